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
# # 15. Does it replicate? NHANES
#
# **The paper's finding on blood sugar rests on 288 people. What do 1,275 others with diabetes
# say?**
#
# In [chapter 9](09_gaad.ipynb), the paper's §5, poorly controlled diabetes went with about 10
# percentage points fewer healthy tooth sites, and that estimate depended heavily on a few patients.
# Another analysis of the same people cannot settle the matter, but a study of other people might.
# From 2009 to 2014, the National Health and Nutrition Examination Survey (NHANES) of the United
# States probed the same six sites on each tooth, and measured the same marker of blood sugar,
# glycated haemoglobin (HbA1c). The paper does not use these data, so everything here is ours.
#
# **Objectives.** After this chapter you can:
#
# - check a survey's file against published figures before you trust it;
# - fit a model to a subgroup of a survey, check its fit, and compare it with another study's;
# - say what the sampling weights, the design and the cluster weights each change;
# - judge which part of a finding has replicated, and what a cross-section cannot show.
#
# > **Model.** `csps.gam`: the log odds of each state or beyond are a smooth curve in age, plus the
# > effects of the paper's five covariates and of the survey's cycle.
# >
# > **Estimand.** Odds ratios and risk differences for a high HbA1c, for a typical remaining site of
# > a typical American with diabetes and some teeth, among those of the same age and covariates.
# > They are associations, and not causal effects.
# >
# > **Assumptions.** The survey's weights make it representative. Given age and the covariates,
# > being examined and having complete data are unrelated to the gums. Age may be related to the
# > number of teeth
# > ([chapter 13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size)).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, extensions, plots, study

book.start()

# %% [markdown]
# ## The survey
#
# The table has one row for each site. Its `cluster` is the person and its `time` the person's age.
# The attachment loss `cal`, in mm, is cut into four states exactly as in GAAD, the paper's study.
#
# We make covariates to match the paper's. A `smoker` smokes or once did. The paper does not say
# where a "high" HbA1c begins, so we take 7%, below which the GAAD investigators call diabetes well
# controlled ([Fernandes et al. 2009](notation.md#Fernandes-2009)). We will need the finer classes
# of `control`, and the column `black`, later.

# %%
sites = book.nhanes()
names = ["Healthy", "Slight", "Moderate", "Severe"]
sites["state"] = pd.Categorical.from_codes(sites.state, names)

sites["high_hba1c"] = sites.hba1c >= 7
sites["smoker"] = sites.smoking != "never"
sites["black"] = sites.ethnicity == "non-Hispanic Black"
sites["control"] = pd.cut(sites.hba1c, [0, 6.95, 8.5, np.inf], labels=["good", "middling", "poor"])

# %%
for name in sites.select_dtypes(["integer", "bool"]):  # to save memory, with 1.4 million rows
    sites[name] = pd.to_numeric(sites[name].astype(int), downcast="integer")

# %% [markdown]
# NHANES divides the country into strata, and draws two or three areas, mostly single counties and
# called *sampling units*, from each. It takes some groups more often on purpose, among them
# Hispanic and Black people and those with low incomes, and its sampling weights undo that.
# [Chapter 14](14_study_designs.ipynb#Surveys) explains what `surveyed` does with the three columns
# of this design.

# %%
graph = csps.StateGraph.chain(names)
plain = csps.CurrentStatus(sites, "time", "state", graph, "cluster")
survey = plain.surveyed("weight", "stratum", "psu")
survey

# %% [markdown]
# ## First, a number that someone else has computed
#
# The table is put together from 18 files, and a wrong join or a wrong weight would raise no error.
# So we begin by recomputing a published result. From these same years,
# [Eke et al. (2018)](notation.md#Eke-2018) report that 37.1% of teeth and 19.0% of sites have lost
# 3 mm or more, that is, are moderate or severe. We find each person's proportion, and then its mean
# over people.

# %%
sites["lost"] = sites.cal >= 3
people = sites.groupby("cluster")[["weight", "stratum", "psu"]].first()
people["size"] = sites.groupby("cluster").size()
people["sites"] = sites.groupby("cluster").lost.mean()
people["teeth"] = sites.groupby(["cluster", "tooth"]).lost.any().groupby("cluster").mean()
print(f"{len(people):,} people stand for {people.weight.sum() / 1e6:.0f} million.")

