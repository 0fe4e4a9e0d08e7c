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
# - say what each part of its confidence interval is for;
# - quote the coverage and type I error of `gam`, and how often it finds out a wrong formula;
# - name the studies in which the method falls short.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from csps import book, plots, study
from csps.study import formula_accuracy, mgcv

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
# | Studies and regressions drawn at random, seeds from 10,000 up | Yes. They are not reported |
# | Studies drawn at random, seeds 0–1,999 | No, though a prototype had been scored on those of one event |
# | Regressions drawn at random, seeds 0–999 | No, though a prototype of the prior had been scored on them |
# | The paper's designs, our variations on them, and the villages with few exposed | No |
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
_, axes = plt.subplots(3, 4, figsize=(8, 4.4), sharey=True)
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
    "corners fall far short. So, at the worst time, do the cliff and the two waves with 30 "
    "clusters, and puberty with 3,000.",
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
# ### What each part of the interval is for
#
# The spline's confidence interval has more parts than a textbook's, and [appendix
# E](E_specification.ipynb) defines them all. To see whether each is needed, we leave it out and
# score the interval again on the same fits, in the first 1,000 random studies of one event. Since
# the studies are the same, the *change* in coverage is known more precisely than the coverage is.

# %%
parts = study.results("interval_parts", LIVE)
book.table(wide(parts, ["without"], ["coverage", "change", "width"]), "interval_parts")

# %% [markdown]
# With none of these parts we have Wald's interval on the log odds, with the sandwich variance. It
# covers only 75% of the time. The table shows where the other 21 points come from.
#
# - **The two rules for the tails** matter most. Where hardly anyone is ill, or hardly anyone is
#   healthy, a spline carries on in a straight line, and claims to know how rare the cases are. Both
#   rules let a limit reach 0 or 1 there. Either can stand in for the other, but without both the
#   coverage falls to 85%.
# - **The squared bias** is worth two points, and **the gap to a rougher fit** one more. Both allow
#   for the fact that a penalty flattens a real bend.
# - **The binomial variance** takes over when the sandwich is small by chance. It is worth about
#   half a point, and **the cap on the sample size** about half as much.
# - **Making the limits rise** costs almost no coverage, and narrows the interval by 5%.
# - **The $t$ quantile** changes little here, because every one of these studies has at least 40
#   clusters. It is meant for fewer, and for surveys with few sampling units.
#
# ## Formulas drawn at random
#
# So far there has been no covariate. A regression method can be right for one tidy formula and
# wrong for those that people write, so here the formula is drawn too. Each study has two or three
# terms of the kinds below. Every covariate belongs to the cluster or to the unit, with equal
# chances.
#
# | Kind of term | Formula | What may be hard about it |
# | --- | --- | --- |
# | binary | `a` | The effect is sometimes large |
# | factor | `C(a)` | There are 3, 6 or 20 levels; some are rare, and the reference may lie far from the rest |
# | measurement | `a` | It keeps its own origin, as a height or a calendar year does |
# | skewed | `a` | It is a dose or a titre, of which nobody took the logarithm |
# | square | `a + I(a**2)` | The two columns are nearly collinear |
# | interaction | `a * az` | So are the binary `a` and its product with the measurement `az` |
# | by time | `a + a:time` | So are `a` and its product with the age |
#
# The design is one of three: 400 to 4,000 *independent* people; 30 to 1,000 *clusters* of
# informative size; or a *survey* of 30 or 60 sampling units, with unequal weights. The formula is
# always right, so each coefficient has a true value that its interval should cover.
# `study.random_formulas.RandomFormulas().study(seed)` draws any of the 1,000 studies again.
#
# The rival is what one might fit without `csps`: a weighted logistic regression (a GLM) with a
# B-spline of five degrees of freedom in time, the plain sandwich variance, and normal quantiles.
# Coverage is the proportion of a study's intervals that hold the truth, averaged over the studies,
# and it counts the intervals that came with a warning. A study has a *gross miss* if no warning was
# given, and yet some true value lies more than two half-widths from the middle of its interval.

# %% tags=["hide-input"]
formulas = study.results("random_formulas", LIVE)
by_measure = formulas.set_index(["of", "method", "among"]).sort_index()
classes = ["all", *study.random_formulas.TERMS, "independent", "clusters", "survey"]

