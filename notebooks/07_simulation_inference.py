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
# # 7. Simulation: tests and intervals (§4.2, supplements A and B)
#
# **Does a 5% test reject 5% of true null hypotheses, and does a 95% confidence interval cover the
# truth 95% of the time?** [The last chapter](06_simulation_accuracy.ipynb) judged estimates. This
# one judges the standard errors that come with them, and regenerates the paper's Tables 3, 4, A.1,
# A.2 and B.1.
#
# **Objectives.** After this chapter you can:
#
# - compute the type I error and power of a test, and the coverage of a confidence interval;
# - tell real under-coverage from Monte Carlo error;
# - say what informative cluster sizes do to an unweighted test;
# - say how many clusters and time points the method needs.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, plots, study

LIVE = False
book.start()

# %% [markdown]
# ## The effect to be found
#
# Recall the simulated study. Half of the patients have an exposure, $Z_1 = 1$ (`z1`), which
# multiplies the times at which their sites fall ill by $e^{\delta_1}$. The paper tries four values
# of $\delta_1$ (`delta1`): 0, 0.25, 0.5 and 0.75, which delay disease by 0%, 28%, 65% and 112%.
# $Z_2$ is a measurement of each site. In the *informative* design, patients with more hidden
# resistance have more sites and exposed patients fewer. In the *non-informative* one, all have
# about 20.
#
# For one state at a time, the paper fits
#
# $$
# \pi_\ell(t_k \mid Z) = \alpha_k + \beta_1 Z_1 + \beta_2 Z_2
# $$
#
# at $r = 10$ equally spaced time points from 2.5 to 7.5. (In this chapter we use the paper's
# $\beta_1$ and $\beta_2$ for our effects $\zeta$.) Note that $\beta_1$ is not $\delta_1$. One is a
# risk difference and the other a stretch of time, though no stretch means no difference. So what is
# the estimand, the true $\beta_1$? The paper does not state it. We take it to be what the weighted
# regression would give with endless, complete data. $Z_1$ and $Z_2$ are independent, so that is the
# gap between the exposed and the unexposed, averaged over the time points:
#
# $$
# \beta_1 = \frac1r \sum_{k=1}^r \{\pi_\ell(t_k \mid Z_1 = 1) - \pi_\ell(t_k \mid Z_1 = 0)\}.
# $$

# %%
design = study.Informative(clusters=200, delta1=0.25)
times = study.time_points()
exposed = design.truth(times, z1=1)
unexposed = design.truth(times, z1=0)
gap = exposed - unexposed

beta1 = design.effect(times)
assert np.allclose(gap.mean(), beta1)
pd.DataFrame({"by hand": gap.mean(), "csps": beta1}).round(3)

# %% [markdown]
# The exposure makes a site 9.4 percentage points more likely to be healthy. `design.truth` gets
# this by numerical integration, and everything below rests on it. So we check it by plain counting,
# in one huge sample whose exit times we can see.

# %%
sites = study.Informative(50_000).simulate(rng=1)
healthy = [sites.exit1 > t for t in times]
sites["healthy"] = np.mean(healthy, axis=0)
patients = sites.groupby("cluster")[["z1", "healthy"]].mean()
groups = patients.groupby("z1").healthy

counted = groups.mean()[1] - groups.mean()[0]
se = np.hypot(*groups.sem())
assert abs(counted - beta1.Healthy) < 3 * se
print(f"counted {counted:.3f} ± {se:.3f}, integrated {beta1.Healthy:.3f}")

# %% [markdown]
# ## Coverage, type I error and power
#
# `study.effects` draws a sample and fits the model, as `csps.regress` would with the authors'
# conventions. We run 40 replicates, unweighted (generalised estimating equations, GEE) and with
# each patient counting equally (cluster-weighted GEE, CWGEE). Each fit gives an estimate, a
# standard error (SE), and so a 95% confidence interval.

# %%
options = {"models": ["GEE", "CWGEE"], "states": ["Healthy"]}
scenario = study.Scenario(design, study.effects, options, replicates=40)
run = study.run(scenario, jobs=1, progress=False)

