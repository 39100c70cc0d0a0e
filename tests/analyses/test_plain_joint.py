"""``joint`` and its standard errors, against the loops of tests/plain_joint.py."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import nafe_cli
from tests import plain_joint

TERMS = ["(Intercept)", "x1", "x2"]
SETTINGS = {"x": TERMS[1:], "tau": [0.1, 0.25, 0.5, 0.75], "contrast": [(0.75, 0.25)]}
SETTINGS |= {"reps": 20, "seed": 7}
COMMON_PART = {"controls": ["w"], "time_effects": True}
MODELS = {
    "plain": {},
    "weights": {"weights": "size"},
    "clusters": {"cluster": "firm"},
    "common part": COMMON_PART,
    "all at once": COMMON_PART | {"weights": "size", "cluster": "firm"},
}
LEVEL = 0.9
TOLERANCE = {"rtol": 1e-6, "atol": 1e-8}  # nafe adds a ridge of 1e-10 to each local quadratic.


def firms_panel(periods=10):
    """Make an unbalanced panel of eight unequal firms, whose first unit cannot be ranked.

    The units' regressors have different means, so that some units trust the curve only in part.
    """
    rng = np.random.default_rng(1)
    firm = rng.permutation(np.repeat(np.arange(8), [2, 3, 3, 4, 5, 5, 6, 8]))
    n = len(firm)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    rank, shock = rng.random(n)[unit], rng.normal(size=periods)[time]
    x1, x2, w, error = rng.normal(size=(4, len(unit)))
    x1 += 2 + 0.3 * shock + rng.normal(size=n)[unit]
    x2 = np.where(unit == 0, 1, x2 - 1)
    y = 3 * rank + 2 * rank**2 * x1 - rank * x2 + 0.3 * (w + shock) + 0.5 * error
    size = rng.uniform(1, 5, n)[unit] * rng.uniform(0.5, 1.5, len(unit))
    columns = {"unit": unit, "time": time, "y": y, "x1": x1, "x2": x2, "w": w, "size": size}
    return pl.DataFrame(columns | {"firm": firm[unit]}).filter(rng.random(len(unit)) < 0.9)


@cache
def both(model):
    panel, options = firms_panel(), SETTINGS | MODELS[model]
    found = nafe_cli.bootstrap(
        panel, unit="unit", time="time", y="y", estimator="joint", level=LEVEL, **options
    )
    return found, plain_joint.joint(panel, **options)


def rows_and_figures(result, plain):
    """Pair each of joint's rows with the plain estimate and standard error."""
    rows = result.table.filter(estimator="joint").to_dicts()
    assert len(rows) == len(TERMS) * (len(SETTINGS["tau"]) + len(SETTINGS["contrast"]))
    for row in rows:
        figure = plain.figures[row["tau"] or tuple(map(float, row["contrast"].split("-")))]
        term = TERMS.index(row["term"])
        yield row, figure.estimate[term], figure.std_error[term]


@pytest.mark.parametrize("model", MODELS)
def test_the_bandwidth_and_each_units_y_star(model):
    result, plain = both(model)
    assert result.diagnostics.bandwidth == pytest.approx(plain.curve.sample.bandwidth)
    assert_allclose(result.units["y_star"].drop_nulls(), plain.curve.y_star, **TOLERANCE)
    assert 0 < (plain.curve.trust < 0.99).mean() < 1


@pytest.mark.parametrize("model", MODELS)
def test_the_curve_and_a_contrast_with_their_standard_errors_and_intervals(model):
    result, plain = both(model)
    for row, estimate, error in rows_and_figures(result, plain):
        margin = plain.critical(LEVEL) * error
        assert_allclose(
            [row[name] for name in ("estimate", "std_error", "conf_low", "conf_high")],
            [estimate, error, estimate - margin, estimate + margin],
            **TOLERANCE,
            err_msg=str(row),
        )


@pytest.mark.parametrize("model", MODELS)
def test_the_gradient_with_its_standard_error_and_p_value(model):
    """The gradient's standard error has no bias term."""
    result, plain = both(model)
    figure = plain.figures["gradient"]
    for term, estimate, error in zip(TERMS, figure.estimate, figure.scatter, strict=True):
        found = result.diagnostics.gradient[term]
        assert_allclose([found["estimate"], found["std_error"]], [estimate, error], **TOLERANCE)
        assert_allclose(found["p_value"], plain.p_value(estimate / error), rtol=1e-5)


def test_p_values_on_few_clusters_have_degrees_of_freedom_that_are_no_whole_number():
    result, plain = both("clusters")
    assert 2 < plain.dof < 6
    assert abs(plain.dof - round(plain.dof)) > 0.1
    for row, estimate, error in rows_and_figures(result.with_p_values(), plain):
        assert_allclose(row["p_value"], plain.p_value(estimate / error), rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_the_average_with_its_standard_error(model):
    result, plain = both(model)
    figure, found = plain.figures["average"], result.diagnostics.estimators["joint"].average
    assert_allclose([found[term].estimate for term in TERMS], figure.estimate, **TOLERANCE)
    assert_allclose([found[term].std_error for term in TERMS], figure.std_error, **TOLERANCE)


@pytest.mark.slow
def test_the_placebo_with_weights_and_clusters():
    """The outcome is noise, so that the p-values lie well inside their range."""
    panel = firms_panel()
    panel = panel.with_columns(y=np.random.default_rng(2).normal(size=len(panel)))
    options = {"x": TERMS[1:], "weights": "size", "cluster": "firm", "reps": 20, "seed": 7}
    table = nafe_cli.robustness(panel, unit="unit", time="time", y="y", **options).table

    regressions = plain_joint.Regressions(panel, TERMS[1:], (), False, "size")
    clusters = regressions.clusters(panel["firm"].to_list())[[r[0] for r in regressions.ranked]]
    expected = plain_joint.placebo(*plain_joint.converge(regressions.sample()), clusters, seed=7)
    assert all(0.05 < p_value < 0.95 for p_value in expected)
    assert_allclose(table.filter(check="noise")["p_value"], expected)
