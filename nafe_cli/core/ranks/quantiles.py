"""Exact quantiles of more values than fit in memory."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from nafe_cli.core.arrays import Floats
from nafe_cli.core.ranks.ranking import weighted_positions

SAMPLE_SIZE = 1 << 19


def streamed_quantiles(
    blocks: Callable[[], Iterable[Floats]], count: int, shares: Sequence[float]
) -> Floats:
    """Interpolated quantiles, as ``numpy.quantile`` gives, of ``count`` values in ``blocks()``.

    A sample brackets each wanted order statistic. A second pass counts the values below each
    bracket and keeps those inside it; if one was missed, the brackets widen.
    """
    if count <= SAMPLE_SIZE:
        return np.asarray(np.quantile(np.concatenate(list(blocks())), shares), dtype=np.float64)
    places = np.asarray(shares) * (count - 1)
    rng, rate = np.random.default_rng(0), SAMPLE_SIZE / count
    drawn = [b[rng.integers(len(b), size=rng.poisson(rate * len(b)))] for b in blocks() if len(b)]
    sample = np.concatenate([[-np.inf], np.sort(np.concatenate(drawn)), [np.inf]])
    margin = 3 * np.sqrt(len(sample))
    while True:
        middle = np.asarray(shares) * len(sample)
        ends = np.clip([middle - margin, middle + margin], 0, len(sample) - 1).astype(np.int64)
        found = _within_brackets(blocks(), sample[ends[0]], sample[ends[1]], places)
        if found is not None:
            return found
        margin *= 4


def _within_brackets(
    blocks: Iterable[Floats], low: Floats, high: Floats, places: Floats
) -> Floats | None:
    """The order statistics at ``places``, or None if one lies outside its bracket.

    Values equal to a bracket's ends are counted and not kept, since ties can be most rows.
    """
    counts = np.zeros((4, len(places)), np.int64)
    inside: list[list[Floats]] = [[np.empty(0)] for _ in places]
    for block in blocks:
        ordered = np.sort(block)
        cuts = np.stack(
            [ordered.searchsorted(end, side) for end in (low, high) for side in ("left", "right")]
        )
        counts += cuts
        for kept, start, stop in zip(inside, cuts[1], cuts[2], strict=True):
            kept.append(ordered[start:stop].copy())
    result = np.empty(len(places))
    for i, place in enumerate(places):
        ranks = np.array([np.floor(place), np.ceil(place)], np.int64)
        if ranks[0] < counts[0, i] or ranks[1] >= counts[3, i]:
            return None
        values = np.concatenate([[low[i]], np.sort(np.concatenate(inside[i])), [high[i]]])
        below, above = values[np.clip(ranks - counts[1, i] + 1, 0, len(values) - 1)]
        result[i] = below + (place - ranks[0]) * (above - below)
    return result


def weighted_median(values: Floats, weights: Floats) -> float:
    """The median that whole-number weights would give as repeated values."""
    order = np.argsort(values)
    lower = weighted_positions(weights[order], [0.5])[0]
    upper = weighted_positions(weights[order[::-1]], [0.5])[0]
    return float(values[order[lower]] + values[order[-1 - upper]]) / 2
