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
# # 5. The whole method on six sites (§2 and §3)
#
# **Can you do it all with pencil and paper?**
#
# This chapter takes six sites in two patients from the raw records to an effect and its standard
# error. Nothing new is introduced. Work each step yourself before you read its result: a pocket
# calculator is enough. Six sites can teach us nothing about gums, and `csps` will say so. They can
# show where every number comes from.
#
# **Objectives.** After this chapter you can:
#
# - compute an isotonic fit with tied times, smooth it, and take the product limit;
# - leave out one site and find its pseudo-value;
# - solve the weighted estimating equation, and build the sandwich from cluster totals.

# %%
from fractions import Fraction

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

import csps
from csps import book, paper

book.start()

# %% [markdown]
# ## The data
#
# Patient A has four sites, mostly healthy. Patient B has two, both diseased. Our question is
# whether a site in the upper jaw is less likely to be healthy at time 2 than one in the lower jaw.

# %%
sites = pd.DataFrame(
    [
        ["A", 0, 1, "Healthy"],
        ["A", 1, 1, "Healthy"],
        ["A", 1, 2, "Moderate"],
        ["A", 0, 3, "Healthy"],
        ["B", 0, 2, "Moderate"],
        ["B", 1, 3, "Severe"],
    ],
    index=["A1", "A2", "A3", "A4", "B1", "B2"],
    columns=["patient", "upper", "time", "state"],
)
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(sites, "time", "state", graph, "patient")
sites

# %% [markdown]
# ## Step 1: the isotonic fit
#
# As in [chapter 2](02_marginal_estimator.ipynb), note which transitions each site has made. Sites
# with the same time start as one block, so we need only the proportion at each time. For 1 → 2,
# leaving the healthy state, the proportions at times 1, 2 and 3 are
#
# $$
# 0, \quad 1, \quad \tfrac12 .
# $$
#
# A proportion cannot fall, so the last two blocks violate the order. Pool them: three of their four
# sites have made the transition, and the fit is $0, \tfrac34, \tfrac34$. For 2 → 3 the proportions
# are $0, 0, \tfrac12$, which are in order already.

# %%
sites["made_12"] = sites.state != "Healthy"
sites["made_23"] = sites.state == "Severe"


def isotonic(frame, made):
    at_time = frame.groupby("time")[made]
    fit = isotonic_regression(at_time.mean(), weights=at_time.size())
    return fit.x


stairs_12 = isotonic(sites, "made_12")
stairs_23 = isotonic(sites, "made_23")
print("1 → 2:", stairs_12)
print("2 → 3:", stairs_23)

# %% [markdown]
# `csps` gives one minus this fit, as Turnbull's curve. A small function sets our numbers beside the
# package's, and stops if they differ.


# %%
def compare(by_hand, package):
    package = pd.DataFrame(package)
    ours = package.copy()
    ours[:] = np.reshape(by_hand, package.shape)
    assert np.allclose(ours, package)
    return pd.concat({"by hand": ours, "csps": package}, axis=1).round(4)


compare(1 - stairs_12, csps.turnbull(sample, "Moderate"))

# %% [markdown]
# ## Step 2: smoothing
#
# We choose the bandwidth to suit a pencil. With $h = 1/\sqrt{2 \log 2} = 0.85$, the normal kernel
# at distance $d$ is proportional to $2^{-d^2}$. That is 1, 1/2 and 1/16 at distances 0, 1 and 2.
# Only ratios matter, so a site's weight is:
#
# | To estimate at | Site seen at 1 | at 2 | at 3 |
# | --- | --- | --- | --- |
# | $t = 1$ | 16 | 8 | 1 |
# | $t = 2$ | 1 | 2 | 1 |
# | $t = 3$ | 1 | 8 | 16 |
#
# Each time has two sites, so Eq. 1 is the mean of the three fitted values with these weights:
#
# $$
# \hat N_{12}(2) = \frac{1 \cdot 0 + 2 \cdot \tfrac34 + 1 \cdot \tfrac34}{1 + 2 + 1}
# = \frac{9}{16} .
# $$

# %%
kernel = np.array([[16, 8, 1], [1, 2, 1], [1, 8, 16]])


def smooth(values):
    return kernel @ values / kernel.sum(axis=1)


n_12 = smooth(stairs_12)
n_23 = smooth(stairs_23)
print("1 → 2:", n_12)
print("2 → 3:", n_23)

