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
# **The paper's finding on blood sugar rests on 288 people. What do ten thousand others say?**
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

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, extensions, plots, study
from csps.extensions import direct_regression

LIVE = False  # True reruns the stored simulation in full.
book.start()

# %% [markdown]
# ## The survey
#
# The table has one row for each site. Its `cluster` is the person and its `time` the person's age.
# The attachment loss `cal`, in mm, is cut into four states exactly as in GAAD, the paper's study.
#
# NHANES is no simple random sample. It draws a few *primary sampling units*, mostly counties, from
# each *stratum* of the country, and then people within them. It takes some groups more often on
# purpose, among them Hispanic and Black people and those with low incomes. A person's `weight` is
# the number of Americans whom that person stands for. [Chapter 14](14_study_designs.ipynb) explains
# what `surveyed` does with these three columns.

# %%
sites = book.nhanes()
names = ["Healthy", "Slight", "Moderate", "Severe"]
sites["state"] = pd.Categorical.from_codes(sites.state, names)
sites["high_hba1c"] = 1 * (sites.hba1c >= 7)
sites["smoker"] = 1 * (sites.smoking != "never")
steps = sites.high_hba1c + (sites.hba1c > 8.5)
sites["control"] = pd.Categorical.from_codes(steps, ["good", "middling", "poor"])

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
# find each person's share, and then its mean over people.

# %%
sites["lost"] = sites.cal >= 3
by_person = sites.groupby("cluster")
by_tooth = sites.groupby(["cluster", "tooth"])

people = by_person[["weight", "stratum", "psu"]].first()
people["size"] = by_person.size()
people["sites"] = by_person.lost.mean()
people["teeth"] = by_tooth.lost.any().groupby("cluster").mean()
print(f"{len(people):,} people stand for {people.weight.sum() / 1e6:.0f} million.")

# %% [markdown]
# The standard error (SE) is chapter 14's design variance, for a mean. Add up the weighted residuals
# within each sampling unit. Then see how much those totals vary within each stratum.


# %%
def survey_mean(share, weight, stratum, psu):
    mean = np.average(share, weights=weight)
    score = weight * (share - mean) / weight.sum()
    totals = score.groupby([stratum, psu]).sum()
    strata = totals.groupby(level=0)
    variance = (strata.size() * strata.var()).sum()
    return {"percent": 100 * mean, "se": 100 * np.sqrt(variance)}


design = people.stratum, people.psu
check = {}
for of in ("teeth", "sites"):
    check[of] = survey_mean(people[of], people.weight, *design)
check = pd.DataFrame(check).T.assign(published=[37.1, 19.0])

shares = survey.describe()["share, cluster-weighted"]
package = 100 * shares[["Moderate", "Severe"]].sum()
assert np.isclose(check.percent["sites"], package)
if book.have_nhanes():
    assert round(check.percent["teeth"], 1) == 37.1
print(f"Sites, by csps: {package:.3f}")
check.round(3)

# %% [markdown]
# The share of teeth agrees to the printed digit. The share of sites does not: we get 17.8%, and
# **we cannot explain the gap**. It is not our arithmetic, for R's survey package (Lumley 2004) also
# gives 17.757 with SE 0.630 from this table. The agreement on teeth suggests that the people and
# their weights are the right ones, so we go on.
#
# ## Who is compared with whom
#
# Everyone in GAAD had diabetes. The closest match is therefore the people in NHANES who say that a
# doctor has diagnosed it. We shall ask the question of them, and then of all adults. Both are
# subgroups, since we also leave out the 4% who lack a covariate, most often the blood test. We take
# them with `subset`, *after* declaring the design, so that every sampling unit stays in it.

# %%
needed = sites[["hba1c", "bmi", "smoking"]]
complete = needed.notna().all(axis=1)
diagnosed = complete & (sites.diabetes == 1)

everyone = survey.subset(complete)
diabetes = survey.subset(diagnosed)
gaad = book.gaad()


# %% tags=["hide-input"]
def portrait(sample, covariates):
    w = sample.weights("cluster")
    size = sample.cluster_sizes[sample.clusters]
    columns = {"Time (years)": sample.times, "Sites in the mouth": size}
    columns["Body mass index"] = sample.column(covariates[0])
    for label, name in zip(("% female", "% high HbA1c"), covariates[1:], strict=True):
        columns[label] = 100 * sample.column(name)
    for k in (0, 3):
        columns[f"% of sites {names[k].lower()}"] = 100 * (sample.states == k)
    means = {label: f"{np.average(x, weights=w):.1f}" for label, x in columns.items()}
    return {"People examined": f"{sample.n_clusters:,}", **means}


