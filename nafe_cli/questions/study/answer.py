"""A study's answer in plain sentences, which word the judgements of its terms."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nafe_cli.basics.distributions import TEST_SIZE
from nafe_cli.basics.names import AVERAGE, GRADIENT, contrast_name
from nafe_cli.basics.phrases import capitalised, joined, p_value_text
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH
from nafe_cli.options.display import DisplayOptions
from nafe_cli.questions.events.kind import by_horizon
from nafe_cli.questions.robustness.rows import BASELINE
from nafe_cli.questions.robustness.sentences import in_answer
from nafe_cli.questions.study.evidence import GapStep
from nafe_cli.questions.study.judgement import (
    CurveTests,
    Interval,
    Judgement,
    Shape,
    TraitTests,
    Unknown,
    judged,
)
from nafe_cli.questions.study.names import Vocabulary
from nafe_cli.questions.study.steps import ESTIMATES, Step, StudyResults
from nafe_cli.results import caveats, facts
from nafe_cli.results.p_values import tested

MOST_WORDS = 130
WHY_UNKNOWN = {
    Unknown.FEW_UNITS: f"a curve takes {FEWEST_TO_SMOOTH} units with slopes of their own",
    Unknown.NOT_FITTED: "the joint estimator could not be fitted",
    Unknown.NOT_CONVERGED: "the joint estimator did not converge",
    Unknown.NO_TEST: "it has no gradient to test",
}
# The warnings that threaten the average, and those that threaten only the curve; gravest first.
_OF_THE_AVERAGE = ["missing-code", "aggregate-units", "never-treated", "slope-includes-control"]
_OF_THE_AVERAGE += ["lagged-outcome", "calendar-origin", "shared-shocks", "few-clusters"]
_OF_THE_AVERAGE += ["unequal-weights", "change-outside-data", "change-incomplete"]
_OF_THE_CURVE = ["trait-reverts", "no-shared-periods", "rank-includes-control", "noisy-ranking"]
_OF_THE_CURVE += ["not-monotone", "ystar-strays", "curve-swings"]


class Answer(NamedTuple):
    """What a study says of one term in one group."""

    group: str | None
    heading: str  # the group's name; empty without --by
    judgement: Judgement
    sentences: list[str]
    details: list[str] | None  # the lines below the main term's paragraph; None for another term

    def record(self) -> dict[str, object]:
        """The entry of answer.json."""
        term, trend, finding = self.judgement.term, self.judgement.trend, self.judgement.finding
        named = {"group": self.group, "term": term, "trend": str(trend), "finding": finding}
        return named | {"sentences": self.sentences}


def answers(study: StudyResults, display: DisplayOptions) -> list[Answer]:
    """Each group's answers, with that on the main term first."""
    terms, labels, said = study.terms(display), study.selection(display).labels, []
    for group in study.groups:
        step = next(step for step in ESTIMATES if step in study.of_group(group))
        heading = "" if group is None else facts.group_name(study.results[step], group, labels)
        for judgement in judged(study, group, terms):
            writer = Writer(judgement, study, group, display)
            if judgement.term == terms[0]:
                said.append(Answer(group, heading, judgement, writer.paragraph(), writer.details()))
            else:
                said.append(Answer(group, heading, judgement, writer.in_brief(), None))
    return said


