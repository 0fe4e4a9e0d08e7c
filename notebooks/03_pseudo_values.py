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
# # 3. Pseudo-values (§3.1, §3.2, Appendix A)
#
# **How can we regress an outcome that we never observed?**
#
# If we knew whether each unit was healthy at time 4, we would regress that indicator on the
# covariates and be done. But hardly anyone was inspected at time 4. All we have, from
# [chapter 2](02_marginal_estimator.ipynb), is an estimate of the indicator's *mean*. Pseudo-values
# ([Andersen, Klein and Rosthøj 2003](notation.md#Andersen-2003)) take the mean apart again, into
# one number for each unit.
#
# **Objectives.** After this chapter you can:
#
# - compute a jackknife pseudo-value, and explain why it may lie far outside 0 to 1;
# - derive the formula that approximates it;
# - read from that formula what a regression on pseudo-values assumes;
# - say what is known in theory, and what only simulation supports.
#
# > **Model.** None for the disease. A unit's pseudo-value stands in for its unseen state at $t$.
# >
# > **Estimand.** The prevalence given the covariates, $\pi_\ell(t \mid Z)$, which is approximately
# > the mean pseudo-value of the units with that $Z$.
# >
# > **Assumptions.** The inspection time is independent of the disease, of the covariates and, with
# > weights $1/n_i$, of cluster size. The bias of smoothing is small.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import isotonic_regression

import csps
from csps import book, paper, study

book.start()

# %% [markdown]
# ## What they look like
#
# Set clusters aside for now. We follow 1,000 unrelated patients, one site each, through the three
# states of [chapter 1](01_the_problem.ipynb), which the paper calls a *tracking model*
# (Figure 3.1).

# %%
design = study.NonInformative(clusters=1000)
patients = design.simulate(rng=1).drop_duplicates("cluster")
patients = patients.reset_index(drop=True)

graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(patients, "time", "state", graph)
sample

# %% tags=["hide-input"]
places = {state: (0.15 + 0.35 * k, 0.5) for k, state in enumerate(graph.states)}
book.draw_states(graph, places, plt.subplots(figsize=(5.5, 0.9))[1])
book.figure(
    "figure_2",
    number="3.1",
    caption="The paper's Figure 2: the three-state tracking model.",
    alt="Three boxes in a row. Arrows lead from Healthy to Moderate, and from Moderate to Severe.",
)

# %% [markdown]
# Every patient has a pseudo-value for each time and each state. Before defining them, let us look
# at some, computed as the authors' R package does. For each state we pick the patient who was found
# in it closest to time 4.

# %%
times = np.linspace(0.8, 8, 145)
y = csps.pseudo_values(sample, times, method="mspack2")
print("patients, times, states:", y.shape)

distance = abs(patients.time - 4)
chosen = distance.groupby(patients.state).idxmin()

# %% tags=["hide-input"]
_, axes = plt.subplots(3, 3, figsize=(9, 6), sharex=True, sharey=True)
for row, (seen, j) in zip(axes, chosen.items(), strict=True):
    jumps = np.union1d(times, np.clip([patients.exit1[j], patients.exit2[j]], 0.8, 8))
    path = 1 * (patients.exit1[j] <= jumps) + (patients.exit2[j] <= jumps)
    for k, (ax, state) in enumerate(zip(row, graph.states, strict=True)):
        ax.step(jumps, path == k, "k-", where="post", linewidth=1, label="True indicator")
        ax.plot(times, y[j, :, k], "--", color=book.COLOURS[state], label="Pseudo-value")
        ax.axvline(patients.time[j], color="0.6", linestyle=":")
        axes[0, k].set(title=f"Value for {state}"), axes[2, k].set(xlabel="Time")
    row[0].set(ylabel=f"Found {seen.lower()}")
axes[0, 0].legend(loc="lower left")
book.figure(
    "figure_3",
    number="3.2",
    caption="The paper's Figure 3: three patients' true indicators and pseudo-values. The dotted "
    "line marks the inspection.",
    alt="A grid of three patients by three states. Near the inspection the pseudo-value swings up "
    "above 2 for the state that was found, and mostly down below 0 for the other states.",
)

