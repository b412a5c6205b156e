"""Which north to believe.

Iron and steel bend all three parts of a field alike, and two of them can be checked without knowing any heading: the
level and the upward part must be the same for every sensor, and as usual. How far they are not says how far that
compass may point wrong. Its deviation is a row of the body's filter, which changes only as the sensor moves. So a bent
field still holds a heading steady, but never pulls it round.
"""

import math

from suitd.engine.chain.headings import (
    BEND,
    DEVIATION,
    NORTH,
    TURN,
    Headings,
    add_to_sum,
    begin_difference,
    fade,
    forget_row,
    observe,
)
from suitd.engine.chain.state import BodyModel, Node
from suitd.engine.sensor import Sensor
from suitd.filters import interface
from suitd.geometry.angles import wrapped
from suitd.geometry.quaternion import about_z, rotate
from suitd.geometry.vector import add, cross, vector_of
from suitd.jit.compiler import helper, subroutine
from suitd.jit.records import Records

_PERIOD_S = 0.79  # between two readings of one compass
_CLEAN_RAD = 0.012  # the deviation of a good compass in a clean field
_FOREIGN_RAD = 0.02  # of a filter that shows its north but not its field...
_FOREIGN_DISTURBED_RAD = 0.2  # ...and when it calls that field disturbed
_MOST_DOUBT = 4.0  # rad²
_MISFIT_LASTS_S = 5.0  # these three are of movement
_DEVIATION_LASTS_S = 30.0
_BEND_LASTS_S = 100.0
_RESTING_PACE = 0.003  # how fast the field around a sensor at rest changes, relative to one that moves
_USUAL_LASTS_S = 200.0
_BEND_SHARE = 0.5  # of a middling compass's misfit, which all may have in common
_NOISE_RAD = 0.01
_NOISE_LASTS_S = 0.4
_DOUBT_AS_NOISE = 0.3  # in motion, part of the deviation changes from one reading to the next
_TILT_AS_NOISE = 3.0
_CHANGE_AS_DEVIATION = 0.3
_SURPRISE_DEVIATIONS = 3.0
_SETTLED_RAD = 0.03
_UNKNOWN_NORTH_RAD = 1.0
_LEAST_LEVEL_SHARE = 0.05  # a field that points straight down says nothing about north


@helper
def _has_field(sensor: Sensor) -> bool:
    east, north, up = sensor.field_earth[0], sensor.field_earth[1], sensor.field_earth[2]
    return bool(east * east + north * north > (_LEAST_LEVEL_SHARE * up) ** 2)


@helper
def _is_readable(node: Node, sensor: Sensor) -> bool:
    return bool(node.ready and sensor.health & interface.NORTH and sensor.tilt_variance < 0.5)


@helper
def _is_recovering(node: Node) -> bool:
    """After a gap it is the tilt that is wrong, and not the field."""
    return bool(node.aftermath > _SETTLED_RAD**2 and node.compass.running)


@helper
def _is_due(node: Node) -> bool:
    return bool(node.compass.waited_s > _PERIOD_S or node.upset_s > 0.0 or not node.compass.running)


@helper
def _level_of(sensor: Sensor) -> float:
    return math.sqrt(sensor.field_earth[0] ** 2 + sensor.field_earth[1] ** 2)


@helper
def _misfit_from(sensor: Sensor, level: float, up: float) -> float:
    """rad²: the mean square of the two parts' differences from a field, less what a wrong tilt explains."""
    square = 0.5 * ((_level_of(sensor) - level) ** 2 + (sensor.field_earth[2] - up) ** 2)
    return min(max(square - sensor.tilt_variance * up * up, 0.0) / level**2, _MOST_DOUBT)


