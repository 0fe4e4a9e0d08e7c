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
# # 12. Few clusters (beyond §6)
#
# **With only 30 patients, can a standard error be trusted?**
#
# The sandwich of [chapter 4](04_estimating_equations.ipynb) estimates a variance from the scatter
# of the clusters' totals. Its sample size is therefore the number of *clusters*, however many units
# they hold. The paper's Discussion (§6) leaves open how well it works when they are few. The
# corrections in this chapter are standard, but their use in this setting is **ours**. They differ
# between the two methods of regression, so each section says which method it serves:
#
# | Method | Its correction for few clusters | What you must do |
# | --- | --- | --- |
# | `regress`, on pseudo-values | CR3, or the cluster bootstrap | Ask for `variance="cr3"` |
# | `gam` and the spline | An enlarged variance, and degrees of freedom for each effect | Nothing |
# | Joint tests, in either | An $F$ distribution in place of $\chi^2$ | Nothing more |
#
# **Objectives.** After this chapter you can:
#
# - explain why the sandwich is too small with few clusters, and correct it;
# - run a cluster bootstrap;
# - write down the variance that `gam` reports;
# - find the degrees of freedom of an effect, and of a joint test.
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

LIVE = False  # True reruns the stored simulations in full, except those taken from appendix B.
book.start()

# %% [markdown]
# ## Why the sandwich fails
#
# We simulate the studies of [chapter 1](01_the_problem.ipynb) with 30 patients, half of whom have
# an exposure that does nothing. A test at the 5% level should find an effect in 5% of these
# studies, give or take the Monte Carlo standard error (MCSE).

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
    caption="The type I error of regression on pseudo-values with 30 clusters. Each dot comes from "
    "1,000 samples. The 18 dots of a row combine two designs (informative sizes or not), three "
    "states, and chapter 2's three estimators (`paper`, `mspack2` and `isotonic`).",
    alt="The sandwich's dots lie from 6 to 9 percent, and those of CR3 from 3 to 6 percent.",
)

# %% [markdown]
# The sandwich rejects 6–9% of these true null hypotheses (Figure 12.1). There are two reasons, and
# both apply to any regression that uses a sandwich, `gam` included.
#
# 1. **Residuals are smaller than errors.** A fit is drawn towards each cluster that it was fitted
#    to, by a fraction called the cluster's *leverage*. Each of 15 exposed patients supplies 1/15 of
#    the exposed group's mean. So a patient's residual is only 14/15 of her distance from the mean
#    of the other 14, and a variance computed from residuals is too small.
# 2. **The variance is itself an estimate.** When it happens to be small, the test rejects too
#    easily. The normal quantile 1.96 makes no allowance for that.
#
# To see the corrections at work, we keep the first 30 patients of the dental study of
# [chapter 0](00_tour.ipynb). We use them throughout the chapter.

# %%
everyone = csps.read_table(csps.datasets.bundled("dental_study.csv"))
sites = everyone[everyone.patient < "P030"]

graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(sites, "age", "stage", graph, cluster="patient")
sites.groupby("smoker").patient.agg(patients="nunique", sites="size")

# %% [markdown]
# ## CR3
#
# *This section serves `regress`.* The remedy for the first problem is to compare each cluster with
# the fit that leaves it out. Write $\hat\beta_{-i}$ for the estimate without cluster $i$. The
# change that leaving it out makes is the cluster's *influence*, and the variance is the sum of the
# squared influences:
#
# $$
# \widehat{\operatorname{Var}}(\hat\beta) =
# \sum_{i=1}^m (\hat\beta_{-i} - \hat\beta)(\hat\beta_{-i} - \hat\beta)^\top . \tag{12.1}
# $$
#
# This is the jackknife again, now over clusters. It is known as CR3, the third *cluster-robust*
# variance ([Mancl and DeRouen 2001](notation.md#Mancl-2001)). The remedy for the second problem is
# to use Student's $t$ distribution, on $m - 1$ *degrees of freedom*, in place of the normal. With
# both, the type I error in Figure 12.1 is 3–6%.
#
# Eq. 12.1 is easy to compute by hand when the only covariate is binary. The effect of smoking is
# then a difference between two groups' means of the patients' mean pseudo-values.

