"""One period in any of its usual spellings, as a kind and a number that sorts in time order.

A part of a year is numbered year × ``PER_YEAR`` + its place, and a date in microseconds from 1970.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta

EPOCH = datetime(1970, 1, 1)
DAY = 86_400_000_000
PER_YEAR = {"year": 1, "half": 2, "quarter": 4, "month": 12, "week": 54}  # weeks run from 0 to 53
YEAR_AND_PART = r"(\d{4})[-_ :/](\d\d?)"

_MONTHS = "january february march april may june july august september october november december"
_LETTERS = {"h": "half", "s": "half", "q": "quarter", "m": "month"}
_CLOCK = r"(?:[ t](\d\d?):(\d\d)(?::(\d\d))?\s*([ap]m)?)?"

YEAR_WORD = (
    r"(?i:year|yr|jahr|jaar|ann[ée]e|a[ñn]o|anno|år|vuosi|rok|yıl|tahun|год|рік|г|年度?|년도?)\.?"
)
_QUARTER = r"(?:[tk]|kv|qtr|quarter|quartal|kvartal|kwartaal|trim(?:estre)?)\.? ?"
_YEAR, _PART = r"(?P<year>(?:1[89]|20)\d\d)", r"(?P<part>\d\d?)"
# Other ways to write a quarter: 2018T1, K1 2018, 1er trimestre 2018 and 2018年第1季度.
_OTHER_QUARTERS = (
    rf"(?i)(?<!\d){_YEAR}[- .:/]?{_QUARTER}{_PART}(?![^\W_])",
    rf"(?i)(?<![^\W_]){_QUARTER}{_PART}[- /]{_YEAR}(?!\d)",
    rf"(?i)(?<![^\W_]){_PART}(?:\.|\.?[º°]|er|e|st|nd|rd|th)? ?{_QUARTER}[-/]?{_YEAR}(?!\d)",
    rf"{_YEAR}[年년] ?第?{_PART}(?:季度|四半期|분기)",
)

Parsed = tuple[str, float]  # the kind of period, and its number


def parse_period(cell: str, date_order: str, part: str | None = None) -> Parsed | None:
    """The kind and number of a period, or None if the text is not one.

    ``part`` is what the 2 of 2001-2 or 2001:2 counts, where the user has said so.
    """
    text = cell.strip().lower()
    with suppress(ValueError, OverflowError):
        if part and (found := re.fullmatch(YEAR_AND_PART, text)):
            return _part_of_year(found[1], part, int(found[2]))
        return _parse_named(text) or _parse_date(text, date_order)
    if (year := bare_year(text)) != text:
        return "year", int(year)
    usual = respelled(text.replace("_", " "))
    return None if usual == text.replace("_", " ") else parse_period(usual, date_order)


def bare_year(text: str) -> str:
    """A year without the word for year before or after it. Any other text stays as it is."""
    found = re.fullmatch(rf"{YEAR_WORD}[ _]?(\d{{4}})|(\d{{4}})[ _]?{YEAR_WORD}", text.strip())
    return found[1] or found[2] if found else text


def respelled(text: str) -> str:
    """The text with a quarter like 2018T1 as 2018Q1, and a month like 2018年1月 as 2018M1."""
    for form in _OTHER_QUARTERS:
        text = re.sub(form, r"\g<year>Q\g<part>", text)
    return re.sub(rf"{_YEAR}[年년] ?{_PART}[月월](?! ?\d)", r"\g<year>M\g<part>", text)


def are_not_quarters(texts: Iterable[str]) -> bool:
    """Whether texts like 2018T1 count something else, as school terms do: they do not run to 4."""
    found = (re.search(form, text.replace("_", " ")) for text in texts for form in _OTHER_QUARTERS)
    parts = {int(each["part"]) for each in found if each}
    return len(parts) == 1 or max(parts, default=4) != 4


def fiscal_year(cell: str) -> int | None:
    found = re.fullmatch(r"(?:fy ?)?(\d{4})[-/–](\d\d|\d{4})", cell.strip().lower())
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def _parse_named(text: str) -> Parsed | None:
    if re.fullmatch(r"[-+]?\d{1,15}", text):
        return "number", int(text)
    if found := re.fullmatch(r"(?:yr|fy|y|x) ?(\d{4})|(\d{4}) \[yr\2\]", text):
        return "year", int(found[1] or found[2])
    if found := re.fullmatch(r"(\d{4})[-_ :./]*(?:w|wk|week) ?(\d\d?)", text):
        return _part_of_year(found[1], "week", int(found[2]))
    if found := re.fullmatch(r"(?:yr)?(\d{4})[-_ :./]*([hsqm])(\d\d?)", text):
        return _part_of_year(found[1], _LETTERS[found[2]], int(found[3]))
    if found := re.fullmatch(r"([hq])(\d)[-_ /]?(\d{4})", text):
        return _part_of_year(found[3], _LETTERS[found[1]], int(found[2]))
    if found := re.fullmatch(r"(\d)([hq])[-_ /]?(\d{4}|\d\d)", text):
        return _part_of_year(found[3], _LETTERS[found[2]], int(found[1]))
    if found := re.fullmatch(r"(\d{4})[-/ ](\d\d?|[a-z]{3,9})", text):
        return _part_of_year(found[1], "month", _month(found[2]))
    if found := re.fullmatch(r"(\d\d?[-/.]|[a-z]{3,9}[-/ .]*)(\d{4})|([a-z]{3})-(\d\d)", text):
        month = _month((found[1] or found[3]).rstrip("-/ ."))
        return _part_of_year(found[2] or found[4], "month", month)
    return None


def _parse_date(text: str, order: str) -> Parsed | None:
    name = r"[a-z]{3,9}"
    if found := re.fullmatch(rf"(\d{{4}})[-/.](\d\d?|{name})[-/.](\d\d?){_CLOCK}", text):
        year, month, day = found.group(1, 2, 3)
    elif found := re.fullmatch(rf"(\d\d?)[-/ .]*({name})[-/ .,]*(\d{{4}}|\d\d){_CLOCK}", text):
        day, month, year = found.group(1, 2, 3)
    elif found := re.fullmatch(rf"({name})[- .]*(\d\d?)[-, ]+(\d{{4}}){_CLOCK}", text):
        month, day, year = found.group(1, 2, 3)
    elif found := re.fullmatch(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_CLOCK}", text):
        if order == "iso":
            return None
        day, month, year = found.group(1, 2, 3) if order == "dmy" else found.group(2, 1, 3)
    else:
        return _moment(datetime.fromisoformat(text.upper()))
    hour, minute, second = (int(part or 0) for part in found.group(4, 5, 6))
    if found[7]:
        hour = hour % 12 + 12 * (found[7] == "pm")
    return _moment(datetime(_year(year), _month(month), int(day), hour, minute, second))


def _moment(moment: datetime) -> Parsed:
    """Number a moment by its local clock, which is how users name days."""
    return "date", (moment.replace(tzinfo=None) - EPOCH) // timedelta(microseconds=1)


def _part_of_year(year: str, kind: str, part: int) -> Parsed:
    place = part if kind == "week" else part - 1
    if not 0 <= place < PER_YEAR[kind]:
        raise ValueError(part)
    return kind, _year(year) * PER_YEAR[kind] + place


def _year(text: str) -> int:
    """Two digits are read as spreadsheets read them: 30 is 1930, and 29 is 2029."""
    year = int(text)
    return year if len(text) > 2 else year + (1900 if year >= 30 else 2000)


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return [name.startswith(text) for name in _MONTHS.split()].index(True) + 1
