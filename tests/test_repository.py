"""What the repository says of itself is so."""

import ast
import os
import re
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement

import csps
from csps import study
from csps.jackknife.compiling import compiled
from csps.study.store import repository

ROOT = repository()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [name for extra in PROJECT["optional-dependencies"].values() for name in extra]
REQUIRED = PROJECT["dependencies"] + EXTRAS


def test_the_conda_environment_agrees_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    python = f"python{PROJECT['requires-python']}"
    assert sorted(conda + pip["pip"]) == sorted([*REQUIRED, python, "pip", "--editable ."])


def test_every_requirement_is_pinned_within_its_range():
    pins = dict(re.findall(r"^(\S+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.M))
    for requirement in map(Requirement, REQUIRED):
        assert pins[requirement.name] in requirement.specifier


def test_the_version_stands_in_one_place_and_has_its_upgrade_note():
    sources = [ROOT / "pyproject.toml", *ROOT.glob("csps/**/*.py"), *ROOT.glob("notebooks/**/*.py")]
    stating = [path for path in sources if f'"{csps.__version__}"' in path.read_text("utf-8")]
    assert stating == [ROOT / "csps" / "config.py"]

    note = (ROOT / "notebooks" / "book" / "api" / "upgrading.rst").read_text("utf-8")
    assert note.splitlines()[0].endswith(f"to {csps.__version__}")


def imports_of(path):
    """The top-level modules and folders of csps that a file imports, at any depth of its code."""
    found = []
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            found += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
    return {layer_of(name) for name in found if name.startswith("csps.")}


def layer_of(name):
    """The old paths and pickles need nothing of csps. The retired calls are built on all of it."""
    _, part, *rest = name.split(".")
    if part == "_released" and rest[:1] not in (["paths"], ["pickles"], ["formulas"]):
        return "retired"
    return part


def test_imports_go_one_way():
    order = """_released pickling hooks arrays errors config plots sample paper files datasets
        smoother curves jackknife gee regression adjusted retired extensions study
        book""".split()  # noqa: SIM905
    package = ROOT / "csps"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        part = layer_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
        allowed = (
            ["_released", "arrays", "errors", "gee"]
            if part == "gee"
            else order[: order.index(part) + 1]
        )
        assert imports_of(path) <= set(allowed), path


def test_importing_leaves_the_slow_libraries_for_later():
    code = "import csps, sys; print({'numba', 'matplotlib', 'statsmodels'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_compiled_loops_are_loaded_from_the_cache():
    study.effects(study.Informative(30), 0)
    code = (
        "from csps import study; study.effects(study.Informative(30), 0);"
        "from csps.jackknife import onepass;"
        "print(len(onepass.advance.stats.cache_hits), len(onepass.advance.stats.cache_misses))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1", "0"]


def test_compiling_needs_no_writable_cache(monkeypatch):
    def refuse(self):
        raise PermissionError(os.strerror(13))

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert compiled(lambda x: x + 1)(1) == 2


def test_the_readme_states_the_stored_agreement():
    cells = study.stored("agreement")
    within = (cells.z.abs() <= 3).groupby(cells.table, sort=False).mean()
    row = " | ".join(f"{share:.0%}" for share in within)
    assert f"| {row} |" in (ROOT / "README.md").read_text("utf-8")


def test_the_readme_shows_what_its_example_prints(capsys):
    readme = (ROOT / "README.md").read_text("utf-8")
    code, shown = (re.search(f"```{k}\n(.*?)```", readme, re.S)[1] for k in ("python", "text"))
    exec(code, {})
    assert capsys.readouterr().out.split() == shown.split()
