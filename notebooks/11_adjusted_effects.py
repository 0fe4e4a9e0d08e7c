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
# # 11. Which analysis should I report? (beyond §5)
#
# **There are several ways to estimate one effect. Which should go into your paper?**
#
# [Chapter 2](02_marginal_estimator.ipynb) gave three estimators of the curves, and each has its own
# pseudo-values. [Chapter 9](09_gaad.ipynb) showed that on real data the choice can decide the
# finding. Here we add a rival that needs no pseudo-values at all, and try them all where the truth
# is known. This chapter is **ours**, not the authors'. Its simulations are stored and rechecked;
# `LIVE = True` reruns them in full.
#
# **Objectives.** After this chapter you can:
#
# - fit a direct regression of the observed state, and say what it estimates;
# - compare analyses by their bias, spread and coverage;
# - choose a bandwidth for grouped ages, and say what it costs;
# - turn a fit into adjusted curves and differences in probability;
# - act on a warning that a result is fragile;
# - say what pseudo-values buy, and where they buy nothing.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import csps
from csps import book, extensions, plots, study
from csps.extensions.direct import spline_basis
from csps.study.stress import Confounded

LIVE = False
book.start()

# %% [markdown]
# ## The obvious rival
#
# Take the simulated study of [chapter 1](01_the_problem.ipynb): 200 patients, half of them exposed
# (`z1` is 1). The exposure delays disease, and patients with many sites are the healthy ones.
# Forget the method for a moment, and plot what was seen against when it was seen.

# %%
sample = study.Informative().sample(rng=1)
sites = sample.frame
sites["healthy"] = 1.0 * (sites.state == "Healthy")
sites["w"] = sample.weights("cluster")

knots = np.array([2.0, 3.5, 5.0, 7.0])
fit = extensions.direct_regression(sample, "z1", "Healthy", knots)

# %% tags=["hide-input"]
_, ax = plt.subplots()
fine, colour = np.linspace(1.5, 7.5, 100), book.COLOURS["Healthy"]
for z, rows in sites[sites.time.between(1.5, 7.5)].groupby("z1"):
    _, marker, dashes = plots.series(z)
    sums = rows.assign(y=rows.healthy * rows.w).groupby(rows.time.round())[["y", "w"]].sum()
    ax.plot(sums.y / sums.w, marker, color=colour, mfc="white" if z else colour, label=f"z1 = {z}")
    line = fit.predict({"z1": z}, times=fine).estimate.to_numpy()
    ax.plot(fine, line, dashes, color=colour)
ax.set(xlabel="Inspection time", ylabel="Share found healthy")
ax.legend()
book.figure(
    "direct_regression",
    number="11.1",
    caption="The weighted share of sites found healthy, by the nearest whole inspection time, and "
    "a direct regression through them.",
    alt="Two parallel falling curves through scattered points. That of the exposed lies higher.",
)

# %% [markdown]
# If the inspection is unrelated to the disease, the sites seen at time $t$ are a fair sample of all
# sites at time $t$. So the points of Figure 11.1 already estimate $\pi(t \mid Z)$, and the effect
# that we want is the gap between the two groups. Why not regress the observed indicator $D_{ij}$ on
# the covariates, and adjust for the inspection time $C_{ij}$ as we would for any other variable?
#
# $$
# g\{\Pr(D_{ij} = 1 \mid C_{ij}, Z_{ij})\} = \alpha(C_{ij}) + \zeta^\top Z_{ij} .
# $$
#
# We call this *direct regression*. Shiboski (1998) studied such additive models for one event. The
# only new part is the curve $\alpha$, which replaces the time points' intercepts of
# [chapter 4](04_estimating_equations.ipynb). We let it be a *natural cubic spline*: cubic pieces
# joined smoothly at a few times called *knots*, and straight beyond the outer ones. Such a curve is
# fixed by its values at the knots, and is a weighted sum of them. The weights are called the
# *basis*:

# %%
basis = spline_basis(knots, np.array([2.0, 2.75, 3.5]))
pd.DataFrame(basis, ["time 2", "time 2.75", "time 3.5"], knots).round(2) + 0.0

