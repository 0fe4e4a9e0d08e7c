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
# # 13. Other targets (beyond §6)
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

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, extensions, plots, study

LIVE = False
book.start()

# %% [markdown]
# We use the simulated study of [chapter 1](01_the_problem.ipynb), with 400 patients of about ten
# sites each. Half of them have an exposure (`z1` = 1) that makes their sites fall ill
# $e^{0.5} = 1.65$ times as late (`delta1=0.5`). The estimator is `"isotonic"`, as
# [chapter 10](10_which_analysis.ipynb) advises. (It would add `bandwidth="auto"` and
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
    number="13.1",
    caption="Three things that can be read off the estimated curves.",
    alt="Left, the moderate and severe curves stacked. Middle, the area under the healthy curve "
    "from 2 to 5.5. Right, the healthy curve rescaled so that it equals one at time 3.",
)

# %% [markdown]
# On the left of Figure 13.1 two curves are added up. In the middle we take the area under one, and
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
    number="13.2",
    caption="Bias and coverage for each target, ± two Monte Carlo standard errors.",
    alt="All but one of twelve cases have a bias within a sixth of the SD and coverage of 94 to "
    "97%. Staying healthy treated as linear, with informative sizes, has a bias of -0.8 SD and "
    "coverage of 87%.",
)

# %% tags=["hide-cell"]
table = book.with_error(results, "bias", "mcsd", "coverage")
book.table(table.assign(truth=results["mean"] - results.bias), "targets")

# %% [markdown]
# The dotted lines of Figure 13.2 are the ideal. In the first five rows, each bias is at most a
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
#   [Chapter 20](20_extending.ipynb) goes on to estimators and designs of your own.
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
