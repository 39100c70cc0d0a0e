"""Estimates as a paper's table: the columns side by side, and each term's lines below its name."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import polars as pl

from nafe_cli.basics.names import AVERAGE, GRADIENT, INTERCEPT, NET_OF
from nafe_cli.estimators.catalog import chosen
from nafe_cli.options.display import PaperOptions, TableOptions
from nafe_cli.questions.estimates.columns import estimate_columns, headed
from nafe_cli.render.cells import paper_precision, showing
from nafe_cli.render.grid import Grid, Publication, Record, Row, estimate_rows, marked, under
from nafe_cli.results import facts, notes
from nafe_cli.results.columns import TableColumn, holders, named
from nafe_cli.results.data import ResultData
from nafe_cli.results.foot import foot
from nafe_cli.results.layout import contrasted_taus, label
from nafe_cli.results.p_values import has_std_errors, no_std_errors, tested
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import definitions


@dataclass(frozen=True, order=True)
class Line:
    """One line of a term in the table. Lines sort by these fields."""

    part: int  # the average, the ranks, their differences, the gradient, and traits held fixed
    tau: float
    label: str


_AVERAGE = Line(0, 0, "Average")


def side_by_side(
    results: Sequence[ResultData], options: TableOptions
) -> tuple[Publication, pl.DataFrame]:
    """The table, and all of the results' rows, each with the name of its result or group."""
    results = list(map(tested, results))
    table, names = of_estimates(results, options, options.names, options.p_values)
    groups = (group.table for each in results for group in facts.by_group(each).values())
    untested = [] if options.p_values else ["statistic", "p_value"]
    tidy = [
        rows.drop(untested, strict=False).select(pl.lit(name).alias("column"), pl.all())
        for name, rows in zip(names, groups, strict=True)
    ]
    return table, pl.concat(tidy, how="diagonal_relaxed")


def of_estimates(
    results: Sequence[ResultData],
    options: PaperOptions,
    names: Sequence[str] = (),
    p_values: bool = False,
) -> tuple[Publication, list[str]]:
    """The table, and a name for each result or group. Stars need the rows' ``p_value``."""
    for flag, wanted in (("--stars", options.stars), ("--p-values", p_values)):
        if wanted and not any(map(has_std_errors, results)):
            raise no_std_errors(flag)
    selection = Selection.of(results, options).for_paper(options)
    columns, stacked = headed([estimate_columns(each, selection) for each in results], [*names])
    columns = [
        replace(c, records=[marked(record, options.stars, p_values) for record in c.records])
        for c in columns
    ]
    terms = list(dict.fromkeys(map(selection.name, selection.terms)))
    below = foot(columns, options.stats)
    numbers, headings = [c.number for c in columns], [c.heading for c in columns]
    if len(columns) == 1:
        numbers, headings = [], [headings[0] or "Estimate"]
    elif not any(headings):
        numbers, headings = [], numbers
    body = _body(columns, terms, options.digits)
    grid = Grid(headings, body, [row for rows in below.values() for row in rows], numbers=numbers)
    return notes.with_caveats("Estimates", grid, columns, _notes(columns, below), options), stacked


def _body(columns: list[TableColumn], terms: list[str], digits: int | None) -> list[Row]:
    """The lines of estimates. A term with only a mean has one line, and controls come last."""
    by_term: dict[str, dict[Line, list[Record]]] = {term: {} for term in terms}
    for index, column in enumerate(columns):
        for record in column.records:
            by_term[record["term"]].setdefault(_line(record), [{}] * len(columns))[index] = record
    rows: list[Row] = []
    controls: list[Row] = []
    for term, lines in by_term.items():
        specs = _precisions(columns, list(lines.values()), digits)
        estimators = chosen({r["estimator"] for records in lines.values() for r in records if r})
        name = "Intercept" if term == INTERCEPT else term
        if any(each.has_tau for each in estimators):
            by_line = (_rows(line.label, lines[line], specs) for line in sorted(lines))
            rows += under(name, (row for each in by_line for row in each))
        elif any(each.of_controls for each in estimators):
            controls += _rows(name, lines[_AVERAGE], specs)
        elif lines:
            rows += _rows(name, lines[_AVERAGE], specs)
    return rows + controls


def _line(record: Record) -> Line:
    contrast = record.get("contrast")
    if contrast == GRADIENT:
        return Line(3, 0, "Gradient")
    if contrast and contrast.startswith(NET_OF):
        return Line(4, 0, label("contrast", contrast))
    if contrast not in (None, AVERAGE):
        return Line(2, 0, "Rank {} − rank {}".format(*contrasted_taus(str(contrast))))
    return _AVERAGE if record["tau"] is None else Line(1, record["tau"], f"Rank {record['tau']}")


def _precisions(
    columns: list[TableColumn], lines: list[list[Record]], digits: int | None
) -> list[str]:
    """Each column's number format for a term. Columns with one outcome share it."""
    outcomes = [column.described.settings["y"] for column in columns]
    specs = {}
    for outcome in set(outcomes):
        its = [r for line in lines for r, y in zip(line, outcomes, strict=True) if y == outcome]
        sizes = (max(abs(r.get("estimate") or 0), r.get("std_error") or 0) for r in its)
        specs[outcome] = paper_precision(sizes, digits)
        errors = [error for r in its if (error := r.get("std_error"))]
        if digits is None and (finer := showing(min(errors, default=0), specs[outcome]))[-1] == "f":
            specs[outcome] = finer
    return [specs[outcome] for outcome in outcomes]


def _rows(name: str, records: list[Record], specs: list[str]) -> list[Row]:
    """A line with what stands below it. A starred estimate gets the digits that show its sign."""
    specs = [
        showing(r["std_error"], showing(r["estimate"], spec))
        if r.get("stars") and showing(r["estimate"], spec) != spec
        else spec
        for r, spec in zip(records, specs, strict=True)
    ]
    return estimate_rows(name, records, specs)


def _notes(columns: Sequence[TableColumn], shown: Collection[str]) -> list[str]:
    """The default notes of a table of estimates."""
    records = [record for column in columns for record in column.records]
    # An author who takes the counts off the table does not want them in the notes.
    said = notes.of_model(columns, [*shown, "units"])
    said += definitions({record.get("contrast") for record in records} - {AVERAGE})
    said += _differences(columns)
    said += notes.standard_errors([c for c in columns if any(map(_has_std_error, c.records))])
    brackets = ["p-values"] if any(r.get("p_value") is not None for r in records) else []
    for confidence in holders(columns, _confidence_of_intervals):
        brackets.append(f"{confidence} intervals where there is no standard error or test")
    said += [f"Brackets hold {', or '.join(brackets)}."] if brackets else []
    return said


def _has_std_error(record: dict[str, object]) -> bool:
    return record.get("std_error") is not None


def _confidence_of_intervals(column: TableColumn) -> str:
    alone = any(r.get("conf_low") is not None and not _has_std_error(r) for r in column.records)
    return facts.confidence(column.described) if alone else ""


def _differences(columns: Sequence[TableColumn]) -> list[str]:
    differences = [column for column in columns if column.difference_of]
    verb = "is a difference" if len(differences) == 1 else "are differences"
    noun = "Column" if len(differences) == 1 else "Columns"
    return (
        [f"{noun} {named(differences)} {verb} between independent groups."] if differences else []
    )
