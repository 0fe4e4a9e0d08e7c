# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. The marginal estimator (§2)
#
# **How do single inspections become smooth curves for every state?**
#
# Kaplan–Meier needs two counts at each time: how many units have had the event, and how many are at
# risk of it. Current status data give us neither. The idea of
# [Datta and Sundaram (2006)](notation.md#Datta-2006), which the paper's Eqs. 1–5 extend to
# clusters, is to estimate both by regression on the inspection time, and then carry on as if we had
# counted them. "Marginal" means that there are no covariates yet.
#
# **Objectives.** After this chapter you can:
#
# - compute an isotonic fit by pooling adjacent violators, and smooth it with a kernel;
# - say what a bandwidth trades against what;
# - turn counting and at-risk processes into hazards, and hazards into probabilities;
# - say which of these probabilities need the Markov assumption.
#
# > **Model.** Units move one way through a tree of states. The curves may have any shape.
# >
# > **Estimand.** The prevalence $\pi_\ell(t)$ of each state at each time, for the typical unit or,
# > with weights $1/n_i$, for the typical unit of a typical cluster.
# >
# > **Assumptions.** The inspection time is independent of the disease, and the curves are smooth.

# %%
from statistics import fmean

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, paper, study

book.start()

# %% [markdown]
# We use the simulated study of [chapter 1](01_the_problem.ipynb), with 200 patients of about four
# sites each, so that every step can be drawn against the truth. The curves will be computed on a
# fine `grid` of times, from the first inspection to the last.

# %%
design = study.NonInformative(clusters=200, mean_size=4)
sample = design.sample(rng=1)

sites = sample.frame.sort_values("time")
time = sites.time.to_numpy()
grid = np.linspace(time[0], time[-1], 1001)
truth = design.truth(grid)
sample

# %% [markdown]
# ## Step 1: which transitions have happened
#
# The states are 1 (healthy), 2 (moderate) and 3 (severe), and a move between two is a *transition*.
# A site found severe must have passed through moderate. So although we never see *when* a
# transition happened, we always see *whether* it has happened by the inspection.

# %%
moderate = np.where(sites.state == "Moderate", 1, 0)
severe = np.where(sites.state == "Severe", 1, 0)

made_12 = moderate + severe
made_23 = severe
print(f"{made_12.sum()} have made 1 → 2, and {made_23.sum()} also 2 → 3")

# %% tags=["hide-input"]
TRANSITIONS = {
    "1 → 2": (made_12, 1 - truth.Healthy, book.COLOURS["Moderate"]),
    "2 → 3": (made_23, truth.Severe, book.COLOURS["Severe"]),
}


def draw_ticks():
    _, axes = plt.subplots(1, 2, figsize=(9, 2.9), sharey=True)
    for ax, (title, (made, true, colour)) in zip(axes, TRANSITIONS.items(), strict=True):
        ax.plot(time, made, "|", color=colour, alpha=0.3, label="One site")
        ax.plot(true, "k:", label="Truth")
        ax.set(title=title, xlabel="Inspection time")
    axes[0].set(ylabel="Has made the transition")
    return axes


draw_ticks()[0].legend(loc="center right")
book.figure(
    "indicators",
    number="2.1",
    caption="The raw material: for each site, whether it had made the transition when inspected.",
    alt="Two panels of ticks at heights 0 and 1. Early ticks lie mostly at 0 and late ones at 1. "
    "The true proportion rises between them as an S-shaped curve.",
)

# %% [markdown]
# Each tick in Figure 2.1 is a site. The ticks drift from 0 to 1 as time passes, and their mean at
# time $t$ is the dotted curve: the proportion $N_{\ell\ell'}(t)$ of units that have moved from
# state $\ell$ to $\ell'$. It is called the *counting process*. Our task is to recover the curve
# from the ticks. Logistic regression would impose a shape on it, and we would rather assume only
# what we know.
#
# ## Step 2: the isotonic fit
#
# What we know is that the proportion cannot go down, for a transition is never undone. The
# *isotonic regression* $N^P$ is the non-decreasing curve closest to the ticks in least squares.
#
# Suppose that a 1 is followed by a 0. The fit would like to fall there and may not, so the best it
# can do is to stay level, at their mean of 1/2. That is the whole *pool-adjacent-violators*
# algorithm (PAV; [Barlow et al. 1972](notation.md#Barlow-1972)). Read the units from left to right,
# each as a block of its own. Whenever the newest block has a lower mean than the one before it,
# pool the two, and look again.


