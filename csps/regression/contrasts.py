"""Joint tests of coefficients, and what each coefficient is a contrast with."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from csps.arrays import Floats
from csps.errors import DataError, listing
from csps.regression.design import Design


@dataclass(frozen=True)
class WaldTest:
    """A joint test: χ² on `df` degrees of freedom, or F if `df_denom` is finite."""

    statistic: float
    df: int
    df_denom: float
    pvalue: float

    def __repr__(self) -> str:
        name = f"chi2({self.df})" if np.isinf(self.df_denom) else f"F({self.df}, {self.df_denom:g})"
        return f"Wald test: {name} = {self.statistic:.2f}, p = {self.pvalue:.3g}"


def wald(distance: Floats, spread: Floats, df_denom: float) -> WaldTest:
    """Test that a vector with covariance ``spread @ spread.T`` has mean zero.

    If that covariance has d degrees of freedom, each of the q hypotheses after the first costs one:
    χ² (d − q + 1) / (d q) is referred to F(q, d − q + 1) (Korn and Graubard 1990).
    """
    length, df = np.hypot.reduce(spread, axis=1), len(distance)
    if (left := df_denom - df + 1) < 1:
        raise DataError(
            f"{df} hypotheses cannot be tested together on {df_denom:g} degrees of freedom, which "
            "is all that the clusters or the survey's design give. Test fewer, or merge groups."
        )
    if not length.all() or np.linalg.matrix_rank(spread / length[:, None], tol=1e-8) < df:
        raise DataError(
            "These hypotheses cannot be tested together: one follows from the others, or there "
            "are too few clusters or too little variation over time. Test fewer at once."
        )
    chi2 = float(np.sum(np.linalg.lstsq(spread / length[:, None], distance / length)[0] ** 2))
    if np.isinf(df_denom):
        return WaldTest(chi2, df, np.inf, float(chdtrc(df, chi2)))
    statistic = chi2 / df * (left / df_denom)
    return WaldTest(statistic, df, left, float(fdtrc(df, left, statistic)))


def references(design: Design) -> dict[tuple[str, str], str]:
    """For each coefficient and each factor that it involves, the levels that it is set against.

    A term is also measured at the reference level of any factor that it interacts with.
    """
    found = {}
    for factor, state in design.spec.factor_contrasts.items():
        unnamed = [x for x in state.levels if f"{factor.expr}[T.{x}]" not in " ".join(design.names)]
        for term in (term for term in design.spec.terms if factor in term.factors):
            parts = {part.expr for part in term.factors}
            for other in (t for t in design.spec.terms if {f.expr for f in t.factors} <= parts):
                for name in design.terms.get(":".join(f.expr for f in other.factors), ()):
                    if not any(f"{factor.expr}[{x}]" in name for x in state.levels):
                        found[name, factor.expr] = listing(unnamed, most=100)
    return found


def distinct_names(designs: Mapping[str, Design]) -> dict[str, dict[str, str]]:
    """For each design, new names for the coefficients whose reference differs in another."""
    found = {label: references(design) for label, design in designs.items()}
    names: dict[str, dict[str, str]] = {label: {} for label in designs}
    for label, own in found.items():
        for (name, factor), reference in own.items():
            if any(other.get((name, factor), reference) != reference for other in found.values()):
                names[label][name] = f"{names[label].get(name, name)}, reference {reference}"
    return names
