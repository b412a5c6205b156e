"""PCA-TSA, the two-step alignment of Szczęsna and others (2017). The IMU's clock is the one that is kept."""

import numpy as np

from suitd.base.arrays import Floats, finite_rows
from suitd.base.errors import SuitdError
from suitd.files.reference.recording import Reference
from suitd.geometry.batch import compose, invert
from suitd.jit.compiler import kernel
from suitd.lab.sync.blocks import MOST_DRIFT
from suitd.lab.sync.fit import fit_rotation, quaternion_of
from suitd.lab.sync.frames import mean_rotation
from suitd.lab.sync.match import Candidate
from suitd.lab.sync.rates import Line, RatePair, Rates
from suitd.lab.sync.resample import resample_reference

_END_BLOCK_S = 10.0
_NODE_BLOCK_S = 4.0
_NODE_SPACING_S = 2.0
_NODE_REACH_S = 0.25
_NO_MATCH = "pca-tsa finds no blocks that match, as when no axis leads the motion; use the default method"


def nodal_lags(pair: RatePair, lag_range_s: tuple[float, float]) -> tuple[Floats, Floats]:
    """Steps 1 to 3: the nodal points' times since the IMU's start, and the lag at each."""
    line = _match_ends(pair, lag_range_s)
    _, sensor, body = pair.matched(line, pair.blur_s)
    # Now that the protruding parts are trimmed, both principal axes are of the same motion.
    (sensor_mean, sensor_axis), (body_mean, body_axis) = _principal_axis(sensor), _principal_axis(body)
    sign = np.sign((sensor - sensor_mean) @ sensor_axis @ ((body - body_mean) @ body_axis))
    first, second = (pair.imu.rad_s - sensor_mean) @ sensor_axis, (pair.reference.rad_s - body_mean) @ body_axis * sign

    step_s = pair.imu.step_s
    size = min(round(_NODE_BLOCK_S / step_s), round(len(sensor) * pair.blur_s / step_s) // 2)
    reach, nodes = round(_NODE_REACH_S / step_s), []
    for start in range(0, len(first) - size, min(round(_NODE_SPACING_S / step_s), size // 2 + 1)):
        block, middle_s = first[start : start + size], (start + (size - 1) / 2) * step_s
        low = start + round((line.lag_s + line.drift * middle_s) / step_s) - reach
        if low < 0 or low + size + 2 * reach > len(second) or np.mean(np.abs(block) > pair.moving_rad_s) < 0.25:
            continue
        differences = _differences(block, second[low : low + size + 2 * reach])
        best = int(np.argmin(differences))
        if 0 < best < 2 * reach and differences[best] < 0.5 and np.isfinite(differences[best - 1 : best + 2]).all():
            before, least, after = differences[best - 1 : best + 2]
            between = (before - after) / (2 * (max(before, after) - least))  # the tip of a V
            nodes.append((middle_s, (low + best + between - start) * step_s))
    if not nodes:
        raise SuitdError(_NO_MATCH)
    imu_s, lag_s = np.transpose(nodes)
    return imu_s, lag_s


def frame_rotations(
    pair: RatePair, reference: Reference, imu_s: Floats, reference_s: Floats, earth_from_sensor: Floats
) -> tuple[Floats, Floats]:
    """Steps 5 and 6, from each sample's time since either start: lab_from_earth and body_from_sensor."""
    sensor, body = pair.imu.at(imu_s), pair.reference.at(reference_s)
    both = finite_rows(sensor + body)
    body_from_sensor = quaternion_of(fit_rotation(sensor[both], body[both], pair.moving(sensor[both])).body_from_sensor)
    lab_from_body = resample_reference(reference, pair.reference_start_s + reference_s)
    differences = compose(lab_from_body, body_from_sensor, invert(earth_from_sensor))
    return mean_rotation(differences[finite_rows(differences)]), body_from_sensor


def _principal_axis(rad_s: Floats) -> tuple[Floats, Floats]:
    seen = rad_s[finite_rows(rad_s)]
    return np.median(seen, axis=0), np.linalg.eigh(np.cov(seen.T))[1][:, -1]


def _principal_component(rates: Rates) -> Floats:
    middle, axis = _principal_axis(rates.rad_s)
    return np.asarray((rates.rad_s - middle) @ axis)


def _match_ends(pair: RatePair, lag_range_s: tuple[float, float]) -> Line:
    """Either recording may protrude at either end, so the first and last motion of each is sought in the other."""
    step_s = max(0.02, pair.blur_s)
    first, second = (_principal_component(rates.every(step_s)) for rates in (pair.imu, pair.reference))
    size = min(round(_END_BLOCK_S / step_s), len(first) // 3, len(second) // 3)
    ends = []
    for own, other, direction in ((first, second, 1), (second, first, -1)):
        moving = np.flatnonzero(np.abs(own) > 2 * pair.moving_rad_s)
        for start in np.clip(np.percentile(moving, [1, 99]) - [0, size], 0, len(own) - size) if len(moving) else ():
            block = own[int(start) : int(start) + size]
            # A principal axis has no sign.
            differences = np.minimum(_differences(block, other), _differences(-block, other))
            lag_s = direction * (np.arange(len(differences)) - int(start)) * step_s
            differences[(lag_s < lag_range_s[0] - step_s) | (lag_s > lag_range_s[1] + step_s)] = np.inf
            if np.isfinite(differences[best := int(np.argmin(differences))]):
                ends.append((((int(start) if direction > 0 else best) + size / 2) * step_s, float(lag_s[best])))
    lines = [Line(lag_s) for _, lag_s in ends]
    for early_s, early_lag_s in ends:
        for late_s, late_lag_s in ends:
            if late_s > early_s and abs(drift := (late_lag_s - early_lag_s) / (late_s - early_s)) < MOST_DRIFT:
                lines.append(Line(early_lag_s - drift * early_s, drift))
    if not lines:
        raise SuitdError(_NO_MATCH)
    return max(lines, key=lambda line: Candidate.along(pair, line).merit)


def _differences(block: Floats, series: Floats) -> Floats:
    differences = np.empty(len(series) - len(block) + 1)
    _slide(np.ascontiguousarray(block), np.ascontiguousarray(series), differences)
    return differences


@kernel
def _slide(block: Floats, series: Floats, differences: Floats) -> None:
    """The sum of absolute differences at each place, over the block's own sum, so that gaps earn nothing."""
    for place in range(len(differences)):
        total, own, count = 0.0, 0.0, 0
        for row in range(len(block)):
            difference = abs(block[row] - series[place + row])
            if difference == difference:
                total, own, count = total + difference, own + abs(block[row]), count + 1
        differences[place] = total / own if 4 * count > len(block) and own > 0 else np.inf
