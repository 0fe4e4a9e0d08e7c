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
# # 12. Few clusters: CR3, the bootstrap, joint tests (beyond §6)
#
# **With only 30 patients, can a standard error be trusted?**
#
# The sandwich of [chapter 4](04_estimating_equations.ipynb) estimates a variance from the scatter
# of the clusters' totals. So its sample size is the number of *clusters*, however many units they
# hold. The paper's Discussion (§6) leaves open how well it works. The cures here are standard, but
# their use in this setting is **ours**. The simulations are stored, with Monte Carlo standard
# errors (MCSEs) shown as ±; `LIVE = True` reruns them.
#
# **Objectives.** After this chapter you can:
#
# - explain why the sandwich is too small with few clusters, and correct it;
# - run a cluster bootstrap, and say what it cannot see;
# - find the degrees of freedom of an effect, and of a joint test;
# - test whether two groups have the same curve.
#
# > **Model.** That of chapter 4 or [chapter 11](11_adjusted_effects.ipynb), unchanged.
# >
# > **Estimand.** The same effects. Only their standard errors, intervals and tests change.
# >
# > **Assumptions.** Clusters are independent, and their totals are not far from normal. Within a
# > cluster, units may be correlated in any way.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, extensions, study
from csps.regression.prediction import spline_basis

LIVE = False
book.start()

# %% [markdown]
# ## Why the sandwich fails
#
# We simulate the studies of [chapter 1](01_the_problem.ipynb) with 30 patients, and an exposure
# that does nothing. A test at the 5% level should find an effect in 5% of them.

# %% tags=["hide-input"]
estimators = study.results("estimators", LIVE)
null = estimators.query("delta1 == 0").set_index("variance")

_, ax = plt.subplots(figsize=(6.4, 2.2))
ax.axvspan(0.036, 0.064, color="0.92", label="5% ± 2 MCSE")
for k, variance in enumerate(["cr3", "sandwich"]):
    ax.plot(null.rejection[variance], np.linspace(k - 0.2, k + 0.2, 18), "ko", ms=4)
ax.set_yticks([0, 1], ["CR3", "Sandwich"])
ax.set(xlabel="Type I error", ylabel="Variance", xlim=(0, 0.1), ylim=(-0.5, 1.5))
ax.legend(loc="upper left")
book.figure(
    "few_clusters",
    number="12.1",
    caption="Pseudo-value regression with 30 clusters. A dot is 1,000 samples: of informative "
    "sizes or not, by one of three estimators, in one of three states.",
    alt="The sandwich's dots lie from 6 to 9 percent, and those of CR3 from 3 to 6 percent.",
)

# %% [markdown]
# The sandwich rejects 6–9% of these true nulls (Figure 12.1), for two reasons.
#
# 1. **Residuals are smaller than errors.** A fit is drawn towards each cluster that it was fitted
#    to, by a fraction called the cluster's *leverage*. Each of 15 exposed patients supplies 1/15 of
#    the exposed mean. So a patient's residual is only 14/15 of their distance from the other 14.
# 2. **The variance is itself noisy.** When it happens to be small, the test rejects too easily.
#    The normal quantile 1.96 makes no allowance for that.
#
# ## CR3
#
# The cure for the first is to judge each cluster by the fit *without* it. Write $\hat\beta_{-i}$
# for that fit. The change that cluster $i$ makes is its *influence*, and we add up the squares:
#
# $$
# \widehat{\operatorname{Var}}(\hat\beta) =
# \sum_{i=1}^m (\hat\beta_{-i} - \hat\beta)(\hat\beta_{-i} - \hat\beta)^\top .
# $$
#
# This is the jackknife again, now over clusters. It is known as CR3, the third *cluster-robust*
# variance (Mancl and DeRouen 2001). The cure for the second is Student's $t$, on $m - 1$ *degrees
# of freedom*. With both, the type I error in Figure 12.1 is 3–6%. To do it by hand, recall that
# with one binary covariate the effect is a difference between two groups' means of patients' means.

