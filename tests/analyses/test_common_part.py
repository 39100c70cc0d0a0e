"""Controls, absorbed effects, period means, weights and clusters, against dense least squares."""

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.core.common_part import absorb
from tests.dense import dense_fit, rich_panel
from tests.helpers import MODEL, column, fit

X = ["x1", "x2"]
TOLERANCE = {"rtol": 1e-8, "atol": 1e-8}


@pytest.fixture
def batch_scale():
    return 4


@pytest.fixture(params=["dense", "sparse", "iterated", "iterated from rows"])
def any_solver(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(absorb, "_SMALL_MATRIX", 0)
    if "iterated" in request.param:
        monkeypatch.setattr(absorb, "DENSE_LEVELS", 0)
    if "rows" in request.param:
        monkeypatch.setattr(absorb, "REMEMBERED_BYTES", 0)


def assert_joint_fit(result, dense):
    units = result.units.filter(status="ok")
    assert units["unit"].to_list() == list(map(str, dense.coef))
    found = units.select("(Intercept)", *result.xstar)
    np.testing.assert_allclose(found, list(dense.coef.values()), **TOLERANCE)
    np.testing.assert_allclose(column(result, estimator="common"), dense.gamma, **TOLERANCE)
    errors = np.sqrt((dense.influence**2).sum(axis=1))
    np.testing.assert_allclose(column(result, "std_error", estimator="common"), errors, **TOLERANCE)


def assert_fixed_effects(result, name, panel, controls, **model):
    dense = dense_fit(panel, controls=X + controls, **model)
    np.testing.assert_allclose(column(result, estimator=name), dense.gamma, **TOLERANCE)
    rows, k = len(panel), len(dense.gamma)
    errors = np.sqrt((dense.influence**2).sum(axis=1) * rows / (rows - k))
    np.testing.assert_allclose(column(result, "std_error", estimator=name), errors, **TOLERANCE)


@given(
    seed=st.integers(0, 10**6),
    controls=st.sampled_from([[], ["w1"], ["w1", "w2"]]),
    absorbed=st.sampled_from(
        [[], ["time"], ["region:time"], ["time", "sector"], ["sector"], ["time", "region:time"]]
    ),
    weights=st.sampled_from([None, "size"]),
    split=st.booleans(),
    shuffled=st.booleans(),
)
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@pytest.mark.usefixtures("any_batches", "any_solver")
@pytest.mark.slow
def test_agrees_with_dummies(seed, controls, absorbed, weights, split, shuffled):
    panel = rich_panel(seed, n=24, split=split)
    data = panel.sample(fraction=1, shuffle=True, seed=seed) if shuffled else panel
    model = {"absorb": absorbed, "weights": weights}
    result = nafe_cli.compare(
        data, **MODEL, **model, controls=controls, estimators="nafe,fe,fe-all", fe_se="hc1", reps=0
    )
    dense = dense_fit(panel, X, controls, **model)
    assert_joint_fit(result, dense)
    assert_fixed_effects(result, "fe-all", panel, controls, **model)
    ranked = panel.filter(pl.col("unit").is_in(list(dense.coef)))
    assert_fixed_effects(result, "fe", ranked, controls, **model)


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.parametrize("absorbed", [[], ["time"], ["sector"]])
@pytest.mark.usefixtures("any_batches")
def test_period_means_agree_with_dummies(weights, absorbed):
    panel, model = rich_panel(3, periods=14), {"weights": weights, "absorb": absorbed}
    result = nafe_cli.compare(
        panel,
        **MODEL,
        **model,
        cce=True,
        controls="w1",
        estimators="nafe,fe-all",
        fe_se="hc1",
        reps=0,
    )
    assert_joint_fit(result, dense_fit(panel, X, ["w1"], **model, cce=[*X, "y"]))
    assert_fixed_effects(result, "fe-all", panel, ["w1"], **model, cce=[*X, "y"])
    units, point = result.units.drop_nulls("rank"), [1, *result.xstar.values()]
    np.testing.assert_allclose(units["y_star"], units.select("(Intercept)", *X).to_numpy() @ point)


def test_a_period_mean_that_never_moves_is_left_out():
    panel = rich_panel(3, periods=14).with_columns(pl.col("x1") - pl.col("x1").mean().over("time"))
    result = nafe_cli.compare(panel, **MODEL, cce=True, controls="w1", estimators="mg", reps=0)
    assert_joint_fit(result, dense_fit(panel, X, ["w1"], cce=["x2", "y"]))


@given(
    seed=st.integers(0, 10**6),
    model=st.sampled_from([{}, {"time_effects": True}, {"cce": True}, {"intercept": False}]),
)
@settings(max_examples=15)
def test_whole_weights_are_repeated_rows(seed, model):
    panel = rich_panel(seed, periods=12).filter(pl.col("unit") > 2).with_columns(year="time")
    repeated = panel.select(pl.all().repeat_by("size").explode())
    shared = MODEL | {"estimators": "fe,fe-all,feqr", "reps": 0, "xstar": "median", "tau": 0.437}
    if model.get("intercept", True):
        shared["controls"] = "w1"
    weighted = nafe_cli.compare(panel, **shared | model, weights="size")
    if "cce" in model:  # repeats rule out --time, so the means are made by hand
        assert_joint_fit(
            weighted, dense_fit(repeated.with_columns(one=1), X, ["w1"], cce=[*X, "y"])
        )
        return
    by_hand = {"absorb": "year"} if "time_effects" in model else model
    literal = nafe_cli.compare(repeated, **shared | by_hand | {"time": None})
    np.testing.assert_allclose(column(weighted), column(literal), atol=1e-7)
    np.testing.assert_allclose(
        weighted.units.select("y_star", *X), literal.units.select("y_star", *X), **TOLERANCE
    )
    assert weighted.xstar == pytest.approx(literal.xstar)


@pytest.mark.parametrize("weight", ["1", "0.1", "1e9/7"])
def test_equal_weights_change_no_estimate(weight):
    panel = rich_panel(0, n=103)
    model = MODEL | {"smooth": True, "reps": 0, "tau": "0.01:0.99:0.07"}
    plain, weighted = (nafe_cli.compare(panel, **model, weights=w) for w in (None, weight))
    assert column(weighted, "unit") == column(plain, "unit")
    np.testing.assert_allclose(column(weighted), column(plain), atol=1e-7)
    assert weighted.diagnostics.noise_share == pytest.approx(plain.diagnostics.noise_share)
    for name in ("fe", "mg"):
        errors = (column(each, "conf_low", estimator=name) for each in (weighted, plain))
        np.testing.assert_allclose(*errors)


def test_a_unit_counts_in_the_ranking_by_its_mean_weight():
    panel, taus = rich_panel(1, n=30), np.arange(1, 20) / 20
    result = fit(panel, weights="size*(unit+1)", tau=taus)
    units = result.units.drop_nulls("rank").sort("y_star")
    means = dict(
        panel.group_by("unit").agg((pl.col("size") * (pl.col("unit") + 1)).mean().alias("m")).rows()
    )
    weights = np.array([means[int(unit)] for unit in units["unit"]])
    np.testing.assert_allclose(units["weight"], weights)
    first = [np.argmax(weights.cumsum() / weights.sum() >= tau) for tau in taus]
    assert column(result, "unit", term="x1") == units["unit"].gather(first).to_list()


@pytest.mark.usefixtures("any_batches")
def test_clustered_errors():
    panel = rich_panel(2, n=30).filter(pl.col("unit") > 3)
    model = {"controls": ["w1"], "absorb": ["time"], "weights": "size"}
    result = nafe_cli.compare(panel.reverse(), **MODEL, **model, cluster="firm", estimators="fe")

    def errors(dense):
        return np.sqrt(
            (dense.influence.reshape(len(dense.gamma), 13, 2).sum(axis=2) ** 2).sum(axis=1)
        )

    assert column(result, "std_error", estimator="common") == pytest.approx(
        errors(dense_fit(panel, X, **model))
    )
    dense, rows = dense_fit(panel, **model | {"controls": [*X, "w1"]}), len(panel)
    expected = errors(dense) * np.sqrt(13 / 12 * (rows - 1) / (rows - 3 - 9))
    assert column(result, "conf_high", estimator="fe") == pytest.approx(
        dense.gamma + stats.t.ppf(0.975, 12) * expected
    )
    assert "13 clusters are few" in " ".join(result.diagnostics.warnings)

    means = nafe_cli.compare(panel, **MODEL, weights="size", cluster="firm", estimators="mg")
    slopes, weights = means.units["x1"].to_numpy(), means.units["weight"].to_numpy()
    mean = np.average(slopes, weights=weights)
    sums = (weights * (slopes - mean) / weights.sum()).reshape(13, 2).sum(axis=1)
    row = means.table.filter(term="x1").select("estimate", "std_error").row(0)
    assert row == pytest.approx((mean, np.sqrt(sums @ sums * 13 / 12)))


def test_classical_errors_count_every_absorbed_level():
    panel, model = rich_panel(4), {"absorb": ["time", "sector", "region:time"], "weights": "size"}
    result = nafe_cli.compare(panel, **MODEL, **model, estimators="fe-all", fe_se="classical")
    dense = dense_fit(panel, controls=X, **model)
    critical = (result.table["conf_high"] - result.table["estimate"]) / result.table["std_error"]
    np.testing.assert_allclose(critical, stats.t.ppf(0.975, len(panel) - dense.rank))


def test_feqr_takes_out_the_common_part_of_fixed_effects():
    panel = rich_panel(5).filter(pl.col("unit") > 2)
    model = {"absorb": ["time"], "weights": "size"}
    result = nafe_cli.compare(
        panel, **MODEL, **model, controls="w1", estimators="feqr", tau=0.3, reps=0
    )
    dense, x, w = (
        dense_fit(panel, controls=[*X, "w1"], **model),
        panel[X].to_numpy(),
        panel["size"].to_numpy(),
    )
    level = np.average(panel["y"].to_numpy() - x @ dense.gamma[:2], weights=w)
    design, rows = np.column_stack([np.ones(len(x)), x]), np.eye(len(x))
    solved = optimize.linprog(
        np.r_[0, 0, 0, 0.3 * w, 0.7 * w],
        A_eq=np.hstack([design, rows, -rows]),
        b_eq=level + x @ dense.gamma[:2] + dense.residuals,
        bounds=[(None, None)] * 3 + [(0, None)] * (2 * len(x)),
    )
    assert column(result, estimator="feqr") == pytest.approx(solved.x[:3])


@pytest.mark.usefixtures("any_solver")
def test_units_that_never_adopt_identify_a_policy_that_others_adopt_at_once():
    policy = (pl.col("time") > 2004) & (pl.col("unit") > 5)
    panel = rich_panel(6).with_columns(law=policy.cast(pl.Float64))
    model = MODEL | {"x": "law", "time_effects": True, "reps": 0}
    result = nafe_cli.compare(panel, **model, estimators="nafe,fe-all")
    assert_joint_fit(result, dense_fit(panel, ["law"], absorb=["time"]))
    assert (result.sample.n_units, result.sample.usable_units) == (8, 14)
    with pytest.raises(DataError, match=r"among those 'law' cannot be told.*fe-all"):
        nafe_cli.compare(panel, **model)
    with pytest.raises(DataError, match="effect of 'law' cannot be told"):
        nafe_cli.compare(panel, **model, where="unit > 5", estimators="nafe")


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"x": "x1,time", "time_effects": True}, DataError, "effect of 'time' cannot be told"),
        ({"x": "x1,(time + unit)", "absorb": "time"}, DataError, r"of '\(time \+ unit\)' cannot"),
        ({"absorb": ["time", "time - unit"]}, DataError, "age and year can against cohort"),
        ({"x": "x1,time", "cce": True}, DataError, "'period mean of time' is collinear"),
        ({"time_effects": True, "time": None}, UsageError, "--time-effects goes by period"),
        ({"controls": "w1", "intercept": False}, UsageError, "--controls needs the units' inter"),
        ({"controls": "x1"}, UsageError, "'x1' is in the model twice"),
        ({"controls": "y"}, UsageError, "Take it out of --controls"),
        ({"weights": "size - 2"}, DataError, "is -1 in a row of unit '0'.*cannot be negative"),
        ({"cluster": "sector"}, DataError, r"unit '\d+' is in two clusters, '\d' and '\d'"),
        ({"cluster": "unit >= 0"}, DataError, "one cluster"),
        ({"absorb": "sectr"}, UsageError, "Did you mean 'sector'"),
        ({"absorb": "time", "cce": True, "where": "unit < 0"}, DataError, "0 usable units"),
    ],
)
@pytest.mark.usefixtures("any_solver")
def test_what_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        fit(rich_panel(7, periods=12), **changes)


