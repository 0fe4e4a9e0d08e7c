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
# # 4. Estimating equations (§3.3)
#
# **How do pseudo-values become effects with honest standard errors?**
#
# The pseudo-values of [chapter 3](03_pseudo_values.ipynb) have the right mean, and little else to
# recommend them. They are far from normal, their variance changes with time, and they are
# correlated over time and within clusters. No one could write down their likelihood. *Generalised
# estimating equations* (GEE; [Liang and Zeger 1986](notation.md#Liang-1986)) need none. They ask
# only that the model for the mean is right, and that clusters are independent.
#
# **Objectives.** After this chapter you can:
#
# - write down the paper's estimating equation, and solve it as weighted least squares;
# - derive the sandwich variance, and compute it with a loop over clusters;
# - choose among GEE and its cluster-weighted and doubly weighted forms;
# - say what a working correlation and a link change, and let an effect vary with time.
#
# > **Model.** $g\{\pi_\ell(t_k \mid Z)\} = \alpha_k + \zeta^\top Z$ at a few time points $t_k$.
# >
# > **Estimand.** The effects $\zeta$: with the identity link, risk differences averaged over the
# > time points. The weights say whose.
# >
# > **Assumptions.** Those of chapter 3, and many independent clusters.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

import csps
from csps import book, paper, plots, study

book.start()

# %% [markdown]
# We take 600 clusters from the simulated study of [chapter 1](01_the_problem.ipynb), with
# informative sizes. Recall that `z1` is an exposure of a whole cluster, which lengthens the healthy
# time. We double its strength `delta1`, to make it easy to see.
#
# A pseudo-value is a whole curve, but its values at nearby times say much the same, so a few *time
# points* $t_1, \dots, t_r$ suffice. The paper, citing
# [Klein and Andersen (2005)](notation.md#Klein-2005), advises at least five, and uses ten. We take
# five, and the `"isotonic"` estimator, whose pseudo-values are closest to the formula of chapter 3.
# The steps below are the same for the other two.

# %%
design = study.Informative(clusters=600, delta1=0.5)
sample = design.sample(rng=1)
units = sample.frame
times = [2.5, 3.5, 4.5, 5.5, 6.5]

pseudo = csps.pseudo_values(sample, times, "isotonic")
y = pseudo[:, :, 0]  # the healthy state
w = sample.weights("cluster")  # 1 / n_i
pd.DataFrame(y, columns=times).head(3).round(2)

# %% [markdown]
# Each unit now has five responses. Singly they look like noise, so average them, with the weights,
# among the exposed and among the unexposed.

# %%
means = {}
for z in (1, 0):
    group = units.z1 == z
    means[z] = np.average(y[group], axis=0, weights=w[group])

gap = means[1] - means[0]
rows = {"exposed": means[1], "unexposed": means[0], "gap": gap}
pd.DataFrame(rows, times).T.round(2)

# %% tags=["hide-input"]
fine = np.linspace(2, 7)
for z, marker in ((1, "o"), (0, "s")):
    (line,) = plt.plot(design.truth(fine, z1=z).Healthy, label=f"Truth, $Z_1$ = {z}")
    plt.plot(times, means[z], marker, color=line.get_color(), label="Mean pseudo-value")
plt.gca().set(xlabel="Time", ylabel="P(Healthy)")
plt.legend()
book.figure(
    "mean_pseudo_values",
    number="4.1",
    caption="Weighted means of the pseudo-values, with and without the exposure, and the truth.",
    alt="Two falling curves, that of the exposed above the other. Five means scatter around each. "
    "The gap between the curves narrows with time.",
)

