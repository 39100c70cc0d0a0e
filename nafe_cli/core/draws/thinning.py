"""Thinned draws: each resamples only m of the G clusters, and is scaled by √(m/G).

At a fixed bandwidth the joint estimator is a smooth function of means over clusters, so its
standard deviation falls with the root of their number. Each batch of draws takes a new subsample
of m clusters, and measures its draws from that subsample's own estimate. The common part moves by
the drawn clusters' influences times G/m, which is the Newton step of a whole draw.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import Floats, Ints, rows_of_runs
from nafe_cli.core.draws.resample import Resampler
from nafe_cli.core.inference import resample_counts
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.core.regression.pooled import by_cluster

_FEWEST_CLUSTERS = 200  # of equal weight, in a draw
_ROWS_PER_PARAMETER = 50  # of the common part, in a draw
_MOST_RESPONSES = 1 << 28  # values that say how each unit moves with each parameter
_DRAWS_PER_SUBSAMPLE = 16


class Subsample(NamedTuple):
    """A batch of draws from w of the ranked units. Its first draw is the subsample itself."""

    units: Ints  # (w,)
    counts: Floats  # (draws, w)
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
        return range(0, self.reps, _DRAWS_PER_SUBSAMPLE)

    def subsample(self, start: int) -> Subsample:
        """The batch that has this first draw."""
        clusters, counts = self._drawn(start)
        units = self._members[rows_of_runs(self._sizes, clusters)]
        of_units = counts.repeat(self._sizes[clusters], axis=1)
        if self._linear is None:
            return Subsample(units, of_units, None)
        influence, responses = self._linear
        change = (counts - 1) @ influence[:, clusters].T / self.scale**2
        return Subsample(
            units, of_units, change @ responses[units].astype(float).transpose(1, 2, 0)
        )

    def control_deviations(self, influence: Floats) -> Floats:
        """How pooled coefficients move in the same draws, from their ``influence`` (q, N)."""
        of_clusters, drawn = (
            by_cluster(influence, self.resampler.clusters),
            map(self._drawn, self.batches),
        )
        return np.hstack([of_clusters[:, some] @ (c[1:] - 1).T for some, c in drawn]) / self.scale

    def _drawn(self, start: int) -> tuple[Ints, Floats]:
        """A batch's clusters (m,) and their counts (1 + draws, m), from a stream of its own."""
        rng = np.random.default_rng([self.seed, start])
        clusters = np.sort(rng.choice(len(self._sizes), self.drawn, replace=False))
        draws = range(start, min(start + _DRAWS_PER_SUBSAMPLE, self.reps))
        counts = [np.ones(self.drawn), *(resample_counts(rng, self.drawn) for _ in draws)]
        return clusters, np.array(counts)

    @cached_property
    def _sizes(self) -> Ints:
        """The number of ranked units in each cluster."""
        clusters = self.resampler.clusters
        return np.bincount(clusters[self.resampler.ranked], minlength=clusters.max() + 1)

    @cached_property
    def _members(self) -> Ints:
        return np.argsort(self.resampler.clusters[self.resampler.ranked], kind="stable")

    @cached_property
    def _linear(self) -> tuple[Floats, NDArray[np.float32]] | None:
        """The clusters' influence (P, G) on the common part, and the units' response (n, K, P)."""
        if not (response := self.resampler.response):
            return None
        influence, clusters = response.fit.influence(), self.resampler.clusters
        if len(self._sizes) < len(clusters):
            influence = by_cluster(influence, clusters)
        return influence, response.of_coefficients().per_parameter()
