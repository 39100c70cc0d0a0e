"""``make rivals-study``: how often ``nafe robustness`` says that a gradient holds."""

from dataclasses import asdict, dataclass
from functools import cache
from itertools import product
from unittest.mock import patch

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from nafe_cli.questions.robustness.judgement import DECISIVE_CHECKS
from nafe_cli.questions.robustness.refits import refits
from nafe_cli.questions.robustness.run import robustness
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import ROOT, cached, print_markdown, replications, save
from tests.studies.real_designs import real_panel
from tests.worlds import LEAKS, WORLDS, ar1, exposure, leaking, leaky_world, noisy_world, world

REPS, DRAWS = 200, 99
NOISE = "noise"
OWN_RIVAL = {"logarithm": "curvature", "levels off": "exposure"}  # else it has the world's name


@cache
def laws():
    """Driving's licence revocation laws, and the two-way fixed effects residuals of log deaths."""
    rows = pl.read_csv(ROOT / "sample_data/driving.csv").sort("state", "year")
    x, y = rows.select("perse", pl.col("totfatrte").log()).to_numpy().T.reshape(2, 48, -1)
    x_net, y_net = (v - v.mean(1, keepdims=True) - v.mean(0) + v.mean() for v in (x, y))
    return x, y_net - x_net * (x_net * y_net).sum() / (x_net**2).sum(), y.mean(axis=1).std()


def drawn_paths(panel, rng):
    """A real panel's paths of x, units' levels a that go with them, and its other figures."""
    if panel == "driving":
        paths, residuals, spread = laws()
    else:
        found = real_panel(panel)
        paths, residuals, spread = found.paths[0], found.residuals, found.spread
    n = len(residuals)
    chosen = rng.integers(len(paths), size=n)
    score = ndtri((rankdata(paths.mean(axis=1)) - 0.5) / len(paths))
    x, a = paths[chosen], (0.7 * score[chosen] + 0.7 * rng.standard_normal(n))[:, None]
    errors = residuals[rng.integers(n, size=n)] * rng.choice([-1, 1], (n, 1))
    return paths, x, a, errors, residuals.std(), spread


def real_world(name, panel, rng):
    """A world on a real panel's paths of x and of residuals, which are drawn unit by unit."""
    paths, x, a, errors, size, spread = drawn_paths(panel, rng)
    within = paths - paths.mean(axis=1, keepdims=True)
    u, slope = (x - paths.mean()) / paths.std(), size / within.std()
    if name == NOISE:
        return x, [], rng.permuted(errors, axis=1) - 0.1 * size * u**2
    if name in LEAKS:  # the shock is x's own mean by period, and each control moves with x
        moves = (x - x.mean(axis=1, keepdims=True)) / within.std()
        controls = [0.7 * moves + 0.7 * ar1(rng, x.shape, 0.5) for _ in LEAKS[name][1]]
        shock = within.mean(axis=0) / within.mean(axis=0).std()
        return x, controls, spread * a + 3 * size * leaking(name, a, shock, controls) + errors
    rest = {
        "curvature": lambda: -0.25 * slope * paths.std() * u**2,
        "logarithm": lambda: 12 * slope * paths.std() * np.log(np.maximum(u + 5, 0.5)),
        "trends": lambda: -size * a * np.linspace(-1, 1, x.shape[1]),
        "exposure": lambda: 0.3 * size * exposure(x) * (x > 0),
        "levels off": lambda: 4 * size * (x > 0) * (1 - np.exp(-exposure(x) / 5)),
        "true, continuous": lambda: 2 * slope * (x - paths.mean()) * ndtr(a),
        "true, a law": lambda: 3 * size * (x - paths.mean()) * ndtr(a),
    }[name]()
    return x, [], spread * a + rest + errors


def simulated_world(name, design, rng):
    shape = map(int, design.split("×"))
    if name in LEAKS:
        return leaky_world(name, rng, *shape)
    x, y = noisy_world(rng, *shape) if name == NOISE else world(name, rng, *shape)
    return x, [], y


def finding(frame, checks, **model):
    """The last term's finding, if only these ``checks`` are made."""

    def chosen(*given):
        found = refits(*given).items()
        return {term: [each for each in own if each.check in checks] for term, own in found}

    with patch("nafe_cli.questions.robustness.run.refits", chosen):
        return robustness(frame, **MODEL, time_effects=True, reps=DRAWS, **model).table["finding"][
            -1
        ]


@dataclass(frozen=True)
class Cell:
    world: str
    design: str  # a real panel, or n × T
    interact_rank: bool

    def __call__(self, index):
        rng = np.random.default_rng([22, index])
        make = simulated_world if "×" in self.design else real_world
        x, controls, y = make(self.world, self.design, rng)
        frame = frame_of(np.array([x, *controls]), y)
        model = {
            "x": "x1,x1^2" if self.world == NOISE else "x1",
            "controls": frame.columns[4:],
            "interact_rank": self.interact_rank,
            "seed": index,
        }
        # One failed check settles the finding, so the likeliest is made first, and alone.
        rival = "interactions" if self.world in LEAKS else OWN_RIVAL.get(self.world, self.world)
        found = finding(frame, [rival], **model) if rival in DECISIVE_CHECKS else "holds"
        if found == "holds":
            found = finding(frame, DECISIVE_CHECKS, **model)
        return {"significant": 100.0 * (found != "none"), "holds": 100.0 * (found == "holds")}

    def measure(self):
        runs = replications(self, REPS // 2 if self.interact_rank else REPS)
        return pl.DataFrame([asdict(self)]).hstack(pl.DataFrame(runs).mean())


def cells():
    for interact_rank, name in product([False, True], [*WORLDS, *LEAKS, NOISE]):
        is_law = name in WORLDS and WORLDS[name][0] == "law"
        real = ["driving"] if is_law else ["Cigar", "gapminder", "Produc"]
        for design in ["100×20", "50×30", "400×10", *real]:
            yield Cell(name, design, interact_rank)


def main():
    table = pl.concat(cached(__file__, cell, cell.measure) for cell in cells())
    save(__file__, table)
    shown = table.with_columns(both=pl.format("{} / {}", "significant", "holds"))
    for (interacted,), rows in shown.group_by("interact_rank", maintain_order=True):
        title = "Significant / holds" + ", with --interact-rank" * interacted
        print_markdown(title, rows.pivot("design", index="world", values="both"))


if __name__ == "__main__":
    main()
