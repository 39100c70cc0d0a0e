"""A table's notes: sentences for a reader of the paper, and the details of ``--notes full``."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from nafe_cli.basics.names import NO_TRAIT
from nafe_cli.basics.phrases import capitalised, counted, in_sentence, joined
from nafe_cli.basics.records import CLASSICAL, EXACT_BOOTSTRAP, ROBUST
from nafe_cli.estimators.catalog import TITLES, chosen
from nafe_cli.options.display import PaperOptions
from nafe_cli.render.grid import STAR_SIZES, Fact, Grid, Publication
from nafe_cli.results import caveats, facts, foot
from nafe_cli.results.columns import TableColumn, holders, named

_STARS = ", ".join(f"{'*' * n} p < {size}" for n, size in enumerate(STAR_SIZES, 1)) + "."
_DRAWS = " bootstrap draws"
_MOST_NAMED = 4  # of the terms that are not shown


def with_notes(
    title: str, grid: Grid, short: list[str], paper: PaperOptions, details: Sequence[str]
) -> Publication:
    """Finish a table as ``--notes``, ``--note``, ``--caption`` and ``--long`` ask."""
    added = [_ended(text.strip()) for text in paper.note if text.strip()]
    notes = added if paper.notes == "none" else [*short, *added]
    if paper.stars and paper.notes != "none":  # a journal prints them last
        notes.append(_STARS)
    if paper.notes == "full":
        notes += details
    caption = (paper.caption or "").strip() or None
    return Publication(caption or title, grid, notes, caption, paper.long)


def with_caveats(
    title: str, grid: Grid, columns: Sequence[TableColumn], short: list[str], options: PaperOptions
) -> Publication:
    """``with_notes``, for a table of results on a panel: their caveats and details follow."""
    full = _all_details(columns) if options.notes == "full" else []
    grid = grid.with_texts(columns[0].selection.in_table)
    return with_notes(title, grid, [*short, *caveats.sentences(columns)], options, full)


def _ended(text: str) -> str:
    return text if re.search(r"""[.!?。]["'”’»)\]]*$""", text) else f"{text}."


def of_model(columns: Sequence[TableColumn], shown: Collection[str] = ()) -> list[str]:
    """The sentences on the model, but for the lines that are ``shown``, by name in ``--stats``."""

    def unless(stat: str, clause: Callable[[TableColumn], str]) -> list[str]:
        return [] if stat in shown else said_of(columns, clause)

    is_counted = "observations" in shown or "units" in shown
    return [
        *unless("outcome", _outcome),
        *unless("estimator", _estimator),
        *([] if is_counted else said_of(columns, _size)),
        *unless("sample", _restriction),
        *([] if "dropped" in shown else _left_out(columns)),
        *unless("weights", _weights),
        *unless("effects", _effects),
        *said_of(columns, _hidden),
        *said_of(columns, _base_levels),
        *said_of(columns, _percentages),
        *said_of(columns, _no_intercept),
        *unless("jackknife", _jackknife),
        *unless("interactions", _interactions),
        *_ranking(columns, "xstar" in shown),
    ]


def said_of(columns: Sequence[TableColumn], clause: Callable[[TableColumn], str]) -> list[str]:
    """Make a sentence of each clause, which names its columns unless it holds for all."""
    return [
        capitalised(f"{text}." if len(some) == len(columns) else f"in {named(some)}, {text}.")
        for text, some in holders(columns, clause).items()
    ]


def _outcome(column: TableColumn) -> str:
    return f"the outcome is {in_sentence(column.described.settings['y'])}"


def _estimator(column: TableColumn) -> str:
    return "" if column.names_estimator else f"estimates are from {TITLES[column.estimator].phrase}"


def _size(column: TableColumn) -> str:
    (units, rows), ranked = column.used, column.sample.n_units
    text = f"the sample has {counted(rows, 'observation')} of {counted(units, 'unit')}"
    return f"{text}, {ranked:,} of them ranked" if column.traits.ranked and ranked < units else text


def _restriction(column: TableColumn) -> str:
    return (text := foot.restriction(column)) and f"the sample is restricted to {text}"


def _left_out(columns: Sequence[TableColumn]) -> list[str]:
    counts = {foot.left_out(column) for column in columns} - {0}
    which = counted(max(counts), "unit") if len(counts) == 1 else "units"

    def clause(column: TableColumn) -> str:
        lacks = any(each.reason.startswith(NO_TRAIT) for each in column.sample.dropped_units)
        why = "whose trait is missing or " * lacks + "whose own slopes cannot be estimated"
        return f"the sample omits {which} {why}" if foot.left_out(column) else ""

    return said_of(columns, clause)


def _weights(column: TableColumn) -> str:
    name = column.described.settings.get("weights")
    return f"observations are weighted by {in_sentence(name)}" if name else ""


def _effects(column: TableColumn) -> str:
    return (text := joined(foot.effects(column))) and f"the model includes {text}"


def _hidden(column: TableColumn) -> str:
    names: list[str] = []
    for key, noun in (("x", "further regressor"), ("controls", "further control")):
        terms = foot.hidden_terms(column, key)
        names += [counted(len(terms), noun)] if terms[_MOST_NAMED:] else map(in_sentence, terms)
    return f"the model also includes {joined(names)}" if names else ""


def _base_levels(column: TableColumn) -> str:
    selection = column.selection
    levels = [
        f"{level} for {selection.category(name)}"
        for name, level in column.sample.base_levels.items()
        if column.records
        and (selection.shows_levels(name) or selection.category(name) in column.net_of)
    ]
    return f"the base level is {joined(levels)}" if levels else ""


