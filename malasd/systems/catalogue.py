"""The paper's two systems, and systems described by plain data."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from malasd.common import checks

from .base import System, rebuild
from .fluid import Fluid
from .mixture import Mixture
from .periodic import Periodic


@checks.takes_beta
def cosine(beta: float = 1.0) -> Periodic:
    """Section 3.1 of the paper: one particle on the unit circle in V(q) = cos(2 pi q). D = 1 / I0(beta)^2.

    Args:
        beta: 1 / kT.

    Returns:
        A `Periodic`.

    Examples:
        >>> round(md.exact.self_diffusion(md.cosine()), 4)
        0.6239
    """
    return Periodic("cos(2*pi*q)", beta=beta)


@checks.takes_beta
def solvated_ion(
    n: int = 20,
    density: float = 0.4,
    beta: float = 1.0,
    e_min: float = 0.8347,
    kappa: float = 1.7025,
    cutoff: float = 1.76,
) -> Fluid:
    """Section 3.2 of the paper: Lennard-Jones particles around a fixed ion with a Yukawa well of depth `e_min`.

    The pair potential is 4 (r^-12 - r^-6). The ion's has its minimum at r = 1, and is proportional to
    (1 + kappa) r^-24 / 24 - exp(-kappa (r - 1)) / r. Both have the force shift.

    Args:
        n: The number of particles, not counting the ion.
        density: n over the volume of the cubic box.
        beta: 1 / kT.
        e_min: The depth of the ion's well, before the shift.
        kappa: The inverse of its screening length.
        cutoff: The range of both potentials.

    Returns:
        A `Fluid`.

    Examples:
        >>> ion = md.solvated_ion()
        >>> ion.n, round(ion.length, 3)
        (20, 3.684)
    """
    return Fluid(
        "4*(r**-12 - r**-6)",
        central="e_min / (1 - (1 + kappa)/24) * ((1 + kappa)/24 * r**-24 - exp(-kappa*(r - 1))/r)",
        n=n,
        density=density,
        beta=beta,
        cutoff=cutoff,
        parameters={"e_min": e_min, "kappa": kappa},
        shift="force",
    )


BUILTINS: dict[str, Callable[..., System]] = {"cosine": cosine, "solvated-ion": solvated_ion}
# Each kind of system, under the argument that only it has.
KINDS: dict[str, Callable[..., System]] = {"potential": Periodic, "pair": Fluid, "species": Mixture}


HISTORY = ("given", "inherited")  # the keys that `to_json` has beside the arguments


def argument_names(*builders: Callable[..., System]) -> list[str]:
    """Of all these constructors, each once."""
    return list(dict.fromkeys(name for build in builders for name in inspect.signature(build).parameters))


def builtin_name(text: str) -> str:
    """The spelling under which `text` would stand in `BUILTINS`."""
    return "-".join(text.lower().replace("_", " ").split())


def describe(text: str) -> dict[str, Any]:
    """Text as a mapping. Words alone are the name of a built-in system, perhaps misspelt; the rest is a formula."""
    name = builtin_name(text)
    return {"builtin": name} if name.replace("-", "").isalpha() and len(name) > 3 else {"potential": text.strip()}


def make_system(description: System | str | Mapping[str, Any]) -> System:
    """A system from a built-in name, a `Periodic` formula, or a mapping of a constructor's arguments.

    Args:
        description: "cosine" or "solvated-ion", a formula, or a mapping. In that, the key `builtin`, `potential`,
            `pair` or `species` picks the constructor, and `name` is only a label. Beside `builtin`, the
            other keys are those of `System.replace`. A system is returned as it is.

    Returns:
        A `Periodic`, `Fluid` or `Mixture`.

    Examples:
        >>> md.make_system({"builtin": "cosine", "beta": 2}) == md.cosine(beta=2)
        True
        >>> md.make_system({"pair": "5*(1 - r)**2", "n": 32, "density": 0.5, "cutoff": 1}).n
        32
    """
    if isinstance(description, System):
        return description
    if isinstance(description, str):
        description = describe(description)
    if not isinstance(description, Mapping):
        raise TypeError(f"a system is a built-in name, a formula or a mapping, not {type(description).__name__}")
    arguments = {key: value for key, value in description.items() if key not in ("name", *HISTORY)}
    if "builtin" in arguments:
        name = checks.choice("system", builtin_name(str(arguments.pop("builtin"))), BUILTINS)
        return BUILTINS[name]().replace(**arguments)
    kinds = [kind for key, kind in KINDS.items() if key in arguments][:1]
    for key in arguments:
        checks.choice("key", key, [*argument_names(*kinds or KINDS.values()), "name" if kinds else "builtin"])
    if not kinds:
        raise ValueError(f"a system needs one of the keys builtin, {', '.join(KINDS)}")
    accepted = inspect.signature(kinds[0]).parameters
    if missing := [key for key, slot in accepted.items() if slot.default is slot.empty and key not in arguments]:
        raise ValueError(f"this system also needs {' and '.join(missing)}")
    if description.keys() & HISTORY:
        return rebuild(kinds[0], arguments, description.get("given", {}), bool(description.get("inherited")))
    return kinds[0](**arguments)
