"""Small made-up files with one trait of real ones each. Their slopes come from numpy."""

import csv
import io
import re
import shlex
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "cases"
CASES = {
    case["file"]: case
    for case in csv.DictReader((FOLDER / "cases.csv").read_text(encoding="utf-8").splitlines())
}
# Where a file can be read in two ways, or holds what may be meant: the flags that settle it.
ASKS = {
    "compustat-fs-lag.csv": "--keep-if \"indfmt == 'INDL'\"",
    "fiscal-year-ends.csv": "--period year",
    "trading-days.csv": "--period weekday",
    "yyyy0q.csv": "--period quarter",
}
ONLY_WARNS = ("acs-sentinel.csv", "aggregate-unit.csv", "dta-encoded-x.dta", "fips-mixed-zeros.csv")


def compare(nafe, name, more=""):
    flags = shlex.split(f"{CASES[name]['arguments']} {more}")
    return nafe("compare", FOLDER / name, *flags, "--estimators", "fe")


@pytest.mark.parametrize("name", [name for name in CASES if name not in ONLY_WARNS])
def test_the_right_slope_without_a_warning(nafe, name):
    done = compare(nafe, name, ASKS.get(name, ""))
    assert "warning:" not in done.err
    slope = float(next(csv.DictReader(io.StringIO(done.out)))["estimate"])
    assert slope == pytest.approx(float(CASES[name]["slope"]), abs=2e-6)


@pytest.mark.parametrize("name", [*ASKS, *ONLY_WARNS])
def test_a_doubt_is_named(nafe, name):
    done, case = compare(nafe, name), CASES[name]
    assert (done.status == 0) == (case["instead"] == "warning")
    assert re.search(f"^(warning|error):.*({case['naming']})", done.err, re.MULTILINE)


with (FOLDER / "as_typed/cases.csv").open(encoding="utf-8") as manifest:
    AS_TYPED = {case["file"]: case for case in csv.DictReader(manifest)}
# These give no slope, or another one with a warning. All others must give the right slope.
REFUSED = ("fixest-l", "stata-hash-code", "poly-raw", "list-with-spaces", "stacked-tables")
WARNED = ("numeric-name", "r-square", "id-times-year", "since-cohort-zero", "nation-among-states")


@pytest.mark.parametrize("name", AS_TYPED)
def test_a_file_or_a_term_as_people_have_it(nafe, name):
    case, path, done = AS_TYPED[name], FOLDER / "as_typed" / name, None
    if case["reshape"]:
        done, path = nafe("reshape", path, *shlex.split(case["reshape"]), "-o", "l.csv"), "l.csv"
    if not (done and done.status):
        done = nafe("compare", path, *shlex.split(case["arguments"]), "--estimators", "fe")
    if name.startswith(REFUSED + WARNED):
        start = "error" if name.startswith(REFUSED) else "warning"
        assert re.search(f"(?m)^{start}:.*({case['naming'].removeprefix('(?i)')})", done.err)
    else:
        slope = float(next(csv.DictReader(io.StringIO(done.out)))["estimate"])
        assert slope == pytest.approx(float(case["slope"]), abs=2e-6)
