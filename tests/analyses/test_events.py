"""``nafe event-study``, against published values, plain loops and the jackknife."""

from functools import cache
from pathlib import Path
from shlex import split

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import nafe_cli
from nafe_cli import DataError, UsageError
from tests import plain_events as plain
from tests.helpers import column, hc2, shared
from tests.studies.balanced import frame_of
from tests.studies.events import Case

MODEL = {"unit": "unit", "time": "time", "y": "y", "x": "law", "window": (-3, 2), "reps": 99}
FLAGS = split("--unit unit --time time -y y -x law")
HORIZONS, TAUS = [-3, -2, 0, 1, 2], [0.25, 0.5, 0.75]
UNIT, TIME = pl.col("unit"), pl.col("time")


@cache
def world(n=90, periods=9, gradient=1.0, seed=0):
    """Arrays (n, T) by name. A row is missing here and there, though never a base period."""
    rng = np.random.default_rng(seed)
    unit, time = np.indices((n, periods))
    first = np.array([3, 4, 6, np.inf, np.inf])[rng.permutation(n) % 5][unit]
    level, (w, noise) = rng.normal(size=n)[unit], rng.normal(size=(2, n, periods))
    law, region = time >= first, unit % 3
    w = w + 2 * law
    y = 3 * level + w + np.sin(time * region) + noise + law * (1 + gradient * level)
    y[(rng.random(y.shape) < 0.08) & (time != first - 1) & (time != first)] = np.nan
    size, trait = rng.uniform(1, 3, n)[unit], (level + unit % 2).round(1)
    names = {"law": 1.0 * law, "first": first, "w": w, "region": region, "size": size}
    return names | {"y": y, "trait": trait, "firm": unit // 2, "unit": unit, "time": time}


def frame(**how):
    return pl.DataFrame({name: each.ravel() for name, each in world(**how).items()}).drop_nans("y")


def study(data=None, **options):
    return nafe_cli.event_study(frame() if data is None else data, **MODEL | options)


def by_key(result, name="estimate"):
    return {(r["horizon"], r["contrast"] or r["tau"]): r[name] for r in result.table.to_dicts()}


def looped(options, counts=1, ranks=None, **how):
    """The plain figures, where each unit counts so many times, and the ranks behind them."""
    v = world(**how)
    first, y, level = v["first"][:, 0], v["y"], v["y"]
    weights = (v["size"][:, 0] if "weights" in options else np.ones(len(y))) * counts
    if options.keys() & {"controls", "absorb"}:
        levels = [v["region"] * 100 + v["time"]] * ("absorb" in options)
        controls, by_row = [v["w"]] * ("controls" in options), weights[v["unit"]]
        level, y = plain.without_common_part(y, v["law"] > 0, controls, levels, by_row)
    ranks = ranks or {g: plain.ranks_before(level, first, g, weights) for g in (3, 4, 6)}
    if "rank_by" in options:
        ranks = dict.fromkeys(ranks, (stats.rankdata(v["trait"][:, 0]) - 0.5) / len(y))
    only_never, regions = (
        "comparison" in options,
        v["region"][:, 0] if "absorb" in options else None,
    )
    return *plain.figures(y, first, ranks, weights, HORIZONS, TAUS, only_never, regions), ranks


MODELS = {
    "plain": {},
    "never": {"comparison": "never"},
    "trait": {"rank_by": "trait"},
    "weights": {"weights": "size", "cluster": "firm"},
    "controls": {"controls": "w"},
    "regions": {"absorb": "region:time"},
    "all at once": {"controls": "w", "absorb": "region:time", "weights": "size", "cluster": "firm"},
}


@pytest.mark.parametrize(
    ("comparison", "published"),
    [
        ("not-yet", [0.003306, 0.026957, 0.024269, -0.018922, -0.053589, -0.136274, -0.100811]),
        ("never", [0.003306, 0.025022, 0.024459, -0.019932, -0.050957, -0.137259, -0.100811]),
    ],
)
def test_the_averages_are_those_of_diff_diff_and_of_did(comparison, published):
    how = {"unit": "countyreal", "time": "year", "y": "lemp", "x": "after(first_treat)"}
    result = study(shared("mpdta.csv"), **how, window="-4:3", comparison=comparison)
    overall, *estimates = column(result, contrast="average")
    assert_allclose(estimates, published, atol=5e-7)
    errors = [0.0245, 0.0176, 0.0145, 0.0120, 0.0169, 0.0354, 0.0344]
    assert_allclose(column(result, "std_error", contrast="average")[1:], errors, rtol=0.06)
    assert comparison != "never" or round(overall, 4) == -0.0772


@pytest.mark.parametrize("model", MODELS)
def test_every_estimate_is_that_of_a_plain_loop(model):
    result, (expected, units, _) = study(**MODELS[model]), looped(MODELS[model])
    assert by_key(result) == pytest.approx(expected, rel=1e-7, abs=1e-9)
    assert by_key(result, "units") == {key: units.get(key[0], 54) for key in expected}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["plain", "controls", "all at once"])
