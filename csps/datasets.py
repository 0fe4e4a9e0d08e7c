"""Example data: GAAD, NHANES and the Dutch boys, synthetic stand-ins for them, and small tables."""

import hashlib
import os
import re
import warnings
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

TEETH = 28  # without the wisdom teeth
SITES_PER_TOOTH = 6
NHANES_TEETH = np.r_[2:16, 18:32]  # in the Universal numbering, where the upper jaw ends at 16
NHANES_SITES = ["DF", "MdF", "MF", "DL", "MdL", "ML"]
NHANES_CUTS = [1, 3, 5]  # mm of attachment loss at which each state begins
NOT_ASSESSED = 99
NHANES_CYCLES = 3  # A weight for one cycle is divided by this.
NHANES_ETHNICITIES = [  # RIDRETH1's codes 1 to 5
    "Mexican American",
    "other Hispanic",
    "non-Hispanic White",
    "non-Hispanic Black",
    "other",
]
BOYS = 7482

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
    """Find a file that comes with csps.

    Parameters
    ----------
    name : str
        Without one, their folder. ``"dental_study.csv"`` is the book's simulated example: each
        ``patient`` is seen at one ``age``, and each site's ``stage`` is Healthy, Moderate or
        Severe, in that order. The covariates are ``smoker`` and ``enamel``.

    Returns
    -------
    Path
    """
    package = Path(__file__).parent  # A wheel has the folder inside, and a clone beside.
    home = package if (package / "data").is_dir() else package.parent
    return home / "data" / name


def data_folder() -> Path:
    """Find the folder of the downloaded studies.

    Returns
    -------
    Path
        That named by the environment variable ``CSPS_DATA``, else the user's cache.
    """
    return Path(os.environ.get("CSPS_DATA") or user_cache_dir("csps")).expanduser()


def gaad_path() -> Path:
    """Where ``GAAD.rda`` is looked for.

    Returns
    -------
    Path
    """
    return data_folder() / "GAAD.rda"


def load_gaad() -> pd.DataFrame:
    """The GAAD study (Fernandes et al. 2009): 32,735 tooth sites of 288 people.

    The columns are numeric, under the file's own names: ``id``, ``site``, ``Female``, ``BMI``,
    ``Smoker``, ``Hba1c``, ``Maxilla``, ``CSTime`` (years since the tooth erupted) and ``state``
    (see `GAAD_STATES`). This never downloads; `fetch_gaad` does.

    Returns
    -------
    DataFrame
        One row per site.
    """
    return _load(gaad_path(), "fetch_gaad")


def fetch_gaad(url: str = GAAD_URL, sha256: str = GAAD_SHA256) -> Path:
    """Download ``GAAD.rda`` from the authors' R package mspack2 (GPL-2), and check its SHA-256.

    Parameters
    ----------
    url : str
        Where the file is.
    sha256 : str
        Its checksum. A file with another is not kept.

    Returns
    -------
    Path
        The file, in `data_folder`. One that is there already is checked, and not fetched again.
    """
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
    if _verified(path, sha256):
        return path
    if os.environ.get("CSPS_OFFLINE", "") not in ("", "0"):
        raise DataError(f"CSPS_OFFLINE forbids downloads. Unset it, or put {url} in {path.parent}.")

    # In Jupyter, pooch asks for the widgets of a progress bar, which is not shown here.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        import pooch

    def download(url: str, temporary: str, _: object) -> None:
        os.remove(temporary)  # pooch's file is private; a new one gets the umask's permissions.
        with open(temporary, "xb") as file:
            pooch.HTTPDownloader(timeout=TIMEOUT)(url, file, None)

    try:
        return Path(pooch.retrieve(url, sha256, path.name, path.parent, downloader=download))
    except (OSError, ValueError) as error:
        cure = f"Try again, or download it yourself into {path.parent}."
        raise DataError(f"{url} could not be fetched: {error} {cure}") from error


