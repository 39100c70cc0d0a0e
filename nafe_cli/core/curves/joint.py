"""Ranks and curve estimated together: nafe's extension, described in docs/curves.md.

The paper's Y*_i = ȳ_i + (x* − x̄_i)'b_i carries the noise of the unit's own slopes b_i, which are
also what is to be averaged. Here Y*_i takes the curve's slopes at the unit's rank in their place,
and the curve is a weighted local quadratic of the b_i on those ranks. The two are found in turns.

Let the gain g_i be the most that (x* − x̄_i)'b(rank) rises per unit of Y*. Above 1, the outcome at
the unit's own regressors falls with rank somewhere, and ȳ_i no longer tells its rank. So a unit
leans on the curve only by the share min(1, 0.6 / g_i), which keeps the turns a contraction, and
on its own slopes for the rest. Its weight in the curve falls with the square of that share.

Where units are ranked by a trait, there are no turns. Y* is then smoothed over those ranks as the
slopes are, and serves only the intercept.

All arrays have an axis of samples before that of units, to iterate on many draws at once.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import Floats, Ints, flat_order, unit_chunks
from nafe_cli.core.curves.local import OnGrid, Windows
from nafe_cli.core.curves.smoother import Smoother, ratio
from nafe_cli.core.curves.unit_lines import ORDINARY_SIZE, UnitLines
from nafe_cli.core.ranks.ranking import Ranking, snapped, sorted_midranks

MOST_ROUNDS = 60

_MOST_GAIN = 0.6
_LEAST_GAIN = -2  # below −3, half steps would overshoot more each time
_DECILES = np.arange(1, 10) / 10  # gains are measured from each of these to the next but one
_FULL_STEPS = 12  # then steps shrink, which ends the swapping of near ties
_CONVERGED = 0.02  # a round's move of the curve, in its standard errors
_NEARLY_CONVERGED = 0.5  # the same; among few units, one swapping pair can move it this much


@dataclass(frozen=True)
class Curves:
    """The slopes as functions of rank, for given Y*."""

    y_star: Floats  # (samples, n)
    trust: Floats  # (samples, n) the share by which each unit leans on the curve
    order: Ints  # (samples, n) into the flat arrays, lowest rank first
    sorted_ranks: Floats  # (samples, n)
    slopes: Smoother
    level: Smoother | None = None  # of Y*, where that is not what ranks the units

    @property
    def ranks(self) -> Floats:
        """Each unit's rank in the first sample: (n,)."""
        return self.sorted_ranks.take(np.argsort(self.order[0]))

    def quantiles(self, taus: Floats) -> Floats:
        """The quantiles of Y* at the m ``taus``: (samples, m)."""
        pairs = zip(self.sorted_ranks, self.y_star.ravel()[self.order], strict=True)
        return np.array([np.interp(taus, ranks, values) for ranks, values in pairs])


class Figures:
    """All that the joint estimator reports of the K coefficients, in each sample or draw.

    Each part has the shape (K, its points, samples), or (K, its points) for the one sample. They
    are views of ``packed``, so that draws can be stacked and centred for all parts at once.
    """

    def __init__(self, packed: Floats, taus: int, traits: int) -> None:
        self.packed, self._sizes = packed, (taus, traits)
        parts = np.split(packed, np.cumsum([taus, 1, 1, traits]), axis=1)
        self.at_taus, self.gradient, self.average, self.deltas, self.whole_curve = parts

    def holding(self, packed: Floats) -> Figures:
        """The same parts with other values."""
        return Figures(packed, *self._sizes)


