# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. The operator of one step
#
# MALA spoils every long path: sooner or later it rejects a move, and parts company with the true dynamics. Yet $D$ is a
# property of infinitely long paths. **How can anything be proved about it?**
#
# The answer is to forget paths, and look at means. Two lemmas then suffice. This chapter has Lemma 1, which says what a
# single step does to a mean. The [next](03b_forgetting.ipynb) has Lemma 2, which says that errors are forgotten before
# they can pile up. After this chapter you can write MALA as a matrix, expand it in powers of $\Delta t$ by hand, and
# say where each power comes from. It covers the start of section 2 of the paper, and section 5.2.
#
# We stay on the circle, with $\beta = 1$. Recall from [chapter 2](02_the_mala_scheme.ipynb) that MALA proposes the move
#
# $$
# \tilde\delta = -\Delta t\,V'(q) + \sqrt{2\Delta t}\;G , \qquad \tilde q = q + \tilde\delta , \qquad (1)
# $$
#
# and accepts it with the probability $R = \min(1, e^{-\alpha})$, where
#
# $$
# \alpha = V(\tilde q) - V(q) + \tfrac12\,(\tilde G^2 - G^2), \qquad \tilde G = G - \sqrt{\Delta t/2}\;\bigl(V'(q) + V'(\tilde q)\bigr) . \qquad (2)
# $$
#
# As before, $\mathbb{E}_q$ is the mean over the noise, for a walker that starts at $q$.

# %% tags=["parameters"]
budget = 1  # multiplies the length of the simulations
seed = 1

# %% tags=["setup"]
import numpy as np
from scipy import linalg

import malasd as md
from malasd import course, exact, plots, schemes, textbook

course.begin(budget)
system, mala = md.cosine(), course.SCHEME_COLOURS["mala"]


def V(q, order=0):
    """The cosine, or its derivative of any order."""
    return (2 * np.pi) ** order * np.cos(2 * np.pi * q + order * np.pi / 2)


def psi(q, order=0):
    """Our test observable, sin(2 pi q) + cos(4 pi q) / 3, or its derivative."""
    return V(q - 0.25, order) + 2**order * V(2 * q, order) / 3


# %% [markdown]
# ## MALA as a matrix
#
# The **transition operator**, which the paper calls the evolution operator, gives the mean of an observable one step
# later:
#
# $$
# P_{\Delta t}\psi(q) = \mathbb{E}_q\,\psi(q^1) = \mathbb{E}_q\bigl[R\;\psi(q + \tilde\delta) + (1 - R)\,\psi(q)\bigr] . \qquad (3)
# $$
#
# For $n$ steps we apply $P_{\Delta t}$ $n$ times, so it tells us all there is to know about the scheme. It is to
# MALA what the semigroup $e^{\Delta t\,\mathcal{L}}$ is to the true dynamics.
#
# On a grid it is an ordinary transition matrix, and we build it in four moves.
#
# 1. List the `jumps` that land on a grid point, out to where the normal law is negligible.
# 2. Lay out a table, with a row for each start (`here`) and a column for each jump. The same table of end points is
#    `there`, so `slope[there]` is $V'(\tilde q)$ for every start and jump at once.
# 3. Solve (1) for the noise $G$ that would propose each jump, and multiply the probability of that noise by the
#    probability of acceptance, from (2).
# 4. Whatever is missing from the total of a row belongs to rejections, which are jumps of zero.
#
# The argument `V` is a potential in the form of chapter 2, such as `textbook.cosine`.


# %% tags=["setup", "textbook"]
def moves(V, dt, points):
    """On a grid of the unit circle: MALA's jumps, and their chances [point, jump]."""
    energy, slope = np.empty(points), np.empty(points)
    for i in range(points):
        energy[i] = V(np.array([i / points]), slope[i:])  # fills in slope[i] too
    s = np.sqrt(2 * dt)
    reach = int(points * (dt * abs(slope).max() + 9 * s))  # nine deviations suffice
    jumps = np.arange(-reach, reach + 1)  # in grid spacings
    here = np.arange(points)[:, None]
    there = (here + jumps) % points
    g = (jumps / points + dt * slope[here]) / s  # the noise that proposes each jump
    back = g - s / 2 * (slope[here] + slope[there])
    alpha = energy[there] - energy[here] + (back**2 - g**2) / 2
    proposed = np.exp(-(g**2) / 2) / (np.sqrt(2 * np.pi) * s * points)
    chances = proposed * np.exp(-np.maximum(alpha, 0))
    chances[:, reach] += 1 - chances.sum(axis=1)  # a rejection is a jump of zero
    return jumps, chances


