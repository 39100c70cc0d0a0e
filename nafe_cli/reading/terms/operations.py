"""Compiled expressions, and the ways to combine them.

Null means missing and NaN means undefined, as log(0) and 1/0 are. A comparison with either is
neither true nor false.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import polars as pl

from nafe_cli.reading.sources.base import Field

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": operator.pow, "and": operator.and_, "or": operator.or_},
    **{"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le},
    **{">": operator.gt, ">=": operator.ge},
}


class Frame(Protocol):
    """The rows that an expression is evaluated on."""

    @property
    def frame(self) -> pl.DataFrame:
        """Columns by field key."""

    def lagged(self, values: pl.Series, periods: int) -> pl.Series: ...

    def since(self, values: pl.Series, name: str) -> pl.Series: ...

    def of_unit(self, values: pl.Series, earliest: bool) -> pl.Series: ...


@dataclass(frozen=True)
class Expression:
    evaluate: Callable[[Frame], pl.Series]
    lags: frozenset[int] = frozenset({0})  # how many periods back it looks; ahead is negative
    logical: bool = False
    fields: frozenset[Field] = frozenset()  # those that it reads


def apply(
    function: Callable[..., pl.Series], *args: Expression, logical: bool = False
) -> Expression:
    return Expression(
        lambda rows: function(*(arg.evaluate(rows) for arg in args)),
        frozenset().union(*(arg.lags for arg in args)),
        logical,
        frozenset().union(*(arg.fields for arg in args)),
    )


def product(factors: Sequence[Expression]) -> Expression:
    return apply(lambda *each: reduce(operator.mul, each), *factors)


def indicator(levels: Expression, level: object) -> Expression:
    return apply(lambda values: (values == level).cast(pl.Float64), levels)


def any_of(conditions: list[Expression]) -> Expression:
    return apply(lambda *each: reduce(operator.or_, each), *conditions, logical=True)


def constant(value: float | str, kind: pl.DataType) -> Expression:
    single = pl.Series([value]).cast(kind)
    return Expression(lambda rows: single.new_from_index(0, len(rows.frame)))


def defined(values: pl.Series) -> pl.Series:
    """Infinity becomes NaN, so that exp(log(0)) and 1/(1/0) do not come back as numbers."""
    infinite = values.is_infinite()
    return values.set(infinite.fill_null(False), float("nan")) if infinite.any() else values


def watched(condition: Expression, outcome: bool, report: Callable[[], object]) -> Expression:
    """The same condition, which calls ``report`` whenever it has this outcome in some row."""

    def watch(values: pl.Series) -> pl.Series:
        if (values if outcome else ~values).any():
            report()
        return values

    return apply(watch, condition, logical=True)
