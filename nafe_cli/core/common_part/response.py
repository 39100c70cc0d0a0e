"""How the ranked units' regressions move when the common part does.

A figure c·ȳ_i + a_i'b_i of unit i, such as a coefficient or Y*, is a weighted sum of its outcomes,
Σ_t w_it·g_it·y_it, with g_it = c/W_i + (R_i⁻ᵀa_i)'q_it. A change in γ and δ takes W·Δγ + D·Δδ off
the outcomes, so the figure moves by sums of g that are made once and serve every draw. The change's
own value at the unit's reference is then added back, as in ``CommonFit.net_factors``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import Floats, Ints, as_slice, unit_chunks
from nafe_cli.core.common_part.absorb import LevelSums
from nafe_cli.core.common_part.fit import Coefficients, CommonFit
from nafe_cli.core.common_part.reference import Reference
from nafe_cli.core.regression.lstsq import solve_transposed
from nafe_cli.core.regression.projection import project
from nafe_cli.core.regression.rows import ChangedRows, RowBlock, Rows, renumbering


class UnitStatistic(NamedTuple):
    """A statistic c·ȳ_i + a_i'b_i of each unit, such as a coefficient or Y*."""

    multiple: float  # c, of the unit's mean outcome
    slopes: Floats  # (k, n) a


@dataclass(frozen=True)
class Response:
    """The linear response of the ranked units' regressions to a change in γ and δ."""

    fit: CommonFit
    ranked: Ints  # among the fit's units
    reference: Reference

    def of_coefficients(self, among: Ints | None = None) -> Moves:
        """How the intercepts and slopes move, in all ranked units or in those at ``among``."""
        among = np.arange(len(self.ranked)) if among is None else among
        means = self.fit.factors.x_mean[: self.fit.own, self.ranked[among]]
        slopes = (np.broadcast_to(each[:, None], means.shape) for each in np.eye(len(means)))
        return Moves(
            self, among, [UnitStatistic(1, -means), *(UnitStatistic(0, each) for each in slopes)]
        )

    def of_prediction(self, xstar: Floats) -> Moves:
        """How each ranked unit's Y* at ``xstar`` moves."""
        means = self.fit.factors.x_mean[: self.fit.own, self.ranked]
        return Moves(self, np.arange(len(self.ranked)), [UnitStatistic(1, xstar[:, None] - means)])

    def constants(self, change: Coefficients, among: Ints | slice) -> Floats:
        """The change in the common part at the units' references: (draws, m), or (draws, 1)."""
        mean = self._mean_controls @ change.controls
        if self.fit.system:
            mean = mean + self._level_shares @ change.effects
        constants: Floats = mean[:, None] + self.reference.offsets(change, among)
        return constants

    def rows(self, among: Ints | slice) -> Rows:
        assert self.fit.system is not None
        keep = renumbering(self.ranked[among], len(self.fit.factors))
        return ChangedRows(self.fit.system.rows, keep)

    @cached_property
    def _mean_controls(self) -> Floats:
        factors = self.fit.factors
        means, weights = factors.x_mean[self.fit.own :, self.ranked], factors.weight[self.ranked]
        mean: Floats = means @ weights / weights.sum()
        return mean

    @cached_property
    def _level_shares(self) -> Floats:
        """Each level's share of the weight of the ranked units' rows."""
        system = self.fit.system
        assert system is not None

        def by_level(block: RowBlock) -> Floats:
            return system.by_level(block, np.ones(block.lengths.sum()))

        total = sum(system.mapper(by_level, self.rows(slice(None)).blocks()))
        shares: Floats = total / self.fit.factors.weight[self.ranked].sum()
        return shares


class Moves:
    """The change in some figures of m ranked units, as a function of that in the common part."""

    def __init__(self, response: Response, among: Ints, figures: Sequence[UnitStatistic]) -> None:
        self._response, self._among = response, among
        own, system = response.fit.own, response.fit.system
        self._factors = factors = response.fit.factors[as_slice(response.ranked[among])]
        self._multiples = [figure.multiple for figure in figures]
        self._roots = [solve_transposed(factors, figure.slopes.copy()) for figure in figures]
        self._of_controls = [
            multiple * factors.x_mean[own:]
            + sum(root[j] * factors.row(j)[own - j : -1] for j in range(own))
            for multiple, root in zip(self._multiples, self._roots, strict=True)
        ]
        self._of_effects = LevelSums(system, self._g, response.rows(among)) if system else None

    def __call__(self, change: Coefficients) -> Floats:
        """How far each figure moves under ``change``, shape (figures, draws, m)."""
        draws = change.controls.shape[1]
        moved = np.zeros((len(self._multiples), draws, len(self._among)))
        taken_off = -change.effects.T
        for units, sums in self._of_effects or ():
            part = (taken_off @ sums.T).reshape(draws, len(moved), len(units))
            moved[:, :, as_slice(units)] = part.transpose(1, 0, 2)
        constants = self._response.constants(change, self._among)
        for figure, multiple, of_controls in zip(
            moved, self._multiples, self._of_controls, strict=True
        ):
            if len(of_controls):
                figure -= change.controls.T @ of_controls
            if multiple:
                figure += multiple * constants
        return moved

    def per_parameter(self) -> NDArray[np.float32]:
        """How far each figure moves with each of the P entries of γ and δ: (m, figures, P).

        The table is large, and serves only standard errors, so it has single precision.
        """
        q, levels = len(self._of_controls[0]), len(self._response.fit.absorbed)
        moved = np.empty((len(self._among), len(self._multiples), q + levels), np.float32)
        moved[..., :q] = -np.transpose(self._of_controls, (2, 0, 1))
        each = Coefficients(*np.split(np.eye(q + levels), [q]))
        for units, sums in self._of_effects.made_anew() if self._of_effects else ():
            for figure, part in enumerate(np.split(sums, len(self._multiples))):
                np.negative(part, out=part)
                moved[as_slice(units), figure, q:] = part
        for some in unit_chunks(len(moved), q + levels):
            constants = self._response.constants(each, as_slice(self._among[some])).T
            for figure in np.flatnonzero(self._multiples).tolist():
                moved[some, figure] += self._multiples[figure] * constants
        return moved

    def _g(self, block: RowBlock) -> list[Floats]:
        """For each figure, the multiplier g_it of each row's outcome."""
        factors = self._factors[block.units]
        basis = project(block, factors)[0][1:]
        return [
            block.by_row(multiple / factors.weight)
            + sum(block.by_row(r[block.units]) * q for r, q in zip(root, basis, strict=True))
            for multiple, root in zip(self._multiples, self._roots, strict=True)
        ]
