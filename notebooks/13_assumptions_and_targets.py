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
# # 13. Assumptions and other targets (beyond §6)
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
from csps import book, extensions, plots, study

LIVE = False
book.start()
steady = {"method": "isotonic", "bandwidth": "auto", "variance": "cr3"}

# %% [markdown]
# (`steady` holds the settings that [chapter 11](11_adjusted_effects.ipynb) advises for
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
    number="13.1",
    caption="When the two groups were inspected, before and after weighting.",
    alt="Left: two bell-shaped histograms, one unit apart. Right: the two nearly coincide.",
)

# %% [markdown]
# The check finds the shift of one, and $R^2$ is the share of the times' variance that it explains.
# Its last line concerns cluster size, to which we come next. The left of Figure 13.1 shows the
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
# A [direct regression](11_adjusted_effects.ipynb) needs no such repair, since it compares groups at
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
# matter for the finding of chapter 11, that a high HbA1c goes with more moderate or severe sites?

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
    number="13.2",
    caption="The effect of a high HbA1c on P(Moderate or Severe), if such sites were γ times as "
    "likely to be seen.",
    alt="Left: the effect barely moves, and its interval stays above zero. Right: it falls "
    "steadily with gamma, and its interval reaches zero a little above one.",
)

# %% [markdown]
# If prompting is the same for everyone (Figure 13.2, left), no $\gamma$ from 1/4 to 4 removes the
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
    number="13.3",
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
# Size is informative: from the smallest cluster of Figure 13.3 to the largest, a site is on average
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
    number="13.4",
    caption="Two hundred draws of one unit from each cluster, and their running mean.",
    alt="Single draws scatter widely. Their mean soon settles, 0.02 above the weighted estimate.",
)

# %% [markdown]
# One draw throws most of the data away, so it is noisy, as Figure 13.4 shows. Its sandwich variance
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

# %% [markdown]
# ## Other targets
#
# **What else can be regressed this way?** So far we asked about the chance of being in one state.
# A patient may rather ask "how many more healthy years?" or "I am well now; will I stay so?" The
# paper's Discussion names such targets as future work. The code and the checks here are **ours**.
#
# **Objectives.** After this chapter you can:
#
# - regress the chance of a set of states, and the mean time spent in a state;
# - say which transition probabilities single inspections can estimate, and which they cannot;
# - explain why a ratio needs the weights in both steps;
# - write a target of your own, and check it by simulation.

# %% [markdown]
# We use the simulated study of [chapter 1](01_the_problem.ipynb), with 400 patients of about ten
# sites each. Half of them have an exposure (`z1` = 1) that makes their sites fall ill
# $e^{0.5} = 1.65$ times as late (`delta1=0.5`). The estimator is `"isotonic"`, as
# [chapter 11](11_adjusted_effects.ipynb) advises. (It would add `bandwidth="auto"` and
# `variance="cr3"`, which we leave out to keep the calls short.)

# %%
design = study.NonInformative(clusters=400, delta1=0.5, mean_size=10)
sample = design.sample(rng=1)
times = [3.5, 4.5, 5.5]
sample

# %% tags=["hide-input"]
p = csps.occupation(sample, np.linspace(1, 7.5, 131).round(2), "isotonic").probabilities
_, axes = plt.subplots(1, 3, figsize=(9.5, 2.9), sharey=True)
colours = [book.COLOURS[state] for state in p]
axes[0].stackplot(
    p.index, p.Severe, p.Moderate, colors=colours[:0:-1], alpha=0.6, labels=p.columns[:0:-1]
)
axes[0].plot(p.Moderate + p.Severe, "k-")
axes[0].legend(loc="upper left")
axes[1].plot(p.Healthy, color=colours[0])
axes[1].fill_between(p.loc[2:5.5].index, p.Healthy.loc[2:5.5], color=colours[0], alpha=0.3)
axes[2].plot(p.Healthy, ":", color=colours[0], label="Healthy")
axes[2].plot(p.Healthy.loc[3:] / p.Healthy.loc[3], "-", color=colours[0], label="If so at 3")
axes[2].legend(loc="upper right")
titles = ["A sum: moderate or worse", "An area: mean time healthy", "A ratio: staying healthy"]
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, xlabel="Time")
axes[0].set(ylabel="Probability")
book.figure(
    "targets",
    number="13.5",
    caption="Three things that can be read off the estimated curves.",
    alt="Left, the moderate and severe curves stacked. Middle, the area under the healthy curve "
    "from 2 to 5.5. Right, the healthy curve rescaled so that it equals one at time 3.",
)

