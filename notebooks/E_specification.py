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
# # E. Specification of the smoother
#
# **What exactly do `method="spline"` and `gam` compute?** Chapters [10](10_spline_curves.ipynb)
# and [11](11_adjusted_effects.ipynb) explain the ideas, and leave out the details. This appendix
# states every step, so that you can cite the method, review it, or program it yourself. None of it
# is in the paper. The parts are standard, but their combination is **ours**, and the evidence for
# it is the simulations of [appendix B](B_validation.ipynb).
#
# **Objectives.** After this appendix you can:
#
# - find the equation behind any estimate, interval, test or warning of the smoother;
# - look up every tuned constant, and say what it is for;
# - run the nearest analysis in R, and know how far it should agree;
# - rebuild `gam` from NumPy and SciPy, with clusters, covariates and a middle state.
#
# The first four sections are the specification, and hold no code. They are followed by
# [the constants](#The-constants), [the comparison with R](#The-nearest-calls-in-R) and
# [a worked example](#The-dental-study-by-hand). On a first reading, start with the example, and
# look up each equation as it is used. Symbols that earlier chapters lack are defined here, and hold
# in this appendix only. To cite the method, name this appendix and the version of `csps`. The
# `methods()` of any spline curves or `gam` fit writes a paragraph for a manuscript.

# %%
from inspect import getmembers, ismodule
from numbers import Real
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats
from scipy.interpolate import BSpline, CubicSpline
from scipy.special import expit, log_expit, owens_t, softmax

import csps
from csps import adjusted, book, extensions, plots, smoother

book.start()

