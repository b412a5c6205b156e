"""`suitd export`."""

from pathlib import Path
from typing import Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.progress import ProgressLine


def export(
    take: Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file that the server recorded.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="Ends in .bvh, .glb, .csv, .csv.gz or .sto.")
    ],
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the take has several.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="A file for each subject: OUT-NAME.bvh and so on.")] = False,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Frames a second; by default the take's.")] = None,
    from_s: Annotated[float | None, typer.Option("--from", metavar="S", help="Begin this far into the take.")] = None,
    to_s: Annotated[float | None, typer.Option("--to", metavar="S", help="End this far into the take.")] = None,
    t_pose: Annotated[
        bool, typer.Option("--t-pose", help="Add a first frame in the T-pose; in .sto, in the anatomical position.")
    ] = False,
    units: Annotated[str | None, typer.Option(metavar="UNIT", help="For BVH: cm (the default), m, mm or in.")] = None,
    rotation_order: Annotated[
        str | None, typer.Option(metavar="AXES", help="For BVH: one order for all joints, such as ZXY.")
    ] = None,
    onto: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Animate a copy of your own .glb or .vrm character.")
    ] = None,
    bone_map: Annotated[
        Path | None, typer.Option(metavar="FILE", help='For --onto: TOML lines such as left_forearm = "Elbow.L".')
    ] = None,
) -> None:
    """Turn a take into BVH, glTF, CSV or an OpenSense table."""
    from suitd.files.export import exporter
    from suitd.files.export.bvh import DEFAULT_UNITS
    from suitd.files.take.reader import Take
    from suitd.jit.compile_notice import on_first_compile

    conventions = {
        ".bvh": f"Y up, facing +Z, in {units or DEFAULT_UNITS}",
        ".glb": "Y up, facing +Z, in m",
        ".sto": "z up; give OpenSense sensor_to_opensim_rotations = -1.5707963 0 0",
    }.get(exporter.extension_of(output), "x forward, y left, z up, in m and degrees")
    if everyone and subject is not None:
        raise SuitdError("give --subject or --all, not both")
    outputs = {subject: output}
    if subject is None:
        subjects = Take(take).subjects
        if not subjects:
            raise SuitdError(f"{take} holds no subjects; choose another take")
        if everyone:
            outputs = {name: exporter.path_for_subject(output, name) for name in subjects}
        elif len(subjects) > 1:
            raise SuitdError(f"{take} holds {', '.join(subjects)}; choose one with --subject, or give --all")

    line, said, failures = ProgressLine(), set[str](), dict[str, None]()
    for name, path in outputs.items():
        try:
            with on_first_compile(lambda: line.say("compiling kernels; this takes some seconds, once")):
                notes = exporter.export(
                    take,
                    path,
                    subject=name,
                    rate_hz=rate,
                    from_s=from_s,
                    to_s=to_s,
                    t_pose=t_pose,
                    units=units,
                    rotation_order=rotation_order,
                    onto=onto,
                    bone_map=bone_map,
                    progress=line.phase(f"writing {path.name}"),
                )
        except SuitdError as error:  # one subject without poses must not cost the others their files
            failures[str(error)] = None
            continue
        for note in notes:
            if note not in said:
                line.say(f"note: {note}")
        said.update(notes)
        line.say(f"{path}: {f'{onto.name} with the take as its last animation' if onto else conventions}")
    if failures:
        raise SuitdError("\n".join(failures))
