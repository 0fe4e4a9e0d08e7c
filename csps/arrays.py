"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # Not floating: NumPy's stubs call a weighted bincount an integer.
Integers = NDArray[np.integer[Any]]
Seed = int | np.random.SeedSequence | np.random.Generator | None