# %% [markdown]
# ## The model and its fit
#
# ### Data and weights
#
# Row $j$ of cluster $i$ is one inspection, at time $C_{ij}$ and with covariates $Z_{ij}$. For each
# state $\ell$ after the first, let $D_{ij} = 1$ if the unit was found in that state or beyond it,
# and call such a unit a *case*. The *cumulative probability* $F_\ell$ of being a case follows
#
# $$
# g\{F_\ell(t \mid Z)\} = \alpha(t) + \zeta^\top Z , \tag{E.1}
# $$
#
# where $g$ is the logit, probit or complementary log-log link. Each state has its own $\alpha$ and
# $\zeta$, and is fitted separately, so we leave out $\ell$ where we can. `method="spline"` is this
# model with the logit link and no covariates.
#
# A row's weight $w_{ij}$ is the product of the weight that `weights=` asks for
# ([chapter 4](04_estimating_equations.ipynb)) and any sampling weight. The weights are scaled to
# add up to one, and $w_i$ is the total of cluster $i$. Unequal weights lose information, so the
# numbers of units and of clusters are always the effective ones of
# [Kish (1965)](notation.md#Kish-1965):
#
# $$
# \tilde n = 1 \Big/ \sum_{ij} w_{ij}^2 , \quad
# \tilde m = 1 \Big/ \sum_i w_i^2 . \tag{E.2}
# $$
#
# ### The time axis
#
# Let $G(t)$ be the weighted distribution function of the inspection times. It is taken halfway up
# each of its steps, joined by straight lines, and rescaled to run from 0 at the first time
# $t_{\min}$ to 1 at the last. Its 10% and 90% points are $t_{10}$ and $t_{90}$. The spline is
# fitted on two *scales*, time and log time. A time at or near zero has no useful logarithm, so all
# times are first shifted by $\delta$, which is zero in most studies:
#
# $$
# \begin{aligned}
# \delta &= \max(t_{10}/20 - t_{\min}, \; 0) , \\
# \tau(t) &= t \quad \text{or} \quad \log(t + \delta) , \\
# u(t) &= \frac{\tau(t) - \tau(t_{10})}{\tau(t_{90}) - \tau(t_{10})} - \frac12 .
# \end{aligned} \tag{E.3}
# $$
#
# The last line makes $u$ the same in any unit of time. Knots should be close together where
# inspections are many, and yet reach into a sparse tail. So each time gets a *position*,
#
# $$
# \tfrac23\, G(t) + \tfrac16\, G_1(t) + \tfrac16\, G_2(t) , \tag{E.4}
# $$
#
# where $G_1$ and $G_2$ rise from 0 to 1 along a straight line in $t$ and in $\log(t + \delta)$. The
# position is computed at the inspection times and at 200 equal steps of $\log(t + \delta)$, and is
# linear between them. The **knots** cut it into 30 equal steps, and the **grid** into 200.
#
# If there are more than 200 distinct times, those within one step of the grid are **binned**: each
# is replaced by their weighted mean. A time on an edge belongs to the earlier bin. Otherwise the
# times stay as they are, and are added to the grid. Every curve and limit is computed on the grid,
# and joined by straight lines.
#
# ### The columns and their priors
#
# On either scale, the cubic spline on those knots is written as a straight line plus 31 *bends*:
#
# $$
# \begin{gathered}
# \alpha = \beta_0 + \beta_1 u + \sum_{b \ge 2} \beta_b\, x_b(u) , \\
# \int \alpha''(u)^2 \, du = \sum_{b \ge 2} \beta_b^2 .
# \end{gathered} \tag{E.5}
# $$
#
# Each bend $x_b$ is a cubic spline that is zero at $u = \pm\frac12$, and the bends are scaled so
# that the second line holds. Then $\beta_0$ is the curve's *level*, which is the mean of
# $\alpha(t_{10})$ and $\alpha(t_{90})$, and $\beta_1$ is its *rise*
# $\alpha(t_{90}) - \alpha(t_{10})$. The rise is the slope of the line in $u$, and `methods()` calls
# it the slope. The roughness of [Wand and Ormerod (2008)](notation.md#Wand-2008) is now a plain sum
# of squares. Any set of bends with these properties gives the same fit.
#
# The formula's columns are **whitened**, which means that they are centred and made uncorrelated,
# with variance one. If $\bar Z$ is their weighted mean, and $T^\top T$ is their weighted
# covariance, the whitened columns $z$ and their coefficients $\beta_z$ satisfy
#
# $$
# z = T^{-\top} (Z - \bar Z) , \quad \zeta = T^{-1} \beta_z . \tag{E.6}
# $$
#
# If the formula uses the time, as `smoker:age` does, then $\bar Z$ is a function of time. The
# reason is that a new reference level turns the column `smoker:age` into age less that column. The
# spline would have to make up the difference against its penalty, and the answer would change. So
# $\bar Z$ is the weighted regression of $Z$ on a constant, on both scales of $u$, and on the
# *profiles* that pass the following test.
#
# 1. For each column of $Z$, take the row in which its absolute value is largest. Keep that row's
#    covariates, and evaluate the column at the 201 times that bound the steps of the grid. These
#    values are the column's profile. Discard it if it is constant.
# 2. Regress the profile, by unweighted least squares, on a constant, both scales of $u$, and the 31
#    bends on the scale of time.
# 3. Keep the profile if the standard deviation of the residuals is less than 1% of its own. Its
#    part that the constant and the two $u$ do not explain is then a regressor, and is joined by
#    straight lines between those times.
#
# In the dental study, the profile of `smoker:age` is age itself, which adds nothing to $u$. That of
# `smoker:I(age ** 2)` is the square of age, which leaves no residual and is kept. That of
# `smoker:I(age > 45)` is a step, which leaves residuals of 9% and is not kept, so the jump stays
# with the smokers. No profile is used if the formula cannot be evaluated at new times, as with
# `C(age)`, or if a row's value depends on the other rows, as with `I(age - age.mean())`.
#
# Collect a row's columns in the vector $x_{ij}$, and all the coefficients in $\beta$. They have
# independent normal priors with mean zero, whose precisions (one over the variances) stand on the
# diagonal of the *penalty matrix* $\Lambda$:
#
# $$
# \Lambda_{bb} = \begin{cases}
# 1/10^2 & \text{level and rise} \\
# \lambda & \text{each bend} \\
# 1/25^2 & \text{each of } z .
# \end{cases} \tag{E.7}
# $$
#
# The last line is the *g-prior* of [Zellner (1986)](notation.md#Zellner-1986) with a fixed scale.
# Two formulas that describe one model have whitened columns that differ only by a rotation, which
# leaves this prior as it is. So a covariate's origin, unit or reference level changes no prediction
# or adjusted curve.
#
# ### One fit
#
# Write $p_{ij}$ for a row's fitted probability. A fit treats the sample as if it were $n_e$
# independent units, and maximises the penalised log-likelihood by Newton's method:
#
# $$
# \begin{aligned}
# J(\beta) = {} & n_e \sum_{ij} w_{ij} \{ D_{ij} \log p_{ij} \\
# & + (1 - D_{ij}) \log(1 - p_{ij}) \} \\
# & - \tfrac12 \beta^\top \Lambda \beta .
# \end{aligned} \tag{E.8}
# $$
#
# Minus the matrix of second derivatives of $J$ is the *penalised information* $H$. Each row also
# has a *score* $r_{ij}$ and an *information* $W_{ij}$. With the logit link these three are
#
# $$
# \begin{aligned}
# r_{ij} &= w_{ij} (D_{ij} - p_{ij}) , \\
# W_{ij} &= w_{ij}\, p_{ij} (1 - p_{ij}) , \\
# H &= n_e \sum_{ij} W_{ij} x_{ij} x_{ij}^\top + \Lambda .
# \end{aligned} \tag{E.9}
# $$
#
# With another link, $r_{ij}$ is $w_{ij}$ times the derivative of the row's log-likelihood in its
# linear predictor, $W_{ij}$ is $w_{ij}$ times that derivative's variance, and $H$ holds the
# observed second derivatives. The *bread* $B = H / n_e$ has the role that it had in chapter 4: a
# change in the total score $\sum r_{ij} x_{ij}$ moves $\hat\beta$ by $B^{-1}$ times that change.
#
# ### The pilot fit and the design effect
#
# Units of one cluster tell less than independent ones. If we ignored that, the fit would take the
# clusters' chance differences for real bends of the curve. So $n_e$ is estimated from a **pilot
# fit**. It has the rises and bends of both scales at once, $\lambda = 0.01$, and the provisional
# size $\sqrt{\tilde n \tilde m}$. At that fit,
#
# $$
# n_e = \frac{k}{\operatorname{tr}(B^{-1} S_{\text{bin}})} , \tag{E.10}
# $$
#
# where $k$ is the effective number of coefficients (Eq. E.13), and $S_{\text{bin}}$ is the variance
# of the total score (Eq. E.17). For $n$ independent units of equal weight, this gives $n_e = n$.
# The ratio $n / n_e$ is a mean *design effect*, as in
# [Rao and Scott (1984)](notation.md#Rao-1984).
#
# ### The average of twenty fits
#
# The model is now fitted on each scale, under each of the ten penalties
# $\lambda = 10^2, 10^1, \dots, 10^{-7}$. Fit $f$ gets a weight $\kappa_f$ in proportion to its
# marginal likelihood, by Laplace's approximation, and the weights add up to one:
#
# $$
# \kappa_f \propto e^{J_f(\hat\beta_f)} \sqrt{\frac{\det \Lambda_f}{\det H_f}} . \tag{E.11}
# $$
#
# To average the fits, give each of them zeros for the other scale's columns, in $\hat\beta_f$ and
# in $H_f^{-1}$. Let $f'$ be the fit on the same scale whose penalty is a hundred times lighter, or
# the lightest if there is none. Then the estimate, its bread, its **squared bias** $\Psi$ and the
# **gap** $\Delta$ to the undersmoothed fits are
#
# $$
# \begin{aligned}
# \hat\beta &= \textstyle\sum_f \kappa_f\, \hat\beta_f , \\
# B^{-1} &= n_e \textstyle\sum_f \kappa_f\, H_f^{-1} , \\
# \Psi &= \textstyle\sum_f \kappa_f\, \{ H_f^{-1} \Lambda_f H_f^{-1} \\
# & \qquad + (\hat\beta_f - \hat\beta)(\hat\beta_f - \hat\beta)^\top \} , \\
# \Delta &= \textstyle\sum_f \kappa_f\, \hat\beta_{f'} - \hat\beta .
# \end{aligned} \tag{E.12}
# $$
#
# [Chapter 10](10_spline_curves.ipynb#The-confidence-interval) explains $\Psi$ and $\Delta$.
#
# ## Variances and tests
#
# The quantities of this section are computed twice: at the pilot fit, to find $n_e$, and at the
# average, for everything that is reported.
#
# ### The correction for few clusters
#
# The *effective degrees of freedom* $k$ count the coefficients, with a penalised one counting for
# less than one:
#
# $$
# k = \operatorname{tr}\Big( B^{-1} \sum_{ij} W_{ij} x_{ij} x_{ij}^\top \Big) . \tag{E.13}
# $$
#
# Residuals are smaller than errors, because the fit has moved towards the data, and the usual
# correction multiplies their variance by $m / (m - k)$. But a covariate uses up the clusters' means
# only as far as it differs between clusters. So we split the trace into $k_\alpha$, from the
# spline's columns, and $k_z$, from the covariates'. We also compute $\bar k_z$, which is $k_z$ with
# each $x_{ij}$ replaced by its cluster's mean, weighted by $W_{ij}$. The degrees of freedom spent
# *between* and *within* clusters are
#
# $$
# k_{\text{B}} = k_\alpha + \bar k_z , \quad
# k_{\text{W}} = k_\alpha + k_z\, \tilde m / \tilde n . \tag{E.14}
# $$
#
# Share out each cluster's total score among its rows, in proportion to $W_{ij}$, and call a row's
# share $\bar r_{ij}$. That share and the remainder are enlarged separately, and neither denominator
# may fall below 1:
#
# $$
# \begin{aligned}
# r^*_{ij} = {} & \bar r_{ij} \sqrt{\tilde m / (\tilde m - k_{\text{B}})} \\
# & + (r_{ij} - \bar r_{ij}) \sqrt{\tilde m / (\tilde m - k_{\text{W}})} .
# \end{aligned} \tag{E.15}
# $$
#
# ### The two variances
#
# The *meat* is the variance of the total score, and it is estimated in two ways. The first is the
# cluster-robust meat of the **sandwich**, which assumes only that clusters are independent:
#
# $$
# S_{\text{rob}} = \sum_i U_i U_i^\top , \quad
# U_i = \sum_j r^*_{ij} x_{ij} . \tag{E.16}
# $$
#
# It is noisy, and it is close to zero in a group with no cases. The second is the **binomial**
# meat. It gives each score its binomial standard deviation $\sigma_{ij} = \sqrt{w_{ij} W_{ij}}$,
# and gives all pairs in a cluster one *exchangeable* correlation $\rho$:
#
# $$
# \begin{aligned}
# S_{\text{bin}} = {} & (1 - \rho) \sum_{ij} \sigma_{ij}^2 x_{ij} x_{ij}^\top \\
# & + \rho \sum_i E_i E_i^\top ,
# \end{aligned} \tag{E.17}
# $$
#
# where $E_i = \sum_j \sigma_{ij} x_{ij}$. If a cluster's units were independent, their variances
# would add, and if they were all alike, their standard deviations would. The estimate of $\rho$
# says where the clusters' totals lie between those extremes. It is kept between 0 and 1, and is 0
# if no cluster has two rows:
#
# $$
# \rho = \frac{\sum_i (\sum_j r^*_{ij})^2 - \sum_{ij} \sigma_{ij}^2}
# {\sum_i (\sum_j \sigma_{ij})^2 - \sum_{ij} \sigma_{ij}^2} . \tag{E.18}
# $$
#
# Each meat gives a covariance of $\hat\beta$, namely $\Sigma = B^{-1} S B^{-1}$. Any estimate is
# close to a linear function $\gamma^\top \hat\beta$, where $\gamma$ is its gradient (the *delta
# method*). It gets the larger of its own two variances, plus its squared bias:
#
# $$
# \begin{aligned}
# v = {} & \max( \gamma^\top \Sigma_{\text{rob}} \gamma , \;
# \gamma^\top \Sigma_{\text{bin}} \gamma ) \\
# & + \gamma^\top \Psi \gamma .
# \end{aligned} \tag{E.19}
# $$
#
# This is the full form of [chapter 12's](12_few_clusters.ipynb#The-variance-of-gam) Eq. 12.2.
# There, $V_{\text{binomial}}$ is $\gamma^\top \Sigma_{\text{bin}} \gamma$, and $b^2$ is
# $\gamma^\top \Psi \gamma$. The enlarged sandwich $V_{\text{sandwich}}\, m / (m - k)$ is
# $\gamma^\top \Sigma_{\text{rob}} \gamma$, which needs no factor because Eq. E.15 has already
# enlarged the scores. That chapter's $m$ is our $\tilde m$. Its $k$ stands for $k_{\text{B}}$ when
# an effect compares whole clusters, and for $k_{\text{W}}$ when it compares units within them.
#
# A **correlation** between two estimates always comes from the sandwich. Within one state, it uses
# the covariance $\Sigma_{\text{rob}} + \Psi$. Between states $\ell$ and $\ell'$, whose biases count
# as unrelated, it uses
#
# $$
# B_\ell^{-1} \Big( \sum_i U_{i\ell}\, U_{i\ell'}^\top \Big) B_{\ell'}^{-1} . \tag{E.20}
# $$
#
# ### Degrees of freedom
#
# A variance that rests on few clusters is itself uncertain. Write the estimate as
# $\gamma_0 \beta_0 + \gamma_z^\top \beta_z$, leaving the spline's shape aside. An effect has
# $\gamma_0 = 0$. A curve has $\gamma_0 = 1$, and $\gamma_z$ is the mean of its whitened covariates.
# In a least-squares fit, cluster $i$ would supply a part $s_i$ of the variance, and
# [Satterthwaite's (1946)](notation.md#Satterthwaite-1946) approximation then counts the clusters
# that bear on the estimate:
#
# $$
# \begin{gathered}
# s_i = \sum_j w_{ij} (\gamma_0 + \gamma_z^\top z_{ij})^2 , \\
# d = \frac{(\sum_i s_i)^2}{\sum_i s_i^2}
# \left\{ 1 - \frac{\phi k_{\text{B}} + (1 - \phi) k_{\text{W}}}{\tilde m} \right\} .
# \end{gathered} \tag{E.21}
# $$
#
# Here $\phi$ is the fraction of the weighted variance of $\gamma_z^\top z$ that lies between
# clusters, and is 1 if $\gamma_z = 0$. For $k_{\text{B}}$ and $k_{\text{W}}$ we take the largest
# over the states, and $d$ is at least 1. This is a simpler form of the idea of
# [Bell and McCaffrey (2002)](notation.md#Bell-2002). Let $c_d$ be the critical value of Student's
# distribution on $d$ degrees of freedom. The interval of an **effect**, or of any contrast, is
#
# $$
# \gamma^\top \hat\beta \pm c_d \sqrt{v} . \tag{E.22}
# $$
#
# ### Joint tests
#
# The hypothesis is that $L \zeta = \zeta_0$ in each of the states tested, where each row of $L$ is
# one contrast. Eq. E.19 chooses between two variances for one estimate, but two covariance
# *matrices* may each be the larger in a different direction. So we first find directions in which
# both are diagonal.
#
# 1. By Eq. E.6, the contrasts are $L T^{-1} \beta_z$. Take a square matrix $K$ for which the rows
#    of $K L T^{-1}$ have length one and are at right angles, as a QR decomposition gives. Let
#    $\Gamma$ be those rows, with zeros for the spline's columns. After this step it does not matter
#    how the hypothesis was written.
# 2. In each state, put $V_{\text{rob}} = \Gamma (\Sigma_{\text{rob}} + \Psi) \Gamma^\top$, and
#    likewise $V_{\text{bin}}$. Solve the *generalised eigenvalue problem*
#    $V_{\text{rob}}\, y = \mu\, V_{\text{bin}}\, y$, scale each solution so that
#    $y^\top V_{\text{bin}}\, y = 1$, and make the solutions the rows of a matrix $A$.
# 3. The new contrasts $A \Gamma \hat\beta$ are uncorrelated under both matrices. Each has the
#    variance 1 under the binomial one and its own $\mu$ under the robust one, so Eq. E.19 gives it
#    $\max(\mu, 1)$. Their distances from the hypothesis are $A K (L \hat\zeta - \zeta_0)$.
# 4. Stack the distances of all states in one vector $\eta$, of length $q$. Its robust covariance
#    $V_0$ has the $\mu$ on its diagonal. Its block for states $\ell$ and $\ell'$ is Eq. E.20, with
#    $A_\ell \Gamma$ on the left and $(A_{\ell'} \Gamma)^\top$ on the right.
#
# The covariance $V$ keeps the correlations of $V_0$, and has the variances of step 3. The statistic
# is that of [Korn and Graubard (1990)](notation.md#Korn-1990):
#
# $$
# \begin{gathered}
# \Omega = \operatorname{diag} \sqrt{\max(\mu, 1) / \mu} , \quad V = \Omega V_0 \Omega , \\
# \frac{d - q + 1}{d\, q} \; \eta^\top V^{-1} \eta .
# \end{gathered} \tag{E.23}
# $$
#
# It is referred to the F distribution on $q$ and $d - q + 1$ degrees of freedom. In Eq. E.21, $s_i$
# is summed over the rows of $\Gamma$, and $\phi$ is averaged over them. Then $d$ is raised to $q$
# if it is less, but never above the number of clusters less one. We
# [work such a test](#A-joint-test) below.
#
# ### Surveys
#
# In a survey ([chapter 14](14_study_designs.ipynb#Surveys)), stratum $h$ has $m_h$ primary sampling
# units. Let $U_{hi}$ be the total score of its unit $i$. Five things change.
#
# 1. The scores are not enlarged, so $r^* = r$. The robust meat is that of the design, which has a
#    correction of its own (Eq. E.24).
# 2. With covariates, $S_{\text{bin}}$ gets a second correlation $\rho'$, between different clusters
#    of one sampling unit. Like $\rho$, it is a ratio that is kept between 0 and 1. Its numerator
#    is the design's variance of the total $\sum r_{ij}$, less $\sum_i (\sum_j r_{ij})^2$. Its
#    denominator is the sum of the sampling units' squared totals of $\sigma_{ij}$, less that of the
#    clusters'. Then $\rho$ is raised to $\rho'$ if it is less. The last term of Eq. E.17 is taken
#    with $\rho - \rho'$ over the clusters, and again with $\rho'$ over the sampling units.
# 3. Eq. E.10 takes the larger of its traces with $S_{\text{bin}}$ and with $S_{\text{rob}}$.
# 4. No $d$ exceeds the number of sampling units less the number of strata.
# 5. With covariates, $d$ is also at most $d'$. For this, add up the $s_i$ of Eq. E.21 to $s_{hi}$
#    for each sampling unit, and to $s_h$ for each stratum.
#
# $$
# \begin{aligned}
# S_{\text{rob}} = \sum_{hi} & \frac{m_h}{m_h - 1} \\
# & \times (U_{hi} - \bar U_h)(U_{hi} - \bar U_h)^\top ,
# \end{aligned} \tag{E.24}
# $$
#
# $$
# d' = \frac{(\sum_h s_h)^2}
# {\sum_h \dfrac{m_h (m_h - 2) \sum_i s_{hi}^2 + s_h^2}{(m_h - 1)^2}} . \tag{E.25}
# $$
#
# ## Curves and their limits
#
# ### Making the curves rise and keep their order
#
# The fitted curve $p(t)$ of a state may fall in places, which a cumulative probability cannot do.
# It is replaced by its **isotonic regression** on the grid. That is done on the scale of the log
# odds, whatever the link, with weights that are one over the variance on that scale. So an
# imprecise stretch of the curve gives way to a precise one. With $v$ the variance of $p$,
# $\hat F$ is the non-decreasing curve that minimises
#
# $$
# \sum_t \frac{p^2 (1 - p)^2}{v} \,
# (\operatorname{logit} \hat F - \operatorname{logit} p)^2 . \tag{E.26}
# $$
#
# If no unit is a case, $\hat F$ is 0, and if every unit is, it is 1.
#
# Separate fits may also **cross**. Let $\hat F_\ell^+$ be the sum of the curves of the states that
# directly follow $\ell$, which must not exceed $\hat F_\ell$. Where it does, the two meet halfway.
# The first line below is applied from the last states backwards. The second is applied from the
# first state forwards, whose own curve is 1, to each state $\ell'$ that directly follows $\ell$:
#
# $$
# \begin{aligned}
# \hat F_\ell &\leftarrow \max\{ \hat F_\ell , \; (\hat F_\ell + \hat F_\ell^+) / 2 \} , \\
# \hat F_{\ell'} &\leftarrow \hat F_{\ell'} \min( 1 , \; \hat F_\ell / \hat F_\ell^+ ) .
# \end{aligned} \tag{E.27}
# $$
#
# In the first pass, a state in which no unit was found takes $\hat F_\ell^+$. In the second, each
# scaled value is then lowered to the least of the later ones, so that the curve still rises. The
# occupation probability is $\hat\pi_\ell = \hat F_\ell - \hat F_\ell^+$.
#
# ### The limits of a cumulative probability
#
# A symmetric interval would leave the range from 0 to 1 when cases are rare. So we find the size
# $n^*$ of a binomial sample that would be as precise as our estimate, and use an interval for a
# proportion. Let $p'$ be the undersmoothed curve, whose log odds are those of $p$ plus
# $\gamma^\top \Delta / \{p (1 - p)\}$, where $\gamma$ is the gradient of $p$. For the lower limit,
#
# $$
# \begin{gathered}
# v^* = v + \min(p' - p, \; 0)^2 , \\
# n^* = \min\left\{ \frac{p (1 - p)}{v^*} , \; n_e \right\}
# \left( \frac{c_\infty}{c_d} \right)^2 .
# \end{gathered} \tag{E.28}
# $$
#
# The gap counts only for the limit on its own side. The last factor, in which $c_\infty$ is the
# normal critical value, allows for the uncertainty of $v$
# ([Korn and Graubard 1998](notation.md#Korn-1998)). The lower 95% limit is then **Jeffreys'**
# ([Brown, Cai and DasGupta 2001](notation.md#Brown-2001)), the 2.5% point of the distribution
#
# $$
# \operatorname{Beta}\{ n^* \hat F + \tfrac12 , \; n^* (1 - \hat F) + \tfrac12 \} . \tag{E.29}
# $$
#
# In a **tail** the spline runs on as a straight line, and can claim that a probability is above
# zero where no case was seen. So the limit is multiplied by two factors,
#
# $$
# \begin{gathered}
# \psi(n^* \hat F) \; \psi(N) , \\
# \psi(y) = \min\{ \max(y - 1, \; 0) , \; 1 \} ,
# \end{gathered} \tag{E.30}
# $$
#
# which take it to 0 if it rests on one case or fewer, and leave it alone from two cases on. Here
# $N$ is the expected number of cases among the units that are at most twice as likely to be cases.
# To find it, share each row's $n_e w_{ij}$ between the two nearest times of the grid, accumulate
# those sizes times $\hat F$, and read off the total where the curve reaches $2 \hat F$. Lastly, the
# limit is kept at or below $\hat F$, and is raised to the highest of the earlier lower limits,
# since the true curve cannot fall.
#
# The upper limit is the mirror image: apply the same steps to $1 - \hat F$, with time reversed.
# Before the first inspection and after the last, a curve is carried on level, with limits 0 and 1.
#
# ### A middle state, and other differences
#
# The probability of a middle state is a difference $\hat F_1 - \hat F_2$ of two cumulative ones.
# Its limits come from theirs by the *method of variance estimates recovery*, or MOVER
# ([Zou and Donner 2008](notation.md#Zou-2008)). The difference is too high if $\hat F_1$ is too
# high or $\hat F_2$ too low. So let $M_1$ be the distance from $\hat F_1$ to its lower limit, and
# $M_2$ that from $\hat F_2$ to its upper limit. With $R$ the correlation of the two estimates, the
# lower limit is
#
# $$
# \hat F_1 - \hat F_2 - \sqrt{M_1^2 + M_2^2 - 2 R\, M_1 M_2} . \tag{E.31}
# $$
#
# The upper limit adds the like root of the two other distances, and both are kept between 0 and 1.
# Any set of states is a sum of cumulative probabilities with signs, and gets the same formula with
# more terms. If the set is never left, or never entered, its limits are made monotone too. The
# difference between two groups, or two levels of an exposure, also follows Eq. E.31. Separate
# fits to two groups are correlated as in Eq. E.20, through the clusters or strata that they share.
#
# A **quantile** is the time at which $\hat F$ first reaches the given level, and its limits are the
# times at which the upper and the lower limit do. A **mean time** is the length of its window times
# the mean probability in it. The mean of each $\hat F$ gets Eqs. E.28 and E.29 and the first factor
# of Eq. E.30, and those intervals are combined by Eq. E.31.
#
# ### Simultaneous bands
#
# A simultaneous band holds at all of the requested times together, and says nothing of other times.
# Let $\varepsilon_j$ be the error at the $j$th of them, in standard errors, and take these to be
# normal. If any of them lies outside $\pm c$, then either the first does, or the sequence crosses
# $c$ or $-c$ between two neighbours. The probability of a union is at most the sum of the
# probabilities, and the two directions are symmetric. So the chance of any miss is at most
#
# $$
# 2 \Phi(-c) + 2 \sum_j \Pr( \varepsilon_j \le c < \varepsilon_{j+1} ) , \tag{E.32}
# $$
#
# where $\Phi$ is the normal distribution function. Bounds of this kind are known by the names of
# [Hunter (1976)](notation.md#Hunter-1976) and [Worsley (1982)](notation.md#Worsley-1982).
#
# To find one term, write the two neighbours' correlation as $\cos \theta_j$. They are then the
# projections of one standard normal point in the plane on two directions, $\theta_j$ apart. The
# point's angle is uniform, and its distance from the origin exceeds $y$ with probability
# $e^{-y^2/2}$. The region in which only the second projection exceeds $c$ is a wedge, and
# integrating over it in polar coordinates gives
#
# $$
# \begin{aligned}
# & \Pr( \varepsilon_j \le c < \varepsilon_{j+1} ) \\
# & \quad = \frac1\pi \int_0^{\theta_j / 2}
# \exp\left( \frac{-c^2}{2 \cos^2 \omega} \right) d\omega .
# \end{aligned} \tag{E.33}
# $$
#
# This is twice *Owen's T function* at $c$ and $\tan(\theta_j / 2)$, which SciPy provides.
# Neighbours that are perfectly correlated have $\theta_j = 0$, and add nothing. `csps` takes the
# absolute value of each correlation, and finds the $c$ at which Eq. E.32 equals 5%. It then
# computes the limits above with the tail probability $\Phi(-c)$ in place of 2.5%. A band must also
# hold where the bias is largest, so the squared bias and the squared gap count twice in it.
#
# ### Standardisation
#
# `standardise` refits the model so that effects may change with time, unless `varying=False`. It
# first rotates the whitened columns into three sets: the $q_1$ directions $z_1$ that depend only on
# the exposure, the $q_2$ directions $z_2$ that depend only on the other covariates, and the
# remainder, which are their interactions. To the right side of Eq. E.1 it adds
#
# $$
# \alpha_1(t)^\top z_1 + u(t)\, \xi^\top z_2 . \tag{E.34}
# $$
#
# Each component of $\alpha_1$ is a rise and bends as in Eq. E.5, on 10 knot intervals. With more
# than ten components they share 120 columns, so that each has fewer knots, or a rise alone. All of
# these coefficients have the precision $4 q_1 \lambda_1$, where $\lambda_1$ takes four values. The
# factor 4 makes $\lambda_1$ the penalty on a step of two standard deviations, as from unexposed to
# exposed. Each *drift* in $\xi$ has the precision $q_2 / 2.5^2$. The average of Eq. E.12 is now
# over 80 fits, $f'$ also takes the next lighter $\lambda_1$, and the pilot has $\lambda_1 = 0.01$.
#
# The adjusted curve gives every row the level $a$ of the exposure, and averages the predictions, as
# in Eq. 11.2:
#
# $$
# \bar F(t, a) = \sum_{ij} w_{ij}\, F(t \mid a, Z_{ij}) . \tag{E.35}
# $$
#
# Another sample would have other covariates, so the variance of Eq. E.19 gains the term
#
# $$
# \sum_i \Big[ \sum_j w_{ij} \{ F(t \mid a, Z_{ij}) - \bar F(t, a) \} \Big]^2 , \tag{E.36}
# $$
#
# or its counterpart by Eq. E.24 in a survey, and covariances gain the like sum of products. The
# inner sums are computed at 12 times of the grid, and interpolated on the scale of the log odds.
# The curve $\bar F$ then takes the place of $p$ in Eqs. E.26 to E.33.
#
# ## The checks
#
# ### The check of fit
#
# The **check in time** compares the observed proportion of cases $\bar D$ with the mean fitted
# probability $\bar p$, in windows of 1, 2, 4, … consecutive distinct times that overlap by half.
# Each row's fitted log odds are first moved as far as Eqs. E.26 and E.27 moved those of the average
# unit, which gives `fittedvalues`. So the check also notices a prevalence that falls. With sums
# over the window's rows, the window is worth
#
# $$
# n_w = \frac{(\sum_{ij} w_{ij})^2}
# {\rho \sum_i (\sum_j w_{ij})^2 + (1 - \rho) \sum_{ij} w_{ij}^2} \tag{E.37}
# $$
#
# independent units, but at most its share of $n_e$. Its binomial *deviance* is
#
# $$
# \begin{aligned}
# 2 n_w \Big\{ & \bar D \log \frac{\bar D}{\bar p} \\
# & + (1 - \bar D) \log \frac{1 - \bar D}{1 - \bar p} \Big\} .
# \end{aligned} \tag{E.38}
# $$
#
# `csps` warns if this is significant as a $\chi^2$ on one degree of freedom, at 1% after
# Bonferroni's correction for all windows and states, and if $\bar D$ and $\bar p$ also differ by
# more than 0.02.
#
# The **check by covariate** asks whether the residuals follow a pattern that the formula lacks. A
# measurement and the time are replaced by the *normal scores* of their weighted ranks, so that no
# unit or outlier matters. The patterns are a measurement's score, its square and its cube, and the
# products of each covariate with the time's score and with its square. A factor enters by a centred
# indicator for each level. The fit has already absorbed the part of a pattern $y$ that its own
# columns can follow, so that part is removed:
#
# $$
# \tilde y_{ij} = y_{ij} - x_{ij}^\top B^{-1} \sum_{ij} W_{ij} x_{ij} y_{ij} . \tag{E.39}
# $$
#
# A pattern is skipped if less than a thousandth of its information is left. Otherwise the *score
# test* divides $\sum r_{ij} \tilde y_{ij}$ by the root of the larger of its two variances, which
# are Eqs. E.16 and E.17 with $\tilde y$ in place of $x$. `csps` warns if a test is significant at
# 1% after Bonferroni's correction, and if some group of `plot_fit` is missed by enough to matter.
# That means a deviance of at least 4, and a difference of more than 0.02, or a fifth of the
# prevalence of the rarer outcome if that is less. **Interactions between covariates are not looked
# for.**
#
# ### Other warnings
#
# Under separation, an estimate grows until its prior stops it. To detect this, `gam` drops the
# priors of the effects, the level and the rise, takes one step of Newton's method, and sees how
# far the precision changes. Write $H^{-1}$ for $B^{-1} / n_e$, and $I(\beta)$ for the data's part
# of $H$ in Eq. E.9. Let $\Lambda_0$ be Eq. E.7 with $\lambda = 0$, which holds those priors alone.
# For an effect with gradient $\gamma$, put $y = H^{-1} \gamma$, so that its Bayesian variance is
# $\gamma^\top y$. The coefficients after that step, and the relative change in precision, are
#
# $$
# \begin{gathered}
# \beta' = \hat\beta + H^{-1} \Lambda_0 \hat\beta , \\
# \frac{| y^\top \{ I(\hat\beta) + \Lambda_0 - I(\beta') \}\, y |}{\gamma^\top y} .
# \end{gathered} \tag{E.40}
# $$
#
# `gam` warns that **the prior decides** the effect if that change is above a tenth, or if the
# priors' pull $y^\top \Lambda_0 \hat\beta$ is above half of the standard error
# $\sqrt{\gamma^\top y}$. It warns of **too many coefficients** if the effect, times the number of
# the formula's columns over $n_e$, is above that same half. `predict` and `standardise` warn if
# Eqs. E.26 and E.27 moved a curve by more than 0.02, and by more than its margin of error at the 1%
# level.
#
# ## The constants
#
# The values below are read from the package when this page is made, and the cell fails if the
# package has a constant that is not listed. The knots and penalties were chosen on simulated
# studies, the priors are meant to be weak, and the thresholds of the warnings are rules of thumb. A
# few small numbers are part of a formula and have no name, such as the one and two cases of
# Eq. E.30 and the factor 4 after Eq. E.34.