# %% [markdown]
# At a knot the curve is that knot's value; halfway between two knots it is mostly a mixture of the
# two. So the basis gives four more columns of covariates, and the rest is weighted least squares
# with the weights $1/n_i$ of chapter 4.

# %%
basis = spline_basis(knots, sample.times)
x = np.column_stack([basis, sites.z1])
weighted = x.T * sites.w.to_numpy()
by_hand = np.linalg.solve(weighted @ x, weighted @ sites.healthy)

assert np.allclose(by_hand, fit.params)
pd.DataFrame({"by hand": by_hand, "csps": fit.params}).round(4)

# %% [markdown]
# The standard errors compare clusters, by the sandwich's small-sample version, CR3
# ([chapter 12](12_few_clusters.ipynb)). Left to itself, `direct_regression` takes one knot
# for every ten clusters that hold the rarer outcome, from three to ten. Leave it so: `times=` sets
# the *knots*, and too few of them misfit a steep curve, with a warning. For probabilities at chosen
# times, use `fit.predict(new, times=…)`. Two things set it apart from the paper's method.
#
# - It *conditions* on the inspection time. So that time may depend on the covariates, which
#   pseudo-values do not allow ([chapter 3](03_pseudo_values.ipynb)). It has no such freedom with
#   cluster size: if small clusters come later, it too describes a different typical cluster at each
#   time.
# - If the effect changes with time, the one number $\zeta$ is an average over the *inspection
#   times*. A regression of pseudo-values averages over its *time points*. With quantiles as time
#   points the two are close. Below, each is judged against its own average.
#
# ## Five routes in five settings
#
# We estimate the effect of `z1` by five routes: pseudo-values from each of the three estimators;
# those of `isotonic` again with `bandwidth="auto"`, which the next section explains; and direct
# regression. All use cluster weights, CR3, and their default time points or knots. Each setting has
# 500 replicates.
#
# | Setting | What is changed from the study above |
# | --- | --- |
# | informative sizes | nothing |
# | shared times | all sites of a patient are inspected at once |
# | whole years | inspections happen only at times 1, 2, 3, … |
# | dependent times | the exposed come one unit of time later (sizes are uninformative, and the effect larger) |
# | few clusters | 30 patients |

# %% tags=["hide-input"]
routes = study.results("routes", LIVE)
severe = routes[routes.state == "Severe"]
settings = list(severe.setting.unique())

