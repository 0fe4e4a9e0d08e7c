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
# Current status data arise in many fields besides dentistry. A growth survey sees each child once
# and notes a stage, and its first question is the median age at which that stage is reached. We
# answer it for the Fourth Dutch Growth Study of 1997
# ([Fredriks et al. 2000](notation.md#Fredriks-2000)), and on the way we build the estimator that we
# advise for any study of your own. It is not in the paper. Its parts are standard, but their
# combination is **ours**. This chapter explains the ideas, and
# [appendix E](E_specification.ipynb) states the whole method.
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
# > **Assumptions.** No boy returns to an earlier stage. The age at which a boy is seen is
# > independent of the ages at which he enters the stages. The curve has no jump or sharp corner.

# %%
from textwrap import fill
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.interpolate import BSpline
from scipy.special import expit, log_expit, softmax

import csps
from csps import book, extensions, plots

book.start()

# %% [markdown]
# ## The boys
#
# Genital development is graded in Tanner's five stages, from G1 (before puberty) to G5 (adult). Not
# every boy was graded, so we first look at who was.

# %%
everyone = book.boys()
age_group = pd.cut(everyone.age, [0, 8, 9, 13, 17, 22])
graded = everyone.gen.notna().groupby(age_group, observed=False)
graded.agg(boys="size", graded="mean").round(2)

# %% [markdown]
# About half of the teenagers were not graded. We keep those who were, and so we assume that, at a
# given age, taking part was unrelated to the stage. If late developers refused more often, our
# median ages will be too early. Each boy is his own cluster, so there are no weights to choose.

# %%
boys = everyone.dropna(subset=["age", "gen"]).round({"age": 1})
stages = ["G1", "G2", "G3", "G4", "G5"]
sample = csps.CurrentStatus(boys, "age", "gen", csps.StateGraph.chain(stages))

# %% [markdown]
# We begin with one stage, and call a boy a *case* if he has reached G2. With the ages rounded to a
# tenth of a year, the data make a short table: $n_j$ boys were seen at age $t_j$, and $y_j$ of them
# were cases.

# %%
by_age = (boys.gen != "G1").groupby(boys.age).agg(n="size", y="sum")
t = by_age.index.to_numpy()
n = by_age.n.to_numpy()
y = by_age.y.to_numpy()
by_age.loc[11:11.3]

# %% [markdown]
# There are two familiar ways to draw a curve through these proportions. One is the kernel estimator
# of [chapter 2](02_marginal_estimator.ipynb). The other is a *probit line*, a binomial regression
# that assumes that the age at entry is normally distributed
# ([Finney 1971](notation.md#Finney-1971)).

# %%
kernel = csps.occupation(sample, t, method="isotonic", bandwidth="auto")
probit = sm.families.Binomial(sm.families.links.Probit())
line = sm.GLM(np.column_stack([y, n - y]), sm.add_constant(t), probit).fit()

# %% tags=["hide-input"]
colours = dict(zip(stages, plots.state_colours(5), strict=True))
halves = by_age.groupby(np.floor(2 * t) / 2 + 0.2).sum().loc[8.5:]


def draw_observed():
    _, ax = plt.subplots(figsize=(5.4, 3.3))
    ax.plot(halves.y / halves.n, "o", color="0.5", ms=4, label="Observed, by half year")
    ax.set(xlabel="Age (years)", ylabel="In or beyond G2", xlim=(7.5, 17), ylim=(-0.03, 1.03))
    return ax


ax = draw_observed()
ax.plot(t, 1 - kernel.probabilities.G1, "-", color=colours["G2"], label="Kernel")
ax.plot(t, line.fittedvalues, "k--", label="Probit line")
ax.legend(loc="upper left")
book.figure(
    "puberty_rivals",
    number="10.1",
    caption="The proportion of boys who have reached G2, with two curves through it.",
    alt="The points lie flat near a fifth until age ten, and then rise steeply. The probit line "
    "runs below the first points and above the middle ones. The kernel follows the points.",
)

