"""A term, as typed between commas, and the columns of numbers that it stands for."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.names import INTERCEPT, matching
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.basics.syntax import Node
from nafe_cli.reading.sources.base import Field
from nafe_cli.reading.terms.operations import Expression, indicator, product


class Level(NamedTuple):
    """One level of a category, as a factor of a column."""

    category: Node
    name: str
    dummy: Expression
    is_base: bool  # it is the category's first


@dataclass(frozen=True)
class Variable:
    """One column of numbers."""

    name: str  # in results
    term: str  # as typed
    expression: Expression
    plain: Field | None = None  # the field, if this is nothing but a numeric column of the file
    parts: tuple[Node, ...] = ()  # what it is the product of
    levels: dict[Node, Level] = field(default_factory=dict)  # those of the parts that are levels
    cell: tuple[Any, ...] = ()  # the values of its term's categories


@dataclass(frozen=True)
class Part:
    """What stands between the colons of an interaction: a number, or a category's levels."""

    text: str  # for a category, without the i. or factor()
    tree: Node
    expression: Expression
    spell: Callable[[Any], str] | None = None  # a level; None for a number
    order: Callable[[Any], Any] | None = None  # a level's sort key, if it is not the level itself
    base: str | None = None  # the level that was chosen as the base, by its name

    def name_of(self, level: Any) -> str:
        assert self.spell is not None
        return self.spell(level)

    def spelled(self, levels: pl.Series) -> pl.Series:
        """Each level as text, which is empty for a missing one."""
        distinct = levels.drop_nulls().unique()
        names = pl.Series(list(map(self.name_of, distinct)), dtype=pl.String)
        return levels.replace_strict(distinct, names, default="", return_dtype=pl.String)

    def in_order(self, levels: Collection[Any]) -> list[Any]:
        """Sort levels in the category's own order, or by value if all are numbers, or as text."""
        if self.order:
            return sorted(levels, key=self.order)
        try:
            return sorted(levels, key=lambda level: (float(level), level))
        except ValueError:
            return sorted(levels)

    def with_base_first(self, levels: Collection[Any]) -> list[Any]:
        """The levels in order, but for a chosen base, which comes first."""
        ordered = self.in_order(levels)
        if self.base is None:
            return ordered
        names = list(map(self.name_of, ordered))
        if not (places := matching(self.base, names)):
            raise DataError(
                f"the base level {quoted(self.base)} of {quoted(self.text)} is in no row that is "
                "used",
                f"Choose one of {listed(list(map(quoted, names)), most=12)}.",
            )
        return [ordered.pop(places[0]), *ordered]

    @property
    def is_category(self) -> bool:
        return self.spell is not None


@dataclass(frozen=True)
class Term:
    text: str
    parts: list[Part]
    # Until it is ``expanded``, a term with a category has only its numbers.
    variables: list[Variable]
    base_levels: dict[str, str] = field(default_factory=dict)  # by category
    omitted: list[str] = field(default_factory=list)  # the names of the base levels' columns

    @property
    def categories(self) -> list[Part]:
        return [part for part in self.parts if part.is_category]

    @property
    def trees(self) -> frozenset[Node]:
        return frozenset(part.tree for part in self.parts)

    def expanded(self, cells: Sequence[Sequence[Any]], model: Collection[frozenset[Node]]) -> Term:
        """The term with a column for each of the ``cells``, the combinations of levels that occur.

        As in R, a category leaves out its first level if the term without that category is in the
        ``model``, whose empty term is the intercept. Categories that are crossed with nothing else
        in the model leave out their first cell.
        """
        categories, based = self.categories, {}
        levels = [each.with_base_first({c[j] for c in cells}) for j, each in enumerate(categories)]
        cells = sorted(cells, key=lambda cell: list(map(list.index, levels, cell)))
        for place, part in enumerate(categories):
            if self.trees - {part.tree} in {*model, frozenset()}:
                based[place] = levels[place][0]
        kept = [cell for cell in cells if all(cell[j] != base for j, base in based.items())]
        if not based and len(categories) == len(self.parts):
            based, kept = dict(enumerate(cells[0])), kept[1:]
        bases = {categories[j].text: categories[j].name_of(v) for j, v in based.items()}
        firsts = [each[0] for each in levels]
        variables = [self._column(cell, firsts) for cell in kept]
        omitted = [self._column(cell, firsts).name for cell in cells if cell not in kept]
        return replace(self, variables=variables, base_levels=bases, omitted=omitted)

    def _column(self, cell: Sequence[Any], firsts: Sequence[Any]) -> Variable:
        chosen, names, factors, trees, levels = zip(cell, firsts, strict=True), [], [], [], {}
        for part in self.parts:
            name, factor, tree = part.text, part.expression, part.tree
            if part.is_category:
                value, first = next(chosen)
                name, factor = f"{name}[{part.name_of(value)}]", indicator(factor, value)
                level = Level(tree.args[0], part.name_of(value), factor, value == first)
                levels[tree := Node("level", name)] = level
            names.append(name)
            factors.append(factor)
            trees.append(tree)
        name = ":".join(names)
        return Variable(name, self.text, product(factors), None, tuple(trees), levels, tuple(cell))


def check_terms(by_flag: Mapping[str, Sequence[Term]], outcome: Variable) -> None:
    """Refuse too many columns, a column that is given twice, and the outcome among them."""
    names = [INTERCEPT]
    for flag, terms in by_flag.items():
        variables = [variable for term in terms for variable in term.variables]
        if len(variables) > MAX_REGRESSORS:
            raise UsageError(
                f"{flag} has more than the limit of {MAX_REGRESSORS} columns", "Use fewer."
            )
        for each in variables:
            if each.name in names:
                raise UsageError(
                    f"the term {quoted(each.name)} is in the model twice", "Give it once."
                )
            if each.parts == outcome.parts or (each.plain and each.plain == outcome.plain):
                raise UsageError(
                    f"{quoted(each.name)} is both outcome and regressor", f"Take it out of {flag}."
                )
            names.append(each.name)
