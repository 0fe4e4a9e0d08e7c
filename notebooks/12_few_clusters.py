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
# # 12. Honest uncertainty (beyond §6)
#
# **Can the standard errors be trusted, and what about the curves, which have none?**
#
# A *confidence interval* makes a promise: in 95% of studies it holds the truth. The paper's
# Discussion leaves open whether the sandwich keeps that promise, and gives no intervals for the
# curves. This chapter is **ours**, not the authors'. Each claim rests on a stored, rechecked
# simulation, with Monte Carlo standard errors shown as ±; `LIVE = True` reruns them in full. As in
# [chapter 7](07_simulation_inference.ipynb), we call a coverage *short* if it is more than two of
# those errors below 95%.
#
# **Objectives.** After this chapter you can:
#
# - explain why the sandwich is too small with few clusters, and correct it;
# - run a cluster bootstrap;
# - say why a kernel fails on a steep onset, and build a penalised spline that does not;
# - tell pointwise intervals from a simultaneous band, and judge both by coverage and width;
# - judge a test by its size and its power together.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import expit, softmax

import csps
from csps import book, plots, study

LIVE = False
book.start()

# %% [markdown]
# ## Few clusters: CR3
#
# We simulate the study of [chapter 1](01_the_problem.ipynb) with 30 patients and an exposure that
# does nothing. A test at the 5% level should find an effect in 5% of the samples.

# %% tags=["hide-input"]
estimators = study.results("estimators", LIVE)
null = estimators.query("delta1 == 0").set_index(["design", "method", "state", "variance"])

_, ax = plt.subplots(figsize=(8, 3))
for k, (variance, marker) in enumerate((("sandwich", "s"), ("cr3", "o"))):
    rows = null.xs(variance, level="variance")
    colours = [book.COLOURS[state] for state in rows.index.get_level_values("state")]
    x = np.arange(18) // 3 + 0.2 * (np.arange(18) % 3 - 1)
    ax.scatter(x, rows.rejection, marker=marker, edgecolors=colours, c=colours if k else "none")
    ax.plot([], marker, color="black", fillstyle="full" if k else "none", label=variance)
for state in study.GRAPH.states:
    ax.plot([], "-", color=book.COLOURS[state], label=state)
ax.axhspan(0.036, 0.064, color="0.93", zorder=0, label="5% ± 2 SE")
ax.set_xticks(range(6), [f"{m}\n{d}" for d, m, _ in rows.index[::3]], size="x-small")
ax.set(xlabel="Method and design", ylabel="Share of tests that reject", ylim=(0, 0.1))
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "few_clusters",
    number="12.1",
    caption="False alarms with 30 clusters, in 1,000 samples of each design.",
    alt="The sandwich's hollow squares lie between 6 and 9 percent, mostly above the grey band "
    "around 5 percent. The filled circles of CR3 lie between 3 and 6 percent.",
)

# %% tags=["hide-cell"]
book.table(book.with_error(null, "rejection").rejection.unstack(), "few_clusters")

# %% [markdown]
# The sandwich (the hollow squares of Figure 12.1) rejects 6–9%. It is built from residuals, and a
# fit is drawn towards every cluster that it was fitted to, so the residuals are too small. With 200
# clusters each pulls little; with 30 it shows. The cure is to judge each cluster by the fit
# *without* it. Write $\hat\beta_{-i}$ for that fit, and add up the squared moves:
#
# $$
# \widehat{\operatorname{Var}}(\hat\beta) =
# \sum_{i=1}^m (\hat\beta_{-i} - \hat\beta)(\hat\beta_{-i} - \hat\beta)^\top .
# $$
#
# This is the jackknife again, now over clusters, and is known as CR3, the third *cluster-robust*
# variance (Mancl and DeRouen 2001). Because it is itself estimated from only $m$ clusters, we
# compare with a $t$ distribution on $m - 1$ degrees of freedom. The filled circles reject 3–6%.

# %%
sample = study.Informative(clusters=30).sample(rng=1)
times = [3, 4, 5]
y = csps.pseudo_values(sample, times, "isotonic")

sites = sample.frame
sites["y"] = y[:, :, 0].mean(axis=1)
sites["w"] = sample.weights("cluster")


def effect(rows):
    exposed = rows[rows.z1 == 1]
    others = rows[rows.z1 == 0]
    high = np.average(exposed.y, weights=exposed.w)
    low = np.average(others.y, weights=others.w)
    return high - low


