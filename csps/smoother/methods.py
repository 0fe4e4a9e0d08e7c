"""What the smoother did, in sentences for a manuscript's section on methods."""

from csps.config import VERSION
from csps.sample.current_status import CurrentStatus
from csps.smoother import model
from csps.smoother.model import Smoother

INTERVALS = (
    "Confidence intervals for probabilities were Jeffreys intervals at the effective sample size "
    "that this variance implies, with Korn and Graubard's correction for its degrees of freedom. "
    "They were widened towards a less smoothed fit and where few cases were expected, and combined "
    "for a state between two others, or a difference, by the method of variance estimates "
    "recovery. The interval of a median or another quantile was the set of times at which the "
    "probability's interval contained that proportion."
)
CONSTRAINT = (
    "Curves were made non-decreasing by isotonic regression, and kept from crossing. A state's "
    "probability is that of being in or beyond it, less those of the states that follow it."
)
SOFTWARE = f"The analysis used the Python package csps, version {VERSION}."


def of_curves(smoother: Smoother, weights: str) -> str:
    """The whole paragraph, for curves without covariates."""
    sample = smoother.cells.sample
    sentences = [
        of_data(sample),
        f"{of_model(smoother)}.",
        of_spline(smoother),
        CONSTRAINT,
        of_weights(sample, weights),
        of_variance(smoother),
        INTERVALS,
        SOFTWARE,
    ]
    return " ".join(sentences)


def of_data(sample: CurrentStatus) -> str:
    """Who was analysed."""
    units = f"{sample.n_units:,} units"
    if _has_clusters(sample):
        units += f" in {sample.n_clusters:,} clusters"
    seen = "one inspection of each unit"
    if sample.units is not None:
        seen = f"{len(sample):,} inspections in all"
    survey = f", from a {sample.survey}" if sample.survey else ""
    return f"We analysed current status data on {units}{survey}, with {seen}."


def of_model(smoother: Smoother) -> str:
    """The outcome and the link, in a sentence that is left open for the covariates."""
    graph = smoother.graph
    states = ", ".join(str(graph.states[state]) for state in smoother.fits)
    return (
        f"For each state after the first ({states}), the probability of being in or beyond it at "
        f"inspection was modelled by binomial regression with the {smoother.link} link, on a "
        f"penalised cubic spline in {smoother.cells.sample.time_column}"
    )


def of_spline(smoother: Smoother) -> str:
    """The spline's knots, penalties and priors."""
    time = smoother.cells.sample.time_column
    return (
        f"The spline had {model.KNOT_INTERVALS} knot intervals and a penalty on its squared second "
        f"derivative, and its level and slope had normal priors with SD {model.LINE_SD:g}. Fits "
        f"under {len(model.PENALTIES)} penalties, each on {time} and on its logarithm, were "
        "averaged with weights proportional to their marginal likelihoods, which were scaled to "
        "the effective sample size."
    )


def of_weights(sample: CurrentStatus, weights: str) -> str:
    """Each factor of a row's weight."""
    factors = []
    if weights == "group":
        factors.append("weights that give each group in a cluster, and each cluster, an equal say")
    elif weights == "cluster" and _has_clusters(sample):
        factors.append("the inverse of their cluster's size")
    if sample.survey and sample.survey.weights.min() < sample.survey.weights.max():
        factors.append("the survey's sampling weights")
    if sample.unit_weights.min() < sample.unit_weights.max():
        factors.append("weights that the analyst supplied")

    if factors:
        return (
            f"Inspections were weighted by {', and by '.join(factors)}.{_visits(sample, weights)}"
        )
    return f"All inspections had equal weight.{_visits(sample, weights)}"


def _visits(sample: CurrentStatus, weights: str) -> str:
    if sample.units is None or weights == "none" or not _has_clusters(sample):
        return ""
    return " A cluster's size was its number of units, and not of visits."


def of_variance(smoother: Smoother) -> str:
    """The two variances, the bias, and the degrees of freedom."""
    sample = smoother.cells.sample
    clustered = _has_clusters(sample) or sample.units is not None
    cluster = "cluster" if _has_clusters(sample) else "unit"

    sandwich = "cluster-robust (sandwich)" if clustered else "robust (sandwich)"
    sandwich += " variance with a small-sample correction"
    within = [f"each {cluster}"] if clustered else []
    df = f"Satterthwaite's, from the {cluster}s that bear on the estimate"
    if sample.survey:
        sandwich = "design-based (Taylor linearisation) variance"
        if smoother.n_covariates:
            within.append("each sampling unit")
            df = "Satterthwaite's, from the sampling units that bear on the estimate"
        df += f", and at most the design's {sample.survey.df}"

    binomial = "the binomial variance"
    if within:
        binomial += f" under an exchangeable correlation within {' and within '.join(within)}"
    return (
        f"Each variance was the larger of the {sandwich} and {binomial}, plus the squared bias "
        f"that the penalties and priors leave open. Degrees of freedom were {df}."
    )


def in_short(sample: CurrentStatus) -> str:
    """The variance, for a printed heading."""
    sandwich = (
        f"design-based (at most {sample.survey.df} df)" if sample.survey else "cluster-robust"
    )
    return f"larger of {sandwich} and binomial variance, plus squared bias"


def _has_clusters(sample: CurrentStatus) -> bool:
    return sample.n_clusters < sample.n_units
