"""``--net-of``: the traits of the units that the joint estimator holds fixed."""

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.core.arrays import Floats
from nafe_cli.estimators.units import Units

_MOST_EXPLAINED = 0.9  # of the variance of the ranks: a variance inflation factor of 10
_UNITS_PER_COLUMN, _UNITS_PER_BEND = 4, 100
_DRAWN_PER_LEVEL = 20


def held_fixed(units: Units) -> tuple[list[str], Floats]:
    """The columns r (q, N) of the traits that are held fixed, and the names of the leading ones.

    A category has its dummies, and a number its rank, each less its mean. Among many units, even a
    slight bend in a trait's effect would pass for a gradient. So a number then also has the second
    and third Legendre polynomials of its rank, which come last and are not reported.
    """
    traits, ranked, weights = units.net_of, units.places, units.ranked.factors.mean_weight
    count = sum(max(len(each.levels) - 1, 1) for each in traits)
    if count > min(MAX_REGRESSORS, len(ranked) // _UNITS_PER_COLUMN):
        raise DataError(
            f"--net-of makes {count:,} columns, which are too many for {len(ranked):,} units",
            "Give fewer traits, or categories with fewer levels.",
        )
    names, columns, bends = [], np.zeros((0, len(units.usable.factors))), []
    for trait in traits:
        own = {f"{trait.name}[{name}]": trait.values == j for j, name in enumerate(trait.levels)}
        for name, values in list(own.items())[1:] or [(trait.name, trait.ranks(ranked, weights))]:
            centred = values - np.average(values[ranked], weights=weights)
            names.append(name)
            columns = np.vstack([columns, r := np.where(np.isnan(trait.values), 0, centred)])
        if np.linalg.matrix_rank(columns[:, ranked], 1e-8) < len(columns):
            raise DataError(
                f"the trait {quoted(trait.name)} is constant, or repeats the other traits",
                "Take it out of --net-of.",
            )
        if not trait.levels and len(ranked) >= _UNITS_PER_BEND * len(traits):
            bends += [r**2 - 1 / 12, r**3 - 0.15 * r]
    return names, np.vstack([columns, *bends])


def size_for_traits(ranks: Floats, traits: Floats) -> int:
    """How many of the n units a thinned draw needs, if a level or a value of a trait is rare.

    In a regression on the ``ranks`` (n,) and the ``traits`` (q, n), a level of n_l units has a
    leverage of 1/n_l. A draw should expect 20 of them.
    """
    basis = np.linalg.qr(np.vstack([np.ones_like(ranks), ranks, traits]).T).Q
    return int(_DRAWN_PER_LEVEL * len(ranks) * (basis**2).sum(axis=1).max())


def apart_from_traits(ranks: Floats, traits: Floats, units: Units) -> Floats:
    """What a regression on the ``traits`` leaves of the ``ranks`` less ½, which must be some."""
    ranked = units.places if len(ranks) > len(units.places) else slice(None)
    left: Floats = ranks - np.linalg.lstsq(traits[:, ranked].T, ranks[ranked])[0] @ traits
    if (explained := 1 - left[ranked].var() / ranks[ranked].var()) > _MOST_EXPLAINED:
        names = joined([quoted(trait.name) for trait in units.net_of])
        raise DataError(
            f"--net-of {names} is nearly the ranking itself: it explains {explained:.0%} of the "
            "ranks' variance, so no gradient can be told from it",
            "Take it out of --net-of.",
        )
    return left
