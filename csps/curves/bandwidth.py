"""The Gaussian kernel of Eqs. 1–2, and two rules for its bandwidth."""

import math
from numbers import Real

import numpy as np
from numpy.polynomial.hermite_e import HermiteE
from numpy.typing import ArrayLike

from csps.arrays import Floats, nearest_point, quantile
from csps.errors import DataError, warn

Bandwidth = float | str | None

# The normal distribution, in SDs.
NORMAL_IQR = 1.349
NORMAL_95TH_PERCENTILE = 1.645
NORMAL_REFERENCE = 1.06  # (4/3)^(1/5): its best bandwidth is this times n^(−1/5).

# The plug-in rule bins the values, as Wand and Jones (1994) advise. The sizes are ours.
BINS_PER_SCALE = 100
PILOT_REACH = 12  # No pilot kernel reaches further, in units of the scale.

# bandwidth="auto" is our own rule, and these are our choices. Appendix D has its formula.
BANDWIDTHS_TO_A_POINT = 1.5  # At this distance the kernel has a third of its full height.
WARN_ABOVE = 1.5  # times the bandwidth that the default time points would get
GIVE_WAY_ABOVE = 3
DEFAULT_POINTS = 10  # The paper's number of time points.

LEAST_EXPONENT = -200.0  # Smaller kernel weights add nothing, and subnormal numbers are slow.
LEAST_BANDWIDTH = 1e-12  # As a fraction of the range. Anything less is lost in rounding.


def gaussian_kernel(at: Floats, values: Floats, bandwidth: float) -> Floats:
    """The kernel weights (at, sorted values) of Eqs. 1–2, each row scaled to a maximum of one.

    Only ratios within a row are ever used, and the scaling keeps them defined far from the
    data, where the kernel itself underflows to zero.
    """
    at, values, nearest = kernel_coordinates(at, values, bandwidth)
    exponent = nearest[:, None] - (values - at[:, None]) ** 2
    np.maximum(exponent, LEAST_EXPONENT, out=exponent)
    return np.exp(exponent, out=exponent)


def kernel_coordinates(at: Floats, values: Floats, bandwidth: float) -> tuple[Floats, ...]:
    """Change to the unit of time that makes the kernel exp(−x²).

    The third result is the squared distance from each point to the nearest value.
    """
    unit = bandwidth * math.sqrt(2)
    at = at / unit
    values = values / unit

    right = np.searchsorted(values, at).clip(max=len(values) - 1)
    to_right = (values[right] - at) ** 2
    to_left = (values[right - 1] - at) ** 2
    return at, values, np.minimum(to_right, to_left)


def plug_in_bandwidth(values: ArrayLike, counts: Floats | None = None) -> float:
    """The two-stage direct plug-in bandwidth of Wand and Jones (1994) for a Gaussian kernel.

    Parameters
    ----------
    values : array
        Usually the inspection times.
    counts : array, optional
        How often each value occurs.

    Returns
    -------
    float
        The kernel's standard deviation, in the unit of the values.

    Notes
    -----
    The scale is min(SD, IQR / 1.349), as in R's ``KernSmooth::dpik``. That function leaves the
    largest values out of its bins and we keep them, so the two can differ by a few percent.

    Examples
    --------
    For 1,000 standard normal values, the best bandwidth is 1.06 × 1000^(−1/5), or 0.27.

    >>> import csps
    >>> import numpy as np
    >>> values = np.random.default_rng(1).normal(size=1000)
    >>> round(csps.plug_in_bandwidth(values), 2)
    0.25
    """
    x = np.asarray(values, dtype=float).ravel()
    if counts is not None:
        counts = np.asarray(counts)[np.argsort(x)]
    x = np.sort(x)
    if len(x) < 2 or not np.isfinite(x).all() or x[0] == x[-1]:
        raise DataError("A bandwidth needs finite values that are not all equal. Check the data.")

    n, scale = _size_and_sd(x, counts, ddof=1)
    lower, upper = quantile(x, [0.25, 0.75], counts)
    if upper > lower:
        scale = min(scale, (upper - lower) / NORMAL_IQR)
    else:
        warn(
            f"The interquartile range is zero (most values equal {lower:g}), so the bandwidth is "
            "scaled by the standard deviation alone. Look at the curves, or set bandwidth=."
        )
    distance, pairs = _pair_distances(x / scale, 1.0 if counts is None else counts)

    def psi(order: int, pilot: float) -> float:
        """Estimate the integral of the density times its derivative of this (even) order."""
        z = distance / pilot
        normal_density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        derivative = HermiteE.basis(order)(z) * normal_density
        return float(pairs @ derivative) / (n * n * pilot ** (order + 1))

    # Each stage's best pilot bandwidth depends on the next derivative; the 8th is the normal's.
    pilot_6 = (2 * math.sqrt(2) ** 9 / (7 * n)) ** (1 / 9)
    psi_6 = psi(6, pilot_6)

    pilot_4 = (-3 * math.sqrt(2 / math.pi) / (psi_6 * n)) ** (1 / 7)
    psi_4 = psi(4, pilot_4)

    return float(scale * (2 * math.sqrt(math.pi) * psi_4 * n) ** (-1 / 5))


