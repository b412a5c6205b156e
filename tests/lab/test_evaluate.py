import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import typer
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from suitd import Filter, SuitdError, fuse, make_filter, read_imu
from suitd.cli.evaluate import evaluate as command
from suitd.lab.evaluate import evaluate
from suitd.lab.evaluate.report import save_evaluation_report
from suitd.lab.evaluate.text import evaluation_text
from tests.support.rotations import degrees_between, rotation, wxyz
from tests.support.signals import readings_of, tumbling

TIME_S = np.arange(0, 20, 0.01)
OFFSET_S = 12.345
LAB_FROM_EARTH = Rotation.from_euler("XZ", [-90, 130], degrees=True)  # y is up
BODY_FROM_SENSOR = Rotation.from_rotvec([1.0, -2.0, 0.5])
IMU_HEADER = "time_s," + ",".join(f"{kind}_{axis}" for kind in ("gyr", "acc", "mag") for axis in "xyz")


def save(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.7f", ",", header=header, comments="")
    return path


def imu_columns(motion):
    readings = readings_of(TIME_S, motion)[1]
    return TIME_S, readings["gyr"], readings["acc"], readings["mag"]


def optical(motion, time_s):
    return wxyz(LAB_FROM_EARTH * motion(time_s) * BODY_FROM_SENSOR.inv())


def write_pair(folder, motion, name="imu"):
    frames_s = np.arange(1, 19, 1 / 120)
    q = optical(motion, frames_s)
    q[(frames_s > 8) & (frames_s < 9)] = np.nan
    reference = save(folder / f"{name}_optical.csv", "time_s,qw,qx,qy,qz", frames_s + OFFSET_S, q)
    return save(folder / f"{name}.csv", IMU_HEADER, *imu_columns(motion)), reference


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return write_pair(tmp_path_factory.mktemp("pair"), tumbling())


class Wrong(Filter):
    """The default filter, with a fixed error in the earth's frame and one in the sensor's."""

    heading_deg: float = 0
    tilt_deg: float = 0
    mounting_deg: float = 0

    def new_states(self, sensor_count):
        return make_filter("default").new_states(sensor_count)

    def update(self, states, readings, estimates):
        make_filter("default").update(states, readings, estimates)
        outer = Rotation.from_euler("ZX", [self.heading_deg, self.tilt_deg], degrees=True)
        inner = Rotation.from_euler("Y", self.mounting_deg, degrees=True)
        estimates["earth_from_sensor"] = wxyz(outer * rotation(estimates["earth_from_sensor"]) * inner)


def test_clocks_and_frames_are_found_and_the_true_error_is_reported(pair):
    (segment,) = evaluate(*pair, filters=["default", "ncf"]).segments
    assert segment.fit.sync.time_offset_s == pytest.approx(OFFSET_S, abs=5e-4)
    assert degrees_between(segment.fit.body_from_sensor, wxyz(BODY_FROM_SENSOR)) < 0.05
    assert degrees_between(segment.fit.lab_from_earth, wxyz(LAB_FROM_EARTH)) < 0.1
    imu, seen = read_imu(pair[0]), (TIME_S > 1) & (TIME_S < 19) & (np.abs(TIME_S - 8.5) > 0.5)
    for name, scores in segment.scores.items():
        q = fuse(imu.gyr, imu.acc, imu.mag, time_s=imu.time_s, filter=name).q
        errors_deg = degrees_between(q, wxyz(tumbling()(TIME_S)))[seen]
        assert scores.deviation_index_deg == pytest.approx(errors_deg.mean(), abs=0.05)
        assert scores.scored_s == pytest.approx(17, abs=0.05)
    assert segment.warped_scores == {}


def test_the_fit_absorbs_no_error_of_a_filter_unless_asked(pair):
    filters = {"turned": Wrong(heading_deg=7), "tilted": Wrong(tilt_deg=4), "askew": Wrong(mounting_deg=5)}
    mean = evaluate(*pair, filters=filters).mean
    assert (mean["turned"].heading_rmse_deg, mean["turned"].inclination_rmse_deg) == pytest.approx((7, 0), abs=0.3)
    assert (mean["tilted"].heading_rmse_deg, mean["tilted"].inclination_rmse_deg) == pytest.approx((0, 4), abs=0.3)
    assert mean["askew"].total_rmse_deg == pytest.approx(5, abs=0.3)
    forgiving = evaluate(*pair, filters=filters, fit_heading=True)
    assert forgiving.mean["turned"].total_rmse_deg < 0.3
    assert forgiving.mean["tilted"].inclination_rmse_deg == pytest.approx(4, abs=0.3)
    assert "flatters" in evaluation_text(forgiving)


def test_without_a_compass_the_heading_is_matched_at_the_start(pair):
    evaluation = evaluate(*pair, filters={"turned": Wrong(heading_deg=70)}, use_mag=False)
    assert (evaluation.segments[0].fit.heading, evaluation.mean["turned"].total_rmse_deg < 0.5) == ("start", True)


def test_a_swing_about_one_axis_is_scored_rightly_though_the_mounting_stays_open(tmp_path):
    def swing(time_s):
        angle = np.sin(np.maximum(time_s - 2, 0) ** 1.4)
        return Rotation.from_rotvec([0.3, -1, 2]) * Rotation.from_rotvec(np.outer(angle, [0.6, 0, 0.8]))

    (segment,) = evaluate(*write_pair(tmp_path, swing), filters={"tilted": Wrong(tilt_deg=4)}).segments
    assert not segment.fit.determined
    assert segment.scores["tilted"].total_rmse_deg == pytest.approx(4, abs=0.3)


def test_warping_changes_only_the_figures_that_are_labelled(pair, tmp_path):
    frames_s = np.arange(0, 20, 0.01)
    wavering = optical(tumbling(), frames_s + 0.03 * np.sin(0.7 * frames_s))
    reference = save(tmp_path / "wavering.csv", "time_s,qw,qx,qy,qz", frames_s, wavering)
    warped, straight = evaluate(pair[0], reference, sync="pca-tsa"), evaluate(pair[0], reference)
    assert warped.mean["default"].total_rmse_deg == pytest.approx(straight.mean["default"].total_rmse_deg, rel=0.3)
    assert warped.warped_mean["default"].total_rmse_deg < 0.85 * warped.mean["default"].total_rmse_deg
    assert ("Warped" in evaluation_text(warped), "Warped" in evaluation_text(straight)) == (True, False)


def write_both(path, motion, turn_deg=0.0):
    q = wxyz(Rotation.from_euler("Z", turn_deg, degrees=True) * motion(TIME_S))
    return save(path, IMU_HEADER + ",vicon_qw,vicon_qx,vicon_qy,vicon_qz", *imu_columns(motion), q)


def test_a_folder_gives_a_row_each_and_their_mean_and_says_what_it_left_out(tmp_path):
    write_both(tmp_path / "a.csv", tumbling(), 2)
    write_both(tmp_path / "b.csv", tumbling(speed=1.3), 6)
    (tmp_path / "notes.txt").write_text("the wand, on Monday")
    evaluation = evaluate(tmp_path, as_given=True, from_s=5, to_s=15)
    headings_deg = {each.name: each.scores["default"].heading_rmse_deg for each in evaluation.segments}
    assert headings_deg == pytest.approx({"a": 2, "b": 6}, abs=0.2)
    assert (evaluation.mean["default"].heading_rmse_deg, evaluation.mean["default"].scored_s) == pytest.approx(
        (4, 20), abs=0.2
    )
    assert list(evaluation.left_out) == ["notes"]
    assert evaluate(tmp_path).mean["default"].total_rmse_deg < 0.3


def test_a_map_pairs_sensors_with_bodies_markers_and_files(tmp_path):
    (sensors := tmp_path / "sensors").mkdir()
    motions = {"thigh": tumbling(), "shank": tumbling(speed=1.3), "foot": tumbling(speed=0.8), "hat": tumbling(speed=0)}
    for name, motion in motions.items():
        save(sensors / f"{name}_17.csv", IMU_HEADER, *imu_columns(motion))
    markers = [rotation(optical(motions["shank"], TIME_S)).apply(at) + 1 for at in np.eye(3)]
    header = "time_s," + ",".join(
        [f"{b}_q{p}" for b in ("Femur", "Hat") for p in "wxyz"] + [m + a for m in ("s1_", "s2_", "s3_") for a in "xyz"]
    )
    lab = save(
        tmp_path / "lab.csv", header, TIME_S + 3, *(optical(motions[n], TIME_S) for n in ("thigh", "hat")), *markers
    )
    write_pair(tmp_path, motions["foot"], "foot")
    (tmp_path / "map.toml").write_text(
        '[segments]\nupper = { sensor = "thigh", body = "femur" }\nshank = { markers = ["s1", "s2", "s3"] }\n'
        'foot = { reference = "foot_optical.csv" }\nhat = { body = "Hat" }',
        encoding="utf-16",
    )
    evaluation = evaluate(sensors, lab, segment_map=tmp_path / "map.toml")
    offsets_s = {each.name: each.fit.sync.time_offset_s for each in evaluation.segments}
    assert offsets_s == pytest.approx({"upper": 3, "shank": 3, "foot": OFFSET_S}, abs=1e-3)
    assert max(each.scores["default"].total_rmse_deg for each in evaluation.segments) < 0.4
    assert "no motion" in evaluation.left_out["hat"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"filters": ["eqfk"]}, 'did you mean "eqkf"'),
        ({"filters": []}, "choose a filter"),
        ({"sync": "dwt"}, "no method of synchronisation"),
        ({"as_given": True, "sync": "dtw"}, "leave --sync"),
        ({"time_offset_s": 100, "as_given": True}, "let them be synchronised"),
        ({"time_offset_s": 10}, "check the offset"),
        ({"from_s": 5, "to_s": 2}, "--from below --to"),
        ({"from_s": 50}, "widen --from"),
        ({"subject": "a"}, "only a take"),
        ({"segment_map": {"sensors": {}}}, r"add a \[segments\] table"),
        ({"segment_map": {"segments": {"a": {"bdy": "x"}}}}, 'segments.a: unknown key "bdy"; did you mean "body"'),
        ({"segment_map": {"segments": {"a": {"parent": "b"}, "b": {"parent": "a"}}}}, "in a circle"),
        ({"reference": None}, "no quaternion.*--reference"),
    ],
)
def test_bad_input_is_refused_with_its_cause(pair, options, words):
    with pytest.raises(SuitdError, match=words):
        evaluate(**{"recordings": pair[0], "reference": pair[1]} | options)


