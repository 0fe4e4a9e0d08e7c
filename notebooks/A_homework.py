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
# # A. Homework
#
# **Can you use the method when no one has worked the example?** Here are eight problems, from easy
# to hard, and a project on real data. They practise the paper's §2 to §5.
#
# **Objectives.** After this homework you can:
#
# - do each step of the method yourself, by pencil or in a few lines of code;
# - show with a small example what an assumption is for;
# - check a confidence interval by simulation, and trace a fragile result to its cause;
# - analyse a real study, and report it in plain words.
#
# | | Topic | With | Chapters | Marks |
# | --- | --- | --- | --- | --- |
# | 1 | Current status data | pencil | 1 | 5 |
# | 2 | Informative cluster size | pencil | 1 | 6 |
# | 3 | Pooling adjacent violators | pencil | 2, 5 | 6 |
# | 4 | Smoothing | code | 2 | 7 |
# | 5 | Pseudo-values | pencil | 3 | 8 |
# | 6 | Weights and the sandwich | pencil | 4, 5 | 8 |
# | 7 | Coverage | code | 7, 11 | 10 |
# | 8 | A fragile result | both | 2, 9, 11 | 10 |
# | Project | A real study | code | 9 to 12 | 40 |
#
# Show your working, since it earns most of the marks. Add cells as you need them: you may check a
# pencil answer with code. Before you hand in, restart the kernel and run all cells.

# %%
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import csps
from csps import book, extensions, study

book.start()
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])

# %% [markdown]
# ## Problem 1: what one look tells
#
# *5 marks. Pencil. Needs [chapter 1](01_the_problem.ipynb#One-look-at-each-site).*
#
# Five sites, each from a different patient, were inspected once.
#
# | Site | A | B | C | D | E |
# | --- | --- | --- | --- | --- | --- |
# | Inspection time | 1 | 2 | 3 | 4 | 5 |
# | State found | Healthy | Moderate | Healthy | Severe | Moderate |
#
# - **(a)** For sites B, C and D, write down all that is known of the two exit times, $T_1$ and
#   $T_2$. Say whether $T_1$ is left- or right-censored. (2 marks)
# - **(b)** A colleague counts a diseased site as an event at its inspection, and a healthy one as
#   censored there. What does Kaplan–Meier then give for the chance of being healthy at time 4?
#   (1 mark)
# - **(c)** In a much larger study, every site in fact falls ill at time 1, and the inspections are
#   spread evenly from time 2 to time 6. What median time to illness does your colleague find? What
#   can those data really tell about the median? (2 marks)

# %% [markdown] tags=["solution"]
# **Solution.** (a) For B, $T_1 \le 2 < T_2$. For C, $3 < T_1 < T_2$. For D, $T_1 < T_2 \le 4$
# (1 mark). So $T_1$ is left-censored for B and D, and right-censored for C (1).
#
# (b) Four sites are "at risk" at time 2 and two at time 4, so $\frac34 \times \frac12 = 0.375$ (1).
#
# (c) Every inspection is an "event", so the curve is that of the inspection times, whose median is
# 4. It describes the clinic's diary, and not the disease (1). Every site seen at time 2 was ill, so
# the data show that the median is at most 2, and no more than that (1).

# %% tags=["solution"]
five = sm.SurvfuncRight([1, 2, 3, 4, 5], [0, 1, 0, 1, 1])
at_4 = five.surv_prob[five.surv_times == 4].item()

visits = np.linspace(2, 6, 1001)
large = sm.SurvfuncRight(visits, visits > 1)
median = large.quantile(0.5)

assert np.allclose([at_4, median], [3 / 4 * 1 / 2, 4])
print(f"Kaplan–Meier by statsmodels: (b) {at_4:.3f}, (c) {median:.2f}")

# %% [markdown]
# ## Problem 2: litters of rats
#
# *6 marks. Pencil. Needs [chapter 1](01_the_problem.ipynb#Whose-typical-site?).*
#
# A chemical is tested on pregnant rats, and their newborn pups are checked for a malformation. In
# each group, half of the mothers are robust and half are frail. All litters of one kind are alike:
#
# | Group | Mother | Pups born | Of them malformed |
# | --- | --- | --- | --- |
# | Control | robust | 10 | 1 |
# | Control | frail | 10 | 4 |
# | Exposed | robust | 10 | 2 |
# | Exposed | frail | 2 | 1 |
#
# - **(a)** Find the effect of the chemical, exposed minus control, on the chance of a malformation:
#   for the typical pup, and for the typical pup of a typical litter. (2 marks)
# - **(b)** Why do the two differ? Which should a mother's vet quote? (2 marks)
# - **(c)** To be rid of the clustering, someone draws one pup at random from each litter, and
#   ignores the rest. Which effect does that estimate? What does it lose, compared with weighting?
#   (2 marks)

