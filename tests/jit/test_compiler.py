import os
import subprocess
import sys

KERNEL = """
from suitd.jit.compiler import kernel
from suitd_constant import (
    VALUE,
)
@kernel
def get():
    return VALUE
"""


def run_kernel(folder, value, cache):
    (folder / "suitd_kernel.py").write_text(KERNEL)
    (folder / "suitd_constant.py").write_text(f"VALUE = {value}\n")
    code = "from suitd_kernel import get; print(get(), sum(get.stats.cache_hits.values()))"
    env = os.environ | {"SUITD_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=folder, env=env, text=True).split()


def test_an_edit_to_an_imported_file_refreshes_the_cache(tmp_path):
    assert [run_kernel(tmp_path, value, tmp_path / "cache") for value in (1, 1, 2)] == [
        ["1", "0"],
        ["1", "1"],
        ["2", "0"],
    ]


def test_kernels_run_where_nothing_can_be_cached(tmp_path):
    assert run_kernel(tmp_path, 7, tmp_path / "suitd_kernel.py" / "cache") == ["7", "0"]
