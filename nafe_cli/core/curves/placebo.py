"""A placebo for the gradient that noise makes when it enters both the slopes and the ranks."""

from dataclasses import replace

import numpy as np

from nafe_cli.basics.distributions import two_sided_p_value
from nafe_cli.core.arrays import Floats, Ints, Mapper
from nafe_cli.core.curves.joint import JointFit

FLIPS, _FLIPS_AMONG_MANY = 199, 24
_ROUNDS = 12
_UNITS_AT_ONCE = 1 << 16  # over all flips of a job, to stay in cache


def placebo_p_values(
    fit: JointFit, clusters: Ints, seed: int, mapper: Mapper, many: bool = False
) -> Floats:
    """The p-value (k,) of each slope's gradient among those of samples that have none.

    Each sample keeps the units' mean outcomes, and gives their slopes' distance from the weighted
    mean a random sign, which is one for all units of a cluster. It is then iterated from the
    paper's Y*, as the real one is. The p-value is twice the share of samples, the real one among
    them, whose gradient lies at least as far in the real one's direction, and at most 1. What the
    traits that are held fixed explain of a slope is not flipped.

    Among ``many`` clusters, the samples' gradients are normal. Then 24 of them suffice: the real
    one's distance from their mean, over their standard deviation times √(1 + 1/24), is t(23).
    """
    fit, lines, of_traits = replace(fit, further=None), fit.lines, fit.curves.slopes.of_traits
    weights = lines.precision * lines.mass
    mean = of_traits + np.average(lines.slopes - of_traits, -1, weights, keepdims=True)

    def gradients(flips: range) -> Floats:
        rngs = (np.random.default_rng([seed, FLIPS, flip]) for flip in flips)
        signs = np.array([rng.choice([-1, 1], clusters.max() + 1) for rng in rngs])[:, clusters]
        signs[np.equal(flips, 0)] = 1  # the real sample
        flipped = replace(lines, slopes=mean + signs * (lines.slopes - mean))
        curves = fit.iterated_from(flipped, flipped.at_xstar(flipped.slopes), None, _ROUNDS)
        return fit.figures(flipped, curves, np.zeros(0)).gradient[1:, 0]

    flips = _FLIPS_AMONG_MANY if many else FLIPS
    every, step = range(flips + 1), max(1, _UNITS_AT_ONCE // len(clusters))
    found = np.hstack(list(mapper(gradients, (every[at : at + step] for at in every[::step]))))
    found *= np.sign(fit.figures(lines, fit.curves, np.zeros(0)).gradient[1:, 0])
    if many:
        spread = found[:, 1:].std(axis=1, ddof=1) * np.sqrt(1 + 1 / flips)
        statistics = (found[:, 0] - found[:, 1:].mean(axis=1)) / spread.clip(1e-200)
        return np.array([two_sided_p_value(max(t, 0), flips - 1) for t in statistics])
    p_values: Floats = np.minimum(2 * (found >= found[:, :1]).mean(axis=1), 1)
    return p_values
