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
# The paper assumes exactly that, and real studies often depart from it in one of three ways. Old
# reports give only *counts*. National *surveys* sample some people more readily than others. And
# cohorts call their patients back for *repeated visits*, a case that the paper's Discussion (§6)
# leaves for future work. Each needs only a small change to the method, and the changes are ours.
# The three parts can be read separately.
#
# **Objectives.** After this chapter you can:
#
# - turn a table of counts into a sample;
# - say where sampling weights enter, and compute a survey's variance by hand;
# - analyse a subgroup of a survey without damaging its design;
# - weight repeated visits, and recognise the two kinds of file for which that fails.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, study

LIVE = False  # True reruns the two stored simulations in full.
book.start()

# %% [markdown]
# As [chapter 11](11_adjusted_effects.ipynb) advises, we draw curves with the spline, and take
# pseudo-values with these settings.

# %%
isotonic = {"method": "isotonic", "bandwidth": "auto"}

# %% [markdown]
# ## Counts
#
# Surveys of antibodies, and most studies that survive only in print, come as a *wide* table: for
# each age, the number tested and the number positive. Here is a made-up one.

# %%
wide = pd.DataFrame(
    {
        "age": [1, 3, 5, 7, 9, 11],
        "positive": [0, 11, 24, 30, 41, 33],
        "total": [40, 52, 61, 48, 55, 38],
    }
)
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
# `count=` means the same as writing each row out that many times. We check that on the coal miners
# of [chapter 2](02_marginal_estimator.ipynb) (Ashford 1959), whose file is already long.

# %%
path = csps.datasets.bundled("pneumoconiosis.csv")
counts = csps.read_table(path)
expanded = counts.loc[counts.index.repeat(counts.miners)]

lungs = csps.StateGraph.chain(["Normal", "Mild", "Severe"])
miners = {
    "count=": csps.CurrentStatus(counts, "years", "state", lungs, count="miners"),
    "expanded": csps.CurrentStatus(expanded, "years", "state", lungs),
}

rows = {}
for name, sample in miners.items():
    fit = csps.regress(sample, "1", "Severe", [20, 30, 40], **isotonic)
    rows[name] = [fit.bandwidth, fit.params["time 40"], fit.bse["time 40"]]

assert np.allclose(rows["count="], rows["expanded"])
pd.DataFrame(rows, ["bandwidth", "P(Severe) at 40 years", "se"]).round(4)

# %% [markdown]
# The formula `"1"` has no covariates, so each intercept is simply the probability at its time
# point, with a standard error (SE). We shall use that device again.
#
# Nothing is really written out, so the cost follows the rows and not the people: a census of
# millions is as quick as these miners. Only what needs a row for each unit expands the table, such
# as `pseudo_values`, the bootstrap, a survey's design, or a formula that centres or scales.
#
# Counts are often all that is needed for a median age. Half of the children above are infected by:

# %%
infected = csps.occupation(children, method="spline")
infected.quantile("positive", q=0.5).round(1)

# %% [markdown]
# A count is not a weight. A count of 98 says that 98 miners were examined, and brings the precision
# of 98. A weight of 98 says that *one* was examined, and speaks for 98 (exercise 1). So counts must
# be whole numbers. Note too that without `cluster=` the counted units are taken to be independent.
# If each row is a litter or a village, name that column as the cluster.
#
# ## Surveys
#
# A large survey divides the country into *strata*. From each it draws a few *primary sampling
# units* (PSUs), such as towns, since examiners cannot travel everywhere. In each town it draws
# people, some with a higher chance than others. The inverse of that chance is the person's
# *sampling weight* $\omega_i$: someone drawn with chance 1 in 4 speaks for four.
#
# Let us run one. We take 60 clusters of the simulated study of [chapter 1](01_the_problem.ipynb) as
# towns, four to a stratum, so that the random effect and the exposure `z1` belong to the town. We
# cut each town into people with five sites each. The person is now the cluster, and the town lies
# one level above.

# %%
towns = study.NonInformative(clusters=60, mean_size=200)
everyone = towns.simulate(rng=1).rename(columns={"cluster": "town"})
everyone["stratum"] = everyone.town // 4
place = everyone.groupby("town").cumcount() // 5
everyone["person"] = 100 * everyone.town + place
print(f"{everyone.person.nunique():,} people in {everyone.town.nunique()} towns")

