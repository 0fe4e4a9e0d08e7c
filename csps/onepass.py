"""Every leave-one-out estimate in one pass: the compiled loops behind `csps.jackknife`.

Deleting a unit changes an isotonic fit only near that unit. What is left is a fit to the cells
before some point, one merged block, and a fit to the cells after it. Few such pieces occur, so
each is smoothed once per grid point and then shared by all the deletions that use it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from tqdm import tqdm

from csps.arrays import Floats, Integers
from csps.bandwidth import LEAST_EXPONENT, kernel_coordinates
from csps.estimator import KERNEL_TILE, ROUNDING, SMALLEST_AT_RISK, Estimator, Process, Tally

BATCH = 128  # Deletions carried side by side, so that the inner loops vectorise.
LONG_RUN = 300_000_000  # Deletions × grid points that take seconds, and get a progress bar.

LN2 = math.log(2)
TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if any cache folder is writable."""
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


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
    for g in range(len(kernel)):
        running = 0.0
        for j in range(len(weight)):
            mass[g, j] = running
            running += weight[j] * kernel[g, j]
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


@compiled
def subtract_exits(level: Floats, parent: Integers, order: Integers) -> None:
    """At-risk sets as entries minus exits, as in `Estimator.smooth`."""
    size = len(parent)
    for state in order:
        entered, exits = level[state], level[size + state]
        exits[:] = 0.0
        for child in range(size):
            if parent[child] == state:
                for d in range(BATCH):
                    exits[d] += level[child, d]
        for child in range(size):
            if parent[child] == state:
                for d in range(BATCH):
                    level[child, d] *= min(max(entered[d], 0.0) / max(exits[d], 1e-300), 1.0)
        for d in range(BATCH):
            exits[d] = max(entered[d] - exits[d], 0.0)


@compiled
def take_step(
    occupied: Floats,
    old: Floats,
    new: Floats,
    parent: Integers,
    order: Integers,
    before: bool,
    floors: tuple[float, float],
    flows: Floats,
) -> None:
    """One factor of the product limit, as in `Estimator.hazard_steps`."""
    size = len(parent)
    at_risk = old if before else new
    rounding, smallest_at_risk = floors
    for child in order[1:]:
        state, flow = parent[child], flows[child]
        flow[:] = 0.0
        for other in range(size):  # The exits that compete for the same at-risk set.
            if other != child and parent[other] == state:
                for d in range(BATCH):
                    flow[d] += max(new[other, d] - old[other, d] - rounding, 0.0)
        for d in range(BATCH):
            moved = max(new[child, d] - old[child, d] - rounding, 0.0)
            divisor = max(at_risk[size + state, d], moved + flow[d], smallest_at_risk)
            flow[d] = occupied[state, d] * moved / divisor
    for child in order[1:]:  # All flows leave from the old occupancy, so nothing moves twice.
        state = parent[child]
        for d in range(BATCH):
            occupied[state, d] -= flows[child, d]
        for d in range(BATCH):
            occupied[child, d] += flows[child, d]


class Sweep(NamedTuple):
    """What the sweep along the grid reads and carries; the first axis counts batches."""

    at: Integers  # (batches, BATCH)
    weight: Floats
    piece: Integers  # (batches, 2 × states, BATCH): the column of `sums` for each curve
    own: Floats  # the deleted unit's own value in that piece
    level: Floats  # (batches, 2, 2 × states, BATCH): N and M at the last two grid points
    occupied: Floats  # (batches, states, BATCH)
    result: Floats  # (batches, times, states, BATCH)
    left: Integers  # where the requested times fall on the grid
    fraction: Floats
    parent: Integers
    order: Integers
    curves: Integers  # the rows of `level` to fill, those needed only at the start coming last
    lasting: int  # how many of them are needed all along
    start: int  # the state everyone starts in, or -1 to estimate it
    difference: bool
    before: bool
    telescopes: bool
    floors: tuple[float, float]  # Passed in: cached code would miss a change in another file.


