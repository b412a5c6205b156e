"""Takes written straight from known poses."""

import asyncio
from pathlib import Path

import numpy as np

from suitd.base.poses import Frame
from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.library import TakeLibrary
from suitd.files.take.reader import Take
from suitd.files.take.writer import TakeWriter
from suitd.runtime.core import Core
from suitd.server.recorder import Recorder, RecordingRequest
from tests.support.rig import HUMAN, walk

STARTED_NS = 1_800_000_000 * 10**9
WITH_CONFIDENCE = Path(__file__).parents[1] / "data" / "take_v1_confidence.mcap"
TIMES_S = np.arange(12, 14, 0.01)


def pose_at(time_s):
    return walk(HUMAN).root_m(time_s), walk(HUMAN).scene_from_segment(time_s[:, None], np.arange(23))


def write_take(path, time_s, pose_at, subjects=("a",), skeleton=HUMAN, contacts=None):
    """`pose_at(times)` gives the root (n, 3) and the rotations (n, segment, 4). By default all soles are planted."""
    writer = TakeWriter(path, path.stem, "", STARTED_NS)
    for subject in subjects:
        writer.write(Setup(subject, skeleton, skeleton.shape(1.75), {}, {}), STARTED_NS)
    for start in range(0, len(time_s), 50):
        times_s = np.asarray(time_s[start : start + 50])
        host_ns, (root_m, rotations), count = np.rint(times_s * 1e9).astype(int), pose_at(times_s), len(times_s)
        flags = np.zeros(rotations.shape[:2], np.uint8), np.ones((count, len(skeleton.soles)), np.uint8)
        if contacts is not None:
            flags[1][:] = contacts[start : start + count]
        for subject in subjects:
            block = PoseBlock(subject, host_ns + 10**12, host_ns + STARTED_NS, root_m, rotations, *flags, times_s >= 0)
            writer.write(block, int(block.unix_ns[-1]))
    writer.finish()
    return path


def all_poses(path, subject):
    blocks = [block.columns() for block, _ in Take(path).poses(subject)]
    return PoseBlock(subject, **{key: np.concatenate([each[key] for each in blocks]) for key in blocks[0]})


def record_rig(path, rig, config, until_s, at=None):
    """What the server's recorder makes of a rig's engine. `at` maps times to things to do then."""

    async def record():
        core = Core(rig.engine)
        recorder = Recorder(core, TakeLibrary(path.parent / "state"), lambda: config)
        await recorder.start(RecordingRequest(name=path.stem))
        push = rig.engine.push
        while rig.now_s < until_s:
            rig.engine.push = core.tape.before(push)
            groups = rig.tick()
            core.tape.batch.add_frame(host_ns := round(rig.now_s * 1e9), Frame(STARTED_NS + host_ns, groups))
            (at or {}).get(rig.now_s, lambda: None)()
            if round(rig.now_s * 100) % 40 == 0:
                core.tape.cut({})
        await recorder.stop()
        rig.engine.push = push
        Path(recorder.status()["path"]).rename(path)

    asyncio.run(record())
    return path
