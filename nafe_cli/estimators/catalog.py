"""The table of estimators, which commands, simulations, help and reports all read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nafe_cli.core.ranks.ranking import Ranking
    from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
    from nafe_cli.estimators.units import Units


class RowUse(Enum):
    """What an estimator needs beyond each unit's factor."""

    NONE = auto()
    STREAMED = auto()  # all rows, a block at a time
    IN_MEMORY = auto()  # all rows at once


@dataclass(frozen=True)
class Estimator:
    label: str
    # As module:name, since --help must not wait for numpy. It is called with the units and the
    # request and, if ``ranked``, with the ranking between them.
    function: str
    has_tau: bool = True
    ranked: bool = False  # it depends on x*
    unit_effects: bool = False  # each unit has an intercept, whatever the model says
    all_units: bool = False  # it uses the units that have no regression of their own, too
    rows: RowUse = RowUse.NONE
    periods: bool = False  # it uses the rows' periods, if there are any
    default_reps: int = 999  # where it draws
    on_request: bool = True  # otherwise it comes with the model

    def run(
        self, units: Units, request: EstimatorSettings, ranking: Ranking | None = None
    ) -> EstimatorResult:
        function = resolve_name(f"nafe_cli.estimators.{self.function}")
        answer: EstimatorResult = (
            function(units, ranking, request) if self.ranked else function(units, request)
        )
        terms = len(answer.terms)
        contrasts = answer.contrasts and answer.contrasts.first(terms)
        return replace(answer, estimates=answer.estimates.first(terms), contrasts=contrasts)


COMMON = "common"

ESTIMATORS = {
    "nafe": Estimator("nafe", "paper:estimate", ranked=True),
    "smooth": Estimator("smooth", "smoothed:estimate", ranked=True, rows=RowUse.STREAMED),
    "joint": Estimator("joint", "joint:estimate", ranked=True, rows=RowUse.STREAMED, periods=True),
    "feqr": Estimator(
        "FE-QR", "canay:estimate", unit_effects=True, rows=RowUse.IN_MEMORY, default_reps=200
    ),
    "fe": Estimator("FE", "means:fixed_effects", has_tau=False, unit_effects=True),
    "fe-all": Estimator(
        "FE, all units",
        "means:fixed_effects_on_all",
        has_tau=False,
        unit_effects=True,
        all_units=True,
    ),
    "mg": Estimator("Mean group", "means:mean_of_units", has_tau=False),
    COMMON: Estimator("Common", "means:controls", has_tau=False, on_request=False),
}


def choices() -> list[str]:
    """The names that a user can ask for."""
    return [name for name, each in ESTIMATORS.items() if each.on_request]