# %% [markdown]
# A long jump may go right round the circle, so several jumps can end on the same point. The matrix adds them up.


# %% tags=["setup", "textbook"]
def transition_matrix(V, dt, points):
    """P[i, j]: the chance that one step of MALA leads from grid point i to j."""
    jumps, chances = moves(V, dt, points)
    P = np.zeros((points, points))
    here = np.arange(points)
    for k, jump in enumerate(jumps):
        P[here, (here + jump) % points] += chances[:, k]
    return P


# %%
q = np.arange(200) / 200
P = transition_matrix(textbook.cosine, 0.01, len(q))
mismatch = abs(P @ psi(q) - exact.transition(system, psi, dt=0.01)(q)).max()
mu = np.exp(-V(q)) / np.exp(-V(q)).sum()
flux = mu[:, None] * P  # from each point to each other, in equilibrium
imbalance = abs(flux - flux.T).max()
print(f"difference from the package {mismatch:.0e}; imbalance {imbalance:.0e}")


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
def draw_matrix(dt):
    P = transition_matrix(textbook.cosine, dt, 200)
    left, right = plots.panels(2)
    picture = left.imshow(
        P, cmap="Greys", vmax=0.03, origin="lower", extent=(0, 1, 0, 1)
    )
    left.figure.colorbar(picture, extend="max").ax.set_title("$P$")
    course.label(left, "to", "from", title=f"the matrix at Δt = {dt:g}")
    right.plot(np.arange(200) / 200, P[60], color=mala)
    course.label(right, "to", "probability", title="its row for q = 0.3")


course.slider(
    draw_matrix,
    "Δt",
    [0.001, 0.003, 0.01, 0.03],
    start=0.01,
    number="3.1",
    caption="MALA's transition matrix for the cosine, on a grid of 200 points, and "
    "one of its rows.",
    alt="A grey band along the diagonal, drawn towards the middle, with a thin dark "
    "line on the diagonal itself. One row is a low bell with a tall spike at the "
    "starting point.",
)