# %% tags=["hide-input"]
PURPOSES = {
    "Estimate": {
        "CENTRAL": "Quantiles of time that set its unit (E.3)",
        "NEAREST_TO_ZERO": "Earliest shifted time, over the lower quantile (E.3)",
        "EVEN_SHARE": "Share of the knots that ignores the inspections (E.4)",
        "KNOT_INTERVALS": "Intervals between the spline's knots (E.4)",
        "MOST_TIMES": "Steps of the grid; more distinct times are binned",
        "LINE_SD": "Prior SD of the level and of the rise (E.7)",
        "EFFECT_SD": "Prior SD of a whitened column's effect (E.7)",
        "FOLLOWED": "Misfit, in SDs, up to which the spline can follow a trend (E.6)",
        "PILOT_PENALTY": "Penalty of the pilot fit (E.10)",
        "PENALTIES": "Penalties whose fits are averaged (E.11)",
    },
    "Limits": {
        "LIGHTER": "Steps along the penalties to the undersmoothed fit (E.12)",
        "BIAS_ALLOWANCE": "Multiple of the squared bias and gap (E.28, E.33)",
    },
    "Standardise": {
        "VARYING_KNOT_INTERVALS": "Knot intervals of an effect that changes (E.34)",
        "MOST_VARYING_COLUMNS": "Columns that all such effects share (E.34)",
        "VARYING_PENALTIES": "Penalties on that change (E.34)",
        "DRIFT_SD": "Prior SD of the other covariates' total drift (E.34)",
        "ANCHORS": "Times at which the covariates' variance is found (E.36)",
    },
    "Warnings": {
        "LEVEL": "Level of each check of fit, before Bonferroni's correction",
        "LEAST_GAP": "Least difference in probability that is reported (E.38)",
        "PART_OF_RARE": "The same for a rare state, over its prevalence (E.39)",
        "LEAST_DEVIANCE": "Least deviance of the group that shows a misfit (E.39)",
        "LEAST_NEW": "Least share of a pattern that must be left to test (E.39)",
        "PRIORS_PART": "Change in precision from which the prior decides (E.40)",
        "MOST_BIAS": "Bias, in standard errors, that is tolerated (E.40)",
        "FAR": "Gap, over the others' range, that makes a value a stray",
        "GOES_WITH_TIME": "Correlation with time at which advice names a covariate",
    },
    "plot_fit": {
        "MOST_VALUES": "A number with more values is a measurement",
        "OF_TIME_ALONE": "Groups of time, with no covariate",
        "OF_TIME_BY_LEVEL": "Groups of time, for each level of a factor",
        "OF_A_MEASUREMENT": "Groups of a measurement",
        "OF_TIME_BY_MEASUREMENT": "Groups of time, for a measurement",
    },
    "Equal curves": {
        "KNOTS": "Quantiles of the information that are knots (E.41)",
        "NEGLIGIBLE": "Relative size below which a direction is not tested",
    },
    "Computing": {
        "CONVERGED": "Gain in log-likelihood at which Newton's method stops",
        "MOST_STEPS": "Most steps of Newton's method",
        "MOST_HALVINGS": "Most halvings of one step",
        "ROUNDING": "Relative difference that counts as none, in whitening",
        "COLLINEAR": "Singular value below which terms are collinear",
        "REDUNDANT": "The same for the contrasts of a joint test",
        "MOST_EFFECTS": "Most coefficients of a formula",
        "MOST_LEVELS": "Most levels to standardise at once",
        "MANY_COVARIATES": "Columns from which a plain matrix is quicker",
        "BATCH": "Predictions held in memory at once",
    },
}


