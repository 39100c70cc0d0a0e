"""Record what a figure needs: the whole curve, its average, and the units behind it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from nafe_cli.basics.records import Curve, CurveRecord, Points
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.quantities import Quantity, Sampling
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.estimators.base import WHOLE_CURVE, Controls, EstimatorResult, EstimatorSettings
from nafe_cli.estimators.quantities import available_quantities, with_quantity_rows

MOST_UNITS_RECORDED = 5000  # in one result, over all of its groups
_UNITS_PER_BIN, _FEWEST_BINS, _MOST_BINS = 15, 5, 20

Ids = Callable[[Ints], list[str]]  # of the ranked units at these places


def curve_recorder(
    name: str, found: EstimatorResult, own: Floats, ids: Ids, settings: EstimatorSettings
) -> Callable[[], CurveRecord]:
    """A function that gives the record of an estimator that ranks units.

    The work that grows with the number of units waits until it is called. Until then it holds the
    units' ``own`` coefficients (K, n) and their ranks, but no rows and no draws.
    """
    assert found.ranking is not None
    quantities = list(available_quantities(name, found, settings.quantities, notes=[]))
    whole: dict[str, Curve] = {}
    if found.whole_curve:
        sampling = found.whole_curve
        if not settings.std_errors:
            sampling = Sampling(sampling.names, sampling.coef, sampling.confidence)
        for part in with_quantity_rows(sampling, quantities, found.controls, WHOLE_CURVE):
            whole |= _curves(part)
    common = found.controls and found.controls._replace(deviations=lambda: np.zeros(0))
    coef = (own - found.of_traits if found.deltas else own)[: len(found.terms)]
    units = _RankedUnits(found.terms, coef, found.ranking, quantities, common)
    tests, weights = found.record.average, found.unit_weights

    def record() -> CurveRecord:
        average = {term: test.estimate for term, test in tests.items()} if tests else units.mean()
        return CurveRecord(
            estimator=name,
            whole=whole,
            average=average,
            bins=units.in_bins(weights),
            units=units.one_by_one(ids) if own.shape[1] <= MOST_UNITS_RECORDED else None,
        )

    return record


def _curves(sampling: Sampling) -> dict[str, Curve]:
    """The curve of each row of ``sampling``, with intervals made as those of the tidy rows are."""
    found = sampling.estimates()
    columns = [found.coef]
    if (std_error := found.std_error) is not None:
        ends = found.coef + np.array([-1, 1])[:, None, None] * found.critical * std_error
        if found.interval is not None:
            ends = np.where(np.isnan(std_error), found.interval, ends)
        columns += [std_error, *ends]
    return {
        term: Curve(WHOLE_CURVE.tolist(), *(_numbers(column[row]) for column in columns))
        for row, term in enumerate(sampling.names)
    }


@dataclass(frozen=True)
class _RankedUnits:
    terms: list[str]
    coef: Floats  # (K, n)
    ranking: Ranking
    quantities: Sequence[Quantity]
    controls: Controls | None

    def mean(self) -> dict[str, float | None]:
        """The mean group estimate, which ``--contrast average`` gives."""
        mean = np.average(self.coef, axis=1, weights=self.ranking.weights, keepdims=True)
        return {term: value for term, [value] in self._values(mean, np.array([0.5])).items()}

    def one_by_one(self, ids: Ids) -> Points:
        order = self.ranking.order
        taus = self.ranking.taus()[order]
        return Points(taus.tolist(), self._values(self.coef[:, order], taus), ids(order))

    def in_bins(self, precision: Floats | None) -> Points:
        """The mean coefficients in bins of equally many units, weighted as in the curve.

        An effect is taken at a bin's mean coefficients, as its average is at those of all units.
        """
        order, n = self.ranking.order, len(self.ranking.order)
        count = min(n, max(_FEWEST_BINS, min(n // _UNITS_PER_BIN, _MOST_BINS)))
        starts = np.arange(count) * n // count
        mass = np.ones(n) if self.ranking.weights is None else self.ranking.weights

        def means(values: Floats, weights: Floats) -> Floats:
            totals = np.add.reduceat((weights * values)[order], starts)
            found: Floats = totals / np.add.reduceat(weights[order], starts)
            return found

        weights = np.broadcast_to(mass if precision is None else mass * precision, self.coef.shape)
        coef = np.array([means(*pair) for pair in zip(self.coef, weights, strict=True)])
        taus = means(self.ranking.taus(), mass)
        return Points(taus.tolist(), self._values(coef, taus))

    def _values(self, coef: Floats, taus: Floats) -> dict[str, list[float | None]]:
        """The terms and the quantities, at each column of coefficients and its rank."""
        found = dict(zip(self.terms, coef, strict=True))
        known, common = dict(found), self.controls
        if common and self.quantities:
            known |= zip(common.names, common.at(taus, common.coef[:, None]), strict=True)
        found |= {each.name: each.function(known) for each in self.quantities}
        return {term: _numbers(values) for term, values in found.items()}


def _numbers(values: Floats) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]
