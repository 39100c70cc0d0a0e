"""The joint estimator and its standard errors as plain loops, to be read beside docs/curves.md.

Nothing here comes from nafe_cli. It covers weights, clusters, controls and time effects in one
connected set. It leaves out ties in Y*, the variance function and the thinned draws of many units.

Everything that is reported is a figure: a vector with a value for the intercept and for each
slope. A figure that is added to ``figures`` gets its draws, bias and standard error from ``joint``.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import stats
from scipy.linalg import block_diag

DECILES = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Sample:
    """What the estimator knows of the n ranked units, which have k slopes each."""

    level: np.ndarray  # (n,) This is the unit's mean outcome.
    slopes: np.ndarray  # (n, k)
    away: np.ndarray  # (n, k) This is x* less the unit's mean regressors.
    precision: np.ndarray  # (n, k)
    mass: np.ndarray  # (n,) This is the unit's mean weight, times how often it was drawn.
    xstar: np.ndarray  # (k,)
    bandwidth: float

    @property
    def grid(self):
        return np.linspace(0, 1, 10 * max(4, ceil(0.6 / self.bandwidth)) + 1)


class Curve:
    """The slopes as functions of rank, given each unit's Y* and its trust in the curve."""

    def __init__(self, sample, y_star, trust):
        self.sample, self.y_star, self.trust, self.grid = sample, y_star, trust, sample.grid
        self.order, self.ranks, below = np.argsort(y_star), np.empty(len(y_star)), 0
        total = sample.mass.sum()
        for i in self.order:
            self.ranks[i] = (below + sample.mass[i] / 2) / total
            below += sample.mass[i]

        # Each unit enters twice: at the two grid points around its rank, by its nearness to each.
        steps, at, weights, values = len(self.grid) - 1, [], [], []
        for i, rank in enumerate(self.ranks):
            lower = min(int(rank * steps), steps - 1)
            for point in (lower, lower + 1):
                nearness = 1 - abs(rank * steps - point)
                at.append(point / steps)
                weights.append(nearness * sample.mass[i] * trust[i] ** 2 * sample.precision[i])
                values.append(sample.slopes[i])
        self.at, self.weights, self.values = np.array(at), np.array(weights), np.array(values)

    def polynomial(self, design, kernel=1):
        """Regress each slope on ``design``, with the curve's weights. The result is (terms, k)."""
        pairs = zip(self.values.T, self.weights.T, strict=True)
        return np.transpose([least_squares(design, b, kernel * w) for b, w in pairs])

    def slopes(self, rank):
        """Fit a local quadratic with an Epanechnikov kernel, which is wider near the ends."""
        h = self.sample.bandwidth
        u = (self.at - rank) / max(h, 1.5 * h - min(rank, 1 - rank))
        return self.polynomial(np.vander(u, 3, increasing=True), np.maximum(1 - u**2, 0))[0]

    def on_grid(self):
        return np.array([self.slopes(rank) for rank in self.grid])

    def between(self, on_grid, ranks):
        """Interpolate the curve between the points of the grid."""
        return np.transpose([np.interp(ranks, self.grid, slope) for slope in on_grid.T])

    def quantile(self, tau):
        return np.interp(tau, self.ranks[self.order], self.y_star[self.order])

    def with_intercept(self, y_star, slopes):
        return np.r_[y_star - self.sample.xstar @ slopes, slopes]

    def coefficients(self, tau):
        return self.with_intercept(self.quantile(tau), self.slopes(tau))

    def gradient(self):
        """Fit straight lines on rank to the slopes and to Y*."""
        slopes = self.polynomial(np.vander(self.at, 2, increasing=True))[1]
        design = np.vander(self.ranks, 2, increasing=True)
        return self.with_intercept(least_squares(design, self.y_star, self.sample.mass)[1], slopes)

    def average(self):
        """Take the mean of the curve over all ranks, and the mean of Y* over the units."""
        on_grid = self.on_grid()
        slopes = ((on_grid[1:] + on_grid[:-1]) / 2).mean(axis=0)
        return self.with_intercept(np.average(self.y_star, weights=self.sample.mass), slopes)