panels = {"coverage": "Coverage", "gross miss": "Proportion with a gross miss"}
_, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True)
for ax, (measure, title) in zip(axes, panels.items(), strict=True):
    dots(ax, by_measure.loc[measure], ["gam", "GLM"], classes)
    ax.set(xlabel=title)
axes[0].axvline(0.95, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
book.figure(
    "random_formulas",
    number="B.4",
    caption="The 95% intervals of the coefficients in 1,000 regressions drawn at random, by kind "
    "of term and by design. Bars reach two Monte Carlo standard errors to each side.",
    alt="The coverage of gam is near or above 95 percent in every row, and that of the plain GLM "
    "is lower. Gross misses are rarer with gam.",
)

# %%
causes = ["warned", "warned of the fit", "warned of the prior"]
scores = ["coverage", "gross miss", *causes]
of_gam = formulas.query("method == 'gam'")
book.table(wide(of_gam, ["among"], scores).loc[classes], "random_formulas")

# %% [markdown]
# The intervals of `gam` cover 96.3% of the time, and at least 95% for every kind of term and every
# design (Figure B.4). One study in the thousand has a gross miss. The GLM covers 92.5%, and has a
# gross miss in 17 studies. It has no allowance for a sandwich that rests on few clusters or on a
# rare level, and no defence against separation.
#
# Although every formula is right, 3.3% of the studies draw a warning. Only one of these says that
# the model does not fit a covariate. In 1.1% the prior decides an effect, most often in a study
# with a factor. Most of the others say that a few extreme values of a skewed covariate largely
# decide its effect.
#
# An interval can always cover by being wide, so we also divide the width of each of `gam`'s
# intervals by that of the GLM. The stored results give the proportion of these ratios that lie
# below each of several values, and the median is where that proportion passes a half.

# %%
below = of_gam.loc[of_gam.of.str.startswith("width ratio"), "mean"]
median = np.interp(0.5, below, formula_accuracy.WIDTH_RATIOS)
print(f"Median ratio of the widths: {median:.2f}")

# %% [markdown]
# So the better coverage is paid for with intervals that are typically 8% wider.
#
# ### Other things that a user varies
#
# Those studies all have one event, the logit link, one row for each unit and exact ages. Each row
# of the next table changes one such thing, in 200 further regressions that are otherwise drawn in
# the same way, from the seeds 0–199.
#
# | Variation | What changes |
# | --- | --- |
# | chain of states; tree of states | Three or four states in a row; or two that compete, and a third beyond one of them |
# | probit link; cloglog link | The data are drawn, and fitted, with that link |
# | table of counts | 2,000 to 200,000 people, counted by whole years and categories |
# | repeated visits | Each unit is seen three times |
# | whole years; skewed ages | There are 8 to 50 distinct ages; or half are in the first eighth of the range |
# | clusters within a survey | Each sampling unit holds 15 people, and each person several units |
# | few exposed clusters; few exposed sampling units | Two to five hold an exposure, which alone is judged |
# | a term for each cluster | The formula adds `C(cluster)` for 30 or 60 villages, and the effects within them are judged |

# %%
varied = study.results("varied_formulas", LIVE)
book.table(wide(varied, ["variation"], scores), "varied_formulas")

# %% [markdown]
# Coverage is at least 95% in every variation, and only one of these 2,400 studies has a gross miss.
# With few exposed clusters the intervals cover nearly always, which means that they are wider than
# they need be; we return to that [below](#Few-exposed-clusters).
#
# Warnings are more common in two situations. With several states they reach 7% to 9%, since each
# state is another chance for a term to be separated. With a term for each cluster, three studies in
# ten draw one. Either the prior decides some term, or the villages are so small that estimating a
# term for each will exaggerate the other effects.
#
# ### Wrong formulas
#
# A check that seldom warns of a right formula is of use only if it does warn of a wrong one. So we
# add to each study one more covariate, and leave out a term that it needs: its square, its
# interaction with a measurement, or its change with time. The omitted term is worth between 0.5 and
# 1.5 in the log odds for one standard deviation (half that for the square). In the fourth kind of
# study, the prevalence of one group falls with age. There are 200 studies of each kind.
#
# Some studies are too small to show the fault to anyone. We call a fault *evident* if the GLM, when
# it is given the omitted term, finds it more than four standard errors from zero, and *faint*
# otherwise. The check of fit has the harder task, since it is not told where to look.

# %%
wrong = study.results("wrong_formulas", LIVE).query("among in ['all', 'evident', 'faint']")
wrong = wrong.sort_values(["variation", "among"])
found = wide(
    wrong, ["variation", "among"], ["warned of the fit", "named the covariate", "named another"], 2
)
found["studies"] = wrong.groupby(["variation", "among"]).replicates.first()
book.table(found, "wrong_formulas")

# %% [markdown]
# The check finds nine in ten of the groups whose prevalence falls. Of the evident faults, it finds
# 83% of the effects that change with time and 70% of the omitted squares. When it warns, it names
# the right covariate, and in at most 1% of the studies it names another as well. It hardly ever
# finds a faint fault.
#
# It does not find an omitted interaction between two covariates, however evident, because it
# examines one covariate at a time. If your subject suggests an interaction, put it in the formula
# and test it, as [chapter 11](11_adjusted_effects.ipynb) does.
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
# | gam; pseudo-values | Exposure has no effect on the last state |
# | gam, all states | Nor on any state |
# | gam, regions | The four regions are alike |
# | equal curves | The exposed have the same curve. Our own score test: it fits one spline to both groups, and asks whether a group's residuals follow a pattern in time |
# | cluster size; inspection times | Size is uninformative; neither exposure nor region shifts the time |

# %% tags=["hide-input"]
tests = [study.results("gam_rejections", LIVE), study.results("equal_curves", LIVE)]
tests += [study.results("rejections", LIVE), study.results("rival_warnings", LIVE)]
tests = pd.concat(tests, ignore_index=True).fillna({"effect": 0})
tests = tests[~tests.test.isin(["direct", "direct, logit", "joint"])]
tests["study"] = tests.clusters.astype(str) + " clusters"
tests.loc[tests.survey.eq(True), "study"] = "survey"
tests.loc[tests.design == "Exposure", "study"] = "30 villages"
null = tests.query("effect == 0")

compared = ["gam", "pseudo-values"]
panels = {
    "Type I error": null.query("of == 'rejects'"),
    "Warned, under the null": null.query("of == 'warns'"),
    "Power": tests.query("effect == 1 and of == 'rejects'"),
}
_, axes = plt.subplots(2, 3, figsize=(9, 5.2), sharex="col", sharey=True)
for row, size in zip(axes, ["30 clusters", "200 clusters"], strict=True):
    for ax, results in zip(row, panels.values(), strict=True):
        dots(ax, results.query("study == @size").set_index(["test", "shape"]), compared, shapes[:9])
        ax.set(title=size)
    row[0].axvline(0.05, color="0.6", linewidth=0.8, linestyle="-", zorder=1)
for ax, title in zip(axes[-1], panels, strict=True):
    ax.set(xlabel=title)
plt.figlegend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
book.figure(
    "type_one_error",
    number="B.5",
    caption="Two tests of exposure at the 5% level. A refusal to fit counts as no rejection. "
    "Bars reach two Monte Carlo standard errors to each side.",
    alt="The type I error of gam stays near or below 5 percent. That of the pseudo-values is far "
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
# of 5% (Figure B.5). At 30 clusters its test of exposure is conservative: it rejects 1.6% of the
# true null hypotheses, and its power is 23%, against 39% for the pseudo-values. It also warns in
# 60% of those small samples, even without an effect. The formula has a term for each of four
# regions, and two of the regions have only four or five clusters. At given times such a region is
# often all ill or all healthy, so that the prior decides its effect.
#
# At 200 clusters the pseudo-values reject a true null hypothesis in 58% of the studies of fish, and
# in 14% of the serosurveys. They then nearly always warn, so do not report a test of theirs that
# has warned. But they also warn on puberty and children, where their level is right.
#
# For `gam`, each shape has 200 samples without an effect and 40 with one, and there are 100 samples
# of villages. The test of equal curves has 100 and 20. The others have 500 and 100, and their
# warnings are counted in the first 20. NaN marks what was not measured.
#
# ### Few exposed clusters
#
# The precision of an effect depends on the smaller of the two groups that it compares. If only three
# of 30 villages are exposed, the variance between exposed villages is estimated from three numbers,
# however many people live in them ([chapter 12](12_few_clusters.ipynb)). Here each of 30 villages
# has 40 people, and 2 to 15 of the villages are exposed. We analyse them as clusters, and as the
# sampling units of a survey with unequal weights. There are 200 samples without an effect, and 50
# in which exposure multiplies the odds by 2.7. The width is that of the interval for the log odds
# ratio.

# %% tags=["hide-input"]
few = study.results("few_exposed", LIVE)
few["design"] = np.where(few.survey, "survey", "clusters")
few.loc[few.of == "rejects", "of"] = few.effect.map({0: "type I error", 1: "power"})
few = few.query("effect == 0 or of == 'power'")

rows = ["design", "exposed"]
table = wide(few.query("method == 'gam'"), rows, ["type I error", "power", "width", "warns"], 2)
table["type I error of the GLM"] = wide(few.query("method == 'GLM'"), rows, "type I error", 2)
book.table(table, "few_exposed")

# %% [markdown]
# With two or three exposed villages, the plain sandwich rejects a true null hypothesis in 17% to
# 30% of the samples. `gam` does not, because its degrees of freedom count the villages that bear on
# the effect. It errs on the other side: with five or fewer exposed its type I error is at most 1%,
# and with two it never detects the real effect either. It gives no warning in these studies. The
# sign that the data say little is the interval itself, which for two exposed villages spans more
# than six units of log odds, or a factor of several hundred in the odds ratio.
#
# ## Repeated visits
#
# [Chapter 14](14_study_designs.ipynb) lets each unit be seen three times, and judges the
# pseudo-values on such studies. Here are the spline and `gam` on the first 200 of the same samples,
# each of 200 clusters. The *level* is the spline's probability of being healthy at time 4. The
# *effect* is the risk difference from `gam` and `standardise`, averaged from time 3 to time 6. In
# two of the settings the visits depend on the state, which the method forbids: they stop once the
# last state has been seen, or only those on either side of the onset are kept.

# %% tags=["hide-input"]
visits = study.results("gam_visits", LIVE)
visits["units"] = visits.design.map({"Informative": "correlated", "NonInformative": "unrelated"})
visits = visits.sort_values("of", ascending=False, kind="stable").set_index(
    ["of", "units", "setting"]
)
book.table(book.with_error(visits, "bias", "mcsd", "coverage"), "gam_visits")

# %% [markdown]
# When the visits are scheduled without regard to the state, the bias is at most 0.005 and the
# coverage is 94% to 98%. Three visits lower the standard deviation of the estimates (`mcsd`) by
# less than a tenth where units are correlated, because most of the error then comes from which
# clusters were drawn.
#
# When visits stop at the last state, the level is too low by 0.03, and its interval covers only
# three times in four. The file of visits around the onset looks harmless here, but only because
# time 4 is close to where its wrong curve crosses the true one, as chapter 14 shows. `csps` warns
# of both kinds of file, in every one of these samples.
#
# ## Adjusted differences
#
# Now the exposed also have more of a confounder, and exposure acts in one of four ways: it
# multiplies the *odds* by 2.5, makes time run 1.15 times *faster*, multiplies the *hazard* by 1.8,
# or makes three in ten immune, so that *fewer* fall ill. Only the first is a constant odds ratio.
# We judge the adjusted risk difference from `standardise`, at each time. Its rival is a *direct
# regression*: a logistic regression on an unpenalised spline in time, with one odds ratio for all
# times, standardised in the same way. It is scored on the samples that it does not refuse.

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
    number="B.6",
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
# With 200 clusters `gam` covers at least 96% of the time on average, and at least 91% at the worst
# time (Figure B.6). Its error is about that of the direct regression, whose misses are mostly tiny,
# unless the odds ratio changes much with time. In "puberty, fewer" the direct regression has twice
# the error, and covers 2% of the time at its worst time. There the check of fit warns that a
# constant odds ratio is wrong, in a fifth of the samples of 200 clusters and in all of those of
# 2,000. Half of the serosurveys of 200 clusters also draw a warning, and the direct regression
# refuses as many. With 2,000 clusters `gam` covers too seldom in "puberty, faster": 87% of the time
# on average, and 54% at the worst time.
#
# Those nine were used in tuning. The next 200 studies were not: each draws its layout, a tree of
# two to four states, and the way in which exposure acts. The first three columns concern the risk
# difference, and the others are coverages.

# %%
drawn = study.results("random_adjusted", LIVE)
columns = ["coverage", "gross miss", "warned", "curve", *contrasts]
book.table(wide(drawn, ["among"], columns).loc[["all", *sizes]], "random_adjusted")

# %% [markdown]
# The risk differences are covered 98% of the time, and the other intervals 93% to 98%. In the
# largest studies the mean times fall to about 90%, though there are only 28 of those. About one
# study in six draws a warning, most often from the check of fit. That is to be expected, because
# the formula `exposed + x` has constant odds ratios, and in most of these studies the true ones
# change with time.
#
# ## Five methods for one effect
#
# Do the paper's pseudo-values estimate an average risk difference better than `gam` does? Figure
# B.7 compares `gam` with four kinds of pseudo-value, all with cluster weights. The pseudo-values
# use CR3, and average the difference over ten time points, in 500 samples. For `gam` we
# standardise, and average the difference over the whole span of those ten points, in the first 200
# of the same samples. Each is judged against the true value of its own average.
#
# The comparison is a narrow one, because all five settings vary the paper's one gentle model, with
# one binary exposure. A cluster's units share a time; or times are whole years; or the exposed are
# seen later ("dependent times"); or there are 30 clusters.

# %% tags=["hide-input"]
routes = pd.concat([study.results("routes", LIVE), study.results("gam_routes", LIVE)])
routes = routes.query("route != 'direct'")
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
    number="B.7",
    caption="The effect of exposure on the severe state, whose true value is about −0.13 (−0.22 "
    "with dependent times). Bars reach two Monte Carlo standard errors to each side.",
    alt="Both gam and the isotonic methods have little bias and the least spread. The "
    "paper's estimator scatters widely with shared times, and mspack2 is biased with whole years.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
table = routes.set_index(["setting", "state", "route"]).sort_index()
book.table(book.with_error(table, "bias", "mcsd", "coverage"), "routes")

# %% [markdown]
# In these settings no pseudo-value does clearly better than `gam`, whose intervals cover at least
# 95% of the time. The isotonic pseudo-values come close to it. The two product-limit estimators,
# `paper` and `mspack2`, divide by at-risk sets that are sometimes nearly empty. With shared times
# that makes `paper` scatter several times as widely, but its long bar shows that a few wild samples
# decide that SD. With whole years `mspack2` loses a quarter of the effect, and covers 84%. With
# dependent times `paper` and the isotonic methods lose nearly a tenth, as [chapter
# 3](03_pseudo_values.ipynb) predicts. `gam` loses nothing there, because it compares units that
# were seen at the same time.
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
# - **Little power with few clusters.** At 30 clusters the joint tests reject at most 1% of true
#   null hypotheses on average, and that of regions finds only 1% of the real effects. An exposure
#   that five or fewer clusters hold is missed more often than it is found. In the serosurvey nearly
#   all the exposed are ill with or without an effect, and `gam` finds none even at 200 clusters. In
#   all these cases read the interval, because a large p-value is no evidence that the groups are
#   alike.
# - **Wrong formulas that pass the check.** The check of fit misses about four in ten of our omitted
#   squares and changes with time, and nearly every omitted interaction. A fit without a warning may
#   still be wrong, and the coverage that we report for the coefficients assumes that the formula is
#   right.
# - **Frequent warnings in small studies.** With 30 clusters and a factor that belongs to the
#   cluster, most fits warn that the prior decides some effect. Read which term is named, since it
#   may not be the one that you mean to report.
# - **Speed.** On small samples `csps` loses most of its lead over mgcv, and is at times the slower
#   ([appendix C](C_benchmark.ipynb)).
#
# ## What to remember
#
# - On studies that were not used for tuning, the intervals for curves, coefficients and adjusted
#   differences cover 96% to 98% of the time. The spline's error is a little below that of mgcv and
#   of a cross-validated kernel.
# - That coverage is an average over smooth curves. It does not hold at each time, nor at a corner.
# - When the formula is right, the coefficients are covered whatever the origins of the covariates,
#   the link or the design. The check of fit finds many wrong formulas, but not an omitted
#   interaction.
# - `gam` holds its type I error where the pseudo-values and the plain sandwich do not. The price is
#   low power when the clusters, or the exposed clusters, are few.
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

# %% [markdown]
# ## Further reading
#
# - [Morris, White and Crowther (2019)](notation.md#Morris-2019) explain how to plan and report a
#   simulation study, and give the Monte Carlo standard error of each measure.
# - [Nychka (1988)](notation.md#Nychka-1988) is the source of the idea that a spline's intervals
#   cover on average along the curve, and not at each point of it.
# - [Wood (2011)](notation.md#Wood-2011) describes how mgcv, our strongest rival, chooses its penalty.
