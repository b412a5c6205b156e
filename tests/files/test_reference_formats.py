import gzip

import ezc3d
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.spatial.transform import Rotation

from suitd import SuitdError
from suitd.files.reference.read import ReferenceFile, read_reference
from tests.support.rotations import degrees_between, wxyz

COUNT = 60
TIME_S = np.arange(COUNT) / 100
TURNS = Rotation.random(COUNT, random_state=3)  # any orientation, half turns included
Q = wxyz(TURNS)
ON_BODY_MM = {"A": [0, 0, 0], "B": [120, 0, 0], "C": [40, 90, 0], "D": [10, 20, 70]}
MARKERS = {name: TURNS.apply(at) + np.outer(TIME_S, [900, 50, 0]) + 300 for name, at in ON_BODY_MM.items()}
POSITIONS = np.hstack(list(MARKERS.values()))
GAP = slice(20, 25)


def rows(*columns, delimiter=","):
    cells = (("" if np.isnan(value) else f"{value:.9g}" for value in row) for row in np.column_stack(columns))
    return "".join(delimiter.join(row) + "\n" for row in cells)


def without(values, where=GAP, columns=slice(None), filler=np.nan):
    values = values.copy()
    values[where, columns] = filler
    return values


def plain(q=Q, time_s=TIME_S):
    return "time_s,qw,qx,qy,qz\n" + rows(time_s, q)


def nexus_section(title, rate, names, axes, units, values):
    names_row = ",," + "".join(name + "," * len(axes) for name in names)
    frames = np.arange(1, len(values) + 1)
    head = [title, str(rate), names_row, ",".join(["Frame", "Sub Frame", *axes * len(names)])]
    return "\n".join([*head, ",," + ",".join(units * len(names))]) + "\n" + rows(frames, 0 * frames, values) + "\n"


def nexus(positions=POSITIONS):
    segment = np.hstack([TURNS.as_rotvec(degrees=True), MARKERS["A"]])
    return (
        nexus_section("Devices", 1000, ["Plate - Force"], ["Fx", "Fy", "Fz"], ["N"] * 3, np.ones((600, 3)))
        + nexus_section(
            "Segments", 100, ["S:Wand"], [a + b for a in "RT" for b in "XYZ"], ["deg"] * 3 + ["mm"] * 3, segment
        )
        + nexus_section("Trajectories", 100, [f"S:{name}" for name in MARKERS], list("XYZ"), ["mm"] * 3, positions)
    )


def motive(q=Q, positions=POSITIONS):
    return (
        "Format Version,1.23,Capture Frame Rate,100,Export Frame Rate,100,Capture Start Frame,0,Total Frames in Take,"
        "60,Total Exported Frames,60,Rotation Type,Quaternion,Length Units,Millimeters,Coordinate Space,Global\n\n"
        f",Type{',Rigid Body' * 7}{',Marker' * 12}\n"
        f",Name{',Wand' * 7}{''.join(f',Wand:{name}' * 3 for name in MARKERS)}\n"
        f",ID{',1' * 19}\n"
        f",{',Rotation' * 4}{',Position' * 15}\n"
        f"Frame,Time (Seconds),X,Y,Z,W{',X,Y,Z' * 5}\n"
    ) + rows(np.arange(COUNT), TIME_S, np.roll(q, -1, axis=1), MARKERS["A"], positions)


def trc(positions=POSITIONS, rate_hz=100):
    return (
        "PathFileType\t4\t(X/Y/Z)\ta.trc\n"
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames\n"
        f"{rate_hz}\t{rate_hz}\t60\t4\tmm\t{rate_hz}\t1\t60\n"
        "Frame#\tTime\tA\t\t\tB\t\t\tC\t\t\tD\t\t\n"
        "\t\tX1\tY1\tZ1\tX2\tY2\tZ2\tX3\tY3\tZ3\tX4\tY4\tZ4\n\n"
    ) + rows(np.arange(1, COUNT + 1), (np.arange(COUNT) / rate_hz).round(3), positions, delimiter="\t")


