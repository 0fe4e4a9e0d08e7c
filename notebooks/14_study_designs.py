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
# # 14. Studies as they come
#
# **My file is not one row per unit, sampled at random and seen once. What now?**
#
# The paper assumes a file with one row for each unit, drawn at random and seen once. Real studies
# often depart from that in one of three ways. Old reports give only *counts*. National *surveys*
# sample some people more readily than others. And cohorts call their patients back for *repeated
# visits*, a case that the paper's Discussion (§6) leaves for future work. Each needs only a small
# change to the method, and the changes are ours. Each of the three parts shows the spline and
# `gam`, which we advise for a study of your own, and says what differs for pseudo-values. They can
# be read separately.
#
# **Objectives.** After this chapter you can:
#
# - turn a table of counts into a sample;
# - say where sampling weights enter, and compute a survey's variance by hand;
# - analyse a subgroup of a survey without damaging its design;
# - weight repeated visits, and recognise the two kinds of file for which that fails.
#
# > **Model.** Those of chapters [4](04_estimating_equations.ipynb), [10](10_spline_curves.ipynb)
# > and [11](11_adjusted_effects.ipynb). Only the weights and the variance change.
# >
# > **Estimand.** The same prevalences and effects; in a survey, those of the population sampled.
# >
# > **Assumptions.** Counted units are independent, unless a cluster is named. A survey's chances of
# > selection are known. Whether and when a unit is seen again does not depend on its state.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, study

LIVE = False  # True reruns the stored simulations in full, except those taken from appendix B.
book.start()

# %% [markdown]
# ## Counts
#
# Surveys of antibodies, and most studies that survive only in print, come as a *wide* table: for
# each age, the number tested and the number positive. Here is a made-up one.

# %%
wide = pd.DataFrame({"age": [1, 3, 5, 7, 9, 11]})
wide["positive"] = [0, 11, 24, 30, 41, 33]
wide["total"] = [40, 52, 61, 48, 55, 38]
wide.set_index("age").T

# %% [markdown]
# These are current status data, for each child was tested once, and infection came before that age
# or has yet to come. `csps` wants a *long* table, with a row for each age and state and a column
# that says how many units the row stands for. So first work out the state that the table leaves
# implicit. The total is not a state, and must not be passed as one. Then stack the states' columns
# with `melt`.

# %%
wide["negative"] = wide.total - wide.positive
states = ["negative", "positive"]
long = wide.melt("age", states, var_name="state", value_name="children")

infection = csps.StateGraph.chain(states)
children = csps.CurrentStatus(long, "age", "state", infection, count="children")
print(children)
long.sort_values("age", kind="stable").head(4)

# %% [markdown]
# Twelve rows have become 294 units, and the count of zero did no harm. There is no new theory here:
# `count=` means the same as writing each row out that many times. We check that on the median age
# at infection.

# %%
expanded = long.loc[long.index.repeat(long.children)]
one_by_one = csps.CurrentStatus(expanded, "age", "state", infection)


def median_age(sample):
    return csps.occupation(sample, method="spline").quantile("positive")


medians = pd.concat({"count=": median_age(children), "expanded": median_age(one_by_one)})
assert np.allclose(medians.loc["count="], medians.loc["expanded"])
medians.round(2)

# %% [markdown]
# `csps` does not really write the rows out, so the time that it takes depends on the number of
# rows, and not on the number of people. Only the steps that need a row for each unit expand the
# table, such as `pseudo_values`, the bootstrap and a survey's design.
#
# A table with covariates has a row for each combination of age, covariates and state. Suppose that
# the children above lived in the country, and that the same survey was made in a town.

# %%
town = wide[["age"]].assign(positive=[4, 19, 35, 44, 46, 41], total=[45, 50, 58, 55, 52, 43])
town["negative"] = town.total - town.positive
town = town.melt("age", states, var_name="state", value_name="children")

both = pd.concat([long.assign(home="country"), town.assign(home="town")], ignore_index=True)
homes = csps.CurrentStatus(both, "age", "state", infection, count="children")

# %%
fit = csps.gam(homes, "home")
fit.summary(ratios=True).round(3)

# %% [markdown]
# At the same age, a child in the town has about two and a half times the odds of having been
# infected. Everything in [chapter 11](11_adjusted_effects.ipynb) works on such a fit. For instance,
# here are the median ages at infection.

