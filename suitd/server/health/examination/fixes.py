"""A cause in the words of the configuration, with fixes that a program can apply."""

from typing import Any, cast

import numpy as np
from typing_extensions import TypedDict

from suitd.base.axes import axes_matrix, axes_text
from suitd.base.wire_types import VectorJson
from suitd.plausibility.causes import Cause, Mend, rounded
from suitd.server.health.examination.examiner import Setups


class FixKeysJson(TypedDict, total=False):
    """Each takes the place of the sensor's present one. The last is of its calibration, the others of its table."""

    gyr_axes: str
    acc_axes: str
    mag_axes: str
    gyr_scale: float
    acc_scale: float
    mag_bias_ut: VectorJson


class FixJson(TypedDict):
    label: str
    keys: FixKeysJson


def fixes_of(cause: Cause, sensor_id: int, setups: Setups) -> list[FixJson]:
    """None for a guess, or where no setting helps."""
    mends = cause.mends if cause.sure else ()
    every = [(_keys(mend, sensor_id, setups), mend.condition) for mend in mends]
    return [{"label": f"{_spelled(keys)} {condition}".strip(), "keys": keys} for keys, condition in every]


def advice_on(cause: Cause, sensor_id: int, setups: Setups) -> str:
    return cause.remedy(lambda mend: _spelled(_keys(mend, sensor_id, setups)))


def _keys(mend: Mend, sensor_id: int, setups: Setups) -> FixKeysJson:
    quirks, keys = setups.quirks_of(sensor_id), dict[str, Any]()
    for instrument, factor in mend.factors.items():
        keys[f"{instrument}_scale"] = rounded(factor * getattr(quirks, f"{instrument}_scale"), 5)
    for instrument, matrix in mend.axes.items():
        keys[f"{instrument}_axes"] = axes_text(matrix @ axes_matrix(getattr(quirks, f"{instrument}_axes")))
    if mend.mag_offset is not None:
        calibration = setups.calibration_of(sensor_id)
        as_sent = np.linalg.solve(axes_matrix(quirks.mag_axes) @ calibration.mag_matrix, mend.mag_offset)
        keys["mag_bias_ut"] = [rounded(each, 4) for each in as_sent + calibration.mag_bias_ut]
    return cast(FixKeysJson, keys)


def _spelled(keys: FixKeysJson) -> str:
    if "mag_bias_ut" in keys:
        return f"take ({', '.join(f'{each:g}' for each in keys['mag_bias_ut'])}) µT off in its calibration"
    values = {key: f'"{value}"' if isinstance(value, str) else str(value) for key, value in keys.items()}
    if len(values) == 3 and len(set(values.values())) == 1:
        return f"set axes = {values['gyr_axes']}"
    return f"set {' and '.join(f'{key} = {value}' for key, value in values.items())}"
