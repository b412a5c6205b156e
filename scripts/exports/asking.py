"""Run a short program in another interpreter. It leaves JSON in the file that its last argument names."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple


class Finding(NamedTuple):
    passed: bool
    text: str


def ask(command: list[str | Path], folder: Path, cwd: Path | None = None) -> Any:
    answer = folder / "answer.json"
    answer.unlink(missing_ok=True)
    try:
        result = subprocess.run([*command, answer], cwd=cwd or folder, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error}; --help says what to install")
    if not answer.exists():
        sys.exit(f"{command[0]} failed:\n{result.stdout[-2000:]}\n{result.stderr[-2000:]}")
    return json.loads(answer.read_text())
