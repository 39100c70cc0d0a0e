"""A unit that is the sum of the others is known by its values."""

import numpy as np
import polars as pl
import pytest

import nafe_cli


def states(n=40):
    """Sales that grow, and differ in size and in how much they vary, and a price."""
    rng = np.random.default_rng(n)
    unit, time = np.repeat(np.arange(1, n + 1), 12), np.tile(np.arange(12), n)
    logs = rng.normal(4, 0.6, n)[unit - 1] + 0.02 * time + 0.3 * rng.normal(size=len(unit))
    price = rng.uniform(1, 2, len(unit))
    return pl.DataFrame({"unit": unit, "time": time, "sales": np.exp(logs), "price": price})


def summed(rows, unit=999):
    sums = rows.group_by("time").agg(pl.sum("sales"), pl.mean("price"))
    return sums.with_columns(unit=pl.lit(unit, pl.Int64)).select(rows.columns)


def warned(*parts, y="sales", x="price", **options):
    result = nafe_cli.fit(pl.concat(parts), unit="unit", time="time", y=y, x=x, **options)
    return [each.message for each in result.diagnostics.alerts if each.code == "aggregate-units"]


@pytest.mark.parametrize("n", [2, 4, 40])
@pytest.mark.parametrize("y", ["sales", "-sales", "log(sales)", "log10(sales)"])
def test_a_rounded_total(n, y):
    rows = states(n)
    parts = (each.with_columns(pl.col("sales").round()) for each in (rows, summed(rows)))
    assert warned(*parts, y=y) == [f"Going by '{y}', unit '999' may be the others' sum."]
    assert warned(rows, y=y) == []


@pytest.mark.parametrize("y", ["sales", "ln(sales)"])
def test_a_few_states_are_lacking(y):
    assert warned(states().filter(pl.col("unit") > 3), summed(states()), y=y)


def test_a_regressor_shows_it_where_the_outcome_is_a_rate():
    assert "'sales'" in warned(states(), summed(states()), y="price", x="sales")[0]


def test_units_enter_late():
    rows = states(4).filter((pl.col("unit") > 2) | (pl.col("time") > 5))
    assert warned(rows, summed(rows))


def test_the_file_lacks_rows_that_the_total_has():
    rows = states().filter((pl.col("unit") + pl.col("time")) % 3 > 0)
    assert warned(rows, summed(states()))


def test_regions_stand_beside_their_states():
    rows = states()
    regions = [summed(rows.filter(pl.col("unit") % 8 == j), 100 + j) for j in range(8)]
    assert "'999'" in warned(rows, *regions, summed(rows))[0]


def test_dropped_units_count_as_parts_and_a_total_that_is_not_fitted_is_harmless():
    def with_fixed_price(unit):
        rows = pl.concat([states(4), summed(states(4))])
        return rows.with_columns(price=pl.when(unit=unit).then(1.0).otherwise("price"))

    assert warned(with_fixed_price(1))
    assert warned(with_fixed_price(999)) == []
    assert warned(states(), summed(states()), where="unit != 999") == []


@pytest.mark.parametrize(("n", "factor"), [(3, 1.1), (40, 1.3), (40, 0.9), (40, 0.45)])
def test_a_large_unit_is_no_total(n, factor):
    assert warned(states(n), summed(states(n)).with_columns(pl.col("sales") * factor)) == []


def test_a_few_treated_units_are_no_total():
    start = pl.col("unit").replace_strict({1: 4, 2: 8, 3: 8}, default=99)
    assert warned(states().with_columns(on=pl.col("time") >= start), x="on") == []
