"""The MBEQKF paper's comparison on its three-segment pendulum, by its deviation index, as a Markdown table.

python scripts/benchmark_pendulum.py DATA/repoimu/Pendulum
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import suitd
from suitd.base.arrays import Floats, finite_rows
from suitd.files.reference.read import read_reference
from suitd.geometry.batch import compose, continuous, invert, normalise
from suitd.lab.evaluate import estimates
from suitd.lab.evaluate.fitting import body_at
from suitd.lab.evaluate.scores import score

METHODS = {
    "`mbeqkf`": suitd.make_filter("mbeqkf"),
    "`mbeqkf`, `use_chain = false`": suitd.make_filter("mbeqkf", use_chain=False),
    "`aeqkf`": suitd.make_filter("aeqkf"),
    "`ncf-l`": suitd.make_filter("ncf-l"),
    "`ncf`": suitd.make_filter("ncf"),
    "`default`": suitd.make_filter("default"),
}


def fuse_chain(estimator: suitd.Filter, recordings: list[suitd.ImuRecording]) -> list[Floats]:
    return estimates.fuse_chain(estimator, recordings, parents=[-1, 0, 1])


def deviation_index(estimate: Floats, truth: Floats) -> float:
    """The mean angle, after fitting the optical system's earth frame and body frame, which the files do not give."""
    seen = finite_rows(truth)
    ours, theirs = estimate[seen], truth[seen]
    ours_m, theirs_m = (Rotation.from_quat(each, scalar_first=True).as_matrix() for each in (ours, theirs))
    # ours = earth · theirs · body is linear in each of the two, and the leading singular vectors solve for both.
    left, _, right = np.linalg.svd(np.einsum("nij,nkl->ikjl", ours_m, theirs_m).reshape(9, 9))
    earth, body = (np.linalg.svd(each.reshape(3, 3)) for each in (left[:, 0], right[0]))
    earth_q, body_q = (
        Rotation.from_matrix((u @ v) * np.linalg.det(u @ v)).as_quat(scalar_first=True) for u, _, v in (earth, body)
    )
    body_q = invert(body_q)
    for _ in range(20):
        earth_q = normalise(continuous(compose(ours, invert(compose(theirs, body_q)))).mean(axis=0))
        body_q = normalise(continuous(compose(invert(compose(earth_q, theirs)), ours)).mean(axis=0))
    return score(ours, compose(earth_q, theirs, body_q)).deviation_index_rad


def read_truth(path: Path) -> Floats:
    """For each of the sensor's rows."""
    return body_at(read_reference(path), suitd.read_imu(path).time_s)


def main(folder: Path) -> None:
    indices: dict[str, list[list[float]]] = {name: [] for name in METHODS}
    for first in sorted(folder.glob("*Trial1_Segment_1.csv")):
        paths = [first.with_name(first.name.replace("Segment_1", f"Segment_{number}")) for number in (1, 2, 3)]
        recordings, truths = [suitd.read_imu(path) for path in paths], [read_truth(path) for path in paths]
        for name, estimator in METHODS.items():
            indices[name].append(list(map(deviation_index, fuse_chain(estimator, recordings), truths)))
    print("| Filter | Upper | Middle | Lower |\n|---|--:|--:|--:|")
    for name, trials in indices.items():
        print(f"| {name} | {' | '.join(f'{index:.3f}' for index in np.mean(trials, axis=0))} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
