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
# # 13. Checking the assumptions (beyond §6)
#
# **What goes wrong if the time of an inspection is not left to chance, and can we put it right?**
#
# [Chapter 3](03_pseudo_values.ipynb) found that regression on pseudo-values needs the inspection
# time to be independent of three things: the covariates, the cluster's size, and the disease
# itself. The spline and `gam` need only the last of these, provided that we read their curves as
# describing the patients found at each age, whose mix may change from one age to the next. In this
# chapter we take one simulated study, break each assumption in turn, and compare the results with
# the truth. The first two assumptions can be checked, and repaired by weighting. The third cannot
# be checked, but we can ask how much a failure would matter. We then apply the same tools to the
# paper's real study. The paper's §6 leaves these questions open. The ideas are standard, and their
# adaptation to current status data is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - check whether the covariates or the cluster's size predict the inspection time;
# - say which methods need weights if they do, and what is estimated with and without them;
# - test whether cluster size is informative;
# - run a sensitivity analysis for inspections that the disease prompts.
#
# > **Model.** Those of chapters [4](04_estimating_equations.ipynb), [10](10_spline_curves.ipynb)
# > and [11](11_adjusted_effects.ipynb). The weights add a model for who is inspected when.
# >
# > **Estimand.** Prevalences and effects for the typical unit of a typical cluster, among the
# > clusters of age $t$ (and with the given covariates). Reweighting changes this estimand.
# >
# > **Assumptions.** For the weights, the inspection time is normal given the covariates. The
# > sensitivity parameter $\gamma$ is assumed, and is never estimated.

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, extensions, study

LIVE = False  # True reruns the stored simulations in full.
book.start()

# %% [markdown]
# ## The running study
#
# We use the dental study of [chapter 0](00_tour.ipynb), in which each patient is seen once, and all
# of her sites are examined at that age. It was simulated from the design of
# [chapter 1](01_the_problem.ipynb), with one unit of time standing for 20 years. Smokers' sites
# fall ill earlier. Each patient also has a hidden *resistance* $\nu$, a normal random effect that
# delays disease in all of her sites. Her number of sites is 2 plus a Poisson count with mean
# $\exp(2.2 + 2\nu - 0.3 \times \text{smoker})$, so patients who are prone to disease have fewer
# sites. Here is the recipe. We draw 5,000 patients in place of 300, so that a bias will stand out
# from the noise of sampling.

# %%
disease = {"delta1": -0.25, "nu_sd": 0.3}  # smoking's effect on the log age at onset; SD of ν
ages = {"shape": 4, "scale": 2.7, "shared_time": True}  # of a Weibull distribution
sizes = {"base": 2.2, "on_nu": 2, "on_z1": -0.3}  # the three numbers in the Poisson mean
recipe = study.Informative(clusters=5000, **disease, **ages, **sizes)
YEARS = 20


# %%
def draw_sites(design, rng):
    drawn = design.simulate(rng)
    table = pd.DataFrame({"patient": drawn.cluster, "smoker": drawn.z1})
    table["size"] = table.groupby("patient").smoker.transform("size")
    table[["age", "ill_at", "severe_at"]] = YEARS * drawn[["time", "exit1", "exit2"]]
    return table


sites = draw_sites(recipe, rng=1)
sites.head(3).round(1)

# %% [markdown]
# A real study would not know the last two columns, the ages at which each site falls ill and
# becomes severe. Because we do, we can call a patient in at any age we like and see what the
# dentist would have found. Every experiment below changes only who is seen, or when. The course of
# the disease stays the same.


# %%
def inspect(sites, age):
    still = [age < sites.ill_at, age < sites.severe_at]
    seen = sites.assign(age=age, stage=np.select(still, ["Healthy", "Moderate"], "Severe"))
    return csps.CurrentStatus(seen, "age", "stage", study.GRAPH, cluster="patient")


as_planned = inspect(sites, sites.age)
as_planned

# %% [markdown]
# ## Times that depend on covariates
#
# Let every smoker come to the clinic ten years later than planned. Among the young we then see
# mostly non-smokers, and among the old mostly smokers. To check for such a dependence, regress the
# inspection time on the covariates. `inspection_dependence` does this with cluster weights.

# %%
smokers_later = inspect(sites, sites.age + 10 * sites.smoker)
extensions.inspection_dependence(smokers_later, "smoker")

# %% [markdown]
# The check finds the shift of ten years. $R^2$ is the proportion of the variance of the ages that
# the covariates explain. The last line concerns cluster size, which is the subject of the next
# section. The left of Figure 13.1 shows the two groups' ages.

