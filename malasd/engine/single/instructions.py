"""What single precision needs of LLVM, beyond `lanes`."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from malasd.engine.lanes import I32, I64, Compiled, Lanes, broadcast, inline, join, primitive, shuffle, view_as
from malasd.engine.layout import SIXTEEN

FLOATS, WHOLES = Lanes(8, types.float32), Lanes(8, types.int32)
FLOAT_QUAD, WHOLE_QUAD = Lanes(4, types.float32), Lanes(4, types.int32)
SHORTS = Lanes(SIXTEEN, types.int16)
as_eight_floats, as_eight_wholes = view_as(FLOATS), view_as(WHOLES)
as_float_quads, as_whole_quads = view_as(FLOAT_QUAD), view_as(WHOLE_QUAD)
as_shorts, as_unsigned, as_longs = view_as(types.int16), view_as(types.uint32), view_as(types.int64)
OWNER, PARTNER = 2 << 16, 2  # what a pair's number grows by, if either moves on by one place
FEW = 4  # pairs in four words, up to which they are listed one by one
# Shuffles that treat both halves of a vector alike, which makes them quick.
INTERLEAVED = (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)
IN_TWOS = (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)

bit_count = primitive(lambda x: x)(lambda builder, kind, x: builder.ctpop(x))
to_wholes = primitive(lambda x: WHOLES)(lambda builder, kind, x: builder.fptosi(x, kind))


def _item(builder: ir.IRBuilder, pointer: ir.Value, index: int, kind: ir.Type) -> ir.Value:
    """The pointer to item `index`, if the items are of this kind."""
    return builder.gep(builder.bitcast(pointer, kind.as_pointer()), [I32(index)])


def _named(builder: ir.IRBuilder, array: ir.Value, name: ir.Value, quad: Lanes) -> ir.Value:
    """The pointer to a quad of `array`. The number at `name` says where it starts, in steps of 8 bytes."""
    place = builder.zext(builder.load(name), I64)
    return builder.bitcast(builder.gep(builder.bitcast(array, I64.as_pointer()), [place]), quad.vector.as_pointer())


@primitive(lambda quads, apart, x, y, z, w: types.void)
def store_quads(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value, apart: ir.Value, *rows: ir.Value) -> ir.Value:
    """Make a quad of the low 32 bits of each lane of four rows. Those of successive lanes lie `apart`."""
    width = rows[0].type.count
    numbers = join(builder, [builder.trunc(row, ir.VectorType(I32, width)) for row in rows])
    for k in range(width):
        quad = shuffle(builder, numbers, numbers, range(k, 4 * width, width))
        builder.store(quad, builder.gep(quads, [builder.mul(apart, I64(k))]))
    return kind(None)


@primitive(lambda like, quads, apart: types.UniTuple(like, 4))
def load_quads(builder: ir.IRBuilder, kind: ir.Type, like: ir.Value, quads: ir.Value, apart: ir.Value) -> ir.Value:
    """The other way, for forces: four rows in double precision, with a lane for each quad."""
    width = like.type.count
    numbers = join(builder, [builder.load(builder.gep(quads, [builder.mul(apart, I64(k))])) for k in range(width)])
    rows = [shuffle(builder, numbers, numbers, range(axis, 4 * width, 4)) for axis in range(4)]
    return cgutils.pack_array(builder, [builder.fpext(row, like.type) for row in rows])


@primitive(lambda first, second: types.int64)
def widest_gap(builder: ir.IRBuilder, kind: ir.Type, first: ir.Value, second: ir.Value) -> ir.Value:
    """The most by which one of the eight numbers at `second` exceeds its fellow at `first`."""
    low, high = (builder.load(_item(builder, pointer, 0, WHOLES.vector), align=4) for pointer in (first, second))
    shape = ir.FunctionType(I32, [WHOLES.vector])
    largest = cgutils.get_or_insert_function(builder.module, shape, "llvm.vector.reduce.smax.v8i32")
    return builder.sext(builder.call(largest, [builder.sub(high, low)]), kind)


@primitive(lambda quads, points, apart: types.void)
def upper_halves(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value, points: ir.Value, apart: ir.Value) -> ir.Value:
    """Store the leading 16 bits of x, y and z of eight quads, as three rows of points that lie `apart`."""
    halves = builder.load(_item(builder, quads, 0, ir.VectorType(ir.IntType(16), 64)), align=32)
    for axis in range(3):
        row = shuffle(builder, halves, halves, range(2 * axis + 1, 64, 8))
        builder.store(row, _item(builder, builder.gep(points, [builder.mul(apart, I64(axis))]), 0, row.type), align=2)
    return kind(None)


@primitive(lambda points: SHORTS)
def load_points(builder: ir.IRBuilder, kind: ir.Type, points: ir.Value) -> ir.Value:
    return builder.load(_item(builder, points, 0, kind), align=2)


@primitive(lambda first, second, bound: types.int64)
def side_by_side(builder: ir.IRBuilder, kind: ir.Type, first: ir.Value, second: ir.Value, bound: ir.Value) -> ir.Value:
    """A bit for each signed number of two vectors, which says whether it is below the bound."""
    below = builder.icmp_signed("<", join(builder, [first, second]), join(builder, [bound, bound]))
    return builder.zext(builder.bitcast(below, I32), kind)


@primitive(lambda points, here: SHORTS)
def squared_gaps(builder: ir.IRBuilder, kind: ir.Type, points: ir.Value, here: ir.Value) -> ir.Value:
    """The upper halves of the squares of the next `points` less `here`. Overflow gives the minimum image."""
    wide = ir.VectorType(I32, SIXTEEN)
    gaps = builder.sext(builder.sub(builder.load(_item(builder, points, 0, kind), align=2), here), wide)
    return builder.trunc(builder.lshr(builder.mul(gaps, gaps), wide([16] * SIXTEEN)), kind)


def _pair(bit: int) -> int:
    """That a bit of four words stands for, less that of their first bit."""
    return bit % SIXTEEN * (OWNER + PARTNER) + bit // SIXTEEN * PARTNER


def _table(builder: ir.IRBuilder, answers: list[ir.Constant]) -> ir.Value:
    """The pointer to the first of these constants, which become part of the machine code."""
    table = cgutils.global_constant(builder, "answers", ir.ArrayType(answers[0].type, len(answers))(answers))
    return builder.gep(table, [I64(0), I64(0)])


@primitive(lambda out, near, first: types.void)
def list_few(builder: ir.IRBuilder, kind: ir.Type, out: ir.Value, near: ir.Value, first: ir.Value) -> ir.Value:
    """Write the pairs for the lowest `FEW` bits of four words. It writes as many if there are fewer."""
    table = _table(builder, [I32(_pair(bit)) for bit in range(65)])
    for k in range(FEW):
        pair = builder.load(builder.gep(table, [builder.cttz(near, ir.IntType(1)(0))]))
        builder.store(builder.add(pair, builder.trunc(first, I32)), _item(builder, out, k, I32))
        near = builder.and_(near, builder.sub(near, I64(1)))  # clears that bit
    return kind(None)


@primitive(lambda out, words, first: types.int64)
def list_many(builder: ir.IRBuilder, kind: ir.Type, out: ir.Value, words: ir.Value, first: ir.Value) -> ir.Value:
    """Write the pairs for all bits of four words, a byte at a time, and return how many. It overwrites eight more."""
    wholes = WHOLES.vector
    orders = [sorted(range(8), key=lambda bit: not byte >> bit & 1) for byte in range(256)]
    table = _table(builder, [wholes(list(map(_pair, order))) for order in orders])
    firsts = broadcast(builder, builder.trunc(first, I32), 8)
    count = I64(0)
    for k in range(8):
        byte = builder.zext(builder.load(_item(builder, words, k, ir.IntType(8))), I64)
        offset = builder.add(firsts, wholes([_pair(8 * k)] * 8))
        pairs = builder.add(builder.load(builder.gep(table, [byte])), offset)
        builder.store(pairs, _item(builder, builder.gep(out, [count]), 0, wholes), align=4)
        count = builder.add(count, builder.ctpop(byte))
    return count


def separations_of(species: int) -> Compiled:
    """A function of the quads and of a place in a batch, which gives the next eight pairs, two to a vector.

    Each is the partner less its owner. With so many `species`, the fourth number is the kind of the pair.
    """
    factors = WHOLES.vector([1, 1, 1, -species if species > 1 else 1] * 2)

    def emit(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value, pairs: ir.Value) -> ir.Value:
        def two(first: int, end: int) -> ir.Value:
            names = [_item(builder, pairs, 2 * p + end, ir.IntType(16)) for p in (first, first + 1)]
            return join(builder, [builder.load(_named(builder, quads, name, WHOLE_QUAD)) for name in names])

        found = [builder.sub(two(p, 0), builder.mul(two(p, 1), factors)) for p in range(0, 8, 2)]
        return cgutils.pack_array(builder, [builder.sitofp(each, FLOATS.vector) for each in found])

    return primitive(lambda quads, pairs: types.UniTuple(FLOATS, 4))(emit)


@primitive(lambda quads: quads)
def transposed(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value) -> ir.Value:
    """From eight quads to their first numbers, their second, and so on. The even quads come first in each."""
    a, b, c, d = cgutils.unpack_tuple(builder, quads)
    halves = [(shuffle(builder, a, b, order), shuffle(builder, c, d, order)) for order in INTERLEAVED]
    return cgutils.pack_array(builder, [shuffle(builder, *half, order) for half in halves for order in IN_TWOS])


@inline
def transposed_place(p: int) -> int:
    """Where `transposed` puts the numbers of quad p."""
    return p // 2 + 4 * (p % 2)


@primitive(lambda quads: quads)
def ending_in_one(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value) -> ir.Value:
    """Two quads, with 1 as their fourth numbers."""
    return shuffle(builder, quads, kind([1.0] * 8), (0, 1, 2, 11, 4, 5, 6, 15))


@primitive(lambda f, pairs, table, cells, d: types.void)
def push_eight(builder: ir.IRBuilder, kind: ir.Type, *pointers: ir.Value) -> ir.Value:
    """Add the forces of eight pairs to `f`. A separation at `d` ends in 1, so the product ends in the energy."""
    f, pairs, table, cells, d = pointers
    quad, two = FLOAT_QUAD.vector, Lanes(2, types.float32).vector
    for p in range(8):
        name = _item(builder, cells, transposed_place.py_func(p), I32)
        cell = builder.load(_item(builder, _named(builder, table, name, FLOAT_QUAD), 0, two), align=8)
        force = builder.fmul(shuffle(builder, cell, cell, (0, 0, 0, 1)), builder.load(_item(builder, d, p, quad)))
        opposite = builder.fmul(force, quad([-1.0, -1.0, -1.0, 1.0]), flags=("contract",))
        for end, change in enumerate((force, opposite)):
            total = _named(builder, f, _item(builder, pairs, 2 * p + end, ir.IntType(16)), FLOAT_QUAD)
            builder.store(builder.fadd(change, builder.load(total), flags=("contract",)), total)
    return kind(None)
