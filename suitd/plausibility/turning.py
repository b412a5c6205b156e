"""Find the simplest way in which a sensor's instruments turn together.

The sensor as it is given stands unless another supposition fits far better, does so in most windows, and also fits far
better than supposing that nothing turned at all. Each mistake in that supposition must then earn its place in the same
way. Disturbed fields and violent movement spoil all fits alike, and so accuse nobody.
"""

import math
from dataclasses import dataclass

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.plausibility.bins import Bins
from suitd.plausibility.costs import (
    ACC_IS_LIKE_MAG,
    ACC_IS_SAME,
    MAG_IS_SAME,
    SAME,
    USUAL_MAG_AXES,
    Costs,
    Supposition,
    is_right_size,
)
from suitd.plausibility.misfits import AXES, Windows

WINDOW_S = 2.0
DEGREE_RAD = math.pi / 180

_UNTOUCHED = ACC_IS_SAME & MAG_IS_SAME
_LONG_WINDOW_S = 5.0
_FIRST_GAINS = (1.0, -1.0, 0.5, 0.8, 1.25, 2.0)
_UNIT_GAINS = (DEGREE_RAD, DEGREE_RAD / 1000, 1 / DEGREE_RAD)
_RANGE_GAINS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 2.0, 4.0, 8.0, 16.0)
_UNIT_ALLOWANCE, _RANGE_ALLOWANCE = 1.0, 0.4  # of cost, in each window
_USUAL_RATES_RAD_S = (0.4, 1.0, 2.5)
_POSSIBLE_RATES_RAD_S = (0.1, 12.0)  # of the liveliest windows
_GAINS_AN_OCTAVE = 3
_LEAST_WINDOWS = 2
_LIVELY_SHARE = 0.15  # of the liveliest window's changes of rate
_LEAST_SWING = 0.02  # of a vector's length; with less, nothing can be seen to turn
_WORTH_A_SEARCH = 2.0
_PROOF = 6.0  # the least saving in cost that accuses a sensor...
_PROOF_A_WINDOW = 1.2  # ...and the least in each of the better half of the windows
_DISSENT = 0.2  # the most that the windows which disagree may count, beside those that agree
_ABSURD = 2.5  # in each window: how much worse than no turn at all a sound gyroscope never fits
_UNIQUE = 2.5  # the lead over the next axes, with which the best count as known
_FIELD_FITS = 1.5  # the saving in each window, over a sensor that does not turn


@dataclass(frozen=True)
class Turning:
    """What makes the instruments agree. The matrices give the gyroscope's axes from the others', up to a sign."""

    gain: float  # negative where the gyroscope's axes are left-handed
    acc_axes: Floats
    mag_axes: Floats | None  # None unless the field is seen to turn with the sensor
    axes_known: bool  # or else it turned about too few axes to tell the best from the next
    offset: Floats  # hard iron, in the magnetometer's own axes
    offset_known: bool  # or else it turned about one axis, along which no offset shows
    offset_share: float  # of the field's strength
    downwardness: float  # of the field, after `acc_axes` and `mag_axes`
    confirmed: bool  # the turns explain what the others read, which a sensor that did not turn would not

    @property
    def is_as_given(self) -> bool:
        """As far as the gyroscope and the accelerometer go."""
        return self.gain == 1 and bool((self.acc_axes == np.eye(3)).all())


