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
# # 17. Extending the method (beyond §6)
#
# **I have an idea that the paper did not try. How do I find out whether it works?**
#
# The method is a chain: an *estimator* gives curves, a *target* turns them into a number, the
# jackknife turns that into pseudo-values, and a regression relates them to covariates. You can
# replace any part and keep the rest. This chapter gives a short recipe for each, on the public
# interface alone, and ends every recipe the same way: with a case whose answer is known. All of it
# is **ours**. It assumes chapters [2](02_marginal_estimator.ipynb) to
# [4](04_estimating_equations.ipynb), and the simulations of [7](07_simulation_inference.ipynb).
#
# **Objectives.** After this chapter you can:
#
# - write a simulation design, and report its results with Monte Carlo errors;
# - regress a target of your own, or the pseudo-values of an estimator of your own;
# - build an analysis that `csps` does not offer from those that it does;
# - find the place in `csps` to change, and the tests that will judge the change.

# %%
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit, ndtr
from statsmodels.genmod.families import links

import csps
from csps import book, extensions, study
from csps.extensions import direct_regression

LIVE = False  # True runs 1,000 replicates of each simulation, in place of 40.
book.start()

# %% [markdown]
# ## A design of your own
#
# Start with the world in which you will test the idea, for it forces you to say what the right
# answer is. That answer is the *estimand*. In our world, the chance that a site is in or beyond a
# stage follows a logistic curve in log time, and an exposure $z$ doubles the odds of both:
#
# $$
# \operatorname{logit} \Pr(\text{in or beyond stage } k \text{ at } t \mid z)
# = 3 \log(t / a_k) + z \log 2, \qquad a_1 = 4, \quad a_2 = 6.5 .
# $$

# %%
STAGES = ["Healthy", "Moderate", "Severe"]
GRAPH = csps.StateGraph.chain(STAGES)
MEDIANS = {"Moderate": 4.0, "Severe": 6.5}


def beyond(stage, t, z):
    log_odds = 3 * np.log(t / MEDIANS[stage]) + np.log(2) * z
    return expit(log_odds)


# %% tags=["hide-input"]
fine = np.linspace(2.2, 8.8, 133)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
for z, dashes in ((0, "-"), (1, "--")):
    for stage in MEDIANS:
        style = {"color": book.COLOURS[stage], "label": f"{stage} or beyond, z = {z}"}
        left.plot(fine, logit(beyond(stage, fine, z)), dashes, **style)
    healthy = 1 - beyond("Moderate", fine, z)
    right.plot(fine, healthy, dashes, color=book.COLOURS["Healthy"], label=f"z = {z}")
ends = [1 - beyond("Moderate", fine, z) for z in (0, 1)]
right.fill_between(fine, *ends, color=book.COLOURS["Healthy"], alpha=0.2, lw=0)
left.set(xlabel="Time", ylabel="Log odds", title="One odds ratio for both stages")
right.set(xlabel="Time", ylabel="P(Healthy)", title="Healthy time lost")
left.legend(), right.legend()
book.figure(
    "extending_truth",
    number="17.1",
    caption="The truth in our design, and two estimands that it fixes.",
    alt="On the left, four parallel rising curves of log odds; for each stage the exposed lie the "
    "same distance above the others. On the right, two falling curves with the area between shaded.",
)

# %% [markdown]
# Figure 17.1 shows two things that we shall want to estimate. On the left, each dashed curve lies
# log 2 above its solid one. On the right, the shaded area is the healthy time that exposure costs.
#
# Now the data. A *design* is any class with a method `sample(rng)`. The hard part is to make sites
# of one patient alike, and to give healthy patients more sites, **without changing the truth** for
# a typical site of a typical patient. A random effect added to the log odds would flatten the
# curves. So we use a *Gaussian copula*: each site gets a standard normal score, part of which is
# its patient's, and we turn the score into a rank between 0 and 1. For a patient drawn at random, a
# site's rank is uniform whatever is shared. A site is beyond a stage if its rank is below the
# chance of that.


# %%
class Mouths:
    def __init__(self, patients):
        self.patients = patients

    def sample(self, rng):
        health = rng.normal(size=self.patients)
        sizes = 1 + rng.poisson(np.exp(1.2 + 0.5 * health))
        patient = np.repeat(np.arange(self.patients), sizes)
        own = rng.normal(size=len(patient))
        rank = ndtr(0.6 * health[patient] + 0.8 * own)  # 0.6² + 0.8² = 1

        t = rng.uniform(2, 9, len(patient))
        z = patient % 2
        passed = sum(rank < beyond(stage, t, z) for stage in MEDIANS)
        frame = pd.DataFrame({"patient": patient, "t": t, "z": z})
        frame["stage"] = np.array(STAGES)[passed]
        return csps.CurrentStatus(frame, "t", "stage", GRAPH, "patient")


