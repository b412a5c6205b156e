"""Time how long a real server takes to find the sensors of several simulated people, and to calibrate them.

python scripts/benchmark_crowd.py [--people 5] [--seeds 2 3 4] [--no-mag] [--bad-network] [--clips A.bvh B.bvh ...]
"""

import argparse
import socket
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import tomli_w
from benchmark_live import free_address, start_server
from people.strangers import HUMAN, Strangers

from suitd.client.api import ApiClient
from suitd.files.bvh import read_bvh
from suitd.files.retarget import retarget
from suitd.sim.room import BAD_NETWORK, GOOD_NETWORK


def find(api: ApiClient, people: Strangers) -> None:
    while len(api.unassigned()) < sum(len(each.sensor_ids) for each in people.actors):
        time.sleep(0.1)
    began_s, finding = time.monotonic(), api.start_finding(None, "T", 60)
    people.walk(after_s=3.0)
    while finding["state"] in ("watching", "thinking"):
        time.sleep(0.1)
        finding = api.finding()
    found_s, sure = time.monotonic() - began_s, [each for each in finding["people"] if each["sure"]]
    whose = {each["number"]: people.wearer_of(each["sensors"][0]["id"]) for each in sure}
    rightly = [
        people.sensors(whose[person["number"]]).get(sensor["segment"]) == sensor["id"]
        for person in sure
        for sensor in person["sensors"]
    ]
    accepted = api.accept_found({number: f"p{wearer}" for number, wearer in whose.items()})["people"]
    done_s = time.monotonic() - began_s
    errors_deg = []
    for _ in range(20):
        time.sleep(0.15)
        errors_deg += [people.error_deg(wearer, api.pose(f"p{wearer}")) for wearer in whose.values()]
    print(
        f"{sum(rightly)} of {finding['sensor_count']} sure and right, {rightly.count(False)} sure and wrong, "
        f"after {found_s:.1f} s; {sum(each['calibrated'] for each in accepted)} calibrated after {done_s:.1f} s, "
        f"and {np.mean(errors_deg):.1f}° from the truth; {api.status()['ticks']['skipped']} ticks skipped",
        flush=True,
    )


def with_a_server(people: Strangers) -> None:
    http, sensors = free_address(socket.SOCK_STREAM), free_address(socket.SOCK_DGRAM)
    table = {
        "server": {"log_level": "error"},
        "http": {"listen": str(http)},
        "input": [{"kind": "udp", "listen": str(sensors)}],
        "subject": [{"name": f"p{number}", "height_m": each} for number, each in enumerate(people.heights_m)],
    }
    with ExitStack() as stack:
        config = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "suitd.toml"
        config.write_text(tomli_w.dumps(table))
        start_server(stack, config, api := ApiClient(http))
        people.start(sensors)
        stack.callback(people.stop)
        find(api, people)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=5)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 3, 4])
    parser.add_argument("--no-mag", action="store_true")
    parser.add_argument("--bad-network", action="store_true")
    parser.add_argument("--clips", type=Path, nargs="+", default=[], help="a BVH file for each person")
    arguments = parser.parse_args()
    motions = [retarget(read_bvh(path), HUMAN, HUMAN.shape(1.75)) for path in arguments.clips]
    network, count = BAD_NETWORK if arguments.bad_network else GOOD_NETWORK, len(motions) or arguments.people
    for seed in arguments.seeds:
        with_a_server(Strangers(count, seed=seed, magnetometer=not arguments.no_mag, network=network, motions=motions))


if __name__ == "__main__":
    main()
