"""``--versus``: each other group less one."""

import re

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nafe_cli
from tests.helpers import FLAGS, MODEL, random_panel

PANEL = random_panel(n=75, k=3).with_columns(
    side=pl.when(pl.col("unit") <= 22)
    .then(pl.lit("a"))
    .when(pl.col("unit") <= 48)
    .then(pl.lit("b"))
    .otherwise(pl.lit("c")),
    pair=(pl.col("unit") - 1) // 2,
    third=pl.col("unit") % 3,
    era=pl.col("time") > 2004,
)
BY = MODEL | {"by": "side", "versus": "b"}


@pytest.mark.parametrize("options", [{}, {"controls": "x3", "cluster": "pair"}], ids=str)
def test_a_difference_has_the_root_of_both_variances_and_the_smaller_degrees_of_freedom(options):
    result = nafe_cli.compare(
        PANEL,
        **BY,
        **options,
        estimators="nafe,joint,fe",
        effect="e=b[x1]*b[x2]",
        contrast="average",
        reps=20,
    ).with_p_values()
    assert list(result.groups) == ["a", "b", "c", "a - b", "c - b"]
    assert result.groups["c - b"].difference_of == ["c", "b"]
    assert (result.sample.n_units, len(result.units)) == (75, 75)
    one, base, found = (result.group(name).table for name in ("c", "b", "c - b"))
    assert_allclose(found["estimate"], one["estimate"] - base["estimate"])
    assert_allclose(found["std_error"], np.hypot(one["std_error"], base["std_error"]))

    def critical(rows):
        return (rows["conf_high"] - rows["estimate"]) / rows["std_error"]

    assert_allclose(critical(found), np.maximum(critical(one), critical(base)))
    fixed = found.filter(estimator="fe")
    dof = (13 if options else 26) - 1
    assert_allclose(fixed["p_value"], 2 * stats.t.sf(fixed["statistic"].abs(), dof))
    one, base, found = (result.groups[g].diagnostics.gradient["x1"] for g in ("c", "b", "c - b"))
    assert found["estimate"] == pytest.approx(one["estimate"] - base["estimate"])
    assert found["std_error"] == pytest.approx(np.hypot(one["std_error"], base["std_error"]))


def test_twin_groups_get_independent_draws_and_a_band():
    """With one seed, the same draw of two equal groups would have a difference of zero."""
    one = random_panel(n=40).with_columns(side=pl.lit("a"))
    twins = pl.concat([one, one.with_columns(pl.col("unit") + 100, side=pl.lit("b"))])
    result = nafe_cli.bootstrap(twins, **BY, smooth=True, bands=True, reps=400)
    rows = result.group("a - b").table.filter(term="x1")
    draws = result.draws.filter(group="a - b", term="x1")["estimate"].to_numpy().reshape(3, -1)
    spread = stats.iqr(draws, axis=1, scale="normal")
    assert_allclose(spread, rows["std_error"], rtol=0.2)
    critical = np.quantile((abs(draws) / spread[:, None]).max(axis=0), 0.95)
    assert_allclose(rows["band_high"], critical * rows["std_error"], atol=1e-12)


def test_a_difference_of_draws_with_one_number_is_the_draw_of_the_difference():
    result = nafe_cli.bootstrap(PANEL, **BY, reps=50, contrast="0.75,0.25")
    a, b, c, less = (result.group(name).draws for name in ("a", "b", "c", "c - b"))
    assert_allclose(less["estimate"], c["estimate"] - b["estimate"])
    alone = nafe_cli.bootstrap(PANEL, **MODEL, where="side == 'c'", reps=50, contrast="0.75,0.25")
    rolled = np.roll(alone.draws["estimate"].to_numpy().reshape(-1, 50), 2, axis=1)
    assert_allclose(c["estimate"], rolled.ravel())
    assert a.drop("estimate").equals(c.drop("estimate"))


