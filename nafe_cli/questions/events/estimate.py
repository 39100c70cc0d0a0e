"""The average and the gradient at one horizon, and each cluster's influence on them.

For a cohort g and a horizon k, let Δ = y(g + k) − y(g − 1). Each treated unit's Δ loses the fit
of Δ among its cohort's comparison units, and what is left is fitted over all treated units. With
means as the two fits, that gives the average of Callaway and Sant'Anna (2021). With lines in the
units' ranks, the second line's slope is the gradient.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nafe_cli.core.arrays import Bools, Floats, Ints
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.questions.events.adoption import EventPanel

FEWEST_TREATED, FEWEST_COMPARED = 10, 5  # units for a line in rank: at a horizon, and in a cell


class Cell(NamedTuple):
    """One cohort at one horizon."""

    cohort: int
    period: int
    treated: slice
    compared: slice
    counts: tuple[int, int]  # of those two that have both periods

    def weights(self, table: EventPanel, units: slice) -> Floats:
        has_both = table.present[self.cohort - 1, units] * table.present[self.period, units]
        return table.weights[units] * has_both

    def change(self, table: EventPanel, units: slice) -> Floats:
        return table.outcome[self.period, units] - table.outcome[self.cohort - 1, units]

    def spread(self, table: EventPanel) -> float:
        """The standard deviation of Δ over the cell's units."""
        units = np.r_[self.treated, self.compared]
        return float(self.change(table, units)[self.weights(table, units) > 0].std(ddof=1))


class Estimate(NamedTuple):
    value: float
    influence: Floats  # (clusters,) their sum of squares is the variance
    dof: float
    weight: float  # of the horizon among others: for a gradient, its Σ w·(r − r̄)²
    treated: Bools  # (n,) the treated units behind it


def cells_at(table: EventPanel, horizon: int, only_never: bool) -> list[Cell]:
    """The cohorts that reach a horizon, each with the units untreated at both g and g + k."""
    steps, present, cells = table.periods.steps, table.present, []
    places = {step: place for place, step in enumerate(steps.tolist())}
    for cohort in np.unique(table.adoption[table.adoption < len(steps)]).tolist():
        if (period := places.get(steps[cohort] + horizon)) is None:
            continue
        untreated = len(steps) if only_never else max(cohort, period) + 1
        treated = slice(table.adopting_from(cohort), table.adopting_from(cohort + 1))
        compared = slice(table.adopting_from(untreated), len(table.adoption))
        own, others = (
            int(present[cohort - 1, u] @ present[period, u]) for u in (treated, compared)
        )
        cells += [Cell(cohort, period, treated, compared, (own, others))] * bool(own)
    return cells


class _Fit:
    """A weighted regression on the ``design`` (p, units), which holds a constant and any ranks."""

    def __init__(self, design: Floats, weights: Floats, clusters: Ints | None) -> None:
        self.design, self.clusters = design, clusters
        self.inverse = np.linalg.inv((weighted := design * weights) @ design.T)
        self.loadings = self.inverse @ weighted  # the coefficients are these times the values

    def residuals(self, values: Floats, cell: Cell, table: EventPanel) -> Floats:
        """The residuals over √(1 − h), for the leverage h of each unit's cluster (HC2).

        A cluster that is fitted exactly shows no noise, and is given the spread of Δ in the cell.
        """
        leverage = np.einsum("pn,pn->n", self.design, self.loadings)
        if self.clusters is not None:
            leverage = np.bincount(self.clusters, leverage)[self.clusters]
        residuals: Floats = values - (self.loadings @ values) @ self.design
        residuals /= np.sqrt((1 - leverage).clip(1e-9))
        if (is_exact := leverage > 1 - 1e-9).any():
            residuals[is_exact] = cell.spread(table)
        return residuals


