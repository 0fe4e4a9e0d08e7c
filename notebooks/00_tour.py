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
# the chance that a site is still healthy at a given time.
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
# `csps` is the method, and `book` only does the chores of these pages. `book.start()` sets the
# style of figures and tables. `book.figure(…)`, which ends each folded drawing cell, shows a figure
# with its caption and saves it under `build/figures`. Your own analysis needs neither.
#
# ## The problem
#
# The table has one row for each site: whose it is, how many years after the tooth appeared it was
# inspected, and the stage found. This study is simulated, so we know that smoking and thin enamel
# both do harm. We call enamel *thin* below its median, so that both risk factors are yes or no.

# %%
path = csps.datasets.bundled("example_study.csv")
frame = csps.read_table(path)

thin = frame.enamel < frame.enamel.median()
frame["thin_enamel"] = np.where(thin, "yes", "no")
frame.head(3)

# %% [markdown]
# We say in which order the states are passed, and which column is which. A patient is a *cluster*,
# and a site is one of its *units*.

# %%
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(frame, time="years", state="stage", graph=graph, cluster="patient")
sample

# %% [markdown]
# We should like to regress "healthy at 30 years" on the risk factors. But hardly any site was seen
# at exactly 30, so that outcome is missing for nearly all of them. Figure 0.1 shows the paper's way
# round that.

# %% tags=["hide-input"]
_, (one, two, three) = plt.subplots(1, 3, figsize=(10, 3.2))
csps.occupation(sample, np.linspace(12, 60, 49)).plot(one)
one.set(title="1. Curves for everyone", xlabel="Years")

at_30 = csps.pseudo_values(sample, [30])[:, 0, 0]
healthy = frame.stage == "Healthy"
two.plot(
    frame.years[healthy], at_30[healthy], "o", ms=3, c=book.COLOURS["Healthy"], label="Healthy"
)
two.plot(frame.years[~healthy], at_30[~healthy], "x", ms=3, c="0.4", label="Diseased")
two.set(title="2. A pseudo-value for each site", xlabel="Years at inspection")
two.set(ylabel="Pseudo-value of “healthy at 30”")
two.legend(title="Found")

csps.regress(sample, "smoker + thin_enamel", "Healthy", [20, 30, 40]).plot(three)
three.set(title="3. A regression", yticks=[0, 1], yticklabels=["Smoking", "Thin enamel"])
three.set(xlabel="Change in P(Healthy)", ylabel="Risk factor")
book.figure(
    "tour",
    number="0.1",
    caption="The paper's three steps. The lines on the right are 95% confidence intervals.",
    alt="Three panels. In the first, the probability of being healthy falls with time as that of "
    "severe disease rises. In the second, sites found healthy near 30 years have large "
    "pseudo-values, and those found diseased there have negative ones. In the third, the intervals "
    "for smoking and thin enamel both lie below zero.",
)

# %% [markdown]
# ## Step 1: curves for everyone
#
# Among the sites inspected near 30 years, the share found healthy estimates the chance of being
# healthy at 30. Doing that with care, for every time and state, gives the *state occupation
# probabilities* $\hat\pi(t)$ ([chapter 2](02_marginal_estimator.ipynb)). At any time they add up
# to one.

# %%
times = [20, 30, 40]
curves = csps.occupation(sample, times)
curves

# %% [markdown]
# "Method paper" in that heading means the paper's *equations*. The authors computed their tables
# with their R package, mspack2, which departs from those equations in several details. So **it is
# `method="mspack2"` that gives the paper's numbers**, and the default, `method="paper"`, does not.
# The *bandwidth* says how many years count as "near". And "weights none" means that every site
# counts alike for now. Counting every *patient* alike, as step 3 does, would halve the healthy
# share at 30, for the fullest mouths are the healthiest.
#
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
# Here it is for the first site, which was found severe at 32 years.

# %%
n = len(sample)
others = sample.subset(frame.index != 0)
without = csps.occupation(others, times, bandwidth=curves.bandwidth)
by_hand = n * curves.probabilities.Healthy - (n - 1) * without.probabilities.Healthy

values = csps.pseudo_values(sample, times)  # sites × times × states
package = values[0, :, 0]  # The first state is "Healthy".

assert np.allclose(by_hand, package)
pd.DataFrame({"by hand": by_hand, "csps": package}).round(3)

# %% [markdown]
# A site found ill at 32 is evidence against health at 30, so its value there is low. It is even
# negative: a pseudo-value is no probability, and only its *average* over many sites is. The middle
# of Figure 0.1 shows all of them. A site seen far from 30 says little about it, and gets the
# curve's own value, 0.2. (The few earliest sites are erratic, a weakness that chapter 3 explains.)
#
# ## Step 3: a weighted regression
#
# Now every site has an outcome at every time, and we can regress it on the risk factors. Each site
# is weighted by one over its patient's number of sites. So every patient has one vote, and the
# sickest mouths are not outvoted ([chapter 4](04_estimating_equations.ipynb)). `regress` takes all
# three steps in one call.

# %%
fit = csps.regress(sample, "smoker + thin_enamel", "Healthy", times)
fit.summary(intercepts=False).round(3)

# %% [markdown]
# `smoker[T.yes]` compares smokers with non-smokers, and an effect is a difference in probability.
# The standard error (`se`) allows for sites of one patient being alike. So the result is:
#
# > On average over 20, 30 and 40 years, a typical site of a typical smoker is 12 percentage points
# > less likely to be healthy than a non-smoker's with like enamel (95% interval 4 to 19).
#
# ## For your own study
#
# The paper's estimator is the one to learn, but our simulations found steadier tools for the same
# questions: a *spline* for the curves, and a *direct regression* of the state that was seen for the
# effects. [Chapter 11](11_adjusted_effects.ipynb) gives the evidence, and
# [chapter 16](16_your_own_data.ipynb) is a notebook to copy. The spline also answers the question
# that people ask first: by when have half of a typical patient's sites reached the moderate stage,
# or gone beyond it?

# %%
spline = csps.occupation(sample, method="spline", weights="cluster")
spline.quantile("Moderate", q=0.5).round(1)

# %% [markdown]
# The answer is 16.5 years. To learn the method, go on to [chapter 1](01_the_problem.ipynb). The
# paper's own finding, on diabetes and gum disease, is the subject of [chapter 9](09_gaad.ipynb).
#
# ## What to remember
#
# - One inspection of each unit is enough for curves over time, and for effects on them.
# - The paper's method has three steps: curves, pseudo-values, and a weighted regression.
# - An effect is a difference in probability, for a typical site *of a typical patient*.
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
