"""`suitd evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.correction_options import with_corrections
from suitd.cli.options import AccUnit, AsJson, Columns, GyrUnit, Rate, TimeUnit, settings_option
from suitd.cli.progress import ProgressLine
from suitd.cli.reference_options import Body, Markers, ReferenceRate, ReferenceTimeUnit, markers_option

if TYPE_CHECKING:
    from suitd.files.imu.corrections import CorrectionKeys
    from suitd.filters.interface import Filter


@with_corrections
def evaluate(
    recordings: Annotated[
        list[Path],
        typer.Argument(metavar="IN... [REFERENCE]", help="Recordings, a folder of them, or a take."),
    ],
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The optical file, unless each recording holds its own.")
    ] = None,
    filter_names: Annotated[
        list[str] | None,
        typer.Option("--filter", metavar="NAMES", help="Such as ncf,eqkf,aeqkf, or all; may be repeated."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="FILTER.KEY=VALUE", help="A setting of one of the filters; may be repeated."),
    ] = None,
    smooth: Annotated[bool, typer.Option("--smooth", help="Score each filter smoothed as well.")] = False,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Ignore the magnetometer.")] = False,
    segment_map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="TOML: each segment's sensor, and body or markers.")
    ] = None,
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the take holds several.")] = None,
    report: Annotated[
        Path | None, typer.Option("--report", "-o", metavar="OUT.html", help="Write a self-contained report.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result in a .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
    sync_method: Annotated[
        str, typer.Option("--sync", metavar="NAME", help="default, pca-tsa, rate-search or dtw.")
    ] = "default",
    offset_range: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Search only these offsets, in seconds.")
    ] = None,
    time_offset: Annotated[
        float | None, typer.Option(metavar="S", help="Reference clock minus IMU clock, if you know it.")
    ] = None,
    as_given: Annotated[
        bool, typer.Option("--as-given", help="Fit nothing: the reference has the sensor's clock and frames.")
    ] = False,
    fit_heading: Annotated[
        bool, typer.Option("--fit-heading", help="Take each filter's mean heading error out.")
    ] = False,
    from_s: Annotated[float | None, typer.Option("--from", metavar="S", help="Score from this far in.")] = None,
    to_s: Annotated[float | None, typer.Option("--to", metavar="S", help="Score up to this far in.")] = None,
    sensor: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if a file holds several.")] = None,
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
    """Score filters, or a take's poses, against an optical reference."""
    from suitd.jit.compile_notice import on_first_compile
    from suitd.lab.evaluate import evaluate as evaluate_recordings
    from suitd.lab.evaluate.sources import ends_with_a_reference
    from suitd.lab.evaluate.text import evaluation_text, note_lines

    filters = _filters(filter_names or ["default"], settings_option(settings))
    _check_outputs(report, plot)
    if reference is None and ends_with_a_reference(recordings):
        *recordings, reference = recordings
    line = ProgressLine()
    with on_first_compile(lambda: line.say("compiling the filters; this happens once")):
        evaluation = evaluate_recordings(
            recordings,
            reference,
            filters=filters,
            smooth=smooth,
            use_mag=not no_mag,
            segment_map=segment_map,
            subject=subject,
            sensor=sensor,
            body=body,
            markers=markers_option(markers),
            sync=sync_method,
            offset_range_s=offset_range,
            time_offset_s=time_offset,
            as_given=as_given,
            fit_heading=fit_heading,
            from_s=from_s,
            to_s=to_s,
            rate_hz=rate,
            gyr_unit=gyr_unit,
            acc_unit=acc_unit,
            time_unit=time_unit,
            columns=columns.split(",") if columns else None,
            reference_rate_hz=reference_rate,
            reference_time_unit=reference_time_unit,
            progress=line.phase("evaluating"),
            **corrections,
        )
    if report or plot:
        from suitd.lab.evaluate.report import save_evaluation_plot, save_evaluation_report  # Matplotlib is slow to load

        if report:
            save_evaluation_report(evaluation, report, progress=line.phase("drawing"))
        if plot:
            save_evaluation_plot(evaluation, plot)
    for note in note_lines(evaluation):
        line.say(f"note: {note}")
    scored_s = sum(max(scores.scored_s for scores in each.scores.values()) for each in evaluation.segments)
    line.say(f"scored {scored_s:.1f} s of {len(evaluation.segments)} sensor(s)")
    print(json.dumps(evaluation.to_json(), indent=1) if as_json else evaluation_text(evaluation))


def _filters(lists: list[str], settings: dict[str, str]) -> dict[str, "Filter"]:
    from suitd.base.plugins import installed
    from suitd.base.settings import blame
    from suitd.filters.interface import make_filter

    listed = [name.strip() for each in lists for name in each.split(",") if name.strip()]
    names = [each for name in listed for each in (installed("suitd.filters") if name == "all" else [name])]
    by_filter: dict[str, dict[str, str]] = {name: {} for name in names}
    for key, value in settings.items():
        name, _, setting = key.rpartition(".")
        name = name or (names[0] if len(by_filter) == 1 else "")
        if name not in by_filter:
            raise SuitdError(
                f'--set: "{key}" names none of the filters; begin it with {" or ".join(by_filter)}, and a dot'
            )
        by_filter[name][setting] = value
    with blame("--filter"):
        return {name: make_filter(name, **own) for name, own in by_filter.items()}


def _check_outputs(report: Path | None, plot: Path | None) -> None:
    """Before the long work. Their extensions also keep them from replacing an input."""
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise SuitdError(f"{report}: the report is a web page; end its name in .html, or use --json for the figures")
    if report and not report.parent.is_dir():
        raise SuitdError(f"{report}: there is no folder {report.parent}; create it, or choose another place")
    if plot:
        from suitd.lab.plots import plot_format

        plot_format(plot)
