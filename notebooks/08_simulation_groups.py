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
# # 8. Simulation: informative group sizes (supplement C)
#
# **What if the exposure varies within clusters, and the number of exposed units is informative
# too?** Think of comparing the upper jaw with the lower, when sick patients have lost more of their
# upper teeth. Supplement C argues that cluster weights are then not enough. We reach its
# conclusion, but its numbers only with group sizes that we fit ourselves.
#
# **Objectives.** After this chapter you can:
#
# - show with two patients why cluster weights can fail for a covariate that varies within clusters;
# - compute the doubly weighted estimate by hand;
# - work out the bias of a weighting from a design, without simulating;
# - say which parts of Tables C.1 and C.2 replicate, and test a fitted explanation of the rest.

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, study

LIVE = False
book.start()

# %% [markdown]
# ## Two patients
#
# Each patient's sites fall into two groups, 0 and 1. In a resistant patient 80% of the sites are
# healthy, and in a frail one 20%, *in both groups*. So the group has no effect. Both patients have
# ten sites, but they are divided differently.

# %%
toy = pd.DataFrame(
    {
        "patient": ["resistant", "resistant", "frail", "frail"],
        "group": [0, 1, 0, 1],
        "sites": [9, 1, 5, 5],
        "healthy": [0.8, 0.8, 0.2, 0.2],
    }
)
toy

# %% [markdown]
# Group 0 is drawn mostly from the resistant patient, and group 1 mostly from the frail one. Pooling
# the sites, as generalised estimating equations (GEE) do, makes group 1 look sicker.
# Cluster-weighted GEE (CWGEE) divides each site's weight by its patient's ten sites, which changes
# nothing. [Dutta and Datta (2016)](notation.md#Dutta-2016) call this an *informative intra-cluster
# group size*.
#
# The cure is to give each group half of its patient's weight. A site in a group of $n_{i0}$ gets
# $1/(2n_{i0})$, and one in a group of $n_{i1}$ gets $1/(2n_{i1})$. Then every patient counts
# equally in *both* groups. This is the doubly weighted GEE (DWGEE) of
# [Huang and Leroux (2011)](notation.md#Huang-2011).

# %%
site_weights = {"GEE": 1, "CWGEE": 1 / 10, "DWGEE": 1 / (2 * toy.sites)}

for model, w in site_weights.items():
    total = w * toy.sites
    healthy = (total * toy.healthy).groupby(toy.group).sum()
    mean = healthy / total.groupby(toy.group).sum()
    print(f"{model:5}  group 0: {mean[0]:.2f}  group 1: {mean[1]:.2f}")

# %% [markdown]
# ## The paper's design
#
# It is the simulated study of [chapter 6](06_simulation_accuracy.ipynb) with one change: the
# exposure $Z_1$ (`z1`) is now a site's group, and every patient has both. Sites of group 1 fall ill
# $e^{\delta_1}$ times as late, so that $\delta_1 = 0$ (`delta1`) means no effect, and 0.25 a delay
# of 28%. Both groups grow with the patient's hidden resistance $\nu_i$, whose SD is 0.5:
#
# $$
# n_{i0} = 2 + \text{Poisson}(e^{3.2 + 2.5\nu_i}), \qquad
# n_{i1} = 2 + \text{Poisson}(e^{0.8 + 1.5\nu_i}).
# $$

# %% tags=["hide-input"]
resistance = np.linspace(-1, 1, 41)
sizes = [2 + np.exp(3.2 + 2.5 * resistance), 2 + np.exp(0.8 + 1.5 * resistance)]
_, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8))
for group, size in enumerate(sizes):
    left.semilogy(resistance, size, label=f"Group {group}")
    right.plot(resistance, size / sum(sizes))
left.set(xlabel="Resistance $\\nu$", ylabel="Mean number of sites")
plt.setp([left, right], xticks=[-1, -0.5, 0, 0.5, 1])
left.set_yticks([3, 10, 30, 100, 300], [3, 10, 30, 100, 300])
right.set(xlabel="Resistance $\\nu$", ylabel="Proportion of the patient's sites", ylim=(0, 1))
left.legend()
book.figure(
    "group_sizes",
    number="8.1",
    caption="The two groups' sizes, and their proportions, against the patient's resistance.",
    alt="Group 0 grows from 4 to 300 sites and group 1 from 2.5 to 12. Group 1's proportion falls "
    "from 38% to 4%.",
)

