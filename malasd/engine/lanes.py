"""What compiled code can do with vectors and pointers, beyond arithmetic. Those that are not `traced` serve the others.

`where` takes the place of `if` in the lanes of a vector. LLVM splits a vector to fit whatever registers the CPU has.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import vectors
from .calls import Compiled, inline, packed, routine, traced, unpacked
from .layout import Pointer, Vector
from .machine import AVX512
from .vectors import Lanes, Value, builder, call, common, convert, element_of, llvm_type, widened

__all__ = ["Compiled", "Lanes", "convert", "inline", "routine", "traced"]

SAME_BITS = {types.float64: types.uint64, types.uint64: types.float64, types.float32: types.int32}
at = traced(vectors.at)


def portable(name: str) -> Compiled:
    """One of LLVM's functions whose arguments and result are all of one type."""

    def apply(*arguments: Any) -> Vector:
        kind = common(*arguments)
        suffix = f"v{kind.width}" if isinstance(kind, Lanes) else ""
        suffix += llvm_type(element_of(kind)).intrinsic_name
        return call(f"llvm.{name}.{suffix}", kind, *(convert(each, kind) for each in arguments))

    return traced(apply)


sqrt, rint, fabs, bit_count, smaller, larger = map(portable, ("sqrt", "rint", "fabs", "ctpop", "smin", "smax"))
fma = portable("fmuladd")  # a b + c, fused even if a b is also needed elsewhere


@traced
def width_of(x: Vector) -> int:
    return x.kind.width


@traced
def filled(like: Vector, value: Any) -> Vector:
    """`value` in as many lanes as `like` has."""
    return convert(value, like.kind)


@traced
def lane(x: Vector, index: Any) -> Any:
    return widened(Value(x.kind.element, builder().extract_element(x.ir, convert(index, types.int64).ir)))


@traced
def where(mask: Vector, yes: Any, no: Any) -> Vector:
    """`yes` in the lanes where `mask` holds, and `no` in the others."""
    kind = common(yes, no)
    if isinstance(mask.kind, Lanes):
        kind = Lanes(width_of(mask), element_of(kind))
    return Value(kind, builder().select(mask.ir, convert(yes, kind).ir, convert(no, kind).ir))


