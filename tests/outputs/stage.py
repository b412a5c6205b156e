"""Humans in lopsided poses, their true joint positions, and a range of ports on which to receive them."""

import contextlib
import select
import socket

import numpy as np
from scipy.spatial.transform import Rotation

from suitd.base.poses import Frame, Lineup, Poses
from tests.support.rig import HUMAN
from tests.support.rotations import rotation, wxyz

NOON_NS = 1_800_014_400_000_000_000  # 12:00:00 UTC


def humans(*names):
    """Each is of another height, and has a longer left forearm."""
    shapes = [HUMAN.shape(1.5 + 0.007 * n, overrides_m={"left_forearm": 0.33}) for n in range(len(names))]
    offsets_m, soles_m = np.stack([each.offsets_m for each in shapes]), np.stack([each.soles_m for each in shapes])
    return Lineup(names, HUMAN.segments, HUMAN.parents, offsets_m, HUMAN.sole_segments, soles_m, (), np.asarray)


def posed(lineup, seed=0, **turns_deg):
    """At random, with a bent spine; or, given rotation vectors from the parents, the T-pose but for those."""
    random, count = np.random.default_rng(seed), len(lineup.subjects)
    turned = []
    for segment, parent in zip(lineup.segments, lineup.parents, strict=True):
        spread_deg = 180 if parent < 0 else 15 if segment in ("l5", "l3", "t12", "t8") else 45
        turn_deg = random.uniform(-spread_deg, spread_deg, (count, 3))
        if turns_deg:
            turn_deg[:] = turns_deg.get(segment, 0)
        own = Rotation.from_rotvec(turn_deg, degrees=True)
        turned.append(own if parent < 0 else turned[parent] * own)
    rotations = np.stack([wxyz(each) for each in turned], axis=1)
    root_m = random.uniform([-20, -20, 0.5], [20, 20, 1.2], (count, 3))
    state = np.zeros(rotations.shape[:2], np.uint8)
    return Poses(lineup, np.ones(count, bool), root_m, rotations, state, np.zeros((count, 4), np.uint8))


def frame_of(*groups, at_s=0.0):
    return Frame(NOON_NS + round(at_s * 1e9), list(groups))


def true_joints_m(poses, row=0):
    lineup, joints_m = poses.lineup, []
    for parent, offset_m in zip(lineup.parents, lineup.offsets_m[row], strict=True):
        turned_m = rotation(poses.scene_from_segment[row, parent]).apply(offset_m)
        joints_m.append(poses.root_m[row] if parent < 0 else joints_m[parent] + turned_m)
    return dict(zip(lineup.segments, joints_m, strict=True))


def worst_mm(found_m, true_m):
    return 1000 * max(np.linalg.norm(position_m - true_m[segment]) for segment, position_m in found_m.items())


class Ports(contextlib.ExitStack):
    """Consecutive ones, on loopback."""

    def __init__(self, count, host="127.0.0.1"):
        super().__init__()
        family, self._links = socket.AF_INET6 if ":" in host else socket.AF_INET, []
        while len(self._links) < count:
            link = self.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            try:
                link.bind((host, self._links[-1].getsockname()[1] + 1 if self._links else 0))
                self._links.append(link)
            except (OSError, OverflowError):
                if not self._links:
                    raise
                self._links = []
        self.addresses = [link.getsockname() for link in self._links]
        self.first = self.addresses[0][1]
        self.target = f"[{host}]:{self.first}" if ":" in host else f"{host}:{self.first}"

    def take(self, count, port=0):
        self._links[port].settimeout(10)
        return [self._links[port].recv(65536) for _ in range(count)]

    def rest(self):
        """Whatever waits at any port."""
        datagrams = []
        while ready := select.select(self._links, [], [], 0)[0]:
            datagrams += [link.recv(65536) for link in ready]
        return datagrams
