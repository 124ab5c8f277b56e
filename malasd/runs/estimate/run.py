"""A finished run, and the estimates that it gives."""

import functools
import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import Doubt, ReliabilityWarning
from malasd.systems import System
from malasd.systems.catalogue import make_system

from . import files, stored_doubts, summary
from .curves import members
from .doubts import problems
from .lag_choice import Window, choose_window, nearest_lag
from .value import Estimate, from_blocks
from .window import Plateau, find_plateau, slopes

FORMULAS = ("einstein", "green_kubo")


class Run:
    """What `simulate` and `analyse` return: curves against lag, and the estimates of D at one time step.

    Attributes:
        data: An `xarray.Dataset` of the curves for each independent block, with the provenance as attributes.
        system: What was simulated.
        scheme: The scheme's name.
        dt: The time step.
        time: That each replica ran after its burn-in.
        replicas: How many there were.
        seed: Of the noise, or None if no call of `simulate` would repeat the run.
        species: The one species whose curves these are, in a part of a mixture's run. Otherwise None.
        n: How many particles the curves sum over.
        mobility: Of those particles, which is their D when they are free.

    Examples:
        >>> run = md.simulate(md.cosine(), 2e-3, time=100, seed=1)
        >>> run.dt, run.replicas, run.warnings
        (0.002, 64, [])
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.system: System = _system(data.attrs["system"])
        self.scheme: str = data.attrs["scheme"]
        self.dt: float = data.attrs["dt"]
        self.time: float = data.attrs["time"]
        self.replicas: int = data.attrs["replicas"]
        self.seed = int(data.attrs["seed"]) if data.attrs.get("seed") else None
        self.species: str | None = data["species"].item() if "species" in data.coords and not self._mixed else None
        self.n, self.mobility = (self.system.n, 1.0) if self._mixed else members(data, self.system)
        if "warnings" not in data.attrs:
            data.attrs |= stored_doubts.as_attributes(self._problems())

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.data,)

    @property
    def stops_short(self) -> bool:
        """Whether it is one of an answer's finer runs that was not meant to reach the window, and has no D alone."""
        return bool(self.data.attrs.get("stops_short"))

    @property
    def _mixed(self) -> bool:
        return "species" in self.data.dims

    def _problems(self) -> list[Doubt]:
        if not self._mixed:
            return problems(self.data, self.system, self.plateau)
        common = set.intersection(*(set(part.warnings) for part in self.parts))
        found = []
        for part in self.parts:
            found += [doubt if doubt in common else doubt.within(f"for {part.species}") for doubt in part.warnings]
        return list(dict.fromkeys(found))

    @functools.cached_property
    def parts(self) -> list["Run"]:
        """A run for each species of a mixture, with that species' curves alone. Of any other run, just itself."""
        if not self._mixed:
            return [self]
        bare = self.data.copy()
        bare.attrs.pop("warnings", None)
        return [Run(bare.sel(species=name).copy()) for name in self.system.species]

    def of(self, species: str | None) -> "Run":
        """The part of a mixture's run for one species.

        Args:
            species: Its name. None gives the run itself, if it has only one.

        Examples:
            >>> pairs = dict.fromkeys(["A A", "A B", "B B"], ("5*(1 - r)**2", 1.0))
            >>> mixture = md.Mixture({"A": 16, "B": 16}, pairs, mobility={"B": 0.5}, density=0.5)
            >>> md.simulate(mixture, 0.01, time=20, scheme="tamed-heun", seed=1).of("B").mobility
            0.5
        """
        check_species(self.system, species or self.species)
        if self._mixed:
            return self.parts[list(self.system.species).index(str(species))]
        if species not in (None, self.species):
            raise ValueError(f"this part of a run holds only the species {self.species}")
        return self

    @functools.cached_property
    def plateau(self) -> Plateau:
        """The lags that the estimates use unless told otherwise."""
        return find_plateau(self.of(None).data, self.system)

    @property
    def warnings(self) -> list[Doubt]:
        """Reasons to distrust this run, if any, as texts that also have a `kind`, a `scope` and a `remedy`."""
        return stored_doubts.from_attributes(self.data.attrs, self.system.doubts)

    def doubts(self, own_lags: bool) -> list[Doubt]:
        """The `warnings` that concern an estimate: with `own_lags`, all but those about the run's choice of lags."""
        return [doubt for doubt in self.warnings if not (own_lags and doubt.scope == "lags")]

    def warn(self, own_lags: bool = False) -> "Run":
        """Issue each of `doubts` as a `ReliabilityWarning`, and return the run."""
        for doubt in self.doubts(own_lags):
            warnings.warn(doubt, ReliabilityWarning, stacklevel=3)
        return self

    def _values(self, name: str) -> np.ndarray:
        if name not in self.data:
            forces = name in ("green_kubo", "force_autocorrelation", "rejection_rate")
            cause = "that needs a trajectory with every step (stride=1)" if forces else "it was not stored"
            raise ValueError(f"this run has no {name}: {cause}")
        return self.data[name].values

    def _mean(self, values: np.ndarray, **lags: Any) -> Estimate:
        return from_blocks(values, self.data["weight"].values, **lags)

    def _window(self, window: Any, lag: float | None) -> Window:
        t = self.data["lag"].values
        if window is None and lag is None:
            return Window.between(t, self.plateau.start, self.plateau.stop)
        return choose_window(t, window, lag)

    def estimate(self, formula: str, *, species: str | None = None, **lags: Any) -> Estimate:
        """What the method `einstein` or `green_kubo` returns, by its name, with no warning issued."""
        run = self.of(species)
        checks.choice("formula", formula, FORMULAS)
        return run._einstein(**lags) if formula == "einstein" else run._green_kubo(**lags)

    def _einstein(self, window: Any = None, lag: float | None = None) -> Estimate:
        used = self._window(window, lag)
        return self._mean(slopes(self.data, self.system, used.start, used.stop), **used.report)

    def _green_kubo(self, cutoff: float | None = None) -> Estimate:
        sums, t = self._values("green_kubo"), self.data["lag"].values
        index = self.plateau.cutoff if cutoff is None else nearest_lag(t, "cutoff", cutoff)
        return self._mean(sums[:, index], cutoff=float(t[index]))

    def einstein(
        self, window: tuple[float, float] | None = None, *, lag: float | None = None, species: str | None = None
    ) -> Estimate:
        """D from the mean squared displacement. By default the run chooses a window where the transient is over.

        Args:
            window: Two lags (a, b), for (MSD(b) - MSD(a)) / (2 dim n (b - a)).
            lag: One lag t, for the paper's MSD(t) / (2 dim n t).
            species: Which one, in a mixture.

        Returns:
            An `Estimate`, which reports the recorded lags that it really used.

        Examples:
            >>> md.simulate(md.cosine(), 2e-3, time=100, seed=1).einstein(window=(1, 2)).window
            (1.0, 2.0)
        """
        run = self.of(species)
        estimate = run._einstein(window, lag)
        run.warn(own_lags=window is not None or lag is not None)
        return estimate

    def green_kubo(self, cutoff: float | None = None, *, species: str | None = None) -> Estimate:
        """D = m - m^2 beta^2 h / (dim n) times the sum over k of E[grad V(q^k) . grad V(q^0)].

        Here m is the mobility, h is the duration of a step, and the scheme sets the weight of k = 0.

        Args:
            cutoff: The lag at which the sum stops. By default the run chooses one where the transient is over.
            species: Which one, in a mixture.

        Returns:
            An `Estimate`, which reports the recorded lag that it really used.

        Examples:
            >>> md.simulate(md.cosine(), 2e-3, time=100, seed=1).green_kubo(cutoff=0.3).cutoff
            0.3
        """
        run = self.of(species)
        estimate = run._green_kubo(cutoff)
        run.warn(own_lags=cutoff is not None)
        if cutoff is None and (rough := summary.rough(run)):
            warnings.warn(rough, ReliabilityWarning, stacklevel=2)
        return estimate

    def blocks(self, formula: str) -> np.ndarray:
        """Each block's own D by "einstein" or "green_kubo", at the chosen lags."""
        if checks.choice("formula", formula, FORMULAS) == "einstein":
            return slopes(self.data, self.system, self.plateau.start, self.plateau.stop)
        return self._values("green_kubo")[:, self.plateau.cutoff]

    def tensor(
        self, window: tuple[float, float] | None = None, *, lag: float | None = None, species: str | None = None
    ) -> Estimate:
        """The diffusion tensor of a particle, in the paper's convention: 2 Id when it is free.

        Args:
            window: As for `einstein`.
            lag: As for `einstein`.
            species: Which one, in a mixture.

        Returns:
            An `Estimate` whose value and error have the shape (dim, dim).

        Examples:
            >>> md.simulate(md.cosine(), 2e-3, time=100, seed=1).tensor().value.shape
            (1, 1)
        """
        run = self.of(species)
        used, products, t = run._window(window, lag), run._values("displacement_tensor"), self.data["lag"].values
        run.warn(own_lags=window is not None or lag is not None)
        growth = products[:, used.stop] - products[:, used.start]
        return self._mean(growth / (run.n * (t[used.stop] - t[used.start])), **used.report)

    def curve(self, name: str, *, species: str | None = None) -> Estimate:
        """A curve's mean and error, as arrays against `data.lag`.

        Args:
            name: "msd", "force_autocorrelation", the running "green_kubo", or for one particle "wrapped_msd".
            species: Which one, in a mixture.

        Examples:
            >>> float(md.simulate(md.cosine(), 2e-3, time=100, seed=1).curve("msd").value[0])
            0.0
        """
        names = ("msd", "force_autocorrelation", "green_kubo", "wrapped_msd")
        return self._mean(self.of(species)._values(checks.choice("curve", name, names)))

    @property
    def rejection_rate(self) -> Estimate:
        """The share of the moves that were rejected."""
        return self._mean(self._values("rejection_rate"))

    @property
    def mean_energy(self) -> Estimate:
        """The mean of V over the run."""
        return self._mean(self._values("mean_energy"))

    @property
    def final(self) -> np.ndarray:
        """The last positions, inside the box, with shape (replicas, n, dim)."""
        return self._values("final")

    @property
    def formulas(self) -> tuple[str, ...]:
        """Those that this run can use: Green-Kubo needs the force at every step."""
        return FORMULAS if "green_kubo" in self.data else FORMULAS[:1]

    def estimates(self) -> dict[str, Estimate]:
        """The headline results that this run has, by name, with no warning issued: "einstein B" in a mixture.

        Examples:
            >>> list(md.simulate(md.cosine(), 2e-3, time=100, seed=1).estimates())
            ['einstein', 'green_kubo', 'rejection_rate', 'mean_energy']
        """
        found = {
            f"{formula} {part.species}" if self._mixed else formula: part.estimate(formula)
            for part in self.parts
            for formula in self.formulas
        }
        return found | {name: getattr(self, name) for name in ("rejection_rate", "mean_energy") if name in self.data}

    def plot(self, axes: Any = None, *, species: str | None = None) -> Any:
        """Draw the mean squared displacement, the force autocorrelation and the running D with its window.

        Args:
            axes: Three Matplotlib axes. By default new ones.
            species: Which one, in a mixture. By default each gets a figure.

        Returns:
            The axes.

        Examples:
            >>> len(md.simulate(md.cosine(), 2e-3, time=100, seed=1).plot())
            3
        """
        from malasd import plots

        if self._mixed and species is None and axes is None:
            return np.array([plots.run(part) for part in self.parts])
        return plots.run(self.of(species), axes)

    def save(self, path: Filename) -> None:
        """Write a NetCDF file at `path`, atomically. `malasd.load` reads it.

        Examples:
            >>> md.simulate(md.cosine(), 2e-3, time=100, seed=1).save("run.nc")
            >>> md.load("run.nc").seed
            1
        """
        files.write(path, "run", {"/": self.data})

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)


def check_species(system: System, species: Any) -> None:
    if system.species and species is None:
        raise ValueError(f"each species of a mixture has its own D: give species, one of {', '.join(system.species)}")
    if species is not None and not system.species:
        raise ValueError("only a Mixture has species: leave that argument out")
    if species is not None:
        checks.choice("species", species, system.species)


@functools.lru_cache(maxsize=64)
def _system(text: str) -> System:
    return make_system(json.loads(text))
