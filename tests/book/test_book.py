"""The chores of the notebooks: their data, figures, sliders and tables."""

import base64
import hashlib
import io
import re
import runpy
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import rdata
from PIL import Image

import csps
from csps import book, datasets
from csps.study.catalogue import DELTAS

pytestmark = pytest.mark.filterwarnings("ignore:These are SYNTHETIC")


@pytest.fixture(autouse=True)
def newcomer(tmp_path, monkeypatch):
    """No data, no clone, and no stand-in handed out."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CSPS_DATA", str(tmp_path / "data"))
    monkeypatch.delenv("CSPS_BUILD", raising=False)
    monkeypatch.setattr(book.data, "MARKS", set())
    yield
    plt.close("all")


@pytest.fixture
def shown(monkeypatch):
    """What a notebook would be sent, as pairs of data and metadata."""
    sent = []
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    monkeypatch.setattr(
        "IPython.display.publish_display_data", lambda data, about=None: sent.append((data, about))
    )
    return sent


@pytest.fixture
def served_gaad(tmp_path, monkeypatch):
    """Three people in GAAD's format, on a server of our own."""
    frame, file = datasets.synthetic_gaad(3), tmp_path / "GAAD.rda"
    rdata.write_rda(file, {"GAAD": frame.astype(float)})
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        url = f"http://127.0.0.1:{server.server_port}/GAAD.rda"
        sha256 = hashlib.sha256(file.read_bytes()).hexdigest()
        monkeypatch.setattr(datasets, "fetch_gaad", partial(datasets.fetch_gaad, url, sha256))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield frame
        server.shutdown()


def pixels(text):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(text))).convert("RGB"), dtype=int)


def bar(height):
    _, ax = plt.subplots(figsize=(3, 2), layout="constrained")
    ax.bar(0, height, color="red")
    ax.set(ylim=(0, 0.4), ylabel="Height" + "\n" * int(height > 0.25))


def test_missing_gaad_is_fetched_when_allowed(served_gaad, monkeypatch, capsys):
    monkeypatch.delenv("CSPS_OFFLINE")
    assert not book.have_gaad()
    assert book.gaad().frame["CSTime"].tolist() == served_gaad["CSTime"].tolist()
    assert book.have_gaad()
    assert "NOTICE" not in capsys.readouterr().out
    assert list(book.table(pd.DataFrame({"x": [1.0]}), "t")) == ["x"]


@pytest.mark.usefixtures("served_gaad")
def test_gaad_is_parsed_once_and_again_when_its_file_changes(monkeypatch):
    monkeypatch.delenv("CSPS_OFFLINE")
    parsed = book.data.gaad().frame
    book.gaad()
    with monkeypatch.context() as patch:
        patch.delattr(datasets, "load_gaad")
        pd.testing.assert_frame_equal(book.gaad().frame, parsed)
    rdata.write_rda(datasets.gaad_path(), {"GAAD": datasets.synthetic_gaad(4).astype(float)})
    assert book.gaad().n_clusters == 4


@pytest.mark.usefixtures("served_gaad")
def test_offline_gaad_is_a_stand_in_that_says_why(capsys):
    assert book.gaad().frame["id"].nunique() == 288
    assert not book.have_gaad()
    assert re.search(r"NOTICE: GAAD.*\n.*CSPS_OFFLINE", capsys.readouterr().out)


@pytest.mark.parametrize("study", ["gaad", "nhanes"])
def test_a_stand_in_marks_what_is_saved_after_it(study, shown):
    frame, mark = pd.DataFrame({"x": [1.0]}), f"SYNTHETIC STAND-IN, NOT {study.upper()}"
    assert list(book.table(frame, "before")) == ["x"]
    getattr(book, study)()
    book.table(frame, "after")
    for file in ("after.csv", "after.tex"):
        assert mark in (book.build() / "tables" / file).read_text()
    drawn = plt.figure()
    book.figure("after")
    assert [text.get_text() for text in drawn.texts] == [mark]
    assert pixels(shown[0][0]["image/png"]).min() < 200
    book.slider("after", bar, [0.1], label="h", start=0.1)
    assert f"<p>{mark}</p>\n<label>h <input" in shown[-1][0]["text/html"]


def test_from_gaad_marks_a_table_by_itself():
    assert book.table(pd.DataFrame({"x": [1.0]}), "t", from_gaad=True).data[0] == book.STAND_IN


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--require-gaad"], 1)])
def test_the_command_reports_absent_gaad(flags, status, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["csps.book", *flags])
    if status:
        with pytest.raises(SystemExit, match="is absent"):
            runpy.run_module("csps.book", run_name="__main__")
    else:
        runpy.run_module("csps.book", run_name="__main__")
        assert capsys.readouterr().out == book.NOTICE + "\n"


