import contextlib
import socket
import subprocess
import threading

from suitd.hub import forwarder as hub_module
from suitd.hub.forwarder import MAX_SUBSCRIBERS, Hub
from suitd.inputs.hub import HubInputSettings
from suitd.protocols.link_messages import Subscribe, decode_link_message
from tests.support.bench import Bench, Peer
from tests.support.can_suit import bus_settings, more, suit_on, wearer
from tests.support.processes import SUITD, eventually, free_port
from tests.support.wire import decoded


@contextlib.contextmanager
def running_hub(settings, port=0):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", port))
        hub = Hub(link, settings)
        thread = threading.Thread(target=hub.run)
        thread.start()
        try:
            yield link.getsockname()
        finally:
            hub.stop.set()
            thread.join()


def ask(peer, request):
    peer.send(request.encode())
    reply = eventually(lambda: [each for each in peer.received() if each[3] == 5], 120)[0]
    assert len(reply) <= len(request.encode())
    return decode_link_message(reply)


def subscribe(peer):
    return ask(peer, Subscribe(2, ask(peer, Subscribe(1)).cookie))


def test_only_an_endpoint_that_returns_its_own_cookie_gets_the_stream_until_its_lease_ends(tmp_path, monkeypatch):
    settings = bus_settings("virtual", tmp_path)
    with suit_on(settings), running_hub(settings) as address:
        endpoint, forged = Peer(address), Peer(address)
        lease = subscribe(endpoint)
        assert lease.granted
        assert not ask(forged, Subscribe(1, lease.cookie)).granted
        samples, rejected = decoded(eventually(endpoint.received))
        assert (set(samples["sensor_id"] >> 8), rejected) == ({0xCA0000000001}, {})
        assert forged.received() == []

        others = [Peer(address) for _ in range(MAX_SUBSCRIBERS)]
        assert [subscribe(each).full for each in others] == [False] * (MAX_SUBSCRIBERS - 1) + [True]
        assert not ask(endpoint, Subscribe(3, lease.cookie, leaving=True)).granted
        monkeypatch.setattr(hub_module, "LEASE_S", 0.1)
        assert subscribe(others[-1]).granted
        assert endpoint.received() == []
        eventually(lambda: subscribe(forged).granted)  # the last one did not renew


def test_the_input_waits_for_a_hub_and_follows_its_restart(tmp_path):
    settings, port = bus_settings("virtual", tmp_path), free_port(socket.SOCK_DGRAM)
    with Bench(HubInputSettings(kind="hub", address=f"127.0.0.1:{port}"), wearer()) as bench, suit_on(settings):
        assert (bench.run(0.05).state[0, 0], bench.input.problem) == (2, "connecting")
        for reboots in range(2):
            with running_hub(settings, port):
                more(bench)
                assert (bench.input.problem, bench.engine.intake.devices["reboots"][0]) == (None, reboots)
        assert (bench.dropped(), bench.input.describe()["mac"]) == ({}, "ca:00:00:00:00:01")


def test_the_command_serves_a_serial_adapter_to_the_daemon(serve, tmp_path):
    settings, listen = bus_settings("slcan", tmp_path), f"127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    options = ["--interface", "slcan", "--channel", settings.channel, "--option", "sleep_after_open=0"]
    command = [*SUITD, "hub", "--listen", listen, "--mac", "ca:00:00:00:00:07", *options]
    with suit_on(settings), subprocess.Popen(command, stderr=subprocess.DEVNULL) as hub:
        try:
            server = serve(
                {"input": [{"kind": "hub", "address": listen}], "subject": [wearer(mac="ca:00:00:00:00:07")]}
            )
            eventually(lambda: all(each["state"] == "live" for each in server.api.subject("a")["sensors"]), 120)
        finally:
            hub.terminate()
    assert hub.returncode == 0
    eventually(lambda: "does not answer" in (server.api.status()["inputs"][0]["problem"] or ""))
