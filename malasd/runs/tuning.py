"""The constants on which a window, an error bar or a warning rests.

A constant is *derived* if it follows from the argument beside it, and *tuned* if it was found by trial. The tuned ones
are tested together, and not one by one, by counting how often intervals hold the true value:

- "runs": `validation/run_coverage.py` counts single runs and sweeps, into `validation/results/coverage.csv`.
- "panel": `validation/run_panel.py` counts answers, into `validation/results/panel_answers.csv`.

Count both again after any change here. The constants of the time-step error are in `malasd.extrapolation`.
"""

# Errors and tests of significance.
BLOCKS = 64  # at most. Derived: an error from n blocks is itself uncertain by 1 / sqrt(2 (n - 1)), here 9%
LIKELY = 2.0  # standard errors, for a decay that is expected. Derived: the usual 95% level
CERTAIN = 4.0  # standard errors, for one that is not. Derived: chance gives it at one of 50 lags in 1 run of 600
BEYOND_CHANCE = 5.0  # standard errors, for a contradiction. Derived: chance gives it in 1 run of 1.7 million

# The bound on the remainder, which is what is left of the transient at a lag.
DECAY_SPAN = 2.0  # a decay is measured from a lag to this multiple of it. Tuned: runs, panel
LOOK_BACK = 5.0  # the bound at t uses decays from t / 5 on, so the envelope need hold only there. Tuned: runs, panel
NEIGHBOURS = 4  # lags on either side, whose median error is the least that a decay is given. Tuned: runs
ROUNDING = 0.93  # a lag this near to a wanted one will do. Derived: lags are whole steps, and about 25% apart

# The envelope, which is the slowest shape that the remainder can have.
MEMORY = 3.5  # no window starts before so many correlation times of the force. Tuned: runs, panel
CROWD = 30  # with more particles than this, many neighbours together can shorten that time. Tuned: panel
CROWD_SPEED_UP = 4  # by at most this factor. Tuned: panel
MIXED = 0.4  # below this structure factor, the long waves of the density are weak and quick. Tuned: panel
PAIRED = 2.0  # above this structure factor, there are clusters. Derived: its value when all particles are in pairs

# The window.
HALF_WINDOW = 1.25  # its middle over its start, and its end over its middle. Derived: ten lags to a decade
FEWEST_STEPS = 4  # in the lag at which it starts. Tuned: runs
FEWEST_LAGS = 6  # that a run must record. Derived: a window then fits after FEWEST_STEPS
RUN_REMAINDER = 0.5  # the bound that a single run accepts, in its standard errors. Tuned: runs
SHORT_OF = 0.7  # a run whose lags end before this part of a shared window cannot use it. Tuned: panel

# An answer.
FIT_INFLATION = 1.3  # the error at dt = 0 is at least so many times that of all its runs pooled. Tuned: panel
LAG_ERROR = 0.6  # of the bound, is the finite-lag error. Derived: the correction is off by at most 0.5 of the bound
DECAY_BIAS = 0.3  # standard errors of time-step bias, in the late decay that is not extrapolated. Tuned: panel
PAST_SPARSE = 1.3  # times the shortest well-sampled lag, is the first that is extrapolated. Derived: over HALF_WINDOW

# Warnings. All are tuned (runs): those that pass must have intervals that hold.
LEAST_ACCEPTED = 0.02  # of the moves: below it the chain hardly moves
EXPECTED_MOVES = 20  # a replica that should have moved so often, and never did, is stuck
FEWEST_CROSSINGS = 25  # of a period, by all replicas together: the scatter of fewer is far from normal
FEWEST_ENCOUNTERS = 200  # of pairs, likewise. They differ widely in how much they hold a particle back
LARGEST_ERROR = 0.25  # of the value: a larger error is too skewed for Student's law
STEP_ERRORS = 3.0  # times the usual time-step error may part the two formulas, so that a study's coarse steps pass
BROAD_FEATURE = 0.15  # of the potential's range: a step that passes over so wide a feature shows in the rejection rate
UNCHECKED_STEP = 0.5  # of the longest step: beyond it, one particle that is never rejected is thrown over its barriers
MOST_STIFF = 1.0  # dt times the stiffness, or half for a second-order drift: at 1.5 times that, D can be 40% too high
