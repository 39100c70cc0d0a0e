"""A study as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from nafe_cli.basics.phrases import in_sentence
from nafe_cli.questions.events.kind import findings
from nafe_cli.questions.ranks.grids import ends_facts
from nafe_cli.questions.robustness.sentences import of_term
from nafe_cli.questions.study import StudyDisplayOptions
from nafe_cli.questions.study.answer import Answer
from nafe_cli.questions.study.methods import methods, references
from nafe_cli.questions.study.remarks import failure, study_alerts
from nafe_cli.questions.study.steps import CURVE, IN_TABLE, TABLE, Step, StudyResults
from nafe_cli.questions.study.trends import Unknown
from nafe_cli.render import markup
from nafe_cli.render.escaping import for_html
from nafe_cli.render.fitting import with_minus
from nafe_cli.render.grid import Fact, Publication
from nafe_cli.results import facts

# Text keeps to a narrow column, and a table may take all of the window.
_STYLE = """
html { background: white; color: #1a1a1a; }
body { font: 1.05rem/1.55 Georgia, serif; margin: 2.5rem 0; padding: 0 1rem;
  font-variant-numeric: lining-nums; overflow-wrap: break-word; }
body > * { box-sizing: border-box; max-width: 46rem; margin-left: auto; margin-right: auto; }
h1 { font-size: 1.7rem; line-height: 1.25; font-weight: normal; }
h2 { font-size: 1.25rem; font-weight: normal; margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1.05rem; margin-bottom: 0; }
.answer { font-size: 1.15rem; }
figure { margin: 1.5rem auto; text-align: center; break-inside: avoid; }
img { width: 100%; max-width: 42rem; height: auto; }
figcaption { font-size: 0.85em; text-align: left; }
.table { text-align: center; font-size: 0.92em; margin: 1rem auto; max-width: none; }
.table .nafe table td.number { padding: 0.1em 1em; }
.table .nafe table td.prose { max-width: 24em; }
.table .nafe tbody th[scope] { min-width: 8em; max-width: 19em; }
.table .nafe p { text-align: left; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 0.15rem 1rem; }
dt { color: #555; max-width: 9rem; } dd { margin: 0; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: 0.8rem;
  font-size: 0.8rem; }
.reference { font-size: 0.9em; margin: 0.3rem auto; padding-left: 1.5rem; text-indent: -1.5rem; }
.skipped { border-left: 3px solid #c2571a; padding-left: 0.8rem; }
"""
_BY_CHANCE = (
    "A refit can show a gradient that the baseline lacks. Among this many, that can happen by "
    "chance, and is no finding."
)
_DOTTED = (
    " The dotted line is the joint estimator's average. Like its curve and its gradient, that "
    "weighs precise units more."
)
_INTERACTED = (
    " The curve and its points let any controls and period effects vary with rank, so the points "
    "are not from the slopes that the mean group averages."
)
_MOST_COLUMNS = 7
_PAPERS = (
    "At each rank it reports the regression of a single unit, so it is usually less precise than "
    "the joint estimator, and ranks the units in its own way."
)


class StudyPage:
    """The page of a study, from its ``tables`` and its SVG ``figures``, each by its name."""

    def __init__(
        self,
        study: StudyResults,
        display: StudyDisplayOptions,
        answers: list[Answer],
        tables: Mapping[str, Publication],
        figures: Mapping[str, bytes],
    ) -> None:
        self._study, self._display, self._tables, self._figures = study, display, tables, figures
        self._answers, self._selection = answers, study.selection(display)
        self._trait = in_sentence(self._selection.name(study.first.settings["rank_by"] or ""))

    def html(self, command: str) -> str:
        study, heading = self._study, self._display.title or self._question()
        sections = {
            "Estimates": [self._table(TABLE), *map(self._skipped, IN_TABLE)],
            "The effect over time": self._events(),
            "Traits": [self._table(Step.TRAITS)],
            "Refits of the model": self._robustness(),
            "The estimator of Liu (2026)": self._paper(),
            "Checks of the model": [self._skipped(Step.DIAGNOSE), self._table(Step.DIAGNOSE)],
            "The units": self._units(),
            "The sample": self._sample(),
            "Warnings": [_list(self._warnings())],
            "Methods": [
                _paragraph(methods(study, study.options_for(self._display, study.first_step))),
                *(_paragraph(each, "reference") for each in references(study)),
                "<p>This page was made by:</p>",
                f"<pre>{'&#10;'.join(map(for_html, command.split(chr(10))))}</pre>",
            ],
        }
        body = [f"<h1>{for_html(heading)}</h1>", *self._answer(), self._curve()]
        for title, parts in sections.items():
            if filled := list(filter(None, parts)):
                body += [f"<h2>{title}</h2>", *filled]
        return markup.page(heading, "\n".join(filter(None, body)), _STYLE)

    def for_notebook(self) -> str:
        """The answer with its figure and its table, whose style touches nothing around them."""
        parts = [*self._answer(), self._curve(), markup.to_html(self._tables[TABLE])]
        return "\n".join(filter(None, [*parts, _list(self._warnings())]))

    def _question(self) -> str:
        first, term = self._study.first, self._study.terms(self._display)[0]
        name, outcome = (in_sentence(self._selection.name(t)) for t in (term, first.settings["y"]))
        subject = f"the effect of {name} on {outcome}" if term in (first.xstar or ()) else name
        return f"Does {subject} differ by {self._trait or 'rank'}?"

    def _answer(self) -> Iterator[str]:
        for heading, paragraph, lines in by_group(self._answers):
            yield from (_subheading(heading), _paragraph(paragraph, "answer"), _list(lines))

    def _curve(self) -> str:
        main = [each.judgement for each in self._answers if each.judgement.order]
        caption = f"The effect by the units' rank in {self._trait or 'their predicted outcome'}."
        if main and not self._trait and all(each.follows_outcomes for each in main):
            caption += " Units with low outcomes are on the left."
        if Step.JOINT in self._study.results:
            caption += _DOTTED + _INTERACTED * self._study.first.settings["interact_rank"]
        if any(each.judgement.curve is Unknown.NOT_CONVERGED for each in self._answers):
            caption += " A curve that did not converge tells nothing about rank."
        return self._figure(CURVE, caption)

    def _figure(self, name: str, caption: str) -> str:
        if name not in self._figures:
            return ""
        data, caption = base64.b64encode(self._figures[name]).decode(), for_html(caption)
        return (
            f'<figure><img alt="{caption}" src="data:image/svg+xml;base64,{data}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )

    def _table(self, name: str) -> str:
        if not ((table := self._tables.get(name)) and table.grid.rows):
            return ""
        grids = [table.grid]
        if len(table.grid.columns) > _MOST_COLUMNS:  # a block for each estimator, to fit in print
            grids = table.grid.blocks(min(max(3, len(self._study.groups)), _MOST_COLUMNS))
        parts = [replace(table, grid=grid, notes=[]) for grid in grids[:-1]]
        parts.append(replace(table, grid=grids[-1], caption=None if parts else table.caption))
        blocks = (markup.to_html(each, styled=False) for each in parts)
        return "".join(f'<div class="table of-{name}">{each}</div>' for each in blocks)

    def _skipped(self, step: Step) -> str:
        return _paragraph(failure(self._study, step), "skipped")

    def _events(self) -> Iterator[str]:
        if not (result := self._study.results.get(Step.EVENTS)):
            return
        for name, group in facts.by_group(result, self._selection.labels).items():
            lines = facts.sentences({"": findings(group, self._display.digits)})
            yield from (_subheading(name), _paragraph(with_minus(" ".join(lines))))
        caption = (
            "The effect in each period since adoption, relative to the last one before adoption."
        )
        yield from (self._figure(Step.EVENTS, caption), self._table(Step.EVENTS))

    def _robustness(self) -> Iterator[str]:
        if Step.ROBUSTNESS not in self._study.results:
            yield self._skipped(Step.ROBUSTNESS)
            return
        verdicts = {
            ", ".join(filter(None, [self._selection.name(rows.baseline.term), each.heading])): rows
            for each in self._answers
            if each.judgement.has_gradient and (rows := each.judgement.refits)
        }
        for name, term in verdicts.items():
            yield _paragraph(f"{self._selection.in_table(name)}: {of_term(term)}")
        refits = (each.judgement.refits for each in self._answers)
        nulls = (each for each in refits if each and not each.baseline.trend)
        yield _paragraph(_BY_CHANCE * any(row.trend for each in nulls for row in each.telling))
        yield self._figure(Step.ROBUSTNESS, "The gradient in each refit that converged.")
        yield self._table(Step.ROBUSTNESS)

    def _paper(self) -> list[str]:
        is_beside = {Step.JOINT, Step.PAPER} <= self._study.results.keys()
        return [_paragraph(_PAPERS * is_beside), self._skipped(Step.PAPER), self._table(Step.PAPER)]

    def _units(self) -> Iterator[str]:
        if not (result := self._study.results.get(Step.RANKS)):
            yield self._skipped(Step.RANKS)
            return
        for name, group in facts.by_group(result, self._selection.labels).items():
            yield _subheading(name)
            yield from map(_paragraph, facts.sentences({"": ends_facts(group)}))
        caption = "Each unit's predicted outcome at the common point, with its interval."
        yield self._figure(Step.RANKS, f"Each unit's {self._trait}." if self._trait else caption)
        yield self._table(Step.RANKS)

    def _sample(self) -> Iterator[str]:
        first, selection = self._study.first, self._selection
        yield _facts(facts.model(selection.described(first)))
        for name, group in facts.by_group(first, selection.labels).items():
            if any(
                each.heading == name and self._study.members(each.group) for each in self._answers
            ):
                continue  # a difference has no sample of its own
            group = selection.described(group)
            label = "Not in the ranking" if facts.wider_sample(group) else "Dropped"
            dropped = [(label, line) for line in facts.dropped(group)]
            yield _subheading(name)
            yield _facts(facts.sample(group) + dropped + facts.sorting_point(group))

    def _warnings(self) -> Iterator[str]:
        for alert in study_alerts(self._study):
            if alert.code != "step-failed":
                name = alert.group and facts.group_name(
                    self._study.first, alert.group, self._selection.labels
                )
                reason = alert.advice if alert.code == "group-failed" else None  # else a remedy
                yield " ".join(filter(None, [name and f"{name}:", alert.message, reason]))


def by_group(answers: list[Answer]) -> Iterator[tuple[str, str, list[str]]]:
    """Each group's heading, its paragraph, and the lines below that."""
    for heading, own in groupby(answers, lambda each: each.heading):
        paragraph, lines = "", []
        for each in own:
            if each.details is None:
                lines.append(" ".join(each.sentences))
            else:
                paragraph, lines = " ".join(each.sentences), list(each.details)
        yield heading, paragraph, lines


def _subheading(text: str) -> str:
    return text and f"<h3>{for_html(text)}</h3>"


def _paragraph(text: str, kind: str = "") -> str:
    start = f'<p class="{kind}">' if kind else "<p>"
    return text and f"{start}{for_html(text)}</p>"


def _list(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{for_html(text)}</li>" for text in texts)
    return items and f"<ul>{items}</ul>"


def _facts(lines: Sequence[Fact]) -> str:
    items = (f"<dt>{for_html(name)}</dt><dd>{for_html(text)}</dd>" for name, text in lines)
    return f"<dl>{''.join(items)}</dl>"