fits = run.rows[["model", "estimate", "se"]].copy()
fits["lower"] = fits.estimate - 1.96 * fits.se
fits["upper"] = fits.estimate + 1.96 * fits.se
fits["covers"] = (fits.lower < beta1.Healthy) & (beta1.Healthy < fits.upper)
fits["rejects"] = (fits.lower > 0) | (fits.upper < 0)
fits.head(4).round(3)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for ax, (model, rows) in zip(axes, fits.groupby("model"), strict=True):
    x, missed = np.arange(1, 41), ~rows.covers.to_numpy()
    ax.vlines(x, rows.lower, rows.upper, colors=np.where(missed, "black", "0.7"))
    ax.plot(x[~missed], rows.estimate[~missed], "o", color="0.55", markersize=3, label="Covers")
    ax.plot(x[missed], rows.estimate[missed], "kx", markersize=5, label="Misses")
    ax.axhline(beta1.Healthy, color=book.COLOURS["Healthy"], linestyle="-", label="Truth")
    ax.axhline(0, color="black", linestyle=":", linewidth=1, label="No effect")
    ax.set(title=model, xlabel="Replicate")
axes[0].set(ylabel="Effect of $Z_1$ on P(Healthy)")
axes[0].legend(loc="lower left", ncols=2)
book.figure(
    "forty_intervals",
    number="7.1",
    caption="The 95% confidence intervals of forty simulated studies with informative sizes.",
    alt="Two panels of forty vertical intervals. CWGEE's are short and nearly all cross the true "
    "value. GEE's are longer, lie mostly below it, and about half miss it.",
)

# %% [markdown]
# Each vertical line in Figure 7.1 is one study's interval. Count them against the two horizontal
# lines.
#
# - The proportion that cross the truth is the **coverage**. It should be 95%.
# - An interval that misses zero means that the test of "no effect" rejects at the 5% level (this is
#   the *Wald test*). When there is an effect, as here, the proportion that reject is the **power**.
#   More is better.
# - When there is none ($\delta_1 = 0$), every rejection is a false alarm, or **type I error**.
#   Their rate, which the paper calls the *size* of the test, should be 5%. Power means little until
#   that is right: a test that always rejects has a power of 100%.

# %%
by_hand = fits.groupby("model")[["covers", "rejects"]].mean()
by_hand.columns = ["coverage", "rejection"]

summary = study.summarise(run).set_index("model")
summary = summary.loc[by_hand.index, by_hand.columns]
assert np.allclose(by_hand, summary)
pd.concat({"by hand": by_hand, "csps": summary}).round(3)

# %% [markdown]
# These are binomial proportions. An estimate of $p$ from 40 replicates has a Monte Carlo standard
# error (MCSE) of $\sqrt{p(1 - p)/40}$, which is 3.4 points at $p = 0.95$: too rough to judge by.
# With the paper's 1,000 replicates it is 0.7 points. We speak of **under-coverage** when a coverage
# is more than two MCSEs below 95%.
#
# Here is the full experiment. As before it is stored and rechecked, and `LIVE = True` reruns it.

# %%
results = study.results("clusters", LIVE)
by_points = study.results("time_points", LIVE)

cells = {}
for name in ("table_3", "table_4", "table_a1", "table_a2"):
    cells[name] = study.compare(name, results)
cells["table_b1"] = study.compare("table_b1", by_points)
print(f"{results.replicates.min()} replicates per scenario; {results.failed.max()} failed")

# %% [markdown]
# ## Do the tests work?

# %% tags=["hide-input"]
book.power_curves(cells["table_3"])
book.figure(
    "power_informative",
    number="7.2",
    caption="Type I error and power with informative sizes (Table 3): our lines, and the "
    "printed values.",
    alt="Six panels, by state and number of clusters. CWGEE starts near 5% and rises. GEE starts "
    "between 16% and 74%, falls, and then rises. The printed values lie on our lines.",
)

