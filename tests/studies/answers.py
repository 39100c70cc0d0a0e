"""``make answers-study``: how often a study's answer says what is not so, for docs/answer.md."""

import os
from dataclasses import asdict, dataclass, replace
from functools import cache

import numpy as np
import polars as pl
from scipy.special import ndtr

import nafe_cli
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions
from nafe_cli.questions.study.judgement import judged
from nafe_cli.questions.study.run import run_study
from nafe_cli.questions.study.trends import Interval, curve_tests, shape_of
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.interacted import OUTCOMES, made_up_law, outcome
from tests.studies.real_designs import PANELS, real_panel

REPS, DRAWS = int(os.environ.get("REPS", "400")), 99
REAL = [name for name in PANELS if name != "countymurders"]  # which would double the time
SHAPES = "flat", "inconclusive", "bends", "rises", "falls", "unknown"


def real_draw(panel, blurred, average, gradient, rng):
    """A real first regressor and real residuals, with a slope that is a line in the true rank.

    Where ranks are ``blurred``, the units' levels vary only as much as one residual does.
    """
    real = real_panel(panel)
    real = replace(real, slopes=0 * real.slopes)
    real = replace(real, spread=real.residuals.std()) if blurred else real
    x, y, level = real.draw_with_levels("flat", rng)
    slope = average + gradient * (ndtr(level / real.spread) - 0.5)
    return frame_of(x[:1], y + (x[0] - real.xstar[0]) * slope[:, None])


def tests_of(frame, seed):
    """The average and the curve's tests, as report makes them."""
    model = MODEL | {"x": "x1", "time_effects": True, "reps": DRAWS, "seed": seed}
    both = nafe_cli.compare(frame, **model, estimators="joint,mg", interact_rank=True)
    [row] = both.with_p_values().table.filter(estimator="mg", term="x1").to_dicts()
    return Interval.of_row(row), curve_tests(both, "x1")


@cache
def typical_error(panel, blurred):
    frames = (real_draw(panel, blurred, 0, 0, np.random.default_rng([37, i])) for i in range(7))
    curves = [tests_of(frame, 0)[1] for frame in frames]
    return np.median(
        [(c.gradient.high - c.gradient.low) / 4 for c in curves if isinstance(c, tuple)]
    )


@dataclass(frozen=True)
class Line:
    """The gradient is half the average, or zero. That half is ``size`` standard errors."""

    panel: str
    blurred: bool
    size: float
    has_gradient: bool

    def __call__(self, index):
        rng, half = (
            np.random.default_rng([38, index]),
            self.size * typical_error(self.panel, self.blurred),
        )
        gradient = half * self.has_gradient * rng.choice([-1, 1])
        shape = shape_of(
            *tests_of(real_draw(self.panel, self.blurred, 2 * half, gradient, rng), index)
        )
        return {each: shape == each for each in SHAPES}


@dataclass(frozen=True)
class MadeUp:
    """A whole study of a cause that never existed, and of a trait that is noise."""

    outcome: str
    cause: str

    def __call__(self, index):
        y, rng = outcome(self.outcome), np.random.default_rng([39, index])
        x = made_up_law(y.shape, rng) if self.cause == "law" else rng.normal(size=y.shape).cumsum(1)
        frame = frame_of(x[None], y).with_columns(z=rng.normal(size=len(y)).repeat(y.shape[1]))
        how = {"x": "x1", "time_effects": True, "profile": "z", "reps": DRAWS, "seed": index}
        study = run_study(frame, StudyOptions(**MODEL, **how), StudyDisplayOptions())
        [main] = judged(study, None, ["x1"])
        return {
            "average": not main.average.holds_zero,
            "joint's alone": main.average.holds_zero and main.joint_average is not None,
            "gradient": main.has_gradient,
            "holds": main.finding == "holds",
            "bends": main.trend == "bends",
            "gap": main.gap is not None,
            "trait": any(each.is_found for each in main.traits),
            "pre-trend": "average" in main.pre_trends,
            "event gradient": bool(main.by_events and main.by_events.trend),
            "slopes differ": main.slopes_differ is not None,
            "unstable": main.unstable is not None,
        }


def measured(cell, reps):
    def percents():
        means = pl.DataFrame(replications(cell, reps)).mean() * 100
        return pl.DataFrame([asdict(cell)]).hstack(means)

    return cached(__file__, f"{cell} {reps}", percents)


def main():
    designs = [(panel, False) for panel in REAL] + [("gapminder", True), ("Produc", True)]
    cells = [Line(*design, 3.0, True) for design in designs]
    cells += [Line(*design, 4.0, False) for design in designs]
    lines = pl.concat(measured(cell, REPS) for cell in cells)
    save(__file__, lines, "_trends")
    print_markdown("Percent of runs with each trend", lines)
    cells = (MadeUp(name, cause) for cause in ("law", "random walk") for name in OUTCOMES)
    made_up = pl.concat(measured(cell, REPS // 4) for cell in cells)
    save(__file__, made_up, "_made_up")
    print_markdown("Percent of studies of a made-up cause that say each thing", made_up)
    print_markdown("On average", made_up.drop("outcome").group_by("cause").mean())


if __name__ == "__main__":
    main()
