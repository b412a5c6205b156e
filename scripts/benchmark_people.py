"""`suitd solve` on all the recordings of real people, beside VQF with a standing pose. Prints Markdown.

    python scripts/benchmark_people.py DATA [TRIAL ...] [--no-hints] [--no-mag]

docs/accuracy.md describes the method.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from people.trials import Angles, Trial, find_trials
from people.vqf_body import has_compasses, solve_with_vqf

import suitd
from suitd.base.arrays import Floats
from suitd.body.skeleton_file import built_in_skeleton

FLEXIONS = ("hip_flexion", "knee_flexion", "ankle_dorsiflexion")
OFF_HINGE = ("knee_adduction", "knee_internal_rotation", "ankle_internal_rotation")
METHODS = ("suitd", "VQF 9D", "VQF 6D")
NOTHING = "–"

_HUMAN = built_in_skeleton("human")
SEGMENTS_OF = {
    f"{joint.name}_{angle}": [_HUMAN.segments[joint.proximal], _HUMAN.segments[joint.distal]]
    for joint in _HUMAN.joints
    for angle in joint.angles
}


@dataclass(frozen=True)
class Result:
    trial: Trial
    angles: dict[str, Angles]  # by method
    refusals: dict[str, str]  # by method
    confidence_deg: dict[str, Floats]  # suitd's, by segment with a sensor

    def cells(self, figure: Callable[[Angles], str]) -> list[str]:
        return [
            figure(self.angles[method]) if method in self.angles else "refused" if method in self.refusals else NOTHING
            for method in METHODS
        ]


def run(trial: Trial, *, hints: bool, use_mag: bool) -> Result:
    result = Result(trial, {}, {}, {})
    try:
        times = trial.hints if hints else {}
        solution = suitd.solve(trial.recordings, trial.suit_map, pose="N", use_mag=use_mag, **times)
    except suitd.SuitdError as error:
        result.refusals["suitd"] = str(error)
    else:
        assert solution.confidence_rad is not None
        angles_deg = {name: np.degrees(each) for name, each in solution.angles_rad.items()}
        result.angles["suitd"] = Angles(solution.time_s, angles_deg)
        for segment in trial.sensors():
            result.confidence_deg[segment] = np.degrees(solution.confidence_rad[:, solution.segments.index(segment)])
    for method in METHODS[1:] if has_compasses(trial) else METHODS[2:]:
        result.angles[method] = solve_with_vqf(trial, use_mag=method == "VQF 9D")
    return result


def measured_sides(trial: Trial, angle: str) -> list[str]:
    """The angle's full names, on those sides where both of its segments have a sensor."""
    names = (f"{side}_{angle}" for side in ("left", "right"))
    return [name for name in names if set(SEGMENTS_OF[name]) <= trial.sensors().keys()]


def at_optical_times(trial: Trial, name: str, time_s: Floats, values: Floats) -> Floats:
    """At each scored instant at which the reference knows that angle."""
    assert trial.optical
    known = trial.scored(trial.optical.time_s) & np.isfinite(trial.optical.deg[name])
    return np.asarray(np.interp(trial.optical.time_s[known], time_s, values))


def errors_deg(trial: Trial, names: list[str], angles: Angles) -> Floats:
    assert trial.optical
    return np.concatenate(
        [
            at_optical_times(trial, name, angles.time_s, angles.deg[name])
            - at_optical_times(trial, name, trial.optical.time_s, trial.optical.deg[name])
            for name in names
        ]
    )


def rms_cell(values_deg: Floats) -> str:
    return f"{np.sqrt(np.mean(np.square(values_deg))):.1f}°"


def error_cell(trial: Trial, names: list[str], angles: Angles) -> str:
    return rms_cell(errors_deg(trial, names, angles))


def off_hinge_cell(trial: Trial, angles: Angles) -> str:
    scored = trial.scored(angles.time_s)
    sides = [[angles.deg[name][scored] for name in measured_sides(trial, angle)] for angle in OFF_HINGE]
    return " / ".join(rms_cell(np.concatenate(each)) if each else NOTHING for each in sides)


def honesty_cells(result: Result, names: list[str]) -> list[str]:
    """The share of errors within twice the joint's confidence, and that confidence's median."""
    if not (angles := result.angles.get("suitd")):
        return [NOTHING, NOTHING]
    of_joints_deg = {name: np.hypot(*(result.confidence_deg[each] for each in SEGMENTS_OF[name])) for name in names}
    stated_deg = np.concatenate(
        [at_optical_times(result.trial, name, angles.time_s, each) for name, each in of_joints_deg.items()]
    )
    within = np.abs(errors_deg(result.trial, names, angles)) <= 2 * stated_deg
    return [f"{within.mean():.1%}", f"{np.median(stated_deg):.1f}°"]


def segments_confidence_cell(result: Result) -> str:
    if not (angles := result.angles.get("suitd")):
        return NOTHING
    return f"{np.median([each[result.trial.scored(angles.time_s)] for each in result.confidence_deg.values()]):.1f}°"


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def optical_table(results: list[Result]) -> Iterator[str]:
    yield row("Against optical capture, RMSE", "Angle", *METHODS, "Within twice the confidence", "Joint's confidence")
    yield "|---|---|--:|--:|--:|--:|--:|"
    for result in results:
        trial = result.trial
        for angle in FLEXIONS:
            if names := [name for name in measured_sides(trial, angle) if trial.optical and name in trial.optical.deg]:
                errors = result.cells(partial(error_cell, trial, names))
                yield row(f"`{trial.name}`", angle.replace("_", " "), *errors, *honesty_cells(result, names))


def off_hinge_table(results: list[Result]) -> Iterator[str]:
    yield row("Off the hinge, RMS: knee adduction / knee rotation / ankle rotation", *METHODS, "Segments' confidence")
    yield "|---|--:|--:|--:|--:|"
    for result in results:
        if not result.trial.only_flexion:
            figures = result.cells(partial(off_hinge_cell, result.trial))
            yield row(f"`{result.trial.name}`", *figures, segments_confidence_cell(result))


def refusals(results: list[Result]) -> Iterator[str]:
    for result in results:
        for method, reason in result.refusals.items():
            yield f"- {method} refuses `{result.trial.name}`: {reason}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds people/ and neura_lower_body/")
    parser.add_argument("trials", nargs="*", help="by default, all")
    parser.add_argument("--no-hints", action="store_true", help="tell suitd no times; VQF still gets that of the pose")
    parser.add_argument("--no-mag", action="store_true", help="have suitd ignore the magnetometers")
    options = parser.parse_args()
    trials = {each.name: each for each in find_trials(options.data)}
    if not trials:
        parser.error(f"{options.data} holds no trials; give the folder with people/ and neura_lower_body/")
    if unknown := set(options.trials) - trials.keys():
        parser.error(f"there is no trial {', '.join(sorted(unknown))}; choose from {', '.join(trials)}")
    results = []
    for name in options.trials or trials:
        print(f"{name}...", file=sys.stderr)
        results.append(run(trials[name], hints=not options.no_hints, use_mag=not options.no_mag))
    parts = ("\n".join(part(results)) for part in (optical_table, off_hinge_table, refusals))
    print("\n\n".join(filter(None, parts)))


if __name__ == "__main__":
    main()
