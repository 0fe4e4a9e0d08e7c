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
# **How do single inspections become smooth curves for every state?** The paper's Eqs. 1–5 imitate
# Kaplan–Meier. That estimator needs to know how many units have had the event and how many are at
# risk. We know neither, so we estimate both, and then carry on as if we had counted them.
#
# "Marginal" means that there are no covariates yet. We use simulated data, so that every step can
# be drawn against the truth.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, study

book.start()

# %%
design = study.NonInformative(clusters=200, mean_size=4)
sample = design.sample(rng=1)
sites = sample.frame.sort_values("time")
time = sites.time.to_numpy()
grid = np.linspace(time[0], time[-1], 1001)
truth = design.truth(grid)
sample

# %% [markdown]
# ## Step 1: indicators
#
# The states are 1 (healthy), 2 (moderate) and 3 (severe). A site found severe must have passed
# through moderate. So although we never see *when* a transition happened, we always see *whether*
# it has happened by the inspection.

# %%
made_12 = 1.0 * sites.state.isin(["Moderate", "Severe"]).to_numpy()
made_23 = 1.0 * (sites.state == "Severe").to_numpy()
print(f"Of {len(sites)} sites, {made_12.sum():.0f} have made 1 → 2 and {made_23.sum():.0f} 2 → 3")

# %% tags=["hide-input"]
MADE = {
    "1 → 2": (made_12, 1 - truth.Healthy, "Moderate"),
    "2 → 3": (made_23, truth.Severe, "Severe"),
}


def draw_transitions(name, estimate=None):
    _, axes = plt.subplots(1, 2, figsize=(9, 2.9), sharey=True)
    for ax, (title, (made, true, state)) in zip(axes, MADE.items(), strict=True):
        ax.plot(time, made, "|", color=book.COLOURS[state], alpha=0.3, label="One site")
        ax.plot(true, "k:", label="Truth")
        if estimate:
            ax.plot(*estimate(made), "-", color=book.COLOURS[state], label="Estimate")
        ax.set(title=title, xlabel="Inspection time")
    axes[0].set(ylabel="Has made the transition")
    axes[0].legend(loc="center right")
    book.figure(name)


draw_transitions("indicators")

# %% [markdown]
# The ticks drift from 0 to 1 as time passes. Their mean at time $t$ is the dotted curve: the share
# $N_{\ell\ell'}(t)$ of units that have moved from $\ell$ to $\ell'$, called the *counting
# process*.
#
# ## Step 2: the isotonic fit
#
# That share cannot go down. The *isotonic regression* $N^P$ is the non-decreasing curve closest to
# the ticks in least squares. To find it, walk from left to right, and whenever a block of points
# has a lower mean than the block before it, pool the two.


# %%
def isotonic(y):
    blocks = []  # each is [sum, count]
    for value in y:
        blocks.append(np.array([value, 1]))
        while len(blocks) > 1 and blocks[-2][0] / blocks[-2][1] >= blocks[-1][0] / blocks[-1][1]:
            blocks.append(blocks.pop() + blocks.pop())
    return np.concatenate([np.full(int(count), total / count) for total, count in blocks])


assert np.allclose(isotonic([0, 1, 0, 0, 1]), [0, 1 / 3, 1 / 3, 1 / 3, 1])
assert np.allclose(isotonic(made_12), 1 - csps.turnbull(sample, "Moderate"))
draw_transitions("isotonic_fit", lambda made: (time, isotonic(made)))

# %% [markdown]
# ## Step 3: smoothing
#
# A staircase claims that everyone moves at a dozen instants and no one in between. So we replace
# its value at $t$ with an average of its values at nearby inspections, weighted by a normal
# density $K_h$ whose standard deviation $h$ is the *bandwidth*:
#
# $$
# \hat N_{\ell\ell'}(t) =
# \frac{\sum_{ij} w_{ij}\, K_h(C_{ij} - t)\, N^P_{\ell\ell'}(C_{ij})}
#      {\sum_{ij} w_{ij}\, K_h(C_{ij} - t)} . \tag{1}
# $$
#
# Here $i$ runs over clusters and $j$ over their units, and for now every weight $w_{ij}$ is 1. The
# paper prints $N^P(t)$ inside the sum. That would factor out and leave the staircase as it was, so
# it must be $N^P(C_{ij})$.

# %%
h = csps.plug_in_bandwidth(time)
kernel = np.exp(-0.5 * ((time - grid[:, None]) / h) ** 2)


def smooth(values):
    return kernel @ values / kernel.sum(axis=1)


n_12, n_23 = smooth(isotonic(made_12)), smooth(isotonic(made_23))
inner = slice(50, -200)  # The tails hold few inspections.
curves = csps.occupation(sample, grid[inner])
assert np.allclose(np.c_[n_12, n_23][inner], curves.counting)
draw_transitions("smoothed", lambda made: (grid, smooth(isotonic(made))))

