"""Sessa and others' dynamic time warping of orientations, inside a genetic search for both frame rotations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from suitd.base.arrays import Floats, Ints, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import invert, normalise
from suitd.jit.compiler import kernel
from suitd.lab.sync.fit import FittedTiming, line_through
from suitd.lab.sync.frames import carrying_matrices, polish
from suitd.lab.sync.rates import Line, RatePair
from suitd.lab.sync.resample import resample_reference, seen_frames

_POPULATION = 500
_GENERATIONS = 200
_SEARCH_ROWS = 128
_SEARCH_REACH = 3
_MOST_CELLS = 1e9
_NODE_S = 2.0


@dataclass(frozen=True)
class Warping:
    imu_s: Floats  # only where the body moves: at rest the path follows noise
    lag_s: Floats
    timing: FittedTiming
    lab_from_earth: Floats
    body_from_sensor: Floats


def warp(
    pair: RatePair, reference: Reference, estimate: Reference, line: Line, band_s: float, seed: int, *, drift: bool
) -> Warping:
    """Warp the IMU's `estimate`, timed from its start, onto the reference, within `band_s` of a line."""
    step_s, frame_s = pair.reference_period_s, seen_frames(reference)[0]
    reach = max(round(band_s / step_s), _SEARCH_REACH)
    first_s, last_s = pair.matched(line, pair.blur_s)[0][[0, -1]]
    count = int((last_s - first_s) / step_s) + 1
    if count * (2 * reach + 1) > _MOST_CELLS:
        raise SuitdError(f"a band of {band_s:g} s needs over 1 GB for this recording; narrow it with --band")
    padded_s = first_s + np.arange(-reach, count + reach) * step_s
    imu_s, column_s = padded_s[reach:-reach], pair.reference_start_s + padded_s + line.lag_at(padded_s)

    # Columns are filled in across gaps, lest the path shun them; a row that faces a gap costs nothing.
    columns = resample_reference(reference, np.clip(column_s, frame_s[0], frame_s[-1]), max_gap_s=np.inf)
    seen = finite_rows(pair.reference.at(column_s - pair.reference_start_s))
    rows = resample_reference(estimate, imu_s, max_gap_s=0.25)
    rows[~seen[reach:-reach]] = np.nan
    moving = np.flatnonzero(finite_rows(rows) & pair.moving(pair.imu.at(imu_s)))
    if len(moving) < 10:
        raise SuitdError("the IMU has no orientations where the body moves; give one for each of its rows")

    few = moving[np.linspace(0, len(moving) - 1, min(_SEARCH_ROWS, len(moving))).astype(int)]
    few_rows, few_starts = rows[few], few + reach - _SEARCH_REACH
    few_moves = np.empty((len(few), 2 * _SEARCH_REACH + 1), np.int8)

    def misfits(couples: Floats) -> Floats:
        matrices = carrying_matrices(couples[:, 0], invert(couples[:, 1]))
        return _warp(matrices, few_rows, columns, few_starts, few_moves)[0]

    lab_from_earth, body_from_sensor = _evolve(misfits, np.random.default_rng(seed))
    moves = np.empty((count, 2 * reach + 1), np.int8)
    path = np.full(count, reach)
    for _ in range(2):
        lab_from_earth, body_from_sensor = polish(
            rows[moving], columns[moving + path[moving]], lab_from_earth, body_from_sensor
        )
        matrix = carrying_matrices(lab_from_earth, invert(body_from_sensor))
        path = _warp(matrix[None], rows, columns, np.arange(count), moves)[1]
    lag_s = column_s[np.arange(count) + path] - pair.reference_start_s - imu_s
    nodes = np.array_split(moving, max(round(len(moving) * step_s / _NODE_S), 1))
    timing = line_through(*np.transpose([(imu_s[node].mean(), lag_s[node].mean()) for node in nodes]), with_drift=drift)
    # A path in whole frames can be perfectly straight, and still not be exact.
    rounding_s = step_s / 12**0.5
    timing = FittedTiming(
        timing.line,
        float(np.hypot(timing.lag_uncertainty_s, rounding_s)),
        float(np.hypot(timing.drift_uncertainty, rounding_s / np.ptp(imu_s[moving]))),
    )
    return Warping(imu_s[moving], lag_s[moving], timing, lab_from_earth, body_from_sensor)


def _evolve(misfits: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
    """The fittest couple of quaternions. In each generation the better half lives on, and breeds the other."""
    couples = normalise(rng.normal(size=(_POPULATION, 2, 4)))
    scores, half = misfits(couples), _POPULATION // 2
    for mutation in np.geomspace(0.2, 1e-3, _GENERATIONS):
        fittest = np.argsort(scores, kind="stable")[:half]
        mothers, fathers = couples[rng.choice(fittest, (2, half))]
        fathers *= np.sign((mothers * fathers).sum(axis=-1, keepdims=True))
        blends = mothers + rng.uniform(-0.25, 1.25, (half, 1, 1)) * (fathers - mothers)
        children = normalise(blends + mutation * rng.normal(size=blends.shape))
        couples = np.concatenate([couples[fittest], children])
        scores = np.concatenate([scores[fittest], misfits(children)])
    return np.asarray(couples[np.argmin(scores)])


def _warp(
    matrices: Floats, rows: Floats, columns: Floats, starts: Ints, moves: NDArray[np.int8]
) -> tuple[Floats, Ints]:
    """The least sum of squared distances under each matrix, and the last one's path as a place in each row's band."""
    costs, path = np.empty(len(matrices)), np.empty(len(rows), np.int64)
    totals = np.empty((2, moves.shape[1] + 2))
    _accumulate(np.ascontiguousarray(matrices), rows, columns, starts, moves, totals, costs, path)
    return costs, path


@kernel
def _accumulate(
    matrices: Floats,
    rows: Floats,
    columns: Floats,
    starts: Ints,
    moves: NDArray[np.int8],
    totals: Floats,
    costs: Floats,
    path: Ints,
) -> None:
    """From row to row the path keeps its place in the band or moves by one, so time never runs back."""
    width, place = moves.shape[1], 0
    for number in range(len(matrices)):
        m = matrices[number]
        for cell in range(width + 2):
            totals[0, cell] = totals[1, cell] = 0.0 if 0 < cell <= width else np.inf
        for row in range(len(rows)):
            a, b, c, d = rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]
            w = a * m[0, 0] + b * m[1, 0] + c * m[2, 0] + d * m[3, 0]
            x = a * m[0, 1] + b * m[1, 1] + c * m[2, 1] + d * m[3, 1]
            y = a * m[0, 2] + b * m[1, 2] + c * m[2, 2] + d * m[3, 2]
            z = a * m[0, 3] + b * m[1, 3] + c * m[2, 3] + d * m[3, 3]
            old, new = row & 1, 1 - (row & 1)
            for cell in range(width):
                least, move = totals[old, cell + 1], 0
                if totals[old, cell] < least:
                    least, move = totals[old, cell], -1
                if totals[old, cell + 2] < least:
                    least, move = totals[old, cell + 2], 1
                at = starts[row] + cell
                cosine = w * columns[at, 0] + x * columns[at, 1] + y * columns[at, 2] + z * columns[at, 3]
                totals[new, cell + 1] = least + (2 - 2 * abs(cosine) if cosine == cosine else 0.0)
                moves[row, cell] = move
        last, place = len(rows) & 1, width // 2
        for cell in range(width):
            if totals[last, cell + 1] < totals[last, place + 1]:
                place = cell
        costs[number] = totals[last, place + 1]
    for row in range(len(rows) - 1, -1, -1):
        path[row] = place
        place += moves[row, place]
