"""The Python side of the kernel: lays out the state of some replicas, advances it, and reads it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from malasd.schemes import Scheme
from malasd.systems import System

from . import cache, layout, routes
from .layout import (
    COLUMNS,
    DEPTH,
    EARLY_ENERGY_SUM,
    ENERGY_SUM,
    FRAME,
    PAIR_ROWS,
    REJECTED,
    RING,
    SLOT,
    SQUARE_SUM,
    STREAM,
    STRESS_PARTS,
    THRESHOLD,
    VIRIAL_ROWS,
    Job,
    Plan,
    Search,
    Workspace,
    aligned,
    aligned_copy,
    rows,
)
from .moves import Move, rule_number, translate_move
from .program import Function, Numbers, Program, translate

NO_TABLE = np.zeros((0, COLUMNS), np.int64)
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


class Species(NamedTuple):
    """The tables of these names in `Workspace`."""

    bounds: list[int]
    functions: list[Function]
    mobility: list[float]


@dataclass(frozen=True, eq=False)
class Stepper:
    """One kind of step for one system. Plain data, so that it can travel to another process with a state.

    A state is an array whose first axis runs over groups of replicas, and may be split along it.
    """

    program: Program
    move: Move
    move_numbers: list[float]
    plan: Plan
    job: Job
    numbers: Numbers
    levels: np.ndarray
    events: np.ndarray
    species: Species
    search: Search | None

    @classmethod
    def of(
        cls,
        system: System,
        dt: float,
        scheme: Scheme,
        tables: tuple[np.ndarray, np.ndarray] = (NO_TABLE, NO_TABLE),
        stress: tuple[np.ndarray, np.ndarray] | None = None,
        single: bool = False,
        control: bool = False,
    ) -> "Stepper":
        """Lay out the state for a system and a scheme.

        Args:
            system: What moves.
            dt: The time step, in the system's units.
            scheme: How it moves.
            tables: What to record, from `Schedule.tables` or `snapshots`.
            stress: `snapshots` of its own. Each step then adds to the sums that the method `stress` reads.
            single: Whether pair forces are in single precision. `routes` says when they can be.
            control: Whether to sum the control variate of `observe`, for a fluid and a move with no way back.
        """
        program, numbers = translate(system, scheme.capped, single)
        program = replace(program, control=control, searched=single or routes.search_pays(system))
        move = translate_move(scheme, system, dt)
        dt /= system.length**2
        job = Job(dt, system.scales.repeats, system.cutoffs.get("central", 0.0) / system.length)
        levels, events = tables
        plan, levels = _lay_out(program, system.n, rule_number(scheme.rule), levels, events)

        limits = {role: scheme.limit(dt * system.mobility_of(role)) for role in system.cutoffs or numbers.functions}
        constants = numbers.constants.copy()
        for role, function in numbers.functions.items():
            constants[function.first] = limits[role]
        roles = [role for row in system.roles for role in row]
        species = Species(
            bounds=system.bounds,
            functions=[numbers.functions.get(role or "", NO_FUNCTION) for role in [*roles, "central"]],
            mobility=list(system.mobility.values()),
        )
        numbers = numbers._replace(constants=constants)
        search = routes.search(system, limits, program.width, single) if program.searched else None
        plain = cls(program, *move, plan, job, numbers, levels, events, species, search)
        return plain if stress is None else plain._with_stress(*stress)

    def _with_stress(self, level: np.ndarray, event: np.ndarray) -> "Stepper":
        """The same, with one more level for the frames of the stress, and its sums after that."""
        dim = self.program.dim
        if not self.program.fluid or dim == 1:
            raise ValueError("only a fluid or a mixture in two or three dimensions has a shear stress")
        shears = dim * (dim + 1) // 2 - 1
        levels = np.vstack([self.levels, level])
        levels[-1, RING] = self.plan.rows
        levels[-1, layout.FIRST] = len(self.events)
        events = np.vstack([self.events, event])
        events[-1, SLOT] = layout.NEW_STRESS
        more_rows = (int(levels[-1, DEPTH]) + 1) * STRESS_PARTS * shears
        plan = self.plan._replace(rows=self.plan.rows + more_rows, levels=len(levels))
        return replace(self, program=replace(self.program, shears=shears), plan=plan, levels=levels, events=events)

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
        plan, size, program = self.plan, self.size, self.program
        first_ring = self.levels[0, RING] if plan.levels else plan.rows
        stress_ring = self.levels[-1, RING] if program.shears else plan.rows
        stress = plan.rows - STRESS_PARTS * program.shears
        q = FRAME + 1
        ranges = {
            "stream": (0, STREAM),
            "rejected": (REJECTED, REJECTED + 1),
            "energy": (ENERGY_SUM, ENERGY_SUM + 1),
            "early energy": (EARLY_ENERGY_SUM, EARLY_ENERGY_SUM + 1),
            "squares": (plan.sums - program.species, plan.sums) if program.mixed else (SQUARE_SUM, SQUARE_SUM + 1),
            "threshold": (THRESHOLD, THRESHOLD + 1),
            "potential": (FRAME, q),
            "coordinates": (q, q + size),
            "force": (q + size, q + 2 * size),
            "force sum": (q + 2 * size, q + 3 * size),
            "control": (q + 3 * size, plan.normals),
            "noise": (plan.normals, plan.uniforms + plan.batch),
            "lags": (plan.sums, first_ring),
            "origins": (first_ring, stress_ring),
            "stress origins": (stress_ring, stress),
            "stress": (stress, plan.rows),
        }
        return {name: slice(first, end) for name, (first, end) in ranges.items() if end > first}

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
        plan, width = self.plan, self.program.width
        assert state.ctypes.data % (8 * width) == 0 and state.shape[1:] == (plan.rows, width)
        space = Workspace(
            state=0,
            plan=plan,
            job=self.job,
            levels=self.levels,
            events=self.events,
            clocks=self.levels.size,
            **self.species._asdict(),
            move=self.move_numbers,
            c=aligned_copy(np.repeat(self.numbers.constants, width)),
            cubics=self.numbers.cubics,
            found=2 * plan.n,
            work=2 * PAIR_ROWS * (plan.n + 2),
            proposal=self.move.scratch_rows(self.size, plan.batch),
            virial=VIRIAL_ROWS,
            search=self.search,
        )
        arrays: list[np.ndarray] = []
        layout.pack(space, width, arrays)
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

    def mark_half(self, state: np.ndarray) -> None:
        """Note the energy so far, to compare the two halves of a run."""
        state[:, EARLY_ENERGY_SUM] = state[:, ENERGY_SUM]

    def _kept(self, state: np.ndarray, count: int, level: int, frame_rows: int, numbers: np.ndarray) -> np.ndarray:
        """The frames with these `numbers` in a level's ring, as (replica, frame, row)."""
        depth = self.levels[level, DEPTH]
        ring = rows(state, self.levels[level, RING], depth * frame_rows, count)
        return ring.reshape(count, depth, frame_rows)[:, numbers % depth]

    def frames(self, system: System, state: np.ndarray, count: int, numbers: np.ndarray | None = None) -> Snapshots:
        """Where the replicas are; or else the frames with these `numbers`, of those that `snapshots` keeps."""
        if numbers is None:
            found = rows(self.advance_copy(state, 0, 0), FRAME, 1 + 2 * self.size, count)
        else:
            level = -2 if self.program.shears else -1
            found = self._kept(state, count, level, self.plan.normals - FRAME, numbers)
        shape = (*found.shape[:-1], system.n, system.dim)
        q = found[..., 1 : 1 + self.size].reshape(shape)
        f = found[..., 1 + self.size : 1 + 2 * self.size].reshape(shape)
        energy = (found[..., 0] + self.numbers.offset) / system.beta
        return Snapshots(energy, q * system.length, f / (system.beta * system.length))

    def stress(self, system: System, state: np.ndarray, count: int, numbers: np.ndarray | None = None) -> Stress:
        """The sums of the stress as they stand; or else in the frames with these `numbers`, of those that it keeps."""
        frame_rows = STRESS_PARTS * self.program.shears
        if numbers is None:
            found = rows(state, self.plan.rows - frame_rows, frame_rows, count)
        else:
            found = self._kept(state, count, -1, frame_rows, numbers)
        total, squares, latest = np.split(found, STRESS_PARTS, axis=-1)
        return Stress(total / system.beta, squares / system.beta**2, latest / system.beta)


def _lay_out(program: Program, n: int, rule: int, levels: np.ndarray, events: np.ndarray) -> tuple[Plan, np.ndarray]:
    """The rows of a state, in order; and `levels`, with those of their rings filled in."""
    size = n * program.dim
    frame_rows = 1 + 3 * size + program.control_rows
    batch = 1 if program.fluid else BATCH
    normals = FRAME + frame_rows
    uniforms = normals + batch * size
    sums = uniforms + batch + program.species
    lags = int((events[:, SLOT] >= 0).sum())
    first_ring = sums + lags * max(program.species, 1) * layout.lag_columns(program.dim)
    *rings, end = first_ring + frame_rows * np.cumsum([0, *levels[:, DEPTH]])
    levels = levels.copy()
    levels[:, RING] = rings
    plan = Plan(n, rule, batch, normals, uniforms, sums, int(end), len(levels))
    return plan, levels
