"""A program's formulas as LLVM's functions, and the calls by which the loops reach them.

The loops do not depend on the formulas, so Numba compiles them once for all systems of one shape.
"""

from typing import Any

from llvmlite import ir
from numba import types

from . import functions, lanes, tables
from .calls import unpacked, write_function
from .lanes import Lanes, at, one_of, traced
from .layout import Rows, Vector, Workspace
from .program import Program
from .tables import table_access
from .vectors import Record, call, convert

CENTRAL = -1  # in place of the number of a pair's function


@traced
def potential(q: Rows, f: Rows, space: Workspace) -> Vector:
    """Fills `f`, and returns beta V of one particle."""
    return call("potential", q.kind.dtype, q, f, space)


@traced
def radial(space: Workspace, which: Any, c: Rows, r: Vector, u2: Vector, slot: Any, fresh: Any) -> Any:
    """beta v and beta v' / r, from r and 1 / r^2. `slot` and `fresh` are those of `table_access`."""
    numbers = convert(which, types.int64), convert(slot, types.int64), convert(fresh, types.boolean)
    both = call("central" if which is CENTRAL else "pair", types.UniTuple(r.kind, 2), space, c, r, u2, *numbers)
    return unpacked(both.kind, both.ir)


@traced
def function_of(space: Workspace, kind: Any) -> tuple[Any, Rows]:
    """Which function acts on a kind of pair (-1 if none), and its constants. Species a and b make a * count + b."""
    return space.functions[2 * kind], at(space.c, space.functions[2 * kind + 1])


def to_text(program: Program) -> str:
    """The module that defines them."""
    names: dict[str, Any] = {**vars(lanes), **vars(functions), **vars(tables)}
    exec(program.source, names)  # written by `program.translate` from its own fixed vocabulary

    def periodic(q: Rows, f: Rows, space: Workspace) -> Vector:
        return names["potential"](q, f, space.c, table_access(space, 0, convert(True, types.boolean)))

    def central(space: Workspace, c: Rows, r: Vector, u2: Vector, which: Any, slot: Any, fresh: Any) -> Any:
        return names["central"](r, u2, c, table_access(space, slot, fresh))

    def pair(space: Workspace, c: Rows, r: Vector, u2: Vector, which: Any, slot: Any, fresh: Any) -> Any:
        pairs = [function for name, function in names.items() if name.startswith("pair_")]
        return one_of(which, pairs, r, u2, c, table_access(space, slot, fresh))

    module = ir.Module()
    vector, space = Lanes(program.width), Record(Workspace, program.width)
    rows = types.CPointer(vector)
    of_distance = space, rows, vector, vector, types.int64, types.int64, types.boolean
    if program.fluid:
        write_function(module, "pair", pair, of_distance)
    else:
        write_function(module, "potential", periodic, (rows, rows, space))
    if program.central:
        write_function(module, "central", central, of_distance)
    for function in module.functions:
        if function.blocks:
            function.attributes.add("alwaysinline")
    return str(module)