_, axes = plt.subplots(3, 1, figsize=(7.2, 7.6), sharex=True)
titles = {"bias": "Bias", "mcsd": "SD of the estimates", "coverage": "Coverage of 95% intervals"}
for ax, (measure, title), ideal in zip(axes, titles.items(), (0, 0, 0.95), strict=True):
    for k, (route, rows) in enumerate(severe.groupby("route", sort=False)):
        shade, marker, _ = plots.series(k)
        place, margin = np.arange(5) + 0.16 * (k - 2), 2 * rows[f"{measure}_mcse"]
        ax.errorbar(place, rows[measure], margin, fmt=marker, c=shade, lw=1.2, label=route)
    for k in (1, 3):
        ax.axvspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    ax.axhline(ideal, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
    ax.set(ylabel=title, xticks=range(5), xticklabels=settings, xlim=(-0.5, 4.5))
axes[2].set(xlabel="Setting")
handles = axes[0].get_legend_handles_labels()
plt.figlegend(*handles, loc="outside upper center", ncols=5, fontsize="medium", columnspacing=1)
book.figure(
    "routes",
    number="11.2",
    caption="The effect of the exposure on the severe state, whose true value is about −0.13 "
    "(−0.22 with dependent times). Bars reach two Monte Carlo standard errors to each side.",
    alt="Three panels of bias, spread and coverage. Direct regression and the isotonic routes have "
    "little bias and the least spread. The paper's estimator has a huge spread with shared times, "
    "and mspack2 has a large bias and low coverage with whole years.",
)

# %% [markdown]
# Read the middle panel of Figure 11.2 first, since a smaller spread means a shorter interval from
# the same study. The two product-limit estimators, `paper` and `mspack2`, divide by at-risk sets
# that are sometimes nearly empty, and pay for it. With shared times, `paper` scatters more than
# four times as widely as the direct fit. The isotonic routes are close to the direct fit, but never
# clearly better.
#
# The top panel has two warnings. With whole years, `mspack2` loses a quarter of the effect, and
# its intervals cover only 84%. (Its small spread there is of no use: it is precise about the wrong
# value.) With dependent times, `paper` and both isotonic routes lose nearly a tenth, as chapter 3
# predicts, and the direct fit does not. (`mspack2` happens to show no bias here. The same argument
# applies to it, so do not count on that.) The folded table has the other two states.

# %% tags=["hide-cell"]
table = routes.set_index(["setting", "state", "route"])
book.table(book.with_error(table, "bias", "mcsd", "coverage"), "routes")

# %% [markdown]
# Here is each route at its worst, over all settings and states. Spread is relative to the direct
# fit.

# %%
table = routes.set_index(["route", "setting", "state"])
spread = table.mcsd / table.mcsd["direct"]

worst = pd.DataFrame()
worst["largest bias"] = table.bias.abs().groupby("route").max()
worst["largest spread"] = spread.groupby("route").max()
worst["lowest coverage"] = table.coverage.groupby("route").min()
worst.round(3)

# %% [markdown]
# The Monte Carlo error of a coverage is about 0.01 here, so the lowest of 15 is expected near 0.933
# even for a perfect method. Only `mspack2` falls clearly short.
#
# ## A bandwidth that ties cannot shrink
#
# The paper's plug-in rule looks for the bandwidth that best shows the *density* of the inspection
# times. If ages are recorded in whole years, that density is a row of spikes, and the more data we
# have, the narrower the rule makes the kernel in order to show them. But it is the disease that we
# want to see, and that does not move in yearly jumps.

# %%
yearly = study.NonInformative().simulate(rng=1)
yearly["time"] = yearly.time.round()
yearly["ill"] = yearly.exit1 <= yearly.time

well_or_ill = csps.StateGraph.chain([False, True])
grouped = csps.CurrentStatus(yearly, "time", "ill", well_or_ill, "cluster")
plug_in = csps.occupation(grouped, fine, "isotonic")
auto = csps.occupation(grouped, fine, "isotonic", bandwidth="auto")

# %% tags=["hide-input"]
smoothing = study.results("smoothing", LIVE)
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.3))
left.plot(study.NonInformative().truth(fine).Healthy, "-", color="0.8", lw=4, label="Truth")
for name, curves, dashes in (("Plug-in", plug_in, ":"), ("auto", auto, "-")):
    label = f"{name}, h = {curves.bandwidth:.2f}"
    left.plot(curves.probabilities.iloc[:, 0], dashes, color=colour, label=label)
for k, (rule, rows) in enumerate(smoothing.query("setting == 'whole years'").groupby("rule")):
    shade, marker, dashes = plots.series(k)
    right.plot(rows.time, rows.bias, marker + dashes, color=shade, label=rule)
right.axhline(0, color="0.7", linewidth=0.8, linestyle="-", zorder=0)
left.set(xlabel="Time", ylabel="P(Healthy)", title="One sample")
right.set(xlabel="Time", ylabel="Bias", title="500 samples")
left.legend(), right.legend()
book.figure(
    "auto_bandwidth",
    number="11.3",
    caption="Inspections at whole years only, smoothed under the two rules.",
    alt="Left: the plug-in curve is a staircase, and the auto curve is smooth and near the truth. "
    "Right: the plug-in bias zigzags; the auto bias is negative early and then near zero.",
)

# %% [markdown]
# The plug-in curve of Figure 11.3 is a staircase, and `csps` warned of it. A regression suffers
# too: a time point then sees only the units of one age, and those of the ages in between are
# wasted. `bandwidth="auto"` takes the largest of three values:
#
# 1. the *normal reference rule* $1.06\,\mathrm{SD}(C)\,n^{-1/5}$ (Wand and Jones 1994), in which a
#    cluster seen at one time counts once. It depends on the times only through their spread. If
#    they are skewed, the spread of their more crowded half replaces the SD;
# 2. half the usual gap between distinct times, which irons out the steps;
# 3. for pseudo-values, two thirds of the farthest that a unit between the time points lies from one
#    of them, so that none is wasted. If the time points are far apart, that would blur an effect
#    that changes with time. So `csps` warns when this rule widens the kernel by half beyond what
#    the default time points would get, and drops the rule at three times.

