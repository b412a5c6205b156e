"""Each sensor's last seconds, as bins of what it sent, and how its clock runs."""

from typing import Annotated

import numpy as np

from suitd.base.arrays import Floats, Floats32, Ints
from suitd.engine.readout import Readout
from suitd.engine.strangers import scatter
from suitd.geometry.vector import ZERO, accumulate, scale, store_vector, vector_of
from suitd.jit.compiler import helper, kernel, subroutine
from suitd.jit.records import Float32, Int32, Record, Records, RecordTable, UInt8, UInt16
from suitd.plausibility.bins import BIN_S, LONGEST_STEP_S, Bins
from suitd.runtime.sampler import RING_SAMPLES, RawSample

MAX_CHARTS = 1200
KEPT_BINS = 420  # about 17 s
CLOCK_SPANS = 5
GYR_CHANGED, ACC_CHANGED, MAG_CHANGED = 1, 2, 4

_DIRECTORY_SLOTS = 4096
_PROBES = 32
_NOBODY = -1
_GONE_AFTER_NS = 2_000_000_000
_CLOCK_SPAN_NS = 1_000_000_000
_REWIND_US = 1_000_000  # a stamp further back than this is no late sample, but a clock that was set


class Bin(Record):
    duration_s: Float32  # NaN after a gap
    gyr: Annotated[Floats32, 3]
    acc: Annotated[Floats32, 3]
    mag: Annotated[Floats32, 3]  # NaN without a reading
    changed: UInt8


class Chart(Record):
    sensor_id: int
    slot: int  # in the directory
    arrival_ns: int  # 0 while the chart is nobody's
    device_us: int
    boot: UInt16
    changed: UInt8
    mag_count: Int32
    duration_s: Float32  # of the bin that is being filled, whose sums follow
    gyr_sum: Annotated[Floats32, 3]
    acc_sum: Annotated[Floats32, 3]
    mag_sum: Annotated[Floats32, 3]
    last_gyr: Annotated[Floats32, 3]
    last_acc: Annotated[Floats32, 3]
    last_mag: Annotated[Floats32, 3]
    fractions: bool  # whether a reading has been no whole number
    bins: int  # since it was opened
    span_began_ns: int
    span_began_us: int
    clock_spans: int
    clock_speeds: Annotated[Floats, CLOCK_SPANS]  # device's time over the host's, in the last spans
    # The screen's.
    is_new: bool  # it has no readout yet
    readout: Readout
    screened_bins: int
    suspicion: float  # lately; about 1 where the gyroscope explains nothing
    last_suspicion: float
    suspect_windows: int


class Charts:
    def __init__(self) -> None:
        self.charts = Chart.zeros(MAX_CHARTS)
        # Charts are opened in order, and the system gives memory only to the bins that are used.
        self.bins = Bin.table(MAX_CHARTS, KEPT_BINS)
        self._directory = np.full(_DIRECTORY_SLOTS, _NOBODY, np.int64)  # a hash table of rows
        self._next_row = np.zeros(1, np.int64)

    def add(self, ring: Records[RawSample], first: int, end: int) -> None:
        _add(self._directory, self._next_row, self.charts, self.bins, ring, first, end)

    def bins_of(self, row: int) -> Bins:
        """As the engine reads them: with the sensor's scales, calibration and axes."""
        chart = self.charts[row]
        kept = self.bins[row][np.arange(max(chart["bins"] - KEPT_BINS, 0), chart["bins"]) % KEPT_BINS]
        gyr, acc, mag = (
            (kept[key].astype(float) - chart["readout"][key]["bias"]) @ chart["readout"][key]["matrix"].T
            for key in ("gyr", "acc", "mag")
        )
        changed = kept["changed"][:, None] & np.array([GYR_CHANGED, ACC_CHANGED, MAG_CHANGED]) > 0
        return Bins(kept["duration_s"].astype(float), gyr, acc, mag, changed, not chart["fractions"])

    def rows_in_use(self) -> Ints:
        return np.flatnonzero(self.charts["arrival_ns"])


@kernel
def _add(
    directory: Ints,
    next_row: Ints,
    charts: Records[Chart],
    bins: RecordTable[Bin],
    ring: Records[RawSample],
    first: int,
    end: int,
) -> None:
    for place in range(first, end):
        sample = ring[place % RING_SAMPLES]
        home = scatter(sample.sensor_id) // 256 % _DIRECTORY_SLOTS  # its lowest bits choose the group
        row = directory[home]
        if row == _NOBODY or charts[row].sensor_id != sample.sensor_id:
            row = _row_for(directory, home, next_row, charts, sample)
        if row != _NOBODY:
            chart = charts[row]
            if sample.boot != chart.boot:
                _open(chart, sample)
            _follow_clock(chart, sample)
            if _add_to_bin(chart, sample):
                _close_bin(chart, bins[row, chart.bins % KEPT_BINS])


