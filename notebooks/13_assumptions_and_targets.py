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
# **What if the inspections are not as innocent as we assumed? And what else can we estimate?**
#
# [Chapter 3](03_pseudo_values.ipynb) found that the inspection time must be independent of the
# covariates, of the cluster's size, and of the disease itself. We break each in turn. The first two
# can be checked and repaired. The third cannot, but we can ask how much it would matter. Then we
# turn to estimands other than a prevalence. The paper's §6 leaves all this open, so the tools are
# **ours**. Simulations are stored, with Monte Carlo standard errors as ±; `LIVE = True` reruns
# them.
#
# **Objectives.** After this chapter you can:
#
# - check whether covariates or cluster size predict the inspection time, and reweight if they do;
# - run a sensitivity analysis for inspections that the disease prompts;
# - test whether cluster size is informative;
# - estimate an effect on a mean time, and say which transition probabilities can be estimated.
#
# > **Model.** Those of chapters [4](04_estimating_equations.ipynb) and
# > [11](11_adjusted_effects.ipynb). The repairs add one for who is inspected when.
# >
# > **Estimand.** Prevalences and effects for the typical unit of a typical cluster. Later, the
# > restricted mean time in a state, and the chance of staying in one.
# >
# > **Assumptions.** For the weights, the time is normal given the covariates. The sensitivity
# > parameter $\gamma$ is assumed, and never estimated. Most transitions need a Markov process.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, extensions, study

LIVE = False
book.start()

# %% [markdown]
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
# The check finds the shift of one, and $R^2$ is the proportion of the times' variance that it
# explains. Its last line concerns cluster size, to which we come next. The left of Figure 13.1
# shows the shift, and the right the repair.
#
# Chapter 3 showed that a pseudo-value magnifies a unit's residual by $f(t \mid Z)/f(t)$ on average,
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
# `sample.reweighted(weights)` carries them into both steps of a pseudo-value regression. In
# simulation, with 200 clusters, they remove a bias of −0.017. They cost some precision (`mcsd`, the
# empirical SD), and change nothing when they were not needed. For the diagnostic, "rejection" is
# how often it finds a shift.

# %%
inspection = study.results("inspection", LIVE)
inspection = inspection.set_index(["time_shift", "analysis"])
book.table(book.with_error(inspection, "bias", "mcsd", "coverage", "rejection"), "inspection")

# %% [markdown]
# `csps.gam` compares groups at equal times, so it needs no such weights, **if its model is right**.
# Where the groups' times hardly overlap, the comparison rests on the curve's shape, and a misfit in
# time can pass for an effect. [Appendix B](B_validation.ipynb#Tests) measures that for each method.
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
samples = {"as seen": sample, "reweighted": sample.reweighted(weights)}

times = [3, 4, 5]
table = {"truth": design.truth(times).Healthy.to_numpy()}
for name, data in samples.items():
    fit = csps.regress(data, "1", "Healthy", times, method="isotonic", bandwidth="auto")
    curves = csps.occupation(data, times, "spline", "cluster")
    table[f"pseudo-values, {name}"] = fit.params.to_numpy()
    table[f"spline, {name}"] = curves.probabilities.Healthy.to_numpy()
pd.DataFrame(table, pd.Index(times, name="time")).T.round(3)

# %% [markdown]
# As seen, pseudo-values put the prevalence of health at time 3 eight points too high. The spline
# has no magnifier, but it too sees the wrong mix of patients, and is two points too high.
# Reweighted, both are within one. (The warning is about a single unit among thousands, a small
# cluster seen very early.) Here are 500 samples of 200 clusters, analysed by pseudo-values. The
# "level" is the prevalence of health at time 4, and the "effect" the exposure's risk difference.

# %%
later = study.results("small_later", LIVE)
later = later.set_index(["of", "analysis"]).sort_index()
book.table(book.with_error(later, "bias", "mcsd", "coverage"), "small_later")

# %% [markdown]
# The repair removes most of the prevalence's bias and restores its coverage. It is not exact, since
# these times are not normal. The effect was hardly biased to begin with, and the repair does it no
# good: the bias changes sign and the SD grows. So use it for curves and predictions, and as a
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
# matter for the odds ratio of a high HbA1c, on a site's being moderate or severe?