def _percentages(column: TableColumn) -> str:
    has_one = any(each.endswith("%") for each in column.settings.get("change", ()))
    where = "the sample" if column.group is None else "each group"
    return f"a change in percent starts from the variable's mean in {where}" if has_one else ""


def _no_intercept(column: TableColumn) -> str:
    has_one = column.traits.unit_effects or column.settings["intercept"]
    return "" if has_one else "units have no intercept"


def _jackknife(column: TableColumn) -> str:
    text = "estimates are corrected by the split-panel jackknife"
    return text if column.is_jackknifed else ""


def _interactions(column: TableColumn) -> str:
    text = "any controls and period effects are interacted with the units' ranks"
    return _of_joint(column, text) if column.is_interacted else ""


def _of_joint(column: TableColumn, clause: str) -> str:
    return "for the gradient, " * (column.result.kind.command == "diagnose") + clause


def _ranking(columns: Sequence[TableColumn], has_line: bool) -> list[str]:
    def clause(column: TableColumn) -> str:
        where = "the point shown" if has_line else _point(column)
        within = " within each group" if column.group is not None else ""
        if not column.rank_by:
            return f"units are ranked{within} by their predicted outcome at {where}"
        values = "" if within else joined(facts.trait_values(column.described)[1:-1])
        by = in_sentence(column.rank_by) + (values and f", whose quartiles are {values}")
        return _of_joint(column, f"units are ranked{within} by {by}")

    def held_fixed(column: TableColumn) -> str:
        traits = joined(list(map(in_sentence, column.net_of)))
        return traits and _of_joint(column, f"differences by rank are net of {traits}")

    def quantiles(column: TableColumn) -> str:
        is_quantile = column.traits.has_tau and not column.traits.ranked
        return "ranks are quantiles of the disturbance" if is_quantile else ""

    ranked = [column for column in columns if column.traits.ranked]
    return said_of(ranked, clause) + said_of(columns, held_fixed) + said_of(columns, quantiles)


def _point(column: TableColumn) -> str:
    (centre, *rest), fixed = column.settings["xstar"], foot.fixed_values(column)
    if "point" in rest:
        others = f"{'each other' if fixed else 'each'} variable is at its {centre}"
        return f"the point where {joined([*fixed, others])}"
    if len(fixed) >= len(column.result.xstar or ()):
        return joined(fixed)
    return joined([*fixed, f"the {centre} {'of the other ' if fixed else ''}regressors"])


def standard_errors(columns: Sequence[TableColumn]) -> list[str]:
    """How the columns got their standard errors."""
    if not (columns := [column for column in columns if column.record.se_kind]):
        return []

    def those(way: Callable[[TableColumn], str]) -> str:
        clauses: list[str] = []
        for text, some in holders(columns, way).items():
            whose = "they" if len(some) == len(columns) else f"those of {named(some)}"
            clauses.append(f"{whose} {text}" if clauses else f"{whose} are {text}")
        first, *rest = clauses or [""]
        return joined(
            [first, *(each.removesuffix(_DRAWS) if _DRAWS in first else each for each in rest)]
        )

    clustering = holders(columns, _clustering)
    if len(clustering) == 1:
        said = [f"Standard errors, {next(iter(clustering))}, are in parentheses"]
    else:
        said = [f"Standard errors are in parentheses; {those(_clustering)}"]
    if drawn := those(_draws):
        names = {r["estimator"] for c in columns if _draws(c) for r in c.records}
        has_controls = any(each.of_controls for each in chosen(names))
        said.append(f"except for controls, {drawn}" if has_controls else drawn)
    return [f"{capitalised(text)}." for text in (*said, those(_least)) if text]


def _clustering(column: TableColumn) -> str:
    if column.record.se_kind == CLASSICAL:
        return "not clustered"
    if cluster := column.settings.get("cluster"):
        ways = column.sample.two_way or [cluster]
        return "clustered " + joined([f"by {foot.key_name(column, way)}" for way in ways])
    return f"clustered by {column.selection.labels.get(column.settings['unit'], 'unit')}"


def _draws(column: TableColumn) -> str:
    record = column.record
    if record.se_kind == EXACT_BOOTSTRAP or (record.se_kind == ROBUST and not record.draws):
        return "from the exact bootstrap"
    return f"from {record.draws:,}{_DRAWS}" if record.draws else ""


def _least(column: TableColumn) -> str:
    return "at least the selected unit's own" if column.record.se_kind == ROBUST else ""


def _all_details(columns: Sequence[TableColumn]) -> list[str]:
    """All that the results record of their models, samples and conventions, and every warning."""
    parts: dict[int, list[TableColumn]] = {}
    for column in columns:
        parts.setdefault(id(column.described), []).append(column)
    return facts.sentences({named(some): _details(some[0]) for some in parts.values()})


def _details(column: TableColumn) -> list[Fact]:
    group, whole = column.described, column.selection.described(column.result)
    lines = facts.model(replace(whole, sample=group.sample))
    if vary := group.settings.get("vary"):
        lines.append(("Scan", f"x* moves for {vary}"))
    lines += facts.sample(group)
    if not column.difference_of:  # each group accounts for the units that it dropped
        lines += facts.dropped_counts(group)
    lines += facts.sorting_point(group) + facts.ranking(group) + group.kind.details(group)
    return lines + caveats.warnings(group) + caveats.unclaimed(whole)