# %% [markdown] tags=["solution"]
# **Solution.** (a) Over pups, $3/12 - 5/20 = 0$ (1 mark). Over litters,
# $(0.2 + 0.5)/2 - (0.1 + 0.4)/2 = 0.10$ (1).
#
# (b) The chemical adds 0.10 to the risk in both kinds of litter. But it also shrinks the frail
# litters, from half of the pups to a sixth, and counted by pup the two changes cancel (1). The vet
# advises one mother, and so should quote 0.10 (1).
#
# (c) Each of a litter's $n_i$ pups is drawn with chance $1/n_i$, so on average this gives the
# weighted effect, 0.10 (1). It loses precision, for the draw adds noise that the weights average
# away (1). With one litter of each kind, we can list every possible draw:

# %% tags=["solution"]
control = [[1] + [0] * 9, [1] * 4 + [0] * 6]
exposed = [[1] * 2 + [0] * 8, [1, 0]]

by_pup = np.concatenate(exposed).mean() - np.concatenate(control).mean()
draws = []
for a, b, c, d in product(*exposed, *control):
    draws.append((a + b) / 2 - (c + d) / 2)

assert np.allclose([by_pup, np.mean(draws)], [0, 0.10])
print(f"Over pups: {by_pup:.2f}")
print(f"Over {len(draws)} draws: mean {np.mean(draws):.2f}, SD {np.std(draws):.2f}")

# %% [markdown]
# ## Problem 3: pooling with ties
#
# *6 marks. Pencil. Needs chapters [2](02_marginal_estimator.ipynb#Step-2:-the-isotonic-fit) and
# [5](05_worked_example.ipynb#Step-1:-the-isotonic-fit).*
#
# | Inspection time | 1 | 2 | 3 | 4 | 5 |
# | --- | --- | --- | --- | --- | --- |
# | Sites inspected | 5 | 4 | 2 | 6 | 4 |
# | Of them diseased | 1 | 2 | 2 | 1 | 3 |
#
# - **(a)** Find the isotonic fit to the share diseased. Show each pooling. (3 marks)
# - **(b)** Add up the fitted values of all 21 sites. Explain why an isotonic fit must always give
#   that total. (2 marks)
# - **(c)** What is the least number of diseased sites at time 4 that would leave the share at time
#   2 unchanged by the fit? (1 mark)

# %% [markdown] tags=["solution"]
# **Solution.** (a) The shares are $\frac15, \frac24, \frac22, \frac16, \frac34$. Times 3 and 4 pool
# to $\frac38$, by adding their counts and not by averaging their shares (1 mark). That is below
# $\frac24$, so time 2 joins them, at $\frac5{12}$ (1). The fit is
# $\frac15, \frac5{12}, \frac5{12}, \frac5{12}, \frac34$ (1).
#
# (b) $1 + 5 + 3 = 9$, the number diseased (1). Pooling replaces a block's values by their mean,
# which keeps their sum (1).
#
# (c) Two, for then times 3 and 4 pool to $\frac48$, which is not below $\frac24$ (1).


# %% tags=["solution"]
def fitted_shares(diseased):
    rows = []
    for k, seen in enumerate([5, 4, 2, 6, 4]):
        rows += [(k + 1, "Moderate")] * diseased[k]
        rows += [(k + 1, "Healthy")] * (seen - diseased[k])
    frame = pd.DataFrame(rows, columns=["time", "state"])
    sample = csps.CurrentStatus(frame, "time", "state", graph)
    return 1 - csps.turnbull(sample, "Moderate")


fits = pd.DataFrame({"(a) csps": fitted_shares([1, 2, 2, 1, 3])})
fits["(a) by hand"] = [1 / 5, 5 / 12, 5 / 12, 5 / 12, 3 / 4]
fits["(c) csps"] = fitted_shares([1, 2, 2, 2, 3])

assert np.allclose(fits["(a) csps"], fits["(a) by hand"])
assert np.isclose(fits["(c) csps"][2], 2 / 4)
fits.T.round(3)

# %% [markdown]
# ## Problem 4: smoothing a straight line
#
# *7 marks. Code. Needs [chapter 2](02_marginal_estimator.ipynb#Step-3:-smoothing).*
#
# To see the bias of smoothing by itself, take away the noise. Below are 1,000 inspection times,
# spread like a normal distribution with mean 5 and standard deviation 1.5. Suppose that the
# isotonic fit has found the truth exactly, and that the truth is the straight line $N(t) = t/10$.

# %%
levels = (np.arange(1000) + 0.5) / 1000
time = stats.norm.ppf(levels, 5, 1.5)
stairs = time / 10

