"""Show the package's own code in a chapter, so that the book holds no second copy of it."""

import inspect
from collections.abc import Callable
from typing import Any


def source(*functions: Callable[..., Any]) -> None:
    """Display the source of some functions.

    Parameters
    ----------
    *functions : functions
        Such as those of `csps.paper`.
    """
    from IPython.display import publish_display_data

    code = "\n\n".join(inspect.getsource(function) for function in functions)
    publish_display_data({"text/markdown": f"```python\n{code}```"})
