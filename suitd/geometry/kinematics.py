"""Forward kinematics for the hot path."""

import numpy as np

from suitd.base.arrays import Floats, Ints
from suitd.geometry.quaternion import quaternion_of, rotate
from suitd.geometry.vector import Vector, add, store_vector, vector_of
from suitd.jit.compiler import helper, kernel


@helper
def place_joints(parents: Ints, offsets: Floats, outer_from_node: Floats, root: Vector, positions: Floats) -> None:
    """For one tree."""
    store_vector(positions[0], root)
    for node in range(1, len(parents)):
        parent = parents[node]
        offset = rotate(quaternion_of(outer_from_node[parent]), vector_of(offsets[node]))
        store_vector(positions[node], add(vector_of(positions[parent]), offset))


def joint_positions(parents: Ints, offsets: Floats, outer_from_node: Floats, roots: Floats) -> Floats:
    """(tree, node, 3), for trees of one shape."""
    positions = np.empty(offsets.shape)
    _place_all(parents, offsets, outer_from_node, roots, positions)
    return positions


@kernel
def _place_all(parents: Ints, offsets: Floats, outer_from_node: Floats, roots: Floats, positions: Floats) -> None:
    for tree in range(len(roots)):
        place_joints(parents, offsets[tree], outer_from_node[tree], vector_of(roots[tree]), positions[tree])
