"""Terms in other spellings, held to fixed effects on columns that are built here with numpy."""

import shlex

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nafe_cli
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.reading.terms.formulas import HABITS, translated
from nafe_cli.reading.terms.lag_ranges import each_lag

N, T = 12, 30
RNG = np.random.default_rng(33)
ID, STEP = np.repeat(np.arange(1, N + 1), T), np.tile(np.arange(T), N)
x, z, w, NOISE = RNG.uniform(1, 3, (4, N * T))
k, d = RNG.integers(1, 4, N * T), RNG.integers(0, 2, N * T)
FIRST = np.array([0, 2005, 2010, 2020] * 3)[ID - 1]
TRAIT = ID % 3
Y = x + x * z + k * w + STEP * TRAIT / 9 + ID + NOISE
PANEL = pl.DataFrame(
    {"id": ID, "t": 2000 + STEP, "y": Y, "x": x, "z": z, "w": w, "k": k, "d": d, "g": TRAIT}
    | {"first": FIRST, "odd name": w, "s": np.array(["a", "b", "c"])[k - 1]}
)


def lag(values, steps=1):
    return np.where((steps <= STEP) & (steps > STEP - T), np.roll(values, steps), np.nan)


def within(*columns):
    """The slopes of y on the columns and on a dummy for each unit."""
    design = np.column_stack([*columns, ID[:, None] == np.arange(1, N + 1)]).astype(float)
    used = np.isfinite(design).all(axis=1)
    return np.linalg.lstsq(design[used], Y[used])[0][: len(columns)]


def fe(data=PANEL, **options):
    options = {"unit": "id", "time": "t", "y": "y", "x": "x", "estimators": "fe-all"} | options
    return nafe_cli.compare(data, **options)


def slopes(data=PANEL, **options):
    return fe(data, **options).table["estimate"].to_numpy()


def warnings_of(result, code):
    return [alert.text() for alert in result.diagnostics.alerts if alert.code == code]


TAKEN = {
    "L(0/2).x": [x, lag(x), lag(x, 2)],
    "l(1/2).x,z": [lag(x), lag(x, 2), z],
    "F(1/2).x": [lag(x, -1), lag(x, -2)],
    "L(-1/1).x": [lag(x, -1), x, lag(x)],
    "L(2).x": [lag(x, 2)],
    "lag(x, 1:3)": [lag(x), lag(x, 2), lag(x, 3)],
    "lag(log(x), 0:1)": [np.log(x), lag(np.log(x))],
    "lead(x, -1:0)": [lag(x), x],
    "z:lag(x - w, 0:1)": [z * (x - w), z * lag(x - w)],
    "L(1/2).`odd name`": [lag(w), lag(w, 2)],
    "ib2.k": [k == 1, k == 3],
    "ib('c').s": [k == 1, k == 2],
    "x,ib3.k:x": [x, (k == 1) * x, (k == 2) * x],
    "C(k)": [k == 2, k == 3],
    "as.factor(k):x": [(k == level) * x for level in (1, 2, 3)],
    "log1p(x)": [np.log(1 + x)],
}


@pytest.mark.parametrize("typed", TAKEN)
def test_an_ordinary_spelling_is_taken(typed):
    assert slopes(x=typed) == pytest.approx(within(*TAKEN[typed]))


@given(st.integers(-4, 4), st.integers(-4, 4))
def test_both_ranges_have_each_lag_once(first, last):
    stata, r = list(each_lag(f"L({first}/{last}).x")), list(each_lag(f"lag(x, {first}:{last})"))
    assert len(set(stata)) == len(set(r)) == abs(last - first) + 1
    assert ("x" in stata) == ("x" in r) == (first * last <= 0)


def test_a_range_is_refused_beyond_the_limit_and_spares_a_column_so_named():
    with pytest.raises(UsageError, match="limit of 100 terms"):
        fe(x="L(1/9999).x")
    assert slopes(PANEL.rename({"z": "L(1/2).x"}), x="L(1/2).x") == pytest.approx(within(z))