def test_joints_band_is_standardised_as_its_standard_errors_are():
    result = nafe_cli.bootstrap(PANEL, **BY, estimator="joint", bands=True, reps=200)
    rows = result.group("a - b").table.filter(term="x1")
    draws = result.draws.filter(group="a - b", term="x1")["estimate"].to_numpy().reshape(3, -1)
    away = draws - rows["estimate"].to_numpy()[:, None]
    sup = np.quantile((abs(away) / np.sqrt((away**2).mean(axis=1))[:, None]).max(axis=0), 0.95)
    widening = (rows["band_high"] - rows["estimate"]) / (rows["conf_high"] - rows["estimate"])
    assert_allclose(widening, sup / stats.norm.ppf(0.975))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"by": "era", "versus": "0"}, nafe_cli.DataError, "unit '1' is in both"),
        ({"cluster": "third"}, nafe_cli.DataError, "cluster '0' is in both"),
        ({"versus": "bb"}, nafe_cli.UsageError, "no level 'bb'. Did you mean 'b'"),
        ({"versus": ["a", "b"]}, nafe_cli.UsageError, "takes one level"),
        ({"where": "side == 'b'"}, nafe_cli.DataError, "only level"),
        (
            {"where": "unit != 23 and unit < 30", "smooth": True},
            nafe_cli.DataError,
            "side = b cannot",
        ),
        (
            {"where": "unit > 15 and unit < 55", "smooth": True},
            nafe_cli.DataError,
            "no other group",
        ),
    ],
)
def test_what_is_refused(options, error, words):
    panel = PANEL.with_columns(pl.col("era").cast(int))
    with pytest.raises(error, match=words):
        nafe_cli.bootstrap(panel, **BY | options, reps=20)


def test_dummies_with_different_bases_are_left_out():
    panel = PANEL.filter((pl.col("side") != "a") | (pl.col("time") > 2000))
    result = nafe_cli.fit(panel, **BY, controls="i.time")
    terms = {name: set(result.group(name).table["term"]) for name in ("a - b", "c - b")}
    assert ("time[2003]" in terms["a - b"], "time[2003]" in terms["c - b"]) == (False, True)
    assert any("different base levels of 'time'" in note for note in result.diagnostics.notes)


@pytest.mark.parametrize(
    ("controls", "level", "kept"),
    [
        ("i.kind", "kind[2]", {"(Intercept)", "x1", "x2", "other"}),
        ("i.kind:x1", "kind[2]:x1", {"x2", "other"}),
    ],
)
def test_all_that_is_measured_from_different_bases_is_left_out(controls, level, kept):
    panel = PANEL.with_columns(kind=pl.col("time") % 3)
    result = nafe_cli.fit(
        panel.filter((pl.col("side") != "a") | (pl.col("kind") > 0)),
        **BY,
        controls=controls,
        effect=[f"level=b[{level}]", "other=2*b[x2]"],
        change="kind=1:2",
    )
    assert set(result.group("a - b").table["term"]) == {*kept, "kind: 1 to 2"}
    assert {"level", level, "x1"} <= set(result.group("c - b").table["term"])


def test_groups_with_no_comparable_coefficient_are_refused():
    panel = PANEL.with_columns(kind=pl.col("time") % 3)
    panel = panel.filter((pl.col("side") != "a") | (pl.col("kind") > 0))
    with pytest.raises(nafe_cli.DataError, match="no coefficient means the same"):
        nafe_cli.fit(panel, **BY | {"x": "i.kind"})


def test_a_difference_saved_alone_verifies(nafe):
    PANEL.write_csv("p.csv")
    nafe_cli.bootstrap("p.csv", **BY, reps=20).group("c - b").save("c.json")
    assert nafe("verify", "c.json").status == 0
    PANEL.with_columns(y=pl.col("y") + (pl.col("side") == "c")).write_csv("p.csv")
    assert nafe("verify", "c.json").status == 3


@pytest.mark.parametrize(
    "command",
    [
        ["fit"],
        ["bootstrap", "--estimator", "joint", "--reps", 20, "--bands", "--p-values"],
        ["compare", "--reps", 20, "--draws-output", "d.csv"],
        ["xstar-scan", "--grid", "0,1"],
    ],
    ids=lambda line: line[0],
)
@pytest.mark.slow
def test_differences_reach_every_output(nafe, command):
    PANEL.write_csv("p.csv")
    flags = ["--by", "third", "--versus", "1", "--plot", "a.svg", "-o", "a.json", "--keep", "x1"]
    status, out, err = nafe(
        *command, "p.csv", *FLAGS, *flags, "--format", "table", "--units-output", "u.csv"
    )
    assert status == 0, err
    with open("a.svg") as plot:
        texts = out, plot.read(), nafe("table", "a.json").out, nafe_cli.load("a.json").to_markdown()
    assert [text for text in texts if not re.search(r"\bless\b", text) or "2 - 1" in text] == []
    assert nafe("verify", "a.json").status == 0


def test_a_table_claims_no_count_of_dropped_units_for_a_difference():
    short = PANEL.filter((pl.col("unit") != 1) | (pl.col("time") == pl.col("time").min()))
    result = nafe_cli.fit(short, **MODEL, by="side", where="side != 'c'", versus="a")
    lines = nafe_cli.table(result, stats="dropped").to_markdown().splitlines()
    [line] = [each for each in lines if each.startswith("| Units dropped")]
    assert [cell.strip() for cell in line.split("|")[2:-1]] == ["1", "0", ""]
