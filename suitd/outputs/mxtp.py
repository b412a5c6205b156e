"""Poses for Xsens' plug-ins for Unreal Live Link, Unity and ROS."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from suitd.base.address import Address
from suitd.base.poses import Lineup
from suitd.base.settings import TargetAddress
from suitd.outputs.humanoid import HumanoidOutputSettings
from suitd.protocols.mxtp import CHARACTERS_PER_PORT, DEFAULT_PORT, MxtpEncoder


class MxtpOutputSettings(HumanoidOutputSettings):
    subjects_per_port: ClassVar[int] = CHARACTERS_PER_PORT

    kind: Literal["mxtp"]
    target: TargetAddress = Address("127.0.0.1", DEFAULT_PORT)

    def encoder(self, lineup: Lineup, characters: Sequence[int]) -> MxtpEncoder:
        return MxtpEncoder(lineup, characters)
