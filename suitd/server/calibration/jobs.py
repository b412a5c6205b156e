"""The slow parts of calibration steps, as functions of plain data, so that another process can do them."""

from dataclasses import replace

from suitd.body.calibration import Calibration
from suitd.body.calibration_steps import HeldPose, Snapshot, Suit
from suitd.body.gait import is_walking
from suitd.body.review import first_verdict, reviewed
from suitd.body.skeleton import Shape
from suitd.body.stretch import stretches_of
from suitd.body.verdict import Source, Verdict
from suitd.body.walk_fit import calibrate_from_walk
from suitd.runtime.looks import Series


def review_bow(suit: Suit, shape: Shape, calibration: Calibration, verdict: Verdict, bow: Series) -> Verdict:
    """Arms show in a bow whether it and the pose were as asked. The legs have yet to be seen."""
    return replace(reviewed(suit, shape, calibration, verdict, stretches_of(bow.snapshots())), checked=False)


def fit_movement(
    suit: Suit, shape: Shape, held: HeldPose | None, pose: str | None, seen: list[Snapshot]
) -> tuple[Calibration, Verdict]:
    calibration, stretches = calibrate_from_walk(suit, shape, held, seen), stretches_of(seen)
    source: Source = "walk" if held is None or all(is_walking(suit, each) for each in stretches) else "movement"
    verdict = first_verdict(suit, calibration, pose, source, held)
    return calibration, reviewed(suit, shape, calibration, verdict, stretches)
