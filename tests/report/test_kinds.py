"""A kind of result owns its outputs, and no output hides a key that it has no place for."""

import json
import pickle
from copy import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

import docx
import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli.questions.catalog import QUESTIONS
from nafe_cli.questions.estimates.kind import EstimatesKind
from tests.helpers import FLAGS, MODEL, random_panel, simulate, unit_designs
from tests.report.results import markdown_rows
from tests.report.toy import MOMENTS
from tests.report.toy.run import moments

PANEL = random_panel(n=44, shortest=10, longest=12).with_columns(half=pl.col("unit") % 2)


@pytest.fixture
def toy(nafe, monkeypatch):
    """Run the toy question, which joins nafe by its one line in the catalog."""
    monkeypatch.setitem(QUESTIONS, "moments", MOMENTS)
    PANEL.write_csv("a.csv")
    return lambda *flags: nafe("moments", "a.csv", *FLAGS, *flags)


def true_moments(panel):
    """Those of the slope on x1, for the powers 1, 2 and 3."""
    slopes = np.array([np.linalg.lstsq(design, y)[0][1] for _, design, y in unit_designs(panel)])
    return [(slopes**power).mean() for power in (1, 2, 3)]


def test_a_new_kind_with_a_new_axis_gets_every_output(toy, nafe):
    suffixes = ["csv", "json", "parquet", "md", "tex", "html", "docx", "xlsx"]
    outputs = [word for suffix in suffixes for word in ("-o", f"m.{suffix}")]
    shown = ["--keep", "x1", "--label", "x1=Dose", "--digits", "4", "--format", "table"]
    outcome = toy(*outputs, *shown, "--plot", "m.svg", "--units-output", "units.csv")
    assert outcome.status == 0, outcome.err

    expected = true_moments(PANEL)
    lines = [[f"power = {n}", f"{value:.4f}"] for n, value in enumerate(expected, 1)]
    assert markdown_rows(Path("m.md").read_text())[1:] == [["Dose", ""], *lines]
    [word] = docx.Document("m.docx").tables
    assert [[cell.text for cell in row.cells] for row in word.rows][2:] == lines
    sheet = list(openpyxl.load_workbook("m.xlsx")["Table"].values)
    assert [row[1] for row in sheet[2:5]] == pytest.approx(expected)
    for text in (outcome.out, Path("m.tex").read_text(), Path("m.html").read_text()):
        assert [cell for line in lines for cell in line if cell not in text] == []
    assert "44 units" in outcome.out
    assert "Dose" in Path("m.svg").read_text()
    assert len(pl.read_csv("units.csv")) == 44

    result = nafe_cli.load("m.json")
    assert result.keys == ["term", "power"]
    assert result.plot(keep="x1").axes[0].lines[0].get_ydata() == pytest.approx(expected)
    in_python = pickle.loads(pickle.dumps(result))
    for table in (
        pl.read_csv("m.csv"),
        pl.read_parquet("m.parquet"),
        moments(PANEL, **MODEL).table,
    ):
        assert_frame_equal(table, in_python.table)
    assert nafe("plot", "m.json", "-o", "again.pdf").status == 0
    assert "moments" in nafe("--help").out


def test_a_new_kind_is_verified_along_its_axis(toy, nafe):
    toy("-o", "m.json")
    assert nafe("verify", "m.json").status == 0
    document = json.loads(Path("m.json").read_text())
    document["results"][2]["moment"] *= 2
    Path("m.json").write_text(json.dumps(document))
    status, out, _ = nafe("verify", "m.json")
    assert (status, "moment of x1 (power 2)" in out) == (3, True)


def test_a_new_kind_has_groups(toy):
    rows = markdown_rows(toy("--by", "half", "--keep", "x1", "--digits", 4, "--format", "md").out)
    for half, part in enumerate([rows[1:5], rows[5:]]):
        expected = true_moments(PANEL.filter(half=half))
        assert part[0][0] == f"half = {half}: x1"
        assert [row[1] for row in part[1:]] == [f"{value:.4f}" for value in expected]


