"""What is asked of each system in a scan: which quantity, how precisely, and for which species."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from malasd import schemes
from malasd.common import checks
from malasd.common.errors import ReliabilityWarning
from malasd.extrapolation.answers import Answer, self_diffusion, viscosity
from malasd.extrapolation.answers.quantity import QUANTITIES
from malasd.runs.observables.recorders import check_shear
from malasd.runs.simulation.settings import check_system
from malasd.runs.simulation.start import check_phase
from malasd.systems import System

from .inputs.values import key, number

FINDERS: dict[str, Callable[..., Answer]] = {"self_diffusion": self_diffusion, "viscosity": viscosity}


@dataclasses.dataclass(frozen=True)
class Request:
    """The checked options of `scan` that hold at every point. They have the meanings that `scan` gives them."""

    quantity: str
    rtol: float
    scheme: str | schemes.Scheme | None = None
    species: list[str] | None = None
    max_seconds: float | None = None
    start: str | None = None

    @classmethod
    def checked(cls, quantity: str, rtol: float, scheme: Any, species: Any, max_seconds: Any, start: Any) -> "Request":
        """From a user's options, each in its usual form."""
        checks.choice("quantity", quantity, FINDERS)
        if checks.positive("rtol", rtol) >= 1:
            raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
        if species is not None:
            species = [species] if isinstance(species, str) else list(dict.fromkeys(species))
            if not QUANTITIES[quantity].per_species:
                raise ValueError(f"the {quantity} belongs to the whole fluid: leave species out")
            if not species:
                raise ValueError("species is an empty list: name some, or leave it out for all")
        if scheme is not None:
            schemes.find(scheme).require_powers()
            scheme = schemes.find(scheme).name if isinstance(scheme, str) else scheme
        if max_seconds is not None:
            max_seconds = checks.positive("max_seconds", max_seconds)
        return cls(quantity, float(rtol), scheme, species, max_seconds, start)

    @classmethod
    def from_typed(cls, typed: Mapping[str, Any]) -> "Request":
        """From the flags of a command, or the parameters of a notebook.

        Examples:
            >>> Request.from_typed({"quantity": "self-diffusion", "rtol": "1/50", "species": "Na, Cl"}).species
            ['Na', 'Cl']
        """
        species, start = typed.get("species"), typed.get("start")
        if species is not None:
            names = species if isinstance(species, list) else str(species).split(",")
            species = [str(name).strip() for name in names]
        rtol, seconds = (number(name, typed.get(name)) for name in ("rtol", "max_seconds"))
        return cls.checked(key(typed["quantity"]), rtol, typed.get("scheme"), species, seconds, start and key(start))

    def as_stored(self) -> dict[str, Any]:
        """As plain data. Of a user's scheme, only the name is left."""
        return vars(self) | {"scheme": getattr(self.scheme, "name", self.scheme)}

    @property
    def settings(self) -> dict[str, Any]:
        """What may not change from one call to the next in a folder."""
        fixed = {name: self.as_stored()[name] for name in ("quantity", "scheme", "species", "start")}
        return fixed | getattr(self.scheme, "attrs", {})

    @property
    def symbol(self) -> str:
        """Of the quantity, such as D."""
        return QUANTITIES[self.quantity].symbol

    def check(self, system: System) -> None:
        """Refuse a system that lacks the quantity, the phase, or one of the species."""
        check_system(system)
        if self.quantity == "viscosity":
            check_shear(system)
        check_phase(system, self.start)
        self.species_in(system)

    def species_in(self, system: System) -> list[Any]:
        """The species that each get an answer. Only None, if there is one answer for the whole system."""
        if self.species and not system.species:
            raise ValueError("only a Mixture has species: leave that argument out")
        names = (self.species or system.species) if QUANTITIES[self.quantity].per_species else []
        return [checks.choice("species", name, system.species) for name in names] or [None]

    def answer(self, system: System, **others: Any) -> Answer:
        """Do the work, in one set of runs for all the species. The `others` are such as `seed` and `checkpoint`."""
        options = {name: value for name, value in vars(self).items() if name != "quantity" and value is not None}
        if any(species := self.species_in(system)):
            options["species"] = species
        return FINDERS[self.quantity](system, **options, **others)

    def parts(self, answer: Answer | None) -> list[Answer]:
        """An answer for each of `species_in` its system. There are none if it has no runs."""
        if answer is None or answer.study is None:
            return []
        with quietly():
            return [answer.of(name) if name else answer for name in self.species_in(answer.study.system)]


def quietly() -> warnings.catch_warnings:
    """A block in which reasons to distrust a result are not issued, since the result and its report list them."""
    return warnings.catch_warnings(action="ignore", category=ReliabilityWarning)
