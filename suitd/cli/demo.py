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
) -> None:
    """Run a server, a broker and a few simulated people, who calibrate themselves."""
    require_server_platform("demo")
    from suitd.base.logs import configure_logs
    from suitd.cli.demo_run import run_demo
    from suitd.server.daemon import run_until_signalled

    configure_logs("warning")
    run_until_signalled(run_demo(subjects, duration, bvh, bad_network=bad_network))
