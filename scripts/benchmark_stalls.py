"""How much an operator's work disturbs the poses of a bystander. Linux only.

python scripts/benchmark_stalls.py --subjects 50 [--hub]

Each kind of work is done several times. Its figure is the longest gap between two poses while it goes on, over the
longest in an equally long quiet spell just after; the medians of each.
"""

import argparse
import asyncio
import io
import multiprocessing
import socket
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import aiohttp
import numpy as np
import tomli_w
from benchmark_live import SO_TIMESTAMPNS, free_address, listen, loopback, start_sending, start_server

from suitd.base.address import Address, bound_address
from suitd.cli.cast import actors_for, calibrate_actors, subject_tables
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.protocols.pose_stream import decode_message
from suitd.sim.performance import MOVES_FROM_S
from suitd.sim.room import Room

_REPEATS, _EXPORTS = 5, 3  # an export takes seconds
_SHORTEST_SPELL_S = 0.4
_DURATION_S = 70.0
_VIEWERS, _VIEWED_SUBJECTS = 8, 20


class Spell(NamedTuple):
    """On the Unix clock. The quiet one is as long, and follows at once."""

    began_s: float
    length_s: float


async def _view(http: Address, subjects: list[str]) -> None:
    async def one(session: aiohttp.ClientSession) -> None:
        query = [("format", "json"), *(("subject", name) for name in subjects)]
        async with session.ws_connect(f"ws://{http}/api/v1/stream", params=query) as link:
            async for _ in link:
                pass

    async with aiohttp.ClientSession() as session:
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(one(session) for _ in range(_VIEWERS))), 0.6)


def _in_a_process(work: Callable[[], object]) -> None:
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    process.join()


def operate(
    client: ApiClient, http: Address, names: list[str], reload: Callable[[int], None]
) -> dict[str, list[Spell]]:
    def record(number: int) -> None:
        client.start_recording(f"take{number}")
        time.sleep(0.5)
        client.stop_recording()

    works: dict[str, Callable[[int], object]] = {
        "status": lambda _: client.status(),
        "edit": lambda number: client.change_subject(names[-1], {"shoe_length_m": 0.25 + 0.01 * number}),
        "reload": reload,
        "take": record,
        "viewers": lambda _: _in_a_process(lambda: asyncio.run(_view(http, names[:_VIEWED_SUBJECTS]))),
        "export": lambda number: client.download(f"take{number}", "bvh", names[0], io.BytesIO()),
    }
    spells: dict[str, list[Spell]] = {kind: [] for kind in works}
    for kind, work in works.items():
        for number in range(_EXPORTS if kind == "export" else _REPEATS):
            began_s = time.time()
            work(number)
            spells[kind].append(spell := Spell(began_s, max(time.time() - began_s + 0.05, _SHORTEST_SPELL_S)))
            time.sleep(max(began_s + 2 * spell.length_s - time.time(), 0))
    return spells


def benchmark(options: argparse.Namespace, stack: ExitStack) -> None:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    bystander, everybody = stack.enter_context(loopback()), stack.enter_context(loopback())
    bystander.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sensors, subjects = free_address(socket.SOCK_DGRAM), subject_tables(options.subjects, hub=options.hub)
    names = [each["name"] for each in subjects]
    table = {
        "server": {"log_level": "warning"},
        "http": {"listen": str(free_address(socket.SOCK_STREAM))},
        "input": [{"kind": "udp", "listen": str(sensors)}],
        "output": [
            {"kind": "udp", "target": str(bound_address(everybody))},
            {"kind": "udp", "target": str(bound_address(bystander)), "subjects": names[:1]},
        ],
        "subject": subjects,
    }
    config = build_config(table, folder / "suitd.toml")
    config.path.write_text(tomli_w.dumps(table))
    client, room = ApiClient(config.http.listen), Room(actors_for(config))
    chunks = [room.advance(until_s) for until_s in np.arange(0.3, _DURATION_S, 0.25)]

    def reload(number: int) -> None:
        subjects[-2]["start_m"] = [number + 1, 0]
        config.path.write_text(tomli_w.dumps(table))
        client.reload()

    start_server(stack, config.path, client)
    start_s = time.monotonic() + 0.5
    start_sending(chunks, sensors, _DURATION_S, start_s)
    calibrate_actors(client, names, start_s)
    time.sleep(max(start_s + MOVES_FROM_S + 3 - time.monotonic(), 0))
    operating = stack.enter_context(ThreadPoolExecutor(1)).submit(operate, client, config.http.listen, names, reload)
    heard = []
    while not operating.done():
        heard += listen(bystander, time.monotonic() + 0.2)
    if time.monotonic() > start_s + _DURATION_S:
        raise SystemExit("no figures, because the work outlasted the traffic; is the machine busy?")
    arrived_s = np.array([at_ns * 1e-9 for at_ns, data in heard if decode_message(data)["type"] == "pose"])

    def longest_gap_ms(began_s: float, length_s: float) -> float:
        within = (arrived_s[1:] > began_s) & (arrived_s[:-1] < began_s + length_s)
        return 1000 * float(np.diff(arrived_s)[within].max())

    for kind, spells in operating.result().items():
        busy_ms = np.median([longest_gap_ms(*each) for each in spells])
        quiet_ms = np.median([longest_gap_ms(each.began_s + each.length_s, each.length_s) for each in spells])
        length_s = np.median([each.length_s for each in spells])
        print(f"{kind:8} {busy_ms:5.1f} ms over {quiet_ms:5.1f} ms = {busy_ms / quiet_ms:.2f}, in {length_s:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=50)
    parser.add_argument("--hub", action="store_true")
    with ExitStack() as resources:
        benchmark(parser.parse_args(), resources)