# %% [markdown]
# In Figure 10.1 the observed proportions are flat until the age of ten, and then rise steeply. The
# probit line has only an intercept and a slope, so it cannot follow both parts. The early cases
# make it too shallow, and **a poor fit in the tail then biases the estimated median**. The kernel
# assumes no shape, and does well here. But its bandwidth was chosen from the ages alone, without
# using the stages, so it would have smoothed a much steeper onset by just as much. We want a curve
# whose flexibility is chosen from the outcomes, and that comes with a confidence interval.
#
# ## A curve made of pieces
#
# A *cubic spline* is a chain of cubic polynomials, joined smoothly at points called *knots*. Any
# such curve is a weighted sum of fixed *basis functions* $x_1(t), x_2(t), \dots$, for which we use
# *B-splines*:
#
# $$
# \operatorname{logit} F(t) = \alpha(t) = \sum_k \beta_k\, x_k(t) . \tag{10.1}
# $$
#
# This is a logistic regression in which the $x_k(t)$ are the covariates. We take more knots than
# the curve can need, because a penalty will keep it smooth. The knots should be close together
# where there are many boys, and should also reach into a sparse tail. So we give each age a
# `position` between 0 and 1, of which two thirds come from its rank among the boys' ages, and one
# third from the age and its logarithm.


# %%
def from_0_to_1(rising):
    return (rising - rising[0]) / (rising[-1] - rising[0])


inspected = from_0_to_1(np.cumsum(n) - n / 2)
spread = (from_0_to_1(t) + from_0_to_1(np.log(t))) / 2
position = 2 / 3 * inspected + 1 / 3 * spread

# %% [markdown]
# The knots lie at equal steps of that position.

# %%
knots = np.interp(np.linspace(0, 1, 31), position, t)
low, high = np.interp([0.1, 0.9], inspected, t)
print(f"{len(knots)} knots. The middle 80% of the ages run from {low:.1f} to {high:.1f}.")

# %% [markdown]
# We measure time in units of that middle range, so that ages in years and in days give the same
# curve. The `scale` may be age itself or its logarithm, which suits an age at onset whose
# distribution is skewed. We shall try both.

# %%
SCALES = {"age": np.asarray, "log age": np.log}


def standardised(ages, scale):
    return (scale(ages) - scale(low)) / (scale(high) - scale(low))


# %%
def b_splines(scale):
    inner = standardised(knots, scale)
    padded = np.pad(inner, 3, mode="edge")  # B-splines need the end knots repeated.
    return BSpline(padded, np.eye(len(inner) + 2), k=3)


# %% tags=["hide-input"]
fine = np.linspace(t[0], t[-1], 600)
_, ax = plt.subplots(figsize=(5.4, 1.9))
heights = b_splines(np.asarray)(standardised(fine, np.asarray))
ax.plot(fine, heights, "-", color="0.6", lw=0.8)
ax.plot(fine, heights[:, 12], "k-")
ax.set(xlabel="Age (years)", ylabel="$x_k(t)$")
book.figure(
    "b_splines",
    number="10.2",
    caption="The 33 basis functions, with one in black.",
    alt="A row of overlapping bumps, each about a year and a half wide, and wider at the ends.",
)

# %% [markdown]
# Each function in Figure 10.2 is zero outside a short range of ages. So each coefficient is
# determined mainly by the boys of about its own age, and a tail has little effect on the middle.
#
# ## The penalty
#
# With 33 free coefficients, the fitted curve would follow the random noise in the proportions,
# which is called *overfitting*. So we maximise the log-likelihood $\log L$ less a *penalty* on the
# curve's *roughness* ([O'Sullivan 1986](notation.md#O'Sullivan-1986);
# [Wand and Ormerod 2008](notation.md#Wand-2008)):
#
# $$
# \begin{aligned}
# \log L(\beta) & - \frac{\lambda}{2} \int \alpha''(t)^2 \, dt \\
# & - \frac{\text{level}^2 + \text{rise}^2}{2 \times 10^2} .
# \end{aligned} \tag{10.2}
# $$
#
# Here the *level* is the mean of $\alpha$ at the two ends of the middle range of ages, `low` and
# `high`, and the *rise* is $\alpha$ at `high` less $\alpha$ at `low`. Since that range is our unit
# of time, the rise is also the *slope* of the straight line between those two points, which is its
# name in the paragraph that `methods` writes. The $10^2$ is a *prior variance*: as we shall see
# [below](#Letting-the-data-choose), the last term is the same as giving the level and the rise each
# a normal prior distribution, with mean 0 and standard deviation 10.
#
# The second derivative $\alpha''$ measures how sharply the curve bends, and is zero for a straight
# line. So a very large $\lambda$ gives ordinary logistic regression on age, and a small one lets
# the curve bend freely. Between two knots the second derivative of a cubic is linear, so Simpson's
# rule gives the integral exactly. It is a quadratic form in $\beta$, with this matrix:


# %%
def roughness(basis):
    inner = np.unique(basis.t)
    widths = np.diff(inner)[:, None]
    left = basis(inner[:-1], nu=2)
    right = basis(inner[1:], nu=2)
    simpson = [(1, left), (4, (left + right) / 2), (1, right)]
    return sum(k / 6 * bend.T @ (widths * bend) for k, bend in simpson)


# %% [markdown]
# The last term of Eq. 10.2 is a very weak penalty, because 10 is a very large number on the scale
# of log odds. It keeps the level and the rise finite even if all the younger boys are G1 and all
# the older ones G2. It is quadratic in $\beta$ too, so one *penalty matrix* $\Lambda$ holds both
# terms, and Eq. 10.2 becomes $\log L(\beta) - \frac12 \beta^\top \Lambda \beta$.


# %%
def penalty_matrix(basis, lam):
    level = (basis(0) + basis(1)) / 2
    rise = basis(1) - basis(0)
    return lam * roughness(basis) + (np.outer(level, level) + np.outer(rise, rise)) / 10**2


# %% [markdown]
# Newton's method finds the maximum, as for any logistic regression. Let the vector $x_j$ hold the
# basis functions at age $t_j$, and let $p_j$ be the fitted probability there. The first derivative
# of Eq. 10.2 is the *score* $U$, and minus its second derivative is the *penalised information*
# $H$. Each step of the method adds $H^{-1} U$ to $\beta$, where
#
# $$
# \begin{aligned}
# U &= \sum_j (y_j - n_j p_j)\, x_j - \Lambda \beta , \\
# H &= \sum_j n_j p_j (1 - p_j)\, x_j x_j^\top + \Lambda .
# \end{aligned} \tag{10.3}
# $$


# %%
def newton(x, Lambda):
    beta = np.zeros(len(Lambda))
    for _ in range(25):
        p = expit(x @ beta)
        score = x.T @ (y - n * p) - Lambda @ beta
        H = (x.T * (n * p * (1 - p))) @ x + Lambda
        beta = beta + np.linalg.solve(H, score)
    return beta, H


# %%
def fit(scale, lam):
    basis = b_splines(scale)
    x = basis(standardised(t, scale))
    Lambda = penalty_matrix(basis, lam)
    beta, H = newton(x, Lambda)
    return SimpleNamespace(x=x, Lambda=Lambda, H=H, beta=beta, alpha=x @ beta)


# %% [markdown]
# We fit the curve on both scales, under ten penalties from $10^2$ down to $10^{-7}$.

# %%
powers = pd.Index(range(2, -8, -1), name="log10 λ")
fits = [fit(scale, 10.0**power) for scale in SCALES.values() for power in powers]


# %% tags=["hide-input"]
def draw_penalty(power):
    ax = draw_observed()
    ax.plot(t, expit(fits[2 - power].alpha), "-", color=colours["G2"], label="Penalised spline")
    ax.legend(loc="upper left")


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
# Move the slider of Figure 10.3. Under a heavy penalty the curve is too stiff to follow the data,
# and is *biased*. Under a light one it follows the noise, and has a large *variance*. This is the
# same trade-off that the bandwidth made in chapter 2. A fit's flexibility is measured by its
# *effective degrees of freedom* (edf), the number of its coefficients when a penalised one counts
# for less than one (exercise 1).
#
# ## Letting the data choose
#
# The likelihood cannot choose $\lambda$, because a lighter penalty always fits the data at least as
# well. We need a criterion that also charges for flexibility, and a Bayesian reading of the penalty
# gives one. Up to a constant, $-\frac12 \beta^\top \Lambda \beta$ is the log density of a normal
# distribution with mean zero and covariance $\Lambda^{-1}$. So the penalty acts as a *prior*: a
# distribution that says which curves are plausible before we see the data.
#
# The *marginal likelihood* of $\lambda$ is the probability of our data, averaged over the curves of
# that prior. Under a very heavy penalty, all those curves are nearly straight and none of them
# fits, so the average is small. Under a very light one, a few of them fit well, but most are far
# too wiggly, so the average is small again. *Laplace's approximation*, which treats the
# log-likelihood as quadratic near its maximum, gives the logarithm of the average as
#
# $$
# \log L(\hat\beta) - \tfrac12 \hat\beta^\top \Lambda \hat\beta
# - \tfrac12 \log \frac{\det H}{\det \Lambda} . \tag{10.4}
# $$
#
# The first two terms measure how well the curve fits. The last is the charge for flexibility. It
# compares the information after seeing the data, $H$, with that of the prior alone, $\Lambda$, and
# it grows with every feature of the curve that the data have to determine.