# %% [markdown]
# The standard error (SE) is chapter 14's design variance, for a mean. Add up the weighted residuals
# within each sampling unit. Then see how much those totals vary within each stratum.


# %%
def survey_mean(y, weight, stratum, psu):
    mean = np.average(y, weights=weight)
    score = weight * (y - mean) / weight.sum()
    totals = score.groupby([stratum, psu]).sum()
    strata = totals.groupby(level=0)
    variance = (strata.size() * strata.var()).sum()
    return {"percent": 100 * mean, "se": 100 * np.sqrt(variance)}


# %%
design = people.stratum, people.psu
check = {}
for of in ("teeth", "sites"):
    check[of] = survey_mean(people[of], people.weight, *design)
check = pd.DataFrame(check).T.assign(published=[37.1, 19.0])

# %%
prevalences = survey.describe()["share, cluster-weighted"]
package = 100 * prevalences[["Moderate", "Severe"]].sum()
assert np.isclose(check.percent["sites"], package)
if book.have_nhanes():
    assert round(check.percent["teeth"], 1) == 37.1
print(f"Sites, by csps: {package:.3f}")
check.round(3)

# %% [markdown]
# The figure for teeth agrees to the printed digit. That for sites does not: we get 17.8%, and **we
# cannot explain the gap**. It does not come from our arithmetic, because R's survey package
# ([Lumley 2004](notation.md#Lumley-2004)) gives the same mean and SE from this table. The agreement
# on teeth suggests that the people and their weights are the right ones, so we go on.
#
# ## Is the measurement stable?
#
# The survey was run in three *cycles* of two years, each with a new sample of the same country. The
# prevalences should therefore be much the same in all three.

# %%
by_cycle = {}
for year in (2009, 2011, 2013):
    by_cycle[year] = survey.subset(sites.cycle == year).describe()["share, cluster-weighted"]
pd.DataFrame(by_cycle).round(3)

# %% [markdown]
# The prevalence of healthy sites goes from 18% to 9% and back to 14%, while that of severe sites
# stays near 4 or 5%. Lost attachment does not grow back, and the population hardly changes in two
# years. Other counties were drawn each time, but so large a swing suggests a change in how the
# sites were measured. "Healthy" means a loss of exactly 0 mm, and one millimetre on a hand-held
# probe separates it from "slight".
#
# This matters, because the paper's finding is about the healthy state. We will adjust for the
# cycle, so that people are compared with others of the same cycle. That cannot remove errors of
# measurement within a cycle, and such errors tend to make a real effect look smaller.
#
# ## Who is compared with whom
#
# Everyone in GAAD had diabetes, so our main analysis is of the people in NHANES who say that a
# doctor has diagnosed it. Everyone in GAAD was also African American, so the closest match is the
# smaller group of non-Hispanic Black adults with diabetes, and we analyse them too. We leave out
# those who lack a covariate, most often the blood test. We take each group with `subset`, *after*
# declaring the design, so that every sampling unit still counts in the variance.

# %%
complete = sites[["hba1c", "bmi", "smoking"]].notna().all(axis=1)
diagnosed = complete & (sites.diabetes == 1)

diabetes = survey.subset(diagnosed)
closest = survey.subset(diagnosed & (sites.black == 1))
gaad = book.gaad()


# %% tags=["hide-input"]
def portrait(sample, covariates):
    w = sample.weights("cluster")
    size = sample.cluster_sizes[sample.clusters]
    columns = {"Time (years)": sample.times, "Sites in the mouth": size}
    columns["Body mass index"] = sample.column(covariates[0])
    for label, name in zip(("% female", "% high HbA1c"), covariates[1:], strict=True):
        columns[label] = 100.0 * sample.column(name)
    for k in (0, 3):
        columns[f"% of sites {names[k].lower()}"] = 100 * (sample.states == k)
    means = {label: f"{np.average(x, weights=w):.1f}" for label, x in columns.items()}
    return {"People examined": f"{sample.n_clusters:,}", **means}


