"""``nafe report``: run the analyses of a whole study on one input. It estimates nothing itself."""

from typing import Any

from nafe_cli.basics.errors import DataError, NafeError, OneWayOnly, UsageError
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.runtime import report_progress, without_progress
from nafe_cli.estimators.catalog import FE_ALL, JOINT, PAPER
from nafe_cli.panel.loading import opened_once
from nafe_cli.questions.diagnose import DIAGNOSE
from nafe_cli.questions.estimates import BOOTSTRAP, COMPARE
from nafe_cli.questions.question import Question
from nafe_cli.questions.ranks import RANKS
from nafe_cli.questions.robustness import ROBUSTNESS
from nafe_cli.questions.study import StudyOptions
from nafe_cli.questions.study.steps import Step, Study
from nafe_cli.reading.sources.opening import OpenInput
from nafe_cli.reading.terms.habits import left_behind, looks_back_at
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.data import ResultData

# Options that the paper's estimator has no use for, and then fixed effects.
_OF_CURVES = {"bandwidth": None, "interact_rank": False, "rank_by": None, "net_of": ()}
_OF_THE_UNITS_FITS = {"jackknife": False, "min_periods": None, "contrast": (), **_OF_CURVES}


def run_study(data: object, options: StudyOptions) -> Study:
    """Run every step that can run. A mistyped option, or a model with no estimate, is an error."""
    with opened_once(data, options) as opened:
        steps = _Steps(opened, options)
        steps.run(Step.JOINT, BOOTSTRAP, estimator=JOINT)
        if Step.JOINT in steps.failures and options.versus is not None:
            # A group that is too small for a curve should not cost the others theirs.
            steps.run(Step.JOINT, BOOTSTRAP, estimator=JOINT, versus=None)
        _paper(steps, options)
        steps.run(Step.FE, COMPARE, estimators=FE_ALL, **_OF_THE_UNITS_FITS)
        if not steps.results:
            raise steps.failures[Step.PAPER]
        steps.run(Step.ROBUSTNESS, ROBUSTNESS)
        steps.run(Step.DIAGNOSE, DIAGNOSE)
        by_paper = {"estimator": PAPER, **_OF_CURVES}
        steps.run(Step.RANKS, RANKS, **({} if Step.JOINT in steps.results else by_paper))
        model = Model(options, opened.source, options)
    lagged = [term.text for term in model.x if looks_back_at(model.outcome, term.trees)]
    failures = {step: str(why) for step, why in steps.failures.items()}
    return Study(steps.results, failures, lagged, _tied(model))


class _Steps:
    def __init__(self, data: OpenInput, options: StudyOptions) -> None:
        self._data, self._given = data, options.record()
        self.results: dict[Step, ResultData] = {}
        self.failures: dict[Step, NafeError] = {}

    def run(self, step: Step, question: Question, **changes: Any) -> None:
        """Ask a question with those of the study's options that it has, and some ``changes``."""
        report_progress("Steps", list(Step).index(step) / len(Step))
        shared = {k: v for k, v in self._given.items() if k in question.options.declared()}
        self.failures.pop(step, None)
        try:
            options = question.options.of(shared | changes)
        except UsageError as error:  # the model is one that this step cannot take
            self.failures[step] = error
            return
        try:
            with without_progress():
                self.results[step] = question.run(self._data, options)
        except DataError as error:
            self.failures[step] = error
        except OneWayOnly:
            self.failures[step] = UsageError("it cannot take two-way clusters.")


def _paper(steps: _Steps, options: StudyOptions) -> None:
    """The paper's estimator, with robust standard errors where the periods allow them.

    Where joint has not run, the difference between the outer τ stands in for its gradient.
    """
    contrasts = [each for each in options.contrast if each != GRADIENT]
    joint, taus = steps.results.get(Step.JOINT), options.tau
    failed = joint is None or any(each.code == "group-failed" for each in joint.diagnostics.alerts)
    if failed and len(taus) > 1:
        contrasts.append((max(taus), min(taus)))
    for se in ("robust", "bootstrap"):
        if Step.PAPER not in steps.results:
            steps.run(Step.PAPER, BOOTSTRAP, se=se, contrast=[AVERAGE, *contrasts], **_OF_CURVES)


def _tied(model: Model) -> list[str]:
    """The terms of -x that are made from one another, as a square is, and mean little alone."""
    regressors = model.regressors
    return [each.name for j, each in enumerate(regressors) if any(left_behind([j], regressors))]
