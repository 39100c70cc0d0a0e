"""What a whole study judges, in panels whose truth is known, against dense least squares."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import nafe_cli
from nafe_cli.core.curves import joint
from nafe_cli.panel import loading
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions, judgement
from nafe_cli.questions.study.evidence import GapStep
from nafe_cli.questions.study.judgement import judged
from nafe_cli.questions.study.run import run_study
from nafe_cli.questions.study.trends import CurveTests, Interval, Unknown
from nafe_cli.render import files
from tests.helpers import public_panel
from tests.manual import shell
from tests.studies.balanced import MODEL, frame_of
from tests.studies.interacted import made_up_law, outcome
from tests.worlds import dynamic, leaky_world, world

FEW = MODEL | {"x": "x1", "reps": 40}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(files, "find_spec", lambda module: None)


def main_of(frame, **options):
    study = run_study(frame, StudyOptions(**FEW | options), StudyDisplayOptions())
    return judged(study, None, study.terms(StudyDisplayOptions()))[0]


def lines(n=60, periods=10, slope=lambda rank: 1 + 0 * rank, noise=0.2, seed=0):
    rng, rank = np.random.default_rng(seed), np.linspace(0, 1, n)[:, None]
    x = rng.normal(size=(n, periods))
    y = 12 * rank + slope(rank) * x + noise * rng.normal(size=x.shape)
    return frame_of(x[None], y).with_columns(z=rng.normal(size=n).repeat(periods))


def law(n=60, periods=12, effect=lambda rank, since: 1, drift=0):
    rng, rank = np.random.default_rng(1), np.linspace(0, 1, n)[:, None]
    x = made_up_law((n, periods), rng)
    y = 12 * rank + x * effect(rank, x.cumsum(1)) + drift * x[:, -1:] * np.arange(periods)
    return frame_of(x[None], y + 0.2 * rng.normal(size=x.shape))


@pytest.mark.parametrize(
    ("slope", "noise", "trend", "finding"),
    [
        (lambda rank: 1 + 0 * rank, 0.2, "flat", "none"),
        (lambda rank: 0.3 + 0 * rank, 1.5, "inconclusive", "none"),
        (lambda rank: 1 + rank, 0.2, "rises", "holds"),
        (lambda rank: 1 - rank, 0.2, "falls", "holds"),
        (lambda rank: 1 - 4 * (rank - 0.5) ** 2, 0.2, "bends", "none"),
    ],
)
def test_each_trend_is_found_where_it_is_true(slope, noise, trend, finding):
    main = main_of(lines(slope=slope, noise=noise))
    assert (main.trend, main.finding) == (trend, finding)
    if trend == "bends":
        assert (abs(main.curve.highest[0] - 0.5) < 0.11, main.curve.lowest[0] in (0.1, 0.9)) == (
            1,
            1,
        )


@pytest.mark.parametrize(
    ("options", "is_tied"),
    [
        ({"controls": "x1^2"}, True),
        ({"unit_controls": "x1:time"}, True),
        ({"controls": "x1:i.half"}, True),
        ({"controls": "L.x1"}, False),
    ],
    ids=str,
)
def test_a_term_that_enters_a_control_has_no_effect_of_its_own(options, is_tied):
    frame = lines(n=12).with_columns(half=pl.col("unit") % 2)
    said = nafe_cli.report(frame, **FEW | options).answers[0]["sentences"]
    assert ("the coefficient of x1" in said[0], "also enters another" in said[1]) == (is_tied,) * 2


@pytest.mark.parametrize("is_by_rank", [False, True])
def test_slopes_that_another_terms_gradient_explains_are_not_said_to_differ(is_by_rank):
    frame = lines().with_columns(w=np.random.default_rng(5).normal(size=600))
    slope = pl.col("unit") / 30 if is_by_rank else pl.col("unit") % 2
    main = main_of(frame.with_columns(y=pl.col("y") + slope * pl.col("w")), x="x1,w", reps=99)
    assert not main.has_gradient
    assert (main.slopes_differ is None) == is_by_rank


def test_groups_that_cannot_be_compared_have_an_answer_each():
    study = nafe_cli.report(lines(n=12), **FEW, by="time < 5", versus="true")
    assert [each["group"] for each in study.answers] == ["false", "true"]
    assert "The groups are not compared: --versus takes" in " ".join(study.warnings)
    assert "Use the paper's" not in " ".join(study.warnings)


def test_a_shock_that_differs_by_rank_is_no_gradient_unless_the_correction_is_off():
    x, _, y = leaky_world("cycle", np.random.default_rng(0), 60, 14)
    interacted, plain = (
        nafe_cli.report(frame_of(x[None], y), **FEW, time_effects=True, interact_rank=each)
        for each in (None, False)
    )
    assert [each.answers[0]["trend"] for each in (interacted, plain)] == ["inconclusive", "rises"]
    assert ["interacted-report" in str(each.notes) for each in (interacted, plain)] == [True, False]
    released = nafe_cli.bootstrap(frame_of(x[None], y), **FEW, time_effects=True, estimator="joint")
    assert plain.results["joint"].to_json() == released.to_json()


def test_effects_that_do_not_involve_the_period_leave_nothing_to_interact():
    frame = lines(n=24).with_columns(firm=(pl.col("unit") * 7 + pl.col("time") ** 2) % 5)
    study = nafe_cli.report(frame, **FEW, absorb="firm")
    assert (study.results["joint"].settings["interact_rank"], study.notes) == (False, [])
    insisting = nafe_cli.report(frame, **FEW, absorb="firm", interact_rank=True)
    assert "has nothing to act on" in str(insisting.warnings)


@pytest.mark.slow
def test_a_bend_that_unit_trends_explain_is_not_found():
    y = outcome("gapminder")
    frame = frame_of(made_up_law(y.shape, np.random.default_rng([39, 0]))[None], y)
    main = main_of(frame, time_effects=True, reps=99)
    assert (main.curve.flatness < 0.05, main.trend) == (True, "inconclusive")
    assert "trends" in [row.check for row in main.straightened_by]


def test_a_fit_that_did_not_converge_says_nothing_on_rank(monkeypatch):
    iterate = joint.iterate_to_convergence
    monkeypatch.setattr(
        joint, "iterate_to_convergence", lambda *a: replace(iterate(*a), converged=False)
    )
    frame = lines(slope=lambda rank: 1 + rank).with_columns(half=pl.col("unit") % 2)
    study = nafe_cli.report(frame, **FEW, by="half", versus=0, contrast="0.9,0.1")
    assert {(each["trend"], each["finding"]) for each in study.answers} == {("unknown", None)}
    assert not re.search("rises|ranked by|Rank 0.9", str(study).split("Warning")[0])


def slope_in(frame, by_unit=(), common=()):
    """The coefficients of ``common``, beside units' intercepts and slopes on ``by_unit``."""
    dummies = frame.select("unit").to_dummies().to_numpy()
    own = [dummies, *(dummies * frame[name].to_numpy()[:, None] for name in by_unit)]
    shared = [
        frame[c].to_dummies().to_numpy() if c == "time" else frame[[c]].to_numpy() for c in common
    ]
    coef = np.linalg.lstsq(np.hstack([*shared, *own]), frame["y"].to_numpy())[0]
    return coef[: sum(each.shape[1] for each in shared)], coef[-len(dummies.T) * len(by_unit) :]


