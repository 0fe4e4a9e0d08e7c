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
# may well be older than the others. But we did see each unit's state at one time, so we can
# regress that state directly on the time and the covariates. Binary regression on a smooth function
# of time is a known method for current status data ([Shiboski 1998](notation.md#Shiboski-1998)).
# Its combination with the spline of [chapter 10](10_spline_curves.ipynb) and the paper's cluster
# weights is **ours**, and [appendix E](E_specification.ipynb) specifies it in full.
#
# The chapter can be read in two sittings. The first goes from odds ratios to adjusted curves. The
# second, from [Seeing and mending a poor fit](#Seeing-and-mending-a-poor-fit) onwards, is about
# writing a formula of your own.
#
# **Objectives.** After this chapter you can:
#
# - fit `csps.gam`, and read its odds ratios and joint tests;
# - turn a fit into adjusted curves, risk differences, median ages and mean times;
# - check a fit against the data, and add the term that it lacks;
# - estimate and test an interaction, and draw a curved effect;
# - recognise separation, and say what to report when it occurs;
# - say when pseudo-values are the better method.
#
# > **Model.** For each state after the first, $\operatorname{logit} F(t \mid Z) = \alpha(t) +
# > \zeta^\top Z$. Here $F$ is the probability of being in that state or beyond it, and $\alpha$ is
# > a penalised spline.
# >
# > **Estimand.** $F(t \mid Z)$ for the typical unit of a typical cluster, among the clusters of age
# > $t$ with covariates $Z$. The odds ratios $e^\zeta$ and the adjusted curves are summaries of it.
# >
# > **Assumptions.** Among units with the same covariates, the inspection time is unrelated to the
# > disease. It may be related to the covariates, and to the cluster's size
# > ([chapter 13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size)). The formula
# > is right on the logit scale. To read effects as causes, it must hold every confounder.

# %%
import textwrap

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit, log_expit, logit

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
# with one *risk difference* for all ages, the *linear probability model*, can therefore be right
# only over a short range of ages. On the right we have drawn the *log odds*,
# $\operatorname{logit} p = \log\{p/(1 - p)\}$. They have no upper limit, and on their scale the
# curves are roughly parallel, so that one number can describe the gap. With the quality of the
# enamel as a second covariate, the model is
#
# $$
# \begin{aligned}
# \operatorname{logit} F(t \mid Z) = \alpha(t) &+ \zeta_1 \, \text{smoker} \\
# &+ \zeta_2 \, \text{enamel} .
# \end{aligned} \tag{11.1}
# $$
#
# At any age, and among sites with the same enamel, smoking multiplies the odds by the *odds ratio*
# $e^{\zeta_1}$. A model like Eq. 11.1, which adds a smooth curve and linear terms on the scale of a
# link function, is called a *generalised additive model*, or GAM.
#
# ## By hand
#
# Suppose for a moment that $\alpha$ is a straight line in log age. The model is then an ordinary
# logistic regression, with two additions from [chapter 4](04_estimating_equations.ipynb). The first
# is that each site has the weight $1/n_i$, so that a patient counts once however many sites she has
# kept.

# %%
y = np.where(sites.stage == "Healthy", 0, 1)
w = 1 / sites.groupby("patient").age.transform("size")
X = pd.DataFrame({"level": 1.0, "log age": np.log(sites.age)})
X["smoker"] = np.where(sites.smoker == "yes", 1, 0)
X["enamel"] = sites.enamel

logistic = sm.GLM(y, X, sm.families.Binomial(), var_weights=w).fit()

# %% [markdown]
# The second is the sandwich variance. It adds up the scores within each patient, because the sites
# of one mouth are not independent.

# %%
p = logistic.fittedvalues
information = X.T @ X.mul(w * p * (1 - p), axis=0)
scores = X.mul(w * (y - p), axis=0).groupby(sites.patient).sum()
bread = np.linalg.inv(information)
covariance = bread @ (scores.T @ scores).to_numpy() @ bread

by_hand = pd.DataFrame({"estimate": logistic.params, "se": np.sqrt(np.diag(covariance))})
by_hand.round(2)

# %% [markdown]
# `csps.gam` puts chapter 10's penalised spline in the place of that line. In this study the line is
# a fair description, so the two should differ by a small part of a standard error (SE).

# %%
fit = csps.gam(sample, "smoker + enamel")

package = fit.summary().loc["Moderate", ["estimate", "se"]]
ours = by_hand.loc[["smoker", "enamel"]].set_axis(package.index)
assert (abs(ours - package).div(package.se, axis=0) < 0.25).all(axis=None)
pd.concat({"by hand": ours, "csps": package}, axis=1).round(2)

# %% [markdown]
# We did not have to ask `gam` for the weights $1/n_i$. **The default is `weights="cluster"` in
# `gam`, `regress` and `occupation_by`, but it is `weights="none"` in `occupation`**, where every
# site then counts once. So give `weights="cluster"` to `occupation` when you set its curves beside
# these results.
#
# The variances are not quite the same thing. `gam` computes the sandwich and also a binomial
# variance with one correlation within clusters. It takes the larger of the two, and adds the
# squared bias that its penalties may cause. [Chapter 12](12_few_clusters.ipynb#The-variance-of-gam)
# explains why (Eq. 12.2), and [appendix E](E_specification.ipynb#The-dental-study-by-hand) rebuilds
# this very fit by hand, with its spline.
#
# Why not always take the straight line? If the true curve is not straight, and the smokers are
# older, then the part of the effect of age that the line misses is credited to smoking
# (exercise 2).
#
# ## Every state at once
#
# `gam` fits Eq. 11.1 for each state after the first, with a curve and effects of its own. The rows
# under Moderate are about being *in or beyond* Moderate. (If all states shared their effects, we
# would have the *proportional odds* model of [McCullagh (1980)](notation.md#McCullagh-1980). We do
# not assume that.)

# %%
ratios = fit.summary(ratios=True)
book.table(ratios.drop(columns="p_value"), "dental_odds_ratios", digits=3)

