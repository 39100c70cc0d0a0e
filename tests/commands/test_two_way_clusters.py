"""``--cluster A,B`` in each command, and the warning that leads to it."""

import json
import re
from shlex import split

import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli.panel import kept_rows

LINE = split("panel.csv --unit unit --time time -y y -x x")
MODEL = {"unit": "unit", "time": "time", "y": "y", "x": "x"}


def shocked(n=48, periods=20, shock=1.0, seed=0):
    """``e`` is one shock for all units in each period, and ``local`` one for each firm."""
    rng = np.random.default_rng(seed)
    unit, time = np.indices((n, periods)).reshape(2, -1)
    macro, e = rng.normal(size=(2, periods))[:, time]
    x, rank = macro + rng.normal(size=len(unit)), rng.random(n)[unit]
    y = 9 * rank + rank * x + shock * e + rng.normal(size=len(unit))
    columns = {"unit": unit, "time": time, "y": y, "x": x, "macro": macro, "e": e}
    columns |= {
        "firm": unit // 6,
        "half": unit % 2,
        "local": rng.normal(size=(n, periods))[unit // 6, time],
    }
    return pl.DataFrame(columns)


@pytest.fixture(autouse=True)
def _panel(nafe):
    shocked().write_csv("panel.csv")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("fit", 2, "nafe cannot take two-way clusters. Cluster one way, or use --estimator joint."),
        ("bootstrap --smooth", 2, "smooth cannot take two-way"),
        ("xstar-scan", 2, "nafe cannot take two-way"),
        (
            "compare",
            2,
            "feqr cannot take two-way clusters. Cluster one way, or use --estimators fe,mg.",
        ),
        ("compare --estimators joint,feqr --by half", 2, "or use --estimators joint."),
        ("ranks", 2, "ranks cannot take two-way"),
        ("robustness --jackknife", 2, "--jackknife cannot take two-way"),
        ("compare --estimators mg --jackknife", 2, "--jackknife cannot take two-way"),
        ("compare --estimators fe --fe-se classical", 2, "classical is not clustered"),
        ("compare --estimators fe --by half --versus 0", 1, "cluster '0.0' is in both"),
        ("compare --estimators fe --cluster unit,time,firm", 2, "one way, or two different ones"),
        ("compare --estimators fe --cluster unit,unit", 2, "one way, or two different ones"),
        ("compare --estimators fe --cluster unit,", 2, "stray comma"),
        ("compare --estimators fe --cluster unit,tiem", 2, "Did you mean 'time'"),
        ("compare --estimators fe --cluster e,time", 1, "constant within each unit"),
        ("compare --estimators fe --cluster 'unit,time > 99'", 1, "in one cluster"),
        ("compare --estimators mg --cluster firm,half", 1, "divide most units' rows"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(nafe, words, status, message):
    command, *flags = split(words)
    outcome = nafe(
        command, *LINE, *([] if "--cluster" in flags else ["--cluster", "unit,time"]), *flags
    )
    assert (outcome.status, outcome.out, outcome.err.count("error:")) == (status, "", 1)
    assert message in outcome.err


def test_a_column_with_a_comma_in_its_name_is_one_way():
    panel = shocked().with_columns(pl.col("firm").alias("unit,time"))
    sample = nafe_cli.fit(panel, **MODEL, cluster="unit,time").sample
    assert (sample.n_clusters, sample.two_way) == (8, {})


def test_the_outputs_name_both_ways_and_the_result_verifies(nafe):
    flags = split("--estimators fe,mg --cluster time,unit --format table -o a.json")
    _, out, err = nafe("compare", *LINE, *flags)
    assert re.search(r"Clusters +48 \(unit\) and 20 \(time\)", out)
    assert "two-way clustered" in out
    assert "second way" in " ".join(out.split())
    assert "20 clusters are few" in err
    assert "shared-shocks" not in err
    with open("a.json") as saved:
        assert json.load(saved)["sample"]["two_way"] == {"unit": 48, "time": 20}
    table = " ".join(
        nafe("table", "a.json", "--format", "table", "--label", "time=year").out.split()
    )
    assert "Clusters by unit 48 48 Clusters by year 20 20" in table
    assert "clustered by unit and by year" in table
    assert nafe("verify", "a.json").status == 0


def test_each_group_has_the_errors_that_it_has_alone():
    options = MODEL | {"estimators": "fe,mg", "cluster": "firm,time"}
    groups = nafe_cli.compare(shocked(), **options, by="half")
    alone = nafe_cli.compare(shocked(), **options, where="half == 1")
    assert groups.group("1").sample.two_way == alone.sample.two_way
    np.testing.assert_allclose(groups.group("1").table["std_error"], alone.table["std_error"])


def test_groups_that_share_no_cluster_can_be_set_against_each_other():
    options = {"estimators": "fe", "cluster": "unit,half:time", "by": "half", "versus": "0"}
    result = nafe_cli.compare(shocked(), **MODEL, **options)
    one, other, difference = result.table["std_error"]
    assert difference == pytest.approx(np.hypot(one, other))
    assert result.group("1 - 0").sample.two_way == {"unit": 48, "half:time": 40}


@pytest.mark.slow
def test_the_checks_test_the_two_way_gradient_and_leave_out_a_cluster_of_units(nafe):
    options = MODEL | {"cluster": "time,firm:half", "reps": 20}
    joint = nafe_cli.bootstrap(shocked(), **options, estimator="joint")
    gradient = joint.diagnostics.estimators["joint"].gradient["x"]
    checked = nafe_cli.robustness("panel.csv", **options)
    assert checked.table["gradient_se"][0] == pytest.approx(gradient.std_error)
    [row] = checked.table.filter(check="influence").to_dicts()
    assert (row["units"], "firm != " in row["flags"], "time" in row["flags"]) == (45, True, False)
    checked.save("a.json")
    assert nafe_cli.load("a.json").diagnostics.refits == checked.diagnostics.refits
    diagnosis = nafe_cli.diagnose(shocked(), **options).table.filter(check="gradient")
    assert diagnosis["p_value"][0] == pytest.approx(gradient.p_value)
    scan = nafe_cli.xstar_scan(shocked(), **options, estimator="joint", grid=joint.xstar["x"])
    np.testing.assert_allclose(scan.table["std_error"], joint.table["std_error"])


@pytest.mark.slow
def test_a_report_goes_without_the_steps_that_take_one_way(nafe, tmp_path):
    status, _, err = nafe("report", *LINE, *split("--cluster unit,time --reps 20 -o a.html"))
    assert (status, err.count("it cannot take two-way clusters. [step-failed]")) == (0, 2)
    assert "any variance from clusters by time is added" in (tmp_path / "a.html").read_text()


def advice(panel, run=nafe_cli.compare, **options):
    """The advice of the warning on shared shocks; None if there is no such warning."""
    options = MODEL | ({"estimators": "fe"} if run is nafe_cli.compare else {}) | options
    alerts = run(panel, **options).diagnostics.alerts
    return next((each.advice or "" for each in alerts if each.code == "shared-shocks"), None)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "Add --time-effects, or use --cluster unit,time."),
        (
            {"estimators": "fe-all", "cluster": "firm"},
            "Add --time-effects, or use --cluster firm,time.",
        ),
        ({"x": "x,macro"}, "Use --cluster unit,time."),
        ({"x": "x,time + unit"}, "Use --cluster unit,time."),
        ({"estimators": "mg", "intercept": False}, "Use --cluster unit,time."),
        ({"estimators": "mg", "jackknife": True}, "Add --time-effects."),
        ({"by": "half", "versus": "0"}, "Add --time-effects."),
        (
            {"run": nafe_cli.bootstrap, "x": "macro"},
            "Use --cluster unit,time in nafe compare --estimators joint,fe,mg.",
        ),
        (
            {"run": nafe_cli.bootstrap, "x": "macro", "where": "unit < 19"},
            "Use --cluster unit,time in nafe compare --estimators fe,mg.",
        ),
        ({"run": nafe_cli.fit}, None),
        ({"time": None}, None),
        ({"time_effects": True}, None),
        ({"absorb": "half:time"}, None),
        ({"controls": "i.time"}, None),
        ({"cce": True}, None),
        ({"controls": "e"}, None),
        ({"controls": "e", "estimators": "fe-all"}, None),
        ({"cluster": "unit,time"}, None),
    ],
)
def test_the_warning_names_what_the_run_has_not_done_and_can_do(options, expected):
    assert advice(shocked(), **options) == expected


