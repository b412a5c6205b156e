import json
import re
import socket
import tomllib

import tomli_w

from suitd.config.build import build_config, load_config
from tests.support.processes import free_port, suitd
from tests.support.rig import suit_table


def test_init_writes_a_file_that_is_valid_with_and_without_its_comments_and_overwrites_nothing(tmp_path):
    path = tmp_path / "lab.toml"
    assert suitd("init", path, "--state-dir", 'a "b" é').returncode == 0
    assert load_config(path).state_dir == tmp_path / 'a "b" é'
    everything = build_config(tomllib.loads(re.sub(r"(?m)^#(?=[\w\[])", "", path.read_text())), path)
    assert (len(everything.inputs), len(everything.outputs), len(everything.sensor_ids)) == (4, 4, 2)
    path.write_text("mine")
    assert (suitd("init", path).returncode, path.read_text()) == (1, "mine")


def findings(config, *options, **keys):
    result = suitd("doctor", "--json", "-c", config, *options, **keys)
    return result.returncode, {
        f"{each['level']} {each['topic']}": each["message"] for each in json.loads(result.stdout)
    }


def test_doctor_names_each_thing_that_would_stop_a_server(tmp_path):
    (tmp_path / "file").touch()
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        table = {
            "server": {"state_dir": "file/state"},
            "http": {"listen": f"127.0.0.1:{free_port()}"},
            "input": [{"kind": "udp", "listen": f"127.0.0.1:{port}"} for port in (holder.getsockname()[1], 0)],
            "output": [{"kind": "mqtt", "broker": f"127.0.0.1:{free_port()}"}],
            "subject": [suit_table()],
        }
        (tmp_path / "lab.toml").write_text(tomli_w.dumps(table))
        status, found = findings(tmp_path / "lab.toml", "--listen", 0.1)
        _, uncached = findings(
            tmp_path / "lab.toml", "--listen", 0, env={"SUITD_CACHE_DIR": str(tmp_path / "file" / "x")}
        )
    assert status == 1
    assert "holds the port" in found["fault input[1]"]
    assert "no broker" in found["fault output[1]"]
    assert "cannot write" in found["fault state"]
    assert "pelvis (02:00:00:00:00:00)" in found["warning a"]
    assert "SUITD_CACHE_DIR" in uncached["warning cache"]
    assert any(key.endswith("receive buffer") for key in found)


def test_doctor_asks_a_running_server_and_otherwise_listens_itself(serve, steady, mosquitto):
    other = {"name": "b", "height_m": 1.7, "sensors": {"head": "02:00:00:00:00:09"}}
    server = steady.start(serve(steady.table(other, output=[{"kind": "mqtt", "broker": mosquitto.address}])))
    _, found = findings(server.config)
    assert ("ok server" in found, "never been heard" in found["warning b head 02:00:00:00:00:09"]) == (True, True)
    server.stop()
    status, found = findings(server.config, "--listen", 0.5)
    assert (status, found["ok sensors"][:6], "warning healthy" in found, "warning b" in found) == (
        0,
        "1 were",
        False,
        True,
    )
    assert {"ok cache", "ok output[2]"} <= found.keys()