def constants_of_the_smoother():
    """Every number, or set of numbers, that the smoother's modules name in capitals."""
    modules = getmembers(smoother, ismodule) + getmembers(adjusted, ismodule)
    found = {}
    for _, module in [*modules, ("equality", extensions.equality)]:
        for name, value in vars(module).items():
            if name.isupper() and all(isinstance(entry, Real) for entry in entries(value)):
                found[name] = in_print(value)
    return found


def entries(value):
    if isinstance(value, dict):
        return value.values()
    return value if isinstance(value, tuple | np.ndarray) else [value]


def in_print(value):
    if isinstance(value, dict):
        return ", ".join(f"{key} {number:g}" for key, number in value.items())
    return ", ".join(f"{number:g}" for number in entries(value))


constants = constants_of_the_smoother()
listed = {name for names in PURPOSES.values() for name in names}
assert listed == set(constants), listed ^ set(constants)

table = {
    (part, name): {"value": constants[name], "purpose (and equation)": purpose}
    for part, purposes in PURPOSES.items()
    for name, purpose in purposes.items()
}
pd.set_option("display.max_colwidth", None)
pd.DataFrame(table).T

# %% [markdown]
# ## The nearest calls in R
#
# We know of no single R function that does all of this, but two come close between them. The
# package mgcv fits a penalised spline ([Wood 2011](notation.md#Wood-2011)), and the package survey
# gives the cluster-robust variance for an unpenalised one ([Lumley 2004](notation.md#Lumley-2004)).
# We ran both on the simulated dental study of [chapter 11](11_adjusted_effects.ipynb), for the
# state Moderate or beyond, with R 4.5.3, mgcv 1.9-4 and survey 4.5. Lines that begin with `#>` are
# what R printed.
#
# ```r
# library(mgcv)
# library(survey)
# library(splines)
# sites <- read.csv("data/dental_study.csv")
# sites$w <- 1 / ave(sites$age, sites$patient, FUN = length)
# sites$y <- sites$stage != "Healthy"
# new <- data.frame(age = c(30, 45, 60), smoker = "yes", enamel = 1)
#
# smooth <- gam(y ~ s(age) + smoker + enamel, quasibinomial,
#               sites, weights = w, method = "REML")
# round(summary(smooth)$p.table[2:3, 1:2], 4)
# #>           Estimate Std. Error
# #> smokeryes   1.0006     0.0789
# #> enamel     -3.5230     0.2676
# round(predict(smooth, new, type = "response"), 4)
# #>      1      2      3
# #> 0.4113 0.7644 0.9253
#
# design <- svydesign(~patient, weights = ~w, data = sites)
# robust <- svyglm(y ~ smoker + enamel + ns(age, 4), design,
#                  family = quasibinomial)
# round(coef(summary(robust))[2:3, 1:2], 4)
# #>           Estimate Std. Error
# #> smokeryes   1.0060     0.1755
# #> enamel     -3.5288     0.3710
# ```
#
# Here is the same analysis in `csps`, beside those numbers.

