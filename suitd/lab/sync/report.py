"""A synchronisation as words, as JSON and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import to_rotation_vectors
from suitd.lab.sync.fit import local_lags
from suitd.lab.sync.methods import line_of
from suitd.lab.sync.rates import rate_pair
from suitd.lab.sync.result import Sync

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CLOSE_UP_S = 4.0


def clocks_as_json(sync: Sync) -> dict[str, Any]:
    return {
        "time_offset_s": sync.time_offset_s,
        "at_imu_time_s": sync.at_imu_time_s,
        "drift_ppm": sync.drift_ppm,
        "time_offset_uncertainty_s": sync.time_offset_uncertainty_s,
        "drift_uncertainty_ppm": sync.drift_uncertainty_ppm,
        "agreement": sync.agreement,
        "motion_s": sync.motion_s,
        "ambiguous": sync.ambiguous,
        "rival_offsets_s": list(sync.rival_offsets_s),
    }


def sync_as_json(sync: Sync) -> dict[str, Any]:
    rotations = {"body_from_sensor": sync.body_from_sensor, "lab_from_earth": sync.lab_from_earth}
    lists = {key: None if q is None else q.tolist() for key, q in rotations.items()}
    return {"method": sync.method, **clocks_as_json(sync), **lists, "notes": list(sync.notes)}


def clock_lines(sync: Sync) -> list[str]:
    offset_sd_s, drift_sd_ppm = sync.time_offset_uncertainty_s, sync.drift_uncertainty_ppm
    offset = f"{sync.time_offset_s:+.5f} s" + ("" if offset_sd_s is None else f" ± {1e3 * offset_sd_s:.2f} ms")
    spread = "" if drift_sd_ppm is None else f" ± {drift_sd_ppm:.1f}"
    if sync.drift_ppm:
        drift = f"{sync.drift_ppm:+.1f}{spread} ppm; the offset holds at {sync.at_imu_time_s:.3f} s on the IMU's clock"
    else:
        drift = f"none to be seen, at{spread} ppm" if spread else "not measured"
    lines = [
        f"time offset       {offset}, reference clock minus IMU clock{', AMBIGUOUS' * sync.ambiguous}",
        f"drift             {drift}",
    ]
    if sync.agreement is not None:
        lines.append(f"rates agree       {sync.agreement:.2%} over {sync.motion_s:.1f} s of motion")
    return lines


def sync_lines(sync: Sync) -> list[str]:
    rotations = {"body from sensor": sync.body_from_sensor, "lab from earth": sync.lab_from_earth}
    return clock_lines(sync) + [f"{name:18}{rotation_text(q)}" for name, q in rotations.items() if q is not None]


def rotation_text(q: Floats) -> str:
    angle_deg = np.degrees(np.linalg.norm(to_rotation_vectors(q)))
    return f"{' '.join(f'{part:.6f}' for part in q)} (w x y z), a turn of {angle_deg:.2f}°"


def sync_figure(imu: ImuRecording, reference: Reference, sync: Sync) -> "Figure":
    """Both speeds on one clock, their liveliest seconds, and the offset as it goes."""
    from suitd.lab.plots import new_figure  # Matplotlib is slow to load

    pair = rate_pair(imu, reference)
    line = line_of(pair, sync)
    imu_s, sensor, _ = pair.matched(line, pair.blur_s)
    figure, (whole, close, offsets) = new_figure(3, panel_inches=(9, 2.6))
    busiest = np.convolve(np.linalg.norm(sensor, axis=1), np.ones(min(100, len(sensor))), "same").argmax()
    body_s = (pair.reference.time_s - line.lag_s) / (1 + line.drift)
    for name, time_s, rates in (("gyroscope", pair.imu.time_s, pair.imu), ("reference", body_s, pair.reference)):
        speeds, near = np.linalg.norm(rates.rad_s, axis=1), np.abs(time_s - imu_s[busiest]) < _CLOSE_UP_S / 2
        whole.plot(time_s, speeds, linewidth=0.5, alpha=0.8, label=name)
        close.plot(time_s[near], speeds[near], "-" if name == "gyroscope" else "--", linewidth=1.2, label=name)
    for panel in (whole, close):
        panel.set_ylabel("angular speed (rad/s)")
    close.legend(loc="upper right")
    whole.set_title(f"{sync.method}: offset {sync.time_offset_s:+.4f} s, drift {sync.drift_ppm:+.1f} ppm")

    if sync.warp is None:
        points, label = np.column_stack(local_lags(pair, line)), "each stretch by itself"
    else:
        since_start_s = sync.warp.imu_time_s - pair.imu_start_s
        points, label = np.column_stack([since_start_s, sync.warp.time_offset_s - pair.starts_apart_s]), "warp"
    points, ends_s = points[finite_rows(points)], imu_s[[0, -1]]
    offsets.plot(
        points[:, 0], 1e3 * (points[:, 1] - line.lag_s), ".", markersize=5 if len(points) < 999 else 1, label=label
    )
    offsets.plot(ends_s, 1e3 * line.drift * ends_s, label="offset and drift")
    offsets.set(xlabel="time since the IMU's first sample (s)", ylabel="change of offset (ms)")
    offsets.legend(loc="best")
    return figure
