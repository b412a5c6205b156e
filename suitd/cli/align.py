"""`suitd align` and `suitd sync`."""

import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.correction_options import with_corrections
from suitd.cli.options import AccUnit, AsJson, Columns, GyrUnit, Rate, TimeUnit, refuse_overwrite
from suitd.cli.reference_options import Body, Markers, ReferenceRate, ReferenceTimeUnit, markers_option

if TYPE_CHECKING:
    from suitd.files.imu.corrections import CorrectionKeys
    from suitd.files.imu.recording import ImuRecording
    from suitd.files.reference.recording import Reference

_SYNCHRONISERS = "default, pca-tsa, rate-search or dtw."
_Imu = Annotated[Path, typer.Argument(metavar="IMU", help="The sensor's recording.")]
_Reference = Annotated[Path, typer.Argument(metavar="REFERENCE", help="The optical one, such as time_s,qw,qx,qy,qz.")]
_Sensor = Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the IMU's file holds several.")]
_Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result in a .png, .svg or .pdf.")]
_OffsetRange = Annotated[
    tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Search only these offsets, in seconds.")
]
_NoDrift = Annotated[bool, typer.Option("--no-drift", help="Take the two clocks to run at one speed.")]


@with_corrections
def align(
    imu_path: _Imu,
    reference_path: _Reference,
    method: Annotated[str, typer.Option(metavar="NAME", help="m1, m2, m3 or m4, of Lee and Jung.")] = "m1",
    sync_method: Annotated[str, typer.Option("--sync", metavar="NAME", help=_SYNCHRONISERS)] = "default",
    offset_range: _OffsetRange = None,
    no_drift: _NoDrift = False,
    time_offset: Annotated[
        float | None, typer.Option(metavar="S", help="Reference clock minus IMU clock, if you know it.")
    ] = None,
    plot: _Plot = None,
    as_json: AsJson = False,
    sensor: _Sensor = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    body: Body = None,
    markers: Markers = None,
    reference_rate: ReferenceRate = None,
    reference_time_unit: ReferenceTimeUnit = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Find the rotation from a sensor to the optical body that carries it, and the offset between their clocks."""
    from suitd.lab.align import align as align_frames
    from suitd.lab.align.report import alignment_as_json, alignment_figure, alignment_lines
    from suitd.lab.sync import Sync, synchronise

    if time_offset is not None and (offset_range or sync_method != "default" or not math.isfinite(time_offset)):
        raise SuitdError("--time-offset takes the place of a search; give it a number, and no --sync or --offset-range")
    _check_plot(plot)
    imu = _read_imu(imu_path, sensor, rate, gyr_unit, acc_unit, time_unit, columns, corrections)
    reference = _read_reference(reference_path, body, markers, reference_rate, reference_time_unit)
    if time_offset is None:
        clocks = synchronise(imu, reference, method=sync_method, offset_range_s=offset_range, drift=not no_drift)
    else:
        clocks = Sync(time_offset, at_imu_time_s=float(imu.time_s.min()))
    found = align_frames(imu, reference, method=method, sync=clocks)
    _note(found.notes)
    found = replace(found, notes=imu.notes + reference.notes + found.notes)
    if plot:
        from suitd.lab.plots import save_figure

        save_figure(alignment_figure(imu, reference, found), plot)
    print(json.dumps(alignment_as_json(found), indent=1) if as_json else "\n".join(alignment_lines(found)))


@with_corrections
def sync(
    imu_path: _Imu,
    reference_path: _Reference,
    method: Annotated[str, typer.Option(metavar="NAME", help=_SYNCHRONISERS)] = "default",
    offset_range: _OffsetRange = None,
    no_drift: _NoDrift = False,
    band: Annotated[float, typer.Option(metavar="S", help="How far dtw may warp, either way.")] = 0.5,
    seed: Annotated[int, typer.Option(metavar="N", help="Of dtw's genetic search.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.csv", help="Write the reference at the IMU's times.")
    ] = None,
    plot: _Plot = None,
    as_json: AsJson = False,
    sensor: _Sensor = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    body: Body = None,
    markers: Markers = None,
    reference_rate: ReferenceRate = None,
    reference_time_unit: ReferenceTimeUnit = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Find the offset and the drift between a sensor's clock and an optical system's."""
    import numpy as np

    from suitd.files.csv_out import write_csv
    from suitd.jit.compile_notice import on_first_compile
    from suitd.lab.sync import resample_reference, synchronise
    from suitd.lab.sync.report import sync_as_json, sync_figure, sync_lines

    _check_plot(plot)
    if output:
        if str(output) == "-":
            raise SuitdError("standard output carries the verdict; give -o the name of a file")
        refuse_overwrite(imu_path, output)
        refuse_overwrite(reference_path, output)
    imu = _read_imu(imu_path, sensor, rate, gyr_unit, acc_unit, time_unit, columns, corrections)
    reference = _read_reference(reference_path, body, markers, reference_rate, reference_time_unit)
    with on_first_compile(lambda: print("compiling; this happens once", file=sys.stderr)):
        found = synchronise(
            imu, reference, method=method, offset_range_s=offset_range, drift=not no_drift, band_s=band, seed=seed
        )
    _note(found.notes)
    found = replace(found, notes=imu.notes + reference.notes + found.notes)
    if output:
        lab_from_body = resample_reference(reference, found.warped_time_s(imu.time_s))
        write_csv(output, ("time_s", "qw", "qx", "qy", "qz"), np.column_stack([imu.time_s, lab_from_body]))
    if plot:
        from suitd.lab.plots import save_figure

        save_figure(sync_figure(imu, reference, found), plot)
    print(json.dumps(sync_as_json(found), indent=1) if as_json else "\n".join(sync_lines(found)))


def _check_plot(plot: Path | None) -> None:
    if plot:
        from suitd.lab.plots import plot_format

        plot_format(plot)


def _read_imu(
    path: Path,
    sensor: str | None,
    rate_hz: float | None,
    gyr_unit: str | None,
    acc_unit: str | None,
    time_unit: str | None,
    columns: str | None,
    corrections: "CorrectionKeys",
) -> "ImuRecording":
    from suitd.files.imu.read import read_imu

    names = columns.split(",") if columns else None
    imu = read_imu(
        path,
        sensor=sensor,
        rate_hz=rate_hz,
        gyr_unit=gyr_unit,
        acc_unit=acc_unit,
        time_unit=time_unit,
        columns=names,
        **corrections,
    )
    _note(imu.notes)
    return imu


def _read_reference(
    path: Path, body: str | None, markers: str | None, rate_hz: float | None, time_unit: str | None
) -> "Reference":
    from suitd.files.reference.read import read_reference

    reference = read_reference(path, body=body, markers=markers_option(markers), rate_hz=rate_hz, time_unit=time_unit)
    _note(reference.notes)
    return reference


def _note(notes: tuple[str, ...]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
