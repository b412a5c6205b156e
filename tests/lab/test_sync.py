from dataclasses import replace

import numpy as np
import pytest

from suitd.base.errors import SuitdError
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import (
    angles_between,
    apply,
    compose,
    from_rotation_vectors,
    invert,
    normalise,
    to_rotation_vectors,
)
from suitd.lab.sync import METHODS, Sync, resample_reference, synchronise

BODY_FROM_SENSOR = normalise(np.array([0.2, -0.7, 0.4, 0.5]))
LAB_FROM_EARTH = normalise(np.array([0.1, 0.6, 0.3, -0.7]))
CLOCKS = Sync(12.3456)


def waving(seed=0, sizes_rad=(0.9, 0.6, 0.4)):
    """Earth from sensor as a function of time, which does not repeat."""
    rng = np.random.default_rng(seed)
    rates, phases = 2 * np.pi * rng.uniform(0.1, 1.5, (12, 3)), rng.uniform(0, 2 * np.pi, (12, 3))
    return lambda time_s: from_rotation_vectors(np.sin(time_s[:, None, None] * rates + phases).sum(1) * sizes_rad / 3)


def swinging(time_s):
    return from_rotation_vectors(np.sin(np.pi * time_s[:, None] * [1, 2, 3] + [0, 1, 2]) * [0.6, 0.3, 0.1])


def record(
    motion,
    clocks=CLOCKS,
    *,
    imu_s=(0, 20),
    reference_s=(0, 20),
    rates_hz=(100, 120),
    mount=BODY_FROM_SENSOR,
    jitter_rad=3e-4,
):
    """Both recordings over their spans of true time. The IMU's clock starts at `clocks.at_imu_time_s`."""
    rng = np.random.default_rng(1)
    time_s, frame_s = np.arange(*imu_s, 1 / rates_hz[0]), np.arange(*reference_s, 1 / rates_hz[1])
    q = motion(time_s)
    gyr = to_rotation_vectors(compose(invert(motion(time_s - 1 / rates_hz[0])), q)) * rates_hz[0]
    gyr += rng.normal(0, 0.005, gyr.shape) + np.array([0.03, -0.02, 0.01])
    origin_s = clocks.at_imu_time_s - imu_s[0]
    imu = ImuRecording(origin_s + time_s, gyr, apply(invert(q), [0, 0, 9.81]), None)
    jitter = from_rotation_vectors(rng.normal(0, jitter_rad, (len(frame_s), 3)))
    seen = compose(LAB_FROM_EARTH, motion(frame_s), invert(mount), jitter) * rng.choice([-1, 1], (len(frame_s), 1))
    return imu, Reference(clocks.reference_time_s(origin_s + frame_s), seen)


def time_error_s(found, clocks, imu):
    return np.abs(found.reference_time_s(imu.time_s) - clocks.reference_time_s(imu.time_s)).max()


def degrees_apart(a, b):
    return np.degrees(angles_between(a, b))


@pytest.mark.parametrize("rates_hz", [(100, 100), (50, 240), (1000, 30), (15, 60)])
def test_the_offset_is_far_finer_than_a_sample_and_no_drift_is_invented(rates_hz):
    found = synchronise(*record(waving(), rates_hz=rates_hz))
    assert found.time_offset_s == pytest.approx(CLOCKS.time_offset_s, abs=2e-4)
    assert (found.drift_ppm, found.ambiguous, found.notes) == (0, False, ())


@pytest.mark.parametrize("clocks", [Sync(-1.7e9, 200, 1.7e9 + 5), Sync(1.7e9, -200, 3.0), Sync(4.0, 4000)])
def test_clocks_may_have_any_origin_and_drift(clocks):
    imu, reference = record(waving(), clocks, imu_s=(0, 60), reference_s=(10, 75))
    found = synchronise(imu, reference)
    assert found.at_imu_time_s == imu.time_s[0]
    assert found.drift_ppm == pytest.approx(clocks.drift_ppm, abs=5)
    assert time_error_s(found, clocks, imu) < 3e-4
    assert not found.ambiguous


def test_drift_that_smears_the_correlation_is_followed():
    clocks = Sync(-7.0, 5000)
    imu, reference = record(waving(), clocks, imu_s=(0, 300), reference_s=(0, 300), rates_hz=(25, 30))
    assert time_error_s(synchronise(imu, reference), clocks, imu) < 1e-3