def figures(curve, taus, contrasts):
    """Return the figures by name: a τ, a pair of τ, or a word."""
    found = {tau: curve.coefficients(tau) for tau in taus}
    for high, low in contrasts:
        found[high, low] = found[high] - found[low]
    found["gradient"], found["average"] = curve.gradient(), curve.average()
    return found


def least_squares(design, y, weights):
    weighted = design.T * weights
    return np.linalg.solve(weighted @ design, weighted @ y)


def kish(weights):
    return np.sum(weights) ** 2 / np.sum(np.square(weights))


def one_round(curve, spans):
    """Return each unit's new trust, its Y* under the curve's slopes, and the curve's deciles.

    ``spans`` are the distances in Y* from each decile to the next but one.
    """
    sample, on_grid = curve.sample, curve.on_grid()
    deciles, fitted = curve.between(on_grid, DECILES), curve.between(on_grid, curve.ranks)
    steepness = (deciles[2:] - deciles[:-2]) / spans[:, None]
    trust, target = np.empty((2, len(fitted)))
    for i, away in enumerate(sample.away):
        gains = steepness @ away
        trust[i] = 1 / max(1, max(gains) / 0.6, min(gains) / -2)
        slopes = trust[i] * fitted[i] + (1 - trust[i]) * sample.slopes[i]
        target[i] = sample.level[i] + away @ slopes
    return trust, target, deciles


def converge(sample):
    """Iterate from the paper's Y*, and return the curve and the spans of the last round.

    It has converged once two rounds in a row move it by under 0.02 of a rough standard error.
    """
    weights = sample.precision * sample.mass[:, None]
    mean = np.average(sample.slopes, axis=0, weights=weights)
    of_mean = np.linalg.norm(weights * (sample.slopes - mean), axis=0) / weights.sum(axis=0)
    rough_error = of_mean / np.sqrt(sample.bandwidth)

    y_star = sample.level + (sample.away * sample.slopes).sum(axis=1)
    curve, before, moves = Curve(sample, y_star, np.ones(len(y_star))), 0, []
    for count in range(1, 61):
        quantiles = curve.quantile(DECILES)
        spans = quantiles[2:] - quantiles[:-2]
        trust, target, deciles = one_round(curve, spans)
        step = min(1, 12 / count)
        y_star = curve.y_star + step / 2 * (target - curve.y_star)
        curve = Curve(sample, y_star, curve.trust + step * (trust - curve.trust))
        moves.append((abs(deciles - before) / rough_error).max())
        before = deciles
        if count >= 6 and max(moves[-2:]) < 0.02:
            break
    return curve, spans


def iterate(curve, spans, rounds):
    """Take a fixed number of half steps, as a draw does."""
    for _ in range(rounds):
        trust, target, _ = one_round(curve, spans)
        curve = Curve(curve.sample, (curve.y_star + target) / 2, trust)
    return curve