moves = []
for i in range(30):
    without = sites[sites.cluster != i]
    moves.append(effect(without) - effect(sites))
np.round(moves[:6], 3).tolist()

# %% [markdown]
# With one binary covariate, the regression is just this difference of two weighted means. The
# standard error is the root of the summed squares of the 30 moves.

# %%
by_hand = np.sqrt(np.sum(np.square(moves)))
question = (sample, "z1", "Healthy", times)
cr3 = csps.regress(*question, method="isotonic", variance="cr3")
plain = csps.regress(*question, method="isotonic")

assert np.isclose(by_hand, cr3.bse["z1"])
print(f"CR3 by hand {by_hand:.4f}, by csps {cr3.bse['z1']:.4f}")
print(f"Sandwich {plain.bse['z1']:.4f}")

# %% [markdown]
# The warning belongs to the plain sandwich. We have tried CR3 with 30 clusters and with 200. Below
# that we have only one trial, of ten similar clusters, in the homework. With only a handful of
# exposed clusters it is not enough, and `csps` warns if one of them holds much of the information.
#
# ## Is the sandwich conservative?
#
# The sandwich treats the clusters' pseudo-values as independent, although each was computed from
# all the data. With right-censored data that makes it somewhat too large, or *conservative*
# (Jacobsen and Martinussen 2016). To see what it does here, we divide its average by the true
# spread of the estimates, at 200 clusters. A ratio above one would be conservative. We do so once
# with a time for each unit, and once with one time for a whole cluster, much as in GAAD.

# %%
own = estimators.query("clusters == 200 and variance == 'sandwich'")
shared = study.results("shared_times", LIVE)
both = pd.concat({"own": own, "shared": shared}, names=["times"])
both = both.reset_index("times").set_index(["times", "method", "state"])

ratio = both.ase / both.mcsd
ratio.unstack().round(2)

# %% tags=["hide-cell"]
book.table(book.with_error(both, "bias", "mcsd", "ase", "coverage"), "sandwich")

# %% [markdown]
# No ratio is clearly above one: the sandwich is not conservative. Its intervals cover 94–96% with
# separate times. With shared times they cover 93–95%, and some are short, most of all two of
# mspack2's at 92.6%. (These runs use the paper's time points, 2.5 to 7.5, and not chapter 11's
# quantiles. Few clusters are seen near the outer ones, and with shared times the folded table shows
# some bias for every method.) The low ratios come from the product limit, which now and then gives
# a wild estimate with an equally wild standard error.
#
# The *cluster bootstrap* does not treat the pseudo-values as given. It imitates drawing a new
# study: take $m$ clusters from the sample *with replacement*, and repeat the whole analysis,
# pseudo-values included. The spread over many such *resamples* is the standard error.

# %%
h = cr3.bandwidth
rng = np.random.default_rng(1)
draws = []
for _ in range(20):  # few, to be quick; the default is 500
    parts = []
    for new_id, i in enumerate(rng.integers(30, size=30)):
        parts.append(sites[sites.cluster == i].assign(cluster=new_id))
    again = csps.CurrentStatus(pd.concat(parts), "time", "state", sample.graph, "cluster")
    y = csps.pseudo_values(again, times, "isotonic", h)
    rows = again.frame.assign(y=y[:, :, 0].mean(axis=1))
    draws.append(effect(rows))

fit = csps.regress(*question, method="isotonic", variance="bootstrap", resamples=20, rng=1)
assert np.isclose(np.std(draws, ddof=1), fit.bse["z1"])
print(f"By hand {np.std(draws, ddof=1):.4f}, by csps {fit.bse['z1']:.4f}")

# %% [markdown]
# A cluster drawn twice gets two ids, so that it counts as two patients. In 200 samples of 200
# clusters, with 100 resamples each, the bootstrap agrees with the sandwich when times are separate.
# When they are shared it is about an eighth larger, and errs on the safe side. (`mcsd` is the true
# spread, and `ase` the average standard error.)

# %%
bootstrap = study.results("bootstrap", LIVE)
bootstrap = bootstrap.set_index(["shared_time", "variance"])
book.table(book.with_error(bootstrap, "mcsd", "ase", "coverage"), "bootstrap")