def test_a_base_level_that_no_row_has_is_refused():
    with pytest.raises(DataError, match=r"base level '7' of 'k'.*'1', '2', '3'"):
        fe(x="ib7.k")
    assert fe(controls="ib2010.t").sample.base_levels == {"t": "2010"}


BY_K = [k == 2, k == 3, z, (k == 2) * z, (k == 3) * z]
ADVISED = {
    "np.log(x)": [np.log(x)],
    "100*np.log1p(x)": [100 * np.log1p(x)],
    "np.log(x)*z": [np.log(x), z, np.log(x) * z],
    "dplyr::lag(df$x, n = 2)": [lag(x, 2)],
    "Q('odd name')": [w],
    "poly(x, 2, raw=TRUE)": [x, x**2],
    "poly(log(x), degree=3)": [np.log(x) ** n for n in (1, 2, 3)],
    "poly(x - z, 2):w": [(x - z) * w, (x - z) ** 2 * w],
    "np.arcsinh(x)": [np.arcsinh(x)],
    "is.na(lag(x))": [STEP == 0],
    "log2(x)": [np.log2(x)],
    "log(x, base=3)": [np.log(x) / np.log(3)],
    "np.power(x + z, 2)": [(x + z) ** 2],
    "ifelse(x > 2, 1, 0)": [x > 2],
    "cond(x > 2, z, w)": [np.where(x > 2, z, w)],
    "inrange(x, 1.5, 2)": [(x >= 1.5) & (x <= 2)],
    "inlist(k, 1, 3)": [k != 2],
    "k %in% c(1, 3)": [k != 2],
    "x[_n-2]": [lag(x, 2)],
    "x[_n+1]": [lag(x, -1)],
    "x.shift()": [lag(x)],
    "x.shift(-2)": [lag(x, -2)],
    "l(x)": [lag(x)],
    "l(x, 0:2)": [x, lag(x), lag(x, 2)],
    "l(x, 0) + l(z, -1)": [x, lag(z, -1)],
    "f(x, 2)": [lag(x, -2)],
    "d(log(x))": [np.log(x) - lag(np.log(x))],
    "factor(k)*z": BY_K,
    "i.k*z": BY_K,
    "C(s, Treatment(reference='b'))": [k == 1, k == 3],
    "relevel(factor(k), ref=3)": [k == 1, k == 2],
    "i(k)": [k == 2, k == 3],
    "i(k, ref=3)": [k == 1, k == 2],
    "i(k, z)": [(k == level) * z for level in (1, 2, 3)],
    "i(k, z, ref=2)": [z, (k == 1) * z, (k == 3) * z],
    "b3.k": [k == 1, k == 2],
    "k#c.z": [(k == level) * z for level in (1, 2, 3)],
    "c.z#k": [(k == level) * z for level in (1, 2, 3)],
    "k##c.z": BY_K,
    "i.k##c.z": BY_K,
    "ib2.k##c.z": [k == 1, k == 3, z, (k == 1) * z, (k == 3) * z],
    "k##d": [k == 2, k == 3, d, (k == 2) * d, (k == 3) * d],
    "c.x##c.x": [x, x**2],
    "c.x#c.L.z": [x * lag(z)],
    "2.k#1.d": [(k == 2) * d],
    "c.(x z)#c.w": [x * w, z * w],
    "(k d)##c.z": [k == 2, k == 3, d, z, (k == 2) * z, (k == 3) * z, d * z],
    "L(1/2).(x z)": [lag(x), lag(x, 2), lag(z), lag(z, 2)],
    "x z": [x, z],
    "x `odd name` i.k c.x#c.z": [x, w, k == 2, k == 3, x * z],
}


def advice_for(**options):
    with pytest.raises(UsageError, match="rite: ") as refusal:
        fe(**options)
    return shlex.split(str(refusal.value).partition("rite: ")[2])


@pytest.mark.parametrize("typed", ADVISED)
def test_advice_runs_and_fits_the_model_that_was_meant(typed):
    [advice] = advice_for(x=typed)
    result = fe(x=advice)
    assert not warnings_of(result, "formula-habit")
    assert result.table["estimate"].to_numpy() == pytest.approx(within(*ADVISED[typed]))