# %%
def pool_violators(values):
    blocks = []
    for value in values:
        block = [value]
        while blocks and fmean(blocks[-1]) > fmean(block):
            block = blocks.pop() + block
        blocks.append(block)

    fit = []
    for block in blocks:
        fit += [fmean(block)] * len(block)
    return np.array(fit)


ten = [0, 1, 1, 0, 1, 0, 0, 1, 1, 0]
pool_violators(ten).round(2)


# %% tags=["hide-input"]
def draw_pooling(read):
    _, ax = plt.subplots(figsize=(6.4, 2.9))
    units, fit = np.arange(1, 11), pool_violators(ten[:read])
    before = [*pool_violators(ten[: read - 1]), ten[read - 1]]
    ax.stairs(before, np.arange(read + 1) + 0.5, baseline=None, color="0.8", lw=6, label="Before")
    ax.stairs(
        fit, np.arange(read + 1) + 0.5, baseline=None, color="k", lw=1.5, label="After pooling"
    )
    ax.plot(units, ten, "o", color="0.5", markerfacecolor="white", label="Not yet read")
    ax.plot(units[:read], ten[:read], "ko", label="Read")
    ax.set(xlabel="Unit, in order of inspection", ylabel="Has made the transition", xticks=units)
    ax.set(xlim=(0.4, 10.6), ylim=(-0.1, 1.1))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


book.slider(
    "isotonic_fit",
    draw_pooling,
    range(2, 11),
    label="Units read",
    start=6,
    number="2.2",
    caption="Pooling adjacent violators on ten units, one unit at a time.",
    alt="Ten points at 0 or 1 and a staircase through those read so far. When a new point lies "
    "below the last step, steps merge into a longer and lower one until the staircase only rises.",
)

# %% [markdown]
# In Figure 2.2, the grey line is the fit so far with the new unit added, and the black line is the
# fit after pooling. Unit 4 is a 0 after two 1s, and the three pool to 2/3. Unit 6 shows why we look
# again: it pools with unit 5 to 1/2, which is below 2/3, so all five pool to 3/5.
#
# The file `csps/paper.py` holds the paper's whole method as plain functions, and this chapter and
# the next two print each as we reach it. Its isotonic fit leaves the pooling to SciPy. It also
# takes a weight `w` for each unit, and starts units with equal times `C` as one block. One minus
# the fit is the Turnbull curve of chapter 1.

# %%
book.source(paper.isotonic)

# %%
w = np.ones(len(time))
stairs_12 = paper.isotonic(made_12, time, w)
stairs_23 = paper.isotonic(made_23, time, w)
assert np.allclose(stairs_12, pool_violators(made_12))

turnbull = csps.turnbull(sample, "Moderate")
both = pd.DataFrame({"by hand": 1 - stairs_12, "csps": turnbull})
assert np.allclose(both["by hand"], both["csps"])
both.asof([2, 4, 6]).T.round(3)

# %% [markdown]
# ## Step 3: smoothing
#
# A staircase claims that everyone moves at a few instants and no one in between. We are about to
# need the curve's slope, so that will not do. We replace its value at $t$ with an average of its
# values at nearby inspections, in which nearer ones count more:
#
# $$
# \hat N_{\ell\ell'}(t) =
# \frac{\sum_{ij} w_{ij}\, K_h(C_{ij} - t)\, N^P_{\ell\ell'}(C_{ij})}
#      {\sum_{ij} w_{ij}\, K_h(C_{ij} - t)} . \tag{1}
# $$
#
# The *kernel* $K_h$ is the normal density with mean 0 and standard deviation $h$, the *bandwidth*.
# Such a moving average is the *Nadaraya–Watson* estimator
# ([Nadaraya 1964](notation.md#Nadaraya-1964); [Watson 1964](notation.md#Watson-1964)). With this
# kernel, a rising staircase stays rising ([Mukerjee 1988](notation.md#Mukerjee-1988)). The sums run
# over clusters $i$ and their units $j$, and for now every weight $w_{ij}$ is 1.
#
# The paper prints $N^P(t)$ inside the sum. That would factor out and leave the staircase as it was,
# so we infer that $N^P(C_{ij})$ is meant. In the code, `K` has a row for each $t$ of the grid. Once
# a row sums to one, its product with the staircase is Eq. 1.

