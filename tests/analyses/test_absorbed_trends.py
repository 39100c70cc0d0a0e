"""With slopes that the effects can trade against, no figure depends on how a solver parts them."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import nafe_cli
from nafe_cli.core.common_part import absorb
from nafe_cli.results.document import to_document
from nafe_cli.verification.differences import differences
from tests.dense import dummies
from tests.helpers import SAMPLES, column

FEQR = ("feqr", "(Intercept)")
MODEL = {"unit": "unit", "time": "time", "y": "y", "x": "x"}


def staggered(seed=0, n=48, periods=15, gap=False):
    """Units enter at different dates, and later in later regions. With ``gap``, a cell is empty."""
    rng = np.random.default_rng(seed)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    rank, trend = rng.random((2, n))[:, unit]
    x = rng.normal(size=len(unit)) + 0.1 * time
    y = 3 * rank + (1 + rank) * x + 0.1 * trend * time + 0.4 * rng.normal(size=len(unit))
    region = unit % 3
    start = np.where(unit < 6, unit // 3 * 4, rng.integers(0, 3, n)[unit] + region)
    columns = {"unit": unit, "time": time, "y": y, "x": x, "region": region, "kind": unit // 3 % 2}
    columns |= {"size": rng.integers(1, 4, n)[unit], "cycle": np.sin(time)}
    kept = (time >= start) & (time < start + 11) & ~(gap & (region == 0) & (time == 3))
    return pl.DataFrame(columns).filter(kept)


def figures(panel, **model):
    """The documents of every command that estimates."""
    model = MODEL | model
    asked = {"reps": 20, "effect": {"twice": "2*b[x]"}, "contrast": ["average"]}
    results = [
        nafe_cli.compare(panel, **model, **asked, estimators="nafe,smooth,joint,mg,fe,feqr"),
        nafe_cli.ranks(panel, **model, reps=20),
        nafe_cli.diagnose(panel, **model, reps=20),
    ]
    return [to_document(each) for each in results]


def assert_same(one, other):
    """Compare all figures but the rows of dummies, and the sample's account of its effects."""
    for was, now in zip(one, other, strict=True):
        for each in (was, now):
            each["results"] = [row for row in each["results"] if "time" not in str(row.get("term"))]
        assert len(was["results"]) == len(now["results"])
        assert [d.text for d in differences(was, now, 1e-6) if d.figure != "sample"] == []


SLOPES = {
    "trends": {"unit_trends": True},
    "weighted": {"unit_trends": True, "weights": "size"},
    "two columns": {"unit_trends": True, "unit_controls": "cycle"},
    "crossed sets": {"unit_trends": True, "absorb": ["region:time", "kind:time"]},
}


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("slopes", SLOPES)
@pytest.mark.slow
def test_a_regions_growth_moves_nothing(slopes, gap):
    panel, model = staggered(gap=gap), {"absorb": "region:time"} | SLOPES[slopes]
    weight = pl.col("size") if "weights" in model else pl.lit(1) + 0 * pl.col("y")
    since_mean = pl.col("time") - (weight * pl.col("time")).sum() / weight.sum()
    grown = panel.with_columns(pl.col("y") + (pl.col("region") - 0.5) ** 2 * since_mean)
    one, other = figures(panel, **model), figures(grown, **model)
    # The outcome's range has changed, and with it its mean, which is FE-QR's intercept.
    for document in (*one, *other):
        document["results"] = [
            row
            for row in document["results"]
            if row.get("check") != "overlap" and (row.get("estimator"), row.get("term")) != FEQR
        ]
    assert_same(one, other)


@pytest.mark.parametrize("slopes", [{"unit_trends": True}, {"cce": True}])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"absorb": "region:time"}, {"absorb": ["time", "time:region"]}),
        ({"absorb": "region:time"}, {"controls": "i.region:i.time"}),
        ({"time_effects": True}, {"controls": "i.time"}),
        ({"time_effects": True, "controls": "w"}, {"controls": "w,i.time"}),
    ],
)
@pytest.mark.slow
def test_equivalent_spellings_agree(one, other, slopes):
    panel = staggered(gap=True).with_columns(w=pl.col("x").sin() + pl.col("time"))
    assert_same(figures(panel, **one, **slopes), figures(panel, **other, **slopes))


