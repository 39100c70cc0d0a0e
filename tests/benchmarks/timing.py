"""Time whole processes, as medians of interleaved runs, and print lines of a table."""

import csv
import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from tests.benchmarks import peers

NAFE = str(Path(sys.executable).with_name("nafe"))
RUNS = int(os.environ.get("RUNS", "7"))


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str


def panel(name):
    """The path of a panel, which is read here once so that no timed run waits for the disk.

    It is made in another process: a child's peak memory starts from its parent's.
    """
    code = "import sys; from tests.benchmarks.panels import panel; print(panel(sys.argv[1]))"
    path = subprocess.check_output(peers.python(code, name), text=True).strip()
    with open(path, "rb") as file:
        while file.read(1 << 20):
            pass
    return path


def nafe(command, path, *more, x="x1,x2,x3"):
    return [NAFE, command, path, "--unit", "unit", "--time", "time", "-y", "y", "-x", x, *more]


def once(command):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=out, stderr=errors) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        out.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()}")
        return Run(seconds, usage.ru_maxrss / 1024, out.read())


def interleaved(*commands, runs=RUNS, self_timed=()):
    """The commands at the places ``self_timed`` print the seconds of the part that counts."""
    rounds = [[once(command) for command in commands] for _ in range(runs)]
    return [
        Run(
            median(float(r.output.split()[0]) if i in self_timed else r.seconds for r in each),
            max(r.megabytes for r in each),
            each[0].output,
        )
        for i, each in enumerate(zip(*rounds, strict=True))
    ]


def slopes(run):
    if not run.output.startswith("estimator"):
        return [float(word) for word in run.output.split()]
    rows = csv.DictReader(io.StringIO(run.output))
    return [float(row["estimate"]) for row in rows if row["term"] == "x1"]


def agree(ours, theirs):
    np.testing.assert_allclose(slopes(ours), slopes(theirs), rtol=1e-7)


def ratio(work, ours, beside, theirs, target):
    value = ours.seconds / theirs.seconds
    print(
        f"| {work} | {ours.seconds:.2f} s | {beside} | {theirs.seconds:.2f} s | {value:.2f} "
        f"| {target:g}{'' if value <= target else ', **missed**'} |",
        flush=True,
    )


def present(peer):
    if not peers.installed(peer):
        print(f"Skipped: {peer} is not installed.")
    return peers.installed(peer)


def growth_heading(less, more, most_megabytes):
    print(f"\n| work | {less} | {more} | ratio (at most 12) | peak (under {most_megabytes:,} MB) |")
    print("|---|--:|--:|--:|--:|")


def growth(work, commands, most_megabytes):
    """Time a command on some rows, and on ten times as many, once each."""
    less, more = interleaved(*commands, runs=1)
    value, missed = more.seconds / less.seconds, ", **missed**"
    print(
        f"| {work} | {less.seconds:.1f} s | {more.seconds:.1f} s "
        f"| {value:.1f}{missed * (value > 12)} "
        f"| {more.megabytes:,.0f} MB{missed * (more.megabytes >= most_megabytes)} |",
        flush=True,
    )


def driving(command, *more):
    model = ["--unit", "state", "--time", "year", "-y", "log(totfatrte)", "-x", "perse"]
    return [NAFE, command, "sample_data/driving.csv", *model, *more]


def small(command, *more):
    model = ["--unit", "country", "--time", "year", "-y", "lifeExp", "-x", "log(gdpPercap)"]
    return [NAFE, command, "sample_data/gapminder.csv", *model, *more]
