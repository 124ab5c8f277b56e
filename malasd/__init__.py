"""Self-diffusion of Brownian dynamics by Metropolized schemes, after Fathi, Homman and Stoltz (arXiv:1402.6537)."""

import lazy_loader

# The names are listed in __init__.pyi, where editors read them. Each loads on first use, so that `malasd --help` waits
# for neither Numba nor SymPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
