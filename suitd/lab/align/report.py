"""An alignment as words, as JSON and as a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from suitd.files.imu.recording import ImuRecording
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import apply
from suitd.lab.align.alignment import Alignment
from suitd.lab.sync.methods import line_of
from suitd.lab.sync.rates import rate_pair
from suitd.lab.sync.report import clock_lines, clocks_as_json, rotation_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def alignment_as_json(found: Alignment) -> dict[str, Any]:
    return {
        "method": found.method,
        "body_from_sensor": found.body_from_sensor.tolist(),
        "determined": found.determined,
        "uncertainty_deg": None if found.uncertainty_rad is None else float(np.degrees(found.uncertainty_rad)),
        "free_axis_body": None if found.free_axis_body is None else found.free_axis_body.tolist(),
        "residual_rad_s": found.residual_rad_s,
        "gyr_bias_rad_s": found.gyr_bias.tolist(),
        "sample_count": found.sample_count,
        "sync_method": found.sync.method,
        **clocks_as_json(found.sync),
        "notes": list(found.notes),
    }


def alignment_lines(found: Alignment) -> list[str]:
    return [
        f"body from sensor  {rotation_text(found.body_from_sensor)}",
        f"alignment         {_verdict(found)}",
        f"residual          {found.residual_rad_s:.3f} rad/s RMS in {found.sample_count} samples",
        *clock_lines(found.sync),
    ]


def _verdict(found: Alignment) -> str:
    if found.free_axis_body is not None:
        return f"UNDETERMINED about the body's axis {' '.join(f'{part:.3f}' for part in found.free_axis_body)}"
    return f"determined to ± {np.degrees(found.uncertainty_rad or 0):.3f}° by {found.method.upper()}"


def alignment_figure(imu: ImuRecording, reference: Reference, found: Alignment) -> "Figure":
    """For each of the body's axes, both rates and their difference."""
    from suitd.lab.plots import new_figure  # Matplotlib is slow to load

    pair = rate_pair(imu, reference)
    imu_s = pair.imu.time_s
    body = pair.reference.at(imu_s + line_of(pair, found.sync).lag_at(imu_s))
    turned = apply(found.body_from_sensor, pair.imu.rad_s - found.gyr_bias)
    figure, panels = new_figure(3, panel_inches=(9, 2.6))
    for axis, panel in enumerate(panels):
        panel.plot(imu_s, turned[:, axis], linewidth=0.9, label="gyroscope, turned")
        panel.plot(imu_s, body[:, axis], linewidth=0.4, label="reference")
        panel.plot(imu_s, (body - turned)[:, axis], linewidth=0.5, color="black", label="difference")
        panel.set_ylabel(f"about the body's {'xyz'[axis]} (rad/s)")
    for panel in panels[1:]:
        panel.sharey(panels[0])
    panels[0].set_title(_verdict(found))
    panels[-1].set_xlabel("time since the IMU's first sample (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure
