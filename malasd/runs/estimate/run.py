"""A finished run, and the estimates that it gives."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from malasd import schemes
from malasd.common import checks
from malasd.common.atomic import Filename
from malasd.common.errors import Doubt, doubts_as_attributes, issue, load_doubts
from malasd.systems import System

from . import files
from .curves import array, members, species_of
from .doubts import judge, rough_green_kubo
from .value import Estimate, from_blocks
from .window import Plateau, Window, find_plateau, nearest_lag, slopes

WINDOW_ATTRIBUTES = ("earliest_window", "window_bias", "window_needed")  # a shared window's first fields, in a file
FORMULAS = ("einstein", "green_kubo")
LABELS = {"einstein": "D by Einstein", "green_kubo": "D by Green-Kubo"}


class Run:
    """What `simulate` and `analyse` return: curves against lag, and the estimates of D at one time step.

    Attributes:
        data: An `xarray.Dataset` of the curves for each independent block, with the provenance as attributes.
        system: What was simulated.
        scheme: The scheme's name.
        facts: What is known of that scheme without its code: its `rule`, `duration`, `weight` and `powers`.
        dt: The time step.
        time: That each replica ran after its burn-in.
        replicas: How many there were.
        seed: Of the noise, or None if no call of `simulate` would repeat the run.
        species: The one species whose curves these are, in a part of a mixture's run. Otherwise None.
        n: How many particles the curves sum over.
        mobility: Of those particles, which is their D when they are free.
        shared_window: The window that was chosen for all the runs of an answer together, or None.

    Examples:
        >>> run = md.simulate(md.cosine(), 2e-3, time=100, seed=1)
        >>> run.dt, run.replicas, run.warnings
        (0.002, 64, [])
    """

    def __init__(
        self, data: xr.Dataset, shared_window: Window | None = None, warnings: list[Doubt] | None = None
    ) -> None:
        self.data = data
        self.shared_window = shared_window
        self._warnings = warnings  # None until they are asked for, unless a file has them
        self.system = files.system_of(data.attrs["system"])
        self.scheme: str = data.attrs["scheme"]
        self.facts = schemes.stored(data.attrs)
        self.dt: float = data.attrs["dt"]
        self.time: float = data.attrs["time"]
        self.replicas: int = data.attrs["replicas"]
        self.seed = int(data.attrs["seed"]) if data.attrs.get("seed") else None
        self.species = species_of(data)
        self.n, self.mobility = members(data, self.system)

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.data, self.shared_window, self._warnings)

    @property
    def lags(self) -> np.ndarray:
        """Those that were recorded, from 0 on."""
        return array(self.data, "lag")

    @property
    def stops_short(self) -> bool:
        """Whether it is one of an answer's finer runs that was not meant to reach the window, and has no D alone."""
        return bool(self.data.attrs.get("stops_short"))

    @property
    def notes(self) -> list[str]:
        """What a reader should know of a run from `analyse`, such as an axis that was left out."""
        return self.data.attrs.get("notes", "").splitlines()

    @property
    def _mixed(self) -> bool:
        return "species" in self.data.sizes

    @functools.cached_property
    def parts(self) -> list["Run"]:
        """A run for each species of a mixture, with that species' curves alone. Of any other run, just itself."""
        if not self._mixed:
            return [self]
        return [Run(self.data.isel(species=k)) for k in range(self.data.sizes["species"])]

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
        return find_plateau(self.of(None).data, self.system, self.shared_window)

    @property
    def warnings(self) -> list[Doubt]:
        """Reasons to distrust this run, if any, as texts that also have a `kind`, a `scope` and a `remedy`."""
        if self._warnings is None:
            found = (doubt for part in self.parts for doubt in judge(part.data, self.system, part.plateau))
            self._warnings = list(dict.fromkeys(found))
        return list(self._warnings)

    def doubts(self, own_lags: bool) -> list[Doubt]:
        """The `warnings` that concern an estimate: with `own_lags`, all but those about the run's choice of lags."""
        return [doubt for doubt in self.warnings if not (own_lags and doubt.scope == "lags")]

    def warn(self, own_lags: bool = False) -> "Run":
        """Issue each of `doubts` as a `ReliabilityWarning`, and return the run."""
        issue(self.doubts(own_lags), stacklevel=3)
        return self

    def _values(self, name: str) -> np.ndarray:
        if name not in self.data:
            forces = name in ("green_kubo", "force_autocorrelation", "rejection_rate")
            cause = "that needs a trajectory with every step (stride=1)" if forces else "it was not stored"
            raise ValueError(f"this run has no {name}: {cause}")
        return array(self.data, name)

    def _mean(self, values: np.ndarray, **lags: Any) -> Estimate:
        return from_blocks(values, self._values("weight"), **lags)

    def _slope_lags(self, window: Any, lag: float | None) -> tuple[int, int, dict[str, Any]]:
        """The indices of the two lags of a slope, and the field by which an `Estimate` reports them."""
        t = self.lags
        if lag is not None:
            if window is not None:
                raise ValueError("give window or lag, not both")
            stop = max(1, nearest_lag(t, "lag", checks.positive("lag", lag)))
            return 0, stop, {"lag": float(t[stop])}
        if window is None:
            start, stop = self.plateau.start, self.plateau.stop
        elif np.shape(window) == (2,):
            start, stop = (nearest_lag(t, "window", end) for end in window)
        else:
            raise ValueError(f"window must be two lags, such as (1, 2), not {window!r}")
        if start >= stop:
            raise ValueError(f"window {tuple(window)} must run from one recorded lag to a later one; see data.lag")
        return start, stop, {"window": (float(t[start]), float(t[stop]))}

    def estimate(self, formula: str, *, species: str | None = None, **lags: Any) -> Estimate:
        """What the method `einstein` or `green_kubo` returns, by its name, with no warning issued."""
        run = self.of(species)
        checks.choice("formula", formula, FORMULAS)
        return run._einstein(**lags) if formula == "einstein" else run._green_kubo(**lags)

    def _einstein(self, window: Any = None, lag: float | None = None) -> Estimate:
        start, stop, used = self._slope_lags(window, lag)
        return self._mean(slopes(self.data, self.system, start, stop), **used)

    def _green_kubo(self, cutoff: float | None = None) -> Estimate:
        sums, t = self._values("green_kubo"), self.lags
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
        if cutoff is None and (rough := run._rough()):
            issue([rough])
        return estimate

    def _rough(self) -> Doubt | None:
        """A warning for Green-Kubo alone, if the run of one species has no other."""
        doubt = None if self.warnings else rough_green_kubo(self._green_kubo(), self._einstein().value)
        return doubt and doubt.about(self.species)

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
        start, stop, used = run._slope_lags(window, lag)
        products, t = run._values("displacement_tensor"), run.lags
        run.warn(own_lags=window is not None or lag is not None)
        return self._mean((products[:, stop] - products[:, start]) / (run.n * (t[stop] - t[start])), **used)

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
        files.write(path, "run", to_dataset(self))

    def __repr__(self) -> str:
        step = "dt unknown" if math.isnan(self.dt) else f"dt = {self.dt:g}"
        seed = "" if self.seed is None else f", seed {self.seed}"
        lines = [f"{self.scheme}, {step}: {self.replicas} replicas for a time of {self.time:g}{seed}"]
        for key, estimate in self.estimates().items():
            name, _, species = key.partition(" ")
            label = LABELS.get(name, name.replace("_", " ")) + (species and f", {species}")
            rough = "; too rough to use" if name == "green_kubo" and self.of(species or None)._rough() else ""
            lines.append(f"  {label:16} {estimate!s:22} {estimate.method}{rough}".rstrip())
        lines += [f"  {'note':16} {note}" for note in self.notes]
        return "\n".join(lines + [f"  {'warning':16} {doubt}" for doubt in self.warnings])


def judged(data: xr.Dataset) -> Run:
    """A finished run for the user, whose data also list its warnings, as its file will."""
    run = Run(data.copy())
    run.data.attrs |= doubts_as_attributes(run.warnings)
    return run


def to_dataset(run: Run) -> xr.Dataset:
    """Its data, with its warnings and any shared window as attributes."""
    window = dict(zip(WINDOW_ATTRIBUTES, run.shared_window or (), strict=False))
    return run.data.assign_attrs(doubts_as_attributes(run.warnings) | window)


def from_dataset(data: xr.Dataset) -> Run:
    """The run that `to_dataset` was given."""
    data, window = data.copy(), None
    if "window_bias" in data.attrs:
        window = Window(*(data.attrs.pop(name) for name in WINDOW_ATTRIBUTES))
    return Run(data, window, load_doubts(data.attrs["doubts"]) if "doubts" in data.attrs else None)


def check_species(system: System, species: Any) -> None:
    if system.species and species is None:
        raise ValueError(f"each species of a mixture has its own D: give species, one of {', '.join(system.species)}")
    if species is not None and not system.species:
        raise ValueError("only a Mixture has species: leave that argument out")
    if species is not None:
        checks.choice("species", species, system.species)