def test_the_gap_to_fixed_effects_on_cigar_is_that_of_dense_least_squares():
    real = {name: (pl.col(name) / pl.col("cpi")).log() for name in ("price", "ndi")}
    frame = public_panel("plm", "Cigar").select(
        unit="state", time="year", y=pl.col("sales").log(), x1=real["price"], x2=real["ndi"]
    )
    years, slopes = slope_in(frame, ["x1", "x2"], ["time"])
    net = frame.with_columns(y=pl.col("y") - years[frame["time"] - frame["time"].min()])
    steps = [
        slopes[:46].mean(),
        slope_in(net, ["x2"], ["x1"])[0][0],
        slope_in(net, [], ["x1", "x2"])[0][0],
        slope_in(frame, [], ["x1", "x2", "time"])[0][0],
    ]
    main = main_of(frame, x="x1,x2", time_effects=True, reps=200)
    assert list(main.gap.parts) == [GapStep.WEIGHTS, GapStep.OTHER_SLOPES, GapStep.COMMON_PART]
    assert list(main.gap.parts.values()) == pytest.approx(np.diff(steps))
    assert main.gap.chief == GapStep.COMMON_PART
    assert main.gap.outside == pytest.approx((slopes[:46].min(), slopes[:46].max()))
    assert (main.average.estimate, main.fixed_effects) == pytest.approx((-0.6520695, -1.0348844))
    assert [row.how for row in main.unstable] == [
        f"in the periods {w} 77" for w in ("up to", "after")
    ]
    ranks = nafe_cli.ranks(frame, **MODEL, x="x1,x2", time_effects=True, interact_rank=True).table
    means = dict(frame.group_by("unit").agg(pl.mean("y")).iter_rows())
    observed = stats.spearmanr(ranks["rank"], [means[int(unit)] for unit in ranks["unit"]])
    assert main.order == (ranks["unit"][0], ranks["unit"][-1], pytest.approx(observed.statistic))


