"""Opens the file of a run, a study, an answer or a correlation."""

from malasd.common.atomic import Filename
from malasd.runs.estimate import Run, files
from malasd.runs.estimate.run import from_dataset
from malasd.runs.observables import Correlation

from .answers.answer import Answer, from_file
from .study import Study


def load_file(path: Filename) -> Run | Study | Answer | Correlation:
    """What a `save` method wrote. A file that is foreign, damaged or too new raises a `ValueError`."""
    contents = files.read_contents(path)
    try:
        match contents.kind:
            case "run":
                return from_dataset(contents.root)
            case "study":
                return Study(map(from_dataset, contents.groups))
            case "correlation":
                return Correlation(contents.root)
            case "answer":
                return from_file(contents)
    except (LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: a part of its {contents.kind} is missing ({error!r})") from error
    raise ValueError(f"{path} holds a {contents.kind}, which this malasd does not know: upgrade malasd")