# %% [markdown]
# The marks in Figure 4.1 scatter around the true curves, and the exposed are healthier throughout.
# We want one number for the gap between the curves, adjusted for the other covariate, and its
# uncertainty.
#
# ## The model
#
# $$
# g\{\pi(t_k \mid Z)\} = \alpha_k + \zeta^\top Z .
# $$
#
# Each time point has an intercept $\alpha_k$ of its own, so the curve may have any shape. The
# *effects* $\zeta$ shift it, by the same amount at every point. The *link* $g$ sets the scale of
# that shift. We begin, like the paper, with the identity, so that this is a *linear probability
# model*, and an effect is a *risk difference*: 0.1 means ten more healthy sites in every hundred.
# Do not expect the effect of `z1` to equal `delta1`, which acts on the log of a time. They share
# only their sign.
#
# Collect the intercepts and effects in one vector $\beta$. A unit's five means $\mu_{ij}$ are then
# a small design matrix times $\beta$. That matrix is also the derivative of $\mu_{ij}$ in $\beta$,
# so we call it $\dot\mu_{ij}$ (the paper's $D_{ij}$). Here is the first unit's, with a row for each
# time point:

# %%
book.source(paper.design_matrices)

# %%
r = len(times)
terms = [f"time {t}" for t in times] + ["z1", "z2"]
x = paper.design_matrices(units[["z1", "z2"]].to_numpy(), r)
pd.DataFrame(x[0], times, terms).round(2)

# %% [markdown]
# ## Eq. 7: the estimate
#
# Least squares chooses $\beta$ so that the residuals, multiplied by each column of the design, sum
# to zero. Those *normal equations* make no use of normality. They work because, at the true
# $\beta$, every residual has mean zero. GEE keeps that idea, and adds weights:
#
# $$
# \sum_{i=1}^m \sum_{j=1}^{n_i} w_{ij}\, U_{ij} = 0, \qquad
# U_{ij} = \dot\mu_{ij}^\top R^{-1} (Y_{ij} - \mu_{ij}). \tag{7}
# $$
#
# Read the unit's *score* $U_{ij}$ from right to left. Take its $r$ residuals. Discount those that
# repeat one another, by a guess $R$ at their correlation over time, the *working correlation*. Then
# credit them to the coefficients that could explain them. (The paper has a working covariance $V$,
# which is $R$ times a constant that cancels.)
#
# We start with the guess of no correlation, $R = \mathbf{I}$. Since $\mu_{ij} = \dot\mu_{ij}\beta$,
# Eq. 7 is linear in $\beta$, and moving that term to the other side gives
#
# $$
# B \hat\beta = \sum_{ij} w_{ij}\, \dot\mu_{ij}^\top Y_{ij}, \qquad
# B = \sum_{ij} w_{ij}\, \dot\mu_{ij}^\top \dot\mu_{ij} .
# $$
#
# This is weighted least squares, and $B$ is the familiar matrix of cross-products. `paper.py`
# solves it in a way that will serve other links too. From a guess at $\beta$, it adds up the
# scores, steps by $B^{-1}$ times their sum, and repeats (*Fisher scoring*). From a guess of zero,
# the first step is the equation above. A `link` returns the mean and its slope, which is 1 for now.

# %%
book.source(paper.scores_and_bread, paper.solve)

# %%
R = np.eye(r)
beta = paper.solve(y, x, w, R)
pd.DataFrame([beta], ["estimate"], terms).round(3)

# %% [markdown]
# The effect of `z1` is about the mean of the five gaps above. The intercepts are the curve for a
# unit with both covariates at zero. Some are negative, mainly because `z2` is never near zero. But
# a straight line can also predict below zero; see Links.
#
# ## Eq. 8: the sandwich
#
# The usual standard errors of least squares assume independent residuals of equal variance, and
# ours are neither. So start afresh. Subtract $B\beta$, with the true $\beta$, from both sides of
# the last equation. What remains on the right is the sum of the scores at the truth:
#
# $$
# \hat\beta - \beta = B^{-1} \sum_{i=1}^m \Bigl(\sum_j w_{ij} U_{ij}\Bigr) .
# $$
#
# The error of the estimate is a sum of one total for each cluster. Within a total, the terms may be
# correlated in any way. But the $m$ totals are independent, so their variances add, and each has
# mean zero, so its square estimates its variance. Multiplying a vector by $B^{-1}$ multiplies its
# variance by $B^{-1}$ on both sides:
#
# $$
# \widehat{\operatorname{Var}}(\hat\beta) = B^{-1} S B^{-1}, \quad
# S = \sum_i \Bigl(\sum_j w_{ij} U_{ij}\Bigr) \Bigl(\sum_j w_{ij} U_{ij}\Bigr)^\top . \tag{8}
# $$
#
# This is the *sandwich* estimator: the *meat* $S$ between two slices of *bread*. (In general, $B$
# has $R^{-1}$ between its two factors.) We do not know the true $\beta$, so we compute the scores
# at $\hat\beta$. Notice that $B^{-1}$ times a cluster's total is how far that cluster moves the
# estimate: its *influence function*
# ([chapter 3](03_pseudo_values.ipynb#A-formula-for-the-pseudo-value)), divided by $m$. The sandwich
# adds up the squares of these influences.

