import asyncio
import contextlib
import json
import socket
import ssl
import subprocess
from functools import partial
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from suitd import MqttStream, SuitdError
from suitd.client.api import ApiClient, RefusedError
from suitd.config.build import build_config, load_config
from suitd.config.tables import MAX_SUBJECTS, HttpTable
from suitd.server.api import site
from suitd.server.api.gate import Gate
from tests.firmware.builds import require
from tests.support.processes import eventually, fetch, suitd
from tests.support.steady import HEALTHY

TOKEN, PASSWORD, KEY = "a-token-of-some-length-91f3", "pass word é 77c1", "000102030405060708090a0b0c0d0e0f"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """For 127.0.0.1, signed by itself; and its key."""
    folder = tmp_path_factory.mktemp("tls")
    command = [require("openssl", "openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
    command += ["-nodes", "-days", "2", "-subj", "/CN=lab", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*command, "-out", "cert.pem", "-keyout", "key.pem"], cwd=folder, check=True, capture_output=True)
    return str(folder / "cert.pem"), str(folder / "key.pem")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"http": {"listen": "0.0.0.0:8420"}}, "needs a token"),
        ({"http": {"token": TOKEN}}, "unknown key"),
        ({"http": {"allowed_origins": ["*"]}}, "no origin"),
        ({"output": [{"kind": "mqtt", "broker": f"mqtt://me:{TOKEN}@lab"}]}, "password_file"),
        ({"output": [{"kind": "mqtt", "broker": "lab", "password": TOKEN}]}, 'did you mean "password_file"'),
        ({"output": [{"kind": "mqtt", "broker": "lab", "tls_ca_file": "ca"}]}, "tls = true"),
        ({"subject": [{}] * (MAX_SUBJECTS + 1)}, "500 subjects at most"),
        ({"output": [{"kind": "udp"}] * 7001}, "output: there are 7001, and suitd takes 1000 outputs at most"),
        ({"pipeline": {"stages": ["calibrate"] * 7001}}, "pipeline.stages: there are 7001, .* 64 stages at most"),
        ({"subject": [HEALTHY | {"stages": ["calibrate"] * 7001}]}, "64 stages at most"),
        ({"subject": [HEALTHY | {"start_m": [1e308, 0]}]}, r"start_m\[1\]: 1e\+308 is not between"),
    ],
)
def test_unsafe_settings_are_refused_without_repeating_a_secret(table, words):
    with pytest.raises(SuitdError, match=words) as refusal:
        build_config(table, Path("lab.toml"))
    assert TOKEN not in str(refusal.value)


