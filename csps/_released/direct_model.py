"""The fit of `direct_regression`: a binary regression on a natural spline and the covariates."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from csps.arrays import Floats
from csps.errors import DataError
from csps.gee.equations import Equations, Solution
from csps.gee.identifiability import separation
from csps.gee.links import Custom, bounded, mean_at
from csps.gee.solvers import MAX_ITERATIONS
from csps.regression.model import Regression, Rows
from csps.regression.prediction import spline_basis

SINGULAR = 1e10  # the condition number at which a spline has more knots than its times can tell
START = -1.0  # A linear predictor whose mean lies between 0 and 1 on every curved link of ours.
TOLERANCE = 1e-9  # on the last step of the linear predictor
TINY = 1e-12  # keeps a mean off 0 and 1, and a slope off 0, so that one can divide by them
NEARLY_ONE = 1 - 1e-8  # A log-binomial fit that gets here is heading for its boundary.


class DirectModel(Regression):
    """Eq. 7 for the state that was seen, with one response for each unit.

    Its attributes are those of `Regression`, and its time points are the spline's knots.
    """

    def solution(self) -> Solution:
        """Fit by iteratively reweighted least squares.

        Returns
        -------
        Solution
            That of the last step, which has the model's own sandwich and CR3.
        """
        if np.linalg.cond(self.basis.T @ self.basis) > SINGULAR:
            raise DataError(
                "The units analysed have too few times for this spline. Give fewer knots."
            )

        linear = self._least_squares(self.y, precision=1.0)  # It also refuses collinear terms.
        if self.link == "identity":
            return linear

        names = self.design.names[1:] if self.design.intercepts else self.design.names
        separated = separation(self._without_constant, self.y, self.link, names=names)
        if separated:
            raise DataError(separated)

        solution = self._reweighted("binomial")
        if solution is None and self.link == "log":
            solution = self._reweighted("Poisson")
        if solution is None:
            raise DataError(
                f"The fit with link={self.link!r} did not converge, because some fitted "
                "probabilities reach 0 or 1. Use csps.gam, or fewer knots."
            )
        return solution

    @cached_property
    def rows(self) -> Rows:
        """One row for the units that are alike in cluster, covariates, time and outcome."""
        outcome = np.asarray(self.chosen, int)[self.sample.states]
        time, _ = pd.factorize(self.sample.times)
        return self.merged(pattern=2 * time + outcome)

    @property
    def times_seen(self) -> Floats:
        """Each row's inspection time."""
        return self.sample.times[self.rows.units]

    @cached_property
    def y(self) -> Floats:
        """Whether each row was seen in the chosen states."""
        return np.asarray(self.chosen)[self.sample.states[self.rows.units]]

    @cached_property
    def basis(self) -> Floats:
        """The spline's basis functions at each row's time, (rows, knots)."""
        return spline_basis(self.design.times, self.times_seen)

    @cached_property
    def x(self) -> Floats:
        """The design (rows, coefficients): the spline, then the formula's terms."""
        effects = self.rows.covariates * (self.basis @ self.profiles)
        return np.hstack([self.basis, effects]) if self.design.intercepts else effects

    @property
    def _without_constant(self) -> Floats:
        """The basis sums to one, so the equations' own intercept can replace its first column."""
        return self.x[:, 1:] if self.design.intercepts else self.x

    def _least_squares(self, response: Floats, precision: Floats | float) -> Solution:
        x = self._without_constant
        equations = Equations(
            x,
            self.rows.clusters,
            self.rows.weights * precision,
            profiles=np.ones((1, x.shape[1])),
            intercepts=self.design.intercepts,
            names=self.design.names,
            cluster_frequency=self.analysed.cluster_frequency,
        )
        if self.design.intercepts:
            # The other knots' coefficients are differences from the first's. Add that back.
            equations.unscale[1 : len(self.design.times)] += equations.unscale[0]
        return equations.solve(response[:, None])

    def _reweighted(self, working_variance: str) -> Solution | None:
        """Fisher scoring (McCullagh and Nelder 1989, §2.5). None if it does not converge."""
        binomial = working_variance == "binomial"
        confined = binomial and not bounded(self.link)  # Its means could leave [0, 1].

        eta = np.full(len(self.y), self._start)
        for _ in range(MAX_ITERATIONS):
            mean, slope, _ = mean_at(self.link, eta)
            mean = mean.clip(TINY, 1 - TINY if binomial else None)
            slope = np.where(np.abs(slope) < TINY, TINY, slope)
            variance = mean * (1 - mean) if binomial else mean

            working_response = eta + (self.y - mean) / slope
            solution = self._least_squares(working_response, precision=slope**2 / variance)

            step = self.x @ solution.coefficients - eta
            if np.abs(step).max() < TOLERANCE * max(1, np.abs(eta).max()):
                return replace(solution, working_variance=working_variance)

            while confined and not self._gives_probabilities(eta + step):
                step /= 2
            eta = eta + step
            if confined and mean_at(self.link, eta).value.max() > NEARLY_ONE:
                break
        return None

    @property
    def _start(self) -> float:
        if not isinstance(self.link, Custom):
            return START
        share = np.average(self.y, weights=self.rows.weights, keepdims=True)
        return self.link.link(share).item()  # −1 may lie outside the scale of a user's link.

    def _gives_probabilities(self, eta: Floats) -> bool:
        mean = mean_at(self.link, eta).value
        return bool(np.all((mean >= 0) & (mean <= 1)))