def test_the_standard_errors_lie_between_those_of_small_weights_and_the_jackknife(model):
    """The first are the plain loop's derivatives in each cluster's weight, with ranks kept."""
    options, how = MODELS[model], {"n": 120, "gradient": 2.0}
    estimates, _, ranks = looped(options, **how)
    clusters, base = np.arange(120) // (1 + ("cluster" in options)), np.array([*estimates.values()])

    def errors(step):
        counts = (1 - step * (clusters == each) for each in np.unique(clusters))
        moved = np.array([[*looped(options, c, ranks, **how)[0].values()] for c in counts])
        return np.linalg.norm(moved - base, axis=0) / step

    found = by_key(study(frame(**how), **options), "std_error")
    found, low, high = np.array([found[key] for key in estimates]), errors(1e-5), errors(1 - 1e-9)
    assert (found > 0.97 * low).all()
    assert (found < 1.03 * high).all()


def test_one_date_gives_the_hc2_errors_of_a_regression_on_the_changes():
    rng, n = np.random.default_rng(0), 40
    y, treated = rng.normal(size=(n, 2)), np.arange(n) < 14
    result = study(frame_of(np.outer(treated, [0, 1.0])[None], y), x="x1", window=None)
    r = (stats.rankdata(y[:, 0]) - 0.5) / n
    designs = {"average": [treated], "gradient": [r, treated, r * treated]}
    for terms, (contrast, columns) in enumerate(designs.items(), 1):
        design = np.column_stack([np.ones(n), *columns])
        row = result.table.filter(contrast=contrast, horizon=0).row(0, named=True)
        error, shares = hc2(design, y @ [-1, 1])[-1, -1] ** 0.5, np.linalg.pinv(design)[-1] ** 2
        t = stats.t(shares.sum() ** 2 / (shares**2).sum() - terms)
        assert row["std_error"] == pytest.approx(error)
        assert row["conf_high"] - row["estimate"] == pytest.approx(t.ppf(0.975) * error)
        assert row["p_value"] == pytest.approx(2 * t.sf(abs(row["estimate"]) / error))
    assert "cannot be tested" in result.summary()


