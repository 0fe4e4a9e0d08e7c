"""The labels of pseudo-values that a user hands in."""

import numpy as np
import pandas as pd
import pytest

import csps
from csps.jackknife.supplied import check_time_labels


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        ([2017, 2010, 2003], [2003, 2010, 2017]),
        ([2004, 2011], [2003, 2010]),
        ([2001], [2005]),
        ([2003.6, 2003.2], [2003.2, 2003.6]),
        ([50.2, 50.0], [50.0, 50.2]),
        ([2, 1], [1, 2]),
        ([1, 2], [2, 1]),
    ],
)
def test_other_times_and_other_orders_are_refused(labels, times):
    with pytest.raises(csps.DataError, match="in this order"):
        check_time_labels(pd.Index(labels), np.array(times, float), "They")


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["2003", "2010"], [2003, 2010]),
        ([2003, 2011], [2003.25, 2010.75]),
        ([3.33, 6.67], [10 / 3, 20 / 3]),
        ([12300, 23500], [12345, 23456]),
        ([0, 1], [2003, 2010]),
        (["t1", "t2"], [2003, 2010]),
    ],
)
def test_rounded_times_and_mere_names_are_accepted(labels, times):
    assert check_time_labels(pd.Index(labels), np.array(times, float), "They") is None
