from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nafe_cli import DataError, UsageError
from nafe_cli.options.model import ModelOptions
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.sources.frames import FrameSource
from nafe_cli.reading.terms.lags import RowsWithHistory
from nafe_cli.reading.terms.model import Model
from tests.helpers import assert_matches, column, fit, loop_fit, random_panel

ROWS = pl.DataFrame(
    {
        "id": ["a", "NA", "c"],
        "a": [2.0, 0.0, None],
        "b": [3, -1, 4],
        "odd, name`": [1, 2, 3],
        "kind": ["it's", " x ", None],
        "other": ["it's", "y", "z"],
    }
)


def evaluate(text):
    source = FrameSource(ROWS.with_columns(outcome=0))
    model = Model(ModelOptions(unit="id", y="outcome", x=text), source, ReadOptions())
    [job] = source.jobs(model.fields)
    rows = RowsWithHistory(model.cells.read(job()))
    return model.regressors[0].expression.evaluate(rows).to_list()


NAN = float("nan")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-b^2", [-9, -1, -16]),
        ("-2^2 + 2**3^2 + 0*b", [508] * 3),
        ("2^-b * 8", [1, 16, 0.5]),
        ("b - 1 - 2 * b / 4", [0.5, -1.5, 1]),
        ("log(exp(b)) + log10(100) + sqrt(abs(-4))", [7, 3, 8]),
        ("log(a)", [np.log(2), NAN, None]),
        ("exp(log(a)) + 1/(1/a)", [4, NAN, None]),
        ("log(b) > 0", [1, None, 1]),
        ("a > 1 or b > 3", [1, 0, 1]),
        ("not a > 1 and b < 0", [0, 1, 0]),
        ("b in (3, -1)", [1, 1, 0]),
        ("b not in [3]", [0, 1, 1]),
        ("missing(a, log(b))", [0, 1, 1]),
        ("missing(id) + missing(kind)", [0, 0, 1]),
        ("kind in ('it''s', \"x\")", [1, 1, None]),
        ("kind == other", [1, 0, None]),
        ("id = 'NA'", [0, 1, 0]),
        ("(b >= 3) * `odd, name```", [1, 0, 3]),
        ("odd, name`", [1, 2, 3]),
    ],
)
def test_values(text, expected):
    assert evaluate(text) == pytest.approx(expected, nan_ok=True)