def test_what_a_new_kind_does_not_declare_is_refused_by_name(toy, nafe):
    for flags in (["--wide"], ["--p-values"], ["--stars", "--format", "md"]):
        status, out, err = toy(*flags)
        assert (status, out, flags[0] in err) == (2, "", True)
    toy("-o", "m.json")
    assert "is from nafe moments" in nafe("table", "m.json").err
    assert "--mark" in nafe("plot", "m.json", "--mark", "1", "-o", "a.svg").err


@cache
def example(command):
    if command == "simulate":
        return simulate(design="additive", n=20, periods=6, reps=2)
    if command == "event-study":
        law = {"x": "time >= 2005 + 9 * half", "window": "-2:1"}
        return nafe_cli.event_study(PANEL, **MODEL | law, reps=20)
    options = {"reps": 20} if command not in ("fit", "xstar-scan") else {}
    return getattr(nafe_cli, command.replace("-", "_"))(PANEL, **MODEL, **options)


def outputs_of(result):
    """Every way to show a result to people that its kind has."""
    kind, ways = result.kind, [result.summary, result.to_markdown]
    ways += [result.plot] if kind.figure else []
    ways += [lambda: nafe_cli.table(result)] if isinstance(kind, EstimatesKind) else []
    return ways


def with_waves(result, declared):
    kind = copy(result.kind)
    if declared:
        kind.keys = (*kind.keys, "wave")
    table = pl.concat(result.table.with_columns(wave=wave) for wave in (0, 1, 2))
    return replace(result, kind=kind, table=table)


@pytest.mark.parametrize("command", QUESTIONS)
def test_rows_that_their_keys_do_not_tell_apart_are_refused(command):
    result = with_waves(example(command), declared=False)
    for show in outputs_of(result) + [result.wide] * ("tau" in result.kind.axes):
        with pytest.raises(nafe_cli.DataError, match="some share all of those"):
            show()


@pytest.mark.parametrize("command", QUESTIONS)
def test_a_further_key_is_shown_with_all_its_values_or_is_refused_by_name(command):
    result = with_waves(example(command), declared=True)
    for show in outputs_of(result):
        try:
            text = str(show())
        except nafe_cli.DataError as error:
            text = str(error)
        is_shown = all(f"wave = {wave}" in text for wave in (0, 1, 2))
        assert is_shown or "has no place for the key 'wave'" in text


@pytest.mark.parametrize("command", QUESTIONS)
def test_a_kind_declares_its_rows_truly(command):
    result = example(command)
    kind = QUESTIONS[command].kind
    assert (result.command, type(result.kind)) == (command, type(kind))
    assert {*kind.axes} <= {*kind.keys} <= {*kind.schema}
    declared = {
        n: dtype for n, dtype in kind.schema.items() if n in result.table or n not in kind.optional
    }
    assert {name: result.table.schema[name] for name in declared} == declared


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("diagnose", {"cce": True, "intercept": True}),
        ("diagnose", {"time": None, "intercept": False, "by": "half"}),
        ("robustness", {"by": "half"}),
    ],
)
def test_what_a_file_holds_only_in_sentences_is_recovered_as_it_was(command, options, write):
    result = getattr(nafe_cli, command)(PANEL, **MODEL | options, reps=20)
    loaded = nafe_cli.load(write(result.to_json(), "a.json"))
    assert (loaded.diagnostics, loaded.groups) == (result.diagnostics, result.groups)
    part = (loaded.group("0") if loaded.groups else loaded).diagnostics
    assert part.unchecked or any(record.left_out for record in part.refits)


def test_a_label_names_the_unit_that_a_refit_leaves_out():
    result = example("robustness")
    flags = result.table.filter(check="influence", term="x1")["flags"].item()
    unit = flags.split("'")[-2]
    assert f"Without firm {unit} " in result.to_markdown(label="unit=firm")


def test_the_cause_of_a_failed_refit_is_whole_and_has_no_remedy():
    """The term's name has a full stop, and the term does not vary in the early periods."""
    late = pl.col("x1") * (pl.col("time") > 2005)
    panel = PANEL.with_columns(late.alias("St. Louis"))
    rows = nafe_cli.robustness(panel, **MODEL | {"x": "St. Louis"}, reps=20).table
    verdict = rows.filter(check="early")["verdict"].item()
    assert verdict.startswith("Could not be checked: 'St. Louis' ")
    assert verdict.endswith("can estimate its effect.")
