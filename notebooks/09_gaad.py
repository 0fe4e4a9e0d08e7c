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
# # 9. The GAAD study (§5)
#
# **Does poorly controlled diabetes go with fewer healthy tooth sites, and how firm is the
# answer?** This is the question for which the method was made. We rebuild the paper's Table 5, read
# it, and then ask how much of it rests on choices that the paper does not discuss.
#
# **Objectives.** After this chapter you can:
#
# - reproduce Table 5, and put one of its estimates into a plain sentence;
# - say which time points and which patients an estimate rests on;
# - test a finding against the estimator's conventions and the choice of time points;
# - decide whether to believe a significant result that makes no medical sense.

# %%
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import csps
from csps import book, plots, study

book.start()

# %% [markdown]
# ## The data
#
# [Fernandes et al. (2009)](notation.md#Fernandes-2009) examined Gullah-speaking African Americans
# with diabetes (GAAD) on the sea islands of South Carolina. Each of 288 patients was seen once, and
# six sites on each tooth were probed. Gum disease loosens the tissue that holds a tooth, and a
# site's state is how much of that attachment it has lost: none (healthy), 1–2 mm (slight), 3–4 mm
# (moderate) or more (severe).
#
# A site cannot fall ill before its tooth exists. So its time is the patient's age less the usual
# age at which that tooth erupts, and all the sites of one patient have nearly the same time. The
# file comes with the authors' R package, mspack2. Beside the patient's `id` and that time,
# `CSTime`, it has five covariates:
#
# | Column | Meaning | Belongs to |
# | --- | --- | --- |
# | `Hba1c` | 1 if glycated haemoglobin (HbA1c) is high: diabetes is poorly controlled | patient |
# | `BMI` | body mass index | patient |
# | `Female`, `Smoker` | 1 if so | patient |
# | `Maxilla` | 1 in the upper jaw | site |

# %%
gaad = book.gaad()
sites = gaad.frame
print(gaad)
gaad.describe().round(3)

# %% [markdown]
# Severe sites are 7.1% of all sites, but 8.8% when every patient counts equally. Sicker patients
# have fewer teeth left: this is the informative cluster size of [chapter 1](01_the_problem.ipynb).
# Before any regression, we set the marginal curves beside the raw data.
# [Chapter 2](02_marginal_estimator.ipynb) gave two versions of them, `"paper"`, which follows the
# paper's text, and `"mspack2"`, which follows the authors' package. Only the second gives the
# paper's numbers. Like the dots beside them in Figure 9.1, both count every site alike.

# %%
curves = {}
for method in ("paper", "mspack2"):
    curves[method] = csps.occupation(gaad, method=method)

# %% [markdown]
# The warning is about mspack2's version. `csps` compares each result with the raw data, and with
# its third and simplest estimator, `"isotonic"`. It calls the result *fragile*, or unstable, if
# they disagree, or if a few clusters decide it. In an analysis of your own you would follow its
# advice. Here we are replicating, so we carry on, and find out what it has seen.

# %% tags=["hide-input"]
decade = sites.CSTime // 10 * 10 + 5
observed = pd.crosstab(decade, sites.state, normalize="index")
_, axes = plt.subplots(1, 3, figsize=(9.5, 3.1))
axes[0].hist(sites.groupby("id").CSTime.mean(), bins=np.arange(10, 85, 5), color="0.6")
axes[0].set(title="Inspections", ylabel="Patients")
at_45 = {"observed, 40 to 50": observed.loc[45]}
for ax, (method, estimate) in zip(axes[1:], curves.items(), strict=True):
    estimate.plot(ax).set(title=f"method={method!r}")
    for state, colour in book.COLOURS.items():
        ax.plot(observed.loc[20:70, state], "o", color=colour, markersize=4)
    at_45[f"{method}, at 45"] = estimate.probabilities.apply(lambda p: np.interp(45, p.index, p))