# %% [markdown]
# Smoking multiplies the odds of disease by 2.7, with a 95% confidence interval from 1.9 to 3.9. The
# odds ratio of a measurement is for an increase of one unit. One unit of enamel is nearly its whole
# range, which is why that ratio is so far from 1 (exercise 1). With `link="cloglog"` the table
# would hold hazard ratios.
#
# Two states give two tests of smoking, and so two chances of a type I error. A *joint test* asks
# once whether both effects are zero. It allows for the correlation of the two estimates, which
# arises because a severe site counts in both. [Chapter 12](12_few_clusters.ipynb#Joint-tests)
# explains the test.

# %%
fit.wald_test("smoker")

# %% [markdown]
# `Comparison` sets fits side by side. Leaving out enamel moves the odds ratio of smoking *towards*
# 1:

# %%
fits = {"age only": csps.gam(sample, "smoker"), "age and enamel": fit}
both = csps.Comparison(fits).summary(ratios=True).drop(columns="p_value")
both.xs("smoker[T.yes]", level="term").round(2)

# %% [markdown]
# A change like this need not mean confounding, and this study was simulated with enamel independent
# of smoking. Even without confounding, an odds ratio among sites that are alike in a risk factor is
# further from 1 than the odds ratio among all sites. This property is called *non-collapsibility*.
# Risk differences do not have it, which is one reason to report them too.
#
# ## From odds to people
#
# Most readers understand a probability more easily than an odds ratio. `predict` gives the
# probability of each state for a site with chosen covariates:

# %%
fit.predict({"smoker": "yes", "enamel": 1.0}, times=[40]).round(2)

# %% [markdown]
# A question of public health is about all sites together. What would the prevalence be at 40 if
# everyone smoked, and what if no one did? To answer it, we make every site a smoker's, keep its
# other covariates $Z_j$, predict, and take the weighted mean. Then we do the same with no smokers.
# For the level $a$ of smoking,
#
# $$
# \bar F(t, a) = \frac{\sum_j w_j \, F(t \mid a, Z_j)}{\sum_j w_j} . \tag{11.2}
# $$
#
# Both means are over the same sites, so they cannot differ through enamel. Eq. 11.2 is called
# *direct standardisation*, or the *g-formula*, and $\bar F$ is an *adjusted curve*. We compute it
# for the healthy state, and compare it with the method `standardise`.

# %%
averages = {}
for level in ["no", "yes"]:
    everyone = sites.assign(smoker=level)
    predicted = fit.predict(everyone, times=[40]).estimate
    healthy = predicted.xs("Healthy", level="state")
    averages[level] = np.average(healthy, weights=w)

# %%
constant = fit.standardise("smoker", times=[40], varying=False)
package = constant.probability("Healthy").estimate.droplevel("age")

assert np.allclose(list(averages.values()), package, atol=1e-4)
pd.DataFrame({"by hand": averages, "csps": package}).round(4)

# %% [markdown]
# Such a mean has two sources of sampling error. The coefficients are estimated, and another sample
# of patients would have had other enamel. `standardise` counts both in its variance, and then makes
# the interval as in chapter 10.
#
# Standardisation needs one more assumption, called *positivity*: every combination of the other
# covariates must be possible at every age and at every level of the exposure. Otherwise the mean is
# taken over people who cannot exist. Suppose, for example, that one covariate is an age group,
# which marks the patients who are over 45. To find the prevalence at 30, Eq. 11.2 sets everyone's
# age to 30 and keeps the other columns as they are. A patient of 60 then becomes a 30-year-old who
# is marked "over 45". `standardise` warns when it finds such a covariate (exercise 4).
#
# ## When the odds ratio is not constant
#
# We asked for `varying=False`, which keeps the parallel curves of Eq. 11.1. Real curves need not be
# parallel, so let us simulate a study in which they are not. It has 2,000 clusters of children, and
# an event that nearly every unexposed child has between the ages of 8 and 14. The exposure prevents
# the event in three children in ten, and leaves the others' age at the event as it was. The exposed
# are also older, and have higher values of a confounder `x`.

# %%
children = study.Exposure("puberty", "fewer", clusters=2000).study(rng=1)
children_fit = csps.gam(children.sample, "exposed + x")

# %% [markdown]
# `gam` has noticed that one odds ratio does not fit, and advises adding `exposed:time` to the
# formula. We come to that term at the end of this section, because adjusted curves do not need it.
# First we standardise twice: with the constant odds ratio, and with the default, which lets it
# change with age.

# %%
fixed = children_fit.standardise("exposed", children.times, varying=False)
free = children_fit.standardise("exposed", children.times)

# %% tags=["hide-input"]
truth = children.truth(exposed=1)[:, 1] - children.truth(exposed=0)[:, 1]
panels = {"Constant odds ratio": fixed, "Odds ratio free to change (the default)": free}
_, axes = plt.subplots(1, 2, figsize=(8.5, 3.1), sharey=True)
for ax, (title, adjusted) in zip(axes, panels.items(), strict=True):
    table = adjusted.probability(1).loc[1]
    ax.fill_between(table.index, table.difference_lower, table.difference_upper, color="0.85")
    ax.plot(table.difference, "k-", label="Estimate")
    ax.plot(children.times, truth, "--", color=plots.series(2)[0], label="Truth")
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.set(title=title, xlabel="Age (years)")
axes[0].set(ylabel="Risk difference")
axes[1].legend(loc="lower left")
book.figure(
    "varying_effect",
    number="11.2",
    caption="The adjusted risk difference, with pointwise 95% confidence intervals, under a "
    "constant odds ratio and under one that may change with age.",
    alt="The true difference falls to minus 0.3 and stays there. With a constant odds ratio the "
    "estimate falls too far and comes back, with the truth outside its interval. With a varying "
    "one it is much closer, but is slightly positive before age 10, where the truth is negative.",
)

