"""The server's figures for Prometheus, read from its own counters when they are asked for."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate

import numpy as np
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from suitd.base.poses import MEASURED
from suitd.base.version import __version__
from suitd.runtime.tally import BOUNDS_S, Histogram
from suitd.server.api.services import Services
from suitd.server.health.monitor import SILENT_AFTER_S

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(services: Services) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Figures(services))
    return generate_latest(registry)


def _labelled(
    kind: type[CounterMetricFamily] | type[GaugeMetricFamily],
    name: str,
    meaning: str,
    label: str,
    values: Mapping[str, float],
) -> Metric:
    family = kind(f"suitd_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _histogram(name: str, meaning: str, histogram: Histogram) -> Metric:
    buckets = zip([*map(str, BOUNDS_S), "+Inf"], accumulate(histogram.counts), strict=True)
    return HistogramMetricFamily(f"suitd_{name}_seconds", meaning, list(buckets), histogram.sum_s)


class _Figures(Collector):
    def __init__(self, services: Services) -> None:
        self._services, self._pump, self._monitor = services, services.pump, services.monitor
        self._tally = services.pump.tally

    def collect(self) -> Iterator[Metric]:
        yield _labelled(GaugeMetricFamily, "info", "The release", "version", {__version__: 1})
        yield from self._of_the_loop()
        yield from self._of_samples()
        yield from self._of_poses()
        yield from self._of_outputs()

    def _of_the_loop(self) -> Iterator[Metric]:
        pump, tally = self._pump, self._tally
        yield _histogram("tick", "The work of a tick, from reading the inputs to the last output", tally.tick_times)
        yield _histogram("tick_lateness", "How long after its time a tick began", tally.latenesses)
        yield _histogram(
            "pose_latency", "From the instant shown until the datagram outputs had sent it", tally.latencies
        )
        yield _labelled(CounterMetricFamily, "ticks", "Ticks by what became of them", "outcome", tally.ticks())
        yield CounterMetricFamily("suitd_busy_seconds", "Time spent in the real-time loop", pump.busy_s)
        yield CounterMetricFamily("suitd_faults", "Exceptions in a stage, filter, input or output", pump.faults.count)

    def _of_samples(self) -> Iterator[Metric]:
        engine = self._pump.core.view
        yield CounterMetricFamily("suitd_samples_accepted", "Valid samples taken in", engine.intake.accepted())
        meaning = "Samples or datagrams dropped; overflow is by the kernel, for a full socket buffer"
        yield _labelled(CounterMetricFamily, "dropped", meaning, "cause", self._monitor.dropped())
        heard_ns = engine.intake.tracks["arrival_ns"]
        ages_s = (time.monotonic_ns() - heard_ns[heard_ns > 0]) * 1e-9
        live, sending = engine.live_sensors(), ages_s[ages_s < SILENT_AFTER_S]
        states = {"live": live, "late": max(len(sending) - live, 0), "silent": len(ages_s) - len(sending)}
        states["unseen"] = len(heard_ns) - len(ages_s)
        yield _labelled(GaugeMetricFamily, "sensors", "Assigned sensors by state", "state", states)
        ages = {str(q): float(np.quantile(sending, q)) for q in (0.5, 0.99, 1.0) if len(sending)}
        yield _labelled(GaugeMetricFamily, "sample_age_seconds", "Of each sensor's newest sample", "quantile", ages)
        calibrated = sum(int(group.calibrated.sum()) for group in self._pump.frame.groups)
        counts = {"true": calibrated, "false": len(engine.subjects) - calibrated}
        yield _labelled(GaugeMetricFamily, "subjects", "Subjects", "calibrated", counts)

    def _of_poses(self) -> Iterator[Metric]:
        worst_rad, jumps = dict[str, float](), dict[str, float]()
        for poses in self._pump.frame.groups:
            assert poses.confidence_rad is not None and poses.jumps is not None  # only old takes lack them
            for row, name in enumerate(poses.lineup.subjects):
                jumps[name] = int(poses.jumps[row])
                if poses.calibrated[row] and (measured := poses.state[row] == MEASURED).any():
                    worst_rad[name] = float(poses.confidence_rad[row, measured].max())
        meaning = "The error to expect of a calibrated subject's worst measured segment"
        yield _labelled(GaugeMetricFamily, "confidence_radians", meaning, "subject", worst_rad)
        yield _labelled(CounterMetricFamily, "jumps", "Deliberate changes of pose or place", "subject", jumps)

    def _of_outputs(self) -> Iterator[Metric]:
        sent, dropped, ailing = Counter[str](), Counter[str](), Counter[str]()
        for route in self._services.transports.routes():
            output, about = route.output, route.output.describe()
            # WebSocket clients come and go, and each would leave a series behind.
            name = about["kind"] if about["kind"] == "websocket" else f"{about['kind']} {about['target']}"
            sent[name] += self._tally.sent.get(route, output.sent)
            dropped[name] += output.dropped
            ailing[name] += output.problem is not None
        yield _labelled(CounterMetricFamily, "poses_sent", "Poses sent", "output", sent)
        yield _labelled(CounterMetricFamily, "poses_dropped", "Poses that could not be sent", "output", dropped)
        yield _labelled(GaugeMetricFamily, "output_problems", "Above 0 while an output has a problem", "output", ailing)
        take = self._services.recorder.status()
        yield GaugeMetricFamily("suitd_recording", "1 while a take is being recorded", bool(take and take["active"]))
