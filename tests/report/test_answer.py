"""Each judgement of a study, and the words for it."""

from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nafe_cli.basics.alerts import Alert
from nafe_cli.questions.robustness.judgement import overall
from nafe_cli.questions.robustness.rows import RefitRow, TermRows
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions, judgement
from nafe_cli.questions.study.evidence import Gap, GapStep, RankOrder
from nafe_cli.questions.study.judgement import Judgement, TraitTests
from nafe_cli.questions.study.names import Vocabulary
from nafe_cli.questions.study.run import run_study
from nafe_cli.questions.study.sentences import Writer
from nafe_cli.questions.study.steps import Step
from nafe_cli.questions.study.trends import CurveTests, Interval, Shape, Unknown, shape_of
from tests.helpers import random_panel


def around(estimate, reach, p_value=None):
    p_value = p_value or (0.01 if abs(estimate) > reach else 0.4)
    return Interval(estimate, estimate - reach, estimate + reach, p_value)


CLEAR, VAGUE = around(-1, 0.2), around(-1, 1.5)


def curve(gradient, reach, flatness=0.5, average=CLEAR):
    return CurveTests(average, around(gradient, reach), flatness, (0.7, -0.5), (0.2, -1.4))


@pytest.mark.parametrize(
    ("average", "tests", "trend"),
    [
        (CLEAR, Unknown.NOT_CONVERGED, "unknown"),
        (CLEAR, Unknown.NO_TEST, "unknown"),
        (CLEAR, curve(0.3, 0.1), "rises"),
        (VAGUE, curve(-0.3, 0.1, flatness=0.001), "falls"),
        (CLEAR, curve(0.1, 0.2, flatness=0.04), "bends"),
        (CLEAR, curve(0.1, 0.39, flatness=0.06), "flat"),
        (CLEAR, curve(-0.1, 0.39, flatness=None), "flat"),
        (CLEAR, curve(0.1, 0.41), "inconclusive"),
        (CLEAR, curve(-0.1, 0.41), "inconclusive"),
        (VAGUE, curve(0, 0.1), "inconclusive"),
        (around(-1, 0.9, p_value=0.08), curve(0, 0.1), "inconclusive"),  # at a level of 90%
        (CLEAR, curve(0, 0.3, average=around(-0.5, 0.1)), "inconclusive"),
        (around(-0.5, 0.1), curve(0, 0.3), "inconclusive"),
    ],
)
def test_the_trend(average, tests, trend):
    assert shape_of(average, tests) == trend


@given(st.floats(-3, 3), st.floats(0.01, 3), st.floats(-3, 3), st.floats(0.01, 3))
def test_flat_rules_out_half_the_average(average, reach, gradient, its_reach):
    tests = curve(gradient, its_reach, average=around(average, reach))
    if shape_of(tests.average, tests) == "flat":
        assert -abs(average) / 2 < tests.gradient.low <= 0 <= tests.gradient.high < abs(average) / 2


def small_panel():
    panel = random_panel(n=8).with_columns(p="x1", q="y").rename({"unit": "state"})
    return panel.with_columns(panel["p"].exp(), panel["q"].exp())


@cache
def small_study():
    options = StudyOptions(unit="state", time="time", y="log(q)", x="log(p),x2", reps=20)
    return run_study(small_panel(), options, StudyDisplayOptions())


def words(term="x2", **labels):
    study = small_study()
    display = StudyDisplayOptions(label={"x2": "tax", "q": "sales", "p": "price"} | labels)
    return Vocabulary(study, None, term, study.selection(display), 2)


def refits(**checks):
    """Rows by check, each with its finding, average, standard error and p-value of flatness."""
    figures = {"units": 9, "gradient": 1, "gradient_se": 0.2, "p_value": 0.01, "finding": "holds"}
    baseline = RefitRow("baseline", "x2", "baseline", average=-1, average_se=0.1, **figures)
    rows = [replace(baseline, check=c, how=f"with {c}", **changes) for c, changes in checks.items()]
    finding, outcome = overall(baseline, rows)
    return TermRows(baseline, rows, replace(baseline, finding=finding, outcome=outcome))


