"""The options of ``nafe plot``: what a figure shows, and in what frame."""

import re
from collections.abc import Sequence
from typing import Any

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.options import checks as check
from nafe_cli.options.display import DisplayOptions
from nafe_cli.options.model import Texts
from nafe_cli.options.option import Option, OptionGroup, Plain

Pair = str | Sequence[float] | None

AUTO, UNITS, BINS, NO_POINTS = POINTS = ("auto", "units", "bins", "none")
_SMALLEST, _LARGEST = 1.5, 40  # inches
_CENTIMETRES_AN_INCH = 2.54


def _pair(value: object, flag: str, separators: str, form: str) -> tuple[float, float]:
    parts = re.split(f"[{separators}]", value) if isinstance(value, str) else [*check.many(value)]
    if len(parts) != 2:
        raise UsageError(f"{flag} {quoted(value)} is not two numbers. Write {form}.")
    return check.number(parts[0], flag), check.number(parts[1], flag)


def _limits(value: object, flag: str) -> tuple[float, float]:
    low, high = _pair(value, flag, ",:", "LOW,HIGH, like -0.5,1")
    if high - low <= 1e-12 * max(abs(low), abs(high), 1e-200):
        raise UsageError(f"{flag} {low:g},{high:g} is no range. Give the lower end first.")
    return low, high


def _inches(value: object, flag: str) -> tuple[float, float]:
    scale, given = 1.0, value
    if isinstance(value, str):
        scale = _CENTIMETRES_AN_INCH if value.lower().endswith("cm") else 1
        given = re.sub("(cm|in)$", "", value.lower())
    width, height = (each / scale for each in _pair(given, flag, "x,", "6.5x4 or 16x10cm"))
    if not (min(width, height) >= _SMALLEST and max(width, height) <= _LARGEST):
        raise UsageError(
            f"{flag} {quoted(value)} is out of range. Give a width and a height of {_SMALLEST} to "
            f"{_LARGEST} inches, like 6.5x4."
        )
    return width, height


class FigureOptions(DisplayOptions):
    names: Option[Texts, list[str]] = Option(
        "--names",
        "LIST",
        "Names, one per result or per estimator drawn, or else per group. Use commas, or repeat.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    title: Plain[str | None] = Option(
        "--title",
        "TEXT",
        "A title above the figure, which otherwise has none.",
        check.text,
        default=None,
        section="Output",
    )
    ylim: Option[Pair, tuple[float, float] | None] = Option(
        "--ylim",
        "LOW,HIGH",
        "The range of the estimates' axis; else the curve and its intervals set it.",
        _limits,
        default=None,
        section="Output",
    )
    points: Plain[str] = Option(
        "--points",
        "WHICH",
        "The units' own estimates: units, their means in bins of rank (bins), none, or auto.",
        check.one_of(*POINTS),
        default=AUTO,
        section="Output",
        suggest=POINTS,
    )
    mark: Option[Texts, list[str]] = Option(
        "--mark",
        "UNIT",
        "Name this unit in the figure. Repeat, or use commas.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    size: Option[Pair, tuple[float, float] | None] = Option(
        "--size",
        "WxH",
        "Width and height in inches, like 6.5x4, or like 16x10cm.",
        _inches,
        default=None,
        section="Output",
    )

    @classmethod
    def declared(cls) -> dict[str, Option[Any, Any]]:
        """Of the options for display, only those that choose and name terms apply to a figure."""
        idle = DisplayOptions.declared().keys() - {"keep", "drop", "label"}
        return {name: each for name, each in super().declared().items() if name not in idle}


class FigureOutputOptions(OptionGroup):
    output: Option[Texts, list[str]] = Option(
        "--output -o",
        "FILE",
        "Write .pdf, .svg or .png. Repeatable.",
        check.texts,
        section="Output",
        repeats=True,
    )