@subroutine
def _row_for(directory: Ints, home: int, next_row: Ints, charts: Records[Chart], sample: RawSample) -> int:
    """Its own; or else the next in turn, if that is nobody's or its sensor has gone."""
    free = _NOBODY
    for probe in range(_PROBES):
        slot = (home + probe) % _DIRECTORY_SLOTS
        if directory[slot] == _NOBODY:
            free = slot if free == _NOBODY else free
        elif charts[directory[slot]].sensor_id == sample.sensor_id:
            return int(directory[slot])
    row, next_row[0] = next_row[0], (next_row[0] + 1) % MAX_CHARTS
    chart = charts[row]
    if free == _NOBODY or (chart.arrival_ns != 0 and sample.arrival_ns - chart.arrival_ns < _GONE_AFTER_NS):
        return _NOBODY
    if chart.arrival_ns != 0:
        directory[chart.slot] = _NOBODY
    directory[free], chart.slot = row, free
    _open(chart, sample)
    return int(row)


@subroutine
def _open(chart: Chart, sample: RawSample) -> None:
    chart.sensor_id, chart.boot = sample.sensor_id, sample.boot
    chart.device_us = chart.span_began_us = sample.device_us
    chart.arrival_ns = chart.span_began_ns = sample.arrival_ns
    chart.bins = chart.screened_bins = chart.clock_spans = chart.suspect_windows = 0
    chart.suspicion = chart.last_suspicion = 0.0
    chart.is_new, chart.fractions = True, False
    store_vector(chart.last_gyr, vector_of(sample.gyr))
    store_vector(chart.last_acc, vector_of(sample.acc))
    store_vector(chart.last_mag, vector_of(sample.mag))
    _empty_bin(chart)


@helper
def _follow_clock(chart: Chart, sample: RawSample) -> None:
    elapsed_ns = sample.arrival_ns - chart.span_began_ns
    if elapsed_ns >= _CLOCK_SPAN_NS:
        chart.clock_speeds[chart.clock_spans % CLOCK_SPANS] = (
            1e3 * (sample.device_us - chart.span_began_us) / elapsed_ns
        )
        chart.clock_spans += 1
        chart.span_began_ns, chart.span_began_us = sample.arrival_ns, sample.device_us
    chart.arrival_ns = max(chart.arrival_ns, sample.arrival_ns)


@helper
def _add_to_bin(chart: Chart, sample: RawSample) -> bool:
    """Whether the bin is full. A sample that was overtaken is left out, since the later one has covered its time."""
    step_us = sample.device_us - chart.device_us
    if -_REWIND_US < step_us <= 0:
        return False
    step_s = step_us * 1e-6 if 0 < step_us < LONGEST_STEP_S * 1e6 else np.nan
    chart.device_us = sample.device_us
    chart.duration_s += step_s
    weight = step_s if step_s > 0 else 0.0
    accumulate(chart.gyr_sum, vector_of(sample.gyr), weight)
    accumulate(chart.acc_sum, vector_of(sample.acc), weight)
    _note_change(chart, GYR_CHANGED, chart.last_gyr, sample.gyr)
    _note_change(chart, ACC_CHANGED, chart.last_acc, sample.acc)
    if sample.has_mag:
        accumulate(chart.mag_sum, vector_of(sample.mag), 1.0)
        chart.mag_count += 1
        _note_change(chart, MAG_CHANGED, chart.last_mag, sample.mag)
    if not chart.fractions:
        for axis in range(3):
            chart.fractions |= sample.gyr[axis] % 1 != 0 or sample.acc[axis] % 1 != 0
    return not chart.duration_s < BIN_S


@helper
def _note_change(chart: Chart, flag: int, last: Floats32, reading: Floats32) -> None:
    """Only the first in each bin, which is nearly always at its first sample."""
    if not chart.changed & flag and vector_of(last) != vector_of(reading):
        chart.changed |= flag
        store_vector(last, vector_of(reading))


@helper
def _close_bin(chart: Chart, full: Bin) -> None:
    full.duration_s, full.changed = chart.duration_s, chart.changed
    if chart.duration_s > 0:
        store_vector(full.gyr, scale(vector_of(chart.gyr_sum), 1.0 / chart.duration_s))
        store_vector(full.acc, scale(vector_of(chart.acc_sum), 1.0 / chart.duration_s))
    else:
        store_vector(full.gyr, vector_of(chart.last_gyr))
        store_vector(full.acc, vector_of(chart.last_acc))
    store_vector(full.mag, scale(vector_of(chart.mag_sum), 1.0 / chart.mag_count if chart.mag_count else np.nan))
    chart.bins += 1
    if not chart.duration_s > 0:
        chart.screened_bins = chart.bins  # the next window begins after the gap
    _empty_bin(chart)


@helper
def _empty_bin(chart: Chart) -> None:
    chart.duration_s, chart.changed, chart.mag_count = 0.0, 0, 0
    store_vector(chart.gyr_sum, ZERO)
    store_vector(chart.acc_sum, ZERO)
    store_vector(chart.mag_sum, ZERO)
