"""The overlapping Allan variance of evenly spaced samples, some of which may be missing."""

import numpy as np

from suitd.base.arrays import Floats, Ints

_BLOCK = 1 << 14  # differences that are formed at a time, so that they stay in the processor's cache
_ENOUGH_WHOLE = 0.8


def cluster_sizes(sample_count: int) -> Ints:
    """Two to the octave, with every power of two, up to a third of the recording."""
    sizes = np.unique(np.rint(2 ** np.arange(0, np.log2(sample_count), 0.5)).astype(np.int64))
    return sizes[3 * sizes <= sample_count]


def allan_variance(samples: Floats, sizes: Ints) -> tuple[Floats, Ints]:
    """For each cluster size, the variance and the number of pairs of clusters behind it. Missing samples are NaN."""
    known = np.isfinite(samples)
    if known.all():
        total, pairs = _running_sum(_centred(samples)), len(samples) + 1 - 2 * sizes
        return np.array([_second_differences(total, size) for size in sizes]) / (2.0 * sizes**2 * pairs), pairs
    centred = np.zeros(len(samples))
    centred[known] = _centred(samples[known])
    sample_variance = float(np.mean(np.diff(centred[known]) ** 2)) / 2
    total, count = _running_sum(centred), _running_sum(known.astype(float))
    variance, pairs = np.array([_with_gaps(total, count, size, sample_variance) for size in sizes]).T
    return variance, pairs.astype(np.int64)


def _centred(samples: Floats) -> Floats:
    """Gravity would cost the running sum its last digits. A constant column becomes exactly zero."""
    shifted = samples - samples[0]
    shifted -= shifted.mean()
    return np.asarray(shifted)


def _running_sum(values: Floats) -> Floats:
    total = np.zeros(len(values) + 1)
    np.cumsum(values, out=total[1:])
    return total


def _dot(first: Floats, second: Floats) -> float:
    """Not BLAS, whose threads cost more than they save here."""
    return float(np.einsum("i,i->", first, second))


def _second_differences(total: Floats, size: int) -> float:
    """The sum of their squares."""
    pairs, squares, scratch = len(total) - 2 * size, 0.0, np.empty(_BLOCK)
    for start in range(0, pairs, _BLOCK):
        end = min(start + _BLOCK, pairs)
        middle, change = total[start + size : end + size], scratch[: end - start]
        np.subtract(total[start + 2 * size : end + 2 * size], middle, out=change)
        change -= middle
        change += total[start:end]
        squares += _dot(change, change)
    return squares


def _with_gaps(total: Floats, count: Floats, size: int, sample_variance: float) -> tuple[float, float]:
    """From whole clusters where most are whole; else from all that are half full, less the noise that this adds."""
    whole_squares = whole_pairs = squares = pairs = inverse_counts = 0.0
    pair_count = len(total) - 2 * size
    for start in range(0, pair_count, _BLOCK):
        first, middle, last = (slice(start + k * size, min(start + _BLOCK, pair_count) + k * size) for k in range(3))
        early, late = count[middle] - count[first], count[last] - count[middle]
        fewest = np.minimum(early, late)
        whole, usable = fewest == size, fewest >= size / 2
        per_early, per_late = usable / np.maximum(early, 1), usable / np.maximum(late, 1)
        change = (total[last] - total[middle]) * per_late - (total[middle] - total[first]) * per_early
        squares += _dot(change, change)
        pairs += np.count_nonzero(usable)
        inverse_counts += per_early.sum() + per_late.sum()
        if whole.any():
            whole_squares += _dot(change * whole, change)
            whole_pairs += np.count_nonzero(whole)
    if not pairs:
        return 0.0, 0.0
    if whole_pairs >= _ENOUGH_WHOLE * pairs:
        return whole_squares / (2 * whole_pairs), whole_pairs
    variance, inverse_count = squares / (2 * pairs), inverse_counts / (2 * pairs)
    # A mean of n samples in place of m has (1/n - 1/m) of a sample's variance more; white noise is the worst case.
    return max(variance - sample_variance * (inverse_count - 1 / size), variance / (size * inverse_count)), pairs
