"""The demo: a real server on loopback, simulated suits, and a live table."""

import asyncio
import contextlib
import math
import socket
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rich.live import Live

from suitd.base.address import DEFAULT_HTTP, Address, bind, bound_address
from suitd.base.errors import SuitdError
from suitd.cli.cast import actors_for, calibrate_actors, obey, spread_out, subject_tables
from suitd.cli.demo_receivers import Receivers
from suitd.cli.tables import plain_console, room_view
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.protocols.pose_stream import DEFAULT_MQTT_PORT, DEFAULT_UDP_PORT
from suitd.protocols.sensor_datagram import DEFAULT_PORT
from suitd.server.daemon import running
from suitd.sim.obedient import ObedientRoom
from suitd.sim.performance import BOW_FROM_S
from suitd.sim.room import BAD_NETWORK, GOOD_NETWORK, Room
from suitd.sim.sender import Sender

_BROKER_MESSAGES_S = 300  # what the embedded broker handles with ease


def _usual_or_free(port: int, kind: socket.SocketKind) -> Address:
    try:
        link = bind(Address("127.0.0.1", port), kind)
    except SuitdError:
        link = bind(Address("127.0.0.1", 0), kind)
    with link:
        return bound_address(link)


async def run_demo(
    subjects: int, duration_s: float | None, bvh: Path | None, *, bad_network: bool, receivers: Receivers | None = None
) -> None:
    sensors, broker = (
        _usual_or_free(DEFAULT_PORT, socket.SOCK_DGRAM),
        _usual_or_free(DEFAULT_MQTT_PORT, socket.SOCK_STREAM),
    )
    listen, poses = _usual_or_free(DEFAULT_HTTP.port, socket.SOCK_STREAM), Address("127.0.0.1", DEFAULT_UDP_PORT)
    if (listen.port, sensors.port) != (DEFAULT_HTTP.port, DEFAULT_PORT):
        poses = _usual_or_free(0, socket.SOCK_DGRAM)  # another server is running, and its receivers must not get both
    table: dict[str, Any] = {
        "http": {"listen": str(listen)},
        "input": [{"kind": "udp", "listen": str(sensors)}],
        "output": [
            {"kind": "udp", "target": str(poses)},
            {
                "kind": "mqtt",
                "broker": "embedded",
                "embedded_port": broker.port,
                "rate_hz": min(30, _BROKER_MESSAGES_S / subjects),
            },
        ],
        "subject": spread_out(subject_tables(subjects)),
    }
    receivers = receivers or Receivers()
    receivers.add_to(table)
    async with contextlib.AsyncExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="suitd-demo-"))
        config = build_config(table, Path(folder, "demo"))
        actors, network = actors_for(config, bvh), BAD_NETWORK if bad_network else GOOD_NETWORK
        room = ObedientRoom(actors, lambda number: Room([actors[number]], network=network, seed=number))
        http, _ = await stack.enter_async_context(running(config))
        print(f"\n  console  http://{http}/")
        print(f"  poses    UDP to {poses}, and MQTT at {broker} on suitd/+/pose")
        print(*receivers.lines(http, subjects), sep="\n")
        print("\nThe people hold a T-pose, bow, and then move. Ctrl-C stops.\n", flush=True)
        client, sender, start_s = ApiClient(http), Sender(room.advance, sensors), time.monotonic() + 0.1
        names = [subject.name for subject in config.subjects]
        # Not one of the server's helper threads, which are slowed so that they give way to its ticks.
        own_thread = stack.enter_context(ThreadPoolExecutor(1))
        sending = asyncio.wrap_future(own_thread.submit(sender.run, math.inf, start_s))
        threading.Thread(target=_calibrate_quietly, args=(client, names, start_s), daemon=True).start()
        threading.Thread(target=obey, args=(room, client, sender.stop, start_s + BOW_FROM_S), daemon=True).start()
        try:
            await _show(client, math.inf if duration_s is None else start_s + duration_s)
        finally:
            sender.stop.set()
            await sending


def _calibrate_quietly(client: ApiClient, names: list[str], start_s: float) -> None:
    with contextlib.suppress(SuitdError):  # the table shows why
        calibrate_actors(client, names, start_s)


async def _show(client: ApiClient, until_s: float) -> None:
    console = plain_console()
    with Live(console=console, auto_refresh=False) as live:
        while True:
            view = room_view(await asyncio.to_thread(client.status))
            await asyncio.to_thread(live.update, view, refresh=True)
            if (left_s := until_s - time.monotonic()) <= 0:
                break
            await asyncio.sleep(min(0.5, left_s))
    if not console.is_terminal:
        print()