# %%
times = [45, 50, 55]


def patient_means(sample, bandwidth=None):
    healthy = csps.pseudo_values(sample, times, "isotonic", bandwidth)[:, :, 0]
    rows = sample.frame.assign(y=healthy.mean(axis=1))
    return rows.groupby(["patient", "smoker"]).y.mean()


def effect(patients):
    groups = patients.groupby("smoker").mean()
    return groups["yes"] - groups["no"]


# %%
patients = patient_means(sample)
influence = [effect(patients.drop(one)) - effect(patients) for one in patients.index]
pd.DataFrame({"mean": patients, "influence": influence}).head(4).round(3)

# %%
question = (sample, "smoker", "Healthy", times)
cr3 = csps.regress(*question, method="isotonic", variance="cr3")
plain = csps.regress(*question, method="isotonic")

by_hand = np.sqrt(np.sum(np.square(influence)))
SMOKING = "smoker[T.yes]"
assert np.isclose(by_hand, cr3.bse[SMOKING])
print(
    f"CR3 by hand {by_hand:.4f}, by csps {cr3.bse[SMOKING]:.4f}; sandwich {plain.bse[SMOKING]:.4f}"
)

# %% [markdown]
# The CR3 standard error is 15/14 times that of the plain sandwich, as the leverage led us to
# expect. The warning comes from the fit with the plain sandwich.
#
# ## The cluster bootstrap
#
# *This section also serves `regress`.* The sandwich and CR3 both treat the pseudo-values of
# different clusters as independent, although every pseudo-value was computed from all the data. The
# *cluster bootstrap* avoids that assumption by imitating a new study. It draws $m$ clusters from
# the sample *with replacement*, and repeats the whole analysis, pseudo-values included. The
# standard deviation (SD) of the estimate over many such *resamples* is its standard error (SE). A
# patient who is drawn twice gets two ids, and so counts as two patients. Only the bandwidth is held
# fixed.

# %%
rng = np.random.default_rng(1)
ids = sites.patient.unique()


def resample():
    drawn = ids[rng.integers(30, size=30)]
    parts = [sites[sites.patient == old].assign(patient=new) for new, old in enumerate(drawn)]
    return csps.CurrentStatus(pd.concat(parts), "age", "stage", graph, "patient")


# %%
draws = [effect(patient_means(resample(), cr3.bandwidth)) for _ in range(20)]
by_hand = np.std(draws, ddof=1)

bootstrap = csps.regress(*question, method="isotonic", variance="bootstrap", resamples=20, rng=1)
assert np.isclose(by_hand, bootstrap.bse[SMOKING])
print(f"By hand {by_hand:.4f}, by csps {bootstrap.bse[SMOKING]:.4f}")

# %% [markdown]
# We took 20 resamples to be quick, which is too few to compare with CR3. The default is 500.
#
# Does the dependence among the pseudo-values matter? To separate that question from the problem of
# few clusters, we simulate chapter 1's design with 200 clusters. A variance is right if the mean SE
# equals the empirical SD of the estimates. Each number is followed by ± its MCSE.

# %% tags=["hide-input"]
MEASURES = {"bias": "Bias", "mcsd": "Empirical SD", "ase": "Mean SE", "coverage": "Coverage"}


def in_words(results, labels, *measures):
    table = book.with_error(results.set_index(labels), *measures)
    return table.rename(columns=MEASURES)


results = study.results("bootstrap", LIVE).rename(columns={"variance": "Variance"})
results["Inspection time"] = np.where(results.shared_time, "One for a cluster", "One for each unit")
book.table(
    in_words(results, ["Inspection time", "Variance"], "mcsd", "ase", "coverage"), "bootstrap"
)

