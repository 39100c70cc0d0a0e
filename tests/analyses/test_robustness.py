"""nafe robustness: its rows are bootstrap's, and its findings follow from them."""

import io
import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import polars as pl
import pyreadstat
import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.basics.records import t_test
from nafe_cli.commands.console import Pace
from nafe_cli.core.checks.regressor_kinds import regressor_kinds
from nafe_cli.panel import streaming
from nafe_cli.questions.robustness.judgement import judged, overall
from nafe_cli.questions.robustness.rows import RefitRow
from nafe_cli.questions.robustness.sentences import of_refit
from nafe_cli.reading.periods.samples import PeriodSurvey
from tests.studies.balanced import MODEL, frame_of, units_of
from tests.worlds import dynamic, world

COLUMNS = "check term flags units average average_se gradient gradient_se p_value finding verdict"
CHECKS = "baseline curvature trends exposure dynamics xstar bandwidth influence early late"
CHECKS += " interactions noise scale overall"


def panel_of(name, seed=0, n=100, periods=20):
    x, y = world(name, np.random.default_rng(seed), n, periods)
    return frame_of(x[None], y)


def checked(panel, **flags):
    return nafe_cli.robustness(panel, **MODEL | {"x": "x1", "reps": 40} | flags).table


def awkward_panel():
    """Names that need quotes, quarters, a law as a category, regions and two groups."""
    unit, time = pl.col("unit"), pl.col("time")
    panel = panel_of("true, continuous", n=56, periods=16).filter((unit + time) % 23 != 0)
    return panel.with_columns(
        pl.col("x1").alias("my x"),
        y=pl.col("y") + 20,
        unit=pl.format('d\'Or "{}" $x', "unit"),
        time=pl.format("{}Q{}", 2000 + time // 4, time % 4 + 1),
        law=pl.when(time > 3 + unit % 9).then(pl.lit("on")).otherwise(pl.lit("off")),
        region=pl.format("r{}", unit % 7),
        band=unit % 5,
        half=unit % 2,
        size=1 + unit % 3,
    )


@pytest.mark.parametrize(
    "model",
    [
        "-x 'my x' --time-effects",
        pytest.param("-x 'L.y,my x' --by half --where \"time > '2000Q1'\"", marks=pytest.mark.slow),
        pytest.param("-x i.law,x1 --cluster region:band --weights size", marks=pytest.mark.slow),
        pytest.param("-x 'x1,x1^2' --xstar median --bandwidth 0.6", marks=pytest.mark.slow),
    ],
)
def test_each_rows_flags_give_that_row_in_bootstrap(nafe, model):
    awkward_panel().write_csv("a.csv")
    line = shlex.split(
        f"a.csv --unit unit --time time -y y {model} --reps 20 --seed 3 --format json"
    )
    rows = json.loads(nafe("robustness", *line).out)["results"]
    fitted = [row for row in rows if row["units"] and row["check"] != "noise"]
    assert {row["check"] for row in fitted} >= {"trends", "xstar", "influence", "late"}
    assert ("scale" in {row["check"] for row in fitted}) == ("L.y" not in model)
    documents = {
        flags: json.loads(
            nafe("bootstrap", *line, "--estimator", "joint", *shlex.split(flags or "")).out
        )
        for flags in {row["flags"] for row in fitted}
    }
    for row in fitted:
        found = documents[row["flags"]]
        found = found["groups"][row["group"]] if "group" in row else found
        assert found["sample"]["n_units"] == row["units"]
        record = found["diagnostics"]["estimators"]["joint"]
        average, gradient = (record[name][row["term"]] for name in ("average", "gradient"))
        figures = [each[key] for each in (average, gradient) for key in ("estimate", "std_error")]
        assert [row[name] for name in COLUMNS.split()[4:9]] == pytest.approx(
            [*figures, gradient["p_value"]], rel=1e-8
        )
        if row["check"] == "influence":
            assert row["units"] < next(
                r["units"] for r in rows if r.get("group") == row.get("group")
            )


@pytest.mark.parametrize(
    ("name", "fails"),
    [
        ("curvature", "curvature"),
        ("trends", "trends"),
        ("exposure", "exposure"),
        ("true, a law", ""),
    ],
)
def test_each_rival_is_caught_by_its_check(name, fails):
    table = checked(panel_of(name, n=200), time_effects=True)
    assert table.columns == COLUMNS.split()
    assert table["check"].unique(maintain_order=True).to_list() == CHECKS.split()
    last = table.row(-1, named=True)
    assert last["finding"] == ("fragile" if fails else "holds")
    if fails:
        assert table.filter(check=fails)["finding"].item() == "fragile"
        assert fails in last["verdict"]


def test_the_flags_are_those_of_the_design():
    panel = panel_of("true, continuous", n=40, periods=9)
    table = checked(panel)
    flags = dict(table.group_by("check").agg(pl.col("flags").drop_nulls()).iter_rows())
    centre, x = panel["x1"].mean(), panel["x1"].to_numpy()
    sign = "-" if centre > 0 else "+"
    assert flags["curvature"] == [f"--controls '(x1 {sign} {abs(centre):.6g})^2'"]
    assert flags["xstar"] == [f"--xstar x1={q:.6g}" for q in np.quantile(x, [0.25, 0.75])]
    assert flags["bandwidth"][1] == f"--bandwidth {1.6 * 40**-0.2:.3g}"
    assert flags["early"] + flags["late"] == ["--where 'time <= 3'", "--where 'time > 3'"]
    assert table.filter(finding="skipped")["check"].to_list() == [
        "exposure",
        "dynamics",
        "interactions",
        "scale",
    ]


@pytest.mark.parametrize("cluster", [None, "pair"])
@pytest.mark.slow
def test_influence_finds_what_leaving_out_each_in_turn_finds(cluster):
    panel = panel_of("true, continuous", seed=2, n=30, periods=8)
    panel = panel.with_columns(pair=(29 - pl.col("unit")) // 2).reverse()
    name, model = cluster or "unit", MODEL | {"x": "x1", "cluster": cluster, "time_effects": True}

    def gradient(rows):
        found = nafe_cli.compare(rows, **model, estimators="joint", reps=0)
        return found.diagnostics.gradient["x1"]["estimate"]

    whole = gradient(panel)
    moves = {v: abs(gradient(panel.filter(pl.col(name) != v)) - whole) for v in set(panel[name])}
    flags = checked(panel, **model).filter(check="influence")["flags"].item()
    assert flags == f"--where \"{name} != '{max(moves, key=moves.get)}'\""


def test_a_lagged_outcome_is_jackknifed_unless_it_is_a_control():
    x, y = dynamic(np.random.default_rng(0), 30, 12, 0.5)
    panel = frame_of(x[None], y)
    assert set(checked(panel, x="(L.y),x1").filter(check="dynamics")["flags"]) == {"--jackknife"}
    [verdict] = checked(panel, controls="L.y").filter(check="dynamics")["verdict"]
    assert verdict.startswith("Could not be checked: the lagged outcome is a control")


def test_what_the_model_has_already_is_not_added_again():
    panel, controls = panel_of("true, a law", n=40), "since(x1),since(x1)^2"
    table = checked(panel, unit_trends=True, controls=controls, xstar="x1=0")
    assert set(table.filter(finding="skipped")["check"]) >= {"trends", "exposure", "xstar"}
    more = checked(panel, controls="since(x1)").filter(check="exposure")["flags"].item()
    assert more == "--controls 'since(x1)^2'"


def test_a_rival_that_cannot_be_checked_is_not_ruled_out():
    table = checked(panel_of("true, a law"), time=None)
    assert table["finding"][-1] == "fragile"
    assert "but that could not be checked with a trend for each unit" in table["verdict"][-1]
    assert "fragile" not in table["verdict"][-1]


def gradient_of(estimate, std_error, check="baseline"):
    p_value = t_test("", estimate, std_error, None).p_value
    return RefitRow(check, "x", "so", units=50, gradient=estimate, p_value=p_value)


@pytest.mark.parametrize(
    ("estimate", "std_error", "finding", "words"),
    [
        (-1.0, 1 / 1.66, "holds", "holds"),  # the one-sided p is 0.048
        (-0.5, 0.1, "holds", "at 50% of its size"),
        (-1.0, 1 / 1.63, "fragile", "keeps its size, but loses precision"),
        (-0.4, 0.3, "fragile", "shrinks to 40%"),
        (0.1, 0.3, "fragile", "shrinks to next to nothing"),
        (0.4, 0.3, "fragile", "changes sign"),
        (1.0, 0.3, "fragile", "reverses"),
    ],
)
@pytest.mark.parametrize("check", ["curvature", "interactions", "influence", "bandwidth", "late"])
def test_the_findings(estimate, std_error, finding, words, check):
    baseline, refitted = gradient_of(-1, 1 / 1.97), gradient_of(estimate, std_error, check)
    found, outcome = judged(refitted, baseline, converged=True, mean_outcome=100)
    row = replace(refitted, finding=found, outcome=outcome)
    assert (row.finding, words in of_refit(row, baseline)) == (finding, True)
    decides = check not in ("bandwidth", "late")
    assert overall(baseline, [row])[0] == (finding if decides else "holds")
    assert overall(gradient_of(-1, 1 / 1.95), [row])[0] == "none"


def test_what_has_no_gradient_is_refused():
    with pytest.raises(DataError, match="takes 20 units, and 19 can be ranked"):
        checked(panel_of("curvature", n=19))
    with pytest.raises(UsageError, match="Leave out --no-intercept"):
        checked(panel_of("curvature"), intercept=False)


def test_the_summary_leads_with_the_answer_and_a_saved_result_shows_and_verifies(nafe):
    panel_of("curvature", n=60).write_csv("a.csv")
    line = shlex.split("a.csv --unit unit --time time -y y -x x1 --reps 20 --label x1=Dose")
    shown = nafe("robustness", *line, "--format", "table", "-o", "a.json", "-o", "a.md").out
    assert shown.splitlines()[1].startswith("Dose: The effect falls with rank")
    saved = nafe_cli.load("a.json")
    assert saved.summary(label="x1=Dose").startswith(shown.rstrip())
    table = saved.to_markdown(label="x1=Dose")
    assert table == Path("a.md").read_text()
    assert f"{saved.table['gradient'][1]:.3f}" in table.split("With a common curvature")[1][:60]
    assert "--" not in table.split("\n", 2)[2]  # no flag, and so no instruction
    assert nafe("verify", "a.json").status == 0
    Path("a.json").write_text(Path("a.json").read_text().replace('"fragile"', '"holds"'))
    assert nafe("verify", "a.json").status == 3


def test_the_plot_has_each_gradient_with_its_interval():
    result = nafe_cli.robustness(panel_of("curvature", n=40), **MODEL, x="x1", reps=20)
    [axes], rows = result.plot().axes, result.table[:-3].drop_nulls("units")
    assert [line.get_xdata()[0] for line in axes.lines if line.get_marker() == "o"] == list(
        rows["gradient"]
    )
    ends = np.array([line.get_xdata() for line in axes.lines if line.get_label() == "95% interval"])
    assert list(ends.prod(axis=1) > 0) == list(rows["p_value"] < 0.05)
    assert axes.get_yticklabels()[1].get_text() == "With a common curvature"


@pytest.mark.parametrize("command", ["bootstrap --estimator joint", "diagnose"])
@pytest.mark.parametrize("shown", ["table", "csv"])
def test_a_significant_gradient_points_to_robustness(nafe, command, shown):
    line = f"{command} a.csv --unit unit --time time -y y -x x1 --reps 20 --format {shown}"
    for n, points in ((60, True), (22, False)):
        panel_of("curvature" if points else "exposure", n=n + 10).write_csv("a.csv")
        outcome = nafe(*line.split())
        assert (outcome.out + outcome.err).count("nafe robustness") == points


@pytest.mark.slow
def test_it_reads_a_pipe_and_reports_its_progress(nafe, monkeypatch):
    text, stages = panel_of("curvature", n=30).write_csv().encode(), []
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    monkeypatch.setattr(Pace, "update", lambda self, *step: stages.append(step))
    piped = nafe("robustness", "-", *shlex.split("--unit unit --time time -y y -x x1 --reps 40"))
    assert_frame_equal(pl.read_csv(piped.out.encode()), checked(pl.read_csv(text)))
    done = [share for stage, share in stages if stage == "Checks"]
    assert done == sorted(done)
    assert (done[0], done[-1], len(done)) == (0, 1, 10)


def test_among_many_units_influence_finds_one_that_was_planted():
    panel = panel_of("true, continuous", n=300, periods=8)
    top = panel.group_by("unit").agg(pl.col("y").mean()).sort("y")["unit"][-4]
    away = pl.col("x1") - pl.col("x1").mean().over("unit")
    panel = panel.with_columns(pl.col("y") + 8 * away * (pl.col("unit") == top))
    assert checked(panel).filter(check="influence")["flags"].item().endswith(f"'{top}'\"")


@pytest.mark.parametrize(
    ("path", "continuous", "start"),
    [
        ([0, 0, 0, 0.4, 1, 1, 1, 1], False, 0),  # a law that begins within a year
        ([0, 0, 1, 1, 0, 0, 1, 1], False, np.nan),  # membership
        ([1, 1, 1, 1, 0, 0, 0, 0], False, 1),  # a ban that is lifted
        ([1, 1, 1, 2, 2, 2, 2, 2], False, 1),
        ([2, 0, 0, 1, 2, 0, 1, 2], True, np.nan),  # a scale of three points
        ([0, 0, 1, 2, 3, 3, 4, 5], True, 0),  # a dose
        ([3, 1, 4, 1, 5, 9, 2, 6], True, np.nan),
    ],
)
def test_the_kind_of_a_regressor(path, continuous, start):
    x = np.tile(np.array(path, float), (1, 4, 1))
    units = units_of(x, x[0])
    found = regressor_kinds(units.ranked.rows, np.array([[x.min(), x.max()]]), units.periods)
    np.testing.assert_equal((found.continuous[0], found.switches_from[0]), (continuous, start))


@pytest.mark.parametrize("flags", [{"x": "x1,x1^2"}, {"controls": "(x1 - 1)^2"}, {"x": "x1,x1:x1"}])
@pytest.mark.slow
def test_a_model_that_has_a_square_gets_no_other(flags):
    table = checked(panel_of("curvature", n=24, periods=8), **flags)
    assert set(table.filter(check="curvature")["finding"]) == {"skipped"}


@pytest.mark.slow
def test_exposure_does_not_depend_on_how_the_law_is_coded(tmp_path):
    panel = panel_of("levels off", n=60, periods=10).with_columns(code=pl.col("x1") + 1)
    panel = panel.with_columns(phase=pl.col("x1").replace_strict({0: "pre", 1: "post"}))
    labels = {"code": {1: "0", 2: "1"}}  # as Stata's encode leaves them
    pyreadstat.write_dta(panel.to_pandas(), tmp_path / "a.dta", variable_value_labels=labels)
    found = [
        checked(data, x=x, time_effects=True).filter(check="exposure")["gradient"].item() * sign
        for data, x, sign in [
            (panel, "x1", 1),
            (panel, "code", 1),
            (panel, "1-x1", -1),
            (panel, "i.phase", -1),
            (tmp_path / "a.dta", "i.code", 1),
        ]
    ]
    assert found == pytest.approx([found[0]] * 5, rel=1e-5)


@pytest.mark.slow
def test_a_group_is_refitted_on_all_its_units_however_its_level_is_written(write):
    panel = panel_of("curvature", n=44, periods=6)
    ending = pl.when(pl.col("unit") % 3 == 0).then(pl.lit(".0")).otherwise(pl.lit(""))
    path = write(panel.with_columns(h=pl.format("{}{}", pl.col("unit") % 2, ending)).write_csv())
    assert set(checked(path, by="h").filter(check="curvature")["units"]) == {22}


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime])
@pytest.mark.slow
def test_typed_dates_are_halved(kind):
    panel = panel_of("curvature", n=22, periods=8)
    dated = checked(panel.with_columns(time=pl.date(2001, pl.col("time") + 1, 1).cast(kind)))
    assert_frame_equal(*(each.drop("flags", "verdict") for each in (dated, checked(panel))))


