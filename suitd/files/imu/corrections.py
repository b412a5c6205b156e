"""What a user says about how a sensor is built: its axes, its scales and its magnetometer's offset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self, TypedDict

import numpy as np

from suitd.base.axes import SAME_AXES, checked_axes
from suitd.base.errors import SuitdError


class CorrectionKeys(TypedDict, total=False):
    """The keyword arguments of every function that reads recordings. docs/plausibility.md describes them."""

    axes: str | None
    gyr_axes: str | None
    acc_axes: str | None
    mag_axes: str | None
    gyr_scale: float | str | None
    acc_scale: float | str | None
    mag_offset: Sequence[float] | str | None


@dataclass(frozen=True)
class Corrections:
    """They apply in this order: scales, units, the sensor's calibration, the offset, axes."""

    axes: str | None = None
    gyr_axes: str | None = None
    acc_axes: str | None = None
    mag_axes: str | None = None
    gyr_scale: float | None = None
    acc_scale: float | None = None
    mag_offset: tuple[float, ...] | None = None

    @classmethod
    def of(cls, keys: CorrectionKeys) -> Self:
        """Raises SuitdError for a value, and TypeError for a key, as a function would."""
        if unknown := keys.keys() - CorrectionKeys.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return cls(
            _axes("--axes", keys.get("axes")),
            _axes("--gyr-axes", keys.get("gyr_axes")),
            _axes("--acc-axes", keys.get("acc_axes")),
            _axes("--mag-axes", keys.get("mag_axes")),
            _scale("--gyr-scale", keys.get("gyr_scale")),
            _scale("--acc-scale", keys.get("acc_scale")),
            _offset(keys.get("mag_offset")),
        )

    def over(self, others: "Corrections") -> "Corrections":
        """These, and the others where these say nothing."""
        if self.axes:
            others = replace(others, gyr_axes=None, acc_axes=None, mag_axes=None)
        own = {each.name: value for each in fields(self) if (value := getattr(self, each.name)) is not None}
        return replace(others, **own)

    def axes_of(self, instrument: str) -> str:
        return getattr(self, f"{instrument}_axes") or self.axes or SAME_AXES

    def scale_of(self, instrument: str) -> float:
        return getattr(self, f"{instrument}_scale", None) or 1.0


def _axes(option: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_axes(text)
    except ValueError as error:
        raise SuitdError(f"{option}: {error}") from None


def _scale(option: str, value: float | str | None) -> float | None:
    if value is None:
        return None
    above, _, below = str(value).replace(",", ".").partition("/")
    try:
        scale = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        scale = math.nan
    if not 1e-12 < scale < 1e12:
        raise SuitdError(f'{option}: "{value}" is no factor above 0; write one such as 0.5 or 1/131')
    return scale


def _offset(value: Sequence[float] | str | None) -> tuple[float, ...] | None:
    if value is None:
        return None
    try:
        offset = tuple(map(float, value.split(",") if isinstance(value, str) else value))
    except ValueError:
        offset = ()
    if len(offset) != 3 or not np.isfinite(offset).all():
        raise SuitdError(f'--mag-offset: "{value}" is not three numbers; write them as --mag-offset=200,-150,120')
    return offset
