"""Changes to a panel whose effect is known without estimating, for every estimator and model.

A line added to ``MODELS`` is put through every property, on a panel seeded by its name.
"""

from functools import cache
from zlib import crc32

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import nafe_cli
from tests.helpers import MODEL

# These are nafe's options, but for ``balanced``, which is the panel's.
MODELS = {
    "plain": {"balanced": True},
    "weighted median": {"weights": "size", "xstar": "median", "cluster": "firm"},
    "two-way": {"controls": "w1,i.sector", "time_effects": True, "xstar": {"x1": 0.8}},
    "absorbed": {"absorb": "region:time", "controls": "w1", "weights": "size", "cluster": "firm"},
    "cce": {"cce": True, "controls": "lag(w1)", "weights": "size", "xstar": {"x1": 0.2}},
    "lag and category": {"x": "x1,lag(x1),i.union", "absorb": "sector", "xstar": "median"},
    "region trends": {"controls": "i.region:time,copies:w1", "time_effects": True},
    "crossed categories": {"controls": "i.sector:i.region", "weights": "size"},
}
ESTIMATORS = ["nafe", "smooth", "joint", "feqr", "fe", "fe-all", "mg"]
# No count of rows or units times these is a whole number, where a quantile would not be unique.
TAUS = [0.2713, 0.7349]
INTERCEPT = "(Intercept)"
KEYS = ["estimator", "term", "at"]
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]

every_model = pytest.mark.parametrize("name", MODELS)


def rng_for(name):
    return np.random.default_rng(crc32(name.encode()))


def panel_for(name, first_unit=0, first_period=2000, n=27, periods=14):
    """Unless the panel is balanced, rows are missing and two units cannot be ranked."""
    rng = rng_for(f"{name} {first_unit}")
    place, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    unit, rank, shock = first_unit + place, rng.random(n)[place], rng.normal(size=periods)[time]
    x1, x2, w1, error = rng.normal(size=(4, len(unit))) + 0.3 * shock + 0.5 * rank
    union, sector = rng.integers(2, size=len(unit)), rng.integers(3, size=len(unit))
    y = 6 * rank + rank**2 * x1 - rank * x2 + 0.3 * (w1 + union + sector + shock + error)
    panel = pl.DataFrame(
        {
            **{"unit": unit, "time": first_period + time, "y": y, "x1": x1, "x2": x2, "w1": w1},
            "union": np.array(["no", "yes"])[union],
            "sector": np.array(["farm", "mill", "shop"])[sector],
            "region": np.array(["north", "south"])[unit % 2],
            "firm": unit * 5 % 17,
            "size": rng.uniform(1, 3, n)[place] * rng.uniform(0.5, 1.5, len(unit)),
            "copies": 1 + (3 * rank).astype(int),
        }
    )
    if MODELS[name].get("balanced"):
        return panel
    panel = panel.with_columns(x1=np.where(place == 3, 0.4, x1))
    return panel.filter((rng.random(len(unit)) < 0.94) & ((place != 5) | (time < 3)))


def compare(name, panel, **changes):
    options = MODEL | {"estimators": ESTIMATORS, "tau": TAUS, "contrast": [TAUS[::-1]], "reps": 20}
    options |= MODELS[name] | changes
    options.pop("balanced", None)
    return nafe_cli.compare(panel, **options)


@cache
def unchanged(name):
    result = compare(name, panel_for(name))
    assert set(result.table["estimator"]) == {*ESTIMATORS} | (
        {"common"} if "controls" in MODELS[name] else set()
    )
    assert np.isfinite(result.table.select(NUMBERS).to_numpy()).all()
    return result


def rows(result):
    """Return the tidy rows and joint's gradients. ``at`` is a τ, or says what else a row is."""
    at = pl.when(pl.col("contrast").is_not_null()).then(pl.lit("contrast"))
    at = at.otherwise(pl.col("tau").cast(str).fill_null("mean"))
    gradients = [
        {"estimator": "joint", "term": term, "at": "gradient"}
        | {key: figures[key] for key in ("estimate", "std_error")}
        for term, figures in result.diagnostics.gradient.items()
    ]
    table = result.table.with_columns(at=at).select(*KEYS, *NUMBERS)
    return pl.concat([table, pl.DataFrame(gradients)], how="diagonal_relaxed")


