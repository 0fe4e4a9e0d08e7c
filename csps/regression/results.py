"""A fitted regression: its table, intervals, tests and predictions."""

import html
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from csps import plots
from csps.arrays import Floats, Seed
from csps.errors import DataError, check_alpha, check_memory, check_option, warn
from csps.gee.equations import Solution
from csps.gee.links import inverse
from csps.jackknife.leave_one_out import Given
from csps.regression.comparison import Comparison, digits
from csps.regression.contrasts import WaldTest, wald
from csps.regression.design import Design
from csps.regression.prediction import mixture
from csps.regression.specification import Regression
from csps.regression.variance import covariance_root
from csps.sample import columns

RATIOS = {"logit": "odds ratio", "log": "risk ratio", "cloglog": "hazard ratio"}
CLUSTERS_PER_HYPOTHESIS = 25  # With fewer, χ² rejects a true null in more than 6.5% of samples.


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `regress` or `csps.extensions.direct_regression`. Its names follow statsmodels.

    Attributes
    ----------
    params : Series
        The intercepts, named ``"time 2.5"`` and so on, then the formula's terms.
    target : str
        What was regressed.
    weights, correlation, link, variance, method : str
    bandwidth : float
    working_alpha : float
        The working correlation's parameter.
    nobs, n_clusters : int
        The units and clusters in the regression.
    df_resid : float
        The degrees of freedom of tests and intervals; infinite for normal ones.
    working_variance : str
        ``"constant"``, ``"binomial"`` or ``"Poisson"``.
    """

    params: pd.Series
    target: str
    weights: str
    correlation: str
    link: str
    variance: str
    method: str
    bandwidth: float
    working_alpha: float
    nobs: int
    n_clusters: int
    df_resid: float
    design: Design
    root: Floats  # The covariance is root.T @ root, which no rounding can make negative.
    ratio: str | None = None  # What an exponentiated effect is, if anything.
    working_variance: str = "constant"
    group: Hashable | None = None
    time_column: Hashable | None = None
    inspected: tuple[float, float] | None = None  # the first and last inspection times

    @classmethod
    def of(
        cls, model: Regression, solution: Solution, variance: str, resamples: int, rng: Seed
    ) -> Self:
        """Gather a solution's results, with their variance."""
        root, df = covariance_root(model, solution, variance, resamples, rng)
        ratio = RATIOS.get(model.link) if model.design.intercepts and model.design.kept else None
        if (chosen := model.chosen) is None:
            ratio = {"odds ratio": ratio, "risk ratio": "ratio"}.get(str(ratio))
        elif ratio == "hazard ratio" and (chosen @ model.sample.graph.passed)[chosen == 0].any():
            ratio = None  # Units leave these states again.
        route = "given" if isinstance(model.target, Given) else "direct"
        return cls(
            params=pd.Series(solution.coefficients, pd.Index(model.design.names, name="term")),
            target=model.target.name,
            weights=model.weights,
            correlation=model.correlation if isinstance(model.correlation, str) else "fixed",
            link=model.link,
            variance=variance,
            method=model.estimator.method.name if model.estimator else route,
            bandwidth=model.estimator.bandwidth if model.estimator else np.nan,
            working_alpha=solution.alpha,
            nobs=model.analysed.n_units,
            n_clusters=model.analysed.n_clusters,
            df_resid=df,
            design=model.design,
            root=root,
            ratio=ratio,
            working_variance=solution.working_variance,
            group=model.group,
            time_column=model.sample.time_column,
            inspected=(model.analysed.times.min(), model.analysed.times.max()),
        )

    @property
    def times(self) -> Floats:
        """The time points of the pseudo-values, or the knots of a direct regression."""
        return self.design.times

    @property
    def bse(self) -> pd.Series:
        """Standard errors."""
        return pd.Series(np.hypot.reduce(self.root, axis=0), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values."""
        return pd.Series(2 * stdtr(self.df_resid, -self.tvalues.abs()), self.params.index)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of the estimates."""
        return pd.DataFrame(self.root.T @ self.root, self.params.index, self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits at level 1 − `alpha`, in columns ``lower`` and ``upper``."""
        margin = self._critical(alpha) * self.bse
        return pd.DataFrame({"lower": self.params - margin, "upper": self.params + margin})

    def summary(
        self, alpha: float = 0.05, intercepts: bool = True, ratios: bool = False
    ) -> pd.DataFrame:
        """For each term, the estimate, its standard error, confidence limits and p-value.

        With ``ratios=True`` the covariates' effects and limits are exponentiated: odds ratios for
        the logit link, risk ratios for log, hazard ratios for cloglog.
        """
        table = pd.DataFrame({"estimate": self.params, "se": self.bse})
        table = table.join(self.conf_int(alpha)).assign(p_value=self.pvalues)
        if ratios:
            if not self.ratio:
                raise DataError(
                    "Ratios need a covariate, intercepts, and link='logit' or 'log'; or 'cloglog' "
                    "with states that are never left, such as ['Moderate', 'Severe']."
                )
            table = table[["estimate", "lower", "upper"]].loc[self.design.effects].apply(np.exp)
            return table.rename(columns={"estimate": self.ratio}).join(
                self.pvalues.rename("p_value")
            )
        return table if intercepts else table.loc[self.design.effects]

    def predict(
        self, new: Any, alpha: float = 0.05, times: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The fitted target for a table of covariates, or for one row.

        Every row is predicted at each of `times`, by default the fit's own. If `times` names a
        column of `new`, each row is predicted at its own time. A direct regression takes any times,
        and a fit of pseudo-values only its time points.

        The index is (row, time) and the columns are ``estimate``, ``se``, ``lower`` and
        ``upper``. Limits are set on the scale of the link. The identity link can predict
        probabilities outside [0, 1], and its constant effect seldom holds at every time: predict
        with ``link="logit"``, and see `csps.extensions.standardise`.
        """
        new = self.design.table_of(new)
        if times is None and self.time_column is not None and self.time_column in new:
            warn(
                f"Each row is predicted at all the fit's times, whatever its {self.time_column!r}. "
                f"Give times={self.time_column!r} for its own, or times=fit.times for these."
            )
        own = isinstance(times, str)
        times = columns.numbers(columns.column(new, str(times))) if own else times
        at, mix = mixture(self.times, times, self.method == "direct", self.inspected)
        check_memory(
            "Predict fewer.",
            rows=len(new),
            times=len(at[:1] if own else at),
            terms=len(self.params),
        )
        rows = (mix[:, None] if own else mix) @ self.design.rows_for(new)
        rows = rows.reshape(-1, len(self.params))
        eta, se = rows @ self.params.to_numpy(), np.linalg.norm(rows @ self.root.T, axis=1)
        link, margin = inverse(self.link), self._critical(alpha) * se
        mean, slope, _ = link(eta)
        lower, upper = np.sort([link(eta - margin)[0], link(eta + margin)[0]], axis=0)
        limits = {"lower": lower, "upper": upper}
        labelled: Any = pd.MultiIndex.from_arrays if own else pd.MultiIndex.from_product
        index = labelled([list(new.index), list(at)], names=["row", "time"])
        return pd.DataFrame({"estimate": mean, "se": np.abs(slope) * se, **limits}, index)

    def wald_test(self, hypothesis: str | Sequence[str] | Floats) -> WaldTest:
        """Test linear hypotheses jointly.

        Give a term such as ``"C(smoking)"`` (all its coefficients are zero), equations such as
        ``"x = 0.1, y = z"`` (odd names in backticks), a list of either, or a matrix R for Rβ = 0.
        Several hypotheses get Korn and Graubard's adjusted F; or χ², if single ones get normal
        tests and the clusters are many.
        """
        contrast, value = self._constraints(hypothesis)
        df, count = self.df_resid, len(contrast)
        if count > 1 and self.n_clusters < CLUSTERS_PER_HYPOTHESIS * count:
            df = min(df, self.n_clusters - 1)
        return wald(contrast @ self.params.to_numpy() - value, contrast @ self.root.T, df)

    def plot(
        self, ax: "plots.Axes | None" = None, alpha: float = 0.05, ratios: bool = False
    ) -> "plots.Axes":
        """Draw the covariates' effects, or their `ratios`, with confidence intervals."""
        return Comparison({"": self}).plot(ax, alpha, ratios)

    def __repr__(self) -> str:
        return "\n".join([*self._heading, self.summary().to_string(float_format=digits)])

    def _repr_html_(self) -> str:
        heading = "<br>".join(map(html.escape, self._heading))
        return f"<p>{heading}</p>{self.summary().to_html(float_format=digits)}"

    @property
    def _heading(self) -> list[str]:
        model = {"none": "GEE", "cluster": "CWGEE", "group": "DWGEE"}[self.weights]
        estimated = self.correlation not in ("independence", "fixed")
        alpha = f" (alpha = {self.working_alpha:.2f})" if estimated else ""
        df = f" (design-based, {self.df_resid:g} df)" if self.variance == "survey" else ""
        how = f"correlation {self.correlation}{alpha}, variance {self.variance}{df}, "
        ours = f"method {self.method}, bandwidth {self.bandwidth:.3g}"
        how += "pseudo-values given" if self.method == "given" else ours
        if self.method == "direct":
            how = f"variance {self.variance}{df}, direct regression with {len(self.times)} knots"
            how += ", Poisson working variance" * (self.working_variance == "Poisson")
        return [
            f"{model} for {self.target}: {self.nobs:,} units in {self.n_clusters:,} clusters",
            f"link {self.link}, {how}",
        ]

    def _critical(self, alpha: float) -> float:
        check_alpha(alpha)
        return float(stdtrit(self.df_resid, 1 - alpha / 2))

    def _constraints(self, hypothesis: str | Sequence[str] | Floats) -> tuple[Floats, Floats]:
        names = list(self.params.index)
        parts = [hypothesis] if isinstance(hypothesis, str) else list(hypothesis)
        if not parts or not all(isinstance(part, str) for part in parts):
            matrix = np.atleast_2d(np.asarray(parts, dtype=float))
            if matrix.shape[1:] != (len(names),):
                raise DataError(f"The matrix needs {len(names)} columns, one per coefficient.")
            return matrix, np.zeros(len(matrix))
        terms = {name: [name] for name in names} | self.design.terms
        rows: list[Floats] = []
        for part in map(str, parts):
            if part in terms:
                rows += [np.eye(len(names) + 1)[names.index(name)] for name in terms[part]]
                continue
            try:
                parsed = LinearConstraints.from_spec(part, names)
            except (FormulaicError, KeyError, RuntimeError, ValueError) as error:
                unknown = error.args[0] if isinstance(error, KeyError) else part
                check_option("hypothesis", unknown, terms)
                raise
            rows += list(np.column_stack([parsed.constraint_matrix, parsed.constraint_values]))
        return np.array(rows)[:, :-1], np.array(rows)[:, -1]
