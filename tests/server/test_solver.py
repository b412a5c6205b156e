"""A crowd's fits and reviews go to a child process."""

import asyncio
import os
from functools import partial

import psutil
import pytest

from suitd.server.calibration.solver import Solver
from tests.support.processes import eventually


async def test_a_crowds_jobs_go_to_a_child_that_may_die_and_that_ends_with_the_rush():
    solver = Solver()
    assert await solver.run(os.getpid) == os.getpid()
    with solver.expecting(), solver.expecting(), solver.expecting():
        first, again = await asyncio.gather(solver.run(os.getpid), solver.run(os.getpid))
        assert first == again != os.getpid()
        with pytest.raises(ValueError, match="invalid literal"):
            await solver.run(partial(int, "x"))
        psutil.Process(first).kill()
        assert await solver.run(os.getpid) == os.getpid()
        second = await solver.run(os.getpid)
        assert second not in (first, os.getpid())
    eventually(lambda: not psutil.pid_exists(first) and not psutil.pid_exists(second))


async def test_a_fit_goes_ahead_of_reviews_that_are_waiting():
    solver, done = Solver(), []
    reviews = [solver.run_patiently(partial(done.append, "review"), lambda: False) for _ in range(2)]
    await asyncio.gather(*reviews, solver.run(partial(done.append, "fit")))
    assert done == ["review", "fit", "review"]
