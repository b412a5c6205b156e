"""Recordings of simulated people, as the search for sensors sees them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from suitd.files.imu.recording import ImuRecording
from suitd.identify.sighting import Sighting
from suitd.lab.sightings import sighting_of
from suitd.sim.gait import generated_motion
from suitd.sim.imu import CONSUMER_NOISE, Imus
from suitd.sim.performance import Performance
from tests.support.rig import HUMAN


@dataclass(frozen=True)
class Unlabelled:
    seen: Sighting
    segments: list
    people: list

    def of(self, wanted):
        """Those sensors for whose segment and person `wanted` holds."""
        kept = [n for n, each in enumerate(zip(self.segments, self.people, strict=True)) if wanted(*each)]
        return Unlabelled(self.seen.of(kept), [self.segments[n] for n in kept], [self.people[n] for n in kept])


def recordings_of(who, segments, to_s=17.0, seed=0, noise=CONSUMER_NOISE):
    """Strapped on anyhow, and with no magnetometer."""
    indices, time_s = np.array([HUMAN.index(each) for each in segments]), np.arange(0, to_s, 0.02)
    imus = Imus(who, indices, np.zeros(len(indices)), noise, np.random.default_rng(seed))
    signals = imus.measure(np.tile(time_s[:, None], len(indices)))
    return [ImuRecording(time_s[1:], signals[:, n, :3], signals[:, n, 3:6], None) for n in range(len(indices))]


@cache
def walkers(*styles):
    """In full suits, whose sensors are shuffled together."""
    sensors = []
    for number, style in enumerate(styles):
        shape = HUMAN.shape(1.6 + 0.1 * number)
        who = Performance(HUMAN, shape, generated_motion(HUMAN, shape, style))
        recordings = recordings_of(who, HUMAN.full_suit, seed=style)
        sensors += [(each, segment, number) for each, segment in zip(recordings, HUMAN.full_suit, strict=True)]
    recordings, segments, people = zip(
        *(sensors[n] for n in np.random.default_rng(0).permutation(len(sensors))), strict=True
    )
    return Unlabelled(sighting_of(recordings), list(segments), list(people))