# %%
sites = csps.read_table(csps.datasets.bundled("dental_study.csv"))
graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
sample = csps.CurrentStatus(sites, "age", "stage", graph, cluster="patient")
fit = csps.gam(sample, "smoker + enamel")

# %%
ours = fit.summary().loc["Moderate", ["estimate", "se"]]
mgcv = pd.DataFrame({"estimate": [1.0006, -3.5230], "se": [0.0789, 0.2676]}, ours.index)
survey = pd.DataFrame({"estimate": [1.0060, -3.5288], "se": [0.1755, 0.3710]}, ours.index)

assert np.allclose(ours, survey, rtol=0.01)
assert np.allclose(ours.estimate, mgcv.estimate, rtol=0.01)
pd.concat({"csps": ours, "mgcv": mgcv, "survey": survey}, axis=1).round(3)

# %% [markdown]
# The three estimates of each effect agree to within 1%, and so do the standard errors of `csps` and
# survey. **Do not use the standard errors of this mgcv call.** It takes the sites to be
# independent, and its standard error for smoking is less than half of what it should be. Its curve
# is close to ours, as these prevalences of disease for a smoker with an enamel of 1 show:

# %%
smoker = {"smoker": "yes", "enamel": 1.0}
shown = [30.0, 45.0, 60.0]
healthy = fit.predict(smoker, shown).loc[0].xs("Healthy", level="state")

prevalence = pd.DataFrame({"csps": 1 - healthy.estimate, "mgcv": [0.4113, 0.7644, 0.9253]})
assert np.allclose(prevalence.csps, prevalence.mgcv, atol=0.01)
prevalence.round(3)

# %% [markdown]
# This study has 300 clusters and a gentle curve. With few clusters, or an exposure that few of them
# have, expect `gam` to give wider intervals than survey does, because of Eqs. E.15, E.19 and E.21.
#
# ## The dental study by hand
#
# We now rebuild that fit without `csps`. Each step is shown for the state Moderate or beyond, and
# is written as a function where we shall need it again for Severe.
#
# ### Weights, knots and bins
#
# Each site weighs one over its patient's number of sites, and the weights are scaled to add up to
# one. Every patient then has the same total, so Eq. E.2 counts all 300 of them.

# %%
size = sites.groupby("patient").age.transform("size").to_numpy()
w = (1 / size) / np.sum(1 / size)
patient, _ = pd.factorize(sites.patient)


def by_patient(values):
    return pd.DataFrame(values).groupby(patient).sum().to_numpy().squeeze()


# %%
n_units = 1 / np.sum(w**2)
m = 1 / np.sum(by_patient(w) ** 2)
print(f"{len(sites)} sites count as {n_units:.0f} units, in {m:.0f} clusters.")

# %% [markdown]
# Next comes the distribution of the ages, which gives the two central ages and the shift of
# Eq. E.3. The youngest patient is far from age zero, so no shift is needed.


# %%
def from_0_to_1(rising):
    return (rising - rising[0]) / (rising[-1] - rising[0])


ages, which_age = np.unique(sites.age, return_inverse=True)
at_age = np.bincount(which_age, w)
G = from_0_to_1(np.cumsum(at_age) - at_age / 2)

# %%
low, high = np.interp([0.1, 0.9], G, ages)
shift = max(low / 20 - ages[0], 0)
print(f"The central ages are {low:.1f} and {high:.1f}, and the shift is {shift}.")

# %% [markdown]
# The position of Eq. E.4 gives the knots and the grid.

# %%
fine = np.union1d(ages, np.geomspace(ages[0], ages[-1], 201)[1:-1])
even = (from_0_to_1(fine) + from_0_to_1(np.log(fine))) / 2
position = 2 / 3 * np.interp(fine, ages, G) + 1 / 3 * even

knots = np.interp(np.linspace(0, 1, 31), position, fine)
grid = np.interp(np.linspace(0, 1, 201), position, fine)
print(knots.round(1))

# %% [markdown]
# There are more than 200 distinct ages, so each is replaced by the mean of its bin.

# %%
bins = np.searchsorted(grid[1:-1], sites.age)
age = np.bincount(bins, w * sites.age)[bins] / np.bincount(bins, w)[bins]

print(f"{len(ages)} ages fall into {len(np.unique(age))} bins.")
print(f"No age moves by more than {np.abs(age - sites.age).max():.2f} years.")

# %% [markdown]
# ### The columns
#
# For the bends of Eq. E.5 we start from the B-splines of chapter 10, and keep the combinations of
# them that are zero at $u = \pm\frac12$. Simpson's rule gives their matrix of roughness exactly,
# because a second derivative is linear between knots. Dividing by that matrix's Cholesky factor
# makes the roughness a sum of squares. (`csps` builds its bends in another way, so this also checks
# that the choice does not matter.)


# %%
def u(times, scale):
    return (scale(times) - scale(low)) / (scale(high) - scale(low)) - 1 / 2


def roughness(splines, inner):
    widths = np.diff(inner)[:, None]
    left = splines(inner[:-1], nu=2)
    right = splines(inner[1:], nu=2)
    middle = (left + right) / 2
    simpson = [(1, left), (4, middle), (1, right)]
    return sum(k / 6 * bend.T @ (widths * bend) for k, bend in simpson)


