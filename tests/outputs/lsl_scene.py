"""Runs in a network namespace of its own, since LSL discovers by multicast: a server, a recorder and a stimulus PC."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pylsl

from suitd.files.take.entries import Marker
from suitd.files.take.reader import Take
from tests.support.processes import Server, eventually, fetch
from tests.support.rig import HUMAN, suit_table
from tests.support.takes import all_poses

JSON = {"Content-Type": "application/json"}


def inlet_of(name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(60)
    return inlet


def labels_of(inlet):
    return inlet.info(60).get_channel_labels()


def outlet(name, kind, channel_format):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, 1, 0, channel_format, name))


def play(server, folder):
    def markers_input():
        return server.api.status()["inputs"][0]

    eventually(lambda: 'no LSL stream "cues"' in (markers_input()["problem"] or ""))
    cues, codes, other = (
        outlet("cues", "Markers", "string"),
        outlet("codes", "x", "int32"),
        outlet("o", "Markers", "string"),
    )
    eventually(lambda: markers_input()["streams"] == ["codes", "cues"] and not markers_input()["problem"])
    poses = inlet_of("suitd Zoë <1>")
    labels = labels_of(poses)

    assert fetch(server, "POST", "/api/v1/recording", json.dumps({"name": "t"}), JSON)[0] == 200
    cued_s = pylsl.local_clock()
    time.sleep(0.3)  # so its arrival is not its time
    cues.push_sample(["go →"], cued_s)
    codes.push_sample([7], cued_s + 0.1)
    other.push_sample(["not asked for"])
    eventually(lambda: server.api.status()["recording"]["markers"] == 2)
    del cues  # its program restarts, and now stamps with the wall clock
    eventually(lambda: markers_input()["streams"] == ["codes"])
    cues = outlet("cues", "Markers", "string")
    eventually(lambda: markers_input()["streams"] == ["codes", "cues"])
    cues.push_sample(["misdated"], time.time())
    eventually(lambda: "not on LSL's clock" in (markers_input()["problem"] or ""))
    eventually(lambda: server.api.status()["recording"]["markers"] == 3)
    assert fetch(server, "DELETE", "/api/v1/recording")[0] == 200

    path = folder / "state" / "recordings" / "t.mcap"
    lsl_minus_host_s = pylsl.local_clock() - time.monotonic()
    marks = {each.label: each.host_ns * 1e-9 + lsl_minus_host_s for each in Take(path).entries(kinds=[Marker])}
    assert set(marks) == {"go →", "7", "misdated"}
    assert abs(marks["go →"] - cued_s) < 0.05 and abs(marks["7"] - cued_s - 0.1) < 0.05
    assert cued_s < marks["misdated"] < pylsl.local_clock()

    recorded = all_poses(path, "Zoë <1>")
    rows, stamps_s = map(np.array, poses.pull_chunk(max_samples=50_000))
    recorded_s = recorded.host_ns * 1e-9 + lsl_minus_host_s
    meanwhile_s = stamps_s[(stamps_s > recorded_s[0]) & (stamps_s < recorded_s[-1])]  # a busy server drops some
    off_s = np.median(np.abs(meanwhile_s - recorded_s[:, None]).min(axis=0))
    assert off_s < 0.001
    first = dict(zip(labels, rows[np.abs(stamps_s - recorded_s[0]).argmin()], strict=True))
    assert first["pelvis_pos_z_m"] == recorded.root_m[0, 2] and first["head_pos_z_m"] > 1.4
    assert [first[f"left_foot_q{part}"] for part in "wxyz"] == recorded.scene_from_segment[
        0, HUMAN.index("left_foot")
    ].tolist()
    assert (first["head_state"], first["calibrated"]) == (recorded.state[0, HUMAN.index("head")], 0)
    assert {"left_knee_flexion_deg", "left_foot_contact"} < set(labels)
    print(
        f"poses are stamped within {off_s * 1e3:.3f} ms, and markers within {abs(marks['go →'] - cued_s) * 1e3:.3f} ms"
    )

    # Somebody joins, and those who were there keep their streams.
    server.configure(subject=[*server.table["subject"], suit_table(["pelvis"], "b", 1)])
    server.api.reload()
    assert inlet_of("suitd b").pull_sample(60)[0]
    assert pylsl.resolve_byprop("name", "suitd Zoë <1>", timeout=60)[0].uid() == poses.info().uid()
    assert server.stop() == 0


def main(ip, folder):
    subprocess.run([ip, "link", "set", "lo", "up"], check=True)
    table = {
        "server": {"state_dir": "state"},
        "pipeline": {"stages": ["calibrate", "place"]},  # which starts sooner
        "input": [{"kind": "lsl", "streams": ["cues", "codes"]}],
        "output": [{"kind": "lsl", "positions": True, "angles": True}],
        "subject": [suit_table(name="Zoë <1>")],
    }
    server = Server(folder, table)
    try:
        play(server.wait_until_ready(), folder)
    finally:
        server.kill()
        print(server.log())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
