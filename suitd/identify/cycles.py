"""Movement that repeats, as harmonics of its cycle. In a walk the cycle is a stride."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from suitd.base.arrays import Floats
from suitd.geometry.batch import apply, invert, normalise
from suitd.identify.sighting import Sighting

HARMONICS = np.array([1, 2, 3])

_BLOCK_S, _HOP_S = 6.0, 2.0
_CADENCES_HZ = np.arange(0.34, 1.7, 0.02)
_SLOW_TILT_S = 0.5
_LEAST_SWING_RAD = np.radians(2.5)
_LEAST_CYCLES = 1.5
_LEAST_PURITY = 0.45  # the share of the tilting that is the first harmonic's
_ALIKE = 0.85  # a correlation


@dataclass(frozen=True)
class Cycle:
    harmonics: np.ndarray  # complex (sensor, 2, harmonic, 3): the turn in rad and the shift in m, in the sensor's frame
    up: Floats  # (sensor, 3), on average
    count: float  # of cycles seen
    instants: np.ndarray  # those of the sighting in which it was seen
    cadence_hz: float

    def delayed(self, phase_rad: float) -> "Cycle":
        return replace(self, harmonics=self.harmonics * np.exp(1j * phase_rad * HARMONICS)[:, None])


def cycles_in(seen: Sighting) -> list[Cycle]:
    """One for each kind of movement that repeats, such as a walk or squats."""
    length, hop = round(_BLOCK_S / seen.period_s), round(_HOP_S / seen.period_s)
    blocks = []
    for run in seen.unbroken():
        if run.stop - run.start < length // 2:
            continue
        part = seen.during(run)
        tilts = (part.up - part.smoothed(part.up, _SLOW_TILT_S)).reshape(len(part.time_s), -1)
        last = max(len(tilts) - length, 0)
        for start in sorted({*range(0, last, hop), last}):
            if block := _cycle_of_block(part, tilts, slice(start, start + length)):
                blocks.append(replace(block, instants=block.instants + run.start))
    kinds = []
    while blocks:
        turns = normalise(np.stack([each.harmonics[:, 0, 0].ravel() for each in blocks]))
        likeness = turns @ turns.conj().T
        alike = np.abs(likeness) > _ALIKE
        typical = int((np.abs(likeness) * alike @ [each.count for each in blocks]).argmax())
        members = np.flatnonzero(alike[typical])
        kinds.append(_mean([blocks[n].delayed(float(np.angle(likeness[typical, n]))) for n in members], seen.period_s))
        blocks = [each for each, taken in zip(blocks, alike[typical], strict=True) if not taken]
    return kinds


def _mean(blocks: list[Cycle], period_s: float) -> Cycle:
    weights = np.array([each.count for each in blocks]) / sum(each.count for each in blocks)
    instants = np.unique(np.concatenate([each.instants for each in blocks]))
    cadence_hz = float(weights @ [each.cadence_hz for each in blocks])
    return Cycle(
        np.tensordot(weights, np.stack([each.harmonics for each in blocks]), 1),
        normalise(np.tensordot(weights, np.stack([each.up for each in blocks]), 1)),
        len(instants) * period_s * cadence_hz,
        instants,
        cadence_hz,
    )


def _cycle_of_block(seen: Sighting, all_tilts: Floats, block: slice) -> Cycle | None:
    time_s, tilts = seen.time_s[block], all_tilts[block]
    if np.sqrt((tilts**2).mean(axis=0)).max() < _LEAST_SWING_RAD:
        return None
    waves = np.exp(-2j * np.pi * np.outer(_CADENCES_HZ, time_s))
    best = int((np.abs(waves @ tilts) ** 2).sum(axis=1).argmax())
    cadence_hz = float(_CADENCES_HZ[best])

    # Strides are not equally long, so the phase is followed, in the mix of sensors that swings most.
    over = 0.5 / cadence_hz / seen.period_s
    swings = gaussian_filter1d(tilts * waves[best, :, None], over, axis=0)
    envelope = np.linalg.svd(swings, full_matrices=False)[0][:, 0]
    purity = 2 * (np.abs(swings) ** 2).sum(axis=1) / (gaussian_filter1d((tilts**2).sum(axis=1), over) + 1e-9)
    steady = (np.abs(envelope) > 0.6 * np.abs(envelope).max()) & (purity > _LEAST_PURITY)
    count = steady.sum() * seen.period_s * cadence_hz
    if count < _LEAST_CYCLES:
        return None
    phase_rad = 2 * np.pi * cadence_hz * time_s + np.unwrap(np.angle(envelope))

    rates = np.stack([seen.rate[block], apply(invert(seen.level_from_sensor[block]), seen.velocity[block])], axis=2)
    angles_rad = np.outer(phase_rad[steady], HARMONICS)
    design = np.column_stack([np.cos(angles_rad), -np.sin(angles_rad), np.ones(len(angles_rad))])
    fitted = np.linalg.lstsq(design, rates[steady].reshape(len(design), -1))[0]
    amplitudes = fitted[: len(HARMONICS)] + 1j * fitted[len(HARMONICS) : -1]
    integrals = amplitudes / (2j * np.pi * cadence_hz * HARMONICS[:, None])
    harmonics = integrals.reshape(len(HARMONICS), seen.sensor_count, 2, 3).transpose(1, 2, 0, 3)
    up = normalise(seen.up[block][steady].mean(axis=0))
    return Cycle(harmonics, up, count, np.flatnonzero(steady) + block.start, cadence_hz)
