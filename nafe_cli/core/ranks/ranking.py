"""Rank units by their predicted outcome at the sorting point, and pick one for each τ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import numpy as np

from nafe_cli.core.arrays import EPS, Bools, Floats, Ints, Mapper, flat_order, unit_chunks
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.lstsq import UnitFits

# The noise shares above which a ranking is blurred, and above which it is mostly noise.
NOISY, NOISE_DOMINATES = 0.3, 0.5


@dataclass(frozen=True)
class Ranking:
    """The order of n units by their predicted outcome Y* at the sorting point."""

    xstar: Floats  # (k,) the sorting point, without the intercept's 1
    y_star: Floats  # (n,) by unit
    rounding: Floats  # (n,) by unit: how far rounding alone may have moved Y*
    order: Ints  # (n,) the unit at each position, lowest first
    joined: Bools  # (n − 1,) this position's Y* equals the next one's
    weights: Floats | None = None  # (n,) by unit
    trait: Floats | None = None  # (n,) by unit, where the order is by this and not by Y*

    def picks(self, taus: Sequence[float]) -> Ints:
        """The position of each τ, from 0."""
        if self.weights is None:
            return positions(len(self.order), taus)
        return weighted_positions(self.weights[self.order], taus)

    def variance(self) -> float:
        """The variance of Y* across units."""
        y_star, weights = self.y_star, self.weights
        if weights is not None:
            return float(np.cov(y_star, aweights=weights))
        mean, n = y_star.mean(), len(y_star)
        return float(
            sum(((y_star[part] - mean) ** 2).sum() for part in unit_chunks(n, 1)) / (n - 1)
        )

    def ranks(self) -> Ints:
        """Each unit's position, from 0."""
        ranks = np.empty_like(self.order)
        ranks[self.order] = np.arange(len(ranks))
        return ranks

    def taus(self) -> Floats:
        """Each unit's rank from 0 to 1: the share of the weight below it, and half of its own."""
        if self.trait is not None:
            return share_below(self.trait, self.trait, self.weights)
        weights = np.ones(len(self.order)) if self.weights is None else self.weights[self.order]
        middles: Floats = ((weights.cumsum() - weights / 2) / weights.sum())[self.ranks()]
        return middles

    def midranks(self) -> Floats:
        """Each unit's position, averaged over the units that it ties with."""
        edges = np.flatnonzero(np.concatenate([[True], ~self.joined, [True]]))
        ranks = np.empty(len(self.order))
        ranks[self.order] = np.repeat((edges[:-1] + edges[1:] - 1) / 2, np.diff(edges))
        return ranks

    def tied_units(self) -> int:
        return int(np.count_nonzero(np.append(self.joined, False) | np.append(False, self.joined)))

    def tied(self, position: int) -> bool:
        """Whether the unit at ``position`` ties with a neighbour."""
        return bool(self.joined[max(position - 1, 0) : position + 1].any())


def positions(n: int, taus: Sequence[float]) -> Ints:
    """The position ⌈nτ⌉ − 1 of each τ, taken as a decimal: 100 × 0.07 is 7, not just above it."""
    return np.array([ceil(n * Fraction(str(tau))) - 1 for tau in taus], dtype=np.int64)


def weighted_positions(weights: Floats, taus: Sequence[float]) -> Ints:
    """The first position at which the cumulative share of the sorted ``weights`` reaches each τ."""
    cumulative = np.cumsum(weights)
    found: Ints = cumulative.searchsorted(weight_to_reach(cumulative, taus))
    return found


def weight_to_reach(cumulative: Floats, taus: Sequence[float]) -> Floats:
    """The cumulative weight at which each τ is reached, less the rounding error of the sum."""
    needed: Floats = np.multiply(taus, cumulative[-1] * (1 - EPS * max(len(cumulative), 64)))
    return needed


def share_below(values: Floats, among: Floats, weights: Floats | None) -> Floats:
    """The mid-rank of ``values`` ``among`` others: the weight below each, and half of its ties'."""
    order = np.argsort(among)
    in_order = np.ones(len(order)) if weights is None else weights[order]
    below = np.append(0, in_order.cumsum()) / in_order.sum()
    low, high = (among[order].searchsorted(values, side) for side in ("left", "right"))
    ranks: Floats = (below[low] + below[high]) / 2
    return ranks


def sorted_midranks(values: Floats, weights: Floats) -> Floats:
    """The mid-ranks of ``values`` that are sorted along their last axis, among themselves."""
    upto, rises = weights.cumsum(axis=-1), np.diff(values, prepend=-np.inf, append=np.inf) > 0
    low = np.maximum.accumulate(np.where(rises[..., :-1], upto - weights, 0), axis=-1)
    high = np.minimum.accumulate(np.where(rises[..., 1:], upto, np.inf)[..., ::-1], axis=-1)
    ranks: Floats = (low + high[..., ::-1]) / (2 * upto[..., -1:])
    return ranks