# %% [markdown]
# ## Limits for the curves
#
# ### Where the kernel fails
#
# The paper's curves rise gently over the whole range of inspections. Many do not: children are seen
# from 5 to 20, yet nearly all enter a stage of puberty within four years. Here is a simulated study
# of that shape, with four states and 400 clusters. We estimate it with the best kernel of
# [chapter 11](11_adjusted_effects.ipynb), and with `method="spline"`.

# %%
design = study.Onset("puberty", clusters=400)
steep = design.sample(rng=1)
ages = np.linspace(6, 19, 53)

kernel = csps.occupation(steep, ages, "isotonic", "cluster", bandwidth="auto")
spline = csps.occupation(steep, ages, "spline", "cluster")

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True)
kernel.plot(axes[0]).set(title=f"Kernel, bandwidth {kernel.bandwidth:.1f}", xlabel="Age")
spline.plot(axes[1]).set(title="Spline", xlabel="Age")
for ax in axes:
    ax.plot(design.truth(ages), "k:", linewidth=1)
axes[0].get_legend().remove()
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), title="State")
book.figure(
    "steep_onset",
    number="12.2",
    caption="One sample with a steep onset, smoothed in two ways. The truth is dotted.",
    alt="On the left the estimates change too early and too slowly, and the two middle states peak "
    "too low. On the right they follow the dotted curves more closely.",
)

# %% [markdown]
# On the left of Figure 12.2 every change starts too early and ends too late, and the short middle
# states are flattened. `csps` warned of it. (The spline's peaks are off too, here upwards. One
# sample cannot tell bias from chance, so we shall simulate many.) A kernel averages over a window,
# and its bandwidth comes from the spread of the *inspections*, which knows nothing of how fast the
# *disease* moves. This is bias, so an interval around that curve would be centred in the wrong
# place.
#
# The kernel is not a bad idea. Smoothing the isotonic fit is the *smoothed maximum likelihood
# estimator* of Groeneboom and Hendrickx (2017), who show that its intervals, too, must deal with
# this bias. But we want a smoother that learns its smoothness from the outcomes.
#
# ### A penalised spline by hand
#
# Each state has a share that can only rise: that of the units *in or beyond* it. A state's
# probability is its share minus the next state's, so these shares are all we need. Take the first,
# that of the units which have left state 0. Gather the inspections in half years. With cluster
# weights, a bin's `size` is its number of clusters.

