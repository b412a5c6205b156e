"""Run one of suitd's own commands in a process that yields to the server, for it may compute for minutes."""

import asyncio
import sys
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

from suitd.server.children import Child


class CommandOutcome(NamedTuple):
    notes: list[str]
    errors: list[str]  # none if it succeeded


async def run_on_take(command: str, take: Path, options: Mapping[str, object]) -> CommandOutcome:
    """An option that is None or False is left out, and one that is True is a flag."""
    arguments = [sys.executable, "-P", "-m", "suitd", command, str(take.absolute())]
    for name, value in options.items():
        if value is not None and value is not False:
            arguments.append(f"--{name}" if value is True else f"--{name}={value}".replace("\0", ""))
    with closing(Child(["nice", "-n", "15", *arguments], stdout=DEVNULL, stderr=PIPE)) as child:
        process = await child.process()
        _, said = await asyncio.to_thread(process.communicate)
    lines = said.decode(errors="replace").strip().splitlines()
    notes, errors = (
        [each.removeprefix(tag) for each in lines if each.startswith(tag)] for tag in ("note: ", "error: ")
    )
    return CommandOutcome(notes, (errors or lines[-1:] or [f"the {command} was ended"]) if process.returncode else [])
