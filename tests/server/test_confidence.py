"""What the engine says of its confidence and its jumps reaches every consumer."""

import json

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from suitd import MqttStream
from tests.support.processes import eventually, fetch, suitd
from tests.support.takes import all_poses
from tests.support.unsure import Unsure

STATED_DEG = list(range(32, 9, -1))  # the pelvis first
STATED_RAD = pytest.approx(np.radians(STATED_DEG), abs=1e-4)


def kinds(server):
    return [each["kind"] for each in server.api.status()["problems"]]


def test_from_the_engine_to_the_streams_the_status_the_metrics_and_a_take(serve, steady, mosquitto, tmp_path):
    mqtt_output = {"kind": "mqtt", "broker": mosquitto.address, "format": "json"}
    unsure = Unsure(serve, steady, tmp_path, output=[mqtt_output])
    server = unsure.server
    assert "confidence" not in kinds(server)
    fetch(server, "POST", "/api/v1/recording", '{"name": "doubt"}', {"Content-Type": "application/json"})
    steady.flows(5)
    unsure.state(STATED_DEG, 7)

    eventually(lambda: steady.poses[-1].jumps == 7)
    assert steady.poses[-1].confidence == STATED_RAD
    with MqttStream(mosquitto.address) as stream:
        pose = stream.receive(20)
    assert (pose.confidence, pose.jumps) == (STATED_RAD, 7)
    newest = json.loads(fetch(server, "GET", "/api/v1/subjects/healthy/pose")[1])
    assert (np.array(newest["confidence"]), newest["jumps"]) == (STATED_RAD, 7)

    subject = server.api.subject("healthy")
    assert np.array([subject["confidence_rad"][each] for each in subject["segments"]]) == STATED_RAD
    assert (subject["sensors"][0]["confidence_rad"], subject["jumps"]) == (0.5585, 7)
    eventually(lambda: "confidence" in kinds(server))
    eventually(lambda: "healthy pelvis: It may be 32° off." in suitd("status", "--server", server.http).stdout)
    eventually(lambda: "±32°" in suitd("status", "healthy", "--server", server.http).stdout)

    def metrics():
        families = text_string_to_metric_families(fetch(server, "GET", "/metrics")[1].decode())
        samples = [each for family in families for each in family.samples if each.labels.get("subject") == "healthy"]
        return {each.name: round(each.value, 4) for each in samples}

    eventually(lambda: metrics() == {"suitd_confidence_radians": 0.5585, "suitd_jumps_total": 7})

    fetch(server, "DELETE", "/api/v1/recording")
    recorded = all_poses(tmp_path / "state" / "recordings" / "doubt.mcap", "healthy")
    assert (recorded.confidence_rad[-1], recorded.jumps[[0, -1]].tolist()) == (STATED_RAD, [0, 7])
