"""``--keep``, ``--drop`` and ``--label``: the terms that people see, their order and names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import INTERCEPT, NET_OF, factors_in, without_marks
from nafe_cli.basics.phrases import group_text, headed, quoted
from nafe_cli.basics.same_terms import meaning
from nafe_cli.basics.syntax import split_terms
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.options.display import DisplayOptions
from nafe_cli.results import facts, term_names
from nafe_cli.results.data import Diagnostics, ResultData

Value = TypeVar("Value")

# The pieces of a condition: a text in quotes, a column's name, or a comparison.
_PIECE = re.compile(
    r"""'[^']*'|"[^"]*"|`(?P<quoted>[^`]+)`|(?P<name>[^\W\d][\w.]*)"""
    r"""|\s*(?P<sign>[=!<>]=|[<>])\s*"""
)
_APART = "Tell them apart with --label."
_SIGNS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}


@dataclass(frozen=True)
class Selection:
    terms: list[str]  # those shown, in their order
    labels: dict[str, str]  # by term, outcome or other column of the model

    @classmethod
    def of(cls, results: Sequence[ResultData], options: DisplayOptions) -> Selection:
        """Select the results' terms: as ``keep`` orders them, or else with the intercept last."""
        known = _distinct(term for result in results for term in result.kind.terms(result))
        typed = _distinct(name for result in results for name in result.kind.other_names(result))
        aliases = _aliases(known, results)
        terms, groups = [term for term in known if term not in aliases], group_keys(results)
        groups += [
            group_text(result.settings["by"], alert.group)
            for result in results
            for alert in result.diagnostics.alerts
            if alert.group and alert.code == "group-failed"
        ]
        selection = cls.among(terms, typed, options, groups)
        selection = cls(
            selection.terms + [alias for alias, term in aliases.items() if term in selection.terms],
            selection.labels | {alias: selection.name(term) for alias, term in aliases.items()},
        )
        for result in results:
            groups = [facts.group_name(result, g, selection.labels) for g in result.groups or ()]
            terms = list(map(selection.name, result.kind.terms(result)))
            for kind, names in (("terms", terms), ("groups", groups)):
                if twice := [quoted(name) for name, n in Counter(names).items() if n > 1]:
                    raise UsageError(f"two {kind} of one result are called {twice[0]}", _APART)
        return selection

    @classmethod
    def among(
        cls, known: list[str], typed: list[str], options: DisplayOptions, groups: Sequence[str] = ()
    ) -> Selection:
        """Select among the ``known`` terms. The ``typed`` names and ``groups`` take labels too."""
        known = sorted(known, key=lambda term: term == INTERCEPT)
        kept, dropped = (
            _distinct(term for item in items for term in term_names.listed_terms(item, known, flag))
            for flag, items in (("--keep", options.keep), ("--drop", options.drop))
        )
        terms = [term for term in kept or known if term not in dropped]
        if known and not terms:
            raise UsageError("--drop leaves no term to show. Drop fewer.")
        return cls(terms, term_names.all_labelled(options.label, known, typed, groups))

    def name(self, term: str) -> str:
        return self.labels.get(term, term)

    def in_table(self, text: str) -> str:
        """Give a capital to a text that starts with a label made for the middle of a sentence."""
        is_label = any(text.startswith(each) for each in self.labels.values())
        return headed(text) if is_label else text

    def for_paper(self, options: DisplayOptions) -> Selection:
        """Leave out the intercept, unless ``keep`` chose it or there is nothing else to show."""
        terms = [term for term in self.terms if options.keep or term != INTERCEPT]
        return replace(self, terms=terms or self.terms)

    def condition(self, text: str) -> str:
        """A condition as a reader would write it, with the columns' labels."""

        def piece(match: re.Match[str]) -> str:
            name = match["quoted"] or match["name"]
            if sign := match["sign"]:
                return f" {_SIGNS.get(sign, sign)} "
            return self.name(name) if name else match[0]

        return _PIECE.sub(piece, text)

    def hidden(self, result: ResultData, typed: Iterable[str]) -> list[str]:
        """Those of the ``typed`` terms that have a coefficient which is not shown."""
        known = result.kind.terms(result)
        coefficients = {
            term: term_names.exactly(term, known) or term_names.level_terms(term, known)
            for term in typed
        }
        return [term for term, names in coefficients.items() if not {*names} <= {*self.terms}]

    def category(self, term: str) -> str:
        """The name of a typed term, without the mark of a category."""
        texts = (
            text for each, text in self.labels.items() if without_marks(each) == without_marks(term)
        )
        return next(texts, without_marks(term))

    def shows_levels(self, category: str) -> bool:
        factors = (
            part
            for term in self.terms
            for part in factors_in(term)
            if term_names.LEVEL.search(part)
        )
        return without_marks(category) in {term_names.LEVEL.sub("", part) for part in factors}

    def described(self, result: ResultData) -> ResultData:
        """Put the labels into a result, for the sentences around its table. It keeps all rows."""
        settings = dict(result.settings)
        for key in settings.keys() & {"y", "vary", "weights", "cluster", "rank_by"}:
            settings[key] = self.name(settings[key])
        for key in settings.keys() & {"x", "controls", "unit_controls"}:
            settings[key] = list(map(self.name, settings[key] or ()))
        if "net_of" in settings:
            settings["net_of"] = list(map(self.category, _traits(settings)))
        if "effect" in settings:
            settings["effect"] = list(map(self._effect, settings["effect"]))
        table, controls = result.table, False
        if "term" in result.keys:
            controls = table.filter(result.is_control)["term"].is_in(self.terms).any()
            table = table.with_columns(pl.col("term").replace(self.labels))
        if "contrast" in table and settings.get("net_of"):
            named = {NET_OF + trait: NET_OF + text for trait, text in self.labels.items()}
            table = table.with_columns(pl.col("contrast").replace(named))
        groups = result.groups and {
            value: replace(
                group,
                xstar=self._renamed(group.xstar),
                diagnostics=self._figures(group.diagnostics, controls),
            )
            for value, group in result.groups.items()
        }
        return replace(
            result,
            settings=settings,
            xstar=result.xstar and self._renamed(result.xstar),
            diagnostics=self._figures(result.diagnostics, controls),
            table=table,
            groups=groups,
        )

    def shown(self, result: ResultData) -> ResultData:
        """Reduce a result to the chosen terms' rows, in order, with terms and groups labelled."""
        described, names = self.described(result), _distinct(map(self.name, self.terms))
        table = described.table.filter(result.table["term"].is_in(self.terms))
        order = [pl.col("term").cast(pl.Enum(names))]
        if "group" in table:
            order.insert(0, pl.col("group").cast(pl.Enum(_distinct(table["group"]))))
        table = table.sort(order, maintain_order=True)
        if result.groups:
            headings = {g: facts.group_name(result, g, self.labels) for g in result.groups}
            table = table.with_columns(pl.col("group").replace(headings))
        return replace(described, table=table, groups=None)

    def _effect(self, text: str) -> str:
        """An effect's NAME=EXPR, with labels for its name and in each b[TERM]."""
        name, _, formula = text.partition("=")
        for term, label in self.labels.items():
            formula = formula.replace(f"b[{term}]", f"b[{label}]")
        return f"{self.name(name)}={formula}"

    def _renamed(self, by_term: Mapping[str, Value]) -> dict[str, Value]:
        return {self.name(term): value for term, value in by_term.items()}

    def _figures(self, diagnostics: Diagnostics, controls: bool) -> Diagnostics:
        """The diagnostics of the selected terms, with their labels.

        Unless ``controls`` are shown, their standard errors need no note.
        """

        def chosen(by_term: Mapping[str, Value] | None) -> dict[str, Value]:
            given = by_term or {}
            return {self.name(term): given[term] for term in self.terms if term in given}

        texts = {quoted(term): quoted(text) for term, text in self.labels.items()}
        pattern = re.compile("|".join(map(re.escape, texts)))

        def with_labels(message: str) -> str:
            return pattern.sub(lambda match: texts[match[0]], message) if texts else message

        return replace(
            diagnostics,
            estimators={
                name: replace(
                    record,
                    heterogeneity=chosen(record.heterogeneity),
                    average=chosen(record.average),
                    gradient=chosen(record.gradient),
                    convention=None
                    if ESTIMATORS[name].of_controls and not controls
                    else record.convention,
                )
                for name, record in diagnostics.estimators.items()
            },
            alerts=[
                replace(alert, message=with_labels(alert.message)) for alert in diagnostics.alerts
            ],
        )