# %%
weights = extensions.inspection_weights(gaad, formula, size=True)
samples = {"as seen": gaad, "reweighted": gaad.reweighted(weights)}
fits = {name: csps.gam(data, formula) for name, data in samples.items()}

ratios = csps.Comparison(fits).summary(ratios=True)
book.table(ratios.loc["Moderate"].loc["Hba1c"], "gaad_inspection_weights")

# %% [markdown]
# Little: the odds ratio moves from 1.47 to 1.50, and the weights widen its interval.
#
# One caution: teeth are lost with age, so here size is partly a *result* of time. The second row
# describes a population that keeps its mix of sizes at every age, which no real one does. Take it
# as a check, and not as the better estimate.
#
# ## Inspections that the disease prompts
#
# Suppose that a diseased site is $\gamma$ times as likely to be inspected as a healthy one, at the
# same time and covariates, perhaps because it hurts. The inspections are then *informative*, or
# *outcome-dependent*. By Bayes' rule the odds of disease among the inspected are $\gamma$ times the
# true odds. No data can reveal $\gamma$: a sample with much disease looks the same whether disease
# is common or merely conspicuous.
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
worse = ["Moderate", "Severe"]
counts_as = np.where(sites.state.isin(worse), 1 / 2, 1)
size = pd.Series(counts_as).groupby(gaad.clusters).transform("sum")
by_hand = counts_as / size

package = extensions.prompted(gaad, 2, diseased=worse).weights("cluster")
assert np.allclose(by_hand, package)
weights = pd.DataFrame({"as seen": gaad.weights("cluster"), "by hand": by_hand, "csps": package})
prevalence = weights[counts_as < 1].sum() / gaad.n_clusters
prevalence.to_frame("moderate or severe").round(3)

# %% [markdown]
# This halves the odds *within each patient*, so the overall odds move by less. It corrects for
# which of a patient's sites are seen, and not for which patients come. (In a study without
# clusters, units are simply weighted by $\gamma^{-D}$, which does correct for who comes.)
#
# Does this recover a known truth? We simulate studies in which two of three healthy units go
# unseen, so that $\gamma = 3$: among everyone ("prompted"), or only among the exposed. The
# analysis is by pseudo-values, and the effect a risk difference.

# %%
prompted = study.results("prompted", LIVE).query("of == 'effect'")
prompted["sizes"] = np.where(prompted.design == "Informative", "mostly 2 to 5", "about 100")
prompted = prompted.set_index(["sizes", "setting", "analysis"])
book.table(book.with_error(prompted, "mean", "bias", "coverage"), "prompted")

# %% [markdown]
# With large clusters, like GAAD's, the right $\gamma$ removes the bias. Notice which prompting does
# the harm. One that is common to all shrinks this effect by a third. One that differs between the
# groups wipes it out. With tiny clusters the correction fails, and can even make the effect worse:
# a cluster of two diseased units does not show how many healthy ones it hid. `csps` warns then.
#
# Now GAAD. We give `inspection_sensitivity` our analysis as a function, and it repeats it for each
# $\gamma$. The *tipping point* is the $\gamma$ nearest to one at which the interval reaches no
# effect. The table shows log odds ratios.


# %%
def analysis(sample):
    return csps.gam(sample, formula)


question = (gaad, analysis, ("Moderate", "Hba1c"))
common = extensions.inspection_sensitivity(*question, [1 / 4, 4], worse)
unequal = extensions.inspection_sensitivity(*question, [1 / 4, 1.25, 2, 4], worse, among="Hba1c")
unequal

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
common.plot(axes[0]).set(title="Prompted in all patients", ylabel="Log odds ratio, 95% interval")
unequal.plot(axes[1]).set(title="Only in those with a high HbA1c", ylabel="")
book.figure(
    "gaad_sensitivity",
    number="13.2",
    caption="The effect of a high HbA1c on the log odds of a moderate or severe site, if such sites "
    "were γ times as likely to be seen.",
    alt="Left: the effect moves little, and its interval stays above zero. Right: it falls "
    "steadily with gamma, and its interval reaches zero a little above one.",
)

