"""Find the sensors of every real recording with its map withheld, and count how each is placed.

python scripts/benchmark_finding.py DATA [--subsets]
"""

import argparse
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from fit_usual_walk import REAL_WALKS
from people.worn import find_worn, true_segment

from suitd.files.imu.recording import ImuRecording
from suitd.identify.places import part_of
from suitd.lab.found_map import place_recordings

OUTCOMES = ("sure, right", "unsure, right", "unsure, wrong", "SURE, WRONG")
SUBSETS = {
    "pelvis and legs": {"pelvis", "upper_leg", "lower_leg", "foot"},
    "chest, thighs, shanks": {"t8", "upper_leg", "lower_leg"},
    "pelvis, shanks, feet": {"pelvis", "lower_leg", "foot"},
    "pelvis, feet": {"pelvis", "foot"},
    "thighs, shanks": {"upper_leg", "lower_leg"},
    "feet": {"foot"},
    "upper body": {"pelvis", "t8", "head", "upper_arm", "forearm"},
    "pelvis, head, forearms, shanks": {"pelvis", "head", "forearm", "lower_leg"},
}


def outcomes(recordings: Mapping[str, ImuRecording]) -> Counter[str]:
    """A sensor that is left out counts as unsure and wrong, unless it is a spare."""
    found = place_recordings(recordings, 1.72, "N")
    counts = Counter({OUTCOMES[2]: len(found.left_out)})
    for name, placing in found.placings.items():
        if placing.segment == true_segment(name):
            counts[OUTCOMES[0 if placing.sure else 1]] += 1
        else:
            counts[OUTCOMES[3 if placing.sure and placing.segment else 2]] += 1
    return counts


def show(title: str, counts: Counter[str]) -> None:
    print(f"{title:48}", *(f"{counts[each]:14}" for each in OUTCOMES), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--subsets", action="store_true", help="also try the usual subsets of each walk's sensors")
    arguments = parser.parse_args()
    totals: dict[str, Counter[str]] = {}
    print(" " * 48, *(f"{each:>14}" for each in OUTCOMES))
    for worn in find_worn(arguments.data):
        recordings = worn.read()
        kind = "no walk" if not worn.has_a_walk else "walk, fitted to" if worn.name in REAL_WALKS else "walk"
        show(f"{worn.name} ({kind})", counts := outcomes(recordings))
        totals.setdefault(f"all: {kind}", Counter()).update(counts)
        one_each = {true_segment(name): name for name in sorted(recordings, key=lambda n: n == true_segment(n))}
        for title, parts in SUBSETS.items() if arguments.subsets and worn.has_a_walk else ():
            chosen = {name: recordings[name] for segment, name in one_each.items() if part_of(segment) in parts}
            if len(parts - set(map(part_of, one_each)) - {"head"}) == 0 and len(chosen) > 1:
                totals.setdefault(f"subset: {title}", Counter()).update(outcomes(chosen))
    for title, counts in sorted(totals.items()):
        show(title, counts)


if __name__ == "__main__":
    main()