portraits = {
    "GAAD": portrait(gaad, ["BMI", "Female", "Hba1c"]),
    "NHANES, diabetes": portrait(diabetes, ["bmi", "female", "high_hba1c"]),
    "NHANES, all": portrait(everyone, ["bmi", "female", "high_hba1c"]),
}
pd.DataFrame(portraits)

# %% [markdown]
# The rows are means over people, with the sampling weights in NHANES. The first two columns are
# alike where it matters: about half have a high HbA1c, about one site in ten is healthy, and one in
# twelve is severe. The times are not comparable, since GAAD counts from a tooth's eruption and
# NHANES from birth. Among all adults, a high HbA1c is uncommon and the gums are better.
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
    "and a high (1) HbA1c. The shading is each curve's pointwise 95% limits.",
    alt="Four panels over ages 40 to 78. The two healthy curves coincide near 0.1. With a high "
    "HbA1c the slight curve is lower, and the moderate and severe curves are mostly higher.",
)

# %% [markdown]
# In each panel of Figure 15.1, compare the dashed line of the high HbA1c with the solid one. Among
# healthy sites there is nothing to see: the lines lie on top of each other. The difference is
# further along. With a high HbA1c, fewer sites are slightly diseased, and more are severe. That gap
# narrows after about 60, where the dashed severe curve goes flat. Flat is how a curve that can only
# rise shows that the observed share has stopped rising, or fallen. Perhaps the worst teeth, or
# their owners, are gone by then.
#
# Overlapping limits are no test of a difference. `test` gives one for each state: it fits one curve
# to both groups, and asks whether a group departs from it, in a pattern with three coefficients.

# %%
groups.test().round(4)

# %% [markdown]
# The groups differ in the three diseased states, but not detectably in the healthy one, on which
# the paper's finding rests. The design has 48 degrees of freedom, its 92 sampling units less 44
# strata. Testing three coefficients at once costs two of them
# ([chapter 12](12_few_clusters.ipynb#Do-the-tests-hold-their-level?)).
#
# This test is our own, so it needs a trial where the truth is known. Here is how often it rejects
# at the 5% level in 500 simulated studies of [chapter 1](01_the_problem.ipynb), with 200 clusters
# of informative size and no survey design, each share ± its Monte Carlo standard error.

# %%
trial = study.results("difference", LIVE).set_index(["delta1", "state"])
book.with_error(trial, "mean")["mean"].unstack()

# %% [markdown]
# In the first row the groups do not differ, and it rejects 2–4% of the time, on the safe side of
# 5%. In the second they do, and it often fails to notice. So a large p-value does not show that two
# curves are equal. To learn how large a difference could be, we need an interval.
#
# ## The paper's question
#
# The curves compare people of equal age, who may differ in much else. So we fit the paper's five
# covariates: body mass index, sex, HbA1c, the jaw and smoking.
# As [chapter 11](11_adjusted_effects.ipynb)
# advises, we use the *direct regression* of the state that was found on the covariates and a smooth
# curve in age. Because the sample has a design, the fit uses its weights and its variance unasked.

# %%
formula = "bmi + female + high_hba1c + upper + smoker"
fit = direct_regression(diabetes, formula, "Healthy")
print(f"Variance: {fit.variance}, with {fit.df_resid} degrees of freedom")
fit.summary(intercepts=False).round(4)

# %% [markdown]
# Among Americans with diabetes, a high HbA1c goes with 0.2 percentage points fewer healthy sites,
# and the 95% interval runs from 1.7 fewer to 1.3 more. This is more than a failure to reach
# significance. The interval is narrow, and leaves no room for anything like 10 points.
#
# Is that the doing of the method, or of the state, or of the subgroup? We fit both of the paper's
# states, in both populations, directly and through pseudo-values. Beside them we put GAAD, as
# printed and by the same direct regression.

# %%
populations = {"NHANES, diabetes": diabetes, "NHANES, all": everyone}
isotonic = {"method": "isotonic", "bandwidth": "auto"}
gaad_formula = "BMI + Female + Hba1c + Maxilla + Smoker"

