"""`suitd gait`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.cli.options import refuse_overwrite
from suitd.cli.progress import ProgressLine

if TYPE_CHECKING:
    from suitd.files.export.gait import Gait


def gait(
    take: Annotated[Path, typer.Argument(metavar="TAKE", help="An .mcap file that the server recorded.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT", help="A CSV file; - prints it.")],
    subject: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the take has several.")] = None,
    from_s: Annotated[float | None, typer.Option("--from", metavar="S", help="Begin this far into the take.")] = None,
    to_s: Annotated[float | None, typer.Option("--to", metavar="S", help="End this far into the take.")] = None,
) -> None:
    """Write the times, length, speed and symmetry of each stride in a take."""
    from suitd.files.export.gait import gait as find_gait

    refuse_overwrite(take, output)
    line = ProgressLine()
    found = find_gait(take, subject=subject, from_s=from_s, to_s=to_s, progress=line.phase("reading"))
    save_gait(found, output, line)


def save_gait(found: "Gait", output: Path, line: ProgressLine) -> None:
    from suitd.body.strides import summary

    for note in found.notes:
        line.say(f"note: {note}")
    found.save(output)
    line.say(f"{output}: {summary(found.strides)}")