# %%
w = steep.weights("cluster")
left_first = steep.states >= 1
bin_of = ((steep.times - 5) // 0.5).astype(int)

size = np.bincount(bin_of, w)
cases = np.bincount(bin_of, w * left_first)
middle = 5.25 + 0.5 * np.arange(len(size))
pd.DataFrame({"size": size, "share": cases / size}, middle).iloc[8:16].T.round(2)

# %% [markdown]
# We model the log odds of that share as a sum of 20 *B-splines* $B_k$: small smooth humps, side by
# side, each times its own coefficient $a_k$. So many would follow every accident of the sample.
# Eilers and Marx (1996) therefore charge for roughness, and maximise
#
# $$
# \text{log-likelihood} - \frac{\lambda}{2} \sum_k (a_{k+1} - 2 a_k + a_{k-1})^2 ,
# \qquad \operatorname{logit} \pi(t) = \sum_k a_k B_k(t) .
# $$
#
# The bracket is zero if three neighbouring coefficients lie on a line. So a heavy *penalty*
# $\lambda$ leads to a straight line in the log odds, an S-shaped curve **of any steepness**. That
# is the difference from a kernel, where heavy smoothing leads to a flat line. This is a *P-spline*.

# %%
knots = 5 + 15 / 17 * np.arange(-3, 21)


def humps(times):
    return BSpline.design_matrix(times, knots, 3).toarray()


bends = np.diff(np.eye(20), 2, axis=0)
roughness = bends.T @ bends
x = humps(middle)


def fit_spline(penalty):
    a = np.zeros(20)
    for _ in range(30):  # Newton's method, as for any logistic regression
        p = expit(x @ a)
        score = x.T @ (cases - size * p) - penalty * roughness @ a
        information = (x.T * size * p * (1 - p)) @ x + penalty * roughness
        a = a + np.linalg.solve(information, score)
    return a, information


# %% tags=["hide-input"]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
fine = np.linspace(5, 20, 300, endpoint=False)
left.plot(fine, humps(fine), "-", color="0.7", linewidth=1)
left.plot(fine, humps(fine)[:, 8], "k-")
left.set(xlabel="Age", ylabel="$B_k$", title="Twenty B-splines")
right.plot(middle, cases / size, "o", color="0.6", ms=4, label="Observed")
for k, penalty in enumerate((100, 0.01)):
    shade, _, dashes = plots.series(2 * k)
    curve = expit(humps(fine) @ fit_spline(penalty)[0])
    right.plot(fine, curve, dashes, color=shade, label=f"λ = {penalty}")
right.set(xlabel="Age", ylabel="Share that has left state 0", title="Two penalties")
right.legend()
book.figure(
    "penalised_spline",
    number="12.3",
    caption="The building blocks of a P-spline, and its fit under a heavy and a light penalty.",
    alt="On the left, a row of overlapping humps. On the right, points rise from zero to one "
    "between 8 and 14 years. The heavy penalty gives a steep smooth S, and the light one wiggles.",
)

# %% [markdown]
# In Figure 12.3 the heavy penalty loses none of the steepness, and the light one chases single
# points. Which is right? Read the penalty as a prior belief in smooth curves, and ask how probable
# the data are under each belief. That is the *marginal likelihood*. Laplace's approximation to its
# logarithm is the penalised fit, plus a term that charges for flexibility. We need not choose: we
# weight each penalty's curve by it.

# %%
penalties = np.logspace(5, -2, 11)
evidence, fitted = [], []
for penalty in penalties:
    a, information = fit_spline(penalty)
    log_odds = x @ a
    likelihood = cases @ log_odds - size @ np.logaddexp(0, log_odds)
    flexibility = np.linalg.slogdet(information)[1] - 18 * np.log(penalty)  # 18 bends
    evidence.append(likelihood - penalty * a @ roughness @ a / 2 - flexibility / 2)
    fitted.append(expit(humps(ages) @ a))

belief = softmax(evidence)
pd.DataFrame({"weight": belief}, [f"{penalty:,.2f}" for penalty in penalties]).T.round(2)

# %% [markdown]
# The heavy penalties all give nearly the same straight line, and share most of the weight. `csps`
# does the same with finer bins, and three additions. It tries log time beside time, since many
# onsets are skewed. It estimates how many independent units the clusters are worth, where we
# counted each as one. And it makes each share rise, by the isotonic regression of
# [chapter 2](02_marginal_estimator.ipynb), before it subtracts one share from the next. So it
# should be close to ours, though not equal.

# %%
package = spline.probability([1, 2, 3])
package["by hand"] = belief @ fitted
package["truth"] = 1 - design.truth(ages)[0]

onset = package.loc[9:13]
assert onset["by hand"].between(onset.lower, onset.upper).all()
onset.iloc[::4].round(3)

# %% [markdown]
# ### From the curve to its limits
#
# The columns `lower` and `upper` come in three steps. We follow them at age 10, for one penalty.
#
# **Step 1: the variance.** As in any regression, a unit moves the fit by its residual times a
# factor that the design fixes: its *influence function*. Add those moves within each cluster, and
# the sum of their squares is the sandwich of [chapter 4](04_estimating_equations.ipynb).

# %%
a, information = fit_spline(100)
at_10 = humps([10.0])[0]
share = expit(at_10 @ a)

factor = share * (1 - share) * x @ np.linalg.solve(information, at_10)  # for each bin
residual = left_first - expit(x @ a)[bin_of]
moves = np.bincount(steep.clusters, factor[bin_of] * w * residual)
variance = np.sum(moves**2)
print(f"Share {share:.3f}, standard error {np.sqrt(variance):.3f}")

# %% [markdown]
# **Step 2: an interval for a proportion.** A simple sample of $n$ units would have the variance
# $\pi(1 - \pi)/n$. Solving for $n$ gives the *effective sample size* (Korn and Graubard 1998). Now
# pretend that we saw that many independent units, and use *Jeffreys' interval*: the middle 95% of a
# beta distribution whose parameters are the cases and the non-cases, each plus a half. Unlike "plus
# or minus two standard errors", it stays within 0 and 1, and has some width even with no cases.

# %%
n = share * (1 - share) / variance
by_hand = stats.beta.interval(0.95, n * share + 0.5, n * (1 - share) + 0.5)
print(f"At age 10, {len(steep):,} units tell as much as {n:.0f} independent ones of that age.")

limits = package.loc[10.0, ["lower", "upper"]].tolist()
pd.DataFrame([by_hand, limits], ["steps 1 and 2", "csps"], ["lower", "upper"]).round(3)

# %% [markdown]
# **Step 3: room for bias.** The package's interval is wider, on purpose, for a spline is smoothed
# too. It adds to the variance an *allowance for bias*: the squared error that the penalty would
# cause, on average, if the truth were as rough as the penalty believes (Wahba 1983; Nychka 1988),
# plus the variance between the averaged curves. It uses Student's $t$, since the variance is
# estimated. And it stretches the interval to take in that of a rougher curve, which has less bias.
# Where the states branch, a difference of shares gets the allowance of each. Across a wide gap in
# the inspections it trusts no smoothness at all, and allows whatever rising shares could do between
# the two ends.
#
# No theorem fixes the amounts. **These constants were chosen by simulation**, on the shapes below
# but with other random numbers, so the evidence for them is not wholly independent:
#
# - 20 B-splines, doubled up to twice if the data ask for the roughest curves;
# - the 11 penalties above, and half an imagined unit, which keeps the log odds finite if all units
#   before some time are well and all after it ill;
# - 0.75 times the allowance for bias, or 3 times for a band;
# - a rougher curve whose penalty is 25 times lighter;
# - one degree of freedom for every four clusters.
#
# The rule for branching states was added after a first run of the experiment below fell short
# there.
#
# `conf_int` gives these limits whichever method drew the curves. So a kernel curve that runs
# outside its limits is telling you that it is off.
#
# ### One time, or the whole curve?
#
# *Pointwise* limits hold the truth at one time, chosen in advance. Over a whole curve they will
# often miss somewhere. A *simultaneous band* holds a state's whole curve at once, so it must be
# wider. Use it for any claim that you formed by looking at the picture. Figure 12.4 shows both for
# the paper's design.

# %%
design = study.Informative()
sample = design.sample(rng=1)
at = np.linspace(1.5, 7.5, 61)
curves = csps.occupation(sample, at, "spline", "cluster")

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for ax, kind in zip(axes, ["pointwise", "simultaneous"], strict=True):
    curves.plot(ax, band=kind).set(title=kind.capitalize(), xlabel="Time")
    for state, truth in design.truth(at).items():
        ax.plot(truth, ":", color=book.COLOURS[state])
axes[0].get_legend().remove()
axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "bands",
    number="12.4",
    caption="The curves of one sample, with 95% limits of both kinds. The truth is dotted.",
    alt="Three curves with shaded limits that are widest early on. The simultaneous ones are "
    "about half as wide again as the pointwise ones.",
)

