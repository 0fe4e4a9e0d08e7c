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
# # 16. Your own data
#
# **How do I analyse my own study, as the paper's §5 does GAAD?** Copy this notebook, change the
# settings below, and run it from the top. It works with or without clusters and covariates, and for
# two states or more. As shipped, it reads the simulated dental study of the tour.
#
# **Objectives.** After this chapter you can:
#
# - read your file, and describe its states, clusters and design to `csps`;
# - check the assumptions that can be checked, and name those that cannot;
# - save what a manuscript needs: curves, median ages, odds ratios and a methods paragraph.
#
# ## What to use
#
# | You want | Use | Explained in |
# | --- | --- | --- |
# | Curves: prevalence, median ages, mean times | `csps.occupation(sample, method="spline", weights="cluster")` | [Chapter 10](10_spline_curves.ipynb) |
# | Effects: odds ratios, adjusted curves and medians, risk differences | `csps.gam(sample, formula)`, then `fit.standardise(column)` | [Chapter 11](11_adjusted_effects.ipynb) |
# | The paper's method: regression of pseudo-values | `csps.regress(sample, formula, state)`, with `method="mspack2"` for the paper's numbers | [Chapter 4](04_estimating_equations.ipynb) |
#
# This notebook follows the first two lines. They are our own methods, and not the paper's. The
# evidence for them is the simulations of [appendix B](B_validation.ipynb), from 30 clusters up.

# %%
import textwrap

import numpy as np
import pandas as pd

import csps
from csps import book, extensions

book.start()
results = {}  # The tables and figures gather here, and are saved at the end.

# %% [markdown]
# ## Settings
#
# The table needs one row for each *unit*, the thing that is in a state, such as a tooth site. The
# row holds the unit's inspection time, the state found then, its covariates and its *cluster*, such
# as the patient. The time is a number, counted from when the process starts: an age, and not a date.

# %%
PATH = csps.datasets.bundled("dental_study.csv")  # or "my_study.xlsx"
RESULTS = book.build() / "results"  # or a folder of your own

TIME = "age"
COMPLETED_YEARS = None  # Is the time an age at the last birthday? True or False
STATE = "stage"
STATES = ["Healthy", "Moderate", "Severe"]  # in the order in which they are passed
CLUSTER = "patient"  # None if units are independent

COVARIATES = "smoker + enamel"  # "1" if there are none
EXPOSURE = "smoker"  # the covariate to give adjusted curves for, or None
LEVELS = None  # its values to compare, the reference first; a measurement needs them

# %% [markdown]
# **Are your ages in completed years?** Children recorded as 10 are on average 10.5, so such ages make
# every median half a year too early. With `True`, the notebook adds that half. If all your times
# are whole numbers, it does not go on until you have answered.
#
# `COVARIATES` is a formula. Put a name with spaces in backticks, and write `C(x)` to make a factor
# of numeric codes. Leave the time out of it, for the model holds it already. **A formula is
# evaluated as Python code**, so never run one from a source that you do not trust.
#
# Most studies can leave the next cell alone. `TRANSITIONS` is for states that branch, as competing
# risks do, and takes the place of `STATES`. [Chapter 8](08_simulation_groups.ipynb) explains `GROUP`,
# and [chapter 14](14_study_designs.ipynb) the columns that follow it.

# %%
TRANSITIONS = None  # such as [("Well", "Cause A"), ("Well", "Cause B")]
TIMES = None  # for the tables on this page; by default the quartiles of the inspection times
QUANTILE = 0.5  # the median; take less if fewer than half ever reach a state

WEIGHTS = "cluster"  # every cluster counts alike; with "none", every unit does
GROUP = None  # for the effects, each value of this column counts alike within a cluster
COUNT = None  # how many units a row stands for
UNIT = None  # the unit's id, if each row is one of several visits

SAMPLING_WEIGHT = None  # a survey's weight,
STRATUM = None  # its stratum,
PSU = None  # and its primary sampling unit