# %%
def log_marginal_likelihood(one):
    log_likelihood = y @ log_expit(one.alpha) + (n - y) @ log_expit(-one.alpha)
    penalty = one.beta @ one.Lambda @ one.beta / 2
    flexibility = np.linalg.slogdet(one.H).logabsdet - np.linalg.slogdet(one.Lambda).logabsdet
    return log_likelihood - penalty - flexibility / 2


# %% [markdown]
# R's package mgcv can pick the one $\lambda$ that maximises such a criterion
# ([Wood 2011](notation.md#Wood-2011)). We instead average all twenty fits, with weights in
# proportion to their marginal likelihoods. This is *Bayesian model averaging*
# ([Hoeting et al. 1999](notation.md#Hoeting-1999)), with the twenty taken to be equally likely
# beforehand. Its advantage is that a small change in the data cannot make the curve jump from one
# choice to another.

# %%
weights = softmax([log_marginal_likelihood(one) for one in fits])
pd.DataFrame(weights.reshape(2, -1), list(SCALES), powers).round(2)

# %% [markdown]
# The straight lines get no weight, and neither do the roughest curves. The weighted mean of the
# twenty $\alpha$ is the estimate of `method="spline"`.

# %%
alphas = np.array([one.alpha for one in fits])
alpha = weights @ alphas
p = pd.Series(expit(alpha), by_age.index)

# %%
curves = csps.occupation(sample, t, method="spline")
package = curves.probability(["G2", "G3", "G4", "G5"])
shown = [11.0, 12.0, 13.0]

assert np.allclose(p[shown], package.estimate[shown], rtol=0, atol=1e-5)
pd.DataFrame({"by hand": p, "csps": package.estimate}).loc[shown].round(4)

# %% [markdown]
# ## The confidence interval
#
# ### The Bayesian covariance
#
# In ordinary logistic regression, the covariance of $\hat\beta$ is the inverse of the information.
# The usual covariance of a penalised fit is just as simple: it is $H^{-1}$, the inverse of the
# *penalised* information. It is called the *Bayesian covariance*, because it is the covariance of
# $\beta$ given the data when the penalty is read as a prior
# ([Wahba 1983](notation.md#Wahba-1983)), and it is the one that mgcv reports. The log odds at age
# $t_j$ is $x_j^\top \hat\beta$, so its variance is $x_j^\top H^{-1} x_j$. Here is the standard
# error for the fit that has the most weight:


# %%
def along_curve(one, covariance):
    """The variance of the log odds at each age, for this covariance of β."""
    return pd.Series(np.diag(one.x @ covariance @ one.x.T), by_age.index)


best = fits[weights.argmax()]
inverse = np.linalg.inv(best.H)
np.sqrt(along_curve(best, inverse))[shown].to_frame("SE of the log odds").round(3)

# %% [markdown]
# On the same boys, with a basis and a penalty of its own, mgcv gives 0.100, 0.110 and 0.171.
#
# This covariance can also be understood through repeated sampling. A smoothed estimate has two
# kinds of error, sampling variance and bias, and $H^{-1}$ holds both. By Eq. 10.3, $H$ is the
# data's information $I$ plus $\Lambda$, and so
#
# $$
# H^{-1} = \underbrace{H^{-1} I H^{-1}}_{\text{variance}}
# + \underbrace{H^{-1} \Lambda H^{-1}}_{\text{squared bias}} . \tag{10.5}
# $$
#
# To see why the terms have those names, recall that the error of $\hat\beta$ is about $H^{-1}$
# times the score at the true $\beta$. That score has the variance $I$, which gives the first term,
# a sandwich like that of [chapter 4](04_estimating_equations.ipynb). Its mean is not zero but
# $-\Lambda\beta$, so the estimate has the bias $-H^{-1} \Lambda \beta$. We do not know $\beta$. But
# if it is as rough as the prior expects, its covariance is $\Lambda^{-1}$, and the mean square of
# the bias is the second term.


