"""The gyroscope's bias: what it reads at rest."""

import numpy as np

from suitd.base.arrays import Floats
from suitd.lab.sensor_fit.rests import Rest
from suitd.lab.sensor_fit.result import Correction, InstrumentFit, Outcome, rms

_UNIT = "rad/s"
_WANTED_REST_S = 3.0
_PIECE_S = 0.5
_AGREE_WITHIN_RAD_S = 0.01  # gravity and warming up move the bias of a poor part by less
_LEAST_AGREEING = 2 / 3
_MAX_UNCERTAINTY_RAD_S = 0.001


def fit_gyroscope(gyr: Floats, rests: list[Rest]) -> Outcome:
    still = [rest for rest in rests if not rest.turning]
    if not still:
        cause = "it turned steadily, and never lay still" if rests else "it never lay still"
        return InstrumentFit(_UNIT, 0.0, refusal=f"{cause}; leave it on a firm table for five seconds"), None
    means, durations_s = np.array([rest.gyr for rest in still]), np.array([rest.duration_s for rest in still])
    # The rest with which the most time agrees; one on a slowly turning hand or chair stands apart.
    usual = max(means, key=lambda mean: durations_s[np.linalg.norm(means - mean, axis=1) < _AGREE_WITHIN_RAD_S].sum())
    agreeing = np.linalg.norm(means - usual, axis=1) < _AGREE_WITHIN_RAD_S
    rest_s = float(durations_s[agreeing].sum())
    pieces = np.array(
        [
            piece.mean(axis=0)
            for rest, agrees in zip(still, agreeing, strict=True)
            if agrees
            for piece in np.array_split(gyr[rest.rows], _piece_count(rest))
        ]
    )
    bias = pieces.mean(axis=0)
    after = rms(np.linalg.norm(pieces - bias, axis=1))
    uncertainty = after / float(np.sqrt(len(pieces) - 1))

    refusal = None
    if rest_s < _LEAST_AGREEING * durations_s.sum():
        refusal = (
            f"its rests disagree by {np.linalg.norm(means - usual, axis=1).max():.3f} rad/s, so it turned or its "
            "bias wanders; let it warm up, and lay it on a firm table"
        )
    elif rest_s < _WANTED_REST_S:
        refusal = f"it lay still for only {rest_s:.1f} s; leave it on a firm table for five seconds"
    elif uncertainty > _MAX_UNCERTAINTY_RAD_S:
        refusal = f"its bias is uncertain by {uncertainty:.4f} rad/s; leave it still for longer, on a firmer table"
    left_out = len(rests) - int(agreeing.sum())
    notes = (f"{left_out} of {len(rests)} rests were left out, in which it seems to have turned",) * (left_out > 0)
    before = rms(np.linalg.norm(pieces, axis=1))
    fit = InstrumentFit(_UNIT, min(rest_s / _WANTED_REST_S, 1.0), before, after, uncertainty, refusal, notes)
    return fit, None if refusal else Correction(bias, np.eye(3))


def _piece_count(rest: Rest) -> int:
    return int(np.clip(round(rest.duration_s / _PIECE_S), 2, rest.rows.stop - rest.rows.start))
