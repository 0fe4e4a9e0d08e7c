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
# In [chapter 9](09_gaad.ipynb), the paper's §5, poorly controlled diabetes went with 10 percentage
# points fewer healthy tooth sites, and that estimate leaned on a few patients. No reanalysis of the
# same people can settle it. New people might. From 2009 to 2014, the National Health and Nutrition
# Examination Survey (NHANES) of the United States probed the same six sites on each tooth, and
# measured the same marker of blood sugar, glycated haemoglobin (HbA1c). The paper does not use
# these data, so everything here is ours.
#
# **Objectives.** After this chapter you can:
#
# - check a survey's file against published figures before you trust it;
# - fit a model to a subgroup of a survey, and compare curves and fits;
# - say what the sampling weights, the design and the cluster weights each change;
# - judge which part of a finding has replicated, and what a cross-section cannot show.
#
# > **Model.** `csps.gam`: the log odds of each state or beyond are a smooth curve in age, plus the
# > effects of the paper's five covariates.
# >
# > **Estimand.** Odds ratios and risk differences for a high HbA1c, for a typical remaining site of
# > a typical American with diabetes and some teeth. They are associations, and not causal effects.
# >
# > **Assumptions.** The survey's weights make it representative. Given age and the covariates,
# > being examined and having complete data are unrelated to the gums.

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
# NHANES draws counties from strata, and takes some groups more often on purpose, among them
# Hispanic and Black people and those with low incomes. [Chapter 14](14_study_designs.ipynb)
# explains what `surveyed` does with the three columns of that design.

# %%
sites = book.nhanes()
names = ["Healthy", "Slight", "Moderate", "Severe"]
sites["state"] = pd.Categorical.from_codes(sites.state, names)
sites["high_hba1c"] = sites.hba1c >= 7
sites["smoker"] = sites.smoking != "never"
sites["control"] = pd.cut(sites.hba1c, [0, 6.95, 8.5, np.inf], labels=["good", "middling", "poor"])

for name in sites.select_dtypes(["integer", "bool"]):  # to save memory, with 1.4 million rows
    sites[name] = pd.to_numeric(sites[name].astype(int), downcast="integer")

graph = csps.StateGraph.chain(names)
plain = csps.CurrentStatus(sites, "time", "state", graph, "cluster")
survey = plain.surveyed("weight", "stratum", "psu")
survey

# %% [markdown]
# We made covariates to match the paper's. A `smoker` smokes or once did. The paper does not say
# where a "high" HbA1c begins, so we take 7%, below which the GAAD investigators call diabetes well
# controlled (Fernandes et al. 2009). The finer classes of `control`, and the people with missing
# values, come later.
#
# ## First, a number that someone else has computed
#
# The table is put together from 18 files, and a wrong join or a wrong weight would raise no error.
# So we begin by recomputing a published result. From these same years, Eke et al. (2018) report
# that 37.1% of teeth and 19.0% of sites have lost 3 mm or more, that is, are moderate or severe. We
# find each person's proportion, and then its mean over people.

# %%
sites["lost"] = sites.cal >= 3
people = sites.groupby("cluster").agg(size=("lost", "size"), sites=("lost", "mean"))
people = people.join(sites.groupby("cluster")[["weight", "stratum", "psu"]].first())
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


design = people.stratum, people.psu
check = {}
for of in ("teeth", "sites"):
    check[of] = survey_mean(people[of], people.weight, *design)
check = pd.DataFrame(check).T.assign(published=[37.1, 19.0])

prevalences = survey.describe()["share, cluster-weighted"]
package = 100 * prevalences[["Moderate", "Severe"]].sum()
assert np.isclose(check.percent["sites"], package)
if book.have_nhanes():
    assert round(check.percent["teeth"], 1) == 37.1
print(f"Sites, by csps: {package:.3f}")
check.round(3)

# %% [markdown]
# The figure for teeth agrees to the printed digit. That for sites does not: we get 17.8%, and **we
# cannot explain the gap**. It is not our arithmetic: the package's tests hold this mean and its SE
# to values stored from R's survey package (Lumley 2004). The agreement on teeth suggests that the
# people and their weights are the right ones, so we go on.
#
# ## Who is compared with whom
#
# Everyone in GAAD had diabetes. The closest match is therefore the people in NHANES who say that a
# doctor has diagnosed it. We leave out those who lack a covariate, most often the blood test, and
# take the rest with `subset`, *after* declaring the design, so that every sampling unit stays in
# it.

