"""``nafe table``: saved results side by side."""

import json
import shutil
from pathlib import Path

import docx
import openpyxl
import polars as pl
import pytest

import nafe_cli
from tests.helpers import ROOT, public_panel
from tests.report.results import SLOPE, gapminder, markdown_rows

V1 = ROOT / "tests" / "fixtures" / "v1"


@pytest.fixture(scope="module")
def wages():
    """Its values are those of R's fixest, and of least squares on dummies."""
    model = {"unit": "nr", "time": "year", "y": "lwage", "x": "union"}
    panel = public_panel("wooldridge", "wagepan")
    common = {"controls": "married,expersq", "time_effects": True}
    return [
        nafe_cli.fit(panel, **model, tau=[0.1, 0.5], weights="hours", controls="i.year"),
        nafe_cli.bootstrap(panel, **model, **common, reps=20),
    ]


def test_different_taus_and_terms_line_up(wages):
    table = nafe_cli.table(wages, keep="union,married", digits=4, names="Short,Long")
    rows, first = markdown_rows(table.to_markdown()), wages[0].table.filter(term="union")
    low, middle = (f"{value:.4f}" for value in first["estimate"])
    assert [row for row in rows if row[0]] == [
        ["union", "", ""],
        ["Rank 0.1", low, ""],
        ["Rank 0.25", "", "-0.2929"],
        ["Rank 0.5", middle, "-0.0484"],
        ["Rank 0.75", "", "-0.2004"],
        ["married", "", "0.0409"],
        ["Weights", "hours", "None"],
        ["Further controls", "No", "Yes"],
        ["Year effects", "Yes", "Yes"],
        ["Observations", "4,360", "4,360"],
        ["Units", "545", "545"],
        ["Units ranked", "246", "246"],
    ]
    assert rows[0] == ["", "(1) Short", "(2) Long"]
    assert ["", "", "(0.0211)"] in rows
    assert "In (2), the model also includes expersq." in table.to_markdown()


def test_stars_and_p_values_come_only_when_asked(wages):
    def cells(**options):
        table = nafe_cli.table(wages[1], keep="married,expersq", digits=3, **options)
        return [cell for _, cell in markdown_rows(table.to_markdown())[1:7]]

    assert cells()[:4] == ["0.041", "(0.021)", "-0.005", "(0.001)"]
    assert cells(stars=True)[:4] == ["0.041*", "(0.021)", "-0.005***", "(0.001)"]
    assert cells(p_values=True)[:3] == ["0.041", "(0.021)", "[0.053]"]


def test_a_workbook_holds_numbers_and_word_the_same_cells(wages, tmp_path):
    table = nafe_cli.table(*wages, keep="married", stars=True, digits=3)
    for name in ("a.xlsx", "a.docx"):
        table.save(tmp_path / name)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    estimate, error = book["Table"]["C2"], book["Table"]["C3"]
    assert (estimate.value, error.value) == pytest.approx((0.0409292, 0.0211385), abs=1e-7)
    assert (estimate.number_format, error.number_format) == ('0.000"*"', '"("0.000")"')
    assert ("Units ranked", 246, 246) in [row[:3] for row in book["Table"].values]
    assert book["Rows"].max_row == 1 + sum(len(each.table) for each in wages)
    [word] = docx.Document(tmp_path / "a.docx").tables
    cells = [[cell.text for cell in row.cells] for row in word.rows]
    assert cells[2:] == markdown_rows(table.to_markdown())[2:]


def test_files_of_the_first_format_stand_beside_new_ones(nafe):
    gapminder(exact=True).save("new.json")
    old = [V1 / f"{name}.json" for name in ("fit", "bootstrap", "smooth", "compare", "xstar-scan")]
    status, out, _ = nafe(
        "table", *old, "new.json", "--stats", "dropped", "--format", "md", "--digits", 2
    )
    rows = markdown_rows(out)
    assert status == 0
    columns = {name: {row[0]: row[place] for row in rows} for place, name in enumerate(rows[0])}
    assert columns["(2) Liu (2026)"]["Rank 0.25"] == "31.83"
    assert columns["(3) Smoothed"]["Rank 0.5"] == "12.89"
    assert columns["(6) Fixed effects"]["Average"] == "9.77"
    [at_8] = (own for name, own in columns.items() if name.endswith("Liu (2026), x* = 8"))
    assert at_8["Rank 0.5"] == "8.14"
    assert rows[-2][:3] == ["Observations dropped", "30", "0"]
    assert "Intercept" not in out


