"""`study.simulate` against what is known of a normal mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import study


class Normal:
    def sample(self, rng):
        return rng.normal(2, 1, 4)


def simulate(methods, truth=2, replicates=5, design=None, jobs=1):
    return study.simulate(design or Normal(), methods, truth, replicates, jobs=jobs, progress=False)


def test_bias_and_coverage_of_a_normal_mean():
    methods = {
        "t": lambda x: (x.mean(), x.std(ddof=1) / 2, 3),
        "z": lambda x: (x.mean(), x.std(ddof=1) / 2),
        "shifted": lambda x: x.mean() + 1,
    }
    table = simulate(methods, replicates=400)
    assert list(table.index) == list(methods)
    assert table.bias["shifted"] - table.bias["t"] == pytest.approx(1)  # The same samples.
    assert abs(table.bias["t"]) < 3 * table.bias_mcse["t"]
    assert abs(table.mcsd["t"] - 0.5) < 3 * table.mcsd_mcse["t"]
    for name, coverage in {"t": 0.95, "z": 0.855}.items():  # P(|t₃| < 1.96) is 0.855.
        assert abs(table.coverage[name] - coverage) < 3 * table.coverage_mcse[name]
    assert np.isnan(table.coverage["shifted"])


def test_several_estimands_keep_their_labels():
    def ends(x):
        return [x[0], x[0] + 10], [1, 1], 7

    table = simulate(ends, {"low": 2, "high": 11})
    assert list(table.index) == [("ends", "low"), ("ends", "high")]
    assert_allclose(np.diff(table.bias), 1)


def test_one_methods_failures_are_counted_against_it_alone():
    def fussy(x):
        if x[0] > 2:
            raise ArithmeticError("too high")
        return x.mean()

    with pytest.warns(csps.DataWarning, match="of fussy.*too high"):
        table = simulate({"fussy": fussy, "mean": np.mean}, replicates=20)
    assert table.failed["mean"] == 0 < table.failed["fussy"] == 20 - table.replicates["fussy"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": lambda x: [x.mean(), 1]}, "in a tuple"),
        ({"methods": lambda x: tuple(x)}, "must return an estimate"),
        ({"methods": lambda x: pd.Series(x[:2], ["b", "a"]), "truth": {"a": 1, "b": 2}}, "order"),
        ({"methods": [np.mean]}, "dict of such functions"),
        ({"methods": np.mean, "truth": None}, "truth must be"),
        ({"methods": np.mean, "truth": np.eye(2)}, "truth must be"),
        ({"methods": np.mean, "design": Normal}, "object with sample"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(csps.DataError, match=message):
        simulate(**arguments)
