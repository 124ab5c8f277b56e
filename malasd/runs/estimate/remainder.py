"""How far a running integral of an autocorrelation still is from its limit. All of this works on plain arrays.

For reversible dynamics the remainder R(t) is a sum of decaying exponentials with positive weights, so a curve that
looks level proves nothing. The bound needs an envelope g(t) that falls no faster than R. Then, for s < u and s <= t,

    R(t) <= g(t) (R(s) - R(u)) / (g(s) - g(u)),

where R(s) - R(u) is the decay of the curve, which is measured. The envelope gives only the shape, and the run the size.
`docs/methods.md` has the argument.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, stdtrit

from malasd.tuning import CERTAIN, DECAY_SPAN, LIKELY, LOOK_BACK, NEIGHBOURS, ROUNDING

from .value import Estimate, from_blocks


@dataclass(frozen=True, eq=False)
class Curve:
    """A running value that falls to its limit: `blocks[b, k]` at the lag `lags[k]` > 0, in independent blocks.

    Block b counts `weight[b]` times. For an integral that rises to its limit, give its negative.
    """

    lags: np.ndarray
    blocks: np.ndarray
    weight: np.ndarray

    @cached_property
    def mean(self) -> Estimate:
        return from_blocks(self.blocks, self.weight)

    def later(self, factor: float) -> np.ndarray:
        """For each lag, the index of the first that is about `factor` times longer, or of the last."""
        index = np.searchsorted(self.lags, ROUNDING * factor * self.lags)
        return np.clip(index, np.arange(len(index)) + 1, len(index) - 1)

    def decays(self, factor: float) -> Estimate:
        """From each lag to the `later` one. A few blocks now and then agree by chance, so no error is taken as less
        than those of the neighbouring lags suggest."""
        decay = from_blocks(self.blocks - self.blocks[:, self.later(factor)], self.weight)
        root = np.sqrt(self.lags)
        neighbours = sliding_window_view(np.pad(decay.stderr / root, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
        return Estimate(decay.value, np.maximum(decay.stderr, np.median(neighbours, axis=1) * root), decay.dof)


@dataclass(frozen=True)
class Envelope:
    """What is known of the remainder beforehand. Its functions take an array of rising lags."""

    log_shape: Callable[[np.ndarray], np.ndarray]  # log g, up to a constant
    hidden: Callable[[np.ndarray], np.ndarray] = np.zeros_like  # what a mode slower than g may add
    earliest: float = 0.0  # no bound is given before this lag
    least: Callable[[np.ndarray], np.ndarray] = np.zeros_like  # what theory says is left, whatever noisy decays say
    margin: float = 1.0  # standard errors added to each decay. An envelope with nothing to spare needs two


def significant(sigmas: float, blocks: int) -> float:
    """The multiple of an error from so many `blocks` that is as unlikely as `sigmas` of a known error."""
    return float(stdtrit(blocks - 1, ndtr(sigmas)))


def remainder(curve: Curve, envelope: Envelope) -> np.ndarray:
    """An upper bound on the curve's distance from its limit, at each lag. It is infinite where there is none."""
    t, ends = curve.lags, curve.later(DECAY_SPAN)
    log_g, decay = envelope.log_shape(t), curve.decays(DECAY_SPAN)
    most = np.maximum(decay.value, 0) + significant(envelope.margin, len(curve.weight)) * decay.stderr
    least = decay.value - significant(LIKELY, len(curve.weight)) * decay.stderr
    share = -np.expm1(log_g[ends] - log_g)  # of what is left at a lag, the part that its decay shows
    measured = (share > 0) & (t[ends] >= ROUNDING * DECAY_SPAN * t)

    bound = np.full(len(t), np.inf)
    for k in np.flatnonzero(t >= envelope.earliest):
        for j in np.flatnonzero(measured & (t >= ROUNDING * t[k] / LOOK_BACK) & (t <= t[k])):
            scale = math.exp(log_g[k] - log_g[j]) / share[j]
            # A later decay replaces the bound if it is tighter, or if it shows that the bound was wrong.
            if scale * most[j] < bound[k] or scale * least[j] > bound[k]:
                bound[k] = scale * most[j]
    return np.maximum(np.maximum(bound, envelope.least(t)) + envelope.hidden(t), _seen_later(curve, decay))


def _seen_later(curve: Curve, decay: Estimate) -> np.ndarray:
    """Whatever the envelope says, at least as much is left as the curve is later seen to decay.

    A mode that decays has always been decaying: a curve that rose just before it fell has only wavered.
    """
    before = np.searchsorted(curve.lags, ROUNDING * curve.lags / DECAY_SPAN)
    certain = (decay.value > significant(CERTAIN, len(curve.weight)) * decay.stderr) & (decay.value[before] > 0)
    return np.maximum.accumulate(np.where(certain, decay.value, 0)[::-1])[::-1]


def decay_time(curve: Curve, earliest: float) -> float:
    """Of the slowest mode that the curve shows: its local decay time where it is last seen to decay, or 0 if it is not.

    A decay is followed from the last lag where it is certain, or from `earliest`, for as long as it stays likely.
    """
    t, blocks, decay = curve.lags, len(curve.weight), curve.decays(DECAY_SPAN)
    measured = t[curve.later(DECAY_SPAN)] >= ROUNDING * DECAY_SPAN * t
    likely = measured & (decay.value > significant(LIKELY, blocks) * decay.stderr)
    certain = np.flatnonzero(_seen_later(curve, decay))
    last = max(certain.max(initial=0), int(np.searchsorted(t, earliest)) - 1)
    while last + 1 < len(t) and likely[last + 1]:
        last += 1
    if not likely[last] or last == 0:
        return 0.0
    half = min(int(np.searchsorted(t, t[last] / 2)), last - 1)
    folds = math.log(max(decay.value[half] / decay.value[last], 1.0))
    return float(t[last] / max(folds * t[last] / (t[last] - t[half]), 1.0))
