"""``make checks-study``, second part: the tests of equal slopes under region-by-year effects."""

from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

import nafe_cli
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import real_panel

REPS = 200
TESTS = ["Pesaran-Yamagata", "placebo", "F"]


@dataclass(frozen=True)
class Cell:
    """``independent`` and ``regional`` have 200 units × 20 periods, and independent disturbances.

    A ``regional`` regressor is a random walk, half of whose variance its region shares. Any other
    design is a real panel's regressors and residuals.
    """

    design: str
    units_a_region: int
    slopes_differ: bool = False

    def __call__(self, index):
        rng = np.random.default_rng([21, index])
        if self.design in ("independent", "regional"):
            x, noise = rng.standard_normal((1, 200, 20)), 1
            if self.design == "regional":
                shared = rng.standard_normal((200, 20))[np.arange(200) // self.units_a_region]
                x = 0.3 * (x + shared).cumsum(axis=2)
            y = rng.standard_normal((200, 1)) + x[0] + rng.standard_normal((200, 20))
        else:
            source = real_panel(self.design)
            (x, y), noise = source.draw("flat", rng), source.residuals.std()
        n = len(y) - len(y) % self.units_a_region
        x, y, region = x[:, :n], y[:n], np.arange(n) // self.units_a_region
        y = y + noise * rng.standard_normal(y.shape)[region]
        if self.slopes_differ:
            within = x[0] - x[0].mean(axis=1, keepdims=True)
            y = y + 0.5 * noise * rng.standard_normal((n, 1)) * within / within.std()
        panel = frame_of(x, y).with_columns(region=pl.col("unit") // self.units_a_region)
        names = [f"x{j + 1}" for j in range(len(x))]
        result = nafe_cli.diagnose(
            panel, **MODEL, x=names, absorb="region:time", reps=20, seed=index
        )
        tests = result.diagnostics.tests["slopes"]
        return {
            name: 100.0 * (tests[name].p_value <= 0.05) if name in tests else None for name in TESTS
        }

    def measure(self):
        means = pl.DataFrame(replications(self, REPS), dict.fromkeys(TESTS, pl.Float64)).mean()
        return pl.DataFrame([asdict(self)]).hstack(means)


CELLS = [Cell(design, size) for design in ("independent", "regional") for size in (2, 4, 8, 50)]
CELLS += [Cell("gapminder", size) for size in (4, 8, 50)] + [Cell("Cigar", 4), Cell("Cigar", 8)]
CELLS += [Cell("independent", 4, True), Cell("gapminder", 4, True)]

if __name__ == "__main__":
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in CELLS)
    save(__file__, table)
    print_markdown("Percent rejected at 5%", table)
