"""What people see of a study with controls, contrasts and groups."""

import io

import docx
import pytest

import nafe_cli
from nafe_cli.results.outputs import render
from tests.helpers import FLAGS, MODEL, fit, random_panel
from tests.report.results import markdown_rows

PANEL = random_panel(n=40, shortest=12, longest=12)
WITH_CONTROL = MODEL | {"x": "x1", "controls": "x2", "reps": 20}


@pytest.fixture(scope="module")
def result():
    return nafe_cli.bootstrap(PANEL, **WITH_CONTROL, contrast="0.75,0.25").with_p_values()


def test_the_taus_stay_together_and_other_estimates_have_a_line_each(result):
    lines = [" ".join(line.split()) for line in result.summary(digits=3).splitlines()]
    assert "τ = 0.25 τ = 0.5 τ = 0.75" in lines
    for heading, which in (
        ("β(0.75) − β(0.25)", {"term": "x1", "contrast": "0.75-0.25"}),
        ("Common to all units", {"estimator": "common"}),
    ):
        row = result.table.filter(**which).row(0, named=True)
        form = "{term} {estimate:z.3f} ({std_error:.3f}) [{conf_low:z.3f}, {conf_high:z.3f}]"
        figures, p_value = lines[lines.index(heading) + 1].rsplit(" ", 1)
        assert figures == form.format(**row)
        assert float(p_value) == pytest.approx(row["p_value"], rel=0.05, abs=5e-4)


@pytest.mark.parametrize(("keep", "explained"), [("x1", False), ("x1,x2", True), ("x2", True)])
def test_the_errors_of_controls_are_explained_where_one_is_shown(result, keep, explained):
    for text in (result.summary(keep=keep), result.to_markdown(keep=keep, notes="full")):
        assert ("Common SEs" in text) == explained
    assert ("Except for controls" in result.to_markdown(keep=keep)) == explained


def test_the_notes_go_group_by_group():
    halves = PANEL.with_columns(half=PANEL["unit"] % 2)
    result = nafe_cli.bootstrap(halves, **MODEL, by="half", exact=True)
    text = result.to_markdown(notes="full")
    assert text.count("exact unit bootstrap") == 1
    for place, group in enumerate(result.groups.values(), 1):
        assert f"({place}): x1 = {group.xstar['x1']:.6g}" in text


def test_notes_on_the_curve_follow_keep_and_label(nafe):
    PANEL.write_csv("a.csv")
    err = nafe(
        "fit", "a.csv", *FLAGS, "--estimator", "joint", "--keep", "x2", "--label", "x2=P"
    ).err
    [note] = [line for line in err.splitlines() if "Gradient" in line]
    assert "Gradient: P " in note
    assert "x1" not in note


@pytest.mark.parametrize("flags", [["--keep", "x1,x9"], ["--drop", "x9"], ["--label", "x9=Price"]])
def test_a_mistyped_term_fails_before_the_data_is_read(nafe, flags):
    status, _, err = nafe("bootstrap", "absent.csv", *FLAGS, *flags)
    assert (status, f"{flags[0]} 'x9' matches no term" in err) == (2, True)


@pytest.mark.parametrize(
    ("terms", "flags"),
    [
        ("GDP, real,x2", ["--keep", "GDP, real"]),
        ("GDP, real,x2", ["--keep", "G*l"]),
        ("GDP, real,x2", ["--label", "GDP, real=Income"]),
        ("men's,women's", ["--drop", "women's"]),
        ("x2,i.odd", ["--keep", "odd[1]"]),
        ("x2,lag(x2, 2)", ["--keep", "LAG(x2,2),_cons", "--label", "y=Sales"]),
    ],
)
def test_no_true_name_fails_early(nafe, terms, flags):
    x1, x2 = PANEL["x1"], PANEL["x2"]
    more = {"GDP, real": x1, "men's": x1, "women's": x2, "odd": PANEL["time"] % 2}
    PANEL.with_columns(**more).write_csv("a.csv")
    model = ["--unit", "unit", "--time", "time", "-y", "y", "-x", terms]
    assert nafe("fit", "a.csv", *model, *flags).status == 0


def test_choosing_terms_hides_no_check_of_the_whole_model():
    checks = nafe_cli.diagnose(PANEL, **MODEL, reps=20)
    every = {row[0] for row in markdown_rows(checks.to_markdown())}
    for display in ({"keep": "x1"}, {"drop": "x2,intercept"}):
        kept = {row[0] for row in markdown_rows(checks.to_markdown(**display))}
        assert every - kept == {"x2"}


def test_a_table_says_how_each_sorting_point_was_set():
    results = [fit(PANEL, xstar=point) for point in ("median", {"x1": 0}, {"x1": 0, "x2": 1})]
    rows = markdown_rows(nafe_cli.table(results).to_markdown())
    assert ["Ranked at", "Median", "Mean, x1 = 0", "x1 = 0, x2 = 1"] in rows
    points = (
        "the median regressors",
        "x1 = 0 and the mean of the other regressors",
        "x1 = 0 and x2 = 1",
    )
    for result, point in zip(results, points, strict=True):
        assert f"predicted outcome at {point}." in result.to_markdown()


@pytest.mark.parametrize(
    ("label", "in_table"),
    [
        ("union membership", "Union membership"),
        ("the log wage", "Log wage"),
        ("a higher tax", "A higher tax"),
        *((each, each) for each in ("pH", "ln(p)", "x", "iPhone sales", "n_jobs")),
    ],
)
def test_a_label_that_suits_a_sentence_has_a_capital_in_a_table(result, label, in_table):
    text = result.to_markdown(label={"x1": label, "y": "the price"})
    assert [row[0].strip("*") for row in markdown_rows(text)].count(in_table) == 1
    assert "The outcome is the price." in text


def test_groups_take_labels_and_names_in_tables_and_figures():
    result = fit(PANEL.with_columns(half=PANEL["unit"] % 2), by="half", versus=0)
    labels = ["half=0=Even", "half = 1=odd ones"]
    assert markdown_rows(result.to_markdown(label=labels))[0][1:] == [
        "(1) Even",
        "(2) Odd ones",
        "(3) Odd ones less Even",
    ]
    assert "odd ones less Even" in result.summary(label=labels)
    for how, titles in (
        ({"label": labels}, ["Even", "odd ones", "odd ones less Even"]),
        ({"names": "A,B"}, ["A", "B", "B less A"]),
        ({"label": "half=h"}, ["h = 0", "h = 1", "h = 1 less h = 0"]),
    ):
        assert [axes.get_title() for axes in nafe_cli.plot(result, keep="x1", **how).axes] == titles
    with pytest.raises(nafe_cli.UsageError, match="two groups of one result are called 'A'"):
        result.to_markdown(label=["half=0=A", "half=1=A"])


def test_a_number_in_word_may_use_its_cells_margins(result):
    table = docx.Document(io.BytesIO(render(result, "docx"))).tables[0]
    layouts = [
        cell.paragraphs[0].paragraph_format
        for cell in table.columns[1].cells
        if cell.text[:1] == "("
    ]
    assert {(each.left_indent.pt, each.right_indent.pt) for each in layouts} == {(-5, -5)}
