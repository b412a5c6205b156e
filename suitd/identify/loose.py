"""Sensors that are on no segment yet, made into a subject so that the engine will filter them."""

from collections.abc import Mapping, Sequence

from suitd.body.calibration_steps import Suit
from suitd.body.skeleton_file import skeleton_from_table
from suitd.engine.readout import Quirks
from suitd.engine.subject import Subject
from suitd.filters.interface import make_filter


def loose_subject(name: str, sensor_ids: Sequence[int], quirks: Mapping[int, Quirks] | None = None) -> Subject:
    """It has a segment for each sensor, in their order, and no stages. `quirks` are by sensor id."""
    worn = {f"sensor{number}": sensor_id for number, sensor_id in enumerate(sensor_ids)}
    root, *others = worn
    skeleton = skeleton_from_table(
        "loose", {"segment": [{"name": root}, *({"name": each, "parent": root} for each in others)]}
    )
    return Subject(
        name,
        Suit(skeleton, worn),
        skeleton.shape(),
        filters=dict.fromkeys(worn, make_filter("default")),
        stages=(),
        quirks={segment: (quirks or {}).get(sensor_id, Quirks()) for segment, sensor_id in worn.items()},
    )
