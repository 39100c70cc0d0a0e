"""``make bench``: time and memory. Name sections to run only those."""

import compileall
import sys

import numpy as np

from tests.benchmarks import peers, real_models, whole_studies
from tests.benchmarks.timing import (
    NAFE,
    RUNS,
    Run,
    agree,
    driving,
    growth,
    growth_heading,
    interleaved,
    nafe,
    panel,
    present,
    ratio,
    slopes,
)


def parquet():
    cases = ("long", "10⁵ × 100", 1.5, 0.4), ("short", "10⁶ × 10", 1.85, 0.1)
    for name, shape, of_reading, target in cases:
        path, work = panel(f"{name}.parquet"), f"`fit`, Parquet, {shape}"
        ours, read = interleaved(nafe("fit", path), peers.read(path))
        ratio(work, ours, "reading it", read, of_reading)
        if present("polars-ds"):
            ours, peer = interleaved(nafe("fit", path), peers.python(peers.POLARS_DS, path), runs=3)
            agree(ours, peer)
            ratio(work, ours, "polars-ds", peer, target)


def text():
    path, work = panel("long.csv"), "`fit`, CSV, 10⁵ × 100"
    ours, read = interleaved(nafe("fit", path), peers.read(path))
    ratio(work, ours, "reading it", read, 1.35)
    if present("data.table"):
        ours, peer = interleaved(nafe("fit", path), peers.r(peers.DATA_TABLE, path))
        agree(ours, peer)
        ratio(work, ours, "R data.table", peer, 1)


def shapes():
    names = ("long", "shuffled", "strings", "unbalanced")
    base, *others = interleaved(*(nafe("fit", panel(f"{name}.parquet")) for name in names))
    agree(others[0], base)
    agree(others[1], base)
    labels = ("shuffled rows", "string ids", "lengths from 5 to 5,000")
    for label, run, target in zip(labels, others, (3, 1.5, 1.5), strict=True):
        ratio(f"`fit`, {label}", run, "sorted and balanced", base, target)


def commands():
    path = panel("long.parquet")
    cases = {
        "`bootstrap`, 99 τ": (nafe("bootstrap", path, "--tau", "0.01:0.99:0.01"), 1.5),
        "`xstar-scan`, 10 points": (nafe("xstar-scan", path, "--grid", "0.1:1:0.1"), 2),
        "`xstar-scan`, deciles": (nafe("xstar-scan", path), 2),
        "`bootstrap --smooth`, 19 τ": (
            nafe("bootstrap", path, "--smooth", "--tau", "0.05:0.95:0.05"),
            10,
        ),
    }
    base, *others = interleaved(nafe("fit", path), *(command for command, _ in cases.values()))
    for (work, (_, target)), run in zip(cases.items(), others, strict=True):
        ratio(work, run, "`fit`, 10⁵ × 100", base, target)
    [draws] = interleaved(peers.python(peers.BOOTSTRAP), self_timed=[0])
    ratio("9,999 draws on 10⁶ units", draws, "a tenth of a second", Run(0.1, 0, ""), 1)


def solver():
    if present("quantreg"):
        path = panel("million.csv")
        both = peers.python(peers.NAFE_QUANTREG, path), peers.r(peers.QUANTREG, path)
        ours, peer = interleaved(*both, self_timed=[0, 1])
        np.testing.assert_allclose(slopes(ours)[1:], slopes(peer)[1:], rtol=1e-10)
        ratio("FE-QR solve, 10⁶ rows, three τ", ours, "R quantreg `pfn`", peer, 0.5)


def simulation():
    command = [NAFE, "simulate", "--design", "additive", "--n", "500", "--periods", "500"]
    ours, normals = interleaved(command, peers.python(peers.NORMALS), runs=3, self_timed=[1])
    ratio("`simulate`, 500 panels of 500 × 500", ours, "their normals, one core", normals, 1.5)


