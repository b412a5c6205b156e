"""One trial's estimates against its reference."""

import numpy as np

from suitd.base.arrays import Floats, Ints, finite_rows
from suitd.base.errors import SuitdError
from suitd.geometry.batch import compose, from_headings, identities, invert
from suitd.lab.evaluate.estimates import RECORDED
from suitd.lab.evaluate.fitting import body_at
from suitd.lab.evaluate.frames import heading_between
from suitd.lab.evaluate.result import Fit, SegmentResult
from suitd.lab.evaluate.scores import Curves, Scores, curves, score
from suitd.lab.evaluate.trial import RecordedPoses, Trial
from suitd.lab.sync.frames import mean_rotation

START_S = 2.0
"""Without a compass, estimate and truth get the same mean heading over this much of the beginning."""


class Comparison:
    """Estimates are compared as earth from sensor; a take's in the frames as given, as scene from segment."""

    def __init__(self, trial: Trial, fit: Fit, span_s: tuple[float, float], notes: list[str]) -> None:
        self.trial, self.fit, self.notes = trial, fit, notes
        self._scores: dict[str, Scores] = {}
        self._warped_scores: dict[str, Scores] = {}
        self._curves: dict[str, Curves] = {}
        # A take's times count from its first pose, and a recording's from its first sample.
        self._start_s = 0.0 if trial.recorded else float(trial.imu.time_s.min())
        self._span_s = self._start_s + span_s[0], self._start_s + span_s[1]
        self._truth = self._truth_at(trial.imu.time_s)
        self._truth[~finite_rows(trial.imu.gyr)] = np.nan
        if finite_rows(self._truth).sum() < 2:
            raise SuitdError(_nothing_to_score(trial, fit))
        self._warped_truth = self._truth_at(trial.imu.time_s, warped=True) if fit.sync.warp else None

    def _truth_at(self, time_s: Floats, *, warped: bool = False) -> Floats:
        """NaN where it is not to be scored."""
        fit, (from_s, to_s) = self.fit, self._span_s
        reference_s = (fit.sync.warped_time_s if warped else fit.sync.reference_time_s)(time_s)
        lab_from_body = body_at(self.trial.reference, reference_s, only_scored=True)
        lab_from_body[(time_s < from_s) | (time_s > to_s)] = np.nan
        return compose(invert(fit.lab_from_earth), lab_from_body, fit.body_from_sensor)

    def add_filter(self, label: str, earth_from_sensor: Floats) -> None:
        time_s, estimate, poses = self.trial.imu.time_s, earth_from_sensor, self.trial.recorded
        if not np.isfinite(estimate).all():
            raise SuitdError(f'the filter "{label}" gave values that are not finite; try other settings')
        if poses and self.fit.frames_given:
            held = poses.calibration[np.searchsorted(poses.time_s, time_s).clip(max=len(poses.time_s) - 1)]
            scene_from_earth, sensor_from_segment = _mountings(poses, held)
            estimate = compose(scene_from_earth, estimate, sensor_from_segment)
        if self.fit.heading in ("start", "each"):
            rows = finite_rows(self._truth)
            if self.fit.heading == "start":
                rows &= time_s <= time_s[rows].min() + START_S
            estimate = compose(from_headings(-heading_between(estimate[rows], self._truth[rows])), estimate)
        self._add(label, time_s, estimate, self._truth, self._warped_truth)

    def _recorded(self, poses: RecordedPoses) -> Floats:
        """Scene from sensor, or in the frames as given, the poses themselves."""
        if self.fit.frames_given or not self.trial.raw:
            return poses.scene_from_segment
        return compose(poses.scene_from_segment, invert(_mountings(poses, poses.calibration)[1]))

    def scene_headings(self) -> dict[int, float]:
        """Under each calibration, the turn from this sensor's earth to the scene that suits its own poses best."""
        if (poses := self.trial.recorded) is None:
            return {}
        estimate, truth = self._recorded(poses), self._truth_at(poses.time_s)
        rows = {int(n): finite_rows(truth) & (poses.calibration == n) for n in np.unique(poses.calibration)}
        return {n: heading_between(estimate[each], truth[each]) for n, each in rows.items() if each.any()}

    def add_recorded(self, headings_rad: dict[int, float]) -> None:
        if (poses := self.trial.recorded) is None:
            return
        turns_rad = np.array([headings_rad.get(number, 0.0) for number in range(len(poses.mountings))])
        estimate = compose(from_headings(-turns_rad[poses.calibration]), self._recorded(poses))
        warped_truth = self._truth_at(poses.time_s, warped=True) if self.fit.sync.warp else None
        self._add(RECORDED, poses.time_s, estimate, self._truth_at(poses.time_s), warped_truth)

    def _add(self, label: str, time_s: Floats, estimate: Floats, truth: Floats, warped_truth: Floats | None) -> None:
        instants_s = np.unique(time_s)
        row_s = float(np.median(np.diff(instants_s))) * len(instants_s) / len(time_s)
        if not (rows := finite_rows(truth)).any():
            return
        self._scores[label] = score(estimate[rows], truth[rows], row_s * int(rows.sum()))
        self._curves[label] = curves(time_s[rows] - self._start_s, estimate[rows], truth[rows])
        if warped_truth is not None and (rows := rows & finite_rows(warped_truth)).any():
            self._warped_scores[label] = score(estimate[rows], warped_truth[rows], row_s * int(rows.sum()))

    def result(self) -> SegmentResult:
        trial = self.trial
        return SegmentResult(
            trial.name,
            trial.recording_path,
            trial.imu.sensor,
            trial.reference_path,
            trial.reference.body,
            self.fit,
            self._scores,
            self._warped_scores,
            tuple(dict.fromkeys((*trial.imu.notes, *trial.reference.notes, *self.notes))),
            self._curves,
        )


