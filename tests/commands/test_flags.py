"""Every flag of every command changes what it should, and a result records it.

A new flag fails ``test_no_flag_is_left_out`` until it has a case here.
"""

import inspect
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from shlex import split

import polars as pl
import pytest
import typer
import xlsxwriter

import nafe_cli
from nafe_cli.commands.app import build_app
from nafe_cli.options.analyses import FitOptions
from nafe_cli.questions.catalog import QUESTIONS
from tests.commands import test_whole_study
from tests.helpers import random_panel
from tests.preparing import test_describe, test_reshape

MODEL = {"--unit": "unit", "--time": "time", "-y": "y", "-x": "x1,x2"}
DESIGN = {"--design": "additive", "--n": "25", "--periods": "6"}


@dataclass
class Case:
    value: str | None  # None for a switch
    recorded: object = None
    beside: str = ""  # flags that both runs have
    data: str = "panel.csv"
    moves: str = "estimate"  # a column of the rows, or a key of the sample


SHARED = {
    "--unit": Case("pair", "pair", beside="--time row"),
    "--time": Case("backwards", "backwards", beside="-x lag(x1),x2"),
    "-y": Case("x3", "x3"),
    "-x": Case("x1,x3", ["x1", "x3"]),
    "--where": Case("time > 2000", "time > 2000"),
    "--keep-if": Case("time > 2000", "time > 2000"),
    "--period": Case("0.5", "0.5", beside="-x lag(x1,2),x2"),
    "--controls": Case("x3", ["x3"]),
    "--absorb": Case("region:time", ["region:time"]),
    "--time-effects": Case(None, True),
    "--cce": Case(None, True),
    "--unit-controls": Case("x3", ["x3"]),
    "--unit-trends": Case(None, True),
    "--jackknife": Case(None, True),
    "--weights": Case("size", "size"),
    "--cluster": Case("region", "region", moves="std_error"),
    "--by": Case("half", "half"),
    "--xstar": Case("x2=3", ["mean", "x2=3.0"]),
    "--min-periods": Case("11", 11),
    "--no-intercept": Case(None, False),
    "--separator": Case("!", "!", data="marks.csv"),
    "--decimal": Case(",", ",", data="points.csv"),
    "--encoding": Case("cp1251", "cp1251", data="cyrillic.csv", moves="unit"),
    "--na": Case("-99", ["-99"], data="coded.csv"),
    "--skip-rows": Case("3", 3, data="two_tables.csv"),
    "--sheet": Case("2", "2", data="book.xlsx"),
    "--date-order": Case("mdy", "mdy", beside="--time day --where \"day > '01/02/2000'\""),
}
TRAITS = {
    "--thin": None,  # which takes thousands of units: see tests/analyses/test_thin.py
    "--rank-by": Case("x3", "x3", beside="--estimator joint"),
    "--net-of": Case("x3,region", ["x3,region"], beside="--estimator joint"),
}


def traits(moves):
    return {flag: case and replace(case, beside="", moves=moves) for flag, case in TRAITS.items()}


