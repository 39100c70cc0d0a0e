"""The results of ``nafe report``, which its answer, its page and its files are made from."""

from copy import copy
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from nafe_cli.basics.errors import NafeError
from nafe_cli.options.display import DisplayOptions, PaperOptions
from nafe_cli.questions.ranks.kind import profiled
from nafe_cli.questions.study.evidence import Evidence
from nafe_cli.results.result import Result
from nafe_cli.results.selection import Selection, group_keys

TABLE, CURVE = "table", "curve"  # the table and the figure of the estimates


class Step(StrEnum):
    """The steps in the order in which they run, named as their files."""

    JOINT, PAPER, MEAN_GROUP, FE = "joint", "paper", "mg", "fe"
    ROBUSTNESS, DIAGNOSE, RANKS = "robustness", "diagnose", "ranks"
    EVENTS, TRAITS = "events", "traits"

    @property
    def subject(self) -> str:
        return _SUBJECTS[self]


Parts = dict[Step, Result]  # of one group

ESTIMATES = Step.JOINT, Step.PAPER, Step.MEAN_GROUP, Step.FE
IN_TABLE = Step.JOINT, Step.MEAN_GROUP, Step.FE
_SUBJECTS = {
    Step.JOINT: "The joint estimator",
    Step.PAPER: "The paper's estimator",
    Step.MEAN_GROUP: "The mean group estimator",
    Step.FE: "Fixed effects",
    Step.ROBUSTNESS: "The checks against rivals",
    Step.DIAGNOSE: "The checks of the model",
    Step.RANKS: "The ranking of the units",
    Step.EVENTS: "The event study",
    Step.TRAITS: "The traits",
}


class TraitFits(NamedTuple):
    """The joint estimator ranked by a trait of --profile, and net of it; or why there is no fit."""

    by: Result | NafeError
    net: Result | NafeError


@dataclass
class StudyResults:
    quantities: list[str]  # the effects and changes
    lagged: list[str] = field(default_factory=list)  # the terms that are lagged outcomes
    tied: list[str] = field(default_factory=list)  # those made from one another, like x and x^2
    results: dict[Step, Result] = field(default_factory=dict)
    failures: dict[Step, NafeError] = field(default_factory=dict)  # why a step could not run
    uncompared: NafeError | None = None  # why --versus gave no differences
    traits: dict[str, TraitFits] = field(default_factory=dict)
    evidence: dict[str | None, Evidence] = field(default_factory=dict)  # by group
    notes: list[str] = field(default_factory=list)  # on the choices that the study made

    def add(self, step: Step, outcome: Result | NafeError) -> None:
        self.failures.pop(step, None)
        if isinstance(outcome, NafeError):
            self.failures[step] = outcome
        else:
            self.results[step] = outcome

    def by_file(self) -> dict[str, Result]:
        """All results, under the names of their files. The traits are numbered."""
        results = {str(step): each for step, each in self.results.items()}
        for number, fits in enumerate(self.traits.values(), 1):
            named = zip((f"by-trait-{number}", f"net-of-trait-{number}"), fits, strict=True)
            results |= {name: each for name, each in named if isinstance(each, Result)}
        return results

    def among(self, *steps: Step) -> list[Step]:
        """Those of the ``steps`` that have a result."""
        return [step for step in steps if step in self.results]

    @property
    def first_step(self) -> Step:
        """The step whose result describes the study's model and sample."""
        return self.among(*ESTIMATES)[0]

    @property
    def first(self) -> Result:
        return self.results[self.first_step]

    @property
    def groups(self) -> list[str | None]:
        """The groups that some estimator could fit, with any differences last."""
        every = (g for step in self.among(*ESTIMATES) for g in self.results[step].groups or [None])
        return sorted(dict.fromkeys(every), key=lambda group: bool(self.members(group)))

    def members(self, group: str | None) -> list[str]:
        """The two groups of a difference, and none of any other group."""
        every = ((result.groups or {}).get(str(group)) for result in self.results.values())
        return next((each.difference_of for each in every if each and each.difference_of), [])

    def of_group(self, group: str | None) -> Parts:
        parts = {step: part_of(result, group) for step, result in self.results.items()}
        return {step: part for step, part in parts.items() if part}

    def selection(self, display: DisplayOptions) -> Selection:
        return Selection.of(list(self.results.values()), display)

    def terms(self, display: DisplayOptions) -> list[str]:
        """The regressors, effects and changes that are shown, or all of them if none is.

        The main one comes first: the reader's first choice, or else an effect by itself.
        """
        regressors = (t for step in self.among(*ESTIMATES) for t in self.results[step].xstar or ())
        known = [*dict.fromkeys(regressors), *self.quantities]
        shown = [term for term in self.selection(display).terms if term in known] or known
        ranked = sorted(shown, key=lambda t: (t in self.lagged, t in self.tied))
        return list(dict.fromkeys([(shown if display.keep else ranked)[0], *shown]))

    def options_for(self, display: PaperOptions, *steps: Step) -> PaperOptions:
        """``display`` for some of the steps, which know only some of the study's names."""
        selection = self.selection(display)
        results, narrowed = [self.results[step] for step in steps], copy(display)
        known = list(dict.fromkeys(term for each in results for term in each.kind.terms(each)))
        names = {*known, *(name for each in results for name in each.kind.other_names(each))}
        names |= {*group_keys(list(self.results.values()))}
        shown = [term for term in selection.terms if term in known]
        if steps[0] not in ESTIMATES:  # the others are of the regressors alone
            shown = [term for term in shown if term in (results[0].xstar or ())]
            if shown and steps[0] == Step.RANKS:
                shown = list(dict.fromkeys(shown + profiled(results[0])))
        if steps[0] not in IN_TABLE:  # only the main table has a look of its own
            narrowed.stats, narrowed.note, narrowed.caption = (), (), None
        narrowed.stars = display.stars and results[0].kind.has_stats
        narrowed.keep = shown if display.keep else ()
        hidden = [term for term in known if term not in selection.terms]
        narrowed.drop = hidden if shown and not display.keep else ()
        narrowed.label = {term: text for term, text in selection.labels.items() if term in names}
        return narrowed


def part_of(result: Result | NafeError, group: str | None) -> Result | None:
    """One group's part of a result, if there is a result and it has that group."""
    if isinstance(result, NafeError) or group not in (result.groups or [None]):
        return None
    return result if group is None else result.group(group)