@pytest.mark.parametrize("habit", HABITS)
def test_each_habit_is_needed_by_some_advice_above(habit, monkeypatch):
    whole = list(map(translated, ADVISED))
    others = {each: how for each, how in HABITS.items() if each != habit}
    monkeypatch.setattr("nafe_cli.reading.terms.formulas.HABITS", others)
    assert list(map(translated, ADVISED)) != whole


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"y": "np.log(y)"}, "log(y)"),
        ({"where": "!is.na(x) & k %in% c(1, 2)"}, "!missing(x) & k in (1, 2)"),
        ({"absorb": "k d"}, "k,d"),
        ({"x": "y ~ poly(x, 2) + l(z)"}, "-y y -x x,x^2,lag(z)"),
    ],
)
def test_other_flags_get_advice_too(options, advice):
    assert " ".join(advice_for(**options)) == advice


@pytest.mark.parametrize(
    "options",
    [
        {"y": "x z"},
        {"y": "poly(x, 2)"},
        {"x": "poly(x, 2)/100"},
        {"x": "x zz"},
        {"x": "l(nothing)"},
        {"x": "log1pp(x)"},
        {"where": "x z == 1"},
    ],
)
def test_no_advice_is_given_that_would_be_a_guess(options):
    with pytest.raises(UsageError) as refusal:
        fe(**options)
    assert "rite: " not in str(refusal.value)
    assert "Did you mean 'l" not in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("(x+z)^2", "x,z,x:z"),
        ("(x + z + w)**2", "x,z,w,x:z,x:w,z:w"),
        ("w:(x+z)", "w:x,w:z"),
        ("(x+z)*w", "x,z,w,x:w,z:w"),
        ("i.k:(x+z)", "i.k:x,i.k:z"),
    ],
)
def test_a_sum_that_r_would_multiply_out_is_warned_of(typed, advice):
    [warning] = warnings_of(fe(x=typed), "formula-habit")
    assert f"write {advice}." in warning


@pytest.mark.parametrize(
    "typed",
    ["I(x+z)^2", "I((x+z)^2)", "w:I(x+z)", "(x+z),(x+z)^2", "(x-z)^2", "(x+1)^2", "2*(x+z)"],
)
def test_a_sum_that_is_meant_is_not(typed):
    assert not warnings_of(fe(x=typed), "formula-habit")


def test_an_unquoted_list_is_told_of_commas(nafe):
    assert "-x a,b" in nafe("fit", "a.csv", "--unit", "id", "-y", "y", "-x", "x", "z").err


def test_a_number_that_names_a_column():
    coded = PANEL.rename({"z": "4046", "w": "1"})
    result = fe(coded, x="4046/x")
    assert "`4046`" in warnings_of(result, "number-or-column")[0]
    assert result.table["estimate"].to_numpy() == pytest.approx(within(4046 / x))
    assert warnings_of(fe(coded, where="x < 4046"), "number-or-column")
    for meant in ("`4046`/x", "4046.0/x", "4046", "lag(x, 1)"):
        assert not warnings_of(fe(coded, x=meant), "number-or-column")
    with pytest.raises(DataError, match="write `4046` in backticks"):
        fe(coded, x="log(4046)", estimators="mg")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"controls": "id:t"}, "give --unit-trends"),
        ({"controls": "id*t"}, "give --unit-trends"),
        ({"controls": "z:id"}, "give --unit-controls 'z'"),
        ({"controls": "g:t", "unit": "g:id"}, "write i.g:t"),
        ({"controls": "(id):t"}, None),
        ({"controls": "c.id:t"}, None),
        ({"controls": "g:t"}, None),
    ],
)
def test_an_id_that_is_multiplied(options, advice):
    found = warnings_of(fe(**options), "formula-habit")
    assert [advice in each for each in found] == ([True] if advice else [])


