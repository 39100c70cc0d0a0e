import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli import DataError, UsageError
from tests.dense import dense_fit, rich_panel
from tests.helpers import MODEL, column, fit

PANEL = rich_panel(0, n=20, periods=14).with_columns(
    law=pl.when(pl.col("w1") > 0).then(pl.lit("yes")).otherwise(pl.lit("no")),
    code=pl.col("sector").replace_strict([0, 1, 2], [10, 9, 2]),
)
YES, CODE = pl.col("law") == "yes", pl.col("code")


def warnings(**changes):
    found = fit(PANEL, **changes).diagnostics.warnings
    return " ".join(w for w in found if not w.startswith(("Noise", "Several", "x* for")))


@pytest.mark.parametrize(
    ("controls", "columns", "base"),
    [
        ("i.code", {"code[9]": CODE == 9, "code[10]": CODE == 10}, {"code": "2"}),
        ("factor(law)", {"law[yes]": YES}, {"law": "no"}),
        ("factor(w2 > 0)", {"(w2 > 0)[1]": pl.col("w2") > 0}, {"(w2 > 0)": "0"}),
        ("w1:w2", {"w1:w2": pl.col("w1") * pl.col("w2")}, {}),
        ("i.law:w2", {"law[no]:w2": ~YES * pl.col("w2"), "law[yes]:w2": YES * pl.col("w2")}, {}),
        ("c.x1:i.law", {"c.x1:law[yes]": YES * pl.col("x1")}, {"law": "no"}),
        (
            "i.law:i.region",
            {
                "law[yes]:region[north]": YES & (pl.col("region") == "north"),
                "law[yes]:region[south]": YES & (pl.col("region") == "south"),
            },
            {"law": "no", "region": "north"},
        ),
    ],
)
@pytest.mark.usefixtures("any_batches")
def test_a_term_stands_for_these_columns(controls, columns, base):
    result = fit(PANEL, controls=controls)
    by_hand = PANEL.with_columns(**{name: each.cast(float) for name, each in columns.items()})
    assert column(result, "term", estimator="common") == list(columns)
    expected = dense_fit(by_hand, ["x1", "x2"], list(columns)).gamma
    assert column(result, estimator="common") == pytest.approx(expected)
    assert (result.sample.base_levels, result.settings["controls"]) == (base, [controls])


def test_a_category_among_the_regressors_and_its_base_among_the_rows_used():
    result = fit(PANEL, x="i.code,x1", where="code > 2", xstar="code[10]=1")
    by_hand = fit(PANEL, x="code == 10,x1", where="code > 2", xstar="code == 10=1")
    assert column(result) == column(by_hand)
    assert list(result.xstar) == ["code[10]", "x1"]
    assert "code = 9" in str(result)


def test_dummies_of_the_period_are_time_effects():
    dated = PANEL.with_columns(time=pl.date("time", 1, 1))
    result = fit(dated, controls="i.time")
    assert result.sample.base_levels == {"time": "2000-01-01"}
    absorbed = fit(dated, time_effects=True)
    assert column(result, estimator="nafe") == pytest.approx(column(absorbed))


@pytest.mark.parametrize(
    ("habit", "plain"),
    [
        ("ln(abs(w1))", "log(abs(w1))"),
        ("asinh(w1)", "log(w1 + sqrt(w1^2 + 1))"),
        ("L.w1", "lag(w1)"),
        ("l2.w1^2", "lag(w1, 2)^2"),
        ("D.w1", "(w1 - lag(w1))"),
        ("D2.w1", "(w1 - 2*lag(w1) + lag(w1, 2))"),
        ("LD.abs(w1)", "lag(diff(abs(w1)))"),
        ("L.`w1`", "lag(w1)"),
        ("F2.w1", "lead(w1, 2)"),
        ("lead(w1)", "ahead"),
        ("I(w1 + w2)", "(w1 + w2)"),
    ],
)
@pytest.mark.usefixtures("any_batches")
def test_spellings_from_r_and_stata(habit, plain):
    earlier = PANEL.select("unit", pl.col("time") - 1, ahead="w1")
    panel = PANEL.join(earlier, on=["unit", "time"], how="left", maintain_order="left")
    np.testing.assert_allclose(column(fit(panel, x=habit)), column(fit(panel, x=plain)))