@pytest.mark.parametrize("step", [GapStep.WEIGHTS, GapStep.SAMPLE, GapStep.JACKKNIFE, None])
def test_the_step_that_makes_a_gap_is_named(step):
    rng, options = np.random.default_rng(0), {}
    x, is_odd = rng.normal(size=(60, 8)), np.arange(60)[:, None] % 2
    x *= 1 + 3 * is_odd * (step == GapStep.WEIGHTS)
    frame = frame_of(x[None], x * (1 + 2 * is_odd * bool(step)) + 0.2 * rng.normal(size=x.shape))
    if step == GapStep.SAMPLE:
        frame = frame.filter((pl.col("unit") % 2 == 0) | (pl.col("time") < 6))
        options = {"min_periods": 8}
    if step == GapStep.JACKKNIFE:
        x, y = dynamic(rng, 300, 12, 0.6)
        frame, options = frame_of(x[None], y), {"x": "L.y", "jackknife": True}
    gap = main_of(frame, **options).gap
    assert (gap and gap.chief) == step


def test_a_law_has_the_average_of_its_event_study():
    frame = law(effect=lambda rank, since: 0.3 * since).with_columns(
        x2=pl.col("time").sin() * pl.col("unit")
    )
    study = nafe_cli.report(frame, **FEW | {"x": "x1,x2"}, time_effects=True)
    alone = nafe_cli.event_study(frame, **FEW, controls="x2")
    assert study.results["events"].to_json() == alone.to_json()
    [row] = alone.table.filter(pl.col("horizon").is_null(), contrast="average").to_dicts()
    said = "averages {estimate:.3f} (95% interval {conf_low:.3f} to {conf_high:.3f})".format(**row)
    assert said in study.answers[0]["sentences"][0]
    assert f"of {row['units']} adopting" in study.answers[0]["sentences"][0]
    assert "mean group" not in str(study).split("- x2")[0]


