"""Estimates, variances and tests of contrasts: sums of multiples of a formula's coefficients."""

from typing import NamedTuple

import numpy as np

from csps.adjusted.model import GamModel
from csps.arrays import Floats
from csps.errors import DataError
from csps.regression.contrasts import WaldTest, wald
from csps.smoother.delta import Linearised, covariance_root
from csps.smoother.model import Smoother

REDUNDANT = 1e-12  # A contrast this close to a combination of the others follows from them.


class Estimates(NamedTuple):
    """Arrays (later states, contrasts)."""

    estimate: Floats
    se: Floats
    df: Floats


def gradient(model: GamModel, contrasts: Floats) -> Floats:
    """The same contrasts (contrasts, effects), written in the smoother's coefficients."""
    return _among_all(model.smoother, contrasts @ model.whitening.matrix)


def estimates(model: GamModel, contrasts: Floats) -> Estimates:
    """Each contrast by itself. It gets the larger of its own two variances."""
    smoother = model.smoother
    whitened = contrasts @ model.whitening.matrix
    g = _among_all(smoother, whitened)
    estimate = [g @ fit.coefficients for fit in smoother.fits.values()]
    variance = [Linearised(smoother, state, g).variance() for state in smoother.fits]

    df = [_df(smoother, row[None] / np.linalg.norm(row)) for row in whitened]
    return Estimates(np.array(estimate), np.sqrt(variance), np.tile(df, (len(estimate), 1)))


def root_of_covariance(model: GamModel) -> Floats:
    """A root of the covariance of every state's coefficients."""
    g = gradient(model, np.eye(len(model.design.effects)))
    return covariance_root([Linearised(model.smoother, s, g) for s in model.smoother.fits])


def joint_test(model: GamModel, contrasts: Floats, values: Floats, states: list[int]) -> WaldTest:
    """Test that the contrasts have these values in each of these states."""
    smoother = model.smoother

    # 1. Restate the hypothesis in orthonormal rows, so that how it was written does not matter.
    whitened = contrasts @ model.whitening.matrix
    size = np.linalg.norm(whitened, axis=1)
    if np.linalg.matrix_rank(whitened / size[:, None], tol=REDUNDANT) < len(contrasts):
        raise DataError(
            "These hypotheses cannot be tested together: one follows from the others. Test fewer."
        )
    orthonormal, triangle = np.linalg.qr(whitened.T)
    g = _among_all(smoother, orthonormal.T)
    values = np.linalg.solve(triangle.T, values)

    # 2. In each state, take the larger variance along each axis that the two variances share.
    errors = []
    distances = []
    for state in states:
        error = Linearised(smoother, state, g)
        axes = error.common_axes()
        errors.append(error.mapped(axes))
        distances.append(axes @ (g @ smoother.fits[state].coefficients - values))
    distance = np.concatenate(distances)

    # 3. An effect that few clusters bear on leaves the test weak. Only too few in all forbid it.
    most = model.sample.survey.df if model.sample.survey else model.sample.n_clusters - 1
    df = min(max(_df(smoother, orthonormal.T), len(distance)), most)
    return wald(distance, covariance_root(errors).T, df)


def _among_all(smoother: Smoother, whitened: Floats) -> Floats:
    g = np.zeros((len(whitened), len(smoother.kind)))
    g[:, smoother.kind == "effect"] = whitened
    return g


def _df(smoother: Smoother, whitened: Floats) -> float:
    return smoother.freedom.of(np.insert(whitened, 0, 0, axis=1))  # None of them holds the level.
