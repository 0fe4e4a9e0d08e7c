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
# # 0. A tour
#
# **What does the paper's method do?** This chapter runs it once, from a table to a result (§2 and
# §3), in about ten minutes. The chapters after it slow down.
#
# A dentist sees each patient once and grades every tooth site. Nobody knows when a site fell ill,
# only its state on that day: these are *current status* data. Sites in one mouth are alike, and the
# sickest mouths have the fewest sites left. From such data we want to say how a risk factor changes
# the chance that a site is still healthy at a given age.
#
# **Objectives.** After this chapter you can:
#
# - name the three steps of the paper's method, and run each of them;
# - put an effect into a plain sentence;
# - find what this book advises for a study of your own.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book

book.start()

# %% [markdown]
# `csps` is the method. `book` only does the chores of these pages, such as styling a figure, giving
# it a caption and saving it under `build/figures`.
#
# ## The problem
#
# The table has one row for each site: whose it is, the patient's age at the visit, and the stage
# found. This study is simulated, so we know that smoking and thin enamel both do harm. We call
# enamel *thin* below its median, so that both risk factors are yes or no.

# %%
path = csps.datasets.bundled("dental_study.csv")
frame = csps.read_table(path)

thin = frame.enamel < frame.enamel.median()
frame["thin_enamel"] = np.where(thin, "yes", "no")
frame.head(4)

# %% [markdown]
# We say in which order the states are passed, and which column is which. A patient is a *cluster*,
# and a site is one of its *units*.

# %%
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(frame, time="age", state="stage", graph=graph, cluster="patient")
sample

# %% [markdown]
# We should like to regress "healthy at age 45" on the risk factors. But hardly any patient was seen
# at exactly 45, so that outcome is missing for nearly all sites. Figure 0.1 shows the paper's way
# round that.

# %% tags=["hide-input"]
_, (one, two, three) = plt.subplots(1, 3, figsize=(10, 3.2))
csps.occupation(sample, np.linspace(25, 70, 46)).plot(one)
one.set(title="1. Curves for everyone", xlabel="Age")

at_45 = csps.pseudo_values(sample, [45])[:, 0, 0]
healthy = frame.stage == "Healthy"
two.plot(frame.age[healthy], at_45[healthy], "o", ms=3, c=book.COLOURS["Healthy"], label="Healthy")
two.plot(frame.age[~healthy], at_45[~healthy], "x", ms=3, c="0.4", label="Diseased")
two.set(title="2. A pseudo-value for each site", xlabel="Age at inspection")
two.set(ylabel="Pseudo-value of “healthy at 45”")
two.legend(title="Found")

csps.regress(sample, "smoker + thin_enamel", "Healthy", [35, 45, 55]).plot(three)
three.set(title="3. A regression", yticks=[0, 1], yticklabels=["Smoking", "Thin enamel"])
three.set(xlabel="Change in P(Healthy)", ylabel="Risk factor")
book.figure(
    "tour",
    number="0.1",
    caption="The paper's three steps. The lines on the right are 95% confidence intervals.",
    alt="Three panels. In the first, the probability of being healthy falls with age as that of "
    "severe disease rises. In the second, sites found healthy near age 45 have large "
    "pseudo-values, and those found diseased there have negative ones. In the third, the intervals "
    "for smoking and thin enamel both lie below zero.",
)

# %% [markdown]
# ## Step 1: curves for everyone
#
# Among the sites inspected near age 45, the proportion found healthy estimates the chance of being
# healthy at 45. Doing that with care, for every age and state, gives the *state occupation
# probabilities* $\hat\pi(t)$, or prevalences ([chapter 2](02_marginal_estimator.ipynb)).

# %%
times = [35, 45, 55]
curves = csps.occupation(sample, times)
curves

# %% [markdown]
# "Method paper" in that heading means the paper's *equations*. The authors' R package departs from
# them in several details, so **it is `method="mspack2"` that gives the paper's numbers**. The
# *bandwidth* says how many years count as "near". And "weights none" means that every site counts
# alike. If every *patient* counts alike, the healthy proportion at 45 falls from 0.46 to 0.34, for
# the fullest mouths are the healthiest. This is *informative cluster size*.

