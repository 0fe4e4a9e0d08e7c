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
# **What does a single inspection hide, and why does the number of teeth matter?** The paper's data
# are hard in two separate ways. This chapter shows each by itself, first on simulated patients
# whose whole history we know, then on the real ones.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

import csps
from csps import book, study

book.start()

# %% [markdown]
# ## One look at each site
#
# A site starts healthy, becomes moderately diseased, and then severely. It never heals. Here are
# twelve simulated sites, as they really were and as the dentist knows them.

# %%
design = study.Informative(clusters=1000)
sample = design.sample(rng=1)
sites = sample.frame
twelve = sites.drop_duplicates("cluster").head(12).sort_values("time")
twelve[["exit1", "exit2", "time", "state"]].round(1).T

# %% tags=["hide-input"]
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
book.figure("paths")

# %% [markdown]
# Each history shrinks to one dot: the inspection time $C$ and the state $X(C)$. Such data are
# called *current status* data. Kaplan–Meier cannot even start on them, for it steps down at each
# observed event time and we have none. A site found healthy is right-censored, a site found
# diseased is left-censored, and there is no third kind.
#
# What rescues us is that different sites are seen at different times. If the time of the visit has
# nothing to do with the disease, the sites inspected near $t$ are a random sample of all sites,
# and
#
# $$
# \pi_\ell(t) = \Pr\{X(t) = \ell\} = \Pr\{X(C) = \ell \mid C = t\}.
# $$
#
# The left side is the *state occupation probability* that we want. The right side is a regression
# of what we saw on when we saw it. With simulated data we can compute both.

# %%
near_4 = sites[(sites.time - 4).abs() < 0.25]
hidden, visible = (sites.exit1 > 4).mean(), (near_4.state == "Healthy").mean()
assert abs(hidden - visible) < 0.05
print(f"Healthy at time 4: {hidden:.2f} of all sites, {visible:.2f} of those inspected near 4")

# %% [markdown]
# ## Whose typical site?
#
# Sites come in patients, which statisticians call *clusters*. Gum disease costs teeth, so a
# patient who is prone to it brings fewer sites to the study. The size of a cluster then carries
# information about its outcome: it is *informative*.

# %% tags=["hide-input"]
sites["healthy"] = sites.exit1 > 4
patients = sites.groupby("cluster").healthy.agg(["size", "mean"])
per_site, per_patient = sites.healthy.mean(), patients["mean"].mean()

plt.semilogx(patients["size"], patients["mean"], ".", color=book.COLOURS["Healthy"], alpha=0.25)
plt.axhline(per_site, color="black", label=f"Mean over sites: {per_site:.2f}")
plt.axhline(
    per_patient, color="black", linestyle="--", label=f"Mean over patients: {per_patient:.2f}"
)
plt.gca().set(xlabel="Sites in the patient", ylabel="Share healthy at time 4")
plt.legend(loc="lower right", bbox_to_anchor=(1, 0.03))
book.figure("informative_size")
print(f"Over sites {per_site:.2f}, over patients {per_patient:.2f}")

# %% [markdown]
# The two lines answer two questions. Put every site in a hat and draw one: that is *the typical
# site*, and it probably belongs to a large, healthy mouth. Or draw a patient, and then one of that
# patient's sites: that is *the typical site of a typical patient*. Neither is wrong, but a patient
# who asks about their own risk means the second.
#
# The second draw gives each of the $n_i$ sites of patient $i$ the chance $1/(m n_i)$, where $m$ is
# the number of patients. So weighting each site by
#
# $$
# w_{ij} = 1 / n_i
# $$
#
# turns a mean over sites into a mean over patients.

# %%
w = 1 / sites.groupby("cluster").cluster.transform("size")
assert np.isclose(np.average(sites.healthy, weights=w), per_patient)
assert np.allclose(w, sample.weights("cluster"))

# %% [markdown]
# ## Figure 1: the real patients
#
# Is size informative in the GAAD study? The paper splits the patients by their number of sites and
# draws, for each group, the chance that a site has not yet reached moderate disease.

# %%
gaad = book.gaad()
size = gaad.cluster_sizes[gaad.clusters]
groups = pd.cut(
    size, [0, 60, 120, 169], right=False, labels=["Under 60", "60 to 119", "120 or more"]
)
strata = {name: gaad.take(np.flatnonzero(groups == name)) for name in groups.categories}
survival = {name: csps.turnbull(stratum, "Moderate") for name, stratum in strata.items()}

# %% tags=["hide-input"]
for name, curve in reversed(survival.items()):
    plt.step(curve.index, curve, where="post", label=name)
plt.gca().set(xlabel="Years since the tooth erupted", ylabel="P(not yet moderate)", ylim=(0, 1.03))
plt.legend(title="Sites in the patient", loc="lower left")
book.figure("figure_1", from_gaad=True)

heights = {name: curve.asof([40, 50, 60]) for name, curve in survival.items()}
pd.DataFrame(heights).T.round(2).assign(patients=[s.n_clusters for s in strata.values()])

# %% [markdown]
# Patients with few sites fare clearly worse, so size is informative here. Each curve is
# *Turnbull's estimator*, the counterpart of Kaplan–Meier for such data. With one inspection per
# site it is simply the decreasing curve closest to the observed shares, known as an *isotonic
# regression*.

# %%
few = strata["Under 60"].frame
shares = few.state.isin(["Healthy", "Slight"]).groupby(few.CSTime).agg(["mean", "size"])
by_hand = isotonic_regression(shares["mean"], weights=shares["size"], increasing=False).x
assert np.allclose(by_hand, survival["Under 60"])

# %% [markdown]
# ## What to remember
#
# - Current status data hold no event time at all. Estimating a curve is a regression on the
#   inspection time, and needs that time to be unrelated to the disease.
# - When cluster size is informative, "per site" and "per patient" differ, and more data will not
#   bring them together. Weights of $1/n_i$ choose the second.
#
# ## Exercises
#
# 1. One patient has 20 sites, 18 of them healthy. Another has 2, both diseased. What is the chance
#    that the typical site is healthy? And the typical site of a typical patient?
# 2. Suppose that half of the diseased sites hurt, and bring their owner to the dentist as soon as
#    they fall ill. What happens to the share found healthy near time 2?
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
# It falls far below the truth, because the sites seen near time 2 are no longer a random sample.
# Nothing in this book repairs an inspection time that depends on the state itself.
#
# </details>

# %% tags=["hide-cell"]
hurts = (sites.index % 2 == 0) & (sites.exit1 < sites.time)
visit = sites.time.where(~hurts, sites.exit1)
found = (sites.exit1 > visit)[(visit - 2).abs() < 0.25].mean()
print(f"Healthy at time 2: {(sites.exit1 > 2).mean():.2f} in truth, {found:.2f} as found")
