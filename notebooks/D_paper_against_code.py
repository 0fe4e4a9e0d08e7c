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
# # D. Paper against code
#
# **Where is each part of the paper made, and where did we have to depart from its text?** This
# appendix covers the whole paper, and is mostly for looking things up. The departures are the
# ordinary ones of any replication, and the paper's conclusions about weighting stand.
#
# **Objectives.** After this appendix you can:
#
# - find the code and the chapter behind any equation, figure or table of the paper;
# - say which tables replicate, and how closely;
# - tell what the authors state from what we inferred or chose;
# - say under which conditions `csps` gives the same numbers as the authors' R package.

# %%
from functools import cache
from unittest.mock import patch

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, study

book.start()

# %% [markdown]
# ## How closely the simulations agree
#
# Nine of the paper's ten tables hold simulation results. For each of their cells we take our value
# minus the printed one, and divide by the Monte Carlo standard error of that difference
# ([chapter 6](06_simulation_accuracy.ipynb)). If two runs of the same experiment were compared,
# 99.7% of these *z-scores* would lie within ±3. All our values come from `method="mspack2"`.

# %% tags=["hide-input"]
cells = study.agreement(study.stored, fitted=True)
assert ((cells.z - study.stored("agreement").z).abs() < 1e-3).all()
is_fitted = cells.table.str.endswith("_fitted")
cells, fitted = cells[~is_fitted], cells[is_fitted]
names = cells.table.str.removeprefix("table_").str.upper()
names = names.str.replace(r"(?<=\D)(?=\d)", ".", regex=True)
within = (cells.z.abs() <= 3).groupby(names).agg(cells="size", within="sum", proportion="mean")