# %% [markdown]
# - **(a)** Write Eq. 1 as a function of $t$ and the bandwidth $h$. Make a table of its error,
#   estimate minus truth, at $t$ = 3, 5 and 7 for $h$ = 0.2, 0.4 and 0.8. (3 marks)
# - **(b)** The kernel is symmetric and the truth has no bend. Explain why there is an error all
#   the same, and explain its sign at each of the three times. (2 marks)
# - **(c)** Roughly what does doubling $h$ do to the error? Why not always take a tiny $h$?
#   (2 marks)


# %% tags=["solution"]
def smoothed(t, h):
    kernel = stats.norm.pdf(time - t, scale=h)
    return np.average(stairs, weights=kernel)


errors = pd.DataFrame(index=pd.Index([3, 5, 7], name="t"))
exact = errors.copy()
for t, h in product([3, 5, 7], [0.2, 0.4, 0.8]):
    errors.loc[t, f"h = {h}"] = smoothed(t, h) - t / 10
    pull = h**2 / (h**2 + 1.5**2)
    exact.loc[t, f"h = {h}"] = pull * (5 - t) / 10

assert np.allclose(errors, exact, atol=1e-4)
pd.concat({"Eq. 1": errors, "exact": exact}, axis=1).round(4) + 0.0

# %% [markdown] tags=["solution"]
# **Solution.** (a) Give 2 marks for a kernel average that divides by the sum of the weights, and 1
# for the table.
#
# (b) The kernel is symmetric, but the inspections under it are not (1). At time 3 more of them lie
# to the right, where the line is higher, so the estimate is too high. At 7 it is the reverse, and
# at 5 the two sides balance (1).
#
# (c) It nearly quadruples the error: the bias grows like $h^2$ (1). But real data have noise, and a
# narrow kernel averages little of it away (1).
#
# The check, which students need not find, is exact for normal inspection times. A product of two
# normal densities is another, whose mean lies a fraction $h^2/(h^2 + 1.5^2)$ of the way from $t$
# to 5. Eq. 1 returns the line's value there.

# %% [markdown]
# ## Problem 5: when smokers come early
#
# *8 marks. Pencil. Needs [chapter 3](03_pseudo_values.ipynb#Why-regressing-them-works).*
#
# A study has 80 unrelated patients with one site each. Each was inspected at time 4 or at time 12,
# for reasons that have nothing to do with their gums.
#
# | | Seen at 4 | Of them healthy | Seen at 12 | Of them healthy |
# | --- | --- | --- | --- | --- |
# | 40 smokers | 30 | 6 | 10 | 0 |
# | 40 non-smokers | 10 | 6 | 30 | 0 |
#
# The kernel is so narrow that $\hat\pi(4)$, the estimated chance of being healthy at time 4, is
# just the healthy share among those seen at 4.
#
# - **(a)** The pseudo-values for being healthy at time 4 take only three values. Find them from
#   the definition. (3 marks)
# - **(b)** Estimate the effect of smoking twice: as the difference between the two groups' mean
#   pseudo-values, and as the difference between their healthy shares at time 4. (2 marks)
# - **(c)** Which estimate is wrong, and which assumption has failed? Reproduce the wrong one, to
#   two decimals, from chapter 3's formula for $E\{Y(t) \mid Z\}$. (Put $\hat\pi(4)$ for $\pi(t)$,
#   and the share inspected at 4 for each density.) Would a hundred times as many patients help?
#   (3 marks)

# %% [markdown] tags=["solution"]
# **Solution.** (a) $\hat\pi(4) = 12/40 = 0.3$, so $n\hat\pi = 24$. A patient found healthy at 4
# gets $24 - 79 \times 11/39 = 1.718$, one found ill at 4 gets $24 - 79 \times 12/39 = -0.308$, and
# one seen at 12 gets $24 - 79 \times 0.3 = 0.3$ (1 mark each).
#
# (b) The smokers' mean is $(6 \times 1.718 - 24 \times 0.308 + 10 \times 0.3)/40 = 0.148$ and the
# others' is 0.452, a difference of −0.304 (1). The shares give $0.2 - 0.6 = -0.4$ (1).
#
# (c) The pseudo-values are wrong, because the inspection time depends on the covariate (1). Half of
# all patients were seen at 4, but three quarters of the smokers and a quarter of the others, so the
# ratios of densities are 1.5 and 0.5. The formula gives $0.3 + 1.5\,(0.2 - 0.3) = 0.15$ and
# $0.3 + 0.5\,(0.6 - 0.3) = 0.45$ (1). It does not contain $n$, so more patients would not help (1).

