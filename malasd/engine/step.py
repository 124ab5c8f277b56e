"""The step of every scheme, for every system. `schemes.step` is the same in NumPy.

Metropolis accepts if alpha < -log(u), an exponential number that we call the patience. Such a number has no memory:
what is left of it after an accepted move is exponential again. So only a rejection needs a new one.
"""

import math
from typing import Any

from ..schemes import ALWAYS, BARKER, METROPOLIS
from .functions import exp
from .lanes import Lanes, all_lanes, any_lane, at, fabs, filled, inline, on_stack, own_frame, routine, where
from .layout import BLOWN, ENERGY_SUM, FRAME, PATIENCE, REJECTED, SQUARE_SUM
from .noise import renewed, to_normals, uniforms


@inline
def barker(alpha: Any, u: Any) -> Any:
    """Whether u <= 1 / (1 + exp(alpha)). The tangent at alpha = 0 settles nearly every case without the exponential."""
    gap = u - 0.5 + 0.25 * alpha
    close = fabs(gap) < alpha * alpha * (1 / 12)
    if any_lane(close):
        gap = where(close, u * (1.0 + exp(alpha)) - 1.0, gap)
    return gap <= 0.0


@routine
def draw(state: Any, plan: Any) -> None:
    """The noise of the next `plan.batch` steps. Only Barker's rule needs a uniform for each."""
    own_frame()
    uniforms(state, at(state, plan.normals), plan.uniforms - plan.normals + plan.batch * (plan.rule == BARKER))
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
        patience = state[PATIENCE] if start else renewed(state, state[PATIENCE])

        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan)
            g = at(state, plan.normals + turn * size)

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

            if plan.rule == METROPOLIS:
                patience -= where(alpha < 0.0, 0.0, alpha)
            moved = patience > 0.0  # NaN is a rejection
            if plan.rule == BARKER:
                moved = barker(alpha, state[plan.uniforms + turn])
            elif plan.rule == ALWAYS:
                for i in range(0, size, dim):
                    leap = filled(v, 0.0)
                    for a in range(dim):
                        leap += fp[i + a] * fp[i + a]
                    state[BLOWN] = where((leap <= 0.25 / dt**2) | (state[BLOWN] > 0.0), state[BLOWN], n + 1.0)

            square = filled(v, 0.0)
            for i in range(size):
                square, total[i] = square + f[i] * f[i], total[i] + f[i]
            energies, squares = energies + v, squares + square
            if not all_lanes(moved):  # as a branch, so that the CPU need not wait for the verdict to go on
                for i in range(size):
                    p[i], fp[i] = where(moved, p[i], q[i]), where(moved, fp[i], f[i])
                vp, state[REJECTED] = where(moved, vp, v), state[REJECTED] + where(moved, 0.0, 1.0)
                if plan.rule == METROPOLIS:
                    patience = renewed(state, patience)
            for i in range(size):
                q[i], f[i] = p[i], fp[i]
            v = vp

        state[FRAME], state[ENERGY_SUM], state[SQUARE_SUM], state[PATIENCE] = v, energies, squares, patience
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