# %% [markdown]
# Read each curve of Figure 7.2 from the left. Its first point is the type I error, which should
# touch the grey line at 5%, and the others are powers. CWGEE behaves as a test should. GEE finds an
# effect on the healthy state that is not there in 31% of studies with 30 clusters, and in 61% with
# 200. More data make it worse, since they shrink the standard error and not the bias.
#
# The bias has a simple cause. Among the unexposed, most sites come from the large clusters of
# resistant patients. Among the exposed, most patients have just two sites. So unweighted data
# compare ordinary exposed patients with unusually resistant unexposed ones, and the exposure looks
# harmful. A real benefit must first cancel that, which is why GEE's curve *falls* before it rises.
#
# ## Do the intervals work?

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True)
for ax, name, title in zip(axes, ("a1", "a2"), ("Informative", "Non-informative"), strict=True):
    part = cells[f"table_{name}"].query("measure == 'coverage' and correlation == 'independence'")
    for k, model in enumerate(("CWGEE", "GEE")):
        rows, x = part[part.model == model], np.arange(6) + 0.24 * k - 0.12
        shade, marker, _ = plots.SERIES[k]
        ax.plot(x, rows.ours, marker, color=shade, fillstyle="none", markersize=8, label=model)
        ax.plot(x, rows.published, "x+"[k], color=shade, label=f"{model}, printed")
    ax.set_xticks(range(6), rows.state + "\n" + rows.clusters.astype(str), size="small")
    ax.axhline(0.95, color="0.6", linestyle=":")
    ax.set(title=f"{title} sizes", xlabel="State and number of clusters")
axes[0].set(ylabel="Coverage of 95% intervals")
axes[1].legend()
book.figure(
    "coverage",
    number="7.3",
    caption="Coverage at δ₁ = 0.25 (Tables A.1 and A.2). The dotted line is 95%.",
    alt="With informative sizes CWGEE covers 90 to 95% and GEE 24 to 82%. With non-informative "
    "sizes both cover 93 to 95%. The printed values are close to ours.",
)

# %% [markdown]
# On the left of Figure 7.3, GEE's intervals fail, covering as little as 24%. On the right, where
# sizes carry no information, the two methods can hardly be told apart. CWGEE is always near the
# line, but a little below it. Is that chance? An interval can miss because the estimate is biased,
# or because the standard error is too small. To see the second, we divide the average standard
# error (ASE) by the Monte Carlo SD of the estimates (MCSD), which it is meant to equal.

# %%
chosen = "model == 'CWGEE' and correlation == 'independence' and delta1 == 0.25"
cwgee = results.query(chosen)
cwgee = cwgee.set_index(["design", "clusters", "state"])

verdict = book.with_error(cwgee, "bias", "coverage")
verdict["under-covers"] = cwgee.coverage < 0.95 - 2 * cwgee.coverage_mcse
verdict["ASE / MCSD"] = cwgee.ase / cwgee.mcsd
verdict.round(2)

# %% [markdown]
# With 30 clusters of informative size, there is under-coverage for all three states, and the
# standard errors are 7–10% too small. The sandwich is known to be so with few clusters, and
# [chapter 12](12_few_clusters.ipynb) has a remedy. Of the other nine, one under-covers: 93.1% for
# the severe state with 200 clusters of non-informative size, where the paper prints 94.2%.
#
# ## How many time points?

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 3))
part = cells["table_b1"].query("measure == 'mcsd_x100' and clusters == 200")
for k, (name, label) in enumerate({"independence": "Independence", "ar1": "AR(1)"}.items()):
    rows, (shade, marker, dashes) = part[part.correlation == name], plots.SERIES[k]
    ax.plot(rows.time_points, rows.ours / 100, marker + dashes, color=shade, label=label)
    ax.plot(rows.time_points, rows.published / 100, "x+"[k], color=shade, label=f"{label}, printed")
ax.set(xlabel="Number of time points", ylabel="MCSD of the effect", xticks=rows.time_points)
ax.set(ylim=(0.03, 0.055))
ax.legend(ncols=2, loc="upper left")
book.figure(
    "number_of_time_points",
    number="7.4",
    caption="The SD of CWGEE's estimate for the healthy state, at 200 clusters (Table B.1).",
    alt="Under independence the SD stays near 0.040 from 7 to 20 time points. Under AR(1) it "
    "rises from 0.042 to 0.049.",
)

