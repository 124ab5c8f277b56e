"""The report of a sweep, or of any folder of runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from malasd import plots, schemes
from malasd.batch.scans.figure import draw
from malasd.batch.scans.grid import Values, describe
from malasd.extrapolation.study import row
from malasd.runs.estimate import Run

from . import limits, page, parts
from .limits import Limit

FILES = {
    "extrapolated.csv": "the values at dt = 0",
    "summary.csv": "a row for each run, with the bias of its time step",
    "sweep.json": "the settings, the systems and the seed",
}
ERRORS = (
    "After ± stands one standard error. It holds the noise of the runs and the uncertainty of the extrapolation, but "
    "not what the windows may leave of the early motion."
)


@dataclass(frozen=True)
class SweepReport:
    """Each method gives one section.

    Attributes:
        folder: Where the files are.
        limits: One for each system, scheme and species.
        missing: A line for each run that failed or is not finished.
        varied: The values of what was varied, by the label of each system that has some.
        commands: Those that filled the folder.
    """

    folder: Path
    limits: list[Limit]
    missing: list[str]
    varied: Mapping[str, Values]
    commands: list[str]

    def result(self) -> page.Section:
        """The value to quote, and whether to trust it."""
        pieces = [page.STYLE, _headline(self.limits[0]) if len(self.limits) == 1 else self._headlines()]
        if self.missing:
            heading = page.paragraph("These runs FAILED, or are not finished.")
            pieces.append(page.verdict(False, heading, page.bullets(self.missing)))
        for note in dict.fromkeys(note for limit in self.limits for note in limit.notes):
            pieces.append(page.paragraph(f"Note: {note}"))
        if any(limit.fits for limit in self.limits):
            pieces += [page.paragraph(ERRORS), self._against_varied()]
        return page.Section(pieces)

    def _headlines(self) -> Markup:
        if not self.limits:
            return page.verdict(False, page.paragraph("There is no finished run."))
        doubted = [limit for limit in self.limits if not limit.trusted]
        if doubted:
            words = f"Do not quote {len(doubted)} of these {len(self.limits)} values."
        else:
            words = "These values can be quoted: no check found fault with them."
        rows = []
        for limit in self.limits:
            # The value comes first: a long name would push it off a phone's screen.
            cells: parts.Row = {"D at dt = 0": limit.value or "none", "quote?": "yes" if limit.trusted else "NO"}
            cells |= self._place(limit)
            if limit.value is not None:
                cells |= {"95% interval": parts.interval(limit.value), "by": plots.LABELS[str(limit.formula)]}
            rows.append(cells | {"exact": "" if limit.exact is None else f"{limit.exact:.6g}"})
        reasons = [f"{_title(limit)}: {doubt}" for limit in doubted for doubt in limit.objections]
        return page.verdict(not doubted, page.paragraph(page.tag("b", words)), page.table(rows), page.bullets(reasons))

    def _place(self, limit: Limit) -> parts.Row:
        """The cells that tell one limit's rows from another's."""
        if len(self.limits) == 1:
            return {}
        return {"system": limit.name, "species": limit.species, "scheme": limit.study.scheme}

    def _against_varied(self) -> Markup:
        shown = [limit for limit in self.limits if limit.fits and limit.name in self.varied]
        if len({describe(self.varied[limit.name]) for limit in shown}) < 2:
            return Markup()
        table = limits.table(shown, self.varied)
        names = list(table.columns[len(limits.COLUMNS) :])
        if table[names].isna().any(axis=None) or table.duplicated([*names, "scheme", "species"]).any():
            return Markup()  # several grids, or several systems on one
        x = max(names, key=lambda name: table[name].nunique())
        words = f"D at dt = 0 against {x}."
        with page.panels(1) as (ax,):
            draw(table.assign(converged=table["trusted"]), [*names, "scheme"], "D", x, ax, doubted="not to be quoted")
            return page.figure([page.picture(ax, words)], words)

    def system(self) -> page.Section:
        """The systems, in formulas and drawn."""
        known = {limit.name: limit.study.system for limit in self.limits if limits.knows_potential(limit.study)}
        unknown = {limit.name: limit.study.system for limit in self.limits if limit.name not in known}
        pieces = parts.systems(known)
        for name, system in unknown.items():
            counts = [f"{count} of species {species}" for species, count in system.species.items()]
            facts = ", ".join([f"{system.n} particles in {system.dim} dimensions", *counts])
            pieces.append(page.paragraph(f"{name}: {facts}. The potential is unknown, and D is in the files' units."))
        return page.Section(pieces)

    def runs(self) -> page.Section:
        """Each run's values, which have the bias of its time step, and the warnings that `result` leaves out."""
        pieces = [page.table(self._place(limit) | _cells(run) for limit in self.limits for run in limit.study.runs)]
        others = []
        for limit in self.limits:
            others += [f"{_title(limit)}: {doubt}" for doubt in limit.warnings if doubt not in limit.objections]
        if others:
            pieces += [page.paragraph("There are also these warnings."), page.bullets(others)]
        return page.Section(pieces)

    def fits(self) -> page.Section:
        """The extrapolations, how well they fit, and the figures."""
        rows = [
            self._place(limit) | {"formula": plots.LABELS[formula], "D at dt = 0": fit} | parts.goodness(fit)
            for limit in self.limits
            for formula, fit in limit.fits.items()
        ]
        return page.Section([page.table(rows), *map(_figure, self.limits)])

    def provenance(self) -> page.Section:
        """The command, the seed and the version."""
        runs = [run for limit in self.limits for run in limit.study.runs]
        return page.Section(parts.provenance(runs, self.commands, [run.seed for run in runs]))

    def files(self) -> page.Section:
        """Links to the tables, and to each run and its notebook."""
        rows = [
            {"data": page.link(path), "how it was made": page.link(path.with_suffix(".ipynb"), "notebook")}
            for path in sorted(self.folder.glob("*.nc"))
        ]
        return page.Section([parts.files(self.folder, FILES), page.table(rows)])


