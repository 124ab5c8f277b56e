"""Puts a program, the step and the observations together into one C function."""

from typing import Any

from numba import types

from . import functions, lanes
from .forces import Room, make_field
from .lanes import Lanes, at, inline
from .layout import FRAME, WARM_UP, Job, Plan
from .observe import make_observe, wind
from .program import Program
from .step import make_advance, make_warm_up


def compile_kernel(program: Program, midpoint: bool) -> bytes:
    dim, fluid, width = program.dim, program.fluid, program.width
    formulas: dict[str, Any] = {**vars(lanes), **vars(functions)}
    exec(program.source, formulas)  # written by `program.translate` from its own fixed vocabulary
    if fluid:
        central = inline(formulas["central"]) if "central" in formulas else None
        field, relist = make_field(inline(formulas["pair"]), central, dim, width)
        warm_up = make_warm_up(field, dim)
    else:
        potential = inline(formulas["potential"])
        field = inline(lambda q, f, room: potential(q, f, room.c))
        relist, warm_up = inline(lambda room: None), inline(lambda state, scratch, room, start, stop: None)
    advance, (keep, observe) = make_advance(field, dim, fluid, midpoint), make_observe(dim, fluid)

    def kernel(states: Any, groups: int, start: int, stop: int, k: Any, x: Any, c: Any, lists: Any) -> None:
        """Advance each group from step `start` to `stop`. `Stepper.advance` lays out the arguments."""
        plan = Plan(k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7], k[8], k[9], k[10])
        job, size, scratch = Job(x[0], x[1], x[2], x[3], x[4]), dim * plan.n, at(c, k[12])
        clocks, levels, events = at(k, 13), at(k, 13 + 4 * plan.levels), at(k, 13 + 8 * plan.levels)
        for group in range(groups):
            state = at(states, group * plan.rows)
            room = Room(plan, job, c, at(state, plan.anchor), at(c, k[11]), lists)
            relist(room)
            if start == 0:
                state[FRAME] = field(at(state, FRAME + 1), at(state, FRAME + 1 + size), room)
            if plan.rule == WARM_UP:
                warm_up(state, scratch, room, start, stop)
                continue
            for i in range(0, 4 * plan.levels, 4):
                wind(at(levels, i), events, at(clocks, i), start)
                if start == 0:
                    keep(state, plan, at(levels, i), 0)
            now = start
            while now < stop:
                due = stop
                for i in range(0, 4 * plan.levels, 4):
                    due = min(due, clocks[i + 1])
                advance(state, scratch, room, now, due)
                now = due
                for i in range(0, 4 * plan.levels, 4):
                    if clocks[i + 1] == now:
                        observe(state, room, at(levels, i), events, at(clocks, i), now)

    rows, whole, pointer = types.CPointer(Lanes(width)), types.int64, types.CPointer
    return lanes.assemble(
        kernel, (rows, whole, whole, whole, pointer(whole), pointer(types.float64), rows, pointer(types.int32))
    )
