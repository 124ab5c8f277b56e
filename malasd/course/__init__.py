"""What the course's notebooks share: their set-up, their stored results, their figures and their checks."""

import warnings
from typing import cast

import matplotlib.pyplot as plt
import numpy as np

from malasd import Study, load, plots
from malasd.batch import SOURCE
from malasd.batch.inputs.options import refuse_unknown_parameters
from malasd.common import checks
from malasd.course.animation import animate, slider
from malasd.course.captions import caption
from malasd.course.claims import Claims, agree, checking, passed, scaled
from malasd.course.figures import (
    DARK,
    GREY,
    LIGHT,
    SCHEME_COLOURS,
    label,
    landscape,
    order,
    power_law,
    shades,
    side_by_side,
)
from malasd.course.paper_figures import affine_fits, box, memory, motion
from malasd.course.studies import own_study

__all__ = [
    "DARK",
    "DATA",
    "GREY",
    "LIGHT",
    "SCHEME_COLOURS",
    "Claims",
    "affine_fits",
    "agree",
    "animate",
    "begin",
    "box",
    "caption",
    "checking",
    "label",
    "landscape",
    "memory",
    "motion",
    "order",
    "own_study",
    "passed",
    "power_law",
    "scaled",
    "shades",
    "side_by_side",
    "slider",
    "stored",
]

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
