"""Puts the forces, the step and the observations together into one C function."""

from numba import types

from .calls import to_bitcode
from .forces import make_field
from .formulas import potential
from .lanes import at, smaller, traced
from .layout import DUE, FRAME, WARM_UP, Workspace
from .moves import Move
from .observe import keep, make_observe, set_clock
from .program import Program
from .step import make_advance, make_warm_up
from .stress import make_stress
from .vectors import Record


def compile_loops(program: Program, move: Move) -> bytes:
    """LLVM's bitcode for all of a kernel but its formulas."""
    dim, fluid, mixed = program.dim, program.fluid, program.mixed

    @traced
    def span(space: Workspace, a: int) -> tuple[int, int]:
        """The coordinates of species `a`. What is known now costs nothing then."""
        if mixed:
            return dim * space.bounds[a], dim * space.bounds[a + 1]
        return 0, dim * space.plan.n if fluid else dim

    field = make_field(program) if fluid else potential
    warm_up = make_warm_up(field, dim)
    advance = make_advance(field, span, program, move)
    observe = make_observe(span, program)
    take_stress, _ = make_stress(program.shears)

    def kernel(spaces: Workspace, groups: int, start: int, stop: int) -> None:
        """Advance each group from step `start` to `stop`."""
        for group in range(groups):
            space = at(spaces, group)
            state, plan, levels = space.state, space.plan, space.levels
            if start == 0:
                q = at(state, FRAME + 1)
                state[FRAME] = field(q, at(q, dim * plan.n), space)
                take_stress(space, 0.0, 1.0, True)
            if fluid and plan.rule == WARM_UP:
                warm_up(space, start, stop)
                continue
            for k in range(plan.levels):
                set_clock(at(levels, k), start)
                if start == 0:
                    keep(state, at(levels, k), 0)
            now = start
            while now < stop:
                due = stop
                for k in range(plan.levels):
                    due = smaller(due, at(levels, k).clock[DUE])
                advance(space, now, due)
                now = due
                for k in range(plan.levels):
                    if at(levels, k).clock[DUE] == now:
                        observe(space, at(levels, k), now)

    return to_bitcode(kernel, (Record(Workspace, program.width), types.int64, types.int64, types.int64))
