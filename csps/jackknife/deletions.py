"""The isotonic fit after each deletion, without refitting.

Deleting a unit changes an isotonic fit only near that unit. What is left is a fit to the cells
before some point, one merged block, and a fit to the cells after it. Few such pieces occur, so
each is smoothed once per grid point and then shared by every deletion that uses it.
The first half of this file finds the pieces, and the second half smooths them.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from csps.arrays import Floats, Integers
from csps.curves.estimator import Process, Tally
from csps.jackknife.compiling import compiled

LN2 = math.log(2)
TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


class Deletions(NamedTuple):
    """The units to leave out, one at a time."""

    at: Integers  # position in the tally's times
    state: Integers
    weight: Floats  # zero leaves nothing out


class Pieces(NamedTuple):
    """Partial isotonic fits: each is two earlier pieces and one flat block. Piece 0 is empty."""

    parts: Integers  # (pieces, 2): the earlier pieces
    at: Integers  # (pieces, 2): the times at which the block starts and ends
    within: Floats  # (pieces, 2): the weight at those times that lies before the block's edge
    value: Floats


class Columns(NamedTuple):
    """What is summed under the kernel: the pieces, then the `unfitted` totals, then `weight`."""

    times: Floats
    weight: Floats
    pieces: Pieces
    unfitted: Floats  # (curves with no isotonic step, times)
    least: float  # the kernel's least exponent


@compiled
def prefix_blocks(weight: Floats, total: Floats) -> tuple[Integers, Floats, Floats]:
    """Pool adjacent violators, keeping the start, weight and total of each prefix's last block."""
    size = len(weight) + 1
    start, block_weight, block_total = np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    for end in range(1, size):
        low, w, s = end - 1, weight[end - 1], total[end - 1]
        while low > 0 and block_total[low] * w >= s * block_weight[low]:
            low, w, s = start[low], w + block_weight[low], s + block_total[low]
        start[end], block_weight[end], block_total[end] = low, w, s
    return start, block_weight, block_total


@compiled
def deletion_fits(
    weight: Floats, total: Floats, cell: Integers, less_weight: Floats, less_total: Floats
) -> tuple[Integers, Floats, Integers]:
    """The increasing fit after each deletion, as pieces: (parts and edges, values, piece used)."""
    n = len(weight)
    start, left_weight, left_total = prefix_blocks(weight, total)
    # A suffix is a prefix of the mirror image, so these three are indexed by n - position.
    stop, right_weight, right_total = prefix_blocks(weight[::-1].copy(), -total[::-1])

    low, high = np.empty(len(cell), np.int64), np.empty(len(cell), np.int64)
    level = np.empty(len(cell))
    prefix, suffix = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    for d in range(len(cell)):
        a, b = cell[d], n - cell[d] - 1
        w, s = weight[a] - less_weight[d], total[a] - less_total[d]
        while True:  # Merge violators outward from the changed cell.
            if a > 0 and left_total[a] * w >= s * left_weight[a]:
                a, w, s = start[a], w + left_weight[a], s + left_total[a]
            elif b > 0 and -right_total[b] * w <= s * right_weight[b]:
                b, w, s = stop[b], w + right_weight[b], s - right_total[b]
            else:
                break
        low[d], high[d], level[d] = a, n - b, s / w
        prefix[a] = suffix[b] = 1
    for k in range(n, 0, -1):  # A needed prefix or suffix needs the shorter ones it is built on.
        prefix[start[k]] |= prefix[k]
        suffix[stop[k]] |= suffix[k]
    prefix[0] = suffix[0] = 0

    pieces = [(0, 0, 0, 0)]
    values = [0.0]
    for k in range(1, n + 1):  # From here on, prefix and suffix hold piece numbers.
        if prefix[k]:
            prefix[k] = len(pieces)
            pieces.append((prefix[start[k]], 0, start[k], k))
            values.append(left_total[k] / left_weight[k])
        if suffix[k]:
            suffix[k] = len(pieces)
            pieces.append((0, suffix[stop[k]], n - k, n - stop[k]))
            values.append(-right_total[k] / right_weight[k])
    used, latest = np.empty(len(cell), np.int64), np.zeros(2, np.int64)
    for d in range(len(cell)):  # Neighbours with the same response mostly share their fit.
        response = int(less_total[d] != 0)
        piece = (prefix[low[d]], suffix[n - high[d]], low[d], high[d])
        if pieces[latest[response]] != piece or values[latest[response]] != level[d]:
            latest[response] = len(pieces)
            pieces.append(piece)
            values.append(level[d])
        used[d] = latest[response]
    return np.array(pieces), np.array(values), used


