"""Benchmark `suitd serve` on loopback against simulated suits whose true motion is known. Linux only.

python scripts/benchmark_live.py --subjects 50 [--mqtt 60] [--bad-network] [--hub] [--bvh FILE]
"""

import argparse
import ctypes
import multiprocessing
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tomli_w

from suitd.base.address import Address, bind, bound_address
from suitd.base.errors import SuitdError
from suitd.cli.cast import actors_for, calibrate_actors, subject_tables
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.geometry.batch import angles_between
from suitd.inputs.receiver import enlarge_buffer
from suitd.net import mmsg
from suitd.protocols.pose_stream import decode_message
from suitd.sim.performance import MOVES_FROM_S
from suitd.sim.room import BAD_NETWORK, GOOD_NETWORK, Actor, Room, Traffic
from suitd.sim.sender import Sender

SO_TIMESTAMPNS = 35
_SCORED_FROM_S = MOVES_FROM_S + 1.5


def loopback(kind: socket.SocketKind = socket.SOCK_DGRAM) -> socket.socket:
    link = bind(Address("127.0.0.1", 0), kind)
    enlarge_buffer(link, 32 << 20)
    return link


def free_address(kind: socket.SocketKind) -> Address:
    with loopback(kind) as link:
        return bound_address(link)


def start_sending(
    chunks: list[list[Traffic]], target: Address, duration_s: float, start_s: float
) -> Callable[[], None]:
    """From another process, and from traffic made beforehand, so that the sender leaves the server its core."""
    remaining = iter(chunks)
    sender = Sender(lambda _: next(remaining, []), target)
    process = multiprocessing.get_context("fork").Process(target=sender.run, args=(duration_s, start_s), daemon=True)
    process.start()
    return process.join


def receive_only_cores(chunks: list[list[Traffic]]) -> float:
    """The floor: what it costs just to take this traffic out of the socket, in batches, every 2 ms."""
    (headers, vectors), space = mmsg.linked_headers(1024), np.zeros((1024, 1472), np.uint8)
    vectors["base"], vectors["length"] = mmsg.addresses_of(space), 1472
    recvmmsg = ctypes.CDLL(None).recvmmsg
    with loopback() as link:
        start_s = time.monotonic() + 0.3
        join = start_sending(chunks, bound_address(link), 5, start_s)
        time.sleep(0.3)
        before_s = time.process_time()
        while time.monotonic() < start_s + 5:
            time.sleep(0.002)
            recvmmsg(link.fileno(), ctypes.c_void_p(headers.ctypes.data), 1024, socket.MSG_DONTWAIT, None)
        join()
        return (time.process_time() - before_s) / 5


def listen(link: socket.socket, until_s: float) -> list[tuple[int, bytes]]:
    """Datagrams, each with the kernel's Unix time of arrival."""
    heard = []
    while time.monotonic() < until_s:
        time.sleep(0.02)
        with suppress(BlockingIOError):
            while True:
                data, ancillary, _, _ = link.recvmsg(65536, 64, socket.MSG_DONTWAIT)
                seconds, nanoseconds = struct.unpack("qq", ancillary[0][2])
                heard.append((seconds * 10**9 + nanoseconds, data))
    return heard


def score(heard: list[tuple[int, bytes]], actors: list[Actor], start_ns: int, duration_s: float) -> dict[str, float]:
    messages = [((at - start_ns) * 1e-9, decode_message(data)) for at, data in heard]
    poses = [(at, m) for at, m in messages if m["type"] == "pose" and _SCORED_FROM_S <= at < duration_s]
    errors, ages = [], []
    for number, actor in enumerate(actors):
        own = [(at, m) for at, m in poses if m["subject"] == f"s{number:02}"]
        sensed = np.array([actor.performance.skeleton.index(segment) for segment in actor.sensor_ids])
        times_s = np.array([((m["t_ns"] - start_ns) * 1e-9, at) for at, m in own]).T
        truth = actor.performance.scene_from_segment(times_s[..., None], sensed)
        errors.append(np.degrees(angles_between(np.stack([m["q"][sensed] for _, m in own]), truth)).mean(axis=(1, 2)))
        ages.append(times_s[1] - times_s[0])
    return {
        "error_deg": np.mean(errors, axis=0)[0],
        "error_on_arrival_deg": np.mean(errors, axis=0)[1],
        "poses_pct": len(poses) / (duration_s - _SCORED_FROM_S) / len(actors),
        "age_p99_ms": 1000 * float(np.percentile(np.concatenate(ages), 99)),
    }


