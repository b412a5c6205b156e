"""A room of simulated suits: devices with clocks of their own, and the network between them and the server."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import AnyArray, Floats
from suitd.base.sensor_id import CHANNEL_BITS
from suitd.body.skeleton import Skeleton
from suitd.protocols.sensor_datagram import HAS_MAG, MAX_SAMPLES, blank_datagrams
from suitd.sim.imu import CONSUMER_NOISE, Imus, Noise
from suitd.sim.performance import Performance

_LOCAL_MAC = 0x02_73_75_00_00_00  # locally administered, so that it is no real device's


@dataclass(frozen=True)
class Network:
    least_delay_s: float = 0.0
    jitter_s: float = 0.0005  # the mean of an exponential
    loss: float = 0.0
    duplication: float = 0.0
    stalls_per_minute: float = 0.0  # of each device; what it sends meanwhile arrives in a burst
    stall_s: float = 0.08


GOOD_NETWORK = Network()
BAD_NETWORK = Network(least_delay_s=0.001, jitter_s=0.01, loss=0.05, duplication=0.02, stalls_per_minute=2)


@dataclass(frozen=True)
class Actor:
    performance: Performance
    sensor_ids: Mapping[str, int]


@dataclass(frozen=True)
class Traffic:
    """Datagrams of one length, in no order."""

    datagrams: AnyArray
    arrival_s: Floats


def simulated_ids(skeleton: Skeleton, person: int, *, hub: bool) -> dict[str, int]:
    return {
        segment: (_LOCAL_MAC | person << 8 | (0 if hub else n)) << CHANNEL_BITS | (n if hub else 0)
        for n, segment in enumerate(skeleton.full_suit, 1)
    }


class Room:
    def __init__(
        self,
        actors: Sequence[Actor],
        *,
        rate_hz: float = 100.0,
        network: Network = GOOD_NETWORK,
        noise: Noise = CONSUMER_NOISE,
        magnetometer: bool = True,
        seed: int | None = None,
    ) -> None:
        rng = np.random.default_rng(seed)
        alike: dict[tuple[Performance, int], list[list[tuple[int, int, float]]]] = defaultdict(list)
        for actor in actors:
            facing_rad, devices = rng.uniform(-np.pi, np.pi), defaultdict(list)
            for segment, sensor_id in actor.sensor_ids.items():
                devices[sensor_id >> CHANNEL_BITS].append(
                    (sensor_id, actor.performance.skeleton.index(segment), facing_rad)
                )
            for sensors in devices.values():
                alike[actor.performance, len(sensors)].append(sensors)
        self._fleets = [
            _Fleet(performance, devices, rate_hz, noise, magnetometer, rng)
            for (performance, _), devices in alike.items()
        ]
        self._rate_hz, self._network, self._rng, self._step = rate_hz, network, rng, 0

    def advance(self, until_s: float) -> list[Traffic]:
        """What is sampled from the last call until about `until_s`; some of it arrives after that."""
        steps = np.arange(self._step, max(round(until_s * self._rate_hz), self._step) + 1)
        self._step = int(steps[-1])
        if len(steps) < 2:
            return []
        return [self._carry(*sent) for fleet in self._fleets for sent in fleet.sample(steps)]

    def _carry(self, datagrams: AnyArray, sent_s: Floats) -> Traffic:
        network, rng = self._network, self._rng
        if network.stalls_per_minute:
            stalls = rng.random(sent_s.shape) < network.stalls_per_minute / 60 / self._rate_hz
            sent_s = np.maximum.accumulate(sent_s + stalls * network.stall_s, axis=0)
        kept = np.flatnonzero(rng.random(sent_s.size) >= network.loss)
        kept = np.concatenate([kept, kept[rng.random(len(kept)) < network.duplication]])
        delay_s = network.least_delay_s + rng.exponential(network.jitter_s, len(kept))
        return Traffic(datagrams.ravel()[kept], sent_s.ravel()[kept] + delay_s)


class _Fleet:
    """Devices that have equally many sensors, on people who give the same performance."""

    def __init__(
        self,
        performance: Performance,
        devices: list[list[tuple[int, int, float]]],
        rate_hz: float,
        noise: Noise,
        magnetometer: bool,
        rng: np.random.Generator,
    ) -> None:
        ids, segments, facings_rad = (
            np.array(column) for column in zip(*(s for each in devices for s in each), strict=True)
        )
        self._ids, count = ids.reshape(len(devices), -1), len(devices)
        self._imus = Imus(performance, segments, facings_rad, noise, rng)
        self._rate_hz, self._flags = rate_hz, HAS_MAG if magnetometer else 0
        self._period_s = (1 + rng.normal(0, 50e-6, count)) / rate_hz
        self._phase_s = rng.uniform(0, 1 / rate_hz, count)
        self._origin_us, self._first_counter = rng.integers(1 << 36, size=count), rng.integers(1 << 32, size=count)
        self._boot, self._battery_pct = rng.integers(1 << 16, size=count), rng.integers(60, 100, count)
        self._rssi_dbm = rng.integers(-70, -40, count)

    def sample(self, steps: np.ndarray) -> list[tuple[AnyArray, Floats]]:
        """Datagrams (step, device) for all steps but the first, and when they are sent."""
        time_s = self._phase_s + np.outer(steps, self._period_s)
        values = self._imus.measure(np.repeat(time_s, self._ids.shape[1], axis=1)).reshape(
            len(steps) - 1, *self._ids.shape, 9
        )
        parts = range(0, self._ids.shape[1], MAX_SAMPLES)
        sent = []
        for number, first in enumerate(parts):
            ids, part = self._ids[:, first : first + MAX_SAMPLES], values[:, :, first : first + MAX_SAMPLES]
            datagrams = blank_datagrams(part.shape[:2], ids.shape[1])
            header, samples = datagrams["header"], datagrams["samples"]
            header["mac"] = ids[:, :1] >> CHANNEL_BITS + np.arange(40, -1, -8) & 0xFF
            header["counter"] = (self._first_counter + steps[1:, None] * len(parts) + number) & 0xFFFFFFFF
            header["boot"], header["battery_pct"], header["rssi_dbm"] = self._boot, self._battery_pct, self._rssi_dbm
            samples["device_us"] = (self._origin_us + np.rint(steps[1:, None] * 1e6 / self._rate_hz).astype(int))[
                ..., None
            ]
            samples["channel"], samples["sample_flags"] = ids & 0xFF, self._flags
            samples["gyr"], samples["acc"], samples["mag"] = np.split(part, 3, axis=-1)
            sent.append((datagrams, time_s[1:]))
        return sent
