"""Several results as one table for a paper: a column for each result, or for each of its groups."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from nafe_cli.errors import UsageError
from nafe_cli.estimators.catalog import COMMON, ESTIMATORS
from nafe_cli.names import AVERAGE, GRADIENT
from nafe_cli.options.output import TableOptions
from nafe_cli.phrases import counted, quoted
from nafe_cli.report import caveats, facts
from nafe_cli.report.facts import Fact
from nafe_cli.report.grid import (
    STAR_LEVELS,
    Cell,
    Grid,
    Publication,
    Record,
    Row,
    estimate_rows,
    number,
    precision,
)
from nafe_cli.report.layout import COMMON_HEADING, label, place
from nafe_cli.report.over_ranks import definitions
from nafe_cli.report.p_values import has_std_errors, no_std_errors, with_p_values
from nafe_cli.report.selection import Selection
from nafe_cli.result_data import ResultData, Sample

_LONGEST_CELL = 24  # characters; a longer text moves to the notes
_IN_NOTES = "see notes"
_PARTS = {AVERAGE: -1, None: 0, GRADIENT: 2}  # by contrast; differences between τ have 1
_NOTED = (
    facts.wider_sample,
    facts.conventions,
    facts.about_curve,
    caveats.warnings,
)


@dataclass(frozen=True)
class Column:
    heading: str
    name: str  # in the notes
    whole: ResultData  # with labels, and all rows
    shown: ResultData  # the chosen rows, with p-values where there are standard errors
    typed: dict[str, Any]  # the result's settings: no labels, and no condition for the group

    @property
    def sample(self) -> Sample:
        assert self.whole.sample is not None
        return self.whole.sample


@dataclass(frozen=True, order=True)
class Line:
    """One line of the table. Under a term, lines sort by these fields."""

    estimator: int  # the place in the table of estimators of one that the line names, or else −1
    xstar: tuple[float, ...]  # in a scan
    part: int  # as in ``_PARTS``
    tau: float
    label: str


def side_by_side(
    results: Sequence[ResultData], options: TableOptions
) -> tuple[Publication, pl.DataFrame]:
    """The table, and all of the results' rows, each with the heading of its ``column``."""
    for flag, wanted in (("--stars", options.stars), ("--p-values", options.p_values)):
        if wanted and not any(map(has_std_errors, results)):
            raise no_std_errors(flag)
    selection, headings = Selection.of(results, options), iter(_headings(results, options.names))
    columns, tidy, unclaimed = [], [], []
    for result in results:
        tested = with_p_values(result) if has_std_errors(result) else result
        own = []
        for group in facts.by_group(tested).values():
            heading, name = next(headings)
            whole, shown = selection.described(group), selection.shown(group)
            own.append(Column(heading, name, whole, shown, result.settings))
            rows = group.table.drop(
                [] if options.p_values else ["statistic", "p_value"], strict=False
            )
            tidy.append(rows.select(pl.lit(heading).alias("column"), pl.all()))
        columns += own
        span = own[0].name if len(own) == 1 else f"{own[0].name} to {own[-1].name}"
        for kind, text in caveats.unclaimed(selection.described(result)):
            unclaimed.append(f"{kind}, {span}: {text}." if results[1:] else f"{kind}: {text}.")
    terms = list(dict.fromkeys(map(selection.name, selection.terms)))
    grid = Grid([c.heading for c in columns], _body(columns, terms, options), _foot(columns, terms))
    notes = _notes(columns, options) + unclaimed
    return Publication("Estimates", grid, notes), pl.concat(tidy, how="diagonal_relaxed")


def _headings(results: Sequence[ResultData], names: list[str]) -> list[tuple[str, str]]:
    """Each column's heading, and what the notes call it."""
    places = [(file, group) for file, each in enumerate(results) for group in each.groups or [None]]
    if not names:
        numbered = ((f"({i})", group) for i, (_, group) in enumerate(places, 1))
        return [(name if group is None else f"{name} {group}", name) for name, group in numbered]
    if len(names) == 1 and len(places) > 1:
        names = [name.strip() for name in names[0].split(",")]
    if len(names) == len(results) != len(places):
        names = [names[i] if group is None else f"{names[i]}: {group}" for i, group in places]
    if len(names) != len(places):
        raise UsageError(
            f"--names has {counted(len(names), 'name')} for {counted(len(places), 'column')}. Give "
            "one for each column, or one for each result."
        )
    for name in names:
        if not name.strip() or names.count(name) > 1:
            raise UsageError(f"--names: {quoted(name)} tells no column from the others. Change it.")
    return [(name, name) for name in names]


