"""The checks interactions, noise and scale, and findings that no fit supports."""

import json
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli.core.curves import joint
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.questions.robustness import judgement, sentences
from nafe_cli.questions.robustness.judgement import judged, overall
from nafe_cli.questions.robustness.rows import RefitRow, TermRows
from tests.analyses.test_robustness import checked, gradient_of, panel_of
from tests.studies.balanced import MODEL, answer, frame_of, units_of
from tests.worlds import dynamic, leaky_world, noisy_world, world


def row_of(table, check, term=None):
    rows = table.filter(check=check)
    return (rows.filter(term=term) if term else rows).row(0, named=True)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("cycle", {"time_effects": True}, "With period effects that vary with rank"),
        ("control", {"controls": "x2"}, "With controls that vary with rank"),
    ],
)
def test_interactions_catches_what_leaks_into_the_gradient(name, options, words):
    x, controls, y = leaky_world(name, np.random.default_rng(0))
    table = checked(frame_of(np.array([x, *controls]), y), **options)
    assert row_of(table, "interactions")["flags"] == "--interact-rank"
    assert "fragile (interactions). " + words in table["verdict"][-1]


@pytest.mark.slow
def test_interactions_is_skipped_where_there_is_nothing_to_interact():
    panel = panel_of("true, a law", n=30, periods=10).with_columns(g=pl.col("unit") % 2)
    for options, why in (
        ({"absorb": "g"}, "no controls or period effects"),
        ({"time_effects": True, "interact_rank": True}, "--interact-rank already"),
    ):
        row = row_of(checked(panel, **options), "interactions")
        assert (row["finding"], why in row["verdict"]) == ("skipped", True)


def test_noise_catches_a_gradient_that_the_ranking_makes():
    x, y = noisy_world(np.random.default_rng(0))
    table = checked(frame_of(x[None], y), x="x1,x1^2")
    baseline, noise, last = (row_of(table, c, "x1^2") for c in ("baseline", "noise", "overall"))
    assert baseline["p_value"] < 0.05 < noise["p_value"]
    assert (noise["gradient"], noise["flags"]) == (baseline["gradient"], None)
    assert "noise" in last["verdict"].split(". ")[0]
    assert noise["verdict"] == "Noise in the ranking could make a gradient of that size by itself."
    assert (noise["finding"], last["finding"]) == ("fragile", "fragile")


def placebo(x, y, seed=0, clusters=None):
    units = units_of(x, y, clusters=clusters)
    return answer("joint", units, EstimatorSettings([0.5], seed=seed)).placebo()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_gradient_lies_beyond_all_199_placebos(sign):
    x, y = world("true, continuous", np.random.default_rng(1), 200)
    assert placebo(sign * x[None], y) == pytest.approx([2 / 200])


def test_the_placebo_flips_whole_clusters():
    """Two clusters have four patterns of signs, and one of them is the sample's own."""
    x, y = world("true, continuous", np.random.default_rng(1), 200)
    [p_value] = placebo(x[None], y, clusters=np.arange(200) % 2)
    assert p_value == pytest.approx(2 / 4, abs=0.2)


@pytest.mark.slow
def test_the_placebo_keeps_its_size_where_the_ranking_is_noise():
    samples = (noisy_world(np.random.default_rng(seed), 60) for seed in range(100))
    p_values = np.array([placebo(np.array([x, x**2]), y)[1] for x, y in samples])
    assert np.mean(p_values < 0.05) <= 0.08
    assert 0.35 < np.mean(p_values < 0.5) < 0.65


@pytest.mark.parametrize(("p_value", "finding"), [(0.04, "holds"), (0.06, "fragile")])
def test_the_placebo_is_judged_at_five_percent(p_value, finding):
    baseline = gradient_of(1, 0.1)
    row = replace(baseline, check="noise", p_value=p_value)
    assert judged(row, baseline, converged=True, mean_outcome=1)[0] == finding
    assert judged(row, gradient_of(1, 1), converged=True, mean_outcome=1) == ("none", "no gradient")


def test_a_check_that_would_mislead_is_not_made():
    panel = proportional_panel().with_columns(few=pl.col("unit") % 7)
    table = checked(panel, cluster="few", controls="L.y", absorb="few")
    assert "7 clusters are too few" in row_of(table, "noise")["verdict"]
    assert "lagged outcome would stay in levels" in row_of(table, "scale")["verdict"]
    assert row_of(table, "interactions")["verdict"].startswith("With controls that vary")