portraits = {
    "GAAD": portrait(gaad, ["BMI", "Female", "Hba1c"]),
    "NHANES": portrait(diabetes, ["bmi", "female", "high_hba1c"]),
    "NHANES, Black": portrait(closest, ["bmi", "female", "high_hba1c"]),
}
pd.DataFrame(portraits)

# %% [markdown]
# The rows are means over people, with the sampling weights in NHANES. The studies are alike in
# several ways: half or more have a high HbA1c, about one site in ten is healthy, and about as many
# are severe. GAAD has many more women. The 347 Black adults are not many more than GAAD's 288, so
# their intervals will be about as wide. The times are not comparable, since GAAD counts from a
# tooth's eruption and NHANES from birth.
#
# Before fitting a model we draw the data. `occupation_by` fits chapter 10's spline within each
# level of a column, with cluster weights. Few people under 40 have diabetes, so we start there.

# %%
ages = np.arange(40, 79)
groups = extensions.occupation_by(diabetes, "high_hba1c", ages, method="spline")

# %% [markdown]
# A fitted curve should be drawn with the data behind it. So we also find the observed proportion of
# each state in five-year groups of age, with the same weights.

# %%
seen = diabetes.frame.assign(w=diabetes.weights("cluster")).query("40 <= time < 80")
seen["age"] = 5 * (seen.time // 5) + 2  # the middle of the group
totals = seen.pivot_table("w", ["high_hba1c", "age"], "state", aggfunc="sum", observed=False)
observed = totals.div(totals.sum(axis=1), axis=0)

# %% tags=["hide-input"]
_, axes = plt.subplots(2, 2, figsize=(8.5, 5.6), sharex=True)
for ax, state in zip(axes.flat, names, strict=True):
    styles = {"Below 7%": ("0.25", "-", "o"), "7% or more": (book.COLOURS[state], "--", "s")}
    for level, (label, (colour, dashes, marker)) in enumerate(styles.items()):
        curve = groups.probability(state).loc[level]
        ax.fill_between(ages, curve.lower, curve.upper, color=colour, alpha=0.15, linewidth=0)
        ax.plot(curve.estimate, dashes, color=colour, label=label)
        ax.plot(observed.loc[level, state], marker, color=colour)
    ax.set(title=state, ylabel="Prevalence", ylim=(0, None))
plt.setp(axes[1], xlabel="Age (years)")
axes[0, 1].legend(title="HbA1c", loc="lower left")
book.figure(
    "nhanes_curves",
    number="15.1",
    caption="People with diabetes: the prevalence of each state by age, with a controlled HbA1c "
    "(solid lines, circles) and a high one (dashed lines, squares). Markers are observed "
    "proportions, and the shading shows pointwise 95% intervals. Each panel has its own scale.",
    alt="Four panels over ages 40 to 78. The two healthy curves are close, near 0.1. With a high "
    "HbA1c the slight curve is lower, and the moderate and severe curves are mostly higher. Its "
    "observed severe proportions peak near 60 and then fall, while its curve stays level.",
)

# %% [markdown]
# In each panel of Figure 15.1, compare the dashed line of the high HbA1c with the solid one. For
# healthy sites the two lines are close, and they cross. The difference is in the later states: with
# a high HbA1c, fewer sites are slightly diseased, and more are moderate or severe.
#
# The dashed severe curve is flat after about 60, and the markers show why. The observed proportion
# falls at those ages. Our model allows no recovery, so its curve may not fall, and the best that it
# can do is to stay level. We say that the *monotonicity constraint is active*. The fall may be
# chance, or the worst teeth may have been lost by then, or their owners may have died.
#
# Whether two intervals overlap is not a test of their difference, so we use the
# [test of equal curves](12_few_clusters.ipynb#A-test-of-equal-curves).

# %%
groups.test().round(4)

# %% [markdown]
# The groups differ in the three diseased states, but not detectably in the healthy one, on which
# the paper's finding rests. (The design has 48 degrees of freedom, its 92 sampling units less its
# 44 strata, and testing three coefficients at once costs two of them.) A large p-value does not
# show that two curves are equal, though. To learn how large a difference could be, we need an
# interval.
#
# ## The paper's question
#
# The curves compare people of equal age, who may differ in much else. So we adjust for the paper's
# other four covariates, which are body mass index (BMI), sex, the jaw and smoking, and also for the
# cycle. `C(cycle)` gives each cycle a level of its own, where `cycle` alone would fit a straight
# line. We use `csps.gam` ([chapter 11](11_adjusted_effects.ipynb)), which takes its weights from
# the design. Its variance is the larger of the design's and a binomial one, plus a small squared
# bias (Eq. 12.2).

# %%
formula = "bmi + female + high_hba1c + upper + smoker + C(cycle)"
fit = csps.gam(diabetes, formula)
print(fit.wald_test("high_hba1c"))
fit.summary(ratios=True).round(3)

# %% [markdown]
# Each block is about the odds of being in that state *or beyond it*. The joint test asks whether
# HbA1c matters for any of the three, and finds that it does. A high HbA1c goes with 1.5 times the
# odds of a moderate or severe site, and 1.9 times the odds of a severe one. But for leaving health,
# in the block "Slight", the odds ratio is 1.03 (95% confidence interval 0.85 to 1.25). In the same
# block, being examined in the cycle of 2011 doubles the odds, which is the swing that we saw above.
#
# ### Does the formula fit?
#
# The fit drew no warning, so the check of
# [chapter 11](11_adjusted_effects.ipynb#Seeing-and-mending-a-poor-fit) found no curved effect, and
# no effect that changes with age. That check does not look for interactions, and we have a reason
# to suspect one. If the cycles measured differently, the effect of HbA1c might show in some of them
# and not in others. We add that interaction. We also add the square of BMI, since BMI goes with
# blood sugar, and a confounder must be adjusted for in the right shape.

# %%
richer = csps.gam(diabetes, formula + " + high_hba1c:C(cycle) + I(bmi ** 2)")
print("HbA1c by cycle.", richer.wald_test("high_hba1c:C(cycle)"))
print("Square of BMI. ", richer.wald_test("I(bmi ** 2)"))

# %% [markdown]
# Neither test gives a reason to change the formula (exercise 2 has the odds ratio in each cycle).
# The test of the square is a weak one, however. It has only about 4 degrees of freedom in its
# denominator, because a square is estimated mostly from the few people with an extreme BMI, and so
# from few sampling units.
#
# ### Risk differences in both studies
#
# The paper's 10 points are a risk difference, averaged over time, so we need that scale too.
# `standardise` gives everyone a controlled HbA1c, and then a high one. The mean time in a state
# from 40 to 70 (Eq. 11.4), divided by those 30 years, is the average of its adjusted curve. We do
# the same for the Black adults, and in GAAD from 30 to 60 years after eruption.

# %%
gaad_fit = csps.gam(gaad, "BMI + Female + Hba1c + Maxilla + Smoker")
studies = {
    "GAAD": (gaad_fit.standardise("Hba1c"), 30, 60),
    "NHANES": (fit.standardise("high_hba1c"), 40, 70),
    "NHANES, Black": (csps.gam(closest, formula).standardise("high_hba1c"), 40, 70),
}


# %%
def average_difference(states, adjusted, start, end):
    high = adjusted.mean_time(states, start, end).loc[1] / (end - start)
    limits = {"lower": high.difference_lower, "upper": high.difference_upper}
    return pd.Series({"estimate": high.difference, **limits})


# %% [markdown]
# For comparison with the paper's method we add a regression on pseudo-values, with the settings
# that we advise for them.

# %%
rows = {}
for states in (["Healthy"], ["Moderate", "Severe"], ["Severe"]):
    name = " or ".join(states)
    for label, (adjusted, start, end) in studies.items():
        rows[name, "gam", label] = average_difference(states, adjusted, start, end)
    pseudo = csps.regress(diabetes, formula, states, method="isotonic", bandwidth="auto")
    rows[name, "pseudo-values", "NHANES"] = pseudo.summary().loc["high_hba1c"]

# %%
effects = pd.DataFrame(rows).T[["estimate", "lower", "upper"]]
book.table(effects.rename_axis(["state", "method", "study"]), "nhanes_replication")

# %% tags=["hide-input"]
printed = study.published("table_5").query("model == 'CWGEE' and covariate == 'HbA1c'")
printed = printed.assign(study="GAAD").set_index(["state", "study"])
printed["lower"], printed["upper"] = (printed.estimate + z * printed.se for z in (-1.96, 1.96))
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.4), sharey=True)
for ax, state in zip(axes, ("Healthy", "Moderate or Severe", "Severe"), strict=True):
    tables = {method: effects.loc[state].loc[method] for method in ("gam", "pseudo-values")}
    if state in names:
        tables["as printed in the paper"] = printed.loc[state]
    plots.coefficients(tables, "Risk difference", ax).set(title=state, ylabel="Study")
    ax.locator_params(axis="x", nbins=4)
    ax.get_legend().remove()
    ax.label_outer()
