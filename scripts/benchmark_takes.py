"""What recording and MXTP add to a server's work, and how fast a take is reprocessed. Linux only.

python scripts/benchmark_takes.py [--subjects 50]
"""

import argparse
import socket
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from benchmark_live import free_address, start_sending, start_server

import suitd
from suitd.base.address import Address, bind
from suitd.cli.cast import actors_for, calibrate_actors, subject_tables
from suitd.client.api import ApiClient
from suitd.config.build import build_config
from suitd.files.take.entries import SampleBlock
from suitd.files.take.reader import Take
from suitd.sim.performance import MOVES_FROM_S
from suitd.sim.room import Room

_MXTP = Address("127.0.0.1", 29763)


def serve(folder: Path, subjects: int, seconds: float, *, recording: bool) -> dict[str, float]:
    """The take spans all of the traffic, and the processor time is taken while the people walk."""
    sensors = free_address(socket.SOCK_DGRAM)
    table: dict[str, Any] = {
        "server": {"log_level": "warning"},
        "http": {"listen": str(free_address(socket.SOCK_STREAM))},
        "input": [{"kind": "udp", "listen": str(sensors)}],
        "output": [{"kind": "mxtp", "target": str(_MXTP)}] * recording,
        "subject": subject_tables(subjects),
    }
    (folder / "suitd.toml").write_text(tomli_w.dumps(table))
    config, duration_s = build_config(table, folder / "suitd.toml"), MOVES_FROM_S + seconds
    room = Room(actors_for(config), seed=0)
    chunks = [room.advance(until_s) for until_s in np.arange(0.3, duration_s + 0.3, 0.25)]
    client, name = ApiClient(config.http.listen), f"of{subjects}"
    with ExitStack() as stack:
        for port in range(_MXTP.port, _MXTP.port + subjects // 4 + 1):
            stack.enter_context(bind(Address(_MXTP.host, port), socket.SOCK_DGRAM))
        server, _ = start_server(stack, config.path, client)
        if recording:
            client.start_recording(name)
        start_s = time.monotonic() + 0.5
        join = start_sending(chunks, sensors, duration_s + 1, start_s)
        calibrate_actors(client, [each.name for each in config.subjects], start_s)
        time.sleep(start_s + MOVES_FROM_S - time.monotonic())
        before_s = sum(server.cpu_times()[:2])
        time.sleep(seconds)
        figures = {"cores": (sum(server.cpu_times()[:2]) - before_s) / seconds}
        join()
        if not recording:
            return figures
        take, status = Take(client.stop_recording()["path"]), client.status()
    sent = sum(len(each.datagrams) for chunk in chunks for each in chunk)
    recorded = sum(len(each.samples) for each in take.entries(None, [SampleBlock]) if isinstance(each, SampleBlock))
    return figures | {
        "samples_sent": sent,
        "samples_lost": sent - recorded,
        "ticks_skipped": status["ticks"]["skipped"],
        "mxtp_dropped": status["outputs"][0]["dropped"],
        "mb_per_subject_minute": take.path.stat().st_size / 1e6 / subjects / (duration_s / 60),
    }


def times_real_time(take: Take, output: Path) -> float:
    """One subject, file to file; the best of five, of which the first also loads the kernels."""
    best_s = np.inf
    for _ in range(5):
        output.unlink(missing_ok=True)
        began_s = time.perf_counter()
        suitd.reprocess(take.path, output, subjects=take.subjects[:1])
        best_s = min(best_s, time.perf_counter() - began_s)
    return take.contents.duration_s / best_s


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=25, help="of walking")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as place:
        plain, full = (serve(Path(place), options.subjects, options.seconds, recording=on) for on in (False, True))
        results = {"cores_plain": plain["cores"], **full, "cores_added": full["cores"] - plain["cores"]}
        recorded_take = Take(Path(place, "state", "recordings", f"of{options.subjects}.mcap"))
        results["reprocess_one_of_all"] = times_real_time(recorded_take, alone := Path(place, "alone.mcap"))
        results["reprocess_take_of_one"] = times_real_time(Take(alone), Path(place, "again.mcap"))
    print(" ".join(f"{name}={value:.3f}".rstrip("0").rstrip(".") for name, value in results.items()))
