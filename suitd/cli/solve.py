"""`suitd solve`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from suitd.cli.options import AccUnit, GyrUnit, Rate, TimeUnit, refuse_overwrite
from suitd.cli.progress import ProgressLine


def solve(
    recordings: Annotated[
        Path, typer.Argument(metavar="IN", help="A folder or zip of the sensors' files, or one file of all.")
    ],
    suit_map: Annotated[Path, typer.Option("--map", metavar="FILE", help="TOML: height_m, and [sensors] by segment.")],
    pose_at: Annotated[
        float, typer.Option(min=0, metavar="S", help="When the calibration pose is held, from the start.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.csv", help="Or - for standard output.")],
    pose: Annotated[str, typer.Option(help="T or N.")] = "T",
    lean_at: Annotated[float | None, typer.Option(min=0, metavar="S", help="When a bow forward begins.")] = None,
    walk_at: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="When a walk begins; by default, the first is found.")
    ] = None,
    filter_name: Annotated[str | None, typer.Option("--filter", metavar="NAME", help="In place of the map's.")] = None,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Ignore the magnetometers.")] = False,
    output_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Poses a second; by default the sensors' rate.")
    ] = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
) -> None:
    """Turn a suit's recordings into poses, foot contacts and joint angles."""
    import numpy as np

    from suitd.base.compile_notice import on_first_compile
    from suitd.files.csv_out import confidence_columns, pose_columns, write_csv
    from suitd.lab.solve import solve as solve_recordings

    if not _is_a_solution(output):
        for source in (recordings, suit_map, *(recordings.rglob("*") if recordings.is_dir() else ())):
            refuse_overwrite(source, output)
    line = ProgressLine()
    with on_first_compile(lambda: line.say("compiling kernels; this takes about a minute, once")):
        solution = solve_recordings(
            recordings,
            suit_map,
            pose_at_s=pose_at,
            pose=pose,
            lean_at_s=lean_at,
            walk_at_s=walk_at,
            filter=filter_name,
            use_mag=not no_mag,
            output_rate_hz=output_rate,
            rate_hz=rate,
            gyr_unit=gyr_unit,
            acc_unit=acc_unit,
            time_unit=time_unit,
            progress=line.phase("solving"),
        )
    for note in solution.notes:
        line.say(f"note: {note}")
    columns = pose_columns(
        time_s=solution.time_s,
        root_m=solution.positions_m[:, 0],
        segments=solution.segments,
        scene_from_segment=solution.q,
        angles_rad=solution.angles_rad,
        state=solution.state,
        sole_segments=solution.sole_segments,
        contacts=solution.contacts,
    )
    columns |= confidence_columns(solution.segments, solution.confidence_rad, solution.jumps)
    write_csv(output, list(columns), np.column_stack(list(columns.values())), line.phase("writing"))
    line.say(f"{output}: {len(solution.time_s)} poses, {solution.time_s[-1]:.1f} s")


def _is_a_solution(path: Path) -> bool:
    """An earlier run's output may lie among the recordings, and may be replaced."""
    if not path.is_file():
        return False
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(15) == b"time_s,root_x_m"
    return False
