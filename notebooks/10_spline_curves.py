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
# # 10. Curves by a penalised spline (beyond §2.2)
#
# **At what age have half of the boys reached each stage of puberty?**
#
# Current status data are not only about teeth. A growth survey sees each child once and notes a
# stage, and its first question is a median age. We answer it for the Fourth Dutch Growth Study of
# 1997 (Fredriks et al. 2000), and on the way build the estimator that we advise for any study of
# your own. It is not in the paper. Its parts are standard, but their combination is **ours**.
#
# **Objectives.** After this chapter you can:
#
# - fit a penalised spline, and explain what the penalty does;
# - let the data weigh the penalties, by their marginal likelihood;
# - compute a confidence interval that allows for the bias of smoothing;
# - read a median age and its confidence interval off a curve.
#
# > **Model.** For each stage, $\operatorname{logit} F(t) = \alpha(t)$, where $\alpha$ is smooth.
# >
# > **Estimand.** The *cumulative probability* $F(t)$ of being in that stage or beyond it at age
# > $t$. It is the distribution function of the age at entry.
# >
# > **Assumptions.** No one moves back. When a boy is seen has nothing to do with his stage. The
# > curve has no jump or sharp corner.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import expit, log_expit, softmax

import csps
from csps import book, extensions, plots

book.start()

# %% [markdown]
# ## The boys
#
# Genital development is graded in Tanner's five stages, from G1 (before puberty) to G5 (adult). Not
# every boy was graded:

# %%
everyone = book.boys()
age_group = pd.cut(everyone.age, [0, 8, 9, 13, 17, 22])
graded = everyone.gen.notna().groupby(age_group, observed=False)
graded.agg(boys="size", graded="mean").round(2)

# %% [markdown]
# Half of the teenagers were not. We keep those who were, and so assume that at a given age, taking
# part had nothing to do with the stage. If late developers were the shy ones, our ages are too
# early. Each boy is his own cluster, so there are no weights to choose.
#
# We begin with one question: has he reached G2? Rounded to a tenth of a year, the ages make a short
# table, with $n_j$ boys at age $t_j$, of whom $y_j$ are *cases*: they have reached it.

# %%
boys = everyone.dropna(subset=["age", "gen"]).round({"age": 1})
stages = ["G1", "G2", "G3", "G4", "G5"]
sample = csps.CurrentStatus(boys, "age", "gen", csps.StateGraph.chain(stages))

by_age = (boys.gen != "G1").groupby(boys.age).agg(n="size", y="sum")
t = by_age.index.to_numpy()
n = by_age.n.to_numpy()
y = by_age.y.to_numpy()
by_age.loc[11:11.3]

# %% [markdown]
# We know two ways to draw a curve through these. One is the kernel of
# [chapter 2](02_marginal_estimator.ipynb). The textbook's is a *probit line*, which takes the age
# at entry to be normal (Finney 1971).

# %%
kernel = csps.occupation(sample, t, method="isotonic", bandwidth="auto")
probit = sm.families.Binomial(sm.families.links.Probit())
line = sm.GLM(np.column_stack([y, n - y]), sm.add_constant(t), probit).fit()

# %% tags=["hide-input"]
colours = dict(zip(stages, plots.state_colours(5), strict=True))
halves = by_age.groupby(np.floor(2 * t) / 2 + 0.2).sum().loc[8.5:]


def draw_observed():
    _, ax = plt.subplots(figsize=(6.5, 3.3))
    ax.plot(halves.y / halves.n, "o", color="0.5", ms=4, label="Observed, by half year")
    ax.set(xlabel="Age (years)", ylabel="In or beyond G2", xlim=(7.5, 17), ylim=(-0.03, 1.03))
    return ax


ax = draw_observed()
ax.plot(t, 1 - kernel.probabilities.G1, "-", color=colours["G2"], label="Kernel")
ax.plot(t, line.fittedvalues, "k--", label="Probit line")
ax.legend(loc="lower right")
book.figure(
    "puberty_rivals",
    number="10.1",
    caption="The proportion of boys who have reached G2, with two curves through it.",
    alt="The points lie flat near a fifth until age ten, and then rise steeply. The probit line "
    "runs below the first points and above the middle ones. The kernel follows the points.",
)

