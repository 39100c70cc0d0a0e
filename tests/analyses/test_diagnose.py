import numpy as np
import polars as pl
import pytest
from scipy import stats

import nafe_cli
from tests.analyses.test_real_inference import persistent_panel
from tests.helpers import MODEL, fit, public_panel, random_panel, unit_designs


def diagnose(panel, **changes):
    table = nafe_cli.diagnose(panel, **MODEL | {"reps": 20} | changes).table
    return {(row["check"], row["term"]): row for row in table.iter_rows(named=True)}


def test_cigar_against_plm():
    model = {"unit": "state", "time": "year", "y": "log(sales)", "x": "log(price/cpi),log(ndi/cpi)"}
    rows = diagnose(public_panel("plm", "Cigar"), **model)
    assert rows["cd", "CD"]["statistic"] == pytest.approx(63.720639, abs=6e-7)
    assert rows["cd", "mean correlation"]["statistic"] == pytest.approx(0.3616174, abs=6e-8)
    assert rows["slopes", "F"]["statistic"] == pytest.approx(23.868036, abs=6e-7)
    assert "F(90, 1,242)" in rows["slopes", "F"]["verdict"]
    assert "add --time-effects" in rows["cd", "mean correlation"]["verdict"]
    checks = list(dict.fromkeys(check for check, _ in rows))
    assert checks == ["slopes", "gradient", "stability", "cd", "serial", "overlap"]
    assert all(row["verdict"].endswith(".") and ". " not in row["verdict"] for row in rows.values())


