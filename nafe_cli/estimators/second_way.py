"""What a second way of clustering adds to the variance of ``mg`` and ``joint``."""

from collections.abc import Callable

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.core.arrays import Floats, Ints, run_starts
from nafe_cli.core.common_part.fit import fit_common
from nafe_cli.core.common_part.two_way import scores_of_sums
from nafe_cli.core.inference import SecondWay
from nafe_cli.core.regression.lstsq import UnitFits, solve
from nafe_cli.core.regression.projection import project
from nafe_cli.core.regression.rows import RowBlock, renumbering
from nafe_cli.estimators.units import Units

Linear = Callable[[Floats], Floats]


def second_way(
    units: Units, fits: UnitFits, points: Floats, loadings: Callable[[Ints], Floats], moved: Linear
) -> SecondWay:
    """G_B/(G_B − 1)·(V_B − V_AB) of an estimator that is linear in sums over the units' ``fits``.

    Args:
        points: The regressors (k, n) at which each unit's prediction enters the sums.
        loadings: Gives some units' weights (1 + k, sums, units), of that prediction and the slopes.
        moved: Turns r changes (1 + k, r, sums) in the sums into those of the estimates (K, m, r).
    """
    ranked, used = units.ranked, units.usable if units.common else units.ranked
    runs = ((b.values[ranked.ways.second], run_starts(b.lengths)) for b in ranked.rows.blocks())
    divided = sum((np.minimum.reduceat(*run) < np.maximum.reduceat(*run)).sum() for run in runs)
    if divided < len(fits) / 2:
        cause = "mg and joint need one way of --cluster to divide most units' rows, as periods do"
        raise DataError(cause, "Cluster one way, or use nafe compare --estimators fe.")
    variance, shape = fits is not units.fits and units.variance, loadings(np.arange(1)).shape[:2]
    places = units.places if units.common else np.arange(len(fits))
    only_ranked, width = renumbering(places, len(used.factors)), shape[0] * shape[1]

    def multipliers(every: RowBlock, identified: bool) -> Floats:
        block = only_ranked(every.with_roles(every.regressors, [], every.outcome))
        own, of_rows = fits.factors[block.units], fits.factors[block.by_row(block.units)]
        slopes = solve(of_rows, np.array(project(block, own)[0][1:]))
        weighted = (variance.weighted(block) if variance else block).weighted
        effects = weighted(np.vstack([1 / of_rows.weight, slopes]))  # of each outcome, on ȳ and b
        if identified:  # levels and unreported slopes may trade against the absorbed effects
            effects[0] = effects[1 + len(units.terms.regressors) :] = 0
        effects[0] += (block.by_row(points[:, block.units] - own.x_mean) * effects[1:]).sum(axis=0)
        is_ranked = every.by_row(np.isin(every.units, places[block.units]))
        found = np.zeros((width, len(is_ranked)))
        found[:, is_ranked] = np.vstack(block.by_row(loadings(block.units)) * effects[:, None])
        return found

    fit = units.common or fit_common(units.fits.factors, units.terms.own, used.rows, [])
    scores = scores_of_sums(fit, used.rows, multipliers, width)
    by_second, by_cell = used.ways.variances(scores, width + len(fit.kept))
    size = np.sqrt(np.diag(by_second + by_cell)).clip(1e-150)[:, None]  # so that no scale is lost
    values, vectors = np.linalg.eigh((by_second - by_cell) / size / size.T)
    root = size * vectors * np.sqrt(np.abs(values) / (1 - 1 / len(ranked.ways.seconds)))
    of_terms = moved(root[:width].reshape(*shape, -1).mT)[: len(units.terms.reported)]
    of_controls = np.repeat(root[width:, None], of_terms.shape[1], axis=1)
    return SecondWay(np.vstack([of_terms, of_controls]), np.sign(values), ranked.ways.fewest - 1)
