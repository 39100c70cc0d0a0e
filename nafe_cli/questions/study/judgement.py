"""Judge each term of a study once. Its sentences then only word that judgement."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import hypot
from typing import NamedTuple

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.distributions import TEST_SIZE, critical_value, is_significant
from nafe_cli.basics.names import AVERAGE, GRADIENT, contrast_name
from nafe_cli.basics.records import t_test
from nafe_cli.core.ranks.ranking import NOISE_DOMINATES
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH
from nafe_cli.questions.events.kind import PRE_TRENDS, by_horizon
from nafe_cli.questions.robustness.judgement import RIVALS
from nafe_cli.questions.robustness.rows import RefitRow, TermRows, by_term
from nafe_cli.questions.study.evidence import Evidence, Gap, RankOrder
from nafe_cli.questions.study.steps import Parts, Step, StudyResults, part_of
from nafe_cli.questions.study.trends import (
    CurveTests,
    Interval,
    Shape,
    Unknown,
    curve_tests,
    shape_of,
)
from nafe_cli.results.data import ResultData
from nafe_cli.results.p_values import tested
from nafe_cli.results.selection import Selection

_FOLLOWS_OUTCOMES = 0.8  # a rank correlation
_HALF, _NEARLY = 0.5, 0.75


class TraitTests(NamedTuple):
    name: str
    over: CurveTests | Unknown  # of the curve over the trait's own ranks
    net: CurveTests | Unknown  # of the main curve, with the trait held fixed
    is_found: bool  # the first has a gradient, allowing for the number of traits


@dataclass(frozen=True)
class Judgement:
    term: str
    source: Step  # of the average
    average: Interval
    curve: CurveTests | Unknown
    trend: Shape
    refits: TermRows | None = None  # of the term, or of the one whose verdict it shares
    is_difference: bool = False  # of two groups
    # The rest is judged only of the main term.
    units: tuple[int, int] = (0, 0)  # that have slopes of their own, and all
    treated: list[int] = field(default_factory=list)  # of a law: the units at each horizon from 0
    fixed_effects: float | None = None
    gap: Gap | None = None
    joint_average: Interval | None = None  # where that would leave another impression
    order: RankOrder | None = None
    is_blurred: bool = False  # noise dominates the ranking
    contrasts: dict[tuple[float, float], Interval] = field(default_factory=dict)  # as asked for
    pre_trends: dict[str, float] = field(default_factory=dict)  # the p-values that reject
    by_events: Interval | None = None  # the event study's gradient, where that disagrees
    traits: list[TraitTests] = field(default_factory=list)
    slopes_differ: float | None = None  # the p-value, where rank does not explain it
    unstable: tuple[RefitRow, RefitRow] | None = None  # two fits whose averages differ
    alerts: list[Alert] = field(default_factory=list)

    @property
    def has_gradient(self) -> bool:
        return self.trend in (Shape.RISES, Shape.FALLS)

    @property
    def finding(self) -> str | None:
        """holds or fragile for a gradient that was checked, and none where there is none."""
        if self.has_gradient:
            return self.refits.overall.finding if self.refits else None
        return None if self.trend == Shape.UNKNOWN else "none"

    @property
    def straightened_by(self) -> list[RefitRow]:
        """The rivals that explain away a bend in the curve."""
        is_bent = isinstance(self.curve, CurveTests) and is_significant(self.curve.flatness)
        return _straightening(self.refits) if is_bent and not self.has_gradient else []

    @property
    def follows_outcomes(self) -> bool:
        """Whether low ranks may be called low-outcome units."""
        return bool(self.order and self.order.correlation >= _FOLLOWS_OUTCOMES)


def judged(study: StudyResults, group: str | None, terms: list[str]) -> list[Judgement]:
    """The judgement of each of the ``terms`` that a group has. The first is the main one."""
    parts, evidence = study.of_group(group), study.evidence.get(group, Evidence())
    source = next((step for step in (Step.MEAN_GROUP, Step.FE) if step in parts), None)
    if source is None:
        return []
    members = study.members(group)
    halves, sample = [study.of_group(each) for each in members], parts[source].panel_sample
    refits = {}
    if Step.ROBUSTNESS in parts and Step.JOINT in parts:
        refits = by_term(parts[Step.ROBUSTNESS], Selection(list(parts[source].xstar or ()), {}))

    def of_term(term: str, source: Step) -> Judgement:
        if is_law := all(_has_law(each, term) for each in halves or [parts]):
            source = Step.EVENTS
        average = _law_difference(*halves) if is_law and halves else _average(parts, source, term)
        curve = curve_tests(parts.get(Step.JOINT), term)
        if curve is Unknown.NOT_FITTED and sample.n_units < FEWEST_TO_SMOOTH:
            curve = Unknown.FEW_UNITS
        if Unknown.NOT_CONVERGED in (curve_tests(each.get(Step.JOINT), term) for each in halves):
            curve = Unknown.NOT_CONVERGED
        trend, rows = shape_of(average, curve), refits.get(term)
        if trend == Shape.BENDS and _straightening(rows):
            trend = Shape.INCONCLUSIVE
        return Judgement(term, source, average, curve, trend, rows, bool(members))

    own = [term for term in terms if term in parts[source].table["term"]]
    every = [of_term(term, source) for term in own]
    if own[:1] == terms[:1] and not members:
        every[0] = _in_full(every[0], study, group)
    for place, each in enumerate(every):
        if (made_of := evidence.made_of.get(each.term)) and isinstance(each.curve, CurveTests):
            regressors = (term for term in made_of if term in (parts[source].xstar or ()))
            known = {judgement.term: judgement for judgement in every}
            its_terms = [known.get(term) or of_term(term, source) for term in regressors]
            every[place] = _shared(each, its_terms, is_multiple=len(made_of) == len(its_terms) == 1)
    return every


def _shared(quantity: Judgement, terms: list[Judgement], is_multiple: bool) -> Judgement:
    """Give a linear quantity its term's verdict.

    A multiple of one term has that term's shape, though a negative one turns it around. A sum of
    several keeps its own, and takes the weakest finding among those terms that have a gradient.
    """
    assert isinstance(quantity.curve, CurveTests)
    if is_multiple and not terms[0].has_gradient and isinstance(terms[0].curve, CurveTests):
        curve = quantity.curve._replace(flatness=terms[0].curve.flatness)
        return replace(quantity, curve=curve, trend=terms[0].trend, refits=terms[0].refits)
    checked = sorted((each for each in terms if each.has_gradient), key=lambda t: t.finding or "")
    return replace(quantity, refits=checked[0].refits if checked else None)


def _straightening(refits: TermRows | None) -> list[RefitRow]:
    """The rivals under which the curve may be flat.

    Trends or shocks that bend with rank bend the curve too, and an interaction with rank takes out
    only their straight part. So a bend must outlast its rivals, as a gradient must.
    """
    rows = refits.telling if refits else []
    return [row for row in rows if row.check in RIVALS and not is_significant(row.flatness)]


def _has_law(parts: Parts, term: str) -> bool:
    return Step.EVENTS in parts and term in parts[Step.EVENTS].table["term"]


def _average(parts: Parts, source: Step, term: str) -> Interval:
    if source == Step.EVENTS:
        return Interval.of_row(by_horizon(parts[source])[None][AVERAGE])
    return Interval.of_row(tested(parts[source]).table.filter(term=term).row(0, named=True))


def _law_difference(one: Parts, other: Parts) -> Interval:
    """The difference of two groups' event studies, which are independent."""
    a, b = (by_horizon(each[Step.EVENTS])[None][AVERAGE] for each in (one, other))
    dof = min(a["units"], b["units"]) - 1 or 1
    test = t_test("", a["estimate"] - b["estimate"], hypot(a["std_error"], b["std_error"]), dof)
    return Interval.of_test(test, one[Step.EVENTS].settings["level"])


