"""Awkward recordings, and the command."""

import json
import re
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from suitd import SuitdError, read_imu
from suitd.cli import allan as command
from suitd.engine.catalogue import Catalogue
from suitd.filters.interface import make_filter
from suitd.lab.allan.analysis import allan
from suitd.lab.allan.tuning import SETTINGS_BY_FILTER
from suitd.lab.allan.wording import settings_toml

COLUMNS = [f"{quantity}_{axis}" for quantity in ("gyr", "acc", "mag") for axis in "xyz"]
NOISE = np.repeat([0.003, 0.03, 0.4], 3)


def still(seed=0, count=3000):
    values = [0.01, -0.02, 0, 0.1, -0.2, 9.8, 2, 20, -44] + NOISE * np.random.default_rng(seed).normal(size=(count, 9))
    return {"time_s": np.arange(count) / 100} | dict(zip(COLUMNS, values.T, strict=True))


def write(path, arrays, header=None):
    header = ",".join(arrays) if header is None else header
    np.savetxt(path, np.column_stack(list(arrays.values())), "%.10g", ",", header=header, comments="")
    return path


def only(*names, seed=0):
    return {name: values for name, values in still(seed).items() if name in names}


def run(*arguments):
    app = typer.Typer()
    app.command()(command.allan)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def clean():
    return allan(still())


def test_the_json_has_a_key_for_each_column(tmp_path):
    document = json.loads(run(write(tmp_path / "a.csv", still()), "--json").stdout)
    assert list(document) == [*COLUMNS, "summary"]
    for name, deviation in zip(COLUMNS, NOISE, strict=True):
        column = document[name]
        assert column["tau_s"][:2] == [0.01, 0.02] and len(column["adev"]) == len(column["tau_s"])
        assert column["random_walk"] == pytest.approx(deviation / 10, rel=0.06)
        assert column["rate_ramp"] is None
    assert [document[name]["unit"] for name in COLUMNS[::3]] == ["rad/s", "m/s2", "uT"]
    assert document["summary"]["static"] and sum(document["summary"]["intervals"]["gyr"]["counts"]) == 2999


@pytest.mark.parametrize(
    "names",
    [("time_s", *COLUMNS[:3]), ("time_s", "gyr_z"), ("time_s", "acc_x"), ("time_s", *COLUMNS[6:]), ("gyr_y",)],
    ids=",".join,
)
@pytest.mark.parametrize("extension", ["csv", "npz"])
def test_any_columns_will_do(tmp_path, clean, names, extension):
    path = tmp_path / f"a.{extension}"
    write(path, only(*names)) if extension == "csv" else np.savez(path, **only(*names))
    columns = allan(path, rate_hz=None if "time_s" in names else 100).columns
    assert list(columns) == [name for name in names if name != "time_s"]
    for name, curve in columns.items():
        assert curve.adev == pytest.approx(clean.columns[name].adev, rel=1e-6)


def test_other_units_and_a_bare_column(tmp_path, clean):
    degrees = {"time": still()["time_s"] * 1000, "rate": np.degrees(still()["gyr_x"])}
    named = allan(write(tmp_path / "a.csv", degrees, "Time (ms),Gyroscope X (deg/s)"))
    bare = write(tmp_path / "b.txt", {"rate": degrees["rate"]}, "")
    bare.write_text(bare.read_text().replace(".", ","))
    for result in (named, allan(bare, columns=["gyr_x"], rate_hz=100, gyr_unit="deg/s")):
        assert result.columns["gyr_x"].adev == pytest.approx(clean.columns["gyr_x"].adev, rel=1e-6)


@pytest.mark.parametrize(
    ("header", "row"),
    [("time_s,gyr_x,remark", "{0},{1},ok"), ("remark;gyr_x", "ok;{1}"), ("A title\ngyr_x\nNaN", '"{1}"')],
)
def test_narrow_tables_with_text(tmp_path, clean, header, row):
    rows = map(row.format, *only("time_s", "gyr_x").values())
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    assert allan(tmp_path / "a.csv", rate_hz=100).columns["gyr_x"].adev == pytest.approx(clean.columns["gyr_x"].adev)