# %% [markdown]
# The left panel of Figure 8.1 is the trouble for GEE: resistant patients bring more sites. The
# right panel is the trouble for CWGEE: group 1 holds over a third of a very frail patient's weight,
# and almost none of a very resistant one's. It is the two patients again.
#
# With one binary covariate, DWGEE is a difference of two weighted means. Average each site's
# pseudo-values over the time points, then within each patient's group, and then over patients.

# %%
sample = study.InformativeGroups().sample(rng=1)
times = study.time_points()
y = csps.pseudo_values(sample, times, "isotonic")
sites = sample.frame.assign(y=y[:, :, 0].mean(axis=1))

by_patient = sites.groupby(["z1", "cluster"]).y.mean()
by_group = by_patient.groupby("z1").mean()
by_hand = by_group[1] - by_group[0]

fit = csps.regress(sample, "z1", "Healthy", times, weights="group", group="z1", method="isotonic")
assert np.isclose(by_hand, fit.params["z1"])
print(f"by hand {by_hand:.4f}, csps {fit.params['z1']:.4f} (SE {fit.bse['z1']:.4f})")

# %% [markdown]
# The true effect is 0.094, as in [the last chapter](07_simulation_inference.ipynb), and this
# sample's estimate is one and a half standard errors (SEs) below it.
#
# ## Type I error and power
#
# Here is the paper's experiment, stored and rechecked as before; `LIVE = True` reruns it.

# %%
results = study.results("groups", LIVE)
tests = study.compare("table_c1", results)
estimates = study.compare("table_c2", results)
print(f"{results.replicates.min()} replicates per scenario; {results.failed.max()} failed")

# %% tags=["hide-input"]
book.power_curves(tests)
book.figure(
    "power_groups",
    number="8.2",
    caption="Type I error and power with informative group sizes (Table C.1): our lines, and the "
    "printed values.",
    alt="Six panels. Only DWGEE starts near 5%. GEE and CWGEE start between 17% and 100%, and "
    "many of their printed values lie well off our lines.",
)

# %% [markdown]
# The first point of each curve in Figure 8.2 is the type I error: how often a study finds an effect
# when there is none. Only DWGEE starts near 5%, in our run as in the paper's. With 200 clusters,
# GEE and CWGEE almost always reject a true null for the healthy and severe states. So the
# conclusion stands. But this time many of the printed values lie far from our lines.
#
# ## Ours against the printed values

# %% tags=["hide-input"]
_, axes = plt.subplots(1, 3, figsize=(9.5, 2.9))
book.against_printed(tests, axes[0], "C.1")
for ax, measure in zip(axes[1:], ("bias", "ASE"), strict=True):
    part = estimates[estimates.measure == f"{measure.lower()}_x100"]
    book.against_printed(part, ax, f"C.2 {measure}")
book.figure(
    "agreement_tables_c",
    number="8.3",
    caption="Our value minus the printed one. Crosses lie outside the grey bars of three Monte "
    "Carlo standard errors. Bias and average standard error (ASE) are multiplied by 100.",
    alt="Three panels in which most points lie outside their bars. The differences in bias lie on "
    "a rising line: the larger the printed bias, the more ours exceeds it.",
)
for name, table in {"C.1": tests, "C.2": estimates}.items():
    print(f"Table {name}: {(table.z.abs() <= 3).mean():.0%} of the cells agree")

# %% [markdown]
# Most cells disagree, and the middle panel of Figure 8.3 shows how. The difference in bias is about
# as large as the printed bias itself: ours are about twice the printed ones.
#
# Is our code at fault? We can find out, because a bias that comes from weighting is a property of
# the design. It needs no inspections, no pseudo-values and no random numbers. Do what we did for
# two patients, for a whole range of them. First, how common is each resistance, and how healthy is
# such a patient in each group, on average over the time points?

# %%
nu = np.linspace(-3, 3, 31)
common = stats.norm.pdf(nu, 0, 0.5)
average_patient = study.InformativeGroups(nu_sd=0)

healthy = np.zeros((2, len(nu)))
for group in (0, 1):
    for k in range(len(nu)):
        slowed = times / np.exp(nu[k])  # Resistance slows the clock.
        truth = average_patient.truth(slowed, z1=group)
        healthy[group, k] = truth.Healthy.mean()

