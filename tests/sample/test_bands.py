"""Times that come as bands."""

import re

import pandas as pd
import pytest

import csps


@pytest.mark.parametrize(
    ("bands", "middles"),
    [
        (["0", "1-4", "5 – 9", "80+"], [0, 2.5, 7, 85]),
        (pd.Categorical(["20 to 24 years", "0.5-1", "over 80"]), [22, 0.75, 85]),
        (pd.cut([1, 7], [0, 5, 10]), [2.5, 7.5]),
        (["[0,5)", "[5,10)"], [2.5, 7.5]),
        ([78, 79, "80+"], [78, 79, 85]),
    ],
)
def test_the_message_holds_a_line_that_gives_midpoints(bands, middles):
    frame, graph = pd.DataFrame({"age": bands, "s": 0}), csps.StateGraph.chain([0, 1])
    frame.loc[0, "s"] = 1
    with pytest.raises(csps.DataError, match="midpoints") as refusal:
        csps.CurrentStatus(frame, "age", "s", graph)
    exec(re.search(r"frame\[.*\(float\)", str(refusal.value))[0].replace("...", "85"))
    assert csps.CurrentStatus(frame, "age", "s", graph).times.tolist() == middles


def test_a_decimal_comma_is_no_band():
    frame = pd.DataFrame({"age": ["1,5", "2,5"], "s": [0, 1]})
    with pytest.raises(csps.DataError, match="Correct those values"):
        csps.CurrentStatus(frame, "age", "s", csps.StateGraph.chain([0, 1]))
