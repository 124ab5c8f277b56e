"""Metropolis jumps of single particles across the box, which `runs.simulation.jumps` explains. Lengths are in boxes.

The particles are kept in a grid of cells, each a linked list.
"""

import math

from numba import types

from .calls import to_bitcode
from .lanes import at, inline, rint, routine, smaller
from .layout import Jumps, Pointer
from .noise import one_uniform
from .vectors import Record

END = -1  # of a list


@inline
def _cell(x: Pointer, neighbour: int, jumps: Jumps) -> int:
    """The cell of the place `x` is its neighbour 0."""
    index, side = 0, jumps.side
    for axis in range(jumps.dim):
        k = smaller(int(x[axis] * side), side - 1) + jumps.offsets[neighbour * jumps.dim + axis]
        index = index * side + (k + side if k < 0 else k - side if k >= side else k)
    return index


@routine
def _enter(i: int, jumps: Jumps) -> None:
    cell = _cell(at(jumps.q, i * jumps.dim), 0, jumps)
    jumps.link[i] = jumps.head[cell]
    jumps.head[cell] = i


@inline
def _leave(i: int, jumps: Jumps) -> None:
    entry = at(jumps.head, _cell(at(jumps.q, i * jumps.dim), 0, jumps))
    while entry[0] != i:
        entry = at(jumps.link, entry[0])
    entry[0] = jumps.link[i]


@routine
def _surroundings(x: Pointer, i: int, jumps: Jumps) -> tuple[float, float]:
    """The energy of particle `i` if it were at `x`, and the density with which a jump to `x` is proposed."""
    energy, density = 0.0, 1.0
    rows = at(jumps.row, jumps.species[i] * jumps.kinds)
    for neighbour in range(jumps.neighbours):
        j = jumps.head[_cell(x, neighbour, jumps)]
        while j != END:
            row = rows[jumps.species[j]]
            if j != i and row >= 0:
                square = 0.0
                for axis in range(jumps.dim):
                    d = x[axis] - jumps.q[j * jumps.dim + axis]
                    square += (d - rint(d)) * (d - rint(d))
                if square < jumps.cutoff[row] * jumps.cutoff[row]:
                    shell = int(math.sqrt(square) / jumps.cutoff[row] * jumps.shells)
                    k = row * jumps.shells + smaller(shell, jumps.shells - 1)
                    energy += jumps.energy[k]
                    density += jumps.attraction[k]
            j = jumps.link[j]
    return energy, density


@inline
def _put_in_a_well(x: Pointer, partner: Pointer, row: int, jumps: Jumps) -> None:
    """At a distance that is drawn from the attraction, and in the direction of a point in the unit ball."""
    within = at(jumps.within, row * jumps.shells)
    shell, above = 0, jumps.shells - 1
    wanted = one_uniform(jumps.stream) * within[above]
    while shell < above:
        half = (shell + above) >> 1
        if within[half] <= wanted:
            shell = half + 1
        else:
            above = half
    square = 0.0
    while not 0.0 < square < 1.0:
        square = 0.0
        for axis in range(jumps.dim):
            x[axis] = 2.0 * one_uniform(jumps.stream) - 1.0
            square += x[axis] * x[axis]
    distance = (shell + one_uniform(jumps.stream)) * jumps.cutoff[row] / jumps.shells
    for axis in range(jumps.dim):
        place = partner[axis] + distance / math.sqrt(square) * x[axis]
        x[axis] = place - rint(place - 0.5)


@inline
def _propose(x: Pointer, i: int, jumps: Jumps) -> None:
    """Put into `x` a place in the well of a partner, or anywhere in the box, each by its share of the density."""
    own, total, chosen = jumps.species[i], 1.0, -1
    rows, bounds = at(jumps.row, own * jumps.kinds), jumps.bounds
    for other in range(jumps.kinds):
        if rows[other] >= 0:
            partners = bounds[other + 1] - bounds[other] - (own == other)
            share = partners * jumps.within[(rows[other] + 1) * jumps.shells - 1]
            total += share
            if one_uniform(jumps.stream) * total < share:
                chosen = other
    if chosen < 0:
        for axis in range(jumps.dim):
            x[axis] = one_uniform(jumps.stream)
    else:
        j = i
        while j == i:
            j = bounds[chosen] + int(one_uniform(jumps.stream) * (bounds[chosen + 1] - bounds[chosen]))
        _put_in_a_well(x, at(jumps.q, j * jumps.dim), rows[chosen], jumps)


def _sweep(jumps: Jumps, count: int, target: float) -> None:
    """Try to move each particle `count` times, or until the sum of their energies crosses `target`."""
    for cell in range(jumps.cells):
        jumps.head[cell] = END
    for i in range(jumps.n + 1):
        _enter(i, jumps)
    x, first = jumps.trial, 0.0
    for sweep in range(count):
        total = 0.0
        for i in range(jumps.n):
            here = at(jumps.q, i * jumps.dim)
            _propose(x, i, jumps)
            old, old_density = _surroundings(here, i, jumps)
            new, new_density = _surroundings(x, i, jumps)
            total += old
            if math.log(1.0 - one_uniform(jumps.stream)) < old - new + math.log(old_density / new_density):
                _leave(i, jumps)
                for axis in range(jumps.dim):
                    here[axis] = x[axis]
                _enter(i, jumps)
        jumps.total[0] = total
        if sweep == 0:
            first = total
        if (total - target) * (first - target) <= 0:
            break


def compile_loops() -> bytes:
    """LLVM's bitcode."""
    return to_bitcode(_sweep, (Record(Jumps, 1), types.int64, types.float64))
