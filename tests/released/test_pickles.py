"""What was pickled with a release opens whole, and answers as a new object does."""

import gzip
import lzma
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import programs
import pytest
from corrections import limits_within_a_quarter, within_a_quarter

import csps
from csps import extensions

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")  # New warnings are allowed.

FOLDER = Path(__file__).parent
LATER = ["95483e3", "46c33a1"]  # The second stored all that the first did, and more.


def test_objects_pickled_before_their_newer_attributes_still_work(sample):
    fit = csps.regress(sample, "z1", "Healthy")
    expected = fit.predict({"z1": [1]})
    for owner, names in [(fit, ["ratio"]), (fit.design, ["context", "pooled"])]:
        for name in names:
            del vars(owner)[name]
    np.testing.assert_array_equal(fit.predict({"z1": [1]}), expected)


@cache
def unpickled(release):
    if pd.__version__ < "3":
        pytest.skip("pandas does not read a later version's pickles")
    (path,) = (FOLDER / release).glob("objects.pickle.*")
    opener = {".gz": gzip.open, ".xz": lzma.open}[path.suffix]
    with opener(path) as file:
        return pickle.load(file)


def test_pickles_of_8ba0d86_load_and_answer_as_new_objects_do():
    def answers(sample, counts, curves, fit, direct):
        row = {"z1": 1, "z2": 1.0}
        yield from (sample.describe(), counts.describe(), counts.frame)
        yield extensions.direct_regression(sample, "z1", "Healthy").summary()
        yield extensions.direct_regression(counts, "z1", "Healthy").summary()
        yield from (curves.probabilities, curves.hazards, curves.conf_int().upper)
        yield from (fit.summary(), fit.predict(row), direct.summary(), direct.predict(row))

    old, new = unpickled("8ba0d86"), programs.objects_of_8ba0d86()
    assert repr(old) == repr(new)
    for a, b in zip(answers(**old), answers(**new), strict=True):
        pd.testing.assert_frame_equal(a, b)


@cache
def old_and_new(release):
    return unpickled(release), getattr(programs, f"objects_of_{release}")()


@pytest.mark.parametrize("name", ["curves", "groups"])
@pytest.mark.parametrize("release", LATER)
def test_pickled_curves_answer_as_new_ones_do(release, name):
    old, new = (objects[name] for objects in old_and_new(release))
    pd.testing.assert_frame_equal(old.probabilities, new.probabilities)
    pd.testing.assert_frame_equal(old.conf_int().upper, new.conf_int().upper)
    pd.testing.assert_frame_equal(old.quantile("Moderate"), new.quantile("Moderate"))
    assert repr(old) == repr(new)


@pytest.mark.parametrize(
    "name", ["spline", "spline of counts", "spline of a survey", "spline groups"]
)
@pytest.mark.parametrize("release", LATER)
def test_pickled_splines_answer_as_new_ones_do(release, name):
    old, new = (objects[name] for objects in old_and_new(release))
    pd.testing.assert_frame_equal(old.conf_int().upper, new.conf_int().upper)
    pd.testing.assert_frame_equal(old.quantile("Moderate"), new.quantile("Moderate"))
    # The estimates may be the stored ones, or be fitted again.
    within_a_quarter(*(programs.with_limits(curves, "pointwise") for curves in (old, new)))
    assert repr(pickle.loads(pickle.dumps(old))) == repr(old)


@pytest.mark.parametrize("name", ["band", "band of groups"])
def test_pickled_bands_of_95483e3_are_whole(name):
    old, new = (objects[name] for objects in old_and_new("95483e3"))
    corrected = unpickled("46c33a1")[name]
    pd.testing.assert_frame_equal(corrected.lower, new.lower)
    pd.testing.assert_frame_equal(corrected.upper, new.upper)

    if name == "band":
        limits_within_a_quarter([new.lower, new.upper], [old.lower, old.upper])
    else:
        # An exception: with under 30 clusters in a group, three upper limits rise by more than a
        # quarter of the width, as the upgrade note says. None moves inwards by so much.
        inwards = np.maximum(new.lower - old.lower, old.upper - new.upper)
        np.testing.assert_array_less(inwards, (old.upper - old.lower) / 4)
    assert old.to_frame()["upper"].tolist() == old.upper.stack().tolist()
    assert old.description in repr(old)


@pytest.mark.parametrize("release", LATER)
def test_pickled_fits_answer_as_new_ones_do(release):
    def answers(objects):
        for fit in (objects["fit"], objects["direct"]):
            yield from (fit.summary(), fit.predict({"flag": [True, False], "z2": 1.0}))
        yield from (objects["comparison"].summary(), objects["standardised"].differences)
        yield from (objects["counts"].describe(), objects["counts"].frame)
        yield extensions.direct_regression(objects["counts"], "z1", "Healthy").summary()

    for old, new in zip(*map(answers, old_and_new(release)), strict=True):
        pd.testing.assert_frame_equal(old, new)


@pytest.mark.parametrize(
    "name",
    [
        "gam",
        "gam with time",
        "gam of groups",
        "gam of counts",
        "gam of a survey",
        "gam without covariates",
    ],
)
def test_a_pickled_gam_answers_as_a_new_one_does(name):
    def answers(fit):
        yield from (fit.summary(), fit.cov_params(), fit.edf.to_frame(), fit.model.sample.frame)
        yield fit.predict({"z1": 1, "z2": 1.0, "site": "b"}, [3, 5])
        yield fit.fittedvalues

    old, new = (objects[name] for objects in old_and_new("46c33a1"))
    again = pickle.loads(pickle.dumps(old))
    for stored in (old, again):
        assert repr(stored) == repr(new)
        assert stored.methods() == new.methods()
        for a, b in zip(answers(stored), answers(new), strict=True):
            pd.testing.assert_frame_equal(a, b)


def test_a_pickled_gam_is_tested_standardised_and_compared_as_a_new_one_is():
    old, new = old_and_new("46c33a1")
    assert old["gam"].wald_test("site").pvalue == pytest.approx(new["gam"].wald_test("site").pvalue)
    pd.testing.assert_frame_equal(old["gams compared"].summary(), new["gams compared"].summary())

    adjusted = old["gam"].standardise("z1", [3, 4, 5])
    pd.testing.assert_frame_equal(adjusted.probabilities, new["adjusted"].probabilities)


@pytest.mark.parametrize("name", ["adjusted", "adjusted for two"])
def test_pickled_adjusted_curves_answer_as_new_ones_do(name):
    def answers(curves):
        yield from (curves.probabilities, curves.conf_int().upper, curves.probability("Healthy"))
        yield from (curves.quantile("Moderate"), curves.mean_time("Healthy", 3, 5))

    old, new = (objects[name] for objects in old_and_new("46c33a1"))
    assert repr(old) == repr(new)
    assert old.methods() == new.methods()
    for a, b in zip(answers(old), answers(new), strict=True):
        pd.testing.assert_frame_equal(a, b)


def test_a_sum_of_flags_that_was_pickled_as_a_sum_stays_one():
    rows = {"z2": [0.8, 1.0, 1.2]}
    old, new = (objects["sum of flags"].predict(rows) for objects in old_and_new("46c33a1"))
    pd.testing.assert_frame_equal(old, new)
