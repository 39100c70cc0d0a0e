"""Read a grouping of several columns as nafe, fixest or Stata writes it: a:b, a^b or a#b.

R's ``a*b`` is refused, since it may as well be a product. In parentheses, all is arithmetic.
"""

import re
import shlex

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import parse, split_at
from nafe_cli.reading.terms.header_names import HeaderNames

_SIGN = re.compile(r"##|[:#^*+]")
_MARKED = re.compile(r"[ic]\.(.+)|factor\s*\((.+)\)", re.IGNORECASE)
_ARITHMETIC = {"^": "a power", "*": "a product", "+": "a sum"}
_MOST_SIGNS = 20


class UnclearCrossing(UsageError):
    """A grouping may mean its columns' cells, or arithmetic on them."""


def crossed(text: str, flag: str, header: HeaderNames) -> list[str]:
    """The parts of a grouping, each a column or an expression, as they were typed."""
    if (whole := _between_signs(text, header)) and "+" not in whole[1::2]:
        if "*" in whole[1::2]:
            raise _unclear(text, whole, flag)
        return whole[::2]
    if whole and {"^", "#", "##", "*"} & {*whole[1::2]}:
        raise _unclear(text, whole, flag)
    pieces = split_at(text, ":")
    if len(pieces) == 1:
        pieces = split_at(text.replace("##", "#") if "`" not in text else text, "#")
    if len(pieces) == 1:
        return pieces
    return [part for piece in pieces for part in crossed(piece, flag, header)]


def crossed_columns(text: str, flag: str, header: HeaderNames) -> list[str] | None:
    """The names in a grouping that crosses several columns and nothing else; None for any other."""
    names = [_column_in(part, header) for part in crossed(text, flag, header)]
    return [name for name in names if name] if len(names) > 1 and all(names) else None


def arithmetic_habits(text: str, flag: str, header: HeaderNames) -> list[Alert]:
    """Warn of a part like ``region*(year > 2000)``, which keeps its meaning as arithmetic."""
    found = []
    for part in crossed(text, flag, header):
        tree = parse(part, header.__contains__)
        if tree.bracketed or tree.op not in _ARITHMETIC or not all(a.columns() for a in tree.args):
            continue
        if tree.op == "+" and any(node.op not in ("+", "column") for node in tree.walk()):
            continue  # like 100*state + county, which is a way to number cells
        noun, remedy = _ARITHMETIC[tree.op], "For the cells of a and b, write a:b."
        if tree.op == "+":
            remedy = (
                f"For two sets of {'clusters' if flag == '--cluster' else 'effects'}, write a,b."
            )
        found.append(
            Alert(
                "formula-habit",
                f"{flag} {quoted(part)} has one level for each value of {noun}.",
                f"{remedy} If {noun} is meant, write ({part}).",
            )
        )
    return found


def _between_signs(text: str, header: HeaderNames) -> list[str] | None:
    """Columns and the signs between them in turn, if the text holds nothing else.

    A column that is really named so wins, and so a name may have a sign of its own.
    """
    if _column_in(text, header):
        return [text]
    signs = list(_SIGN.finditer(text))
    for sign in reversed(signs if len(signs) <= _MOST_SIGNS else []):
        first, rest = text[: sign.start()].strip(), text[sign.end() :].strip()
        if _column_in(first, header) and (others := _between_signs(rest, header)):
            return [first, sign[0], *others]
    return None


def _column_in(text: str, header: HeaderNames) -> str | None:
    """The name in ``region``, ``i.region``, ``factor(region)`` or the same in backticks."""
    if text not in header and (marked := _MARKED.fullmatch(text)):
        text = (marked[1] or marked[2]).strip()
    if text not in header and re.fullmatch(r"`([^`]|``)+`", text):
        text = text[1:-1].replace("``", "`")
    return text if text.strip() and text in header else None


def _unclear(text: str, words: list[str], flag: str) -> UnclearCrossing:
    between = "," if flag in ("--absorb", "--cluster") else ":"
    signs = [between if sign == "+" else ":" for sign in words[1::2]]
    meant = "".join(name + sign for name, sign in zip(words[::2], [*signs, ""], strict=True))
    remedy = f"For the cells, write {shlex.quote(meant)}."
    if flag in ("--absorb", "--cluster"):
        remedy += f" For arithmetic, write {shlex.quote(f'({text})')}."
    return UnclearCrossing(
        f"{flag} {quoted(text)} may mean the cells of its columns, or arithmetic on them. {remedy}"
    )
