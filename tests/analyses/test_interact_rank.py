"""--interact-rank, against a dense regression with a column for every coefficient."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.stats import rankdata

import nafe_cli
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.core.common_part import absorb
from tests.studies import interacted
from tests.studies.balanced import MODEL, frame_of
from tests.worlds import leaky_world

N, T = 40, 12


def panel(seed=0, gaps=False, law=False):
    """A shock and a control that both matter more at high levels. Regions have 10 units each."""
    rng = np.random.default_rng(seed)
    x, [w], y = leaky_world("control", rng, N, T)
    y += 0.3 * y.mean(axis=1, keepdims=True) * rng.standard_normal(T)
    if law:
        y += (x := interacted.made_up_law(y.shape, rng))
    rows = frame_of(np.array([x, w + 50]), y).rename({"x1": "x", "x2": "w"})
    weight = rng.uniform(0.5, 2, N * T)
    rows = rows.with_columns(region=pl.col("unit") % 4, season=pl.col("time") % 3, weight=weight)
    return rows.filter(pl.Series(rng.random(N * T) > 0.12 * gaps))


def dummies(*codes):
    return 1.0 * (
        np.equal.outer(key := np.unique(codes, axis=1, return_inverse=True)[1], np.unique(key))
    )


def dense(rows, r, effects, by_rank, weighted=False, trends=False):
    """Each unit's slope, its standard error and its intercept, and the control's coefficient.

    The intercept holds the control and the effects ``by_rank`` at their means over all rows.
    """
    unit, time, x, w, y = (rows[name].to_numpy() for name in ("unit", "time", "x", "w", "y"))
    own, r = dummies(unit), r[unit][:, None]
    weights = rows["weight"].to_numpy() if weighted else np.ones(len(y))
    common = np.column_stack([w, *effects, *([by_rank] if by_rank is not None else [])])
    inner = np.column_stack([w, *([by_rank] if by_rank is not None else [])])
    inner -= np.average(inner, axis=0, weights=weights)
    common -= np.average(common, axis=0, weights=weights)
    slopes = [x, *([time - np.average(time, weights=weights)] if trends else [])]
    design = np.hstack([own, *(own * each[:, None] for each in slopes), common, r * inner])
    root = np.sqrt(weights)
    inverse = np.linalg.pinv(design * root[:, None], 1e-10)
    coef, first = inverse @ (y * root), (1 + len(slopes)) * N
    left = np.eye(len(y)) - (design * root[:, None]) @ inverse
    variance = own.T @ (left @ (y * root)) ** 2 / (own.T @ np.diag(left))
    std_errors = np.sqrt(variance * (inverse[N : 2 * N] ** 2).sum(axis=1))
    return coef[N : 2 * N], std_errors, coef[:N], coef[first]


def fitted(rows, **options):
    """The result with and without the flag, with units in the order of their numbers."""
    model = MODEL | {"x": "x", "controls": "w", "estimator": "joint"} | options
    results = [nafe_cli.fit(rows, **model, interact_rank=each) for each in (False, True)]
    return results[1], *(each.units.sort(pl.col("unit").cast(int)) for each in results)


def mid_ranks(y_star, weights=None):
    weights = np.ones(len(y_star)) if weights is None else weights
    return (np.sign(np.subtract.outer(y_star, y_star)) + 1) / 2 @ weights / weights.sum() - 0.5


def control_of(result):
    return result.table.filter(estimator="common")["estimate"].item()


CASES = {
    "controls alone": ({}, [], None),
    "period effects": ({"time_effects": True}, [], ["time"]),
    "smooth": ({"time_effects": True, "estimator": "smooth"}, [], ["time"]),
    "weights": ({"time_effects": True, "weights": "weight"}, [], ["time"]),
    "unit trends": ({"time_effects": True, "unit_trends": True}, [], ["time"]),
    "region by period": ({"absorb": "region:time"}, ["region", "time"], ["time"]),
    "seasons": ({"absorb": "season"}, [], ["season"]),
    "period dummies": ({"controls": "w,i.time"}, [], ["time"]),
}


@pytest.mark.parametrize("gaps", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize("case", CASES)
def test_the_second_step_is_the_dense_regression(case, gaps):
    (options, crossed, by_period), rows = CASES[case], panel(gaps=gaps)
    result, first, second = fitted(rows, **options)
    weighted = "weights" in options
    masses = rows.group_by("unit").mean().sort("unit")["weight"].to_numpy() if weighted else None
    slopes, std_errors, intercepts, control = dense(
        rows,
        mid_ranks(first["y_star"].to_numpy(), masses),
        [dummies(*rows[crossed])] if crossed else [],
        dummies(*rows[by_period]) if by_period else None,
        weighted,
        "unit_trends" in options,
    )
    assert second["x"].to_numpy() == pytest.approx(slopes, abs=1e-8)
    assert second["se_x"].to_numpy() == pytest.approx(std_errors, rel=1e-6)
    assert result.table.filter(term="w")["estimate"].item() == pytest.approx(control)
    assert np.abs(first["x"] - slopes).max() > 0.01
    if not crossed:  # the regions' levels are a matter of convention
        assert second["(Intercept)"].to_numpy() == pytest.approx(intercepts, abs=1e-7)


def test_many_periods_are_solved_alike_by_iteration(monkeypatch):
    rows = panel(gaps=True)
    model = MODEL | {"x": "x", "controls": "w", "absorb": "region:time", "estimator": "joint"}
    direct = nafe_cli.bootstrap(rows, **model, interact_rank=True, reps=30).table
    monkeypatch.setattr(absorb, "DENSE_LEVELS", 5)
    iterated = nafe_cli.bootstrap(rows, **model, interact_rank=True, reps=30).table
    for column in ("estimate", "std_error"):
        assert iterated[column].to_numpy() == pytest.approx(direct[column].to_numpy(), rel=1e-6)


@pytest.mark.parametrize("options", [{"unit_trends": True}, {"cluster": "unit,time"}])
@pytest.mark.slow
def test_period_effects_and_period_dummies_give_one_curve(options):
    """They part the trends from r × period otherwise, and reach the scores by another way."""
    model = MODEL | {"x": "x", "estimator": "joint", "interact_rank": True, "reps": 20} | options
    one, other = (
        nafe_cli.bootstrap(panel(gaps=True), **model, **common).table.filter(term="x")
        for common in ({"time_effects": True}, {"controls": "ib5.time"})
    )
    for column in ("estimate", "std_error"):
        assert one[column].to_numpy() == pytest.approx(other[column].to_numpy(), rel=1e-6)


def test_a_unit_without_slopes_is_placed_by_its_mean_outcome():
    rows = panel(law=True)
    result, first, second = fitted(rows, time_effects=True)
    ranked, means = first["y_star"].is_not_null(), rows.group_by("unit").mean().sort("unit")
    assert 5 < (~ranked).sum() < 20
    plain = nafe_cli.fit(rows, **MODEL, x="x", controls="w", time_effects=True)
    net = means["y"] - control_of(plain) * (means["w"] - means["w"].filter(ranked).mean())
    moved = net + first["x"].mean() * (result.xstar["x"] - means["x"])
    y_star = first["y_star"].drop_nulls().to_numpy()
    r = np.less.outer(y_star, first["y_star"].fill_null(moved).to_numpy()).mean(axis=0) - 0.5
    r += ranked.to_numpy() / (2 * len(y_star))
    slopes = dense(rows, r, [], dummies(rows["time"]))[0]
    # The average slopes are weighted, which can move a unit past a neighbour.
    assert second["x"].drop_nulls().to_numpy() == pytest.approx(slopes[ranked], abs=0.02)


@pytest.mark.parametrize("common", [{"controls": "i.region:time"}, {"absorb": "region:time"}])
@pytest.mark.slow
def test_neither_the_origin_of_time_nor_the_order_of_rows_matters(common):
    rows = panel(law=True, gaps=True)
    other = rows.with_columns(pl.col("time") + 2000).sample(fraction=1, shuffle=True, seed=1)
    one, two = (fitted(each, **common)[0].table.filter(term="x") for each in (rows, other))
    assert one["estimate"].to_numpy() == pytest.approx(two["estimate"].to_numpy(), abs=1e-6)


def test_a_period_with_one_unit_changes_little():
    rows = panel()
    early = rows.head(1).with_columns(pl.col("time") - 1, pl.col("y") + 1000)
    _, _, without = fitted(rows, time_effects=True)
    _, _, beside = fitted(pl.concat([early, rows]), time_effects=True)
    assert beside["x"].to_numpy() == pytest.approx(without["x"].to_numpy(), abs=0.02)
    assert np.ptp((beside["y_star"] - without["y_star"]).to_numpy()) < 0.1


def test_a_gradient_that_only_the_period_effects_could_have_is_refused():
    rows = panel().with_columns(x=1.0 * ((pl.col("time") > 5) & (pl.col("unit") > 0)))
    with pytest.raises(DataError, match="gradient of 'x' cannot be told"):
        fitted(rows, time_effects=True)


def test_two_way_clusters_follow_the_interacted_fit():
    """The control's variance is V_A + V_B − V_AB of the dense regression, times a factor."""
    rows, model = panel(), MODEL | {"x": "x", "controls": "w", "time_effects": True}
    unit, time, x, w, y = (rows[name].to_numpy() for name in ("unit", "time", "x", "w", "y"))
    r = mid_ranks(fitted(rows, time_effects=True)[1]["y_star"].to_numpy())[unit][:, None]
    own, common = dummies(unit), np.column_stack([w, dummies(time)])
    design = np.hstack([common, r * common, own, own * x[:, None]])
    inverse = np.linalg.pinv(design, 1e-10)
    scores = inverse[0] * (y - design @ inverse @ y)
    by_unit, by_time = ((np.bincount(each, scores) ** 2).sum() for each in (unit, time))
    model |= {"estimator": "joint", "interact_rank": True, "reps": 20}
    for cluster, variance in (
        ("unit", by_unit),
        ("unit,time", by_unit + by_time - scores @ scores),
    ):
        found = nafe_cli.bootstrap(rows, **model, cluster=cluster).table.filter(term="w")
        factor = 1 if cluster == "unit" else T / (T - 1) * (N * T - 1) / (N * T - 3 - N)
        assert found["std_error"].item() ** 2 == pytest.approx(variance * factor, rel=1e-6)


