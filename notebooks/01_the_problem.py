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
# # 1. The problem (§1)
#
# **What does a single inspection hide, and why does the number of teeth matter?**
#
# A dentist probes the gum at six places, called *sites*, around each tooth, and grades each site
# from healthy to severely diseased. Each patient comes once. From that one visit we want to learn
# how the disease advances over the years, and whether a risk factor such as poorly controlled
# diabetes speeds it up. The paper's data, from a study of Gullah-speaking African Americans with
# diabetes (GAAD; [Fernandes et al. 2009](notation.md#Fernandes-2009)), are hard in two separate
# ways: no one saw when any site fell ill, and the sickest patients have the fewest teeth left to
# inspect. This chapter shows each difficulty by itself, first on simulated patients whose whole
# history we know, then on real ones.
#
# **Objectives.** After this chapter you can:
#
# - recognise current status data, and say why Kaplan–Meier cannot use them;
# - describe the simulated study that runs through this book;
# - explain how single inspections can reveal a curve over time, and what that assumes;
# - tell the typical site from the typical site of a typical patient, and weight for either.
#
# Symbols, terms and references are collected on [one page](notation.md).

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import expit

import csps
from csps import book, study

book.start()

# %% [markdown]
# ## A study in which we know the truth
#
# A method is best judged on data whose right answer is known, so most of this book uses the
# simulated study of the paper's §4. It is a *multistate model*
# ([Andersen and Keiding 2002](notation.md#Andersen-2002)): at any time $t$ a site is in one state,
# $X(t)$, out of a short list. It starts **healthy** (state 1), becomes **moderately** diseased (2)
# and then **severely** (3). It never heals and never skips a state. Two numbers therefore tell its
# whole history: the time $T_1$ at which it leaves the healthy state, and the time $T_2$ at which it
# leaves the moderate one.
#
# Sites come in patients. The general words are *units* and *clusters*, and they might as well be
# pups in litters or pupils in schools. There are $m$ clusters, cluster $i$ holds $n_i$ units, and
# its unit $j$ stays healthy for a time given by a linear regression on the log scale:
#
# $$
# \log T_{1,ij} = \delta_1 Z_{1,i} + \delta_2 Z_{2,ij} + \nu_i + \sigma \varepsilon_{ij} . \tag{9}
# $$
#
# (Equations carry the paper's numbers.) Each term stretches or shrinks the healthy time:
#
# - $Z_1$ (`z1` in the code) is an *exposure* of the whole patient: 1 in half of the patients and 0
#   in the others. Its strength is $\delta_1 = 0.25$ (`delta1`), so it multiplies the time by
#   $e^{0.25} = 1.28$.
# - $Z_2$ (`z2`) is a measurement on each site, normal with mean 1 and standard deviation (SD) 0.15.
#   With $\delta_2 = 0.8$, one SD more multiplies the time by 1.13.
# - $\nu$ is the patient's own resistance, a *random effect* that the analyst never sees. It is
#   normal with mean 0 and SD 0.5, so one SD multiplies the time by 1.65.
# - $\varepsilon$ is the site's own luck, standard normal. With $\sigma = 0.3$, one SD multiplies
#   the time by 1.35.
#
# So the exposure *protects*: think of it as regular flossing. The median site stays healthy until
# time $e^{0.8} = 2.2$ without it, and until 2.9 with it. The patient's resistance matters more than
# either covariate, and since all sites of a patient share it, they tend to fall ill together.
#
# The second exit time $T_2$ is another draw from the same distribution as $T_1$, given that it
# comes later. Last, each site gets an inspection time $C$ of its own, drawn from a Weibull
# distribution (shape 3, scale 5) without regard to anything else. (The paper prints a mean of 0 for
# $Z_2$. Its tables need 1, and 0.25 read as the variance of $\nu$. The authors' package documents
# the first, and we infer the second; see [appendix D](D_paper_against_code.ipynb).) In a real mouth
# the sites' times are close together. [Appendix B](B_validation.ipynb) tries that harder case too.
#
# Here are 1,000 such patients with about 20 sites each. The columns `exit1` and `exit2` hold $T_1$
# and $T_2$. No real study has them, and we use them only to check our answers.

# %%
design = study.NonInformative(clusters=1000)
sites = design.simulate(rng=1)
sites.head(3).round(2)

# %% [markdown]
# ## One look at each site
#
# Take one site from each of twelve patients, and compare what happened with what the dentist wrote
# down.

# %% tags=["hide-input"]
twelve = sites.drop_duplicates("cluster").head(12).sort_values("time")
_, (truth, seen) = plt.subplots(1, 2, figsize=(9, 3.4), sharex=True, sharey=True)
rows = np.arange(1, 13)
spells = {"Healthy": (0, twelve.exit1), "Moderate": (twelve.exit1, twelve.exit2)}
for state, (start, stop) in {**spells, "Severe": (twelve.exit2, 99)}.items():
    truth.hlines(rows, start, stop, color=book.COLOURS[state], linewidth=5)
    here = (twelve.state == state).to_numpy()
    seen.plot(twelve.time[here], rows[here], "o", color=book.COLOURS[state], label=state)
truth.plot(twelve.time, rows, "k|", markersize=12)
truth.set(title="What happened (| is the inspection)", xlabel="Time", ylabel="Site", xlim=(0, 9))
seen.set(title="What is recorded", xlabel="Time")
seen.legend(loc="lower right")
book.figure(
    "paths",
    number="1.1",
    caption="Twelve simulated sites: their whole histories, and all that one inspection records.",
    alt="On the left, twelve bars run from healthy through moderate to severe, each crossed by a "
    "tick at its inspection. On the right, only one dot per site remains, at the tick.",
)

# %% [markdown]
# On the left of Figure 1.1, each bar is one site's life, and changes colour at $T_1$ and at $T_2$.
# On the right, the bar has shrunk to one dot: the inspection time $C$, and the state $X(C)$ found
# then. Such data are called *current status* data, or case I interval-censored data
# ([Jewell and van der Laan 2003](notation.md#Jewell-2003); [Sun 2006](notation.md#Sun-2006)). They
# arise wherever looking twice is costly or impossible: in a cross-sectional survey, or when a
# tumour can be found only at autopsy.
#
# Kaplan–Meier cannot even start on them. It steps down at each observed event time, and we have
# none. A site found healthy will fall ill at some time after $C$, so it is *right-censored*. A site
# found diseased fell ill at some time before $C$, so it is *left-censored*. There is no third kind.
# Nor may we take the inspection for the event. A site found severe at time 7 may have been so since
# time 2, and dating its illness to the visit makes the disease look far slower than it is.
#
# ## Why one look is enough
#
# What we want is the *state occupation probability*, the chance of being in state $\ell$ at time
# $t$:
#
# $$
# \pi_\ell(t) = \Pr\{X(t) = \ell\} .
# $$
#
# An epidemiologist would call it the state's *prevalence*: the proportion of sites that are in it.
# For the healthy state it is the survival curve of $T_1$. For the moderate state it is something
# new, a curve that rises as sites enter and falls as they move on.
#
# What rescues us is that different sites are seen at different times. For a site inspected at $t$,
# the state found is $X(t)$. And if the time of the visit has nothing to do with the disease, the
# sites inspected at $t$ are a random sample of all sites. In symbols, these two steps are
#
# $$
# \Pr\{X(C) = \ell \mid C = t\} = \Pr\{X(t) = \ell \mid C = t\} = \pi_\ell(t) .
# $$
#
# The left side is a regression of what we saw on when we saw it. With simulated data we can compute
# both ends: one from the hidden exit times of all sites, the other from the records of those
# inspected near $t$.

# %%
table = {}
for t in (2, 3, 4, 5, 6):
    near = sites[abs(sites.time - t) < 0.25]
    found = near.state == "Healthy"
    table[t] = {
        "healthy, of all sites": (sites.exit1 > t).mean(),
        "found healthy near t": found.mean(),
        "its standard error": found.sem(),
        "proportion of sites near t": len(near) / len(sites),
    }
pd.DataFrame(table).rename_axis(columns="t").round(3)

