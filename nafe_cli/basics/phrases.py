"""Small pieces of wording that messages share."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


def counted(n: int, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def quoted(text: object, limit: int = 100) -> str:
    """A user's text in quotes, cut short if it is very long."""
    text = str(text)
    return f"'{text if len(text) <= limit else text[: limit - 3] + '...'}'"


def listed(items: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """``a, b, c and 4 more``, of ``total`` items in all."""
    shown = items[:most]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")


def joined(items: Sequence[str], word: str = "and") -> str:
    """``a, b and c``."""
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)


def group_text(by: object, level: object) -> str:
    """``region = North``, and for a condition ``(dist > 1000) = true``."""
    return f"({by}) = {level}" if re.search("[<>=]", str(by)) else f"{by} = {level}"


def p_value_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def headed(label: str) -> str:
    """A label for the start of a line. One that starts with a plain word gets a capital."""
    is_plain = re.match(r"([a-z]{2,}|a(?= [a-z]))([ ,:]|$)", label := label.removeprefix("the "))
    return capitalised(label) if is_plain else label


def in_sentence(label: str) -> str:
    """A label for the middle of a sentence. Only Log, Lagged and The lose their capital."""
    return re.sub(r"^(Log|Lagged|The) ", lambda match: match[0].lower(), label)


def at_taus(taus: Sequence[float]) -> str:
    return "τ = " + listed([str(tau) for tau in taus], most=4)


def suggestion(wanted: str, names: Iterable[str]) -> str:
    """``Did you mean 'x'? `` for the nearest of ``names``, or nothing."""
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(wanted.lower(), by_lower, n=1)
    return f"Did you mean {quoted(by_lower[nearest[0]])}? " if nearest else ""


def install_hint(need: str, package: str, extra: str) -> str:
    """The message for an optional dependency that is not installed."""
    return (
        f"{need} needs the {package} package. Install it with: pip install {package} "
        f"(or, in a clone of nafe: pip install '.[{extra}]')"
    )