# %% [markdown]
# ## The file
#
# `read_table` tells the format from the file's ending: text (`.csv`, `.tsv`, `.txt`), Stata, SAS,
# SPSS or R, and also Excel with the package openpyxl and Parquet with pyarrow. If a file can be read
# in two ways, it stops and names the option that settles it, such as `sheet=` or `decimal=`. It
# cannot know that −99 means missing unless the file says so: add `missing=[-99]`. Check that the
# columns came in as you meant them.

# %%
frame = csps.read_table(PATH)
frame.head()

# %% [markdown]
# ## The sample
#
# `CurrentStatus` checks the table, and refuses a missing time or an unknown state by its row.

# %%
graph = csps.StateGraph(TRANSITIONS) if TRANSITIONS else csps.StateGraph.chain(STATES)
later_states = [state for _, state in graph.transitions]
sample = csps.CurrentStatus(frame, TIME, STATE, graph, CLUSTER, count=COUNT, unit=UNIT)

whole_numbers = np.all(sample.times % 1 == 0)
if whole_numbers and COMPLETED_YEARS is None:
    raise csps.DataError(f"Is {TIME!r} in completed years? Set COMPLETED_YEARS to True or False.")
if COMPLETED_YEARS and not whole_numbers:
    raise csps.DataError(f"{TIME!r} has fractions of a year. Set COMPLETED_YEARS to False.")
if COMPLETED_YEARS:
    mid_year = frame.assign(**{TIME: frame[TIME] + 0.5})
    sample = csps.CurrentStatus(mid_year, TIME, STATE, graph, CLUSTER, count=COUNT, unit=UNIT)

if SAMPLING_WEIGHT or STRATUM or PSU:
    sample = sample.surveyed(SAMPLING_WEIGHT, STRATUM, PSU)

print(sample)
results["sample"] = sample.describe()
results["sample"].round(2)

# %% [markdown]
# Are those the numbers of units and clusters that you expected? Later states should, as a rule,
# have been found at a later median inspection time (the last column); if not, check their order.
#
# ## The assumptions
#
# One inspection of each unit cannot confirm these two, so think them through.
#
# - **Units only move forward** through the states, and do not leave the study because they are ill.
# - **The state did not prompt the inspection.** A screening visit is fine; a visit because of pain
#   is not. If in doubt, report a *tipping point*, as [chapter 13](13_assumptions_and_targets.ipynb)
#   does with `extensions.inspection_sensitivity`.
#
# If clusters differ in size, two questions can be put to the data. **Is cluster size informative?**
# That is, at equal times, have the units of large clusters made more transitions, or fewer? And
# **does size predict the inspection time?**

# %%
if np.ptp(sample.cluster_sizes) > 0:
    print(extensions.cluster_size_test(sample))
    shift = extensions.inspection_dependence(sample, "1").size
    print(f"Inspection time, the same contrast: {shift['shift']:z.1f} (SE {shift['se']:.1f})")
else:
    print("All clusters have the same size.")

# %% [markdown]
# Both differences come from a line fitted in the rank of size. In the example, the fullest mouths are
# much the healthiest. So the typical unit and the typical unit *of a typical cluster* differ
# ([chapter 1](01_the_problem.ipynb)). Choose between those estimands, with `WEIGHTS`, by your
# question and not by this test. The shift in the inspection time is within chance here. A large one
# would make the typical cluster a different one at each time, and chapter 13 has a repair for that.
#
# ## The curves
#
# Figure 16.1 shows the prevalence of each state, over the middle 95% of the inspection times. The
# spline finds its own smoothness. But it cannot follow a sudden jump or a sharp corner, and its
# intervals are too narrow there, not always with a warning. So the figure adds unsmoothed steps.
# They are noisy, and stray a little outside the band; be wary if they stray far.

# %%
first, last = np.quantile(sample.times, [0.025, 0.975])
tabulated = np.unique(TIMES or np.quantile(sample.times, [0.25, 0.5, 0.75]))
times = np.union1d(np.linspace(first, last, 41), tabulated)

curves = csps.occupation(sample, times, method="spline", weights=WEIGHTS)
results["curves"] = curves.conf_int()[["estimate", "lower", "upper"]]
results["curves"].loc[tabulated].round(2)

