"""A paragraph on methods says what was fitted, and nothing that was not."""

import pickle

import pytest

import csps

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"method": "spline", "weights": "cluster"},
            ["spline in time", "larger of", "inverse of their cluster's size"],
            ["kernel", "equal weight"],
        ),
        (
            {"bandwidth": 0.7},
            ["(bandwidth) 0.7", "product limit", "method='paper'", "equal weight", "spline"],
            ["inverse", "conditional"],
        ),
        (
            {"method": "isotonic", "weights": "cluster"},
            ["less its exits", "inverse of their cluster's size"],
            ["product limit"],
        ),
        ({"method": csps.Method(ties="ordered", steps=50)}, ["ties='ordered'", "50 steps"], []),
    ],
)
def test_the_paragraph_follows_the_options(sample, options, said, unsaid):
    curves = csps.occupation(sample, [4], **options)
    text = curves.methods()
    always = [f"{len(sample)} units in 80 clusters", csps.__version__]

    assert [words for words in said + always if words not in text] == []
    assert [words for words in unsaid if words in text] == []
    assert pickle.loads(pickle.dumps(curves)).methods() == text


@pytest.mark.parametrize("method", ["spline", "paper"])
def test_conditional_curves_say_that_they_are(sample, method):
    curves = csps.conditional_occupation(sample, "z2", 1.0, [4], method)
    assert "conditional on one value of a covariate" in curves.methods()
