"""Step 3 (§3.3), on arrays alone: weighted estimating equations, and their sandwich variance.

``equations.py`` holds Eqs. 7–8, and ``solvers`` finds their root. ``links`` and ``correlation`` are
their two ingredients, and ``identifiability`` refuses effects that the data cannot give.
"""
