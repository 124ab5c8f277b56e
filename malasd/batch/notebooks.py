"""All that run.ipynb, diffusion.ipynb and report.ipynb need, besides the public names of the package."""

from collections.abc import Mapping
from typing import Any

from malasd.common import atomic
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.loading import load_file
from malasd.plots import panels
from malasd.runs.estimate import Run

from .folder import Folder
from .inputs import options
from .inputs.descriptions import named_system
from .inputs.values import number
from .report import Report, evidence
from .request import Request, quietly

__all__ = ["Parameters", "evidence", "open_report", "panels", "quietly"]


class Parameters:
    """The parameters of run.ipynb or diffusion.ipynb, read and checked. Papermill may give any of them as text.

    Args:
        typed: The notebook's `globals()`.

    Attributes:
        name: The label of the system.
        system: The system, built.
        options: The other arguments of `simulate`, or of `request.answer`.
        request: What is asked of an answer. Only diffusion.ipynb has it.
        plot: Whether to draw the figures.
        saved: The result to show in place of computing one, or None.
    """

    def __init__(self, typed: Mapping[str, Any]) -> None:
        _refuse_unknown(typed)
        self.name, self.system = named_system(typed["system"])
        self.plot = options.switch("plot", typed["plot"])
        self.output, checkpoint = (typed[name] and str(typed[name]) for name in ("output", "checkpoint"))
        if self.output:
            atomic.check_writable(self.output)
        if "rtol" in typed:
            self.request = Request.from_typed(typed)
            self.options = {"seed": number("seed", typed["seed"]), "checkpoint": checkpoint}
        else:
            self.options = options.run_options(typed) | {"checkpoint": checkpoint}
        self.saved = typed["saved"]
        if not isinstance(self.saved, Run | Answer | None):
            self.saved = load_file(atomic.expand(str(self.saved)))
            runs = getattr(self.saved, "study", self.saved)
            if not isinstance(self.saved, Answer if "rtol" in typed else Run) or runs.system != self.system:
                raise ValueError(f"{typed['saved']} holds no result of this notebook for this system")

    def save(self, result: Run | Answer) -> None:
        """Write the result to `output`, if that was given."""
        if self.output:
            if isinstance(result, Run):
                result.data.attrs["name"] = self.name
            result.save(self.output)


def open_report(typed: Mapping[str, Any]) -> Report:
    """The report of the `folder` among a notebook's `globals()`."""
    _refuse_unknown(typed)
    folder = typed["folder"]
    with quietly():
        return folder if isinstance(folder, Report) else Report(Folder(str(folder)))


def _refuse_unknown(typed: Mapping[str, Any]) -> None:
    if "In" in typed:  # a kernel runs it
        options.refuse_unknown_parameters()