plt.gcf().legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
book.figure(
    "nhanes_replication",
    number="15.2",
    caption="The risk difference for a high HbA1c among people with diabetes, with 95% confidence "
    "intervals. The Black adults are a part of the NHANES row above them.",
    alt="Three forest plots. For the healthy state the printed estimate is -0.11, with a long "
    "interval, and the others are near zero. For moderate or severe sites all are near 0.08. For "
    "severe sites all are positive, and only the intervals for all of NHANES miss zero.",
)

# %% [markdown]
# In Figure 15.2, compare the lengths of the lines as well as their positions.
#
# - **For healthy sites, NHANES finds a small effect or none.** Among all adults with diabetes, the
#   interval runs from 2.2 points fewer healthy sites to 1.2 more. Among the Black adults the
#   estimate is 2.2 points fewer, which is close to GAAD's own estimate by `gam`, and the interval
#   runs from 5.4 fewer to 0.7 more. Neither interval comes near 10 points.
# - **For moderate or severe sites, the studies agree.** GAAD's largest difference is here, at 7.0
#   points. We chose this cut-point after looking at GAAD, so it is the result that most needs new
#   data. NHANES gives 8.8 points (4.6 to 13.0), and its Black adults 8.4 (2.8 to 14.0).
# - **For severe sites, the evidence is mixed.** NHANES as a whole gives 4.6 points (2.2 to 7.0).
#   The estimates of GAAD and of the Black adults are also positive, but their intervals hold zero.
#
# ### Do the studies contradict each other?
#
# It is not enough to see that one study's estimate lies outside the other's interval, because both
# are uncertain. The studies are independent, so the variance of their difference is the sum of
# their variances, and we can test the difference by
#
# $$
# z = \frac{\hat\theta_1 - \hat\theta_2}{\sqrt{\text{SE}_1^2 + \text{SE}_2^2}} . \tag{15.1}
# $$
#
# We apply Eq. 15.1 to the healthy state. An SE is about a quarter of its interval's width.

