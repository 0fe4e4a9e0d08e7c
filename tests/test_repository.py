"""What the repository says of itself is so."""

import ast
import os
import re
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement

from csps import study
from csps.compiling import compiled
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


def test_data_flow_one_way():
    order = """arrays errors config plots states columns survey visits sample bandwidth methods
        estimator limits compiling deletions onepass jackknife correlation links identifiability gee
        formulas design specification bootstrap variance fragility occupation results
        regression""".split()  # noqa: SIM905
    for k, module in enumerate(order):
        tree = ast.parse((ROOT / "csps" / f"{module}.py").read_text("utf-8"))
        imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
        ours = {name.removeprefix("csps.") for name in imported if name.startswith("csps.")}
        lists = [n.names for n in ast.walk(tree) if getattr(n, "module", "") == "csps"]
        ours |= {alias.name for names in lists for alias in names}
        assert ours <= set(order[:k]), module


def test_importing_leaves_the_slow_libraries_for_later():
    code = "import csps, sys; print({'numba', 'matplotlib', 'statsmodels'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_compiled_loops_are_loaded_from_the_cache():
    study.effects(study.Informative(30), 0)
    code = (
        "from csps import onepass, study; study.effects(study.Informative(30), 0);"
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
    within = (cells.z.abs() <= 3).groupby(cells.table).mean()
    row = " | ".join(f"{share:.0%}" for share in within)
    assert f"| {row} |" in (ROOT / "README.md").read_text("utf-8")
