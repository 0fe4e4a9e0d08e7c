"""``method="spline"``: occupation probabilities from a spline for each state, and their variance.

What is smoothed is the share *in or beyond* each state, which can only rise. A state's probability
is that share less those of the states that follow it. Ours, not the paper's.
"""

from functools import cached_property

import numpy as np

from csps.arrays import Floats, sums_per_group
from csps.curves.penalised import PILOT, Axis, Fits
from csps.sample.current_status import CurrentStatus, Inspections
from csps.sample.states import StateGraph

B_SPLINES = (20, 40, 80)  # The next is taken if the data ask for the roughest curves of the last.
SPENT = 4  # about the number of parameters that a curve takes from its clusters


class Spline:
    """The fit to a sample with these weights. All that it gives is on the fine `grid`."""

    def __init__(self, sample: CurrentStatus, weights: Floats) -> None:
        self.sample, self.graph = sample, sample.graph
        seen = Inspections.of(sample, weights / weights.sum())
        total = seen.weights.sum(axis=1)
        # Effective numbers (Kish 1965). The data are worth something between the two.
        self.units = 1 / seen.squares.sum()
        self.clusters = 1 / np.sum(sample.per_cluster(total[:, None], seen.clusters) ** 2)
        self._worth = np.sqrt(self.units * self.clusters)
        # Conditional curves give many units next to no weight, and their times do not count.
        each = seen.squares / total
        counted = (each > 1e-4 * each.max()) | (total > 1e-4 * total.max())
        self.inspected = np.unique(seen.times[counted])
        self.axis = Axis.of(seen.times, total)

        # From here on the cost does not grow with the sample.
        edges = self.axis.edges(int(np.clip(40 * self.clusters**0.25, 100, 400)))
        bins = np.searchsorted(edges, seen.times, side="right")
        self._bins = np.cumsum(np.sign(np.diff(bins, prepend=bins[0])))
        self._seen = seen._replace(weights=seen.weights * self._worth)
        binned = sums_per_group(self._seen.weights, self._bins, self._bins[-1] + 1)
        self._size = binned.sum(axis=1)
        times = np.bincount(self._bins, total * seen.times) / np.bincount(self._bins, total)
        self._times = times.clip(*self.axis.ends)
        self.grid = np.unique(np.concatenate([self.axis.ends, edges, self._times]))

        self.later = np.flatnonzero(np.arange(len(self.graph.states)) != self.graph.root)
        self._observed = binned @ self.graph.passed[self.later].T / self._size[:, None]
        self.fits = [self._fit(s, B_SPLINES[0]) for s in range(len(self.later))]
        self._pilot = np.array([fits.fitted[:, PILOT].mean(axis=0) for fits in self.fits]).T
        self._meat = self._cluster_covariance()
        for s, fits in enumerate(self.fits):
            effect = self._design_effect(s)
            self.fits[s] = fits.averaged(effect)
            for count in B_SPLINES[1:]:
                if self.fits[s].weights[:, PILOT:].sum() > 0.5 and len(times) > count / 2:
                    self.fits[s] = self._fit(s, count).averaged(effect)

    def _fit(self, s: int, count: int) -> Fits:
        return Fits.of(self.axis, count, self._times, self._size, self._observed[:, s])

    def _residuals(self) -> Floats:
        """Of the pilot fits, for each inspection and share."""
        weights = self._seen.weights
        expected = weights.sum(axis=1, keepdims=True) * self._pilot[self._bins]
        return weights @ self.graph.passed[self.later].T - expected

    def _cluster_covariance(self) -> Floats:
        """The meat of the sandwich: the covariance (shares, bins, shares, bins) of the cases."""
        from scipy.sparse import csr_array  # slow to import

        (bins, shares), (of_cluster, groups) = self._observed.shape, self.sample.independent
        rows = of_cluster[self._seen.clusters].repeat(shares)
        columns = (self._bins[:, None] + bins * np.arange(shares)).ravel()
        cluster_frequency = (
            1 if self._seen.cluster_frequency is None else self._seen.cluster_frequency[:, None]
        )
        residuals = (self._residuals() / np.sqrt(cluster_frequency)).ravel()
        totals = csr_array((residuals, (rows, columns)), (groups, bins * shares))
        if self.sample.survey:
            meat = self.sample.survey.covariance(totals)
        else:
            meat = (totals.T @ totals).toarray() * self.clusters / max(self.clusters - SPENT, 1)
        return meat.reshape(shares, bins, shares, bins)

    def _design_effect(self, s: int) -> float:
        """The sandwich over the model's variance, and no less than independent units would give."""
        fits = self.fits[s]
        hat, p = fits.basis[0] @ fits.inverse[0, PILOT] @ fits.basis[0].T, fits.fitted[0, PILOT]
        ratio = np.sum(hat * self._meat[s, :, s]) / (hat.diagonal() @ (self._size * p * (1 - p)))
        return float(max(ratio, self._worth / self.units))

    @property
    def df(self) -> float:
        """The variance's degrees of freedom. Only part of the clusters bear on any one time."""
        survey = self.sample.survey
        return float(max(1, min(self.clusters / SPENT, survey.df if survey else np.inf)))

    @property
    def worth(self) -> float:
        """The most that all the data are worth, in independent units."""
        return float(self._worth / min(fits.design_effect for fits in self.fits))

    @property
    def middle(self) -> Floats:
        """Up to 19 times at which units were inspected, from the 5% quantile to the 95%."""
        shares = self._size.cumsum() / self._size.sum()
        return np.unique(self._times[np.searchsorted(shares, np.linspace(0.05, 0.95, 19) + 1e-9)])

    def free(self, lighter: int = 0) -> Floats:
        """The share in or beyond each state (grid, states), before it is made to rise."""
        shares = np.ones((len(self.grid), len(self.graph.states)))
        shares[:, self.later] = np.transpose([f.mean(self.grid, lighter) for f in self.fits])
        return shares

    @cached_property
    def entered(self) -> Floats:
        """`free`, made to rise and to respect the tree. A share that never varies is kept."""
        from scipy.optimize import isotonic_regression  # slow to import

        shares, bins = self.free(), np.searchsorted(self.grid, self._times)
        mass = np.bincount(bins, self._size, len(self.grid)) + 1e-10 * self._worth
        for s, observed in zip(self.later, self._observed.T, strict=True):
            rising = isotonic_regression(shares[:, s], weights=mass).x
            shares[:, s] = rising if np.ptp(observed) > 1e-12 or observed[0] % 1 else observed[0]
        return _nested(shares, self.graph, self._seen.weights.sum(axis=0))

    def at(self, times: Floats, values: Floats) -> Floats:
        """Columns on the grid, at other times."""
        return np.array([np.interp(times, self.grid, column) for column in values.T]).T

    def contrast(self, members: Floats) -> Floats:
        """The multiples of the shares (states, sets) that give the chance of each set of states."""
        return np.linalg.solve(self.graph.passed.T, members).round()

    def smooth(self, times: Floats) -> tuple[Floats, Floats]:
        """The entries N and the at-risk sets M, as `Estimator.smooth` gives them."""
        entered = self.at(times, self.entered)
        return entered, (entered @ self.contrast(np.eye(entered.shape[1]))).clip(0, 1)

    @cached_property
    def _linearised(self) -> tuple[Floats, ...]:
        parts = [fits.linearised(self.grid) for fits in self.fits]
        return tuple(np.array(part) for part in zip(*parts, strict=True))

    @cached_property
    def _covariances(self) -> Floats:
        (smoother, allowance), count = self._linearised, len(self.later)
        related = self.graph.passed[self.later][:, self.later]
        p = [fits.mean(self._times) for fits in self.fits]
        found = np.zeros((3, len(self.grid), count, count))
        for a, b in zip(*np.triu_indices(count), strict=True):
            both = np.minimum(p[a], p[b]) * max(related[a, b], related[b, a])
            effect = np.sqrt(self.fits[a].design_effect * self.fits[b].design_effect)
            model = effect * self._size * (both - p[a] * p[b])
            found[0, :, a, b] = np.vecdot(smoother[a] @ self._meat[a, :, b], smoother[b])
            found[1, :, a, b] = smoother[a] * smoother[b] @ model
            found[:, :, b, a] = found[:, :, a, b]
        # Close shares are biased alike, so the allowances correlate as the estimates do.
        scale = np.sqrt(allowance.T / found[1].diagonal(0, 1, 2).clip(min=1e-300))
        found[2] = found[1] * scale[:, :, None] * scale[:, None, :]
        return found

    def variances(self, contrast: Floats) -> tuple[Floats, Floats]:
        """The larger of the sandwich and the model's variance, and the allowance for bias."""
        c = contrast[self.later]
        sandwich, model, bias = np.sum(self._covariances @ c * c, axis=2).clip(min=1e-300)
        return np.maximum(sandwich, model), bias

    def turning(self, contrast: Floats) -> Floats:
        """The angle (grid, sets) through which each contrast's error has turned since the start."""
        noise, angles = np.sqrt(self._size * (self._pilot * (1 - self._pilot)).T), []
        for c in contrast[self.later].T:
            error = np.hstack(list(self._linearised[0] * (c[:, None] * noise)[:, None]))
            error /= np.linalg.norm(error, axis=1, keepdims=True).clip(min=1e-300)
            angles.append(np.append(0, np.linalg.norm(np.diff(error, axis=0), axis=1).cumsum()))
        return np.transpose(angles)

    def influence(self, state: int, time: float) -> Floats:
        """How far each cluster moves the share in or beyond a state at one time."""
        s, k = self.later.tolist().index(state), np.abs(self.grid - time).argmin()
        moves = self._linearised[0][s, k, self._bins] * self._residuals()[:, s]
        return np.bincount(self._seen.clusters, moves)


def _nested(shares: Floats, graph: StateGraph, seen: Floats) -> Floats:
    """Rising shares in which no state's successors together exceed it: they meet halfway."""
    for state in graph.order[:0:-1]:
        beyond = shares[:, graph.children(state)].sum(axis=1)
        own = shares[:, state] if seen[state] else beyond  # No one is in a state never seen.
        shares[:, state] = np.maximum(own, (own + beyond) / 2)
    for state in graph.order:
        children = graph.children(state)
        beyond = shares[:, children].sum(axis=1).clip(min=1e-300)
        scaled = shares[:, children] * (shares[:, state] / beyond).clip(max=1)[:, None]
        shares[:, children] = np.minimum.accumulate(scaled[::-1])[::-1]
    return shares
