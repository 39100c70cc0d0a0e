"""One resampler for all estimators: draw how often each cluster counts, and refit the common part.

An estimator then ranks again and estimates. Without clusters, each unit is its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import Bools, Floats, Ints, Mapper, as_slice
from nafe_cli.core.inference import resample_counts

if TYPE_CHECKING:
    from nafe_cli.core.common_part.fit import Coefficients
    from nafe_cli.core.common_part.response import Moves, Response

_VALUES_AT_ONCE = 1 << 23
_VALUES_REMEMBERED = 1 << 24


@dataclass(frozen=True)
class Draws:
    """A batch of bootstrap draws of the n ranked units."""

    weights: Floats  # (draws, n) how often each was drawn, times its mean weight
    change: Coefficients | None  # in the common part, if there is one
    shift: Floats | None  # (K, draws, n) what that does to their intercepts and slopes, if asked

    def predicted(self, y_star: Floats, xstar: Floats) -> Floats:
        """Each unit's Y* in each draw, shape (draws, n)."""
        assert self.shift is not None
        moved: Floats = y_star + self.shift[0] + np.tensordot(xstar, self.shift[1:], axes=1)
        return moved


@dataclass(frozen=True)
class Resampler:
    """The cluster bootstrap of N units, of which n are ranked."""

    clusters: Ints  # (N,) numbered from 0
    ranked: Ints  # (n,)
    weights: Floats | None = None  # (n,)
    response: Response | None = None  # to any common part of the N units
    mapper: Mapper = map
    _remembered: dict[tuple[int, int, bool], list[Draws]] = field(default_factory=dict, init=False)

    def counts(self, seed: int, index: int) -> Floats:
        """How often each of the N units counts in a draw. Each draw has a stream of its own."""
        rng = np.random.default_rng([seed, index])
        size, clusters, ranked = self._places
        while True:
            counts: Floats = resample_counts(rng, size)[clusters].astype(np.float64)
            if counts[ranked].any():
                return counts

    def control_deviations(self, influence: Floats, reps: int, seed: int) -> Floats:
        """How pooled coefficients move in the same draws, from their ``influence`` (q, N)."""
        return np.column_stack([influence @ (self.counts(seed, i) - 1) for i in range(reps)])

    def draws(self, reps: int, seed: int, shifts: bool = True) -> Iterator[Draws]:
        key = reps, seed, shifts
        if key in self._remembered:
            return iter(self._remembered[key])
        return self._batches(partial(self.counts, seed), range(reps), shifts)

    @contextmanager
    def remembering(self, reps: int, seed: int) -> Iterator[None]:
        """Make these draws once for all the estimates in the block, if they fit in memory."""
        if reps * self._values_per_draw <= _VALUES_REMEMBERED:
            self._remembered[reps, seed, True] = list(self.draws(reps, seed))
        try:
            yield
        finally:
            self._remembered.clear()

    def leaving_out(self, clusters: Sequence[int]) -> Iterator[Draws]:
        """The samples without each of these clusters in turn."""
        return self._batches(lambda each: self.clusters != each, clusters, shifts=True)

    def _batches(
        self, counts_of: Callable[[int], Floats | Bools], samples: Sequence[int], shifts: bool
    ) -> Iterator[Draws]:
        step = max(1, _VALUES_AT_ONCE // self._values_per_draw)
        moves = self.response.of_coefficients() if self.response and shifts else None

        def some(start: int) -> Draws:
            counts = [counts_of(each) for each in samples[start : start + step]]
            return self._counted(np.array(counts, np.float64), moves)

        if len(samples) > step:  # fill the caches, which the threads would each fill otherwise
            self._counted(np.ones((1, len(self.clusters))), moves)
        return iter(self.mapper(some, range(0, len(samples), step)))

    @property
    def _values_per_draw(self) -> int:
        if not (response := self.response):
            return 4 * len(self.clusters)
        return len(self.clusters) * max(response.fit.own + 1, 4) + len(response.fit.absorbed)

    def _counted(self, counts: Floats, moves: Moves | None) -> Draws:
        """The samples in which the units count ``counts`` (draws, N) times."""
        change = self.response.fit.refit(counts) if self.response else None
        weights = counts[:, self._places[2]]
        if self.weights is not None:
            weights = weights * self.weights
        return Draws(weights, change, moves(change) if moves and change else None)

    @cached_property
    def _places(self) -> tuple[int, Ints | slice, Ints | slice]:
        return int(self.clusters.max()) + 1, as_slice(self.clusters), as_slice(self.ranked)
