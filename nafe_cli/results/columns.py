"""What a column or a panel of a table shows: one result, group, estimator and x* of a scan."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from nafe_cli.basics.phrases import joined
from nafe_cli.basics.records import EstimatorRecord
from nafe_cli.estimators.catalog import (
    ESTIMATORS,
    PAPER,
    TITLES,
    Estimator,
    interacting,
    without_controls,
)
from nafe_cli.render.grid import Record, Row
from nafe_cli.results.data import ResultData, Sample
from nafe_cli.results.facts import group_name
from nafe_cli.results.selection import Selection


@dataclass(frozen=True, eq=False)
class TableColumn:
    result: ResultData  # as it was given, with all groups
    group: str | None
    described: ResultData  # the group alone, with labels
    selection: Selection
    estimator: str
    records: list[Record] = field(default_factory=list)  # those shown, with labels
    xstar: float | None = None  # in a scan
    number: str = ""  # what the notes call it
    heading: str = ""

    @property
    def settings(self) -> dict[str, Any]:
        """The result's settings, with no labels and no condition for the group."""
        return self.result.settings

    @property
    def alone(self) -> ResultData:
        """The result of the column's group, with no labels."""
        return self.result if self.group is None else self.result.group(self.group)

    @property
    def traits(self) -> Estimator:
        return ESTIMATORS[self.estimator]

    @property
    def is_jackknifed(self) -> bool:
        """Whether its estimates are. Those that pool the units' rows never are."""
        return bool(self.settings.get("jackknife")) and not self.traits.unit_effects

    @property
    def is_interacted(self) -> bool:
        return bool(self.settings.get("interact_rank")) and self.traits.smooths

    @property
    def rank_by(self) -> str | None:
        """The label of the trait by which its units are ranked, if they are not by Y*."""
        return self.described.settings.get("rank_by") if self.traits.own_ranking else None

    @property
    def net_of(self) -> list[str]:
        return self.described.settings.get("net_of", []) if self.traits.own_ranking else []

    @property
    def has_other_controls(self) -> bool:
        """Whether the result's rows of controls are from another fit than this column's.

        Under --interact-rank they are those of joint, or else of smooth, at the base x*.
        """
        if not self.settings.get("interact_rank") or self.traits.unit_effects:
            return False
        owner = interacting(self.described.diagnostics.estimators)
        return self.estimator != owner or self.xstar is not None

    @property
    def names_estimator(self) -> bool:
        return bool(
            re.search(rf"\b({TITLES[self.estimator].pattern})\b", self.heading, re.IGNORECASE)
        )

    @property
    def record(self) -> EstimatorRecord:
        return self.described.diagnostics.estimators.get(self.estimator, EstimatorRecord())

    @property
    def sample(self) -> Sample:
        return self.described.panel_sample

    @property
    def difference_of(self) -> list[str]:
        groups = self.result.groups
        return (groups[self.group].difference_of or []) if groups and self.group is not None else []

    @property
    def used(self) -> tuple[int, int]:
        """The units and the observations that inform the estimates.

        A unit with no regression of its own still informs the controls and the fixed effects,
        except under the estimators that fit those anew on the ranked units.
        """
        given, traits, groups = self.settings, self.traits, self.result.groups or {}
        common = any(given.get(key) for key in ("controls", "absorb", "time_effects", "cce"))
        samples = [groups[name].sample for name in self.difference_of] or [self.sample]
        if traits.all_units or (common and not traits.unit_effects):
            units = sum(each.usable_units or each.n_units for each in samples)
            return units, sum(each.usable_rows or each.n_rows for each in samples)
        return self.sample.n_units, self.sample.n_rows


def group_columns(result: ResultData, selection: Selection) -> list[TableColumn]:
    """A column without records for each group, from which the notes of any table can be made."""
    names = [*result.kind.estimators(result), *result.diagnostics.estimators, PAPER]
    estimator = without_controls(names)[0]
    columns = []
    for group in result.groups or [None]:
        described = selection.described(result if group is None else result.group(group))
        column = TableColumn(result, group, described, selection, estimator)
        columns.append(replace(column, number=group_heading(column)))
    return columns


def group_heading(column: TableColumn) -> str:
    if column.group is None:
        return ""
    return group_name(column.result, column.group, column.selection.labels, brief=True)


def group_panel(column: TableColumn) -> list[Row]:
    """The line that starts a group's part of a table, if there are groups."""
    return [] if column.group is None else [Row("panel", group_heading(column))]


def holders(
    columns: Sequence[TableColumn], fact: Callable[[TableColumn], str]
) -> dict[str, list[TableColumn]]:
    """Each text that ``fact`` gives, other than the empty one, with the columns that give it."""
    by_text: dict[str, list[TableColumn]] = {}
    for column in columns:
        if text := fact(column):
            by_text.setdefault(text, []).append(column)
    return by_text


def named(columns: Sequence[TableColumn]) -> str:
    """``(1) to (3) and (5)``."""
    runs: list[list[str]] = []
    for number in (column.number for column in columns):
        place = re.fullmatch(r"\((\d+)\)", number)
        if runs and place and runs[-1][-1] == f"({int(place[1]) - 1})":
            runs[-1].append(number)
        else:
            runs.append([number])
    spans = ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else run for run in runs)
    return joined([name for span in spans for name in span])
