"""``after(COHORT)``, and the trap that it avoids: files code the never treated as 0 or blank."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import COMPARISONS, Node
from nafe_cli.core.arrays import Bools
from nafe_cli.reading.periods.literals import places
from nafe_cli.reading.periods.scale_choice import may_be_coded
from nafe_cli.reading.periods.timeline import Timeline
from nafe_cli.reading.terms.operations import Expression, Frame

NEVER_AS_LATE = "never as late"  # the operation that ``never_as_late`` does
_NEVER = r"(?i)0|9{4,}|\+?inf(inity)?"
_LATE = 1e15


def has_plain_periods(timeline: Timeline) -> bool:
    """Whether the periods are numbers like 2005, and neither 200507 nor 2005Q3."""
    return timeline.calendar.kind == "number" and not may_be_coded(timeline.first_numbers)


def after(
    timeline: Timeline,
    name: str,
    doubt: Callable[[Alert], None],
    periods: pl.Series,
    cohorts: pl.Series,
) -> pl.Series:
    """Whether each row's period has reached its cohort. A cohort of 0, or none, is never reached.

    The ``cohorts`` are numbers, or else text that is read as a typed period is.
    """
    if cohorts.dtype == pl.String:
        return _after_text(timeline, name, periods, cohorts)
    periods = timeline.calendar.as_numbers(periods)
    for is_unclear, what in (
        ((cohorts == 0) & (periods <= 0), "0 as never treated, although 0 is within the periods"),
        ((cohorts < 0) & (periods > 1000), "a negative cohort as treated from the start"),
    ):
        if is_unclear.any():
            remedy = "If that is not meant, recode the file: a blank is never treated."
            doubt(Alert("never-treated", f"after({name}) takes {what}.", remedy))
    kind = pl.Float32 if periods.dtype == pl.Float32 else pl.Float64
    return periods.cast(kind) >= never_as_late(cohorts).cast(kind)


def _after_text(timeline: Timeline, name: str, periods: pl.Series, cohorts: pl.Series) -> pl.Series:
    rows = pl.DataFrame({"cohort": cohorts.fill_null("0"), "period": periods})
    found = [rows.clear().with_columns(reached=False)]
    for (cohort,), pairs in rows.unique().group_by("cohort"):
        if re.fullmatch(_NEVER, cohort):
            found.append(pairs.with_columns(reached=False))
            continue
        try:
            if cohort.isdecimal() and len(cohort) < 4:  # as text, no year would be told from it
                raise UsageError(f"{quoted(cohort)} is no period")
            place = places(timeline, cohort, ordered=True)
        except UsageError as error:
            raise DataError(
                f"after({name}): {error.cause}",
                "Write the cohorts like the periods, and mark any word for never with --na.",
            ) from error
        found.append(pairs.with_columns(reached=place(pairs["period"]) >= 0))
    joined = rows.join(pl.concat(found), on=rows.columns, how="left", maintain_order="left")
    return joined["reached"]


@dataclass
class Trap:
    """An expression that may take the never treated for others, and the warning if it does."""

    typed: Expression
    if_late: Expression  # the same, were their cohort later than the data
    alert: Alert
    of_all_rows: bool  # it is a condition, so the rows that it excludes count too
    is_sprung: bool = False

    def watch(self, batch: Frame, history: int, used: Bools | None) -> None:
        """Compare the two on a batch's own rows, or on those of them that are ``used``."""
        if not self.is_sprung:
            if_late, typed = (each.evaluate(batch)[history:] for each in (self.if_late, self.typed))
            if self.of_all_rows:  # a condition excludes a row in which it is missing
                typed, if_late = typed.fill_null(0), if_late.fill_null(0)
            differs = typed.ne_missing(if_late).to_numpy()
            if (differs if used is None or self.of_all_rows else differs & used).any():
                self.is_sprung = True


def never_as_late(cohorts: pl.Series) -> pl.Series:
    """The cohorts with a period beyond all data in place of 0 and of a missing value."""
    return cohorts.cast(pl.Float64).fill_nan(0).fill_null(0).replace(0, _LATE)


def as_if_late(tree: Node, is_time: Callable[[Node], bool], cohorts: set[str]) -> Node:
    """The tree in which a column that is compared with the period goes through ``never_as_late``.

    The names of such columns are added to ``cohorts``.
    """
    columns = [node for node in tree.walk() if node.op == "column"]
    others = {node for node in columns if not is_time(node)}
    is_innermost = not any(n.op in COMPARISONS for arg in tree.args for n in arg.walk())
    if tree.op in COMPARISONS and is_innermost and len(others) == 1 and any(map(is_time, columns)):
        cohorts.add((cohort := others.pop()).value)
        return _with_late(tree, cohort)
    return replace(tree, args=tuple(as_if_late(arg, is_time, cohorts) for arg in tree.args))


def _with_late(tree: Node, cohort: Node) -> Node:
    if tree == cohort:
        return Node(NEVER_AS_LATE, args=(cohort,))
    return replace(tree, args=tuple(_with_late(arg, cohort) for arg in tree.args))