# %% [markdown]
# ## Step 4: who is at risk
#
# Only a site that is in state $\ell$ can leave it. The share in that state, the *at-risk process*,
# is smoothed in the same way:
#
# $$
# \hat M_\ell(t) =
# \frac{\sum_{ij} w_{ij}\, K_h(C_{ij} - t)\, I\{X_{ij}(C_{ij}) = \ell\}}
#      {\sum_{ij} w_{ij}\, K_h(C_{ij} - t)} . \tag{2}
# $$
#
# The healthy share can only fall, so it gets an isotonic step first. The moderate share rises and
# then falls, so it does not. (As printed, Eq. 2 is a count and Eq. 1 a share. They are about to be
# divided, so we write both as shares.)

# %%
m_1 = smooth(-isotonic(made_12 - 1))
m_2, m_3 = smooth(made_12 - made_23), smooth(made_23)
assert np.allclose(np.c_[m_1, m_2, m_3][inner], curves.at_risk)

# %% [markdown]
# ## Step 5: hazards
#
# As in Kaplan–Meier, the chance of moving during a short step is those who moved over those who
# could have. Adding up the steps gives the *integrated hazard*:
#
# $$
# \hat A_{\ell\ell'}(t) = \int_0^t \frac{\mathrm d\hat N_{\ell\ell'}(u)}{\hat M_\ell(u)} . \tag{3}
# $$
#
# Because $N$ and $M$ were estimated separately, their ratio can exceed one or be 0/0. We cap it at
# one, and treat an at-risk share as at least $10^{-5}$.


# %%
def hazard(counting, at_risk):
    return (np.diff(counting) / at_risk[:-1].clip(min=1e-5)).clip(0, 1)


a_12, a_23 = hazard(n_12, m_1), hazard(n_23, m_2)
integrated = np.vstack([[0, 0], np.c_[a_12, a_23].cumsum(axis=0)])
assert np.allclose(integrated[inner], curves.hazards)

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.9))
for share, state in ((m_1, "Healthy"), (m_2, "Moderate")):
    left.plot(grid, share, "-", color=book.COLOURS[state], label=state)
for k, (title, (*_, state)) in enumerate(MADE.items()):
    right.plot(curves.hazards.iloc[:, k], "-", color=book.COLOURS[state], label=title)
left.set(xlabel="Time", ylabel="Share at risk (Eq. 2)")
right.set(xlabel="Time", ylabel="Integrated hazard (Eq. 3)")
left.legend(), right.legend()
book.figure("at_risk_and_hazards")

# %% [markdown]
# ## Step 6: the product limit
#
# Kaplan–Meier multiplies the factors $1 - \mathrm dA$. With several states each factor is a
# matrix, whose row $\ell$ says where a unit in state $\ell$ is one step later. Their product holds
# the *transition probabilities*, and carries the first distribution forward:
#
# $$
# \hat P(s, t) = \prod_{(s, t]} \{I + \mathrm d\hat A(u)\}, \tag{4}
# $$
#
# $$
# \hat\pi(t) = \hat\pi(0)\, \hat P(0, t), \qquad \hat\pi_\ell(0) \propto \hat M_\ell(0). \tag{5}
# $$

# %%
start = np.array([m_1[0], m_2[0], m_3[0]])
by_hand = [start / start.sum()]
for a, b in zip(a_12, a_23, strict=True):
    by_hand.append(by_hand[-1] @ [[1 - a, a, 0], [0, 1 - b, b], [0, 0, 1]])

assert np.allclose(by_hand[inner], curves.probabilities)

# %% tags=["hide-input"]
ax = csps.occupation(sample).plot()
ax.plot(truth, "k:", linewidth=1)
ax.set(title="Estimate, and the truth (dotted)", xlabel="Time")
book.figure("occupation")
print(f"Largest error: {(curves.probabilities - truth[inner]).abs().max().max():.3f}")

# %% [markdown]
# Eq. 5 holds even if a site's future depends on more than its present state. The lower rows of
# Eq. 4 do not: to read them as probabilities one needs that *Markov* assumption.

# %%
curves.transition_matrix(3, 5).round(2)

# %% [markdown]
# ## Three readings of the same equations
#
# The equations leave choices open, such as what to do with tied times and where to start. `csps`
# names three sets of them, and a `csps.Method` can switch them one at a time.
#
# | | `"paper"` (default) | `"mspack2"` | `"isotonic"` |
# | --- | --- | --- | --- |
# | Follows | the paper's text | the authors' R package | our shortcut |
# | `ties` | pooled | ordered by response | pooled |
# | `at_risk` | smoothed shares | decreasing fit, then smoothed | entries minus exits |
# | `start` | estimated | all in state 1 | estimated |
# | `grid` | first to last inspection | from time 0 | none needed |
# | `hazard` | over $M$ before the step | over $M$ at its end | none needed |
# | `value` | interpolated | last grid point | exact |
#
# The text is silent on ties, the grid and the value between grid points. Our choices there keep
# the result free of the rows' order and of the unit of time. The shortcut sets
# $M_2 = N_{12} - N_{23}$, and the product limit then simply gives that difference back.

# %%
shortcut = csps.occupation(sample, curves.times, method="isotonic").probabilities
assert np.allclose(np.c_[1 - n_12, n_12 - n_23, n_23][inner], shortcut)