def synthetic_gaad(people: int = 288, rng: Seed = 0) -> pd.DataFrame:
    """Made-up data with GAAD's columns and informative cluster sizes. It always warns so.

    A site resists disease with a probability that is linear in the covariates, so the effects
    on the healthy state are exactly `SYNTHETIC_EFFECTS`. Frail people have fewer teeth.

    Parameters
    ----------
    people : int
    rng : int or Generator
        The seed. The default gives the same table every time.

    Returns
    -------
    DataFrame
        One row per site, as from `load_gaad`.
    """
    warn("These are SYNTHETIC data shaped like GAAD. No result from them is about the real study.")
    rng = np.random.default_rng(rng)

    # Which sites each person still has.
    frailty = rng.uniform(-1, 1, people)
    n_teeth = 1 + rng.binomial(TEETH - 1, 0.65 - 0.33 * frailty)
    teeth = np.concatenate([np.sort(rng.permutation(TEETH)[:n]) for n in n_teeth])
    tooth = np.repeat(teeth, SITES_PER_TOOTH)
    person = np.repeat(np.arange(people), SITES_PER_TOOTH * n_teeth)
    site = SITES_PER_TOOTH * tooth + np.tile(np.arange(SITES_PER_TOOTH), len(teeth)) + 1

    age = rng.normal(55, 11, people).clip(26, 87).round()
    age_at_eruption = 6.5 + tooth % 7
    frame = pd.DataFrame(
        {
            "id": person + 1,
            "site": site,
            "Female": rng.binomial(1, 0.76, people)[person],
            "BMI": rng.normal(35, 7, people).clip(20, 55).round(1)[person],
            "Smoker": rng.binomial(1, 0.15, people)[person],
            "Hba1c": rng.binomial(1, 0.59, people)[person],
            "Maxilla": (tooth < TEETH / 2).astype(int),
            "CSTime": age[person] - age_at_eruption,
        }
    )

    # Resistant sites never fall ill, a tenth do so late, and the rest before any inspection.
    effects = pd.Series(SYNTHETIC_EFFECTS)
    resistant = 0.2 + frame[effects.index] @ effects - 0.05 * frailty[person]
    draw = rng.random(len(frame))
    late_onset = rng.exponential(40, len(frame))
    early_onset = rng.uniform(0, 12, len(frame))
    onset = np.where(draw > 0.9, late_onset, early_onset)
    onset[draw < resistant] = np.inf

    pace = np.exp(0.8 * frailty[person] + 0.3 * frame["Hba1c"].to_numpy())
    years_slight = rng.exponential(140 / pace)
    years_moderate = rng.exponential(80 / pace)
    entries = np.cumsum([onset, years_slight, years_moderate], axis=0)

    entered = entries <= frame["CSTime"].to_numpy()
    return frame.assign(state=1 + entered.sum(axis=0))


def _nhanes_files() -> dict[Path, str]:
    lines = map(str.split, bundled("nhanes.sha256").read_text().splitlines())
    return {data_folder() / "nhanes" / name: sha256 for sha256, name in lines}


def have_nhanes() -> bool:
    """Whether the files that `load_nhanes` needs are at hand.

    Returns
    -------
    bool
    """
    return all(path.is_file() for path in _nhanes_files())


def fetch_nhanes(url: str = NHANES_URL) -> Path:
    """Download NHANES's 18 files (2.5 MB), and check their SHA-256.

    Parameters
    ----------
    url : str
        The folder that holds them.

    Returns
    -------
    Path
        Their folder, in `data_folder`.
    """
    for path, sha256 in _nhanes_files().items():
        _fetch(f"{url.rstrip('/')}/{path.name}", path, sha256)
    return data_folder() / "nhanes"