# %%
def variance_and_bias(one):
    inverse = np.linalg.inv(one.H)
    variance = along_curve(one, inverse @ (one.H - one.Lambda) @ inverse)
    squared_bias = along_curve(one, inverse @ one.Lambda @ inverse)
    return pd.DataFrame({"variance": variance, "squared bias": squared_bias})


# %%
parts = variance_and_bias(best)
assert np.allclose(parts.sum(axis=1), along_curve(best, inverse))
parts.assign(total=parts.sum(axis=1)).loc[shown].round(4)

# %% [markdown]
# The squared bias is about a fifth of the total, so an interval from the variance alone would be
# too narrow. The Bayesian interval has about 95% coverage on average along the curve
# ([Nychka 1988](notation.md#Nychka-1988)).
#
# ### Widening the interval step by step
#
# Our estimate is an average of twenty fits, so we average their variances and squared biases with
# the same weights. The fits also disagree with one another, because the right penalty is uncertain.
# The weighted variance of their curves is a further part of the error.

# %%
parts = sum(weight * variance_and_bias(one) for weight, one in zip(weights, fits, strict=True))
parts["disagreement"] = weights @ (alphas - alpha) ** 2
parts.loc[shown].round(4)

# %% [markdown]
# An interval that is right on average along the curve is too narrow where the curve bends most,
# since the bias is largest there. A remedy is *undersmoothing*: a fit under a lighter penalty has
# less bias, so its distance from our curve shows where the bias is, and in which direction. We give
# each weight to the fit whose penalty is a hundred times lighter, and call the distance to that
# average the *gap*. This step and its factor of a hundred are ours, and were chosen on simulated
# studies.

# %%
two_lighter = np.minimum(np.arange(10) + 2, 9)
lighter_alphas = alphas[np.append(two_lighter, 10 + two_lighter)]
gap = weights @ lighter_alphas - alpha
pd.Series(gap, by_age.index)[shown].to_frame("gap in the log odds").round(3)

# %% [markdown]
# We can now build the interval in three steps: from the variance alone, from the whole Bayesian
# variance, and with the squared gap added for the limit on its own side. Each limit lies 1.96
# standard errors from the log odds, and is then turned into a probability.


# %%
def limits(variance, gap=0):
    lower = alpha - 1.96 * np.sqrt(variance + np.minimum(gap, 0) ** 2)
    upper = alpha + 1.96 * np.sqrt(variance + np.maximum(gap, 0) ** 2)
    return pd.DataFrame({"lower": expit(lower), "upper": expit(upper)})


# %%
steps = {
    "1. Variance alone": limits(parts.variance),
    "2. Bayesian": limits(parts.sum(axis=1)),
    "3. With the gap": limits(parts.sum(axis=1), gap),
    "4. csps": package[["lower", "upper"]],
}
assert np.allclose(steps["3. With the gap"].loc[shown], steps["4. csps"].loc[shown], atol=0.005)
pd.concat(steps, axis=1).loc[shown].round(3)

# %% tags=["hide-input"]
_, axes = plt.subplots(2, 2, figsize=(6.4, 4.6), sharex=True, sharey=True)
earlier = None
for ax, (name, step) in zip(axes.flat, steps.items(), strict=True):
    around = step.sub(p, axis=0).loc[8:15]
    ax.fill_between(around.index, around.lower, around.upper, color=colours["G2"], alpha=0.35, lw=0)
    ax.axhline(0, color=colours["G2"], ls="-")
    if earlier is not None:
        ax.plot(earlier, "k--", lw=0.9)
    ax.set_title(name)
    earlier = around
for ax in axes[1]:
    ax.set_xlabel("Age (years)")
for ax in axes[:, 0]:
    ax.set_ylabel("Distance from estimate")
