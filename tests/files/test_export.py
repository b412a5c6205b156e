"""What all formats share: time, interpolation, notes, names and safe writing. Mostly seen through CSV."""

import csv
import gzip
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
import typer
from typer.testing import CliRunner

from suitd.base.errors import SuitdError
from suitd.body.calibration import Mounting
from suitd.body.skeleton_file import built_in_skeleton, skeleton_from_table
from suitd.cli.export import export as export_command
from suitd.files.bvh import read_bvh
from suitd.files.export.clip import Clip, Timing
from suitd.files.export.exporter import MEDIA_TYPES, export
from suitd.files.take.entries import Event, PoseBlock, Setup
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter
from suitd.geometry.batch import from_headings, identities
from tests.support.rig import HUMAN
from tests.support.rotations import degrees_between, turn
from tests.support.takes import STARTED_NS, write_take

PENDULUM = built_in_skeleton("pendulum")


def spinning(time_s, skeleton=PENDULUM):
    """At 1 m/s and 2 rad/s, so that every frame shows its own time."""
    return np.outer(time_s, [1, 0, 0]), np.repeat(from_headings(2 * time_s)[:, None], len(skeleton.segments), axis=1)


def setup(subject="a", skeleton=PENDULUM, height_m=1.75):
    return Setup(subject, skeleton, skeleton.shape(height_m), {}, {})


def block(time_s, subject="a", skeleton=PENDULUM, **changes):
    host_ns, count = np.rint(time_s * 1e9).astype(int), len(time_s)
    flags = [np.zeros((count, len(each)), np.uint8) for each in (skeleton.segments, skeleton.soles)]
    poses = PoseBlock(subject, host_ns, host_ns + STARTED_NS, *spinning(time_s, skeleton), *flags, np.ones(count, bool))
    return replace(poses, **changes)


def take_of(folder, *entries, **configuration):
    writer = TakeWriter(folder / "take.mcap", "take", tomli_w.dumps(configuration), STARTED_NS)
    for entry in entries:
        writer.write(entry, STARTED_NS)
    writer.finish()
    return folder / "take.mcap"


def seconds(start, end):
    return np.arange(round(start * 100), round(end * 100)) / 100


def table_of(take, **options):
    notes = export(take, take.with_suffix(".csv"), **options)
    names, *rows = csv.reader(take.with_suffix(".csv").read_text().splitlines())
    return dict(zip(names, np.array(rows, float).T, strict=True)), "\n".join(notes)


def quaternions(table, segment="upper"):
    return np.column_stack([table[f"{segment}_q{part}"] for part in "wxyz"])


def run(*arguments):
    app = typer.Typer()
    app.command()(export_command)
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def take(tmp_path):
    return take_of(tmp_path, setup(), block(seconds(0, 3)))


@pytest.mark.parametrize("rate_hz", [None, 24, 59.94, 240])
def test_frames_times_frame_time_is_the_real_duration(tmp_path, rate_hz):
    rng = np.random.default_rng(0)
    time_s = seconds(0, 33)
    time_s[1:-1] += rng.uniform(-0.004, 0.004, len(time_s) - 2)
    time_s = np.delete(time_s, [*rng.choice(np.arange(1, 3299), 1200), *range(1000, 1100)])
    wall_ns = np.rint((time_s - 3600 * (time_s > 20)) * 1e9).astype(int) + STARTED_NS
    blocks = [block(time_s[rows], unix_ns=wall_ns[rows]) for rows in np.array_split(np.arange(len(time_s)), 60)]
    take = take_of(tmp_path, setup(), *blocks, server={"rate_hz": 100})
    export(take, tmp_path / "a.bvh", rate_hz=rate_hz, units="m")
    bvh = read_bvh(tmp_path / "a.bvh")
    assert bvh.period_s == pytest.approx(1 / (rate_hz or 100), abs=1e-11)
    assert len(bvh.root) * bvh.period_s == pytest.approx(33, abs=max(bvh.period_s, 0.01))
    assert bvh.root[:, 2] == pytest.approx(np.arange(len(bvh.root)) * bvh.period_s, abs=2e-5)


def test_a_stall_is_bridged_by_the_short_arc_whatever_the_signs(tmp_path):
    time_s = np.concatenate([seconds(0, 6), seconds(7.4, 14)])  # it turns by 162° unseen
    poses, signs = block(time_s), np.random.default_rng(1).choice([-1, 1], (len(time_s), 3, 1))
    tables = []
    for name, rotations in (("plain", poses.scene_from_segment), ("flipped", poses.scene_from_segment * signs)):
        (tmp_path / name).mkdir()
        table, notes = table_of(take_of(tmp_path / name, setup(), replace(poses, scene_from_segment=rotations)))
        assert quaternions(table) == pytest.approx(from_headings(2 * seconds(0, 14)), abs=1e-6)  # signs too
        tables.append(np.array(list(table.values())))
    assert tables[0] == pytest.approx(tables[1], abs=1e-9)
    assert notes == '"a" has no poses for 1.40 s in all, first at 6.00 s; the frames there are interpolated'
    assert np.flatnonzero(table["upper_state"] == 2).tolist() == list(range(600, 740))


