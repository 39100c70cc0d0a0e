"""Lay estimates out as tidy rows, and units as one row each."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.unit_errors import UnitErrors
from nafe_cli.core.inference import Estimates
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.panel.unit_rule import Roster


def estimate_rows(
    estimator: str, found: EstimatorResult, ids: pl.Series, settings: EstimatorSettings
) -> pl.DataFrame:
    """One row per term and τ, and then one per term and contrast."""
    levels: Sequence[float | None] = settings.taus if ESTIMATORS[estimator].has_tau else [None]
    rows = _rows(estimator, found.terms, levels, found.estimates, ids, settings.errors)
    if not settings.contrasts:
        return rows
    rows = rows.with_columns(contrast=pl.lit(None, pl.String))
    if found.contrasts is None:
        return rows
    names = [f"{high}-{low}" for high, low in settings.contrasts]
    more = _rows(estimator, found.terms, [None] * len(names), found.contrasts, ids, settings.errors)
    return pl.concat(
        [rows, more.with_columns(contrast=pl.Series(names * len(found.terms)))], how="diagonal"
    )


def _rows(
    estimator: str,
    terms: list[str],
    levels: Sequence[float | None],
    estimates: Estimates,
    ids: pl.Series,
    errors: bool,
) -> pl.DataFrame:
    coef = estimates.coef
    units: list[str | None] = [None] * len(levels)
    if estimates.units is not None:
        units = ids.gather(estimates.units).cast(pl.String).to_list()
    columns = {
        "estimator": pl.Series([estimator] * coef.size, dtype=pl.String),
        "term": pl.Series([term for term in terms for _ in levels], dtype=pl.String),
        "tau": pl.Series([*levels] * len(terms), dtype=pl.Float64),
        "estimate": _numbers(coef),
        "unit": pl.Series(units * len(terms), dtype=pl.String),
    }
    if errors:
        error = np.full(coef.shape, np.nan) if estimates.std_error is None else estimates.std_error
        columns["std_error"] = _numbers(error)
        widths = {"conf": estimates.critical * error}
        if estimates.band_critical is not None:
            widths["band"] = estimates.band_critical[:, None] * error
        for name, width in widths.items():
            columns[f"{name}_low"], columns[f"{name}_high"] = map(
                _numbers, (coef - width, coef + width)
            )
    return pl.DataFrame(columns)


def unit_rows(
    roster: Roster, fitted: tuple[UnitErrors, Ranking] | None, terms: list[str]
) -> pl.DataFrame:
    """A coefficient's column is named as its term, with ``coef_`` before a name that is taken."""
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
    errors, ranking = fitted
    if ranking.weights is not None:
        columns["weight"] = for_all(ranking.weights)
    columns["rank"] = for_all(ranking.ranks() + 1).cast(pl.Int64)
    columns["y_star"] = for_all(ranking.y_star)
    taken = {f"se_{term}" for term in terms}
    for term, coef in zip(terms, errors.fits.coef, strict=False):
        while term in columns or term in taken:
            term = f"coef_{term}"
        columns[term] = for_all(coef)
    for term, error in zip(terms, np.sqrt(errors.coef_variance()), strict=False):
        columns[f"se_{term}"] = for_all(error)
    return pl.DataFrame(columns)


def _numbers(values: Floats) -> pl.Series:
    return pl.Series(values.ravel() + 0.0, nan_to_null=True)  # adding 0 turns −0 into 0
