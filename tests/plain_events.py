"""An event study as plain loops, to be read beside docs/event-study.md. None of it is nafe's."""

import numpy as np


def regression(design, values, weights):
    root = np.sqrt(weights)
    return np.linalg.lstsq(design * root[:, None], values * root, rcond=None)[0]


def without_common_part(y, treated, controls, levels, weights):
    """y (n, T) less the controls, and less the effects too, as fitted on untreated rows."""
    unit, period = np.indices(y.shape)
    dummies = [each[..., None] == np.unique(each) for each in (*levels, period, unit)]
    design = np.dstack([*controls, *dummies])
    used = ~np.isnan(y) & ~treated
    coef = regression(design[used], y[used], weights[used])
    q, units = len(controls), len(y)
    return y - design[..., :q] @ coef[:q], y - design[..., :-units] @ coef[:-units]


def ranks_before(y, first, cohort, weights):
    """Mid-ranks by the mean outcome before the cohort's period, net of the periods' means."""
    pool = np.flatnonzero((first >= cohort) & (~np.isnan(y[:, :cohort])).any(axis=1))
    earlier, w = np.ma.masked_invalid(y[pool, :cohort]), weights[pool]
    level = (earlier - np.ma.average(earlier, axis=0, weights=w)).mean(axis=1).filled()
    ranks = np.full(len(y), np.nan)
    for i, own in zip(pool, level, strict=True):
        ranks[i] = (w[level < own].sum() + w[level == own].sum() / 2) / w.sum()
    return ranks


def figures(y, first, ranks, weights, horizons, taus, only_never=False, regions=None):
    """The estimates by (horizon, contrast or τ), and the treated units by horizon.

    ``y`` (n, T) has NaN for no row, ``first`` is inf for never, and ``ranks`` go by cohort.
    """
    found, units, lines = {}, {}, {}
    intercepts = np.ones(len(y)) if regions is None else regions[:, None] == np.unique(regions)
    for k in horizons:
        treated = []
        for g in (g for g in ranks if 0 <= g + k < y.shape[1]):
            change, r = y[:, g + k] - y[:, g - 1], ranks[g]
            untreated = np.isinf(first) if only_never else first > max(g, g + k)
            others = untreated & ~np.isnan(change)
            mean = np.average(change[others], weights=weights[others])
            design = np.column_stack([r, intercepts])
            line = regression(design[others], change[others], weights[others])
            for i in np.flatnonzero((first == g) & ~np.isnan(change)):
                left = change[i] - design[i] @ line
                treated.append((weights[i], r[i], change[i] - mean, left))
        w, r, gap, left = np.transpose(treated)
        units[k], mean_rank = len(w), np.average(r, weights=w)
        slope = regression(np.vander(r, 2), left, w)[0]
        lines[k] = np.average(gap, weights=w), slope, mean_rank, w @ (r - mean_rank) ** 2
    average, slope, mean_rank, spread = np.transpose([lines[k] for k in horizons if k >= 0])
    lines[None] = average.mean(), np.average(slope, weights=spread), mean_rank.mean(), None
    for k, (average, slope, mean_rank, _) in lines.items():
        found |= {(k, "average"): average, (k, "gradient"): slope}
        found |= {(k, tau): average + slope * (tau - mean_rank) for tau in taus}
    return found, units