def test_trends_are_found_in_the_model_and_fit_its_shortest_units():
    panel = panel_of("curvature", n=22, periods=8).with_columns(age=pl.col("time") + pl.col("unit"))
    assert checked(panel, unit_controls="age").filter(check="trends")["finding"].item() == "skipped"
    row = checked(panel, min_periods=2).row(2, named=True)
    assert (row["flags"], row["units"]) == ("--unit-trends --min-periods 3", 22)


def grouped_panel():
    """Three groups with their rows mixed. A unit changes groups, and one group lacks a month."""
    x, y = world("true, a law", np.random.default_rng(0), 96, 16)
    panel, unit, time = frame_of(x[None], y), pl.col("unit"), pl.col("time")
    panel = panel.with_columns(g=(unit + ((unit == 2) & (time > 8))) % 3)
    panel = panel.filter((pl.col("g") != 1) | (time != 5))
    months = panel.with_columns(time=pl.date(2001 + time // 12, time % 12 + 1, 1))
    return months.sample(fraction=1, shuffle=True, seed=0)


@pytest.mark.parametrize("period", [None, "observed"])
@pytest.mark.parametrize("batch_scale", [10])
@pytest.mark.usefixtures("batch_scale", "any_batches")
@pytest.mark.slow
def test_a_group_is_refitted_as_the_whole_input_would_refit_it(write, period):
    path = write(grouped_panel().write_csv())
    model = MODEL | {"x": "x1", "reps": 20, "period": period}
    grouped = nafe_cli.robustness(path, **model, by="g")
    for group in "01":
        alone = nafe_cli.robustness(path, **model, where=f"g == {group}").table
        assert_frame_equal(grouped.group(group).table, alone, abs_tol=1e-7)


def test_a_groups_refits_work_only_on_the_rows_of_its_units(monkeypatch):
    panel, seen, usable_rows = grouped_panel(), [], streaming.usable_rows
    monkeypatch.setattr(
        streaming,
        "usable_rows",
        lambda m, rows: seen.append(len(rows.frame)) or usable_rows(m, rows),
    )
    monkeypatch.setattr(PeriodSurvey, "of", surveys := Mock(wraps=PeriodSurvey.of))
    nafe_cli.robustness(panel, **MODEL, x="x1", reps=20, by="g")
    assert surveys.call_count == 1
    assert [rows for rows in seen if rows > 0.4 * len(panel)] == [len(panel)]
    assert len(seen) > 12