def load_nhanes() -> pd.DataFrame:
    """The periodontal examinations of NHANES 2009–2014: 1,436,209 sites of 10,683 people.

    ``cluster`` is the person, ``time`` the age (80 means 80 or more), and ``state`` is 0 to 3
    for an attachment loss ``cal`` of 0, 1–2, 3–4 and 5 or more mm. ``weight``, ``stratum`` and
    ``psu`` give the survey's design, and ``ethnicity`` its five classes of race and Hispanic
    origin. This never downloads; `fetch_nhanes` does.

    Returns
    -------
    DataFrame
        One row per measured site.
    """
    if not all(_verified(*file) for file in _nhanes_files().items()):
        cure = "Download it with csps.datasets.fetch_nhanes(), or set CSPS_DATA to its parent."
        raise MissingFileError(f"{data_folder() / 'nhanes'} is absent or incomplete. {cure}")

    def stacked(name: str, pattern: str) -> pd.DataFrame:
        wanted: Any = re.compile(f"SEQN|{pattern}").match
        paths = [path for path in _nhanes_files() if path.name.startswith(name)]
        return pd.concat(pd.read_csv(path, usecols=wanted, index_col="SEQN") for path in paths)

    examinations = stacked("OHXPER", r"OHDPDSTS|OHX\d\dLA")
    complete = examinations[examinations["OHDPDSTS"] == 1]
    loss = complete.filter(like="LA")

    raw = stacked("DEMO", "RI|WTMEC|SD").join(
        [
            stacked("SMQ", "SMQ0[24]0"),
            stacked("GHB", "LBXGH"),
            stacked("BMX", "BMXBMI"),
            stacked("DIQ", "DIQ010"),
        ]
    )
    smoking = raw.SMQ040.map({1: "current", 2: "current", 3: "former"})
    ethnicity = raw.RIDRETH1.map(dict(enumerate(NHANES_ETHNICITIES, start=1)))
    people = pd.DataFrame(
        {
            "time": raw.RIDAGEYR,
            "female": (raw.RIAGENDR == 2).astype(int),
            "smoking": smoking.mask(raw.SMQ020 == 2, "never").astype("category"),
            "hba1c": raw.LBXGH,
            "diabetes": raw.DIQ010.map({1: 1, 2: 0, 3: 0}),
            "cycle": 1997 + 2 * raw.SDDSRVYR,
            "bmi": raw.BMXBMI,
            "weight": raw.WTMEC2YR / NHANES_CYCLES,
            "stratum": raw.SDMVSTRA,
            "psu": raw.SDMVPSU,
            "ethnicity": pd.Categorical(ethnicity, NHANES_ETHNICITIES),
        }
    )
    return _sites(people.loc[loss.index], loss.to_numpy())


def _sites(people: pd.DataFrame, loss: Floats) -> pd.DataFrame:
    """A row for each measured site, from the loss in mm at the 28 × 6 sites of each person."""
    person, place = np.nonzero(loss < NOT_ASSESSED)
    tooth_position, site_position = np.divmod(place, SITES_PER_TOOTH)
    tooth = NHANES_TEETH[tooth_position]
    cal = loss[person, place].astype(int)

    frame = people.take(person).reset_index(names="cluster")
    frame = frame.assign(
        tooth=tooth,
        site=pd.Categorical.from_codes(site_position, pd.Index(NHANES_SITES)),
        state=np.digitize(cal, NHANES_CUTS),
        cal=cal,
        upper=(tooth < 16).astype(int),
    )
    return frame[["cluster", "tooth", "site", "time", "state", "cal", "upper", *people.columns[1:]]]


