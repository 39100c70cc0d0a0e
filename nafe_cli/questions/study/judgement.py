"""Judge each term of a study once. Its sentences then only word that judgement."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, StrEnum, auto
from math import hypot
from typing import NamedTuple

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.distributions import TEST_SIZE, critical_value, is_significant
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.records import HypothesisTest, t_test
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH, JOINT
from nafe_cli.questions.events.kind import PRE_TRENDS, by_horizon
from nafe_cli.questions.robustness.rows import RefitRow, TermRows, by_term
from nafe_cli.questions.study.evidence import Evidence, Gap, RankOrder
from nafe_cli.questions.study.steps import Parts, Step, StudyResults, part_of
from nafe_cli.render.grid import Record
from nafe_cli.results.data import ResultData
from nafe_cli.results.p_values import tested
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import trend_of

_FOLLOWS_OUTCOMES = 0.8  # a rank correlation
_HALF = 0.5


class Shape(StrEnum):
    """How an effect goes with rank: the ``trend`` of answer.json."""

    UNKNOWN, RISES, FALLS, BENDS, FLAT, INCONCLUSIVE = (auto() for _ in range(6))


class Unknown(Enum):
    """Why nothing can be said about rank."""

    FEW_UNITS, NOT_FITTED, NOT_CONVERGED, NO_TEST = (auto() for _ in range(4))


class Interval(NamedTuple):
    """An estimate with its confidence interval. Any figure that it lacks is None."""

    estimate: float | None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None

    @classmethod
    def of_row(cls, row: Record) -> "Interval":
        return cls(*map(row.get, ("estimate", "conf_low", "conf_high", "p_value")))

    @classmethod
    def of_test(cls, test: HypothesisTest, confidence: float) -> "Interval":
        if test.estimate is None or test.std_error is None:
            return cls(test.estimate)
        reach = critical_value(confidence, *test.dof) * test.std_error
        return cls(test.estimate, test.estimate - reach, test.estimate + reach, test.p_value)

    @property
    def holds_zero(self) -> bool:
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high

    @property
    def trend(self) -> Shape | None:
        """Of a gradient: its direction, if it is significant."""
        trend = trend_of(self.estimate, self.p_value)
        return Shape(trend.verb) if trend else None

    @property
    def reach(self) -> float:
        """The greatest size within the interval."""
        return max(abs(self.low or 0), abs(self.high or 0))


class CurveTests(NamedTuple):
    """What the joint estimator found of one term."""

    average: Interval
    gradient: Interval  # at 95% or more, so that it agrees with its test
    flatness: float | None = None  # the p-value of the deciles against the average
    highest: tuple[float, float] = (0, 0)  # between ranks 0.1 and 0.9: the rank, and the effect
    lowest: tuple[float, float] = (0, 0)

    @property
    def quartiles(self) -> list[float]:
        """The line through the average with the gradient's slope, at ranks 0.25 and 0.75."""
        middle, step = self.average.estimate or 0, (self.gradient.estimate or 0) / 4
        return [middle - step, middle + step]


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
    # The rest is judged only of the main term.
    fixed_effects: float | None = None
    gap: Gap | None = None
    order: RankOrder | None = None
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
    def follows_outcomes(self) -> bool:
        """Whether low ranks may be called low-outcome units."""
        return bool(self.order and self.order.correlation >= _FOLLOWS_OUTCOMES)


def shape_of(average: Interval, curve: CurveTests | Unknown) -> Shape:
    """Flat takes a significant average, and a gradient whose interval lies within half of it.

    That must hold both of the ``average`` that is reported, and of the curve's own.
    """
    if isinstance(curve, Unknown):
        return Shape.UNKNOWN
    if curve.gradient.trend:
        return curve.gradient.trend
    if is_significant(curve.flatness):
        return Shape.BENDS
    size = min(abs(each.estimate or 0) for each in (average, curve.average))
    is_clear = is_significant(average.p_value) and not average.holds_zero
    return Shape.FLAT if is_clear and curve.gradient.reach < _HALF * size else Shape.INCONCLUSIVE


