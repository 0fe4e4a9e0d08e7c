"""`make wheel`: install csps outside the checkout, as a user would; run the README's example."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
CHECKS = """
import importlib.util, sys
assert csps.__file__.startswith(sys.prefix), csps.__file__
assert importlib.util.find_spec("jupyter_core") is None
assert fit.conf_int().lower["z1"] > 0
"""


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(command, cwd=cwd, env={**environment, "MPLBACKEND": "Agg"}, check=True)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name).resolve()
    # Build from a copy, so that setuptools leaves nothing in the checkout's build folder.
    shutil.copytree(ROOT / "csps", folder / "source" / "csps")
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, folder / "source")
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "./source", cwd=folder)
    for k, source in enumerate([next(folder.glob("csps-*.whl")), f"git+{ROOT.as_uri()}"]):
        venv.create(folder / str(k), with_pip=True)
        python = folder / str(k) / "bin" / "python"
        run(python, "-m", "pip", "install", "--quiet", source, cwd=folder)
        run(python, "-c", EXAMPLE + CHECKS, cwd=folder)
print("The wheel and the git install both run the README's example.")
