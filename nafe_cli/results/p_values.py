"""Tests that a coefficient is zero, which agree with the rows' intervals."""

from dataclasses import replace
from typing import Any, TypeVar

import polars as pl

from nafe_cli.basics.distributions import two_sided_p_value
from nafe_cli.basics.errors import UsageError
from nafe_cli.results.data import ResultData

AnyResult = TypeVar("AnyResult", bound=ResultData)


def has_std_errors(result: ResultData) -> bool:
    return "std_error" in result.table and result.table["std_error"].count() > 0


def no_std_errors(flag: str) -> UsageError:
    return UsageError(
        f"{flag} is for estimates with standard errors, and there are none. Get them from "
        "nafe bootstrap or nafe compare."
    )


def tested(result: AnyResult) -> AnyResult:
    """The result with p-values, if it has the standard errors for them."""
    return with_p_values(result) if has_std_errors(result) else result


def with_p_values(result: AnyResult) -> AnyResult:
    """Add ``statistic`` = estimate / std_error, and its two-sided ``p_value``.

    The distribution is that of the row's interval, so p < 1 − confidence just where the interval
    excludes zero. Rows with no standard error, or one of zero, get neither column.
    """
    if not has_std_errors(result):
        raise no_std_errors("--p-values")
    if "p_value" in result.table:
        return result
    error = pl.when(pl.col("std_error") > 0).then("std_error")
    table = result.table.with_columns(statistic=pl.col("estimate") / error)

    def p_value(row: dict[str, Any]) -> float | None:
        if row["statistic"] is None:
            return None
        part = result.groups[row["group"]] if result.groups else result
        record = part.diagnostics.estimators[row["estimator"]]
        return two_sided_p_value(row["statistic"], record.dof_of(row))

    p_values = pl.Series(list(map(p_value, table.iter_rows(named=True))), dtype=pl.Float64)
    return replace(result, table=table.with_columns(p_value=p_values))
