"""The three steps joined (§3.3): from a sample and a formula to a table of effects.

``model.py`` puts pseudo-values into Eq. 7, and ``fitting.py`` is `regress` around it. Before the
fit, ``formulas``, ``design`` and ``specification`` check what is asked. After it come ``variance``,
``bootstrap``, ``results``, ``contrasts``, ``prediction`` and ``fragility``. ``given`` takes
pseudo-values that were computed elsewhere.
"""