def pieces_of(process: Process, tally: Tally, ties: str, out: Deletions) -> tuple[Pieces, Integers]:
    """The pieces of one isotonic process, and the piece that is each deletion's whole fit."""
    weight, total, cell_of_state = process.cells(tally, ties)
    seen, sign = weight > 0, process.direction  # A decreasing fit is the negative's increasing one.
    cell = (seen.cumsum() - 1).reshape(seen.shape)[out.at, cell_of_state[out.state]]
    less_total = sign * out.weight * process.response[out.state]
    pieces, value, used = deletion_fits(
        weight[seen], sign * total[seen], cell, out.weight, less_total
    )
    at = np.append(seen.nonzero()[0], len(weight) - 1)
    earlier = np.column_stack([np.zeros(len(weight)), weight[:, :-1]])
    within = np.append(earlier[seen], tally.weights[-1].sum())
    parts, edges = pieces[:, :2].copy(), pieces[:, 2:].copy()
    return Pieces(parts, at[edges], within[edges], sign * value), used


@compiled
def kernel_rows(at: Floats, times: Floats, nearest: Floats, least: float, kernel: Floats) -> None:
    """Fill in `gaussian_kernel`, from the output of `kernel_coordinates`.

    The exponential is 2^k times a Taylor series, as exact as the library's and four times as
    fast, because this loop vectorises and calls to the library do not.
    """
    bits = np.empty(len(times), np.int64)
    for g in range(len(at)):
        row, point, closest = kernel[g], at[g], nearest[g]
        for j in range(len(times)):
            exponent = max(closest - (times[j] - point) ** 2, least)
            k = np.floor(exponent * (1 / LN2) + 0.5)
            rest, series = exponent - k * LN2, 0.0
            for coefficient in TAYLOR:
                series = series * rest + coefficient
            row[j], bits[j] = series, np.int64(np.int32(k) + 1023) << 52
        power_of_two = bits.view(np.float64)
        for j in range(len(times)):
            row[j] *= power_of_two[j]


@compiled
def running_mass(kernel: Floats, weight: Floats, mass: Floats, share: Floats) -> None:
    """Fill in the kernel mass before each time, then the total; track each time's top share."""
    products = np.empty(len(weight))
    for g in range(len(kernel)):
        running = 0.0
        for j in range(len(weight)):  # Apart, so that the chain below only has to add.
            products[j] = weight[j] * kernel[g, j]
        for j in range(len(weight)):
            mass[g, j] = running
            running += products[j]
        mass[g, len(weight)], inverse = running, 1 / running
        for j in range(len(weight)):
            share[j] = max(share[j], kernel[g, j] * inverse)


@compiled
def smooth_pieces(kernel: Floats, mass: Floats, pieces: Pieces, sums: Floats, first: int) -> None:
    """Fill in each piece's kernel-weighted sum, from column `first` of `sums` on."""
    parts, at, within, value = pieces
    for g in range(len(kernel)):
        row = sums[g, first:]
        for p in range(1, len(value)):
            low = mass[g, at[p, 0]] + within[p, 0] * kernel[g, at[p, 0]]
            high = mass[g, at[p, 1]] + within[p, 1] * kernel[g, at[p, 1]]
            row[p] = row[parts[p, 0]] + row[parts[p, 1]] + value[p] * (high - low)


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
    """Fill in a row of `kernel` and of `sums` for each point: one at a time stays in the cache."""
    times, weight, pieces, unfitted, least = columns
    mass = np.empty((1, len(weight) + 1))
    for g in range(len(at)):
        row = kernel[g : g + 1]
        kernel_rows(at[g : g + 1], times, nearest[g:], least, row)
        running_mass(row, weight, mass, share)
        smooth_pieces(row, mass, pieces, sums[g:], 0)
        for c in range(len(unfitted)):
            sums[g, len(pieces.value) + c] = _dot(unfitted[c], row[0])
        sums[g, -1] = mass[0, -1]