# %%
inspections = yearly.drop_duplicates(["cluster", "time"]).time
spread = inspections.std(ddof=0)
low, median, high = inspections.quantile([0.05, 0.5, 0.95])
crowded = min(median - low, high - median) / 1.645  # the SD, for normal data
spread = min(spread, crowded)

reference = 1.06 * spread * len(inspections) ** -0.2
half_a_gap = 0.5

assert np.isclose(auto.bandwidth, max(reference, half_a_gap))
print(f"Reference rule {reference:.3f}, half a gap {half_a_gap}; csps {auto.bandwidth:.3f}")

# %% [markdown]
# A wider kernel has a price. Early on, most of a time's neighbours are later and sicker, so the
# curve is pulled down. The right panel shows a bias of −0.07 at time 1.75, which has faded by time
# 3. At the whole years themselves the staircase would have had none. Here is the largest bias over
# the curve, also for exact times and for a curve that bends sharply:

# %%
smoothing["size of bias"] = smoothing.bias.abs()
by_rule = smoothing.groupby(["setting", "rule"])["size of bias"]
book.table(by_rule.agg(["max", "mean"]), "smoothing_bias")

# %% [markdown]
# With exact times the two rules agree. So "auto" costs something only where it is needed, and
# mainly in the *level* of the curve. An *effect* is a difference between two groups that are
# smoothed alike, and with the default time points Figure 11.2 shows no extra bias in it. On the 1.4
# million sites of NHANES, "auto" brings the standard errors level with those of the direct fit
# ([appendix C](C_benchmark.ipynb)).
#
# For the curves themselves, neither rule is good enough. Both look only at the inspection times,
# and so cannot know how steep the disease is. Draw curves with `method="spline"`, which
# [chapter 12](12_few_clusters.ipynb#Limits-for-the-curves) builds and tests.
#
# ## Predictions and adjusted curves
#
# The identity link gives one difference in probability, averaged over time. That is a fine summary,
# but a poor model. A real difference cannot be constant: it must vanish where nobody is ill yet,
# and again where everybody is. Here is a study with a *confounder*: frail patients fall ill sooner,
# and are also exposed more often. We predict for an exposed, frail patient.

# %%
world = Confounded(clusters=2000)
patients = world.sample(rng=1)
ILL = 1  # The states are 0 and 1.
ages = np.linspace(1.5, 9.5, 33)

fits, predicted = {}, {}
for link in ("identity", "logit"):
    fits[link] = extensions.direct_regression(patients, "exposed + frailty", ILL, link=link)
    predicted[link] = fits[link].predict({"exposed": 1, "frailty": 1}, times=ages)

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
ill = book.COLOURS["Severe"]
for ax, (link, table) in zip(axes, predicted.items(), strict=True):
    ax.fill_between(ages, table.lower, table.upper, color=ill, alpha=0.25, lw=0)
    ax.plot(ages, table.estimate, "-", color=ill, label="Predicted")
    ax.plot(ages, world.chance(ages, 1, 1), "k:", label="Truth")
    ax.axhline(1, color="0.7", linewidth=0.8, linestyle="-")
    ax.set(title=f"{link.capitalize()} link", xlabel="Time")
axes[0].set(ylabel="P(ill)")
axes[1].legend()
book.figure(
    "predictions",
    number="11.4",
    caption="Predictions for an exposed, frail patient, with 95% confidence intervals.",
    alt="On the identity link the prediction is too high early and late, where it passes one, and "
    "too low between. On the logit link it stays close to the truth.",
)

# %% [markdown]
# On the left of Figure 11.4 the prediction is too high early, too low in the middle, and above one
# at the end, and its narrow intervals give no hint of that. On the logit link a constant effect
# shrinks by itself near 0 and 1. Its intervals miss around one time, as pointwise intervals now and
# then will. (Here the truth is logistic, which favours it. But any truth must flatten at both ends,
# and the identity link never does.)
#
# An odds ratio is harder to explain than a difference, but we can have both. Pretend that
# *everyone* was exposed, keep their other covariates $V$, and average the predictions with the
# fit's weights. Then do the same with no one exposed:
#
# $$
# \hat\pi^{z}(t) = \frac{\sum_{ij} w_{ij}\, \hat\pi(t \mid z, V_{ij})}{\sum_{ij} w_{ij}},
# \qquad z = 0, 1 .
# $$
#
# Both curves describe the same people, so frailty no longer separates them. This is *direct
# standardisation*, which epidemiologists also call the *g-formula*.

