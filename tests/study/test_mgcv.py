"""What mgcv is given, and how its answer is scored. None of this needs R."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

from csps import study
from csps.study import mgcv


def test_the_cells_keep_the_cluster_weighted_prevalence_and_the_effective_size():
    drawn = study.Onset("puberty").study(rng=1)
    cells, wanted = mgcv._binned(drawn, state=2)

    frame = drawn.sample.frame
    prevalence = (frame.state >= 2).groupby(frame.cluster).mean().mean()
    sizes = frame.groupby("cluster").size()
    assert np.average(cells.y, weights=cells.w) == pytest.approx(prevalence)
    assert cells.w.sum() == pytest.approx(len(sizes) ** 2 / (1 / sizes).sum())
    assert len(wanted) == len(drawn.times)


def test_true_log_odds_are_scored_as_having_no_error():
    drawn = study.Onset("adults").study(rng=1)
    truth = drawn.truth()
    later = [pd.DataFrame({"link": logit(truth[:, k:].sum(axis=1))}) for k in (1, 2, 3)]
    assert mgcv._scores(drawn, later)["error"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("shift", "coverage"), [(1.9, 1), (2.0, 0)])
def test_its_interval_is_the_usual_one_on_the_log_odds(shift, coverage):
    drawn = study.Onset("fish").study(rng=1)
    found = pd.DataFrame({"link": logit(drawn.truth()[:, 1]) + 0.1 * shift, "se": 0.1})
    assert mgcv._scores(drawn, [found])["coverage"] == coverage
