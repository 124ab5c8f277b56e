"""What the course's notebooks share: their set-up, their stored results, their figures and their checks."""

import warnings
from typing import cast

import matplotlib.pyplot as plt
import numpy as np

from malasd import Study, load, plots
from malasd.batch import SOURCE
from malasd.batch.inputs.options import refuse_unknown_parameters
from malasd.common import checks

from .animation import animate, slider
from .captions import caption
from .claims import Claims, agree, checking, passed, scaled
from .figures import DARK, GREY, LIGHT, SCHEME_COLOURS, label, landscape, order, power_law, shades, side_by_side
from .paper_figures import affine_fits, box, memory, motion
from .studies import own_study

DATA = SOURCE / "data"  # the stored results


def begin(budget: float = 1) -> None:
    """Check papermill's parameters, set the plot style, and show warnings as plain lines.

    Args:
        budget: The chapter's `budget`, which must be a positive number.

    Examples:
        >>> from malasd import course
        >>> course.begin(budget=0)
        Traceback (most recent call last):
        ValueError: budget must be positive, not 0
    """
    refuse_unknown_parameters()
    checks.positive("budget", budget)
    plt.rcParams.update(plots.STYLE)
    np.set_printoptions(legacy="1.25")  # 0.5, not np.float64(0.5)
    warnings.showwarning = lambda message, category, *_, **__: print(f"{category.__name__}: {message}")


def stored(name: str) -> Study:
    """A long sweep that ships with the course.

    Args:
        name: "cosine", "ion" or "ion-small-steps".

    Returns:
        Its runs, at a range of time steps.

    Examples:
        >>> from malasd import course
        >>> course.stored("cosine").scheme
        'mala'
    """
    return cast(Study, load(DATA / f"{name}.nc"))
