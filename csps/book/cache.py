"""GAAD's file takes seconds to parse, so the chapters of one build share a parsed copy."""

import hashlib
import os

import numpy as np
import pandas as pd

from csps import datasets
from csps.book import data
from csps.book.output import build
from csps.sample.current_status import CurrentStatus


def gaad() -> CurrentStatus:
    """GAAD with its states named, or its stand-in: `data.gaad`, but quick from the second time.

    Returns
    -------
    CurrentStatus
        A unit is a tooth site, and a cluster is a patient.
    """
    if not data.have_gaad():
        return data.gaad()

    digest = hashlib.sha256(datasets.gaad_path().read_bytes()).hexdigest()
    path = build() / "cache" / f"{digest}.npy"
    if not path.is_file():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_stem(str(os.getpid()))  # Another chapter may be doing the same.
        np.save(draft, datasets.load_gaad().to_records(index=False))
        draft.replace(path)

    return data.gaad_sample(pd.DataFrame(np.load(path)))
