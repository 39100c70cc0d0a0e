"""The table as a journal prints it: its columns, counts, lines below the rule, and notes."""

import io
import re
from dataclasses import replace
from pathlib import Path

import docx
import numpy as np
import openpyxl
import polars as pl
import pytest
from docx.oxml.ns import qn

import nafe_cli
from nafe_cli.basics.alerts import Alert
from nafe_cli.options.display import STATS, DisplayOptions
from nafe_cli.results import notes
from nafe_cli.results.columns import group_columns
from nafe_cli.results.outputs import render
from nafe_cli.results.selection import Selection
from tests.helpers import FLAGS, MODEL, random_panel
from tests.report.results import markdown_rows

# Units 1 to 6 have no slope of their own on x1, and unit 1 has no complete row.
PANEL = random_panel(n=56, shortest=8, longest=8, k=3).with_columns(
    x1=pl.when(pl.col("unit") <= 6).then(1.0).otherwise("x1"),
    y=pl.when(pl.col("unit") > 1).then("y"),
    side=pl.col("unit") % 2,
)
STUDY = MODEL | {"controls": "x3", "time_effects": True, "reps": 20}


@pytest.fixture(scope="module")
def five():
    return nafe_cli.compare(PANEL, **STUDY, estimators="joint,nafe,mg,fe,fe-all")


@pytest.fixture(scope="module")
def plain():
    return nafe_cli.bootstrap(PANEL, **MODEL, exact=True)


def lines(text):
    return {row[0]: row[1:] for row in markdown_rows(text)[1:] if row[0]}


def notes_of(text):
    return text.partition("Notes: ")[2].strip()


def with_settings(result, **settings):
    return replace(result, settings=result.settings | settings)


def with_alerts(result, *alerts):
    return replace(result, diagnostics=replace(result.diagnostics, alerts=list(alerts)))


def test_estimators_are_columns_that_share_their_lines(five):
    text = five.to_markdown(keep="x1,x3")
    assert markdown_rows(text)[0][1:] == [
        "(1) Joint",
        "(2) Liu (2026)",
        "(3) Mean group",
        "(4) Fixed effects",
        "(5) Fixed effects, all units",
    ]

    def figures(term, *names):
        rows = (five.table.filter(term=term, estimator=name) for name in names)
        return [f"{each['estimate'].item():.3f}" for each in rows]

    average = five.diagnostics.estimators["joint"].average["x1"].estimate
    assert lines(text)["Average"] == [f"{average:.3f}", "", *figures("x1", "mg", "fe", "fe-all")]
    assert lines(text)["x3"] == figures("x3", "common", "common", "common", "fe", "fe-all")
    assert text == nafe_cli.table(five, keep="x1,x3").to_markdown()


def test_names_go_to_results_or_to_columns_and_never_split_the_rows(five):
    each = nafe_cli.table(five, names="a,b,c,d,e")
    assert markdown_rows(each.to_markdown())[0][-1] == "(5) e"
    assert set(each.rows["column"]) == {"a,b,c,d,e"}
    assert lines(each.to_markdown())["Estimator"][2] == "Mean group"
    whole = nafe_cli.table(five, names="Men, young")
    assert markdown_rows(whole.to_markdown())[0][1] == "(1) Men, young, Joint"
    assert set(whole.rows["column"]) == {"Men, young"}


def test_the_counts_are_of_all_that_informs_each_column(five, plain):
    found = lines(text := nafe_cli.table(five, plain).to_markdown())
    assert found["Units"] == ["55", "55", "55", "50", "55", "50"]
    assert found["Observations"] == ["440", "440", "440", "400", "440", "400"]
    assert found["Units with own slopes"] == ["50", "50", "50", "", "", "50"]
    assert "In (4) and (6), the sample omits 5 units" in text
    assert "Units ranked" not in plain.to_markdown()


def test_a_difference_counts_both_of_its_groups():
    result = nafe_cli.fit(PANEL, **MODEL, time_effects=True, by="side", versus="0")
    text = result.to_markdown(label={"side": "Side"})
    assert markdown_rows(text)[0][1:] == [
        "(1) Side = 0",
        "(2) Side = 1",
        "(3) Side = 1 less Side = 0",
    ]
    assert lines(text)["Units"] == ["28", "27", "55"]
    assert "Column (3) is a difference" in text


def test_short_notes_are_for_a_reader_and_full_notes_add_the_rest(five):
    short = notes_of(five.to_markdown(stars=True))
    assert 60 < len(short.split()) < 130
    assert not re.search(r"seed|--|common part|IQR|noise share|x\\\*", short)
    assert "those of (1) to (3) are from 20 bootstrap draws" in short
    full = notes_of(five.to_markdown(stars=True, notes="full"))
    assert full.startswith(short)
    for record in five.diagnostics.estimators.values():
        assert record.convention.replace("*", r"\*") in full
    assert five.to_markdown(caption=" ") == five.to_markdown()
    assert "Notes" not in five.to_markdown(notes="none")
    assert notes_of(five.to_markdown(notes="none", note=["One", "Two?"])) == "One. Two?"
    assert r"Mine. \* p" in five.to_markdown(stars=True, note="Mine")


