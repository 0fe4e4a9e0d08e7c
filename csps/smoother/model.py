"""The model link F = α(t) + ζ′Z for each state: its columns, priors and design effect.

It is fitted under many penalties, on time and on log time, and those fits are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from csps.arrays import Floats, Integers
from csps.sample.current_status import CurrentStatus
from csps.smoother.averaging import Candidate, average_of
from csps.smoother.basis import SCALES, bends, interpolation
from csps.smoother.cells import Cells
from csps.smoother.freedom import Freedom
from csps.smoother.links import LINKS
from csps.smoother.matrix import model_matrix
from csps.smoother.penalised import fit_penalised
from csps.smoother.scores import Scores, Spent

# These were chosen on simulated studies; the appendix "Validation" reports on others.
KNOT_INTERVALS = 30
PENALTIES = np.logspace(2, -7, 10)  # λ, from a straight line to a rough curve; all equally likely
VARYING_KNOT_INTERVALS = 10  # for an effect that changes with time
MOST_VARYING_COLUMNS = 120  # Many levels share so many, so each gets fewer knots, or a slope alone.
VARYING_PENALTIES = np.array([3, 1e-1, 3e-3, 1e-4])  # from nearly constant to rough
LIGHTER = 2  # steps along `PENALTIES` to the undersmoothed fit, which reveals local bias
PILOT_PENALTY = 1e-2  # of the first fit, whose residuals give the design effect

# Weak normal priors keep separated data finite (after Gelman et al. 2008).
LINE_SD = 10.0  # of the curve's level, and of its rise between the central quantiles of time
EFFECT_SD = 25.0  # of an effect per SD; so wide that it matters only if the data cannot decide
DRIFT_SD = 2.5  # of how far a unit's rise departs from the mean, through the drifting covariates


class Block(NamedTuple):
    """Some columns of the model matrix."""

    kind: str  # "line", "bend", "effect"; an effect's "change" with time, or its straight "drift"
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

    `covariates` has a row for each `pattern`, and columns with mean 0 and SD 1. The effects at the
    positions `varying` may follow any smooth curve in time, and those at `drifting` any line.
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
        drifting: Sequence[int] = (),
    ) -> None:
        if covariates is None or pattern is None:
            covariates = np.empty((1, 0))
            pattern = np.zeros(len(sample), int)
        self.graph = sample.graph
        self.link = link
        self.cells = Cells.of(sample, weights, pattern)
        self.n_covariates = covariates.shape[1]
        self.varying = list(varying)
        self.drifting = list(drifting)

        # The columns are computed once, for the data and for the grid on which curves are given.
        times = self.cells.times
        blocks = self._blocks(np.append(times, self.cells.grid))
        widths = [block.profiles.shape[1] for block in blocks]
        profiles = np.hstack([block.profiles for block in blocks])
        self.kind = np.repeat([block.kind for block in blocks], widths)
        self.scale = np.repeat([block.scale for block in blocks], widths)
        self.owner = np.repeat([block.owner for block in blocks], widths)
        self._on_grid = profiles[len(times) :]

        # Each cell's covariates, after a first one that is 1.
        self.z = np.column_stack([np.ones(len(covariates)), covariates])[self.cells.pattern]
        self.x = model_matrix(self.z, self.cells.time, profiles[: len(times)], owner=self.owner)

        later = [state for state in range(len(self.graph.states)) if state != self.graph.root]
        self.fits = {state: self._fit(state) for state in later}
        self._sandwiches: dict[tuple[int, int], Floats] = {}

    def profiles(self, times: Floats) -> Floats:
        """The functions of time (times, columns) that the coefficients multiply."""
        return interpolation(times, self.cells.grid) @ self._on_grid

    def effects(self, state: int) -> Floats:
        """The curve α, and then each covariate's effect, on the grid: (grid, 1 + covariates)."""
        by_column = self._on_grid * self.fits[state].coefficients
        return by_column @ np.eye(1 + self.n_covariates)[self.owner]

    def curve(self, state: int, times: Floats) -> Floats:
        """The curve α alone, at these times."""
        return np.interp(times, self.cells.grid, self.effects(state)[:, 0])

    def information(self, state: int, beta: Floats) -> Floats:
        """That of the data alone, at these coefficients, for the effective number of units."""
        yes, no = map(self.cells.per_cell, self.cells.outcomes(state))
        if_yes, if_no = LINKS[self.link].outcomes(self.x.times(beta[None])[:, 0])
        curvature = yes * if_yes.curvature + no * if_no.curvature
        return self.fits[state].effective_n * self.x.cross(curvature[:, None])[0]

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

    @cached_property
    def freedom(self) -> Freedom:
        """What is needed to find the degrees of freedom of any estimate."""
        spent = np.max([fit.scores.spent for fit in self.fits.values()], axis=0)
        return Freedom(self.cells, self.z, Spent(*spent))

    @property
    def varying_intervals(self) -> int:
        """The number of knot intervals of each varying effect. With none, it has a slope alone."""
        each = MOST_VARYING_COLUMNS // max(len(self.varying), 1)
        return int(np.clip(each - 2, 0, VARYING_KNOT_INTERVALS))

    def _blocks(self, times: Floats) -> list[Block]:
        axis = self.cells.axis
        one = np.ones((len(times), 1))
        blocks = [Block("line", one)]
        blocks += [Block("effect", one, owner=1 + j) for j in range(self.n_covariates)]

        for scale in SCALES:
            x = axis.scaled(times, scale)
            line = x[:, None]
            knots = axis.scaled(axis.steps(KNOT_INTERVALS), scale)
            blocks.append(Block("line", line, scale=scale))
            blocks.append(Block("bend", bends(x, knots), scale=scale))

            change = line
            if self.varying and self.varying_intervals:
                knots = axis.scaled(axis.steps(self.varying_intervals), scale)
                change = np.column_stack([x, bends(x, knots)])
            blocks += [Block("change", change, 1 + j, scale) for j in self.varying]
            blocks += [Block("drift", line, 1 + j, scale) for j in self.drifting]
        return blocks

    def penalty(self, of_bends: float, of_change: float) -> Floats:
        """Each coefficient's penalty, which is one over its prior variance."""
        # Several columns share one variance, so a factor's levels together may change as much as
        # one covariate. `of_change` is for a step of two SDs, as from no to yes.
        by_kind = {
            "line": LINE_SD**-2,
            "bend": of_bends,
            "effect": EFFECT_SD**-2,
            "change": of_change * 2**2 * len(self.varying),
            "drift": DRIFT_SD**-2 * len(self.drifting),
        }
        return np.array([by_kind[kind] for kind in self.kind])

    def _scores(self, state: int, beta: Floats, bread: Floats) -> Scores:
        of_curve = self.owner == 0
        return Scores.of(
            self.cells, self.x, state, link=self.link, beta=beta, bread=bread, of_curve=of_curve
        )

    def _fit(self, state: int) -> StateFit:
        cells = self.cells
        x = self.x
        yes, no = map(cells.per_cell, cells.outcomes(state))

        # 1. A pilot fit, on both scales at once. The sample is worth something between its
        #    clusters and its units.
        guess = np.sqrt(cells.effective_units * cells.effective_clusters)
        penalty = self.penalty(PILOT_PENALTY, PILOT_PENALTY)[None]
        flat = np.zeros(len(yes))
        pilot = fit_penalised(
            x, guess * yes, guess * no, link=self.link, penalties=penalty, start=flat
        )
        bread = guess * np.linalg.inv(pilot.information[0])
        scores = self._scores(state, pilot.coefficients[0], bread)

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

        scores = self._scores(state, average.coefficients, average.bread)
        return StateFit(**average._asdict(), scores=scores, effective_n=effective_n)

    def _candidates(self, yes: Floats, no: Floats, scale: str, start: Floats) -> list[Candidate]:
        """The fits on one scale of time, under each pair of penalties."""
        own = np.flatnonzero(np.isin(self.scale, [scale, "either"]))
        x = self.x.columns(own)
        changes = VARYING_PENALTIES if self.varying else VARYING_PENALTIES[:1]
        penalties = [[self.penalty(bend, change)[own] for bend in PENALTIES] for change in changes]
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
