"""Two-way clusters, against fixest and against regressions on a full design matrix."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import nafe_cli
from nafe_cli.core.common_part import absorb, two_way
from nafe_cli.core.disturbances import variance_function
from nafe_cli.panel import kept_rows
from tests import plain_joint
from tests.helpers import column, public_panel

MODEL = {"unit": "unit", "time": "time", "y": "y", "x": "x1,x2"}
TAUS = [0.25, 0.75]


@cache
def shocked(seed=1, n=36, periods=12):
    """An unbalanced panel with shocks that hit units unequally. Unit 0 cannot be ranked."""
    rng = np.random.default_rng(seed)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    rank, loading = rng.random((2, n))[:, unit]
    x1, x2, w, error = rng.normal(size=(4, n * periods))
    shocks = rng.normal(size=(3, periods))[:, time] * 3 * loading
    x1, w = x1 + 2 + shocks[0] + rng.normal(size=n)[unit], w + shocks[0] + shocks[1]
    x2 = np.where(unit == 0, 1, x2)
    y = 9 * rank + rank**2 * x1 - rank * x2 + 0.3 * (w + error + shocks[2])
    columns = {"unit": unit, "time": time, "y": y, "x1": x1, "x2": x2, "w": w}
    columns |= {"firm": rng.permutation(n)[unit] % 14, "size": rng.uniform(1, 4, n * periods)}
    return pl.DataFrame(columns).filter(rng.random(n * periods) < 0.9)


def clustered(scores, panel, *by):
    """Σ s_g·s_g', for the sums of ``scores`` (figures, rows) in the cells of some columns."""
    cells = np.unique(panel.select(by).to_numpy(), axis=0, return_inverse=True)[1].ravel()
    sums = scores @ (cells[:, None] == np.arange(cells.max() + 1))
    return sums @ sums.T


def added(scores, panel, first):
    """What the periods add to the variance of each row of ``scores``, before any floor."""
    periods = panel["time"].n_unique()
    difference = clustered(scores, panel, "time") - clustered(scores, panel, first, "time")
    return np.diag(difference) * periods / (periods - 1)


def with_both(panel, first, **options):
    """The rows of one estimator under one way, and what two ways add to their variances."""
    one, two = (
        nafe_cli.compare(panel, **MODEL, cluster=cluster, reps=30, **options)
        for cluster in (first, f"{first},time")
    )
    assert column(one) == column(two)
    extra = two.table["std_error"] ** 2 - one.table["std_error"] ** 2
    return two, two.table.with_columns(extra=extra).filter(estimator=options["estimators"])


# From fixest 0.14.2 on plm's Cigar: feols(log(sales) ~ p + i | state, cluster = ~state + year).
P, INCOME = "log(price/cpi)", "log(ndi/cpi)"
GAPS = "year - state > 30 and year + state < 130"
REGION = {"cluster": "region,year"}
FIXEST = {
    "state + year": ({"time_effects": True}, [0.21794759, 0.1725665], 29),
    "weights": ({"weights": "pop", "estimators": "fe-all"}, [0.08561031, 0.077221889], 29),
    "unbalanced": (
        {"where": GAPS, "estimators": "fe-all", "weights": "pop", "time_effects": True},
        [0.10838332, 0.21262584],
        29,
    ),
    "regions": (REGION | {"where": GAPS, "estimators": "fe-all"}, [0.089815637, 0.070567619], 8),
    "state + era": ({"absorb": "era"}, [0.1504599, 0.13514944], 29),
    "state + belt^year": (REGION | {"absorb": "belt:year"}, [0.16386309, 0.17422311], 8),
    "by era": ({"time_effects": True, "cluster": "era,state"}, [0.22238964, 0.18827791], 9),
    "crossed keys": ({"cluster": "region:(state > 25),year"}, [0.080511001, 0.051201248], 17),
    "both hold units": (
        {"cluster": "region,belt", "time_effects": True},
        [0.1928595, 0.15851744],
        7,
    ),
    "state[year]": ({"unit_trends": True}, [0.039038543, 0.088540063], 29),
    "state[p] + year": ({"x": P, "controls": INCOME, "time_effects": True}, [0.19651565], 29),
    "state[p]": (REGION | {"x": P, "controls": INCOME, "weights": "pop"}, [0.083248263], 8),
}