# %%
book.source(paper.sandwich)

# %%
scores, B = paper.scores_and_bread(beta, y, x, w, R)
covariance = paper.sandwich(scores, B, sample.clusters)
se = np.sqrt(np.diag(covariance))
pd.DataFrame([se], ["standard error"], terms).round(3)

# %% [markdown]
# That was the last equation of the method. `csps.regress` does all of it fast, pseudo-values
# included.

# %%
fit = csps.regress(sample, "z1 + z2", "Healthy", times, method="isotonic")
print(f"True effect of z1: {design.effect(times).Healthy:.3f}")
fit

# %% [markdown]
# Read the row of `z1` like this. Compare a typical unit of a typical exposed cluster with one of an
# unexposed cluster, at equal `z2`. Averaged over the five time points, the first is more likely to
# be healthy by about 28 percentage points. The columns `lower` and `upper` are the ends of a 95%
# *confidence interval*: the estimate plus or minus 1.96 standard errors. Intervals made in this way
# should hold the true effect in 95 studies of 100, and this one does hold it.
#
# The general GEE routine of statsmodels gives the same, once the data are stacked into one row for
# each unit and time point.

# %%
stacked = sm.GEE(
    endog=y.ravel(),
    exog=np.vstack(x),
    groups=units.cluster.repeat(r),
    weights=w.repeat(r),
).fit()

assert np.allclose([beta, stacked.params], fit.params)
assert np.allclose([se, stacked.bse], fit.bse)
z1 = {
    "paper.py": [beta[r], se[r]],
    "statsmodels": [stacked.params[r], stacked.bse[r]],
    "csps": [fit.params["z1"], fit.bse["z1"]],
}
pd.DataFrame(z1, ["effect of z1", "se"]).round(5)

# %% [markdown]
# Why then does `csps` have a solver of its own? The paper's working correlation is over one unit's
# time points, while its sandwich sums over whole clusters. statsmodels has a single `groups` for
# both, so it can follow the paper only under independence. And stacking is slow, as
# [the benchmark](C_benchmark.ipynb) shows.
#
# Our derivation took two liberties. First, residuals at $\hat\beta$ are smaller than those at the
# truth, since the fit leans towards its own data. With few clusters the sandwich is therefore too
# small. Second, all pseudo-values come from one shared estimate, so clusters are not quite
# independent. With right-censored data, that is known to make the sandwich somewhat too large
# ([Jacobsen and Martinussen 2016](notation.md#Jacobsen-2016)). For current status data the paper
# leaves the question open, and we have only simulation. [Chapter 12](12_few_clusters.ipynb)
# measures both, and corrects the first.
#
# ## Three weightings
#
# The weights choose the *estimand*: whose effect is estimated. Plain GEE lets every unit count
# alike, which in chapter 1 was enough to reverse the sign of an effect. *Cluster-weighted* GEE
# (CWGEE; [Williamson, Datta and Satten 2003](notation.md#Williamson-2003)) lets every cluster count
# alike. *Doubly weighted* GEE (DWGEE; [Huang and Leroux 2011](notation.md#Huang-2011)) goes one
# level further.
#
# | Name | `weights=` | $w_{ij}$ | The estimand is the effect on |
# | --- | --- | --- | --- |
# | GEE | `"none"` | 1 | the typical unit |
# | CWGEE | `"cluster"` | $1/n_i$ | the typical unit of a typical cluster |
# | DWGEE | `"group"` | $1/(q_i\, n_{iG})$ | the typical unit of each group, in a typical cluster |
#
# The last is for clusters that hold groups, such as the upper and the lower jaw, whose sizes are
# informative too. Cluster $i$ has $q_i$ groups, and $n_{iG}$ units in this unit's group $G$. So
# each patient's weight is split equally between the jaws, and then among each jaw's sites. A
# patient with 30 upper and 10 lower sites gives them weights of 1/60 and 1/20.
#
# Why should that matter? In the next sample, `z1` marks two groups within every cluster, and has
# **no effect at all**. But healthy clusters hold an outsized part of group 0.

