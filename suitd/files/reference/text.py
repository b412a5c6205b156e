"""The bodies and markers in one delimited text file."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from suitd.base.arrays import Floats
from suitd.base.errors import SuitdError
from suitd.files.imu.recording import Hints
from suitd.files.imu.signals import SignalTiming, Stamps
from suitd.files.reference.capture import Tracks, reference_seconds
from suitd.files.reference.headings import plain_layout
from suitd.files.reference.layout import Layout
from suitd.files.reference.qualisys import qualisys_layouts
from suitd.files.reference.vendors import vendor_layouts
from suitd.files.rotations import from_euler_angles, from_matrices
from suitd.files.sheet_text import is_workbook, sheets_of
from suitd.files.source import Excerpt, Source
from suitd.files.table import sniff_table
from suitd.geometry.batch import from_rotation_vectors

_ROUNDING_S = 0.00051  # of times that are written to the millisecond


def text_captures(source: Source) -> list["TextCapture"]:
    if not isinstance(source, Excerpt) and is_workbook(source):
        return _of_sheets(sheets_of(source))
    layouts = qualisys_layouts(source) or vendor_layouts(source) or [plain_layout(sniff_table(source))]
    return [TextCapture(layout) for layout in layouts]


def _of_sheets(sheets: list[Excerpt]) -> list["TextCapture"]:
    """Those with bodies or markers; others may hold notes."""
    captures, refusals = [], []
    for sheet in sheets:
        try:
            captures += text_captures(sheet)
        except SuitdError as error:
            refusals.append(error)
    if not captures:
        raise refusals[0]
    return captures


class TextCapture:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.bodies, self.markers = list(layout.bodies), list(layout.markers)
        self.refusal = layout.refusal
        if not (self.bodies or self.markers):
            raise SuitdError(layout.refusal or "it has no bodies and no markers; export some")

    def read(self, bodies: Sequence[str], markers: Sequence[str], hints: Hints) -> Tracks:
        layout = self._layout
        groups = [layout.bodies[name] for name in bodies] + [layout.markers[name] for name in markers]
        clocks = {"time": layout.time_column, "counter": layout.frame_column}
        wanted = sorted({column for group in (*groups, clocks.values()) for column in group if column is not None})
        rows = layout.table.read(wanted, layout.width)
        numbers, notes = rows.values(), list(layout.notes)
        if not len(numbers):
            raise SuitdError("it has no full row of numbers; export it again")
        if skipped := rows.skipped_lines:
            notes.append(f"left out {len(skipped)} line(s) that hold no full row, the first being line {skipped[0]}")

        def take(columns: list[int]) -> Floats:
            return numbers[:, np.searchsorted(wanted, columns)]

        def rotations(columns: list[int]) -> Floats:
            values = take(columns)
            if len(columns) == 3:
                angles_rad, order = values * layout.angle_unit_rad, layout.euler_order
                return from_euler_angles(order, angles_rad) if order else from_rotation_vectors(angles_rad)
            return values if len(columns) == 4 else from_matrices(values.reshape(-1, 3, 3))

        values = {key: take([column])[:, 0] for key, column in clocks.items() if column is not None}
        stamps = [Stamps(values["time"], layout.time_unit)] if "time" in values else []
        timing = SignalTiming(len(numbers), stamps, values.get("counter"), True, layout.rate_hz, rows.lines())
        return Tracks(
            self._seconds(timing, hints, notes),
            {name: rotations(layout.bodies[name]) for name in bodies},
            {name: take(layout.markers[name]) for name in markers},
            notes,
        )

    def _seconds(self, timing: SignalTiming, hints: Hints, notes: list[str]) -> Floats:
        first_frame, rate_hz = self._layout.first_frame, hints.rate_hz or timing.rate_hz
        time_s = reference_seconds(timing, replace(hints, shared_counter=first_frame is not None), notes)
        if rate_hz and first_frame is not None:
            return time_s - first_frame / rate_hz
        if rate_hz and timing.counter is not None:
            # Rounded times would shake the rates; the frames' numbers give the exact ones.
            steady_s = timing.counter / rate_hz
            if np.ptp(time_s - steady_s) < 2 * _ROUNDING_S:
                return np.asarray(steady_s - steady_s[0] + time_s[0])
        return time_s
