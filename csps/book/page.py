"""Output that can be taken off a notebook's page again, when it no longer holds."""

import io
import sys
import uuid
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from csps.book.output import SAVED_DPI, caption_output, picture_output

WITHDRAWN = "Out of date. Run the notebook from the settings down."


def shell() -> Any:
    """The IPython that runs the notebook, or None in a script."""
    ipython = sys.modules.get("IPython")
    return ipython.get_ipython() if ipython else None


class Outputs:
    """What one step has put on the page. A script prints the text, and shows no figure."""

    def __init__(self) -> None:
        self._ids: list[str] = []

    def show(self, thing: object) -> None:
        """Show a text, or anything else as a cell's last line would."""
        if not shell():
            print(thing)
        elif isinstance(thing, str):
            self._publish({"text/plain": thing})
        else:
            self._publish(*shell().display_formatter.format(thing))

    def warning(self, text: str) -> None:
        """Show a warning, on JupyterLab's red."""
        if shell():
            self._publish({"application/vnd.jupyter.stderr": text, "text/plain": text})
        else:
            print(text, file=sys.stderr)

    def figure(self, drawn: Figure, name: str, *, number: str, caption: str, alt: str) -> None:
        """Show a figure as `csps.book.figure` does, but write no file."""
        plt.close(drawn)
        if not shell():
            return

        png = io.BytesIO()
        drawn.savefig(png, dpi=SAVED_DPI, format="png")
        self._publish(*picture_output(drawn, png, name, alt=alt))
        self._publish(*caption_output(caption, number=number, alt=alt))

    def withdraw(self) -> None:
        """Put a notice in the place of all that was shown."""
        for shown in self._ids:
            notice = {"text/plain": WITHDRAWN}
            shell().display_pub.publish(notice, transient={"display_id": shown}, update=True)

    def _publish(self, data: Any, metadata: Any = None) -> None:
        self._ids.append(uuid.uuid4().hex)
        shell().display_pub.publish(data, metadata, transient={"display_id": self._ids[-1]})
