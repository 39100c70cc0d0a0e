"""The common part of y_it = X_it'β_i + W_it'γ + D_it'δ + e_it, estimated jointly with the β_i.

With M_i the projection off unit i's [1, X_i], (γ, δ) is least squares of M·y on M·[W, D]
(Chamberlain 1992). The absorbed effects are taken out of W and y first, and by Frisch–Waugh–Lovell
γ then follows from the units' factors. β_i is the regression of y_i − W_iγ − D_iδ on [1, X_i].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nafe_cli.core.arrays import Floats, Ints, Mapper, as_slice
from nafe_cli.core.common_part.absorb import LevelSums, LevelSystem
from nafe_cli.core.common_part.connected import centred
from nafe_cli.core.regression.factors import Factors, recombine
from nafe_cli.core.regression.lstsq import lstsq
from nafe_cli.core.regression.pooled import PooledFit, independent_columns, pooled_triangle
from nafe_cli.core.regression.projection import project, residual_dof
from nafe_cli.core.regression.rows import RowBlock, Rows, factors_of

_TRADED = 1e-5  # of a length that is about 1 where the effects can move, and else rounding error


@dataclass(frozen=True)
class Coefficients:
    """Of the common part, or a change in them. Draws, if any, are along the last axis."""

    controls: Floats  # (q, ...) γ; zero for a control that the rest explains
    effects: Floats  # (levels, ...) δ


@dataclass(frozen=True)
class CommonFit:
    """N units, each with ``own`` columns X that have slopes of their own."""

    factors: Factors  # of [X, W, y]
    own: int
    system: LevelSystem | None  # None where nothing is absorbed
    absorbed: Floats  # (levels, q + 1) the effects in each control and in y
    partialled: Factors  # of [X, W, y], with those effects taken out of W and y
    kept: list[int]  # the controls that the rest does not explain
    pooled: PooledFit  # of the kept controls

    @cached_property
    def coefficients(self) -> Coefficients:
        gamma = self._for_all_controls(self.pooled.coef)
        return Coefficients(gamma, self.absorbed[:, -1] - self.absorbed[:, :-1] @ gamma)

    @property
    def parameters(self) -> int:
        return len(self.kept) + self.absorbed_dof()

    def absorbed_dof(self, clusters: Ints | None = None) -> int:
        """The free levels of the absorbed effects, less those nested in any ``clusters``.

        Levels are nested in clusters exactly when their connected sets are. An effect loses a level
        for each set that it forms with the units, or with a finer effect. That can leave a few too
        many, which the rank corrects where it is known.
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
            shared = (system.shared_sets(effect, other) for other in counted)
            free += len(connected.lowest) - max([connected.count, *shared])
            counted.append(effect)
        return free if system.rank is None else min(free, system.rank)

    def net_factors(self, units: Ints) -> tuple[Factors, Floats]:
        """The factors of [X, y less the common part] of ``units``, and a constant for each.

        That constant, added to y − Wγ − Dδ, gives the common part a mean of zero over these units'
        rows, and its absorbed part a mean of zero in each connected set.
        """
        gamma, raw = self.coefficients.controls, self.factors[units]
        net = self._net_factors[units]
        of_controls = gamma @ raw.x_mean[self.own :]
        of_effects = raw.y_mean - net.y_mean - of_controls
        constant = raw.y_mean - self._levelled(of_controls, of_effects, units) - net.y_mean
        net.y_mean[:] += constant
        return net, constant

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
        """M·(y − Wγ − Dδ)"""
        net = block.with_roles(block.regressors, [], self.net_outcome(block, change))
        return project(net, recombine(net.factors(), np.eye(self.own + 1), self.own))[1][0]

    def refit(self, counts: Floats) -> Coefficients:
        """The change when each unit counts so many times, for ``counts`` (draws, N).

        This is one Newton step with the full sample's Hessian, A⁻¹·Σ (c_i − 1)·Z_i'M_ie_i. It
        agrees with a full refit to first order, and exists even where a draw misses a level.
        """
        extra = counts - 1
        gamma = self._for_all_controls(self.pooled.influence @ extra.T)
        delta = -self.absorbed[:, :-1] @ gamma
        if self.system:
            right = sum(extra[:, as_slice(units)] @ scores for units, scores in self._scores)
            delta += self.system.solve(
                np.transpose(right), self.system.tolerance[-1] * counts.max(1)
            )
        return Coefficients(gamma, delta)

    def undetermined(self, units: Ints) -> list[int]:
        """The coefficients of ``units`` that can trade against the effects; 0 is the intercept."""
        if not (system := self.system):
            return []
        effects = system.undetermined()
        # A unit with no row to spare ties no levels together, so it may lie across several sets.
        in_one_set = (residual_dof(self.factors, self.own)[units] > 0).all()
        if in_one_set and system.only_shifts_sets(effects, _TRADED):
            return []

        def as_outcome(block: RowBlock) -> RowBlock:
            return block.with_roles(block.regressors, [], system.spread(block, effects))

        factors = factors_of(system.rows, as_outcome, len(self.factors), system.mapper)[units]
        factors.y_mean[:] = centred(factors.y_mean, system.sets[:, units], factors.weight)
        return _moved(factors, _TRADED)

    def slopes_hiding(self, control: int, units: Ints) -> list[int]:
        """The slopes of ``units``, from 1, that take up the effect of a dropped control."""
        own, triangle = self.own, pooled_triangle(self.partialled.beyond(self.own))
        matrix = np.eye(self.factors.p)[:, [*range(own), own + control]]
        if self.kept:
            explained = np.linalg.lstsq(triangle[:, self.kept], triangle[:, control], rcond=None)[0]
            matrix[own + np.array(self.kept), -1] = -explained
        size = np.sqrt(self.factors.sums_of_squares()[own + control].sum())
        floor = _TRADED * size + np.linalg.norm(self.factors.negligible()[own + control])
        return [
            place for place in _moved(recombine(self.partialled[units], matrix), floor) if place
        ]

    @cached_property
    def _scores(self) -> LevelSums:
        assert self.system is not None
        return LevelSums(self.system, lambda block: [self._own_residuals(block)], self.system.rows)

    def _own_residuals(self, block: RowBlock) -> Floats:
        """``residuals`` of the fit's own rows, whose factors are known."""
        net = block.with_roles(block.regressors, [], self.net_outcome(block))
        return project(net, self._net_factors[block.units])[1][0]

    @cached_property
    def _net_factors(self) -> Factors:
        """Of [X, y − Wγ − Dδ]."""
        matrix = np.eye(self.factors.p)[:, [*range(self.own), -1]]
        matrix[self.own : -1, -1] = -self.coefficients.controls
        return recombine(self.partialled, matrix, self.own)

    def _levelled(self, of_controls: Floats, of_effects: Floats, units: Ints) -> Floats:
        """The unit means of the two halves of the common part, each centred, and added."""
        weights = self.factors.weight[units]
        level: Floats = of_controls - of_controls @ weights / weights.sum()
        if self.system:
            level += centred(of_effects, self.system.sets[:, units], weights)
        return level

    def _for_all_controls(self, of_kept: Floats) -> Floats:
        full = np.zeros((self.factors.p - 1 - self.own, *of_kept.shape[1:]))
        full[self.kept] = of_kept
        return full


