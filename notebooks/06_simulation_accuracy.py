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
# # 6. Simulation: accuracy (§4.1)
#
# **How well can we estimate a state's probability at one value of a covariate?** Real data cannot
# say, because they do not come with the right answer. Simulated data do. In §4.1 the paper
# simulates a study many times over, and compares its regressions with an earlier estimator, that of
# [Lan et al. (2017)](notation.md#Lan-2017). We repeat that experiment and regenerate its Tables 1
# and 2.
#
# **Objectives.** After this chapter you can:
#
# - draw a sample from the paper's design;
# - compute a bias and a Monte Carlo standard deviation, and say how precise they are;
# - say which estimators describe the typical patient when cluster size is informative;
# - judge whether two runs of one simulation agree.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import csps
from csps import book, plots, study

LIVE = False
book.start()

# %% [markdown]
# ## The simulated study
#
# It is the study of [chapter 1](01_the_problem.ipynb). Each cluster is a patient, and each unit a
# tooth site that goes from healthy to moderate to severe disease. Every site is inspected once, at
# a random time of its own. A site leaves the healthy state at the time $T_1$, where
#
# $$
# \log T_1 = \delta_1 Z_{1i} + \delta_2 Z_{2ij} + \nu_i + \sigma \varepsilon_{ij}. \tag{9}
# $$
#
# $Z_1$ (`z1`) is an exposure of half of the patients, with $\delta_1 = 0.25$. $Z_2$ (`z2`) is a
# measurement of the site, with mean 1, standard deviation (SD) 0.15 and $\delta_2 = 0.8$. No one
# sees the patient's resistance $\nu$, whose SD is 0.5, or the site's luck, with $\sigma = 0.3$.
#
# A patient has $2 + \text{Poisson}(e^{1.5 + 3\nu - 3Z_1})$ sites. So resistant patients have many
# and exposed patients few: the size of a cluster is *informative* about its outcomes.

# %%
rng = np.random.default_rng(1)
m = 200
nu = rng.normal(0, 0.5, m)
z1 = np.arange(m) % 2
extra = np.exp(1.5 + 3 * nu - 3 * z1)
size = 2 + rng.poisson(extra)

patients = pd.DataFrame({"z1": z1, "size": size})
patients.groupby("z1")["size"].agg(["median", "mean", "max"]).round(1)

# %% [markdown]
# Most exposed patients have just two sites, while one unexposed patient has over 200. Now the
# sites. The time $T_2$ at which a site turns severe is a second draw from the distribution of
# $T_1$, conditioned to come later than $T_1$. To make one, take the chance of lasting beyond
# $T_1$, multiply it by a uniform random number, and find the time that has this smaller chance.

# %%
patient = np.repeat(range(m), size)
n = len(patient)
z2 = rng.normal(1, 0.15, n)
centre = 0.25 * z1[patient] + 0.8 * z2 + nu[patient]
exit1 = np.exp(centre + 0.3 * rng.normal(size=n))

law = stats.lognorm(0.3, scale=np.exp(centre))
lasting = law.sf(exit1)  # the survival function
uniform = np.exp(-rng.exponential(size=n))
exit2 = law.isf(lasting * uniform)  # its inverse
time = 5 * rng.weibull(3, n)

by_hand = pd.DataFrame({"exit1": exit1, "exit2": exit2, "time": time})
by_hand.head(3).round(2)

# %% [markdown]
# A site is healthy if its `time` comes before `exit1`, severe if it comes after `exit2`, and
# moderate in between. `study.Informative` does all this in one call. Its twin,
# `study.NonInformative`, gives every patient Poisson(20) sites, whatever the patient is like.

# %%
design = study.Informative(clusters=200)
drawn = design.simulate(rng=1)
assert np.allclose(by_hand, drawn[by_hand.columns])
drawn.head(3).round(2)

