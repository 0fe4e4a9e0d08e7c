"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # NumPy's stubs mistype too much (weighted bincount) to say floating.
Integers = NDArray[np.integer[Any]]
Seed = int | np.random.SeedSequence | np.random.Generator | None