# %% [markdown]
# In Figure 3.2, each row is a patient and each column a state. The solid line is what we wish we
# knew: 1 while the patient is in that state, and 0 otherwise. The dashed line is the pseudo-value,
# which uses the inspection alone. Look along the diagonal. Near the inspection, the value for the
# state that was found shoots up, far beyond 1. In the other panels it mostly dives below 0. One
# pseudo-value is plainly a poor guess at one indicator. The claim of this chapter is that their
# *average* is right.
#
# ## The definition
#
# Suppose that you know the mean age of ten people, 30, and the mean of nine of them, 28. Then the
# tenth is $10 \times 30 - 9 \times 28 = 48$: the sum of all, minus the sum of the others. Do the
# same with any estimator. Estimate $\pi$, the probability of one state, from all $n$ units, and
# again without unit $j$. The pseudo-value is
#
# $$
# Y_j(t) = n\,\hat\pi(t) - (n - 1)\,\hat\pi_{-j}(t).
# $$
#
# Leaving out one unit at a time is called the *jackknife*. If everyone's state at $t$ were known,
# $\hat\pi$ would be a plain mean, and $Y_j$ the unit's own indicator. For any other estimator, it
# is the value that unit $j$ *acts as if* it had.

# %%
n = len(sample)
j = chosen["Healthy"]
h = csps.plug_in_bandwidth(sample.times)
others = csps.CurrentStatus(patients.drop(index=j), "time", "state", graph)

everyone = csps.occupation(sample, [4], bandwidth=h).probabilities
without = csps.occupation(others, [4], bandwidth=h).probabilities
by_hand = n * everyone - (n - 1) * without
package = csps.pseudo_values(sample, [4])[j]

assert np.allclose(by_hand, package)
rows = np.vstack([everyone, without, by_hand, package])
names = ["everyone", "without j", "by hand", "csps"]
pd.DataFrame(rows, names, graph.states).round(4)

# %% [markdown]
# This patient was found healthy near time 4, where few are. Leaving them out lowers the healthy
# proportion by about 0.003, and the definition multiplies that by a thousand. (`csps` keeps the
# bandwidth and the grid of the whole sample in every deletion. The authors' package chooses the
# bandwidth anew each time.)
#
# `paper.py` does this for every unit, with any estimator. We give it chapter 2's, whose steps
# `paper.occupation` takes in a row. To be quick, we use 100 patients and a coarse grid.

# %%
book.source(paper.pseudo_values)

# %%
small = sample.take(np.arange(100))
grid = np.linspace(small.times.min(), small.times.max(), 51)


def estimate(rows):
    w = np.ones(len(rows))
    curves = paper.occupation(small.times[rows], small.states[rows], w, graph, grid, h)
    return curves[20]  # at one time of the grid


plain = paper.pseudo_values(estimate, 100)
fast = csps.pseudo_values(small, [grid[20]], csps.Method(steps=50), h)[:, 0]

assert np.allclose(plain, fast)
pd.DataFrame([plain[0], fast[0]], ["paper.py, first patient", "csps"], graph.states).round(4)

# %% [markdown]
# ## A formula for the pseudo-value
#
# The estimator of chapter 2 has too many steps for algebra. So, like the paper, we reason from a
# simpler one that estimates the same thing: the kernel average of Eq. 2. Let $D_j$ be 1 if unit $j$
# was found in the state, and 0 if not. Fix a time $t$, and write $K_j$ for $K_h(C_j - t)$. Then
#
# $$
# \hat\pi = \frac{\sum K_j D_j}{\sum K_j} .
# $$
#
# **Step 1: leave one unit out.** Call the denominator $W$, so that the numerator is $W \hat\pi$.
# Take unit $j$'s term out of both:
#
# $$
# \hat\pi_{-j} = \frac{W \hat\pi - K_j D_j}{W - K_j}
#              = \hat\pi - \frac{K_j\,(D_j - \hat\pi)}{W - K_j} .
# $$
#
# **Step 2: use the definition.** It can be written $Y_j = \hat\pi + (n - 1)(\hat\pi -
# \hat\pi_{-j})$, and step 1 gave us that difference:
#
# $$
# Y_j = \hat\pi + \frac{K_j}{(W - K_j)/(n - 1)}\,(D_j - \hat\pi) .
# $$
#
# **Step 3: let the sample grow.** So far all is exact. The new denominator is the mean kernel
# weight of the other units. It is large where inspections crowd together: it is the kernel estimate
# of their density, $f(t)$. In a large sample with a small bandwidth, it approaches $f(t)$ and
# $\hat\pi$ approaches $\pi(t)$, so
#
# $$
# Y_j(t) \approx \pi(t) + \underbrace{\frac{K_h(C_j - t)}{f(t)}}_{\text{magnifier}}\;
# \underbrace{\{D_j - \pi(t)\}}_{\text{surprise}} .
# $$
#
# This is Figure 3.2 in a formula. A pseudo-value is the population's curve, plus the unit's
# surprise, magnified near its inspection time. (In the usual words, the surprise is a *residual*
# and the magnifier a scaled *kernel weight*.) The few units seen near $t$ must speak for all, so
# each speaks loudly.
#
# The second term has a name that you will meet in other books. An estimator's *influence function*
# says how far one unit moves the estimate, times $n$, as a function of that unit's data. Here it is
# magnifier × surprise, and for a plain mean it is the surprise alone. So a pseudo-value is about
# *the estimate plus the unit's influence function*, and the jackknife finds that with no algebra.
# For the patient above:

