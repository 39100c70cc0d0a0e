"""The lines below a table's rule, among which ``--stats`` chooses. Old files lack some settings."""

from collections.abc import Callable, Sequence

from nafe_cli.basics.names import without_marks
from nafe_cli.basics.phrases import capitalised
from nafe_cli.estimators.catalog import TITLES
from nafe_cli.options.display import STATS
from nafe_cli.render.cells import Cell, number, p_value_cell
from nafe_cli.render.grid import Row
from nafe_cli.results.columns import TableColumn

Lines = dict[str, Cell]  # by label

_PERIODS = ("year", "quarter", "month", "week", "day", "wave", "period", "decade")
_NOT_LEFT_OUT = ("excluded by --where", "no complete rows")  # these were never in the sample


def foot(columns: Sequence[TableColumn], asked: list[str]) -> dict[str, list[Row]]:
    """The lines to show, by their name in ``--stats``."""
    found = {}
    for word in asked or ["default"]:
        for name in {"default": STATS, "all": STATS, "none": ()}.get(word, (word,)):
            rows = _rows(name, columns)
            if rows and (word != "default" or _is_default(name, rows, columns)):
                found[name] = rows
    return found


def _rows(name: str, columns: Sequence[TableColumn]) -> list[Row]:
    each, absent = list(map(_LINES[name], columns)), "No" if name == "effects" else ""
    rows = []
    for label in dict.fromkeys(label for lines in each for label in lines):
        if any(cells := [lines.get(label, absent) for lines in each]):
            rows.append(Row("text", label, cells))
    if name == "ranked" and rows and any(_averages_units(column) for column in columns):
        return [Row("text", "Units with own slopes", rows[0].cells)]
    return rows


def _is_default(name: str, rows: list[Row], columns: Sequence[TableColumn]) -> bool:
    """Whether a line is shown unasked: the effects, the counts, and whatever differs by column."""
    if name in ("effects", "observations", "units", "clusters"):
        return True
    if name == "ranked":
        return any(_has_own_slopes(c) and c.sample.n_units < c.used[0] for c in columns)
    if name == "estimator":
        return (
            len(
                {
                    TITLES[column.estimator].phrase
                    for column in columns
                    if not column.names_estimator
                }
            )
            > 1
        )
    if name == "bandwidth":
        return len({c.settings.get("bandwidth") for c in columns if c.traits.smooths}) > 1
    if name == "xstar":
        return len({str(_ranking(column)) for column in columns if column.traits.ranked}) > 1
    if name in ("dropped", "noise", "heterogeneity", "errors"):
        return False
    return len({str(cell) for cell in rows[0].cells}) > 1


def restriction(column: TableColumn) -> str:
    """The conditions on the sample, as a reader would write them."""
    given = [column.settings[key] for key in ("keep_if", "where") if column.settings.get(key)]
    both = " and ".join(f"({each})" for each in given) if len(given) > 1 else "".join(given)
    return column.selection.condition(both)


def left_out(column: TableColumn) -> int:
    """How many units of the sample have no regression of their own, and inform nothing."""
    kept = column.sample
    if column.difference_of:
        return 0
    dropped = sum(each.count for each in kept.dropped_units if each.reason not in _NOT_LEFT_OUT)
    return dropped - (column.used[0] - kept.n_units)


def key_name(column: TableColumn, key: str) -> str:
    """The name of a column of ids, or of two as A:B."""
    name = column.selection.name
    return name(key) if key in column.selection.labels else " × ".join(map(name, key.split(":")))


def effects(column: TableColumn) -> list[str]:
    """The fixed effects and the unreported slopes of single units, as nouns in a sentence."""
    given, time = column.settings, column.settings["time"]
    absorbed = given.get("absorb", ())
    found = []
    if given.get("time_effects") or time in absorbed or _period_dummies(column):
        period = time.lower() if time.lower() in _PERIODS else "time"
        found.append(f"{column.selection.labels.get(time, period)} effects")
    found += (f"{key_name(column, key)} effects" for key in absorbed if key != time)
    if given.get("unit_trends"):
        found.append("unit trends")
    for term in given.get("unit_controls") or ():
        found.append(f"unit slopes on {column.selection.name(term)}")
    return [*found, "common correlated effects"] if given.get("cce") else found


def _period_dummies(column: TableColumn) -> set[str]:
    time = column.settings["time"]
    marked = {term for term in column.settings.get("controls", ()) if without_marks(term) == time}
    return marked - {time, f"c.{time}"}


