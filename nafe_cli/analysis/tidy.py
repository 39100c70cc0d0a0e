"""Lay estimates out as tidy rows, and units as one row each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.unit_errors import UnitStdErrors
from nafe_cli.core.inference import Estimates
from nafe_cli.core.quantities import Sampling
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.panel.unit_rule import Roster

_SIDES = np.array([-1, 1])[:, None, None]
_DRAW_COLUMNS = {
    "estimator": pl.String,
    "term": pl.String,
    "tau": pl.Float64,
    "draw": pl.Int64,
    "estimate": pl.Float64,
    "contrast": pl.String,
}


def estimate_rows(
    estimator: str, result: EstimatorResult, ids: pl.Series, settings: EstimatorSettings
) -> pl.DataFrame:
    """One row per term and τ, then per quantity and τ, and then per term and contrast."""
    taus, std_errors = _taus(estimator, settings), settings.std_errors
    rows, contrasts = [_rows(estimator, result.terms, taus, result.estimates, ids, std_errors)], []
    for contrast, sampling, estimates in result.blocks:
        if contrast is None:
            estimates = replace(estimates, units=result.estimates.units)
            rows.append(_rows(estimator, sampling.names, taus, estimates, ids, std_errors))
        else:
            more = _rows(estimator, sampling.names, [None], estimates, ids, std_errors)
            contrasts.append(more.with_columns(contrast=pl.lit(contrast)))
    table = pl.concat(rows, how="diagonal")
    if not (settings.contrasts or contrasts):
        return table
    table = table.with_columns(contrast=pl.lit(None, pl.String))
    if not contrasts:
        return table
    terms = pl.Enum(table["term"].unique(maintain_order=True))
    by_term = pl.concat(contrasts).sort(pl.col("term").cast(terms), maintain_order=True)
    return pl.concat([table, by_term], how="diagonal")


def draw_rows(estimator: str, result: EstimatorResult, settings: EstimatorSettings) -> pl.DataFrame:
    """One row per estimate and draw. An estimate that has no draws has no rows."""
    taus = _taus(estimator, settings)
    parts = [(block.contrast, block.sampling) for block in result.blocks]
    if result.sampling:
        parts.insert(0, (None, result.sampling))
    elif (controls := result.controls) and settings.reps:
        own = slice(len(controls.names)), None  # without any products with rank
        drawn = Sampling(controls.names, controls.coef[own], settings.confidence)
        parts.append((None, replace(drawn, deviations=lambda: controls.deviations()[own])))
    frames = [pl.DataFrame(schema=_DRAW_COLUMNS)]
    for contrast, sampling in parts:
        if sampling.deviations:
            values = sampling.coef[..., None] + sampling.deviations()
            term, tau, draw = np.indices(values.shape).reshape(3, -1)
            columns = {
                "estimator": estimator,
                "term": pl.Series(sampling.names).gather(term),
                "tau": pl.Series([None] if contrast else taus, dtype=pl.Float64).gather(tau),
                "draw": draw + 1,
                "estimate": _numbers(values),
                "contrast": contrast,
            }
            frames.append(pl.DataFrame(columns, _DRAW_COLUMNS))
    rows = pl.concat(frames)
    return rows if settings.contrasts or result.deltas else rows.drop("contrast")


def _taus(estimator: str, settings: EstimatorSettings) -> Sequence[float | None]:
    return settings.taus if ESTIMATORS[estimator].has_tau else [None]


def _rows(
    estimator: str,
    terms: list[str],
    taus: Sequence[float | None],
    estimates: Estimates,
    ids: pl.Series,
    std_errors: bool,
) -> pl.DataFrame:
    coef = estimates.coef
    units: list[str | None] = [None] * len(taus)
    if estimates.units is not None:
        units = ids.gather(estimates.units).cast(pl.String).to_list()
    columns = {
        "estimator": pl.Series([estimator] * coef.size, dtype=pl.String),
        "term": pl.Series([term for term in terms for _ in taus], dtype=pl.String),
        "tau": pl.Series([*taus] * len(terms), dtype=pl.Float64),
        "estimate": _numbers(coef),
        "unit": pl.Series(units * len(terms), dtype=pl.String),
    }
    if std_errors:
        se = np.full(coef.shape, np.nan) if estimates.std_error is None else estimates.std_error
        columns["std_error"] = _numbers(se)
        ends = {"conf": coef + _SIDES * estimates.critical * se}
        if estimates.interval is not None:
            ends["conf"] = np.where(np.isnan(se), estimates.interval, ends["conf"])
        if estimates.band_critical is not None:
            ends["band"] = coef + _SIDES * estimates.band_critical[:, None] * se
        for name, (low, high) in ends.items():
            columns[f"{name}_low"], columns[f"{name}_high"] = _numbers(low), _numbers(high)
    return pl.DataFrame(columns)


def unit_rows(
    roster: Roster, fitted: tuple[UnitStdErrors, Ranking] | None, terms: list[str]
) -> pl.DataFrame:
    """One row for each unit read, with its status and any rank, coefficients and standard errors.

    A coefficient's column is named as its term, with ``coef_`` before a name that is taken.
    """
    kept = roster.kept

    def for_all(values: Floats | Ints) -> pl.Series:
        spread = np.full(len(kept), np.nan)
        spread[kept] = values
        return _numbers(spread)

    columns = {
        "unit": roster.ids.cast(pl.String),
        "status": pl.Series(list(map(str, roster.statuses))).gather(roster.status),
        "periods": pl.Series(roster.periods),
    }
    if fitted is None:
        return pl.DataFrame(columns)
    std_errors, ranking = fitted
    if ranking.weights is not None:
        columns["weight"] = for_all(ranking.weights)
    columns["rank"] = for_all(ranking.ranks() + 1).cast(pl.Int64)
    columns["y_star"] = for_all(ranking.y_star)
    if ranking.trait is not None:
        columns["trait"] = for_all(ranking.trait)
    taken = {f"se_{term}" for term in terms}
    for term, coef in zip(terms, std_errors.fits.coef, strict=False):
        while term in columns or term in taken:
            term = f"coef_{term}"
        columns[term] = for_all(coef)
    for term, se in zip(terms, np.sqrt(std_errors.coef_variance()), strict=False):
        columns[f"se_{term}"] = for_all(se)
    return pl.DataFrame(columns)


def _numbers(values: Floats) -> pl.Series:
    return pl.Series(values.ravel() + 0.0, nan_to_null=True)  # adding 0 turns −0 into 0
