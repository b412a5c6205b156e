import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from suitd.base.errors import SuitdError
from suitd.cli import align as commands
from suitd.files.imu.read import read_imu
from suitd.files.reference.read import read_reference
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import apply, compose, from_rotation_vectors, invert, normalise
from suitd.lab.align import align
from suitd.lab.align.lee import SOLVERS
from suitd.lab.sync import Sync, resample_reference
from tests.lab.test_sync import BODY_FROM_SENSOR, CLOCKS, degrees_apart, record, spoiled, time_error_s, waving

HALF_TURNS = [[0, 1, 0, 0], [0, 0, 0, 1], [0, 1, -1, 0], [0, 1, 1, 1], [1e-3, 0.3, -0.5, 0.8]]


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("spread", [(2, 2, 2), (3, 1, 0)])
def test_each_solver_reaches_half_turns_even_from_two_axes(method, spread):
    sensor = np.random.default_rng(0).normal(size=(200, 3)) * spread
    for truth in normalise(np.array([[1, 0, 0, 0], BODY_FROM_SENSOR, *HALF_TURNS])):
        assert degrees_apart(SOLVERS[method](sensor, apply(truth, sensor)), truth) < 1e-3


def test_m1_is_the_closed_form_solution_of_wahbas_problem():
    rng = np.random.default_rng(0)
    sensor = rng.normal(size=(500, 3)) * [5, 0.5, 0.1]
    body = apply(BODY_FROM_SENSOR, sensor) + rng.normal(0, 0.2, sensor.shape)
    closed_form = np.roll(Rotation.align_vectors(body, sensor)[0].as_quat(), 1)
    assert degrees_apart(SOLVERS["m1"](sensor, body), closed_form) < 1e-3


def test_a_cell_of_lees_study_comes_out_as_printed():
    rng, errors_mdeg = np.random.default_rng(0), {"m1": [], "m4": []}
    for _ in range(12):
        rates = rng.normal(0, 6 / 1.596, (6000, 3))  # a mean speed of 6 rad/s
        sensor, body = (each + rng.normal(0, 0.05, rates.shape) for each in (rates, apply(BODY_FROM_SENSOR, rates)))
        for method, errors in errors_mdeg.items():
            errors.append(1e3 * degrees_apart(SOLVERS[method](sensor, body), BODY_FROM_SENSOR) / np.sqrt(3))
    assert np.mean(errors_mdeg["m1"]) == pytest.approx(8.59, rel=0.35)
    assert np.mean(errors_mdeg["m4"]) > 3 * np.mean(errors_mdeg["m1"])


@pytest.mark.parametrize("method", SOLVERS)
def test_a_half_turn_is_found_despite_bias_gaps_and_glitches(method):
    mount = normalise(np.array([0.0, 1, 2, -1]))
    imu, reference = record(waving(), mount=mount)
    found = align(imu, spoiled(reference), method=method)
    assert found.determined
    assert degrees_apart(found.body_from_sensor, mount) < (0.5 if method == "m4" else 0.05)
    assert found.gyr_bias == pytest.approx([0.03, -0.02, 0.01], abs=0.002)


def test_the_uncertainty_is_of_the_errors_size():
    ratios = []
    for seed in range(6):
        found = align(*record(waving(seed, (0.9, 0.15, 0.1)), jitter_rad=2e-3), sync=CLOCKS)
        ratios.append(degrees_apart(found.body_from_sensor, BODY_FROM_SENSOR) / np.degrees(found.uncertainty_rad))
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 2.5


@pytest.mark.parametrize("jitter_rad", [0, 3e-4, 1e-2])
def test_motion_about_one_axis_leaves_the_alignment_undetermined(jitter_rad):
    found = align(*record(waving(sizes_rad=(0, 1, 0)), jitter_rad=jitter_rad))
    axis = apply(BODY_FROM_SENSOR, [0, 1, 0])
    assert (found.determined, found.uncertainty_rad) == (False, None)
    assert "one axis" in found.notes[-1]
    assert abs(found.free_axis_body @ axis) > 0.9999
    assert apply(found.body_from_sensor, [0, 1, 0]) @ axis > 0.9999
    assert found.sync.time_offset_s == pytest.approx(CLOCKS.time_offset_s, abs=2e-3)


def test_a_steady_cone_is_aligned_only_if_the_offset_is_known():
    recordings = record(lambda t: from_rotation_vectors(0.5 * np.column_stack([np.sin(3 * t), np.cos(3 * t), 0 * t])))
    assert not align(*recordings).determined
    assert degrees_apart(align(*recordings, sync=CLOCKS).body_from_sensor, BODY_FROM_SENSOR) < 0.05