# %% [markdown]
# The survey wants plenty of patients. It takes everyone who is prone to disease, meaning that their
# first site falls ill before time 3, and only one in four of the others.

# %%
rng = np.random.default_rng(1)
prone = everyone.groupby("person").exit1.first() < 3
chance = prone.map({True: 1, False: 1 / 4})
drawn = rng.random(len(chance)) < chance

sites = everyone[everyone.person.map(drawn)].reset_index(drop=True)
sites["weight"] = 1 / sites.person.map(chance)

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
    ax.fill_between(fine, *limits, color=blue, alpha=0.2, lw=0, label="Pointwise 95% limits")
    ax.plot(target, "k--", label="Everyone in the 60 towns")
    ax.set(title="Design ignored" if sample is naive else "With the design", xlabel="Time")
axes[0].set(ylabel="P(Healthy)", ylim=(0, None))
axes[0].legend()
book.figure(
    "survey_curves",
    number="14.1",
    caption="The healthy state in one simulated survey, without and with its design.",
    alt="Two falling curves with limits. With the design ignored, the curve is too low and its "
    "narrow limits miss the dashed curve of all inhabitants. With it, the curve follows the dashed "
    "one, inside wider limits.",
)

# %% [markdown]
# On the left of Figure 14.1, two things are wrong. The curve is too low, because the sample has too
# many sick people. And the limits are too narrow, because people in one town are alike, and were
# counted as independent. On the right, the weights have mended the first, and the strata and PSUs
# the second. (Those limits also allow for other towns having been drawn, which the dashed line does
# not show.)
#
# ### The weights enter both steps
#
# In the regression, the sampling weight multiplies the one that we had: $w_{ij} = \omega_i / n_i$
# in the estimating equations of [chapter 4](04_estimating_equations.ipynb). The paper leaves its
# weights out of the first step, the marginal estimator, which works if they are unrelated to the
# inspection time. Sampling weights seldom are, for surveys favour some ages on purpose. And by
# [chapter 3](03_pseudo_values.ipynb), a pseudo-value is magnified by $1 / f(t)$, the scarcity of
# inspections near its time. In a regression weighted to the population, that must be their scarcity
# in the population. So the marginal estimator gets the weights $\omega_i$ too.
#
# The jackknife must then allow for them. Leaving out a unit of weight $\omega$ removes that much of
# the total weight $\Omega$, and so
#
# $$
# Y = \frac{\Omega\,\hat\pi - (\Omega - \omega)\,\hat\pi_{-}}{\omega} ,
# $$
#
# where $\hat\pi_{-}$ is the estimate without the unit. With all weights 1 this is chapter 3's
# definition. For a weighted mean, it still gives back the unit's own value. Here it is at time 4,
# for the unit of weight 4 that was inspected closest to that time.

# %%
heavy = sites[sites.weight == 4]
j = abs(heavy.time - 4).idxmin()
others = survey.subset(sites.index != j)

whole = csps.occupation(survey, [4], **isotonic)
without = csps.occupation(others, [4], "isotonic", bandwidth=whole.bandwidth)
total, own = sites.weight.sum(), sites.weight[j]
by_hand = (total * whole.probabilities - (total - own) * without.probabilities) / own

y = csps.pseudo_values(survey, [4], **isotonic)
assert np.allclose(by_hand, y[j])
pd.DataFrame(np.vstack([by_hand, y[j]]), ["by hand", "csps"], study.GRAPH.states).round(4)

# %% [markdown]
# ### The design's variance
#
# The second step is weighted least squares, as ever. To keep it short, we regress the healthy state
# on `z1` at this one time point.

# %%
healthy = y[:, 0, 0]  # the first time and state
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
# $$
#
# Why subtract the stratum's mean $\bar U_a$? Every repetition of the survey would hold the same
# strata, so differences between them are no part of its error. Within a stratum, the rest is the
# usual variance of a sum: $m_a$ times the sample variance of its terms. Survey statisticians call
# this sandwich *Taylor linearisation* (Lumley 2004).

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
# Each stratum spends one of its PSUs on its mean, so the *degrees of freedom* are the PSUs less the
# strata. Tests and intervals use Student's $t$ with that number. It is 45 however many people are
# examined, for the variance is estimated from 60 totals. On a surveyed sample, `csps` does all this
# unasked, and says so in the fit's heading.

