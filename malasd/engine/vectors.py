"""Two types that Numba lacks, vectors and records, and arithmetic on them in LLVM's instructions.

A `Value` stands for a number, a vector, a pointer or a record of the code that is being written. Each operation on it
writes an instruction. Arithmetic and comparisons act on every lane, and a number is spread over the lanes.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.extending import models, register_model

from .layout import Items, fields_of

_builder: ContextVar[ir.IRBuilder] = ContextVar("builder")
builder = _builder.get


class Lanes(types.Type):
    """The type of a vector of `width` elements."""

    def __init__(self, width: int, element: types.Type = types.float64) -> None:
        self.width = width
        self.element = element
        super().__init__(f"lanes{width}_{element}")


class Record(types.Type):
    """The type of a named tuple of `layout`, once packed. Compiled code holds only its address."""

    def __init__(self, fields: type, width: int) -> None:
        self.fields: dict[str, types.Type] = {}
        for name, kind in fields_of(fields, width).items():
            if isinstance(kind, Items):
                element = getattr(types, kind.dtype)
                self.fields[name] = types.CPointer(Lanes(kind.lanes, element) if kind.lanes > 1 else element)
            else:
                self.fields[name] = {int: types.int64, float: types.float64}.get(kind) or Record(kind, width)
        super().__init__(f"{fields.__name__}{width}")


def llvm_type(kind: types.Type) -> ir.Type:
    return default_manager[kind].get_value_type()


@register_model(Lanes)
@register_model(Record)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Lanes | Record) -> None:
        if isinstance(kind, Lanes):
            super().__init__(manager, kind, ir.VectorType(llvm_type(kind.element), kind.width))
        else:
            super().__init__(manager, kind, ir.IntType(64).as_pointer())


@contextlib.contextmanager
def writing(to: ir.IRBuilder) -> Iterator[None]:
    """Meanwhile, operations on values write their instructions there."""
    token = _builder.set(to)
    try:
        yield
    finally:
        _builder.reset(token)


def element_of(kind: types.Type) -> types.Type:
    return getattr(kind, "element", kind)


def kind_of(x: Any) -> types.Type:
    if isinstance(x, Value):
        return x.kind
    return {"b": types.boolean, "i": types.int64, "f": types.float64}[np.asarray(x).dtype.kind]


def common(*values: Any) -> types.Type:
    """The type in which these meet: a vector's before a number's, and a real number's before a whole one's."""
    return max(map(kind_of, values), key=lambda kind: (isinstance(kind, Lanes), isinstance(kind, types.Float)))


def convert(x: Any, kind: types.Type) -> "Value":
    """`x` as another type. It may be a plain number, or a list with one for each lane."""
    to = llvm_type(kind)
    if not isinstance(x, Value):
        plain = float if isinstance(element_of(kind), types.Float) else int
        each = list(map(plain, x)) if isinstance(x, list) else [plain(x)] * getattr(kind, "width", 1)
        return Value(kind, to(each if isinstance(kind, Lanes) else each[0]))
    if isinstance(kind, Lanes) and not isinstance(x.kind, Lanes):
        one = builder().insert_element(to(None), convert(x, kind.element).ir, ir.IntType(32)(0))
        return Value(kind, builder().shuffle_vector(one, one, ir.VectorType(ir.IntType(32), kind.width)(None)))
    if x.ir.type == to:
        return Value(kind, x.ir)
    old, new = element_of(x.kind), element_of(kind)
    real = isinstance(new, types.Float)
    if isinstance(old, types.Float) != real:
        how = "sitofp" if real else "fptosi"
    elif new.bitwidth < old.bitwidth:
        how = "fptrunc" if real else "trunc"
    else:
        how = "fpext" if real else "sext" if old.signed else "zext"
    return Value(kind, getattr(builder(), how)(x.ir, to))


def widened(x: "Value") -> "Value":
    """A single whole number has 64 bits, whatever it was loaded from."""
    return convert(x, types.int64) if isinstance(x.kind, types.Integer) else x


def call(name: str, kind: types.Type, *arguments: "Value") -> "Value":
    """Call one of LLVM's own functions, or one that is linked later."""
    shape = ir.FunctionType(llvm_type(kind), [each.ir.type for each in arguments])
    function = cgutils.get_or_insert_function(builder().module, shape, name)
    return Value(kind, builder().call(function, [each.ir for each in arguments]))


