"""Unnamed keys, pandas' pivots, and periods and missing values as other offices write them."""

import io
import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest

import nafe_cli

QUARTERS = [(year, part) for year in (2018, 2019) for part in (1, 2, 3, 4)]
QUARTER_FORMS = [
    *("{0}T{1}", "{0}-t{1}", "{0}K{1}", "T{1} {0}", "{1}T{0}", "{0} Qtr {1}"),
    *("{1}º trimestre {0}", "{1}. Quartal {0}", "{0}年第{1}季度", "{0}년 {1}분기"),
]
YEAR_FORMS = ["{}年", "{}年度", "{}년", "{} г.", "{} год", "Año {}", "JAHR_{}", "Année {}"]


@pytest.mark.parametrize("end", ["", ","])
@pytest.mark.parametrize(
    "lines", [[",2001,2002", "a,1,2", "b,3,4"], [",a,b", "2001,1,3", "2002,2,4"]]
)
def test_the_advised_line_names_an_unnamed_key(nafe, write, tmp_path, lines, end):
    path = write("".join(f"{line}{end}\n" for line in lines))
    advice = nafe("fit", path, "--unit=id", "-y", "y", "-x", "x").err.splitlines()[-1]
    assert nafe(*shlex.split(advice)[1:]).status == 0
    rows = ["unit,period,value", "a,2001,1", "a,2002,2", "b,2001,3", "b,2002,4"]
    assert (tmp_path / "long.csv").read_text().split() == rows


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("values", [["y", "x"], ["y"]])
@pytest.mark.parametrize("layout", ["years below", "years above", "two keys", "units across"])
def test_a_pivot_of_pandas(nafe, tmp_path, suffix, values, layout):
    long = pd.DataFrame({"id": list("aaabbb"), "g": "z", "period": [2001, 2002, 2003] * 2})
    long = long.assign(y=np.arange(6) + 0.5, x=np.arange(6) - 9.5)
    index, flags = {
        "two keys": (["g", "id"], ["--unit=g:id"]),
        "units across": (["period"], ["--time=period", "--units-across"]),
    }.get(layout, (["id"], ["--unit=id"]))
    wide = long.pivot(index=index, columns="id" if "period" in index else "period", values=values)
    if layout == "years above":
        wide = wide.swaplevel(axis=1).sort_index(axis=1)
    (wide.to_csv if suffix == "csv" else wide.to_excel)(path := tmp_path / f"wide.{suffix}")
    _, out, err = nafe("reshape", path, *flags)
    found = pd.read_csv(io.StringIO(out)).rename(columns={"unit": "id"})
    names = ["id", "period", *values]
    assert found[names].to_dict("list") == long[names].to_dict("list")
    assert "Joined the three rows" in err
    assert "Skipped" not in err


@pytest.mark.parametrize("form", YEAR_FORMS)
def test_a_word_for_year_names_no_variable(reshape, form):
    first, second = form.format(2001), form.format(2002)
    out = reshape(f"id,{first},{second}\na,1,2\n", "--unit id").out
    assert out.split() == ["id,period,value", "a,2001,1", "a,2002,2"]
    out = reshape(f",{first},,{second},\nid,y,x,y,x\na,1,2,3,4\n", "--unit id").out
    assert out.split() == ["id,period,y,x", "a,2001,1,2", "a,2002,3,4"]


@pytest.mark.parametrize(
    ("names", "variables"),
    [
        ("gdp2001年,gdp2002年,pop2001年,pop2002年", "gdp,pop"),
        ("ano2001,ano2002,gdp2001,gdp2002", "ano,gdp"),
        ("2001T1,2001T2,2002T1,2002T2", "T1,T2"),
        ("k4 2001,k4 2002,k4 2003,k4 2004", "k4"),
    ],
)
def test_which_words_are_variables(reshape, names, variables):
    out = reshape(f"id,{names}\na,1,2,3,4\n", "--unit id").out
    assert out.split()[0] == f"id,period,{variables}"


@pytest.mark.parametrize("form", QUARTER_FORMS)
def test_quarters_in_a_header(reshape, form):
    names = ",".join(form.format(*each) for each in QUARTERS)
    out = reshape(f"id,{names}\na,0,1,2,3,4,5,6,7\n", "--unit id").out
    assert out.split()[1:] == [f"a,{y}Q{q},{j}" for j, (y, q) in enumerate(QUARTERS)]


def lag_slope(periods, time="t", **options):
    """nafe's slope of y on its lag from rows in reverse, and that of numpy."""
    y = np.random.default_rng(0).normal(size=(4, len(periods)))
    data = pl.DataFrame({"id": np.repeat(range(4), len(periods)), "t": periods * 4, "y": y.ravel()})
    data = data.with_columns(year=pl.col("t").str.head(4), part=pl.col("t").str.slice(4))
    model = {"unit": "id", "time": time, "y": "y", "x": "lag(y)", "estimators": "fe"}
    lag = y[:, :-1] - y[:, :-1].mean(axis=1, keepdims=True)
    found = nafe_cli.compare(data.reverse(), **model, **options).table["estimate"][0]
    return found, (lag * y[:, 1:]).sum() / (lag**2).sum()


@pytest.mark.parametrize(
    "periods",
    [
        *([form.format(*each) for each in QUARTERS] for form in [*QUARTER_FORMS, "{0}_T{1}"]),
        *([form.format(year) for year in range(2001, 2007)] for form in YEAR_FORMS),
        ["2001年9月", "2001年10月", "2001年11月", "2001年12月", "2002年1月"],
    ],
    ids=lambda periods: periods[0],
)
def test_lags_follow_the_periods(periods):
    np.testing.assert_allclose(*lag_slope(periods))


@pytest.mark.parametrize(("time", "words"), [("t", "time order"), ("year:part", "is no month")])
def test_three_terms_a_year_are_not_quarters(time, words):
    np.testing.assert_allclose(*lag_slope([f"{y}T{q}" for y, q in QUARTERS], time))
    with pytest.raises(nafe_cli.DataError, match=words):
        lag_slope([f"{y}T{q}" for y, q in QUARTERS if q < 4], time)


def test_period_says_that_they_are_quarters():
    periods = ["2018T1", "2018T2", "2018T3"]
    np.testing.assert_allclose(*lag_slope(periods, period="quarter", min_periods=2))


@pytest.mark.parametrize("mark", ["(NA)", "(D)", " (nm) ", "(S)", "(X)"])
def test_withheld_cells_are_missing(nafe, write, panel, mark):
    path = write(f"{panel.write_csv()}1,2050,{mark},1,1\n")
    out = nafe("describe", path, "--unit=unit").out
    assert f"y,number,{len(panel)},1,0," in out


@pytest.mark.parametrize("mark", ["(L)", "(Z)"])
def test_small_values_are_not_missing(reshape, mark):
    assert "is not a number" in reshape(f"id,2001,2002\na,1,2\nb,3,{mark}\n", "--unit id").err
