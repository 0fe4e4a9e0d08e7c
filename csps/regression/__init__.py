"""The three steps joined (§3.3): from a sample and a formula to a table of effects.

`regress`, in ``fitting.py``, takes a sample through these files in order:

=================  =========================================================================
``specification``  checks what is asked, with ``formulas`` and ``design`` for the covariates
``model``          computes the pseudo-values, and solves Eq. 7
``variance``       gives Eq. 8, CR3, a survey's variance, or that of ``bootstrap``
``results``        holds the `Fit`, with ``contrasts`` and ``prediction`` for its methods
``fragility``      warns if the result should not be trusted
=================  =========================================================================

``given`` takes pseudo-values that were computed elsewhere. ``comparison`` sets out several fits.

``formulas``, ``covariates``, ``evaluation``, ``arithmetic`` and ``hypotheses`` only turn the user's
text into numbers. They hold no statistics, and a reader of the method can skip them.
"""
