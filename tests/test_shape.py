"""Rules on the package's shape that the layer check cannot see."""

import ast
import pickle
import re
from dataclasses import dataclass, field, replace

import nafe_cli
from nafe_cli.frozen import frozen
from tests.helpers import ROOT

PACKAGE = ROOT / "nafe_cli"


def test_the_statistics_name_no_flag():
    for path in PACKAGE.glob("core/**/*.py"):
        assert not re.search(r"--[a-z]", path.read_text(encoding="utf-8")), path


def test_reports_do_not_ask_which_command_ran():
    for path in set(PACKAGE.glob("report/*.py")) - {PACKAGE / "report" / "document.py"}:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert "command" not in {getattr(node, "attr", None) for node in nodes}, path


def test_the_public_functions_can_be_sent_to_another_process():
    for name in nafe_cli.__all__:
        assert pickle.loads(pickle.dumps(getattr(nafe_cli, name))) == getattr(nafe_cli, name)


def test_a_frozen_class_compares_hashes_and_prints_as_a_frozen_dataclass_does():
    def behaviour(decorator):
        @decorator
        class Point:
            x: int
            y: tuple = ()
            label: str = field(default="", compare=False)
            hidden: int = field(default=0, repr=False)

        @decorator
        class Other(Point):
            pass

        one = Point(1)
        points = [one, Point(1, label="a"), replace(one, y=(2,)), Point(1, hidden=1), Other(1), 1]
        return [one == each for each in points], len(set(points)), list(map(repr, points))

    assert behaviour(frozen) == behaviour(dataclass(frozen=True))
