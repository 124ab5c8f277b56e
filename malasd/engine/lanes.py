"""Explicit vectors for Numba, written in LLVM's instructions.

`Lanes` is a Numba type whose value is an LLVM vector. Arithmetic and comparisons act on every lane, scalars are spread
over the lanes, and `where` takes the place of `if`. LLVM splits a vector to fit whatever registers the CPU has.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from . import machine
from .layout import Vector
from .machine import AVX512, NATIVE

Compiled: TypeAlias = Callable[..., Any]  # a function that only compiled code can call
Emitter: TypeAlias = Callable[..., ir.Value]  # (builder, the result's type, *arguments): writes the instructions

_private = functools.partial(
    numba.njit, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy", _nrt=False
)
inline = _private(forceinline=True)
routine = _private(forceinline=False)  # left unset, the caller's choice would be inherited
I32, I64 = ir.IntType(32), ir.IntType(64)
ELEMENTS = {
    types.float64: ir.DoubleType(),
    types.float32: ir.FloatType(),
    types.uint64: I64,
    types.int32: I32,
    types.int16: ir.IntType(16),
    types.boolean: ir.IntType(1),
}

SAME_BITS = {types.float64: types.uint64, types.float32: types.int32}
SAME_BITS |= {whole: real for real, whole in SAME_BITS.items()}


class Lanes(types.Type):
    """The type of a vector of `width` elements."""

    def __init__(self, width: int, element: types.Type = types.float64) -> None:
        self.width = width
        self.element = element
        super().__init__(f"lanes{width}_{element}")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ELEMENTS[self.element], self.width)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def assemble(function: Callable[..., None], arguments: tuple[types.Type, ...]) -> bytes:
    """Compile `function` with Numba to an object file for `machine.link`."""
    # Numba optimises a function anew inside every caller. Vectorising and unrolling code that is in vectors already
    # would treble the wait and gain nothing, so hold it back meanwhile.
    config = numba.config
    with global_compiler_lock:
        usual = config.OPT, config.LOOP_VECTORIZE
        config.OPT = type(config.OPT)(1)
        config.LOOP_VECTORIZE = False
        try:
            compiled = _private(types.void(*arguments))(function).overloads[arguments]
        finally:
            config.OPT, config.LOOP_VECTORIZE = usual
    return machine.emit(compiled.library.get_llvm_str(), compiled.fndesc.mangled_name)


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
    """The lanes of `a` and then `b` that `order` names."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(order)), list(order)))


def join(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    """One long vector from 1, 2, 4, ... equal ones."""
    while len(parts) > 1:
        parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def broadcast(builder: ir.IRBuilder, scalar: ir.Value, width: int) -> ir.Value:
    """A vector with `scalar` in every lane."""
    one = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, I32(0))
    return shuffle(builder, one, one, [0] * width)


def _split(builder: ir.IRBuilder, x: ir.Value, width: int) -> list[ir.Value]:
    return [shuffle(builder, x, x, range(k, k + width)) for k in range(0, x.type.count, width)]


def _spread(context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, to: Lanes) -> ir.Value:
    if isinstance(kind, Lanes):
        return value
    return broadcast(builder, context.cast(builder, value, kind, to.element), to.width)


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _binary(name: str, on_floats: str, on_integers: str, compares: bool = False) -> None:
    """Let the operator of this name take vectors, or a vector and a number, by LLVM's instructions of those names."""

    def typer(x: types.Type, y: types.Type) -> Lanes | None:
        kind, other = (x, y) if isinstance(x, Lanes) else (y, x)
        if isinstance(kind, Lanes) and (other == kind or isinstance(other, types.Number)):
            return Lanes(kind.width, types.boolean) if compares else kind
        return None

    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        kind = next(kind for kind in signature.args if isinstance(kind, Lanes))
        x, y = (_spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True))
        if not isinstance(kind.element, types.Float):
            return builder.icmp_unsigned(on_integers, x, y) if compares else getattr(builder, on_integers)(x, y)
        if compares:
            return builder.fcmp_ordered(on_floats, x, y)
        # Fused multiply-add is the only liberty taken: the other fast-math flags would assume NaN away.
        return getattr(builder, on_floats)(x, y, flags=("contract",))

    type_callable(getattr(operator, name))(lambda context: typer)
    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(getattr(operator, name), *pair)(lower)


