"""Loading, fetching and simulating the example data."""

import hashlib
import os
import socket
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import rdata

import csps
from csps import datasets
from csps.book import data


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CSPS_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve `tmp_path` on loopback, and note in `asked` each path that is requested."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("CSPS_OFFLINE", raising=False)

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            self.server.asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def served(tmp_path, server):
    """A made-up GAAD.rda on the server: its address and its SHA-256."""
    table = pd.DataFrame({"id": [1, 2], "BMI": pd.Series(["30.125", "22"], dtype=object)})
    rdata.write_rda(tmp_path / "GAAD.rda", {"GAAD": table})
    return f"{server.url}/GAAD.rda", digest(tmp_path / "GAAD.rda")


@pytest.fixture
def survey(tmp_path, server, monkeypatch):
    """A made-up NHANES on the server. Of each cycle's two people, the second was not examined."""
    teeth = [*range(2, 16), *range(18, 32)]
    loss = {f"OHX{tooth:02}LA{site}": 99 for tooth in teeth for site in "DMSPLA"}
    loss |= {"OHX02LAD": 0, "OHX02LAM": None, "OHX15LAS": 2, "OHX18LAP": 3, "OHX31LAA": 5}
    lines = []
    for k, cycle in enumerate("FGH"):
        design = {"SDDSRVYR": 6 + k, "WTMEC2YR": 900, "SDMVSTRA": 75 + k, "SDMVPSU": 2}
        tables = {
            "OHXPER": {"OHDPDSTS": [1, 3], "OHX02PCD": 4, **loss},
            "DEMO": {"RIDAGEYR": 40 + k, "RIAGENDR": 1 + k % 2, "RIDRETH1": [1, 4, 5][k], **design},
            "SMQ": {"SMQ020": [2, 1, 1][k], "SMQ040": [None, 2, 3][k]},
            "GHB": {"LBXGH": 5.5},
            "BMX": {"BMXBMI": 20.5},
            "DIQ": {"DIQ010": [1, 3, 9][k]},
        }
        for name, columns in tables.items():
            path = tmp_path / f"{name}_{cycle}.csv.xz"
            pd.DataFrame({"SEQN": [10 * k, 10 * k + 1], **columns}).to_csv(path, index=False)
            lines.append(f"{digest(path)}  {path.name}\n")
    (tmp_path / "nhanes.sha256").write_text("".join(lines))
    monkeypatch.setattr(datasets, "bundled", tmp_path.joinpath)
    return server


def test_an_absent_file_says_how_to_get_it(folder):
    with pytest.raises(FileNotFoundError, match="make data"):
        datasets.load_gaad()
    with pytest.raises(FileNotFoundError, match="fetch_nhanes"):
        datasets.load_nhanes()
    assert not datasets.have_nhanes()
    assert not folder.exists()


def test_fetch_then_load(folder, served):
    assert datasets.fetch_gaad(*served) == folder / "GAAD.rda"
    assert datasets.load_gaad().to_dict("list") == {"id": [1, 2], "BMI": [30.125, 22]}


@pytest.mark.skipif(os.name == "nt", reason="Windows has no umask")
@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o002, 0o664), (0o077, 0o600)])
def test_a_download_gets_the_umasks_permissions(folder, served, umask, mode):
    before = os.umask(umask)
    try:
        assert datasets.fetch_gaad(*served).stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)


def test_the_boys_are_fetched_and_checked(folder, served, monkeypatch):
    monkeypatch.setattr(data, "MARKS", set())
    with pytest.raises(FileNotFoundError, match="fetch_boys"):
        datasets.load_boys()
    with pytest.raises(csps.DataError, match="SHA256"):
        datasets.fetch_boys(served[0])
    assert datasets.fetch_boys(*served) == folder / "boys7482.rda"
    monkeypatch.setenv("CSPS_OFFLINE", "1")
    assert (data.boys().id.tolist(), data.watermark(False)) == ([1, 2], "")