rows = {}
for state in ("Healthy", "Severe"):
    ours = direct_regression(gaad, gaad_formula, state)
    rows[state, "direct", "GAAD"] = ours.summary().loc["Hba1c"]
    for name, sample in populations.items():
        routes = {
            "direct": direct_regression(sample, formula, state),
            "pseudo-values": csps.regress(sample, formula, state, **isotonic),
        }
        for route, result in routes.items():
            rows[state, route, name] = result.summary().loc["high_hba1c"]

effects = pd.concat(rows, names=["state", "route", "study", "measure"]).unstack(sort=False)

# %% tags=["hide-input"]
printed = study.published("table_5").query("model == 'CWGEE' and covariate == 'HbA1c'")
printed = printed.assign(study="GAAD").set_index(["state", "study"])
printed["lower"], printed["upper"] = (printed.estimate + z * printed.se for z in (-1.96, 1.96))
_, axes = plt.subplots(1, 2, figsize=(9.5, 3.2), sharey=True)
for ax, state in zip(axes, ("Healthy", "Severe"), strict=True):
    tables = {
        "Direct regression": effects.loc[state].loc["direct"],
        "Pseudo-values, isotonic": effects.loc[state].loc["pseudo-values"],
        "As printed in the paper": printed.loc[state],
    }
    plots.coefficients(tables, f"Effect of a high HbA1c on P({state})", ax)
    ax.set(ylabel="Study")
    ax.label_outer()
axes[0].legend(loc="lower left")
axes[1].get_legend().remove()
book.figure(
    "nhanes_replication",
    number="15.2",
    caption="The effect of a high HbA1c in GAAD and in NHANES, with 95% intervals.",
    alt="Two forest plots. For the healthy state the printed estimate is -0.11, those for NHANES "
    "with diabetes are zero, and the rest -0.02. For the severe state all lie between 0.03 and "
    "0.08, and only the NHANES intervals miss zero.",
)

# %% tags=["hide-cell"]
book.table(effects, "nhanes_replication", digits=4)

# %% [markdown]
# Read each panel of Figure 15.2 from the top, and compare the lengths of the lines as well as their
# places.
#
# - **The 10 points do not replicate.** On the left, among people with diabetes, both routes find
#   next to nothing. GAAD's own direct estimate, −2.3 points, is compatible with that (exercise 1).
#   It is the printed estimate that stands apart.
# - **The broader claim gains support.** On the right, a high HbA1c goes with 4 points more severe
#   sites among people with diabetes (interval 1.9 to 6.0), where only 8% of sites are severe. GAAD
#   points the same way, with intervals too wide to exclude zero.
# - **Among all adults**, both effects are clear: 2.3 points fewer healthy sites and 4.5 more severe
#   ones. But this is another question. Those below 7% now mostly have no diabetes at all, so the
#   contrast mixes having the disease with controlling it badly.
#
# The severe state was not the paper's headline, and we have looked at two states in two
# populations. But its p-value among people with diabetes, 0.0004, would survive being multiplied
# by four, the *Bonferroni correction* for four looks.
#
# ### The cut that GAAD suggested
#
# In [chapter 11](11_adjusted_effects.ipynb), GAAD's clearest effect was on moderate *or* severe
# sites, 7.5 points. We chose that cut after looking, so it is the one that most needs new data.

# %%
worse = direct_regression(diabetes, formula, ["Moderate", "Severe"])
worse.summary().loc[["high_hba1c"]].round(4)

# %% [markdown]
# This one does replicate: 7 points, with an interval from 3 to 11.
#
# ### With another threshold
#
# The threshold of 7% was our choice, so we should see what hangs on it. Fernandes et al. (2009)
# have a second one, and call control *poor* above 8.5%. Here are their three classes, each compared
# with good control: `[T.poor]` means that level against the first.

# %%
classes = formula.replace("high_hba1c", "control")
terms = ["control[T.middling]", "control[T.poor]"]

by_class = {}
for state in ("Healthy", "Severe"):
    result = direct_regression(diabetes, classes, state)
    by_class[state] = result.summary().loc[terms]
pd.concat(by_class).round(4)

