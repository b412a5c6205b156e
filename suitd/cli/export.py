"""`suitd export`."""

from pathlib import Path
from typing import Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.cli.progress import ProgressLine

ExportedSubject = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the take has several.")]
Everyone = Annotated[bool, typer.Option("--all", help="A file for each subject: OUT-NAME.bvh and so on.")]
FrameRate = Annotated[float | None, typer.Option(metavar="HZ", help="Frames a second; by default the take's.")]
FromTime = Annotated[float | None, typer.Option("--from", metavar="S", help="Begin this far into the take.")]
ToTime = Annotated[float | None, typer.Option("--to", metavar="S", help="End this far into the take.")]
TPose = Annotated[
    bool, typer.Option("--t-pose", help="Add a first frame in the T-pose; in .sto, in the anatomical position.")
]
Units = Annotated[str | None, typer.Option(metavar="UNIT", help="For BVH: cm (the default), m, mm or in.")]
RotationOrder = Annotated[
    str | None, typer.Option(metavar="AXES", help="For BVH: one order for all joints, such as ZXY.")
]
RigName = Annotated[
    str | None, typer.Option("--rig", metavar="RIG", help="For FBX, BVH and glTF: the bones of mixamo, unreal or vrm.")
]
Together = Annotated[bool, typer.Option("--together", help="Everybody in one file; for FBX, glTF and MCAP.")]


def export(
    take: Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file that the server recorded.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT", help="Ends in .fbx, .bvh, .glb, .csv, .csv.gz, .sto or .mcap."),
    ],
    subject: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Needed if the take has several; repeat it for more people."),
    ] = None,
    everyone: Everyone = False,
    together: Together = False,
    rig: RigName = None,
    opensim_model: Annotated[
        Path | None,
        typer.Option(metavar="MODEL", help="For .sto: also write a copy of this .osim file that fits, and its set-up."),
    ] = None,
    rate: FrameRate = None,
    from_s: FromTime = None,
    to_s: ToTime = None,
    t_pose: TPose = False,
    units: Units = None,
    rotation_order: RotationOrder = None,
    onto: Annotated[
        Path | None, typer.Option(metavar="MODEL", help="Animate a copy of your own .glb or .vrm character.")
    ] = None,
    bone_map: Annotated[
        Path | None, typer.Option(metavar="FILE", help='For --onto: TOML lines such as left_forearm = "Elbow.L".')
    ] = None,
) -> None:
    """Turn a take into FBX, BVH, glTF, CSV, an OpenSense table, or MCAP for Foxglove."""
    from suitd.files.export import exporter
    from suitd.files.export.bvh import DEFAULT_UNITS
    from suitd.files.take.reader import Take
    from suitd.jit.compile_notice import on_first_compile

    conventions = {
        ".bvh": f"Y up, facing +Z, in {units or DEFAULT_UNITS}",
        ".fbx": "Y up, facing +Z, in cm",
        ".glb": "Y up, facing +Z, in m",
        ".sto": f"give OpenSense {output.stem}_placer.xml, and then {output.stem}_ik.xml"
        if opensim_model and not everyone
        else "z up; give OpenSense sensor_to_opensim_rotations = -1.5707963 0 0",
        ".mcap": "ROS 2 messages; in Foxglove's 3D panel, follow the frame \"scene\", and turn on the figure's topic",
    }.get(exporter.extension_of(output), "x forward, y left, z up, in m and degrees")
    choices = {"--subject": subject, "--all": everyone, "--together": together}
    if len(given := [option for option, value in choices.items() if value]) > 1:
        raise SuitdError(f"give {given[0]} or {given[1]}, not both")
    outputs = {output: subject}
    if not (subject or together):
        subjects = Take(take).subjects
        if not subjects:
            raise SuitdError(f"{take} holds no subjects; choose another take")
        if everyone:
            outputs = {exporter.path_for_subject(output, name): [name] for name in subjects}
        elif len(subjects) > 1:
            raise SuitdError(
                f"{take} holds {', '.join(subjects)}; choose one with --subject, or give --all or --together"
            )

    line, said, failures = ProgressLine(), set[str](), dict[str, None]()
    for path, names in outputs.items():
        try:
            with on_first_compile(lambda: line.say("compiling kernels; this takes some seconds, once")):
                notes = exporter.export(
                    take,
                    path,
                    subject=names,
                    together=together,
                    rig=rig,
                    opensim_model=opensim_model,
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