CURVE = (
    SHARED
    | TRAITS
    | {
        "--tau": Case("0.3,0.6,0.9", [0.3, 0.6, 0.9]),
        "--estimator": Case("joint", "joint"),
        "--smooth": Case(None, True),
        "--bandwidth": Case("0.9", 0.9, beside="--smooth"),
        "--interact-rank": Case(None, True, beside="--smooth --time-effects"),
        "--effect": Case("sum=b[x1]+b[x2]", ["sum=b[x1]+b[x2]"]),
        "--change": Case("x1=0:1", ["x1=0:1"]),
        "--contrast": Case("0.75,0.25", [[0.75, 0.25]], moves="contrast"),
        "--versus": Case("1", "1", beside="--by half"),
    }
)
ERRORS = CURVE | {"--se": Case("robust", "robust", moves="std_error")}
LEVEL = Case("0.8", 0.8, moves="conf_low")
DESIGNS = {
    "--design": Case("scaled", "scaled", moves="bias"),
    "--n": Case("26", 26, moves="bias"),
    "--periods": Case("7", 7, moves="bias"),
    "--rho": Case("2", 2, moves="bias"),
    "--sigma": Case("2", 2, moves="bias"),
    "--shift": Case("2", 2, moves="bias"),
    "--seed": Case("2", 2, moves="bias"),
    "--time-effects": Case(None, True, moves="bias"),
}
OF_EVENTS_TOO = ["-y", "--where", "--keep-if", "--controls", "--absorb", "--weights", "--cluster"]
OF_EVENTS_TOO += ["--by", "--separator", "--decimal", "--na", "--skip-rows", "--sheet"]
CASES = {
    "fit": CURVE | {"--cluster": Case("region", "region", moves="n_clusters")},
    "bootstrap": ERRORS
    | {
        "--reps": Case("21", 21, moves="std_error"),
        "--seed": Case("4", 4, beside="--reps 20", moves="std_error"),
        "--exact": Case(None, True, beside="--tau 0.01:0.99:0.01", moves="std_error"),
        "--level": LEVEL,
        "--bands": Case(None, True, moves="band_low"),
    },
    "xstar-scan": ERRORS
    | {
        "--rank-by": None,  # it refuses this
        "--vary": Case("x2", "x2"),
        "--grid": Case("1:2:0.5", [1, 1.5, 2], moves="xstar"),
        "--level": LEVEL,
        "--reps": Case("21", 21, beside="--smooth", moves="std_error"),
        "--seed": Case("4", 4, beside="--smooth --reps 20", moves="std_error"),
    },
    "compare": ERRORS
    | {
        "--estimators": Case("mg,fe", ["mg", "fe"]),
        "--cluster": Case(
            "region,time", "region,time", beside="--estimators fe,mg", moves="std_error"
        ),
        "--fe-se": Case("hc1", "hc1", moves="std_error"),
        "--reps": Case("21", 21, moves="std_error"),
        "--seed": Case("4", 4, beside="--reps 20", moves="std_error"),
        "--level": LEVEL,
    },
    "diagnose": {flag: replace(case, moves="statistic") for flag, case in SHARED.items()}
    | traits("statistic")
    | {
        "--cluster": Case("region", "region", moves="p_value"),
        "--encoding": Case(
            "cp1251",
            "cp1251",
            beside="--where \"unit != 'ж1'\"",
            data="cyrillic.csv",
            moves="statistic",
        ),
        "--interact-rank": Case(None, True, beside="--time-effects", moves="statistic"),
        "--reps": Case("21", 21, moves="p_value"),
        "--seed": Case("4", 4, moves="p_value"),
    },
    "robustness": {flag: replace(case, moves="gradient") for flag, case in SHARED.items()}
    | traits("gradient")
    | {
        "--cluster": Case("region", "region", moves="gradient_se"),
        "--encoding": replace(SHARED["--encoding"], moves="flags"),
        "--bandwidth": Case("0.9", 0.9, moves="average"),
        "--no-intercept": None,  # it refuses this
        "--interact-rank": Case(None, True, beside="--controls x3", moves="gradient"),
        "--reps": Case("21", 21, moves="gradient_se"),
        "--seed": Case("4", 4, moves="gradient_se"),
    },
    "ranks": {flag: replace(case, moves="y_star") for flag, case in SHARED.items()}
    | traits("x1")
    | {
        "--cluster": Case("region", "region", moves="n_clusters"),
        "--encoding": SHARED["--encoding"],
        "--no-intercept": Case(None, False, beside="--estimator nafe", moves="y_star"),
        "--estimator": Case("nafe", "nafe", moves="y_star"),
        "--bandwidth": Case("0.9", 0.9, moves="x1"),
        "--interact-rank": Case(None, True, beside="--time-effects", moves="y_star"),
        "--profile": Case("size,i.region", ["size,i.region"], moves="region"),
        "--level": Case("0.5", 0.5, moves="rank_low"),
        "--reps": Case("400", 400, beside="--xstar x1=3", moves="rank_low"),
        "--seed": Case("4", 4, beside="--xstar x1=3", moves="rank_low"),
    },
    "event-study": {
        **{flag: SHARED[flag] for flag in OF_EVENTS_TOO},
        "--time": Case("time", "time", beside="--time backwards"),
        "-x": Case("law * (time > 2003)", ["law * (time > 2003)"]),
        "--period": Case("observed", "observed", beside="--keep-if 'time != 2001'"),
        "--time-effects": None,  # every comparison is within a period, so it changes nothing
        "--encoding": Case("cp1251", "cp1251", "--where \"unit != 'ж1'\"", "cyrillic.csv"),
        "--date-order": Case("mdy", "mdy", beside="--time day --where \"day > '01/02/2000'\""),
        "--window": Case("-2:1", [-2, 1]),
        "--comparison": Case("never", "never"),
        "--rank-by": Case("x3", "x3"),
        "--tau": Case("0.3", [0.3]),
        "--level": LEVEL,
        "--bands": Case(None, True, moves="band_low"),
        "--reps": Case("21", 21, beside="--bands", moves="band_low"),
        "--seed": Case("4", 4, beside="--bands", moves="band_low"),
        "--unit": Case("unit", "unit", beside="--unit pair"),
    },
    "simulate": DESIGNS
    | {
        "--reps": Case("9", 9, moves="bias"),
        "--xstar": Case("9", [9], moves="bias"),
        "--tau": Case("0.4", [0.4], moves="bias"),
        "--estimators": Case("mg", ["mg"], moves="bias"),
        "--level": Case("0.2", 0.2, moves="coverage"),
        "--smooth-reps": Case("0", 0, beside="--estimators smooth", moves="coverage"),
        "--feqr-reps": Case("20", 20, beside="--estimators feqr --tau 0.5", moves="coverage"),
        "--bandwidth": Case("0.9", 0.9, beside="--estimators smooth", moves="bias"),
        "--draws": Case("0", 0, beside="--time-effects", moves="coverage"),
    },
}
# Kept short where a command is slow by default.
QUICK = {
    "compare": {"--reps": "0"},
    "xstar-scan": {"--grid": "0.5"},
    "simulate": {"--reps": "4"},
    "diagnose": {"--reps": "20"},
    "ranks": {"--reps": "20"},
    "event-study": {"-x": "law"},
    "robustness": {"--reps": "20"},
}
# The flags of the other commands are tested among the slow tests.
QUICKLY_TESTED = ("fit", "bootstrap", "simulate")
# These change no result, and each has its test below.
DELIVERY = {"--output", "--format", "--wide", "--digits", "--units-output", "--plot"}
DELIVERY |= {"--keep", "--drop", "--label", "--p-values"}  # see tests/report
DELIVERY |= {"--stars", "--stats", "--notes", "--note", "--caption", "--long"}  # likewise
DELIVERY |= {"--draws-output"}  # see test_quantities.py
RUNNING = {"--quiet", "--threads", "--fail-on-warning", "--ignore-warning"}  # see test_warnings.py


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flags")
    panel = random_panel(n=50, shortest=9, longest=12, k=3).with_row_index("row")
    panel = panel.with_columns(
        pair=pl.col("unit") // 2,
        region=pl.col("unit") % 4,
        size=pl.col("x3").exp(),
        half=pl.col("unit") % 2,
        law=(pl.col("time") >= 2003 + pl.col("unit") % 3 + 99 * (pl.col("unit") > 35)).cast(int),
        backwards=-pl.col("time"),
        day=pl.format("{}/01/2000", pl.col("time") - 1999),
    )
    text = panel.write_csv()
    (folder / "panel.csv").write_text(text)
    (folder / "two_tables.csv").write_text(panel.head(1).write_csv() + "\n" + text)
    panel.write_csv(folder / "marks.csv", separator="!")
    positive = panel.with_columns(pl.col("y", "x1", "x2").abs() + 1)
    positive.write_csv(folder / "points.csv", float_precision=3)
    named = panel.with_columns(unit=pl.format("ж{}", "unit")).write_csv()
    (folder / "cyrillic.csv").write_bytes(named.encode("cp1251"))
    coded = pl.when(pl.col("time") == 2003).then(-99).otherwise("y")
    panel.with_columns(y=coded).write_csv(folder / "coded.csv")
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        panel.head(200).write_excel(book)
        panel.write_excel(book)
    return folder