# %%
found = np.where(patients.state == "Healthy", 1, 0)
kernel = stats.norm.pdf(patients.time - 4, scale=h)
density = kernel.mean()
pi = np.average(found, weights=kernel)

magnifier = kernel / density
surprise = found - pi
formula = pi + magnifier * surprise
print(f"{pi:.2f} + {magnifier[j]:.2f} × {surprise[j]:.2f} = {formula[j]:.2f}")

# %% [markdown]
# The full estimator gave 2.96, so the formula is a sketch and no substitute. To see the formula at
# work, add one more patient to the sample, found healthy, and move their inspection.

# %% tags=["hide-input"]
at = np.linspace(1.5, 7.5, 121)
curve = csps.occupation(sample, at, "isotonic", bandwidth=h).probabilities.Healthy
densities = stats.norm.pdf(sample.times - at[:, None], scale=h).mean(axis=1)


def draw_patient(inspection):
    new = pd.DataFrame({"time": [inspection], "state": ["Healthy"]})
    larger = csps.CurrentStatus(pd.concat([patients[["time", "state"]], new]), *new, graph)
    with_new = csps.occupation(larger, at, "isotonic", bandwidth=h).probabilities.Healthy
    approximate = curve + stats.norm.pdf(inspection - at, scale=h) / densities * (1 - curve)
    _, ax = plt.subplots()
    ax.plot(curve, "-", color="0.75", linewidth=4, label="Everyone's curve")
    ax.plot((n + 1) * with_new - n * curve, "-", color=book.COLOURS["Healthy"], label="Exact")
    ax.plot(approximate, "k--", linewidth=1, label="Formula")
    ax.axvline(inspection, color="0.6", linestyle=":")
    ax.set(xlabel="Time", ylabel="Pseudo-value for Healthy", xlim=(1.5, 7.5), ylim=(-0.5, 10))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


book.slider(
    "one_pseudo_value",
    draw_patient,
    [2, 3, 3.5, 4, 4.5, 5, 6, 6.5],
    label="Inspection time",
    start=4,
    number="3.3",
    caption="The pseudo-value of one patient who was found healthy, under the isotonic method.",
    alt="The pseudo-value follows the population's falling curve, except for a bump around the "
    "inspection. The bump is lowest for an inspection near time 4, and taller early and late.",
)

# %% [markdown]
# The bump in Figure 3.3 travels with the inspection (dotted). It is lowest near time 4, where
# inspections are common and many patients divide the weight among them. At time 2, being healthy is
# little surprise, but so few are seen that early that the magnifier is large. At time 6.5 both
# factors are large. The exact bump is often lower than the formula's, wider, and off centre,
# because the isotonic fit spreads a unit's influence over its whole block. Far from the inspection
# the patient tells us nothing, and the pseudo-value is just the population's curve.
#
# That last statement is nearly exact for `method="isotonic"`, but false for the other two. Take the
# patients inspected more than four bandwidths from time 4. Their pseudo-values for Severe at that
# time should all be near the population's 0.62:

# %%
far = abs(patients.time - 4) > 4 * h

