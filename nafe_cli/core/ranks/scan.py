"""How the ranking responds when one term of the sorting point moves."""

import numpy as np

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.ranks.ranking import Ranking


def stable_range(ranking: Ranking, slope: Floats, picks: Ints) -> Floats:
    """How far the term can fall and rise before each pick changes unit: shape (2, m).

    Moving the term by d moves Y*_i along the line Y*_i + d·slope_i, so a unit holds its position
    until its line first meets another. A side with no crossing is infinite.
    """
    height, slope = ranking.y_star[ranking.order], slope[ranking.order]
    group = np.cumsum(np.append(True, ~ranking.joined))
    reach = np.empty((2, len(picks)))
    for column, pick in enumerate(picks):
        closing = slope[pick] - slope
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rate = closing / (height - height[pick])  # 1/d at the crossing
        tied = np.arange(*np.searchsorted(group, [group[pick], group[pick] + 1]))
        rate[tied] = np.copysign(np.inf, closing[tied] * (tied - pick))
        rate[np.abs(closing) <= 1e-12 * abs(slope[pick])] = 0  # parallel but for rounding
        with np.errstate(divide="ignore"):
            reach[:, column] = -1 / abs(rate.min()), 1 / abs(rate.max())
    return reach


def rank_correlation(a: Floats, b: Floats) -> float:
    """Spearman's correlation of two sets of midranks; NaN where one of them is all ties."""
    a, b = a - a.mean(), b - b.mean()
    scale = np.sqrt((a * a).sum() * (b * b).sum())
    return float((a * b).sum() / scale) if scale else float("nan")
