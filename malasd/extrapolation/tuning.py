"""The constants of the way to dt = 0, and of the search for an answer. Those of a single run are in `runs.tuning`.

The evidence is stored in `validation/results/`:

- "steps": `time_steps.csv`, the bias of the time step itself, measured on fluids and circles.
- "runs": `coverage.csv`, how often the intervals of sweeps on circles held their exact values.
- "panel": `panel_answers.csv`, how often the intervals of answers held. Count it again after any change here.

Constants marked "cost" decide only how much work is done, and no error bar rests on them.
"""

# The series in x, the time step in units of one that would reject every move.
NATURAL = 4.0  # the width of the prior on its coefficients. Tuned: runs
ASYMPTOTIC = 0.3  # the largest x at which it is trusted, where 16% of the moves are rejected. Tuned: runs
POOR_FIT = 0.003  # a p-value. Derived: three standard errors
UNIT = 4  # times the sharpest feature's time, is about the step with x = 1. Tuned: runs
USUAL_REJECTIONS = 0.04  # of MALA's moves at the step `scales.dt`, if a trajectory does not show them. Tuned: runs
UNSTABLE = 0.45  # dt times the stiffness, beyond which a crowd's steps overshoot, and x counts as larger. Tuned: panel
CUT_OFF = (1.5, 2, 2.5)  # the powers in a fluid. Derived: a jump in V'' errs by dt^2 in a step, within a stride of it
MILD = 0.2  # of NATURAL, in a sweep or a viscosity, where a second-order scheme meets a cut-off. Tuned: steps
METROPOLIS_COARSENESS = 4  # times x, for the viscosity under a Metropolis rule, which rejects on walls. Tuned: tests

# The shares of NATURAL that an answer counts on, at steps no longer than its pilot's. `prior.py` has the rule.
LEAST_SHARE = 0.05  # where a particle meets one neighbour at a time. Tuned: steps
CROWD_SHARE = 0.5  # in a soft crowd. Tuned: steps
LEADING_PART = 1 / 3  # of those shares, for the leading coefficient, which biases the late decay. Tuned: steps

# The scheme and the pilot.
FEW_PARTICLES = 4  # up to so many, a Metropolis step on all at once rejects little. Cost
PACKED = 3.0  # the crowding beyond which a particle touches several walls at once, and needs Heun's scheme. Cost
STABLE_STEP = 0.3  # the pilot's dt times the stiffness. Derived: well short of UNSTABLE
MOST_REJECTED = 0.15  # of a pilot's moves. Derived: that is x = ASYMPTOTIC
PILOT_PARTICLES = 2048  # in all replicas of a pilot together: far fewer would not show the transient. Tuned: panel
PILOT_STEPS = 300  # at least, in the pilot and in any later run. Tuned: panel

# The three runs of an answer.
STEP_RATIO = 1.7  # between their time steps. Cost
TIME_SHARES = (1.0, 0.3, 1.0)  # of their times, the finest first. Cost
SAMPLING_SHARE = 0.9  # of the standard error that is asked for, left to the sampling and the time step. Cost
STEP_ERROR_SHARE = 0.4  # of that, left to the time step. Cost
BRIEF_STEPS = 10  # of the coarsest run, in the shortest lag that is sampled well. Tuned: panel
WINDOWS_IN_A_RUN = 3  # times the end of its window, that a replica runs. Derived: two blocks of BLOCK_LENGTH
UNCUT_REPLICAS = 16  # so many give an error bar uncut, and need run only half as long. Tuned: panel
ENOUGH_BLOCKS = 32  # fewer replicas are cut into blocks of time, to make up so many. Tuned: panel
BLOCK_LENGTH = 1.5  # times the end of the window, or a pair's lifetime: such blocks are independent. Tuned: panel
SHORT_MEMORY = 1 / 3  # of the window, counts in its place for a run that stops short. Tuned: panel

# How the runs grow in a round.
PILOT_GROWTH = (1.1, 3.0)  # the least and the most. Cost
GROWTH = (1.15, 6.0)  # smaller rounds would stop on a lucky error, and larger ones overshoot. Tuned: panel
APPROACH = 0.65  # the power of the growth that seems needed, since that is itself uncertain. Cost
WARNED_GROWTH = 1.6  # at least, while a warning stands. Cost
RESTART_GROWTH = 3.0  # of a run that had not forgotten its start, and begins again from where it ended. Cost

# When a search with no `max_seconds` gives up. Work is counted in steps of one coordinate, of about 10 ns each. Cost
FEWEST_RESTARTS, START_WORK = 3, 2e8  # both spent, while the start is not forgotten
MOST_SHORTENINGS = 5  # of the time steps, while a run warns of them
WARNED_WORK = 3e10  # spent or foreseen, while any other warning stands
ENDLESS_WORK = 1e12  # foreseen: some hours
