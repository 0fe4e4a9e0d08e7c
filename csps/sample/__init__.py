"""Step 0 (§2.1): the data, checked. Units are inspected once, in clusters, and found in a state.

``current_status.py`` holds the sample and its weights, and ``states.py`` the tree of states.
``columns``, ``survey``, ``visits`` and ``times`` check the table's columns, its design, repeated
visits, and the times asked about.
"""
