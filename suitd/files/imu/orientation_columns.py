"""A sensor's own orientations in a table: quaternions, Xsens's matrices, or roll, pitch and yaw."""

import re

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.imu.labels import words_of
from suitd.files.imu.signals import Channel
from suitd.files.reference.headings import plain_layout
from suitd.files.rotations import from_euler_angles, from_matrices
from suitd.files.source import Excerpt, Source, open_text
from suitd.files.table import Table

_MATRIX = [f"mat{row}{column}" for row in "123" for column in "123"]
_ANGLES = (["roll", "pitch", "yaw"], ["eulerx", "eulery", "eulerz"], ["anglex", "angley", "anglez"])


def orientation_channels(table: Table, headings: list[str]) -> list[Channel]:
    if "root_x_m" in headings:  # an earlier result, among the recordings
        return []
    try:
        bodies = plain_layout(table).bodies
    except SuitdError:
        bodies = {}
    if bodies:
        return [Channel("orientation", name, "quaternion", tuple(columns)) for name, columns in bodies.items()]
    keys = ["".join(words_of(re.sub(r"[(\[]\D*[)\]]|[ _](?:deg|rad)$", "", each))) for each in headings]
    for names in (_MATRIX, *_ANGLES):
        if set(names) <= set(keys):
            columns = tuple(map(keys.index, names))
            return [Channel("orientation", "", headings[columns[0]], columns)]
    return []


def quaternions_of(values: Floats, heading: str) -> Floats:
    """From a channel's columns. NaN where they hold no rotation."""
    if values.shape[1] == 9:
        return from_matrices(values.reshape(-1, 3, 3))
    if values.shape[1] == 3:  # yaw, then pitch, then roll, as Xsens and most others have them
        return from_euler_angles("ZYX", values[:, ::-1] if "rad" in heading.lower() else np.radians(values[:, ::-1]))
    lengths = np.linalg.norm(values, axis=1, keepdims=True)
    is_unit = np.abs(lengths - 1) < 0.1
    if is_unit.sum() < (finite_rows(values) & values.any(axis=1)).sum() / 2:
        raise SuitdError(f"its quaternions are about {np.nanmedian(lengths):.3g} long, not 1; check the columns' names")
    return np.asarray(values / np.where(is_unit, lengths, np.nan))


def opensense_table(source: Source) -> Excerpt:
    """OpenSense's .sto has a quaternion in each cell, with commas inside it. Here each gets four columns."""
    with open_text(source) as (text, _):
        lines = text.read().splitlines()
    end = next((number for number, line in enumerate(lines[:-1]) if line.strip().lower() == "endheader"), None)
    if end is None or not re.search(r"(?im)^\s*DataType\s*=\s*Quaternion", "\n".join(lines[:end])):
        raise SuitdError("this .sto file holds no quaternions; give the one with the sensors' orientations")
    _, *names = lines[end + 1].strip().split("\t" if "\t" in lines[end + 1] else None)
    header = ",".join(["time_s", *(f"{name.replace(',', ' ')}_q{part}" for name in names for part in "wxyz")])
    rows = [re.sub(r"[,\s]+", ",", line.strip()) for line in lines[end + 2 :]]
    return Excerpt(source.name, "\n".join([header, *rows, ""]), range(end + 2, len(lines) + 1))