axes[1].get_legend().remove()
axes[2].legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.setp(axes, xlabel="Years since eruption")
book.figure(
    "gaad_curves",
    number="9.1",
    caption="When the patients were seen, and two versions of the marginal curves. The dots are "
    "the observed prevalences by decade.",
    alt="Most patients were seen between 30 and 60 years. The dots are almost flat: 62% "
    "slight, 18% moderate, 12% healthy. mspack2's healthy curve stays above its dots.",
)
pd.DataFrame(at_45).T[list(book.COLOURS)].round(3)

# %% [markdown]
# Three things in Figure 9.1 will matter. First, few patients were seen at either end of the range.
# Second, no site was seen before 13.5 years, by when most had stopped being healthy. The text's
# estimator starts its curves there. mspack2 starts them at time 0 with every site healthy, and has
# to bridge the gap. Its healthy curve ends up above the dots: 18% at mid-range, where the data show
# 12%. Third, the dots are nearly flat. At most times about one site in eight is healthy, which
# limits how large an effect on that state can be.
#
# The flat dots also raise a doubt about the model. If sites only move forward, and the older
# patients show the future of the younger ones, then a constant healthy proportion means that almost
# no healthy site falls ill in forty years. That is hard to believe, and there are two other
# explanations. The first is *selective loss*: the worst teeth fall out or are pulled, and so leave
# the data, while the model has no state for a lost tooth. The table below shows that the patients
# seen late do have far fewer sites. The second is a *cohort effect*: people born decades apart may
# have had different care and habits. One inspection of each patient cannot tell these explanations
# apart. So we read each curve as the prevalence among the *remaining* sites of the people seen at
# that time, and not as the course of one site's disease.

# %%
by_patient = sites.groupby("id").CSTime.agg(time="mean", sites="size")
period = pd.cut(by_patient.time, [10, 30, 40, 50, 60, 90]).rename("years since eruption")
by_patient.groupby(period, observed=True).sites.agg(patients="size", mean_sites="mean").round(1)

# %% [markdown]
# ## The model
#
# The paper fits the chance of being healthy, and of being severe, at ten time points:
#
# $$
# \begin{aligned}
# \pi_\ell(t_k \mid Z) = \alpha_k &+ \zeta_1\,\text{BMI} + \zeta_2\,\text{Female} \\
# &+ \zeta_3\,\text{HbA1c} + \zeta_4\,\text{Maxilla} \\
# &+ \zeta_5\,\text{Smoker}.
# \end{aligned} \tag{9.1}
# $$
#
# The link is the identity, so that each $\zeta$ in Eq. 9.1 is a risk difference. The paper states
# that the points are equally spaced, and that the working correlation is first-order
# autoregressive, AR(1): pseudo-values $k$ points apart are taken to have correlation $\rho^k$. We
# inferred that the points are the ten *interior* ones of twelve from the first inspection to the
# last, and that the estimator is mspack2's.

# %%
formula = "BMI + Female + Hba1c + Maxilla + Smoker"
first, last = gaad.times.min(), gaad.times.max()
times = np.linspace(first, last, 12)[1:-1]

fit = csps.regress(gaad, formula, "Healthy", times, correlation="ar1", method="mspack2")
fit.summary(intercepts=False).round(4)

# %% [markdown]
# This fit is called fragile too. The warning names only the coefficient that strays furthest from
# `"isotonic"`'s, in standard errors (SEs).
#
# It pays to rebuild the fit by hand. The effects are the same at all times, so the estimating
# equations of [chapter 4](04_estimating_equations.ipynb) come down to two steps. Average each
# site's ten pseudo-values, with weights proportional to the row sums of $R^{-1}$, the inverse of
# the working correlation matrix. Then regress that average on the covariates by least squares, with
# the cluster weights $1/n_i$. (Those assume that the inspection time is unrelated to cluster size,
# which Figure 1.3 puts in doubt.
# [Chapter 13](13_assumptions_and_targets.ipynb#The-checks-applied-to-GAAD) checks it.) Here are the
# weights of the time points, beside the number of patients who have a site within two years of
# each.

# %%
rho = fit.working_alpha
k = np.arange(10)
lag = abs(k[:, None] - k)
row_sums = np.linalg.inv(rho**lag).sum(axis=1)
weight = row_sums / row_sums.sum()

