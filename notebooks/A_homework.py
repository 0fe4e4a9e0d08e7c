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
# to hard, and a project on real data. Problems 1 to 5 practise the paper's §2 and §3, and the rest
# the methods that this book advises.
#
# **Objectives.** After this homework you can:
#
# - do each step of the method yourself, by pencil or in a few lines of code;
# - show with a small example what an assumption is for;
# - explain what a penalty does, and go from an odds ratio to an adjusted median age;
# - check a confidence interval by simulation;
# - analyse a real study, and report it in plain words.
#
# | | Topic | With | Chapters | Marks |
# | --- | --- | --- | --- | --- |
# | 1 | Current status data | pencil | 1 | 5 |
# | 2 | Informative cluster size | pencil | 1 | 6 |
# | 3 | Pooling adjacent violators | pencil | 2, 5 | 6 |
# | 4 | Pseudo-values | pencil | 3 | 8 |
# | 5 | Weights and the sandwich | pencil | 4, 5 | 8 |
# | 6 | The penalty | pencil | 10 | 8 |
# | 7 | Odds ratios and adjusted medians | both | 11 | 9 |
# | 8 | Coverage with few clusters | code | 7, 12 | 10 |
# | Project | A real study | code | 9 to 13 | 40 |
#
# Show your working, since it earns most of the marks. Add cells as you need them: you may check a
# pencil answer with code. Before you hand in, restart the kernel and run all cells.

# %%
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit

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
# - **(a)** Find the isotonic fit to the proportion diseased. Show each pooling. (3 marks)
# - **(b)** Add up the fitted values of all 21 sites. Explain why an isotonic fit must always give
#   that total. (2 marks)
# - **(c)** What is the least number of diseased sites at time 4 that would leave the value at time
#   2 unchanged by the fit? (1 mark)

# %% [markdown] tags=["solution"]
# **Solution.** (a) The proportions are $\frac15, \frac24, \frac22, \frac16, \frac34$. Times 3 and 4
# pool to $\frac38$, by adding their counts and not by averaging them (1 mark). That is below
# $\frac24$, so time 2 joins them, at $\frac5{12}$ (1). The fit is $\frac15, \frac5{12}, \frac5{12},
# \frac5{12}, \frac34$ (1).
#
# (b) $1 + 5 + 3 = 9$, the number diseased (1). Pooling replaces a block's values by their mean,
# which keeps their sum (1).
#
# (c) Two, for then times 3 and 4 pool to $\frac48$, which is not below $\frac24$ (1).


# %% tags=["solution"]
def isotonic_fit(diseased):
    rows = []
    for k, seen in enumerate([5, 4, 2, 6, 4]):
        rows += [(k + 1, "Moderate")] * diseased[k]
        rows += [(k + 1, "Healthy")] * (seen - diseased[k])
    frame = pd.DataFrame(rows, columns=["time", "state"])
    sample = csps.CurrentStatus(frame, "time", "state", graph)
    return 1 - csps.turnbull(sample, "Moderate")


fits = pd.DataFrame({"(a) csps": isotonic_fit([1, 2, 2, 1, 3])})
fits["(a) by hand"] = [1 / 5, 5 / 12, 5 / 12, 5 / 12, 3 / 4]
fits["(c) csps"] = isotonic_fit([1, 2, 2, 2, 3])

assert np.allclose(fits["(a) csps"], fits["(a) by hand"])
assert np.isclose(fits["(c) csps"][2], 2 / 4)
fits.T.round(3)

# %% [markdown]
# ## Problem 4: when smokers come early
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
# just the healthy proportion among those seen at 4.
#
# - **(a)** The pseudo-values for being healthy at time 4 take only three values. Find them from
#   the definition. (3 marks)
# - **(b)** Estimate the effect of smoking twice: as the difference between the two groups' mean
#   pseudo-values, and as the difference between their healthy proportions at time 4. (2 marks)
# - **(c)** Which estimate is wrong, and which assumption has failed? Reproduce the wrong one, to
#   two decimals, from chapter 3's formula for $E\{Y(t) \mid Z\}$. (Put $\hat\pi(4)$ for $\pi(t)$,
#   and the fraction inspected at 4 for each density.) Would a hundred times as many patients help?
#   (3 marks)

