"""Compare two result documents, and say in words what differs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from types import MappingProxyType
from typing import Any, NamedTuple

Row = dict[str, Any]

ADDED_CHECKS = ("interactions", "noise", "scale")

_MOST_SHOWN = 20
# A difference is placed by these columns, and by any axis of its kind.
_PLACES = ("group", "check", "estimator", "xstar", "tau", "contrast")
# A release may change the wording, and when it warns.
_WORDING = ("conventions", "warnings", "alerts", "notes", "verdict", "refits")
_WORDING_IN_RECORDS = ("convention", "se_kind", "null")
_RECORDS = ("estimators", "tests", "ranks")
_DIAGNOSTICS = {"noise_share", "monotonicity_denied", "heterogeneity_p_values", "rho"}
_DIAGNOSTICS |= {"rank_correlation", "stable_low", "stable_high"}
_UNUSED = ("rows_read", "units_read", "dropped_rows", "dropped_units")  # of the sample
_ENDS = ("conf_low", "conf_high", "band_low", "band_high")
# A value that is zero but for rounding is judged against this share of its kind's largest.
_FLOOR = 1e-4


class Difference(NamedTuple):
    text: str
    figure: str = ""  # the column or the key that moved
    row: Mapping[str, Any] = MappingProxyType({})  # that it stands in, if any
    group: str | None = None
    record: str = ""  # the estimator or the check in whose record it stands, if any
    relative: float = 1  # how far a number moved

    @property
    def is_estimate(self) -> bool:
        """Whether more than a diagnostic moved. A gradient is an estimate wherever it stands."""
        if "check" in self.row:
            return bool(self.row["check"] == "gradient" or "gradient" in self.row)
        if self.figure == "tests":
            return self.record == "gradient"
        return self.figure not in _DIAGNOSTICS

    def is_in(self, check: str, term: str) -> bool:
        return (self.row.get("check"), self.row.get("term")) == (check, term)


def differences(old: Row, new: Row, rtol: float, axes: Sequence[str] = ()) -> list[Difference]:
    """What differs in any figure about the kept sample. An older file may lack newer ones."""
    found = _figure_differences(old, new, rtol)
    before, after = old.get("groups") or {}, new.get("groups") or {}
    if before.keys() != after.keys():
        names = (", ".join(groups) or "none" for groups in (before, after))
        found.append(Difference(f"groups: {' -> '.join(names)}", figure="sample"))
    for name, was, now in _shared_groups(old, new):
        found += [
            each._replace(text=f"group {name}: {each.text}", group=name)
            for each in _figure_differences(was, now, rtol)
        ]
    places = list(dict.fromkeys([*_PLACES, *axes]))
    added = ADDED_CHECKS if lacks_added_checks(old) else ()
    rows = [row for row in new["results"] if row.get("check") not in added]
    found += _row_differences(old["results"], rows, places, rtol)
    # Whatever moves an estimate moves the curves too, and hundreds of lines would add nothing.
    if any(each.is_estimate for each in found):
        return found
    return found + list(_curve_differences(old.get("curves") or [], new["curves"], rtol))


def lacks_added_checks(old: Row) -> bool:
    """Whether a result of robustness is from before the ``ADDED_CHECKS``."""
    return old.get("command") == "robustness" and "interact_rank" not in old["settings"]


def lines(found: Sequence[Difference]) -> list[str]:
    """The differences in words, with only the first few of those in rows and of the others."""
    shown = []
    for in_rows in (False, True):
        texts = list(dict.fromkeys(each.text for each in found if bool(each.row) == in_rows))
        shown += texts[:_MOST_SHOWN]
        if len(texts) > _MOST_SHOWN:
            shown.append(f"... and {len(texts) - _MOST_SHOWN:,} more differences")
    return shown


def drop_differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """What differs among the rows and units that were read and not used."""
    found = [
        line.text
        for key in (_UNUSED if new["sample"] else ())
        for line in _changed(key, _counts(old["sample"].get(key)), _counts(new["sample"][key]), 0)
    ]
    for name, was, now in _shared_groups(old, new):
        found += [f"group {name}: {line}" for line in drop_differences(was, now)]
    return found


def _figure_differences(old: dict[str, Any], new: dict[str, Any], rtol: float) -> list[Difference]:
    """Compare the sample, x* and diagnostics of a result, or of one of its groups."""
    found: list[tuple[str, list[Difference]]] = []
    if new["sample"]:
        for key, was, now in _recorded(old["sample"], new["sample"]):
            if key not in _UNUSED:
                found.append(("sample", _changed(f"sample {key}", was, now, rtol)))
        found.append(("x*", _changed("x*", old["xstar"], new["xstar"], rtol, floor=1e-12)))
    for key, was, now in _recorded(old["diagnostics"], new["diagnostics"]):
        if key in _RECORDS:
            found.append((key, _record_differences(key, was, now, rtol)))
        elif key not in _WORDING:
            found.append((key, _changed(key, was, now, rtol, floor=1e-12)))
    return [each._replace(figure=figure) for figure, moved in found for each in moved]


def _record_differences(what: str, was: Any, now: Any, rtol: float) -> list[Difference]:
    """Compare nested records in the keys that the old one has, since a release may add others."""
    if not (isinstance(was, dict) and isinstance(now, dict)):
        return _changed(what, was, now, rtol, floor=1e-12)
    return [
        line._replace(record=key)  # the outermost key is set last
        for key, old, new in _recorded(was, now)
        if key not in _WORDING_IN_RECORDS or isinstance(old, dict)  # a term may have such a name
        for line in _record_differences(f"{what}.{key}", old, new, rtol)
    ]


def _curve_differences(old: Any, new: list[Row], rtol: float) -> Iterator[Difference]:
    """Compare what is recorded for figures, and give one line for each list that differs."""

    def compared(what: str, was: Any, now: Any) -> Iterator[str]:
        if isinstance(was, dict) and isinstance(now, dict):
            for key, before, after in _recorded(was, now):
                # A group saved alone lacks the units that it would have recorded if run alone.
                if key != "units" or before is not None:
                    yield from compared(f"{what}.{key}", before, after)
        elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
            sizes = [abs(value) for value in now if isinstance(value, float)]
            if moved := _changed(what, was, now, rtol, rtol * median(sizes or [0]) + 1e-12):
                yield moved[0].text + f", and {len(moved) - 1:,} more" * (len(moved) > 1)
        elif any(isinstance(each, list | dict) for each in (was, now)):
            yield f"{what}: its length or kind differs"
        else:
            yield from (each.text for each in _changed(what, was, now, rtol, floor=1e-12))

    if not isinstance(old, list) or not all(isinstance(each, dict) for each in old):
        yield Difference("curves: the file holds no list of records", "curves")
        return
    by_key = {str((each["group"], each["estimator"])): each for each in new}
    for record in old:
        group, name = record.get("group"), record.get("estimator")
        start = "" if group is None else f"group {group}: "
        for text in compared(f"{start}curves.{name}", record, by_key.get(str((group, name)))):
            yield Difference(text, "curves", group=group)


def _shared_groups(old: dict[str, Any], new: dict[str, Any]) -> list[tuple[str, Row, Row]]:
    before, after = old.get("groups") or {}, new.get("groups") or {}
    return [(name, before[name], now) for name, now in after.items() if name in before]


def _recorded(old: Row, new: Row) -> Iterator[tuple[str, Any, Any]]:
    """Each old figure beside the new one. joint once left its test of a flat curve empty."""
    kept = (key for key in old if old[key] is not None or not key.startswith("heterogeneity"))
    return ((key, old[key], new.get(key)) for key in kept)


def _counts(value: Any) -> Any:
    """The list of dropped units as their count by reason, and anything else as it is."""
    if isinstance(value, list) and all(isinstance(each, dict) for each in value):
        return {str(each.get("reason")): each.get("count") for each in value}
    return value


def _row_differences(
    old: list[Row], new: list[Row], places: list[str], rtol: float
) -> Iterator[Difference]:
    if len(old) != len(new):
        yield Difference(f"result rows: {len(old):,} -> {len(new):,}", figure="sample")
        return
    largest: dict[tuple[str, str], float] = defaultdict(float)
    for row in new:
        for name, value in row.items():
            if isinstance(value, float):
                largest[_kind(row), name] = max(largest[_kind(row), name], abs(value))
    units: list[Difference] = []
    numbers: list[Difference] = []
    for was, now in zip(old, new, strict=True):
        place = ", ".join(
            f"{name} {now[name]}" if name != "estimator" else now[name]
            for name in places
            if now.get(name) is not None
        )
        if was.get("unit") != now.get("unit"):
            text = f"selected unit ({place}): {was.get('unit')} -> {now.get('unit')}"
            units.append(Difference(text, "unit", now, now.get("group")))
        kind, of_term = _kind(now), _of_what(now)
        for name in now | was:
            if name != "unit" and name not in _WORDING:
                floor = max(_FLOOR * rtol * largest[kind, name], 1e-14 * largest[kind, "estimate"])
                if name == "p_value":  # whatever its term's scale, a tiny one is zero
                    floor = _FLOOR * rtol
                if name in _ENDS:  # one that lies near zero has lost digits to the subtraction
                    floor = max(floor, rtol * abs(now.get("estimate") or 0))
                what = f"{name}{of_term} ({place})"
                numbers += [
                    each._replace(figure=name, row=now, group=now.get("group"))
                    for each in _changed(what, was.get(name), now.get(name), rtol, floor)
                ]
    yield from (*units, *numbers)


def _of_what(row: Row) -> str:
    name = row["term"] if "term" in row else row.get("unit")
    return "" if name is None else f" of {name}"


def _kind(row: Row) -> str:
    """Rows of one kind have figures on one scale."""
    return f"{row.get('check')}, {row.get('term')}"


def _changed(what: str, was: Any, now: Any, rtol: float, floor: float = 0) -> list[Difference]:
    if isinstance(was, dict) and isinstance(now, dict):
        return [
            line
            for key in now | was
            for line in _changed(f"{what} of {key}", was.get(key), now.get(key), rtol, floor)
        ]
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        return _changed(what, dict(enumerate(was, 1)), dict(enumerate(now, 1)), rtol, floor)
    if isinstance(now, float) and type(was) in (int, float) and abs(was) < 1e308:
        gap, size = abs(now - was), max(abs(now), abs(was))
        if gap <= rtol * size or gap <= floor * (rtol > 0):
            return []
        by = f"by {now - was:+.2g}, relative {gap / size:.2g}"
        return [Difference(f"{what}: {was:.10g} -> {now:.10g} ({by})", relative=gap / size)]
    return [] if was == now else [Difference(f"{what}: {was} -> {now}")]