def launch(stack: ExitStack, *command: object, **streams: Any) -> psutil.Process:
    process = stack.enter_context(subprocess.Popen(list(map(str, command)), **streams))
    stack.callback(process.terminate)
    return psutil.Process(process.pid)


def start_server(stack: ExitStack, config_path: Path, client: ApiClient) -> tuple[psutil.Process, float]:
    began_s = time.monotonic()
    server = launch(stack, sys.executable, "-m", "suitd", "serve", "--config", config_path)
    while server.status() != psutil.STATUS_ZOMBIE:
        with suppress(SuitdError):
            client.status()
            return server, time.monotonic() - began_s
        time.sleep(0.02)
    raise SystemExit("the server did not start")


def benchmark(options: argparse.Namespace, stack: ExitStack) -> dict[str, float]:
    folder, link = Path(stack.enter_context(tempfile.TemporaryDirectory())), stack.enter_context(loopback())
    link.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    sensors, broker = free_address(socket.SOCK_DGRAM), free_address(socket.SOCK_STREAM)
    table: dict[str, Any] = {
        "server": {"log_level": "warning"},
        "http": {"listen": str(free_address(socket.SOCK_STREAM))},
        "input": [{"kind": "udp", "listen": str(sensors)}],
        "output": [{"kind": "udp", "target": str(bound_address(link))}],
        "subject": subject_tables(options.subjects, hub=options.hub),
    }
    if options.mqtt:
        table["output"].append({"kind": "mqtt", "broker": str(broker), "rate_hz": options.mqtt})
        (folder / "broker.conf").write_text(f"listener {broker.port} 127.0.0.1\nallow_anonymous true\n")
        launch(stack, "mosquitto", "-c", folder / "broker.conf", stderr=subprocess.DEVNULL)
        time.sleep(0.5)
        log = stack.enter_context((folder / "mqtt.log").open("w"))
        launch(
            stack, "mosquitto_sub", "-h", broker.host, "-p", broker.port, "-t", "suitd/+/pose", "-F", "%U", stdout=log
        )
    (folder / "suitd.toml").write_text(tomli_w.dumps(table))
    config = build_config(table, folder / "suitd.toml")
    actors, duration_s = actors_for(config, options.bvh), _SCORED_FROM_S + options.seconds
    room = Room(actors, network=BAD_NETWORK if options.bad_network else GOOD_NETWORK, seed=options.seed)
    chunks = [room.advance(until_s) for until_s in np.arange(0.3, duration_s + 0.3, 0.25)]
    floor_cores = receive_only_cores(chunks)

    client = ApiClient(config.http.listen)
    server, ready_s = start_server(stack, config.path, client)
    start_s, start_ns = time.monotonic() + 0.5, time.time_ns() + 500_000_000
    join = start_sending(chunks, sensors, duration_s + 1, start_s)
    names = [each.name for each in config.subjects]
    calibrating = stack.enter_context(ThreadPoolExecutor(1)).submit(calibrate_actors, client, names, start_s)
    listen(link, start_s + _SCORED_FROM_S - 0.1)
    before_s = sum(server.cpu_times()[:2])
    heard = listen(link, start_s + duration_s + 0.1)
    cores = (sum(server.cpu_times()[:2]) - before_s) / (options.seconds + 0.2)
    join()
    if fault := calibrating.exception():
        raise SystemExit(f"no figures, because a calibration failed; is the machine busy? {fault}")
    sent = sum(int(each.datagrams["header"]["count"].sum()) for chunk in chunks for each in chunk)
    figures = score(heard, actors, start_ns, duration_s) | {
        "accepted_pct": 100 * client.status()["samples"]["accepted"] / sent,
        "cpu_cores": cores,
        "cpu_over_floor": cores / floor_cores,
        "rss_mb": server.memory_info().rss / 1e6,
        "ready_s": ready_s,
    }
    if options.mqtt:
        stamps_s = np.array((folder / "mqtt.log").read_text().split(), float) - start_ns * 1e-9
        delivered = np.count_nonzero((stamps_s >= _SCORED_FROM_S) & (stamps_s < duration_s))
        figures["mqtt_pct"] = 100 * delivered / (options.seconds * options.mqtt * options.subjects)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=20, help="of scored motion")
    parser.add_argument("--mqtt", type=float, metavar="HZ", help="also publish through Mosquitto")
    parser.add_argument("--bad-network", action="store_true")
    parser.add_argument("--hub", action="store_true")
    parser.add_argument("--bvh", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    with ExitStack() as resources:
        print(" ".join(f"{name}={value:.2f}" for name, value in benchmark(parser.parse_args(), resources).items()))
