"""A Sphinx extension that links the names in a chapter's text to their entries in the API."""

import re
from collections.abc import Collection
from typing import Any

from docutils import nodes
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

import csps
from csps import extensions, study

MODULES = {"csps": csps, "extensions": extensions, "study": study}
# What the chapters' usual variables hold.
CLASSES = {
    "sample": ["CurrentStatus"],
    "graph": ["StateGraph"],
    "curves": ["Curves"],
    "groups": ["GroupCurves"],
    "adjusted": ["AdjustedCurves"],
    "fit": ["Fit", "GamFit"],
}
NAME = re.compile(r"([\w.]+)(\(.*\))?")  # with or without its arguments


def calls(notebook: NotebookNode) -> str:
    """The exported names that a notebook calls, as Markdown."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    found = re.findall(r"\b(csps|extensions|study)\.(\w+)\(", code)
    names = {f"`{module}.{name}`" for module, name in found if name in MODULES[module].__all__}
    return ", ".join(sorted(names, key=str.lower))


def entry(text: str, entries: Collection[str]) -> str | None:
    """The full name of the entry that a piece of code means, unless that is in doubt."""
    found = NAME.fullmatch(text)
    if not found:
        return None
    name, arguments = found.groups()

    for full in (name, f"csps.{name}"):
        if full in entries:
            return full

    # The simulations' names are everyday words, and those of `paper` repeat the engine's.
    ours = [full for full in entries if not full.startswith(("csps.study.", "csps.paper."))]
    owner, _, last = name.rpartition(".")
    if owner in CLASSES:
        endings = tuple(f".{kind}.{last}" for kind in CLASSES[owner])
    else:
        endings = (f".{name}",)
    matches = [full for full in ours if full.endswith(endings)]
    if len(matches) != 1:
        return None

    # A word by itself may be a column or a setting, which only shares its name with an entry.
    is_member = matches[0].split(".")[-2][0].isupper()
    is_plain = name.isalpha() and name.islower()
    is_in_doubt = not owner and not arguments and (is_member or is_plain)
    return None if is_in_doubt else matches[0]


def link_names(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Make a link of each piece of inline code that names an entry."""
    objects = app.env.domains["py"].objects
    entries = {name for name, about in objects.items() if about.objtype != "module"}
    entries -= {name for name, about in objects.items() if about.aliased}

    for code in list(doctree.findall(nodes.literal)):
        if page.startswith("api/") or isinstance(code.parent, nodes.reference | nodes.title):
            continue
        if name := entry(code.astext(), entries):
            about = objects[name]
            link = make_refnode(
                app.builder, page, about.docname, about.node_id, code.deepcopy(), name
            )
            code.replace_self(link)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
