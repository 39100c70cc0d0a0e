"""The joint estimator's standard errors: a bootstrap, and an allowance for bias."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from nafe_cli.basics.distributions import critical_value
from nafe_cli.core.arrays import Floats, Ints, Mapper, first_alone
from nafe_cli.core.curves.joint import Figures, JointFit
from nafe_cli.core.curves.unit_lines import UnitLines
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.draws.thinning import Thinning
from nafe_cli.core.inference import Estimates, band_critical
from nafe_cli.core.ranks.ranking import effective_count

_ROUNDS = 4  # from the sample's own converged Y*
_UNITS_AT_ONCE = 1 << 16  # over all samples of a job, to stay in cache
_UNITS_PER_BANDWIDTH = 150  # in a thinned draw
_LEAST_THINNED = 1500


@dataclass(frozen=True)
class StdErrorRule:
    """The rule that turns draws into standard errors, for G effective units or clusters.

    The draws' root mean square deviation is raised by √(G / (G − 2)), and t has G − 2 degrees of
    freedom, as for a straight line through G points. Each δ takes one more.
    """

    dof: float
    confidence: float
    fitted: int = 2

    @classmethod
    def of(cls, fit: JointFit, clusters: Ints, confidence: float) -> StdErrorRule:
        by_cluster = np.bincount(clusters, fit.weights.mean(axis=(0, 1))).astype(np.float64)
        count, fitted = effective_count(by_cluster, len(by_cluster)), 2 + len(fit.lines.net_of)
        return cls(max(count - fitted, 1), confidence, fitted)

    def estimates(self, coef: Floats, deviations: Floats, bias: Floats, bands: bool) -> Estimates:
        """Give ``coef`` (K, m) the standard errors √(mean(d²)·G/(G − 2) + bias²).

        Args:
            deviations: The draws less the estimate, d, shape (K, m, draws).
            bias: The estimated bias, shape (K, m).
            bands: Whether to add the critical values of sup-t bands.
        """
        of_draws, critical = self._std_errors(deviations), critical_value(self.confidence, self.dof)
        uniform = None
        if bands:
            spread = np.sqrt((deviations**2).mean(axis=-1))
            uniform = band_critical(deviations, spread, self.confidence)
            uniform *= critical / critical_value(self.confidence)
        return Estimates(coef, np.hypot(of_draws, bias), critical, uniform, dof=self.dof)

    def _std_errors(self, deviations: Floats) -> Floats:
        return np.asarray(np.sqrt((deviations**2).mean(-1) * (self.dof + self.fitted) / self.dof))


@dataclass(frozen=True)
class _Job:
    lines: UnitLines
    y_star: Floats
    trust: Floats | None = None  # if it is not to be found anew


def thinned_size(fit: JointFit) -> int:
    """The number of equally weighted units that the bandwidth needs in a draw."""
    return max(_LEAST_THINNED, int(_UNITS_PER_BANDWIDTH / fit.bandwidth))


def resampled(fit: JointFit, taus: Floats, draws: Iterable[Draws], mapper: Mapper) -> Figures:
    """The deviations of ``fit.figures`` in ``draws``, at the m ``taus``."""

    def jobs() -> Iterator[_Job]:
        lines, step = fit.lines, max(1, _UNITS_AT_ONCE // fit.start.size)
        for some in draws:
            for start in range(0, len(some.weights), step):
                drawn = replace(lines, mass=some.weights[start : start + step])
                moved = np.zeros(drawn.mass.shape)
                if some.shift is not None:
                    drawn, moved = drawn.shifted(some.shift[:, start : start + step], fit.xstar)
                yield _Job(drawn, fit.start + moved)

    return _deviations(fit, taus, jobs(), mapper)


def thinned(
    fit: JointFit, taus: Floats, size: int, reps: int, seed: int, mapper: Mapper
) -> Figures:
    """The deviations in draws of only ``size`` of n equally weighted units.

    At a fixed bandwidth the estimator is a smooth function of means, so its standard deviation
    falls with the root of the sample size, and the deviations are scaled by √(size / n). Trust is
    kept from the whole sample, since a thin draw's noisy curve would lower it.
    """
    n, step = fit.start.size, max(1, _UNITS_AT_ONCE // size)

    def jobs() -> Iterator[_Job]:
        rng = np.random.default_rng(seed)
        for start in range(0, reps, step):
            units = rng.integers(n, size=(min(step, reps - start), size))
            yield _Job(fit.lines.taken(units), fit.start[0, units], fit.trust[0, units])

    deviations = _deviations(fit, taus, jobs(), mapper)
    return deviations.holding(deviations.packed * np.sqrt(size / n))


def thinned_clusters(fit: JointFit, taus: Floats, thinning: Thinning, mapper: Mapper) -> Figures:
    """The deviations as in ``thinned``, under weights, clusters or a common part."""

    def deviations(start: int) -> Floats:
        units, counts, shift = thinning.subsample(start)
        lines, moved = fit.lines.taken(units[None]), np.zeros(counts.shape)
        lines = replace(lines, mass=lines.mass * counts, free=fit.lines.free.among(units))
        if shift is not None:
            lines, moved = lines.shifted(shift, fit.xstar)
        drawn = _figures(fit, taus, _Job(lines, fit.start[:, units] + moved, fit.trust[:, units]))
        return (drawn[..., 1:] - drawn[..., :1]) * thinning.scale

    drawn = np.concatenate(list(first_alone(mapper, deviations, thinning.batches)), axis=-1)
    return fit.figures(fit.lines, fit.curves, taus).holding(drawn)


def bias(fit: JointFit, taus: Floats, seed: int, mapper: Mapper) -> Figures:
    """Simulate the bias of ``fit.figures``, with the fitted curve and ranks as truth.

    That covers smoothing, and the blur of ranks by noise. Each unit's ȳ gets a normal
    disturbance. Its slopes keep their distance from the curve, with a random sign; signs come in
    opposite pairs, so that nearly all of their noise cancels.
    """
    lines, curve, rng = fit.lines, fit.curves.slopes.at_units(), np.random.default_rng(seed)
    shape = 4 if fit.start.size < 5000 else 1, fit.start.size
    y_star = fit.start + lines.y_mean_std_error * rng.standard_normal(shape)
    y_mean = y_star - (lines.away * curve).sum(axis=0)
    distance = rng.choice([-1, 1], shape) * (lines.slopes - curve)
    jobs = (
        _Job(replace(lines, y_mean=y_mean, slopes=curve + each), y_star)
        for each in (distance, -distance)
    )
    deviations = _deviations(fit, taus, jobs, mapper, 2 * _ROUNDS)
    return deviations.holding(deviations.packed.mean(axis=-1))


def grid_loadings(fit: JointFit, units: Ints) -> Floats:
    """The weights (1 + k, grid + q, units) of some units' Y* and slopes on the grid and in δ."""
    slopes, level = fit.curves.slopes, fit.curves.level
    grid, mass, in_deltas = slopes.grid, fit.lines.mass[0, units], slopes.delta_weights[..., units]
    in_deltas = np.vstack(
        [level.delta_weights[..., units] if level else 0 * in_deltas[:1], in_deltas]
    )
    away = np.arange(grid.points)[:, None] - grid.below[0, units] - grid.upper_share[0, units]
    weights = np.vstack([mass, fit.lines.precision[:, 0, units] * mass * fit.trust[0, units] ** 2])
    return np.hstack([weights[:, None] * np.maximum(1 - np.abs(away), 0), in_deltas[:, 0]])


