"""Options on how a file is read."""

import re
from collections.abc import Sequence

from nafe_cli.options import checks as check
from nafe_cli.options.option import Option, OptionGroup, Plain


def _missing_marks(value: object, flag: str) -> list[str]:
    """Split the marks of missing values. -99,-98 is two, since it cannot be one number."""
    return [mark for word in check.texts(value, flag) for mark in re.split(r",(?=-\d)", word)]


class ReadOptions(OptionGroup):
    """Overrides for what is otherwise detected."""

    separator: Plain[str | None] = Option(
        "--separator",
        "CHAR",
        "Between fields, like ';' or tab.",
        check.text,
        default=None,
        section="Reading",
    )
    decimal: Plain[str | None] = Option(
        "--decimal",
        "MARK",
        "The decimal mark: '.' or ','.",
        check.one_of(".", ","),
        default=None,
        section="Reading",
    )
    encoding: Plain[str | None] = Option(
        "--encoding",
        "NAME",
        "Of the text, like cp1250.",
        check.text,
        default=None,
        section="Reading",
    )
    na: Option[str | float | Sequence[str | float], list[str]] = Option(
        "--na",
        "WORD",
        "A further mark of a missing number, like -99. Repeatable.",
        _missing_marks,
        default=(),
        section="Reading",
        repeats=True,
    )
    skip_rows: Plain[int | None] = Option(
        "--skip-rows",
        "N",
        "Lines to skip above the header.",
        check.whole(0, 10**9),
        default=None,
        section="Reading",
    )
    sheet: Option[str | int | None, str | None] = Option(
        "--sheet",
        "NAME",
        "A workbook's sheet: name or number.",
        check.text,
        default=None,
        section="Reading",
    )
    date_order: Plain[str | None] = Option(
        "--date-order",
        "ORDER",
        "dmy or mdy, for 01/02/2001.",
        check.one_of("dmy", "mdy"),
        default=None,
        section="Reading",
        suggest=("dmy", "mdy"),
    )