# %% [markdown] tags=["solution"]
# **Solution.** (a) $\hat\pi(4) = 12/40 = 0.3$, so $n\hat\pi = 24$. A patient found healthy at 4
# gets $24 - 79 \times 11/39 = 1.718$, one found ill at 4 gets $24 - 79 \times 12/39 = -0.308$, and
# one seen at 12 gets $24 - 79 \times 0.3 = 0.3$ (1 mark each).
#
# (b) The smokers' mean is $(6 \times 1.718 - 24 \times 0.308 + 10 \times 0.3)/40 = 0.148$ and the
# others' is 0.452, a difference of −0.304 (1). The proportions give $0.2 - 0.6 = -0.4$ (1).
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
# ## Problem 5: the smallest sandwich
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
# ## Problem 6: the smallest penalised curve
#
# *8 marks. Pencil. Needs [chapter 10](10_spline_curves.ipynb#The-penalty).*
#
# Children were seen at ages 10, 11 and 12, and the observed log odds of a stage are
# $z = (-2, 1, 1)$. Take each to be normal with variance 1. The curve is just three values $\alpha$,
# and its roughness is the square of their *bend*, $b = \alpha_1 - 2\alpha_2 + \alpha_3$. We
# minimise $\frac12 \sum_j (z_j - \alpha_j)^2 + \frac\lambda2 b^2$.
#
# - **(a)** Show that $\hat\alpha = z - \lambda \hat b\,(1, -2, 1)$, and that $\hat b$ is the bend
#   of $z$ divided by $1 + 6\lambda$. (2 marks)
# - **(b)** Find $\hat\alpha$ for $\lambda = 1/6$, and as $\lambda$ grows without end. What is that
#   last curve? (2 marks)
# - **(c)** Read the penalty as a prior: $b$ is normal, with mean 0 and variance $1/\lambda$. What
#   is then the variance of the bend of $z$? Which $\lambda$ makes the observed bend most likely,
#   and what fraction of it is kept? (2 marks)
# - **(d)** Ten times as many children give the same $z$, with variance 1/10. Now the fraction kept
#   is $1/(1 + 0.6\lambda)$. Repeat (c), and say in a sentence what the data have done. (2 marks)

# %% [markdown] tags=["solution"]
# **Solution.** (a) Setting the three derivatives to zero gives the first equation (1 mark). Take
# the bend of both sides. That of $(1, -2, 1)$ is 6, so $\hat b = -3 - 6\lambda\hat b$ (1).
#
# (b) $\hat b = -1.5$, and $\hat\alpha = (-1.75, 0.5, 1.25)$ (1). In the limit $\lambda\hat b$ is
# $-1/2$, which gives $(-1.5, 0, 1.5)$. That is the least-squares line: the penalty removes the
# bend, and none of the slope (1).
#
# (c) The noise adds $1 + 4 + 1$, so it is $1/\lambda + 6$ (1). A normal density at $-3$ is highest
# when its variance is 9. So the marginal likelihood picks $\lambda = 1/3$, and keeps a third (1).
#
# (d) Now $1/\lambda + 0.6 = 9$, and $8.4/9 = 93\%$ is kept (1). A bend that noise could have made
# is smoothed away, and the same bend is believed once there are enough children (1).

# %% tags=["solution"]
z = np.array([-2, 1, 1])
bend = np.array([1, -2, 1])
roughness = np.outer(bend, bend)
assert np.allclose(np.linalg.solve(np.eye(3) + roughness / 6, z), [-1.75, 0.5, 1.25])

# Chapter 10's marginal likelihood, with a nearly flat prior on the line.
for variance, by_hand in {1: 1 / 3, 0.1: 1 / 8.4}.items():
    likelihood = {}
    for penalty in np.arange(0.001, 1, 0.001):
        prior = np.linalg.inv(penalty * roughness + 1e-6 * np.eye(3))
        likelihood[penalty] = stats.multivariate_normal.pdf(z, cov=prior + variance * np.eye(3))
    best = max(likelihood, key=likelihood.get)
    assert abs(best - by_hand) < 0.001
    print(f"Variance {variance}: the best λ is {best:.3f}, and by hand {by_hand:.3f}")

# %% [markdown]
# ## Problem 7: how many years does smoking cost?
#
# *9 marks. Pencil and code. Needs [chapter 11](11_adjusted_effects.ipynb#From-odds-to-people).*
#
# The log odds of disease are $(\text{age} - 50)/10 + \text{smoker} + 2\,\text{frail}$. Half of all
# people are frail: 80% of the smokers, and 20% of the others. Here is a study of them.

# %%
rng = np.random.default_rng(1)
people = pd.DataFrame({"age": rng.uniform(10, 70, 3000), "smoker": rng.integers(2, size=3000)})
people["frail"] = rng.binomial(1, 0.2 + 0.6 * people.smoker)
log_odds = (people.age - 50) / 10 + people.smoker + 2 * people.frail
people["ill"] = rng.binomial(1, expit(log_odds))
adults = csps.CurrentStatus(people, "age", "ill", csps.StateGraph.chain([0, 1]))