table = {}
for method in csps.METHODS:
    values = csps.pseudo_values(sample, [4], method)
    healthy, _, severe = values[:, 0].T
    table[method] = {
        "Severe, far away: lowest": severe[far].min(),
        "Severe, far away: highest": severe[far].max(),
        "Healthy: correlation with formula": np.corrcoef(healthy, formula)[0, 1],
    }
pd.DataFrame(table).round(2)

# %% [markdown]
# A product limit has a memory. A patient inspected early, when few others were, changes the early
# hazards, and Eq. 5 carries that change forward. This is noise that the formula does not have.
# Still, the last row, which uses all the patients, shows that the formula captures most of the
# variation under every method.
#
# ## Why regressing them works
#
# A regression needs just one thing of its response: the right mean, given the covariates $Z$. So
# average the formula over the units with the same $Z$. Only those inspected near $t$ contribute. If
# the inspection is unrelated to the disease, their mean surprise is $\pi(t \mid Z) - \pi(t)$. The
# kernel averages to the density of *these* units' inspection times, $f(t \mid Z)$. Hence
#
# $$
# E\{Y(t) \mid Z\} \approx \pi(t) + \frac{f(t \mid Z)}{f(t)}\,\{\pi(t \mid Z) - \pi(t)\} .
# $$
#
# (Strictly, $\pi(t)$ here is the proportion among the units inspected near $t$, since that is what
# the estimator finds.) If the ratio of densities is one, $\pi(t)$ cancels and leaves
# $\pi(t \mid Z)$, just as if we had seen the indicators. The estimator never saw a covariate, yet
# its pseudo-values know their effect. Let us check on a large sample, split into fifths by the
# site's measurement `z2`.

# %%
many = study.NonInformative(clusters=2500).sample(rng=1)
sites = many.frame
sites["pseudo"] = csps.pseudo_values(many, [4], "isotonic")[:, 0, 0]
sites["hidden"] = sites.exit1 > 4

fifth = pd.qcut(sites.z2, 5, labels=[1, 2, 3, 4, 5])
sites.groupby(fifth)[["pseudo", "hidden"]].mean().T.round(2)

# %% [markdown]
# The mean pseudo-values climb with the hidden prevalence of health. But the ratio is one only if
# **the inspection time is independent of the covariates** too. If smokers are seen at time $t$
# twice as often as people at large, their departure from $\pi(t)$ counts double. That is more than
# the paper's §2.1 asks, although its §6 says so. [Chapter 13](13_assumptions_and_targets.ipynb)
# breaks this assumption and repairs the damage.
#
# The density is easy to lose. The paper's own argument (§3.2, Eq. 6) counts the units inspected
# within $h$ of $t$ and found in the state, and divides by $2hn$. But to be counted, a unit must be
# in the state *and* be inspected near $t$. So that estimator tends to $\pi(t) f(t)$, and we infer
# that a division by $f(t)$ is missing:

# %%
table = {}
for t in (3, 4, 5):
    near = abs(sites.time - t) < 0.1
    counted = near & (sites.state == "Healthy")
    printed = counted.mean() / 0.2
    f = stats.weibull_min.pdf(t, 3, scale=5)
    table[t] = [printed, printed / f, design.truth(t).Healthy.item()]
pd.DataFrame(table, ["as printed", "divided by f", "truth"]).round(2)

# %% [markdown]
# ## Why inverse cluster size (the paper's Appendix A)
#
# With clusters, we want the typical unit of a typical cluster: draw a cluster, then one of its
# units. That draws unit $j$ of cluster $i$ with chance $1/(m n_i)$. So we need not really draw, for
# the mean pseudo-value over all possible draws is
#
# $$
# \frac1m \sum_{i=1}^m \frac1{n_i} \sum_{j=1}^{n_i} Y_{ij}(t) .
# $$
#
# It may surprise you that the pseudo-values themselves come from the *unweighted* estimator, as
# [Anyaso-Samuel and Datta (2022)](notation.md#Anyaso-Samuel-2022) advise. That estimator has the
# wrong estimand, the typical unit's curve. Call it $\pi^*(t)$, and treat the size $n_i$ as one more
# covariate in the formula above:
#
# $$
# E\{Y(t) \mid n_i\} \approx \pi^*(t) + \frac{f(t \mid n_i)}{f(t)}\,\{\pi(t \mid n_i) - \pi^*(t)\} .
# $$
#
# If the ratio is one, the wrong curve is added once and subtracted once. Clusters of each size then
# have the right mean, and the weights need only mix the sizes in the right proportions.