FRAGILE = {"finding": "fragile", "outcome": "shrinks", "p_value": 0.4}
FOLLOWS, RISING = RankOrder("Utah", "Ohio", 0.8), {"curve": curve(0.4, 0.1), "trend": Shape.RISES}
PLAIN = Judgement("x2", Step.MEAN_GROUP, CLEAR, curve(0.1, 0.2), Shape.FLAT, units=(8, 8))
AVERAGE = (
    "For the average state, the effect of tax on log(sales) is −1.00 (mean group; 95% interval "
    "−1.20 to −0.80)."
)
RANKING = "States are ranked by predicted sales at equal price and tax"
NO_TREND = "The effect has no trend with rank: one of over 0.30 from end to end is ruled out."


def said(**changes):
    return Writer(replace(PLAIN, **changes), words()).paragraph()


def test_with_nothing_else_to_say_it_says_nothing():
    assert said() == [AVERAGE, f"{RANKING}.", NO_TREND]


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"average": VAGUE}, "interval −2.50 to 0.50), not significantly different from zero."),
        ({"average": Interval(2)}, "is 2.00 (mean group; no interval can be given)."),
        ({"source": Step.FE}, "By fixed effects, the effect of tax on log(sales) is −1.00 (95%"),
        ({"units": (6, 8)}, "On average over the 6 states with slopes of their own, the effect"),
        ({"units": (6, 8), "fixed_effects": -0.9}, "Fixed effects on all 8 states give −0.90."),
        ({"treated": [6, 5, 3]}, "of 6 adopting states, the effect of tax on log(sales) over the"),
        ({"treated": [7, 5, 3]}, "states, only 3 of them seen for 3 periods from adoption, the"),
        ({"treated": [7, 5, 3]}, "over the first 3 periods, weighted equally, averages"),
        ({"treated": [6, 5, 3]}, "the first 3 periods averages −1.00 (95% interval"),
        ({"treated": [6]}, "For the joint curve, states are ranked by"),
        ({"joint_average": around(-0.5, 0.1)}, "which weighs precise states more, gives −0.50."),
        ({"joint_average": around(-0.5, 1)}, "gives −0.50, not significantly different from zero."),
        (
            {"joint_average": CLEAR, "average": VAGUE},
            "gives −1.00 (95% interval −1.20 to −0.80), but skewed noise can bias that.",
        ),
        (
            {
                "fixed_effects": -2,
                "gap": Gap({GapStep.WEIGHTS: -1.2, GapStep.SAMPLE: 0.2}, (-1.5, 0)),
            },
            "Fixed effects give −2.00, beyond all the mean group's slopes (from −1.50 to 0.00); "
            "that whole gap, and more, comes from weighting states by how much their regressor "
            "moves.",
        ),
        (
            {"fixed_effects": 0, "gap": Gap({GapStep.WEIGHTS: 0.4, GapStep.SAMPLE: 0.6}, None)},
            "0.00; most of that gap comes from adding the states without slopes of their own.",
        ),
        (
            {"fixed_effects": 0, "gap": Gap({GapStep.WEIGHTS: 0.5, GapStep.SAMPLE: 0.5}, None)},
            "Fixed effects give 0.00; that gap is significant.",
        ),
        ({"order": FOLLOWS}, f"{RANKING}, from Utah up to Ohio. "),
        ({"order": RankOrder("17", "4", 0.9)}, f"{RANKING}. "),
        ({"order": FOLLOWS, "is_blurred": True}, "tax, though the data barely tell their order. "),
        ({"order": RankOrder("1", "2", 0.79)}, "only partly follows their observed outcomes (corr"),
        ({"order": RankOrder("1", "2", -0.2)}, "not follow their observed outcomes (correlation −"),
        ({"order": RankOrder("1", "2", -0.55)}, "; that runs against their observed outcomes"),
        (RISING | {"order": FOLLOWS}, "The effect rises from low-outcome to high-outcome states"),
        (
            RISING | {"order": RankOrder("1", "2", 0.79)},
            "The effect rises with rank (p = 0.010): a fitted line goes from −1.10 at rank 0.25 to "
            "−0.90 at rank 0.75. That was not checked against rival explanations.",
        ),
        (
            {"curve": curve(-0.4, 0.1), "trend": Shape.FALLS},
            "falls with rank (p = 0.010): a fitted line goes from −0.90 at rank 0.25 to −1.10 at",
        ),
        (RISING | {"refits": refits(trends={})}, "That holds against every rival explanation that"),
        (RISING | {"refits": refits(trends={}, late=FRAGILE)}, "checked, though not with late."),
        (
            RISING | {"refits": refits(trends=FRAGILE, curvature=FRAGILE)},
            "That is fragile: it is not significant with trends and with curvature.",
        ),
        (
            RISING | {"refits": refits(trends=FRAGILE | {"gradient_se": 1.4})},
            "it is not significant with trends (where its standard error is 7 times as large).",
        ),
        (
            RISING | {"refits": refits(trends={"finding": "fragile", "outcome": "reverses"})},
            "That is fragile: it reverses with trends.",
        ),
        (
            RISING | {"refits": refits(noise=FRAGILE | {"outcome": "could be noise"})},
            "That is fragile: it could be noise.",
        ),
        (
            RISING | {"refits": refits(trends={"finding": "failed"})},
            "That is not established, since it could not be checked with trends.",
        ),
        (
            RISING | {"refits": refits(scale=FRAGILE | {"outcome": "proportional"})},
            "checked; the effect is roughly proportional to the outcome.",
        ),
        (
            {"curve": curve(0.1, 0.2, 0.02), "trend": Shape.BENDS},
            "its curve bends (p = 0.020): of ranks 0.1 to 0.9, it is highest near 0.7 (−0.50) and "
            "lowest near 0.2 (−1.40).",
        ),
        (
            {"curve": curve(0.1, 0.6), "trend": Shape.INCONCLUSIVE},
            "The data cannot tell whether the effect rises or falls with rank: on a fitted line, "
            "top less bottom is 0.10 (95% interval −0.50 to 0.70).",
        ),
        (
            {"curve": curve(0, 1, 0.02), "trend": Shape.INCONCLUSIVE}
            | {"refits": refits(trends={"flatness": 0.3}, curvature={"flatness": 0.01}, late={})},
            "The curve seems to bend, but not with trends.",
        ),
        ({"pre_trends": {"average": 0.004}}, "−0.80). But treated and comparison states moved ap"),
        (
            RISING | {"pre_trends": {"gradient": 0.02}},
            "ranks moved apart before adoption (p = 0.02",
        ),
        ({"by_events": around(1, 0.5)}, "finds a significant gradient: 1.00 (p = 0.010)."),
        ({"by_events": around(1, 2)}, "finds no significant gradient: 1.00 (p = 0.400)."),
        ({"slopes_differ": 0.0001}, "together, the slopes do differ between states (p < 0.001), t"),
        ({"is_difference": True}, "differs by −1.00 (mean group; 95% interval −1.20 to −0.80)."),
        ({"is_difference": True, "source": Step.EVENTS}, "differs by −1.00 (event studies; 95%"),
        (
            {"traits": [TraitTests("z", curve(-0.4, 0.1), curve(0, 1), True)]},
            "The effect falls with z (p = 0.010), on a fitted line from −0.90 to −1.10 between the "
            "quartiles; that was not checked against rival explanations.",
        ),
        (
            RISING | {"traits": [TraitTests("z", curve(0.4, 0.1), curve(0, 1), True)]},
            ", and at equal z it has no significant trend with rank (p = 0.400); that",
        ),
        (
            {"traits": [TraitTests("z", curve(0.4, 0.1), curve(-1, 0.5), True)]},
            ", and at equal z it falls with rank (p = 0.010); that",
        ),
        (
            {"traits": [TraitTests("the size", curve(0.4, 0.1), curve(-1, 0.5), True)]},
            ", and at equal size it falls with rank",
        ),
        (
            {"unstable": (refits().baseline, refits(trends={"average": 0.3}).checks[0])},
            "average is not stable: −1.00 in the baseline, and 0.30 with trends.",
        ),
        ({"alerts": [Alert("lagged-outcome", "")]}, "−0.80). The lagged outcome biases estimates"),
        ({"alerts": [Alert("noisy-ranking", "")]}, "out. Noise in the ranking may bias the curve."),
    ],
)
def test_the_words(changes, sentence):
    assert sentence in " ".join(said(**changes))


