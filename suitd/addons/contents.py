"""The files of each add-on, as they lie in a user's project."""

import json
import re
from pathlib import Path

from suitd.base.version import __version__

Files = dict[str, bytes]
"""By their path in the add-on's folder, with `/`."""

_HERE = Path(__file__).parent
_RELEASE = tuple(int(number) for number in [*re.findall(r"\d+", __version__), 0, 0][:3])
_BLENDER_ENTRY = f'''"""Drives armatures from a suitd server."""

from .blender.panel import register, unregister

bl_info = {{
    "name": "suitd",
    "description": "Drives armatures from a suitd motion-capture server, and records actions",
    "version": {_RELEASE},
    "blender": (4, 2, 0),
    "location": "3D Viewport > Sidebar > suitd",
    "category": "Animation",
}}
'''


def _folder(name: str, under: str = "") -> Files:
    paths = sorted(each for each in (_HERE / name).rglob("*") if each.is_file() and "__pycache__" not in each.parts)
    return {under + path.relative_to(_HERE / name).as_posix(): path.read_bytes() for path in paths}


def _bones() -> bytes:
    return (_HERE / "retargeting" / "bones.json").read_bytes()


def godot_files() -> Files:
    return _folder("godot") | {"bones.json": _bones()}


def three_files() -> Files:
    return _folder("three") | {"bones.js": b"export default %b;\n" % _bones().strip()}


def unity_files() -> Files:
    files = _folder("unity") | {"Runtime/Resources/suitd_bones.json": _bones()}
    package = json.loads(files["package.json"]) | {"version": ".".join(map(str, _RELEASE))}
    return files | {"package.json": json.dumps(package, indent=2).encode() + b"\n"}


def blender_files() -> Files:
    entry = {"__init__.py": _BLENDER_ENTRY.encode()}
    return entry | _folder("blender", "blender/") | _folder("retargeting", "retargeting/")