# %%
def bends(times, scale):
    inner = u(knots, scale)
    splines = BSpline(np.pad(inner, 3, mode="edge"), np.eye(33), k=3)
    pinned = linalg.null_space(splines([-1 / 2, 1 / 2]))
    factor = linalg.cholesky(pinned.T @ roughness(splines, inner) @ pinned)
    return splines(u(times, scale)) @ pinned @ linalg.inv(factor)


# %% [markdown]
# The covariates are whitened by Eq. E.6, after which their covariance is the identity matrix.

# %%
Z = np.column_stack([sites.smoker == "yes", sites.enamel])
mean_Z = w @ Z
T = linalg.cholesky(np.cov(Z.T, aweights=w, ddof=0))
z = (Z - mean_Z) @ linalg.inv(T)
print(np.abs(np.cov(z.T, aweights=w, ddof=0)).round(6))

# %% [markdown]
# The model matrix has the level, the two covariates, and a rise and 31 bends on each scale. We keep
# a table of each column's kind and scale, from which Eq. E.7 gives its penalty.


# %%
def model_matrix(times, z):
    on_age = [u(times, np.asarray), bends(times, np.asarray)]
    on_log_age = [u(times, np.log), bends(times, np.log)]
    return np.column_stack([np.ones(len(times)), z, *on_age, *on_log_age])


X = model_matrix(age, z)

# %%
kind = np.array(["line", "effect", "effect"] + 2 * (["line"] + 31 * ["bend"]))
scale_of = np.array(3 * ["either"] + 32 * ["age"] + 32 * ["log age"])
is_effect = kind == "effect"
pd.crosstab(kind, scale_of, rownames=["kind"], colnames=["scale"])

# %% [markdown]
# ### The pilot fit
#
# Newton's method maximises Eq. E.8. A fit uses only its `own` columns, and we store its results
# with zeros for the others, as Eq. E.12 requires. The log of Eq. E.11 is called the `evidence`.


# %%
def newton(D, n_e, x, penalty):
    beta = np.zeros(len(penalty))
    for _ in range(12):
        p = expit(x @ beta)
        score = n_e * x.T @ (w * (D - p)) - penalty * beta
        H = n_e * (x.T * (w * p * (1 - p))) @ x + np.diag(penalty)
        beta = beta + np.linalg.solve(H, score)
    return beta, H


# %%
def one_fit(D, n_e, lam, own):
    precision = {"line": 1 / 10**2, "bend": lam, "effect": 1 / 25**2}
    penalty = np.array([precision[k] for k in kind])
    beta = np.zeros(len(kind))
    beta[own], H = newton(D, n_e, X[:, own], penalty[own])
    inverse = np.zeros((len(kind), len(kind)))
    inverse[np.ix_(own, own)] = np.linalg.inv(H)

    log_likelihood = n_e * w @ np.where(D, log_expit(X @ beta), log_expit(-X @ beta))
    J = log_likelihood - penalty @ beta**2 / 2
    evidence = J + (np.log(penalty[own]).sum() - np.linalg.slogdet(H).logabsdet) / 2
    return SimpleNamespace(beta=beta, inverse=inverse, penalty=penalty, evidence=evidence)


# %%
D = (sites.stage != "Healthy").to_numpy()
provisional = np.sqrt(n_units * m)
every_column = np.full(len(kind), True)

pilot = one_fit(D, provisional, 0.01, every_column)
print("Effects of the pilot:", linalg.solve(T, pilot.beta[is_effect]).round(3))

# %% [markdown]
# ### The two meats
#
# We first count the degrees of freedom that the fit has spent, by Eqs. E.13 and E.14. In the code,
# `bread` is the inverse $B^{-1}$, since only that is ever needed.


# %%
def spent(W, bread):
    each = np.diag(bread @ (X.T * W) @ X)
    means = (by_patient(W[:, None] * X) / by_patient(W)[:, None])[patient]
    each_of_means = np.diag(bread @ (means.T * W) @ means)

    between = each[~is_effect].sum() + each_of_means[is_effect].sum()
    within = each[~is_effect].sum() + each[is_effect].sum() * m / n_units
    return SimpleNamespace(total=each.sum(), between=between, within=within)


# %% [markdown]
# Eq. E.15 enlarges the scores, and Eqs. E.17 and E.18 give the binomial meat.


# %%
def enlarged(r, W, k):
    share = W * (by_patient(r) / by_patient(W))[patient]
    between = np.sqrt(m / (m - k.between))
    within = np.sqrt(m / (m - k.within))
    return between * share + within * (r - share)


# %%
def binomial_meat(x, r, sigma):
    if_independent = np.sum(sigma**2)
    if_alike = np.sum(by_patient(sigma) ** 2)
    seen = np.sum(by_patient(r) ** 2)
    rho = np.clip((seen - if_independent) / (if_alike - if_independent), 0, 1)

    each = sigma[:, None] * x
    E = by_patient(each)
    return (1 - rho) * each.T @ each + rho * E.T @ E, rho


# %% [markdown]
# The next function takes those steps in turn, starting from the scores of Eq. E.9. It also keeps
# each patient's total score $U_i$, for the sandwich of Eq. E.16.


# %%
def scores_at(D, beta, bread):
    p = expit(X @ beta)
    W = w * p * (1 - p)
    k = spent(W, bread)
    r = enlarged(w * (D - p), W, k)
    binomial, rho = binomial_meat(X, r, sigma=np.sqrt(w * W))
    return SimpleNamespace(k=k, rho=rho, binomial=binomial, U=by_patient(r[:, None] * X))


# %%
at_pilot = scores_at(D, pilot.beta, provisional * pilot.inverse)
pd.DataFrame([vars(at_pilot.k) | {"rho": at_pilot.rho}], ["pilot"]).round(2)

# %% [markdown]
# The pilot spends about ten degrees of freedom, of which two are the covariates'. Smoking is a
# property of the patient and enamel mostly one of the site, so only about one of those two counts
# between patients. Eq. E.10 now says what the sample is worth.


# %%
def effective_size(D):
    pilot = one_fit(D, provisional, 0.01, every_column)
    bread = provisional * pilot.inverse
    scores = scores_at(D, pilot.beta, bread)
    return scores.k.total / np.trace(bread @ scores.binomial)


n_e = effective_size(D)
print(f"The sites are worth {n_e:.0f} independent ones: a design effect of {len(D) / n_e:.1f}.")

# %% [markdown]
# ### The average
#
# Here are the twenty fits at that size, and their weights by Eq. E.11.

# %%
POWERS = range(2, -8, -1)


def twenty_fits(D, n_e):
    scales = [scale_of != "log age", scale_of != "age"]
    return [one_fit(D, n_e, 10.0**power, own) for own in scales for power in POWERS]


# %%
fits = twenty_fits(D, n_e)
kappa = softmax([f.evidence for f in fits])
pd.DataFrame(kappa.reshape(2, 10), ["age", "log age"], pd.Index(POWERS, name="log10 λ")).round(2)

# %% [markdown]
# Nearly all the weight goes to heavy penalties, so the log odds are close to a straight line. The
# data cannot tell whether that is a line in age or in log age, and both get a share. The next
# function is Eq. E.12, line by line.


# %%
def average(fits, n_e):
    kappa = softmax([f.evidence for f in fits])
    betas = np.array([f.beta for f in fits])
    beta = kappa @ betas
    bread = n_e * np.average([f.inverse for f in fits], axis=0, weights=kappa)

    pulls = [(f.inverse * f.penalty) @ f.inverse for f in fits]
    disagreement = np.cov(betas.T, aweights=kappa, ddof=0)
    squared_bias = np.average(pulls, axis=0, weights=kappa) + disagreement

    lighter = np.minimum(np.arange(10) + 2, 9)
    gap = kappa @ betas[np.append(lighter, 10 + lighter)] - beta
    return SimpleNamespace(n_e=n_e, beta=beta, bread=bread, squared_bias=squared_bias, gap=gap)


# %% [markdown]
# We complete a state's fit with the two covariances at that average, and do the same for Severe.


# %%
def completed(D, fits, n_e):
    state = average(fits, n_e)
    state.scores = scores_at(D, state.beta, state.bread)
    state.influence = state.scores.U @ state.bread  # how far each patient moves the coefficients
    state.robust = state.influence.T @ state.influence
    state.binomial = state.bread @ state.scores.binomial @ state.bread
    return state


moderate = completed(D, fits, n_e)

# %%
D_severe = (sites.stage == "Severe").to_numpy()
n_severe = effective_size(D_severe)
severe = completed(D_severe, twenty_fits(D_severe, n_severe), n_severe)

states = {"Moderate": moderate, "Severe": severe}
edf = pd.Series({name: state.scores.k.total for name, state in states.items()})
pd.DataFrame({"edf by hand": edf, "csps": fit.edf}).round(3)

# %% [markdown]
# ### The effects and their intervals
#
# By Eq. E.6, the gradient of an effect is its row of $T^{-1}$, with zeros for the spline's columns.
# The table shows the three parts of Eq. E.19, each as a standard deviation.


# %%
def form(gradient, matrix):
    """γᵀMγ, for each row γ of the gradient."""
    return np.sum((gradient @ matrix) * gradient, axis=1)


def variance(state, gradient):
    sampling = np.maximum(form(gradient, state.robust), form(gradient, state.binomial))
    return sampling + form(gradient, state.squared_bias)


# %%
of_effects = np.zeros((2, len(kind)))
of_effects[:, is_effect] = linalg.inv(T)

parts = {"robust": moderate.robust, "binomial": moderate.binomial, "bias": moderate.squared_bias}
pd.DataFrame({name: form(of_effects, M) ** 0.5 for name, M in parts.items()}, ours.index).round(4)

# %% [markdown]
# The binomial variance is the larger for smoking, and the robust one for enamel, in both cases by
# little. The squared bias is negligible. The degrees of freedom follow Eq. E.21.