# %% [markdown]
# - **(a)** By pencil, find the odds ratio of smoking, and the median age at onset of each of the
#   four kinds of person. (2 marks)
# - **(b)** Find the median age if no one smoked, and if everyone did. (Use the symmetry of the
#   logistic curve.) At age 40, what is the odds ratio between those two populations? (3 marks)
# - **(c)** Estimate the odds ratio and both adjusted medians with `csps.gam`, and the two groups'
#   crude medians with `extensions.occupation_by`. Explain the gap between the two answers.
#   (4 marks)

# %% tags=["solution"]
fit = csps.gam(adults, "smoker + frail")
ratio = fit.summary(ratios=True).loc[1].loc["smoker"]
print(f"Odds ratio {ratio['odds ratio']:.2f} ({ratio.lower:.2f} to {ratio.upper:.2f})")

everyone_at_40 = expit([0, 2]).mean()
print(f"(b) Prevalence {everyone_at_40:.2f}, odds ratio {np.exp(logit(everyone_at_40)):.2f}")

crude = extensions.occupation_by(adults, "smoker", method="spline")
adjusted = fit.standardise("smoker")
pd.concat({"crude": crude.quantile(1), "adjusted": adjusted.quantile(1)}).round(1)

# %% [markdown] tags=["solution"]
# **Solution.** (a) It is $e = 2.72$ (1 mark). The log odds are zero at 50, at 40 for a smoker, at
# 30 for a frail person, and at 20 for a frail smoker (1).
#
# (b) With no smoking, the curve is the mean of two whose medians are 50 and 30, so its own is 40.
# With it, that is 30 (1). At 40 the prevalences are 0.50 and 0.69, an odds ratio of 2.23 (1). That
# is below 2.72 with no confounding at all, because odds ratios are not collapsible (1).
#
# (c) Give 1 mark each for the odds ratio, the adjusted medians and the crude ones, with intervals.
# The crude gap is more than twice the true ten years, because the smokers are also the frail.
# Standardising gives both groups the same mix (1).

# %% [markdown]
# ## Problem 8: a pilot study of ten patients
#
# *10 marks. Code. Needs problem 5, and chapters [7](07_simulation_inference.ipynb) and
# [12](12_few_clusters.ipynb#CR3).*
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
#   the three times. Apply problem 5 to each exposure group. The effect is the difference of the
#   two estimates, and their variances add. Check the effect and its CR3 standard error against
#   `csps.regress` with `variance="cr3"`. (3 marks)
# - **(b)** Repeat your own calculation on 400 samples. Give the coverage of these three intervals,
#   each with its Monte Carlo standard error. (4 marks)
#   1. The effect ± 1.96 standard errors that treat the sites as independent. (In each group, take
#      the variance of the sites' values over the number of sites.)
#   2. The effect ± 1.96 sandwich standard errors.
#   3. The effect ± 2.26 CR3 standard errors, which is the $t$ quantile for $m - 1 = 9$ degrees of
#      freedom.
# - **(c)** Which intervals under-cover, in chapter 7's sense? Give the cause of each shortfall, and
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
table["under-covers"] = table.coverage < 0.95 - 2 * table.MCSE

# The two-sample t test's variance is the meat over 5 × 4.
for name, divisor in {"sandwich": 5**2, "CR3": 4**2}.items():
    reach = critical[name] * np.sqrt(5 * 4 / divisor)
    table.loc[name, "theory"] = 1 - 2 * stats.t.sf(reach, df=8)
    assert abs(table.coverage[name] - table.theory[name]) < 3 * table.MCSE[name]
table.round(3)

# %% [markdown] tags=["solution"]
# **Solution.** (a) Give 1 mark each for the effect, the standard error and the check. (b) Give 1
# for each coverage and 1 for the Monte Carlo standard errors (MCSEs). A student's samples may
# differ from ours, so accept values within four MCSEs. The column "theory" is our check: the
# coverage under Student's $t$ with 8 degrees of freedom, if the patients' means were normal.
#
# (c) The first two under-cover (1). The first ignores that a patient's sites share their
# resistance. Its standard error is too small by a factor that more patients do not shrink (1). The
# sandwich is too small because the residuals are taken from the fitted means, and 1.96 ignores that
# it is itself estimated from ten numbers. Both faults fade as patients are added (1).

# %% [markdown]
# ## Project: women and men in the GAAD study
#
# *40 marks. Needs chapters [9](09_gaad.ipynb) to [13](13_assumptions_and_targets.ipynb).*
#
# The paper's Table 5 finds no significant difference between women and men, for the healthy state
# or for the severe one. A dentist asks you something else: **do women and men differ in the odds
# that a site has lost 3 mm of attachment or more**, that is, is moderate or severe? She wants to
# compare patients at the same time since eruption, who are alike in body mass index (BMI), glycated
# haemoglobin (HbA1c) and smoking. Chapter 9 describes [the columns](09_gaad.ipynb#The-data).
#
# The next cell downloads the data on first use. If it prints a notice, the download failed and you
# have made-up data: follow the message before you go on.

