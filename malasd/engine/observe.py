"""The sums behind both estimators, kept as the run goes, on the timetable that `lags.Schedule` draws up.

A move with no way back gives q = W - S, where W is the summed noise and S the summed drift. With Y = S - q, the
*control* at a lag is twice the sum, over its steps, of the noise times the change of Y from the origin to that step.
Each noise is drawn after all that it multiplies, so the mean is exactly zero. `docs/methods.md` says what it is for.
"""

from .lanes import Compiled, at, filled, image, inline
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
    Plan,
    Pointer,
    Rows,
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


@inline
def _around(place: int, depth: int) -> int:
    """A place in a ring, from one that is less than a turn outside it. A division would cost more."""
    if place < 0:
        return place + depth
    return place if place < depth else place - depth


def make_observe(span: Compiled, program: Program) -> tuple[Compiled, Compiled]:
    """Returns `keep` and `observe`, below."""
    dim, fluid = program.dim, program.fluid
    species = max(program.species, 1)
    columns = lag_columns(dim)
    control_rows, mixed = program.control_rows, program.mixed
    stress_rows = STRESS_PARTS * program.shears

    @inline
    def keep(state: Rows, plan: Plan, level: Pointer, events: Pointer, place: int) -> None:
        """Copy the frame, or the sums of the stress if the level is theirs, to a place in the level's ring."""
        first = FRAME
        rows = 1 + 3 * dim * (plan.n if fluid else 1) + control_rows
        if stress_rows > 0 and events[COLUMNS * level[FIRST] + SLOT] == NEW_STRESS:
            first = plan.rows - stress_rows
            rows = stress_rows
        for i in range(rows):
            state[level[RING] + place * rows + i] = state[first + i]

    @inline
    def add_displacements(sums: Rows, q: Rows, origin: Rows, first: int, last: int, repeats: float) -> None:
        tensor = at(sums, TENSOR)
        zero = filled(q[0], 0.0)
        xx = tensor[0]
        yx, yy = (tensor[1], tensor[2]) if dim > 1 else (zero, zero)
        zx, zy, zz = (tensor[3], tensor[4], tensor[5]) if dim > 2 else (zero, zero, zero)
        for i in range(first, last, dim):
            x = q[i] - origin[i]
            y = q[i + 1] - origin[i + 1] if dim > 1 else zero
            z = q[i + 2] - origin[i + 2] if dim > 2 else zero
            xx += x * x
            yx += y * x
            yy += y * y
            zx += z * x
            zy += z * y
            zz += z * z
        if not fluid:
            wrapped = sums[WRAPPED]
            for i in range(dim):
                x = image((q[i] - origin[i]) * repeats)
                wrapped += x * x
            sums[WRAPPED] = wrapped
        products = xx, yx, yy, zx, zy, zz
        for k in range(columns - TENSOR):
            tensor[k] = products[k]

    @inline
    def add_forces(sums: Rows, q: Rows, q0: Rows, size: int, a: int, space: Workspace) -> None:
        """Their correlation, and the control, of species `a` from the frame at `q0` to that at `q`."""
        dt = space.job.dt * space.mobility[a] if mixed else space.job.dt
        f, f0 = at(q, size), at(q0, size)
        total, total0 = at(f, size), at(f0, size)
        force = sums[FORCE]
        control = total[size + a] - total0[size + a] if control_rows else force
        for i in range(*span(space, a)):
            force += f[i] * f0[i]
            if control_rows:  # a frame's total still lacks the last force
                drift, drift0 = dt * (total[i] + f[i]), dt * (total0[i] + f0[i])
                control -= (q[i] - q0[i] + drift - drift0) * (drift0 - q0[i])
        sums[FORCE] = force
        if control_rows:
            sums[CONTROL] += 2.0 * control

    @inline
    def observe(state: Rows, space: Workspace, level: Pointer, events: Pointer, clock: Pointer, now: int) -> None:
        """Carry out the events of one level that are due."""
        size = dim * (space.plan.n if fluid else 1)
        rows = 1 + 3 * size + control_rows  # of a frame
        q = at(state, FRAME + 1)
        f = at(q, size)
        total = at(q, 2 * size)
        ring = at(state, level[RING] + 1)  # at the first q
        depth = level[DEPTH]
        index, due, frame, head = clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD]
        while due == now:
            event = at(events, COLUMNS * index)
            index += 1
            if event[SLOT] < 0:  # the period is over: this is a new origin
                index = level[FIRST]
                frame += 1
                head = _around(head + 1, depth)
                keep(state, space.plan, level, events, head)
            elif frame >= event[BACK]:
                place = _around(head - event[BACK], depth)
                q0 = at(ring, place * rows)
                f0 = at(q0, size)
                total0 = at(q0, 2 * size)
                for a in range(species):
                    first, last = span(space, a)
                    sums = at(state, space.plan.sums + (event[SLOT] * species + a) * columns)
                    add_displacements(sums, q, q0, first, last, space.job.repeats)
                    add_forces(sums, q, q0, size, a, space)
                    kubo = sums[KUBO]
                    if not event[SMOOTH]:  # the paper's sum, f^0 . (f^0 + ... + f^n)
                        for i in range(first, last):
                            kubo += f0[i] * (total[i] - total0[i] + f[i])
                    elif frame > event[BACK]:  # the mean square of the running sum, one period either side of the lag
                        early = at(ring, _around(place - 1, depth) * rows + 2 * size)
                        late = at(ring, _around(place + 1, depth) * rows + 2 * size)
                        for i in range(first, last):
                            kubo += (late[i] - early[i]) * (2.0 * total[i] - early[i] - late[i])
                    sums[KUBO] = kubo
            due = frame * level[PERIOD] + events[COLUMNS * index + OFFSET]
        clock[EVENT], clock[DUE], clock[NEWEST], clock[HEAD] = index, due, frame, head

    return keep, observe