def _moved(factors: Factors, floor: float) -> list[int]:
    """The coefficients that explain more than this length of the outcome, over all units."""
    squares = np.vstack([factors.weight, factors.sums_of_squares()[:-1]])
    lengths = np.sqrt((lstsq(factors).coef ** 2 * squares).sum(axis=1))
    return [place for place, length in enumerate(lengths) if length > floor]


def fit_common(
    factors: Factors, own: int, rows: Rows, sizes: Sequence[int], mapper: Mapper = map
) -> CommonFit:
    """``factors`` are of [X, W, y], and ``sizes`` the number of levels of each absorbed effect.

    The rows are read only if there are such effects, and then twice.
    """

    def of_full_rank(each: Factors) -> Factors:
        return recombine(each, np.eye(each.p), own) if own else each

    factors = partialled = of_full_rank(factors)
    system, absorbed = None, np.zeros((0, factors.p - own))
    if sizes:
        system = levels = LevelSystem(rows, factors, sizes, mapper)
        absorbed = system.solve(system.right, system.tolerance)

        def without_effects(block: RowBlock) -> RowBlock:
            columns = zip([*block.controls, block.outcome], absorbed.T.copy(), strict=True)
            *controls, outcome = (c - levels.spread(block, effects) for c, effects in columns)
            return block.with_roles(block.regressors, controls, outcome)

        partialled = of_full_rank(factors_of(rows, without_effects, len(factors), mapper))
    rest = partialled.beyond(own)
    negligible = np.linalg.norm(factors.negligible()[own:-1], axis=1)
    kept = independent_columns(pooled_triangle(rest), negligible)
    if len(kept) < rest.p - 1:
        rest = recombine(rest, np.eye(rest.p)[:, [*kept, -1]])
    return CommonFit(factors, own, system, absorbed, partialled, kept, PooledFit.of(rest))