# %% [markdown]
# In Figure 10.1 the points lie flat until ten, and then rise steeply. The probit line has two
# numbers to serve all ages, so the early boys tilt it, and **the tail moves the middle**. The
# kernel assumes no shape, and does well here. But its bandwidth came from the ages alone, without a
# look at the stages, so it would have blurred a steeper onset just as widely. We want a curve that
# bends as much as the outcomes ask, and that comes with a confidence interval.
#
# ## A curve made of pieces
#
# A *cubic spline* is a chain of cubic polynomials, joined smoothly at points called *knots*. Any
# such curve is a weighted sum of fixed *basis functions*, here *B-splines*:
#
# $$
# \operatorname{logit} F(t) = \alpha(t) = \sum_k \beta_k B_k(t) .
# $$
#
# That is a logistic regression, with the $B_k(t)$ as covariates. We take more knots than we can
# need, since a penalty will restrain them. They should be close where the boys are many, and yet
# reach a sparse tail. So we space them evenly on a `position` that mixes the ages' ranks (two
# parts) with age and log age themselves (one part).


# %%
def from_0_to_1(rising):
    return (rising - rising[0]) / (rising[-1] - rising[0])


inspected = from_0_to_1(np.cumsum(n) - n / 2)
spread = (from_0_to_1(t) + from_0_to_1(np.log(t))) / 2
position = 2 / 3 * inspected + 1 / 3 * spread
knots = np.interp(np.linspace(0, 1, 31), position, t)
low, high = np.interp([0.1, 0.9], inspected, t)
print(f"{len(knots)} knots. The middle 80% of the ages run from {low:.1f} to {high:.1f}.")

# %% [markdown]
# We measure time in units of that middle stretch, so that years and days give the same curve. The
# `scale` may be age or its logarithm, which suits a skewed age at onset. We shall try both.


# %%
def standardised(ages, scale):
    return (scale(ages) - scale(low)) / (scale(high) - scale(low))


def b_splines(scale):
    inner = standardised(knots, scale)
    padded = np.pad(inner, 3, mode="edge")  # B-splines need the end knots repeated.
    return BSpline(padded, np.eye(len(inner) + 2), k=3)


SCALES = {"age": np.asarray, "log age": np.log}

# %% tags=["hide-input"]
fine = np.linspace(t[0], t[-1], 600)
_, ax = plt.subplots(figsize=(6.5, 1.9))
heights = b_splines(np.asarray)(standardised(fine, np.asarray))
ax.plot(fine, heights, "-", color="0.6", lw=0.8)
ax.plot(fine, heights[:, 12], "k-")
ax.set(xlabel="Age (years)", ylabel="$B_k(t)$")
book.figure(
    "b_splines",
    number="10.2",
    caption="The 33 basis functions, with one in black.",
    alt="A row of overlapping bumps, each about a year and a half wide, and wider at the ends.",
)

# %% [markdown]
# Each function in Figure 10.2 is zero outside a short stretch, so the boys of one age speak mainly
# to the coefficients near them.
#
# ## The penalty
#
# With 33 free coefficients the curve would chase every accident. So we maximise the log-likelihood
# less a *penalty* on the curve's *roughness* (O'Sullivan 1986; Wand and Ormerod 2008):
#
# $$
# \log L(\beta) - \frac{\lambda}{2} \int \alpha''(t)^2 \, dt
# - \frac{\text{level}^2 + \text{rise}^2}{2 \times 10^2} \; = \; \log L(\beta)
# - \tfrac12 \beta^\top P \beta .
# $$
#
# The second derivative $\alpha''$ is zero for a straight line, so a large $\lambda$ gives ordinary
# logistic regression on age. The last term is a very weak pull on the line's level and its rise
# over the middle stretch. It keeps them finite even if all the young are G1 and all the old G2.
# Both terms are sums of squares in $\beta$, so one matrix $P$ holds them.


# %%
def penalty_matrix(scale, penalty):
    basis = b_splines(scale)
    inner = np.unique(basis.t)
    widths = np.diff(inner)[:, None]

    # Between two knots B″ is a straight line, so its ends give the integral exactly.
    left = basis(inner[:-1], nu=2)
    right = basis(inner[1:], nu=2)
    middle = (left + right) / 2
    half_step = (right - left) / 2
    roughness = middle.T @ (widths * middle) + half_step.T @ (widths * half_step) / 3

    level = (basis(0) + basis(1)) / 2
    rise = basis(1) - basis(0)
    return penalty * roughness + (np.outer(level, level) + np.outer(rise, rise)) / 10**2


