"""The estimator, its bounds and the five terms."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from suitd.lab.allan.analysis import allan

RATE_HZ = 100
TERMS = ("quantisation", "random_walk", "bias_instability", "rate_random_walk", "rate_ramp")


def noise(seed, count, quantisation=0, random_walk=0, bias_instability=0, rate_random_walk=0, rate_ramp=0):
    """Each term from its definition, and not from its Allan variance."""
    rng, period_s = np.random.default_rng(seed), 1 / RATE_HZ
    rate = rng.normal(0, random_walk / period_s**0.5, count) + rate_ramp * period_s * np.arange(count)
    rate += np.cumsum(rng.normal(0, rate_random_walk * period_s**0.5, count))
    rate += np.diff(rng.uniform(-0.5, 0.5, count + 1)) * quantisation * 12**0.5 / period_s
    if bias_instability:  # its spectrum is B² / 2πf
        cycles = np.r_[np.inf, np.fft.rfftfreq(2 * count)[1:]]
        flicker = np.fft.irfft(np.fft.rfft(rng.normal(size=2 * count)) / np.sqrt(2 * np.pi * cycles))
        rate += bias_instability * flicker[:count]
    return rate


def curve_of(rate):
    return allan({"gyr_x": rate}, rate_hz=RATE_HZ).columns["gyr_x"]


def found(curve):
    return {term: value for term in TERMS if (value := getattr(curve, term)) is not None}


def test_the_published_curve_and_a_real_sensors_terms(shared_data):
    folder = shared_data / "allan_adis16405"
    result = allan(folder / "adis_16405_imu1.npz")
    published = np.loadtxt(folder / "published_adev.csv", delimiter=",", skiprows=1)
    to_si = [np.radians(1)] * 3 + [9.80665] * 3
    for curve, expected, factor in zip(result.columns.values(), published.T[1:], to_si, strict=True):
        assert curve.adev[np.isin(curve.tau_s, published[:, 0])] == pytest.approx(expected * factor, rel=1e-4)
        assert curve.quantisation is None and curve.rate_ramp is None and curve.bias_instability

    # The accelerometer hums at 0.56 Hz; beside that line its spectrum gives the random walk.
    with np.load(folder / "adis_16405_imu1.npz") as arrays:
        acc = arrays["acc"][:, 0].astype(float) * 9.80665
    density, hz = np.abs(np.fft.rfft(acc)) ** 2 / (len(acc) * RATE_HZ), np.fft.rfftfreq(len(acc), 1 / RATE_HZ)
    assert result.columns["acc_x"].random_walk == pytest.approx(density[(hz > 3) & (hz < 5)].mean() ** 0.5, rel=0.05)
    assert result.columns["acc_x"].vibration_hz == pytest.approx(0.56, abs=0.01)
    assert result.static and not result.warnings
    assert result.grades["gyr"].name == "commercial"


def test_it_is_the_definition_over_cluster_means():
    rate = 9.81 + noise(0, 2500, random_walk=1e-3, rate_random_walk=1e-3)
    for holes in ([], [7]):
        rate[holes] = np.nan
        curve = curve_of(rate)
        for tau_s, adev in zip(curve.tau_s, curve.adev, strict=True):
            size = round(tau_s * RATE_HZ)
            means = np.lib.stride_tricks.sliding_window_view(rate, size).mean(axis=1)
            assert adev == pytest.approx(np.sqrt(np.nanmean((means[size:] - means[:-size]) ** 2) / 2), rel=1e-8)


@pytest.mark.parametrize("term", TERMS)
def test_a_term_alone_is_found_and_no_other(term):
    for seed in range(4):
        assert found(curve_of(noise(seed, 50_000, **{term: 1e-4}))) == pytest.approx({term: 1e-4}, rel=0.1)


@pytest.mark.parametrize(
    "truth",
    [
        {"random_walk": 1e-3, "quantisation": 3e-4},
        {"random_walk": 1e-3, "bias_instability": 3e-3},
        {"random_walk": 1e-3, "rate_random_walk": 3e-3},
        {"random_walk": 1e-3, "rate_ramp": 2e-5},
        {"quantisation": 1e-4, "random_walk": 5e-4, "rate_random_walk": 1e-3},
    ],
    ids="+".join,
)
def test_mixed_terms_are_told_apart(truth):
    for seed in range(3):
        assert found(curve_of(noise(seed, 120_000, **truth))) == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("term", ["random_walk", "bias_instability", "rate_random_walk"])
def test_the_bounds_hold_the_truth_as_often_as_they_say(term):
    inside = []
    for seed in range(30):
        curve = curve_of(noise(seed, 1500, **{term: 1.0}))
        tau_s = curve.tau_s
        truth = {"random_walk": tau_s**-0.5, "bias_instability": 0.6643, "rate_random_walk": (tau_s / 3) ** 0.5}[term]
        inside.append(((curve.adev_low < truth) & (truth < curve.adev_high))[tau_s >= 0.08])
    assert 0.9 < np.mean(inside) < 0.99


def test_a_low_pass_and_a_tone_are_not_taken_for_terms():
    for seed in range(3):
        white = noise(seed, 100_000, random_walk=1e-3)
        assert found(curve_of(lfilter(*butter(2, 0.3), white))) == pytest.approx({"random_walk": 1e-3}, rel=0.04)
        humming = curve_of(white + 0.005 * np.sin(2 * np.pi * 0.7 * np.arange(len(white)) / RATE_HZ))
        assert found(humming) == pytest.approx({"random_walk": 1e-3}, rel=0.04)
        assert humming.vibration_hz == pytest.approx(0.7, rel=0.01)


def test_correlated_noise_gets_a_warning_and_spares_the_random_walk():
    for seed in range(3):
        wander = lfilter([1], [1, -0.997], noise(seed + 10, 200_000, random_walk=2e-5))  # forgets in 3 s
        result = allan({"gyr_x": noise(seed, 200_000, random_walk=1e-3) + wander}, rate_hz=RATE_HZ)
        assert result.columns["gyr_x"].random_walk == pytest.approx(1e-3, rel=0.03)
        assert "fit gyr_x poorly" in result.warnings[0]


@pytest.mark.parametrize("lost_share", [0.001, 0.3])
def test_lost_samples_and_an_outage_do_not_bias_the_terms(lost_share):
    truth = {"random_walk": 1e-3, "rate_random_walk": 2e-3}
    for seed in range(2):
        rate = noise(seed, 100_000, **truth)
        kept = np.random.default_rng(seed + 50).random(len(rate)) > lost_share
        kept[40_000:46_000] = False
        result = allan({"time_s": np.flatnonzero(kept) / RATE_HZ, "gyr_x": rate[kept]})
        curve, whole = result.columns["gyr_x"], curve_of(rate)
        assert found(curve) == pytest.approx(truth, rel=0.1)
        assert curve.adev[:16] == pytest.approx(whole.adev[:16], rel=0.04)
        assert result.intervals["gyr"].missing_samples == np.ptp(np.flatnonzero(kept)) + 1 - kept.sum()


def test_the_drift_is_the_integrated_rate():
    rate = 0.01 + noise(0, 6000, random_walk=1e-3)
    drift = curve_of(rate).drift
    rows = np.rint(drift.time_s * RATE_HZ).astype(int)
    assert drift.angle_rad == pytest.approx(np.r_[0, np.cumsum(rate)][rows] / RATE_HZ)
    assert drift.largest_residual_rad == pytest.approx(np.abs(np.cumsum(rate - rate.mean())).max() / RATE_HZ)


@pytest.mark.parametrize(
    ("deg_h", "micro_g", "grade"),
    [(30, 5000, "commercial"), (1, 1000, "tactical"), (0.01, 25, "navigation"), (0.001, 1, "strategic")],
)
def test_grades(deg_h, micro_g, grade):
    flicker = noise(0, 10_000, bias_instability=1.0)
    arrays = {"gyr_z": flicker * np.radians(deg_h) / 3600, "acc_x": flicker * micro_g * 9.81e-6}
    grades = allan(arrays, rate_hz=RATE_HZ).grades
    assert [(each.name, each.at_least) for each in grades.values()] == [(grade, False)] * 2


def test_without_a_floor_the_grade_is_only_a_limit():
    assert allan({"gyr_x": noise(0, 6000, random_walk=1e-4)}, rate_hz=RATE_HZ).grades["gyr"].at_least