def cigar(**options):
    panel = public_panel("plm", "Cigar").with_columns(
        region=pl.col("state") % 9, era=pl.col("year") // 3, belt=pl.col("state") // 7
    )
    model = {"unit": "state", "time": "year", "y": "log(sales)", "x": [P, INCOME]}
    return nafe_cli.compare(
        panel, **model | {"estimators": "fe", "cluster": "state,year"} | options
    )


def test_cigar_has_the_standard_error_of_pyfixest():
    """pyfixest 0.60 gives 0.0791009 by state and year."""
    [row] = cigar().table.filter(term=P).to_dicts()
    assert (row["estimate"], row["std_error"]) == pytest.approx((-0.7022931, 0.0791009), abs=6e-8)
    assert row["conf_high"] - row["estimate"] == pytest.approx(stats.t.ppf(0.975, 29) * 0.0791009)


@pytest.mark.parametrize("design", FIXEST)
def test_fixed_effects_and_controls_equal_fixest(design):
    options, expected, dof = FIXEST[design]
    name = "common" if "controls" in options else options.get("estimators", "fe")
    result = cigar(**options)
    assert column(result, "std_error", estimator=name) == pytest.approx(expected, rel=2e-6)
    assert result.diagnostics.estimators[name].dof == dof


def dense_fe(panel):
    """V_A + V_B − V_AB and V_A + V_B by unit and time, with fixest's factor."""
    within = panel.select(pl.col("x1", "x2", "y") - pl.col("x1", "x2", "y").mean().over("unit"))
    x, y = within.to_numpy()[:, :2], within["y"].to_numpy()
    scores = np.linalg.pinv(x) * (y - x @ np.linalg.lstsq(x, y)[0])
    g, n = min(panel["unit"].n_unique(), panel["time"].n_unique()), len(panel)
    factor = g / (g - 1) * (n - 1) / (n - 3)
    both = factor * (clustered(scores, panel, "unit") + clustered(scores, panel, "time"))
    return both - factor * clustered(scores, panel, "unit", "time"), both