def test_the_boys_stand_in(folder, monkeypatch, capsys):
    monkeypatch.setenv("CSPS_OFFLINE", "1")
    monkeypatch.setattr(data, "MARKS", set())
    with pytest.warns(csps.DataWarning, match="SYNTHETIC"):
        boys = data.boys()
    assert "NOTICE: BOYS is absent" in capsys.readouterr().out
    assert data.watermark(False) == "SYNTHETIC STAND-IN, NOT BOYS"
    assert list(boys) == ["age", "gen", "phb", "reg"]
    assert 0 < boys.gen.count() < len(boys)
    staged = boys.dropna()
    for stage, median in {"G2": 11.4, "G3": 12.9, "G4": 13.9, "G5": 15.3}.items():
        reached = (staged.gen >= stage)[np.abs(staged.age - median) < 1]
        assert reached.mean() == pytest.approx(0.5, abs=3 * 0.5 / len(reached) ** 0.5)


def test_the_real_boys():
    if not datasets.boys_path().is_file():
        pytest.skip("boys7482.rda is not in the data folder")
    assert digest(datasets.boys_path()) == datasets.BOYS_SHA256
    boys = datasets.load_boys()
    assert (len(boys), len(boys[["age", "gen"]].dropna())) == (7482, 2364)
    assert (list(boys.gen.cat.categories), boys.gen.cat.ordered) == (
        [f"G{k}" for k in "12345"],
        True,
    )
    with pytest.warns(csps.DataWarning, match="SYNTHETIC"):
        stand_in = datasets.synthetic_boys()
    assert stand_in.dtypes.equals(boys.dtypes[stand_in.columns])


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


def test_offline_nothing_is_requested(folder, served, survey, monkeypatch):
    monkeypatch.setenv("CSPS_OFFLINE", "1")
    for fetch in (
        partial(datasets.fetch_gaad, *served),
        partial(datasets.fetch_nhanes, survey.url),
    ):
        with pytest.raises(csps.DataError, match="CSPS_OFFLINE forbids"):
            fetch()
    assert (survey.asked, folder.exists()) == ([], False)
    monkeypatch.setenv("CSPS_OFFLINE", "0")
    datasets.fetch_gaad(*served)
    monkeypatch.setenv("CSPS_OFFLINE", "1")
    assert datasets.fetch_gaad(*served) == folder / "GAAD.rda"  # It is at hand.
    assert survey.asked == ["/GAAD.rda"]