def find_turning(bins: Bins, gravity_m_s2: float, most_windows: int) -> Turning | None:
    """None if it hardly moved. `gravity_m_s2` is what its accelerometer reads at rest."""
    found = _find_turning(bins, gravity_m_s2, _lively_rows(bins, WINDOW_S, most_windows))
    if found is None or found.mag_axes is not None or not found.is_as_given:
        return found
    # With gravity as the only witness, a wrong turn needs longer to outgrow the wearer's own changes of speed.
    slowly = _find_turning(bins, gravity_m_s2, _lively_rows(bins, _LONG_WINDOW_S, most_windows // 2))
    return found if slowly is None or slowly.is_as_given else slowly


def _find_turning(bins: Bins, gravity_m_s2: float, rows: Ints) -> Turning | None:
    if len(rows) < _LEAST_WINDOWS:
        return None
    bias = _resting_rate(bins)
    windows = Windows(bins, rows, bias, gravity_m_s2)
    rate = float(np.quantile(np.sqrt(((bins.gyr[rows] - bias) ** 2).sum(axis=-1).mean(axis=1)), 0.75))
    first = Costs(windows, np.array([0.0, *_FIRST_GAINS, *np.divide(_USUAL_RATES_RAD_S, rate)]))
    unturned, as_given = first.cheapest(_UNTOUCHED, 0.0), first.cheapest(_UNTOUCHED, 1.0)
    if as_given.cost - first.cheapest().cost < _WORTH_A_SEARCH:
        return _described(as_given, unturned, windows, axes_known=True)

    gain = _best_gain(windows, rate)
    costs = Costs(windows, np.array([1.0, -1.0]))
    chosen = _simplest(costs, unturned)
    if not is_right_size(gain) and not (1 < gain < 3 and _clips(bins)):
        scaled = Costs(windows, np.array([gain, -gain]))
        if _outweighs((rival := _simplest(scaled, unturned)).misfits, chosen.misfits):
            costs, chosen = scaled, rival
    explains = _outweighs(chosen.misfits, unturned.misfits)
    is_absurd = np.median(as_given.misfits - unturned.misfits) > _ABSURD
    if not (_outweighs(chosen.misfits, as_given.misfits) and (explains or is_absurd)):
        return _described(as_given, unturned, windows, axes_known=False)  # though there is no proof against them
    is_usual = chosen.gain > 0 and chosen.acc == SAME and chosen.mag in USUAL_MAG_AXES
    lead = costs.lead_of(chosen)
    return _described(chosen, unturned, windows, axes_known=lead > (-_UNIQUE if is_usual else _UNIQUE))


def _simplest(costs: Costs, unturned: Supposition) -> Supposition:
    """The cheapest, less any turn of one instrument's axes for which that instrument gives no proof of its own.

    On a pendulum, the force stays along the rod. Axes that lay the rod along the hinge fit well, and prove nothing.
    """
    best, plainer = costs.cheapest(), costs.cheapest(ACC_IS_SAME)
    if best.acc != SAME:
        proven = _outweighs(best.gravity, plainer.gravity, unturned.gravity)
        # If the field shows that either the gyroscope or the magnetometer is the odd one, the likelier is named.
        either = best.acc == best.mag == plainer.mag and best.mag not in USUAL_MAG_AXES
        if not (proven or either):
            best = plainer
    if best.mag != best.acc:
        plainer = costs.cheapest(ACC_IS_LIKE_MAG)
        if plainer.acc == best.acc and not _outweighs(best.misfits, plainer.misfits):
            best = plainer
    return best


def _described(chosen: Supposition, unturned: Supposition, windows: Windows, *, axes_known: bool) -> Turning:
    saved = (unturned.field - chosen.field)[windows.has_field]
    field_fits = len(saved) >= _LEAST_WINDOWS and np.median(saved) > _FIELD_FITS and saved.sum() > _PROOF
    acc_axes, mag_axes = AXES[chosen.acc], AXES[chosen.mag]
    return Turning(
        gain=chosen.gain,
        acc_axes=acc_axes,
        mag_axes=mag_axes if field_fits else None,
        axes_known=axes_known,
        offset=chosen.offset @ mag_axes,
        offset_known=windows.turns_every_way,
        offset_share=float(np.linalg.norm(chosen.offset)) / chosen.strength if field_fits else 0.0,
        downwardness=windows.downwardness(chosen.gain, acc_axes, mag_axes, chosen.offset) if field_fits else 0.0,
        confirmed=_outweighs(chosen.misfits, unturned.misfits),
    )


def _outweighs(misfits: Floats, *rivals: Floats) -> bool:
    for rival in rivals:
        saved = np.sort(rival - misfits)
        clear = saved.sum() > _PROOF and saved[len(saved) // 2 :].mean() > _PROOF_A_WINDOW
        if not clear or -saved[saved < 0].sum() > _DISSENT * saved[saved > 0].sum():
            return False
    return True


def _best_gain(windows: Windows, rate: float) -> float:
    """Its size: from all that give a possible rate, and then ever more finely about the best."""
    least, most = np.log2(np.divide(_POSSIBLE_RATES_RAD_S, rate))
    steps = np.arange(math.floor(least * _GAINS_AN_OCTAVE), most * _GAINS_AN_OCTAVE) / _GAINS_AN_OCTAVE
    # A fast spin fits only very near the right gain, so the usual mistakes are tried exactly.
    usual = [each for each in (*_UNIT_GAINS, *_RANGE_GAINS) if least < math.log2(each) < most]
    sizes = np.unique([*2**steps, *usual])
    coarse = Costs(windows, np.concatenate([sizes, -sizes]))
    best = coarse.cheapest()
    for spread in (0.12, 0.025):
        best = Costs(windows, best.gain * (1 + spread * np.linspace(-1, 1, 5))).cheapest()
    # A usual mistake is the simpler explanation, unless it fits clearly worse. A wrong unit is the commonest.
    excess = {each: min(coarse.cheapest(gain=sign * each).cost for sign in (1, -1)) - best.cost for each in usual}
    allowed = {each: len(windows) * (_UNIT_ALLOWANCE if each in _UNIT_GAINS else _RANGE_ALLOWANCE) for each in usual}
    fitting = [each for each in usual if excess[each] < allowed[each]]
    return min(fitting, key=lambda each: excess[each] - allowed[each], default=abs(best.gain))


def _clips(bins: Bins) -> bool:
    """Whether an axis dwells at its largest reading. It then turns too little, though its scale is right."""
    shares = np.abs(bins.gyr) / np.maximum(np.abs(bins.gyr).max(axis=0), 1e-300)
    at_the_rail, just_below = (shares > 0.97).sum(axis=0), ((shares > 0.85) & (shares <= 0.97)).sum(axis=0)
    return bool((at_the_rail > np.maximum(1.3 * just_below, 4)).any())


def _resting_rate(bins: Bins) -> Floats:
    """The gyroscope's bias, if there is a spell in which nothing changes. No unit is presumed."""
    rows = bins.windows(0.7)
    if not len(rows):
        return np.zeros(3)
    unrest = np.linalg.norm(bins.gyr[rows].std(axis=1), axis=-1)
    still = (unrest < 0.03 * np.quantile(unrest, 0.9)) & (swing_of(bins.acc[rows]) < 0.01)
    still &= ~(swing_of(bins.mag[rows]) > 0.03)
    return np.asarray(np.median(bins.gyr[rows[still]].mean(axis=1), axis=0)) if still.any() else np.zeros(3)


def _lively_rows(bins: Bins, window_s: float, most_windows: int) -> Ints:
    """Windows from all over the recording, in which both the gyroscope and another instrument show movement."""
    rows = bins.windows(window_s)
    if len(rows):
        rows = rows[(swing_of(bins.acc[rows]) > _LEAST_SWING) | (swing_of(bins.mag[rows]) > _LEAST_SWING)]
    if not len(rows):
        return rows
    unrest = np.linalg.norm(bins.gyr[rows].std(axis=1), axis=-1)
    rows = rows[unrest > _LIVELY_SHARE * np.quantile(unrest, 0.9)]
    return np.asarray(rows[np.linspace(0, len(rows) - 1, min(len(rows), most_windows)).astype(int)])


def swing_of(vectors: Floats) -> Floats:
    """How much the vectors (window, bin, 3) vary in each window, over their length. NaN counts as absent."""
    known = np.isfinite(vectors[..., :1])
    counts = np.maximum(known.sum(axis=1), 1)
    values = np.where(known, vectors, 0.0)
    squares = (values**2).sum(axis=(1, 2)) / counts[:, 0]
    means = ((values.sum(axis=1) / counts) ** 2).sum(axis=-1)
    return np.asarray(np.sqrt(np.maximum(squares - means, 0.0) / np.maximum(squares, 1e-300)))