# %%
sample = study.Informative(clusters=30).sample(rng=1)
times = [3, 4, 5]


def patient_means(sample, h=None):
    healthy = csps.pseudo_values(sample, times, "isotonic", h)[:, :, 0]
    sites = sample.frame.assign(y=healthy.mean(axis=1))
    return sites.groupby("cluster")[["z1", "y"]].mean()


def effect(patients):
    groups = patients.groupby("z1").y.mean()
    return groups[1] - groups[0]


patients = patient_means(sample)
influence = [effect(patients.drop(i)) - effect(patients) for i in range(30)]
np.round(influence[:6], 3).tolist()

# %%
by_hand = np.sqrt(np.sum(np.square(influence)))
question = (sample, "z1", "Healthy", times)
cr3 = csps.regress(*question, method="isotonic", variance="cr3")
plain = csps.regress(*question, method="isotonic")

assert np.isclose(by_hand, cr3.bse["z1"])
print(f"CR3 by hand {by_hand:.4f}, by csps {cr3.bse['z1']:.4f}; sandwich {plain.bse['z1']:.4f}")

# %% [markdown]
# The warning belongs to the plain sandwich.
#
# ## The cluster bootstrap
#
# Both variances treat the clusters' pseudo-values as independent, although each was computed from
# all the data. The *cluster bootstrap* does not. It imitates a new study: draw $m$ clusters from
# the sample *with replacement*, and repeat the whole analysis, pseudo-values included. The standard
# deviation (SD) over many such *resamples* is the standard error (SE). A patient who is drawn twice
# gets two ids, and so counts as two. Only the bandwidth is held fixed.

# %%
sites = sample.frame
rng = np.random.default_rng(1)
draws = []
for _ in range(20):  # few, to be quick; the default is 500
    drawn = rng.integers(30, size=30)
    parts = [sites[sites.cluster == i].assign(cluster=new) for new, i in enumerate(drawn)]
    resample = csps.CurrentStatus(pd.concat(parts), "time", "state", sample.graph, "cluster")
    draws.append(effect(patient_means(resample, cr3.bandwidth)))

fit = csps.regress(*question, method="isotonic", variance="bootstrap", resamples=20, rng=1)
assert np.isclose(np.std(draws, ddof=1), fit.bse["z1"])
print(f"By hand {np.std(draws, ddof=1):.4f}, by csps {fit.bse['z1']:.4f}")

# %% [markdown]
# Twenty resamples are too few to set against CR3. Does the dependence matter? We simulate 200
# clusters, with a time for each unit and then with one time shared by a cluster. A variance is
# right if the mean SE (`ase`) equals the empirical SD (`mcsd`).

# %%
bootstrap = study.results("bootstrap", LIVE).set_index(["shared_time", "variance"])
book.table(book.with_error(bootstrap, "mcsd", "ase", "coverage"), "bootstrap")

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
shared = study.results("shared_times", LIVE).set_index(["method", "state"])
book.table(book.with_error(shared, "bias", "mcsd", "ase", "coverage"), "sandwich")

# %% [markdown]
# For these `"isotonic"` pseudo-values the sandwich is about right. The bootstrap agrees with it, or
# with shared times is an eighth larger. With right-censored data the sandwich is known to be too
# large (Jacobsen and Martinussen 2016), but we see no sign of that. For the other two estimators,
# with shared times, the mean SE is 16–40% below the SD, though all cover 93–95% (folded table).
#
# A bootstrap is no cure for everything. Here is the coverage of its 95% intervals and bands around
# a kernel *curve* (`extensions.bootstrap_band`), from time 2.5 until the time shown.

# %%
bands = study.results("bands", LIVE).set_index(["kind", "until", "state"])
book.table(book.with_error(bands, "mean")["mean"].unstack(), "bands")