# %% [markdown]
# Three details here are not as printed, or not printed in full: the mean of $Z_2$, the variance of
# $\nu$, and the presence of $\nu$ in the distribution of $T_2$.
# [The next chapter](07_simulation_inference.ipynb) shows the evidence for each.
#
# ## How a simulation judges an estimator
#
# Draw a sample, compute the estimate, and repeat. Each round is a *replicate*, and because chance
# drives it this is called a *Monte Carlo* experiment.
# [Morris et al. (2019)](notation.md#Morris-2019) is a good guide.
#
# Let us estimate the chance that a site with $Z_2 = 1$ is healthy at time 3, in a typical patient.
# That is the *estimand*, whose true value we know. We regress the pseudo-values at that time on
# $Z_2$, and read the fitted line at 1. We do so twice: with every site counting equally
# (generalised estimating equations, GEE), and with every patient counting equally (cluster-weighted
# GEE, CWGEE). We write one replicate as a function, and `study.run` repeats it, each time with new
# random numbers.

# %%
truth = design.truth(3, z2=1).Healthy.item()
WEIGHTS = {"GEE": "none", "CWGEE": "cluster"}


def one_replicate(design, rng):
    sample = design.sample(rng)
    y = csps.pseudo_values(sample, [3], "isotonic")
    healthy = y[:, 0, 0]  # first time, first state
    rows = []
    for model, kind in WEIGHTS.items():
        w = sample.weights(kind)
        # Weighted least squares; polyfit squares its w.
        line = np.polyfit(sample.frame.z2, healthy, 1, w=np.sqrt(w))
        estimate = np.polyval(line, 1)
        rows.append({"model": model, "estimate": estimate, "truth": truth})
    return rows


scenario = study.Scenario(design, one_replicate, replicates=50)
run = study.run(scenario, jobs=1, progress=False)
run.rows.head(4).round(3)

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 2.3))
for k, model in enumerate(("CWGEE", "GEE")):
    values = run.rows.estimate[run.rows.model == model]
    shade, marker, _ = plots.SERIES[k]
    ax.plot(values, k + np.linspace(-0.25, 0.25, 50), marker, color=shade, markersize=4)
ax.axvline(truth, color=book.COLOURS["Healthy"], linestyle="-", label="Truth")
ax.set(xlabel="Estimate of P(Healthy at 3), given $Z_2$ = 1", ylabel="Model")
ax.set_yticks([0, 1], ["CWGEE", "GEE"])
ax.legend(loc="lower right")
book.figure(
    "fifty_replicates",
    number="6.1",
    caption="Fifty replicates of two estimators. Each point is the estimate from one sample.",
    alt="Two clouds of points. CWGEE's is centred on the true value, 0.39; GEE's on about 0.66.",
)

# %% [markdown]
# Each cloud in Figure 6.1 has a position and a width, and they are the two things to measure.
#
# - The **bias** is the mean of the estimates minus the truth. It is the error that would remain
#   however many studies we averaged.
# - The **Monte Carlo SD** (MCSD) is the SD of the estimates. It is how far one study's answer
#   typically falls from that mean, and so it is what a standard error tries to estimate.
#
# The bias is itself a mean of 50 random numbers, so it has a standard error like any other mean,
# $\text{MCSD}/\sqrt{50}$. This **Monte Carlo standard error** (MCSE) describes our experiment,
# and not the estimator: more replicates shrink it, and leave the bias and the MCSD as they are.

# %%
estimates = run.rows.groupby("model").estimate
by_hand = pd.DataFrame()
by_hand["bias"] = estimates.mean() - truth
by_hand["mcsd"] = estimates.std()
by_hand["bias_mcse"] = by_hand.mcsd / np.sqrt(50)

summary = study.summarise(run).set_index("model")
summary = summary.loc[by_hand.index, by_hand.columns]
assert np.allclose(by_hand, summary)
pd.concat({"by hand": by_hand, "csps": summary}).round(3)

# %% [markdown]
# CWGEE's bias is within two MCSEs of zero, so this experiment cannot tell it from none. GEE's is
# dozens of MCSEs. Most *sites* belong to the few resistant patients, and GEE describes those.
#
# ## Lan et al.'s estimator
#
# Before this paper, the way to bring in a covariate was to estimate the curves of
# [chapter 2](02_marginal_estimator.ipynb) from the sites whose $Z_2$ lies near the value $z$ of
# interest. "Near" is decided by a second kernel, with a bandwidth $h_z$ of its own:
#
# $$
# w_{ij} = \frac{1}{n_i}\, K_{h_z}(Z_{2ij} - z).
# $$
#
# That assumes nothing about the shape of the covariate's effect. The price is that it handles one
# covariate only, since hardly any site is near given values of several at once.