# %%
fit = csps.regress(survey, "z1", "Healthy", [4], **isotonic)
fit

# %%
ignored = csps.regress(naive, "z1", "Healthy", [4], **isotonic)
rows = {"by hand": [beta[1], se[1], df]}
for name, result in {"csps": fit, "design ignored": ignored}.items():
    rows[name] = [result.params["z1"], result.bse["z1"], result.df_resid]

assert np.allclose(rows["by hand"], rows["csps"])
pd.DataFrame(rows, ["effect of z1", "se", "degrees of freedom"]).T.round(4)

# %% [markdown]
# With the design ignored, the SE is a fifth of what it should be, and an effect that this survey
# cannot establish looks highly significant. The gap is so large because `z1` belongs to the town:
# we have 60 independent looks at it, and not 1,773.
#
# ### Subgroups
#
# To study part of a survey, it is tempting to filter the file first. But a PSU in which no member
# of the subgroup turned up is information: its total is zero, and in another draw it might not have
# been. Filtering makes that PSU vanish. Let us filter down to the few people whose first site has a
# high `z2`.

# %%
first_z2 = sites.groupby("person").z2.transform("first")
rare = first_z2 > 1.26
filtered = csps.CurrentStatus(sites[rare], "time", "state", study.GRAPH, "person")
try:
    filtered.surveyed("weight", "stratum", "town")
except csps.DataError as error:
    print(error)

# %% [markdown]
# A stratum with a single PSU has no variance to offer, so `csps` refuses. We were lucky to be told:
# had every stratum kept two, the design would have shrunk in silence. The right order is to declare
# the design on the whole file, and then take a `subset`, which keeps all 60 PSUs.

# %%
subgroup = survey.subset(rare)
subgroup

# %% [markdown]
# The empty PSUs' zero totals enter the variance, but by convention they add no precision to it. So
# the degrees of freedom count only the PSUs that hold members, less their strata, as the function
# `degf` of R's survey package does.

# %%
touched = sites[rare]
by_hand = touched.town.nunique() - touched.stratum.nunique()

assert by_hand == subgroup.survey.df
print(f"The subgroup has {by_hand} degrees of freedom, and the whole survey {survey.survey.df}.")

# %% [markdown]
# Sometimes you must filter first: people who were interviewed but not examined have no state, and
# `CurrentStatus` refuses their rows. Then hand over the unfiltered table as `design=`. That gives
# the same design as `subset` did.

# %%
whole_design = filtered.surveyed("weight", "stratum", "town", design=sites)

errors = {}
for name, sample in {"subset": subgroup, "design=": whole_design}.items():
    errors[name] = csps.regress(sample, "1", "Healthy", [4], **isotonic).bse["time 4"]

assert np.isclose(errors["subset"], errors["design="])
pd.DataFrame(errors, ["SE of P(Healthy) at 4"]).round(4)

# %% [markdown]
# The design is also refused if a weight is not positive, or if one cluster lies in two PSUs, which
# usually means that people are numbered afresh in each town. PSU labels, on the other hand, may
# repeat from stratum to stratum, as they do in most public files.

# %%
renumbered = sites.assign(person=sites.person % 100)
mixed_up = csps.CurrentStatus(renumbered, "time", "state", study.GRAPH, "person")
try:
    mixed_up.surveyed("weight", "stratum", "town")
except csps.DataError as error:
    print(error)

# %% [markdown]
# ### Do the intervals cover?
#
# The design's variance treats the pseudo-values as if they were data. No theorem that we know says
# that it may, so we simulate 1,000 surveys. They are like the one above, but with about ten people
# in a town, and they undersample only the exposed who are not prone to disease (with chance 0.4),
# so that the effect is distorted as well as the curve. We estimate the *level*, P(Healthy) at time
# 4, and the *effect* of `z1` over seven time points from 3 to 6. Bias, SD (standard deviation) and
# coverage are as in chapters [6](06_simulation_accuracy.ipynb) and
# [7](07_simulation_inference.ipynb), each ± its Monte Carlo standard error.

# %%
results = study.results("survey", LIVE)

