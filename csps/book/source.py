"""Show the package's own code in a chapter, so that the book holds no second copy of it."""

import inspect
import re
from collections.abc import Callable
from typing import Any

AFTER_THE_SUMMARY = re.compile(r'\n\n    Parameters\n.*?\n    (?=""")', re.DOTALL)


def source(*functions: Callable[..., Any]) -> None:
    """Display the source of some functions, with each docstring cut to its summary.

    Parameters
    ----------
    *functions : functions
    """
    from IPython.display import publish_display_data

    listings = [AFTER_THE_SUMMARY.sub("", inspect.getsource(f), count=1) for f in functions]
    code = "\n\n".join(listings)
    publish_display_data({"text/markdown": f"```python\n{code}```"})
