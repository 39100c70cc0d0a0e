"""``make common-study``: coverage with period shocks and clusters, for docs/common-part.md."""

from dataclasses import asdict, dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr

from nafe_cli.estimators.base import EstimatorSettings
from tests.studies.balanced import answer, covered, units_of
from tests.studies.cache import cached, print_markdown, replications, save

REPS, DRAWS = 1000, 199
TAUS = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True)
class Cell:
    """The paper's additive design. In a cluster, half the variance of rank, Z and V is shared."""

    n: int
    periods: int
    shocks: bool = False
    cluster_size: int = 1
    flags: bool = True  # whether --time-effects and --cluster are given

    def __call__(self, index):
        rng = np.random.default_rng([12, self.n, index])
        clusters = np.arange(self.n) // self.cluster_size

        def normal(periods):
            own, shared = rng.standard_normal((2, self.n, periods))
            return (own + shared[clusters]) / np.sqrt(2)

        u, z, v = ndtr(normal(1)), normal(self.periods), normal(self.periods)
        in_x, own = self.shocks * rng.standard_normal((2, self.periods))
        x = z + 4 + u + in_x
        y = u + u**2 * x + v + (in_x + own) - (in_x + own).mean()
        clustered = self.flags and self.cluster_size > 1
        units = units_of(x[None], y, self.flags and self.shocks, clusters if clustered else None)
        shortcut = not (clustered or units.terms.absorbed)
        request = EstimatorSettings(TAUS.tolist(), DRAWS, index, shortcut=shortcut, exact=True)
        return {
            name: covered(answer(name, units, request).estimates, 1, truth).mean()
            for name, truth in {"nafe": TAUS**2, "smooth": TAUS**2, "mg": 1 / 3}.items()
        }

    def measure(self):
        coverage = pl.DataFrame(replications(self, REPS)).mean().select((pl.all() * 100).round(1))
        return pl.DataFrame([asdict(self)]).hstack(coverage)


CELLS = [
    Cell(n, periods, *kind)
    for n, periods, size in ((50, 20, 2), (500, 10, 10))
    for kind in ((), (True,), (False, size), (True, size), (True, size, False))
] + [Cell(50, 20, False, 5)]

if __name__ == "__main__":
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in CELLS)
    save(__file__, table)
    print_markdown("Coverage of the slope's 95% intervals", table)
