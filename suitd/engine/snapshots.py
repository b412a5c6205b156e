"""From the engine's records of sensors to what calibration steps watch."""

from collections.abc import Sequence

from suitd.base.arrays import AnyArray
from suitd.body.calibration_steps import Snapshot
from suitd.filters.interface import NORTH


def snapshots_of(sensors: AnyArray, times_s: Sequence[float]) -> list[Snapshot]:
    """One for each row of (instant, segment), with these fields of a `Sensor`. They share no memory with it."""
    columns = {
        "earth_from_sensor": sensors["earth_from_sensor"].astype(float),
        "live": sensors["live"].copy(),
        "has_north": sensors["health"] & NORTH > 0,
        "restarts": sensors["restarts"].tolist(),
        "rate": sensors["rate"].astype(float),
        "position": sensors["position"].copy(),
        "inertial": sensors["inertial"].copy(),
        "steered_rad": sensors["steered_rad"].copy(),
        "field_earth": sensors["field_earth"].astype(float),
        "acc": sensors["acc"].astype(float),
    }
    rows = zip(times_s, *columns.values(), strict=True)
    return [Snapshot(time_s, **dict(zip(columns, row, strict=True))) for time_s, *row in rows]