# %% [markdown]
# To miss somewhere, a curve must be outside at the first time, or step outside between two
# neighbouring times. Neighbours share most of their data, so a step is unlikely, and its chance
# follows from their correlation. For a band, `csps` raises the confidence level at each time until
# all these chances add up to 5%. Nothing is resampled, so the limits are the same on every run.
#
# Why not simply bootstrap the kernel curve? Here is the coverage of that
# (`extensions.bootstrap_band`) in this design, from time 2.5 up to the time shown:

# %%
bands = study.results("bands", LIVE)
bands = bands.set_index(["kind", "until", "state"])
book.table(book.with_error(bands, "mean")["mean"].unstack(), "bands")

# %% [markdown]
# Its 95% band covers only 79–92%, where the spline's covers 97% or more in this design (the last
# folded table of this section). A bootstrap cannot see the bias of smoothing, which every resample
# shares. Nor can it see a rare state: if no unit near some time is in it, no resample has one
# either, and the limits shrink to nothing.
#
# ### Do they cover?
#
# We try twelve shapes of onset, all with informative cluster sizes, and one of them again as a
# survey with 15 degrees of freedom. There are 500, 1,000 and 400 samples of 30, 200 and 3,000
# clusters. Curves are judged over the middle 92% of the inspection times, and a limit that misses
# by less than 0.002 counts as covering, since no one could read that from a plot.
#
# | Shape | What makes it hard |
# | --- | --- |
# | gentle, adults | nothing: as in the paper, and as in NHANES with whole years |
# | puberty, children | steep onsets, symmetric and skewed, with short middle states |
# | serosurvey, fish | whole years, with all the change in the first few |
# | plateau, rare | a share that stops at 0.6; a state that few reach |
# | branching | competing events, one of which has a later stage |
# | two waves, cliff, corners | two sudden rises; one very sudden rise; a ramp with sharp corners |