_, ax = plt.subplots(figsize=(6.4, 2.8))
ax.bar_label(ax.bar(within.index, within.proportion, color="0.6"), fmt="{:.0%}")
ax.set(xlabel="Table", ylabel="Proportion of cells within ±3", ylim=(0, 1.1))
book.figure(
    "agreement",
    number="D.1",
    caption="The proportion of each table's cells that agree with ours, within Monte Carlo error.",
    alt="Nine bars. Tables 3, 4, A.1, A.2 and B.1 reach 100%. Tables 1 and 2 reach 79% and 67%, "
    "and C.1 and C.2 reach 46% and 27%.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.table(within, "agreement")

# %% [markdown]
# The tables of Figure D.1 fall into three kinds.
#
# - **Tables 3, 4, A.1, A.2 and B.1 replicate**, in every cell.
# - **Tables 1 and 2 replicate in part.** Outside their logit rows, the misses can be explained by
#   the error in the paper's simulated "truth". Many logit cells of Table 2 remain unexplained.
# - **Tables C.1 and C.2 do not replicate as printed.** Their conclusion does, but the biases that
#   the printed design gives are about twice the printed ones.
#
# [Chapter 8](08_simulation_groups.ipynb) fits other group sizes to nine rows of Table C.2. With
# them, nearly all the *other* cells of both tables agree. These sizes are our fit, and not the
# authors' statement, so we count them apart.

# %% tags=["hide-input"]
for name, z in fitted.groupby("table").z:
    print(f"{name}: {(z.abs() <= 3).mean():.0%} of {len(z)} cells within ±3")

# %% [markdown]
# The tenth table, Table 5, comes back for four of its five covariates ([chapter 9](09_gaad.ipynb)).
#
# ## Equations, figures and tables
#
# `make paper` writes figures to `build/figures` and tables to `build/tables`, under the paper's
# numbers. To read the method, open `csps/paper.py`, whose functions are named below as `paper.…`.
# The call beside each gives the same numbers fast, and checks its input.
#
# | In the paper | In `csps` | Chapter |
# | --- | --- | --- |
# | Eq. 1, counting process | `paper.counting_and_at_risk`; `Curves.counting` | [2](02_marginal_estimator.ipynb#Step-3:-smoothing) |
# | Eq. 2, at-risk process | `paper.counting_and_at_risk`; `Curves.at_risk` | [2](02_marginal_estimator.ipynb#Step-4:-who-is-at-risk) |
# | Eq. 3, integrated hazard | `paper.hazard_steps`; `Curves.hazards` | [2](02_marginal_estimator.ipynb#Step-5:-hazards) |
# | Eq. 4, transition probabilities | `paper.product_limit`; `Curves.transition_matrix` | [2](02_marginal_estimator.ipynb#Step-6:-the-product-limit) |
# | Eq. 5, occupation probabilities | `paper.product_limit`; `occupation` | [2](02_marginal_estimator.ipynb#Step-6:-the-product-limit) |
# | Pseudo-values of §3 | `paper.pseudo_values`; `pseudo_values` | [3](03_pseudo_values.ipynb#The-definition) |
# | Eq. 6, the naive pseudo-value | by hand | [3](03_pseudo_values.ipynb#Why-regressing-them-works) |
# | Eq. 7, estimating equations | `paper.solve`; `regress` | [4](04_estimating_equations.ipynb#Eq.-7:-the-estimate) |
# | Eq. 8, sandwich | `paper.sandwich`; `Fit.cov_params` | [4](04_estimating_equations.ipynb#Eq.-8:-the-sandwich) |
# | Eq. 9, simulation model | `study.Informative`, `study.NonInformative` | [6](06_simulation_accuracy.ipynb#The-simulated-study) |
# | Eq. 10, simulated target | `study.results("simulated_target")` | [6](06_simulation_accuracy.ipynb#Ours-against-the-printed-values) |
# | Lan et al.'s estimator | `conditional_occupation` | [6](06_simulation_accuracy.ipynb#Lan-et-al.'s-estimator) |
# | Appendix A | `paper.weights`; `CurrentStatus.weights` | [3](03_pseudo_values.ipynb#Why-inverse-cluster-size-(the-paper's-Appendix-A)) |
# | The model of supplement C | `study.InformativeGroups` | [8](08_simulation_groups.ipynb#The-paper's-design) |
# | Figure 1 | `turnbull` | [1](01_the_problem.ipynb#The-real-patients) |
# | Figure 2 | `StateGraph.chain` | [3](03_pseudo_values.ipynb#What-they-look-like) |
# | Figure 3 | `pseudo_values` | [3](03_pseudo_values.ipynb#What-they-look-like) |
# | Tables 1, 2 | `study.results("conditional")` | [6](06_simulation_accuracy.ipynb#The-tables) |
# | Tables 3, 4, A.1, A.2 | `study.results("clusters")` | [7](07_simulation_inference.ipynb#The-tables) |
# | Table B.1 | `study.results("time_points")` | [7](07_simulation_inference.ipynb#How-many-time-points?) |
# | Tables C.1, C.2 | `study.results("groups")`; with our fitted sizes, `"groups_fitted"` | [8](08_simulation_groups.ipynb#The-tables) |
# | Table 5 | `regress`, `datasets.load_gaad` | [9](09_gaad.ipynb#Table-5) |
# | §6, within-cluster resampling | `extensions.within_cluster_resampling` | [13, exercise 4](13_assumptions_and_targets.ipynb#Exercises) |
# | §6, other targets | `Target`, `extensions.restricted_mean`, `extensions.transition` | [17](17_extending.ipynb#Other-targets); mean times in [11](11_adjusted_effects.ipynb#Adjusted-curves,-medians-and-mean-times) |
# | §6, more than one visit | `CurrentStatus(unit=)` | [14](14_study_designs.ipynb#Repeated-visits) |
# | §6, dependent inspections | `extensions.inspection_weights`, `extensions.inspection_sensitivity` | [13](13_assumptions_and_targets.ipynb#Times-that-depend-on-covariates) |
# | §6, is the sandwich right? | `regress(variance=)` | [12](12_few_clusters.ipynb#Why-the-sandwich-fails) |
#
# ## Misprints and unstated settings
#
# The basis of each is *algebra*, the documented or observed behaviour of the authors' *package*,
# *our choice* where the text is silent, or *inferred* by us from the printed numbers. The authors
# have confirmed none of them.
#
# | Where | The paper | What we use | Basis | Evidence |
# | --- | --- | --- | --- | --- |
# | Eq. 1 | smooths the isotonic fit at $t$ | the fit at $C_{ij}$ | algebra | [2](02_marginal_estimator.ipynb#Step-3:-smoothing) |
# | Eqs. 1, 2 | differ by a factor $n$ | both as weighted means | algebra | [2](02_marginal_estimator.ipynb#Step-4:-who-is-at-risk) |
# | §2.2 | one estimator | another made the tables | package | [2](02_marginal_estimator.ipynb#Three-readings-of-the-same-equations); [9](09_gaad.ipynb#How-much-rests-on-the-conventions?) |
# | §2.2 | silent on ties, the grid, values between its points | see `Method` | our choice | [2](02_marginal_estimator.ipynb#Three-readings-of-the-same-equations) |
# | §2.1 | a tracking structure | any rooted tree, and no more | algebra | [2](02_marginal_estimator.ipynb#Why-the-graph-must-be-a-tree) |
# | §3 | silent on the bandwidth in a deletion | held fixed | our choice | [below](#Choosing-it-again-in-each-deletion) |
# | Eq. 3 | divides by any positive at-risk set | by a proportion of at least $10^{-5}$ | our choice | [below](#The-floor-on-at-risk-proportions) |
# | §3.2, Eq. 6 | no density factor | divided by $f(t)$ | algebra | [3](03_pseudo_values.ipynb#Why-regressing-them-works) |
# | §2.1 | time independent of states, given $Z$ | independent of $Z$ too, as §6 says | algebra | [13](13_assumptions_and_targets.ipynb#Times-that-depend-on-covariates) |
# | Appendix A | weights $1/n_i$ mend informative size | if the time is independent of size too | algebra | [13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size) |
# | §6 | Eq. 4 for transition probabilities | needs the Markov assumption, except for staying in the initial state, or leaving it straight for a final one | algebra | [17](17_extending.ipynb#Transition-probabilities) |
# | §4 | $Z_2$ has mean 0 | mean 1, SD 0.15 | package | [6](06_simulation_accuracy.ipynb#The-simulated-study), [7](07_simulation_inference.ipynb#The-settings-that-had-to-be-inferred) |
# | §4 | $\nu$ is N(0, 0.25) | variance 0.25 | inferred | [7](07_simulation_inference.ipynb#The-settings-that-had-to-be-inferred) |
# | §4 | $Z_1$ is binary | 1 in half of the clusters | inferred | not tested by itself |
# | §4 | $T_2$'s location lacks $\nu$ | with $\nu$ | inferred | [7](07_simulation_inference.ipynb#The-settings-that-had-to-be-inferred) |
# | §4.2 | ten time points | from 2.5 to 7.5 | inferred | [7](07_simulation_inference.ipynb#The-settings-that-had-to-be-inferred) |
# | §4.2 | no true $\beta_1$ | the limit on complete data, at $\delta_1 = 0.25$ | inferred | [7](07_simulation_inference.ipynb#The-effect-to-be-found) |
# | Tables 1, 2 | states outside, quartiles inside | the reverse | inferred | [6](06_simulation_accuracy.ipynb#Reading-the-printed-tables) |
# | Tables 1, 2 | silent on the intercept | none | inferred | [6](06_simulation_accuracy.ipynb#Reading-the-printed-tables) |
# | Tables C.1, C.2 | group sizes | as printed, though the biases differ; beside them, smaller sizes that we fitted | inferred | [8](08_simulation_groups.ipynb#Fitting-the-group-sizes) |
# | Table 5 | equally spaced times | the ten interior points of twelve | inferred | [9](09_gaad.ipynb#The-model) |
# | Table 5 | 31% smokers | 15%, in the released file | package | [9](09_gaad.ipynb#Table-5) |
#
# ## When `csps` equals R
#
# `method="mspack2"` is our own code, written to give the numbers of the authors' R package. The
# tests compare the two on three small samples, whose R results are in `tests/reference`. Curves,
# pseudo-values and regressions agree there to $10^{-7}$, **provided that both use R's bandwidth,
# held fixed in every deletion**. Left to themselves the two programs differ in three ways, and we
# measure each.
#
# ### The bandwidth
#
# Both use the same plug-in rule. But R's version leaves the largest inspection times out of one of
# its steps, and ours keeps them. The tests hold the two bandwidths within 5% on the three samples.
# Here is what a change of 3% does to the healthy curve of a simulated sample of their size.

# %%
sample = study.NonInformative(clusters=50, mean_size=4).sample(rng=1)
h = csps.plug_in_bandwidth(sample.times)

table = pd.DataFrame()
for name, factor in {"our bandwidth": 1, "3% wider": 1.03}.items():
    curves = csps.occupation(sample, [2.5, 4, 5.5], "mspack2", bandwidth=factor * h)
    table[name] = curves.probabilities.Healthy
table.round(4)

# %% [markdown]
# The curve moves in the third decimal: far less than its sampling error, and far more
# than $10^{-7}$.
#
# ### Choosing it again in each deletion
#
# The R package selects a new bandwidth whenever it leaves a unit out. We keep the whole sample's,
# which lets us compute all pseudo-values in one pass. One unit barely moves the bandwidth, but a
# pseudo-value multiplies every change by $n - 1$, so we cannot assume that this is harmless.
#
# We test it on the real data of Table 5, the slow way: leave a site out, and let `occupation`
# choose its bandwidth afresh. Sites with the same time and state leave the same sample behind, so a
# few hundred refits serve for all 32,735. A [target](17_extending.ipynb#A-target-of-your-own) hands
# them to `regress`. [Chapter 9](09_gaad.ipynb) explains why `csps` calls this analysis fragile; we
# turn that check off, so as not to hear it at every refit.

# %%
gaad = book.gaad()
times = np.linspace(gaad.times.min(), gaad.times.max(), 12)[1:-1]
everyone = np.arange(len(gaad))


@cache
def refit(left_out):
    rest = gaad.take(everyone[everyone != left_out])
    return csps.occupation(rest, times, "mspack2")


def reselecting(state):
    def estimate(jackknife, times):
        _, one_of_each = np.unique(jackknife.pattern, return_index=True)
        fits = [refit(site) for site in [None, *one_of_each]]
        return np.array([fit.probabilities[state] for fit in fits])

    return csps.Target(state, estimate, linear=True)


def table_5(target):
    formula = "BMI + Female + Hba1c + Maxilla + Smoker"
    fit = csps.regress(gaad, formula, target, times, correlation="ar1", method="mspack2")
    return fit.summary(intercepts=False)


rows = {}
with csps.settings(checks=False):
    for state in ("Healthy", "Severe"):
        fixed, anew = table_5(state), table_5(reselecting(state))
        moved = (anew.estimate - fixed.estimate) / fixed.se
        columns = {"fixed": fixed.estimate, "chosen anew": anew.estimate, "change in SEs": moved}
        rows[state] = pd.DataFrame(columns)

print(f"{refit.cache_info().currsize} refits")
pd.concat(rows).round(3) + 0.0

# %% [markdown]
# No coefficient moves by more than a twentieth of its standard error (SE). The rule applied in each
# deletion was ours, which is R's but for the detail above.
#
# ### The floor on at-risk proportions
#
# A hazard divides transitions by the proportion at risk (Eq. 3). Far from any unit in a state, both
# are close to zero, and their ratio is mostly rounding error. So `csps` never divides by less than
# $10^{-5}$. R has no such floor. To see what it does, we switch it off, in twenty small samples
# whose times are rounded up to whole numbers.


# %%
def floor_effect(design, rng):
    frame = design.simulate(rng)
    frame["time"] = np.ceil(frame.time)
    tied = csps.CurrentStatus(frame, "time", "state", study.GRAPH, "cluster")
    floored = csps.occupation(tied, method="mspack2").to_numpy()
    with patch("csps.curves.estimator.SMALLEST_AT_RISK", 1e-300):
        free = csps.occupation(tied, method="mspack2").to_numpy()
    return [{"estimate": abs(floored - free).max()}]


small = study.NonInformative(clusters=30, mean_size=4)
run = study.run(study.Scenario(small, floor_effect, replicates=20), jobs=1, progress=False)
moved = run.rows.estimate
print(
    f"{(moved > 1e-7).sum()} of 20 samples move by more than 1e-07, the most by {moved.max():.0e}"
)

# %% [markdown]
# Once a state's proportion at risk falls below the floor, its last remnant drains more slowly than
# it would in R. So the difference is of the order of the floor itself. That is of no statistical
# consequence, but it means that "equal to $10^{-7}$" describes the three test samples and is no
# promise for yours.
#
# ## The automatic bandwidth
#
# `bandwidth="auto"` is our own rule, for times that are tied or grouped. Its constants are our
# choices, and no theory makes them best. Count each inspection of a cluster once, so that there are
# $n$ times $C$, with quantiles $q_p$. For a curve, the bandwidth is
#
# $$
# \begin{aligned}
# h_0 &= \max\bigl(1.06\,\sigma\,n^{-1/5},\; \tfrac12 \text{gap}\bigr), \\
# \sigma &= \min\Bigl(\mathrm{SD}(C),\; \frac{q_{0.5} - q_{0.05}}{1.645},\;
# \frac{q_{0.95} - q_{0.5}}{1.645}\Bigr) .
# \end{aligned} \tag{D.1}
# $$
#
# The first term is the *normal reference rule* ([Wand and Jones 1994](notation.md#Wand-1994)),
# which ties cannot shrink. For skewed times, $\sigma$ is the scale of their more crowded half; a
# half with no width is left out. The *gap* is the lower quartile of the distances between
# neighbouring distinct times, and half of it irons out the steps.
#
# Pseudo-values at a set $T$ of time points should also waste no unit between them. Let $d(T)$ be
# the farthest that such a unit lies from its nearest point. At 1.5 bandwidths the kernel still has
# a third of its height, so take $h(T) = \max\{h_0,\, d(T)/1.5\}$. But far-apart points would then
# blur the curve. So compare with $h(T_0)$, for the default points $T_0$, which are the quantiles
# $1/11, \dots, 10/11$:
#
# $$
# h = \begin{cases}
# h(T) & \text{if } h(T) \le 3\,h(T_0), \text{ with a warning if } h(T) > 1.5\,h(T_0), \\
# h(T_0) & \text{otherwise.}
# \end{cases} \tag{D.2}
# $$
#
# ## What to remember
#
# - `method="paper"` follows the paper's text, and `method="mspack2"` the package that made its
#   tables.
# - With that method and the inferred settings, five simulation tables replicate in full, two in
#   part, and two only in their conclusion, unless we fit their group sizes. Table 5 replicates
#   except for smoking.
# - To match R to four decimals or more, give both programs one bandwidth and hold it fixed. The
#   floor on at-risk proportions can change later digits.
#
# ## Exercises
#
# 1. The table `cells`, made for the first figure, has a row for each cell, with its `table`,
#    `published`, `ours` and `z`. Which three cells disagree most, and in which table are they?
# 2. Suppose that all 1,644 cells came from two runs of the same experiments. How many would you
#    expect beyond ±3? Why might you well see none, or a dozen?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# They are biases of Table C.2, whose printed group sizes do not give its printed results.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
worst = cells.z.abs().nlargest(3).index
cells.loc[worst].set_index(["table", "cell"]).round(1)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# About 1,644 × 0.0027, or 4. But the cells of one scenario share their samples, and the rows for
# the three working correlations are nearly copies. So misses come in bunches, or not at all.
#
# </details>
