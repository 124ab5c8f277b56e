"""`load`, which opens any file that a `save` method wrote."""

from pathlib import Path

from malasd.common.atomic import Filename
from malasd.extrapolation import Study
from malasd.extrapolation.answers.answer import Answer, from_file
from malasd.runs.estimate import Run, files
from malasd.runs.observables import Correlation

from .scans import Scan, load_scan


def load(path: Filename) -> Run | Study | Answer | Correlation | Scan:
    """Open a file that a `save` method wrote, in this release or an earlier one.

    Args:
        path: The file, or the folder of a scan.

    Returns:
        The `Run`, `Study`, `Answer` or `Correlation` that was saved, or the folder's `Scan`.

    Raises:
        ValueError: The file is damaged, comes from another program, or needs a later malasd.

    Examples:
        >>> md.simulate(md.cosine(), 2e-3, time=100, seed=1).save("run.nc")
        >>> md.load("run.nc").dt
        0.002
    """
    if Path(path).is_dir():
        return load_scan(path)
    contents = files.read_contents(path)
    if contents.kind == "run":
        return Run(contents.root)
    if contents.kind == "study":
        return Study(map(Run, contents.runs))
    if contents.kind == "correlation":
        return Correlation(contents.root)
    if contents.kind != "answer":
        raise ValueError(f"{path} holds a {contents.kind}, which this malasd does not know: upgrade malasd")
    try:
        return from_file(contents)
    except (LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: a part of its answer is missing ({error!r})") from error