def curve_tests(joint: ResultData | None, term: str) -> CurveTests | Unknown:
    """The tests of a term in one group's result of the joint estimator."""
    if joint is None:
        return Unknown.NOT_FITTED
    if any(alert.code == "not-converged" for alert in joint.diagnostics.alerts):
        return Unknown.NOT_CONVERGED
    record, confidence = joint.diagnostics.estimators[JOINT], joint.settings["level"]
    if not (test := (record.gradient or {}).get(term)) or test.p_value is None:
        return Unknown.NO_TEST
    average = Interval.of_test((record.average or {})[term], confidence)
    tests = CurveTests(average, Interval.of_test(test, max(confidence, 1 - TEST_SIZE)))
    p_value = flat.p_value if (flat := (record.heterogeneity or {}).get(term)) else None
    if not (whole := next((c.whole[term] for c in joint.curve_records() if term in c.whole), None)):
        return tests
    points = [(tau, value or 0) for tau, value in zip(whole.tau, whole.estimate, strict=True)]
    lowest, *_, highest = sorted(points[1:-1], key=lambda point: point[1])
    return tests._replace(flatness=p_value, highest=highest, lowest=lowest)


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
        average, curve = _average(parts, source, term), curve_tests(parts.get(Step.JOINT), term)
        if all(_has_law(each, term) for each in halves or [parts]):
            source = Step.EVENTS
            average = _law_difference(*halves) if halves else _average(parts, source, term)
        if curve is Unknown.NOT_FITTED and sample.n_units < FEWEST_TO_SMOOTH:
            curve = Unknown.FEW_UNITS
        if Unknown.NOT_CONVERGED in (curve_tests(each.get(Step.JOINT), term) for each in halves):
            curve = Unknown.NOT_CONVERGED
        return Judgement(term, source, average, curve, shape_of(average, curve), refits.get(term))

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
        return replace(quantity, curve=curve, trend=terms[0].trend)
    checked = sorted((each for each in terms if each.has_gradient), key=lambda t: t.finding or "")
    return replace(quantity, refits=checked[0].refits if checked else None)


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
    is_unexplained = placebo and placebo.rejects and main.trend in (Shape.FLAT, Shape.INCONCLUSIVE)
    sources = [main.source, Step.JOINT]
    return replace(
        main,
        order=evidence.order,
        traits=list(trait_tests(study, group, term)),
        slopes_differ=placebo.p_value if placebo and is_unexplained else None,
        unstable=_unstable(main.refits) if main.refits and main.trend != Shape.UNKNOWN else None,
        alerts=[a for step in sources if step in parts for a in parts[step].diagnostics.alerts],
    )


def _beside_events(main: Judgement, events: ResultData) -> Judgement:
    """Set the event study's gradient beside joint's. Where it has one, the curve is not flat."""
    tests = events.diagnostics.tests[PRE_TRENDS].items()
    main = replace(main, pre_trends={what: t.p_value or 0 for what, t in tests if t.rejects})
    row = by_horizon(events)[None].get(GRADIENT)
    if not row or row["p_value"] is None or main.trend == Shape.UNKNOWN:
        return main
    gradient = Interval.of_row(row)
    if not gradient.trend:
        return replace(main, by_events=gradient if main.has_gradient else None)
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
    """Two fits, of which one has a significant average that the other halves or reverses.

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
        critical = critical_value(1 - TEST_SIZE, weak.dof)
        least = critical * (hypot(*errors) if is_halves else max(errors))
        is_clear = abs(strong.average) > critical * strong.average_se
        is_halved = weak.average / strong.average < _HALF
        if is_clear and is_halved and abs(strong.average - weak.average) > least:
            return one, other
    return None
