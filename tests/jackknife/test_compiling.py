"""Compiling says that it is happening, and survives a cache that fails."""

import errno
import runpy
import sys
from types import ModuleType

import nbformat
import numba
import pytest
from nbclient import NotebookClient
from numba.core import caching, event

from csps.jackknife import compiling

SOURCE = """from csps.jackknife.compiling import compiled
@compiled
def add(x):
    return x + {}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load a small compiled function afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(step=None):
        if step:
            (tmp_path / "loop.py").write_text(SOURCE.format(step))
        for listener in event._registered["numba:compile"]:
            monkeypatch.setattr(listener, "said", False, raising=False)
        monkeypatch.setitem(sys.modules, "csps.loop", ModuleType("csps.loop"))  # for the cache
        return runpy.run_path(str(tmp_path / "loop.py"), run_name="csps.loop")["add"]

    return load


def test_the_notice_comes_once_and_not_with_a_cache(load, capsys):
    add = load(1)
    assert (add(1), add(1.5)) == (2, 2.5)
    assert capsys.readouterr() == ("", compiling.NOTICE + "\n")
    assert (load()(1), numba.njit(lambda x: x)(1)) == (2, 1)
    assert capsys.readouterr() == ("", "")


def test_a_full_disk_costs_only_time_and_revives_no_older_code(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load(1)(1) == 2
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert (load(100)(1), load()(1)) == (101, 101)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(ending, load, tmp_path):
    assert load(1)(1) == 2
    next(tmp_path.rglob(f"*.{ending}")).write_bytes(b"")
    assert (load()(1), load()(1), (add := load())(1)) == (2, 2, 2)
    assert not add.stats.cache_misses


def test_a_notebook_shows_the_notice_and_does_not_keep_it(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    seen = []

    class Client(NotebookClient):
        def process_message(self, msg, cell, cell_index):
            seen.append((msg["msg_type"], msg["content"].get("data")))
            return super().process_message(msg, cell, cell_index)

    (tmp_path / "loop.py").write_text(SOURCE.format(0))
    code = "import runpy; print(runpy.run_path('loop.py', run_name='csps.loop')['add'](1))"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    Client(notebook).execute(cwd=str(tmp_path))
    assert ("update_display_data", {"text/plain": compiling.NOTICE}) in seen
    assert [out.get("data", out.get("text")) for out in notebook.cells[0].outputs] == [{}, "1\n"]
    assert [data for kind, data in seen if kind == "display_data"] == [{}]  # what nbval compares
