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
# The paper's method has four steps. An *estimator* gives the curves, a *target* turns them into the
# number of interest, the jackknife turns that number into pseudo-values, and a regression relates
# those to covariates. A new target or link can be passed to `regress`. For any other change, you
# edit a copy of `csps/paper.py`. This chapter gives a recipe for each, and tests every recipe on a
# case whose answer is known. The same simulations also tell you how large a study needs to be. All
# of this is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - write a simulation design, and report its results with Monte Carlo errors;
# - find by simulation how many clusters a study needs;
# - change the paper's method, and measure the bias and coverage of your version;
# - say which transition probabilities can be estimated, and regress a target of your own;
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
from csps import book, extensions, paper, study

LIVE = False  # True runs 1,000 replicates in place of 40, and reruns the stored simulation.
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
# \operatorname{logit} F_k(t \mid z) = 3 \log(t / a_k) + z \log 2 . \tag{17.1}
# $$
#
# Here $F_k$ is the chance of being in or beyond stage $k$, and $a_k$ is the median time at which an
# unexposed site reaches it: 4 for the moderate stage, and 6.5 for the severe one.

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
# Next we need to generate data. A *design* is any class with a method `sample(rng)`. The hard part
# is to make sites of one patient alike, and to give healthy patients more sites, **without changing
# the truth** for a typical site of a typical patient. A random effect added to the log odds would
# flatten the curves. So we use a *Gaussian copula*: each site gets a standard normal score, part of
# which is its patient's, and we turn the score into a rank between 0 and 1. For a patient drawn at
# random, a site's rank is uniform whatever is shared. A site is beyond a stage if its rank is below
# the chance of that.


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
# [chapter 11](11_adjusted_effects.ipynb). If a trusted method fails, the fault is probably in the
# design or in its stated truth.


# %%
def one_cut_point(sample):
    fit = csps.gam(sample, "z")
    return fit.params["Severe", "z"], fit.bse["Severe", "z"], fit.df_resid["Severe", "z"]


# %%
REPLICATES = 1000 if LIVE else 40


def simulate(patients, methods, truth):
    return study.simulate(Mouths(patients), methods, truth, REPLICATES, jobs=1, progress=False)


def performance(results):
    names = {"bias": "Bias", "mcsd": "Empirical SD", "ase": "Mean SE", "coverage": "Coverage"}
    return book.with_error(results, *names).rename(columns=names)


# %%
at_200 = simulate(200, one_cut_point, truth=np.log(2))
performance(at_200)

# %% [markdown]
# The empirical SD of the estimates (`mcsd` in the results) and their mean standard error (`ase`)
# should agree. After each ± stands the Monte Carlo standard error of
# [chapter 6](06_simulation_accuracy.ipynb). With 40 replicates, that of the coverage is several
# percentage points. This is precise enough to reveal a gross mistake, but not to support a claim.
# For a paper, run 1,000, as `LIVE = True` does.
#
# Every replicate has its own seed, from the design's name and attributes and the replicate's
# number. So a run repeats exactly, on any number of cores (`jobs=-1`), and two methods see the same
# samples. For a long run with checkpoints, use `study.run`, as chapter 6 does.
#
# This design is an easy one. It has smooth curves, one binary covariate, and an inspection time for
# each site that is unrelated to anything. An idea that works here must still face steep onsets and
# shared or dependent times, as in [appendix B](B_validation.ipynb).
#
# ## Planning a study
#
# The same tools answer the first question of any new study: how many patients are needed? The
# *power* of a test is the chance that it rejects the null hypothesis when the effect is real, and
# studies are commonly planned for a power of 80%. Textbook formulas for the sample size do not
# allow for a single inspection, unequal clusters and a spline, but a simulation does. Write a
# design with the ages, cluster sizes and correlation that you expect, and with the smallest effect
# that you would not want to miss. Then count how often your planned analysis finds that effect.
# Ours is the odds ratio of 2 on severe disease, and `rejection` is the proportion of samples in
# which its 95% interval excludes no effect.

# %%
runs = {200: at_200}
for patients in (50, 100):
    runs[patients] = simulate(patients, one_cut_point, truth=np.log(2))

plan = pd.concat(runs, names=["Patients"]).droplevel("method").sort_index()
book.with_error(plan, "ase", "rejection").set_axis(["Mean SE", "Power"], axis=1)