# %%
sample = design.sample(rng=1)
closeness = stats.norm.pdf(sample.frame.z2, 1.1, 0.05)
near = sample.reweighted(closeness)
by_hand = csps.occupation(near, [3], "isotonic", "cluster")

lan = csps.conditional_occupation(sample, "z2", 1.1, [3], "isotonic", covariate_bandwidth=0.05)
assert np.allclose(by_hand.probabilities, lan.probabilities)
both = {"by hand": by_hand.probabilities, "csps": lan.probabilities}
pd.concat({**both, "truth": design.truth([3], z2=1.1)}).round(3)

# %% [markdown]
# ## The paper's experiment
#
# It has four *scenarios*: informative or non-informative sizes, with 30 or 200 clusters. Each has
# 1,000 replicates, and estimates all three states at time 3, at the three quartiles of $Z_2$. So
# far we used `"isotonic"`, the quickest version of the marginal estimator. To replicate, we use
# `"mspack2"`, the version in the authors' R package. For Lan et al.'s estimator that package uses
# the second kernel in the isotonic fits and the at-risk proportions, but not when it smooths the
# transitions, and so do we (`conditioning="partial"`).
#
# That takes minutes, so the results are stored, and come with `csps`. Loading them reruns the
# first replicates of every scenario, and fails unless they equal the stored ones. Set
# `LIVE = True` at the top to rerun them all.

# %%
results = study.results("conditional", LIVE)
print(f"{results.replicates.min()} replicates per scenario; {results.failed.max()} failed")

# %% tags=["hide-input"]
shown = results.query("design == 'Informative' and clusters == 200 and link != 'logit'")
fits = {"CWGEE": ("CWGEE", True), "GEE": ("GEE", True), "Lan et al.": ("Lan", False)}
_, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True)
for ax, state in zip(axes, study.GRAPH.states, strict=True):
    rows = shown[shown.state == state].set_index(["model", "intercept"]).sort_index()
    true = (rows["mean"] - rows.bias).loc["Lan", False]
    ax.plot([1, 2, 3], true, "-", color=book.COLOURS[state], lw=7, alpha=0.4, label="Truth")
    for k, (name, key) in enumerate(fits.items()):
        x, (shade, marker, _) = np.arange(1, 4) + 0.1 * (k - 1), plots.SERIES[k]
        ax.errorbar(x, rows["mean"][key], rows.mcsd[key], fmt=marker, color=shade, label=name)
    ax.set(title=state, xlabel="Quartile of $Z_2$", xticks=[1, 2, 3])
axes[0].set(ylabel="Probability at time 3")
axes[1].legend()
book.figure(
    "conditional_estimates",
    number="6.2",
    caption="Mean ± one SD of 1,000 estimates, with 200 clusters of informative size.",
    alt="Three panels, one per state. CWGEE and Lan et al. lie on the true line. GEE is 0.3 too "
    "high for the healthy state and almost as much too low for the severe state.",
)

# %% [markdown]
# In Figure 6.2, a marker's distance from the broad line is the bias, and its whiskers are one MCSD.
# GEE is off by up to 0.3. CWGEE and Lan et al.'s estimator are both close to the truth, with much
# the same MCSD. That is the paper's conclusion, and our run confirms it. These regressions have an
# intercept, as yours should. The printed tables seem to come from regressions without one.
#
# ## Reading the printed tables
#
# Before we can compare cell with cell, we must know what each printed cell holds. Here are the nine
# printed SDs of one row of Table 1, each divided by the one printed under "Moderate" for the same
# quartile. Beside them are the quartiles of a normal distribution with mean 1 and SD 0.15.

# %%
printed = study.published("table_1")
row = printed.query("clusters == 200 and model == 'GEE' and link == 'identity'")
sd = row.pivot(index="printed_state", columns="printed_quartile", values="mcsd")
ratio = sd / sd.loc["Moderate"]

quartiles = stats.norm.ppf([0.25, 0.5, 0.75], 1, 0.15)
assert np.allclose(ratio.T, quartiles, atol=0.005)
ratio.assign(quartiles=quartiles).round(2)