book.figure(
    "interval_step_by_step",
    number="10.4",
    caption="The 95% interval for the probability of G2 or beyond, drawn as its distance from the "
    "estimate. The shading is each step's interval, and the dashes are those of the step before.",
    alt="Four shaded bands around zero, which narrow with age. The second is slightly wider than "
    "the first everywhere. The third bulges on one side in a few places. The fourth is the third, "
    "trimmed a little at the youngest ages and at the largest bulge.",
)

# %% [markdown]
# Figure 10.4 shows those steps along the curve. The second widens the interval a little at every
# age. The third widens it in a few places only, and on one side. The largest bulge is near 11.4
# years, where the undersmoothed curve dips below ours. Some of such a dip may be noise, but we
# cannot tell noise from a real bend, and so we allow for it.
#
# The last panel is the interval of `csps`, which adds three safeguards.
#
# - It also computes the sandwich variance, and keeps it if it is the larger. This protects against
#   data that vary more than the binomial model allows.
# - It takes its limits from *Jeffreys' interval* for a proportion
#   ([Brown, Cai and DasGupta 2001](notation.md#Brown-2001)), at the *effective sample size*: the
#   size of a binomial sample that would be as precise as our estimate. A lower limit that rests on
#   fewer than two cases is then moved towards 0. At an effective size of 100, for example, an
#   estimate of 0.02 stands for two cases, and keeps Jeffreys' lower limit of 0.004. An estimate of
#   0.01 stands for only one, so its limit of 0.001 is replaced by 0. An upper limit is moved
#   towards 1 in the same way when nearly everyone is a case.
# - A curve that cannot fall is above every earlier lower limit, and below every later upper one. So
#   `csps` makes both limits rise, which here trims the interval before 9 years and near 11.3.
#
# The sandwich variance and Jeffreys' interval change little in this large study, but they matter in
# a small one, or for a rare stage.
# [Appendix E](E_specification.ipynb#The-limits-of-a-cumulative-probability) gives their formulas,
# and [appendix B](B_validation.ipynb#What-each-part-of-the-interval-is-for) shows what happens to
# the coverage when each part is left out.
#
# ### A band for several ages at once
#
# These intervals are *pointwise*: each has 95% coverage at one age chosen in advance. If we look at
# many ages, the chance that at least one interval misses is well above 5%. A *simultaneous band* is
# widened so that, in 95% of studies, it covers the curve at several ages together.
#
# **A band covers only the `times` that you asked for.** More times need a wider band, as its limits
# for the probability of G1 at the age of 12 show:


# %%
def at_12(band):
    return {"lower": band.lower.G1[12.0], "upper": band.upper.G1[12.0]}


# %%
at_three_ages = csps.occupation(sample, shown, method="spline")
bands = {
    "pointwise": at_12(curves.conf_int()),
    "band for ages 11, 12 and 13": at_12(at_three_ages.conf_int(kind="simultaneous")),
    f"band for all {len(t)} ages": at_12(curves.conf_int(kind="simultaneous")),
}
pd.DataFrame(bands).T.round(3)

# %% [markdown]
# So to make a statement about the whole curve, ask for a fine grid of times. The band does not grow
# without limit as the grid gets finer, because the errors at neighbouring ages are nearly equal.
# [Appendix E](E_specification.ipynb#Simultaneous-bands) derives its width.
#
# ## What `csps` adds
#
# One stage in independent boys is the simplest case. For other studies, `csps` takes four more
# steps, each of which is specified in [appendix E](E_specification.ipynb).
#
# - **It allows for clusters.** With `weights="cluster"` each cluster counts once, and with
#   `weights="none"` each unit does. The default is `"none"` in `occupation`, but `"cluster"` in
#   `occupation_by`, `gam` and `regress`, so name the weights when you compare their results.
#   Related units carry less information than independent ones, so the log-likelihood is divided by
#   a *design effect*, the factor by which clustering multiplies a variance. The sandwich adds up
#   the residuals by cluster. The appendix
#   [works such a study by hand](E_specification.ipynb#The-dental-study-by-hand).
# - **It makes each curve rise.** If a fitted curve falls anywhere, it is replaced by its isotonic
#   regression, as in chapter 2.
# - **It keeps the stages in order.** Each stage has its own fit, and two fits that cross are made
#   to meet halfway. The prevalence of a stage is then its $F$ less that of the next stage.
# - **It checks the fit.** It compares the observed proportion with the fitted one in windows of age
#   of many widths, and warns if they differ by more than chance can explain.
#
# [Appendix B](B_validation.ipynb#Curves) tests the whole method on studies drawn at random, beside
# a cross-validated kernel and mgcv. Where the true curve has a sharp corner, the intervals cover
# too rarely, and there is often no warning. So always draw the observed proportions beside the
# curves, as Figure 10.5 does.