@subroutine
def _adopt_field(body: BodyModel, nodes: Records[Node], sensors: Records[Sensor]) -> None:
    """The first usual field is that of the sensor which is nearest to all others."""
    least = math.inf
    for one in range(len(nodes)):
        if _is_readable(nodes[one], sensors[one]) and _has_field(sensors[one]):
            level, up = _level_of(sensors[one]), sensors[one].field_earth[2] + 0.0
            distance = 0.0
            for other in range(len(nodes)):
                if _is_readable(nodes[other], sensors[other]) and _has_field(sensors[other]):
                    distance += math.hypot(_level_of(sensors[other]) - level, sensors[other].field_earth[2] - up)
            if distance < least:
                least = distance
                body.usual_field[0], body.usual_field[1] = level, up
                body.usual_for_s = 1.0


@subroutine
def _survey(body: BodyModel, nodes: Records[Node], sensors: Records[Sensor], dt_s: float) -> float:
    """Bring each compass's misfit and the usual field up to date. Returns the body's mean pace."""
    count, log_misfit, pace = 0, 0.0, 0.0
    weights = level = up = 0.0
    for index in range(len(nodes)):
        node, sensor, compass = nodes[index], sensors[index], nodes[index].compass
        if not _is_readable(node, sensor):
            continue
        moved_s = dt_s * max(node.pace, _RESTING_PACE)
        compass.waited_s += dt_s
        compass.moved_s += moved_s
        if _has_field(sensor):
            misfit = _misfit_from(sensor, body.usual_field[0], body.usual_field[1])
            if _is_recovering(node):
                misfit = compass.misfit
            weight = 1.0 / (_CLEAN_RAD**2 + body.common_misfit + compass.misfit + misfit)
            weights += weight
            level += weight * _level_of(sensor)
            up += weight * sensor.field_earth[2]
        else:
            misfit = (_FOREIGN_DISTURBED_RAD if sensor.health & interface.DISTURBED else _FOREIGN_RAD) ** 2
        compass.misfit = max(misfit, compass.misfit * _MISFIT_LASTS_S / (_MISFIT_LASTS_S + moved_s))
        count += 1
        log_misfit += math.log(compass.misfit + _CLEAN_RAD**2)
        pace += node.pace
    if count == 0:
        return 0.0
    body.common_misfit = math.exp(log_misfit / count) - _CLEAN_RAD**2  # a mean that one wild compass hardly moves
    pace = max(pace / count, _RESTING_PACE)
    if weights > 0.0:
        body.usual_for_s = min(body.usual_for_s + dt_s * pace, _USUAL_LASTS_S)
        share = dt_s * pace / body.usual_for_s
        body.usual_field[0] += share * (level / weights - body.usual_field[0])
        body.usual_field[1] += share * (up / weights - body.usual_field[1])
    return pace


@subroutine
def read_compasses(
    headings: Headings, body: BodyModel, nodes: Records[Node], sensors: Records[Sensor], dt_s: float
) -> None:
    if body.usual_for_s == 0.0:
        _adopt_field(body, nodes, sensors)
    pace = _survey(body, nodes, sensors, dt_s)
    if pace == 0.0:
        return
    doubt = max(_BEND_SHARE * body.common_misfit, min(headings.estimate[BEND] ** 2, _MOST_DOUBT))
    fade(headings, BEND, _BEND_LASTS_S / (_BEND_LASTS_S + dt_s * pace), doubt)
    headings.covariance[BEND, BEND] += max(doubt - body.bend_doubt, 0.0)
    body.bend_doubt = max(doubt, body.bend_doubt * _BEND_LASTS_S / (_BEND_LASTS_S + dt_s * pace))
    if not body.knows_north:
        _start_north(headings, body, nodes, sensors)
    for index in range(len(nodes)):
        if _is_readable(nodes[index], sensors[index]) and _is_due(nodes[index]):
            _follow_deviation(headings, body, nodes[index], sensors[index])
            _read(headings, nodes[index], sensors[index])


