"""Puts a program, the step and the observations together into one C function."""

from typing import Any

from numba import types

from . import functions, lanes, tables
from .forces import make_field
from .lanes import Compiled, Lanes, at, inline, record
from .layout import COLUMNS, DUE, FRAME, WARM_UP, Job, Places, Plan, Pointer, Rows, Workspace
from .moves import Move
from .observe import make_observe, set_clock
from .program import Program
from .step import make_advance, make_warm_up
from .stress import make_tally

read_places = record(Places, types.int64)
read_plan = record(Plan, types.int64)
read_job = record(Job, types.float64)


def _field(program: Program) -> tuple[Compiled, Compiled]:
    """As `forces.make_field`, for any system."""
    formulas: dict[str, Any] = {**vars(lanes), **vars(functions), **vars(tables)}
    exec(program.source, formulas)  # written by `program.translate` from its own fixed vocabulary
    if program.fluid:
        central = inline(formulas["central"]) if "central" in formulas else None
        return make_field(inline(formulas["pair"]), central, program)
    potential = inline(formulas["potential"])
    field = inline(lambda q, f, space: potential(q, f, space.c, tables.table_access(space, 0, True)))
    return field, inline(lambda space: None)


def compile_kernel(program: Program, move: Move) -> bytes:
    """The object file that `machine.link` loads."""
    dim, fluid, mixed = program.dim, program.fluid, program.mixed

    @inline
    def span(space: Workspace, a: int) -> tuple[int, int]:
        """The coordinates of species `a`. What is known now costs nothing then."""
        if mixed:
            return dim * space.bounds[a], dim * space.bounds[a + 1]
        return 0, dim * space.plan.n if fluid else dim

    field, start_lists = _field(program)
    warm_up = make_warm_up(field, dim) if fluid else inline(lambda state, scratch, space, start, stop: None)
    advance = make_advance(field, span, program, move)
    keep, observe = make_observe(span, program)
    take_stress = make_tally(program).take

    def kernel(
        states: Rows, groups: int, start: int, stop: int, whole: Pointer, real: Pointer, rows: Rows, lists: Pointer
    ) -> None:
        """Advance each group from step `start` to `stop`. `Stepper.advance` lays out the arguments."""
        places = read_places(whole)
        plan = read_plan(at(whole, len(places)))
        scratch = at(rows, places.proposal)
        clocks = at(whole, places.clocks)
        levels = at(whole, places.levels)
        events = at(whole, places.events)
        for group in range(groups):
            state = at(states, group * plan.rows)
            space = Workspace(
                plan=plan,
                job=read_job(real),
                bounds=at(whole, places.bounds),
                functions=at(whole, places.functions),
                helix=at(whole, places.helix),
                move=at(real, places.move),
                mobility=at(real, places.mobility),
                reaches=at(real, places.reaches),
                cubics=at(real, places.cubics),
                forces=at(real, places.forces),
                c=rows,
                anchor=at(state, plan.anchor),
                work=at(rows, places.work),
                virial=at(rows, places.virial),
                lists=lists,
            )
            start_lists(space)
            if start == 0:
                q = at(state, FRAME + 1)
                state[FRAME] = field(q, at(q, dim * plan.n), space)
                take_stress(state, space)
            if plan.rule == WARM_UP:
                warm_up(state, scratch, space, start, stop)
                continue
            for i in range(0, COLUMNS * plan.levels, COLUMNS):
                set_clock(at(levels, i), events, at(clocks, i), start)
                if start == 0:
                    keep(state, plan, at(levels, i), events, 0)
            now = start
            while now < stop:
                due = stop
                for i in range(0, COLUMNS * plan.levels, COLUMNS):
                    due = min(due, clocks[i + DUE])
                advance(state, scratch, space, now, due)
                now = due
                for i in range(0, COLUMNS * plan.levels, COLUMNS):
                    if clocks[i + DUE] == now:
                        observe(state, space, at(levels, i), events, at(clocks, i), now)

    rows = types.CPointer(Lanes(program.width))
    whole, real, lists = (types.CPointer(item) for item in (types.int64, types.float64, types.int32))
    return lanes.assemble(kernel, (rows, types.int64, types.int64, types.int64, whole, real, rows, lists))