# %% [markdown]
# With 40 replicates each power is uncertain by several points, but the mean standard error (SE) is
# already precise. We can use it to fill in the other sample sizes. The SE falls as one over the
# square root of the number of patients $m$, and the estimate of the effect $\zeta$ is close to
# normal. So
#
# $$
# \text{power}(m) \approx \Phi\left( \frac{|\zeta|}{\text{SE}_{200} \sqrt{200/m}} - 1.96 \right) , \tag{17.2}
# $$
#
# where $\Phi$ is the normal distribution function, and $\text{SE}_{200}$ the mean SE with 200
# patients.

# %%
m = np.arange(30, 401)
se = plan.ase[200] * np.sqrt(200 / m)
power = ndtr(np.log(2) / se - 1.96)

for wanted in (0.8, 0.9):
    print(f"A power of {wanted:.0%} needs about {m[power >= wanted][0].round(-1)} patients.")

# %% tags=["hide-input"]
plt.plot(m, power, "k-", label="Eq. 17.2")
margin, colour = 2 * plan.rejection_mcse, book.COLOURS["Severe"]
plt.errorbar(plan.index, plan.rejection, margin, fmt="o", color=colour, label="Simulated, ± 2 MCSE")
plt.axhline(0.8, color="0.7", linewidth=0.8, linestyle="-")
plt.gca().set(xlabel="Patients", ylabel="Power", ylim=(0, 1.02))
plt.legend(loc="lower right")
book.figure(
    "power",
    number="17.2",
    caption="The power of `gam` to detect an odds ratio of 2 on severe disease, in our design. "
    "MCSE is the Monte Carlo standard error.",
    alt="A rising curve passes 80 percent between 150 and 200 patients. Three simulated points with "
    "wide error bars lie near it.",
)

# %% [markdown]
# In Figure 17.2 the simulated powers agree with the curve, to within their wide errors. The curve
# reaches 80% at about 160 patients. Eq. 17.2 is optimistic for a small study, since it ignores the
# corrections of [chapter 12](12_few_clusters.ipynb). So use it to choose a size, and then confirm
# that size with 1,000 replicates. The answer is only as good as the design. Repeat it with a
# stronger correlation within patients and with fewer exposed, and plan for the least favourable
# case that you find plausible.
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
kernels = {"Gaussian": original, "Epanechnikov": my_version}
performance(simulate(30, kernels, truth=np.mean(gaps)))

# %% [markdown]
# Neither kernel has a bias that 40 replicates can detect, and each covers in 38 of them. On the
# same samples, the two rows hardly differ. That the kernel's shape matters little is the usual
# finding ([Wand and Jones 1994](notation.md#Wand-1994)). You can try new weights or a new variance
# in the same way, by replacing `mine.weights` or `mine.sandwich` (exercise 3).
#
# Each of the $n$ refits reads $n$ units, so the time that this takes grows as the square of the
# sample size. Time one sample before you start a simulation of 1,000.
#
# To use the formulas and variances of `regress` with your own estimator, pass it your
# pseudo-values. `pseudo_values_by_refitting` makes them from any function of a sample and some
# times, and `Target.given` takes them, as it would take some that were computed in R. Only the
# bootstrap refuses them, since it would have to compute them anew. An estimator of your own gets no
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
# ## Other targets
#
# So far we have estimated the chance of being in one state. Any other summary of the curves can be
# a target too. The simplest is a *sum* of curves, such as "moderate or worse", and wherever `csps`
# takes a state you may give it a list of them. That also serves for *competing risks*, where a unit
# can leave its first state for one of several causes. The *cumulative incidence* of a cause is the
# probability of its state, together with any states that follow it. The *area* under a curve is a
# restricted mean time, which [chapter 11](11_adjusted_effects.ipynb) teaches. Here we look at a
# *ratio* of curves, and then write a target of our own.
#
# ### Transition probabilities
#
# A patient may ask, "I am well now, so what are my chances in five years?" The answer is a
# *transition probability* $P_{\ell\ell'}(s, t)$: the chance of being in state $\ell'$ at time $t$,
# for a unit that is in state $\ell$ at time $s$. The product limit of
# [chapter 2](02_marginal_estimator.ipynb) (Eq. 4) gives an estimate of each. We should be wary of
# these estimates, because they describe one unit at two times, and no unit was seen twice.
#
# The chance of *staying* in the initial state can be estimated without any further assumption. No
# unit returns to that state, so all who are healthy at $t$ were also healthy at $s$, and
#
# $$
# P_{11}(s, t) = \frac{\pi_1(t)}{\pi_1(s)} . \tag{17.3}
# $$
#
# The same reasoning holds for a move from the initial state straight to a final one, as under
# competing risks. But every probability that involves a middle state needs the *Markov assumption*:
# that a unit's next move depends only on its present state, and not on how or when it got there.
#
# Our design can show what happens without that assumption. Let each site keep its rank for life, so
# that it enters a stage at the time when the chance in Eq. 17.1 reaches that rank. Every site then
# becomes severe at exactly $6.5/4$ times the time at which it became moderate. A site that is
# healthy at 3 cannot be severe before 4.875, so its chance of being severe at 4.5 is **zero**. We
# compare Eq. 4 with this truth, among the unexposed.