# %%
complete = sites[["hba1c", "bmi", "smoking"]].notna().all(axis=1)
diagnosed = complete & (sites.diabetes == 1)
diabetes = survey.subset(diagnosed)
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
}
pd.DataFrame(portraits)

# %% [markdown]
# The rows are means over people, with the sampling weights in NHANES. The two studies are
# alike where it matters: about half have a high HbA1c, about one site in ten is healthy, and one in
# twelve is severe. The times are not comparable, since GAAD counts from a tooth's eruption and
# NHANES from birth.
#
# Now the picture. `occupation_by` draws the curves within each level of a column, here by the
# spline, with cluster weights. Few people under 40 have diabetes, so we start there.

# %%
ages = np.arange(40, 79)
groups = extensions.occupation_by(diabetes, "high_hba1c", ages, method="spline")

# %% tags=["hide-input"]
axes = groups.plot(band="pointwise")
plt.setp(axes, xlabel="Age")
plt.gcf().set_figwidth(9.5)
book.figure(
    "nhanes_curves",
    number="15.1",
    caption="People with diabetes: the probability of each state by age, with a controlled (0) "
    "and a high (1) HbA1c. The shading is each curve's pointwise 95% interval.",
    alt="Four panels over ages 40 to 78. The two healthy curves coincide near 0.1. With a high "
    "HbA1c the slight curve is lower, and the moderate and severe curves are mostly higher.",
)

# %% [markdown]
# In each panel of Figure 15.1, compare the dashed line of the high HbA1c with the solid one. Among
# healthy sites there is nothing to see: the lines lie on top of each other. The difference is
# further along. With a high HbA1c, fewer sites are slightly diseased, and more are severe. That gap
# narrows after about 60, where the dashed severe curve goes flat. Flat is how a curve that can only
# rise shows that the observed prevalence has stopped rising, or fallen. Perhaps the worst teeth, or
# their owners, are gone by then.
#
# Overlapping intervals are no test of a difference, so here is the
# [test of equal curves](12_few_clusters.ipynb#A-test-of-equal-curves).

# %%
groups.test().round(4)

# %% [markdown]
# The groups differ in the three diseased states, but not detectably in the healthy one, on which
# the paper's finding rests. The design has 48 degrees of freedom, its 92 sampling units less 44
# strata, and testing three coefficients at once costs two of them. A large p-value does not show
# that two curves are equal, though. To learn how large a difference could be, we need an interval.
#
# ## The paper's question
#
# The curves compare people of equal age, who may differ in much else. So we fit the paper's five
# covariates: body mass index, sex, HbA1c, the jaw and smoking. We use `csps.gam`
# ([chapter 11](11_adjusted_effects.ipynb)), which takes its weights and variance from the design.

# %%
formula = "bmi + female + high_hba1c + upper + smoker"
fit = csps.gam(diabetes, formula)
print(fit.wald_test("high_hba1c"))
fit.summary(ratios=True).round(3)

# %% [markdown]
# Each block gives the odds of being in that state *or beyond it*, and the test asks whether HbA1c
# matters for any of the three. It does. A high HbA1c goes with 1.5 times the odds of a moderate or
# severe site, and 1.8 times those of a severe one, about as smoking does. But the odds of leaving
# health, in the block "Slight", have a ratio of 1.03 (95% confidence interval 0.84 to 1.26).
#
# The paper's 10 points are a risk difference, averaged over time, so we need that scale too.
# `standardise` gives everyone a controlled HbA1c, and then a high one. The mean time in a state
# from 40 to 70, divided by those 30 years, is the average of its adjusted curve. We do the same in
# GAAD, from 30 to 60 years after eruption, and add a regression on pseudo-values.

# %%
gaad_fit = csps.gam(gaad, "BMI + Female + Hba1c + Maxilla + Smoker")
in_gaad = gaad_fit.standardise("Hba1c")
in_nhanes = fit.standardise("high_hba1c")


def average_difference(adjusted, states, start, end):
    high = adjusted.mean_time(states, start, end).loc[1] / (end - start)
    limits = {"lower": high.difference_lower, "upper": high.difference_upper}
    return pd.Series({"estimate": high.difference, **limits})


rows = {}
for states in (["Healthy"], ["Severe"], ["Moderate", "Severe"]):
    name = " or ".join(states)
    pseudo = csps.regress(diabetes, formula, states, method="isotonic", bandwidth="auto")
    rows[name, "gam", "GAAD"] = average_difference(in_gaad, states, 30, 60)
    rows[name, "gam", "NHANES"] = average_difference(in_nhanes, states, 40, 70)
    rows[name, "pseudo-values", "NHANES"] = pseudo.summary().loc["high_hba1c"]