def test_drift_can_be_ruled_out():
    found = synchronise(*record(waving(), Sync(1.0, 500)), drift=False)
    assert (found.drift_ppm, found.drift_uncertainty_ppm) == (0, None)
    assert found.time_offset_s == pytest.approx(1.005, abs=1e-3)


@pytest.mark.parametrize("spans", [((0, 40), (34, 70)), ((34, 70), (0, 40)), ((20, 24), (0, 60)), ((0, 60), (30, 34))])
def test_a_few_seconds_in_common_are_enough(spans):
    imu, reference = record(waving(), imu_s=spans[0], reference_s=spans[1])
    assert time_error_s(synchronise(imu, reference), CLOCKS, imu) < 3e-4


def spoiled(reference):
    rng, q = np.random.default_rng(2), reference.q.copy()
    q[1500:1600] = compose(q[1500:1600], np.array([0.0, 1, 0, 0]))  # two markers swapped
    q[1900:1960] = q[1900]  # held through an occlusion
    q[rng.choice(len(q), 20)] = normalise(rng.normal(size=(20, 4)))
    q[rng.random(len(q)) < 0.1] = np.nan
    q[300:500], q[900:950] = np.nan, 0
    return replace(reference, q=q)


def test_gaps_glitches_and_awkward_rows_do_no_harm():
    imu, reference = record(waving())
    imu.gyr[700:730] = np.nan
    rows = np.sort(np.r_[np.delete(np.arange(2000), np.arange(5, 2000, 37)), 100:200])  # some lost, some twice
    imu = ImuRecording(imu.time_s[rows], imu.gyr[rows], imu.acc[rows], None)
    found = synchronise(imu, spoiled(reference))
    assert time_error_s(found, CLOCKS, imu) < 3e-4
    assert "glitch" in found.notes[0]


def test_a_jittery_reference_of_slow_motion_is_blurred_more():
    imu, reference = record(waving(sizes_rad=(0.15, 0.1, 0.1)), jitter_rad=0.01)
    assert time_error_s(synchronise(imu, reference), CLOCKS, imu) < 5e-3


@pytest.mark.parametrize("method", ["default", "rate-search"])
def test_periodic_motion_is_called_ambiguous_until_the_range_is_narrowed(method):
    imu, reference = record(swinging, reference_s=(3, 18))
    found = synchronise(imu, reference, method=method)
    assert found.ambiguous
    assert "ambiguous" in found.notes[-1]
    # After one second, half its period, the swing looks the same to a sensor that is turned over.
    apart_s = np.array([found.time_offset_s, *found.rival_offsets_s]) - CLOCKS.time_offset_s
    assert apart_s == pytest.approx(apart_s.round(), abs=0.005)
    narrowed = synchronise(imu, reference, method=method, offset_range_s=(12, 13))
    assert not narrowed.ambiguous
    assert narrowed.time_offset_s == pytest.approx(CLOCKS.time_offset_s, abs=0.005)


def test_among_equals_no_offset_is_preferred():
    found = synchronise(*record(swinging, Sync(0.0), imu_s=(0, 40), reference_s=(3, 13)))
    assert found.ambiguous
    assert found.time_offset_s == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("sizes_rad", [(0.9, 0.6, 0.4), (1, 0, 0)])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_unrelated_recordings_are_refused(seed, sizes_rad):
    with pytest.raises(SuitdError, match="do not show the same motion"):
        synchronise(record(waving(0, sizes_rad))[0], record(waving(seed, sizes_rad))[1])


