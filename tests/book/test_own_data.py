"""Chapter 16 is a template, so it must run under other settings than its own."""

import re

import pandas as pd
import pytest

from csps import datasets
from notebooks.book import chapters

SOURCE = (chapters.FOLDER / "16_your_own_data.py").read_text("utf-8")
TWO_STATES = {"STATE": "ill", "STATES": ["no", "yes"]}


@pytest.mark.filterwarnings("ignore::csps.DataWarning")
@pytest.mark.parametrize(
    ("settings", "exposure"),
    [
        ({"COVARIATES": "1"}, None),
        ({"CLUSTER": None, "COVARIATES": "enamel + smoker"}, "enamel"),
        (TWO_STATES | {"COVARIATES": "smoker + clinic", "EXPOSURE": "clinic"}, "clinic"),
        (TWO_STATES | {"COVARIATES": "1", "CLUSTER": None}, None),
    ],
)
def test_it_ends_with_medians_and_adjusted_curves(settings, exposure, tmp_path, monkeypatch):
    monkeypatch.setenv("CSPS_BUILD", str(tmp_path))
    monkeypatch.setattr("csps.book.start", lambda: None)  # It would restyle the other tests.
    monkeypatch.setattr("csps.book.figure", lambda *_, **__: names["plt"].close("all"))
    frame = pd.read_csv(datasets.bundled("example_study.csv"))
    frame["ill"] = (frame.stage != "Healthy").map({False: "no", True: "yes"})
    frame["clinic"] = [f"c{k % 12}" for k in frame.index]
    frame.to_csv(tmp_path / "study.csv", index=False)
    source, names = SOURCE, {}
    for name, value in (settings | {"PATH": (tmp_path / "study.csv").as_posix()}).items():
        source, found = re.subn(f"^{name} = .*", f"{name} = {value!r}", source, flags=re.M)
        assert found == 1

    exec(source, names)

    medians = pd.read_csv(tmp_path / "tables" / "own_medians.csv")
    assert len(medians) == len(names["STATES"]) - 1
    assert medians.estimate.between(medians.lower, medians.upper).all()
    assert names.get("exposure") == exposure
    assert (tmp_path / "tables" / "own_differences.csv").is_file() == bool(exposure)