# %% tags=["hide-input"]
w = smokers_later.weights("cluster")
panels = {"As seen": w, "Reweighted": w * extensions.inspection_weights(smokers_later, "smoker")}

_, axes = plt.subplots(1, 2, figsize=(9, 2.7), sharey=True)
edges = np.arange(5, 101, 5)
for ax, (title, weight) in zip(axes, panels.items(), strict=True):
    for smoker, label, style in ((0, "Non-smokers", "-"), (1, "Smokers", "--")):
        here = sites.smoker == smoker
        height, _ = np.histogram(
            smokers_later.times[here], edges, weights=weight[here], density=True
        )
        ax.stairs(height, edges, color="black", linestyle=style, label=label)
    ax.set(title=title, xlabel="Age at inspection (years)")
axes[0].set(ylabel="Density")
axes[1].legend()
book.figure(
    "inspection_weights",
    number="13.1",
    caption="The ages at which smokers and non-smokers were seen, before and after reweighting.",
    alt="Left: two bell-shaped histograms, ten years apart. Right: the two nearly coincide.",
)

# %% [markdown]
# Chapter 3 showed why this harms pseudo-values. On average, a pseudo-value multiplies a unit's
# departure from the overall curve by $f(t \mid Z)/f(t)$, where $f$ is the density of the inspection
# times. Smokers are now scarce at 35, so at that age their departure is understated. The repair is
# to weight each unit by the inverse of that ratio, at its own inspection time $C_{ij}$:
#
# $$
# \frac{f(C_{ij})}{f(C_{ij} \mid Z_{ij})} . \tag{13.1}
# $$
#
# A smoker who came young is rare among smokers, and so counts for more. Eq. 13.1 is known as a
# *stabilised weight* ([Robins, Hernán and Brumback 2000](notation.md#Robins-2000)). In the
# reweighted sample the age at inspection is independent of smoking, as the right of Figure 13.1
# shows. To compute the weight we take both densities to be normal. The numerator has the mean age
# of all patients, and the denominator the mean age of the patient's own group.

# %%
age = smokers_later.times
w = smokers_later.weights("cluster")

overall_mean = np.average(age, weights=w)
group_means = [np.average(age, weights=w * (sites.smoker == group)) for group in (0, 1)]
print(
    f"Mean age {overall_mean:.1f}: non-smokers {group_means[0]:.1f}, smokers {group_means[1]:.1f}"
)


# %%
def density(mean):
    variance = np.average((age - mean) ** 2, weights=w)
    return stats.norm.pdf(age, mean, np.sqrt(variance))


ratio = density(overall_mean) / density(np.take(group_means, sites.smoker))
by_hand = ratio / np.average(ratio, weights=w)  # so that the mean weight is one

# %%
weights = extensions.inspection_weights(smokers_later, "smoker")
assert np.allclose(by_hand, weights)

both = pd.DataFrame({"age": age, "smoker": sites.smoker, "by hand": by_hand, "csps": weights})
both.groupby(sites.patient).first().groupby("smoker").head(2).round(2)

# %% [markdown]
# The method `reweighted` carries these weights into every step of an analysis. Let us estimate the
# effect of smoking on the chance that a site is healthy, at three ages. We use pseudo-values
# without and with the weights, and then `gam` without them.

# %%
AGES = np.array([35, 45, 55])


def by_pseudo_values(sample):
    fit = csps.regress(
        sample, "smoker:C(age)", "Healthy", AGES, method="isotonic", bandwidth="auto"
    )
    return fit.params.filter(like="smoker").to_numpy()


# %%
truth = recipe.truth(AGES / YEARS, z1=1) - recipe.truth(AGES / YEARS, z1=0)
adjusted = csps.gam(smokers_later, "smoker").standardise("smoker", AGES)

differences = pd.DataFrame({"The truth": truth.Healthy.to_numpy()}, pd.Index(AGES, name="Age"))
differences["Pseudo-values, as seen"] = by_pseudo_values(smokers_later)
differences["Pseudo-values, reweighted"] = by_pseudo_values(smokers_later.reweighted(weights))
differences["gam, as seen"] = adjusted.probability("Healthy").difference[1].to_numpy()
book.table(differences.T, "smokers_later", digits=2)

# %% [markdown]
# Without the weights, pseudo-values find less than a third of the true risk difference at 35. With
# them, the estimates scatter around the truth. `gam` is close to the truth without any weights,
# because it compares smokers with non-smokers of the same age, and so does not depend on how many
# of each there are.
#
# The plain spline, which has no covariates, is affected in another way. It describes the patients
# who were seen at each age, and few of those seen at 35 now smoke, so it finds them healthier than
# before.

