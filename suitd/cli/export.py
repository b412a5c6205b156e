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


def export(
    take: Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file that the server recorded.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="Ends in .bvh, .glb, .csv, .csv.gz or .sto.")
    ],
    subject: ExportedSubject = None,
    everyone: Everyone = False,
    rate: FrameRate = None,
    from_s: FromTime = None,
    to_s: ToTime = None,
    t_pose: TPose = False,
    units: Units = None,
    rotation_order: RotationOrder = None,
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
                    progress=line.phase(f"writing {path.name}"),
                )
        except SuitdError as error:  # one subject without poses must not cost the others their files
            failures[str(error)] = None
            continue
        for note in notes:
            if note not in said:
                line.say(f"note: {note}")
        said.update(notes)
        line.say(f"{path}: {conventions}")
    if failures:
        raise SuitdError("\n".join(failures))
