"""Joint tests of coefficients: hypotheses as R β = value, and Wald's statistic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from csps.arrays import Floats
from csps.errors import DataError, listing, warn
from csps.regression import formulas, hypotheses
from csps.regression.design import Design
from csps.regression.hypotheses import Hypothesis


@dataclass(frozen=True)
class WaldTest:
    """A joint test.

    Attributes
    ----------
    statistic : float
        F if `df_denom` is finite, and else χ².
    df : int
        The number of hypotheses.
    df_denom : float
    pvalue : float
    """

    statistic: float
    df: int
    df_denom: float
    pvalue: float

    def __repr__(self) -> str:
        name = f"chi2({self.df})"
        if np.isfinite(self.df_denom):
            name = f"F({self.df}, {round(self.df_denom, 1):g})"
        return f"Wald test: {name} = {self.statistic:.2f}, p = {self.pvalue:.3g}"


def wald(distance: Floats, spread: Floats, df_denom: float) -> WaldTest:
    """Test that `distance` (q,), whose covariance is ``spread @ spread.T``, has mean zero.

    If that covariance has d degrees of freedom, each of the q hypotheses after the first costs one:
    χ² (d − q + 1) / (d q) is referred to F(q, d − q + 1) (Korn and Graubard 1990). An infinite d
    gives a χ² test.
    """
    q = len(distance)
    df_left = df_denom - q + 1
    if df_left < 1:
        raise DataError(
            f"{q} hypotheses cannot be tested together on {df_denom:g} degrees of freedom, which "
            "is all that the clusters or the survey's design give. Test fewer, or merge groups."
        )

    se = np.hypot.reduce(spread, axis=1)
    if not se.all() or np.linalg.matrix_rank(spread / se[:, None], tol=1e-8) < q:
        raise DataError(
            "These hypotheses cannot be tested together: one follows from the others, or there "
            "are too few clusters or too little variation over time. Test fewer at once."
        )

    # χ² = distanceᵀ V⁻¹ distance, without forming V, which would square its rounding errors.
    whitened, *_ = np.linalg.lstsq(spread / se[:, None], distance / se)
    chi2 = float(np.sum(whitened**2))
    if np.isinf(df_denom):
        return WaldTest(statistic=chi2, df=q, df_denom=np.inf, pvalue=float(chdtrc(q, chi2)))

    f = chi2 / q * (df_left / df_denom)
    return WaldTest(statistic=f, df=q, df_denom=df_left, pvalue=float(fdtrc(q, df_left, f)))


def constraints(
    hypothesis: Hypothesis, names: Sequence[str], terms: Mapping[str, list[str]]
) -> tuple[Floats, Floats]:
    """R (hypotheses, coefficients) and the value (hypotheses,) in R β = value.

    `names` are the coefficients', and `terms` gives those of each term of the formula.
    """
    rows = hypotheses.rows(hypothesis, names, terms)
    return np.array([row.contrast for row in rows]), np.array([row.value for row in rows])


def labels(
    hypothesis: Hypothesis, names: Sequence[str], terms: Mapping[str, list[str]]
) -> list[str]:
    """A label for each row that `constraints` returns."""
    return [row.label for row in hypotheses.rows(hypothesis, names, terms)]


def warn_of_omitted_terms(hypothesis: Hypothesis, design: Design) -> None:
    """Warn if a term is tested by name, and a higher term that holds it is not.

    Beside ``sex:age``, the term ``sex`` is the effect at age 0, and so its test depends on the
    origin of age. Whoever writes an equation or a matrix has chosen the coefficients herself.
    """
    if not hypotheses.is_text(hypothesis):
        return
    rows = hypotheses.rows(hypothesis, design.names, design.terms)
    alone = [row.contrast for row in rows if np.count_nonzero(row.contrast) == 1]
    tested = {design.names[np.abs(contrast).argmax()] for contrast in alone}
    untested = [term for term, names in design.terms.items() if not tested.issuperset(names)]

    terms = {formulas.name_of(term): term for term in design.spec.terms}
    named = dict.fromkeys(row.asked for row in rows if row.asked in design.terms)
    pairs = [
        (lower, higher)
        for lower in named
        for higher in untested
        if lower in terms and higher in terms and formulas.stands_in(terms[lower], terms[higher])
    ]
    if not pairs:
        return

    partly_tested = dict.fromkeys(lower for lower, _ in pairs)
    omitted = dict.fromkeys(higher for _, higher in pairs)
    whole = [*dict.fromkeys(row.asked for row in rows), *omitted]
    warn(
        f"This test of {listing(partly_tested)} leaves out {listing(omitted)}. So it tests only "
        "the effect where the covariates of an interaction or a power are zero, or at their "
        f"reference levels. To test for any effect, use wald_test({whole!r}). To test this part "
        "alone, write it as an equation."
    )