# %% [markdown]
# For these `"isotonic"` pseudo-values the sandwich is about right. The bootstrap agrees with it
# when each unit has its own time, and is an eighth larger when a cluster shares one. With
# right-censored data the sandwich is known to be too large
# ([Jacobsen and Martinussen 2016](notation.md#Jacobsen-2016)), but we see no sign of that here. So
# for this estimator CR3, which is much quicker, is usually enough.
#
# The folded table repeats the experiment with shared times for all three estimators. For `"paper"`,
# which is the default, and for `"mspack2"`, the sandwich's mean SE is 16–40% below the empirical
# SD, and yet the intervals cover 93–95% of the time. Both can be true because these two estimators
# occasionally give a wild estimate. A few such samples inflate the SD far more than the mean SE,
# and since their own SEs are large too, their intervals mostly still cover. This instability is a
# reason to prefer `"isotonic"` when a cluster shares one time.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
results = study.results("shared_times", LIVE).rename(
    columns={"method": "Estimator", "state": "State"}
)
book.table(in_words(results, ["Estimator", "State"], *MEASURES), "sandwich")

# %% [markdown]
# ## The variance of `gam`
#
# *This section serves `gam`.* CR3 would need a new spline for each cluster left out, and it is not
# enough when only a handful of clusters are exposed. So `gam` has no `variance=` option, and always
# reports the following variance for an effect $\hat\zeta$:
#
# $$
# \widehat{\operatorname{Var}}(\hat\zeta) =
# \max\left( \frac{m}{m - k}\, V_{\text{sandwich}}, \; V_{\text{binomial}} \right)
# + b^2 . \tag{12.2}
# $$
#
# The parts are standard, and their combination is our own.
# [Appendix E](E_specification.ipynb#Variances-and-tests) gives the formula for each, and computes
# them by hand.
#
# 1. **The sandwich is enlarged** by $m/(m - k)$, because residuals are smaller than errors. Least
#    squares divides by $n - k$ for the same reason. Here $k$ is the *effective degrees of freedom*
#    of [chapter 10](10_spline_curves.ipynb): the number of coefficients, in which a penalised one
#    counts for less than one. That is so for an exposure of whole clusters, such as smoking. For a
#    covariate that varies within clusters $k$ is smaller, as Eq. E.14 specifies. In a survey the
#    factor is left out altogether, because the design's variance has a correction of its own
#    ([chapter 14](14_study_designs.ipynb#Surveys)).
# 2. **A second variance is computed, and the larger is kept.** $V_{\text{binomial}}$ takes each
#    outcome to be binomial, with one correlation for all pairs of units in a cluster. That model
#    may be wrong, but its variance is stable. The sandwich, in contrast, can be close to zero if
#    the few clusters of one group happen to be alike.
# 3. **The squared bias $b^2$ is added.** The spline's penalty and the prior on the effects both
#    pull the estimate a little, and $b^2$ is the expected square of that pull. It is small when the
#    data decide the effect, and large under separation ([chapter 11](11_adjusted_effects.ipynb)).
#
# ### Degrees of freedom for each effect
#
# If only three of 30 patients are exposed, the variance of the effect is mostly that of the exposed
# group's mean. It is then estimated from three numbers, and $m - 1 = 29$ degrees of freedom would
# be far too many. [Bell and McCaffrey (2002)](notation.md#Bell-2002) proposed to give each effect
# its own degrees of freedom, by the approximation of
# [Satterthwaite (1946)](notation.md#Satterthwaite-1946). `gam` uses a simpler version of their
# idea. Let $s_i$ be the part of the effect's variance that cluster $i$ would supply if all clusters
# were equally variable. Then
#
# $$
# d = \frac{(\sum_i s_i)^2}{\sum_i s_i^2} \left(1 - \frac km\right) . \tag{12.3}
# $$
#
# The first factor counts the clusters that bear on the effect. It is $m$ if all the $s_i$ are
# equal, and 1 if one cluster supplies the whole variance. The second factor removes the fraction
# that the coefficients have used up. A mean of $m_1$ patients takes $1/m_1$ of each one's value,
# and so $1/m_1^2$ of each one's variance. For a binary exposure, $s_i$ is therefore one over the
# squared size of the patient's own group. To make the groups unequal, we keep only six of the
# smokers.

