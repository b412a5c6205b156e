"""A program that writes a C3D file's markers to standard output, as .npz. A damaged file can crash ezc3d outright."""

import io
import sys

import ezc3d  # type: ignore[import-untyped]
import numpy as np

_NO_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")  # a model's outputs, stored as points


def main(path: str) -> None:
    content = ezc3d.c3d(path)
    point, header = content["parameters"]["POINT"], content["header"]["points"]
    positions = content["data"]["points"][:3].T  # (frame, point, 3), NaN where it is marked as invalid
    labels = [label.strip() for key in sorted(point) if key.startswith("LABELS") for label in point[key]["value"]]
    outputs = {label.strip() for key in _NO_MARKERS if key in point for label in point[key]["value"]}
    columns = [column for column, label in enumerate(labels[: positions.shape[1]]) if label not in outputs]
    packed = io.BytesIO()
    np.savez(
        packed,
        labels=np.array([labels[column] for column in columns], str),
        positions=positions[:, columns],
        rate_hz=header["frame_rate"],
        first_frame=header["first_frame"],
    )
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    main(sys.argv[1])
