"""``nafe ranks``, against ``fit``, pairwise loops and simulated truth."""

import json

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli.core.ranks import intervals
from nafe_cli.core.ranks.intervals import critical_values, rank_intervals
from tests.analyses.test_real_inference import persistent_panel
from tests.analyses.test_reference import codes
from tests.helpers import FLAGS, MODEL, column, random_panel, unit_designs
from tests.studies.balanced import frame_of
from tests.studies.quantities import Ranks

PANEL = random_panel(n=30, k=3).with_columns(size=1 + pl.col("x3").abs(), half=pl.col("unit") % 2)


def units_with_errors(n, seed=0):
    rng = np.random.default_rng(seed)
    return 4 * rng.normal(size=n), np.exp(0.6 * rng.normal(size=n)) / 2


@pytest.mark.parametrize("n", [3, 60])
def test_critical_values_are_those_of_simulated_maxima(n):
    errors = units_with_errors(n)[1]
    z = errors * np.random.default_rng(1).standard_normal((20_000, n))
    simulated = [
        np.quantile((abs(z - z[:, [j]]) / np.hypot(errors, errors[j])).max(axis=1), 0.9)
        for j in range(n)
    ]
    assert_allclose(critical_values(errors, 0.9), simulated, rtol=0.04)


def test_intervals_count_the_clear_differences(monkeypatch):
    values, errors = units_with_errors(300)
    t = (values[:, None] - values) / np.hypot(errors[:, None], errors)
    critical = critical_values(errors, 0.95)[:, None]
    low, high = 1 + (t > critical).sum(axis=1), 300 - (t < -critical).sum(axis=1)
    assert_allclose(rank_intervals(values, errors, 0.95), [low, high])
    monkeypatch.setattr(intervals, "_SEARCHES", 0)
    lower, higher = rank_intervals(values, errors, 0.95)
    assert (lower <= low).all()
    assert (higher >= high).all()
    assert 1 < (higher - lower).mean() / (high - low).mean() < 1.06


@pytest.mark.parametrize("estimator", ["joint", "smooth", "nafe"])
@pytest.mark.parametrize("options", [{}, {"weights": "size", "time_effects": True}], ids=str)
def test_the_rows_are_those_of_fit_at_each_units_rank(estimator, options):
    model = MODEL | options | {"estimator": estimator}
    rows = nafe_cli.ranks(PANEL, **model, reps=20).table
    assert rows.columns[:8] == [
        "unit",
        "rank",
        "tau",
        "rank_low",
        "rank_high",
        "y_star",
        "(Intercept)",
        "own_(Intercept)",
    ]
    fitted = nafe_cli.fit(PANEL, **model, tau=rows["tau"].to_list())
    units = fitted.units.sort("rank")
    assert_frame_equal(rows["unit", "rank", "y_star"], units["unit", "rank", "y_star"])
    weights = units["weight"] if options else np.ones(30)
    assert_allclose(rows["tau"], (np.cumsum(weights) - weights / 2) / weights.sum())
    for term in ("(Intercept)", "x1", "x2"):
        assert_allclose(rows[term], column(fitted, term=term), atol=1e-9)
        assert_allclose(rows[f"own_{term}"], units[term])
    assert ((rows["rank_low"] <= rows["rank"]) & (rows["rank"] <= rows["rank_high"])).all()


@pytest.mark.usefixtures("any_batches")
def test_the_standard_error_of_y_star_allows_for_serial_correlation():
    panel = persistent_panel(0.5, n=25, periods=16)
    result = nafe_cli.ranks(
        panel.sample(fraction=1, shuffle=True, seed=0), **MODEL, estimator="nafe"
    )
    point, found = np.r_[1, list(result.xstar.values())], []
    for (_, design, y), rows in zip(unit_designs(panel), panel.partition_by("unit"), strict=True):
        time, inverse = rows["time"].to_numpy() // 5, np.linalg.pinv(design)
        correlation = result.diagnostics.rho ** abs(time[:, None] - time)
        squares = ((y - design @ inverse @ y) ** 2).sum()
        sigma2 = squares / np.trace(correlation - design @ inverse @ correlation)
        found.append((sigma2, len(y) - 3, point @ inverse @ correlation @ inverse.T @ point))
    sigma2, dof, leverage = np.transpose(found)
    expected = np.sqrt((dof * sigma2 + 4 * np.median(sigma2)) / (dof + 4) * leverage)
    order = result.table["unit"].cast(int).arg_sort().to_numpy()
    assert result.diagnostics.rho == pytest.approx(0.5, abs=0.15)
    assert_allclose(np.array(result.diagnostics.ranks.y_star_errors)[order], expected)


