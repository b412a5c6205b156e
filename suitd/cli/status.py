"""`suitd status`."""

import json
from typing import Annotated

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.cli.connect import client_of
from suitd.cli.options import AsJson, Server


def status(
    subject: Annotated[str | None, typer.Argument(help="Show this subject's sensors, one by one.")] = None,
    server: Server = str(DEFAULT_HTTP),
    as_json: AsJson = False,
) -> None:
    """Show a running server's subjects, sensors and outputs."""
    from suitd.cli.tables import plain_console, room_view, sensor_table

    client = client_of(server)
    answer = client.status() if subject is None else client.subject(subject)
    if as_json:
        print(json.dumps(answer, indent=1))
    else:
        plain_console().print(room_view(answer) if subject is None else sensor_table(answer))
