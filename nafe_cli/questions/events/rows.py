"""Combine the horizons' estimates into the rows of an event study, and test its pre-trends."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from nafe_cli.basics.distributions import critical_value, two_sided_p_value
from nafe_cli.basics.names import AVERAGE
from nafe_cli.basics.records import HypothesisTest
from nafe_cli.core.arrays import Floats
from nafe_cli.core.inference import band_critical, sup_t_test
from nafe_cli.questions.events import EventOptions
from nafe_cli.questions.events.estimate import Estimate


class Horizons:
    """The averages, mean ranks and gradients (3, m) at m horizons, and their covariance."""

    def __init__(self, horizons: list[int], found: Iterable[list[Estimate]]) -> None:
        self._horizons, m = np.array([np.nan, *horizons]), len(horizons)  # overall comes first
        self._values, self._dof, weights = np.zeros((3, m)), np.ones((3, m)), np.zeros((3, m))
        self._units = np.zeros((3, 1 + m), np.int64)
        for column, estimates in enumerate(found):
            if not column:
                influence = np.zeros((3, m, len(estimates[0].influence)))
                ever = np.zeros((3, len(estimates[0].treated)), bool)
            for row, each in enumerate(estimates):
                at = row, column
                self._values[at], influence[at], self._dof[at], weights[at], treated = each
                ever[row] |= treated & (horizons[column] >= 0)
                self._units[row, [0, 1 + column]] = ever[row].sum(), treated.sum()
        self._covariance = (flat := influence.reshape(3 * m, -1)) @ flat.T
        overall = weights * (self._horizons[1:] >= 0)
        overall /= overall.sum(axis=1, keepdims=True).clip(1e-300)
        # The weights (3, 1 + m, m) of the horizons in the overall figures, and in their own.
        self._sums = np.hstack([overall[:, None], np.tile(np.eye(m), (3, 1, 1))])

    def rows(
        self, what: str | float, options: EventOptions, rounding: float
    ) -> tuple[pl.DataFrame, HypothesisTest | None]:
        """The rows of the average, the gradient or a τ, and the test that they start at zero.

        The effect at τ is average + gradient·(τ − mean rank), with the delta method's variance.
        Figures within ``rounding`` of zero are zero.
        """
        exists = (units := self._units[0 if what == AVERAGE else 2]) > 0
        sums, horizon = self._sums[:, exists], self._horizons[exists]
        average, rank, gradient = sums @ self._values[..., None]
        if isinstance(what, str):
            value, slopes = (average, [1.0, 0, 0]) if what == AVERAGE else (gradient, [0, 0, 1])
        else:
            value, slopes = average + gradient * (what - rank), [1, -gradient, what - rank]
        jacobian = np.hstack([slope * each for slope, each in zip(slopes, sums, strict=True)])
        covariance = jacobian @ self._covariance @ jacobian.T
        figures = np.array([value[:, 0], np.sqrt(np.diag(covariance).clip(0))])
        value, error = np.where(np.abs(figures) > rounding, figures, 0)
        # The parts' degrees of freedom are averaged harmonically, by their standard errors.
        parts = np.abs(jacobian) * np.sqrt(np.diag(self._covariance)) + 1e-300
        dof = parts.sum(axis=1) / (parts / self._dof.ravel()).sum(axis=1)
        statistic, test = value / np.where(error > 0, error, np.nan), None
        draws, confidences = _draws(covariance, error, options), {"conf": options.level + 0 * dof}
        if (before := (horizon < 0) & (error > 0)).any():
            null = f"the {what} is zero at every horizon before adoption"
            test = sup_t_test(null, statistic[before], dof[before], draws[before])
        if options.bands and (is_banded := ~np.isnan(horizon)).any():
            z = float(band_critical(draws, 1.0 * is_banded, options.level))
            confidences["band"] = np.where(is_banded, 1 - two_sided_p_value(z), np.nan)
        columns = {"horizon": horizon, "estimate": value, "std_error": error}
        for name, confidence in confidences.items():
            reach = error * list(map(critical_value, confidence, dof))
            columns |= {f"{name}_low": value - reach, f"{name}_high": value + reach}
        columns["p_value"] = np.array(list(map(two_sided_p_value, statistic, dof)))
        key = pl.lit(what).alias("contrast" if isinstance(what, str) else "tau")
        return pl.DataFrame(columns, nan_to_null=True).with_columns(key, units=units[exists]), test


def _draws(covariance: Floats, error: Floats, options: EventOptions) -> Floats:
    """Draws (rows, reps) of the t statistics, as standard normal weights on the clusters give them.

    Those are normal with the estimates' correlations, so they are made from the root of that.
    """
    scale, rng = np.where(error > 0, error, np.inf), np.random.default_rng(options.seed)
    values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
    root = vectors * np.sqrt(values * (values > 1e-10)) @ vectors.T
    return np.asarray(root @ rng.normal(size=(len(root), options.reps)))
