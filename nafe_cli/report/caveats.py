"""Warnings in the short form in which they stand under a table."""

import re
from collections.abc import Iterable

from nafe_cli.report import facts
from nafe_cli.report.facts import Fact
from nafe_cli.result_data import ResultData

_SENTENCE_END = re.compile(
    r"""(?<!\w)'.*?'(?![\w'])       # a full stop ends nothing inside quotes,
      | \([^()]*\)                  # or brackets,
      | \b[A-Z][a-z]{0,3}\.(?=\ )   # or after the likes of St., Rep. and U.S.
      | (?P<end>\.\ (?![a-z]))
    """,
    re.VERBOSE,
)


def short(warning: str) -> str:
    """The first sentence, without its full stop. It says what is wrong; the rest is advice."""
    ends = (match.start() for match in _SENTENCE_END.finditer(warning) if match["end"])
    return warning[: next(ends, None)].removesuffix(".")


def warnings(result: ResultData) -> list[Fact]:
    """Of a result without groups, or of one group."""
    return _as_facts(result.diagnostics.warnings)


def unclaimed(result: ResultData) -> list[Fact]:
    """The warnings of a result with groups that none of them has, as about a group that failed."""
    groups = facts.by_group(result)
    claimed = {
        text
        for name, group in groups.items()
        for warning in group.diagnostics.warnings
        for text in (warning, f"{name}: {warning}")
    }
    return _as_facts(each for each in result.diagnostics.warnings if each not in claimed)


def _as_facts(found: Iterable[str]) -> list[Fact]:
    return [("Warning", short(warning)) for warning in found]
