"""Calibration from an unbroken series of snapshots, as the live steps gather them."""

from collections.abc import Sequence

from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import HeldPose, Snapshot, Suit
from suitd.body.movement_fit import MovementFit
from suitd.body.skeleton import Shape
from suitd.body.stance import Stance
from suitd.body.stretch import stretches_of


def calibrate_from_walk(suit: Suit, shape: Shape, held: HeldPose | None, snapshots: Sequence[Snapshot]) -> Calibration:
    """After a pose, any movement that shows forward will do; without one, only a walk. Raises CalibrationError."""
    stance = None if held is None else Stance.held_in(held)
    return MovementFit(suit, shape, stance, stretches_of(snapshots)).calibration(snapshots[-1])
