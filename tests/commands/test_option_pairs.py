"""Every pair of options, in every command and with every estimator, runs or is refused by name.

A run has only a few of the options that choose a path through the statistics, since one of them
could lead around the fault of two others. A new option or estimator is crossed with the rest at
once, and fails here until it has a value in ``VALUES``.
"""

import random
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache
from itertools import combinations
from shlex import join, split

import numpy as np
import polars as pl
import pytest
import typer

import nafe_cli
from nafe_cli.basics.alerts import CODES
from nafe_cli.commands.app import build_app
from nafe_cli.estimators.catalog import ESTIMATORS, choices
from nafe_cli.render import files

MODEL = "panel.csv --unit unit --time time -y y -x x,x2"
DESIGN = "--design additive --n 24 --periods 8"
LINES = {
    "report": f"{MODEL} --reps 20",
    "describe": "panel.csv --unit unit",
    "reshape": "wide.csv --unit id",
    "fit": MODEL,
    "bootstrap": MODEL,
    "xstar-scan": f"{MODEL} --grid 0,1",
    "compare": f"{MODEL} --reps 20",
    "ranks": f"{MODEL} --reps 20",
    "event-study": MODEL.replace("x,x2", "law") + " --reps 20",
    "robustness": f"{MODEL} --reps 20",
    "diagnose": f"{MODEL} --reps 20",
    "table": "saved.json",
    "plot": "saved.json --output plot.svg",
    "verify": "saved.json",
    "generate": DESIGN,
    "simulate": f"{DESIGN} --reps 3",
}
# These choose a path through the statistics. A switch has no value.
PATHS = {
    **dict.fromkeys(["--time-effects", "--cce", "--unit-trends", "--jackknife"]),
    **dict.fromkeys(["--no-intercept", "--exact", "--bands", "--smooth", "--interact-rank"]),
    **{"--controls": "w", "--absorb": "region:time", "--unit-controls": "z"},
    **{"--weights": "size", "--cluster": "county", "--by": "half", "--versus": "0"},
    **{"--xstar": "x=0.5", "--se": "robust", "--fe-se": "hc1", "--bandwidth": "0.8"},
    **{"--effect": "ratio=b[x]/b[x2]", "--change": "x=0:1", "--contrast": "0.75,0.25"},
    **{"--rank-by": "z", "--net-of": "w,odd", "--window": "-3:4", "--comparison": "never"},
}
VALUES = PATHS | {
    **{"--time": "time", "--period": "1", "--where": "time != 2003", "--keep-if": "unit != 0"},
    **{"--min-periods": "21", "--tau": "0.25,0.4,0.75", "--level": "0.9", "--seed": "5"},
    **{"--reps": "20"},
    **{"--vary": "x2", "--profile": "size,i.region", "--separator": ",", "--decimal": "."},
    **{"--encoding": "utf-8", "--na": "-99", "--skip-rows": "0", "--sheet": "1"},
    **{"--date-order": "dmy", "--keep": "x*", "--drop": "x2", "--label": "x=Price"},
    **{"--digits": "2", "--stats": "all", "--notes": "full", "--note": "A note."},
    **{"--caption": "A caption", "--title": "A title", "--names": "One", "--format": "csv"},
    **{"--output": "out.json", "--units-output": "units.csv", "--draws-output": "draws.csv"},
    **{"--plot": "plot.svg", "--ylim": "-1,3", "--points": "bins", "--mark": "3", "--size": "5x4"},
    **{"--threads": "1", "--ignore-warning": ",".join(CODES), "--data": "panel.csv"},
    **{"--rtol": "1e-6", "--rho": "2", "--sigma": "2", "--shift": "2", "--draws": "20"},
    **{"--smooth-reps": "20", "--feqr-reps": "20", "--names-from": "series", "--stub": "inc"},
    **{"--values-from": "inc1990", "--frequency": "year"},
    **dict.fromkeys(["--stars", "--long", "--wide", "--p-values", "--units-across"]),
    **dict.fromkeys(["--quiet", "--fail-on-warning", "--thin"]),
}
OWN_VALUES = {
    "report": {"--output": "study/", "--names": "One,Two"},
    "table": {"--output": "table.tex"},
    "event-study": {"--keep": "l*", "--drop": "law", "--label": "law=Price"},
    "simulate": {"--xstar": "4", "--drop": "intercept"},
    "generate": {"--output": "out.csv"},
    "reshape": {"--output": "out.csv", "--time": "wave"},
}
NEEDS = {"--versus": ["--by"], "--fail-on-warning": ["--ignore-warning"]}
NEEDS |= {"--interact-rank": ["--time-effects"]}
OWN_NEEDS = {
    "report": {"--names": ["--by"]},
    "describe": {"--period": ["--time"]},
    "reshape": {"--values-from": ["--time"], "--time": ["--values-from"]},
}
# By a pattern of commands with their estimators: "A B" refuses each of these flags, and
# "A with B C" refuses A beside B, and A beside C.
COMMON_PART = "--controls --absorb --time-effects --cce"
TRAITS = "--rank-by --net-of --thin"
REFUSED = {
    "*": [f"--no-intercept with {COMMON_PART} --unit-controls --unit-trends"],
    "* nafe": [f"--bandwidth --interact-rank {TRAITS}"],
    "* joint": ["--no-intercept", "--se --exact", "--xstar with --rank-by"],
    "* smooth": [f"--se --exact {TRAITS}"],
    "xstar-scan *": ["--rank-by"],
    "r[eo]*[ts]": ["--xstar with --rank-by"],  # report and robustness
    "* --estimator [nj]*": ["--smooth"],
    "* fe*": [f"--bandwidth --se --jackknife --interact-rank {TRAITS}"],
    "* mg": [f"--bandwidth --se --contrast --draws-output --interact-rank {TRAITS}"],
    "* fe": ["--contrast --draws-output"],
    "* fe-all": ["--contrast --draws-output --min-periods"],
    "fit *": ["--p-values --draws-output"],
    "bootstrap * nafe": [
        f"--exact with {COMMON_PART} --weights --cluster --reps --contrast --bands --draws-output"
    ],
    "xstar-scan * nafe": ["--reps --draws-output"],
    "ranks *": ["--wide --p-values --draws-output"],
    "robustness": ["--wide --p-values --draws-output --no-intercept"],
    "event-study": ["--draws-output --drop"],  # which would leave no term
    "diagnose": ["--wide --p-values --draws-output --plot"],
    "simulate * fe": ["--drop"],  # which would leave no term
    "simulate * fe-all": ["--drop"],
    "reshape": ["--units-across", "--stub with --values-from --time"],
}
MOST_PATHS = 4


