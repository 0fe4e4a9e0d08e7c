"""The Gaussian kernel of Eqs. 1–2, and two rules for its bandwidth."""

import math
from numbers import Real

import numpy as np
from numpy.polynomial.hermite_e import hermeval
from numpy.typing import ArrayLike

from csps.arrays import Floats, nearest_point, quantile
from csps.errors import DataError, warn

Bandwidth = float | str | None

BINS_PER_SCALE = 100
LEAST_EXPONENT = -200.0  # Smaller kernel weights add nothing, and subnormal numbers are slow.


def plug_in_bandwidth(values: ArrayLike, counts: Floats | None = None) -> float:
    """The two-stage direct plug-in bandwidth of Wand and Jones (1994) for a Gaussian kernel.

    The scale is min(SD, IQR / 1.349), as in R's ``KernSmooth::dpik``. That function leaves the
    largest values out of its bins and we keep them, so the two can differ by a few percent.
    Each value occurs as often as `counts` says.
    """
    x = np.asarray(values, dtype=float).ravel()
    x, counts = np.sort(x), None if counts is None else counts[np.argsort(x)]
    if len(x) < 2 or not np.isfinite(x).all() or x[0] == x[-1]:
        raise DataError("A bandwidth needs finite values that are not all equal. Check the data.")
    n, scale = _size_and_sd(x, counts, ddof=1)
    lower, upper = quantile(x, [0.25, 0.75], counts)
    if upper > lower:
        scale = min(scale, (upper - lower) / 1.349)
    else:
        warn(
            f"The interquartile range is zero (most values equal {lower:g}), so the bandwidth is "
            "scaled by the standard deviation alone. Look at the curves, or set bandwidth=."
        )
    distance, pairs = _pair_distances(x / scale, 1.0 if counts is None else counts)

    def psi(order: int, pilot: float) -> float:
        """Estimate the integral of the density times its derivative of this order."""
        z = distance / pilot
        derivative = hermeval(z, [0] * order + [1]) * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        return float(pairs @ derivative) / (n * n * pilot ** (order + 1))

    # Each stage's best pilot bandwidth depends on the next derivative; the 8th is the normal's.
    psi6 = psi(6, (2 * math.sqrt(2) ** 9 / (7 * n)) ** (1 / 9))
    psi4 = psi(4, (-3 * math.sqrt(2 / math.pi) / (psi6 * n)) ** (1 / 7))
    return float(scale * (2 * math.sqrt(math.pi) * psi4 * n) ** (-1 / 5))


def _size_and_sd(x: Floats, counts: Floats | None, ddof: int) -> tuple[float, float]:
    if counts is None:
        return len(x), float(x.std(ddof=ddof))
    n = counts.sum()
    return n, math.sqrt(counts @ (x - counts @ x / n) ** 2 / (n - ddof))


def _pair_distances(x: Floats, often: Floats | float) -> tuple[Floats, Floats]:
    """Distances between sorted, scaled values, and how many pairs lie at each after binning."""
    reach = 12  # No pilot kernel reaches further, so closing wider gaps tames any outlier.
    position = np.cumsum(np.minimum(np.diff(x, prepend=x[0]), reach)) * BINS_PER_SCALE
    left = position.astype(int)
    size = 1 << int(left[-1] + reach * BINS_PER_SCALE + 2).bit_length()
    counts = np.bincount(left, often * (1 + left - position), size)
    counts += np.bincount(left + 1, often * (position - left), size)
    pairs = np.fft.irfft(np.abs(np.fft.rfft(counts)) ** 2)[: reach * BINS_PER_SCALE]
    pairs[1:] *= 2
    return np.arange(len(pairs)) / BINS_PER_SCALE, pairs


