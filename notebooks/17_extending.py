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
# jackknife turns that into pseudo-values, and a regression relates them to covariates. A new target
# or link plugs into `regress`. For any other change, edit a copy of `csps/paper.py`. This chapter
# gives a short recipe for each, and ends every recipe the same way: with a case whose answer is
# known. All of it is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - write a simulation design, and report its results with Monte Carlo errors;
# - change the paper's method, and measure the bias and coverage of your version;
# - regress a target of your own;
# - build an analysis that `csps` does not offer from those that it does;
# - find the place in `csps` to change, and the tests that will judge the change.

# %%
from importlib.util import module_from_spec

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.special import expit, logit, ndtr
from statsmodels.genmod.families import links

import csps
from csps import book, paper, study

LIVE = False  # True runs 1,000 replicates of each simulation, in place of 40.
book.start()

# %% [markdown]
# ## A design of your own
#
# Start with the *data-generating mechanism* under which you will test the idea, for it forces you
# to say what the right answer is. That answer is the *estimand*. In ours, the chance that a site is
# in or beyond a stage follows a logistic curve in log time, and an exposure $z$ doubles the odds of
# both:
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
right.set(xlabel="Time", ylabel="P(Healthy)", title="The risk difference")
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
# log 2 above its solid one. On the right, the height of the shaded band is the risk difference.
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
# A *method* is a function that takes a sample and returns an estimate, its standard error and, for
# a $t$ interval, its degrees of freedom. `study.simulate` applies it to many samples. Try the
# design first on something that you already trust, such as the `csps.gam` of
# [chapter 11](11_adjusted_effects.ipynb). If that fails, suspect the design.


# %%
def one_cut_point(sample):
    fit = csps.gam(sample, "z")
    return fit.params["Severe", "z"], fit.bse["Severe", "z"], fit.df_resid["Severe", "z"]


def simulate(patients, methods, truth):
    replicates = 1000 if LIVE else 40
    table = study.simulate(Mouths(patients), methods, truth, replicates, jobs=1, progress=False)
    return book.with_error(table, "bias", "mcsd", "ase", "coverage")


simulate(200, one_cut_point, truth=np.log(2))

# %% [markdown]
# `mcsd` is the empirical SD of the estimates and `ase` their average standard error, which should
# agree. After each ± stands the Monte Carlo standard error of
# [chapter 6](06_simulation_accuracy.ipynb). With 40 replicates it is several points of coverage,
# enough to catch a blunder and no more. For a paper, run 1,000, as `LIVE = True` does.
#
# Every replicate has its own seed, from the design's name and attributes and the replicate's
# number. So a run repeats exactly, on any number of cores (`jobs=-1`), and two methods see the same
# samples. For a long run with checkpoints, use `study.run`, as chapter 6 does.
#
# This design is gentle: smooth curves, one binary covariate, and an inspection time for each site
# that is unrelated to anything. An idea that works here must still face steep onsets and shared or
# dependent times, as in [appendix B](B_validation.ipynb).
#
# ## Your own version of the method
#
# Would another kernel do better than the Gaussian? Save `csps/paper.py` as `mine.py`, edit it, and
# `import mine`. So that this page needs no second file, we load a fresh copy of the module and
# replace one of its functions, which comes to the same. First, the unchanged copy must give the
# numbers of `csps.regress`. It refits once for each unit, so we keep to 30 patients and a coarse
# grid.

# %%
mine = module_from_spec(paper.__spec__)
paper.__spec__.loader.exec_module(mine)
TIMES = [4.0, 5.5, 7.0]


def my_version(sample):
    Z = sample.frame[["z"]].to_numpy()
    w = mine.weights("cluster", sample.clusters)
    beta, covariance = mine.regress(sample, Z, "Healthy", TIMES, w=w, h=0.6, steps=20)
    return beta[-1], np.sqrt(covariance[-1, -1])


def original(sample):
    fit = csps.regress(sample, "z", "Healthy", TIMES, method=csps.Method(steps=20), bandwidth=0.6)
    return fit.params["z"], fit.bse["z"]


small = Mouths(30).sample(np.random.default_rng(1))
both = {"the copy": my_version(small), "csps": original(small)}
assert np.allclose(both["the copy"], both["csps"])
pd.DataFrame(both, ["estimate", "se"]).round(4)

# %% [markdown]
# They agree, and `regress` adds its warning about few clusters. Only now do we change the copy, to
# Epanechnikov's kernel: a parabola, scaled to the Gaussian's standard deviation. The estimand is
# the risk difference, averaged over the time points.


# %%
def parabola(u):
    return np.maximum(1 - u**2 / 5, 0)


mine.kernel = parabola