# %%
for name, sample in {"As planned": as_planned, "Smokers later": smokers_later}.items():
    curves = csps.occupation(sample, [35], method="spline", weights="cluster")
    print(f"{name}: P(Healthy at 35) = {curves.probabilities.Healthy.item():.2f}")

# %% [markdown]
# That is a correct description of the 35-year-olds in this study, but not of a population in which
# half smoke. To hold the covariates fixed across ages, use the adjusted curves of `standardise`, as
# we did for the table, or reweight.
#
# Neither `gam` nor the weights can compare groups that were never seen at the same ages (exercise
# 1). `gam` also relies on its formula being right. Where the groups' ages hardly overlap, its
# comparison rests on the shape of the curve, and an error in that shape can be mistaken for an
# effect. [Appendix B](B_validation.ipynb#Tests) measures this for each method.
#
# ## Times that depend on cluster size
#
# People lose teeth as they age, so in a real dental study the patients with few sites are older. To
# imitate this, we go back to the planned ages, and let the patients with eight sites or fewer come
# ten years later. The formula `"1"` has no covariates, so it checks the size alone.

# %%
delay = 10 * (sites["size"] <= 8)
small_later = inspect(sites, sites.age + delay)
extensions.inspection_dependence(small_later, "1")

# %% [markdown]
# The check finds that the largest clusters are much younger than the smallest. (It fits a straight
# line in the *rank* of the size, and a line through a step of ten years overshoots at both ends.)
#
# The mix of patients now changes with age. Most young patients have many sites, and are resistant
# to disease, while many old ones have few. So "the typical unit of a typical cluster" can mean two
# things. Write $\pi(t \mid n)$ for the prevalence at age $t$ in clusters of size $n$. We can
# average it over the sizes found *at that age*, or over the sizes of *all* clusters:
#
# $$
# \pi_{\text{age}}(t) = \sum_n \pi(t \mid n) \Pr(n_i = n \mid C = t) , \tag{13.2}
# $$
#
# $$
# \pi_{\text{all}}(t) = \sum_n \pi(t \mid n) \Pr(n_i = n) . \tag{13.3}
# $$
#
# Eq. 13.2 describes **the typical unit of a typical cluster, among the clusters of age $t$**. It
# answers the question "if I pick a patient of 35, and then one of her sites, how likely is it to be
# healthy?" This is the estimand of the spline, and, among clusters with the same covariates, of
# `gam`. Both estimate the curve at $t$ from the patients seen near $t$, so they need no assumption
# about how size and age are related. Eq. 13.3 describes a population that keeps the same mix of
# sizes at every age. The two are equal if the inspection time is independent of the size.
#
# We can compute both from the hidden ages of onset, in a population ten times as large. For
# Eq. 13.3 every patient counts once. For Eq. 13.2, Bayes' rule says to count each patient in
# proportion to her chance of being seen at age $t$, which is the Weibull density, moved by her
# delay.

# %%
population = draw_sites(replace(recipe, clusters=50_000), rng=2)
population["delay"] = 10 * (population["size"] <= 8)
planned_age = stats.weibull_min(recipe.shape, scale=YEARS * recipe.scale)


# %%
def true_prevalences(population, t):
    healthy = population.ill_at > t
    once_each = 1 / population["size"]
    seen_at_t = planned_age.pdf(t - population.delay)
    among_age = np.average(healthy, weights=once_each * seen_at_t)
    among_all = np.average(healthy, weights=once_each)
    return {"Truth, among patients of that age": among_age, "Truth, among all": among_all}


# %% [markdown]
# To estimate Eq. 13.3 we need the weights of Eq. 13.1 again, with the cluster's size among the
# things that predict the age. `size=True` adds a cubic in the rank of the size. We fit the spline
# without and with those weights.

# %%
weights = extensions.inspection_weights(small_later, "1", size=True)
samples = {"Spline, as seen": small_later, "Spline, reweighted": small_later.reweighted(weights)}

fine = np.arange(25, 66, 2)
prevalences = pd.DataFrame([true_prevalences(population, t) for t in fine], fine)
for name, sample in samples.items():
    curves = csps.occupation(sample, fine, method="spline", weights="cluster")
    prevalences[name] = curves.probabilities.Healthy.to_numpy()

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for ax, name in zip(axes, samples, strict=True):
    ax.plot(prevalences[name], "-", color=book.COLOURS["Healthy"], linewidth=3, label="Spline")
    for column, style in zip(prevalences.columns[:2], ("k--", "k:"), strict=True):
        ax.plot(prevalences[column], style, label=column)
    ax.set(title=name, xlabel="Age (years)")
