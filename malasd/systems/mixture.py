"""Several species, each with a count and a mobility, and a potential for each two of them."""

import re
from collections.abc import Mapping
from itertools import combinations_with_replacement
from types import MappingProxyType
from typing import Any, Self

from malasd.common import checks

from .particles import Particles
from .tables.table import Table

MOST_SPECIES = 16  # each has sums of its own at every lag, and each two a part of every neighbour list
_NAME = re.compile(r"[^\s,]{1,40}")  # so that it is one word in a key or a trajectory file
_UNSAFE = re.compile(r"[\\{}$&#%^_~<>`]")  # in a name, LaTeX or HTML would act on these


class Mixture(Particles):
    """Particles of several species in a periodic box, with a potential for each two species.

    A species of mobility m follows dq = -m beta grad V dt + sqrt(2 m) dW, so alone it has D = m. Each species has its
    own D: pass `species` to `self_diffusion`, or to a run's `einstein`.

    Args:
        species: The count of each, under its name. Particles are stored in this order. A name has up to 40 characters,
            with no space or comma.
        pairs: Under two names, as ("A", "B") or "A B" in either order: (a formula in `r` or a `Table`, its cut-off), a
            table alone, or None for no interaction. Every pair that can occur must be there.
        mobility: Of any species, under its name. The default is 1.
        density: All particles over the volume. Give either this or `length`.
        length: The side of the box.
        beta: 1 / kT, in the potentials' unit of energy. It defaults to 1, unless a table's file names a unit.
        dim: 1, 2 or 3.
        parameters: The value of each other name in the formulas.
        shift: How each potential is brought to zero at its cut-off c. "energy", the default, gives v(r) - v(c), which
            leaves the forces as they were given. "force", the paper's, gives v(r) - v(c) - v'(c) (r - c). A mapping,
            as {"A B": "force"}, gives each potential its own.

    Attributes:
        species: The count of each species.
        mobility: The mobility of each.
        cutoffs: The range of each potential, under its two names, as "A B".
        shifts: The shift that each has got, "force" or "energy".

    Examples:
        >>> soft = ("5*(1 - r)**2", 1.0)
        >>> pairs = {("A", "A"): soft, ("A", "B"): soft, ("B", "B"): None}
        >>> mixture = md.Mixture({"A": 24, "B": 8}, pairs, mobility={"B": 0.5}, density=0.5)
        >>> mixture.n, dict(mixture.mobility)
        (32, {'A': 1.0, 'B': 0.5})
        >>> answer = md.self_diffusion(mixture, species="B", rtol=0.02)  # doctest: +SKIP
    """

    def __init__(
        self,
        species: Mapping[str, int],
        pairs: Mapping[Any, Any],
        *,
        mobility: Mapping[str, float] | None = None,
        density: float | None = None,
        length: float | None = None,
        beta: float | None = None,
        dim: int = 3,
        parameters: Mapping[str, float] | None = None,
        shift: str | Mapping[str, str] | None = None,
    ) -> None:
        self._remember(locals())
        counts = _counts(species)
        if not isinstance(pairs, Mapping) or not isinstance(mobility, Mapping | None):
            raise TypeError("pairs and mobility are mappings, as in {('A', 'B'): ('r**-12', 2.5)} and {'B': 0.5}")
        mobilities = dict.fromkeys(counts, 1.0)
        for name, value in (mobility or {}).items():
            mobilities[checks.choice("species", name, counts)] = checks.positive(f"the mobility of {name}", value)
        self._set(species=MappingProxyType(counts), mobility=MappingProxyType(mobilities))

        given: dict[str, Any] = {}
        for key, value in pairs.items():
            role = self._role(key)
            if role in given and given[role] != value:
                raise ValueError(f"pairs gives {role} twice, and differently: the order of the names does not matter")
            given[role] = value
        for a, b in combinations_with_replacement(counts, 2):
            if (a != b or counts[a] > 1) and f"{a} {b}" not in given:
                raise ValueError(f"pairs lacks {(a, b)}: give its potential, or None if they do not interact")
        between = [[self._role((a, b)) for b in counts] for a in counts]
        roles = tuple(tuple(None if given.get(role) is None else role for role in row) for row in between)
        self._set(roles=roles)
        potentials = {role: _with_cutoff(role, given[role]) for row in roles for role in row if role}
        self._call.update(species=counts, pairs=given, mobility=mobilities)
        self._assemble(sum(counts.values()), potentials)

    def replace(self, /, **changes: Any) -> Self:
        if isinstance(pairs := changes.get("pairs"), Mapping) and "species" not in changes:
            changes["pairs"] = {self._role(key): value for key, value in pairs.items()}  # however they are spelt
        return super().replace(**changes)

    def _role(self, key: Any) -> str:
        """The two names in ("A", "B"), "A B", "A-B", "A, B" or "(A, B)", in the order of the species."""
        names = key
        if isinstance(key, str):  # a name may itself hold hyphens and brackets
            hyphened = {f"{a}-{b}": [a, b] for a in self.species for b in self.species}
            names = hyphened.get(key) or key.replace(",", " ").split()
            if not set(names) <= self.species.keys():
                names = key.strip().strip("()[]").replace(",", " ").split()
        if not isinstance(names, tuple | list) or len(names) != 2:
            raise ValueError(f"a key of pairs names two species, as ('A', 'B') or 'A B', not {key!r:.60}")
        order = list(self.species)
        return " ".join(sorted((checks.choice("species", name, order) for name in names), key=order.index))

    def _potentials(self) -> dict[str, Any]:
        pairs = dict.fromkeys(map(" ".join, combinations_with_replacement(self.species, 2)))
        pairs |= {role: [source, self.cutoffs[role]] for role, source in super()._potentials().items()}
        # A list, since a stored mapping loses its order.
        return {"species": list(map(list, self.species.items())), "pairs": pairs, "mobility": dict(self.mobility)}

    def describe(self) -> str:
        return f"{' + '.join(f'{count} {name}' for name, count in self.species.items())}; {super().describe()}"

    def _repr_latex_(self) -> str:
        shown = {name: rf"\text{{{_UNSAFE.sub('·', name)}}}" for name in self.species}
        sides = {role: f"v_{{{','.join(map(shown.__getitem__, role.split()))}}}(r)" for role in self.formulas}
        numbers: dict[str, float] = {f"N_{{{shown[name]}}}": count for name, count in self.species.items()}
        numbers |= {f"D_{{0,{shown[name]}}}": mobility for name, mobility in self.mobility.items()}
        return self._latex(sides, **numbers, d=self.dim)


def _counts(species: Any) -> dict[str, int]:
    try:
        counts = dict(species)
    except (TypeError, ValueError):
        raise TypeError("species maps names to counts, as in {'A': 96, 'B': 32}") from None
    if not 0 < len(counts) <= MOST_SPECIES:
        raise ValueError(f"a mixture has 1 to {MOST_SPECIES} species, not {len(counts)}")
    for name in counts:
        if not (isinstance(name, str) and _NAME.fullmatch(name) and name.isprintable()):
            raise ValueError(f"a species' name is text of up to 40 characters with no space or comma, not {name!r:.60}")
    return {name: checks.whole(f"the count of {name}", count) for name, count in counts.items()}


def _with_cutoff(role: str, value: Any) -> tuple[Any, Any]:
    if isinstance(value, Table | Mapping):
        return value, None
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"the pair {role} takes (potential, cutoff), a table, or None, not {value!r:.60}")
    return value[0], value[1]
