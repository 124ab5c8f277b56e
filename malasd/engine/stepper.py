"""The Python side of the kernel: lays out the state of some replicas, and advances it."""

import math
from dataclasses import dataclass

import numpy as np

from ..systems import Fluid, System
from . import cache
from .layout import BLOCK, DEPTH, FRAME, PAIR_ROWS, RING, TENSOR, WARM_UP, Job, Plan, aligned, aligned_copy
from .program import Program, translate

NO_TABLE = np.zeros((0, 4), np.int64)


@dataclass(frozen=True, eq=False)
class Stepper:
    """One kind of step for one system. Plain data, so that it can travel to another process with a state."""

    program: Program
    midpoint: bool
    plan: Plan
    job: Job
    constants: np.ndarray
    levels: np.ndarray
    events: np.ndarray

    @classmethod
    def of(
        cls,
        system: System,
        dt: float,
        rule: int,
        midpoint: bool = False,
        levels: np.ndarray = NO_TABLE,
        events: np.ndarray = NO_TABLE,
        repeats: int = 1,
    ) -> "Stepper":
        program, constants = translate(system)
        size, dt = system.n * system.dim, dt / system.length**2
        cells, skin, capacity, cutoff, central = 0, 0.0, 0, 0.0, 0.0
        if isinstance(system, Fluid):
            cutoff, central = system.cutoff / system.length, (system.central_cutoff or 0) / system.length
            cells, skin, capacity = choose_lists(system.n, system.dim, cutoff, np.sqrt(2 * dt), rule)
        batch, frame = 1 if program.fluid else 16, 1 + 3 * size
        normals = FRAME + frame
        uniforms = normals + batch * size
        sums = uniforms + batch + (size if cells else 0)
        rings = sums + (events[:, 2] >= 0).sum() * (TENSOR + system.dim * (system.dim + 1) // 2)
        levels, ends = levels.copy(), rings + frame * np.cumsum([0, *levels[:, DEPTH]])
        levels[:, RING] = ends[:-1]
        plan = Plan(
            system.n,
            rule,
            batch,
            normals,
            uniforms,
            uniforms + batch,
            sums,
            int(ends[-1]),
            len(levels),
            cells,
            capacity,
        )
        return cls(program, midpoint, plan, Job(dt, repeats, cutoff + skin, skin, central), constants, levels, events)

    @property
    def size(self) -> int:
        return self.plan.n * self.program.dim

    def _lanes(self, count: int) -> np.ndarray:
        """Each lane's replica. Spare lanes repeat the last, so that they neither blow up nor overflow a list alone."""
        width = self.program.width
        return np.minimum(np.arange(-(-count // width) * width), count - 1).reshape(-1, width)

    def adopt(self, stored: np.ndarray, count: int) -> np.ndarray:
        """A stored state of `count` replicas, which may come from a CPU with vectors of another width."""
        return aligned_copy(rows(stored, 0, self.plan.rows, count)[self._lanes(count)].transpose(0, 2, 1))

    def start(self, q: np.ndarray, streams: np.ndarray) -> np.ndarray:
        """The state, (group, row, lane), of replicas at `q` (in boxes) with the random `streams` (four words each)."""
        replica = self._lanes(len(q))
        state = aligned((len(replica), self.plan.rows, self.program.width))
        state[:, :4] = streams.view(np.float64)[replica].transpose(0, 2, 1)
        state[:, FRAME + 1 : FRAME + 1 + self.size] = q.reshape(len(q), -1)[replica].transpose(0, 2, 1)
        state[:, self.plan.anchor : self.plan.sums] = state[:, FRAME + 1 :][:, : self.plan.sums - self.plan.anchor]
        return state

    def advance(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Take `state` from step `start` to `stop`, in place."""
        plan, width = self.plan, self.program.width
        assert state.ctypes.data % (8 * width) == 0 and state.shape[1:] == (plan.rows, width)
        # Rows for the constants, for a force evaluation, and for the proposal and the drawing of noise.
        work = 6 * BLOCK // width + 2 * PAIR_ROWS * (plan.n + 2)
        ends = np.cumsum([len(self.constants), work, 1 + (2 + plan.batch) * self.size])
        scratch, real, clocks = aligned((ends[2], width)), np.array(self.job, float), 0 * self.levels.ravel()
        scratch[: ends[0]] = self.constants[:, None]
        whole = np.concatenate([plan, ends[:2], clocks, self.levels.ravel(), self.events.ravel()], dtype=np.int64)
        lists = aligned(width * (1 + 2 * plan.capacity) + 2 * plan.n + plan.cells**self.program.dim + 2, np.int32)
        pointers = (array.ctypes.data for array in (whole, real, scratch, lists))
        cache.kernel(self.program, self.midpoint)(state.ctypes.data, len(state), start, stop, *pointers)
        return state

    def advance_copy(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The task for an outside executor, which may run it twice: its input stays as it was."""
        return self.advance(aligned_copy(state), start, stop)


def choose_lists(n: int, dim: int, cutoff: float, stride: float, rule: int) -> tuple[int, float, int]:
    """Cells along a side (0 if all pairs are cheaper), the skin, and a list's capacity, all in units of the box.

    `stride` is how far a coordinate moves in a step, sqrt(2 dt).
    """
    ball = (2.0, math.pi, 4 * math.pi / 3)[dim - 1]

    def cost(skin: float) -> float:
        """Of a step for one particle, in units of one pair in the loop over all pairs."""
        reach = cutoff + skin
        side = min(int(1 / reach), math.ceil(n ** (1 / dim)))
        candidates = n / 2 * ((3 / side) ** dim if side > 2 else 1)
        strides = skin / 2 / stride / math.sqrt(dim + 2 * math.log(n))  # until the fastest particle is out
        lifetime = max(1.0, strides if rule == WARM_UP else strides**2)
        return 10 + 3 * n / 2 * ball * reach**dim + (60 + candidates) / lifetime

    skin = min((cutoff * 0.02 * 1.2**k for k in range(25)), key=cost)
    if cost(skin) > n / 2:
        return 0, 0.0, 0
    side = min(int(1 / (cutoff + skin)), math.ceil(n ** (1 / dim)))
    expected = n / 2 * ball * (cutoff + skin) ** dim
    return side if side > 2 else 1, skin, n * math.ceil(min(n / 2 + 1, 8 * expected + 64))


def rows(state: np.ndarray, first: int, count: int, replicas: int) -> np.ndarray:
    """`count` rows of a state, as an array (replica, row)."""
    return state[:, first : first + count].transpose(0, 2, 1).reshape(-1, count)[:replicas].copy()