YEAR, MONTH = 2015 + (STEP + 6) // 12, (STEP + 6) % 12 + 1
MONTHS = {
    "digits": (YEAR * 100 + MONTH, 201603),
    "text": ([f"{y}-{m:02}" for y, m in zip(YEAR, MONTH, strict=True)], "2016-03"),
    "dates": (np.array((YEAR - 1970) * 12 + MONTH - 1, "M8[M]").astype("M8[D]"), "2016-03-01"),
    "days in digits": (YEAR * 10_000 + MONTH * 100 + 1, 20160301),
    "quarters": ([f"{2001 + s // 4}Q{s % 4 + 1}" for s in STEP], "2003Q1"),
}
TRENDS = [(g == TRAIT) * STEP for g in range(3)]


@pytest.mark.parametrize("kind", MONTHS)
@pytest.mark.usefixtures("any_batches")
def test_the_period_in_a_term_is_counted(kind):
    periods, ninth = MONTHS[kind]
    data = PANEL.with_columns(t=pl.Series(periods)).sort("t", "id")
    result = fe(data, controls="i.g:t")
    assert result.table["estimate"].to_numpy() == pytest.approx(within(x, *TRENDS))
    assert any(note.startswith("In terms, 't' counts") for note in result.diagnostics.notes)
    assert slopes(data, x=f"x,(t >= {ninth!r})") == pytest.approx(within(x, STEP >= 8))


def test_a_year_and_its_month_are_counted():
    data = PANEL.with_columns(year=YEAR, month=MONTH)
    for trends in ("i.g:`year:month`", "i.g:year:month"):
        assert slopes(data, time="year:month", controls=trends) == pytest.approx(within(x, *TRENDS))


def test_a_time_column_without_a_name_has_its_effects():
    expected = within(x, *(step == STEP for step in range(1, T)))[:1]
    assert slopes(PANEL.rename({"t": ""}), time="", time_effects=True) == pytest.approx(expected)


def test_a_period_that_is_subtracted_is_counted_too():
    data = PANEL.with_columns(t=MONTHS["digits"][0], start=201603)
    kink = within(np.maximum(STEP - 8, 0))
    assert slopes(data, x="((t - 201603)*(t >= 201603))") == pytest.approx(kink)
    assert slopes(data, x="((start - t)*(t >= start))") == pytest.approx(-kink)
    for origin in (201600, 2016):
        with pytest.raises(DataError, match=f"the {origin} that is subtracted"):
            fe(data, x=f"t - {origin}")
    assert fe(data, absorb="(1000000*g + t)").sample.absorbed_levels == {"(1000000*g + t)": 90}