# %% [markdown]
# On the left of Figure 11.2 the intervals miss the truth at most ages. Among the oldest children,
# all of the unexposed are cases and only seven in ten of the exposed, so the odds ratio there is
# extreme. Among the youngest it is mild, and no single value suits both. On the right,
# `standardise` has refitted the model with effects that depend on age:
#
# $$
# \begin{aligned}
# \operatorname{logit} F(t \mid Z) = \alpha(t) &+ \zeta_1(t) \, \text{exposed} \\
# &+ \zeta_2(t) \, x .
# \end{aligned} \tag{11.3}
# $$
#
# Eq. 11.3 is a *varying-coefficient* model ([Hastie and Tibshirani 1993](notation.md#Hastie-1993)).
# The exposure's effect $\zeta_1(t)$ is a penalised spline. If the odds ratio is in fact constant,
# the penalty shrinks that spline nearly to a constant. The effect of each other covariate, here
# $\zeta_2(t)$, may drift along a straight line. Without that freedom, a confounder whose effect
# changes with age would have its change credited to the exposure. Interactions between the exposure
# and another covariate stay constant.
#
# The right panel is much better, but it is not perfect. Up to the age of about 10 the estimate has
# the wrong sign, and near 9 and 13 years the truth lies at the very edge of the interval. One
# sample cannot tell us whether that is chance or bias, so
# [appendix B](B_validation.ipynb#Adjusted-differences) repeats such studies many times.
#
# ### Adding the term, or standardising?
#
# The two remedies serve different results. `standardise` frees the effect in a refit of its own, so
# it mends the *curves*, and the risk differences, medians and mean times that come from them. It
# leaves the fit's table of *odds ratios* as it was. To mend that table, you must change the
# formula. The term `exposed:time` lets the log odds ratio change along a straight line in age, and
# its test asks whether it changes at all. With that term alone, `gam` goes on to give the same
# warning about `x`, so we add `x:time` too.

# %%
with_terms = csps.gam(children.sample, "exposed + x + exposed:time + x:time")
with_terms.wald_test("exposed:time")

# %% [markdown]
# The change is beyond doubt, so **there is no single odds ratio to report**. That of the first fit
# is a compromise, which depends on the ages at which the children happened to be seen. The row
# `exposed` of the new fit will not do either, since it is the odds ratio at the age of zero. Give
# the odds ratio at a few ages within the data. Its logarithm is the coefficient of `exposed` plus
# the age times that of `exposed:time`, and `t_test`, which we explain [below](#An-interaction),
# computes such sums.

# %%
at_three_ages = [f"exposed + {age} * exposed:time" for age in (11, 12, 13)]
with_terms.t_test(at_three_ages, ratios=True).drop(columns="p_value").round(2)

# %% [markdown]
# These odds ratios rely on the straight line, which is only an approximation here. When an effect
# changes as much as this one does, we would make the risk differences of Figure 11.2 the main
# result. You may do both, and standardise the fit that has the new terms, but you need not. In this
# study the risk differences are nearly the same either way:

# %%
again = with_terms.standardise("exposed", children.times)
change = again.probability(1).difference - free.probability(1).difference
print(f"The new terms move a risk difference by at most {change.abs().max():.2f}.")

# %% [markdown]
# ## Adjusted curves, medians and mean times
#
# We go back to the dental study, and standardise with the default. With `cumulative=True` the plot
# shows each state *or beyond it*, as the odds ratios do (Figure 11.3). Without it, there is a panel
# for each state by itself.

# %%
adjusted = fit.standardise("smoker")
axes = adjusted.plot(cumulative=True)

plt.setp(axes, xlabel="Age (years)")
book.figure(
    "adjusted_curves",
    number="11.3",
    caption="The prevalence of disease, and of severe disease, if no one smoked (solid) and if "
    "everyone did (dashed). The shading shows pointwise 95% confidence intervals.",
    alt="Two panels of rising curves. In both, the curve with smoking lies about ten years to the "
    "left of the curve without it.",
)

# %% [markdown]
# The bulge in one band comes from chapter 10's allowance for the bias of smoothing. A less smoothed
# fit rises earlier there, and the interval is widened towards it.
#
# We can measure the gap between two such curves in three ways. The *vertical* gap is the risk
# difference at one age, which `probability` gives, as in Figure 11.2. The *horizontal* gap at the
# height of one half is the difference between the median ages at onset, which `quantile` gives:

# %%
book.table(adjusted.quantile("Moderate").droplevel("q"), "dental_medians", digits=1)

# %% [markdown]
# Smoking brings disease about ten years earlier. We know the true medians of this simulated study,
# 44.5 and 34.7 years, and both lie within their intervals.
#
# The third measure is the *area* between the curves. The area under a Kaplan–Meier curve is a mean
# survival time. In the same way, if $\pi_\ell(t)$ is the probability of being in state $\ell$, then
#
# $$
# \mu_\ell = \int_{t_0}^{t_1} \pi_\ell(t) \, \mathrm dt \tag{11.4}
# $$
#
# is the mean time spent in that state between the ages $t_0$ and $t_1$. Each short interval of age
# adds its length, multiplied by the probability of being in the state then. Eq. 11.4 is called a
# *restricted mean time*, because it looks at that window only. Choose both ends within the range of
# the inspections, and report them, since another window gives another effect. We find the healthy
# years between 25 and 65, by the trapezoid rule and by `mean_time`.

# %%
ages = np.linspace(25, 65, 81)
gap = fit.standardise("smoker", ages).probability("Healthy").difference["yes"]
area = np.trapezoid(gap, ages)

mean_time = adjusted.mean_time("Healthy", start=25, end=65)
assert np.isclose(area, mean_time.difference["yes"], atol=0.01)  # csps has a grid of its own
print(f"By hand, the difference is {area:.1f} years.")
mean_time.round(1)

# %% [markdown]
# Of those 40 years, a smoker's site spends about 7 fewer in health. Unlike the median, a mean time
# exists for every state, even one that fewer than half of the sites ever reach (exercise 5).
#
# ## Seeing and mending a poor fit
#
# So far we were given the formula. In a study of your own you must write it, and it may be wrong.
# To practise, we simulate a survey of 6,000 people whose truth we know. The log odds of disease are
# U-shaped in the body mass index (BMI), with their minimum at 27. Smoking has an odds ratio of 1.5
# in men and of 3 in women. It is also commoner among the thinnest and the heaviest people, so BMI
# is a confounder.

# %%
rng = np.random.default_rng(1)
adults = pd.DataFrame({"age": rng.integers(25, 71, 6000)})
adults["sex"] = rng.choice(["man", "woman"], 6000)
adults["bmi"] = rng.uniform(18, 38, 6000).round(1)
adults["smoker"] = rng.binomial(1, expit(-1.8 + 0.03 * (adults.bmi - 27) ** 2))


