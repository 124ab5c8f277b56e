"""Runs of one system and scheme at several time steps: `Study`, and `sweep`, which makes one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malasd.common import checks
from malasd.common.atomic import Filename, expand
from malasd.common.errors import Doubt, issue
from malasd.runs.estimate import Estimate, files
from malasd.runs.estimate.envelopes import structure_factor
from malasd.runs.estimate.run import Run, to_dataset
from malasd.runs.simulation import simulate
from malasd.runs.simulation.checkpoint import Checkpoint
from malasd.runs.simulation.progress import Progress
from malasd.runs.simulation.settings import Settings, check_system, draw_seed
from malasd.runs.simulation.workers import side_by_side
from malasd.schemes import checked_powers
from malasd.systems import System, carried_on
from malasd.tuning import ASYMPTOTIC, POOR_FIT

from .series import Extrapolation, coarseness, fit, to_zero


class Study:
    """Runs of one system and scheme at several time steps, from which D at dt = 0 is extrapolated.

    Args:
        runs: As `simulate`, `analyse` or `load` gave them. `sweep` makes the runs and the study at once.

    Attributes:
        runs: In order of time step.
        dt: Their time steps, as an array.
        system: What they simulated.
        scheme: The name of their scheme.

    Examples:
        >>> runs = [md.simulate(md.cosine(), dt, time=100, seed=1) for dt in (4e-3, 2e-3)]
        >>> md.Study(runs).dt
        array([0.002, 0.004])
    """

    def __init__(self, runs: Iterable[Run]) -> None:
        self.runs = sorted(runs, key=lambda run: run.dt)
        if len({(run.system, run.facts) for run in self.runs}) != 1:
            raise ValueError("a study needs one or more runs, all of the same system and scheme")
        if len({run.species for run in self.runs}) != 1:
            raise ValueError("the runs of a study must all be of the same species, or all of the whole mixture")
        if any(math.isnan(run.dt) for run in self.runs):
            raise ValueError("the time step of a run is unknown: give dt when you read or analyse its trajectory")
        self.system = self.runs[0].system
        self.scheme = self.runs[0].scheme
        self.dt = _distinct_steps([run.dt for run in self.runs])

    def table(self) -> pd.DataFrame:
        """A `pandas.DataFrame` with a row for each time step, and each species of a mixture.

        Examples:
            >>> list(md.sweep(md.cosine(), [2e-3, 4e-3], time=100, seed=1).table().columns[:3])
            ['dt', 'einstein', 'einstein_stderr']
        """
        return pd.DataFrame([row(part) for run in self.runs for part in run.parts])

    @property
    def parts(self) -> list["Study"]:
        """A study for each species of a mixture. Of any other study, just one like itself."""
        return [Study(runs) for runs in zip(*(run.parts for run in self.runs), strict=True)]

    @property
    def formulas(self) -> tuple[str, ...]:
        """Those that every run can use."""
        return min((run.formulas for run in self.runs), key=len)

    @property
    def notes(self) -> list[str]:
        """Those of its runs, each once."""
        return list(dict.fromkeys(note for run in self.runs for note in run.notes))

    def estimates(self, formula: str, **lags: Any) -> list[Estimate]:
        """Each run's estimate, with no warning issued.

        Args:
            formula: "einstein" or "green_kubo".
            **lags: A `window`, `lag` or `cutoff`, and a `species`, as the methods of `Run` take them.

        Examples:
            >>> study = md.sweep(md.cosine(), [2e-3, 4e-3], time=100, seed=1)
            >>> [estimate.cutoff for estimate in study.estimates("green_kubo", cutoff=0.2)]
            [0.2, 0.2]
        """
        return [run.estimate(formula, **lags) for run in self.runs]

    def extrapolate(self, formula: str = "einstein", **options: Any) -> Extrapolation:
        """D at dt = 0, from a fit of D(dt) = D + sum of c_k dt^p_k.

        Args:
            formula: "einstein" or "green_kubo".
            **options: Those below; and a `window`, `lag` or `cutoff` for every run. By default each chooses its own.

        Keyword Args:
            model: "series" fits the powers of dt that the scheme has, drops time steps outside the asymptotic range,
                and counts its own uncertainty in the error. "line" is the paper's straight line, which does neither.
            powers: Those of dt in the series, from the leading one on. By default the scheme's. If a `Scheme` of your
                own has none, `exact.order` finds the leading one.
            max_dt: Larger steps are left out.
            species: Which one, in a mixture.

        Returns:
            An `Estimate` that also has the fit's `powers`, `coefficients`, `chi2`, `p_value` and `curve`.

        Examples:
            >>> study = md.sweep(md.cosine(), [1e-3, 2e-3, 4e-3], time=200, seed=1)
            >>> print(f"{study.extrapolate('green_kubo').value:.1f}")
            0.6
        """
        result, doubts = self.fit(formula, **options)
        issue(doubts)
        return result

    def fit(
        self,
        formula: str = "einstein",
        *,
        model: str = "series",
        powers: Sequence[float] | None = None,
        max_dt: float | None = None,
        species: str | None = None,
        **lags: Any,
    ) -> tuple[Extrapolation, list[Doubt]]:
        """What `extrapolate` returns, and the warnings that it would issue."""
        checks.choice("model", model, ("series", "line"))
        if powers is not None and model == "line":
            raise ValueError("a line has only the power 1: give powers or model='line', not both")
        powers = None if powers is None else checked_powers(powers)
        largest = math.inf if max_dt is None else checks.positive("max_dt", max_dt) * 1.000001
        runs = [run.of(species) for run in self.runs if run.dt <= largest]
        if len(runs) < 2:
            raise ValueError(f"extrapolation needs at least two time steps, and has {len(runs)}; four or more are best")
        estimates = [run.estimate(formula, **lags) for run in runs]
        if model == "line":
            result = fit([run.dt for run in runs], estimates, (1,), 1)
        else:
            result = to_zero(runs, estimates, share=formula == "einstein", powers=powers)
        runs = runs[: len(result.used)]

        doubts = doubts_of(runs, own_lags=any(lag is not None for lag in lags.values()))
        flaws = []
        if model == "series" and coarseness(runs[-1]) > ASYMPTOTIC:
            flaws.append(f"dt = {runs[-1].dt:g} is outside the asymptotic range, but is needed")
        if model == "series" and len(runs) < 3 and runs[0].data.attrs.get("potential") == "unknown":
            flaws.append("two time steps give only a straight line, and with no system nothing bounds its curvature")
        if result.p_value < POOR_FIT:
            flaws.append(f"the fit is poor ({result.method}), so its error bar is too small")
        if flaws:
            remedy = "add smaller time steps" if model == "series" else "use model='series'"
            doubts.append(Doubt("; ".join(flaws), remedy, kind="poor-fit", scope="fit").about(runs[0].species))
        return replace(result, dropped=tuple(self.dt[len(runs) :].tolist())), doubts

    def plot(self, axes: Any = None, *, species: str | None = None, **options: Any) -> Any:
        """Draw D against dt by both formulas with their fits, and a zoom on the small steps.

        Args:
            axes: Two Matplotlib axes. By default new ones.
            species: Which one, in a mixture. By default each gets a figure.
            **options: Those of `extrapolate`.

        Returns:
            The axes.

        Examples:
            >>> len(md.sweep(md.cosine(), [2e-3, 4e-3], time=100, seed=1).plot())
            2
        """
        from malasd import plots

        if len(self.parts) > 1 and species is None and axes is None:
            return np.array([part.plot(**options) for part in self.parts])
        return plots.study(Study(run.of(species) for run in self.runs), axes, **options)

    def save(self, path: Filename, *, compact: bool = False) -> None:
        """Write a NetCDF file, atomically. `malasd.load` reads it.

        Args:
            path: Where.
            compact: Drop the positions, the tensor, and digits far below the noise.

        Examples:
            >>> md.sweep(md.cosine(), [2e-3, 4e-3], time=100, seed=1).save("study.nc")
            >>> len(md.load("study.nc").runs)
            2
        """
        files.write(path, "study", xr.Dataset(), [_compact(run) if compact else to_dataset(run) for run in self.runs])

    def __repr__(self) -> str:
        shown = ["species", "dt", "einstein", "einstein_stderr", "green_kubo", "green_kubo_stderr", "rejection_rate"]
        table = self.table().filter(shown).to_string(index=False, float_format="{:.5g}".format)
        return "\n".join([f"{self.system!r}, {self.scheme}", table, *(f"note: {note}" for note in self.notes)])


def sweep(
    system: System,
    dt: Iterable[float] | float,
    *,
    time: float,
    seed: int | None = None,
    executor: Any = None,
    checkpoint: Filename | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """`simulate` at each of several time steps, with independent noise. The runs share the workers, side by side.

    Args:
        system: A `Periodic`, `Fluid` or `Mixture`.
        dt: The time steps. Four or more make the best fit.
        time: The physical time that each replica runs after equilibration.
        seed: By default one is drawn and recorded, or taken from the checkpoints.
        executor: A `concurrent.futures.Executor` or a Dask client. By default a thread for each usable core.
        checkpoint: A path. Each run has its own file, named after it and the time step.
        progress: Whether to show a bar. By default a long run does.
        **options: The others of `simulate`, such as `replicas`, `scheme` and `max_lag`, for every run.

    Returns:
        A `Study`, whose `extrapolate` gives D at dt = 0.

    Examples:
        >>> md.sweep(md.cosine(), [4e-3, 2e-3], time=100, seed=1).dt
        array([0.002, 0.004])
    """
    steps = _distinct_steps(dt if isinstance(dt, Iterable) and not isinstance(dt, str) else [dt]).tolist()
    paths: dict[float, Path | None] = dict.fromkeys(steps)
    if checkpoint is not None:
        base = expand(checkpoint)
        paths = {step: base.with_name(f"{base.name}.dt{step!r}") for step in steps}
        earlier = (path for path in sorted(base.parent.glob("*")) if path.name.startswith(f"{base.name}.dt"))
        if begun := next(map(Checkpoint, earlier), None):  # new time steps get the seed and the potential of the old
            check_system(system)
            system = carried_on(system, begun.header["settings"]["system"])
            seed = begun.seed if seed is None else seed
    options |= {"time": time, "seed": draw_seed() if seed is None else seed}
    for step in steps:  # so that a bad argument is met before any work
        Settings.of(system, step, **options)
    with Progress(progress) as bar:
        run = partial(simulate, system, executor=executor, progress=bar, **options)
        return Study(side_by_side([partial(run, step, checkpoint=paths[step]) for step in steps], executor))


def doubts_of(runs: Sequence[Run], own_lags: bool = False) -> list[Doubt]:
    """The doubts of all the runs: those of their system once, and each of the others with its time step."""
    found = []
    for run in runs:
        for doubt in run.doubts(own_lags):
            of_system = doubt.scope == "system" or doubt in run.system.doubts
            found.append(doubt if of_system else doubt.within(f"at dt = {run.dt:g}"))
    return list(dict.fromkeys(found))


def row(run: Run) -> dict[str, Any]:
    """A run's results as a row of a table."""
    cells: dict[str, Any] = {"dt": run.dt}
    for name, estimate in run.estimates().items():
        cells |= {name: estimate.value, f"{name}_stderr": estimate.stderr}
    t, plateau = run.lags, run.plateau
    cells |= {"window_start": t[plateau.start], "window_stop": t[plateau.stop], "cutoff": t[plateau.cutoff]}
    cells |= {"time": run.time, "replicas": run.replicas, "seed": run.seed, "warnings": "; ".join(run.warnings)}
    if run.species:
        cells["species"] = run.species
    return cells


def _compact(run: Run) -> xr.Dataset:
    data = to_dataset(run).drop_vars(["final", "initial", "displacement_tensor"], errors="ignore")
    if run.system.is_fluid:  # all that the window needs of the positions
        data = data.assign_attrs(structure_factor=structure_factor(run.data, run.system)[0])

    def rounded(curve: xr.DataArray) -> xr.DataArray:
        """To the power of two that is nearest to a thousandth of the scatter between blocks, so that it compresses."""
        scatter = curve.std("block")
        unit = 2 ** np.rint(np.log2(scatter.where(scatter > 0) / 1000))
        return ((curve / unit).round() * unit).fillna(curve)

    return data.assign({name: rounded(curve) for name, curve in data.data_vars.items() if "lag" in curve.dims})


def _distinct_steps(dt: Iterable[Any]) -> np.ndarray:
    steps = np.sort([checks.positive("dt", value) for value in dt])
    if not len(steps) or (np.diff(steps) == 0).any():
        raise ValueError("dt must list one or more time steps, none of them twice")
    return steps
