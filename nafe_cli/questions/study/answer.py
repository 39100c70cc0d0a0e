"""A study's answer in plain sentences, made from its numbers."""

from dataclasses import replace
from typing import NamedTuple

import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.names import AVERAGE, GRADIENT, INTERCEPT
from nafe_cli.basics.phrases import capitalised, in_sentence, joined, p_value_text
from nafe_cli.options.display import DisplayOptions
from nafe_cli.questions.estimates.over_ranks import with_recorded_rows
from nafe_cli.questions.robustness.rows import TermRows, by_term
from nafe_cli.questions.robustness.sentences import in_answer, in_brief
from nafe_cli.questions.study.steps import Step, Study
from nafe_cli.render.cells import paper_precision, showing
from nafe_cli.render.grid import Record
from nafe_cli.results import caveats, facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.p_values import with_p_values
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import trend_of

_BY_THE_PAPER = "By the paper's estimator"
# Warnings of these kinds bias an estimate, and so come before those on its precision.
_GRAVEST = (
    "missing-code",
    "aggregate-units",
    "slope-includes-control",
    "lagged-outcome",
    "not-converged",
    "noise-dominates",
    "noisy-ranking",
    "not-monotone",
    "curve-swings",
    "shared-shocks",
    "few-clusters",
)


class Answer(NamedTuple):
    group: str  # its name in a heading; empty without --by
    term: str  # that the sentences are about
    sentences: list[str]
    others: list[str]  # one on each contrast of that term, and on each other term that is shown


def answers(study: Study, display: DisplayOptions) -> list[Answer]:
    """The answer of each group, from the first estimator that could run on it."""
    selection = Selection.of(list(study.results.values()), display)
    every = (group for each in study.estimates.values() for group in each.groups or [None])
    said = []
    for group in dict.fromkeys(every):
        parts = study.results
        if group is not None:
            parts = {step: r.group(group) for step, r in parts.items() if group in (r.groups or ())}
        step = next(step for step in study.estimates if step in parts)
        name = "" if group is None else facts.group_name(study.results[step], group)
        writer = _Writer(parts, step, selection, display.digits)
        if not (terms := writer.terms()):
            continue
        # The reader's choice, or else a term whose coefficient is an effect by itself.
        ranked = sorted(terms, key=lambda t: (t in study.lagged_outcomes, t in study.tied_terms))
        main = (terms if display.keep else ranked)[0]
        others = [writer.in_brief(term) for term in terms if term != main]
        if group and (study.results[step].groups or {})[group].difference_of:
            said.append(Answer(name, main, [], [writer.in_brief(main), *others]))
            continue
        caveat = writer.caveat(main in study.tied_terms)
        sentences = [writer.average(main), writer.by_rank(main), writer.holding(main), caveat]
        said.append(
            Answer(name, main, list(filter(None, sentences)), writer.contrasts(main) + others)
        )
    return said


