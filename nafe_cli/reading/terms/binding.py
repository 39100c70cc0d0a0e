"""Turn the text of one term or grouping into expressions over an input's columns."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from typing import Any, TypeVar

from nafe_cli.basics.errors import NafeError, UsageError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.names import CATEGORY_PREFIX
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import Node, parse, split_at, split_terms
from nafe_cli.reading.cells.reader import CellReader
from nafe_cli.reading.sources.base import Field, ReadAs
from nafe_cli.reading.terms.crossing import UnclearCrossing, crossed
from nafe_cli.reading.terms.expressions import Compiler
from nafe_cli.reading.terms.formulas import in_other_spelling, meant_by, translated
from nafe_cli.reading.terms.header_names import HeaderNames
from nafe_cli.reading.terms.lag_ranges import each_lag
from nafe_cli.reading.terms.operations import Expression, product
from nafe_cli.reading.terms.term import Part, Term, Variable

T = TypeVar("T")


@dataclass(frozen=True)
class Grouping:
    """Rows belong to one level where all of these expressions are equal."""

    name: str
    expressions: list[Expression]


class Binder:
    """Gives typed text its meaning in one input, through that input's ``Compiler``."""

    def __init__(
        self, compiler: Compiler, header: HeaderNames, cells: CellReader, time: Field | None
    ) -> None:
        self._compiler, self._header, self._cells, self._time = compiler, header, cells, time

    def split(self, texts: list[str], flag: str) -> list[str]:
        every = (term for typed in self._between_commas(texts) for term in self._each_lag(typed))
        names = list(islice(every, MAX_REGRESSORS + 1))
        if len(names) > MAX_REGRESSORS:
            raise UsageError(
                f"{flag} has more than the limit of {MAX_REGRESSORS} terms. Use fewer."
            )
        if not all(names):
            raise UsageError(f"{flag} holds an empty term. Remove the stray comma.")
        return names

    def grouping(self, text: str, flag: str) -> Grouping:
        return self.advising(self._grouping, text, flag, several=flag == "--absorb")

    def terms(self, texts: list[str], flag: str) -> list[Term]:
        def bind(text: str, flag: str) -> list[Term]:
            return [self._term(each, flag) for each in self.split([text], flag)]

        self.split(texts, flag)  # which refuses too many
        typed = self._between_commas(texts)
        return [term for text in typed for term in self.advising(bind, text, flag, several=True)]

    def variable(self, text: str, flag: str) -> Variable:
        return self.advising(self._variable, text, flag)

    def advising(
        self, bind: Callable[[str, str], T], text: str, flag: str, several: bool = False
    ) -> T:
        """Bind the text. If that fails, and its translation would not, refuse it with that."""
        try:
            return bind(text, flag)
        except UsageError as error:
            meant = meant_by(text) if several else [translated(text)]
            if meant == [text] or isinstance(error, UnclearCrossing):
                raise
            try:
                for term in self.split(meant, flag):
                    bind(term, flag)
            except NafeError:
                raise error from None
            raise in_other_spelling(flag, text, meant) from error

    def _between_commas(self, texts: list[str]) -> list[str]:
        return [name for text in texts for name in split_terms(text, self._header.__contains__)]

    def _each_lag(self, text: str) -> Iterable[str]:
        return [text] if text in self._header else each_lag(text)

    def _grouping(self, text: str, flag: str) -> Grouping:
        self._compiler.context = f"{flag} {quoted(text)}"
        trees = map(self._compiler.parsed, crossed(text, flag, self._header))
        bare = (tree.args[0] if tree.calls("factor") else tree for tree in trees)
        return Grouping(text, list(map(self._compiler.level, bare)))

    def trend(self) -> Term:
        """The period as a number, whatever the time column's spelling."""
        assert self._time is not None
        name, periods = "unit trend", self._compiler.periods("--unit-trends")
        tree = Node("trend", name)
        return Term(
            name, [Part(name, tree, periods)], [Variable(name, name, periods, None, (tree,))]
        )

    def _term(self, text: str, flag: str) -> Term:
        self._compiler.context = f"{flag} {quoted(text)}"
        parts = list(map(self._part, self._between_colons(text)))
        if len(parts) == 1 and not parts[0].is_category:
            return Term(text, parts, [self._variable(text, flag)])
        trees = tuple(part.tree for part in parts)
        factors = [tree.args[0] if tree.calls("factor") else tree for tree in trees]
        if numeric := [
            f for f, p in zip(factors, parts, strict=True) if f.args or not p.is_category
        ]:
            self._compiler.watch_cohorts(reduce(lambda *two: Node("*", args=two), numeric))
        numbers = [part.expression for part in parts if not part.is_category]
        expression = product(numbers or [self._compiler.number(Node("number", "1"))])
        return Term(text, parts, [Variable(text, text, expression, parts=trees)])

    def _part(self, text: str) -> Part:
        marked = None if text in self._header else re.match(CATEGORY_PREFIX, text)
        if marked and marked["base"]:
            part = self._part(f"i.{text[marked.end() :]}")
            level = parse(marked["base"], lambda _: False)
            if level.op == "number" and part.text in self._header:  # as in Stata, it is a code
                labels = self._cells.labels(self._header.index(part.text, ""))
                return replace(part, base=labels.name_of(level.value))
            return replace(part, base=level.value)
        tree = self._compiler.parsed(text)
        if not (tree.calls("factor") and len(tree.args) == 1):
            return Part(text, tree, self._compiler.number(tree))
        [inner] = tree.args
        name = re.sub(r"^i\.|^(factor|as\.factor|C)\s*(?=\()", "", text, flags=re.IGNORECASE)
        return self.category(name, inner)

    def part_or_level(self, text: str) -> Part:
        """Bind one factor of a term. A column of text or labels is a category even without i."""
        if (tree := self._compiler.parsed(text)).op == "column":
            column = self._header.index(tree.value, self._compiler.context)
            if self._cells.labels(column) or not self._cells.is_numeric(column):
                return self.category(text, tree)
        return self._part(text)

    def category(self, name: str, inner: Node) -> Part:
        spell: Callable[[Any], str] = _spell_level
        order: Callable[[Any], Any] | None = None
        if inner.op == "column":
            name = inner.value
            column = self._header.index(name, self._compiler.context)
            if self._time and column == self._time.column:
                spell, order = self._cells.spell_period, self._cells.timeline.sort_key
            elif labels := self._cells.labels(column):
                order = labels.code_of
        level = self._compiler.level(inner)
        return Part(name, Node("call", "factor", (inner,)), level, spell, order)

    def _variable(self, text: str, flag: str) -> Variable:
        self._compiler.context = f"{flag} {quoted(text)}"
        tree = self._compiler.parsed(text)
        expression = self._compiler.number(tree)
        self._compiler.watch_cohorts(tree)
        plain = None
        if tree.op == "column" and tree.value in self._header:
            plain = Field(self._header.index(tree.value, flag), ReadAs.NUMBER)
        plain = plain if plain in self._compiler.fields else None
        return Variable(text, text, expression, plain, (tree,))

    def _between_colons(self, text: str) -> list[str]:
        """A product's factors. A time column of two parts, like year:month, is one of them."""
        factors = [text] if text in self._header else split_at(text, ":")
        for place in range(len(factors) - 1):
            pair = ":".join(factors[place : place + 2])
            if self._compiler.is_time(Node("column", pair)):
                return [*factors[:place], pair, *factors[place + 2 :]]
        return factors


def _spell_level(number: Any) -> str:
    return number if isinstance(number, str) else str(number).removesuffix(".0")