# %%
w = patients.weights("cluster")
by_hand = []
for z in (0, 1):
    everyone = patients.frame.assign(exposed=z)
    chances = fits["logit"].predict(everyone, times=[5]).estimate
    by_hand.append(np.average(chances, weights=w))

adjusted = extensions.standardise(fits["logit"], patients, "exposed", times=[5])
assert np.allclose(by_hand, adjusted.probabilities.estimate)
truth = [world.truth(5, 0), world.truth(5, 1)]
adjusted.probabilities.assign(by_hand=by_hand, truth=truth).round(3)

# %% [markdown]
# `adjusted.differences` holds the gap between them, and `adjusted.plot()` draws the curves. Their
# variance allows both for the coefficients and for which people were sampled. Here is how often the
# 95% intervals hold the truth, in 1,000 studies of 200 clusters, and in 1,000 surveys of only 30
# towns ([chapter 14](14_study_designs.ipynb)).

# %%
covered = study.results("adjusted", LIVE)
covered["sampling"] = np.where(covered.survey, "survey", "clusters")
covered = covered.set_index(["link", "of", "sampling", "time"]).sort_index()
book.table(book.with_error(covered, "mean")["mean"].unstack(), "adjusted")

# %% [markdown]
# On the logit link every row covers 94–96%. On the identity link one patient's prediction covers
# only 60–85%, and the difference at time 5 only 67–80%, since it is forced to be the same at all
# times. So use the identity link for one average difference, and the logit link for anything that
# belongs to a particular time.
#
# `link="probit"` serves as well. For a *risk ratio*, use `link="log"`. Its fitted probabilities can
# reach one, where the binomial variance breaks down. `direct_regression` then uses the Poisson
# variance (Zou 2004), and says so in its heading. The sandwich keeps the standard errors right.
#
# ## GAAD, state by state
#
# Now the real study. We ask for the effect of a high HbA1c on *slight* disease, with the defaults.

# %%
gaad = book.gaad()
formula = "BMI + Female + Hba1c + Maxilla + Smoker"
default = csps.regress(gaad, formula, "Slight", variance="cr3")
default.summary().loc[["Hba1c"]].round(3)

# %% [markdown]
# The estimate says that poor control of diabetes *raises* the chance of merely slight disease by 11
# points, and the warning says not to believe it. Its first sentence is about BMI, but the second
# is about HbA1c: another estimator gives the opposite sign. So we take its last advice, and try the
# others. Here are all four states by every route. (`checks=False` spares us the same warning for
# each of them.)

# %%
options = {
    "paper": {"method": "paper"},
    "mspack2": {"method": "mspack2"},
    "isotonic": {"method": "isotonic"},
    "isotonic, auto": {"method": "isotonic", "bandwidth": "auto"},
}
results = {}
with csps.settings(checks=False):
    for state in gaad.graph.states:
        for route, how in options.items():
            fit = csps.regress(gaad, formula, state, variance="cr3", **how)
            results[route, state] = fit.summary().loc["Hba1c"]
        fit = extensions.direct_regression(gaad, formula, state)
        results["direct", state] = fit.summary().loc["Hba1c"]
results = pd.DataFrame(results).T

# %% tags=["hide-input"]
by_route = {route: results.loc[route] for route in [*options, "direct"]}
_, ax = plt.subplots(figsize=(7.5, 4))
plots.coefficients(by_route, "Effect of a high HbA1c, 95% interval", ax).set(ylabel="State")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "gaad_routes",
    number="11.5",
    caption="The effect of a high HbA1c on each state of GAAD, by five routes.",
    alt="The isotonic and direct intervals agree: fewer healthy and slight sites, more moderate "
    "and severe ones. The paper's estimator has wide intervals, and for three states the opposite "
    "sign.",
)

