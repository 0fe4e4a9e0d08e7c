"""What keeps old programs and pickles working. Nothing here needs reading.

``paths`` holds the table of old module paths, and ``pickles`` stands in for classes that are gone.
``formulas`` evaluates a stored fit's formula by the arithmetic with which it was fitted.
``retired`` holds the two calls that `csps.gam` replaced. Their code, in ``direct*`` and
``adjustment``, is frozen; the simulations call it there, without the warning, as a rival.
"""
