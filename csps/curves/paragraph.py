"""How curves were estimated, in a paragraph for a manuscript's section on methods."""

from csps.curves.estimator import Estimator
from csps.sample.current_status import CurrentStatus
from csps.smoother import methods

CONDITIONAL = (
    "The curves are conditional on one value of a covariate: each weight was multiplied by a "
    "Gaussian kernel in that covariate (Lan, Bandyopadhyay and Datta 2017), and the confidence "
    "intervals ignore the bias of this smoothing."
)
BORROWED_LIMITS = (
    "Confidence intervals were those of a penalised spline fitted to the same data with the same "
    "weights, so they need not contain the kernel estimates."
)


def of_kernel(sample: CurrentStatus, estimator: Estimator, weights: str) -> str:
    """The whole paragraph for Eqs. 1–5."""
    method = estimator.method
    setting = repr(method) if method.name == "custom" else repr(method.name)

    entries = (
        "Following Anyaso-Samuel, Bandyopadhyay and Datta (2023), the proportion that had entered "
        f"each state was fitted by isotonic regression on {sample.time_column}, and smoothed by a "
        f"Gaussian kernel with standard deviation (bandwidth) {estimator.bandwidth:.3g}."
    )
    if method.telescopes:
        combined = "A state's probability was the proportion that had entered it, less its exits"
    else:
        combined = (
            "Transition hazards were the increments of these curves over the smoothed proportions "
            f"at risk, and their product limit over {method.steps:,} steps gave each state's "
            "probability"
        )

    sentences = [
        methods.of_data(sample),
        entries,
        f"{combined} (method={setting}).",
        methods.of_weights(sample, weights),
        BORROWED_LIMITS,
        methods.SOFTWARE,
    ]
    return " ".join(sentences)
