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
# # 11. Adjusted effects (beyond §3.3)
#
# **How much does smoking raise the odds of disease, and how many years earlier does it bring it?**
#
# The paper answers such questions with pseudo-values, which need the inspection time to be
# unrelated to the covariates ([chapter 3](03_pseudo_values.ipynb)). In a real study the smokers
# may well be older. There is a plainer route. We did see each unit's state at one time, so we can
# regress that state on the time and the covariates. Binary regression on a smooth function of time
# is long known for current status data (Shiboski 1998). Its union with the spline of
# [chapter 10](10_spline_curves.ipynb) and the paper's cluster weights is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - fit `csps.gam`, and read its odds ratios and joint tests;
# - turn a fit into adjusted curves, risk differences and median ages, by standardisation;
# - say what a constant odds ratio assumes, and how to do without it;
# - say when pseudo-values are the better route.
#
# > **Model.** For each state after the first, $\operatorname{logit} F(t \mid Z) = \alpha(t) +
# > \zeta^\top Z$. Here $F$ is the probability of being in that state or beyond it, and $\alpha$ is
# > a penalised spline.
# >
# > **Estimand.** The odds ratios $e^\zeta$, for the typical unit of a typical cluster; and the
# > curves that this population would have if all of it had one level of an exposure.
# >
# > **Assumptions.** Among units with the same covariates, the inspection time is unrelated to the
# > disease, and to the cluster's size. Effects add on the logit scale. To read them as causes, the
# > covariates must hold every confounder.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import logit

import csps
from csps import book, extensions, plots, study

book.start()

# %% [markdown]
# ## Two curves, and the gap between them
#
# We return to the simulated dental study of [chapter 0](00_tour.ipynb). A site is *diseased* if it
# is Moderate or Severe. First we fit chapter 10's spline to the smokers and to the others.

# %%
sites = csps.read_table(csps.datasets.bundled("dental_study.csv"))
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(sites, "age", "stage", graph, cluster="patient")

crude = extensions.occupation_by(sample, "smoker", method="spline", weights="cluster")
diseased = crude.probability(["Moderate", "Severe"]).estimate

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(8.5, 3.1))
for k, level in enumerate(["no", "yes"]):
    shade, _, dashes = plots.series(k)
    axes[0].plot(diseased[level], ls=dashes, color=shade, label=level)
    axes[1].plot(logit(diseased[level]), ls=dashes, color=shade)
axes[0].set(xlabel="Age (years)", ylabel="Prevalence of disease", ylim=(0, 1))
axes[1].set(xlabel="Age (years)", ylabel="Log odds of disease")
axes[0].legend(title="Smoker")
book.figure(
    "parallel_logits",
    number="11.1",
    caption="The prevalence of disease by age, and the same curves as log odds.",
    alt="On the left two rising curves are furthest apart in middle age. On the right they are "
    "about one unit apart at all ages.",
)

# %% [markdown]
# On the left of Figure 11.1 the gap must close with age, because both curves head for 1. A model
# with one *risk difference* for all ages, the *linear probability model*, cannot be right for long.
# On the right we have drawn the *log odds*, $\operatorname{logit} p = \log\{p/(1 - p)\}$. They have
# no ceiling, and the curves are roughly parallel. So one number can describe their gap:
#
# $$
# \operatorname{logit} F(t \mid Z) = \alpha(t) + \zeta_1 \, \text{smoker}
# + \zeta_2 \, \text{enamel} .
# $$
#
# At any age, and among sites with the same enamel, smoking multiplies the odds by the *odds ratio*
# $e^{\zeta_1}$. A sum of a smooth curve and linear terms, on the scale of a link, is a *generalised
# additive model*, or GAM.
#
# ## By hand
#
# Suppose for a moment that $\alpha$ is a straight line in log age. The model is then a plain
# logistic regression, with two things from [chapter 4](04_estimating_equations.ipynb). Each site
# weighs $1/n_i$, so that a patient counts once however many sites she has kept. And the variance is
# the sandwich, which adds up the scores by patient.

