"""Chamberlain's regression for the common part of y_it = X_it'β_i + W_it'γ + D_it'δ + e_it.

With M_i the projection off unit i's [1, X_i], (γ, δ) is least squares of M·y on M·[W, D]
(Chamberlain 1992). The absorbed effects are taken out of W and y first, and by Frisch–Waugh–Lovell
γ then follows from the units' factors. β_i is the regression of y_i − W_iγ − D_iδ on [1, X_i].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.core.arrays import COLLINEAR, Floats, Ints, Mapper, as_slice
from nafe_cli.core.common_part.absorb import LevelSums, LevelSystem
from nafe_cli.core.regression.factors import Factors, recombine
from nafe_cli.core.regression.pooled import PooledFit, independent_columns, pooled_triangle
from nafe_cli.core.regression.projection import project, residual_dof
from nafe_cli.core.regression.rows import Column, RowBlock, Rows, factors_of


@dataclass(frozen=True)
class Coefficients:
    """The coefficients of the common part, or a change in them. Any draws are the last axis."""

    controls: Floats  # (q, ...) γ; any control that the rest explains is not needed
    effects: Floats  # (levels, ...) δ

    def as_one_draw(self) -> Coefficients:
        return Coefficients(self.controls[:, None], self.effects[:, None])


@dataclass(frozen=True)
class CommonFit:
    """The fitted common part of N units, each of which has its own slopes on ``own`` columns X."""

    factors: Factors  # of [X, W, y]
    own: int
    system: LevelSystem | None  # None where nothing is absorbed
    absorbed: Floats  # (levels, q + 1) the effects in each control and in y
    partialled: Factors  # of [X, W, y], with those effects taken out of W and y
    kept: list[int]  # the controls that the rest does not explain
    pooled: PooledFit  # of the kept controls
    normalisation: Floats | None = None  # (q, q) turns γ into the equivalent one that is used

    @cached_property
    def coefficients(self) -> Coefficients:
        gamma = self.for_all_controls(self.pooled.coef)
        return Coefficients(gamma, self.absorbed[:, -1] - self.absorbed[:, :-1] @ gamma)

    @property
    def parameters(self) -> int:
        return len(self.kept) + self.absorbed_dof()

    def absorbed_dof(self, clusters: Ints | None = None, second: Column | None = None) -> int:
        """The free levels of the absorbed effects, less any nested in either way of clusters.

        Levels are nested in clusters exactly when their connected sets are. An effect loses a level
        for each set that it forms with the units, or with a finer effect. That can leave a few too
        many, which the rank corrects where it is known. Where it is not, a set also loses a level
        for each of the units' own columns that the effect could stand for, such as a trend.
        """
        if not (system := self.system):
            return 0
        counted: list[int] = []
        free = 0
        for effect in np.argsort([-len(each.lowest) for each in system.connected], kind="stable"):
            connected, sets = system.connected[effect], system.sets[effect]
            if clusters is not None:
                cluster_of = np.empty(len(connected.lowest), np.int64)
                cluster_of[sets] = clusters
                if (cluster_of[sets] == clusters).all():
                    continue
            if second and system.is_nested(effect, second):
                continue
            linking = (other for other in counted if max(effect, other) < system.plain)
            shared = (system.shared_sets(effect, other) for other in linking)
            traded = system.traded_slopes[effect] if system.root is None and self.own else 0
            free += len(connected.lowest) - max([connected.count + traded, *shared])
            counted.append(effect)
        return free if system.root is None else min(free, system.rank_of(counted))

    def net_factors(self, units: Ints, offsets: Floats) -> tuple[Factors, Floats]:
        """The factors of [X, y less the common part] of ``units``, and a constant for each.

        The constant is added to y − Wγ − Dδ. It is the mean of the common part over these units'
        rows, plus the ``offsets`` of their own references from that mean.
        """
        net, raw_mean = self._net_factors[units], self.factors.y_mean[units]
        constant = np.average(raw_mean - net.y_mean, weights=net.weight) + offsets
        net.y_mean[:] += constant
        return net, np.broadcast_to(constant, len(units))

    def net_outcome(self, block: RowBlock, change: Coefficients | None = None) -> Floats:
        """y − Wγ − Dδ, with the coefficients moved by any ``change``."""
        gamma, delta = self.coefficients.controls, self.coefficients.effects
        if change is not None:
            gamma, delta = gamma + change.controls, delta + change.effects
        outcome = block.outcome - self.system.spread(block, delta) if self.system else block.outcome
        for coefficient, column in zip(gamma, block.controls, strict=True):
            outcome = outcome - coefficient * column
        return outcome

    def residuals(self, block: RowBlock, change: Coefficients | None = None) -> Floats:
        """The residuals M·(y − Wγ − Dδ) of a block's rows, after any ``change`` in γ and δ."""
        net = block.with_roles(block.regressors, [], self.net_outcome(block, change))
        return project(net, recombine(net.factors(), np.eye(self.own + 1), self.own))[1][0]

    def refit(self, counts: Floats) -> Coefficients:
        """The change in γ and δ when the units are counted ``counts`` (draws, N) times.

        This is one Newton step with the full sample's Hessian, A⁻¹·Σ (c_i − 1)·Z_i'M_ie_i. It
        agrees with a full refit to first order, and exists even where a draw misses a level.
        """
        extra = counts - 1
        gamma = self.for_all_controls(self.pooled.influence @ extra.T)
        delta = -self.absorbed[:, :-1] @ gamma
        if self.system:
            right = sum(extra[:, as_slice(units)] @ scores for units, scores in self._scores)
            tolerance = self.system.tolerance[-1] * counts.max(1)
            delta += self.system.solve(np.transpose(right), tolerance, often=True)
        return Coefficients(gamma, delta)

    def influence(self) -> Floats:
        """The change (q + levels, N) in γ and δ by ``refit``, if a unit counts once more."""
        gamma = self.for_all_controls(self.pooled.influence)
        moved: Floats = np.vstack([np.eye(len(gamma)), -self.absorbed[:, :-1]]) @ gamma
        if system := self.system:
            for units, scores in self._scores.made_anew():
                moved[len(gamma) :, as_slice(units)] += system.solve(scores.T, system.tolerance[-1])
        return moved

    @property
    def unit_slopes(self) -> int:
        """The number of slopes that the units have of their own, in all."""
        return int((self.factors.count - 1 - residual_dof(self.factors, self.own)).sum())

    @property
    def residual_dof(self) -> int:
        return int(residual_dof(self.factors, self.own).sum()) - self.parameters

    @cached_property
    def _scores(self) -> LevelSums:
        assert self.system is not None
        return LevelSums(self.system, lambda block: [self._own_residuals(block)], self.system.rows)

    def _own_residuals(self, block: RowBlock) -> Floats:
        """The ``residuals`` of rows that were in the fit, whose factors need not be made again."""
        net = block.with_roles(block.regressors, [], self.net_outcome(block))
        return project(net, self._net_factors[block.units])[1][0]

    @cached_property
    def _net_factors(self) -> Factors:
        """Each unit's factor of [X, y − Wγ − Dδ]."""
        matrix = np.eye(self.factors.p)[:, [*range(self.own), -1]]
        matrix[self.own : -1, -1] = -self.coefficients.controls
        return recombine(self.partialled, matrix, self.own)

    def for_all_controls(self, of_kept: Floats) -> Floats:
        full = np.zeros((self.factors.p - 1 - self.own, *of_kept.shape[1:]))
        full[self.kept] = of_kept
        return full if self.normalisation is None else self.normalisation @ full

    def normalised(self, free: Floats) -> CommonFit:
        """The same fit, in which γ has no part along the ``free`` directions N (q, m).

        Year dummies beside unit trends then have no trend, as absorbed effects have none, whichever
        dummy was dropped. With S their covariance over rows, γ becomes γ − N·(N'SN)⁺·N'Sγ.
        """
        factors, controls = self.factors, slice(self.own, -1)
        means = factors.mean[controls]
        between = means - np.average(means, axis=1, weights=factors.weight)[:, None]
        within = pooled_triangle(factors)[:, controls]
        covariance = within.T @ within + (between * factors.weight) @ between.T
        sizes = np.abs(free) * np.sqrt(np.diag(covariance))[:, None]
        involved = (sizes > COLLINEAR * sizes.max(axis=0)).any(axis=1)
        weighted = free.T @ (covariance * np.outer(involved, involved))
        normalisation = np.eye(len(free)) - free @ np.linalg.pinv(weighted @ free) @ weighted
        return replace(self, normalisation=normalisation)


