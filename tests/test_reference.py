"""Agreement with R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import csps

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")  # The samples are small.
samples = pytest.mark.parametrize("name", ["tracking", "tied", "branching"])


@samples
def test_bandwidth(name, r_sample):
    sample, bandwidth = r_sample(name)
    assert csps.plug_in_bandwidth(sample.times) == pytest.approx(bandwidth, rel=0.05)


@samples
@pytest.mark.parametrize("weights", ["none", "cluster"])
def test_occupation(name, weights, r_sample, reference):
    sample, bandwidth = r_sample(name)
    expected = reference(f"{name}_occupation").query("weights == @weights")
    curves = csps.occupation(sample, expected.time, "mspack2", weights, bandwidth)
    assert_allclose(curves.probabilities, expected.filter(regex=r"p\d"), rtol=0, atol=1e-7)


@samples
def test_pseudo_values(name, r_sample, reference):
    sample, bandwidth = r_sample(name)
    expected = reference(f"{name}_pseudo_values")
    times, at = np.unique(expected.time, return_inverse=True)
    y = csps.pseudo_values(sample, times, "mspack2", bandwidth)
    assert_allclose(y[expected.row, at], expected.filter(regex=r"p\d"), rtol=0, atol=1e-7)


@pytest.mark.parametrize("weights", ["none", "cluster"])
@pytest.mark.parametrize(
    ("link", "variance", "column"),
    [(link, "sandwich", "se") for link in ("identity", "logit", "cloglog", "log")]
    + [("identity", "cr3", "se_cr3")],
)
def test_regression(weights, link, variance, column, r_sample, reference):
    sample, bandwidth = r_sample("tracking")
    expected = reference("tracking_regression").query("weights == @weights and link == @link")
    options = {"link": link, "variance": variance, "method": "mspack2", "bandwidth": bandwidth}
    fit = csps.regress(sample, "z1 + z2", 1, [2.5, 4, 5.5], weights, **options)
    assert list(fit.params.index) == list(expected.term)
    assert_allclose(fit.params, expected.estimate, rtol=0, atol=1e-7)
    assert_allclose(fit.bse, expected[column], rtol=0, atol=1e-7)
