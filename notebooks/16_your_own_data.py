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
# settings below, and run it from the top. It follows the advice of
# [chapter 11](11_adjusted_effects.ipynb), and works with or without clusters and covariates, and for
# two states or more. As shipped, it reads a small simulated study of tooth sites in 120 patients.
#
# **Objectives.** After this chapter you can:
#
# - read your file, and describe its states, clusters and design to `csps`;
# - check the assumptions that can be checked, and name those that cannot;
# - report curves, median times, effects and adjusted curves, each with confidence intervals.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, extensions

book.start()

# %% [markdown]
# ## Settings
#
# The table needs one row for each *unit*, the thing that is in a state, such as a tooth site. The
# row holds the unit's inspection time, the state found then, its covariates and its *cluster*, such
# as the patient. The time is a number, counted from when the process starts: an age, and not a
# date.

# %%
PATH = csps.datasets.bundled("example_study.csv")  # or "my_study.xlsx"
TIME = "years"
STATE = "stage"
CLUSTER = "patient"  # None if units are independent
COVARIATES = "smoker + enamel"  # "1" if there are none
EXPOSURE = None  # the column to draw adjusted curves for; None takes the formula's first

STATES = ["Healthy", "Moderate", "Severe"]  # in the order in which they are passed
TARGET = STATES[0]  # the state to regress, or a list of states

# %% [markdown]
# `COVARIATES` is a formula. Put a name with spaces in backticks, and write `C(x)` to make a factor
# of numeric codes. Leave the time out of it, for the models below hold it already. **A formula is
# evaluated as Python code**, so never run one from a source that you do not trust.
#
# Most studies can leave the next cell alone. The first setting is for states that branch, as
# competing risks do, and overrides the order of `STATES`. The others name columns, and
# [chapter 14](14_study_designs.ipynb) explains them.

# %%
TRANSITIONS = None  # such as [("Well", "Cause A"), ("Well", "Cause B")]

COUNT = None  # how many units a row stands for
UNIT = None  # the unit's id, if each row is one of several visits

WEIGHT = None  # a survey's sampling weight,
STRATUM = None  # its stratum,
PSU = None  # and its primary sampling unit

# %% [markdown]
# ## The file
#
# `read_table` tells the format from the file's ending. Any of them may also be compressed (`.gz`,
# `.bz2`, `.xz` or `.zip`).
#
# | Format | Ending |
# | --- | --- |
# | Text, split by commas, tabs, semicolons, bars or spaces | `.csv`, `.tsv`, `.txt` and the like |
# | Excel (needs openpyxl, or xlrd for `.xls`) | `.xlsx`, `.xlsm`, `.xls` |
# | Stata | `.dta` |
# | SAS | `.sas7bdat`, `.xpt` |
# | SPSS | `.sav`, `.zsav` |
# | R | `.rda`, `.RData`, `.rds` |
# | Parquet (needs pyarrow) | `.parquet`, `.pq` |
#
# If a file can be read in two ways, `read_table` stops and names the option that settles it, such
# as `sheet=` or `decimal=`. It cannot know that −99 means missing unless the file says so: add
# `missing=[-99]`. It refuses a compressed file that expands to more than 1 GB, and a sheet of more
# than 25 million cells. Check that the columns came in as you meant them.

# %%
frame = csps.read_table(PATH)
frame.head()

# %% [markdown]
# ## The sample
#
# `CurrentStatus` checks the table, and refuses a missing time or an unknown state by its row.

# %%
graph = csps.StateGraph(TRANSITIONS) if TRANSITIONS else csps.StateGraph.chain(STATES)
sample = csps.CurrentStatus(frame, TIME, STATE, graph, CLUSTER, count=COUNT, unit=UNIT)
if WEIGHT or STRATUM or PSU:
    sample = sample.surveyed(WEIGHT, STRATUM, PSU)

print(sample)
sample.describe().round(2)

# %% [markdown]
# Are those the numbers of units and clusters that you expected? Later states should, as a rule,
# have been found at a later median inspection time (the last column); if not, check their order.
# The two shares differ if large clusters are unlike small ones, or if there are sampling weights,
# which only the second uses.

# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.7))
left.hist(sample.times, bins=25, color="0.6")
left.set(xlabel=f"Inspection time ({TIME})", ylabel="Inspections")
largest = sample.cluster_sizes.max()
step = 1 + largest // 40
right.hist(sample.cluster_sizes, bins=np.arange(0.5, largest + step, step), color="0.6")
right.set(xlabel="Cluster size", ylabel="Clusters")
book.figure(
    "own_sample",
    number="16.1",
    caption="When the units were inspected, and how many there are in a cluster.",
    alt="Two histograms: of the inspection times on the left, and of the cluster sizes on the "
    "right.",
)

