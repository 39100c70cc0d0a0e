"""The sections of ``make bench`` on robustness, report, event studies and many absorbed levels."""

import numpy as np

from tests.benchmarks import peers
from tests.benchmarks.real_models import JOINT
from tests.benchmarks.timing import (
    driving,
    growth,
    growth_heading,
    interleaved,
    nafe,
    panel,
    present,
    ratio,
)

STATES = "--absorb", "state:time", "--cluster", "state"
FIRMS = "--absorb", "firm,time"
CONTROLS = "bac08,bac10,sbprim,sbsecon,sl70plus,gdl,perc14_24,unem,log(vehicmilespc)"


def studies():
    model = "--time-effects", "--controls", CONTROLS
    fit, answer, folder = interleaved(
        driving("fit", *model),
        driving("report", *model),
        driving("report", *model, "-o", "build/bench/study/"),
    )
    ratio("`report`, driving", answer, "`fit` of that model", fit, 15)
    ratio("the same with `-o study/`", folder, "`fit` of that model", fit, 15)

    path = panel("states.parquet")
    both = nafe("robustness", path, *STATES), nafe("bootstrap", path, *STATES, *JOINT)
    checks, joint = interleaved(*both, runs=3)
    ratio("`robustness`, states", checks, "`bootstrap --estimator joint`", joint, 6)

    path = panel("workers.parquet")
    both = nafe("bootstrap", path, *FIRMS, *JOINT), nafe("fit", path, *FIRMS)
    joint, fit = interleaved(*both, runs=3)
    ratio("`bootstrap --estimator joint`, workers", joint, "`fit` of that model", fit, 7)


THINNED = {
    "`bootstrap --estimator joint --thin`": (["bootstrap", *JOINT, "--thin"], 4),
    "the same with `--interact-rank`": (["bootstrap", *JOINT, "--thin", "--interact-rank"], 8),
    "the same with `--rank-by` instead": (["bootstrap", *JOINT, "--thin", "--rank-by=x1"], 3),
    "`report`": (["report"], 50),
}


def thinned():
    path, cases = panel("twenty.parquet"), [["fit"], *(words for words, _ in THINNED.values())]
    lines = [nafe(command, path, "--time-effects", *flags) for command, *flags in cases]
    fit, *others = interleaved(*lines, runs=3)
    for (work, (_, target)), run in zip(THINNED.items(), others, strict=True):
        ratio(f"{work}, in {run.megabytes:,.0f} MB", run, "`fit`", fit, target)


def thinned_scaling():
    growth_heading("10⁵ × 20", "10⁶ × 20", 8000)
    paths = panel("twenty.parquet"), panel("more-twenty.parquet")
    for work, ((command, *flags), _) in THINNED.items():
        growth(work, [nafe(command, path, "--time-effects", *flags) for path in paths], 8000)


def events():
    path, law = panel("law.parquet"), {"x": "after(first)"}
    ours, fit, joint, by_trait = interleaved(
        nafe("event-study", path, "--bands", **law),
        nafe("fit", path, "--time-effects", **law),
        nafe("bootstrap", path, *JOINT),
        nafe("bootstrap", path, *JOINT, "--rank-by", "x1"),
        runs=5,
    )
    ratio("`event-study --bands`, 10⁵ × 20", ours, "`fit --time-effects`", fit, 3)
    if present("diff-diff"):
        [peer] = interleaved(peers.python(peers.DIFF_DIFF, path), runs=3)
        [at_zero] = (line for line in ours.output.splitlines() if ",0,average," in line)
        np.testing.assert_allclose(float(at_zero.split(",")[4]), float(peer.output), rtol=1e-7)
        ratio("the same", ours, "diff-diff, the average alone", peer, 1)
    ratio("`joint` with `--rank-by`, 10⁵ × 20", by_trait, "without it", joint, 1)
    print("\n| `event-study`, 10⁷ rows | time | peak (under 1,500 MB) |\n|---|--:|--:|")
    shapes = {"10⁵ × 100": "long-law", "5·10⁵ × 20": "wide-law", "10⁶ × 10": "short-law"}
    cases = [(shape, name, []) for shape, name in shapes.items()]
    cases.append(("the same with a control", "short-law", ["--controls=x1"]))
    cases.append(
        ("and with 50 regions × periods", "short-law", ["--controls=x1", "--absorb=region:time"])
    )
    for shape, name, flags in cases:
        [run] = interleaved(nafe("event-study", panel(f"{name}.parquet"), *flags, **law), runs=1)
        print(f"| {shape} | {run.seconds:.1f} s | {run.megabytes:,.0f} MB |", flush=True)


def study_scaling():
    growth_heading("time", "ten times the units", 1500)
    few = "--reps", "99"
    cases = {
        "`robustness`, 10⁶ rows": ("million", "long", "robustness"),
        "`report -o study/`, 10⁶ rows": ("million", "long", "report", "-o", "build/bench/large/"),
        "`robustness --reps 99`, states": ("states", "more-states", "robustness", *STATES, *few),
        "`joint`, `--reps 99`, workers": (
            "workers",
            "more-workers",
            "bootstrap",
            *FIRMS,
            *JOINT,
            *few,
        ),
    }
    for work, (less, more, command, *flags) in cases.items():
        paths = panel(f"{less}.parquet"), panel(f"{more}.parquet")
        growth(work, [nafe(command, path, *flags) for path in paths], 1500)
