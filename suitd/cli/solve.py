"""`suitd solve`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.correction_options import with_corrections
from suitd.cli.gait import save_gait
from suitd.cli.options import AccUnit, GyrUnit, Rate, TimeUnit, refuse_overwrite
from suitd.cli.progress import ProgressLine
from suitd.cli.verdicts import lengths_line

if TYPE_CHECKING:
    from suitd.files.imu.corrections import CorrectionKeys


@with_corrections
def solve(
    recordings: Annotated[
        Path, typer.Argument(metavar="IN", help="A folder or zip of the sensors' files, or one file of all.")
    ],
    suit_map: Annotated[
        Path, typer.Option("--map", metavar="FILE", help="TOML: height_m, and [sensors] by segment, or they are found.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Ends in .csv, .csv.gz, .bvh, .fbx, .glb, .sto or .mcap; - prints CSV.",
        ),
    ],
    pose: Annotated[str, typer.Option(help="The calibration pose to look for, if there is one: T or N.")] = "T",
    pose_at: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="When the pose is held; by default, it is found.")
    ] = None,
    static: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Take the pose from this trial of the same sensors.")
    ] = None,
    lean_at: Annotated[float | None, typer.Option(min=0, metavar="S", help="When a bow forward begins.")] = None,
    walk_at: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Take forward only from the 40 s that begin here.")
    ] = None,
    sensor_calibrations: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Files from `suitd sensor calibrate`, named as the recordings.")
    ] = None,
    remedy: Annotated[bool, typer.Option("--remedy", help="If left and right prove swapped, swap them back.")] = False,
    smooth: Annotated[bool, typer.Option("--smooth", help="Let the filters use later samples too.")] = False,
    filter_name: Annotated[str | None, typer.Option("--filter", metavar="NAME", help="In place of the map's.")] = None,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Ignore the magnetometers.")] = False,
    output_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Poses a second; by default the sensors' rate.")
    ] = None,
    gait: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write each stride's figures, as CSV.")] = None,
    rate: Rate = None,
    gyr_unit: GyrUnit = None,
    acc_unit: AccUnit = None,
    time_unit: TimeUnit = None,
    *,
    corrections: "CorrectionKeys",
) -> None:
    """Turn a suit's recordings into poses, foot contacts and joint angles."""
    from suitd.jit.compile_notice import on_first_compile
    from suitd.lab.solve import solve as solve_recordings

    if gait and gait.resolve() == output.resolve():
        raise SuitdError(f"--gait and -o both name {output}; give the strides a file of their own")
    for written in (each for each in (output, gait) if each and not _is_a_solution(each)):
        for given in filter(None, (recordings, suit_map, static, sensor_calibrations)):
            for source in (given, *(given.rglob("*") if given.is_dir() else ())):
                refuse_overwrite(source, written)
    line = ProgressLine()
    with on_first_compile(lambda: line.say("compiling kernels; this takes about two minutes, once")):
        solution = solve_recordings(
            recordings,
            suit_map,
            pose_at_s=pose_at,
            pose=pose,
            lean_at_s=lean_at,
            walk_at_s=walk_at,
            static=static,
            sensor_calibrations=sensor_calibrations,
            remedy=remedy,
            smooth=smooth,
            filter=filter_name,
            use_mag=not no_mag,
            output_rate_hz=output_rate,
            rate_hz=rate,
            gyr_unit=gyr_unit,
            acc_unit=acc_unit,
            time_unit=time_unit,
            progress=line.phase("solving"),
            **corrections,
        )
    if solution.found:
        line.say(f"{solution.found.summary()}: {solution.found.as_toml()}")
    if solution.calibration:
        line.say(f"calibration: {solution.calibration.summary()}")
    if lengths_m := {segment: each.length_m for segment, each in solution.mountings.items() if each.length_m}:
        line.say(lengths_line(lengths_m))
    for note in solution.notes:
        line.say(f"note: {note}")
    solution.save(output, line.phase("writing"))
    line.say(f"{output}: {len(solution.time_s)} poses, {solution.time_s[-1]:.1f} s, {solution.distance_m:.1f} m gone")
    if len(solution.floors_m) > 1:
        line.say(f"floors: {', '.join(f'{height_m:.2f}' for height_m in solution.floors_m)} m")
    if gait:
        save_gait(solution.gait(), gait, line)


def _is_a_solution(path: Path) -> bool:
    """An earlier run's output may lie among the recordings, and may be replaced."""
    if not path.is_file():
        return False
    with contextlib.suppress(OSError), path.open("rb") as file:
        return file.read(15).startswith((b"time_s,root_x_m", b"HIERARCHY", b"glTF", b"DataRate=", b"side,heel_"))
    return False
