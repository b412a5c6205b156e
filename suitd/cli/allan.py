"""`suitd allan`."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.base.names import suggest
from suitd.cli.correction_options import with_corrections
from suitd.cli.options import AccUnit, AsJson, Columns, GyrUnit, Rate, TimeUnit
from suitd.cli.progress import ProgressLine

if TYPE_CHECKING:
    from suitd.files.imu.corrections import CorrectionKeys


@with_corrections
def allan(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="IN...", help="Files, folders or zips of sensors that lay still.")
    ],
    as_json: AsJson = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the plots, as .png, .svg or .pdf.")] = None,
    filter_name: Annotated[
        str, typer.Option("--filter", metavar="NAME", help="The filter to print noise settings for.")
    ] = "default",
    sensors: Annotated[
        list[str] | None,
        typer.Option("--sensor", metavar="NAME", help="Only this one of a file's sensors; may be repeated."),
    ] = None,
    from_s: Annotated[float | None, typer.Option("--from", metavar="S", help="Begin this far into it.")] = None,
    to_s: Annotated[float | None, typer.Option("--to", metavar="S", help="End this far into it.")] = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    columns: Columns = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Measure the noise of sensors at rest: Allan deviation, noise terms, grade, drift and filter settings."""
    from suitd.base.settings import blame
    from suitd.files.imu.corrections import Corrections
    from suitd.files.imu.read import Collection
    from suitd.files.imu.recording import Hints
    from suitd.jit.compile_notice import on_first_compile
    from suitd.lab.allan.analysis import analyse
    from suitd.lab.allan.tuning import SETTINGS_BY_FILTER
    from suitd.lab.allan.wording import settings_toml, verdict

    if filter_name not in SETTINGS_BY_FILTER:
        raise SuitdError(
            f'--filter: no noise settings are known for "{filter_name}"; {suggest(filter_name, SETTINGS_BY_FILTER)}'
        )
    if plot:
        from suitd.lab.plots import plot_format

        plot_format(plot)
    names = tuple(columns.split(",")) if columns else None
    hints = Hints(rate, gyr_unit, acc_unit, time_unit, names, partial=True, corrections=Corrections.of(corrections))
    line, results = ProgressLine(), []
    namesakes = Counter(path.name for path in recordings)
    for path in recordings:
        collection = Collection(path, hints)
        chosen = list(dict.fromkeys(map(collection.find, sensors))) if sensors else collection.names()
        several = len(recordings) > 1 or len(chosen) > 1
        place = path.name if path.name and namesakes[path.name] == 1 else str(path)
        for sensor in chosen:
            name = "/".join(filter(None, (place if len(recordings) > 1 or not sensor else "", sensor)))
            instruments = collection.read_instruments(sensor, line.phase("reading"))
            with (
                blame(f"{path}: {sensor}" if sensor else path),
                on_first_compile(lambda: line.say("compiling; this happens once")),
            ):
                result = analyse(instruments, name, from_s, to_s, line.phase("analysing"))
            for kind, messages in (("note", result.notes), ("warning", result.warnings)):
                for message in messages:
                    line.say(f"{kind}: {f'{name}: ' * several}{message}")
            results.append(result)

    if plot:
        from suitd.lab.allan.plot import plot_allan

        plot_allan(results, plot)
        line.say(f"{plot}: drawn")
    if as_json:
        documents = [result.as_json() for result in results]
        print(json.dumps({"sensors": documents} if len(documents) > 1 else documents[0], allow_nan=False))
    else:
        parts = [*map(verdict, results), settings_toml(results, filter_name).rstrip()]
        print("\n\n".join(filter(None, parts)))