def named_groups(results: Sequence[ResultData], names: Sequence[str]) -> dict[str, str]:
    """The labels that ``--names`` gives the groups, if it has one name for each."""
    groups = group_keys(results)
    if len(names) == 1 < len(groups):
        names = names[0].split(",")
    if len(names) != len(groups):
        return {}
    check_names(names := [name.strip() for name in names], "group")
    return dict(zip(groups, names, strict=True))


def check_names(names: Sequence[str], noun: str) -> None:
    for name in names:
        if not name.strip() or names.count(name) > 1:
            raise UsageError(f"--names: {quoted(name)} tells no {noun} from the others. Change it.")


def group_keys(results: Sequence[ResultData]) -> list[str]:
    """The groups as ``--label`` names them. A difference is called after its two groups."""
    return _distinct(
        group_text(result.settings["by"], value)
        for result in results
        for value, group in (result.groups or {}).items()
        if not group.difference_of
    )


def _distinct(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _aliases(known: list[str], results: Sequence[ResultData]) -> dict[str, str]:
    """Map a spelling like b:a or L.x to that of an earlier result, unless a result has both."""
    first: dict[object, str] = {}
    pairs = ((term, first.setdefault(meaning(term), term)) for term in known)
    return {
        alias: term
        for alias, term in pairs
        if alias != term
        and not any({alias, term} <= set(each.kind.terms(each)) for each in results)
    }


def _traits(given: Mapping[str, Any]) -> list[str]:
    return [each for text in given.get("net_of", ()) for each in split_terms(text, lambda _: False)]


def other_columns(given: Mapping[str, Any]) -> list[str]:
    """The columns, other than the outcome and the terms, that a table may name."""
    keys = [given.get(key) for key in ("unit", "time", "cluster", "weights", "by")]
    keys += [*(given.get("absorb") or ()), *(given.get("unit_controls") or ())]
    names = [name for key in keys if key for name in (key, *re.split(r"\s*[:,]\s*", key))]
    names += [given.get("rank_by"), *map(without_marks, _traits(given))]
    for condition in filter(None, (given.get("where"), given.get("keep_if"))):
        names += (match["quoted"] or match["name"] for match in _PIECE.finditer(condition))
    return [name for name in names if name not in (None, "and", "or", "not", "in")]