# %% tags=["solution"]
kinds = pd.DataFrame(
    {
        "smoker": [1, 1, 1, 0, 0, 0],
        "time": [4, 4, 12, 4, 4, 12],
        "state": ["Healthy", "Moderate", "Moderate"] * 2,
        "by hand": [24 - 79 * 11 / 39, 24 - 79 * 12 / 39, 0.3] * 2,
    }
)
patients = kinds.loc[kinds.index.repeat([6, 24, 10, 6, 4, 30])].reset_index(drop=True)
sample = csps.CurrentStatus(patients, "time", "state", graph)
y = csps.pseudo_values(sample, [4], "isotonic", bandwidth=0.5)
patients["csps"] = y[:, 0, 0]

means = patients.groupby("smoker")[["by hand", "csps"]].mean()
means["formula"] = [0.3 + 0.5 * (0.6 - 0.3), 0.3 + 1.5 * (0.2 - 0.3)]
assert np.allclose(patients["by hand"], patients["csps"])
assert np.allclose(means.formula, means.csps, atol=0.005)
means.round(3)

# %% [markdown]
# ## Problem 6: the smallest sandwich
#
# *8 marks. Pencil. Needs chapters [4](04_estimating_equations.ipynb#Eq.-8:-the-sandwich) and
# [5](05_worked_example.ipynb#Step-6:-the-sandwich).*
#
# Take one time point and no covariate, so that the model is just $\pi = \alpha$. Use the weights
# $w_{ij} = 1/n_i$, and write $\bar Y_i$ for the mean pseudo-value of patient $i$.
#
# - **(a)** From Eqs. 7 and 8, express $\hat\alpha$ and its sandwich variance by the $m$ means
#   $\bar Y_i$ alone. (3 marks)
# - **(b)** Compute $\hat\alpha$ and its standard error for the four patients below. What would
#   change if each row of the data had been entered twice by mistake, with the same pseudo-value and
#   patient? (2 marks)
# - **(c)** Now leave out each *patient* in turn, keeping the others' pseudo-values, and note how
#   far $\hat\alpha$ moves. The sum of the squared moves is the variance called CR3. Compute its
#   standard error. Show that its ratio to the sandwich's depends only on $m$. (3 marks)
#
# | Patient | A | B | C | D |
# | --- | --- | --- | --- | --- |
# | Pseudo-values | 1.4, −0.2, 0.6 | −0.4, 0.4 | 0.2 | 1.6, 0.2, 0.2, 1.2 |

# %% [markdown] tags=["solution"]
# **Solution.** (a) Patient $i$'s weighted scores add up to $\bar Y_i - \alpha$, so Eq. 7 makes
# $\hat\alpha$ the plain mean of the $\bar Y_i$ (1 mark). The bread is the sum of the weights, $m$,
# and the meat is $S = \sum_i (\bar Y_i - \hat\alpha)^2$ (1). The variance is $S/m^2$ (1).
#
# (b) The means are 0.6, 0, 0.2 and 0.8. So $\hat\alpha = 0.4$, $S = 0.4$, and the standard error is
# $\sqrt{0.4}/4 = 0.158$ (1). Doubled rows change no mean, and so change nothing (1).
#
# (c) Without patient $i$ the estimate is $(m\hat\alpha - \bar Y_i)/(m - 1)$, a move of
# $(\hat\alpha - \bar Y_i)/(m - 1)$ (1). The variance is $S/(m - 1)^2$, and the standard error is
# $\sqrt{0.4}/3 = 0.211$ (1). That is $m/(m - 1)$ times the sandwich's (1).

# %% tags=["solution"]
y = np.array([1.4, -0.2, 0.6, -0.4, 0.4, 0.2, 1.6, 0.2, 0.2, 1.2])
patient = np.repeat(range(4), [3, 2, 1, 4])


def weighted_gee(y, patient):
    w = 1 / np.bincount(patient)[patient]
    fit = sm.GEE(y, np.ones(len(y)), patient, weights=w).fit()
    return fit.params[0], fit.bse[0]


alpha, se = weighted_gee(y, patient)
_, se_doubled = weighted_gee(y.repeat(2), patient.repeat(2))
moves = []
for i in range(4):
    others = patient != i
    moves.append(weighted_gee(y[others], patient[others])[0] - alpha)

both = pd.DataFrame(index=["α", "sandwich", "rows doubled", "CR3"])
both["by hand"] = [0.4, 0.4**0.5 / 4, 0.4**0.5 / 4, 0.4**0.5 / 3]
both["statsmodels"] = [alpha, se, se_doubled, np.linalg.norm(moves)]
assert np.allclose(both["by hand"], both["statsmodels"])
both.T.round(3)