# %% [markdown]
# Each row is a bell, the accepted proposals, with a spike on top: the rejections, which leave the walker where it is.
# The spikes form the dark diagonal, and the bells are shifted towards the well at $q = 1/2$. Detailed balance says that
# the flux $\mu_i P_{ij}$ is a symmetric matrix, and it is, to the last digit. In the language of chapter 1,
# $P_{\Delta t}$ is self-adjoint.
#
# ## Lemma 1
#
# A perfect scheme would have $P_{\Delta t} = e^{\Delta t\,\mathcal{L}}$. By the backward equation, each derivative in
# time brings down one $\mathcal{L}$, so for a smooth $\psi$ Taylor's formula reads
#
# $$
# e^{\Delta t\,\mathcal{L}}\psi = \psi + \Delta t\,\mathcal{L}\psi + \tfrac12\,\Delta t^2\,\mathcal{L}^2\psi + O(\Delta t^3) .
# $$
#
# How many of these terms does MALA get right?
#
# > **Lemma 1.** Let $V$ and $\psi$ be smooth and periodic. There is an operator $A$ such that, for small $\Delta t$,
# >
# > $$P_{\Delta t}\psi = \psi + \Delta t\,\mathcal{L}\psi + \Delta t^2 A\psi + O(\Delta t^{5/2}) , \qquad (4)$$
# >
# > and $\mathbb{E}_\mu[A\psi] = 0$. The probability of a rejection from $q$ is
# > $\Delta t^{3/2}\,\bar\xi(q) + O(\Delta t^2)$, for a bounded function $\bar\xi$.
#
# Here and below, $O(\Delta t^p)$ means a remainder that is at most $C\Delta t^p$, with one constant $C$ for all $q$.
# The constant may depend on $V$, on $\psi$ and on their derivatives.
#
# ## The proof
#
# This is a long calculation, though it uses nothing but Taylor's formula. Its plan is simple. A MALA step is an Euler
# step, which is then taken back with the probability $1 - R$, so (3) splits in two:
#
# $$
# P_{\Delta t}\psi = \underbrace{\mathbb{E}_q\,\psi(q + \tilde\delta)}_{\text{Euler}} - \underbrace{\mathbb{E}_q\bigl[(1 - R)\,\bigl(\psi(q + \tilde\delta) - \psi(q)\bigr)\bigr]}_{\text{taken back}} . \qquad (5)
# $$
#
# Step 1 expands the first part, and steps 2 to 4 the second. Keep in mind throughout that $\tilde\delta$ is of size
# $\sqrt{\Delta t}$.
#
# **Step 1. Euler's part.** By Taylor's formula it is $\sum_k \psi^{(k)}(q)\,\mathbb{E}_q[\tilde\delta^k] / k!$. The odd
# moments of $G$ vanish, its second is 1 and its fourth is 3. So by (1), leaving out $\Delta t^3$ and higher powers:
#
# | $k$ | 1 | 2 | 3 | 4 | 5 and more |
# |---|---|---|---|---|---|
# | $\mathbb{E}_q[\tilde\delta^k]$ | $-\Delta t\,V'$ | $2\Delta t + \Delta t^2\,V'^2$ | $-6\Delta t^2\,V'$ | $12\Delta t^2$ | 0 |
#
# The terms in $\Delta t$ give $\mathcal{L}\psi = \psi'' - V'\psi'$, as in chapter 1. Those in $\Delta t^2$ give
#
# $$
# \tfrac12\,\psi'''' - V'\psi''' + \tfrac12\,V'^2\psi'' .
# $$
#
# Compare that with what a perfect scheme would have. Applying $\mathcal{L}$ twice, by the product rule,
#
# $$
# \tfrac12\,\mathcal{L}^2\psi = \tfrac12\,\psi'''' - V'\psi''' + \tfrac12\,V'^2\psi'' - V''\psi'' - \tfrac12\,(V''' - V'V'')\,\psi' .
# $$
#
# Euler lacks the last two terms, in which $V'$ is differentiated. That is the price of freezing the force. So
#
# $$
# \mathbb{E}_q\,\psi(q + \tilde\delta) = \psi + \Delta t\,\mathcal{L}\psi + \Delta t^2\left[\tfrac12\,\mathcal{L}^2\psi + V''\psi'' + \tfrac12\,(V''' - V'V'')\,\psi'\right] + O(\Delta t^3) . \qquad (6)
# $$
#
# **Step 2. How large is $\alpha$?** At first sight it is as large as the change in energy, $\sqrt{\Delta t}$. Much of
# that will cancel, so we postpone all approximations. Write $\Sigma = V'(q) + V'(\tilde q)$, expand $\tilde G^2$ in
# (2), and then use (1) to replace $\sqrt{2\Delta t}\,G$ by $\tilde\delta + \Delta t\,V'(q)$:
#
# $$
# \begin{aligned}
# \tfrac12\,(\tilde G^2 - G^2) &= -\tfrac12\,\sqrt{2\Delta t}\;G\,\Sigma + \tfrac14\,\Delta t\,\Sigma^2 \\
# &= -\tfrac12\,\tilde\delta\,\Sigma + \tfrac14\,\Delta t\;\Sigma\,\bigl(\Sigma - 2V'(q)\bigr) .
# \end{aligned}
# $$
#
# The last product is a sum times a difference. So, exactly,
#
# $$
# \alpha = \left[V(\tilde q) - V(q) - \tilde\delta\;\frac{V'(q) + V'(\tilde q)}{2}\right] + \frac{\Delta t}{4}\left[V'(\tilde q)^2 - V'(q)^2\right] .
# $$
#
# Now we can see the cancellation. The first bracket is the integral of $V'$ from $q$ to $\tilde q$, minus the
# trapezoidal rule for that integral, and the rule is exact for straight lines. To leading order the two brackets are
#
# $$
# \left(\tfrac16 - \tfrac14\right)\tilde\delta^3\,V''' = -\tfrac1{12}\,\tilde\delta^3\,V''' \qquad \text{and} \qquad \tilde\delta\,(V'^2)' = 2\,\tilde\delta\,V'V'' .
# $$
#
# Put $\tilde\delta \approx \sqrt{2\Delta t}\,G$, and both terms of $\alpha$ turn out to have the same size:
#
# $$
# \alpha = \Delta t^{3/2}\,\xi + O(\Delta t^2), \qquad \xi(q, G) = -\frac{\sqrt2}{6}\,V'''\,G^3 + \frac{\sqrt2}{2}\,V'V''\,G . \qquad (7)
# $$
#
# The orders $\sqrt{\Delta t}$ and $\Delta t$ are both gone, because the proposal already knows about the force. (This
# remainder grows with $G$, but only like a polynomial, which the normal law averages without harm.)
#
# **Step 3. Rejections are rare.** If $\alpha$ is negative the move is accepted. If it is positive and small,
# $1 - R = 1 - e^{-\alpha} = \alpha + O(\alpha^2)$. So $1 - R$ is nearly the *positive part*
# $\alpha_+ = \max(\alpha, 0)$. Taking positive parts cannot enlarge the remainder in (7), and so
#
# $$
# 1 - R = \Delta t^{3/2}\,\xi_+ + O(\Delta t^2) . \qquad (8)
# $$
#
# Averaging over $G$ gives the last claim of the lemma, with $\bar\xi(q) = \mathbb{E}_q\,\xi_+$.
#
# **Step 4. The part taken back.** It is the mean of the product of (8) and of
# $\psi(q + \tilde\delta) - \psi(q) = \sqrt{2\Delta t}\,G\psi' + O(\Delta t)$. So it equals
#
# $$
# \sqrt2\,\Delta t^2\;\mathbb{E}_q[\xi_+ G]\;\psi' + O(\Delta t^{5/2}) .
# $$
#
# Rejections are rare, but each undoes a whole kick, and so they count at second order. The positive part looks awkward
# to average, until we write $\xi_+ = (\xi + |\xi|)/2$. As $\xi$ is odd in $G$, $|\xi|\,G$ is odd too, and has mean
# zero. The rest needs only the second and fourth moments of $G$:
#
# $$
# \sqrt2\;\mathbb{E}_q[\xi_+ G] = \frac{\sqrt2}{2}\,\mathbb{E}_q[\xi\,G] = -\tfrac16\,V''' \cdot 3 + \tfrac12\,V'V'' = -\tfrac12\,(V''' - V'V'') . \qquad (9)
# $$
#
# **Step 5. Put them together.** By (9), the part taken back is minus the last term in the bracket of (6). Subtracting
# it doubles that term. We get (4), with
#
# $$
# A = \tfrac12\,\mathcal{L}^2 + B, \qquad B\psi = V''\psi'' + (V''' - V'V'')\,\psi' = e^{V}\left(e^{-V}\,V''\,\psi'\right)' . \qquad (10)
# $$
#
# **Step 6. The mean is zero.** MALA leaves $\mu$ invariant, so
# $\mathbb{E}_\mu[P_{\Delta t}\psi] = \mathbb{E}_\mu\,\psi$ at every $\Delta t$. Then each power of $\Delta t$ in (4)
# must have mean zero by itself. You can also see it in (10): $e^{-V}B\psi$ is the derivative of a periodic function.
# The rejections have supplied just the term that Euler lacked for this, which is the cure that chapter 2 promised to
# explain.
#
# > **On trust.** In more dimensions the steps are the same, with more indices.
#
# > **Beyond the paper.** The paper leaves the mean in (9) as an integral, and so does not have the closed form (10).
#
# ## The test
#
# We take the terms of (4) away from our matrix, one at a time. What is left should fall with the orders 1, 2 and 5/2.
# Any mistake in $A$ would leave the last at 2.


