"""`suitd serve` and `suitd check`."""

import signal
import sys
from typing import Annotated

import typer

from suitd.base.platforms import require_server_platform
from suitd.cli.options import DEFAULT_CONFIG, ConfigFile


def serve(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Run the server until SIGTERM or Ctrl-C. SIGHUP reloads the configuration."""
    require_server_platform("serve")
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the server can reload
    from suitd.server.daemon import serve_until_signalled

    serve_until_signalled(config)


def check(
    config: ConfigFile = DEFAULT_CONFIG,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only errors.")] = False,
) -> None:
    """Validate a configuration, and print it with every default filled in."""
    import tomli_w

    from suitd.config.build import load_config

    loaded = load_config(config)
    if quiet:
        return
    print("".join(f"# {remark}\n" for remark in loaded.remarks), end="")
    print(tomli_w.dumps(loaded.effective), end="")
    for fault in loaded.faults:
        print(f"note: {fault}; the server will set it aside", file=sys.stderr)
    for key, present in (("input", loaded.inputs), ("output", loaded.outputs), ("subject", loaded.subjects)):
        if not present:
            print(f"note: there is no [[{key}]]", file=sys.stderr)
