"""The cells of a table: text, or a number with its format."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, isfinite, log10


@dataclass(frozen=True)
class Number:
    value: float
    spec: str  # Python's: ",.0f" for a count, or else like ".3f" or ".3e"
    brackets: str = ""  # "()" or "[]"
    stars: int = 0

    @property
    def digits(self) -> str:
        return format(self.value, f"z{self.spec}")

    def around(self, digits: str) -> str:
        return f"{self.brackets[:1]}{digits}{self.brackets[1:]}"

    def __str__(self) -> str:
        return self.around(self.digits) + "*" * self.stars


Cell = str | Number


def precision(values: Iterable[float | None], digits: int | None) -> str:
    """``digits`` decimals or, by default, what gives the typical value four significant digits."""
    if digits is not None:
        return f".{digits}f"
    order = _typical_order(values)
    return f".{max(0, 3 - order)}f" if -5 <= order < 9 else ".3e"


def paper_precision(values: Iterable[float | None], digits: int | None) -> str:
    """``digits`` decimals or, by default, three, unless the typical value is tiny or large."""
    if digits is not None:
        return f".{digits}f"
    order = _typical_order(values)
    decimals = max(3, 1 - order) if order <= 0 else max(0, 3 - order)
    return f".{decimals}f" if -5 <= order < 9 else ".2e"


def showing(value: float | None, spec: str) -> str:
    """The format ``spec`` or, if it would round ``value`` to zero, one that shows a digit."""
    if not value or not isfinite(value) or float(format(value, spec)):
        return spec
    decimals = -floor(log10(abs(value)))
    return f".{decimals}f" if decimals <= 6 else ".1e"


def _typical_order(values: Iterable[float | None]) -> int:
    sizes = sorted(abs(value) for value in values if value and isfinite(value))
    return floor(log10(sizes[len(sizes) // 2])) if sizes else 0


def p_value_cell(value: float | None, brackets: str = "") -> Cell:
    """A p-value as a paper prints it."""
    if value is not None and value < 0.001:
        return f"{brackets[:1]}<0.001{brackets[1:]}"
    return number(value, ".3f", brackets)


def exact_p_value_cell(value: float | None) -> Cell:
    """A p-value for the terminal, which shows how small a small one is."""
    return "<1e-300" if value == 0 else number(value, ".1e" if (value or 0) < 0.001 else ".3f")


def number(value: float | None, spec: str, brackets: str = "", stars: int = 0) -> Cell:
    if value is None:
        return ""
    return Number(value, spec, brackets, stars) if isfinite(value) else str(value)
