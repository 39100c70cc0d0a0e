"""A common part whose coefficients are straight lines in the units' ranks.

With r_i a unit's rank less ½, the model gains r_i·W_it'γ₂ + r_i·δ₂_t. The products r·W are further
controls. The δ₂ are further absorbed effects, whose dummies hold r in place of 1, so that a long
panel needs no column for each period. In Y*, both are held where the plain common part is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nafe_cli.core.arrays import ROUNDING, Bools, Floats, Ints
from nafe_cli.core.common_part.connected import ConnectedSets, joint_codes
from nafe_cli.core.common_part.fit import Coefficients
from nafe_cli.core.common_part.reference import Reference
from nafe_cli.core.common_part.response import Response
from nafe_cli.core.regression.rows import Column, Role, RowBlock, Rows
from nafe_cli.core.regression.sample_periods import SamplePeriods


def periods_told_apart(rows: Rows, sizes: Sequence[int], periods: SamplePeriods) -> list[Ints]:
    """For each absorbed effect that involves the period, its class of each period (T,).

    Periods that share a level are in one class. So year and region by year have a class for each
    period, the month of the year has twelve, and the effects of firms have one and are left out.
    """
    count = len(periods)
    linked = [ConnectedSets(count + size) for size in sizes]
    for block in rows.blocks():
        for sets, levels in zip(linked, block.levels, strict=True):
            sets.tie(periods.of_rows(block), count + levels)
    found = [joint_codes([sets.lowest[:count]], count) for sets in linked]
    finest = [each for each in found if each.max() + 1 == count] or found
    return list({each.tobytes(): each for each in finest if each.any()}.values())


@dataclass(frozen=True)
class RankProducts:
    """Adds the columns that are interacted with rank to a block of rows."""

    ranks: Floats  # (N,) r of each usable unit
    controls: list[int]  # the places of those that are interacted
    periods: SamplePeriods | None
    classes: list[Ints]  # from ``periods_told_apart``
    # For each of those, the mean of r in each class. Plain effects span it, and without it a
    # period that has only one unit gets no δ₂.
    centres: list[Floats]

    @classmethod
    def of(
        cls, rows: Rows, ranks: Floats, response: Response, periods: SamplePeriods | None
    ) -> RankProducts:
        fit = response.fit
        if not (fit.system and periods):
            return cls(ranks, fit.kept, None, [], [])
        classes = periods_told_apart(rows, fit.system.sizes, periods)
        weight, total = (_by_period(rows, periods, each) for each in (np.ones(len(ranks)), ranks))
        centres = [np.bincount(each, total) / np.bincount(each, weight) for each in classes]
        return cls(ranks, fit.kept, periods, classes, centres)

    def __call__(self, block: RowBlock) -> RowBlock:
        r, controls, values = block.by_row(self.ranks[block.units]), block.controls, {}
        for place, (classes, centres) in enumerate(zip(self.classes, self.centres, strict=True)):
            assert self.periods is not None
            levels, place = classes[self.periods.of_rows(block)], len(block.levels) + place
            scale = r - centres[levels]
            values[Column(Role.LEVEL, place)] = levels
            values[Column(Role.SCALE, place)] = scale * (np.abs(scale) > ROUNDING)
        controls += [r * controls[place] for place in self.controls]
        block = block.with_roles(block.regressors, controls, block.outcome)
        return replace(block, values={**block.values, **values})

    def means(self, rows: Rows, ranks: Floats, is_fitted: Bools) -> Floats:
        """The mean (2, classes) of each δ₂'s dummy over some units' ``rows``, and of r times it.

        The first mean leaves out the rows of the classes whose δ₂ ``is_fitted`` is false.
        """
        if not (self.periods and self.classes):
            return np.zeros((2, 0))
        weight, total = (_by_period(rows, self.periods, r) for r in (np.ones(len(ranks)), ranks))
        parts, means = np.split(is_fitted, np.cumsum(list(map(len, self.centres)))[:-1]), []
        for classes, fitted in zip(self.classes, parts, strict=True):
            size = np.bincount(classes, weight) * fitted
            means.append([size / (size.sum() or 1), np.bincount(classes, total) / weight.sum()])
        return np.hstack(means)


def _by_period(rows: Rows, periods: SamplePeriods, per_unit: Floats) -> Floats:
    """The weighted sum of a figure of the units over each period's rows."""
    total = np.zeros(len(periods))
    for block in rows.blocks():
        values = block.weighted(block.by_row(per_unit[block.units]))
        total += np.bincount(periods.of_rows(block), values, len(periods))
    return total


@dataclass(frozen=True, kw_only=True)
class RankReference(Reference):
    """The ``plain`` reference, and r times the value of γ₂ and δ₂ at that same reference."""

    plain: Response
    ranks: Floats  # (n,) r of the ranked units
    products: Floats  # (interacted controls,) the mean of r·W over their rows
    of_periods: Floats  # from ``RankProducts.means``

    @property
    def differs_by_unit(self) -> bool:
        return self.plain.reference.differs_by_unit

    def offsets(self, change: Coefficients, among: Ints | slice = slice(None)) -> Floats:
        fit, r = self.plain.fit, self.ranks[among]
        gamma, gamma_2 = np.split(change.controls, [len(fit.coefficients.controls)])
        delta, delta_2 = np.split(change.effects, [len(fit.coefficients.effects)])
        in_place = np.zeros(gamma.shape)
        in_place[fit.kept] = gamma_2
        of_controls = self.plain.constants(Coefficients(in_place, np.zeros(delta.shape)), among)
        of_periods, over_rows = (self.of_periods @ delta_2)[..., None]
        offsets: Floats = (
            self.plain.reference.offsets(Coefficients(gamma, delta), among)
            + r * (of_controls + of_periods)
            - ((self.products @ gamma_2)[:, None] + over_rows)
        )
        return offsets
