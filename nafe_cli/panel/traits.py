"""Each unit's value of a trait, for ``--rank-by``, ``--net-of`` and ``--profile``."""

import shlex

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.basics.syntax import TIMED, Node
from nafe_cli.core.arrays import EPS, Ints, run_starts
from nafe_cli.core.ranks.ranking import snapped
from nafe_cli.core.regression.rows import Column, RowBlock, Rows
from nafe_cli.estimators.units import Trait, Units
from nafe_cli.reading.terms.model import Model
from nafe_cli.reading.terms.term import Part

FEWEST_VALUES = 10  # distinct ones, with which a number is a ranking and not a category

_NEARLY_ALL = 0.9  # of the units


def by_unit(rows: Rows, n: int, column: Column, levels: pl.DataFrame | None) -> pl.Series:
    """Each of n units' mean of a column or, of one with ``levels``, its commonest; else null."""
    if levels is not None:
        return _commonest(rows, n, column, levels.to_series().replace("", None))
    means = np.full(n, np.nan)
    for block in rows.blocks():
        values = block.values[column]
        present = np.isfinite(values)
        weight = block.by_unit(block.weighted(present.astype(np.float64)))
        # Measured from one of the unit's own values, a constant comes back with all its digits.
        origin = np.fmax.reduceat(np.where(present, values, np.nan), run_starts(block.lengths))
        total = block.by_unit(block.weighted(np.where(present, values - block.by_row(origin), 0)))
        means[block.units] = origin + total / np.where(weight > 0, weight, np.nan)
    return pl.Series(means, nan_to_null=True)


def _commonest(rows: Rows, n: int, column: Column, names: pl.Series) -> pl.Series:
    """Of tied levels, the first as text is taken."""

    def of_block(block: RowBlock) -> pl.DataFrame:
        units, weights = block.by_row(block.units), block.weighted(np.ones(block.lengths.sum()))
        cells = pl.DataFrame({"unit": units, "level": names[block.values[column]], "w": weights})
        totals = cells.drop_nulls().group_by("unit", "level").sum()
        return totals.sort(-pl.col("w").round_sig_figs(12), "level").unique("unit", keep="first")

    commonest = pl.concat(map(of_block, rows.blocks()))
    return names.clear(n).scatter(commonest["unit"], commonest["level"])


def trait_of(part: Part, values: pl.Series, ranked: Ints) -> Trait:
    """A trait from the usable units' ``values``. One with few distinct ones is a category."""
    if not part.is_category:
        numbers = values.to_numpy(writable=True)
        known = numbers[is_known := ~np.isnan(numbers)]
        numbers[is_known] = snapped(known, 64 * EPS * np.abs(known))  # as means of equal sums are
        if len(np.unique(numbers[ranked])) >= FEWEST_VALUES:
            return Trait(part.text, numbers)
        values = pl.Series(numbers, nan_to_null=True).round_sig_figs(12).cast(pl.String)
        values = values.str.strip_suffix(".0")
    levels = part.with_base_first(values[ranked].unique().to_list())
    places = values.replace_strict(levels, range(len(levels)), default=None)
    return Trait(part.text, places.cast(pl.Float64).to_numpy(), levels)


def check_ranking(trait: Trait, part: Part, model: Model, has_versus: bool) -> None:
    """Refuse to rank by a category, with the flags that compare its levels."""
    if not trait.levels:
        return
    by, base, count = part.text, trait.levels[0], len(trait.levels)
    if part.tree.args[0].is_condition and trait.levels == ["0", "1"]:
        base = "false"
    elif not (part.is_category or (by in model.header and "." not in "".join(trait.levels))):
        by, base = f"mean({by}) > {trait.levels[(count - 1) // 2]}", "false"
    flags = f"--by {shlex.quote(by)}" + f" --versus {shlex.quote(base)}" * has_versus
    fault = "is a category" if part.is_category else f"has only {counted(count, 'value')}"
    raise DataError(
        f"--rank-by {quoted(part.text)} {fault}, and a ranking takes a number with "
        f"{FEWEST_VALUES} distinct values",
        f"To compare the groups, give {flags} in its place." if count > 1 else "Give another.",
    )


def reverting(model: Model, units: Units) -> list[Alert]:
    """Warn of the traits that come from a part of the outcome's history."""
    traits = zip(model.traits, filter(None, [units.rank_by, *units.net_of]), strict=True)
    return [
        Alert(
            "trait-reverts",
            f"{quoted(part.text)} comes from a part of the outcome's own history, so it reverts to "
            "the mean: a unit that was low by chance rises later, which can pass for a gradient.",
            "Use a trait that is measured apart from the outcome or, for a law, nafe event-study.",
        )
        for part, trait in traits
        if (has_outcome(part.tree, model) and _picks_periods(part.tree, model))
        or _is_one_outcome(trait, units.usable.rows)
    ]


def has_outcome(tree: Node, model: Model) -> bool:
    return model.outcome.parts[0].columns() <= tree.columns()


def _picks_periods(tree: Node, model: Model) -> bool:
    """Whether a tree can take some of a unit's periods and leave out others."""
    timed = (*TIMED, "first", "since", "after")
    return any(node.calls(*timed) or model.parts.is_calendar(node) for node in tree.walk())


def _is_one_outcome(trait: Trait, rows: Rows) -> bool:
    """Whether nearly every unit's trait is one of its outcomes, as a column of first ones is."""
    copies = 0
    for block in rows.blocks() if not trait.levels else ():
        is_equal = np.isclose(block.outcome, block.by_row(trait.values[block.units]), 1e-6, 0)
        copies += int(np.count_nonzero(block.by_unit(1.0 * is_equal)))
    return bool(copies > _NEARLY_ALL * np.isfinite(trait.values).sum())
