"""A cross-correlation and its running sum over lags, from frames that arrive in chunks and are then forgotten.

With S_n = psi_0 + ... + psi_(n-1), the sum of phi_i psi_(i+m) over the lags m = 0, ..., n is phi_i (S_(i+n+1) - S_i).
So every lag takes part, though only a few upper limits n are kept. For a large n, a *group* of p successive origins i
shares one S_(i+n+1), that of its middle. Every frame is still an origin, the work falls as 1 / p, and only the totals
of the last few groups need be remembered. The upper limit is blurred over p frames, at most an eighth of the lag, which
changes the integral of an exponential by less than 0.04%.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from malasd import engine

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Correlator:
    """The lags of a correlation, and the arithmetic on its state, which is a dict of arrays with replicas first.

    Attributes:
        lags: In frames, from 0 on.
        groups: For each lag, how many successive origins share an upper limit: an odd number.
        centring: Whether to keep the sums by which the observables' means are taken off.
    """

    lags: np.ndarray
    groups: np.ndarray
    centring: bool = True

    @classmethod
    def of(cls, spacing: float, longest: int, centring: bool = True) -> "Correlator":
        """On the grid of lags that every run has, up to `longest` frames, which are a time `spacing` apart."""
        periods = {0: 1, 1: 1, 2: 1} | engine.grid(spacing, longest)
        lags = np.array(sorted(lag for lag in periods if lag <= longest))
        widths = np.array([min(periods[lag] // 2, lag // 8) for lag in lags])
        return cls(lags, np.maximum(widths - 1 + widths % 2, 1), centring)

    @cached_property
    def _ends(self) -> np.ndarray:
        """For each lag, the frames from the first origin of a group to its upper limit."""
        return self.lags + self.groups // 2

    @cached_property
    def _depths(self) -> dict[int, int]:
        """For each size of group, how many groups are remembered."""
        return {int(p): int(self._ends[self.groups == p].max() // p) + 2 for p in np.unique(self.groups)}

    def origins(self, frames: int) -> np.ndarray:
        """How many origins each lag has had, after so many frames."""
        return ((frames - 1 - self._ends) // self.groups + 1).clip(0) * self.groups

    def start(self, replicas: int, components: int) -> Arrays:
        """The state before the first frame."""
        state = {"total": np.zeros((replicas, components))}
        for name in ("product", "integral"):
            state[name] = np.zeros((replicas, len(self.lags)))
        for name in ("origin", "end", "span", "skew"):
            state[name] = np.zeros((replicas, len(self.lags), components))
        for size, depth in self._depths.items():
            state[f"groups of {size}"] = np.zeros((replicas, 2 * components + 1, depth))
            state[f"skews of {size}"] = np.zeros((replicas, components, depth))
        return state

    def add(self, state: Arrays, first: int, psi: np.ndarray, phi: np.ndarray) -> None:
        """Take in the frames `first`, `first` + 1, ... of both observables, each (replica, component, frame).

        For each lag n, six sums over the origins i grow. "product" is that of phi_i . psi_(i+n), and "integral" that
        of phi_i . (psi_i + ... + psi_(i+n)). For the centring, "origin", "end" and "span" are those of the factors
        alone: phi_i, psi_(i+n) and psi_i + ... + psi_(i+n). In a group the first origins have more terms than n + 1,
        and the last ones fewer: "skew" is the sum of phi_i times that excess.
        """
        k = psi.shape[1]
        through = state["total"][..., None] + np.cumsum(psi, axis=-1)  # S_(i+1)
        before = through - psi
        state["total"] = through[..., -1].copy()
        at_origins = np.concatenate([phi, before, np.einsum("rkf,rkf->rf", phi, before)[:, None]], axis=1)
        for size, depth in self._depths.items():
            totals = _grouped(state[f"groups of {size}"], first, at_origins, size)
            state[f"groups of {size}"] = totals[..., -depth:].copy()
            skews = state[f"skews of {size}"]
            if size > 1 and self.centring:
                excess = size // 2 - (first + np.arange(psi.shape[-1])) % size
                skews = _grouped(skews, first, phi * excess, size)
                state[f"skews of {size}"] = skews[..., -depth:].copy()
            oldest = (first - 1) // size + 1 - depth  # the number of the first group in `totals`
            for slot in np.flatnonzero(self.groups == size):
                end = int(self._ends[slot])
                group = max(-((end - first) // size), 0)  # the first whose upper limit is among these frames
                limits = slice(group * size + end - first, None, size)
                last = psi[..., limits]
                if not last.size:
                    continue
                reached = through[..., limits]
                groups = slice(group - oldest, group - oldest + last.shape[-1])
                due = totals[..., groups]
                summed = due.sum(axis=-1)
                state["product"][:, slot] += np.einsum("rkg,rkg->r", due[:, :k], last)
                state["integral"][:, slot] += np.einsum("rkg,rkg->r", due[:, :k], reached) - summed[:, -1]
                if not self.centring:
                    continue
                state["origin"][:, slot] += summed[:, :k]
                state["end"][:, slot] += size * last.sum(axis=-1)
                state["span"][:, slot] += size * reached.sum(axis=-1) - summed[:, k:-1]
                state["skew"][:, slot] += skews[..., groups].sum(axis=-1)


class FirstOrigin(Correlator):
    """The same sums from the first frame alone, as in the paper."""

    @cached_property
    def _depths(self) -> dict[int, int]:
        return {}

    def origins(self, frames: int) -> np.ndarray:
        return 1 * (self.lags < frames)

    def add(self, state: Arrays, first: int, psi: np.ndarray, phi: np.ndarray) -> None:
        through = state["total"][..., None] + np.cumsum(psi, axis=-1)
        state["total"] = through[..., -1].copy()
        if first == 0:
            state["origin"][:] = phi[:, None, :, 0]
        due = (first <= self.lags) & (self.lags < first + psi.shape[-1])
        for alone, product, values in (("end", "product", psi), ("span", "integral", through)):
            state[alone][:, due] = values[..., self.lags[due] - first].swapaxes(1, 2)
            state[product] = (state["origin"] * state[alone]).sum(axis=-1)


def centred(product: np.ndarray, left: np.ndarray, right: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each block, a covariance whose weighted mean over blocks has no bias.

    `product` is each block's mean of left . right, (block, lag), and the factors' own means have a last axis of
    components. Subtracting the product of the grand means takes away too much, by their covariance. The scatter of the
    blocks' means estimates that, and it is given back.
    """
    left_mean = np.average(left, axis=0, weights=weight)
    right_mean = np.average(right, axis=0, weights=weight)
    between = ((left - left_mean) * (right - right_mean)).sum(axis=-1)
    within = product - (left * right).sum(axis=-1)
    return within + between * len(weight) / (len(weight) - 1)


def _grouped(kept: np.ndarray, first: int, values: np.ndarray, size: int) -> np.ndarray:
    """The totals of the groups so far, continued with `values`. The last of those `kept` may be incomplete."""
    if size == 1:
        return np.concatenate([kept, values], axis=-1)
    missing = -first % size
    starts = np.arange(missing, values.shape[-1], size)
    totals = np.concatenate([kept, np.add.reduceat(values, starts, axis=-1)], axis=-1)
    totals[..., kept.shape[-1] - 1] += values[..., :missing].sum(axis=-1)
    return totals
