"""Show the average and the gradient that an estimator records as rows among its estimates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from nafe_cli.basics.distributions import critical_value
from nafe_cli.basics.names import AVERAGE, GRADIENT, NET_OF
from nafe_cli.results.data import Diagnostics, ResultData
from nafe_cli.results.p_values import has_std_errors, with_p_values


def with_recorded_rows(result: ResultData) -> ResultData:
    """Add the recorded average and gradient to the table as rows, always with p-values.

    A scan is left alone: it records them only at its base x*, which has no rows.
    """
    table, confidence = result.table, result.settings.get("level")
    if "xstar" in result.keys:
        return result
    rows = list(_recorded(result.diagnostics, confidence))
    for name, group in (result.groups or {}).items():
        rows += (row | {"group": name} for row in _recorded(group.diagnostics, confidence))
    if not rows:
        return result
    is_delta = pl.col("contrast").str.starts_with(NET_OF).fill_null(False)
    if result.settings.get("net_of") and "p_value" not in table and has_std_errors(result):
        tests = with_p_values(result).table["p_value"]
        table = table.with_columns(p_value=pl.when(is_delta).then(tests))
    added = pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})
    both = pl.concat([added, table], how="diagonal")
    keys = replace(result, table=both).keys
    # A row that --contrast asked for has the same figures, but may lack its p-value.
    merged = both.group_by(keys, maintain_order=True).agg(pl.all().first(ignore_nulls=True))
    order = pl.concat([table, added], how="diagonal").select(keys).unique(maintain_order=True)
    table = order.join(merged, on=keys, nulls_equal=True, maintain_order="left")
    return replace(result, table=table.sort(is_delta, maintain_order=True))


def _recorded(diagnostics: Diagnostics, confidence: float | None) -> Iterator[dict[str, Any]]:
    for name, record in diagnostics.estimators.items():
        for contrast, tests in {AVERAGE: record.average, GRADIENT: record.gradient}.items():
            for term, test in (tests or {}).items():
                estimate, error = test.estimate, test.std_error
                row: dict[str, Any] = {"estimator": name, "term": term, "contrast": contrast}
                row |= {"estimate": estimate, "std_error": error, "p_value": test.p_value}
                if confidence and estimate is not None and error is not None:
                    width = critical_value(confidence, record.dof) * error
                    row |= {"conf_low": estimate - width, "conf_high": estimate + width}
                yield row
