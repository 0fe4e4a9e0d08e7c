"""A penalised logistic spline through binned shares (Eilers and Marx 1996). Ours, not the paper's.

No one penalty is chosen. The spline is fitted under many, on time and on log time, and the curves
are averaged by how well each explains the data: their marginal likelihood, by Laplace's formula.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit, softmax

from csps.arrays import Floats

PENALTIES = np.logspace(5, -2, 11)  # from a straight line to a rough curve, in steps of five
PILOT = 8  # the position of the light penalty whose residuals give the design effect
IMAGINED = 0.5  # units with share ½, spread as the inspections are: they keep separated data finite


class Axis(NamedTuple):
    """The first and last inspection times, and those within which all but 1% at each end lie."""

    ends: Floats
    usual: Floats

    @classmethod
    def of(cls, times: Floats, weights: Floats) -> Self:
        """From sorted times, with weights that sum to one."""
        usual = times[np.searchsorted(weights.cumsum(), np.array([0.01, 0.99]) + 1e-9)]
        return cls(times[[0, -1]], usual if usual[0] < usual[1] else times[[0, -1]])

    def scales(self, times: Floats) -> Floats:
        """Time and log time (2, times) from 0 to 1. Stray times are drawn in, to spare knots."""
        times = np.concatenate([self.usual, self.ends, times]) / self.usual[1]
        x = np.array([times, np.log(times + max(1 / 200 - times[0], 1e-9))])  # Zero has a log too.
        x = (x - x[:, [0]]) / (x[:, [1]] - x[:, [0]])
        x = x.clip(0, 1) + np.tanh(4 * (x - x.clip(0, 1))) / 4
        return (x[:, 4:] - x[:, [2]]) / (x[:, [3]] - x[:, [2]])

    def edges(self, count: int) -> Floats:
        """Times that cut both scales finely, and that no round inspection time can equal."""
        (low, high), fine = self.usual, np.geomspace(1e-6, 1, 200)
        many = np.unique([low + (self.ends[0] - low) * fine, low + (high - low) * fine])
        many = np.append(many, high + (self.ends[1] - high) * fine).clip(*self.ends)
        cuts = (np.arange(1, count) + np.pi / 100) / count
        return np.interp(cuts, self.scales(many).mean(axis=0), many)

    def basis(self, times: Floats, count: int) -> Floats:
        """Cubic B-splines (2, times, count) on equal knots in each scale."""
        distance = np.abs(self.scales(times)[..., None] * (count - 3) + 1 - np.arange(count))
        far, near = (2 - distance).clip(min=0), (1 - distance).clip(min=0)
        return (far * far * far - 4 * near * near * near) / 6


@dataclass(frozen=True, eq=False)
class Fits:
    """One share's splines. Arrays begin with (scales of time, penalties)."""

    axis: Axis
    basis: Floats  # (scales, bins, B-splines)
    penalty: Floats  # (penalties, B-splines, B-splines)
    coefficients: Floats
    fitted: Floats  # the share in each bin
    inverse: Floats  # of the penalised information
    objective: Floats  # the log-likelihood less half the penalty
    volume: Floats  # the logarithm of the posterior's volume over the prior's
    design_effect: float = 1.0  # The data are worth less than their size by this factor.

    @classmethod
    def of(cls, axis: Axis, count: int, times: Floats, size: Floats, share: Floats) -> Self:
        """Newton's method on all fits at once, for bins with these times, sizes and shares."""
        basis, imagined = axis.basis(times, count), IMAGINED * size / size.sum()
        size, cases = size + imagined, size * share + imagined / 2
        differences = np.diff(np.eye(count), 2, axis=0)
        penalty = PENALTIES[:, None, None] * (differences.T @ differences)
        steadied = penalty + 1e-9 * np.eye(count)
        # A B-spline overlaps only three to each side, so few of their products are needed.
        row, column = np.nonzero(np.tri(count, dtype=bool) & ~np.tri(count, k=-4, dtype=bool))
        products, across = basis[..., row] * basis[..., column], basis.swapaxes(1, 2)

        def information(p: Floats) -> Floats:
            matrix = np.zeros((*p.shape[:2], count, count))
            matrix[..., row, column] = matrix[..., column, row] = size * p * (1 - p) @ products
            return matrix + steadied

        def evaluate(beta: Floats) -> tuple[Floats, Floats]:
            eta = (beta @ across).clip(-600, 600)
            rest = 1 / (1 + np.exp(eta))
            roughness = PENALTIES * np.sum((beta @ differences.T) ** 2, axis=-1)
            return 1 - rest, eta @ cases + np.log(rest) @ size - roughness / 2

        window = np.ones(1 + len(times) // 20 * 2)  # Start from a running mean of the shares.
        start = (np.convolve(cases, window, "same") + 0.1) / (
            np.convolve(size, window, "same") + 0.2
        )
        p = np.tile(start, (len(basis), 1, 1))
        right = (size * p * (1 - p) * logit(p) + cases - size * p) @ basis
        beta = np.linalg.solve(information(p), right[..., None])[..., 0]
        p, objective = evaluate(beta)
        for _ in range(200):  # The objective is concave, so steps that never lower it converge.
            score = (cases - size * p) @ basis - (penalty @ beta[..., None])[..., 0]
            step = np.linalg.solve(matrix := information(p), score[..., None])[..., 0]
            floor = objective - 1e-9 * (1 + np.abs(objective))
            while (worse := (trial := evaluate(beta + step))[1] < floor).any():
                step[worse] /= 2
            beta, (p, objective) = beta + step, trial
            if np.sum(step * score, axis=-1).max() < 1e-4:
                break
        volume = ((count - 2) * np.log(PENALTIES) - np.linalg.slogdet(matrix)[1]) / 2
        return cls(axis, basis, penalty, beta, p, np.linalg.inv(matrix), objective, volume)

    def averaged(self, design_effect: float) -> Self:
        """The same fits, to be weighed under this design effect."""
        return replace(self, design_effect=design_effect)

    @property
    def weights(self) -> Floats:
        """Each fit's posterior probability."""
        return softmax(self.objective / self.design_effect + self.volume)

    def mean(self, times: Floats, lighter: int = 0) -> Floats:
        """The average curve; or that in which each fit gives way to one so many steps lighter."""
        chosen = np.arange(lighter, len(PENALTIES) + lighter).clip(max=len(PENALTIES) - 1)
        return np.tensordot(self.weights, self._curves(times)[1][:, chosen])

    def linearised(self, times: Floats) -> tuple[Floats, Floats]:
        """How the average moves with each bin's cases (times, bins), and its allowance for bias.

        The allowance is the variance that the penalty leaves open (Wahba 1983; Nychka 1988), plus
        that between the fits.
        """
        weights, (basis, curves) = self.weights, self._curves(times)
        spread = curves - np.tensordot(weights, curves)
        allowance, pull = np.tensordot(weights, spread**2), np.zeros(basis.shape)
        for scale, k in np.argwhere(weights > 1e-6):
            p, weight = curves[scale, k], weights[scale, k]
            move = (p * (1 - p))[:, None] * (basis[scale] @ self.inverse[scale, k])
            pull[scale] += weight * move
            allowance += weight * self.design_effect * np.vecdot(move @ self.penalty[k], move)
        return np.hstack(list(pull)) @ np.hstack(list(self.basis)).T, allowance.clip(min=0)

    def _curves(self, times: Floats) -> tuple[Floats, Floats]:
        basis = self.axis.basis(times, self.basis.shape[-1])
        return basis, expit(self.coefficients @ basis.swapaxes(1, 2))