# %%
def true_risk(people):
    of_age = 0.07 * (people.age - 60)
    of_bmi = 0.02 * (people.bmi - 27) ** 2
    of_smoking = np.log(np.where(people.sex == "man", 1.5, 3)) * people.smoker
    return expit(of_age + of_bmi + of_smoking)


# %%
two_states = csps.StateGraph.chain(["Healthy", "Diseased"])
adults["state"] = np.where(rng.random(6000) < true_risk(adults), "Diseased", "Healthy")
survey = csps.CurrentStatus(adults, "age", "state", two_states)

# %% [markdown]
# We now forget the truth, and begin as most analysts would, with one term for each covariate.
# Rounding would turn a very small p-value into 0.0, so we first write a function that shows it as a
# journal would.


# %%
def rounded(table):
    p_values = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in table.p_value]
    return table.round(2).assign(p_value=p_values)


# %%
straight = csps.gam(survey, "smoker + sex + bmi")
rounded(straight.summary(ratios=True))

# %% [markdown]
# From the table alone we would conclude that the odds rise steadily, by 3% for each unit of BMI.
# The warning says otherwise. After every fit, `gam` tests the residuals for two patterns in each
# covariate: an effect that is curved, and an effect that changes with time. It warns if a pattern
# is clearly significant, and if the fit also misses some group's observed proportion by enough to
# matter. The message names that group, and a term to add
# ([appendix E](E_specification.ipynb#The-check-of-fit) has the rule). We add the square of BMI. In
# a formula, arithmetic goes inside `I()`.

# %%
curved = csps.gam(survey, "smoker + sex + bmi + I(bmi ** 2)")
rounded(curved.summary(ratios=True))

# %% [markdown]
# **Do not read the two rows for BMI as odds ratios.** The 0.36 does not mean that a higher BMI
# protects, because BMI cannot rise by one unit while its square stays fixed. The two coefficients
# describe one curve together, and we draw it in [A curved effect](#A-curved-effect). The same
# caution holds for every table below that has both rows.
#
# The warning about BMI has gone, and we come to the new one in a moment. To see what has changed,
# we call `plot_fit` on both fits. It divides the people into groups, here by BMI and age, and draws
# each group's observed proportion beside the mean of its fitted probabilities (Figures 11.4 and
# 11.5).

# %%
straight.plot_fit(by="bmi")
book.figure(
    "poor_fit",
    number="11.4",
    caption="The fit with a straight line in BMI. Markers are observed proportions, with 95% "
    "confidence intervals, and lines join the fitted proportions of the same groups.",
    alt="For younger and for older people, the observed proportions form a U over BMI. The fitted "
    "lines are too shallow: they pass above the middle markers and below those at both ends.",
)

# %%
curved.plot_fit(by="bmi")
book.figure(
    "mended_fit",
    number="11.5",
    caption="The same groups, after the square of BMI is added to the formula.",
    alt="The fitted lines now follow the two U shapes of the markers.",
)

# %% [markdown]
# In Figure 11.4 the fit is too high in the middle and too low at both ends. A run of misses on one
# side, like this, is the sign of a missing term, whereas one interval in twenty will miss by
# chance. The lines do bend, although the model is straight in BMI, because the groups at the ends
# hold more smokers. The model has used smoking to explain a part of the U, which is why its odds
# ratio for smoking was too large. It fell from 3.3 to 2.2 when we added the square. A confounder
# that is adjusted for in the wrong shape leaves such *residual confounding*.
#
# The check names only the worst misfit, so mending one can bring up another. It now suggests that
# the effect of sex changes with age. We know that it does not, so this warning is a false alarm,
# which any test gives now and then. Before you add a term that a warning suggests, look at the
# plot, and ask whether the term makes sense in your subject. If you do add a term because of the
# data, say so in your report, since the p-values do not allow for the search.
#
# Our formula does still lack a term, the one that lets smoking act differently in men and in women.
# **The check does not look for interactions between covariates, and a missing interaction usually
# gives no warning at all.** You have to look for it yourself, as we do next.
#
# ## An interaction
#
# Is the effect of smoking the same in men and in women? If it is not, we say that the two
# covariates *interact*, or that sex *modifies* the effect. A plot by sex alone or by smoking alone
# would hide this, because the misses of the fit cancel within each sex, and within the smokers. We
# need to see the four combinations. `plot_fit` accepts any column of the sample, whether or not it
# is in the formula, so we add a column that joins the two, and fit the same formula again.

# %%
adults["smokes"] = adults.smoker.map({0: "no", 1: "yes"})
adults["sex, smokes"] = adults.sex + ", " + adults.smokes
survey = csps.CurrentStatus(adults, "age", "state", two_states)

# %%
csps.gam(survey, "smoker + sex + bmi + I(bmi ** 2)").plot_fit(by="sex, smokes")
book.figure(
    "missing_interaction",
    number="11.6",
    caption="The fit without an interaction, in the four groups of sex and smoking. Markers are "
    "observed proportions, with 95% confidence intervals, and lines join the fitted ones.",
    alt="Four rising lines. The markers of the women who smoke lie mostly above their line, and "
    "those of the men who smoke mostly below theirs.",
)

# %% [markdown]
# The warning is the same false alarm as before. In Figure 11.6 the women who smoke lie above their
# line at most ages, and the men who smoke lie below theirs. One odds ratio for smoking is thus too
# small for the women and too large for the men. The model needs the product of the two covariates.
# Leaving the terms of BMI aside, it is
#
# $$
# \begin{aligned}
# \operatorname{logit} F = \alpha(t) &+ \zeta_1 \, \text{smoker} + \zeta_2 \, \text{woman} \\
# &+ \zeta_3 \, \text{smoker} \times \text{woman} .
# \end{aligned} \tag{11.5}
# $$
#
# In a formula the product is written `smoker:sex`, and `smoker * sex` is short for all three terms.

# %%
full = csps.gam(survey, "smoker * sex + bmi + I(bmi ** 2)")
rounded(full.summary(ratios=True))

