"""Stream simulated suits at a server for a long time, using all of it, and watch its memory.

python scripts/soak.py [--subjects 50] [--minutes 30]
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import tomli_w
from benchmark_live import free_address, launch, start_server

from suitd.cli.cast import subject_tables
from suitd.client.api import ApiClient


def soak(subjects: int, minutes: float, stack: ExitStack) -> None:
    """Every minute it also records for five seconds, changes a subject, and reloads."""
    folder, http = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_address(socket.SOCK_STREAM)
    broker, config, client = free_address(socket.SOCK_STREAM), folder / "suitd.toml", ApiClient(http)
    table = {
        "server": {"log_level": "error"},
        "http": {"listen": str(http)},
        "input": [{"kind": "udp", "listen": str(free_address(socket.SOCK_DGRAM))}],
        "output": [
            {"kind": "udp", "target": str(free_address(socket.SOCK_DGRAM))},
            {"kind": "mqtt", "broker": str(broker), "rate_hz": 30},
        ],
        "subject": subject_tables(subjects),
    }
    config.write_text(tomli_w.dumps(table))
    (folder / "broker.conf").write_text(f"listener {broker.port} 127.0.0.1\nallow_anonymous true\n")
    launch(stack, "mosquitto", "-c", folder / "broker.conf", stderr=subprocess.DEVNULL)
    server, _ = start_server(stack, config, client)
    launch(stack, sys.executable, "-m", "suitd", "simulate", "-c", config, "--calibrate", "--bad-network")
    began_s, sizes_mb = time.monotonic(), []
    for minute in range(1, round(minutes) + 1):
        while time.monotonic() < began_s + 60 * minute - 20:
            client.status()
            time.sleep(1)
        if not all(each["calibrated"] for each in client.status()["subjects"]):
            raise SystemExit("a calibration failed, so not all of the pipeline would run; is the machine busy?")
        take = Path(client.start_recording()["path"])
        client.change_subject("s00", {"height_m": 1.7 + minute % 2 / 10})
        client.reload()
        time.sleep(5)
        client.stop_recording()
        take.unlink()
        time.sleep(max(began_s + 60 * minute - time.monotonic(), 0))
        status = client.status()
        sizes_mb.append(server.memory_info().rss / 1e6)
        usage = f"{sizes_mb[-1]:.1f} MB, {server.num_fds()} files"
        print(f"{minute} min: {usage}, ticks {status['ticks']}", flush=True)
    settled = sizes_mb[len(sizes_mb) // 3 :]
    slope = np.polyfit(np.arange(len(settled)), settled, 1)[0]
    print(f"over the last two thirds: {min(settled):.1f} to {max(settled):.1f} MB, trend {60 * slope:+.1f} MB an hour")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=50)
    parser.add_argument("--minutes", type=float, default=30)
    options = parser.parse_args()
    with ExitStack() as resources:
        soak(options.subjects, options.minutes, resources)
