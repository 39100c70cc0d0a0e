"""Values from Liu (2026), R (plm, quantreg), pyfixest, and Baltagi's table 2.1."""

import pytest
from pytest import approx  # noqa: PT013

import nafe_cli
from tests.helpers import GAPMINDER, OIL, SAMPLES, column, shared

WEALTH = {"term": "log_oil_wealth"}
NAFE, FEQR = [-0.3394356, -0.1767583, -0.3942433], [0.0302177, 0.0420494, 0.0488585]
EXACT_ERRORS = [0.2954894, 0.3044883, 0.2171285]


def close(values, decimals=7):
    return approx(values, abs=0.6 * 10**-decimals)


@pytest.fixture
def oil():
    return shared("oil_defense.csv")


def test_oil_fit(oil):
    result = nafe_cli.fit(oil, **OIL)
    assert column(result, **WEALTH) == close(NAFE)
    assert column(result, "unit", **WEALTH) == ["COLOMBIA", "ECUADOR", "SAUDI ARABIA"]
    assert list(result.xstar.values()) == close([1.82295306, 0.01600129, 10.21923201], 8)
    assert result.diagnostics.noise_share == close(0.157653, 6)


def test_oil_exact_bootstrap(oil):
    result = nafe_cli.bootstrap(oil, **OIL, exact=True)
    assert column(result, "std_error", **WEALTH) == close(EXACT_ERRORS)


@pytest.mark.parametrize(
    ("kind", "error"), [("hc1", 0.0625423), ("stata", 0.0632493), ("classical", 0.0389806)]
)
def test_oil_compare(oil, kind, error):
    result = nafe_cli.compare(oil, **OIL, fe_se=kind, reps=0)
    assert column(result, **WEALTH) == close([*NAFE, *FEQR, 0.0436717, -0.0110531])
    assert column(result, "std_error", **WEALTH)[3:] == close([None] * 3 + [error, 0.0536716])
    intercepts = column(result, estimator="feqr", term="(Intercept)")
    assert intercepts == close([8.1534203, 8.1096560, 8.0888863])


@pytest.mark.slow
def test_oil_feqr_errors(oil):
    result = nafe_cli.compare(oil, **OIL, estimators="feqr", reps=400)
    assert column(result, "std_error", **WEALTH) == approx([0.065, 0.065, 0.066], rel=0.15)


def test_oil_sorting_point_table(oil):
    grid = "1.1,1.2,1.3,1.4,1.5,1.6,1.7,1.8,1.8229,1.84,1.85,1.9,2"
    result = nafe_cli.xstar_scan(oil, **OIL, vary="log_oil_wealth", grid=grid)
    published = {
        0.25: [-0.339] * 12 + [-1.113],
        0.5: [0.2493] * 2 + [-0.176] * 11,
        0.75: [-0.394] * 10 + [-0.129] * 3,
    }
    for tau, values in published.items():  # the paper cuts digits off, and does not round
        assert column(result, tau=tau, **WEALTH) == approx(values, abs=1e-3)
    at_mean = {"xstar": 1.8229, **WEALTH}
    assert column(result, "std_error", **at_mean) == close(EXACT_ERRORS)
    assert column(result, "stable_low", **at_mean) == close([0.675640, 1.271025, -0.003126], 6)
    assert column(result, "stable_high", **at_mean) == close([1.932196, 2.578594, 1.845228], 6)


def test_the_papers_table_from_the_original_stata_file():
    result = nafe_cli.compare(
        shared("ASPO-Sample.dta"),
        unit="country",
        time="year",
        y="logmilexgdpSIPRI",
        x=["100*logvaloilres", "ecgrowth", "100*logpop_M"],
        where="not missing(democracy, logmountain, ethnic_fractionalization)",
        reps=0,
    )
    assert column(result, term="100*logvaloilres")[:7] == close([*NAFE, *FEQR, 0.0436717])
    assert (result.sample.n_units, result.sample.n_rows) == (45, 694)
    assert [(group.reason, group.units) for group in result.sample.dropped_units[:2]] == [
        ("too few rows", ["CONGO", "GABON"]),
        ("constant 100*logvaloilres", ["AUSTRIA"]),
    ]


@pytest.mark.parametrize("name", ["gapminder.csv", "gapminder.parquet"])
def test_gapminder(name):
    result, term = nafe_cli.compare(SAMPLES / name, **GAPMINDER, reps=0), "log(gdpPercap)"
    expected = [31.8318937, 8.1972413, 23.1544690, 10.5824081, 9.5266059, 8.6620282, 9.7689585]
    assert column(result, term=term)[:7] == close(expected)
    assert column(result, "unit", term=term)[:3] == ["Guatemala", "Serbia", "Yemen, Rep."]
    assert column(result, "std_error", estimator="fe") == close([0.7015071])


def test_grunfeld():
    result = nafe_cli.compare(
        SAMPLES / "grunfeld.csv",
        unit="firm",
        y="invest",
        x="value,capital",
        where="firm != 'American Steel'",
        estimators="fe",
        fe_se="classical",
    )
    assert column(result) == close([0.110124, 0.310065], 6)
    assert column(result, "std_error") == close([0.011857, 0.017355], 6)