@pytest.mark.parametrize("flag", ["controls", "absorb", "weights", "cluster"])
def test_exact_errors_are_refused_where_they_have_no_meaning(flag):
    with pytest.raises(UsageError, match=f"--exact has no meaning with --{flag}"):
        nafe_cli.bootstrap(rich_panel(0), **MODEL, exact=True, **{flag: "size"})


@pytest.mark.parametrize("explained", ["(2*x1 - x2)", "unit/7", "time^2", "w1/3"])
@pytest.mark.usefixtures("any_solver")
def test_a_control_that_the_rest_explains_is_dropped_by_name(explained):
    panel = rich_panel(8)
    result = nafe_cli.compare(
        panel, **MODEL, controls=["w1", explained, "w2"], time_effects=True, reps=0
    )
    assert_joint_fit(result, dense_fit(panel, X, ["w1", "w2"], ["time"]))
    assert sum(f"explains the control '{explained}'" in w for w in result.diagnostics.warnings) == 2


@pytest.mark.usefixtures("any_batches")
def test_rows_without_a_weight_or_a_level_are_counted():
    row, panel = pl.int_range(pl.len()), rich_panel(9).filter(pl.col("unit") > 2)
    dirty = panel.with_columns(
        size=pl.when(row == 1).then(0).when(row == 12).then(None).otherwise("size"),
        sector=pl.when(row == 23).then(pl.lit("NA")).otherwise(pl.col("sector").cast(pl.String)),
        firm=pl.when(row == 34).then(None).otherwise("firm"),
    )
    model = {"weights": "size", "absorb": "sector", "cluster": "firm"}
    result = fit(dirty, **model)
    causes = ("missing size", "missing sector", "missing firm", "zero weight")
    assert result.sample.dropped_rows == dict.fromkeys(causes, 1)
    assert column(result) == pytest.approx(
        column(fit(panel.filter(~row.is_in([1, 12, 23, 34])), **model))
    )


