"""The overlapping Allan variance of evenly spaced samples, some of which may be missing."""

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.base.errors import SuitdError
from suitd.jit.compiler import helper, kernel

# All cluster sizes take a stretch of the samples while it is in the processor's cache, and add it up side by side.
_LANES = 128
_STRETCH = 16 * _LANES
_WHOLE_SQUARES, _WHOLE_PAIRS, _SQUARES, _PAIRS, _INVERSE_COUNTS, _ROWS = (row * _LANES for row in range(6))
_ENOUGH_WHOLE = 0.8
_LARGEST = 1e15


def cluster_sizes(sample_count: int) -> Ints:
    """Two to the octave, with every power of two, up to a third of the recording."""
    sizes = np.unique(np.rint(2 ** np.arange(0, np.log2(sample_count), 0.5)).astype(np.int64))
    return sizes[3 * sizes <= sample_count]


def centred(samples: Floats) -> tuple[Floats, float]:
    """The samples less their mean, with zero for missing ones, and that mean. A constant becomes exactly zero."""
    missing = ~np.isfinite(samples)
    first = samples[missing.argmin()]
    rest = samples - first
    rest[missing] = 0.0
    if max(rest.max(), -rest.min()) > _LARGEST:
        raise SuitdError(f"some readings are beyond {_LARGEST:g}, which no sensor measures; leave those cells empty")
    mean = rest.sum() / (len(samples) - np.count_nonzero(missing))
    rest -= mean
    rest[missing] = 0.0
    return rest, float(first + mean)


def running_sum(values: Floats) -> Floats:
    """From zero, so one longer."""
    total = np.empty(len(values) + 1)
    _accumulate(values, total)
    return total


def allan_variance(total: Floats, count: Floats | None, sizes: Ints) -> tuple[Floats, Ints]:
    """For each cluster size, the variance and the number of pairs of clusters behind it.

    `total` is the running sum of the centred samples, and `count` that of the known ones, if any are missing.
    Whole clusters are used where most are whole; else all that are half full, less the noise that this adds.
    """
    sums = np.zeros((len(sizes), _ROWS))
    _add_pairs(total, np.empty(0) if count is None else count, sizes, sums)
    whole_squares, whole_pairs, squares, pairs, inverse_counts = sums.reshape(len(sizes), -1, _LANES).sum(axis=2).T
    whole_variance = whole_squares / np.maximum(2 * whole_pairs, 1)
    all_pairs = np.maximum(whole_pairs + pairs, 1)
    variance = (whole_squares + squares) / (2 * all_pairs)
    # A mean of n samples in place of m has (1/n - 1/m) of a sample's variance more; white noise is the worst case.
    excess = (inverse_counts / 2 - pairs / sizes) / all_pairs
    variance = np.maximum(variance - whole_variance[0] * excess, variance / (1 + sizes * excess))
    is_whole = whole_pairs >= _ENOUGH_WHOLE * (whole_pairs + pairs)
    return np.where(is_whole, whole_variance, variance), np.where(is_whole, whole_pairs, all_pairs).astype(np.int64)


@kernel
def _accumulate(values: Floats, total: Floats) -> None:
    total[0] = so_far = 0.0
    for sample in range(len(values)):
        so_far += values[sample]
        total[sample + 1] = so_far


@kernel
def _add_pairs(total: Floats, count: Floats, sizes: Ints, sums: Floats) -> None:
    for stretch in range(0, len(total), _STRETCH):
        for row in range(len(sizes)):
            size = sizes[row]
            for start in range(stretch, min(stretch + _STRETCH, len(total) - 2 * size), _LANES):
                lanes = min(_LANES, len(total) - 2 * size - start)
                span = lanes - 1 + 2 * size
                if len(count) == 0 or count[start + span] - count[start] == span:
                    _add_whole(total[start:], size, lanes, sums[row])
                else:
                    _add_gappy(total[start:], count[start:], size, lanes, sums[row])


@helper
def _add_whole(total: Floats, size: int, lanes: int, sums: Floats) -> None:
    middle, last, per_size = total[size:], total[2 * size :], 1.0 / size
    for lane in range(lanes):
        change = ((last[lane] - middle[lane]) - (middle[lane] - total[lane])) * per_size
        sums[_WHOLE_SQUARES + lane] += change * change
    sums[_WHOLE_PAIRS] += lanes


@helper
def _add_gappy(total: Floats, count: Floats, size: int, lanes: int, sums: Floats) -> None:
    middle, last, to_middle, to_last = total[size:], total[2 * size :], count[size:], count[2 * size :]
    for lane in range(lanes):
        early, late = to_middle[lane] - count[lane], to_last[lane] - to_middle[lane]
        whole = 1.0 if early + late == 2 * size else 0.0
        partial = 1.0 - whole if 2 * min(early, late) >= size else 0.0
        per_product = 1.0 / max(early * late, 1.0)
        change = ((last[lane] - middle[lane]) * early - (middle[lane] - total[lane]) * late) * per_product
        sums[_WHOLE_SQUARES + lane] += whole * change * change
        sums[_WHOLE_PAIRS + lane] += whole
        sums[_SQUARES + lane] += partial * change * change
        sums[_PAIRS + lane] += partial
        sums[_INVERSE_COUNTS + lane] += partial * (early + late) * per_product
