"""``make thin-study``: joint's thinned draws beside whole ones, for docs/curves.md."""

import os
from dataclasses import asdict, dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from scipy.special import ndtr

import nafe_cli
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.real_designs import CURVES, real_panel

REPS, DRAWS, UNITS = int(os.environ.get("REPS", "40")), 96, 8000
TAUS = [0.1, 0.25, 0.5, 0.75, 0.9]
MODELS = {
    "period effects": {},
    "a control, interacted": {"controls": "w", "interact_rank": True},
    "weights": {"weights": "size"},
    "clusters": {"cluster": "group"},
    "a trait": {"rank_by": "level"},
}


def drawn(panel, rng):
    """Real regressors and residuals, drawn for 8,000 units, with a logistic curve."""
    real = real_panel(panel)
    many = real.residuals[rng.integers(len(real.residuals), size=UNITS)]
    return replace(real, residuals=many, slopes=0 * real.slopes).draw_with_levels("logistic", rng)


@cache
def true_curve(panel):
    """Where regressors tie, the levels are not normal. So their quantiles are simulated."""
    rng, real = np.random.default_rng(41), real_panel(panel)
    levels = np.hstack([drawn(panel, rng)[2] for _ in range(100)])
    return real.scale * CURVES["logistic"](ndtr(np.quantile(levels, TAUS) / real.spread))


@dataclass(frozen=True)
class Cell:
    panel: str
    model: str

    def __call__(self, index):
        real, rng = real_panel(self.panel), np.random.default_rng([40, index])
        x, y, level = drawn(self.panel, rng)
        group = np.sort(rng.integers(UNITS // 4, size=UNITS))
        if self.model == "clusters":  # whose units share a part of their slopes
            y += (
                (x[0] - x[0].mean(1)[:, None])
                * real.scale
                / 2
                * rng.normal(size=UNITS)[group, None]
            )
        by_unit = {"group": group, "level": level, "size": rng.lognormal(0, 0.7, UNITS)}
        frame = frame_of(x[:1], y).with_columns(
            w=(x[0] / x[0].std() + rng.normal(size=y.shape)).ravel(),
            **{name: each.repeat(y.shape[1]) for name, each in by_unit.items()},
        )
        how = MODEL | MODELS[self.model] | {"x": "x1", "time_effects": True, "estimator": "joint"}
        how |= {"tau": TAUS, "contrast": "gradient", "reps": DRAWS, "seed": index}
        whole, thin = (
            nafe_cli.bootstrap(frame, **how, thin=each).table.filter(term="x1")
            for each in (False, True)
        )
        truth, ratio = true_curve(self.panel), thin["std_error"] / whole["std_error"]

        def coverage(rows):
            low, high = (rows[end].to_numpy()[:-1] for end in ("conf_low", "conf_high"))
            return 100 * np.mean((low <= truth) & (truth <= high))

        ratios = {"ratio at τ": ratio[:-1].mean(), "ratio of gradient": ratio[-1]}
        return ratios | {"coverage whole": coverage(whole), "coverage thin": coverage(thin)}

    def measure(self):
        return pl.DataFrame([asdict(self)]).hstack(pl.DataFrame(replications(self, REPS)).mean())


def main():
    cells = (
        Cell(p, model) for model in MODELS for p in ("Cigar", "wagepan", "gapminder", "airfare")
    )
    table = pl.concat(cached(__file__, f"{cell} {REPS}", cell.measure) for cell in cells)
    save(__file__, table)
    print_markdown("Thinned over whole standard errors, and coverage", table)
    print_markdown("By model", table.drop("panel").group_by("model", maintain_order=True).mean())


if __name__ == "__main__":
    main()