@pytest.mark.parametrize(
    "changes",
    [
        {"pre_trends": {"gradient": 0.02}},  # of a gradient that is not there
        {"traits": [TraitTests("z", curve(0.4, 0.1), curve(0, 1), False)]},
        {"alerts": [Alert("few-units", ""), Alert("repeated-flag", "")]},
        {"refits": refits(early={}, late={})},  # which have gradients of their own
    ],
)
def test_what_weighs_nothing_is_not_said(changes):
    assert said(**changes) == said()


def test_what_is_net_of_a_trait_says_so():
    net = words()
    net.net_of = "age"
    changes = {"slopes_differ": 0.01, "by_events": around(1, 0.5)}
    *_, of_events, of_slopes = Writer(replace(PLAIN, **changes), net).paragraph()
    assert "ranks before adoption and is not net of age, finds" in of_events
    assert of_slopes.endswith("though not detectably by rank, net of age.")


def test_an_unknown_trend_says_why_and_nothing_on_rank():
    unknown = {"curve": Unknown.NOT_CONVERGED, "trend": Shape.UNKNOWN}
    assert said(**unknown, order=FOLLOWS, alerts=[Alert("noisy-ranking", "")]) == [
        AVERAGE,
        "Whether the effect differs by rank is unknown, since the joint estimator did not "
        "converge.",
    ]


