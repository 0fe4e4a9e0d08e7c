"""What must hold for any sample, tried on awkward ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import csps
from csps.curves.bandwidth import LEAST_EXPONENT, gaussian_kernel, kernel_coordinates
from csps.curves.estimator import Estimator
from csps.curves.methods import CONVENTIONS
from csps.jackknife.deletions import kernel_rows

pytestmark = pytest.mark.filterwarnings("ignore::csps.DataWarning")  # The samples are tiny.
weightings = st.sampled_from(["none", "cluster"])
any_method = st.builds(
    csps.Method, steps=st.just(150), **{k: st.sampled_from(v) for k, v in CONVENTIONS.items()}
)


@st.composite
def samples(draw):
    """Any tree; maybe ties, an isolated first or last time, and a state never seen."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size, n = draw(st.integers(2, 5)), draw(st.integers(4, 30))
    edges = [(draw(st.integers(0, k - 1)), k) for k in range(1, size)]
    graph = csps.StateGraph(draw(st.permutations(edges)))
    time = (5 * rng.weibull(3, n)).round(draw(st.sampled_from([0, 1, 8])))
    state = np.full(n, graph.root)
    for i in range(n):
        for _ in range(rng.poisson(time[i] / 3)):
            state[i] = rng.choice(graph.children(state[i]) or [state[i]])
    time += draw(st.sampled_from([0, 30]))
    time[0] = draw(st.sampled_from([time[0], 0.5, 60, 900]))
    time[1] += np.ptp(time) == 0
    unseen = draw(st.integers(0, 2 * size))
    state[state == unseen] = (unseen + 1) % size
    labels = np.array(graph.states)[state]
    frame = pd.DataFrame({"time": time, "state": labels, "id": rng.integers(6, size=n)})
    return csps.CurrentStatus(frame, "time", "state", graph, "id")


def some_times(sample):
    return np.append(
        np.linspace(sample.times.min(), sample.times.max(), 4), np.median(sample.times)
    )


def assert_jackknives_agree(sample, method, weights):
    fast = csps.pseudo_values(sample, some_times(sample), method, weights=weights)
    plain = csps.pseudo_values_by_refitting(sample, some_times(sample), method, weights=weights)
    assert_allclose(fast, plain, rtol=0, atol=1e-8)
    assert_allclose(fast.sum(axis=2), 1, atol=1e-9)


@pytest.mark.parametrize("method", csps.METHODS)
@settings(max_examples=60)
@given(samples(), weightings)
def test_one_pass_equals_refitting(method, sample, weights):
    assert_jackknives_agree(sample, method, weights)


@given(samples(), any_method, weightings)
def test_one_pass_equals_refitting_under_any_conventions(sample, method, weights):
    assert_jackknives_agree(sample, method, weights)


@settings(max_examples=40)
@given(samples(), any_method, st.integers(0, 4))
def test_one_pass_equals_refitting_for_transition_probabilities(sample, method, source):
    jackknife = csps.Jackknife(sample, Estimator.of(sample, method, None))
    s, *times = np.quantile(sample.times, [0.3, 0.6, 0.9])
    source %= len(sample.graph.states)
    fast = jackknife.probabilities(times, (sample.graph.states[source], s))[1:][jackknife.pattern]
    plain = [jackknife.refit(i, np.array(times), (source, s)) for i in range(len(sample))]
    assert_allclose(fast, plain, rtol=0, atol=1e-9)


@given(samples(), any_method, weightings)
def test_probabilities_are_a_distribution(sample, method, weights):
    p = csps.occupation(sample, method=method, weights=weights).probabilities.to_numpy()
    assert ((p >= 0) & (p <= 1)).all()
    assert_allclose(p.sum(axis=1), 1, atol=1e-12)


@pytest.mark.parametrize("method", ["paper", "isotonic"])
@settings(max_examples=50)
@given(samples(), weightings, st.sampled_from([1e-3, 12, 365.25]))
def test_row_order_and_the_unit_of_time_do_not_matter(method, sample, weights, unit):
    frame, times = sample.frame.sample(frac=1, random_state=0), some_times(sample)
    other = csps.CurrentStatus(
        frame.assign(time=frame.time * unit), "time", "state", sample.graph, "id"
    )
    assert_allclose(
        csps.occupation(other, times * unit, method, weights).probabilities,
        csps.occupation(sample, times, method, weights).probabilities,
        atol=1e-8,
    )
    assert_allclose(
        csps.pseudo_values(other, times * unit, method, weights=weights),
        csps.pseudo_values(sample, times, method, weights=weights)[frame.index],
        atol=1e-7,
    )


def test_the_compiled_kernel_equals_numpys():
    times, at = np.sort(np.random.default_rng(0).uniform(0, 9, 500)), np.linspace(-3, 12, 40)
    kernel = np.empty((40, 500))
    kernel_rows(*kernel_coordinates(at, times, 0.3), LEAST_EXPONENT, kernel)
    assert_allclose(kernel, gaussian_kernel(at, times, 0.3), rtol=1e-12)


def test_only_long_runs_show_progress(sample, monkeypatch, capsys):
    csps.pseudo_values(sample, [4])
    assert not capsys.readouterr().err
    monkeypatch.setattr("csps.jackknife.onepass.LONG_RUN", 1000)
    csps.pseudo_values(sample, [4])
    assert "Jackknife: 100%" in capsys.readouterr().err
