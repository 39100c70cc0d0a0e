"""A key of several columns gives what one column with the same meaning gives."""

import calendar
import json
import shlex

import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.questions.robustness.run import robustness
from tests.terms.keyed import PARTS, WHOLE, assert_same, counties

LAG = {"x": "lag(x)"}


@pytest.mark.parametrize(
    ("of_parts", "of_whole"),
    [
        ({"x": "x,L2.x", "time_effects": True}, {}),
        ({"controls": "since(law)", "unit_trends": True}, {}),
        ({"jackknife": True}, {}),
        ({"cce": True}, {}),
        ({"absorb": "state:year", "cluster": "state", "where": "month != 1"}, {}),
        ({"keep_if": "`year:month` > '2001-11'", **LAG}, {"keep_if": "t > 10"}),
        ({"controls": "i.`year:month`"}, {"controls": "i.t"}),
        ({"where": "`state:county` != '2:1'"}, {"where": "id != 4"}),
        ({"unit": "County: State", "time": "month:year", **LAG}, {"unit": "id", "time": "t"}),
    ],
)
def test_models_agree(of_parts, of_whole):
    panel = counties()
    expected = nafe_cli.fit(panel, **WHOLE | of_parts | of_whole)
    assert_same(nafe_cli.fit(panel, **PARTS | of_parts), expected)


@pytest.mark.parametrize(
    "kind",
    ["csv", "parquet", *(pytest.param(each, marks=pytest.mark.slow) for each in ("xlsx", "dta"))],
)
def test_each_format_in_small_batches(kind, tmp_path, request):
    panel, path = counties(1), tmp_path / f"a.{kind}"
    expected = nafe_cli.fit(panel, **WHOLE | LAG, where="year > 2001")
    request.getfixturevalue("tiny_batches")
    if kind == "dta":
        labels = {"month": dict(enumerate(calendar.month_name[1:], 1)), "state": {1: "Ohio"}}
        write = pytest.importorskip("pyreadstat").write_dta
        write(panel.to_pandas(), path, variable_value_labels=labels)
    else:
        getattr(panel, f"write_{'excel' if kind == 'xlsx' else kind}")(path)
    result = nafe_cli.fit(path, **PARTS | LAG, where="year > 2001")
    assert_same(result, expected)
    assert result.units["unit"].is_in(["Ohio:2" if kind == "dta" else "1:2"]).any()


@pytest.mark.parametrize(
    ("name", "per_year", "spell", "period", "reading"),
    [
        ("p", 12, lambda m: calendar.month_abbr[m].upper() + ".", None, "months"),
        ("p", 12, "M{:02}".format, None, "months"),
        ("p", 12, float, None, "months"),
        ("fiscalQtr", 4, int, None, "quarters"),
        ("p", 4, "Q{}".format, None, "quarters"),
        ("p", 4, "Quarter {}".format, None, "quarters"),
        ("p", 4, "{}q".format, None, "quarters"),
        ("p", 4, "{:02}".format, "quarter", "quarters"),
        ("semester", 2, int, None, "half-years"),
        ("iso_week", 52, int, None, "weeks"),
        ("p", 52, int, None, "weeks"),
    ],
)
def test_parts_of_a_year(name, per_year, spell, period, reading):
    panel = counties(2, n=4, per_year=per_year)
    spelled = panel.with_columns(pl.Series(name, list(map(spell, panel["month"]))))
    result = nafe_cli.fit(spelled, **PARTS | LAG | {"time": f"year:{name}"}, period=period)
    assert result.sample.period_reading == reading
    assert_same(result, nafe_cli.fit(panel, **WHOLE | LAG))


def test_the_first_four_months_are_not_taken_for_quarters():
    panel = counties(3, n=4, periods=52).filter(pl.col("month") <= 4).with_columns(p="month")
    expected = nafe_cli.fit(panel, **WHOLE | LAG)
    assert_same(nafe_cli.fit(panel, **PARTS | LAG), expected)
    unnamed = PARTS | LAG | {"time": "year:p"}
    assert_same(nafe_cli.fit(panel, **unnamed, period="month"), expected)
    with pytest.raises(DataError, match=r"'p' runs from 1 to 4.*--period"):
        nafe_cli.fit(panel, **unnamed)
    with pytest.raises(DataError, match="repeated"):  # three of the months are one quarter
        nafe_cli.fit(panel, **PARTS, period="quarter")


def test_a_part_that_is_no_month_matters_only_where_it_is_used():
    panel = counties(4, n=4).with_columns(pl.col("month").cast(pl.String))
    first = panel.filter(t=12)
    more = [first.with_columns(month=pl.lit(cell, pl.String)) for cell in ("13", "NA", None)]
    both = pl.concat([panel, *more])
    with pytest.raises(DataError, match="'2002:13' is not a period"):
        nafe_cli.fit(both, **PARTS | LAG)
    result = nafe_cli.fit(both, **PARTS | LAG, keep_if="missing(month) or month < 13")
    assert result.sample.dropped_rows["missing period"] == 2 * len(first)
    assert_same(result, nafe_cli.fit(panel, **WHOLE | LAG))