# %%
healthy = effects.loc["Healthy"].loc["gam"]
healthy = healthy.assign(se=(healthy.upper - healthy.lower) / 4)
new = healthy.drop("GAAD")
old = {"GAAD as printed": printed.loc["Healthy", "GAAD"], "GAAD by gam": healthy.loc["GAAD"]}

z = {}
for name, first in old.items():
    z[name] = (first.estimate - new.estimate) / np.hypot(first.se, new.se)
pd.DataFrame(z).round(1)

# %% [markdown]
# The printed estimate, −0.109 with an SE of 0.052, differs from that of NHANES by $z = -2.0$, which
# is on the border of significance. Against the Black adults, who are the closer match, $z = -1.6$,
# and the difference is not significant. GAAD's estimate by `gam` is compatible with both.
#
# So NHANES gives no support to an effect as large as 10 points, but it does not firmly contradict
# the paper either, whose estimate was too imprecise for that. Remember also that the healthy state
# is the one that NHANES seems to have measured least reliably.
#
# We should be as careful with our own subgroup. An effect that is significant in one group and not
# in another need not differ between them. The test for that is a test of their interaction:

# %%
by_group = csps.gam(diabetes, formula + " + black + high_hba1c:black")
by_group.wald_test("high_hba1c:black")

# %% [markdown]
# With $p = 0.12$, these data do not show that the odds ratios of HbA1c differ between Black adults
# and the others. The smaller estimate for severe sites in that group may be chance.
#
# ### Another threshold
#
# The threshold of 7% was our choice, so we should see how much depends on it.
# [Fernandes et al. (2009)](notation.md#Fernandes-2009) have a second one, and call control *poor*
# above 8.5%. We compare their upper two classes with good control.