# %% tags=["setup"]
def L_psi(q):
    return psi(q, 2) - V(q, 1) * psi(q, 1)


def A_psi(q, rejections=1):
    """Euler's term in dt² from step 1, minus the part taken back from step 4."""
    euler = psi(q, 4) / 2 - V(q, 1) * psi(q, 3) + V(q, 1) ** 2 * psi(q, 2) / 2
    taken_back = -(V(q, 3) - V(q, 1) * V(q, 2)) * psi(q, 1) / 2
    return euler - rejections * taken_back


# %%
steps = np.geomspace(1e-5, 1e-2, 10)
rests = []
for dt in steps:
    points = 2000 if dt < 2e-4 else 500  # the smallest steps need a fine grid
    q = np.arange(points) / points
    change = transition_matrix(textbook.cosine, dt, points) @ psi(q) - psi(q)
    second = change - dt * L_psi(q)
    third = second - dt**2 * A_psi(q)
    rests.append([abs(change).max(), abs(second).max(), abs(third).max()])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax, orders = plots.panels(), []
names = ["Pψ − ψ", "less Δt Lψ", "less Δt² Aψ"]
colours = [mala, course.GREY, course.DARK]
for k, power in enumerate((1, 2, 2.5)):
    rest, style = np.array(rests)[:, k], {"color": colours[k], "marker": "o^s"[k]}
    orders.append(course.power_law(ax, steps, rest, power, names[k], **style))
