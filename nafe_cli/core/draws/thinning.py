"""Thinned draws: each takes only m of the G clusters, and its deviation is scaled by √(m/G).

At a fixed bandwidth the joint estimator is a smooth function of means over clusters, so its
standard deviation falls with the root of their number. The common part moves by the sum of the
drawn clusters' influences, times G/m, which is the Newton step of a whole draw.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import Floats, Ints, rows_of_runs
from nafe_cli.core.draws.resample import Resampler
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.core.regression.pooled import by_cluster

_FEWEST_CLUSTERS = 200  # of equal weight, in a draw
_ROWS_PER_PARAMETER = 50  # of the common part, in a draw
_MOST_RESPONSES = 1 << 28  # values that say how each unit moves with each parameter
_UNITS_AT_ONCE = 1 << 16  # over all draws of a batch, to stay in cache


class ThinDraws(NamedTuple):
    """A batch of draws. A short one is filled up with units that count 0."""

    units: Ints  # (draws, w) among the ranked ones
    counts: Floats  # (draws, w) 1 or 0
    shift: Floats | None  # (K, draws, w) how the common part moves their intercepts and slopes


@dataclass(frozen=True)
class Thinning:
    resampler: Resampler
    drawn: int  # m
    reps: int
    seed: int

    @classmethod
    def of(cls, resampler: Resampler, size: int, reps: int, seed: int) -> Thinning | None:
        """Draws of ``size`` equally weighted units, or None unless they take under half of all.

        A draw is larger if it would have too few clusters, or too few rows for the common part.
        """
        clusters, weights, n = resampler.clusters, resampler.weights, len(resampler.ranked)
        of_clusters = np.bincount(clusters[resampler.ranked], weights).astype(np.float64)
        shares = [
            size / effective_count(weights, n),
            _FEWEST_CLUSTERS / effective_count(of_clusters, n),
        ]
        if response := resampler.response:
            fit = response.fit
            parameters = len(fit.coefficients.controls) + len(fit.absorbed)
            shares.append(_ROWS_PER_PARAMETER * parameters / fit.factors.count.sum())
            is_sparse = fit.system is not None and fit.system.root is None
            if is_sparse or n * (fit.own + 1) * parameters > _MOST_RESPONSES:
                return None
        drawn = ceil(max(shares) * (int(clusters.max()) + 1))
        return cls(resampler, drawn, reps, seed) if max(shares) < 0.5 else None

    @property
    def scale(self) -> float:
        """What turns a thinned draw's deviation into a whole one's."""
        return sqrt(self.drawn / len(self._sizes))

    @property
    def batches(self) -> range:
        """The first draw of each batch."""
        width = self.drawn * len(self.resampler.ranked) // len(self._sizes)
        return range(0, self.reps, max(1, _UNITS_AT_ONCE // width))

    def draws(self, start: int) -> ThinDraws:
        """The batch that has this first draw."""
        picks = self._picks(start)
        lengths = self._sizes[picks].sum(axis=1)
        is_drawn = np.arange(lengths.max()) < lengths[:, None]
        units = np.zeros(is_drawn.shape, np.int64)
        units[is_drawn] = self._members[rows_of_runs(self._sizes, picks.ravel())]
        if self._linear is None:
            return ThinDraws(units, 1.0 * is_drawn, None)
        influence, responses = self._linear
        shift = np.empty((responses.shape[1], *units.shape))
        for draw, (clusters, own) in enumerate(zip(picks, units, strict=True)):
            change = influence.take(clusters, 0).sum(axis=0) / self.scale**2
            moved = responses.take(own, 0).reshape(-1, len(change)) @ change
            shift[:, draw] = moved.reshape(len(own), -1).T
        return ThinDraws(units, 1.0 * is_drawn, shift)

    def control_deviations(self, influence: Floats) -> Floats:
        """How pooled coefficients move in the same draws, from their ``influence`` (q, N)."""
        of_clusters = by_cluster(influence, self.resampler.clusters)
        sums = [of_clusters[:, self._picks(start)].sum(axis=-1) for start in self.batches]
        return np.hstack(sums) / self.scale

    def _picks(self, start: int) -> Ints:
        """The clusters (draws, m) of a batch, which has a stream of its own."""
        shape = min(self.batches.step, self.reps - start), self.drawn
        return np.random.default_rng([self.seed, start]).integers(len(self._sizes), size=shape)

    @cached_property
    def _sizes(self) -> Ints:
        """The number of ranked units in each cluster."""
        clusters = self.resampler.clusters
        return np.bincount(clusters[self.resampler.ranked], minlength=clusters.max() + 1)

    @cached_property
    def _members(self) -> Ints:
        return np.argsort(self.resampler.clusters[self.resampler.ranked], kind="stable")

    @cached_property
    def _linear(self) -> tuple[Floats, Floats] | None:
        """The clusters' influence (G, P) on the common part, and the units' response (n, K, P)."""
        if not (response := self.resampler.response):
            return None
        influence = by_cluster(response.fit.influence(), self.resampler.clusters)
        return influence.T.copy(), response.of_coefficients().per_parameter()
