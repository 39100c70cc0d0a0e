"""A released result with a figure that has since been corrected: verify names the correction."""

import json
import re

import pytest

import nafe_cli
from tests.helpers import ROOT, SAMPLES

FOLDER = ROOT / "tests/fixtures/corrected-since-0.2.0"
STAGGERED = ROOT / "tests/fixtures/inputs/staggered.csv"
LATER = ROOT / "tests/fixtures/corrected-since-0.3.0"
EXPECTED = {
    "unit-errors": (0, {"unit-errors"}),
    "slope-tests": (0, {"slope-tests", "unit-errors"}),
    "unbalanced-cd": (0, {"unbalanced-cd"}),
    "reference": (3, {"reference", "unit-errors"}),
    "reference-sets": (3, {"reference", "unit-errors"}),
    "base-levels": (3, {"base-levels", "unit-errors"}),
    "category-controls": (3, {"category-controls"}),
    "number-before-category": (3, {"category-controls", "unit-errors"}),
    "ties": (3, {"ties"}),
    "ties-smooth": (3, {"ties"}),
    "absorb-caret": (3, {"crossed-columns"}),
    "absorb-star": (3, {"crossed-columns"}),
    "cluster-caret": (3, {"crossed-columns"}),
    "cluster-star": (3, {"crossed-columns"}),
    "absorbed-slopes": (3, {"absorbed-slopes"}),
    "absorbed-units": (3, {"absorbed-units", "unit-errors"}),
    "business-days": (3, {"business-days"}),
    "business-days-no-lag": (0, {"business-days"}),
    "excel-dates": (3, {"excel-dates"}),
    "excel-dates-no-condition": (0, {"excel-dates"}),
    "conditions": (3, {"conditions"}),
    "conditions-point": (3, {"conditions"}),
    "unit-slopes-dof": (3, {"unit-slopes-dof"}),
    "weighted-cd": (0, {"weighted-cd"}),
    "coded-trend": (3, {"coded-trend"}),
    "coded-trend-refit": (3, {"coded-trend"}),
    "free-slopes": (3, {"free-slopes"}),
    "free-slopes-refit": (3, {"free-slopes"}),
    "free-slopes-dummies": (3, {"free-slopes"}),
    "free-slopes-group": (3, {"free-slopes"}),
    "free-slopes-versus": (3, {"free-slopes"}),
    "effects-rank": (0, {"effects-rank"}),
    "effects-rank-one-row": (3, {"effects-rank"}),
    "stray-units": (3, {"stray-units"}),
    "coded-term": (3, {"coded-term"}),
    "coded-term-origin": (3, {"coded-term"}),
    "trait-slopes": (3, {"trait-slopes"}),
    "new-rivals": (3, {"new-rivals"}),
    "not-converged": (3, {"not-converged"}),
    "long-dynamics": (0, {"long-dynamics"}),
}


def named(out):
    return set(re.findall(r"Correction '([\w-]+)'", out))


@pytest.mark.parametrize(
    "path", sorted([*FOLDER.iterdir(), *LATER.iterdir()]), ids=lambda path: path.stem
)
def test_the_correction_is_named(nafe, path):
    status, out, _ = nafe("verify", path)
    assert (status, named(out)) == EXPECTED[path.stem]
    assert "does not reproduce" not in out
    assert nafe_cli.load(path).kind.title in str(nafe_cli.load(path))


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["results"][0].update(estimate=1.5),
        lambda saved: saved["diagnostics"].update(bandwidth=0.5),
        lambda saved: saved.update(nafe_version=nafe_cli.__version__),
        lambda saved: saved["input"].update(sha256="other"),
    ],
)
def test_a_correction_excuses_nothing_else(nafe, write, change):
    change(saved := json.loads((FOLDER / "unit-errors.json").read_text()))
    path = write(json.dumps(saved), "a.json")
    status, out, _ = nafe("verify", path, "--data", SAMPLES / "gapminder.csv")
    assert (status, "does not reproduce" in out) == (3, True)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("business-days-no-lag", lambda saved: saved["results"][0].update(estimate=1.5)),
        ("business-days", lambda saved: saved["sample"].update(period_reading="weekdays")),
        ("excel-dates", lambda saved: saved["sample"].update(period_reading="years")),
        ("excel-dates", lambda saved: saved["input"].update(sha256="other")),
        ("absorb-caret", lambda saved: saved["settings"].update(absorb=["t^2"])),
        ("absorb-caret", lambda saved: saved.update(nafe_version=nafe_cli.__version__)),
    ],
)
def test_another_reading_excuses_only_results_that_had_the_old_one(nafe, write, name, change):
    change(saved := json.loads((FOLDER / f"{name}.json").read_text()))
    path = write(json.dumps(saved), "a.json")
    status, out, _ = nafe("verify", path, "--data", ROOT / saved["input"]["path"])
    assert (status, "does not reproduce" in out) == (3, True)


@pytest.mark.parametrize("path", sorted(LATER.iterdir()), ids=lambda path: path.stem)
def test_a_later_release_has_no_excuse(nafe, write, path):
    saved = json.loads(path.read_text()) | {"nafe_version": "0.3.1"}
    outcome = nafe("verify", write(json.dumps(saved), "a.json"), "--data", STAGGERED)
    assert (outcome.status > 0, named(outcome.out)) == (True, set())


@pytest.mark.parametrize(
    ("name", "row", "figure"),
    [
        ("conditions", 1, "estimate"),
        ("unit-slopes-dof", 0, "estimate"),
        ("weighted-cd", 0, "statistic"),
        ("coded-trend-refit", 0, "gradient"),
        ("free-slopes-refit", 0, "gradient_se"),
        ("free-slopes-dummies", 1, "estimate"),
        ("effects-rank", 1, "estimate"),
    ],
)
def test_a_correction_of_0_3_excuses_only_its_own_figures(nafe, write, name, row, figure):
    saved = json.loads((LATER / f"{name}.json").read_text())
    saved["results"][row][figure] += 0.01
    status, out, _ = nafe("verify", write(json.dumps(saved), "a.json"), "--data", STAGGERED)
    assert (status, "does not reproduce" in out) == (3, True)


@pytest.mark.parametrize("name", ["new-rivals", "not-converged", "long-dynamics"])
@pytest.mark.parametrize("change", [{"gradient": 9.0}, {"finding": "skipped"}])
@pytest.mark.slow
def test_a_changed_finding_excuses_no_other_row(nafe, write, name, change):
    saved = json.loads((LATER / f"{name}.json").read_text())
    saved["results"][2] |= change
    data = ROOT / saved["input"]["path"]
    status, out, _ = nafe("verify", write(json.dumps(saved), "a.json"), "--data", data)
    assert (status, "does not reproduce" in out) == (3, True)


def test_an_end_of_an_interval_is_judged_against_its_estimate(nafe, write):
    saved = json.loads((FOLDER / "unit-errors.json").read_text())
    model = {key: saved["settings"][key] for key in ("unit", "time", "y", "x")}
    path = SAMPLES / "gapminder.csv"
    [row] = nafe_cli.compare(path, **model, estimators="fe").table.to_dicts()
    model["y"] += f" - {row['conf_low'] - 1e-3!r}*{model['x'][0]}"  # so the interval nears zero
    saved = json.loads(nafe_cli.compare(path, **model, estimators="fe").to_json())
    for by, status in ((1e-10, 0), (1e-7, 3)):
        saved["results"][0]["conf_low"] += by
        assert nafe("verify", write(json.dumps(saved), "a.json")).status == status
