"""A real server against Mosquitto and against its embedded broker."""

import queue
import signal
import time
from contextlib import contextmanager

import msgpack
import psutil
import pytest
from paho.mqtt import client as mqtt

from suitd import MqttStream, UdpStream
from tests.support.processes import accepts, eventually, free_port
from tests.support.rig import suit_table


@contextmanager
def subscribed(port, topic):
    inbox, client = queue.Queue(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe(topic)
    client.on_message = lambda _, __, message: inbox.put(
        (message.topic, message.retain, msgpack.unpackb(message.payload))
    )
    client.connect("127.0.0.1", port)
    client.loop_start()
    yield lambda: inbox.get(timeout=20)
    client.disconnect()
    client.loop_stop()


def output(server):
    return server.api.status()["outputs"][0]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_topics_retained_skeleton_and_last_will(serve, mosquitto, ending):
    mqtt_output = {"kind": "mqtt", "broker": mosquitto.address, "prefix": "lab/1"}
    server = serve({"output": [mqtt_output], "subject": [suit_table(name="a/+#")]})
    eventually(lambda: output(server)["sent"])
    with subscribed(mosquitto.port, "lab/1/+/skeleton") as receive:
        topic, retained, message = receive()
    assert (topic, retained, message["subject"], len(message["segments"])) == (
        "lab/1/a%2F%2B%23/skeleton",
        True,
        "a/+#",
        23,
    )
    with MqttStream(mosquitto.address, subject="a/+#", prefix="lab/1") as stream:
        assert stream.receive(20).subject == "a/+#"
    with subscribed(mosquitto.port, "lab/1/status") as receive:
        assert receive()[2]["online"] is True
        server.process.send_signal(ending)
        assert receive()[2]["online"] is False


def test_a_broker_that_is_late_stalls_or_dies_holds_up_nothing_and_is_found_again(serve, mosquitto):
    def udp_flows():
        first = udp.receive(5)
        while udp.receive(5).t_ns < time.time_ns() - 50_000_000:
            pass
        return udp.receive(5).seq > first.seq

    mosquitto.kill()
    with UdpStream("127.0.0.1:0", subject="s0") as udp:
        outputs = [
            {"kind": "mqtt", "broker": mosquitto.address, "format": "json"},
            {"kind": "udp", "target": udp.address},
        ]
        server = serve({"output": outputs, "subject": [suit_table([], f"s{n}") for n in range(20)]})
        assert udp_flows()
        assert "not connected" in output(server)["problem"]

        mosquitto.start()
        eventually(lambda: output(server)["sent"])
        mosquitto.process.send_signal(signal.SIGSTOP)
        eventually(lambda: output(server)["problem"] == "the broker is not keeping up")
        assert udp_flows()
        mosquitto.process.send_signal(signal.SIGCONT)
        eventually(lambda: output(server)["problem"] is None)

        mosquitto.kill()
        eventually(lambda: not output(server)["connected"])
        assert udp_flows()
        mosquitto.start()
        with MqttStream(mosquitto.address) as stream:
            assert len(stream.receive(20).segments) == 23
    mosquitto.process.send_signal(signal.SIGSTOP)
    assert server.stop() == 0
    assert "Traceback" not in server.log()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_embedded_broker_is_restarted_and_never_outlives_the_server(serve, ending):
    port = free_port()
    server = serve(
        {
            "output": [{"kind": "mqtt", "broker": "embedded", "embedded_port": port, "rate_hz": 20}],
            "subject": [suit_table()],
        }
    )
    eventually(lambda: output(server)["sent"])
    (child,) = psutil.Process(server.process.pid).children()
    assert {link.laddr.ip for link in child.net_connections() if link.status == "LISTEN"} == {"127.0.0.1"}
    child.kill()
    eventually(lambda: not output(server)["connected"])
    eventually(lambda: output(server)["connected"])
    with MqttStream(f"127.0.0.1:{port}") as stream:
        assert stream.receive(20).subject == "a"
    server.process.send_signal(ending)
    eventually(lambda: not accepts(port))


def test_two_outputs_share_the_embedded_broker(serve):
    shared = {"kind": "mqtt", "broker": "embedded", "embedded_port": free_port(), "rate_hz": 10}
    outputs = [shared | {"angles": True}, shared | {"prefix": "text", "format": "json"}]
    server = serve({"output": outputs, "subject": [suit_table(["upper"], skeleton="pendulum")]})
    eventually(lambda: all(each["sent"] for each in server.api.status()["outputs"]))
    for prefix, angles in (("suitd", 6), ("text", 0)):
        with MqttStream(output(server)["target"], prefix=prefix) as stream:
            pose = stream.receive(20)
        assert (len(pose.angles), len(pose.contacts)) == (angles, 0)
    assert len(psutil.Process(server.process.pid).children()) == 1
    assert server.stop() == 0


def test_two_nodes_share_a_broker_and_a_client_sees_one_room(serve, mosquitto):
    def node(name, *subjects):
        tables = {"server": {"node": name, "state_dir": name}, "subject": [suit_table([], each) for each in subjects]}
        return serve(tables | {"output": [{"kind": "mqtt", "broker": mosquitto.address, "rate_hz": 20}]})

    east, west = node("east", "a", "b"), node("west+", "c")
    with MqttStream(mosquitto.address) as stream:
        eventually(lambda: stream.nodes() == {"east": ("a", "b"), "west+": ("c",)})
        assert {stream.receive(20).subject for _ in range(60)} == {"a", "b", "c"}
        west.api.add_subject("a", {"height_m": 1.6})
        assert 'the node "west+" has a subject "a" too' in eventually(lambda: output(east)["problem"])
        for name in "ac":
            west.api.remove_subject(name)
        eventually(lambda: not output(east)["problem"] and stream.nodes()["west+"] == ())
        with subscribed(mosquitto.port, "suitd/+/skeleton") as receive:
            assert {receive()[0] for _ in range(2)} == {"suitd/a/skeleton", "suitd/b/skeleton"}
        west.kill()
        eventually(lambda: list(stream.nodes()) == ["east"])
