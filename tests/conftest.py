import gc
from functools import cache
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.special import expit

import csps
from csps import study

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE = Path(__file__).parent / "reference"
GRAPHS = {
    "tracking": csps.StateGraph.chain([1, 2, 3]),
    "tied": csps.StateGraph.chain([1, 2, 3, 4]),
    "branching": csps.StateGraph([(1, 2), (1, 3), (2, 4)]),
}


@pytest.fixture(autouse=True, scope="module")
def collect_garbage():
    """What an earlier file left open warns when it is collected. No later test may count that."""
    gc.collect()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def reference():
    """Read one of R's files."""
    return lambda name: pd.read_csv(REFERENCE / f"{name}.csv")


@pytest.fixture
def r_sample(reference):
    """One of the samples given to R, and R's bandwidth for it."""

    def load(name):
        sample = csps.CurrentStatus(reference(name), "time", "state", GRAPHS[name], "cluster")
        return sample, reference("bandwidths").set_index("sample").bandwidth[name]

    return load


@pytest.fixture
def frame():
    """A simulated study that is large enough to raise no warning."""
    return study.NonInformative(80, mean_size=6).simulate(1)


@pytest.fixture
def sample_of():
    """Wrap a frame like `frame`."""
    graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    return lambda frame, time="time": csps.CurrentStatus(frame, time, "state", graph, "cluster")


@pytest.fixture
def sample(frame, sample_of):
    return sample_of(frame)


@pytest.fixture(scope="session")
def real_data():
    """Read a file of the data folder, or skip the test."""
    read = cache(csps.read_table)  # GAAD takes seconds.

    def load(name):
        path = csps.datasets.data_folder() / name
        if not path.is_file():
            pytest.skip(f"{name} is not in the data folder")
        return read(path).copy()

    return load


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
