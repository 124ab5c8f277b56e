"""How much of the natural size of the series in dt an answer counts on."""

import numpy as np

from malasd.extrapolation.series import stiffness
from malasd.extrapolation.tuning import KINK_SHARE, MILD, WALL_SHARE
from malasd.runs.estimate import Run
from malasd.schemes import Facts
from malasd.systems.survey.pairs import has_thin_walls


def share_of_natural(run: Run, scheme: Facts, if_soft: float) -> float:
    system = run.system
    contacts = stiffness(run) * system.scales.sharp  # about how many walls a coordinate feels at once
    if scheme.name == "tamed-heun" and system.scales.kinked:
        return KINK_SHARE
    if scheme.name == "tamed-heun" and system.cutoffs and not has_thin_walls(system):
        return float(max(if_soft * min(contacts, 1) ** 2 / MILD, 1))
    if scheme.name == "tamed-midpoint" and has_thin_walls(system):
        return float(np.clip(contacts**4 / 2, WALL_SHARE, 1))
    return 1.0
