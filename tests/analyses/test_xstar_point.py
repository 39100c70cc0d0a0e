"""Under ``--xstar point``, terms follow from their parts."""

import numpy as np
import polars as pl
import pytest

import nafe_cli
from tests.helpers import MODEL, column, random_panel

PANEL = random_panel(n=30, shortest=14, longest=16, k=3).with_columns(
    p=pl.col("x1").exp(), q=pl.col("x2").exp(), on=pl.col("x3") > 0.4, half=pl.col("unit") % 2
)
X1, X2, P, Q, ON = (PANEL[name].mean() for name in ("x1", "x2", "p", "q", "on"))


@pytest.mark.parametrize(
    ("x", "given", "expected"),
    [
        ("x1,x1^2", [], [X1, X1**2]),
        ("x1,x1^2", ["median"], [PANEL["x1"].median(), PANEL["x1"].median() ** 2]),
        ("x1,x1^2,x2", ["x1=0.7"], [0.7, 0.49, X2]),
        ("ln(P),log(p)^2", [], [X1, X1**2]),
        ("log(p),log(p)^2", ["p=2"], [np.log(2), np.log(2) ** 2]),
        ("p,log(p)", [], [P, np.log(P)]),
        ("x1,x2,x1:x2", [], [X1, X2, X1 * X2]),
        ("x1,(x1*x2)", ["x2=3"], [X1, 3 * X1]),
        ("x1,x1:x2", [], [X1, X1 * X2]),
        ("x1,i.on:x1", [], [X1, ON * X1]),
        ("log(p/q),x3", ["p=2"], [np.log(2 / Q), PANEL["x3"].mean()]),
        ("log(p/q),log(q)", [], [X1 - X2, X2]),
        ("x1,(x1>0)", [], [X1, 1]),
    ],
)
def test_each_term_follows_from_its_parts(x, given, expected):
    result = nafe_cli.fit(PANEL, **MODEL | {"x": x}, xstar=["point", *given])
    np.testing.assert_allclose(list(result.xstar.values()), expected)
    fixed = nafe_cli.fit(PANEL, **MODEL | {"x": x}, xstar=result.xstar)
    assert column(result, "unit") == column(fixed, "unit")
    assert "xstar-impossible" not in [alert.code for alert in result.diagnostics.alerts]


def test_the_default_is_the_papers_and_gets_a_note():
    def noted(x, **options):
        result = nafe_cli.fit(PANEL, **MODEL | {"x": x}, **options)
        return any("--xstar point" in note for note in result.diagnostics.notes)

    squared = nafe_cli.fit(PANEL, **MODEL | {"x": "x1,x1^2"}).xstar["x1^2"]
    assert squared == pytest.approx((PANEL["x1"] ** 2).mean())
    assert [noted(x) for x in ("x1,x1^2", "x1,x2,x1:x2")] == [True, True]
    assert not any(noted(x) for x in ("x1,x2", "x1,lag(x1)", "log(p/q),log(x3^2/q)", "i.on"))
    assert not noted("x1,x1^2", xstar="point")


def test_parts_are_weighted_and_each_group_has_its_own():
    result = nafe_cli.fit(
        PANEL, **MODEL | {"x": "x1,i.on:x1"}, xstar="point", weights="q", by="half"
    )
    for name, group in result.groups.items():
        rows = PANEL.filter(half=int(name))
        x1, on = (np.average(rows[c], weights=rows["q"]) for c in ("x1", "on"))
        np.testing.assert_allclose(list(group.xstar.values()), [x1, x1 * on])


def test_a_scan_moves_the_terms_that_follow(write):
    model = MODEL | {"x": "x1,x1^2,x1:x2"}
    scan = nafe_cli.xstar_scan(PANEL, **model, xstar="point", grid=[-0.5, 1.5])
    for at in (-0.5, 1.5):
        alone = nafe_cli.fit(PANEL, **model, xstar=["point", f"x1={at}"])
        assert column(scan, xstar=at) == column(alone)
    assert scan.table["stable_low"].is_null().all()
    assert nafe_cli.load(write(scan.to_json(), "a.json")).table.equals(scan.table)
    assert "as its x* moves" in str(scan)


@pytest.mark.parametrize(
    ("given", "words"),
    [("x3=1", "no part of one"), ("pp=1", "Did you mean 'p'"), ("p=-1", "without a value")],
)
def test_what_is_refused(given, words):
    with pytest.raises(nafe_cli.UsageError, match=words):
        nafe_cli.fit(PANEL, **MODEL | {"x": "log(p),log(p)^2"}, xstar=["point", given])


def test_the_result_verifies(nafe):
    PANEL.write_csv("p.csv")
    flags = [
        "--unit",
        "unit",
        "-y",
        "y",
        "-x",
        "log(p),log(p)^2",
        "--xstar",
        "point",
        "--xstar",
        "p=2",
    ]
    assert nafe("fit", "p.csv", *flags, "-o", "a.json").status == 0
    assert nafe("verify", "a.json").status == 0
    assert "point" in nafe("table", "a.json").out


def test_setting_a_term_that_is_made_from_another_gets_a_warning():
    result = nafe_cli.fit(PANEL, **MODEL | {"x": "x1,x1^2"}, xstar=["point", "x1^2=2"])
    assert "xstar-impossible" in [alert.code for alert in result.diagnostics.alerts]


def test_a_value_that_another_overrides_is_refused():
    with pytest.raises(nafe_cli.UsageError, match="sets 'p', and also all that is made from it"):
        nafe_cli.fit(PANEL, **MODEL | {"x": "log(p),log(p)^2"}, xstar=["point", "log(p)=0", "p=2"])