def test_conjugate_gradients_agree_with_the_dense_solver(monkeypatch):
    model = MODEL | {"absorb": "region:time", "unit_trends": True, "reps": 20}
    panel, estimators = staggered(gap=True), "nafe,smooth,joint,mg,fe"
    dense = nafe_cli.compare(panel, **model, estimators=estimators)
    monkeypatch.setattr(absorb, "DENSE_LEVELS", 0)
    iterated = nafe_cli.compare(panel, **model, estimators=estimators)
    for name in ("estimate", "std_error"):
        assert_allclose(column(iterated, name), column(dense, name), rtol=1e-6)


def lines_of(panel, *names, of="unit"):
    """An intercept and a slope on each of the columns, for each level ``of`` another."""
    own = np.column_stack([np.ones(len(panel)), *(panel[name] for name in names)])
    return np.hstack([own * each[:, None] for each in dummies(panel, of).T])


@pytest.mark.parametrize("gap", [False, True])
def test_y_star_holds_a_regions_own_trend_at_the_mean_period(gap):
    panel = staggered(gap=gap).with_columns(pl.col("time", "x") - pl.col("time", "x").mean())
    cells, units = dummies(panel, "region:time"), lines_of(panel, "x", "time")
    coef = np.linalg.lstsq(np.hstack([units, cells]), panel["y"].to_numpy(), rcond=1e-10)[0]
    levels, effect = coef[: units.shape[1] : 3], cells @ coef[units.shape[1] :]

    # d_st = a_s + c_s·t + k_t, where a cell weighs as its region does times its period.
    rows = [pl.len().over(by) for by in ("region", "time", ["region", "time"])]
    root = panel.select((rows[0] * rows[1] / rows[2]).sqrt()).to_series().to_numpy()
    regions = lines_of(panel, "time", of="region")
    design = np.hstack([regions, dummies(panel, "time")]) * root[:, None]
    by_region = np.linalg.lstsq(design, effect * root, rcond=1e-10)[0][: regions.shape[1]]
    shared = (effect - regions @ by_region).mean()
    expected = levels + by_region[::2][np.arange(len(levels)) % 3] + shared

    found = nafe_cli.fit(panel, **MODEL, absorb="region:time", unit_trends=True).units
    assert_allclose(found["y_star"], expected, atol=1e-8)


def test_a_column_that_differs_by_region_still_cannot_be_told_from_the_effects():
    panel = staggered().with_columns(z=(pl.col("time") * (1 + pl.col("region"))).sin())
    with pytest.raises(nafe_cli.DataError, match="slopes on 'z'"):
        nafe_cli.fit(panel, **MODEL, absorb="region:time", unit_controls="z")


def with_rows(panel, **columns):
    return pl.concat([panel, pl.DataFrame(columns)], how="diagonal_relaxed").fill_null(1)


def y_star(panel, **model):
    return nafe_cli.fit(panel, **MODEL, **model).units["y_star"].drop_nulls().to_numpy()


@pytest.mark.parametrize(
    ("model", "stray"),
    [
        ({"absorb": "region:age"}, {"region": [0], "age": [90], "time": [3]}),
        ({"controls": "i.region:time"}, {"region": [0, 1], "x": [0, 1], "time": [3, 4]}),
        ({"controls": "size*time"}, {"size": [1, 2], "x": [0, 1], "time": [3, 4]}),
    ],
)
def test_a_unit_that_informs_nothing_moves_no_rank(model, stray):
    panel = staggered().with_columns(age=pl.col("time") + 4 * pl.col("region") + pl.col("unit") % 5)
    assert_allclose(y_star(with_rows(panel, unit=99, **stray), **model), y_star(panel, **model))


def test_a_region_in_two_sets_is_still_aligned_by_age():
    """Region 0 has young and old units, which only the others' ages connect."""
    panel = staggered().with_columns(pl.col("time") - pl.col("time").min().over("unit"))
    born = pl.when(pl.col("region") == 0).then(12 * pl.col("kind")).otherwise(pl.col("unit") % 13)
    panel = panel.with_columns(age=pl.col("time") + born)
    aged = panel.with_columns(pl.col("y") + pl.col("age"))
    assert np.ptp(y_star(aged, absorb="region:age") - y_star(panel, absorb="region:age")) < 1e-8


@pytest.mark.parametrize("weight", [0.7, 1.1, 1.3, 0.23, 0.49])
def test_a_weighted_unit_with_one_row_changes_nothing(weight):
    panel = staggered().filter(pl.col("time").is_between(4, 10)).with_columns(pl.col("time") + 1998)
    model = {"absorb": "region:time", "unit_trends": True, "weights": "size"}
    more = with_rows(panel, unit=[99], time=[2005], size=[weight])
    assert_allclose(y_star(more, **model), y_star(panel, **model), atol=1e-8)


