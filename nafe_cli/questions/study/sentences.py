"""Word the judgement of a term. Nothing is tested or decided here."""

import re
from collections.abc import Iterator

from nafe_cli.basics.distributions import TEST_SIZE
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.phrases import capitalised, joined, p_value_text
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH
from nafe_cli.questions.robustness.rows import BASELINE
from nafe_cli.questions.robustness.sentences import in_answer
from nafe_cli.questions.study.evidence import GapStep
from nafe_cli.questions.study.judgement import Judgement, TraitTests
from nafe_cli.questions.study.names import Vocabulary
from nafe_cli.questions.study.steps import Step
from nafe_cli.questions.study.trends import CurveTests, Interval, Shape, Unknown
from nafe_cli.results import caveats

MOST_WORDS = 130
WHY_UNKNOWN = {
    Unknown.FEW_UNITS: f"a curve takes {FEWEST_TO_SMOOTH} units with slopes of their own",
    Unknown.NOT_FITTED: "the joint estimator could not be fitted",
    Unknown.NOT_CONVERGED: "the joint estimator did not converge",
    Unknown.NO_TEST: "only what is linear in the coefficients has a test of that",
}
# The warnings that threaten the average, and those that threaten only the curve; gravest first.
_OF_THE_AVERAGE = ["missing-code", "aggregate-units", "never-treated", "slope-includes-control"]
_OF_THE_AVERAGE += ["lagged-outcome", "calendar-origin", "shared-shocks", "few-clusters"]
_OF_THE_AVERAGE += ["unequal-weights"]
_OF_THE_CURVE = ["trait-reverts", "no-shared-periods", "rank-includes-control", "noisy-ranking"]
_OF_THE_CURVE += ["not-monotone", "ystar-strays", "curve-swings"]
_SOURCES = {Step.MEAN_GROUP: "mean group", Step.FE: "fixed effects", Step.EVENTS: "event studies"}
_INSIGNIFICANT = ", not significantly different from zero"
_UNCHECKED = "not checked against rival explanations"
_LOOSELY = 0.3  # a correlation


