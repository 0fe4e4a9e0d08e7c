"""The jackknife's threads change no result, and survive other threads and forks."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import csps
from csps import study
from csps.config import CHECKS
from csps.jackknife import compiling

TIMES = [3.0, 4.5, 6.0]


@pytest.fixture(autouse=True)
def threads_for_small_work(monkeypatch):
    monkeypatch.setattr(compiling, "WORTH_A_THREAD", 1)


def values(threads, method="paper"):
    with csps.settings(threads=threads):
        return csps.pseudo_values(study.Informative(80).sample(1), TIMES, method, weights="cluster")


@pytest.mark.parametrize("method", csps.METHODS)
def test_any_number_of_threads_gives_the_same_bits(method):
    for threads in (2, 3, 16):
        assert_array_equal(values(threads, method), values(1, method))


def test_calls_from_several_threads():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(values, [2] * 4)), [values(1)] * 4)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_call_after_a_fork():
    before = values(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(values, [2]).get(120), before)


def test_simulations_keep_to_one_thread_and_skip_the_checks():
    def look(design, rng):
        return [{"estimate": compiling.Team(10**9).size, "checks": CHECKS.get()}]

    run = study.run(study.Scenario(study.Informative(), look, replicates=1), jobs=1, progress=False)
    assert np.ravel(run.rows[["estimate", "checks"]]).tolist() == [1, False]
    assert CHECKS.get()
