"""Write terms and conditions as a user would type them, to be read back as they are meant."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

from nafe_cli.basics.syntax import as_name, parse
from nafe_cli.reading.terms.crossing import crossed
from nafe_cli.reading.terms.model import Model
from nafe_cli.reading.terms.term import Term, Variable

_PLAIN_CALL = re.compile(r"[\w.]+\([^()'\"`]*\)")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def for_shell(word: str) -> str:
    """Quote a word for a POSIX shell, in double quotes where those are safe and easier to read."""
    is_safe = not set(word.replace("!=", "")) & set('"$`\\!')
    return f'"{word}"' if "'" in word and is_safe else shlex.quote(word)


def operand(typed: str, model: Model) -> str:
    """A column or an expression, in a form that keeps its meaning within a larger one."""
    if typed in model.header:
        return as_name(typed)
    return typed if _PLAIN_CALL.fullmatch(typed) else f"({typed})"


def expression(variable: Variable, term: Term, model: Model) -> str:
    """One column of a term as an operand: a category's level becomes a comparison."""
    levels, factors = iter(variable.cell), []
    for part in term.parts:
        factor = operand(part.text, model)
        if part.is_category:
            level = part.name_of(next(levels))
            factor = f"({factor} == {text(level) if part.text in model.header else level})"
        factors.append(factor)
    return factors[0] if len(factors) == 1 else f"({' * '.join(factors)})"


def all_but(grouping: str, level: Sequence[Any], model: Model) -> str:
    """The condition that leaves out one ``level`` of a grouping like ``state`` or ``a:b``."""
    sides = []
    for part, value in zip(crossed(grouping, "--cluster", model.header), level, strict=True):
        tree = parse(part, model.header.__contains__)
        if (inner := tree.args[0] if tree.calls("factor") else tree).op == "column":
            sides.append((as_name(inner.value), text(str(value))))
        else:
            bare = re.sub(r"^i\.|^factor\s*(?=\()", "", part, flags=re.IGNORECASE)
            sides.append((operand(bare, model), value))
    return " or ".join(f"{left} != {right}" for left, right in sides)


def period(number: float, model: Model) -> str:
    """A period, as the right side of a comparison with the time column."""
    assert model.timeline is not None
    written = model.timeline.spell(number)
    is_number = model.timeline.calendar.kind == "number" and _NUMBER.fullmatch(written)
    return written if is_number else text(written)