def _title(limit: Limit) -> str:
    return f"{limit.title}, {limit.study.scheme}"


def _headline(limit: Limit) -> Markup:
    pieces = [page.paragraph(_title(limit))]
    if limit.value is not None:
        how = f"At dt = 0, by {plots.LABELS[str(limit.formula)]}, from {len(limit.value.used)} time steps."
        pieces.append(page.paragraph(page.tag("span", f"D = {limit.value}", style="value")))
        pieces.append(page.paragraph(f"{how} The 95% interval is {parts.interval(limit.value)}."))
    if limit.trusted:
        words = "It can be quoted: no check found fault with it."
    else:
        words = "Do not quote it." if limit.fits else "The runs give no value to quote."
    pieces += [page.paragraph(page.tag("b", words)), page.bullets(limit.objections)]
    if limit.exact is not None:
        pieces.append(page.paragraph(f"The exact value, with no simulation, is {limit.exact:.6g}."))
    return page.verdict(limit.trusted, *pieces)


def _cells(run: Run) -> parts.Row:
    einstein, green_kubo, rejected = limits.as_words(run.estimates())
    lags = row(run)
    return {
        "dt": f"{run.dt:g}",
        "Einstein (biased)": einstein,
        "Green-Kubo (biased)": green_kubo,
        "window": f"{lags['window_start']:.3g} to {lags['window_stop']:.3g}",
        "cut-off": f"{lags['cutoff']:.3g}" if green_kubo else "",
        "rejected": rejected,
        "time": f"{run.time:g}",
        "replicas": run.replicas,
    }


def _figure(limit: Limit) -> Markup:
    """D against dt, a zoom, the window of the finest run, and the rejection rate if there is one."""
    study = limit.study
    finest = study.runs[0]
    with page.panels(6) as (whole, zoom, window, rejections, *unused):
        draw_fits(limit, [whole, zoom])
        finest.plot([*unused, window])
        window.set_title(f"dt = {finest.dt:g}")
        shown = {"D against the time step": whole}
        if limit.fits:
            shown["the smallest steps, with the values at 0"] = zoom
        shown["the running estimate at the smallest step, which should be level in the window"] = window
        if (
            limit.fits
            and all("rejection_rate" in run.data for run in study.runs)
            and study.runs[-1].rejection_rate.value
        ):
            draw_rejections(limit, rejections)
            shown["the rejection rate"] = rejections
        pictures = [page.picture(ax, f"{_title(limit)}: {words}.") for words, ax in shown.items()]
    return page.figure(pictures, f"{_title(limit)}: {'; '.join(shown)}. Bars are one standard error.")


def draw_fits(limit: Limit, axes: list[Axes]) -> None:
    """D against dt and a zoom on the smallest steps, with the exact value if there is one."""
    limit.study.plot(axes, species=limit.species)
    if limit.exact is not None:
        for ax in axes:
            ax.axhline(limit.exact, color=plots.COLOURS["exact"], ls="--", lw=1, label="exact at 0")
            plots.legend(ax)


def draw_rejections(limit: Limit, ax: Axes) -> None:
    """The rejection rate against dt, with the slope that theory gives it."""
    dt = limit.study.dt
    rates = [run.rejection_rate for run in limit.study.runs]
    plots.points(ax, dt, rates)
    ax.set(xlabel=plots.DT, ylabel="rejection rate")
    if schemes.find(limit.study.scheme).rule == schemes.METROPOLIS and all(rate.value > 0 for rate in rates):
        ax.loglog(dt, np.minimum(rates[0].value * (dt / dt[0]) ** 1.5, 1), "k--", lw=1, label="slope 3/2")
        ax.tick_params(axis="x", which="minor", labelrotation=45, labelsize=7)
        plots.legend(ax)