# %% [markdown]
# The SDs run 0.9 : 1 : 1.1 down the *states*, three times over, and no biology would do that. But a
# line through the origin estimates the probability as slope × $z$, whose SD is exactly proportional
# to $z$. We infer three things: the model had **no intercept**, the mean of $Z_2$ was 1, and the
# table's **two header rows are exchanged**: its nine columns are labelled by quartile and by state,
# and what it calls the states are really the quartiles, and the reverse. We relabel the printed
# cells accordingly.
#
# The tables also have "logit" rows. To keep estimates between 0 and 1, the paper turns each
# pseudo-value into $\mathbb{1}\{Y > 0.5\}$ and fits a logistic regression. We do the same, again
# without an intercept.
#
# ## Ours against the printed values
#
# We do not have the authors' random numbers, so even a perfect replication differs from the print
# by chance. The two runs are independent, and so the MCSE of a difference between them is
#
# $$
# \sqrt{\text{MCSE}_\text{ours}^2 + \text{MCSE}_\text{printed}^2}.
# $$
#
# We call the difference divided by this its *z-score*. If the two experiments were the same, 99.7%
# of z-scores would lie between −3 and 3. Here is one cell, a bias.

# %%
cells = {name: study.compare(name, results) for name in ("table_1", "table_2")}
which = "clusters == 200 and model == 'Lan' and quartile == 1 and state == 'Healthy'"
cell = cells["table_1"].query(which).set_index("measure")

gap = cell.ours["bias"] - cell.published["bias"]
mcse_ours = cell.ours["mcsd"] / np.sqrt(1000)
mcse_printed = cell.published["mcsd"] / np.sqrt(1000)
z_score = gap / np.hypot(mcse_ours, mcse_printed)

assert np.isclose(z_score, cell.z["bias"], atol=1e-3)
print(f"by hand {z_score:.2f}, csps {cell.z['bias']:.2f}")

# %% tags=["hide-input"]
_, axes = plt.subplots(2, 2, figsize=(9, 5.2))
for line, (name, table) in zip(axes, cells.items(), strict=True):
    for ax, (measure, part) in zip(line, table.groupby("measure"), strict=True):
        book.against_printed(part, ax, f"Table {name[-1]}, {measure.replace('mcsd', 'MCSD')}")
axes[0, 1].legend(loc="upper left", bbox_to_anchor=(1, 1))
book.figure(
    "agreement_tables_1_2",
    number="6.3",
    caption="Our value minus the printed one, for every cell of Tables 1 and 2.",
    alt="Four panels. Most SDs lie inside their bands of three standard errors. Many biases lie "
    "outside, by about 0.01 in Table 1 and by up to 0.05 in Table 2.",
)

# %% [markdown]
# Each point in Figure 6.3 is one cell, placed at its printed value, and its grey bar is how far
# chance could move it. A cross lies outside its bar. (An SD has an MCSE too. It is large when a few
# replicates are wild, as in some logit rows.) The SDs agree, except in some logit rows. Many biases
# do not, most of them by a hundredth or two.
#
# A bias is a mean minus the truth, so the two runs may differ in their *truth*. Ours is exact,
# by numerical integration of Eq. 9. The paper's (its Eq. 10) is smoothed from the hidden exit
# times of one simulated sample of 1,000 clusters. We repeated that step 100 times. Here is its
# typical error, as a root mean square.

# %%
targets = study.results("simulated_target", LIVE)
targets = targets.set_index(["design", "quartile", "state"])
noise = np.sqrt(targets.mse)
noise.unstack().round(3)

# %% [markdown]
# That is several times the MCSE of a bias, which is about 0.002 at 200 clusters. The explanation
# can be tested: one wrong truth serves a whole column of the table, so it should shift all of that
# column's rows alike. Here are our biases minus the printed ones.

# %%
chosen = "measure == 'bias' and link != 'logit' and clusters == 200"
bias = cells["table_1"].query(chosen)
gaps = bias.assign(gap=bias.ours - bias.published)
gaps = gaps.pivot(index=["quartile", "state"], columns="model", values="gap")
gaps.round(3) + 0.0

# %% [markdown]
# For each quartile and state, three quite different estimators are off by nearly the same amount.
# The agreement that we report, here and in [appendix D](D_paper_against_code.ipynb), makes no
# allowance for this. Below is the proportion of cells within three MCSEs, and what it would be if,
# for each bias, we added the mean squared error of that stand-in to the variance of the difference.
# (Lan et al.'s estimator has the link "none".)

