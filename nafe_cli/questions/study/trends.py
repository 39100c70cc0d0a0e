"""Judge how an effect goes with rank, from the tests of the joint estimator."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple

from nafe_cli.basics.distributions import TEST_SIZE, critical_value, is_significant
from nafe_cli.basics.records import HypothesisTest
from nafe_cli.estimators.catalog import JOINT
from nafe_cli.render.grid import Record
from nafe_cli.results.data import ResultData
from nafe_cli.results.trend import trend_of


class Shape(StrEnum):
    """How an effect goes with rank: the ``trend`` of answer.json."""

    UNKNOWN, RISES, FALLS, BENDS, FLAT, INCONCLUSIVE = (auto() for _ in range(6))


class Unknown(Enum):
    """Why nothing can be said about rank."""

    FEW_UNITS, NOT_FITTED, NOT_CONVERGED, NO_TEST = (auto() for _ in range(4))


class Interval(NamedTuple):
    """An estimate with its confidence interval. Any figure that it lacks is None."""

    estimate: float | None
    low: float | None = None
    high: float | None = None
    p_value: float | None = None

    @classmethod
    def of_row(cls, row: Record) -> "Interval":
        return cls(*map(row.get, ("estimate", "conf_low", "conf_high", "p_value")))

    @classmethod
    def of_test(cls, test: HypothesisTest, confidence: float) -> "Interval":
        if test.estimate is None or test.std_error is None:
            return cls(test.estimate)
        reach = critical_value(confidence, *test.dof) * test.std_error
        return cls(test.estimate, test.estimate - reach, test.estimate + reach, test.p_value)

    @property
    def holds_zero(self) -> bool:
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high

    @property
    def trend(self) -> Shape | None:
        """Of a gradient: its direction, if it is significant."""
        trend = trend_of(self.estimate, self.p_value)
        return Shape(trend.verb) if trend else None

    @property
    def reach(self) -> float:
        """The greatest size within the interval."""
        return max(abs(self.low or 0), abs(self.high or 0))


class CurveTests(NamedTuple):
    """What the joint estimator found of one term."""

    average: Interval
    gradient: Interval  # at 95% or more, so that it agrees with its test
    flatness: float | None = None  # the p-value of the deciles against the average
    highest: tuple[float, float] = (0, 0)  # between ranks 0.1 and 0.9: the rank, and the effect
    lowest: tuple[float, float] = (0, 0)

    @property
    def quartiles(self) -> list[float]:
        """The line through the average with the gradient's slope, at ranks 0.25 and 0.75."""
        middle, step = self.average.estimate or 0, (self.gradient.estimate or 0) / 4
        return [middle - step, middle + step]


def shape_of(average: Interval, curve: CurveTests | Unknown) -> Shape:
    """Flat takes a significant average, and a gradient whose interval lies within half of it.

    That must hold both of the ``average`` that is reported, and of the curve's own.
    """
    if isinstance(curve, Unknown):
        return Shape.UNKNOWN
    if curve.gradient.trend:
        return curve.gradient.trend
    if is_significant(curve.flatness):
        return Shape.BENDS
    size = min(abs(each.estimate or 0) for each in (average, curve.average))
    is_clear = is_significant(average.p_value) and not average.holds_zero
    return Shape.FLAT if is_clear and curve.gradient.reach < size / 2 else Shape.INCONCLUSIVE


def curve_tests(joint: ResultData | None, term: str) -> CurveTests | Unknown:
    """The tests of a term in one group's result of the joint estimator."""
    if joint is None:
        return Unknown.NOT_FITTED
    if any(alert.code == "not-converged" for alert in joint.diagnostics.alerts):
        return Unknown.NOT_CONVERGED
    record, confidence = joint.diagnostics.estimators[JOINT], joint.settings["level"]
    if not (test := (record.gradient or {}).get(term)) or test.p_value is None:
        return Unknown.NO_TEST
    average = Interval.of_test((record.average or {})[term], confidence)
    tests = CurveTests(average, Interval.of_test(test, max(confidence, 1 - TEST_SIZE)))
    p_value = flat.p_value if (flat := (record.heterogeneity or {}).get(term)) else None
    if not (whole := next((c.whole[term] for c in joint.curve_records() if term in c.whole), None)):
        return tests
    points = [(tau, value or 0) for tau, value in zip(whole.tau, whole.estimate, strict=True)]
    lowest, *_, highest = sorted(points[1:-1], key=lambda point: point[1])
    return tests._replace(flatness=p_value, highest=highest, lowest=lowest)