@cache
def commands():
    every = typer.main.get_command(build_app()).commands.items()
    return {
        name: [each.opts[0] for each in command.params if each.param_type_name == "option"]
        for name, command in every
    }


def targets():
    """Each command, alone or with each estimator that it can be given."""
    chosen = choices()
    curves = [name for name in chosen if ESTIMATORS[name].ranked]
    for command, flags in commands().items():
        if "--estimators" in flags:
            yield from (f"{command} --estimators {name}" for name in chosen)
        elif "--estimator" in flags:
            yield from (f"{command} --estimator {name}" for name in curves)
        else:
            yield command


def with_needs(target, flags):
    needs = NEEDS | OWN_NEEDS.get(target.split()[0], {})
    return frozenset([*flags, *(need for flag in flags for need in needs.get(flag, ()))])


def line(target, flags):
    command, *estimator = target.split()
    values, words = VALUES | OWN_VALUES.get(command, {}), [*split(LINES[command]), *estimator]
    for flag in sorted(with_needs(target, flags)):
        words += [flag] if values[flag] is None else [flag, values[flag]]
    return [command, *words]


def free_flags(target):
    command = target.split()[0]
    given = {*split(LINES[command]), *target.split()}
    chooses = ["--estimator"] * ("--estimators" in given)  # the two are one choice
    return [flag for flag in commands()[command] if flag not in {*given, *chooses}]


def refused(target):
    """The smallest sets of flags that this target refuses."""
    lines = (each for key, some in REFUSED.items() if fnmatchcase(target, key) for each in some)
    sets = []
    for first, _, last in (each.rpartition(" with ") for each in lines):
        sets += [frozenset([*first.split(), flag]) for flag in last.split()]
    return [each for each in sets if each <= set(free_flags(target))]