@pytest.mark.parametrize(("baseline_se", "finding"), [(0.1, "fragile"), (1, "none")])
def test_a_fit_that_did_not_converge_counts_against_no_gradient_either(baseline_se, finding):
    baseline, row = gradient_of(1, baseline_se), gradient_of(-1, 0.1, "trends")
    found, outcome = judged(row, baseline, converged=False, mean_outcome=1)
    rows = [replace(row, finding=found, outcome=outcome)]
    last = replace(baseline, finding=overall(baseline, rows)[0])
    verdict = sentences.of_term(TermRows(baseline, rows, last))
    assert (found, outcome) == (finding, "not converged")
    assert verdict.endswith("could not be checked so." if baseline.trend else "(p = 0.317).")


def proportional_panel():
    rng = np.random.default_rng(0)
    level, x, noise = rng.normal(size=(60, 1)), *rng.normal(size=(2, 60, 12))
    return frame_of(x[None], np.exp(5 + 0.5 * level + 0.1 * x + 0.05 * noise))


def test_scale_says_when_the_effect_is_proportional_and_decides_nothing(monkeypatch):
    monkeypatch.setattr(judgement, "judged", spy := Mock(wraps=judged))
    result = nafe_cli.robustness(proportional_panel(), **MODEL, x="x1", reps=40)
    assert spy.call_args.args[-1] == pytest.approx(proportional_panel()["y"].mean())
    scale, last = (row_of(result.table, check) for check in ("scale", "overall"))
    assert (scale["flags"], scale["finding"], last["finding"]) == (
        "-y 'log(y)'",
        "fragile",
        "holds",
    )
    assert scale["average"] == pytest.approx(0.1, abs=0.01)
    assert "roughly proportional to the outcome" in last["verdict"]
    assert "scale remain" not in last["verdict"]
    [line] = (each for each in result.to_markdown().splitlines() if "logarithms" in each)
    assert f"{scale['gradient_se']:.4f}" in line
    assert "logarithms" not in str(
        [each.get_text() for each in result.plot().axes[0].get_yticklabels()]
    )


@pytest.mark.parametrize(
    ("average", "gradient", "std_error", "outcome"),
    [
        (0.1, 0.001, 0.002, "proportional"),
        (-0.1, 0.001, 0.002, "shrinks"),  # then a proportional effect would fall with rank
        (0.01, 0.001, 0.002, "shrinks"),  # no effect is shown at all
        (0.1, 0.009, 0.02, "imprecise"),
        (0.1, 0.009, 0.002, "holds"),
        (0.1, -0.009, 0.002, "reverses"),
    ],
)
def test_a_gradient_in_logarithms_is_compared_at_the_mean_outcome(
    average, gradient, std_error, outcome
):
    row = replace(gradient_of(gradient, std_error, "scale"), average=average, average_se=0.01)
    assert judged(row, gradient_of(1, 0.1), converged=True, mean_outcome=100)[1] == outcome


@pytest.mark.parametrize(
    ("name", "applies"),
    [
        *(
            (name, False)
            for name in ("log(y)", "log_gdp", "lnwage", "GDP (log)", "l_gdp", "ly", "lwage")
        ),
        *((name, True) for name in ("logins", "catalog", "land", "lifeExp", "my y")),
    ],
)
@pytest.mark.slow
def test_scale_leaves_a_logarithm_alone(name, applies):
    panel = proportional_panel().filter(pl.col("unit") < 22)
    panel = panel.with_columns(pl.col("y").alias(name) if name != "log(y)" else pl.col("y"))
    if name == "lwage":  # a logarithm by its values only
        panel = panel.with_columns(pl.col(name).log() - 5)
    assert (row_of(checked(panel, y=name), "scale")["units"] is not None) == applies


def test_only_its_logarithm_may_follow_an_outcome_and_that_is_told(nafe):
    proportional_panel().write_csv("a.csv")
    line = ["fit", "a.csv", "--unit", "unit", "-x", "x1", "-y", "y", "-y"]
    assert "only the last, 'log(y)', counts" in nafe(*line, "log(y)").err
    assert "Give -y once" in nafe(*line, "log(x1)").err


@pytest.mark.parametrize(("periods", "finding"), [(39, "failed"), (40, "skipped")])
@pytest.mark.slow
def test_dynamics_is_skipped_in_a_long_panel(periods, finding):
    x, y = dynamic(np.random.default_rng(0), 22, periods, 0.5)
    assert row_of(checked(frame_of(x[None], y), controls="L.y"), "dynamics")["finding"] == finding