# %%
grouped = study.InformativeGroups(clusters=400, delta1=0).sample(rng=1)
weightings = {
    "GEE": {"weights": "none"},
    "CWGEE": {"weights": "cluster"},
    "DWGEE": {"weights": "group", "group": "z1"},
}

rows = {}
for name, options in weightings.items():
    result = csps.regress(grouped, "z1", "Healthy", times, method="isotonic", **options)
    rows[name] = result.summary().loc["z1"]
three = pd.DataFrame(rows).T
three.round(3)

# %% tags=["hide-input"]
ax = plots.coefficients({"": three}, "Effect of the group on P(Healthy); the truth is 0")
ax.set(ylabel="Weighting"), ax.figure.set_figheight(2)
book.figure(
    "three_weightings",
    number="4.2",
    caption="Estimates and 95% confidence intervals for an effect that is truly zero.",
    alt="The interval of GEE lies far below zero, that of CWGEE less far, and only that of DWGEE "
    "covers zero.",
)

# %% [markdown]
# In Figure 4.2, only the DWGEE interval crosses the line at zero. Under CWGEE every cluster has
# equal weight, but a healthy cluster spends nearly all of it on group 0, and a frail one spends
# more on group 1. So the comparison of groups is partly a comparison of clusters. DWGEE makes every
# cluster weigh the same on both sides. [Chapter 8](08_simulation_groups.ipynb) repeats this
# experiment many times.
#
# All this needs the residuals to have mean zero *after weighting*, and the weights depend on size.
# So the pseudo-values must have the right mean in clusters of each size. Chapter 3 showed that
# their departure from the overall curve is multiplied by $f(t \mid n_i)/f(t)$, the ratio of the
# densities of inspection times. **Weighting pseudo-values therefore needs the inspection time to be
# independent of cluster size**, and for DWGEE of group size, as well as of the disease and the
# covariates. [Chapter 13](13_assumptions_and_targets.ipynb) checks this, and offers a repair.
#
# ## Working correlations
#
# A unit's pseudo-values at neighbouring times share its one bump, so they are correlated, and a
# better guess than $R = \mathbf{I}$ might gain precision. *Exchangeable* means that all pairs of
# time points have correlation $\rho$. *First-order autoregressive*, AR(1), means that neighbours
# have $\rho$, points two steps apart $\rho^2$, and so on. The paper estimates $\rho$ by
# *quasi-least squares* ([Chaganty 1997](notation.md#Chaganty-1997)): choose it to make the
# residuals' weighted sum of squares, discounted by $R^{-1}$, smallest, and then correct that
# value's known bias. (`paper.quasi_least_squares` does just that.)

# %%
rows = {}
for name in ("independence", "exchangeable", "ar1"):
    result = csps.regress(sample, "z1", "Healthy", times, correlation=name, method="isotonic")
    rows[name] = [result.working_alpha, result.params["z1"], result.bse["z1"]]
correlations = pd.DataFrame(rows, ["ρ", "z1", "se"]).T
correlations.round(4)

# %% [markdown]
# The correlations are small, since our time points are three bandwidths apart, and hardly anything
# changes. But it is no accident that the first two estimates agree exactly. With constant effects
# and the identity link, the estimate is an average of the gaps at the time points, with weights
# proportional to the row sums of $R^{-1}$. An exchangeable $R$ treats all points alike. AR(1) with
# a positive $\rho$ leans on the first and the last, which have only one neighbour to repeat them:

