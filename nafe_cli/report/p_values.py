"""Tests that a coefficient is zero, which agree with the rows' intervals."""

from dataclasses import replace
from functools import cache
from math import erfc, sqrt
from statistics import NormalDist
from typing import TypeVar

import polars as pl

from nafe_cli.errors import UsageError
from nafe_cli.result_data import ResultData

Found = TypeVar("Found", bound=ResultData)


def has_errors(result: ResultData) -> bool:
    return "std_error" in result.table and result.table["std_error"].count() > 0


def no_errors(flag: str) -> UsageError:
    return UsageError(
        f"{flag} is for estimates with standard errors, and there are none. Get them from "
        "nafe bootstrap or nafe compare."
    )


def with_p_values(result: Found) -> Found:
    """With ``statistic`` = estimate / std_error, and its two-sided ``p_value``.

    The distribution is that of the row's interval, estimate ± c · std_error: the normal if c is its
    quantile, and otherwise Student's t with the degrees of freedom that give c. So p < 1 − level
    just where the interval excludes zero. Rows with no error, or one of zero, get neither.
    """
    if not has_errors(result):
        raise no_errors("--p-values")
    error = pl.when(pl.col("std_error") > 0).then("std_error")
    statistic = pl.col("estimate") / error
    critical = (pl.col("conf_high") - pl.col("conf_low")) / (2 * error)
    p_values = [
        None if t is None or c is None else _p_value(t, _dof(c, result.settings["level"]))
        for t, c in result.table.select(t=statistic, c=critical.round_sig_figs(12)).iter_rows()
    ]
    table = result.table.with_columns(
        statistic=statistic, p_value=pl.Series(p_values, dtype=pl.Float64)
    )
    return replace(result, table=table)


@cache
def _dof(critical: float, level: float) -> float | None:
    """None for the normal. Any t that is this close to it has some 10⁸ degrees of freedom."""
    if critical < -NormalDist().inv_cdf((1 - level) / 2) * (1 + 1e-8):
        return None
    from scipy.special import stdtridf

    dof = float(stdtridf((1 - level) / 2, -critical))
    return round(dof) if abs(dof - round(dof)) < 1e-6 * dof else dof  # joint's are no whole number


def _p_value(statistic: float, dof: float | None) -> float:
    if dof is None:
        return erfc(abs(statistic) / sqrt(2))
    from scipy.special import stdtr

    return 2 * float(stdtr(dof, -abs(statistic)))