# %% [markdown]
# The data speak only of times at which the left histogram of Figure 16.1 has some height. The more
# the sizes on the right vary, the more it can matter whether units or clusters count alike.
#
# ## The assumptions
#
# One inspection of each unit cannot confirm these two, so think them through.
#
# - **Units only move forward** through the states, and do not leave the study because they are ill.
# - **The state did not prompt the inspection.** A screening visit is fine; a visit because of pain
#   is not. If in doubt, [chapter 13](13_assumptions_and_targets.ipynb) shows how far that would move
#   an effect, though with clusters only for which of their units are seen, and not for who comes.
#
# Two more can be checked. First, **do the covariates or the cluster's size predict the inspection
# time?** Each `shift` is an effect on the mean inspection time, in your unit of time.

# %%
extensions.inspection_dependence(sample, COVARIATES)

# %% [markdown]
# Judge the shifts against the spread of the times above, and not by their p-values alone. R² is the
# share of the times' variance that the covariates explain, and more than a few percent deserves
# attention. In the example the shifts are small, and R² is next to nothing.
#
# - If the *covariates* shift the time, the direct regression below still holds, but the
#   pseudo-values need the weights of chapter 13.
# - If *size* does (the last line), the typical cluster is a different one at each time, for the
#   curves and for both regressions. Chapter 13 has a repair for that too.
#
# Second, **is cluster size informative?** That is, at equal times, are units in large clusters more
# or less often in the target state?

# %%
if np.ptp(sample.cluster_sizes) > 0:
    test = extensions.cluster_size_test(sample, TARGET)
    print(test)
    test.plot()
    book.figure(
        "own_cluster_size",
        number="16.2",
        caption="Each cluster's share in the target state, adjusted for time, against its size.",
        alt="A scatter of clusters with a fitted trend. In the example, the healthy share rises "
        "with the size of the cluster.",
    )
else:
    print("All clusters have the same size.")

# %% [markdown]
# The printed difference is a *fitted* one, from a line in the rank of size, so that a few huge
# clusters cannot decide it. (Adjusting for time can push a share below zero.) A trend in
# Figure 16.2 that is not flat, as in the example, means that the typical unit and the typical unit
# *of a typical cluster* differ ([chapter 1](01_the_problem.ipynb)). Choose between these two
# estimands by your question, and not by this test. Below, every cluster counts alike, which
# describes the second.
#
# ## The curves
#
# Figure 16.3 shows the probability of each state, over the middle 95% of the inspection times. The
# spline finds its own smoothness, so there is nothing to tune.

# %%
first, last = np.quantile(sample.times, [0.025, 0.975])
times = np.linspace(first, last, 41)
curves = csps.occupation(sample, times, method="spline", weights="cluster")

curves.plot(band="pointwise")
book.figure(
    "own_curves",
    number="16.3",
    caption="The probability of each state, with pointwise 95% confidence intervals.",
    alt="One curve for each state over time, each in a shaded band. In the example, the healthy "
    "curve falls, the severe one rises, and the moderate one stays low.",
)
curves.probability(TARGET).iloc[::10].round(2).rename(index=lambda t: round(t, 1))

# %% [markdown]
# The table is for your target state. *Pointwise* intervals hold for one time that you chose in
# advance. For a statement about a whole curve, use `band="simultaneous"`.
# [Chapter 12](12_few_clusters.ipynb) says how well both cover. If `csps` warns here that a
# share falls, the data go against the first assumption above.
#
# ## The effects
#
# The *direct regression* models the state that was found at the inspection time $C$:
#
# $$
# \Pr(\text{in the target state at } C \mid Z) = \alpha(C) + \zeta^\top Z .
# $$
#
# The rows named `time` are values of the smooth curve $\alpha$ at a few times, its *knots*.
# ("CWGEE" in the heading says that clusters count alike.) The others are the effects $\zeta$, each
# a difference in probability between units inspected at the same time. A row of the file that lacks
# a covariate is left out, with a warning.

# %%
fit = extensions.direct_regression(sample, COVARIATES, TARGET)
fit

# %% [markdown]
# In the example, a smoker's site is 9 percentage points less likely to be healthy, on average over
# the inspection times. The `time` rows are for a unit whose covariates are all zero.
# (`smoker[T.yes]` means yes against the first level, no.) No site has an enamel of zero, so do not
# be alarmed that some are negative: for a usual site, with enamel 1, add 0.20. But even then,
# smokers' fitted values fall below zero at late times, which is why the adjusted curves below use
# the logit link.
#
# The standard errors are a survey's own if you gave a design. Otherwise they are *CR3*, which
# judges each cluster by the fit without it. Chapter 12 tries it with 30 clusters and more. With
# fewer we have little evidence, so treat the intervals as rough.
#
# As a check, we take the paper's route through pseudo-values, with the steadiest of its estimators
# (`"isotonic"`), and set the two side by side.

# %%
variance = "survey" if sample.survey else "cr3"
check = csps.regress(
    sample, COVARIATES, TARGET, variance=variance, method="isotonic", bandwidth="auto"
)
both = csps.Comparison({"direct": fit, "pseudo-values": check})

