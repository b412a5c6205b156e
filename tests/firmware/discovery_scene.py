"""Run inside a new network namespace: a server here, and two example nodes in a second one, across a veth pair.

Prints what the nodes reported, and whom the server lists as unassigned.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from tests.firmware.builds import run
from tests.support.processes import Server, eventually


def start(stack, *command):
    process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(process.kill)
    return process


def wire_up_sensor_network(stack, ip):
    """Gives the prefix that runs a command there. It gets what DHCP would give: an address and a default route."""
    holder = start(stack, "unshare", "--net", "sh", "-c", "echo made && exec sleep 900")
    assert holder.stdout.readline() == "made\n"
    there = "nsenter", f"--net=/proc/{holder.pid}/ns/net"
    run(ip, "link", "add", "name", "lab", "type", "veth", "peer", "name", "radio", "netns", str(holder.pid))
    for command in ("link set lo up", "address add 192.0.2.1/24 dev lab", "link set dev lab up"):
        run(ip, *command.split())
    for command in ("address add 192.0.2.2/24 dev radio", "link set dev radio up", "route add default via 192.0.2.1"):
        run(*there, ip, *command.split())
    return there


def main(ip, node_program, folder, worn, spare):
    # A new namespace has no address at all, not even loopback's. Nothing below may touch a real network.
    assert not run(ip, "-oneline", "address"), "this must run in a network namespace of its own"
    with ExitStack() as stack:
        there = wire_up_sensor_network(stack, ip)
        nodes = {mac: start(stack, *there, node_program, "--discover", "9750", "--mac", mac) for mac in (worn, spare)}
        table = {
            "input": [{"kind": "udp", "listen": "0.0.0.0:9750"}],
            "subject": [{"name": "a", "height_m": 1.7, "sensors": {"pelvis": worn}}],
        }
        server = Server(Path(folder), table)
        stack.callback(server.kill)
        server.wait_until_ready()
        status = eventually(lambda: (s := server.api.status())["samples"]["accepted"] and s["unassigned"] and s)
        seen = {mac: [node.stdout.readline().strip() for _ in range(2)] for mac, node in nodes.items()}
        print(json.dumps(seen | {"unassigned": [each["id"] for each in status["unassigned"]]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
