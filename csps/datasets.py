"""Example data: GAAD, NHANES and the Dutch boys, synthetic stand-ins for them, and small tables."""

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from platformdirs import user_cache_dir

from csps.arrays import Floats, Seed
from csps.errors import DataError, MissingFileError, warn
from csps.files.reading import read_table

GAAD_URL = (
    "https://raw.githubusercontent.com/samuelanyaso/mspack2/"
    "b38b05e601388c35a2f4f6044d76d379d01c1fac/data/GAAD.rda"
)
GAAD_SHA256 = "329e9b3cd075973f786d153ca26c3b1b903d57eea98228067f25f5c0221a3227"
NHANES_URL = (
    "https://raw.githubusercontent.com/ccb-hms/nhanes-data/"
    "72658eb15dc186d383c6be17fbba3b028ae24123/Data"
)
BOYS_URL = (
    "https://raw.githubusercontent.com/cran/AGD/"
    "4a8af34b6d6dc9c847ab16d5cbb08b65b46ced54/data/boys7482.rda"
)
BOYS_SHA256 = "670b14efeea77dd71bfcc3688d75b628dc7b258a9bdf681d7f214bb93dff51e2"
TIMEOUT = 10  # seconds of silence from a server

GAAD_STATES = {1: "Healthy", 2: "Slight", 3: "Moderate", 4: "Severe"}
"""What the codes in GAAD's ``state`` column mean."""

SYNTHETIC_EFFECTS = {
    "BMI": -0.001,
    "Female": 0.02,
    "Hba1c": -0.05,
    "Maxilla": -0.01,
    "Smoker": -0.02,
}
"""The true effects on P(Healthy) in `synthetic_gaad`, at every inspection time."""


def bundled(name: str = "") -> Path:
    """A file that comes with csps, such as ``"example_study.csv"``; by default their folder."""
    package = Path(__file__).parent  # A wheel has the folder inside, and a clone beside.
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def data_folder() -> Path:
    """The folder named by the environment variable ``CSPS_DATA``, else the user's cache."""
    return Path(os.environ.get("CSPS_DATA") or user_cache_dir("csps")).expanduser()


def gaad_path() -> Path:
    """Where ``GAAD.rda`` is looked for."""
    return data_folder() / "GAAD.rda"


def load_gaad() -> pd.DataFrame:
    """The GAAD study (Fernandes et al. 2009): 32,735 tooth sites of 288 people.

    The columns are numeric, under the file's own names: ``id``, ``site``, ``Female``, ``BMI``,
    ``Smoker``, ``Hba1c``, ``Maxilla``, ``CSTime`` (years since the tooth erupted) and ``state``
    (see `GAAD_STATES`). This never downloads; `fetch_gaad` does.
    """
    return _load(gaad_path(), "fetch_gaad")


def fetch_gaad(url: str = GAAD_URL, sha256: str = GAAD_SHA256) -> Path:
    """Download ``GAAD.rda`` from the authors' R package mspack2 (GPL-2), and check its SHA-256."""
    return _fetch(url, gaad_path(), sha256)


def _load(path: Path, fetcher: str) -> pd.DataFrame:
    if not path.is_file():
        raise MissingFileError(
            f"{path.name} is not in {path.parent}. Download it with `make data` or "
            f"csps.datasets.{fetcher}(), or set CSPS_DATA to the folder that holds it."
        )
    return read_table(path)


def _verified(path: Path, sha256: str) -> bool:
    if path.exists() and hashlib.sha256(path.read_bytes()).hexdigest() != sha256:
        raise DataError(f"{path} is not the expected file. Move it away, then fetch again.")
    return path.exists()


def _fetch(url: str, path: Path, sha256: str) -> Path:
    import pooch

    def download(url: str, temporary: str, _: object) -> None:
        os.remove(temporary)  # pooch's file is private; a new one gets the umask's permissions.
        with open(temporary, "xb") as file:
            pooch.HTTPDownloader(timeout=TIMEOUT)(url, file, None)

    if _verified(path, sha256):
        return path
    if os.environ.get("CSPS_OFFLINE", "") not in ("", "0"):
        raise DataError(f"CSPS_OFFLINE forbids downloads. Unset it, or put {url} in {path.parent}.")
    try:
        return Path(pooch.retrieve(url, sha256, path.name, path.parent, downloader=download))
    except (OSError, ValueError) as error:
        cure = f"Try again, or download it yourself into {path.parent}."
        raise DataError(f"{url} could not be fetched: {error} {cure}") from error


