"""The slips that units invite. Nothing is converted: `beta` alone says how large a unit of energy is beside kT."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from malasd.common import checks

NEGLIGIBLE_KT = 1e-7  # such a potential changes D by its square. One in joules or ergs, with no beta, is far lower
ROOM = 300  # kelvin, for the examples in messages

_PER_MOLE = r"(\s?/\s?|[\s_]per[\s_]|[\s_.·*]?)mole?"
# Each unit has Boltzmann's constant in it, and a pattern for how it is written. The first that fits is taken.
UNITS = {
    "kJ/mol": (0.008314463, rf"(?i:(k ?j|kilo ?joules?)({_PER_MOLE})?)"),
    "kcal/mol": (0.001987204, rf"(?i:(kcal|kilo ?calories?)({_PER_MOLE})?)"),
    "J/mol": (8.314463, rf"(J|[Jj]oules?){_PER_MOLE}"),
    "cal/mol": (1.987204, rf"cal(ories?)?{_PER_MOLE}"),
    "meV": (0.08617333, "meV"),
    "eV": (8.617333e-5, "e[Vv]|(?i:electron[- _]?volts?)"),
    "hartree": (3.166812e-6, r"(?i:hartrees?|atomic units)|(?<=[(\[/])(Ha|E_?h|a\.?u\.?)"),
    "Ry": (6.333623e-6, r"(?i:rydbergs?)|(?<=[(\[/])Ry"),
    "pN nm": (0.01380649, r"pN[\s_.·*-]?nm|zJ"),
    "erg": (1.380649e-16, "ergs?"),
    "fJ": (1.380649e-8, "fJ"),
    "J": (1.380649e-23, r"(?i:joules?)|(?<=[(\[/_])J|(?<=in )J"),
    "1/cm": (0.6950348, r"1/cm|cm\^?[-⁻][1¹]"),
    "K": (1.0, r"(?<=[(\[/_])(K|[Kk]elvin)(?=[)\]]|$)"),
}
ONLY_IN_A_NAME = ("1/cm", "K")  # elsewhere in a header, these are seldom the unit of the energy
OF_LAMMPS = {"real": "kcal/mol", "metal": "eV", "si": "J", "cgs": "erg", "electron": "hartree"}
OF_LAMMPS |= {"micro": "fJ", "nano": "pN nm"}
_IN_KT = re.compile(r"([(\[/_]|\bin |\bof |units?: )\s?(k_?[Bb]?[ _*]?T|RT)(?![A-Za-z]| ?=)")


def energy_unit(name: str, header: str) -> str | None:
    """The unit that a column's `name` states, or else the text of the file's `header`. None for kT, or for none.

    Examples:
        >>> energy_unit("PMF(kJ/mol)", ""), energy_unit("U", "energies in kcal mol-1"), energy_unit("U/kT", "eV")
        ('kJ/mol', 'kcal/mol', None)
    """
    for text, barred in ((name, ()), (header, ONLY_IN_A_NAME)):
        if _IN_KT.search(text):
            return None
        for unit, (_, pattern) in UNITS.items():
            if unit not in barred and re.search(rf"(?<![A-Za-z])({pattern})(?![A-Za-z])", text):
                return unit
    return None


def _beta_in(unit: str) -> str:
    boltzmann = UNITS[unit][0]
    return f"for {unit}, beta = 1 / ({boltzmann:.7g} T), which is {1 / (boltzmann * ROOM):.4g} at {ROOM} K"


def beta_for(potentials: Iterable[Any], beta: float | None) -> float:
    """The argument `beta`, checked against the units that the files of these potentials state. It defaults to 1."""
    potentials = list(potentials)
    for attribute in ("units", "energy_unit"):
        stated = sorted({getattr(source, attribute, None) or "" for source in potentials} - {""})
        if len(stated) > 1:
            raise ValueError(
                f"the tables' files state different units, {' and '.join(stated)}, and nothing is converted: bring "
                "them to one unit, as in Table(table.x, 23.0605 * table.energy) from eV to kcal/mol"
            )
    if beta is None and stated:
        raise ValueError(
            f"the table's file gives energies in {stated[0]}, so the system needs beta, which is 1 / kT in that unit: "
            f"{_beta_in(stated[0])}. If the energies are in kT after all, give beta=1"
        )
    return 1.0 if beta is None else checks.positive("beta", beta)


def refuse_overwhelming(energies: np.ndarray, beta: float) -> None:
    """Raise if nearly all the `energies` of a landscape are so far above the lowest that `beta` must be a slip."""
    height = beta * (np.quantile(energies, 0.05) - energies.min())
    if height > 1 / NEGLIGIBLE_KT:
        raise ValueError(
            f"with beta = {beta:g}, nearly all of the potential is over {height:.1g} kT high, so nothing would move. "
            f"beta is 1 / kT in the potential's unit of energy: {_beta_in('kJ/mol')}"
        )


def refuse_negligible(height: float, rounding: float, beta: float) -> None:
    """Raise if a potential's `height` is more than its `rounding`, and yet nothing. Both are in kT."""
    if rounding < height < NEGLIGIBLE_KT:
        raise ValueError(
            f"the potential is not zero, but with beta = {beta:g} it is only {height:.2g} kT high, so particles would "
            f"not feel it. beta is 1 / kT in the potential's unit of energy: {_beta_in('J')}; {_beta_in('erg')}. "
            "For free particles, write the potential as 0"
        )
