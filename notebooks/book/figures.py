"""Whether a cell draws what it drew when its outputs were stored. See `csps.book.drawn`."""

import numpy as np
from nbformat import NotebookNode

# As a share of a series' largest value: far below a pixel, and far above a processor's rounding.
TOLERANCE = 1e-5
NOISE = 1e-8  # for a series that is zero but for rounding


def agree(name: str, stored: str, drawn: str) -> bool:
    if stored == drawn or name.endswith("words"):
        return stored == drawn
    (count, _, old), (new_count, _, new) = stored.partition(":"), drawn.partition(":")
    old, new = np.array(old.split(), float), np.array(new.split(), float)
    return count == new_count and np.allclose(new, old, 0, TOLERANCE * abs(old).max() + NOISE)


def records(outputs: list[NotebookNode]) -> dict[str, str]:
    return {
        f"{output['data']['text/plain']}: {name}": series
        for output in outputs
        for name, series in output.get("metadata", {}).get("drawn", {}).items()
    }


def differences(stored: list[NotebookNode], drawn: list[NotebookNode]) -> list[str]:
    """A report on each series that differs between two lists of outputs."""
    old, new = records(stored), records(drawn)
    return [
        f"{name}\n  stored: {old.get(name, 'nothing')}\n  drawn:  {new.get(name, 'nothing')}"
        for name in old | new
        if not (name in old and name in new and agree(name, old[name], new[name]))
    ]