# %%
y = np.where(sites.stage == "Healthy", 0, 1)
w = 1 / sites.groupby("patient").age.transform("size")
X = pd.DataFrame({"level": 1.0, "log age": np.log(sites.age)})
X["smoker"] = np.where(sites.smoker == "yes", 1, 0)
X["enamel"] = sites.enamel

logistic = sm.GLM(y, X, sm.families.Binomial(), var_weights=w).fit()
p = logistic.fittedvalues

information = X.T @ X.mul(w * p * (1 - p), axis=0)
scores = X.mul(w * (y - p), axis=0).groupby(sites.patient).sum()
bread = np.linalg.inv(information)
covariance = bread @ (scores.T @ scores).to_numpy() @ bread

by_hand = pd.DataFrame({"estimate": logistic.params, "se": np.sqrt(np.diag(covariance))})
by_hand.round(2)

# %% [markdown]
# `csps.gam` puts chapter 10's penalised spline in the place of that line. In this study the line is
# a fair description, so the two should differ by a small part of a standard error.

# %%
fit = csps.gam(sample, "smoker + enamel")

package = fit.summary().loc["Moderate", ["estimate", "se"]]
ours = by_hand.loc[["smoker", "enamel"]].set_axis(package.index)
assert (abs(ours - package).div(package.se, axis=0) < 0.25).all(axis=None)
pd.concat({"by hand": ours, "csps": package}, axis=1).round(2)

# %% [markdown]
# Why not always take the line? If it is wrong, and the smokers are older, then what it misses of
# age is credited to smoking (exercise 2).
#
# ## Every state at once
#
# `gam` fits that model for each state after the first, with a curve and effects of its own. The
# rows under Moderate are about being *in or beyond* Moderate. (Making all states share their
# effects would give the *proportional odds* model of McCullagh 1980. We do not assume that.)

# %%
ratios = fit.summary(ratios=True)
book.table(ratios.drop(columns="p_value"), "dental_odds_ratios", digits=3)

# %% [markdown]
# Smoking multiplies the odds of disease by 2.7, with a 95% confidence interval from 1.9 to 3.8. An
# odds ratio is per unit of its covariate, and one unit of enamel is nearly its whole range, so that
# one is tiny (exercise 1). With `link="cloglog"` the table would hold hazard ratios.
#
# Two states give two tests of smoking, and two chances of a type I error. A *joint test* asks once
# whether all of those effects are zero. It allows for their correlation, which is strong, since a
# severe site counts in both. [Chapter 12](12_few_clusters.ipynb) derives it.

# %%
fit.wald_test("smoker")

# %% [markdown]
# `Comparison` sets fits side by side. Leaving out enamel *shrinks* the odds ratio of smoking:

# %%
fits = {"age only": csps.gam(sample, "smoker"), "age and enamel": fit}
csps.Comparison(fits).summary(ratios=True).xs("smoker[T.yes]", level="term").iloc[:, :3].round(2)

# %% [markdown]
# That need not be confounding. This study was simulated with enamel independent of smoking. An odds
# ratio among sites that are alike is further from 1 than that among all sites, which is called
# *non-collapsibility*. It is one reason to report the adjusted curves of a later section too.
#
# ## When a group has no cases
#
# Here is a small made-up study, as a table of counts. No non-smoker has the disease.

# %%
counts = pd.DataFrame({"age": [20, 30, 40], "smoker": "yes", "ill": 1, "people": [1, 3, 4]})
well_smokers = counts.assign(ill=0, people=[9, 7, 6])
well_others = counts.assign(smoker="no", ill=0, people=10)
counts = pd.concat([counts, well_smokers, well_others])

few = csps.CurrentStatus(counts, "age", "ill", csps.StateGraph.chain([0, 1]), count="people")
counts.pivot_table("people", "smoker", "ill", aggfunc="sum", fill_value=0)