def test_parts_join_up_to_the_whole(take):
    whole, notes = table_of(take)
    parts = [table_of(take, to_s=1.1)[0], table_of(take, from_s=1.1, to_s=2)[0], table_of(take, from_s=2)[0]]
    assert (notes, [len(part["time_s"]) for part in parts]) == ("", [110, 90, 100])
    for name in ("time_s", "root_x_m", "lower_pos_z_m"):
        assert np.concatenate([part[name] for part in parts]) == pytest.approx(whole[name])
    assert "no poses after 2.99 s" in table_of(take, to_s=np.inf)[1]


def test_a_late_subject_keeps_the_takes_time(tmp_path):
    take = take_of(tmp_path, setup(), block(seconds(0, 1)), setup("b"), block(seconds(1.01, 2), "b"))
    table, notes = table_of(take, subject="b", rate_hz=10)
    assert table["time_s"] == pytest.approx(np.arange(11, 20) / 10)
    assert table["root_x_m"] == pytest.approx(table["time_s"])
    assert "begins at 1.10 s" in notes


def test_the_table_has_positions_flags_and_the_wall_clock(tmp_path):
    time_s = seconds(0, 1)
    rotations, state, contacts = identities(100, 23), np.zeros((100, 23), np.uint8), np.zeros((100, 4), np.uint8)
    rotations[:, HUMAN.index("left_upper_arm")] = turn("x", -90)
    state[50:, HUMAN.index("head")], contacts[:10, 3] = 2, 1
    changes = {"scene_from_segment": rotations, "state": state, "contacts": contacts, "calibrated": time_s >= 0.3}
    table, notes = table_of(take_of(tmp_path, setup(skeleton=HUMAN), block(time_s, skeleton=HUMAN, **changes)))
    assert list(table)[:5] == ["time_s", "root_x_m", "root_y_m", "root_z_m", "pelvis_qw"]
    arm_m = np.array([table[f"left_forearm_pos_{a}_m"] - table[f"left_upper_arm_pos_{a}_m"] for a in "xyz"]).T
    assert np.abs(arm_m - [0, 0, -HUMAN.shape(1.75).lengths_m["upper_arm"]]).max() < 1e-6
    assert table["right_shoulder_elevation_deg"] - table["left_shoulder_elevation_deg"] == pytest.approx(90)
    sums = [table[name].sum() for name in ("left_foot_contact", "right_foot_contact", "head_state", "calibrated")]
    assert sums == [10, 0, 100, 70]
    assert table["unix_s"] - STARTED_NS / 1e9 == pytest.approx(time_s, abs=1e-5)
    assert "not calibrated for 0.30 s in all, first at 0.00 s" in notes
    assert "no data from head for 0.50 s in all, first at 0.50 s" in notes


def test_angles_count_from_the_functional_axes_of_their_time(tmp_path):
    rotations = identities(50, 23)
    rotations[:, HUMAN.index("left_lower_leg")] = turn("ZYZ", 20, 60, -20)  # about a hinge that is 20° off
    mounting = Mounting(1, (1, 0, 0, 0), 0, True, tuple(turn("z", 20).tolist()))
    walked = Event("a", "calibration", {"left_upper_leg": mounting, "left_lower_leg": mounting})
    before, after = (block(seconds(t, t + 0.5), skeleton=HUMAN, scene_from_segment=rotations) for t in (0, 0.5))
    table, _ = table_of(take_of(tmp_path, setup(skeleton=HUMAN), before, walked, after))
    assert np.abs(table["left_knee_adduction_deg"][:50]).min() > 15
    assert table["left_knee_adduction_deg"][50:] == pytest.approx(0, abs=1e-4)
    assert table["left_knee_flexion_deg"][50:] == pytest.approx(60, abs=1e-4)


def test_unusable_poses_are_left_out(tmp_path):
    spoilt = block(seconds(1, 2))
    spoilt.scene_from_segment[10], spoilt.scene_from_segment[20, 1], spoilt.root_m[30] = np.nan, 0, np.inf
    repeated = block(seconds(0.5, 1), root_m=np.zeros((50, 3)))
    table, notes = table_of(take_of(tmp_path, setup(), block(seconds(0, 1)), repeated, spoilt))
    assert table["root_x_m"] == pytest.approx(seconds(0, 2), abs=1e-6)
    assert degrees_between(quaternions(table, "middle"), from_headings(2 * seconds(0, 2))).max() < 1e-3
    assert "left out" in notes