# %%
fit.standardise("home").quantile("positive").droplevel("q").round(1)

# %% [markdown]
#
# Take care not to confuse a count with a weight. A count of 40 says that 40 children were tested,
# and brings the precision of 40. A weight of 40 says that *one* was tested, and represents 40
# (exercise 1). So counts must be whole numbers. Note too that without `cluster=` the counted units
# are taken to be independent. If each row is a litter or a village, name that column as the
# cluster.
#
# ## Surveys
#
# A large survey divides the country into *strata*. From each it draws a few *primary sampling
# units* (PSUs), such as towns, since examiners cannot travel everywhere. In each town it draws
# people, some with a higher chance than others. The inverse of that chance is the person's
# *sampling weight* $\omega_i$: someone who was drawn with a chance of 1 in 4 represents four
# people.
#
# Let us simulate such a survey. We take 60 clusters of the simulated study of
# [chapter 1](01_the_problem.ipynb) as towns, four to a stratum, so that the random effect and the
# exposure `z1` belong to the town. We cut each town into people with five sites each. The person is
# now the cluster, and the town lies one level above.

# %%
towns = study.NonInformative(clusters=60, mean_size=200)
everyone = towns.simulate(rng=1).rename(columns={"cluster": "town"})
everyone["stratum"] = everyone.town // 4
place = everyone.groupby("town").cumcount() // 5
everyone["person"] = 100 * everyone.town + place
print(f"{everyone.person.nunique():,} people in {everyone.town.nunique()} towns")

# %% [markdown]
# Our survey is designed to include many patients, so it takes everyone who is prone to disease,
# meaning that their first site falls ill before time 3, and only one in four of the others.

# %%
rng = np.random.default_rng(1)
prone = everyone.groupby("person").exit1.first() < 3
chance = prone.map({True: 1, False: 1 / 4})
drawn = rng.random(len(chance)) < chance

sites = everyone[everyone.person.map(drawn)].reset_index(drop=True)
sites["weight"] = 1 / sites.person.map(chance)
print(f"{sites.person.nunique():,} people were drawn")

# %% [markdown]
# To declare the design, build the sample as usual, and then call `CurrentStatus.surveyed` with the
# columns that hold the sampling weights (also called *survey weights*), the strata and the PSUs.

# %%
naive = csps.CurrentStatus(sites, "time", "state", study.GRAPH, "person")
survey = naive.surveyed(weight="weight", stratum="stratum", psu="town")
survey

# %% tags=["hide-input"]
fine = np.linspace(2, 7, 26)
census = csps.CurrentStatus(everyone, "time", "state", study.GRAPH, "person")
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
target = csps.occupation(census, fine, "spline", "cluster").probabilities.Healthy
for ax, sample in zip(axes, (naive, survey), strict=True):
    curves = csps.occupation(sample, fine, "spline", "cluster")
    band, blue = curves.conf_int(), book.COLOURS["Healthy"]
    ax.plot(curves.probabilities.Healthy, color=blue, label="Estimate")
    limits = band.lower.Healthy, band.upper.Healthy
    ax.fill_between(fine, *limits, color=blue, alpha=0.2, lw=0, label="95% confidence interval")
    ax.plot(target, "k--", label="Everyone in the 60 towns")
    ax.set(title="Design ignored" if sample is naive else "With the design", xlabel="Time")
axes[0].set(ylabel="P(Healthy)", ylim=(0, None))
axes[0].legend()
book.figure(
    "survey_curves",
    number="14.1",
    caption="The healthy state in one simulated survey, without and with its design.",
    alt="With the design ignored, the curve is too low, and its narrow intervals miss the dashed "
    "curve of all inhabitants. With it, the curve follows the dashed one, in wider intervals.",
)

# %% [markdown]
# On the left of Figure 14.1, two things are wrong. The curve is too low, because the sample has too
# many sick people. And the intervals are too narrow, because people in one town are alike, and were
# counted as independent. On the right, the sampling weights have removed the bias, and the strata
# and PSUs have widened the intervals. (Those intervals also allow for other towns having been
# drawn, which the dashed line does not show.) Once the design is declared, every function of `csps`
# uses it. Here are the effects of `z1` on the log odds, by `csps.gam`.

# %%
csps.Comparison({"design ignored": csps.gam(naive, "z1"), "surveyed": csps.gam(survey, "z1")})

