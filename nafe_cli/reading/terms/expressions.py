"""Compile an expression tree to operations on polars series."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_LAG
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted, suggestion
from nafe_cli.basics.syntax import COMPARISONS, OF_UNIT, TIMED, Node, as_name, parse
from nafe_cli.reading.cells.reader import PERIOD_KEY, CellReader
from nafe_cli.reading.periods.literals import is_year, places
from nafe_cli.reading.periods.scale_choice import may_be_coded
from nafe_cli.reading.sources.base import Field, ReadAs
from nafe_cli.reading.sources.text import as_typed, comparable_text
from nafe_cli.reading.terms.cohorts import (
    NEVER_AS_LATE,
    Trap,
    after,
    as_if_late,
    has_plain_periods,
    never_as_late,
)
from nafe_cli.reading.terms.header_names import HeaderNames
from nafe_cli.reading.terms.operations import (
    OPERATORS,
    Expression,
    Frame,
    any_of,
    apply,
    constant,
    defined,
    watched,
)

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_FUNCTIONS: dict[str, Callable[[pl.Series], pl.Series]] = {
    "log": pl.Series.log,
    "ln": pl.Series.log,
    "log10": pl.Series.log10,
    "log1p": pl.Series.log1p,
    "exp": pl.Series.exp,
    "sqrt": pl.Series.sqrt,
    "abs": pl.Series.abs,
    "asinh": pl.Series.arcsinh,
}
_FUNCTION_NAMES = (*_FUNCTIONS, "lag", "lead", "diff", "since", "after", *OF_UNIT, "missing")


@dataclass
class Compiler:
    """Compiles the expressions of one model, and gathers the fields that they read."""

    header: HeaderNames
    cells: CellReader
    fields: dict[Field, None] = field(default_factory=dict)
    valued: set[Field] = field(default_factory=set)  # those wanted for more than their presence
    coded: set[Field] = field(default_factory=set)  # numbers that are read as text, as levels
    unmatched: dict[tuple[str, str], None] = field(default_factory=dict)  # column, text
    context: str = ""  # where the expression was typed, for messages
    takes_lags: bool = False  # some expression has a lag, a lead or a difference
    needs_whole_units: bool = False  # some expression draws on all of a unit's rows
    # Warnings on what was typed, by code and the column or number that they are about.
    doubts: dict[tuple[str, str], Alert] = field(default_factory=dict)
    # For each expression that compares the period with a cohort: that with the never treated late.
    traps: list[Trap] = field(default_factory=list)
    _origins: dict[int, Node] = field(default_factory=dict)  # by id: taken from the period
    _as_written: bool = False  # the node in hand only tells levels apart
    _comparing: int = 0  # how many comparisons enclose the node in hand

    @property
    def time(self) -> int | None:
        return self.cells.time.column if self.cells.time else None

    def parsed(self, text: str) -> Node:
        """The tree of typed text, with a warning for any number that is also a column's name."""
        tree = parse(text, self.header.__contains__)
        counts = {id(arg) for node in tree.walk() if node.calls(*TIMED) for arg in node.args[1:]}
        numbers = (n.value for n in tree.walk() if n.op == "number" and id(n) not in counts)
        for number in (each.lstrip("-") for each in numbers if each.lstrip("-") in self.header):
            self.doubts["number-or-column", number] = Alert(
                "number-or-column",
                f"In {self.context}, {number} is a number, and not the column of that name.",
                f"For the column, write `{number}` in backticks. For the number, write "
                f"{number}{'0' if '.' in number else '.0'}.",
            )
        return tree

    def watch_cohorts(self, tree: Node, of_all_rows: bool = False) -> None:
        """Add a trap if the tree compares the period with a column."""
        cohorts: set[str] = set()
        late = as_if_late(tree, self.is_time, cohorts)
        if cohorts and all(self.cells.is_numeric(self._index(Node("column", c))) for c in cohorts):
            cohort = min(cohorts)
            alert = Alert(
                "never-treated",
                f"{self.context} compares the period with {quoted(cohort)}, which is 0 or missing "
                "in some rows. A 0 counts as treated from the start, and a missing value drops "
                "the row.",
                f"If they mark the never treated, write after({as_name(cohort)}) for the periods "
                "from that one on.",
            )
            self.traps.append(Trap(self.number(tree), self.number(late), alert, of_all_rows))

    def number(self, node: Node) -> Expression:
        """A condition counts as 1 where true and 0 where false."""
        values = apply(lambda values: values.cast(pl.Float64), self._compile(node))
        is_origin = self._origins.pop(id(node), None) is node
        return apply(self.cells.timeline.origins, values) if is_origin else values

    def condition(self, node: Node) -> Expression:
        """A number counts as true where it is not 0."""
        inner = self._compile(node)
        if inner.logical:
            return inner
        return apply(lambda values: values.fill_nan(None) != 0, inner, logical=True)

    def level(self, node: Node) -> Expression:
        """Values that only say which rows belong together. Like ids, codes stay as written."""
        if node.op != "column":
            self._as_written = True
            values, self._as_written = self.number(node), False
            return apply(lambda values: values.fill_nan(None), values)
        index = self._index(node)
        if index == self.time:
            self.cells.timeline.as_levels = True
            return Expression(lambda rows: rows.frame[PERIOD_KEY])
        if self.cells.is_numeric(index) and not self.cells.labels(index):
            self.coded.add(Field(index, ReadAs.TEXT))
        return self._field(index, ReadAs.TEXT)

    def periods(self, purpose: str) -> Expression:
        """Each row's period, in the steps that lags count if there is a regular step."""
        assert self.cells.time is not None
        self.cells.timeline.require_order(purpose)
        self.cells.timeline.as_levels = self.cells.timeline.as_trend = True
        return Expression(
            lambda rows: rows.frame[PERIOD_KEY].cast(pl.Float64),
            fields=frozenset({self.cells.time}),
        )

    def _compile(self, node: Node) -> Expression:
        op, args = node.op, node.args
        if op == "column":
            return self._column(node)
        if op == "number":
            return constant(float(node.value), pl.Float64())
        if op == "text":
            raise self._error(
                f"the text {quoted(node.value)} stands where a number is needed. Text can only be "
                "compared with a column; put a column's name in `backticks`"
            )
        if op == "call":
            return self._call(node.value.lower(), args)
        if op == "negate":
            return apply(operator.neg, self.number(args[0]))
        if op == "not":
            return apply(operator.invert, self.condition(args[0]), logical=True)
        if op in ("and", "or"):
            return apply(OPERATORS[op], *map(self.condition, args), logical=True)
        if op == "in":
            return any_of([self._comparison("==", args[0], item) for item in args[1:]])
        if op in COMPARISONS:
            return self._comparison(op, *args)
        if op == NEVER_AS_LATE:
            return apply(never_as_late, self._compile(args[0]))
        if op in ("+", "-"):
            self._find_origins(node)
        return apply(lambda a, b: defined(OPERATORS[op](a, b)), *map(self.number, args))

    def _find_origins(self, total: Node) -> None:
        """Mark what a sum sets against the period, as ``first`` in month + 1 − first."""
        parts = list(_addends(total))
        timed = [(part, sign) for part, sign in parts if any(map(self.is_time, part.walk()))]
        for period, sign in timed:
            period = period.args[0] if period.calls("lag", "lead") else period
            timeline = self.cells.timeline
            against = [p for p, own in parts if own != sign and (p, own) not in timed]
            codes = (p.columns() or (p.op == "number" and float(p.value) > 9999) for p in against)
            if self._counts(period):
                self._origins |= {id(each): each for each in against}
            elif self.is_time(period) and any(codes) and may_be_coded(timeline.first_numbers):
                self.doubts["uneven-periods", self.context] = Alert(
                    "uneven-periods",
                    f"{self.context} takes {quoted(period.value)} as it is written, and a "
                    "difference of periods like 201507 jumps at each new year.",
                    "For the periods since a cohort's, write since(after(COHORT)).",
                )

    def is_time(self, node: Node) -> bool:
        return node.op == "column" and matching(node.value, self.header.names) == [self.time]

    def _counts(self, node: Node) -> bool:
        """Whether the node is the time column as a number that measures time.

        A comparison takes the column as it is written, and Stata's own dates are counts already.
        """
        if self._comparing or self._as_written or self.time is None or not self.is_time(node):
            return False
        calendar = self.cells.calendar
        is_stored_count = self.cells.codes(self.time) is not None
        return calendar.holds_numbers or not (is_stored_count or calendar.kind == "label")

    def _column(self, node: Node, compared: bool = False) -> Expression:
        if node.value.lower() in ("true", "false") and node.value not in self.header:
            return constant(node.value.lower() == "true", pl.Float64())
        index = self._index(node)
        if not compared and self._counts(node):
            self.cells.timeline.require_order("a number made of the period")
            self.cells.timeline.as_number = True
            return apply(self.cells.timeline.in_terms, self._field(index, ReadAs.PERIOD))
        if index == self.time and self.cells.calendar.holds_numbers:
            self.cells.timeline.order_needed_by = "a number made of the period"
            values = apply(self.cells.calendar.as_numbers, self._field(index, ReadAs.PERIOD))
        elif index != self.time or self.cells.codes(index) is not None:
            values = self._field(index, ReadAs.NUMBER)
        else:
            raise self._error(self.cells.calendar.not_numbers())
        return apply(as_typed, values) if self._comparing else values

    def _comparison(self, op: str, left: Node, right: Node) -> Expression:
        if right.op == "column" and left.op in ("number", "text"):
            op, left, right = _MIRRORED.get(op, op), right, left
        sides, kinds = (left, right), {left.op, right.op}
        for digits in (side.value.lstrip("-") for side in sides if side.op == "number"):
            if digits.isdecimal() and (len(digits) > 20 or int(digits) > 2**53):
                raise self._error(f"{digits} has too many digits to compare. Put it in quotes")
        if left.op == "column" and right.op == "text":
            return self._with_text(op, left, right.value)
        if left.op == "column" and right.op == "number" and left.value in self.header:
            return self._with_number(op, left, right.value)
        both_text = kinds == {"column"} and not any(
            self.cells.is_numeric(self._index(s)) for s in sides
        )
        if both_text and op not in ("==", "!=") and any(map(self.is_time, sides)):
            cohort = left if self.is_time(right) else right
            raise self._error(
                f"periods that are no numbers do not compare with {quoted(cohort.value)}. For 1 "
                f"from that period on, write after({as_name(cohort.value)})"
            )
        if "text" in kinds or both_text:
            return self._equality(op, apply(operator.eq, *map(self._text, sides), logical=True))
        self._comparing += 1
        numbers = [self._compile(side) for side in sides]
        self._comparing -= 1
        return apply(partial(_compare, op), *numbers, logical=True)

    def _with_number(self, op: str, column: Node, typed: str) -> Expression:
        index, number = self._index(column), float(typed)
        labels, codes = self.cells.labels(index), self.cells.codes(index)
        among_codes = codes is not None and codes[0] <= number <= codes[1]
        if labels.means_label(number):
            values = apply(labels.as_numbers, self._field(index, ReadAs.NUMBER, valued=False))
        elif index == self.time and is_year(self.cells.timeline, number) and not among_codes:
            return self._with_period(op, index, int(number))
        elif codes is not None:
            values = self._field(index, ReadAs.NUMBER)
        else:
            values = self._column(column, compared=True)

        def compare(series: pl.Series) -> pl.Series:
            # A stored float32 0.1 should equal the 0.1 that the user types.
            kind = pl.Float32 if series.dtype == pl.Float32 else pl.Float64
            return _compare(op, series, pl.Series([number]).cast(kind))

        return apply(compare, values, logical=True)

    def _with_text(self, op: str, column: Node, text: str) -> Expression:
        index = self._index(column)
        codes = self.cells.labels(index).codes_of(text)
        if index == self.time and (not codes or self.cells.labels_are_periods):
            return self._with_period(op, index, text)
        if index == self.time and op not in ("==", "!="):
            code = constant(min(codes) if op in ("<", ">=") else max(codes), pl.Float64())
            return apply(partial(_compare, op), self._column(column, True), code, logical=True)
        if codes:
            stored = self._field(index, ReadAs.NUMBER, valued=False)
            equal = apply(lambda values: values.cast(pl.Float64).is_in(codes), stored)
        else:
            equal = apply(operator.eq, self._text(column), self._text(Node("text", text)))
        pair = (column.value, text)
        self.unmatched[pair] = None
        return self._equality(op, watched(equal, True, lambda: self.unmatched.pop(pair, None)))

    def _with_period(self, op: str, index: int, period: str | int) -> Expression:
        place = places(self.cells.timeline, period, ordered=op not in ("==", "!="))
        periods = self._field(index, ReadAs.PERIOD)
        return apply(lambda numbers: OPERATORS[op](place(numbers), 0), periods, logical=True)

    def _equality(self, op: str, equal: Expression) -> Expression:
        if op not in ("==", "!="):
            raise self._error(f"text has no order for {op}. Use ==, != or in; numbers go unquoted")
        return equal if op == "==" else apply(operator.invert, equal, logical=True)

    def _text(self, node: Node) -> Expression:
        if node.op == "text":
            return constant(comparable_text(pl.Series([node.value])).fill_null("")[0], pl.String())
        if node.op != "column":
            raise self._error("text can only be compared with a column. Write numbers unquoted")
        return self._field(self._index(node), ReadAs.TEXT)

    def _call(self, name: str, args: tuple[Node, ...]) -> Expression:
        if name == "factor":
            raise self._error(
                "a category stands for several columns, so it can only be a term of -x or "
                "--controls, alone or in an interaction like i.region:x"
            )
        if name not in _FUNCTION_NAMES:
            # Names like l and log2 are near those of other functions, and are no typing errors.
            is_other = len(name) == 1 or name.startswith(("log", "ln"))
            hint = "" if is_other else suggestion(name, set(_FUNCTION_NAMES) - {"ln"})
            raise self._error(
                f"there is no function {quoted(name)}. {hint}The functions are "
                + ", ".join(_FUNCTION_NAMES)
            )
        if name == "missing":
            return any_of([self._missing(arg) for arg in args])
        if name in (*_FUNCTIONS, *OF_UNIT, "since") and len(args) != 1:
            raise self._error(f"{name} takes one argument, as in {name}(x)")
        if name in _FUNCTIONS:
            return apply(lambda values: defined(_FUNCTIONS[name](values)), self.number(args[0]))
        if name != "mean":
            if self.time is None:
                raise self._error(f"{name} goes by time. Name the period column with --time")
            self.cells.timeline.require_order(name)
        if name in OF_UNIT:
            inner, self.needs_whole_units = self.number(args[0]), True
            return replace(
                inner, evaluate=lambda rows: rows.of_unit(inner.evaluate(rows), name == "first")
            )
        if name == "after":
            return self._after(args)
        return self._since(args) if name == "since" else self._lag(name, args)

    def _after(self, args: tuple[Node, ...]) -> Expression:
        assert self.time is not None
        cohort, timeline = args[0], self.cells.timeline
        if len(args) != 1 or cohort.op not in ("column", "number", "text"):
            raise self._error(
                "after takes one column or period, as in after(first_year). To start a period "
                "later, write lag(after(first_year))"
            )
        periods = self._field(self.time, ReadAs.PERIOD)
        if has_plain_periods(timeline):
            cohorts = self.number(cohort)
        elif cohort.op == "column":
            timeline.by_calendar, index = True, self._index(cohort)
            self.coded.add(Field(index, ReadAs.TEXT))
            cohorts = self._field(index, ReadAs.TEXT)
        else:
            timeline.by_calendar, cohorts = True, constant(cohort.value, pl.String())

        def doubt(alert: Alert) -> None:
            self.doubts[alert.code, cohort.value] = alert

        reached = apply(partial(after, timeline, cohort.value, doubt), periods, cohorts)
        # The cohorts are no values of the term, so a 9999 among them is no missing code.
        return replace(reached, logical=True, fields=periods.fields)

    def _since(self, args: tuple[Node, ...]) -> Expression:
        inner, self.needs_whole_units = self.number(args[0]), True
        name = f"What since() watches in {self.context}"
        name = quoted(args[0].value) if args[0].op == "column" else name
        # It looks back by one period at least, so periods are read as they are for a lag.
        return Expression(
            lambda rows: rows.since(inner.evaluate(rows), name),
            inner.lags | {1},
            fields=inner.fields,
        )

    def _lag(self, name: str, args: tuple[Node, ...]) -> Expression:
        self.takes_lags = True
        count = args[1].value if len(args) == 2 and args[1].op == "number" else ""
        periods = 1 if len(args) == 1 else int(count) if count.isdecimal() and len(count) < 9 else 0
        if not 1 <= periods <= MAX_LAG:
            raise self._error(
                f"write {name}(x), or {name}(x, k) with k a whole number from 1 to {MAX_LAG:,}"
            )
        inner, periods = self.number(args[0]), -periods if name == "lead" else periods

        def evaluate(rows: Frame) -> pl.Series:
            now = inner.evaluate(rows)
            before = rows.lagged(now, periods)
            return now - before if name == "diff" else before

        lags = frozenset(lag + periods for lag in inner.lags)
        return Expression(evaluate, lags | inner.lags, fields=inner.fields)

    def _missing(self, node: Node) -> Expression:
        if node.op == "column":
            index = self._index(node)
            read_as = ReadAs.NUMBER if self.cells.is_numeric(index) else ReadAs.TEXT
            values = self._field(
                index, ReadAs.PERIOD if index == self.time else read_as, valued=False
            )
            return apply(pl.Series.is_null, values, logical=True)
        return apply(lambda v: v.fill_nan(None).is_null(), self.number(node), logical=True)

    def _index(self, node: Node) -> int:
        return self.header.index(node.value, self.context)

    def _field(self, index: int, read_as: ReadAs, valued: bool = True) -> Expression:
        wanted = Field(index, read_as)
        self.fields[wanted] = None
        if valued:
            self.valued.add(wanted)
        stored = Expression(lambda rows: rows.frame[wanted.key], fields=frozenset({wanted}))
        return apply(_without_nan, stored) if read_as is ReadAs.NUMBER else stored

    def _error(self, message: str) -> UsageError:
        return UsageError(f"{self.context}: {message}.")


def _without_nan(values: pl.Series) -> pl.Series:
    return values.fill_nan(None) if values.is_nan().any() else values


def _addends(node: Node, sign: int = 1) -> Iterator[tuple[Node, int]]:
    """The parts of a sum, each with its sign."""
    signs = {"+": (1, 1), "-": (1, -1), "negate": (-1,)}.get(node.op, ())
    for arg, own in zip(node.args, signs, strict=False):
        yield from _addends(arg, sign * own)
    if not signs:
        yield node, sign


def _compare(op: str, left: pl.Series, right: pl.Series) -> pl.Series:
    kind = pl.Float32 if left.dtype == right.dtype == pl.Float32 else pl.Float64
    result: pl.Series = OPERATORS[op](*(_without_nan(side.cast(kind)) for side in (left, right)))
    return result