# %% tags=["hide-cell"]
book.table(results.sort_index(), "gaad_routes")

# %% [markdown]
# In Figure 11.5 the last three routes tell one story, and it is the one that a dentist would
# expect. A high HbA1c goes with fewer healthy and slight sites, and with more moderate and severe
# ones, by two to five points each. `paper` has the opposite sign for three states, with intervals
# two to three times as wide. (`mspack2` gives half of Table 5's effect on the healthy state, since
# these fits use the default time points and not the paper's.) The same shift is seen most clearly
# by cutting the scale in the middle:

# %%
worse = ["Moderate", "Severe"]
direct = extensions.direct_regression(gaad, formula, worse)
pseudo = csps.regress(gaad, formula, worse, variance="cr3", **options["isotonic, auto"])

both = csps.Comparison({"direct": direct, "isotonic, auto": pseudo})
both.summary().loc["Hba1c"].round(3)

# %% [markdown]
# So the paper's conclusion survives in another form: poor control goes with six or seven points
# more advanced disease, while the effect on the healthy state is only two points, and not
# significant. The evidence is moderate. The check by pseudo-values is on the edge of significance,
# and we chose this cut after seeing the four states, although it is also the cut of the paper's
# Figure 1. [Chapter 15](15_nhanes.ipynb) asks a far larger study.
#
# ### The jaw needs other weights
#
# `Maxilla`, the upper jaw, differs *within* a patient. A jaw that has lost many teeth has few sites
# left, so cluster weights still let the fuller jaw speak for the patient. That is the informative
# group size of [chapter 8](08_simulation_groups.ipynb), and its cure is doubly weighted estimating
# equations (DWGEE), which give a patient's two jaws equal weight.

# %%
jaw = {}
for state in gaad.graph.states:
    cwgee = extensions.direct_regression(gaad, formula, state)
    dwgee = extensions.direct_regression(gaad, formula, state, weights="group", group="Maxilla")
    jaw[state, "CWGEE"] = cwgee.summary().loc["Maxilla"]
    jaw[state, "DWGEE"] = dwgee.summary().loc["Maxilla"]
book.table(pd.DataFrame(jaw).T, "gaad_jaw")

# %% [markdown]
# The upper jaw has about two points fewer healthy sites, under either weighting. The weights move
# the other effects by about half a standard error or less, towards more disease in the upper jaw.
# So here the choice hardly matters, but we could not have known that without trying.
#
# ## When csps calls a result fragile
#
# The defaults follow the paper, so that published analyses can be repeated. To keep them from
# misleading you, `occupation` and both regressions check each result, and give one warning that
# lists whatever they found:
#
# | The warning says | Because | Do this |
# | --- | --- | --- |
# | it differs from `isotonic` | a curve by 0.1; a coefficient by two standard errors, or its standard error is twice as large | use `spline` for curves, and `isotonic` or the direct fit for effects |
# | it differs from the observed share | by 0.05, and by more than chance allows: too much smoothing, or too few knots | use `spline`; or the direct fit with its own knots |
# | a share falls that can only rise | the states are in the wrong order, or units recover | check the graph |
# | a few clusters decide | under five are near a time; a curve moves by 0.2 in a tail; one holds 40% of the information on an effect | keep to the middle times; merge rare levels |
# | most units carry no weight | the bandwidth is small beside the gaps | `bandwidth="auto"`, or `spline` |
# | few units have the rarer outcome | in a small group, the standard error is smallest just when its estimate is off | the direct fit with `link="logit"` |
# | the inspection time differs with a covariate | that alone would move its effect by 0.6 standard errors | the direct fit with `link="logit"` |
#
# These thresholds are rules of thumb. A warning that cried wolf would soon be ignored, so here is
# the share of simulated samples in which the default curves, or the default fit of any of the three
# states, are called fragile:

# %%
alarms = study.results("alarms", LIVE)
alarms = alarms.set_index(["design", "clusters", "of"])
book.table(book.with_error(alarms, "mean")["mean"].unstack(), "alarms")