# %%
def staying_healthy(z):
    return (1 - beyond("Moderate", 4.5, z)) / (1 - beyond("Moderate", 3, z))


# %%
unexposed = large.subset(large.frame.z == 0)
curves = csps.occupation(unexposed, method="isotonic", weights="cluster", bandwidth="auto")

from_healthy = pd.DataFrame({"Eq. 4": curves.transition_matrix(3, 4.5).loc["Healthy"]})
from_healthy["The truth"] = [staying_healthy(0), 1 - staying_healthy(0), 0]
from_healthy.T.round(2)

# %% [markdown]
# Eq. 4 is close to the truth for staying healthy. But it sends a tenth of these sites to the severe
# state, which none can have reached. It sees sites leave the moderate state between 3 and 4.5, all
# of which had entered it before 3, and it applies their rate of leaving to the newcomers as well.
#
# The inspections cannot warn us of this. They give only the prevalences at each time, and a Markov
# process can always be found that has the same prevalences. (The estimated prevalences remain valid
# without the assumption; see [Datta and Satten 2001](notation.md#Datta-2001).) A hidden resistance
# that differs among patients is enough to break the assumption, so in clustered data it will rarely
# hold exactly. We therefore regress only the chance of staying healthy.

# %%
staying = extensions.transition("Healthy", "Healthy", s=3)
fit = csps.regress(large, "z", staying, [4.5], method="isotonic", bandwidth="auto")

print(f"True effect: {staying_healthy(1) - staying_healthy(0):.3f}")
fit.summary(intercepts=False).round(3)

# %% [markdown]
# A ratio needs more care than a sum or an area. A pseudo-value is a straight-line approximation to
# the target, taken around the marginal estimate. For a *linear* target, such as a sum or an area,
# that approximation is exact. For a ratio it is good only near the marginal estimate, so it fails
# if the groups' denominators differ greatly. `csps` warns in that case, and the cure is to estimate
# the ratio in each group separately.
#
# ### Do these targets work?
#
# We have stored 500 simulated studies of [chapter 1](01_the_problem.ipynb)'s design, with 200
# clusters, in which each target is regressed on the exposure with the paper's estimator. The effect
# is averaged over time points from 3.5 to 6.5. For the cumulative incidence, each site that falls
# ill is given one of two competing causes.

# %% tags=["hide-input"]
results = study.results("targets", LIVE)
results["Cluster sizes"] = np.where(
    results.design == "Informative", "Informative", "Not informative"
)
results["Target"] = results.target.str.capitalize()
results = results.set_index(["Cluster sizes", "Target"])

table = performance(results).drop(columns="Mean SE")
table["True effect"] = results["mean"] - results.bias
book.table(table, "targets")

