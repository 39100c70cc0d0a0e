"""mean() and first(), a condition in --by, and a relative --change."""

from math import log
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nafe_cli
from nafe_cli import DataError, UsageError
from tests.helpers import FLAGS, column, fit, random_panel

ORDERS = {
    "by unit": lambda rows: rows,
    "by period": lambda rows: rows.sort("time", "unit"),
    "shuffled": lambda rows: rows.sample(fraction=1, shuffle=True, seed=0),
}


def with_gaps(seed=0):
    rows = random_panel(seed, shortest=8, k=3)
    is_blank = pl.lit(pl.Series(np.random.default_rng(seed).random(len(rows)) < 0.2))
    return rows.with_columns(pl.when(~is_blank).then("x3"))


def by_hand(rows):
    x3 = pl.col("x3")
    first = x3.sort_by("time").drop_nulls().first().over("unit")
    return rows.with_columns(a=pl.col("x1") * x3.mean().over("unit"), b=pl.col("x2") * first)


@pytest.mark.usefixtures("any_batches")
@pytest.mark.parametrize("order", ORDERS)
def test_they_are_over_the_rows_that_keep_if_leaves_in_any_order(tmp_path, order):
    ORDERS[order](rows := with_gaps()).write_csv(path := tmp_path / "a.csv")
    how = {"keep_if": "time > 2000", "where": "time > 2001"}
    expected = column(fit(by_hand(rows.filter(pl.col("time") > 2000)), x="a,b", **how))
    assert_allclose(column(fit(path, x="x1:mean(x3),x2:first(x3)", **how)), expected)
    untimed = column(fit(path, x="x1:mean(x3)", time=None))
    assert_allclose(untimed, column(fit(by_hand(rows), x="a")))


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_first_follows_the_calendar_and_not_the_spelling(seed):
    rows = with_gaps(seed)
    months = pl.date(2000, pl.col("time") - 1999, 1).dt.strftime("%b %Y")
    dated = rows.with_columns(time=months).sample(fraction=1, shuffle=True, seed=seed)
    assert_allclose(column(fit(dated, x="x2:first(x3)")), column(fit(by_hand(rows), x="b")))


def test_the_mean_of_a_constant_is_that_constant_and_of_an_undefined_value_is_undefined(panel):
    assert fit(panel.with_columns(c=0.1), where="mean(c) == c").sample.n_rows == len(panel)
    zero = panel.with_columns(c=pl.when(unit=3, time=2002).then(0).otherwise(2))
    [dropped] = fit(zero, x="x1:mean(log(c))").sample.dropped_units
    assert dropped.units == ["3"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "x1:first(x2)", "time": None}, "first goes by time"),
        ({"x": "mean(x1, x2)"}, "mean takes one argument"),
        ({"keep_if": "mean(x1) > 0"}, "Move that condition to --where"),
        ({"by": "x1 > "}, "x1 >"),
        ({"x": "log(y)", "y": "x1", "change": "log(y)=+10%"}, "a share of the logarithm"),
        ({"change": "x1=-100%"}, "a percentage above -100"),
        ({"change": "x1=+0%"}, "is no change"),
        ({"x": "i.time", "change": "time=+10%"}, "percentage"),
    ],
)
def test_what_is_refused(panel, options, words):
    with pytest.raises(UsageError, match=words):
        fit(panel, **options)


@pytest.mark.parametrize("base", ["false", "0"])
def test_by_takes_a_condition(nafe, panel, base):
    rows = panel.with_columns(high=pl.col("y").mean().over("unit") > 3)
    found, plain = fit(rows, by="mean(y) > 3", versus=base), fit(rows, by="high", versus="false")
    assert found.table.equals(plain.table)
    assert "(mean(y) > 3) = true less (mean(y) > 3) = false" in found.summary()
    for name in ("false", "true"):
        assert column(fit(rows, where=found.group(name).settings["where"])) == column(
            plain, group=name
        )
    rows.write_csv("a.csv")
    assert nafe("fit", "a.csv", *FLAGS, "--by", "mean(y) > 3", "-o", "a.json").status == 0
    nafe_cli.load("a.json").group("false").save("b.json")
    assert [nafe("verify", name).status for name in ("a.json", "b.json")] == [0, 0]


@pytest.mark.slow
def test_robustness_refits_each_side_of_a_condition():
    rows = random_panel(n=60, shortest=10, k=1).with_columns(late=pl.col("unit") > 30)
    how = {"unit": "unit", "time": "time", "y": "y", "x": "x1", "reps": 20}
    found, plain = (nafe_cli.robustness(rows, **how, by=by).table for by in ("unit > 30", "late"))
    assert found.equals(plain)


def test_a_relative_change_starts_from_the_mean(nafe, panel):
    rows = panel.with_columns(price=pl.col("x1").exp(), cpi=pl.col("x2").exp())
    result = fit(rows, x="log(price/cpi),price^2", change=["price=+10%", "price=-5%"])
    first, second = (np.array(column(result, term=t)) for t in ("log(price/cpi)", "price^2"))
    for name, factor in (("price: +10%", 1.1), ("price: -5%", 0.95)):
        expected = log(factor) * first + (factor**2 - 1) * rows["price"].mean() ** 2 * second
        assert_allclose(column(result, term=name), expected)
    assert f"is from its mean, {rows['price'].mean():.5g}, to" in result.summary()
    assert "in percent starts from the variable's mean in the sample" in result.to_markdown()
    with pytest.raises(DataError, match="has negative values"):
        fit(rows, change="x1=10%")
    rows.write_csv("a.csv")
    nafe("fit", "a.csv", *FLAGS[:-1], "log(price)", "--change", "price=10 %", "-o", "a.json")
    assert '"price=+10%"' in Path("a.json").read_text()
    assert nafe("verify", "a.json").status == 0
