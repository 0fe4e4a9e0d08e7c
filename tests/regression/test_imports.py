"""The files of `csps.gee` and `csps.regression` can be read in order."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import csps


def imported(path):
    """All that a file imports, also within a function or for type checkers alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(("folder", "last"), [("gee", "equations"), ("regression", "fitting")])
def test_no_file_imports_itself_by_way_of_others(folder, last):
    files = (Path(csps.__file__).parent / folder).glob("*.py")
    graph = {f"csps.{folder}.{path.stem}": set(imported(path)) for path in files}
    order = list(TopologicalSorter(graph).static_order())  # It raises an error at a circle.
    assert order[-1] == f"csps.{folder}.{last}"