def test_only_the_two_weightiest_are_said_and_in_130_words():
    everything = {
        "pre_trends": {"average": 0.004},
        "unstable": (refits().baseline, refits(trends={"average": 0.3}).checks[0]),
        "slopes_differ": 0.001,
        "alerts": [Alert("noisy-ranking", "")],
    }
    *_, last = sentences = said(**everything)
    assert (len(sentences), sentences[1][:11], "not stable" in last) == (5, "But treated", True)
    gap = Gap({GapStep.OTHER_SLOPES: -1}, (-1.5, 0))
    more = {"fixed_effects": -2, "gap": gap, "joint_average": VAGUE, "order": FOLLOWS, **RISING}
    text = " ".join(said(**everything, **more))
    assert 110 < len(text.split()) <= 130
    assert all(each in text for each in (AVERAGE, "But treated", "rises from", "not checked"))


@pytest.mark.parametrize(
    ("labels", "sentence"),
    [
        ({}, "elasticity of sales to price is −1.00 (mean group; 95% interval −1.20 to −0.80): a"),
        ({}, ": a 1% rise in price lowers sales by 1.00%."),
        ({"log(q)": "the log death rate"}, "the elasticity of the death rate to price is"),
        ({"log(p)": "Price elasticity"}, "the effect of Price elasticity on log(sales) is"),
        ({"log(p)": "the real price"}, "a 1% rise in the real price lowers sales"),
        ({"log(p)": "the real price"}, "ranked by predicted sales at equal real price and tax"),
        ({"log(p)": "price (log)"}, "the effect of price (log) on log(sales) is"),
        ({"state": "county"}, "For the average county, "),
        ({"state": "US State"}, "US states are ranked"),
        ({"state": "man"}, "Men are ranked"),
        ({"state": "Tax ID"}, "Units are ranked"),
    ],
)
def test_the_names(labels, sentence):
    writer = Writer(replace(PLAIN, term="log(p)"), words("log(p)", **labels))
    assert sentence in " ".join(writer.paragraph())