def test_a_silent_server_is_given_up(folder, served, monkeypatch):
    monkeypatch.setattr(datasets, "TIMEOUT", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(csps.DataError, match="timed out"):
            datasets.fetch_nhanes(url)
    assert not list((folder / "nhanes").iterdir())


def test_the_nhanes_recipe_by_hand(folder, survey):
    assert datasets.fetch_nhanes(survey.url) == folder / "nhanes"
    assert datasets.have_nhanes()
    frame = datasets.load_nhanes()
    assert frame.cluster.tolist() == [0] * 4 + [10] * 4 + [20] * 4
    assert frame[["tooth", "site", "cal", "state", "upper"]][:4].to_numpy().tolist() == [
        [2, "DF", 0, 0, 1],
        [15, "MF", 2, 1, 1],
        [18, "DL", 3, 2, 0],
        [31, "ML", 5, 3, 0],
    ]
    people = frame.drop_duplicates("cluster").fillna({"diabetes": -1})
    columns = ["time", "female", "smoking", "diabetes", "cycle", "weight", "stratum", "psu"]
    assert people[columns].to_numpy().tolist() == [
        [40, 0, "never", 1, 2009, 300, 75, 2],
        [41, 1, "current", 0, 2011, 300, 76, 2],
        [42, 0, "former", -1, 2013, 300, 77, 2],
    ]
    assert people.ethnicity.tolist() == ["Mexican American", "non-Hispanic Black", "other"]
    with pytest.warns(csps.DataWarning, match="SYNTHETIC"):
        stand_in = datasets.synthetic_nhanes()
    assert stand_in.dtypes.map(str).equals(frame.dtypes.map(str))
    assert (stand_in.groupby("stratum").psu.nunique() == 2).all()


def test_an_interrupted_fetch_resumes_and_a_changed_file_is_refused(folder, survey, tmp_path):
    good = (tmp_path / "GHB_G.csv.xz").read_bytes()
    (tmp_path / "GHB_G.csv.xz").write_bytes(good[:-1])
    with pytest.raises(csps.DataError, match=r"GHB_G.*SHA256"):
        datasets.fetch_nhanes(survey.url)
    assert not datasets.have_nhanes()
    (tmp_path / "GHB_G.csv.xz").write_bytes(good)
    datasets.fetch_nhanes(survey.url)
    assert len(survey.asked) == 18 + 1
    (folder / "nhanes" / "GHB_G.csv.xz").write_text("mine")
    for call in (datasets.load_nhanes, partial(datasets.fetch_nhanes, survey.url)):
        with pytest.raises(csps.DataError, match=r"GHB_G\.csv\.xz is not the expected file"):
            call()
    assert (folder / "nhanes" / "GHB_G.csv.xz").read_text() == "mine"


@pytest.fixture(scope="module")
def nhanes():
    if not datasets.have_nhanes():
        pytest.skip("NHANES is not in the data folder")
    return datasets.load_nhanes()


def test_nhanes_equals_a_table_made_independently(nhanes):
    path = datasets.data_folder() / "nhanes_sites.csv.gz"
    if not path.is_file():
        pytest.skip(f"{path.name} is not in the data folder")
    theirs = pd.read_csv(path, dtype=nhanes.dtypes.to_dict())
    assert list(nhanes) == [*theirs, "bmi", "weight", "stratum", "psu", "ethnicity"]
    assert nhanes[list(theirs)].equals(theirs)


def test_nhanes_gives_the_published_figures(nhanes):
    people = nhanes.groupby("cluster")[["time", "weight", "stratum", "psu"]].first()
    assert (len(nhanes), len(people), (people.time == 80).sum()) == (1_436_209, 10_683, 533)
    assert (people.stratum.nunique(), people.groupby(["stratum", "psu"]).ngroups) == (44, 92)

    def percent(share):
        """The weighted mean over people, and its linearised standard error."""
        weight = people.weight / people.weight.sum()
        mean = weight @ share
        totals = (weight * (share - mean)).groupby([people.stratum, people.psu]).sum()
        strata = totals.groupby("stratum")
        return 100 * mean, 100 * (strata.size() @ strata.var()) ** 0.5

    lost = (nhanes.cal >= 3).groupby([nhanes.cluster, nhanes.tooth])
    teeth = lost.any().groupby("cluster").mean()
    sites = (nhanes.cal >= 3).groupby(nhanes.cluster).mean()
    assert percent(teeth) == pytest.approx((37.1, 0.9), abs=0.05)  # Eke et al. (2018)
    assert percent(sites) == pytest.approx((17.757, 0.630), abs=0.0005)  # R's survey package


def test_bundled_files_are_found_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert datasets.bundled("published/table_5.csv").is_file()
    assert (datasets.bundled() / "example_study.csv").is_file()


@pytest.mark.filterwarnings("ignore:.*fragile:csps.DataWarning")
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


def test_a_download_in_jupyter_does_not_ask_for_widgets(folder, served):
    as_in_jupyter = "import IPython, ipykernel.zmqshell; IPython.InteractiveShell.instance()"
    code = f"{as_in_jupyter}; import csps; csps.datasets.fetch_gaad(*{served})"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (folder / "GAAD.rda").exists()
    assert "IProgress" not in run.stderr