@pytest.mark.parametrize("which", ["baseline", "trends"])
def test_a_fit_that_did_not_converge_supports_no_finding(monkeypatch, which):
    iterate, slopes = joint.iterate_to_convergence, 1 + (which == "trends")

    def unsettled(lines, *rest):
        return replace(iterate(lines, *rest), converged=len(lines.slopes) != slopes)

    monkeypatch.setattr(joint, "iterate_to_convergence", unsettled)
    table = checked(panel_of("true, a law"))
    assert (row_of(table, which)["finding"], table["finding"][-1]) == ("failed", "fragile")
    assert row_of(table, which)["gradient"] > 0
    words = {
        "baseline": "did not converge, so that is not established",
        "trends": "could not be checked with a trend",
    }
    assert words[which] in table["verdict"][-1]
    assert "fragile" not in table["verdict"][-1]


def term_with(**findings):
    baseline = replace(gradient_of(1, 0.1), finding="holds")
    outcomes = {"fragile": "shrinks", "failed": "unchecked", "holds": "holds"}
    rows = [
        RefitRow(check, "x", f"with {check}", gradient=0.9, finding=each, outcome=outcomes[each])
        for check, each in findings.items()
    ]
    finding, outcome = overall(baseline, rows)
    return TermRows(baseline, rows, replace(baseline, finding=finding, outcome=outcome))


def test_a_study_tells_an_unchecked_rival_from_one_that_explains_the_gradient():
    unchecked = term_with(trends="failed", curvature="holds")
    assert unchecked.overall.outcome == "unchecked"
    assert "but that could not be checked with trends" in sentences.of_term(unchecked)
    both = term_with(trends="failed", curvature="fragile")
    assert "fragile (curvature)" in sentences.of_term(both)


@pytest.mark.parametrize(
    ("flags", "named"),
    [("", False), ("--time-effects", True), ("--absorb time", True), ("--controls L.x1", True)],
)
@pytest.mark.slow
def test_the_next_step_names_the_flag_where_it_could_act(nafe, flags, named):
    panel_of("true, a law").write_csv("a.csv")
    line = f"bootstrap a.csv --unit unit --time time -y y -x x1 --estimator joint --reps 20 {flags}"
    told = nafe(*line.split()).err
    assert ("nafe robustness" in told, "--interact-rank" in told) == (True, named)
    if named:
        assert "--interact-rank" not in nafe(*line.split(), "--interact-rank").err


def test_a_table_says_which_columns_are_interacted(nafe):
    model = MODEL | {"x": "x1", "time_effects": True, "reps": 20, "estimators": "joint,fe"}
    table = nafe_cli.compare(panel_of("true, a law"), **model, interact_rank=True).to_markdown()
    [line] = (each for each in table.splitlines() if "Interacted with rank" in each)
    assert line.replace(" ", "").endswith("|Yes|No|")


def test_a_table_shows_interacted_controls_only_beside_their_own_fit():
    x, [w], y = leaky_world("control", np.random.default_rng(0), 30, 10)
    model = MODEL | {"x": "x1", "controls": "x2", "reps": 20, "interact_rank": True}
    panel = frame_of(np.array([x, w]), y)
    compared = nafe_cli.compare(panel, **model, estimators="mg,smooth,joint,fe").to_markdown()
    lines = {
        cells[1]: cells[2:-1]
        for each in compared.replace(" ", "").splitlines()
        if (cells := each.split("|"))[1:]
    }
    assert list(map(bool, lines["x2"])) == [False, False, True, True]
    assert lines["Furthercontrols"] == ["Yes", "Yes", "No", "No"]
    scan = nafe_cli.xstar_scan(panel, **model, estimator="joint", grid=[0, 1]).to_markdown()
    assert "| x2" not in scan
    assert "also includes x2" in scan


@pytest.mark.slow
def test_a_result_of_today_must_have_the_added_rows_to_verify(nafe):
    panel_of("curvature", n=22, periods=8).write_csv("a.csv")
    nafe_cli.robustness("a.csv", **MODEL, x="x1", reps=20).save("a.json")
    saved = json.loads(Path("a.json").read_text())
    saved["results"] = saved["results"][:-4] + saved["results"][-1:]
    Path("a.json").write_text(json.dumps(saved))
    assert "result rows" in nafe("verify", "a.json").out
