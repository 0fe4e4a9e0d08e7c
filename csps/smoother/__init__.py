"""The one smoother behind ``method="spline"``, `csps.gam` and every curve's confidence interval.

It is ours, and not the paper's. For each state after the first it models the *cumulative
probability* F of being in that state or beyond it, as link F = α(t) + ζ′Z, where α is a penalised
spline. Read the files in this order:

===============  ==============================================================================
``basis``        The spline's knots and columns
``matrix``       Those columns joined to the covariates
``cells``        The data added up, by time, covariates and cluster
``penalised``    The fit at a given penalty, under one of the ``links``
``scores``       How a fit's score varies between clusters
``model``        The priors and the design effect
``averaging``    The average of the fits under every penalty
``freedom``      Degrees of freedom
``delta``        The variance of anything computed from the coefficients
``intervals``    Confidence intervals and bands
``curves``       From the fits to probabilities, median times and mean times
``population``   The curves of a population, from those of its units
``levels``       Differences between groups, or between levels of an exposure
``check``        Whether the fit follows what was observed
``methods``      All of this in words, for a manuscript
===============  ==============================================================================
"""
