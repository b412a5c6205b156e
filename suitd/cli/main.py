"""The `suitd` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from suitd.base.errors import SuitdError
from suitd.base.version import __version__
from suitd.cli import (
    addon,
    align,
    allan,
    calibrate,
    demo,
    evaluate,
    export,
    find,
    fuse,
    gait,
    hub,
    record,
    sensor,
    serve,
    simulate,
    solve,
    status,
    subject,
    suit,
    takes,
    upkeep,
)

app = typer.Typer(
    help="An inertial motion-capture suit server. New here? Try `suitd demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    upkeep.init,
    serve.serve,
    serve.check,
    upkeep.doctor,
    upkeep.reload,
    status.status,
    find.find,
    calibrate.calibrate,
    simulate.simulate,
    hub.hub,
    takes.review,
    takes.replay,
    takes.trim,
    takes.reprocess,
    export.export,
    addon.addon,
    gait.gait,
    fuse.fuse,
    solve.solve,
    allan.allan,
    align.sync,
    align.align,
    evaluate.evaluate,
):
    app.command()(command)
app.command("compile")(upkeep.compile_kernels)
app.add_typer(subject.app, name="subject")
app.add_typer(suit.app, name="suit")
app.add_typer(record.app, name="record")
app.add_typer(sensor.app, name="sensor")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"suitd {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and (sys.stdout.encoding == "ascii" or sys.platform == "win32"):
        sys.stdout.reconfigure(encoding="utf-8")  # a bare C locale, or a pipe on Windows; names may be in any script
    try:
        app(prog_name="suitd")
    except SuitdError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(1)