# %% tags=["hide-input"]
proportions = {}
for (name, table), kind in zip(cells.items(), ("Informative", "NonInformative"), strict=True):
    extra = table.join(noise[kind], on=["quartile", "state"]).mse * (table.measure == "bias")
    wider = (table.ours - table.published) / np.hypot(table.se, extra)
    within = pd.DataFrame({"as reported": table.z, "with the truth's error": wider}).abs() <= 3
    proportions[name] = pd.concat(
        [within.groupby(table.link).mean(), within.mean().to_frame("all").T]
    )
pd.concat(proportions, names=["table", "link"]).round(2)

# %% [markdown]
# What remains is in the logit rows. Most pseudo-values lie near the marginal estimate, so cutting
# them at 0.5 can turn on small differences between implementations, such as choosing the bandwidth
# anew in each deletion. We have not confirmed that this is the cause.
#
# ## The tables
#
# Open a cell to see its table. Each entry is "ours (printed)", with a star where the z-score is
# beyond ±3.
#
# **Table 1** has informative sizes. It shows the gap between GEE and CWGEE that we saw above.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_1"], "table_1", across=["quartile", "state"])

# %% [markdown]
# **Table 2** has non-informative sizes. There GEE and CWGEE agree to about 0.001, so weights that
# were not needed did no harm.

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
book.beside_printed(cells["table_2"], "table_2", across=["quartile", "state"])

# %% [markdown]
# **With an intercept.** Even CWGEE has printed biases of 0.1 or more for the severe state. They are
# the missing intercept's doing: that state's probability falls as $Z_2$ rises, and a line through
# the origin cannot follow it. With the intercept they shrink to about 0.02 or less at 200 clusters,
# as this last table of "bias (MCSD)" shows. The logit rows stay poor, because the chance that a
# pseudo-value exceeds 0.5 is not the probability that we want. For predictions between 0 and 1, use
# `link="logit"` on the pseudo-values as they are ([chapter 4](04_estimating_equations.ipynb)).

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
fitted = results[results.intercept | (results.model == "Lan")]
fitted = fitted.set_index(["design", "clusters", "model", "link", "quartile", "state"])
both = fitted.bias.map("{:z.3f}".format) + fitted.mcsd.map(" ({:.3f})".format)
book.table(both.unstack(["quartile", "state"]), "tables_1_2_with_intercept")

# %% [markdown]
# ## What to remember
#
# - Bias and MCSD describe an estimator. The MCSE describes how well a simulation measured them.
# - With informative sizes only the weighted estimators describe the typical patient.
# - Regression with an intercept is about as accurate as Lan et al.'s estimator, and takes any
#   number of covariates.
# - A simulated "truth" has a Monte Carlo error of its own.
#
# ## Exercises
#
# 1. An estimator's MCSD is 0.05. How many replicates give its bias an MCSE of 0.001?
# 2. GEE's bias is 0.29 with 200 clusters. Would 2,000 clusters cure it?
# 3. Make size depend on resistance only a third as strongly, with `study.Informative(on_nu=1.0)`,
#    and rerun the fifty replicates. Is GEE still biased?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# Solve $0.05/\sqrt{x} = 0.001$: 2,500 replicates. Halving the error takes four times as many.
#
# </details>
#
# <details><summary>Solution 2</summary>
#
# No. More clusters narrow the cloud, but GEE's cloud is centred on another estimand, that of the
# typical site. In the last table its bias for the healthy state even grows, from 0.24 at 30
# clusters to 0.29 at 200: a small sample often lacks the rare, huge clusters.
#
# </details>
#
# <details><summary>Solution 3</summary>
#
# Yes, though by much less. (The sizes do not enter the truth, so `one_replicate` serves unchanged.)
# This time even CWGEE's bias is beyond two MCSEs. That may be chance, or the bias of smoothing, and
# more replicates would tell. In the repository, `data/README.md` says how to run large studies with
# checkpoints, or on a computing cluster.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
milder = study.Informative(on_nu=1.0)
scenario = study.Scenario(milder, one_replicate, replicates=50)
summary = study.summarise(study.run(scenario, jobs=1, progress=False))
book.with_error(summary.set_index("model"), "bias")