# %%
rho = correlations.loc["ar1", "ρ"]
steps = np.arange(r)
apart = abs(np.subtract.outer(steps, steps))
leaning = np.linalg.inv(rho**apart).sum(axis=1)
by_hand = np.average(gap, weights=leaning)

assert np.isclose(by_hand, correlations.z1["ar1"])
print("Weights of the time points:", (leaning / leaning.sum()).round(2))
print(f"By hand {by_hand:.4f}, csps {correlations.z1['ar1']:.4f}")

# %% [markdown]
# If the effect is truly constant, every such average estimates it. A wrong $R$ then costs only
# precision, and the sandwich stays valid, for its derivation never used the true correlation. If
# the effect varies, $R$ also changes which average you get: slightly here, but greatly when $\rho$
# is near 1 ([chapter 9](09_gaad.ipynb)). Independence gives the plain one.
#
# ## Links
#
# The true gap in Figure 4.1 narrows as both curves approach zero. A constant difference
# cannot follow it, and may even predict a negative probability. Other links let the effect be
# constant on another scale. Eq. 7 is then no longer linear, and is solved by iteration.
#
# | `link=` | $g(\pi)$ | The effect is a |
# | --- | --- | --- |
# | `"identity"` | $\pi$ | risk difference |
# | `"log"` | $\log \pi$ | log risk (prevalence) ratio |
# | `"logit"` | $\log\{\pi/(1 - \pi)\}$ | log odds ratio |
# | `"probit"` | $\Phi^{-1}(\pi)$ | shift in a normal score, as is usual for ages at onset |
# | `"cloglog"` | $\log\{-\log(1 - \pi)\}$ | log hazard ratio, for leaving the first state |
#
# The last, the *complementary log-log*, needs that care. If $1 - \pi$ is a survival curve, then
# $-\log(1 - \pi)$ is its integrated hazard, and a constant shift in its logarithm is Cox's model of
# proportional hazards. So we now model having left the healthy state, which is being in either of
# the other two. A link transforms the mean and never the response, so pseudo-values outside 0 to 1
# do no harm.

# %%
ill = ["Moderate", "Severe"]
exposures = pd.DataFrame({"z1": [0, 1]})

effects, predicted = {}, {}
for link in ("identity", "log", "logit", "cloglog"):
    result = csps.regress(sample, "z1", ill, times, link=link, method="isotonic")
    predicted[link] = result.predict(exposures).estimate
    effects[link] = result.params["z1"]
pd.DataFrame(effects, ["effect of z1"]).round(2)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 4, figsize=(9, 2.8), sharex=True, sharey=True)
for ax, (link, values) in zip(axes, predicted.items(), strict=True):
    ax.axhline(1, color="0.85", linestyle="-", linewidth=1)
    for z, (colour, marker, dashes) in zip((1, 0), plots.SERIES, strict=False):
        ax.plot(1 - design.truth(fine, z1=z).Healthy, dashes, color=colour, linewidth=1)
        ax.plot(values[z], marker, color=colour, label=f"$Z_1$ = {z}")
    ax.set(title=link, xlabel="Time")
axes[0].set(ylabel="P(has left Healthy)")
axes[0].legend(loc="lower right")
book.figure(
    "links",
    number="4.3",
    caption="Predictions under four links (marks), and the true curves (lines).",
    alt="Four panels with two rising curves each. Under the identity and log links the upper marks "
    "reach or pass 1. Under logit and cloglog they level off below 1, like the truth.",
)

# %% [markdown]
# The effects are negative now, for the exposure protects against illness. Under the cloglog link,
# the exposed fall ill at about $e^{-0.9} = 0.4$ times the rate of the others. In Figure 4.3,
# compare the marks with the lines at the last time points. The identity and log links push the
# unexposed to 1 or beyond, while the other two bend with the truth. None is exactly right, since
# the data come from Eq. 9. Choose the identity for a summary that is easy to explain, and a bounded
# link for predictions.
#
# ## Effects that change with time
#
# Or keep the identity link and let the effect vary. In a formula, the name of the sample's time
# column stands for the time point, and `C()` treats it as a category. So `z1:C(time)` has an effect
# for each point, and `z1 + z1:time` a straight line.