# %% [markdown]
# On the left of Figure 13.5 two curves are added up. In the middle we take the area under one, and
# on the right we divide one by its own value at time 3. Each gives a number $\hat\theta$ that
# changes a little when a unit is left out. That is all that a pseudo-value needs (Andersen et al.
# 2003):
#
# $$
# Y_{ij} = n\hat\theta - (n - 1)\hat\theta_{-ij}.
# $$
#
# The regression is then that of [chapter 4](04_estimating_equations.ipynb). With `z1` as the only
# covariate, its effect is the difference between the two groups' means of patients' means.


# %%
def effect_by_hand(y):
    sites = sample.frame.assign(y=y)
    patients = sites.groupby("cluster")[["z1", "y"]].mean()
    groups = patients.groupby("z1").y.mean()
    return groups[1] - groups[0]


def compare(by_hand, fit):
    assert np.isclose(by_hand, fit.params["z1"])
    print(f"by hand {by_hand:.4f}, csps {fit.params['z1']:.4f} (SE {fit.bse['z1']:.4f})")


# %% [markdown]
# ## A set of states
#
# "Moderate or worse" is a sum of two probabilities. The formula above only multiplies and
# subtracts, so the pseudo-value of a sum is the sum of the pseudo-values. Give `regress` a list.

# %%
y = csps.pseudo_values(sample, times, "isotonic")
y_worse = y[:, :, 1] + y[:, :, 2]
by_hand = effect_by_hand(y_worse.mean(axis=1))

worse = ["Moderate", "Severe"]
fit = csps.regress(sample, "z1", worse, times, method="isotonic")
compare(by_hand, fit)

# %% [markdown]
# Exposed sites are 29 points less likely to be diseased, on average over the three times.
#
# The same call serves for *competing risks*, where a unit can leave its first state for one of
# several causes. The *cumulative incidence* of a cause is the chance of having left for that cause
# by time $t$. That is the probability of the cause's state, together with any that follow it.
#
# ## Restricted mean time in a state
#
# The area under a Kaplan–Meier curve is a mean survival time. In the same way
#
# $$
# \int_{t_0}^t \pi_\ell(u)\,\mathrm du
# $$
#
# is the mean time spent in state $\ell$ between $t_0$ and $t$: each instant adds its length, times
# the chance of being there. It is called *restricted* because it looks at that window only. The
# data say nothing about times before the first inspection, so that is $t_0$ unless you choose a
# later start. (An earlier one draws a warning, unless nobody has yet left the first state.) An area
# is a sum of thin strips, and so we integrate each unit's pseudo-values.

# %%
fine = np.linspace(2, 5.5, 101)
y = csps.pseudo_values(sample, fine, "isotonic")
area = np.trapezoid(y[:, :, 0], fine)
by_hand = effect_by_hand(area)

mean_time = extensions.restricted_mean("Healthy", start=2)
fit = csps.regress(sample, "z1", mean_time, [5.5], method="isotonic")
compare(by_hand, fit)

# %% [markdown]
# This effect is in units of time, which are often easier to explain than probabilities. Of the 3.5
# units between times 2 and 5.5, an exposed site spends about 1.2 more in health.
#
# ## Transition probabilities
#
# $P_{\ell\ell'}(s, t)$ is the chance of being in state $\ell'$ at time $t$ for a unit that is in
# $\ell$ at time $s$. The product limit of [chapter 2](02_marginal_estimator.ipynb) (Eq. 4) offers
# an estimate of each. That should make us suspicious. They are statements about one unit at two
# times, and no unit was seen twice.
#
# One of them is safe. No unit returns to the initial state, so all who are healthy at $t$ were
# healthy at $s$. The chance of **staying** there is therefore $\pi_1(t)/\pi_1(s)$, for any process.
# (So is that of moving from it straight to a final state, as under competing risks.) All that
# involve a middle state need the **Markov assumption**: that a unit's next move depends on its
# present state, and not on how or when it got there. This is so even for a unit that starts out
# healthy, because to turn severe it must pass through the moderate state.
#
# Let us break the assumption where we know the answer. Make every site stay moderate for exactly 2
# units of time. A site that is healthy at 3 then cannot be severe before 5, so its chance of being
# severe at 4.5 is **zero**.

