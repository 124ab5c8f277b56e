"""How Numba comes to know the engine's functions and operators.

`inline` and `routine` functions are compiled by Numba. It would optimise each and make machine code of it, and again
inside every caller; here it only writes LLVM's instructions, and `machine` does the rest once for a whole kernel.

A `traced` function is straight-line arithmetic. It is run in Python on `Value`s, wherever it is called, which takes a
hundredth of the time that compiling it would.
"""

import functools
import gc
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import lower_builtin, lower_getattr_generic

from .vectors import Lanes, Record, Value, builder, convert, kind_of, llvm_type, widened, writing

Compiled: TypeAlias = Callable[..., Any]  # a function that only compiled code can call
ANYTHING = (types.VarArg(types.Any),)
PASSES = ["TranslateByteCode", "FixupArgs", "IRProcessing", "DeadBranchPrune", "ReconstructSSA"]
PASSES += ["NopythonTypeInference", "PreLowerStripPhis", "IRLegalization", "NativeLowering", "NoPythonBackend"]


def unpacked(kind: types.Type, value: ir.Value) -> Any:
    """One of Numba's values as a `Value`, or as a tuple of them."""
    if isinstance(kind, types.BaseTuple):
        return tuple(map(unpacked, kind, cgutils.unpack_tuple(builder(), value, len(kind))))
    return widened(Value(kind, value))


def packed(x: Any) -> Value:
    """The other way. Plain numbers and None may stand among them."""
    if x is None:
        return Value(types.none, llvm_type(types.none)(None))
    if not isinstance(x, tuple | list):
        return convert(x, kind_of(x))
    items = list(map(packed, x))
    kind = types.BaseTuple.from_types([item.kind for item in items])
    whole = llvm_type(kind)(ir.Undefined)
    for k, item in enumerate(items):
        whole = builder().insert_value(whole, item.ir, k)
    return Value(kind, whole)


def write_function(module: ir.Module, name: str, function: Compiled, kinds: Sequence[types.Type]) -> types.Type:
    """Trace `function` into one of LLVM's, and return the type of its result. That is found by a first, dry run."""

    def write(target: ir.Module, result: types.Type) -> types.Type:
        written = ir.Function(target, ir.FunctionType(llvm_type(result), map(llvm_type, kinds)), name)
        with writing(ir.IRBuilder(written.append_basic_block())):
            found = packed(function(*map(unpacked, kinds, written.args)))
            builder().ret(found.ir)
        return found.kind

    result = write(ir.Module(), types.none)
    return result if module is None else write(module, result)


def _register(function: Compiled, result: Callable[..., Any], lower: Compiled, *shapes: tuple[Any, ...]) -> Compiled:
    """Tell Numba of a function: the type of its `result` for those of its arguments, and how to write a call."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[types.Type, ...], keywords: object) -> object:
            kinds = tuple(map(types.unliteral, kinds))
            found = result(kinds)
            return None if found is None else found(*kinds)

    infer_global(function, types.Function(Template))
    for shape in shapes:
        lower_builtin(function, *shape)(lower)
    return function


def _trace(function: Compiled) -> tuple[Compiled, Compiled]:
    def lower(context: object, to: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        with writing(to):
            return packed(function(*map(unpacked, signature.args, values))).ir

    return functools.cache(lambda kinds: write_function(None, "trial", function, kinds)), lower


def traced(function: Compiled) -> Compiled:
    """Let compiled code call a function that neither branches nor loops on anything but constants."""
    return _register(function, *_trace(function), ANYTHING)


def _on_lanes(function: Compiled) -> None:
    """Let an operator take vectors, or a vector and a number."""
    result, lower = _trace(function)

    def if_lanes(kinds: tuple[types.Type, ...]) -> types.Type | None:
        return result(kinds) if any(isinstance(kind, Lanes) for kind in kinds) else None

    _register(function, if_lanes, lower, (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes), (Lanes,))


for _name in "add sub mul truediv iadd isub imul neg and_ or_ xor lshift rshift lt le gt ge eq".split():
    _on_lanes(getattr(operator, _name))


@infer_getattr
class _Fields(AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> types.Type | None:
        return kind.fields.get(name)


@lower_getattr_generic(Record)
def _field(context: object, to: ir.IRBuilder, kind: Record, value: ir.Value, name: str) -> ir.Value:
    with writing(to):
        return getattr(Value(kind, value), name).ir


class _Instructions(codegen.CPUCodeLibrary):
    """Takes the place of one of Numba's libraries, and only keeps what it is given."""

    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "engine")
        self.modules: dict[object, str] = {}  # its own, and those of all that it calls

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
                function.attributes.alignstack = 64  # or each spill of a vector straddles a cache line
        self.modules[self] = str(module)

    def add_linking_library(self, library: codegen.CodeLibrary) -> None:
        self.modules |= library.modules if isinstance(library, _Instructions) else {library: library.get_llvm_str()}


class _Compiler(compiler.CompilerBase):
    """Only those of Numba's passes that loops over numbers need."""

    def define_pipelines(self) -> list[PassManager]:
        pipeline = PassManager("engine")
        for name in PASSES:
            pipeline.add_pass(getattr(untyped_passes, name, None) or getattr(typed_passes, name))
        pipeline.finalize()
        return [pipeline]


@functools.cache
@global_compiler_lock
def _compiled(function: Compiled, kinds: tuple[types.Type, ...], inlined: bool) -> compiler.CompileResult:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = inlined
    flags.error_model = "numpy"
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(*contexts, function, kinds, None, flags, {}, _Instructions(), _Compiler)


def _private(inlined: bool, function: Compiled) -> Compiled:
    def lower(context: Any, to: ir.IRBuilder, signature: Any, values: list[ir.Value]) -> ir.Value:
        found = _compiled(function, signature.args, inlined)
        context.add_linking_libs([found.library])
        return context.call_internal_no_propagate(to, found.fndesc, signature, values)[1]

    return _register(function, lambda kinds: _compiled(function, kinds, inlined).signature.return_type, lower, ANYTHING)


inline = functools.partial(_private, True)  # LLVM copies it into each caller
routine = functools.partial(_private, False)  # it stays a function of its own


def to_bitcode(function: Compiled, kinds: Sequence[types.Type]) -> bytes:
    """A module of LLVM's, for any CPU, in which this function is called "entry"."""
    collecting = gc.isenabled()
    gc.disable()  # a fifth of the time would go on searching Numba's many small objects for garbage
    try:
        found = _compiled(function, tuple(kinds), False)
    finally:
        if collecting:
            gc.enable()
    module, *others = map(llvm.parse_assembly, found.library.modules.values())
    for other in others:
        module.link_in(other)
    module.get_function(found.fndesc.mangled_name).name = "entry"
    return module.as_bitcode()