def fit_common(
    factors: Factors,
    own: int,
    rows: Rows,
    sizes: Sequence[int],
    mapper: Mapper = map,
    dispensable: Sequence[int] = (),
) -> CommonFit:
    """Estimate the controls' coefficients γ and the absorbed effects δ (Chamberlain 1992).

    With Z = [W, D], (γ, δ) = (Σ Z_i'M_iZ_i)⁺·Σ Z_i'M_iy_i. The rows are read only if effects are
    absorbed, and then twice.

    Args:
        factors: The N units' factors of [X, W, y].
        own: The number of columns in X. With none, this is the fixed effects regression.
        rows: The same units' rows, with their levels.
        sizes: The number of levels of each absorbed effect.
        dispensable: A priority for each control. Of collinear controls, the one with the highest is
            dropped first, and of equal ones the last.
    """

    def of_full_rank(each: Factors) -> Factors:
        return recombine(each, np.eye(each.p), own) if own else each

    factors = partialled = of_full_rank(factors)
    system, absorbed = None, np.zeros((0, factors.p - own))
    if sizes:
        levels = LevelSystem(rows, factors, sizes, mapper)
        if levels.is_in_doubt:
            levels = LevelSystem(rows, factors, sizes, mapper, exactly=True)
        system = levels
        absorbed = system.solve(system.right, system.tolerance)

        def without_effects(block: RowBlock) -> RowBlock:
            columns = zip([*block.controls, block.outcome], absorbed.T.copy(), strict=True)
            *controls, outcome = (c - levels.spread(block, effects) for c, effects in columns)
            return block.with_roles(block.regressors, controls, outcome)

        partialled = of_full_rank(factors_of(rows, without_effects, len(factors), mapper))
    rest = partialled.beyond(own)
    negligible = np.linalg.norm(factors.negligible()[own:-1], axis=1)
    order = np.argsort(dispensable or np.zeros(len(negligible)), kind="stable")
    kept = sorted(
        int(order[place])
        for place in independent_columns(pooled_triangle(rest)[:, order], negligible[order])
    )
    if len(kept) < rest.p - 1:
        rest = recombine(rest, np.eye(rest.p)[:, [*kept, -1]])
    return CommonFit(factors, own, system, absorbed, partialled, kept, PooledFit.of(rest))