def synthetic_gaad(people: int = 288, rng: Seed = 0) -> pd.DataFrame:
    """Made-up data with GAAD's columns and informative cluster sizes. It always warns so.

    A site resists disease with a probability that is linear in the covariates, so the effects
    on the healthy state are exactly `SYNTHETIC_EFFECTS`. Frail people have fewer teeth.
    """
    warn("These are SYNTHETIC data shaped like GAAD. No result from them is about the real study.")
    rng = np.random.default_rng(rng)
    frailty = rng.uniform(-1, 1, people)
    teeth = 1 + rng.binomial(27, 0.65 - 0.33 * frailty)
    person = np.repeat(np.arange(people), 6 * teeth)
    site = np.concatenate([6 * np.sort(rng.permutation(28)[:k]) for k in teeth])
    site = (site[:, None] + np.arange(1, 7)).ravel()
    age = rng.normal(55, 11, people).clip(26, 87).round()
    frame = pd.DataFrame(
        {
            "id": person + 1,
            "site": site,
            "Female": rng.binomial(1, 0.76, people)[person],
            "BMI": rng.normal(35, 7, people).clip(20, 55).round(1)[person],
            "Smoker": rng.binomial(1, 0.15, people)[person],
            "Hba1c": rng.binomial(1, 0.59, people)[person],
            "Maxilla": (site <= 84).astype(int),
            "CSTime": age[person] - 6.5 - (site - 1) // 6 % 7,
        }
    )
    effects = pd.Series(SYNTHETIC_EFFECTS)
    resistant = 0.2 + frame[effects.index] @ effects - 0.05 * frailty[person]
    draw, size = rng.random(len(frame)), len(frame)
    onset = np.where(draw > 0.9, rng.exponential(40, size), rng.uniform(0, 12, size))
    onset[draw < resistant] = np.inf
    pace = np.exp(0.8 * frailty[person] + 0.3 * frame["Hba1c"].to_numpy())
    entries = np.cumsum([onset, rng.exponential(140 / pace), rng.exponential(80 / pace)], axis=0)
    return frame.assign(state=1 + (entries <= frame["CSTime"].to_numpy()).sum(axis=0))


def _nhanes_files() -> dict[Path, str]:
    lines = map(str.split, bundled("nhanes.sha256").read_text().splitlines())
    return {data_folder() / "nhanes" / name: sha256 for sha256, name in lines}


def have_nhanes() -> bool:
    """Whether the files that `load_nhanes` needs are at hand."""
    return all(path.is_file() for path in _nhanes_files())


def fetch_nhanes(url: str = NHANES_URL) -> Path:
    """Download NHANES's 18 files (2.5 MB) from the folder `url`, and check their SHA-256."""
    for path, sha256 in _nhanes_files().items():
        _fetch(f"{url.rstrip('/')}/{path.name}", path, sha256)
    return data_folder() / "nhanes"


def load_nhanes() -> pd.DataFrame:
    """The periodontal examinations of NHANES 2009–2014: 1,436,209 sites of 10,683 people.

    ``cluster`` is the person, ``time`` the age (80 means 80 or more), and ``state`` is 0 to 3
    for an attachment loss ``cal`` of 0, 1–2, 3–4 and 5 or more mm. ``weight``, ``stratum`` and
    ``psu`` give the survey's design. This never downloads; `fetch_nhanes` does.
    """
    if not all(_verified(*file) for file in _nhanes_files().items()):
        cure = "Download it with csps.datasets.fetch_nhanes(), or set CSPS_DATA to its parent."
        raise MissingFileError(f"{data_folder() / 'nhanes'} is absent or incomplete. {cure}")

    def stacked(name: str, pattern: str) -> pd.DataFrame:
        wanted: Any = re.compile(f"SEQN|{pattern}").match
        paths = [path for path in _nhanes_files() if path.name.startswith(name)]
        return pd.concat(pd.read_csv(path, usecols=wanted, index_col="SEQN") for path in paths)

    loss = stacked("OHXPER", r"OHDPDSTS|OHX\d\dLA").query("OHDPDSTS == 1").filter(like="LA")
    others = {"SMQ": "SMQ0[24]0", "GHB": "LBXGH", "BMX": "BMXBMI", "DIQ": "DIQ010"}
    raw = stacked("DEMO", "RI|WTMEC|SD").join([stacked(*pair) for pair in others.items()])
    smoking = raw.SMQ040.map({1: "current", 2: "current", 3: "former"})
    people = pd.DataFrame({"time": raw.RIDAGEYR, "female": (raw.RIAGENDR == 2).astype(int)}).assign(
        smoking=smoking.mask(raw.SMQ020 == 2, "never").astype("category"),
        hba1c=raw.LBXGH,
        diabetes=raw.DIQ010.map({1: 1, 2: 0, 3: 0}),
        cycle=1997 + 2 * raw.SDDSRVYR,
        bmi=raw.BMXBMI,
        weight=raw.WTMEC2YR / 3,
        stratum=raw.SDMVSTRA,
        psu=raw.SDMVPSU,
    )
    return _sites(people.loc[loss.index], loss.to_numpy())


