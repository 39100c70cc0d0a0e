"""--by equals separate runs with --where."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.reading.sources.frames import FrameSource
from tests.dense import rich_panel
from tests.helpers import MODEL, fit

# A unit keeps its region, and moves from one era to the other. The south lacks sector 0.
PANEL = rich_panel(0, n=50, periods=18).with_columns(
    era=pl.when(pl.col("time") < 2009).then(9).otherwise(10),
    sector=pl.when(region="south", sector=0).then(1).otherwise("sector"),
    y=pl.when(pl.col("w2") < 2).then("y"),
)


@pytest.fixture
def batch_scale():
    return 9


@pytest.mark.parametrize(
    ("command", "by", "model"),
    [
        ("fit", "era", {"x": "x1,lag(x2)", "xstar": "median"}),
        ("fit", "region", {"controls": "i.sector,w1", "cce": True}),
        ("bootstrap", "region", {"estimator": "joint", "reps": 20, "contrast": "0.75,0.25"}),
        ("xstar_scan", "era", {"se": "robust", "weights": "size", "reps": 20, "grid": [0, 1]}),
        ("compare", "era", {"time_effects": True, "cluster": "firm", "reps": 0}),
        ("diagnose", "region", {"reps": 20}),
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.usefixtures("any_batches")
@pytest.mark.slow
def test_each_group_is_a_run_of_its_own(command, by, model, shuffled):
    run, model = getattr(nafe_cli, command), MODEL | model
    panel = PANEL.sample(fraction=1, shuffle=True, seed=0) if shuffled else PANEL
    together = run(panel, **model, by=by, where="unit != 7")
    assert together.table.columns[-1] == "group"
    assert list(together.groups) == {"era": ["9", "10"], "region": ["north", "south"]}[by]
    for name in together.groups:
        own, alone = (
            together.group(name),
            run(PANEL, **model, where=["unit != 7", f"{by} == '{name}'"]),
        )
        assert_frame_equal(own.table, alone.table, rel_tol=1e-7)
        assert own.xstar == pytest.approx(alone.xstar)
        assert own.diagnostics.noise_share == pytest.approx(alone.diagnostics.noise_share)
        assert own.sample.base_levels == alone.sample.base_levels
        assert own.sample.absorbed_levels == alone.sample.absorbed_levels
        mine, theirs = (
            each.sample.dropped_rows | {"excluded by --where": 0} for each in (own, alone)
        )
        assert mine == theirs
        ranked = (each.units.filter(status="ok")[alone.units.columns] for each in (own, alone))
        assert_frame_equal(*ranked, rel_tol=1e-7)
    total = together.sample
    assert total.n_rows + sum(total.dropped_rows.values()) == total.rows_read == len(PANEL)


def test_the_input_is_read_once(monkeypatch):
    reads, jobs = [], FrameSource.jobs
    monkeypatch.setattr(FrameSource, "jobs", lambda *given: reads.append(1) or jobs(*given))
    assert len(fit(PANEL, by="sector", min_periods=3).groups) == 3
    assert len(reads) == 1


@pytest.mark.usefixtures("any_batches")
def test_a_group_that_cannot_be_fitted_is_named_and_the_rest_go_on():
    unit = pl.col("unit")
    kind = pl.when(unit == 10).then(pl.lit("one")).when(unit > 44).then(pl.lit("twice"))
    panel = PANEL.with_columns(kind=kind.when(unit != 11).then(pl.lit("fine")))
    result = fit(pl.concat([panel, panel.drop_nulls("y")[-1]]), by="kind")
    assert list(result.groups) == ["fine"]
    one, twice = result.diagnostics.warnings[:2]
    assert one.startswith("kind = one: This group cannot be fitted. The reason: 1 usable unit")
    assert twice.startswith("kind = twice: This group cannot be fitted. The reason: 1 (unit, time)")
    dropped = result.sample.dropped_rows
    assert dropped["missing kind"] == len(panel.filter(unit=11))
    assert (
        dropped["in a group that cannot be fitted"]
        == 1 + panel.filter((unit == 10) | (unit > 44))["y"].count()
    )
    assert not any(
        "cannot be fitted" in w
        for w in fit(panel, by="kind", where="kind == 'fine'").diagnostics.warnings
    )


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"by": "unit"}, DataError, "no group can be fitted. In unit = 0: 'x2' does not vary"),
        ({"by": "region", "controls": "i.region"}, DataError, "nothing beyond its base level"),
        ({"by": "region", "where": "unit < 0"}, DataError, "no row has a value of region"),
        ({"by": "w1"}, UsageError, "limit of 400 groups"),
        ({"by": "regio"}, UsageError, "Did you mean 'region'"),
    ],
)
def test_what_is_refused(changes, error, words):
    with pytest.raises(error, match=words):
        fit(PANEL, **changes)


def test_a_file_without_rows_is_not_blamed_on_the_groups(write):
    with pytest.raises(DataError, match="a header and no rows"):
        fit(write(PANEL.clear().write_csv()), by="era")


def test_a_result_with_groups_is_shown_saved_and_verified(nafe):
    PANEL.write_csv("a.csv")
    flags = ["--unit", "unit", "-y", "y", "-x", "x1", "--by", "region", "--exact", "-o", "a.json"]
    shown = nafe("bootstrap", "a.csv", *flags, "--plot", "a.svg", "--format", "table").out
    assert "north" in shown
    assert "south" in nafe("table", "a.json", "--format", "md").out
    assert nafe("verify", "a.json").status == 0


@pytest.mark.parametrize("spellings", [["1", "1.0"], ["1.0", "1.0"], ["1", "1"]])
def test_a_saved_group_selects_its_level_however_it_is_written(nafe, spellings):
    unit = pl.col("unit")
    level = (
        pl.when(unit > 24)
        .then(pl.lit("01"))
        .otherwise((unit % 2).replace_strict([0, 1], spellings))
    )
    PANEL.with_columns(g=level).write_csv("a.csv")
    fit("a.csv", by="g").save("all.json")
    nafe_cli.load("all.json").group("1").save("one.json")
    assert nafe("verify", "one.json").status == 0