# %% [markdown]
# This is the true formula, and it draws no warning. Notice that the row `smoker` has changed its
# meaning. Put woman $= 0$ in Eq. 11.5, and you see that $\zeta_1$ is now the effect of smoking *in
# men*, who are the *reference level* because "man" comes first in the alphabet. In women the effect
# is $\zeta_1 + \zeta_3$. So the row of the product, $e^{\zeta_3}$, is the women's odds ratio
# divided by the men's, and its p-value tests whether the two are equal.
#
# The women's own odds ratio is not in the table. A sum of multiples of coefficients, such as
# $\zeta_1 + \zeta_3$, is called a *contrast*. Its variance needs the covariance of the two
# estimates, so its interval cannot be worked out from the table's intervals:
#
# $$
# \begin{aligned}
# \operatorname{Var}(\hat\zeta_1 + \hat\zeta_3) = {} & \operatorname{Var}(\hat\zeta_1)
# + \operatorname{Var}(\hat\zeta_3) \\
# & + 2 \operatorname{Cov}(\hat\zeta_1, \hat\zeta_3) .
# \end{aligned} \tag{11.6}
# $$
#
# We compute Eq. 11.6 by hand, and then by `t_test`, which takes a contrast in the names that
# `summary` prints.

# %%
terms = [("Diseased", "smoker"), ("Diseased", "smoker:sex[T.woman]")]
estimate = full.params[terms].sum()
variance = full.cov_params().loc[terms, terms].to_numpy().sum()
print(f"By hand: {estimate:.2f}, with SE {np.sqrt(variance):.2f}")

in_women = full.t_test("smoker + smoker:sex[T.woman]")
assert np.isclose(estimate, in_women.estimate.item())
rounded(in_women)

# %% [markdown]
# The two agree here. In general their SEs can differ a little, and `t_test` gives the one to
# report, because it chooses the larger of `gam`'s two variances for the contrast itself. A
# manuscript should give the odds ratio in each group, together with the test of the interaction:

# %%
rounded(full.t_test(["smoker", "smoker + smoker:sex[T.woman]"], ratios=True))

# %% [markdown]
# Both intervals hold their true values, 1.5 and 3. The single odds ratio of 2.2 described neither
# sex.
#
# We could write plain `smoker` in those contrasts only because that column holds the numbers 0 and
# 1. If a column holds labels, as `smokes` holds "no" and "yes", its coefficient is named after the
# level that is compared with the reference, and the contrast must use that name:

# %%
labelled = csps.gam(survey, "smokes * sex + bmi + I(bmi ** 2)")
rounded(labelled.t_test("smokes[T.yes] + smokes[T.yes]:sex[T.woman]", ratios=True))

# %% [markdown]
# You can also get both odds ratios without a contrast. The formula `sex + smoker:sex` leaves out
# the term `smoker`, and so gives smoking one coefficient in each sex. It is the same model written
# in another way, but its table no longer has a row that tests the interaction.

# %%
nested = csps.gam(survey, "sex + smoker:sex + bmi + I(bmi ** 2)")
rounded(nested.summary(ratios=True)).tail(2)

# %% [markdown]
# A last question is whether smoking has *any* effect, in either sex. It is tempting to ask
# as we did before:

# %%
full.wald_test("smoker")

# %% [markdown]
# As the warning says, this tests $\zeta_1 = 0$ alone, which is the effect in men. It would miss an
# exposure that harmed only women. The hypothesis of no effect is $\zeta_1 = \zeta_3 = 0$, so both
# terms must be named:

# %%
full.wald_test(["smoker", "smoker:sex"])

# %% [markdown]
# ### Curves and medians for each group
#
# After an interaction we want an adjusted curve for each combination. Given a list of columns,
# `standardise` makes one for each combination of their levels (Figure 11.7). All four curves are
# means over the BMIs of the whole survey.

# %%
four_groups = full.standardise(["sex", "smoker"])
axes = four_groups.plot(cumulative=True)

plt.setp(axes, xlabel="Age (years)")
book.figure(
    "curves_by_group",
    number="11.7",
    caption="The adjusted prevalence of disease in men and in women, with smoking (1) and without "
    "it (0). The bars are pointwise 95% confidence intervals at a few ages.",
    alt="Four rising curves. Those of men and women who do not smoke nearly coincide. That of men "
    "who smoke is a little higher, and that of women who smoke is much higher.",
)

# %%
four_groups.quantile("Diseased").droplevel("q").round(1)

# %% [markdown]
# These are the median ages at onset. **Every difference is from the first row**, so the last one
# compares women who smoke with *men* who do not. For the effect of smoking within each sex, we
# standardise once for each, and use `levels` to list its two combinations with the non-smokers
# first.

# %%
medians = []
for sex in ["man", "woman"]:
    pair = full.standardise(["sex", "smoker"], levels=[(sex, 0), (sex, 1)])
    medians.append(pair.quantile("Diseased"))
pd.concat(medians).droplevel("q").round(1)

# %% [markdown]
# Smoking brings the median onset about 5 years earlier in men, and 18 years earlier in women. The
# women's difference has hardly changed from the table before, but only because the non-smokers of
# both sexes have the same risk in this simulation.
#
# Whether two covariates interact depends on the scale of the effect. Two groups with the same odds
# ratio have different risk differences if their risks differ to begin with. Exercise 6 finds the
# risk difference in each sex.
#
# ## A curved effect
#
# We return to the two rows for BMI, which cannot be read one at a time. A curved effect has no
# single odds ratio, but it has one for any two values. From a BMI of 27 to one of 35, BMI rises by
# 8 and its square by $35^2 - 27^2 = 496$, so this is another contrast:

# %%
rounded(full.t_test("8 * bmi + 496 * I(bmi ** 2)", ratios=True))

# %% [markdown]
# The true odds ratio is $\exp(0.02 \times 8^2) = 3.6$. It is better still to draw the whole
# *dose–response curve*. We give everyone each BMI in turn, as in Eq. 11.2, and find the prevalence
# at one age. A measurement has no natural levels, so we name them with `levels`.

# %%
doses = np.arange(18, 39)
by_bmi = full.standardise("bmi", times=[50], levels=doses)
response = by_bmi.probability("Diseased").droplevel("age")
true_response = [true_risk(adults.assign(age=50, bmi=dose)).mean() for dose in doses]

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(5.5, 3.2))
ax.fill_between(doses, response.lower, response.upper, color="0.85")
ax.plot(doses, response.estimate, "k-", label="Estimate")
ax.plot(doses, true_response, "--", color=plots.series(2)[0], label="Truth")
ax.set(xlabel="Body mass index (kg/m²)", ylabel="Adjusted prevalence at 50", ylim=(0, 1))
ax.set_xticks(doses[::4])
ax.legend(loc="lower right")
book.figure(
    "dose_response",
    number="11.8",
    caption="The prevalence of disease at the age of 50 if everyone had the same BMI, with "
    "pointwise 95% confidence intervals.",
    alt="A U-shaped curve, lowest near a BMI of 27, at about 0.4, and above 0.7 at both ends. "
    "The true curve lies close to it.",
)

