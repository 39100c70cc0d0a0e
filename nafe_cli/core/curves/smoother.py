"""The joint estimator's smoother: b_i = β(rank_i) + δ'r_i, for any traits r that are held fixed.

δ is Speckman's (1988): the weighted regression of what the local quadratic leaves of b on what it
leaves of r. β is then the local quadratic of b − δ'r.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nafe_cli.core.arrays import Floats
from nafe_cli.core.curves.local import OnGrid, Windows


@dataclass(frozen=True)
class Smoother:
    """k values of each unit, net of q traits, as sums over a grid of ranks."""

    grid: OnGrid
    everywhere: Windows  # around each point of the grid
    weights: Floats  # (k, samples, points)
    weighted_values: Floats  # likewise
    deltas: Floats  # (k, samples, q)
    delta_weights: Floats  # (k, samples, q, n) of each unit's value in δ
    of_traits: Floats | float = 0  # (k, samples, n) δ'r

    @classmethod
    def of(
        cls, grid: OnGrid, everywhere: Windows, weights: Floats, values: Floats, traits: Floats
    ) -> Smoother:
        """``weights`` and ``values`` have the shape (k, samples, n), and ``traits`` (q, ...)."""
        total, none = grid.sums(weights), np.zeros((*weights.shape[:2], 0, weights.shape[2]))

        def plain(each: Floats) -> Smoother:
            return cls(grid, everywhere, total, grid.sums(weights * each), none[..., 0], none)

        if not len(traits):
            return plain(values)
        left = np.stack([each - plain(each).at_units() for each in traits], axis=2)
        weighted = weights[:, :, None] * left
        # A draw may miss a level of a category, whose δ is then zero.
        delta_weights = np.linalg.pinv(weighted @ left.mT, 1e-10, hermitian=True) @ weighted
        deltas = np.einsum("ksqn,ksn->ksq", delta_weights, values - plain(values).at_units())
        of_traits = np.einsum("ksq,qsn->ksn", deltas, traits)
        net = grid.sums(weights * (values - of_traits))
        return cls(grid, everywhere, total, net, deltas, delta_weights, of_traits)

    def at(self, windows: Windows) -> Floats:
        """β at the windows' ranks: (k, samples, ranks)."""
        mean = self.weighted_values.sum(-1, keepdims=True) / self.weights.sum(-1, keepdims=True)
        fitted: Floats = mean + windows.fit(
            self.weights, self.weighted_values - mean * self.weights
        )
        return fitted

    def at_units(self, on_grid: Floats | None = None) -> Floats:
        """Each unit's β(rank) + δ'r: (k, samples, n). ``on_grid`` is β, if that is at hand."""
        fitted = self.grid.interpolated(self.at(self.everywhere) if on_grid is None else on_grid)
        return fitted + self.of_traits if self.deltas.size else fitted

    def summaries(self) -> Floats:
        """The gradient and the average of β, and then δ: (k, samples, 2 + q).

        The gradient is the slope on rank of a straight line, fitted with the curve's weights. The
        average is the integral of the curve over ranks 0 to 1, by the trapezoid rule.
        """
        grid = np.linspace(0, 1, self.grid.points)
        centred = grid - (self.weights @ grid / self.weights.sum(axis=-1))[..., None]
        gradient = ratio(
            (centred * self.weighted_values).sum(-1), (centred**2 * self.weights).sum(-1)
        )
        return np.dstack([gradient, np.trapezoid(self.at(self.everywhere), grid), self.deltas])


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, and give zero where the denominator is not positive."""
    return above / np.where(below > 0, below, np.inf)