def effective_count(weights: Floats | None, n: int) -> float:
    """Kish's (Σw)² / Σw²: the number of equally weighted units that would be as precise."""
    return n if weights is None else round(float(weights.sum() ** 2 / (weights @ weights)), 6)


def pooled_mean(factors: Factors) -> Floats:
    """The mean of each regressor over all rows."""
    share = factors.weight / factors.weight.sum()
    return np.array([(mean * share).sum() for mean in factors.x_mean])


def rank_units(fits: UnitFits, xstar: Floats, mapper: Mapper = map) -> Ranking:
    """Sort the units by Y*_i = x*'β_i (Liu, section 3.1, steps 2 and 3).

    Ties go to the earlier unit, so callers keep units in id order. Values that differ by no more
    than their rounding error count as tied: otherwise the order of a file's rows would decide.

    Args:
        fits: The regressions of n units.
        xstar: The sorting point (k,), without the intercept's 1.
    """
    y_star, rounding = np.empty((2, len(fits)))

    def fill(units: slice) -> None:
        y_star[units], rounding[units] = _predict_with_rounding(fits[units], xstar)

    list(mapper(fill, unit_chunks(len(fits), fits.factors.p)))
    if (
        rounding.any() and not rounding.all()
    ):  # an outcome of exact zeros can tie with an inexact one
        rounding[rounding == 0] = np.median(rounding[rounding > 0])
    order, joined = sort_with_ties(y_star, rounding)
    return Ranking(xstar, y_star, rounding, order, joined, fits.factors.mean_weight)


def sort_with_ties(values: Floats, rounding: Floats) -> tuple[Ints, Bools]:
    """The order that sorts ``values`` (n,), and whether each position ties with the next (n − 1,).

    Values within ``rounding`` (n,) of each other tie, and are ordered by their index.
    """
    order = flat_order(values)
    joined, largest = np.zeros(max(len(order) - 1, 0), bool), rounding.max()
    for part in unit_chunks(len(joined), 1):
        gaps = np.diff(values[order[part.start : part.stop + 1]])
        near = np.flatnonzero(gaps <= largest)
        close = part.start + near
        joined[close] = gaps[near] <= np.minimum(rounding[order[close]], rounding[order[close + 1]])
    if joined.any():
        before = np.flatnonzero(joined)
        tied = np.union1d(before, before + 1)
        follows = joined[tied - 1] & (tied > 0)
        order[tied] = order[tied][np.lexsort((order[tied], np.cumsum(~follows)))]
    return order, joined


def _predict_with_rounding(fits: UnitFits, xstar: Floats) -> tuple[Floats, Floats]:
    """Each unit's Y*, and a generous bound on its rounding error."""
    factors, slopes = fits.factors, np.abs(fits.slopes)
    mean, outcome = factors.x_mean, factors.y_column()
    sizes = np.abs(factors.y_mean) + np.einsum("kn,kn->n", slopes, np.abs(mean))
    reach = np.einsum("kn,kn->n", slopes, np.abs(xstar[:, None] - mean))
    spread = np.sqrt(np.einsum("kn,kn->n", outcome, outcome) / factors.weight)
    return fits.predict(xstar), 8 * EPS * sizes + 512 * EPS * (reach + spread)


def snapped(values: Floats, rounding: Floats) -> Floats:
    """Make ``values`` exactly equal where they differ by no more than ``rounding``."""
    order, joined = sort_with_ties(values, rounding)
    if not joined.any():
        return values
    starts = np.append(True, ~joined)
    equal = np.empty(len(values))
    equal[order] = values[order][starts][np.cumsum(starts) - 1]
    return equal


def noise_share(variance: Callable[[slice], Floats], ranking: Ranking) -> float | None:
    """The noise share: the mean sampling variance of Y*_i over the variance of Y* across units.

    ``variance`` gives the sampling variances of a slice of the units, with NaN where one is
    unknown. Returns None if all are unknown, or if Y* does not vary.
    """
    total, known, weights = 0.0, 0.0, ranking.weights
    for units in unit_chunks(len(ranking.order), 4 * (len(ranking.xstar) + 1)):
        own = variance(units)
        telling = ~np.isnan(own)
        counted = np.ones(telling.sum()) if weights is None else weights[units][telling]
        total, known = total + float((counted * own[telling]).sum()), known + float(counted.sum())
    across = ranking.variance()
    return total / known / across if known and across > 0 else None