def reference_bandwidth(inspections: Floats, counts: Floats | None = None) -> float:
    """The normal reference rule 1.06 σ n^(−1/5) of Wand and Jones (1994), which ties cannot shrink.

    σ is the SD, or the spread on the median's more crowded side if that is less, as it is for
    skewed times and with outliers.
    """
    n, sd = _size_and_sd(inspections, counts, ddof=0)
    sides = np.diff(quantile(inspections, [0.05, 0.5, 0.95], counts)) / 1.645
    return float(1.06 * min([sd, *sides[sides > 0]]) * n ** (-1 / 5))


def usual_gap(times: Floats) -> float:
    """The lower quartile of the gaps between distinct times: where they are crowded, if uneven."""
    return float(np.quantile(np.diff(np.unique(times)), 0.25))


def auto_bandwidth(
    inspections: Floats, points: Floats | None = None, counts: Floats | None = None
) -> float:
    """``bandwidth="auto"``, from one time for each inspection of a cluster: the largest of three.

    1. `reference_bandwidth`.
    2. Half the `usual_gap`, so that grouped ages leave no steps.
    3. For a regression, two thirds of the farthest that an inspection between its time `points`
       lies from one, so that each has at least a third of the full weight there.

    A bandwidth that the third rule has stretched blurs the curve. So it is set beside the one that
    the default time points would get: at 1.5 times that it warns, and at 3 times it gives way.
    """
    least = max(reference_bandwidth(inspections, counts), usual_gap(inspections) / 2)
    if points is None:
        return least
    reaching, usual = (
        max(least, float(distances_between(inspections, at).max(initial=0)) * 2 / 3)
        for at in (points, default_points(inspections, counts))
    )
    if 1.5 * usual < reaching <= 3 * usual:
        warn(
            f"To reach between the time points, bandwidth='auto' is {reaching:.3g}, which blurs "
            f"effects that change with time. Give bandwidth={usual:.3g}, or closer time points."
        )
    return reaching if reaching <= 3 * usual else usual


def default_points(times: Floats, counts: Floats | None = None) -> Floats:
    """A regression's time points unless given: the distinct quantiles 1/11, …, 10/11."""
    return np.unique(quantile(times, np.arange(1, 11) / 11, counts))


def distances_between(times: Floats, points: Floats) -> Floats:
    """For the times from the first of the points to the last, the distance to the nearest."""
    points = np.sort(points)
    between = times[(times >= points[0]) & (times <= points[-1])]
    return np.abs(between - points[nearest_point(points, between)])


def chosen_bandwidth(
    bandwidth: Bandwidth, values: Floats, name: str = "bandwidth", counts: Floats | None = None
) -> float:
    """The user's bandwidth, checked, or else the plug-in bandwidth of the values."""
    if bandwidth is None:
        return plug_in_bandwidth(values, counts)
    if isinstance(bandwidth, str) and bandwidth == "auto":
        return auto_bandwidth(values)
    if not isinstance(bandwidth, Real) or not 1e-12 * np.ptp(values) < bandwidth < math.inf:
        raise DataError(
            f"{name}={bandwidth!r} must be a positive number in the unit of the data, 'auto', or "
            "None for the plug-in rule."
        )
    return float(bandwidth)


def gaussian_kernel(at: Floats, values: Floats, bandwidth: float) -> Floats:
    """Kernel weights (at, values) for sorted values, each row scaled to a maximum of one.

    Only ratios within a row are ever used, and the scaling keeps them defined far from the
    data, where the kernel itself underflows to zero.
    """
    at, values, nearest = kernel_coordinates(at, values, bandwidth)
    exponent = nearest[:, None] - (values - at[:, None]) ** 2
    return np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent)


def kernel_coordinates(at: Floats, values: Floats, bandwidth: float) -> tuple[Floats, ...]:
    """Both in the unit that makes the kernel exp(−x²), and each point's least squared distance."""
    at, values = at / (bandwidth * math.sqrt(2)), values / (bandwidth * math.sqrt(2))
    right = np.searchsorted(values, at).clip(max=len(values) - 1)
    return at, values, np.minimum((values[right] - at) ** 2, (values[right - 1] - at) ** 2)