def test_what_cannot_be_synchronised_is_refused_with_its_cause():
    imu, reference = record(waving(), imu_s=(0, 8), reference_s=(0, 8))
    still_imu, still_reference = record(waving(sizes_rad=(0, 0, 0)))
    for cause, first, second, options in [
        ("the IMU shows no motion", still_imu, reference, {}),
        ("the reference shows no motion", imu, still_reference, {}),
        ("--gyr-unit", replace(imu, gyr=np.degrees(imu.gyr)), reference, {}),
        ("fewer than two instants", imu, replace(reference, q=reference.q * np.nan), {}),
        ("fewer than two instants", imu, Reference(np.empty(0), np.empty((0, 4))), {}),
        ("fewer than two instants", replace(imu, gyr=imu.gyr * np.nan), reference, {}),
        ("less than a second", imu, Reference(reference.time_s[:2], reference.q[:2]), {}),
        ("time jumps", imu, replace(reference, time_s=np.r_[-1e9, reference.time_s[1:]]), {}),
        (r"give \(n,\) and \(n, 4\)", imu, replace(reference, q=reference.q[:, :3]), {}),
        ("in that range of offsets", imu, reference, {"offset_range_s": (100, 200)}),
        ("in that range of offsets", imu, reference, {"offset_range_s": (13, 14)}),
        ("lower one first", imu, reference, {"offset_range_s": (2, 1)}),
        ("pca-tsa", imu, reference, {"method": "pca"}),
        ("a row for each sample", imu, reference, {"method": "dtw", "orientations": np.ones((3, 4))}),
        ("narrow it with --band", imu, reference, {"method": "dtw", "band_s": 1e6, "orientations": np.ones((800, 4))}),
    ]:
        with pytest.raises(SuitdError, match=cause):
            synchronise(first, second, **options)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_clocks_and_its_rotations(method):
    clocks = Sync(-1.7e9, 0 if method == "rate-search" else 1000, 1.7e9)
    imu, reference = record(waving(), clocks, imu_s=(0, 40), reference_s=(6, 45))
    found = synchronise(imu, spoiled(reference), method=method, orientations=waving()(imu.time_s - 1.7e9))
    assert time_error_s(found, clocks, imu) < (1 / 240 if method == "rate-search" else 2e-3)
    if method in ("pca-tsa", "dtw"):
        assert degrees_apart(found.body_from_sensor, BODY_FROM_SENSOR) < 0.3
        assert degrees_apart(found.lab_from_earth, LAB_FROM_EARTH) < 0.3


@pytest.mark.parametrize("method", ["pca-tsa", "dtw"])
def test_the_warp_follows_a_clock_that_wanders(method):
    def wandering(time_s):
        return time_s + 0.04 * np.sin(time_s / 5)

    imu, reference = record(waving(), Sync(0.0), imu_s=(0, 40), reference_s=(-1, 41))
    reference = replace(reference, time_s=wandering(reference.time_s))
    found = synchronise(imu, reference, method=method, orientations=waving()(imu.time_s))
    inner_s = imu.time_s[300:-300]
    assert np.std(found.reference_time_s(inner_s) - wandering(inner_s)) > 0.02
    assert np.sqrt(np.mean((found.warped_time_s(inner_s) - wandering(inner_s)) ** 2)) < 0.005
    assert np.diff(found.warped_time_s(imu.time_s)).min() > -1e-6


def test_the_genetic_search_repeats_under_one_seed_and_agrees_under_another():
    imu, reference = record(waving(), imu_s=(0, 6), reference_s=(0, 6))
    first, again, other = (
        synchronise(imu, reference, method="dtw", orientations=waving()(imu.time_s), seed=seed) for seed in (5, 5, 6)
    )
    assert np.array_equal(first.body_from_sensor, again.body_from_sensor)
    assert degrees_apart(first.body_from_sensor, other.body_from_sensor) < 0.1


def test_resampling_takes_the_short_arc_and_leaves_gaps_open():
    def turned(time_s):
        return from_rotation_vectors(np.outer(time_s, [0, 0, 1.0]))

    q = turned(np.arange(6.0)) * np.array([1, -1, 1, np.nan, -2, 1])[:, None]
    wanted_s = np.array([-0.1, 0, 0.25, 1.5, 2, 2.1, 3, 4, 4.5, 5, 5.1, np.nan])
    found = resample_reference(Reference(np.arange(6.0), q), wanted_s)
    seen = np.isfinite(found).all(axis=1)
    assert wanted_s[seen].tolist() == [0, 0.25, 1.5, 2, 4, 4.5, 5]
    assert degrees_apart(found[seen], turned(wanted_s[seen])).max() < 1e-5
    assert degrees_apart(resample_reference(Reference(np.arange(6.0), q), [3.0], max_gap_s=2), turned([3.0])) < 1e-5


def test_slow_motion_invents_no_drift():
    imu, reference = record(lambda time_s: waving()(time_s / 12), imu_s=(0, 60), reference_s=(0, 60))
    found = synchronise(imu, reference)
    assert found.drift_ppm == 0
    assert time_error_s(found, CLOCKS, imu) < 4 * found.time_offset_uncertainty_s < 0.005


def test_frames_that_a_logger_repeats_count_from_their_first_time():
    imu, reference = record(waving())
    held = replace(reference, q=reference.q[np.arange(len(reference.q)) // 4 * 4])
    assert time_error_s(synchronise(imu, held), CLOCKS, imu) < 2e-4
