"""Predictions at chosen times, and adjusted curves, against their plain definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import expit

import csps
from csps import DataError, DataWarning
from csps.extensions import direct_regression, standardise
from csps.study.exposures import Confounded

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")


def test_a_direct_fit_predicts_between_its_knots_and_at_each_rows_time(sample):
    fit = direct_regression(sample, "z1 + z1:time", "Healthy", [2.5, 4, 6], link="logit")
    curve = CubicSpline(fit.times, fit.params[:3], bc_type="natural")
    times = np.array([5.0, 3.0])
    expected = expit(curve(times) + fit.params["z1"] + fit.params["z1:time"] * times)
    chosen = fit.predict({"z1": 1}, times=times)
    assert_allclose(chosen.estimate, expected)
    new = pd.DataFrame({"z1": 1, "time": times}, ["a", "b"])
    own = fit.predict(new, times="time")
    assert own.index.tolist() == [("a", 5), ("b", 3)]
    assert_allclose(own, chosen)
    with pytest.warns(DataWarning, match="times='time'"):
        assert_allclose(fit.predict(new), fit.predict(new, times=fit.times))
    with pytest.warns(DataWarning, match="outside the inspection times"):
        fit.predict({"z1": 1}, times=[50])


def test_pseudo_values_predict_only_at_their_time_points(sample):
    fit = csps.regress(sample, "z1", "Healthy", [3, 4, 5], method="isotonic")
    assert_allclose(fit.predict({"z1": 1}, times=[5, 3]), fit.predict({"z1": 1}).iloc[[2, 0]])
    with pytest.raises(DataError, match=r"not 3\.5.*csps\.gam"):
        fit.predict({"z1": 1}, times=[3.5])


@pytest.mark.parametrize("survey", [False, True])
def test_standardising_averages_the_predictions(survey):
    design = Confounded(300, survey)
    sample, times = design.sample(0), [3.0, 6.0]
    fit = direct_regression(sample, "exposed + frailty", 1, link="logit")
    found, w = standardise(fit, sample, "exposed", times), sample.weights("cluster")

    def predictions(fit):
        rows = (fit.predict(sample.frame.assign(exposed=x), times=times) for x in (0, 1))
        return np.hstack([row.estimate.to_numpy().reshape(-1, 2) for row in rows])

    each = predictions(fit)
    mean = w @ each / w.sum()
    assert_allclose(found.probabilities.estimate, mean)
    assert_allclose(found.differences.estimate, mean[2:] - mean[:2])
    moved = (fit.params + 1e-6 * row for row in fit.root)
    slopes = [
        w @ predictions(csps.Fit(**vars(fit) | {"params": p})) / w.sum() - mean for p in moved
    ]
    moves = pd.DataFrame(w[:, None] * (each - mean) / w.sum())
    if survey:
        totals = moves.groupby([sample.frame.stratum, sample.frame.psu]).sum()
        spread = 2 * totals.groupby("stratum").var().sum()
    else:
        spread = (moves.groupby(sample.clusters).sum() ** 2).sum()
    variance = np.sum(np.square(slopes), axis=0) / 1e-12 + spread
    assert_allclose(found.probabilities.se, np.sqrt(variance), rtol=1e-4)
    truth = [design.truth(t, x) for x in (0, 1) for t in times]
    assert (abs(found.probabilities.estimate - truth) < 3 * found.probabilities.se).all()
    assert_allclose(found.plot().lines[1].get_ydata(), mean[2:])


def test_on_the_identity_link_the_difference_is_the_coefficient(frame, sample_of):
    sample = sample_of(frame.assign(dose=pd.Categorical(np.where(frame.z1, "a", "b"), ["b", "a"])))
    fit = csps.regress(sample, "dose + z2", "Healthy", [3, 4], method="isotonic", variance="cr3")
    found = standardise(fit, sample, "dose").differences
    assert found.index.tolist() == [("a", 3), ("a", 4)]
    assert_allclose(found.iloc[0], fit.summary().loc["dose[T.a]"].iloc[:4])
    step = standardise(fit, sample, "z2", [3], levels=[0.9, 1.1]).differences.estimate.item()
    assert step == pytest.approx(0.2 * fit.params["z2"])
    for column, message in (("z2", "levels="), ("z1", "not an option")):
        with pytest.raises(DataError, match=message):
            standardise(fit, sample, column)
