"""`make wheel`: install csps outside the checkout, as its users do, and try it there.

One environment has the newest version of each dependency. The other has the lowest that
pyproject.toml allows, which include Colab's pandas and statsmodels.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from csps import datasets

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
CHECKS = """
import importlib.util, sys
assert csps.__file__.startswith(sys.prefix), csps.__file__
assert importlib.util.find_spec("jupyter_core") is None
assert fit.conf_int().lower["z1"] > 0
assert csps.datasets.bundled("published/table_5.csv").is_file()
"""
FOR_STUDENTS = sorted(
    [*ROOT.glob("notebooks/0[0-5]_*.ipynb"), *ROOT.glob("notebooks/1[67]_*.ipynb")]
)
ABOUT_THE_CLONE = ["book/test_building.py", "book/test_notebooks.py", "test_repository.py"]
UV = [sys.executable, "-m", "uv", "--quiet"]


class Installation:
    """A new environment in a folder of its own, with no network and no data unless given."""

    def __init__(self, folder):
        self.folder, self.failures = folder, []
        self.python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        subprocess.run([*UV, "venv", "--python", sys.executable, folder / "venv"], check=True)

    def install(self, *arguments):
        command = [*UV, "pip", "install", "--python", self.folder / "venv", *arguments]
        subprocess.run(command, cwd=self.folder, check=True)

    def check(self, name, *arguments, files=(), data=None):
        """Run Python in a new folder that holds only these files."""
        work = Path(tempfile.mkdtemp(dir=self.folder))
        for path in files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, work / path.name)
        environment = {k: v for k, v in os.environ.items() if not re.match("CSPS_|PYTHON", k)}
        environment |= {"CSPS_OFFLINE": "1", "CSPS_DATA": str(data or work / "no data")}
        start = time.monotonic()
        run = subprocess.run(
            [self.python, *arguments], cwd=work, env=environment, capture_output=True, text=True
        )
        name, seconds = f"{self.folder.name}: {name}", time.monotonic() - start
        print(f"{'FAILED' if run.returncode else 'ok':6} {name} ({seconds:.0f} s)", flush=True)
        if run.returncode:
            self.failures.append(f"\n{name}\n{run.stdout[-6000:]}{run.stderr[-3000:]}")

    def example(self):
        code = f"import matplotlib; matplotlib.use('Agg')\n{EXAMPLE}{CHECKS}"
        self.check("the README's example", "-c", code)

    def notebook(self, path, data=None):
        code = "from nbclient.cli import main; main()"
        name = f"{path.stem}, {'with' if data else 'without'} the real data"
        self.check(name, "-c", code, path.name, files=[path], data=data)


def newest(folder, wheel):
    """The last commit from git; then the wheel, with each student's notebook alone in a folder."""
    user = Installation(folder / "newest")
    user.install(f"git+{ROOT.as_uri()}")
    user.example()
    user.install("--reinstall-package", "csps", f"{wheel}[notebooks]")
    data = datasets.data_folder().resolve() if datasets.gaad_path().is_file() else None
    for path in FOR_STUDENTS:
        user.notebook(path, data)
    return user.failures


def lowest(folder, wheel):
    """The wheel at the lowest versions: the example, the notebooks, then the unit tests."""
    user = Installation(folder / "lowest")
    oldest = ["--resolution", "lowest-direct", wheel, *PROJECT["dependencies"], *EXTRAS["excel"]]
    user.install(*oldest)
    user.example()
    user.install(*oldest, *EXTRAS["notebooks"], *EXTRAS["dask"])
    for path in FOR_STUDENTS:
        user.notebook(path)
    user.install("hypothesis", "polars", "pyarrow", "pytest")
    ignored = [f"--ignore=tests/{name}" for name in ABOUT_THE_CLONE]
    pytest = ["-m", "pytest", "-q", "--tb=short", "--disable-warnings", *ignored]
    user.check("the unit tests", *pytest, files=[ROOT / "tests", ROOT / "pyproject.toml"])
    return user.failures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        folder = Path(name).resolve()
        subprocess.run([*UV, "build", "--wheel", "--out-dir", folder, ROOT], check=True)
        jobs = [pool.submit(job, folder, next(folder.glob("*.whl"))) for job in (newest, lowest)]
        failures = [failure for job in jobs for failure in job.result()]
    if not datasets.gaad_path().is_file():
        print("NOTICE: GAAD.rda is absent, so no notebook was tried with it.")
    sys.exit("\n".join(failures) or None)
