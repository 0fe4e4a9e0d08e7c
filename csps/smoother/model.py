"""The model link F = α(t) + ζ′Z for each state: its priors, and its average over penalties.

No one penalty is chosen. The model is fitted under many, on time and on log time, and the
coefficients are averaged by how well each fit explains the data (Hoeting et al. 1999).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.basis import SCALES, bends, interpolation
from csps.smoother.cells import Cells
from csps.smoother.matrix import ModelMatrix
from csps.smoother.penalised import fit_penalised
from csps.smoother.scores import Scores

# These were chosen on simulated studies; the appendix "Validation" reports on others.
KNOT_INTERVALS = 30
PENALTIES = np.logspace(2, -7, 10)  # λ, from a straight line to a rough curve; all equally likely
VARYING_KNOT_INTERVALS = 10  # for an effect that changes with time
VARYING_PENALTIES = np.array([3, 1e-1, 3e-3, 1e-4])  # from nearly constant to rough
LIGHTER = 2  # steps along `PENALTIES` to the undersmoothed fit, which reveals local bias
PILOT_PENALTY = 1e-2  # of the first fit, whose residuals give the design effect

# Weak normal priors keep separated data finite (after Gelman et al. 2008).
LINE_SD = 10.0  # of the curve's level, and of its rise between the central quantiles of time
EFFECT_SD = 2.5  # of the effect of a yes over a no, or of two SDs of a measurement


class Block(NamedTuple):
    """Some columns of the model matrix."""

    kind: str  # "line", "bend", "effect", or the "change" of an effect with time
    profiles: Floats  # (times, columns)
    owner: int = 0  # the covariate that they multiply; the first is 1
    scale: str = "either"


class Average(NamedTuple):
    """The average of the fits under every penalty and scale."""

    coefficients: Floats
    bread: Floats  # how they move with the total score, for weights that add up to one
    squared_bias: Floats  # the covariance that the penalty, and its choice, leave open
    gap: Floats  # from `coefficients` to those of an undersmoothed fit


@dataclass(frozen=True, eq=False)
class StateFit:
    """The fit for one state."""

    coefficients: Floats
    bread: Floats
    squared_bias: Floats
    gap: Floats
    scores: Scores
    effective_n: float  # the number of independent units that the sample is worth


class Smoother:
    """The fits for every state after the first.

    `covariates` has a row for each `pattern`, centred and in the units of `EFFECT_SD`. The effects
    of those at the positions `varying` may change with time.
    """

    def __init__(
        self,
        sample: CurrentStatus,
        weights: Floats,
        *,
        covariates: Floats | None = None,
        pattern: Integers | None = None,
        link: str = "logit",
        varying: Sequence[int] = (),
    ) -> None:
        if covariates is None or pattern is None:
            covariates = np.empty((1, 0))
            pattern = np.zeros(len(sample), int)
        self.graph = sample.graph
        self.link = link
        self.cells = Cells.of(sample, weights, pattern)
        self.n_covariates = covariates.shape[1]
        self.varying = list(varying)

        # The columns are computed once, for the data and for the grid on which curves are given.
        times = self.cells.times
        blocks = self._blocks(np.append(times, self.cells.grid))
        widths = [block.profiles.shape[1] for block in blocks]
        profiles = np.hstack([block.profiles for block in blocks])
        self.kind = np.repeat([block.kind for block in blocks], widths)
        self.scale = np.repeat([block.scale for block in blocks], widths)
        owner = np.repeat([block.owner for block in blocks], widths)
        rows = np.column_stack([np.ones(len(covariates)), covariates])[self.cells.pattern]
        self.x = ModelMatrix.of(rows, self.cells.time, profiles[: len(times)], owner)
        self._on_grid = profiles[len(times) :]

        later = [state for state in range(len(self.graph.states)) if state != self.graph.root]
        self.fits = {state: self._fit(state) for state in later}
        self._sandwiches: dict[tuple[int, int], Floats] = {}

    def profiles(self, times: Floats) -> Floats:
        """The functions of time (times, columns) that the coefficients multiply."""
        return interpolation(times, self.cells.grid) @ self._on_grid

    def sandwich(self, a: int, b: int) -> Floats:
        """The covariance of two states' coefficients, from the scatter of the clusters."""
        if (b, a) in self._sandwiches:
            return self._sandwiches[b, a].T
        if (a, b) not in self._sandwiches:
            first = self.fits[a]
            second = self.fits[b]
            meat = self.cells.meat(self.x, first.scores.values, second.scores.values)
            self._sandwiches[a, b] = first.bread @ meat @ second.bread
        return self._sandwiches[a, b]

    def degrees_of_freedom(self, combinations: Floats) -> float:
        """Those of the variance of one or more combinations of the level and the effects.

        They are the effective number of clusters that bear on those (Satterthwaite 1946), so an
        exposure that few clusters have gets few. The coefficients take their part of them.
        """
        cells = self.cells
        z = self.x.covariates
        weights = cells.weights.sum(axis=1)
        moments = (z.T * cells.per_cell(weights)) @ z
        directions = np.linalg.solve(moments, np.atleast_2d(combinations).T)
        influence = z @ directions
        precision = np.linalg.pinv(directions.T @ moments @ directions, hermitian=True)
        leverage = np.vecdot(influence @ precision, influence)[cells.cell] * weights
        bearing = leverage.sum() ** 2 / cells.between_clusters(leverage)

        spent = max(fit.scores.edf for fit in self.fits.values())
        df = bearing * (1 - spent / cells.effective_clusters)
        if cells.sample.survey:
            df = min(df, cells.sample.survey.df)
        return float(max(df, 1))

    def _blocks(self, times: Floats) -> list[Block]:
        axis = self.cells.axis
        one = np.ones((len(times), 1))
        blocks = [Block("line", one)]
        blocks += [Block("effect", one, owner=1 + j) for j in range(self.n_covariates)]
        for scale in SCALES:
            x = axis.scaled(times, scale)
            knots = axis.scaled(axis.steps(KNOT_INTERVALS), scale)
            blocks.append(Block("line", x[:, None], scale=scale))
            blocks.append(Block("bend", bends(x, knots), scale=scale))
            if self.varying:
                knots = axis.scaled(axis.steps(VARYING_KNOT_INTERVALS), scale)
                change = np.column_stack([x, bends(x, knots)])
                blocks += [Block("change", change, 1 + j, scale) for j in self.varying]
        return blocks

    def _penalty(self, of_bends: float, of_change: float) -> Floats:
        """Each coefficient's penalty, which is one over its prior variance."""
        by_kind = {"line": LINE_SD**-2, "effect": EFFECT_SD**-2}
        by_kind |= {"bend": of_bends, "change": of_change}
        return np.array([by_kind[kind] for kind in self.kind])

    def _fit(self, state: int) -> StateFit:
        cells = self.cells
        x = self.x
        yes, no = (cells.per_cell(weights) for weights in cells.outcomes(state))

        # 1. A pilot fit, on both scales at once. The sample is worth something between its
        #    clusters and its units.
        guess = np.sqrt(cells.effective_units * cells.effective_clusters)
        penalty = self._penalty(PILOT_PENALTY, PILOT_PENALTY)[None]
        flat = np.zeros(len(yes))
        pilot = fit_penalised(x, guess * yes, guess * no, self.link, penalty, start=flat)
        bread = guess * np.linalg.inv(pilot.information[0])
        scores = Scores.of(cells, x, state, self.link, pilot.coefficients[0], bread)

        # 2. How many independent units would make its score vary as much (Rao and Scott 1984)?
        variability = np.sum(bread * scores.model_meat)
        if cells.sample.survey:
            by_design = np.sum(bread * cells.meat(x, scores.values, scores.values))
            variability = max(variability, by_design)
        effective_n = float(scores.edf / variability)

        # 3. The average over penalties, of fits to that many units.
        start = x.times(pilot.coefficients)[:, 0]
        average = self._average(yes, no, effective_n, start=start)
        scores = Scores.of(cells, x, state, self.link, average.coefficients, average.bread)
        return StateFit(**average._asdict(), scores=scores, effective_n=effective_n)

    def _average(self, yes: Floats, no: Floats, effective_n: float, start: Floats) -> Average:
        width = len(self.kind)
        coefficients, inverses, penalties, log_evidence = [], [], [], []
        for scale in SCALES:
            own = np.flatnonzero(np.isin(self.scale, [scale, "either"]))
            x = self.x.columns(own)
            for of_change in VARYING_PENALTIES if self.varying else [np.nan]:
                penalty = np.array([self._penalty(of_bends, of_change) for of_bends in PENALTIES])
                fits = fit_penalised(
                    x, effective_n * yes, effective_n * no, self.link, penalty[:, own], start=start
                )
                # The other scale's coefficients are zero in these fits.
                coefficients.append(np.zeros((len(penalty), width)))
                coefficients[-1][:, own] = fits.coefficients
                inverses += [(own, inverse) for inverse in np.linalg.inv(fits.information)]
                penalties.append(penalty)
                log_evidence.append(fits.log_evidence)

        weights = softmax(np.concatenate(log_evidence))  # each fit's posterior probability
        each = np.vstack(coefficients)
        beta = weights @ each

        # The bias of a fit is −H⁻¹Pβ, for the information H and the penalty P. Under the prior its
        # variance is H⁻¹PH⁻¹ (Wahba 1983; Nychka 1988). The fits' disagreement adds to that.
        squared_bias = ((each - beta).T * weights) @ (each - beta)
        bread = np.zeros((width, width))
        for weight, (own, inverse), penalty in zip(
            weights, inverses, np.vstack(penalties), strict=True
        ):
            squared_bias[np.ix_(own, own)] += weight * (inverse * penalty[own]) @ inverse
            bread[np.ix_(own, own)] += weight * effective_n * inverse

        # That is the bias on average along the curve. Where the curve bends sharply it is larger,
        # and shows as a gap to the fits whose penalties are lighter.
        by_penalty = each.reshape(len(SCALES), -1, len(PENALTIES), width)
        lighter = _next(by_penalty, axis=2, steps=LIGHTER)
        lighter = _next(lighter, axis=1, steps=1)  # for an effect that changes with time
        gap = weights @ lighter.reshape(each.shape) - beta
        return Average(beta, bread, squared_bias, gap=gap)


def _next(fits: Floats, axis: int, steps: int) -> Floats:
    """Each fit's neighbour along an axis. The last stands for itself."""
    return fits.take(np.arange(fits.shape[axis]) + steps, axis, mode="clip")
