import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from scripts.engines.vectors import TOLERANCE, VECTORS, python_answers, worst_difference
from suitd.addons.install import install
from suitd.addons.retargeting.naming import CONVENTIONS, find_bones
from suitd.addons.retargeting.playback import Playback


def test_python_meets_the_golden_vectors():
    assert worst_difference(python_answers(json.loads(VECTORS.read_bytes()))) < 1e-6


def test_the_three_js_module_meets_them(tmp_path):
    if not shutil.which("node"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Node")
    (folder,) = install("three", tmp_path)
    runner = Path(__file__).parents[2] / "scripts" / "engines" / "three_vectors.mjs"
    assert worst_difference(json.loads(subprocess.check_output(["node", runner, folder, VECTORS]))) < TOLERANCE
    subprocess.run(["node", folder / "index.js"], check=True)


def test_a_wrong_answer_is_noticed():
    answers = json.loads(VECTORS.read_bytes())["answers"]
    answers["rigs"][2]["frames"][3][5][6] += 0.001
    assert worst_difference(answers) > TOLERANCE


@pytest.mark.parametrize("convention", CONVENTIONS)
@pytest.mark.parametrize("respelt", [str, str.upper, "Armature|ns:{}".format, lambda name: name.replace(".", "_")])
def test_each_convention_is_found_however_an_importer_spells_it(convention, respelt):
    bones = CONVENTIONS[convention]
    names = ["", "root", *map(respelt, bones.values())]
    assert find_bones(names, {}) == {segment: index for index, segment in enumerate(bones, 2)}


def pose_at(time_s, jumps=0):
    q = [np.cos(time_s), 0, 0, np.sin(time_s)]
    return {"t_ns": round((1.8e9 + time_s) * 1e9), "root": [time_s, 0, 1], "q": [q], "contacts": [], "jumps": jumps}


def test_uneven_deliveries_are_shown_as_even_motion():
    rng = np.random.default_rng(0)
    stamps_s = np.cumsum(rng.choice([0.01, 0.02], 300))
    arrivals_s = np.maximum.accumulate(stamps_s + rng.uniform(0, 0.015, 300))
    waiting, playback, shown_m = list(zip(stamps_s, arrivals_s, strict=True)), Playback(), []
    for now_s in np.arange(1, 4, 1 / 144):
        while waiting[0][1] <= now_s:
            stamp_s, arrival_s = waiting.pop(0)
            playback.push(pose_at(stamp_s), arrival_s)
        shown = playback.sample(now_s)
        assert shown.q[0][3] == pytest.approx(np.sin(shown.root[0]), abs=1e-4)
        assert 0.039 < now_s - shown.root[0] < 0.05
        shown_m.append(shown.root[0])
    assert np.diff(shown_m).min() > 0.004  # of 6.9 mm a frame


def test_nothing_is_blended_across_a_jump():
    playback = Playback()
    playback.push(pose_at(0), 0)
    playback.push(pose_at(0.02, jumps=1), 0.02)
    assert [playback.sample(now_s, 0).root[0] for now_s in (0.019, 0.021)] == [0, 0.02]