# %% [markdown]
# In Figure 7.4, lower is better. Beyond about seven, more time points do not help, as the paper
# also finds. Each site was seen once, and pseudo-values at neighbouring times repeat the same
# information. Under the first-order autoregressive working correlation, AR(1), they even hurt a
# little. Close points are highly correlated, and AR(1) then puts much of its weight on the first
# and the last ([chapter 4](04_estimating_equations.ipynb)), where inspections are scarce.
#
# ## Ours against the printed values
#
# As in the last chapter, a cell's *z-score* is our value minus the printed one, divided by the MCSE
# of that difference. Two runs of one experiment should have about 95% of them within ±2, and
# nearly all within ±3.

# %% tags=["hide-input"]
estimates = pd.concat([cells[name] for name in ("table_a1", "table_a2", "table_b1")])
panels = {"Table 3": cells["table_3"], "Table 4": cells["table_4"]}
titles = {"bias_x100": "Bias", "mcsd_x100": "MCSD", "ase_x100": "ASE", "coverage": "Coverage"}
for measure, title in titles.items():
    panels[title] = estimates[estimates.measure == measure]
_, axes = plt.subplots(2, 3, figsize=(9.5, 5))
for ax, (title, part) in zip(axes.flat, panels.items(), strict=True):
    book.against_printed(part.reset_index(), ax, title)
book.figure(
    "agreement_tables_3_4_a_b",
    number="7.5",
    caption="Our value minus the printed one, with grey bars of three MCSEs. The last four panels "
    "pool Tables A.1, A.2 and B.1, whose bias, MCSD and ASE are multiplied by 100.",
    alt="Six panels of points around zero. Every point lies inside its grey bar.",
)

distance = pd.concat(cells).z.abs().groupby(level=0)
distance.agg(
    cells="size", within_2=lambda z: (z <= 2).mean(), within_3=lambda z: (z <= 3).mean()
).round(2)

# %% [markdown]
# All 798 cells lie within three MCSEs, including the 102 mean squared errors that Figure 7.5 leaves
# out. These five tables replicate.
#
# ## The settings that had to be inferred
#
# That agreement needs four settings that the paper prints otherwise, or not in full:
#
# 1. $Z_2$ has mean 1, where the paper prints 0.
# 2. In "N(0, 0.25)" for the resistance $\nu$, 0.25 is the variance.
# 3. The second exit time depends on $\nu$, as the first does.
# 4. The ten time points run from 2.5 to 7.5, the best of the ranges that we tried.
#
# How can one tell? The standard error changes little from sample to sample, so four samples pin its
# average down to a few percent. We undo one setting at a time, with 200 clusters of non-informative
# size, and compare the ASE (times 100) with the printed one. (`csps` would warn that a few of these
# 60 fits are unstable. We want the standard errors that the authors' estimator gives, sound or not,
# and so skip that check.)


# %% tags=["hide-input"]
class SecondExitWithoutNu(study.NonInformative):
    def simulate(self, rng):
        frame = super().simulate(rng)
        law = stats.lognorm(0.3, scale=np.exp(0.25 * frame.z1 + 0.8 * frame.z2))
        exit2 = law.isf(law.sf(frame.exit1) * rng.random(len(frame)))
        stays = [frame.exit1 > frame.time, exit2 > frame.time]
        return frame.assign(state=np.select(stays, ["Healthy", "Moderate"], "Severe"))


def average_se(design, times=times):
    method, errors = replace(csps.METHODS["mspack2"], steps=300), []
    for rng in np.random.default_rng(1).spawn(4):
        sample = design.sample(rng)
        for state in study.GRAPH.states:
            with csps.settings(checks=False):
                fit = csps.regress(sample, "z1 + z2", state, times, method=method)
            errors.append({"state": state, "se": 100 * fit.bse["z1"]})
    return pd.DataFrame(errors).groupby("state").se.mean()