def repoimu(q=Q):
    head = "Time (s);Vicon Orientation;;;;IMU Acceleration;;;IMU Gyroscope;;;IMU Magnetometer;;;\n;W;X;Y;Z"
    return head + ";X;Y;Z" * 3 + ";\n" + rows(TIME_S, q, POSITIONS[:, :9], delimiter=";")


def write_c3d(path, positions=POSITIONS):
    content = ezc3d.c3d()
    content["parameters"]["POINT"]["RATE"]["value"] = [100]
    content["parameters"]["POINT"]["LABELS"]["value"] = list(MARKERS)
    content["data"]["points"] = np.concatenate([positions.reshape(COUNT, 4, 3).T, np.ones((1, 4, COUNT))])
    content.write(str(path))
    return path


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "reference.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_reference(tmp_path / "reference.csv", **options)

    return read


def assert_true(reference, unseen=slice(0)):
    assert reference.time_s == pytest.approx(TIME_S, abs=1e-9)
    seen = np.isfinite(without(Q, unseen)).all(axis=1)
    assert np.array_equal(np.isfinite(reference.q).all(axis=1), seen)
    assert degrees_between(reference.q[seen], Q[seen]).max() < 1e-3


ABC = {"markers": ["A", "B", "C"]}
FORMATS = {
    "plain": (plain(), {}),
    "repoimu": (repoimu(), {}),
    "nexus segment": (nexus(), {}),
    "nexus markers": (nexus(), ABC),
    "motive body": (motive(), {"body": "wand"}),
    "motive markers": (motive(), ABC),
    "trc": (trc(), ABC),
    "marker table": (
        "t (s)," + ",".join(f"{m}_{a}" for m in MARKERS for a in "xyz") + "\n" + rows(TIME_S, POSITIONS),
        ABC,
    ),
}
SAVINGS = {
    "clean": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: f"Séance 3\n\n{text}\n\n".encode("latin-1"),
    "lower case": lambda text: text.lower().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", FORMATS)
def test_every_text_format_gives_the_true_orientations_however_it_is_saved(read, kind, saving):
    text, options = FORMATS[kind]
    reference = read(SAVINGS[saving](text), **options)
    assert_true(reference)
    assert reference.notes == ()


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("time_s,qx,qy,qz,qw", [0, 2, 3, 4, 1]),
        ("qz,qw,time_s,qy,qx", [4, 1, 0, 3, 2]),
        ("Time (s),X,Y,Z,W", [0, 2, 3, 4, 1]),
        ("t [s],q0,q1,q2,q3", [0, 1, 2, 3, 4]),
        ("Timestamp (s),W Element,X Element,Y Element,Z Element", [0, 1, 2, 3, 4]),
        ("time_s,quatX,quatY,quatZ,quatW", [0, 2, 3, 4, 1]),
        ("time_s,x,y,z,qx,qy,qz,qw", [0, 5, 6, 7, 2, 3, 4, 1]),
        (
            "time_s,pose.position.x,pose.position.y,pose.position.z"
            + "".join(f",pose.orientation.{p}" for p in "xyzw"),
            [0, 5, 6, 7, 2, 3, 4, 1],
        ),
        ("Time,Rot (w),Rot (x),Rot (y),Rot (z)\ns,-,-,-,-", [0, 1, 2, 3, 4]),
    ],
)
def test_the_header_gives_the_order(read, header, order):
    assert_true(read(header + "\n" + rows(np.column_stack([TIME_S, Q, MARKERS["A"]])[:, order])))