def test_the_errors_allow_for_the_noise_in_the_effects_of_small_regions():
    """Each region has two treated units and two others, and y is standard normal."""
    rng, n = np.random.default_rng(0), 1200
    y, treated = rng.normal(size=(n, 2)), np.arange(n) % 4 < 2
    rows = frame_of(np.outer(treated, [0, 1.0])[None], y).with_columns(region=UNIT // 4)
    found = by_key(study(rows, x="x1", window=None, absorb="region:time"), "std_error")
    # Less the mean of m other units, y has the variance 1 + 1/m. At first m is 3, and then 2 or 1.
    variances = 4 / 3 + 3 / 2, 4 / 3 + 2
    assert found[0, "average"] == pytest.approx(np.sqrt(sum(variances) / (n / 2)), rel=0.05)

    r, change = (stats.rankdata(y[:, 0]) - 0.5) / n, y @ [-1, 1]
    lines = np.column_stack([r, np.eye(n // 4).repeat(4, axis=0)])
    of_others, own = lines[~treated], np.vander(r[treated], 2)
    left = change[treated] - lines[treated] @ np.linalg.lstsq(of_others, change[~treated])[0]
    on_line = np.linalg.pinv(own)[0] @ lines[treated]
    variance = hc2(own, left)[0, 0] + on_line @ hc2(of_others, change[~treated]) @ on_line
    assert found[0, "gradient"] == pytest.approx(variance**0.5)


def test_the_band_and_the_test_of_pre_trends_are_those_of_the_largest_t():
    """With white noise and one date, the horizons' estimates have a correlation of ½."""
    rng, n = np.random.default_rng(1), 4000
    law = np.outer(np.arange(n) % 2, np.arange(6) >= 3)
    rows = frame_of(1.0 * law[None], rng.normal(size=law.shape) + law)
    result = study(rows, x="x1", bands=True, reps=20_000, level=0.9)
    own = result.table.filter(contrast="average").drop_nulls("horizon")

    def within(z, m):
        normal = stats.multivariate_normal(cov=(1 + np.eye(m)) / 2, seed=0)
        return normal.cdf(np.full(m, z), lower_limit=np.full(m, -z))

    critical = ((own["band_high"] - own["estimate"]) / own["std_error"]).mean()
    assert within(critical, 5) == pytest.approx(0.9, abs=0.01)
    test = result.diagnostics.tests["pre-trends"]["average"]
    assert test.statistic == pytest.approx((own["estimate"] / own["std_error"])[:2].abs().max())
    assert test.p_value == pytest.approx(1 - within(test.statistic, 2), abs=0.015)


SPELLINGS = [
    1950 + 5 * TIME,
    (2000 + (TIME + 8) // 12) * 100 + (TIME + 8) % 12 + 1,
    pl.format("{}Q{}", 2000 + TIME // 4, TIME % 4 + 1),
    pl.date(2001, TIME + 1, 1).dt.month_end(),
    TIME**2,  # which takes --period observed
]


@settings(max_examples=3)
@given(st.integers(0, 99))
@pytest.mark.slow
def test_no_spelling_order_or_scale_moves_a_result(seed):
    rows, how = frame(seed=seed), MODELS["all at once"]
    expected = study(rows, **how).table.select("estimate", "std_error").to_numpy()
    for spelling in SPELLINGS:
        moved = rows.with_columns(time=spelling, y=1e3 * pl.col("y") + 1e6 + 50 * TIME)
        how = how | {"period": "observed" if spelling is SPELLINGS[-1] else None}
        found = study(moved.sample(fraction=1, shuffle=True, seed=seed), **how).table
        assert_allclose(found.select("estimate", "std_error"), 1e3 * expected, rtol=1e-6)


@pytest.mark.usefixtures("tiny_batches")
def test_a_file_in_many_batches_gives_the_same(tmp_path):
    frame().sort("time").write_csv(path := tmp_path / "a.csv")
    found = study(path, **MODELS["all at once"])
    assert by_key(found) == pytest.approx(looped(MODELS["all at once"])[0], rel=1e-7)


@pytest.mark.parametrize("trend", ["i.region:{}", "size:{}", "size*{}"])
def test_the_origin_of_a_groups_trend_moves_no_rank(trend):
    rows = frame().with_columns(year=TIME + 2000)
    result = study(rows, controls=["w", trend.format("time")])
    shifted = study(rows, controls=["w", trend.format("year")])
    assert by_key(shifted) == pytest.approx(by_key(result), abs=1e-6)
    assert "net of the controls" not in result.to_markdown()


def test_beside_a_groups_trend_the_ranks_are_those_of_the_outcome_itself():
    v, ones = world(), np.ones(90)
    y, first, controls = v["y"], v["first"][:, 0], [v["w"], v["size"] * v["time"]]
    net = plain.without_common_part(y, v["law"] > 0, controls, [], ones[v["unit"]])[1]
    ranks = {g: plain.ranks_before(y, first, g, ones) for g in (3, 4, 6)}
    expected = plain.figures(net, first, ranks, ones, HORIZONS, TAUS)[0]
    assert by_key(study(controls="w,size:time")) == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_the_note_on_ranks_gives_the_correlation_of_the_units_means():
    v = world()
    control, ones = v["w"] + 50 * v["size"], np.ones(v["y"].shape)
    net = plain.without_common_part(v["y"], v["law"] > 0, [control], [], ones)[0]
    correlation = np.corrcoef(np.nanmean([v["y"], net], axis=2))[0, 1]
    notes = " ".join(study(controls="w + 50 * size").diagnostics.notes)
    assert f"with the outcome itself is only {correlation:.2f}." in notes


def test_products_of_what_varies_are_taken_out_of_the_ranks():
    rows = frame().with_columns(square=pl.col("w") * pl.col("w"))
    result = study(rows, controls="w,w:w")
    assert by_key(result) == pytest.approx(by_key(study(rows, controls="w,square")))
    assert "before adoption, net of the controls" in result.to_markdown()
    assert "The model also includes wage and " in result.to_markdown(label="w=wage")


@pytest.mark.parametrize("effects", [[], ["region:time"]])
def test_absorbing_the_unit_changes_nothing(effects):
    found, plain = (study(absorb=effects + more).table for more in (["unit"], []))
    assert_allclose(found["estimate", "std_error"], plain["estimate", "std_error"], rtol=1e-6)


def test_units_without_a_base_period_are_dropped_and_named():
    early, late = frame().filter(first=4)["unit"].unique().sort()[:2]
    rows = frame().filter((early != UNIT) | (TIME >= 4), (late != UNIT) | (TIME != 3))
    result = study(rows, weights="size", cluster="firm", rank_by="trait")
    reasons = {each.reason: each.units for each in result.sample.dropped_units}
    assert reasons == {
        "treated from its first row": [str(early)],
        "no row just before its first treated one": [str(late)],
    }
    rest = rows.filter(~UNIT.is_in([early, late]))
    assert result.table.equals(study(rest, weights="size", cluster="firm", rank_by="trait").table)
    assert (result.sample.n_rows, result.sample.cohorts["4"]) == (len(rest), 16)
    assert "omits 1 unit (treated from its first row) and 1 unit" in result.to_markdown()
    assert "4" not in study(frame().filter(TIME != 3)).sample.cohorts  # a gap in all units
    uneven = study(frame().with_columns(time=5 * (TIME + (TIME > 3))))
    assert list(uneven.sample.cohorts) == ["15", "35", "never"]
    assert uneven.diagnostics.notes[0] == "A horizon is 5 steps of 1."


@pytest.mark.parametrize("count", [2, 9])
def test_a_repeal_is_refused_with_a_condition_that_serves(nafe, count):
    repealing = frame().filter(first=3, time=8)["unit"][:count]
    is_off = UNIT.is_in(repealing.to_list()) & (TIME == 8)
    frame().with_columns(law=pl.col("law") * ~is_off).write_csv("a.csv")
    status, out, err = nafe("event-study", "a.csv", *FLAGS)
    assert (status, out) == (1, "")
    assert f"switches off again in {count} units ({repealing[0]}, " in err
    remedy = split(err.split("Add ")[1].split(" to leave")[0])
    assert nafe("event-study", "a.csv", *FLAGS, *remedy, "-o", "a.json").status == 0
    assert nafe_cli.load("a.json").sample.n_units == 90 - count


def test_the_condition_for_a_repeal_serves_every_group(nafe):
    repealing = frame().filter(first=3, time=8)["unit"].gather([0, -1]).to_list()
    frame().with_columns(law=pl.col("law") * ~(UNIT.is_in(repealing) & (TIME == 8))).write_csv("a")
    line = ["event-study", "a", *FLAGS, "--by", "unit < 45"]
    remedy = split(nafe(*line).err.split("Add ")[1].split(" to leave")[0])
    assert "cannot be fitted" not in (outcome := nafe(*line, *remedy)).err
    assert outcome.status == 0


def test_what_a_horizon_lacks_is_said():
    result = study(frame().filter(pl.col("first") < 9), window="-9:4")
    assert column(result, "horizon", contrast="average") == [None, -4, -3, -2, 0, 1, 2]
    notes = " ".join(result.diagnostics.notes)
    assert "Left out horizons -6, -5, 3, 4, with no comparison units." in notes
    assert "Left out horizons -9, -8, -7, which no treated unit reaches." in notes
    some = frame().filter(first=3)["unit"].unique().sort()[9:].to_list()
    rows = frame().filter(~UNIT.is_in(some))
    wide = study(rows, window="0:5")
    assert column(wide, "horizon", contrast="gradient") == [None, 0, 1, 2, 3, 4]
    assert "There is no gradient at horizon 5" in wide.diagnostics.notes[0]
    assert study(rows, window=None).table["horizon"].max() == 4


def test_the_overall_gradient_and_the_default_window_keep_to_their_horizons():
    result = study(frame(periods=30), window=None)
    assert column(result, "horizon", contrast="average")[1:] == [*range(-6, -1), *range(11)]


def test_one_treated_unit_gets_a_wide_interval_and_no_gradient():
    result = study(frame().filter((pl.col("first") > 9) | (UNIT.filter(first=4).min() == UNIT)))
    assert result.table["contrast"].unique().to_list() == ["average"]
    assert result.table["std_error"].min() > 1  # the noise in one change is about 2
    assert "With 1 treated unit" in result.diagnostics.warnings[0]
    assert "Overall gradient cannot be estimated" in " ".join(result.summary().split())


def test_ranks_that_all_tie_give_no_gradient_and_an_exact_fit_no_finding():
    result = study(frame().with_columns(y=0.1 * TIME + pl.col("law")))
    assert by_key(result) == pytest.approx(
        {(k, "average"): 1.0 * (k is None or k >= 0) for k in [None, *HORIZONS]}
    )
    assert result.table["p_value"].count() == 0


def test_rows_whose_effects_no_untreated_row_shows_are_left_out():
    rows = frame().with_columns(region=pl.when(first=6).then(7).otherwise("region"))
    result = study(rows, absorb="region:time")
    lost = len(rows.filter(first=6, law=1))
    assert f"Left out {lost} treated rows" in result.diagnostics.notes[0]
    assert column(result, "units", contrast="average")[0] == 36


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"x": "0 * law"}, DataError, "no unit is treated"),
        ({"x": "w"}, DataError, "no unit has a row in the period before"),
        ({"x": "time >= 4"}, DataError, "all units adopt in one period"),
        ({"where": "first < 9", "comparison": "never"}, DataError, "every unit is treated in the"),
        ({"absorb": "first:time"}, DataError, "Absorb coarser levels"),
        ({"x": "law,w"}, UsageError, "takes one term"),
        ({"time": None}, UsageError, "--time"),
        ({"window": "1:3"}, UsageError, "is no window"),
        ({"window": (-1.5, 3)}, UsageError, "is no window"),
        ({"cluster": "firm,time"}, UsageError, "two-way"),
        ({"unit_trends": True}, UsageError, "no option 'unit_trends'"),
        ({"controls": "i.unit:time"}, UsageError, "is a slope for each unit"),
        ({"rank_by": "region"}, DataError, "give --by region in its place"),
    ],
)
def test_what_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        study(frame().with_columns(pl.col("first").clip(0, 99)), **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"rank_by": "y"}, "can hold outcomes after adoption"),
        ({"rank_by": "lag(y)"}, "can hold outcomes after adoption"),
        ({"rank_by": "y - first(y)"}, "can hold outcomes after adoption"),
        ({"controls": "lag(y)"}, "Take it out of the model"),
        ({"controls": "w + 50 * size"}, "correlation with the outcome itself is only"),
        ({"x": "law * size"}, "has values other than 0 and 1"),
        ({"controls": "w,trait"}, "explains the control 'trait'"),
    ],
)
def test_what_is_warned_of(options, said):
    assert said in " ".join(study(**options).summary().split())
    assert said not in " ".join(study(rank_by="first(y)", controls="w").summary().split())


