"""`regress`: from a sample and a formula to a `Fit`."""

from collections.abc import Hashable
from typing import Any

from numpy.typing import ArrayLike

from csps.arrays import Seed
from csps.curves.bandwidth import Bandwidth
from csps.curves.methods import Method
from csps.errors import warn
from csps.gee.identifiability import separation
from csps.jackknife.leave_one_out import Given, Target
from csps.regression import fragility
from csps.regression.given import given_model
from csps.regression.model import Model as Model
from csps.regression.model import Regression
from csps.regression.results import Fit
from csps.regression.specification import Default, chosen_variance, model_for, rows_for
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

SANDWICH = Default("sandwich")

Model.of = staticmethod(model_for)  # type: ignore[attr-defined]  # The name that programs call.


def regress(
    sample: CurrentStatus,
    formula: str,
    state: States | Target,
    times: ArrayLike | None = None,
    weights: str = "cluster",
    correlation: str | ArrayLike = "independence",
    link: Any = "identity",
    variance: str = SANDWICH,
    method: str | Method = "paper",
    bandwidth: Bandwidth = None,
    *,
    group: Hashable | None = None,
    resamples: int = 500,
    rng: Seed = None,
) -> Fit:
    """Regress the probability of a state on covariates, through pseudo-values (Eqs. 7–8).

    The defaults follow the paper's text. For a study of your own, prefer `csps.gam`; or, for
    pseudo-values, ``method="isotonic", bandwidth="auto", variance="cr3"``.

    The inspection time must be independent of the process, of the covariates and, with cluster
    weights, of the cluster's size. `csps.extensions.inspection_dependence` checks the last two.

    Rows with a missing covariate count towards the pseudo-values and are then left out, with a
    warning. The weights use the cluster and group sizes among the rows that remain.

    Parameters
    ----------
    sample : CurrentStatus
    formula : str
        The covariates, such as ``"bmi + C(smoking)"``; odd column names go in backticks. Each
        time point gets an intercept unless the formula has ``- 1``. The name of the sample's
        time column stands for the time point, so ``"x + x:age"`` lets the effect of x change
        linearly with time and ``"x:C(age)"`` gives it a value at each point. Your own variables
        and functions may be used, unless a column or formulaic has their name. **A formula is
        evaluated as Python code**: never pass one from a source you do not trust.
    state : label, list of labels, or Target
        The state whose probability is modelled, a set of states, or another target.
    times : list of numbers, optional
        The time points, taken in increasing order. By default the quantiles 1/11, …, 10/11 of
        the inspection times, each distinct value once. For a mean time they are the ends of its
        windows: give one.
    weights : {"cluster", "none", "group"}
        CWGEE, GEE or DWGEE; see `CurrentStatus.weights`. As in the paper, these weigh the
        estimating equations and not the marginal estimator (but see `Target`). Weights of your
        own go to `CurrentStatus.reweighted`, and then weigh both.
    correlation : {"independence", "exchangeable", "ar1"} or matrix
        The working correlation over a unit's time points. A matrix is held fixed; its rows and
        columns follow `times` as you give them.
    link : {"identity", "logit", "probit", "log", "cloglog"} or a statsmodels link object
    variance : {"sandwich", "cr3", "bootstrap", "survey"}
        Eq. 8; leave-one-cluster-out with t tests, for few clusters; a cluster bootstrap; or the
        design's variance, which is the default for a `CurrentStatus.surveyed` sample.
    method, bandwidth
        As in `occupation`.
    group : column name
        The groups within clusters, for ``weights="group"``.
    resamples, rng
        The number of bootstrap samples, and their seed or generator.

    Returns
    -------
    Fit
        An intercept for each time point, then the formula's terms.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> fit = csps.regress(sample, "smoker", "Healthy", method="isotonic", bandwidth="auto")
    >>> fit.summary(intercepts=False).round(2)
                   estimate    se  lower  upper  p_value
    term
    smoker[T.yes]     -0.16  0.03  -0.22   -0.1      0.0
    """
    # 1. Check what is asked.
    check_sample(sample)
    variance = chosen_variance(variance, sample)
    if not isinstance(state, Target) or not state.needs_units:
        sample = rows_for(sample, formula, variance)

    model: Regression
    if isinstance(state, Given) and variance != "bootstrap":  # `model_for` says why not.
        if method != "paper" or bandwidth is not None:
            warn("method= and bandwidth= have no effect on Target.given. Leave them out.")
        model = given_model(
            sample,
            formula,
            state,
            times=times,
            weights=weights,
            group=group,
            correlation=correlation,
            link=link,
        )
    else:
        model = model_for(
            sample,
            formula,
            state,
            times=times,
            weights=weights,
            group=group,
            correlation=correlation,
            link=link,
            method=method,
            bandwidth=bandwidth,
        )

    separated = separation(model.covariates, model.outcome, model.link, names=model.design.effects)
    if separated:
        warn(separated)

    # 2. Compute the pseudo-values, and solve Eq. 7.
    solution = model.solution()

    # 3. Estimate the variance, by Eq. 8 or as asked.
    fit = Fit.of(model, solution, variance, resamples=resamples, rng=rng)

    # 4. Warn if the result is fragile.
    fragility.check_fit(model, solution)
    return fit
