"""The model link F = α(t) + ζ′Z for each state: its columns, priors and design effect.

It is fitted under many penalties, on time and on log time, and those fits are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.averaging import Candidate, average_of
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


@dataclass(frozen=True, eq=False)
class StateFit:
    """The fit for one state: the fields of an `Average`, and how its score varies."""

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
        yes, no = map(cells.per_cell, cells.outcomes(state))

        # 1. A pilot fit, on both scales at once. The sample is worth something between its
        #    clusters and its units.
        guess = np.sqrt(cells.effective_units * cells.effective_clusters)
        penalty = self._penalty(PILOT_PENALTY, PILOT_PENALTY)[None]
        flat = np.zeros(len(yes))
        pilot = fit_penalised(
            x, guess * yes, guess * no, link=self.link, penalties=penalty, start=flat
        )
        bread = guess * np.linalg.inv(pilot.information[0])
        scores = Scores.of(cells, x, state, link=self.link, beta=pilot.coefficients[0], bread=bread)

        # 2. How many independent units would make its score vary as much (Rao and Scott 1984)?
        variability = np.sum(bread * scores.model_meat)
        if cells.sample.survey:
            by_design = np.sum(bread * cells.meat(x, scores.values, scores.values))
            variability = max(variability, by_design)
        effective_n = float(scores.edf / variability)

        # 3. The average over penalties, of fits to that many units.
        start = x.times(pilot.coefficients)[:, 0]
        candidates = []
        for scale in SCALES:
            candidates += self._candidates(effective_n * yes, effective_n * no, scale, start=start)
        average = average_of(candidates, effective_n)

        scores = Scores.of(
            cells, x, state, link=self.link, beta=average.coefficients, bread=average.bread
        )
        return StateFit(**average._asdict(), scores=scores, effective_n=effective_n)

    def _candidates(self, yes: Floats, no: Floats, scale: str, start: Floats) -> list[Candidate]:
        """The fits on one scale of time, under each pair of penalties."""
        own = np.flatnonzero(np.isin(self.scale, [scale, "either"]))
        x = self.x.columns(own)
        changes = VARYING_PENALTIES if self.varying else VARYING_PENALTIES[:1]
        penalties = [[self._penalty(bend, change)[own] for bend in PENALTIES] for change in changes]
        fits = [
            fit_penalised(x, yes, no, link=self.link, penalties=np.array(row), start=start)
            for row in penalties
        ]
        coefficients = np.zeros((len(changes), len(PENALTIES), len(self.kind)))
        coefficients[:, :, own] = [fit.coefficients for fit in fits]

        candidates = []
        for change, bend in np.ndindex(len(changes), len(PENALTIES)):
            lighter_change = min(change + 1, len(changes) - 1)
            lighter_bend = min(bend + LIGHTER, len(PENALTIES) - 1)
            candidate = Candidate(
                columns=own,
                coefficients=coefficients[change, bend],
                undersmoothed=coefficients[lighter_change, lighter_bend],
                information=fits[change].information[bend],
                penalty=penalties[change][bend],
                log_evidence=float(fits[change].log_evidence[bend]),
            )
            candidates.append(candidate)
        return candidates