def assert_same(found, expected, numbers=NUMBERS):
    assert found.select(KEYS).rows() == expected.select(KEYS).rows()
    a, b = (each.select(numbers).cast(float).to_numpy() for each in (found, expected))
    differs = ~np.isclose(a, b, rtol=1e-6, atol=1e-7, equal_nan=True).all(axis=1)
    assert found.filter(differs).to_dicts() == expected.filter(differs).to_dicts()


def assert_same_ranking(found, expected, ids=None, scale=1, shift=0):
    """Compare each unit's rank and Y*, and the bandwidth. ``ids`` lead from old names to new."""
    before = expected.units.with_columns(pl.col("unit").replace(ids or {})).sort("unit")
    after = found.units.sort("unit")
    assert after.select("unit", "rank").rows() == before.select("unit", "rank").rows()
    assert_allclose(after["y_star"], scale * before["y_star"] + shift, rtol=1e-7, atol=1e-7)
    assert found.diagnostics.bandwidth == pytest.approx(expected.diagnostics.bandwidth)


def renamed(name, new_ids):
    """Return the panel with new ids for its units, and the ids. Clusters get new names too."""
    ids = {str(old): str(new) for old, new in enumerate(new_ids)}
    panel = panel_for(name).with_columns(
        pl.col("unit").cast(str).replace_strict(ids), firm=pl.format("f{}", 99 - pl.col("firm"))
    )
    return panel, ids


@every_model
def test_row_order_changes_nothing(name):
    found = compare(name, panel_for(name).sample(fraction=1, shuffle=True, seed=0))
    assert_same(rows(found), rows(unchanged(name)))
    assert_same_ranking(found, unchanged(name))


@every_model
def test_new_ids_in_the_same_order_keep_the_draws_too(name):
    panel, ids = renamed(name, [f"id{7 * unit:03}" for unit in range(27)])
    found = compare(name, panel)
    assert_same(rows(found), rows(unchanged(name)))
    assert_same_ranking(found, unchanged(name), ids)


@every_model
def test_any_new_ids_keep_the_estimates_and_the_standard_errors_that_need_no_draws(name):
    panel, ids = renamed(name, 100 + rng_for(name).permutation(27))
    found, expected = compare(name, panel, reps=0), unchanged(name)
    assert_same(rows(found), rows(expected), ["estimate"])
    undrawn = rows(found)["std_error"].is_not_null()
    assert {"fe", "fe-all"} <= set(rows(found).filter(undrawn)["estimator"])
    assert_same(rows(found).filter(undrawn), rows(expected).filter(undrawn))
    assert_same_ranking(found, expected, ids)


@every_model
def test_a_scale_of_y_scales_everything_and_a_shift_moves_only_the_intercepts(name):
    scale, shift = rng_for(name).uniform([2, -300], [50, 300])
    found = compare(name, panel_for(name).with_columns(pl.col("y") * scale + shift))
    # The shift cancels in a difference between ranks.
    is_level = (pl.col("term") == INTERCEPT) & ~pl.col("at").is_in(["contrast", "gradient"])
    undone = rows(found).with_columns(
        (pl.col("estimate", "conf_low", "conf_high") - is_level * shift) / scale,
        pl.col("std_error") / scale,
    )
    assert_same(undone, rows(unchanged(name)))
    assert_same_ranking(found, unchanged(name), scale=scale, shift=shift)