# %% [markdown]
# Figure 11.8 shows at once what the coefficients could not: the risk is lowest near 27, and about
# twice as high at the extremes. The square was the right term here because we made it so. A square
# forces the log odds to be symmetric about their minimum, and the intervals do not allow for that
# being wrong. When the shape is unknown, write `bs(bmi, df=4)`, a cubic regression spline with four
# coefficients, in the place of both terms. `standardise` then draws the curve in the same way.
#
# ## Origins and reference levels
#
# Two of our choices were arbitrary: men as the reference, and zero as the origin of BMI. Let us
# make women the reference, and measure BMI from 27.

# %%
recoded = adults.assign(sex=pd.Categorical(adults.sex, ["woman", "man"]), bmi=adults.bmi - 27)
recoded_survey = csps.CurrentStatus(recoded, "age", "state", two_states)
rewritten = csps.gam(recoded_survey, "smoker * sex + bmi + I(bmi ** 2)")
rounded(rewritten.summary(ratios=True))

# %% [markdown]
# Most rows have changed, because they now answer other questions. The row `smoker` is the effect in
# women, and is the same as the contrast above. The row `bmi` is the slope of the curve at 27, where
# it is flat, and no longer its slope at a BMI of zero. But any one question has the same answer in
# both fits. Every person's fitted probability is the same, and so is the joint test of smoking.

# %%
assert np.allclose(full.fittedvalues, rewritten.fittedvalues, atol=1e-6)
print(full.wald_test(["smoker", "smoker:sex"]))
print(rewritten.wald_test(["smoker", "smoker:sex"]))

# %% [markdown]
# The reason is that the new columns are linear combinations of the old ones and a constant. For
# instance, $(\text{bmi} - 27)^2 = \text{bmi}^2 - 54 \, \text{bmi} + 729$. Both formulas can
# therefore describe exactly the same probabilities, and the likelihood picks the same ones. That
# argument needs the lower terms to be present, so keep `bmi` beside its square, and both covariates
# beside their product.
#
# One thing could spoil it. As the next section explains, `gam` puts a *prior* on the effects. A
# separate prior for each column would make the answer depend on how the columns were written. So
# `gam` first centres the columns and makes them uncorrelated, with a standard deviation (SD) of
# one, and then gives them all the same prior. This is the *g-prior* of
# [Zellner (1986)](notation.md#Zellner-1986), and no change of origin, unit or reference level
# alters it.
#
# ### A calendar year
#
# The origin matters most for a covariate that lies far from zero, such as the year of the
# inspection. Let us give our adults a year from 2005 to 2020, which has no effect, and fit a curved
# trend in it.

# %%
dated = adults.assign(year=rng.integers(2005, 2021, 6000))
dated_survey = csps.CurrentStatus(dated, "age", "state", two_states)
others = "smoker * sex + bmi + I(bmi ** 2)"

from_zero = csps.gam(dated_survey, others + " + year + I(year ** 2)")
rounded(from_zero.summary(ratios=True)).filter(like="year", axis="index")

# %% [markdown]
# The interval for `year` is enormous, and in another sample the odds ratio itself may be in the
# thousands. This looks like the separation of the next section, but nothing is wrong with the fit.
# The row is the slope of the curve in the year 0, two thousand years before the data. *Centre* the
# year, by subtracting 2012 or any other year within the study, and the row becomes the yearly trend
# at that time:

# %%
centred = csps.gam(dated_survey, others + " + I(year - 2012) + I((year - 2012) ** 2)")
rounded(centred.summary(ratios=True)).filter(like="year", axis="index")

# %% [markdown]
# If a study has only a few years, or their effects follow no simple curve, write `C(year)`. That
# treats the years as labels, and gives each one an odds ratio against the first.
#
# A formula cannot hold both the year of the inspection and the year of birth. Their difference is
# the age, which is always in the model, so the three are *collinear*, and `gam` refuses the
# formula. No data can tell their three linear trends apart, which is known as the
# *age–period–cohort problem*. Keep the one of the two years that your question is about, and
# remember that its trend includes any trend in the other.
#
# ## When a group has no cases
#
# Here is a small made-up study, as a table of counts. It has ten smokers and ten non-smokers at
# each of three ages, and no non-smoker has the disease.

# %%
counts = pd.DataFrame({"age": [20, 30, 40], "smoker": 1, "ill": 1, "people": [1, 3, 4]})
well_smokers = counts.assign(ill=0, people=[9, 7, 6])
well_others = counts.assign(smoker=0, ill=0, people=10)
counts = pd.concat([counts, well_smokers, well_others], ignore_index=True)

two_by_two = counts.pivot_table("people", "smoker", "ill", aggfunc="sum", fill_value=0)
two_by_two

# %% [markdown]
# The non-smokers' observed odds are zero, so the likelihood keeps rising as the odds ratio grows,
# and the maximum likelihood estimate is infinite. This is called *separation*
# ([Albert and Anderson 1984](notation.md#Albert-1984)). To keep its arithmetic finite, `gam`
# subtracts a small penalty $\zeta^2 / (2\sigma^2)$ from the log likelihood, which is the same as
# giving $\zeta$ a normal prior with SD $\sigma$. The prior is very wide: $\sigma$ is 25 for each SD
# of the covariate, which here makes 50 for smokers against non-smokers.

# %%
few = csps.CurrentStatus(counts, "age", "ill", csps.StateGraph.chain([0, 1]), count="people")
csps.gam(few, "smoker").summary().round(2)

# %% [markdown]
# We get a finite log odds ratio, with a warning not to report it. To see why, we fit the penalised
# model by hand, with a straight line in age, under several priors. The SE comes from the curvature
# of the penalised log likelihood, as in chapter 10.

# %%
Z = np.column_stack([np.ones(len(counts)), counts.age - 30, counts.smoker])


