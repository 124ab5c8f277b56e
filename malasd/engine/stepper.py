"""The Python side of the kernel: lays out the state of some replicas, advances it, and reads it."""

import functools
import itertools
import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from malasd.schemes import Scheme
from malasd.systems import System

from . import cache, layout, routes
from .layout import FRAME, STRESS_PARTS, Level, Plan, Workspace, aligned, aligned_copy, rows
from .moves import Move, rule_number, translate_move
from .program import Function, Program, translate

BATCH = 16  # steps of one particle whose noise is drawn at once; a fluid has enough to draw in one
NO_FUNCTION = Function(which=-1, first=0)


class Snapshots(NamedTuple):
    """In the system's own units. The first axes are those of replicas, and of time if there is one."""

    energy: np.ndarray
    position: np.ndarray
    gradient: np.ndarray


class Stress(NamedTuple):
    """Sums over the steps so far, in units of energy, of the shear components of the pairs' virial, sum of r (x) F.

    The last axis holds xy and (xx - yy) / 2, and in three dimensions yz, zx and (xx + yy - 2 zz) / sqrt(12) too. The
    first axes are those of replicas, and of time if there is one.
    """

    total: np.ndarray
    squares: np.ndarray
    latest: np.ndarray  # one term alone: the next, or the last if the move has no way back