@dataclass(frozen=True)
class JointFit:
    """The joint estimator's ranks in one sample, from which its draws start their iteration."""

    lines: UnitLines
    xstar: Floats
    bandwidth: float
    start: Floats  # (1, n) Y*, less the lines' origin
    trust: Floats  # (1, n)
    spans: Floats  # of Y*, between the deciles that gains are measured over
    converged: bool = False
    denied: float = 0  # the share of units with a gain above 1
    further: Floats | None = None  # the ranks of the ``whole_curve`` of its figures
    _windows: dict[tuple[float, bytes], Windows] = field(default_factory=dict)

    @cached_property
    def curves(self) -> Curves:
        return self.ranked(self.lines, self.start, self.trust)

    @property
    def weights(self) -> Floats:
        """Each unit's weight in the curve of each slope: (k, 1, n)."""
        return self.lines.precision * self.lines.mass * self.trust**2

    def windows(self, ranks: Floats) -> Windows:
        """The windows around these ranks. Each round and each draw asks for the same few."""
        key = self.bandwidth, ranks.tobytes()
        if key not in self._windows:
            self._windows[key] = Windows.around(ranks, self._points, self.bandwidth)
        return self._windows[key]

    def figures(self, lines: UnitLines, curves: Curves, taus: Floats) -> Figures:
        """The intercept and slopes at each τ, their gradient and average, and any δ."""
        slopes = np.dstack([curves.slopes.at(self.windows(taus)), curves.slopes.summaries()])
        if level := curves.level:
            y_star = np.dstack([level.at(self.windows(taus)), level.summaries()])[0]
        else:
            mass = np.broadcast_to(lines.mass, curves.order.shape).ravel()[curves.order]
            ranks, in_order = curves.sorted_ranks - 0.5, curves.y_star.ravel()[curves.order]
            rise = ratio((mass * ranks * in_order).sum(1), (mass * ranks**2).sum(1))
            mean = (mass * in_order).sum(1) / mass.sum(1) + lines.origin
            unmoved = 0 * curves.slopes.deltas[0]  # at a given rank, no trait moves Y*
            y_star = np.column_stack([curves.quantiles(taus) + lines.origin, rise, mean, unmoved])
        intercept = y_star - np.tensordot(self.xstar, slopes, axes=1)
        packed = np.concatenate([intercept[None], slopes])
        if self.further is not None:  # apart, so that they move no digit of the others
            further = self._coefficients(curves, self.further, self.windows(self.further))
            packed = np.dstack([packed, further])
        return Figures(packed.transpose(0, 2, 1), len(taus), len(lines.net_of))

    def _coefficients(self, curves: Curves, taus: Floats, windows: Windows) -> Floats:
        """The intercept and slopes at each τ: (K, samples, m)."""
        slopes, level = curves.slopes.at(windows), curves.level
        y_star = level.at(windows)[0] if level else curves.quantiles(taus) + self.lines.origin
        return np.concatenate([(y_star - np.tensordot(self.xstar, slopes, axes=1))[None], slopes])

    def curve(self, taus: Floats) -> Floats:
        """The sample's own intercept and slopes (K, m), for any number of τ."""
        chunks = (taus[some] for some in unit_chunks(len(taus), self._points))
        parts = ((some, Windows.around(some, self._points, self.bandwidth)) for some in chunks)
        return np.hstack([self._coefficients(self.curves, *part)[:, 0] for part in parts])

    def iterated_from(
        self, lines: UnitLines, y_star: Floats, trust: Floats | None, rounds: int
    ) -> Curves:
        """The curves of other samples, after ``rounds`` iterations from a nearby ``y_star``.

        A ``trust`` that is given stays as it is. Without one, each round finds it anew.
        """
        current = self.trust if trust is None else trust
        for _ in range(rounds if lines.rank_by is None else 0):
            slopes = self.ranked(lines, y_star, current).slopes
            on_grid = slopes.at(self.everywhere)
            if trust is None:
                current = trust_of(self.gains(lines, on_grid))
            y_star = (y_star + lines.leaning(slopes.at_units(on_grid), current)) / 2
        return self.ranked(lines, y_star, current)

    def ranked(self, lines: UnitLines, y_star: Floats, trust: Floats) -> Curves:
        """Rank by Y* or the trait, at the middle of each unit's mass, and smooth the slopes."""
        shape, n = y_star.shape, y_star.shape[1]
        mass, ranks = np.broadcast_to(lines.mass, shape), np.empty(shape)
        if lines.rank_by is None:
            order = flat_order(y_star + np.arange(n) * (self._tilt / n))
            below = (in_order := mass.ravel()[order]).cumsum(axis=1)
            sorted_ranks = (below - in_order / 2) / below[:, -1:]
        else:
            order = flat_order(trait := np.broadcast_to(lines.rank_by, shape))
            sorted_ranks = sorted_midranks(trait.ravel()[order], mass.ravel()[order])
        ranks.ravel()[order] = sorted_ranks
        smoothed = partial(Smoother.of, OnGrid.of(ranks, self._points), self.everywhere)
        weights = lines.precision * np.broadcast_to(lines.mass * trust**2, shape)
        traits = lines.net_of - (lines.net_of * mass).sum(-1, keepdims=True) / mass.sum(1)[:, None]
        slopes, level = smoothed(weights, lines.slopes, traits), None
        if lines.rank_by is not None:
            y_star = lines.at_xstar(slopes.at_units())
            level = smoothed(mass[None], y_star + lines.origin, traits)
        return Curves(y_star, trust, order, sorted_ranks, slopes, level)

    def at_deciles(self, on_grid: Floats) -> Floats:
        return on_grid[..., np.rint(_DECILES * (self._points - 1)).astype(np.int64)]

    def gains(self, lines: UnitLines, on_grid: Floats) -> Floats:
        """Each unit's gain between each decile of rank and the next but one: (samples, 7, n).

        The gain is the rise in (x* − x̄_i)'b(rank) per unit of Y*, for the slopes b ``on_grid``.
        """
        deciles = self.at_deciles(on_grid)
        steepness = ratio(deciles[..., 2:] - deciles[..., :-2], self.spans)
        return steepness.transpose(1, 2, 0) @ lines.away.transpose(1, 0, 2)

    @cached_property
    def _tilt(self) -> float:
        """To break ties, Y* rises by this over all ids: above rounding error, below real gaps.

        It is scaled by the spread of Y*. Where the size of Y* is of the same order it is used
        instead, which keeps the draws of results that were saved that way.
        """
        size, spread = np.abs(self.start + self.lines.origin).mean(), self.start.std()
        scale = float(size if size <= ORDINARY_SIZE * spread else spread)
        return 1e-9 * scale

    @property
    def _points(self) -> int:
        return 10 * max(4, int(np.ceil(0.6 / self.bandwidth))) + 1

    @cached_property
    def everywhere(self) -> Windows:
        return self.windows(np.linspace(0, 1, self._points))