# %% [markdown]
# If prompting is the same for everyone (Figure 13.2, left), no $\gamma$ from 1/4 to 4 removes the
# finding (exercise 2 says why). But if it acts only in patients with a high HbA1c (right, and the
# table), $\gamma = 1.12$ is enough to lose significance, and a little under 2 to erase the effect.
# Whether that is plausible is a question for those who know the study. GAAD probed every site that
# was there, so the likelier distortion runs the other way: the worst teeth were already lost, which
# is a $\gamma$ *below* one. If that happened more with a high HbA1c, the true effect is larger than
# we see.

# %% [markdown]
# ## Is cluster size informative here?
#
# The paper's Figure 1 compares three groups of patients by eye, at equal times. To put a standard
# error on that comparison, we regress the number of transitions that a site has made (0 to 3) on
# the rank of its cluster's size, scaled to run from 0 to 1. A cubic in the rank of the inspection
# time keeps the comparison at equal times, as it must be, since patients with few teeth are older.
# `cluster_size_test` does all this; give it a state to test that state's prevalence instead.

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
# the patient's resistance; the paper's design has 3. When that is zero, the type I error is
# 4–6%, even if small clusters are inspected later (`time_shift`). And the test finds far weaker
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
resampling = study.results("resampling", LIVE).set_index(["clusters", "analysis"])
resampling = resampling.query("analysis in ['CWGEE', 'WCR']")
book.table(book.with_error(resampling, "mean", "mcsd", "ase", "coverage"), "resampling")

# %% [markdown]
# In any one sample the two differ, since a draw of $m$ units is smoothed with a wider bandwidth. On
# average (the table uses 100 draws) they agree to within 0.01, and are about equally precise.
# Resampling's coverage of 91% at 30 clusters is within two Monte Carlo errors of 95%. Its real
# drawbacks are plainer: it needs hundreds of fits in place of one, gives another answer for each
# seed, and its variance, being a difference, can come out negative.
#
# ## Other targets
#
# So far we asked about the chance of being in a state. A patient may rather ask "how many more
# healthy years?" or "I am well now; will I stay so?" We take a study of 400 patients, with about
# ten sites each. Half have an exposure (`z1` = 1) that makes their sites fall ill later.

# %%
design = study.NonInformative(clusters=400, delta1=0.5, mean_size=10)
sample = design.sample(rng=1)
fine = np.linspace(2, 5.5, 101)

# %% tags=["hide-input"]
p = csps.occupation(sample, np.linspace(1, 7.5, 131).round(2), "spline", "cluster").probabilities
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.9), sharey=True)
blue = book.COLOURS["Healthy"]
left.plot(p.Healthy, color=blue)
left.fill_between(p.loc[2:5.5].index, p.Healthy.loc[2:5.5], color=blue, alpha=0.3)
left.set(title="An area: mean time healthy", xlabel="Time", ylabel="Probability")
right.plot(p.Healthy, ":", color=blue, label="Healthy")
right.plot(p.Healthy.loc[3:] / p.Healthy.loc[3], "-", color=blue, label="If so at 3")
right.set(title="A ratio: staying healthy", xlabel="Time")
right.legend()
book.figure(
    "targets",
    number="13.5",
    caption="Two things that can be read off the estimated curves.",
    alt="Left, the area under the healthy curve from 2 to 5.5. Right, the healthy curve rescaled "
    "so that it equals one at time 3.",
)

# %% [markdown]
# The simplest other target is a *sum* of curves, such as "moderate or worse": wherever `csps` takes
# a state, give it a list. That also serves for *competing risks*, where a unit can leave its first
# state for one of several causes. A cause's *cumulative incidence* is the probability of its state,
# together with any that follow it. Figure 13.5 shows two more targets, an area and a ratio.
#
# ### Restricted mean time in a state
#
# The area under a Kaplan–Meier curve is a mean survival time. In the same way
#
# $$
# \int_{t_0}^{t_1} \pi_\ell(u)\,\mathrm du
# $$
#
# is the mean time spent in state $\ell$ between $t_0$ and $t_1$: each instant adds its length,
# times the chance of being there. It is called *restricted* because it looks at that window only.
# Choose both ends within the inspection times, and report them, for a longer window gives a larger
# effect. The effect of `z1` is the area between chapter 11's two adjusted curves.

