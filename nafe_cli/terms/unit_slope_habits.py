"""Recognise how Stata and fixest ask for a slope in each unit, and name nafe's flag for it."""

import re

from nafe_cli.errors import UsageError
from nafe_cli.names import matching
from nafe_cli.options.model import ModelOptions
from nafe_cli.phrases import quoted
from nafe_cli.terms.header_names import HeaderNames
from nafe_cli.terms.term import Term

_FIXEST = re.compile(r"([^\[\]]+?)\s*\[\[?([^\[\]]+)\]\]?")  # id[x, year], or id[[year]]
_STATA = re.compile(r"(?:i\.)?([^:#]+?)\s*(?::|##?)\s*c\.([^:#]+)")  # id#c.year
_STATA_REVERSED = re.compile(r"c\.([^:#]+?)\s*(?::|##?)\s*(?:i\.)?([^:#]+)")


def refuse_absorbed_slopes(text: str, spec: ModelOptions, header: HeaderNames) -> None:
    """Refuse an item of ``--absorb`` that asks for slopes, and say how to ask for them."""
    if text in header or any(part.strip() in header for part in re.findall(r"c\.[^:#]+", text)):
        return
    if found := _FIXEST.fullmatch(text) or _STATA.fullmatch(text):
        levels, numbers = found.groups()
    elif found := _STATA_REVERSED.fullmatch(text):
        numbers, levels = found.groups()
    else:
        return
    slopes = [each.strip() for each in numbers.split(",")]
    if matching(levels, [spec.unit]):
        remedy = f"For a slope in each unit, give {_flags(slopes, spec)}."
    else:
        controls = ",".join(f"i.{levels}:{each}" for each in slopes)
        remedy = f"For a slope in each level, give --absorb {levels} --controls '{controls}'."
    raise UsageError(f"--absorb {quoted(text)} asks for slopes, and absorbs only levels. {remedy}")


def as_unit_controls(term: Term, spec: ModelOptions) -> str | None:
    """The flags that say what a control like ``i.id:year`` does; None for any other control."""
    numbers = [part.text.removeprefix("c.") for part in term.parts if not part.is_category]
    if len(term.categories) == 1 and numbers and matching(term.categories[0].text, [spec.unit]):
        return _flags([":".join(numbers)], spec)
    return None


def _flags(slopes: list[str], spec: ModelOptions) -> str:
    others = [each for each in slopes if not matching(each, [spec.time or ""])]
    flags = [f"--unit-controls '{','.join(others)}'"] if others else []
    return " ".join(flags + ["--unit-trends"] * (len(others) < len(slopes)))