@dataclass(frozen=True, eq=False)
class Stepper:
    """One kind of step for one system. Plain data, so that it can travel to another process with a state.

    A state is an array whose first axis runs over groups of replicas, and may be split along it.
    """

    program: Program
    move: Move
    space: Workspace  # but for the state
    offset: float  # what the program leaves out of beta V

    @classmethod
    def of(
        cls,
        system: System,
        dt: float,
        scheme: Scheme,
        levels: Sequence[Level] = (),
        stress: Sequence[Level] = (),
        single: bool = False,
        control: bool = False,
    ) -> "Stepper":
        """Lay out the state for a system and a scheme.

        Args:
            system: What moves.
            dt: The time step, in the system's units.
            scheme: How it moves.
            levels: What to record, from `Schedule.levels`. Any `snapshots` come last.
            stress: `snapshots` of its own. Each step then adds to the sums that the method `stress` reads.
                It is for a fluid in two or three dimensions.
            single: Whether pair forces are in single precision. `routes` says when they can be.
            control: Whether to sum the control variate of `observe`, for a fluid and a move with no way back.
        """
        program, numbers = translate(system, scheme.capped, single)
        shears = system.dim * (system.dim + 1) // 2 - 1 if stress else 0
        searched = single or routes.search_pays(system)
        program = replace(program, shears=shears, searched=searched, single=single, control=control)
        move, move_numbers = translate_move(scheme, system, dt)
        dt /= system.length**2
        plan, placed = _lay_out(program, system, scheme, dt, levels, stress)

        caps = {name: scheme.limit(dt * system.mobility_of(name)) for name in system.cutoffs or numbers.functions}
        constants = numbers.constants.copy()
        for name, function in numbers.functions.items():
            constants[function.first] = caps[name]
        names = [name for row in system.roles for name in row]
        search: Any = routes.search(system, caps, program.width, single) if searched else []
        space = Workspace(
            state=0,
            plan=plan,
            levels=placed,
            bounds=system.bounds,
            functions=[numbers.functions.get(name or "", NO_FUNCTION) for name in [*names, "central"]],
            dt=[dt * mobility for mobility in system.mobility.values() or [1.0]],
            move=move_numbers,
            c=constants,
            cubics=numbers.cubics,
            work=2 * layout.PAIR_ROWS * (system.n + 2),
            proposal=move.scratch_rows(system.n * system.dim, plan.batch),
            virial=layout.VIRIAL_ROWS,
            search=search,
        )
        return cls(program, move, space, numbers.offset)

    @property
    def plan(self) -> Plan:
        """Where the parts of its state begin."""
        return self.space.plan

    @property
    def size(self) -> int:
        """The coordinates of one replica."""
        return self.plan.n * self.program.dim

    def bytes_for(self, replicas: int) -> float:
        """The size of their state."""
        return 8.0 * self.plan.rows * max(replicas, self.program.width)

    def work(self, state: np.ndarray) -> int:
        """Of one step, roughly in nanoseconds. A particle has ten neighbours or so."""
        return len(state) * self.program.width * self.size * min(self.plan.n, 10)

    def compile(self) -> None:
        """Load or compile the kernel now, rather than in the first `advance`."""
        cache.kernel(self.program, self.move)

    def _lanes(self, count: int) -> np.ndarray:
        """Each lane's replica. Spare lanes repeat the last, so that they do not blow up alone."""
        width = self.program.width
        groups = math.ceil(count / width)
        return np.minimum(np.arange(groups * width), count - 1).reshape(groups, width)

    @property
    def parts(self) -> dict[str, slice]:
        """The rows of a state that are needed to carry on, by name."""
        plan, size, levels = self.plan, self.size, self.space.levels
        q = FRAME + 1
        starts = {
            "stream": 0,
            "rejected": layout.REJECTED,
            "energy": layout.ENERGY_SUM,
            "early energy": layout.EARLY_ENERGY_SUM,
            "threshold": layout.THRESHOLD,
            "blown": layout.BLOWN,
            "potential": FRAME,
            "coordinates": q,
            "force": q + size,
            "force sum": q + 2 * size,
            "control": q + 3 * size,
            "noise": plan.normals,
            "squares": plan.squares,
            "lags": plan.sums,
            "origins": levels[0].ring if levels else plan.stress,
            "stress origins": levels[-1].ring if self.program.shears else plan.stress,
            "stress": plan.stress,
        }
        ranges = zip(starts, itertools.pairwise([*starts.values(), plan.rows]), strict=True)
        return {name: slice(first, end) for name, (first, end) in ranges if end > first}

    def named(self, state: np.ndarray, count: int, *names: str) -> dict[str, np.ndarray]:
        """These `parts` of the state of `count` replicas, or else all, each as (replica, number)."""
        wanted = {name: part for name, part in self.parts.items() if name in names or not names}
        return {name: rows(state, part.start, part.stop - part.start, count) for name, part in wanted.items()}

    def restored(self, named: Mapping[str, np.ndarray]) -> np.ndarray:
        """The other way: a state, (group, row, lane). Sums that are missing are zero."""
        replica = self._lanes(len(named["coordinates"]))
        state = aligned((len(replica), self.plan.rows, self.program.width))
        for name, part in self.parts.items():
            if name in named:
                state[:, part] = named[name][replica].transpose(0, 2, 1)
        return state

    def start(self, q: np.ndarray, streams: np.ndarray) -> np.ndarray:
        """The state of replicas at `q` (in boxes) with the random `streams` (four words each)."""
        return self.restored({"coordinates": q.reshape(len(q), -1), "stream": streams.view(np.float64)})

    def take_over(self, state: np.ndarray, count: int) -> np.ndarray:
        """A new state with the positions and random streams of another stepper's, and nothing else."""
        return self.restored(self.named(state, count, "coordinates", "stream"))

    def advance(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Take `state` from step `start` to `stop`, in place."""
        width = self.program.width
        assert state.ctypes.data % (8 * width) == 0 and state.shape[1:] == (self.plan.rows, width)
        arrays = _scratch(self, threading.get_ident())
        spaces = np.tile(arrays[-1], (len(state), 1))  # the groups take turns with the scratch
        spaces[:, 0] = state.ctypes.data + state.strides[0] * np.arange(len(state))
        cache.kernel(self.program, self.move)(spaces.ctypes.data, len(state), start, stop)
        return state

    def advance_copy(self, state: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The task for an outside executor, which may run it twice: its input stays as it was."""
        return self.advance(aligned_copy(state), start, stop)

    def blown(self, state: np.ndarray) -> int:
        """The first step whose drift was longer than half the box, or 0."""
        steps = state[:, layout.BLOWN]
        return int(steps[steps > 0].min()) if steps.any() else 0

    def keep_early_energy(self, state: np.ndarray) -> None:
        """Keep the sum so far, to compare the two halves of a run."""
        state[:, layout.EARLY_ENERGY_SUM] = state[:, layout.ENERGY_SUM]

    def frames(self, system: System, state: np.ndarray, count: int, numbers: np.ndarray | None = None) -> Snapshots:
        """Where the replicas are; or else the frames with these `numbers`, of those that `snapshots` keeps."""
        if numbers is None:
            found = rows(self.advance_copy(state, 0, 0), FRAME, 1 + 2 * self.size, count)
        else:
            found = _kept(state, count, self.space.levels[-2 if self.program.shears else -1], numbers)
        shape = (*found.shape[:-1], system.n, system.dim)
        q = found[..., 1 : 1 + self.size].reshape(shape)
        f = found[..., 1 + self.size : 1 + 2 * self.size].reshape(shape)
        energy = (found[..., 0] + self.offset) / system.beta
        return Snapshots(energy, q * system.length, f / (system.beta * system.length))

    def stress(self, system: System, state: np.ndarray, count: int, numbers: np.ndarray | None = None) -> Stress:
        """The sums of the stress as they stand; or else in the frames with these `numbers`, of those that it keeps."""
        level = self.space.levels[-1]
        found = rows(state, level.source, level.rows, count) if numbers is None else _kept(state, count, level, numbers)
        total, squares, latest = np.split(found, STRESS_PARTS, axis=-1)
        return Stress(total / system.beta, squares / system.beta**2, latest / system.beta)


def _kept(state: np.ndarray, count: int, level: Level, numbers: np.ndarray) -> np.ndarray:
    """The frames with these `numbers` in a level's ring, as (replica, frame, row)."""
    ring = rows(state, level.ring, level.depth * level.rows, count)
    return ring.reshape(count, level.depth, level.rows)[:, numbers % level.depth]


def _lay_out(
    program: Program, system: System, scheme: Scheme, dt: float, levels: Sequence[Level], stress: Sequence[Level]
) -> tuple[Plan, list[Level]]:
    """The rows of a state, in order; and all the levels, with theirs filled in."""
    size = system.n * system.dim
    frame_rows = 1 + 3 * size + program.species * program.control
    batch = 1 if program.fluid else BATCH
    normals = FRAME + frame_rows
    uniforms = normals + batch * size
    squares = uniforms + batch
    sums = squares + program.species
    lags = sum(len(level.events) - 1 for level in levels)
    end = sums + lags * program.species * layout.lag_columns(system.dim)
    placed = []
    for level in levels:
        placed.append(level._replace(ring=end, rows=frame_rows))
        end += level.kept * frame_rows
    stress_rows = STRESS_PARTS * program.shears
    for level in stress:
        placed.append(level._replace(ring=end, source=end + level.depth * stress_rows, rows=stress_rows))
        end = placed[-1].source
    offsets = normals, uniforms, squares, sums, end, end + stress_rows
    numbers = dt, system.scales.repeats, system.cutoffs.get("central", 0.0) / system.length
    return Plan(system.n, rule_number(scheme.rule), batch, *offsets, len(placed), *numbers), placed


@functools.lru_cache(maxsize=8)
def _scratch(stepper: Stepper, thread: int) -> list[np.ndarray]:
    """The packed workspace, for one thread. To pack it for each call would hold the other threads up."""
    arrays: list[np.ndarray] = []
    layout.pack([stepper.space], stepper.program.width, arrays)
    return arrays