# %% [markdown]
# In the first five rows of each block, the bias is at most a sixth of the empirical SD, and the
# coverage is 94–97%. The chance of staying moderate is estimated well, although the Markov
# assumption fails in that design too. As we have just seen, you cannot rely on this.
#
# The sixth row makes a mistake on purpose. It leaves the marginal estimate unweighted, as the paper
# does for a prevalence. When cluster sizes are informative, the typical cluster is far from that
# estimate, and the straight-line approximation fails: a bias of −0.068 removes almost all of a true
# effect of 0.076. For this reason `regress` weights the marginal estimator too, whenever the target
# is not linear.
#
# ### A target of your own
#
# Health economists weigh time by its quality. Let a moderate site count as 0.7 of a healthy one,
# and a severe site as 0.2. The *quality-adjusted time* from 3 to $t$ is then
#
# $$
# \theta(t) = \int_3^t \{\pi_1(u) + 0.7\,\pi_2(u) + 0.2\,\pi_3(u)\}\,\mathrm du . \tag{17.4}
# $$
#
# A `csps.Target` is a name and a function. The function receives a `csps.Jackknife`, whose
# `probabilities` have one row for the whole sample and one for each deleted unit. It should do to
# all of those rows what you would do to one estimate. Eq. 17.4 is a weighted sum of probabilities,
# so we declare it `linear`. Leave that out for any other kind of target, such as a ratio (exercise
# 4).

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
# An agreement as close as this is a matter of luck, for we should expect to miss by about one
# standard error. The new target took a few lines and no new algebra, and it can use every link,
# weight and variance of `regress`. That is the main advantage of pseudo-values. Their disadvantages
# are the bias of smoothing, and the need for inspection times that are unrelated to the covariates
# and to the cluster's size. [Chapter 11](11_adjusted_effects.ipynb) has an example of when they are
# the better method.
#
# ## Another link, or a fixed working correlation
#
# A new link or working correlation needs no change to the package. In `regress`, `link=` takes any
# link object of statsmodels, and `correlation=` takes a matrix, times by times, and holds it fixed.
# Here are two identities to check them by. The log–log link for one event is minus the
# complementary log–log link for its complement. And with the same covariates at every time point,
# an exchangeable matrix gives the estimate of independence.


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
# *proportional odds* model ([McCullagh 1980](notation.md#McCullagh-1980)), which the left of
# Figure 17.1 shows. To fit it, *stack* the cut-points: write each site once for each, with a
# yes-or-no outcome. Let the second curve differ from the first by a straight line in log time, and
# give both one coefficient for $z$. A site's two rows are related, but they lie in one cluster, so
# the sandwich allows for that.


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


performance(simulate(200, both_cut_points, truth=np.log(2)))

