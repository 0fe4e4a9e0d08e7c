"""The three steps joined (§3.3): from a sample and a formula to a table of effects.

``model.py`` holds `regress`. Before it, ``formulas``, ``design`` and ``specification`` check what
is asked. After it come ``variance``, ``bootstrap``, ``results`` and ``fragility``.
"""
