import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vofgpu.io.spreadsheets import csv_line, csv_rows
from vofgpu.io.tables import header_line, read_table


def as_a_spreadsheet_reads(line):
    (row,) = csv.reader(io.StringIO(line, newline=""))
    return row


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-g", "-1+1", "@SUM(A1)", " =1", "\t1", "\r=1", '=HYPERLINK("a","b")'])
def test_a_formula_becomes_text(text):
    assert as_a_spreadsheet_reads(csv_line([text, 1])) == [f"'{text}", "1"]


def test_numbers_and_plain_text_stay_bare():
    assert csv_line(["-1", "-2.5e-3", "+.5", -0.25, "a=1", "'slip'", ""]) == "-1,-2.5e-3,+.5,-0.25,a=1,'slip',\n"


@given(st.lists(st.text("=+-@'\" \t\r\n,1.ea", max_size=5), min_size=1, max_size=4))
def test_any_text_reads_back_and_no_cell_is_a_formula(cells):
    line = csv_line(cells)
    assert list(csv_rows(io.StringIO(line, newline=""))) == [cells]
    for cell in as_a_spreadsheet_reads(line):
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            float(cell)


def test_the_names_of_a_series_are_text_too(tmp_path):
    (tmp_path / "series.csv").write_text(header_line(["time", "=a,b"]) + "0,-1\n")
    assert (tmp_path / "series.csv").read_text().startswith('time,"\'=a,b"\n')
    assert read_table(tmp_path / "series.csv")["=a,b"].tolist() == [-1]