table = pd.DataFrame(healthy.T, pd.Index(nu.round(1), name="nu"))
table.loc[[-1, 0, 1]].add_prefix("group ").round(2)

# %% [markdown]
# Each method compares the groups after weighting every kind of patient in its own way: GEE by the
# group's size, CWGEE by the group's proportion, and DWGEE equally, which gives the true effect.
# (For the proportion we divide the mean sizes, a close approximation.)


# %%
def difference(w0, w1):
    mean0 = np.average(healthy[0], weights=common * w0)
    mean1 = np.average(healthy[1], weights=common * w1)
    return mean1 - mean0


def bias(base0, slope0, base1, slope1):
    n0 = 2 + np.exp(base0 + slope0 * nu)
    n1 = 2 + np.exp(base1 + slope1 * nu)
    gee = difference(n0, n1)
    cwgee = difference(n0 / (n0 + n1), n1 / (n0 + n1))
    true = difference(1, 1)
    return 100 * (pd.Series({"GEE": gee, "CWGEE": cwgee}) - true)


row = "clusters == 200 and state == 'Healthy' and correlation == 'independence'"
biases = estimates.query(f"{row} and measure == 'bias_x100' and model != 'DWGEE'")
biases = biases.set_index("model")[["published", "ours"]]
biases["from the design"] = bias(3.2, 2.5, 0.8, 1.5)
assert np.allclose(biases.ours, biases["from the design"], rtol=0.05)
biases.round(1)

# %% [markdown]
# These are biases for the healthy state, times 100. The calculation agrees with our simulation. So
# the printed formulas for the group sizes do not give the printed biases, and some setting must
# have differed from the text.
#
# ## Fitting the group sizes
#
# Would other group sizes explain both tables? Four free numbers can be bent to match a few cells,
# so a match proves little. A fair test *fits* them to some cells, fixes them, and then *judges*
# them on the rest. **What follows is our fit. The authors state no such values.**
#
# We fit to nine rows of Table C.2: those with 200 clusters and independence. Each cell has a
# *z-score*, our value minus the printed one in Monte Carlo standard errors. We want the smallest
# sum of squared z-scores for the bias, the SD of the estimates (`mcsd`) and the ASE. (The other two
# columns largely follow from these.) The seed is 1, so the fit shares no samples with the stored
# experiments.

# %%
fitted_rows = "clusters == 200 and correlation == 'independence'"


def z_scores(numbers):
    base0, slope0, base1, slope1 = numbers.round(2).tolist()
    design = study.InformativeGroups(200, base=(base0, base1), on_nu=(slope0, slope1))
    scenario = study.Scenario(design, study.effects, {"models": ("GEE", "CWGEE", "DWGEE")}, 200)
    summary = study.summarise(study.run(scenario, seed=1, progress=False))
    summary = summary.assign(design="InformativeGroups", clusters=200, delta1=0.25)
    cells = study.compare("table_c2", summary).query(fitted_rows)
    return cells.z[cells.measure.isin(["bias_x100", "mcsd_x100", "ase_x100"])]


# %% [markdown]
# To improve a guess, move each of its numbers up or down by 0.1, in all 16 ways, and simulate each.
# One regression tells how the z-scores depend on the numbers. A second finds the step that brings
# them closest to zero. This is the Gauss–Newton method.


# %%
def improve(numbers):
    moves = np.array(list(product([-0.1, 0.1], repeat=4)))
    z = np.array([z_scores(numbers + move) for move in moves])
    gradients = np.linalg.lstsq(moves, z)[0]
    step = np.linalg.lstsq(gradients.T, -z.mean(axis=0))[0]
    return (numbers + step).round(2)


# %% [markdown]
# We take three steps. That needs a few minutes, so it runs only with `LIVE = True`, and must then
# arrive at the numbers of the stored experiment. The starting point comes from an earlier look: we
# chose it by eye on the same nine rows, and had already seen that it suits Table C.1 at 30
# clusters. So that half of C.1 is not a wholly fresh test.

# %%
design = study.EXPERIMENTS["groups_fitted"][0].design
fixed = [design.base[0], design.on_nu[0], design.base[1], design.on_nu[1]]

if LIVE:
    numbers = np.array([2.3, 1.5, 0.8, 1.0])
    for _ in range(3):
        numbers = improve(numbers)
    assert np.allclose(numbers, fixed)

