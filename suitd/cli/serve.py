"""`suitd serve` and `suitd check`."""

import sys

from suitd.cli.options import ConfigFile


def serve(config: ConfigFile) -> None:
    """Run the server until SIGTERM or Ctrl-C."""
    from suitd.base.logs import configure_logs
    from suitd.server import daemon
    from suitd.server.config import load_config

    loaded = load_config(config, serving=True)
    configure_logs(loaded.server.log_level, as_json=loaded.server.log_format == "json")
    daemon.run_until_signalled(daemon.serve(loaded))


def check(config: ConfigFile) -> None:
    """Validate a configuration, and print it with every default filled in."""
    import tomli_w

    from suitd.server.config import load_config

    loaded = load_config(config)
    print("".join(f"# {remark}\n" for remark in loaded.remarks), end="")
    print(tomli_w.dumps(loaded.effective), end="")
    for fault in loaded.faults:
        print(f"note: {fault}; the server will set it aside", file=sys.stderr)
    for key, present in (("input", loaded.inputs), ("output", loaded.outputs), ("subject", loaded.subjects)):
        if not present:
            print(f"note: there is no [[{key}]]", file=sys.stderr)