gaps = [beyond("Moderate", t, 0) - beyond("Moderate", t, 1) for t in TIMES]
simulate(30, {"Gaussian": original, "Epanechnikov": my_version}, truth=np.mean(gaps))

# %% [markdown]
# Neither kernel has a bias that 40 replicates can detect, and each covers in 38 of them. On the
# same samples, the two rows hardly differ. That the kernel's shape matters little is the usual
# finding (Wand and Jones 1994). New weights or a new variance go the same way, through
# `mine.weights` or `mine.sandwich` (exercise 3).
#
# The $n$ refits each read $n$ units, so the cost grows as the square of the sample. Multiply by
# 1,000 replicates before you plan a study.
#
# To give your estimator the formulas and variances of `regress`, hand over its pseudo-values.
# `pseudo_values_by_refitting` makes them from any function of a sample and some times, and
# `Target.given` takes them, as it would take some that were computed in R. Only the bootstrap
# refuses them, since it would have to compute them anew. An estimator of your own gets no
# confidence intervals for its curves.

# %%
GRID = np.linspace(small.times.min(), small.times.max(), 21)


def my_curves(sample, times):
    pi = mine.occupation(sample.times, sample.states, sample.weights(), GRAPH, GRID, h=0.6)
    return np.column_stack([np.interp(times, GRID, curve) for curve in pi.T])


values = csps.pseudo_values_by_refitting(small, TIMES, my_curves)
given = csps.Target.given(values[:, :, 0], "P(Healthy)")
fit = csps.regress(small, "z", given, TIMES, variance="cr3")

assert np.isclose(fit.params["z"], my_version(small)[0])
fit.summary(intercepts=False).round(4)

# %% [markdown]
# ## A new target
#
# Health economists weigh time by its quality. Let a moderate site count as 0.7 of a healthy one,
# and a severe site as 0.2. The *quality-adjusted time* from 3 to $t$ is then
#
# $$
# \theta(t) = \int_3^t \{\pi_1(u) + 0.7\,\pi_2(u) + 0.2\,\pi_3(u)\}\,\mathrm du .
# $$
#
# As in [chapter 13](13_assumptions_and_targets.ipynb), a target is a function of a
# `csps.Jackknife`. Its `probabilities` have one row for the whole sample and one for each deletion,
# and we do to all of them what we would do to one. A weighted sum of probabilities is `linear`, and
# regressing it adds no further approximation. Any other target is regressed only to first order, as
# chapter 13 explains.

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
fit = csps.regress(large, "z", target, [8], method="isotonic", bandwidth="auto")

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
# So close an agreement is luck: expect a miss of about one standard error. A new target took a
# few lines and no new algebra, which is what pseudo-values offer. Their price is the bias of
# smoothing, and inspection times that must be unrelated to the covariates.
# [Chapter 11](11_adjusted_effects.ipynb) has an example of when they are the better method.
#
# ## Another link, or a fixed working correlation
#
# These need no code. In `regress`, `link=` takes any link object of statsmodels, and `correlation=`
# takes a matrix, times by times, and holds it fixed. Here are two identities to check them by. The
# log–log link for one event is minus the complementary log–log link for its complement. And with
# the same covariates at every time point, an exchangeable matrix gives the estimate of
# independence.


# %%
def effect(state, **options):
    fit = csps.regress(large, "z", state, TIMES, method="isotonic", bandwidth=0.6, **options)
    return fit.params["z"]


matrix = 0.5 + 0.5 * np.eye(3)
found = [effect("Healthy", link=links.LogLog()), effect("Healthy", correlation=matrix)]
known = [-effect(["Moderate", "Severe"], link="cloglog"), effect("Healthy")]

assert np.allclose(found, known)
pd.DataFrame({"found": found, "known": known}, ["link", "correlation"]).round(4)

# %% [markdown]
# ## An analysis that csps does not offer
#
# `gam` gives each cut-point of the scale an odds ratio of its own. If the exposure multiplies the
# odds of being *in or beyond* every stage by the same factor, one number describes it. That is the
# *proportional odds* model (McCullagh 1980), and the left of Figure 17.1. To fit it, *stack* the
# cut-points: write each site once for each, with a yes-or-no outcome. Let the second curve differ
# from the first by a straight line in log time, and give both one coefficient for $z$. A site's two
# rows are related, but they lie in one cluster, so the sandwich allows for that.


# %%
def stack(sample):
    copies = []
    for k in (1, 2):
        passed = np.where(sample.states >= k, "Yes", "No")
        copies.append(sample.frame.assign(second=k - 1, passed=passed))
    yes_or_no = csps.StateGraph.chain(["No", "Yes"])
    return csps.CurrentStatus(pd.concat(copies), "t", "passed", yes_or_no, "patient")