# %% tags=["hide-input"]
_, ax = plt.subplots(figsize=(6.4, 3.6))
for k, marker in enumerate("os^D", start=1):
    colour = colours[stages[k]]
    reached = curves.probability(stages[k:])
    observed = pd.Series(sample.states >= k).groupby(np.floor(sample.times) + 0.45).mean()
    ax.fill_between(t, reached.lower, reached.upper, color=colour, alpha=0.2, lw=0)
    ax.plot(reached.estimate, "-", color=colour)
    ax.plot(observed.loc[8:], marker, color=colour, ms=4, label=stages[k])
ax.axhline(0.5, color="0.5", linewidth=0.8, linestyle="-")
ax.set(xlabel="Age (years)", ylabel="In or beyond the stage", xlim=(8, 20.8))
ax.legend(title="Stage", loc="upper left")
book.figure(
    "puberty_curves",
    number="10.5",
    caption="All four stages. Marks are the proportions observed in each year of age, and lines "
    "the spline, with pointwise 95% confidence intervals.",
    alt="Four S-shaped curves cross one half between 11 and 16 years. The first starts well above "
    "zero at 8, and the last is still below one at 20.",
)

# %% [markdown]
# The curves follow the observed proportions. The shading bulges where the undersmoothed curve
# departs from the estimate, and it has flat stretches where a limit was kept from falling.
#
# ## Median ages
#
# The median age at entry is the age at which $F(t) = 0.5$, where a curve crosses the grey line of
# Figure 10.5. Its confidence interval is the set of ages at which the interval for $F$ contains one
# half ([Brookmeyer and Crowley 1982](notation.md#Brookmeyer-1982)). That set begins where the
# *upper* limit of $F$ reaches one half, and ends where the *lower* limit does.

# %%
middle = package.loc[10.5:13]
crossings = [np.interp(0.5, middle[name], middle.index) for name in ("estimate", "upper", "lower")]
print("G2 by hand:", np.round(crossings, 2))
print(f"G2 by the probit line: {-line.params[0] / line.params[1]:.2f}")

# %%
medians = pd.DataFrame({stage: curves.quantile(stage).iloc[0] for stage in stages[1:]}).T
assert np.allclose(crossings, medians.loc["G2"], atol=0.005)
book.table(medians, "puberty_medians", digits=2)

# %% [markdown]
# Half of the boys have begun puberty by 11.4 years, and half are adult by 15.3. The probit line's
# median for G2 is five months earlier, and lies outside our interval.
#
# `quantile("G2")` is about entering G2, so it uses the probability of G2 or any later stage. You
# may also list the states yourself, provided that a unit never leaves that set. This is useful when
# the graph branches: for the median age at menopause of either kind, you would list both kinds.

# %%
listed = curves.quantile(["G2", "G3", "G4", "G5"])
assert np.allclose(listed, medians.loc["G2"])
listed.round(2)

# %% [markdown]
# ### Checking the medians
#
# For a check by another program, we ran mgcv 1.9-4 in R 4.5.3 on the same rows. Its medians for G2
# to G5 are 11.41, 12.88, 13.92 and 15.29, all within 0.05 years of ours. For G2 the call is:
#
# ```r
# fit <- gam(I(gen >= "G2") ~ s(age), binomial, boys, method = "REML")
# uniroot(function(a) predict(fit, list(age = a)), c(10, 18))$root
# ```
#
# A better check of a real analysis is to reproduce a published number. The study's own report on
# puberty is [Mul et al. (2001)](notation.md#Mul-2001). We could not obtain its tables, so **our
# medians have not been compared with the published ones**, and should not be cited in their place.
# The methods are at least related: according to the abstract of
# [Fredriks et al. (2000)](notation.md#Fredriks-2000), the study's reference curves for puberty also
# came from a generalised additive model on the logit scale.
#
# ### Comparing groups
#
# To compare groups, `occupation_by` fits a curve to each. It also gives each group's difference
# from the first, with an interval that is built from the two groups' own intervals
# ([Zou and Donner 2008](notation.md#Zou-2008)).