def test_distinct_keys_stay_distinct():
    rng, signs = np.random.default_rng(5), ["a", ":", '"']
    texts = ["".join(rng.choice(signs, rng.integers(4))) for _ in range(1200)]
    keys = sorted(set(zip(texts[::2], texts[1::2], strict=True)) - {("", "")})
    rows = [(*key, *rng.normal(size=2)) for key in [*keys, ("", "")] for _ in range(3)]
    panel = pl.DataFrame(rows, ["a", "b", "x", "y"], orient="row")
    result = nafe_cli.fit(panel, unit="a:b", y="y", x="x")
    assert (result.sample.n_units, result.sample.max_periods) == (len(keys), 3)
    assert result.sample.dropped_rows == {"missing unit id": 3}
    assert "An empty 'a' counts as a value in a:b." in result.diagnostics.notes


def test_a_column_that_is_named_so_wins():
    panel = counties().with_columns((pl.col("id") // 2).alias("state:county"))
    assert nafe_cli.fit(panel, **PARTS | {"time": None}).sample.n_units == 6


def test_parts_are_judged_as_ids_are():
    county = pl.col("county").cast(pl.String)
    odd = pl.when(id=0).then(pl.lit("Total")).when(id=5).then(pl.lit("01")).otherwise(county)
    alerts = nafe_cli.fit(counties().with_columns(county=odd), **PARTS).diagnostics.alerts
    assert {"aggregate-units", "lookalike-ids"} <= {alert.code for alert in alerts}


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"unit": "state:conty"}, UsageError, "no column 'conty'.*Did you mean 'county'"),
        ({"unit": "state#county"}, UsageError, "write state:county"),
        ({"unit": "state:year", "time": "year"}, UsageError, "the same column"),
        ({"time": "year:month:t"}, UsageError, "one column, or two"),
        ({"x": "`year:month` > x"}, UsageError, "as in `year:month` >= '200"),
        ({"time": "t:month"}, DataError, "four digits"),
        ({"time": "year:y"}, DataError, "is no month, quarter or week"),
    ],
)
def test_refusals(keys, error, words):
    with pytest.raises(error, match=words):
        nafe_cli.fit(counties(), **PARTS | keys)


@pytest.mark.parametrize(
    ("keys", "offer"),
    [
        ({"unit": "county"}, "--unit county:state"),
        ({"time": "year"}, "--time year:month"),
        ({"time": "year", **LAG}, "--time year:month"),
        ({"time": "month"}, "--time year:month"),
        ({"unit": "state", "time": "year"}, None),
    ],
)
def test_repeats_get_the_column_that_parts_them(keys, offer):
    with pytest.raises(DataError, match=r"repeated|ambiguous") as caught:
        nafe_cli.fit(counties(periods=27).drop("id", "t"), **PARTS | keys)
    assert offer in str(caught.value) if offer else "apart" not in str(caught.value)


def test_describe(nafe):
    counties().drop("id").write_csv("a.csv")
    line = ["describe", "a.csv", "--time", "year:month", "--format", "json", "--unit"]
    found = json.loads(nafe(*line, "state:county").out)
    periods = found["panel"]["periods"]
    assert (found["panel"]["units"], periods["count"], periods["absent_pairs"]) == (12, 14, 3)
    assert (periods["first"], periods["last"]) == ("2001M10", "2002M11")
    uses = {each["column"]: each["use"] for each in found["columns"]}
    assert (uses["state:county"], uses["year:month"], uses["state"]) == ("unit", "time", "neither")
    assert "--unit county:state" in nafe(*line, "county").err


@pytest.mark.parametrize("by", ["band:side", "band^side", "i.band#i.side"])
def test_groups_of_two_columns(by):
    panel = counties().with_columns(band=pl.col("id") // 6, side=pl.col("id") % 2)
    group = nafe_cli.fit(panel, **PARTS, by=by).group("1:0")
    assert_same(group, nafe_cli.fit(panel, **WHOLE, where="band == 1 and side == 0"))
    assert_same(group, nafe_cli.fit(panel, **PARTS, where=group.settings["where"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"cluster": "state^`odd one`"},
        {"cluster": "i.state#factor(county)"},
        {"by": "band^side"},
    ],
)
def test_robustness_writes_conditions_on_the_keys(flags):
    panel = counties(n=88 if "by" in flags else 24).with_columns(
        (pl.col("id") % 2).alias("odd one"), band=pl.col("id") // 44, side=pl.col("id") % 2
    )
    panel = panel.with_columns(state=pl.format('d\'Or: "{}"', "state"))
    found, expected = (robustness(panel, **k, **flags, reps=20).table for k in (PARTS, WHOLE))
    for check in ("influence", "early", "late"):
        rows = found.filter(check=check)
        np.testing.assert_allclose(rows["gradient"], expected.filter(check=check)["gradient"])
        [_, condition] = shlex.split(rows["flags"][0])
        assert nafe_cli.fit(panel, **PARTS, where=condition).sample.n_rows < len(panel)
    left = (
        panel["id"].n_unique() / (4 if "by" in flags else 1)
        - found.filter(check="influence")["units"]
    )
    assert set(left) == {2 if "odd" in flags.get("cluster", "") else 1}
