"""`suitd demo`."""

from typing import Annotated

import typer

from suitd.base.platforms import require_server_platform
from suitd.cli.options import BadNetwork, BvhFile, Duration


def demo(
    subjects: Annotated[int, typer.Option(min=1, max=50, help="How many people.")] = 3,
    duration: Duration = None,
    bvh: BvhFile = None,
    bad_network: BadNetwork = False,
    vmc: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Also send VMC, usually to 127.0.0.1:39539; a port each.")
    ] = None,
    mxtp: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Also send MXTP, usually to 127.0.0.1:9763; four a port.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN", help="Let a web page connect, such as http://localhost:5173. May be repeated."),
    ] = None,
) -> None:
    """Run a server, a broker and a few simulated people, who calibrate themselves."""
    require_server_platform("demo")
    from suitd.base.logs import configure_logs
    from suitd.cli.demo_receivers import Receivers
    from suitd.cli.demo_run import run_demo
    from suitd.server.daemon import run_until_signalled

    configure_logs("warning")
    receivers = Receivers(vmc, mxtp, allow_origin or [])
    run_until_signalled(run_demo(subjects, duration, bvh, bad_network=bad_network, receivers=receivers))