def test_build_is_here_or_at_the_top_of_the_clone(tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    assert book.build() == tmp_path / "notebooks" / "build"
    (tmp_path / "data" / "published").mkdir(parents=True)
    assert book.build() == tmp_path / "build"
    monkeypatch.setenv("CSPS_BUILD", str(tmp_path / "other"))
    assert book.build() == tmp_path / "other"


def test_a_figure_is_shown_as_it_is_saved_with_its_words(shown):
    bar(0.2)
    plt.axhspan(0.3, 0.4, color="0.96")  # A palette must not lose a faint band.
    book.figure("bar", number="2.3", caption="The height $h$.", alt="A bar <0.3 high.")
    (picture, about), (caption, _) = shown
    saved = np.asarray(Image.open(book.build() / "figures" / "bar.png").convert("RGB"))
    assert np.abs(pixels(picture["image/png"]) - saved).max() < 255 * 0.04 / 2
    assert about["image/png"] == {"width": 300, "alt": "A bar <0.3 high."}
    assert caption["text/markdown"].startswith("**Figure 2.3.** The height")
    assert re.search(r"The height \$h\$\..*A bar &lt;0.3 high", caption["text/markdown"])
    assert (book.build() / "figures" / "bar.pdf").read_bytes().startswith(b"%PDF")
    assert plt.get_fignums() == []


@pytest.mark.parametrize("default", ["figure.constrained_layout.use", "figure.autolayout"])
def test_a_figure_is_laid_out_once_for_both_files(default, shown):
    drawings = []
    with plt.rc_context({default: True}):
        bar(0.2)
        plt.gcf().canvas.mpl_connect("draw_event", drawings.append)
        book.figure("bar")
    assert len(drawings) == 3  # the layout, the PNG and the PDF


def test_a_slider_has_a_frame_for_each_value_in_one_layout(shown):
    book.slider("bar", bar, np.arange(1, 4) * 0.1, label="h < 1", start=0.3, caption="A.", alt="B.")
    still, controls, _ = (data for data, _ in shown)
    html = controls["text/html"]
    assert re.findall(r'<img title="(.*?)"', html) == ["0.1", "0.2", "0.3"]
    assert re.search(r'h &lt; 1 <input type="range" max="2"\svalue="2"', html)

    def red(text):
        return (np.abs(pixels(text) - (255, 0, 0)) < 30).all(axis=2)

    frames = [red(text) for text in re.findall(r'base64,(.*?)"', html)]
    shares = np.array([frame.mean() for frame in frames])
    np.testing.assert_allclose(shares / red(still["image/png"]).mean(), [1 / 3, 2 / 3, 1], 0.04)
    assert len({frame.any(axis=0).argmax() for frame in frames}) == 1
    assert plt.get_fignums() == []


def test_a_slider_must_start_at_one_of_its_values():
    with pytest.raises(csps.DataError, match=r"start=0.25 must be one of .*: 0.1, 0.2"):
        book.slider("bar", bar, [0.1, 0.2], label="h", start=0.25)


def test_each_model_has_its_own_marker():
    levels = [[30, 200], ["Healthy", "Moderate", "Severe"], ["GEE", "CWGEE", "DWGEE"], DELTAS]
    index = pd.MultiIndex.from_product(levels, names=["clusters", "state", "model", "delta1"])
    cells = pd.DataFrame({"ours": 0.1, "published": 0.2, "correlation": "independence"}, index)
    book.power_curves(cells.reset_index())
    printed = [line for line in plt.gcf().axes[0].lines if "printed" in line.get_label()]
    assert len({line.get_marker() for line in printed}) == 3


def test_runs_are_kept_apart_and_leave_the_users_files_alone(tmp_path, capsys):
    bar(0.2)
    first = book.save_run("results", {"methods": "First.", "bar": plt.gcf()})
    assert capsys.readouterr().out.split() == [
        str(first / name) for name in ("methods.txt", "bar.png", "bar.pdf")
    ]
    (first / "notes.txt").write_text("Mine.")
    (tmp_path / "results" / "run-007").write_text("Mine too.")
    (tmp_path / "results" / "run-final").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    second = book.save_run("results", {"methods": "Second."})

    assert (first.name, second.name) == ("run-001", "run-008")
    assert [path.name for path in second.iterdir()] == ["methods.txt"]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_runs_at_one_moment_get_a_folder_each():
    with ThreadPoolExecutor(8) as pool:
        folders = list(pool.map(lambda k: book.save_run("results", {"k": str(k)}), range(24)))
    assert [int((folder / "k.txt").read_text()) for folder in folders] == list(range(24))


def test_a_saved_table_is_exact_in_csv_and_fit_to_print_in_latex():
    table = pd.DataFrame({"estimate": [1 / 3, 2], "p_value": [1e-9, 0.04]}, [8.3, 9.0])
    folder = book.save_run("results", {"table": table})
    pd.testing.assert_frame_equal(pd.read_csv(folder / "table.csv", index_col=0), table)
    latex = (folder / "table.tex").read_text()
    assert re.search(r"^8\.3 & 0\.333 & \D+0\.001 \\\\\n9 & 2\.000 & 0\.040", latex, re.M)
