"""The sections of ``make bench`` on robustness, report, and draws with many absorbed levels."""

from tests.benchmarks.real_models import JOINT
from tests.benchmarks.timing import (
    driving,
    growth,
    growth_heading,
    interleaved,
    nafe,
    panel,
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
    ratio("`report`, driving", answer, "`fit` of that model", fit, 12)
    ratio("the same with `-o study/`", folder, "`fit` of that model", fit, 12)

    path = panel("states.parquet")
    both = nafe("robustness", path, *STATES), nafe("bootstrap", path, *STATES, *JOINT)
    checks, joint = interleaved(*both, runs=3)
    ratio("`robustness`, states", checks, "`bootstrap --estimator joint`", joint, 6)

    path = panel("workers.parquet")
    both = nafe("bootstrap", path, *FIRMS, *JOINT), nafe("fit", path, *FIRMS)
    joint, fit = interleaved(*both, runs=3)
    ratio("`bootstrap --estimator joint`, workers", joint, "`fit` of that model", fit, 7)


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