effects = pd.DataFrame(rows).T[["estimate", "lower", "upper"]]
book.table(effects.rename_axis(["state", "method", "study"]), "nhanes_replication")

# %% tags=["hide-input"]
printed = study.published("table_5").query("model == 'CWGEE' and covariate == 'HbA1c'")
printed = printed.assign(study="GAAD").set_index(["state", "study"])
printed["lower"], printed["upper"] = (printed.estimate + z * printed.se for z in (-1.96, 1.96))
_, axes = plt.subplots(1, 2, figsize=(9.5, 2.9), sharey=True)
for ax, state in zip(axes, ("Healthy", "Severe"), strict=True):
    tables = {method: effects.loc[state].loc[method] for method in ("gam", "pseudo-values")}
    tables["as printed in the paper"] = printed.loc[state]
    plots.coefficients(tables, f"Risk difference for P({state})", ax).set(ylabel="Study")
    ax.locator_params(axis="x", nbins=5)
    ax.label_outer()
axes[0].legend(loc="lower left")
axes[1].get_legend().remove()
book.figure(
    "nhanes_replication",
    number="15.2",
    caption="The effect of a high HbA1c among people with diabetes, with 95% intervals.",
    alt="Two forest plots. For the healthy state the printed estimate is -0.11, and the others are "
    "near zero. For the severe state all are positive, and only NHANES's intervals miss zero.",
)

# %% [markdown]
# In Figure 15.2, compare the lengths of the lines as well as their places.
#
# - **The 10 points do not replicate.** On the left, both methods find next to nothing in NHANES.
#   This is more than a failure to reach significance: the interval runs from 2.1 points fewer
#   healthy sites to 1.4 more. GAAD's own estimate by `gam`, −2.1, is compatible with that
#   (exercise 1). It is the printed estimate that stands apart.
# - **The broader claim gains support.** On the right, a high HbA1c goes with 4.5 points more severe
#   sites (interval 2.2 to 6.8). GAAD points the same way, with intervals too wide to exclude zero.
# - **So does the cut-point that GAAD suggests.** Its largest difference is in moderate *or* severe
#   sites, 6.9 points over this window (the table's last block). We chose that after looking, so it
#   most needs new data. NHANES gives 8.5 points (4.5 to 12.5).
#
# ### Another threshold, and another population
#
# The threshold of 7% was our choice, so we should see what hangs on it. Fernandes et al. (2009)
# have a second one, and call control *poor* above 8.5%. We compare their upper two classes with
# good control. We also ask the first question of all adults, with diabetes or without.

# %%
by_class = csps.gam(diabetes, formula.replace("high_hba1c", "control"))
fits = {"diabetes": by_class, "all adults": csps.gam(survey.subset(complete), formula)}
ratios = csps.Comparison(fits).summary(ratios=True)
ratios.query("term in ['control[T.middling]', 'control[T.poor]', 'high_hba1c']").round(3)

# %% [markdown]
# This qualifies the first verdict. With poor control the odds of leaving health *are* higher, by a
# third. The middle class leans the other way, and the single threshold averaged the two. We looked
# at this second, so it counts for less. For the later states, the effect grows from class to class.
#
# Among all adults every effect is clear. But that is another question. Those below 7% now mostly
# have no diabetes at all, so the contrast mixes having the disease with controlling it badly.
#
# ### With the authors' own settings
#
# A strict replication would also copy the estimator, the equally spaced time points and the working
# correlation of chapter 9.

# %%
times = np.linspace(30, 80, 12)[1:-1]
authors = csps.regress(diabetes, formula, "Healthy", times, correlation="ar1", method="mspack2")
authors.summary().loc[["high_hba1c"]].round(3)

