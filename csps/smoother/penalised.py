"""Penalised binomial regression, by Newton's method, under several penalties at once."""

from typing import NamedTuple

import numpy as np

from csps.arrays import Floats
from csps.smoother.links import LINKS
from csps.smoother.matrix import ModelMatrix

CONVERGED = 1e-7  # the gain in log-likelihood that one more step would bring
MOST_STEPS = 100
MOST_HALVINGS = 60


class PenalisedFits(NamedTuple):
    """A fit for each penalty. Every array begins with the fits."""

    coefficients: Floats
    information: Floats  # that of the data, plus the penalty
    log_evidence: Floats  # the log of the marginal likelihood


def fit_penalised(
    x: ModelMatrix, yes: Floats, no: Floats, link: str, penalties: Floats, start: Floats
) -> PenalisedFits:
    """Maximise log L(β) − ½ Σ penalty × β², for each row of `penalties` (fits, columns).

    `yes` and `no` are each row's weights of the two outcomes, and `start` is a guess at Xβ. A
    penalty is also the precision of a normal prior, which gives each fit a marginal likelihood.
    """
    yes = yes[:, None]
    no = no[:, None]

    def expand(eta: Floats) -> tuple[Floats, Floats, Floats]:
        """Each fit's log-likelihood, and each row's score and information."""
        if_yes, if_no = LINKS[link].outcomes(eta)
        log_likelihood = yes[:, 0] @ if_yes.log + no[:, 0] @ if_no.log
        score = yes * if_yes.slope + no * if_no.slope
        curvature = yes * if_yes.curvature + no * if_no.curvature
        return log_likelihood, score, curvature

    # Every fit sets out from zero. Its first step is to the weighted least squares fit at `start`.
    beta = np.zeros(penalties.shape)
    objective = np.repeat(expand(np.zeros_like(yes))[0], len(beta))
    _, score, curvature = expand(start[:, None])
    information = x.cross(curvature) + _diagonal(penalties)
    step = _solve(information, x.total(score + curvature * start[:, None]))

    moving = np.arange(len(beta))
    for _ in range(MOST_STEPS):
        # The objective is concave, so steps that never lower it must converge.
        penalty = penalties[moving]
        least = objective[moving] - 1e-12 * np.abs(objective[moving])
        for _ in range(MOST_HALVINGS):
            proposed = beta[moving] + step
            log_likelihood, score, curvature = expand(x.times(proposed))
            reached = log_likelihood - np.sum(penalty * proposed**2, axis=1) / 2
            too_far = reached < least
            if not too_far.any():
                break
            step[too_far] /= 2
        beta[moving] = proposed
        objective[moving] = reached

        gradient = x.total(score) - penalty * proposed
        information[moving] = x.cross(curvature) + _diagonal(penalty)
        step = _solve(information[moving], gradient)

        unfinished = np.sum(step * gradient, axis=1) / 2 > CONVERGED
        moving = moving[unfinished]
        step = step[unfinished]
        if not len(moving):
            break

    # Laplace's approximation: the best fit, times the posterior's volume over the prior's.
    log_occam_factor = (np.log(penalties).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2
    return PenalisedFits(beta, information, objective + log_occam_factor)


def _diagonal(rows: Floats) -> Floats:
    return rows[:, :, None] * np.eye(rows.shape[1])


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
