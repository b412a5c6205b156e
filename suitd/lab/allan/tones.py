"""Steady vibration and hum. A tone's bump falls like quantisation noise and rises like a ramp, and is neither."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft

from suitd.base.arrays import Floats, Ints

_FIRST_BIN, _MIN_BAND = 16, 32
_BAND_RATIO = 2**0.25
_PROMINENCE = 25.0  # over the median of the band; noise gets there in one bin of thirty million
_MAX_BINS = 5000


@dataclass(frozen=True)
class Tones:
    variance: Floats  # their Allan variance, for each cluster size
    strongest_per_sample: float  # in cycles


def find_tones(centred: Floats, sizes: Ints) -> Tones | None:
    """From the lines that stand out of the spectrum. Missing samples are zero in `centred`."""
    length = 1 << (len(centred) - 1).bit_length()
    # Single precision is enough, and twice as fast.
    window = np.sin(np.linspace(0, np.pi, len(centred), dtype=np.float32)) ** 2
    amplitudes = np.abs(rfft(centred.astype(np.float32) * window, length)).astype(float)
    spectrum = amplitudes**2 * (2 / (length * np.sum(window**2, dtype=float)))
    floor, start = np.full(len(spectrum), np.inf), _FIRST_BIN
    while start < len(spectrum):
        end = max(round(start * _BAND_RATIO), start + _MIN_BAND)
        end = len(spectrum) if end + _MIN_BAND > len(spectrum) else end
        floor[start:end], start = np.median(spectrum[start:end]), end
    lines = np.flatnonzero(spectrum > _PROMINENCE * floor)
    if not len(lines):
        return None
    lines = lines[np.argsort(spectrum[lines])[-_MAX_BINS:]]
    powers, angles = spectrum[lines] - floor[lines] / np.log(2), np.pi * lines / length
    response = 2 * np.sin(angles * sizes[:, None]) ** 4 / (sizes[:, None] * np.sin(angles)) ** 2
    return Tones(response @ powers, float(lines[-1] / length))
