"""Find what is wrong with a set-up, whether its server is running or not."""

import asyncio
import os
import shutil
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import aiomqtt

from suitd.base.address import Address, bind, is_loopback
from suitd.base.errors import SuitdError
from suitd.base.samples import SYNC_UP, Sample
from suitd.base.secrets_file import secret_path
from suitd.base.sensor_id import format_sensor_id
from suitd.base.settings import blame, blame_table
from suitd.config.build import Config
from suitd.inputs.socket_input import WANTED_RMEM_MAX
from suitd.inputs.transport import Input
from suitd.jit.compiler import cache_root
from suitd.jit.records import Records
from suitd.outputs.mqtt import MqttOutputSettings
from suitd.server.api.gate import Gate
from suitd.server.health.monitor import ADVICE
from suitd.server.health.problems import FAULT, NOTICE, WARNING
from suitd.server.warm_up import kernels_are_cached

OK = "ok"
_RMEM_MAX = Path("/proc/sys/net/core/rmem_max")
_LOW_DISK_BYTES = 1 << 30
_SECRET_KEYS = ("token_file", "password_file", "key_file", "tls_key_file")


class Diagnosis(NamedTuple):
    level: str
    topic: str
    message: str


def examine(config: Config, status: dict[str, Any] | None, listen_s: float) -> Iterator[Diagnosis]:
    """`status` is that of the server with this configuration, if it is running."""
    yield Diagnosis(OK, "configuration", f"subjects: {len(config.subjects)}, sensors: {len(config.sensor_ids)}")
    yield from (Diagnosis(FAULT, "state", fault) for fault in config.faults)
    yield from _addresses(config)
    yield from _buffer(config)
    yield from _secrets(config)
    if status:  # it may run as another user, so it knows better than we what it can open
        yield from _of_running_server(status)
        return
    yield from _state_dir(config.state_dir)
    yield from _cache(config)
    yield from _http(config)
    yield from _outputs(config)
    yield from _inputs(config, listen_s)


def _addresses(config: Config) -> Iterator[Diagnosis]:
    for key in ("input", "output"):
        if not config.effective[key]:
            yield Diagnosis(
                FAULT if key == "input" else NOTICE, key, f"there is no [[{key}]]; `suitd init` has examples"
            )
    for number, each in enumerate(config.inputs, 1):
        if (listen := getattr(each, "listen", None)) and is_loopback(listen.host):
            message = f'only this machine can send to {listen}; for real sensors, write "0.0.0.0:{listen.port}"'
            yield Diagnosis(NOTICE, f"input[{number}]", message)


def _buffer(config: Config) -> Iterator[Diagnosis]:
    try:
        limit = int(_RMEM_MAX.read_text())
    except (OSError, ValueError):
        return
    if limit >= WANTED_RMEM_MAX:
        yield Diagnosis(OK, "receive buffer", f"net.core.rmem_max is {limit}")
        return
    remedy = f"sudo sysctl -w net.core.rmem_max={WANTED_RMEM_MAX}, and systemd/60-suitd.conf makes that last"
    level = WARNING if len(config.sensor_ids) > 20 else NOTICE
    yield Diagnosis(
        level, "receive buffer", f"net.core.rmem_max is only {limit}, so a stall can lose samples; {remedy}"
    )


def _secrets(config: Config) -> Iterator[Diagnosis]:
    tables = [config.effective["http"], *config.effective["input"], *config.effective["output"]]
    for reference in (table[key] for table in tables for key in _SECRET_KEYS if key in table):
        try:
            if secret_path(reference).stat().st_mode & 0o004:
                yield Diagnosis(WARNING, "secrets", f"every user can read {reference}; chmod o-r it")
        except (OSError, SuitdError):
            continue  # whatever needs it says so


def _of_running_server(status: dict[str, Any]) -> Iterator[Diagnosis]:
    yield Diagnosis(
        OK, "server", "it has been up for {uptime_s:.0f} s, and is busy {load:.0%} of the time".format_map(status)
    )
    for each in status["problems"]:
        topic = " ".join(filter(None, (each["subject"], each["segment"], each["sensor"]))) or each["kind"]
        yield Diagnosis(each["severity"], topic, f"{each['message']} {each['advice']}")
    for cause, count in status["samples"]["dropped"].items():
        if count and cause in ADVICE:
            yield Diagnosis(WARNING, "input", f"{count} dropped as {cause} since the start; {ADVICE[cause]}")


