"""`suitd fuse`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.correction_options import with_corrections
from suitd.cli.options import (
    AccUnit,
    Columns,
    FilterSettings,
    GyrUnit,
    Rate,
    SensorInFile,
    TimeUnit,
    refuse_overwrite,
    settings_option,
)
from suitd.cli.progress import ProgressLine

if TYPE_CHECKING:
    from suitd.files.imu.corrections import CorrectionKeys


@with_corrections
def fuse(
    recording: Annotated[Path, typer.Argument(metavar="IN", help="A file, or a folder or zip of one sensor's files.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.csv", help="Or - for standard output.")],
    filter_name: Annotated[
        str,
        typer.Option(
            "--filter",
            metavar="NAME",
            help="default, ncf, eqkf, aeqkf, uncertainty-ekf, r-adaptive, and more.",
        ),
    ] = "default",
    settings: FilterSettings = None,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Ignore the magnetometer.")] = False,
    smooth: Annotated[bool, typer.Option("--smooth", help="Use later samples too; more accurate, not causal.")] = False,
    sensor_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First apply this file from `suitd sensor calibrate`.")
    ] = None,
    sensor: SensorInFile = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Turn one sensor's recording into orientations: time_s,qw,qx,qy,qz, sensor to east-north-up."""
    import numpy as np

    from suitd.base.settings import blame
    from suitd.files.csv_out import write_csv
    from suitd.files.imu.corrections import Corrections
    from suitd.files.imu.read import Collection
    from suitd.files.imu.recording import Hints
    from suitd.files.sensor_calibrations import read_sensor_calibration
    from suitd.filters.interface import CLIPPED, DISTURBED, make_filter
    from suitd.jit.compile_notice import on_first_compile
    from suitd.lab.fuse import fuse as fuse_arrays

    refuse_overwrite(recording, output)
    with blame("--filter"):
        estimator = make_filter(filter_name, **settings_option(settings))
    calibrate = None
    if sensor_calibration:
        from suitd.lab.sensor_fit.fit import apply_sensor_calibration  # SciPy's optimisers are slow to load

        refuse_overwrite(sensor_calibration, output)
        calibrate = partial(apply_sensor_calibration, calibration=read_sensor_calibration(sensor_calibration))
    line = ProgressLine()
    names = tuple(columns.split(",")) if columns else None
    hints = Hints(
        rate,
        gyr_unit,
        acc_unit,
        time_unit,
        names,
        use_mag=not no_mag,
        mends_acc_scale=True,
        corrections=Corrections.of(corrections),
    )
    collection = Collection(recording, hints)
    imu = collection.read(collection.find(sensor), line.phase("reading"), calibrate=calibrate)
    for note in imu.notes:
        line.say(f"note: {note}")
    if imu.mag is None and not no_mag:
        line.say("note: there is no magnetometer, so the heading is arbitrary and drifts")
    if incomplete := int(np.isnan(imu.gyr).any(axis=1).sum()):
        line.say(f"note: {incomplete} row(s) have no gyroscope reading, and repeat the orientation before them")
    with blame(recording), on_first_compile(lambda: line.say("compiling the filter; this happens once")):
        mag = None if no_mag else imu.mag
        result = fuse_arrays(
            imu.gyr, imu.acc, mag, time_s=imu.time_s, filter=estimator, smooth=smooth, progress=line.phase("filtering")
        )
    if not np.isfinite(result.q).all():
        raise SuitdError(f'the filter "{filter_name}" gave values that are not finite; try other settings')
    write_csv(
        output, ("time_s", "qw", "qx", "qy", "qz"), np.column_stack([result.time_s, result.q]), line.phase("writing")
    )
    for flag, what in ((CLIPPED, "the gyroscope clipped"), (DISTURBED, "the magnetic field was disturbed")):
        # A cause that has been named explains these, and their own advice would mislead.
        if not imu.causes and (share := float(np.mean(result.health & flag > 0))):
            line.say(f"note: {what} in or around {share:.1%} of the rows")
    if result.north_changes and not imu.causes:
        largest = max(result.north_changes, key=lambda change: abs(change.turn_rad))
        line.say(
            f"note: the compass changed its mind about north {len(result.north_changes)} time(s), most at "
            f"{largest.time_s:.1f} s, by {abs(np.degrees(largest.turn_rad)):.0f}°. The result turns there though the "
            "sensor did not; start away from steel, or use --no-mag"
        )
    line.say(f"{output}: {len(result.q)} rows, {np.ptp(result.time_s):.1f} s")
