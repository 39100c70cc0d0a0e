"""Corrections to how a release read the model or the file, after which any figure may differ."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from nafe_cli.basics.errors import NafeError, NoRanking
from nafe_cli.basics.syntax import split_at
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.estimators.terms import SlopesAbsorbed
from nafe_cli.panel.unit_rule import ABSORBED
from nafe_cli.reading.periods.timeline import CodedTrend, NoOrigin
from nafe_cli.reading.terms.crossing import UnclearCrossing
from nafe_cli.reading.terms.unit_slope_habits import SlopesInAbsorb
from nafe_cli.results.data import ResultData
from nafe_cli.verification.corrections import (
    CODED_TREND,
    EFFECTS_RANK,
    FREE_SLOPES,
    UP_TO_0_2,
    UP_TO_0_3,
    Correction,
)
from nafe_cli.verification.differences import Difference

Document = dict[str, Any]

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_CARET = re.compile(rf"{_NAME}(\s*\^\s*{_NAME})+")
LAG = re.compile(r"\b(lag|lead|diff)\s*\(|\b([lfds]\d*)+\.", re.IGNORECASE)
_WITH_TERMS = ("y", "x", "controls", "absorb", "where", "weights", "cluster")
_PLAIN_NUMBERS = re.compile(r"steps of [\d.e+-]+|no regular step")


class Rereading(NamedTuple):
    applies: Callable[[Document, ResultData], bool]  # given the old result and today's
    correction: Correction


def is_period_reading(moved: Difference) -> bool:
    """Whether only the name of the step between periods differs, which is no estimate."""
    return moved.figure == "sample" and "sample period_reading: " in moved.text


def _readings(old: Document, result: ResultData) -> tuple[str, str]:
    now = result.sample.period_reading if result.sample else None
    return str(old["sample"].get("period_reading")), str(now)


def _has_caret(old: Document) -> bool:
    settings = old["settings"]
    typed = [*(settings.get("absorb") or ()), settings.get("cluster") or ""]
    parts = (part for each in typed for item in split_at(each, ",") for part in split_at(item, ":"))
    return any(map(_CARET.fullmatch, parts))


def _by_weekday(old: Document, result: ResultData) -> bool:
    return _readings(old, result) == ("days", "weekdays") and not old["settings"].get("period")


def _counts_steps(moved: Difference, result: ResultData) -> bool:
    """Whether the figure can depend on which period follows which."""
    found = result.diagnostics
    return (
        is_period_reading(moved)
        or any(LAG.search(str(result.settings.get(key))) for key in _WITH_TERMS)
        or any(ESTIMATORS[name].periods for name in found.estimators)
        or (moved.figure != "estimate" and (found.rho is not None or bool(found.tests)))
    )


def _dates_in_workbook(old: Document, result: ResultData) -> bool:
    was, now = _readings(old, result)
    paths = f"{old['input'].get('path')} {result.input.path if result.input else ''}"
    is_calendar = not _PLAIN_NUMBERS.fullmatch(now) and now != "no order"
    return ".xls" in paths.lower() and bool(_PLAIN_NUMBERS.fullmatch(was)) and is_calendar


def _group_is_fitted(old: Document, result: ResultData) -> bool:
    new = [each for name, each in (result.groups or {}).items() if name not in old["groups"]]
    return any(units.reason == str(ABSORBED) for each in new for units in each.sample.dropped_units)


def _has_unit_slopes(old: Document) -> bool:
    return any(map(old["settings"].get, ("unit_trends", "unit_controls", "cce")))


def _group_with_trends_is_fitted(old: Document, result: ResultData) -> bool:
    groups = old.get("groups") or {}
    new = [each for name, each in (result.groups or {}).items() if groups and name not in groups]
    return _has_unit_slopes(old) and any(each.sample.reference_by_unit for each in new)


def _was_wrongly_dropped(old: Document, result: ResultData) -> bool:
    is_weighted = old["settings"].get("weights") and _has_unit_slopes(old)
    return bool(is_weighted) and _fewer_are_absorbed(old, result)


def _fewer_are_absorbed(old: Document, result: ResultData) -> bool:
    """Whether fewer units have their slopes taken up by the effects than had then."""
    was = {each.get("reason"): each.get("count") for each in old["sample"].get("dropped_units", ())}
    now = {each.reason: each.count for each in result.panel_sample.dropped_units}
    return was.get(str(ABSORBED)) not in (None, now.get(str(ABSORBED)))


def _keeps_units_of_a_trait(old: Document, result: ResultData) -> bool:
    codes = {alert.code for alert in result.diagnostics.alerts}
    return "slope-includes-control" in codes and _fewer_are_absorbed(old, result)


_CODED_TERM = "In a term, periods like 201507 are counted, since as numbers they jump each year."
_CROSSED = Correction(
    "crossed-columns",
    "In --absorb and --cluster, a^b is the cells of two columns, and not a power.",
    lambda moved, result: True,
)
_REREADINGS = [
    Rereading(lambda old, result: _has_caret(old), _CROSSED),
    Rereading(
        _dates_in_workbook,
        Correction(
            "excel-dates",
            "Cells in Excel's East Asian date formats are dates, and not serial numbers.",
            lambda moved, result: True,
        ),
    ),
    Rereading(
        _by_weekday,
        Correction(
            "business-days",
            "In a pandas Period of business days, Monday follows Friday.",
            _counts_steps,
        ),
    ),
    Rereading(
        lambda old, result: bool(old.get("groups")) and _group_is_fitted(old, result),
        Correction(
            "absorbed-units",
            "A unit whose slope the fixed effects take up is dropped, and its group is fitted.",
            lambda moved, result: moved.group is None,
        ),
    ),
    Rereading(
        _group_with_trends_is_fitted,
        Correction("free-slopes", FREE_SLOPES, lambda moved, _: moved.group is None, UP_TO_0_3),
    ),
    Rereading(
        lambda old, result: result.panel_sample.periods_counted,
        Correction("coded-term", _CODED_TERM, lambda moved, result: True, UP_TO_0_3),
    ),
    Rereading(
        _keeps_units_of_a_trait,
        Correction(
            "trait-slopes",
            "A control like i.g:x, for a trait g, is dropped, and the units are kept.",
            lambda moved, result: True,
            UP_TO_0_3,
        ),
    ),
    Rereading(
        _was_wrongly_dropped,
        Correction("effects-rank", EFFECTS_RANK, lambda moved, result: True, UP_TO_0_3),
    ),
]


def rereadings(old: Document, result: ResultData) -> list[Correction]:
    """The corrections that apply to this result. They also explain which rows are dropped."""
    faulty = (each for each in _REREADINGS if old["nafe_version"] in each.correction.releases)
    return [each.correction for each in faulty if each.applies(old, result)]


def refusal(old: Document, error: NafeError) -> str | None:
    """The correction by which a model that ran is refused today; None if there is none."""
    if isinstance(error, CodedTrend):
        return (
            f"Correction 'coded-trend': {CODED_TREND} The recorded result has a slope on "
            "the raw numbers."
        )
    if isinstance(error, NoOrigin):
        return f"Correction 'coded-term': {_CODED_TERM}"
    if old["nafe_version"] not in UP_TO_0_2:
        return None
    if isinstance(error, UnclearCrossing):
        return (
            f"Correction '{_CROSSED.name}': a*b or a^b+c in --absorb and --cluster is refused. The "
            "recorded result has a level for each value of the arithmetic, which may merge cells."
        )
    if isinstance(error, SlopesInAbsorb):
        return (
            "Correction 'absorbed-slopes': c. in --absorb is refused. The recorded result has an "
            "effect for each value of that column, and no slope on it."
        )
    if isinstance(error, NoRanking | SlopesAbsorbed) and _has_caret(old):
        return f"Correction '{_CROSSED.name}': {_CROSSED.text}"
    if isinstance(error, NoRanking) and old["settings"].get("controls"):
        return (
            "Correction 'category-controls': a category in --controls that trades against the "
            "units' levels is refused, as such fixed effects are. The recorded ranking depended on "
            "the order of the terms."
        )
    return None
