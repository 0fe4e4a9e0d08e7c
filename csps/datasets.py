"""Example data: the GAAD study, a synthetic stand-in for it, and a small real table."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from platformdirs import user_cache_dir

from csps.arrays import Seed
from csps.errors import DataError, MissingFileError, warn
from csps.reading import read_table

GAAD_URL = (
    "https://raw.githubusercontent.com/samuelanyaso/mspack2/"
    "b38b05e601388c35a2f4f6044d76d379d01c1fac/data/GAAD.rda"
)
GAAD_SHA256 = "329e9b3cd075973f786d153ca26c3b1b903d57eea98228067f25f5c0221a3227"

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
    if not gaad_path().is_file():
        raise MissingFileError(
            f"GAAD.rda is not in {data_folder()}. Download it with `make data` or "
            "csps.datasets.fetch_gaad(), or set CSPS_DATA to the folder that holds it."
        )
    return read_table(gaad_path())


def fetch_gaad(url: str = GAAD_URL, sha256: str = GAAD_SHA256) -> Path:
    """Download ``GAAD.rda`` from the authors' R package mspack2 (GPL-2), and check its SHA-256."""
    import pooch

    path = gaad_path()
    if path.exists() and pooch.file_hash(str(path)) != sha256:
        raise DataError(f"{path} is not the expected file. Move it away, then fetch again.")
    try:
        return Path(pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent))
    except (OSError, ValueError) as error:
        raise DataError(
            f"GAAD.rda could not be fetched from {url}: {error} Try again, or download it "
            f"yourself into {path.parent}."
        ) from error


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


def load_pneumoconiosis() -> pd.DataFrame:
    """371 coal miners, one row each: ``years`` of exposure and ``state`` (Normal, Mild, Severe).

    From Ashford (1959), Biometrics 15:573–581. The years stand for groups of miners.
    """
    counts = {
        5.8: (98, 0, 0),
        15.0: (51, 2, 1),
        21.5: (34, 6, 3),
        27.5: (35, 5, 8),
        33.5: (32, 10, 9),
        39.5: (23, 7, 8),
        46.0: (12, 6, 10),
        51.5: (4, 2, 5),
    }
    miners = [
        (years, state)
        for years, row in counts.items()
        for state, count in zip(("Normal", "Mild", "Severe"), row, strict=True)
        for _ in range(count)
    ]
    return pd.DataFrame(miners, columns=["years", "state"])
