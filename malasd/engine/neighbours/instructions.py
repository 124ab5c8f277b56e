"""What the lists need of LLVM, beyond `lanes`."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from malasd.engine.lanes import I32, I64, Compiled, Lanes, broadcast, join, primitive, shuffle

QUAD = Lanes(4).vector


@primitive(lambda pointer, place: types.CPointer(Lanes(4)))
def quad_at(builder: ir.IRBuilder, kind: ir.Type, pointer: ir.Value, place: ir.Value) -> ir.Value:
    """The pointer to the quad that starts `place` numbers after `pointer`."""
    numbers = builder.bitcast(pointer, QUAD.element.as_pointer())
    return builder.bitcast(builder.gep(numbers, [place]), kind)


@primitive(lambda quad: quad)
def rotated(builder: ir.IRBuilder, kind: ir.Type, quad: ir.Value) -> ir.Value:
    """From x, y, z to y, z, x."""
    return shuffle(builder, quad, quad, (1, 2, 0, 3))


def differences(width: int) -> Compiled:
    """A function of the quads and of a place in a list, which gives the separations of the next `width` / 4 pairs."""

    def emit(builder: ir.IRBuilder, kind: ir.Type, quads: ir.Value, pairs: ir.Value) -> ir.Value:
        def position(k: int) -> ir.Value:
            place = builder.load(builder.gep(pairs, [I32(k)]))
            number = builder.gep(builder.bitcast(quads, QUAD.element.as_pointer()), [place])
            return builder.load(builder.bitcast(number, QUAD.as_pointer()))

        return join(builder, [builder.fsub(position(2 * k), position(2 * k + 1)) for k in range(width // 4)])

    return primitive(lambda quads, pairs: Lanes(width))(emit)


def every_fourth(first: int) -> Compiled:
    """A function that picks numbers first, first + 4, ... from the four vectors at a pointer."""

    def emit(builder: ir.IRBuilder, kind: ir.Type, pointer: ir.Value) -> ir.Value:
        all_four = ir.VectorType(kind.element, 4 * kind.count)
        wide = builder.load(builder.bitcast(pointer, all_four.as_pointer()), align=32)
        return shuffle(builder, wide, wide, range(first, 4 * kind.count, 4))

    return primitive(lambda pointer: pointer.dtype)(emit)


xs, ys, zs = (every_fourth(axis) for axis in range(3))  # of quads


@primitive(lambda numbers, indices: numbers.dtype)
def pick(builder: ir.IRBuilder, kind: ir.Type, numbers: ir.Value, indices: ir.Value) -> ir.Value:
    """A vector of the `numbers` that the next `indices` name."""
    numbers = builder.bitcast(numbers, kind.element.as_pointer())
    picked = kind(None)
    for k in range(kind.count):
        index = builder.load(builder.gep(indices, [I32(k)]))
        picked = builder.insert_element(picked, builder.load(builder.gep(numbers, [index])), I32(k))
    return picked


@primitive(lambda out, mask, first: types.int64)
def list_lanes(builder: ir.IRBuilder, kind: ir.Type, out: ir.Value, mask: ir.Value, first: ir.Value) -> ir.Value:
    """Write `first` + k for each lane k where `mask` holds, and return how many. It overwrites a whole vector."""
    width = mask.type.count
    wholes = ir.VectorType(I32, width)
    answers = [wholes(sorted(range(width), key=lambda k: not bits >> k & 1)) for bits in range(2**width)]
    table = cgutils.global_constant(builder, "lanes", ir.ArrayType(wholes, len(answers))(answers))
    bits = builder.zext(builder.bitcast(mask, ir.IntType(width)), I64)
    chosen = builder.load(builder.gep(table, [I64(0), bits]))
    chosen = builder.add(chosen, broadcast(builder, builder.trunc(first, I32), width))
    builder.store(chosen, builder.bitcast(out, wholes.as_pointer()), align=4)
    return builder.ctpop(bits)


def points_at(dim: int, count: int) -> Compiled:
    """A function that loads `count` points in 16 bits, given a pointer to the first and the distance between axes."""
    shorts = Lanes(count, types.int16)

    def emit(builder: ir.IRBuilder, kind: ir.Type, first: ir.Value, apart: ir.Value) -> ir.Value:
        places = [builder.gep(first, [builder.mul(apart, I64(axis))]) for axis in range(dim)]
        axes = [builder.load(builder.bitcast(place, shorts.vector.as_pointer()), align=2) for place in places]
        return cgutils.pack_array(builder, axes)

    return primitive(lambda first, apart: types.UniTuple(shorts, dim))(emit)


@primitive(lambda points, one, apart, limit: types.int64)
def are_near(
    builder: ir.IRBuilder, kind: ir.Type, points: ir.Value, one: ir.Value, apart: ir.Value, limit: ir.Value
) -> ir.Value:
    """Test loaded `points` against the one at a pointer, whose axes lie `apart`. Bit k says that point k is near.

    The `limit` is on the sum of the upper halves of the squares. Overflow gives the minimum image for free.
    """
    shorts = points.type.element
    wide = ir.VectorType(I32, shorts.count)
    total = shorts([0] * shorts.count)
    for axis, many in enumerate(cgutils.unpack_tuple(builder, points)):
        here = builder.load(builder.gep(one, [builder.mul(apart, I64(axis))]))
        d = builder.sext(builder.sub(many, broadcast(builder, here, shorts.count)), wide)
        upper_half = builder.lshr(builder.mul(d, d), wide([16] * shorts.count))
        total = builder.add(total, builder.trunc(upper_half, shorts))
    near = builder.icmp_unsigned("<=", total, broadcast(builder, builder.trunc(limit, shorts.element), shorts.count))
    return builder.zext(builder.bitcast(near, ir.IntType(shorts.count)), kind)


def copier(count: int, element: types.Integer) -> Compiled:
    """A function that copies `count` numbers from the second pointer to the first, with no loop."""
    whole = ir.VectorType(ir.IntType(element.bitwidth), count).as_pointer()

    def emit(builder: ir.IRBuilder, kind: ir.Type, to: ir.Value, source: ir.Value) -> ir.Value:
        builder.store(builder.load(builder.bitcast(source, whole), align=1), builder.bitcast(to, whole), align=1)
        return kind(None)

    return primitive(lambda to, source: types.void)(emit)
