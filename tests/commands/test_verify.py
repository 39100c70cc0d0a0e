import json
import os
import shutil
from pathlib import Path

import polars as pl
import pytest

import nafe_cli
from nafe_cli.results.document import SCHEMA_VERSION
from nafe_cli.verification.differences import differences
from tests.helpers import FLAGS, ROOT, random_panel

FIXTURES = sorted((ROOT / "tests" / "fixtures").glob("v*/**/*.json"))


@pytest.fixture
def panel():
    return random_panel(n=25)


@pytest.fixture
def recorded(nafe, csv):
    (csv.parent / "out").mkdir()
    nafe("bootstrap", "panel.csv", *FLAGS, "-o", "out/result.json")
    return csv.parent / "out" / "result.json"


def edit(path, change):
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))


@pytest.mark.parametrize(
    "command",
    [
        ["fit", "--smooth", "--xstar", "x1=0.3", "--xstar", "median", "-x", "lag(x1, 1)"],
        ["bootstrap", "--exact", "--no-intercept", "--where", "time > 2000", "--na", "-99"],
        ["bootstrap", "--bands", "--seed", "5", "--level", "0.9", "--tau", "0.1:0.9:0.2"],
        ["xstar-scan", "--vary", "x2"],
        ["compare", "--reps", "20", "--fe-se", "hc1"],
    ],
)
def test_each_command_verifies_and_nothing_is_written(nafe, csv, command):
    assert nafe(*command, csv, *FLAGS, "-o", "result.json").status == 0
    status, out, _ = nafe("verify", "result.json", "--rtol", 0)
    assert (status, out[:3], sorted(os.listdir())) == (0, "OK:", ["panel.csv", "result.json"])


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_result_files_still_verify(nafe, fixture):
    outcome = nafe("verify", fixture)
    assert outcome.status == 0, outcome


def test_every_schema_version_has_fixtures():
    versions = {json.loads(path.read_text())["schema_version"] for path in FIXTURES}
    assert versions == set(range(1, SCHEMA_VERSION + 1))


def test_from_another_folder_and_after_a_move(
    nafe, recorded, tmp_path, tmp_path_factory, monkeypatch
):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    monkeypatch.chdir(elsewhere)
    assert nafe("verify", recorded).status == 0
    shutil.move(tmp_path / "panel.csv", "moved.csv")
    assert "Name it with --data" in nafe("verify", recorded).err
    assert nafe("verify", recorded, "--data", "moved.csv").status == 0


def test_the_same_data_in_another_format_passes_with_a_note(nafe, recorded, panel):
    panel.reverse().write_parquet("panel.parquet")
    status, _, err = nafe("verify", recorded, "--data", "panel.parquet")
    assert status == 0
    assert "The input differs, but gives the same" in err


def test_changed_data_shows_what_moved(nafe, recorded, panel, csv):
    panel.filter(pl.col("unit") > 4).write_csv(csv)
    status, out, _ = nafe("verify", recorded)
    assert status == 3
    for words in ("input SHA-256", "n_units: 25 -> 21", "selected unit (nafe, tau", "estimate of"):
        assert words in out


def test_rtol(nafe, recorded):
    edit(
        recorded, lambda d: d["results"][4].update(std_error=d["results"][4]["std_error"] * 1.00001)
    )
    status, out, _ = nafe("verify", recorded)
    assert (status, out.count("\n")) == (3, 2)
    assert "std_error of x1 (nafe, tau 0.5)" in out
    assert "relative 1e-05" in out
    assert nafe("verify", recorded, "--rtol", "1e-4").status == 0


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        (lambda d: d.update(schema_version=SCHEMA_VERSION + 1), 1, "Upgrade nafe"),
        (lambda d: d.update(command="generate"), 1, "damaged"),
        (lambda d: d.pop("results"), 1, "damaged"),
        (lambda d: d.update(sample=None), 1, "damaged"),
        (lambda d: d["settings"].update(output="written.csv"), 1, "unknown setting 'output'"),
        (lambda d: d["settings"].pop("unit"), 1, "lacks the setting 'unit'"),
        (lambda d: d["settings"].update(tau={"a": []}), 1, "--tau"),
        (lambda d: d["settings"].update(where="open('written.csv', 'w')"), 1, "no function"),
        (lambda d: d["input"].update(path="-"), 1, "from a pipe"),
        (lambda d: d["results"].pop(), 3, "result rows: 8 -> 9"),
        (lambda d: d["results"][0].pop("estimate"), 3, "estimate of (Intercept)"),
        (lambda d: d["results"][0].update(estimate="1"), 3, "estimate of (Intercept)"),
    ],
)
def test_an_edited_file(nafe, recorded, change, status, words):
    edit(recorded, change)
    outcome = nafe("verify", recorded)
    assert outcome.status == status
    assert words in outcome.out + outcome.err
    assert not os.path.exists("written.csv")


def test_a_file_cut_short(nafe, recorded):
    recorded.write_text(recorded.read_text()[:500])
    status, _, err = nafe("verify", recorded)
    assert status == 1
    assert "not valid JSON" in err


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_released_result_files_load_whole(fixture):
    def within(old, new):
        if isinstance(old, dict):
            return all(within(value, new[key]) for key, value in old.items())
        if isinstance(old, list):
            return len(old) == len(new) and all(map(within, old, new))
        return old == new

    result = nafe_cli.load(fixture)
    assert within(json.loads(fixture.read_text()), json.loads(result.to_json()))
    assert result.kind.title in str(result)


def test_a_figure_that_verify_has_never_heard_of_is_compared():
    old, new = (
        {"sample": None, "diagnostics": {"novel": {"a": [1.0, value]}}, "results": []}
        for value in (2.0, 2.1)
    )
    [line] = differences(old, new, 1e-9)
    assert line.text.startswith("novel of a of 2: 2 -> 2.1")


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d["sample"].pop("n_units"),
        lambda d: d["settings"].pop("y"),
        lambda d: d["settings"].update(tau="high"),
        lambda d: d["results"][3].pop("term"),
        lambda d: d["results"][3].update(estimate="one"),
        lambda d: d["results"].append(d["results"][0]),
    ],
)
def test_a_damaged_file_does_not_load(recorded, change):
    edit(recorded, change)
    with pytest.raises(nafe_cli.DataError, match="damaged"):
        nafe_cli.load(recorded)


@pytest.mark.parametrize(
    ("version", "change", "is_newer"),
    [
        ("0.10.0", {"instruments": "x2"}, True),
        (nafe_cli.__version__, {"instruments": "x2"}, True),
        ("0.1.0", {"instruments": "x2"}, False),
        ("0.10.0", {"estimator": "spline"}, True),
        (nafe_cli.__version__, {"estimator": "spline"}, False),
    ],
)
def test_a_setting_of_a_later_version_asks_for_that_version(nafe, csv, version, change, is_newer):
    document = json.loads(nafe("fit", csv, *FLAGS, "--format", "json").out)
    document |= {"nafe_version": version, "settings": document["settings"] | change}
    Path("a.json").write_text(json.dumps(document))
    for command in ("verify", "table"):
        status, _, err = nafe(command, "a.json")
        assert (status, "needs a newer nafe" in err) == (1, is_newer)
        assert not (is_newer and "damaged" in err)
        wanted = (
            "the latest version" if version == nafe_cli.__version__ else f"'{version}' or later"
        )
        assert (f"Upgrade nafe to {wanted}." in err) == is_newer