# %% [markdown]
# The first two rows fall together, and differ by sampling error. (The gap at time 4, over three
# standard errors, is bad luck. Try another `rng` above.) But notice the price in the last row: at
# any one time, only about one site in ten contributes, or fewer. A narrower window would hold fewer
# still, and a wider one would mix in times at which the probability is different.
# [Chapter 2](02_marginal_estimator.ipynb) strikes that balance with care.
#
# Notice the assumption too. *The inspection time must be independent of the disease.* If people
# visit the dentist because their gums hurt, the second equality fails, and nothing in the data will
# tell us so (exercise 2).
#
# ## Whose typical site?
#
# So far the number of sites in a patient was pure chance. But gum disease costs teeth, so a patient
# who is prone to it brings fewer sites to the study. The size of a cluster then carries information
# about its outcome, and we speak of *informative cluster size*
# ([Williamson, Datta and Satten 2003](notation.md#Williamson-2003)).
#
# To see what that does, give 300 patients a full mouth of 168 sites (28 teeth), and draw their
# healthy times from Eq. 9.

# %%
rng = np.random.default_rng(1)
patient = np.repeat(np.arange(300), 168)
n = len(patient)

z1 = patient % 2
z2 = rng.normal(1, 0.15, n)
nu = rng.normal(0, 0.5, 300)[patient]
epsilon = rng.normal(0, 1, n)
exit1 = np.exp(0.25 * z1 + 0.8 * z2 + nu + 0.3 * epsilon)

mouths = pd.DataFrame({"patient": patient, "healthy": exit1 > 4})
print(f"Healthy at time 4, in full mouths: {mouths.healthy.mean():.2f}")

# %% [markdown]
# Now let them lose sites. A site is kept with a chance that is logistic in its patient's resistance
# $\nu$, with a slope that we control. At slope 0 everyone keeps about half. At a large slope the
# resistant keep nearly all, and the frail hardly any. Everyone keeps one tooth, to stay in the
# study.

# %%
luck = rng.random(n)
last_tooth = np.arange(n) % 168 < 6


def remaining(slope):
    chance = expit(slope * nu)
    return mouths[(luck < chance) | last_tooth]


kept = remaining(slope=4)
proportions = kept.groupby("patient").healthy.mean()
print(f"Mean over sites:    {kept.healthy.mean():.2f}")
print(f"Mean over patients: {proportions.mean():.2f}")


# %% tags=["hide-input"]
def draw_sizes(slope):
    kept = remaining(slope)
    each = kept.groupby("patient").healthy.agg(["size", "mean"])
    _, ax = plt.subplots()
    ax.plot(each["size"], each["mean"], ".", color=book.COLOURS["Healthy"], alpha=0.4)
    means = {"sites": kept.healthy.mean(), "patients": each["mean"].mean()}
    for (name, mean), dashes in zip(means.items(), ("-", "--"), strict=True):
        ax.axhline(mean, color="black", linestyle=dashes, label=f"Mean over {name}: {mean:.2f}")
    ax.set(xlabel="Sites in the patient", ylabel="Proportion healthy at time 4")
    ax.set(xlim=(0, 172), ylim=(-0.03, 1.03))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


book.slider(
    "informative_size",
    draw_sizes,
    [-4, -2, 0, 1, 2, 4, 8],
    label="Slope: how informative size is",
    start=4,
    number="1.2",
    caption="The same 300 patients, who keep more or fewer of their sites. Each dot is a patient.",
    alt="Each patient's healthy proportion against their number of sites. As the slope grows, the "
    "healthy become large and the mean over sites rises. The mean over patients stays.",
)

# %% [markdown]
# Move the slider of Figure 1.2 to 0. The dots form an upright cloud, size says nothing about
# health, and the two lines coincide. Now move it to the right. The dots slide sideways but hardly
# up or down, for each patient is as healthy as before, and so the dashed mean over patients stays
# where it was. The solid mean over sites climbs, because the healthy patients now supply most of
# the sites. A negative slope, under which the sick have the large clusters, pushes it the other
# way.
#
# The two lines answer two questions. Put every site in a hat and draw one: that is *the typical
# site*, and it probably belongs to a large, healthy mouth. Or draw a patient, and then one of that
# patient's sites: that is *the typical site of a typical patient*. Neither is wrong. A clinic that
# plans how many sites it will have to treat means the first. A patient who asks about their own
# risk means the second, and so does the paper. More data will not bring the two together, so the
# choice has to be made. The quantity that we choose to estimate is called the *estimand*. It is a
# fact about the population, such as $\pi_\ell(t)$ for the typical site of a typical patient. An
# *estimator* is a recipe for guessing it from a sample, and an *estimate* is the number that comes
# out.
#
# The second draw picks patient $i$ with chance $1/m$, and then each of their sites with chance
# $1/n_i$. So weighting each site by
#
# $$
# w_{ij} = 1 / n_i
# $$
#
# turns a mean over sites into a mean over patients: every patient has equal weight, divided among
# their sites. These are the *inverse cluster size weights*.

