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
# # 12. The assumptions (beyond §6)
#
# **What if the inspections are not as innocent as the method assumes?**
#
# [Chapter 3](03_pseudo_values.ipynb) found that the inspection time must be independent of three
# things: the covariates, the cluster's size, and the disease itself. We break each in turn. The
# first two can be checked and repaired. The third cannot, but we can ask how much it would matter.
# Then we turn to cluster size itself. The tools here are **ours**. Their simulations are stored and
# rechecked, with Monte Carlo standard errors shown as ±; `LIVE = True` reruns them in full.
#
# **Objectives.** After this chapter you can:
#
# - check whether covariates or cluster size predict the inspection time, and reweight if they do;
# - run a sensitivity analysis for inspections that the disease prompts;
# - test whether cluster size is informative;
# - compare cluster weights with within-cluster resampling.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, extensions, study

LIVE = False
book.start()
steady = {"method": "isotonic", "bandwidth": "auto", "variance": "cr3"}

# %% [markdown]
# (`steady` holds the settings that [chapter 10](10_which_analysis.ipynb) advises for
# pseudo-values.)
#
# ## Times that depend on covariates
#
# In the simulated study of [chapter 1](01_the_problem.ipynb), let the exposed patients (`z1` is 1)
# come to the clinic one unit of time later. At early times we then see mostly unexposed sites, and
# at late times mostly exposed ones. The check is a regression with the *time* as its response.

# %%
design = study.NonInformative(delta1=0.4, time_shift=1.0)
sample = design.sample(rng=1)
weights = extensions.inspection_weights(sample, "z1")
extensions.inspection_dependence(sample, "z1")

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 2.7), sharey=True)
panels = {"As seen": np.ones(len(sample)), "Weighted": weights}
for ax, (title, w) in zip(axes, panels.items(), strict=True):
    for z, style in ((0, "-"), (1, "--")):
        here, edges = sample.frame.z1 == z, np.arange(0, 10.1, 0.5)
        density, _ = np.histogram(sample.times[here], edges, weights=w[here], density=True)
        ax.stairs(density, edges, color="black", linestyle=style, label=f"$Z_1$ = {z}")
    ax.set(title=title, xlabel="Inspection time")
axes[0].set(ylabel="Density")
axes[1].legend()
book.figure(
    "inspection_weights",
    number="12.1",
    caption="When the two groups were inspected, before and after weighting.",
    alt="Left: two bell-shaped histograms, one unit apart. Right: the two nearly coincide.",
)

# %% [markdown]
# The check finds the shift of one, and $R^2$ is the share of the times' variance that it explains.
# Its last line concerns cluster size, to which we come next. The left of Figure 12.1 shows the
# shift, and the right the repair.
#
# Chapter 3 showed that a pseudo-value magnifies a unit's surprise by $f(t \mid Z)/f(t)$ on average,
# where $f$ is the density of the inspection times. So weight each unit by the inverse,
#
# $$
# \frac{f(C_{ij})}{f(C_{ij} \mid Z_{ij})} .
# $$
#
# An exposed unit that came early is rare for its group, and counts for more. This is the
# *stabilised weight* of Robins, Hernán and Brumback (2000). In the weighted sample, time and
# covariates are independent. We take both densities to be normal.

# %%
time = sample.times
z1 = sample.frame.z1
w = sample.weights("cluster")


def density(mean):
    variance = np.average((time - mean) ** 2, weights=w)
    return stats.norm.pdf(time, mean, np.sqrt(variance))


overall = np.average(time, weights=w)
early = np.average(time, weights=w * (z1 == 0))
late = np.average(time, weights=w * (z1 == 1))
by_hand = density(overall) / density(np.where(z1, late, early))
by_hand = by_hand / np.average(by_hand, weights=w)

assert np.allclose(by_hand, weights)
pd.DataFrame({"time": time, "z1": z1, "by hand": by_hand, "csps": weights}).head(3).round(3)