@pytest.mark.usefixtures("any_batches")
def test_unbalanced_checks_against_loops():
    panel = persistent_panel(0.5, n=25, periods=16)
    rows = diagnose(panel.sample(fraction=1, shuffle=True, seed=0))
    rho, units = rows["serial", "rho"]["statistic"], list(unit_designs(panel))
    times = [part["time"].to_numpy() // 5 for part in panel.partition_by("unit")]
    residuals = [y - design @ np.linalg.lstsq(design, y)[0] for _, design, y in units]

    whitened, noise, point = [], [], np.r_[1, panel["x1"].mean(), panel["x2"].mean()]
    for (_, design, y), time, e in zip(units, times, residuals, strict=True):
        correlation, inverse = rho ** abs(time[:, None] - time), np.linalg.pinv(design)
        columns = np.linalg.solve(np.linalg.cholesky(correlation), np.column_stack([design, y]))
        one = columns[:, :1]
        whitened.append(columns[:, 1:] - one @ np.linalg.lstsq(one, columns[:, 1:])[0])
        variance = e @ e / np.trace(correlation - design @ inverse @ correlation)
        noise.append(variance * point @ inverse @ correlation @ inverse.T @ point)

    def pooled(scales):
        stacked = np.vstack([each / scale for each, scale in zip(whitened, scales, strict=True)])
        return np.linalg.lstsq(stacked[:, :2], stacked[:, 2])[0]

    within = pooled(np.ones(25))
    scales = [np.linalg.norm(w[:, 2] - w[:, :2] @ within) / np.sqrt(len(w) - 1) for w in whitened]
    terms = []
    for w, scale in zip(whitened, scales, strict=True):
        gap = w[:, :2] @ (np.linalg.lstsq(w[:, :2], w[:, 2])[0] - pooled(scales)) / scale
        terms.append((gap @ gap - 2) / np.sqrt(4 * (len(w) - 3) / (len(w) + 1)))
    assert rows["slopes", "Pesaran-Yamagata"]["statistic"] == pytest.approx(sum(terms) / 5)
    share = np.mean(noise) / fit(panel).units["y_star"].var()
    assert rows["serial", "noise share"]["statistic"] == pytest.approx(share)

    def half(design, y, late):
        rows = slice(len(y) // 2, None) if late else slice(len(y) // 2)
        return point @ np.linalg.lstsq(design[rows], y[rows])[0]

    early, late = ([half(design, y, late) for _, design, y in units] for late in (False, True))
    assert rows["stability", "early and late"]["statistic"] == pytest.approx(
        stats.spearmanr(early, late)[0]
    )
    holding = np.mean(
        [design[:, 1].min() <= point[1] <= design[:, 1].max() for _, design, _ in units]
    )
    assert rows["overlap", "x1"]["statistic"] == pytest.approx(holding)


def test_the_verdicts_follow_the_data():
    stable = random_panel(0, n=80, shortest=20, longest=20)
    turned = pl.when(pl.col("time") >= 2010).then(pl.col("unit") % 80 + 1).otherwise("unit")
    rows, drifting = diagnose(stable), diagnose(stable.with_columns(unit=turned))
    assert "Slopes differ" in rows["slopes", "Pesaran-Yamagata"]["verdict"]
    assert "slopes do differ" in rows["slopes", "placebo"]["verdict"]
    assert "The slope rises" in rows["gradient", "x1"]["verdict"]
    assert "prefer nafe" in rows["stability", "if ranks were stable"]["verdict"]
    assert "hardly persistent" in rows["serial", "rho"]["verdict"]
    assert "Ranks drift" in drifting["stability", "if ranks were stable"]["verdict"]
    equal = diagnose(persistent_panel(0.7, n=100, periods=20), reps=99)
    assert "No sign that slopes differ" in equal["slopes", "Pesaran-Yamagata"]["verdict"]
    assert equal["slopes", "F"]["p_value"] < 1e-6
    assert "does not mean equal slopes" in equal["gradient", "x1"]["verdict"]


def test_the_placebo_sees_through_trends_that_fool_delta():
    panel, rng = random_panel(n=100, shortest=20, longest=20), np.random.default_rng(0)
    time = panel["time"].to_numpy() - 2000
    drift = np.repeat(rng.normal(size=100), 20) * time / 5 + rng.normal(size=2000)
    trending = panel.with_columns(x1=pl.col("x1") + time)
    rows = diagnose(trending.with_columns(y=pl.col("x1") + drift))
    assert rows["slopes", "Pesaran-Yamagata"]["p_value"] < 1e-6
    assert rows["slopes", "placebo"]["p_value"] > 0.05


@pytest.mark.parametrize(
    ("changes", "checks", "words"),
    [
        ({"time_effects": True}, ["cd"], "CD is invalid"),
        ({"cce": True}, ["cd"], "CD is invalid"),
        ({"controls": "i.time"}, ["cd"], "CD is invalid"),
        ({"time": None}, ["slopes", "stability", "cd", "serial"], "give --time"),
        ({"where": "unit < 12"}, ["gradient"], "takes 20 units"),
        ({"intercept": False}, ["gradient"], "--no-intercept"),
        ({"where": "time < 2006"}, ["stability"], "both halves"),
        ({"y": "2*x1 + unit"}, ["slopes", "stability", "cd", "serial"], "fits exactly"),
    ],
)
def test_a_check_that_cannot_be_made_says_why(changes, checks, words):
    rows = diagnose(random_panel(n=30, shortest=16, longest=16), **changes).values()
    skipped = [row for row in rows if row["statistic"] is None]
    assert [row["check"] for row in skipped] == checks
    assert all(words in row["verdict"] for row in skipped)


@pytest.mark.parametrize("command", ["fit", "bootstrap", "xstar_scan", "compare", "diagnose"])
def test_every_command_warns_when_units_are_ranked_on_outcomes_never_seen(command):
    panel = random_panel(n=30)
    apart = panel.with_columns(pl.col("x1") + 3 * pl.col("unit"))
    run, more = getattr(nafe_cli, command), {} if command in ("fit", "xstar_scan") else {"reps": 20}
    warned = [
        any("Y* strays" in w for w in run(p, **MODEL, **more).diagnostics.warnings)
        for p in (panel, apart)
    ]
    assert warned == [False, True]


def test_the_command_writes_tidy_rows_that_verify(nafe, csv):
    flags = ["--unit", "unit", "--time", "time", "-y", "y", "-x", "x1"]
    assert nafe("diagnose", csv, *flags).out.startswith("check,term,statistic,p_value,verdict\n")
    assert (
        "Checks of the model"
        in nafe("diagnose", csv, *flags, "-o", "a.json", "--format", "table").out
    )
    assert nafe("verify", "a.json").status == 0