large = Mouths(4000).sample(np.random.default_rng(1))
large

# %% [markdown]
# An *analysis* is a function that draws one sample and returns a list of rows. Each row has an
# `estimate`, and may have its `se`, its degrees of freedom `df` and the `truth`. Any other key is a
# label. Try the design first on something that you already trust, such as a direct regression. If
# that fails, the fault is in the design.


# %%
def row(fit, term, truth, **labels):
    numbers = {"estimate": fit.params[term], "se": fit.bse[term], "df": fit.df_resid}
    return {**labels, **numbers, "truth": truth}


def one_cut(design, rng):
    fit = direct_regression(design.sample(rng), "z", "Severe", link="logit")
    return [row(fit, "z", np.log(2), analysis="one cut")]


def simulate(analysis):
    scenario = study.Scenario(Mouths(200), analysis, replicates=1000 if LIVE else 40)
    run = study.run(scenario, jobs=1, progress=False)
    summary = study.summarise(run).set_index("analysis")
    return book.with_error(summary, "bias", "mcsd", "ase", "coverage")


simulate(one_cut)

# %% [markdown]
# `mcsd` is the spread of the estimates and `ase` their average standard error, which should agree.
# After each ± stands the *Monte Carlo error*, the uncertainty that comes from running only so many
# replicates (Morris et al. 2019). With 40 it is several points of coverage, enough to catch a
# blunder and no more. For a paper, run 1,000, as `LIVE = True` does. The coverage is then 95.0% ±
# 0.7, and `mcsd` and `ase` are both 0.225.
#
# `study.run` gives every replicate its own seed, from the design's name and attributes and the
# replicate's number. So a run repeats exactly, on any number of cores (`jobs=-1`), and two analyses
# of one design see the same samples. Draw all random numbers from `rng`, and pass `checkpoints=` a
# folder if the run is long.
#
# ## A new target
#
# Health economists weigh time by its quality. Let a moderate site count as 0.7 of a healthy one,
# and a severe site as 0.2. The *quality-adjusted time* from 3 to $t$ is then
#
# $$
# \theta(t) = \int_3^t \{\pi_1(u) + 0.7\,\pi_2(u) + 0.2\,\pi_3(u)\}\,\mathrm du .
# $$
#
# As in [chapter 13](13_assumptions_and_targets.ipynb), a target is a function of a `csps.Jackknife`. Its
# `probabilities` have one row for the whole sample and one for each deletion, and we do to all of
# them what we would do to one. A weighted sum of probabilities is `linear`, and its regression is
# exact. Any other target is regressed only to first order, as chapter 13 explains.

# %%
QUALITY = np.array([1.0, 0.7, 0.2])


def quality_time(jackknife, times):
    areas = []
    for t in times:
        grid = np.linspace(3, t, 21)
        quality = jackknife.probabilities(grid) @ QUALITY  # fits × grid
        areas.append(np.trapezoid(quality, grid))
    return np.column_stack(areas)


target = csps.Target("quality-adjusted time", quality_time, linear=True)
ISOTONIC = {"method": "isotonic", "bandwidth": "auto", "variance": "cr3"}
fit = csps.regress(large, "z", target, [8], **ISOTONIC)

# %% [markdown]
# The truth is the same integral over the true curves. Quality drops by 0.3 on entering the moderate
# stage, and by 0.5 more on entering the severe one.


# %%
def quality_lost(t):
    moderate = beyond("Moderate", t, 1) - beyond("Moderate", t, 0)
    severe = beyond("Severe", t, 1) - beyond("Severe", t, 0)
    return 0.3 * moderate + 0.5 * severe


truth = -quad(quality_lost, 3, 8)[0]
assert abs(fit.params["z"] - truth) < 3 * fit.bse["z"]
print(f"Estimate {fit.params['z']:.3f} (SE {fit.bse['z']:.3f}), truth {truth:.3f}")

# %% [markdown]
# ## A new estimator
#
# Would another kernel do better than the Gaussian? An *estimator* is a function from a sample and
# some times to an array, times by states. Here is chapter 2's `"isotonic"`, with the kernel left
# open: fit the share in or beyond each stage by isotonic regression, smooth it, and take
# differences. It weighs units by `sample.weights()`, and its bandwidth is fixed, so that a deletion
# changes nothing but the data.