def at(pointer: "Value", index: Any) -> "Value":
    """The pointer to item `index`; or the record so many further on."""
    if isinstance(pointer.kind, Record):
        index = index * len(pointer.kind.fields)
    return Value(pointer.kind, builder().gep(pointer.ir, [convert(index, types.int64).ir]))


def _operator(on_reals: str, on_wholes: str) -> tuple[Callable[..., "Value"], Callable[..., "Value"]]:
    """From its instruction or its sign for each sort of element; and the same with its sides swapped."""

    def apply(x: Any, y: Any) -> "Value":
        kind = common(x, y)
        sides = convert(x, kind).ir, convert(y, kind).ir
        real = isinstance(element_of(kind), types.Float)
        if on_wholes[0] in "<=>":
            wholes = builder().icmp_signed if getattr(element_of(kind), "signed", False) else builder().icmp_unsigned
            mask = Lanes(kind.width, types.boolean) if isinstance(kind, Lanes) else types.boolean
            return Value(mask, (builder().fcmp_ordered if real else wholes)(on_wholes, *sides))
        if real:  # fused multiply-add is the only liberty taken: the other fast-math flags would assume NaN away
            return Value(kind, getattr(builder(), on_reals)(*sides, flags=("contract",)))
        return Value(kind, getattr(builder(), on_wholes)(*sides))

    return apply, lambda x, y: apply(y, x)


class Value:
    """One of LLVM's values, with its type in Numba."""

    def __init__(self, kind: types.Type, value: ir.Value) -> None:
        self.kind = kind
        self.ir = value

    __add__, __radd__ = _operator("fadd", "add")
    __sub__, __rsub__ = _operator("fsub", "sub")
    __mul__, __rmul__ = _operator("fmul", "mul")
    __truediv__, __rtruediv__ = _operator("fdiv", "undefined")
    __and__, __rand__ = _operator("undefined", "and_")
    __or__, __ror__ = _operator("undefined", "or_")
    __xor__, __rxor__ = _operator("undefined", "xor")
    __lshift__, __rlshift__ = _operator("undefined", "shl")
    __rshift__, __rrshift__ = _operator("undefined", "lshr")
    __lt__, __gt__ = _operator("<", "<")
    __le__, __ge__ = _operator("<=", "<=")
    __eq__, _ = _operator("==", "==")  # type: ignore[assignment]
    __iter__ = __array_ufunc__ = None  # or Python and NumPy would take it for an endless sequence

    def __neg__(self) -> "Value":
        return -0.0 - self

    def __pow__(self, power: int) -> "Value":
        return functools.reduce(lambda x, y: x * y, [self] * power)

    def __bool__(self) -> bool:
        raise TypeError("this value is not known until the code runs, so a traced function cannot branch on it")

    def __getitem__(self, index: Any) -> "Value":
        """An item that a pointer points to. Vectors need not be aligned."""
        return widened(Value(self.kind.dtype, builder().load(at(self, index).ir, align=1)))

    def __setitem__(self, index: Any, x: Any) -> None:
        builder().store(convert(x, self.kind.dtype).ir, at(self, index).ir, align=1)

    def __getattr__(self, name: str) -> "Value":
        """A field of a record. None changes during a call, so LLVM may move the load out of loops."""
        if name not in getattr(self.kind, "fields", ()):
            raise AttributeError(name)
        kind = self.kind.fields[name]
        place = builder().gep(self.ir, [ir.IntType(32)(list(self.kind.fields).index(name))])
        field = builder().load(builder().bitcast(place, llvm_type(kind).as_pointer()))
        field.set_metadata("invariant.load", builder().module.add_metadata([]))
        return Value(kind, field)
