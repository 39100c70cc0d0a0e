"""The sections of ``make bench`` on lags, year effects, weights, groups, joint and diagnose."""

import csv
import io

import numpy as np

from tests.benchmarks import peers
from tests.benchmarks.timing import (
    growth,
    growth_heading,
    interleaved,
    nafe,
    panel,
    present,
    ratio,
    slopes,
    small,
)

LAGGED = "x1,lag(x2),x3"
EFFECTS = "--time-effects"
JOINT = "--estimator", "joint"
FIVE = [
    f"--effect=e{j}={text}"
    for j, text in enumerate(
        ["b[x1]+b[x2]", "b[x1]/b[x2]", "b[x1]/(1-b[x3])", "exp(b[x1])-1", "b[x2]*b[x3]"]
    )
]


def models():
    long, text = panel("long.parquet"), panel("long.csv")
    days, surveyed = panel("days.parquet"), panel("surveyed.parquet")
    beside = {
        "plain `fit`": nafe("fit", long),
        "plain `fit` from CSV": nafe("fit", text),
        "plain `fit` of that panel": nafe("fit", days),
        "`fit --time-effects`": nafe("fit", long, EFFECTS),
        "`fit`, gapminder": small("fit"),
        "`bootstrap`": nafe("bootstrap", long),
    }
    plain, of_text, of_days, effects, of_small, drawn = beside
    cases = [
        ("`fit` with a lag", nafe("fit", long, x=LAGGED), plain, 1.75),
        (effects, beside[effects], plain, 2.5),
        ("the same, from CSV", nafe("fit", text, EFFECTS), of_text, 1.6),
        ("the same, 2,000 units × 5,000 days", nafe("fit", days, EFFECTS), of_days, 4),
        ("`fit --weights`", nafe("fit", surveyed, "--weights", "weight"), plain, 1.25),
        ("`fit --by`, 50 groups", nafe("fit", surveyed, "--by", "group"), plain, 1.5),
        ("`fit --unit-trends`", nafe("fit", long, "--unit-trends"), plain, 1.4),
        ("`fit --jackknife`", nafe("fit", long, "--jackknife"), plain, 2.5),
        ("`bootstrap` with five effects", nafe("bootstrap", long, *FIVE), drawn, 1.1),
        ("`bootstrap --estimator joint`", nafe("bootstrap", long, *JOINT), plain, 3),
        ("`ranks`", nafe("ranks", long), "`bootstrap --estimator joint`", 1.5),
        ("`diagnose`", nafe("diagnose", long), plain, 4),
        ("`bootstrap --time-effects`", nafe("bootstrap", long, EFFECTS), effects, 3),
        ("the same with `joint`, gapminder", small("bootstrap", EFFECTS, *JOINT), of_small, 3),
    ]
    commands = beside | {work: command for work, command, _, _ in cases}
    runs = dict(zip(commands, interleaved(*commands.values()), strict=True))
    for work, _, base, target in cases:
        ratio(work, runs[work], base, runs[base], target)


def fixed_effects():
    if present("pyfixest"):
        path = panel("long.parquet")
        command = nafe("compare", path, "--estimators", "fe-all", EFFECTS)
        ours, peer = interleaved(command, peers.python(peers.PYFIXEST, path), runs=3)
        row = next(csv.DictReader(io.StringIO(ours.output)))
        found = float(row["estimate"]), float(row["std_error"])
        np.testing.assert_allclose(found, slopes(peer), rtol=1e-6)
        ratio("`compare --estimators fe-all --time-effects`", ours, "pyfixest", peer, 0.33)


def scaling():
    growth_heading("10⁷ rows", "10⁸ rows", 1000)
    cases = {
        "`fit --time-effects`, by unit": ("unit", lambda path: nafe("fit", path, EFFECTS)),
        "`fit --time-effects`, by period": ("period", lambda path: nafe("fit", path, EFFECTS)),
        "`fit` with a lag, by unit": ("unit", lambda path: nafe("fit", path, x=LAGGED)),
        "`fit` with a lag, by period": ("period", lambda path: nafe("fit", path, x=LAGGED)),
        "`fit` with a lag, shuffled": ("shuffled", lambda path: nafe("fit", path, x=LAGGED)),
        "`bootstrap --estimator joint`": ("unit", lambda path: nafe("bootstrap", path, *JOINT)),
        "`diagnose`": ("unit", lambda path: nafe("diagnose", path)),
        "`bootstrap --time-effects`": ("unit", lambda path: nafe("bootstrap", path, EFFECTS)),
        "`fit --weights`": ("surveyed", lambda path: nafe("fit", path, "--weights", "weight")),
        "`fit --by`, 50 groups": ("surveyed", lambda path: nafe("fit", path, "--by", "group")),
        "`fit --unit-trends`": ("unit", lambda path: nafe("fit", path, "--unit-trends")),
        "`fit --jackknife`": ("unit", lambda path: nafe("fit", path, "--jackknife")),
        "`fit` with `since()`": ("unit", lambda path: nafe("fit", path, x="x1,x2,since(x3>2)")),
        "`bootstrap` with five effects": ("unit", lambda path: nafe("bootstrap", path, *FIVE)),
        "`ranks`": ("unit", lambda path: nafe("ranks", path)),
    }
    for work, (order, command) in cases.items():
        paths = (panel(f"{order}-{size}.parquet") for size in ("1e7", "1e8"))
        growth(work, map(command, paths), 1000)


def largest():
    print("\n| work, with one regressor | time | peak |\n|---|--:|--:|")
    cases = {"10⁷ units × 10": "many-units", "10⁶ units × 1,000": "billion"}
    for shape, name in cases.items():
        [run] = interleaved(nafe("fit", panel(f"{name}.parquet"), x="x1"), runs=1)
        print(f"| `fit`, {shape} | {run.seconds:.0f} s | {run.megabytes:,.0f} MB |", flush=True)
