"""Step 2 (§3.1–3.2): leave each unit out of the curves, to get its pseudo-values.

``leave_one_out.py`` holds the definition. ``deletions``, ``onepass`` and ``compiling`` only make it
fast, and are tested against it. ``supplied`` checks what a user's own code hands in.
"""