def test_labels_reach_the_notes():
    panel = PANEL.with_columns(w=1 + pl.col("side"), g=pl.col("unit") % 31)
    more = {"weights": "w", "cluster": "g", "where": "side>=0", "xstar": "x2=1"}
    result = nafe_cli.bootstrap(panel, **STUDY, **more, absorb="side:time", effect="e=2*b[x2]")
    label = {"y": "Log pay", "x2": "age", "x3": "tenure", "w": "hours", "g": "firm"}
    label |= {"side": "sex", "time": "wave"}
    text = notes_of(result.to_markdown(keep="x1", label=label, stats="none"))
    for words in (
        "The outcome is log pay.",
        "restricted to sex ≥ 0.",
        "weighted by hours.",
        "includes wave effects and sex × wave effects.",
        "also includes age and tenure.",
        "at age = 1 and the mean",
        "clustered by firm",
    ):
        assert words in text
    assert r"e=2\*b\[age\]" in result.to_markdown(label=label, notes="full")


def test_the_colon_of_a_change_is_no_product():
    panel = PANEL.with_columns(pl.col("x1").exp())
    result = nafe_cli.bootstrap(panel, **STUDY, change=["x1=1:2", "x1=+10%"])
    shown = lines(result.to_markdown(label={"x1": "Price"}))
    assert {"Price: 1 to 2", "Price: +10%"} <= {*shown}


def test_stats_choose_the_lines_and_their_order(five):
    def below(stats):
        return list(lines(five.to_markdown(keep="x3", stats=stats)))[1:]

    assert below("units,outcome") == ["Units", "Outcome"]
    assert below("none") == []
    assert below(["default", "noise"]) == [*below(()), "Noise share"]
    assert [name for name in STATS if not below(name)] == ["clusters", "heterogeneity"]
    assert set(below("all")) == {label for name in STATS for label in below(name)}
    shares = five.diagnostics.estimators["joint"].noise_share, five.diagnostics.noise_share
    found = lines(five.to_markdown(stats="noise"))["Noise share"]
    assert found == [*(f"{share:.3f}" for share in shares), "", "", ""]
    assert "The outcome" not in five.to_markdown(stats="outcome")


def test_the_lines_of_clusters_and_of_the_test_of_a_flat_curve():
    result = nafe_cli.bootstrap(PANEL, **MODEL, smooth=True, reps=20, cluster="side")
    found = lines(result.to_markdown(stats="clusters,heterogeneity"))
    assert found["Clusters"] == ["2"]
    p_value = result.diagnostics.heterogeneity_p_values["x1"]
    assert found["p-value of a flat curve: x1"] == [f"{p_value:.3f}"]


def test_unit_trends_unit_controls_and_the_jackknife(plain):
    more = with_settings(plain, unit_trends=True, unit_controls=["x3"], jackknife=True)
    found = lines(nafe_cli.table(plain, more, label={"x3": "age"}).to_markdown())
    for name in ("Unit trends", "Unit slopes on age", "Split-panel jackknife"):
        assert found[name] == ["No", "Yes"]
    assert "split-panel jackknife" in notes_of(more.to_markdown())
    assert "Split-panel jackknife" not in lines(more.to_markdown())
    for words in ("Unit trends", "Unit controls", "split-panel jackknife"):
        assert (words in more.summary(), words in plain.summary()) == (True, False)


def test_a_warning_is_a_clause_for_the_columns_that_it_threatens(five):
    result = with_alerts(
        five,
        Alert("noise-dominates", "Noise (0.9).", "Use --estimator joint."),
        Alert("curve-swings", "It swings.", "Narrow --bandwidth."),
        Alert("repeated-flag", "A flag came twice."),
        Alert("of-a-later-release", "Something is new.", "Mend it."),
    )
    text = notes_of(result.to_markdown())
    assert text.endswith(
        "In (1), the curve turns faster than the bandwidth follows, so its intervals may be too "
        "narrow. In (2), noise dominates the ranking. Something is new."
    )
    assert "A flag came twice" in result.to_markdown(notes="full")


@pytest.mark.parametrize("digits", [None, 0, 3])
def test_a_starred_estimate_is_never_zero_and_keeps_its_sign(plain, digits):
    rng = np.random.default_rng(0)
    for _ in range(8):
        values = rng.choice([-1, 1], 9) * 10 ** rng.uniform(-10, 1, 9)
        table = plain.table.with_columns(estimate=values, std_error=abs(values) / 5)
        rows = markdown_rows(replace(plain, table=table).to_markdown(stars=True, digits=digits))
        shown = [float(row[1].removesuffix("***")) for row in rows if row[0].startswith("Rank")]
        ratios = shown / table.filter(pl.col("term") != "(Intercept)")["estimate"].to_numpy()
        assert ((ratios > 0.5) & (ratios <= 2)).all()


