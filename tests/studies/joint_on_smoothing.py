"""``make joint-study``: the joint estimator on the designs of the smoothing study."""

import sys
from dataclasses import dataclass

import numpy as np
import polars as pl

from nafe_cli.estimators.base import EstimatorSettings
from tests.studies.balanced import answer, covered, units_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.smoothing import PARTS, QUARTILES, Case

DRAWS = 99


@dataclass(frozen=True)
class Cell:
    case: Case

    @property
    def reps(self):
        """A test's size needs the most."""
        return 1000 if self.case.shape == "constant" else 200

    def __call__(self, index):
        """For the first slope, averaged over the quartiles."""
        case, taus = self.case, list(QUARTILES)
        x, y, present = case.draw(case.generator(index))
        units = units_of(x, y, present=present)
        xstar, truth = case.xstar(units.fits.factors), case.curves(np.array(taus))[1]
        joint = answer("joint", units, EstimatorSettings(taus, DRAWS, index), xstar)
        others = {
            n: answer(n, units, EstimatorSettings(taus, std_errors=False), xstar)
            for n in ("smooth", "nafe")
        }
        return {
            **{
                f"mse_{name}": float(((found.estimates.coef[1] - truth) ** 2).mean())
                for name, found in ({"joint": joint} | others).items()
            },
            "coverage": 100 * covered(joint.estimates, 1, truth).mean(),
            "gradient_rejects": 100.0 * (joint.record.gradient["x1"].p_value <= 0.05),
            "denied": 100 * joint.record.monotonicity_denied,
            "warned": 100.0 * any("joint" in alert.message for alert in joint.alerts),
            "swings": 100.0 * any(alert.code == "curve-swings" for alert in joint.alerts),
        }

    def measure(self):
        design = {name: getattr(self.case, name) for name in ("shape", "errors", "n", "periods")}
        means = pl.DataFrame(replications(self, self.reps)).mean()
        return pl.DataFrame([design | {"reps": self.reps}]).hstack(means)


def main(parts):
    cells = [Cell(case) for part in parts for case in PARTS[part]]
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in cells)
    save(__file__, table)
    print_markdown(
        "joint, by the shape of the slope",
        table.group_by("shape", maintain_order=True).agg(
            pl.len().alias("cases"),
            (pl.col("mse_smooth") / pl.col("mse_joint"))
            .log()
            .mean()
            .exp()
            .alias("smooth's MSE over joint's"),
            pl.col("coverage").mean().alias("mean coverage"),
            pl.col("coverage").min().alias("lowest"),
            pl.col("gradient_rejects").min().alias("least rejected"),
            pl.col("gradient_rejects").max().alias("most rejected"),
            pl.col("swings").min().alias("least curve-swings"),
            pl.col("swings").max().alias("most curve-swings"),
        ),
    )


if __name__ == "__main__":
    main(sys.argv[1:] or ["other", "hard", "paper"])