# %%
smokers = sites.patient[sites.smoker == "yes"].unique()
unequal = sample.subset(~sites.patient.isin(smokers[6:]))
fit = csps.gam(unequal, "smoker")

group = unequal.frame.groupby("patient").smoker.first()
group_size = group.map(group.value_counts())
s = 1 / group_size**2
print(f"{len(group)} patients, of whom about {s.sum() ** 2 / (s**2).sum():.1f} bear on the effect")

# %%
k = fit.edf.max()  # Each state has its own k, and gam takes the largest.
d = s.sum() ** 2 / (s**2).sum() * (1 - k / len(group))

package = fit.df_resid["Moderate", SMOKING]
assert np.isclose(d, package)
print(f"k = {k:.1f}. Degrees of freedom: by hand {d:.1f}, by csps {package:.1f}")

# %% [markdown]
# ### Does it work?
#
# We simulate studies of 30 villages with 40 people each, in which only some villages are exposed.
# The table shows how often the exposure is found significant at the 5% level, in 200 samples
# without an effect and in 50 with a log odds ratio of 1. For comparison it has a logistic
# regression with the plain sandwich.

# %% tags=["hide-input"]
results = study.stored("few_exposed").query("of == 'rejects' and not survey")
results = results.rename(columns={"exposed": "Exposed villages"})
results["Measure"] = np.where(results.effect == 0, "Type I error", "Power")
results["Method"] = results.method.map({"gam": "gam", "GLM": "Plain sandwich"})

table = in_words(results, ["Exposed villages", "Measure", "Method"], "mean")["mean"]
table.unstack(["Measure", "Method"])

# %% [markdown]
# With two or three exposed villages, the plain sandwich rejects about a quarter of the true null
# hypotheses, so its apparent power means little. `gam` stays near or below 5% throughout. With five
# exposed villages or fewer it is *conservative*: it rejects far less often than the 5% that it may,
# and it seldom finds even this large effect. So a significant result from `gam` can be trusted in
# such a study, but the lack of one says very little.
# [Appendix B](B_validation.ipynb#Few-exposed-clusters) has the details, and the same experiment as
# a survey.
#
# ## Joint tests
#
# *This section serves both methods.* Suppose that our 30 patients came from five clinics, and we
# ask whether the clinics differ. Four clinics are compared with the first, so we test $q = 4$
# hypotheses at once, and more if we do so in several states. The *Wald statistic*
#
# $$
# \chi^2 = \hat\zeta^\top \hat V^{-1} \hat\zeta \tag{12.4}
# $$
#
# measures how far the $q$ estimates $\hat\zeta$ lie from zero, relative to their estimated
# covariance $\hat V$. Textbooks compare it with a $\chi^2$ distribution on $q$ degrees of freedom,
# which treats $\hat V$ as known.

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
# Figure 12.2 shows that this test can reject a true null hypothesis most of the time. An estimated
# covariance matrix is, by chance, too small for some combination of the estimates. Eq. 12.4 divides
# by it, and so gives that very combination too much weight. The more hypotheses there are, the more
# combinations there are to choose from, and the more severely the variance of the worst one is
# underestimated. The correction of [Korn and Graubard (1990)](notation.md#Korn-1990) rescales the
# statistic, and refers it to an $F$ distribution:
#
# $$
# F = \frac{d - q + 1}{d\,q}\,\chi^2 . \tag{12.5}
# $$
#
# This has $q$ degrees of freedom in its numerator, and $d - q + 1$ in its denominator. So each
# hypothesis after the first costs one of the variance's $d$ degrees of freedom. For $q = 1$, $F$ is
# the square of the $t$ statistic. To try it, we deal the patients out to five made-up clinics in
# turn, so that the clinics do not truly differ. We begin with `regress`, for the healthy state.