# %% tags=["hide-input"]
HEADINGS = {"mcsd": "SD", "ase": "mean SE"}
MEASURES = ["bias", "mcsd", "ase", "coverage"]
results["analysis"] = results.analysis.map({"naive": "design ignored", "repaired": "surveyed"})
table = results.set_index(["of", "analysis"]).loc[["level", "effect"]]
book.with_error(table, *MEASURES).rename(columns=HEADINGS)

# %% [markdown]
# With the design ignored, both estimates are biased, the mean SE is half the SD or less, and fewer
# than a third of the 95% intervals hold the truth. With `surveyed` no bias can be seen, the SE
# matches the SD, and the coverage is 94% and 95%. The SD itself is a fifth larger, which is
# the price of removing the bias.
#
# `direct_regression` and the limits of curves use the design in the same way. If the survey also
# sampled units *within* clusters, say one child in three of a large family, name that stage's
# factor of the weight in `within=`. It then counts towards the cluster's size and not towards its
# vote. Without it, `csps` warns of weights that vary within a cluster.
#
# Two things are **not supported**. `csps` makes no
# *finite-population correction*, the reduction for having sampled much of the population, so its
# SEs are too large if a survey takes most of a stratum's PSUs. Nor does it read *replicate
# weights*, the extra columns that some surveys give in place of strata and PSUs.
# [Chapter 15](15_nhanes.ipynb) analyses a real survey.
#
# ## Repeated visits
#
# Now let every unit be seen several times. Each transition is then known to lie between two visits,
# which is called *case II* interval censoring (Sun 2006). We give each unit of the simulated study
# three visits, at times drawn without regard to its disease, and write one row for each visit.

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
# Cover up all but one of a unit's rows, and what remains is a current status record. Chapter 1's
# argument holds for it: the units seen at time $t$ are a random sample of all, so the share found
# in a state estimates $\pi_\ell(t)$. That is true of every row. So we can use them all as if they
# were separate inspections, and let the sandwich, which allows any correlation within a cluster,
# see to their being related.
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
# w = \frac{1}{n_i\, v_{ij}} .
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
# Each tooth has half of the patient's one vote. The factor $1 / v_{ij}$ enters the marginal
# estimator too, as a sampling weight did. Without `cluster=`, each unit is its own cluster.
#
# Several visits can also reveal what one never could: a unit that moves backwards. `csps` names it.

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
# ### Two files that break it
#
# Everything rested on each row being a fair look at its time: **whether and when a visit is in the
# file must not depend on the state.** Two common habits violate that. In the first, a unit is not
# called back once it has been found in the last state, for there is nothing more to learn.


# %%
def followed(rows):
    return csps.CurrentStatus(rows, "time", "state", study.GRAPH, "cluster", unit="unit")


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
# Both drew a warning, since each habit leaves a pattern that chance would not. Figure 14.2 shows
# what they do to the curves.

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
# the right it is worse. An early row is kept mainly if it is ill, and a late one if the unit was
# healthy until then. The raw shares even run backwards in time, which drew the further warning.
# (Direct regression would describe those shares, but they are no longer the population's.)
#
# ### What is gained, and what is lost
#
# One sample could mislead, so here are 500 of each kind, with 200 clusters, and a study with a
# single visit beside them. The level is again P(Healthy) at time 4, and the effect that of `z1`
# from time 3 to 6. The variance is CR3 ([chapter 12](12_few_clusters.ipynb)).

# %%
results = study.results("visits", LIVE)

# %% tags=["hide-input"]
usual = results[results.design == "Informative"]
table = usual.set_index(["of", "setting"]).loc[["level", "effect"]]
book.with_error(table, *MEASURES).rename(columns=HEADINGS)

# %% [markdown]
# The last two rows of each block are the two reduced files. For the level, the intervals' coverage
# falls to 64% and 82%, and that flatters them, since time 4 is close to where the wrong curves
# cross the true one. The effect suffers less, and shrinks by a tenth. More clusters would narrow
# the intervals and leave the bias.
#
# The first two rows of each block show the gain. Three visits give no bias that we can detect,
# and a coverage of 94%. But they cut the SD by only about 15% for the level and 10% for the effect,
# where three times the clusters would cut it by 42%. Most of the error here comes from which
# clusters and units were drawn, and looking at the same ones again does nothing for that.
#
# Visits should help more where units are unrelated. So here is a study with no random effect, and
# about three units in a cluster.