axes[0].set(ylabel="P(Healthy)", ylim=(0, 1))
axes[0].legend(loc="lower left")
book.figure(
    "two_estimands",
    number="13.2",
    caption="The prevalence of health when patients with few sites are seen ten years later. The "
    "two true curves are Eq. 13.2 (dashed) and Eq. 13.3 (dotted).",
    alt="Two falling true curves, the dashed one above the dotted one until about 55. On the left "
    "the spline lies near the dashed curve, and on the right near the dotted one.",
)

# %%
book.table(prevalences.loc[AGES].rename_axis("Age").T, "two_estimands", digits=2)

# %% [markdown]
# In Figure 13.2 and the table, the two truths are seven points apart at 35. The spline as seen
# follows the first, and the reweighted spline follows the second, each to within two points at the
# table's ages. So neither is wrong, but they answer different questions. (Below 30 the reweighted
# spline strays, because it rests on the very few small clusters that were seen so young.) Exercise
# 3 makes the same check for `gam`.
#
# We use the first estimand throughout the book, because it describes people who exist. Where teeth
# are lost with age, no real population keeps its mix of sizes. The first estimand has a limit of
# its own, though. Its curve compares different patients at different ages, so it reflects the
# changing mix as well as the progress of disease. A median age read from it is the age at which the
# prevalence reaches one half, and need not be the median age at onset of any one group followed
# through life. The spline also assumes that the prevalence of disease never falls with age, which a
# changing mix could violate; `csps` warns if the data contradict it. Reweight when the dependence
# comes from the way in which the study was run, as when a clinic happened to call its small
# families in last. Reweighting also shows how much of a result is due to the changing mix.
#
# Pseudo-values are a different matter. They multiply each size's departure from the overall curve
# by $f(t \mid n_i)/f(t)$, so without the weights they estimate neither Eq. 13.2 nor Eq. 13.3 in
# general. [Chapter 3](03_pseudo_values.ipynb) has an example. With the weights they estimate
# Eq. 13.3.
#
# ## Is cluster size informative here?
#
# The two estimands differ only because clusters of different sizes differ in their disease, which
# is what *informative cluster size* means.
# [Nevalainen, Oja and Datta (2017)](notation.md#Nevalainen-2017) give tests of whether an outcome's
# distribution depends on the cluster's size. With current status data we must also compare clusters
# at equal ages, since small clusters would look sicker merely by being older. So we use a
# regression. Its response is the number of transitions that a site has made: 0 if it is healthy, 1
# if moderate, and 2 if severe. Its covariates are the rank of the cluster's size, scaled to run
# from 0 to 1, and a cubic in the rank of the age.

# %%
size_rank = stats.rankdata(small_later.cluster_sizes)
size_rank = (size_rank - size_rank.min()) / np.ptp(size_rank)
age_rank = stats.rankdata(small_later.times) / len(small_later)

cubic = np.vander(age_rank, 4)  # the powers from 3 down to 0
x = np.column_stack([size_rank[small_later.clusters], cubic])

# %% [markdown]
# Weighted least squares gives the coefficient of size. `cluster_size_test` adds the CR3 standard
# error of [chapter 12](12_few_clusters.ipynb#CR3). Given a state, it tests that state's prevalence
# in place of the number of transitions.

# %%
weighted = x.T * small_later.weights("cluster")
slope = np.linalg.solve(weighted @ x, weighted @ small_later.states)[0]

test = extensions.cluster_size_test(small_later)
assert np.isclose(slope, test.estimate)
print(f"By hand: {slope:.3f}")
test

# %% [markdown]
# At equal ages, a site in the largest cluster has made 1.3 transitions fewer than a site in the
# smallest. The p-value is too small to print, so size is certainly informative. Do not use this
# test to choose the weights, however. They follow from the question that you ask, and
# [cost little](07_simulation_inference.ipynb) when size is not informative.
#
# ## Inspections that the disease prompts
#
# Every method in this book assumes that being ill is not the reason for being seen. Suppose instead
# that a diseased site is $\gamma$ times as likely to be inspected as a healthy one of the same age
# and covariates, perhaps because it hurts. The inspections are then called *informative*, or
# *outcome-dependent*. By Bayes' rule, the odds of disease among the inspected sites are $\gamma$
# times the true odds. The data cannot reveal $\gamma$, because a sample with much disease looks the
# same whether disease is common or only more likely to be seen.
#
# We go back to the planned ages once more, and let the dentist record only one in three of the
# healthy sites, so that $\gamma = 3$. In one version she does so in all patients, and in another
# only in smokers.