# %% [markdown]
# This qualifies the first verdict. With poor control there *are* fewer healthy sites, by 2.4
# points. The middle class leans the other way, and the single threshold averaged the two. We looked
# at this second, so it counts for less, and its interval too stops far short of 10 points. For the
# severe state, the effect grows from class to class.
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
# ### On the odds scale
#
# A difference of 4 points means more for a rare state than for a common one, so many journals
# prefer ratios. With the logit link, `ratios=True` turns each effect $\zeta$ into the *odds ratio*
# $e^\zeta$. `csps.Comparison` puts several fits in one table, here to see whether the other
# covariates account for the association.

# %%
models = {"age only": "high_hba1c", "adjusted": formula}
odds = {}
for name, model in models.items():
    odds[name] = direct_regression(diabetes, model, "Severe", link="logit")

csps.Comparison(odds).summary(ratios=True).round(3)

# %% [markdown]
# They do not. A high HbA1c goes with odds of a severe site that are about 1.7 times as large, with
# or without them. That is similar to the odds ratio for having smoked. A ratio of 1 means no
# effect, and those below 1 say that women and upper jaws have fewer severe sites.
#
# An odds ratio is hard to explain to a patient. `standardise` turns the same fit back into
# probabilities, as if all people with diabetes had a controlled HbA1c, and then as if all had a
# high one ([chapter 11](11_adjusted_effects.ipynb#Predictions-and-adjusted-curves)).

# %%
adjusted = extensions.standardise(odds["adjusted"], diabetes, "high_hba1c", times=[45, 60, 75])
adjusted

# %% [markdown]
# At 45, a high HbA1c means 6 severe sites in a hundred in place of 3. At 60 it means 11 in place of
# 7. One odds ratio thus gives a gap that grows as the state becomes common, and the 4 points above
# were its average.
#
# ## Three shortcuts, and what each costs
#
# Our analysis took three precautions, and each guards against something else. We drop them one at a
# time, first for the simple share of sites that have lost 3 mm.

# %%
share, weight = people.sites, people.weight
one = pd.Series(1, people.index)

prevalence = {
    "Full analysis": survey_mean(share, weight, *design),
    "No sampling weights": survey_mean(share, one, *design),
    "No strata or sampling units": survey_mean(share, weight, one, people.index),
    "No cluster weights": survey_mean(share, weight * people["size"], *design),
}
pd.DataFrame(prevalence).T.round(2)

# %% [markdown]
# - **Without the sampling weights** the share is 22.8% and not 17.8%. The groups that NHANES takes
#   more often have worse gums, so the sample is sicker than the country.
# - **Without the strata and sampling units** the estimate stays, but its SE falls to less than half
#   of what it should be. People examined in one place are alike, and the shortcut counts them as
#   independent. A ratio of variances such as this one, about 5, is called a *design effect*.
# - **Without the cluster weights** $1/n_i$ the share falls to 14.4%. Full mouths are healthier and
#   supply more sites: the informative cluster size of [chapter 1](01_the_problem.ipynb).
#
# Do the same shortcuts matter for an effect? We try them on the severe state, among people with
# diabetes.

# %%
unweighted = plain.surveyed(stratum="stratum", psu="psu")
independent = plain.surveyed(weight="weight")

analyses = {
    "Full analysis": (diabetes, "cluster"),
    "No sampling weights": (unweighted.subset(diagnosed), "cluster"),
    "No strata or sampling units": (independent.subset(diagnosed), "cluster"),
    "No cluster weights": (diabetes, "none"),
}
fits = {}
for name, (sample, weights) in analyses.items():
    fits[name] = direct_regression(sample, formula, "Severe", weights=weights)

shortcuts = csps.Comparison(fits)
shortcuts.summary().loc["high_hba1c"].round(4)

# %% tags=["hide-input"]
ax = shortcuts.plot(plt.subplots(figsize=(8, 3.8))[1])
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "nhanes_shortcuts",
    number="15.3",
    caption="People with diabetes: effects on the severe state under the full analysis and under "
    "each shortcut.",
    alt="A forest plot of five covariates. Without cluster weights the effects of sex, HbA1c and "
    "jaw are about halved. Without sampling weights that of smoking grows. Little else moves.",
)

