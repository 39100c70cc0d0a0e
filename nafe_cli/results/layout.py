"""Lay a result's rows out by their keys: as lines, as columns, and under headings."""

import re
from typing import Any

import polars as pl

from nafe_cli.basics.names import AVERAGE, GRADIENT, NET_OF
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.render.grid import Record
from nafe_cli.results.data import ResultData


def in_order(table: pl.DataFrame, axis: str) -> pl.DataFrame:
    """Sort rows along an axis. After the τ come the contrasts, and then the means."""
    ties = [pl.col("contrast").is_null()] if "contrast" in table else []
    return table.sort(axis, *ties, nulls_last=True, maintain_order=True)


def varying_keys(result: ResultData, *placed: str) -> list[str]:
    """The keys, other than those ``placed``, that have more than one value."""
    return [key for key in result.keys if key not in placed and result.table[key].n_unique() > 1]


def parts(
    result: ResultData, placed: tuple[str, ...], headings: tuple[str, ...] = ()
) -> list[tuple[str, pl.DataFrame]]:
    """Split the rows into headed parts, in each of which the ``placed`` keys tell rows apart.

    A heading names each other key that varies, and those in ``headings`` even if they do not.
    """
    result.require_placed(*result.keys)
    keys = [*varying_keys(result, *placed, *headings), *headings]
    if not keys:
        return [("", result.table)] if len(result.table) else []
    headed = []
    for values, part in result.table.group_by(keys, maintain_order=True):
        first, *others = (label(k, v) for k, v in zip(keys, values, strict=True) if v is not None)
        headed.append((f"{first}: {', '.join(others)}" if others else first, part))
    return headed


def label(key: str, value: Any) -> str:
    """The name of one value of a key, for a line, a column or a heading."""
    if key == "tau":
        return "mean" if value is None else f"τ = {value}"
    if key == "contrast" and value in (AVERAGE, GRADIENT):
        return str(value).capitalize()
    if key == "contrast" and value.startswith(NET_OF):
        return f"Held fixed: {value.removeprefix(NET_OF)}"
    if key == "contrast":
        return " − ".join(f"β({tau})" for tau in contrasted_taus(value))
    if key == "xstar":
        return f"x* = {value:.6g}"
    if key == "estimator":
        return ESTIMATORS[value].label
    return value if isinstance(value, str) else f"{key} = {value}"


def contrasted_taus(contrast: str) -> list[str]:
    """The two τ in the name of a contrast, like 0.5-1e-05."""
    return re.split(r"(?<![eE])-", contrast)


def place(key: str, record: Record) -> str:
    """The name of a record's line or column. A contrast stands among the τ."""
    if key == "tau" and record.get("contrast"):
        key = "contrast"
    return label(key, record[key])