# %%
size = kept.groupby("patient").healthy.transform("size")
weighted = np.average(kept.healthy, weights=1 / size)

assert np.isclose(weighted, proportions.mean())
print(f"Sites weighted by 1/n: {weighted:.4f}")
print(f"Mean over patients:    {proportions.mean():.4f}")

# %% [markdown]
# ### The paper's two rules for size
#
# Later chapters use the paper's own rules. In `study.NonInformative`, $n_i$ is Poisson with mean
# 20. In `study.Informative` it is 2 plus a Poisson count with mean $\exp(1.5 + 3\nu_i - 3Z_{1,i})$.

# %%
uneven = study.Informative(clusters=1000).simulate(rng=1)
sizes = uneven.groupby(["z1", "cluster"]).size()
sizes.groupby("z1").agg(["median", "mean", "max"]).round(1)

# %% [markdown]
# This is a stress test, and no portrait of a mouth. An exposed cluster usually has just two units,
# while a few resistant, unexposed ones have hundreds, or over a thousand. Counted unit by unit, the
# unexposed group consists largely of those few, and looks so healthy that the exposure seems to do
# harm:

# %%
uneven["healthy"] = uneven.exit1 > 4
by_cluster = uneven.groupby(["z1", "cluster"]).healthy.mean()

means = {
    "over units": uneven.groupby("z1").healthy.mean(),
    "over clusters": by_cluster.groupby("z1").mean(),
}
pd.DataFrame(means).round(2)

# %% [markdown]
# Read each column downwards. Over clusters the exposure raises the prevalence of health, as we
# built it to. Over units it lowers it. Informative size can reverse the sign of an effect, even
# when every event time is known.
#
# ## The real patients
#
# Is size informative in GAAD? The study has 288 patients and 32,735 sites, and four states:
# healthy, slight, moderate and severe. Its clock starts when a tooth erupts, so the sites of one
# mouth have somewhat different inspection times, although all were probed at one visit. The paper
# splits the patients by their number of sites and draws, for each group, the chance that a site has
# not yet reached moderate disease.

# %%
gaad = book.gaad()
size = gaad.cluster_sizes[gaad.clusters]
members = {
    "120 or more": size >= 120,
    "60 to 119": (size >= 60) & (size < 120),
    "Under 60": size < 60,
}

groups, survival = {}, {}
for name, member in members.items():
    groups[name] = gaad.take(np.flatnonzero(member))
    survival[name] = csps.turnbull(groups[name], "Moderate")
    print(f"{name} sites: {groups[name].n_clusters} patients")

# %% tags=["hide-input"]
for name, curve in survival.items():
    plt.step(curve.index, curve, where="post", label=name)
plt.gca().set(xlabel="Years since the tooth erupted", ylabel="P(not yet moderate)", ylim=(0, 1.03))
plt.legend(title="Sites in the patient", loc="lower left")
book.figure(
    "figure_1",
    number="1.3",
    caption="The paper's Figure 1: Turnbull curves for GAAD, by the patient's number of sites.",
    alt="Three falling step curves. From 40 years on, the curve of patients with under 60 sites "
    "lies well below the other two, which are close together.",
)

heights = {name: curve.asof([40, 50, 60]) for name, curve in survival.items()}
pd.DataFrame(heights).rename_axis("years").T.round(2)

# %% [markdown]
# Read the curves of Figure 1.3 as you would Kaplan–Meier's: lower is worse. Fifty years after
# eruption, about half of the sites in the smallest mouths are still free of moderate disease,
# against seven or eight in ten elsewhere. The comparison is at equal times, so it is not just that
# older people have fewer teeth. Size looks informative here, though the lowest curve rests on only
# 32 patients; [chapter 13](13_assumptions_and_targets.ipynb#The-checks-applied-to-GAAD) puts it to
# a test. That curve also starts late, because no one with so few sites was young. Chapter 3 will
# show why that matters.
#
# Each curve is *Turnbull's estimator* ([Turnbull 1976](notation.md#Turnbull-1976)), the counterpart
# of Kaplan–Meier for interval-censored data: of all survival curves, the one under which the
# records are most likely. With one inspection per site it takes a simple form. Compute the
# proportion not yet moderate at each inspection time, and find the closest curve that never rises.
# That is an *isotonic regression*, which SciPy can do for us until we write our own in the next
# chapter.