def command_line(command, files, data="panel.csv", flags=()):
    """Later values of a flag take the place of earlier ones."""
    on_data = command in QUESTIONS and QUESTIONS[command].reads_data
    given = (MODEL if on_data else DESIGN) | QUICK.get(command, {})
    for place, word in enumerate(flags):
        if word.startswith("--") or word in MODEL:
            value = flags[place + 1 : place + 2]
            given[word] = value[0] if value and not value[0].startswith("--") else None
    words = [word for pair in given.items() for word in pair if word is not None]
    return [command, *([files / data] if on_data else []), *words]


@pytest.fixture(scope="module")
def runs_without():
    """Many flags are compared with the same run."""
    return {}


def test_no_flag_is_left_out():
    elsewhere = {"generate": DESIGNS.keys(), "verify": {"--data", "--rtol"}}  # see test_verify.py
    elsewhere |= {"reshape": test_reshape.FLAGS.keys(), "describe": test_describe.FLAGS.keys()}
    elsewhere["plot"] = {"--names", "--title", "--ylim", "--points", "--mark", "--size"}
    elsewhere["report"] = test_whole_study.FLAGS
    elsewhere["table"] = {"--names"}  # see tests/report/test_table.py
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = {each.opts[0] for each in command.params if each.param_type_name == "option"}
        assert flags - DELIVERY - RUNNING == set(CASES.get(name) or elsewhere[name]), name


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        pytest.param(command, flag, marks=[pytest.mark.slow] * (command not in QUICKLY_TESTED))
        for command, cases in CASES.items()
        for flag in cases
        if cases[flag]
    ],
)
def test_a_flag_has_its_effect_and_is_recorded(nafe, files, runs_without, command, flag):
    case = CASES[command][flag]
    base = [*split(case.beside), "--format", "json"]
    changed = [*base, flag] if case.value is None else [*base, flag, case.value]
    line = tuple(command_line(command, files, case.data, base))
    if line not in runs_without:
        runs_without[line] = nafe(*line)
    before, after = runs_without[line], nafe(*command_line(command, files, case.data, changed))
    assert after.status == 0, after.err

    def moved(outcome):
        document = json.loads(outcome.out)
        return [row.get(case.moves) for row in (*document["results"], document["sample"] or {})]

    assert before.status or moved(before) != moved(after)
    [name] = (k for k, each in QUESTIONS[command].options.declared().items() if flag in each.flags)
    assert json.loads(after.out)["settings"][name] == case.recorded


