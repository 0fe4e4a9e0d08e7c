"""What if disease prompts the inspection? No data can tell, so we ask how much it would matter."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from csps import plots
from csps.config import settings
from csps.errors import DataError, check_option, warn
from csps.regression.results import Fit
from csps.sample import columns
from csps.sample.current_status import CurrentStatus, check_sample
from csps.sample.states import States

SMALL_CLUSTER = 20


def prompted(
    sample: CurrentStatus, gamma: float, diseased: States | None = None, among: Hashable = None
) -> CurrentStatus:
    """The sample corrected for diseased units being `gamma` times as likely to be seen.

    Each of them then counts as 1/γ of a unit, in its cluster's size too. `diseased` are by default
    all states but the first. With `among`, a column of 0 and 1, γ applies only where that is 1.
    Under cluster weights this corrects for which of a cluster's units are seen, not which clusters.
    """
    check_sample(sample)
    if np.ndim(gamma) or not 0 < gamma < np.inf or sample.units is not None:
        raise DataError("This needs a positive gamma, and a sample with one visit for each unit.")
    graph = sample.graph
    ill = (
        np.arange(len(graph.states)) != graph.root
        if diseased is None
        else graph.indicator(diseased)
    )
    favoured = 1.0 * ill[sample.states]
    if among is not None:
        flag = columns.numbers(values := sample.column(among))
        columns.refuse(values, ~np.isin(flag, (0, 1)), "is not 0 or 1", "Make a column that is.")
        favoured *= flag
    if sample.n_clusters < len(sample) and np.median(sample.cluster_sizes) < SMALL_CLUSTER:
        warn(
            "Most clusters are too small to tell how many of their units went unseen, so under "
            "cluster weights this corrects only part of the bias. Compare with weights='none'."
        )
    return sample._with(stands_for=gamma**-favoured)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The result of `inspection_sensitivity`: `table` holds a term's summary for each γ."""

    term: str
    table: pd.DataFrame

    @property
    def tipping_point(self) -> float:
        """The γ nearest to one at which a 95% limit crosses zero; NaN if none of those tried."""
        x, crossings = np.log(self.table.index.to_numpy(float)), []
        for y in self.table[["lower", "upper"]].to_numpy().T:
            k = np.flatnonzero(y[:-1] * y[1:] <= 0)
            crossings += list(x[k] - y[k] * (x[k + 1] - x[k]) / (y[k + 1] - y[k]))
        return float(np.exp(min(crossings, key=abs, default=np.nan)))

    def plot(self, ax: "plots.Axes | None" = None) -> "plots.Axes":
        """Draw the effect and its 95% interval against γ."""
        ax, table = plots.axes(ax), self.table
        ax.fill_between(table.index, table["lower"], table["upper"], color="0.87")
        ax.plot(table["estimate"], "k.-")
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="γ", ylabel=plots.literal(f"Effect of {self.term}, 95% interval"))
        return ax

    def __repr__(self) -> str:
        point = (
            "none of these" if np.isnan(self.tipping_point) else f"gamma = {self.tipping_point:.3g}"
        )
        return f"{self.table.round(4)}\nTipping point: {point}"


def inspection_sensitivity(
    sample: CurrentStatus,
    analysis: Callable[[CurrentStatus], Fit],
    term: str,
    gammas: ArrayLike = (1 / 4, 1 / 2, 2 / 3, 1, 3 / 2, 2, 4),
    diseased: States | None = None,
    among: Hashable = None,
) -> Sensitivity:
    """Repeat an `analysis`, a function from a sample to a fit, on `prompted` samples.

    A γ common to all units leaves an odds ratio nearly alone, as in a case–control study. What can
    make or erase a finding is a γ that differs between the groups compared: see `among`.
    """
    if not callable(analysis):
        raise DataError("Give a function, such as lambda s: direct_regression(s, formula, state).")
    check_option("term", term, list(analysis(sample).params.index))
    with settings(checks=False):  # The line above has said what is fragile.
        rows = {
            gamma: analysis(prompted(sample, gamma, diseased, among)).summary().loc[term]
            for gamma in np.union1d(np.asarray(gammas, float), [1])
        }
    return Sensitivity(term, pd.DataFrame(rows).T.rename_axis("gamma"))
