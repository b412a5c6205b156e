"""Options of the commands that read an optical reference."""

from typing import Annotated

import typer

Body = Annotated[str | None, typer.Option("--body", metavar="NAME", help="Which one, if the reference holds several.")]
Markers = Annotated[
    str | None,
    typer.Option("--markers", metavar="A,B,C", help="Three markers: the origin, one along x, and one towards y."),
]
ReferenceRate = Annotated[
    float | None,
    typer.Option("--reference-rate", metavar="HZ", help="The reference's frame rate, in place of its times."),
]
ReferenceTimeUnit = Annotated[
    str | None, typer.Option("--reference-time-unit", metavar="UNIT", help="s, ms, us or ns.")
]


def markers_option(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