# %%
rng = np.random.default_rng(1)
overlooked = (as_planned.frame.stage == "Healthy") & (rng.random(len(sites)) > 1 / 3)

prompted_in_all = as_planned.subset(~overlooked)
prompted_in_smokers = as_planned.subset(~(overlooked & (sites.smoker == 1)))
print(f"Of {len(sites):,} sites, {len(prompted_in_all):,} and {len(prompted_in_smokers):,} remain.")

# %% [markdown]
# If we knew $\gamma$, we could undo the selection by counting each diseased site that it favoured
# as $1/\gamma$ of a site, in its cluster's size as well. With $D_{ij} = 1$ for those sites and 0
# for the others, the cluster weight $1/n_i$ becomes
#
# $$
# w_{ij} = \frac{\gamma^{-D_{ij}}}{\sum_{j'} \gamma^{-D_{ij'}}} . \tag{13.4}
# $$
#
# `extensions.prompted` makes this correction. Here is the weight of one site in each stage, for the
# first smoker who has a healthy one.

# %%
seen = prompted_in_smokers.frame
favoured = (seen.stage != "Healthy") & (seen.smoker == 1)
counts_as = favoured.map({True: 1 / 3, False: 1})
by_hand = counts_as / counts_as.groupby(seen.patient).transform("sum")

# %%
corrected = extensions.prompted(prompted_in_smokers, gamma=3, among="smoker")
both = seen[["patient", "stage"]].assign(by_hand=by_hand, csps=corrected.weights("cluster"))
assert np.allclose(both.by_hand, both.csps)

example = seen.query("smoker == 1 and stage == 'Healthy'").patient.iloc[0]
both[both.patient == example].drop_duplicates("stage").round(3)

# %% [markdown]
# We shall return to this warning. First we estimate the odds ratio of smoking, on a site's being
# moderate or severe, in each version of the study. We do so with cluster weights and without them.
# The two columns have different estimands, so compare each only with its own first row.

# %%
versions = {
    "Every site recorded": as_planned,
    "Prompted in all patients": prompted_in_all,
    "Prompted in smokers": prompted_in_smokers,
    "Prompted in smokers, corrected": corrected,
}

# %%
odds_ratios = pd.DataFrame(index=list(versions))
for weighting, label in {"cluster": "Cluster weights", "none": "No cluster weights"}.items():
    fits = [csps.gam(sample, "smoker", weights=weighting) for sample in versions.values()]
    odds_ratios[label] = [np.exp(fit.params["Moderate", "smoker"]) for fit in fits]
book.table(odds_ratios, "prompted_odds_ratios", digits=2)

# %% [markdown]
# Read the second column first. Prompting that is common to all patients multiplies both groups'
# odds by three, and leaves their ratio almost unchanged (exercise 2). Prompting in smokers alone
# triples the odds ratio, and the correction with the right $\gamma$ restores it. So the prompting
# to fear is the kind that differs between the groups compared.
#
# (The check of fit warned about one of these eight fits, the uncorrected one with prompting in
# smokers. Overlooking healthy sites inflates the odds of *severe* disease more in the young, who
# have many healthy sites, so the odds ratio for that state is no longer constant. Do not count on
# such a warning, for a real effect that changes with age would look the same.)
#
# With cluster weights the correction is incomplete, as the earlier warning about small clusters
# said. Eq. 13.4 only moves weight among the recorded sites of one patient. If none of her healthy
# sites was recorded, which is common in a cluster of ten or fewer, there is nothing to move it to.
# For the same reason, Eq. 13.4 corrects for which of a patient's sites are seen, and not for which
# patients come. In a study without clusters, each unit is simply weighted by $\gamma^{-D}$, and
# that does correct for who comes.
#
# In a real study $\gamma$ is unknown. We then do a *sensitivity analysis*: we repeat the analysis
# over a range of values, and see how far the answer moves. The next section has one.
#
# ## The checks applied to GAAD
#
# We now leave the simulated study for the real one of [chapter 9](09_gaad.ipynb). Its sites have
# four states (healthy, slight, moderate and severe), so a site can have made up to three
# transitions. First, do the covariates or the number of sites predict the inspection time?