def test_a_mirrored_or_misscaled_gyroscope_is_pointed_out():
    imu, reference = record(waving(sizes_rad=(0.9, 0.6, 0.1)))
    assert "mirror" in align(replace(imu, gyr=imu.gyr * [1, 1, -1]), reference, sync=CLOCKS).notes[0]
    assert "1.20 times" in align(replace(imu, gyr=imu.gyr * 1.2), reference).notes[-1]


def test_a_wrong_offset_or_method_is_refused():
    recordings = record(waving())
    for cause, options in [
        ("agree only", {"sync": Sync(10.0)}),
        ("under a second", {"sync": Sync(99.0)}),
        ("m1", {"method": "m5"}),
    ]:
        with pytest.raises(SuitdError, match=cause):
            align(*recordings, **options)


@pytest.mark.parametrize(("trial", "clocks"), [("06", Sync(30.0, 200)), ("14", Sync(-30.0, -200))])
def test_what_is_put_into_broad_comes_out(shared_data, trial, clocks):
    path = next((shared_data / "broad").glob(f"{trial}_*.mat"))
    imu, reference = read_imu(path), read_reference(path)
    frame_s = np.arange(20, reference.time_s[-1], 1 / 120)
    q = compose(resample_reference(reference, frame_s), invert(BODY_FROM_SENSOR))
    untouched, found = align(imu, reference), align(imu, Reference(clocks.reference_time_s(frame_s), q))
    assert degrees_apart(found.body_from_sensor, BODY_FROM_SENSOR) < 0.5
    expected = replace(clocks, time_offset_s=clocks.time_offset_s + untouched.sync.time_offset_s)
    assert time_error_s(found.sync, expected, imu) < 1 / 285.7


def test_a_real_pendulum_is_synchronised_but_not_aligned(shared_data):
    path = shared_data / "repoimu" / "Pendulum" / "Pendulum_Test03_Trial1_Segment_3.csv"
    found = align(read_imu(path), read_reference(path))
    assert (found.determined, found.sync.drift_ppm) == (False, 0)
    assert abs(found.sync.time_offset_s) < 0.02


@pytest.fixture
def run(tmp_path):
    imu, reference = record(
        waving(), imu_s=(0, 10), reference_s=(2, 12), mount=from_rotation_vectors([0, 0, np.pi / 2])
    )
    for name, header, table in [
        ("imu.csv", "time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", [imu.time_s, imu.gyr, imu.acc]),
        ("reference.csv", "time_s,qw,qx,qy,qz", [reference.time_s, reference.q]),
    ]:
        np.savetxt(tmp_path / name, np.column_stack(table), "%.9f", ",", header=header, comments="")
    app = typer.Typer()
    app.command()(commands.align)
    app.command()(commands.sync)

    def invoke(command, *options):
        arguments = [command, tmp_path / "imu.csv", tmp_path / "reference.csv", *options]
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout

    return invoke


def test_the_align_command(run, tmp_path):
    answer = json.loads(run("align", "--json", "--plot", tmp_path / "align.svg"))
    assert answer["body_from_sensor"] == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5], abs=1e-3)
    assert answer["time_offset_s"] == pytest.approx(CLOCKS.time_offset_s, abs=2e-4)
    assert (answer["determined"], answer["ambiguous"], answer["drift_ppm"]) == (True, False, 0)
    assert "gyroscope, turned" in (tmp_path / "align.svg").read_text()
    verdict = run("align", "--time-offset", 12.3456, "--method", "M2")
    assert "by M2" in verdict
    assert "+12.34560 s" in verdict
    with pytest.raises(SuitdError, match="takes the place of a search"):
        run("align", "--time-offset", 1, "--sync", "dtw")


def test_the_sync_command(run, tmp_path):
    answer = json.loads(run("sync", "--json", "--offset-range", -20, 20, "-o", tmp_path / "out.csv"))
    assert answer["time_offset_s"] == pytest.approx(CLOCKS.time_offset_s, abs=2e-4)
    rows, imu = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), read_imu(tmp_path / "imu.csv")
    written = Reference(rows[:, 0], rows[:, 1:])
    assert written.time_s == pytest.approx(imu.time_s)
    assert abs(align(imu, written).sync.time_offset_s) < 2e-4
    assert "reference clock minus IMU clock" in run("sync", "--method", "rate-search", "--plot", tmp_path / "sync.svg")
    assert "change of offset" in (tmp_path / "sync.svg").read_text()
    with pytest.raises(SuitdError, match="is an input"):
        run("sync", "-o", tmp_path / "reference.csv")