# %%
gaad = book.gaad()
sites = gaad.frame
gaad

# %% [markdown]
# Hand in your code, and a report of at most 300 words that the dentist could read.
#
# ### Marking guide
#
# No mark depends on finding a significant result.
#
# - **A. Describe (5 marks).** A table by sex that counts patients, not sites, and shows the
#   outcome, the times, the cluster sizes and the covariates (3). What in it could distort a crude
#   comparison (2).
# - **B. Draw (5 marks).** Labelled curves by sex, with intervals (3). What they show, and where the
#   data run thin (2).
# - **C. Estimate (10 marks).** The estimand (whose odds are compared), with the states, link and
#   weights to match (4). The adjusted odds ratio, with a confidence interval that respects the
#   clusters (3). The same comparison as adjusted prevalences (3).
# - **D. Challenge (10 marks).** Pseudo-values, and a change of weights (3). A check of the
#   inspection times, and what follows from it (4). Whether a few patients decide the result (3).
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
# Men have the higher prevalence. The women were seen three years later, which works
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
    caption="The four states in men (Female = 0) and in women, with pointwise 95% intervals.",
    alt="Four panels. The women's curves lie above the men's for healthy and slight, and below "
    "them for moderate and severe. The men's intervals are wide.",
)

# %% [markdown] tags=["solution"]
# In Figure A.1 the men's curves are the higher for both diseased states, at all times shown. Their
# intervals are wide, above all at the two ends, where few men were seen.
#
# **C. Estimate.** The dentist compares patients, so the weights are $1/n_i$, and the odds are those
# of a typical site of a typical patient. Her odds ratio is the one for Moderate *or beyond*.

# %% tags=["solution"]
formula = "Female + BMI + Hba1c + Smoker"
fit = csps.gam(gaad, formula)
fit.standardise("Female", times=[45]).probability(worse).round(2)

# %% [markdown] tags=["solution"]
# **D. Challenge.** Each "shift" is a covariate's effect on the inspection time, in years.

# %% tags=["solution"]
extensions.inspection_dependence(gaad, formula)

# %% [markdown] tags=["solution"]
# The time depends on sex, on BMI and on cluster size. Pseudo-values need it to depend on none of
# them (problem 4), while `gam` compares patients who were seen at the same time, and needs no such
# assumption. So `gam` is our answer, and the other a check. Its odds are those of a typical patient
# *among those seen at each time*
# ([chapter 13](13_assumptions_and_targets.ipynb#Times-that-depend-on-cluster-size)), and its check
# of fit gave no warning. Then we stack the deck, by leaving out the three worst men and the three
# healthiest women.

# %% tags=["solution"]
men, women = people.worse[people.Female == 0], people.worse[people.Female == 1]
extreme = [*men.nlargest(3).index, *women.nsmallest(3).index]

fits = {
    "our answer": fit,
    "sex and time only": csps.gam(gaad, "Female"),
    "unweighted": csps.gam(gaad, formula, weights="none"),
    "without six patients": csps.gam(gaad.subset(~sites.id.isin(extreme)), formula),
}
ratios = csps.Comparison(fits).summary(ratios=True).loc["Moderate"].loc["Female"]

options = {"link": "logit", "method": "isotonic", "bandwidth": "auto", "variance": "cr3"}
pseudo = csps.regress(gaad, formula, worse, **options).summary(ratios=True)
pd.concat([ratios, pseudo.loc[["Female"]].set_axis(["pseudo-values"])]).round(2)

# %% [markdown] tags=["solution"]
# **E. Report.**
#
# > We compared 219 women with 69 men, all of whom have diabetes. Each patient counted equally,
# > however many teeth they had. At the same time since eruption, and with the same BMI, HbA1c and
# > smoking, the odds that a woman's site has lost 3 mm or more are about half those of a man's
# > (odds ratio 0.53, 95% confidence interval 0.37 to 0.76). At 45 years after eruption, that means
# > 24 such sites in a hundred for women, and 38 for men.
# >
# > The finding is firm. The ratio stays between 0.51 and 0.60 without the adjustment, without the
# > weights, with another method, and without six patients chosen for favouring it. None of those
# > intervals reaches 1.
# >
# > The paper's Table 5 does not contradict this. It asks about other states, and its intervals are
# > wide. It failed to show a difference, which is not to show that there is none.
# >
# > There are limits. Everyone was seen once, so this is an association: sex may stand for habits or
# > care that were not recorded. Lost teeth, probably the worst, could not be probed. And the
# > patients come from one community, with few older men among them.
