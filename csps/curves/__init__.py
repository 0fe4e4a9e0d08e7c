"""Step 1 (§2.2): from inspections to the probability of each state over time.

``estimator.py`` holds Eqs. 1–5, ``bandwidth.py`` their kernel, and ``methods.py`` the conventions
that they leave open. ``occupation`` is what users call, and ``fragility`` warns of curves that
leave the data. ``questions`` and ``by_level`` get confidence intervals from `csps.smoother`, and
``paragraph`` describes a kernel's curves for a manuscript.
"""
