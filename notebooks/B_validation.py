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
# # B. Validation
#
# **Do the curves, tests and intervals that we advise hold up, and where do they not?**
#
# The spline of [chapter 10](10_spline_curves.ipynb) and the `gam` of [chapter
# 11](11_adjusted_effects.ipynb) are ours, and not the paper's, so they need evidence of their own.
# Every table here is a stored simulation. Except for mgcv's, its first replicates are run again and
# compared as the page is made. A number after ± is a Monte Carlo standard error.
#
# **Objectives.** After this appendix you can:
#
# - say on which studies the method was tuned, on which it was judged, and which of them favour it;
# - compare its error with that of a cross-validated kernel and of mgcv;
# - quote its coverage and type I error, and name the studies in which it falls short.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from csps import book, plots, study
from csps.study import mgcv

LIVE = False
book.start()


def wide(results, rows, columns, digits=3):
    """The measures named in `columns`, each with its Monte Carlo error, in the stored order."""
    text = book.with_error(results.set_index([*rows, "of"]), "mean", digits=digits)["mean"]
    return text.unstack("of").reindex(text.index.droplevel("of").unique())[columns].fillna("")


# %% [markdown]
# ## The studies
#
# A method can be made to look good on the studies that it was developed on. So we keep two sets
# apart.
#
# | Studies | Used to tune the method? |
# | --- | --- |
# | The twelve named shapes below, with or without covariates | Yes, on other samples of them. Read their scores as optimistic |
# | Studies drawn at random, seeds from 10,000 up | Yes. They are not reported |
# | Studies drawn at random, seeds 0–1,999 | No, though a prototype had been scored on those of one event |
# | The paper's designs, and our variations on them | No |
#
# Figure B.1 draws the named shapes. In all of them healthier clusters are larger, and the units of
# a cluster are correlated. The table gives the probability of being in each later state or beyond
# it, with $\Phi$ the normal distribution function and $L$ the logistic.
#
# | Shape | Cumulative probability at time $t$ | Favours the spline? |
# | --- | --- | --- |
# | gentle | $\Phi(\log(t/3)/0.6)$, $\Phi(\log(t/5.5)/0.55)$ | Yes |
# | adults | $L((t-a)/22)$, $a$ = 5, 75, 115 | Yes |
# | puberty | $\Phi((t-a)/1.2)$, $a$ = 11, 12.7, 14.5 | Yes |
# | children | $\Phi(\log(t/a)/0.3)$, $a$ = 1.4, 2.6 | Yes |
# | serosurvey | $1-e^{-0.18t}$ | No |
# | fish | $L((t-2.4)/0.4)$ | Yes |
# | plateau | $0.6\,\Phi((t-4)/0.9)$ | No |
# | two waves | $0.4\,\Phi((t-3)/0.35)+0.5\,\Phi((t-7)/0.35)$ | No |
# | rare | $\Phi(a+0.8\log(t/5))$, $a$ = −0.9, −2.1 | Yes |
# | branching | $0.25\,\Phi((t-44)/7)$; competing with it $0.75\,\Phi((t-50)/3.5)$, then $0.6\,\Phi((t-56)/4)$ | No |
# | cliff | $0.7\,\Phi((t-12)/0.6)$ | No |
# | corners | $(t-2)/6$, cut off at 0 and 1 | No |
#
# The six that favour it are straight lines in $t$ or $\log t$ on the logit or probit scale: they
# are at or near the curve that the penalty shrinks towards.

# %% tags=["hide-input"]
shapes = list(study.onsets.SHAPES)
_, axes = plt.subplots(3, 4, figsize=(9, 5.6), sharey=True)
for ax, shape in zip(axes.flat, shapes, strict=True):
    design = study.Onset(shape)
    times = np.linspace(design.times[0], design.times[-1], 101)
    cumulative = design.truth(times).to_numpy() @ design.graph.passed.T
    for state, colour in list(enumerate(plots.state_colours(cumulative.shape[1])))[1:]:
        ax.plot(times, cumulative[:, state], "-", color=colour)
    ax.plot(design.times, np.full(len(design.times), -0.06), "|", color="0.4")
    ax.set(title=shape)
plt.setp(axes[-1], xlabel="Time")
plt.setp(axes[:, 0], ylabel="In or beyond")
book.figure(
    "named_shapes",
    number="B.1",
    caption="The true curves of the named shapes, one for each later state. Ticks mark the times "
    "at which they are judged: quantiles of the inspection times, from 4% to 96%.",
    alt="Twelve panels of rising curves: gentle, steep, levelling off, in two steps, and a ramp.",
)