def test_what_read_imu_gives_will_do(tmp_path, clean):
    columns = allan(read_imu(write(tmp_path / "a.csv", still()))).columns
    assert columns["mag_z"].adev == pytest.approx(clean.columns["mag_z"].adev, rel=1e-6)


def test_repeated_and_swapped_rows_change_nothing(clean):
    rows = np.sort(np.r_[np.arange(3000), np.arange(0, 3000, 7)])
    rows[500:504] = rows[500:504][::-1]
    result = allan({name: values[rows] for name, values in still().items()})
    assert result.intervals["acc"].repeated_rows == len(rows) - 3000
    assert result.columns["acc_z"].adev == pytest.approx(clean.columns["acc_z"].adev)


@pytest.mark.parametrize("clock", ["jitter", "bursts", "coarse"])
def test_uneven_stamps_are_not_taken_for_loss(clean, clock):
    rows, arrays = np.arange(3000), only("gyr_x")
    arrays["time_s"] = {
        "jitter": rows / 100 + np.random.default_rng(0).uniform(0, 0.0099, 3000),
        "bursts": rows // 4 * 0.04 + rows % 4 * 1e-4,
        "coarse": rows // 10 / 10,
    }[clock]
    result = allan(arrays)
    assert result.intervals["gyr"].missing_samples == 0 and "uneven" in result.notes[0]
    assert result.columns["gyr_x"].random_walk == pytest.approx(clean.columns["gyr_x"].random_walk, rel=0.005)


def test_the_histogram_shows_late_samples():
    arrays = {name: np.delete(values, np.arange(5, 3000, 10)) for name, values in only("time_s", "gyr_x").items()}
    intervals = allan(arrays).intervals["gyr"]
    filled = np.flatnonzero(intervals.counts)
    assert intervals.counts[filled].tolist() == [2399, 300]
    assert (intervals.edges_s[filled] + intervals.edges_s[filled + 1]) / 2 == pytest.approx([0.01, 0.02])


def test_empty_cells_a_slow_magnetometer_and_a_dead_axis(tmp_path):
    arrays = still()
    arrays["gyr_x"][[0, 1, 700]], arrays["gyr_y"][:], arrays["gyr_z"][:] = np.nan, np.nan, 0.25
    for name in COLUMNS[6:]:
        arrays[name][np.arange(3000) % 5 > 0] = np.nan
    result = allan(write(tmp_path / "a.csv", arrays))
    assert "gyr_y" not in result.columns and "no noise in gyr_z" in result.warnings[0]
    assert result.columns["gyr_x"].random_walk == pytest.approx(3e-4, rel=0.06)
    assert result.columns["mag_x"].rate_hz == 20
    assert result.columns["mag_x"].random_walk == pytest.approx(0.4 / 20**0.5, rel=0.1)
    json.dumps(result.as_json(), allow_nan=False)
    narrow = allan(write(tmp_path / "b.csv", {name: arrays[name] for name in ("time_s", "gyr_x")}))
    assert narrow.columns["gyr_x"].adev[0] == pytest.approx(result.columns["gyr_x"].adev[0])


def test_held_readings_get_a_warning():
    arrays = {name: values.repeat(2) for name, values in only(*COLUMNS[:3]).items()}
    assert any("50% of the rows hold" in warning for warning in allan(arrays, rate_hz=200).warnings)


@pytest.mark.parametrize(
    ("name", "rows", "change"),
    [("gyr_z", slice(500, 600), 0.05), ("acc_x", slice(500, 504), [3, -3, 3, -3]), ("acc_y", slice(0, 600), 0.5)],
    ids=["turn", "knock", "tilt"],
)
def test_movement_gets_a_warning_whose_remedy_works(name, rows, change):
    for seed in range(2):
        arrays = only("time_s", name, seed=seed)
        assert allan(arrays).static
        arrays[name][rows] += change
        result = allan(arrays)
        assert not result.static and not result.grades and not result.filter_settings
        from_s, to_s = map(int, re.search(r"not static.*--from (\d+) --to (\d+)", result.warnings[0]).groups())
        assert to_s - from_s > 20 and allan(arrays, from_s=from_s, to_s=to_s).static


def test_a_real_walk_is_not_static(shared_data):
    assert not allan(shared_data / "neura_lower_body" / "rawimu", sensor="00B40C45", rate_hz=100).static