# %%
class_formula = formula.replace("high_hba1c", "control")
by_class = csps.gam(diabetes, class_formula).summary(ratios=True)
by_class.query("term in ['control[T.middling]', 'control[T.poor]']").round(2)

# %% [markdown]
# For the two later states, the odds ratio grows from class to class, as it should if blood sugar
# matters. For leaving health it is 1.26 with poor control (0.96 to 1.65), and a little below 1 in
# the middle class. So an effect on healthy sites may exist at the highest levels of HbA1c, and be
# diluted by our single threshold. This was a second look at the data, so it counts for less.
#
# ### Another population
#
# We can also ask the question of people with or without diabetes. We take everyone of 50 or more,
# since most of the people with diabetes are that old.

# %%
adults = survey.subset(complete & (sites.time >= 50))
adults_fit = csps.gam(adults, formula)

# %% [markdown]
# With about four times as many people, the check of fit does find something. Figure 15.3 shows the
# gap that it names.

# %%
axes = adults_fit.plot_fit(by="bmi")

plt.setp(axes, xlabel="BMI (kg/m²)")
plt.gcf().set_figwidth(9.5)
book.figure(
    "nhanes_fit",
    number="15.3",
    caption="Adults of 50 or more: observed proportions, with 95% confidence intervals, and fitted "
    "ones, by BMI in two groups of age (the column `time`).",
    alt="Three panels over BMI. For moderate and severe sites, the observed proportions of the "
    "thinnest people lie above the fitted lines, and those of middling weight mostly below.",
)

# %% [markdown]
# The thinnest people have more disease than a straight line in BMI allows, and those of middling
# weight have less. Of the two cures that the warning offers we take the spline, because BMI is
# skewed, and a square would be decided by the few heaviest people. With that mended, the check
# names a second misfit, an effect of smoking that changes with age, so we add the term that it
# suggests for that too. Then we see whether the effect that we care about has moved.

# %%
mended_formula = formula.replace("bmi", "bs(bmi, df=4)") + " + smoker:time"
mended = csps.gam(adults, mended_formula)
both = csps.Comparison({"first formula": adults_fit, "mended": mended}).summary(ratios=True)
both.xs("high_hba1c", level="term").round(2)

# %% [markdown]
# The mended fit draws no warning. The odds ratios of HbA1c have moved a little towards 1, by far
# less than their uncertainty, so the misfit did not affect our question. It would have mattered for
# a question about BMI or smoking. We report both fits, and say that the data suggested the second
# formula.
#
# In this population all three effects are significant, even that on leaving health. But this
# answers another question. Most of those below 7% now have no diabetes at all, so the comparison
# mixes having the disease with controlling it badly.
#
# ### With the authors' own settings
#
# A strict replication would also copy the estimator, the equally spaced time points and the working
# correlation of chapter 9, and would use the paper's five covariates alone.

# %%
times = np.linspace(30, 80, 12)[1:-1]
five = "bmi + female + high_hba1c + upper + smoker"
authors = csps.regress(diabetes, five, "Healthy", times, correlation="ar1", method="mspack2")
authors.summary().loc[["high_hba1c"]].round(3)