# %%
book.source(paper.kernel, paper.smooth)

# %%
h = csps.plug_in_bandwidth(time)
n_12 = paper.smooth(stairs_12, time, w, grid, h)
n_23 = paper.smooth(stairs_23, time, w, grid, h)
print(f"Bandwidth: {h:.2f}")

# %% tags=["hide-input"]
axes = draw_ticks()
fits = ((stairs_12, n_12, "Moderate"), (stairs_23, n_23, "Severe"))
for ax, (stairs, curve, state) in zip(axes, fits, strict=True):
    ax.step(time, stairs, "-", where="post", color="0.6", linewidth=1, label="Isotonic fit")
    ax.plot(grid, curve, "-", color=book.COLOURS[state], linewidth=2, label="Smoothed (Eq. 1)")
axes[0].legend(loc="center right")
book.figure(
    "smoothed",
    number="2.3",
    caption="The isotonic staircase, and the counting process that smoothing makes of it.",
    alt="For each transition, a grey staircase climbs from 0 to 1. A smooth curve runs through its "
    "steps, close to the dotted truth.",
)

# %% [markdown]
# The grey staircase of Figure 2.3 jumps where a run of 1s happened to fall. The smooth curve cuts
# its corners, and is mostly nearer the truth. The rest of `csps` gets the same numbers in a faster
# way, and we check each step against it at three times.

# %%
check = [200, 350, 500]  # positions in the grid
curves = csps.occupation(sample, grid[check])


def compare(plain, package):
    ours = package.copy()
    ours[:] = np.transpose(plain)[check]
    assert np.allclose(ours, package)
    both = pd.concat({"paper.py": ours, "csps": package}, axis=1)
    return both.round(3).rename(index="{:.1f}".format)


compare([n_12, n_23], curves.counting)

# %% [markdown]
# ### How wide a kernel?

# %% tags=["hide-input"]
at = np.linspace(1.5, 7.5, 241)
true_curve = 1 - design.truth(at).Healthy


def draw_bandwidth(width):
    curve = paper.smooth(stairs_12, time, w, at, width)
    _, ax = plt.subplots()
    ax.fill_between(at, 0.2 * paper.kernel((at - 4) / width), color="0.88", label="Kernel")
    ax.plot(true_curve, "k:", label="Truth")
    ax.plot(at, curve, "-", color=book.COLOURS["Moderate"], linewidth=2, label="Eq. 1")
    ax.set(xlabel="Time", ylabel="Has made 1 → 2", xlim=(1.5, 7.5), ylim=(0, 1.02))
    ax.set(title=f"Mean distance from the truth: {abs(curve - true_curve).mean():.3f}")
    ax.legend(loc="center right")


book.slider(
    "bandwidth",
    draw_bandwidth,
    [0.03, 0.1, 0.25, round(h, 2), 0.8, 1.5, 3],
    label="Bandwidth",
    start=round(h, 2),
    number="2.4",
    caption="Eq. 1 at different bandwidths. The grey hump shows the weights used at time 4.",
    alt="A narrow kernel gives a staircase around the true curve. A moderate one follows the truth "
    "smoothly. A wide one gives an almost flat line, too high early and too low late.",
)

# %% [markdown]
# Move the slider of Figure 2.4 left, and the staircase returns: few sites decide each value, so the
# curve is noisy. Move it right, and the curve flattens: it varies little from sample to sample, but
# is *biased*, because its value at time 2 now borrows from the many sicker sites seen at time 4.
# Here too wide costs far more than too narrow, since the isotonic step has already removed much of
# the noise.
#
# The paper refers to [Wand and Jones (1994)](notation.md#Wand-1994). The authors' package, and
# `csps` by default, use that book's *plug-in* rule. It finds the bandwidth that would best estimate
# the density of the inspection times, and never looks at the states. So it is not tuned to our
# curve, but it follows the unit of time, and shrinks slowly as the sample grows.
#
# ## Step 4: who is at risk
#
# Only a site that is in state $\ell$ can leave it. The proportion in that state, the *at-risk
# process*, is smoothed in the same way. Here $\mathbb{1}\{\cdot\}$ is 1 if its statement is true,
# else 0:
#
# $$
# \hat M_\ell(t) =
# \frac{\sum_{ij} w_{ij}\, K_h(C_{ij} - t)\, \mathbb{1}\{X_{ij}(C_{ij}) = \ell\}}
#      {\sum_{ij} w_{ij}\, K_h(C_{ij} - t)} . \tag{2}
# $$
#
# The healthy proportion can only fall, so it gets an isotonic step first, as the paper suggests.
# That makes it simply $1 - \hat N_{12}$. The moderate proportion rises and then falls, so it gets
# none. (As printed, Eq. 2 is a count and Eq. 1 a proportion. They are about to be divided, so we
# write both as proportions.) One function takes steps 1 to 4 for every state. In it, `graph.passed`
# is the table of step 1, and the `root` is the initial state.

