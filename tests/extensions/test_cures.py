"""Each message that names csps.gam as its cure, and gam on the case that drew the message.

Warnings are errors here, so a cure that draws any message of its own fails. Its intervals are
asked at 99%, since there are many of them. One more message needs a real study to draw it, and
is in ``tests/test_real_data.py``.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, ndtr

import csps
from csps import DataError, DataWarning
from csps._released.adjustment import standardise
from csps._released.direct import direct_regression
from csps.study.onsets import Onset

pytestmark = pytest.mark.filterwarnings("error::csps.DataWarning")
GRAPH = csps.StateGraph.chain([0, 1])
ALPHA = 0.01


def wrap(cluster=None, count=None, **columns):
    return csps.CurrentStatus(pd.DataFrame(columns), "t", "y", GRAPH, cluster, count=count)


def drawn(chance, n=3000, first=1, last=60, step=None, **more):
    """People with a uniform time t and an exposure x, who are ill with chance(t, x)."""
    rng = np.random.default_rng(0)
    t = rng.uniform(first, last, n)
    if step:
        t = step * np.round(t / step)
    x = rng.integers(2, size=n)
    y = rng.binomial(1, chance(t, x))
    return wrap(t=t, x=x, y=y, **{name: column(t) for name, column in more.items()})


def assert_covers(table, truth, lower="lower", upper="upper"):
    assert (table[lower].to_numpy() <= truth).all(), table
    assert (table[upper].to_numpy() >= truth).all(), table


def effects(fit):
    return fit.summary(alpha=ALPHA)


def predicted(fit, new, times):
    return fit.predict(new, times=times, alpha=ALPHA).xs(1, level="state")


def puberty(t, x):
    return ndtr((t - 13) / 1.1)


def from_15_on(t, x):
    return expit(-2 + 0.05 * t + 1.5 * x * (t > 15))


def gentle(t, x):
    return expit(-2 + 0.05 * t + x)


def test_too_few_knots_for_the_curve():
    sample = drawn(puberty, first=8, last=21)
    with pytest.warns(DataWarning, match=r"3 knots.*misses.*csps\.gam"):
        direct_regression(sample, "1", 1, knots=[11, 13, 15])

    times = np.array([11, 13, 15])
    assert_covers(predicted(csps.gam(sample), {}, times), puberty(times, 0))


def villages(seed):
    """An exposure that does nothing, and is common at school age."""
    rng = np.random.default_rng(seed)
    t = rng.uniform(0.5, 60, 3000)
    x = rng.binomial(1, np.where((t > 5) & (t < 18), 0.85, 0.15))
    y = rng.binomial(1, 1 - np.exp(-0.08 * t))
    return wrap("village", village=np.arange(3000) // 100, t=t, x=x, y=y)


def test_a_misfit_that_turns_up_as_an_effect():
    silent = []
    cured = []
    for sample in map(villages, range(10)):
        with warnings.catch_warnings(record=True, action="always") as said:
            fit = direct_regression(sample, "x", 1, link="logit")
        assert all("csps.gam" in str(warning.message) for warning in said)
        silent.append(fit.pvalues["x"] < 0.05 and not said)
        if said:
            cured.append(csps.gam(sample, "x").wald_test("x").pvalue < 0.05)

    # A 5% test rejects more than two of ten true nulls once in a hundred times.
    assert sum(silent) <= 2
    assert len(cured) >= 5
    assert sum(cured) <= 2


def test_an_effect_that_the_kernel_fakes():
    sample = Onset("serosurvey", 200, older=0.5).sample(0)
    with pytest.warns(DataWarning, match=r"differs with 'exposed'.*csps\.gam"):
        csps.regress(sample, "exposed", 1, method="isotonic", bandwidth="auto")
    assert_covers(effects(csps.gam(sample, "exposed")), 0)


def test_a_swing_between_uneven_knots():
    def chance(t, x):
        return expit(0.7 * np.log(t) + x)

    t, x, y = np.reshape(np.meshgrid(10.0 ** np.arange(-2, 3), [0, 1], [0, 1]), (3, -1))
    ill = np.round(100 * chance(t, x))
    sample = wrap(count="n", t=t, x=x, y=y, n=np.where(y, ill, 100 - ill))
    with pytest.warns(DataWarning, match=r"uneven knots.*swings.*csps\.gam"):
        direct_regression(sample, "x", 1, link="logit")

    times = np.array([0.3, 1, 3, 10, 30])
    found = predicted(csps.gam(sample, "x"), {"x": 0}, times)
    assert_covers(found, chance(times, 0))
    assert found["estimate"].is_monotonic_increasing


def test_a_function_of_time_that_is_read_at_the_knots():
    sample = drawn(from_15_on, n=10_000, step=0.5)
    with pytest.warns(DataWarning, match=r"'x:I\(t > 15\)'.*knots alone.*csps\.gam"):
        direct_regression(sample, "x + x:I(t > 15)", 1, link="logit")

    right = effects(csps.gam(sample, "x + x:I(t > 15)"))
    assert_covers(right, [0, 1.5])
    other = effects(csps.gam(sample, "x + x:I(t > 10)"))
    assert other["estimate"].iloc[-1] != pytest.approx(right["estimate"].iloc[-1], rel=0.01)


def test_an_age_group_among_the_covariates():
    sample = drawn(from_15_on, n=10_000, step=0.5, old=lambda t: 1 * (t > 15))
    message = r"'old'.*may not exist.*csps\.gam.*x:I\(t > 15\)"
    fit = direct_regression(sample, "x + x:old", 1, link="logit")
    with pytest.warns(DataWarning, match=message):
        standardise(fit, sample, "x", times=[5])

    adjusted = csps.gam(sample, "x + x:I(t > 15)").standardise("x", times=[5, 30])
    exposed = adjusted.probability(1, alpha=ALPHA).loc[1]
    times = np.array([5, 30])
    truth = from_15_on(times, 1) - from_15_on(times, 0)
    assert_covers(exposed, truth, lower="difference_lower", upper="difference_upper")


def test_a_level_far_outside_the_data_has_no_cure_and_gam_says_so_too():
    sample = drawn(gentle, n=1000, z=lambda t: np.random.default_rng(1).normal(25, 3, len(t)))
    message = r"0.0, 1.0 of 'z' lie far outside.*not even csps\.gam"
    direct = direct_regression(sample, "x + z", 1, link="logit")
    with pytest.warns(DataWarning, match=message):
        standardise(direct, sample, "z", times=[30], levels=[0, 1])
    with pytest.warns(DataWarning, match=message):
        csps.gam(sample, "x + z").standardise("z", times=[30], levels=[0, 1])

    within = standardise(direct, sample, "z", times=[30], levels=[22, 28], alpha=ALPHA)
    assert_covers(within.differences, 0)


def test_data_that_cannot_bear_three_knots():
    sample = drawn(lambda t, x: 1.0 * (t > 30), n=400)
    flipped = sample.frame.assign(y=lambda frame: frame.y.mask(frame.t.rank() == 150, 1))
    sample = csps.CurrentStatus(flipped, "t", "y", GRAPH)
    with pytest.warns(DataWarning, match=r"cannot bear three knots.*csps\.gam"):
        direct_regression(sample, "1", 1, link="logit")

    found = predicted(csps.gam(sample), {}, [10, 50])
    assert found["upper"].iloc[0] < 0.1
    assert found["lower"].iloc[1] > 0.9


def test_separation():
    sample = drawn(lambda t, x: gentle(t, 0) * (1 - x), n=600)
    with pytest.raises(DataError, match=r"separation.*csps\.gam"):
        direct_regression(sample, "x", 1, link="logit")

    with pytest.warns(csps.DataWarning, match="the prior and not the data decides 'x'"):
        (effect,) = effects(csps.gam(sample, "x")).itertuples()
    assert -np.inf < effect.lower < effect.estimate < 0


def test_a_direct_fit_that_does_not_converge():
    sample = drawn(puberty, first=8, last=21)
    with pytest.raises(DataError, match=r"reach 0 or 1.*csps\.gam"):
        direct_regression(sample, "x", 1, link=sm.families.links.Sqrt())
    assert_covers(effects(csps.gam(sample, "x")), 0)


def test_pseudo_values_that_do_not_converge():
    sample = drawn(lambda t, x: 1.0 * (t > 10) * gentle(t, x), n=600)
    with pytest.raises(DataError, match=r"did not converge.*csps\.gam"):
        csps.regress(sample, "x", 1, [2, 30, 50], link="logit", method="isotonic", bandwidth=1)
    assert_covers(effects(csps.gam(sample, "x")), 1)


def test_a_small_group_with_few_cases():
    """One cluster in twelve is hit, and by chance none of the twenty with z is."""
    rng = np.random.default_rng(0)
    cluster = np.arange(2000) // 10
    t = rng.uniform(1, 9, 2000)
    hit = (cluster % 12 == 0) & (cluster >= 20) & (rng.random(2000) < 0.8)
    y = hit | (rng.random(2000) < 0.01)
    sample = wrap("id", id=cluster, t=t, y=y, z=1 * (cluster < 20))
    with pytest.warns(DataWarning, match=r"For 'z', .*rarer outcome.*csps\.gam"):
        assert direct_regression(sample, "z", 1).pvalues["z"] < 0.05
    assert csps.gam(sample, "z").wald_test("z").pvalue > 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0.2}, "carry almost no weight"),
        ({"method": "isotonic", "bandwidth": 40}, "a spline through the observed proportions"),
    ],
)
def test_a_kernel_of_the_wrong_width(options, message):
    sample = drawn(gentle, step=0.5)
    with pytest.warns(DataWarning, match=rf"{message}.*csps\.gam"):
        csps.regress(sample, "x", 1, **options)
    assert_covers(effects(csps.gam(sample, "x")), 1)


def test_what_pseudo_values_cannot_give():
    sample = drawn(gentle, n=1000)
    with pytest.raises(DataError, match=r"has no pseudo-values.*csps\.gam"):
        csps.regress(sample, "x", 1, method="spline")
    fit = csps.regress(sample, "x", 1, [20, 25], method="isotonic", bandwidth="auto")
    with pytest.raises(DataError, match=r"knows only its time points.*csps\.gam"):
        fit.predict({"x": 1}, times=[30])

    assert_covers(predicted(csps.gam(sample, "x"), {"x": 1}, [30]), gentle(30, 1))