# %% [markdown]
# With the design ignored, the standard errors (SEs) are a fifth as large, and an effect that this
# survey cannot establish looks highly significant. The gap is so large because `z1` belongs to the
# town: the sample holds 60 independent observations of it, and not 1,773.
#
# ### Where the weights enter
#
# In any regression, the sampling weight multiplies the one that we had: $w_{ij} = \omega_i / n_i$.
# For the spline and `gam`, nothing else is needed.
#
# Regression on pseudo-values has two steps, and needs more care. The paper leaves its weights out
# of the first step, the marginal estimator. That is valid if the weights are unrelated to the
# inspection time. Sampling weights seldom are, for surveys favour some ages on purpose.
# [Chapter 3](03_pseudo_values.ipynb) showed that a pseudo-value is magnified by $1 / f(t)$, where
# $f$ is the density of the inspection times. In a regression that is weighted to the population,
# $f$ must be the density in the population, and not in the sample. So the marginal estimator gets
# the weights $\omega_i$ too.
#
# The jackknife must then allow for them. Leaving out a unit of weight $\omega$ removes that much of
# the total weight $\Omega$, and so
#
# $$
# Y = \frac{\Omega\,\hat\pi - (\Omega - \omega)\,\hat\pi_{-}}{\omega} , \tag{14.1}
# $$
#
# where $\hat\pi_{-}$ is the estimate without the unit. With all weights 1 this is chapter 3's
# definition. For a weighted mean, it still gives back the unit's own value.
#
# ### The design's variance
#
# All the methods take their variance from the design in the same way. It is easiest to follow in
# weighted least squares, so we regress the pseudo-values of Eq. 14.1, for the healthy state at time
# 4, on `z1`.

# %%
healthy = csps.pseudo_values(survey, [4], "isotonic", "auto")[:, 0, 0]
x = np.column_stack([np.ones(len(sites)), sites.z1])
size = sites.groupby("person").time.transform("size")
w = (sites.weight / size).to_numpy()

bread = (x.T * w) @ x
beta = np.linalg.solve(bread, (x.T * w) @ healthy)
print(f"Effect of z1: {beta[1]:.4f}")

# %% [markdown]
# Chapter 4's sandwich added up the weighted scores within each cluster, because clusters were what
# had been drawn independently. Here the towns were. So let $U_{ap}$ be the total of the weighted
# scores in PSU $p$ of stratum $a$, which has $m_a$ PSUs. The meat becomes
#
# $$
# S = \sum_a \frac{m_a}{m_a - 1} \sum_{p=1}^{m_a} (U_{ap} - \bar U_a)(U_{ap} - \bar U_a)^\top .
# \tag{14.2}
# $$
#
# Why subtract the stratum's mean $\bar U_a$? Every repetition of the survey would hold the same
# strata, so differences between them are no part of its error. Within a stratum, the rest is the
# usual variance of a sum: $m_a$ times the sample variance of its terms. Survey statisticians call
# this sandwich *Taylor linearisation* ([Lumley 2004](notation.md#Lumley-2004)).

# %%
residual = healthy - x @ beta
scores = pd.DataFrame(x * (w * residual)[:, None])
totals = scores.groupby([sites.stratum, sites.town]).sum()

meat = np.zeros((2, 2))
for _, stratum in totals.groupby("stratum"):
    meat += len(stratum) * stratum.cov().to_numpy()

inverse = np.linalg.inv(bread)
se = np.sqrt(np.diag(inverse @ meat @ inverse))
df = len(totals) - sites.stratum.nunique()
print(f"SE {se[1]:.4f}, with {df} degrees of freedom")

# %% [markdown]
# Estimating a stratum's mean costs one degree of freedom, so the design's *degrees of freedom* are
# the number of PSUs less the number of strata. It is 45 however many people are examined, for the
# variance is estimated from 60 totals. `regress` gives the same estimate and standard error as we
# found, and uses Student's $t$ with these degrees of freedom.

# %%
fit = csps.regress(survey, "z1", "Healthy", [4], method="isotonic", bandwidth="auto")
assert np.allclose([beta[1], se[1], df], [fit.params["z1"], fit.bse["z1"], fit.df_resid])
fit