# %% [markdown]
# ## Problem 7: a pilot study of ten patients
#
# *10 marks. Code. Needs problem 6 and
# [chapter 7](07_simulation_inference.ipynb#Coverage,-size-and-power).
# [Chapter 12](12_few_clusters.ipynb) has more on CR3.*
#
# A pilot study will have five exposed and five unexposed patients, with about 20 sites each. Can
# its 95% confidence interval for the effect of `z1` on the healthy state be trusted?
# `design.sample(rng)` draws one such study, and its `frame` has the columns `cluster` and `z1`.

# %%
design = study.NonInformative(clusters=10)
times = [3, 4, 5]
truth = design.effect(times).Healthy
rng = np.random.default_rng(1)
print(f"True effect: {truth:.3f}")

# %% [markdown]
# - **(a)** For one sample, compute the `"isotonic"` pseudo-values, and average each site's over
#   the three times. Apply problem 6 to each exposure group. The effect is the difference of the
#   two estimates, and their variances add. Check the effect and its CR3 standard error against
#   `csps.regress` with `variance="cr3"`. (3 marks)
# - **(b)** Repeat your own calculation on 400 samples. Give the coverage of these three intervals,
#   each with its Monte Carlo standard error. (4 marks)
#   1. The effect ± 1.96 standard errors that treat the sites as independent. (In each group, take
#      the variance of the sites' values over the number of sites.)
#   2. The effect ± 1.96 sandwich standard errors.
#   3. The effect ± 2.26 CR3 standard errors, which is the $t$ quantile for $m - 1 = 9$ degrees of
#      freedom.
# - **(c)** Which coverages are *short*, in chapter 7's sense? Give the cause of each shortfall, and
#   say whether 200 patients would remove it. (3 marks)


# %% tags=["solution"]
def analyse(sample):
    y = csps.pseudo_values(sample, times, "isotonic")
    y = y[:, :, 0].mean(axis=1)
    z1 = sample.frame.z1.to_numpy()
    means = np.bincount(sample.clusters, y) / sample.cluster_sizes

    effect, independent, meat = 0, 0, 0
    for z, sign in ((1, 1), (0, -1)):
        members = np.unique(sample.clusters[z1 == z])
        alpha = means[members].mean()
        effect += sign * alpha
        meat += np.sum((means[members] - alpha) ** 2)
        independent += y[z1 == z].var(ddof=1) / np.sum(z1 == z)

    variances = [independent, meat / 5**2, meat / 4**2]
    return [effect, *np.sqrt(variances)]


sample = design.sample(rng)
effect, _, _, se = analyse(sample)
fit = csps.regress(sample, "z1", "Healthy", times, method="isotonic", variance="cr3")

assert np.allclose([effect, se], [fit.params["z1"], fit.bse["z1"]])
print(f"by hand {effect:.4f} (SE {se:.4f})")
print(f"csps    {fit.params['z1']:.4f} (SE {fit.bse['z1']:.4f})")

# %% tags=["solution"]
critical = {"independent": 1.96, "sandwich": 1.96, "CR3": 2.26}
runs = [analyse(design.sample(rng)) for _ in range(400)]
runs = pd.DataFrame(runs, columns=["effect", *critical])

table = pd.DataFrame(index=list(critical))
for name, multiple in critical.items():
    covers = abs(runs.effect - truth) < multiple * runs[name]
    table.loc[name, "coverage"] = covers.mean()
table["MCSE"] = np.sqrt(table.coverage * (1 - table.coverage) / 400)
table["short"] = table.coverage < 0.95 - 2 * table.MCSE

# The two-sample t test's variance is the meat over 5 × 4.
for name, divisor in {"sandwich": 5**2, "CR3": 4**2}.items():
    reach = critical[name] * np.sqrt(5 * 4 / divisor)
    table.loc[name, "theory"] = 1 - 2 * stats.t.sf(reach, df=8)
    assert abs(table.coverage[name] - table.theory[name]) < 3 * table.MCSE[name]
table.round(3)

# %% [markdown] tags=["solution"]
# **Solution.** (a) Give 1 mark each for the effect, the standard error and the check. (b) Give 1
# for each coverage and 1 for the Monte Carlo standard errors (MCSEs). A student's samples may
# differ from ours. A run of 6,000 gives 53%, 88% and 97%, so accept values within three MCSEs of
# those. The column "theory" is our check: the coverages that Student's $t$ with 8 degrees of
# freedom would give if the patients' means were normal and independent.
#
# (c) The first two are short (1). The first ignores that a patient's sites share their resistance.
# Its standard error is too small by a factor that more patients do not shrink (1). The
# sandwich is too small because the residuals are taken from the fitted means, and 1.96 ignores that
# it is itself estimated from ten numbers. Both faults fade as patients are added (1).