# %%
book.source(paper.counting_and_at_risk)

# %%
graph = sample.graph
states = sites.state.map(graph.index).to_numpy(int)  # 0, 1 or 2
N, M = paper.counting_and_at_risk(time, states, w, graph, grid, h)

m_1, m_2, m_3 = M.T
compare([m_1, m_2, m_3], curves.at_risk)

# %% [markdown]
# ## Step 5: hazards
#
# As in Kaplan–Meier, the chance of moving during a short step, the *hazard*, is those who moved
# over those who could have. If 2% of all sites turn severe during a step, and 20% were moderate
# when it began, then a moderate site's chance was one in ten. Adding up the steps gives the
# *integrated hazard*, in the form of the *Nelson–Aalen* estimator
# ([Andersen et al. 1993](notation.md#Andersen-1993)):
#
# $$
# \hat A_{\ell\ell'}(t) = \int_0^t \frac{\mathrm d\hat N_{\ell\ell'}(u)}{\hat M_\ell(u)} . \tag{3}
# $$
#
# On our grid, $\mathrm d\hat N$ is the rise from one point to the next. Because $N$ and $M$ were
# estimated separately, their ratio can exceed one or be 0/0. We cap it at one, and treat an at-risk
# proportion as at least $10^{-5}$. The diagonal of $\mathrm dA$ holds minus the chance of leaving.

# %%
book.source(paper.hazard_steps)

# %%
dA = paper.hazard_steps(N, M, graph)
a_12 = np.cumsum([0, *dA[:, 0, 1]])
a_23 = np.cumsum([0, *dA[:, 1, 2]])
compare([a_12, a_23], curves.hazards)

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.9), sharex=True)
shown = grid < 8
for proportion, state in ((m_1, "Healthy"), (m_2, "Moderate")):
    left.plot(grid[shown], proportion[shown], "-", color=book.COLOURS[state], label=state)
for total, (title, (*_, colour)) in zip((a_12, a_23), TRANSITIONS.items(), strict=True):
    right.plot(grid[shown], total[shown], "-", color=colour, label=title)
left.set(xlabel="Time", ylabel="Proportion at risk (Eq. 2)")
right.set(xlabel="Time", ylabel="Integrated hazard (Eq. 3)")
left.legend(), right.legend()
book.figure(
    "at_risk_and_hazards",
    number="2.5",
    caption="The proportions at risk of each transition, and the integrated hazards.",
    alt="The healthy curve falls from 1, and the moderate one stays low, with a hump from time "
    "2 to 4. Both integrated hazards rise, that of moderate to severe more steeply.",
)

# %% [markdown]
# On the right of Figure 2.5, read the slopes: a steep curve means that sites at risk leave quickly.
# On the left, see how few sites are moderate at any one time. The hazard of 2 → 3 divides by that
# small and noisy proportion, which is the weak point of this estimator. The hazard of 1 → 2 meets
# the same trouble after time 7, when hardly anyone is left healthy.
#
# ## Step 6: the product limit
#
# Kaplan–Meier multiplies the chances $1 - \mathrm dA$ of surviving each step. With several states
# each factor becomes a matrix, whose row $\ell$ says where a unit in state $\ell$ is one step
# later:
#
# $$
# \mathbf{I} + \mathrm dA =
# \begin{pmatrix}
# 1 - \mathrm dA_{12} & \mathrm dA_{12} & 0 \\
# 0 & 1 - \mathrm dA_{23} & \mathrm dA_{23} \\
# 0 & 0 & 1
# \end{pmatrix} . \tag{2.1}
# $$
#
# The product of these over all steps from $s$ to $t$ is the *Aalen–Johansen* estimator
# ([Andersen et al. 1993](notation.md#Andersen-1993)) of the *transition probabilities*, from each
# state at time $s$ to each at time $t$:
#
# $$
# \hat P(s, t) = \prod_{(s, t]} \{\mathbf{I} + \mathrm d\hat A(u)\} . \tag{4}
# $$
#
# It carries forward the row of starting proportions, which are those of Eq. 2, scaled to sum to
# one:
#
# $$
# \hat\pi(t) = \hat\pi(0)\, \hat P(0, t), \qquad \hat\pi_\ell(0) \propto \hat M_\ell(0). \tag{5}
# $$
#
# Here "time 0" is the start of our grid, the first inspection, since the data say nothing of
# earlier times. Think of three tanks in a row. At each step, a fraction of each tank runs into the
# next.