def test_the_settings_are_valid_tables():
    arrays = still(count=20_000)
    arrays["gyr_x"] += np.cumsum(np.random.default_rng(1).normal(0, 5e-5, 20_000))
    result = allan(arrays, sensor='a "name"\nwith [brackets]')
    assert result.filter_settings["default"] == pytest.approx(
        {"gyr_noise_rad_sqrt_s": 3e-4, "gyr_bias_walk_rad_s": 5e-4}, rel=0.15
    )
    assert result.filter_settings["aeqkf"] == pytest.approx(
        {"gyr_variance": 0.003**2, "acc_variance": 0.03**2, "mag_variance": 0.4**2 / 2340}, rel=0.06
    )
    for name, keys in SETTINGS_BY_FILTER.items():
        for results in ([result], [result, result]):
            tables = tomllib.loads(settings_toml(results, name))["filter"]
            catalogue = Catalogue("filter", tables, lambda kind: type(make_filter(kind)))
            assert len(tables) == len(results)
            for table in tables:
                assert {key: getattr(catalogue[table], key) for key in keys} == result.filter_settings[name]


def test_several_sensors_share_a_plot(tmp_path):
    paths = [
        write(tmp_path / name, only("time_s", "gyr_x", seed=seed)) for seed, name in enumerate(["$a^$.csv", "_<b>.csv"])
    ]
    document = json.loads(run(*paths, "--json", "--plot", tmp_path / "both.svg").stdout)
    assert [each["summary"]["name"] for each in document["sensors"]] == ["$a^$.csv", "_<b>.csv"]
    assert document["sensors"][0]["gyr_x"]["adev"] != document["sensors"][1]["gyr_x"]["adev"]
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "both.svg").getroot().itertext()}
    assert {"$a^$.csv", "_<b>.csv", "Gyroscope", "Integrated gyroscope", "Sample intervals"} <= texts


def test_the_verdict_has_units_and_ends_with_the_settings(tmp_path):
    result = run(write(tmp_path / "a.csv", only("time_s", "gyr_x")))
    si, customary = re.search(r"random walk +(\S+) .*rad/√s\n +(\S+) +°/√h", result.stdout).groups()
    assert (float(si), float(customary)) == pytest.approx((3e-4, np.degrees(3e-4) * 60), rel=0.05)
    pasted = tomllib.loads(result.stdout[result.stdout.index("# from") :])
    assert pasted == {"filter": {"default": {"gyr_noise_rad_sqrt_s": float(si)}}}
    assert "warning: 30 s is too short" in result.stderr


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("time_s,value", [], "--columns"),
        ("time_s,Gyro X", [], "--gyr-unit"),
        ("time_s,Accel X", [], "--acc-unit"),
        ("temperature,gyr_x", [], "--rate"),
        ("time_s,gyr_x", ["--to", "0.05"], "6 sample.*too few"),
        ("time_s,gyr_x", ["--from", "40"], "leave nothing"),
        ("time_s,gyr_x", ["--plot", "a.jpg"], r"\.png, \.svg or \.pdf"),
        ("time_s,gyr_x", ["--filter", "ncf"], "no noise settings"),
    ],
)
def test_bad_input_names_the_remedy(tmp_path, header, options, message):
    with pytest.raises(SuitdError, match=message):
        run(write(tmp_path / "a.csv", only("time_s", "gyr_x"), header), *options)


def test_bad_arrays_name_the_remedy(tmp_path):
    arrays = only("time_s", "gyr_x")
    arrays["time_s"][-1] = 1e9
    (tmp_path / "a.npz").write_text("no archive")
    for recording, message in (
        (arrays, "more gaps than samples"),
        ({"gyr": np.zeros(100)}, "three columns"),
        ({"gyr_x": np.zeros(100), "time_s": np.zeros(99)}, "differ in length"),
        ({"gyr_x": np.full(100, np.nan), "fs": 100}, "empty"),
        ({"gyr_x": np.r_[np.zeros(100), 3.4e38], "fs": 100}, "no sensor measures"),
        (np.zeros(100), "arrays by name"),
        (tmp_path / "a.npz", "numpy.savez"),
    ):
        with pytest.raises(SuitdError, match=message):
            allan(recording)