# %% [markdown]
# The likelihood then rises for ever as the odds ratio grows, and ordinary logistic regression has
# no answer. This is *separation*. So `gam` penalises each effect a little, by
# $\zeta^2 / (2 \times 2.5^2)$. That is a normal *prior* with standard deviation 2.5, for a yes
# against a no, or for two standard deviations of a measurement (after Gelman et al. 2008). It says
# only that an odds ratio beyond $e^5$, about 150, would surprise us.

# %%
csps.gam(few, "smoker").summary(ratios=True).round(2)

# %% [markdown]
# The estimate is finite, and its interval very wide. Its upper end is the prior's doing, so report
# the counts beside it. In the whole study, where the standard error is 0.18, the prior moves the
# effect by about $(0.18 / 2.5)^2$ of itself, or half a per cent.
#
# ## From odds to people
#
# Few readers can picture an odds ratio. `predict` gives the probabilities of one kind of site:

# %%
fit.predict({"smoker": "yes", "enamel": 1.0}, times=[40]).round(2)

# %% [markdown]
# A public health question is about all sites. What would the prevalence be at 40 if everyone
# smoked, and if no one did? Make everyone a smoker, keep their other covariates $Z_j$, predict, and
# take the weighted mean. Then do it again with no smokers:
#
# $$
# \bar F(t, a) = \frac{\sum_j w_j \, F(t \mid \text{smoker} = a, Z_j)}{\sum_j w_j} .
# $$
#
# Both curves describe the same sites, so they differ by smoking alone. This is *direct
# standardisation*, which epidemiologists also call the *g-formula*.

# %%
averages = {}
for level in ["no", "yes"]:
    everyone = sites.assign(smoker=level)
    predicted = fit.predict(everyone, times=[40]).estimate
    healthy = predicted.xs("Healthy", level="state")
    averages[level] = np.average(healthy, weights=w)

constant = fit.standardise("smoker", times=[40], varying=False)
package = constant.probability("Healthy").estimate.droplevel("age")

assert np.allclose(list(averages.values()), package, atol=1e-4)
pd.DataFrame({"by hand": averages, "csps": package}).round(4)

# %% [markdown]
# Such a mean errs for two reasons: the coefficients are estimated, and other patients would have
# had other enamel. `standardise` counts both in its variance, and then makes the interval as in
# chapter 10.
#
# ## When the odds ratio is not constant
#
# We asked for `varying=False`, which keeps the model above. But nature need not keep the curves
# parallel. Here is a study in which we know that she does not. The exposure makes three in ten
# immune, and leaves the others' age at onset as it was. The exposed are also older, and have more
# of a confounder `x`.

# %%
trial = study.Exposure("puberty", "fewer", clusters=2000).study(rng=1)
trial_fit = csps.gam(trial.sample, "exposed + x")

fixed = trial_fit.standardise("exposed", trial.times, varying=False)
free = trial_fit.standardise("exposed", trial.times)

# %% tags=["hide-input"]
truth = trial.truth(exposed=1)[:, 1] - trial.truth(exposed=0)[:, 1]
_, axes = plt.subplots(1, 2, figsize=(8.5, 3.1), sharey=True)
for ax, adjusted, title in zip(axes, [fixed, free], ["varying=False", "The default"], strict=True):
    table = adjusted.probability(1).loc[1]
    ax.fill_between(table.index, table.difference_lower, table.difference_upper, color="0.85")
    ax.plot(table.difference, "k-", label="Estimate")
    ax.plot(trial.times, truth, "--", color=plots.series(2)[0], label="Truth")
    ax.set(title=title, xlabel="Age (years)")
axes[0].set(ylabel="Risk difference")
axes[0].legend(loc="lower right")
book.figure(
    "varying_effect",
    number="11.2",
    caption="The adjusted risk difference, with pointwise 95% confidence intervals, under a "
    "constant odds ratio and under one that may change with age.",
    alt="The true difference falls to minus 0.3 and stays there. With a constant odds ratio the "
    "estimate falls too far and comes back, with the truth outside its interval. With a varying "
    "one it follows the truth.",
)

