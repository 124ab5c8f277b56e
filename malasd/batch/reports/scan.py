"""The report of a scan, which may have a single point."""

from typing import NamedTuple

from markupsafe import Markup

from malasd.batch.scans import Point
from malasd.batch.scans.folder import MANIFEST, ScanFolder
from malasd.extrapolation.answers import Answer

from . import page, parts

MOST_ILLUSTRATED = 4  # answers; in a larger scan the figures are in each point's notebook
FILES = {"summary.csv": "the values at dt = 0", MANIFEST: "the settings, the systems and the seed"}
ERRORS = (
    "After ± stands one standard error. It holds the noise of the runs, the uncertainty of the extrapolation to "
    "dt = 0, and what the window may leave of the early motion."
)
FINITE_BOX = "A value is for the number of particles that was simulated, with no correction to an infinite box."


class _Entry(NamedTuple):
    """One species at one point."""

    point: Point
    answer: Answer

    @property
    def title(self) -> str:
        return ", ".join(filter(None, [self.point.label, self.answer.species]))

    @property
    def place(self) -> parts.Row:
        """The cells that tell its rows from those of the others."""
        return {"point": self.point.label, "species": self.answer.species}


class ScanReport:
    """Each method gives one section of the report of the scan in `store`."""

    def __init__(self, store: ScanFolder) -> None:
        self.store = store
        self.scan = store.read()
        self.name: str = store.manifest["name"]
        self.symbol = self.scan.request.symbol
        self.entries = [_Entry(point, part) for point in self.scan.points for part in self.scan.parts(point)]

    def result(self) -> page.Section:
        """The values to quote, and whether to trust them."""
        single = len(self.entries) == len(self.scan.points) == 1
        pieces = [page.STYLE, self._headline(self.entries[0]) if single else self._headlines()]
        if len(self.scan.points) > 1 and self.entries:
            with page.panels(1) as (ax,):
                self.scan.plot(ax)
                words = f"The {self.scan.request.title} at dt = 0 against {ax.get_xlabel()}."
                pieces.append(page.figure([page.picture(ax, words)], words))
        if self.entries:
            pieces.append(page.paragraph(ERRORS))
        if any(point.system.n > 1 for point in self.scan.points):
            pieces.append(page.paragraph(FINITE_BOX))
        return page.Section(pieces)

    def _headline(self, entry: _Entry) -> Markup:
        answer = entry.answer
        if answer.converged:
            words = "It can be quoted: it converged, and no check found fault with it."
        else:
            words = "It did not converge. Read why before any use."
        return page.verdict(
            answer.converged,
            page.paragraph(", ".join(filter(None, [self.name, entry.title]))),
            page.paragraph(page.tag("span", f"{self.symbol} = {answer}", style="value")),
            page.paragraph(f"At dt = 0. The 95% interval is {parts.interval(answer)}."),
            page.paragraph(page.tag("b", words)),
            page.bullets(answer.warnings),
        )

    def _headlines(self) -> Markup:
        rows: list[parts.Row] = []
        for point in self.scan.points:
            for answer in self.scan.parts(point):
                cells = {self.symbol: answer, "converged": "yes" if answer.converged else "NO"}
                rows.append(_Entry(point, answer).place | cells | {"95% interval": parts.interval(answer)})
            if point.answer is None:
                rows.append({"point": point.label, self.symbol: "none", "converged": "FAILED"})
        doubted = sum(row["converged"] != "yes" for row in rows)
        if doubted:
            words = f"{doubted} of these {len(rows)} values failed or did not converge. Read why before any use."
        else:
            words = "These values can be quoted: they converged, and no check found fault with them."
        return page.verdict(
            not doubted,
            page.paragraph(f"{self.name or 'A scan'}: the {self.scan.request.title} at dt = 0."),
            page.paragraph(page.tag("b", words)),
            page.table(rows),
            page.bullets(self.scan.warnings),
        )

    def system(self) -> page.Section:
        """The systems, in formulas and drawn."""
        return page.Section(parts.systems({point.label or self.name: point.system for point in self.scan.points}))

    def runs(self) -> page.Section:
        """Each run's value, which has the bias of its time step."""
        rows = [entry.place | cells for entry in self.entries for cells in _run_rows(entry.answer, self.symbol)]
        return page.Section([page.table(rows)])

    def fits(self) -> page.Section:
        """Each answer's window, fit and error budget, with figures if there are few."""
        pieces = [
            page.table(entry.place | _fit_row(entry.answer) for entry in self.entries),
            page.paragraph("The standard error by source. The parts add as squares."),
            page.table(entry.place | _budget_row(entry.answer) for entry in self.entries),
        ]
        if len(self.entries) <= MOST_ILLUSTRATED:
            pieces += map(self._figure, self.entries)
        elif self.store.file(self.entries[0].point.values, ".ipynb").exists():
            pieces.append(page.paragraph("Each point's notebook draws its window and its fit: see the files below."))
        return page.Section(pieces)

    def _figure(self, entry: _Entry) -> Markup:
        title = entry.title or self.name
        with page.panels(2) as (window, fit):
            entry.answer.plot_window(window)
            entry.answer.plot(fit)
            shown = {
                "the running estimate, which should be level in the window": window,
                "the runs against the time step, with the fit": fit,
            }
            pictures = [page.picture(ax, f"{title}: {words}.") for words, ax in shown.items()]
        return page.figure(pictures, f"{title}: {'; '.join(shown)}.")

    def provenance(self) -> page.Section:
        """The command, the seed and the version, and a paragraph of methods."""
        runs = [run for entry in self.entries for run in entry.answer.study.runs]
        pieces = parts.provenance(runs, self.store.manifest["commands"], [self.scan.seed])
        if self.scan.names:
            pieces.append(page.paragraph("Each point's own seed derives from that one, and is in summary.csv."))
        if self.entries:
            first = self.entries[0]
            pieces.append(page.tag("h3", f"Methods, for {first.title}" if first.title else "Methods"))
            pieces.append(page.paragraph(first.answer.methods()))
        return page.Section(pieces)

    def files(self) -> page.Section:
        """Links to the table, and to each point's answer and notebook."""
        rows = [
            {
                "point": point.label,
                "evidence": page.link(self.store.file(point.values, ".ipynb"), "notebook"),
                "answer": page.link(self.store.file(point.values, ".nc")),
            }
            for point in self.scan.points
            if point.answer is not None
        ]
        return page.Section([parts.files(self.store.path, FILES), page.table(rows)])


def evidence(answers: list[Answer], symbol: str) -> page.Section:
    """The runs and the fits behind some species' answers."""
    runs = [{"species": answer.species} | cells for answer in answers for cells in _run_rows(answer, symbol)]
    fits = [{"species": answer.species} | _fit_row(answer) for answer in answers]
    return page.Section([page.STYLE, page.table(runs), page.table(fits)])


def _run_rows(answer: Answer, symbol: str) -> list[parts.Row]:
    """A row for each run behind an answer."""
    return [
        {"dt": f"{run.dt:g}", f"{symbol} (biased)": estimate, "time": f"{run.time:.4g}", "replicas": run.replicas}
        for run, estimate in zip(answer.study.runs, answer.estimates, strict=True)
    ]


def _fit_row(answer: Answer) -> parts.Row:
    """An answer's scheme, window and fit."""
    window = "{:.3g} to {:.3g}".format(*answer.window) if answer.window else ""
    return {"scheme": answer.scheme, "window": window} | parts.goodness(answer.fit)


def _budget_row(answer: Answer) -> parts.Row:
    return {source.replace("_", " "): f"{error:.2g}" for source, error in answer.budget.items()}
