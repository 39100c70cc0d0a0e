"""Find the unit, or the cluster, without which the joint estimator's gradient moves most."""

from dataclasses import replace

import numpy as np

from nafe_cli.core.arrays import Floats, Ints, Mapper
from nafe_cli.core.curves.joint import JointFit
from nafe_cli.core.curves.joint_errors import resampled
from nafe_cli.core.draws.resample import Resampler

_CANDIDATES, _AMONG_MANY = 60, 5  # clusters that are left out in turn, for each slope


def most_influential(
    fit: JointFit, resampler: Resampler, k: int, mapper: Mapper, many: bool = False
) -> Ints:
    """For each of the first k slopes, the cluster whose absence changes its gradient most.

    A cluster is left out as in a bootstrap draw that misses it: the common part is refitted and
    the units are ranked again. Only those with the greatest first-order effect are tried, and among
    ``many`` clusters, where that is nearly the whole effect, fewer.
    """
    clusters = resampler.clusters
    promise = np.abs([np.bincount(clusters[resampler.ranked], row) for row in _scores(fit)[:k]])
    most = _AMONG_MANY if many else _CANDIDATES
    tried = np.unique(np.argsort(-promise, axis=1, kind="stable")[:, :most])
    tried = np.intersect1d(tried, clusters[resampler.ranked])
    # The draws iterate a little further than the estimate, so one of all units is the baseline.
    samples = resampler.leaving_out([-1, *tried])
    gradients = resampled(replace(fit, further=None), np.zeros(0), samples, mapper).gradient
    gradients = gradients[1 : k + 1, 0]
    found: Ints = tried[np.abs(gradients[:, 1:] - gradients[:, :1]).argmax(axis=1)]
    return found


def _scores(fit: JointFit) -> Floats:
    """Each unit's term w·(r − r̄)·e in the normal equation of the gradient, shape (slopes, n)."""
    weights, slopes = fit.weights[:, 0], (fit.lines.slopes - fit.curves.slopes.of_traits)[:, 0]

    def centred(values: Floats) -> Floats:
        mean: Floats = (weights * values).sum(axis=1) / weights.sum(axis=1)
        return values - mean[:, None]

    ranks, slopes = centred(fit.curves.ranks), centred(slopes)
    gradient = (weights * ranks * slopes).sum(axis=1) / (weights * ranks**2).sum(axis=1)
    scores: Floats = weights * ranks * (slopes - gradient[:, None] * ranks)
    return scores
