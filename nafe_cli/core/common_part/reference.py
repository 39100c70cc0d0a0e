"""The value at which the common part is held when units are compared.

Y*_i is unit i's outcome at x* with the controls and fixed effects at a reference. What varies over
time goes to its mean, and what is constant in a unit keeps the unit's value. For most models that
reference is one number for all units. It differs between them in two cases.

* A control is a product c_i·v_it of factors that are constant in a unit and factors that are not,
  as a region's trend is. Its reference is c_i·v̄, so the origin of v does not matter.
* The levels of an effect fall into several connected sets, as those of region by year do. Each set
  is then held at its own mean effect, over the periods that it shares with the others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from nafe_cli.core.arrays import ROUNDING, Bools, Floats, Ints, Mapper, run_starts
from nafe_cli.core.common_part.connected import ConnectedSets, joint_codes
from nafe_cli.core.common_part.fit import Coefficients, CommonFit
from nafe_cli.core.common_part.free_slopes import FreeSlopes
from nafe_cli.core.common_part.model_parts import ControlTerm, Effect
from nafe_cli.core.common_part.set_heights import PeriodsOf, PlacedEffect, SetHeights
from nafe_cli.core.regression.projection import residual_dof
from nafe_cli.core.regression.rows import ChangedRows, Column, RowBlock, Rows, renumbering


@dataclass(frozen=True)
class Reference:
    """The reference of n ranked units, as a linear function of the common part's coefficients."""

    weights: Floats  # (n,)
    held: dict[int, Floats] = field(default_factory=dict)  # by control: its value (n,) in Y*
    # For each effect that never varies within a unit, the units' levels (n,).
    own_levels: list[Ints] = field(default_factory=list)
    sets: SetHeights | None = None
    varying: frozenset[Column] = frozenset()  # the factors of controls that vary within units
    arbitrary: bool = False  # other choices among collinear effects would give other levels
    free_slopes: FreeSlopes = field(default_factory=FreeSlopes)

    @property
    def differs_by_unit(self) -> bool:
        return bool(self.held or self.own_levels or self.sets)

    def offsets(self, change: Coefficients, among: Ints | slice = slice(None)) -> Floats:
        """How far the units' references lie from their mean: (draws, m), or (draws, 1) of zeros."""
        total = np.zeros((change.controls.shape[1], 1))
        for place, values in self.held.items():
            centred = values[among] - np.average(values, weights=self.weights)
            total = total + change.controls[place][:, None] * centred
        for levels in self.own_levels:
            shares = np.bincount(levels, self.weights, len(change.effects)) / self.weights.sum()
            total = total + (change.effects[levels[among]] - shares @ change.effects).T
        if self.sets:
            total = total + self.sets.offsets(change, among)
        return total


