"""``make jackknife-study``: intervals for a lagged outcome, with and without ``--jackknife``."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

import nafe_cli
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import real_panel
from tests.worlds import dynamic

REPS, DRAWS = 200, 99
LONG_RUN = "long_run=b[x1]/(1-b[lag(y)])"


@dataclass(frozen=True)
class Cell:
    design: str  # n × T, or a real panel
    lag: float

    def draw(self, rng):
        if "×" in self.design:
            return dynamic(rng, *map(int, self.design.split("×")), self.lag)
        # The real paths of x, and the innovations of the real residuals: a lagged outcome needs
        # disturbances that are not serially correlated, whatever the estimator.
        found = real_panel(self.design)
        now, before = found.residuals[:, 1:], found.residuals[:, :-1]
        innovations = now - before * (now * before).sum() / (before**2).sum()
        n = len(innovations)
        shocks = innovations[rng.integers(n, size=n)] * rng.choice([-1, 1], innovations.shape)
        paths = found.paths[0][:, 1:]
        x = paths[rng.integers(len(paths), size=n)] / (paths - paths.mean(1, keepdims=True)).std()
        return dynamic(rng, n, x.shape[1] - 1, self.lag, x, shocks / innovations.std())

    def __call__(self, index):
        x, y = self.draw(np.random.default_rng([22, index]))
        model = MODEL | {"x": "lag(y),x1", "time_effects": True, "effect": LONG_RUN}
        model |= {"reps": DRAWS, "seed": index}
        truth = pl.col("term").replace_strict(
            {"lag(y)": self.lag, "long_run": 1 / (1 - self.lag)}, default=None
        )
        covers = truth.is_between("conf_low", "conf_high").fill_null(False)
        found = []
        for jackknife, names in ((False, "joint"), (True, "joint,smooth,mg,nafe")):
            table = nafe_cli.compare(
                frame_of(x[None], y), **model, estimators=names, jackknife=jackknife
            ).table
            rows = table.filter(truth.is_not_null()).group_by("estimator", "term")
            found += rows.agg(jackknife=pl.lit(jackknife), coverage=100 * covers.mean()).to_dicts()
        return found

    def measure(self):
        rows = pl.DataFrame([row for found in replications(self, REPS) for row in found])
        means = rows.group_by("jackknife", "estimator", "term").mean().sort(pl.all())
        return means.select(
            pl.lit(self.design).alias("design"), pl.lit(self.lag).alias("lag"), pl.all()
        )


def main():
    designs = ["100×14", "46×30", "100×20", "200×20", "Cigar", "SumHes"]
    cells = [Cell(*each) for each in product(designs, (0.3, 0.6, 0.85))]
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in cells)
    save(__file__, table)
    name = pl.when("jackknife").then("estimator").otherwise(pl.lit("joint, without"))
    both = pl.col("coverage").round().cast(pl.Int64).cast(pl.String).str.join(" / ")
    shown = table.group_by("design", "lag", name, maintain_order=True).agg(both)
    print_markdown(
        "Coverage of the lag / the long run", shown.pivot("estimator", values="coverage")
    )


if __name__ == "__main__":
    main()
