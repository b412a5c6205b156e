"""Puts an add-on in place, without losing what a user has changed in an earlier copy."""

import hashlib
import json
import os
import re
import sys
import zipfile
from pathlib import Path

from suitd.addons.contents import Files, blender_files, godot_files, three_files, unity_files
from suitd.base.errors import SuitdError
from suitd.base.version import __version__

BLENDER_MODULE = "suitd_live"
_OLDEST_BLENDER = (4, 2)
_RECEIPT = ".suitd-addon.json"


def install(engine: str, place: Path | None, *, force: bool = False) -> list[Path]:
    """Returns where it now is. `place` is a project; for Blender, a folder of add-ons or a .zip file to make."""
    try:
        if engine == "blender":
            return _install_for_blender(place, force)
        project = place or Path()
        if engine == "godot":
            _expect(project, "project.godot", "Godot")
            return [_write(project / "addons" / "suitd", godot_files(), force)]
        if engine == "unity":
            _expect(project, "Assets", "Unity")
            return [_write(project / "Packages" / "org.suitd.live", unity_files(), force)]
        return [_write(project / "suitd-three", three_files(), force)]
    except OSError as error:
        raise SuitdError(f"{error.filename or place}: {error.strerror}; check the path and its permissions") from None


def _expect(project: Path, sign: str, engine: str) -> None:
    if not (project / sign).exists():
        raise SuitdError(f"{project.resolve()} is no {engine} project; give the folder that holds {sign}")


def _install_for_blender(place: Path | None, force: bool) -> list[Path]:
    if place and place.suffix.lower() == ".zip":
        if place.exists() and not force:
            raise SuitdError(f"{place} exists; choose another name, or give --force")
        with zipfile.ZipFile(place, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in blender_files().items():
                archive.writestr(f"{BLENDER_MODULE}/{name}", content)
        return [place]
    folders = [place] if place else _blender_addon_folders()
    if not folders:
        raise SuitdError(
            "found no settings of Blender 4.2 or newer; run `suitd addon blender suitd.zip`, and choose that file in "
            "Blender under Preferences > Add-ons > Install from Disk"
        )
    return [_write(folder / BLENDER_MODULE, blender_files(), force) for folder in folders]


def _blender_addon_folders() -> list[Path]:
    if scripts := os.environ.get("BLENDER_USER_SCRIPTS"):
        return [Path(scripts, "addons")]
    settings = {
        "win32": Path(os.environ.get("APPDATA", ""), "Blender Foundation", "Blender"),
        "darwin": Path.home() / "Library" / "Application Support" / "Blender",
    }.get(sys.platform, Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "blender"))
    versions = [each for each in sorted(settings.glob("*")) if re.fullmatch(r"\d+\.\d+", each.name)]
    recent = [each for each in versions if tuple(map(int, each.name.split("."))) >= _OLDEST_BLENDER]
    return [each / "scripts" / "addons" for each in recent]


def _digest(content: bytes) -> str:
    """Git may change a file's line ends, which is no edit."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _installed_before(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _RECEIPT).read_bytes())["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}  # then every file that differs counts as the user's


def _write(folder: Path, files: Files, force: bool) -> Path:
    before = _installed_before(folder)
    digests = {name: _digest(content) for name, content in files.items()}
    names = (path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*")) if path.is_file())
    present = {name: _digest((folder / name).read_bytes()) for name in names if name in files or name in before}
    edited = [name for name in files if name in present and present[name] not in (digests[name], before.get(name))]
    if edited and not force:
        raise SuitdError(f"{folder} has changes in {', '.join(edited)}; move those files away, or give --force")
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    for name, digest in present.items():
        if name not in files and digest == before[name]:
            (folder / name).unlink()
    (folder / _RECEIPT).write_text(json.dumps({"version": 1, "suitd": __version__, "files": digests}, indent=2) + "\n")
    return folder
