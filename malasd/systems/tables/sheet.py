"""A file's numbers with what its format says about them, and the choice of a section and a column."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .table import Header

MASKED = 9999999  # what two-dimensional WHAM writes for an empty bin

Choice = str | int | None  # a name, or a number from 1


class Slope(NamedTuple):
    """A column that holds the derivative of an energy."""

    column: int
    sign: int  # 1 for dV/dx, and -1 for the force


@dataclass
class Sheet:
    """A file's numbers, and what its format says about them. Columns count from 0."""

    values: np.ndarray
    names: list[str]
    axes: list[int]
    energies: list[int]  # the columns that may be the energy
    slopes: dict[int, Slope] = field(default_factory=dict)  # under the column of their energy
    header: Header = Header()
    no_energy: dict[int, str] = field(default_factory=dict)  # what a column holds instead, and how to get one from it
    diffusivities: list[int] = field(default_factory=list)  # the columns that hold a local diffusion coefficient
    index: int | None = None  # a column that only numbers the rows

    def choose(self, column: Choice) -> int:
        """The energy's column: that one, or else the only one that it can be."""
        names = self.names or [""] * self.values.shape[1]
        others = [k for k in range(len(names)) if k not in self.axes and not np.isnan(self.values[:, k]).all()]
        filled = [k for k in others if k != self.index and np.nan_to_num(self.values[:, k]).any()]
        if column is not None:
            chosen = pick("column", column, {k: names[k] for k in others})
        else:
            candidates = [k for k in self.energies if k in filled] or self.energies[:1]
            candidates = [k for k in candidates if k not in self.no_energy] or candidates
            if len(candidates) != 1:
                options = listed({k: names[k] for k in candidates or others})
                raise ValueError(f"it is unclear which column is the energy: give column, one of {options}")
            chosen = candidates[0]
            for k in self.diffusivities:
                raise ValueError(
                    f"column {listed({k: names[k]})} is a local diffusivity, on which D depends, but every simulation "
                    f"here has a constant one. Read the energy with column={chosen + 1}, and the diffusivity with "
                    f"column={k + 1}. Then exact.self_diffusion(Periodic(energy, beta=...), diffusivity=...) gives D. "
                    f"To leave the diffusivity out, give column={chosen + 1} alone"
                )
            if chosen in self.no_energy:
                raise ValueError(
                    f"column {listed({chosen: names[chosen]})} is no free energy, but {self.no_energy[chosen]}. "
                    f"To take it as the potential all the same, give column={chosen + 1}"
                )
        if filled and chosen not in filled:
            raise ValueError(
                f"the energy in column {listed({chosen: names[chosen]})} is zero all through, though there are numbers "
                f"in column {listed({k: names[k] for k in filled})}. Only the energy is used, never a force: give "
                "column if it is another one, or integrate the force. For no interaction, a Mixture takes None"
            )
        return chosen

    def arranged(self, column: int) -> tuple[Any, np.ndarray]:
        """The positions and that column, as `Table` takes them."""
        energy = self.values[:, column]
        if len(self.axes) == 1:
            return self.values[:, self.axes[0]], energy
        (x, i), (y, j) = (np.unique(self.values[:, k], return_inverse=True) for k in self.axes)
        if not len(x) * len(y) == len(energy) == len(np.unique(i * len(y) + j)):
            raise ValueError(
                f"its {len(energy)} rows do not fill a grid of {len(x)} by {len(y)} points once. "
                "A cell that is not square, such as a hexagonal one, is out of scope"
            )
        grid = np.empty((len(x), len(y)))
        grid[i, j] = np.where(energy == MASKED, np.nan, energy)
        return (x, y), grid


def pick(what: str, choice: Any, options: Mapping[int, str]) -> int:
    """One of the numbered `options`, by its name or its number."""
    if isinstance(choice, bool) or not isinstance(choice, str | int | np.integer):
        raise TypeError(f"{what} is a name or a number from 1, not {choice!r:.40}")
    text = str(choice).strip()
    for same in (str, str.lower, _without_unit):
        found = [k for k, name in options.items() if isinstance(choice, str) and name and same(name) == same(text)]
        if len(found) == 1:
            return found[0]
    if text.isdecimal() and int(text) - 1 in options:
        return int(text) - 1
    raise ValueError(f"{what} must be one of {listed(options)}, not {choice!r:.60}")


def _without_unit(name: str) -> str:
    return re.split(r"\s*[(\[/]", name.lower())[0]


def listed(options: Mapping[int, str]) -> str:
    """As a user would choose among them."""
    shown = [f"{k + 1} ({name[:40]})" if name else f"{k + 1}" for k, name in options.items()]
    return ", ".join(shown if len(shown) <= 30 else [*shown[:30], "..."])


def pick_section(names: list[str], section: Choice) -> int:
    """Which of a file's tables is meant."""
    options = dict(enumerate(names))
    if section is None and len(names) > 1:
        raise ValueError(f"it has {len(names)} sections: give section, one of {listed(options)}")
    return 0 if section is None else pick("section", section, options)
