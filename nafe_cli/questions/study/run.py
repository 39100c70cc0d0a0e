"""``nafe report``: run the analyses of a whole study on one input."""

from contextlib import ExitStack, suppress
from typing import Any

from nafe_cli.analysis.prepared import panel_needs
from nafe_cli.analysis.quantities import quantities_of
from nafe_cli.basics.errors import DataError, NafeError, OneWayOnly, UsageError
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.basics.runtime import as_step, free_panels
from nafe_cli.basics.syntax import split_terms
from nafe_cli.estimators.catalog import ESTIMATORS, FE_ALL, JOINT, MEAN_GROUP, PAPER
from nafe_cli.panel.loading import LoadedInput, Panel, loaded_once, opened_once
from nafe_cli.questions.diagnose import DIAGNOSE
from nafe_cli.questions.estimates import BOOTSTRAP, COMPARE, BootstrapOptions
from nafe_cli.questions.events import EVENT_STUDY
from nafe_cli.questions.question import Question
from nafe_cli.questions.ranks import RANKS
from nafe_cli.questions.robustness import ROBUSTNESS
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions
from nafe_cli.questions.study.evidence import Evidence, gap_of, is_law, rank_order
from nafe_cli.questions.study.steps import Step, StudyResults, TraitFits
from nafe_cli.reading.sources.opening import OpenInput
from nafe_cli.reading.terms.habits import left_behind, looks_back_at
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.result import Result

Outcome = Result | NafeError

# Options that the paper's estimator has no use for, and then fixed effects.
_NO_TRAITS: dict[str, Any] = {"rank_by": None, "net_of": ()}
_OF_CURVES = {"bandwidth": None, "interact_rank": False, "thin": False, **_NO_TRAITS}
_OF_THE_UNITS_FITS = {"jackknife": False, "min_periods": None, "contrast": (), **_OF_CURVES}
_INTERACTED = (
    "Any controls and period effects vary with rank, or they would leak into the gradient. That "
    "is the correction 'interacted-report': --no-interact-rank gives the numbers of nafe 0.3.0."
)


def run_study(data: object, options: StudyOptions, display: StudyDisplayOptions) -> StudyResults:
    """Run every step that can run. A mistyped option, or a model with no estimate, is an error."""
    if display.names and options.by is None:
        raise UsageError("--names is for the groups of --by", "To name a term, use --label.")
    with opened_once(data, options) as opened, ExitStack() as stack:
        steps = _Steps(opened, options, stack)
        study = steps.study
        steps.joint()
        steps.paper()
        steps.run(Step.MEAN_GROUP, COMPARE, estimators=MEAN_GROUP, contrast=(), **_OF_CURVES)
        steps.run(Step.FE, COMPARE, estimators=FE_ALL, **_OF_THE_UNITS_FITS)
        if not study.results:
            raise study.failures[Step.PAPER]
        model = Model(options, opened.source, options)
        study.lagged = [t.text for t in model.terms if looks_back_at(model.outcome, t.trees)]
        every = model.own + model.controls
        study.tied = [
            x.name for j, x in enumerate(model.regressors) if any(left_behind([j], every))
        ]
        steps.run(Step.ROBUSTNESS, ROBUSTNESS)
        steps.run(Step.DIAGNOSE, DIAGNOSE)
        by_paper = {"estimator": PAPER, **_OF_CURVES}
        steps.run(Step.RANKS, RANKS, **({} if Step.JOINT in study.results else by_paper))
        main, panels = study.terms(display)[0], steps.panels()
        study.evidence = {group: steps.evidence(panel, main) for group, panel in panels.items()}
        if with_law := [panel for panel in panels.values() if is_law(panel, main)]:
            steps.events(main, with_law[0].model)
        if Step.JOINT in study.results:
            is_column = model.header.__contains__
            steps.traits(
                [each for text in options.profile for each in split_terms(text, is_column)]
            )
    return study


