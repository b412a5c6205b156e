import re
from collections import defaultdict
from pathlib import Path

import suitd


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in Path(suitd.__file__).parent.rglob("*.py"):
        for name in re.findall(r"(?m)^class _?(\w+)", path.read_text(encoding="utf-8")):
            homes[name].append(path.name)
    assert len(homes) > 300
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
