"""A target is what its fit says it is: its window, its horizon, and its time points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import csps
from csps import DataError

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


@pytest.mark.parametrize("origin", [0, 2000])
def test_columns_are_held_to_their_times_on_any_scale(origin, frame, sample_of):
    sample = sample_of(frame.assign(time=frame.time + origin))
    times = origin + np.array([3.001, 4.001, 5.001])
    values = csps.pseudo_values(sample, times, "isotonic", 0.8)[:, :, 0]

    def fit(labels):
        table = pd.DataFrame(values, sample.frame.index, labels)
        return csps.regress(sample, "z1", csps.Target.given(table, "mine"), times).params

    assert_allclose(fit(times.round()), fit(times))
    for wrong in (times[::-1], times + 1):
        with pytest.raises(DataError, match="in this order"):
            fit(wrong)