def test_two_groups_laws_differ_as_their_event_studies_do():
    frame = law(effect=lambda rank, since: 1 + (rank > 0.5)).with_columns(g=pl.col("unit") // 30)
    options = StudyOptions(**FEW, time_effects=True, by="g", versus="0")
    study = run_study(frame, options, StudyDisplayOptions())
    rows = study.results["events"].table.filter(pl.col("horizon").is_null(), contrast="average")
    [difference] = judged(study, "1 - 0", ["x1"])
    size, error = rows["estimate"].diff()[1], np.hypot(*rows["std_error"])
    assert size == pytest.approx(1, abs=0.3)
    expected = size, *stats.t.interval(0.95, rows["units"].min() - 1, size, error)
    assert difference.average[:3] == pytest.approx(expected)


@pytest.mark.parametrize(("noise", "is_blurred"), [(0.2, False), (40, True)])
def test_the_order_is_barely_known_where_noise_makes_it(noise, is_blurred):
    assert main_of(lines(noise=noise)).is_blurred == is_blurred


def test_a_pre_trend_is_said_next_to_the_average():
    study = nafe_cli.report(law(drift=0.3), **FEW, time_effects=True)
    assert study.answers[0]["sentences"][1].startswith("But treated and comparison units moved")


@pytest.mark.parametrize(
    ("of_events", "of_joint", "trend", "is_said"),
    [
        (1, "flat", "inconclusive", True),
        (1, "rises", "rises", False),
        (1, "falls", "falls", True),
        (0, "rises", "rises", True),
        (0, "flat", "flat", False),
        (0, "inconclusive", "inconclusive", True),  # outside the interval
        (1, "unknown", "unknown", False),
    ],
)
def test_the_event_studys_gradient_is_said_where_it_disagrees(of_events, of_joint, trend, is_said):
    events = nafe_cli.event_study(law(effect=lambda rank, since: 1 + of_events * rank), **FEW)
    gradient = Interval(3, -0.001, 6) if of_joint == "inconclusive" else Interval(0, -1, 1)
    curve = Unknown.NOT_FITTED if of_joint == "unknown" else CurveTests(gradient, gradient)
    main = judgement._beside_events(judgement.Judgement("x1", None, None, curve, of_joint), events)
    assert (main.trend, bool(main.by_events)) == (trend, is_said)
    after = events.table.filter(pl.col("horizon") >= 0, contrast="average")
    assert main.treated == after.sort("horizon")["units"].to_list()


@pytest.mark.parametrize(
    ("change", "options", "note"),
    [
        (pl.col("x1") * (pl.col("time") + 1), {}, None),  # a dose
        (pl.col("x1") * 2, {}, None),
        (pl.col("x1"), {"unit_trends": True}, "it has no place for --unit-trends."),
        (pl.col("x1"), {"controls": "L.y"}, "it has no place for a lagged outcome."),
        (pl.col("x1") * ((pl.col("unit") > 4) | (pl.col("time") < 11)), {}, "switches off again"),
    ],
)
def test_there_is_no_event_study_of_what_is_no_law_or_does_not_fit_one(change, options, note):
    study = nafe_cli.report(law(n=24).with_columns(x1=change), **FEW, **options)
    notes = [each for each in study.notes if each.startswith("There is no event study of 'x1'")]
    assert ("events" in study.results, "event study" in str(study.warnings)) == (False, False)
    assert [note in each for each in notes] == [True] * bool(note)


def test_each_trait_has_its_gradient_and_the_main_one_net_of_it(tmp_path):
    frame = lines().with_columns(
        y=pl.col("y") + 0.3 * pl.col("z") * pl.col("x1"), g=pl.col("unit") % 2
    )
    study = nafe_cli.report(frame, **FEW, profile="z,g", label={"z": "size"})
    by, net = (
        nafe_cli.bootstrap(frame, **FEW, estimator="joint", **{key: "z"})
        for key in ("rank_by", "net_of")
    )
    assert study.results["by-trait-1"].to_json() == by.to_json()
    assert study.results["net-of-trait-1"].to_json() == net.to_json()
    over, main = (f"{each.diagnostics.gradient['x1']['estimate']:.3f}" for each in (by, net))
    text = " ".join(str(study).split())
    assert re.search(rf"over size is {over} \(p < 0.001\), and .* net of size, is {main} ", text)
    assert "The effect rises with size" in text
    assert "The gradient over g is unknown" in text
    with pytest.warns(UserWarning, match="Some files are left out"):
        study.save(tmp_path / "s")
    table = (tmp_path / "s/traits.tex").read_text()
    assert all(each in table for each in ("Size", over, "g: 1", "has only 2 values"))
    assert "number of traits" in " ".join(table.split())
    assert not study.warnings


def test_an_average_that_only_joint_finds_is_doubted_and_is_not_called_unstable():
    """Wages are skewed, which biases joint's average under a law that never existed."""
    y = outcome("wagepan")
    frame = frame_of(made_up_law(y.shape, np.random.default_rng([39, 0]))[None], y)
    main = main_of(frame, time_effects=True, reps=99)
    assert (main.average.holds_zero, main.joint_average.holds_zero) == (True, False)
    assert judgement._unstable(main.refits)
    assert main.unstable is None


@pytest.mark.parametrize(("others", "is_found"), [(0, True), (3, False)])
def test_many_traits_need_more_evidence(others, is_found):
    frame = lines().with_columns(y=pl.col("y") + 0.029 * pl.col("z") * pl.col("x1"))
    frame = frame.with_columns(
        **{f"w{j}": (pl.col("unit") * (j + 2.5)).sin() for j in range(others)}
    )
    first = main_of(frame, profile=["z", *(f"w{j}" for j in range(others))], reps=200).traits[0]
    assert 0.0125 < first.over.gradient.p_value < 0.05
    assert first.is_found == is_found


def test_a_linear_effect_shares_its_terms_verdict_and_any_other_has_its_interval():
    x, y = world("curvature", np.random.default_rng(1), 60, 12)
    effects = {"less": "-2*b[x1]", "inverse": "1/b[x1]"}
    study = nafe_cli.report(frame_of(x[None], y), **FEW, effect=effects, change="x1=0:1")
    assert [(each["term"], each["trend"], each["finding"]) for each in study.answers] == [
        ("x1", "falls", "fragile"),
        ("less", "rises", "fragile"),
        ("inverse", "unknown", None),
        ("x1: 0 to 1", "falls", "fragile"),
    ]
    [row] = study.results["mg"].table.filter(term="inverse").to_dicts()
    said = "inverse: {estimate:.3f} (95% interval {conf_low:.3f} to {conf_high:.3f})".format(**row)
    assert study.answers[2]["sentences"][0].startswith(said)
    shifted = nafe_cli.report(lines(), **FEW, effect="excess=b[x1]-1")
    assert [each["trend"] for each in shifted.answers] == ["flat", "flat"]


def test_the_steps_of_one_model_share_one_panel_and_one_fit(monkeypatch):
    calls = []
    for module, name in ((loading, "_panel"), (joint, "iterate_to_convergence")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=real: calls.append(f.__name__) or f(*a))
    nafe_cli.robustness(lines(), **FEW, time_effects=True, interact_rank=True)
    alone, calls[:] = list(calls), []
    nafe_cli.report(lines(), **FEW, time_effects=True)
    assert sorted(calls) == sorted([*alone, "_panel"])  # fixed effects have another sample


@pytest.mark.slow
def test_a_study_from_python_is_the_commands(nafe):
    lines(n=30).with_columns(half=pl.col("unit") % 2).write_csv("a.csv")
    options = {"controls": "z*time", "interact_rank": False, "contrast": [(0.9, 0.1), "average"]}
    options |= {"tau": [0.2, 0.8], "label": {"x1": "a = b"}, "stars": True, "title": "T"}
    study = nafe_cli.report("a.csv", **FEW, **options)
    with pytest.warns(UserWarning, match="Some files are left out"):
        study.save("s")
    before = {path.name: path.read_bytes() for path in Path("s").glob("[a-z]*.json")}
    assert json.loads(before["answer.json"]) == study.answers
    assert list(study.answers[0]) == ["group", "term", "trend", "finding", "sentences"]
    Path("s/table.tex").unlink()
    assert shell("make && make verify", "s").count("OK: ") == len(study.results) == 7
    assert {path.name: path.read_bytes() for path in Path("s").glob("[a-z]*.json")} == before
    assert re.match('<p class="answer">.*of a = b on y.*<table>', study._repr_html_(), re.DOTALL)
    assert "body {" not in study._repr_html_()
    with pytest.raises(nafe_cli.UsageError, match="Did you mean 'profile'"):
        nafe_cli.report("a.csv", **FEW, profiles="z")
