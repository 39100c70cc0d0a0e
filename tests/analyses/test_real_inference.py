"""--se robust, --estimator joint and --contrast, through the public functions."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize

import nafe_cli
from nafe_cli import DataError, UsageError
from tests.dense import rich_panel
from tests.helpers import MODEL, column, fit, public_panel, random_panel, simulate

PANEL = random_panel(7, n=60, shortest=9, longest=14)


def persistent_panel(rho, n=40, periods=12, seed=0):
    """Trending regressors, AR(1) errors of unequal size, weights, and gaps."""
    rng = np.random.default_rng(seed)
    steps = np.arange(periods)
    errors = rng.multivariate_normal(np.zeros(periods), rho ** abs(steps[:, None] - steps), n)
    x = rng.normal(size=(2, n, periods)).cumsum(axis=2)
    y = 3 * rng.normal(size=(n, 1)) + x[0] + errors * rng.uniform(0.2, 3, (n, 1))
    panel = pl.DataFrame(
        {
            "unit": np.repeat(np.arange(n), periods),
            "time": 1950 + 5 * np.tile(steps, n),
            "y": y.ravel(),
        }
    ).with_columns(x1=x[0].ravel(), x2=x[1].ravel(), size=rng.uniform(1, 2, n * periods))
    return panel.filter(rng.random(len(panel)) < 0.9)


def by_matrices(panel, weights):
    """Each unit's projection, residuals and distances in time, with all matrices written out."""
    for rows in panel.partition_by("unit"):
        root = np.sqrt(rows[weights].to_numpy()) if weights else np.ones(len(rows))
        design = np.column_stack([np.ones(len(rows)), rows["x1"], rows["x2"]]) * root[:, None]
        inverse, time = np.linalg.pinv(design), rows["time"].to_numpy() // 5
        off = np.eye(len(rows)) - design @ inverse
        residuals = off @ (rows["y"].to_numpy() * root)
        yield inverse * root, off * root, residuals, abs(time[:, None] - time)


@pytest.mark.parametrize("weights", [None, "size"])
@pytest.mark.usefixtures("any_batches")
def test_robust_errors_against_matrices(weights):
    panel = persistent_panel(0.6)
    units = list(by_matrices(panel, weights))
    seen = sum(e[1:] @ e[:-1] for _, _, e, _ in units) / sum(e @ e for _, _, e, _ in units)

    def expected(rho):
        covariances = [off @ rho**apart @ off.T for _, off, _, apart in units]
        return sum(np.trace(c, 1) for c in covariances) / sum(map(np.trace, covariances))

    model = MODEL | {"tau": "0.1:0.9:0.1", "weights": weights, "reps": 99}
    shuffled = panel.sample(fraction=1, shuffle=True, seed=0)
    plain, robust = (nafe_cli.bootstrap(shuffled, **model, se=se) for se in ("bootstrap", "robust"))
    rho = robust.diagnostics.rho
    assert rho == pytest.approx(optimize.brentq(lambda r: expected(r) - seen, 0, 0.99), abs=1e-3)
    own = []
    for unit in column(robust, "unit", term="x1"):
        inverse, off, e, apart = units[int(unit)]
        own.append(
            np.diag(inverse @ rho**apart @ inverse.T) * (e @ e) / np.trace(off @ rho**apart @ off.T)
        )
    larger = np.maximum(np.sqrt(own).T.ravel(), column(plain, "std_error"))
    np.testing.assert_allclose(column(robust, "std_error"), larger)
    assert 0 < (larger > column(plain, "std_error")).sum() < len(larger)
    assert column(robust) == column(plain)


@pytest.mark.parametrize("rho", [-0.3, 0, 0.5, 0.85])
def test_rho_is_recovered_where_the_residuals_understate_it(rho):
    result = nafe_cli.bootstrap(persistent_panel(rho, n=1500), **MODEL, exact=True, se="robust")
    assert result.diagnostics.rho == pytest.approx(rho, abs=0.06)


