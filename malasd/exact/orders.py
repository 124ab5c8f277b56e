"""The leading term of a scheme's error in D, from the exact chain at shorter and shorter time steps."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from malasd import schemes
from malasd.common import checks
from malasd.common.errors import ReliabilityWarning
from malasd.schemes import Scheme
from malasd.systems import System

from .chain import Chain, settled
from .grids import ResolutionError, require
from .values import self_diffusion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIRST_STEP = 0.4  # of the time over which the sharpest feature is crossed
HALVINGS = 15
ERROR_RTOL = 3e-3  # of each error, on the lattice
SMALLEST_ERROR = 3e-9  # of D for Einstein's formula, and of 1 for Green-Kubo's: below it, round-off would show
# A power has settled if the last three slopes agree, or close in on a multiple of 1/2.
STEADY = 0.01  # slopes that differ by less agree
NEAR = 0.05  # from the last slope to that multiple


@dataclass(frozen=True, repr=False, eq=False)
class Order:
    """What `order` returns: the error of D is `coefficient` dt^`power`, as dt goes to zero.

    Attributes:
        power: The leading power of dt. It is infinite if no error shows above round-off.
        coefficient: Its coefficient, with the sign of the error.
        settled: Whether the slopes have come to rest. If not, `power` is only the last of them.
        dt: The time steps, each half of the one before.
        error: At each, the scheme's D less that of the continuous dynamics.
        scheme: The scheme's name.
        formula: "einstein" or "green_kubo".
    """

    power: float
    coefficient: float
    settled: bool
    dt: np.ndarray
    error: np.ndarray
    scheme: str
    formula: str

    @property
    def slopes(self) -> np.ndarray:
        """Of log(abs(error)) against log dt, from each time step to the next."""
        return _slopes(self.dt, self.error)

    def __repr__(self) -> str:
        subject = f"{self.scheme}, {self.formula}"
        if self.power == math.inf:
            return f"{subject}: D has no error above round-off"
        if not self.settled:
            last = ", ".join(f"{slope:.2f}" for slope in self.slopes[-3:])
            return f"{subject}: the power has not settled by dt = {self.dt[-1]:.2g}, where the slopes are {last}"
        return f"{subject}: the error of D is {self.coefficient:.3g} dt^{self.power:.3g}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the size of the error against dt, on logarithmic axes, with the leading term as a line.

        Args:
            ax: The axes to draw on, which may hold other schemes. By default, those of a new figure.

        Returns:
            The axes.

        Examples:
            >>> md.exact.order(md.cosine(), "hmc-barker").plot().get_yscale()
            'log'
        """
        from malasd import plots

        ax = plots.panels(1, ax)
        term = rf"${self.coefficient:.3g}\,\Delta t^{{{self.power:.3g}}}$" if self.settled else "not settled"
        name = self.scheme.replace("$", r"\$")
        label = f"{name}, {plots.LABELS[self.formula]}: {term if self.power < math.inf else 'no error'}"
        (points,) = ax.plot(self.dt, abs(self.error), plots.MARKERS[self.formula], markersize=4, label=label)
        if self.settled:
            ax.plot(self.dt, abs(self.coefficient) * self.dt**self.power, color=points.get_color(), linewidth=1)
        ax.set(xscale="log", yscale="log", xlabel=plots.DT, ylabel="size of the error in $D$")
        plots.legend(ax, loc="lower left", bbox_to_anchor=(0, 1))  # above the axes, which several schemes fill
        return ax


def order(system: System, scheme: str | Scheme = "mala", *, formula: str = "einstein") -> Order:
    """The leading power of dt in a scheme's error in D, and its coefficient, without noise.

    The time step is halved until the error nears round-off, or 15 times. The power is the last slope of log(abs(error))
    against log dt, rounded to a multiple of 1/2 if it is close to one. If the slopes have not settled, a
    `ReliabilityWarning` says so. A term may vanish on one potential and not on others, so try more than one.

    Args:
        system: One particle on a circle.
        scheme: A name or a `Scheme`.
        formula: "einstein" or "green_kubo".

    Returns:
        An `Order`, with `power`, `coefficient`, `settled` and `plot()`.

    Examples:
        >>> md.exact.order(md.cosine(), "mala")
        mala, einstein: the error of D is -11 dt^1
    """
    circle, scheme = require(system), schemes.find(scheme)
    checks.choice("formula", formula, ("einstein", "green_kubo"))
    dt, error = _errors(circle, scheme, formula)
    if not len(dt):
        return Order(math.inf, 0.0, True, dt, error, scheme.name, formula)

    slopes = _slopes(dt, error)[-3:]
    power = float(slopes[-1]) if len(slopes) else math.nan
    coefficient = error[-1] / dt[-1] ** power
    enough = abs(np.sign(error[-4:]).sum()) == 4  # three slopes, and no change of sign
    steady = enough and np.ptp(slopes) < STEADY
    half = np.round(2 * power) / 2
    gaps = abs(slopes - half)
    if enough and gaps[-1] < min(NEAR, gaps[0] + STEADY) and gaps.max() < 4 * NEAR:  # and they are not leaving it
        steady, power = True, float(half)
        # The next term has half a power more, or a whole one: a line in sqrt(dt) takes most of either away.
        coarse, fine = error[[-3, -1]] / dt[[-3, -1]] ** power
        coefficient = 2 * fine - coarse
    found = Order(power, float(coefficient), bool(steady), dt, error, scheme.name, formula)
    if not steady:
        warnings.warn(repr(found), ReliabilityWarning, stacklevel=2)
    return found


def _slopes(dt: np.ndarray, error: np.ndarray) -> np.ndarray:
    return np.diff(np.log(abs(error))) / np.diff(np.log(dt))


def _errors(circle: System, scheme: Scheme, formula: str) -> tuple[np.ndarray, np.ndarray]:
    """The time steps at which the error can be resolved, and the error at each."""
    limit = self_diffusion(circle)
    smallest = SMALLEST_ERROR * (limit if formula == "einstein" else 1)

    def error_of(chain: Chain) -> float:
        return getattr(chain, formula)() - limit

    found: dict[float, float] = {}
    failure = None
    for dt in FIRST_STEP * circle.scales.sharp / 2.0 ** np.arange(HALVINGS + 1):
        try:
            error = settled(circle, dt, scheme, error_of, ERROR_RTOL, scale=smallest)
        except ResolutionError as cause:
            failure = cause
            continue
        if abs(error) < smallest:
            failure = None
            break
        found[dt] = error
    if failure and not found:
        raise failure
    return np.array(list(found)), np.array(list(found.values()))