def penalised_loss(beta, prior_sd):
    eta = Z @ beta
    log_likelihood = counts.people @ log_expit(np.where(counts.ill == 1, eta, -eta))
    return beta[2] ** 2 / (2 * prior_sd**2) - log_likelihood


# %%
def effect_of_smoking(prior_sd):
    beta = optimize.minimize(penalised_loss, np.zeros(3), args=(prior_sd,), tol=1e-8).x
    p = expit(Z @ beta)
    information = Z.T @ np.diag(counts.people * p * (1 - p)) @ Z
    curvature = information + np.diag([0, 0, 1 / prior_sd**2])
    return {"estimate": beta[2], "se": np.sqrt(np.linalg.inv(curvature)[2, 2])}


# %%
priors = pd.DataFrame({sd: effect_of_smoking(sd) for sd in [1, 2.5, 10, 50]}).T
priors["odds ratio"] = np.exp(priors.estimate)
priors["lower limit"] = np.exp(priors.estimate - 1.96 * priors.se)
priors["p_value"] = 2 * stats.norm.sf(priors.estimate / priors.se)
priors.rename_axis("prior SD").round(2)

# %% [markdown]
# The data are the same in every row. Yet the odds ratio runs from 5 to several thousand, its lower
# limit lies above 1 or below it, and the effect is significant or not, according to the prior
# alone. (The answer of `gam` lies between the last two rows, because the level of its curve has a
# prior too, which also keeps the non-smokers' odds from zero.) So **under separation, report
# neither the estimate, nor either limit, nor the p-value.**
#
# The data do hold evidence, and an *exact* method finds it without a prior. Fisher's test takes the
# margins of the table as fixed, and asks how likely it is that all eight cases would fall among the
# smokers. The odds ratios that such a test does not reject form an exact confidence interval.

# %%
exact = stats.contingency.odds_ratio(two_by_two).confidence_interval()
print(f"Exact 95% interval for the odds ratio: {exact.low:.1f} to {exact.high}")
print(f"Fisher's exact test: p = {stats.fisher_exact(two_by_two).pvalue:.3f}")

# %% [markdown]
# We would write: "8 of 30 smokers and 0 of 30 non-smokers had the disease (exact 95% lower limit of
# the odds ratio 2.0, p = 0.005)." This table ignores age, which is fair here because both groups
# have the same ages. If they do not, give the counts within age groups. The exact method also needs
# independent units. If the exposure belongs to whole clusters, as smoking does to patients, you can
# count the clusters that have any case. That compares the clusters, and no longer their units.
#
# When the data decide an effect, the prior has no practical influence. Our fit [by hand](#By-hand)
# of the dental study had no prior at all, and it agreed with `gam`.
#
# ## Saying what was fitted
#
# A reader of your paper must be able to tell what you did, and "a GAM with robust standard errors"
# would not be accurate. `methods` writes the paragraph from the fit itself. Here it is for the
# dental study:

# %%
print(textwrap.fill(fit.methods(), width=80))

# %% [markdown]
# Adjusted curves come from the refitted model of Eq. 11.3, so they have a paragraph of their own,
# `adjusted.methods()`. Add what the software cannot know: why you chose these covariates, and which
# terms you added after seeing the data. Each step in the paragraph is defined in
# [appendix E](E_specification.ipynb), which you can cite.
#
# ## When pseudo-values are the better route
#
# The coefficients of `gam` are on one scale only, that of its link. Years come afterwards, by
# standardising one column at a time. But a study may want a whole table in years: so many lost to
# smoking, so many to diabetes, and so many to each unit of a measurement. Pseudo-values can give
# such a table, because any smooth summary of the curves has them. The formula of a pseudo-value
# only multiplies and subtracts estimates, so the pseudo-value of the area in Eq. 11.4 is the area
# under the unit's pseudo-values.
#
# Let us simulate a study in which five covariates each move the age at onset by a known number of
# years.

# %%
rng = np.random.default_rng(1)
people = pd.DataFrame(rng.integers(2, size=(6000, 3)), columns=["smoker", "diabetic", "flosses"])
people["sugar"] = rng.uniform(-1, 1, 6000)
people["enamel"] = rng.uniform(-1, 1, 6000)
years = pd.Series({"smoker": -6, "diabetic": -3, "flosses": 2, "sugar": -2, "enamel": 4})

# %%
onset = 48 + people @ years + rng.uniform(-12, 12, 6000)
people["age"] = rng.integers(20, 71, 6000)
people["state"] = np.where(people.age < onset, "Healthy", "Diseased")
shifted = csps.CurrentStatus(people, "age", "state", two_states)

# %% [markdown]
# Every onset lies between 20 and 70, so a covariate adds exactly its `years` to the healthy time in
# that window. We regress the pseudo-values of that mean time, and the one time point in the call is
# the end of the window. For pseudo-values in a study of your own, use `method="isotonic"` and
# `bandwidth="auto"` as we do here. The defaults are there to reproduce the paper.

# %%
formula = "smoker + diabetic + flosses + sugar + enamel"
healthy_years = extensions.restricted_mean("Healthy", start=20)
pseudo = csps.regress(shifted, formula, healthy_years, [70], method="isotonic", bandwidth="auto")

pseudo.summary(intercepts=False)[["estimate", "lower", "upper"]].assign(truth=years).round(1)

# %% [markdown]
# One fit gives all five effects in years, and it assumes neither a shape for the curves nor
# parallel log odds. With `gam`, each row of this table takes a standardisation of its own:

# %%
standardised = csps.gam(shifted, formula).standardise("smoker")
standardised.mean_time("Healthy", start=20, end=70).filter(like="difference").dropna().round(1)

# %% [markdown]
# The two methods agree, and both fall a little short of the true 6 years. That is due to chance in
# this sample, as we can see by regressing the hidden ages at onset themselves:

# %%
hidden = sm.OLS(onset, sm.add_constant(people[years.index])).fit()
print(f"The smokers' onsets are {-hidden.params.smoker:.1f} years earlier.")

