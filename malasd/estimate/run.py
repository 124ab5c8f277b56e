"""A finished run, and the estimates that it gives."""

import functools
import html
import json
import warnings
from typing import Any

import numpy as np
import xarray as xr

from .. import checks
from ..atomic import Filename
from ..errors import ReliabilityWarning
from ..systems import System
from ..systems.catalogue import make_system
from . import files
from .curves import members
from .doubts import problems, rough_green_kubo
from .value import Estimate, from_blocks
from .window import Plateau, find_plateau, slopes


class Run:
    """What `simulate` and `analyse` return. `data` holds the curves against lag for each block, and the provenance."""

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
            data.attrs["warnings"] = json.dumps(self._problems())

    def __reduce__(self) -> tuple[Any, ...]:
        return Run, (self.data,)

    def __setstate__(self, state: dict[str, Any]) -> None:  # a pickle of release 0.3
        Run.__init__(self, state["data"])

    @property
    def _mixed(self) -> bool:
        return "species" in self.data.dims

    def _problems(self) -> list[str]:
        if not self._mixed:
            return problems(self.data, self.system, self.plateau)
        common = set.intersection(*(set(part.warnings) for part in self.parts))
        found = (
            text if text in common else f"for {part.species}, {text}" for part in self.parts for text in part.warnings
        )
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
        """The part for one species, which a mixture must be told."""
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
    def warnings(self) -> list[str]:
        """Reasons to distrust this run. Empty for a healthy one."""
        return json.loads(self.data.attrs["warnings"])

    def warn(self) -> "Run":
        """Issue each of `warnings` as a `ReliabilityWarning`."""
        for message in self.warnings:
            warnings.warn(message, ReliabilityWarning, stacklevel=3)
        return self

    def _values(self, name: str) -> np.ndarray:
        if name not in self.data:
            forces = name in ("green_kubo", "force_autocorrelation", "rejection_rate")
            cause = "that needs a trajectory with every step (stride=1)" if forces else "it was not stored"
            raise ValueError(f"this run has no {name}: {cause}")
        return self.data[name].values

    def _mean(self, values: np.ndarray, **lags: Any) -> Estimate:
        return from_blocks(values, self.data["weight"].values, **lags)

    def _index(self, name: str, lag: float) -> int:
        """The recorded lag nearest to `lag`."""
        t = self.data["lag"].values
        if checks.positive(name, lag, or_zero=True) > t[-1] + 0.5001 * t[1]:
            raise ValueError(
                f"{name} {lag:g} is past the longest recorded lag, {t[-1]:g}: simulate with a larger max_lag"
            )
        return int(abs(t - lag).argmin())

    def _span(self, span: Any, lag: float | None) -> tuple[int, int, dict[str, Any]]:
        """The indices of the two lags of a slope, and how an estimate reports them."""
        t = self.data["lag"].values
        if lag is not None:
            if span is not None:
                raise ValueError("give window or lag, not both")
            stop = max(1, self._index("lag", checks.positive("lag", lag)))
            return 0, stop, {"lag": float(t[stop])}
        if span is None:
            start, stop = self.plateau.start, self.plateau.stop
        elif np.shape(span) != (2,):
            raise ValueError(f"window must be two lags, such as (1, 2), not {span!r}")
        else:
            start, stop = (self._index("window", end) for end in span)
            if start >= stop:
                raise ValueError(f"window {tuple(span)} must run from one recorded lag to a later one; see data.lag")
        return start, stop, {"window": (float(t[start]), float(t[stop]))}

    def einstein(
        self, window: tuple[float, float] | None = None, *, lag: float | None = None, species: str | None = None
    ) -> Estimate:
        """D from the mean squared displacement.

        With `window=(a, b)` it is (MSD(b) - MSD(a)) / (2 dim n (b - a)), and with `lag=t` the paper's
        MSD(t) / (2 dim n t). With neither, a window is chosen. Lags are rounded to recorded ones, and reported.
        A mixture needs the `species`.
        """
        run = self.of(species)
        if window is None and lag is None:
            run.warn()
        start, stop, used = run._span(window, lag)
        return self._mean(slopes(run.data, self.system, start, stop), **used)

    def green_kubo(self, cutoff: float | None = None, *, species: str | None = None) -> Estimate:
        """D = 1 - beta^2 h / (dim n) times the sum of E[grad V(q^k) . grad V(q^0)] up to the lag `cutoff`.

        h is the duration of a step, and the scheme sets the weight of k = 0. With no `cutoff`, one is chosen.
        For a `species` of mobility m, it is m less m^2 times that sum over its own particles.
        """
        run = self.of(species)
        sums = run._values("green_kubo")
        if cutoff is None:
            run.warn()
        index = run.plateau.cutoff if cutoff is None else self._index("cutoff", cutoff)
        if cutoff is None and run._rough:
            warnings.warn(run._rough, ReliabilityWarning, stacklevel=2)
        return self._mean(sums[:, index], cutoff=float(self.data["lag"][index]))

    @property
    def _rough(self) -> str | None:
        """A warning for Green-Kubo alone, if the run has no other."""
        einstein, kubo = (self._mean(self.blocks(formula)) for formula in ("einstein", "green_kubo"))
        return None if self.warnings else rough_green_kubo(kubo, einstein.value)

    def blocks(self, formula: str) -> np.ndarray:
        """Each block's own D by "einstein" or "green_kubo", at the chosen lags."""
        if checks.choice("formula", formula, ("einstein", "green_kubo")) == "einstein":
            return slopes(self.data, self.system, self.plateau.start, self.plateau.stop)
        return self._values("green_kubo")[:, self.plateau.cutoff]

    def tensor(
        self, window: tuple[float, float] | None = None, *, lag: float | None = None, species: str | None = None
    ) -> Estimate:
        """The dim x dim diffusion tensor of a particle, in the paper's convention: 2 Id when it is free."""
        run = self.of(species)
        if window is None and lag is None:
            run.warn()
        (start, stop, used), products, t = run._span(window, lag), run._values("displacement_tensor"), self.data["lag"]
        return self._mean((products[:, stop] - products[:, start]) / (run.n * float(t[stop] - t[start])), **used)

    def curve(self, name: str, *, species: str | None = None) -> Estimate:
        """The mean and error, against `data.lag`, of "msd", "force_autocorrelation" or the running "green_kubo"."""
        names = ("msd", "force_autocorrelation", "green_kubo", "wrapped_msd")
        return self._mean(self.of(species)._values(checks.choice("curve", name, names)))

    @property
    def rejection_rate(self) -> Estimate:
        return self._mean(self._values("rejection_rate"))

    @property
    def mean_energy(self) -> Estimate:
        """The mean of V over the run."""
        return self._mean(self._values("mean_energy"))

    @property
    def final(self) -> np.ndarray:
        """The last positions, inside the box, with shape (replicas, n, dim)."""
        return self._values("final")

    def estimates(self) -> dict[str, Estimate]:
        """The headline results that this run has, by name, with no warning issued: "einstein B" in a mixture."""
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            found = {
                f"{formula} {part.species}" if self._mixed else formula: getattr(part, formula)()
                for part in self.parts
                for formula in ("einstein", "green_kubo")[: 1 + ("green_kubo" in self.data)]
            }
        return found | {name: getattr(self, name) for name in ("rejection_rate", "mean_energy") if name in self.data}

    def plot(self, axes: Any = None, *, species: str | None = None) -> Any:
        """Draw the mean squared displacement, the force autocorrelation and the running D on three axes."""
        from .. import plots

        if self._mixed and species is None and axes is None:
            return np.array([plots.run(part) for part in self.parts])
        return plots.run(self.of(species), axes)

    def save(self, path: Filename) -> None:
        """Write a NetCDF file, atomically. `malasd.load` reads it."""
        files.write(path, "run", {"/": self.data})

    def _summary(self) -> tuple[str, list[tuple[str, str, str]]]:
        names = {"einstein": "D by Einstein", "green_kubo": "D by Green-Kubo"}
        title = (
            f"{self.scheme}, dt = {self.dt:g}: {self.replicas} replicas for a time of {self.time:g}, seed {self.seed}"
        )
        lines = []
        for key, estimate in self.estimates().items():
            name, *species = key.split(" ")
            rough = name == "green_kubo" and self.of(species[0] if species else None)._rough
            note = estimate.method + "; too rough to use" * bool(rough)
            lines.append((", ".join([names.get(name, name.replace("_", " ")), *species]), str(estimate), note))
        return title, lines + [("warning", message, "") for message in self.warnings]

    def __repr__(self) -> str:
        title, lines = self._summary()
        return "\n".join([title, *(f"  {name:16} {value:22} {method}".rstrip() for name, value, method in lines)])

    def _repr_html_(self) -> str:
        title, lines = self._summary()
        cells = ("".join(f'<td style="text-align:left">{html.escape(text)}</td>' for text in line) for line in lines)
        return f"<p>{html.escape(title)}</p><table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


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
