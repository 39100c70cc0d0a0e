"""Unreported slopes that are known only up to a constant for each group of units.

With unit trends and region-by-year effects, a region's trend can lie in its effects or in its
units' slopes. The solver parts it somehow. So only a slope's distance from its group's mean may be
compared across units.
"""

from dataclasses import dataclass, field

import numpy as np

from nafe_cli.core.arrays import Floats, Ints


@dataclass(frozen=True)
class FreeSlopes:
    """For the slopes at some places, the group (n,) of each ranked unit, numbered from 0."""

    groups: dict[int, Ints] = field(default_factory=dict)

    def among(self, units: Ints) -> "FreeSlopes":
        return FreeSlopes({place: group[units] for place, group in self.groups.items()})

    def means(self, slopes: Floats, weights: Floats) -> Floats:
        """The weighted mean of ``slopes`` (k, ..., n) in each unit's group, or else zero."""
        means, weights = np.zeros(slopes.shape), np.broadcast_to(weights, slopes.shape)
        for place, group in self.groups.items():
            total = _group_sums(weights[place], group)
            weighted = _group_sums(weights[place] * slopes[place], group)
            means[place] = weighted / np.where(total > 0, total, np.inf)
        return means

    def shares(self, weights: Floats) -> Floats:
        """Each unit's share in those means, from its ``weights`` (k, ..., n)."""
        shares = np.zeros(weights.shape)
        for place, group in self.groups.items():
            shares[place] = weights[place] / _group_sums(weights[place], group)
        return shares


def _group_sums(values: Floats, group: Ints) -> Floats:
    """For each unit, the sum of ``values`` (..., n) over its group."""
    sums = [np.bincount(group, row)[group] for row in values.reshape(-1, len(group))]
    return np.reshape(sums, values.shape)