# %% [markdown]
# The estimate is 39 points, in the wrong direction, for a state that holds 10% of the sites. Its
# interval is as absurd, and the warning says why. Ages come in whole years, which shrinks the
# plug-in bandwidth to under a third of a year ([chapter 2](02_marginal_estimator.ipynb)). And this
# estimator starts everyone healthy at birth, though no one is seen before 30, so it has the trouble
# of chapter 9 over a longer gap. More data do not cure that. This fit tells us nothing about gums.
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
# - **Without the sampling weights** it is 22.8% and not 17.8%. The groups that NHANES takes
#   more often have worse gums, so the sample is sicker than the country.
# - **Without the strata and sampling units** the estimate stays, but its SE falls to less than half
#   of what it should be. People examined in one place are alike, and the shortcut counts them as
#   independent. A ratio of variances such as this one, about 5, is called a *design effect*.
# - **Without the cluster weights** $1/n_i$ it falls to 14.4%. Full mouths are healthier and
#   supply more sites: the informative cluster size of [chapter 1](01_the_problem.ipynb).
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
# Dropping the design hardly touches their intervals: whatever raises disease in a whole county
# cancels when its people are compared. But none of that could be known beforehand. The test of
# [chapter 13](13_assumptions_and_targets.ipynb) shows why the cluster weights matter here.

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
#   and its diabetes is of any type and self-reported. The effect may truly differ between them.
# - **The clock.** GAAD counts years since each tooth erupted, and NHANES gives age. This should
#   matter little: teeth erupt within some years of one another, and the curve in time absorbs a
#   common shift. But age is *top-coded*: for privacy, 80 stands for 80 or more (exercise 2).
# - **A high HbA1c.** GAAD's file holds only 0 or 1. We saw that the threshold matters, and so it
#   also matters how far above it a study's patients are.
# - **The healthy state.** It is about as rare in both, so that does not explain the gap. But it
#   means a loss of exactly 0 mm, and one millimetre on a hand-held probe separates it from
#   "slight". It may say as much about the examination as about the gum (exercise 3).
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
# The last point also bears on an assumption of the method, that the inspection time is unrelated to
# the covariates and to the cluster's size ([chapter 13](13_assumptions_and_targets.ipynb)).

# %%
extensions.inspection_dependence(diabetes, formula)

# %% [markdown]
# Both parts fail. The covariates explain 4% of the variance of age, and the fullest mouths belong
# to people 13 years younger than the emptiest. That is a reason to lead with `gam`, which compares
# people of the same age. It also fixes how to read our results: they describe a
# typical *remaining* site of a typical person *of each age*.
#
# ## What to remember
#
# - Reproduce a published number before you compute a new one, and report it if you cannot.
# - Among Americans with diabetes, an HbA1c of 7% or more goes with 4.5 points more severe sites,
#   8.5 points more that are moderate or severe, and no detectable loss of healthy ones. The paper's
#   theme holds, and its 10 points do not carry over.
# - Sampling weights change estimates, the design changes standard errors, and cluster weights
#   change the question. Each can matter for a prevalence and not for an effect, or the reverse.
# - A large survey makes an association precise. It does not make it a cause.
#
# ## Exercises
#
# 1. The two studies are independent, so the variance of a difference between them is the sum of
#    their variances. Does NHANES's effect on the healthy state differ from GAAD's by `gam`? And
#    from the printed −0.109 (SE 0.052)? Take an SE in `effects` to be a quarter of its interval's
#    width.
# 2. Leave out the people whose age is top-coded. Do the odds ratios for HbA1c move?
# 3. The column `cycle` gives the first year of each of the survey's three two-year rounds. Use
#    `subset` and `describe` to find the prevalences in each. Could the nation's gums have changed
#    like that?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The estimates by `gam` differ by 1.1 standard errors, as chance easily allows. The printed one
# differs by 2.0, which is only just significant. NHANES rules out 10 points *for its own
# population*, but the printed estimate was never precise enough to contradict anything firmly.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
healthy = effects.loc["Healthy"].loc["gam"]
se = (healthy.upper - healthy.lower) / 4

old = {"gam": (healthy.estimate.GAAD, se.GAAD), "printed": (-0.109, 0.052)}
for name, (estimate, its_se) in old.items():
    z = (estimate - healthy.estimate.NHANES) / np.hypot(its_se, se.NHANES)
    print(f"GAAD, {name}: z = {z:.1f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Hardly, beside the widths of their intervals.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
under_80 = csps.gam(diabetes.subset(diabetes.times < 80), formula)
both = csps.Comparison({"all ages": fit, "under 80": under_80}).summary(ratios=True)
both.xs("high_hba1c", level="term").round(2)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# The healthy prevalence goes from 18% to 9% and back to 14%, while the severe one stays near 4 or
# 5%. Lost attachment does not grow back, and the population hardly changes in two years. Other
# counties were drawn each time, but such a swing suggests a change in how 0 mm was told from 1 mm.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
rounds = {}
for year in (2009, 2011, 2013):
    rounds[year] = survey.subset(sites.cycle == year).describe()["share, cluster-weighted"]
pd.DataFrame(rounds).round(3)
