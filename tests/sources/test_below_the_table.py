"""Legends and notes below a table are skipped, and rows or tables that are not notes never are."""

import csv
import io

import openpyxl
import pytest

from nafe_cli import DataError
from tests.helpers import assert_matches, fit, loop_fit

FOOTERS = [
    "Notes\n1,Provisional\n2,Break in 2004",
    "\n1.,Excludes Guam\n2.,2003 is estimated",
    "Source: an office\n\nLegend\nCode,Meaning\n-99,Not asked\n0,Nil",
    "\nSymbol,Meaning\n..,Not available\n0,Rounds to zero",
    "1/,Revised\n[2],Estimated",
    'Notes:\n7,"Two\nlines"\n,and a third',
]


def rows_of(text, width=0):
    return [row + [""] * (width - len(row)) for row in csv.reader(io.StringIO(text))]


@pytest.fixture(params=["ragged", "padded", "sheet"])
def saved(request, tmp_path):
    def save(text):
        path, width = tmp_path / "data", max(map(len, rows_of(text)))
        if request.param == "sheet":
            book = openpyxl.Workbook()
            for row in rows_of(text):
                book.active.append([cell or None for cell in row])
            book.save(path)
        else:
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(rows_of(text, width * (request.param == "padded")))
        return path

    return save


@pytest.mark.parametrize("footer", FOOTERS)
def test_a_long_file(panel, saved, footer):
    result = fit(saved(panel.write_csv() + footer))
    assert_matches(result, loop_fit(panel))
    lines = sum(map(any, rows_of(footer)))
    assert f"Skipped {lines} lines below the table" in result.summary()


@pytest.mark.parametrize("footer", FOOTERS)
def test_a_wide_file_keeps_its_last_unit_without_values(nafe, saved, footer):
    path = saved("id,name,2001,2002\n7,Ohio,5,6\n1,Utah,,\n" + footer)
    rows = ["7,2001,Ohio,5", "7,2002,Ohio,6", "1,2001,Utah,", "1,2002,Utah,"]
    assert nafe("reshape", path, "--unit", "id").out.split()[1:] == rows


@pytest.mark.parametrize("end", ["1,Jan", "\n12,Jan", "Notes\n1,2004", "Notes\n1,Jan,3.5"])
def test_a_row_that_was_cut_short_is_no_note(panel, write, end):
    with pytest.raises(DataError, match="where the header has 5"):
        fit(write(panel.write_csv() + end))


@pytest.mark.parametrize("gap", ["", "\n", "\nTable 2\n"])
@pytest.mark.parametrize(
    ("first", "second", "flags"),
    [
        ("id,2001,2002\na,1,2\nb,3,4\n", "id,2011,2012\nc,5,6\n", ["--unit=id"]),
        (",2001,2002\na,1,2\nb,3,4\n", ",2011,2012\nc,5,6\n", ["--unit="]),
        ("t,A,B\n1,1,2\n2,3,4\n", "t,A,B\n1,5,6\n", ["--time=t", "--units-across"]),
        ("t,A,B\n1,1,2\n2,3,4\n", "t,C,D\n3,5,6\n", ["--time=t", "--units-across"]),
    ],
)
def test_a_second_table_is_refused_by_its_header(nafe, saved, first, second, gap, flags):
    status, out, err = nafe("reshape", saved(first + gap + second), *flags)
    assert (bool(status), out) == (True, "")
    assert f" {(first + gap).count(chr(10)) + 1} is a second header" in err


@pytest.mark.parametrize("second", ["region,total\nEast,5\nWest,6", "unit,2001,2002\n1,5,6"])
@pytest.mark.usefixtures("any_batches")
def test_a_second_table_of_another_shape(panel, write, second):
    with pytest.raises(DataError, match=f"line {len(panel) + 4} is a .* second table"):
        fit(write(f"{panel.write_csv()}\nTotals\n{second}\n"))


def test_a_unit_may_be_named_like_its_column(nafe, write):
    out = nafe("reshape", write("level,2001,2002\nlevel,1.5,2\nb,3,4\n"), "--unit=level").out
    assert out.split()[1:3] == ["level,2001,1.5", "level,2002,2.0"]
