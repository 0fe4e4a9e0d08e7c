"""Looking things up: the book's search, run by Node.js, and the examples that it leads to."""

import doctest
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from sphinx.cmd.build import build_main

from notebooks.book import chapters

# Sphinx warns its own extensions of changes to come, at every link and entry.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

BOOK = chapters.FOLDER / "book"
FIRST_HITS = {
    "survey weights": "api/tasks#survey-weights",
    "sampling weights": "api/tasks#survey-weights",
    "odds ratio": "api/tasks#odds-ratio",
    "odds ratios": "api/tasks#odds-ratio",
    "Median ages": "api/tasks#median-age",
    "95% CI": "api/tasks#confidence-interval",
    "90 % confidence intervals": "api/tasks#confidence-interval",
    "relative risk": "api/tasks#risk-ratio",
    "Equation 7": "04_estimating_equations#eq-7-the-estimate",
    "eq 8": "04_estimating_equations#eq-8-the-sandwich",
    "Equation 3": "02_marginal_estimator#step-5-hazards",  # No heading names it.
    "Eq. 10.2": "10_spline_curves#the-penalty",
    "goodness of fit": "api/tasks#check-of-fit",
    "gam": "api/effects#csps.gam",
}


def section(hit, book):
    """A hit, with an index entry's running number replaced by the section that it stands in."""
    page, _, anchor = hit.partition("#")
    if not anchor.startswith("index-"):
        return hit
    html = (book / f"{page}.html").read_text("utf-8")
    above = html[: html.index(f'id="{anchor}"')]
    return page + "#" + re.findall(r'<section id="(.*?)"', above)[-1]


@pytest.fixture(scope="module")
def first_hits(tmp_path_factory):
    """The book is built without its code, outputs and theme, which take most of the time."""
    if not shutil.which("node"):
        pytest.skip("The book's search needs Node.js to run outside a browser.")

    folder = tmp_path_factory.mktemp("search")
    source, book = folder / "source", folder / "book"
    shutil.copytree(BOOK / "api", source / "api")
    for page in [*BOOK.glob("*.rst"), *chapters.FOLDER.glob("*.md")]:
        shutil.copy(page, source)
    for path in chapters.FOLDER.glob("*.ipynb"):
        notebook = chapters.read(path)
        notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
        nbformat.write(notebook, source / path.name)

    extensions = runpy.run_path(BOOK / "conf.py")["extensions"]
    extensions.remove("sphinx.ext.viewcode")
    plain = ["-D", "extensions=" + ",".join(extensions), "-D", "html_theme=basic"]
    assert build_main(["-q", *plain, "-c", str(BOOK), str(source), str(book)]) == 0

    search = ["node", Path(__file__).with_name("search.js"), book, *FIRST_HITS]
    found = json.loads(subprocess.run(search, capture_output=True, check=True).stdout)
    return {query: section(found[query][0], book) for query in found}


@pytest.mark.parametrize("query", FIRST_HITS)
def test_the_first_hit_answers_the_query(query, first_hits):
    assert first_hits[query] == FIRST_HITS[query]


def test_each_example_needs_only_the_sample_at_the_top():
    text = (BOOK / "api" / "tasks.rst").read_text("utf-8")
    top, *sections = (
        "".join(example.source for example in doctest.DocTestParser().get_examples(section))
        for section in re.split(r"\n-+\n", text)
    )
    assert len(sections) > 10

    # A function keeps its names from the next, so ruff reports one that is borrowed.
    functions = ["def example():\n" + re.sub(r"(?m)^", "    ", code) for code in sections]
    undefined_names = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "-"]
    subprocess.run(undefined_names, input="\n".join([top, *functions]), text=True, check=True)