# %% [markdown]
# The estimate is 39 points, in the opposite direction to the paper's, for a state that holds only
# 10% of the sites. That is impossible, and the warning gives the reason. Ages come in whole years,
# which shrinks the plug-in bandwidth to under a third of a year
# ([chapter 2](02_marginal_estimator.ipynb)). This estimator also starts everyone healthy at birth,
# although no one is seen before 30, so it has the trouble of chapter 9 over a longer gap. A larger
# sample cures neither problem, and so we draw no conclusion about gums from this fit.
#
# ## Three shortcuts, and what each costs
#
# Our analysis took three precautions, and each guards against something else. We drop them one at a
# time, first for the prevalence of sites that have lost 3 mm.

# %%
lost = people.sites
one = pd.Series(1, people.index)

prevalence = {
    "Full analysis": survey_mean(lost, people.weight, *design),
    "No sampling weights": survey_mean(lost, one, *design),
    "No strata or sampling units": survey_mean(lost, people.weight, one, people.index),
    "No cluster weights": survey_mean(lost, people.weight * people["size"], *design),
}
pd.DataFrame(prevalence).T.round(2)

# %% [markdown]
# - **Without the sampling weights** the prevalence is 22.8% and not 17.8%. The groups that NHANES
#   takes more often have worse gums, so the sample is sicker than the country.
# - **Without the strata and sampling units** the estimate stays, but its SE falls to less than half
#   of what it should be. People examined in one place are alike, and the shortcut counts them as
#   independent. A ratio of variances such as this one, about 5, is called a *design effect*.
# - **Without the cluster weights** $1/n_i$ it falls to 14.4%. Full mouths are healthier, and they
#   also supply more sites. This is the informative cluster size of
#   [chapter 1](01_the_problem.ipynb).
#
# Do the same shortcuts matter for an effect? Here is the odds ratio of a severe site for a high
# HbA1c, and for smoking, among people with diabetes.

# %%
unweighted = plain.surveyed(stratum="stratum", psu="psu").subset(diagnosed)
independent = plain.surveyed(weight="weight").subset(diagnosed)

fits = {
    "Full analysis": fit,
    "No sampling weights": csps.gam(unweighted, formula),
    "No strata or sampling units": csps.gam(independent, formula),
    "No cluster weights": csps.gam(diabetes, formula, weights="none"),
}
shortcuts = csps.Comparison(fits).summary(ratios=True)
shortcuts.loc["Severe"].loc[["high_hba1c", "smoker"]].round(2)

# %% [markdown]
# Dropping either kind of weight moves these odds ratios by about a tenth, and reverses their order.
# Dropping the design hardly changes their intervals, because whatever raises disease in a whole
# county cancels when its people are compared with one another. None of that could have been known
# beforehand. The test of [chapter 13](13_assumptions_and_targets.ipynb) shows why the cluster
# weights matter here.

# %%
extensions.cluster_size_test(diabetes, "Severe")

# %% [markdown]
# At equal ages, the prevalence of severe sites is fitted to be 29 points lower in the fullest
# mouths than in the emptiest. Severe disease is found above all in people who have few teeth left,
# and an analysis that counts sites gives those people little weight.
#
# ## What differs from GAAD
#
# A replication that disagrees does not show that the first study erred. The two may have measured
# different things.
#
# - **The people.** GAAD is one community, the Gullah of South Carolina, mostly women and all with
#   type 2 diabetes. NHANES probed the country's adults of 30 or more who live outside institutions,
#   and its diabetes is of any type and self-reported. Even its Black adults come from the whole
#   country, and not from that community. The effect may truly differ between these populations.
# - **The clock.** GAAD counts years since each tooth erupted, and NHANES gives age. This should
#   matter little: teeth erupt within some years of one another, and the curve in time absorbs a
#   common shift. But age is *top-coded*: for privacy, 80 stands for 80 or more (exercise 1).
# - **A high HbA1c.** GAAD's file holds only 0 or 1. We saw that the effect grows with the level of
#   HbA1c, and so it matters how far above the threshold a study's patients are.
# - **The healthy state.** It is about as rare in both studies. But if its measurement can differ
#   between the cycles of one survey, it can also differ between two teams of examiners.
#
# ## What a cross-section cannot show
#
# - **Which came first.** HbA1c reflects the last few months, and attachment is lost over decades.
#   High blood sugar may harm the gums, or inflamed gums may raise blood sugar. Or poverty and lack
#   of care, for which we did not adjust, may cause both.
# - **Ageing.** The 70-year-olds were born 30 years before the 40-year-olds, and had other dentists.
#   A curve over age is the course of one life only if such *birth cohorts* are alike.
# - **What is gone.** Lost teeth, toothless people and the dead are not in the table. The cluster
#   weights give a person with few teeth full weight, but cannot bring back the worst teeth.
#
# Because teeth are lost with age, the inspection time is likely to be related to the cluster's
# size. We check that, and its relation to the covariates, as in
# [chapter 13](13_assumptions_and_targets.ipynb).

