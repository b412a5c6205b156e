"""`suitd sensor calibrate`, `show` and `forget`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.everyday_words import is_short_id
from suitd.base.sensor_id import format_sensor_id, parse_sensor_id
from suitd.cli.connect import client_of
from suitd.cli.correction_options import with_corrections
from suitd.cli.options import AccUnit, AsJson, Columns, GyrUnit, Rate, SensorInFile, Server, TimeUnit
from suitd.cli.progress import ProgressLine

if TYPE_CHECKING:
    from suitd.base.sensor_calibration import SensorCalibration
    from suitd.cli.sensor_keeping import OnDisk, OnServer
    from suitd.files.imu.corrections import CorrectionKeys

app = typer.Typer(help="Calibrate a single sensor's own errors.", no_args_is_help=True, rich_markup_mode=None)

_Id = Annotated[str, typer.Argument(metavar="ID", help="As `suitd status` lists it, such as 24:6f:28:00:00:01/3.")]
_Config = Annotated[
    Path | None,
    typer.Option("--config", "-c", metavar="FILE", help="Use this configuration's state directory, not a server."),
]


@app.command()
@with_corrections
def calibrate(
    id_text: _Id,
    recording: Annotated[
        Path | None, typer.Option("--from", metavar="IN", help="Fit this recording, not the live sensor.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Among gyr, acc and mag, such as gyr,acc; by default all that it has."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Report the fit, and store nothing.")] = False,
    as_json: AsJson = False,
    timeout: Annotated[float, typer.Option(min=1, max=600, metavar="S", help="How long a live step may take.")] = 120,
    server: Server = str(DEFAULT_HTTP),
    config: _Config = None,
    sensor: SensorInFile = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Fit and store gyroscope bias, accelerometer scale and bias, and hard and soft iron."""
    from suitd.base.settings import blame
    from suitd.cli.sensor_guide import record_guided
    from suitd.cli.sensor_report import fit_as_json, fit_lines, value_lines
    from suitd.files.imu.read import read_imu
    from suitd.files.sensor_calibrations import SensorFile
    from suitd.lab.sensor_fit.fit import calibrate_sensor, checked_instruments
    from suitd.lab.sensor_fit.result import INSTRUMENTS

    sensor_id = _parsed_id(id_text, server, config)
    name = format_sensor_id(sensor_id)
    with blame("--only"):
        instruments = checked_instruments([part.strip() for part in ",".join(only).split(",")] if only else None)
    if recording is None and config is not None:
        raise SuitdError("--config goes with --from; a live sensor's calibration is stored by its server (--server)")
    describing = (sensor, rate, gyr_unit, acc_unit, time_unit, columns, corrections or None)
    if recording is None and any(each is not None for each in describing):
        raise SuitdError(
            "--sensor, --rate, --columns, the axes and the units describe a recording; name it with --from"
        )
    keeper = None if dry_run and recording and not config else _keeper(sensor_id, server, config)

    if recording is None:
        imu = record_guided(client_of(server), name, instruments, timeout)
    else:
        line = ProgressLine()
        imu = read_imu(
            recording,
            sensor=sensor,
            rate_hz=rate,
            gyr_unit=gyr_unit,
            acc_unit=acc_unit,
            time_unit=time_unit,
            columns=columns.split(",") if columns else None,
            progress=line.phase("reading"),
            **corrections,
        )
        for note in imu.notes:
            if not note.endswith("[hard_iron]"):  # which is what this command is for
                line.say(f"note: {note}")
    previous = _previous(keeper) if keeper else None
    with blame(recording or name):
        fit = calibrate_sensor(imu, instruments=instruments, previous=previous)

    accepted = [INSTRUMENTS[key] for key, each in fit.instruments.items() if each.accepted]
    outcome, stored = "Nothing was stored.", False
    if keeper and accepted and not dry_run:
        keeper.save(SensorFile.of(sensor_id, fit.calibration))
        outcome, stored = f"Stored for {name}: {', '.join(accepted)}; {keeper.effect}.", True
    if as_json:
        print(json.dumps({"id": name, "stored": stored} | fit_as_json(fit), indent=1))
    else:
        print(*fit_lines(fit), "", *([*value_lines(fit.calibration), ""] if accepted else []), outcome, sep="\n")
    sys.stdout.flush()  # the refusals come last, even in a pipe
    if refusals := [f"{INSTRUMENTS[key]}: {each.refusal}" for key, each in fit.instruments.items() if each.refusal]:
        raise SuitdError("\n".join(refusals))


@app.command()
def show(id_text: _Id, as_json: AsJson = False, server: Server = str(DEFAULT_HTTP), config: _Config = None) -> None:
    """Print a sensor's stored calibration; with --json, as `suitd fuse --sensor-calibration` reads it."""
    from suitd.cli.sensor_report import value_lines

    file = _keeper(_parsed_id(id_text, server, config), server, config).load()
    if as_json:
        print(json.dumps(file.content(), indent=1))
    else:
        print(f"{format_sensor_id(file.id)}, saved at {file.saved_at}", *value_lines(file.calibration()), sep="\n")


@app.command()
def forget(id_text: _Id, server: Server = str(DEFAULT_HTTP), config: _Config = None) -> None:
    """Remove a sensor's stored calibration."""
    sensor_id = _parsed_id(id_text, server, config)
    keeper, name = _keeper(sensor_id, server, config), format_sensor_id(sensor_id)
    print(f"Removed the calibration of {name}; {keeper.effect}." if keeper.remove() else f"{name} had no calibration.")


def _parsed_id(text: str, server: str, config: Path | None) -> int:
    if is_short_id(text) and not config:  # only the server knows whose end it is
        text = client_of(server).sensor_samples(text)["id"]
    try:
        return parse_sensor_id(text)
    except ValueError as error:
        raise SuitdError(str(error)) from None


def _keeper(sensor_id: int, server: str, config: Path | None) -> "OnServer | OnDisk":
    from suitd.cli.sensor_keeping import OnDisk, OnServer

    return OnDisk(config, sensor_id) if config else OnServer(client_of(server), sensor_id)


def _previous(keeper: "OnServer | OnDisk") -> "SensorCalibration | None":
    from suitd.cli.sensor_keeping import UncalibratedError, UnusableError

    try:
        return keeper.load().calibration()
    except UnusableError as error:
        print(f"note: {error}", file=sys.stderr)
    except UncalibratedError:
        pass
    return None
