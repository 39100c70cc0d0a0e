import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from nafe_cli import DataError
from nafe_cli.core.common_part.fit import fit_common
from nafe_cli.core.comparison import quantreg
from nafe_cli.core.comparison.feqr import FixedEffectsQuantiles
from nafe_cli.core.comparison.quantreg import quantile_regression
from nafe_cli.core.regression.rows import RowsInMemory
from tests.helpers import block_of


def loss(x, y, tau, coef, weights=1):
    residual = y - coef[0] - coef[1:] @ x
    return (weights * residual * (tau - (residual < 0))).sum()


def optimum(x, y, tau, weights=1):
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    design = np.vstack([np.ones(len(y)), x]) * weights
    solved = linprog(-y * weights, A_eq=design, b_eq=(1 - tau) * design.sum(axis=1), bounds=(0, 1))
    return loss(x, y, tau, -solved.eqlin.marginals, weights)


@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from([12, 300, 6000]),
    tau=st.sampled_from([0.001, 0.05, 0.25, 0.5, 0.75, 0.999]),
    twists=st.sets(st.sampled_from(["ties", "discrete", "rare", "scaled", "censored", "weights"])),
)
def test_reaches_the_optimum_of_the_linear_programme(seed, rows, tau, twists):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, rows))
    x = x.round() if "discrete" in twists else x
    if "rare" in twists:
        x[0] = np.arange(rows) < 2
    assume(np.linalg.matrix_rank(x - x.mean(axis=1, keepdims=True)) == 3)
    y = x.sum(axis=0) + rng.standard_t(2, rows)
    y = y.round() if "ties" in twists else y
    y = np.maximum(y, 1) if "censored" in twists else y
    x = x * [[1e-8], [1], [1e8]] + [[0], [1e4], [0]] if "scaled" in twists else x
    weights = rng.integers(1, 5, rows).astype(float) if "weights" in twists else None
    coef, w = quantile_regression(x, y, [tau], weights)[:, 0], 1 if weights is None else weights
    assert loss(x, y, tau, coef, w) <= optimum(x, y, tau, w) * (1 + 1e-9) + 1e-8


def test_an_exact_fit_is_returned_as_it_is():
    x = np.arange(20.0)[None]
    assert quantile_regression(x, 2 + 3 * x[0], [0.3]).ravel() == pytest.approx([2, 3])


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(quantreg, "_MAX_ITERATIONS", 2)
    x, y = np.random.default_rng(0).normal(size=(2, 100))
    with pytest.raises(DataError, match="did not converge"):
        quantile_regression(x[None], y, [0.5])


def test_feqr_counts_are_repeated_units():
    rows = np.random.default_rng(4).normal(size=(3, 6, 9))
    counts = np.array([2, 0, 1, 3, 0, 1])

    def estimate(rows, counts):
        *x, y = flat = rows.reshape(3, -1)
        block = block_of(flat, np.full(rows.shape[1], 9)).with_roles([], x, y)
        fit = fit_common(block.factors(), 0, RowsInMemory(block), [])
        return FixedEffectsQuantiles(fit, block, flat[:-1]).estimate([0.3, 0.6], counts)

    literal = estimate(np.repeat(rows, counts, axis=1), None)
    np.testing.assert_allclose(estimate(rows, counts.astype(float)), literal, atol=1e-9)


@pytest.mark.parametrize("rows", [400, 8000])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_choose_among_equal_optima(rows, seed):
    rng = np.random.default_rng(seed)
    x, y = np.array([np.arange(rows) % 2], dtype=float), rng.normal(size=rows)
    order = rng.permutation(rows)
    coef = quantile_regression(x, y, [0.25, 0.5])
    np.testing.assert_allclose(
        quantile_regression(x[:, order], y[order], [0.25, 0.5]), coef, atol=1e-11
    )


def test_a_reduced_problem_that_fails_is_tried_again_with_more_rows(monkeypatch):
    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    expected, solve, calls = quantile_regression(x[None], y, [0.3001]), quantreg._interior_point, []

    def fail_once(*problem):
        calls.append(len(problem[1]))
        if len(calls) == 2:
            raise quantreg.NoConvergence("did not converge")
        return solve(*problem)

    monkeypatch.setattr(quantreg, "_interior_point", fail_once)
    assert quantile_regression(x[None], y, [0.3001]) == pytest.approx(expected)
    assert calls[2] == 2 * calls[0]