# %%
varying = csps.regress(sample, "z1:C(time) + z2", "Healthy", times, method="isotonic")
gaps = varying.summary().filter(like="z1", axis=0)
gaps.round(3)

# %% tags=["hide-input"]
plt.plot((design.truth(fine, z1=1) - design.truth(fine, z1=0)).Healthy, "k:", label="Truth")
plt.axhline(fit.params["z1"], color="0.6", linestyle="--", label="Constant effect")
margin, colour = gaps.upper - gaps.estimate, book.COLOURS["Healthy"]
plt.errorbar(times, gaps.estimate, margin, fmt="o", color=colour, label="Estimate, 95% interval")
plt.gca().set(xlabel="Time", ylabel="Effect of $Z_1$ on P(Healthy)", ylim=(0, None))
plt.legend(loc="lower left")
book.figure(
    "time_varying",
    number="4.4",
    caption="The effect of the exposure at each time point, and the constant that averages them.",
    alt="Five estimates with wide intervals fall from about 0.4 to about 0.2. The true effect "
    "falls too. The constant effect runs level through the middle of the estimates.",
)

# %% [markdown]
# The estimates in Figure 4.4 fall roughly as the truth does, although the last interval just misses
# it, and the constant effect is their average. The price of the detail is plain: each interval is
# wider than the constant effect's, since each rests only on the units inspected near its time.
#
# ## What to remember
#
# - With the identity link, Eq. 7 is weighted least squares on pseudo-values.
# - The weights decide *what* is estimated (the estimand), and the working correlation mostly *how
#   well*, unless it is strong.
# - With pseudo-values, weights of $1/n_i$ need inspection times that are unrelated to cluster size.
# - The sandwich counts clusters, not units. With few of them it is too small, and needs
#   [a correction](12_few_clusters.ipynb).
# - `regress` is the paper's method. For effects in a study of your own we advise `csps.gam`
#   ([chapter 11](11_adjusted_effects.ipynb)), whose inspection times may depend on the covariates.
#   Where you need pseudo-values, pass `method="isotonic"` and `bandwidth="auto"`.
#
# ## Exercises
#
# 1. Multiply every weight by ten. What happens to the estimate, and to the sandwich?
# 2. Test whether the effect of `z1` changes with time. Fit `z1 + z1:C(time) + z2`, and call the
#    result's `wald_test` with the name of a term. That tests whether all the term's coefficients
#    are zero. Which term, and why keep `z1`?
# 3. Build `csps.CurrentStatus(units, "time", "state", sample.graph)`, which names no cluster, so
#    that every unit is a cluster of its own. What happens to the standard error of `z1` under
#    `weights="none"`?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# Nothing. Eq. 7 has the same solution. In Eq. 8 the meat grows a hundredfold, and each of the two
# factors $B^{-1}$ shrinks tenfold. Only the ratios of the weights matter.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# With `z1` as the effect at the first point, `z1:C(time)` holds only the departures from it, so
# test that term. The true effect does change, but each time point by itself is noisy, and the test
# misses it. A large p-value does not show that an effect is constant.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
formula = "z1 + z1:C(time) + z2"
result = csps.regress(sample, formula, "Healthy", times, method="isotonic")
result.wald_test("z1:C(time)")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# It shrinks, and wrongly: the units of a cluster share both their exposure and their resistance, so
# they hold less information than their number suggests.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
unclustered = csps.CurrentStatus(units, "time", "state", sample.graph)
errors = {}
for name, data in {"clusters": sample, "no clusters": unclustered}.items():
    result = csps.regress(data, "z1", "Healthy", times, "none", method="isotonic")
    errors[name] = result.bse["z1"]
pd.DataFrame(errors, ["se of z1"]).round(3)
