"""``make warnings-study``: how often nafe warns on clean panels, and on real ones."""

from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

import nafe_cli
from nafe_cli.estimators.base import EstimatorSettings
from tests.studies.balanced import MODEL, answer, covered, frame_of, units_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import CURVES, PANELS, real_panel

REPS = 200
TAUS = [0.25, 0.5, 0.75]


@dataclass(frozen=True)
class Clean:
    """Independent normal disturbances with one variance, and a slope that rises with the level."""

    n: int
    periods: int
    regressors: int
    walk: bool = False  # the regressors are random walks
    time_effects: bool = False

    def __call__(self, index):
        rng = np.random.default_rng([20, index])
        rank = rng.random((self.n, 1))
        x = rng.standard_normal((self.regressors, self.n, self.periods))
        x = (0.4 * x.cumsum(axis=2) if self.walk else x) + rank
        y = 8 * rank + rank**2 * x.sum(axis=0) + rng.standard_normal((self.n, self.periods))
        found = {}
        for name in ("nafe", "smooth", "joint"):
            result = nafe_cli.bootstrap(
                frame_of(x, y),
                **MODEL,
                x=[f"x{j + 1}" for j in range(self.regressors)],
                time_effects=self.time_effects,
                estimator=name,
                reps=199 if name == "nafe" else 20,
            )
            codes = [alert.code for alert in result.diagnostics.alerts]
            found[f"any, {name}"] = 100.0 * bool(codes)
            found.setdefault("noisy-unit", 100.0 * ("noisy-unit" in codes))
        return found


@dataclass(frozen=True)
class Real:
    """Of the runs in which a selected unit's own standard error is over twice the bootstrap's."""

    panel: str

    def __call__(self, index):
        x, y = real_panel(self.panel).draw("logistic", np.random.default_rng([13, index]))
        names = [f"x{j + 1}" for j in range(len(x))]
        result = nafe_cli.bootstrap(frame_of(x, y), **MODEL, x=names, exact=True)
        rows = result.table.join(result.units, on="unit")
        noisy = any(
            (rows.filter(term=x)[f"se_{x}"] > 2 * rows.filter(term=x)["std_error"]).any()
            for x in names
        )
        warned = any(alert.code == "noisy-unit" for alert in result.diagnostics.alerts)
        return {
            "has a noisy unit": 100.0 * noisy,
            "of those, warned": 100.0 * warned if noisy else None,
        }


@dataclass(frozen=True)
class Swings:
    """How often ``curve-swings`` is given, beside the coverage of joint's intervals."""

    panel: str
    curve: str

    def __call__(self, index):
        panel = real_panel(self.panel)
        x, y = panel.draw(self.curve, np.random.default_rng([13, index]))
        joint = answer("joint", units_of(x, y), EstimatorSettings(TAUS, 99, index), panel.xstar)
        return {
            "coverage": 100 * covered(joint.estimates, 1, panel.truth(self.curve, TAUS)).mean(),
            "curve-swings": 100.0 * any(alert.code == "curve-swings" for alert in joint.alerts),
        }


def measure(cell):
    means = pl.DataFrame(replications(cell, REPS), infer_schema_length=None).mean()
    return pl.DataFrame([asdict(cell)]).hstack(means)


CLEAN = [
    Clean(50, 10, 1),
    Clean(50, 30, 1),
    Clean(100, 20, 2),
    Clean(500, 10, 1),
    Clean(500, 10, 3),
    Clean(100, 20, 1, walk=True),
    Clean(100, 20, 1, time_effects=True),
]

if __name__ == "__main__":
    swings = [Swings(panel, curve) for curve in CURVES for panel in PANELS]
    for suffix, cells in {"": CLEAN, "_real": map(Real, PANELS), "_swings": swings}.items():
        table = pl.concat(cached(__file__, cell, lambda c=cell: measure(c)) for cell in cells)
        save(__file__, table, suffix)
        print_markdown("Percent of runs", table)
