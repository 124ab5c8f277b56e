"""The step of every scheme, for every system. `schemes.step` is the same in NumPy.

Metropolis accepts if alpha is below a threshold, -log(u). That is an exponential number, which has no memory: what is
left of it after an accepted move is exponential again. So only a rejection needs a new one.
"""

import math

from malasd.schemes import BARKER, METROPOLIS, Proposal, find

from .functions import exp
from .lanes import Compiled, all_below, as_number, at, fabs, filled, inline, own_frame, routine, where, within
from .layout import BLOWN, ENERGY_SUM, FRAME, REJECTED, SQUARE_SUM, THRESHOLD, Plan, Rows, Vector, Workspace
from .moves import Move
from .noise import fill, renew
from .program import Program
from .stress import make_tally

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
    return 0.0 - gap


@routine
def draw(state: Rows, plan: Plan, spare: Rows) -> None:
    """The noise of the next `plan.batch` steps. Only Barker's rule needs a uniform for each."""
    own_frame()
    uniforms = plan.batch if plan.rule == BARKER else 0
    fill(state, at(state, plan.normals), spare, plan.uniforms - plan.normals, uniforms)


def make_advance(field: Compiled, span: Compiled, program: Program, move: Move | Proposal) -> Compiled:
    """Returns `advance(state, scratch, space, start, stop)`, which takes the steps from `start` to `stop`."""
    dim, fluid, capped, mixed = program.dim, program.fluid, program.capped, program.mixed
    species = max(program.species, 1)
    control = program.control
    proposal = find(move.name).proposal if isinstance(move, Move) else move
    probes = proposal.probe is not None
    needs_force_at_q = proposal.needs_force_at_q
    drift = inline(proposal.drift)
    probe = inline(proposal.probe) if proposal.probe else drift  # a stand-in is never called
    kick = inline(proposal.kick) if proposal.kick else drift
    take_stress, take_stress_if, average_stress, add_stress = make_tally(program)

    @inline
    def pace(space: Workspace, a: int, unit_s: float) -> tuple[float, float]:
        """dt and s = sqrt(2 dt) of species `a`: a mobility only rescales the time step."""
        if mixed:
            return space.job.dt * space.mobility[a], math.sqrt(2 * space.job.dt * space.mobility[a])
        return space.job.dt, unit_s

    @inline
    def squares_row(plan: Plan, a: int) -> int:
        """Where species `a` sums its squared forces."""
        return plan.anchor - species + a if mixed else SQUARE_SUM

    @inline
    def note_blow_up(state: Rows, space: Workspace, f: Rows, step: int) -> None:
        """Keep the first step whose drift is longer than half the box."""
        for a in range(species):
            first, last = span(space, a)
            dt, _ = pace(space, a, 0.0)
            for i in range(first, last, dim):
                square = filled(f[0], 0.0)
                for axis in range(dim):
                    square += f[i + axis] * f[i + axis]
                state[BLOWN] = where((square <= 0.25 / dt**2) | (state[BLOWN] > 0.0), state[BLOWN], step + 1.0)

    @routine
    def advance(state: Rows, scratch: Rows, space: Workspace, start: int, stop: int) -> None:
        own_frame()
        plan = space.plan
        unit_s = math.sqrt(2 * space.job.dt)
        size = plan.n * dim if fluid else dim
        # Two blocks of rows (beta V, q, f) take turns as the state and the proposal, so that a step copies nothing.
        block = 1 + 2 * size
        now, new = at(state, FRAME), scratch
        total = at(now, block)
        spare = at(new, block)
        if start == 0:
            renew(state, THRESHOLD)

        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan, spare)
            g = at(state, plan.normals + turn * size)
            q, f = at(now, 1), at(now, 1 + size)
            q_new, f_new = at(new, 1), at(new, 1 + size)
            probed = spare if probes else f

            if probes:
                for a in range(species):
                    dt, s = pace(space, a, unit_s)
                    for i in range(*span(space, a)):
                        q_new[i] = probe(q[i], f[i], g[i], dt, s)
                field(q_new, probed, space)
            for a in range(species):
                dt, s = pace(space, a, unit_s)
                for i in range(*span(space, a)):
                    q_new[i] = q[i] + s * g[i] - dt * drift(f[i], probed[i])
            new[0] = v_new = field(q_new, f_new, space)

            v = now[0]
            state[ENERGY_SUM] += v
            alpha = v_new - v
            for a in range(species):
                _, s = pace(space, a, unit_s)
                square = state[squares_row(plan, a)]
                for i in range(*span(space, a)):
                    force = f[i]
                    change = kick(force, drift(force, probed[i]), f_new[i], s)
                    alpha += change * (0.5 * change - g[i])  # (G'^2 - G^2) / 2 with G' = G - kick, and no cancellation
                    square += force * force
                    total[i] += force
                state[squares_row(plan, a)] = square

            if plan.rule == METROPOLIS:  # a bound that is not quite zero takes one instruction less
                margin = state[THRESHOLD] - where(alpha < 1e-300, 1e-300, alpha)
                state[THRESHOLD] = margin
            elif plan.rule == BARKER:
                margin = barker(alpha, state[plan.uniforms + turn])
            else:
                margin = filled(v, 1.0)
                if not capped:
                    note_blow_up(state, space, f_new, n)

            add_stress(state, space)
            take_stress_if(state, space, margin)
            moved = margin > 0.0  # NaN is a rejection
            if not all_below(filled(v, 0.0), margin):  # a branch, so that the CPU need not wait for the verdict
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
    def advance_one_way(state: Rows, scratch: Rows, space: Workspace, start: int, stop: int) -> None:
        """With no verdict to give, the frame need not hold V and f. It holds those that the last step used."""
        own_frame()
        plan = space.plan
        unit_s = math.sqrt(2 * space.job.dt)
        size = plan.n * dim if fluid else dim
        q = at(state, FRAME + 1)
        used = at(q, size)
        total = at(q, 2 * size)
        f = scratch
        q_probe = at(scratch, size)
        probed = at(scratch, 2 * size)
        for n in range(start, stop):
            turn = n & (plan.batch - 1)
            if turn == 0:
                draw(state, plan, probed)
            g = at(state, plan.normals + turn * size)
            if needs_force_at_q:
                state[FRAME] = field(q, f, space)
                take_stress(state, space)
            for a in range(species):
                dt, s = pace(space, a, unit_s)
                for i in range(*span(space, a)):
                    q_probe[i] = probe(q[i], f[i], g[i], dt, s)
            v_probe = field(q_probe, probed, space)
            if needs_force_at_q:
                average_stress(state, space)
            else:
                state[FRAME] = v_probe
                take_stress(state, space)
            state[ENERGY_SUM] += state[FRAME]
            add_stress(state, space)
            for a in range(species):
                dt, s = pace(space, a, unit_s)
                square = state[squares_row(plan, a)]
                product = filled(square, 0.0)
                for i in range(*span(space, a)):
                    square += used[i] * used[i]
                    total[i] += used[i]
                    product += g[i] * (dt * total[i] - q[i])
                    used[i] = drift(f[i], probed[i])
                    q[i] += s * g[i] - dt * used[i]
                state[squares_row(plan, a)] = square
                if control:
                    total[size + a] += s * product

    return advance if proposal.kick else advance_one_way


def make_warm_up(field: Compiled, dim: int) -> Compiled:
    @inline
    def warm_up(state: Rows, scratch: Rows, space: Workspace, start: int, stop: int) -> None:
        """Langevin dynamics with inertia and a speed limit. It decorrelates far sooner, and survives overlaps."""
        size = space.plan.n * dim
        s = math.sqrt(2 * space.job.dt)
        g = at(state, space.plan.normals)
        q = at(state, FRAME + 1)
        f = at(q, size)
        speed = at(q, 2 * size)
        for _ in range(start, stop):
            draw(state, space.plan, scratch)
            for i in range(size):
                before = within(speed[i] - s * f[i], filled(f[i], TOP_SPEED))
                speed[i] = VELOCITY_KEPT * before + math.sqrt(1 - VELOCITY_KEPT**2) * g[i]
                q[i] += 0.5 * s * (before + speed[i])
            state[FRAME] = field(q, f, space)

    return warm_up