# %% tags=["hide-input"]
tried = study.results("curves", LIVE)
tried["shape"] += np.where(tried.survey, ", survey", "")
hard = ["two waves", "cliff", "corners"]
shapes = [shape for shape in tried["shape"].unique() if shape not in hard] + hard
by = tried.groupby(["of", "clusters", "shape"])["mean"]
mean, least = by.mean(), by.min()

scores = pd.DataFrame({"error, spline": np.sqrt(mean["spline's squared error"])})
scores["error, kernel"] = np.sqrt(mean["kernel's squared error"])
scores["kernel warned of"] = mean["kernel warned of"]
scores["width"], scores["coverage"] = mean["width"], mean["coverage"]
scores["at the worst time"], scores["band"] = least["point"], least["band"]
scores["median"] = mean["median"]

panels = {
    "Spline's error ÷ kernel's": (scores["error, spline"] / scores["error, kernel"], 1),
    "Mean coverage": (scores["coverage"], 0.95),
    "Coverage at the worst time": (scores["at the worst time"], 0.95),
    "Band's coverage, worst state": (scores["band"], 0.95),
}
_, axes = plt.subplots(2, 2, figsize=(8, 7), sharey=True)
for ax, (title, (values, ideal)) in zip(axes.flat, panels.items(), strict=True):
    for k, m in enumerate((30, 200, 3000)):
        shade, marker, _ = plots.series(k)
        ax.plot(values[m][shapes], range(13), marker, c=shade, mfc="none", label=f"{m:,} clusters")
    ax.axvline(ideal, color="0.6", linewidth=0.8, linestyle="-", zorder=0)
    ax.set(xlabel=title, yticks=range(13), yticklabels=shapes, ylim=(12.6, -0.6))
    ax.grid(axis="y", color="0.93")
plt.setp(axes[:, 0], ylabel="Shape")
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
book.figure(
    "curves_tried",
    number="12.5",
    caption="The spline's root mean squared error, and the coverage of its 95% limits. Each "
    "panel has its own scale.",
    alt="The spline's error is below the kernel's nearly everywhere. Mean coverage is near or above "
    "95 percent. At the worst time, and for bands, two waves, the cliff and the corners fall short.",
)

# %% tags=["hide-cell"]
book.table(scores, "curves")

# %% [markdown]
# Start at the top left of Figure 12.5. On steep onsets, from 200 clusters up, the spline's error is
# a fifth to three fifths of the kernel's. On gentle ones it gains less, and with 30 clusters the
# two are often level. The other panels concern its limits. Leaving aside the three shapes below,
# they cover 96–99% on average, and 88% or more at the worst time. Bands cover 94% or more, and the
# intervals for a median time 92% or more (folded table). With 30 clusters they are cautious, and
# about 0.3 wide: thirty patients say little about any one time.
#
# **Where they fail.** A smoother cannot follow a change that falls between a few inspections, and
# the data then cannot show that it has missed one.
#
# - With *two waves* and the *cliff*, coverage at the worst time is 58–87% below 3,000 clusters, and
#   the median's interval covers 78–90%. With 3,000 clusters both recover.
# - At a sharp *corner*, the worst time is covered only 32–67% of the time, even with 3,000
#   clusters, and the kernel's error is the smaller. A smooth curve of log odds cannot be exactly
#   zero and then rise.
#
# `csps` does not warn of these. If your subject suggests a sudden start, such as an age of first
# exposure, draw the unsmoothed `csps.turnbull` curve too, and claim nothing about the times next to
# the start. The band helps, but in these shapes it too can cover as little as 78%, until the
# clusters are in the thousands.
#
# Last, the paper's two designs and six variations of them, among which are shared times, whole
# years and six uneven times with wide gaps. Here are the lowest, middle and highest values over all
# their states.

# %%
variations = study.results("limits", LIVE)
by_size = variations.groupby(["measure", "kind", "clusters"])["mean"]
by_size.agg(["min", "median", "max"]).round(3)

# %% tags=["hide-cell"]
table = variations.set_index(["clusters", "setting", "state", "kind", "measure"])
book.table(book.with_error(table, "mean")["mean"].unstack(["kind", "measure"]), "limits")

