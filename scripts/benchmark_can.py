"""A server's processor time for one suit on a simulated serial CAN adapter, beside the same suit on WiFi."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmark_live import free_address, launch, start_server

from suitd.client.api import ApiClient

_SIMULATE = [sys.executable, "-m", "suitd", "simulate"]
_SECONDS = 10


def cores(folder: Path, *options: str) -> float:
    http, config = free_address(socket.SOCK_STREAM), folder / "suitd.toml"
    text = subprocess.check_output(
        [*_SIMULATE, "--print-config", *options], text=True, env=os.environ | {"TMPDIR": str(folder)}
    )
    config.write_text(f'http.listen = "{http}"\nserver.log_level = "error"\n{text}')
    with ExitStack() as stack:
        server, _ = start_server(stack, config, ApiClient(http))
        launch(stack, *_SIMULATE, "--config", config, stdout=subprocess.DEVNULL)
        while not ApiClient(http).status()["samples"]["accepted"]:
            time.sleep(0.5)
        before_s = sum(server.cpu_times()[:2])
        time.sleep(_SECONDS)
        return float(sum(server.cpu_times()[:2]) - before_s) / _SECONDS


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        wifi = cores(Path(place), "--target", str(free_address(socket.SOCK_DGRAM)))
        print(f"wifi_cores={wifi:.3f} slcan_cores={cores(Path(place), '--can'):.3f}")