def test_compare_fits_the_others_without_it_and_says_so():
    model = MODEL | {"x": "x", "controls": "w", "time_effects": True, "reps": 20}
    plain, found = (
        nafe_cli.compare(panel(), **model, estimators="nafe,joint,fe,mg", interact_rank=each)
        for each in (False, True)
    )
    alone = nafe_cli.bootstrap(panel(), **model, estimator="joint", interact_rank=True).table
    is_interacted = pl.col("estimator").is_in(["joint", "common"])
    assert found.table.filter(~is_interacted).equals(plain.table.filter(~is_interacted))
    assert found.table.filter(is_interacted)["estimate"].equals(alone["estimate"])
    assert "nafe, fe and mg are fitted without it" in " ".join(found.diagnostics.notes)


def test_a_scan_ranks_anew_at_each_point():
    model = MODEL | {"x": "x", "time_effects": True, "estimator": "joint", "interact_rank": True}
    scan = nafe_cli.xstar_scan(panel(), **model, grid=[-1, 1], reps=20).table.filter(xstar=1)
    assert scan["estimate"].equals(nafe_cli.fit(panel(), **model, xstar="x=1").table["estimate"])


def test_ranks_are_those_of_the_second_step():
    model = MODEL | {"x": "x", "controls": "w", "time_effects": True, "interact_rank": True}
    ranks = nafe_cli.ranks(panel(), **model).table.sort(pl.col("unit").cast(int))
    second = fitted(panel(), time_effects=True)[2]
    assert ranks["rank"].to_list() == rankdata(second["y_star"]).tolist()
    assert ranks["own_x"].equals(second["x"])


