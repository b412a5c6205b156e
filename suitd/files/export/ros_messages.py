"""ROS 2 messages in CDR. Those of a topic differ only in their numbers, so each is a copy of a template, filled in."""

import struct
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from suitd.base.arrays import AnyArray, Floats, Ints

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_XYZW = [1, 2, 3, 0]
_TRIANGLE_LIST, _ADD = 11, 0
_NOT_GIVEN = -1.0  # as a covariance's first element


class _Template:
    def __init__(self) -> None:
        self.data = bytearray(_LITTLE_ENDIAN_CDR)
        self._slots: dict[str, list[int]] = defaultdict(list)  # the places of their bytes
        self._codes: dict[str, str] = {}

    def put(self, code: str, *values: float) -> None:
        """Numbers of one of struct's types."""
        self.data += bytes(-(len(self.data) - len(_LITTLE_ENDIAN_CDR)) % struct.calcsize(code))
        self.data += struct.pack(f"<{len(values)}{code}", *values)

    def text(self, text: str) -> None:
        encoded = text.replace("\0", "").encode(errors="replace") + b"\0"
        self.put("I", len(encoded))
        self.data += encoded

    def slot(self, name: str, code: str, count: int) -> None:
        """Room for numbers that come later. A name may be used again, to continue it."""
        self.put(code, *[0] * count)
        self._slots[name] += range(len(self.data) - count * struct.calcsize(code), len(self.data))
        self._codes[name] = code

    def header(self, frame: str) -> None:
        self.slot("stamp", "I", 2)
        self.text(frame)

    def filled(self, unix_ns: Ints, **slots: AnyArray) -> list[bytes]:
        """A message for each stamp."""
        stamps = np.tile(np.column_stack(np.divmod(unix_ns, 10**9)), len(self._slots["stamp"]) // 8)
        messages = np.tile(np.frombuffer(self.data, np.uint8), (len(unix_ns), 1))
        for name, values in (slots | {"stamp": stamps}).items():
            in_bytes = np.ascontiguousarray(values, f"<{self._codes[name]}").view(np.uint8)
            messages[:, self._slots[name]] = in_bytes.reshape(len(unix_ns), len(self._slots[name]))
        return list(map(bytes, messages))


def transforms(
    unix_ns: Ints, parents: Sequence[str], children: Sequence[str], translations_m: Floats, rotations: Floats
) -> list[bytes]:
    """tf2_msgs/TFMessage, from arrays of (message, child, ...)."""
    template = _Template()
    template.put("I", len(children))
    for parent, child in zip(parents, children, strict=True):
        template.header(parent)
        template.text(child)
        template.slot("transform", "d", 7)
    return template.filled(unix_ns, transform=np.concatenate([translations_m, rotations[..., _XYZW]], axis=-1))


def imus(unix_ns: Ints, frame: str, orientation: Floats, gyr: Floats, acc: Floats) -> list[bytes]:
    """sensor_msgs/Imu. A row of NaN is marked as not given."""
    template, slots = _Template(), {}
    template.header(frame)
    for name, values in {"orientation": orientation[:, _XYZW], "gyr": gyr, "acc": acc}.items():
        template.slot(name, "d", values.shape[1] + 1)
        template.put("d", *[0.0] * 8)
        given = np.isfinite(values).all(axis=1, keepdims=True)
        slots[name] = np.hstack([np.where(given, values, 0.0), np.where(given, 0.0, _NOT_GIVEN)])
    return template.filled(unix_ns, **slots)


def magnetic_fields(unix_ns: Ints, frame: str, field_ut: Floats) -> list[bytes]:
    """sensor_msgs/MagneticField, which is in tesla."""
    template = _Template()
    template.header(frame)
    template.slot("field", "d", 3)
    template.put("d", *[0.0] * 9)
    return template.filled(unix_ns, field=field_ut * 1e-6)


def string(text: str) -> bytes:
    """std_msgs/String."""
    template = _Template()
    template.text(text)
    return bytes(template.data)


def solids(unix_ns: int, corners_m: dict[str, Floats], colour: Sequence[float]) -> bytes:
    """visualization_msgs/MarkerArray: for each frame, triangles that go wherever it goes."""
    template = _Template()
    template.put("I", len(corners_m))
    for number, (frame, its_corners_m) in enumerate(corners_m.items()):
        template.header(frame)
        template.text("figure")
        template.put("i", number, _TRIANGLE_LIST, _ADD)
        template.put("d", 0, 0, 0, 0, 0, 0, 1)  # pose
        template.put("d", 1, 1, 1)  # scale
        template.put("f", *colour, 1)
        template.put("i", 0, 0)  # a lifetime without end
        template.put("?", True)  # locked to the frame
        template.put("I", len(its_corners_m))
        template.put("d", *its_corners_m.ravel().tolist())
        _no_texture_text_or_mesh(template)
    return template.filled(np.array([unix_ns]))[0]


def _no_texture_text_or_mesh(marker: _Template) -> None:
    marker.put("I", 0)  # colors
    marker.text("")  # texture_resource
    marker.header("")  # texture
    marker.text("")
    marker.put("I", 0)
    marker.put("I", 0)  # uv_coordinates
    marker.text("")  # text
    marker.text("")  # mesh_resource
    marker.text("")  # mesh_file
    marker.put("I", 0)
    marker.put("?", False)  # mesh_use_embedded_materials