# %%
few = groups["Under 60"].frame
not_yet = few.state.isin(["Healthy", "Slight"])
proportion = not_yet.groupby(few.CSTime).mean()  # CSTime is the inspection time
count = not_yet.groupby(few.CSTime).size()
fit = isotonic_regression(proportion, weights=count, increasing=False)

both = pd.DataFrame({"by hand": fit.x, "csps": survival["Under 60"]})
assert np.allclose(both["by hand"], both["csps"])
both.asof([40, 50, 60]).rename_axis("years").T.round(3)

# %% [markdown]
# ## The road ahead
#
# Turnbull's curves handle one event and a few groups. We want every state, several covariates at
# once, and standard errors that respect the clusters. The paper gets there in three steps:
#
# 1. Estimate $\pi_\ell(t)$ for everyone together ([chapter 2](02_marginal_estimator.ipynb)).
# 2. Split that estimate into one number for each site, its *pseudo-value*, which stands in for the
#    state that we did not see ([chapter 3](03_pseudo_values.ipynb)).
# 3. Regress the pseudo-values on the covariates, with weights $1/n_i$
#    ([chapter 4](04_estimating_equations.ipynb)).
#
# [Chapter 5](05_worked_example.ipynb) does all three with pencil and paper.
#
# ## What to remember
#
# - Current status data hold no event time at all. Estimating a curve is a regression on the
#   inspection time, and needs that time to be unrelated to the disease.
# - In the simulated study, `z1` is a protective exposure of a whole cluster, `delta1` its strength,
#   and `z2` a measurement on each unit.
# - When cluster size is informative, "per site" and "per patient" are two estimands, and more data
#   will not bring them together. Weights of $1/n_i$ choose the second.
#
# ## Exercises
#
# 1. One patient has 20 sites, 18 of them healthy. Another has 2, both diseased. What is the chance
#    that the typical site is healthy? And the typical site of a typical patient?
# 2. Suppose that half of the diseased sites hurt, and are inspected as soon as they fall ill. What
#    happens to the proportion found healthy near time 2? Guess, then try it on `sites`.
# 3. Let $p_i$ be the healthy proportion in patient $i$, and $\bar n$ the mean size. Show that the
#    mean over sites exceeds the mean over patients by $\operatorname{Cov}(n_i, p_i) / \bar n$. When
#    do the weights make no difference?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The first is $18/22 = 0.82$. The second is $(18/20 + 0/2)/2 = 0.45$.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# It falls far below the truth. Few sites have a routine visit as early as time 2, and they are
# joined by the painful sites that fall ill just then, so those seen are no longer a random sample.
# These are *informative*, or outcome-dependent, inspection times, and no analysis of the records
# alone can repair them.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
hurts = (sites.index % 2 == 0) & (sites.exit1 < sites.time)
visit = np.where(hurts, sites.exit1, sites.time)
found_healthy = sites.exit1 > visit
near_2 = abs(visit - 2) < 0.25

print(f"Healthy at time 2:    {(sites.exit1 > 2).mean():.2f}")
print(f"Found healthy near 2: {found_healthy[near_2].mean():.2f}")

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# Patient $i$ has $n_i p_i$ healthy sites, so the mean over sites is the mean of $n_i p_i$ divided
# by $\bar n$. The mean of a product is the product of the means plus the covariance (with divisor
# $m$), which gives $\bar p + \operatorname{Cov}(n_i, p_i) / \bar n$. So unequal sizes alone do no
# harm. The weights matter only if size and health are correlated.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
n_i = kept.groupby("patient").size()
covariance = n_i.cov(proportions, ddof=0)
gap = kept.healthy.mean() - proportions.mean()

assert np.isclose(gap, covariance / n_i.mean())
print(f"Gap {gap:.4f}, formula {covariance / n_i.mean():.4f}")
