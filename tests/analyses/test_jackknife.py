"""--jackknife, against the halves fitted one unit at a time."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.core.curves.unit_lines import UnitLines
from nafe_cli.core.disturbances.noise import Noise
from nafe_cli.core.regression.jackknife import JackknifedFits
from nafe_cli.core.regression.lstsq import lstsq
from nafe_cli.core.regression.rows import PERIOD, RowsInMemory
from tests.dense import dense_fit, dummies
from tests.helpers import MODEL, column, fit, hc2, random_panel, rows_of, unit_designs
from tests.studies.balanced import frame_of, units_of
from tests.studies.smoothing import Case
from tests.worlds import dynamic

PANEL = random_panel(n=24, shortest=8, longest=15)


def weights_on_y(design):
    """The matrix that gives 2b − (b₁ + b₂)/2 from the outcomes."""
    half = len(design) // 2
    halves = np.hstack([np.linalg.pinv(design[:half]), np.linalg.pinv(design[half:])])
    return 2 * np.linalg.pinv(design) - halves / 2


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.usefixtures("any_batches")
def test_coefficients_ranks_and_standard_errors(intercept):
    shuffled = PANEL.sample(fraction=1, shuffle=True, seed=0)
    result = fit(shuffled, jackknife=True, intercept=intercept)
    terms, point = ["(Intercept)"] * intercept + ["x1", "x2"], [1] * intercept
    point += list(result.xstar.values())
    for unit, design, y in unit_designs(PANEL, intercept=intercept):
        row, weights = result.units.filter(unit=str(unit)), weights_on_y(design)
        assert_allclose(row.select(terms).row(0), weights @ y)
        assert_allclose(row["y_star"], point @ weights @ y)
        variance = np.linalg.lstsq(design, y)[1] / (len(y) - len(terms))
        errors = row.select(f"se_{term}" for term in terms).row(0)
        assert_allclose(errors, np.sqrt(variance * (weights**2).sum(axis=1)))


@pytest.mark.parametrize("intercept", [True, False])
def test_the_noise_of_a_unit_has_what_the_jackknife_adds(intercept):
    block = rows_of(PANEL)
    block.values[PERIOD] = PANEL["time"].to_numpy()
    fits = JackknifedFits.of(lstsq(block.factors(), intercept), RowsInMemory(block))
    found = Noise.of(fits, [block]).coef_covariance()
    for place, (_, design, y) in enumerate(unit_designs(PANEL, intercept=intercept)):
        weights = weights_on_y(design)
        added = weights @ weights.T - np.linalg.inv(design.T @ design)
        assert_allclose(found[..., place], hc2(design, y) + fits.sigma2[place] * added)


def test_the_halves_are_net_of_the_common_part():
    dense = dense_fit(PANEL, ["x1"], ["x2"], ["time"])
    flags = {"x": "x1", "controls": "x2", "time_effects": True, "jackknife": True}
    own = zip(dummies(PANEL, "unit").T, dense.coef.values(), strict=True)
    fitted = sum(rows * (a + b * PANEL["x1"].to_numpy()) for rows, (a, b) in own)
    net = PANEL.with_columns(y=fitted + dense.residuals)
    expected = np.array([weights_on_y(d) @ y for _, d, y in unit_designs(net, ["x1"])])
    assert_allclose(fit(PANEL, **flags).units.select("(Intercept)", "x1"), expected, atol=1e-8)
    mean = nafe_cli.compare(PANEL, **MODEL | flags, estimators="mg", reps=0)
    assert_allclose(column(mean, estimator="mg"), expected.mean(axis=0))


def test_units_that_cannot_be_halved_are_counted_and_named():
    unit, time = pl.col("unit"), pl.col("time")
    panel = PANEL.filter((unit != 1) | (time < 2007), (unit != 2) | (time < 2001))
    panel = panel.with_columns(x2=pl.when((unit == 3) & (time < 2008)).then(0).otherwise("x2"))
    dropped = fit(panel, jackknife=True).sample.dropped_units
    assert [(each.reason, each.count, each.units) for each in dropped] == [
        ("too few rows", 1, ["2"]),
        ("too short to halve", 1, ["1"]),
        ("one half cannot estimate x2", 1, ["3"]),
    ]


@pytest.mark.parametrize("estimator", ["joint", "smooth", "mg"])
def test_it_removes_the_bias_of_a_lagged_outcome(estimator):
    x, y = dynamic(np.random.default_rng(0), 4000, 20, 0.6)
    flags = MODEL | {"x": "lag(y),x1", "estimators": estimator, "reps": 0}
    without, corrected = (
        np.mean(column(nafe_cli.compare(frame_of(x[None], y), **flags, jackknife=j), term="lag(y)"))
        for j in (False, True)
    )
    assert without < 0.56
    assert corrected == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ({"x": "lag(y)"}, "Add --jackknife, or to accept"),
        ({"x": "lag(y)", "jackknife": True}, None),
        ({"x": "lag(y)", "estimators": "fe"}, "To accept"),
        ({"x": "lag(y)", "estimators": "fe,mg", "jackknife": True}, "To accept"),
        ({"x": "x1", "controls": "lag(y)"}, "Move it to -x and add --jackknife"),
        ({"x": "x1", "controls": "lag(y)", "jackknife": True}, "Move it to -x, or"),
    ],
)
def test_the_warning_on_a_lagged_outcome_fits_the_run(flags, advice):
    alerts = nafe_cli.compare(PANEL, **MODEL | {"estimators": "mg"} | flags).diagnostics.alerts
    found = [each.advice[: len(advice or "")] for each in alerts if each.code == "lagged-outcome"]
    assert found == ([advice] if advice else [])


def test_fixed_effects_are_left_alone_and_that_is_said():
    flags = MODEL | {"estimators": "fe,mg"}
    plain, jackknifed = (nafe_cli.compare(PANEL, **flags, jackknife=j) for j in (False, True))
    assert column(plain, estimator="fe") == pytest.approx(column(jackknifed, estimator="fe"))
    assert "and so not fe" in " ".join(jackknifed.diagnostics.notes)
    with pytest.raises(UsageError, match="--jackknife is for nafe, smooth, joint and mg"):
        nafe_cli.compare(PANEL, **MODEL, estimators="fe,feqr", jackknife=True)


def test_what_cannot_be_halved_is_refused():
    with pytest.raises(UsageError, match="--jackknife goes by period"):
        fit(PANEL, time=None, jackknife=True)
    with pytest.raises(DataError, match="a law that changes once"):
        fit(PANEL, x="time > 2001", jackknife=True, where="time < 2008")
    with pytest.raises(DataError, match="A unit needs 8 complete rows"):
        fit(PANEL, jackknife=True, where="time < 2006")


def test_the_noise_share_and_robust_standard_errors_are_of_the_jackknifed_coefficients():
    panel = PANEL.with_columns(pl.col("y") + (pl.col("unit") % 4 == 0) * pl.col("time").sin())
    flags = MODEL | {"jackknife": True, "exact": True, "tau": "0.1:0.9:0.1"}
    result, plain = (nafe_cli.bootstrap(panel, **flags, se=se) for se in ("robust", "bootstrap"))
    point, rho = np.array([1, *result.xstar.values()]), result.diagnostics.rho
    noise, own = [], {}
    for unit, design, y in unit_designs(panel):
        weights, inverse = weights_on_y(design), np.linalg.pinv(design)
        squares, periods = np.linalg.lstsq(design, y)[1][0], np.arange(len(y))
        noise.append(squares / (len(y) - 3) * ((point @ weights) ** 2).sum())
        related = rho ** np.abs(periods[:, None] - periods)
        covariance = inverse @ related @ inverse.T + weights @ weights.T - inverse @ inverse.T
        variance = squares / np.trace(related - design @ inverse @ related)
        own[str(unit)] = np.sqrt(variance * covariance[1, 1])
    assert result.diagnostics.noise_share == pytest.approx(
        np.mean(noise) / result.units["y_star"].var()
    )
    selected = [own[unit] for unit in column(result, "unit", term="x1")]
    drawn = column(plain, "std_error", term="x1")
    assert (np.array(selected) > drawn).any()
    assert_allclose(column(result, "std_error", term="x1"), np.maximum(selected, drawn))


def test_joint_weighs_all_but_erratic_units_alike_and_never_weighs_rows():
    case = Case(100, 20, "constant", "variance rising in x")
    units = units_of(*case.draw(case.generator(0))[:2])
    assert units.efficient_fits[1]
    fits, weighted = replace(units, jackknife=True).efficient_fits
    assert (fits.is_jackknifed, weighted) == (True, False)
    weights = UnitLines.of(fits, units.ranking()).precision
    assert np.mean(weights == 1) > 0.8
    assert weights.max() == 1