class Writer:
    """The sentences on one judgement."""

    def __init__(self, judgement: Judgement, words: Vocabulary) -> None:
        self._judged, self._words, self._number = judgement, words, words.number

    def paragraph(self) -> list[str]:
        """The average, the ranking, the trend and what else weighs most, in 130 words or fewer."""
        words, average = self._words, self._judged.average
        if self._judged.is_difference:
            start = f"On average, {words.subject} differs by "
            start += self._interval(average, f"{_SOURCES[self._judged.source]}; ")
            return [
                f"{start}{_INSIGNIFICANT * average.holds_zero}.",
                *self._by_rank("that difference"),
            ]
        doubts, beside, ranking = [*self._doubts()][:2], self._other_averages(), self._ranked_by()
        further = [*self._further()][: 2 - len(doubts)]
        trend = self._by_rank(f"the {words.noun}")
        said = [self._average(), *doubts, *beside, ranking, *trend, *further]
        if _is_too_long(said):
            said[0] = self._average(spelt_out=False)
        for dispensable in [*(doubts + further)[1:], *reversed(beside), ranking]:
            if _is_too_long(said):
                said.remove(dispensable)
        return list(filter(None, said))

    def in_brief(self) -> list[str]:
        is_curved = self._judged.curve is Unknown.NO_TEST
        where = "at the average coefficients" if is_curved else "on average"
        start = f"{self._words.term}: {self._interval(self._judged.average)} {where}."
        return [start, *self._by_rank("it")]

    def details(self) -> list[str]:
        """A line on each trait, on each contrast that was asked for, and on any gap."""
        judgement, said = self._judged, []
        for trait in judgement.traits:
            name = self._words.trait(trait.name)
            over, net = (
                "unknown" if isinstance(each, Unknown) else self._test(each.gradient)
                for each in (trait.over, trait.net)
            )
            main = f"that over {self._words.rank_by or 'rank'}, net of {name}, is {net}"
            said.append(f"The gradient over {name} is {over}, and {main}.")
        for (high, low), figures in judgement.contrasts.items():
            said.append(f"Rank {high} less rank {low}: {self._interval(figures)}.")
        if gap := judgement.gap:
            parts = [f"{self._number(size)} from {self._cause(s)}" for s, size in gap.parts.items()]
            said.append(f"The gap to fixed effects is made of {'; '.join(parts)}.")
        return said

    def _average(self, spelt_out: bool = True) -> str:
        judgement, words, (own, every) = self._judged, self._words, self._judged.units
        start, verb, source = f"For the average {words.unit}", "is", "mean group; "
        if judgement.source == Step.FE:
            start, source = "By fixed effects", ""
        elif treated := judgement.treated:
            start, source = f"By an event study of {treated[0]:,} adopting ", ""
            start += words.units if treated[0] > 1 else words.unit
            periods = f"{len(treated)} periods"
            if 2 * treated[-1] < treated[0]:
                start += f", only {treated[-1]:,} of them seen for {periods} from adoption"
                periods += ", weighted equally,"
            verb = f"over the first {periods} averages" if treated[1:] else "starts at"
        elif own < every:
            start = f"On average over the {own:,} {words.units} with slopes of their own"
        start += words.weights and f", weighted by {words.weights}"
        text = f"{start}, {words.subject} {verb} {self._interval(judgement.average, source)}"
        if judgement.average.holds_zero:
            return f"{text}{_INSIGNIFICANT}."
        if spelt_out and words.noun == "elasticity" and (value := judgement.average.estimate):
            way, size = "raises" if value > 0 else "lowers", self._number(abs(value))
            text += f": a 1% rise in {words.cause} {way} {words.response} by {size}%"
        return f"{text}."

    def _other_averages(self) -> list[str]:
        judgement, words, gap, said = self._judged, self._words, self._judged.gap, []
        if judgement.fixed_effects is not None:
            own, every = judgement.units
            text = f"Fixed effects{f' on all {every:,} {words.units}' * (own < every)} give "
            text += self._number(judgement.fixed_effects)
            if gap and gap.outside:
                text += ", beyond all the mean group's slopes (from {} to {})".format(
                    *map(self._number, gap.outside)
                )
            if gap and gap.chief:
                part = (
                    "that whole gap, and more," if gap.share(gap.chief) > 1 else "most of that gap"
                )
                text += f"; {part} comes from {self._cause(gap.chief)}"
            said.append(text + ("; that gap is significant." if gap and not gap.chief else "."))
        if average := judgement.joint_average:
            if judgement.average.holds_zero:
                figure = f"{self._interval(average)}, but skewed noise can bias that"
            else:
                figure = self._number(average.estimate) + _INSIGNIFICANT * average.holds_zero
            how = "" if judgement.treated else f", which weighs precise {words.units} more,"
            said.append(f"The joint estimator{how} gives {figure}.")
        return said

    def _cause(self, step: GapStep) -> str:
        units, common = self._words.units, joined(self._words.controls + self._words.effects)
        return {
            GapStep.JACKKNIFE: "lacking the jackknife",
            GapStep.WEIGHTS: f"weighting {units} by how much their regressor moves",
            GapStep.OTHER_SLOPES: f"giving all {units} the same slopes on the other terms",
            GapStep.COMMON_PART: f"fitting the {common} as if all slopes were equal",
            GapStep.SAMPLE: f"adding the {units} without slopes of their own",
        }[step]

    def _ranked_by(self) -> str:
        judgement, words, order = self._judged, self._words, self._judged.order
        if judgement.trend == Shape.UNKNOWN:
            return ""
        text, held = f"{capitalised(words.units)} are ranked by ", words.regressors
        if judgement.treated:  # the sentences before were on another estimator
            text, held = (
                f"For the joint curve, {words.units} are ranked by ",
                held if held[1:] else ["treatment"],
            )
        held = [each.removeprefix("the ") for each in held] if len(held) <= 2 else ["regressors"]
        held += words.controls
        outcome = (words.response or words.outcome).removeprefix("the ")
        text += words.rank_by or f"predicted {outcome} at equal {joined(held)}"
        if judgement.is_blurred:
            text += ", though the data barely tell their order"
        elif order and all(
            re.search(r"[^\W\d_]{4}|[a-z]{3}", each) for each in order[:2]
        ):  # no codes
            text += f", from {order.lowest} up to {order.highest}"
        if order and not (words.rank_by or judgement.follows_outcomes):
            how = "only partly follows" if order.correlation > _LOOSELY else "does not follow"
            how = "runs against" if order.correlation < -_LOOSELY else how
            correlation = f"{order.correlation:z.2f}".replace("-", "−")
            text += f"; that {how} their observed outcomes (correlation {correlation})"
        return f"{text}."

    def _by_rank(self, subject: str) -> list[str]:
        """Whether the effect differs by rank, and whether that holds."""
        judgement, words, curve = self._judged, self._words, self._judged.curve
        if isinstance(curve, Unknown):
            by = words.rank_by or "rank"
            return [f"Whether {subject} differs by {by} is unknown, since {WHY_UNKNOWN[curve]}."]
        way = self._over("with")
        if judgement.trend == Shape.FLAT:
            reach = self._number(curve.gradient.reach)
            text = f"{subject} has no trend {way}: one of over {reach} from end to end is ruled out"
        elif judgement.trend == Shape.INCONCLUSIVE:
            gradient = self._interval(curve.gradient, level=max(words.level, 1 - TEST_SIZE))
            text = (
                f"the data cannot tell whether {subject} rises or falls {way}: on a fitted line, "
            )
            text += f"top less bottom is {gradient}"
            if rivals := joined([row.how for row in judgement.straightened_by], "or"):
                return [capitalised(f"{text}."), f"The curve seems to bend, but not {rivals}."]
        elif judgement.trend == Shape.BENDS:
            ends = (f"near {tau:g} ({self._number(b)})" for tau, b in (curve.highest, curve.lowest))
            text = f"{subject} has no significant trend {way}, but its curve bends "
            text += f"({p_value_text(curve.flatness or 0)}): "
            text += "of ranks 0.1 to 0.9, it is highest {} and lowest {}".format(*ends)
        else:
            if judgement.follows_outcomes and not (words.rank_by or words.net_of):
                way = f"from low-outcome to high-outcome {words.units}"
            low, high = map(self._number, curve.quartiles)
            text = (
                f"{subject} {judgement.trend} {way} ({p_value_text(curve.gradient.p_value or 0)})"
            )
            text += f": a fitted line goes from {low} at rank 0.25 to {high} at rank 0.75."
            return [capitalised(text), self._holding()]
        return [capitalised(f"{text}.")]

    def _over(self, preposition: str = "by") -> str:
        words = self._words
        return f"{preposition} {words.rank_by or 'rank'}" + (
            words.net_of and f", net of {words.net_of}"
        )

    def _holding(self) -> str:
        if (refits := self._judged.refits) is None:
            return f"That was {_UNCHECKED}."
        term = refits.baseline.term
        subject = (
            "That" if term == self._judged.term else f"The gradient of {self._words.name(term)}"
        )
        return f"{in_answer(refits, subject)}."

    def _doubts(self) -> Iterator[str]:
        """What threatens the average, the weightiest first."""
        if self._words.is_tied:
            yield "This term also enters another, so its coefficient alone is not its effect."
        if (p_value := self._judged.pre_trends.get(AVERAGE)) is not None:
            moved = f"But treated and comparison {self._words.units} moved apart before adoption"
            yield f"{moved} ({p_value_text(p_value)}), so that may not be an effect."
        yield from self._caveats(_OF_THE_AVERAGE)

    def _further(self) -> Iterator[str]:
        """What else a reader must know, the weightiest first."""
        judgement, words = self._judged, self._words
        if gradient := judgement.by_events:
            finds = f"finds {'a' if gradient.trend else 'no'} significant gradient"
            how = ["ranks before adoption"] * (not words.rank_by)
            how += [f"is not net of {words.net_of}"] * bool(words.net_of)
            which = f", which {joined(how)}," if how else ""
            yield f"The event study{which} {finds}: {self._test(gradient)}."
        p_value = judgement.pre_trends.get(GRADIENT)
        if p_value is not None and (judgement.has_gradient or (gradient and gradient.trend)):
            moved = f"Low and high ranks moved apart before adoption ({p_value_text(p_value)})"
            yield f"{moved}, so the gradient may not be an effect."
        traits = [each for each in judgement.traits if each.is_found]
        yield from map(self._trait, traits[:1])
        if pair := judgement.unstable:
            hows = ("in the baseline" if row.check == BASELINE else row.how for row in pair)
            sizes = [f"{self._number(r.average)} {how}" for r, how in zip(pair, hows, strict=True)]
            yield f"The joint estimator's average is not stable: {', and '.join(sizes)}."
        if judgement.slopes_differ is not None and not traits:
            test = p_value_text(judgement.slopes_differ)
            slopes = "Taken together, the slopes" if words.regressors[1:] else "Slopes"
            differ = f"{slopes} do differ between {words.units} ({test})"
            yield f"{differ}, though not detectably {self._over()}."
        if judgement.trend != Shape.UNKNOWN:
            yield from self._caveats(_OF_THE_CURVE)

    def _caveats(self, codes: list[str]) -> Iterator[str]:
        by_code = {str(alert.code): alert for alert in self._judged.alerts}
        return (capitalised(f"{caveats.clause(by_code[c])}.") for c in codes if c in by_code)

    def _trait(self, trait: TraitTests) -> str:
        assert isinstance(trait.over, CurveTests)
        words, gradient, net = self._words, trait.over.gradient, trait.net
        name, (low, high) = words.trait(trait.name), map(self._number, trait.over.quartiles)
        test = p_value_text(gradient.p_value or 0)
        text = f"The {words.noun} {gradient.trend} with {name} ({test}), "
        text += f"on a fitted line from {low} to {high} between the quartiles"
        if isinstance(net, CurveTests) and bool(net.gradient.trend) != self._judged.has_gradient:
            then = net.gradient.trend or "has no significant trend"
            text += f", and at equal {name.removeprefix('the ')} it {then} with "
            text += f"{words.rank_by or 'rank'} ({p_value_text(net.gradient.p_value or 0)})"
        return f"{text}; that was {_UNCHECKED}."

    def _test(self, figures: Interval) -> str:
        return f"{self._number(figures.estimate)} ({p_value_text(figures.p_value or 0)})"

    def _interval(self, figures: Interval, source: str = "", level: float | None = None) -> str:
        estimate, low, high = map(self._number, figures[:3])
        if figures.low is None:
            return estimate + f" ({source}no interval can be given)" * (
                figures.estimate is not None
            )
        return (
            f"{estimate} ({source}{100 * (level or self._words.level):g}% interval {low} to {high})"
        )


def _is_too_long(sentences: list[str]) -> bool:
    return len(" ".join(sentences).split()) > MOST_WORDS