# %% [markdown]
# A random study draws everything: one of eight layouts of the inspection times; 40 to 20,000
# clusters, which may be single units or whole villages; and a curve of one or two onsets, which
# may start above 0 and end below 1. In the layout "stray", one time was mistyped as 999. Each onset
# is a probit, logistic or extreme-value curve in $t$ or $\log t$. So these studies too are smooth,
# and none has a corner. `study.RandomStudies().study(seed)` draws any of them again.
#
# ## Curves
#
# *Error* is the root mean squared error of a study's curve. *Coverage* is the proportion of 95%
# confidence intervals that hold the truth, with no tolerance; *tolerant coverage* forgives a miss
# of 0.002. A study has a *gross miss* if no warning was given, and yet at some time the interval
# misses by over 0.05 and by over half its width. Here are the 2,000 random studies of one event.

# %%
at_random = study.results("random_curves", LIVE)
one_event = at_random.query("kind == 'two states'")
layouts = [*study.random_studies.LAYOUTS, "stray"]
sizes = list(study.truth.SIZES)

measures = ["error", "coverage", "tolerant coverage", "width", "gross miss", "warned"]
book.table(wide(one_event, ["among"], measures).loc[["all", *layouts, *sizes]], "random_curves")

# %% [markdown]
# Coverage is 96.4%, and above 95% in every layout. Fewer than one study in 200 has a gross miss.
# The check of fit hardly ever gives a false alarm. It finds 37% of the stray times; most of the
# others do no harm, as their coverage shows.
#
# Next come 300 random studies of three to five states on a random tree, and the other intervals. A
# *band* must hold a state's curve at every time. A median's interval is *open* if it runs past the
# inspection times; we count those apart, and not as covering.

# %%
overall = at_random.query("among == 'all'")
summaries = ["band", "tolerant band", "median", "median, open", "mean time"]
wide(overall, ["kind"], [*measures, *summaries]).T

# %% [markdown]
# Bands, medians and mean times cover 95% to 97%. Gross misses are more common on trees, at 1.3%,
# but a study then has up to five curves that can miss.
#
# ### Against fair rivals
#
# The paper's rule for the bandwidth never sees the outcome, and the spline's penalty does. So to
# beat that rule, or `bandwidth="auto"`, shows little. We add two rivals that do see it, on the same
# samples. One is the isotonic kernel curve, with the bandwidth and the scale ($t$ or $\log t$) that
# do best in tenfold cross-validation over clusters. The other is R's mgcv, which picks one penalty
# by REML, where we average over penalties with a prior that is uniform in their logarithm. It gets
# the cluster weights, proportions in up to 200 narrow cells of time, and log time if that is less
# skewed. Its results are stored, so that this page needs no R; `python -m csps.study.mgcv` makes
# them again.

# %%
by_mgcv = study.stored("mgcv_curves")
print(f"# {by_mgcv.version[0]}\n{mgcv.CURVE_CALL}")

# %% tags=["hide-input"]
named = study.results("curves", LIVE)
named["shape"] += np.where(named.survey, ", survey", "")
rivals = pd.concat([study.results("kernel_curves", LIVE).fillna({"shape": "random"}), by_mgcv])

on_random = pd.concat([one_event.assign(method="spline"), rivals.query("shape == 'random'")])
on_named = named.query("clusters == 200").assign(method="spline", among=lambda t: t["shape"])
on_named = pd.concat([on_named, rivals.query("shape == among")])
methods = ["spline", "mgcv", "kernel, cross-validated", "kernel, auto"]


def dots(ax, results, series, rows, measure="mean"):
    """A row of dots for each label in `rows`, with bars of two Monte Carlo errors."""
    for k, name in enumerate(series):
        found = results.loc[name].reindex(rows)
        height = np.arange(len(rows)) + 0.7 * ((k + 0.5) / len(series) - 0.5)
        shade, marker, _ = plots.series(k)
        style = {"fmt": marker, "color": shade, "ms": 4, "lw": 1, "label": name}
        ax.errorbar(found[measure], height, xerr=2 * found[f"{measure}_mcse"], **style)
    for k in range(1, len(rows), 2):
        ax.axhspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    ax.set(yticks=range(len(rows)), yticklabels=rows, ylim=(len(rows) - 0.5, -0.5))