# %% [markdown]
# Newton's method finds the maximum, as for any logistic regression. Let $X$ be the basis at the
# observed ages, and $p$ the fitted $F$ there. The *score* is $X^\top (y - np) - P\beta$, and the
# *information* is $H = X^\top W X + P$, where $W$ holds the binomial variances $np(1 - p)$.


# %%
def fit(scale, penalty):
    X = b_splines(scale)(standardised(t, scale))
    P = penalty_matrix(scale, penalty)
    beta = np.zeros(len(P))
    for _ in range(25):
        p = expit(X @ beta)
        score = X.T @ (y - n * p) - P @ beta
        H = X.T @ ((n * p * (1 - p))[:, None] * X) + P
        beta = beta + np.linalg.solve(H, score)
    return pd.Series({"X": X, "P": P, "H": H, "beta": beta, "alpha": X @ beta})


PENALTIES = 10.0 ** np.arange(2, -8, -1)
fits = [fit(scale, penalty) for scale in SCALES.values() for penalty in PENALTIES]


# %% tags=["hide-input"]
def draw_penalty(power):
    ax = draw_observed()
    ax.plot(t, expit(fits[2 - power].alpha), "-", color=colours["G2"], label="Penalised spline")
    ax.legend(loc="lower right")


book.slider(
    "penalty",
    draw_penalty,
    range(2, -8, -1),
    label="Penalty, as a power of ten",
    start=-2,
    number="10.3",
    caption="The spline in age under each penalty.",
    alt="Under the heaviest penalty the curve is a plain S that misses the early points. Under "
    "middling ones it follows them smoothly, and under the lightest it wiggles.",
)

# %% [markdown]
# Move the slider of Figure 10.3. On the left the curve is too stiff, and is *biased*. On the right
# it follows the noise, and has a large *variance*.
#
# ## Letting the data choose
#
# The likelihood cannot choose $\lambda$, for it always prefers the rougher curve. But a penalty can
# be read as a *prior*, a distribution for $\beta$ before the data: normal, with covariance
# $P^{-1}$. The *marginal likelihood* is the chance of our data, averaged over the prior's curves. A
# stiff prior holds no curve that fits. A loose one holds some, but spreads its bets over many that
# do not. *Laplace's approximation* to its logarithm is
#
# $$
# \log L(\hat\beta) - \tfrac12 \hat\beta^\top P \hat\beta
# + \tfrac12 \log \frac{\det P}{\det H} .
# $$
#
# The last term is the log of the fraction of the prior's volume that the data leave standing. It
# falls as the curve is given more freedom. Wood (2011) picks the $\lambda$ that maximises such a
# criterion. We average the fits in proportion to it (Hoeting et al. 1999), so that the curve never
# jumps from one choice to another. This takes our twenty fits to be equally likely beforehand.


# %%
def log_marginal_likelihood(one):
    log_likelihood = y @ log_expit(one.alpha) + (n - y) @ log_expit(-one.alpha)
    penalty = one.beta @ one.P @ one.beta / 2
    log_volumes = np.linalg.slogdet(one.P).logabsdet - np.linalg.slogdet(one.H).logabsdet
    return log_likelihood - penalty + log_volumes / 2


weights = softmax([log_marginal_likelihood(one) for one in fits])
powers = pd.Index(range(2, -8, -1), name="log10 λ")
pd.DataFrame(weights.reshape(2, -1), list(SCALES), powers).round(2)

# %% [markdown]
# The straight lines get no weight, and neither do the roughest curves. The weighted mean of the
# twenty $\alpha$ is the estimate of `method="spline"`.

# %%
alphas = np.array([one.alpha for one in fits])
alpha = weights @ alphas
p = expit(alpha)

curves = csps.occupation(sample, t, method="spline")
package = curves.probability(["G2", "G3", "G4", "G5"])
shown = [11.0, 12.0, 13.0]

both = pd.DataFrame({"by hand": p, "csps": package.estimate}).loc[shown]
assert np.allclose(both["by hand"], both["csps"], rtol=0, atol=1e-5)
both.round(4)

