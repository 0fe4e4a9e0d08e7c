"""``python -m notebooks.book.pairs``: bring each notebook and its paired script into agreement.

`jupytext --sync` lets the newer file win, and so loses the other's edits. Here a file gives way
only if it is unchanged since the two last agreed, or since the last commit.
"""

import hashlib
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
from jupytext.combine import combine_inputs_with_outputs
from jupytext.config import load_jupytext_config
from nbformat import NotebookNode

from notebooks.book import chapters

CONFLICT = """{0} and {1} differ, and both have changed, so neither was overwritten.
  To see how they differ:  jupytext --diff {0} {1}
  To keep the notebook:    jupytext --to py:percent {0}
  To keep the script:      jupytext --to ipynb --update {1}"""


def fingerprint(notebook: NotebookNode) -> str:
    """Of all that the two files share."""
    cells = [(c.cell_type, c.source.strip(), c.metadata.get("tags", [])) for c in notebook.cells]
    return hashlib.sha256(repr(cells).encode()).hexdigest()[:16]


def committed(path: Path) -> str | None:
    """The file's fingerprint at the last commit, if there is one."""
    command = ["git", "show", f"HEAD:./{path.name}"]
    try:
        shown = subprocess.run(command, cwd=path.parent, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return fingerprint(jupytext.reads(shown.stdout.decode(), path.suffix))


def read(path: Path) -> NotebookNode:
    """The notebook with the edits of either file. Exits if both have some."""
    source = path.with_suffix(".py")
    if not source.is_file():
        return chapters.read(path)
    script = jupytext.read(source, config=load_jupytext_config(str(source)))
    if not path.is_file():
        return script
    notebook = chapters.read(path)
    of_notebook, of_script = fingerprint(notebook), fingerprint(script)
    if of_notebook == of_script:
        return notebook
    unchanged = [notebook.metadata.get(chapters.AGREED) == now for now in (of_notebook, of_script)]
    if not any(unchanged):
        unchanged = [committed(path) == of_notebook, committed(source) == of_script]
    if sum(unchanged) != 1:
        sys.exit(CONFLICT.format(path, source))
    return combine_inputs_with_outputs(script, notebook) if unchanged[0] else notebook


def write(notebook: NotebookNode, path: Path) -> None:
    """Write the notebook, and then its script, which JupyterLab expects to be the newer."""
    source, config = path.with_suffix(".py"), load_jupytext_config(str(path))
    notebook.metadata.get("jupytext", {}).pop("text_representation", None)
    notebook.metadata[chapters.AGREED] = fingerprint(notebook)
    script = jupytext.writes(notebook, "py:percent", config=config)
    nbformat.write(notebook, path)
    if source.is_file():
        source.write_text(script, "utf-8")


def files(path: Path) -> list[bytes]:
    """What the pair holds now."""
    pair = (path.with_suffix(".ipynb"), path.with_suffix(".py"))
    return [file.read_bytes() for file in pair if file.is_file()]


def main(paths: list[Path]) -> None:
    notebooks = {path: read(path) for path in paths}  # A conflict stops us before any writing.
    for path, notebook in notebooks.items():
        pair = [file for file in (path, path.with_suffix(".py")) if file.is_file()]
        if len({fingerprint(jupytext.read(file)) for file in pair}) > 1:
            write(notebook, path)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
