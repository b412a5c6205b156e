"""Whether a sensor lay still, and if not, when it did."""

from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.lab.allan.sampling import EvenSamples

_BLOCK_S = 0.25
_BASELINE_BLOCKS = 240  # the bias may wander over longer times than this
_NOISE_MULTIPLE = 8.0
_MAD_TO_SIGMA = 1.48


@dataclass(frozen=True)
class _Limits:
    unnoticed: float  # a smaller change is no movement, however quiet the sensor
    moving: float  # a larger one is, however noisy
    wander: float  # of the level, over the whole recording


_LIMITS = {"gyr": _Limits(0.005, 0.1, 0.2), "acc": _Limits(0.05, 1.0, 0.35)}
_FIELD_SHARES = _Limits(0.02, 0.2, 0.1)
_MAX_BIAS_RAD_S = 0.35  # 20°/s, the loosest that data sheets allow


def unrest_s(quantity: str, samples: EvenSamples) -> Floats:
    """The times, as (stretch, 2), at which the readings are not those of a sensor at rest."""
    size = min(max(round(_BLOCK_S / samples.period_s), 2), samples.values.shape[1] // 4)
    blocks = [_blocks(column, size) for column in samples.values]
    levels = [float(np.median(means)) for _, means, _ in blocks]
    limits = _LIMITS.get(quantity)
    if limits is None:
        strength = np.linalg.norm(levels)
        if len(levels) < 3 or strength < 3 * np.median(blocks[0][2]):  # no field to compare with
            limits = _Limits(0.0, np.inf, np.inf)
        else:
            limits = _Limits(*(float(share * strength) for share in vars(_FIELD_SHARES).values()))
    stretches = []
    for (spans, means, scatters), level in zip(blocks, levels, strict=True):
        moved = _unusual(means, scatters, limits) | (np.abs(means - level) > limits.wander)
        if quantity == "gyr":
            moved |= np.abs(means) > _MAX_BIAS_RAD_S
        stretches.append(spans[moved])
    return samples.start_s + samples.period_s * np.concatenate(stretches)


def longest_rest_s(unrest_s: Floats, start_s: float, end_s: float) -> tuple[float, float]:
    ordered = unrest_s[np.argsort(unrest_s[:, 0])]
    begins, ends = np.r_[start_s, np.maximum.accumulate(ordered[:, 1])], np.r_[ordered[:, 0], end_s]
    longest = (ends - begins).argmax()
    return float(begins[longest]), float(ends[longest])


def _blocks(column: Floats, size: int) -> tuple[Floats, Floats, Floats]:
    """Each block's first and last sample number, mean and standard deviation. The last block ends with the column."""
    known = np.isfinite(column)
    places = np.flatnonzero(known)
    values = column if len(places) == len(column) else column[known]
    size = min(size, len(values))
    rows = values[: len(values) // size * size].reshape(-1, size)
    firsts = np.r_[np.arange(len(rows)) * size, len(values) - size]
    spans = np.column_stack([places[firsts], places[firsts + size - 1] + 1]).astype(float)
    return spans, np.r_[rows.mean(axis=1), values[-size:].mean()], np.r_[rows.std(axis=1), values[-size:].std()]


def _unusual(means: Floats, scatters: Floats, limits: _Limits) -> Bools:
    """Blocks whose mean leaves that of the minute around them, or that shake."""
    groups = np.array_split(means, max(len(means) // _BASELINE_BLOCKS, 1))
    departures = np.abs(np.concatenate([group - np.median(group) for group in groups]))
    noise = _MAD_TO_SIGMA * np.median(departures)
    strays = departures > np.clip(_NOISE_MULTIPLE * noise, limits.unnoticed, limits.moving)
    shakes = scatters > np.clip(_NOISE_MULTIPLE * np.median(scatters), 2 * limits.unnoticed, limits.moving)
    return np.asarray(strays | shakes)
