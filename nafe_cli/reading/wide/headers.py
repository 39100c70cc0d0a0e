"""Find the series in a wide file's header: 1990, 2020-Q1, gdp1990, inc80, r1y or y_2001_usd.

A name is split into a period and what stands before and after it. Names that differ only in the
period are a series.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.periods.spellings import YEAR_WORD, are_not_quarters, bare_year, respelled
from nafe_cli.reading.wide import period_names

PARTS_OF_YEAR = ("quarter", "month", "week", "qtr")
TIME_NAMES = ("time_period", "time", "year", "period", "date", *PARTS_OF_YEAR, "wave")

_BETWEEN = " _.-:"
_GAP = rf"[{re.escape(_BETWEEN)}]*"
_NUMBER = r"\d{1,9}"
_ENDS_DATED = re.compile(
    rf"(?P<stub>.*?)[{re.escape(_BETWEEN)}(\[]*(?P<period>{period_names.DATED})[)\]]?", re.S
)
_ENDS_NUMBERED = re.compile(rf"(?P<stub>.*?){_GAP}(?P<period>{_NUMBER})", re.S)
_DATED_INSIDE = [
    re.compile(rf"(?<!\d)(?:{form})(?!\d)", re.I) for form in period_names.SPELLINGS.values()
]
_NUMBERED_INSIDE = [re.compile(rf"(?<!\d){_NUMBER}(?!\d)")]
# What follows a provisional or footnoted period. Letters may instead name a variable.
_SIGN = r"\s*[*†‡§#^¹²³⁴-⁹⁾⁽]+|\s+\d\d?[/)]|\s*[(\[]\d\d?[)\]]|\.+"
_LETTERS = (
    rf"{_GAP}(?:[a-z]|est|prov|prel|proj|rev)\.?|\s*[ᵃ-ᶻ]|\s*[(\[][^\d()\[\]]+[)\]]|\s*[a-z][/)]"
)
_MARK = re.compile(rf"(?:(?P<letters>{_LETTERS})|{_SIGN})(?:{_SIGN})?$", re.I)
_NOT_A_STUB = re.compile(rf"X|Y|FY|{YEAR_WORD}")  # these only say that a number is a year


class Heading(NamedTuple):
    """The variable and the period that a column of a wide file holds."""

    stub: str  # the variable; empty where the name is a period alone
    period: str
    guessed: bool = False  # a mark after the period was dropped, or its century was supplied


class _Split(NamedTuple):
    before: str
    period: str
    after: str = ""
    marked: bool = False

    @property
    def stub(self) -> str:
        return "_".join(filter(None, (self.before.rstrip(_BETWEEN), self.after)))


_Names = Mapping[int, str]  # by column, as are the splits
_Splits = dict[int, _Split]


def called(names: Sequence[str], usual: Sequence[str]) -> list[int]:
    """The columns with these names, also where SDMX adds a label: ``REF_AREA: Reference area``."""
    bare = [name.partition(":")[0] for name in names]
    return [column for name in usual for column in matching(name, bare)]


def is_dated(text: str) -> bool:
    return bool(re.fullmatch(period_names.DATED, text))


def is_period(name: str) -> bool:
    """Whether a column's name is just a period, perhaps with a footnote's mark after it."""
    bare = _MARK.sub("", respelled(bare_year(period_names.undecorated(name))))
    return bool(re.fullmatch(rf"{period_names.DATED}|{_NUMBER}", bare))


def period_columns(
    names: Sequence[str], keys: Collection[int], stubs: Sequence[str] = ()
) -> dict[int, Heading]:
    """The columns of ``stubs``, or else of the series that the names show, other than ``keys``."""
    free = {c: period_names.undecorated(name) for c, name in enumerate(names) if c not in keys}
    if not are_not_quarters(free.values()):
        free = {column: respelled(name) for column, name in free.items()}
    found = {} if stubs else _named(_detected(free))
    for stub in sorted(stubs, key=len):  # x11 belongs to the stub x1, if there is one, not to x
        found |= _of_stub(free, stub)
    found = dict(sorted(found.items()))
    years = _years_by_stub(found)
    headings: dict[int, Heading] = {}
    first: dict[tuple[str, str], int] = {}
    for column, split in found.items():
        year = years[split.stub].get(split.period)
        period = period_names.tidy_period(year or split.period)
        headings[column] = Heading(split.stub, period, split.marked or bool(year))
        if (earlier := first.setdefault((split.stub, period), column)) != column:
            raise DataError(
                f"columns {earlier + 1} and {column + 1}, {quoted(names[earlier])} and "
                f"{quoted(names[column])}, hold one variable in one period. Remove or rename one."
            )
    return headings


def _detected(names: _Names) -> _Splits:
    """Find the series among the names. Those named most plainly decide which periods exist."""
    dated, numbered = _ending(names, _ENDS_DATED), _ending(names, _ENDS_NUMBERED)
    inside = _inside(_without(names, dated), _DATED_INSIDE)
    dated |= {column: split for column, split in inside.items() if not split.before}
    if dated:
        return _extended(dated, names)
    if inside and (len(inside) > len(numbered) or inside.keys() >= numbered.keys()):
        return _extended(inside, names)
    waves = _inside(names, _NUMBERED_INSIDE)
    one_prefix = len({split.before for split in waves.values()}) == 1
    if not numbered or (one_prefix and waves.keys() > numbered.keys()):  # as r1x2 is beside r1y
        return _extended(waves, names)
    return _extended(numbered, names)


def _ending(names: _Names, pattern: re.Pattern[str], least: int = 2) -> _Splits:
    """The names that end in a period, or in a period and a mark.

    A stub needs ``least`` columns: gdp1960 alone is a trait of the unit, not a series.
    """
    found: _Splits = {}
    marked: _Splits = {}
    letters: dict[int, str] = {}
    for column, name in names.items():
        if match := pattern.fullmatch(name):
            found[column] = _Split(match["stub"], match["period"])
        elif (mark := _MARK.search(name)) and (match := pattern.fullmatch(name[: mark.start()])):
            marked[column] = _Split(match["stub"], match["period"], marked=True)
            letters[column] = mark["letters"] or ""
    # The p of 2023p is a mark if it continues a plain series, and a variable if it runs beside one.
    stubs = {split.stub for split in found.values()}
    claims = Counter(split[:2] for split in (found | marked).values())
    beside = {(split.stub, letters[c]) for c, split in marked.items() if claims[split[:2]] > 1}
    for column, split in marked.items():
        continues = split.stub in stubs and (split.stub, letters[column]) not in beside
        if continues if letters[column] else claims[split[:2]] == 1:
            found[column] = split
    sizes = Counter(split.stub for split in found.values())
    return {c: each for c, each in found.items() if sizes[each.stub] >= least or not each.stub}


def _inside(names: _Names, patterns: Sequence[re.Pattern[str]]) -> _Splits:
    """The names with words after the period, each split so as to be in the longest series."""
    ways = {c: [s for s in _splits(name, patterns) if s.after] for c, name in names.items()}
    sizes = Counter(stub for splits in ways.values() for stub in {s.stub for s in splits})
    best = {c: max(splits, key=lambda s: sizes[s.stub]) for c, splits in ways.items() if splits}
    sizes = Counter(split.stub for split in best.values())
    return {column: split for column, split in best.items() if sizes[split.stub] > 1}


def _splits(name: str, patterns: Sequence[re.Pattern[str]]) -> Iterator[_Split]:
    """Each way to find a period in a name, with a word after it or nothing."""
    for pattern in patterns:
        for match in pattern.finditer(name):
            before, after = name[: match.start()], name[match.end() :]
            if before.endswith(("(", "[")) and after.startswith((")", "]")):
                before, after = before[:-1], after[1:]
            after = re.sub(r"^\((.*)\)$", r"\1", after.lstrip(_BETWEEN))
            if not after or after[0].isalpha():
                yield _Split(before, match[0], after)


def _extended(found: _Splits, names: _Names) -> _Splits:
    """Add the series that are written in another way but have the same periods, as y99 by y2000."""
    found = dict(found)
    series: dict[str, _Splits] = defaultdict(dict)
    for column, name in _without(names, found).items():
        for split in _splits(name, [*_DATED_INSIDE, *_NUMBERED_INSIDE]):
            series[split.stub].setdefault(column, split)
    for stub in series.keys() & {split.stub for split in found.values()}:
        own = [split.period for split in found.values() if split.stub == stub]
        periods = [split.period for split in series[stub].values()]
        is_new = {_short(period) for period in own}.isdisjoint(periods)
        if is_new and period_names.continue_the_years(own + periods):
            found |= series[stub]
    stubs, known = {split.stub for split in found.values()}, {s.period for s in found.values()}
    short = set(map(_short, known))
    for stub, splits in series.items():
        periods = [split.period for split in splits.values()]
        fit = all(is_dated(period) or period in short for period in periods)
        overlaps = any(is_dated(period) and period in known for period in periods)
        is_series = len(set(map(_short, periods))) == len(periods) > 1 and stub not in stubs
        if is_series and fit and (overlaps or set(periods) == short):
            found |= splits if found.keys().isdisjoint(splits) else {}
    return found


def _named(found: _Splits) -> _Splits:
    """Drop a prefix that all names share, unless it is what names the only variable."""
    stubs, afters = {each.stub for each in found.values()}, {each.after for each in found.values()}
    dated = any(is_dated(each.period) for each in found.values())
    if dated and len(stubs) == 1 and _NOT_A_STUB.fullmatch(stubs.pop()):
        return {column: each._replace(before="", after="") for column, each in found.items()}
    if dated and all(re.fullmatch(YEAR_WORD, after) for after in afters):
        return {column: each._replace(after="") for column, each in found.items()}
    prefixes = {each.before for each in found.values()}
    if len(words := {prefix.rstrip(_BETWEEN) for prefix in prefixes}) != 1 or not all(afters):
        return found
    [word] = words
    # The r of r1y and the wave of wave_1_y belong to the period, as the y of y_2001_usd does not.
    of_period = _NOT_A_STUB.fullmatch(word) or word.lower() in TIME_NAMES
    if of_period or (prefixes == words and not dated) or len(afters) > 1:
        return {column: each._replace(before="") for column, each in found.items()}
    return found


def _of_stub(names: _Names, stub: str) -> _Splits:
    """The columns that are the stub and a period or, if there are none, that have one inside."""
    bare = stub.strip(_BETWEEN)
    pattern = re.compile(
        rf"(?P<stub>{re.escape(bare)}){_GAP}(?P<period>{period_names.DATED}|{_NUMBER})"
    )
    found = _ending(names, pattern, least=1) or {
        column: _Split(bare, split.period)
        for column, name in names.items()
        for split in _splits(name, [*_NUMBERED_INSIDE, *_DATED_INSIDE])
        if bare in (split.stub, split.after)
    }
    if not found:
        raise UsageError(
            f"--stub {quoted(stub)}: no column is that name with a period, like "
            f"{quoted(f'{stub}1990')}. Check its spelling and case."
        )
    return found


def _years_by_stub(found: _Splits) -> dict[str, dict[str, str]]:
    """The full form of two-digit years, which all series of years decide together."""
    periods = defaultdict(list)
    for split in found.values():
        periods[split.stub].append(split.period)
    yearly = {
        stub
        for stub, own in periods.items()
        if all(re.fullmatch(rf"\d\d|{period_names.YEAR}", p) for p in own)
    }
    years = period_names.full_years(
        split.period for split in found.values() if split.stub in yearly
    )
    return {stub: years if stub in yearly else {} for stub in periods}


def _short(period: str) -> str:
    return period[2:] if re.fullmatch(period_names.YEAR, period) else period


def _without(names: _Names, taken: Collection[int]) -> dict[int, str]:
    return {column: name for column, name in names.items() if column not in taken}