# %% tags=["hide-input"]
ax = curves.plot(band="pointwise")
entered = {state: 1 - csps.turnbull(sample, state, WEIGHTS) for state in later_states}
for state, line in zip(graph.states, list(ax.lines), strict=True):
    moved_on = sum(entered[to] for source, to in graph.transitions if source == state)
    steps = (entered.get(state, 1) - moved_on).loc[first:last]
    ax.step(steps.index, steps, where="post", c=line.get_color(), ls="-", lw=0.6)
results["curves_figure"] = ax.figure
book.figure(
    "own_curves",
    number="16.1",
    caption="The prevalence of each state, with pointwise 95% confidence intervals. The thin steps "
    "are Turnbull's estimator, which does not smooth.",
    alt="One curve for each state over time, each in a shaded band. In the example, the healthy "
    "curve falls, the severe one rises, and the moderate one stays low. The steps follow them.",
)

# %% [markdown]
# *Pointwise* intervals hold for one time that you chose in advance. For a statement about a whole
# curve, use `band="simultaneous"`.
#
# By what time have half of the units reached each state, or gone beyond it? If a curve does not
# cross one half within your inspection times, the *median* is NaN, with a warning.

# %%
medians = {state: curves.quantile(state, q=QUANTILE) for state in later_states}
results["medians"] = pd.concat(medians, names=["state"])
results["medians"].round(1)

# %% [markdown]
# In the example, half of a typical patient's sites have left the healthy state by age 38.3.
#
# ## The odds ratios
#
# `gam` adds the covariates to the spline. Each state after the first gets its own odds ratios, of
# being in that state *or beyond it*, between units of the same age. A row of the file that lacks a
# covariate is left out, with a warning.

# %%
effect_weights = "group" if GROUP else WEIGHTS
fit = csps.gam(sample, COVARIATES, weights=effect_weights, group=GROUP)
has_effects = len(fit.params) > 0

odds_ratios = fit.summary(ratios=True)
odds_ratios.round(3)

# %% tags=["hide-input"]
if has_effects:
    results["odds_ratios"] = odds_ratios
    results["odds_ratios_figure"] = fit.plot(ratios=True).figure
    book.figure(
        "own_effects",
        number="16.2",
        caption="Odds ratios of being in a state or beyond it, with 95% confidence intervals.",
        alt="A forest plot on a log scale. In the example, smoking lies above one for both states, "
        "and enamel far below it.",
    )

# %% [markdown]
# In the example, smoking multiplies the odds of moderate disease or worse by 2.7 (Figure 16.2).
# `smoker[T.yes]` means yes against the first level, no. Enamel's ratio is extreme because it is for
# a whole unit of enamel, about seven standard deviations; write `I(10 * enamel)` to have it for a
# tenth. Separated data give a finite ratio too, but its size then comes from the prior: report the
# limit that is nearer to one.
#
# ## Adjusted curves and medians
#
# What would the curves be if everyone had been exposed, or no one, and all else stayed as it is?
# `standardise` gives every unit each level of the exposure in turn, and averages the predictions
# (Figure 16.3). It lets the exposure's effect change with time, so it assumes no constant odds ratio.

# %%
adjusted = None
if has_effects and EXPOSURE:
    adjusted = fit.standardise(EXPOSURE, times, levels=LEVELS)

    by_state = {state: adjusted.probability(state) for state in graph.states}
    results["adjusted_curves"] = pd.concat(by_state, names=["state"])

    by_state = {state: adjusted.quantile(state, q=QUANTILE) for state in later_states}
    results["adjusted_medians"] = pd.concat(by_state, names=["state"])
    print(results["adjusted_medians"].round(1).to_string(na_rep=""))

# %% tags=["hide-input"]
if adjusted:
    results["adjusted_figure"] = adjusted.plot()[0].figure
    book.figure(
        "own_adjusted",
        number="16.3",
        caption="The prevalence of each state at each level of the exposure, adjusted for the "
        "other covariates, with pointwise 95% confidence intervals.",
        alt="A panel for each state, with a curve for each level. In the example, smokers leave "
        "the healthy state sooner, and reach the severe one sooner.",
    )

