"""The sums behind both estimators, kept as the run goes, on the timetable that `lags.Schedule` draws up.

A move with no way back gives q = W - S, where W is the summed noise and S the summed drift. With Y = S - q, the
*control* at a lag is twice the sum, over its steps, of the noise times the change of Y from the origin to that step.
Each noise is drawn after all that it multiplies, so the mean is exactly zero. `docs/methods.md` says what it is for.
"""

from collections.abc import Sequence

from . import layout
from .lanes import Compiled, at, image, inline, traced, where
from .layout import CONTROL, DUE, EVENT, FORCE, FRAME, HEAD, KUBO, NEWEST, TENSOR, Level, Rows, Vector, Workspace
from .program import Program


@inline
def set_clock(level: Level, now: int) -> None:
    """Set a level's clock for the time `now`: its next event, when that is due, and its newest frame and ring place."""
    frame, index = now // level.period, 0
    while frame * level.period + at(level.events, index).offset <= now:
        index += 1
    level.clock[EVENT] = index
    level.clock[DUE] = frame * level.period + at(level.events, index).offset
    level.clock[NEWEST] = frame
    level.clock[HEAD] = frame % level.depth


@inline
def keep(state: Rows, level: Level, place: int) -> None:
    """Copy a frame to a place in the level's ring."""
    for i in range(level.rows):
        state[level.ring + place * level.rows + i] = state[level.source + i]


@traced
def _around(place: int, depth: int) -> int:
    """A place in a ring, from one that is less than a turn outside it. A division would cost more."""
    return where(place < 0, place + depth, where(place < depth, place, place - depth))


def make_observe(span: Compiled, program: Program) -> Compiled:
    dim, fluid, species, control = program.dim, program.fluid, program.species, program.control
    columns = layout.lag_columns(dim)
    axes = [(a, b) for a in range(dim) for b in range(a + 1)]
    size_of = traced(lambda space: dim * space.plan.n if fluid else dim)  # the coordinates of a replica

    @traced
    def read(sums: Rows, space: Workspace, q: Rows, q0: Rows, a: int) -> list[Vector]:
        """The sums of a lag, with the part of the control that the step has kept."""
        found = [sums[k] for k in range(columns)]
        if control:
            row = 3 * size_of(space) + a
            found[CONTROL] += 2.0 * (q[row] - q0[row])
        return found

    @traced
    def add_particle(old: Sequence[Vector], space: Workspace, q: Rows, q0: Rows, a: int, i: int) -> list[Vector]:
        """The same, with the terms of the particle whose coordinates start at `i`, from the frame at `q0` to `q`."""
        sums, size, dt = list(old), size_of(space), space.dt[a]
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
                sums[layout.WRAPPED] += image(x * space.plan.repeats) ** 2
        return sums

    @traced
    def write(sums: Rows, found: Sequence[Vector], kubo: Vector) -> None:
        for k, x in enumerate(found):
            sums[k] = kubo if k == KUBO else x

    @inline
    def observe(space: Workspace, level: Level, now: int) -> None:
        """Carry out the events of one level that are due."""
        size, rows, depth, clock = size_of(space), level.rows, level.depth, level.clock
        q = at(space.state, FRAME + 1)
        f, total = at(q, size), at(q, 2 * size)
        ring = at(space.state, level.ring + 1)  # at the first q
        index, due, frame, head = clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD]
        while due == now:
            event = at(level.events, index)
            place = _around(head - event.back, depth)
            index += 1
            if event.lag < 0:  # the period is over: this is a new origin
                index = 0
                frame += 1
                head = _around(head + 1, depth)
                if head < level.kept:
                    keep(space.state, level, head)
            elif frame >= event.back and (level.kept == depth or place == 1):
                q0 = at(ring, place * rows)
                for a in range(species):
                    first, last = span(space, a)
                    sums = at(space.state, space.plan.sums + (event.lag * species + a) * columns)
                    found = read(sums, space, q, q0, a)
                    for i in range(first, last, dim):
                        found = add_particle(found, space, q, q0, a, i)
                    kubo = sums[KUBO]
                    if not event.smooth:  # the paper's sum, f^0 . (f^0 + ... + f^n)
                        f0, total0 = at(q0, size), at(q0, 2 * size)
                        for i in range(first, last):
                            kubo += f0[i] * (total[i] - total0[i] + f[i])
                    elif frame > event.back:  # the mean square of the running sum, one period either side of the lag
                        early = at(ring, _around(place - 1, depth) * rows + 2 * size)
                        late = at(ring, _around(place + 1, depth) * rows + 2 * size)
                        for i in range(first, last):
                            kubo += (late[i] - early[i]) * (2.0 * total[i] - early[i] - late[i])
                    write(sums, found, kubo)
            due = frame * level.period + at(level.events, index).offset
        clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD] = index, due, frame, head

    return observe
