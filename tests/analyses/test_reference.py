"""Nothing arbitrary decides the ranking: not an origin, an order of terms, or a common trend."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import nafe_cli
from tests.dense import dummies
from tests.helpers import MODEL, column, public_panel

ONE = MODEL | {"x": "x"}


def regional(seed=0, n=40, periods=12, keep=0.85):
    """Units in four regions, with a trait z that never changes, and an age."""
    rng = np.random.default_rng(seed)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    rank, z = rng.random(n)[unit], rng.normal(size=n)[unit]
    x, w, noise = rng.normal(size=(3, len(unit)))
    trends = 0.2 * (unit % 4 + z) * time
    panel = pl.DataFrame(
        {
            **{"unit": unit, "time": time, "region": unit % 4, "z": z, "x": x + 2, "w": w},
            "y": 4 * rank + rank**2 * x + trends + w + 0.3 * noise,
            "age": time + rng.integers(20, 25, n)[unit],
            "job": rng.integers(3, size=len(unit)),
            "size": rng.uniform(1, 3, len(unit)),
        }
    )
    return panel.filter(rng.random(len(unit)) < keep)


def y_star(panel, **options):
    return nafe_cli.fit(panel, **ONE | options).units["y_star"].to_numpy()


def drawn(panel, **options):
    """Estimates and standard errors of all three estimators that rank."""
    result = nafe_cli.compare(panel, **ONE | options, estimators="nafe,smooth,joint", reps=20)
    return result.table.filter(pl.col("estimator") != "common").select("estimate", "std_error")


def codes(result):
    return [alert.code for alert in result.diagnostics.alerts]


@pytest.mark.usefixtures("any_batches")
def test_y_star_holds_varying_factors_at_their_mean_and_keeps_the_others():
    panel = regional()
    unit, time, z, x, w, y, size = (
        panel[c].to_numpy() for c in ["unit", "time", "z", "x", "w", "y", "size"]
    )
    trends = dummies(panel, "region") * time[:, None]
    own = block_diag(
        *(np.column_stack([np.ones((unit == u).sum()), x[unit == u]]) for u in range(40))
    )
    common, root = np.column_stack([trends, z * w]), np.sqrt(size)
    coef = np.linalg.lstsq(np.hstack([common, own]) * root[:, None], y * root)[0]

    def mean(values):
        return np.average(values, weights=size)

    first = np.unique(unit, return_index=True)[1]
    held = coef[np.arange(40) % 4] * mean(time) + coef[4] * z[first] * mean(w)
    expected = coef[5::2] + coef[6::2] * mean(x) + held
    expected += mean(common @ coef[:5]) - mean(held[unit])
    found = y_star(panel, controls="i.region:time,z:w", weights="size")
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"controls": "i.region:time"},
        {"controls": "time:i.region", "time_effects": True, "weights": "size"},
        {"controls": "z:time,time"},
        {"controls": "(z*time/10)"},
        {"controls": "(z*time)^2,z^2:time"},
        {"controls": "z:i.region:time,w"},
        {"controls": "i.region:time,i.region:time^2"},
        {"controls": "i.unit:time", "absorb": "region:time"},
        {"controls": "i.mover,i.mover:time"},
        {"controls": "i.region:time", "by": "half"},
    ],
    ids=str,
)
def test_the_origin_of_the_calendar_does_not_matter(options):
    moves = (pl.col("region") < 2) & (pl.col("time") > 3 + pl.col("unit") % 5)
    panel = regional(n=48, keep=1 if "mover" in str(options) else 0.85).with_columns(
        mover=pl.when(moves).then(1 - pl.col("region")).otherwise("region"),
        half=pl.col("unit") < 24,
    )
    later = panel.with_columns(pl.col("time") + 1990)
    assert_allclose(drawn(later, **options), drawn(panel, **options), rtol=1e-6, atol=1e-8)


def test_guns_with_state_trends():
    guns = public_panel("AER", "Guns").with_columns(since=pl.col("year") - 1988)
    model = {"unit": "state", "time": "year", "y": "log(violent)", "x": "law == 'yes'"}
    one, other = (
        nafe_cli.fit(guns, **model, controls=f"i.state:{year}").units["rank"]
        for year in ("year", "since")
    )
    assert one.to_list() == other.to_list()


@pytest.mark.parametrize(
    ("absorbed", "as_controls"),
    [
        ({"absorb": "region:time"}, {"controls": "i.region:i.time"}),
        ({"absorb": "region:time"}, {"controls": "i.time,i.region,i.time:i.region"}),
        ({"absorb": "region:time"}, {"controls": "i.time:i.region", "time_effects": True}),
        ({"absorb": "region:time,job"}, {"absorb": "region:time", "controls": "i.job"}),
        ({"absorb": "region:job"}, {"controls": "i.job,i.region:i.job"}),
        ({"absorb": "region,time"}, {"controls": "i.time"}),
        ({"absorb": "region:time"}, {"absorb": "region_year"}),
        ({"absorb": "region:time"}, {"absorb": "region:time", "time": None}),
    ],
    ids=str,
)
def test_the_same_effects_give_the_same_ranking_however_they_are_written(absorbed, as_controls):
    panel = regional(1).with_columns(region_year=100 * pl.col("region") + pl.col("time"))
    one, other = (drawn(panel, **each, weights="size") for each in (absorbed, as_controls))
    assert_allclose(other, one, rtol=1e-7, atol=1e-9)


def test_an_effect_that_is_nested_in_a_split_one_is_held_with_it():
    panel = regional(2).with_columns(cell=10 * pl.col("region") + pl.col("job"))
    assert_allclose(y_star(panel, absorb="cell,job"), y_star(panel, controls="i.job,i.cell"))


@pytest.mark.parametrize(
    "options",
    [
        {"absorb": "age,time"},
        {"controls": "i.age,i.time"},
        {"controls": "i.time,i.age"},
        {"controls": "i.age", "time_effects": True},
        {"controls": "i.time", "absorb": "age"},
        {"controls": "i.region:age", "time_effects": True},
    ],
    ids=str,
)
def test_effects_that_trade_against_the_levels_are_refused(options):
    with pytest.raises(nafe_cli.DataError, match="trade against the units' levels"):
        y_star(regional(), **options)


@pytest.mark.parametrize(("control", "warned"), [("age", True), ("z", False), ("time^2", False)])
def test_a_dropped_number_that_trades_against_the_levels_is_named(control, warned):
    result = nafe_cli.fit(regional(), **ONE, controls=control, time_effects=True)
    assert "dropped-control" in codes(result)
    assert ("rank-includes-control" in codes(result)) == warned


@pytest.mark.parametrize(
    "absorb", ["region:time", "region,time", "region_year", "time,region:time"]
)
@pytest.mark.usefixtures("any_batches")
def test_a_common_trend_does_not_enter_the_ranks(absorb):
    """Region 0 is seen only late, and region 1 only early."""
    time, region = pl.col("time"), pl.col("region")
    panel = regional(3).filter((region != 0) | (time > 3), (region != 1) | (time < 8))
    panel = panel.with_columns(region_year=100 * region + time)
    trending = panel.with_columns(pl.col("y") + 3 * time + time**2)
    moved = y_star(trending, absorb=absorb) - y_star(panel, absorb=absorb)
    assert np.ptp(moved[~np.isnan(moved)]) < 1e-9
    assert "no-shared-periods" not in codes(nafe_cli.fit(panel, **ONE, absorb=absorb))


def test_two_sets_are_compared_over_the_periods_that_they_share():
    """Without noise, the gap between the regions is that of the periods that both have."""
    time, region = pl.col("time"), pl.col("region")
    panel = regional(keep=1).filter(region < 2, (region == 0) | (time > 5))
    panel = panel.with_columns(y=pl.col("x") + time**2 + region * time)
    levels = y_star(panel, absorb="region:time")
    assert_allclose(levels[1::2] - levels[::2], np.mean(range(6, 12)))


@pytest.mark.parametrize("options", [{"absorb": "region:time"}, {"time_effects": True}])
def test_sets_that_share_no_period_get_a_warning(options):
    panel = regional().with_columns(pl.col("time") + 50 * (pl.col("region") == 0))
    assert "no-shared-periods" in codes(nafe_cli.fit(panel, **ONE, **options))


def test_sets_whose_periods_are_unknown_get_a_warning():
    panel = regional().with_columns(cell=100 * pl.col("region") + pl.col("time"))
    [alert] = (
        each
        for each in nafe_cli.fit(panel, **ONE | {"time": None}, absorb="cell").diagnostics.alerts
        if each.code == "no-shared-periods"
    )
    assert "--time" in alert.advice


@pytest.mark.parametrize("far", [1e8, 1e11])
@pytest.mark.parametrize("nested", [{"absorb": "coarse,fine"}, {"controls": "i.coarse,i.fine"}])
def test_rounding_error_is_no_failure_of_identification(far, nested):
    panel = regional().with_columns(
        pl.col("x") + far, fine=pl.int_range(pl.len()).shuffle(seed=0) % 10
    )
    panel = panel.with_columns(coarse=pl.col("fine") // 2)
    found, alone = (nafe_cli.fit(panel, **ONE, **each) for each in (nested, {"absorb": "fine"}))
    assert_allclose(column(found, term="x"), column(alone, term="x"), rtol=1e-3)


def test_of_collinear_levels_the_base_ones_are_dropped():
    panel = regional().with_columns(treat=pl.col("region") > 1, post=pl.col("time") > 5)
    panel = panel.with_columns(
        pl.col("treat", "post").cast(int), did=pl.col("treat") & pl.col("post")
    )
    model = ONE | {"time_effects": True, "estimators": "nafe,fe", "reps": 0}
    expected = column(nafe_cli.compare(panel, **model, controls="did"), term="did")
    results = [
        nafe_cli.compare(panel, **model, controls=c) for c in ("i.treat:i.post", "i.post:i.treat")
    ]
    assert_allclose(column(results[0], term="treat[1]:post[1]"), expected)
    assert_allclose(column(results[1], term="post[1]:treat[1]"), expected)
    for shown in ({}, {"keep": "post[1]:treat[1]"}):
        text = nafe_cli.table(*results, **shown).to_markdown().split("Outcome")[0]
        assert (text.count("treat\\[1\\]:post"), text.count("post\\[1\\]:treat")) == (1, 0)
    labelled = nafe_cli.table(*results, label="i.post:i.treat=Reform").to_markdown()
    assert labelled.split("Outcome")[0].count("Reform") == 1


def binary(seed=0, n=90, periods=8):
    """With a binary outcome and regressor, many units tie in Y*."""
    rng = np.random.default_rng(seed)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    x = (time >= rng.integers(1, periods, n)[unit]) * 1.0
    y = (1.5 * rng.normal(size=n)[unit] + 0.5 * x + rng.normal(size=len(unit)) > 1) * 1.0
    return pl.DataFrame({"unit": unit, "time": time, "x": x, "y": y, "w": time**2})


@pytest.mark.parametrize("options", [{}, {"time_effects": True}, {"controls": "w"}], ids=str)
def test_ties_are_broken_by_neither_the_order_of_rows_nor_the_size_of_y(options):
    panel = binary()
    expected = drawn(panel, **options)
    assert_allclose(
        drawn(panel.sample(fraction=1, shuffle=True, seed=1), **options), expected, atol=1e-9
    )
    slopes = np.arange(len(expected)) // 3 % 2 == 1
    shifted = drawn(panel.with_columns(pl.col("y") + 1e5), **options)
    assert_allclose(shifted.filter(slopes), expected.filter(slopes), atol=1e-7)


@pytest.mark.parametrize("shift", [1e6, 1e9])
def test_a_large_constant_in_y_moves_no_slope_and_no_check(shift):
    panel = regional(keep=1, n=60)
    shifted = panel.with_columns(pl.col("y") + shift)
    one, other = (
        nafe_cli.bootstrap(p, **ONE, estimator="joint", reps=20) for p in (panel, shifted)
    )
    for name in ("estimate", "std_error"):
        assert_allclose(column(other, name, term="x"), column(one, name, term="x"), atol=1e-5)
    one, other = (nafe_cli.diagnose(p, **ONE, reps=20).table["statistic"] for p in (panel, shifted))
    assert_allclose(other, one, rtol=1e-4, atol=1e-5)


def test_a_trend_that_is_written_as_a_ratio_is_a_product():
    panel = regional().with_columns(pl.col("time") + 1990, q=pl.col("z").exp())
    expected = y_star(panel, controls="time:(1/q)", time_effects=True)
    for control in ("time/q", "(time-1995)/q"):
        assert_allclose(y_star(panel, controls=control, time_effects=True), expected)


def test_rounding_error_does_not_make_a_trait_vary():
    panel = regional().with_columns(rounded=pl.col("z") * pl.col("size") / pl.col("size"))
    assert (panel["rounded"] != panel["z"]).any()
    assert_allclose(y_star(panel, controls="rounded:time"), y_star(panel, controls="z:time"))


@pytest.mark.parametrize(
    ("controls", "warned"),
    [
        ("age:time", True),
        ("w*(time-5)", True),
        ("w,w:time", False),
        ("x:time", False),
        ("z:time", False),
        ("w:age", False),
    ],
)
def test_a_warning_comes_just_where_the_origin_moves_the_ranks(controls, warned):
    panel = regional()
    one, other = (
        nafe_cli.fit(each, **ONE, controls=controls, time_effects=True)
        for each in (panel, panel.with_columns(pl.col("time") + 40))
    )
    assert ("calendar-origin" in codes(one)) == warned
    assert one.units["rank"].equals(other.units["rank"]) != warned


@pytest.mark.parametrize("controls", ["age,w,i.time", "i.time,w,age"])
def test_a_number_gives_way_to_the_category_that_it_trades_against(controls):
    panel = regional()
    expected = y_star(panel, controls="age,w", time_effects=True)
    result = nafe_cli.fit(panel, **ONE, controls=controls)
    assert_allclose(result.units["y_star"], expected)
    assert "rank-includes-control" in codes(result)


def test_estimators_that_rank_nothing_need_no_ranking():
    model = ONE | {"estimators": "fe,fe-all", "reps": 0}
    one, other = (
        nafe_cli.compare(regional(), **model, controls=c) for c in ("i.age,i.time", "i.time,i.age")
    )
    assert_allclose(column(one, term="x"), column(other, term="x"))
    with pytest.raises(nafe_cli.DataError, match="trade against"):
        nafe_cli.compare(regional(), **model | {"estimators": "fe,mg"}, controls="i.age,i.time")
    assert one.diagnostics.noise_share is None
    assert "rank" not in one.units or one.units["rank"].is_null().all()
    assert "no ranking" in str(one)


def test_a_trend_inside_absorbed_effects_is_dropped_when_regions_miss_periods():
    panel = regional(3).filter((pl.col("region") != 0) | (pl.col("time") > 3))
    redundant, by_unit = (
        nafe_cli.fit(panel, **ONE, absorb="region:time", controls=controls)
        for controls in ("i.region:time", "i.unit:time")
    )
    assert_allclose(redundant.units["y_star"], y_star(panel, absorb="region:time"))
    assert "rank-includes-control" not in codes(redundant)
    assert "rank-includes-control" in codes(by_unit)


def test_the_noise_of_aligning_staggered_sets_counts_in_the_noise_share():
    """Each region overlaps the next by two periods, so small errors add up along the chain."""
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(45), 6)
    x, y = rng.normal(size=(2, len(unit)))
    time = np.tile(np.arange(6), 45) + 4 * (unit // 3)
    panel = pl.DataFrame({"unit": unit, "region": unit // 3, "time": time, "x": x, "y": y})
    absorbed, as_controls = (
        nafe_cli.fit(panel, **ONE, **each).diagnostics.noise_share
        for each in ({"absorb": "region:time"}, {"controls": "i.region:i.time"})
    )
    assert absorbed == pytest.approx(as_controls)

    # Y* is linear in y, so dense least squares gives its variance.
    units, cells = dummies(panel, "unit"), np.unique(100 * (unit // 3) + time, return_inverse=True)
    design = np.hstack([units, units * x[:, None], np.eye(90)[cells[1]]])
    solver = np.linalg.pinv(design, 1e-10)
    region, period = np.divmod(cells[0], 100)
    root = np.sqrt(np.bincount(period)[period])[:, None]
    two_way = np.hstack([np.eye(15)[region], np.eye(62)[period]])
    levels = (np.linalg.pinv(root * two_way, 1e-10) @ (root * solver[90:]))[:15]
    held = solver[90:].mean(axis=0) + (levels - levels.mean(axis=0)).repeat(3, axis=0)
    of_y = solver[:45] + x.mean() * solver[45:90] + held
    residual = np.eye(len(y)) - design @ solver
    variance = (units.T @ (residual @ y) ** 2) / (units.T @ residual.diagonal())
    assert_allclose(y_star(panel, absorb="region:time"), of_y @ y, atol=1e-9)
    share = (variance * (of_y**2).sum(axis=1)).mean() / (of_y @ y).var(ddof=1)
    assert absorbed == pytest.approx(share)


@pytest.mark.parametrize("analysis", [nafe_cli.ranks, nafe_cli.diagnose])
def test_every_command_that_ranks_names_a_control_that_the_ranks_include(analysis):
    result = analysis(regional(), **ONE, controls="age", time_effects=True, reps=20)
    assert {"dropped-control", "rank-includes-control"} <= set(codes(result))