def test_an_elasticity_in_percent_gives_way_to_a_finding():
    gap = Gap({GapStep.OTHER_SLOPES: -1}, (-1.5, 0))
    judgement = replace(PLAIN, term="log(p)", fixed_effects=-2, gap=gap, order=FOLLOWS)
    for price, is_spelt_out in (("price", True), ("very " * 12 + "high price", False)):
        text = " ".join(Writer(judgement, words("log(p)", **{"log(p)": price})).paragraph())
        assert ("a 1% rise" in text, "Fixed effects give" in text) == (is_spelt_out, True)


@pytest.mark.parametrize(
    ("y", "noun"),
    [
        ("log(1+q)", "effect"),
        ("log(q/lag(q))", "effect"),
        ("log(q/(1+q))", "effect"),
        ("log(100*q/p)", "elasticity"),
    ],
)
def test_a_label_gives_an_elasticity_only_for_the_logarithm_of_a_product(y, noun):
    how = {"unit": "state", "time": "time", "y": y, "x": "log(p)", "reps": 20}
    study = run_study(small_panel(), StudyOptions(**how), StudyDisplayOptions())
    selection = study.selection(StudyDisplayOptions(label={y: "patents"}))
    assert Vocabulary(study, None, "log(p)", selection, 2).noun == noun


@pytest.mark.parametrize(
    ("checks", "pair"),
    [
        ({"early": {"average": -1.2}, "late": {"average": -0.55}}, ("early", "late")),
        ({"early": {"average": -0.55}, "late": {"average": -1.2}}, ("early", "late")),
        ({"early": {"average": -1.2}, "late": {"average": -0.65}}, None),
        ({"early": {"average": -1.2}, "late": {"average": -0.5, "average_se": 0.35}}, None),
        ({"trends": {"average": 0.2}}, ("baseline", "trends")),
        ({"trends": {"average": -0.45}}, ("baseline", "trends")),
        ({"trends": {"average": -0.55}}, None),
        ({"trends": {"average": -3}}, None),
        ({"trends": {"average": 0.2, "average_se": 0.7}}, None),
        ({"trends": {"average": 0.2, "outcome": "not converged"}}, None),
        ({"scale": {"average": -0.01}}, None),
    ],
)
def test_an_average_is_unstable_if_it_clearly_halves(checks, pair):
    rows = judgement._unstable(refits(**checks))
    assert (rows and tuple(row.check for row in rows)) == pair


@pytest.mark.parametrize(
    ("reported", "of_joint", "is_said"),
    [
        (CLEAR, around(-0.8, 0.2), False),
        (CLEAR, around(-0.7, 0.2), True),
        (CLEAR, around(-1.4, 0.2), True),
        (CLEAR, VAGUE, True),
        (VAGUE, CLEAR, True),
        (VAGUE, around(0.1, 1), False),
    ],
)
def test_the_joint_average_is_said_where_it_leaves_another_impression(reported, of_joint, is_said):
    assert bool(judgement._unlike(curve(0, 1, average=of_joint), reported)) == is_said


@pytest.mark.parametrize(
    ("changes", "finding"),
    [
        ({}, "none"),
        ({"trend": Shape.UNKNOWN}, None),
        (RISING, None),
        (RISING | {"refits": refits(trends={})}, "holds"),
        (RISING | {"refits": refits(trends=FRAGILE)}, "fragile"),
    ],
)
def test_the_finding(changes, finding):
    assert replace(PLAIN, **changes).finding == finding