names = ["base0", "slope0", "base1", "slope1"]
pd.DataFrame([[3.2, 2.5, 0.8, 1.5], fixed], ["printed", "fitted"], names)

# %% [markdown]
# The fitted groups are smaller, and follow $\nu$ less steeply. We fixed these numbers before
# simulating any other cell with them, and then ran the whole experiment. Here is the proportion of
# cells within three Monte Carlo standard errors, *leaving out the nine rows of the fit*.

# %%
fitted = study.results("groups_fitted", LIVE)

judged = {}
for source, summary in {"printed": results, "fitted": fitted}.items():
    judged[source, "C.1"] = study.compare("table_c1", summary)
    judged[source, "C.2"] = study.compare("table_c2", summary).query(f"not ({fitted_rows})")
judged = pd.concat(judged, names=["sizes", "table"]).reset_index()
judged["agrees"] = judged.z.abs() <= 3

proportions = judged.pivot_table("agrees", ["table", "clusters"], "sizes", sort=False)
proportions.map("{:.0%}".format)

# %% [markdown]
# The fitted sizes bring back nearly every cell. The row of C.2 at 200 clusters is the weakest
# evidence, since its cells differ from those of the fit only in their working correlation. But C.2
# at 30 clusters and C.1 at 200 played no part in choosing the numbers. These are the cells that
# still miss:

# %%
with_fit = judged[judged.sizes == "fitted"]
for name, part in with_fit.groupby("table"):
    print(f"Table {name}: {part.agrees.sum()} of {len(part)} agree ({part.agrees.mean():.0%})")

misses = with_fit[~with_fit.agrees]
misses = misses.set_index(["table", "clusters", "state", "model", "correlation", "measure"])
misses[["published", "ours", "z"]].round({"published": 3, "ours": 3, "z": 2})

# %% [markdown]
# Twelve of 441 cells miss, where chance alone would give about one. In C.1 our power is too low, by
# 0.07 at most. In C.2, three of the four are small biases of DWGEE, under 0.004 (shown times 100).
#
# So other group sizes are enough to explain almost all of the gap. That does not tell us which
# sizes the authors ran. The fit is noisy, it had not quite settled in three steps, and another
# formula might do as well. Our tables therefore keep the printed parameters.
#
# ## The tables
#
# Open a cell to see its table, made with the printed group sizes. Each entry is "ours (printed)",
# starred where the two differ by more than three Monte Carlo standard errors.
#
# **Table C.1.** Type I error and power. DWGEE's type I error is 5–7% throughout.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(tests, "table_c1")

# %% [markdown]
# **Table C.2.** Estimating the effect at $\delta_1 = 0.25$. In our run with 200 clusters and
# independence, DWGEE's bias for the healthy state is 0.002, and its 95% confidence interval covers
# the truth in 94.7% of the studies. For the moderate and severe states it keeps a bias of almost
# 0.01, about half of its standard error, and their confidence intervals cover too rarely: 89% and
# 92%. The weights cannot cause that, so it comes from the pseudo-values; we have not found out from
# which of their steps.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(estimates, "table_c2")

# %% [markdown]
# ## What to remember
#
# - For a covariate that varies within clusters, ask whether the *number* of units at each of its
#   levels is informative. If it is, use `weights="group"`.
# - A bias that comes from weighting can be computed from the design alone.
# - Settings that were fitted to some numbers must be fixed, and then judged on others.
#
# ## Exercises
#
# 1. Give the resistant patient of the first table 18 sites in group 0 and 2 in group 1, and the
#    frail one 9 and 1. Which methods now find a difference between the groups?
# 2. In the paper's design, make both groups grow alike, as $e^{3.2 + 2.5\nu}$. Use `bias` to see
#    which methods are then biased. Why does the answer differ from that of exercise 1?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# None. Under GEE the resistant patient has two thirds of the weight in both groups, and both means
# are 0.6. Under CWGEE and DWGEE the patients count equally in both, and both means are 0.5. A false
# difference needs the groups' *proportions* to vary with the patient.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# CWGEE is not biased, since each group now holds half of every cluster on average. GEE is. In
# exercise 1 the effect was zero for everyone, so it did not matter who counted most. Here there is
# an effect, and GEE describes the resistant patients, in whom it is larger.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
bias(3.2, 2.5, 3.2, 2.5).to_frame("bias × 100").round(1) + 0.0
