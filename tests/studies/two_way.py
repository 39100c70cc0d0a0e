"""``make rivals-study``: two-way clusters and shared shocks, for docs/common-part.md."""

from dataclasses import asdict, dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from scipy.signal import lfilter
from scipy.special import ndtri

from nafe_cli.core.checks.dependence import move_together
from nafe_cli.core.regression.rows import WAYS, RowsInMemory, control
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.units import UnitSet
from tests.studies.balanced import answer, covered, units_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import PANELS, balanced_values

REPS, DRAWS, WARNING_REPS = 300, 49, 400
TAUS = np.array([0.25, 0.5, 0.75])
SAMPLED = 200  # units of a larger real panel


@cache
def real(name):
    """A balanced panel's regressors (k, n, T), and its residuals (n, T) with only unit effects."""
    values = balanced_values(name)
    values = values[:, :: -(-values.shape[1] // SAMPLED)]
    within = values - values.mean(axis=2, keepdims=True)
    slopes = np.linalg.lstsq(within[:-1].reshape(len(values) - 1, -1).T, within[-1].ravel())[0]
    return values[:-1], within[-1] - np.tensordot(slopes, within[:-1], 1)


def persistent(values, rho):
    """Turn standard normal series into a stationary AR(1) with variance 1."""
    scale = np.r_[1, np.full(values.shape[-1] - 1, np.sqrt(1 - rho**2))]
    return lfilter([1], [1, -rho], values * scale)


def simulated(shock, n, periods, rng):
    """Two regressors and a disturbance. Half of each regressor's variance is shared."""
    shared = persistent(rng.standard_normal((3, 1, periods)), 0.5 * (shock == "persistent"))
    if shock == "unequal":  # period effects leave much of such a shock
        shared = shared * rng.uniform(0, 2, (n, 1))
    own = rng.standard_normal((3, n, periods))
    x, w, e = own + shared * np.array([1, 1, shock != "none"])[:, None, None]
    return np.array([x, w + x / 2]), e


def rearranged(name, shock, rng):
    """A real panel's regressors, with its residuals given to other units."""
    x, e = real(name)
    (n, periods), e = e.shape, rng.permutation(e)
    if shock == "none":
        return x, e * rng.choice([-1, 1], (n, 1))
    if shock == "persistent":  # the periods keep their order, in a circle
        return x, np.roll(e, rng.integers(periods), axis=1) * rng.choice([-1, 1])
    return x, e[:, rng.permutation(periods)] * rng.choice([-1, 1], periods)


@dataclass(frozen=True)
class Cell:
    """The slope of x rises with rank in a straight line, and the control's coefficient is 1."""

    panel: str
    shock: str
    time_effects: bool = False

    def __call__(self, index):
        rng = np.random.default_rng([34, index])
        if self.panel in PANELS:
            (x, w), e = rearranged(self.panel, self.shock, rng)
        else:
            (x, w), e = simulated(self.shock, *map(int, self.panel.split(" × ")), rng)
        u, rise = rng.random((len(x), 1)), e.std() / x.std()
        y = 5 * e.std() * ndtri(u) + rise * (u - 0.5) * (x - x.mean()) + w + e
        units = units_of(x[None], y, self.time_effects, np.arange(len(x)))
        block = units.usable.rows.block
        more = {control(0): w.ravel(), WAYS[1]: np.indices(x.shape)[1].ravel()}
        block = replace(block, values=block.values | more)
        usable = UnitSet(block.factors(), RowsInMemory(block), units.usable.clusters)
        one = replace(units, terms=replace(units.terms, controls=["w"]), usable=usable)
        two = replace(one, usable=replace(usable, second=WAYS[1]))
        settings = EstimatorSettings(TAUS.tolist(), DRAWS, index, shortcut=False)
        joint, mean = (answer(name, two, settings) for name in ("joint", "mg"))
        figures = {
            "mg": (mean.sampling, 0),
            "average": (joint.average(), 0),
            "gradient": (joint.gradient, rise),
            "curve": (joint.sampling, rise * (TAUS - 0.5)),
        }
        found = []
        for ways, its in enumerate((one, two), 1):
            row = {
                label: covered(answer(name, its, settings).estimates, 0, truth).mean()
                for label, name, truth in (("fe", "fe", 0), ("control", "common", 1))
            }
            for label, (sampling, truth) in figures.items():
                sampling = sampling if ways == 2 else replace(sampling, second=None)
                row[label] = covered(sampling.estimates(), 1, truth).mean()
            found.append({"ways": ways} | row)
        return found

    def measure(self):
        rows = pl.DataFrame([row for each in replications(self, REPS) for row in each])
        means = rows.group_by("ways", maintain_order=True).agg((pl.all().mean() * 100).round(1))
        return pl.DataFrame([asdict(self)]).join(means, how="cross")


CELLS = [
    Cell("100 × 30", "none"),
    Cell("100 × 30", "shared"),
    Cell("100 × 10", "shared"),
    Cell("100 × 30", "unequal", time_effects=True),
    Cell("100 × 30", "persistent"),
    *(Cell(name, shock) for name in ("Cigar", "Produc") for shock in ("none", "shared")),
    Cell("Cigar", "persistent"),
]


def warns(x, e):
    block = units_of(x, e).usable.rows.block
    return move_together(block, np.indices(e.shape)[1].ravel(), block.units)


def disturbances(kind, shape, rng):
    """Independent ones of some kind or, for a number, a shock with that share of the variance."""
    e = rng.standard_normal(shape)
    if kind == "heavy-tailed":
        return rng.standard_t(3, shape)
    if kind == "random walk":
        return e.cumsum(axis=1)
    share = 0 if kind == "normal" else float(kind)
    return np.sqrt(1 - share) * e + np.sqrt(share) * rng.standard_normal(shape[1])


def warning_rates():
    """The percent of panels that get the warning."""
    rng, rows = np.random.default_rng(34), []
    for n, periods in ((20, 10), (100, 5), (100, 30)):
        for kind in ("normal", "heavy-tailed", "random walk", "0.02", "0.1", "0.3"):
            shape = n, periods
            each = (
                warns(rng.standard_normal((1, *shape)), disturbances(kind, shape, rng))
                for _ in range(WARNING_REPS)
            )
            rows.append((f"{n} × {periods}", kind, 100 * np.mean(list(each))))
    for name in PANELS:
        x, e = real(name)
        changes = {
            "signs flipped": lambda e: e * rng.choice([-1, 1], (len(e), 1)),
            "shuffled": lambda e: rng.permuted(e, axis=1),
        }
        for kind, change in changes.items():
            rate = np.mean([warns(x, change(e)) for _ in range(WARNING_REPS)])
            rows.append((name, kind, 100 * rate))
        rows.append((name, "as they are", 100.0 * warns(x, e)))
    return pl.DataFrame(rows, ["panel", "disturbances", "warned"], orient="row")


if __name__ == "__main__":
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in CELLS)
    save(__file__, table)
    print_markdown("Coverage of 95% intervals, clustered one way and two", table)
    rates = cached(__file__, "warning", warning_rates)
    save(__file__, rates, "_warning")
    print_markdown("Panels that get the warning shared-shocks", rates)
