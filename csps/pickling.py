"""A pickled result of the smoother holds its sample and no fit, and is refitted when it is used."""

from dataclasses import fields
from typing import Any


class Refitted:
    """For a dataclass whose cached properties stay out of its pickles."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        names = {field.name for field in fields(self)}  # Earlier releases stored their fits too.
        vars(self).update({name: value for name, value in state.items() if name in names})