def test_clusters_allow_for_shocks_within_them():
    panel = shocked(shock=0).with_columns(pl.col("y") + 5 * pl.col("local"))
    assert advice(panel)
    assert advice(panel, cluster="firm") is None


def test_persistent_but_independent_disturbances_get_no_warning():
    for seed in range(20):
        panel = shocked(shock=0, seed=seed).with_columns(pl.col("y").cum_sum().over("unit"))
        assert advice(panel.with_columns(pl.col("y") * (1 - 2 * pl.col("half")))) is None


def test_a_faint_shock_gets_no_warning_however_significant():
    assert advice(shocked(n=20, periods=2000, shock=0.15)) is None
    assert advice(shocked(n=20, periods=2000, shock=0.4))


def test_units_that_fit_exactly_get_no_warning():
    assert advice(shocked().with_columns(x="macro", y=0.1 * pl.col("macro") + 0.3)) is None


def test_the_test_takes_a_bounded_sample_of_a_large_panel(monkeypatch):
    sizes, joined = [], kept_rows.joined_blocks
    monkeypatch.setattr(
        "nafe_cli.core.regression.rows.joined_blocks",
        lambda parts: sizes.append(sum(len(each.units) for each in parts)) or joined(parts),
    )
    assert advice(shocked(n=20_000, periods=8))
    assert 500 < sizes[0] < 2500
