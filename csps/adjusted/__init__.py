"""`csps.gam`: the smoother with covariates, for adjusted effects. It is ours, and not the paper's.

================  =============================================================================
``fitting``       What users call
``model``         A formula on a sample, handed to `csps.smoother`
``whitening``     Covariates on a scale that no rewriting of the formula changes
``checks``        Terms that the data cannot give, or that the prior or a few rows decide
``observed``      Observed proportions beside fitted ones, in groups of time and of a covariate
``misfit``        The check of fit by covariate, which names a term to add
``effects``       Estimates, variances and tests of any contrast of the effects
``predicting``    Probabilities at chosen covariates
``standardised``  Adjusted curves
``methods``       What was fitted, in words
``results``       `GamFit`, which offers all of these
================  =============================================================================
"""
