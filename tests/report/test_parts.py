"""Groups, contrasts, gradients and checks reach every report."""

import json

import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli.questions.question import Question
from nafe_cli.render.files import TABLE_FORMATS
from nafe_cli.results.outputs import render
from nafe_cli.verification.differences import differences
from tests.helpers import FLAGS, SAMPLES
from tests.report.results import (
    SLOPE,
    apart,
    checks,
    gapminder,
    grouped,
    markdown_rows,
    with_contrast,
    with_gradient,
)


@pytest.fixture
def command_of(monkeypatch, nafe):
    """Run a command whose analysis gives this result."""

    def call(result, *flags):
        monkeypatch.setattr(Question, "run", lambda *_: result)
        return nafe(result.command, "a.csv", *FLAGS, *flags)

    return call


def test_a_group_alone_is_the_run_that_its_settings_give():
    alone = grouped(exact=True).group("Americas")
    settings = {key: value for key, value in alone.settings.items() if key != "by"}
    again = nafe_cli.bootstrap(SAMPLES / "gapminder.csv", **settings)
    assert_frame_equal(alone.table, again.table)
    assert_frame_equal(alone.units, again.units)
    assert (alone.sample, alone.xstar) == (again.sample, again.xstar)
    assert (alone.diagnostics, alone.groups) == (again.diagnostics, None)
    with pytest.raises(nafe_cli.UsageError, match="no group 'Asia'"):
        grouped(exact=True).group("Asia")


@pytest.mark.parametrize(
    ("command", "options"),
    [("fit", {}), ("compare", {"estimators": "nafe,fe"}), ("xstar_scan", {"grid": "8,9"})],
)
def test_each_group_shows_its_own_figures(command, options):
    result = grouped(command, **options)
    assert "cannot be fitted for continent = Oceania." in result.to_markdown()
    for text in (result.summary(), result.to_markdown(notes="full")):
        text = " ".join(text.split())
        assert "8.15879" not in text  # the pooled x*
        assert "Oceania: 2 units are too few to rank." in text
        for alone in apart(command, **options).values():
            assert f"{alone.diagnostics.noise_share:.3f}" in text
    last_screen = "\n".join(result.summary().splitlines()[-39:])
    assert all(f"continent = {name}" in last_screen for name in result.groups)


def test_groups_are_columns_and_their_warnings_are_their_own():
    result = grouped(exact=True)
    text = nafe_cli.table(gapminder("fit"), result, digits=2, notes="full").to_markdown()
    rows = markdown_rows(text)
    assert rows[0] == ["", "(1)", "(2) Africa", "(3) Americas", "(4) Europe"]
    assert ["Units", "142", "52", "25", "30"] in rows
    own = [each.table.filter(term=SLOPE)["estimate"][0] for each in apart(exact=True).values()]
    assert rows[2] == ["Rank 0.25", "31.83", *(f"{value:.2f}" for value in own)]
    assert text.count("25 units are too few") == text.count("Warning, (3): 25 units") == 1
    assert "In (2), the small number of units makes" in result.to_markdown()
    assert nafe_cli.table(result, names="A,B,C").rows["column"][-1] == "C"
    assert nafe_cli.table(result, result, names="A,B").rows["column"][-1] == "B: Europe"


def test_groups_are_saved_loaded_and_compared(write):
    result = with_contrast(grouped(exact=True))
    loaded = nafe_cli.load(write(result.to_json(), "a.json"))
    assert loaded.groups == result.groups
    assert_frame_equal(loaded.table, result.table)
    old, new = (json.loads(result.to_json()) for _ in range(2))
    assert differences(old, new, 1e-9) == []
    old["groups"]["Europe"]["diagnostics"]["noise_share"] *= 2
    del old["groups"]["Africa"]
    lost, moved = differences(old, new, 1e-9)
    assert lost.text == "groups: Americas, Europe -> Africa, Americas, Europe"
    assert moved.text.startswith("group Europe: noise_share")
    assert json.loads(gapminder("fit").to_json())["groups"] is None


@pytest.mark.parametrize("command", ["bootstrap", "compare"])
def test_a_contrast_stands_beside_the_taus(command):
    options = {"exact": True} if command == "bootstrap" else {"estimators": "nafe,fe"}
    result = with_contrast(gapminder(command, **options))
    for text, name in (
        (result.summary(digits=2), "β(0.75) − β(0.25)"),
        (result.to_markdown(digits=2), "Rank 0.75 − rank 0.25"),
        (str(nafe_cli.table(result, digits=2)), "Rank 0.75 − rank 0.25"),
    ):
        assert name in text
        assert "-8.68" in text
    wide = result.wide().filter(estimator="nafe", term=SLOPE)
    assert wide.columns[2:6] == ["0.25", "0.5", "0.75", "0.75-0.25"]
    assert wide.select("0.75-0.25", "se_0.75-0.25").row(0) == pytest.approx((-8.6774247, 7))
    assert command == "compare" or "Guatemala" in result.summary()


def test_the_gradient_and_monotonicity_of_the_joint_estimator(command_of, write):
    result = with_gradient(gapminder(estimator="joint", reps=20))
    table = result.with_p_values().to_markdown(digits=3, notes="full")
    for text in (result.summary(digits=3), table, command_of(result).err):
        text = " ".join(text.split())
        wanted = "Gradient", "-4.321", "(2.125)", "0.042", "3.5% of units", "Joint"
        assert [each for each in wanted if each not in text] == []
    shown = {"stars": True, "digits": 3, "keep": "*", "notes": "full"}
    beside = nafe_cli.table(result, gapminder("fit"), **shown).to_markdown()
    lines = [row for row in markdown_rows(beside) if row[0] == "Gradient"]
    assert lines == [["Gradient", "-4.321**", ""], ["Gradient", "77.250", ""]]
    assert "3.5% of units" in beside
    assert "77.25" not in result.to_markdown(keep=SLOPE)
    assert nafe_cli.load(write(result.to_json(), "a.json")).diagnostics == result.diagnostics


def test_checks_have_a_summary_and_every_table_format(command_of):
    result = checks()
    assert markdown_rows(result.to_markdown())[1:] == [
        ["Equal slopes", "23.87", "<0.001", "The slopes differ between units."],
        ["Stability of the ranking of Liu (2026)", "", "", ""],
        [SLOPE, "0.432", "0.250", "Ranks agree between the two halves."],
        ["Periods", "", "", "Every unit has enough periods."],
    ]
    text = " ".join(command_of(result, "--format", "table").out.split())
    assert "23.87 (p=1.5e-12): The slopes differ between units." in text
    assert "noise share 0.162" in text
    assert all(render(result, kind) for kind in TABLE_FORMATS)
    for flags in (["--wide"], ["--plot", "a.png"], ["--p-values"]):
        status, _, err = command_of(result, *flags)
        assert (status, flags[0] in err) == (2, True)
    with pytest.raises(nafe_cli.UsageError, match="is from nafe diagnose"):
        nafe_cli.table(result)


def test_checks_are_loaded_and_compared(write):
    result = checks()
    assert_frame_equal(nafe_cli.load(write(result.to_json(), "a.json")).table, result.table)
    old, new = (json.loads(result.to_json()) for _ in range(2))
    old["results"][0] |= {"statistic": 20.0, "verdict": "In other words."}
    [moved] = differences(old, new, 1e-9)
    assert moved.text.startswith("statistic (check equal slopes): 20 -> 23.868")
