"""Joint tests of coefficients, and what each coefficient is a contrast with."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from scipy.special import chdtrc, fdtrc

from csps.arrays import Floats
from csps.errors import DataError, check_option, listing
from csps.regression.design import Design

# formulaic reads "= -" as one operator. Names in backticks are left alone.
SIGNED = re.compile(r"=\s*([-+])(?=[^`]*(?:`[^`]*`[^`]*)*$)")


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
    """Test that a vector has mean zero.

    If its covariance has d degrees of freedom, each of the q hypotheses after the first costs one:
    χ² (d − q + 1) / (d q) is referred to F(q, d − q + 1) (Korn and Graubard 1990).

    Parameters
    ----------
    distance : array (q,)
        How far each estimate is from its hypothesis.
    spread : array (q, any)
        Their covariance is ``spread @ spread.T``.
    df_denom : float
        d; infinite for a χ² test.

    Returns
    -------
    WaldTest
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
    hypothesis: str | Sequence[str] | Floats, names: list[str], terms: Mapping[str, list[str]]
) -> tuple[Floats, Floats]:
    """Write hypotheses as R β = value.

    Parameters
    ----------
    hypothesis : str, list of str, or matrix
        As in `csps.Fit.wald_test`.
    names : list of str
        The coefficients' names.
    terms : dict
        The names that belong to each term of the formula.

    Returns
    -------
    contrast : array (hypotheses, coefficients)
    value : array (hypotheses,)
    """
    parts = [hypothesis] if isinstance(hypothesis, str) else list(hypothesis)
    if not parts or not all(isinstance(part, str) for part in parts):
        matrix = np.atleast_2d(np.asarray(parts, dtype=float))
        if matrix.shape[1:] != (len(names),):
            raise DataError(f"The matrix needs {len(names)} columns, one per coefficient.")
        return matrix, np.zeros(len(matrix))

    members = {name: [name] for name in names} | dict(terms)
    contrasts = []
    values = []
    for part in map(str, parts):
        if part in members:
            positions = [names.index(name) for name in members[part]]
            contrasts.append(np.eye(len(names))[positions])
            values.append(np.zeros(len(positions)))
            continue

        try:
            parsed = LinearConstraints.from_spec(SIGNED.sub(r"= 0 \1", part), names)
        except (FormulaicError, KeyError, RuntimeError, ValueError) as error:
            unknown = error.args[0] if isinstance(error, KeyError) else part
            check_option("hypothesis", unknown, members)
            raise
        contrasts.append(parsed.constraint_matrix)
        values.append(parsed.constraint_values)

    return np.vstack(contrasts), np.concatenate(values)


def references(design: Design) -> dict[tuple[str, str], str]:
    """For each coefficient and each factor that it involves, the levels that it is set against.

    A term is also measured at the reference level of any factor that it interacts with.

    Parameters
    ----------
    design : Design

    Returns
    -------
    dict
        From (coefficient, factor) to the reference levels, as text.
    """
    all_names = " ".join(design.names)
    found = {}
    for factor, coding in design.spec.factor_contrasts.items():
        reference = [x for x in coding.levels if f"{factor.expr}[T.{x}]" not in all_names]

        for name in _measured_against(factor, design):
            has_own_level = any(f"{factor.expr}[{x}]" in name for x in coding.levels)
            if not has_own_level:
                found[name, factor.expr] = listing(reference, most=100)
    return found


def _measured_against(factor: Any, design: Design) -> list[str]:
    """The coefficients of the terms that hold this factor, and of those terms' margins."""
    terms = [[part.expr for part in term.factors] for term in design.spec.terms]
    holding = [set(term) for term in terms if factor.expr in term]
    margins = [term for term in terms if any(set(term) <= whole for whole in holding)]
    return [name for term in margins for name in design.terms.get(":".join(term), ())]


def distinct_names(designs: Mapping[str, Design]) -> dict[str, dict[str, str]]:
    """For each design, new names for the coefficients whose reference differs in another.

    Parameters
    ----------
    designs : dict
        From a fit's label to its design.

    Returns
    -------
    dict
        From each label to a dict from old names to new.
    """
    found = {label: references(design) for label, design in designs.items()}

    renamed: dict[str, dict[str, str]] = {label: {} for label in designs}
    for label, own in found.items():
        for (name, factor), reference in own.items():
            elsewhere = {other.get((name, factor), reference) for other in found.values()}
            if elsewhere != {reference}:
                so_far = renamed[label].get(name, name)
                renamed[label][name] = f"{so_far}, reference {reference}"
    return renamed