# %%
gaad = book.gaad()
formula = "BMI + Female + Hba1c + Maxilla + Smoker"
extensions.inspection_dependence(gaad, formula)

# %% [markdown]
# Both do. Women were inspected later and heavier patients earlier, and the patients with the most
# sites have inspection times 12 years earlier than those with the fewest. So the paper's
# pseudo-values rest on two assumptions that do not hold exactly. Cluster size is also informative,
# as the paper's Figure 1 suggests by eye. Figure 13.3 shows the trend.

# %%
test = extensions.cluster_size_test(gaad)
test

# %% tags=["hide-input"]
test.plot().legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
book.figure(
    "gaad_cluster_size",
    number="13.3",
    caption="Each GAAD patient's mean number of transitions, adjusted for time, against their "
    "number of sites.",
    alt="A wide cloud of points with a falling trend: patients with more sites have less disease.",
)

# %% [markdown]
# At equal times, a site of the patient with the most sites has made half a transition fewer than
# one of the patient with the fewest. The two estimands of Eqs. 13.2 and 13.3 can therefore differ.
# `gam` is valid for the first as it stands, and reweighting shows whether the second tells another
# story. We follow the odds ratio of a high HbA1c on a site's being moderate or severe.

# %%
weights = extensions.inspection_weights(gaad, formula, size=True)
fits = {
    "As seen": csps.gam(gaad, formula),
    "Reweighted": csps.gam(gaad.reweighted(weights), formula),
}

ratios = csps.Comparison(fits).summary(ratios=True)
book.table(ratios.loc["Moderate"].loc["Hba1c"], "gaad_inspection_weights")

# %% [markdown]
# The odds ratio hardly changes, and the weights widen its interval. Bear in mind that `gam` gives
# three odds ratios for a high HbA1c: for slight or worse, for moderate or worse, and for severe. We
# picked the second after seeing that it had the smallest p-value. The joint test of all three is
# the fair summary of the evidence, and it is not significant at the 5% level:

# %%
fits["As seen"].wald_test("Hba1c")

# %% [markdown]
# For the sensitivity analysis, we give `inspection_sensitivity` our analysis as a function, and it
# repeats that for each $\gamma$. It reports the *tipping point*, which is the $\gamma$ nearest to
# one at which the confidence interval reaches no effect. GAAD's patients have about a hundred sites
# each, so Eq. 13.4 has enough to work with. The tables show log odds ratios. In the first, moderate
# and severe sites are favoured in all patients.


# %%
def analysis(sample):
    return csps.gam(sample, formula)


question = {"term": ("Moderate", "Hba1c"), "diseased": ["Moderate", "Severe"]}
common = extensions.inspection_sensitivity(gaad, analysis, gammas=[1 / 4, 4], **question)
common

# %% [markdown]
# In the second, they are favoured only in the patients with a high HbA1c.

# %%
gammas = [1 / 4, 1.25, 2, 4]
unequal = extensions.inspection_sensitivity(
    gaad, analysis, gammas=gammas, among="Hba1c", **question
)
unequal

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
common.plot(axes[0]).set(title="Prompted in all patients", ylabel="Log odds ratio, 95% interval")
unequal.plot(axes[1]).set(title="Only in those with a high HbA1c", ylabel="")
book.figure(
    "gaad_sensitivity",
    number="13.4",
    caption="The effect of a high HbA1c on the log odds of a moderate or severe site, if such sites "
    "were γ times as likely to be seen.",
    alt="Left: the effect moves a little, and its interval stays above zero. Right: it falls "
    "steadily with gamma, and its interval reaches zero a little above one.",
)

# %% [markdown]
# If the prompting is the same in all patients (Figure 13.4, left), the interval stays above zero
# for every $\gamma$ that we tried. The odds ratio does move, between about 1.4 and 1.7. It would
# stay fixed if the correction divided both groups' overall odds by $\gamma$, as in exercise 2. But
# Eq. 13.4 divides the odds *within each patient*, and the odds of an average over unlike patients
# change by less than $\gamma$, and not equally in the two groups.
#
# If the prompting acts only in patients with a high HbA1c (right), a $\gamma$ of about 1.1 is
# enough for the interval to reach zero, and one a little under 2 removes the effect altogether.
# Whether such values are plausible is a question for those who know the study. GAAD probed every
# site that was present, so the likelier distortion runs the other way: the worst teeth had already
# been lost, which is a $\gamma$ *below* one. If that happened more often with a high HbA1c, the
# true effect is larger than the one we see.
#
# ## The same tools over many samples
#
# One sample can show a large bias, but it cannot show whether intervals cover or tests keep their
# level. For that we have stored simulations of [chapter 1](01_the_problem.ipynb)'s design, of which
# the running study is one version. Each number is followed by ± its Monte Carlo standard error. The
# first table concerns the weights of Eq. 13.1 in regression on pseudo-values, with 500 samples of
# 200 clusters. The true prevalence there is that of Eq. 13.3.