def _sites(people: pd.DataFrame, loss: Floats) -> pd.DataFrame:
    """A row for each measured site, from the loss in mm at the 28 × 6 sites of each person."""
    person, place = np.nonzero(loss < 99)  # 99 means "cannot be assessed".
    tooth, cal = np.r_[2:16, 18:32][place // 6], loss[person, place].astype(int)
    site = pd.Categorical.from_codes(place % 6, pd.Index(["DF", "MdF", "MF", "DL", "MdL", "ML"]))
    frame = people.take(person).reset_index(names="cluster")
    state, upper = np.digitize(cal, [1, 3, 5]), (tooth < 16).astype(int)
    frame = frame.assign(tooth=tooth, site=site, state=state, cal=cal, upper=upper)
    return frame[["cluster", "tooth", "site", "time", "state", "cal", "upper", *people.columns[1:]]]


def synthetic_nhanes(people: int = 3000, rng: Seed = 0) -> pd.DataFrame:
    """Made-up data with the columns of `load_nhanes`, and 1 to 4 teeth each. It always warns so."""
    warn("These are SYNTHETIC data shaped like NHANES. No result from them is about the survey.")
    rng, k = np.random.default_rng(rng), np.arange(people)
    frailty, diabetes = rng.normal(size=people), rng.binomial(1, 0.15, people)
    frame = pd.DataFrame({"time": rng.integers(30, 81, people), "female": k // 88 % 2}).assign(
        smoking=pd.Categorical(rng.choice(["current", "former", "never"], people)),
        hba1c=(rng.normal(5.5, 0.4, people) + diabetes * rng.gamma(2, 1, people)).round(1),
        diabetes=diabetes.astype(float),
        cycle=2009 + 2 * (k % 44 // 15),
        bmi=rng.normal(29, 5, people).round(1),
        weight=rng.gamma(2, 7000 * np.exp(-0.2 * frailty)),
        stratum=k % 44,
        psu=1 + k // 44 % 2,
    )
    pace = np.exp(0.3 * frailty + 0.05 * frame.hba1c + 0.3 * (frame.smoking == "current"))
    loss = rng.poisson(np.outer(pace * frame.time / 45, np.ones(168)))
    teeth = rng.random((people, 28)).argsort() <= np.digitize(-frailty, [-1, 0, 1])[:, None]
    return _sites(frame, np.where(teeth.repeat(6, axis=1), loss, np.nan))


def boys_path() -> Path:
    """Where ``boys7482.rda`` is looked for."""
    return data_folder() / "boys7482.rda"


def fetch_boys(url: str = BOYS_URL, sha256: str = BOYS_SHA256) -> Path:
    """Download ``boys7482.rda`` from the R package AGD (GPL ≥ 2), and check its SHA-256."""
    return _fetch(url, boys_path(), sha256)


def load_boys() -> pd.DataFrame:
    """7,482 Dutch boys (Fredriks et al. 2000), of whom 2,364 have a stage of puberty.

    ``age`` is in years, ``gen`` the genital stage (G1 to G5, ordered), ``phb`` the stage of pubic
    hair (P1 to P6) and ``reg`` the region. The file's other columns are ``hgt``, ``wgt``, ``bmi``,
    ``hc`` and ``tv``. This never downloads; `fetch_boys` does.
    """
    return _load(boys_path(), "fetch_boys")


def synthetic_boys(rng: Seed = 0) -> pd.DataFrame:
    """Made-up ``age``, ``gen``, ``phb`` and ``reg``, as in `load_boys`. It always warns so."""
    warn("These are SYNTHETIC data shaped like the Dutch boys. No result from them is about those.")
    rng, boys = np.random.default_rng(rng), 7482
    age = rng.uniform(0.03, 21.7, boys).round(3)
    maturity = age - rng.normal(0, 1.1, boys)  # Each boy is early or late at every stage.
    staged = (age > 8) & (rng.random(boys) < 0.5)
    frame = pd.DataFrame({"age": age})
    for name, medians in (("gen", [11.4, 12.9, 13.9, 15.3]), ("phb", [11.8, 13, 13.7, 14.9, 18])):
        stages = pd.Index([f"{name[0].upper()}{k + 1}" for k in range(len(medians) + 1)])
        codes = np.where(staged, np.digitize(maturity, medians), -1)
        frame[name] = pd.Categorical.from_codes(codes, stages, ordered=True)
    regions = ["north", "east", "west", "south", "city"]
    return frame.assign(reg=pd.Categorical(rng.choice(regions, boys), regions))


def load_pneumoconiosis() -> pd.DataFrame:
    """371 coal miners, one row each: ``years`` of exposure and ``state`` (Normal, Mild, Severe).

    From Ashford (1959), Biometrics 15:573–581. The years stand for groups of miners.
    """
    counts = pd.read_csv(bundled("pneumoconiosis.csv"))
    return counts.loc[counts.index.repeat(counts.pop("miners"))].reset_index(drop=True)