@pytest.mark.parametrize("cluster", [None, "unit,time"])
def test_an_effect_takes_a_controls_coefficient_at_each_rank(cluster):
    rows = panel()
    unit, time, x, w, y = (rows[name].to_numpy() for name in ("unit", "time", "x", "w", "y"))
    r = mid_ranks(fitted(rows)[1]["y_star"].to_numpy())[unit]
    design = np.column_stack([w, r * w, dummies(unit), dummies(unit) * x[:, None]])
    inverse = np.linalg.pinv(design, 1e-10)
    (gamma, slope), scores = inverse[:2] @ y, inverse[1] * (y - design @ inverse @ y)
    model = MODEL | {"x": "x", "controls": "w", "estimator": "joint", "interact_rank": True}
    asked = {"change": "w=0:2", "contrast": "average,gradient", "reps": 400, "cluster": cluster}
    result = nafe_cli.bootstrap(rows, **model, **asked)
    found = result.table.filter(~pl.col("term").is_in(["x", "w", "(Intercept)"]))
    line = [gamma + slope * (tau - 0.5) for tau in (0.25, 0.5, 0.75, 0.5)]
    assert found["estimate"].to_numpy() == pytest.approx(2 * np.array([*line, slope]))
    by_unit, by_time = ((np.bincount(each, scores) ** 2).sum() for each in (unit, time))
    variance = by_unit + max(by_time - scores @ scores, 0) * bool(cluster)
    assert found["std_error"][-1] == pytest.approx(2 * np.sqrt(variance), rel=0.12)
    [record], name = json.loads(result.to_json())["curves"], found["term"][0]
    whole, units = record["whole"][name], record["units"]
    for drawn, taus in ((whole["estimate"], whole["tau"]), (units["values"][name], units["tau"])):
        assert drawn == pytest.approx(2 * (gamma + slope * (np.array(taus) - 0.5)))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"time_effects": True, "estimator": "nafe"}, UsageError, "is for joint and smooth"),
        ({"cce": True}, UsageError, "the model has none"),
        ({"absorb": "season", "time": None}, UsageError, "Name the period column"),
        ({"absorb": "region"}, DataError, "nothing to act on"),
    ],
)
def test_it_is_refused_where_it_could_have_no_effect(options, error, words):
    with pytest.raises(error, match=f"--interact-rank.*{words}"):
        nafe_cli.fit(panel(), **MODEL | {"estimator": "joint"} | options, x="x", interact_rank=True)


@pytest.mark.slow
def test_laws_that_never_existed_seldom_have_a_gradient():
    deaths = interacted.outcome("driving")
    assert np.mean([interacted.rejects(deaths, index, False) for index in range(20)]) > 0.5
    assert np.mean([interacted.rejects(deaths, index, True) for index in range(100)]) <= 0.08