def test_fe_says_when_it_has_fewer_units_and_fe_all_needs_no_unit_fits():
    panel = rich_panel(0)
    [note, costly] = reversed(nafe_cli.compare(panel, **MODEL, estimators="fe").diagnostics.notes)
    assert "11 units" in note
    assert "all 14, as Stata gives them, see the estimator fe-all" in note
    assert "'x2' costs 2 units" in costly
    assert "--controls" in costly
    short = panel.filter(pl.col("time") < 2002)
    result = nafe_cli.compare(short, **MODEL, estimators="fe-all", fe_se="hc1", time_effects=True)
    assert_fixed_effects(result, "fe-all", short, [], absorb=["time"])


def test_daily_data_with_5000_periods():
    rng, n, days = np.random.default_rng(0), 12, 5000
    shock, slopes = rng.normal(size=days), rng.normal(size=(n, 1))
    x = rng.normal(size=(n, days)) + shock
    y = np.arange(n)[:, None] + slopes * x + 3 * (shock - shock.mean())
    day = np.tile(np.datetime64("2000-01-01") + np.arange(days), n)
    panel = {"unit": np.repeat(np.arange(n), days), "time": day, "y": y.ravel(), "x1": x.ravel()}
    units = fit(panel, x="x1", time_effects=True).units
    np.testing.assert_allclose(units.select("(Intercept)", "x1"), np.c_[:n, slopes], atol=1e-8)
