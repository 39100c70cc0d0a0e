"""A study's answer: for each group and term, the judgement and the sentences that word it."""

from typing import NamedTuple

from nafe_cli.options.display import DisplayOptions
from nafe_cli.questions.study.judgement import Judgement, judged
from nafe_cli.questions.study.names import Vocabulary
from nafe_cli.questions.study.sentences import Writer
from nafe_cli.questions.study.steps import ESTIMATES, StudyResults
from nafe_cli.results import facts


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
    terms, selection, said = study.terms(display), study.selection(display), []
    for group in study.groups:
        whole = next(study.results[step] for step in ESTIMATES if step in study.of_group(group))
        heading = "" if group is None else facts.group_name(whole, group, selection.labels)
        for each in judged(study, group, terms):
            writer = Writer(each, Vocabulary(study, group, each.term, selection, display.digits))
            if each.term == terms[0]:
                said.append(Answer(group, heading, each, writer.paragraph(), writer.details()))
            else:
                said.append(Answer(group, heading, each, writer.in_brief(), None))
    return said
