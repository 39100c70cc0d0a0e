"""The warning on a curve that swings."""

import numpy as np
import pytest

from nafe_cli.core.curves.swing import swings
from nafe_cli.estimators.base import EstimatorSettings
from tests.studies.balanced import answer, units_of
from tests.studies.smoothing import Case

RANKS = np.arange(1, 20) / 20
DRAWS = 0.05 * np.random.default_rng(0).standard_normal((19, 400))


@pytest.mark.parametrize(
    ("curve", "bias", "expected"),
    [
        (np.sin(2 * np.pi * RANKS), 0.05, True),
        (-np.sin(np.pi * RANKS), -0.05, True),
        (np.sin(2 * np.pi * RANKS), 0.01, False),  # the estimator follows it
        (0.1 * np.sin(2 * np.pi * RANKS), 0.05, False),  # noise could explain it
        (np.tanh(20 * (RANKS - 0.5)), 0.05, False),  # it is steep, and never turns
        ((RANKS - 0.2) ** 2 * 2, 0.05, False),  # it hardly turns
    ],
)
def test_a_swing_is_a_clear_turn_that_the_estimator_misses(curve, bias, expected):
    assert swings(curve, DRAWS, np.full(19, bias)) == expected


def swing_alerts(shape, **settings):
    case = Case(1000, 20, shape)
    units = units_of(*case.draw(case.generator(0))[:2])
    alerts = answer("joint", units, EstimatorSettings([0.5], 40, **settings)).alerts
    return [alert for alert in alerts if alert.code == "curve-swings"]


def test_the_warning_names_a_narrower_bandwidth_unless_one_was_given():
    [alert] = swing_alerts("sine")
    assert "'x1'" in alert.message
    assert f"--bandwidth {0.4 * 1000**-0.2 + 0.0005:.3f}" in alert.advice
    [alert] = swing_alerts("sine", bandwidth=0.101)
    assert alert.advice == "Compare --estimator smooth."
    assert swing_alerts("square") == swing_alerts("constant") == []
