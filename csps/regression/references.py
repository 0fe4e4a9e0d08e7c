"""The reference levels that each coefficient is a contrast with."""

from collections.abc import Mapping
from typing import Any

from csps.errors import listing
from csps.regression.design import Design


def references(design: Design) -> dict[tuple[str, str], str]:
    """For each (coefficient, factor that it involves), the levels that it is set against.

    A term is also measured at the reference level of any factor that it interacts with.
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
    """For each design, new names for the coefficients whose reference differs in another."""
    found = {label: references(design) for label, design in designs.items()}

    renamed: dict[str, dict[str, str]] = {label: {} for label in designs}
    for label, own in found.items():
        for (name, factor), reference in own.items():
            elsewhere = {other.get((name, factor), reference) for other in found.values()}
            if elsewhere != {reference}:
                so_far = renamed[label].get(name, name)
                renamed[label][name] = f"{so_far}, reference {reference}"
    return renamed