def _in_full(main: Judgement, study: StudyResults, group: str | None) -> Judgement:
    """Add what the main term's paragraph says beyond its average and its trend."""
    parts, evidence, term = study.of_group(group), study.evidence.get(group, Evidence()), main.term
    if main.source == Step.EVENTS:
        main = _beside_events(main, parts[Step.EVENTS])
    if main.source != Step.FE and Step.FE in parts and term in parts[Step.FE].table["term"]:
        gap = None if main.source == Step.EVENTS else evidence.gap
        main = replace(main, fixed_effects=_average(parts, Step.FE, term).estimate, gap=gap)
    tests = parts[Step.DIAGNOSE].diagnostics.tests if Step.DIAGNOSE in parts else {}
    placebo = tests.get("slopes", {}).get("placebo")
    means = parts.get(Step.MEAN_GROUP) or parts[Step.FE]
    # The placebo is of all slopes together, so a gradient in any of them explains it.
    curves = (curve_tests(parts.get(Step.JOINT), each) for each in means.xstar or ())
    gradients = [main.by_events, *(c.gradient for c in curves if isinstance(c, CurveTests))]
    is_explained = any(each and each.trend for each in gradients)
    is_unexplained = main.trend in (Shape.FLAT, Shape.INCONCLUSIVE) and not is_explained
    # Skewed disturbances bias joint's average, so the reported one must show an effect too.
    is_clear = isinstance(main.curve, CurveTests) and not (
        main.curve.average.holds_zero or main.average.holds_zero
    )
    sources = [main.source, Step.JOINT]
    return replace(
        main,
        units=(means.panel_sample.n_units, parts.get(Step.FE, means).panel_sample.n_units),
        joint_average=_unlike(main.curve, main.average),
        order=evidence.order,
        is_blurred=Step.RANKS in parts and _is_blurred(parts[Step.RANKS]),
        contrasts={} if main.curve is Unknown.NOT_CONVERGED else _contrasts(parts, term),
        traits=list(trait_tests(study, group, term)),
        slopes_differ=placebo.p_value if placebo and placebo.rejects and is_unexplained else None,
        unstable=_unstable(main.refits) if main.refits and is_clear else None,
        alerts=[a for step in sources if step in parts for a in parts[step].diagnostics.alerts],
    )