# %%
clinic = sites.groupby("patient").ngroup() % 5
clinics = csps.CurrentStatus(sites.assign(clinic=clinic), "age", "stage", graph, "patient")
fit = csps.regress(clinics, "C(clinic)", "Healthy", times, method="isotonic", variance="cr3")

# %%
effects = fit.params.filter(like="clinic")
covariance = fit.cov_params().loc[effects.index, effects.index]
chi2 = effects @ np.linalg.solve(covariance, effects)

q = len(effects)
print(f"Uncorrected: χ² = {chi2:.2f} on {q} degrees of freedom, p = {stats.chi2.sf(chi2, q):.2f}")

# %%
d = sample.n_clusters - 1
by_hand = chi2 * (d - q + 1) / (d * q)

test = fit.wald_test("C(clinic)")
assert np.isclose(by_hand, test.statistic)
print(f"By hand: F = {by_hand:.2f}")
test

# %% [markdown]
# Neither test finds a difference in this sample, which is as it should be. To see how much the
# correction matters, we ask how large the Wald statistic must be for each test to reject at the 5%
# level.

# %%
textbook = stats.chi2.ppf(0.95, q)
corrected = stats.f.ppf(0.95, q, d - q + 1) * d * q / (d - q + 1)
print(
    f"The textbook test rejects above χ² = {textbook:.1f}, the corrected one above {corrected:.1f}."
)

# %% [markdown]
# `regress`
# makes this correction whenever its variance has degrees of freedom, that is, with CR3 or a
# survey's design.
#
# `gam` always makes it. By default it tests both later states together, so that $q = 8$. Its $d$
# comes from Eq. 12.3, whose first factor is 30 here, because all the patients bear equally on the
# comparison. Its $\hat V$ is a cautious one, so its statistic can be smaller than the one that you
# would compute from `cov_params()`. [Appendix E](E_specification.ipynb#A-joint-test) works it by
# hand.

# %%
fit = csps.gam(clinics, "C(clinic)")
d = 30 - fit.edf.max()

test = fit.wald_test("C(clinic)")
assert np.isclose(d - 8 + 1, test.df_denom)
print(f"By hand: d = {d:.1f}, and d − q + 1 = {d - 8 + 1:.1f}")
test

# %% [markdown]
# ## A test of equal curves
#
# *This section serves the spline.* One odds ratio can miss a difference that changes with age, as
# when two curves cross. We could fit a curve to each group and compare them, but each is then
# smoothed most where its own group is sparse, and this can create a difference where there is none.
# So `csps` fits *one* spline to everyone, and asks whether either group's residuals show a pattern
# in age. A test that needs only the fit under the null hypothesis is called a *score test*. This
# one is our own, and [appendix E](E_specification.ipynb#A-test-of-equal-curves) works it by hand.
# It uses the two variances of Eq. 12.2, and the correction of Eq. 12.5.

# %%
by_smoking = extensions.occupation_by(sample, "smoker", method="spline", weights="cluster")
by_smoking.test().round(2)

# %% [markdown]
# The test finds no difference, although we know that in this simulated study smoking brings disease
# ten years earlier. Thirty patients are too few to show it. Even with 200 clusters the test is not
# powerful. Here is how often it rejects in chapter 1's design.

# %% tags=["hide-input"]
results = study.results("difference", LIVE).rename(columns={"state": "State"})
results["Exposure"] = np.where(
    results.delta1 == 0, "No effect (type I error)", "Real effect (power)"
)
in_words(results, ["Exposure", "State"], "mean")["mean"].unstack()