# %% [markdown]
# `gam` builds its sandwich from Eq. 14.2 too, and puts it into Eq. 12.2 of
# [chapter 12](12_few_clusters.ipynb). It leaves out that equation's factor $m/(m - k)$, since
# Eq. 14.2 has the factor $m_a/(m_a - 1)$ already. It still keeps the larger of two variances and
# adds the squared bias, so its standard errors can exceed the purely design-based ones of other
# software. The binomial variance then allows for a correlation within PSUs as well as within
# clusters. And each effect's degrees of freedom count the PSUs that bear on it, so they are at most
# the design's, and far fewer for an exposure that only two or three PSUs have.
#
# ### Subgroups
#
# To study part of a survey, it is tempting to filter the file first. But a PSU in which no member
# of the subgroup turned up still contributes to the variance. Its total is zero, and in another
# draw it might not have been. Filtering removes that PSU from Eq. 14.2. Let us filter down to the
# few people whose first site has a high `z2`.

# %%
first_z2 = sites.groupby("person").z2.transform("first")
rare = first_z2 > 1.26
filtered = csps.CurrentStatus(sites[rare], "time", "state", study.GRAPH, "person")
try:
    filtered.surveyed("weight", "stratum", "town")
except csps.DataError as error:
    print(error)

# %% [markdown]
# A variance cannot be estimated from a stratum with a single PSU, so `csps` refuses. If every
# stratum had kept two PSUs there would have been no error, and the variance would have been
# computed from the wrong design. The right order is to declare the design on the whole file, and
# then take a `subset`, which keeps all 60 PSUs.
#
# The empty PSUs' zero totals enter the variance, but by convention the degrees of freedom count
# only the PSUs that hold members, less their strata, as the function `degf` of R's survey package
# does.

# %%
subgroup = survey.subset(rare)
touched = sites[rare]
by_hand = touched.town.nunique() - touched.stratum.nunique()

assert by_hand == subgroup.survey.df
print(f"The subgroup has {by_hand} degrees of freedom, and the whole survey {survey.survey.df}.")
subgroup

# %% [markdown]
# Sometimes you must filter first: people who were interviewed but not examined have no state, and
# `CurrentStatus` refuses their rows. Then hand over the unfiltered table as `design=` (exercise 2).
#
# The design is also refused if a weight is not positive, or if one cluster lies in two PSUs, which
# usually means that people are numbered afresh in each town. PSU labels, on the other hand, may
# repeat from stratum to stratum, as they do in most public files.
#
# ### Do the intervals cover?
#
# To find out, we simulate many surveys. They are like the one above, but with about ten people in a
# town, and they undersample only the exposed who are not prone to disease (with chance 0.4), so
# that the effect is distorted as well as the curve. We estimate the prevalence of health at time 4,
# and the risk difference for `z1` from time 3 to 6. Bias, empirical SD and coverage are as in
# chapters [6](06_simulation_accuracy.ipynb) and [7](07_simulation_inference.ipynb), each ± its
# Monte Carlo standard error. First come 300 surveys with their design declared, in which the spline
# estimates the prevalence and `gam` the risk difference.


# %% tags=["hide-input"]
def performance(results, by, name):
    estimands = {"level": "Prevalence", "effect": "Risk difference"}
    labels = [
        results.of.map(estimands).rename("Estimate"),
        results[by].str.capitalize().rename(name),
    ]
    table = results.set_index(labels).loc[list(estimands.values())]

    measures = {"bias": "Bias", "mcsd": "Empirical SD", "ase": "Mean SE", "coverage": "Coverage"}
    shown = [measure for measure in measures if measure in table]
    return book.with_error(table, *shown).rename(columns=measures)


results = study.results("gam_survey", LIVE)
performance(results, "setting", "Study").droplevel("Study")

# %% [markdown]
# Neither estimate has a bias that we can detect. The mean SE is a little above the empirical SD,
# and the intervals cover about 97% of the time.
# [Appendix B](B_validation.ipynb#Few-exposed-clusters) tries a harder case, in which only a few
# PSUs are exposed.
#
# For `regress`, the design's variance treats the pseudo-values as if they were observed data, and
# we know of no theorem that justifies this. Here are 1,000 of the same surveys, analysed by
# pseudo-values without and with their design.

# %% tags=["hide-input"]
results = study.results("survey", LIVE)
results = results.replace({"naive": "design ignored", "repaired": "surveyed"})
performance(results, "analysis", "Analysis")

