"""The real-time thread, as the event loop meets it."""

import asyncio
import sys
import threading
import time
from unittest import mock

import pytest

from suitd.runtime.pump import Pump
from suitd.runtime.right_of_way import RightOfWay
from suitd.server.health.monitor import Monitor
from tests.support.processes import eventually
from tests.support.rig import make_engine


@pytest.fixture
def pump():
    made = Pump(make_engine(), 100)
    made.start()
    yield made
    made.stop()


async def test_commands_are_done_in_order_in_the_real_time_thread_even_for_a_caller_who_has_left(pump):
    done = []
    calls = [pump.core.call(lambda _, n=n: done.append((n, threading.current_thread().name))) for n in range(50)]
    calls[10].cancel()
    await calls[-1]
    assert done == [(n, "suitd-real-time") for n in range(50)]


async def test_a_command_that_raises_tells_its_caller_or_the_status_and_ticks_go_on(pump):
    with pytest.raises(ZeroDivisionError):
        await pump.core.call(lambda _: 1 / 0)
    assert pump.faults.count == 0
    pump.core.post(lambda _: [][0])
    pump.core.post(lambda _: sys.exit(3))
    before = await pump.core.call(lambda _: pump.completed)
    assert pump.faults.count == 2
    eventually(lambda: pump.completed > before)


async def test_a_flood_of_commands_leaves_room_for_ticks(pump):
    ticks = await asyncio.gather(*(pump.core.call(lambda _: time.sleep(0.003) or pump.completed) for _ in range(40)))
    assert max(ticks.count(each) for each in ticks) <= 10


async def test_commands_that_are_left_at_the_end_are_still_done(pump):
    calls = [pump.core.call(lambda _: time.sleep(0.002)) for _ in range(20)]
    pump.stop()
    assert await asyncio.wait_for(asyncio.gather(*calls), 20) == [None] * 20


def test_a_claim_that_is_never_released_holds_others_up_only_for_a_while():
    right, passed = RightOfWay(), threading.Event()

    def other():
        right.give_way()
        passed.set()

    began_s = time.monotonic()
    right.claim()
    threading.Thread(target=other).start()
    assert passed.wait(20) and time.monotonic() - began_s > 0.02


def test_the_load_counts_the_other_threads_too():
    idle = Pump(make_engine(), 100)
    with mock.patch("suitd.server.health.monitor.time") as clock:
        clock.monotonic.return_value, clock.process_time.return_value, clock.monotonic_ns.return_value = 10.0, 1.0, 0
        monitor = Monitor(idle)
        clock.monotonic.return_value, clock.process_time.return_value, idle.busy_s = 15.0, 5.0, 0.5
        assert monitor.loads() == {"load": 0.8, "real_time_load": 0.1}


def test_claims_back_to_back_leave_the_others_some_time():
    right, passed = RightOfWay(), threading.Event()

    def other():
        right.give_way()
        for _ in range(5000):
            time.monotonic()
        passed.set()

    threading.Thread(target=other, daemon=True).start()
    for _ in range(2000):
        right.claim()
        done = passed.wait(0.01)
        right.release()
        if done:
            break
    assert done


def test_after_a_poll_that_was_held_up_the_tick_shows_an_instant_whose_samples_were_read():
    made, began_ns = Pump(make_engine(), 100), []
    slow = mock.Mock(hold_s=1.0, poll=lambda _: (began_ns.append(time.time_ns()), time.sleep(0.3)))
    output = mock.Mock()
    made.inputs, made.routes = [slow], [output]
    made.start()
    eventually(lambda: output.offer.called)
    made.stop()
    assert output.offer.call_args_list[0].args[0].unix_ns - began_ns[0] < 0.25e9