def test_times_come_from_their_unit_or_from_a_rate(read):
    assert_true(read("time_ms,qw,qx,qy,qz\n" + rows(1000 * TIME_S, Q)))
    assert_true(read("time,qw,qx,qy,qz\n" + rows(1000 * TIME_S, Q), time_unit="ms"))
    assert "--reference-time-unit" in read("time,qw,qx,qy,qz\n" + rows(1000 * TIME_S, Q)).notes[0]
    assert_true(read("qw,qx,qy,qz\n" + rows(Q), rate_hz=100))
    assert_true(read("# fs=100\nframe,qw,qx,qy,qz\n" + rows(np.arange(COUNT) + 7, Q)))
    assert read(trc(rate_hz=60), **ABC).time_s == pytest.approx(np.arange(COUNT) / 60, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (plain(without(Q)), {}),
        (repoimu(without(Q, filler=0)), {}),
        (motive(q=without(Q)), {}),
        (nexus(without(POSITIONS, columns=slice(3, 6))), ABC),
        (trc(without(POSITIONS, columns=slice(6, 9), filler=0)), ABC),
        (trc(without(POSITIONS, columns=slice(6, None))).replace("\t" * 6 + "\n", "\n"), ABC),
    ],
    ids=["empty", "zeros", "motive", "nexus", "trc zeros", "trc short rows"],
)
def test_a_gap_stays_a_gap_and_is_noted(read, text, options):
    reference = read(text, **options)
    assert_true(reference, unseen=GAP)
    assert reference.notes == ("the body is not seen for 0.05 s in 1 gap(s), the longest of 0.05 s at 0.20 s",)


def test_a_marker_that_is_not_used_may_be_lost_at_any_time(read):
    assert_true(read(nexus(without(POSITIONS, slice(0, 50), slice(9, 12))), **ABC))


def test_rows_are_put_in_order_and_missing_ones_are_a_gap(read):
    order = [1, 0, 2, 2, *range(3, COUNT)]
    assert_true(read(plain(Q[order], TIME_S[order])))
    reference = read(plain(np.delete(Q, GAP, axis=0), np.delete(TIME_S, GAP)))
    assert reference.time_s[np.isnan(reference.q[:, 0])] == pytest.approx([0.2])


def test_swapped_markers_are_left_out(read):
    swapped = POSITIONS.copy()
    swapped[GAP, 3:6] = MARKERS["D"][GAP]
    reference = read(nexus(swapped), **ABC)
    assert_true(reference, unseen=GAP)
    assert reference.notes[0].startswith("5 frame(s) are left out")


def test_c3d_and_mat(tmp_path):
    path = write_c3d(tmp_path / "a.c3d", without(POSITIONS, columns=slice(0, 3)))
    assert_true(read_reference(path, **ABC), unseen=GAP)
    savemat(tmp_path / "a.mat", {"opt_quat": without(Q), "sampling_rate": 100, "movement": TIME_S > 0.095} | MARKERS)
    assert_true(reference := read_reference(tmp_path / "a.mat"), unseen=GAP)
    assert np.array_equal(reference.scored, np.arange(COUNT) >= 10)
    assert_true(read_reference(tmp_path / "a.mat", **ABC))


@pytest.mark.parametrize(("size", "words"), [(0, "no C3D"), (100, "no C3D"), (600, "cut short"), (-1500, "cut short")])
def test_a_c3d_file_that_is_cut_short_is_refused(tmp_path, size, words):
    path = write_c3d(tmp_path / "a.c3d")
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(SuitdError, match=words):
        read_reference(path, **ABC)


def test_a_damaged_c3d_file_is_refused(tmp_path):
    data = write_c3d(tmp_path / "a.c3d").read_bytes()
    (tmp_path / "a.c3d").write_bytes(data[:516] + b"\x7f" * 300 + data[816:])
    with pytest.raises(SuitdError, match="cannot be read as C3D"):
        read_reference(tmp_path / "a.c3d", **ABC)


TWO = (
    "time_s,"
    + ",".join(f"{side}_arm_q{p}" for side in ("left", "right") for p in "wxyz")
    + "\n"
    + rows(TIME_S, Q[::-1], Q)
)
IN_A_LINE = np.hstack([MARKERS["A"], MARKERS["B"], (MARKERS["A"] + MARKERS["B"]) / 2, MARKERS["D"]])


