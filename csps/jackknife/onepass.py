"""Every leave-one-out estimate in one sweep along the grid: the loops behind `Jackknife`.

Each deletion carries its own state probabilities, so memory grows with the sample and not with
the grid. The steps mirror `csps.curves.estimator`, which the tests hold them to. With Q states,
curve s is N for state s, and curve Q + s is its M. The innermost loops run over deletions, d.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from csps.arrays import Floats, Integers
from csps.curves.bandwidth import LEAST_EXPONENT, kernel_coordinates
from csps.curves.estimator import (
    KERNEL_TILE,
    ROUNDING,
    SMALLEST_AT_RISK,
    UNCONSTRAINED,
    Estimator,
    Tally,
)
from csps.jackknife.compiling import Team, compiled
from csps.jackknife.deletions import Columns, Deletions, Pieces, pieces_of, smooth_rows

# These three were chosen by timing, and change no result.
BATCH = 128  # Deletions carried side by side, so that the inner loops vectorise.
LEAST_TILE = 8  # grid points
SHARED_TILE = 3 * KERNEL_TILE  # Threads wait twice a tile, which costs more than a full cache.

LONG_RUN = 300_000_000  # Deletions × grid points that take seconds, and get a progress bar.
ESTIMATED = -1  # In place of the state that everyone starts in.

# Floors on divisors. They are set here, since cached code would miss a change in another file.
TINY = 1e-300
LEAST_MASS_LEFT = 1e-9  # as a fraction of the total. `Jackknife` refits such a deletion.


@compiled
def subtract_exits(level: Floats, parent: Integers, order: Integers) -> None:
    """Fill in the at-risk sets as entries minus exits, as `Estimator.smooth` does.

    `level` is (curves, BATCH). Its N is read, and its M is written.
    """
    n_states = len(parent)
    for state in order:
        entered = level[state]
        at_risk = level[n_states + state]

        exits = at_risk  # Borrow its memory.
        exits[:] = 0.0
        for child in range(n_states):
            if parent[child] == state:
                for d in range(BATCH):
                    exits[d] += level[child, d]

        # Separate fits for competing exits can add up to more than ever entered.
        for child in range(n_states):
            if parent[child] == state:
                for d in range(BATCH):
                    shrinkage = max(entered[d], 0.0) / max(exits[d], TINY)
                    level[child, d] *= min(shrinkage, 1.0)

        for d in range(BATCH):
            at_risk[d] = max(entered[d] - exits[d], 0.0)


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
    """Eqs. 3–5: one factor of the product limit, as in `Estimator.hazard_steps`.

    It carries the probabilities `occupied` (states, BATCH) one step forward. `old` and `new`
    (curves, BATCH) hold N and M at the two ends of the step, and `flows` is room to work in.
    """
    n_states = len(parent)
    at_risk = old if before else new
    rounding, smallest_at_risk = floors

    # 1. What flows into each state: its parent's probability times the hazard.
    for child in order[1:]:
        state = parent[child]
        flow = flows[child]

        competing = flow  # The other exits from the same at-risk set borrow its memory.
        competing[:] = 0.0
        for other in range(n_states):
            if other != child and parent[other] == state:
                for d in range(BATCH):
                    competing[d] += max(new[other, d] - old[other, d] - rounding, 0.0)

        for d in range(BATCH):
            moved = max(new[child, d] - old[child, d] - rounding, 0.0)
            divisor = max(at_risk[n_states + state, d], moved + competing[d], smallest_at_risk)
            flow[d] = occupied[state, d] * moved / divisor

    # 2. Move it only now, so that nothing moves twice in one step.
    for child in order[1:]:
        state = parent[child]
        for d in range(BATCH):
            occupied[state, d] -= flows[child, d]
        for d in range(BATCH):
            occupied[child, d] += flows[child, d]


class Sweep(NamedTuple):
    """What the sweep along the grid reads and carries."""

    # The `Deletions`, in batches.
    at: Integers  # (batches, BATCH)
    weight: Floats  # (batches, BATCH)
    piece: Integers  # (batches, curves, BATCH): the column of the kernel's sums with each one's fit
    own: Floats  # (batches, curves, BATCH): the deleted unit's own value in that fit

    # What is carried along.
    level: Floats  # (batches, 2, curves, BATCH): N and M at the last two grid points
    occupied: Floats  # (batches, states, BATCH): the probabilities at the last grid point
    result: Floats  # (batches, BATCH, times, states)

    # Where the requested times fall on the grid.
    left: Integers
    fraction: Floats

    # The `StateGraph`, and what is followed on it.
    parent: Integers
    order: Integers
    curves: Integers  # those to fill in; any that are needed only at the start come last
    lasting: int  # how many of them are needed all along
    start: int  # the state that everyone starts in, or `ESTIMATED`

    # The `Method`'s conventions.
    difference: bool
    before: bool
    telescopes: bool
    floors: tuple[float, float]  # `ROUNDING`, `SMALLEST_AT_RISK`: cached code would miss a change


BY_BATCH = ("at", "weight", "piece", "own", "level", "occupied", "result")


@compiled
def advance(sweep: Sweep, first: int, kernel: Floats, mass: Floats, sums: Floats) -> None:
    """Carry every deletion across the tile of the grid that starts at the point `first`.

    `kernel` and `sums` are as `smooth_rows` fills them. The last column of `mass` is each point's
    total of weight × kernel.
    """
    n_states = len(sweep.parent)
    removed = np.empty(BATCH)
    inverse = np.empty(BATCH)
    fetched = np.empty(BATCH)
    flows = np.empty((n_states, BATCH))

    for batch in range(len(sweep.at)):
        at = sweep.at[batch]
        weight = sweep.weight[batch]
        piece = sweep.piece[batch]
        own = sweep.own[batch]
        occupied = sweep.occupied[batch]

        for g in range(len(kernel)):
            point = first + g
            total = mass[g, -1]
            row = sums[g]
            old = sweep.level[batch, 1 - point % 2]
            new = sweep.level[batch, point % 2]

            # 1. Eqs. 1–2: take the deleted unit out of the denominator and of each numerator.
            for d in range(BATCH):
                removed[d] = weight[d] * kernel[g, at[d]]
            for d in range(BATCH):
                inverse[d] = 1 / max(total - removed[d], total * LEAST_MASS_LEFT)

            curves = sweep.curves if point == 0 else sweep.curves[: sweep.lasting]
            for curve in curves:
                for d in range(BATCH):  # Apart, so that the arithmetic vectorises.
                    fetched[d] = row[piece[curve, d]]
                for d in range(BATCH):
                    new[curve, d] = (fetched[d] - own[curve, d] * removed[d]) * inverse[d]
            if sweep.difference:
                subtract_exits(new, sweep.parent, sweep.order)

            # 2. Eqs. 3–5: take a step, or read the probabilities off the at-risk sets.
            if point > 0 and not sweep.telescopes:
                take_step(
                    occupied,
                    old,
                    new,
                    parent=sweep.parent,
                    order=sweep.order,
                    before=sweep.before,
                    floors=sweep.floors,
                    flows=flows,
                )
            elif sweep.start == ESTIMATED:
                for d in range(BATCH):
                    everyone = 0.0
                    for state in range(n_states):
                        everyone += new[n_states + state, d]
                    for state in range(n_states):
                        occupied[state, d] = new[n_states + state, d] / max(everyone, TINY)

            # 3. Add this point's part to the requested times on either side of it.
            for t in range(len(sweep.left)):
                if 0 <= point - sweep.left[t] <= 1:
                    part = sweep.fraction[t] if point > sweep.left[t] else 1 - sweep.fraction[t]
                    for state in range(n_states):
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

    Beside it is the largest fraction of any grid point's kernel mass that each deletion removes.
    Where that is near one, "all minus this unit" has lost its digits and must not be used.
    """
    source, since = given or (None, None)
    points, left, fraction = estimator.path(times, since)

    # Repeat the last deletion until it fills its batch.
    count = len(out.at)
    rows = np.arange(math.ceil(count / BATCH) * BATCH).clip(max=count - 1)
    padded = Deletions(out.at[rows], out.state[rows], out.weight[rows])

    with Team(count * len(points)) as team:
        sweep, pieces, unfitted = _start(
            estimator, tally, padded, source=source, left=left, fraction=fraction, team=team
        )
        at, values, nearest = kernel_coordinates(points, tally.times, estimator.bandwidth)
        columns = Columns(
            times=values,
            weight=tally.weights.sum(axis=1),
            pieces=pieces,
            unfitted=unfitted,
            least=LEAST_EXPONENT,
        )
        long_run = count * len(points) > LONG_RUN
        share = _run(sweep, at, nearest, columns=columns, team=team, progress=long_run)

    probabilities = sweep.result.reshape(len(rows), len(times), -1)
    return probabilities[:count], out.weight * share[out.at]


