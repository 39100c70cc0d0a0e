"""What is said of an estimate agrees with its figures, in panels whose truth is known."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import nafe_cli
from tests.helpers import unit_designs
from tests.report.results import markdown_rows
from tests.studies.balanced import frame_of
from tests.worlds import ar1, world

MODEL = {"unit": "unit", "time": "time", "y": "y", "reps": 40}
FLAGS = ["--unit", "unit", "--time", "time", "-y", "y", "--reps", "40"]
TERMS = "x1", "x2", "x3"
FIGURE = r"(-?\d+\.\d+)"


@cache
def three_terms():
    """The effect of x1 rises with rank. That of x2 seems to fall, being curved. x3's is flat."""
    rng, shape = np.random.default_rng(1), (80, 14)
    x2, y = world("curvature", rng, *shape)
    x1, x3 = ar1(rng, (2 * shape[0], shape[1]), 0).reshape(2, *shape)
    rank = stats.rankdata(y.mean(axis=1))[:, None] / len(y)
    return frame_of(np.stack([x1, x2, x3]), y + x1 * rank + x3)


def study(nafe, *flags):
    three_terms().write_csv("a.csv")
    outcome = nafe("report", "a.csv", *FLAGS, "-x", "x1,x2,x3", *flags)
    assert outcome.status == 0, outcome.err
    return " ".join(outcome.out.split())


@cache
def joint(**options):
    return nafe_cli.bootstrap(three_terms(), **MODEL, x="x1,x2,x3", estimator="joint", **options)


def test_other_terms_are_said_to_rise_or_fall_and_to_hold_or_not(nafe):
    main, rising, curved = study(nafe, "--keep", "x3,x1,x2").split(" - ")
    assert "The effect has no trend with rank" in main
    assert re.match(r"x1: .*\. It rises with rank .* That holds against every rival", rising)
    assert re.match(r"x2: .*\. It falls with rank .* That is fragile", curved)


@pytest.mark.parametrize(
    ("term", "direction", "finding"),
    [("x1", "rises", "That holds against"), ("x2", "falls", "That is fragile")],
)
def test_the_answer_quotes_the_mean_group_and_the_fitted_line(nafe, term, direction, finding):
    text = study(nafe, "--keep", term, "--tau", "0.2,0.9,0.4,0.6", "--digits", "4")
    assert f"The effect {direction} from low-outcome to high-outcome units" in text
    assert finding in text

    place = int(term[1])
    slopes = [np.linalg.lstsq(x, y)[0][place] for _, x, y in unit_designs(three_terms(), TERMS)]
    ends = stats.t.interval(0.95, len(slopes) - 1, np.mean(slopes), stats.sem(slopes))
    said = re.search(rf"is {FIGURE} \(mean group; 95% interval {FIGURE} to {FIGURE}\)", text)
    assert list(map(float, said.groups())) == pytest.approx([np.mean(slopes), *ends], abs=6e-5)

    record = joint(tau="0.2,0.9,0.4,0.6").diagnostics.estimators["joint"]
    low, high = (
        record.average[term].estimate + d * record.gradient[term].estimate for d in (-0.25, 0.25)
    )
    assert f"from {low:.4f} at rank 0.25 to {high:.4f} at rank 0.75" in text


def test_every_output_gives_a_gradient_the_same_direction():
    checks = nafe_cli.diagnose(three_terms(), **MODEL, x="x1,x2,x3")
    refits = nafe_cli.robustness(three_terms(), **MODEL, x="x1,x2,x3").table
    in_paper = {row[0]: row[-1] for row in reversed(markdown_rows(checks.to_markdown()))}
    for term, verb in (("x1", "rises"), ("x2", "falls")):
        texts = [
            checks.table.filter(check="gradient", term=term)["verdict"].item(),
            in_paper[term],
            *refits.filter(pl.col("check").is_in(["baseline", "overall"]), term=term)["verdict"],
        ]
        assert [re.search(r"(\w+) with rank", text)[1] for text in texts] == [verb] * 4


@pytest.mark.parametrize(("sign", "word"), [(1, "positive"), (-1, "negative")])
def test_a_gradient_that_only_a_refit_shows_has_its_sign_named_in_that_row_alone(nafe, sign, word):
    """The gradient has one sign in the early periods, and the other in the late ones."""
    rng, (n, periods) = np.random.default_rng(0), (40, 12)
    rank, half = np.linspace(-0.5, 0.5, n)[:, None], rng.standard_normal((n, periods // 2))
    x, early = np.tile(half, 2), np.where(np.arange(periods) < periods // 2, sign, -sign)
    y = 20 * rank + x * (1 + early * rank) + 0.2 * rng.standard_normal(x.shape)
    frame_of(x[None], y).write_csv("a.csv")
    rows = nafe_cli.robustness("a.csv", **MODEL, x="x1").table
    assert rows["finding"][-1] == "none"
    assert f"the gradient is {word} and" in rows.filter(check="early")["verdict"].item()
    assert word not in rows.filter(check="late")["verdict"].item()
    answer = " ".join(nafe("report", "a.csv", *FLAGS, "-x", "x1").out.split())
    assert not re.search("refit|periods up to", answer + rows["verdict"][-1])


def test_each_figure_of_a_refit_stands_under_its_own_heading(nafe):
    three_terms().write_csv("a.csv")
    outputs = ["-o", "a.md", "-o", "a.json", "--format", "table", "--digits", "3"]
    summary = nafe("robustness", "a.csv", *FLAGS, "-x", "x1", *outputs).out
    row = json.loads(Path("a.json").read_text())["results"][0]
    form = "{units} {average:.3f} ({average_se:.3f}) {gradient:.3f} ({gradient_se:.3f})"
    figures = form.format(**row).split()
    assert len(set(figures)) == 5
    head, _, baseline, *_ = markdown_rows(Path("a.md").read_text())
    assert head[1:6] == ["Units", "Average", "(SE)", "Gradient", "(SE)"]
    assert baseline[:6] == ["Baseline", *figures]
    assert ["baseline", *figures] in [line.split()[:6] for line in summary.splitlines()]