def test_a_column_with_such_a_name_keeps_it():
    renamed = PANEL.rename({"w1": "L.x1", "w2": "a:b"})
    assert column(fit(renamed, x="L.x1,a:b")) == column(fit(PANEL, x="w1,w2"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": "x1 + x2"}, "is one regressor, the sum. For separate ones, write x1,x2."),
        ({"controls": "w1+log(size)"}, "is one control, the sum. For separate ones, write w1,log"),
        (
            {"x": "x1-w2"},
            "one regressor, the difference. For a range of columns, list them: x1,x2,w1,w2",
        ),
        ({"x": "x1*w1"}, "without its main effects. With them, write x1,w1,x1*w1"),
        ({"x": "x1,x1*w1"}, "without its main effects"),
        ({"x": "x1,L.y"}, "'L.y' is a lagged outcome"),
        ({"y": "diff(y)", "controls": "lag(y)"}, "'lag(y)' is a lagged outcome"),
        ({"x": "x1,x1^2", "xstar": "x1=1"}, "moves 'x1' while 'x1^2' stays put"),
        ({"x": "x1,w1,x1:w1", "xstar": "w1=1"}, "moves 'w1' while 'x1:w1' stays put"),
        ({"x": "x1,exp(x1)", "xstar": "x1=1"}, "no possible point"),
    ],
)
def test_a_habit_gets_a_warning(changes, words):
    assert words in warnings(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"x": "(x1 + x2)"},
        {"x": "(x1-w2),(x1*w1),(lag(y))"},
        {"x": "x1 + 1,100*w1,log(size)-x2"},
        {"x": "x1,x1*w1", "controls": "w1"},
        {"x": "x1,lag(x1)", "xstar": "x1=1"},
        {"x": "x1,x1^2", "xstar": ["x1=1", "x1^2=1"]},
        {"x": "x1/size,w1/size", "xstar": "x1/size=0"},
    ],
)
def test_what_is_plainly_meant_gets_none(changes):
    assert warnings(**changes) == ""


def test_a_scan_warns_of_a_square_that_stays_put():
    scan = nafe_cli.xstar_scan(PANEL, **MODEL | {"x": "x1,x1*x1"})
    assert "no possible point" in " ".join(scan.diagnostics.warnings)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (
            {"y": "y ~ x1*x2 | unit + time"},
            UsageError,
            "-y y -x x1,x2,x1:x2 --unit unit --time-effects$",
        ),
        ({"x": "~ log(w1) - 1"}, UsageError, r"Write: -x 'log\(w1\)' --no-intercept$"),
        (
            {"y": "y ~ w1 | unit[x1] + a^b"},
            UsageError,
            "-x x1 --controls w1 --unit unit --absorb a:b",
        ),
        ({"x": "law"}, DataError, r"category, i.law, or as a comparison, like law == '\w+'.$"),
        ({"x": "i.law*x1"}, UsageError, "write: i.law,x1,i.law:x1"),
        ({"x": "i.law#c.x1"}, UsageError, "write: i.law:x1"),
        ({"y": "i.law"}, UsageError, "only be a term of -x or --controls"),
        ({"controls": "i.w1"}, UsageError, "Use --absorb"),
        ({"x": "i.law", "where": "law == 'no'"}, DataError, "nothing beyond its base level"),
    ],
)
def test_what_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        fit(PANEL, **changes)


def test_a_formula_in_place_of_the_flags(nafe, csv):
    status, _, err = nafe("fit", csv, "--unit", "unit", "-y", "y ~ x1 + x2")
    assert (status, err.endswith("Write: -y y -x x1,x2\n")) == (2, True)