@compiled
def advance(sweep: Sweep, first: int, kernel: Floats, mass: Floats, sums: Floats) -> None:
    """Carry every deletion across one tile of the grid, which starts at point `first`."""
    size = len(sweep.parent)
    removed, inverse, flows = np.empty(BATCH), np.empty(BATCH), np.empty((size, BATCH))
    for batch in range(len(sweep.at)):
        at, weight = sweep.at[batch], sweep.weight[batch]
        piece, own, occupied = sweep.piece[batch], sweep.own[batch], sweep.occupied[batch]
        for g in range(len(kernel)):
            point, total = first + g, mass[g, -1]
            old, new = sweep.level[batch, 1 - point % 2], sweep.level[batch, point % 2]
            for d in range(BATCH):
                removed[d] = weight[d] * kernel[g, at[d]]
            for d in range(BATCH):
                inverse[d] = 1 / max(total - removed[d], total * 1e-9)
            for c in sweep.curves if point == 0 else sweep.curves[: sweep.lasting]:
                for d in range(BATCH):
                    new[c, d] = (sums[g, piece[c, d]] - own[c, d] * removed[d]) * inverse[d]
            if sweep.difference:
                subtract_exits(new, sweep.parent, sweep.order)

            if point > 0 and not sweep.telescopes:
                take_step(
                    occupied, old, new, sweep.parent, sweep.order, sweep.before, sweep.floors, flows
                )
            elif sweep.start < 0:
                for d in range(BATCH):
                    everyone = 0.0
                    for state in range(size):
                        everyone += new[size + state, d]
                    for state in range(size):
                        occupied[state, d] = new[size + state, d] / max(everyone, 1e-300)
            for t in range(len(sweep.left)):
                if 0 <= point - sweep.left[t] <= 1:
                    part = sweep.fraction[t] if point > sweep.left[t] else 1 - sweep.fraction[t]
                    for state in range(size):
                        for d in range(BATCH):
                            sweep.result[batch, t, state, d] += part * occupied[state, d]


def leave_each_out(
    estimator: Estimator,
    tally: Tally,
    out: Deletions,
    times: Floats,
    given: tuple[int, float] | None,
) -> tuple[Floats, Floats]:
    """`Estimator.probabilities` after each deletion, as an array (deletions, times, states).

    Also returns the largest share of any grid point's kernel mass that each deletion removes.
    Where that is near one, "all minus this unit" has lost its digits and must not be used.
    """
    graph, method, size = estimator.graph, estimator.method, len(estimator.graph.states)
    points, left, fraction = estimator.path(times, given[1] if given else None)
    start = given[0] if given else graph.root if method.start == "initial" else -1
    count, batches = len(out.at), -(-len(out.at) // BATCH)
    padded = np.arange(batches * BATCH).clip(max=count - 1)
    out = Deletions(out.at[padded], out.state[padded], out.weight[padded])

    processes = estimator.processes()
    lasting = [c for c in processes if c < size or graph.children(c - size)]
    curves = lasting + [c for c in processes if c not in lasting and start < 0]
    piece = np.zeros((batches, 2 * size, BATCH), np.uint32)
    own = np.zeros(piece.shape)
    isotonic, unfitted, width = {}, {}, 0
    for c in curves:
        if processes[c].direction:
            pieces, used = pieces_of(processes[c], tally, method.ties, out)
            isotonic[width], values = pieces, pieces.value
        else:  # With no isotonic step, there is one sum and a unit's own value is its response.
            used, values = np.zeros_like(out.at), np.zeros(1)
            unfitted[width] = tally.weights @ processes[c].response
        value = values[used] if processes[c].direction else processes[c].response[out.state]
        piece[:, c], own[:, c] = (width + used).reshape(-1, BATCH), value.reshape(-1, BATCH)
        width += len(values)

    sweep = Sweep(
        at=out.at.astype(np.uint32).reshape(-1, BATCH),
        weight=out.weight.reshape(-1, BATCH),
        piece=piece,
        own=own,
        level=np.zeros((batches, 2, 2 * size, BATCH)),
        occupied=np.zeros((batches, size, BATCH)),
        result=np.zeros((batches, len(times), size, BATCH)),
        left=left,
        fraction=fraction,
        parent=graph.parent,
        order=graph.order,
        curves=np.array(curves),
        lasting=len(lasting),
        start=start,
        difference=method.at_risk == "difference",
        before=method.hazard == "before",
        telescopes=method.telescopes and not given,
        floors=(ROUNDING, SMALLEST_AT_RISK),
    )
    sweep.level[:, :, graph.root] = 1
    sweep.occupied[:, start] = 1

    tile = min(max(KERNEL_TILE // len(tally.times), 8), len(points))
    weight = tally.weights.sum(axis=1)
    mass, sums = np.empty((tile, len(weight) + 1)), np.zeros((tile, width))
    buffer, share = np.empty((tile, len(weight))), np.zeros(len(weight))
    scaled_points, scaled_times, nearest = kernel_coordinates(
        points, tally.times, estimator.bandwidth
    )
    firsts = range(0, len(points), tile)
    for first in tqdm(firsts, "Jackknife") if count * len(points) > LONG_RUN else firsts:
        here, kernel = slice(first, first + tile), buffer[: len(points) - first]
        kernel_rows(scaled_points[here], scaled_times, nearest[here], LEAST_EXPONENT, kernel)
        running_mass(kernel, weight, mass, share)
        for column, pieces in isotonic.items():
            smooth_pieces(kernel, mass, pieces, sums, column)
        for column, total in unfitted.items():
            sums[: len(kernel), column] = kernel @ total
        advance(sweep, first, kernel, mass, sums)
    result = sweep.result.transpose(0, 3, 1, 2).reshape(-1, len(times), size)
    return result[:count], (out.weight * share[out.at])[:count]