# %% tags=["hide-input"]
unrelated = results[results.design == "NonInformative"]
table = unrelated.set_index(["of", "setting"]).loc[["level", "effect"]]
book.with_error(table, *MEASURES).rename(columns=HEADINGS)

# %% [markdown]
# There the SD falls by about a quarter. (The level has a bias of 0.01 with one visit as with three,
# so it is not the visits' doing. Smoothing raises a curve where it flattens out.)
#
# ### If your visits depend on the state
#
# The two reduced files are good data, for a method that follows each unit from visit to visit. A
# likelihood does, and is not misled when a visit depends on what earlier visits found. In R, the
# package msm (Jackson 2011) fits Markov multistate models to repeated visits, and icenReg
# (Anderson-Bergman 2017) fits regressions to the interval around one event. They bring assumptions
# of their own, and you must still think about the clusters and their sizes. If you stay with
# `csps`, and the file holds the *first* visit of every unit, as when visits stop, those visits are
# ordinary current status data. A file of the visits around onset does not.
#
# The warnings know only these two patterns. If the sick merely come back sooner, `csps` will not
# notice. Find out how the visits were scheduled.
#
# ## What to remember
#
# - `count=` is the same as repeating the rows. A count brings precision, and a weight does not.
# - `surveyed` puts the sampling weights in both steps, and takes the variance from the PSUs within
#   strata. Declare the design first, and `subset` afterwards.
# - With `unit=`, every visit is a current status record, and a unit's visits share its weight. That
#   needs no Markov assumption, but the visits must not depend on the state.
# - If visits stop at the last state, or only those around an event were kept, use a likelihood.
#
# ## Exercises
#
# 1. Treat the miners' counts as weights: make a sample of the rows whose count is not zero, and
#    pass the counts to its method `reweighted`. What happens to the SE of P(Severe) at 40 years?
#    (With so few rows, use `variance="cr3"`.)
# 2. Multiply every sampling weight in `sites` by 1,000. What should happen to the effect of `z1`
#    and its SE? Check.
# 3. In the file whose visits stop, suppose that the times of the cancelled visits are known, as
#    under a fixed schedule. What would each have found? Use that to repair `visits`, after hiding
#    the states of the rows where `before` is `"Severe"`.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# It is 2.5 times as large, for the sample now claims that only 22 miners were examined. The
# estimate moves too, because the jackknife leaves out whole groups at a time.
#
# </details>

# %% tags=["hide-cell"]
seen = counts[counts.miners > 0]
as_rows = csps.CurrentStatus(seen, "years", "state", lungs)
weighted = as_rows.reweighted(seen.miners)

rows = {}
for name, sample in {"counts": miners["count="], "weights": weighted}.items():
    result = csps.regress(sample, "1", "Severe", [20, 30, 40], variance="cr3", **isotonic)
    rows[name] = result.summary().loc["time 40"]
pd.DataFrame(rows).T.round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Nothing. The factor cancels in the pseudo-values. It multiplies the bread by 1,000 and the meat by
# 1,000², so it cancels in the sandwich too. Only the ratios of the weights matter.
#
# </details>

# %% tags=["hide-cell"]
scaled = sites.assign(weight=1000 * sites.weight)
sample = csps.CurrentStatus(scaled, "time", "state", study.GRAPH, "person")
sample = sample.surveyed("weight", "stratum", "town")
again = csps.regress(sample, "z1", "Healthy", [4], **isotonic)

assert np.allclose(again.summary(), fit.summary())
csps.Comparison({"as given": fit, "times 1,000": again})

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# No unit leaves the last state, so each would have found it severe. Carrying that state forward to
# the planned visits restores the full file exactly. It works only with the times at which the unit
# *would* have been seen, and so not if visits were arranged one at a time.
#
# </details>

# %% tags=["hide-cell"]
recorded = visits.state.mask(before == "Severe")
repaired = recorded.groupby(visits.unit).ffill()

assert (repaired == visits.state).all()
print(f"Hidden: {recorded.isna().sum():,} visits")
print(f"Wrong after the repair: {(repaired != visits.state).sum()}")