def test_word_keeps_an_estimate_with_what_stands_below_it(five):
    document = docx.Document(io.BytesIO(render(five.with_p_values(), "docx")))
    rows = document.tables[0].rows
    labels = [row.cells[0].text for row in rows]
    held = [row.cells[-1].paragraphs[0].paragraph_format.keep_with_next for row in rows]
    at = labels.index("Rank 0.25")
    assert labels[at : at + 4] == ["Rank 0.25", "", "", "Rank 0.5"]
    assert held[at : at + 3] == [True, True, False]
    assert held[labels.index("x1")]
    body = document.element.body
    assert len(list(body.iter(qn("w:cantSplit")))) == len(rows)
    assert len(list(body.iter(qn("w:tblHeader")))) == 2


def test_every_command_and_format_takes_the_flags(nafe):
    PANEL.write_csv("a.csv")
    flags = ["--caption", "A title", "--notes", "none", "--note", "Mine", "--long"]
    files = [word for kind in ("tex", "md", "html", "docx", "xlsx") for word in ("-o", f"t.{kind}")]
    model = ["a.csv", *FLAGS]
    for line in (
        ["bootstrap", *model, "--exact", "-o", "a.json", "--stars", "--stats", "units"],
        ["table", "a.json", "--stats", "units"],
        ["ranks", *model, "--estimator", "nafe", "--reps", 20],
        ["simulate", "--design", "additive", "--n", 9, "--periods", 6, "--reps", 2],
    ):
        assert nafe(*line, *flags, *files).status == 0
        texts = [Path(f"t.{kind}").read_text() for kind in ("tex", "md", "html")]
        texts.append(" ".join(each.text for each in docx.Document("t.docx").paragraphs))
        texts.append(str(list(openpyxl.load_workbook("t.xlsx")["Table"].values)))
        for text in texts:
            assert ("A title" in text, "Mine." in text, "The outcome" in text) == (
                True,
                True,
                False,
            )
        assert "longtable" in texts[0].splitlines()[0]
        assert "Observations" not in texts[1]
        assert (r"\*\*\*" in texts[1]) == ("--stars" in line)
    assert nafe("table", "a.json", *flags).out.startswith("A title\n")
    assert "--long changes only a LaTeX" in nafe("table", "a.json", "--long").err
    rows = nafe("fit", *model, *flags)
    assert rows.out == nafe("fit", *model).out
    assert "uses --notes, --note, --caption and --long." in rows.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (["fit", "--stats", "unit"], "Did you mean 'units'"),
        (["fit", "--stats", "none,units"], "Give it alone"),
        (["fit", "--notes", "some"], "--notes"),
        (["fit", "--stars"], "--stars is for estimates with standard errors"),
        (["ranks", "--estimator", "nafe", "--reps", 20, "--stats", "units"], "--stats chooses"),
    ],
)
def test_refusals_write_nothing(nafe, csv, line, words):
    status, _, err = nafe(line[0], csv, *FLAGS, *line[1:], "-o", "a.tex")
    assert (status, words in err, Path("a.tex").exists()) == (2, True, False)


@pytest.mark.parametrize("more", [{}, {"time": None}, {"cce": True, "by": "side"}], ids=str)
def test_the_checks_state_findings_and_give_no_instructions(more):
    result = nafe_cli.diagnose(PANEL, **MODEL | more, reps=20)
    rows = [row for row in markdown_rows(result.to_markdown())[1:] if row[3]]
    assert len(rows) == len(result.table)
    for row, check in zip(rows, result.table.iter_rows(named=True), strict=True):
        assert not re.search(r"--|, so |\b(nafe|see|go by|use|report|give|run)\b", row[3])
        assert ("Not checked" in row[3]) == ("Not checked" in check["verdict"])
        if check["check"] == "gradient" and check["p_value"] is not None:
            assert ("rises" in row[3]) == ("slope rises" in check["verdict"])
        if check["term"] == "F":
            assert ("not rejected" in row[3]) == ("does not reject" in check["verdict"])


def test_the_notes_of_ranks():
    result = nafe_cli.ranks(PANEL, **MODEL, time_effects=True, reps=20)
    text, units = notes_of(result.to_markdown()), result.table["unit"]
    assert "440 observations of 55 units, 50 of them ranked" in text
    assert (
        f"Lowest in rank are {units[0]}, {units[1]} and {units[2]}; highest are {units[-1]},"
        in text
    )
    assert "andwidth" not in text
    assert "intervals of their ranks" in result.to_markdown(notes="full")


def test_the_sentences_about_one_result(plain):
    columns = group_columns(plain, Selection.of([plain], DisplayOptions(label={"y": "pay"})))
    outcome, sample, *_ = notes.of_model(columns, shown=["estimator"])
    assert outcome == "The outcome is pay."
    assert sample == "The sample has 400 observations of 50 units."
    assert notes.standard_errors(columns)[-1] == "They are from the exact bootstrap."


@pytest.mark.parametrize("width", [40, 80])
def test_the_terminal_table_fits_and_cuts_no_number(nafe, five, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    five.save("a.json")
    out = nafe("table", "a.json", "--stars", "--label", f"x3={'long' * 12}").out
    assert max(map(len, out.splitlines())) <= width
    cells = {cell for row in markdown_rows(five.to_markdown(stars=True))[1:] for cell in row[1:]}
    assert cells - {""} <= set(out.split())