def hidden_terms(column: TableColumn, key: str) -> list[str]:
    """The names of the regressors (``x``) or ``controls`` that have no line."""
    typed = [term for term in column.settings.get(key, ()) if term not in _period_dummies(column)]
    has_rows = "estimator" in column.result.keys and not column.has_other_controls
    if key != "controls" or has_rows:
        typed = column.selection.hidden(column.result, typed)
    return list(map(column.selection.category, typed))


def fixed_values(column: TableColumn) -> list[str]:
    """The parts of x* that the user gave, like ``price = 3``."""
    pairs = (each.rpartition("=") for each in column.settings["xstar"] if "=" in each)
    given = {term: f"{float(value):g}" for term, _, value in pairs}
    if column.xstar is not None:
        given[column.settings["vary"]] = "x*"
    return [f"{column.selection.name(term)} = {value}" for term, value in given.items()]


def sorting_point(column: TableColumn) -> str:
    """The rule for x*, in a few words."""
    centre, *rest = column.settings["xstar"]
    rule = f"{centre.capitalize()} point" if "point" in rest else centre.capitalize()
    fixed = fixed_values(column)
    is_whole = "point" not in rest and len(fixed) >= len(column.result.xstar or ())
    return ", ".join(fixed if is_whole else [rule, *fixed])


def _ranking(column: TableColumn) -> Lines:
    if not column.traits.ranked:
        return {}
    by: Lines = (
        {"Ranked by": column.rank_by} if column.rank_by else {"Ranked at": sorting_point(column)}
    )
    return by | {"Net of": ", ".join(column.net_of)}


def _has_own_slopes(column: TableColumn) -> bool:
    return not column.traits.unit_effects


def _averages_units(column: TableColumn) -> bool:
    return _has_own_slopes(column) and not column.traits.ranked


def _count(value: int | None) -> Cell:
    return number(value, ",.0f")


def _yes(value: object) -> str:
    return "Yes" if value else "No"


def _clusters(column: TableColumn) -> Lines:
    """The line of clusters. A result counts only those of the units with a regression."""
    is_all = column.used[0] == column.sample.n_units
    label, ways = "Clusters" if is_all else "Clusters of ranked units", column.sample.two_way
    each = {f"{label} by {key_name(column, way)}": _count(count) for way, count in ways.items()}
    return each or {label: _count(column.sample.n_clusters)}


def _dropped(column: TableColumn) -> Lines:
    if column.difference_of:  # each group accounts for its own
        return {}
    units, rows = column.used
    return {
        "Observations dropped": _count(column.sample.rows_read - rows),
        "Units dropped": _count(column.sample.units_read - units),
    }


def _noise(column: TableColumn) -> Lines:
    found = column.record if column.traits.own_ranking else column.described.diagnostics
    return {"Noise share": number(found.noise_share, ".3f")} if column.traits.ranked else {}


def _heterogeneity(column: TableColumn) -> Lines:
    tests = (column.record.heterogeneity or {}).items()
    return {f"p-value of a flat curve: {term}": p_value_cell(test.p_value) for term, test in tests}


_LINES: dict[str, Callable[[TableColumn], Lines]] = {
    "outcome": lambda c: {"Outcome": c.described.settings["y"]},
    "estimator": lambda c: {"Estimator": TITLES[c.estimator].heading},
    "sample": lambda c: {"Sample": restriction(c) or "All"},
    "weights": lambda c: {"Weights": c.described.settings.get("weights") or "None"},
    "xstar": _ranking,
    "bandwidth": lambda c: {"Bandwidth": number(c.record.bandwidth, ".3f")},
    "jackknife": lambda c: {"Split-panel jackknife": _yes(c.is_jackknifed)},
    "controls": lambda c: {"Further controls": _yes(hidden_terms(c, "controls"))},
    "effects": lambda c: dict.fromkeys(map(capitalised, effects(c)), "Yes"),
    "interactions": lambda c: {"Interacted with rank": _yes(c.is_interacted)},
    "observations": lambda c: {"Observations": _count(c.used[1])},
    "units": lambda c: {"Units": _count(c.used[0])},
    "ranked": lambda c: {"Units ranked": _count(c.sample.n_units)} if _has_own_slopes(c) else {},
    "clusters": _clusters,
    "dropped": _dropped,
    "noise": _noise,
    "heterogeneity": _heterogeneity,
    "errors": lambda c: {"Standard errors": capitalised(c.record.se_kind or "none")},
}