# %% [markdown]
# ## The confidence interval
#
# **Step 1: the variance.** One more case adds a row of $X$ to the score, and so moves $\beta$ by
# $H^{-1}$ times that row. So $X H^{-1} X^\top$ says how a case at each age moves $\alpha$ at every
# age. Call its average over the fits $A$. The estimate errs by about $A\,(y - np)$, whose variance
# is $A\,\operatorname{var}(y)\,A^\top$.
#
# For $\operatorname{var}(y)$ there are two candidates. The model says $np(1 - p)$. The sandwich of
# [chapter 4](04_estimating_equations.ipynb) takes the squared residuals. We enlarge those for the
# *effective degrees of freedom* (edf): the number of coefficients, with a penalised one counting
# less than one. The model can be wrong and the sandwich is noisy, so we take the larger.

# %%
A = np.average([one.X @ np.linalg.solve(one.H, one.X.T) for one in fits], axis=0, weights=weights)
binomial = n * p * (1 - p)
edf = np.diag(A) @ binomial
df = n.sum() - edf  # the degrees of freedom left for the variance

squared_residuals = (y * (1 - p) ** 2 + (n - y) * p**2) * n.sum() / df
sandwich = A @ np.diag(squared_residuals) @ A.T
variance = np.maximum(np.diag(sandwich), A**2 @ binomial)
print(f"The curve uses {edf:.1f} effective degrees of freedom.")

# %% [markdown]
# **Step 2: the bias.** At the true $\beta$ the score has mean $-P\beta$, so the penalty pulls the
# estimate by $-H^{-1} P \beta$. We do not know $\beta$, but if it is a draw from the prior, that
# pull has the covariance $H^{-1} P H^{-1}$ (Wahba 1983; Nychka 1988). The twenty fits also
# disagree. Averaging over them with their weights,
#
# $$
# \text{squared bias} = \operatorname{mean} \left\{ X H^{-1} P H^{-1} X^\top
# + (\alpha - \bar\alpha)(\alpha - \bar\alpha)^\top \right\} .
# $$

# %%
squared_bias = 0
for weight, one in zip(weights, fits, strict=True):
    pull = np.linalg.solve(one.H, one.X.T)
    disagreement = np.outer(one.alpha - alpha, one.alpha - alpha)
    squared_bias += weight * (pull.T @ one.P @ pull + disagreement)

# %% [markdown]
# **Step 3: the bias at a bend.** Step 2 is right on average along the curve, but too small where it
# bends most. There a rougher curve parts from ours, which is the idea of *undersmoothing*. We give
# each weight to the fit whose penalty is a hundred times lighter, and note the *gap* to that curve.
# This step, and its hundred, are ours, and were chosen on simulated studies. To set all three on
# the scale of $p$, we multiply errors in $\alpha$ by the slope $p(1 - p)$: the *delta method*.

# %%
two_lighter = np.minimum(np.arange(10) + 2, 9)
lighter_alphas = alphas.reshape(2, 10, -1)[:, two_lighter].reshape(20, -1)
gap = expit(weights @ lighter_alphas) - p

slope = p * (1 - p)
parts = {"SE": slope * variance**0.5, "bias": slope * np.diag(squared_bias) ** 0.5, "gap": gap}
pd.DataFrame(parts, by_age.index).loc[shown].round(4)

# %% [markdown]
# **Step 4: the limits.** Let $v = \text{SE}^2 + \text{bias}^2 + \text{gap}^2$, counting the gap
# only for the limit on its side. But $p \pm 1.96 \sqrt v$ would leave 0 to 1 for a rare stage. So
# we ask how large a plain binomial sample would have the variance $v$. This *effective sample size*
# is $p(1 - p)/v$. Since $v$ is estimated, we multiply it by $(z/t)^2$, the squared ratio of the
# normal quantile to Student's (Korn and Graubard 1998).
#
# Then we take *Jeffreys' interval* for such a sample: the quantiles of a beta distribution, with
# half a case and half a non-case added (Brown, Cai and DasGupta 2001).


# %%
def limit(quantile, bias_multiple=1):
    own_gap = np.minimum(gap, 0) if quantile < 0.5 else np.maximum(gap, 0)
    bias = slope**2 * np.diag(squared_bias) + own_gap**2
    v = slope**2 * variance + bias_multiple * bias
    size = p * (1 - p) / v * (stats.norm.ppf(quantile) / stats.t.ppf(quantile, df)) ** 2
    return stats.beta.ppf(quantile, size * p + 0.5, size * (1 - p) + 0.5)


