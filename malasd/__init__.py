"""Self-diffusion of Brownian dynamics by Metropolized schemes, after Fathi, Homman and Stoltz (arXiv:1402.6537)."""

import importlib

import lazy_loader

from ._moved import MOVED
from .version import __version__ as __version__

# The names are listed in __init__.pyi, where editors read them. Each loads on first use, so that `malasd --help` waits
# for neither Numba nor SymPy.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")


def __getattr__(name: str) -> object:
    return importlib.import_module(f"{__name__}.{name}") if name in MOVED else _load(name)
