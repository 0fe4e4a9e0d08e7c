"""`csps.gam`: the smoother with covariates, for adjusted effects. It is ours, and not the paper's.

``fitting`` is what users call. ``model`` hands a formula to `csps.smoother`, and ``checks`` looks
over its terms. ``results`` gives odds ratios, tests and predictions, and ``standardised`` gives
adjusted curves.
"""
