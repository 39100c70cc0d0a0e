import csv
import html
import io
import json
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import date

import docx
import openpyxl
import polars as pl
import pytest
from markdown_it import MarkdownIt
from polars.testing import assert_frame_equal
from rich.cells import cell_len
from rich.console import Console

import nafe_cli
from nafe_cli.results.outputs import render, render_summary
from tests.helpers import GAPMINDER, MODEL, SAMPLES, column, random_panel, simulate
from tests.report.results import checks, grouped, with_contrast

ODD = [
    "[red]x[/]",
    "a_b & 5%",
    "$x$",
    "a|b",
    "\x1b[31mr",
    "=1+1",
    "-1",
    "@a",
    r"\input{x}",
    "<r>*c*--</r>",
]


@pytest.fixture(scope="module")
def odd():
    """Odd text as every id and as a term."""
    panel = random_panel(n=len(ODD)).rename({"x1": "=$x$ & [b]y|z"})
    panel = panel.with_columns(pl.col("unit").replace_strict(range(1, len(ODD) + 1), ODD))
    return nafe_cli.fit(panel, **MODEL | {"x": "=$x$ & [b]y|z"}, tau="0.05:0.95:0.1")


@pytest.fixture(scope="module")
def odd_columns(odd):
    """Odd text as the heading of every column, and as a caption."""
    median = replace(odd, table=odd.table.filter(tau=0.45))
    return nafe_cli.table([median] * len(ODD), names=ODD, caption=ODD[-1])


@pytest.fixture(scope="module")
def results():
    path, many = SAMPLES / "gapminder.csv", "0.1:0.9:0.05"
    return {
        "fit": nafe_cli.fit(path, **GAPMINDER),
        "bands": nafe_cli.bootstrap(path, **GAPMINDER, bands=True, smooth=True, tau=many, reps=50),
        "scan": nafe_cli.xstar_scan(path, **GAPMINDER),
        "smooth scan": nafe_cli.xstar_scan(path, **GAPMINDER, smooth=True, reps=20, tau=many),
        "compare": nafe_cli.compare(path, **GAPMINDER, reps=20, smooth=True),
        "simulate": simulate(design="scaled", n=20, periods=6, reps=3, estimators="nafe,fe,feqr"),
    }


def summary(result, width=80, encoding="utf-8", **options):
    file = io.TextIOWrapper(io.BytesIO(), encoding)
    return render_summary(result, Console(file=file, width=width, **options))


def test_csv_neutralises_formulas_and_not_numbers(odd):
    rows = list(csv.DictReader(io.StringIO(render(odd, "csv").decode())))
    assert {row["unit"] for row in rows} == {*ODD, "'=1+1", "'@a"} - {"=1+1", "@a"}
    assert rows[-1]["term"] == "'=$x$ & [b]y|z"


def test_json_and_parquet_keep_text_exactly(odd):
    assert {row["unit"] for row in json.loads(render(odd, "json"))["results"]} == set(ODD)
    assert set(pl.read_parquet(render(odd, "parquet"))["unit"]) == set(ODD)


def test_markdown_shows_text_literally(odd_columns):
    tokens = MarkdownIt().enable("table").parse(odd_columns.to_markdown())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {
        "text",
        "strong_open",
        "strong_close",
    }
    texts = {"".join(child.content for child in children) for children in inline}
    assert {f"({i}) {name}".replace("\x1b", r"\x1b") for i, name in enumerate(ODD, 1)} <= texts
    assert {ODD[-1], "=$x$ & [b]y|z"} <= texts


def test_html_word_and_workbooks_show_text_literally(odd, odd_columns, tmp_path):
    wanted = {name.replace("\x1b", r"\x1b") for name in ODD} | {"=$x$ & [b]y|z"}
    page = odd_columns.to_html()
    for name in ("a.docx", "a.xlsx"):
        odd_columns.save(tmp_path / name)
    assert wanted <= set(map(html.unescape, re.findall(r">([^<>]*)</t[dh]>", page)))
    tables = docx.Document(tmp_path / "a.docx").tables
    assert wanted <= {cell.text for table in tables for row in table.rows for cell in row.cells}
    rows = openpyxl.load_workbook(io.BytesIO(render(odd, "xlsx")))["Rows"]
    for sheet in (openpyxl.load_workbook(tmp_path / "a.xlsx")["Table"], rows):
        cells = [cell for row in sheet.iter_rows() for cell in row]
        assert wanted <= {cell.value for cell in cells if cell.data_type == "s"}
        assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.parametrize("kind", ["docx", "xlsx"])
def test_office_files_hold_no_clock_time(results, kind):
    package = zipfile.ZipFile(io.BytesIO(render(results["scan"], kind)))
    assert {part.date_time[0] for part in package.infolist()} == {1980}
    assert str(date.today()) not in package.read("docProps/core.xml").decode()