# %%
def smoothed_isotonic(kernel):
    def estimator(sample, times):
        order = np.argsort(sample.times)
        w = sample.weights()[order]
        near = w * kernel(times[:, None] - sample.times[order])
        shares = [np.ones(len(times))]
        for k in (1, 2):
            passed = sample.states[order] >= k
            rising = isotonic_regression(passed, weights=w).x
            shares.append(near @ rising / near.sum(axis=1))
        shares.append(np.zeros(len(times)))
        return -np.diff(shares, axis=0).T

    return estimator


def gaussian(u):
    return np.exp(-((u / 0.6) ** 2) / 2)


def parabola(u):  # Epanechnikov's kernel, with the same standard deviation
    return np.maximum(1 - (u / 0.6) ** 2 / 5, 0)


# %% [markdown]
# `pseudo_values_by_refitting` calls it once on the whole sample, and once without each unit. With
# the Gaussian kernel we know the answer, since that is `"isotonic"` itself.

# %%
sample = Mouths(200).sample(np.random.default_rng(1))
times = [4.0, 5.5, 7.0]

mine = csps.pseudo_values_by_refitting(sample, times, smoothed_isotonic(gaussian))
theirs = csps.pseudo_values(sample, times, "isotonic", bandwidth=0.6)

assert np.allclose(mine, theirs)
pd.DataFrame({"by refitting": mine[0, :, 0], "csps": theirs[0, :, 0]}, times).round(4)

# %% [markdown]
# Now we can trust the same code with the new kernel. `Target.given` hands any pseudo-values to
# `regress`: a row for each unit in the table's order, and a column for each time. They could as
# well have been computed in R, and read from a file.

# %%
values = csps.pseudo_values_by_refitting(sample, times, smoothed_isotonic(parabola))

fits = {}
for name, y in {"Gaussian": mine, "Epanechnikov": values}.items():
    given = csps.Target.given(y[:, :, 0], "P(Healthy)")
    fits[name] = csps.regress(sample, "z", given, times, variance="cr3")

gap = beyond("Moderate", np.array(times), 0) - beyond("Moderate", np.array(times), 1)
print(f"Truth: {gap.mean():.4f}")
csps.Comparison(fits)

# %% [markdown]
# The kernel's shape hardly matters, which is the usual finding (Wand and Jones 1994). Every weight,
# link and working correlation works on given values, and so do the sandwich, CR3 and a survey's
# variance. The bootstrap does not, and says so: it would have to compute them anew.
#
# **What it costs.** There are $n$ refits, each of which reads $n$ units. So in the end the cost
# grows as the square of the sample, though at the small sizes below a fixed cost for each call
# partly hides that. The one pass of [chapter 3](03_pseudo_values.ipynb) grows in proportion, and is
# far quicker already. Refitting suits a few thousand units. Multiply by 1,000 replicates before you
# plan a study.

# %% tags=["nbval-ignore-output"]
for patients in (50, 100, 200):
    data = Mouths(patients).sample(np.random.default_rng(1))
    start = perf_counter()
    csps.pseudo_values_by_refitting(data, times, smoothed_isotonic(parabola))
    middle = perf_counter()
    csps.pseudo_values(data, times, "isotonic", bandwidth=0.6)
    end = perf_counter()
    print(
        f"{len(data)} units: {middle - start:.2f} s by refitting, {end - middle:.3f} s in one pass"
    )

# %% [markdown]
# ## Another link, or a fixed working correlation
#
# The regression needs no code. `link=` takes `"probit"`, and any link object of
# statsmodels, in both regressions. `correlation=` takes a matrix, times by times, and holds it
# fixed. Here are two identities to check them by. The log–log link for one event is minus the
# complementary log–log link for its complement. And with the same covariates at every time point,
# an exchangeable matrix gives the estimate of independence.

# %%
ill = ["Moderate", "Severe"]
loglog = direct_regression(sample, "z", "Healthy", link=links.LogLog())
cloglog = direct_regression(sample, "z", ill, link="cloglog")

matrix = 0.5 + 0.5 * np.eye(3)
given = csps.Target.given(values[:, :, 0], "P(Healthy)")  # Epanechnikov's
fixed = csps.regress(sample, "z", given, times, correlation=matrix, variance="cr3")

found = [loglog.params["z"], fixed.params["z"]]
known = [-cloglog.params["z"], fits["Epanechnikov"].params["z"]]
assert np.allclose(found, known)
pd.DataFrame({"found": found, "known": known}, ["link", "correlation"]).round(4)

