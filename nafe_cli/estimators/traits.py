"""Traits of the units as the joint estimator takes them: to rank by, or to be held fixed."""

from dataclasses import dataclass, field

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.ranks.ranking import share_below

_MOST_EXPLAINED = 0.9  # of the variance of the ranks: a variance inflation factor of 10
_UNITS_PER_COLUMN = 4


@dataclass(frozen=True)
class Trait:
    name: str
    values: Floats  # (N,) of the usable units, with NaN for none; of a category, its level's place
    levels: list[str] = field(default_factory=list)  # of a category, with the base first

    def ranks(self, ranked: Ints, weights: Floats | None) -> Floats:
        """Each usable unit's mid-rank among the ``ranked`` ones, or ½ if it has no value."""
        ranks = share_below(self.values, self.values[ranked], weights)
        return np.where(np.isnan(self.values), 0.5, ranks)

    def quartiles(self, ranked: Ints, weights: Floats | None) -> list[float]:
        """The values at the ranks 0, 0.25, 0.5, 0.75 and 1."""
        shares, values = np.linspace(0, 1, 5), self.values[ranked]
        return list(np.quantile(values, shares, method="inverted_cdf", weights=weights).tolist())


def held_fixed(traits: list[Trait], ranked: Ints, weights: Floats | None) -> dict[str, Floats]:
    """The columns r (N,) by name: a number's rank, or a category's dummies, less their mean."""
    count = sum(max(len(each.levels) - 1, 1) for each in traits)
    if count > min(MAX_REGRESSORS, len(ranked) // _UNITS_PER_COLUMN):
        raise DataError(
            f"--net-of makes {count:,} columns, which are too many for {len(ranked):,} units",
            "Give fewer traits, or categories with fewer levels.",
        )
    columns: dict[str, Floats] = {}
    for trait in traits:
        own = {f"{trait.name}[{name}]": trait.values == j for j, name in enumerate(trait.levels)}
        for name, values in list(own.items())[1:] or [(trait.name, trait.ranks(ranked, weights))]:
            centred = values - np.average(values[ranked], weights=weights)
            columns[name] = np.where(np.isnan(trait.values), 0, centred)
        if np.linalg.matrix_rank(np.array([*columns.values()])[:, ranked], 1e-8) < len(columns):
            raise DataError(
                f"the trait {quoted(trait.name)} is the same in all ranked units, or repeats the "
                "others",
                "Take it out of --net-of.",
            )
    return columns


def apart_from(ranks: Floats, columns: dict[str, Floats], ranked: Ints | slice) -> Floats:
    """What a regression on the ``columns`` leaves of the centred ``ranks``, which must be some."""
    if not columns:
        return ranks
    traits = np.column_stack([*columns.values()])
    left: Floats = ranks - traits @ np.linalg.lstsq(traits[ranked], ranks[ranked])[0]
    if (explained := 1 - left[ranked].var() / ranks[ranked].var()) > _MOST_EXPLAINED:
        raise DataError(
            f"--net-of {joined(list(map(quoted, columns))[:4])} is nearly the ranking itself: it "
            f"explains {explained:.0%} of the ranks' variance, so no gradient can be told from it",
            "Take it out of --net-of, or see its own gradient with --rank-by.",
        )
    return left
