"""``nafe reshape`` keeps each value of a long file with its unit and period, in any row order."""

from itertools import product
from random import Random

import polars as pl
import pytest

# The numbers of units and years differ, so that sorting by unit is not its own inverse.
UNITS, YEARS = ["Peru", "Chad", "Togo"], [1998, 1999, 2000, 2001, 2002]
ORDERS = {
    "by year": lambda rows: sorted(rows, key=lambda row: row[1]),
    "shuffled": lambda rows: Random(0).sample(rows, len(rows)),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("series", [["gdp"], ["gdp", "pop"]], ids=["one series", "two series"])
@pytest.mark.parametrize("gaps", [[], [("Peru", 1998), ("Togo", 2001)]], ids=["balanced", "gaps"])
def test_every_value_stays_with_its_unit_and_period(nafe, order, series, gaps):
    keys = [key for key in product(UNITS, YEARS, series) if key[:2] not in gaps]
    values = {key: place + 0.5 for place, key in enumerate(keys)}
    rows = ORDERS[order]([(*key, value) for key, value in values.items()])
    long = pl.DataFrame(rows, ["country", "year", "series", "value"], orient="row")
    flags = ["--unit", "country", "--time", "year", "--values-from", "value"]
    if len(series) > 1:
        flags, made = [*flags, "--names-from", "series"], series
    else:
        long, made = long.drop("series"), ["value"]
    long.write_csv("long.csv")

    assert nafe("reshape", "long.csv", *flags, "-o", "panel.csv").status == 0
    # Units come in the file's order, and each unit's periods in time order.
    assert pl.read_csv("panel.csv").select("country", "year", *made).rows() == [
        (unit, year, *(values[unit, year, name] for name in series))
        for unit in dict.fromkeys(row[0] for row in rows)
        for year in YEARS
        if (unit, year) not in gaps
    ]
