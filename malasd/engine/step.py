"""The step of every scheme, for every system. `schemes.step` is the same in NumPy.

The move comes from `schemes.py`, as three formulas that `moves` has translated. `propose` gives q'. `probe` gives each
other place at which the force is needed. `change` gives G - G', or for a move with no way back, the drift that it used.

Metropolis accepts if alpha is below a threshold, -log(u). That is an exponential number, which has no memory: what is
left of it after an accepted move is exponential again. So only a rejection needs a new one.
"""

import math

from . import functions, lanes
from .functions import exp
from .lanes import Compiled, as_number, at, fabs, filled, in_all, inline, routine, traced, where, within
from .layout import BLOWN, ENERGY_SUM, FRAME, REJECTED, THRESHOLD, Plan, Rows, Vector, Workspace
from .moves import BARKER, METROPOLIS, Move
from .noise import fill, renew
from .program import Program
from .stress import make_stress

# While a lattice melts:
VELOCITY_KEPT = 0.98  # in a step
TOP_SPEED = 6.0  # in thermal speeds


@inline
def barker(alpha: Vector, u: Vector) -> Vector:
    """Positive if u < 1 / (1 + exp(alpha)). The tangent at alpha = 0 settles nearly every case without `exp`."""
    gap = u - 0.5 + 0.25 * alpha
    close = fabs(gap) < alpha * alpha * (1 / 12)
    if as_number(close):
        gap = where(close, u * (1.0 + exp(alpha)) - 1.0, gap)
    return -gap


@routine
def draw(state: Rows, plan: Plan, spare: Rows) -> None:
    """The noise of the next `plan.batch` steps. Only Barker's rule needs a uniform for each."""
    uniforms = plan.batch if plan.rule == BARKER else 0
    fill(state, at(state, plan.normals), spare, plan.uniforms - plan.normals, uniforms)


