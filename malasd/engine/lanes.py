"""Explicit vectors for Numba: the only file that knows about LLVM.

`Lanes` is a Numba type whose value is an LLVM vector. Arithmetic and comparisons act on every lane, scalars are spread
over the lanes, and `where` takes the place of `if`. LLVM splits a vector to fit whatever registers the CPU has.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

OPTIONS = {"error_model": "numpy", "_nrt": False}
_private = functools.partial(numba.njit, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
inline = _private(forceinline=True)
routine = _private(forceinline=False)  # left unset, the caller's choice would be inherited
I32, I64 = ir.IntType(32), ir.IntType(64)
ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: I64, types.boolean: ir.IntType(1)}


class Lanes(types.Type):
    def __init__(self, width: int, element: Any = types.float64) -> None:
        self.width, self.element = width, element
        super().__init__(f"lanes{width}_{element}")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ELEMENTS[self.element], self.width)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


@functools.cache
def target() -> tuple[str, str]:
    """The CPU that code is made for, and its features. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override them."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, (cpu, features) = llvm.get_process_triple(), target()
    reloc, model = "static" if triple.startswith("x86") else "default", "jitdefault"  # as Numba's own loader has it
    if triple.startswith("x86_64") and "linux" in triple:
        reloc, model = "pic", "small"  # saves an instruction for each constant; `link` keeps the sections close
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, 3, reloc, model, jit=True)


def assemble(function: Callable[..., None], arguments: tuple[Any, ...]) -> bytes:
    """Compile `function` with Numba to an object file that `link` can load, in this process or another."""
    # Numba optimises a function anew inside every caller. Vectorising and unrolling code that is in vectors already
    # would treble the wait and gain nothing, so hold it back meanwhile.
    config: Any = numba.config
    with global_compiler_lock:
        usual = config.OPT, config.LOOP_VECTORIZE
        config.OPT, config.LOOP_VECTORIZE = type(config.OPT)(1), False
        try:
            compiled = numba.cfunc(types.void(*arguments), **OPTIONS)(function)
        finally:
            config.OPT, config.LOOP_VECTORIZE = usual
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = "entry"
    return _machine().emit_object(module)


_linked: list[Any] = []  # an engine owns its machine code, so it must outlive every call


def link(code: bytes) -> int:
    """Load an object file, and return the address of its function."""
    # Making Numba's context declares its helpers. Were one unknown, LLVM would leave every outside call null.
    _ = cpu_target.target_context
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(), use_lmm=True)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _linked.append(engine)
    return engine.get_function_address("entry")


def _shuffle(builder: Any, a: Any, b: Any, order: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(order)), list(order)))


def _spread(context: Any, builder: Any, value: Any, kind: Any, to: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    one = builder.insert_element(ir.Constant(to.vector, None), context.cast(builder, value, kind, to.element), I32(0))
    return _shuffle(builder, one, one, [0] * to.width)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    shape = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _binary(operation: Any, floats: str, integers: str) -> None:
    compares = not floats.isalpha() and floats != ""

    @type_callable(operation)
    def _(context: Any) -> Any:
        def typer(x: Any, y: Any) -> Any:
            kind, other = (x, y) if isinstance(x, Lanes) else (y, x)
            if isinstance(kind, Lanes) and (other == kind or isinstance(other, types.Number)):
                return Lanes(kind.width, types.boolean) if compares else kind
            return None

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, Lanes))
        x, y = (_spread(context, builder, *pair, kind) for pair in zip(values, signature.args, strict=True))
        if kind.element != types.float64:
            return builder.icmp_unsigned(integers, x, y) if compares else getattr(builder, integers)(x, y)
        # Fused multiply-add is the only liberty taken: the other fast-math flags would assume NaN away.
        return builder.fcmp_ordered(floats, x, y) if compares else getattr(builder, floats)(x, y, flags=("contract",))

    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *pair)(lower)


for _name, _floats, _integers in [
    *[(name, "f" + name.lstrip("i"), name.lstrip("i")) for name in ("add", "sub", "mul", "iadd", "isub", "imul")],
    *[(name, sign, sign) for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items()],
    *[(name, "", name) for name in ("and_", "or_", "xor")],
    *[("truediv", "fdiv", ""), ("lshift", "", "shl"), ("rshift", "", "lshr")],
]:
    _binary(getattr(operator, _name), _floats, _integers)


def _primitive(result: Callable[..., Any]) -> Any:
    """Make a Numba function from a rule for its result's type, and code that emits it: emit(builder, type, *values)."""

    def define(emit: Callable[..., Any]) -> Any:
        def name(*arguments: Any) -> None:
            raise NotImplementedError("only inside compiled code")

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, context.get_value_type(signature.return_type), *values)

        type_callable(name)(lambda context: result)
        lower_builtin(name, types.VarArg(types.Any))(lower)
        return name

    return define