# %% [markdown]
# `sample.reweighted(weights)` carries them into both the marginal estimator and the estimating
# equations. In simulation, with 200 clusters and a true effect of 0.164, they remove the bias. They
# cost some precision (`mcsd`, the spread of the estimates), and change nothing when they were not
# needed. For the diagnostic, "rejection" is how often it finds a shift.

# %%
inspection = study.results("inspection", LIVE)
inspection = inspection.set_index(["time_shift", "analysis"])
book.table(book.with_error(inspection, "bias", "mcsd", "coverage", "rejection"), "inspection")

# %% [markdown]
# A [direct regression](10_which_analysis.ipynb) needs no such repair, since it compares groups at
# equal inspection times.
#
# ## Times that depend on cluster size
#
# Cluster weights ask about the typical patient. But the estimate at time $t$ rests on the patients
# seen near $t$. If small clusters are seen later, the "typical patient" has many teeth at early
# times and few at late ones, and the curve mixes ageing with that change. We repeat chapter 3's
# experiment: clusters of two or three units come one unit of time later.

# %%
design = study.Informative(clusters=3000)
units = design.simulate(rng=1)
size = units.groupby("cluster").time.transform("size")

units["time"] = units.time + (size <= 3)
units["state"] = "Healthy"
units.loc[units.exit1 <= units.time, "state"] = "Moderate"
units.loc[units.exit2 <= units.time, "state"] = "Severe"

sample = csps.CurrentStatus(units, "time", "state", study.GRAPH, "cluster")
extensions.inspection_dependence(sample, "z2")

# %% [markdown]
# The covariate is innocent, but the last line finds that the largest clusters come more than one
# unit earlier than the smallest. (It fits a line in the *rank* of size, which overshoots a step.)
# The repair is the same as before, with size among the things that predict the time. `size=True`
# adds a cubic in its rank, and the formula `"1"` means no covariates.

# %%
weights = extensions.inspection_weights(sample, "1", size=True)
repaired = sample.reweighted(weights)

times = [3, 4, 5]
table = {"truth": design.truth(times).Healthy.to_numpy()}
table["as seen"] = csps.regress(sample, "1", "Healthy", times, **steady).params
table["reweighted"] = csps.regress(repaired, "1", "Healthy", times, **steady).params
pd.DataFrame(table).round(3)

# %% [markdown]
# As seen, the healthy share at time 3 is eight points too high; reweighted, it is within one. (The
# warning is about a single unit among thousands, a small cluster seen very early.)
# Over 500 samples of 200 clusters, for the *level* P(Healthy at 4) and for the *effect* of
# the exposure:

# %%
later = study.results("small_later", LIVE)
later = later.set_index(["of", "analysis"]).sort_index()
book.table(book.with_error(later, "bias", "mcsd", "coverage"), "small_later")

# %% [markdown]
# The repair removes most of the level's bias and restores its coverage. It is not exact, since
# these times are not normal. The effect was hardly biased to begin with, and the repair does it no
# good: the bias changes sign and the spread grows. So use it for curves and predictions, and as a
# check on effects.
#
# ### In GAAD

# %%
gaad = book.gaad()
formula = "BMI + Female + Hba1c + Maxilla + Smoker"
extensions.inspection_dependence(gaad, formula)

# %% [markdown]
# Neither assumption holds exactly. Women were inspected later, and heavier patients earlier. And
# the patients with the most sites are 12 years younger than those with the fewest. How much does it
# matter for the finding of chapter 10, that a high HbA1c goes with more moderate or severe sites?

# %%
worse = ["Moderate", "Severe"]
for_covariates = extensions.inspection_weights(gaad, formula)
for_both = extensions.inspection_weights(gaad, formula, size=True)
samples = {
    "as seen": gaad,
    "for covariates": gaad.reweighted(for_covariates),
    "and for size": gaad.reweighted(for_both),
}
fits = {name: csps.regress(data, formula, worse, **steady) for name, data in samples.items()}
book.table(csps.Comparison(fits).summary().loc["Hba1c"], "gaad_inspection_weights")

