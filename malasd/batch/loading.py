"""`load`, which opens any file that a `save` method wrote."""

from malasd.common import atomic
from malasd.extrapolation import Study
from malasd.extrapolation.answers import Answer
from malasd.extrapolation.loading import load_file
from malasd.runs.estimate import Run
from malasd.runs.observables import Correlation

from .folder import Folder
from .points import Scan, read_scan


def load(path: atomic.Filename) -> Run | Study | Answer | Correlation | Scan:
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
    return read_scan(Folder(path)) if atomic.expand(path).is_dir() else load_file(atomic.expand(path))