def make_advance(field: Compiled, span: Compiled, program: Program, move: Move) -> Compiled:
    """Returns `advance(space, start, stop)`, which takes the steps from `start` to `stop`."""
    dim, fluid, species, capped, control = program.dim, program.fluid, program.species, program.capped, program.control
    numbers, probes, early, needs_force_at_q = move.numbers, move.probes, move.early, move.needs_force_at_q
    late, stressed = probes - early, program.shears > 0
    formulas = {**vars(lanes), **vars(functions)}
    exec(move.source, formulas)  # written by `moves.translate_move` from its own fixed vocabulary
    propose, probe, change = (traced(formulas[name]) for name in ("propose", "probe", "change"))
    take_stress, add_stress = make_stress(program.shears)

    @inline
    def record_blow_up(state: Rows, space: Workspace, f: Rows, n: int) -> None:
        """Keep the first step whose drift is longer than half the box."""
        for a in range(species):
            first, last = span(space, a)
            dt = space.dt[a]
            for i in range(first, last, dim):
                square = filled(f[0], 0.0)
                for axis in range(dim):
                    square += f[i + axis] * f[i + axis]
                state[BLOWN] = where((square <= 0.25 / (dt * dt)) | (state[BLOWN] > 0.0), state[BLOWN], n + 1.0)

    @inline
    def take_probe(k: int, q: Rows, g: Rows, f: Rows, f_new: Rows, probed: Rows, size: int, space: Workspace) -> Vector:
        """Fill in the force at probe `k`, and return beta V there."""
        place = at(probed, probes * size)
        for a in range(species):
            c = at(space.move, a * numbers)
            for i in range(*span(space, a)):
                place[i] = probe(k, i, q, g, f, f_new, probed, size, c)
        return field(place, at(probed, k * size), space)

    @routine
    def advance(space: Workspace, start: int, stop: int) -> None:
        state, scratch, plan = space.state, space.proposal, space.plan
        size = plan.n * dim if fluid else dim
        # Two blocks of rows (beta V, q, f) take turns as the state and the proposal, so that a step copies nothing.
        block = 1 + 2 * size
        now, new = at(state, FRAME), scratch
        total = at(now, block)
        probed = at(new, block)
        if start == 0:
            renew(state, THRESHOLD)

        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan, probed)
            g = at(state, plan.normals + turn * size)
            q, f = at(now, 1), at(now, 1 + size)
            q_new, f_new = at(new, 1), at(new, 1 + size)

            if early:
                for k in range(early):
                    take_probe(k, q, g, f, f_new, probed, size, space)
            for a in range(species):
                c = at(space.move, a * numbers)
                for i in range(*span(space, a)):
                    q_new[i] = propose(i, q, g, f, f_new, probed, size, c)
            new[0] = v_new = field(q_new, f_new, space)
            if late:
                for k in range(early, probes):
                    take_probe(k, q, g, f, f_new, probed, size, space)
                if stressed:  # the virial must be that of q' again
                    field(q_new, f_new, space)

            v = now[0]
            state[ENERGY_SUM] += v
            alpha = v_new - v
            for a in range(species):
                c = at(space.move, a * numbers)
                square = state[plan.squares + a]
                for i in range(*span(space, a)):
                    force = f[i]
                    kick = change(i, q, g, f, f_new, probed, size, c)
                    alpha += kick * (0.5 * kick - g[i])  # (G'^2 - G^2) / 2 with G' = G - kick, and no cancellation
                    square += force * force
                    total[i] += force
                state[plan.squares + a] = square

            if plan.rule == METROPOLIS:  # a bound that is not quite zero takes one instruction less
                margin = state[THRESHOLD] - where(alpha < 1e-300, 1e-300, alpha)
                state[THRESHOLD] = margin
            elif plan.rule == BARKER:
                margin = barker(alpha, state[plan.uniforms + turn])
            else:
                margin = filled(v, 1.0)
                if not capped:
                    record_blow_up(state, space, f_new, n)

            add_stress(space)
            moved = margin > 0.0  # NaN is a rejection
            take_stress(space, 0.0, 1.0, moved)
            if not in_all(moved):  # a branch, so that the CPU need not wait for the decision
                for i in range(block):
                    new[i] = where(moved, new[i], now[i])
                state[REJECTED] += where(moved, 0.0, 1.0)
                if plan.rule == METROPOLIS:
                    renew(state, THRESHOLD)
            now, new = new, now

        if (stop - start) & 1:  # the state ended in the scratch
            for i in range(block):
                new[i] = now[i]

    @routine
    def advance_one_way(space: Workspace, start: int, stop: int) -> None:
        """No move is rejected, so the frame need not hold V and f. It holds the last step's first V, and its drift."""
        state, scratch, plan = space.state, space.proposal, space.plan
        size = plan.n * dim if fluid else dim
        q = at(state, FRAME + 1)
        used = at(q, size)
        total = at(q, 2 * size)
        f = scratch
        probed = at(scratch, size)
        shares = space.move  # in the stress, of the force at q and at each probe
        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan, probed)
            g = at(state, plan.normals + turn * size)
            if needs_force_at_q:
                state[FRAME] = field(q, f, space)
                take_stress(space, 0.0, shares[0], True)
            for k in range(probes):
                v = take_probe(k, q, g, f, f, probed, size, space)
                is_first = k == 0 and not needs_force_at_q
                if is_first:
                    state[FRAME] = v
                take_stress(space, 0.0 if is_first else 1.0, shares[1 + k], True)
            state[ENERGY_SUM] += state[FRAME]
            add_stress(space)
            for a in range(species):
                c, dt = at(space.move, a * numbers), space.dt[a]
                square = state[plan.squares + a]
                product = filled(square, 0.0)
                for i in range(*span(space, a)):
                    drift = change(i, q, g, f, f, probed, size, c)
                    q_new = propose(i, q, g, f, f, probed, size, c)
                    square += used[i] * used[i]
                    total[i] += used[i]
                    product += g[i] * (dt * total[i] - q[i])  # the control variate, dW . (S - Q)
                    q[i], used[i] = q_new, drift
                state[plan.squares + a] = square
                if control:
                    total[size + a] += math.sqrt(2 * dt) * product
            if not capped:
                record_blow_up(state, space, used, n)

    return advance_one_way if move.one_way else advance


def make_warm_up(field: Compiled, dim: int) -> Compiled:
    @inline
    def warm_up(space: Workspace, start: int, stop: int) -> None:
        """Langevin dynamics with inertia and a speed limit. It decorrelates far sooner, and survives overlaps."""
        state, size = space.state, space.plan.n * dim
        s = math.sqrt(2 * space.plan.dt)
        g = at(state, space.plan.normals)
        q = at(state, FRAME + 1)
        f = at(q, size)
        speed = at(q, 2 * size)
        for _ in range(start, stop):
            draw(state, space.plan, space.proposal)
            for i in range(size):
                before = within(speed[i] - s * f[i], filled(f[i], TOP_SPEED))
                speed[i] = VELOCITY_KEPT * before + math.sqrt(1 - VELOCITY_KEPT * VELOCITY_KEPT) * g[i]
                q[i] += 0.5 * s * (before + speed[i])
            state[FRAME] = field(q, f, space)

    return warm_up