# %% [markdown]
# Within each covariate of Figure 15.3, compare the lower three markers with the top one. The two
# survey shortcuts hardly touch the effect of HbA1c. Whatever raises disease equally in both groups
# cancels in their difference, and both groups live in the same counties. But that cannot be known
# beforehand: without the sampling weights, the effect of smoking grows by more than half.
#
# For HbA1c the cluster weights, the paper's own subject, matter most. Without them its effect is
# nearly halved, to 2 points. The test of [chapter 13](13_assumptions_and_targets.ipynb) shows why.

# %%
extensions.cluster_size_test(diabetes, "Severe")

# %% [markdown]
# At equal ages, the severe share is fitted to be 29 points lower in the fullest mouths than in the
# emptiest. Severe disease is found above all in people who have few teeth left, and an analysis
# that counts sites gives those people little say.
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
#   weights give a person with few teeth a full vote, but cannot bring back the worst teeth.
#
# The last point also bears on an assumption of the method, that the inspection time is unrelated to
# the covariates and to the cluster's size ([chapter 13](13_assumptions_and_targets.ipynb)).

# %%
extensions.inspection_dependence(diabetes, formula)

# %% [markdown]
# Both parts fail. The covariates explain 4% of the variance of age, and the fullest mouths belong
# to people 13 years younger than the emptiest. That is a reason to lead with the direct regression,
# which compares people of the same age. It also fixes how to read our results: they describe a
# typical *remaining* site of a typical person *of each age*.
#
# ## What to remember
#
# - Reproduce a published number before you compute a new one, and report it if you cannot.
# - Among Americans with diabetes, an HbA1c of 7% or more goes with about 4 points more severe
#   sites, 7 points more that are moderate or severe, as in GAAD, and no detectable loss of healthy
#   ones. Above 8.5% that loss is about 2 points. The paper's theme holds, and its 10 points do not
#   carry over.
# - Sampling weights change estimates, the design changes standard errors, and cluster weights
#   change the question. Each can matter for a share and not for an effect, or the reverse.
# - Ten thousand people make an association precise. They do not make it a cause.
#
# ## Exercises
#
# 1. The two studies are independent, so the variance of a difference between them is the sum of
#    their variances. Does the effect on the healthy state among people with diabetes differ from
#    GAAD's direct estimate? And from the printed −0.109 (SE 0.052)? Use the table `effects`.
# 2. Leave out the people whose age is top-coded. Does either effect among people with diabetes
#    move?
# 3. The column `cycle` gives the first year of each of the survey's three two-year rounds. Use
#    `subset` and `describe` to find the shares of the states in each. Could the nation's gums have
#    changed like that? Does adding `C(cycle)` to the formula change the effect of HbA1c?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The direct estimates differ by 1.3 standard errors, as chance easily allows. The printed one
# differs by 2.0, which is only just significant. NHANES rules out 10 points *for its own
# population*, but the printed estimate was never precise enough to contradict anything firmly.
#
# </details>

# %% tags=["hide-cell"]
direct = effects.loc["Healthy"].loc["direct"]
new = direct.loc["NHANES, diabetes"]
old = {
    "direct": direct.loc["GAAD", ["estimate", "se"]],
    "printed": (-0.109, 0.052),
}
for name, (estimate, se) in old.items():
    z = (estimate - new.estimate) / np.hypot(se, new.se)
    print(f"GAAD, {name}: z = {z:.1f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Hardly: each moves by about a quarter of its standard error, or less.
#
# </details>

# %% tags=["hide-cell"]
under_80 = diabetes.subset(diabetes.times < 80)
rows = {}
for state in ("Healthy", "Severe"):
    result = direct_regression(under_80, formula, state)
    rows[state] = result.summary().loc["high_hba1c"]
pd.DataFrame(rows).T.round(4)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# The healthy share goes from 18% to 9% and back to 14%, while the severe share stays near 4 or 5%.
# Lost attachment does not grow back, and the population hardly changes in two years. Other counties
# were drawn each time, but a swing of this size suggests a change in how 0 mm was told from 1 mm.
# The effect of HbA1c stays where it was, since both groups were measured in every round.
#
# </details>

# %% tags=["hide-cell"]
rounds = {}
for year in (2009, 2011, 2013):
    part = survey.subset(sites.cycle == year)
    rounds[year] = part.describe()["share, cluster-weighted"]

result = direct_regression(diabetes, formula + " + C(cycle)", "Healthy")
print(f"HbA1c, adjusted for the round: {result.params['high_hba1c']:.4f}")
pd.DataFrame(rounds).round(3)