# %% [markdown]
# Little: the estimate moves by less than half a standard error. It is on the edge of significance
# in each row, so its p-value crosses 0.05 and back, which is no reason to prefer a row.
#
# One caution: teeth are lost with age, so here size is partly a *result* of time. The last row
# describes a population that keeps its mix of sizes at every age, which no real one does. Take it
# as a check, and not as the better estimate.
#
# ## Inspections that the disease prompts
#
# Suppose that a diseased site is $\gamma$ times as likely to be inspected as a healthy one, at the
# same time and covariates, perhaps because it hurts. By Bayes' rule the odds of disease among the
# inspected are then $\gamma$ times the true odds. No data can reveal $\gamma$: a sample with much
# disease looks the same whether disease is common or merely conspicuous.
#
# What we can do is a *sensitivity analysis*: assume a $\gamma$, undo it, and see how the answer
# moves. To undo it, count each diseased unit as $1/\gamma$ of a unit, in its cluster's size as
# well:
#
# $$
# w_{ij} = \frac{\gamma^{-D_{ij}}}{\sum_{j'} \gamma^{-D_{ij'}}},
# \qquad D_{ij} = \mathbb{1}\{\text{diseased}\} .
# $$

# %%
sites = gaad.frame
counts_as = np.where(sites.state.isin(worse), 1 / 2, 1)
size = pd.Series(counts_as).groupby(gaad.clusters).transform("sum")
by_hand = counts_as / size

package = extensions.prompted(gaad, 2, diseased=worse).weights("cluster")
assert np.allclose(by_hand, package)
weights = pd.DataFrame({"as seen": gaad.weights("cluster"), "by hand": by_hand, "csps": package})
shares = weights[counts_as < 1].sum() / gaad.n_clusters
shares.to_frame("share moderate or severe").round(3)

# %% [markdown]
# This halves the odds *within each patient*, so the overall odds move by less. It corrects for
# which of a patient's sites are seen, and not for which patients come. (In a study without
# clusters, units are simply weighted by $\gamma^{-D}$, which does correct for who comes.)
#
# Does this recover a known truth? We simulate studies in which two of three healthy units go
# unseen, so that $\gamma = 3$: among everyone ("prompted"), or only among the exposed. The true
# effect is 0.107.

# %%
prompted = study.results("prompted", LIVE).query("of == 'effect'")
prompted["sizes"] = np.where(prompted.design == "Informative", "mostly 2 to 5", "about 100")
prompted = prompted.set_index(["sizes", "setting", "analysis"])
book.table(book.with_error(prompted, "bias", "coverage"), "prompted")

# %% [markdown]
# With large clusters, like GAAD's, the right $\gamma$ removes the bias. Notice which prompting does
# the harm. One that is common to all shrinks this effect by a third. One that differs between the
# groups wipes it out. With tiny clusters the correction fails, and can even make the effect worse:
# a cluster of two diseased units does not show how many healthy ones it hid. `csps` warns then.
#
# Now GAAD. We give `inspection_sensitivity` our analysis as a function, and it repeats it for each
# $\gamma$. The *tipping point* is the $\gamma$ nearest to one at which the interval reaches zero.


# %%
def analysis(sample):
    return extensions.direct_regression(sample, formula, worse)


gammas = [1 / 4, 1 / 2, 0.8, 1, 1.1, 1.25, 1.5, 2, 4]
question = (gaad, analysis, "Hba1c", gammas, worse)
common = extensions.inspection_sensitivity(*question)
unequal = extensions.inspection_sensitivity(*question, among="Hba1c")
unequal

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
common.plot(axes[0]).set(title="Prompted in all patients")
unequal.plot(axes[1]).set(title="Only in those with a high HbA1c", ylabel="")
book.figure(
    "gaad_sensitivity",
    number="12.2",
    caption="The effect of a high HbA1c on P(Moderate or Severe), if such sites were γ times as "
    "likely to be seen.",
    alt="Left: the effect barely moves, and its interval stays above zero. Right: it falls "
    "steadily with gamma, and its interval reaches zero a little above one.",
)