# A curve that cannot fall is above every earlier lower limit, and below every later upper one.
lower = np.maximum.accumulate(limit(0.025))
upper = np.minimum.accumulate(limit(0.975)[::-1])[::-1]

by_hand = pd.DataFrame({"lower": lower, "upper": upper}, by_age.index)
assert np.allclose(by_hand.loc[shown], package.loc[shown, ["lower", "upper"]], rtol=0, atol=1e-4)
pd.concat({"by hand": by_hand, "csps": package[["lower", "upper"]]}, axis=1).loc[shown].round(4)

# %% [markdown]
# They agree, but for a last digit: `csps` makes its limits rise over a finer grid of ages.
#
# ### A band for the whole curve
#
# These intervals are *pointwise*: each holds at one age chosen in advance. A *simultaneous band*
# must hold at all ages together, so it needs more than 1.96 standard errors: say $c$. Let $e_j$ be
# the error at age $j$, in standard errors. A curve that leaves $\pm c$ is outside at the first age,
# or steps out between two neighbours. Those chances add up to a bound, which we set to 5%:
#
# $$
# 2\Phi(-c) + \sum_j P(|e_j| \le c, \; |e_{j+1}| > c) \approx 2\Phi(-c)
# + \frac{e^{-c^2/2}}{\pi} \sum_j \arccos r_j = 0.05 ,
# $$
#
# where $r_j$ is the correlation of $e_j$ and $e_{j+1}$. We quote this from Hunter (1976) and
# Worsley (1982). Its sense is that neighbours with $r_j = 1$ add nothing. A band must also hold
# where the bias is worst, so `csps` counts the squared bias twice in it, a choice of ours.

# %%
covariance = sandwich + squared_bias
sd = np.sqrt(np.diag(covariance))
r = np.diag(covariance, 1) / sd[:-1] / sd[1:]
cs = np.linspace(4, 2, 2001)
chance = 2 * stats.norm.cdf(-cs) + np.exp(-(cs**2) / 2) / np.pi * np.arccos(r).sum()
c = np.interp(0.05, chance, cs)

ours = pd.Series(limit(stats.norm.cdf(-c), bias_multiple=2), t)[12.0]
theirs = 1 - curves.conf_int(kind="simultaneous").upper.G1[12.0]
assert np.isclose(ours, theirs, atol=1e-3)
print(f"c = {c:.2f}. At 12 the band starts at {ours:.3f} by hand, and at {theirs:.3f} by csps.")

# %% [markdown]
# ## What `csps` adds
#
# At these ages nothing more happens. Elsewhere, and in other studies:
#
# - **The curves rise, and keep their order.** An isotonic step, as in chapter 2, mends a fit that
#   falls. A stage's own prevalence is then its $F$ less that of the next stage.
# - **In a tail, a limit is 0 or 1** until about two cases speak against that.
# - **Clusters** count once each if you ask for `weights="cluster"`. The sandwich adds up residuals
#   by cluster. Related units tell less than independent ones, so the log-likelihood is divided by a
#   *design effect* (Rao and Scott 1984). In a first, rough fit it is $\operatorname{trace}(H^{-1}V)
#   / \text{edf}$, where $V$ is the score's variance if a cluster's units share one correlation.
# - **The fit is checked.** In windows of every width, `csps` compares the observed proportion with
#   the fitted one, and warns where they part by more than chance.
#
# [Appendix B](B_validation.ipynb#Curves) tries all this on 2,000 studies drawn at random, beside a
# cross-validated kernel and R's mgcv. At a sharp corner the intervals fail, often with no warning.
# So draw the observed proportions beside the curves, as in Figure 10.4.

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(8, 3.6))
for k, marker in enumerate("os^D", start=1):
    colour = colours[stages[k]]
    reached = curves.probability(stages[k:])
    observed = pd.Series(sample.states >= k).groupby(np.floor(sample.times) + 0.45).mean()
    ax.fill_between(t, reached.lower, reached.upper, color=colour, alpha=0.2, lw=0)
    ax.plot(reached.estimate, "-", color=colour)
    ax.plot(observed.loc[8:], marker, color=colour, ms=4, label=stages[k])
ax.axhline(0.5, color="0.5", linewidth=0.8, linestyle="-")
ax.set(xlabel="Age (years)", ylabel="In or beyond the stage", xlim=(8, 20.5))
ax.legend(title="Stage", loc="lower right")
book.figure(
    "puberty_curves",
    number="10.4",
    caption="All four stages. Marks are the proportions observed in each year of age, and lines "
    "the spline, with pointwise 95% confidence intervals.",
    alt="Four S-shaped curves cross one half between 11 and 16 years. The first starts well above "
    "zero at 8, and the last is still below one at 20.",
)