# %% [markdown]
# Neither this fit nor `one_cut_point` has a bias that 40 replicates can detect. Using both
# cut-points lowers the average standard error from 0.22 to 0.20. We gain this precision by assuming
# proportional odds, an assumption that exercise 2 tests. Do not trust the coverage's "± 0.000". The
# formula for that error fails when no interval misses, and intervals with a true coverage of 95%
# will all cover in about one run of 40 in eight.
#
# ## Changing the method itself
#
# If your idea passes these tests, it may belong in the package. Each folder of `csps/` is a step of
# the method, and `tests/` has the same folders.
#
# | To change | Edit | These say whether it is still right |
# | --- | --- | --- |
# | The weights, or what a sample may hold | `sample/current_status.py` | `tests/sample`: each shape against the plain rows that it stands for |
# | The kernel or bandwidth | `curves/bandwidth.py` | `tests/test_reference.py`: R's values |
# | Eqs. 1–5 | `curves/estimator.py`, with an option in `methods.py` | `tests/curves/test_occupation.py`: cases worked by hand |
# | The spline or its confidence intervals | `smoother/`, whose `__init__.py` lists its files in order | `tests/smoother`, then `make simulate ONLY=random_curves` |
# | `gam` and its adjusted curves | `adjusted/`, whose `__init__.py` lists its files too | `tests/adjusted`, then `make simulate ONLY="random_formulas gam_rejections"` |
# | The pseudo-values | `jackknife/leave_one_out.py` | `tests/jackknife`: the one pass against refitting |
# | Eqs. 7–8, a link or a correlation | `gee/solution.py`, `solvers.py`, `links.py`, `correlation.py` | `tests/gee`: the definition, and statsmodels |
# | A variance or a test of `regress` | `regression/variance.py`, `contrasts.py` | `tests/regression`, then `make simulate ONLY=rejections` |
#
# In `regression/`, the files `formulas.py`, `covariates.py`, `evaluation.py`, `arithmetic.py` and
# `hypotheses.py` only read formulas. They hold no statistics, and you can skip them.
#
# Expect three kinds of test to fail after a change. First, the estimator is written in three
# places: in `curves/`, in the fast jackknife of `jackknife/onepass.py` and `deletions.py`, and in
# `paper.py`. If you change one, `tests/jackknife` and `tests/test_paper.py` fail until you have
# changed the others. Second, `tests/released` holds the numbers of earlier versions, so add an
# option and leave the defaults as they are. Third, `make test` reruns the notebooks and the first
# replicates of every stored simulation, and so tells you which of the book's results you have
# moved.
#
# ## Open problems
#
# 1. **Theory for the sandwich.** The usual proofs for pseudo-values need an estimator that
#    converges as fast as a mean, and has a smooth *influence function*
#    ([Overgaard et al. 2017](notation.md#Overgaard-2017)). A smoothed isotonic fit converges more
#    slowly, and its pooled blocks change abruptly when a unit is left out. Why do the intervals
#    cover all the same, and for which bandwidths?
# 2. **Pseudo-values of the spline.** The spline follows steep onsets better than the kernel does
#    ([chapter 10](10_spline_curves.ipynb)). Are its pseudo-values valid with the penalty held
#    fixed, and can a formula replace the refits?
# 3. **Informative size that changes with time.** Teeth are lost with age, so the typical cluster
#    differs from age to age.
#    [Chapter 13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size) defines an
#    estimand among the clusters of each age. What must be assumed to recover the course of the
#    disease in one cohort, lost teeth included?
# 4. **Misclassified states.** An error of one millimetre in probing can put a site in the wrong
#    stage. With a known sensitivity and specificity, can the pseudo-values be corrected, and at
#    what cost?
# 5. **Intervals at a corner.** The spline's confidence intervals
#    [under-cover](B_validation.ipynb#Where-it-falls-short) where a curve starts abruptly. Can the
#    fact that the curves only rise give intervals that cover, without being very wide?
#
# ## What to remember
#
# - Write the design and its truth first, and try it on a method that you trust.
# - Check new code where it must equal something known, and only then change it.
# - Report Monte Carlo errors. Forty replicates can reveal a gross mistake, but a claim needs about
#   a thousand.
# - To plan a study, simulate the design that you expect, and count how often the effect is found.
# - Any summary of the curves can be regressed. Most transition probabilities need the Markov
#   assumption, however, and single inspections cannot check it.
#
# ## Exercises
#
# 1. In `Mouths`, healthy patients have more sites. Fit `gam` to `large` with `weights="none"`, and
#    predict the chance of severe disease at time 6.5 without exposure. What is the truth, and why
#    is it missed?
# 2. Test proportional odds: let the effect of `z` differ between the two cut-points.
# 3. Multiply the sandwich of `mine` by $m/(m - 1)$, the simplest correction for few clusters. By
#    how much should the standard error in `small` grow?
# 4. Of the sites that are diseased at time 5.5, what proportion is severe? Write this as a target,
#    and estimate the effect of `z` on it in `large`. The jackknife's method `probability` takes a
#    state, or a list of states, and some times.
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
# By a factor of $\sqrt{30/29} = 1.017$. [Chapter 12](12_few_clusters.ipynb) has a better
# correction.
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

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# The target is a ratio, so it is not `linear`, and regressing it involves an approximation. Here
# the interval holds the truth, but you should simulate before you rely on that.
#
# </details>


# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.


def severe_among_diseased(jackknife, times):
    severe = jackknife.probability("Severe", times)
    diseased = jackknife.probability(["Moderate", "Severe"], times)
    return severe / diseased


severity = csps.Target("severe, among the diseased", severe_among_diseased)
fit = csps.regress(large, "z", severity, [5.5], method="isotonic", bandwidth="auto")

true_ratios = [beyond("Severe", 5.5, z) / beyond("Moderate", 5.5, z) for z in (0, 1)]
print(f"True effect: {true_ratios[1] - true_ratios[0]:.3f}")
fit.summary(intercepts=False).round(3)

# %% [markdown]
# ## Further reading
#
# - [Morris, White and Crowther (2019)](notation.md#Morris-2019) explain how to plan, run and report
#   a simulation study, with the formulas for Monte Carlo standard errors.
# - [Andersen, Klein and Rosthøj (2003)](notation.md#Andersen-2003) introduced regression on
#   pseudo-values for summaries of a multistate model.
# - [Andersen and Keiding (2002)](notation.md#Andersen-2002) review multistate models, including
#   their transition probabilities and the Markov assumption.
