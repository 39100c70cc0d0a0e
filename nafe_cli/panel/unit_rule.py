"""The second step of loading: decide which units can be fitted, and account for the rest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, no_rows
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.basics.runtime import parallel_map
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.core.regression.collinearity import find_defects
from nafe_cli.core.regression.factors import Factors
from nafe_cli.panel.ids import id_order
from nafe_cli.panel.reading import UnitsRead
from nafe_cli.panel.row_rule import EXCLUDED
from nafe_cli.reading.terms.model import Model


class Status(NamedTuple):
    kind: str
    regressor: str = ""  # the one that is constant or collinear

    def __str__(self) -> str:
        return f"{self.kind} {self.regressor}" if self.regressor else self.kind


OK = Status("ok")
ABSORBED = Status("slope absorbed by the fixed effects")
_TOO_SHORT = Status("too short to halve")
_IN_A_HALF = "one half cannot estimate"
_MANY_LOST = 0.1
_OTHER_MEANINGS = ("number-or-column", "never-treated")  # which can leave a term constant


@dataclass(frozen=True)
class Roster:
    """Every unit of the input, kept or not, in id order."""

    ids: pl.Series
    slots: Ints  # where each stands in the ``UnitsRead``
    periods: Ints  # usable rows
    status: NDArray[np.int16]  # index into ``statuses``
    statuses: list[Status]
    alerts: list[Alert]

    @property
    def kept(self) -> Bools:
        kept: Bools = self.status == self.statuses.index(OK)
        return kept

    def dropped(self) -> dict[Status, Ints]:
        """The dropped units by reason."""
        found = np.flatnonzero(np.bincount(self.status[~self.kept]))
        return {self.statuses[code]: np.flatnonzero(self.status == code) for code in found}

    def without(self, places: Ints, reason: Status) -> Roster:
        """The roster in which the kept units at ``places`` are dropped."""
        status, statuses = self.status.copy(), list(dict.fromkeys([*self.statuses, reason]))
        status[np.flatnonzero(self.kept)[places]] = statuses.index(reason)
        return replace(self, status=status, statuses=statuses)

    def slots_of(self, wanted: Bools) -> Ints:
        return self.slots if wanted.all() else self.slots[wanted]


@dataclass(frozen=True)
class UnitRule:
    """What a unit needs in order to be kept."""

    rows: int
    regressors: list[str]  # the leading columns of its factor, which must have full rank
    intercept: bool


def select_units(
    reading: UnitsRead, rule: UnitRule, halves: Callable[[], Factors] | None = None
) -> Roster:
    """Give each unit its status. Under the jackknife, ``halves`` factors their two halves."""
    count, ids, needed = reading.factors.count, reading.ids, rule.rows
    too_few, excluded, incomplete = map(Status, ("too few rows", EXCLUDED, "no complete rows"))
    collinear = [Status("collinear", name) for name in rule.regressors]
    constant = [Status("constant", name) for name in rule.regressors]
    by_regressor = [status for pair in zip(collinear, constant, strict=True) for status in pair]
    in_a_half = [Status(_IN_A_HALF, name) for name in rule.regressors]
    # In the order in which they are reported.
    statuses = [OK, too_few, *by_regressor, _TOO_SHORT, *in_a_half, ABSORBED, excluded, incomplete]

    def codes(chosen: list[Status]) -> Ints:
        return np.array([statuses.index(each) for each in chosen])

    status = np.full(len(ids), statuses.index(OK), np.int16)
    if halves:
        # Each half needs a residual degree of freedom, without which its slopes have no mean.
        halvable = 2 * (len(rule.regressors) + rule.intercept + 1)
        if (count >= halvable).any():
            found = find_defects(halves(), rule.intercept, parallel_map, len(rule.regressors))
            status[found.units // 2] = codes(in_a_half)[found.regressor]
        status[count < halvable] = statuses.index(_TOO_SHORT)
    if rule.regressors:
        found = find_defects(reading.factors, rule.intercept, parallel_map, len(rule.regressors))
        status[found.units] = np.where(
            found.constant, codes(constant)[found.regressor], codes(collinear)[found.regressor]
        )
    status[count < needed] = statuses.index(too_few)
    status[count == 0] = statuses.index(incomplete)
    status[~reading.selected] = statuses.index(excluded)
    alerts = _lost_to_a_term(reading, needed)
    if ids.dtype.is_integer() and ids.is_sorted():
        # Half the usual width, since ten million units keep these to the end.
        slots = cast(Ints, np.arange(len(ids), dtype=np.int32))
        roster = Roster(ids, slots, count, status, statuses, alerts)
    else:
        order = id_order(ids)
        roster = Roster(ids.gather(order), order, count[order], status[order], statuses, alerts)
    if np.count_nonzero(roster.kept) < 2:
        raise _too_few_units(roster, reading, max(needed, halvable) if halves else needed)
    return roster


def _lost_to_a_term(reading: UnitsRead, needed: int) -> list[Alert]:
    """Warn where over a quarter of the units would have enough rows but for one term."""
    count, selected, alerts = reading.factors.count, int(reading.selected.sum()), []
    for cause, lacking in reading.lacking.items():
        if 4 * (lost := int(((count < needed) & (count + lacking >= needed)).sum())) > selected:
            fault, _, term = cause.partition(" ")
            alerts.append(
                Alert(
                    "term-drops-units",
                    f"{fault.capitalize()} values of {quoted(term)} remove {lost:,} of "
                    f"{selected:,} units, so the results are about the others.",
                    "If those values stand for zero or for never, recode them. If the units are "
                    "meant to go, exclude them with --where.",
                )
            )
    return alerts


def costly_regressors(roster: Roster, model: Model) -> list[str]:
    """Notes on terms that lose many units, and would lose none as controls."""
    term_of = {variable.name: variable.term for variable in model.regressors}
    lost: Counter[str] = Counter()
    for status, units in roster.dropped().items():
        if status.regressor in term_of:
            lost[term_of[status.regressor]] += len(units)
    return [
        f"{quoted(term)} costs {counted(count, 'unit')}. If it need not have a slope of its own in "
        "each unit, move it from -x to --controls, which costs none."
        for term, count in lost.items()
        if len(model.x) > 1 and count >= _MANY_LOST * (count + np.count_nonzero(roster.kept))
    ]


def _too_few_units(roster: Roster, reading: UnitsRead, needed: int) -> DataError:
    model, account = reading.model, reading.account
    if not account.rows_read:
        return no_rows()
    dropped, usable = roster.dropped(), int(np.count_nonzero(roster.kept))
    faults = [status for status in dropped if status.regressor]
    if halved := [status.regressor for status in faults if status.kind == _IN_A_HALF]:
        return DataError(
            "--jackknife fits each half of a unit's periods, and in nearly all units one half "
            f"cannot estimate the effect of {quoted(halved[0])}, as with a law that changes once",
            "Move it to --controls, or leave out --jackknife.",
        )
    if not usable and len({status.regressor for status in faults}) == 1:
        constant = all(status.kind == "constant" for status in faults)
        fault = "does not vary" if constant else "is collinear with the earlier terms"
        doubts = [each.text() for each in model.warnings() if each.code in _OTHER_MEANINGS]
        remedy = " ".join(doubts) or "Take it out of -x."
        if faults[0].regressor in (variable.name for variable in model.unit_controls):
            remedy = "Take it, or the term of -x that moves with it, out of the model."
        elif faults[0].regressor not in (variable.name for variable in model.regressors):
            remedy = "Leave out --cce, or the term of -x that is the same for all units."
        return DataError(
            f"{quoted(faults[0].regressor)} {fault} within any unit that has enough rows, so no "
            "unit's regression can estimate its effect",
            remedy,
        )
    cause, sentences = f"{counted(usable, 'usable unit')} of {len(roster.ids):,}; 2 are needed", []
    if reasons := [f"{status}: {len(units):,}" for status, units in dropped.items()]:
        sentences.append(f"Units dropped: {'; '.join(reasons)}.")
    if causes := [f"{cause}: {count:,}" for cause, count in account.dropped_rows.items()]:
        sentences.append(f"Rows dropped: {'; '.join(causes)}.")
    if _TOO_SHORT in dropped:
        sentences.append("--jackknife fits each half of a unit's periods.")
    elif model.lags:
        sentences.append(
            "A lag of 1 goes back one step: for five-yearly data, write lag(x, 5) or give "
            "--period 5; --period also takes year, quarter, month and others."
        )
    remedy = (
        f"A unit needs {needed} complete rows over which each regressor varies. Check --unit, "
        "--where and the terms."
    )
    warnings = [alert.text() for alert in model.warnings()]
    return DataError(cause, " ".join([*sentences, *account.notes, *warnings, remedy]))
