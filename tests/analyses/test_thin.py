"""--thin: draws of only some clusters, against dense least squares and against whole draws."""

import json
from functools import cache
from itertools import count

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli.analysis.prepared import panel_needs
from nafe_cli.analysis.running import analyse
from nafe_cli.basics import runtime
from nafe_cli.commands import delivery
from nafe_cli.commands.console import Pace
from nafe_cli.core.curves import joint_errors
from nafe_cli.core.curves.placebo import placebo_p_values
from nafe_cli.core.draws import thinning
from nafe_cli.core.draws.resample import Resampler
from nafe_cli.core.draws.thinning import Thinning
from nafe_cli.estimators import joint
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.questions.estimates import BootstrapOptions
from tests.studies.balanced import MODEL, frame_of, units_of
from tests.worlds import noisy_world, world

JOINT = MODEL | {"x": "x1", "time_effects": True, "estimator": "joint"}
FLAGS = ["--unit", "unit", "--time", "time", "-y", "y", "-x", "x1", "--time-effects", "--reps=32"]


@cache
def many(n=1200, periods=6):
    """The control moves with x, and the units of a group share a part of their slopes."""
    rng = np.random.default_rng(0)
    x, y = world("true, continuous", rng, n, periods)
    group, w = np.sort(rng.integers(n // 2, size=n)), x + 0.3 * rng.normal(size=x.shape)
    y = y + w + (x - x.mean(1)[:, None]) * rng.normal(size=n)[group, None]
    by_unit = {"group": group, "size": rng.uniform(1, 3, n), "z": rng.normal(size=n)}
    return frame_of(x[None], y).with_columns(
        w=w.ravel(), **{name: each.repeat(periods) for name, each in by_unit.items()}
    )


@pytest.fixture
def small_draws(monkeypatch):
    monkeypatch.setattr(joint_errors, "_LEAST_THINNED", 400)
    monkeypatch.setattr(joint_errors, "_UNITS_PER_BANDWIDTH", 1)
    monkeypatch.setattr(thinning, "_FEWEST_CLUSTERS", 50)


@pytest.mark.parametrize("options", [{}, {"cluster": "group", "weights": "size"}])
def test_a_draw_moves_each_unit_by_the_newton_step_of_its_clusters(options):
    constant = pl.when(pl.col("unit") % 7 == 0).then(1).otherwise("x1")  # those are not ranked
    frame = many(42, 5).with_columns(x1=constant).filter((pl.col("unit") + pl.col("time")) % 11 > 0)
    given = BootstrapOptions(**JOINT, controls="w", **options)

    def drawn(prepared):
        some = Thinning(prepared.units.resampler, 9, 20, 3)
        moves = some.control_deviations(prepared.units.common.pooled.influence)
        return some.subsample(16), some._drawn(16), moves[0, 16:], some.scale

    needs = panel_needs(given, ["joint"])
    (units, counts, shift), (clusters, of_clusters), control, scale = analyse(
        frame, None, given, needs, drawn
    )
    unit, dummies = frame["unit"].to_numpy(), frame.select("unit").to_dummies().to_numpy()
    cluster = np.unique(frame[options.get("cluster", "unit")], return_inverse=True)[1]
    root = np.sqrt(frame["size"].to_numpy() if options else np.ones(len(frame)))[:, None]
    ids = [int(name[5:]) for name in frame.select("unit").to_dummies().columns]
    own = root * np.hstack([dummies, dummies * frame[["x1"]].to_numpy()])
    common = root * np.hstack([frame[["w"]].to_numpy(), frame.select("time").to_dummies()])
    off = np.eye(len(frame)) - own @ np.linalg.pinv(own)
    inverse, y = np.linalg.pinv(off @ common, 1e-10), root[:, 0] * frame["y"].to_numpy()
    residuals = off @ (y - common @ inverse @ y)
    extra = np.zeros((len(counts), cluster.max() + 1))
    extra[:, clusters] = (of_clusters - 1) * (cluster.max() + 1) / 9
    change = inverse @ (extra[:, cluster] * residuals).T
    ranked = [each for each in range(42) if each % 7]
    slopes = -(np.linalg.pinv(own) @ common @ change)[[42 + ids.index(ranked[u]) for u in units]]
    assert scale == pytest.approx(np.sqrt(9 / (cluster.max() + 1)))
    assert {ranked[u] for u in units} == {*unit[np.isin(cluster, clusters)]} & {*ranked}
    np.testing.assert_allclose(shift[1], slopes.T, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(control, change[0, 1:] * scale)
    assert (counts[0].tolist(), len(counts)) == ([1] * len(units), 5)


@pytest.mark.slow
@pytest.mark.usefixtures("small_draws")
@pytest.mark.parametrize(
    "options",
    [
        {"controls": "w", "effect": "total=b[x1]+b[w]"},
        {"controls": "w", "interact_rank": True, "unit_trends": True},
        {"cluster": "group", "weights": "size", "net_of": "z"},
        {"rank_by": "z"},
    ],
)
def test_thinned_errors_are_near_whole_ones_and_the_estimates_are_the_same(options):
    how = JOINT | options | {"reps": 320, "contrast": "average,gradient"}
    whole, thin = (nafe_cli.bootstrap(many(), **how, thin=each) for each in (False, True))
    assert thin.table["estimate"].equals(whole.table["estimate"])
    is_drawn = whole.table["estimator"] == "joint"
    ratios = (thin.table["std_error"] / whole.table["std_error"]).filter(is_drawn).to_numpy()
    assert abs(ratios.mean() - 1) < 0.07
    assert 0.01 < abs(ratios - 1).max() < 0.3
    if "effect" in options:
        drawn = {
            t: thin.draws.filter(
                pl.col("tau").fill_null(0.5) == 0.5, pl.col("contrast").is_null(), term=t
            )["estimate"]
            for t in ("x1", "w", "total")
        }
        np.testing.assert_allclose(drawn["x1"] + drawn["w"], drawn["total"])


@pytest.mark.usefixtures("small_draws")
@pytest.mark.parametrize(
    ("change", "options"),
    [
        (pl.col("unit") % 40, {"cluster": "g"}),
        (pl.col("unit") % 40, {"absorb": "g:time"}),
        (pl.when(pl.col("unit") < 9).then(99).otherwise(1), {"weights": "g"}),
        (pl.col("unit"), {"where": "g < 790"}),
    ],
)
def test_all_units_are_drawn_where_few_would_not_do(change, options):
    frame = many().with_columns(g=change)
    whole, thin = (nafe_cli.bootstrap(frame, **JOINT, **options, reps=20, thin=t) for t in (0, 1))
    assert_frame_equal(whole.table, thin.table, check_exact=True)


@pytest.mark.usefixtures("small_draws")
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize(
    "trait", [{"net_of": "i.is_rare"}, {"net_of": "i.rare_base"}, {"rank_by": "rare"}], ids=str
)
def test_a_rare_level_of_a_trait_needs_all_units(trait, time_effects, monkeypatch):
    is_rare = pl.col("unit") % 100 == 0
    frame = many().with_columns(
        is_rare=is_rare.cast(int),
        rare=is_rare * pl.col("unit"),
        rare_base=~is_rare * (1 + pl.col("unit") % 2),
    )
    how = JOINT | trait | {"time_effects": time_effects, "reps": 20, "contrast": "gradient"}
    thin = nafe_cli.bootstrap(frame, **how, thin=time_effects)
    monkeypatch.setattr(joint_errors, "_LEAST_THINNED", 1200)
    assert_frame_equal(nafe_cli.bootstrap(frame, **how).table, thin.table, check_exact=True)


def test_a_draw_has_as_many_units_of_equal_weight_as_it_needs():
    weights, every = np.tile([1.0, 3.0], 5000), np.arange(10_000)
    assert Thinning.of(Resampler(every, every), 1500, 9, 0).drawn == 1500
    assert Thinning.of(Resampler(every, every, weights), 1500, 9, 0).drawn == 1875
    assert Thinning.of(Resampler(every, every[:5000]), 1500, 9, 0).drawn == 3000
    assert Thinning.of(Resampler(every // 20, every), 1500, 9, 0).drawn == 200


@pytest.mark.slow
@pytest.mark.usefixtures("small_draws")
@pytest.mark.parametrize(
    ("command", "moves"),
    [
        ("fit --estimator joint", "estimators"),
        ("bootstrap --estimator joint", "results"),
        ("compare --estimators joint,mg", "results"),
        ("xstar-scan --estimator joint --grid 0", "results"),
        ("robustness", "results"),
        ("diagnose", "results"),
        ("ranks", "ranks"),
    ],
)
def test_each_command_takes_the_flag_whatever_the_threads(nafe, monkeypatch, command, moves):
    many().write_csv("a.csv")
    line = [*command.split(), "a.csv", *FLAGS[: -1 if command[0] == "f" else None], "--format=json"]
    whole, thin = (json.loads(nafe(*line, *flag).out) for flag in ([], ["--thin"]))
    assert (whole["settings"]["thin"], thin["settings"]["thin"]) == (False, True)
    assert (whole | whole["diagnostics"])[moves] != (thin | thin["diagnostics"])[moves]
    for threads in (1, 3):
        monkeypatch.setattr(runtime, "worker_count", lambda threads=threads: threads)
        assert json.loads(nafe(*line, "--thin").out)["results"] == thin["results"]


@pytest.mark.slow
@pytest.mark.usefixtures("small_draws")
def test_robustness_makes_the_same_checks_with_the_same_findings():
    whole, thin = (
        nafe_cli.robustness(many(), **MODEL, x="x1", time_effects=True, reps=99, thin=each).table
        for each in (False, True)
    )
    same = ["check", "flags", "average", "gradient"]
    assert_frame_equal(whole[same], thin[same])
    noise = [each.filter(check="noise")["p_value"].item() for each in (whole, thin)]
    assert (noise[0], noise[1] < 0.01) == (0.01, True)


@pytest.mark.slow
def test_the_placebo_of_many_clusters_agrees_with_that_of_all_flips():
    both = []
    for seed in range(12):
        x, y = noisy_world(np.random.default_rng(seed), 500, 10)
        fit = joint._iterated(
            units_of(np.stack([x, x**2]), y), EstimatorSettings([]), np.zeros((0, 500))
        )[0]
        both.append([placebo_p_values(fit, np.arange(500), seed, map, m) for m in (False, True)])
    exact, normal = np.transpose(both, (1, 0, 2)).reshape(2, -1)
    assert np.abs(exact - normal).mean() < 0.1
    assert np.ptp(exact) > 0.8


@pytest.mark.usefixtures("small_draws")
def test_a_long_run_names_the_flag_if_that_would_help(nafe, monkeypatch):
    many().write_csv("a.csv")
    line = ["bootstrap", "a.csv", *FLAGS, "--estimator", "joint"]
    assert "--thin" not in nafe(*line).err
    monkeypatch.setattr(joint, "_LONG_RUN", 1000)
    assert "--thin gives nearly the same" in nafe(*line).err
    assert "--thin" not in nafe(*line, "--thin").err + nafe(*line, "--where", "unit < 99").err
    pace = Pace(iter([0, 0, 9]).__next__)
    for done in (0, 0.01):
        pace.update("Step 1 of 9: The joint estimator. Whole draws", done)
    assert "may take up to 15 minutes. Add --thin" in nafe("--version").err


@pytest.mark.parametrize(("seconds", "steps"), [(0.001, 0), (9, 6)])
def test_a_long_study_names_its_steps_in_a_log(nafe, monkeypatch, seconds, steps):
    many(24, 8).write_csv("a.csv")
    monkeypatch.setattr(delivery, "Pace", lambda: Pace(count(0, seconds).__next__))
    told = [line for line in nafe("report", "a.csv", *FLAGS).err.splitlines() if "Step" in line]
    assert len(told) == steps
    assert not steps or told[3] == "note: Step 5 of 9: The checks against rivals."


def test_a_study_shows_how_far_each_step_is_and_thins_where_it_interacts():
    stages = []
    with runtime.setting(runtime.progress_listener, lambda *each: stages.append(each)):
        study = nafe_cli.report(many(24, 8), **MODEL, x="x1", time_effects=True, reps=20)
    done = [share for stage, share in stages if stage.endswith("against rivals. Checks")]
    assert (done[0], done[-1], done == sorted(done)) == (0, 1, True)
    thinned = {name for name, each in study.results.items() if each.settings["thin"]}
    assert thinned == {"joint", "robustness", "diagnose", "ranks"}
