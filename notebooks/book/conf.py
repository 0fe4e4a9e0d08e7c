"""Sphinx settings. `make paper` runs the notebooks first, so Sphinx only sets them."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

project = "csps"
copyright = "2026, the csps developers"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx-mathjax-offline",
    "notebooks.book.pages",
    "notebooks.book.links",
]
exclude_patterns = ["kit.rst"]  # It is part of the first page.

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
nb_render_markdown_format = "myst"
myst_heading_anchors = 4  # Each reference has a heading of the fourth level.
myst_enable_extensions = ["dollarmath"]

default_role = "py:obj"
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "inherited-members": "object, tuple, BaseException",  # from any class but these
}
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False

copybutton_selector = "div:not(.output) > div.highlight pre"  # Code, and not what it printed.
copybutton_prompt_text = r">>> |\.\.\. "  # Of an example with prompts, only what follows them.
copybutton_prompt_is_regexp = True

html_theme = "furo"
html_title = "csps: the executable paper"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = ["fit.js"]
html_copy_source = False  # The homework's source holds its solutions.
html_show_search_summary = False  # Browsers refuse to fetch the excerpts from a folder.
html_search_scorer = str(Path(__file__).with_name("scorer.js"))


def keep_first_line(app, what, name, thing, options, lines):
    """Napoleon takes all before a property's first colon for its type, so give it an empty one."""
    if what in ("property", "attribute", "data") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", keep_first_line, priority=0)