# %% [markdown]
# The type I error is 1–5%, and the power only 15–63%. A large p-value therefore does not show that
# two curves are equal, and you should report their difference with its confidence interval.
# [Appendix B](B_validation.ipynb#Tests) tries harder studies, with 30 clusters too.
#
# ## What to remember
#
# - The precision of a standard error depends on the number of clusters that bear on the effect, and
#   not on the number of units.
# - With `regress`, ask for `variance="cr3"`. That is not enough if only a handful of clusters are
#   exposed, and `regress` then warns.
# - `gam` always corrects its variance, and gives each effect its own degrees of freedom. With a
#   handful of exposed clusters its tests are safe but weak: with 3 exposed of 30, it rejected none
#   of 200 true null hypotheses, and found an odds ratio of 2.7 in only 12% of samples.
# - In a joint test, each hypothesis after the first costs a degree of freedom. The uncorrected
#   $\chi^2$ test can reject far too often.
#
# ## Exercises
#
# 1. `variance="cr3"` makes two corrections. How much does each widen the interval of `cr3` over
#    that of `plain`?
# 2. Three of 30 clusters are exposed. Find the first factor of Eq. 12.3, and its $t$ quantile.
#    Would 300 more unexposed clusters help?
# 3. In the `gam` of the clinics, test them with `state="Severe"` alone. What are the two degrees of
#    freedom, and why?
# 4. `extensions.bootstrap_band` puts bootstrap intervals around a kernel *curve*. Would you expect
#    them to cover 95% of the time? Think of what all the resamples have in common, and then look at
#    the stored simulation `"bands"`.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The larger standard error widens it by 7%. The $t$ quantile, which is 2.05 in place of 1.96,
# widens it by 4% more.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
from_se = cr3.bse[SMOKING] / plain.bse[SMOKING]
from_t = stats.t.ppf(0.975, 29) / stats.norm.ppf(0.975)
print(f"× {from_se:.3f} from the standard error, × {from_t:.3f} from t")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# It is $(1/3 + 1/27)^2 / (1/3^3 + 1/27^3) = 3.7$, and the quantile is 2.9. More unexposed clusters
# would hardly help. They lower the variance a little, but what remains of it comes almost wholly
# from the three exposed clusters, and the factor falls to 3.1.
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
# There are now $q = 4$ hypotheses, so the degrees of freedom are 4 and $d - 3$. The denominator has
# four more than in the test of both states.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
fit.wald_test("C(clinic)", state="Severe")

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# They cover less. Every resample is smoothed in the same way, and so has the same bias, which their
# scatter cannot show. Also, at times when no unit of the sample was in a state, no resample has one
# either, and the interval shrinks to a point. The table gives the coverage with 200 clusters, from
# time 2.5 until the time shown. Pointwise intervals cover 91–93% of the time, and simultaneous
# bands only 79–92%. For curves, use the intervals of [chapter 10](10_spline_curves.ipynb), which
# allow for the bias.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
labels = {"kind": "Kind", "until": "Until time", "state": "State"}
results = study.results("bands", LIVE).rename(columns=labels)
book.table(in_words(results, list(labels.values()), "mean")["mean"].unstack(), "bands")

# %% [markdown]
# ## Further reading
#
# - [Cameron and Miller (2015)](notation.md#Cameron-2015) is a practical guide to cluster-robust
#   variances, including what goes wrong with few clusters.
# - [Mancl and DeRouen (2001)](notation.md#Mancl-2001) is the source of CR3 for generalised
#   estimating equations.
# - [Bell and McCaffrey (2002)](notation.md#Bell-2002) give a milder correction, now called CR2,
#   together with Satterthwaite's degrees of freedom for each effect.
# - [Korn and Graubard (1990)](notation.md#Korn-1990) treat joint tests in surveys, where the
#   degrees of freedom are often few.