# %% [markdown]
# ## Problem 8: how many miners are severely ill?
#
# *10 marks. Pencil and code. Needs chapters
# [2](02_marginal_estimator.ipynb#Three-readings-of-the-same-equations) and
# [9](09_gaad.ipynb#How-much-rests-on-the-conventions?), and the limits for curves of
# [chapter 12](12_few_clusters.ipynb).*
#
# These are the coal miners of chapter 2 (Ashford 1959). A colleague wants the chance of severe
# disease after 46 years at the coal face, and estimates it with `method="mspack2"`, since that, and
# not `"paper"`, gives the paper's numbers.

# %%
frame = csps.datasets.load_pneumoconiosis()
lungs = csps.StateGraph.chain(["Normal", "Mild", "Severe"])
miners = csps.CurrentStatus(frame, "years", "state", lungs)
pd.crosstab(frame.state, frame.years).loc[list(lungs.states)]

# %% [markdown]
# - **(a)** Compute your colleague's estimate. Set it beside the raw share, and beside the 95%
#   limits that the curves' `conf_int()` takes from the shares observed nearby. (2 marks)
# - **(b)** Switch the six conventions to those of `"paper"`, one at a time. Which are to blame? Is
#   it the same cause as in chapter 9? (3 marks)
# - **(c)** Under `ties="ordered"`, miners with the same time do not start as one block: those still
#   normal are placed first, and then those who are not. Find by pencil the mean of the isotonic fit
#   for Normal → Mild over the 28 miners at 46 years. Why is it so far from their raw share? (You
#   may take it that those still normal at 39.5 years are in an earlier block.) (3 marks)
# - **(d)** What would you report? Would `bandwidth="auto"` alone have been a cure? (2 marks)

# %% tags=["solution"]
theirs = csps.occupation(miners, [46], "mspack2")
limits = theirs.conf_int()
lower, upper = limits.lower.Severe[46], limits.upper.Severe[46]

assert lower < 10 / 28 < upper < theirs.probabilities.Severe[46]
print(f"Estimate {theirs.probabilities.Severe[46]:.2f}, raw share {10 / 28:.2f}")
print(f"Limits {lower:.2f} to {upper:.2f}")

# %% [markdown] tags=["solution"]
# **Solution.** (a) The estimate is 0.58, where 10 of 28 miners, or 0.36, were found severe (1
# mark). It lies above its own limits, and `csps` warns of it (1). Having seen the warning, we turn
# the checks off for the refits.

# %% tags=["solution"]
mspack2, paper = csps.METHODS["mspack2"], csps.METHODS["paper"]
methods = {"nothing": mspack2}
for name in ["ties", "at_risk", "start", "grid", "hazard", "value"]:
    methods[name] = replace(mspack2, **{name: getattr(paper, name)})
methods["ties and at_risk"] = replace(methods["ties"], at_risk=paper.at_risk)

severe = {}
with csps.settings(checks=False):
    for name, method in methods.items():
        severe[name] = csps.occupation(miners, [46], method).probabilities.Severe[46]

assert abs(severe["ties and at_risk"] - 10 / 28) < 0.01
pd.DataFrame(severe, ["P(Severe)"]).rename_axis(columns="switched").round(2)

# %% [markdown] tags=["solution"]
# (b) Give 1 mark for the table. The ties and the at-risk set each explain about half of the excess,
# and switching both gives the raw share (1). The second forces a falling curve on the mild share,
# which in these data rises. Chapter 9's cause, the start, is innocent here: the earliest miners
# were indeed all normal (1).
#
# (c) The 15 diseased miners at 39.5 years are followed by the 12 normal ones at 46, and pool with
# them to $15/27$. The 16 diseased at 46 pool with the 4 normal at 51.5, to $16/20$ (1). The mean at
# 46 is $(12 \times 15/27 + 16 \times 16/20)/28 = 0.695$, against a raw share of $16/28 = 0.571$
# (1). Each block mixes one group's 1s with the next group's 0s. Where the next group is much
# smaller, it has too few 0s, and the fit is too high (1).

# %% tags=["solution"]
by_hand = (12 * 15 / 27 + 16 * 16 / 20) / 28
with csps.settings(checks=False):
    unsmoothed = csps.occupation(miners, [46], "mspack2", bandwidth=0.1)
    wider = csps.occupation(miners, [46], "mspack2", bandwidth="auto")
cured = csps.occupation(miners, [46], "spline")
package = unsmoothed.counting["Normal → Mild"][46]

assert np.isclose(by_hand, package)
assert lower < cured.probabilities.Severe[46] < upper < wider.probabilities.Severe[46]
print(f"(c) by hand {by_hand:.3f}, csps {package:.3f}")
print(f"(d) mspack2, auto:  {wider.probabilities.Severe[46]:.2f}")
print(f"    spline:         {cured.probabilities.Severe[46]:.2f}")

