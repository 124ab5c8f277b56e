"""`Correlation`, the result of `correlate`."""

from typing import Any

import numpy as np
import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import Doubt, issue, load_doubts
from malasd.runs.estimate import Estimate, files, from_blocks
from malasd.runs.estimate.run import system_of
from malasd.runs.estimate.window import nearest_lag

VARIABLES = ("weight", "correlation", "integral")
ATTRIBUTES = ("system", "scheme", "dt", "time", "replicas", "psi", "phi", "cutoff", "doubts")


class Correlation:
    """The correlation of two observables at one time step, and its integral. `correlate` and `load` return one.

    Args:
        data: As the attribute.

    Attributes:
        data: An `xarray.Dataset`. It has the "correlation" and the running "integral" against `lag`, for each `block`
            of replicas, and the settings as attributes.
        system: What was simulated.
        scheme: The scheme's name.
        dt: The time step.

    Examples:
        >>> found = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1)
        >>> found.data["integral"].dims
        ('block', 'lag')
    """

    def __init__(self, data: xr.Dataset) -> None:
        if missing := [*(set(VARIABLES) - set(data)), *(set(ATTRIBUTES) - set(data.attrs))]:
            raise ValueError(f"these are not the data of a correlation, for they lack {', '.join(sorted(missing))}")
        self.data = data
        self.system = system_of(data.attrs["system"])
        self.scheme: str = data.attrs["scheme"]
        self.dt: float = data.attrs["dt"]

    @property
    def seed(self) -> int:
        """With which the same call gives the same result."""
        return int(self.data.attrs["seed"])

    @property
    def warnings(self) -> list[Doubt]:
        """Reasons to distrust the integral, each with a `kind`. Empty for a healthy run."""
        return load_doubts(self.data.attrs["doubts"])

    def integral(self, cutoff: float | None = None) -> Estimate:
        """The sum of Theorem 2, h (w C_0 + C_1 + C_2 + ...), up to the lag `cutoff`.

        C_n is the covariance of psi(q^n) and phi(q^0), h the duration of a step, and w the scheme's weight: 1 for
        "mala" and "euler", 0 for "hmc-barker", and 1/2 for the others. The sum has the bias of the time step.

        Args:
            cutoff: It is rounded to a recorded lag. By default one is chosen at which the sum has levelled off, and
                the run's warnings are issued again.

        Returns:
            An `Estimate`, whose `cutoff` is the lag that was used.

        Examples:
            >>> free = md.Periodic("0")  # cos(2 pi q) is then forgotten at the rate 4 pi^2
            >>> found = md.correlate(free, 1e-3, "2*pi*cos(2*pi*q)", time=50, scheme="hmc", seed=1)
            >>> print(f"{found.integral().value:.1f}")
            0.5
        """
        if cutoff is None:
            issue(self.warnings)
            cutoff = self.data.attrs["cutoff"]
        lags = self.data["lag"].values
        index = nearest_lag(lags, "cutoff", cutoff)
        return from_blocks(self.data["integral"].values[:, index], self.data["weight"], cutoff=float(lags[index]))

    def curve(self, name: str = "correlation") -> Estimate:
        """A mean curve with its errors.

        Args:
            name: "correlation", or "integral" for its running sum.

        Returns:
            An `Estimate` of arrays, against `data.lag`.

        Examples:
            >>> found = md.correlate(md.cosine(), 2e-3, "sin(2*pi*q)", time=20, seed=1)
            >>> print(f"the variance is {found.curve().value[0]:.2f}")
            the variance is 0.45
        """
        return from_blocks(self.data[checks.choice("curve", name, VARIABLES[1:])], self.data["weight"])

    def plot(self, axes: Any = None) -> Any:
        """Draw the correlation, and its running integral with the chosen cut-off. Bands are one standard error.

        Args:
            axes: Two Matplotlib axes. By default a new figure.

        Returns:
            The axes.

        Examples:
            >>> left, right = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1).plot()
        """
        from malasd import plots

        axes = plots.panels(2, axes)
        left, right = np.ravel(axes)
        chosen, lags = self._chosen, self.data["lag"].values
        shown = lags <= 3 * self.data.attrs["cutoff"]
        for ax, name in ((left, "correlation"), (right, "integral")):
            curve = self.curve(name)
            part = Estimate(curve.value[shown], curve.stderr[shown])
            plots.band(ax, lags[shown], part, color=plots.COLOURS["green_kubo"])
            ax.axhline(0, color="0.8", lw=0.8, zorder=0)
        plots.points(right, [chosen.cutoff], [chosen], color=plots.COLOURS["other"], label=f"chosen: {chosen}")
        left.set(xlabel="lag $t$", ylabel=r"covariance of $\psi(q_t)$ and $\varphi(q_0)$")
        right.set(xlabel="lag $t$", ylabel="integral up to $t$")
        left.set_title(self._observables, parse_math=False)
        plots.key(right)
        return axes

    def save(self, path: Filename) -> None:
        """Write a NetCDF file, atomically. It keeps the observables' names, but not their code.

        Args:
            path: The file, which `malasd.load` reads.

        Examples:
            >>> found = md.correlate(md.cosine(), 2e-3, "cos(2*pi*q)", time=20, seed=1)
            >>> found.save("energy.nc")
            >>> md.load("energy.nc").integral() == found.integral()
            True
        """
        files.write(path, "correlation", self.data)

    @property
    def _chosen(self) -> Estimate:
        return self.integral(self.data.attrs["cutoff"])

    @property
    def _observables(self) -> str:
        return f"{self.data.attrs['psi']} with {self.data.attrs['phi']}"

    def __repr__(self) -> str:
        attrs, chosen = self.data.attrs, self._chosen
        lines = [
            f"correlation of {self._observables}",
            f"{self.scheme}, dt = {self.dt:g}: {attrs['replicas']} replicas for a time of {attrs['time']:g}, "
            f"seed {self.seed}",
            f"integral {chosen}  ({chosen.method})",
        ]
        return "\n".join(lines + [f"warning: {doubt}" for doubt in self.warnings])
