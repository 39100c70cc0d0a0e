"""The expression language of terms and --where: text in, a tree out. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from typing import NamedTuple, NoReturn

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH, MAX_REGRESSORS
from nafe_cli.basics.phrases import quoted

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
TIMED = ("lag", "lead", "diff")  # the functions that reach into other periods
OF_UNIT = ("mean", "first")  # those that give one value for all rows of a unit

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d][\w.]*)
    | `(?P<column>(?:[^`]|``)*)`
    | (?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*")
    | (?P<symbol>\*\*|[=!<>]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)
_QUOTED = re.compile(r"""([`'"]).*?\1""")
_ALIASES = {"**": "^", "=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not"}
_BINDING = {"or": 1, "and": 2, "in": 4, "not": 4, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_BINDING |= dict.fromkeys(COMPARISONS, 4)
_NOT, _SIGN = 3, 7
_COMMAS_IN_A_NAME = 20
_PLAIN_NAME = re.compile(r"(?!(?:and|or|not|in)$)[^\W\d]\w*", re.IGNORECASE)
# Stata's prefixes: i. for a category, c. for a number, and runs of time operators like L2D.
_PREFIX = re.compile(r"(i|c|(?:[lfds]\d{0,5}){1,9})\.(.*)", re.IGNORECASE)
_FACTOR = ("C", "as.factor")  # as patsy and R also call it
_TIME_OPERATORS = {"l": "lag", "f": "lead", "s": "diff"}

IsColumn = Callable[[str], bool]


@dataclass(frozen=True)
class Node:
    """``op`` is column, number or text (with a ``value``), an operator, or call (of ``value``)."""

    op: str
    value: str = ""
    args: tuple[Node, ...] = ()
    depth: int = field(default=1, compare=False)
    bracketed: int = field(default=0, compare=False)  # its pairs of parentheses; I() counts as two

    def walk(self) -> Iterator[Node]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    def columns(self) -> frozenset[str]:
        return frozenset(node.value.casefold() for node in self.walk() if node.op == "column")

    def calls(self, *functions: str) -> bool:
        return self.op == "call" and self.value.lower() in functions

    @property
    def is_condition(self) -> bool:
        return self.op in ("and", "or", "not", "in", *COMPARISONS) or self.calls("missing")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(source: str, is_column: IsColumn) -> Node:
    """Text that is a column's name is that column, whatever it holds."""
    return Node("column", source) if is_column(source) else _Parser(source, is_column).whole()


def split_terms(text: str, is_column: IsColumn) -> list[str]:
    """Split at commas outside brackets and quotes, but never inside a column's exact name."""
    terms: list[str] = []
    while len(terms) <= MAX_REGRESSORS:  # one too many is enough to refuse
        commas = [found.start() for found in islice(re.finditer(",", text), _COMMAS_IN_A_NAME)]
        named = [end for end in (*commas, len(text)) if is_column(text[:end])]
        end = named[-1] if named else next(_free(text, ","), len(text))
        terms.append(text[:end] if named and not terms and end == len(text) else text[:end].strip())
        if end == len(text):
            break
        text = text[end + 1 :]
    return terms


def as_name(column: str) -> str:
    """A column's name as it is typed within an expression."""
    return column if _PLAIN_NAME.fullmatch(column) else f"`{column.replace('`', '``')}`"


def masked(text: str) -> str:
    """The text with all that is within quotes or backticks blanked out, at the same length."""
    return _QUOTED.sub(lambda found: f"{found[1]}{'_' * (len(found[0]) - 2)}{found[1]}", text)


def split_at(text: str, symbol: str) -> list[str]:
    """The parts between the ``symbol``s that are outside brackets and quotes."""
    cuts = [-1, *_free(text, symbol), len(text)]
    return [text[start + 1 : stop].strip() for start, stop in pairwise(cuts)]


def _free(text: str, symbol: str) -> Iterator[int]:
    depth = 0
    for token in _tokens(text):
        if token.kind == "symbol":
            depth += (token.text in "([") - (token.text in ")]")
            if text[token.start] == symbol and depth <= 0:
                yield token.start


def _tokens(source: str) -> Iterator[_Token]:
    for found in _TOKEN.finditer(source.rstrip()):
        kind = found.lastgroup or ""
        text = found[kind]
        if kind == "name" and text.lower() in ("and", "or", "not", "in"):
            yield _Token("symbol", text.lower(), found.start(kind))
        else:
            text = _ALIASES.get(text, text) if kind == "symbol" else text
            yield _Token(kind, text, found.start(kind))


class _Parser:
    """Precedence climbing, with Python's precedence: -x^2 is -(x^2), and 2^3^2 is 2^9."""

    def __init__(self, source: str, is_column: IsColumn) -> None:
        if len(source) > MAX_EXPRESSION_LENGTH:
            raise UsageError(
                f"an expression is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters. "
                "Compute it as a column of the file."
            )
        self._source, self._is_column = source, is_column
        if date := re.search(r"(?<![\w.])\d{4}-\d\d(-\d\d)?(?![\w.])", _QUOTED.sub("", source)):
            raise UsageError(
                f"{date[0]} would be read as a subtraction. Put a date in quotes, or spaces around "
                "a minus sign."
            )
        self._tokens = [*_tokens(source), _Token("end", "", len(source))]
        self._at = self._nesting = 0

    def whole(self) -> Node:
        node = self._expression(0)
        if self._next.kind != "end":
            self._fail("an operator")
        return node

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, symbol: str) -> bool:
        found = self._next[:2] == ("symbol", symbol)
        if found:
            self._at += 1
        return found

    def _expression(self, floor: int) -> Node:
        self._nesting += 1
        self._check_depth(self._nesting)
        left, compared = self._operand(), False
        while self._next.kind == "symbol" and _BINDING.get(op := self._next.text, 0) > floor:
            if compared and _BINDING[op] == 4:
                self._fail("'and' between two comparisons")
            compared = _BINDING[op] == 4
            self._at += 1
            if op in ("in", "not"):
                left = self._membership(left, negated=op == "not")
            else:
                right = self._expression(_SIGN - 1 if op == "^" else _BINDING[op])
                left = self._node(op, left, right)
        self._nesting -= 1
        return left

    def _membership(self, left: Node, negated: bool) -> Node:
        if negated and not self._take("in"):
            self._fail("'in'")
        closer = ")" if self._take("(") else "]" if self._take("[") else self._fail("a list")
        node = self._node("in", left, *self._list(closer))
        return self._node("not", node) if negated else node

    def _operand(self) -> Node:
        if self._take("not"):
            return self._node("not", self._expression(_NOT))
        if self._take("-"):
            inner = self._expression(_SIGN)
            if inner.op == "number" and not inner.value.startswith("-"):
                return Node("number", f"-{inner.value}")
            return self._node("negate", inner)
        if self._take("+"):
            return self._expression(_SIGN)
        if self._take("("):
            node = self._expression(0)
            closed = replace(node, bracketed=node.bracketed + 1)
            return closed if self._take(")") else self._fail("')'")
        kind, text, _ = self._next
        if kind in ("symbol", "end"):
            self._fail("a column, a number or a function")
        if kind == "name" and (prefixed := self._prefixed(text)):
            return prefixed
        self._at += 1
        if kind == "text":
            return Node("text", text[1:-1].replace(text[0] * 2, text[0]))
        if kind == "name" and self._take("("):
            args = self._list(")")
            if text == "I" and len(args) == 1:  # R's way to say that arithmetic is meant
                return replace(args[0], bracketed=2)
            return self._node("call", *args, value="factor" if text in _FACTOR else text)
        return Node("number" if kind == "number" else "column", text.replace("``", "`"))

    def _prefixed(self, name: str) -> Node | None:
        """``L2.x`` as ``lag(x, 2)``, and its kin, unless a column has that name."""
        found = None if self._is_column(name) else _PREFIX.fullmatch(name)
        if not found:
            return None
        prefix, rest = found[1].lower(), found[2]
        called = self._tokens[self._at + 1][:2] == ("symbol", "(")
        if rest and not (called or self._is_column(rest) or _PREFIX.fullmatch(rest)):
            return None
        if rest:
            self._tokens[self._at] = self._next._replace(text=rest)
        else:
            self._at += 1
        self._nesting += 1
        self._check_depth(self._nesting)
        node = replace(self._operand(), bracketed=0)
        self._nesting -= 1
        if prefix == "i":
            return self._node("call", node, value="factor")
        for letter, digits in re.findall(r"([lfds])(\d*)", prefix):
            count = int(digits or 1)
            if letter == "d":  # D2.x is the difference of the difference
                for _ in range(count):
                    node = self._node("call", node, value="diff")
            elif count:
                steps = [Node("number", digits)] if count > 1 else []
                node = self._node("call", node, *steps, value=_TIME_OPERATORS[letter])
        return node

    def _list(self, closer: str) -> list[Node]:
        items = [self._expression(0)]
        while not self._take(closer):
            if not self._take(","):
                self._fail(f"',' or '{closer}'")
            items.append(self._expression(0))
        return items

    def _node(self, op: str, *args: Node, value: str = "") -> Node:
        depth = 1 + max(arg.depth for arg in args)
        self._check_depth(depth)
        return Node(op, value, args, depth)

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_EXPRESSION_DEPTH:
            raise UsageError(
                f"an expression is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}. Use "
                "'in (...)' for a long list of values, or compute it as a column of the file."
            )

    def _fail(self, expected: str) -> NoReturn:
        token = self._next
        found = "the end" if token.kind == "end" else quoted(self._source[token.start :], 25)
        if token.text == "#":
            raise UsageError(
                f"cannot read {quoted(self._source)}. In -x and --controls, write Stata's k#c.z as "
                "i.k:z, and k##c.z as i.k,z,i.k:z."
            )
        raise UsageError(
            f"cannot read {quoted(self._source)}: expected {expected} and found {found}. Put a "
            "column name with spaces or symbols in `backticks`, and text in quotes."
        )