# %% tags=["hide-input"]
fine = np.linspace(1, 3)
weights = 2.0 ** -(np.subtract.outer(fine, [1, 2, 3]) ** 2)
colour = book.COLOURS["Moderate"]

_, ax = plt.subplots()
for (t, made), names in sites.groupby(["time", "made_12"]).groups.items():
    ax.annotate(", ".join(names), (t, made), (0, 7), textcoords="offset points", ha="center")
ax.plot(sites.time, sites.made_12, "ko", label="Sites")
ax.plot([1, 2, 3], stairs_12, "_", color="0.5", markersize=34, mew=2, label="Isotonic fit")
ax.plot(fine, weights @ stairs_12 / weights.sum(axis=1), "-", color=colour, label="Smoothed")
ax.plot([1, 2, 3], n_12, "s", color=colour)
ax.set(xlabel="Inspection time", ylabel="Has made 1 → 2", xticks=[1, 2, 3])
ax.set(xlim=(0.75, 3.25), ylim=(-0.08, 1.15))
ax.legend(loc="upper left", markerscale=0.7)
book.figure(
    "six_sites",
    number="5.1",
    caption="The six sites, their isotonic fit, and the smoothed counting process.",
    alt="Two sites lie at 0 at time 1, two at 1 at time 2, and one at each height at time 3. The "
    "isotonic fit is 0, 0.75 and 0.75. The smooth curve rises from 0.27 through 0.56 to 0.72.",
)

# %% [markdown]
# In Figure 5.1, site A4, still healthy at time 3, pulls the fit down at time 2 as well. The squares
# are the three values that we computed. Notice that smoothing lifts the curve at time 1 from 0 to
# 0.27, since all the neighbours there lie on one side. That is the bias of a kernel at the edge of
# the data.
#
# To follow us, `csps` needs the same bandwidth, and a grid of two steps in place of its thousand.

# %%
h = 1 / np.sqrt(2 * np.log(2))
coarse = csps.Method(steps=2)
curves = csps.occupation(sample, [1, 2, 3], coarse, bandwidth=h)
compare(np.column_stack([n_12, n_23]), curves.counting)

# %% [markdown]
# The warning is right: two patients are too few for a curve. It will return with the pseudo-values.
# (Its 0.17 comes from a smooth curve. Neither site seen at time 3 was moderate.)
#
# ## Step 3: the curves
#
# The proportion at risk in the healthy state is $1 - \hat N_{12}$. For the other two states, Eq. 2
# smooths the raw proportions: $0, 1, 0$ for moderate and $0, 0, \tfrac12$ for severe.

# %%
m_1 = 1 - n_12
m_2 = smooth([0, 1, 0])
m_3 = smooth([0, 0, 1 / 2])
compare(np.column_stack([m_1, m_2, m_3]), curves.at_risk)

# %% [markdown]
# The hazard of a step (Eq. 3) is the rise in $\hat N$ over the proportion at risk before it. From
# time 1 to time 2,
#
# $$
# \mathrm d\hat A_{12} = \frac{0.5625 - 0.27}{0.73} = 0.401, \qquad
# \mathrm d\hat A_{23} = \frac{0.125 - 0.02}{0.32} = 0.328 .
# $$
#
# The proportions at time 1 sum to 1.07, so Eq. 5 starts from them divided by that: 0.682, 0.299 and
# 0.019. In the first step, $0.682 \times 0.401 = 0.273$ flows from healthy to moderate, and
# $0.299 \times 0.328 = 0.098$ from moderate to severe. That leaves 0.409, 0.474 and 0.117.

# %%
da_12 = np.diff(n_12) / m_1[:-1]
da_23 = np.diff(n_23) / m_2[:-1]

start = np.array([m_1[0], m_2[0], m_3[0]])
pi = [start / start.sum()]
for k in range(2):
    healthy, moderate, severe = pi[-1]
    flow_12 = healthy * da_12[k]
    flow_23 = moderate * da_23[k]
    healthy -= flow_12
    moderate += flow_12 - flow_23
    severe += flow_23
    pi.append([healthy, moderate, severe])
compare(pi, curves.probabilities)

