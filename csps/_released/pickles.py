"""Stand-ins for the classes that old pickles name. Those held fits, which are now made again."""

from typing import Any

import numpy as np


class Retired:
    """Stands for a class of those stored fits. It takes what a pickle gives it, and keeps none."""

    def __new__(cls, *_: object) -> "Retired":
        """Ignore the fields of a named tuple."""
        return super().__new__(cls)

    def __setstate__(self, _: object) -> None:
        pass


Spline = Axis = Fits = Retired


class StoredEquations:
    """The `cluster_frequency` of `Equations` was first absent, and then called ``copies``."""

    @property
    def copies(self: Any) -> Any:
        return self.cluster_frequency

    def __setstate__(self, state: dict[str, Any]) -> None:
        frequency = state.pop("copies", np.ones((len(state["starts"]), 1)))
        vars(self).update({"cluster_frequency": frequency} | state)