# %% [markdown]
# ## Two analyses that csps does not offer
#
# ### One odds ratio for ordered stages
#
# A regression on one cut of the scale wastes the others. If the exposure multiplies the odds of
# being *in or beyond* every stage by the same factor, one number describes it. That is the
# *proportional odds* model (McCullagh 1980), and the left of Figure 17.1. To fit it, *stack* the
# cuts: write each site once for every cut, with a yes-or-no outcome. Give each cut its own curve in
# time, and all of them one coefficient for $z$. (In a formula, `C(t)` of the time column is
# special: it gives a term one coefficient at each knot, here at 2.5, 5 and 8.5.) A site's two rows
# are related, but they lie in one cluster, so the sandwich allows for that.


# %%
def stack(sample):
    cuts = []
    for k in (1, 2):
        passed = sample.states >= k
        cuts.append(sample.frame.assign(cut=k, passed=passed))
    yes_or_no = csps.StateGraph.chain([False, True])
    return csps.CurrentStatus(pd.concat(cuts), "t", "passed", yes_or_no, "patient")


def common_odds(sample):
    return direct_regression(stack(sample), "z + C(cut):C(t)", True, [2.5, 5, 8.5], link="logit")


def both_cuts(design, rng):
    return [row(common_odds(design.sample(rng)), "z", np.log(2), analysis="both cuts")]


common_odds(large).summary(ratios=True).loc[["z"]].round(3)

# %%
simulate(both_cuts)

# %% [markdown]
# The large sample finds the odds ratio of 2. All 40 intervals happen to cover, and then the formula
# for the Monte Carlo error fails: a true coverage of 91% could give that too. In 1,000 replicates
# the coverage is 94.6% ± 0.7, and the spread falls from 0.225 with one cut to 0.201 with both, as
# much as a quarter more patients would give. Exercise 2 tests the assumption that the cuts share
# one effect.
#
# ### An effect on the mean time in a state, without pseudo-values
#
# No inspection shows how long a site stayed healthy. Yet the mean time is only the area under a
# curve, and a direct regression estimates curves. So let the effect of $z$ have its own value
# $\zeta_j$ at each knot, and integrate. The effect between the knots is a natural spline,
# $\sum_j \zeta_j b_j(t)$, in which $b_j$ is one at knot $j$ and zero at the others. Therefore
#
# $$
# \text{area} = \sum_j \zeta_j \int b_j(t)\,\mathrm dt = c^\top \zeta ,
# \qquad \operatorname{Var}(\text{area}) = c^\top \operatorname{Var}(\zeta)\, c .
# $$

# %%
KNOTS = np.linspace(2.2, 8.8, 5)
basis = CubicSpline(KNOTS, np.eye(5), bc_type="natural")
c = basis.integrate(2.2, 8.8)


def by_integrating(sample):
    fit = direct_regression(sample, "z:C(t)", "Healthy", KNOTS)
    zeta = fit.params.filter(like="z")
    variance = c @ fit.cov_params().loc[zeta.index, zeta.index] @ c
    return {"estimate": c @ zeta, "se": np.sqrt(variance), "df": fit.df_resid}


def healthy_gap(t):
    return beyond("Moderate", t, 0) - beyond("Moderate", t, 1)


TRUE_EFFECT = quad(healthy_gap, 2.2, 8.8)[0]
found = by_integrating(large)
print(f"Estimate {found['estimate']:.3f} (SE {found['se']:.3f}), truth {TRUE_EFFECT:.3f}")

# %% [markdown]
# Exposure costs 0.73 units of healthy time. That is the shaded area of Figure 17.1, from 2.2 to
# 8.8, just within the inspection times. Pseudo-values estimate the same thing, so we race them.


# %%
def mean_time(design, rng):
    sample = design.sample(rng)
    direct = {"analysis": "direct", **by_integrating(sample), "truth": TRUE_EFFECT}
    target = extensions.restricted_mean("Healthy", start=2.2, steps=33)
    pseudo = csps.regress(sample, "z", target, [8.8], **ISOTONIC)
    return [direct, row(pseudo, "z", TRUE_EFFECT, analysis="pseudo-values")]


simulate(mean_time)

