"""Values without noise, for one particle on a circle or a torus: no sampling, only linear algebra.

Every number is computed on finer and finer grids until it settles. If it does not, `ResolutionError` says so.
Functions on the circle go in and come out as Python functions of an array of positions.
Throughout, U = beta V, and E is the mean under the Gibbs measure, whose density goes as exp(-U).
"""

from .grids import ResolutionError
from .operators import (
    corrector,
    expectation,
    first_corrector,
    first_order,
    generator,
    modified_observable,
    operator_a,
    rejection_term,
    solve_poisson,
    spectral_gap,
)
from .orders import Order, order
from .values import (
    correlation,
    discrete_corrector,
    green_kubo_sum,
    rejection_rate,
    relaxation,
    self_diffusion,
    stationary,
    tensor,
    transition,
    transition_gap,
)

__all__ = [name for name, member in list(globals().items()) if callable(member)]
