"""Poses out and markers in, with pylsl at the other end."""

import subprocess
import sys
from pathlib import Path

import pytest

from suitd.base.errors import SuitdError
from suitd.inputs.lsl_markers import LslInputSettings
from suitd.outputs.lsl import LslOutputSettings
from tests.firmware.builds import require
from tests.support.processes import COLD_START_S


def test_poses_and_markers_line_up_on_lsls_clock(tmp_path):
    isolated = require("unshare", "util-linux"), "--user", "--map-root-user", "--net", "--pid", "--kill-child"
    if subprocess.run([*isolated, "true"], check=False).returncode:
        pytest.skip("needs network namespaces")
    scene = sys.executable, "-m", "tests.outputs.lsl_scene", require("ip", "iproute2"), tmp_path
    subprocess.run([*isolated, *scene], cwd=Path(__file__).parents[2], timeout=2 * COLD_START_S, check=True)


@pytest.mark.parametrize("settings", [LslInputSettings, LslOutputSettings])
def test_without_the_extra_the_remedy_is_named(monkeypatch, settings):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(SuitdError, match=r"suitd\[lsl\]"):
        settings(kind="lsl").review({})
