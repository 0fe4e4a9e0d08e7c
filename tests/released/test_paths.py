"""An old module path is an ordinary module to Python, its tools and type checkers."""

import importlib
import importlib.util
import inspect
import rlcompleter
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import cloudpickle
import pytest

import csps
from csps._released.paths import MOVED

STUBS = Path(__file__).parent / "stubs"  # The wheel maps this folder into csps/.


def stub_of(old):
    """Where an old path's stub belongs, and what it must say."""
    path = STUBS.joinpath(*old.split("."))
    folder = any(other.startswith(f"{old}.") for other in [*MOVED, *MOVED[old]])
    lines = [f"from csps.{new} import *  # noqa: F403" for new in sorted(MOVED[old])]
    text = "\n".join([f"# csps.{old} is a released path. Its code is now here:", *lines, ""])
    return path / "__init__.pyi" if folder else path.with_suffix(".pyi"), text


def test_each_old_path_has_a_stub_for_type_checkers():
    found = {path: path.read_text("utf-8") for path in STUBS.rglob("*.pyi")}
    assert found == dict(map(stub_of, MOVED)), f"Run python {__file__}"


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_shows_its_names(old):
    assert importlib.util.find_spec(f"csps.{old}").name == f"csps.{old}"
    module = importlib.import_module(f"csps.{old}")
    for new in MOVED[old]:
        home = importlib.import_module(f"csps.{new}")
        functions = {name for name, _ in inspect.getmembers(home, inspect.isfunction)}
        assert functions <= set(dir(module))


def test_tab_completion_and_a_star_import():
    assert rlcompleter.Completer({"csps": csps}).complete("csps.results.Fi", 0).endswith(".Fit(")
    exec("import csps.occupation; from csps.results import *", names := {})
    assert names["Fit"] is csps.Fit
    assert inspect.isfunction(csps.occupation)


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("csps.estimator", "csps.curves.estimator", "SMALLEST_AT_RISK"),
        ("csps.gee", "csps.gee.solution", "BLOCK"),
    ],
)
def test_a_patch_reaches_the_code_and_can_be_undone(old, new, name):
    modules = [importlib.import_module(path) for path in (old, new)]
    before = getattr(modules[1], name)

    def values():
        return [getattr(module, name) for module in modules]

    for module in modules:
        with patch.object(module, name, 70):
            assert values() == [70, 70]
        assert values() == [before, before]

        with pytest.MonkeyPatch.context() as monkeypatch:
            monkeypatch.setattr(module, name, 70)
            assert values() == [70, 70]
        assert values() == [before, before]


def test_an_old_path_is_pickled_by_its_name():
    assert cloudpickle.loads(cloudpickle.dumps(csps.gee)) is csps.gee


def test_old_paths_need_no_import_of_their_own():
    code = "import csps; csps.results.Fit, csps.reading.cells.typed, csps.extensions.cr3"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not hasattr(csps, "never_released")


def test_old_paths_are_listed_before_they_are_imported():
    code = "import csps; print(*dir(csps), *dir(csps.extensions), *dir(csps.reading))"
    listed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"results", "gam", "direct", "occupation_by", "cells", "read_table"} <= set(listed)


if __name__ == "__main__":  # Write the stubs again, after a change to MOVED.
    for path in STUBS.rglob("*.pyi"):
        path.unlink()
    for path, text in map(stub_of, MOVED):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8")
