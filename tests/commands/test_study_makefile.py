"""The Makefile of a study, run by make with a stand-in for nafe that logs its calls."""

import html
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from nafe_cli.questions.study.makefile import makefile
from nafe_cli.render import files
from tests.helpers import random_panel

FILES = ["study.html", "table.tex", "ranks.csv", "joint.json"]
MODEL = ["--unit", "unit", "--time", "time", "-y", "y", "--reps", "20", "-q"]
LONG_AGO = (1e9, 1e9)
STAND_IN = f"""#!{sys.executable} -S
import json, os, sys
with open(os.environ["CALLS"], "a") as log:
    print(json.dumps([os.getcwd(), *sys.argv[1:]]), file=log)
if "-o" in sys.argv:
    for name in {FILES}:
        open(sys.argv[sys.argv.index("-o") + 1] + name, "w").write("new")
"""


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Run make in a folder. It gives each call of nafe as its folder and its words."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "find_spec", lambda module: None)  # figures would only take time
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/nafe").write_text(STAND_IN)
    (tmp_path / "bin/nafe").chmod(0o755)

    def run(folder, *flags):
        (log := tmp_path / "calls").write_text("")
        entered = str(tmp_path / folder)  # as a shell has it after cd, with links unresolved
        environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}", "CALLS": str(log)}
        subprocess.run(
            ["make", *flags], cwd=entered, env=environment | {"PWD": entered}, check=True
        )
        return [json.loads(line) for line in log.read_text().splitlines()]

    return run


def write_study(data="d.csv", folder="study"):
    """An up-to-date study of a data file, which is made if it is not there."""
    if not os.path.exists(data):
        Path(data).write_text("data")
    for path in [Path(data), *Path(data).glob("**/*")]:
        os.utime(path, (9e8, 9e8))
    os.makedirs(folder, exist_ok=True)
    Path(folder, "Makefile").write_text(makefile(["-y", "y"], folder, data, FILES, FILES[-1:]))
    for name in FILES:
        Path(folder, name).write_text("old")
    for path in Path(folder).iterdir():
        os.utime(path, LONG_AGO)


@pytest.mark.parametrize("flags", [[], ["-B"], ["-j4", "-B"], ["ranks.csv"], ["verify"]])
@pytest.mark.parametrize("victim", ["d.csv", "study/Makefile", "study/ranks.csv"])
def test_no_built_in_rule_replaces_a_file(make, victim, flags):
    write_study()
    Path(f"{victim}.sh").write_text("a script")
    make("study", *flags)
    assert Path(victim).read_text() != "a script"


@pytest.mark.parametrize(
    "data", ["d.csv", "my data.csv", "it's $5 #1 (a:b;c%).csv", "a\\#\n1.csv", "-d.csv", ".d.csv"]
)
def test_it_runs_once_and_only_when_something_is_stale(make, tmp_path, data):
    write_study(data)
    assert make("study") == []
    Path(data).touch()
    [(folder, *words)] = make("study", "-j4")
    flags = ["-y", "y", "-o", f"{tmp_path}/study/"]
    assert folder == str(tmp_path)
    assert words == ["report", *([*flags, "--", data] if data[0] == "-" else [data, *flags])]
    assert make("study") == []
    assert len(make("study", "-B")) == 1
    for name in ("study.html", "ranks.csv"):
        Path("study", name).unlink()
        assert len(make("study", name)) == 1
    [(folder, *_, path)] = make("study", "verify")
    assert Path(folder, path).samefile(data)


@pytest.mark.parametrize("change", [Path.touch, Path.unlink])
def test_a_change_to_any_part_of_a_folder_is_seen(make, change):
    os.makedirs("panel/wave=1")
    Path("panel/wave=1/0.parquet").touch()
    write_study("panel")
    assert make("study") == []
    change(Path("panel/wave=1/0.parquet"))
    assert len(make("study")) == 1


def test_a_change_behind_a_link_to_the_data_is_seen(make):
    Path("original.csv").write_text("data")
    os.symlink("original.csv", "d.csv")
    os.utime("d.csv", (9e8, 9e8), follow_symlinks=False)
    write_study()
    assert make("study") == []
    Path("original.csv").touch()
    assert len(make("study")) == 1


@pytest.mark.parametrize("data", ["d.csv", "latest/../d.csv"])
def test_links_lead_to_the_same_data(make, data):
    os.makedirs("runs/first")
    os.symlink("runs/first", "latest")
    write_study(data, "latest")
    assert make("latest") == []
    [(folder, _, path, *_)] = make("latest", "-B")
    assert Path(folder, path).samefile(data)
    [(folder, *_, path)] = make("latest", "verify")
    assert Path(folder, path).samefile(data)


def test_data_on_another_drive_is_named_in_full(make, monkeypatch, tmp_path):
    def no_way(path, start):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    with monkeypatch.context() as windows:
        windows.setattr(os.path, "relpath", no_way)
        write_study()
    assert make("study", "-B")[0][0] == str(tmp_path)


def test_it_uses_nothing_newer_than_make_3_81(make):
    write_study()
    text = Path("study/Makefile").read_text()
    assert set(re.findall(r"(?<!\$)\$\(([a-z-]+) ", text)) <= {
        "if",
        "shell",
        "filter-out",
        "wildcard",
    }
    assert set(re.findall(r"^\.[A-Z]+", text, re.MULTILINE)) <= {
        ".SUFFIXES",
        ".PHONY",
        ".NOTPARALLEL",
    }
    assert not re.search("&:|::=|!=", text)


@pytest.mark.parametrize(
    ("typed", "repeated"),
    [
        (["d.csv", "-x", "-oil", "-o", "s/"], ["-x", "-oil"]),
        (["-xoil", "-qos/", "--", "d.csv"], ["-x", "oil"]),
        (["d.csv", "-x", "oil", "--title", "--output=", "--output=s/"], ["--title", "--output="]),
        (["d.csv", "-x", "oil", "--level=.9", "--note", "-o", "-o", "s/"], ["--level", "0.9"]),
        (["--unit", "time", "d.csv", "-x", "oil", "-o", "s/"], ["--unit", "unit"]),
    ],
)
def test_the_page_and_the_makefile_repeat_the_parsed_command(nafe, make, typed, repeated):
    random_panel().rename({"x1": "oil"}).write_csv("d.csv")
    line = [*typed, *MODEL] if "--" not in typed else [*MODEL, *typed]
    assert nafe("report", *line).status == 0
    first = {path.name: path.read_bytes() for path in Path("s").iterdir()}
    [(_, *from_make)] = make("s", "-B")
    shown = re.search("<pre>nafe (.*)</pre>", first["study.html"].decode())[1]
    for words in (from_make, shlex.split(html.unescape(shown))):
        assert shlex.join(repeated) in shlex.join(words)
        for path in Path("s").iterdir():
            path.unlink()
        assert nafe(*words).status == 0
        assert {path.name: path.read_bytes() for path in Path("s").iterdir()} == first