# %% [markdown]
# That was the estimator of the paper's text, `method="paper"`. The jackknife will have us repeat
# the work for every site, so from here on we take the shortcut, `method="isotonic"`. It estimates
# the healthy proportion as $1 - \hat N_{12}$, with no product to take. At time 2,
#
# $$
# \hat\pi = 1 - \tfrac{9}{16} = \tfrac{7}{16} = 0.4375 .
# $$
#
# ## Step 4: the pseudo-values
#
# Now leave out each site in turn, as in [chapter 3](03_pseudo_values.ipynb), and redo steps 1
# and 2. The times no longer hold two sites each, so we weigh site by site: 1 for a site seen at
# time 1 or 3, and 2 for one seen at time 2.
#
# Without A4, the proportions are $0, 1, 1$, and nothing needs pooling. The five sites that remain
# have weights 1, 1, 2, 2 and 1, and the first two are healthy, so $\hat\pi_{-\mathrm{A4}} = 2/7$.
# Then
#
# $$
# Y_{\mathrm{A4}} = 6 \cdot \tfrac{7}{16} - 5 \cdot \tfrac27 = 1.196 .
# $$
#
# Without A3, the proportions are $0, 1, \tfrac12$ again, but the pooled block has three sites, two
# of them ill. The fit is $0, \tfrac23, \tfrac23$, and each time now has a total weight of 2. So
# $\hat N_{12} = 4/9$, $\hat\pi_{-\mathrm{A3}} = 5/9$, and $Y_{\mathrm{A3}} = -0.153$. Try A1 and B2
# yourself. The last two then come free, since sites with the same time and state share their value.


# %%
def healthy_at_2(frame):
    stairs = isotonic(frame, "made_12")
    weights = frame.groupby("time").size() * [1, 2, 1]
    return 1 - np.average(stairs, weights=weights)


everyone = healthy_at_2(sites)
for name in sites.index:
    others = sites.drop(index=name)
    without = healthy_at_2(others)
    sites.loc[name, "y"] = 6 * everyone - 5 * without

    stairs = isotonic(others, "made_12").round(2)
    fraction = Fraction(without).limit_denominator(100)
    print(f"Without {name}: fit {stairs}, healthy {fraction}")

# %%
pseudo = csps.pseudo_values(sample, [2], "isotonic", bandwidth=h)
compare(sites.y, pd.Series(pseudo[:, 0, 0], sites.index, name="Y"))

# %% [markdown]
# Each value makes sense. A4 was healthy even at time 3, the most surprising record, and gets more
# than 1. A1 and A2 were healthy at time 1, which says less about time 2. A3 and B1 were ill at time
# 2 itself, and get less than 0. B2 was ill at time 3, but might still have been healthy at 2, and
# gets a little more than they do.
#
# ## Step 5: weights and the estimate
#
# Each patient has a total weight of one, so A's sites weigh 1/4 and B's weigh 1/2. With one time
# point, the model of [chapter 4](04_estimating_equations.ipynb) is
# $\pi(2 \mid Z) = \alpha + \zeta Z$, where $Z$ is 1 in the upper jaw. Eq. 7 is then two equations:
#
# $$
# \sum w\,(Y - \alpha - \zeta Z) = 0, \qquad \sum w\,Z\,(Y - \alpha - \zeta Z) = 0 .
# $$
#
# The second says that the weighted residuals of the upper jaw sum to zero, and then the first says
# the same of the lower. So $\hat\alpha$ is the weighted mean of the lower jaw, and
# $\hat\alpha + \hat\zeta$ that of the upper. In each jaw the weights happen to sum to one:
#
# $$
# \begin{aligned}
# \text{lower:} \quad & \tfrac14 (0.8393) + \tfrac14 (1.1964) + \tfrac12 (-0.1528) = 0.4325, \\
# \text{upper:} \quad & \tfrac14 (0.8393) + \tfrac14 (-0.1528) + \tfrac12 (0.0060) = 0.1746 .
# \end{aligned}
# $$

# %%
sites["w"] = 1 / sites.groupby("patient").y.transform("size")
compare(sites.w, pd.Series(sample.weights("cluster"), sites.index, name="w"))

# %%
lower = sites[sites.upper == 0]
upper = sites[sites.upper == 1]

alpha = np.average(lower.y, weights=lower.w)
zeta = np.average(upper.y, weights=upper.w) - alpha
print(f"α = {alpha:.4f}, ζ = {zeta:.4f}")

# %% [markdown]
# An upper site is 26 percentage points less likely to be healthy at time 2. How sure are we?
#
# ## Step 6: the sandwich
#
# A site's score is its residual, once for the intercept and once more, times $Z$, for the effect.
# Weigh the scores, and add them up within each patient.

