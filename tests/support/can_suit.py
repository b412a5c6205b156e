"""A simulated CAN suit of three nodes."""

import contextlib
import time

from suitd.inputs.can import CanInputSettings
from suitd.sim.can_suit import Nodes, attached, open_port, since
from tests.support.rig import HUMAN, walk

SEGMENTS = {1: "pelvis", 2: "t8", 9: "head"}


def wearer(segments=SEGMENTS, mac="ca:00:00:00:00:01", name="a"):
    return {"name": name, "height_m": 1.75, "sensors": {segment: f"{mac}/{n}" for n, segment in segments.items()}}


def bus_settings(interface, tmp_path, **keys):
    options = {"sleep_after_open": 0} if interface == "slcan" else {}
    return CanInputSettings(kind="can", interface=interface, channel=str(tmp_path / "bus"), options=options, **keys)


@contextlib.contextmanager
def suit_on(settings):
    nodes, port = Nodes(walk(HUMAN), SEGMENTS, fd=settings.fd, magnetometer=True, seed=0), open_port(settings)
    with attached(nodes, port, since(time.monotonic())):
        yield port


def more(bench, count=20):
    before = min(bench.accepted())
    return bench.until(lambda _: min(bench.accepted()) >= before + count)
