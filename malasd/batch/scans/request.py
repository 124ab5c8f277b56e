"""What is asked of each system in a scan: which quantity, how precisely, and for which species."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

from malasd import schemes
from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import ReliabilityWarning
from malasd.extrapolation.answers import Answer, self_diffusion, viscosity
from malasd.extrapolation.answers.quantity import QUANTITIES
from malasd.runs.observables.recorders import check_shear
from malasd.runs.simulation.settings import check_system
from malasd.systems import System


class Finder(NamedTuple):
    """How a transport coefficient is found, and what it is called."""

    function: Callable[..., Answer]
    check: Callable[[System], None]  # refuses a system that does not have it
    title: str


FINDERS = {
    "self_diffusion": Finder(self_diffusion, check_system, "self-diffusion coefficient"),
    "viscosity": Finder(viscosity, check_shear, "shear viscosity"),
}


@dataclass(frozen=True)
class Request:
    """The checked options of `scan` that hold at every point. They have the meanings that `scan` gives them."""

    quantity: str
    rtol: float
    scheme: str | None = None
    species: tuple[str, ...] | None = None
    max_seconds: float | None = None

    @classmethod
    def of(
        cls,
        quantity: str,
        rtol: float,
        scheme: str | None = None,
        species: str | Iterable[str] | None = None,
        max_seconds: float | None = None,
    ) -> "Request":
        """Check the options, and give each its usual form."""
        checks.choice("quantity", quantity, FINDERS)
        if checks.positive("rtol", rtol) >= 1:
            raise ValueError(f"rtol is a fraction of the value, such as 0.01, not {rtol:g}")
        if species is not None:
            species = (species,) if isinstance(species, str) else tuple(dict.fromkeys(species))
            if not QUANTITIES[quantity].per_species:
                raise ValueError(f"the {quantity} belongs to the whole fluid: leave species out")
            if not species:
                raise ValueError("species is an empty list: name some, or leave it out for all")
        if scheme is not None:
            scheme = schemes.find(scheme).name
        if max_seconds is not None:
            max_seconds = checks.positive("max_seconds", max_seconds)
        return cls(quantity, float(rtol), scheme, species, max_seconds)

    @property
    def symbol(self) -> str:
        """Of the quantity, such as D."""
        return QUANTITIES[self.quantity].symbol

    @property
    def title(self) -> str:
        """The quantity in words."""
        return FINDERS[self.quantity].title

    def check(self, system: System) -> None:
        """Refuse a system that lacks the quantity, or one of the species."""
        check_system(system)
        FINDERS[self.quantity].check(system)
        self.species_in(system)

    def species_in(self, system: System) -> list[str]:
        """The species that each get an answer. Empty if there is one answer for the whole system."""
        if self.species is None:
            return list(system.species) if QUANTITIES[self.quantity].per_species else []
        if not system.species:
            raise ValueError("only a Mixture has species: leave that argument out")
        return [checks.choice("species", name, system.species) for name in self.species]

    def answer(
        self,
        system: System,
        seed: int | None,
        checkpoint: Filename | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Answer:
        """Do the work, in one set of runs for all the species. Warnings are kept in the answer, and not issued."""
        options: dict[str, Any] = {"rtol": self.rtol, "scheme": self.scheme, "max_seconds": self.max_seconds}
        if species := self.species_in(system):
            options["species"] = species
        function = FINDERS[self.quantity].function
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            return function(system, **options, seed=seed, checkpoint=checkpoint, executor=executor, progress=progress)

    def parts(self, answer: Answer) -> list[Answer]:
        """An answer for each species that was asked for, or just `answer` if there are none."""
        if answer.study is None:  # there was no time for any run
            return [answer]
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            return [answer.of(name) for name in self.species_in(answer.study.system)] or [answer]
