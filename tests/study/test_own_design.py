"""A design of one's own may be any plain class."""

import numpy as np
import pytest

import csps
from csps import study


class Coins:
    def __init__(self, chance=0.5):
        self.chance, self.rule, self.drawn = chance, lambda x: x, 0

    def sample(self, rng):
        self.drawn += 1
        return rng.random(50) < self.chance


def share(design, rng):
    return [{"estimate": design.sample(rng).mean(), "se": 0.07, "truth": design.chance}]


def run(design, analysis=share, **how):
    return study.run(study.Scenario(design, analysis, replicates=6), progress=False, jobs=1, **how)


def test_the_seeds_do_not_depend_on_the_object_or_on_what_it_has_drawn():
    design = Coins()
    first, again, other = (run(d).rows.estimate.tolist() for d in (design, design, Coins()))
    assert first == again == other
    assert len(set(first)) > 1
    assert str(study.Scenario(design, share)) == "share(Coins(chance=0.5, drawn=0))"


def test_checkpoints_are_reused_only_for_an_equal_design(tmp_path):
    for chance in (0.1, 0.1, 0.9):
        rows = run(Coins(np.array(chance)), checkpoints=tmp_path).rows
        assert rows.estimate.mean() == pytest.approx(chance, abs=0.06)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("rows", [None, {"estimate": 1}, [0.5], [{"estimate": np.ones(2)}]])
def test_malformed_rows_are_named(rows):
    with pytest.raises(csps.DataError, match="must return a list of dicts"):
        run(Coins(), lambda design, rng: rows)


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        (lambda design, rng: [{"estimate": rng.random(), "p": rng.random()}], "taken for labels"),
        (lambda design, rng: share(design, np.random.default_rng(0)), "repeat one another"),
        (lambda design, rng: [{"estimate": 1}, {"estimate": np.nan}], "missing or infinite"),
    ],
)
def test_a_summary_that_would_mislead_warns(analysis, message):
    with pytest.warns(csps.DataWarning, match=message):
        study.summarise(run(Coins(), analysis))


def test_a_summary_needs_estimates():
    with pytest.raises(csps.DataError, match="needs an 'estimate'"):
        study.summarise(run(Coins(), lambda design, rng: [{"value": 1}]))
