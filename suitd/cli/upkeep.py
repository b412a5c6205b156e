"""`suitd init`, `suitd doctor`, `suitd compile` and `suitd reload`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from suitd.base.address import DEFAULT_HTTP
from suitd.base.errors import SuitdError
from suitd.base.platforms import require_server_platform
from suitd.cli.connect import client_of, own_client
from suitd.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, Server
from suitd.client.api import RefusedError


def init(
    file: Annotated[Path | None, typer.Argument(help=f"(default: {DEFAULT_CONFIG})")] = None,
    config: Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="The same.")] = None,
    state_dir: Annotated[str, typer.Option(metavar="FOLDER", help="For calibrations and takes.")] = "state",
) -> None:
    """Write a commented configuration to start from."""
    path, template = file or config or DEFAULT_CONFIG, Path(__file__).with_name("first_config.toml").read_text("utf-8")
    try:
        with path.open("x", encoding="utf-8") as written:
            written.write(template.replace('"state"', json.dumps(state_dir, ensure_ascii=False), 1))
    except FileExistsError:
        raise SuitdError(f"{path} exists, and is left as it is; give another name") from None
    except OSError as error:
        raise SuitdError(f"{path}: cannot write it: {error.strerror}; choose another place") from None
    print(f"Wrote {path}. Start the server with `suitd serve --config {path}`, and open http://{DEFAULT_HTTP}/")


def doctor(
    config: ConfigFile = DEFAULT_CONFIG,
    listen: Annotated[
        float, typer.Option(min=0, max=60, metavar="S", help="With no server running, how long to listen for sensors.")
    ] = 3.0,
    as_json: AsJson = False,
) -> None:
    """Explain what is wrong with a set-up. The exit status is 1 if anything is a fault."""
    require_server_platform("doctor")
    from suitd.base.logs import configure_logs
    from suitd.config.build import load_config
    from suitd.doctor.checks import Diagnosis, examine
    from suitd.server.health.problems import FAULT

    configure_logs("error")
    loaded, status = load_config(config), None
    try:
        status = own_client(loaded.http).status()
    except RefusedError as error:
        raise SuitdError(f"the server at {loaded.http.listen} answers: {error}") from None
    except SuitdError:
        if loaded.http.token_file:  # as a credential, it may be the service's alone
            with suppress(SuitdError):
                status = client_of(
                    f"{'https://' * bool(loaded.http.tls_cert_file)}{loaded.http.listen.from_here()}"
                ).status()
    findings: list[Diagnosis] = []
    for finding in examine(loaded, status, listen):
        findings.append(finding)
        if not as_json:
            print(f"{finding.level:8}{finding.topic}: {finding.message}", flush=True)
    if as_json:
        print(json.dumps([each._asdict() for each in findings], indent=1))
    if any(each.level == FAULT for each in findings):
        raise typer.Exit(1)


def compile_kernels(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Fill the kernel cache for a configuration, so that its next start is quick."""
    require_server_platform("compile")
    from suitd.config.build import load_config
    from suitd.jit.compiler import cache_root
    from suitd.server.warm_up import rehearse

    if cache_root() is None:
        raise SuitdError("the kernel cache cannot be written; set SUITD_CACHE_DIR to a writable folder")
    loaded = load_config(config)
    rehearse(loaded, loaded.subjects)
    print(f"The kernels are in {cache_root()}.")


def reload(server: Server = str(DEFAULT_HTTP)) -> None:
    """Have a running server read its configuration again. If that is wrong, the old one stays."""
    print("\n".join([*client_of(server).reload(), "Reloaded."]))
