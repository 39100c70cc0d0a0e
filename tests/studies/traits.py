"""``make traits-study``: --rank-by and --net-of on real regressors and residuals."""

import re
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import permutations

import numpy as np
import polars as pl
from scipy.special import ndtr
from scipy.stats import rankdata

import nafe_cli
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.units import Trait
from tests.helpers import public_panel
from tests.studies.balanced import answer, covered, units_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import CURVES, PANELS, real_panel

REPS, DRAWS = 300, 99  # a third of those runs where there is a curve to find
TAUS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
DUMMY = re.compile(r"(d|y|occ)\d")  # of years and occupations
SHAPES = CURVES | {"line": lambda u: 2 * u - 1}


def with_trait(panel, shape, rng, scatter=0):
    """x, y and a trait that alone moves the first slope. Its correlation with Y* is 0.6.

    With ``scatter``, each unit's slope also has a normal part of its own.
    """
    real = real_panel(panel)
    x, y, levels = real.draw_with_levels("flat", rng)
    trait = 0.6 * levels / real.spread + 0.8 * rng.standard_normal(len(y))
    slope = SHAPES[shape](ndtr(trait)) + scatter * rng.standard_normal(len(y))
    return x, y + (x[0] - real.xstar[0]) * real.scale * slope[:, None], trait


def fixed_effects(x, y, basis):
    """The within coefficients of x₁ times each row of ``basis`` (p, n)."""
    columns = np.concatenate([x[0] * basis[..., None], x[1:], [y]])
    within = (columns - columns.mean(axis=2, keepdims=True)).reshape(len(columns), -1)
    return np.linalg.lstsq(within[:-1].T, within[-1])[0][: len(basis)]


def rejections(found):
    return found.record.gradient["x1"].rejects, found.record.heterogeneity["x1"].rejects


@dataclass(frozen=True)
class Cell:
    panel: str
    shape: str

    def measure(self):
        tests_size = self.shape == "flat" or isinstance(self, NetOf)
        means = (
            pl.DataFrame(replications(self, REPS // (1 if tests_size else 3)))
            .cast(pl.Float64)
            .mean()
        )
        return pl.DataFrame([asdict(self)]).hstack(means)


@dataclass(frozen=True)
class RankedBy(Cell):
    scatter: int

    def __call__(self, index):
        real, rng = real_panel(self.panel), np.random.default_rng([35, index])
        x, y, trait = with_trait(self.panel, self.shape, rng, self.scatter)
        units = replace(units_of(x, y), rank_by=Trait("trait", trait))
        found = answer("joint", units, EstimatorSettings(TAUS, DRAWS, index))
        truth = real.slopes[0] + real.scale * SHAPES[self.shape](TAUS)
        rank = (rankdata(trait) - 0.5) / len(trait)
        thirds = np.arange(3)[:, None] == (3 * rank).astype(int)
        curves = {
            "joint": found.estimates.coef[1],
            "line": np.polyval(fixed_effects(x, y, np.array([rank, rank**0])), TAUS),
            "bins": fixed_effects(x, y, thirds)[(3 * TAUS).astype(int)],
        }
        return {
            "coverage": covered(found.estimates, 1, truth).mean(),
            **dict(zip(["gradient", "flatness"], rejections(found), strict=True)),
            **{f"mse_{k}": ((v - truth) ** 2).mean() / real.scale**2 for k, v in curves.items()},
        }


@dataclass(frozen=True)
class NetOf(Cell):
    def __call__(self, index):
        x, y, trait = with_trait(self.panel, self.shape, np.random.default_rng([35, index]))
        units, settings = units_of(x, y), EstimatorSettings([0.5], DRAWS, index)
        plain, net = (
            answer("joint", replace(units, net_of=each), settings)
            for each in ([], [Trait("trait", trait)])
        )
        return {"plain": rejections(plain)[0], "net": rejections(net)[0]}


@dataclass(frozen=True)
class ByOutcome(Cell):
    """The test of a flat curve where Y* ranks the units."""

    def __call__(self, index):
        real = real_panel(self.panel)
        units = units_of(*real.draw(self.shape, np.random.default_rng([35, index])))
        found = answer("joint", units, EstimatorSettings([0.5], DRAWS, index), real.xstar)
        return dict(zip(["gradient", "flatness"], rejections(found), strict=True))


@dataclass(frozen=True)
class Reverts:
    """The false alarms of ``trait-reverts``, with each column as the outcome and another's mean."""

    panel: str

    def measure(self):
        source, unit, *_ = PANELS[self.panel]
        rows = public_panel(*source)
        numbers = rows.drop(unit, "rownames").select(pl.selectors.numeric()).columns
        rows, tried, alarms = rows.with_columns(noise=pl.int_range(pl.len()).shuffle(0)), 0, []
        for y, trait in permutations([name for name in numbers if not DUMMY.match(name)], 2):
            with suppress(nafe_cli.DataError):  # as for a trait of few values
                how = {"y": y, "x": "noise", "estimator": "joint", "rank_by": trait}
                found = nafe_cli.fit(rows, unit=unit, **how).diagnostics.alerts
                tried += 1
                alarms += [f"{y} by {trait}"] * any(a.code == "trait-reverts" for a in found)
        return pl.DataFrame({"panel": self.panel, "pairs": tried, "alarms": "; ".join(alarms)})


def main():
    studies = {
        "_ranked_by": [RankedBy(p, s, v) for v in (0, 1) for s in SHAPES for p in PANELS],
        "_net_of": [NetOf(p, s) for s in ("line", "logistic") for p in PANELS],
        "_by_outcome": [ByOutcome(p, s) for s in ("flat", "hump") for p in PANELS],
        "_reverts": list(map(Reverts, PANELS)),
    }
    for suffix, cells in studies.items():
        table = pl.concat(cached(__file__, cell, cell.measure) for cell in cells)
        save(__file__, table, suffix)
        print_markdown(f"Shares of runs{suffix.replace('_', ' ')}", table)


if __name__ == "__main__":
    main()