# %% [markdown]
# On the left of Figure 11.2 the intervals are narrow and wrong. Among the oldest, all the unexposed
# are cases and only seven in ten of the exposed, so the odds ratio there is extreme. A constant one
# must carry that over to the young. On the right the exposure has a spline of its own:
#
# $$
# \operatorname{logit} F(t \mid Z) = \alpha(t) + \{\zeta_1 + \alpha_1(t)\} \, \text{exposed}
# + \zeta_2 \, x .
# $$
#
# This is a *varying-coefficient* model (Hastie and Tibshirani 1993). The curve $\alpha_1$ has its
# own penalty, weighed by the marginal likelihood. If the odds ratio is constant, it shrinks
# nearly to zero and little is lost. So `standardise` refits in this way by default. One sample
# proves nothing; [appendix B](B_validation.ipynb#Adjusted-differences) tries nine scenarios many
# times each.
#
# ## Adjusted curves, medians and mean times
#
# Back to the dental study, with that default. Figure 11.3 shows the adjusted curves.

# %%
adjusted = fit.standardise("smoker")
adjusted.plot()
book.figure(
    "adjusted_curves",
    number="11.3",
    caption="The prevalence of each state if no one smoked and if everyone did, with pointwise 95% "
    "confidence intervals. At each age and level the three add up to one.",
    alt="Three panels. With smoking, Healthy falls and Severe rises about ten years earlier, and "
    "the hump of Moderate comes earlier too.",
)

# %% [markdown]
# The bulge in one band is chapter 10's allowance for a bend that the data only hint at.
#
# The curves answer three questions, each with its difference from the first level.
# `probability` gives risk differences, as in Figure 11.2. `quantile` gives the median age at which
# a site leaves Healthy:

# %%
book.table(adjusted.quantile("Moderate").droplevel("q"), "dental_medians", digits=1)

# %% [markdown]
# Smoking brings disease about ten years earlier. We know the truth of this simulated study: 44.5
# and 34.7 years, both within their intervals. Last, the area under a curve is a *restricted mean
# time*. Here are the healthy years between the ages of 25 and 65:

# %%
adjusted.mean_time("Healthy", start=25, end=65).round(1)

# %% [markdown]
# All three rest on *positivity*: every kind of unit must be possible at every age and level, or
# the mean is over people who cannot exist. An age group among the covariates breaks it, and draws a
# warning (exercise 4).
#
# ## When pseudo-values are the better route
#
# `gam` has coefficients on one scale only, that of its link. Years come afterwards, by
# standardising one column at a time. But a study may want a whole table in years: so many lost to
# smoking, so many to diabetes, so many to each unit of a measurement. Pseudo-values give just that,
# because *any* summary of the curves has them. Let us make a study in which five covariates each
# move the age at onset by a known number of years.

# %%
rng = np.random.default_rng(1)
people = pd.DataFrame(rng.integers(2, size=(6000, 3)), columns=["smoker", "diabetic", "flosses"])
people["sugar"] = rng.uniform(-1, 1, 6000)
people["enamel"] = rng.uniform(-1, 1, 6000)
years = pd.Series({"smoker": -6, "diabetic": -3, "flosses": 2, "sugar": -2, "enamel": 4})

onset = 48 + people @ years + rng.uniform(-12, 12, 6000)
people["age"] = rng.integers(20, 71, 6000)
people["state"] = np.where(people.age < onset, "Healthy", "Diseased")
survey = csps.CurrentStatus(people, "age", "state", csps.StateGraph.chain(["Healthy", "Diseased"]))

# %% [markdown]
# Every onset lies between 20 and 70, so a covariate adds exactly its `years` to the healthy time in
# that window. We regress the pseudo-values of that mean time.

# %%
formula = "smoker + diabetic + flosses + sugar + enamel"
healthy_years = extensions.restricted_mean("Healthy", start=20)
pseudo = csps.regress(survey, formula, healthy_years, [70], method="isotonic", bandwidth="auto")

pseudo.summary(intercepts=False)[["estimate", "lower", "upper"]].assign(truth=years).round(1)

# %% [markdown]
# One fit gives all five, in years, and it assumed nothing of the curves' shape or of parallel log
# odds. Its coefficients can be tested together, or made ratios by a link. `gam` reaches one row of
# this table with each refit:

