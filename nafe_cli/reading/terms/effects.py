"""``--effect``: an expression in the coefficients, read by the parser of terms."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import INTERCEPT, INTERCEPT_WORDS
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.same_terms import matching_terms
from nafe_cli.basics.syntax import TIMED, Node, parse
from nafe_cli.reading.terms.derived import ARITHMETIC, FUNCTIONS

_OPENING = re.compile(r"(?<![\w.])_?b\s*\[")
_INSIDE = re.compile(r"`[^`]*`|[\[\]]")
_MARK = "b["  # starts the name under which the parser sees a coefficient


def coefficient(term: str) -> Node:
    return Node("coefficient", term)


@dataclass(frozen=True)
class EffectTree:
    """An expression whose leaves are numbers and ``coefficient``s."""

    tree: Node

    @classmethod
    def of(
        cls, name: str, text: str, terms: Sequence[str], base_levels: Sequence[str] = ()
    ) -> "EffectTree":
        """Refuse anything but arithmetic on the coefficients. Those of ``base_levels`` are 0."""

        def refused(reason: str) -> UsageError:
            return UsageError(f"--effect {quoted(name)}: {reason}")

        def bound(node: Node) -> Node:
            if node.op == "column" and node.value.startswith(_MARK):
                wanted = node.value[len(_MARK) : -1].strip()
                if matching_terms(wanted, base_levels) and not matching_terms(wanted, terms):
                    return Node("number", "0")
                return coefficient(term_named(wanted))
            if node.op in ("column", "text") or node.calls(*TIMED, "factor"):
                raise refused(
                    "a coefficient is written b[TERM], like "
                    f"{quoted(f'b[{terms[-1]}]')}, and nothing else may name a column."
                )
            if node.op == "call" and not (node.calls(*FUNCTIONS) and len(node.args) == 1):
                raise refused(
                    f"there is no function {quoted(node.value)} of these arguments. "
                    f"{suggestion(node.value, set(FUNCTIONS) - {node.value})}The functions, of one "
                    f"argument each, are {', '.join(FUNCTIONS)}."
                )
            if node.op not in (*ARITHMETIC, "call", "number"):
                raise refused(f"{quoted(node.op)} is not arithmetic. Use + - * / ^ and functions.")
            return Node(node.op, node.value, tuple(map(bound, node.args)))

        def term_named(wanted: str) -> str:
            if len(places := matching_terms(wanted, terms)) == 1:
                return terms[places[0]]
            if wanted.lower() in INTERCEPT_WORDS and INTERCEPT in terms:
                return INTERCEPT
            raise refused(
                f"there is no coefficient b[{wanted}]. {suggestion(wanted, terms)}The terms are "
                f"{listed([quoted(term) for term in terms], most=12)}."
            )

        if (marked := _with_marks(text)) is None:
            raise refused("a b[ is never closed. Add the ].")
        try:
            tree = parse(marked, is_column=lambda _: False)
        except UsageError as error:
            raise refused(
                f"cannot read {quoted(text)}. Write arithmetic on numbers and b[TERM]."
            ) from error
        found = cls(bound(tree))
        if not found.terms:
            raise refused("it has no coefficient, or only a base level's 0. Write one as b[TERM].")
        return found

    @property
    def terms(self) -> list[str]:
        return _terms(self.tree)

    @property
    def is_linear(self) -> bool:
        return _is_linear(self.tree)

    def denominators(self) -> Iterator["EffectTree"]:
        """The parts at whose zero the effect has a pole, or its domain ends."""
        for node in self.tree.walk():
            fractional = node.op == "^" and not _is_whole_power(node.args[1])
            if node.op == "/" or fractional or node.calls("log", "ln", "log10", "sqrt"):
                part = node.args[1 if node.op == "/" else 0]
                if _terms(part):
                    yield EffectTree(part)


def _with_marks(text: str) -> str | None:
    """Put each b[TERM] in backticks, as a name for the parser. None if one is never closed."""
    pieces, done = [], 0
    while opening := _OPENING.search(text, done):
        depth = 1
        for found in _INSIDE.finditer(text, opening.end()):
            depth += {"[": 1, "]": -1}.get(found[0], 0)
            if not depth:
                break
        else:
            return None
        term = text[opening.end() : found.start()].replace("`", "``")
        pieces += [text[done : opening.start()], f"`{_MARK}{term}]`"]
        done = found.end()
    return "".join(pieces) + text[done:]


def _terms(tree: Node) -> list[str]:
    return list(dict.fromkeys(node.value for node in tree.walk() if node.op == "coefficient"))


def _is_whole_power(exponent: Node) -> bool:
    return exponent.op == "number" and float(exponent.value) >= 0 and float(exponent.value) % 1 == 0


def _is_linear(node: Node) -> bool:
    varying = [arg for arg in node.args if _terms(arg)]
    if not varying:
        return True
    scaled = (node.op == "*" and len(varying) == 1) or (node.op == "/" and not _terms(node.args[1]))
    return (scaled or node.op in ("+", "-", "negate")) and all(map(_is_linear, varying))
