"""``make quantities-study``: effects, groups and ranks on real regressors and residuals."""

import os
import sys
from dataclasses import asdict, dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

import nafe_cli
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import CURVES, PANELS, real_panel

REPS, DRAWS = int(os.environ.get("REPS", "200")), 199
TAUS = np.array([0.25, 0.5, 0.75])
EVERY_RANK = (np.arange(10_000) + 0.5) / 10_000


def covers(rows, truth):
    """In percent. An estimate that has no interval does not cover."""
    held = (rows["conf_low"].to_numpy() <= truth) & (truth <= rows["conf_high"].to_numpy())
    return 100 * held.mean()


@dataclass(frozen=True)
class Quantities:
    """Two groups, each as large as the real panel. The second has a flat curve.

    The change is of one standard deviation in the first regressor. The ratio is b / (c − b), with c
    at least ten times as far from every true slope b as the curve's scale.
    """

    panel: str
    curve: str

    def __call__(self, index):
        source, rng = real_panel(self.panel), np.random.default_rng([16, index])
        one, other = (frame_of(*source.draw(curve, rng)) for curve in (self.curve, "flat"))
        other = other.with_columns(pl.col("unit") + len(one), side=pl.lit("flat"))
        both = pl.concat([one.with_columns(side=pl.lit("curved")), other])
        names = [f"x{j + 1}" for j in range(len(source.xstar))]
        far = float(source.slopes[0] + 12 * source.scale)
        start, step = float(source.xstar[0]), float(source.paths[0].std())
        result = nafe_cli.compare(
            both,
            **MODEL,
            x=names,
            xstar=dict(zip(names, source.xstar, strict=True)),
            estimators="joint,mg",
            effect=f"ratio=b[x1]/({far!r}-b[x1])",
            change=f"x1={start - step / 2!r}:{start + step / 2!r}",
            contrast="average",
            by="side",
            versus="flat",
            reps=DRAWS,
            seed=index,
        )
        slopes, mean = source.truth(self.curve, TAUS), source.truth(self.curve, EVERY_RANK).mean()
        own = result.table.filter(group="curved")
        curve = own.filter(estimator="joint").drop_nulls("tau")
        average = own.filter(term="x1", contrast="average")
        difference = result.table.filter(group="curved - flat", term="x1").drop_nulls("tau")
        codes = [alert.code for alert in result.group("curved").diagnostics.alerts]
        return {
            "average": covers(average, mean),
            "change": covers(curve.filter(pl.col("term").str.starts_with("x1:")), step * slopes),
            "ratio": covers(curve.filter(term="ratio"), slopes / (far - slopes)),
            "difference": covers(difference, slopes - source.slopes[0]),
            "mse": (average["estimate"][0] - mean) ** 2,
            "mean group's mse": (own.filter(estimator="mg", term="x1")["estimate"][0] - mean) ** 2,
            "weak-denominator": 100.0 * ("weak-denominator" in codes),
            "quantiles-cross": 100.0 * ("quantiles-cross" in codes),
        }

    def truly_crosses(self):
        """Whether the true outcome falls with rank at an end of the change."""
        source, ranks = real_panel(self.panel), np.array([0.1, 0.3, 0.5, 0.7, 0.9])
        reach = source.paths[0].std() / 2 * source.scale * np.diff(CURVES[self.curve](ranks))
        return bool((source.spread * np.diff(ndtri(ranks)) < np.abs(reach)).any())


@dataclass(frozen=True)
class Ranks:
    """A real panel with the logistic curve, or 100 units with AR(1) disturbances of variance 1."""

    design: str
    periods: int = 0
    rho: float = 0
    estimator: str = "joint"

    def draw(self, rng):
        """x, y, x* and each unit's true level, which orders the units."""
        if self.design in PANELS:
            source = real_panel(self.design)
            return *source.draw_with_levels("logistic", rng), source.xstar
        steps, level = np.arange(self.periods), rng.standard_normal((100, 1))
        correlation = self.rho ** abs(steps[:, None] - steps)
        x = 0.5 * level + 0.4 * rng.standard_normal((1, 100, self.periods)).cumsum(axis=2)
        noise = rng.multivariate_normal(0 * steps, correlation, 100, method="cholesky")
        return x, 4 * level + (1 + ndtr(level)) * x[0] + noise, level[:, 0], [0.0]

    def __call__(self, index):
        x, y, level, xstar = self.draw(np.random.default_rng([17, index]))
        point = {f"x{j + 1}": float(value) for j, value in enumerate(xstar)}
        rows = nafe_cli.ranks(
            frame_of(x, y),
            **MODEL,
            x=list(point),
            xstar=point,
            estimator=self.estimator,
            seed=index,
        ).table
        true = (level.argsort().argsort() + 1)[rows["unit"].cast(int)]
        low, high = rows["rank_low"].to_numpy(), rows["rank_high"].to_numpy()
        return {
            "held": 100 * ((low <= true) & (true <= high)).mean(),
            "width, % of units": 100 * (high - low + 1).mean() / len(rows),
        }


def measure(cell, reps):
    return pl.DataFrame([asdict(cell)]).hstack(pl.DataFrame(replications(cell, reps)).mean())


def quantities():
    cells = [Quantities(panel, curve) for panel in PANELS for curve in CURVES]
    table = pl.concat(cached(__file__, f"{c}-{REPS}", lambda c=c: measure(c, REPS)) for c in cells)
    table = table.with_columns(
        (pl.col("mse") / pl.col("mean group's mse")).alias("mse ratio"),
        crosses=pl.Series([cell.truly_crosses() for cell in cells]),
    )
    save(__file__, table)
    print_markdown("Percent covered, and percent warned", table)
    print_markdown(
        "Mean over cells", table.select("average", "change", "ratio", "difference").mean()
    )


def ranks():
    cells = [Ranks("AR(1)", periods, rho) for periods in (10, 30) for rho in (0.0, 0.5, 0.8)]
    cells += [Ranks("AR(1)", 10, 0.8, "nafe"), *(Ranks(panel, rho=0.0) for panel in PANELS)]
    table = pl.concat(cached(__file__, c, lambda c=c: measure(c, 100)) for c in cells)
    save(__file__, table, "_ranks")
    print_markdown("Rank intervals", table)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["quantities", "ranks"]:
        {"quantities": quantities, "ranks": ranks}[part]()