# %%
informative = study.Informative(clusters=3000)
units = informative.simulate(rng=1)
size = units.groupby("cluster").time.transform("size")


def mean_pseudo_values(frame):
    data = csps.CurrentStatus(frame, "time", "state", graph, "cluster")
    values = csps.pseudo_values(data, [3], "isotonic")[:, 0, 0]
    print(f"All units alike: {values.mean():.2f}")
    print(f"Weighted by 1/n: {np.average(values, weights=1 / size):.2f}")


print(f"True P(Healthy at 3): {informative.truth(3).Healthy.item():.2f}")
mean_pseudo_values(units)

# %% [markdown]
# The weights work. But the ratio has given us a third assumption, which the paper does not state:
# **the inspection time must be independent of cluster size**. Let the clusters of two or three
# units come one unit of time later, and change nothing about their disease.

# %%
late = units.assign(time=units.time + (size <= 3))
late["state"] = "Healthy"
late.loc[late.exit1 <= late.time, "state"] = "Moderate"
late.loc[late.exit2 <= late.time, "state"] = "Severe"
mean_pseudo_values(late)

# %% [markdown]
# Now the weighted mean is wrong, and the formula says why. Small clusters are seldom seen as early
# as time 3, so their ratio is well below one. Their pseudo-values stay too near $\pi^*$, the curve
# of the large, healthy clusters, and the weights cannot undo that. This is a real worry: people
# with few teeth tend to be older. [Chapter 13](13_assumptions_and_targets.ipynb) has the check and
# the repair.
#
# ## What is known, and what is only simulated
#
# - **Proved, for other data.** With right-censored data, regression on pseudo-values has a
#   large-sample theory ([Jacobsen and Martinussen 2016](notation.md#Jacobsen-2016);
#   [Overgaard, Parner and Pedersen 2017](notation.md#Overgaard-2017)). It relies on estimators
#   whose error shrinks like $1/\sqrt{n}$. A kernel estimate's shrinks more slowly, so those
#   theorems do not carry over.
# - **Proposed, for interval-censored data.** [Sabathé et al. (2020)](notation.md#Sabathe-2020)
#   compute pseudo-values from an illness–death model,
#   [Johansen et al. (2021)](notation.md#Johansen-2021) from a parametric spline, and
#   [Bouaziz (2023)](notation.md#Bouaziz-2023) approximates them under a piecewise constant hazard.
#   Each starts from a fitted model of the hazards, where the paper starts from a kernel.
# - **Derived, for a simpler estimator.** Steps 1 and 2 are exact for the kernel average. Step 3 and
#   the means that follow neglect the bias of smoothing, which fades with the bandwidth. The paper's
#   argument is of the same kind.
# - **Only simulated.** That the full estimator, with its isotonic steps and product limit, behaves
#   like the simple one; and that the standard errors of the next chapter are right, which the
#   paper's §6 leaves open. Chapters [6](06_simulation_accuracy.ipynb) and
#   [7](07_simulation_inference.ipynb) and [appendix B](B_validation.ipynb) hold that evidence.
#
# ## All deletions in one pass
#
# This section is about computing, and can be skipped. The definition asks for $n$ refits, and GAAD
# has 32,735 sites. But see how little of an isotonic fit changes when one unit goes.

# %% tags=["hide-input"]
few = patients.head(60).sort_values("time")
ill = 1.0 * (few.state != "Healthy").to_numpy()
whole = isotonic_regression(ill).x
gone = np.flatnonzero(ill == 0)[-4]  # a healthy patient among many who are ill
rest = np.delete(np.arange(60), gone)
refit = isotonic_regression(ill[rest]).x
low, high = np.flatnonzero(refit == refit[gone - 1])[[0, -1]] + [0, 1]

plt.plot(ill, "|", color="0.5")
plt.plot(gone, ill[gone], "kx", markersize=9, label="Deleted unit")
plt.step(range(60), whole, "-", where="mid", color="0.8", linewidth=5, label="Fit to all")
plt.step(rest, refit, "k-", where="mid", label="Fit without it")
plt.axvspan(rest[low] - 0.5, rest[high - 1] + 0.5, color="0.94", zorder=0)
middles = np.array([low, low + high + 1, high + 60]) / 2
for x, name in zip(middles, ["prefix", "block", "suffix"], strict=True):
    plt.text(x, 1.1, name, ha="center")
