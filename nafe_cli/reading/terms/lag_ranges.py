"""A range of lags, as in ``L(1/3).x`` or ``lag(x, 1:3)``, stands for one term for each lag."""

import re
from collections.abc import Iterator

from nafe_cli.basics.syntax import masked

_STEP = r"\s*(-?\d{1,5})\s*"
_STATA = rf"(?i)(?<![\w.])([lf])\({_STEP}(?:/{_STEP})?\)\."
_LAST_ARGUMENT = rf",{_STEP}:{_STEP}\)"


def each_lag(term: str) -> Iterator[str]:
    """The terms that one stands for, in order. A lag of 0 is x itself, and one of −1 a lead."""
    blanked = masked(term)
    if found := re.search(_STATA, blanked):
        letters = "LF" if found[1].upper() == "L" else "FL"
        for step in _between(found[2], found[3] or found[2]):
            prefix = f"{letters[step < 0]}{abs(step) if abs(step) > 1 else ''}." if step else ""
            yield from each_lag(term[: found.start()] + prefix + term[found.end() :])
    elif (found := re.search(_LAST_ARGUMENT, blanked)) and (call := _call(blanked, found.start())):
        inner = term[call.end() : found.start()].strip()
        before, rest = term[: call.start()], term[found.end() :]
        names = ("lag", "lead") if call[1].lower() == "lag" else ("lead", "lag")
        for step in _between(found[1], found[2]):
            shifted = f"{names[step < 0]}({inner}{f', {abs(step)}' if abs(step) > 1 else ''})"
            is_whole = not (before or rest) or re.fullmatch(r"[\w.]+|`[^`]*`", inner)
            unshifted = inner if is_whole else f"({inner})"
            yield from each_lag(before + (shifted if step else unshifted) + rest)
    else:
        yield term


def _between(first: str, last: str) -> range:
    way = 1 if int(last) >= int(first) else -1
    return range(int(first), int(last) + way, way)


def _call(text: str, place: int) -> re.Match[str] | None:
    """The opening of the lag or lead whose parentheses hold ``place``, if it is either."""
    depth = 1
    while depth and place:
        place -= 1
        depth += (text[place] == ")") - (text[place] == "(")
    return re.search(r"(?i)(?<![\w.])(lag|lead)\s*\($", text[: place + 1])