@given(
    st.recursive(
        st.sampled_from(["b", "2.0", "0.5"]),
        lambda inner: (
            st.tuples(inner, st.sampled_from([" + ", " - ", "*", "*-"]), inner).map("".join)
            | inner.map("({})**2".format).map("-{}".format)
        ),
        max_leaves=6,
    )
)
def test_precedence_is_pythons(text):
    assert evaluate(text) == pytest.approx([eval(text, {"b": float(b)}) for b in ROWS["b"]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a +", "expected a column.*found the end"),
        ("a nothing", "expected an operator.*backticks"),
        ("(a", r"expected '\)'"),
        ("0 < a < 1", "'and' between"),
        ("a >= 2005-01-01", "read as a subtraction"),
        ("lg(a)", "Did you mean 'log'"),
        ("log(a, b)", "one argument"),
        ("__import__('os')", "no function"),
        ("a + 'x'", "where a number is needed"),
        ("kind < 'x'", "no order"),
        ("lag(a)", "--time"),
        ("b == 9007199254740993", "too many digits"),
        ("(" * 500 + "a" + ")" * 500, "deeper than the limit"),
        ("+".join("a" * 500), "deeper than the limit"),
        ("a" * 30_000, "longer than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, words):
    with pytest.raises(UsageError, match=words):
        evaluate(text)


def test_commas_split_terms_but_not_names_or_calls(panel):
    result = fit(panel.rename({"x1": "a, b"}), x="a, b,lag(x2, 1), `a, b`^2")
    assert column(result, "term", tau=0.5) == ["(Intercept)", "a, b", "lag(x2, 1)", "`a, b`^2"]


def test_log_of_zero_drops_the_row_and_is_counted(panel):
    result = fit(panel, x="x1,log(time - 2000)")
    assert result.sample.dropped_rows == {"non-finite log(time - 2000)": 12}


GAPPY = random_panel(shortest=14, longest=18).filter(pl.col("time") != 2005, pl.col("x1") < 2)


def lagged_by_hand(panel):
    x2 = {(unit, time): value for unit, time, value in panel.select("unit", "time", "x2").rows()}
    before = [
        [x2.get((u, t - k)) for u, t in panel.select("unit", "time").rows()] for k in (1, 2, 3)
    ]
    one, two, three = (pl.Series(values, dtype=pl.Float64) for values in before)
    return panel.with_columns(x1=pl.col("x2") - one, x2=two - three).drop_nulls()


@pytest.mark.parametrize("order", ["unit", "time", "x1"])
@pytest.mark.usefixtures("any_batches")
def test_lags_go_by_time_value_and_come_before_where(order):
    result = fit(GAPPY.sort(order, "time"), x="diff(x2),lag(diff(x2), 2)", where="time != 2008")
    expected = lagged_by_hand(GAPPY).filter(pl.col("time") != 2008)
    assert_matches(result, loop_fit(expected.filter(pl.len().over("unit") >= 4)))


def month(step):
    return date(1999 + step // 12, step % 12 + 1, 28)


SPELLINGS = {
    "YR": lambda i: f"YR{1974 + i}",
    "quarter": lambda i: f"{2001 + i // 4}Q{i % 4 + 1}",
    "fiscal year": lambda i: f"{2001 + i}-{2 + i:02}",
    "yyyyq": lambda i: f"{2001 + i // 4}{i % 4 + 1}",
    "dotted month": lambda i: f"{month(i):%m.%Y}",
    "quarter first": lambda i: f"Q{i % 4 + 1} {2001 + i // 4}",
    "Stata month": lambda i: f"{month(i).year}m{month(i).month}",
    "ISO month": lambda i: f"{month(i):%Y-%m}",
    "named month": lambda i: f"{month(i):%b-%y}",
    "yyyymm": lambda i: f"{month(i):%Y%m}",
    "ISO dates, monthly": lambda i: f"{month(i)}",
    "day first": lambda i: f"{month(i):%d.%m.%Y}",
    "month first": lambda i: f"{month(i):%m/%d/%Y}",
    "Stata date": lambda i: f"{month(3 * i):%d%b%Y}".lower(),
    "long date": lambda i: f"{month(12 * i):%B %d, %Y}",
    "weekly": lambda i: f"{date(2000, 12, 1) + timedelta(7 * i)} 00:00:00",
    "ISO week": lambda i: f"{date(2004, 12, 1) + timedelta(7 * i):%G-W%V}",
    "Stata week": lambda i: f"{2015 + (i + 44) // 52}w{(i + 44) % 52 + 1}",
    "yyyyww": lambda i: 201500 + (i + 44) // 52 * 100 + (i + 44) % 52 + 1,
    "quarter before Q": lambda i: f"{i % 4 + 1}Q{1 + i // 4:02}",
    "daily": lambda i: f"{date(2000, 2, 20) + timedelta(i)}",
    "typed dates": month,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_periods_are_ordered_as_time(spelling):
    spell = SPELLINGS[spelling]
    spelled = GAPPY.with_columns(time=pl.Series([spell(t - 2000) for t in GAPPY["time"]]))
    result = fit(spelled.sort("time"), x="x1,lag(x2)", where=f"time >= '{spell(2)}'")
    assert column(result) == pytest.approx(column(fit(GAPPY, x="x1,lag(x2)", where="time >= 2002")))


def test_an_unclear_order_of_periods_matters_only_where_it_is_used():
    firsts = GAPPY.with_columns(
        time=pl.Series([f"01/{month(t - 2000):%m/%Y}" for t in GAPPY["time"]])
    )
    labels = GAPPY.with_columns(time=pl.format("wave {}", "time"))
    for panel, words in ((firsts, "--date-order"), (labels, "needs periods in time order")):
        assert_matches(fit(panel), loop_fit(GAPPY))
        with pytest.raises(DataError, match=words):
            fit(panel, x="lag(x1)")
    assert column(fit(firsts, x="lag(x1)", date_order="dmy")) == column(fit(GAPPY, x="lag(x1)"))


def test_a_lag_onto_a_repeated_period_is_refused(panel):
    repeated = pl.concat([panel[0].with_columns(y=pl.lit(None, float)), panel])
    with pytest.raises(DataError, match="lag is ambiguous: unit '1'"):
        fit(repeated, x="lag(x1)")
    assert fit(repeated, x="lag(x1)", where="unit != 1").sample.n_units == 11