nearby = [sites.id[abs(sites.CSTime - t) < 2].nunique() for t in times]
points = pd.DataFrame({"time": times.round(1), "weight": weight, "patients nearby": nearby})
print(f"rho = {rho:.3f}")
points.round(3)

# %%
y = csps.pseudo_values(gaad, times, "mspack2")
y_healthy = y[:, :, 0]  # sites × time points
sites = sites.assign(y=y_healthy @ weight)
w = gaad.weights("cluster")
ols = smf.wls("y ~ " + formula, sites, weights=w).fit()

both = pd.DataFrame({"by hand": ols.params, "csps": fit.params}).dropna()
assert np.allclose(both["by hand"], both["csps"])
both.round(4)

# %% [markdown]
# They agree, and the detour has shown us something. The ten time points do not count equally.
# $\rho$ is so large because the product limit carries a few huge pseudo-values through all later
# times ([chapter 3](03_pseudo_values.ipynb)). With $\rho$ this close to 1, the first and the last
# carry 89% of the weight, and those are the two with the fewest patients. We shall come back to
# that.
#
# ## Table 5
#
# The table has this fit and three more: the severe state, and both states with unweighted
# generalised estimating equations (GEE) in place of cluster-weighted ones (CWGEE). Dozens of fits
# follow, so `effects` notes in a column whether each gave a warning, and does not print it again.


# %%
def effects(state, data=gaad, **changes):
    settings = {"times": times, "correlation": "ar1", "method": "mspack2"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = csps.regress(data, formula, state, **(settings | changes))
    summary = fit.summary(intercepts=False)
    return summary.assign(warned=len(caught) > 0)


columns = ["estimate", "se", "p_value"]
fits = {}
for state in ("Healthy", "Severe"):
    fits[state, "CWGEE"] = effects(state)
    fits[state, "GEE"] = effects(state, weights="none")

fits["Severe", "CWGEE"].round(4)

# %% tags=["hide-input"]
ours = pd.concat(fits, names=["state", "model", "covariate"]).rename(index={"Hba1c": "HbA1c"})
printed = study.published("table_5").set_index(["state", "model", "covariate"]).loc[ours.index]
printed["lower"], printed["upper"] = (printed.estimate + z * printed.se for z in (-1.96, 1.96))
_, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True)
for ax, state in zip(axes, ("Healthy", "Severe"), strict=True):
    pair = {"Ours": ours.loc[state].loc["CWGEE"], "Printed": printed.loc[state].loc["CWGEE"]}
    plots.coefficients(pair, f"CWGEE effect on P({state}), 95% interval", ax)
    ax.label_outer()
    ax.locator_params(axis="x", nbins=5)
book.figure(
    "gaad_forest",
    number="9.2",
    caption="The CWGEE half of Table 5: our estimates and the printed ones.",
    alt="Two forest plots. Ours and the printed estimates nearly coincide for BMI, Female, HbA1c "
    "and Maxilla, and differ by about 0.1 for Smoker.",
)

# %% [markdown]
# In Figure 9.2, each marker is an estimate and each line its 95% confidence interval; a line that
# misses zero is significant at the 5% level. Four of the five covariates come back well. In the
# whole table, folded below, `ours` stacks our four fits and `printed` is the paper's. There their
# sixteen estimates lie within 0.36 printed standard errors of the printed ones.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
table = ours[columns].join(printed[columns].add_prefix("printed "))
table["gap in SEs"] = (ours.estimate - printed.estimate) / printed.se
if book.have_gaad():
    four = table.drop("Smoker", level="covariate")
    assert (four["gap in SEs"].abs() < 0.5).all()
    assert np.allclose(four.se, four["printed se"], rtol=0.2)
book.table(table, "table_5", digits=4)