def run(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_command_prints_a_table_or_json_and_draws(pair, tmp_path):
    options = ["--filter", "default,ncf", "--set", "ncf.gain_per_s=0.5", "--smooth"]
    result = json.loads(run(*pair, *options, "--json", "--plot", tmp_path / "a.svg").stdout)
    assert result["filters"] == ["default", "default smoothed", "ncf", "ncf smoothed"]
    tuned = evaluate(*pair, filters={"ncf": make_filter("ncf", gain_per_s=0.5)})
    assert result["mean"]["ncf"] == tuned.to_json()["segments"][0]["scores"]["ncf"]
    assert "heading error (°)" in (tmp_path / "a.svg").read_text()
    text = run(pair[0], "--reference", pair[1], *options).stdout
    assert re.search(rf"ncf +{result['mean']['ncf']['deviation_index_deg']:.2f} ", text)
    assert re.search(r"\+12\.34\d\d s.*\n.*from the lab's \+y", text)
    with pytest.raises(SuitdError, match=r"end its name in \.html"):
        run(*pair, "-o", pair[0])
    with pytest.raises(SuitdError, match="begin it with default or ncf"):
        run(*pair, "--filter", "default,ncf", "--set", "gain_per_s=1")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_one_file_in_which_names_stay_text(tmp_path):
    name, label = '<script>$a_b$ & id="x"', "_<img src=x>"
    paths = [write_both(tmp_path / f"{each}.csv", tumbling()) for each in (name, "b")]
    evaluation = evaluate(paths, filters={label: "default"}, as_given=True)
    save_evaluation_report(evaluation, tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "img", "image", "iframe"} & set(page.tags)
    assert page.tags.count("svg") == 3
    assert page.texts.count(name) == 3  # the plot, the table and the heading
    assert f"{evaluation.mean[label].total_rmse_deg:.2f}" in page.texts
    ids = [value for key, value in page.attributes if key == "id"]
    links = {value for key, value in page.attributes if key.endswith("href")} - {"data:,"}
    assert len(ids) == len(set(ids))
    assert links <= {f"#{each}" for each in ids}


def test_on_broad_the_fit_nearly_finds_the_surveyed_frames(shared_data):
    path = shared_data / "broad/02_undisturbed_slow_rotation_B.mat"
    given, fitted = evaluate(path, as_given=True), evaluate(path)
    assert given.mean["default"].total_rmse_deg == pytest.approx(fitted.mean["default"].total_rmse_deg, abs=0.3)
    fit = fitted.segments[0].fit
    assert degrees_between([fit.lab_from_earth, fit.body_from_sensor], [1, 0, 0, 0]).max() < 1


def test_on_repoimus_pendulum_a_chain_filter_gains_from_the_maps_parents(shared_data, tmp_path):
    paths = sorted(shared_data.glob("repoimu/Pendulum/*Test03_Trial1*"))
    for path in paths:
        (tmp_path / path.name).symlink_to(path.resolve())
    alone = {f"Segment_{n}": {"sensor": path.stem, "reference": str(path)} for n, path in enumerate(paths, 1)}
    linked = {
        name: each | {"parent": above} for (name, each), above in zip(alone.items(), [None, *alone], strict=False)
    }
    apart, chained = (
        evaluate(tmp_path, segment_map={"segments": each}, filters="ncf-l", time_offset_s=0) for each in (alone, linked)
    )
    assert (len(apart.notes), len(chained.notes)) == (1, 0)
    assert chained.mean["ncf-l"].total_rmse_deg < 0.7 * apart.mean["ncf-l"].total_rmse_deg
