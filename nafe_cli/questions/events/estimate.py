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
from nafe_cli.core.common_part.connected import joint_codes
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

    def __init__(self, design: Floats, weights: Floats) -> None:
        self.design, self.inverse = (
            design,
            np.linalg.pinv((weighted := design * weights) @ design.T),
        )
        self.loadings = self.inverse @ weighted  # the coefficients are these times the values
        self.leverage = np.einsum("pn,pn->n", design, self.loadings)

    def residuals(self, values: Floats, units: slice, cell: Cell, table: EventPanel) -> Floats:
        """The residuals over √(1 − h), for the leverage h of each unit's cluster (HC2).

        A cluster that is fitted exactly shows no noise, and is given the spread of Δ in the cell.
        """
        leverage = self.leverage
        if table.clusters is not None:
            leverage = np.bincount(table.clusters[units], leverage)[table.clusters[units]]
        residuals: Floats = values - (self.loadings @ values) @ self.design
        residuals /= np.sqrt((1 - leverage).clip(1e-9))
        if (is_exact := leverage > 1 - 1e-9).any():
            residuals[is_exact] = cell.spread(table)
        return residuals


class _Regions:
    """The units of a cell that share their absorbed effects in both of its periods.

    The comparison units helped to fit those effects, and the treated did not. That flattens only
    the comparison's line in rank, and any trend by rank would pass for a gradient. So that line
    has an intercept for each region.
    """

    def __init__(self, codes: Ints, table: EventPanel, cell: Cell) -> None:
        self.codes = joint_codes(codes[[cell.cohort - 1, cell.period]], codes.shape[1])
        weights = np.zeros(len(self.codes))
        weights[cell.compared] = cell.weights(table, cell.compared)
        totals = self.sums(weights)
        self.shares, self.has_comparison = weights / totals.clip(1e-300), totals > 0

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, values)[self.codes], float)

    def apart(self, values: Floats) -> Floats:
        """Each unit's value less the mean among the comparison units of its region."""
        return values - self.sums(self.shares * values)


def estimates(table: EventPanel, cells: list[Cell], ranks: Mapping[int, Floats]) -> list[Estimate]:
    """The average, the treated units' mean rank and, if enough units allow it, the gradient."""
    weights, own, in_gradient = np.zeros((3, len(table.adoption)))
    for cell in cells:
        weights[cell.treated] = cell.weights(table, cell.treated)
        own[cell.treated] = ranks[cell.cohort][cell.treated]
        in_gradient[cell.treated] = _has_line(table, cell, ranks[cell.cohort])
    average = _last_coefficient(table, cells, weights, None)
    if table.for_errors is not None:
        errors = _last_coefficient(replace(table, outcome=table.for_errors), cells, weights, None)
        average = errors._replace(value=average.value)
    mean_rank = weights @ own / weights.sum()
    of_rank = _by_cluster(table, weights * (own - mean_rank) / weights.sum())
    found = [average, average._replace(value=mean_rank, influence=of_rank)]
    weights *= in_gradient
    if np.count_nonzero(weights) >= FEWEST_TREATED and np.ptp(own[weights > 0]):
        cells = [cell for cell in cells if weights[cell.treated].any()]
        found.append(_last_coefficient(table, cells, weights, ranks))
    return found


def _has_line(table: EventPanel, cell: Cell, ranks: Floats) -> Bools | bool:
    """Whether the comparison units give a line at the rank of each of a cell's treated units."""
    used = cell.weights(table, cell.compared) > 0
    if table.regions is None:
        return bool(used.sum() >= FEWEST_COMPARED and np.ptp(ranks[cell.compared][used]))
    regions = _Regions(table.regions, table, cell)
    differs = np.abs(regions.apart(ranks)) > 1e-9
    has_slope = differs[cell.compared][used].sum() >= FEWEST_COMPARED
    return np.asarray((regions.has_comparison & (has_slope | ~differs))[cell.treated])


def _last_coefficient(
    table: EventPanel, cells: list[Cell], weights: Floats, ranks: Mapping[int, Floats] | None
) -> Estimate:
    """The average over the treated units with these ``weights`` (n,) or, with ranks, the gradient.

    Either is Σ ℓ·Δ over the units of all cells, and a unit's influence is its sum of ℓ times its
    residual. The degrees of freedom are the effective number of clusters, (Σ ℓ²)² / Σ ℓ⁴, less
    the terms of a fit, so that a few units with much of the weight give wide intervals.
    """
    design, adopters = np.ones((1 + bool(ranks), len(weights))), slice(cells[-1].treated.stop)
    for cell in cells:
        design[1:, cell.treated] = ranks[cell.cohort][cell.treated] if ranks else 0
    treated = _Fit(design[:, adopters].copy(), weights[adopters])
    loadings, (left, influence, reach) = treated.loadings[-1], np.zeros((3, len(weights)))
    on_outcomes = np.zeros(table.outcome.shape if table.through_common else 0)
    for cell in cells:
        own, others, regions = cell.treated, cell.compared, None
        change, each = cell.change(table, slice(None)), np.zeros(len(weights))
        design[1:] = ranks[cell.cohort] if ranks else 0
        if ranks and table.regions is not None:
            regions = _Regions(table.regions, table, cell)
            change, design[1] = regions.apart(change), regions.apart(design[1]).round(12)
        compared = _Fit(design[:, others], cell.weights(table, others))
        left[own] = change[own] - compared.loadings @ change[others] @ design[:, own]
        each[own], each[others] = loadings[own], -design[:, own] @ loadings[own] @ compared.loadings
        if regions:
            each -= regions.shares * regions.sums(each)
            compared.leverage += regions.shares[others] - compared.loadings[0]
        influence[others] += each[others] * compared.residuals(change[others], others, cell, table)
        reach += each
        if table.through_common:
            on_outcomes[cell.period] += each
            on_outcomes[cell.cohort - 1] -= each
    influence[adopters] += loadings * treated.residuals(left[adopters], adopters, cells[0], table)
    if table.through_common:
        influence += table.through_common(on_outcomes)
    shares = _by_cluster(table, np.abs(reach)) ** 2
    dof = max(effective_count(shares, len(shares)) - len(design), 1)
    weight = 1 / treated.inverse[-1, -1] if ranks else 1
    value = loadings @ left[adopters]
    return Estimate(value, _by_cluster(table, influence), dof, weight, weights > 0)


def _by_cluster(table: EventPanel, values: Floats) -> Floats:
    return (
        values if table.clusters is None else np.asarray(np.bincount(table.clusters, values), float)
    )
