import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

# Before Numba is imported: an index out of bounds in any kernel raises, here and in the servers that tests start.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

from hypothesis import settings

from tests.support.processes import Mosquitto, Server
from tests.support.steady import Steady

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public recordings in ../shared/data (docs/development.md)")
    return folder


@pytest.fixture
def start_mosquitto(tmp_path):
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Mosquitto; install the mosquitto package")
    brokers = []

    def start(*settings):
        brokers.append(Mosquitto(program, tmp_path, *settings))
        brokers[-1].start()
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.kill()


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()


@pytest.fixture
def serve(tmp_path):
    """Starts real `suitd serve` processes, and ends them afterwards."""
    servers = []

    def start(table, **options):
        servers.append(Server(tmp_path, table, **options))
        return servers[-1].wait_until_ready()

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def steady():
    with closing(Steady()) as healthy:
        yield healthy