course.label(ax, plots.DT, "largest value over $q$")
course.caption(
    "3.2",
    "What one step of MALA does to a mean (circles), and what is left of that after "
    "each term of (4) is taken away. The legend gives the measured slopes.",
    alt="Three rows of points on logarithmic axes, each lower and steeper than the "
    "last, on dashed lines of the slopes 1, 2 and 2.5.",
)

# %% [markdown]
# The lemma holds. The half power is the mark of a Metropolis scheme. In Euler's part, every half power of $\Delta t$
# comes with an odd power of $G$, and averages to zero. But $\xi_+$ is neither odd nor even in $G$, so in the part taken
# back they survive.
#
# > **A [slip](../docs/slips.md) in the paper.** It writes $A = \frac12(\mathcal{L}^2 + D_1 + D_2)$, where $D_2$ comes
# > from the rejections, and prints $D_2$ too small by a factor of 2. The lemma catches this itself: the printed
# > operator does not have mean zero. No theorem suffers, since they use only that some $A$ exists.

# %%
mu = np.exp(-V(q)) / np.exp(-V(q)).sum()
means = {"ours": mu @ A_psi(q), "as printed": mu @ A_psi(q, rejections=0.5)}
for name, mean in means.items():
    print(f"mean of Aψ, {name}: {round(mean, 6) + 0:.1f}")

# %% [markdown]
# ## How often, and where
#
# The lemma predicts the **rejection rate**, the fraction of moves rejected in equilibrium, with its constant:
# $\mathbb{E}_\mu[\bar\xi]\,\Delta t^{3/2}$. It also says where on the circle rejections happen. We average (7) over a
# fine grid of values of $G$, and compare it with simulations (left) and with the exact probability of a rejection (right).

# %%
q = np.linspace(0, 1, 201)[:, None]  # one start in each row
g = np.linspace(-8, 8, 2001)  # one value of G in each column
weight = np.exp(-(g**2) / 2) / np.exp(-(g**2) / 2).sum()  # `@ weight` averages over G
xi = np.sqrt(2) * (-V(q, 3) * g**3 / 6 + V(q, 1) * V(q, 2) * g / 2)  # (7)
xi_bar = np.maximum(xi, 0) @ weight
constant = np.average(xi_bar[1:], weights=np.exp(-V(q[1:, 0])))  # the mean under μ


def rejection(dt):
    """1 - R, for each start q and each noise g."""
    _, R = schemes.propose(system, q[..., None, None], g[:, None, None], dt)
    return 1 - R


sizes = np.array([2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 1e-2, 2e-2])
runs = md.sweep(
    system, sizes.tolist(), time=course.scaled(100, budget, least=20), seed=seed
).runs
rates = [run.rejection_rate for run in runs]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
left, right = plots.panels(2)
plots.points(left, sizes, rates, color=mala, label="simulated")
name = rf"{constant:.1f} $\Delta t^{{3/2}}$"
left.loglog(sizes, constant * sizes**1.5, "k", lw=1, label=name)
course.label(left, plots.DT, "rejection rate")
right.fill_between(q[:, 0], 12 * (1 + V(q[:, 0])), color="0.9", label="shape of $V$")
for dt, shade in zip((1e-2, 1e-3, 1e-4), course.shades(mala, 3), strict=True):
    chance = rejection(dt) @ weight
    right.plot(q, chance / dt**1.5, color=shade, lw=2, label=f"Δt = {dt:g}")
right.plot(q, xi_bar, "k--", lw=1, label=r"$\bar\xi$")
right.set_ylim(0, 125)
course.label(right, "position $q$", r"rejection probability / $\Delta t^{3/2}$")
right.legend(ncols=3, loc="upper center")
course.caption(
    "3.3",
    "Left: the rejection rate of simulations, and the prediction of Lemma 1. Right: "
    "the exact probability of a rejection from each position, which tends to "
    r"$\bar\xi$ as the step shrinks. The grey outline is the shape of the potential.",
    alt="On the left, points along a straight line on logarithmic axes. On the "
    "right, curves with a hump on each side of the well, which come closer to a "
    "dashed limit as the step shrinks.",
)

