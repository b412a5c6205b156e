import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import suitd
from suitd.files import table
from suitd.files.quick_numbers import parse_plain_rows

NUMBERS = st.builds(
    format,
    st.floats(allow_nan=False, allow_infinity=False) | st.floats(-100, 100),
    st.sampled_from(["", ".6f", ".9g", "+.3E", ".0f"]),
)


@given(st.lists(NUMBERS, min_size=3, max_size=3), st.sampled_from([",", ";", "\t", " "]))
def test_it_gives_the_very_numbers_that_python_does(cells, delimiter):
    line = delimiter.join([cells[0], "text", *cells[1:]])
    lines = [line + "\n", line if delimiter == "," else line.replace(".", ",")]
    assert parse_plain_rows(lines, delimiter, 4, [3, 0]).tolist() == [[float(cells[2]), float(cells[0])]] * 2


@given(st.lists(st.text("019.,-+e \0xé", max_size=8), min_size=1, max_size=3))
def test_anything_else_is_left_to_the_careful_reader(texts):
    values = parse_plain_rows([f"{text}\n" for text in texts], ",", 2, [1])
    assert values is None or values[:, 0].tolist() == [float(text.partition(",")[2]) for text in texts]


def test_a_long_file_with_a_flaw_reads_as_a_short_one_does(tmp_path, monkeypatch):
    rows = [f"{n / 100},0.1,0,1e-3,0,0,9.8" for n in range(300)]
    rows[250] = "2.5,0.1,,0,0,0,9.8"
    (tmp_path / "a.csv").write_text("\n".join(["time_s,gyr_x,gyr_y,gyr_z,acc_x,acc_y,acc_z", *rows]))
    short = suitd.read_imu(tmp_path / "a.csv")
    monkeypatch.setattr(table, "_CHUNK_LINES", 10)
    assert np.array_equal(suitd.read_imu(tmp_path / "a.csv").gyr, short.gyr, equal_nan=True)


@pytest.mark.parametrize("missing", ["nan", ""])
@pytest.mark.parametrize("gap_rows", [3, 300, 1000])
def test_a_reference_may_begin_with_a_long_gap(tmp_path, gap_rows, missing):
    rows = [f"{n / 100}," + (",".join([missing] * 4) if n < gap_rows else "1,0,0,0") for n in range(gap_rows + 50)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,qw,qx,qy,qz", *rows]))
    reference = suitd.read_reference(tmp_path / "a.csv")
    assert np.isnan(reference.q[:, 0]).tolist() == [True] * gap_rows + [False] * 50
