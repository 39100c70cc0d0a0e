"""The rows of ``nafe robustness`` as typed values, and their way to and from a result."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import polars as pl

from nafe_cli.basics.records import RefitRecord
from nafe_cli.results.data import ResultData
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import Trend, trend_of

BASELINE, OVERALL = "baseline", "overall"  # the checks of a term's first and last row
NOISE, SCALE = "noise", "scale"
# The one check has the baseline's figures, and the other has figures on another scale.
NOT_COMPARABLE = (NOISE, SCALE)
NOT_CONVERGED = "not converged"  # an outcome
FIGURES = ("average", "average_se", "gradient", "gradient_se", "p_value")
SCHEMA = {
    **dict.fromkeys(["check", "term", "flags"], pl.String),
    "units": pl.Int64,
    **dict.fromkeys(FIGURES, pl.Float64),
    **dict.fromkeys(["finding", "verdict"], pl.String),
}


@dataclass(frozen=True)
class RefitRow:
    """One term in one refit: the columns of its row, and the fields of its ``RefitRecord``."""

    check: str
    term: str
    how: str
    flags: str | None = None
    left_out: str | None = None
    units: int | None = None  # None if nothing was fitted, and then there are no figures
    average: float | None = None
    average_se: float | None = None
    gradient: float | None = None
    gradient_se: float | None = None
    p_value: float | None = None  # of the gradient
    dof: float | None = None
    flatness: float | None = None  # the p-value of a flat curve
    finding: str = ""  # holds, fragile or none; or skipped or failed
    outcome: str = ""
    verdict: str = ""

    @property
    def trend(self) -> Trend | None:
        return trend_of(self.gradient, self.p_value)

    @property
    def standing(self) -> str:
        """The finding as it counts. A fit that did not converge tells nothing either way."""
        return "failed" if self.outcome == NOT_CONVERGED else self.finding

    def share_of(self, baseline: "RefitRow") -> float:
        """This gradient as a share of the baseline's, which must have a trend."""
        assert baseline.gradient
        return (self.gradient or 0) / baseline.gradient


class TermRows(NamedTuple):
    baseline: RefitRow
    checks: list[RefitRow]
    overall: RefitRow

    @property
    def fitted(self) -> list[RefitRow]:
        return [row for row in self.checks if row.units]

    @property
    def comparable(self) -> list[RefitRow]:
        """The refits that estimate the baseline's gradient anew."""
        return [row for row in self.fitted if row.check not in NOT_COMPARABLE]

    @property
    def telling(self) -> list[RefitRow]:
        """Those of the ``comparable`` refits that converged."""
        return [row for row in self.comparable if row.standing != "failed"]


def without(grouping: str, level: str) -> str:
    """The ``how`` of the refit that leaves out one unit or cluster."""
    return f"without {grouping} {level}"


def laid_out(terms: Sequence[TermRows]) -> tuple[pl.DataFrame, list[RefitRecord]]:
    """The result's table, and the record that goes with each of its rows."""
    rows = [row for each in terms for row in (each.baseline, *each.checks, each.overall)]
    records = [RefitRecord(r.how, r.outcome, r.dof, r.left_out, r.flatness) for r in rows]
    return pl.DataFrame(list(map(asdict, rows)), SCHEMA), records


def by_term(result: ResultData, selection: Selection) -> dict[str, TermRows]:
    """The rows of each chosen term of one group, under the term's label."""
    result.require_placed("check", "term", "flags")
    ways = result.panel_sample.two_way or [result.settings["cluster"] or result.settings["unit"]]
    rows: dict[str, list[RefitRow]] = {term: [] for term in selection.terms}
    cells = result.table.select(list(SCHEMA)).iter_rows(named=True)
    for columns, record in zip(cells, result.diagnostics.refits, strict=True):
        row = RefitRow(**columns, **asdict(record))
        if row.left_out is not None:
            row = replace(row, how=without(selection.name(next(iter(ways))), row.left_out))
        if row.term in rows:
            rows[row.term].append(row)
    return {
        selection.name(term): TermRows(its[0], its[1:-1], its[-1])
        for term, its in rows.items()
        if its
    }
