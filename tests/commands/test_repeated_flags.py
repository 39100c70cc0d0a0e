"""A second --unit, --time, --cluster, --by or --weights: the last counts, with a warning."""

import json
from pathlib import Path

import pytest

from tests.terms.keyed import counties

FIT = ["fit", "a.csv", "-y", "y", "-x", "x"]


@pytest.fixture(autouse=True)
def data(nafe):
    counties().write_csv("a.csv")


@pytest.mark.parametrize(
    ("flag", "first", "last", "advice"),
    [
        ("--unit", "state", "id", "--unit state:id."),
        ("--time", "year", "t", "--time year:t."),
        ("--cluster", "county", "state", "For two-way clusters, write --cluster county,state."),
        ("--by", "county", "state", "--by county:state."),
        ("--weights", "1 + law", "state", "--weights '(1 + law)*state'."),
    ],
)
def test_the_last_counts(nafe, flag, first, last, advice):
    line = [*FIT, "--format", "json", *(() if flag == "--unit" else ("--unit", "id"))]
    twice, same = (nafe(*line, flag, value, flag, last) for value in (first, last))
    [told] = [each for each in twice.err.splitlines() if "[repeated-flag]" in each]
    assert advice in told
    assert json.loads(twice.out)["results"] == json.loads(same.out)["results"]
    assert json.loads(twice.out)["diagnostics"]["alerts"][0]["code"] == "repeated-flag"
    assert "repeated-flag" not in same.err + same.out


@pytest.mark.parametrize("line", [FIT, ["describe", "a.csv"]])
def test_the_policy_on_warnings_holds(nafe, line):
    line = [*line, "--unit", "state", "--unit", "id", "-o", "out.csv"]
    assert nafe(*line, "--fail-on-warning").status == 4
    assert not Path("out.csv").exists()
    status, _, err = nafe(*line, "--ignore-warning", "repeated-flag")
    assert (status, "repeated-flag" in err) == (0, False)


@pytest.mark.parametrize("line", [FIT, ["describe", "a.csv"], ["reshape", "a.csv"]])
def test_it_is_told_when_the_run_fails(nafe, line):
    status, _, err = nafe(*line, "--unit", "state", "--unit", "nothing")
    assert (status, err.count("[repeated-flag]")) == (2, 1)
