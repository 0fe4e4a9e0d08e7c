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
# # 10. The stages of puberty (beyond §5)
#
# **At what age have half of the boys reached each stage?**
#
# Nothing in the method is about teeth. A growth survey sees each child once and notes a stage, so
# it yields current status data, and its first question is a median age. We answer it for the Fourth
# Dutch Growth Study of 1997 (Fredriks et al. 2000), and then see why the textbook answer, a probit
# line, is half a year off. The paper does not use these data, so everything here is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - read a median age and its confidence interval off a curve;
# - check a probit line against the data, and say why it can miss a median;
# - compare the median ages of groups.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import ndtri

import csps
from csps import book, extensions, plots

book.start()

# %% [markdown]
# ## The boys
#
# The file holds 7,482 boys from birth to 21 years. Genital development is graded in Tanner's five
# stages, from G1 (before puberty) to G5 (adult). Young children were not graded, and only about
# half of the teenagers were. We keep those who were, and so assume that at a given age, taking part
# had nothing to do with the stage. If late developers were the shy ones, our ages are too early.

# %%
boys = book.boys().dropna(subset=["age", "gen"])
stages = ["G1", "G2", "G3", "G4", "G5"]
graph = csps.StateGraph.chain(stages)
sample = csps.CurrentStatus(boys, "age", "gen", graph)
sample

# %% [markdown]
# Each boy is his own cluster, so there is no `cluster=` and no weighting to choose. A boy who is
# seen in G4 has passed G2 and G3 too. So the share *in or beyond* a stage at some age is the share
# who have reached it by then: the distribution function of the age at onset. We estimate it by the
# spline of [chapter 12](12_few_clusters.ipynb).

# %%
ages = np.linspace(8, 20, 241)
curves = csps.occupation(sample, ages, method="spline")

reached, observed = {}, {}
for k in range(1, 5):
    reached[stages[k]] = curves.probability(stages[k:])
    passed = pd.Series(sample.states >= k)
    observed[stages[k]] = passed.groupby(np.floor(sample.times) + 0.5).mean()
observed = pd.DataFrame(observed).loc[8:20]

# %% tags=["hide-input"]
colours = dict(zip(stages, plots.state_colours(5), strict=True))
_, ax = plt.subplots(figsize=(8, 3.8))
for (stage, table), marker in zip(reached.items(), "os^D", strict=True):
    ax.fill_between(ages, table.lower, table.upper, color=colours[stage], alpha=0.2, lw=0)
    ax.plot(table.estimate, "-", color=colours[stage])
    ax.plot(observed[stage], marker, color=colours[stage], ms=4, label=stage)
ax.axhline(0.5, color="0.5", linewidth=0.8, linestyle="-")
ax.set(xlabel="Age (years)", ylabel="Share in or beyond the stage")
ax.legend(title="Stage", loc="lower right")
book.figure(
    "puberty_curves",
    number="10.1",
    caption="The share of boys who have reached each stage. Marks are the shares observed in each "
    "year of age, and lines the spline with pointwise 95% confidence intervals.",
    alt="Four S-shaped curves cross one half between 11 and 16 years. The first starts well above "
    "zero at 8, and the last is still below one at 20.",
)

# %% [markdown]
# ## Median ages
#
# In Figure 10.1, the median age is where a curve crosses the grey line. With $F$ for the share that
# has reached a stage, the *quantile* of order $q$ solves
#
# $$
# F(t_q) = q ,
# $$
#
# and the median is $t_{0.5}$. For its confidence interval, ask at which ages one half is a
# plausible share. That begins where the *upper* limit reaches one half, and ends where the *lower*
# limit does: the interval is the stretch of the grey line inside the shading. Brookmeyer and
# Crowley (1982) do the same with a Kaplan–Meier curve.

# %%
g3 = reached["G3"].loc[11:15]  # where all three curves rise
by_hand = {
    "estimate": np.interp(0.5, g3.estimate, g3.index),
    "lower": np.interp(0.5, g3.upper, g3.index),
    "upper": np.interp(0.5, g3.lower, g3.index),
}
package = curves.quantile("G3", q=0.5).iloc[0]

assert np.allclose(list(by_hand.values()), package, atol=0.005)
pd.DataFrame({"by hand": by_hand, "csps": package}).T.round(2)

# %% [markdown]
# Here are all four. Beside them stand the medians from an independent program, the function `gam`
# of the R package mgcv (Wood 2011), with a logistic spline for each stage.

# %%
medians = {stage: curves.quantile(stage).iloc[0] for stage in stages[1:]}
medians = pd.DataFrame(medians).T
medians["mgcv"] = [11.42, 12.88, 13.93, 15.29]

if csps.datasets.boys_path().is_file():
    assert (abs(medians.estimate - medians.mgcv) < 0.15).all()
book.table(medians, "puberty_medians", digits=2)