# %% [markdown]
# ## What the bandwidth and the weights do
#
# A small bandwidth gives back the staircase, and a large one flattens the curve. The default is
# the *plug-in* rule of Wand and Jones, which looks only at how the inspection times are spread.
#
# The weights choose whose curve it is. When large clusters are healthier, $w_{ij} = 1$ describes
# the typical site, and only $w_{ij} = 1/n_i$ the typical site of a typical patient.

# %%
informative = study.Informative(clusters=500)
uneven, at = informative.sample(rng=1), np.linspace(1.5, 7.5, 121)
by_width = {
    f"h = {width:.2f}": csps.occupation(sample, at, bandwidth=width).probabilities.Healthy
    for width in (h, h / 4, 4 * h)
}
by_weights = {
    f"weights={w!r}": csps.occupation(uneven, at, weights=w).probabilities.Healthy
    for w in ("cluster", "none")
}

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True)
for ax, estimates, source in zip(axes, (by_width, by_weights), (design, informative), strict=True):
    true = source.truth(at).Healthy
    ax.plot(true, "-", color=book.COLOURS["Healthy"], linewidth=6, alpha=0.3, label="Truth")
    for name, estimate in estimates.items():
        ax.plot(estimate, label=name)
        print(f"{name}: mean error {(estimate - true).abs().mean():.3f}")
    ax.set(xlabel="Time", ylabel="P(Healthy)")
    ax.legend()
book.figure("bandwidth_and_weights")

# %% [markdown]
# ## Real data: coal miners
#
# Ashford (1959) graded the lungs of 371 miners, each examined once, in eight groups by years at
# the coal face. The dots are the raw shares. The plug-in rule takes the eight distinct times for
# eight sharp peaks, and chooses a bandwidth so small that the curves move in steps. With times as
# coarse as these, set the bandwidth yourself: about half the gap between them.

# %%
miners = csps.datasets.load_pneumoconiosis()
lungs = csps.StateGraph.chain(["Normal", "Mild", "Severe"])
dust = csps.CurrentStatus(miners, "years", "state", lungs)
csps.occupation(dust, [10, 30, 50], bandwidth=3)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True)
raw = pd.crosstab(miners.years, miners.state, normalize="index")
for ax, width in zip(axes, (csps.plug_in_bandwidth(dust.times), 3), strict=True):
    csps.occupation(dust, bandwidth=width).plot(ax)
    for line in list(ax.lines):
        ax.plot(raw[line.get_label()], "o", color=line.get_color())
    ax.set(title=f"Bandwidth {width:.1f}", xlabel="Years of exposure")
book.figure("pneumoconiosis")

# %% [markdown]
# ## Why the graph must be a tree
#
# Step 1 read the transitions off the present state. That works only if one path leads to each
# state. In the illness–death model, a person found dead may or may not have been ill.

# %%
try:
    csps.StateGraph([("Well", "Ill"), ("Ill", "Dead"), ("Well", "Dead")])
except csps.DataError as error:
    print(error)

# %% [markdown]
# If the record says which way each person went, as an autopsy may, splitting the state gives a
# tree.

# %% tags=["hide-input"]
tree = csps.StateGraph(
    [("Well", "Ill"), ("Ill", "Dead after illness"), ("Well", "Dead, never ill")]
)
places = dict(zip(tree.states, [(0.1, 0.5), (0.42, 0.8), (0.82, 0.8), (0.5, 0.2)], strict=True))
book.draw_states(tree, places, plt.subplots(figsize=(6, 1.9))[1])
book.figure("tree")

# %% [markdown]
# ## What to remember
#
# - The present state tells which transitions have happened, provided that the graph is a tree.
# - An isotonic fit and a kernel turn those indicators into counting and at-risk processes.
# - From there on it is Kaplan–Meier with matrices.
#
# ## Exercises
#
# 1. Find the isotonic fit of 1, 0, 1, 1, 0, 1 on paper.
# 2. Show that in a chain $\hat\pi_1(t)$ is proportional to $\hat M_1(t)$, so that the product
#    limit adds nothing for the first state.
# 3. The shares of Eq. 2 already estimate the occupation probabilities. What do Eqs. 3–5 add?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The first two pool to 1/2 and the next three to 2/3. The last stays at 1.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# Since $\hat M_1 = 1 - \hat N_{12}$, each factor $1 - \mathrm d\hat N_{12}/\hat M_1$ is the new
# $\hat M_1$ over the old one, and the product telescopes.
#
# </details>
#
# <details><summary>Solution 3</summary>
#
# Coherence. The product limit sums to one, and its severe share never falls. The shares of Eq. 2
# promise neither.
#
# </details>

# %% tags=["hide-cell"]
assert np.allclose(isotonic([1, 0, 1, 1, 0, 1]), [1 / 2, 1 / 2, 2 / 3, 2 / 3, 2 / 3, 1])
assert np.allclose(curves.probabilities.Healthy, m_1[inner] / start.sum())
print(f"Eq. 2 sums to between {(m_1 + m_2 + m_3).min():.2f} and {(m_1 + m_2 + m_3).max():.2f}")
