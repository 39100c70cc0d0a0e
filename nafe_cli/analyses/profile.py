"""``--profile``: each unit's mean of a column, or its commonest level, over the rows used."""

import numpy as np
import polars as pl

from nafe_cli.core.arrays import run_starts
from nafe_cli.core.regression.rows import Column, Role, RowBlock
from nafe_cli.panel.loading import Panel


def profile_of(panel: Panel) -> dict[str, pl.Series]:
    """Each ranked unit's value of each profile column; null if all of its cells are missing."""
    return {
        name: _commonest(panel, column) if column.role is Role.LABEL else _mean(panel, column)
        for name, column in panel.model.profile_columns.items()
    }


def _mean(panel: Panel, column: Column) -> pl.Series:
    means = np.empty(len(panel.ids))
    for block in panel.rows.blocks():
        values = block.values[column]
        present = np.isfinite(values)
        weight = block.by_unit(block.weighted(present.astype(np.float64)))
        # Measured from one of the unit's own values, a constant comes back with all its digits.
        own = np.fmax.reduceat(np.where(present, values, np.nan), run_starts(block.lengths))
        total = block.by_unit(block.weighted(np.where(present, values - block.by_row(own), 0)))
        means[block.units] = own + total / np.where(weight > 0, weight, np.nan)
    return pl.Series(means, nan_to_null=True)


def _commonest(panel: Panel, column: Column) -> pl.Series:
    """Each unit's commonest level of a column. Of tied levels, the first as text is taken."""
    names = panel.levels[column].to_series().replace("", None)

    def of_block(block: RowBlock) -> pl.DataFrame:
        rows = pl.DataFrame(
            {
                "unit": block.by_row(block.units),
                "level": names.gather(block.values[column]),
                "weight": block.weighted(np.ones(block.lengths.sum())),
            }
        )
        totals = (
            rows.drop_nulls()
            .group_by("unit", "level")
            .agg(pl.col("weight").sum().round_sig_figs(12))
        )
        return totals.sort(-pl.col("weight"), "level").unique("unit", keep="first")

    found = pl.concat(map(of_block, panel.rows.blocks()))
    return names.clear(len(panel.ids)).scatter(found["unit"], found["level"])
