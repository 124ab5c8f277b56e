"""The step of every scheme, for every system. `schemes.step` is the same in NumPy."""

import math
from typing import Any

from ..schemes import ALWAYS, BARKER
from .functions import exp
from .lanes import Lanes, all_lanes, any_lane, at, fabs, filled, inline, on_stack, own_frame, routine, where
from .layout import BLOWN, ENERGY_SUM, FRAME, REJECTED, SQUARE_SUM
from .noise import to_normals, uniforms


@inline
def accepts(alpha: Any, u: Any, rule: int) -> Any:
    """Whether u <= min(1, exp(-alpha)), or u <= 1 / (1 + exp(alpha)) for Barker. NaN is a rejection.

    The tangent at alpha = 0 is so close to either that it settles nearly every case without the exponential.
    """
    height, slope, error, one = (0.5, 0.25, 1 / 12, 1.0) if rule == BARKER else (1.0, 1.0, 0.5, 0.0)
    gap = u - height + slope * alpha
    close = fabs(gap) < error * alpha * alpha
    if any_lane(close):
        gap = where(close, u * (one + exp(alpha)) - 1.0, gap)
    return gap <= 0.0


@routine
def draw(state: Any, plan: Any) -> None:
    """The noise of the next `plan.batch` steps."""
    own_frame()
    uniforms(state, at(state, plan.normals), plan.uniforms - plan.normals + plan.batch)
    to_normals(at(state, plan.normals), plan.uniforms - plan.normals)


def make_advance(field: Any, dim: int, width: int, fluid: bool, midpoint: bool) -> Any:
    local = on_stack(Lanes(width), 6 * dim)

    @routine
    def advance(state: Any, scratch: Any, room: Any, start: int, stop: int) -> None:
        """Take the steps from `start` to `stop`."""
        own_frame()
        plan, dt = room.plan, room.job.dt
        s, size, frame = math.sqrt(2 * dt), plan.n * dim if fluid else dim, at(state, FRAME + 1)
        # A single particle is copied to the stack, and so to registers.
        q = frame if fluid else local()
        f, total, p = at(q, size), at(q, 2 * size), scratch if fluid else at(q, 3 * size)
        fp, drift = at(p, size), at(p, 2 * size) if midpoint else f
        for i in range(0 if fluid else 3 * size):
            q[i] = frame[i]
        v, energies, squares = state[FRAME], state[ENERGY_SUM], state[SQUARE_SUM]

        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan)
            g, u = at(state, plan.normals + turn * size), state[plan.uniforms + turn]

            if midpoint:
                for i in range(size):
                    p[i] = q[i] + 0.5 * s * g[i]
                field(p, drift, room)
            for i in range(size):
                p[i] = q[i] + s * g[i] - dt * drift[i]
            vp = field(p, fp, room)

            alpha = vp - v
            for i in range(size):  # G' = G - kick, so (G'^2 - G^2) / 2 is this, with no cancellation
                kick = s * drift[i] if midpoint else 0.5 * s * (f[i] + fp[i])
                alpha += kick * (0.5 * kick - g[i])

            if plan.rule == ALWAYS:
                moved = u > 0.0
                for i in range(0, size, dim):
                    leap = filled(v, 0.0)
                    for a in range(dim):
                        leap += fp[i + a] * fp[i + a]
                    state[BLOWN] = where((leap <= 0.25 / dt**2) | (state[BLOWN] > 0.0), state[BLOWN], n + 1.0)
            else:
                moved = accepts(alpha, u, plan.rule)

            square = filled(v, 0.0)
            for i in range(size):
                square, total[i] = square + f[i] * f[i], total[i] + f[i]
            energies, squares = energies + v, squares + square
            if not all_lanes(moved):  # as a branch, so that the CPU need not wait for the verdict to go on
                for i in range(size):
                    p[i], fp[i] = where(moved, p[i], q[i]), where(moved, fp[i], f[i])
                vp, state[REJECTED] = where(moved, vp, v), state[REJECTED] + where(moved, 0.0, 1.0)
            for i in range(size):
                q[i], f[i] = p[i], fp[i]
            v = vp

        state[FRAME], state[ENERGY_SUM], state[SQUARE_SUM] = v, energies, squares
        for i in range(0 if fluid else 3 * size):
            frame[i] = q[i]

    return advance


def make_warm_up(field: Any, dim: int) -> Any:
    @inline
    def warm_up(state: Any, room: Any, start: int, stop: int) -> None:
        """Langevin dynamics with inertia and a speed limit. It decorrelates far sooner, and survives overlaps."""
        size, stride = room.plan.n * dim, math.sqrt(2 * room.job.dt)
        q, g = at(state, FRAME + 1), at(state, room.plan.normals)
        f, speed, memory = at(q, size), at(q, 2 * size), 0.98
        for _ in range(start, stop):
            draw(state, room.plan)
            for i in range(size):
                before = speed[i] - stride * f[i]
                before = where(before < 6.0, where(before > -6.0, before, -6.0), 6.0)
                speed[i] = memory * before + math.sqrt(1 - memory**2) * g[i]
                q[i] += 0.5 * stride * (before + speed[i])
            state[FRAME] = field(q, f, room)

    return warm_up