# %% [markdown]
# If prompting is the same for everyone (Figure 12.2, left), no $\gamma$ from 1/4 to 4 removes the
# finding. But if it acts only in patients with a high HbA1c (right, and the table), $\gamma = 1.13$
# is enough to lose significance, and a little under 2 to erase the effect. Whether that is
# plausible is a question for those who know the study. GAAD probed every site that was there, so
# the likelier distortion runs the other way: the worst teeth were already lost, which is a $\gamma$
# *below* one. If that happened more with a high HbA1c, the true effect is larger than we see.
#
# The same call works for any analysis. Here is the paper's own finding, on the healthy state with
# the settings of [chapter 9](09_gaad.ipynb), which is fragile already. Its interval all but touches
# zero, so the slightest unequal prompting tips it.


# %%
def table_5(sample):
    times = np.linspace(sample.times.min(), sample.times.max(), 12)[1:-1]
    return csps.regress(sample, formula, "Healthy", times, correlation="ar1", method="mspack2")


extensions.inspection_sensitivity(gaad, table_5, "Hba1c", [0.8, 1.1, 1.25, 2], among="Hba1c")

# %% [markdown]
# ## Is cluster size informative here?
#
# The paper's Figure 1 compares three groups of patients by eye, at equal times. To put a standard
# error on that comparison, we regress the number of transitions that a site has made (0 to 3) on
# the rank of its cluster's size, scaled to run from 0 to 1. A cubic in the rank of the inspection
# time keeps the comparison at equal times, as it must be, since patients with few teeth are older.
# `cluster_size_test` does all this; give it a state to test that state's share instead.

# %%
test = extensions.cluster_size_test(gaad)
test.plot().legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
book.figure(
    "gaad_cluster_size",
    number="12.3",
    caption="Each patient's mean number of transitions, adjusted for time, against their number "
    "of sites.",
    alt="A wide cloud of points with a falling trend: patients with more sites have less disease.",
)

# %%
rank = stats.rankdata(gaad.cluster_sizes)
rank = (rank - rank.min()) / np.ptp(rank)
age = stats.rankdata(gaad.times) / len(gaad)

x = np.column_stack([rank[gaad.clusters], age**0, age, age**2, age**3])
weighted = x.T * gaad.weights("cluster")
slope = np.linalg.solve(weighted @ x, weighted @ gaad.states)[0]

assert np.isclose(slope, test.estimate)
print(f"By hand: {slope:.3f}")
test

# %% [markdown]
# Size is informative: from the smallest cluster of Figure 12.3 to the largest, a site is on average
# half a state less far along.
#
# The table shows how often the test rejects in simulation. `on_nu` sets how strongly size follows
# the patient's resistance; the paper's design has 3. The test rejects about 5% of the time when
# that is zero, even if small clusters are inspected later (`time_shift`), and it finds far weaker
# dependence than the paper's.

# %%
sizes = study.results("cluster_size", LIVE).fillna({"time_shift": 0})
sizes = sizes.set_index(["time_shift", "on_nu", "clusters"])
book.table(book.with_error(sizes, "rejection").rejection.unstack(), "cluster_size")

# %% [markdown]
# Do not use the test to choose the weights, though. They follow from the question, and
# [cost little](07_simulation_inference.ipynb) when size is not informative.
#
# ## Within-cluster resampling
#
# Cluster weights imitate drawing one unit from each cluster. We could really draw, analyse those
# $m$ independent units, and average over $L$ such draws. This is *within-cluster resampling* (WCR)
# of Hoffman, Sen and Weinberg (2001), which the paper's Discussion mentions.

