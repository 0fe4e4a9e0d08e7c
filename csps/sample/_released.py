"""The names that earlier releases gave to parts of a sample. Nothing here needs reading."""

from typing import Any

from csps._released.pickles import Retired
from csps.arrays import Floats

Inspections = Retired  # Old pickles of curves hold one, and seek it in ``current_status``.


class OldNames:
    """Lets programs and pickles call a sample's `cluster_frequency` by its old name."""

    cluster_frequency: Floats | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "copies" in state:
            self.cluster_frequency = vars(self).pop("copies")

    @property
    def copies(self) -> Floats | None:
        """The released name of `cluster_frequency`.

        :meta private:
        """
        return self.cluster_frequency
