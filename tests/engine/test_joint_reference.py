"""The body's two Kalman filters against their equations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from suitd.engine.chain import headings as algebra
from suitd.engine.chain import joint_reference as reference
from suitd.engine.chain.headings import Headings, begin_difference, carry, fade, mirror, observe, revise
from suitd.engine.chain.joint_filter import borrow_heading, update_joint
from suitd.engine.chain.state import HEADING
from suitd.geometry.eigen import diagonalise
from suitd.jit.compiler import kernel
from tests.support.rig import HUMAN, Rig, make_engine, suit_table

DT_S = 0.1
SIZE = reference.SIZE


@kernel
def step_joint(nodes, index, heading_rad, variance):
    borrow_heading(nodes[index], heading_rad, variance)
    misfit = nodes[index].misfit
    for _ in range(2):
        update_joint(nodes[index], nodes[nodes[index].parent], DT_S)
        nodes[index].misfit = misfit


def window_of(node):
    now, before = (
        Rotation.from_quat(node[key], scalar_first=True).as_matrix()
        for key in ("gyro_from_first", "gyro_from_first_before")
    )
    keys = "pace", "liveliness", "tilt_variance", "lost_variance", "heading_noise"
    return reference.SensorWindow(
        node["velocity_step"].astype(float), (now - before) / DT_S, *(float(node[k]) for k in keys)
    )


def belief_of(node):
    return reference.JointBelief(node["estimate"][:SIZE].astype(float), node["covariance"][:SIZE, :SIZE].astype(float))


@pytest.mark.parametrize("segment", ["left_lower_leg", "t8"])
def test_the_joints_kernel_does_what_its_equations_say(segment):
    rig = Rig(make_engine(suit_table(["pelvis", "t8", "left_upper_leg", "left_lower_leg"]))).calibrate()
    rng, index, knocks = np.random.default_rng(0), HUMAN.index(segment), 0
    for _ in range(40):
        rig.run(rig.now_s + 0.095)
        nodes = rig.engine.seat("a")[0].bodies.links.nodes[0].copy()  # a state that real motion has led to
        node, parent = nodes[index], nodes[nodes[index]["parent"]]
        if rng.random() < 0.3:
            node["velocity_step"] += rng.normal(size=3)
            node["lost_variance"], knocks = 0.01, knocks + 1
        change_rad, variance = rng.normal(0, 0.02), node["covariance"][HEADING, HEADING] * rng.uniform(0.5, 2)
        heading_rad = node["borrowed_heading_rad"] + node["estimate"][HEADING] + change_rad
        levers = node["expected_levers_m"].astype(float), np.repeat(node["lever_variances"], 3)
        joint = reference.JointModel(*levers, float(node["looseness"]), float(node["misfit"]))
        wanted = reference.borrow(belief_of(node), change_rad, variance)
        for _ in range(2):  # the second starts from a heading of the joint's own
            wanted = reference.step(wanted, joint, window_of(parent), window_of(node), heading_rad, DT_S)

        step_joint(nodes, index, heading_rad, variance)
        got, deviations = belief_of(node), np.sqrt(np.diag(wanted.covariance))
        assert np.abs((got.x - wanted.x) / deviations).max() < 2e-3
        assert np.abs((got.covariance - wanted.covariance) / np.outer(deviations, deviations)).max() < 2e-3
    assert knocks > 5


@kernel
def step_headings(estimate, covariance):
    headings = Headings(estimate, covariance[:-1], covariance[-1], len(estimate))
    carry(headings, 2, 3, 0.1)
    carry(headings, 2, 5, -0.4)
    mirror(headings, 2)
    fade(headings, 3, 0.9, 0.5)
    observe(headings, begin_difference(headings, 2, 6), 0.3 - (estimate[2] - estimate[6]), 0.2)
    revise(headings, begin_difference(headings, 10, 2), 0.25, 0.01)


def test_the_headings_algebra_is_the_dense_kalman_filters():
    rng, size = np.random.default_rng(0), algebra.rows_for(3)
    x, root = rng.normal(size=size), rng.normal(size=(size, size))
    p, eye = root @ root.T, np.eye(size)
    got_x, got_p = x.copy(), np.vstack([p, np.zeros(size)])
    step_headings(got_x, got_p)

    f = eye.copy()
    f[2, 3], f[2, 5], f[3, 3] = 0.1, -0.4, 0.9
    x, p = f @ x, f @ p @ f.T + np.diag(eye[3] * (1 - 0.9**2) * 0.5)
    h = eye[2] - eye[6]
    gain = p @ h / (h @ p @ h + 0.2)
    x, p = x + gain * (0.3 - h @ x), p - np.outer(gain, h @ p)
    # A revision is the measurement that would have had that result.
    h = eye[10] - eye[2]
    noise = 1 / (1 / 0.01 - 1 / (h @ p @ h))
    gain = p @ h / (h @ p @ h + noise)
    x, p = x + gain * 0.25 / (h @ gain), p - np.outer(gain, h @ p)
    np.testing.assert_allclose(got_x, x, atol=1e-10)
    np.testing.assert_allclose(got_p[:-1], p, atol=1e-10)


@pytest.mark.parametrize("size", [3, 6])
def test_eigenvectors(size):
    root = np.random.default_rng(size).normal(size=(6, 6))
    matrix, vectors = root @ root.T, np.zeros((6, 6))
    wanted = matrix[:size, :size].copy()
    diagonalise(matrix, vectors, size)
    values, rows = np.diag(matrix)[:size], vectors[:size, :size]
    np.testing.assert_allclose(np.sort(values), np.linalg.eigvalsh(wanted), rtol=1e-6)
    np.testing.assert_allclose(rows.T @ np.diag(values) @ rows, wanted, atol=1e-4)