covariates = list(fit.design.variables)
if covariates:
    both.plot()
    book.figure(
        "own_effects",
        number="16.4",
        caption="The effects by the two routes, with 95% confidence intervals.",
        alt="A forest plot with two markers for each term. In the example, the two routes nearly "
        "coincide.",
    )
both

# %% [markdown]
# In Figure 16.4, compare the two routes within a term. The terms themselves are in different units:
# yes against no, and one whole unit of enamel. The routes average an effect over time a little
# differently, so expect them to be close and not equal. If they differ by more than a standard
# error or so, look again at the shifts in the inspection time, and at whether the effect changes
# with time. Report the route that you chose beforehand, and say that the other disagreed. (With no
# covariates, the two fits only restate the curve, each at its own times.)
#
# ## For the report
#
# ### Median times
#
# By what time have half of the units reached each state, or gone beyond it? If a curve does not
# cross one half within your inspection times, the answer is NaN, with a warning. Then ask for a
# lower quantile, such as `q=0.1`.

# %%
medians = {}
for _, state in graph.transitions:
    medians[state] = curves.quantile(state, q=0.5).iloc[0]
medians = pd.DataFrame(medians).T
medians.round(1)

# %% [markdown]
# In the example, half of a typical patient's sites have left the healthy state by 16.5 years, and
# half are severe by 21.
#
# ### Adjusted curves
#
# What would the curve be if everyone had been exposed, or no one, and all else stayed as it is? We
# refit on the logit link, which keeps predictions between 0 and 1. `standardise` then gives every
# unit each level of the exposure in turn, and averages the predictions
# ([chapter 11](11_adjusted_effects.ipynb#Predictions-and-adjusted-curves)). If it has more than ten
# values, we compare a number's two quartiles, or the two commonest labels.

# %%
odds = extensions.direct_regression(sample, COVARIATES, TARGET, link="logit")
tables = {"curves": curves.conf_int(), "medians": medians, "results": both.summary()}

if covariates:
    exposure = EXPOSURE or covariates[0]
    values = frame[exposure]
    if values.nunique() <= 10:
        levels = None
    elif pd.api.types.is_numeric_dtype(values):
        levels = list(values.quantile([0.25, 0.75]))
    else:
        levels = list(values.value_counts().index[:2])
    adjusted = extensions.standardise(odds, sample, exposure, times, levels=levels)
    tables["differences"] = adjusted.differences

    adjusted.plot().set(xlabel=TIME)
    book.figure(
        "own_adjusted",
        number="16.5",
        caption="The target's probability at each level of the exposure, adjusted for the other "
        "covariates, with pointwise 95% confidence intervals.",
        alt="One curve for each level, in a shaded band. In the example both fall, and that of "
        "smokers lies lower.",
    )
    print(adjusted.differences.iloc[::10].round(2).rename(index=lambda t: round(t, 1), level=1))
else:
    print("Without covariates there is nothing to adjust for.")

# %% [markdown]
# The table is the gap between the curves of Figure 16.5. In the example, smoking costs most while
# there is still health to lose. The one effect of the direct regression was an average of such
# gaps. These curves are wavier than those of Figure 16.3, because a regression's curve in time has
# no penalty: read nothing into their bumps.
#
# ### Export
#
# `write_table` writes `.csv`, `.tex` or `.html`, and replaces a file only if told to. These go to
# the folder `build/tables`, which each run overwrites; choose a folder of your own for results to
# keep.

# %%
folder = book.build() / "tables"
for name, table in tables.items():
    for ending in ("csv", "tex"):
        path = csps.write_table(table, folder / f"own_{name}.{ending}", overwrite=True)
        print(path.name)

# %% [markdown]
# ## What to remember
#
# - Read every warning. Each names a cause and a cure.
# - Say whom the result describes: with cluster weights, a typical unit of a typical cluster.
# - Report the route, the link, the variance and the times, all of which a fit shows, and why you
#   believe that the state did not prompt the inspection.
#
# ## Exercises
#
# 1. Fit the direct regression with `weights="none"`. Whom does it describe now?
# 2. Your journal wants odds ratios. Pass `ratios=True` to the `summary` of the logit fit, `odds`.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The typical unit, so large clusters count for more. In the example they are the healthy ones,
# where smoking has more to take away, and its effect grows from 9 points to 15.
#
# </details>

# %% tags=["hide-cell"]
per_unit = extensions.direct_regression(sample, COVARIATES, TARGET, weights="none")
csps.Comparison({"clusters alike": fit, "units alike": per_unit})

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# In the example, smoking multiplies the odds of being healthy by 0.28. Enamel's ratio is huge
# because it is for a whole unit of enamel, about seven standard deviations.
#
# </details>

# %% tags=["hide-cell"]
odds.summary(ratios=bool(covariates)).round(3)  # A ratio needs a covariate.
