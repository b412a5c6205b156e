"""A take in, a file for another program out."""

import contextlib
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from suitd.base.errors import SuitdError
from suitd.base.names import escape_name
from suitd.base.progress import Progress, ignore_progress
from suitd.files.csv_out import writing
from suitd.files.export.bvh import DEFAULT_UNITS, parse_order, units_per_metre, write_bvh
from suitd.files.export.clip import Clip, Timing
from suitd.files.export.ensemble import Ensemble
from suitd.files.export.fbx import write_fbx
from suitd.files.export.foxglove import is_recording, write_foxglove
from suitd.files.export.glb import write_glb
from suitd.files.export.onto import character_for, write_onto
from suitd.files.export.opensim_model import OpenSimModel, companions_of, write_companions
from suitd.files.export.rigs import rig_named
from suitd.files.export.sto import write_sto
from suitd.files.take.reader import Take

MEDIA_TYPES = {
    ".bvh": "text/plain",
    ".fbx": "application/octet-stream",
    ".glb": "model/gltf-binary",
    ".csv": "text/csv",
    ".csv.gz": "application/gzip",
    ".sto": "text/plain",
    ".mcap": "application/octet-stream",
}
"""By extension, which chooses the format."""
FOR_SEVERAL = (".fbx", ".glb", ".mcap")
"""The formats that can hold more than one person."""


def export(
    take_path: str | PathLike[str],
    output_path: str | PathLike[str],
    *,
    subject: str | Sequence[str] | None = None,
    together: bool = False,
    rate_hz: float | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    t_pose: bool = False,
    units: str | None = None,
    rotation_order: str | None = None,
    rig: str | None = None,
    opensim_model: str | PathLike[str] | None = None,
    onto: str | PathLike[str] | None = None,
    bone_map: str | PathLike[str] | None = None,
    progress: Progress = ignore_progress,
) -> tuple[str, ...]:
    """Write one file from a take, all or nothing, and return notes for the user. Raises SuitdError.

    It holds the subject or subjects that are named, or with `together` everybody. docs/export.md describes the rest.
    """
    output = Path(output_path)
    extension = extension_of(output)
    if extension != ".bvh" and (units is not None or rotation_order is not None):
        raise SuitdError(f"only BVH has a choice of units and rotation order; leave them out for {extension}")
    if t_pose and extension in (".csv", ".csv.gz", ".mcap"):
        kind = "an MCAP" if extension == ".mcap" else "a CSV"
        raise SuitdError(f"{kind} file holds only what was recorded; leave out the T-pose")
    if rig is not None and extension not in (".bvh", ".fbx", ".glb"):
        raise SuitdError(f"only FBX, BVH and glTF have a rig; leave it out for {extension}")
    if opensim_model is not None and extension != ".sto":
        raise SuitdError("an OpenSim model goes with OpenSense's table; end the name in .sto")
    per_metre = units_per_metre(DEFAULT_UNITS if units is None else units)
    order = None if rotation_order is None else parse_order(rotation_order)
    chosen_rig = None if rig is None else rig_named(rig)
    model = None if opensim_model is None else OpenSimModel(Path(opensim_model))
    character = character_for(output, onto, bone_map)
    timing, take = Timing(rate_hz, from_s or 0.0, to_s), Take(take_path)
    _protect_originals(output, take, model)
    subjects = _subjects(take, subject, together)
    if len(subjects) > 1 and extension not in FOR_SEVERAL:
        raise SuitdError(f"a {extension} file holds one person; use {', '.join(FOR_SEVERAL)}, or a file for each")
    if character and (rig is not None or len(subjects) > 1):
        raise SuitdError("your own model has its rig, and takes one person; leave out --rig, and choose one or --all")
    clips = _clips(take, subjects, timing, progress, leave_out_the_absent=together)
    clip, model_notes = clips[0], []
    with writing(output) as file:
        if character:
            write_onto(file, clip, character, t_pose)
        elif extension == ".bvh":
            write_bvh(file, clip, t_pose, per_metre, order, chosen_rig)
        elif extension == ".fbx":
            write_fbx(file, Ensemble(clips, chosen_rig, t_pose))
        elif extension == ".glb":
            write_glb(file, Ensemble(clips, chosen_rig, t_pose))
        elif extension == ".mcap":
            write_foxglove(file, clips)
        elif extension == ".sto":
            write_sto(file, clip, t_pose or model is not None)
            model_notes = write_companions(output, model, clip) if model else []
        else:
            from suitd.files.export.table import write_table  # only the joint angles need Numba, which loads slowly

            write_table(file, clip)
    return (*take.notes, *(note for each in clips for note in each.notes), *model_notes)


def _protect_originals(output: Path, take: Take, model: OpenSimModel | None) -> None:
    with contextlib.suppress(OSError):  # there is no such file yet, or writing it will show what is wrong
        if output.samefile(take.path):
            raise SuitdError(f"{output} is the take itself; choose another name")
    with contextlib.suppress(OSError):
        if model and companions_of(output)[0].samefile(model.path):
            raise SuitdError(f"the model's copy would replace {model.path}; choose another name than {output.name}")
    with contextlib.suppress(OSError):
        if output.is_file() and is_recording(output):
            raise SuitdError(f"{output} is a recording; choose another name, or delete it first")


def _subjects(take: Take, wanted: str | Sequence[str] | None, together: bool) -> list[str]:
    if together and wanted:
        raise SuitdError("name the subjects or ask for everybody together, not both")
    if together and take.subjects:
        return list(take.subjects)
    if not wanted or isinstance(wanted, str):
        return [take.choose(wanted if isinstance(wanted, str) else None)]
    return list(dict.fromkeys(map(take.choose, wanted)))


def _clips(
    take: Take, subjects: list[str], timing: Timing, progress: Progress, *, leave_out_the_absent: bool
) -> list[Clip]:
    """All at one rate."""
    shares = [0.0] * len(subjects)

    def advance(number: int, share: float) -> None:
        shares[number] = share
        progress(sum(shares) / len(shares))

    clips: list[Clip] = []
    for number, subject in enumerate(subjects):
        try:
            clips.append(Clip(take, subject, timing, partial(advance, number)))
            timing = replace(timing, rate_hz=clips[0].rate_hz)
        except SuitdError as error:
            if not leave_out_the_absent or (not clips and subject == subjects[-1]):
                raise
            take.note(f'"{subject}" is left out: {str(error).rpartition("; ")[0]}')
    return clips


def extension_of(output: Path) -> str:
    for extension in MEDIA_TYPES:
        if output.name.lower().endswith(extension):
            return extension
    raise SuitdError(f"{output}: the format follows the extension; end the name in one of {', '.join(MEDIA_TYPES)}")


def path_for_subject(output: Path, subject: str) -> Path:
    """`walk.bvh` becomes `walk-NAME.bvh`: in the same folder whatever the name, and another for each name."""
    stem = output.name[: -len(extension_of(output))].removesuffix(".foxglove")
    name = escape_name(subject)
    if sys.platform == "win32":  # where what follows a colon would be a hidden stream of another file
        name = re.sub(r'[:*?"<>|]', lambda found: f"%{ord(found[0]):02X}", name)
    return output.with_name(f"{stem}-{name}{output.name.removeprefix(stem)}")