def _run(
    sweep: Sweep, at: Floats, nearest: Floats, columns: Columns, team: Team, progress: bool
) -> Floats:
    """Sweep along the grid, a tile of points at a time. Returns `running_mass`'s ``share``."""
    n_times = len(columns.times)
    n_columns = len(columns.pieces.value) + len(columns.unfitted) + 1
    room = KERNEL_TILE if team.size == 1 else SHARED_TILE
    points_per_thread = max(room // max(n_times, n_columns), 1)
    tile = min(max(points_per_thread * team.size, LEAST_TILE), len(at))

    kernel = np.empty((tile, n_times))
    sums = np.zeros((tile, n_columns))
    shares = np.zeros((team.size, n_times))

    # Each thread carries its own deletions, whose arithmetic no other deletion touches.
    sweeps = []
    for batches in team.parts(len(sweep.at)):
        own_part = {name: getattr(sweep, name)[batches] for name in BY_BATCH}
        sweeps.append(sweep._replace(**own_part))

    def smooth(first: int, rows: slice, share: Floats) -> None:
        here = slice(first + rows.start, first + rows.stop)
        smooth_rows(
            at[here], nearest[here], kernel[rows], sums=sums[rows], share=share, columns=columns
        )

    def carry(first: int, n_rows: int, own_sweep: Sweep) -> None:
        advance(own_sweep, first, kernel[:n_rows], mass=sums[:, -1:], sums=sums)

    firsts = range(0, len(at), tile)
    for first in tqdm(firsts, "Jackknife") if progress else firsts:
        n_rows = min(tile, len(at) - first)
        team.each(partial(smooth, first), team.parts(n_rows), shares)
        team.each(partial(carry, first, n_rows), sweeps)
    return shares.max(axis=0)


def _start(
    estimator: Estimator,
    tally: Tally,
    out: Deletions,
    source: int | None,
    left: Integers,
    fraction: Floats,
    team: Team,
) -> tuple[Sweep, Pieces, Floats]:
    """The sweep, and what its columns smooth: all isotonic pieces, then the unfitted totals."""
    graph = estimator.graph
    method = estimator.method
    n_states = len(graph.states)
    n_batches = len(out.at) // BATCH

    if source is not None:
        start = source
    elif method.start == "initial":
        start = graph.root
    else:
        start = ESTIMATED

    # 1. The curves to follow. A final state's M enters no hazard, but only an estimated start.
    processes = estimator.processes()
    lasting = [c for c in processes if c < n_states or graph.children(c - n_states)]
    curves = lasting.copy()
    if start == ESTIMATED:
        curves += [c for c in processes if c not in lasting]
    fitted = [c for c in curves if processes[c].direction != UNCONSTRAINED]
    plain = [c for c in curves if c not in fitted]

    # 2. Their isotonic fits, with the pieces of all curves numbered in one run.
    each = team.each if len(out.at) > KERNEL_TILE else map  # Small ones only queue for the GIL.
    fits = each(lambda curve: pieces_of(processes[curve], tally, method.ties, out=out), fitted)

    piece = np.zeros((n_batches, 2 * n_states, BATCH), np.uint32)
    own = np.zeros(piece.shape)
    n_pieces = 0
    renumbered = []
    for curve, (pieces, used) in zip(fitted, fits, strict=True):
        piece[:, curve] = (n_pieces + used).reshape(-1, BATCH)
        own[:, curve] = pieces.value[used].reshape(-1, BATCH)

        parts = np.where(pieces.parts > 0, pieces.parts + n_pieces, 0)
        renumbered.append(pieces._replace(parts=parts))
        n_pieces += len(pieces.value)
    all_pieces = Pieces(*map(np.concatenate, zip(*renumbered, strict=True)))

    # 3. With no isotonic fit, a curve has one sum, and a unit's own value is its response.
    responses = np.zeros((len(plain), n_states))
    for k, curve in enumerate(plain):
        responses[k] = processes[curve].response
        piece[:, curve] = n_pieces + k
        own[:, curve] = responses[k][out.state].reshape(-1, BATCH)
    unfitted = responses @ tally.weights.T

    # 4. What the sweep carries. Everyone has entered the initial state.
    level = np.zeros((n_batches, 2, 2 * n_states, BATCH))
    level[:, :, graph.root] = 1
    occupied = np.zeros((n_batches, n_states, BATCH))
    if start != ESTIMATED:
        occupied[:, start] = 1

    sweep = Sweep(
        at=out.at.astype(np.uint32).reshape(-1, BATCH),
        weight=out.weight.reshape(-1, BATCH),
        piece=piece,
        own=own,
        level=level,
        occupied=occupied,
        result=np.zeros((n_batches, BATCH, len(left), n_states)),
        left=left,
        fraction=fraction,
        parent=graph.parent,
        order=graph.order,
        curves=np.array(curves),
        lasting=len(lasting),
        start=start,
        difference=method.at_risk == "difference",
        before=method.hazard == "before",
        telescopes=method.telescopes and source is None,
        floors=(ROUNDING, SMALLEST_AT_RISK),
    )
    return sweep, all_pieces, unfitted