# %% [markdown]
# **What the headline means.** The effect of HbA1c on the healthy state is −0.105 (SE 0.053), where
# the paper prints −0.109 (0.052). Take a typical site of a typical patient with a high HbA1c, and
# one of a patient with a controlled HbA1c who is alike in the other four covariates. The first is
# less likely to be healthy by about 10 *percentage points*, in a weighted average over the ten
# times. The confidence interval runs from 21 points almost to zero. And it is an association in a
# cross-section, which cannot say whether the diabetes or the gums came first.
#
# Without cluster weights the estimate is similar, −0.093, with a larger standard error, and it is
# not significant. Do not read that as the two methods disagreeing: they differ by a fifth of a
# standard error. BMI's interval looks tiny only because it is for one unit of BMI.
#
# **Why Smoker differs.** The released file cannot hold the paper's smoking variable. The paper
# counts current *and former* smokers, 31% of the patients, and the file marks half as many.

# %%
patients = sites.groupby("id")[["Female", "Hba1c", "Smoker", "CSTime", "y"]].mean()
proportions = patients[["Female", "Hba1c", "Smoker"]].mean()
pd.DataFrame({"in the file": proportions.round(2), "in the paper": [0.76, 0.59, 0.31]})

# %% [markdown]
# ## Does smoking protect?
#
# With the file's variable, smokers' sites come out 10 points *less* likely to be severe, with p =
# 0.017. That is the smallest p-value in our table. The paper, with its own variable, finds no such
# thing, and no dentist would expect it. But we cannot accept the result for HbA1c and wave away a
# stronger one because we dislike it. So we question it. (This fit warns too, as we shall see: among
# the few smokers, hardly any have large pseudo-values.) What do the raw data show?

# %%
severe = sites.state == "Severe"
patients["severe"] = severe.groupby(sites.id).mean()
raw = patients.groupby("Smoker").severe
raw.agg(patients="size", severe="mean", se="sem").round(3)

# %% [markdown]
# The 44 smokers have *more* severe sites, if anything. Where, then, does the estimate come from? It
# is a weighted average over the ten time points (with this fit's own $\rho$, and so its own
# weights), so we take it apart, and fit each point by itself.

# %% tags=["hide-input"]
findings = {"Hba1c": ("Healthy", 0), "Smoker": ("Severe", 3)}
x = sites[formula.split(" + ")].assign(one=1)
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True)
for ax, (term, (state, column)) in zip(axes, findings.items(), strict=True):
    slopes = np.linalg.solve((x.T * w) @ x, (x.T * w) @ y[:, :, column])
    ax.plot(times, slopes[x.columns.get_loc(term)], "o-", color=book.COLOURS[state], label="Alone")
    ax.axhline(fits[state, "CWGEE"].estimate[term], color="black", linestyle="--", label="Overall")
    ax.axhline(0, color="0.7", linestyle="-", linewidth=0.8)
    ax.set(title=f"{term} on P({state})", xlabel="Time point (years since eruption)")
axes[0].set(ylabel="Effect")
axes[0].legend(loc="lower left")
book.figure(
    "gaad_by_time_point",
    number="9.3",
    caption="The two significant effects at each time point, and the overall estimates.",
    alt="HbA1c's effect is between -0.02 and -0.05 from 26 to 50 years, and about -0.1 at the "
    "first point and the last four. Smoker's is near zero at seven points and -0.26 at three.",
)

# %% [markdown]
# Look at the right panel of Figure 9.3. At seven points smoking has almost no effect. All of the
# "protection" is at the last three, beyond 60 years, and it is the same number three times: a
# single step in the estimated curve, carried forward. The left panel is a milder case of the same
# thing. From 26 to 50 years the effect of HbA1c is 2 to 5 points. At the first point, and from 56
# years on, it is 10 or 11.
#
# The two end points carry most of the weight and have the fewest patients, so a few may be
# deciding. Figure 9.4 has one marker for each patient: the mean of the very pseudo-values that
# we regressed by hand.

# %% tags=["hide-input"]
fit_severe = csps.regress(gaad, formula, "Severe", times, correlation="ar1", method="mspack2")
row_sums = np.linalg.inv(fit_severe.working_alpha**lag).sum(axis=1)
y_severe = pd.Series(y[:, :, 3] @ row_sums / row_sums.sum(), sites.index)
means = {"Healthy": patients.y, "Severe": y_severe.groupby(sites.id).mean()}
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for ax, (term, (state, _)) in zip(axes, findings.items(), strict=True):
    for value, (shade, marker, _) in enumerate(plots.SERIES[1:3]):
        who = patients[term] == value
        style = {"color": shade, "markersize": 4, "label": f"{term} = {value}"}
        ax.plot(patients.CSTime[who], means[state][who], marker, **style)
    ax.set(title=state, xlabel="Patient's mean years since eruption")
    ax.legend(loc="lower right")