# %% tags=["hide-input"]
MEASURES = {"bias": "Bias", "mcsd": "Empirical SD", "ase": "Mean SE", "coverage": "Coverage"}


def in_words(results, labels, *measures):
    table = book.with_error(results.set_index(labels), *measures)
    return table.rename(columns=MEASURES)


shifted = study.results("inspection", LIVE).query("analysis != 'diagnostic'")
shifted["Seen later"] = shifted.time_shift.map({0: "No one", 1: "The exposed"})
small = study.results("small_later", LIVE).sort_values("of", kind="stable")
small["Seen later"] = "Small clusters"

results = pd.concat([shifted.assign(of="effect"), small], ignore_index=True)
results["Estimate"] = results.of.map({"effect": "Risk difference", "level": "Prevalence"})
results["Reweighted"] = np.where(results.analysis.isin(["weighted", "repaired"]), "Yes", "No")
labels = ["Seen later", "Estimate", "Reweighted"]
book.table(in_words(results, labels, "bias", "mcsd", "coverage"), "inspection")

# %% [markdown]
# The weights change nothing when they are not needed. When the exposed are seen later, they remove
# the bias at a small cost in precision. When small clusters are seen later, they remove most of the
# prevalence's bias and restore its coverage. They are not exact there, because those times are not
# normal. The risk difference was hardly biased in that case, and the weights do not improve it. So
# when only the size predicts the time, reweight for prevalences, and treat a reweighted effect as a
# check.
#
# The second table concerns Eq. 13.4 with the right $\gamma$, which is 3. It shows the risk
# difference by pseudo-values with cluster weights, whose true value is 0.11, in 300 samples.

# %% tags=["hide-input"]
results = study.results("prompted", LIVE).query("of == 'effect'")
results["Cluster sizes"] = np.where(results.design == "Informative", "Mostly 2 to 5", "About 100")
results["Prompted in"] = np.where(results.setting == "prompted", "All clusters", "The exposed")
results["Corrected"] = np.where(results.analysis == "repaired", "Yes", "No")
labels = ["Cluster sizes", "Prompted in", "Corrected"]
book.table(in_words(results, labels, "bias", "coverage"), "prompted")

# %% [markdown]
# With clusters as large as GAAD's, the correction removes the bias. With very small clusters it
# fails, and can even make the bias worse. Notice also that a risk difference, unlike an odds ratio,
# is biased by prompting that is common to all.
#
# The last table shows how often the test of informative cluster size rejects, in 1,000 samples. The
# strength of the dependence is the coefficient of the patient's resistance $\nu$ in the Poisson
# mean of her number of sites. It is 2 in the running study, and 3 in the paper's design.

# %% tags=["hide-input"]
results = study.results("cluster_size", LIVE).fillna({"time_shift": 0})
results["Seen later"] = np.where(results.time_shift > 0, "Small clusters", "No one")
results = results.rename(columns={"on_nu": "Strength", "clusters": "Clusters"})
rejections = in_words(results, ["Seen later", "Strength", "Clusters"], "rejection").rejection
book.table(rejections.unstack(), "cluster_size")