def test_one_label_lines_up_terms_that_were_typed_differently():
    results = gapminder("fit", tau=0.5), gapminder("fit", tau=0.5, x="ln(gdpPercap)")
    table = nafe_cli.table(results, label={SLOPE: "Income", "ln(gdpPercap)": "Income"})
    assert markdown_rows(table.to_markdown())[1:3] == [
        ["Income", "", ""],
        ["Rank 0.5", "8.197", "8.197"],
    ]


def test_each_outcome_keeps_its_own_digits():
    results = gapminder("fit", tau=0.5), gapminder("fit", tau=0.5, y="lifeExp/1000")
    assert ["Rank 0.5", "8.197", "0.0082"] in markdown_rows(nafe_cli.table(results).to_markdown())


def test_the_command_writes_what_python_gives(nafe):
    saved = V1 / "bootstrap.json", V1 / "smooth.json"
    flags = ["--names", "One, two", "--names", "Three", "--stars", "--p-values", "--digits", 1]
    flags += ["--keep", SLOPE, "--label", f"{SLOPE}=Income"]
    options = {"stars": True, "p_values": True, "digits": 1, "label": {SLOPE: "Income"}}
    table = nafe_cli.table(*saved, names=["One, two", "Three"], keep=SLOPE, **options)
    assert nafe("table", *saved, *flags).out == f"{table}\n"
    assert nafe("table", *saved, *flags, "-o", "a.tex", "-o", "a.html", "-o", "a.csv").out == ""
    assert Path("a.tex").read_text() == table.to_latex()
    assert table._repr_html_().split("</style>")[1] in Path("a.html").read_text()
    assert pl.read_csv("a.csv")["column"].to_list() == ["One, two"] * 4 + ["Three"] * 2


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([V1 / "simulate.json"], 2, "is from nafe simulate"),
        (["absent.json"], 1, "cannot be read"),
        (["--names", "a,b,c", "a.json"], 2, "3 names for 2 columns"),
        (["--names", "a,a", "a.json"], 2, "tells no column from the others"),
        (["--stars"], 2, "--stars is for estimates with standard errors"),
        (["--keep", "capitol"], 2, "Did you mean 'capital'"),
        (["-o", "a.json"], 2, "End the name in"),
        (["link.md", "-o", "link.md"], 2, "the input"),
    ],
)
def test_refusals(nafe, write, arguments, status, words):
    kept = write("earlier", "kept.tex")
    for name in ("a.json", "link.md"):
        shutil.copy(V1 / "fit.json", name)
    outcome = nafe("table", "a.json", *arguments, "-o", kept)
    assert (outcome.status, kept.read_text()) == (status, "earlier")
    assert words in outcome.err


@pytest.mark.parametrize(
    "damage",
    [
        lambda saved: saved["diagnostics"].update(warnings="Noise."),
        lambda saved: saved["sample"].update(n_units="ten"),
        lambda saved: saved["results"][0].update(estimate="1.5"),
        lambda saved: saved["results"][0].update(estimator="other"),
        lambda saved: saved.update(groups={"North": {}}),
        lambda saved: saved["settings"].update(x=-1),
        lambda saved: saved["settings"].pop("intercept"),
        lambda saved: saved["settings"].update(x=[1]),
        lambda saved: saved["settings"].update(y=["a"]),
        lambda saved: saved["settings"].update(tau="0.5"),
        lambda saved: saved["settings"].update(xstar=None),
    ],
)
def test_a_damaged_file_is_named(write, damage):
    damage(saved := json.loads((V1 / "fit.json").read_text()))
    with pytest.raises(nafe_cli.DataError, match=r"a\.json.*damaged"):
        nafe_cli.table(write(json.dumps(saved), "a.json"))