def _size_and_sd(x: Floats, counts: Floats | None, ddof: int) -> tuple[float, float]:
    if counts is None:
        return len(x), float(x.std(ddof=ddof))

    n = counts.sum()
    mean = counts @ x / n
    variance = counts @ (x - mean) ** 2 / (n - ddof)
    return n, math.sqrt(variance)


def _pair_distances(x: Floats, counts: Floats | float) -> tuple[Floats, Floats]:
    """Distances between sorted, scaled values, and how many pairs lie at each after binning."""
    # 1. Close the gaps that no pilot kernel spans, so that an outlier costs few bins.
    gaps = np.minimum(np.diff(x, prepend=x[0]), PILOT_REACH)
    position = np.cumsum(gaps) * BINS_PER_SCALE

    # 2. Linear binning, with empty bins up to a power of two, so that no pair wraps around.
    left = position.astype(int)
    n_lags = PILOT_REACH * BINS_PER_SCALE
    n_bins = 2 ** int(left[-1] + n_lags + 2).bit_length()
    binned = np.bincount(left, counts * (1 + left - position), n_bins)
    binned += np.bincount(left + 1, counts * (position - left), n_bins)

    # 3. The pairs at each lag are the bins' autocorrelation.
    spectrum = np.abs(np.fft.rfft(binned)) ** 2
    pairs = np.fft.irfft(spectrum)[:n_lags]
    pairs[1:] *= 2  # in either order
    return np.arange(n_lags) / BINS_PER_SCALE, pairs


def reference_bandwidth(inspections: Floats, counts: Floats | None = None) -> float:
    """The normal reference rule of Wand and Jones (1994), which ties cannot shrink.

    It is 1.06 σ n^(−1/5). σ is the SD, or the scale on the median's more crowded side if that is
    less, as it is for skewed times and with outliers.
    """
    n, sd = _size_and_sd(inspections, counts, ddof=0)
    percentiles = quantile(inspections, [0.05, 0.5, 0.95], counts)
    one_sided = np.diff(percentiles) / NORMAL_95TH_PERCENTILE

    sigma = min([sd, *one_sided[one_sided > 0]])
    return float(NORMAL_REFERENCE * sigma * n ** (-1 / 5))


def usual_gap(times: Floats) -> float:
    """The gap between neighbouring times where they are crowded: the gaps' lower quartile."""
    gaps = np.diff(np.unique(times))
    return float(np.quantile(gaps, 0.25))


def auto_bandwidth(
    inspections: Floats, points: Floats | None = None, counts: Floats | None = None
) -> float:
    """``bandwidth="auto"``: a rule for tied or grouped times.

    Parameters
    ----------
    inspections : array
        One time for each inspection of a cluster.
    points : array, optional
        A regression's time points.
    counts : array, optional
        How often each inspection occurs.

    Returns
    -------
    float
        The largest of `reference_bandwidth`; half the `usual_gap`, so that grouped ages leave no
        steps; and the bandwidth at which every inspection between the `points` has at least a
        third of the full weight at one of them.

    Notes
    -----
    Far-apart points stretch the bandwidth, which blurs the curve. So it is set beside the one that
    the default points would get: above 1.5 times that it warns, and above 3 times it gives way.
    """
    least = max(reference_bandwidth(inspections, counts), usual_gap(inspections) / 2)
    if points is None:
        return least

    def bandwidth_for(time_points: Floats) -> float:
        farthest = float(distances_between(inspections, time_points).max(initial=0))
        return max(least, farthest / BANDWIDTHS_TO_A_POINT)

    stretched = bandwidth_for(points)
    usual = bandwidth_for(default_points(inspections, counts))
    if stretched > GIVE_WAY_ABOVE * usual:
        return usual
    if stretched > WARN_ABOVE * usual:
        warn(
            f"To reach between the time points, bandwidth='auto' is {stretched:.3g}, which blurs "
            f"effects that change with time. Give bandwidth={usual:.3g}, or closer time points."
        )
    return stretched


def default_points(times: Floats, counts: Floats | None = None) -> Floats:
    """A regression's time points unless given: the distinct quantiles 1/11, …, 10/11."""
    levels = np.arange(1, DEFAULT_POINTS + 1) / (DEFAULT_POINTS + 1)
    return np.unique(quantile(times, levels, counts))


def distances_between(times: Floats, points: Floats) -> Floats:
    """How far each time from the first point to the last lies from the nearest point."""
    points = np.sort(points)
    between = times[(times >= points[0]) & (times <= points[-1])]
    nearest = points[nearest_point(points, between)]
    return np.abs(between - nearest)


def chosen_bandwidth(
    bandwidth: Bandwidth, values: Floats, name: str = "bandwidth", counts: Floats | None = None
) -> float:
    """The number that the argument `name` stands for. None is the plug-in rule for `values`."""
    if bandwidth is None:
        return plug_in_bandwidth(values, counts)
    if isinstance(bandwidth, str) and bandwidth == "auto":
        return auto_bandwidth(values)

    least = LEAST_BANDWIDTH * np.ptp(values)
    if not isinstance(bandwidth, Real) or not least < bandwidth < math.inf:
        raise DataError(
            f"{name}={bandwidth!r} must be a positive number in the unit of the data, 'auto', or "
            "None for the plug-in rule."
        )
    return float(bandwidth)