# %%
book.source(paper.product_limit)

# %%
pi = paper.product_limit(M, dA)
compare(pi.T, curves.probabilities)

# %% tags=["hide-input"]
ax = csps.occupation(sample).plot()
ax.plot(truth, "k:", linewidth=1)
ax.set(xlabel="Time")
book.figure(
    "occupation",
    number="2.6",
    caption="The estimated state occupation probabilities (solid) and the true ones (dotted).",
    alt="Healthy falls from 1 to 0, severe rises from 0 to 1, and moderate peaks near 0.2 before "
    "time 3. Each estimate runs close to its true curve.",
)
error = abs(truth - pi).loc[1.5:7.5]
print(f"Largest error from time 1.5 to 7.5: {error.max(axis=None):.2f}")

# %% [markdown]
# At any time, the three heights in Figure 2.6 sum to one. From one look at each site, and with no
# model for the shape, we have recovered all three curves to within 0.1 wherever inspections are
# common.
#
# ### Trust Eq. 5 more than Eq. 4
#
# A process is *Markov* if a unit's future depends only on its present state, and not on how long it
# has been there. Eq. 5 does not need that ([Datta and Satten 2001](notation.md#Datta-2001)). It is
# bookkeeping: the proportion in a state changes by what flows in and out, whichever units those
# are.

# %%
curves.transition_matrix(3, 5).round(2)

# %% [markdown]
# Eq. 4 claims more. Its first row gives the chances at time 5 for a site that was healthy at time
# 3, and applies to such sites the hazards of *all* sites at risk. For *staying* healthy that is
# right in any process, since everyone healthy later was healthy at 3. The rest of that row, and the
# second row, need the Markov assumption. If the moderate stage always lasted exactly 2, no site
# healthy at 3 could be severe at 4.5, yet Eq. 4 would give that a sizeable chance
# ([chapter 17](17_extending.ipynb#Transition-probabilities) shows it). With one look at each unit,
# the data cannot test this assumption.
#
# ## Three readings of the same equations
#
# The equations leave choices open, such as what to do with tied times and where to start. `csps`
# names three sets of them for `method=`, and a `csps.Method` can switch them one at a time. Mind
# the names: **`method="paper"` does not give the paper's numbers, and `method="mspack2"` does.**
# The first follows the equations as the paper prints them, as `paper.py` does. The second follows
# mspack2, the authors' R package, which departs from those equations.
#
# | | `"paper"` (default) | `"mspack2"` | `"isotonic"` |
# | --- | --- | --- | --- |
# | Follows | the paper's text | the authors' R package | a shortcut |
# | `ties` | pooled | ordered by response | pooled |
# | `at_risk` | smoothed proportions | decreasing fit, then smoothed | entries minus exits |
# | `start` | estimated | all in state 1 | estimated |
# | `grid` | first to last inspection | from time 0 | none needed |
# | `hazard` | over $M$ before the step | over $M$ at its end | none needed |
# | `value` | interpolated | last grid point | exact |
#
# Two entries need a word. *Pooled* ties give all sites seen at one time one fitted value. *Ordered*
# ties line them up with the healthy ones first, as if that were the order of inspection, so the fit
# can rise within one time. And the authors' package forces the at-risk proportion of every state
# that can be left to decrease, even the moderate one, which in truth first rises.
#
# The paper's text is silent on ties, the grid and the value between grid points. Our choices there
# keep the result free of the rows' order and of the unit of time.
#
# The shortcut notes that the moderate sites are those that have entered and not yet left, and sets
# $\hat M_2 = \hat N_{12} - \hat N_{23}$. Eq. 3 then divides by exactly the proportion that Eq. 5
# multiplies by, and the product limit gives that difference back. So the weak point is gone. The
# idea is not new. For one event and no clusters, our smoothed isotonic fit is a close relative of
# the *smoothed maximum likelihood estimator*, which
# [Groeneboom and Hendrickx (2017)](notation.md#Groeneboom-2017) study. The two are not the same.
# Theirs averages the staircase over all times near $t$, whereas Eq. 1 averages it over the
# *inspection* times near $t$. So Eq. 1 leans towards the side on which more units were seen, and
# the density of the inspection times enters its bias.
#
# In a study of your own, this shortcut is the one to use for pseudo-values, with the
# `bandwidth="auto"` that we meet below.
# [Chapter 9](09_gaad.ipynb#How-much-rests-on-the-conventions?) shows how a product limit can let a
# few units decide a result.