# %% [markdown]
# The bands cover only 79–92%. Every resample shares the bias of smoothing, so their scatter cannot
# show it. And where no unit was in a state, no resample has one either, so the band shrinks to
# nothing. For curves, use the intervals of [chapter 10](10_spline_curves.ipynb).
#
# ## What `csps.gam` does
#
# `csps.gam` has no `variance=`, for it always takes three precautions. The combination is our own,
# and [appendix B](B_validation.ipynb#Tests) gives its type I error and power.
#
# 1. **It enlarges the sandwich** by $m / (m - k)$, as least squares divides by $n - k$. Here $k$ is
#    chapter 10's edf, a count in which a penalised coefficient is worth less than one.
# 2. **It computes a second variance, and keeps the larger.** That one takes each outcome to be
#    binomial, with one correlation for all pairs in a cluster. It may be wrong, but it is stable,
#    whereas the sandwich collapses if a small group happens to have no cases.
# 3. **Each effect gets its own degrees of freedom.** If only three of 30 patients are exposed,
#    the variance is mostly that of the exposed mean, and rests on three numbers.
#
# For the third, let $s_i$ be the part of the effect's variance that cluster $i$ would supply if all
# were equally variable. Satterthwaite's (1946) approximation counts the clusters that matter, and
# we take off the fraction that the coefficients have used:
#
# $$
# d = \frac{(\sum_i s_i)^2}{\sum_i s_i^2} \left(1 - \frac km\right) .
# $$
#
# The first factor is $m$ if all $s_i$ are equal, and 1 if one cluster supplies everything. A mean
# of $m_1$ patients takes $1/m_1$ of each, so for a binary exposure $s_i$ is $1/m_1^2$, where $m_1$
# is the size of the patient's own group.

# %%
small = study.Exposure("gentle", clusters=30).sample(rng=1)
fit = csps.gam(small, "exposed")

exposed = small.frame.groupby("cluster").exposed.first()
s = 1 / exposed.map(exposed.value_counts()) ** 2
k = fit.edf[1]  # for state 1, the only one after the first
d = s.sum() ** 2 / (s**2).sum() * (1 - k / 30)

assert np.isclose(d, fit.df_resid.item())
print(f"{exposed.sum()} of 30 clusters are exposed, and k = {k:.1f}")
print(f"Degrees of freedom: by hand {d:.1f}, by csps {fit.df_resid.item():.1f}")

# %% [markdown]
# ## Joint tests
#
# Do four regions differ, in any of three states? That is $q = 9$ hypotheses at once. The *Wald
# statistic* $\chi^2 = \hat\zeta^\top \hat V^{-1} \hat\zeta$ measures how far the nine estimates lie
# from zero, in units of their covariance $\hat V$. Textbooks compare it with a $\chi^2$
# distribution, which treats $\hat V$ as known.

# %% tags=["hide-input"]
q = np.arange(1, 13)
for d in (15, 30, 200):
    critical = stats.chi2.ppf(0.95, q) * (d - q + 1) / (d * q)
    plt.plot(q, stats.f.sf(critical, q, d - q + 1), label=f"d = {d}")
plt.axhline(0.05, color="0.7", linewidth=0.8, linestyle="-")
plt.gca().set(xlabel="Hypotheses tested together, q", ylabel="Type I error", ylim=(0, None))
plt.legend()
book.figure(
    "joint_tests",
    number="12.2",
    caption="The exact type I error of the χ² test at the 5% level, if the estimates are normal "
    "and their covariance has d degrees of freedom.",
    alt="Three curves rise from near 5 percent. That for 15 degrees of freedom passes 80 percent "
    "at twelve hypotheses, and that for 200 stays below 10 percent.",
)

