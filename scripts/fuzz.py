"""Fuzz one of suitd's parsers with atheris. Any exception but SuitdError is a finding.

    pip install atheris
    python scripts/fuzz.py TARGET [libFuzzer options, such as -max_total_time=60]

Coverage guides it through Python. Kernels are opaque to it, and run with bounds checks.
"""

import contextlib
import os
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"

import atheris
import msgpack
import numpy as np

from suitd.base.errors import SuitdError
from suitd.base.samples import Sample
from suitd.base.settings import read_toml
from suitd.body.skeleton_file import read_skeleton
from suitd.config.build import build_config
from suitd.config.changes import overlay, read_changes
from suitd.files.bvh import read_bvh
from suitd.files.imu.read import read_imu
from suitd.files.reference.read import read_reference
from suitd.files.sensor_calibrations import read_sensor_calibration
from suitd.files.take import codec
from suitd.files.take.reader import Take
from suitd.protocols import can_profile, sensor_datagram, slimevr, slimevr_packets
from suitd.protocols.link_messages import decode_link_message
from suitd.protocols.pose_stream import decode_message

_ROOT = Path(__file__).parents[1]
_DATA = _ROOT / "tests" / "data"
_IMU = b"time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z\n" + b"".join(b"0.0%d,0,0,0.1,0,0,9.8\n" % n for n in range(6))
_REFERENCE = b"time_s,qw,qx,qy,qz\n" + b"".join(b"0.0%d,1,0,0,0\n" % n for n in range(6))
_BVH = b"HIERARCHY\nROOT a { OFFSET 0 0 0 CHANNELS 3 Xrotation Yrotation Zrotation End Site { OFFSET 0 1 0 } }\n"
_MOTION = b"MOTION\nFrames: 2\nFrame Time: 0.01\n0 0 0\n1 2 3\n"


def _wire(path: Path) -> None:
    data, samples, counts = path.read_bytes(), Sample.zeros(64), np.zeros(16, np.int64)
    decode_link_message(data)
    slimevr.decode_handshake(data)
    with contextlib.suppress(ValueError):
        decode_message(data)
    slot = np.frombuffer(bytearray(data[:1472].ljust(1472, b"\0")), np.uint8)
    lengths, zero = np.array([min(len(data), 1472)]), np.zeros(1, np.int64)
    sensor_datagram.decode(sensor_datagram.Slot.array(slot.view(sensor_datagram.SLOT)), lengths, zero, samples, counts)
    trackers = slimevr_packets.Tracker.zeros(1)
    slimevr_packets.decode(
        slimevr_packets.Received(slot[None], lengths, zero, zero), 0, trackers, True, samples, counts
    )
    can_profile.Assembler(1, 1).assemble(slot.view(can_profile.LOGGED), samples)


def _take(path: Path) -> None:
    take = Take(path)
    for subject in take.subjects:
        list(take.poses(subject))


def _take_entry(path: Path) -> None:
    """With a right checksum, which mutations alone would never get past."""
    body = path.read_bytes()
    for kind in codec.TOPICS:
        with contextlib.suppress(ValueError, SuitdError):
            codec.decode(kind, "a", body + zlib.crc32(body).to_bytes(4, "little"))


def _seeds(*paths: Path) -> list[bytes]:
    return [path.read_bytes() for path in paths]


_TARGETS: dict[str, tuple[Callable[[Path], object], list[bytes]]] = {
    "config": (lambda path: build_config(read_toml(path), path), _seeds(*(_ROOT / "config").glob("*.toml"))),
    "skeleton": (lambda path: read_skeleton(path).shape(1.7), _seeds(_DATA / "skeleton_v1.toml")),
    "setup": (lambda path: overlay([], read_changes(path)), _seeds(_DATA / "setup_v1.json")),
    "sensor": (read_sensor_calibration, _seeds(_DATA / "sensor_calibration_v1.json")),
    "imu": (read_imu, [_IMU]),
    "reference": (read_reference, [_REFERENCE]),
    "bvh": (read_bvh, [_BVH + _MOTION]),
    "take": (_take, _seeds(_DATA / "take_v1.mcap")),
    "take-entry": (_take_entry, [codec.encode(each)[:-4] for each in Take(_DATA / "take_v1.mcap").entries()]),
    "wire": (
        _wire,
        [
            sensor_datagram.blank_datagrams(1, 2).tobytes(),
            bytes.fromhex("00000064 0000000000000001 0017 00000011 0001") + bytes(17),
            msgpack.packb({"v": 1, "type": "pose", "q": bytes(16), "state": bytes(1)}),
            b'{"v": 1, "type": "pose", "q": [[1, 0, 0, 0]], "state": [0]}',
        ],
    ),
}


def _instrument() -> None:
    """After the imports, so that Numba's functions keep their bytecode."""
    for name, module in list(sys.modules.items()):
        for owner in [module, *vars(module).values()] if name.startswith("suitd.") else ():
            for each in vars(owner).values() if owner is module or isinstance(owner, type) else ():
                if type(each) is type(_instrument) and each.__module__ == name:
                    atheris.instrument_func(each)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in _TARGETS:
        raise SystemExit(f"{__doc__}\nTargets: {', '.join(_TARGETS)}")
    parse, seeds = _TARGETS[sys.argv[1]]
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)

        def try_one(data: bytes) -> None:
            (path := Path(folder, "input")).write_bytes(data)
            with contextlib.suppress(SuitdError):
                parse(path)

        _instrument()
        atheris.Setup([sys.argv[0], str(corpus), *sys.argv[2:]], try_one)
        atheris.Fuzz()