# %% [markdown]
# With the design ignored, both estimates are biased, the mean SE is half the SD or less, and fewer
# than a third of the 95% intervals hold the truth. With `surveyed` no bias can be seen, the SE
# matches the SD, and the coverage is 94% and 95%. The SD itself is a fifth larger, which is the
# price of removing the bias.
#
# If the survey also sampled units *within* clusters, say one child in three of a large family, name
# that stage's factor of the weight in `within=`. It then counts towards the cluster's size, and not
# towards its total weight. Without it, `csps` warns of weights that vary within a cluster.
#
# Two things are **not supported**. `csps` makes no *finite-population correction*, the reduction
# for having sampled much of the population, so its SEs are too large if a survey takes most of a
# stratum's PSUs. Nor does it read *replicate weights*, the extra columns that some surveys give in
# place of strata and PSUs. [Chapter 15](15_nhanes.ipynb) analyses a real survey.
#
# ## Repeated visits
#
# Now let every unit be seen several times. Each transition is then known to lie between two visits,
# which is called *case II* interval censoring ([Sun 2006](notation.md#Sun-2006)). We give each unit
# of chapter 1's simulated study three visits, at times drawn without regard to its disease, and
# write one row for each visit.

# %%
design = study.Informative(clusters=1000)
units = design.simulate(rng=1).rename_axis("unit").reset_index()

visits = units.loc[units.index.repeat(3)].copy()
visits["time"] = 5 * rng.weibull(3, len(visits))
passed = 1 * (visits.exit1 <= visits.time) + (visits.exit2 <= visits.time)
visits["state"] = np.array(study.GRAPH.states)[passed]

visits = visits.sort_values(["unit", "time"], ignore_index=True)
visits[["cluster", "unit", "time", "state"]].head(6).round(1)

# %% [markdown]
# Any one of a unit's rows, taken by itself, is a current status record. Chapter 1's argument holds
# for it: the units seen at time $t$ are a random sample of all, so the proportion in a state
# estimates $\pi_\ell(t)$. Since that is true of every row, we can use them all as if they were
# separate inspections. The rows of one unit are correlated, but they lie in one cluster, and the
# sandwich allows for any correlation within a cluster.
#
# We never ask how a unit got from one visit's state to the next. Therefore we need no *Markov
# assumption*, that the future depends on the present state alone, nor any other model of the
# transitions. The price is that we estimate the occupation probabilities, and not the rates.
#
# ### The weights
#
# A unit should not count for more because it was seen more often. So a unit with $v_{ij}$ visits
# shares its weight equally among them, and $n_i$ still counts units and not rows. Each visit gets
#
# $$
# w = \frac{1}{n_i\, v_{ij}} . \tag{14.3}
# $$
#
# Name the column of the units' ids in `unit=`. Here is one patient with two teeth, of which one was
# seen three times.

# %%
small = pd.DataFrame({"patient": "A", "tooth": [1, 1, 1, 2], "time": [2, 4, 6, 4]})
small["state"] = ["Healthy", "Moderate", "Severe", "Healthy"]
patient = csps.CurrentStatus(small, "time", "state", study.GRAPH, "patient", unit="tooth")

n_i = small.groupby("patient").tooth.transform("nunique")
v_ij = small.groupby(["patient", "tooth"]).time.transform("size")
weights = small.assign(by_hand=1 / (n_i * v_ij), csps=patient.weights("cluster"))

assert np.allclose(weights.by_hand, weights.csps)
weights.round(3)

# %% [markdown]
# Each tooth has half of the patient's weight. For pseudo-values, the factor $1 / v_{ij}$ enters the
# marginal estimator too, as a sampling weight did. Without `cluster=`, each unit is its own
# cluster.
#
# With several visits we can also see a unit move backwards, which the model forbids. `csps` then
# refuses the file, and names the unit.

# %%
small.loc[2, "state"] = "Healthy"
try:
    csps.CurrentStatus(small, "time", "state", study.GRAPH, "patient", unit="tooth")
except csps.DataError as error:
    print(error)

# %% [markdown]
# A few such units are usually errors of measurement or of typing. If there are many, the disease
# can heal, and this is the wrong model. Recoding to the furthest state reached changes the question
# to "ever had", so say so if you do it.
#
# ### Curves and effects
#
# Once the units are named, the spline and `gam` are called as usual. We estimate the adjusted
# effect of `z1` on the chance of being healthy at time 4. For comparison, we also keep just one
# visit of each unit, chosen at random.


