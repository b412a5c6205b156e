import re

import pytest

from tests.firmware.builds import LIBRARY, make, require, run


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4f"])
def test_cortex_m_needs_no_c_library_and_no_ram_of_its_own(build_root, core):
    require("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    folder = make(build_root / "cross", core) / core
    symbols = [line.split()[:2] for line in run("arm-none-eabi-nm", "-P", folder / "libsuitd.a").splitlines()]
    kinds = [(symbol[0], symbol[1]) for symbol in symbols if len(symbol) == 2]
    exported = {name for name, kind in kinds if kind == "T"}
    needed = {name for name, kind in kinds if kind == "U"} - exported

    public_headers = "".join(path.read_text() for path in LIBRARY.glob("src/*.h") if "internal" not in path.name)
    assert exported == set(re.findall(r"\b(suitd_\w+)\(", public_headers))
    assert {name for name in needed if not name.startswith(("__aeabi_", "__gnu_thumb1_"))} <= {"memcpy", "memset"}
    assert not [name for name in needed if re.match("__aeabi_(d|f2d|u?ldivmod)", name)], "doubles or long division"
    assert {kind for _, kind in kinds} <= set("TtrU"), "only code and constants"
    assert {line.split()[-1] for path in folder.glob("*.su") for line in path.read_text().splitlines()} == {"static"}


def test_cpp_can_include_and_link_every_function(sanitized, tmp_path):
    symbols = run(require("nm", "binutils"), "-P", sanitized.folder / "libsuitd.a")
    functions = re.findall(r"^(suitd_\w+) T", symbols, re.M)
    source = tmp_path / "sketch.cpp"
    source.write_text(
        '#include "suitd.h"\n'
        + "".join(f"auto *volatile keep_{name} = {name};\n" for name in functions)
        + "int main() {\n"
        + "    suitd_can_frame frame = {};\n"
        + "    return suitd_can_encode_sync(&frame, 7) != 1 || frame.data[0] != 7;\n"
        + "}\n"
    )
    flags = "-std=c++11", "-Wall", "-Wextra", "-Werror", "-pedantic", "-fsanitize=address,undefined"
    inputs = f"-I{LIBRARY / 'src'}", source, sanitized.folder / "libsuitd.a"
    run(require("g++", "g++"), *flags, *inputs, "-o", tmp_path / "sketch")
    assert "suitd_link_poll" in functions
    assert run(tmp_path / "sketch") == ""


def test_the_manuals_example_compiles(tmp_path):
    (example,) = re.findall(r"```c\n(.*?)```", (LIBRARY.parent / "docs" / "firmware.md").read_text(), re.S)
    (tmp_path / "node.c").write_text(example)
    flags = "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-fsyntax-only", f"-I{LIBRARY / 'src'}"
    assert run(require("gcc", "gcc"), *flags, tmp_path / "node.c") == ""
