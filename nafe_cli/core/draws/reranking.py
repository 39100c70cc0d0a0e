"""The paper's bootstrap with weights, clusters or a common part: each draw ranks the units anew."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nafe_cli.core.arrays import Floats, Ints, Mapper, first_alone
from nafe_cli.core.common_part.fit import Coefficients
from nafe_cli.core.common_part.response import Response
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.ranks.ranking import Ranking, sort_with_ties, weight_to_reach, weighted_positions

_SORTED_WHOLE = 2000  # units
_MOST_WAITING = 1 << 24  # values of changes in the common part

_Chosen = tuple[Ints, Coefficients | None]  # the units (m, draws), and the draws' change


def ranked_again(
    coef: Floats,
    ranking: Ranking,
    taus: Sequence[float],
    draws: Iterable[Draws],
    response: Response | None,
    mapper: Mapper = map,
) -> Floats:
    """The paper's β(τ) in each draw, shape (K, m, draws), for steps 1 to 3 of Liu's Algorithm 1.

    A draw selects the first unit, in the order of its own Y*, at which the cumulative share of its
    weights reaches τ. All units' Y* move, but only the selected need their coefficients.

    Args:
        coef: Each unit's coefficients in the sample, shape (K, n).
        ranking: The sample's ranking.
        draws: The units' weights in each draw, and the change in any common part.
        response: How the units' regressions move with the common part, if there is one.
    """
    order, ties = ranking.order, ranking.joined.any()
    y_star, moves = ranking.y_star[order], response and response.of_prediction(ranking.xstar)

    def moved(shift: Floats, weights: Floats) -> Ints:
        if not ties:
            return after_shift(y_star, order, shift, weights, taus)
        # Units that tie may move alike, and their ids must then decide as they did before.
        again = sort_with_ties(ranking.y_star + shift, ranking.rounding)[0]
        return again[weighted_positions(weights[again], taus)]

    def chosen(some: Draws) -> _Chosen:
        if moves and some.change:
            pairs = zip(moves(some.change)[0], some.weights, strict=True)
            found = [moved(shift, weights) for shift, weights in pairs]
        else:
            found = [order[weighted_positions(weights[order], taus)] for weights in some.weights]
        return np.column_stack(found), some.change

    parts = []
    for waiting in _in_lots(first_alone(mapper, chosen, draws)):
        distinct = np.unique(np.hstack([units for units, _ in waiting]))
        shifts = response and response.of_coefficients(distinct)
        for units, change in waiting:
            parts.append(coef[:, units])
            if shifts and change:
                parts[-1] += shifts(change)[:, range(units.shape[1]), distinct.searchsorted(units)]
    return np.concatenate(parts, axis=-1)


def after_shift(
    y_star: Floats, order: Ints, shift: Floats, weights: Floats, taus: Sequence[float]
) -> Ints:
    """The unit at each τ once all have moved by their ``shift``. ``y_star`` is in rising ``order``.

    A quantile moves no further than its units do. So a unit that is further from it than the range
    of the shifts stays on its side, and only the nearer ones need sorting.
    """
    if len(order) <= _SORTED_WHOLE:
        order = order[np.argsort(y_star + shift[order])]
        return order[weighted_positions(weights[order], taus)]
    cumulative = weights[order].cumsum()
    needed = weight_to_reach(cumulative, taus)
    before, reach = y_star[cumulative.searchsorted(needed)], np.ptp(shift)
    is_near = np.zeros(len(order), bool)
    ends = y_star.searchsorted(before - reach), y_star.searchsorted(before + reach, "right")
    for low, high in zip(*ends, strict=True):
        is_near[low:high] = True
    near = np.flatnonzero(is_near)
    were = order[near]
    now = were[np.argsort(y_star[near] + shift[were])]
    cumulative = cumulative[near] + (weights[now] - weights[were]).cumsum()
    found: Ints = now[np.minimum(cumulative.searchsorted(needed), len(now) - 1)]
    return found


def _in_lots(found: Iterable[_Chosen]) -> Iterator[list[_Chosen]]:
    """Gather the draws into lots, each of which costs a pass over the rows.

    One lot holds all draws, unless the absorbed levels are very many.
    """
    waiting, size = [], 0
    for units, change in found:
        waiting.append((units, change))
        size += change.effects.size if change else 0
        if size > _MOST_WAITING:
            yield waiting
            waiting, size = [], 0
    if waiting:
        yield waiting