plain = study.NonInformative()
printed = study.published("table_a2").query("clusters == 200 and model == 'CWGEE'")
trials = {
    "Table A.2, as printed": printed.drop_duplicates("state").set_index("state").ase_x100,
    "our settings": average_se(plain),
    "1. z2 with mean 0": average_se(replace(plain, z2_mean=0)),
    "2. nu with SD 0.25": average_se(replace(plain, nu_sd=0.25)),
    "3. second exit without nu": average_se(SecondExitWithoutNu()),
    "4. times from 1 to 5": average_se(plain, np.linspace(1, 5, 10)),
}
book.table(pd.DataFrame(trials).T, "inferred_settings", digits=1)

# %% [markdown]
# Our settings match the first row to 0.1. Undoing any one of them moves some state's standard error
# by a quarter or more. This is evidence and not proof: the authors have not confirmed them.
#
# One setting is ours alone. The product limit is computed on a grid of times, and the authors' has
# 1,000 steps. So does ours for Tables 1, 2, A.1, A.2 and B.1. To save time we use 100 steps in the
# scenarios that feed only the tests, in supplement C and in our own experiments. Does that matter?
# Here is the mean change, on the same samples, in the estimate, its standard error, and their ratio
# `z`, which decides the test.

# %%
grid = study.results("grid", LIVE).query("clusters == 200")
change = grid.pivot(index=["method", "state"], columns="change_in", values="mean")
change.round(4) + 0.0

# %% [markdown]
# With `"mspack2"`, the coarse grid scales the estimate and its standard error up by 1–3%, and moves
# their ratio by 0.02 at most. With `"paper"` it changes next to nothing.
#
# ## The tables
#
# Open a cell to see its table. Each entry is "ours (printed)"; a star would mark a z-score beyond
# ±3. In our runs the exchangeable rows equal the independence rows
# [by algebra](04_estimating_equations.ipynb). The printed ones differ a little.
#
# **Table 3.** Type I error (the paper adds its binomial interval) and power, with informative
# sizes.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_3"], "table_3")

# %% [markdown]
# **Table 4.** The same with non-informative sizes. The two methods now have almost the same error
# rates, so weighting costs next to nothing. Both have a type I error of 4–6% with 200 clusters, and
# of 7–8% with 30.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_4"], "table_4")

# %% [markdown]
# **Table A.1.** Estimating $\beta_1$ at $\delta_1 = 0.25$, with informative sizes. MSE is the mean
# squared error, bias² + MCSD², which puts both kinds of error into one number.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_a1"], "table_a1")

# %% [markdown]
# **Table A.2.** The same with non-informative sizes.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_a2"], "table_a2")

# %% [markdown]
# **Table B.1.** CWGEE for the healthy state, with 5 to 20 time points.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_b1"], "table_b1")

# %% [markdown]
# ## What to remember
#
# - Look at a test's type I error before its power, and at a coverage beside its MCSE.
# - With informative sizes an unweighted test can be wrong most of the time, and more clusters make
#   it worse. Weighting when it was not needed cost very little here.
# - With 30 clusters even CWGEE rejects a little too often.
# - Seven to ten time points are enough.
#
# ## Exercises
#
# 1. A test's true type I error is 5%. Within what range will 1,000 replicates usually estimate it?
# 2. With 200 clusters of informative size and $\delta_1 = 0.25$, CWGEE's power is 67% for the
#    healthy state and only 13% for the moderate one. Why? Look at `gap`, and at Table A.1.
# 3. In Table 3, with 30 clusters and $\delta_1 = 0.25$, GEE rejects more often than CWGEE for the
#    healthy state (23% against 15%). Is it the better test there?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The MCSE is $\sqrt{0.05 \times 0.95 / 1000} = 0.007$. Two of them either way give 3.6% to 6.4%.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# The effect is small. The exposure delays the entry to the moderate state and also the exit from
# it, so that state's prevalence changes little at any time. It is not that gains and losses cancel
# over the time points: the gap is positive at nine of the ten, but it never exceeds 0.05. Its
# average, 0.031, is about one standard error (0.030), where the healthy state's is 2.4 (0.094 over
# 0.039). A test needs about two to reject half of the time.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
gap.rename(index="{:.1f}".format).round(3) + 0.0

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# No. It rejects even more often, 31%, when there is no effect at all. And its mean estimate is
# 0.094 − 0.140, which is negative (Table A.1): it tends to call a helpful exposure harmful.
#
# </details>
