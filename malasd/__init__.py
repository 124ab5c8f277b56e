"""Self-diffusion of Brownian dynamics by Metropolized schemes, after Fathi, Homman and Stoltz (arXiv:1402.6537)."""

from importlib import import_module
from typing import Any

from .version import __version__ as __version__

# Names load on first use, so that `malasd --help` waits for neither Numba nor SymPy.
_HOMES = {
    "errors": ["BlowUpError", "ReliabilityWarning"],
    "systems": ["Fluid", "Periodic"],
    "catalogue": ["cosine", "solvated_ion", "make_system"],
    "estimate": ["Estimate"],
    "run": ["Run"],
    "simulation": ["simulate"],
    "paths": ["trajectory", "analyse"],
    "study": ["Study", "sweep", "load"],
    "diffusion": ["Answer", "self_diffusion"],
}
_MODULES = ["exact", "plots"]
__all__ = [name for names in _HOMES.values() for name in names] + _MODULES


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module 'malasd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
