"""The way into this folder: ``Equations(...).solve(response)`` gives a `Solution` of Eq. 7."""

from collections.abc import Sequence

from csps._released.pickles import StoredEquations
from csps.arrays import Floats, Integers
from csps.gee import solvers
from csps.gee.design import WeightedDesign
from csps.gee.solution import BLOCK, Solution
from csps.gee.solvers import MAX_ITERATIONS, TOLERANCE

__all__ = ["BLOCK", "MAX_ITERATIONS", "TOLERANCE", "Equations", "Solution"]


class Equations(WeightedDesign, StoredEquations):
    """A `WeightedDesign`, ready to be solved for any response. `copies` is `cluster_frequency`."""

    def __init__(
        self,
        covariates: Floats,
        clusters: Integers,
        weights: Floats,
        profiles: Floats,
        intercepts: bool = True,
        names: Sequence[str] | None = None,
        cluster_frequency: Floats | None = None,
        *,
        copies: Floats | None = None,
    ) -> None:
        super().__init__(
            covariates,
            clusters,
            weights,
            profiles=profiles,
            intercepts=intercepts,
            names=names,
            cluster_frequency=cluster_frequency if copies is None else copies,
        )

    def solve(
        self, response: Floats, link: str = "identity", correlation: str | Floats = "independence"
    ) -> Solution:
        """Solve Eq. 7 for responses (units, r). `correlation` is a structure, or a fixed matrix."""
        return self.solve_each(response, link, [correlation])[0]

    def solve_each(
        self, response: Floats, link: str, correlations: Sequence[str | Floats]
    ) -> list[Solution]:
        """`solve` under several working correlations, which share the work on the response."""
        return solvers.solve(self, response, link=link, correlations=correlations)
