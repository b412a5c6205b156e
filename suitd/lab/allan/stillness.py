"""Whether a sensor lay still, and if not, when it did."""

import math
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Bools, Floats
from suitd.jit.compiler import kernel
from suitd.lab.allan.sampling import EvenSamples

_BLOCK_S = 0.25
_BASELINE_BLOCKS = 240  # the bias may wander over longer times than this
_NOISE_MULTIPLE = 8.0
_MAD_TO_SIGMA = 1.48


@dataclass(frozen=True)
class _StillnessLimits:
    unnoticed: float  # a smaller change is no movement, however quiet the sensor
    moving: float  # a larger one is, however noisy
    wander: float  # of the level, over the whole recording


_LIMITS = {"gyr": _StillnessLimits(0.005, 0.1, 0.2), "acc": _StillnessLimits(0.05, 1.0, 0.35)}
_FIELD_SHARES = _StillnessLimits(0.02, 0.2, 0.1)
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
            limits = _StillnessLimits(0.0, np.inf, np.inf)
        else:
            limits = _StillnessLimits(*(float(share * strength) for share in vars(_FIELD_SHARES).values()))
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
    """Each block's span of sample numbers, mean and standard deviation."""
    blocks = np.empty((4, len(column) // size + 1))
    firsts, ends, means, scatters = blocks[:, : _summarise(column, size, blocks)]
    return np.column_stack([firsts, ends]), means, scatters


@kernel
def _summarise(column: Floats, size: int, blocks: Floats) -> int:
    """A block is `size` known samples, and the last one also takes those that are left over. Returns their number."""
    remaining = 0
    for sample in range(len(column)):
        remaining += 1 if abs(column[sample]) < math.inf else 0
    block = sample = 0
    while remaining:
        wanted = size if remaining >= 2 * size else remaining
        while not abs(column[sample]) < math.inf:
            sample += 1
        first, origin, taken, total, squares = sample, column[sample], 0, 0.0, 0.0
        while taken < wanted:
            if abs(column[sample]) < math.inf:
                change = column[sample] - origin
                taken, total, squares = taken + 1, total + change, squares + change * change
            sample += 1
        blocks[0, block], blocks[1, block], blocks[2, block] = first, sample, origin + total / taken
        blocks[3, block] = math.sqrt(max(squares / taken - (total / taken) ** 2, 0.0))
        block, remaining = block + 1, remaining - taken
    return block


def _unusual(means: Floats, scatters: Floats, limits: _StillnessLimits) -> Bools:
    """Blocks whose mean leaves that of the minute around them, or that shake."""
    size = min(_BASELINE_BLOCKS, len(means))
    baselines = np.median(means[: len(means) // size * size].reshape(-1, size), axis=1).repeat(size)
    departures = np.abs(means - np.r_[baselines, np.full(len(means) % size, np.median(means[-size:]))])
    noise = _MAD_TO_SIGMA * np.median(departures)
    strays = departures > np.clip(_NOISE_MULTIPLE * noise, limits.unnoticed, limits.moving)
    shakes = scatters > np.clip(_NOISE_MULTIPLE * np.median(scatters), 2 * limits.unnoticed, limits.moving)
    return np.asarray(strays | shakes)
