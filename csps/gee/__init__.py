"""Step 3 (§3.3), on arrays alone: weighted estimating equations, and their sandwich variance.

``solution.py`` holds Eqs. 7–8, ``design`` their X and w, and ``links`` and ``correlation`` their
two other ingredients. ``solvers`` finds their root, and ``equations`` joins these for the caller.
``identifiability`` refuses effects that the data cannot give.
"""