# %% [markdown]
# At a strength of zero the type I error is 4–6%, even if the small clusters are seen later. With
# 200 clusters the test nearly always finds a dependence that is far weaker than the paper's.
#
# ## What to remember
#
# - Regression on pseudo-values needs an inspection time that neither the covariates nor the
#   cluster's size predict. Check this with `inspection_dependence`, and reweight if it fails.
# - The spline and `gam` need no such weights. They describe the typical unit of a typical cluster
#   among the clusters of age $t$. Reweighting by size gives a different estimand, in which the mix
#   of sizes is the same at every age.
# - No method can compare groups that were never inspected at the same ages.
# - Every method needs inspections that the disease does not prompt, and the data cannot check that.
#   Report a tipping point, above all for prompting that differs between the groups compared.
#
# ## Exercises
#
# 1. Let the smokers come 40 years later in place of 10. What happens to the weights, and why?
# 2. In truth 20% of unexposed and 40% of exposed units are diseased. Diseased units are three times
#    as likely to be seen, in both groups. What risk difference and odds ratio do we observe?
# 3. Fit `gam` to `small_later`, and predict the chance that a non-smoker's site is healthy at 35.
#    Which of the two truths does it estimate?
# 4. Cluster weights imitate drawing one unit from each cluster. *Within-cluster resampling*
#    ([Hoffman, Sen and Weinberg 2001](notation.md#Hoffman-2001)), which the paper's Discussion
#    mentions, really makes that draw, analyses the independent units that it gives, and averages
#    over many draws. Its variance is the mean variance within the draws, less the variance between
#    them. Why is the second subtracted? Try `extensions.within_cluster_resampling`, which takes the
#    arguments of `regress`, on 300 patients of the running study. Has it any advantage over cluster
#    weights?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# They become extreme, and `csps` warns. Hardly any smoker is seen young, and hardly any non-smoker
# old, so those few must stand for their whole group. The data hold almost no comparison at equal
# ages, and no weighting can supply one.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
far_apart = inspect(sites, sites.age + 40 * sites.smoker)
weights = extensions.inspection_weights(far_apart, "smoker")
print(f"Largest weight: {weights.max():.0f}")

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# The odds $1/4$ and $2/3$ become $3/4$ and $2$, so we see 43% and 67%. The difference moves from
# 0.20 to 0.24, but the odds ratio stays at $8/3$, since both odds were tripled. For the same reason
# a case–control study can estimate an odds ratio.
#
# </details>
#
# <details><summary>Solution 3</summary>
#
# It estimates the first, Eq. 13.2, now among the non-smokers of that age. Its interval holds that
# truth, and the other truth lies just below the interval.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
for name, value in true_prevalences(population.query("smoker == 0"), 35).items():
    print(f"{name}: {value:.3f}")
csps.gam(small_later, "smoker").predict({"smoker": 0}, times=[35]).head(1).round(3)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# One draw discards most of the data, and its variance includes the noise of that draw. Averaging
# over the draws removes this noise, so we subtract it from the variance too.
#
# The method has no advantage here. In one sample the two estimates differ a little, partly because
# a draw has fewer units and so gets a wider bandwidth. The table shows 150 simulated samples with
# 100 draws each, in which the two agree on average and are about equally precise. But with 30
# clusters the standard error of resampling is too small, and only 136 of its 150 intervals cover.
# If the true coverage were 95%, the Monte Carlo standard error would be
# $\sqrt{0.95 \times 0.05 / 150} = 0.018$, and so few would cover in only 2% of such simulations.
# Resampling also needs many fits in place of one, and gives another answer for each seed. Its
# variance, being a difference, can even be negative.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
few = draw_sites(replace(recipe, clusters=300), rng=1)
question = (inspect(few, few.age), "smoker", "Healthy", AGES)
weighted = csps.regress(*question, method="isotonic")
resampled = extensions.within_cluster_resampling(*question, method="isotonic", resamples=100, rng=1)

draws = resampled.estimates["smoker"]
by_hand = np.sqrt(resampled.within.loc["smoker", "smoker"] - draws.var(ddof=0))
assert np.isclose(by_hand, np.sqrt(resampled.cov_params().loc["smoker", "smoker"]))
print(f"Resampling      {draws.mean():.3f} (SE {by_hand:.3f})")
print(f"Cluster weights {weighted.params['smoker']:.3f} (SE {weighted.bse['smoker']:.3f})")

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
results = study.results("resampling", LIVE).rename(columns={"clusters": "Clusters"})
results["Method"] = results.analysis.map({"CWGEE": "Cluster weights", "WCR": "Resampling"})
results = results.dropna(subset="Method")

print(f"Chance that at most 136 of 150 cover: {stats.binom.cdf(136, 150, 0.95):.3f}")
book.table(in_words(results, ["Clusters", "Method"], *MEASURES), "resampling")

# %% [markdown]
# ## Further reading
#
# - [Robins, Hernán and Brumback (2000)](notation.md#Robins-2000) is the usual source for stabilised
#   weights. There they balance an exposure, where we balance the inspection time.
# - [Seaman, Pavlou and Copas (2014)](notation.md#Seaman-2014) review the methods for informative
#   cluster size.
# - [Nevalainen, Oja and Datta (2017)](notation.md#Nevalainen-2017) test for informative cluster
#   size without a model for the trend. Their tests are in the R package htestClust.
# - [Williamson, Datta and Satten (2003)](notation.md#Williamson-2003) propose cluster weights as
#   the simpler counterpart of within-cluster resampling.
