"""Keeping a solution out of sight in JupyterLab, which unfolds the output of any cell it runs."""

# The rule holds only while the cell's code is folded, and spares a traceback, which has red text.
# A folded output shows the first line of this marker.
MARKER = """The result:
<style class="csps-fold">
.jp-Cell:has(.jp-InputPlaceholder):has(.csps-fold) .jp-OutputArea-child:not(:has(.ansi-red-fg)),
.jp-OutputArea-child:has(.csps-fold) { display: none; }
</style>"""


def fold() -> None:
    """Hide this cell's output in JupyterLab for as long as its code is folded.

    A folded cell shows its first line, so the call belongs there.
    """
    from IPython.core.interactiveshell import InteractiveShell
    from IPython.display import publish_display_data

    if InteractiveShell.initialized():
        publish_display_data({"text/html": MARKER})
