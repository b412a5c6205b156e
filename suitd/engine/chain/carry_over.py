"""One subject's body model as a few arrays, and back into a set-up that may differ in its sensors or its build."""

from collections.abc import Mapping

import numpy as np

from suitd.base.arrays import AnyArray, Bools, Floats, Ints
from suitd.engine.chain.fresh import BUILD
from suitd.engine.chain.headings import BODY_ROWS, SENSOR_ROWS
from suitd.engine.chain.links import Links
from suitd.engine.chain.state import BodyModel
from suitd.engine.limbs.state import Limb, bones_m
from suitd.jit.records import Records

_JOINT_STATE = ["joint_running", "misfit", "activity", "hinge_misfit", "agreement", "estimate", "covariance"]
_BODY_BUILD = {"rows", "expected_root_lever_m"}


def state_of(links: Links, row: int) -> dict[str, AnyArray]:
    """Only what is in use, since a take stores it for everybody at its start."""
    worn = np.flatnonzero(links.nodes["row"][row])
    rows = links.bodies["rows"][row]
    return {
        "body": links.bodies[row : row + 1],
        "worn": worn,
        "nodes": links.nodes[row, worn],
        "corrections": links.corrections[row, worn],
        "limbs": links.limbs[row][links.limbs["lower"][row] > 0],
        "estimate": links.estimates[row, :rows],
        "covariance": links.covariances[row, :rows, :rows].ravel(),
        "beyond_limits": links.beyond_limits[row],
        "root_lever_m": links.root_levers_m[row],
    }


def carry_on(links: Links, row: int, saved: Mapping[str, AnyArray], same: Bools, functional: Floats) -> None:
    """`same` are the segments whose sensors stayed. Their headings go on, and so do the joints between them."""
    if _is_unchanged(links, row, saved, same):
        _copy(links, row, saved)
        return
    links.reset(row, {}, functional)
    nodes, fresh = links.nodes[row], links.nodes[row].copy()
    stayed = same[saved["worn"]]
    segments, old = saved["worn"][stayed], saved["nodes"][stayed]
    nodes[segments] = old
    links.corrections[row, segments] = saved["corrections"][stayed]
    links.beyond_limits[row] = saved["beyond_limits"] * same
    links.root_levers_m[row] = saved["root_lever_m"]

    parents = fresh["parent"][segments]
    rejoined = segments[(old["parent"] != parents) | ((parents >= 0) & ~same[parents])]
    for key in BUILD:
        nodes[key] = fresh[key]
    for key in (*_JOINT_STATE, "hinge_axis", "calibrated_hinge_axis", "own_hinge_axis"):
        nodes[key][rejoined] = fresh[key][rejoined]
    links.beyond_limits[row, rejoined] = 0.0
    for key in set(BodyModel.dtype.names or ()) - _BODY_BUILD:
        links.bodies[key][row] = saved["body"][key][0]

    old_rows, new_rows = _filter_rows(old["row"]), _filter_rows(fresh["row"][segments])
    covariance = saved["covariance"].reshape(len(saved["estimate"]), -1)
    links.estimates[row, new_rows] = saved["estimate"][old_rows]
    links.covariances[row][np.ix_(new_rows, new_rows)] = covariance[np.ix_(old_rows, old_rows)]
    _carry_limbs(links, row, Limb.array(saved["limbs"]), same)


def _is_unchanged(links: Links, row: int, saved: Mapping[str, AnyArray], same: Bools) -> bool:
    nodes, worn = links.nodes[row], saved["worn"]
    return (
        np.array_equal(np.flatnonzero(nodes["row"]), worn)
        and bool(same[worn].all())
        and all(
            np.array_equal(nodes[key][worn], saved["nodes"][key]) for key in ("expected_levers_m", "lever_variances")
        )
        and np.array_equal(links.bodies["expected_root_lever_m"][row], saved["body"]["expected_root_lever_m"][0])
    )


def _copy(links: Links, row: int, saved: Mapping[str, AnyArray]) -> None:
    """The quick way, which every edit takes for all whom it does not concern."""
    rows = len(saved["estimate"])
    links.bodies[row : row + 1] = saved["body"]
    links.nodes[row, saved["worn"]] = saved["nodes"]
    links.corrections[row, saved["worn"]] = saved["corrections"]
    links.limbs["lower"][row] = 0
    links.limbs[row, : len(saved["limbs"])] = saved["limbs"]
    links.estimates[row, :rows] = saved["estimate"]
    links.covariances[row, :rows, :rows] = saved["covariance"].reshape(rows, rows)
    links.beyond_limits[row] = saved["beyond_limits"]
    links.root_levers_m[row] = saved["root_lever_m"]


def _filter_rows(first_rows: Ints) -> Ints:
    return np.concatenate([np.arange(BODY_ROWS), np.add.outer(first_rows, np.arange(SENSOR_ROWS)).ravel()])


def _carry_limbs(links: Links, row: int, saved: Records[Limb], same: Bools) -> None:
    kept = saved[same[saved["upper"]] & same[saved["lower"]]]
    limbs = links.limbs[row, : len(kept)]
    limbs[:] = kept
    limbs["end"][~same[limbs["end"]]] = -1
    for limb in limbs:
        limb["bones_m"] = bones_m(links.skeleton, links.shapes[row], limb["lower"])