axes[0].set(ylabel="Patient's mean pseudo-value")
book.figure(
    "gaad_patients",
    number="9.4",
    caption="What each patient contributes to the two regressions.",
    alt="Nearly all patients lie in a thin band just above zero. For the healthy state a few of "
    "the youngest and oldest lie between -4 and 4. For the severe state a few older non-smokers "
    "lie between 1 and 4.",
)

# %% [markdown]
# An effect is roughly the mean of the triangles minus the mean of the squares. Nearly everyone sits
# in a thin band, and a handful lie far out. That is how pseudo-values work
# ([chapter 3](03_pseudo_values.ipynb)): where inspections are scarce, each has to stand for many.
# On the right, the highest are older non-smokers with much severe disease. On the left, the lowest
# is one very young patient with a high HbA1c. We leave out the patients whose mean pseudo-values in
# Figure 9.4 (`means` in the code) are most extreme, and redo the whole analysis.

# %%
rows = {}
for term, state in {"Hba1c": "Healthy", "Smoker": "Severe"}.items():
    extreme = means[state].abs().nlargest(3).index
    for count in range(4):
        keep = ~sites.id.isin(extreme[:count])
        fewer = gaad.take(np.flatnonzero(keep))
        rows[f"{term} on {state}", count] = effects(state, fewer).loc[term]

table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["effect", "left out"]))
table[columns].round(3)

# %% [markdown]
# Without two patients of 288, the smoking effect is gone. We read it as an accident of who was seen
# late, and no evidence that smoking protects. But the same test is as hard on the headline: without
# one patient, the effect of HbA1c is −0.018. (That is more than removing one marker would do, for
# every other pseudo-value is recomputed too.) These are not better estimates, since we chose whom
# to drop by looking at the outcome. They show how few people the first ones rest on.
#
# ## How much rests on the conventions?
#
# Why should one young patient matter so much, even at time points decades later? The authors'
# package and the paper's text differ in [six conventions](02_marginal_estimator.ipynb), such as how
# tied times are treated and where the curves start. To find the one that matters, we begin with
# each estimator and switch one convention at a time to the other's.

# %%
mspack2, paper = csps.METHODS["mspack2"], csps.METHODS["paper"]
CONVENTIONS = ["ties", "at_risk", "start", "grid", "hazard", "value"]


def switches(own, other):
    rows = {"nothing": effects("Healthy", method=own).loc["Hba1c"]}
    for name in CONVENTIONS:
        mixed = replace(own, **{name: getattr(other, name)})
        rows[name] = effects("Healthy", method=mixed).loc["Hba1c"]
    return pd.DataFrame(rows.values(), rows)


switched = {"From mspack2": switches(mspack2, paper), "From paper": switches(paper, mspack2)}

# %% tags=["hide-input"]
ax = plots.coefficients(switched, "Effect of HbA1c on P(Healthy), 95% interval")
ax.set(ylabel="Convention switched")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "gaad_conventions",
    number="9.5",
    caption="The headline estimate when one convention at a time is switched.",
    alt="Seven pairs of intervals. Estimates with everyone starting healthy lie between -0.10 and "
    "-0.26, with wide intervals. Those with an estimated start lie between -0.02 and -0.05.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.table(pd.concat(switched)[[*columns, "warned"]], "gaad_conventions")

# %% [markdown]
# The top row of Figure 9.5 has the two estimators as they are: −0.105 for mspack2 and −0.038 for
# the text. In the row "start" they change sides. With its start estimated from the data, mspack2
# gives −0.023, and with everyone healthy at the start of its grid the text's estimator gives −0.26,
# with a huge interval. Mixtures that keep the healthy start but change the ties or the grid are
# simply very noisy. In the folded table, the fits that warned are exactly those that start everyone
# healthy.
#
# If the curve must start at 1, although most of the earliest sites are already ill, then those few
# sites decide how far it falls at first. The product limit multiplies its steps, so whatever they
# decide scales the curve at every later time. We can see it in their pseudo-values at 45 years,
# three decades after they were inspected.