# %%
def degrees_of_freedom(gamma_0, gamma_z):
    along = z @ gamma_z
    s = by_patient(w * (gamma_0 + along) ** 2)
    phi = np.sum(by_patient(w * along) ** 2 / by_patient(w)) / (w @ along**2)

    k_between = max(state.scores.k.between for state in states.values())
    k_within = max(state.scores.k.within for state in states.values())
    k = phi * k_between + (1 - phi) * k_within
    return s.sum() ** 2 / np.sum(s**2) * (1 - k / m)


# %%
d = np.array([degrees_of_freedom(0, row) for row in linalg.inv(T)])
assert np.allclose(d, fit.df_resid["Moderate"])
pd.DataFrame({"d by hand": d, "csps": fit.df_resid["Moderate"]}).round(2)

# %% [markdown]
# Eq. E.22 gives the intervals. `csps` stops Newton's method when the estimate is within about
# 0.0005 standard errors of the maximum, so we ask for agreement to 0.0002.


# %%
def effects_of(state):
    estimate = of_effects @ state.beta
    se = np.sqrt(variance(state, of_effects))
    margin = stats.t.ppf(0.975, d) * se
    columns = {"estimate": estimate, "se": se, "lower": estimate - margin}
    return pd.DataFrame(columns | {"upper": estimate + margin}, ours.index)


# %%
by_hand = pd.concat({name: effects_of(state) for name, state in states.items()})
package = fit.summary()[by_hand.columns]
assert np.allclose(by_hand, package, rtol=0, atol=2e-4)
pd.concat({"by hand": by_hand, "csps": package}, axis=1).round(4)

# %% [markdown]
# ### A joint test
#
# We test that smoking has no effect on either state, so $L = (1, 0)$ and $\zeta_0 = 0$. The first
# function takes steps 1 and 2 of [Joint tests](#Joint-tests) in one state, and returns the new
# contrasts $A \Gamma$ with their $\mu$.


# %%
def new_contrasts(state, L):
    Gamma = linalg.orth((L @ of_effects).T).T
    V_robust = Gamma @ (state.robust + state.squared_bias) @ Gamma.T
    V_binomial = Gamma @ (state.binomial + state.squared_bias) @ Gamma.T
    mu, solutions = linalg.eigh(V_robust, V_binomial)
    return solutions.T @ Gamma, mu


# %% [markdown]
# The second takes steps 3 and 4 for our two states, and returns $\eta^\top V^{-1} \eta$.


# %%
def chi_squared(L):
    rows_1, mu_1 = new_contrasts(moderate, L)
    rows_2, mu_2 = new_contrasts(severe, L)
    eta = np.append(rows_1 @ moderate.beta, rows_2 @ severe.beta)

    between = rows_1 @ moderate.influence.T @ severe.influence @ rows_2.T  # Eq. E.20
    V_0 = np.block([[np.diag(mu_1), between], [between.T, np.diag(mu_2)]])
    mu = np.append(mu_1, mu_2)
    Omega = np.diag(np.sqrt(np.maximum(mu, 1) / mu))
    return eta @ np.linalg.solve(Omega @ V_0 @ Omega, eta)


# %% [markdown]
# One contrast in two states makes $q = 2$, and $d$ is that of the effect of smoking, which we found
# above.

# %%
q = 2
df_denom = d[0] - q + 1
statistic = chi_squared(np.array([[1, 0]])) * df_denom / (d[0] * q)

joint = fit.wald_test("smoker")
assert np.allclose([statistic, df_denom], [joint.statistic, joint.df_denom], rtol=1e-3)
print(f"By hand: F({q}, {df_denom:.1f}) = {statistic:.2f}")
print(joint)

# %% [markdown]
# With one contrast in each state, step 2 only rescales it. The eigenvectors matter when there are
# more, so we also test smoking and enamel together. Then $L$ is the identity matrix and $q = 4$,
# and we take $d$ from `csps`.

# %%
joint = fit.wald_test(["smoker", "enamel"])
d_joint = joint.df_denom + 4 - 1
statistic = chi_squared(np.eye(2)) * joint.df_denom / (d_joint * 4)

assert np.isclose(statistic, joint.statistic, rtol=1e-3)
print(f"By hand, F = {statistic:.2f}. By csps, F = {joint.statistic:.2f}.")

# %% [markdown]
# ### The curves of one kind of site
#
# We take a smoker's site with an enamel of 1, and compute its curves on the grid. The gradient of a
# probability is its row of the model matrix times the slope $p (1 - p)$ of the inverse link.

# %%
z_new = ([1, 1.0] - mean_Z) @ linalg.inv(T)
X_new = model_matrix(grid, np.tile(z_new, (len(grid), 1)))
d_curve = degrees_of_freedom(1, z_new)
print(f"These curves have {d_curve:.0f} degrees of freedom.")

# %% [markdown]
# That is about the number of smokers, on whom this prediction mainly rests. For each state we
# tabulate the fit $p$, its isotonic regression $\hat F$, its variance $v$ and its gap $p' - p$.


# %%
def curve_of(state):
    log_odds = X_new @ state.beta
    p = expit(log_odds)
    precision = 1 / variance(state, X_new)  # of the log odds
    F = expit(optimize.isotonic_regression(log_odds, weights=precision).x)  # Eq. E.26
    gap = expit(log_odds + X_new @ state.gap) - p
    return pd.DataFrame({"p": p, "F": F, "v": (p * (1 - p)) ** 2 / precision, "gap": gap}, grid)


# %%
first = curve_of(moderate)
second = curve_of(severe)
moved = max((curve.F - curve.p).abs().max() for curve in (first, second))
print(f"The isotonic step moves a curve by at most {moved:.4f}.")
print(f"The curves cross at {(second.F > first.F).sum()} of the {len(grid)} ages.")

# %% [markdown]
# Both fits rise already, and they never cross, so Eqs. E.26 and E.27 change nothing in this study.
#
# The lower limit follows Eqs. E.28 to E.30. The rule for the tails needs the weight that was
# inspected at each age of the grid.

# %%
inspected = np.array([w @ np.interp(age, grid, hat) for hat in np.eye(len(grid))])


def psi(cases):
    return np.clip(cases - 1, 0, 1)


# %%
def lower_limit(p, F, v, gap, n_e, inspected):
    n = np.minimum(p * (1 - p) / (v + np.minimum(gap, 0) ** 2), n_e)
    n = n * (stats.norm.ppf(0.975) / stats.t.ppf(0.975, d_curve)) ** 2
    jeffreys = stats.beta.ppf(0.025, n * F + 1 / 2, n * (1 - F) + 1 / 2)

    expected_cases = np.interp(2 * F, F, np.cumsum(n_e * inspected * F))
    limit = jeffreys * psi(n * F) * psi(expected_cases)
    return np.maximum.accumulate(np.minimum(limit, F))


# %% [markdown]
# The upper limit is one minus the lower limit of $1 - F$, with the ages in reverse order.


# %%
def with_limits(curve, n_e):
    p, F, v, gap = curve.to_numpy().T
    lower = lower_limit(p, F, v, gap, n_e, inspected)
    p, F, v, gap = curve[::-1].to_numpy().T
    mirrored = lower_limit(1 - p, 1 - F, v, -gap, n_e, inspected[::-1])
    return pd.DataFrame({"estimate": curve.F, "lower": lower, "upper": 1 - mirrored[::-1]})


# %%
F_1 = with_limits(first, moderate.n_e)
F_2 = with_limits(second, severe.n_e)
both = pd.concat({"Moderate or beyond": F_1, "Severe": F_2}, axis=1)
both.iloc[::40].rename(index="{:.1f}".format).rename_axis("age").round(3)

# %% [markdown]
# ### A middle state
#
# The probability of being in Moderate is the difference of those two curves. Their errors are
# correlated, since a patient with many diseased sites tends to have many severe ones. Eq. E.20
# gives the covariance. The slopes $p (1 - p)$ cancel in a correlation, so we can leave them out.

# %%
covariance = form(X_new, moderate.influence.T @ severe.influence)
sd_1 = np.sqrt(form(X_new, moderate.robust + moderate.squared_bias))
sd_2 = np.sqrt(form(X_new, severe.robust + severe.squared_bias))
R = covariance / (sd_1 * sd_2)
print(f"The correlation runs from {R.min():.2f} to {R.max():.2f}.")

# %% [markdown]
# Eq. E.31 combines the distances to the limits.


# %%
def margin(M_1, M_2):
    return np.sqrt(M_1**2 + M_2**2 - 2 * R * M_1 * M_2)


estimate = F_1.estimate - F_2.estimate
lower = estimate - margin(F_1.estimate - F_1.lower, F_2.upper - F_2.estimate)
upper = estimate + margin(F_1.upper - F_1.estimate, F_2.estimate - F_2.lower)
middle = pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}).clip(0, 1)

# %% [markdown]
# We compare with `csps` at all 201 ages of the grid, and print every fortieth.

# %%
predicted = fit.predict(smoker, grid).loc[0]
package = predicted.xs("Moderate", level="state").set_axis(grid)
assert np.allclose(middle, package, rtol=0, atol=2e-4)
assert np.allclose(F_2, predicted.xs("Severe", level="state"), rtol=0, atol=2e-4)

both = pd.concat({"by hand": middle, "csps": package}, axis=1)
both.iloc[::40].rename(index="{:.1f}".format).rename_axis("age").round(4)

# %% tags=["hide-input"]
colour = plots.state_colours(3)[1]
_, ax = plt.subplots(figsize=(6, 3.2))
ax.fill_between(grid, package.lower, package.upper, color=colour, alpha=0.25, lw=0)
ax.plot(package.estimate, "-", color=colour, lw=3, label="csps, with its limits shaded")
ax.plot(middle.estimate, "k--", lw=1, label="By hand")
ax.plot(middle[["lower", "upper"]], "k--", lw=1)
ax.set(xlabel="Age (years)", ylabel="P(Moderate)", ylim=(0, 0.42))
ax.legend(loc="upper right")
book.figure(
    "middle_state_by_hand",
    number="E.1",
    caption="The probability that a smoker's site with an enamel of 1 is in the middle state, with "
    "pointwise 95% limits.",
    alt="A hump that peaks near 0.3 in the late thirties. Dashed lines, computed by hand, lie "
    "exactly on the package's curve and on the edges of its shaded interval.",
)

