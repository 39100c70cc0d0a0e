import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nafe_cli
from nafe_cli import DataError, UsageError
from tests.helpers import MODEL, assert_matches, column, fit, loop_fit, random_panel, unit_designs


def warned(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


@given(seed=st.integers(0, 10**6), intercept=st.booleans())
def test_agrees_with_the_four_steps_done_plainly(seed, intercept):
    panel = random_panel(seed)
    assert_matches(fit(panel, intercept=intercept), loop_fit(panel, intercept=intercept))


@pytest.mark.parametrize("order", ["shuffled", "by period", "backwards", "by unit"])
@pytest.mark.parametrize("kind", ["csv", "parquet", "frame"])
@pytest.mark.parametrize("ids", ["small", "text", "huge"])
@pytest.mark.usefixtures("any_batches")
@pytest.mark.slow
def test_row_order_format_and_batches_change_nothing(panel, tmp_path, order, kind, ids):
    unit = pl.col("unit")
    spelled = {"small": unit, "text": pl.format("u{}", unit), "huge": unit + (unit % 2) * 2**60}
    panel = panel.with_columns(unit=spelled[ids])
    data = {
        "shuffled": panel.sample(fraction=1, shuffle=True, seed=1),
        "by period": panel.sort("time", "unit"),
        "backwards": panel.reverse(),
        "by unit": panel,
    }[order]
    if kind != "frame":
        options = {"row_group_size": 10} if kind == "parquet" else {}
        getattr(data, f"write_{kind}")(data := tmp_path / "data", **options)
    medians = [panel["x1"].median(), panel["x2"].median()]
    assert_matches(fit(data), loop_fit(panel))
    assert_matches(fit(data, xstar="median"), loop_fit(panel, xstar=medians))


@pytest.mark.parametrize("term", ["x1 * 1e9", "x1 * 1e-9", "x1 + 1e6"])
def test_units_of_measurement_do_not_change_the_selection(term):
    panel, taus = random_panel(2, n=300), "0.01:0.99:0.01"
    assert column(fit(panel, x=[term, "x2"], tau=taus), "unit") == column(
        fit(panel, tau=taus), "unit"
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("as_text", [False, True])
def test_ties_go_by_id_even_when_rounding_would_decide(seed, as_text):
    """All units share x and the mean of y, so they tie at the mean with different slopes."""
    x = np.array([0.1, 0.7, 0.3, 1.9, 1.3])
    rows = [
        (u, t, 0.3 + (u % 5) * (v - x.mean()), v) for u in range(1, 13) for t, v in enumerate(x)
    ]
    panel = pl.DataFrame(rows, ["unit", "time", "y", "x1"], orient="row")
    panel = panel.cast({"unit": pl.String}) if as_text else panel
    result = fit(panel.sample(fraction=1, shuffle=True, seed=seed), x="x1")
    assert column(result, "unit", term="x1") == ["3", "6", "9"]
    assert warned(result, "several units tie")


@pytest.mark.usefixtures("any_batches")
def test_every_dropped_row_and_unit_is_counted_by_cause():
    panel = random_panel(n=10, shortest=8, longest=8)
    unit, first = pl.col("unit"), pl.col("time") == 2000

    def where(condition, value, name):
        return pl.when(condition).then(value).otherwise(name).alias(name)

    dirty = panel.with_columns(
        where((unit == 1) | ((unit == 6) & first), None, "y"),
        where((unit == 2) & (pl.col("time") > 2002), float("nan"), "x1"),
        where(unit == 3, 0.1, "x2"),
        where((unit == 7) & first, None, "time"),
        where((unit == 8) & first, None, "unit"),
    ).with_columns(
        where(unit == 4, 2 * pl.col("x1") - 1, "x2"), where((unit == 9) & first, float("inf"), "x1")
    )
    result = fit(dirty, where="missing(unit) or unit != 5")
    assert result.sample.dropped_rows == {
        "excluded by --where": 8,
        "missing unit id": 1,
        "missing period": 1,
        "missing y": 9,
        "missing x1": 5,
        "non-finite x1": 1,
        "in a dropped unit": 19,
    }
    statuses = ["no complete rows", "too few rows", "constant x2", "collinear x2"]
    assert result.units["status"].to_list() == [*statuses, "excluded by --where", *["ok"] * 5]
    assert (result.sample.n_units, result.sample.n_rows, result.sample.rows_read) == (5, 36, 80)
    assert_matches(result, loop_fit(panel.filter(unit > 5, ~first | (unit == 10))))


def test_units_table_and_noise_share(panel):
    result = fit(panel)
    point, variances = np.array([1, *result.xstar.values()]), []
    for row, (unit, design, y) in zip(result.units.rows(), unit_designs(panel), strict=True):
        coef, rss, *_ = np.linalg.lstsq(design, y)
        covariance = rss[0] / (len(y) - 3) * np.linalg.inv(design.T @ design)
        variances.append(point @ covariance @ point)
        assert row[:3] == (str(unit), "ok", len(y))
        assert row[4:] == pytest.approx([point @ coef, *coef, *np.sqrt(np.diag(covariance))])
    assert result.units.sort("y_star")["rank"].to_list() == list(range(1, 13))
    expected = np.mean(variances) / result.units["y_star"].var()
    assert result.diagnostics.noise_share == pytest.approx(expected)


def test_a_term_named_like_a_column_of_the_units_table(panel):
    names = fit(panel.rename({"x1": "rank", "x2": "se_rank"}), x="rank,se_rank").units.columns
    assert names[5:8] == ["(Intercept)", "coef_rank", "coef_se_rank"]


def test_min_periods(panel):
    short = panel.filter(pl.col("time") < 2003)
    assert_matches(fit(short, min_periods=3), loop_fit(short))
    assert fit(short, min_periods=3).diagnostics.noise_share is None
    long = panel.filter(pl.len().over("unit") >= 9)
    assert_matches(fit(panel, min_periods=9), loop_fit(long))


def test_xstar_by_term(panel):
    expected = loop_fit(panel, xstar=[panel["x1"].mean(), 50.0])
    for xstar in ({"x2": 50}, "x2=50", ["mean", "X2 =5e1"]):
        assert_matches(result := fit(panel, xstar=xstar), expected)
        assert warned(result, "outside the data's range")


def test_computed_taus_are_taken_as_meant():
    panel = random_panel(n=30)
    assert fit(panel, tau=np.arange(0.1, 1, 0.1)).table.equals(fit(panel, tau="0.1:0.9:0.1").table)
    assert fit(panel, tau=["0.1,0.2", 2 / 3]).settings["tau"] == [0.1, 0.2, 2 / 3]


def test_warnings(panel):
    assert fit(panel).diagnostics.warnings == []
    assert warned(fit(panel, tau="0.51,0.52"), "same unit")
    noise = panel.with_columns(y=pl.Series(np.random.default_rng(0).normal(size=len(panel))))
    assert warned(fit(noise), "Noise dominates")


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"y": "yy"}, UsageError, "no column 'yy'.*Did you mean 'y'"),
        ({"tau": 50}, UsageError, "write 0.5"),
        ({"tau": "0,0.5"}, UsageError, "between 0 and 1"),
        ({"tau": "nan"}, UsageError, "not a finite number"),
        ({"tau": "0.9:0.1:0.1"}, UsageError, "rising range"),
        ({"tau": "0.1:0.9:1e-30"}, UsageError, "limit of 999"),
        ({"x": "x1,unit*2"}, DataError, r"'unit\*2' does not vary"),
        ({"x": "x1,x2,x1-x2"}, DataError, "'x1-x2' is collinear"),
        ({"x": "x1,x1"}, UsageError, "twice"),
        ({"x": "x1,"}, UsageError, "empty term"),
        ({"x": "Y"}, UsageError, "both outcome and regressor"),
        ({"y": ["y", "x1"]}, UsageError, "one outcome"),
        ({"x": "y"}, UsageError, "both outcome and regressor"),
        ({"x": [f"x1^{i}" for i in range(101)]}, UsageError, "limit of 100"),
        ({"x": "x1*1e200"}, DataError, "too large"),
        ({"x": "x1*1e-200"}, DataError, "too small"),
        ({"where": "unit == 1"}, DataError, "1 usable unit of 12.*excluded by --where: 11"),
        ({"min_periods": 2}, UsageError, "at least 3"),
        ({"xstar": "x3=1"}, UsageError, "not a regressor"),
        ({"xstar": "4.5"}, UsageError, "TERM=VALUE"),
        ({"time": "unit"}, UsageError, "same column"),
        ({"bandwidth": 0.3}, UsageError, "Give --estimator smooth or joint"),
        ({"smooth": True}, DataError, "too few to smooth"),
        ({"taus": [0.5]}, UsageError, "Did you mean 'tau'"),
    ],
)
def test_bad_input(panel, changes, error, words):
    with pytest.raises(error, match=words):
        fit(panel, **changes)