# %%
def followed(rows):
    return csps.CurrentStatus(rows, "time", "state", study.GRAPH, "cluster", unit="unit")


one_each = visits.groupby("unit").sample(1, random_state=1)
samples = {"One visit": followed(one_each), "Three visits": followed(visits)}

# %%
effects = {}
for name, sample in samples.items():
    adjusted = csps.gam(sample, "z1").standardise("z1", times=[4])
    effects[name] = adjusted.probability("Healthy").filter(like="difference").loc[1].iloc[0]

print(f"True risk difference: {design.effect([4]).Healthy:.3f}")
pd.DataFrame(effects).T.round(3)

# %% [markdown]
# Both intervals hold the truth, and the two further visits narrow the interval only a little. We
# shall see why at the end of the chapter.
#
# ### Two files that break it
#
# Our argument assumed that the units seen at any time are a random sample of all units. So
# **whether and when a visit is in the file must not depend on the state.** Two common habits
# violate that. In the first, a unit is not called back once it has been found in the last state,
# for there is nothing more to learn.


# %%
before = visits.groupby("unit").state.shift(1)
stopped = followed(visits[before != "Severe"])

# %% [markdown]
# In the second, the visits did take place, but the file keeps only the two around the onset of
# disease: the last healthy one, and the first after it. Files that give the onset as an interval,
# with a left and a right end, are of this kind.

# %%
after = visits.groupby("unit").state.shift(-1)
well = visits.state == "Healthy"
last_well = well & (after != "Healthy")
first_ill = ~well & (before.isna() | (before == "Healthy"))
bracketed = followed(visits[last_well | first_ill])

# %% [markdown]
# `csps` warned of both files, since each habit leaves a pattern that would not arise by chance.
# Figure 14.2 shows what they do to the curves.

# %% tags=["hide-input"]
files = {"All three visits": followed(visits), "Visits stop": stopped, "Around onset": bracketed}
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.2), sharey=True)
for ax, (name, sample) in zip(axes, files.items(), strict=True):
    csps.occupation(sample, fine, "spline", "cluster").plot(ax)
    for state, truth in design.truth(fine).items():
        ax.plot(truth, ":", color=book.COLOURS[state])
    ax.set(title=name, xlabel="Time")
    ax.label_outer()
    ax.get_legend().remove()
axes[0].legend(loc="upper left")
book.figure(
    "visits_curves",
    number="14.2",
    caption="Estimates (solid) and the truth (dotted) from the full file of visits and from two "
    "reduced ones.",
    alt="Three panels. With all visits the estimates follow the true curves. In both reduced files "
    "the severe curve starts too high and then goes flat at 0.6 or 0.7, while the truth climbs to "
    "0.9. The wrong curves cross the true ones near time 4 or 5.",
)

# %% [markdown]
# On the left, the estimates follow the truth. In the middle, severe units drop out, so late visits
# hold too many units that are still well, and there is too little disease late. There is also too
# much early, because a unit found severe at its first visit has its whole weight on that visit. On
# the right the bias is larger still. An early row is kept mainly if it is ill, and a late one if
# the unit was healthy until then. The observed proportions even fall with time, and the spline's
# check of fit warns that it cannot follow them.
#
# ### What is gained, and what is lost
#
# One sample could mislead, so here are 200 of each kind of file, with 200 clusters, and a study
# with a single visit beside them. As for the survey above, the spline estimates the prevalence of
# health at time 4, and `gam` the risk difference from time 3 to 6.

# %% tags=["hide-input"]
results = study.stored("gam_visits")
performance(results[results.design == "Informative"], "setting", "File")

# %% [markdown]
# The last two rows of each block are the two reduced files. When visits stop, the prevalence is
# three points too low, and only three intervals in four cover. The file of visits around onset
# seems to do no harm, but only because time 4 is close to where its wrong curve crosses the true
# one in Figure 14.2. In both files the risk difference shrinks by nearly a tenth. More clusters
# would narrow the intervals without reducing these biases.
#
# The first two rows of each block show the gain. With three visits the bias is small, and the
# intervals cover. But the empirical SD falls by only a tenth or less, where three times as many
# clusters would cut it by 42%. Most of the error here comes from which clusters and units were
# drawn, and looking at the same ones again does not reduce that. Visits help more where the units
# of a cluster are unrelated, as in the next study, which has no random effect.

# %% tags=["hide-input"]
performance(results[results.design == "NonInformative"], "setting", "File")