def trust_of(gains: Floats) -> Floats:
    """The share (samples, n) by which each unit's Y* may use the curve, given its ``gains``."""
    excess = np.maximum(gains.max(axis=1) / _MOST_GAIN, gains.min(axis=1) / _LEAST_GAIN)
    trust: Floats = 1 / np.maximum(excess, 1)
    return trust


def default_bandwidth(n: float) -> float:
    """The joint estimator's bandwidth for n units: 0.8·n^(−1/5), and at most 1."""
    return min(1.0, float(0.8 * n**-0.2))


def iterate_to_convergence(lines: UnitLines, ranking: Ranking, bandwidth: float) -> JointFit:
    """Compute the joint estimator, by finding the ranks and the curve in turns.

    Y* starts as the paper's (Liu, section 3.1). Each round fits the curve b(·) on the ranks, and
    moves Y* halfway, or less in late rounds, toward

        ȳ_i + (x* − x̄_i)'(s_i·b(rank_i) + (1 − s_i)·b_i),

    with s_i the share from ``trust_of``. It has converged when the curve's deciles move by less
    than 0.02 of a rough standard error in two rounds running. See docs/curves.md.

    Args:
        lines: The regressions of n units, as one sample.
        ranking: The paper's ranking, which gives x* (k,) and the rounding error of Y* (n,).
        bandwidth: The half-width of the kernel, in ranks from 0 to 1.
    """
    y_star = snapped(lines.at_xstar(lines.slopes)[0], ranking.rounding)[None]
    fit = JointFit(lines, ranking.xstar, bandwidth, y_star, np.ones(y_star.shape), np.zeros(0))
    if lines.rank_by is not None:
        return replace(fit, start=fit.curves.y_star, converged=True)
    weights = lines.precision * lines.mass
    mean = np.average(lines.slopes, axis=-1, weights=weights, keepdims=True)
    of_mean = np.linalg.norm(weights * (lines.slopes - mean), axis=-1) / weights.sum(axis=-1)
    std_error = of_mean / np.sqrt(bandwidth) + 1e-9 * np.abs(mean[..., 0])  # of the curve, roughly
    before, moves = np.zeros(1), []
    for count in range(1, MOST_ROUNDS + 1):
        curves = fit.curves
        [quantiles] = curves.quantiles(_DECILES)
        fit = replace(fit, spans=quantiles[2:] - quantiles[:-2])
        on_grid = curves.slopes.at(fit.everywhere)
        gains, deciles = fit.gains(lines, on_grid), fit.at_deciles(on_grid)
        trust = trust_of(gains)
        target = lines.leaning(curves.slopes.at_units(on_grid), trust)
        step = 0.5 * min(1, _FULL_STEPS / count)
        denied = float(np.average(gains.max(axis=1) > 1, weights=lines.mass))
        start, trust = (
            fit.start + step * (target - fit.start),
            fit.trust + 2 * step * (trust - fit.trust),
        )
        fit = replace(fit, start=start, trust=trust, denied=denied)
        moves.append(float(ratio(np.abs(deciles - before).max(axis=-1), std_error).max()))
        before = deciles
        if count >= _FULL_STEPS // 2 and max(moves[-2:]) < _CONVERGED:
            return replace(fit, converged=True)
    return replace(fit, converged=float(np.mean(moves[-10:])) < _NEARLY_CONVERGED)