# %%
earliest = gaad.times < first + 2
print(f"{earliest.sum()} sites of {sites.id[earliest].nunique()} patients were seen before 15.5.")

for method in csps.METHODS:
    at_45 = csps.pseudo_values(gaad, [45], method)[:, 0, 0]
    largest = abs(at_45[earliest]).max()
    print(f"{method}: their largest pseudo-value is {largest:.1f}")

# %% [markdown]
# Each of these stands in for a 0 or a 1. `"isotonic"` has no product limit, so nothing carries
# over. This is what the warnings were about.
#
# ## And on the time points?
#
# Equally spaced points reach into the tails, and AR(1) leans on exactly those two ends. We can undo
# either. The independence working correlation weighs all points alike. Quantiles of the inspection
# times, the default in `csps`, stay where the patients are.

# %%
choices = {
    "equally spaced, AR(1)": {},
    "equally spaced, independence": {"correlation": "independence"},
    "quantiles, AR(1)": {"times": None},
    "quantiles, independence": {"times": None, "correlation": "independence"},
}
by_times = {}
for method in csps.METHODS:
    rows = [effects("Healthy", method=method, **c).loc["Hba1c"] for c in choices.values()]
    by_times[method] = pd.DataFrame(rows, choices)

# %% tags=["hide-input"]
ax = plots.coefficients(by_times, "Effect of HbA1c on P(Healthy), 95% interval")
ax.set(ylabel="Time points")
ax.legend(title="Estimator", loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "gaad_time_points",
    number="9.6",
    caption="The headline estimate under three estimators and four treatments of time.",
    alt="Twelve intervals, all with negative estimates. mspack2's run from -0.05 to -0.105, and "
    "the other two estimators' from -0.02 to -0.04. Only two intervals miss zero, both mspack2's.",
)

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.table(pd.concat(by_times)[[*columns, "warned"]], "gaad_time_points")

# %% [markdown]
# All twelve estimates in Figure 9.6 are negative, and Table 5's is the largest of them. The two
# estimators that take their start from the data agree closely: 4 points at the paper's times, and 2
# at the quantiles. None of their intervals excludes zero. Part of that difference may be real,
# since other time points ask about other ages, and so change the estimand. But the intervals are
# also narrowest at the quantiles, where there are data to answer.
#
# ## The analysis that we would report
#
# For a study of your own we advise `csps.gam`, which [chapter 11](11_adjusted_effects.ipynb)
# explains; here we only read its result. It is a logistic regression of the state that was seen, on
# the covariates and a smooth curve in time, with the cluster weights of chapter 4. It has no time
# points and no start to choose. Each odds ratio is for being in a state *or beyond it*, and
# compares typical sites of typical patients who were seen at the same time. That comparison needs
# no assumption about how the time and the cluster's size are related.
#
# Its variance is not simply chapter 4's sandwich. `gam` takes the larger of that sandwich,
# corrected for small samples, and a binomial variance in which all sites of a patient are equally
# correlated. It then adds a term for the bias that its penalty and its prior may cause, and uses a
# $t$ distribution whose degrees of freedom count the patients who bear on the effect.
# [Chapter 12](12_few_clusters.ipynb#The-variance-of-gam) gives the formula,
# [appendix E](E_specification.ipynb#The-two-variances) every detail, and `advised.methods()` writes
# all this as a paragraph for a manuscript.

# %%
advised = csps.gam(gaad, formula)
print(advised.wald_test("Hba1c"))  # all three states at once
ratios = advised.summary(ratios=True).query("term in ['Hba1c', 'Smoker']")
book.table(ratios, "gaad_odds_ratios", digits=2)