@pytest.mark.parametrize(("sign", "verb"), [(1, "rises"), (-1, "falls")])
def test_the_summary_leads_with_the_findings(sign, verb):
    drift = 2 * TIME * (pl.col("first") < 9)
    rows = frame(gradient=3.0 * sign)
    result, drifting = study(rows), study(rows.with_columns(y=pl.col("y") + drift))
    start = " ".join(result.summary().split()).split(" Model ")[0]
    value, low, high = result.table["estimate", "conf_low", "conf_high"].row(0)
    assert f"Overall average {value:.3f} (95% interval {low:.3f} to {high:.3f}, p " in start
    assert f"the effect {verb} with rank Pre-trend in the average not significant (p = " in start
    assert "Pre-trend in the gradient not significant" in start
    doubt = "average significant (p = 0.010): treated and comparison units moved apart"
    assert doubt in " ".join(drifting.summary().split())
    assert "with rank" not in study(frame(gradient=0.0)).summary()


@pytest.mark.slow
@pytest.mark.parametrize("by", [[], ["--by", "unit < 90"]])
def test_every_output(nafe, by):
    frame(n=180).write_csv("a.csv")
    line = ["event-study", "a.csv", *FLAGS, *by, "--bands", "--label", "law=the $law_", "--stars"]
    names = [f"a.{each}" for each in ("json", "parquet", "tex", "docx", "xlsx", "html", "md")]
    outputs = [word for name in names for word in ("-o", name)]
    assert nafe(*line, *outputs, "--plot", "a.svg").status == 0
    saved = nafe_cli.load("a.json")
    assert saved.table.equals(pl.read_parquet("a.parquet"))
    assert nafe("verify", "a.json").status == 0
    table, figure = Path("a.md").read_text(), Path("a.svg").read_text()
    alone = saved.group("true") if by else saved
    average, gradient = (each.p_value for each in alone.diagnostics.tests["pre-trends"].values())
    assert f"| No pre-trend, p-value | {average:.3f} | {gradient:.3f} |" in table
    assert f"| Overall | {alone.table['estimate'][0]:.3f}\\*\\*\\* |" in table
    assert "stay untreated in the sample; comparison units are those not yet treated" in table
    for text in ("Adoption", "Base period", "Rank 0.25", "Uniform band", "Effect of the $law_"):
        assert text in figure
    left, right = saved.plot().axes[-2:]
    for axes, name, key in ((left, "Average", "average"), (right, "Rank 0.75", 0.75)):
        [drawn] = (line for line in axes.lines if line.get_label().startswith(name))
        expected = [v for (k, what), v in by_key(alone).items() if what == key and k is not None]
        assert list(drawn.get_ydata()) == expected