# %%
standardised = csps.gam(survey, formula).standardise("smoker")
standardised.mean_time("Healthy", start=20, end=70).iloc[1:, 3:].round(1)

# %% [markdown]
# The two routes agree, even in missing −6 by a little. That is the luck of this sample, in which we
# can look at the hidden onsets themselves:

# %%
hidden = sm.OLS(onset, sm.add_constant(people[years.index])).fit()
print(f"The smokers' onsets are {-hidden.params.smoker:.1f} years earlier.")

# %% [markdown]
# So choose pseudo-values when the estimand is a coefficient on a scale of its own, such as years,
# or a transition probability ([chapter 13](13_assumptions_and_targets.ipynb)). Their price is the
# assumption that we began with. Here the ages were drawn without regard to the covariates; had the
# smokers been older, only `gam` would have held. For a difference in prevalence,
# [appendix B](B_validation.ipynb#Five-methods-for-one-effect) compares the routes.
#
# ## What to remember
#
# - `gam` regresses the state that was seen on a penalised spline in time and the covariates. The
#   inspection time may depend on those covariates.
# - An odds ratio under a state is for being in that state *or beyond it*. Test all states jointly.
# - Standardising turns a fit into curves, risk differences, median ages and mean times. By default
#   it does not assume a constant odds ratio for the exposure.
# - Pseudo-values are for coefficients on other scales, if everyone's inspection times are alike.
#
# ## Exercises
#
# 1. Find the odds ratio of disease for 0.1 more enamel, with pencil and then by refitting. In a
#    formula, arithmetic and comparisons go inside `I()`.
# 2. Why a spline? In `trial.sample`, keep the exposed alone. Make up a harmless covariate `late`,
#    which nine in ten have after the age of 12, and one in ten before. Test it with a straight line
#    in age, and with `gam`. Weigh neither, so that the spline is the only difference.
# 3. Is the odds ratio of smoking the same before and after 45? Write a formula that asks.
# 4. Add an age group, `age > 45`, to the sites as a column, adjust for it, and standardise. Why is
#    the warning right?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The effect on the log odds is a tenth as large, so the odds ratio is the tenth root of the one in
# the table: $0.030^{0.1} = 0.70$.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
per_tenth = csps.gam(sample, "smoker + I(enamel / 0.1)")
per_tenth.summary(ratios=True).loc["Moderate"].drop(columns="p_value").round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The exposed level off at seven in ten, which no straight line in the log odds can do. What the
# line misses depends on age, and so does `late`, which therefore seems to matter. The spline leaves
# it nothing to explain. This is *residual confounding*.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
units = trial.sample.frame.query("exposed == 1")
units = units.assign(late=1 * (rng.random(len(units)) < np.where(units.time > 12, 0.9, 0.1)))
straight = sm.GLM(units.state, sm.add_constant(units[["time", "late"]]), sm.families.Binomial())
straight = straight.fit(cov_type="cluster", cov_kwds={"groups": units.cluster})

exposed = csps.CurrentStatus(units, "time", "state", trial.sample.graph, "cluster")
smooth = csps.gam(exposed, "late", weights="none")
print(f"Straight line: p = {straight.pvalues.late:.1g}. Spline: p = {smooth.pvalues.item():.1g}.")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# In `gam`'s formula the time column is each row's own age, so this is an ordinary interaction. The
# test finds no sign of a change, which agrees with Figure 11.1.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
changing = csps.gam(sample, "smoker + smoker:I(age > 45) + enamel")
changing.wald_test("smoker:I(age > 45)")

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# Standardising moves every site to the age asked for, and keeps its other columns. So the curve at
# 30 would average over thirty-year-olds who are "over 45". Age is in the model already. For a
# function of it, write it in the formula, as in exercise 3, where it moves with the age.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
grouped = csps.CurrentStatus(sites.assign(older=sites.age > 45), "age", "stage", graph, "patient")
impossible = csps.gam(grouped, "smoker + older").standardise("smoker", varying=False)