def test_a_noisy_selected_unit_is_pointed_out_and_robust_errors_cover_it():
    model = {"unit": "nr", "time": "year", "y": "lwage", "x": "union,married", "exact": True}
    men = public_panel("wooldridge", "wagepan")
    plain, robust = (nafe_cli.bootstrap(men, **model, se=se) for se in ("bootstrap", "robust"))
    assert column(plain, "std_error", term="union", tau=0.25) == pytest.approx([0.224], abs=1e-3)
    assert "own standard error is 0.798" in " ".join(plain.diagnostics.warnings)
    assert "--se robust" in " ".join(plain.diagnostics.warnings)
    assert column(robust, "std_error", term="union", tau=0.25)[0] > 0.7
    assert "--se robust" not in " ".join(robust.diagnostics.warnings)


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"time_effects": True, "weights": "size", "cluster": "firm"},
        {"cce": True, "controls": "w1"},
    ],
)
def test_joint_is_one_estimator_in_every_command_whatever_the_row_order(model):
    panel, model = rich_panel(0, n=50, periods=12), MODEL | model
    fitted = nafe_cli.fit(panel, **model, estimator="joint")
    shuffled, model["reps"] = panel.sample(fraction=1, shuffle=True, seed=0), 30
    others = [
        nafe_cli.bootstrap(shuffled, **model, estimator="joint", bands=True),
        nafe_cli.xstar_scan(panel, **model, estimator="joint", grid=[fitted.xstar["x1"]]),
        nafe_cli.compare(panel, **model, estimators="joint,mg"),
    ]
    for other in others:
        assert column(other, estimator="joint") == pytest.approx(column(fitted, estimator="joint"))
        assert other.diagnostics.gradient["x1"] == pytest.approx(
            others[0].diagnostics.gradient["x1"]
        )
    rows = others[0].table.filter(estimator="joint")
    assert (rows["band_high"] >= rows["conf_high"]).all()
    assert fitted.diagnostics.gradient["x1"]["p_value"] < 0.05
    assert "Gradient" in str(fitted)
    assert (
        fitted.units["y_star"].to_list()
        != nafe_cli.fit(panel, **fitted.settings | {"estimator": None}).units["y_star"].to_list()
    )


@pytest.mark.slow
def test_joint_in_a_simulation():
    table = simulate(
        design="additive", n=60, periods=15, reps=20, estimators="nafe,joint", draws=30
    ).table
    slopes = table.filter(term="x").group_by("estimator").agg(pl.mean("mse"), pl.mean("coverage"))
    assert slopes.sort("mse")["estimator"].to_list() == ["joint", "nafe"]
    assert slopes["coverage"].min() > 0.8


def test_estimator_smooth_is_smooth():
    assert fit(PANEL, estimator="smooth").table.equals(fit(PANEL, smooth=True).table)


@pytest.mark.parametrize("name", ["nafe", "smooth", "joint", "feqr"])
def test_a_contrast_is_the_difference_with_the_error_of_its_draws(name):
    pairs = [(0.75, 0.25), "0.5,0.51"]
    table = nafe_cli.compare(PANEL, **MODEL, estimators=[name, "fe"], contrast=pairs, reps=60).table
    rows = table.filter(estimator=name, term="x1")
    assert rows["contrast"].to_list() == [None] * 4 + ["0.75-0.25", "0.5-0.51"]
    (low, middle, near, high, wide, narrow), errors = rows["estimate"], rows["std_error"]
    assert (wide, narrow) == pytest.approx((high - low, middle - near))
    assert 0.25 < errors[4] / np.hypot(errors[0], errors[3]) < 1.8
    assert name == "nafe" or errors[5] < 0.5 * errors[1]  # neighbours move together
    assert table.filter(estimator="fe")["contrast"].null_count() == 2


def test_the_papers_contrast_against_resampled_units():
    panel, rng = random_panel(3, n=300), np.random.default_rng(0)
    result = nafe_cli.bootstrap(panel, **MODEL, contrast=(0.75, 0.25))
    slopes = result.units.sort("rank")["x1"].to_numpy()
    drawn = slopes[np.sort(rng.integers(300, size=(8000, 300)), axis=1)[:, [224, 74]]]
    expected = np.subtract(*np.quantile(drawn @ [1, -1], [0.75, 0.25])) / 1.349
    assert column(result, "std_error", term="x1")[-1] == pytest.approx(expected, rel=0.06)
    robust = nafe_cli.bootstrap(panel, **MODEL, contrast=(0.75, 0.25), se="robust")
    assert (robust.table["std_error"] >= result.table["std_error"]).all()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"estimator": "joint", "smooth": True}, UsageError, "differ"),
        ({"estimator": "joint", "exact": True}, UsageError, "--estimator joint needs them"),
        ({"estimator": "joint", "intercept": False}, UsageError, "Leave out --no-intercept"),
        ({"estimator": "joint", "se": "robust"}, UsageError, "for the paper's estimator"),
        ({"estimator": "joint", "where": "unit < 9"}, DataError, "too few to smooth"),
        ({"se": "robust", "time": None}, UsageError, "--time"),
        ({"se": "robust", "time": "wave"}, DataError, "in time order"),
        ({"contrast": "0.75,0.25", "exact": True}, UsageError, "--contrast needs them"),
        ({"contrast": "0.5"}, UsageError, "two different τ"),
        ({"contrast": "75,25"}, UsageError, "write 0.75"),
    ],
)
def test_what_is_refused(changes, error, words):
    panel = PANEL.with_columns(wave=pl.format("wave {}z", "time"))
    with pytest.raises(error, match=words):
        nafe_cli.bootstrap(panel, **MODEL | changes)
