"""``make real-study``: every estimator on real regressors and residuals, for docs/curves.md."""

import os
import sys
from dataclasses import asdict, dataclass, replace

import numpy as np
import polars as pl

import nafe_cli
from nafe_cli.estimators.base import EstimatorSettings
from tests.helpers import public_panel
from tests.studies.balanced import answer, covered, units_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import CURVES, MAIN, PANELS, real_panel

REPS, DRAWS = int(os.environ.get("REPS", "500")), 199
TAUS = [0.25, 0.5, 0.75]


@dataclass(frozen=True)
class Cell:
    panel: str
    curve: str

    def __call__(self, index):
        """For the first slope: each estimator's error and coverage at each τ, and its test."""
        source = real_panel(self.panel)
        units = units_of(*source.draw(self.curve, np.random.default_rng([13, index])))
        truth, request = (
            source.truth(self.curve, TAUS),
            EstimatorSettings(TAUS, DRAWS, index, exact=True),
        )
        answers = {
            "nafe": answer("nafe", units, request, source.xstar),
            "robust": answer("nafe", units, replace(request, robust=True), source.xstar),
            "smooth": answer("smooth", units, request, source.xstar),
            "joint": answer("joint", units, request, source.xstar),
        }
        p_values = {
            "smooth": answers["smooth"].record.heterogeneity["x1"].p_value,
            "joint": answers["joint"].record.gradient["x1"].p_value,
        }
        return [
            (
                name,
                tau,
                error**2,
                bool(held),
                bool(p_values[name] <= 0.05) if name in p_values else None,
                any(alert.code == "not-converged" for alert in found.alerts),
            )
            for name, found in answers.items()
            for tau, error, held in zip(
                TAUS,
                found.estimates.coef[1] - truth,
                covered(found.estimates, 1, truth),
                strict=True,
            )
        ]

    def measure(self):
        schema = ["estimator", "tau", "mse", "coverage", "rejects", "unsettled"]
        rows = pl.DataFrame(
            [row for each in replications(self, REPS) for row in each], schema, orient="row"
        )
        means = rows.group_by("estimator", "tau", maintain_order=True).mean()
        percent = means.with_columns(pl.col("coverage", "rejects", "unsettled") * 100)
        return pl.DataFrame([asdict(self)]).join(percent, how="cross")


def noise_regressor(index):
    """Whether 5% tests reject at each τ, for pure noise added to wagepan's union model."""
    men = public_panel("wooldridge", "wagepan")
    men = men.select(
        "nr",
        "year",
        "lwage",
        "union",
        noise=pl.Series(np.random.default_rng([14, index]).normal(size=len(men))),
    )
    model = {"unit": "nr", "time": "year", "y": "lwage", "x": "union,noise", "exact": True}
    found = {
        se: nafe_cli.bootstrap(men, **model, se=se).table.filter(term="noise")
        for se in ("bootstrap", "robust")
    }
    return {
        se: 100 * (rows["conf_low"] * rows["conf_high"] > 0).mean() for se, rows in found.items()
    }


def summarise(title, table):
    cells = table.group_by("estimator", "panel", "curve", maintain_order=True).mean()
    joint = cells.filter(estimator="joint").select("panel", "curve", joint_mse="mse")
    cells = cells.join(joint, on=["panel", "curve"], maintain_order="left").with_columns(
        ratio=pl.col("mse") / pl.col("joint_mse")
    )
    size = pl.col("rejects").filter(curve="flat")
    print_markdown(
        title,
        cells.group_by("estimator", maintain_order=True).agg(
            pl.col("ratio").log().mean().exp().alias("MSE over joint's"),
            pl.col("ratio").min().alias("least"),
            pl.col("coverage").mean().alias("mean coverage"),
            pl.col("coverage").min().alias("lowest cell"),
            pl.col("coverage").max().alias("highest cell"),
            size.min().alias("least size"),
            size.max().alias("most size"),
        ),
    )


def main(panels):
    cells = [Cell(panel, curve) for panel in panels for curve in CURVES]
    table = pl.concat(cached(__file__, f"{cell}-{REPS}", cell.measure) for cell in cells)
    save(__file__, table)
    summarise("The four panels", table.filter(pl.col("panel").is_in(MAIN)))
    summarise("Panels that no choice was made on", table.filter(~pl.col("panel").is_in(MAIN)))
    rejected = cached(
        __file__, f"noise-{REPS}", lambda: pl.DataFrame(replications(noise_regressor, REPS)).mean()
    )
    print_markdown("A pure-noise regressor on wagepan is rejected, in percent", rejected)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PANELS))