# %%
extensions.inspection_dependence(diabetes, formula)

# %% [markdown]
# Age is related to both. The covariates explain 4% of its variance, and the fullest mouths belong
# to people 13 years younger than the emptiest. Pseudo-values assume that neither relation exists,
# so their rows in Figure 15.2 are only a comparison. `gam` needs neither assumption, because it
# compares people of the same age and covariates. Its estimand is Eq. 13.2: a typical *remaining*
# site of a typical person, *among the people of each age*. The older people in its curves have
# fewer teeth than the younger, as they do in the country.
#
# ## What to remember
#
# - Reproduce a published number before you compute a new one, and report it if you cannot.
# - Among Americans with diabetes, an HbA1c of 7% or more goes with about 9 points more moderate or
#   severe sites. The Black adults among them, and GAAD, give much the same.
# - NHANES shows little or no loss of healthy sites, and does not support the paper's 10 points. The
#   two estimates differ by only two standard errors, however, and by less in the closest subgroup.
#   The survey's measurement of "healthy" also seems to have changed between cycles.
# - To compare two studies, or two subgroups, test their difference. Comparing their p-values is not
#   such a test.
# - Sampling weights change estimates, the design changes standard errors, and cluster weights
#   change the estimand. Each can matter for a prevalence and not for an effect, or the reverse.
# - A large survey can estimate an association precisely, but it cannot show that it is causal.
#
# ## Exercises
#
# 1. Leave out the people whose age is top-coded. Do the odds ratios for HbA1c move?
# 2. From the fit `richer`, use `t_test` to find the odds ratio of leaving health for a high HbA1c
#    in each cycle. Does any cycle show the paper's effect?
# 3. Fit the three classes of `control` among the Black adults. A colleague says that the result for
#    leaving health confirms the paper after all. What do you answer?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# They move very little beside the widths of their intervals.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
under_80 = csps.gam(diabetes.subset(diabetes.times < 80), formula)
both = csps.Comparison({"all ages": fit, "under 80": under_80}).summary(ratios=True)
both.xs("high_hba1c", level="term").round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The cycle of 2009 is the reference level, so its effect is the coefficient of `high_hba1c`. For
# each later cycle we add its interaction. All three odds ratios are near 1, and all three intervals
# hold it.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
later = [f"high_hba1c + high_hba1c:C(cycle)[T.{year}]" for year in (2011, 2013)]
richer.t_test(["high_hba1c", *later], ratios=True).loc["Slight"].round(2)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# With poor control the odds ratio of leaving health is 1.7, and its interval runs from about 1 to
# 3. That is in the paper's direction, and it deserves a test in new data. But we reached it by
# trying two thresholds in several populations, for three states. Among so many comparisons, one
# p-value near 0.05 is to be expected even if there is no effect.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
in_closest = csps.gam(closest, class_formula).summary(ratios=True)
in_closest.loc["Slight"].loc[["control[T.middling]", "control[T.poor]"]].round(2)

# %% [markdown]
# ## Further reading
#
# - [Eke et al. (2018)](notation.md#Eke-2018) report the prevalence of periodontitis from these same
#   examinations.
# - [Fernandes et al. (2009)](notation.md#Fernandes-2009) describe GAAD's patients, and define the
#   classes of control that we used.
# - [Lumley (2004)](notation.md#Lumley-2004) introduces R's survey package, with which you can
#   repeat this chapter's means and their standard errors.