_, axes = plt.subplots(1, 2, figsize=(9.5, 4.8))
panels = {"Random studies": (on_random, [*layouts, *sizes]), "200 clusters": (on_named, shapes)}
for ax, (title, (results, rows)) in zip(axes, panels.items(), strict=True):
    dots(ax, results.query("of == 'error'").set_index(["method", "among"]), methods, rows)
    ax.set(title=title, xlabel="Error", xlim=(0, None))
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
book.figure(
    "rival_curves",
    number="B.2",
    caption="The error of four estimators on the same samples: 2,000 random studies, and 100 of "
    "each named shape. Bars reach two Monte Carlo standard errors to each side.",
    alt="The spline and mgcv are close nearly everywhere. The cross-validated kernel is a little "
    "behind them, and the automatic bandwidth far behind on steep shapes.",
)

# %%
compared = on_random.query("among in ['all', 'independent']")
wide(compared, ["method", "among"], measures[:4], digits=4)

# %% [markdown]
# On the random studies the spline's error is a tenth below mgcv's, and a fifth below the
# cross-validated kernel's. Figure B.2 shows that most of a kernel's failure on a steep onset is the
# fault of the bandwidth rule. On the cliff the cross-validated kernel does best, and on the corners
# the automatic one. mgcv is not told that units are correlated, so judge its intervals (a Wald
# interval on the log odds) by the studies of independent units. Most of its misses there are tiny.
#
# ### Coverage, shape by shape
#
# A mean over times can hide one bad time, so Figure B.3 also shows the worst. There are 100 samples
# of 30 and of 200 clusters, and 50 of 3,000. With so few, the worst time lies near 0.90 even if
# each is covered 95% of the time (Exercise 1).

# %% tags=["hide-input"]
named["size"] = named.clusters.map("{:,} clusters".format)
worst = named.sort_values("mean").drop_duplicates(["of", "size", "shape"])
worst = worst.set_index(["of", "size", "shape"]).sort_index()