# %%
csps.occupation(sample, [45], weights="cluster")

# %% [markdown]
# ## Step 2: a pseudo-value for each site
#
# Leave one of the $n$ sites out, and estimate the curves again. How far they move tells what that
# site contributed. Scaled up, this is its *pseudo-value*, a stand-in for the outcome that we did
# not see ([chapter 3](03_pseudo_values.ipynb)):
#
# $$
# Y(t) = n\,\hat\pi(t) - (n - 1)\,\hat\pi_{\text{without the site}}(t) .
# $$
#
# Here it is for the last of the four sites shown above, which was found moderate at age 45.4.

# %%
n = len(sample)
others = sample.subset(frame.index != 3)
without = csps.occupation(others, times, bandwidth=curves.bandwidth)
by_hand = n * curves.probabilities.Healthy - (n - 1) * without.probabilities.Healthy

values = csps.pseudo_values(sample, times)  # sites × times × states
package = values[3, :, 0]  # The first state is "Healthy".

assert np.allclose(by_hand, package)
pd.DataFrame({"by hand": by_hand, "csps": package}).round(3)

# %% [markdown]
# A site found ill at 45.4 is evidence against health at 45, so its value there is low. It is even
# negative: a pseudo-value is no probability, and only its *average* over many sites is. The middle
# of Figure 0.1 shows all of them. A site seen far from 45 says little about it, and gets the
# curve's own value, 0.46.
#
# ## Step 3: a weighted regression
#
# Now every site has an outcome at every time, and we can regress it on the risk factors. Each site
# is weighted by one over its patient's number of sites, so that every patient has equal weight
# ([chapter 4](04_estimating_equations.ipynb)). `regress` takes all three steps in one call.

# %%
fit = csps.regress(sample, "smoker + thin_enamel", "Healthy", times)
fit.summary(intercepts=False).round(3)

# %% [markdown]
# `smoker[T.yes]` compares smokers with non-smokers, and an effect is a *risk difference*. The
# standard error (`se`) allows for sites of one patient being alike. So the result is:
#
# > On average over ages 35, 45 and 55, a typical site of a typical smoker is 22 percentage points
# > less likely to be healthy than a non-smoker's with like enamel (95% confidence interval 12–31).
#
# ## For your own study
#
# The paper's method is the one to learn first. For a study of your own we advise a penalised spline
# in age ([chapter 10](10_spline_curves.ipynb)), to which `csps.gam` adds covariates
# ([chapter 11](11_adjusted_effects.ipynb)). [Appendix B](B_validation.ipynb) has the evidence. It
# also answers what people ask first: by what age have half of the sites left the healthy state?

# %%
model = csps.gam(sample, "smoker + thin_enamel")
model.standardise("smoker").quantile("Moderate", q=0.5).round(1)

# %% [markdown]
# Smokers reach that *median age* about ten years sooner. (The simulated truths are 44.5 and
# 34.7.) [Chapter 16](16_your_own_data.ipynb) is a notebook to copy. To learn the method, go on to
# [chapter 1](01_the_problem.ipynb); the paper's own finding is in [chapter 9](09_gaad.ipynb).
#
# ## What to remember
#
# - One inspection of each unit is enough for curves over time, and for effects on them.
# - The paper's method has three steps: curves, pseudo-values, and a weighted regression.
# - Its effect is a risk difference, for a typical site *of a typical patient*.
#
# ## Exercises
#
# 1. Average the pseudo-values of all sites. What should you get, roughly?
# 2. Fit each of the three states in turn. What must the three effects of smoking add up to?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The curve of step 1. The pseudo-values share that estimate out among the sites.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
average = values[:, :, 0].mean(axis=0)
pd.DataFrame({"curve": curves.probabilities.Healthy, "average": average}).round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# To zero: the probability that smoking takes from one state it must give to the others.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
effects = {}
for state in graph.states:
    result = csps.regress(sample, "smoker + thin_enamel", state, times)
    effects[state] = result.params["smoker[T.yes]"]

assert np.isclose(sum(effects.values()), 0)
pd.DataFrame(effects, ["effect of smoking"]).round(3)