def test_a_variance_that_is_not_positive_gives_way_to_the_sum_of_the_one_way_ones():
    seen = set()
    for seed in range(40):
        values = np.random.default_rng(seed).normal(size=(3, 16))
        columns = dict(zip(("x1", "x2", "y"), values, strict=True))
        panel = pl.DataFrame(columns | {"unit": np.arange(16) // 4, "time": np.arange(16) % 4})
        result = nafe_cli.compare(
            panel, **MODEL, estimators="fe", cluster="unit,time", effect="sum=b[x1]+b[x2]"
        )
        figures = np.array([[1, 0], [0, 1], [1, 1]])
        variance, both = (np.diag(figures @ each @ figures.T) for each in dense_fe(panel))
        expected = np.sqrt(np.where(variance > 0, variance, both))
        assert_allclose(column(result, "std_error"), expected, rtol=1e-6)
        assert ("not positive" in str(result.diagnostics.notes)) == (variance[:2] <= 0).any()
        seen |= set(enumerate(variance > 0))
    assert len(seen) == 6


DESIGNS = {
    "plain": ("unit", {}),
    "weights and firms": ("firm", {"weights": "size"}),
    "controls": ("unit", {"controls": ["w"]}),
    "all at once": ("firm", {"controls": ["w"], "time_effects": True, "weights": "size"}),
}


def dense_scores(design):
    """The rows used, the regressions, and each row's effect on the controls and on each unit.

    The last has the shape (units, intercept and slopes, rows).
    """
    panel, options = shocked(), DESIGNS[design][1]
    if "controls" not in options:
        panel = panel.filter(pl.col("unit") > 0)
    common = options.get("controls", ()), options.get("time_effects"), options.get("weights")
    fit = plain_joint.Regressions(panel, ["x1", "x2"], *common)
    of_common, of_units = np.split(fit.inverse * fit.residuals, [fit.common.shape[1]])
    return panel, fit, of_common, of_units.reshape(-1, 3, len(panel))[-len(fit.ranked) :]


@pytest.mark.parametrize("design", DESIGNS)
def test_the_mean_group_gains_what_a_dense_regression_gives(design):
    (first, options), (panel, fit, of_common, of_units) = DESIGNS[design], dense_scores(design)
    effect = "f=b[x1]*b[w]" if "controls" in options else "f=b[x1]*b[x2]"
    result, rows = with_both(shocked(), first, estimators="mg", effect=effect, **options)
    scores = np.average(of_units, axis=0, weights=fit.sample().mass)
    # The intercept holds the common part at its mean.
    scores[0] += fit.mean(fit.common, fit.ranked_rows) @ of_common
    b = dict(result.table.select("term", "estimate").iter_rows())
    other, its = (b["w"], of_common[0]) if "controls" in options else (b["x2"], scores[2])
    expected = added(np.vstack([scores, other * scores[1] + b["x1"] * its]), panel, first)
    assert expected[1] > 0
    exact = slice("controls" in options, None)
    assert_allclose(rows["extra"][exact], np.maximum(expected, 0)[exact], rtol=1e-6, atol=1e-12)
    assert rows["extra"][0] == pytest.approx(max(expected[0], 0), rel=0.05, abs=1e-12)
    width = (rows["conf_high"] - rows["estimate"]) / rows["std_error"]
    assert_allclose(width, stats.t.ppf(0.975, 11))
    assert result.diagnostics.estimators["mg"].dof == 11


def curve_scores(curve, slopes, levels):
    """The figures' scores (figures, terms, rows), from those of the units' slopes and levels."""
    sample, n = curve.sample, len(curve.ranks)

    def linear(weights):
        """Each unit's weight in the fit at each τ, their difference, the average and gradient."""
        near = np.maximum(1 - np.abs(curve.grid[:, None] - curve.ranks) * (len(curve.grid) - 1), 0)
        by_point = near * weights

        def fitted(design, kernel):
            left = design.T * kernel
            return np.linalg.solve(left * by_point.sum(axis=1) @ design, left @ by_point)

        def at(rank):
            h = sample.bandwidth
            u = (curve.grid - rank) / max(h, 1.5 * h - min(rank, 1 - rank))
            return fitted(np.vander(u, 3, increasing=True), np.maximum(1 - u**2, 0))[0]

        on_grid, (low, high) = np.array([at(rank) for rank in curve.grid]), map(at, TAUS)
        gradient = fitted(np.vander(curve.grid, 2, increasing=True), 1)[1]
        average = np.trapezoid(on_grid, curve.grid, axis=0)
        return np.array([low, high, high - low, average, gradient]), near.T @ on_grid

    found, y_star = [], levels.copy()
    for j in range(2):
        figures, own = linear(sample.mass * curve.trust**2 * sample.precision[:, j])
        found.append(figures @ slopes[:, j])
        leaning = np.diag(curve.trust) @ own + np.diag(1 - curve.trust) @ np.eye(n)
        y_star += sample.away[:, j, None] * (leaning @ slopes[:, j])
    intercept = linear(sample.mass)[0] @ y_star - np.tensordot(sample.xstar, found, 1)
    return np.stack([intercept, *found], axis=1)


JOINT = {"estimators": "joint", "tau": TAUS, "contrast": ["0.75,0.25", "average", "gradient"]}


@pytest.mark.parametrize("design", DESIGNS)
def test_joint_gains_what_a_dense_regression_gives(design):
    (first, options), (panel, fit, _, of_units) = DESIGNS[design], dense_scores(design)
    result, rows = with_both(shocked(), first, **JOINT, **options, effect="f=b[x1]-2*b[x2]")
    levels = np.zeros((len(fit.ranked), len(panel)))  # the residuals' direct effect on ȳ
    for level, own in zip(levels, fit.ranked, strict=True):
        level[own] = fit.w[own] / fit.w[own].sum() * fit.residuals[own]
    scores = curve_scores(plain_joint.converge(fit.sample())[0], of_units[:, 1:], levels)
    by_term = dict(zip(["(Intercept)", "x1", "x2"], scores.transpose(1, 0, 2), strict=True))
    for term, own in (by_term | {"f": by_term["x1"] - 2 * by_term["x2"]}).items():
        expected = np.maximum(added(own, panel, first), 0)
        rtol = 0.05 if term == "(Intercept)" else 1e-5  # whose Y* is summed on the grid
        assert_allclose(rows.filter(term=term)["extra"], expected, rtol=rtol, atol=1e-12)
    assert rows.filter(term="x1")["extra"].max() > 0
    record, x1 = result.diagnostics.estimators["joint"], rows.filter(term="x1")["std_error"]
    assert [record.average["x1"].std_error, record.gradient["x1"].std_error] == x1[-2:].to_list()
    [curve] = result.curve_records()
    assert_allclose(np.array(curve.whole["x1"].std_error)[[4, 14]], x1[:2])


def test_joint_follows_its_precision_weights():
    """The average is near the mean of the units' slopes, each by weighted least squares."""
    rng, n, periods = np.random.default_rng(0), 150, 20
    x = rng.normal(size=(n, periods)) + rng.normal(size=periods)
    e = (rng.normal(size=(n, periods)) + rng.normal(size=periods)) * np.exp(0.5 * x)
    unit, time = np.indices(x.shape).reshape(2, -1)
    y = (20 * rng.normal(size=(n, 1)) + x + e).ravel()
    panel = pl.DataFrame({"unit": unit, "time": time, "x1": x.ravel(), "y": y})
    seen, fitted = [], variance_function.fit_variance

    def noting(*arguments):
        seen.append(fitted(*arguments))
        return seen[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variance_function, "fit_variance", noting)
        patch.setitem(MODEL, "x", "x1")
        result, rows = with_both(panel, "unit", estimators="joint", contrast="average")
    assert result.diagnostics.estimators["joint"].precision_weights
    within = x - x.mean(axis=1, keepdims=True)
    z = (within - within.mean(axis=0)) / within.std()
    w = np.exp(-seen[0].theta[0] * z.clip(-3, 3))
    centred = x - np.average(x, axis=1, weights=w, keepdims=True)
    effects = w * centred / (w * centred**2).sum(axis=1, keepdims=True)
    residuals = np.array(
        [b - np.polyval(np.polyfit(a, b, 1), a) for a, b in zip(x, e, strict=True)]
    )
    slopes = (effects * e).sum(axis=1, keepdims=True)
    left = e - np.average(e, axis=1, weights=w, keepdims=True) - slopes * centred
    squares = (w * left**2).sum(axis=1) / w.mean(axis=1)
    variance = (
        (squares + 4 * np.median(squares) / 18) * w.mean(axis=1) / (w * centred**2).sum(axis=1)
    )
    shares = 1 / (variance / np.median(variance) + 0.3)
    scores = effects * residuals * shares[:, None] / shares.sum()
    [expected] = added(scores.reshape(1, -1), panel, "unit")
    assert rows.filter(term="x1", contrast="average")["extra"][0] == pytest.approx(
        expected, rel=0.03
    )


def test_bands_widen_as_the_intervals_do():
    one, two = (
        nafe_cli.bootstrap(shocked(), **MODEL, estimator="joint", reps=30, bands=True, cluster=by)
        for by in ("unit", "unit,time")
    )
    ratio = (pl.col("band_high") - pl.col("estimate")) / (pl.col("conf_high") - pl.col("estimate"))
    assert_allclose(one.table.select(ratio), two.table.select(ratio))
    assert (two.table["band_high"] > one.table["band_high"]).all()


def test_a_denominator_that_only_the_second_way_brings_near_zero_gets_no_interval():
    _, rows = with_both(shocked(), "unit", estimators="mg", controls="w")
    row = rows.row(1, named=True)
    two, one = row["std_error"], (row["std_error"] ** 2 - row["extra"]) ** 0.5
    effect = f"f=1/(b[x1] - {row['estimate'] - 3.7 * two:.6f})"
    assert two > 1.05 * one
    result, rows = with_both(shocked(), "unit", estimators="mg", controls="w", effect=effect)
    assert rows.filter(term="f").select("std_error", "conf_low").row(0) == (None, None)
    assert "weak-denominator" in [alert.code for alert in result.diagnostics.alerts]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["unit", "firm"]), st.booleans())
def test_no_order_scale_or_batching_moves_a_standard_error(seed, first, trends):
    options = {"estimators": "joint,fe,fe-all,mg", "controls": "w", "time_effects": True}
    options |= MODEL | {"reps": 20, "unit_trends": trends, "weights": "size"}
    panel = shocked(seed)
    plain = nafe_cli.compare(panel, **options, cluster=[first, "time"])
    changed = panel.sample(fraction=1, shuffle=True, seed=seed).with_columns(pl.col("y") * 1e-6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kept_rows, "BLOCK_ROWS", 150)
        patch.setattr(two_way, "VALUES_AT_ONCE", 9000)
        patch.setattr(two_way, "CELL_VALUES", 200)
        patch.setattr(absorb, "DENSE_LEVELS", 0)
        other = nafe_cli.compare(changed, **options, cluster=f"time, {first}")
    assert_allclose(other.table["std_error"] * 1e6, plain.table["std_error"], rtol=1e-5)
    assert list(other.sample.two_way.items()) == list(plain.sample.two_way.items())