# %% [markdown]
# So choose pseudo-values when the estimand is a coefficient on a scale of its own, such as years,
# or a transition probability ([chapter 17](17_extending.ipynb#Transition-probabilities)). They need
# a stronger assumption than `gam` does: the inspection time must be independent of the covariates
# and, with cluster weights, of the cluster's size. That held here because we drew the ages at
# random. For a difference in prevalence,
# [appendix B](B_validation.ipynb#Five-methods-for-one-effect) compares `gam` with four kinds of
# pseudo-value, both when the assumption holds and when it fails.
#
# ## What to remember
#
# - `gam` regresses the state that was seen on a penalised spline in time and on the covariates. The
#   inspection time may depend on those covariates, and on the cluster's size.
# - An odds ratio listed under a state is for being in that state *or beyond it*. A joint test
#   covers all states at once.
# - Standardising turns a fit into adjusted curves, risk differences, median ages and mean times. By
#   default it lets the effects change with time.
# - Look at `plot_fit` for each covariate. The warning finds curved effects and effects that change
#   with time, but not interactions. To see one, plot by a column that joins the two covariates.
# - With an interaction or a square, a single coefficient depends on the reference level or the
#   origin. Report contrasts from `t_test` or adjusted curves, which do not.
# - Under separation the prior decides the estimate, the limits and the p-value. Report the counts,
#   with an exact limit.
# - Pseudo-values give coefficients on other scales, if the inspection time is independent of the
#   covariates and of the cluster's size.
#
# ## Exercises
#
# 1. In the dental study, find the odds ratio of disease for 0.1 more enamel, first with a pencil
#    and then with `t_test`.
# 2. Why do we need a spline? In `children.sample`, keep the exposed alone. Make up a harmless
#    covariate `late`, which nine in ten have after the age of 12, and one in ten before. Test it
#    with a straight line in age, and with `gam`. Use no weights in either, so that the spline is
#    the main difference.
# 3. Does the odds ratio of smoking change with age in the dental study? Write a formula that asks,
#    and estimate the odds ratio of disease at 30 and at 60.
# 4. Add an age group, `age > 45`, to the sites as a column, adjust for it, and standardise. Why is
#    the warning right?
# 5. What must the effects of smoking on the mean times in the three states add up to? Check it
#    between the ages of 25 and 65. Where do the lost healthy years go?
# 6. In the survey of adults, find the risk difference for smoking at the age of 50, in men and in
#    women.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The effect on the log odds is a tenth as large, so the odds ratio is the tenth root of the one in
# the table: $0.030^{0.1} = 0.70$. Writing `I(enamel / 0.1)` in the formula would give the same.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
rounded(fit.t_test("0.1 * enamel", ratios=True).loc["Moderate"])

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The prevalence among the exposed levels off at seven in ten, which no straight line in the log
# odds can do. What the line misses depends on age, and so does `late`, which therefore seems to
# matter. The spline follows the curve, and `late` is no longer significant. This is residual
# confounding again, this time by age.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
units = children.sample.frame.query("exposed == 1")
units = units.assign(late=rng.binomial(1, np.where(units.time > 12, 0.9, 0.1)))
line = sm.GLM(units.state, sm.add_constant(units[["time", "late"]]), sm.families.Binomial())
line = line.fit(cov_type="cluster", cov_kwds={"groups": units.cluster})

exposed = csps.CurrentStatus(units, "time", "state", children.sample.graph, "cluster")
smooth = csps.gam(exposed, "late", weights="none")
print(f"Straight line: p = {line.pvalues.late:.1g}. Spline: p = {smooth.pvalues.item():.1g}.")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# In `gam`'s formula the time column means each row's own age, so this is an ordinary interaction.
# Age needs no term of its own, because the spline holds it. The test finds no sign of a change,
# which agrees with Figure 11.1, and the two odds ratios are close beside the widths of their
# intervals.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
changing = csps.gam(sample, "smoker + smoker:age + enamel")
print(changing.wald_test("smoker:age"))

at_ages = [f"smoker[T.yes] + {age} * smoker[T.yes]:age" for age in (30, 60)]
rounded(changing.t_test(at_ages, ratios=True).loc["Moderate"])

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# Standardising moves every site to the age asked for, and keeps its other columns. So the curve at
# 30 would average over thirty-year-olds who are "over 45", and the curve at 60 over sixty-year-olds
# who are not. As the warning says, there is no age at which both values occur. Age is in the model
# already. If you need a function of it, write that in the formula, as in exercise 3, where it moves
# with the age.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
grouped = csps.CurrentStatus(sites.assign(older=sites.age > 45), "age", "stage", graph, "patient")
impossible = csps.gam(grouped, "smoker + older").standardise("smoker", varying=False)

# %% [markdown]
# <details><summary>Solution 5</summary>
#
# A site is always in exactly one state, so its three mean times add up to the 40 years of the
# window, whether or not its owner smokes. The three effects therefore add up to zero. The time in
# Moderate hardly changes, because a smoker's site both enters and leaves it earlier. Nearly all of
# the lost healthy years are spent in Severe.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
gained = {}
for state in graph.states:
    gained[state] = adjusted.mean_time(state, start=25, end=65).difference["yes"]

assert np.isclose(sum(gained.values()), 0)
pd.DataFrame(gained, index=["Years gained by smoking"]).round(1)

# %% [markdown]
# <details><summary>Solution 6</summary>
#
# As for the medians, we standardise once for each sex, with its non-smokers first. Smoking adds
# about 8 percentage points to the prevalence in men, and 25 in women.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
by_sex = []
for sex in ["man", "woman"]:
    pair = full.standardise(["sex", "smoker"], times=[50], levels=[(sex, 0), (sex, 1)])
    by_sex.append(pair.probability("Diseased"))
pd.concat(by_sex).round(2)

# %% [markdown]
# ## Further reading
#
# - [Shiboski (1998)](notation.md#Shiboski-1998) is the source for generalised additive models of
#   current status data.
# - [Harrell (2015)](notation.md#Harrell-2015) is a textbook on writing regression formulas, with
#   splines, interactions and the joint tests that go with them.
# - [Hastie and Tibshirani (1993)](notation.md#Hastie-1993) introduce models like Eq. 11.3, whose
#   coefficients are smooth functions.
# - [Albert and Anderson (1984)](notation.md#Albert-1984) say when the estimates of a logistic
#   regression exist. [Gelman et al. (2008)](notation.md#Gelman-2008) argue for a much narrower
#   prior than ours, chosen so that its estimates can be reported.