# %%
adjusted = csps.gam(sample, "z1").standardise("z1", times=fine)
gap = adjusted.probability("Healthy").difference[1]
by_hand = np.trapezoid(gap, fine)

mean_time = adjusted.mean_time("Healthy", 2, 5.5)
assert np.isclose(by_hand, mean_time.difference[1], atol=1e-3)  # csps uses a grid of its own
print(f"By hand {by_hand:.2f}")
mean_time.round(2)

# %% [markdown]
# Of the 3.5 units of time in the window, an exposed site spends about 1.2 more in health. That is
# often easier to explain than an odds ratio. A simulation lets us check it: against the population,
# and against the hidden times at which these very sites fell ill.

# %%
true_gap = design.truth(fine, z1=1).Healthy - design.truth(fine, z1=0).Healthy
print(f"In the population: {np.trapezoid(true_gap, fine):.2f}")


def difference_in_means(values):
    patients = sample.frame.assign(y=values).groupby("cluster")[["z1", "y"]].mean()
    groups = patients.groupby("z1").y.mean()
    return groups[1] - groups[0]


hidden = sample.frame.exit1.clip(2, 5.5) - 2
print(f"In these patients: {difference_in_means(hidden):.2f}")

# %% [markdown]
# The interval just misses the population's value, as one in twenty should. The method read its
# patients well, but by chance their two groups differ more than the population's do.
#
# Pseudo-values reach the same estimand another way. Any estimate $\hat\theta$ that changes a little
# when a unit is left out has them: $Y_{ij} = n\hat\theta - (n - 1)\hat\theta_{-ij}$ (Andersen et
# al. 2003). That formula only multiplies and subtracts, so the pseudo-value of an area is the area
# under the unit's pseudo-values. In the call, the one time point is the window's end, or *horizon*.

# %%
y = csps.pseudo_values(sample, fine, "isotonic")
by_hand = difference_in_means(np.trapezoid(y[:, :, 0], fine))

time_healthy = extensions.restricted_mean("Healthy", start=2)
fit = csps.regress(sample, "z1", time_healthy, [5.5], method="isotonic")

assert np.isclose(by_hand, fit.params["z1"])
print(f"Mean time healthy {fit.window}. By hand {by_hand:.2f}")
fit.summary(intercepts=False).round(2)

# %% [markdown]
# ### Transition probabilities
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
# present state, and not on how or when it got there.
#
# Let us break the assumption where we know the answer. Make every site stay moderate for exactly 2
# units of time. A site that is healthy at 3 then cannot be severe before 5, so its chance of being
# severe at 4.5 is **zero**.

# %%
sites = study.NonInformative(2000, mean_size=10).simulate(rng=1)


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


from_healthy(sites.assign(exit2=sites.exit1 + 2)).round(2)

# %% [markdown]
# The first row counts what happened to the sites that were healthy at 3, from their hidden exit
# times. Eq. 4 is close for staying. But it sends 22% of them to a state that none can have
# reached, and with 20,000 sites that is no accident of sampling. It sees sites leaving the moderate
# state between 3 and 4.5, all of which entered it earlier, and applies their rate to the newcomers.
#
# The inspections cannot warn us. They give the prevalences at each time, and a Markov process can
# always be found that matches those. (The prevalences stay right without the assumption: Datta and
# Satten 2001.) A hidden resistance that differs among patients already breaks it, so in clustered
# data it will rarely be exact. So we regress the safe one.

# %%
staying = extensions.transition("Healthy", "Healthy", s=3)
fit = csps.regress(sample, "z1", staying, [4.5], method="isotonic")
fit.summary(intercepts=False).round(3)

# %% [markdown]
# The warning concerns any ratio. A pseudo-value is a straight-line approximation to the target,
# around the marginal estimate. For a sum or an area that adds no error. For a ratio it is good only
# nearby, and the exposed are far more likely than average to be healthy at 3. We take the cure that
# the warning names, so that each group has its own denominator.