plt.gca().set(
    xlabel="Units in order of inspection", ylabel="Has left the healthy state", ylim=(-0.08, 1.2)
)
plt.legend(loc="center right")
book.figure(
    "one_pass",
    number="3.4",
    caption="An isotonic fit to 60 patients, with and without one of them.",
    alt="Two staircases that coincide on the left and on the right, and differ only in a shaded "
    "stretch around the deleted unit.",
)

# %% [markdown]
# The new fit in Figure 3.4 has three parts: the fit to the units before some point (a *prefix*),
# one flat block around the gap, and the fit to the units after it (a *suffix*). That gives the
# algorithm in `csps.jackknife.deletions` and `onepass`:
#
# 1. Pooling from left to right passes through the fit of *every* prefix, as Figure 2.2 showed, so
#    one pass records them all. A pass from the right records every suffix.
# 2. For each deletion, merge blocks outward from the gap until the order is restored.
# 3. Smoothing is a sum, so each prefix and suffix is smoothed once and shared. A deletion then
#    costs a few operations per grid point, however large the sample.
# 4. Units with equal time, state and weight share a pseudo-value, and are done once.
#
# Nothing is approximated. Where one isolated unit holds nearly all of the kernel's weight, "all
# minus this unit" would lose its digits, so that unit is refitted instead. That is why the one pass
# agreed with the definition above.
#
# ## What to remember
#
# - A pseudo-value is a unit's part in an estimate: about the population's curve plus the unit's
#   influence function, its kernel-weighted residual. It is no probability, and must not be clipped.
# - Its conditional mean is right if the inspection time is independent of the disease, of the
#   covariates and, with weights $1/n_i$, of cluster size.
# - The weights for informative size go into the regression, and not into the pseudo-values.
#
# ## Exercises
#
# 1. What do a unit's pseudo-values for the three states add up to?
# 2. Find pseudo-values for *Healthy* at time 4. Take $\pi = 0.2$, $f = 0.25$ and $h = 0.4$, so that
#    the kernel's peak is 1. Use the formula for three patients: one found healthy at 4, one found
#    severe at 4, and one seen at 8.
# 3. Clip `sites.pseudo` to lie between 0 and 1, and average it within fifths of `z2` again.
# 4. The bandwidth shrinks like $n^{-1/5}$, so the variance of the pseudo-values grows with $n$.
#    Why, and why is that no disaster?
# 5. Check steps 1 and 2. Compute patient `j`'s pseudo-value for the kernel average by the
#    definition, from `found` and `kernel`, and then by the result of step 2.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# Both estimates sum to one, so the pseudo-values sum to $n - (n - 1) = 1$.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
totals = y.sum(axis=2)
print(f"The sums run from {totals.min():.6f} to {totals.max():.6f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# At time 4 the magnifier is $1/0.25 = 4$. The healthy patient gets $0.2 + 4 \times 0.8 = 3.4$, and
# the severe one $0.2 - 4 \times 0.2 = -0.6$. The third is ten bandwidths away, and gets 0.2
# whatever was found.
#
# </details>
#
# <details><summary>Solution 3</summary>
#
# Most of the trend vanishes. The information is in the few large swings that clipping removes.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
sites["clipped"] = sites.pseudo.clip(0, 1)
sites.groupby(fifth)[["clipped", "hidden"]].mean().T.round(2)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# A fraction of the units proportional to $h$ is magnified, each by a factor proportional to $1/h$.
# So the variance is proportional to $h \times 1/h^2 = 1/h$, and grows. A mean of $n$ of them still
# has a variance of order $1/(nh)$, or $n^{-4/5}$, which tends to zero.
#
# </details>
#
# <details><summary>Solution 5</summary>
#
# They agree exactly. The denominator of step 2 is the mean of the other patients' kernel weights.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
keep = patients.index != j
pi_without = np.average(found[keep], weights=kernel[keep])
definition = n * pi - (n - 1) * pi_without
step_2 = pi + kernel[j] / kernel[keep].mean() * (found[j] - pi)

assert np.isclose(definition, step_2)
print(f"By the definition {definition:.6f}, by step 2 {step_2:.6f}")