@pytest.mark.parametrize(
    ("periods", "period"),
    [
        (1900 + 5 * STEP, 5),
        (1950 + STEP + STEP // 7, "observed"),
        (2001 + STEP / 4, None),
        ((1980 + STEP) * 10_000 + 1231, None),
        (20150101 + STEP, None),
    ],
)
def test_numbers_that_measure_time_stay_as_they_are(periods, period):
    result = fe(PANEL.with_columns(t=periods), x="t", period=period)
    assert result.table["estimate"].to_numpy() == pytest.approx(within(periods - periods[0]))
    assert not warnings_of(result, "uneven-periods")


@pytest.mark.parametrize("periods", [(YEAR - 1925) * 100 + MONTH, YEAR + MONTH / 100])
def test_codes_that_are_not_read_are_warned_of_and_the_advice_counts_them(periods):
    data = PANEL.with_columns(t=periods)
    assert "--period observed" in warnings_of(fe(data, x="t"), "uneven-periods")[0]
    result = fe(data, x="t", period="observed")
    assert result.table["estimate"].to_numpy() == pytest.approx(within(STEP))
    assert not warnings_of(result, "uneven-periods")


@pytest.mark.parametrize(("term", "dummy"), [("x", "x"), ("log(x)", "ln(x)"), ("i.d", "i.d")])
def test_a_slope_by_a_trait_costs_no_unit(term, dummy):
    result = fe(x=term, controls=f"i.g:{dummy}", time_effects=True, estimators="mg")
    plain = fe(x=term, time_effects=True, estimators="mg")
    assert result.sample.n_units == N
    assert result.table["estimate"].to_numpy() == pytest.approx(plain.table["estimate"].to_numpy())
    assert warnings_of(result, "slope-includes-control")


LAW = (FIRST > 0) & (2000 + STEP >= FIRST)


@pytest.mark.parametrize("never", [0, None, 9999, float("inf"), float("nan"), 2030])
@pytest.mark.usefixtures("any_batches")
def test_after_is_zero_for_the_never_treated(never):
    data = PANEL.with_columns(pl.col("first").cast(pl.Float64).replace(0, never))
    result = fe(data, x="after(first),since(after(first))")
    expected = within(LAW, LAW * (2000 + STEP - FIRST))
    assert result.table["estimate"].to_numpy() == pytest.approx(expected)
    assert (result.sample.n_rows, result.diagnostics.alerts) == (N * T, [])


@pytest.mark.parametrize("kind", MONTHS)
def test_after_takes_cohorts_that_are_spelled_like_the_periods(kind, tmp_path):
    periods = pl.Series(MONTHS[kind][0])
    cohorts = periods.gather(np.maximum(FIRST - 2000, 0)).scatter(np.flatnonzero(FIRST == 0), None)
    data = PANEL.with_columns(t=periods, first=cohorts)
    data.write_csv(tmp_path / "zero.csv", null_value="0")
    for source in (data, tmp_path / "zero.csv"):
        assert slopes(source, x="after(first)") == pytest.approx(within(LAW))
    assert slopes(data, x=f"after({MONTHS[kind][1]!r})") == pytest.approx(within(STEP >= 8))


def test_after_takes_a_year_among_months_and_refuses_what_is_no_period():
    data = PANEL.with_columns(t=MONTHS["digits"][0], first=2016 + ID % 2, wave=3, word=pl.lit("x"))
    assert slopes(data, x="after(first)") == pytest.approx(within(2016 + ID % 2 <= YEAR))
    for column in ("wave", "word"):
        with pytest.raises(DataError, match=rf"after\({column}\).*like the periods"):
            fe(data, x=f"after({column})")
    with pytest.raises(UsageError, match=r"lag\(after"):
        fe(x="after(first + 1)")
    with pytest.raises(UsageError, match=r"write after\(first\)"):
        fe(PANEL.with_columns(t=pl.Series(MONTHS["text"][0])).with_columns(first="t"), x="t>=first")


def test_after_doubts_a_cohort_of_zero_among_the_periods_and_a_negative_one():
    for data in (
        PANEL.with_columns(t=STEP, first=FIRST % 100),
        PANEL.with_columns(pl.col("first").replace(0, -1)),
    ):
        assert warnings_of(fe(data, x="after(first)"), "never-treated")


@pytest.mark.parametrize("never", [0, None])
@pytest.mark.parametrize(
    ("options", "is_trap"),
    [
        ({"controls": "t >= first"}, True),
        ({"controls": "since(t >= first)"}, True),
        ({"controls": "z:(t - first >= 2)"}, True),
        ({"controls": "i.(first <= t)"}, True),
        ({"where": "t < first"}, True),
        ({"controls": "t >= first and first > 0 and not missing(first)"}, False),
        ({"controls": "t >= first", "where": "first > 0"}, False),
        ({"controls": "t - first"}, False),
    ],
)
def test_the_never_treated_in_a_comparison(never, options, is_trap):
    result = fe(PANEL.with_columns(pl.col("first").replace(0, never)), **options)
    assert sum("after(first)" in each for each in warnings_of(result, "never-treated")) == is_trap


@pytest.mark.usefixtures("any_batches")
@pytest.mark.parametrize("order", ["id", "t"])
def test_a_term_that_removes_over_a_quarter_of_the_units(order):
    def found(units, kept=0, **options):
        lacks = (pl.col("id") <= units) & (pl.col("t") >= 2000 + kept)
        data = PANEL.with_columns(z=pl.when(~lacks).then("z")).sort(order)
        return warnings_of(fe(data, controls="z", estimators="fe", **options), "term-drops-units")

    assert "Missing values of 'z' remove 4 of 12 units" in found(4)[0]
    assert found(4, kept=2)
    assert not found(4, kept=3)
    assert not found(3)
    assert not found(4, where="not missing(z)")
    assert ["2 of 4 units" in each for each in found(4, by="g")] == [True]


def test_short_units_are_not_blamed_on_a_term():
    short = PANEL.filter((pl.col("id") > 6) | (pl.col("t") < 2002))
    assert not warnings_of(fe(short, x="L.x", estimators="fe"), "term-drops-units")


def test_spellings_of_one_term_name_one_coefficient():
    effects = ["a=b[lag(x)] + b[I(z**2)]", "b=b[lag(x, 1)] + b[z^2]", "c=b[k[2]] - b[k[1]]"]
    found = slopes(x="L.x,z^2", controls="i.k", effect=effects)
    first, second, level, last = within(lag(x), z**2, k == 2, k == 3)
    expected = [first, second, level, last, first + second, first + second, level]
    assert sorted(found) == pytest.approx(sorted(expected))
    for wrong in ("b[lag(x, 2)]", "b[lead(x)]", "b[k[4]]", "b[k[1]]"):
        with pytest.raises(UsageError, match="no coefficient"):
            fe(x="L.x", controls="i.k", effect=f"a={wrong}")


def test_spellings_share_a_line_of_a_table_and_a_label_reaches_them(nafe):
    PANEL.write_csv("panel.csv")
    model = ["compare", "panel.csv", "--unit", "id", "--time", "t", "-y", "log(y)"]
    model += ["--estimators", "fe"]
    nafe(*model, "-x", "L.x,x^2,z", "-o", "a.json")
    nafe(*model, "-x", "lag(x, 1),I(x^2),F2.log(x),x/w,ib2.k:x", "-o", "b.json")
    labels = ["--label", "x=Price", "--label", "k=Kind", "--label", "y=Sales"]
    shown = nafe("table", "a.json", "b.json", *labels, "--format", "md").out
    names = [line.split("|")[1].strip() for line in shown.splitlines() if "Price" in line]
    assert [name.replace("\\", "") for name in names] == [
        *("Price (t−1)", "Price squared", "log(Price) (t+2)", "Price/w"),
        *(f"Kind: {level} × Price" for level in (2, 1, 3)),
    ]
    assert "log(Sales)" in shown.replace("\\", "")
    ranged = [*model, "-x", "L(0/2).x", "--format", "table", "--keep", "lag(x,2)"]
    assert "Before" in nafe(*ranged, "--label", "x=Price", "--label", "L2.x=Before").out
    assert nafe(*model, "-x", "L.x", "--label", "z=Other").status == 2


def test_log1p_serves_in_an_effect():
    slope, effect = slopes(effect="e = log1p(b[x])")
    assert effect == pytest.approx(np.log(1 + slope))


def coded(years):
    """The years as months from 200001, like 200012 and 200101."""
    return 200001 + (years - 2000) // 12 * 100 + (years - 2000) % 12


CODED = PANEL.with_columns(t=coded(2000 + STEP), first=coded(np.maximum(FIRST, 2003)))


@pytest.mark.parametrize(
    "since", ["t+1-first", "1+t-first", "-first+t+1", "t-(first-1)", "L.t+2-first"]
)
def test_a_cohort_is_counted_wherever_it_stands_in_a_sum(since):
    column = d * (2001 + STEP - np.maximum(FIRST, 2003))
    assert slopes(CODED, x=f"(d*({since}))", where="t > 200001") == pytest.approx(
        within(np.where(STEP, column, np.nan))
    )


@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ({"where": "abs(t - first) <= 9"}, True),
        ({"absorb": "(t - first)"}, True),
        ({"where": "t - 200012 < 3"}, True),
        ({"where": "t - 100 >= 200001"}, False),
        ({"where": "t >= first"}, False),
    ],
)
def test_a_difference_of_codes_that_is_not_counted_gets_a_warning(options, warns):
    assert bool(warnings_of(fe(CODED, **options), "uneven-periods")) == warns
    assert not warnings_of(fe(where="abs(t - first) <= 9000"), "uneven-periods")
