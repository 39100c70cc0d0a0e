"""A study as one HTML page, with no script and nothing to fetch."""

import base64
from collections.abc import Iterable, Iterator, Mapping, Sequence

from nafe_cli.basics.phrases import in_sentence
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.ranks.grids import ends_facts
from nafe_cli.questions.robustness.sentences import verdicts
from nafe_cli.questions.study.answer import Answer, answers
from nafe_cli.questions.study.methods import methods, references
from nafe_cli.questions.study.steps import CURVE, ESTIMATES, TABLE, Step, Study
from nafe_cli.render import markup
from nafe_cli.render.escaping import for_html
from nafe_cli.render.grid import Fact, Publication
from nafe_cli.results import facts
from nafe_cli.results.selection import Selection

_STYLE = """
html { color-scheme: light; background: white; color: #1a1a1a; }
body { font: 1.05rem/1.55 Georgia, serif; max-width: 46rem; margin: 2.5rem auto; padding: 0 1rem;
  font-variant-numeric: lining-nums; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; font-weight: normal; }
h2 { font-size: 1.25rem; font-weight: normal; margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1.05rem; margin-bottom: 0; }
.answer { font-size: 1.15rem; }
figure { margin: 1.5rem 0; text-align: center; break-inside: avoid; }
img { width: 100%; max-width: 42rem; height: auto; }
figcaption { font-size: 0.85em; text-align: left; }
.table { text-align: center; font-size: 0.92em; margin: 1rem 0; }
.table.of-robustness .nafe table td.number { padding: 0.1em 0.4em 0.1em 0.9em; }
.table .nafe table thead th { white-space: nowrap; }
.table.of-robustness .nafe tbody th { min-width: 13em; }
@media screen and (min-width: 58rem) { .table.of-robustness { margin: 1rem -4.5rem; } }
.table.of-diagnose .nafe tbody th { min-width: 10em; }
.table .nafe p { text-align: left; }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: 0.15rem 1rem; }
dt { color: #555; max-width: 9rem; } dd { margin: 0; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: 0.8rem;
  font-size: 0.8rem; }
.reference { font-size: 0.9em; margin: 0.3rem 0; padding-left: 1.5rem; text-indent: -1.5rem; }
.skipped { border-left: 3px solid #c2571a; padding-left: 0.8rem; }
"""
_CAPTIONS = {
    CURVE: "The effect by rank. Units with low outcomes are on the left.",
    Step.ROBUSTNESS: "The gradient in each refit.",
    Step.RANKS: "Each unit's predicted outcome at the common point, with its interval.",
}
_BY_TRAIT = {CURVE: "The effect by the units' rank in the trait.", Step.RANKS: "Each unit's trait."}


class StudyPage:
    """The page of a study, from its ``tables`` and its SVG ``figures``, each by its name."""

    def __init__(
        self,
        study: Study,
        display: PaperOptions,
        tables: Mapping[str, Publication],
        figures: Mapping[str, bytes],
    ) -> None:
        self._study, self._display, self._tables, self._figures = study, display, tables, figures
        self._selection = Selection.of(list(study.results.values()), display)

    def html(self, title: str | None, command: str) -> str:
        study, said = self._study, answers(self._study, self._display)
        heading = for_html(title or self._question(said))
        body = [
            f"<h1>{heading}</h1>",
            *(line for each in said for line in _answer(each)),
            self._figure(CURVE),
            "<h2>Estimates</h2>",
            self._table(TABLE),
            *map(self._skipped, ESTIMATES),
            "<h2>Does the gradient hold?</h2>",
            *self._robustness(),
            "<h2>Checks of the model</h2>",
            self._skipped(Step.DIAGNOSE) or self._table(Step.DIAGNOSE),
            "<h2>The units</h2>",
            *self._units(),
            "<h2>The sample</h2>",
            *self._sample(),
            *self._warnings(),
            "<h2>Methods</h2>",
            _paragraph(methods(study, study.options_for(self._display, study.first_step))),
            *(_paragraph(each, "reference") for each in references(study)),
            "<p>This page was made by:</p>",
            f"<pre>{'&#10;'.join(map(for_html, command.split(chr(10))))}</pre>",
        ]
        head = [
            '<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{heading}</title>",
            '<link rel="icon" href="data:,">',
            f"<style>{_STYLE}</style>",
        ]
        start = ["<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>"]
        return "\n".join([*start, *filter(None, body), "</body>", "</html>\n"])

    def _question(self, said: list[Answer]) -> str:
        first = self._study.first
        term = said[0].term if said else first.settings["x"][0]
        name, outcome = (in_sentence(self._selection.name(t)) for t in (term, first.settings["y"]))
        subject = f"the effect of {name} on {outcome}" if term in (first.xstar or ()) else name
        by = in_sentence(self._selection.name(first.settings.get("rank_by") or "rank"))
        return f"Does {subject} differ by {by}?"

    def _figure(self, name: str) -> str:
        if name not in self._figures:
            return ""
        captions = _CAPTIONS | (_BY_TRAIT if self._study.first.settings.get("rank_by") else {})
        data, caption = base64.b64encode(self._figures[name]).decode(), for_html(captions[name])
        return (
            f'<figure><img alt="{caption}" src="data:image/svg+xml;base64,{data}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )

    def _table(self, name: str) -> str:
        return f'<div class="table of-{name}">{markup.to_html(self._tables[name])}</div>'

    def _skipped(self, step: Step) -> str:
        return (text := self._study.failure(step)) and _paragraph(text, "skipped")

    def _robustness(self) -> list[str]:
        if not (result := self._study.results.get(Step.ROBUSTNESS)):
            return [self._skipped(Step.ROBUSTNESS)]
        shown = Selection.of([result], self._study.options_for(self._display, Step.ROBUSTNESS))
        said = (_paragraph(f"{name}: {text}") for name, text in verdicts(result, shown))
        return [*said, self._figure(Step.ROBUSTNESS), self._table(Step.ROBUSTNESS)]

    def _units(self) -> Iterator[str]:
        if not (result := self._study.results.get(Step.RANKS)):
            yield self._skipped(Step.RANKS)
            return
        for name, group in facts.by_group(result).items():
            yield _subheading(name)
            yield from map(_paragraph, facts.sentences({"": ends_facts(group)}))
        yield from (self._figure(Step.RANKS), self._table(Step.RANKS))

    def _sample(self) -> Iterator[str]:
        described = self._selection.described(self._study.first)
        yield _facts(facts.model(described))
        for name, group in facts.by_group(described).items():
            dropped = [("Dropped", line) for line in facts.dropped(group)]
            yield _subheading(name)
            yield _facts(facts.sample(group) + dropped + facts.sorting_point(group))

    def _warnings(self) -> list[str]:
        by = self._study.first.diagnostics.by
        texts = [each.text(by) for each in self._study.alerts if each.code != "step-failed"]
        return ["<h2>Warnings</h2>", _list(texts)] if texts else []


def _answer(answer: Answer) -> Iterator[str]:
    yield _subheading(answer.group)
    if answer.sentences:
        yield _paragraph(" ".join(answer.sentences), "answer")
    if answer.others:
        yield _list(answer.others)


def _subheading(text: str) -> str:
    return text and f"<h3>{for_html(text)}</h3>"


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{for_html(text)}</p>' if kind else f"<p>{for_html(text)}</p>"


def _list(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{for_html(text)}</li>' for text in texts)}</ul>"


def _facts(lines: Sequence[Fact]) -> str:
    items = (f"<dt>{for_html(name)}</dt><dd>{for_html(text)}</dd>" for name, text in lines)
    return f"<dl>{''.join(items)}</dl>"