@pytest.mark.slow
def test_a_made_up_law_is_seldom_found_where_the_usual_split_finds_it():
    rates = pl.DataFrame(map(Case("gapminder"), range(80))).mean().row(0, named=True)
    assert max(rates[each] for each in ("gradient_rejects", "pre_average", "pre_gradient")) <= 0.1
    assert 0.92 <= rates["horizons_cover"] <= 0.98
    assert rates["split_rejects"] > 0.5


def test_trends_by_rank_give_no_gradient_under_the_effects_of_small_regions():
    """With one intercept in the comparison's line, t would be about 5."""
    rng = np.random.default_rng(0)
    level, law = rng.normal(size=(600, 1)), np.outer(rng.random(600) < 0.4, np.arange(8) >= 4)
    y = level * (3 + np.arange(8)) + rng.normal(size=law.shape)
    rows = frame_of(1.0 * law[None], y).with_columns(region=UNIT // 5)
    result = study(rows, x="x1", absorb="region:time")
    assert result.table.filter(contrast="gradient")["p_value"].min() > 0.02


def test_a_region_needs_comparison_units_and_its_own_trait_needs_no_line():
    rng, n = np.random.default_rng(0), 60
    y, region = rng.normal(size=(n, 3)), np.arange(n) // 3
    first = np.where(np.arange(n) % 3, 9, 1)
    first[1:3] = 2  # in the first region, the last untreated row is not one of a comparison unit
    rows = frame_of(1.0 * (np.arange(3) >= first[:, None])[None], y).with_columns(region=UNIT // 3)
    how = {"x": "x1", "absorb": "region:time", "window": (-1, 0), "comparison": "never"}
    result = study(rows, **how, rank_by="region")
    gaps = (y[:, 1] - y[:, 0]).reshape(-1, 3) @ [1, -0.5, -0.5]
    slope = np.polyfit((np.unique(region)[1:] + 0.5) / 20, gaps[1:], 1)[0]
    assert by_key(result)[0, "gradient"] == pytest.approx(slope)
    assert "The gradient omits 1 treated unit for want" in " ".join(result.diagnostics.notes)
