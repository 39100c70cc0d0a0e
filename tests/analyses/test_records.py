"""Each estimator and test keeps its own facts, in new results and in those of earlier releases."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

import nafe_cli
from nafe_cli.verification.differences import differences
from tests.helpers import MODEL, ROOT, SAMPLES, random_panel

RELEASED = ROOT / "tests/fixtures/v1/0.2.0"
PANEL = random_panel(n=40, k=3)


def test_each_estimator_has_its_record(write):
    names = "nafe,joint,smooth,feqr,fe,mg"
    result = nafe_cli.compare(PANEL, **MODEL, estimators=names, reps=20, fe_se="classical")
    records = result.diagnostics.estimators
    assert {
        name: (r.se_kind, r.draws, r.dof) for name, r in records.items() if name != "joint"
    } == {
        "nafe": ("exact unit bootstrap", 0, None),
        "smooth": ("unit bootstrap", 20, None),
        "feqr": ("unit bootstrap", 20, None),
        "fe": ("classical", 0, len(PANEL) - 40 - 2),
        "mg": ("across units", 0, 39),
    }
    alone = nafe_cli.fit(PANEL, **MODEL, smooth=True).diagnostics.bandwidth
    assert records["joint"].bandwidth == pytest.approx(0.8 * 40**-0.2)
    assert records["smooth"].bandwidth == result.diagnostics.bandwidth == alone
    assert all(f"bandwidth {records[n].bandwidth:.3g}" in str(result) for n in ("joint", "smooth"))
    test = records["joint"].gradient["x1"]
    assert (test.null, test.dof) == ("the gradient is zero", [records["joint"].dof])
    assert test.p_value == pytest.approx(
        2 * stats.t.sf(abs(test.estimate / test.std_error), *test.dof)
    )
    assert nafe_cli.load(write(result.to_json(), "a.json")).diagnostics == result.diagnostics


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("compare", {"estimators": "nafe,joint,fe,mg", "controls": "x3"}),
        ("bootstrap", {"estimator": "joint", "by": "half"}),
        ("xstar_scan", {"estimator": "joint", "grid": "0,1,4"}),
    ],
)
def test_a_p_value_is_one_less_the_level_at_the_end_of_its_interval(command, options):
    panel = random_panel(n=50, k=3).with_columns(half=pl.col("unit") > 22)
    result = getattr(nafe_cli, command)(panel, **MODEL, **options, reps=20, level=0.9)
    at_end = result.table.with_columns(estimate=pl.col("conf_high") - pl.col("estimate"))
    np.testing.assert_allclose(replace(result, table=at_end).with_p_values().table["p_value"], 0.1)


def test_the_tests_of_diagnose_carry_their_null_and_degrees_of_freedom():
    result = nafe_cli.diagnose(PANEL, **MODEL, reps=20)
    tests = result.diagnostics.tests
    assert tests["slopes"]["F"].dof == [39 * 2, len(PANEL) - 40 * 3]
    for row in result.table.drop_nulls("p_value").iter_rows(named=True):
        test = tests[row["check"]][row["term"]]
        assert (test.p_value, bool(test.null)) == (row["p_value"], True)


def test_verify_compares_the_records_but_not_their_wording():
    result = nafe_cli.compare(PANEL, **MODEL, estimators="joint,smooth", reps=20)
    old, new = (json.loads(result.to_json()) for _ in range(2))
    old["diagnostics"]["estimators"]["joint"]["convention"] = "other words"
    del old["diagnostics"]["estimators"]["joint"]["draws"]
    assert differences(old, new, 1e-9) == []
    old["diagnostics"]["estimators"]["joint"]["bandwidth"] = 0.9
    [line] = differences(old, new, 1e-9)
    assert line.text.startswith("estimators.joint.bandwidth: 0.9 -> ")


@pytest.mark.parametrize("name", ["joint", "compare"])
def test_a_released_file_gets_the_records_that_a_new_run_has(name):
    old = nafe_cli.load(RELEASED / f"{name}.json")
    new = getattr(nafe_cli, old.command)(SAMPLES / "gapminder.csv", **old.settings)
    for estimator, now in new.diagnostics.estimators.items():
        was = old.diagnostics.estimators[estimator]
        assert (was.se_kind, was.draws) == (now.se_kind, now.draws)
        assert was.dof == (now.dof and pytest.approx(now.dof))
    np.testing.assert_allclose(old.with_p_values().table["p_value"], old.table["p_value"], 1e-8)


def test_the_warnings_of_a_released_file_find_their_groups():
    result = nafe_cli.load(RELEASED / "by.json")
    groups = [alert.group for alert in result.diagnostics.alerts]
    assert groups == ["Oceania", "Americas", "Asia", "Asia", "Europe"]
    assert result.group("Africa").diagnostics.alerts == []
    assert "cannot be fitted for continent = Oceania." in result.to_markdown()


@pytest.mark.parametrize(
    ("message", "advice"),
    [
        ("The units' order is noise (0.62): beware.", "Use fewer. Or more."),
        ("At τ = 0.5 units tie.", None),
        ("The ids 'A. B' and 'x=='y'' look alike.", "Mend it."),
        ("Units (Congo, Rep. Of) are totals.", "--where drops them."),
        ("In St. Louis 5 units are few.", "Add more."),
    ],
)
def test_a_released_warning_is_parted_from_its_advice(write, message, advice):
    saved = json.loads((RELEASED / "joint.json").read_text())
    saved["diagnostics"]["warnings"] = [" ".join(filter(None, [message, advice]))]
    found = nafe_cli.load(write(json.dumps(saved), "a.json")).diagnostics
    assert [(a.code, a.message, a.advice) for a in found.alerts] == [("uncoded", message, advice)]
    assert found.warnings == saved["diagnostics"]["warnings"]
