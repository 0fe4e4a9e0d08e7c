"""Requests that a sound sample cannot answer are refused, with their cause."""

import numpy as np
import pytest

import csps
from csps import DataError, DataWarning, extensions


def remade(sample, **columns):
    return csps.CurrentStatus(
        sample.frame.assign(**columns), "time", "state", sample.graph, "cluster"
    )


def as_visits(sample, **options):
    frame = sample.frame.assign(unit=range(len(sample)), n=1)
    return csps.CurrentStatus(
        frame, "time", "state", sample.graph, "cluster", unit="unit", **options
    )


def as_survey(sample):
    return remade(sample, psu=sample.clusters % 8).surveyed(psu="psu")


REQUESTS = {
    "must be a StateGraph": lambda s: csps.CurrentStatus(s.frame, "time", "state", [1, 2]),
    "Give count= or unit=": lambda s: as_visits(s, count="n"),
    "name of a column, not a Series": lambda s: s.column(s.frame["z1"]),
    "as a list in their order": lambda s: csps.StateGraph.chain({"Well", "Ill"}),
    "Did you mean 'Severe'": lambda s: csps.regress(s, "z1", "Sever"),
    "list of states is empty": lambda s: csps.regress(s, "z1", []),
    "formula must be text": lambda s: csps.regress(s, ["z1", "z2"], "Healthy"),
    "positive, finite weight": lambda s: s.reweighted(np.zeros(len(s))),
    "at least one True": lambda s: s.subset(s.times < 0),
    "lies in one sampling unit": lambda s: as_survey(s).subset(s.clusters % 8 == 0),
    "not all equal": lambda s: csps.plug_in_bandwidth([2, 2, 2]),
    "too coarse": lambda s: csps.occupation(remade(s, time=s.times / 1e4), method="mspack2"),
    "between 0 and 1": lambda s: csps.occupation(s).conf_int(95),
    "comparing clusters": lambda s: csps.occupation(remade(s, cluster=1)).conf_int(),
    "One cluster cannot": lambda s: extensions.bootstrap_band(
        csps.occupation(remade(s, cluster=1))
    ),
    "needs 12 columns": lambda s: csps.regress(s, "z1 + z2", "Healthy").wald_test(np.eye(2)),
    "six clusters or more": lambda s: extensions.cluster_size_test(s.subset(s.clusters < 5)),
    "seen at different times": lambda s: extensions.occupation_by(remade(s, g=s.times > 4), "g"),
    "need 2 to 10": lambda s: extensions.occupation_by(s, "cluster"),
    "Nothing is there to weight by": lambda s: extensions.inspection_weights(s, "1"),
    "needs the unit's covariates": lambda s: extensions.inspection_weights(
        remade(s, z1=s.frame["z1"].where(s.times > 3)), "z1"
    ),
    "covariates alone": lambda s: extensions.inspection_dependence(s, "z1:time"),
    "fix the inspection time": lambda s: extensions.inspection_dependence(
        remade(s, months=12 * s.times), "months"
    ),
    "not a unit with its visits": lambda s: extensions.within_cluster_resampling(
        as_visits(s), "z1", "Healthy"
    ),
    "Give a function": lambda s: extensions.inspection_sensitivity(s, "z1 + z2", "z1"),
}


# A sample bent this far may earn a warning on its way to the refusal.
@pytest.mark.filterwarnings("ignore::csps.DataWarning")
@pytest.mark.parametrize("message", REQUESTS)
def test_the_refusal_names_its_cause(message, sample):
    with pytest.raises(DataError, match=message):
        REQUESTS[message](sample)


def test_too_few_times_for_a_spline_give_a_line_and_say_so(frame, sample):
    # The first and last times are too rare to be knots, and all the quantiles coincide.
    times = np.r_[2, np.full(len(frame) - 2, 4), 6]
    with pytest.warns(DataWarning, match="straight line"):
        fit = extensions.direct_regression(
            remade(sample, time=times), "z1", "Healthy", None, "none"
        )
    x = np.column_stack([(6 - times) / 4, (times - 2) / 4, frame["z1"]])
    assert fit.params.to_numpy() == pytest.approx(
        np.linalg.lstsq(x, frame["state"] == "Healthy")[0]
    )