# %% [markdown]
# There the SD falls a little more for the prevalence, and by over a quarter for the risk
# difference. The folded table has the same experiments for pseudo-values with the variance CR3, in
# 500 samples each. They too are valid with three visits, and biased in the reduced files. (Without
# a random effect their prevalence has a bias of 0.01 with one visit as with three, so the visits do
# not cause it. The kernel raises a curve where it flattens out.)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
results = study.results("visits", LIVE)
studies = {"Related units": "Informative", "Unrelated units": "NonInformative"}
tables = {
    name: performance(results[results.design == design], "setting", "File")
    for name, design in studies.items()
}
pd.concat(tables)

# %% [markdown]
# ### If your visits depend on the state
#
# The two reduced files can be analysed without bias by a method that follows each unit from visit
# to visit. A likelihood for interval-censored data does so, and it remains valid when a visit
# depends on what earlier visits found. In R, the package msm
# ([Jackson 2011](notation.md#Jackson-2011)) fits Markov multistate models to repeated visits, and
# icenReg ([Anderson-Bergman 2017](notation.md#Anderson-Bergman-2017)) fits regressions to the
# interval around one event. They bring assumptions of their own, and you must still think about the
# clusters and their sizes. If you stay with `csps`, and the file holds the *first* visit of every
# unit, as when visits stop, those visits are ordinary current status data. A file of the visits
# around onset lacks many of the first visits, and cannot be used in this way.
#
# The warnings recognise only these two patterns. If the sick merely come back sooner, `csps` will
# not notice, so you must find out how the visits were scheduled.
#
# ## What to remember
#
# - `count=` is the same as repeating the rows. A count of 40 has the precision of 40 units, while a
#   weight of 40 has that of one.
# - `surveyed` puts the sampling weights in every step, and takes the variance from the PSUs within
#   strata. Declare the design first, and `subset` afterwards.
# - With `unit=`, every visit is a current status record, and a unit's visits share its weight. That
#   needs no Markov assumption, but the visits must not depend on the state.
# - If visits stop at the last state, or only those around an event were kept, use a likelihood.
#
# ## Exercises
#
# 1. Treat the children's counts as weights: make a sample of the rows of `long` whose count is not
#    zero, and pass the counts to its method `reweighted`. What happens to the interval for the
#    prevalence at age 5?
# 2. Survey the sample `filtered` with `design=sites`. Does it give the same SE as `subgroup`?
# 3. In the file whose visits stop, suppose that the times of the cancelled visits are known, as
#    under a fixed schedule. What would each have found? Use that to repair `visits`, after hiding
#    the states of the rows where `before` is `"Severe"`.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# It becomes far wider, for the sample now claims that only 11 children were tested.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
seen = long[long.children > 0]
weighted = csps.CurrentStatus(seen, "age", "state", infection).reweighted(seen.children)

at_5 = {}
for name, sample in {"counts": children, "weights": weighted}.items():
    at_5[name] = csps.occupation(sample, [5], "spline").probability("positive")
pd.concat(at_5).round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Yes. The unfiltered table supplies the PSUs that the filter removed.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
whole_design = filtered.surveyed("weight", "stratum", "town", design=sites)
errors = {"subset": csps.gam(subgroup, "z1").bse, "design=": csps.gam(whole_design, "z1").bse}

assert np.allclose(errors["subset"], errors["design="])
pd.DataFrame(errors).round(4)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# No unit leaves the last state, so each would have found it severe. Carrying that state forward to
# the planned visits restores the full file exactly. It works only with the times at which the unit
# *would* have been seen, and so not if visits were arranged one at a time.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
recorded = visits.state.mask(before == "Severe")
repaired = recorded.groupby(visits.unit).ffill()

assert (repaired == visits.state).all()
print(f"Hidden: {recorded.isna().sum():,} visits")
print(f"Wrong after the repair: {(repaired != visits.state).sum()}")

# %% [markdown]
# ## Further reading
#
# - [Lumley (2004)](notation.md#Lumley-2004) describes R's survey package, which also handles
#   replicate weights and finite-population corrections.
# - [Sun (2006)](notation.md#Sun-2006) is a textbook on interval-censored data, of which current
#   status data are the simplest case.
# - [Jackson (2011)](notation.md#Jackson-2011) describes the package msm, for Markov models of
#   repeated visits.