class Regressions:
    """Each unit's own regression and any common part, by least squares on a full design matrix."""

    def __init__(self, panel, x, controls, time_effects, weights):
        unit, time = panel["unit"].to_numpy(), panel["time"].to_numpy()
        assert (np.diff(unit) >= 0).all(), "The panel must be sorted by unit."
        self.y = panel["y"].to_numpy()
        self.w = panel[weights].to_numpy().astype(float) if weights else np.ones(len(unit))
        self.own = np.column_stack([np.ones(len(unit)), *(panel[name] for name in x)])
        common = [panel[name].to_numpy() for name in controls]
        if time_effects:
            common += [time == period for period in np.unique(time)[1:]]
        self.common = np.array(common, float).reshape(-1, len(unit)).T

        # A unit that cannot be ranked still informs a common part, and only then is it drawn.
        every = [np.flatnonzero(unit == each) for each in np.unique(unit)]
        self.ranked = [rows for rows in every if self._can_be_ranked(rows)]
        self.drawn = every if common else self.ranked
        self.ranked_rows = np.concatenate(self.ranked)

        design = np.hstack([self.common, block_diag(*(self.own[rows] for rows in every))])
        self.inverse = np.linalg.pinv(design * np.sqrt(self.w)[:, None], 1e-11) * np.sqrt(self.w)
        self.residuals = self.y - design @ (self.inverse @ self.y)

    def _can_be_ranked(self, rows):
        width = self.own.shape[1]
        return len(rows) > width and np.linalg.matrix_rank(self.own[rows], 1e-9) == width

    def mean(self, values, rows):
        return np.average(values[rows], axis=0, weights=self.w[rows])

    def lines(self, counts=1):
        """Return the ranked units' levels and slopes, when each row counts so many times.

        The common part moves by one Newton step, (Z'WZ)⁻¹·Z'W·(counts − 1)·e, and is centred over
        the sample's rows. A unit's own regression does not depend on how often it is drawn.
        """
        theta = self.inverse @ self.y + self.inverse @ ((counts - 1) * self.residuals)
        part = self.common @ theta[: self.common.shape[1]]
        net = self.y - part + self.mean(part, self.ranked_rows)
        level = [self.mean(net, rows) for rows in self.ranked]
        slopes = [least_squares(self.own[r], net[r], self.w[r])[1:] for r in self.ranked]
        return np.array(level), np.array(slopes)

    def variances(self):
        """Return those of the levels and the slopes, from shrunken residual variances."""
        squares, dof, diagonals = [], [], []
        for rows in self.ranked:
            w, design = self.w[rows] / self.w[rows].mean(), self.own[rows]
            squares.append(w @ self.residuals[rows] ** 2)
            dof.append(len(rows) - design.shape[1])
            diagonals.append(np.diag(np.linalg.inv(design.T * w @ design))[1:])
        squares, dof = np.array(squares), np.array(dof)
        variance = (squares + 4 * np.median(squares / dof)) / (dof + 4)
        return variance / [len(rows) for rows in self.ranked], variance[:, None] * diagonals

    def sample(self):
        xstar, variance = self.mean(self.own, self.ranked_rows)[1:], self.variances()[1]
        away = np.array([xstar - self.mean(self.own, rows)[1:] for rows in self.ranked])
        precision = 1 / (variance / np.median(variance, axis=0) + 0.3)
        mass = np.array([self.w[rows].mean() for rows in self.ranked])
        bandwidth = max(0.8 * kish(mass) ** -0.2, 8 / kish(mass))
        return Sample(*self.lines(), away, precision, mass, xstar, bandwidth)

    def clusters(self, labels):
        """Number each row's cluster, in the order of the units that are drawn."""
        numbers, of_row = {}, np.zeros(len(labels), int)
        for rows in self.drawn:
            of_row[rows] = numbers.setdefault(labels[rows[0]], len(numbers))
        return of_row


def bootstrap_curves(fit, spans, regressions, clusters, reps, seed):
    """Yield the curve of each draw. Y* starts from the sample's, moved with the unit's level."""
    sample, size = fit.sample, clusters.max() + 1
    first_rows = [rows[0] for rows in regressions.ranked]
    for index in range(reps):
        picked = np.random.default_rng([seed, index]).integers(size, size=size)
        counts = np.bincount(picked, minlength=size)[clusters]
        level, slopes = regressions.lines(counts)
        drawn = replace(sample, level=level, slopes=slopes, mass=sample.mass * counts[first_rows])
        yield iterate(Curve(drawn, fit.y_star + level - sample.level, fit.trust), spans, 4)