# %% [markdown]
# With uninformative sizes it fires in under 3% of samples, even with 30 clusters. With informative
# sizes, where we have seen that the default is indeed the noisiest route, it fires in 10–14%. The
# last column is for `isotonic` curves, which are sound in these designs, so there every warning is
# a false alarm. Silence is no guarantee, though: the checks do not test the assumptions of
# [chapter 13](13_assumptions_and_targets.ipynb).
#
# ## What pseudo-values buy
#
# For the effect of a covariate on the probability of a state, **they buy nothing** that we could
# find. Chapter 3 shows why. A pseudo-value is about the unit's observed indicator, magnified by a
# kernel around its inspection time, so regressing it is a roundabout way to regress that indicator.
# With right-censored data it is different: there the indicator is *missing* for some units, and
# pseudo-values fill the gap.
#
# Nor are they the only way to an outcome that no inspection shows. Nobody's mean time in a state is
# observed, but it is the area under a curve, and a direct fit can be integrated
# ([chapter 17](17_extending.ipynb) does so).
#
# What they buy is **one recipe for every target**. A mean time, the chance of staying healthy from
# 40 to 50, or any other function of the curves has pseudo-values, and the same regression then
# works, though for a ratio only approximately ([chapter 13](13_assumptions_and_targets.ipynb)). By the direct
# route each target needs its own model and its own variance. Pseudo-values also let you fix the
# times over which an effect is averaged, and they respect the order of the states, which a direct
# fit ignores.
#
# ## What to remember
#
# | You want | Use |
# | --- | --- |
# | Curves, and median times | `occupation(sample, method="spline", weights="cluster")`, with `conf_int()` and `quantile(state)` |
# | An effect on a state, or on a set of states | `extensions.direct_regression(sample, formula, state)` |
# | Predictions, adjusted curves, or an effect on a rare state | the same with `link="logit"`; then `fit.predict(new, times=…)` or `extensions.standardise(fit, sample, column)` |
# | An effect by pseudo-values, as a check; or one on a mean time or a transition | `regress(…, method="isotonic", bandwidth="auto", variance="cr3")` |
# | An effect that differs within clusters, between groups of informative size | add `weights="group", group="column"` |
# | To study the paper's text, or to reproduce its tables | `method="paper"`, or `method="mspack2"` |
#
# For a survey leave out `variance=`, so that the design's is used. Choose the route before you see
# the results, and say in your report if the check disagrees.
#
# ## Exercises
#
# 1. Refit the direct regression of `worse` in GAAD with three knots, at 25, 45 and 65 years. Does
#    the number of knots matter?
# 2. The four direct effects of HbA1c add up to zero, but for rounding. Why? When would they not?
# 3. In `sample`, let the effect of `z1` differ at each knot with the formula `"z1:C(time)"`. Is the
#    pair of parallel curves in Figure 11.1 a fair summary?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# Hardly. The spline only has to remove the part of the time trend that differs between the groups,
# and HbA1c says little about the inspection time.
#
# </details>

# %% tags=["hide-cell"]
three = extensions.direct_regression(gaad, formula, worse, [25, 45, 65])
knots_compared = csps.Comparison({"default": direct, "three knots": three})
knots_compared.summary().loc["Hba1c"].round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The four indicators add up to one, and least squares is linear in the response. With the same
# knots for every state, the effects add up to exactly the effect on a constant, which is zero. In
# GAAD every state bears ten knots. A rare state would get fewer, and then the sum need not be
# exact; nor is it with another link.
#
# </details>

# %% tags=["hide-cell"]
total = 0
for state in gaad.graph.states:
    fit = extensions.direct_regression(gaad, formula, state)
    total += fit.params["Hba1c"]
    print(f"{state}: {len(fit.times)} knots, running total {total:z.6f}")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# Only as an average. The gap shrinks as both curves approach zero, in this sample and in truth.
# That is also why the parallel curves dip below zero at late times; `link="logit"`
# would prevent it.
#
# </details>

# %% tags=["hide-cell"]
free = extensions.direct_regression(sample, "z1:C(time)", "Healthy", knots)
design = study.Informative()
gap = design.truth(knots, z1=1) - design.truth(knots, z1=0)
free.summary(intercepts=False).assign(truth=gap.Healthy.to_numpy()).round(3)
