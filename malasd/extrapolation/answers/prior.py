"""How much of the natural size of the series in dt an answer counts on.

Up to the pilot's step, the tamed schemes have far less bias than the natural size, unless the fluid is a soft crowd.
`validation/run_time_steps.py` measures the coefficient of the second power, and one rule fits what it finds:

    share = 4^(p1 + p2 - 2.5) max(LEAST_SHARE, CROWD_SHARE min(c, 1)^2).

Here c is the stiffness times the time of the sharpest feature: about how many neighbours push a coordinate at once.
Among thin walls it counts as 0. The first factor converts between series that begin with different powers p1 and p2.
"""

from malasd.extrapolation.series import powers_of, stiffness
from malasd.runs.estimate import Run
from malasd.schemes import Facts
from malasd.systems import System
from malasd.systems.survey.pairs import has_thin_walls
from malasd.tuning import CROWD_SHARE, LEAST_SHARE

from .plan import choose_scheme


def is_measured(system: System, scheme: Facts) -> bool:
    """Whether the rule was measured for such a system under this scheme."""
    if scheme.name == "tamed-heun":
        return bool(system.cutoffs) or system.scales.kinked
    return scheme.name == "tamed-midpoint" == choose_scheme(system)[0]


def measured_share(system: System, scheme: Facts, stiffness: float) -> float:
    """The rule above."""
    first, second, *_ = powers_of(system, scheme)
    contacts = 0 if has_thin_walls(system) else stiffness * system.scales.sharp
    return 4 ** (first + second - 2.5) * max(LEAST_SHARE, CROWD_SHARE * min(contacts, 1) ** 2)


def share_of_natural(run: Run, scheme: Facts, part: float = 1) -> float:
    """That `part` of the measured share, or the whole natural size where none was measured."""
    return part * measured_share(run.system, scheme, stiffness(run)) if is_measured(run.system, scheme) else 1.0