def curves_if_true(fit, spans, level_variance, seed):
    """Yield the curves of eight samples in which the fitted curve and ranks are the truth.

    Levels get a normal error, and slopes keep their distance from the curve with either sign.
    """
    sample, rng, n = fit.sample, np.random.default_rng(seed), len(fit.y_star)
    truth = fit.between(fit.on_grid(), fit.ranks)
    errors, signs = rng.standard_normal((4, n)), rng.choice([-1, 1], (4, n))
    for error, sign in zip(errors, signs, strict=True):
        y_star = fit.y_star + np.sqrt(level_variance) * error
        level = y_star - (sample.away * truth).sum(axis=1)
        distance = sign[:, None] * (sample.slopes - truth)
        for slopes in (truth + distance, truth - distance):
            made = replace(sample, level=level, slopes=slopes)
            yield iterate(Curve(made, y_star, fit.trust), spans, 8)


def placebo(fit, spans, cluster_of_unit, seed):
    """Return each slope's p-value among 199 samples whose slopes lie on either side of their mean.

    Those and the real sample take twelve rounds from the paper's Y*.
    """
    sample = fit.sample
    mean = np.average(sample.slopes, axis=0, weights=sample.precision * sample.mass[:, None])

    def gradient(slopes):
        y_star = sample.level + (sample.away * slopes).sum(axis=1)
        start = Curve(replace(sample, slopes=slopes), y_star, fit.trust)
        return iterate(start, spans, 12).gradient()[1:] * np.sign(fit.gradient()[1:])

    real, as_far = gradient(sample.slopes), 1
    for flip in range(1, 200):
        signs = np.random.default_rng([seed, 199, flip]).choice([-1, 1], max(cluster_of_unit) + 1)
        as_far += gradient(mean + signs[cluster_of_unit, None] * (sample.slopes - mean)) >= real
    return np.minimum(2 * as_far / 200, 1)


def effective_clusters(fit, cluster_of_unit):
    """Return G, which is Kish's count of the clusters by their weight in the curve."""
    totals = np.zeros(max(cluster_of_unit) + 1)
    for i, cluster in enumerate(cluster_of_unit):
        totals[cluster] += fit.sample.mass[i] * fit.trust[i] ** 2 * fit.sample.precision[i].mean()
    return kish(totals)


@dataclass(frozen=True)
class Figure:
    estimate: np.ndarray
    scatter: np.ndarray  # This is the standard error without the bias.
    bias: np.ndarray

    @property
    def std_error(self):
        return np.sqrt(self.scatter**2 + self.bias**2)


@dataclass(frozen=True)
class Joint:
    curve: Curve
    figures: dict
    dof: float

    def critical(self, level):
        return stats.t.ppf((1 + level) / 2, self.dof)

    def p_value(self, statistic):
        return 2 * stats.t.sf(np.abs(statistic), self.dof)


def joint(
    panel,
    *,
    x,
    tau,
    reps,
    seed,
    contrast=(),
    controls=(),
    time_effects=False,
    weights=None,
    cluster=None,
):
    """Estimate and bootstrap on a panel with the columns unit, time and y, sorted by unit."""
    regressions = Regressions(panel, x, controls, time_effects, weights)
    clusters = regressions.clusters(panel[cluster or "unit"].to_list())
    fit, spans = converge(regressions.sample())
    draws = bootstrap_curves(fit, spans, regressions, clusters, reps, seed)
    if_true = curves_if_true(fit, spans, regressions.variances()[0], seed)
    draws, if_true = ([figures(c, tau, contrast) for c in each] for each in (draws, if_true))
    g = effective_clusters(fit, [clusters[rows[0]] for rows in regressions.ranked])
    assert g > 3, "nafe keeps at least one degree of freedom, which is left out here."

    found = {}
    for name, estimate in figures(fit, tau, contrast).items():
        mean_square = np.mean([(draw[name] - estimate) ** 2 for draw in draws], axis=0)
        bias = np.mean([each[name] - estimate for each in if_true], axis=0)
        found[name] = Figure(estimate, np.sqrt(g / (g - 2) * mean_square), bias)
    return Joint(fit, found, g - 2)