# %%
sites = study.NonInformative(2000, mean_size=10).simulate(rng=1)
sites["exit2"] = sites.exit1 + 2


def state_at(sites, t):
    still = [t < sites.exit1, t < sites.exit2]
    return np.select(still, ["Healthy", "Moderate"], "Severe")


def from_healthy(sites):
    seen = sites.assign(state=state_at(sites, sites.time))
    data = csps.CurrentStatus(seen, "time", "state", study.GRAPH, "cluster")
    curves = csps.occupation(data, method="isotonic")
    estimate = curves.transition_matrix(3, 4.5).loc["Healthy"]

    healthy_at_3 = sites[sites.exit1 > 3]
    later = state_at(healthy_at_3, 4.5)
    truth = {state: np.mean(later == state) for state in study.GRAPH.states}
    return pd.DataFrame({"truth": truth, "Eq. 4": estimate}).T


from_healthy(sites).round(2)

# %% [markdown]
# The first row counts what happened to the sites that were healthy at 3, from their hidden exit
# times. Eq. 4 is close for staying. But it sends 22% of them to a state that none can have
# reached, and with 20,000 sites that is no accident of sampling. It sees sites leaving the moderate
# state between 3 and 4.5, all of which entered it earlier, and applies their rate to the newcomers.
#
# The inspections cannot warn us. They tell how many units are in each state at each time, and a
# Markov process can always be found that matches those shares. (The shares themselves stay right
# without the assumption: Datta and Satten 2001.) A hidden resistance that differs among patients
# already breaks it, so in clustered data it will rarely be exact.
#
# So we regress the safe one. For a reason that the next section gives, its marginal estimate is
# cluster-weighted. Leaving a unit out then removes $w_{ij}$ of the total weight $\Omega$, so its
# pseudo-value is
#
# $$
# Y_{ij} = \hat\theta + \frac{\Omega - w_{ij}}{w_{ij}}\,(\hat\theta - \hat\theta_{-ij}),
# $$
#
# which for equal weights is the formula above. The pseudo-value of a ratio is not the ratio of two
# pseudo-values. So we take three steps: rearrange the formula to recover each curve's estimate
# without the unit; divide the two; and put that ratio in as $\hat\theta_{-ij}$.

# %%
w = sample.weights("cluster")
others = (w.sum() - w) / w
pi = csps.occupation(sample, [3, 4.5], "isotonic", "cluster").probabilities.Healthy
y = csps.pseudo_values(sample, [3, 4.5], "isotonic", weights="cluster")

without_s = pi[3] - (y[:, 0, 0] - pi[3]) / others
without_t = pi[4.5] - (y[:, 1, 0] - pi[4.5]) / others
ratio = pi[4.5] / pi[3]
y_ratio = ratio + others * (ratio - without_t / without_s)
by_hand = effect_by_hand(y_ratio)

staying = extensions.transition("Healthy", "Healthy", s=3)
fit = csps.regress(sample, "z1", staying, [4.5], method="isotonic")
compare(by_hand, fit)

# %% [markdown]
# Among sites that are healthy at 3, the exposed are more likely to be healthy still at 4.5. The
# next section explains the warning.
#
# ## Do they work?
#
# We simulated each target 500 times, with 200 clusters, `delta1=0.25` and the estimator of the
# paper's text (so this evidence is for the noisier route, and not for `"isotonic"` itself), and
# compared the effect of `z1` with its true value. The time points run from 3.5 to 6.5, and
# "staying" is from time 3. For the cumulative incidence we gave each site that falls ill one of two
# competing causes, the first with chance 0.3, or 0.6 if exposed. The results are stored and
# rechecked; `LIVE = True` reruns them.

