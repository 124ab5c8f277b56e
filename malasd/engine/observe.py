"""The sums behind both estimators, kept as the run goes, on the timetable that `lags.Schedule` draws up.

A move with no way back gives q = W - S, where W is the summed noise and S the summed drift. With Y = S - q, the
*control* at a lag is twice the sum, over its steps, of the noise times the change of Y from the origin to that step.
Each noise is drawn after all that it multiplies, so the mean is exactly zero. `docs/methods.md` says what it is for.
"""

from collections.abc import Sequence

from .lanes import Compiled, at, image, inline, traced, where
from .layout import (
    BACK,
    COLUMNS,
    CONTROL,
    DEPTH,
    DUE,
    EVENT,
    FIRST,
    FORCE,
    FRAME,
    HEAD,
    KUBO,
    NEW_STRESS,
    NEWEST,
    OFFSET,
    PERIOD,
    RING,
    SLOT,
    SMOOTH,
    STRESS_PARTS,
    TENSOR,
    WRAPPED,
    Pointer,
    Rows,
    Vector,
    Workspace,
    lag_columns,
)
from .program import Program


@inline
def set_clock(level: Pointer, events: Pointer, clock: Pointer, now: int) -> None:
    """Set a level's clock for the time `now`: its next event, when that is due, and its newest frame and ring place."""
    frame = now // level[PERIOD]
    event = level[FIRST]
    while frame * level[PERIOD] + events[COLUMNS * event + OFFSET] <= now:
        event += 1
    clock[EVENT] = event
    clock[DUE] = frame * level[PERIOD] + events[COLUMNS * event + OFFSET]
    clock[NEWEST] = frame
    clock[HEAD] = frame % level[DEPTH]


@traced
def _around(place: int, depth: int) -> int:
    """A place in a ring, from one that is less than a turn outside it. A division would cost more."""
    return where(place < 0, place + depth, where(place < depth, place, place - depth))


def make_observe(span: Compiled, program: Program) -> tuple[Compiled, Compiled]:
    """Returns `keep` and `observe`, below."""
    dim, fluid, mixed, control = program.dim, program.fluid, program.mixed, program.control
    species = max(program.species, 1)
    columns = lag_columns(dim)
    stress_rows = STRESS_PARTS * program.shears
    stressed = stress_rows > 0
    axes = [(a, b) for a in range(dim) for b in range(a + 1)]

    @traced
    def sizes(space: Workspace) -> tuple[int, int]:
        """The coordinates of a replica, and the rows of a frame."""
        size = dim * (space.plan.n if fluid else 1)
        return size, 1 + 3 * size + program.control_rows

    @inline
    def keep(space: Workspace, level: Pointer, place: int) -> None:
        """Copy the frame, or the sums of the stress if the level is theirs, to a place in the level's ring."""
        first, rows = FRAME, sizes(space)[1]
        if stressed and space.events[COLUMNS * level[FIRST] + SLOT] == NEW_STRESS:
            first, rows = space.plan.rows - stress_rows, stress_rows
        for i in range(rows):
            space.state[level[RING] + place * rows + i] = space.state[first + i]

    @traced
    def read(sums: Rows, space: Workspace, q: Rows, q0: Rows, a: int) -> list[Vector]:
        """The sums of a lag, with the part of the control that the step has kept."""
        found = [sums[k] for k in range(columns)]
        if control:
            row = 3 * sizes(space)[0] + a
            found[CONTROL] += 2.0 * (q[row] - q0[row])
        return found

    @traced
    def add_particle(old: Sequence[Vector], space: Workspace, q: Rows, q0: Rows, a: int, i: int) -> list[Vector]:
        """The same, with the terms of the particle whose coordinates start at `i`, from the frame at `q0` to `q`."""
        sums, size = list(old), sizes(space)[0]
        dt = space.job.dt * space.mobility[a] if mixed else space.job.dt
        d = [q[i + axis] - q0[i + axis] for axis in range(dim)]
        for k, (first, second) in enumerate(axes):
            sums[TENSOR + k] += d[first] * d[second]
        for axis, x in enumerate(d):
            j = i + axis
            f, f0 = q[size + j], q0[size + j]
            sums[FORCE] += f * f0
            if control:  # a frame's total still lacks the last force
                drift, drift0 = dt * (q[2 * size + j] + f), dt * (q0[2 * size + j] + f0)
                sums[CONTROL] -= 2.0 * ((x + drift - drift0) * (drift0 - q0[j]))
            if not fluid:
                sums[WRAPPED] += image(x * space.job.repeats) ** 2
        return sums

    @traced
    def write(sums: Rows, found: Sequence[Vector], kubo: Vector) -> None:
        for k, x in enumerate(found):
            sums[k] = kubo if k == KUBO else x

    @inline
    def observe(space: Workspace, level: Pointer, clock: Pointer, now: int) -> None:
        """Carry out the events of one level that are due."""
        size, rows = sizes(space)
        q = at(space.state, FRAME + 1)
        f, total = at(q, size), at(q, 2 * size)
        ring = at(space.state, level[RING] + 1)  # at the first q
        depth = level[DEPTH]
        index, due, frame, head = clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD]
        while due == now:
            event = at(space.events, COLUMNS * index)
            index += 1
            if event[SLOT] < 0:  # the period is over: this is a new origin
                index = level[FIRST]
                frame += 1
                head = _around(head + 1, depth)
                keep(space, level, head)
            elif frame >= event[BACK]:
                place = _around(head - event[BACK], depth)
                q0 = at(ring, place * rows)
                for a in range(species):
                    first, last = span(space, a)
                    sums = at(space.state, space.plan.sums + (event[SLOT] * species + a) * columns)
                    found = read(sums, space, q, q0, a)
                    for i in range(first, last, dim):
                        found = add_particle(found, space, q, q0, a, i)
                    kubo = sums[KUBO]
                    if not event[SMOOTH]:  # the paper's sum, f^0 . (f^0 + ... + f^n)
                        f0, total0 = at(q0, size), at(q0, 2 * size)
                        for i in range(first, last):
                            kubo += f0[i] * (total[i] - total0[i] + f[i])
                    elif frame > event[BACK]:  # the mean square of the running sum, one period either side of the lag
                        early = at(ring, _around(place - 1, depth) * rows + 2 * size)
                        late = at(ring, _around(place + 1, depth) * rows + 2 * size)
                        for i in range(first, last):
                            kubo += (late[i] - early[i]) * (2.0 * total[i] - early[i] - late[i])
                    write(sums, found, kubo)
            due = frame * level[PERIOD] + space.events[COLUMNS * index + OFFSET]
        clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD] = index, due, frame, head

    return keep, observe
