"""The lags that are chosen when none are given."""

import numpy as np
import pytest
from support import agrees

import malasd as md
from malasd import course

pytestmark = pytest.mark.slow
TWO_WELLS = md.Periodic("1.5*cos(4*pi*q) + 0.5*sin(2*pi*q + 0.5)")


def test_a_faint_slow_mode_is_waited_for():
    run, truth = md.simulate(TWO_WELLS, 2e-3, time=3000, seed=1), md.exact.self_diffusion(TWO_WELLS, dt=2e-3)
    early = run.einstein((0.03, 0.05))
    assert early.value - truth > 8 * early.stderr
    agrees(run.einstein(), truth, sharp=early.value - truth)
    assert run.einstein().window[0] > 1.5 / md.exact.spectral_gap(TWO_WELLS)


@pytest.mark.parametrize("formula", ["einstein", "green_kubo"])
def test_the_window_of_a_long_run_clears_the_ions_tail(formula):
    runs = course.stored("ion").runs
    lags = [getattr(run, formula)() for run in runs]
    assert 0.8 <= np.median([e.cutoff or e.window[0] for e in lags]) <= 3


def test_a_fluids_transient_is_waited_for_even_when_a_run_cannot_see_it():
    fluid = md.Fluid("1.2*exp(-8*r*r)", n=2, dim=1, length=2.5, cutoff=1)
    runs = (md.simulate(fluid, 1e-3, time=8, scheme="hmc-barker", seed=seed) for seed in range(40))
    assert min(run.green_kubo().cutoff for run in runs) > 0.29  # at 0.25 the bias is nearly two standard errors


def test_green_kubo_says_when_it_alone_is_too_rough():
    run = md.simulate(md.cosine(4), 2e-4, time=100, seed=1)
    assert run.warnings == [] and "too rough to use" in repr(run)
    with pytest.warns(md.ReliabilityWarning, match="Green-Kubo's D .* too rough"):
        run.green_kubo()