# %% [markdown]
# It is a tie. In 1,000 replicates neither has a bias that we can detect, both have a spread of
# 0.24, and they cover 95.1% and 95.2% (± 0.7). This design is kind to pseudo-values, though: its
# curves are gentle, and both groups are inspected at the same times.
#
# ### So what do pseudo-values buy?
#
# Not access to the mean time, nor precision. They buy **one recipe for every target**. We needed a
# new model, new algebra and a new variance for the area; with pseudo-values we needed a function of
# the curves, and then every link, weight and formula applied unchanged. For a ratio of mean times
# adjusted for five covariates, that is a real saving. Their price is an assumption that the direct
# fit does not make, that the inspection time is unrelated to the covariates, and the bias of the
# smoothing that they inherit.
#
# ## Changing the method itself
#
# If the idea survives, it may belong in the package. Each folder of `csps/` is a step of the
# method, and `tests/` has the same folders.
#
# | To change | Edit | These say whether it is still right |
# | --- | --- | --- |
# | The weights, or what a sample may hold | `sample/current_status.py` | `tests/sample`: each shape against the plain rows that it stands for |
# | The kernel or bandwidth | `curves/bandwidth.py` | `tests/test_reference.py`: R's values |
# | Eqs. 1–5 | `curves/estimator.py`, with an option in `methods.py` | `tests/curves/test_occupation.py`: cases worked by hand |
# | The spline, or the confidence intervals | `curves/penalised.py`, `spline.py`, `limits.py` | `tests/curves/test_spline.py`, then `make simulate ONLY=curves` |
# | The pseudo-values | `jackknife/leave_one_out.py` | `tests/jackknife`: the one pass against refitting |
# | Eqs. 7–8, a link or a correlation | `gee/equations.py`, `links.py`, `correlation.py` | `tests/gee`: the definition, and statsmodels |
# | A variance or a test | `regression/variance.py`, `contrasts.py` | `tests/regression`, then `make simulate ONLY=rejections` |
#
# Three things will catch you. The one pass in `jackknife/onepass.py` and `deletions.py` mirrors the
# estimator, kernel included, so a change to one makes `tests/jackknife` fail until the other
# follows; refit in the meantime. `tests/released` holds earlier versions' numbers, so add an option
# and leave the defaults alone. And `make test` reruns the notebooks and the first replicates of
# every stored simulation, so it will tell you which of the book's results you have moved.
#
# ## Open problems
#
# 1. **Theory for the sandwich.** The usual proofs for pseudo-values need an estimator that
#    converges as fast as a mean, and has a smooth *influence function* (Overgaard et al. 2017). A
#    smoothed isotonic fit is slower, and its blocks jump. Yet the intervals cover. Why, and for
#    which bandwidths?
# 2. **Pseudo-values of the spline.** It beats the kernel on steep onsets
#    ([chapter 12](12_few_clusters.ipynb)). Are its pseudo-values valid with the penalty held
#    fixed, and can a formula replace the refits?
# 3. **Informative size that changes with time.** Teeth are lost with age, so "the typical cluster"
#    differs from age to age ([chapter 15](15_nhanes.ipynb)). What is a sensible estimand then?
# 4. **Misclassified states.** One millimetre separates two stages. With a known sensitivity and
#    specificity, can the pseudo-values be corrected, and at what cost?
# 5. **Intervals at a corner.** No smoother that we tried keeps its coverage where a curve starts
#    abruptly. Can the fact that shares only rise give intervals that do, without being very wide?
#
# ## What to remember
#
# - Write the design and its truth first, and try it on a method that you trust.
# - Check new code where it must equal something known, and only then change it.
# - Report Monte Carlo errors. Forty replicates find blunders, and a thousand support a claim.
# - Pseudo-values are a convenience and not a necessity: what they offer is one recipe for all.
#
# ## Exercises
#
# 1. In `Mouths`, healthy patients have more sites. Fit the direct regression to `large` with
#    `weights="none"`, and predict the chance of severe disease at time 6.5 without exposure. What
#    is the truth, and why is it missed?
# 2. Test proportional odds: let the effect of `z` differ between the two cuts.
# 3. What does `pseudo_values_by_refitting` say if your estimator returns states by times?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The truth is one half, for 6.5 is the median. That is for a typical site of a typical patient.
# Without weights we describe the typical site, which is healthier.
#
# </details>

# %% tags=["hide-cell"]
rows = {}
for weights in ("cluster", "none"):
    result = direct_regression(large, "z", "Severe", weights=weights, link="logit")
    rows[weights] = result.predict({"z": 0}, times=[6.5]).iloc[0]
pd.DataFrame(rows).T.round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Add an interaction. Here the true difference is zero, and the test finds none.
#
# </details>

# %% tags=["hide-cell"]
formula = "z + z:cut + C(cut):C(t)"
direct_regression(stack(large), formula, True, KNOTS, link="logit").wald_test("z:cut")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# It refuses, and says what it expected. It also checks that the values are finite, that a table's
# labels are in order, and that unequal weights are not ignored.
#
# </details>


# %% tags=["hide-cell"]
def transposed(sample, times):
    return smoothed_isotonic(gaussian)(sample, times).T


try:
    csps.pseudo_values_by_refitting(sample, [4.0, 7.0], transposed)
except csps.DataError as error:
    print(error)