class _Steps:
    """Asks the questions. Those of one model share its panel, and so its fits."""

    def __init__(self, opened: OpenInput, options: StudyOptions, stack: ExitStack) -> None:
        self._options, self._given = options, options.record() | {"interact_rank": False}
        self.study = StudyResults(options.quantity_names)
        asked = BootstrapOptions.of(self._options_of(BOOTSTRAP) | _OF_CURVES | {"contrast": ()})
        needs = panel_needs(asked, [JOINT], in_time=True)

        def loaded(model: StudyOptions) -> OpenInput:
            with suppress(DataError):  # each step will then find out why it cannot run
                return stack.enter_context(loaded_once(opened, model, needs))
            return opened

        self._input = self._without_traits = loaded(options)
        if options.rank_by or options.net_of or self._input is opened:
            self._without_traits = loaded(options.of(self._given | _NO_TRAITS | {"profile": ()}))

    def _options_of(self, question: Question) -> dict[str, Any]:
        return {k: v for k, v in self._given.items() if k in question.options.declared()}

    def _asked(self, step: Step, question: Question, **changes: Any) -> Outcome:
        """Ask a question with those of the study's options that it has, and some ``changes``."""
        try:
            options = question.options.of(self._options_of(question) | changes)
        except UsageError as error:  # the model is one that this step cannot take
            return error
        data = self._without_traits if _NO_TRAITS.items() <= changes.items() else self._input
        try:
            with as_step(list(Step).index(step) + 1, len(Step), step.subject):
                return question.run(data, options)
        except OneWayOnly:
            return UsageError("it cannot take two-way clusters.")
        except NafeError as error:
            if isinstance(error, UsageError) and step not in (Step.EVENTS, Step.TRAITS):
                raise
            if getattr(options, "versus", None) is None:
                return error
            # Groups that cannot be compared may still have an answer each.
            apart = self._asked(step, question, **changes | {"versus": None})
            if step == Step.MEAN_GROUP and isinstance(apart, Result):
                self.study.uncompared = error
            return apart

    def run(self, step: Step, question: Question, **changes: Any) -> None:
        self.study.add(step, outcome := self._asked(step, question, **changes))
        free_panels(outcome.panel_sample.rows_read if isinstance(outcome, Result) else 0)

    def joint(self) -> None:
        """Interact with rank, and thin, wherever that can be done and costs no group its curve."""

        def interacting(does: bool) -> dict[str, bool]:
            return {"interact_rank": does, "thin": does or self._options.thin}

        def fitted(interact_rank: bool) -> Outcome:
            return self._asked(Step.JOINT, BOOTSTRAP, estimator=JOINT, **interacting(interact_rank))

        is_interacted = (wanted := self._options.interact_rank) is not False
        outcome = fitted(is_interacted)
        if wanted is None and _lacking(outcome):
            plain = fitted(False)
            if isinstance(outcome, NafeError) or _lacking(plain) < _lacking(outcome):
                outcome, is_interacted = plain, False
        self.study.add(Step.JOINT, outcome)
        self._given |= interacting(is_interacted)
        self.study.notes += [_INTERACTED] * (is_interacted and wanted is None)

    def paper(self) -> None:
        """The paper's estimator, with robust standard errors where the periods allow them.

        Where joint has not run, it also gives the difference between the outer τ.
        """
        contrasts = [AVERAGE, *(each for each in self._options.contrast if each != GRADIENT)]
        joint, taus = self.study.results.get(Step.JOINT), self._options.tau
        if (joint is None or _lacking(joint)) and len(taus) > 1:
            contrasts.append((max(taus), min(taus)))
        for se in ("robust", "bootstrap"):
            if Step.PAPER not in self.study.results:
                self.run(Step.PAPER, BOOTSTRAP, se=se, contrast=contrasts, **_OF_CURVES)

    def panels(self) -> dict[str | None, Panel]:
        """The panel of each group in which the units have slopes of their own."""
        result, data = self.study.results.get(Step.MEAN_GROUP), self._without_traits
        if not (result and isinstance(data, LoadedInput)):
            return {}
        return {g: data.read.panel(g) for g in result.groups or [None] if g in data.read.groups}

    def evidence(self, panel: Panel, main: str) -> Evidence:
        parts, options, gap = self.study.of_group(panel.group), self._options, None
        if main in panel.regressors and Step.FE in parts:
            mg, fe = (parts[step].table.filter(term=main) for step in (Step.MEAN_GROUP, Step.FE))
            draws = options.reps or ESTIMATORS[MEAN_GROUP].default_reps, options.seed
            place = panel.regressors.index(main)
            gap = gap_of(panel.units, place, mg.row(0, named=True), fe.row(0, named=True), *draws)
        made_of = {each.name: each.terms for each in quantities_of(panel, options).functions}
        order = rank_order(panel, parts[Step.JOINT].units) if Step.JOINT in parts else None
        return Evidence(made_of, order, gap)

    def events(self, law: str, model: Model) -> None:
        """The event study, with the other regressors as controls; or else a note on why not."""
        options, study = self._options, self.study
        [term] = (t.text for t in model.x if law in (each.name for each in t.variables))
        beyond = options.given("cce", "unit_controls", "unit_trends", "jackknife")
        beyond += ["a lagged outcome"] * bool(study.lagged)
        beyond += ["a term that is made from the law"] * (law in study.tied)
        outcome: Outcome = UsageError(f"it has no place for {joined(beyond)}.")
        if not beyond:
            controls = [*(each.text for each in model.x if each.text != term), *options.controls]
            outcome = self._asked(Step.EVENTS, EVENT_STUDY, x=term, controls=controls)
        if isinstance(outcome, Result):
            study.add(Step.EVENTS, outcome)
        else:
            study.notes.append(f"There is no event study of {quoted(law)}: {outcome}")

    def traits(self, traits: list[str]) -> None:
        """For each trait, the curve over it, and the main curve net of it."""
        how = {"estimator": JOINT, "versus": None, "contrast": ()}
        for trait in traits:
            by = self._asked(Step.TRAITS, BOOTSTRAP, **how, rank_by=trait, xstar=None)
            net = self._asked(Step.TRAITS, BOOTSTRAP, **how, net_of=[*self._options.net_of, trait])
            self.study.traits[trait] = TraitFits(by, net)


def _lacking(outcome: Outcome) -> float:
    """The number of groups that could not be fitted, which is infinite if none could."""
    if isinstance(outcome, NafeError):
        return float("inf")
    return sum(each.code == "group-failed" for each in outcome.diagnostics.alerts)