def test_a_name_may_differ_in_case_or_blanks_if_that_is_unique(panel):
    result = fit(panel.rename({"y": " Y "}))
    assert_matches(result, loop_fit(panel))
    assert result.diagnostics.notes == ["Took 'y' to mean the column ' Y '."]
    with pytest.raises(DataError, match="more than one column"):
        fit(panel.rename({"y": "Y"}).with_columns(pl.lit(1).alias("y ")))


@pytest.mark.parametrize("place", [1, 40, 10**6])
@pytest.mark.parametrize("times", ["years", "fractions", "far apart"])
@pytest.mark.usefixtures("any_batches")
def test_repeated_pairs_are_found_wherever_they_are(panel, place, times):
    time = pl.col("time")
    panel = panel.with_columns(
        {"years": time, "fractions": time + 0.5, "far apart": time * 10**10}[times]
    )
    extra = pl.concat([panel[0], panel[0], panel[-1]]).with_columns(y=pl.lit(0.0))
    dirty = pl.concat([panel[:place], extra, panel[place:]])
    with pytest.raises(DataError, match=f"2 .unit, time. pairs.*unit '1' at {panel['time'][0]}"):
        fit(dirty)
    assert_matches(fit(dirty, where="y != 0"), loop_fit(panel))
    assert_matches(fit(dirty, time=None), loop_fit(dirty))


def test_the_python_interface(panel, tmp_path):
    assert all(hasattr(nafe_cli, name) for name in nafe_cli.__all__)
    for data in (panel.lazy(), panel.to_arrow(), panel.to_dict(as_series=False)):
        assert_matches(fit(data), loop_fit(panel))
    result = nafe_cli.fit(panel, **MODEL)
    assert "12 units (unit)" in str(result)
    assert nafe_cli.fit(panel, **result.settings).to_json() == result.to_json()
    result.save(tmp_path / "out.csv", wide=True)
    assert pl.read_csv(tmp_path / "out.csv").equals(result.wide())
    with pytest.raises(UsageError, match="path or a data frame"):
        fit(42)