def _is_blurred(ranks: ResultData) -> bool:
    """Whether noise, with its persistence, makes over half of the variance of Y*."""
    assert ranks.diagnostics.ranks is not None
    noise = np.mean(np.square(ranks.diagnostics.ranks.y_star_errors))
    return bool(noise > NOISE_DOMINATES * ranks.table["y_star"].to_numpy().var())


def _unlike(curve: CurveTests | Unknown, average: Interval) -> Interval | None:
    """Joint's average, if only one of the two is significant, or if they differ by a quarter."""
    if isinstance(curve, Unknown) or (curve.average.holds_zero and average.holds_zero):
        return None
    ratio = (curve.average.estimate or 0) / (average.estimate or 1)
    is_alike = curve.average.holds_zero == average.holds_zero and _NEARLY < ratio < 1 / _NEARLY
    return None if is_alike else curve.average


def _contrasts(parts: Parts, term: str) -> dict[tuple[float, float], Interval]:
    """The joint estimator's differences between two ranks."""
    if Step.JOINT not in parts:
        return {}
    joint = tested(parts[Step.JOINT])
    pairs = (tuple(each) for each in joint.settings["contrast"] if not isinstance(each, str))
    rows = ((pair, joint.table.filter(term=term, contrast=contrast_name(pair))) for pair in pairs)
    return {pair: Interval.of_row(row) for pair, own in rows for row in own.to_dicts()}


def _beside_events(main: Judgement, events: ResultData) -> Judgement:
    """Set the event study's gradient beside joint's. Where it has one, the curve is not flat."""
    tests = events.diagnostics.tests[PRE_TRENDS].items()
    main = replace(main, pre_trends={what: t.p_value or 0 for what, t in tests if t.rejects})
    rows = by_horizon(events)
    after = [own[AVERAGE]["units"] for k, own in rows.items() if k is None or k > 0]
    main, row = replace(main, treated=after), rows[None].get(GRADIENT)
    if not row or row["p_value"] is None or isinstance(main.curve, Unknown):
        return main
    gradient, of_joint = Interval.of_row(row), main.curve.gradient
    if not gradient.trend:
        is_within = (of_joint.low or 0) <= row["estimate"] <= (of_joint.high or 0)
        return replace(main, by_events=gradient if main.has_gradient or not is_within else None)
    if main.trend == gradient.trend:
        return main
    trend = Shape.INCONCLUSIVE if main.trend == Shape.FLAT else main.trend
    return replace(main, by_events=gradient, trend=trend)


def trait_tests(study: StudyResults, group: str | None, term: str) -> Iterator[TraitTests]:
    """A trait is found by Bonferroni's rule, unless it reverts to the mean by itself."""
    for name, fits in study.traits.items():
        by, net = (part_of(each, group) for each in fits)
        over = curve_tests(by, term)
        p_value = over.gradient.p_value if isinstance(over, CurveTests) else None
        reverts = by and any(alert.code == "trait-reverts" for alert in by.diagnostics.alerts)
        is_found = p_value is not None and is_significant(p_value * len(study.traits))
        yield TraitTests(name, over, curve_tests(net, term), is_found and not reverts)


def _unstable(refits: TermRows) -> tuple[RefitRow, RefitRow] | None:
    """Two fits, of which one has an average that the other halves or reverses.

    They must differ significantly. The halves of the periods are taken as independent, and any
    other refit is held against the baseline by the greater of their standard errors.
    """
    rows = {row.check: row for row in refits.telling}
    pairs = [(refits.baseline, row) for row in refits.telling if row.check not in ("early", "late")]
    if "early" in rows and "late" in rows:
        pairs.insert(0, (rows["early"], rows["late"]))
    for one, other in pairs:
        is_halves = one is not refits.baseline
        strong, weak = sorted([one, other], key=lambda row: -abs(row.average or 0) * is_halves)
        if not (strong.average and weak.average is not None and strong.average_se):
            continue
        errors = strong.average_se, weak.average_se or 0
        error = hypot(*errors) if is_halves else max(errors)
        least = critical_value(1 - TEST_SIZE, weak.dof) * error
        if weak.average / strong.average < _HALF and abs(strong.average - weak.average) > least:
            return one, other
    return None
