"""The bundled studies are what their recipes make."""

import numpy as np
import pandas as pd
import pytest

import csps
from csps import study

# Each patient is seen once, so all of a patient's sites share one age.
DENTAL = study.Informative(
    300,
    delta1=-0.25,
    nu_sd=0.3,
    shape=4.0,
    scale=2.7,
    shared_time=True,
    base=2.2,
    on_nu=2.0,
    on_z1=-0.3,
)
YEARS = 20  # in one unit of that design's time

# Each site has a time of its own, as in the paper's simulations.
EXAMPLE = study.Informative(120, delta1=-0.3, base=2.2, on_nu=1.2, on_z1=-0.3)


def table(design, time, years):
    frame = design.simulate(1)
    return pd.DataFrame(
        {
            "patient": frame.cluster.map("P{:03}".format),
            time: (years * frame.time).round(1),
            "stage": frame.state.astype(str),
            "smoker": frame.z1.map({0: "no", 1: "yes"}),
            "enamel": frame.z2.round(2),
        }
    )


def bundled(name):
    return csps.read_table(csps.datasets.bundled(name))


@pytest.mark.parametrize(
    ("name", "recipe"),
    [("dental_study.csv", (DENTAL, "age", YEARS)), ("example_study.csv", (EXAMPLE, "years", 8))],
)
def test_a_bundled_study_follows_its_recipe(name, recipe):
    pd.testing.assert_frame_equal(bundled(name), table(*recipe))


def test_a_patient_has_one_age_and_one_habit():
    patients = bundled("dental_study.csv").groupby("patient")
    assert (patients[["age", "smoker"]].nunique() == 1).all(axis=None)


def test_the_true_medians_are_those_that_the_data_readme_states():
    readme = csps.datasets.bundled("README.md").read_text("utf-8")
    ages = np.linspace(20, 70, 5001)
    medians = []
    for smoker in (0, 1):
        ill = 1 - DENTAL.truth(ages / YEARS, z1=smoker).Healthy
        medians.append(np.interp(0.5, ill, ages))
    assert "{:.1f} years for non-smokers and {:.1f} for smokers".format(*medians) in readme