def _state_dir(folder: Path) -> Iterator[Diagnosis]:
    nearest = next(each for each in (folder, *folder.parents) if os.path.exists(each))  # noqa: PTH110
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        yield Diagnosis(FAULT, "state", f"this user cannot write in {folder}; choose another server.state_dir")
    elif (free := shutil.disk_usage(nearest).free) < _LOW_DISK_BYTES:
        yield Diagnosis(WARNING, "state", f"only {free >> 20} MB are free for takes in {folder}; make room")
    else:
        yield Diagnosis(OK, "state", f"{free >> 30} GB are free in {folder}")


def _cache(config: Config) -> Iterator[Diagnosis]:
    if cache_root() is None:
        yield Diagnosis(WARNING, "cache", "it cannot be written, so every start compiles; set SUITD_CACHE_DIR")
    elif kernels_are_cached(config):
        yield Diagnosis(OK, "cache", f"the kernels are compiled, in {cache_root()}")
    else:
        yield Diagnosis(NOTICE, "cache", "the next start compiles for about two minutes; `suitd compile` does that now")


def _http(config: Config) -> Iterator[Diagnosis]:
    try:
        with blame_table("http"):
            Gate(config.http)
        with blame("http.listen"):
            bind(config.http.listen, socket.SOCK_STREAM).close()
        yield Diagnosis(OK, "server", f"none is running, and {config.http.listen} is free")
    except SuitdError as error:
        yield Diagnosis(FAULT, "server", str(error))


def _outputs(config: Config) -> Iterator[Diagnosis]:
    for number, each in enumerate(config.outputs, 1):
        try:
            if target := getattr(each, "target", None):
                target.resolve(socket.SOCK_DGRAM)
            elif isinstance(each, MqttOutputSettings) and isinstance(each.broker, Address):
                asyncio.run(_try_broker(each, each.broker))
                yield Diagnosis(OK, f"output[{number}]", f"the broker at {each.broker} lets us in")
            elif isinstance(each, MqttOutputSettings):
                bind(Address("127.0.0.1", each.embedded_port), socket.SOCK_STREAM).close()
        except SuitdError as error:
            yield Diagnosis(FAULT, f"output[{number}]", str(error))


async def _try_broker(settings: MqttOutputSettings, broker: Address) -> None:
    login = settings.login()
    client = aiomqtt.Client(*broker, username=login.username, password=login.password, tls_context=login.tls, timeout=2)
    try:
        async with client:
            pass
    except (aiomqtt.MqttError, OSError, UnicodeError) as error:
        raise SuitdError(
            f"no broker lets us in at {broker} ({error}); start it, or check the address and login"
        ) from None


def _inputs(config: Config, listen_s: float) -> Iterator[Diagnosis]:
    with ExitStack() as stack:
        sources: dict[str, Input] = {}
        for number, settings in enumerate(config.inputs, 1):
            try:
                sources[f"input[{number}]"] = stack.enter_context(closing(settings.open(config.sensor_ids)))
            except SuitdError as error:
                yield Diagnosis(FAULT, f"input[{number}]", str(error))
        if not (sources and listen_s):
            return
        heard = _listen(list(sources.values()), listen_s)
        for topic, source in sources.items():
            if source.problem:
                yield Diagnosis(FAULT, topic, f"{source.place}: {source.problem}")
            for cause in (cause for cause, count in source.dropped().items() if count and cause in ADVICE):
                yield Diagnosis(WARNING, topic, f"some of it is dropped as {cause}; {ADVICE[cause]}")
    yield Diagnosis(OK if heard else WARNING, "sensors", f"{len(heard)} were heard in {listen_s:g} s")
    for subject in config.subjects:
        if silent := [f"{s} ({format_sensor_id(i)})" for s, i in subject.suit.sensor_ids.items() if i not in heard]:
            named = ", ".join(silent[:3]) + f" and {len(silent) - 3} more" * (len(silent) > 3)
            yield Diagnosis(WARNING, subject.name, f"nothing came from {named}; check power, network and firewall")
    if spare := sorted(heard.difference(config.sensor_ids)):
        yield Diagnosis(NOTICE, "sensors", f"{len(spare)} are not assigned, such as {format_sensor_id(spare[0])}")


def _listen(sources: list[Input], duration_s: float) -> set[int]:
    heard: set[int] = set()

    def poll() -> None:
        def note(samples: Records[Sample]) -> None:
            heard.update(samples["sensor_id"][samples["kind"] < SYNC_UP].tolist())

        for source in sources:
            source.poll(note)

    poll()  # which may have to compile
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        time.sleep(0.01)
        poll()
    return heard