COMMON = "z + second + second:np.log(t)"


def both_cut_points(sample):
    fit = csps.gam(stack(sample), COMMON)
    return fit.params["Yes", "z"], fit.bse["Yes", "z"], fit.df_resid["Yes", "z"]


simulate(200, both_cut_points, truth=np.log(2))

# %% [markdown]
# Neither this fit nor `one_cut_point` has a bias that 40 replicates can detect. Using both
# cut-points lowers the average standard error from 0.22 to 0.20: the reward for an assumption,
# which exercise 2 tests. Do not trust the coverage's "± 0.000". The formula for that error fails
# when no interval misses, and a true 95% covers 40 times running in one run of eight.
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
# | The spline or its confidence intervals | `smoother/`, whose `__init__.py` lists its files in order | `tests/smoother`, then `make simulate ONLY=random_curves` |
# | `gam` and its adjusted curves | `adjusted/model.py`, `results.py`, `standardised.py` | `tests/adjusted`, then `make simulate ONLY=gam_rejections` |
# | The pseudo-values | `jackknife/leave_one_out.py` | `tests/jackknife`: the one pass against refitting |
# | Eqs. 7–8, a link or a correlation | `gee/equations.py`, `solvers.py`, `links.py`, `correlation.py` | `tests/gee`: the definition, and statsmodels |
# | A variance or a test of `regress` | `regression/variance.py`, `contrasts.py` | `tests/regression`, then `make simulate ONLY=rejections` |
#
# Three things will catch you. The one pass in `jackknife/onepass.py` and `deletions.py` mirrors the
# estimator, kernel included, so a change to one makes `tests/jackknife` fail until the other
# follows, as `tests/test_paper.py` does until `paper.py` follows. `tests/released` holds earlier
# versions' numbers, so add an option and leave the defaults alone. And `make test` reruns the
# notebooks and the first replicates of every stored simulation, so it will tell you which of the
# book's results you have moved.
#
# ## Open problems
#
# 1. **Theory for the sandwich.** The usual proofs for pseudo-values need an estimator that
#    converges as fast as a mean, and has a smooth *influence function* (Overgaard et al. 2017). A
#    smoothed isotonic fit is slower, and its blocks jump. Yet the intervals cover. Why, and for
#    which bandwidths?
# 2. **Pseudo-values of the spline.** It follows steep onsets
#    ([chapter 10](10_spline_curves.ipynb)). Are its pseudo-values valid with the penalty held
#    fixed, and can a formula replace the refits?
# 3. **Informative size that changes with time.** Teeth are lost with age, so "the typical cluster"
#    differs from age to age (see the curves of Figure 1.3). What is a sensible estimand then?
# 4. **Misclassified states.** One millimetre separates two stages. With a known sensitivity and
#    specificity, can the pseudo-values be corrected, and at what cost?
# 5. **Intervals at a corner.** The spline's confidence intervals
#    [under-cover](B_validation.ipynb#Where-it-falls-short) where a curve starts abruptly. Can the
#    fact that the curves only rise give intervals that cover, without being very wide?
#
# ## What to remember
#
# - Write the design and its truth first, and try it on a method that you trust.
# - Check new code where it must equal something known, and only then change it.
# - Report Monte Carlo errors. Forty replicates find blunders, and a thousand support a claim.
#
# ## Exercises
#
# 1. In `Mouths`, healthy patients have more sites. Fit `gam` to `large` with `weights="none"`, and
#    predict the chance of severe disease at time 6.5 without exposure. What is the truth, and why
#    is it missed?
# 2. Test proportional odds: let the effect of `z` differ between the two cut-points.
# 3. Multiply the sandwich of `mine` by $m/(m - 1)$, the simplest correction for few clusters. By
#    how much should the standard error in `small` grow?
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
book.fold()  # Click to see the code and its result.
rows = {}
for weights in ("cluster", "none"):
    result = csps.gam(large, "z", weights=weights)
    rows[weights] = result.predict({"z": 0}, times=[6.5]).iloc[-1]  # the last state
pd.DataFrame(rows).T.round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Add an interaction. Here the true difference is zero, and the test finds none.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
csps.gam(stack(large), COMMON + " + z:second").wald_test("z:second")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# By a factor of $\sqrt{30/29} = 1.017$. [Chapter 12](12_few_clusters.ipynb) has a better one.
#
# </details>


# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
_, before = my_version(small)


def corrected(scores, B, clusters):
    m = len(np.unique(clusters))
    return m / (m - 1) * paper.sandwich(scores, B, clusters)


mine.sandwich = corrected
_, after = my_version(small)
print(f"The standard error grows by a factor of {after / before:.3f}")
