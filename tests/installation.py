"""`make wheel`: install csps outside the checkout, as its users do, and try it there.

One environment has the newest version of each dependency. The other has the lowest that
pyproject.toml allows, which include Colab's pandas and statsmodels. A third is a student's, made
by the lines in the kit.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from csps import datasets
from notebooks.book import chapters, kit, tidy

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
CHECKS = """
import importlib.metadata, importlib.resources, importlib.util, sys
assert csps.__file__.startswith(sys.prefix), csps.__file__
assert importlib.util.find_spec("jupyter_core") is None
assert csps.gam(sample, "smoker").wald_test("smoker").pvalue < 0.05
assert csps.regress(sample, "smoker", "Healthy").conf_int().upper["smoker[T.yes]"] < 0
assert csps.datasets.bundled("published/table_5.csv").is_file()
assert importlib.resources.files("csps").joinpath("results.pyi").is_file()
assert csps.results.Fit is csps.Fit
assert importlib.metadata.version("csps") == csps.__version__
"""
FOR_STUDENTS = sorted(
    [*ROOT.glob("notebooks/0[0-5]_*.ipynb"), *ROOT.glob("notebooks/1[67]_*.ipynb")]
)
ABOUT_THE_CLONE = [f"book/test_{name}.py" for name in ("building", "figures", "notebooks", "pairs")]
ABOUT_THE_CLONE += ["book/test_own_data.py", "book/test_search.py"]
ABOUT_THE_CLONE += ["test_help.py", "test_repository.py"]
ENVIRONMENT = {k: v for k, v in os.environ.items() if not re.match("CSPS_|PYTHON", k)}
UV = [sys.executable, "-m", "uv", "--quiet"]


class Installation:
    """A new environment in a folder of its own, with no network and no data unless given."""

    def __init__(self, folder):
        self.folder, self.failures = folder, []
        self.python = folder / ".venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
        if not self.python.exists():
            subprocess.run([*UV, "venv", "--python", sys.executable, folder / ".venv"], check=True)

    def install(self, *arguments):
        command = [*UV, "pip", "install", "--python", self.folder / ".venv", *arguments]
        subprocess.run(command, cwd=self.folder, check=True)

    def check(self, name, *arguments, files=(), data=None):
        """Run Python in a new folder that holds only these files."""
        work = Path(tempfile.mkdtemp(dir=self.folder))
        for path in files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, work / path.name)
        environment = ENVIRONMENT | {
            "CSPS_OFFLINE": "1",
            "CSPS_DATA": str(data or work / "no data"),
        }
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


def broken_links(folder):
    """The links between the kit's pages that lead to no file, or to no heading in it."""
    for path in sorted(folder.iterdir()):
        cells = chapters.read(path).cells if path.suffix == ".ipynb" else []
        text = "\n".join(c.source for c in cells if c.cell_type == "markdown")
        text = text or path.read_text("utf-8")
        for page in re.findall(r"\]\((?!https:)([^#)]+)", text):
            if not (folder / page).is_file():
                yield f"{path.name} links to {page}, which is not in the kit."
        for page, anchor in tidy.LINK.findall(text):
            target = folder / (page or path.name)
            if target.is_file() and anchor not in tidy.anchors(target):
                yield f"{path.name} links to {page}#{anchor}, which is no heading."


def student(folder, _):
    """The kit: unpack it, type its lines, and run the tour and the homework with no data."""
    with zipfile.ZipFile(kit.pack(chapters.FOLDER, folder)) as archive:
        archive.extractall(folder)
    folder = folder / kit.NAME
    system = "Windows" if os.name == "nt" else "Linux or macOS"
    lines = re.search(rf"On {system}::\s+(.*?)\n\n", (folder / "README.txt").read_text(), re.S)[1]
    *install, start = (line.strip() for line in lines.splitlines())
    for line in [*install, f"{start} --version"]:
        run = subprocess.run(line, shell=True, cwd=folder, env=ENVIRONMENT, capture_output=True)
        if run.returncode:
            return [f"\n{line}\n{run.stderr.decode()[-3000:]}"]
    user, notebooks = Installation(folder), folder / "notebooks"
    homework = notebooks / f"{chapters.HOMEWORK}.ipynb"
    for path in (notebooks / "00_tour.ipynb", homework):
        user.notebook(path)
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    print(
        f"The kit, installed and used, holds {sum(p.stat().st_size for p in files) / 1e9:.2f} GB."
    )
    if any("solution" in cell.metadata.get("tags", []) for cell in chapters.read(homework).cells):
        user.failures.append("The kit's homework holds solutions.")
    return [*user.failures, *broken_links(notebooks)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        folder = Path(name).resolve()
        # The wheel is built from the source archive, so that both are tried.
        subprocess.run([*UV, "build", "--out-dir", folder, ROOT], check=True)
        wheel = next(folder.glob("*.whl"))
        jobs = [pool.submit(job, folder, wheel) for job in (lowest, newest, student)]
        failures = [failure for job in jobs for failure in job.result()]
    if not datasets.gaad_path().is_file():
        print("NOTICE: GAAD.rda is absent, so no notebook was tried with it.")
    sys.exit("\n".join(failures) or None)