def either(test: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """A real branch in a traced function: what `yes` returns if `test` holds, and otherwise what `no` does."""
    ends = []
    with builder().if_else(test.ir) as branches:
        for branch, side in zip(branches, (yes, no), strict=True):
            with branch:
                ends.append((packed(side()), builder().block))
    result = builder().phi(ends[0][0].ir.type)
    for value, block in ends:
        result.add_incoming(value.ir, block)
    return unpacked(ends[0][0].kind, result)


def one_of(which: Any, functions: list[Callable[..., Any]], *arguments: Any) -> Any:
    """Call the function with this number."""
    *others, last = functions
    if not others:
        return last(*arguments)
    return either(which == len(others), lambda: last(*arguments), lambda: one_of(which, others, *arguments))


@traced
def within(x: Vector, bound: Vector) -> Vector:
    """`x`, cut down to lie between -bound and bound. NaN becomes the bound."""
    x = where(x < bound, x, bound)
    return where(x > -bound, x, -bound)


def shuffle(a: Vector, b: Vector, order: Iterable[int]) -> Vector:
    """The lanes of `a` and then `b` that `order` names."""
    order = list(order)
    mask = convert(order, Lanes(len(order), types.int32))
    return Value(Lanes(len(order), a.kind.element), builder().shuffle_vector(a.ir, b.ir, mask.ir))


def join(parts: list[Vector]) -> Vector:
    """One long vector from 1, 2, 4, ... equal ones."""
    while len(parts) > 1:
        parts = [shuffle(a, b, range(2 * width_of(a))) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def split(x: Vector, width: int) -> list[Vector]:
    """The other way: vectors of this width."""
    return [shuffle(x, x, range(k, k + width)) for k in range(0, width_of(x), width)]


def deal(x: Vector, hands: int) -> list[Vector]:
    """So many vectors, to which the lanes of `x` go in turn."""
    return [shuffle(x, x, range(first, width_of(x), hands)) for first in range(hands)]


@traced
def bits(x: Vector) -> Vector:
    """The same bits, read as whole numbers if they were real, and the other way round."""
    kind = Lanes(width_of(x), SAME_BITS[x.kind.element])
    return Value(kind, builder().bitcast(x.ir, llvm_type(kind)))


@traced
def as_number(mask: Vector) -> Any:
    """A mask as a whole number, with bit k for lane k."""
    return Value(types.int64, builder().zext(builder().bitcast(mask.ir, ir.IntType(width_of(mask))), ir.IntType(64)))


@traced
def lowest_bit(number: Any) -> Any:
    """Its place, or 64 if there is none."""
    return call("llvm.cttz.i64", types.int64, number, convert(False, types.boolean))


@traced
def in_all(mask: Vector) -> Any:
    """Whether it holds in every lane."""
    return as_number(mask) == 2 ** width_of(mask) - 1


def image(x: Vector) -> Vector:
    """In units of the box, the minimum image."""
    return x - rint(x)


def rough_rsqrt(x: Vector) -> Vector:
    """1 / sqrt(x): to 14 bits with AVX-512, and in full without."""
    if not AVX512 or width_of(x) % 8:
        return 1.0 / sqrt(x)
    every_lane = convert(-1, types.int8)
    return join([call("llvm.x86.avx512.rsqrt14.pd.512", part.kind, part, part, every_lane) for part in split(x, 8)])


def view(pointer: Pointer, item: types.Type) -> Pointer:
    """The same address, read as one of other items."""
    return Value(types.CPointer(item), builder().bitcast(pointer.ir, llvm_type(item).as_pointer()))


@traced
def as_numbers(pointer: Pointer) -> Pointer:
    """A pointer to vectors, read as one to their elements."""
    return view(pointer, element_of(pointer.kind.dtype))


def load(pointer: Pointer, width: int) -> Vector:
    """A vector of the next numbers."""
    return view(pointer, Lanes(width, element_of(pointer.kind.dtype)))[0]


def store(pointer: Pointer, x: Vector) -> None:
    view(pointer, x.kind)[0] = x


def table(name: str, values: list[Any], item: types.Type) -> Pointer:
    """A pointer to these items, which become part of the machine code."""
    module, kind = builder().module, ir.ArrayType(llvm_type(item), len(values))
    if name not in module.globals:
        data = ir.GlobalVariable(module, kind, name)
        data.initializer = kind([convert(value, item).ir for value in values])
        data.global_constant, data.linkage, data.align = True, "linkonce_odr", 64
    return view(Value(types.voidptr, module.globals[name]), item)


def low_halves(words: Vector) -> list[Any]:
    """The last 32 bits of each lane. They pass through memory, which is quicker, and atomic loads keep it so."""
    stored = Value(types.CPointer(words.kind), cgutils.alloca_once(builder(), llvm_type(words.kind)))
    stored[0] = words
    places = (at(view(stored, types.int32), 2 * k) for k in range(width_of(words)))
    return [widened(Value(types.int32, builder().load_atomic(place.ir, "monotonic", 4))) for place in places]


def look_up(numbers: Pointer, indices: list[Any]) -> list[Vector]:
    """numbers[k] and numbers[k + 1], with a whole number k for each lane. One load gets both."""
    return deal(join([load(at(numbers, k), 2) for k in indices]), 2)


def pick(numbers: Pointer, index: Vector, count: int) -> Vector:
    """numbers[index], if there are only a few."""
    found = convert(numbers[0], Lanes(width_of(index), numbers.kind.dtype))
    for k in range(1, count):
        found = where(index == k, numbers[k], found)
    return found