def moved_figures(fit: JointFit, taus: Floats, points: Floats, sums: Floats) -> Floats:
    """How the packed ``fit.figures`` move with r changes (1 + k, r, grid + q) in those sums.

    Ranks and weights stay fixed. A unit's Y* moves with its own line at its ``points`` (k, n), and
    with the curve from there to x*. A quantile of Y* moves as the local quadratic of that does.
    """
    assert fit.further is not None
    curves, mass = fit.curves.slopes, fit.lines.mass
    grid = np.linspace(0, 1, curves.grid.points)
    sums, deltas = np.split(sums, [len(grid)], axis=-1)
    for delta, trait in zip(deltas.transpose(2, 0, 1), fit.lines.net_of, strict=True):
        sums = sums - delta[..., None] * curves.grid.sums(np.vstack([[mass], fit.weights]) * trait)
    reach = curves.grid.sums(mass * (fit.xstar[:, None] - points)[:, None])
    y_star = sums[0] + (reach * fit.everywhere.fit(curves.weights, sums[1:])).sum(axis=0)
    sums = np.vstack([[y_star], sums[1:]])
    weights = np.vstack([curves.grid.sums(mass[None]), curves.weights])
    centred = grid - (weights @ grid / weights.sum(axis=-1))[..., None]
    gradient = (centred * sums).sum(axis=-1) / (centred**2 * weights).sum(axis=-1)
    average = np.trapezoid(fit.everywhere.fit(weights, sums), grid)
    at_taus, whole = (fit.windows(each).fit(weights, sums) for each in (taus, fit.further))
    moved = np.dstack([at_taus, gradient, average, deltas, whole]).transpose(0, 2, 1)
    moved[0] -= np.tensordot(fit.xstar, moved[1:], axes=1)
    return moved


def _deviations(
    fit: JointFit, taus: Floats, jobs: Iterable[_Job], mapper: Mapper, rounds: int = _ROUNDS
) -> Figures:
    drawn = list(mapper(lambda job: _figures(fit, taus, job, rounds), jobs))
    estimate = fit.figures(fit.lines, fit.curves, taus)
    return estimate.holding(np.concatenate(drawn, axis=-1) - estimate.packed)


def _figures(fit: JointFit, taus: Floats, job: _Job, rounds: int = _ROUNDS) -> Floats:
    curves = fit.iterated_from(job.lines, job.y_star, job.trust, rounds)
    return fit.figures(job.lines, curves, taus).packed