def add_recorded_poses(comparisons: list[Comparison], *, fit_heading: bool) -> None:
    """All segments share the scene, so it is turned once for them all, and their headings' errors stay in.

    A segment whose frames are undetermined, or that has a reference file of its own, cannot share that turn.
    """
    own = {each: {} if each.fit.frames_given and not fit_heading else each.scene_headings() for each in comparisons}
    sharing = [each for each in comparisons if each.fit.determined and not fit_heading]
    for comparison, headings_rad in own.items():
        fellows = [each for each in sharing if each.trial.reference_path == comparison.trial.reference_path]
        shared_rad = dict(headings_rad)
        for number in headings_rad if comparison in sharing else ():
            scene_from_labs = [
                compose(from_headings(own[each][number]), invert(each.fit.lab_from_earth))
                for each in fellows
                if number in own[each]
            ]
            scene_from_lab = mean_rotation(np.array(scene_from_labs))
            # The median, so that one segment's error does not spill over to the others.
            median_rad = float(np.median([heading_between(each, scene_from_lab) for each in scene_from_labs]))
            shared_rad[number] = median_rad + heading_between(scene_from_lab, invert(comparison.fit.lab_from_earth))
        if headings_rad and len(comparisons) > 1 and not fit_heading and comparison not in sharing:
            comparison.notes.append("its recorded poses have a heading fitted of their own, which flatters them")
        comparison.add_recorded(shared_rad)


def _mountings(poses: RecordedPoses, calibration: Ints) -> tuple[Floats, Floats]:
    """scene_from_earth and sensor_from_segment under each of these calibrations."""
    headings_rad = [each.heading_rad if each else 0.0 for each in poses.mountings]
    seats = np.array([each.sensor_from_segment if each else identities() for each in poses.mountings])
    return from_headings(headings_rad)[calibration], seats[calibration]


def _nothing_to_score(trial: Trial, fit: Fit) -> str:
    (first_s, last_s), seen_s = fit.sync.reference_time_s(np.sort(trial.imu.time_s)[[0, -1]]), trial.reference.time_s
    if first_s < seen_s[-1] and seen_s[0] < last_s:
        return f"nothing is left to score of its {last_s - first_s:.1f} s; widen --from and --to"
    return (
        f"the sensor's clock runs from {first_s:.1f} to {last_s:.1f} s, and the reference's from {seen_s[0]:.1f} to "
        f"{seen_s[-1]:.1f} s; let them be synchronised"
    )