# %% [markdown]
# The two agree to within 0.03 years. Half of the boys have begun puberty by about eleven and a
# half, and half have reached the adult stage by 15.3.
#
# ## Why not a probit line?
#
# The classical analysis assumes that the age at onset is normal, with mean $\mu$ and standard
# deviation $\sigma$ (Finney 1971). Then
#
# $$
# \Phi^{-1}\{F(t)\} = \frac{t - \mu}{\sigma} ,
# $$
#
# where $\Phi^{-1}$, the *probit*, turns a share into a normal score. That is a straight line in
# age, which a binary regression can fit, and the median is where it crosses zero.

# %%
lines = {}
for k in range(1, 5):
    passed = 1 * (sample.states >= k)
    model = sm.Probit(passed, sm.add_constant(sample.times))
    lines[stages[k]] = model.fit(disp=False).params

medians["probit"] = [-intercept / slope for intercept, slope in lines.values()]
medians["probit − spline"] = medians.probit - medians.estimate
medians.drop(columns="mgcv").round(2)

# %% [markdown]
# The line is 0.4 years early for the first stage and 0.6 late for the last, and both lie outside
# the confidence intervals. To see why, draw the shares on the probit scale, where the model says
# that they are straight.

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
for ax, stage, marker in zip(axes, ["G2", "G5"], "oD", strict=True):
    shares = observed[stage][observed[stage].between(0.001, 0.999)]
    intercept, slope = lines[stage]
    ax.plot(ndtri(shares), marker, color=colours[stage], label="Observed")
    ax.plot(ndtri(reached[stage].estimate), "-", color=colours[stage], label="Spline")
    ax.plot(ages, intercept + slope * ages, "k--", label="Probit line")
    ax.axhline(0, color="0.5", linewidth=0.8, linestyle="-")
    ax.set(title=f"In or beyond {stage}", xlabel="Age (years)", ylim=(-3, 3))
    ax.legend(loc="upper left" if stage == "G5" else "lower right")
axes[0].set(ylabel="Probit of the share")
book.figure(
    "puberty_probit",
    number="10.2",
    caption="The first and last stages on the probit scale. A curve crosses zero at its median.",
    alt="On the left the points are flat at young ages and then steep, so the straight line "
    "crosses zero before they do. On the right they are steep and then flat, so it crosses later.",
)

# %% [markdown]
# In Figure 10.2 neither is straight. A fifth of the nine-year-olds are already graded G2 or more,
# far more than the steep rise from 11 to 14 would imply. The line must tilt to reach them, and so
# it crosses zero too early. At the other end, a tenth of the nineteen-year-olds are still graded
# below G5, and they drag the line's crossing late. In both cases **the tail moves the middle**,
# because two numbers must serve all ages. A spline answers each age from its neighbours.
#
# The data do not say why the tails are heavy. Some boys may really be that early or late, or
# neighbouring stages may be hard to tell apart. If grading errs mostly in one direction, it moves
# the spline's median too.
#
# ## Do regions differ?
#
# `occupation_by` fits each group, and its `quantile` adds each one's difference from the first.

# %%
known = sample.subset(boys.reg.notna())
regions = extensions.occupation_by(known, "reg", method="spline")
regions.quantile("G3").droplevel("q").round(2)

# %% [markdown]
# Every difference from the north has a confidence interval that holds zero. That does not show the
# regions to be alike: the intervals allow differences of up to half a year or more.
#
# ## What to remember
#
# - The share in or beyond a stage is the distribution of the age at reaching it. Quantiles, and
#   their confidence intervals, are read off that curve and its limits.
# - A probit line lets the tails move the median. Draw the shares on its scale before you use it.
# - Say who was left out, and what you assumed of them.
#
# ## Exercises
#
# 1. Let us call a stage *early* if it comes before the 10th percentile. Ask for that quantile of G2
#    and of G3. Why does only one of them get a whole interval?
# 2. Is the time from the median of G2 to that of G5 the median duration of puberty?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# A fifth of the eight-year-olds have reached G2 already, and hardly any younger boy was graded. The
# true crossing may lie before the data, so there is no lower limit, and `csps` will not
# extrapolate. Report only that it comes before 8.7 years. The probit line would have given one
# without a word.
#
# </details>

# %% tags=["hide-cell"]
early = {stage: curves.quantile(stage, q=0.1).iloc[0] for stage in ("G2", "G3")}
pd.DataFrame(early).T.round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# No. A duration belongs to one boy at two ages, and no boy was seen twice. Medians do not subtract:
# in the three made-up boys below the medians are 4 years apart, yet the median duration is 5.
# *Mean* ages do subtract, so the mean duration is the area between the curves of G2 and G5, if the
# survey covers all of it.
#
# </details>

# %% tags=["hide-cell"]
three = pd.DataFrame({"starts": [10, 11, 12], "ends": [15, 14, 17]})
three["duration"] = three.ends - three.starts
three.median().to_frame("median").T