# %%
sample = study.Informative().sample(rng=1)
question = (sample, "z1 + z2", "Healthy", study.time_points())
cwgee = csps.regress(*question, method="isotonic")
wcr = extensions.within_cluster_resampling(*question, method="isotonic", resamples=200, rng=1)
draws = wcr.estimates["z1"]

# %% tags=["hide-input"]
plt.plot(draws.to_numpy(), ".", color="0.8", label="One draw")
plt.plot(draws.expanding().mean().to_numpy(), "k-", label="Mean so far")
plt.axhline(cwgee.params["z1"], color="black", linestyle=":", label="Cluster weights")
plt.gca().set(xlabel="Draw", ylabel="Effect of $Z_1$ on P(Healthy)")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "resampling",
    number="12.4",
    caption="Two hundred draws of one unit from each cluster, and their running mean.",
    alt="Single draws scatter widely. Their mean soon settles, 0.02 above the weighted estimate.",
)

# %% [markdown]
# One draw throws most of the data away, so it is noisy, as Figure 12.4 shows. Its sandwich variance
# includes that noise, which averaging removes. So the variance of the mean is the mean variance
# *within* draws, minus the variance *between* them.

# %%
within = wcr.within.loc["z1", "z1"]
between = draws.var(ddof=0)
by_hand = np.sqrt(within - between)

assert np.isclose(by_hand, np.sqrt(wcr.cov_params().loc["z1", "z1"]))
print(f"Resampling      {draws.mean():.3f} (SE {by_hand:.3f})")
print(f"Cluster weights {cwgee.params['z1']:.3f} (SE {cwgee.bse['z1']:.3f})")

# %%
resampling = study.results("resampling", LIVE)
resampling = resampling.set_index(["clusters", "analysis"])
negative = resampling.no_se.xs("WCR", level=1).astype(int)
print("Samples with a negative variance:", negative.to_dict())
book.table(book.with_error(resampling, "mean", "mcsd", "ase", "coverage"), "resampling")

# %% [markdown]
# In any one sample the two differ, since a draw of $m$ units is smoothed with a wider bandwidth. On
# average (the table uses 100 draws) they agree to within 0.01, and they are about equally precise.
# (The "noise of resampling" is the error that comes from stopping at 100 draws.) Resampling covers
# 91% at 30 clusters, but with only 150 samples that is within two Monte Carlo errors of 95%, so we
# cannot call it short. Its real drawbacks are plainer: it needs hundreds of fits in place of one,
# gives another answer for each seed, and its variance can come out negative.
#
# ## What to remember
#
# - Check that neither the covariates nor the cluster's size predict the inspection time.
# - Weights can repair both. They rest on a normal model for the time, and cannot compare groups
#   that were never inspected at the same times.
# - Whether disease prompts the inspection cannot be checked. Report a tipping point, above all for
#   prompting that differs between the groups compared.
# - Within-cluster resampling aims at the same effect as cluster weights, more slowly.
#
# ## Exercises
#
# 1. Raise `time_shift` to 3 in the first example. What happens to the weights, and why?
# 2. In truth 20% of unexposed and 40% of exposed units are diseased. Diseased units are three times
#    as likely to be seen, in both groups. What risk difference and odds ratio do we observe?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# They become extreme. Hardly any exposed unit is seen early, so those few must speak for all. The
# data no longer hold a comparison at those times, and no weighting can supply one.
#
# </details>

# %% tags=["hide-cell"]
apart = study.NonInformative(time_shift=3.0).sample(rng=1)
weights = extensions.inspection_weights(apart, "z1")
print(f"Largest weight: {weights.max():.0f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The odds $1/4$ and $2/3$ become $3/4$ and $2$, so we see 43% and 67%. The difference moves from
# 0.20 to 0.24, but the odds ratio stays at $8/3$, since both odds were tripled. For the same reason
# a case–control study can estimate an odds ratio.
#
# </details>
