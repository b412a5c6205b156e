"""`suitd simulate`."""

import contextlib
import math
import signal
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from suitd.base.address import Address
from suitd.base.errors import SuitdError
from suitd.cli.connect import client_of, own_client
from suitd.cli.options import BadNetwork, BvhFile, Duration, address_option
from suitd.client.api import ApiClient

if TYPE_CHECKING:
    from suitd.config.build import Config

_BUS_OPENS_S = 1.0  # the time that a server gets to find the adapters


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
    can: Annotated[
        bool, typer.Option("--can", help="With --print-config: CAN suits, each on a simulated serial adapter.")
    ] = False,
    no_mag: Annotated[bool, typer.Option("--no-mag", help="Sensors without magnetometers.")] = False,
    rate: Annotated[float, typer.Option(min=25, max=1000, metavar="HZ", help="Samples a second.")] = 100,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Have the server calibrate them as they pose.")
    ] = False,
    obeying: Annotated[
        bool, typer.Option("--obey", help="Start over from the T-pose whenever the server begins a pose step.")
    ] = False,
    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="For --calibrate and --obey. Default: the configuration's.")
    ] = None,
    duration: Duration = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides how the sensors are strapped on, and the noise.")] = 0,
    print_config: Annotated[
        bool, typer.Option("--print-config", help="Only print a configuration for these suits.")
    ] = False,
) -> None:
    """Be simulated suits, on UDP or CAN: they hold a T-pose for five seconds, bow, and then move."""
    import tomli_w

    from suitd.cli.cast import actors_for, can_suits, obey, subject_tables, wait_while_starting, wireless
    from suitd.config.build import build_config, load_config
    from suitd.sim.can_suit import attached, open_port, since
    from suitd.sim.obedient import ObedientRoom
    from suitd.sim.room import BAD_NETWORK, GOOD_NETWORK, Room
    from suitd.sim.sender import Sender

    if config and (subjects or hub or print_config):
        raise SuitdError("--config says who wears what; leave out --subjects, --hub and --print-config")
    if can and not print_config:
        raise SuitdError("--can goes with --print-config; save that configuration, and simulate it with --config")
    where = address_option("--target", target) if target else None
    table: dict[str, list[dict[str, Any]]] = {
        "input": [{"kind": "udp", "listen": str(where or "127.0.0.1:9750")}],
        "output": [{"kind": "udp", "target": "127.0.0.1:9751"}],
        "subject": subject_tables(subjects or 1, hub=hub or can),
    }
    if can:
        table["input"] = [_simulated_bus(subject) for subject in table["subject"]]
    if print_config:
        print(tomli_w.dumps(table), end="")
        return
    loaded = load_config(config) if config else build_config(table, Path("simulated"))
    client = client_of(server) if server else own_client(loaded.http, with_secrets=calibrate or obeying)
    actors, stop, sender = actors_for(loaded, bvh), threading.Event(), None
    wired, by_udp = can_suits(loaded, actors, magnetometer=not no_mag, seed=seed), wireless(loaded, actors)
    if calibrate:
        wait_while_starting(client)
    if by_udp or not wired:
        where, network = where or _udp_input(loaded), BAD_NETWORK if bad_network else GOOD_NETWORK
        room_of = partial(Room, rate_hz=rate, network=network, magnetometer=not no_mag)
        obedient = ObedientRoom(by_udp, lambda n: room_of([by_udp[n]], seed=seed + n)) if obeying else None
        sender = Sender((obedient or room_of(by_udp, seed=seed)).advance, where)
        stop = sender.stop
        if obedient:
            threading.Thread(target=obey, args=(obedient, client, stop), daemon=True).start()
        print(f"Sending {sum(len(each.sensor_ids) for each in by_udp)} sensors at {rate:g} Hz to {where}.")
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    start_s = time.monotonic() + (_BUS_OPENS_S if wired else 0.2)
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        for nodes, bus in wired:
            stack.enter_context(attached(nodes, open_port(bus), since(start_s)))
            print(f"A CAN suit is on {bus.interface} {bus.channel}.")
        print("Ctrl-C stops.", flush=True)
        if calibrate:
            threading.Thread(target=_calibrate, args=(client, loaded, start_s, no_mag), daemon=True).start()
        if sender:
            sender.run(math.inf if duration is None else duration, start_s)
        else:
            stop.wait(None if duration is None else start_s + duration - time.monotonic())
    if sender:
        print(f"Sent {sender.sent} datagrams.")


def _simulated_bus(subject: dict[str, Any]) -> dict[str, Any]:
    return {
        "kind": "can",
        "interface": "slcan",
        "channel": str(Path(tempfile.gettempdir(), f"suitd-{subject['name']}.tty")),
        "mac": subject["sensors"]["pelvis"].partition("/")[0],
        "options": {"sleep_after_open": 0},
    }


def _udp_input(config: "Config") -> Address:
    from suitd.inputs.udp import UdpInputSettings

    for each in config.inputs:
        if isinstance(each, UdpInputSettings) and not each.key_file:
            return each.listen.from_here()
    raise SuitdError(f"{config.path} has no UDP input without a key; add one, or give --target")


def _calibrate(client: ApiClient, config: "Config", start_s: float, no_mag: bool) -> None:
    from suitd.cli.cast import calibrate_actors

    walk = no_mag and all((each.suit.worn() & each.suit.skeleton.swings).any() for each in config.subjects)
    try:
        calibrate_actors(client, [subject.name for subject in config.subjects], start_s, walk=walk)
        print("Calibrated.", flush=True)
    except SuitdError as error:
        print(f"Not calibrated: {error}", file=sys.stderr, flush=True)