# %% [markdown]
# Nothing was fitted. For small steps, rejections happen on the sides of the well. At the top and the bottom, $V'$ and
# $V'''$ vanish, and $\bar\xi$ with them. There the remainder takes over. It is smaller only by a factor
# $\sqrt{\Delta t}$, so the curves approach their limit slowly, and at the coarsest step the remainder dominates.
#
# For the cosine the constant $\mathbb{E}_\mu[\bar\xi]$ is about 44. A unit of time has $1/\Delta t$ steps, and so has
# about $44\sqrt{\Delta t}$ rejections. As the step shrinks, the rejections die out, but only like its square root. This
# is the count behind the strong order 3/4 of chapter 2.
#
# > **A [slip](../docs/slips.md) in the paper.** It bounds $\mathbb{E}_q\,|1 - R - \Delta t^{3/2}\bar\xi|^p$ by a
# > multiple of $\Delta t^{2p}$. That cannot hold, because by (8) $1 - R$ still depends on $G$ at the order
# > $\Delta t^{3/2}$. One must average over $G$ first, and then compare, as our statement of the lemma does.

# %%
printed, corrected = [], []
for dt in steps[:3]:
    difference = rejection(dt) - dt**1.5 * xi_bar[:, None]
    printed.append((abs(difference) @ weight).max())
    corrected.append(abs(difference @ weight).max())
print(f"order as printed, for p = 1: {course.order(steps, printed):.2f}")
print(f"order when averaged first:   {course.order(steps, corrected):.2f}")

# %% [markdown]
# ## From one step to many: the weak order
#
# By (4) and (10), one step of MALA differs from the true dynamics by $\Delta t^2 B\psi$, to leading order. This is its
# **local error**. To reach a fixed time $t$ takes $n = t/\Delta t$ steps, so we expect a weak error of order
# $\Delta t$. The paper remarks on this after Lemma 1. To see it, exchange the true steps for MALA's one at a time:
#
# $$
# P_{\Delta t}^n\psi - e^{t\mathcal{L}}\psi = \sum_{k=0}^{n-1} P_{\Delta t}^{\,n-1-k}\,\bigl(P_{\Delta t} - e^{\Delta t\,\mathcal{L}}\bigr)\,e^{k\Delta t\,\mathcal{L}}\psi . \qquad (11)
# $$
#
# The sum telescopes. Read each of its terms from right to left. First comes $e^{k\Delta t\,\mathcal{L}}\psi$, a
# solution of the backward equation, whose derivatives stay bounded up to the time $t$, as chapter 1 took on trust. So
# Lemma 1 applies to it, and the bracket makes of it something of size $\Delta t^2$. That is no longer known to be
# smooth, but it need not be: the remaining steps only average it, which cannot enlarge it. So the $n$ terms add up to
# at most $Ct\,\Delta t$. Here is the test, at $t = 0.02$.

# %%
q = np.arange(800) / 800
counts = np.array([320, 160, 80, 40, 20, 10, 5])  # of steps, to reach t = 0.02
true_mean = linalg.expm(0.02 * textbook.generator_matrix(V(q))) @ psi(q)
weak = []
for n in counts:
    P = transition_matrix(textbook.cosine, 0.02 / n, len(q))
    mean = psi(q)
    for _ in range(n):
        mean = P @ mean
    weak.append(abs(mean - true_mean).max())

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the figure
ax = plots.panels()
weak_order = course.power_law(ax, 0.02 / counts, weak, 1, "MALA", color=mala)
course.label(ax, plots.DT, "weak error, largest over $q$")
course.caption(
    "3.4",
    "The weak error of MALA at $t = 0.02$, for our test observable and the worst "
    "start.",
    alt="Points on a straight line of slope 1, on logarithmic axes.",
)