class _Writer:
    """The sentences about one group, from the first estimator that could run on it."""

    def __init__(
        self, parts: dict[Step, ResultData], step: Step, selection: Selection, digits: int | None
    ) -> None:
        self._parts, self._step, self._selection, self._digits = parts, step, selection, digits
        self._result = parts[step]
        self._rows = with_recorded_rows(with_p_values(self._result)).table
        if "contrast" not in self._rows:
            self._rows = self._rows.with_columns(contrast=pl.lit(None, pl.String))

    def terms(self) -> list[str]:
        """The regressors, effects and changes that are shown, or all of them if none is."""
        rows = self._rows.drop_nulls("tau") if self._step != Step.FE else self._rows
        others = [INTERCEPT, *self._result.settings["controls"]]
        known = [term for term in rows["term"].unique(maintain_order=True) if term not in others]
        return [term for term in self._selection.terms if term in known] or known

    def average(self, term: str) -> str:
        outcome, ranked = self._name(self._result.settings["y"]), self._result.panel_sample.n_units
        text = f"the effect of {self._name(term)} on {outcome}"
        if term not in (self._result.xstar or ()):
            text = f"the estimate of {self._name(term)}"
        if self._step == Step.FE:
            return f"By fixed effects, {text} is {self._mean(term)}."
        text = capitalised(text) if self._step == Step.JOINT else f"{_BY_THE_PAPER}, {text}"
        text += f" averages {self._mean(term)} over the {ranked:,} ranked units"
        if (fe := self._parts.get(Step.FE)) and len(rows := fe.table.filter(term=term)):
            wider = (
                f" on all {fe.panel_sample.n_units:,}" if fe.panel_sample.n_units != ranked else ""
            )
            text += f"; fixed effects{wider} give {self._number(term, rows['estimate'][0])}"
        return f"{text}."

    def by_rank(self, term: str) -> str:
        rows = self._rows.filter(term=term).drop_nulls("tau").sort("tau").to_dicts()
        if not rows:
            return "Whether it differs by rank could not be estimated."
        ends = [rows[0], rows[-1]] if rows[1:] else rows
        at = joined([f"{self._number(term, r['estimate'])} at rank {r['tau']}" for r in ends])
        test = self._across_ranks(term)
        if test is None or test["p_value"] is None:
            return f"It is {at}."
        name = "gradient" if test["contrast"] == GRADIENT else "difference"
        value = f"{self._number(term, test['estimate'])} ({p_value_text(test['p_value'])})"
        given = self._selection.described(self._result).settings
        trait = in_sentence(given["rank_by"] or "")
        start = "The data show no trend in it across ranks" + (trait and f" of {trait}")
        if trend := trend_of(test["estimate"], test["p_value"]):
            way = f"with {trait}" if trait else "from low-outcome to high-outcome units"
            start = f"It {trend.verb} {way}"
        if given["net_of"]:
            start += f", net of {joined(list(map(in_sentence, given['net_of'])))}"
        return f"{start}: it is {at}, and the {name} is {value}."

    def contrasts(self, term: str) -> list[str]:
        """The differences between two ranks that the user asked for, but for any in ``by_rank``."""
        pairs = [each for each in self._result.settings["contrast"] if not isinstance(each, str)]
        said = []
        for high, low in pairs:
            for row in self._rows.filter(term=term, contrast=f"{high}-{low}").to_dicts():
                if row != self._across_ranks(term):
                    test = "" if row["p_value"] is None else f" ({p_value_text(row['p_value'])})"
                    value = self._number(term, row["estimate"])
                    said.append(f"Rank {high} less rank {low}: {value}{test}.")
        return said

    def holding(self, term: str) -> str:
        if refits := self._refits(term):
            return in_answer(refits)
        if self._across_ranks(term):
            return "That has not been checked against rival explanations."
        return "" if self._step == Step.FE else "No test says whether that is more than noise."

    def caveat(self, is_tied: bool) -> str:
        """The sentence on the gravest warning or, without any, on the assumption of exogeneity."""
        if is_tied:
            return (
                "The main caveat is that this term also enters another, so its coefficient alone "
                "is not its effect."
            )

        def gravity(alert: Alert) -> int:
            return _GRAVEST.index(alert.code) if alert.code in _GRAVEST else len(_GRAVEST)

        for alert in sorted(self._result.diagnostics.alerts, key=gravity):
            if clause := caveats.clause(alert):
                return f"The main caveat is that {clause[0].lower()}{clause[1:].rstrip('.')}."
        return (
            "The main caveat is that these are causal effects only if nothing left out of the "
            "model moves both the regressors and the outcome within a unit."
        )

    def in_brief(self, term: str) -> str:
        text = f"{self._selection.name(term)}: {self._mean(term)} on average"
        if (test := self._across_ranks(term)) and test["p_value"] is not None:
            p_value = p_value_text(test["p_value"])
            if trend := trend_of(test["estimate"], test["p_value"]):
                text += f", {trend.participle} with rank ({p_value}), which {self._finding(term)}"
            else:
                text += f", with no clear trend by rank ({p_value})"
        return f"{text}." if self._step != Step.PAPER else f"{text}, {_BY_THE_PAPER.lower()}."

    def _finding(self, term: str) -> str:
        if not (refits := self._refits(term)):
            return "has not been checked against rivals"
        return in_brief(refits)

    def _refits(self, term: str) -> TermRows | None:
        """The refits of a term. They say nothing of another estimator than the joint one."""
        if self._step != Step.JOINT or not (checked := self._parts.get(Step.ROBUSTNESS)):
            return None
        alone = replace(self._selection, terms=[term])
        return by_term(checked, alone).get(alone.name(term))

    def _name(self, term: str) -> str:
        return in_sentence(self._selection.name(term))

    def _mean(self, term: str) -> str:
        rows = self._rows.filter(term=term)
        [row, *_] = (rows if self._step == Step.FE else rows.filter(contrast=AVERAGE)).to_dicts()
        text = self._number(term, row["estimate"])
        if row["conf_low"] is None:
            return text
        low, high = (self._number(term, row[end]) for end in ("conf_low", "conf_high"))
        return f"{text} ({facts.confidence(self._result)} interval {low} to {high})"

    def _across_ranks(self, term: str) -> Record | None:
        """The gradient or, without one, the difference between the outer ranks."""
        taus = self._result.settings["tau"]
        name = GRADIENT if self._step == Step.JOINT else f"{max(taus)}-{min(taus)}"
        rows = self._rows.filter(term=term, contrast=name).to_dicts()
        return rows[0] if rows and self._step in (Step.JOINT, Step.PAPER) else None

    def _number(self, term: str, value: float | None) -> str:
        if value is None:
            return "undefined"
        spec = paper_precision(self._rows.filter(term=term)["estimate"], self._digits)
        return format(value, showing(value, spec)).replace("-", "−")
