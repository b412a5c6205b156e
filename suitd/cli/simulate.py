"""`suitd simulate`."""

import contextlib
import math
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from suitd.base.address import Address
from suitd.base.errors import SuitdError
from suitd.cli.options import BadNetwork, BvhFile, Duration, address_option

if TYPE_CHECKING:
    from suitd.server.config import Config


def simulate(
    subjects: Annotated[int | None, typer.Option(min=1, max=1000, help="How many full suits.  (default: 1)")] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="Simulate this configuration's subjects instead."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: the configuration's UDP input.")
    ] = None,
    bvh: BvhFile = None,
    bad_network: BadNetwork = False,
    hub: Annotated[bool, typer.Option("--hub", help="One device a suit, with a channel for each sensor.")] = False,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Sensors without magnetometers.")] = False,
    rate: Annotated[float, typer.Option(min=25, max=1000, metavar="HZ", help="Samples a second.")] = 100,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Have the server calibrate them as they pose.")
    ] = False,
    duration: Duration = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides how the sensors are strapped on, and the noise.")] = 0,
    print_config: Annotated[
        bool, typer.Option("--print-config", help="Only print a configuration for these suits.")
    ] = False,
) -> None:
    """Send simulated suits over UDP: they hold a T-pose for five seconds, bow, and then move."""
    import tomli_w

    from suitd.cli.cast import actors_for, subject_tables
    from suitd.server.config import build_config, load_config
    from suitd.sim.room import BAD_NETWORK, GOOD_NETWORK, Room
    from suitd.sim.sender import Sender

    if config and (subjects or hub or print_config):
        raise SuitdError("--config says who wears what; leave out --subjects, --hub and --print-config")
    where = address_option("--target", target) if target else None
    table = {
        "input": [{"kind": "udp", "listen": str(where or "127.0.0.1:9750")}],
        "output": [{"kind": "udp", "target": "127.0.0.1:9751"}],
        "subject": subject_tables(subjects or 1, hub=hub),
    }
    if print_config:
        print(tomli_w.dumps(table), end="")
        return
    loaded = load_config(config) if config else build_config(table, Path("simulated"))
    where = where or _udp_input(loaded)
    network = BAD_NETWORK if bad_network else GOOD_NETWORK
    room = Room(actors_for(loaded, bvh), rate_hz=rate, network=network, magnetometer=not no_mag, seed=seed)
    sender = Sender(room.advance, where)
    signal.signal(signal.SIGTERM, lambda *_: sender.stop.set())
    sensor_count = sum(len(subject.suit.sensor_ids) for subject in loaded.subjects)
    print(f"Sending {sensor_count} sensors at {rate:g} Hz to {where}. Ctrl-C stops.", flush=True)
    start_s = time.monotonic() + 0.2
    if calibrate:
        threading.Thread(target=_calibrate, args=(loaded, start_s, no_mag), daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        sender.run(math.inf if duration is None else duration, start_s)
    print(f"Sent {sender.sent} datagrams.")


def _udp_input(config: "Config") -> Address:
    from suitd.inputs.udp import UdpInputSettings

    for each in config.inputs:
        if isinstance(each, UdpInputSettings):
            return Address(
                {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(each.listen.host, each.listen.host), each.listen.port
            )
    raise SuitdError(f"{config.path} has no UDP input; add one, or give --target")


def _calibrate(config: "Config", start_s: float, no_mag: bool) -> None:
    from suitd.cli.cast import calibrate_actors
    from suitd.client.api import ApiClient

    walk = no_mag and all((each.suit.worn() & each.suit.skeleton.swings).any() for each in config.subjects)
    try:
        calibrate_actors(
            ApiClient(config.http.listen), [subject.name for subject in config.subjects], start_s, walk=walk
        )
        print("Calibrated.", flush=True)
    except SuitdError as error:
        print(f"Not calibrated: {error}", file=sys.stderr, flush=True)
