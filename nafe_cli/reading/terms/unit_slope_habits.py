"""Recognise how Stata and fixest ask for a slope in each unit, and name nafe's flag for it."""

import re
from collections.abc import Iterator, Sequence

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import split_at
from nafe_cli.options.model import ModelOptions
from nafe_cli.reading.terms.crossing import crossed
from nafe_cli.reading.terms.header_names import HeaderNames
from nafe_cli.reading.terms.term import Term

_FIXEST = re.compile(r"([^\[\]]+?)\s*\[\[?([^\[\]]+)\]\]?")  # id[x, year], or id[[year]]


class SlopesInAbsorb(UsageError):
    """An item of ``--absorb`` asks for slopes."""


def refuse_absorbed_slopes(text: str, spec: ModelOptions, header: HeaderNames) -> None:
    """Refuse an item of ``--absorb`` that asks for slopes, and say how to ask for them."""
    if text in header:
        return
    if found := _FIXEST.fullmatch(text):
        parts, slopes = crossed(found[1], "--absorb", header), split_at(found[2], ",")
    else:
        parts = crossed(text, "--absorb", header)
        numbers = [part for part in parts if part.startswith("c.") and part not in header]
        parts = [part for part in parts if part not in numbers]
        if not (numbers and parts):
            return
        slopes = [":".join(number.removeprefix("c.") for number in numbers)]
    names = [part if part in header else part.removeprefix("i.") for part in parts]
    levels = ":".join(names)
    if matching(levels, [spec.unit]):
        remedy = f"For a slope in each unit, give {_flags(slopes, spec)}."
    else:
        dummies = ":".join(f"i.{name}" for name in names)
        controls = ",".join(f"{dummies}:{each}" for each in slopes)
        remedy = f"For a slope in each level, give --absorb {levels} --controls '{controls}'."
    raise SlopesInAbsorb(
        f"--absorb {quoted(text)} asks for slopes, and absorbs only levels. {remedy}"
    )


def as_unit_controls(term: Term, spec: ModelOptions) -> str | None:
    """The flags that say what a control like ``i.id:year`` does; None for any other control."""
    numbers = [part.text.removeprefix("c.") for part in term.parts if not part.is_category]
    if len(term.categories) == 1 and numbers and matching(term.categories[0].text, [spec.unit]):
        return _flags([":".join(numbers)], spec)
    return None


def multiplied_ids(
    flag: str, terms: Sequence[Term], ids: Sequence[str], spec: ModelOptions
) -> Iterator[Alert]:
    """Warn of a product like ``state:year``, in which the code of a unit is taken as a number."""
    for term in terms:
        typed = split_at(term.text.replace("**", "^"), ":" if len(term.parts) > 1 else "*")
        codes = [each for each in typed if matching(each.strip("`"), ids)]
        if codes and (others := [each for each in typed if each not in codes]):
            meant = ":".join([*(f"i.{code}" for code in codes), *others])
            is_unit = bool(matching(":".join(codes), [spec.unit])) and flag != "-x"
            yield Alert(
                "formula-habit",
                f"{flag} {quoted(term.text)} multiplies the id {quoted(codes[0])} as a number.",
                f"For a slope in each unit, give {_flags([':'.join(others)], spec)}."
                if is_unit
                else f"For a slope in each level, write {meant}. For the number, ({codes[0]}).",
            )


def _flags(slopes: list[str], spec: ModelOptions) -> str:
    others = [each for each in slopes if not matching(each, [spec.time or ""])]
    flags = [f"--unit-controls '{','.join(others)}'"] if others else []
    return " ".join(flags + ["--unit-trends"] * (len(others) < len(slopes)))
