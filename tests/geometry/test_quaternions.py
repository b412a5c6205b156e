"""Kernel helpers and array functions, both against SciPy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from suitd.geometry import batch
from suitd.geometry import quaternion as scalar
from tests.support.rotations import degrees_between, rotation, wxyz

A, B = Rotation.random(40, random_state=1), Rotation.random(40, random_state=2)
VECTORS = np.random.default_rng(3).normal(size=(40, 3))


def each(function, *arrays):
    return np.array([function(*map(tuple, row)) for row in zip(*arrays, strict=True)])


def test_product():
    for result in (each(scalar.multiply, wxyz(A), wxyz(B)), batch.compose(wxyz(A), wxyz(B))):
        assert degrees_between(result, wxyz(A * B)).max() < 1e-9


def test_turning_vectors():
    np.testing.assert_allclose(each(scalar.rotate, wxyz(A), VECTORS), A.apply(VECTORS), atol=1e-12)
    np.testing.assert_allclose(batch.apply(wxyz(A), VECTORS), A.apply(VECTORS), atol=1e-12)
    np.testing.assert_allclose(each(scalar.matrix_of, wxyz(A)), A.as_matrix(), atol=1e-12)


@pytest.mark.parametrize("size", [0, 1e-9, 0.01, 0.18, 0.9])
def test_rotation_vectors_either_side_of_the_series(size):
    turns, expected = VECTORS * size, Rotation.from_rotvec(VECTORS * size)
    for result in (each(scalar.from_rotation_vector, turns), batch.from_rotation_vectors(turns)):
        np.testing.assert_allclose(result, wxyz(expected), atol=1e-10)
    for result in (each(scalar.to_rotation_vector, -wxyz(expected)), batch.to_rotation_vectors(-wxyz(expected))):
        np.testing.assert_allclose(result, expected.as_rotvec(), atol=1e-10)


def test_blend_takes_the_short_arc_whatever_the_signs():
    start, end = A[0], A[0] * Rotation.from_rotvec([0, np.pi / 2, 0])
    for share in np.linspace(0, 1, 9):
        expected = Slerp([0, 1], Rotation.concatenate([start, end]))(share)
        assert degrees_between(scalar.blend(tuple(wxyz(start)), tuple(-wxyz(end)), share), wxyz(expected)) < 1


def test_arcs_include_opposite_directions():
    directions = batch.normalise(np.vstack([VECTORS, [0, 0, -1], [0, 0, 1]]))
    for arcs in (each(scalar.levelling, directions), batch.shortest_arcs(directions, [0, 0, 1])):
        np.testing.assert_allclose(rotation(arcs).apply(directions), [[0, 0, 1]] * 42, atol=1e-9)


def test_local_and_global_undo_each_other():
    parents, turns = np.array([-1, 0, 1, 0]), wxyz(A).reshape(10, 4, 4)
    assert degrees_between(batch.to_local(parents, batch.to_global(parents, turns)), turns).max() < 1e-9
