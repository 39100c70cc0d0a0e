"""A study's warnings and notes: those of all its steps, each once, with advice that it can take."""

import re
from dataclasses import replace
from functools import cache

from nafe_cli.basics.alerts import Alert
from nafe_cli.estimators.smoothed import USE_THE_PAPERS
from nafe_cli.questions.catalog import QUESTIONS
from nafe_cli.questions.diagnose.run import ONLY_THE_GRADIENT
from nafe_cli.questions.study import StudyOptions
from nafe_cli.questions.study.steps import Step, StudyResults

# These steps only describe the paper's ranking once more, or fit its units again.
_ECHOES = Step.MEAN_GROUP, Step.DIAGNOSE


def study_notes(study: StudyResults) -> list[str]:
    """The notes, but for those on what only the output of a step's own command shows."""
    steps = (step for step in study.results if step != Step.ROBUSTNESS)
    every = [note for step in steps for note in study.results[step].diagnostics.notes]
    every = [note for note in every if not note.endswith(ONLY_THE_GRADIENT)]
    return list(filter(None, map(followable, dict.fromkeys([*study.notes, *every]))))


def study_alerts(study: StudyResults) -> list[Alert]:
    """The steps' warnings, and one for each step that could not run.

    A warning that the first step does not have starts with the name of its step.
    """
    alerts: dict[tuple[str, str, str | None], Alert] = {}
    for step, result in study.results.items():
        for alert in result.diagnostics.alerts:
            key, same = (alert.code, alert.message, alert.group), 1 if step in _ECHOES else 2
            # A step that could fit only some groups gives their warnings as those of all.
            if not any(key[:same] == k[:same] and alert.group in (None, k[2]) for k in alerts):
                alerts[key] = _named(alert, step, study)
    failures = [failure(study, step) for step in study.failures]
    failures += [f"The groups are not compared: {study.uncompared}"] * bool(study.uncompared)
    return [*alerts.values(), *(Alert("step-failed", each) for each in failures)]


def failure(study: StudyResults, step: Step) -> str:
    """The sentence on a step that could not run, and nothing for any other."""
    if not (error := study.failures.get(step)):
        return ""
    why = followable(str(error))
    return f"{step.subject} could not run: {why or error.cause.rstrip('.') + '.'}"


def _named(alert: Alert, step: Step, study: StudyResults) -> Alert:
    alert = replace(alert, advice=followable(alert.advice or "") or None)
    if alert.code == "group-failed":
        return replace(alert, message=f"{step.subject} could not run for this group.")
    if step == study.first_step:
        return alert
    # The remedy for the paper's estimator is nearly always joint, which the study has.
    is_followed = step in (Step.PAPER, Step.DIAGNOSE) and Step.JOINT in study.results
    message = f"{step.subject}: {alert.message}"
    return replace(alert, message=message, advice=None if is_followed else alert.advice)


def followable(text: str) -> str:
    """A text without the sentences, or the last of several remedies, that need a foreign flag."""
    flags = "|".join(_foreign_flags())
    text = text.replace(f" {USE_THE_PAPERS}", "")  # which a study has done
    text = re.sub(rf", or [^,]*(?:{flags})(?![\w-]).*?(?=\.( |$))", "", text)
    sentences = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join(each for each in sentences if not re.search(rf"({flags})(?![\w-])", each))


@cache
def _foreign_flags() -> set[str]:
    """The flags that some question has, and that a study refuses."""
    every = (option for each in QUESTIONS.values() for option in each.options.declared().values())
    return {each.flags[0] for each in every if each.name not in StudyOptions.declared()}
