"""The state machines and the decoders' seeded properties, which are tested in C: each CASE in c/cases_*.c."""

import re

import pytest

from tests.firmware.builds import C_TESTS, run

CASES = [
    name for path in sorted(C_TESTS.glob("cases_*.c")) for name in re.findall(r"^CASE\((\w+)\)", path.read_text(), re.M)
]


@pytest.mark.parametrize("case", CASES)
def test_case(build, case):
    assert run(*build.command("cases", case)) == f"{case} holds\n"