# %%
shortcut = csps.occupation(sample, grid[check], method="isotonic")
compare([1 - n_12, n_12 - n_23, n_23], shortcut.probabilities)

# %% [markdown]
# ## Whose curve?
#
# With $w_{ij} = 1$ the curves describe the typical site. With $w_{ij} = 1/n_i$, in the isotonic fit
# as well as the smoothing, they describe the typical site of a typical patient. When large clusters
# are healthier, these two estimands are far apart. `occupation` is unweighted by default, because
# that is how the paper makes its pseudo-values. So ask for the weights.

# %%
informative = study.Informative(clusters=500)
uneven = informative.sample(rng=1)
times = [2, 3, 4, 5]

healthy = {"truth, by patient": informative.truth(times).Healthy}
for weights in ("cluster", "none"):
    estimate = csps.occupation(uneven, times, "isotonic", weights)
    healthy[f"weights={weights}"] = estimate.probabilities.Healthy
pd.DataFrame(healthy).T.round(2)

# %% [markdown]
# ## Real data: coal miners
#
# [Ashford (1959)](notation.md#Ashford-1959) reports the lungs of 371 miners, each examined once, in
# eight groups by years at the coal face. Such *tied* times can mislead the plug-in rule. It takes
# them for sharp peaks of a density, and the more units there are, the surer it becomes. To see
# that, count every miner ten times, which changes no proportion.

# %%
miners = csps.datasets.load_pneumoconiosis()
tenfold = pd.concat([miners] * 10, ignore_index=True)
lungs = csps.StateGraph.chain(["Normal", "Mild", "Severe"])

once = csps.CurrentStatus(miners, "years", "state", lungs)
ten_times = csps.CurrentStatus(tenfold, "years", "state", lungs)

dust = {
    "371 miners": csps.occupation(once, method="isotonic"),
    "3,710": csps.occupation(ten_times, method="isotonic"),
    '3,710, "auto"': csps.occupation(ten_times, method="isotonic", bandwidth="auto"),
}

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True)
raw = pd.crosstab(miners.years, miners.state, normalize="index")
for ax, (name, estimate) in zip(axes, dust.items(), strict=True):
    estimate.plot(ax)
    for line in list(ax.lines):
        ax.plot(raw[line.get_label()], "o", color=line.get_color(), markersize=4)
    ax.set(title=f"{name}: h = {estimate.bandwidth:.1f}", xlabel="Years of exposure")
    ax.label_outer()
    ax.get_legend().remove()
axes[0].legend(loc="center left")
book.figure(
    "pneumoconiosis",
    number="2.7",
    caption="The miners' prevalences (dots) and curves; the same with every miner counted ten "
    "times; and that again with the automatic bandwidth.",
    alt="The normal curve falls from 1 to 0.4 over fifty years while mild and severe rise. The "
    "curves ripple on the left, are sharp staircases in the middle, and smooth on the right.",
)

