"""Write tables of numbers as text."""

import gzip
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from suitd.base.arrays import Bytes, Floats, Ints
from suitd.base.errors import SuitdError
from suitd.base.progress import Progress, ignore_progress
from suitd.files.atomic import replacing

_CHUNK_ROWS = 20_000

Sink: TypeAlias = IO[bytes] | gzip.GzipFile


@contextmanager
def _opened(path: Path) -> Iterator[Sink]:
    if str(path) == "-":
        yield sys.stdout.buffer
    elif path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
        with path.open("wb") as file:
            yield file
    else:
        with replacing(path.resolve()) as file:
            if path.suffix.lower() == ".gz":
                with gzip.GzipFile("", "wb", 6, file) as packed:
                    yield packed
            else:
                yield file


@contextmanager
def writing(path: Path) -> Iterator[Sink]:
    """All of it or nothing. `-` is standard output, and a name that ends in `.gz` is packed."""
    try:
        with _opened(path) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SuitdError(f"{path}: cannot write it: {error.strerror or error}; choose another place with -o") from None


def _as_text(name: str) -> str:
    """A cell that no spreadsheet takes for a formula, or for two cells."""
    name = "'" * name.startswith(("=", "+", "-", "@")) + name
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',";') else name


def csv_header(names: Iterable[str]) -> bytes:
    return (",".join(map(_as_text, names)) + "\n").encode()


def formatted(line: str, rows: Floats) -> bytes:
    """Each row through the %-format `line`."""
    return (line * len(rows) % tuple(rows.ravel().tolist())).encode()


def write_csv(path: Path, names: Sequence[str], rows: Floats, progress: Progress = ignore_progress) -> None:
    """All of it or nothing. The first column is time. `-` is standard output."""
    line = ",".join(["%.9f" if abs(rows[:, 0]).max() < 1e6 else "%.6f"] + ["%.9g"] * (len(names) - 1)) + "\n"
    with writing(path) as file:
        file.write(csv_header(names))
        for start in range(0, len(rows), _CHUNK_ROWS):
            chunk = rows[start : start + _CHUNK_ROWS]
            file.write(formatted(line, chunk))
            progress((start + len(chunk)) / len(rows))


def pose_columns(
    *,
    time_s: Floats,
    root_m: Floats,
    segments: Sequence[str],
    scene_from_segment: Floats,
    angles_rad: Mapping[str, Floats],
    state: Bytes,
    sole_segments: Sequence[str],
    contacts: Bytes,
) -> dict[str, Floats]:
    """What every table of a body's poses begins with, by heading."""
    columns = {"time_s": time_s} | {f"root_{axis}_m": root_m[:, i] for i, axis in enumerate("xyz")}
    columns |= {
        f"{name}_q{part}": scene_from_segment[:, n, i]
        for n, name in enumerate(segments)
        for i, part in enumerate("wxyz")
    }
    columns |= {f"{name}_deg": np.degrees(angle) for name, angle in angles_rad.items()}
    columns |= {f"{name}_state": each.astype(float) for name, each in zip(segments, state.T, strict=True)}
    for name in dict.fromkeys(sole_segments):
        columns[f"{name}_contact"] = contacts[:, np.equal(sole_segments, name)].any(axis=1).astype(float)
    return columns


def confidence_columns(segments: Sequence[str], confidence_rad: Floats | None, jumps: Ints | None) -> dict[str, Floats]:
    """What a table of poses ends with, so that the columns of earlier releases keep their places."""
    if confidence_rad is None or jumps is None:
        return {}
    by_segment = zip(segments, np.degrees(confidence_rad).T, strict=True)
    return {f"{name}_confidence_deg": each for name, each in by_segment} | {"jumps": jumps.astype(float)}
