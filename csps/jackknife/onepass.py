"""Every leave-one-out estimate in one sweep along the grid: the loops behind `Jackknife`.

Each deletion carries its own state probabilities, so memory grows with the sample and not with
the grid. The steps mirror `csps.curves.estimator`, which the tests hold them to.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from csps.arrays import Floats, Integers
from csps.curves.bandwidth import LEAST_EXPONENT, kernel_coordinates
from csps.curves.estimator import KERNEL_TILE, ROUNDING, SMALLEST_AT_RISK, Estimator, Tally
from csps.jackknife.compiling import Team, compiled
from csps.jackknife.deletions import Columns, Deletions, Pieces, pieces_of, smooth_rows

BATCH = 128  # Deletions carried side by side, so that the inner loops vectorise.
LONG_RUN = 300_000_000  # Deletions × grid points that take seconds, and get a progress bar.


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
    result: Floats  # (batches, BATCH, times, states)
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
    removed, inverse, fetched = np.empty(BATCH), np.empty(BATCH), np.empty(BATCH)
    flows = np.empty((size, BATCH))
    for batch in range(len(sweep.at)):
        at, weight = sweep.at[batch], sweep.weight[batch]
        piece, own, occupied = sweep.piece[batch], sweep.own[batch], sweep.occupied[batch]
        for g in range(len(kernel)):
            point, total, row = first + g, mass[g, -1], sums[g]
            old, new = sweep.level[batch, 1 - point % 2], sweep.level[batch, point % 2]
            for d in range(BATCH):
                removed[d] = weight[d] * kernel[g, at[d]]
            for d in range(BATCH):
                inverse[d] = 1 / max(total - removed[d], total * 1e-9)
            for c in sweep.curves if point == 0 else sweep.curves[: sweep.lasting]:
                for d in range(BATCH):  # Apart, so that the arithmetic vectorises.
                    fetched[d] = row[piece[c, d]]
                for d in range(BATCH):
                    new[c, d] = (fetched[d] - own[c, d] * removed[d]) * inverse[d]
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
                            sweep.result[batch, d, t, state] += part * occupied[state, d]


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
    points, left, fraction = estimator.path(times, given[1] if given else None)
    count, size = len(out.at), len(estimator.graph.states)
    with Team(count * len(points)) as team:
        padded = np.arange(-(-count // BATCH) * BATCH).clip(max=count - 1)
        everyone = Deletions(*(values[padded] for values in out))
        result = np.zeros((len(padded), len(times), size))
        sweep, pieces, unfitted = _start(
            estimator, tally, everyone, given, team, result, left, fraction
        )
        # Each thread carries its own deletions, whose arithmetic no other deletion touches.
        by_batch = {name: getattr(sweep, name) for name in Sweep._fields[:7]}
        parts = team.parts(len(sweep.at))
        sweeps = [sweep._replace(**{k: v[part] for k, v in by_batch.items()}) for part in parts]

        weight, width = tally.weights.sum(axis=1), len(pieces.value) + len(unfitted) + 1
        at, values, nearest = kernel_coordinates(points, tally.times, estimator.bandwidth)
        columns = Columns(values, weight, pieces, unfitted, LEAST_EXPONENT)
        # Threads wait for each other twice a tile, which costs more than overfilling the cache.
        room = KERNEL_TILE if team.size == 1 else 3 * KERNEL_TILE
        rows_each = max(room // max(len(weight), width), 1)
        tile = min(max(rows_each * team.size, 8), len(points))
        kernel, sums = np.empty((tile, len(weight))), np.zeros((tile, width))
        shares = np.zeros((team.size, len(weight)))

        def smooth(first: int, rows: slice, share: Floats) -> None:
            here = slice(first + rows.start, first + rows.stop)
            smooth_rows(at[here], nearest[here], kernel[rows], sums[rows], share, columns)

        def carry(first: int, rows: int, own: Sweep) -> None:
            advance(own, first, kernel[:rows], sums[:, -1:], sums)

        firsts = range(0, len(points), tile)
        for first in tqdm(firsts, "Jackknife") if count * len(points) > LONG_RUN else firsts:
            rows = min(tile, len(points) - first)
            team.each(partial(smooth, first), team.parts(rows), shares)
            team.each(partial(carry, first, rows), sweeps)
    return result[:count], out.weight * shares.max(axis=0)[out.at]


def _start(
    estimator: Estimator,
    tally: Tally,
    out: Deletions,
    given: tuple[int, float] | None,
    team: Team,
    result: Floats,
    left: Integers,
    fraction: Floats,
) -> tuple[Sweep, Pieces, Floats]:
    """The sweep, and what its columns smooth: all isotonic pieces, then the unfitted totals."""
    graph, method, size = estimator.graph, estimator.method, len(estimator.graph.states)
    start = given[0] if given else graph.root if method.start == "initial" else -1
    processes, batches = estimator.processes(), len(out.at) // BATCH
    lasting = [c for c in processes if c < size or graph.children(c - size)]
    curves = lasting + [c for c in processes if c not in lasting and start < 0]
    fitted = [c for c in curves if processes[c].direction]
    each = team.each if len(out.at) > KERNEL_TILE else map  # Small ones only queue for the GIL.
    fits = list(each(lambda c: pieces_of(processes[c], tally, method.ties, out), fitted))

    piece = np.zeros((batches, 2 * size, BATCH), np.uint32)
    own = np.zeros(piece.shape)
    width, joined = 0, []
    for c, (pieces, used) in zip(fitted, fits, strict=True):
        piece[:, c], own[:, c] = (a.reshape(-1, BATCH) for a in (width + used, pieces.value[used]))
        joined.append(pieces._replace(parts=np.where(pieces.parts, pieces.parts + width, 0)))
        width += len(pieces.value)
    # With no isotonic step, there is one sum, and a unit's own value is its response.
    plain = [c for c in curves if c not in fitted]
    for column, c in enumerate(plain, width):
        piece[:, c], own[:, c] = column, processes[c].response[out.state].reshape(-1, BATCH)
    unfitted = np.reshape([processes[c].response for c in plain], (-1, size)) @ tally.weights.T

    sweep = Sweep(
        at=out.at.astype(np.uint32).reshape(-1, BATCH),
        weight=out.weight.reshape(-1, BATCH),
        piece=piece,
        own=own,
        level=np.zeros((batches, 2, 2 * size, BATCH)),
        occupied=np.zeros((batches, size, BATCH)),
        result=result.reshape(batches, BATCH, -1, size),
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
    return sweep, Pieces(*map(np.concatenate, zip(*joined, strict=True))), unfitted
