"""The Python side of the kernel: lays out the state of some replicas, and advances it."""

from dataclasses import dataclass

import numpy as np

from ..systems import Fluid, System
from . import cache, neighbours
from .layout import BLOCK, DEPTH, FRAME, RING, TENSOR, Job, Plan, aligned, aligned_copy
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
            cells, skin, capacity = neighbours.choose(system.n, system.dim, cutoff, np.sqrt(2 * dt), rule)
        batch, frame = 1 if program.fluid else 16, 1 + 3 * size
        normals = FRAME + frame
        uniforms = normals + batch * size + batch * size % 2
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

    def start(self, q: np.ndarray, streams: np.ndarray) -> np.ndarray:
        """The state, (group, row, lane), of replicas at `q` (in boxes) with the random `streams` (four words each)."""
        width = self.program.width
        groups = -(-len(q) // width)
        # Spare lanes repeat the last replica, so that they can neither blow up nor overflow a list by themselves.
        replica = np.minimum(np.arange(groups * width), len(q) - 1).reshape(groups, width)
        state = aligned((groups, self.plan.rows, width))
        state[:, :4] = streams.view(np.float64)[replica].transpose(0, 2, 1)
        state[:, FRAME + 1 : FRAME + 1 + self.size] = q.reshape(len(q), -1)[replica].transpose(0, 2, 1)
        state[:, self.plan.anchor : self.plan.sums] = state[:, FRAME + 1 :][:, : self.plan.sums - self.plan.anchor]
        return state

    def advance(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Take `state` from step `start` to `stop`, in place."""
        plan, width = self.plan, self.program.width
        assert state.ctypes.data % (8 * width) == 0 and state.shape[1:] == (plan.rows, width)
        whole = np.concatenate(
            [plan, 0 * self.levels.ravel(), self.levels.ravel(), self.events.ravel()], dtype=np.int64
        )
        real = np.concatenate([self.job, self.constants])
        scratch = aligned((3 * self.size + (6 * BLOCK + 8 * plan.n) // width + 16, width))
        lists = aligned(width * (1 + 2 * plan.capacity) + 2 * plan.n + plan.cells**self.program.dim + 2, np.int32)
        pointers = (array.ctypes.data for array in (whole, real, scratch, lists))
        cache.kernel(self.program, self.midpoint)(state.ctypes.data, len(state), start, stop, *pointers)
        return state

    def advance_copy(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The task for an outside executor, which may run it twice: its input stays as it was."""
        return self.advance(aligned_copy(state), start, stop)


def rows(state: np.ndarray, first: int, count: int, replicas: int) -> np.ndarray:
    """`count` rows of a state, as an array (replica, row)."""
    return state[:, first : first + count].transpose(0, 2, 1).reshape(-1, count)[:replicas].copy()