@every_model
def test_a_scale_of_x_divides_its_slopes_and_a_shift_moves_only_the_intercepts(name):
    """With x' = s·x + c, the slope is b' = b/s and the intercept a' = a − c·b'.

    The intercept's standard error then needs a covariance that is not reported, so it is left out.
    """
    rng = rng_for(name)
    scale, shift = rng.choice([-1, 1]) * rng.uniform(2, 50), rng.uniform(-300, 300)
    changes = {}
    if isinstance(xstar := MODELS[name].get("xstar"), dict) and "x1" in xstar:
        changes["xstar"] = xstar | {"x1": xstar["x1"] * scale + shift}
    found = compare(name, panel_for(name).with_columns(pl.col("x1") * scale + shift), **changes)

    of_x1, is_intercept = pl.col("term").is_in(["x1", "lag(x1)"]), pl.col("term") == INTERCEPT
    slopes = (pl.col("estimate") * of_x1).sum().over("estimator", "at")
    factor = pl.when(of_x1).then(scale).otherwise(1)
    undone = rows(found).with_columns(
        pl.col("estimate") * factor + is_intercept * shift * slopes,
        pl.col("std_error") * factor.abs(),
    )
    expected = rows(unchanged(name))
    assert_same(undone, expected, ["estimate"])
    assert_same(undone.filter(~is_intercept), expected.filter(~is_intercept), ["std_error"])
    assert_same_ranking(found, unchanged(name))


@every_model
@pytest.mark.slow
def test_whole_number_weights_are_copies_of_units(name):
    """A unit's copies share its cluster, so that both runs make the same draws.

    That is exact for nafe, feqr, mg and the controls. It is exact for fe and fe-all as well, once
    the factor N/(N − k) of their standard errors, which counts rows, is taken out.

    It is approximate for smooth and joint, even at one bandwidth. A heavy unit sits at the middle
    of its mass, where its copies spread over it, and the medians behind the units' precisions count
    it once. So their estimates need only agree to half a standard error. Their standard errors
    are left out, since twenty draws magnify those differences.
    """
    panel = panel_for(name).with_columns(original="unit")
    weight = pl.col(MODELS[name]["weights"]) if "weights" in MODELS[name] else 1
    copies = pl.concat(
        panel.filter(pl.col("copies") > copy).with_columns(pl.col("unit") * 3 + copy)
        for copy in range(3)
    )
    options = {"cluster": MODELS[name].get("cluster", "original"), "fe_se": "hc1", "bandwidth": 0.5}
    weighted = compare(
        name, panel.with_columns(w=weight * pl.col("copies")), weights="w", **options
    )
    repeated = compare(name, copies, **options)

    def without_factor(result):
        periods = result.units["periods"]
        ranked, usable = periods.filter(result.units["rank"].is_not_null()).sum(), periods.sum()
        n = pl.col("estimator").replace_strict({"fe": ranked, "fe-all": usable}, default=None)
        factor = (n / (n - pl.len().over("estimator"))).fill_null(1)
        return rows(result).with_columns(pl.col("std_error") / factor.sqrt())

    curves = pl.col("estimator").is_in(["smooth", "joint"])
    a, b = without_factor(weighted), without_factor(repeated)
    assert_same(a.filter(~curves), b.filter(~curves), ["estimate", "std_error"])
    gaps = a.with_columns(gap=(a["estimate"] - b["estimate"]).abs() / b["std_error"])
    assert gaps.filter(curves)["gap"].max() < 0.5


@every_model
@pytest.mark.slow
def test_a_group_of_by_is_a_run_with_where(name):
    """Some units are in both eras, and their lags reach from one into the other."""
    early = panel_for(name, first_unit=10, first_period=1986).with_columns(era=pl.lit("early"))
    panel = pl.concat([early, panel_for(name).with_columns(era=pl.lit("late"))])
    found = compare(name, panel, by="era").group("late")
    expected = compare(name, panel, where="era == 'late'")
    assert_same(rows(found), rows(expected))
    assert found.diagnostics.bandwidth == pytest.approx(expected.diagnostics.bandwidth)
    ranks = [each.units.drop_nulls("rank").select("unit", "rank") for each in (found, expected)]
    assert ranks[0].rows() == ranks[1].rows()
