"""What if disease prompts the inspection? No data can tell, so we ask how much it would matter."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.adjusted.results import GamFit
from csps.config import settings
from csps.errors import DataError, check_option, warn
from csps.regression.results import Fit
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

SMALL_CLUSTER = 20  # A rule of thumb: fewer units say little of how many went unseen.


def prompted(
    sample: CurrentStatus, gamma: float, diseased: States | None = None, among: Hashable = None
) -> CurrentStatus:
    """The sample corrected for diseased units being `gamma` times as likely to be seen.

    Each of them then counts as 1/γ of a unit, in its cluster's size too. Under cluster weights
    this corrects for which of a cluster's units are seen, and not for which clusters are.

    Parameters
    ----------
    sample : CurrentStatus
        With one visit for each unit.
    gamma : float
        Positive; one changes nothing.
    diseased : label or list of labels, optional
        By default all states but the first.
    among : column name, optional
        A column of 0 and 1. Then γ applies only where it is 1.

    Returns
    -------
    CurrentStatus

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> sites = csps.CurrentStatus(frame, "age", "stage", graph)  # without their clusters
    >>> corrected = csps.extensions.prompted(sites, gamma=2)
    >>> sorted(set(corrected.weights().tolist()))
    [0.5, 1.0]
    """
    check_sample(sample)
    if np.ndim(gamma) or not 0 < gamma < np.inf or sample.units is not None:
        raise DataError("This needs a positive gamma, and a sample with one visit for each unit.")

    if diseased is None:
        favoured = sample.states != sample.graph.root
    else:
        favoured = sample.graph.indicator(diseased)[sample.states] == 1

    if among is not None:
        values = sample.column(among)
        flag = columns.numbers(values)
        columns.refuse(
            values, ~np.isin(flag, (0, 1)), "is not 0 or 1", cure="Make a column that is."
        )
        favoured &= flag == 1

    if sample.n_clusters < len(sample) and np.median(sample.cluster_sizes) < SMALL_CLUSTER:
        warn(
            "Most clusters are too small to tell how many of their units went unseen, so under "
            "cluster weights this corrects only part of the bias. Compare with weights='none'."
        )
    return sample._with(stands_for=np.where(favoured, 1 / gamma, 1.0))


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `inspection_sensitivity`.

    Attributes
    ----------
    term : str or tuple
    table : DataFrame
        The term's row of the fit's summary, for each γ.
    """

    term: str | tuple[Hashable, str]
    table: pd.DataFrame

    @property
    def tipping_point(self) -> float:
        """The γ nearest to one at which a 95% limit crosses zero; NaN if none of those tried."""
        log_gamma = np.log(self.table.index.to_numpy(float))

        crossings = []
        for name in ("lower", "upper"):
            limit = self.table[name].to_numpy()
            before = np.flatnonzero(limit[:-1] * limit[1:] <= 0)
            slope = np.diff(limit)[before] / np.diff(log_gamma)[before]
            crossings += list(log_gamma[before] - limit[before] / slope)

        nearest = min(crossings, key=abs, default=np.nan)
        return float(np.exp(nearest))

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draw the effect and its 95% interval against γ.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        ax = plots.axes(ax)
        table = self.table
        ax.fill_between(table.index, table["lower"], table["upper"], color="0.87")
        ax.plot(table["estimate"], "k.-")
        ax.axhline(0, color="0.5", linewidth=0.8)

        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="γ", ylabel=plots.literal(f"Effect of {self.term}, 95% interval"))
        return ax

    def __repr__(self) -> str:
        gamma = self.tipping_point
        point = "none of these" if np.isnan(gamma) else f"gamma = {gamma:.3g}"
        return f"{self.table.round(4)}\nTipping point: {point}"


def inspection_sensitivity(
    sample: CurrentStatus,
    analysis: Callable[[CurrentStatus], Fit | GamFit],
    term: str | tuple[Hashable, str],
    gammas: ArrayLike = (1 / 4, 1 / 2, 2 / 3, 1, 3 / 2, 2, 4),
    diseased: States | None = None,
    among: Hashable = None,
) -> Sensitivity:
    """Repeat an analysis on `prompted` samples, to see how far selection could move an effect.

    A γ common to all units leaves an odds ratio nearly alone, as in a case–control study. What can
    make or erase a finding is a γ that differs between the groups compared: see `among`.

    Parameters
    ----------
    sample : CurrentStatus
    analysis : function
        From a sample to a fit.
    term : str or tuple
        The coefficient to follow. For a `csps.gam`, give (state, term).
    gammas : list of numbers
        The values of γ to try. One is always among them.
    diseased, among
        As in `prompted`.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import csps
    >>> frame = csps.read_table(csps.datasets.bundled("dental_study.csv"))
    >>> graph = csps.StateGraph.chain(["Healthy", "Moderate", "Severe"])
    >>> def analysis(sample):
    ...     return csps.regress(sample, "smoker", "Healthy")
    >>> sites = csps.CurrentStatus(frame, "age", "stage", graph)  # without their clusters
    >>> found = csps.extensions.inspection_sensitivity(sites, analysis, "smoker[T.yes]", [0.5, 2])
    >>> found.table["estimate"].round(2)
    gamma
    0.5   -0.18
    1.0   -0.19
    2.0   -0.18
    Name: estimate, dtype: float64
    """
    if not callable(analysis):
        raise DataError("Give a function, such as lambda sample: csps.gam(sample, formula).")
    terms = list(analysis(sample).params.index)
    if term not in terms:
        check_option("term", term, terms)

    rows = {}
    with settings(checks=False):  # The analysis above has said what is fragile.
        for gamma in np.union1d(np.asarray(gammas, float), [1]):
            corrected = prompted(sample, gamma, diseased=diseased, among=among)
            rows[gamma] = analysis(corrected).summary().iloc[terms.index(term)]

    return Sensitivity(term, pd.DataFrame(rows).T.rename_axis("gamma"))