# %% [markdown]
# In the example, smokers leave the healthy state 10.2 years sooner. The gap between two curves is
# a *risk difference*, which the saved table of adjusted curves has at every time. These differences
# are causal only if the covariates hold every common cause of the exposure and the disease.
#
# ## The methods paragraph
#
# This draft is filled in from the run. Add what only you know: how the units were chosen, why the
# state did not prompt the inspection, and what you did about any warning. The
# [references](notation.md#References) have the sources.

# %% tags=["hide-input"]
study = f"We analysed current status data on {sample.n_units:,} units"
study += f" in {sample.n_clusters:,} clusters ({CLUSTER})" if CLUSTER else ""
arrows = ", ".join(f"{source} to {to}" for source, to in graph.transitions)
sentences = [f"{study}, with csps {csps.__version__}. The transitions were: {arrows}."]

if COMPLETED_YEARS:
    sentences.append(f"We added half a year to {TIME}, which was recorded in completed years.")
alike = "cluster" if CLUSTER and WEIGHTS == "cluster" else "unit"
sentences.append(f"Every {alike} was given equal weight.")
if UNIT:
    sentences.append("A unit's visits shared its weight equally.")
if SAMPLING_WEIGHT:
    sentences.append(f"The weights were multiplied by the sampling weights ({SAMPLING_WEIGHT}).")
sentences.append(
    "The probability of being in each state or beyond it was estimated by logistic regression on "
    f"a penalised cubic spline in {TIME}. The time by which {QUANTILE:.0%} had reached a state was "
    "read from that curve."
)

if has_effects:
    sentences.append(
        f"Odds ratios came from adding {COVARIATES} to this model, with weakly informative normal "
        f"priors, in the {fit.nobs:,} units that had every covariate."
    )
if has_effects and GROUP:
    sentences.append(f"There every cluster had equal weight, as had each {GROUP} within it.")
if adjusted:
    sentences.append(
        f"Adjusted curves for each level of {EXPOSURE} were standardised to those units, from a "
        f"model in which its effect could change with {TIME}."
    )

variance = "cluster-robust variances" if CLUSTER or UNIT else "robust variances"
variance = "design-based variances" if sample.survey else variance
sentences.append(f"The 95% confidence intervals use {variance}, and allow for smoothing bias.")

results["methods"] = " ".join(sentences)
print(textwrap.fill(results["methods"], 96))

# %% [markdown]
# ## The files
#
# Each run saves into a new folder under `RESULTS`, so nothing is replaced, deleted or mixed with an
# earlier run. Tables go to CSV with every digit and to LaTeX rounded, and figures to PNG and PDF.
# The paths below start from this notebook's folder. (`build/figures` holds only the book's working
# copies of the pictures, which the next run replaces.)

# %%
folder = book.save_run(RESULTS, results)

# %% [markdown]
# ## What to remember
#
# - For curves use the spline, and for effects `gam`.
# - Say whom the result describes: with cluster weights, a typical unit of a typical cluster.
# - Read every warning, and report no result that warned until you know why it did.
# - Say why you believe that the state did not prompt the inspection. No output can.
#
# ## Exercises
#
# 1. Estimate the medians with `weights="none"`. Whom do they describe now?
# 2. Your journal wants hazard ratios. Which link gives them?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The typical unit, so large clusters count for more. In the example they are the healthy ones, so
# the medians come later.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
per_unit = csps.occupation(sample, times, method="spline", weights="none")
by_state = {state: per_unit.quantile(state, q=QUANTILE) for state in later_states}
pd.concat(by_state, names=["state"]).round(1)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The complementary log-log. It takes the hazards of reaching a state to be proportional, in place of
# the odds. In the example, smoking multiplies the hazard of leaving the healthy state by 1.7.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
hazards = csps.gam(sample, COVARIATES, weights=effect_weights, link="cloglog", group=GROUP)
hazards.summary(ratios=True).round(3)
