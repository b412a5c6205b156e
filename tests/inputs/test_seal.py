import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from suitd import SuitdError
from suitd.inputs.keyring import read_key
from suitd.inputs.udp import UdpInputSettings
from suitd.protocols.link_messages import Hello
from suitd.protocols.seal import sealed, siphash24
from tests.support.bench import Bench, Peer
from tests.support.steady import HEALTHY
from tests.support.wire import datagram, sample

KEY = np.frombuffer(bytes(range(16)), np.uint64).copy()


def test_siphash_gives_its_authors_vectors():
    for length, expected in [(0, 0x726FDB47DD0E0E31), (8, 0x93F5F5799A932462), (16, 0x3F2ACC7F57C29BDB)]:
        assert siphash24(KEY, np.frombuffer(bytearray(range(length)), np.uint64)) == expected


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    path = tmp_path_factory.mktemp("key") / "key"
    path.write_text(bytes(range(16)).hex(" ").upper())
    return lambda: Bench(UdpInputSettings(kind="udp", listen="127.0.0.1:0", key_file=str(path)), HEALTHY)


def new_session(bench, node):
    hello = sealed(Hello(0x246F28000001, 1, 0).encode(), KEY, 0)
    node.send(hello)
    bench.tick()
    (welcome,) = node.received()
    session = int.from_bytes(welcome[-16:-8], "little")
    assert (welcome, len(welcome) < len(hello)) == (sealed(welcome[:-16], KEY, session), True)
    return session


def reading(counter, session, boot=1, key=KEY):
    return sealed(datagram(sample(10_000 * counter), counter=counter, boot=boot), key, session)


def passes(bench, *datagrams):
    before = len(bench.samples())
    Peer(bench.address).send(*datagrams)
    bench.tick()
    return len(bench.samples()) - before


def test_forged_datagrams_are_dropped_and_never_answered(keyed):
    with keyed() as bench:
        node = Peer(bench.address)
        good = reading(1, session := new_session(bench, node))
        flipped = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(len(good))]
        node.send(Hello(0x246F28000001, 1, 0).encode())
        assert passes(bench, good[:-16], reading(1, session, key=KEY[::-1].copy()), *flipped) == 0
        assert (bench.dropped(), node.received(), bench.strangers()) == ({"unauthenticated": len(good) + 3}, [], [])
        assert passes(bench, good) == 1


def test_nothing_passes_twice_across_sessions_reboots_and_restarts(keyed):
    with keyed() as bench:
        node, heard = Peer(bench.address), []
        first, second = new_session(bench, node), new_session(bench, node)
        assert passes(bench, reading(1, 0), reading(1, second + 1)) == 0
        for fresh in (
            lambda: [reading(5, first), reading(3, first), reading(7, second), reading(6, first)],  # overtaken
            lambda: [reading(0, new_session(bench, node), boot=2)],
            lambda: [reading(0, new_session(bench, node), boot=2)],  # a reboot that drew the same boot id
            lambda: [reading(2**31, (session := new_session(bench, node))), reading(2**31 + 500, session)],
        ):
            heard += (datagrams := fresh())
            assert passes(bench, *datagrams) == len(datagrams)
            bench.input.expect([])
            assert passes(bench, *heard) == 0
    with keyed() as restarted:
        new_session(restarted, Peer(restarted.address))
        assert (passes(restarted, *heard), restarted.dropped()) == (0, {"replayed": len(heard)})


@pytest.fixture(scope="module")
def shared_bench(keyed):
    with keyed() as bench:
        yield bench


@given(st.binary(max_size=1600), st.booleans())
def test_no_datagram_raises_or_passes_without_a_session(shared_bench, data, with_a_seal):
    assert passes(shared_bench, sealed(data[: len(data) // 8 * 8], KEY, 0) if with_a_seal else data) == 0


def test_a_bad_key_file_is_named_and_not_shown(tmp_path):
    (tmp_path / "key").write_text("hunter2")
    with pytest.raises(SuitdError, match="32 hex digits") as refusal:
        read_key(str(tmp_path / "key"))
    assert "hunter2" not in str(refusal.value)