def _portable(name: str) -> Any:
    return lambda builder, kind, x: _call(builder, f"llvm.{name}.v{kind.count}f64", kind, x)


def _across(name: str) -> Any:
    return lambda builder, kind, mask: _call(builder, f"llvm.vector.reduce.{name}.v{mask.type.count}i1", kind, mask)


def _avx512(name: str, options: list[Any], otherwise: Any) -> Any:
    """One AVX-512 instruction for each eight lanes where the CPU has it, and `otherwise` elsewhere."""

    def emit(builder: Any, kind: Any, x: Any) -> Any:
        if not has_avx512() or kind.count % 8:
            return otherwise(builder, kind, x)
        parts = [_shuffle(builder, x, x, range(k, k + 8)) for k in range(0, kind.count, 8)]
        parts = [_call(builder, name, p.type, p, *(p if o is None else o for o in options)) for p in parts]
        while len(parts) > 1:
            halves = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in halves]
        return parts[0]

    return emit


def has_avx512() -> bool:
    return "+avx512dq" in target()[1]


_same, _ALL = _primitive(lambda x: x), ir.IntType(8)(-1)
sqrt, rint, fabs = (_same(_portable(name)) for name in ("sqrt", "rint", "fabs"))
# x - rint(x): in units of the box, the minimum image.
image = _same(
    _avx512(
        "llvm.x86.avx512.mask.reduce.pd.512",
        [I32(8), None, _ALL, I32(4)],
        lambda builder, kind, x: builder.fsub(x, _portable("rint")(builder, kind, x)),
    )
)
# 1 / sqrt(x): to 14 bits with AVX-512, and in full without.
rough_rsqrt = _same(
    _avx512(
        "llvm.x86.avx512.rsqrt14.pd.512",
        [None, _ALL],
        lambda builder, kind, x: builder.fdiv(kind([1.0] * kind.count), _portable("sqrt")(builder, kind, x)),
    )
)
# The same bits, read as integers if they were floats, and the other way round.
bits = _primitive(lambda x: Lanes(x.width, types.uint64 if x.element == types.float64 else types.float64))(
    lambda builder, kind, x: builder.bitcast(x, kind)
)
any_lane, all_lanes = (_primitive(lambda mask: types.boolean)(_across(name)) for name in ("or", "and"))
width_of = _primitive(lambda x: types.int64)(lambda builder, kind, x: kind(x.type.count))
lane = _primitive(lambda x, index: x.element)(lambda builder, kind, x, index: builder.extract_element(x, index))
with_lane = _primitive(lambda x, index, value: x)(lambda builder, kind, x, i, new: builder.insert_element(x, new, i))
# The pointer to item `index`.
at = _primitive(lambda pointer, index: pointer)(lambda builder, kind, pointer, index: builder.gep(pointer, [index]))


@_primitive(lambda: types.void)
def own_frame(builder: Any, kind: Any) -> Any:
    """Keep the calling function out of line, on a stack aligned for vectors: else each spill straddles a cache line."""
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("noinline")
    return kind(None)


def view_as(item: Any) -> Any:
    """A function that reads any pointer as one to `item`s. Vectors must be aligned to their size."""
    return _primitive(lambda pointer: types.CPointer(item))(lambda builder, kind, p: builder.bitcast(p, kind))


def on_stack(item: Any, count: int) -> Any:
    """A function that returns room for `count` items in the caller's frame, which LLVM then keeps in registers."""

    def emit(builder: Any, kind: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once(builder, ir.ArrayType(item.vector, count)), kind)

    return _primitive(lambda: types.CPointer(item))(emit)


def every_fourth(first: int) -> Any:
    """A function that picks numbers first, first + 4, ... from the four vectors at a pointer."""

    def emit(builder: Any, kind: Any, pointer: Any) -> Any:
        wide = builder.load(
            builder.bitcast(pointer, ir.VectorType(kind.element, 4 * kind.count).as_pointer()), align=32
        )
        return _shuffle(builder, wide, wide, range(first, 4 * kind.count, 4))

    return _primitive(lambda pointer: pointer.dtype)(emit)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `mask` holds, and `no` in the others."""
    kind = next((side for side in (yes, no) if isinstance(side, Lanes)), Lanes(mask.width))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            values[0], *(_spread(context, builder, values[k], signature.args[k], kind) for k in (1, 2))
        )

    return kind(mask, yes, no), lower


@intrinsic
def filled(_: Any, like: Any, value: Any) -> Any:
    """`value` in as many lanes as `like` has."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], signature.args[1], like)

    return like(like, value), lower