@dataclass(frozen=True)
class Structure:
    """Which effects and factors of controls vary within units, and how their levels connect."""

    fit: CommonFit
    ranked: Ints
    rows: Rows  # of the ranked units
    absorbed: Sequence[Effect]
    terms: Sequence[ControlTerm]
    first: dict[Column, Floats]  # (n,) the value in one row of each ranked unit
    varies: dict[Column, Bools]  # within some unit: each part of an effect, or a factor
    sets: dict[Column, Ints]  # by effect: the connected set of each level
    mapper: Mapper

    @classmethod
    def of(
        cls,
        fit: CommonFit,
        rows: Rows,
        ranked: Ints,
        absorbed: Sequence[Effect],
        terms: Sequence[ControlTerm],
        mapper: Mapper,
    ) -> Structure | None:
        """Find the structure in one pass over ``rows``; None if one reference serves all units."""
        one_set = not (fit.system and np.ptp(fit.system.sets[:, ranked], axis=1).any())
        if one_set and not terms:
            return None
        effects = [*absorbed, *(term.effect for term in terms if term.effect)]
        parts = {effect.column: effect.parts for effect in effects}
        columns = [*parts, *(column for term in terms for column in term.factors)]
        first = {column: np.zeros(len(fit.factors)) for column in columns}
        varies = {c: np.zeros(len(parts[c]) if c in parts else 1, bool) for c in columns}
        sets = {column: ConnectedSets(codes.shape[1]) for column, codes in parts.items()}
        informative = residual_dof(fit.factors, fit.own) > 0
        telling = informative.copy()  # any other unit moves no estimate, and so no reference
        telling[ranked] = True
        for block in (each.only(telling[each.units]) for each in rows.blocks()):
            starts, ties = run_starts(block.lengths), block.by_row(informative[block.units])
            for column in columns:
                values = block.values[column]
                first[column][block.units] = values[starts]
                others = block.by_row(values[starts])
                if column not in parts:
                    varies[column] |= (np.abs(values - others) > ROUNDING * np.abs(others)).any()
                    continue
                varies[column] |= (parts[column][:, values] != parts[column][:, others]).any(axis=1)
                sets[column].tie(values[ties], others[ties])
        return cls(
            fit,
            ranked,
            ChangedRows(rows, renumbering(ranked, len(fit.factors))),
            absorbed,
            terms,
            {column: values[ranked] for column, values in first.items()},
            varies,
            {column: each.lowest for column, each in sets.items()},
            mapper,
        )

    def reference(
        self, periods: Callable[[], PeriodsOf | None], together: bool, sloped: Sequence[int] = ()
    ) -> Reference:
        """Hold each effect and control as the module's docstring says.

        An effect with one connected set is the same for all units, and is left aside. If it can
        trade against an effect with several, though, the two must be held ``together``. The
        sets get slopes of their own on the regressors at the places ``sloped``.
        """
        held: dict[int, Floats] = {}
        own_levels: list[Ints] = []
        placed: list[PlacedEffect] = []
        start = len(self.fit.coefficients.controls)  # the effects follow the controls
        for effect in self.absorbed:
            levels = np.arange(effect.parts.shape[1])
            if self.varies[effect.column].any():
                placed.append(self._placed(effect, levels, start + levels, 1))
            else:
                own_levels.append(self._level(effect) + start - len(self.fit.coefficients.controls))
            start += len(levels)
        for term, sums in zip(self.terms, self._varying_means(), strict=True):
            kept = [self.first[column] for column in term.factors if self._is_kept(column)]
            if term.effect and self.varies[term.effect.column].any() and not kept:
                places, levels = np.array(term.places), np.array(term.levels)
                placed.append(self._placed(term.effect, levels, places, float(sums.sum())))
            elif term.effect or kept:
                held |= self._held(term, np.prod([np.ones(len(self.ranked)), *kept], axis=0), sums)
        weights, sets = self.fit.factors.weight[self.ranked], None
        if split := [effect for effect in placed if effect.is_split]:
            sets = SetHeights(
                placed if together else split, self.rows, start, periods(), self.mapper, sloped
            )
        held = {place: values for place, values in held.items() if np.ptp(values)}
        varying = frozenset(c for term in self.terms for c in term.factors if self.varies[c].any())
        return Reference(weights, held, own_levels, sets, varying)

    def is_by_group(self, term: ControlTerm) -> bool:
        """Whether a term has a factor that is constant in a unit, as a region's trend has."""
        is_own_level = term.effect is not None and not self.varies[term.effect.column].all()
        return is_own_level or any(map(self._is_kept, term.factors))

    def _level(self, effect: Effect) -> Ints:
        """The level of ``effect`` in the first row of each ranked unit."""
        return self.first[effect.column].astype(np.int64)

    def _is_kept(self, factor: Column) -> bool:
        """Whether a factor is constant within units, and differs between them."""
        return not self.varies[factor].any() and bool(np.ptp(self.first[factor]))

    def _placed(self, effect: Effect, levels: Ints, places: Ints, scale: float) -> PlacedEffect:
        sets = self.sets[effect.column]
        return PlacedEffect(
            effect.column, effect.parts, sets, sets[self._level(effect)], levels, places, scale
        )

    def _varying_means(self) -> list[Floats]:
        """For each term and level, the mean of its dummy times the term's factors not kept."""
        varying = [[c for c in term.factors if not self._is_kept(c)] for term in self.terms]

        def sums(block: RowBlock) -> list[Floats]:
            found = []
            for term, columns in zip(self.terms, varying, strict=True):
                ones = np.ones(block.lengths.sum())
                values = block.weighted(
                    np.prod([ones, *(block.values[c] for c in columns)], axis=0)
                )
                if not (effect := term.effect):
                    found.append(values.sum(keepdims=True))
                    continue
                found.append(
                    np.bincount(block.values[effect.column], values, effect.parts.shape[1])
                )
            return found

        by_block = self.mapper(sums, self.rows.blocks()) if self.terms else []
        total = self.fit.factors.weight[self.ranked].sum()
        return [np.sum(parts, axis=0) / total for parts in zip(*by_block, strict=True)]

    def _held(self, term: ControlTerm, kept: Floats, means: Floats) -> dict[int, Floats]:
        """The reference c_i·v̄ of each control in a term. ``kept`` is the numeric part of c_i."""
        if not (effect := term.effect):
            return {term.places[0]: kept * means[0]}
        varies, size = self.varies[effect.column], effect.parts.shape[1]
        constant = joint_codes(effect.parts[~varies], size)
        varying = joint_codes(effect.parts[varies], size)
        mean, of_unit = np.bincount(varying, means), constant[self._level(effect)]
        return {
            place: kept * (of_unit == constant[level]) * mean[varying[level]]
            for place, level in zip(term.places, term.levels, strict=True)
        }
