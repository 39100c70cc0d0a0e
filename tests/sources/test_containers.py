"""Packed files, folders, and columns of rare types."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nafe_cli
from nafe_cli import DataError
from tests.helpers import assert_matches, column, fit, loop_fit, random_panel

CASES = Path(__file__).parent / "cases"
SLOPE = 2.752272  # the fixed effects slope of the panel in those files, from numpy


def slope(data, **options):
    result = nafe_cli.compare(data, unit="id", y="y", x="x", estimators="fe", **options)
    return column(result)[0]


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"README.md": "Read me", "codebook.pdf": "%PDF", "a/data": data}),
    "gzip in zip": lambda data: zipped({"notes.txt": "Notes", "a.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize(
    "name",
    [
        "xlsx-merged-ids.xlsx",
        "spreadsheet.ods",
        "parquet-geometry.parquet",
        "parquet-decimal256.parquet",
        "parquet-parts-category",
        "parquet-pandas-period.parquet",
        "packed.dta.zip",
    ],
)
def test_files_from_other_programs(name):
    assert slope(CASES / name, time="year") == pytest.approx(SLOPE, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("delta-table", "Delta Lake"),
        ("xlsx-uncalculated.xlsx", "'y' has 48 formulas, from row 2, stored as 0"),
        ("eurostat-flags.csv", "line 5: '8.75 p'.*status flag"),
        ("repeated-header.csv", "line 18 is a second header"),
    ],
)
def test_files_that_are_refused_by_their_cause(name, words):
    with pytest.raises(DataError, match=words):
        slope(CASES / name)


@pytest.mark.parametrize("packer", PACKERS)
def test_every_format_in_every_packing(panel, write, packer):
    pack = PACKERS[packer]
    assert_matches(fit(write(pack(panel.write_csv().encode()))), loop_fit(panel))
    stata = zipfile.Path(CASES / "packed.dta.zip", "a.dta")
    for file in (stata, CASES / "spreadsheet.ods", CASES / "parquet-pandas-period.parquet"):
        assert slope(write(pack(file.read_bytes()))) == pytest.approx(SLOPE, abs=1e-6)


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zstd"])
def test_a_stream_may_come_in_pieces_but_not_cut_short(panel, write, packer):
    text, pack = panel.write_csv().encode(), PACKERS[packer]
    pieces = pack(text[:3000]) + pack(text[3000:])
    assert_matches(fit(write(pieces)), loop_fit(panel))
    for damaged in (pieces[:-20], pieces[:20] + pieces[40:]):
        with pytest.raises(DataError, match="cut short"):
            fit(write(damaged))


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.add(CASES / "repeated-header.csv", "data.csv")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (tarred(), "a tar archive"),
        (gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
        (b"$FL2@(#) SPSS DATA FILE", "an SPSS file"),
        (b"FEA1\0\0\0\0", "Feather file of version 1"),
        (random_panel().write_json(), "JSON"),
        ("<!DOCTYPE html>\n<title>Not found, sorry</title>", "a web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (zipped({"a.dta": "a", "b.xlsx": "b"}), "one table, and holds 'a.dta', 'b.xlsx'"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(b"PAR1\x15\0\0"), "data.csv' cannot be read as Parquet"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_other_formats_are_named(write, content, words):
    with pytest.raises(DataError, match=words):
        fit(write(content))


@pytest.mark.parametrize(
    ("kind", "log"),
    [
        ("Delta", "_delta_log/00000000000000000000.json"),
        ("Iceberg", "metadata/00001-9a3f.metadata.json"),
        ("Iceberg", "metadata/v2.gz.metadata.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
    ],
)
@pytest.mark.parametrize("named", ["", "table", "table/data", "table/data/year=1"])
def test_a_table_with_a_log_is_refused_from_above_and_within(panel, tmp_path, kind, log, named):
    for name in (log, "data/year=1/0.parquet"):
        (part := tmp_path / "table" / name).parent.mkdir(parents=True)
        panel.write_parquet(part)
    with pytest.raises(DataError, match=f"table' is an? {kind}"):
        fit(tmp_path / named)


RARE = {
    "wide decimal": lambda n: pa.array([Decimal(1)] * n, pa.decimal256(50, 2)),
    "list view": lambda n: pa.array([[1]] * n, pa.list_view(pa.int8())),
    "unknown zone": lambda n: pa.array([1] * n, pa.timestamp("us", "Mars/Olympus")),
    "map": lambda n: pa.array([[("a", 1)]] * n, pa.map_(pa.string(), pa.int8())),
}


@pytest.mark.parametrize("rare", RARE)
@pytest.mark.usefixtures("any_batches")
def test_an_unused_column_blocks_nothing(panel, tmp_path, rare):
    table = panel.to_arrow().add_column(0, "other", RARE[rare](len(panel)))
    pq.write_table(table, path := tmp_path / "data.parquet", row_group_size=40)
    for data in (table, table.to_reader(30), path):
        assert_matches(fit(data), loop_fit(panel))


@pytest.mark.usefixtures("tiny_batches")
def test_an_unused_column_that_only_polars_knows(panel, tmp_path):
    panel.with_columns(z=pl.lit(1, pl.Int128)).write_parquet(path := tmp_path / "data.parquet")
    assert_matches(fit(path), loop_fit(panel))


def test_a_repeated_name_matters_only_if_it_is_used(panel, tmp_path):
    table = panel.to_arrow().append_column("x2", pa.array(range(len(panel))))
    pq.write_table(table, path := tmp_path / "data.parquet")
    for data in (table, path):
        assert_matches(fit(data, x="x1"), loop_fit(panel, x=["x1"]))
        with pytest.raises(DataError, match="more than one column"):
            fit(data)


def test_wide_decimals_as_ids_and_numbers(panel, tmp_path):
    panel = panel.with_columns(pl.col("x1").round(3), unit=10 * pl.col("unit") - 10)
    table = panel.drop("unit", "x1").to_arrow()
    for name in ("unit", "x1"):
        values = [Decimal(str(value)) for value in panel[name]]
        table = table.append_column(name, pa.array(values, pa.decimal256(76, 38)))
    pq.write_table(table, path := tmp_path / "data.parquet")
    for data in (table, path):
        assert_matches(fit(data), loop_fit(panel))


@pytest.fixture
def parts(tmp_path):
    def to_folder(*frames):
        for index, frame in enumerate(frames):
            frame.write_parquet(tmp_path / f"{index}.parquet")
        return tmp_path

    return to_folder


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("unit", pl.Int64, pl.Float64),
        ("unit", pl.Int8, pl.UInt64),
        ("unit", pl.Int32, pl.Decimal(9, 2)),
        ("time", pl.Int16, pl.Float32),
        ("x2", pl.Boolean, pl.Int8),
        ("x2", pl.Decimal(5, 1), pl.Float64),
    ],
)
def test_numbers_widen_between_parts(panel, parts, name, first, second):
    panel = panel.with_columns(x2=pl.col("time") % 2)
    folder = parts(panel[:50].cast({name: first}), panel[50:].cast({name: second}))
    assert_matches(fit(folder), loop_fit(panel))


def test_text_and_dates_widen_between_parts(panel, parts):
    panel = panel.with_columns(unit=pl.format("u{}", "unit"), time=pl.date("time", 1, 1))
    folder = parts(
        panel[:30].cast({"unit": pl.Enum(panel["unit"].unique())}),
        panel[30:60].cast({"unit": pl.Categorical, "time": pl.Datetime("ns")}),
        panel[60:].cast({"time": pl.Datetime("ms")}),
    )
    expected = loop_fit(panel.filter(pl.col("time") > date(2000, 1, 1)))
    assert_matches(fit(folder, where="time > '2000-01-01'"), expected)
    parts(panel[:30].cast({"time": pl.Datetime("us", "Asia/Tokyo")}))
    with pytest.raises(DataError, match="different types"):
        fit(folder)


def test_a_part_without_values_may_have_any_type(panel, parts):
    blank = panel[:2].with_columns(y=pl.lit(None, pl.String))
    assert_matches(fit(parts(blank, panel[2:])), loop_fit(panel[2:]))


def test_a_4_byte_part_compares_as_typed(panel, parts):
    marked = panel.with_columns(z=pl.when(unit=3).then(0.2).otherwise(0.1))
    folder = parts(marked[:50].cast({"z": pl.Float32}), marked[50:])
    assert_matches(fit(folder, where="z <= 0.1"), loop_fit(panel.filter(pl.col("unit") != 3)))