# %%
results = study.results("targets", LIVE)
results = results.set_index(["design", "target"])
short = results.coverage < 0.95 - 2 * results.coverage_mcse
print("Coverage is short for:", *results.index[short])

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for k, (name, rows) in enumerate(results.groupby("design")):
    height, (shade, marker, _) = np.arange(6) + 0.24 * k - 0.12, plots.SERIES[k]
    style = {"fmt": marker, "color": shade, "label": name}
    axes[0].errorbar(rows.bias / rows.mcsd, height, xerr=2 * rows.bias_mcse / rows.mcsd, **style)
    axes[1].errorbar(rows.coverage, height, xerr=2 * rows.coverage_mcse, **style)
for ax, ideal, label in zip(axes, (0, 0.95), ("Bias over SD", "Coverage"), strict=True):
    ax.axvline(ideal, color="0.6", linestyle=":")
    ax.set(xlabel=label)
axes[0].set_yticks(range(6), rows.index.get_level_values("target"))
axes[0].set(ylabel="Target", ylim=(5.5, -0.5))
axes[0].legend(title="Cluster sizes", loc="upper left")
book.figure(
    "targets_checked",
    number="13.6",
    caption="Bias and coverage for each target, ± two Monte Carlo standard errors.",
    alt="All but one of twelve cases have a bias within a sixth of the SD and coverage of 94 to "
    "97%. Staying healthy treated as linear, with informative sizes, has a bias of -0.8 SD and "
    "coverage of 87%.",
)

# %% tags=["hide-cell"]
table = book.with_error(results, "bias", "mcsd", "coverage")
book.table(table.assign(truth=results["mean"] - results.bias), "targets")

# %% [markdown]
# The dotted lines of Figure 13.6 are the ideal. In the first five rows, each bias is at most a
# sixth of the estimates' standard deviation (SD). Coverage is 94–97%, and never *short*, which in
# this book means more than two Monte Carlo standard errors below 95%. Staying moderate does well
# although the Markov assumption fails in this design. After the last section, do not count on that.
#
# The last row breaks something on purpose. A pseudo-value is a straight-line approximation to the
# target around the marginal estimate. For sums and areas a straight line is exact, so the paper can
# leave that estimate unweighted. For a ratio it is good only nearby. Under informative sizes the
# typical cluster is far from the unweighted estimate, and the effect all but vanishes: 0.008, where
# the truth is 0.076. So for any target that is not linear, `regress` weights the marginal estimator
# too. Even then, an effect is overstated or understated if the covariate strongly changes the
# ratio's denominator. That is why `regress` warned of the transition above, where the exposed are
# far more likely to be healthy at 3. Exercise 4 tries its cure.
#
# ## A target of your own
#
# Of the sites that are diseased at time $t$, what share is severe? A `csps.Target` is a name and a
# function. The function gets a `csps.Jackknife`, whose `probability` has one row for the whole
# sample and one for each deletion. Do to all those rows what you would do to one estimate. If the
# target is a sum or an area, add `linear=True`; otherwise `regress` weights the marginal estimator
# too.


# %%
def severe_share(jackknife, times):
    severe = jackknife.probability("Severe", times)
    diseased = jackknife.probability(worse, times)
    return severe / diseased


severity = csps.Target("severe, among the diseased", severe_share)
fit = csps.regress(sample, "z1", severity, times, method="isotonic")
fit.summary(intercepts=False).round(3)

# %% [markdown]
# All of `regress` works for it: links, weights, variances. What remains is to check it against a
# known truth, as in [chapter 7](07_simulation_inference.ipynb).


# %%
def true_share(z1):
    p = design.truth(times, z1)
    share = p.Severe / (p.Moderate + p.Severe)
    return share.mean()


def one_replicate(design, rng):
    data = design.sample(rng)
    fit = csps.regress(data, "z1", severity, times, method="isotonic")
    return [{"estimate": fit.params["z1"], "se": fit.bse["z1"], "truth": truth}]