# %% [markdown]
# MALA's weak order is 1, better than its strong order of 3/4. But the bound $Ct\,\Delta t$ still grows with $t$, and
# says nothing about $D$. What is missing is that old errors fade. That is [Lemma 2](03b_forgetting.ipynb).
#
# ## What to take away
#
# - A step of MALA is $\mathrm{Id} + \Delta t\,\mathcal{L} + \Delta t^2 A$, up to a remainder of order $\Delta t^{5/2}$.
# - $A$ is not the $\frac12\mathcal{L}^2$ of a perfect scheme. The difference $B$ is the error of the dynamics, from
#   which $D$ gets a bias of first order.
# - Rejections have a probability of order $\Delta t^{3/2}$. They make up part of $B$, and bring in half powers.

# %% jupyter={"source_hidden": true} tags=["checks", "hide-input"]
# The claims of this chapter. They are recorded before the exercises, which may reuse
# any name, and the last cell reports on them.
claims = course.Claims(budget)
claims.check("our matrix is the package's operator", mismatch < 1e-4)
claims.check("it is in detailed balance", imbalance < 1e-16)
claims.check(
    "the terms of (4) leave the orders 1, 2 and 5/2",
    np.isclose(orders, (1, 2, 2.5), atol=0.1),
)
claims.check(
    "steps 1 and 4 add up to the closed form (10)",
    np.isclose(A_psi(q), exact.operator_a(system, psi)(q), atol=1e-2),
)
claims.check(
    "Aψ has mean zero, and with the printed factor it has not",
    abs(means["ours"]) < 1e-6,
    abs(means["as printed"] + 120.5) < 0.1,
)
for dt, rate in zip(sizes, rates, strict=True):
    value = exact.rejection_rate(system, dt=dt)
    claims.sampled(
        f"the simulation at Δt = {dt:g} has the exact rejection rate",
        course.agree(rate, value, within=0.1 * value),
    )
claims.check(
    "the rejection rate tends to 44 Δt^(3/2)",
    np.isclose(exact.rejection_rate(system, dt=1e-4), constant * 1e-6, rtol=1e-3),
    round(constant) == 44,
)
claims.check(
    "the paper's bound holds only when averaged first",
    abs(course.order(steps, printed) - 1.5) < 0.05,
    abs(course.order(steps, corrected) - 2) < 0.1,
)
claims.check("the weak order is 1", abs(weak_order - 1) < 0.1)


