"""The weights that a fit's sample carried, kept so that predictions can be averaged with them."""

import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from csps.errors import warn
from csps.sample.current_status import CurrentStatus

# For each kind of weight that a sample can carry, the call that gives it.
CALLS = {"survey": "surveyed", "unit_weights": "reweighted", "stands_for": "extensions.prompted"}


@dataclass(frozen=True, eq=False)
class Weighting:
    """A sample's own weights, without its data.

    Attributes
    ----------
    carried : dict
        The sample's attributes that hold weights.
    checksum : int
        Of its times, states and clusters, by which the same rows are known again.
    """

    carried: dict[str, Any]
    checksum: int

    @classmethod
    def of(cls, sample: CurrentStatus) -> Self | None:
        """A sample's weights, or None if it carries none."""
        carried = _carried(sample)
        return cls(carried, _checksum(sample)) if carried else None

    def restore(self, sample: CurrentStatus) -> CurrentStatus:
        """Give a sample each kind of weight that it lacks, or warn if its rows are other ones."""
        own = _carried(sample)
        lacking = {name: kept for name, kept in self.carried.items() if name not in own}
        if not lacking:
            return sample
        if _checksum(sample) == self.checksum:
            return sample._with(**lacking)

        warn_of_lost_weights(" and ".join(CALLS[name] for name in lacking))
        return sample


def warn_of_lost_weights(call: str) -> None:
    """Say that an average lacks the weights that `call` gave its fit."""
    warn(
        f"The fit has weights from {call}. This sample has none, and they cannot be matched to "
        "its rows, so the average goes without them. Give the sample that was fitted, or a subset."
    )


def _carried(sample: CurrentStatus) -> dict[str, Any]:
    sample = sample.compact
    unit_weights = sample.unit_weights if (sample.unit_weights != 1).any() else None
    kinds = {"survey": sample.survey, "unit_weights": unit_weights, "stands_for": sample.stands_for}
    return {name: weights for name, weights in kinds.items() if weights is not None}


def _checksum(sample: CurrentStatus) -> int:
    rows = np.column_stack([sample.times, sample.states, sample.clusters])
    return zlib.crc32(rows.astype("<f8").tobytes())
