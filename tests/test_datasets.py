"""Loading, fetching and simulating the example data."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest
import rdata

import csps
from csps import datasets


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CSPS_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A made-up GAAD.rda on a loopback server: its address and its SHA-256."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    table = pd.DataFrame({"id": [1, 2], "BMI": pd.Series(["30.125", "22"], dtype=object)})
    rdata.write_rda(tmp_path / "GAAD.rda", {"GAAD": table})
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        digest = hashlib.sha256((tmp_path / "GAAD.rda").read_bytes()).hexdigest()
        yield f"http://127.0.0.1:{server.server_port}/GAAD.rda", digest
        server.shutdown()


def test_an_absent_file_says_how_to_get_it(folder):
    with pytest.raises(FileNotFoundError, match="make data"):
        datasets.load_gaad()
    assert not folder.exists()


def test_fetch_then_load(folder, served):
    assert datasets.fetch_gaad(*served) == folder / "GAAD.rda"
    assert datasets.load_gaad().to_dict("list") == {"id": [1, 2], "BMI": [30.125, 22]}


def test_a_bad_download_is_not_kept(folder, served):
    url, digest = served
    for arguments, message in (((url, "0" * 64), "SHA256"), ((url + "x", digest), "404")):
        with pytest.raises(csps.DataError, match=message):
            datasets.fetch_gaad(*arguments)
    assert not list(folder.iterdir())


def test_fetching_never_replaces_another_file(folder, served):
    folder.mkdir()
    (folder / "GAAD.rda").write_text("mine")
    with pytest.raises(csps.DataError, match="Move it away"):
        datasets.fetch_gaad(*served)
    assert (folder / "GAAD.rda").read_text() == "mine"


def test_the_stand_in_announces_itself_and_has_its_known_effects():
    with pytest.warns(csps.DataWarning, match="SYNTHETIC"):
        frame = datasets.synthetic_gaad(4000)
    sample = csps.CurrentStatus(frame, "CSTime", "state", csps.StateGraph.chain([1, 2, 3, 4]), "id")
    truth = pd.Series(datasets.SYNTHETIC_EFFECTS)
    fit = csps.regress(sample, " + ".join(truth.index), 1)
    assert ((fit.params - truth) / fit.bse).abs().max() < 3
    assert fit.tvalues["Hba1c"] < -3


def test_pneumoconiosis_margins():
    miners = datasets.load_pneumoconiosis()
    assert miners.state.value_counts().to_dict() == {"Normal": 289, "Mild": 38, "Severe": 44}
    assert miners.groupby("years").size().tolist() == [98, 54, 43, 48, 51, 38, 28, 11]
