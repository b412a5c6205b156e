"""A take in, a file for another program out."""

import contextlib
from os import PathLike
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.names import escape_name
from suitd.base.progress import Progress, ignore_progress
from suitd.files.csv_out import writing
from suitd.files.export.bvh import DEFAULT_UNITS, parse_order, units_per_metre, write_bvh
from suitd.files.export.clip import Clip, Timing
from suitd.files.export.glb import write_glb
from suitd.files.export.onto import character_for, write_onto
from suitd.files.export.sto import write_sto
from suitd.files.take.reader import Take

MEDIA_TYPES = {
    ".bvh": "text/plain",
    ".glb": "model/gltf-binary",
    ".csv": "text/csv",
    ".csv.gz": "application/gzip",
    ".sto": "text/plain",
}
"""By extension, which chooses the format."""


def export(
    take_path: str | PathLike[str],
    output_path: str | PathLike[str],
    *,
    subject: str | None = None,
    rate_hz: float | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    t_pose: bool = False,
    units: str | None = None,
    rotation_order: str | None = None,
    onto: str | PathLike[str] | None = None,
    bone_map: str | PathLike[str] | None = None,
    progress: Progress = ignore_progress,
) -> tuple[str, ...]:
    """Write one subject of a take, all or nothing, and return notes for the user. Raises SuitdError.

    docs/export.md describes the formats and the options.
    """
    output = Path(output_path)
    extension = extension_of(output)
    if extension != ".bvh" and (units is not None or rotation_order is not None):
        raise SuitdError(f"only BVH has a choice of units and rotation order; leave them out for {extension}")
    if t_pose and extension.startswith(".csv"):
        raise SuitdError("a CSV file holds only what was recorded; leave out the T-pose")
    per_metre = units_per_metre(DEFAULT_UNITS if units is None else units)
    order = None if rotation_order is None else parse_order(rotation_order)
    character = character_for(output, onto, bone_map)
    timing, take = Timing(rate_hz, from_s or 0.0, to_s), Take(take_path)
    with contextlib.suppress(OSError):  # there is no such file yet, or writing it will show what is wrong
        if output.samefile(take.path):
            raise SuitdError(f"{output} is the take itself; choose another name")
    clip = Clip(take, take.choose(subject), timing, progress)
    with writing(output) as file:
        if character:
            write_onto(file, clip, character, t_pose)
        elif extension == ".bvh":
            write_bvh(file, clip, t_pose, per_metre, order)
        elif extension == ".glb":
            write_glb(file, clip, t_pose)
        elif extension == ".sto":
            write_sto(file, clip, t_pose)
        else:
            from suitd.files.export.table import write_table  # only the joint angles need Numba, which loads slowly

            write_table(file, clip)
    return (*take.notes, *clip.notes)


def extension_of(output: Path) -> str:
    for extension in MEDIA_TYPES:
        if output.name.lower().endswith(extension):
            return extension
    raise SuitdError(f"{output}: the format follows the extension; end the name in one of {', '.join(MEDIA_TYPES)}")


def path_for_subject(output: Path, subject: str) -> Path:
    """`walk.bvh` becomes `walk-NAME.bvh`: in the same folder whatever the name, and another for each name."""
    stem = output.name[: -len(extension_of(output))]
    return output.with_name(f"{stem}-{escape_name(subject)}{output.name.removeprefix(stem)}")