# %% [markdown]
# The bulges in the shading are step 3 at work: there the rougher curve pulls away. The flat ledges
# come from making the limits rise.
#
# ## Median ages
#
# The median age is where a curve crosses the grey line, so that $F(t) = 0.5$. For its confidence
# interval, ask at which ages one half is plausible. That begins where the *upper* limit reaches one
# half, and ends where the *lower* one does (Brookmeyer and Crowley 1982).

# %%
middle = package.loc[10.5:13]
crossings = [np.interp(0.5, middle[name], middle.index) for name in ("estimate", "upper", "lower")]
medians = pd.DataFrame({stage: curves.quantile(stage).iloc[0] for stage in stages[1:]}).T

assert np.allclose(crossings, medians.loc["G2"], atol=0.005)
print("G2 by hand:", np.round(crossings, 2))
print(f"G2 by the probit line: {-line.params[0] / line.params[1]:.2f}")
book.table(medians, "puberty_medians", digits=2)

# %% [markdown]
# Half of the boys have begun puberty by 11.4 years, and half are adult by 15.3. The probit line is
# too early for G2, and outside the interval. For a check by another program, we ran mgcv 1.8-41
# (Wood 2011) on these rows. Its medians are 11.41, 12.88, 13.92 and 15.29:
#
# ```r
# fit <- gam(I(gen >= "G2") ~ s(age), binomial, boys, method = "REML")
# uniroot(function(a) predict(fit, list(age = a)), c(10, 18))$root
# ```
#
# To compare groups, `occupation_by` fits each one. The interval of a difference is built from the
# two groups' own, by adding the squared distances to their limits (Zou and Donner 2008).

# %%
known = sample.subset(boys.reg.notna())
regions = extensions.occupation_by(known, "reg", method="spline")
regions.quantile("G2").droplevel("q").round(2)

# %% [markdown]
# The west reaches G2 1.3 years after the north, and nearly two after the south. The data cannot say
# whether the boys differ, or the way in which their examiners graded them.
#
# ## What to remember
#
# - A penalised spline is a logistic regression on many basis functions, held back by a penalty on
#   roughness. The marginal likelihood lets the outcomes set that penalty.
# - Smoothing is biased, so the interval adds a squared bias to the variance.
# - Medians and their intervals are read off the curve and its limits.
# - Draw the observed proportions beside the curve, and say who was left out.
#
# ## Exercises
#
# 1. What curve does a huge $\lambda$ give, and how many effective degrees of freedom has it? Find
#    the edf, $\operatorname{tr}\{H^{-1}(H - P)\}$, of the ten fits in age.
# 2. Compare the regions' median ages at G3. Does that show the regions to be alike?
# 3. Ask for the 10th percentile of G2 and of G3. Why has only one of them a whole interval?
# 4. The area under a stage's prevalence is the mean time spent in it. Find that of G3 by
#    `curves.mean_time`, which needs a `start` and an `end`. Could you subtract medians instead?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# It forces $\alpha'' = 0$, so the logit is a straight line, with two parameters. As the penalty
# eases, the edf grows. It stops short of 33, since at the ages where every boy is a case the data
# say little of the curve's height.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
each_edf = [np.trace(np.linalg.solve(one.H, one.H - one.P)) for one in fits[:10]]
pd.DataFrame({"edf": each_edf}, powers).T.round(1)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Every interval holds zero, but that shows only that we could not tell these medians apart. They
# may differ by half a year, and those of G2 do differ.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
regions.quantile("G3").droplevel("q").round(2)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# A fifth of the nine-year-olds have reached G2 already, and hardly any boy under eight was graded.
# The crossing may lie before the data, and `csps` does not extrapolate.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
early = {stage: curves.quantile(stage, q=0.1).iloc[0] for stage in ("G2", "G3")}
pd.DataFrame(early).T.round(2)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# It is 1.2 years, where the medians are 1.1 apart. Means subtract, but medians need not: three boys
# who enter at 10, 11 and 12 and leave at 15, 14 and 17 have medians 4 years apart, and a median
# stay of 5.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
curves.mean_time("G3", start=9, end=20).round(2)
