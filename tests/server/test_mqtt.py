"""A real server against Mosquitto and against its embedded broker."""

import queue
import signal
import socket
import time
from contextlib import closing, contextmanager

import msgpack
import psutil
import pytest
from paho.mqtt import client as mqtt
from paho.mqtt import publish

from suitd import MqttStream, UdpStream
from tests.support.cable import Cable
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


def retained(port, topic):
    """By topic. A broker sends them before any message that comes after the subscription."""
    found, done, client = {}, queue.Queue(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe([(topic, 0), ("end", 0)])
    client.on_subscribe = lambda *_: client.publish("end", b"!")
    client.message_callback_add("end", lambda *_: done.put(None))
    client.on_message = lambda _, __, m: m.retain and found.update({m.topic: msgpack.unpackb(m.payload)})
    client.connect("127.0.0.1", port)
    client.loop_start()
    done.get(timeout=20)
    client.disconnect()
    client.loop_stop()
    return found


def test_an_old_connections_will_does_not_have_the_last_word(serve, mosquitto):
    with closing(Cable(mosquitto.port)) as cable:
        server = serve({"output": [{"kind": "mqtt", "broker": cable.address}], "subject": [suit_table()]})
        eventually(lambda: output(server)["sent"])
        with subscribed(mosquitto.port, "suitd/status") as receive:
            assert receive()[2]["online"]
            cable.cut_near_end(0)
            eventually(lambda: cable.connections() > 1 and output(server)["connected"])
            cable.cut_far_end(0)
            while receive()[2]["online"]:  # until the will
                pass
            assert receive()[2]["online"]
        # That of a server that crashed before this one started looks the same.
        will = {"type": "status", "v": 1, "online": False, "node": None, "subjects": []}
        publish.single("suitd/status", msgpack.packb(will), 1, True, "127.0.0.1", mosquitto.port)
        eventually(lambda: retained(mosquitto.port, "suitd/status")["suitd/status"]["subjects"] == ["a"])


def test_only_the_skeletons_of_subjects_who_are_there_stay_retained(serve, mosquitto):
    def start(folder, *names):
        tables = {"server": {"state_dir": folder}, "subject": [suit_table([], name) for name in names]}
        return serve(tables | {"output": [{"kind": "mqtt", "broker": mosquitto.address, "rate_hz": 20}]})

    def retains(*names):
        eventually(lambda: {m["subject"] for m in retained(mosquitto.port, "suitd/+/skeleton").values()} == set(names))

    first = start("one", "a", "b")
    retains("a", "b")
    first.kill()
    again = start("one", "a")
    retains("a")
    start("two", "c")
    retains("a", "c")
    again.api.remove_subject("a")
    retains("c")


def test_the_embedded_broker_sheds_for_a_paused_subscriber_and_tells_mqtt_5_clients_why_not(serve):
    port = free_port()
    server = serve({"output": [{"kind": "mqtt", "broker": "embedded", "embedded_port": port}]})
    eventually(lambda: output(server)["connected"])
    verdicts, newer = queue.Queue(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    newer.on_connect = lambda _, __, ___, reason, properties: verdicts.put((str(reason), properties.ReasonString))
    newer.connect("127.0.0.1", port)
    eventually(lambda: newer.loop(0.1) is not None and not verdicts.empty())
    reason, words = verdicts.get()
    assert (reason, "3.1.1" in words) == ("Unsupported protocol version", True)
    eventually(lambda: words in server.log())

    heard, paused = [], mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    paused.on_subscribe = lambda *_: heard.append("subscribed")
    paused.on_message = lambda _, __, message: heard.append(message.topic)
    paused.connect("127.0.0.1", port)
    paused.socket().setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    paused.subscribe("lab/#")
    eventually(lambda: paused.loop(0.1) is not None and heard)
    flood = [("lab/a/pose", bytes(100_000))] * 300 + [("lab/a/skeleton", b"kept")]
    with subscribed(port, "lab/end") as receive:
        publish.multiple([*flood, ("lab/end", msgpack.packb(0), 1, True)], "127.0.0.1", port)
        receive()
    while "lab/a/skeleton" not in heard:
        assert paused.loop(20) == mqtt.MQTT_ERR_SUCCESS
    assert 0 < heard.count("lab/a/pose") < 150