def _body(columns: list[Column], terms: list[str], options: TableOptions) -> list[Row]:
    """The lines of estimates in the table.

    Each term heads its lines. Those that are only ever controls follow, with a line each.
    """
    named = any(len(_curves(column)) > 1 for column in columns)
    found: dict[str, dict[Line, list[Record | None]]] = {term: {} for term in terms}
    for index, column in enumerate(columns):
        for line, record in _lines(column, named):
            records = found[record["term"]].setdefault(line, [None] * len(columns))
            records[index] = _marked(record, options)
    rows, controls = [], []
    for term, lines in found.items():
        specs = _precisions(columns, term, options.digits)
        if [line.label for line in lines] == [COMMON_HEADING]:
            controls += estimate_rows(term, lines[min(lines)], specs)
        elif lines:
            rows.append(Row("heading", term))
            for line in sorted(lines):
                rows += estimate_rows(line.label, lines[line], specs)
    return [*rows, Row("heading", COMMON_HEADING), *controls] if controls else rows


def _curves(column: Column) -> list[str]:
    return [name for name in facts.estimators(column.whole) if ESTIMATORS[name].has_tau]


def _lines(column: Column, named: bool) -> Iterator[tuple[Line, Record]]:
    """Each of a column's records with its line, which names the estimator of a τ if ``named``."""
    order = list(ESTIMATORS)
    for record in column.shown.table.iter_rows(named=True):
        name, xstar = record["estimator"], record.get("xstar")
        has_tau = ESTIMATORS[name].has_tau
        pieces = [COMMON_HEADING if name == COMMON else ESTIMATORS[name].label]
        if has_tau:
            pieces = [*(pieces if named else []), place("tau", record)]
        if xstar is not None:
            pieces.insert(-1, label("xstar", xstar))
        line = Line(
            estimator=order.index(name) if named or not has_tau else -1,
            xstar=() if xstar is None else (xstar,),
            part=_PARTS.get(record.get("contrast"), 1),
            tau=record["tau"] or 0,
            label=", ".join(pieces),
        )
        yield line, record


def _marked(record: Record, options: TableOptions) -> Record:
    p_value = record.get("p_value")
    stars = sum(p_value < level for level in STAR_LEVELS) if p_value is not None else 0
    return record | {
        "stars": stars if options.stars else 0,
        "p_value": p_value if options.p_values else None,
    }


def _precisions(columns: list[Column], term: str, digits: int | None) -> list[str]:
    """Each column's number format for a term. Columns with one outcome share it."""
    outcomes = [column.whole.settings["y"] for column in columns]
    values: dict[str, list[float]] = {outcome: [] for outcome in outcomes}
    for outcome, column in zip(outcomes, columns, strict=True):
        values[outcome] += column.shown.table.filter(term=term)["estimate"].to_list()
    return [precision(values[outcome], digits) for outcome in outcomes]


def _foot(columns: list[Column], terms: list[str]) -> list[Row]:
    each = [_about(column, terms) for column in columns]
    rows = []
    for name in each[0]:
        cells = [about[name] for about in each]
        always = name in ("Time effects", "Controls", "Weights")
        if always or any(cell not in ("", "No") for cell in cells):
            rows.append(Row("text", name, [_IN_NOTES if _is_long(c) else c for c in cells]))
    return rows


def _is_long(cell: Cell) -> bool:
    return len(str(cell)) > _LONGEST_CELL