# %% [markdown]
# The typical pointwise coverage is 96.5% with 200 clusters, and 99% with 30. The lowest values,
# 92–93%, belong to the variation whose curves bend sharply. A band is about 1.5 times as wide as
# the pointwise limits.
#
# ## Do the tests hold their level?
#
# A test's *size* is how often it rejects a true null hypothesis, and should be 5%. Its *power* is
# how often it rejects a false one. We need both, for a test that never rejects has a perfect size.
# Two of the tests in `csps` need more care than a textbook gives them.
#
# **Joint tests.** To test $q$ coefficients at once, a Wald test inverts their covariance. If that
# was estimated with only $d$ degrees of freedom, from few clusters or a survey's design, it is too
# small in some direction by chance, and the inverse finds that direction. Korn and Graubard (1990)
# charge one degree of freedom for each hypothesis after the first:
#
# $$
# F = \frac{d - q + 1}{d\,q}\,\chi^2 \quad \text{on } q \text{ and } d - q + 1 \text{ degrees of freedom} .
# $$
#
# Here it is for the three contrasts between four regions, in a survey with $d = 15$.

# %%
survey = study.Onset("adults", clusters=600, survey=True).sample(rng=1)
fit = csps.extensions.direct_regression(survey, "C(region)", 3)
contrasts = fit.params.iloc[-3:]
chi2 = contrasts @ np.linalg.solve(fit.cov_params().iloc[-3:, -3:], contrasts)

d, q = 15, 3
by_hand = chi2 * (d - q + 1) / (d * q)
test = fit.wald_test("C(region)")

assert np.isclose(by_hand, test.statistic)
print(f"By hand: F = {by_hand:.2f}")
test

# %% [markdown]
# **Equal curves.** If one group is older, two separately smoothed curves are biased in different
# ways, and can differ although the truth is the same. So `GroupCurves.test` fits *one* spline to
# all groups, and asks whether any group's residuals follow a pattern in time: a *score test*.
#
# We try every test on all shapes but branching, cliff and corners, at 30 and 200 clusters, and on
# the survey of adults just used. A quarter of the clusters are exposed, and they are inspected half
# a standard deviation later. There are 500 samples in which the null is true. In 100 more, exposure
# makes a unit one standard deviation more prone to disease, and one region half of that.
#
# | Test | Call | Null hypothesis |
# | --- | --- | --- |
# | direct; direct, logit | `direct_regression`, on two links | exposure has no effect on the last state |
# | pseudo-values | `regress`, as chapter 11 advises | the same |
# | joint | `wald_test` of a direct fit | the four regions are alike |
# | equal curves | `occupation_by(…).test` | the exposed have the same curve |
# | cluster size | `cluster_size_test` | size is uninformative |
# | inspection times | `inspection_dependence` | neither exposure nor region shifts the time |
#
# If a group is small, the last test also computes its variance from all groups together, and keeps
# the larger p-value. We added that after a first run rejected up to 12% with 30 clusters.

# %% tags=["hide-input"]
tests = study.results("rejections", LIVE)
tests["study"] = np.where(tests.survey, "survey", tests.clusters.astype(str) + " clusters")
tests = tests.set_index(["of", "effect", "study", "test", "shape"])["mean"]
names, tests = list(tests.index.unique("test")), tests.sort_index()

silent = tests["rejects in silence"]
panels = {"Size: the null is true": 0, "Power: the null is false": 1}
_, axes = plt.subplots(1, 2, figsize=(8.5, 4.2), sharey=True)
for ax, (title, key) in zip(axes, panels.items(), strict=True):
    for k, kind in enumerate(("30 clusters", "200 clusters", "survey")):
        shade, marker, _ = plots.series(k)
        values = silent[key][kind]
        height = values.index.get_level_values("test").map(names.index) + 0.22 * (k - 1)
        ax.plot(values, height, marker, c=shade, mfc="none", ms=5, label=kind)
    ax.set(xlabel=title, yticks=range(7), yticklabels=names, ylim=(6.6, -0.6))
axes[0].axvspan(0.03, 0.07, color="0.93", zorder=0)
axes[0].set(ylabel="Test")
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
book.figure(
    "size_and_power",
    number="12.6",
    caption="The share of all samples in which a test rejects at the 5% level, without a warning. "
    "A mark is one shape. The grey band is 5% ± two Monte Carlo standard errors.",
    alt="On the left nearly all marks lie within the grey band or below it. On the right, power is "
    "mostly high with 200 clusters, and mostly low with 30.",
)