def test_a_huge_file_is_refused_without_being_read(tmp_path):
    with (huge := tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(6 << 30)
    for read in (lambda: load_config(huge), lambda: Gate(HttpTable(token_file=str(huge)))):
        with pytest.raises(SuitdError, match="over 16 MB"):
            read()


def test_a_weak_or_missing_token_is_refused(tmp_path):
    (tmp_path / "weak").write_text("1234")
    for reference, words in [
        (tmp_path / "weak", "too short"),
        (tmp_path / "none", "cannot read"),
        ("credential:t", "systemd"),
    ]:
        with pytest.raises(SuitdError, match=f"token_file: .*{words}"):
            Gate(HttpTable(token_file=str(reference)))


async def test_the_token_the_host_and_the_origin_guard_routes_and_the_websocket(serve, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-16")
    http = {"token_file": "token", "allowed_hosts": ["Lab.example"], "allowed_origins": ["http://localhost:5173/"]}
    server = serve({"http": http, "subject": [HEALTHY]}, client=partial(ApiClient, token=TOKEN))
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    for path, headers, status in [
        ("/api/v1/status", {}, 401),
        ("/metrics", {"Authorization": "Bearer wrong\xe9"}, 401),
        (f"/api/v1/status?token={TOKEN}", {}, 401),
        ("/console/../api/v1/status", {}, 404),
        ("/api/v1/status", bearer | {"Host": "lab.example:8420"}, 200),
        ("/api/v1/status", bearer | {"Host": "evil.example"}, 403),
        ("/", {"Host": "evil.example"}, 403),
        ("/api/v1/status", bearer | {"Origin": "null"}, 403),
        ("/api/v1/status", bearer | {"Origin": "http://localhost:5174"}, 403),
    ]:
        assert fetch(server, "GET", path, None, headers)[0] == status, (path, headers)
    eventually(lambda: "serve it over HTTP" in server.log() and "http.allowed_hosts" in server.log())
    status, _, headers = fetch(server, "OPTIONS", "/api/v1/recording", None, {"Origin": "http://localhost:5173"})
    assert (status, headers["Access-Control-Allow-Origin"]) == (204, "http://localhost:5173")
    assert fetch(server, "POST", "/api/v1/session", '{"token": "guess"}')[0] == 401
    cookie = fetch(server, "POST", "/api/v1/session", json.dumps({"token": TOKEN}))[2]["Set-Cookie"]
    assert ("HttpOnly" in cookie, "SameSite=Strict" in cookie, TOKEN in cookie) == (True, True, False)

    async with aiohttp.ClientSession() as session:
        for query, headers, expected in [
            ("", {}, 401),
            ("", bearer | {"Origin": "http://evil.example"}, 403),
            ("", bearer | {"Host": "evil.example"}, 403),
            (f"token={TOKEN}", {"Origin": "http://localhost:5173"}, 101),
            ("", {"Cookie": cookie.split(";")[0]}, 101),
        ]:
            try:
                async with session.ws_connect(f"ws://{server.http}/api/v1/stream?{query}", headers=headers) as link:
                    status = await link.receive_bytes() and 101
            except aiohttp.WSServerHandshakeError as refusal:
                status = refusal.status
            assert status == expected

        async with session.ws_connect(f"ws://{server.http}/api/v1/stream", headers=bearer) as link:
            server.api.reload()
            assert [len(await link.receive_bytes()) > 0 for _ in range(3)] == [True] * 3
            assert len(server.api.status()["outputs"]) == 1
            (tmp_path / "token").write_text(TOKEN[::-1])
            server.api.reload()
            async with asyncio.timeout(20):
                async for _ in link:
                    pass
    with pytest.raises(RefusedError, match="needs its token"):
        server.api.status()


def test_tls_and_logins_work_from_credentials_and_no_secret_shows_anywhere(
    serve, start_mosquitto, certificate, tmp_path
):
    cert, key = certificate
    subprocess.run(
        [require("mosquitto_passwd", "mosquitto"), "-c", "-b", tmp_path / "users", "lab", PASSWORD], check=True
    )
    broker = start_mosquitto(f"user root\npassword_file {tmp_path / 'users'}\ncertfile {cert}\nkeyfile {key}")
    for name, secret in {"token": TOKEN, "password": PASSWORD, "key": KEY, "wrong": "guess"}.items():
        (tmp_path / name).write_text(f"{secret}\n")
    mqtt = {
        "kind": "mqtt",
        "broker": broker.address,
        "username": "lab",
        "password_file": "credential:password",
        "tls": True,
    }
    trusting, context = mqtt | {"tls_ca_file": cert}, ssl.create_default_context(cafile=cert)
    table = {
        "server": {"log_level": "debug"},
        "http": {"token_file": "credential:token", "tls_cert_file": cert, "tls_key_file": key},
        "input": [{"kind": "udp", "listen": "127.0.0.1:0", "key_file": "credential:key"}],
        "output": [trusting, mqtt, trusting | {"password_file": "wrong"}],
        "subject": [HEALTHY],
    }
    env = {"CREDENTIALS_DIRECTORY": str(tmp_path)}
    server = serve(table, env=env, client=partial(ApiClient, token=TOKEN, tls=context))
    take = Path(server.api.start_recording()["path"])
    with MqttStream(broker.address, username="lab", password=PASSWORD, tls=context) as stream:
        assert len({stream.receive(20).seq for _ in range(50)}) == 50
    with MqttStream(broker.address, tls=context) as stream, pytest.raises(SuitdError, match="refuses the login"):
        stream.receive(1)
    _, distrusted, refused = eventually(
        lambda: (o := server.api.status()["outputs"])[2]["problem"] != "connecting" and o
    )
    assert ("CERTIFICATE_VERIFY_FAILED" in distrusted["problem"], "uthorized" in refused["problem"]) == (True, True)
    server.api.stop_recording()

    status = partial(suitd, "status", "--json", "--server", f"https://{server.http}")
    assert "SUITD_CA_FILE" in status(env={"SUITD_TOKEN_FILE": str(tmp_path / "token")}).stderr
    shown = [
        status(env={"SUITD_TOKEN_FILE": str(tmp_path / "token"), "SUITD_CA_FILE": cert}).stdout,
        suitd("check", "-c", server.config).stdout,
        suitd("doctor", "-c", server.config, env=env).stdout,
        server.log(),
        take.read_bytes().decode("utf-8", "replace"),
    ]
    assert all(broker.address in text for text in shown)
    assert not [
        secret for secret in (TOKEN, PASSWORD, KEY, Path(key).read_text()[30:60]) for text in shown if secret in text
    ]
    assert "--config" in suitd("replay", take).stderr


def test_a_large_body_is_refused_before_it_is_sent(serve):
    with socket.create_connection((server := serve({})).http, 20) as link:
        link.sendall(
            f"POST /api/v1/subjects HTTP/1.1\r\nHost: {server.http}\r\nContent-Length: {10**9}\r\n\r\n".encode()
        )
        assert link.recv(100).startswith(b"HTTP/1.1 413")


async def test_connections_are_limited_and_mute_ones_are_ended(monkeypatch):
    monkeypatch.setattr(site, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(site, "_IDLE_S", 0.5)

    async def slow(request):
        await asyncio.sleep(0.8)
        return web.Response(text="done")

    async with contextlib.AsyncExitStack() as stack:
        link = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        await site.start_site([web.get("/", slow)], Gate(HttpTable()), link, stack)
        talking, *mute, refused = [await asyncio.open_connection(*link.getsockname()) for _ in range(4)]
        talking[1].write(b"GET / HTTP/1.0\r\nHost: localhost\r\n\r\n")
        answers = [await asyncio.wait_for(reader.read(), 20) for reader, _ in (refused, *mute, talking)]
        for _, writer in (refused, *mute, talking):
            writer.close()
    assert (answers[0][:12], answers[1:3], answers[3][-4:]) == (b"HTTP/1.1 503", [b"", b""], b"done")