# %% [markdown] tags=["solution"]
# (d) Report `method="spline"` with the limits: 0.35 (0.24 to 0.46). Accept 0.35 or 0.36 from
# `"isotonic"` or `"paper"`, if the limits are given (1). A wider kernel alone still gives 0.58. It
# smooths the faulty fit, and cannot mend it (1).

# %% [markdown]
# ## Project: women and men in the GAAD study
#
# *40 marks. Needs chapters [9](09_gaad.ipynb) and [11](11_adjusted_effects.ipynb), and the checks
# of
# [chapter 13](13_assumptions_and_targets.ipynb).*
#
# The paper's Table 5 finds no significant difference between women and men, for the healthy state
# or for the severe one. A dentist asks you something else: **do women and men differ in the
# odds that a site has lost 3 mm of attachment or more**, that is, is moderate or severe? She wants
# to compare patients at the same time since eruption, who are alike in body mass index (BMI),
# glycated haemoglobin (HbA1c) and smoking. Chapter 9 describes
# [the columns](09_gaad.ipynb#The-data).
#
# The next cell downloads the data on first use. If it prints a notice, the download failed and you
# have made-up data: follow the message before you go on.

# %%
gaad = book.gaad()
sites = gaad.frame
gaad

# %% [markdown]
# Hand in your code, and a report of at most 300 words that the dentist could read. You will want
# these calls, and `help()` explains each:
#
# - `extensions.occupation_by(gaad, "column", method="spline")` and its `plot(band="pointwise")`;
# - `extensions.direct_regression(gaad, formula, states, link=...)`, and `summary(ratios=True)`;
# - `csps.regress` with `method="isotonic", bandwidth="auto", variance="cr3"`;
# - `extensions.inspection_dependence(gaad, formula)`, and `gaad.subset(rows)`.
#
# ### Marking guide
#
# No mark depends on finding a significant result.
#
# - **A. Describe (5 marks).** A table by sex that counts patients, not sites, and shows the
#   outcome, the times, the cluster sizes and the covariates (3). What in it could distort a crude
#   comparison (2).
# - **B. Draw (5 marks).** Labelled curves by sex, with limits (3). What they show, and where the
#   data run thin (2).
# - **C. Estimate (10 marks).** The estimand (whose odds are compared), with the states, link and
#   weights to match (4). The adjusted odds ratio, with a confidence interval that respects the
#   clusters (3). The same comparison as two probabilities, from the fit's `predict` (3).
# - **D. Challenge (10 marks).** Both kinds of regression, and a change of weights (3). A check
#   of what pseudo-values assume about the inspection times, and what follows from it (4). Whether
#   a few patients decide the result (3).
# - **E. Report (10 marks).** The answer, with its size and its uncertainty (4). How it relates to
#   Table 5 (3). Two limits of the study (3).
#
# Five marks are lost for an interval that treats the sites as independent, and three each for a
# warning left unexplained, an odds ratio read as a ratio of risks, and a claim of cause.

# %% [markdown] tags=["solution"]
# ### A model answer
#
# **A. Describe.** We make one row for each patient, and average those.

# %% tags=["solution"]
worse = ["Moderate", "Severe"]
sites = sites.assign(worse=1.0 * sites.state.isin(worse))
by_patient = sites.groupby("id")
people = by_patient[["Female", "worse", "CSTime", "BMI", "Hba1c", "Smoker"]].mean()
people["sites"] = by_patient.size()

by_sex = people.groupby("Female")
by_sex.mean().assign(patients=by_sex.size()).round(2)

# %% [markdown] tags=["solution"]
# Men have the larger share of diseased sites. The women were seen three years later, which works
# against them. The men smoke more and have a lower BMI, so we adjust. The sexes have about equally
# many sites.
#
# **B. Draw.**

# %% tags=["solution"]
axes = extensions.occupation_by(gaad, "Female", method="spline").plot(band="pointwise")
for ax in axes:
    ax.set(xlabel="Years since eruption")
book.figure(
    "homework_by_sex",
    number="A.1",
    caption="The four states in men (Female = 0) and in women, with pointwise 95% limits.",
    alt="Four panels. The women's curves lie above the men's for healthy and slight, and below "
    "them for moderate and severe. The men's limits are wide, most of all at the two ends.",
)

# %% [markdown] tags=["solution"]
# In Figure A.1 the men's curves are the higher for both diseased states, at all times shown. Their
# limits are wide, above all at the two ends, where few men were seen. Limits that overlap at each
# time do not rule out a difference, since a regression pools the times.
#
# **C. Estimate.** The dentist compares patients, so the weights are $1/n_i$, and the odds are those
# of a typical site of a typical patient. We check the estimate against a weighted logistic
# regression by statsmodels, in which `cr` builds a natural cubic spline with the same knots.