# %% [markdown]
# Figure 12.2 shows how badly that can go. An estimated covariance is too small in some direction
# by chance, and its inverse magnifies just that direction. The more dimensions, the worse the
# worst. Korn and Graubard (1990) take off a degree of freedom for each hypothesis after the first:
#
# $$
# F = \frac{d - q + 1}{d\,q}\,\chi^2, \quad \text{on } q \text{ and } d - q + 1
# \text{ degrees of freedom} .
# $$
#
# For $q = 1$ this is the $t$ test, squared. In the simulated study below the regions do not differ.
# It is a survey whose people come from few towns, which leaves $d = 15$
# ([chapter 14](14_study_designs.ipynb) will say why).

# %%
survey = study.Onset("adults", clusters=600, survey=True).sample(rng=1)
fit = csps.gam(survey, "C(region)")
chi2 = fit.params @ np.linalg.solve(fit.cov_params(), fit.params)

d, q = 15, 9
by_hand = chi2 * (d - q + 1) / (d * q)
test = fit.wald_test("C(region)")

assert np.isclose(by_hand, test.statistic)
print(f"Uncorrected: χ² = {chi2:.1f}, p = {stats.chi2.sf(chi2, q):.3f}. By hand: F = {by_hand:.2f}")
test

# %% [markdown]
# In this sample the textbook test finds a difference that is not there, and the corrected one does
# not. Every `wald_test` whose variance has degrees of freedom makes this correction.
#
# ## A test of equal curves
#
# One odds ratio can miss a difference that changes with age, as when two curves cross. Comparing
# two separately smoothed curves can invent one, for each is blurred most where its own group is
# sparse. So we fit *one* spline $\hat\pi$ to everyone, and ask whether a group's residuals show a
# pattern. A test that needs only the fit under the null is called a *score test*. **This one is our
# own.** Among the 200 clusters below, the exposed reach a stage sooner, and are seen later.

# %%
children = study.Exposure("puberty", "faster").sample(rng=1)
age = children.times
exposed = children.frame.exposed.to_numpy()

common = csps.occupation(children, np.unique(age), "spline", "cluster")
pi = common.probabilities[1].loc[age].to_numpy()
residual = children.states - pi

# %% tags=["hide-input"]
means = pd.DataFrame({"age": age, "residual": residual}).groupby(children.clusters).mean()
is_exposed = pd.Series(exposed).groupby(children.clusters).first() == 1
plt.plot(*means[~is_exposed].T.to_numpy(), "o", color="0.7", ms=4, label="Unexposed")
plt.plot(*means[is_exposed].T.to_numpy(), "k^", ms=5, label="Exposed")
plt.gca().set(xlabel="Age", ylabel="Cluster's mean residual")
plt.legend()
book.figure(
    "equal_curves",
    number="12.3",
    caption="Residuals from the curve that was fitted to both groups together.",
    alt="Residuals are zero at both ends. From 9 to 13 they scatter, the exposed all above zero.",
)

# %% [markdown]
# In Figure 12.3 the exposed lie above zero, but only at the ages where the state is in
# doubt. So we look for a pattern there: a spline with three knots, at the 10%, 50% and 90% points
# of the *information* $w \hat\pi (1 - \hat\pi)$. It is a *natural* spline, straight beyond its end
# knots, and has one basis function a knot. Let $x$ be those three for an exposed unit, and zero for
# the others. Fitting $\hat\pi$ has used up whatever both groups share, so we take that out of $x$.
# With $D_{ij} = 1$ if the unit has reached the stage, the *score* is
#
# $$
# U = \sum_{ij} w_{ij}\, x_{ij}\, \{D_{ij} - \hat\pi(C_{ij})\} ,
# $$
#
# three sums that have mean zero if the curves are equal.

# %%
w = children.weights("cluster")
information = w * pi * (1 - pi)
knots = np.quantile(age, [0.1, 0.5, 0.9], weights=information, method="inverted_cdf")
basis = spline_basis(knots, age)