# %%
known = sample.subset(boys.reg.notna())
regions = extensions.occupation_by(known, "reg", method="spline")
regions.quantile("G2").droplevel("q").round(2)

# %% [markdown]
# Boys in the west reach G2 1.3 years later than those in the north, and nearly two years later than
# those in the south. The data cannot say whether the boys really differ, or whether their examiners
# graded them differently.
#
# ## Reporting the method
#
# A manuscript must say how its curves and intervals were computed. `methods` writes that paragraph
# for the analysis that you ran.

# %%
print(fill(curves.methods(), width=80))

# %% [markdown]
# ## What to remember
#
# - A penalised spline is a logistic regression on many basis functions, with a penalty on the
#   curve's roughness. The marginal likelihood lets the outcomes decide how heavy that penalty is.
# - A smoothed estimate is biased. The Bayesian covariance $H^{-1}$ is its variance plus its
#   expected squared bias, and `csps` widens the interval further where the curve bends.
# - A simultaneous band covers the times that were requested, and no others.
# - A median and its interval are read off the curve and its limits.
# - Draw the observed proportions beside the curve, and say who was left out.
#
# ## Exercises
#
# 1. The effective degrees of freedom of a fit are $\operatorname{tr}(H^{-1} I)$, which is the
#    number of coefficients if there is no penalty. What curve does a huge $\lambda$ give, and what
#    should its edf be? Find the edf of the ten fits in age.
# 2. Compare the regions' median ages at G3. Does that show the regions to be alike?
# 3. Ask for the 10th percentile of G2 and of G3. Why has only one of them a whole interval?
# 4. The area under a stage's prevalence is the mean time spent in it. Find that of G3 by
#    `curves.mean_time`, which needs a `start` and an `end`. Could you subtract medians instead?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# A huge penalty forces $\alpha'' = 0$, so the log odds are a straight line, which has two
# parameters. As the penalty gets lighter, the edf grows. It stops short of 33, because at the ages
# where every boy is a case, the data say little about the height of the log odds.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
each_edf = [np.trace(np.linalg.solve(one.H, one.H - one.Lambda)) for one in fits[:10]]
pd.DataFrame({"edf": each_edf}, powers).T.round(1)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# No. Every difference has an interval that contains zero, but that shows only that this study could
# not tell the medians apart. The intervals also allow differences of half a year, and the medians
# of G2 do differ.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
regions.quantile("G3").droplevel("q").round(2)

# %% [markdown]
# <details><summary>Solution 3</summary>
#
# A fifth of the nine-year-olds have reached G2 already, and hardly any boy under eight was graded.
# So the 10th percentile of G2 may lie before the first age in the data, and `csps` does not
# extrapolate.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
early = {stage: curves.quantile(stage, q=0.1).iloc[0] for stage in ("G2", "G3")}
pd.DataFrame(early).T.round(2)

# %% [markdown]
# <details><summary>Solution 4</summary>
#
# The mean time in G3 is 1.2 years, and the medians of G3 and G4 are 1.1 years apart. The mean of a
# difference is the difference of the means, but that is not true of medians. Take three boys who
# enter a stage at 10, 11 and 12, and leave it at 15, 14 and 17. Their median ages at entry and exit
# are 4 years apart, but their median stay is 5 years.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
curves.mean_time("G3", start=9, end=20).round(2)

# %% [markdown]
# ## Further reading
#
# - [Eilers and Marx (1996)](notation.md#Eilers-1996) is the usual introduction to B-splines with a
#   penalty. [Wand and Ormerod (2008)](notation.md#Wand-2008) treat the penalty that we use.
# - [Wood (2011)](notation.md#Wood-2011) is the source of mgcv's choice of the penalty by the
#   marginal likelihood.
# - [Wahba (1983)](notation.md#Wahba-1983) and [Nychka (1988)](notation.md#Nychka-1988) are the
#   references for the Bayesian interval, and for its coverage on average along the curve.
# - [Shiboski (1998)](notation.md#Shiboski-1998) applies generalised additive models to current
#   status data.