class Writer:
    """The sentences on one judgement."""

    def __init__(
        self, judgement: Judgement, study: StudyResults, group: str | None, display: DisplayOptions
    ) -> None:
        self._judged, self._study, self._parts = judgement, study, study.of_group(group)
        self._is_difference, term = bool(study.members(group)), judgement.term
        self._means = self._parts.get(Step.MEAN_GROUP) or self._parts[Step.FE]
        self._words = words = Vocabulary(self._means, study.selection(display), display.digits)
        self._ranking = self._parts.get(Step.JOINT, self._means).settings
        self._trait = words.term(self._ranking["rank_by"] or "")
        self._logs = words.logged(term), words.logged(words.settings["y"])
        self._noun = "elasticity" if all(self._logs) else "effect"
        if term in study.tied or term in study.lagged:
            self._noun = "coefficient"
        if term in study.quantities:
            self._noun = "estimate"

    def paragraph(self) -> list[str]:
        """The average, the ranking, the trend and what else weighs most, in 130 words or fewer."""
        if self._is_difference:
            return [self._difference(), *self._by_rank("that difference")]
        first, second, *_ = *self._what_else(), "", ""
        beside, ranking = self._other_averages(), self._ranked_by()
        said = [
            self._average(),
            beside,
            ranking,
            *self._by_rank(f"the {self._noun}"),
            first,
            second,
        ]
        for dispensable in (second, beside, ranking):
            if len(" ".join(said).split()) > MOST_WORDS:
                said.remove(dispensable)
        return list(filter(None, said))

    def in_brief(self) -> list[str]:
        start = f"{self._words.term(self._judged.term)}: {self._interval(self._judged.average)}"
        return [f"{start} on average.", *self._by_rank("it")]

    def details(self) -> list[str]:
        """A line on each trait, and on each difference of two ranks that was asked for."""
        said = list(map(self._trait_line, self._judged.traits))
        step = Step.JOINT if Step.JOINT in self._parts else Step.PAPER
        if step not in self._parts or self._judged.curve is Unknown.NOT_CONVERGED:
            return said
        rows, whose = tested(self._parts[step]), " by the paper's estimator" * (step == Step.PAPER)
        for pair in (each for each in rows.settings["contrast"] if not isinstance(each, str)):
            name = contrast_name(tuple(pair))
            for row in rows.table.filter(term=self._judged.term, contrast=name).to_dicts():
                figures = self._interval(Interval.of_row(row))
                said.append(f"Rank {pair[0]} less rank {pair[1]}{whose}: {figures}.")
        return said

    def subject(self) -> str:
        """What the term's coefficient is, like "the elasticity of sales to price"."""
        words, (cause, outcome) = self._words, self._logs
        name, run = words.term(self._judged.term), "short-run " * bool(self._study.lagged)
        return {
            "elasticity": f"the {run}elasticity of {outcome} to {cause}",
            "effect": f"the {run}effect of {name} on {words.outcome}",
            "coefficient": f"the coefficient of {name}",
            "estimate": f"the estimate of {name}",
        }[self._noun]

    def _average(self) -> str:
        judgement, words, sample = self._judged, self._words, self._means.panel_sample
        start, verb, when = f"For the average {words.unit}", "is", ""
        if judgement.source == Step.FE:
            start = "By fixed effects"
        elif judgement.source == Step.EVENTS:
            rows = by_horizon(self._parts[Step.EVENTS])
            count, periods = rows[None][AVERAGE]["units"], 1 + max(k or 0 for k in rows)
            units = words.units if count > 1 else words.unit
            start, verb = f"By an event study of {count:,} adopting {units}", "averages"
            when = f" over the first {periods} periods" if periods > 1 else " in the first period"
        elif self._all_units != sample.n_units:
            start = f"On average over the {sample.n_units:,} {words.units} with slopes of their own"
        if weights := words.settings["weights"]:
            start += f", weighted by {words.term(weights)}"
        text = f"{start}, {self.subject()} {verb} {self._interval(judgement.average, when)}"
        if judgement.average.holds_zero:
            return f"{text}, which cannot be told from zero."
        if self._noun == "elasticity" and (value := judgement.average.estimate):
            way, size = "raises" if value > 0 else "lowers", self._number(abs(value))
            text += f": a 1% rise in {self._logs[0]} {way} {self._logs[1]} by {size}%"
        return f"{text}."

    @property
    def _all_units(self) -> int:
        return self._parts.get(Step.FE, self._means).panel_sample.n_units

    def _difference(self) -> str:
        average = self._judged.average
        text = f"On average, {self.subject()} differs by {self._interval(average)}"
        return text + ", which cannot be told from zero" * average.holds_zero + "."

    def _other_averages(self) -> str:
        """Fixed effects, and joint's average where only that tells the effect from zero."""
        judgement, words, clauses = self._judged, self._words, []
        curve, gap = judgement.curve, judgement.gap
        if judgement.fixed_effects is not None:
            is_wider = self._all_units != self._means.panel_sample.n_units
            text = f"fixed effects{f' on all {self._all_units:,} {words.units}' * is_wider} give "
            text += self._number(judgement.fixed_effects)
            text += ", beyond every slope in that average" * bool(gap and gap.is_beyond_all)
            clauses.append(text)
        if gap:
            cause = f"most of that gap comes from {self._cause(gap.step)}" if gap.step else ""
            clauses.append(cause or "that gap is more than chance")
        is_vague = judgement.source == Step.MEAN_GROUP and judgement.average.holds_zero
        if is_vague and isinstance(curve, CurveTests) and not curve.average.holds_zero:
            weighing = f"the joint estimator, which weighs precise {words.units} more, gives"
            clauses.append(f"{weighing} {self._interval(curve.average)}")
        return capitalised("; ".join(clauses)) + "." * bool(clauses)

    def _cause(self, step: GapStep) -> str:
        words, given = self._words, self._words.settings
        others = [t for t in self._means.xstar or () if t != self._judged.term]
        which = (
            f"slope of {words.term(others[0])}" if len(others) == 1 else "slope of each other term"
        )
        effects = ["fixed effects" if given["absorb"] else "period effects"]
        common = ["controls"] * bool(given["controls"])
        common += effects * bool(given["absorb"] or given["time_effects"])
        return {
            GapStep.JACKKNIFE: "the jackknife, which they lack",
            GapStep.WEIGHTS: f"their greater weight on {words.units} whose regressor moves most",
            GapStep.OTHER_SLOPES: f"forcing one {which} on all {words.units}",
            GapStep.COMMON_PART: f"fitting the {joined(common)} as if all slopes were equal",
            GapStep.SAMPLE: f"the {words.units} that have no slopes of their own",
        }[step]

    def _ranked_by(self) -> str:
        judgement, words, order = self._judged, self._words, self._judged.order
        if judgement.trend == Shape.UNKNOWN:
            return ""
        text = f"{capitalised(words.units)} are ranked by "
        if trait := self._trait:
            text += trait
        else:
            held = [words.logged(term) or words.term(term) for term in self._means.xstar or ()]
            held = held if len(held) <= 2 else ["the regressors"]
            held = ["treatment"] if judgement.source == Step.EVENTS and not held[1:] else held
            held += ["the controls"] * bool(words.settings["controls"])
            text += f"{self._logs[1] or words.outcome}, with {joined(held)} held equal"
        if order and all(re.search(r"[^\W\d]", each) for each in order[:2]):  # numbers say nothing
            text += f", from {order.lowest} up to {order.highest}"
        if order and not (trait or judgement.follows_outcomes):
            correlation = f"{order.correlation:z.2f}".replace("-", "−")
            text += f"; their observed outcomes have another order (correlation {correlation})"
        return f"{text}."

    def _by_rank(self, subject: str) -> list[str]:
        """Whether the effect differs by rank, and whether that holds."""
        judgement, words, curve = self._judged, self._words, self._judged.curve
        trait = self._trait
        if isinstance(curve, Unknown):
            by = trait or "rank"
            return [f"Whether {subject} differs by {by} is unknown, since {WHY_UNKNOWN[curve]}."]
        net = joined([words.trait(each) for each in self._ranking["net_of"]])
        way = f"with {trait or 'rank'}" + (net and f", net of {net}")
        if judgement.trend == Shape.FLAT:
            reach = self._number(curve.gradient.reach)
            text = f"{subject} has no trend {way}: one of over {reach} from end to end is ruled out"
        elif judgement.trend == Shape.INCONCLUSIVE:
            low, high = self._number(curve.gradient.low), self._number(curve.gradient.high)
            text = f"the data cannot tell whether {subject} rises or falls {way}: from lowest to "
            confidence = f"{100 * max(words.settings['level'], 1 - TEST_SIZE):g}%"
            text += f"highest it may change by {low} to {high} ({confidence} interval)"
        elif judgement.trend == Shape.BENDS:
            ends = (
                f"near rank {tau:g} ({self._number(b)})" for tau, b in (curve.highest, curve.lowest)
            )
            text = f"{subject} has no significant trend {way}, but its curve bends "
            text += f"({p_value_text(curve.flatness or 0)}, not checked against rivals): "
            text += "within ranks 0.1 to 0.9 it is highest {} and lowest {}".format(*ends)
        else:
            if judgement.follows_outcomes and not (trait or net):
                way = f"from low-outcome to high-outcome {words.units}"
            text = (
                f"{subject} {judgement.trend} {way} ({p_value_text(curve.gradient.p_value or 0)})"
            )
            return [capitalised(f"{text}: {self._line(curve)}."), self._holding()]
        return [capitalised(f"{text}.")]

    def _line(self, curve: CurveTests) -> str:
        low, high = map(self._number, curve.quartiles)
        return f"a fitted line goes from {low} at rank 0.25 to {high} at rank 0.75"

    def _holding(self) -> str:
        judgement, refits = self._judged, self._judged.refits
        if refits is None:
            return "That has not been checked against rival explanations."
        if (term := refits.baseline.term) == judgement.term:
            return f"{in_answer(refits, 'That')}."
        return f"{in_answer(refits, f'The gradient of {self._words.term(term)}')}."

    def _what_else(self) -> Iterator[str]:
        """What else a reader must know, the weightiest first."""
        judgement, words = self._judged, self._words
        if judgement.term in self._study.tied:
            yield "This term also enters another, so its coefficient alone is not its effect."
        if (p_value := judgement.pre_trends.get(AVERAGE)) is not None:
            moved = f"Treated and comparison {words.units} moved apart before adoption"
            yield f"{moved} ({p_value_text(p_value)}), so the average may not be an effect."
        yield from self._caveats(_OF_THE_AVERAGE)
        has_gradient = judgement.has_gradient or judgement.by_events
        if gradient := judgement.by_events:
            found = f"finds {'a' if gradient.trend else 'no'} significant gradient"
            figures = f"{self._number(gradient.estimate)}, {p_value_text(gradient.p_value or 0)}"
            yield f"The event study, which ranks before adoption, {found} ({figures})."
        if has_gradient and (p_value := judgement.pre_trends.get(GRADIENT)) is not None:
            moved = f"Low and high ranks moved apart before adoption ({p_value_text(p_value)})"
            yield f"{moved}, so the gradient may not be an effect."
        traits = [each for each in judgement.traits if each.is_found]
        yield from map(self._trait_sentence, traits[:1])
        if pair := judgement.unstable:
            one, other = (f"{self._number(row.average)} {row.how}" for row in pair)
            start = "The joint estimator's average is not stable"
            yield f"{start}: {one.replace(BASELINE, 'in the baseline')}, and {other}."
        if judgement.slopes_differ is not None and not traits:
            test = p_value_text(judgement.slopes_differ)
            yield f"Slopes do differ between {words.units} ({test}), though not detectably by rank."
        if judgement.trend != Shape.UNKNOWN:
            yield from self._caveats(_OF_THE_CURVE)

    def _caveats(self, codes: list[str]) -> Iterator[str]:
        by_code = {str(alert.code): alert for alert in self._judged.alerts}
        return (capitalised(f"{caveats.clause(by_code[c])}.") for c in codes if c in by_code)

    def _trait_sentence(self, trait: TraitTests) -> str:
        assert isinstance(trait.over, CurveTests)
        name, gradient, net = self._words.trait(trait.name), trait.over.gradient, trait.net
        low, high = map(self._number, trait.over.quartiles)
        text = f"The {self._noun} {gradient.trend} with {name}, "
        text += f"from {low} to {high} between its quartiles "
        text += f"({p_value_text(gradient.p_value or 0)}, not checked against rivals)"
        if isinstance(net, CurveTests) and bool(net.gradient.trend) != self._judged.has_gradient:
            then = (
                f"it {net.gradient.trend}" if net.gradient.trend else "it has no significant trend"
            )
            test = p_value_text(net.gradient.p_value or 0)
            text += f"; net of {name}, {then} with {self._trait or 'rank'} ({test})"
        return f"{text}."

    def _trait_line(self, trait: TraitTests) -> str:
        name = self._words.trait(trait.name)
        over, net = (
            "unknown" if isinstance(each, Unknown) else self._interval(each.gradient, test=True)
            for each in (trait.over, trait.net)
        )
        return f"The gradient over {name} is {over}. Net of {name}, the main gradient is {net}."

    def _interval(self, figures: Interval, when: str = "", test: bool = False) -> str:
        estimate, low, high = map(self._number, figures[:3])
        if test:
            return f"{estimate} ({p_value_text(figures.p_value or 0)})"
        if figures.low is None:
            return estimate + f"{when} (with no interval)" * (figures.estimate is not None)
        return f"{estimate}{when} ({facts.confidence(self._means)} interval {low} to {high})"

    def _number(self, value: float | None) -> str:
        return self._words.number(self._judged.term, value)