# %%
null = tests.xs(0, level="effect").unstack("of")
worst = null.groupby("test").max()[["rejects in silence", "rejects", "warns", "refuses"]]
power = silent[1].groupby(["test", "study"]).median().unstack()
worst["power, 30"], worst["power, 200"] = power["30 clusters"], power["200 clusters"]
book.table(worst.loc[names], "rejections")

# %% [markdown]
# On the left of Figure 12.6, no test rejects a true null in silence in more than 7.6% of the
# samples. Many marks are far below 5%. The test of equal curves is simply cautious, and the others
# often warn, or refuse to answer. The table's first four columns give each of those shares for its
# worst shape, and the last two the median power.
#
# The column "rejects" includes false alarms that came *with* a warning, and it reaches 58%. That
# happens where all the change is in the first few years and the exposed are older, so that a misfit
# in time passes for an effect. **So do not report a test that has warned.** On the four steep
# shapes with 200 clusters, that rules out pseudo-values nearly always.
#
# The warning advises the logit link, which does far better, but is no full cure. It refuses a
# sample whose best-fitting odds ratio is infinite, as when every exposed unit is in the state. That
# is called *separation*. Here are the two shapes with all the change in the first few years, when
# the null is true. The last column counts the false alarms only among the samples that get an
# answer.

# %%
logit = null.xs("direct, logit", level="test")
logit = logit.query("shape in ['fish', 'serosurvey']")[["refuses", "rejects"]]
answered = 1 - logit.refuses
logit["rejects, of those answered"] = logit.rejects / answered
logit.round(3)

# %% [markdown]
# Separation stops 75% of the serosurveys of 30 clusters, and 38% of the studies of fish with 200.
# Of the answers that are given for those fish, 12% are false alarms. When groups hardly overlap at
# the ages where the state is in doubt, trust only the test of equal curves.
#
# On the right of Figure 12.6, with 200 clusters a test of one effect usually finds it. The two
# joint tests, of regions and of inspection times, find it about half of the time. With 30 clusters
# all mostly miss it. So a large p-value is no evidence of equality.
#
# ## What to remember
#
# - With fewer than about 50 clusters, use `variance="cr3"`. With more, it costs nothing.
# - At 200 clusters the sandwich is not conservative, and about right for `isotonic`. With shared
#   times it is on average too small for the other two methods.
# - A kernel flattens a steep onset. A penalised spline does not, so report `method="spline"`.
# - Use `curves.conf_int()` or `curves.plot(band=…)`: pointwise for a time chosen in advance,
#   simultaneous for the curve as a whole. Distrust both at a sudden jump or a sharp corner.
# - Coverage alone is cheap, for limits from 0 to 1 always cover. Look at the width too, and at a
#   test's power beside its size.
#
# ## Exercises
#
# 1. CR3 makes two corrections. In the sample of 30 clusters above, how much does each widen the
#    interval?
# 2. None of 50 independent units is in some state. What do "plus or minus two standard errors" and
#    Jeffreys' interval (with a size of 50, not shrunk) give as the upper limit?
# 3. Would the band be wider or narrower if we asked for it only from time 3.5 to 4.5? Try it.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The larger standard error does a little more than the $t$ quantile, 2.05 in place of 1.96.
#
# </details>

# %% tags=["hide-cell"]
from_se = cr3.bse["z1"] / plain.bse["z1"]
from_t = stats.t.ppf(0.975, 29) / stats.norm.ppf(0.975)
print(f"× {from_se:.3f} from the standard error, × {from_t:.3f} from t")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The share and its standard error are both zero, so the first claims that the state is impossible.
# Jeffreys' interval allows about 5%, which 50 units could well have missed.
#
# </details>

# %% tags=["hide-cell"]
print(f"Upper limit: {stats.beta.ppf(0.975, 0.5, 50.5):.3f}")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# Narrower, since a shorter curve has fewer chances to step outside. It is still wider than the
# pointwise interval.
#
# </details>

# %% tags=["hide-cell"]
short = csps.occupation(sample, at[20:31], "spline", "cluster")
kinds = {
    "pointwise": curves.conf_int(),
    "band from 3.5 to 4.5": short.conf_int(kind="simultaneous"),
    "band from 1.5 to 7.5": curves.conf_int(kind="simultaneous"),
}
widths = {name: (band.upper - band.lower).loc[4.0] for name, band in kinds.items()}
pd.DataFrame(widths).T.round(3)
