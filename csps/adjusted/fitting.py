"""`gam`: from a sample and a formula to a checked fit."""

from collections.abc import Hashable

from csps.adjusted import checks, misfit
from csps.adjusted.model import GamModel
from csps.adjusted.results import GamFit
from csps.config import CHECKS
from csps.errors import check_option, report
from csps.regression.specification import rows_for, warn_of_restated_outcome
from csps.sample.current_status import WEIGHTS, CurrentStatus, check_sample
from csps.smoother.links import LINKS


def gam(
    sample: CurrentStatus,
    formula: str = "1",
    weights: str = "cluster",
    link: str = "logit",
    group: Hashable | None = None,
) -> GamFit:
    """Estimate adjusted effects on every state, by a generalised additive model.

    For each state after the first, the probability P of being in it *or beyond it* is modelled as
    link P = α(t) + ζ′Z. The curve α is a penalised spline in the inspection time, whose smoothness
    the data choose. Without covariates it is the curve of ``occupation(method="spline")``.

    Parameters
    ----------
    sample : CurrentStatus
        Its clusters, counts, visits and survey design are all allowed for.
    formula : str
        The covariates, as in ``"smoker + C(site) + bmi"``. The time column means each row's own
        time, as in ``"smoker + smoker:I(age > 15)"``; by itself it is in the model already.
        It may have up to 400 coefficients.
    weights : {"cluster", "none", "group"}
        Describe the typical unit of a typical cluster, or the typical unit; or let each `group`
        count equally within its cluster.
    link : {"logit", "probit", "cloglog"}
        The logit gives odds ratios, and the cloglog hazard ratios. Where states compete, those
        are subdistribution hazard ratios.
    group : column name, optional
        For ``weights="group"``.

    Returns
    -------
    GamFit
        With ``summary``, ``t_test``, ``wald_test``, ``plot_fit``, ``predict``, ``standardise`` and
        ``methods``.

    Notes
    -----
    The inspection time must not depend on the state, given the covariates. An effect is taken to
    be constant on the link's scale; `GamFit.standardise` lets it change with time.

    The effects are those of a weighted binomial regression beside the spline. A very wide prior,
    which no origin, unit or reference level changes, only keeps them finite under separation, and a
    warning says when it decides one. Another names a covariate whose effect curves, or changes with
    time, as the formula's cannot. Interactions between covariates are not looked for.

    A term for each cluster leaves the effects within clusters sound. But nothing then shows how far
    clusters differ by chance, so their own effects get one degree of freedom, and very wide
    intervals. To compare the clusters themselves, leave ``cluster=`` out of the sample.

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sample = csps.CurrentStatus(frame, "age", "stage", graph, cluster="patient")
    >>> fit = csps.gam(sample, "smoker + enamel")
    >>> fit.summary(ratios=True).round(2)
                            odds ratio  lower  upper  p_value
    state    term
    Moderate smoker[T.yes]        2.73   1.93   3.85      0.0
             enamel               0.03   0.01   0.06      0.0
    Severe   smoker[T.yes]        2.51   1.77   3.57      0.0
             enamel               0.04   0.02   0.08      0.0
    >>> fit.standardise("smoker").quantile("Moderate")["estimate"].round(1).tolist()
    [43.0, 32.8]
    """
    check_sample(sample)
    check_option("weights", weights, WEIGHTS)
    check_option("link", link, LINKS)

    model = GamModel.of(rows_for(sample, formula), formula, weights=weights, group=group, link=link)
    checks.check_identified(model)
    columns = (column[model.pattern] for column in model.values.T)
    warn_of_restated_outcome(model.sample, model.design.effects, columns)

    if CHECKS.get():
        report(
            checks.stray_values(model),
            checks.empty_states(model),
            checks.decided_by_prior(model),
            checks.many_coefficients(model),
            misfit.findings(model),
            checks.falls_and_corners(model),
        )
    return GamFit(formula=formula, weights=weights, model=model)