@pytest.mark.parametrize("model", [{"cce": True}, {"unit_controls": "cycle"}])
@pytest.mark.parametrize("shift", [1e6, 1e7, 1e8])
def test_a_column_far_from_zero_leaves_the_degrees_of_freedom(model, shift):
    def spreads(panel):
        flags = {"absorb": "region:time", "estimators": "nafe,fe", "fe_se": "classical", "reps": 0}
        found = nafe_cli.compare(panel, **MODEL, **model, **flags)
        return found.diagnostics.noise_share, *column(found, "std_error", estimator="fe")

    panel = staggered()
    assert_allclose(spreads(panel.with_columns(pl.col("x", "cycle") + shift)), spreads(panel), 1e-5)


@pytest.mark.parametrize(
    ("model", "counted"),
    [
        ({}, []),
        ({"unit_controls": "cycle", "cluster": "region"}, []),
        ({"time_effects": True}, ["time"]),
        ({"time_effects": True, "absorb": "spell"}, ["time"]),  # spells are nested in units
        ({"absorb": "region:time"}, ["region:time"]),
    ],
)
@pytest.mark.parametrize("dense_levels", [0, 1500])
def test_statas_factor_counts_the_units_slopes(model, counted, dense_levels, monkeypatch):
    monkeypatch.setattr(absorb, "DENSE_LEVELS", dense_levels)
    panel = staggered().with_columns(
        spell=2 * pl.col("unit") + (pl.col("time") > 5 + pl.col("kind"))
    )
    units = lines_of(panel, "time", *["cycle"] * ("unit_controls" in model))
    others = np.hstack([units, *(dummies(panel, each) for each in counted)])
    k = 1 + np.linalg.matrix_rank(others) - panel["unit"].n_unique() + 1
    if model.get("absorb") == "spell":
        others = np.hstack([others, dummies(panel, "spell")])
    both = panel["x", "y"].to_numpy()
    x, y = (both - others @ np.linalg.lstsq(others, both, rcond=1e-10)[0]).T
    scores = (x * (y - x * (x @ y) / (x @ x))) @ dummies(panel, model.get("cluster", "unit"))
    factor = len(scores) / (len(scores) - 1) * (len(x) - 1) / (len(x) - k)

    found = nafe_cli.compare(panel, **MODEL, **model, unit_trends=True, estimators="fe-all")
    assert_allclose(column(found, "std_error"), np.sqrt(factor * scores @ scores) / (x @ x))


@pytest.mark.parametrize(
    ("flags", "std_error"), [({}, 0.02416305801), ({"unit_controls": "capital"}, 0.01993839585)]
)
def test_statas_factor_is_that_of_fixest(flags, std_error):
    """fixest 0.14.2: feols(invest ~ value | firm[year]), and with firm[year, capital]."""
    model = {"unit": "firm", "time": "year", "y": "invest", "x": "value", "unit_trends": True}
    found = nafe_cli.compare(SAMPLES / "grunfeld.csv", **model, **flags, estimators="fe-all")
    assert_allclose(column(found, "std_error"), std_error, rtol=1e-7)


def test_a_trend_in_coded_months_needs_their_step():
    panel = staggered()
    months = panel.with_columns(time=2001 + pl.col("time") // 12 + (pl.col("time") % 12 + 1) / 100)
    with pytest.raises(nafe_cli.DataError, match=r"--unit-trends would jump.*--period month"):
        y_star(months, unit_trends=True)
    assert_allclose(
        y_star(months, unit_trends=True, period="month"), y_star(panel, unit_trends=True)
    )


@pytest.mark.parametrize(
    ("time", "warned"),
    [
        (pl.col("time") / 7 - 0.3, False),
        (2000 + pl.col("time").sqrt(), True),
        (9101 + pl.col("time") + 88 * (pl.col("time") // 12), True),
        (pl.col("time") + (pl.col("time") > 9), False),
        (1990 + pl.col("time") ** 2 // 2 + pl.col("time"), False),
    ],
)
def test_a_trend_takes_other_numbers_as_they_are(time, warned):
    panel = staggered().with_columns(time=time)
    found = nafe_cli.fit(panel, **MODEL, unit_trends=True)
    assert ("uneven-periods" in [alert.code for alert in found.diagnostics.alerts]) == warned
    assert_allclose(found.units["y_star"], y_star(panel, unit_controls="time"))
