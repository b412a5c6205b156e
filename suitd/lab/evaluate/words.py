"""An evaluation in words and table cells, for the terminal and the report alike."""

from collections.abc import Mapping

import numpy as np

from suitd.geometry.batch import angles_between, apply, identities
from suitd.lab.evaluate.comparison import START_S
from suitd.lab.evaluate.estimates import RECORDED
from suitd.lab.evaluate.frames import UP
from suitd.lab.evaluate.result import Evaluation, Fit
from suitd.lab.evaluate.scores import Scores

COLUMNS = {  # each figure's group and heading; all are in degrees
    "deviation_index_deg": ("Deviation", "index"),
    "total_rmse_deg": ("RMSE", "total"),
    "heading_rmse_deg": ("RMSE", "heading"),
    "inclination_rmse_deg": ("RMSE", "inclination"),
    "roll_rms_deg": ("RMS", "roll"),
    "pitch_rms_deg": ("RMS", "pitch"),
    "yaw_rms_deg": ("RMS", "yaw"),
    "roll_max_deg": ("Maximum", "roll"),
    "pitch_max_deg": ("Maximum", "pitch"),
    "yaw_max_deg": ("Maximum", "yaw"),
}
WARPED = "after time warping, which hides errors"
_NORTH = {
    "given": "",
    "compass": "north from the magnetometer",
    "start": f"no compass, so each filter's heading is matched over the first {START_S:g} s",
    "each": "each filter's mean heading error is taken out, which flatters it",
}


def cells(scores: Scores) -> list[str]:
    return [f"{getattr(scores, key):.{1 if '_max_' in key else 2}f}" for key in COLUMNS]


def ranked(scores: Mapping[str, Scores]) -> list[str]:
    return sorted(scores, key=lambda label: scores[label].deviation_index_rad)


def verdict(evaluation: Evaluation) -> str:
    mean, segments = evaluation.mean, evaluation.averaged
    best, *others = ranked(mean)
    scores, over = mean[best], f", the mean of {len(segments)}" if len(segments) > 1 else ""
    figures = (
        f"a deviation index of {scores.deviation_index_deg:.2f}° ({scores.deviation_index_rad:.4f} rad{over}), "
        f"and an RMSE of {scores.total_rmse_deg:.2f}°"
    )
    if not others:
        parts = f"{scores.heading_rmse_deg:.2f}° of heading, {scores.inclination_rmse_deg:.2f}° of inclination"
        return f"{best} has {figures}: {parts}."
    rest = ", ".join(f"{label} {mean[label].deviation_index_deg:.2f}°" for label in others)
    wins = sum(ranked(each.scores)[0] == best for each in segments)
    tally = f" It is the closest in {wins} of the {len(segments)}." if len(segments) > 1 else ""
    return f"{best} is closest, with {figures}; then {rest}.{tally}"


def clock_words(fit: Fit) -> str:
    sync = fit.sync
    if sync.method == "given":
        return "as given" + f", {sync.time_offset_s:+g} s apart" * bool(sync.time_offset_s)
    drift = f", drifting {sync.drift_ppm:+.0f} ppm" if sync.drift_ppm else ""
    return f"the reference's minus the sensor's is {sync.time_offset_s:+z.4f} s{drift}"


def frame_words(fit: Fit) -> str:
    if fit.frames_given:
        return "; ".join(filter(None, ("as given", _NORTH[fit.heading])))
    if not fit.determined:
        return (
            f"the sensor's turn on the body is known but for one axis; up from the accelerometer; {_NORTH[fit.heading]}"
        )
    up = apply(fit.lab_from_earth, UP)
    axis = int(np.abs(up).argmax())
    return (
        f"the gyroscope puts the sensor {np.degrees(angles_between(fit.body_from_sensor, identities())):.1f}° from "
        f"the body's axes; the accelerometer puts up {np.degrees(np.arccos(min(abs(up[axis]), 1))):.1f}° from the "
        f"lab's {'+' if up[axis] > 0 else '-'}{'xyz'[axis]}; {_NORTH[fit.heading]}"
    )


def fitted_words(evaluation: Evaluation) -> list[str]:
    """For one segment, what was found; for several, how."""
    fits = [each.fit for each in evaluation.segments]
    if len(fits) == 1:
        return [f"Clocks: {clock_words(fits[0])}.", f"Frames: {frame_words(fits[0])}."]
    offsets_s = [fit.sync.time_offset_s for fit in fits if fit.sync.method != "given"]
    clocks = ["as given" + f" in {len(fits) - len(offsets_s)}" * bool(offsets_s)] * (len(offsets_s) < len(fits))
    if offsets_s:
        span = " to ".join(dict.fromkeys(f"{each:+z.4f}" for each in (min(offsets_s), max(offsets_s))))
        clocks.insert(0, f"the reference's minus a sensor's is {span} s")
    fitted = "each sensor's turn on its body from the gyroscope; up from the accelerometer"
    frames = ["as given" if fits[0].frames_given else fitted, *dict.fromkeys(_NORTH[fit.heading] for fit in fits)]
    return [f"Clocks: {'; '.join(clocks)}.", f"Frames: {'; '.join(filter(None, frames))}."]


def recorded_words(evaluation: Evaluation) -> list[str]:
    fit = evaluation.segments[0].fit
    if RECORDED not in evaluation.filters or fit.frames_given:
        return []
    return ["Recorded poses: the scene's heading is fitted, and errors of the calibration pose are not counted."]