# %% [markdown]
# In Figure E.1 the two calculations cannot be told apart. The interval is widest at the youngest
# ages, where there are few patients and the rule for the tails is at work.
#
# ## A test of equal curves
#
# The `test` of `occupation_by` asks whether groups share a curve
# ([chapter 12](12_few_clusters.ipynb#A-test-of-equal-curves) shows how often it rejects). One odds
# ratio can miss a difference that changes with age, as when two curves cross. Comparing two
# separately smoothed curves can invent a difference, because each is smoothed most where its own
# group is sparse. So we fit *one* spline to everyone, and ask whether a group's residuals show a
# pattern. A test that needs only the fit under the null hypothesis is called a *score test*. This
# one is our own. We work it for the state Healthy, in smokers and the others.
#
# In this section $D_{ij}$ indicates the state itself, and $p_{ij}$ is its occupation probability by
# the common spline. The test uses that spline before Eqs. E.26 and E.27, which here change nothing.
#
# The test's weights follow those of the curves. If `occupation_by` was given `weights="none"`,
# every unit counts once. With its default, `weights="cluster"`, a unit has the weight
# $1 / (k_i n_{ig})$, where cluster $i$ has $n_{ig}$ units in this unit's group, and has units in
# $k_i$ of the groups. These are the weights that `regress` calls `weights="group"`. The reason is
# that each group's curve counts a cluster once, however many of its units are in that group, so the
# test must divide by $n_{ig}$ too. With $1 / n_i$, a cluster would count for more in the group that
# holds most of its units, and the test could find a difference between groups whose curves are
# equal. Dividing by $k_i$ keeps each cluster's total at one. Smoking is a property of the whole
# patient, so here $k_i = 1$ and $n_{ig} = n_i$, and the weights are the `w` that we already have.
# Any sampling weights multiply these, as elsewhere.

# %%
common = csps.occupation(sample, ages, method="spline", weights="cluster")
p = common.probabilities.Healthy.to_numpy()[which_age]
residual = (sites.stage == "Healthy").to_numpy() - p
smokes = (sites.smoker == "yes").to_numpy()

# %% tags=["hide-input"]
patients = (
    sites.assign(residual=residual).groupby(["smoker", "patient"])[["age", "residual"]].mean()
)
_, ax = plt.subplots(figsize=(6, 3.2))
ax.plot("age", "residual", "o", data=patients.loc["no"], color="0.7", ms=4, label="Non-smoker")
ax.plot("age", "residual", "k^", data=patients.loc["yes"], ms=4, label="Smoker")
ax.axhline(0, color="0.5", lw=0.8, ls="-")
ax.set(xlabel="Age (years)", ylabel="Patient's mean residual")
ax.legend(loc="lower right")
book.figure(
    "equal_curves_by_hand",
    number="E.2",
    caption="Residuals for the state Healthy, from the curve that was fitted to all patients.",
    alt="The residuals scatter widely in middle age, and less at both ends. The smokers lie mostly "
    "below zero, and the others mostly above it.",
)

# %% [markdown]
# In Figure E.2 the smokers lie mostly below zero. The curved lower edge is made of patients who
# have no healthy site. Groups can differ only at ages where the state is in doubt, so we look for a
# pattern there. We take a spline with three knots, at the 10%, 50% and 90% points of the
# information $W_{ij}$. It is a *natural* spline, which means that it is straight beyond its outer
# knots, and it has one basis function for each knot.

# %%
W = w * p * (1 - p)
three = np.quantile(sites.age, [0.1, 0.5, 0.9], weights=W, method="inverted_cdf")
spline = CubicSpline(three, np.eye(3), bc_type="natural")

inside = sites.age.clip(three[0], three[-1])
basis = spline(inside) + spline(inside, nu=1) * (sites.age - inside).to_numpy()[:, None]
print("Knots:", three)

# %% [markdown]
# Let $y_{ij}$ be those three functions for a smoker, and zero for the others. With more groups,
# each group after the first has three such columns. The common fit has absorbed whatever the groups
# share, so we replace $y$ by its residual $\tilde y$ from a regression on the three functions,
# weighted by $W_{ij}$. The score is
#
# $$
# Q = \sum_{ij} w_{ij} (D_{ij} - p_{ij})\, \tilde y_{ij} , \tag{E.41}
# $$
#
# three sums that have mean zero if the curves are equal.

# %%
y = np.where(smokes[:, None], basis, 0)
y = y - basis @ np.linalg.solve((basis.T * W) @ basis, (basis.T * W) @ y)
Q = (w * residual) @ y
pd.DataFrame({"knot": three, "score": Q}).round(4)

# %% [markdown]
# The score has two variances, as an effect does. The binomial one is Eq. E.17, with scores that are
# not enlarged. The robust one is Eq. E.16, from the residuals that would be left if each group had
# its own curve. Otherwise a real difference would inflate the variance, and hide itself.

# %%
V_binomial, rho = binomial_meat(y, w * residual, sigma=np.sqrt(w * W))

own_curves = y @ np.linalg.solve((y.T * W) @ y, Q)
left = w * residual - W * own_curves
U = by_patient(left[:, None] * y)
V_robust = U.T @ U

# %% [markdown]
# Each variance gives a statistic by the last line of Eq. E.23, with $Q$ in the place of $\eta$ and
# with $q = 3$. Here $d$ is the number of clusters less one, or a survey's degrees of freedom.
# `csps` reports the smaller statistic, which has the larger p-value.

# %%
variances = {"binomial": V_binomial, "robust": V_robust}
chi2 = pd.Series({name: Q @ np.linalg.solve(V, Q) for name, V in variances.items()})
statistics = chi2 * (299 - 3 + 1) / (299 * 3)

test = extensions.occupation_by(sample, "smoker", method="spline").test("Healthy")
assert np.isclose(statistics.min(), test.statistic.item())
pd.DataFrame([{**statistics, "csps": test.statistic.item()}], ["F"]).round(3)

# %% [markdown]
# On 3 and 297 degrees of freedom, an F above 2.6 is significant at 5%, so the smokers' curve
# clearly differs from the others'.
#
# ## What to remember
#
# - The estimate is an average of twenty penalised binomial regressions, fitted as if the sample
#   were $n_e$ independent units.
# - Every variance is the larger of a cluster-robust and a binomial one, plus a squared bias.
# - An effect gets a t interval, and a cumulative probability gets Jeffreys' interval at its
#   effective sample size. Every other interval is derived from the latter.
# - With many clusters, mgcv gives nearly the same estimates, and survey nearly the same standard
#   errors.
#
# ## Exercises
#
# 1. Weigh the twenty fits as if all the sites were independent, with $n_e = 3262$. Which penalties
#    gain weight, and why?
# 2. Find the $c$ of Eq. E.32 for the curve of Moderate or beyond, on the whole grid. Check it by
#    drawing normal errors with the covariance $\Sigma_{\text{rob}} + \Psi$. How does it compare
#    with Bonferroni's value for 201 times?
#
# ### Solutions
#
# <details><summary>Solution 1</summary>
#
# The weight moves towards lighter penalties, though in this study not far. All of a patient's sites
# have one age, so a patient with unusually many diseased sites looks like evidence of a bump in the
# curve at that age. The design effect discounts that evidence.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
naive = softmax([f.evidence for f in twenty_fits(D, len(D))])
by_penalty = [weights.reshape(2, 10).sum(axis=0) for weights in (kappa, naive)]
rows = ["with the design effect", "without it"]
pd.DataFrame(by_penalty, rows, pd.Index(POWERS, name="log10 λ")).round(2)

# %% [markdown]
# <details><summary>Solution 2</summary>
#
# Eq. E.32 is an upper bound, so at most 5% of the curves should leave the band. The simulation,
# whose Monte Carlo error is 0.2 points, shows that the bound is close. Bonferroni's value is much
# larger, because it ignores that neighbouring errors are nearly equal.
#
# </details>

# %% tags=["hide-cell"]
book.fold()  # Click to see the code and its result.
of_curve = X_new @ (moderate.robust + moderate.squared_bias) @ X_new.T
correlations = of_curve / np.outer(sd_1, sd_1)
theta = np.arccos(np.diag(correlations, 1))


def bound(c):
    return 2 * stats.norm.cdf(-c) + 4 * owens_t(c, np.tan(theta / 2)).sum()


c = optimize.brentq(lambda c: bound(c) - 0.05, 1, 5)
root = linalg.cholesky(correlations + 1e-8 * np.eye(len(grid)))  # The matrix is singular.
errors = np.random.default_rng(1).normal(size=(10_000, len(grid))) @ root
missed = np.mean(np.abs(errors).max(axis=1) > c)
print(f"c = {c:.2f}, and {missed:.1%} of the curves leave the band.")
print(f"Bonferroni's value is {stats.norm.isf(0.025 / len(grid)):.2f}.")

# %% [markdown]
# ## Further reading
#
# - [Wood (2011)](notation.md#Wood-2011) is the source of mgcv's choice of a penalty by the marginal
#   likelihood, which Eq. E.11 turns into weights.
# - [Bell and McCaffrey (2002)](notation.md#Bell-2002) is the standard reference for corrections and
#   degrees of freedom when clusters are few.
# - [Korn and Graubard (1998)](notation.md#Korn-1998) is the source of intervals for a proportion at
#   an effective sample size, which R's survey package offers as `svyciprop`.
# - [Zou and Donner (2008)](notation.md#Zou-2008) is the reference for building the interval of a
#   difference from those of its parts.