def runs(target):
    """Sets of flags in which every pair that is not refused occurs, chosen greedily."""
    rng, flags, conflicts = random.Random(target), free_flags(target), refused(target)

    def can_run(some):
        return not any(each <= with_needs(target, some) for each in conflicts)

    wanted = {frozenset(pair) for pair in combinations(flags, 2) if can_run(pair)}
    while wanted:
        of_paths = [pair for pair in wanted if pair <= PATHS.keys()]
        run = set(rng.choice(sorted(map(sorted, of_paths or wanted))))
        others = rng.sample(flags, len(flags))
        while True:
            gains = {f: sum(frozenset([f, each]) in wanted for each in run) for f in others}
            others = [
                flag
                for flag in sorted(others, key=gains.get, reverse=True)
                if flag not in run and can_run([flag, *run])
                if len({flag, *run} & PATHS.keys()) <= MOST_PATHS
            ]
            if not (others and gains[others[0]]):
                break
            run.add(others[0])
        wanted -= set(map(frozenset, combinations(with_needs(target, run), 2)))
        yield run


@pytest.fixture
def inputs(nafe, monkeypatch):
    rng, n, periods = np.random.default_rng(0), 48, 24
    unit, rank = np.repeat(np.arange(n), periods), rng.random(n).repeat(periods)
    x, x2, w, z, noise = rng.normal(size=(5, n * periods))
    columns = {"unit": unit, "time": 2000 + np.tile(np.arange(periods), n), "x": x, "x2": x2}
    columns |= {"y": 4 * rank + (1 + rank) * x + 2 * x2 + w + 0.3 * noise, "w": w, "z": z}
    columns |= {"half": unit // 24, "region": unit % 2, "county": unit // 4, "odd": unit // 2 % 2}
    columns["law"] = 1 * (columns["time"] >= np.array([2008, 2012, 9999])[unit % 3])
    panel = pl.DataFrame(columns | {"size": rng.integers(2, 5, n * periods)})
    panel.filter(rng.random(n * periods) > 0.02).write_csv("panel.csv")
    pl.DataFrame(
        {
            "id": ["a", "b"],
            "wave": [2001, 2002],
            "series": "s",
            "inc1990": [1, 2],
            "inc1991": [3, 4],
        }
    ).write_csv("wide.csv")
    model = {"unit": "unit", "time": "time", "y": "y", "x": "x,x2", "reps": 20}
    nafe_cli.bootstrap("panel.csv", **model, estimator="joint").save("saved.json")
    monkeypatch.setenv("POLARS_MAX_THREADS", "1")  # --threads sets it, and it is to be restored
    for name, estimator in ESTIMATORS.items():  # a run without --reps needs no more draws
        monkeypatch.setitem(ESTIMATORS, name, replace(estimator, default_reps=20))


def test_every_option_has_a_value():
    assert LINES.keys() == commands().keys()
    assert {flag for target in targets() for flag in free_flags(target)} == VALUES.keys()


@pytest.mark.slow
@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("target", list(targets()))
def test_every_pair_runs(nafe, target, monkeypatch):
    if target == "report":  # its figures and Word files would take most of this module's time
        monkeypatch.setattr(files, "find_spec", lambda module: None)
    for flags in runs(target):
        outcome = nafe(*(words := line(target, flags)))
        assert outcome.status == 0, f"nafe {join(words)}\n{outcome.err}"


@pytest.mark.slow
@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("target", [target for target in targets() if refused(target)])
def test_the_other_pairs_are_refused_by_name(nafe, target):
    for flags in refused(target):
        outcome = nafe(*(words := line(target, flags)))
        message = f"nafe {join(words)}\n{outcome.err}"
        assert (outcome.status, outcome.out) == (2, ""), message
        assert any(flag in outcome.err for flag in flags), message


TWO_WAY = [
    *(f"compare --estimators {name}" for name in ("joint", "fe", "fe-all", "mg")),
    *(f"{command} --estimator joint" for command in ("fit", "bootstrap", "xstar-scan")),
]


@pytest.mark.slow
@pytest.mark.usefixtures("inputs")
@pytest.mark.parametrize("target", TWO_WAY)
def test_every_pair_runs_with_two_way_clusters(nafe, target):
    """Each kind of variance gets all pairs in compare, and its other callers a sample of them."""
    is_first = target.startswith("compare") and not target.endswith("fe-all")
    for flags in list(runs(target))[:: 1 if is_first else 4]:
        words = line(target, flags - {"--cluster", "--jackknife", "--versus", "--smooth"})
        outcome = nafe(*words, "--cluster", "time,county")
        assert outcome.status == 0, f"nafe {join(words)}\n{outcome.err}"
