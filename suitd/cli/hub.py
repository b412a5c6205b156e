"""`suitd hub`."""

import signal
import socket
from typing import Annotated

import typer

from suitd.base.platforms import require_server_platform
from suitd.cli.options import address_option, settings_option


def hub(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where endpoints subscribe; 0.0.0.0:9752 serves the network.")
    ] = "127.0.0.1:9752",
    interface: Annotated[str, typer.Option(help="python-can's name for the adapter.")] = "socketcan",
    channel: Annotated[str, typer.Option(help="Such as can0, or /dev/ttyACM0 for slcan.")] = "can0",
    mac: Annotated[
        str | None, typer.Option(help="Names this suit: node 3 is MAC/3.  (default: one made from the machine's id)")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples a second.")] = 100,
    bitrate: Annotated[int, typer.Option(metavar="BIT/S")] = 1_000_000,
    fd: Annotated[bool, typer.Option("--fd", help="The nodes send CAN FD.")] = False,
    data_bitrate: Annotated[int, typer.Option(metavar="BIT/S", help="With --fd.")] = 5_000_000,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="For python-can's interface; may be repeated.")
    ] = None,
) -> None:
    """Own a CAN suit's bus, and serve its samples over UDP to the servers that subscribe."""
    require_server_platform("hub")
    from can.util import cast_from_string

    from suitd.base.address import bind, bound_address
    from suitd.base.logs import configure_logs, log
    from suitd.base.settings import blame, validate
    from suitd.hub.forwarder import Hub, machine_mac
    from suitd.inputs.can import CanInputSettings

    table = {
        "kind": "can",
        "interface": interface,
        "channel": cast_from_string(channel),
        "mac": mac or machine_mac(channel),
        "rate_hz": rate,
        "bitrate": bitrate,
        "fd": fd,
        "data_bitrate": data_bitrate,
        "options": {key: cast_from_string(value) for key, value in settings_option(option, "--option").items()},
    }
    settings, address = validate(CanInputSettings, table), address_option("--listen", listen)
    configure_logs()
    with blame("--listen"):
        link = bind(address, socket.SOCK_DGRAM)
    with link:
        server = Hub(link, settings)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: server.stop.set())
        log.info("ready", listen=str(bound_address(link)), mac=table["mac"])
        server.run()