def test_a_change_of_lengths_is_noted(tmp_path):
    entries = setup(skeleton=HUMAN), block(seconds(0, 1), skeleton=HUMAN), setup(skeleton=HUMAN, height_m=1.9)
    assert "other lengths" in export(take_of(tmp_path, *entries), tmp_path / "a.bvh")[0]


def test_a_take_may_be_cut_short_or_grow_but_not_shrink(tmp_path):
    path = write_take(tmp_path / "take.mcap", seconds(0, 20), spinning, skeleton=PENDULUM)
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    table, notes = table_of(path)
    assert "cut short" in notes
    assert 800 < len(table["time_s"]) < 1100
    clip = Clip(Take(path), "a", Timing())
    path.write_bytes(whole)
    assert sum(len(frames.time_s) for frames in clip.frames()) == clip.frame_count == len(table["time_s"])
    path.write_bytes(whole[: len(whole) // 4])
    with pytest.raises(SuitdError, match="became shorter"):
        list(clip.frames())


@pytest.mark.parametrize("extension", [".bvh", ".glb", ".csv", ".sto"])
def test_memory_does_not_grow_with_the_take(tmp_path, extension):
    peaks = []
    for number, duration_s in enumerate([1, 12, 60]):  # the first loads the code
        path = write_take(tmp_path / f"{number}.mcap", seconds(0, duration_s), spinning, skeleton=PENDULUM)
        tracemalloc.start()
        try:
            export(path, path.with_suffix(extension))
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.dae", {}, "end the name in one of .bvh"),
        ("a.fbx", {"rig": "mixmo"}, "mixamo"),
        ("a.fbx", {"rig": "mixamo"}, "needs the human skeleton"),
        ("a.csv", {"rig": "vrm"}, "only FBX, BVH and glTF have a rig"),
        ("a.fbx", {"subject": ["a", "b"]}, 'no subject "b"'),
        ("a.fbx", {"subject": "a", "together": True}, "not both"),
        ("a.mcap", {"t_pose": True}, "leave out the T-pose"),
        ("a.bvh", {"opensim_model": "a.osim"}, "end the name in .sto"),
        ("a.sto", {"opensim_model": "none.osim"}, "cannot read it"),
        ("a.bvh", {"subject": "b"}, 'no subject "b"'),
        ("a.bvh", {"rate_hz": 0}, "give 1 to 1000"),
        ("a.bvh", {"rate_hz": np.nan}, "give 1 to 1000"),
        ("a.bvh", {"from_s": -1}, "from the take's start"),
        ("a.bvh", {"from_s": 3}, "only from 0.00 to 2.99 s"),
        ("a.bvh", {"from_s": 2, "to_s": 2}, "a later end"),
        ("a.bvh", {"to_s": np.nan}, "a later end"),
        ("a.bvh", {"units": "feet"}, "choose from cm, m"),
        ("a.bvh", {"rotation_order": "ZXZ"}, "once each"),
        ("a.glb", {"units": "cm"}, "only BVH"),
        ("a.csv", {"t_pose": True}, "leave out the T-pose"),
        ("none/a.bvh", {}, "cannot write it"),
        ("a" * 300 + ".bvh", {}, "cannot write it"),
    ],
)
def test_bad_requests_name_the_remedy_and_leave_nothing(take, name, options, words):
    with pytest.raises(SuitdError, match=words):
        export(take, take.parent / name, **options)
    assert list(take.parent.iterdir()) == [take]


def test_more_than_gltf_can_hold_is_refused(tmp_path):
    take = take_of(tmp_path, setup(), block(np.array([0, 20_000.0])))
    with pytest.raises(SuitdError, match="export a part"):
        export(take, tmp_path / "a.glb", rate_hz=1000)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_the_take_is_never_overwritten(take, link):
    before, output = take.read_bytes(), take.with_suffix(".bvh")
    getattr(output, link)(take)
    with pytest.raises(SuitdError, match="the take itself"):
        export(take, output)
    assert take.read_bytes() == before


@pytest.mark.parametrize("extension", MEDIA_TYPES)
def test_an_interrupted_export_keeps_the_old_file(take, extension):
    def interrupt(_):
        raise KeyboardInterrupt

    (output := take.with_name(f"old{extension}")).write_text("old")
    with pytest.raises(KeyboardInterrupt):
        export(take, output, progress=interrupt)
    assert (output.read_text(), set(take.parent.iterdir())) == ("old", {take, output})