# %%
table = {}
for z1 in (0, 1):
    group = sample.subset(sample.frame.z1 == z1)
    alone = csps.regress(group, "1", staying, [4.5], method="isotonic")
    healthy = design.truth([3, 4.5], z1).Healthy
    table[f"z1 = {z1}"] = [alone.params.item(), alone.bse.item(), healthy[4.5] / healthy[3]]
pd.DataFrame(table, ["P(staying healthy)", "se", "truth"]).T.round(3)

# %% [markdown]
# The groups now differ by 0.28, and in truth by 0.19. The one regression happened to come closer,
# but with standard errors like these, one sample can neither show a bias nor rule it out.
#
# ### Do they work?
#
# We regress each target in 500 studies of 200 clusters, with half that effect and the paper's
# estimator. The effect is averaged over time points from 3.5 to 6.5. For the cumulative incidence,
# each site that falls ill has one of two competing causes.

# %%
results = study.results("targets", LIVE).set_index(["design", "target"])
table = book.with_error(results, "bias", "mcsd", "coverage")
book.table(table.assign(truth=results["mean"] - results.bias), "targets")

# %% [markdown]
# In the first five rows of each design, the bias is at most a sixth of the SD, and the coverage is
# 94–97%. Staying moderate does well although the Markov assumption fails in this design. After the
# last section, do not count on that.
#
# The sixth row breaks something on purpose: it leaves the marginal estimate unweighted, as the
# paper does. Under informative sizes the typical cluster is far from that estimate, the straight
# line fails, and a bias of −0.068 all but erases a true effect of 0.076. So for any target that is
# not linear, `regress` weights the marginal estimator too.
#
# ### A target of your own
#
# Of the sites that are diseased at time $t$, what proportion is severe? A `csps.Target` is a name
# and a function. The function gets a `csps.Jackknife`, whose `probability` has one row for the
# whole sample and one for each deletion. Do to all those rows what you would do to one estimate. If
# the target is a sum or an area, add `linear=True`.


# %%
def severe_among_diseased(jackknife, times):
    severe = jackknife.probability("Severe", times)
    diseased = jackknife.probability(worse, times)
    return severe / diseased


times = [3.5, 4.5, 5.5]
severity = csps.Target("severe, among the diseased", severe_among_diseased)
fit = csps.regress(sample, "z1", severity, times, method="isotonic")
fit.summary(intercepts=False).round(3)

# %% [markdown]
# All of `regress` works for it: links, weights, variances. But it is a ratio, so simulate before
# you trust it. [Chapter 17](17_extending.ipynb) shows how.
#
# ## What to remember
#
# - Check that neither the covariates nor the cluster's size predict the inspection time. Weights
#   can repair both, but cannot compare groups that were never inspected at the same times.
# - Whether disease prompts the inspection cannot be checked. Report a tipping point, above all for
#   prompting that differs between the groups compared.
# - Within-cluster resampling aims at the same effect as cluster weights, more slowly.
# - A mean time needs a window. Most transition probabilities need the Markov assumption, which
#   single inspections cannot check.
#
# ## Exercises
#
# 1. Raise `time_shift` to 3 in the first example. What happens to the weights, and why?
# 2. In truth 20% of unexposed and 40% of exposed units are diseased. Diseased units are three times
#    as likely to be seen, in both groups. What risk difference and odds ratio do we observe?
# 3. Add up the effects of `z1` on the mean times in all three states. What must you get?
# 4. Apply `from_healthy` to `sites`, without the fixed stay. How wrong is Eq. 4 there?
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
book.fold()  # Click to see the code and its result.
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
#
# <details><summary>Solution 3</summary>
#
# Zero, because the three mean times add up to the length of the window for everyone.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
spent = {state: adjusted.mean_time(state, 2, 5.5).difference[1] for state in study.GRAPH.states}

assert abs(sum(spent.values())) < 1e-9
pd.DataFrame([spent], ["effect"]).round(3)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# Only a little: 0.28 for severe against 0.30. Given a site's resistance and covariates, this design
# is Markov, and only their variation breaks the assumption. With real data you would not know which
# of the two cases you were in.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
from_healthy(sites).round(2)