def test_a_missing_extra_is_named(results, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(nafe_cli.UsageError, match=r"python-docx.*\[office\]"):
        results["fit"].save(tmp_path / "a.docx")


def test_the_views_in_python(results):
    result = results["fit"]
    assert result.to_pandas()["estimate"].tolist() == column(result)
    assert result.to_latex() == render(result, "tex").decode()
    assert result.to_markdown() == render(result, "md").decode()
    assert result._repr_html_().split("</style>")[1] in render(result, "html").decode()
    assert "31.83189 " in result.summary(digits=5)
    with pytest.raises(nafe_cli.UsageError, match="Did you mean 'label'"):
        result.summary(labels={})


def test_the_terminal_shows_text_literally(odd):
    for start in (0, 5):
        taus = odd.settings["tau"][start : start + 5]
        part = type(odd)(**vars(odd) | {"table": odd.table.filter(pl.col("tau").is_in(taus))})
        text = summary(part, 200)
        assert "\x1b" not in text
        assert all(unit.replace("\x1b", r"\x1b") in text for unit in column(part, "unit"))


def test_plots_show_text_literally(odd):
    assert "<!-- Effect of =$x$ &amp; [b]y|z on y -->" in render(odd, "svg").decode()


def test_latex_layout(results, odd):
    text = results["compare"].to_latex(digits=2, notes="full")
    assert r"\quad{Average} &  &  &  & $9.77$ & " in text
    assert r"{} &  &  &  & $(0.70)$ & " in text
    assert all(
        words in text
        for words in ("142 units", "1,704 observations", "8.15879", "clustered by unit")
    )
    assert r"a\_b \& 5\%" in odd.to_latex(notes="full")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(results, odd, tmp_path):
    groups = with_contrast(grouped(exact=True)).with_p_values()
    names = [*ODD[:5], "[a] long name"]
    wide = nafe_cli.table(groups, odd, results["compare"], results["scan"], names=names, stars=True)
    every = (*results.values(), groups, checks(), wide)
    tables = "\n\\clearpage\n".join(
        [odd.to_latex(notes="full"), *(each.to_latex() for each in every)]
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.parametrize("width", [40, 80])
def test_summaries_fit_the_terminal_and_cut_no_number(results, width):
    for result in results.values():
        text = summary(result, width)
        assert max(map(cell_len, text.splitlines())) <= width
        assert "…" not in text
    assert all(value in summary(results["fit"], width) for value in ("31.83", "8.20", "23.15"))


def test_many_taus_become_sparklines_and_ascii_consoles_work(results):
    assert "█" in summary(results["bands"])
    plain = summary(results["bands"], encoding="ascii")
    assert plain.isascii()
    assert "tau = 0.1" in plain
    assert "\\u" not in plain


def test_the_scan_does_not_repeat_equal_rows():
    result = nafe_cli.xstar_scan(
        SAMPLES / "grunfeld.csv", unit="firm", y="invest", x="value", tau=0.9, grid="900:1000:10"
    )
    [unit] = set(column(result, "unit"))
    assert summary(result).count(unit) == 1
    assert "900 to 1000" in summary(result)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
@pytest.mark.slow
def test_plots_are_reproducible(results, kind, start):
    result = results[{"png": "bands", "svg": "scan", "pdf": "compare"}[kind]]
    assert render(result, kind).startswith(start)
    assert render(result, kind) == render(result, kind)


@pytest.mark.parametrize("name", ["fit", "bands", "scan", "compare", "simulate"])
def test_every_group_is_shown(results, name):
    one = results[name]
    grouped = pl.concat(one.table.with_columns(group=pl.lit(group)) for group in ("North", "South"))
    both = replace(one, table=grouped)
    assert both.keys == ["group", *one.keys]
    for text in (summary(both), render(both, "csv", True).decode()):
        assert text.count("North") == text.count("South") > 0
    with pytest.raises(nafe_cli.DataError, match="some share all of those"):
        summary(replace(one, table=grouped.rename({"group": "unknown"})))


@pytest.mark.parametrize("name", ["fit", "bands", "scan", "smooth scan", "compare", "simulate"])
def test_a_saved_result_loads_as_it_was(results, name, tmp_path):
    results[name].save(tmp_path / "a.json")
    loaded = nafe_cli.load(tmp_path / "a.json")
    assert_frame_equal(loaded.table, results[name].table, check_exact=True)
    assert (loaded.to_json(), str(loaded)) == (results[name].to_json(), str(results[name]))
    with pytest.raises(nafe_cli.UsageError, match="no table of units"):
        _ = loaded.units
    if loaded.sample:
        assert render(loaded, "svg").startswith(b"<?xml")


def test_an_endless_stable_interval_is_loaded_as_one(tmp_path):
    rows = [(u, t, u / 7 + 0.3 * t, t) for u in range(5) for t in range(4)]
    panel = pl.DataFrame(rows, ["unit", "time", "y", "x1"], orient="row")
    scan = nafe_cli.xstar_scan(panel, **MODEL | {"x": "x1"}, grid=[1.0], tau=0.5)
    scan.save(tmp_path / "a.json")
    assert nafe_cli.load(tmp_path / "a.json").table["stable_high"].to_list() == [float("inf")] * 2