def startup():
    base, *others = interleaved(
        peers.python("import numpy, polars"),
        driving("fit"),
        driving("fit", "--format", "table"),
        [NAFE, "--help"],
        runs=3 * RUNS,
    )
    works = ("`fit`, driving, CSV out", "`fit`, driving, summary out", "`nafe --help`")
    for work, run, target in zip(works, others, (1.65, 1.65, 0.75), strict=True):
        ratio(work, run, "importing polars and numpy", base, target)


def beside_reading():
    print("\n| `fit`, 10⁸ rows | time | peak | reading it | peak |\n|---|--:|--:|--:|--:|")
    for kind, runs in (("parquet", 3), ("csv", 1)):
        path = panel(f"unit-1e8.{kind}")
        both = interleaved(nafe("fit", path), peers.read(path), runs=runs)
        print(f"| {kind} |", *(f"{r.seconds:.1f} s | {r.megabytes:,.0f} MB |" for r in both))


def memory():
    growth_heading("10⁷ rows", "10⁸ rows", 1000)
    cases = [("fit", order, kind) for kind in ("parquet", "csv") for order in ("unit", "period")]
    cases += [(name, "period", "parquet") for name in ("bootstrap", "xstar-scan", "compare")]
    for command, order, kind in cases:
        flags = ["--estimators", "nafe,fe,mg"] if command == "compare" else []
        paths = (panel(f"{order}-{size}.{kind}") for size in ("1e7", "1e8"))
        commands = [nafe(command, path, *flags) for path in paths]
        growth(f"`{command}`, {kind}, by {order}", commands, 1000)


def extremes():
    print("\n| work | time | peak |\n|---|--:|--:|")
    thirty = ",".join(f"x{j}" for j in range(1, 31))
    cases = {
        "`fit`, 10⁶ × 10": nafe("fit", panel("short.parquet")),
        "`fit`, 10⁵ × 100, shuffled": nafe("fit", panel("shuffled.parquet")),
        "`fit`, 10⁵ × 50, 30 regressors": nafe("fit", panel("wide.parquet"), x=thirty),
        "`fit`, one unit of 9·10⁶ rows and 10⁵ of 10": nafe("fit", panel("giant.parquet")),
        "`compare --reps 0`, 10⁵ × 100": nafe("compare", panel("long.parquet"), "--reps", "0"),
        "`fit --plot`, 10⁶ × 10": nafe(
            "fit", panel("short.parquet"), "--plot", "build/bench/a.png"
        ),
    }
    for work, run in zip(cases, interleaved(*cases.values(), runs=3), strict=True):
        print(f"| {work} | {run.seconds:.1f} s | {run.megabytes:.0f} MB |")


def allocator():
    print("\n| work | time | peak | without mallopt | peak |\n|---|--:|--:|--:|--:|")
    cases = {
        "`fit`, lengths from 5 to 5,000": nafe("fit", panel("unbalanced.parquet")),
        "`fit`, 10⁸ rows by period": nafe("fit", panel("period-1e8.parquet")),
    }
    untuned = "import nafe_cli.__main__ as m; m.keep_freed_memory = lambda: None; m.main()"
    for work, command in cases.items():
        both = interleaved(command, peers.python(untuned, *command[1:]), runs=5)
        print(f"| {work} |", *(f"{r.seconds:.2f} s | {r.megabytes:.0f} MB |" for r in both))


SECTIONS = (
    parquet,
    text,
    shapes,
    commands,
    solver,
    simulation,
    startup,
    real_models.models,
    real_models.fixed_effects,
    whole_studies.studies,
    whole_studies.thinned,
    whole_studies.events,
    beside_reading,
    memory,
    real_models.scaling,
    whole_studies.study_scaling,
    whole_studies.thinned_scaling,
    real_models.largest,
    extremes,
    allocator,
)

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    if unknown := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"No section {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    compileall.compile_dir("nafe_cli", quiet=1)  # as an installation does
    print("| work | nafe | beside | its time | ratio | at most |\n|---|--:|---|--:|--:|--:|")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