@helper
def _north_by(node: Node, sensor: Sensor) -> float:
    """What NORTH would be if this sensor's heading and compass were both right."""
    earth_heading_rad = float(node.heading_rad - sensor.steered_rad)
    if not _has_field(sensor):
        return earth_heading_rad
    # The field is steep, so a wrong tilt looks like a heading that is twice as wrong. The body knows the tilt better.
    tilt = rotate(about_z(-earth_heading_rad), (node.mean_tilt[0] + 0.0, node.mean_tilt[1] + 0.0, 0.0))
    east, north, _ = add(vector_of(sensor.field_earth), cross(tilt, vector_of(sensor.field_earth)))
    return earth_heading_rad - math.atan2(east, north)


@subroutine
def _start_north(headings: Headings, body: BodyModel, nodes: Records[Node], sensors: Records[Sensor]) -> None:
    """Roughly, from the compasses' mean: only so that no difference from it wraps round."""
    cosine = sine = 0.0
    for index in range(len(nodes)):
        if _is_readable(nodes[index], sensors[index]):
            weight = 1.0 / (_CLEAN_RAD**2 + body.common_misfit + nodes[index].compass.misfit)
            cosine += weight * math.cos(_north_by(nodes[index], sensors[index]))
            sine += weight * math.sin(_north_by(nodes[index], sensors[index]))
    forget_row(headings, NORTH, math.atan2(sine, cosine), _UNKNOWN_NORTH_RAD**2)
    body.knows_north = True


@subroutine
def _follow_deviation(headings: Headings, body: BodyModel, node: Node, sensor: Sensor) -> None:
    compass, row = node.compass, node.row + DEVIATION
    # The others' misfit counts too, for a compass may be bent just in the way that does not show.
    doubt = _CLEAN_RAD**2 + compass.misfit + body.common_misfit
    doubt = min(max(doubt, headings.estimate[row] ** 2), _MOST_DOUBT)
    if compass.running:
        fade(headings, row, _DEVIATION_LASTS_S / (_DEVIATION_LASTS_S + compass.moved_s), doubt)
        growth = max(doubt - compass.doubt, 0.0)
        if _has_field(sensor) and compass.field[0] > 0.0 and not _is_recovering(node):
            change = _misfit_from(sensor, compass.field[0], compass.field[1])
            growth += _CHANGE_AS_DEVIATION * max(change - _NOISE_RAD**2, 0.0)
        if headings.covariance[row, row] < _MOST_DOUBT:
            headings.covariance[row, row] += growth
    else:
        forget_row(headings, row, 0.0, doubt)
    compass.doubt, compass.running = doubt, True
    compass.field[0], compass.field[1] = _level_of(sensor), sensor.field_earth[2]


@subroutine
def _read(headings: Headings, node: Node, sensor: Sensor) -> None:
    compass, x = node.compass, headings.estimate
    turn, deviation = node.row + TURN, node.row + DEVIATION
    innovation = wrapped(x[NORTH] + x[BEND] + x[deviation] - x[turn] - _north_by(node, sensor))
    begin_difference(headings, turn, deviation)
    add_to_sum(headings, NORTH, -1.0)
    add_to_sum(headings, BEND, -1.0)
    spread = headings.spread
    variance = spread[turn] - spread[deviation] - spread[NORTH] - spread[BEND]
    slope_squared = (compass.field[1] / compass.field[0]) ** 2 if _has_field(sensor) else 0.0
    noise = _NOISE_RAD**2 + _DOUBT_AS_NOISE * node.pace * compass.doubt
    noise += _TILT_AS_NOISE * slope_squared * sensor.tilt_variance
    noise *= max(_NOISE_LASTS_S / compass.waited_s, 0.5)
    # A reading beyond belief is the field's doing, for the gyroscope would have seen a turn.
    surprise = max((innovation / _SURPRISE_DEVIATIONS) ** 2 - variance - noise, 0.0) * _SURPRISE_DEVIATIONS**2
    headings.covariance[deviation, deviation] += surprise
    spread[deviation] -= surprise
    observe(headings, variance + surprise, innovation, noise)
    x[deviation] = wrapped(x[deviation])
    compass.waited_s = compass.moved_s = 0.0