# %% [markdown]
# On the left of Figure 2.7, the curves ripple slightly. In the middle, the kernel no longer reaches
# from one group to the next. The steps are artefacts, and that fit is the one that drew the
# warning. If we keep to a kernel, the cure is on the right: `bandwidth="auto"` is
# [a rule](D_paper_against_code.ipynb#The-automatic-bandwidth) that ties cannot shrink, and here
# takes half the usual gap between the times. But neither rule looks at the states, so either can
# flatten a steep onset. For curves to report, we advise
# `occupation(method="spline", weights="cluster")`, which [chapter 10](10_spline_curves.ipynb)
# explains.
#
# ## Why the graph must be a tree
#
# Step 1 read the transitions off the present state. That works only if one path leads to each
# state, that is, if the graph of states is a *tree*. In the *illness–death* model, a person found
# dead may or may not have been ill.

# %%
try:
    csps.StateGraph([("Well", "Ill"), ("Ill", "Dead"), ("Well", "Dead")])
except csps.DataError as error:
    print(error)

# %% [markdown]
# If the record says which way each person went, as an autopsy may, splitting the state gives a tree
# (Figure 2.8).

# %% tags=["hide-input"]
tree = csps.StateGraph(
    [("Well", "Ill"), ("Ill", "Dead after illness"), ("Well", "Dead, never ill")]
)
places = dict(zip(tree.states, [(0.1, 0.5), (0.42, 0.8), (0.82, 0.8), (0.5, 0.2)], strict=True))
book.draw_states(tree, places, plt.subplots(figsize=(6, 1.9))[1])
book.figure(
    "tree",
    number="2.8",
    caption="The illness–death model as a tree.",
    alt="Arrows lead from Well to Ill and on to Dead after illness, and from Well to Dead, never "
    "ill.",
)

# %% [markdown]
# ## What to remember
#
# - The present state tells which transitions have happened, provided that the graph is a tree.
# - An isotonic fit and a kernel turn those indicators into counting and at-risk processes.
# - From there on it is Kaplan–Meier with matrices.
# - Occupation probabilities need no Markov assumption. Most transition probabilities do.
#
# ## Exercises
#
# 1. Find the isotonic fit of 1, 0, 1, 1, 0, 1 on paper.
# 2. Show that $\hat\pi_1(t)$ is proportional to $\hat M_1(t)$, so that the product limit adds
#    nothing for the first state.
# 3. The proportions of Eq. 2 already estimate the occupation probabilities. Do they sum to one? Can
#    the severe proportion fall (smooth it with `h / 3`)? What, then, do Eqs. 3–5 add?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The first two pool to 1/2 and the next three to 2/3. The last stays at 1.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
pool_violators([1, 0, 1, 1, 0, 1]).round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Since $\hat M_1 = 1 - \hat N_{12}$, each factor $1 - \mathrm d\hat N_{12}/\hat M_1$ is the new
# $\hat M_1$ over the old one. In the product, each numerator cancels the next denominator.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
compare([m_1 / M[0].sum()], curves.probabilities[["Healthy"]])

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# As displayed, they sum to exactly one, because each site's indicators do. The isotonic step for
# the healthy state spoils that slightly. And the severe proportion can fall, although no site ever
# leaves that state: not at our bandwidth in this sample, but at a third of it. The product limit
# respects the model: it sums to one, and the severe proportion only rises.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
displayed = paper.smooth(1 - made_12, time, w, grid, h) + m_2 + m_3
with_step = m_1 + m_2 + m_3
print(f"Sum as displayed:       {displayed.min():.2f} to {displayed.max():.2f}")
print(f"With the isotonic step: {with_step.min():.2f} to {with_step.max():.2f}")

for width in (h, h / 3):
    proportion = paper.smooth(severe, time, w, grid, width)
    fall = np.maximum.accumulate(proportion) - proportion
    print(f"Bandwidth {width:.2f}: the severe proportion falls by up to {fall.max():.2f}")

# %% [markdown]
# ## Further reading
#
# - [Datta and Sundaram (2006)](notation.md#Datta-2006) propose the estimator of this chapter, for
#   units without clusters.
# - [Barlow et al. (1972)](notation.md#Barlow-1972) is the standard book on isotonic regression, and
#   [Wand and Jones (1994)](notation.md#Wand-1994) that on kernels and their bandwidths.
# - [Andersen et al. (1993)](notation.md#Andersen-1993) give the theory of counting processes,
#   hazards and the product limit.
# - [Groeneboom and Hendrickx (2017)](notation.md#Groeneboom-2017) give bootstrap confidence
#   intervals for one smoothed curve, which their R package curstatCI computes.