def _about(column: Column, terms: list[str]) -> dict[str, Cell]:
    """The cells below a column. Old files lack the newer settings."""
    result, kept = column.whole, column.sample
    given, ranked = result.settings, facts.ranks_units(result)
    absorbed = [name for name in given.get("absorb", ()) if name != given["time"]]
    xstar = (result.xstar or {}) if ranked else {}
    records = result.diagnostics.estimators.items()
    estimators = _curves(column) or [n for n in facts.estimators(result) if n != COMMON]

    def dropped(count: int) -> Cell:
        """A difference of groups has no count of its own."""
        return number(None if given.get("versus") is not None else count, ",.0f")

    return {
        "Outcome": given["y"],
        "Estimator": "; ".join(ESTIMATORS[name].label for name in estimators),
        "Where": column.typed["where"] or "",
        "Units": number(kept.n_units, ",.0f"),
        "Observations": number(kept.n_rows, ",.0f"),
        "Units dropped": dropped(kept.units_read - kept.n_units),
        "Observations dropped": dropped(kept.rows_read - kept.n_rows),
        "Time effects": "Yes" if _has_time_effects(column.typed) else "No",
        "Other effects": ", ".join(absorbed) or "No",
        "Period means (CCE)": "Yes" if given.get("cce") else "No",
        "Controls": "Yes" if given.get("controls") else "No",
        "Weights": given.get("weights") or "No",
        "x*": _sorting_rule(result, terms) if xstar else "",
        **{
            f"x*, {term}": number(xstar.get(term), precision([xstar.get(term)], None))
            for term in terms
        },
        "Noise share": _by_estimator(facts.noise_shares(result)),
        "Bandwidth": _by_estimator(
            {ESTIMATORS[n].label: r.bandwidth for n, r in records if r.bandwidth}
        ),
        "Standard errors": _kind_of_errors(result),
        "Clusters": f"{kept.n_clusters:,} ({given['cluster']})" if kept.n_clusters else "",
    }


def _by_estimator(figures: dict[str, float]) -> Cell:
    """One figure, or each with its estimator's name."""
    if len(figures) > 1:
        return "; ".join(f"{name} {value:.3f}" for name, value in figures.items())
    return number(next(iter(figures.values()), None), ".3f")


def _sorting_rule(result: ResultData, terms: list[str]) -> str:
    """The rule for x* as it was typed, or "as given" if all its values stand in the table."""
    centre, *fixed = result.settings["xstar"]
    placed = result.xstar or {}
    if "point" not in fixed and len(fixed) == len(placed) and placed.keys() <= {*terms}:
        return "as given"
    return ", ".join([centre, *fixed])


def _has_time_effects(given: dict[str, Any]) -> bool:
    time = given["time"]
    dummies = {f"i.{time}", f"factor({time})"} & {*given.get("controls", ())}
    return bool(given.get("time_effects") or time in given.get("absorb", ()) or dummies)


def _kind_of_errors(result: ResultData) -> str:
    records = result.diagnostics.estimators
    kinds = {each.se_kind for name, each in records.items() if each.se_kind and name != COMMON}
    return _IN_NOTES if len(kinds) > 1 else next(iter(kinds), "none")


def _notes(columns: list[Column], options: TableOptions) -> list[str]:
    legend = []
    if any(has_std_errors(column.shown) for column in columns):
        p_values = ", p-values in brackets" if options.p_values else ""
        legend.append(f"Standard errors in parentheses{p_values}.")
    if options.stars:
        marks = (f"{'*' * count} p < {level}" for count, level in enumerate(STAR_LEVELS, 1))
        legend.append(f"{', '.join(marks)}.")
    legend += dict.fromkeys(text for column in columns for text in definitions(column.shown))
    found = facts.sentences({column.name: _model(column) for column in columns})
    for part in _NOTED:
        found += facts.sentences({column.name: part(column.whole) for column in columns})
    return legend + found


def _model(column: Column) -> list[Fact]:
    """What the rows below the column leave unsaid."""
    given = column.whole.settings
    found = {
        "Regressors": ", ".join(given["x"]) + ("" if given["intercept"] else ", no intercept"),
        "Controls": ", ".join(given.get("controls", ())),
        "Effects": "; ".join(given.get("effect", ())),
        "Base": facts.base_levels(column.whole),
        "Scan": given.get("vary") and f"lines move x* for {given['vary']}",
        **{name: str(cell) for name, cell in _about(column, []).items() if _is_long(cell)},
    }
    return [(name, text) for name, text in found.items() if text]