# %% [markdown]
# ## Exercises
#
# **Exercise 1 (2 marks). A shallow well.** For $V = a\cos 2\pi q$ with a small amplitude $a$, one of the two terms of
# $\xi$ is negligible. Work out $\mathbb{E}_\mu[\bar\xi]$ to first order in $a$, and write it as `shallow(a)`. You will
# need $\mathbb{E}\,|G|^3 = 2\sqrt{2/\pi}$.


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "1-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def shallow(a):
    """The constant of the rejection rate, to first order in the amplitude a > 0."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "1-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(shallow):
    assert np.isclose(shallow(0.02), 2 * shallow(0.01)), (
        "Keep only the first order in a."
    )
    measured = exact.rejection_rate(md.cosine(beta=0.01), dt=1e-4) / 1e-4**1.5
    assert abs(shallow(0.01) / measured - 1) < 0.01, (
        "Only the positive part of ξ rejects."
    )
    course.passed(
        f"For a = 0.01 you have {shallow(0.01):.3f}, and MALA {measured:.3f}."
    )

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# In (7), $V'V''$ is of order $a^2$, so to first order only the term in $G^3$ is left. Since $\xi$ is odd in $G$, it is
# as often negative as positive, and its positive part has half the mean of $|\xi|$:
#
# $$
# \bar\xi = \tfrac12 \cdot \frac{\sqrt2}{6}\,|V'''| \cdot 2\sqrt{2/\pi} = \frac{|V'''|}{3\sqrt\pi} .
# $$
#
# Here $|V'''| = a\,(2\pi)^3\,|\sin 2\pi q|$. The Gibbs measure is uniform up to terms of order $a$, and the mean of
# $|\sin|$ over a period is $2/\pi$. So
#
# $$
# \mathbb{E}_\mu[\bar\xi] \approx \frac{a\,(2\pi)^3}{3\sqrt\pi} \cdot \frac2\pi = \frac{16\,\pi^{3/2}}{3}\,a \approx 29.7\,a .
# $$
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     return 16 * np.pi**1.5 / 3 * a
# ```
#
# </details>

# %% [markdown]
# **Exercise 2 (3 marks). Many particles.** Take $N$ independent particles in the cosine. As in a fluid, one proposal
# moves them all, and is accepted or rejected as a whole. Show that for large $N$ the rejection rate is about
# $c\sqrt N\,\Delta t^{3/2}$, as long as it is small. How must $\Delta t$ shrink with $N$ to keep it fixed?

# %% [markdown] tags=["answer"] nbgrader={"grade": true, "grade_id": "2-answer", "locked": false, "points": 3, "schema_version": 3, "solution": true, "task": false}
# YOUR ANSWER HERE

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# Energies and squared noises add, so $\xi = \xi_1 + \dots + \xi_N$, the sum of the particles' own terms. In equilibrium
# these are independent, and each has mean zero, being odd in its $G$. Call their variance $\sigma^2$. By the central
# limit theorem $\xi$ is nearly normal, with the variance $N\sigma^2$, so
#
# $$
# \mathbb{E}\,\xi_+ \approx \sigma\sqrt N \int_0^\infty x\,\frac{e^{-x^2/2}}{\sqrt{2\pi}}\,dx = \frac{\sigma\sqrt N}{\sqrt{2\pi}} .
# $$
#
# By (8) the rejection rate is this times $\Delta t^{3/2}$, so $c = \sigma/\sqrt{2\pi}$. To keep
# $\sqrt N\,\Delta t^{3/2}$ fixed, $\Delta t$ must go as $N^{-1/3}$.
#
# </details>

# %% [markdown]
# **Exercise 3 (2 marks). A harmonic well.** On the line, take $V = kq^2/2$. Write `spring_A(k, psi)`, which applies
# (10) to a polynomial. A `numpy.polynomial.Polynomial` can be added, multiplied, and differentiated with `.deriv()`.
# What does $A$ make of $\psi(q) = q$, and is the mean pulled in faster or more slowly than in the true dynamics?


# %% tags=["answer"] nbgrader={"grade": false, "grade_id": "3-answer", "locked": false, "schema_version": 3, "solution": true, "task": false}
def spring_A(k, psi):
    """A psi, as a Polynomial, for MALA in the well k q² / 2."""
    # YOUR CODE HERE
    raise NotImplementedError()


# %% tags=["exercise-test"] nbgrader={"grade": true, "grade_id": "3-test", "locked": true, "points": 2, "schema_version": 3, "solution": false, "task": false}
with course.checking(spring_A):
    x = np.polynomial.Polynomial([0, 1])
    assert np.isclose(spring_A(3, x)(2), -9), "Did you count Euler and the rejections?"
    assert np.isclose(spring_A(3, x**3)(2), 72), (
        "V'' is k, and the third derivative is 0."
    )
    course.passed()

# %% [markdown] tags=["solution", "derivation"]
# <details><summary>Working</summary>
#
# Here $V' = kq$ and $V'' = k$, and the third derivative vanishes. So
#
# $$
# \mathcal{L}\psi = \psi'' - kq\,\psi' , \qquad B\psi = k\,\psi'' - k^2q\,\psi' = k\,\mathcal{L}\psi .
# $$
#
# For $\psi = q$ we have $\mathcal{L}q = -kq$ and $\mathcal{L}^2q = k^2q$, hence
# $Aq = \frac12 k^2q - k^2q = -\frac12 k^2q$. After one step the mean position is
#
# $$
# P_{\Delta t}\,q \approx \left(1 - k\Delta t - \tfrac12\,k^2\Delta t^2\right) q , \qquad \text{against} \qquad e^{-k\Delta t}q \approx \left(1 - k\Delta t + \tfrac12\,k^2\Delta t^2\right) q .
# $$
#
# MALA pulls it in faster. Half of the difference is Euler's, and the other half comes from rejecting outward moves.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
#     slope = np.polynomial.Polynomial([0, k])  # V'
#     once = psi.deriv(2) - slope * psi.deriv()
#     twice = once.deriv(2) - slope * once.deriv()
#     return twice / 2 + k * once
# ```
#
# </details>

# %% [markdown]
# ## Further reading
#
# Expanding a scheme's weak error in powers of the step goes back to
# [Talay and Tubaro (1990)](references.ipynb#talay1990). The paper builds Lemma 1 on
# [Bou-Rabee and Vanden-Eijnden (2010)](references.ipynb#bourabee2010). For exercise 2 in earnest, see
# [Roberts and Rosenthal (1998)](references.ipynb#roberts1998).

# %% tags=["checks"]
claims.close()
