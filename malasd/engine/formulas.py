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
from .vectors import call, convert

CENTRAL = -1  # in place of the number of a pair's function


@traced
def potential(q: Rows, f: Rows, space: Workspace) -> Vector:
    """Fills `f`, and returns beta V of one particle."""
    return call("potential", q.kind.dtype, q, f, space.c, space.cubics)


@traced
def radial(space: Workspace, which: Any, c: Rows, r: Vector, u2: Vector) -> Any:
    """beta v and beta v' / r, from r and 1 / r^2."""
    name = "central" if which is CENTRAL else "pair"
    both = call(name, types.UniTuple(r.kind, 2), convert(which, types.int64), r, u2, c, space.cubics)
    return unpacked(both.kind, both.ir)


@traced
def function_of(space: Workspace, kind: Any) -> tuple[Any, Rows]:
    """Which function acts on a kind of pair (-1 if none), and its constants. Species a and b make a * count + b."""
    return space.functions[2 * kind], at(space.c, space.functions[2 * kind + 1])


def to_text(program: Program) -> str:
    """The module that defines them."""
    names: dict[str, Any] = {**vars(lanes), **vars(functions), **vars(tables)}
    exec(program.source, names)  # written by `program.translate` from its own fixed vocabulary

    pairs = [function for name, function in names.items() if name.startswith("pair_")]
    module, vector = ir.Module(), Lanes(program.width)
    rows, cubics = types.CPointer(vector), types.CPointer(types.float64)
    of_distance = types.int64, vector, vector, rows, cubics
    if program.fluid:
        write_function(module, "pair", lambda which, *given: one_of(which, pairs, *given), of_distance)
    else:
        write_function(module, "potential", names["potential"], (rows, rows, rows, cubics))
    if program.central:
        write_function(module, "central", lambda _, *given: names["central"](*given), of_distance)
    for function in module.functions:
        if function.blocks:
            function.attributes.add("alwaysinline")
    return str(module)
