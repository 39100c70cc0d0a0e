"""Real files, read with no format flags, against copies cleaned with the standard library."""

import csv
import zipfile
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import nafe_cli
from tests.helpers import assert_matches, loop_fit, shared


def expected(records, unit, y, x, transform=float):
    gaps = ("", "NA", "..")
    rows = [
        (r[unit], *(transform(r[name].replace(",", ".")) for name in (y, x)))
        for r in records
        if r.get(y, "") not in gaps and r.get(x, "") not in gaps
    ]
    panel = pl.DataFrame(rows, ["unit", "y", "x"], orient="row")
    usable = (pl.len().over("unit") >= 3) & (pl.col("x").n_unique().over("unit") > 1)
    return loop_fit(panel.filter(usable), x=["x"])


def read(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


def test_semicolons_and_decimal_commas():
    path = shared("messy/painel_semicolon_comma.csv")
    result = nafe_cli.fit(path, unit="uf", time="ano", y="gini", x="educ_fem")
    assert_matches(result, expected(read(path, ";"), "uf", "gini", "educ_fem"))
    lagged = nafe_cli.fit(path, unit="uf", time="ano", y="gini", x="lag(educ_fem)")
    assert lagged.sample.dropped_rows == {"missing lag(educ_fem)": 2 * 25}  # 2004 and 2011


def test_row_names_and_repeated_pairs():
    path, model = (
        shared("messy/r_write_csv_rownames.csv"),
        {"unit": "ccode", "y": "GDP", "x": "POLITY"},
    )
    with pytest.raises(nafe_cli.DataError, match="repeated among the rows used"):
        nafe_cli.fit(path, time="Year", **model)
    assert_matches(nafe_cli.fit(path, **model), expected(read(path), *model.values()))


def test_namibia():
    path = shared("messy/nations_namibia_NA.csv")
    result = nafe_cli.fit(
        path, unit="iso2c", time="year", y="log(life_expect)", x="log(population)"
    )
    logged = expected(read(path), "iso2c", "life_expect", "population", lambda v: np.log(float(v)))
    assert_matches(result, logged)
    assert result.units.filter(unit="NA")["status"].item() == "ok"


@pytest.mark.slow
def test_world_bank_workbook():
    path = shared("messy/wdi_databank_long.xlsx")
    with zipfile.ZipFile(path) as book:
        strings = [
            "".join(s.itertext()) for s in ElementTree.fromstring(book.read("xl/sharedStrings.xml"))
        ]
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))

    def text(cell):
        value = cell.findtext("{*}v") or ""
        return strings[int(value)] if value and cell.get("t") == "s" else value

    header, *rows = ([text(cell) for cell in row] for row in sheet.iterfind(".//{*}row"))
    records = [dict(zip(header, row, strict=True)) for row in rows if len(row) == len(header)]
    y = "Life expectancy at birth, total (years) [SP.DYN.LE00.IN]"
    x = "GDP per capita growth (annual %) [NY.GDP.PCAP.KD.ZG]"
    result = nafe_cli.fit(path, unit="Country Name", time="Time Code", y=y, x=x)
    assert_matches(result, expected(records, "Country Name", y, x), rtol=1e-11)
