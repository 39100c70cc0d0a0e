"""Options that ask for functions of the coefficients: effects, changes and contrasts."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.names import AVERAGE, GRADIENT, Contrast
from nafe_cli.basics.phrases import quoted
from nafe_cli.options import checks as check
from nafe_cli.options.model import ModelOptions, Texts, TypedChange
from nafe_cli.options.option import Option

Contrasts = Texts | Sequence[float] | Sequence[str | Sequence[float]]


class TypedEffect(NamedTuple):
    name: str
    expression: str


def _items(value: object, flag: str) -> list[str]:
    """Texts, or a dictionary from what stands before each "=" to what stands after it."""
    if isinstance(value, Mapping):
        value = [f"{key}={':'.join(check.texts(each, flag))}" for key, each in value.items()]
    if len(found := list(dict.fromkeys(check.texts(value, flag)))) > MAX_REGRESSORS:
        raise UsageError(f"{flag} is given more than the limit of {MAX_REGRESSORS} times.")
    return found


def _effects(value: object, flag: str) -> list[TypedEffect]:
    found = []
    for item in _items(value, flag):
        name, _, expression = (part.strip() for part in item.partition("="))
        if not (name and expression) or "b[" in name:
            raise UsageError(
                f"{flag} {quoted(item)} is no effect. Write NAME=EXPRESSION, like 'sum=b[x]+b[z]'."
            )
        found.append(TypedEffect(name, expression))
    return found


def typed_changes(value: object, flag: str) -> list[TypedChange]:
    found = []
    for item in _items(value, flag):
        base, _, values = item.rpartition("=")
        parts = [part.strip() for part in (base, *values.split(":"))]
        percent = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)) ?%", values.strip())
        if parts[0] and percent and -100 < float(percent[1]) != 0:
            found.append(TypedChange(parts[0], "", f"{float(percent[1]):+.12g}%"))
        elif len(parts) == 3 and all(parts) and parts[1] != parts[2]:
            found.append(TypedChange(*parts))
        else:
            raise UsageError(
                f"{flag} {quoted(item)} is no change. Write BASE=FROM:TO with two different "
                "values, like 'gdp=1000:2000', or a percentage above -100, like gdp=+10%."
            )
    return list(dict.fromkeys(found))


def _contrasts(value: object, flag: str) -> list[Contrast]:
    """``"0.75,0.25"``, ``(0.75, 0.25)``, ``"average"`` or ``"gradient"``, or several such."""
    items = list(check.many(value))
    if items and all(isinstance(item, Real) for item in items):
        items = [items]
    found: list[Contrast] = []
    for item in items:
        parts = item.split(",") if isinstance(item, str) else list(check.many(item))
        if parts and all(isinstance(part, str) and part.strip().isalpha() for part in parts):
            found += check.choices(parts, flag, (AVERAGE, GRADIENT))
            continue
        taus = [tau for part in parts for tau in check.taus(part, flag)]
        if len(taus) != 2 or taus[0] == taus[1]:
            raise UsageError(
                f"{flag} takes two different τ, like 0.75,0.25 for β(0.75) − β(0.25), or else "
                f"{AVERAGE} or {GRADIENT}."
            )
        found.append((taus[0], taus[1]))
    return list(dict.fromkeys(found))


def _base_level(value: object, flag: str) -> str | None:
    levels = list(dict.fromkeys(check.texts(value, flag)))
    if len(levels) > 1:
        raise UsageError(f"{flag} takes one level, from which all others are measured. Give one.")
    return levels[0] if levels else None


class QuantityOptions(ModelOptions):
    effect: Option[Texts | Mapping[str, str], list[TypedEffect]] = Option(
        "--effect",
        "NAME=EXPR",
        "Add rows for a function of the coefficients, like 'long_run=b[x]/(1-b[L.y])'. Repeatable.",
        _effects,
        default=(),
        section="Quantities",
        repeats=True,
        record=lambda effects: ["=".join(each) for each in effects],
    )
    change: Option[Texts | Mapping[str, Sequence[float | str]], list[TypedChange]] = Option(
        "--change",
        "BASE=A:B",
        "Add rows for the effect of moving a column from A to B, or from its mean as in "
        "price=+10%, through every term that is made from it. Repeatable.",
        typed_changes,
        default=(),
        section="Quantities",
        repeats=True,
        record=lambda changes: [each.spelled() for each in changes],
    )
    contrast: Option[Contrasts, list[Contrast]] = Option(
        "--contrast",
        "WHICH",
        "Add rows for the average over ranks, the gradient, or the difference between two tau, "
        "like 0.75,0.25. Repeatable.",
        _contrasts,
        default=(),
        section="Quantities",
        repeats=True,
        suggest=(AVERAGE, GRADIENT),
        record=lambda found: [each if isinstance(each, str) else list(each) for each in found],
    )
    versus: Option[str | float | None, str | None] = Option(
        "--versus",
        "LEVEL",
        "With --by: add rows for each other group less this one.",
        _base_level,
        default=None,
        section="Quantities",
        repeats=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.versus is not None and self.by is None:
            raise UsageError("--versus compares groups. Name their column with --by.")

    @property
    def changes(self) -> list[TypedChange]:
        return self.change

    @property
    def quantity_names(self) -> list[str]:
        return [*(each.name for each in self.effect), *(each.name for each in self.change)]

    @property
    def tau_pairs(self) -> list[tuple[float, float]]:
        return [each for each in self.contrast if not isinstance(each, str)]