def synthetic_nhanes(people: int = 3000, rng: Seed = 0) -> pd.DataFrame:
    """Made-up data with the columns of `load_nhanes`, and 1 to 4 teeth each. It always warns so.

    Parameters
    ----------
    people : int
    rng : int or Generator
        The seed. The default gives the same table every time.

    Returns
    -------
    DataFrame
        One row per site.
    """
    warn("These are SYNTHETIC data shaped like NHANES. No result from them is about the survey.")
    rng = np.random.default_rng(rng)
    frailty = rng.normal(size=people)
    diabetes = rng.binomial(1, 0.15, people)

    # People are dealt in turn to the survey's 44 strata, its two PSUs in each, and the sexes.
    deal, stratum = np.divmod(np.arange(people), 44)
    frame = pd.DataFrame().assign(
        time=rng.integers(30, 81, people),
        female=deal // 2 % 2,
        smoking=pd.Categorical(rng.choice(["current", "former", "never"], people)),
        hba1c=(rng.normal(5.5, 0.4, people) + diabetes * rng.gamma(2, 1, people)).round(1),
        diabetes=diabetes.astype(float),
        cycle=2009 + 2 * (stratum // 15),
        bmi=rng.normal(29, 5, people).round(1),
        weight=rng.gamma(2, 7000 * np.exp(-0.2 * frailty)),
        stratum=stratum,
        psu=1 + deal % 2,
    )

    smoker_effect = np.where(frame.smoking == "current", 0.3, 0)
    pace = np.exp(0.3 * frailty + 0.05 * frame.hba1c + smoker_effect)
    mean_loss = (pace * frame.time / 45).to_numpy()
    loss = rng.poisson(mean_loss[:, None], size=(people, TEETH * SITES_PER_TOOTH))

    n_teeth = 1 + np.digitize(-frailty, [-1, 0, 1])
    has_tooth = rng.random((people, TEETH)).argsort() < n_teeth[:, None]
    has_site = has_tooth.repeat(SITES_PER_TOOTH, axis=1)

    ethnicity = rng.choice(NHANES_ETHNICITIES, people, p=[0.15, 0.1, 0.3, 0.35, 0.1])
    frame["ethnicity"] = pd.Categorical(ethnicity, NHANES_ETHNICITIES)
    return _sites(frame, np.where(has_site, loss, np.nan))


def boys_path() -> Path:
    """Where ``boys7482.rda`` is looked for.

    Returns
    -------
    Path
    """
    return data_folder() / "boys7482.rda"


def fetch_boys(url: str = BOYS_URL, sha256: str = BOYS_SHA256) -> Path:
    """Download ``boys7482.rda`` from the R package AGD (GPL ≥ 2), and check its SHA-256.

    Parameters
    ----------
    url : str
        Where the file is.
    sha256 : str
        Its checksum. A file with another is not kept.

    Returns
    -------
    Path
        The file, in `data_folder`. One that is there already is checked, and not fetched again.
    """
    return _fetch(url, boys_path(), sha256)


def load_boys() -> pd.DataFrame:
    """7,482 Dutch boys (Fredriks et al. 2000), of whom 2,364 have a stage of puberty.

    ``age`` is in years, ``gen`` the genital stage (G1 to G5, ordered), ``phb`` the stage of pubic
    hair (P1 to P6) and ``reg`` the region. The file's other columns are ``hgt``, ``wgt``, ``bmi``,
    ``hc`` and ``tv``. This never downloads; `fetch_boys` does.

    Returns
    -------
    DataFrame
        One row per boy.
    """
    return _load(boys_path(), "fetch_boys")


def synthetic_boys(rng: Seed = 0) -> pd.DataFrame:
    """Made-up ``age``, ``gen``, ``phb`` and ``reg``, as in `load_boys`. It always warns so.

    Parameters
    ----------
    rng : int or Generator
        The seed. The default gives the same table every time.

    Returns
    -------
    DataFrame
        One row per boy.
    """
    warn("These are SYNTHETIC data shaped like the Dutch boys. No result from them is about those.")
    rng = np.random.default_rng(rng)
    age = rng.uniform(0.03, 21.7, BOYS).round(3)
    maturity = age - rng.normal(0, 1.1, BOYS)  # Each boy is early or late at every stage.
    staged = (age > 8) & (rng.random(BOYS) < 0.5)

    def stage(letter: str, median_ages: list[float]) -> Any:
        stages = pd.Index([f"{letter}{k + 1}" for k in range(len(median_ages) + 1)])
        codes = np.where(staged, np.digitize(maturity, median_ages), -1)
        return pd.Categorical.from_codes(codes, stages, ordered=True)

    regions = ["north", "east", "west", "south", "city"]
    return pd.DataFrame(
        {
            "age": age,
            "gen": stage("G", [11.4, 12.9, 13.9, 15.3]),
            "phb": stage("P", [11.8, 13, 13.7, 14.9, 18]),
            "reg": pd.Categorical(rng.choice(regions, BOYS), regions),
        }
    )


def load_pneumoconiosis() -> pd.DataFrame:
    """371 coal miners, one row each: ``years`` of exposure and ``state`` (Normal, Mild, Severe).

    From Ashford (1959), Biometrics 15:573–581. The years stand for groups of miners.

    Returns
    -------
    DataFrame
    """
    counts = pd.read_csv(bundled("pneumoconiosis.csv"))
    rows = counts.index.repeat(counts["miners"])
    return counts.drop(columns="miners").loc[rows].reset_index(drop=True)
