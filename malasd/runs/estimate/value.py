"""A number with an error bar."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from malasd.common import checks


@dataclass(frozen=True, repr=False, eq=False)
class Estimate:
    """A value and its standard error, which are arrays for a tensor. It can be multiplied or divided by a constant.

    Attributes:
        value: The estimate.
        stderr: Its standard error.
        dof: The degrees of freedom of that error.
        window: For a slope, the two lags that it really used.
        lag: For the paper's MSD(t) / t, the lag that it really used.
        cutoff: For a Green-Kubo sum, the lag at which it really stopped.

    Examples:
        >>> 2e-9 * md.Estimate(0.6115, 0.0004)
        (1.2230 ± 0.0008)e-9
    """

    value: Any
    stderr: Any
    dof: float = math.inf
    window: tuple[float, float] | None = None
    lag: float | None = None
    cutoff: float | None = None

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval, by Student's law.

        Args:
            level: The probability that it holds the true value.

        Returns:
            Its lower and upper ends.

        Examples:
            >>> print("%.2f to %.2f" % md.Estimate(1.0, 0.1).interval())
            0.80 to 1.20
        """
        if not 0 < checks.real("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
        half = float(stdtrit(min(self.dof, 1e9), (1 + level) / 2)) * self.stderr
        return self.value - half, self.value + half

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        return np.array_equal(self.value, other.value) and np.array_equal(self.stderr, other.stderr)

    def __mul__(self, factor: float) -> "Estimate":
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        size = float(factor)
        return Estimate(self.value * size, self.stderr * abs(size), self.dof, self.window, self.lag, self.cutoff)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Estimate":
        return self * (1 / divisor) if isinstance(divisor, numbers.Real) else NotImplemented

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.stderr:{spec}}" if spec else str(self)

    def __str__(self) -> str:
        if np.ndim(self.value) == 0:
            return with_error(self.value, self.stderr)
        cells = np.vectorize(with_error)(self.value, self.stderr)
        return np.array2string(cells, separator=", ", formatter={"all": str})

    def __repr__(self) -> str:
        return str(self)

    @property
    def method(self) -> str:
        """How the value was obtained, in a few words."""
        if self.window:
            return f"lags {self.window[0]:g} to {self.window[1]:g}"
        return f"lag {self.lag:g}" if self.lag else "" if self.cutoff is None else f"cut-off {self.cutoff:g}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"{self}  ({self.method})" if self.method else str(self))


def with_error(value: float, error: float) -> str:
    """The error to one digit, or two if it starts with 1 or 2, and the value to match."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g} ± {error:g}"
    place, size = math.floor(math.log10(error / 2.95)), math.floor(math.log10(max(abs(value), error)))
    if size < -4 or place > 0:
        return f"({value / 10**size:.{size - place}f} ± {error / 10**size:.{size - place}f})e{size}"
    return f"{value:.{-place}f} ± {error:.{-place}f}"


def from_blocks(values: Any, weight: Any, **lags: Any) -> Estimate:
    """The mean over the first axis, which runs over independent blocks of `weight` replicas each."""
    values, weight = np.asarray(values, float), np.asarray(weight)
    mean = (values.T * weight).sum(axis=-1).T / weight.sum()
    stderr = np.sqrt(((values - mean).T ** 2 * weight).sum(axis=-1).T / weight.sum() / (len(weight) - 1))
    if values.ndim == 1:
        return Estimate(float(mean), float(stderr), len(weight) - 1, **lags)
    return Estimate(mean, stderr, len(weight) - 1, **lags)