# %% tags=["solution"]
formula = "Female + BMI + Hba1c + Smoker"
fit = extensions.direct_regression(gaad, formula, worse, link="logit")

first, *inner, last = fit.times
spline = "cr(CSTime, knots=inner, lower_bound=first, upper_bound=last)"
logistic = sm.GLM.from_formula(
    f"worse ~ 0 + {spline} + {formula}",
    sites,
    family=sm.families.Binomial(),
    var_weights=gaad.weights("cluster"),
).fit()

ratios = fit.summary(ratios=True)
ratios["statsmodels"] = np.exp(logistic.params)
assert np.allclose(ratios["odds ratio"], ratios["statsmodels"])
ratios.round(3)

# %% tags=["solution"]
alike = pd.DataFrame({"Female": [0, 1], "BMI": 35, "Hba1c": 1, "Smoker": 0}, ["man", "woman"])
middle = fit.times[len(fit.times) // 2]
print(f"A non-smoker with a BMI of 35 and a high HbA1c, at {middle} years:")
fit.predict(alike).xs(middle, level="time").round(2)

# %% [markdown] tags=["solution"]
# **D. Challenge.** First the assumption. Each "shift" is a covariate's effect on the inspection
# time, in years.

# %% tags=["solution"]
extensions.inspection_dependence(gaad, formula)

# %% [markdown] tags=["solution"]
# The time depends on sex, on BMI and on cluster size. Pseudo-values need it to depend on none of
# them (problem 5), while direct regression allows for the covariates. So we keep the direct fit as
# our answer, and use the other as a check. The shift with size affects both routes: the odds are
# those of a typical patient *of each age*. Then we stack the deck against the finding, by leaving
# out the three men with the largest share of diseased sites and the three women with the smallest.

# %% tags=["solution"]
men, women = people.worse[people.Female == 0], people.worse[people.Female == 1]
extreme = [*men.nlargest(3).index, *women.nsmallest(3).index]
fewer = gaad.subset(~sites.id.isin(extreme))
steady = {"method": "isotonic", "bandwidth": "auto", "variance": "cr3"}

fits = {
    "our answer": fit,
    "sex and time only": extensions.direct_regression(gaad, "Female", worse, link="logit"),
    "unweighted": extensions.direct_regression(gaad, formula, worse, weights="none", link="logit"),
    "pseudo-values": csps.regress(gaad, formula, worse, link="logit", **steady),
    "without six patients": extensions.direct_regression(fewer, formula, worse, link="logit"),
}
challenges = csps.Comparison(fits).summary(ratios=True).loc["Female"]
if book.have_gaad():
    assert (challenges.upper < 1).all()
challenges.round(3)

# %% [markdown] tags=["solution"]
# Does this contradict Table 5? We fit that table's two states, on its scale, and set our estimates
# beside its printed intervals.

# %% tags=["solution"]
printed = study.published("table_5").query("covariate == 'Female' and model == 'CWGEE'")
printed = printed.set_index("state")

beside = pd.DataFrame(index=printed.index)
beside["printed, lower"] = printed.estimate - 1.96 * printed.se
beside["printed, upper"] = printed.estimate + 1.96 * printed.se
for state in printed.index:
    direct = extensions.direct_regression(gaad, formula, state)
    beside.loc[state, ["ours", "our se"]] = direct.params["Female"], direct.bse["Female"]
beside.round(3)

# %% [markdown] tags=["solution"]
# **E. Report.**
#
# > We compared 219 women with 69 men, all of whom have diabetes. Each patient counted equally,
# > however many teeth they had. At the same time since eruption, and with the same BMI, HbA1c and
# > smoking, the odds that a woman's site has lost 3 mm or more are about half those of a man's
# > (odds ratio 0.51, 95% interval 0.35 to 0.74). For a non-smoker with a BMI of 35 and a high
# > HbA1c, about 46 years after eruption, that means 28 such sites in a hundred for a woman, and 44
# > for a man.
# >
# > The finding is firm. The ratio stays between 0.49 and 0.58 without the adjustment, without the
# > weights, with another method, and without six patients chosen for favouring it. None of those
# > intervals reaches 1.
# >
# > The paper's Table 5 does not contradict this. It asks about other states, and its intervals are
# > wide enough to hold the differences that we find in those. It failed to show a difference, which
# > is not to show that there is none.
# >
# > There are limits. Everyone was seen once, so this is an association: sex may stand for habits or
# > care that were not recorded. Lost teeth, probably the worst, could not be probed. And the
# > patients come from one community, with few older men among them.
