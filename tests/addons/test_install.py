import ast
import json
import sys
import zipfile

import pytest

from suitd.addons import install as installer
from suitd.addons.contents import blender_files
from suitd.addons.install import install
from suitd.base.errors import SuitdError
from tests.support.processes import suitd


def test_the_command_fills_a_godot_project_and_refuses_another_folder(tmp_path):
    refused = suitd("addon", "godot", tmp_path)
    assert refused.returncode == 1
    assert "project.godot" in refused.stderr
    assert not list(tmp_path.iterdir())
    (tmp_path / "project.godot").touch()
    assert "SuitdCharacter" in suitd("addon", "godot", tmp_path).stdout
    assert {"character.gd", "bones.json"} <= {path.name for path in (tmp_path / "addons" / "suitd").iterdir()}


def test_unity_gets_a_package_with_its_table(tmp_path):
    (tmp_path / "Assets").mkdir()
    (folder,) = install("unity", tmp_path)
    package = json.loads((folder / "package.json").read_text())
    assert folder == tmp_path / "Packages" / package["name"]
    assert package["version"] != "0.0.0"
    assert json.loads((folder / "Runtime/Resources/suitd_bones.json").read_text())["conventions"]


def test_an_update_keeps_what_the_user_made(tmp_path, monkeypatch):
    monkeypatch.setattr(installer, "three_files", lambda: {"a.js": b"1\n", "b.js": b"1\n", "gone.js": b"1\n"})
    (folder,) = install("three", tmp_path)
    (folder / "own.js").write_text("mine")
    (folder / "a.js").write_bytes(b"1\r\n")
    (folder / "b.js").write_text("edited")
    monkeypatch.setattr(installer, "three_files", lambda: {"a.js": b"2\n", "b.js": b"2\n"})
    with pytest.raises(SuitdError, match=r"changes in b\.js; .*--force"):
        install("three", tmp_path)
    assert (folder / "a.js").read_bytes() == b"1\r\n"
    install("three", tmp_path, force=True)
    assert {path.name: path.read_text() for path in folder.glob("*.js")} == {
        "a.js": "2\n",
        "b.js": "2\n",
        "own.js": "mine",
    }


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SuitdError, match="check the path"):
        install("three", tmp_path / "file")


def test_each_recent_blender_gets_it_or_else_a_zip_is_offered(tmp_path, monkeypatch):
    monkeypatch.delenv("BLENDER_USER_SCRIPTS", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with pytest.raises(SuitdError, match=r"suitd addon blender suitd\.zip"):
        install("blender", None)
    for version in ("3.6", "4.10", "5.0"):
        (tmp_path / "blender" / version).mkdir(parents=True)
    assert install("blender", None) == [tmp_path / f"blender/{v}/scripts/addons/suitd_live" for v in ("4.10", "5.0")]
    (archive,) = install("blender", tmp_path / "suitd.zip")
    assert b"bl_info" in zipfile.ZipFile(archive).read("suitd_live/__init__.py")


def test_blenders_add_on_needs_nothing_that_blender_lacks():
    sources = [content for name, content in blender_files().items() if name.endswith(".py")]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    assert {name.split(".")[0] for name in modules} - sys.stdlib_module_names == {"bpy", "mathutils"}