for _name in ("add", "sub", "mul"):
    _binary(_name, f"f{_name}", _name)
    _binary(f"i{_name}", f"f{_name}", _name)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _binary(_name, _sign, _sign, compares=True)
for _name, _instruction in {"and_": "and_", "or_": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"}.items():
    _binary(_name, "", _instruction)
_binary("truediv", "fdiv", "")


def primitive(result: Callable[..., types.Type]) -> Callable[[Emitter], Compiled]:
    """Make a Numba function from a rule for its result's type, and an emitter."""

    def define(emit: Emitter) -> Compiled:
        def name(*arguments: object) -> None:
            raise NotImplementedError("only inside compiled code")

        def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> object:
            return emit(builder, context.get_value_type(signature.return_type), *values)

        type_callable(name)(lambda context: result)
        lower_builtin(name, types.VarArg(types.Any))(lower)
        return name

    return define


def _portable(name: str) -> Emitter:
    return lambda builder, kind, *xs: _call(builder, f"llvm.{name}.v{kind.count}f64", kind, *xs)


_same = primitive(lambda x: x)
_ALL = ir.IntType(8)(-1)  # the mask of an AVX-512 instruction
sqrt, rint, fabs = (_same(_portable(name)) for name in ("sqrt", "rint", "fabs"))
fma = primitive(lambda a, b, c: a)(_portable("fmuladd"))  # a b + c, fused even if a b is also needed elsewhere
lowest_bit = _same(lambda builder, kind, number: builder.cttz(number, ir.IntType(1)(1)))
width_of = primitive(lambda x: types.int64)(lambda builder, kind, x: kind(x.type.count))
lane = primitive(lambda x, index: x.element)(lambda builder, kind, x, index: builder.extract_element(x, index))
with_lane = primitive(lambda x, index, value: x)(lambda builder, kind, x, i, new: builder.insert_element(x, new, i))
# The pointer to item `index`.
at = primitive(lambda pointer, index: pointer)(lambda builder, kind, pointer, index: builder.gep(pointer, [index]))


@_same
def image(builder: ir.IRBuilder, kind: ir.Type, x: ir.Value) -> ir.Value:
    """x - rint(x): in units of the box, the minimum image."""
    if not AVX512 or kind.count % 8:
        return builder.fsub(x, _portable("rint")(builder, kind, x))
    name = "llvm.x86.avx512.mask.reduce.pd.512"
    return join(builder, [_call(builder, name, p.type, p, I32(8), p, _ALL, I32(4)) for p in _split(builder, x, 8)])


@_same
def rough_rsqrt(builder: ir.IRBuilder, kind: ir.Type, x: ir.Value) -> ir.Value:
    """1 / sqrt(x): to 14 bits with AVX-512, and in full without."""
    if not AVX512 or kind.count % 8:
        return builder.fdiv(kind([1.0] * kind.count), _portable("sqrt")(builder, kind, x))
    name = "llvm.x86.avx512.rsqrt14.pd.512"
    return join(builder, [_call(builder, name, p.type, p, p, _ALL) for p in _split(builder, x, 8)])


@primitive(lambda x: Lanes(x.width, SAME_BITS[x.element]))
def bits(builder: ir.IRBuilder, kind: ir.Type, x: ir.Value) -> ir.Value:
    """The same bits, read as integers if they were floats, and the other way round."""
    return builder.bitcast(x, kind)


@primitive(lambda mask: types.int64)
def as_number(builder: ir.IRBuilder, kind: ir.Type, mask: ir.Value) -> ir.Value:
    """A mask as a whole number, with bit k for lane k."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), kind)


@primitive(lambda pointer: types.CPointer(Lanes(min(NATIVE, pointer.dtype.width))))
def as_registers(builder: ir.IRBuilder, kind: ir.Type, pointer: ir.Value) -> ir.Value:
    """A pointer to vectors, read as one to pieces that each fit a register."""
    return builder.bitcast(pointer, kind)


@primitive(lambda x, y: types.boolean)
def all_below(builder: ir.IRBuilder, kind: ir.Type, x: ir.Value, y: ir.Value) -> ir.Value:
    """Whether x < y in every lane. Compared a register at a time, or LLVM would first pack the mask into bytes."""
    width = min(NATIVE, x.type.count)
    parts = zip(_split(builder, x, width), _split(builder, y, width), strict=True)
    mask = functools.reduce(builder.and_, [builder.fcmp_ordered("<", *part) for part in parts])
    return _call(builder, f"llvm.vector.reduce.and.v{width}i1", kind, mask)


@primitive(lambda: types.void)
def own_frame(builder: ir.IRBuilder, kind: ir.Type) -> ir.Value:
    """Keep the calling function out of line, on a stack aligned for vectors: else each spill straddles a cache line."""
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("noinline")
    return kind(None)


def view_as(item: types.Type) -> Compiled:
    """A function that reads any pointer as one to `item`s. Vectors must be aligned to their size."""
    return primitive(lambda pointer: types.CPointer(item))(lambda builder, kind, p: builder.bitcast(p, kind))


as_floats = view_as(types.float64)
as_quads = view_as(Lanes(4))


def record(kind: Any, item: types.Type) -> Compiled:
    """A function that reads the named tuple `kind`, whose fields are all `item`s, from a pointer."""

    def emit(builder: ir.IRBuilder, fields: ir.Type, pointer: ir.Value) -> ir.Value:
        return builder.load(builder.bitcast(pointer, fields.as_pointer()))

    return primitive(lambda pointer: types.NamedUniTuple(item, len(kind._fields), kind))(emit)


def table(values: Sequence[float]) -> Compiled:
    """A function that returns a pointer to these numbers, which become part of the machine code."""

    def emit(builder: ir.IRBuilder, kind: ir.Type) -> ir.Value:
        data = ir.Constant(ir.ArrayType(ir.DoubleType(), len(values)), list(values))
        return builder.bitcast(cgutils.global_constant(builder, "table", data), kind)

    return primitive(lambda: types.CPointer(types.float64))(emit)


@primitive(lambda numbers, indices: types.UniTuple(indices.dtype, 2))
def look_up(builder: ir.IRBuilder, kind: ir.Type, numbers: ir.Value, indices: ir.Value) -> ir.Value:
    """numbers[k] and numbers[k + 1], for the vector of integers k that `indices` points to. One load fetches both."""
    width = kind.element.count
    indices = builder.bitcast(indices, I64.as_pointer())
    places = [builder.gep(numbers, [builder.load(builder.gep(indices, [I32(k)]))]) for k in range(width)]
    both = ir.VectorType(ir.DoubleType(), 2).as_pointer()
    pairs = join(builder, [builder.load(builder.bitcast(place, both), align=8) for place in places])
    return cgutils.pack_array(builder, [shuffle(builder, pairs, pairs, range(k, 2 * width, 2)) for k in (0, 1)])


@intrinsic
def where(_: object, mask: Lanes, yes: types.Type, no: types.Type) -> tuple[Signature, Emitter]:
    """`yes` in the lanes where `mask` holds, and `no` in the others."""
    kind = next((side for side in (yes, no) if isinstance(side, Lanes)), Lanes(mask.width))

    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        sides = (_spread(context, builder, values[k], signature.args[k], kind) for k in (1, 2))
        return builder.select(values[0], *sides)

    return kind(mask, yes, no), lower


@intrinsic
def filled(_: object, like: Lanes, value: types.Type) -> tuple[Signature, Emitter]:
    """`value` in as many lanes as `like` has."""

    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        return _spread(context, builder, values[1], signature.args[1], like)

    return like(like, value), lower


@inline
def within(x: Vector, bound: Vector) -> Vector:
    """`x`, cut down to lie between -bound and bound. NaN becomes the bound."""
    x = where(x < bound, x, bound)
    return where(x > 0.0 - bound, x, 0.0 - bound)
