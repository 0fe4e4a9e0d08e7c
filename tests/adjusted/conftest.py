import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import csps


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def adults(rng):
    """A table of so many adults, with covariates but no state yet."""

    def draw(n):
        columns = {"age": rng.uniform(20, 70, n), "bmi": rng.normal(27, 4, n)}
        return pd.DataFrame(columns | {"x": rng.integers(2, size=n), "z": rng.integers(2, size=n)})

    return draw


@pytest.fixture
def inspected(rng):
    """A sample of a table's rows, each of which is ill with these log odds."""

    def draw(frame, log_odds, **columns):
        ill = rng.random(len(frame)) < expit(log_odds)
        graph = csps.StateGraph.chain([0, 1])
        return csps.CurrentStatus(frame.assign(ill=1 * ill), "age", "ill", graph, **columns)

    return draw
