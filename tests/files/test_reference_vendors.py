"""Qualisys's exports, Motive's Euler angles and workbooks, against SciPy's rotations."""

import numpy as np
import openpyxl
import pytest
from scipy.spatial.transform import Rotation

from suitd import SuitdError, read_reference
from tests.support.makers import ROW, TIME_S, TRUTH, rows
from tests.support.rotations import degrees_between, rotation

TURNS = rotation(TRUTH)
GAP = (ROW > 100) & (ROW < 110)


def read(tmp_path, text, **options):
    (tmp_path / "take.tsv").write_text(text)
    return read_reference(tmp_path / "take.tsv", **options)


def assert_is_the_truth(reference, seen=ROW >= 0):
    np.testing.assert_allclose(reference.time_s, TIME_S, atol=1e-9)
    np.testing.assert_array_equal(np.isfinite(reference.q[:, 0]), seen)
    assert degrees_between(reference.q[seen], TRUTH[seen]).max() < 1e-3


def qualisys(names_key, names, headings, columns, *, timed, headed):
    settings = (
        f"NO_OF_FRAMES\t{len(ROW)}\nNO_OF_CAMERAS\t8\nFREQUENCY\t50\nNO_OF_ANALOG\t0\nDESCRIPTION\t--\n"
        f"TIME_STAMP\t2024-03-05, 10:20:30\t1000.5\nEVENT\tstart\t12\t0.22\n{names_key}\t{names}\n"
        "TRANSLATION_ORIGIN\t0\t0\t0\t0\n"
    )
    header = ("Frame\tTime\t" * timed + headings + "\n") * headed
    return settings + header + rows(*[ROW + 1, TIME_S] * timed, *columns, delimiter="\t")


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("headed", [False, True])
def test_qualisys(tmp_path, timed, headed):
    def body(turns):
        return [np.ones((len(ROW), 7)), turns.inv().as_matrix().reshape(-1, 9) * ~GAP[:, None], ""]

    of_a_body = "\t".join(["X", "Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{n}]" for n in range(9)), ""])
    headings, columns = f"Wand {of_a_body}\tThigh {of_a_body}", body(TURNS.inv()) + body(TURNS)
    text = qualisys("BODY_NAMES", "Wand\tThigh", headings, columns, timed=timed, headed=headed)
    assert_is_the_truth(read(tmp_path, text, body="thigh"), ~GAP)

    markers = [500 + TURNS.apply(each) for each in ([0, 0, 0], [100, 0, 0], [30, 80, 0])]
    headings = "\t".join(f"{name} {axis}" for name in "ABC" for axis in "XYZ")
    assert_is_the_truth(
        read(tmp_path, qualisys("MARKER_NAMES", "A\tB\tC", headings, markers, timed=timed, headed=headed))
    )


def motive(order):
    angles = Rotation.as_euler(TURNS, order, degrees=True)[:, [order.index(axis) for axis in "XYZ"]]
    return (
        f"Format Version,1.23,Export Frame Rate,50,Rotation Type,{order},Coordinate Space,Global\n\n"
        f",Type{',Rigid Body' * 6}\n,Name{',Thigh' * 6}\n,ID{',1' * 6}\n,{',Rotation' * 3}{',Position' * 3}\n"
        "Frame,Time (Seconds),X,Y,Z,X,Y,Z\n"
    ) + rows(ROW, TIME_S, angles, np.ones((len(ROW), 3)))


@pytest.mark.parametrize("order", ["XYZ", "ZYX", "YZX"])
def test_motives_euler_angles(tmp_path, order):
    assert_is_the_truth(read(tmp_path, motive(order)))
    with pytest.raises(SuitdError, match="cannot be read"):
        read(tmp_path, motive(order).replace(f"Rotation Type,{order}", ","))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Trial 3"])
    sheet = book.create_sheet("Data")
    for row in (["time_s", "qw", "qx", "qy", "qz"], *np.c_[TIME_S, TRUTH].tolist()):
        sheet.append(row)
    book.save(tmp_path / "take.xlsx")
    assert_is_the_truth(read_reference(tmp_path / "take.xlsx"))