def estimates(table: EventPanel, cells: list[Cell], ranks: Mapping[int, Floats]) -> list[Estimate]:
    """The average, the treated units' mean rank and, if enough units allow it, the gradient."""
    weights, own = _treated(table, cells, ranks)
    mean_rank, average = weights @ own / weights.sum(), _last_coefficient(table, cells, ranks, 1)
    of_rank = _by_cluster(table, weights * (own - mean_rank) / weights.sum())
    if apart := table.own_left_out:  # whose residuals are not too small, nor its lines too flat
        errors = _last_coefficient(replace(table, outcome=apart.outcome), cells, ranks, 1)
        average, table = errors._replace(value=average.value), apart
    found = [average, average._replace(value=mean_rank, influence=of_rank)]

    def has_line(cell: Cell) -> bool:
        others = ranks[cell.cohort][cell.compared][cell.weights(table, cell.compared) > 0]
        return len(others) >= FEWEST_COMPARED and bool(np.ptp(others))

    weights, own = _treated(table, cells := list(filter(has_line, cells)), ranks)
    if np.count_nonzero(weights) >= FEWEST_TREATED and np.ptp(own[weights > 0]):
        found.append(_last_coefficient(table, cells, ranks, 2))
    return found


def _treated(
    table: EventPanel, cells: list[Cell], ranks: Mapping[int, Floats]
) -> tuple[Floats, Floats]:
    """The weights and the ranks (n,) of the cells' treated units, with zero for all others."""
    weights, own = np.zeros((2, len(table.adoption)))
    for cell in cells:
        weights[cell.treated] = cell.weights(table, cell.treated)
        own[cell.treated] = ranks[cell.cohort][cell.treated]
    return weights, own


def _last_coefficient(
    table: EventPanel, cells: list[Cell], ranks: Mapping[int, Floats], terms: int
) -> Estimate:
    """The average if the fits have one term, and the gradient if they have two.

    Either is Σ ℓ·Δ over the units of all cells, and a unit's influence is its sum of ℓ times its
    residual. The degrees of freedom are the effective number of clusters, (Σ ℓ²)² / Σ ℓ⁴, less
    ``terms``, so that a few units with much of the weight give wide intervals.
    """

    def fit(units: slice, weights: Floats, of_units: Floats) -> _Fit:
        design = np.ones((terms, len(weights)))
        design[1:] = of_units[units]
        return _Fit(design, weights, None if table.clusters is None else table.clusters[units])

    weights, own = _treated(table, cells, ranks)
    adopters = slice(cells[-1].treated.stop)
    treated = fit(adopters, weights[adopters], own)
    loadings, (left, influence, reach) = treated.loadings[-1], np.zeros((3, len(weights)))
    on_outcomes = np.zeros(table.outcome.shape if table.through_common else 0)
    for cell in cells:
        compared = fit(cell.compared, cell.weights(table, cell.compared), ranks[cell.cohort])
        change, design = cell.change(table, cell.compared), treated.design[:, cell.treated]
        left[cell.treated] = cell.change(table, cell.treated) - compared.loadings @ change @ design
        theirs = -(design @ loadings[cell.treated]) @ compared.loadings
        influence[cell.compared] += theirs * compared.residuals(change, cell, table)
        for units, each in ((cell.treated, loadings[cell.treated]), (cell.compared, theirs)):
            reach[units] += each
            if table.through_common:
                on_outcomes[cell.period, units] += each
                on_outcomes[cell.cohort - 1, units] -= each
    influence[adopters] += loadings * treated.residuals(left[adopters], cells[0], table)
    if table.through_common:
        influence += table.through_common(on_outcomes)
    shares = _by_cluster(table, np.abs(reach)) ** 2
    dof = max(effective_count(shares, len(shares)) - terms, 1)
    weight = 1 if terms == 1 else 1 / treated.inverse[-1, -1]
    value = loadings @ left[adopters]
    return Estimate(value, _by_cluster(table, influence), dof, weight, weights > 0)


def _by_cluster(table: EventPanel, values: Floats) -> Floats:
    return (
        values if table.clusters is None else np.asarray(np.bincount(table.clusters, values), float)
    )