def test_joints_standard_errors_include_those_of_its_curve():
    """Far from a unit's own regressors, the curve's slope carries its Y*."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 10))
    x[0] += 6
    y = 30 * rng.normal(size=(60, 1)) + x + rng.normal(size=x.shape)
    panel, model = frame_of(x[None], y), MODEL | {"x": "x1"}
    result = nafe_cli.ranks(panel, **model, reps=400)
    errors = np.array(result.diagnostics.ranks.y_star_errors)
    [place] = np.flatnonzero(result.table["unit"] == "0")
    tau = min(
        [0.1, 0.3, 0.5, 0.7, 0.9], key=lambda each: abs(each - result.table["tau"][int(place)])
    )
    draws = nafe_cli.bootstrap(panel, **model, estimator="joint", tau=tau, reps=400).draws
    of_curve = 6 * draws.filter(term="x1")["estimate"].std()
    assert errors[place] == pytest.approx(np.hypot(of_curve, 10**-0.5), rel=0.15)
    assert np.median(errors) == pytest.approx(10**-0.5, rel=0.2)


def test_intervals_hold_the_true_ranks_and_are_informative():
    runs = pl.DataFrame([Ranks("AR(1)", 20, 0.8)(index) for index in range(5)]).mean()
    held, width = runs.row(0)
    assert (held > 90, width < 60) == (True, True)


def test_a_disturbance_that_outlasts_the_sample_counts_as_a_part_of_the_level():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1, 60, 20))
    y = (
        20 * rng.normal(size=(60, 1))
        + x[0]
        + rng.normal(size=(60, 20)).cumsum(axis=1).cumsum(axis=1) / 9
    )
    result = nafe_cli.ranks(frame_of(x, y), **MODEL | {"x": "x1"}, reps=20)
    assert result.diagnostics.rho == pytest.approx(0.9)
    assert any("lasting level" in note for note in result.diagnostics.notes)


def test_without_periods_or_enough_units_it_says_so():
    result = nafe_cli.ranks(PANEL.filter(pl.col("unit") < 12), **MODEL | {"time": None})
    assert "no-time-order" in codes(result)
    assert list(result.diagnostics.estimators) == ["nafe"]
    assert any("the paper's ranking" in note for note in result.diagnostics.notes)


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.usefixtures("any_batches")
def test_a_profile_has_means_and_commonest_levels_and_drops_no_row(weights):
    gappy = pl.when(pl.col("unit") > 1, pl.col("time") != 2002)
    kind = pl.when(pl.col("x3") > 0.3).then(pl.lit("high")).otherwise(pl.lit("low"))
    panel = PANEL.with_columns(z=gappy.then("x3"), kind=gappy.then(kind), code=pl.col("unit") % 3)
    model = MODEL | {"weights": weights, "reps": 20}
    shuffled = panel.sample(fraction=1, shuffle=True, seed=0)
    rows = nafe_cli.ranks(shuffled, **model, profile=["z,kind", "i.code", "x1", "log(size)"]).table
    assert rows.columns[-5:] == ["z", "kind", "code", "profile_x1", "log(size)"]
    assert_frame_equal(rows[:, :-5], nafe_cli.ranks(panel, **model).table)
    for row in rows.iter_rows(named=True):
        own = panel.filter(unit=int(row["unit"])).with_columns(w=pl.col(weights) if weights else 1)
        assert row["profile_x1"] == pytest.approx(np.average(own["x1"], weights=own["w"]))
        assert row["code"] == str(own["code"][0])
        if (own := own.drop_nulls("z")).is_empty():
            assert (row["z"], row["kind"]) == (None, None)
            continue
        assert row["z"] == pytest.approx(np.average(own["z"], weights=own["w"]))
        high, low = (own.filter(kind=level)["w"].sum() for level in ("high", "low"))
        assert row["kind"] == ("high" if high >= low else "low")


def test_the_csv_joins_on_ids_as_they_were_written(nafe):
    coded = PANEL.with_columns(pl.col("unit").cast(pl.String).str.zfill(5))
    coded.write_csv("p.csv")
    assert nafe("ranks", "p.csv", *FLAGS, "-o", "r.csv").status == 0
    rows = pl.read_csv("r.csv", schema_overrides={"unit": pl.String})
    assert len(coded.join(rows, on="unit", validate="m:1")) == len(coded)


def test_a_term_may_have_any_name(write):
    names = {"x1": "term", "x2": "estimate", "x3": "rank", "half": "group"}
    model = MODEL | {"x": "term,estimate", "profile": "rank,group", "reps": 20}
    result = nafe_cli.ranks(PANEL.rename(names), **model)
    assert result.table.columns[8:] == [
        "coef_term",
        "own_term",
        "coef_estimate",
        "own_estimate",
        "profile_rank",
        "profile_group",
    ]
    assert_frame_equal(nafe_cli.load(write(result.to_json(), "a.json")).table, result.table)
    assert "estimate" in result.summary()


@pytest.mark.parametrize("more", [[], ["--by", "half"]], ids=str)
def test_every_format(nafe, more):
    PANEL.with_columns(unit=pl.format("u_{} $", "unit")).write_csv("p.csv")
    outputs = [
        word
        for kind in ["json", "tex", "md", "html", "docx", "xlsx", "parquet"]
        for word in ("-o", f"r.{kind}")
    ]
    flags = [
        "--profile",
        "size",
        "--label",
        "size=Weight",
        "--drop",
        "intercept",
        "--plot",
        "r.svg",
    ]
    status, out, err = nafe("ranks", "p.csv", *FLAGS, *more, *flags, *outputs, "--format", "table")
    assert status == 0, err
    saved = nafe_cli.load("r.json")
    rows = saved.group("0").table if more else saved.table
    quarter = rows.filter(pl.col("tau") >= 0.75)
    [line] = [each for each in saved.summary(digits=3).splitlines() if each.startswith("size")][:1]
    assert line.split()[-1] == f"{quarter['size'].mean():.3f}"
    with open("r.svg") as plot, open("r.html") as page:
        for text in (out, plot.read(), page.read()):
            assert all(unit in text for unit in rows["unit"][[0, -1]])
    assert ("Weight" in out, "Intercept" in out) == (True, False)
    assert saved.plot().axes
    assert nafe("verify", "r.json").status == 0
    document = json.loads(saved.to_json())
    document["results"][2]["rank_high"] += 1
    with open("r.json", "w") as file:
        json.dump(document, file)
    status, out, _ = nafe("verify", "r.json")
    assert (status, f"rank_high of {saved.table['unit'][2]}" in out) == (3, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--wide"], "--wide"),
        (["--p-values"], "--p-values"),
        (["--profile", "sise"], "Did you mean 'size'"),
        (["--no-intercept"], "intercept"),
        (["--estimator", "nafe", "--bandwidth", "0.5"], "--bandwidth"),
    ],
)
def test_what_is_refused(nafe, flags, words):
    PANEL.write_csv("p.csv")
    status, _, err = nafe("ranks", "p.csv", *FLAGS, *flags)
    assert (status, words in err) == (2, True)


@pytest.mark.parametrize("profile", ["time,i.time", "i.x1,x1"])
def test_a_column_is_not_profiled_in_two_ways_under_one_name(profile):
    with pytest.raises(nafe_cli.UsageError, match="as a number and as a category"):
        nafe_cli.ranks(random_panel(), **MODEL, profile=profile)


def test_the_unit_identifies_a_row():
    assert nafe_cli.ranks(random_panel(), **MODEL, estimator="nafe").keys == ["unit"]
