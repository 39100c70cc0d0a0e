"""Warn of a flag that names a column and is given twice. The last counts, as Makefiles expect."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.basics.runtime import setting
from nafe_cli.commands.warning_policy import checked_warnings, tell_warnings
from nafe_cli.options.running import WarningOptions

if TYPE_CHECKING:
    from nafe_cli.results.data import ResultData

AnyResult = TypeVar("AnyResult", bound="ResultData")

# For each flag: the sign that joins its values, and the advice that the joined value follows.
WATCHED = {
    "--unit": (":", "For a key of several columns, write"),
    "--time": (":", "For a year with its month, quarter or week, write"),
    "--by": (":", "For a group for each combination, write"),
    "--cluster": (":", "For a cluster for each cell, write"),
    "--weights": ("*", "For their product, write"),
}

_told: ContextVar[Sequence[Alert]] = ContextVar("repeated flags", default=())


@contextmanager
def warning_of_repeats(given: Mapping[str, Sequence[str]], run: WarningOptions) -> Iterator[None]:
    """Warn at once, since the repeat may be why the run fails. ``given`` has values by flag."""
    alerts = [_alert(flag, values) for flag, values in given.items() if len(set(values)) > 1]
    if alerts:
        tell_warnings(checked_warnings(alerts, run))
        run.ignore_warning = [*run.ignore_warning, "repeated-flag"]  # so that it is told once
    with setting(_told, alerts):
        yield


def with_repeats_recorded(result: AnyResult) -> AnyResult:
    """The result with this command line's repeated flags among its warnings."""
    if not (alerts := _told.get()):
        return result
    every = [*alerts, *result.diagnostics.alerts]
    return replace(result, diagnostics=replace(result.diagnostics, alerts=every))


def adds_logarithm(outcomes: Sequence[str]) -> bool:
    """Whether a second -y is the logarithm of the first, as the check ``scale`` adds it."""
    bare = [re.sub("[`()]", "", each).strip() for each in outcomes]
    return len(bare) == 2 and bare[1] == f"log{bare[0]}"


def _alert(flag: str, values: Sequence[str]) -> Alert:
    given = joined([quoted(value) for value in dict.fromkeys(values)])
    message = f"{flag} is given as {given}, and only the last, {quoted(values[-1])}, counts."
    if flag not in WATCHED:
        return Alert("repeated-flag", message)
    sign, advice = WATCHED[flag]
    if flag == "--cluster" and len(ways := dict.fromkeys(",".join(values).split(","))) == 2:
        advice = f"For two-way clusters, write {flag} {shlex.quote(','.join(ways))}. {advice}"
    if sign == "*":
        parts = [value if value.isidentifier() else f"({value})" for value in values]
    else:
        parts = [part for value in values for part in value.split(sign)]
    advice += f" {flag} {shlex.quote(sign.join(dict.fromkeys(parts)))}."
    return Alert("repeated-flag", message, advice)