x = basis * exposed[:, None]
weighted = basis.T * information
x = x - basis @ np.linalg.solve(weighted @ basis, weighted @ x)  # least-squares residuals
score = (w * residual) @ x
pd.DataFrame({"knot": knots, "score": score}).T.round(2)

# %% [markdown]
# For the variance of $U$ we use precaution 2 above. If the units were independent, their variances
# would add. If a cluster's units were all alike, their SDs would add. The correlation $\rho$ says
# where the clusters' totals lie between those two extremes. Then $\chi^2 = U^\top V^{-1} U$ gets
# Korn and Graubard's correction. We take $d = m - 1$, since $\rho$ is estimated from all clusters.


# %%
def by_cluster(values):
    return pd.DataFrame(values).groupby(children.clusters).sum().to_numpy()


sd = w * np.sqrt(pi * (1 - pi))  # of each weighted residual
seen = np.sum(by_cluster(w * residual) ** 2)
rho = (seen - np.sum(sd**2)) / (np.sum(by_cluster(sd) ** 2) - np.sum(sd**2))

each = x * sd[:, None]
variance = (1 - rho) * each.T @ each + rho * by_cluster(each).T @ by_cluster(each)
chi2 = score @ np.linalg.solve(variance, score)
by_hand = chi2 * (199 - 3 + 1) / (199 * 3)

test = extensions.occupation_by(children, "exposed", method="spline").test(1)
assert np.isclose(by_hand, test.statistic.item())
print(f"By hand: ρ = {rho:.2f}, F = {by_hand:.4f}")
test.round(4)

# %% [markdown]
# `csps` repeats this with the sandwich for $V$, and reports the larger p-value, here the one above.
# Below is how often it rejects in chapter 1's study, without and with an effect (`delta1`).

# %%
difference = study.results("difference", LIVE).set_index(["delta1", "state"])
book.with_error(difference, "mean")["mean"].unstack()

# %% [markdown]
# The first row is the type I error, 1–5%. The second is the power, which is only 15–63%, so the
# test often misses the effect. A large p-value does not show that two curves are equal: report
# their difference with its interval. [Appendix B](B_validation.ipynb#Tests) tries harder studies.
#
# ## What to remember
#
# - A standard error is only as good as the number of clusters that bear on it.
# - With `regress`, ask for `variance="cr3"`. That is not enough if only a handful of clusters are
#   exposed, and it warns. `csps.gam` allows for both unasked.
# - A bootstrap repeats the whole analysis. It cannot see a bias that every resample shares.
# - Each hypothesis in a joint test costs a degree of freedom. Without that, the test can be
#   useless.
#
# ## Exercises
#
# 1. CR3 makes two corrections. How much does each widen the interval of `cr3` over that of `plain`?
# 2. Three of 30 clusters are exposed. Find the first factor of $d$, and its $t$ quantile. Would 300
#    more unexposed clusters help?
# 3. In the survey, test the regions with `state=3` alone. What are the degrees of freedom? How
#    many hypotheses at most can this survey test at once?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The larger standard error does a little more than the $t$ quantile, 2.05 in place of 1.96.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
from_se = cr3.bse["z1"] / plain.bse["z1"]
from_t = stats.t.ppf(0.975, 29) / stats.norm.ppf(0.975)
print(f"× {from_se:.3f} from the standard error, × {from_t:.3f} from t")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# It is $(1/3 + 1/27)^2 / (1/3^3 + 1/27^3) = 3.7$, and the quantile is 2.9. No: more unexposed
# clusters lower the variance a little, but leave it resting still more on the three, and the factor
# falls to 3.1.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
for others in (27, 327):
    factor = (1 / 3 + 1 / others) ** 2 / (1 / 3**3 + 1 / others**3)
    print(f"{others} unexposed: factor {factor:.1f}, quantile {stats.t.ppf(0.975, factor):.1f}")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# With $q = 3$ they are 3 and 13. Since $d - q + 1$ must be at least one, the most is 15.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
fit.wald_test("C(region)", state=3)
