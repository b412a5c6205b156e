"""Who is in the troupe. A server needs to know that, and none of the simulator's slow imports."""

from typing import NamedTuple

from suitd.base.sensor_id import CHANNEL_BITS
from suitd.body.skeleton_file import built_in_skeleton

HEIGHTS_M = (1.75, 1.64, 1.86)
_FIRST_MAC = 0x02_73_75_F0_00_00  # locally administered, and apart from those of `suitd simulate`


class Member(NamedTuple):
    height_m: float
    sensor_ids: dict[str, int]


def member(number: int) -> Member:
    """Each wears a full suit on a hub, which costs the machine least."""
    segments = built_in_skeleton("human").full_suit
    ids = {segment: (_FIRST_MAC + number + 1) << CHANNEL_BITS | channel for channel, segment in enumerate(segments, 1)}
    return Member(HEIGHTS_M[number % len(HEIGHTS_M)], ids)