def test_a_body_is_chosen_by_any_unique_part_of_its_name(read):
    assert_true(reference := read(TWO, body="RIGHT"))
    assert reference.body == "right_arm"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (TWO, {}, "choose one with --body: left_arm, right_arm"),
        (TWO, {"body": "arm"}, "fits more than one body"),
        (TWO, {"body": "rihgt_arm"}, 'did you mean "right_arm"'),
        (TWO, {"body": "left", **ABC}, "not both"),
        (trc(), {}, "name three with --markers A,B,C: A, B, C, D"),
        (trc(), {"markers": ["A", "B", "a"]}, "three different markers"),
        (trc(), {"markers": ["A", "B", "E"]}, 'no marker "E"'),
        (trc(IN_A_LINE), ABC, "lie in a line"),
        (trc(without(POSITIONS, slice(None), slice(0, 3))), ABC, "never seen together"),
        (rows(TIME_S, Q), {}, "no header"),
        ("time_s,qw,qx,qy\n" + rows(TIME_S, Q[:, :3]), {}, "no quaternion"),
        ("qw,qx,qy,qz\n" + rows(Q), {}, "--reference-rate HZ"),
        (plain(50 * Q), {}, "about 50 long"),
        (plain(0 * Q), {}, "never seen"),
        (plain(Q[:1], TIME_S[:1]), {}, "only one instant"),
        (plain().replace("\n0.05,", "\nsoon,"), {}, 'line 7: "soon" is not a number'),
        (nexus().partition("Segments")[0], {}, "no trajectories and no segments"),
        (motive().replace("Z,W,X", "Z,,X"), {"body": "Wand"}, "export rotations as quaternions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_bad_input_is_refused_with_its_cause(read, text, options, words):
    with pytest.raises(SuitdError, match=f"reference.csv: .*{words}"):
        read(text, **options)


def test_a_real_motive_body_keeps_a_fixed_turn_to_its_markers(shared_data):
    path = shared_data / "vendor/optitrack_motive/sample_optitrack_take.csv"
    body, triad = read_reference(path), read_reference(path, markers=["Marker1", "Marker3", "Marker2"])
    assert (len(body.q), body.time_s[-1], body.body) == (250, 2.075, "Rigid Body 1")
    assert degrees_between(body.q, [1, 0, 0, 0]).max() < 1
    assert degrees_between(triad.q, [0.5**0.5, 0.5**0.5, 0, 0]).max() < 1  # x along the lab's x, and y along its z


@pytest.mark.parametrize(
    ("name", "markers", "frames", "rate_hz"),
    [
        ("vicon_nexus/F1Treppe1.csv", ["LASI", "RASI", "LPSI"], 2502, 200),
        ("c3d/walking2.c3d", ["RTB1", "RTB2", "RTB3"], 1249, 250),
        ("trc/subject01_walk1.trc", ["R.Shank.Upper", "R.Shank.Front", "R.Shank.Rear"], 151, 60),
        ("trc/motion_capture_walk.trc", ["R.TH1", "R.TH2", "R.TH3"], 238, 100),
    ],
)
def test_real_marker_files_give_smooth_motion(shared_data, name, markers, frames, rate_hz):
    reference = read_reference(shared_data / "vendor" / name, markers=markers)
    assert reference.time_s == pytest.approx(np.arange(frames) / rate_hz)
    q = reference.q[np.isfinite(reference.q[:, 0])]
    assert len(q) > frames / 2
    assert np.percentile(degrees_between(q[1:], q[:-1]), 95) * rate_hz < 500
    assert degrees_between(q, q[0]).max() > 10


def test_real_data_sets_are_read_as_their_authors_describe_them(shared_data):
    path = shared_data / "broad/02_undisturbed_slow_rotation_B.mat"
    content, reference = loadmat(path, squeeze_me=True), read_reference(path)
    assert np.allclose(np.abs(reference.q), np.abs(content["opt_quat"]), atol=1e-6, equal_nan=True)
    assert np.array_equal(reference.scored, content["movement"] > 0)
    path = shared_data / "repoimu/TStick/TStick_Test11_Trial1.csv"
    table, reference = np.loadtxt(path, delimiter=";", skiprows=2, usecols=range(5)), read_reference(path)
    assert np.array_equal(reference.time_s, table[:, 0])
    assert degrees_between(reference.q, table[:, 1:]).max() < 1e-4
    assert ReferenceFile(path).markers == []