# %% [markdown]
# Smoking no longer protects. A high HbA1c multiplies the odds of each degree of disease by 1.25 to
# 1.52. One of the three intervals excludes 1, but we did not choose that state beforehand, and the
# joint test of all three gives p = 0.083.
#
# Before we trust a model, we should see whether it fits. `gam` checks every fit: it looks for
# windows of time that the curve misses, for an effect that is curved, and for an effect that
# changes with time. Here it gave no warning, so it found none of these. (It does not look for
# interactions between covariates.) `plot_fit` draws the comparison for one covariate, in
# Figure 9.7.

# %%
for ax in advised.plot_fit(by="Hba1c"):
    ax.set(xlabel="Years since eruption")
book.figure(
    "gaad_fit",
    number="9.7",
    caption="Observed proportions with 95% intervals, and the fitted ones, in patients with a "
    "controlled (0) and a high (1) HbA1c.",
    alt="Three panels, for slight or beyond, moderate or beyond, and severe. The lines are flat "
    "near 0.88 in the first, and rise slowly in the others. They pass through every interval.",
)

# %% [markdown]
# Each panel has its own vertical axis. The fitted lines pass through every interval. They are not
# smooth, because each point is the mean fitted value of the patients in one group, whose other
# covariates differ. The intervals are wide beside the gap between the lines, so these data could
# hide a moderate misfit. To return to the scale of Table 5, `standardise` predicts everyone with
# each level of HbA1c in turn, and averages.

# %%
adjusted = advised.standardise("Hba1c", times=[45])
outcomes = {"Healthy": "Healthy", "Moderate or severe": ["Moderate", "Severe"]}
pd.concat({name: adjusted.probability(states) for name, states in outcomes.items()}).round(3)

# %% [markdown]
# At 45 years, a high HbA1c goes with 2.2 points fewer healthy sites (95% confidence interval: 5.2
# fewer to 0.7 more), much as at the quantile time points. Moderate or severe disease is 6.4 points
# more common (1.1 less to 12.9 more). The data lean the paper's way, but 288 people leave the size
# of the effect open. [Chapter 15](15_nhanes.ipynb) puts the question to a larger study.
#
# ## What to remember
#
# - With the authors' conventions Table 5 comes back, apart from a smoking variable that was not
#   released.
# - Every analysis here gives HbA1c a negative effect on the healthy state. Its size and its
#   significance are less firm: `gam`, and the estimators that follow the data, give 2 to 4 points.
# - Plot the pseudo-values by cluster. With 32,735 sites, a result can still rest on one patient.
# - When no unit is seen early, do not assume where units start. Prefer quantiles as time points.
#
# ## Exercises
#
# 1. Only about 12% of sites are healthy. Why should that make you doubt a difference of 10 points?
#    Check against the raw proportions.
# 2. What becomes of smoking's "protection" at the quantile time points?
# 3. How much does the HbA1c estimate of Table 5 move if the bandwidth changes by 10%? Start from
#    `csps.plug_in_bandwidth(gaad.times)`, and pass `bandwidth=` to `effects`.
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# With 59% of patients exposed, it would take about 18% healthy in one group and 8% in the other.
# The proportions that were observed are much closer than that.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
healthy = sites.state == "Healthy"
patients["healthy"] = healthy.groupby(sites.id).mean()
patients.groupby("Hba1c")[["healthy"]].mean().round(3)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# It changes sign, to +0.018 (SE 0.029), and so agrees in direction with the raw proportions.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
effects("Severe", times=None).loc[["Smoker"]].round(3)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# By about a tenth of its standard error, so the bandwidth is not what makes this estimate fragile.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
for factor in (0.9, 1, 1.1):
    h = factor * csps.plug_in_bandwidth(gaad.times)
    row = effects("Healthy", bandwidth=h).loc["Hba1c"]
    print(f"h = {h:.2f}: {row.estimate:.4f} (SE {row.se:.4f})")

# %% [markdown]
# ## Further reading
#
# - [Fernandes et al. (2009)](notation.md#Fernandes-2009) is the report of the GAAD study itself.
# - [Lan et al. (2017)](notation.md#Lan-2017) is the earlier regression for such data, against which
#   the paper measures its own.
# - [Williamson, Datta and Satten (2003)](notation.md#Williamson-2003) introduce the cluster weights
#   that Table 5 uses.