truth = true_share(1) - true_share(0)
scenario = study.Scenario(design, one_replicate, replicates=1000 if LIVE else 100)
run = study.run(scenario, jobs=1, progress=False)
book.with_error(study.summarise(run), "mean", "bias", "coverage")

# %% [markdown]
# With 100 replicates the coverage is 92% ± 2.7. That is not short by our standard, but neither is
# it reassuring, for it fits a true coverage of 87% as well as one of 97%. So small a run can catch
# only a gross mistake. The 1,000 replicates of `LIVE = True` settle it: coverage is 95.8% ± 0.6.
# They also reveal what 100 cannot, a bias of 0.007 ± 0.001, which is 5% of the effect.
#
# ## What to remember
#
# - Sums and areas of the curves inherit everything that holds for one state.
# - Of the transition probabilities, only staying in the initial state, or leaving it straight for a
#   final one, is valid for any process. The rest need the Markov assumption, which single
#   inspections cannot check.
# - Ratios are regressed only approximately, and need the weights in both steps.
# - Simulate before you trust a new target, with enough replicates to learn something.
#   [Chapter 17](17_extending.ipynb) goes on to estimators and designs of your own.
#
# ## Exercises
#
# 1. Add up the effects of `z1` on the mean times in all three states. What must you get?
# 2. Write a target for the expected number of transitions made by time $t$. Is it linear?
# 3. Apply `from_healthy` to the design's own exit times, without the fixed stay. How wrong is
#    Eq. 4 there?
# 4. In a study ten times as large, estimate the chance of staying healthy from 3 to 4.5 in each
#    exposure group by itself. Compare the difference with the regression's, and with the truth.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# Zero, because the three mean times add up to the length of the window for everyone.
#
# </details>

# %% tags=["hide-cell"]
spent = {}
for state in sample.graph.states:
    target = extensions.restricted_mean(state, start=2)
    spent[state] = csps.regress(sample, "z1", target, [5.5], method="isotonic").params["z1"]

spent["sum"] = sum(spent.values())
assert abs(spent["sum"]) < 1e-9
pd.DataFrame([spent], ["effect"]).round(3) + 0.0

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# A moderate site has made one transition and a severe site two. That is a weighted sum of
# probabilities, so it is linear, and `linear=True` tells `regress` so.
#
# </details>


# %% tags=["hide-cell"]
def transitions_made(jackknife, times):
    moderate = jackknife.probability("Moderate", times)
    severe = jackknife.probability("Severe", times)
    return moderate + 2 * severe


steps = csps.Target("transitions made", transitions_made, linear=True)
csps.regress(sample, "z1", steps, times, method="isotonic").summary(intercepts=False).round(3)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# Only a little: 0.28 for severe against 0.30. Given a site's resistance and covariates, this design
# is Markov, and only their variation breaks the assumption. With real data you would not know which
# of the two cases you were in.
#
# </details>

# %% tags=["hide-cell"]
unchanged = study.NonInformative(2000, mean_size=10).simulate(rng=1)
from_healthy(unchanged).round(2)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# Each group then has its own denominator, so no straight line has to serve both. Here the one
# regression understates the effect by a sixth, and the two fits come closer. The gain is only about
# one standard error, so this one sample illustrates the bias and does not prove it.
#
# </details>

# %% tags=["hide-cell"]
large = study.NonInformative(clusters=4000, delta1=0.5, mean_size=10).sample(rng=1)
estimates, truths = [], []
for z1 in (0, 1):
    group = large.subset(large.frame.z1 == z1)
    alone = csps.regress(group, "1", staying, [4.5], method="isotonic")
    estimates.append(alone.params.iloc[0])
    healthy = design.truth([3, 4.5], z1).Healthy
    truths.append(healthy[4.5] / healthy[3])

together = csps.regress(large, "z1", staying, [4.5], method="isotonic")
print(f"One regression {together.params['z1']:.3f} (SE {together.bse['z1']:.3f})")
print(f"Group by group {estimates[1] - estimates[0]:.3f}")
print(f"Truth          {truths[1] - truths[0]:.3f}")