# %%
residual = sites.y - alpha - zeta * sites.upper
scores = pd.DataFrame(
    {
        "α": sites.w * residual,
        "ζ": sites.w * residual * sites.upper,
    }
)
scores.round(4) + 0  # Adding 0 turns -0.0 into 0.0.

# %%
totals = scores.groupby(sites.patient).sum()
totals.round(4)

# %% [markdown]
# The totals cancel, as Eq. 7 demands. The bread holds the weighted sums of $1$, $Z$ and $Z^2$:
#
# $$
# B = \begin{pmatrix} 2 & 1 \\ 1 & 1 \end{pmatrix}, \qquad
# B^{-1} = \begin{pmatrix} 1 & -1 \\ -1 & 2 \end{pmatrix} .
# $$
#
# $B^{-1}$ times a patient's total is that patient's influence on the estimate, and the variance of
# Eq. 8 is the sum of their squares. By the second row, A moves $\hat\zeta$ by
# $-0.3770 + 2 \times 0.0843 = -0.208$, and B by as much the other way. So the standard error is
# $\sqrt{2 \times 0.208^2} = 0.29$.

# %%
bread = np.array([[2, 1], [1, 1]])
meat = np.zeros((2, 2))
for total in totals.to_numpy():
    meat += np.outer(total, total)

inverse = np.linalg.inv(bread)
covariance = inverse @ meat @ inverse
se = np.sqrt(np.diag(covariance))
print(f"Standard errors: {se[0]:.4f} and {se[1]:.4f}")

# %% [markdown]
# The effect is smaller than its standard error. And that standard error is itself nearly worthless:
# two totals that must cancel are just one piece of information about the variance. `csps.regress`
# declines to report it.

# %%
try:
    csps.regress(sample, "upper", "Healthy", [2], method="isotonic", bandwidth=h)
except csps.DataError as error:
    print(error)

# %% [markdown]
# We can still check our arithmetic against `paper.py`, which asks no questions.

# %%
Y = pseudo[:, :, 0]
X = paper.design_matrices(sites[["upper"]].to_numpy(), 1)
w = sample.weights("cluster")
R = np.eye(1)

beta = paper.solve(Y, X, w, R)
terms, B = paper.scores_and_bread(beta, Y, X, w, R)
variances = paper.sandwich(terms, B, sample.clusters).diagonal()

package = {"estimate": beta, "se": np.sqrt(variances)}
compare([[alpha, se[0]], [zeta, se[1]]], pd.DataFrame(package, ["α", "ζ"]))

# %% [markdown]
# ## What to remember
#
# - The curves and pseudo-values used neither the patients nor the jaws: only times and states.
# - The covariate and the weights entered at the estimate, and the clusters once more at the
#   sandwich.
# - The standard error comes from comparing clusters. More sites in these two patients would not
#   make it trustworthy. More patients would.
#
# ## Exercises
#
# 1. Estimate the effect of the upper jaw by plain GEE, with every weight 1. Why does it change?
# 2. What would the weights of DWGEE be, with the jaws as groups?
# 3. Suppose that A4 had been found moderate. Find the isotonic fit, $\hat\pi$ at time 2, and the
#    pseudo-value of A1.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The plain means are 0.628 in the lower jaw and 0.231 in the upper, so the effect is −0.397. The
# upper jaw is much worse in patient A, and slightly better in B. Patient A now has two thirds of
# the weight in place of half.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
print(f"{upper.y.mean():.3f} - {lower.y.mean():.3f} = {upper.y.mean() - lower.y.mean():.3f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The same as before. Each patient has two jaws, with two sites each in A and one each in B, which
# gives $1/(2 \times 2)$ and $1/(2 \times 1)$. DWGEE differs from CWGEE only when a cluster's groups
# differ in size.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
sample.weights("group", "upper")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# The proportions are $0, 1, 1$, and need no pooling. The two healthy sites hold 2 of the total
# weight of 8, so $\hat\pi = 1/4$. Without A1 it is $1/7$, and so $Y = 6/4 - 5/7 = 0.786$.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
changed = sites.copy()
changed.loc["A4", "made_12"] = True
everyone = healthy_at_2(changed)
without = healthy_at_2(changed.drop(index="A1"))
print(f"6 × {everyone:.4f} - 5 × {without:.4f} = {6 * everyone - 5 * without:.3f}")