def test_a_table_can_be_packed(take):
    for name in ("a.csv", "A.CSV.GZ"):
        export(str(take), str(take.with_name(name)))
    assert gzip.decompress(take.with_name("A.CSV.GZ").read_bytes()) == take.with_name("a.csv").read_bytes()


def test_no_heading_is_a_formula(tmp_path):
    rods = [{"name": "=1+1"}, {"name": '@a,"b"', "parent": "=1+1"}, {"name": "-x", "parent": "=1+1"}]
    skeleton = skeleton_from_table("odd", {"segment": rods})
    take = take_of(tmp_path, setup(skeleton=skeleton), block(seconds(0, 1), skeleton=skeleton))
    export(take, tmp_path / "a.sto")
    headings = [*table_of(take)[0], *(tmp_path / "a.sto").read_text().splitlines()[5].split("\t")]
    assert {"'=1+1_qw", '\'@a,"b"_pos_x_m', "_1_1_imu"} < set(headings)
    assert not any(heading.startswith(tuple("=+-@")) for heading in headings)


def test_the_command_passes_its_options_on(take):
    options = "--rate", 30, "--from", 1, "--to", 2, "--t-pose", "--units", "mm", "--rotation-order", "zxy"
    result = run(take, "-o", take.with_suffix(".bvh"), *options)
    assert (result.exit_code, result.stderr) == (0, f"{take.with_suffix('.bvh')}: Y up, facing +Z, in mm\n")
    assert read_bvh(take.with_suffix(".bvh")).root[:, 2] == pytest.approx([0, *np.arange(30, 60) / 0.03], abs=1e-3)
    assert take.with_suffix(".bvh").read_text().count("Zrotation Xrotation Yrotation") == 3


def test_each_subject_gets_a_file_in_the_folder(tmp_path):
    names = ["../../up", "a/b", "a%2Fb", "Zoë #1"]
    entries = [entry for name in names for entry in (setup(name), block(seconds(0, 0.1), name))]
    take, folder = take_of(tmp_path, setup("absent"), *entries), tmp_path / "out"
    folder.mkdir()
    assert "--subject, or give --all" in str(run(take, "-o", folder / "t.glb").exception)
    assert "not both" in str(run(take, "-o", folder / "t.glb", "--all", "--subject", "a/b").exception)
    assert 'no poses of "absent"' in str(run(take, "-o", folder / "t.csv.gz", "--all").exception)
    expected = {f"t-{name}.csv.gz" for name in ("%2E.%2F..%2Fup", "a%2Fb", "a%252Fb", "Zoë %231")}
    assert {path.name for path in folder.iterdir()} == expected
    assert set(tmp_path.iterdir()) == {take, folder}


def sure_block(time_s, confidence_deg, jumps, **changes):
    confidence_rad = np.tile(np.radians(confidence_deg), (len(time_s), 1))
    return block(time_s, confidence_rad=confidence_rad, jumps=np.full(len(time_s), jumps), **changes)


def test_the_confidence_comes_last_is_lost_in_a_gap_and_is_noted_when_poor(tmp_path):
    blocks = sure_block(seconds(0, 1), [1, 2, 3], 4), sure_block(seconds(2, 3), [1, 2, 40], 4)
    table, notes = table_of(take_of(tmp_path, setup(), *blocks))
    last = PENDULUM.segments[2]
    assert list(table)[-5:] == ["unix_s", *(f"{each}_confidence_deg" for each in PENDULUM.segments), "jumps"]
    assert table[f"{last}_confidence_deg"][[50, 150, 250]] == pytest.approx([3, 180, 40])
    assert set(table["jumps"]) == {4}
    assert f"may be over 15° off in {last} for 1.00 s in all, first at 2.00 s" in notes


def test_no_frame_lies_between_the_two_sides_of_a_jump(tmp_path):
    here, there = (np.full((50, 3), metres) for metres in (0.0, 5.0))
    blocks = sure_block(seconds(0, 0.5), [1] * 3, 0, root_m=here), sure_block(seconds(0.5, 1), [1] * 3, 1, root_m=there)
    table, _ = table_of(take_of(tmp_path, setup(), *blocks), rate_hz=1000)
    assert set(zip(table["jumps"], table["root_x_m"], strict=True)) == {(0, 0), (1, 5)}


def test_a_take_that_lacks_the_confidence_anywhere_exports_without_it(tmp_path):
    table, _ = table_of(take_of(tmp_path, setup(), sure_block(seconds(0, 6), [1] * 3, 0), block(seconds(6, 12))))
    assert (list(table)[-1], len(table["time_s"])) == ("unix_s", 1200)