@pytest.mark.parametrize("flag", DESIGNS)
def test_the_flags_of_generate(nafe, flag):
    value = DESIGNS[flag].value
    changed = nafe(*command_line("generate", None, flags=[flag, *filter(None, [value])]))
    assert changed.status == 0
    assert changed.out != nafe(*command_line("generate", None)).out


@pytest.mark.parametrize("command", [name for name in CASES if QUESTIONS[name].kind.figure])
def test_the_files_beside_the_table(nafe, files, command):
    nafe(*command_line(command, files), "--units-output", "u.csv", "--plot", "p.svg")
    assert pl.read_csv("u.csv")["unit"].to_list() == list(range(1, 51))
    axes = {"ranks": "y at x*", "robustness": "Gradient over ranks: x1"}
    axes["event-study"] = "Effect of law on y"
    assert axes.get(command, "Effect of x1 on y") in Path("p.svg").read_text()


@pytest.mark.parametrize("command", CASES)
@pytest.mark.slow
def test_the_flags_of_delivery(nafe, files, command):
    line = command_line(command, files)
    plain = nafe(*line).out
    assert nafe(*line, "--output", "a.csv").out == ""
    assert Path("a.csv").read_text() == plain
    wide = nafe(*line, "--wide")
    if command in ("diagnose", "ranks", "robustness"):
        assert (wide.status, "--wide" in wide.err) == (2, True)
    else:
        assert "0.25,0.5" in wide.out.splitlines()[0].replace("bias_", "")
    tables = [nafe(*line, "--format", "md", *digits).out for digits in ([], ["--digits", 9])]
    assert tables[0].startswith("|")
    assert len(tables[1]) > len(tables[0])


@pytest.mark.parametrize("command", [*CASES, "generate", "verify"])
def test_the_flags_of_running(nafe, files, command, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    noted = ["--sheet", "1"] if command in CASES and QUESTIONS[command].reads_data else []
    line = [*command_line(command, files, flags=noted), "-o", "a.csv"]
    if command == "verify":
        nafe(*command_line("fit", files), "-o", "a.json")
        line = ["verify", "a.json"]
    loud, quiet = nafe(*line), nafe(*line, "--quiet", "--threads", 3)
    assert os.environ["POLARS_MAX_THREADS"] == "3"
    assert (quiet.out, "note:" in quiet.err) == ("", False)
    assert command == "simulate" or "note:" in loud.err or "OK:" in loud.out  # it only has a bar


@pytest.mark.parametrize("estimator", ["nafe", "smooth", "feqr", "fe", "mg"])
def test_the_level_reaches_every_estimator(estimator):
    model = {"unit": "unit", "y": "y", "x": "x1", "estimators": estimator, "reps": 20}
    wide, narrow = (
        nafe_cli.compare(random_panel(n=30), **model, level=level).table for level in (0.95, 0.5)
    )
    assert (narrow["conf_high"] < wide["conf_high"]).all()


def test_python_shows_every_option_as_a_keyword():
    parameters = inspect.signature(nafe_cli.fit).parameters
    assert list(parameters) == ["data", *FitOptions.declared()]
    assert parameters["min_periods"].annotation == int | None
    assert "min_periods: Rows a unit needs" in nafe_cli.fit.__doc__
