import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nafe_cli.core.regression.collinearity import find_defects
from nafe_cli.core.regression.factors import factorize, merge
from nafe_cli.core.regression.lstsq import lstsq
from tests.helpers import fits_of, hc2, noise_of, random_panel, unit_designs

# Longley (1967), from NIST's Statistical Reference Datasets: y, then six regressors.
LONGLEY = np.array(
    [
        [60323, 83, 234289, 2356, 1590, 107608, 1947],
        [61122, 88.5, 259426, 2325, 1456, 108632, 1948],
        [60171, 88.2, 258054, 3682, 1616, 109773, 1949],
        [61187, 89.5, 284599, 3351, 1650, 110929, 1950],
        [63221, 96.2, 328975, 2099, 3099, 112075, 1951],
        [63639, 98.1, 346999, 1932, 3594, 113270, 1952],
        [64989, 99, 365385, 1870, 3547, 115094, 1953],
        [63761, 100, 363112, 3578, 3350, 116219, 1954],
        [66019, 101.2, 397469, 2904, 3048, 117388, 1955],
        [67857, 104.6, 419180, 2822, 2857, 118734, 1956],
        [68169, 108.4, 442769, 2936, 2798, 120445, 1957],
        [66513, 110.8, 444546, 4681, 2637, 121950, 1958],
        [68655, 112.6, 482704, 3813, 2552, 123366, 1959],
        [69564, 114.2, 502601, 3931, 2514, 125368, 1960],
        [69331, 115.7, 518173, 4806, 2572, 127852, 1961],
        [70551, 116.9, 554894, 4007, 2827, 130081, 1962],
    ],
    dtype=float,
)
CERTIFIED = [
    (-3482258.63459582, 890420.383607373),
    (15.0618722713733, 84.9149257747669),
    (-0.358191792925910e-01, 0.334910077722432e-01),
    (-2.02022980381683, 0.488399681651699),
    (-1.03322686717359, 0.214274163161675),
    (-0.511041056535807e-01, 0.226073200069370),
    (1829.15146461355, 455.478499142212),
]


def one_unit(*columns):
    return factorize([np.asarray(c, dtype=float) for c in columns], np.array([len(columns[0])]))


def defect(factors):
    found = find_defects(factors)
    return (found.regressor[0], found.constant[0]) if len(found.units) else None


@given(
    seed=st.integers(0, 10**6),
    k=st.integers(1, 6),
    lengths=st.sampled_from([(9, 9), (60, 60), (9, 80)]),
    intercept=st.booleans(),
)
def test_agrees_with_a_loop_of_numpy_lstsq(seed, k, lengths, intercept):
    panel = random_panel(seed, 7, *lengths, k=k)
    fits, point = fits_of(panel, intercept), np.arange(k) / 3
    variance, covariance = noise_of(panel, intercept).at(point)
    full = np.r_[[1] * intercept, point]
    for i, (_, design, y) in enumerate(unit_designs(panel, panel.columns[3:], intercept)):
        coef, rss, *_ = np.linalg.lstsq(design, y)
        inverse = np.linalg.inv(design.T @ design)
        np.testing.assert_allclose(fits.coef[:, i], coef, rtol=1e-9, atol=1e-12)
        assert fits.sigma2[i] == pytest.approx(rss[0] / (len(y) - len(coef)))
        assert fits.predict(point)[i] == pytest.approx(full @ coef)
        assert fits.leverage(point)[i] == pytest.approx(full @ inverse @ full)
        robust = hc2(design, y) @ full
        assert variance[i] == pytest.approx(full @ robust)
        assert covariance[:, i] == pytest.approx(robust)
        assert fits.coef_leverage()[:, i] == pytest.approx(np.diag(inverse))


@pytest.mark.parametrize("cut", [None, 1, 5, 15])
def test_longley_to_nine_digits_whole_or_merged(cut):
    columns = np.roll(LONGLEY, -1, axis=1).T
    factors = one_unit(*columns[:, :cut])
    if cut:
        factors = merge(factors, one_unit(*columns[:, cut:]))
    fits = lstsq(factors)
    found = np.hstack([fits.coef, np.sqrt(fits.coef_leverage() * fits.sigma2)])
    assert defect(factors) is None
    np.testing.assert_allclose(found, CERTIFIED, rtol=1e-10)


@pytest.mark.parametrize("value", [0, 0.1, -17.66, 1e-30, 123456789.123])
@pytest.mark.parametrize("rows", [3, 7, 49, 100_003])
def test_a_constant_is_seen_as_constant(value, rows):
    z = np.random.default_rng(0).normal(size=(2, rows))
    assert defect(one_unit(z[0], np.full(rows, value), z[1])) == (1, True)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e9, 0), (1e-9, 0), (1, 1e6), (1, 1e11)])
def test_rank_does_not_depend_on_units_of_measurement(scale, shift):
    a, b, c, y = np.random.default_rng(1).normal(size=(4, 12))
    assert defect(one_unit(a * scale + shift, b, 0.3 * a - b, y)) == (2, False)
    assert defect(one_unit(a * scale + shift, b, c, y)) is None


def test_a_constant_outcome_has_slopes_of_exactly_zero():
    assert lstsq(one_unit([1, 5, 2.2], [0.1] * 3)).slopes[0, 0] == 0


def test_chunks_of_a_long_panel_line_up():
    panel = random_panel(3, n=900, shortest=50, longest=300)
    expected = [np.linalg.lstsq(design, y)[0] for _, design, y in unit_designs(panel)]
    np.testing.assert_allclose(fits_of(panel).coef.T, expected, rtol=1e-9, atol=1e-12)
