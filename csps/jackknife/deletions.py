"""The isotonic fit after each deletion, without refitting.

Deleting a unit changes an isotonic fit only near that unit. What is left is a fit to the cells
before some point (a prefix), one merged block, and a fit to the cells after it (a suffix). Few such
pieces occur, so each is smoothed once per grid point and then shared by every deletion that uses
it. The first half of this file finds the pieces, and the second half smooths them.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from csps.arrays import Floats, Integers
from csps.curves.estimator import Process, Tally
from csps.jackknife.compiling import compiled

# exp(x) for |x| ≤ ln(2) / 2, highest power first. The next term is below rounding.
LN2 = math.log(2)
TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))

# The layout of a 64-bit float (IEEE 754).
EXPONENT_BIAS = 1023
MANTISSA_BITS = 52


class Deletions(NamedTuple):
    """The units to leave out, one at a time. Each array is (deletions,)."""

    at: Integers  # the position in the tally's times
    state: Integers
    weight: Floats  # Zero leaves nothing out.


class Pieces(NamedTuple):
    """Partial isotonic fits: each is two earlier pieces and one flat block. Piece 0 is empty."""

    parts: Integers  # (pieces, 2): the earlier pieces
    at: Integers  # (pieces, 2): the positions of the times at which the block starts and ends
    within: Floats  # (pieces, 2): the weight at those times that lies before the block's edge
    value: Floats  # (pieces,): the block's height


class Columns(NamedTuple):
    """What is summed under the kernel: the pieces, then the `unfitted` totals, then `weight`."""

    times: Floats  # (times,), in the unit of `kernel_coordinates`
    weight: Floats  # (times,)
    pieces: Pieces
    unfitted: Floats  # (curves, times): the totals of the curves that have no isotonic fit
    least: float  # the kernel's least exponent


@compiled
def prefix_blocks(weight: Floats, total: Floats) -> tuple[Integers, Floats, Floats]:
    """Pool adjacent violators, and keep the last block of the fit to every prefix.

    `weight` and `total` are each cell's sum of weights, and of weighted responses. The results are
    (cells + 1,): at position k, the start, weight and total of the last block in the fit to the
    first k cells.
    """
    size = len(weight) + 1
    start = np.zeros(size, np.int64)
    block_weight = np.zeros(size)
    block_total = np.zeros(size)

    for end in range(1, size):
        first = end - 1
        pooled_weight = weight[first]
        pooled_total = total[first]

        # Pool while the block before has as high a mean. Cross-multiplying avoids a division.
        while first > 0 and (
            block_total[first] * pooled_weight >= pooled_total * block_weight[first]
        ):
            pooled_weight += block_weight[first]
            pooled_total += block_total[first]
            first = start[first]

        start[end] = first
        block_weight[end] = pooled_weight
        block_total[end] = pooled_total
    return start, block_weight, block_total


@compiled
def deletion_fits(
    weight: Floats, total: Floats, cell: Integers, less_weight: Floats, less_total: Floats
) -> tuple[Integers, Floats, Integers]:
    """The increasing fit after each deletion, as pieces.

    Each deletion takes `less_weight` and `less_total` from one `cell`. A piece is a row of four
    numbers (the two earlier pieces, the block's first cell, and the cell after its last) and the
    block's height. The last result is the piece that is each deletion's whole fit.
    """
    n = len(weight)
    n_deletions = len(cell)

    # 1. Fit every prefix and suffix. A suffix is a prefix of the mirror image, with its totals
    # negated. Both are indexed by their length.
    start, left_weight, left_total = prefix_blocks(weight, total)
    stop, right_weight, right_total = prefix_blocks(weight[::-1].copy(), -total[::-1])

    # 2. For each deletion, pool violators outward from the changed cell.
    n_before = np.empty(n_deletions, np.int64)
    n_after = np.empty(n_deletions, np.int64)
    height = np.empty(n_deletions)
    for d in range(n_deletions):
        left = cell[d]
        right = n - cell[d] - 1
        block_weight = weight[cell[d]] - less_weight[d]
        block_total = total[cell[d]] - less_total[d]

        while True:
            if left > 0 and left_total[left] * block_weight >= block_total * left_weight[left]:
                block_weight += left_weight[left]
                block_total += left_total[left]
                left = start[left]
            elif right > 0 and (
                -right_total[right] * block_weight <= block_total * right_weight[right]
            ):
                block_weight += right_weight[right]
                block_total -= right_total[right]
                right = stop[right]
            else:
                break

        n_before[d] = left
        n_after[d] = right
        height[d] = block_total / block_weight

    # 3. Make a piece of each prefix and suffix that is needed, the shortest first.
    prefix_needed = _needed(n_before, start)
    suffix_needed = _needed(n_after, stop)
    prefix_piece = np.zeros(n + 1, np.int64)
    suffix_piece = np.zeros(n + 1, np.int64)
    pieces = [(0, 0, 0, 0)]
    values = [0.0]
    for k in range(1, n + 1):
        if prefix_needed[k]:
            prefix_piece[k] = len(pieces)
            pieces.append((prefix_piece[start[k]], 0, start[k], k))
            values.append(left_total[k] / left_weight[k])
        if suffix_needed[k]:
            suffix_piece[k] = len(pieces)
            pieces.append((0, suffix_piece[stop[k]], n - k, n - stop[k]))
            values.append(-right_total[k] / right_weight[k])

    # 4. Make a piece of each whole fit. Neighbours with the same response mostly share theirs.
    used = np.empty(n_deletions, np.int64)
    latest = np.zeros(2, np.int64)
    for d in range(n_deletions):
        response = int(less_total[d] != 0)
        left = n_before[d]
        right = n_after[d]
        piece = (prefix_piece[left], suffix_piece[right], left, n - right)

        if pieces[latest[response]] != piece or values[latest[response]] != height[d]:
            latest[response] = len(pieces)
            pieces.append(piece)
            values.append(height[d])
        used[d] = latest[response]
    return np.array(pieces), np.array(values), used


@compiled
def _needed(lengths: Integers, start: Integers) -> Floats:
    """Mark the prefixes of these lengths, and the shorter ones that they are built on."""
    needed = np.zeros(len(start), np.bool_)
    for length in lengths:
        needed[length] = True

    for length in range(len(start) - 1, 0, -1):
        if needed[length]:
            needed[start[length]] = True
    return needed


def pieces_of(process: Process, tally: Tally, ties: str, out: Deletions) -> tuple[Pieces, Integers]:
    """The isotonic fits of one process after each deletion, and which piece is each one's whole."""
    # 1. Number the cells that hold any weight.
    weight, total, cell_of_state = process.cells(tally, ties)
    seen = weight > 0
    number = (seen.cumsum() - 1).reshape(seen.shape)

    # 2. Fit them. A decreasing fit is the negative of an increasing one.
    sign = process.direction
    pieces, value, used = deletion_fits(
        weight[seen],
        sign * total[seen],
        cell=number[out.at, cell_of_state[out.state]],
        less_weight=out.weight,
        less_total=sign * out.weight * process.response[out.state],
    )
    parts = pieces[:, :2].copy()
    edges = pieces[:, 2:].copy()

    # 3. Place each edge: at which time, and after how much of that time's weight.
    time_of_cell, _ = seen.nonzero()
    at = np.append(time_of_cell, len(weight) - 1)
    earlier = np.column_stack([np.zeros(len(weight)), weight[:, :-1]])
    within = np.append(earlier[seen], tally.weights[-1].sum())
    return Pieces(parts, at=at[edges], within=within[edges], value=sign * value), used


@compiled
def kernel_rows(at: Floats, times: Floats, nearest: Floats, least: float, kernel: Floats) -> None:
    """Fill in `kernel` (at, times) as `gaussian_kernel` would, from `kernel_coordinates`.

    The exponential is 2^k times a Taylor series, as exact as the library's and four times as fast,
    because this loop vectorises and calls to the library do not.
    """
    bits = np.empty(len(times), np.int64)
    for g in range(len(at)):
        row = kernel[g]
        point = at[g]
        closest = nearest[g]

        for j in range(len(times)):
            exponent = max(closest - (times[j] - point) ** 2, least)
            k = np.floor(exponent * (1 / LN2) + 0.5)
            remainder = exponent - k * LN2

            series = 0.0
            for coefficient in TAYLOR:
                series = series * remainder + coefficient
            row[j] = series
            bits[j] = np.int64(np.int32(k) + EXPONENT_BIAS) << MANTISSA_BITS

        power_of_two = bits.view(np.float64)
        for j in range(len(times)):
            row[j] *= power_of_two[j]


@compiled
def running_mass(kernel: Floats, weight: Floats, mass: Floats, share: Floats) -> None:
    """Fill in `mass` (points, times + 1): weight × kernel summed before each time, then in all.

    `share` (times,) is raised to the largest fraction of a point's total that a weight of 1 has at
    each time.
    """
    products = np.empty(len(weight))
    for g in range(len(kernel)):
        for j in range(len(weight)):  # Apart, so that the chain below only has to add.
            products[j] = weight[j] * kernel[g, j]

        running = 0.0
        for j in range(len(weight)):
            mass[g, j] = running
            running += products[j]
        mass[g, len(weight)] = running

        inverse = 1 / running
        for j in range(len(weight)):
            share[j] = max(share[j], kernel[g, j] * inverse)


@compiled
def smooth_pieces(kernel: Floats, mass: Floats, pieces: Pieces, sums: Floats, first: int) -> None:
    """Fill in each piece's kernel-weighted sum in `sums` (points, columns), from column `first`."""
    parts, at, within, value = pieces
    for g in range(len(kernel)):
        row = sums[g, first:]
        for p in range(1, len(value)):
            mass_to_start = mass[g, at[p, 0]] + within[p, 0] * kernel[g, at[p, 0]]
            mass_to_end = mass[g, at[p, 1]] + within[p, 1] * kernel[g, at[p, 1]]
            earlier_pieces = row[parts[p, 0]] + row[parts[p, 1]]
            row[p] = earlier_pieces + value[p] * (mass_to_end - mass_to_start)


@partial(compiled, liberties=["reassoc"])
def _dot(a: Floats, b: Floats) -> float:
    """Not by BLAS, whose rounding would depend on the number of threads."""
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@compiled
def smooth_rows(
    at: Floats, nearest: Floats, kernel: Floats, sums: Floats, share: Floats, columns: Columns
) -> None:
    """Fill in the kernel and every sum under it, a point at a time, which stays in the cache.

    `kernel` is (points, times), `sums` is (points, columns), and `share` is as in `running_mass`.
    """
    times, weight, pieces, unfitted, least = columns
    mass = np.empty((1, len(weight) + 1))
    for g in range(len(at)):
        row = kernel[g : g + 1]
        kernel_rows(at[g : g + 1], times, nearest[g:], least=least, kernel=row)
        running_mass(row, weight, mass, share=share)

        smooth_pieces(row, mass, pieces, sums=sums[g:], first=0)
        for curve in range(len(unfitted)):
            sums[g, len(pieces.value) + curve] = _dot(unfitted[curve], row[0])
        sums[g, -1] = mass[0, -1]
