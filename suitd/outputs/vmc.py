"""Poses for VMC receivers, such as those of Unity, Unreal, Godot, Blender and VSeeFace."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from suitd.base.address import Address
from suitd.base.poses import Lineup
from suitd.base.settings import Name, TargetAddress
from suitd.outputs.humanoid import HumanoidOutputSettings
from suitd.protocols.vmc import DEFAULT_PORT, VmcEncoder


class VmcOutputSettings(HumanoidOutputSettings):
    subjects_per_port: ClassVar[int] = 1  # VMC has no field that says whose a bone is

    kind: Literal["vmc"]
    target: TargetAddress = Address("127.0.0.1", DEFAULT_PORT)
    subject: Name | None = None
    upper_chest: bool = True

    @model_validator(mode="after")
    def _refuse_both_keys(self) -> Self:
        if self.subject and self.subjects:
            raise ValueError("subject and subjects are both given; keep subject for one, or subjects for a port each")
        return self

    def wanted(self) -> list[str] | None:
        return [self.subject] if self.subject else self.subjects

    def naming_key(self) -> str:
        return "subject" if self.subject else "subjects"

    def encoder(self, lineup: Lineup, characters: Sequence[int]) -> VmcEncoder:
        return VmcEncoder(lineup, self.upper_chest)
