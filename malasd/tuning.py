"""The constants of the method: those on which a window, an error bar or a warning rests, and those of the search.

A constant is *derived* if it follows from the argument beside it, and *tuned* if it was found by trial. One that is
marked "cost" decides only how much work is done. The evidence for the tuned ones is in `validation/results/`:

- "runs": `coverage.csv`, how often the intervals of single runs and sweeps held their exact values.
- "panel": `panel_answers.csv`, how often the intervals of answers held. Count it again after any change here.
- "steps": `time_steps.csv`, the bias of the time step itself, measured on fluids and circles.

The first two test the constants together, and not one by one.
"""

# Errors and tests of significance.
BLOCKS = 64  # at most. Derived: an error from n blocks is itself uncertain by 1 / sqrt(2 (n - 1)), here 9%
LIKELY = 2.0  # standard errors, for a decay that is expected. Derived: the usual 95% level
CERTAIN = 4.0  # standard errors, for one that is not. Derived: chance gives it at one of 50 lags in 1 run of 600
BEYOND_CHANCE = 5.0  # standard errors, for a contradiction. Derived: chance gives it in 1 run of 1.7 million

# The start.
MELT_STEP, MELT_STEPS = 0.03, 1000  # of the force's own time: these carry a particle past its neighbours. Tuned: panel
SETTLE_STEPS = 100  # of a safe size, which mend what melting got wrong at short range. Tuned: panel
FORGET = 10  # relaxation times in a burn-in. Derived: exp(-10) of the start is left
CLUSTERED = 4.0  # the structure factor at the longest wave, about a cluster's size. Derived: twice PAIRED
UNEQUAL = 3.0  # standard errors by which a crowd's replicas may scatter more than their halves do. Tuned: panel
LASTING = 0.75  # of the replicas must end in a phase that was asked for; a few only seem to leave it. Tuned: tests
BRAGG_PEAK, LIQUID_PEAK = 0.15, 8  # S(k) above 0.15 N + 8 is a crystal's: a liquid's highest is about 8. Tuned: panel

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
RISE_CHANCE = 1e-5  # at each lag, that the running D of a sound trajectory seems to rise
EXPECTED_MOVES = 20  # a replica that should have moved so often, and never did, is stuck
FEWEST_CROSSINGS = 25  # of a period, by all replicas together: the scatter of fewer is far from normal
FEWEST_ENCOUNTERS = 200  # of pairs, likewise. They differ widely in how much they hold a particle back
LARGEST_ERROR = 0.25  # of the value: a larger error is too skewed for Student's law
STEP_ERRORS = 3.0  # times the usual time-step error may part the two formulas, so that a study's coarse steps pass
BROAD_FEATURE = 0.15  # of the potential's range: a step that passes over so wide a feature shows in the rejection rate
UNCHECKED_STEP = 0.5  # of the longest step: beyond it, one particle that is never rejected is thrown over its barriers
MOST_STIFF = 1.0  # dt times the stiffness, or half for a second-order drift: at 1.5 times that, D can be 40% too high

# The series in x, the time step in units of one that would reject every move.
NATURAL = 4.0  # the width of the prior on its coefficients. Tuned: runs
ASYMPTOTIC = 0.3  # the largest x at which it is trusted, where 16% of the moves are rejected. Tuned: runs
POOR_FIT = 0.003  # a p-value. Derived: three standard errors
UNIT = 4  # times the sharpest feature's time, is about the step with x = 1. Tuned: runs
USUAL_REJECTIONS = 0.04  # of MALA's moves at the step `scales.dt`, if a trajectory does not show them. Tuned: runs
UNSTABLE = 0.45  # dt times the stiffness, beyond which a crowd's steps overshoot, and x counts as larger. Tuned: panel
ROUGH_POWERS = (1.5, 2, 2.5)  # Derived: at a jump J of the force, a second-order step errs only by (J dt)^2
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
SHORT_LAG_STEPS = 10  # of the coarsest run, in the shortest lag that is sampled well. Tuned: panel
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
