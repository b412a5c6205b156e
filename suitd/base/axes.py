"""Axes as users write them: `y,-x,z` says that the sent y becomes x, the reversed x becomes y, and z stays."""

import re

import numpy as np

from suitd.base.arrays import Floats

SAME_AXES = "x,y,z"


def checked_axes(text: str) -> str:
    """Any spelling of three signed axes, as `y,-x,z`."""
    bare = re.sub(r"[\s,;+]", "", text.lower().replace("−", "-"))
    if not re.fullmatch("(-?[xyz]){3}", bare) or len(set(bare) - {"-"}) < 3:
        raise ValueError(f'"{text}" is not three different axes; name the sent axis for each of x, y, z, as "y,-x,z"')
    return ",".join(re.findall("-?[xyz]", bare))


def axes_matrix(axes: str) -> Floats:
    """New from sent."""
    return np.array([np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in axes.split(",")])


def axes_text(new_from_sent: Floats) -> str:
    columns = np.abs(new_from_sent).argmax(axis=1)
    return ",".join(
        ("-" if row[column] < 0 else "") + "xyz"[column] for row, column in zip(new_from_sent, columns, strict=True)
    )


def in_axes(vectors: Floats, axes: str) -> Floats:
    """Column by column, so that a missing value spoils no other."""
    if axes == SAME_AXES:
        return vectors
    matrix = axes_matrix(axes)
    return np.asarray(vectors[:, np.abs(matrix).argmax(axis=1)] * matrix.sum(axis=1))