panels = {"coverage": "Mean over times", "point": "Worst time", "band": "Band", "median": "Median"}
_, axes = plt.subplots(1, 4, figsize=(9.5, 4.8), sharex=True, sharey=True)
for ax, (measure, title) in zip(axes, panels.items(), strict=True):
    dots(ax, worst.loc[measure], named["size"].unique(), named["shape"].unique())
    ax.axvline(0.95, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
    ax.set(title=title, xlabel="Coverage", xlim=(-0.03, 1.03))
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
book.figure(
    "named_coverage",
    number="B.3",
    caption="Strict coverage of the spline's 95% intervals on the named shapes. The survey has "
    "15 degrees of freedom. Bars reach two Monte Carlo standard errors to each side.",
    alt="Mean coverage is near 95 percent for most shapes. At the worst time, and for bands, the "
    "cliff and the corners fall far short.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
columns = ["error", "width", "coverage", "tolerant coverage", "point", "warned", *summaries]
table = worst["mean"].unstack("of")[columns].rename(columns={"point": "worst time"})
book.table(table.loc[named["size"].unique()], "curves")

# %% [markdown]
# Mean coverage is 93% or more, except on the corners and, with 30 clusters, the two waves. Thirty
# clusters give intervals that are 0.16 to 0.39 wide. Many of those samples warn, since a time that
# we ask for lies beyond their inspections; its interval is then 0 to 1, and counts as covering.
#
# Last, the paper's two designs and six variations on them, among which are shared times, whole
# years and six uneven times. Here are the lowest, middle and highest coverage over their states.

# %%
variations = study.results("limits", LIVE).query("measure == 'coverage'")
variations.groupby(["kind", "clusters"])["mean"].agg(["min", "median", "max"]).round(3)

# %% [markdown]
# These gentle curves get conservative intervals: no state is covered less than 95% of the time.
#
# ## Tests
#
# A test's *type I error* is the proportion of true null hypotheses that it rejects, with a warning
# or without. Its *power* is the proportion of false ones. We use the first nine shapes at 30 and
# 200 clusters, and a survey of adults. A quarter of the clusters are exposed, and they are seen
# half a standard deviation later, so any misfit in time can pass for an effect. For the power,
# exposure makes a unit one standard deviation more prone to disease, and one of four regions half
# of that. `gam` also meets 30 villages of about 90 people each, with a confounder.
#
# | Test | Null hypothesis |
# | --- | --- |
# | gam; direct (a linear probability model); direct, logit; pseudo-values | Exposure has no effect on the last state |
# | gam, all states | Nor on any state |
# | gam, regions; joint (of a direct regression) | The four regions are alike |
# | equal curves | The exposed have the same curve. Our own score test: it fits one spline to both groups, and asks whether a group's residuals follow a pattern in time |
# | cluster size; inspection times | Size is uninformative; neither exposure nor region shifts the time |

# %% tags=["hide-input"]
tests = [study.results("gam_rejections", LIVE), study.results("equal_curves", LIVE)]
tests += [study.results("rejections", LIVE), study.results("rival_warnings", LIVE)]
tests = pd.concat(tests, ignore_index=True).fillna({"effect": 0})
tests["study"] = tests.clusters.astype(str) + " clusters"
tests.loc[tests.survey.eq(True), "study"] = "survey"
tests.loc[tests.design == "Exposure", "study"] = "30 villages"
null = tests.query("effect == 0")

compared = ["gam", "direct, logit", "direct", "pseudo-values"]
panels = {
    "Type I error": null.query("of == 'rejects'"),
    "Warned, under the null": null.query("of == 'warns'"),
    "Power": tests.query("effect == 1 and of == 'rejects'"),
}
_, axes = plt.subplots(2, 3, figsize=(9.5, 7.2), sharex="col", sharey=True)
for row, size in zip(axes, ["30 clusters", "200 clusters"], strict=True):
    for ax, (title, results) in zip(row, panels.items(), strict=True):
        dots(ax, results.query("study == @size").set_index(["test", "shape"]), compared, shapes[:9])
        ax.set(xlabel=title, title=size)
    row[0].axvline(0.05, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
book.figure(
    "type_one_error",
    number="B.4",
    caption="Four tests of exposure at the 5% level. A refusal to fit counts as no rejection. "
    "Bars reach two Monte Carlo standard errors to each side.",
    alt="The type I error of gam stays near or below 5 percent. That of the other tests is far "
    "higher for the serosurvey and the fish, where they also warn.",
)

# %% tags=["hide-input"]
by_test = null.set_index(["of", "test", "study"]).sort_index()
rejects = by_test.loc["rejects"].groupby(["test", "study"])
largest = by_test.loc["rejects"].sort_values("mean").groupby(["test", "study"]).last()

rates = pd.DataFrame({"type I error": rejects["mean"].mean()})
rates["at the worst shape"] = book.with_error(largest, "mean")["mean"]
for name, measure in {"warned": "warns", "refused": "refuses"}.items():
    rates[name] = by_test.loc[measure].groupby(["test", "study"])["mean"].mean()
rates["power"] = panels["Power"].groupby(["test", "study"])["mean"].mean()
book.table(rates.loc[tests.test.unique()], "rejections")

# %% [markdown]
# `gam` refuses no sample, and its type I error is at most 6.5%, which is within Monte Carlo error
# of 5% (Figure B.4). Its test of exposure is conservative at 30 clusters, where it rejects 1.7% of
# true nulls, and has less power than the others. At 200 clusters the linear probability model
# rejects a true null in 49% of the serosurveys, and the pseudo-values in 58% of the studies of
# fish. Both then nearly always warn, so do not report a test that has warned. But the pseudo-values
# also warn on puberty and children, where their level is right. The logit link holds its level
# better, partly by refusing up to three samples in four.
#
# Each shape has 200 samples without an effect and 40 with one for `gam` (100 of villages), 100 and
# 20 for equal curves, and 500 and 100 for the others, whose warnings are counted in the first 20. NaN marks
# what was not measured.
#
# ## Adjusted differences
#
# Now the exposed also have more of a confounder, and exposure acts in one of four ways: it
# multiplies the *odds* by 2.5, makes time run 1.15 times *faster*, multiplies the *hazard* by 1.8,
# or makes three in ten immune, so that *fewer* fall ill. Only the first is a constant odds ratio.
# We judge the adjusted risk difference from `standardise`, at each time. Its rival is the direct
# regression on the logit link, scored on the samples that it does not refuse.

# %% tags=["hide-input"]
by_gam = study.results("adjusted_differences", LIVE)
by_gam["method"] = by_gam.clusters.map("gam, {:,} clusters".format)
by_direct = study.results("direct_differences", LIVE).assign(method="direct, 200 clusters")
adjusted = pd.concat([by_gam, by_direct])
adjusted["scenario"] = adjusted["shape"] + ", " + adjusted.action
worst = adjusted.sort_values("mean").drop_duplicates(["of", "method", "scenario"])
worst = worst.set_index(["of", "method", "scenario"]).sort_index()

panels = {"error": "Error", "coverage": "Mean coverage", "point": "Coverage at the worst time"}
_, axes = plt.subplots(1, 3, figsize=(9.5, 4), sharey=True)
for ax, (measure, title) in zip(axes, panels.items(), strict=True):
    dots(ax, worst.loc[measure], adjusted.method.unique(), adjusted.scenario.unique())
    ax.set(xlabel=title)
for ax in axes[1:]:
    ax.axvline(0.95, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
    ax.set(xlim=(-0.03, 1.03))
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
book.figure(
    "adjusted_differences",
    number="B.5",
    caption="The adjusted risk difference, in 100 samples of 200 clusters and 50 of 2,000. Bars "
    "reach two Monte Carlo standard errors to each side.",
    alt="Both methods have a like error, except for puberty with fewer falling ill, where the "
    "direct regression has twice the error and hardly covers at its worst time.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
contrasts = ["median", "median difference", "mean time", "mean time difference"]
columns = [*measures[:4], "point", "warned", "refuses", *contrasts]
table = worst["mean"].unstack("of")[columns].rename(columns={"point": "worst time"})
book.table(table, "adjusted_differences")

# %% [markdown]
# With 200 clusters `gam` covers at least 95% on average, and 91% at the worst time (Figure B.5).
# Its error is about that of the direct regression, whose misses are mostly tiny, unless the odds
# ratio changes much with time. In "puberty, fewer" the direct regression has twice the error, and
# covers 2% at its worst time. With 2,000 clusters `gam` under-covers in "puberty, faster": 86% on
# average, and 52% at the worst time.
#
# Those nine were used in tuning. The next 200 studies were not: each draws its layout, a tree of
# two to four states, and the way in which exposure acts. The first three columns concern the risk
# difference, and the others are coverages.

# %%
drawn = study.results("random_adjusted", LIVE)
columns = ["coverage", "gross miss", "warned", "curve", *contrasts]
book.table(wide(drawn, ["among"], columns).loc[["all", *sizes]], "random_adjusted")

# %% [markdown]
# Overall each kind of interval covers about 95% or more. In the largest studies the adjusted curves
# fall to 94%, and their mean times to 90%, though those studies are few.
#
# A direct regression can be standardised too. Here are its lowest and highest coverage over three
# times, in clusters and in a survey. The truth is logistic, which favours the logit link.

# %%
direct = study.results("adjusted", LIVE)
direct.groupby(["link", "of"])["mean"].agg(["min", "max"]).round(2)

# %% [markdown]
# The linear probability model forces one risk difference on all times, and so must not be used for
# anything that belongs to a particular time.
#
# ## Five methods for one effect
#
# Do the paper's pseudo-values estimate an average risk difference better than a direct regression
# (a linear probability model) does? Figure B.6 tries four kinds of pseudo-value against it, all
# with cluster weights and CR3, in 500 samples each. The base is narrow: all five settings vary the
# paper's one gentle model, with one binary exposure. A cluster's units share a time; or times are
# whole years; or the exposed are seen later ("dependent times"); or there are 30 clusters.

# %% tags=["hide-input"]
routes = study.results("routes", LIVE)
severe = routes.query("state == 'Severe'").set_index(["route", "setting"])

panels = {"bias": ("Bias", 0), "mcsd": ("Empirical SD", 0), "coverage": ("Coverage", 0.95)}
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.8), sharey=True)
for ax, (measure, (title, ideal)) in zip(axes, panels.items(), strict=True):
    dots(ax, severe, routes.route.unique()[::-1], routes.setting.unique(), measure)
    ax.axvline(ideal, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
    ax.set(xlabel=title)
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
book.figure(
    "routes",
    number="B.6",
    caption="The effect of exposure on the severe state, whose true value is about −0.13 (−0.22 "
    "with dependent times). Bars reach two Monte Carlo standard errors to each side.",
    alt="Direct regression and the isotonic methods have little bias and the least spread. The "
    "paper's estimator scatters widely with shared times, and mspack2 is biased with whole years.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
table = routes.set_index(["setting", "state", "route"])
book.table(book.with_error(table, "bias", "mcsd", "coverage"), "routes")

# %% [markdown]
# In these settings no pseudo-value does clearly better than the direct regression. The two
# product-limit estimators, `paper` and `mspack2`, divide by at-risk sets that are sometimes nearly
# empty. With shared times that makes `paper` scatter several times as widely, but its long bar
# shows that a few wild samples decide that SD. With whole years `mspack2` loses a quarter of the
# effect, and covers 84%. With dependent times `paper` and the isotonic methods lose nearly a tenth,
# as [chapter 3](03_pseudo_values.ipynb) predicts.
#
# Two more experiments concern the kernel. The first table gives the absolute bias of the isotonic
# curve over eleven times: `bandwidth="auto"` halves its mean when times are whole years, but
# neither rule follows a sharp bend. The second gives the proportion of samples in which the default
# curves, or the default fit of any state, draw the warning that they are fragile. The isotonic
# curves are sound in these designs, so their column counts false alarms.

# %% tags=["hide-input"]
smoothing = study.results("smoothing", LIVE).set_index(["setting", "rule"])
book.table(smoothing.bias.abs().groupby(["setting", "rule"]).agg(["mean", "max"]), "smoothing_bias")

# %% tags=["hide-input"]
alarms = study.results("alarms", LIVE)
book.table(wide(alarms, ["design", "clusters"], alarms.of.unique(), digits=2), "alarms")

# %% [markdown]
# ## Where it falls short
#
# Here are the named shapes in which some time is covered in at most 70% of the samples, with the
# true probability at the worst one.


# %% tags=["hide-input"]
def true_value(row):
    design = study.Onset(row["shape"].removesuffix(", survey"))
    drawn = design.study(rng=1)
    return drawn.truth()[:, drawn.judged_states].flat[row["at"]]


points = named.query("of == 'point' and mean <= 0.7").sort_values("mean")
points = points.drop_duplicates(["shape", "clusters"])
points["truth"] = points.apply(true_value, axis=1)
points = points.set_index(["shape", "clusters"]).sort_index().rename(columns={"mean": "coverage"})
book.table(points[["truth", "coverage"]], "worst_times", digits=4)

# %% [markdown]
# - **Sharp corners.** Log odds that are smooth cannot reach a probability of exactly 0 or 1. Next
#   to a corner the interval therefore misses, the more often the larger the study, and so does the
#   band. The check of fit does not warn. If your subject suggests a sudden start, draw
#   `csps.turnbull` too.
# - **Sudden rises in small studies.** Thirty clusters cannot place the two waves or the cliff.
# - **A steep probit onset in thousands of clusters.** Its log odds bend in the tails, and the
#   penalty straightens them. The worst misses are at probabilities near 0.001, and most are below
#   0.002, which is why tolerant coverage stays high. But the bias also reaches the slope, where
#   some times are covered only about 80% of the time. Adjusted differences inherit this.
# - **Medians near a flat stretch.** There a small error in the probability is a large one in time.
#   With two waves the median's interval covers 66% at 30 clusters, and 88% at 200 and 3,000. On the
#   cliff it covers 84% and 86% at 30 and 200. Where most intervals are open, as for adults, the few
#   closed ones are a biased selection.
# - **Little power.** At 30 clusters the joint tests reject 0.5% of true nulls, and that of regions
#   finds only 2% of the effects. In the serosurvey nearly all the exposed are ill with or without
#   an effect, and `gam` finds none even at 200 clusters. Read the interval: a large p-value is no
#   evidence of equality.
# - **Speed.** On small samples `csps` is little faster than mgcv, and at times slower ([appendix
#   C](C_benchmark.ipynb)).
#
# ## What to remember
#
# - On studies that were not used for tuning, intervals for curves and adjusted differences cover
#   96% to 98%, and the spline's error is a little below that of mgcv and of a cross-validated
#   kernel.
# - That is an average over smooth curves. It does not hold at each time, nor at a corner.
# - `gam` holds its type I error where the other tests do not. With few clusters it pays in power.
#
# ## Exercises
#
# 1. A method covers exactly 95% of the time at each of 25 independent times. In 100 samples, how
#    low do you expect its coverage at the worst time to be?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# About 0.90. The least of many noisy proportions is biased downwards, so judge a worst case against
# this, and not against 0.95. Neighbouring times are correlated, which makes the bias smaller.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
coverages = np.random.default_rng(1).binomial(100, 0.95, size=(10_000, 25)) / 100
print(f"{coverages.min(axis=1).mean():.3f}")
