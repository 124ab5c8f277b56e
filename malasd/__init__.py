"""The self-diffusion coefficient D of Brownian dynamics, with an error bar that includes the bias of the time step.

Describe a system with `Periodic` (one particle) or `Fluid` (many), then ask for D:

    >>> import malasd as md
    >>> system = md.Periodic("cos(2*pi*q)")
    >>> answer = md.self_diffusion(system, rtol=0.01, seed=1)
    >>> round(answer.value, 1)
    0.6

`answer.report()` explains the error. `simulate` makes one run at a time step of your choice, and `sweep` several.
`scan` varies a parameter, `viscosity` gives a viscosity, and `analyse` reads another program's trajectories.
`exact` has values without noise for one particle on a circle, and `Scheme` takes a scheme of your own.

The package follows Fathi, Homman and Stoltz, arXiv:1402.6537.
"""

import lazy_loader

# The names are listed in __init__.pyi, where editors read them. Each loads on first use, so that `malasd --help` waits
# for neither Numba nor SymPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
