"""Takes written straight from known poses."""

import numpy as np

from suitd.files.take.entries import PoseBlock, Setup
from suitd.files.take.writer import TakeWriter
from tests.support.rig import HUMAN

STARTED_NS = 1_800_000_000 * 10**9


def write_take(path, time_s, pose_at, subjects=("a",), skeleton=HUMAN):
    """`pose_at(times)` gives the root (n, 3) and the rotations (n, segment, 4)."""
    writer = TakeWriter(path, path.stem, {}, STARTED_NS)
    for subject in subjects:
        writer.write(Setup(subject, skeleton, skeleton.shape(1.75), {}, {}), STARTED_NS)
    for start in range(0, len(time_s), 50):
        times_s = np.asarray(time_s[start : start + 50])
        host_ns, (root_m, rotations), count = np.rint(times_s * 1e9).astype(int), pose_at(times_s), len(times_s)
        flags = np.zeros(rotations.shape[:2], np.uint8), np.ones((count, len(skeleton.soles)), np.uint8)
        for subject in subjects:
            block = PoseBlock(subject, host_ns + 10**12, host_ns + STARTED_NS, root_m, rotations, *flags, times_s >= 0)
            writer.write(block, int(block.unix_ns[-1]))
    writer.finish()
    return path
