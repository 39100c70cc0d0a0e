"""The catalog of estimators, which commands, simulations, help and reports all read.

Other code asks an entry what it can do, and never tests an estimator's name.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

FEWEST_TO_SMOOTH = 20  # units


class RowUse(Enum):
    """What an estimator needs beyond each unit's factor."""

    NONE = auto()
    STREAMED = auto()  # all rows, a block at a time
    IN_MEMORY = auto()  # all rows at once


class Title(NamedTuple):
    """What a paper calls an estimator."""

    heading: str  # of a table's column
    phrase: str  # in a sentence
    pattern: str  # matches a heading of the user's that names it
    legend: str = ""  # in a figure, unless that is the heading


@dataclass(frozen=True)
class Estimator:
    label: str  # on the terminal
    function: (
        str  # as "module:name" in this folder, to load when it runs; empty if it has a command
    )
    has_tau: bool = True
    ranked: bool = False  # it depends on x*
    selects_unit: bool = False  # β(τ) is one unit's regression, whose bootstrap can be exact
    smooths: bool = False  # it pools neighbouring ranks, with a bandwidth
    own_ranking: bool = False  # it ranks units by their intercepts and its curve
    has_gradient: bool = False  # it always records its average and gradient
    root_mean_square: bool = False  # of its draws gives its standard errors, and not their IQR
    has_intercept: bool = True  # among its estimates
    unit_effects: bool = False  # each unit has an intercept, whatever the model says
    all_units: bool = False  # it uses the units that have no regression of their own, too
    rows: RowUse = RowUse.NONE
    periods: bool = False  # it uses the rows' periods, if there are any
    two_way: bool = False  # its standard errors can be clustered two ways
    default_reps: int = 999  # where it draws
    of_controls: bool = False  # it gives the controls' coefficients, and comes with the model
    on_all_units: str | None = None  # the name of its twin that uses every unit


PAPER, SMOOTH, JOINT, FEQR = "nafe", "smooth", "joint", "feqr"
FE, FE_ALL, MEAN_GROUP, COMMON, EVENTS = "fe", "fe-all", "mg", "common", "event-study"

_within = partial(Estimator, has_tau=False, has_intercept=False, unit_effects=True, two_way=True)
ESTIMATORS = {
    PAPER: Estimator("nafe", "paper:estimate", ranked=True, selects_unit=True),
    SMOOTH: Estimator(
        "smooth", "smoothed:estimate", ranked=True, smooths=True, rows=RowUse.STREAMED
    ),
    JOINT: Estimator(
        "joint",
        "joint:estimate",
        ranked=True,
        smooths=True,
        own_ranking=True,
        has_gradient=True,
        root_mean_square=True,
        rows=RowUse.STREAMED,
        periods=True,
        two_way=True,
    ),
    FEQR: Estimator(
        "FE-QR", "canay:estimate", unit_effects=True, rows=RowUse.IN_MEMORY, default_reps=200
    ),
    FE: _within("FE", "means:fixed_effects", on_all_units=FE_ALL),
    FE_ALL: _within("FE, all units", "means:fixed_effects_on_all", all_units=True),
    MEAN_GROUP: Estimator("Mean group", "means:mean_of_units", has_tau=False, two_way=True),
    COMMON: Estimator("Common", "means:controls", has_tau=False, of_controls=True),
    EVENTS: Estimator("Event study", "", has_tau=False, unit_effects=True),
}
_WITHIN = Title("Fixed effects", "the within estimator", "fixed effects|(tw)?fe|within")
TITLES = {
    PAPER: Title("Liu (2026)", "the estimator of Liu (2026)", "liu|paper|nafe", "Unit at rank τ"),
    SMOOTH: Title("Smoothed", "a smoothed form of Liu's (2026) estimator", r"smooth\w*"),
    JOINT: Title(
        "Joint", "the joint estimator, which extends Liu (2026)", "joint", "Joint estimator"
    ),
    FEQR: Title("Canay (2011)", "the quantile regression of Canay (2011)", "canay|fe.?qr", "FE-QR"),
    FE: _WITHIN,
    FE_ALL: _WITHIN,
    MEAN_GROUP: Title("Mean group", "the mean group estimator", "mean group|mg"),
    EVENTS: Title(
        "Event study", "Callaway and Sant'Anna's (2021) estimator, extended to ranks", "event"
    ),
}


def choices() -> list[str]:
    """The names that a user can ask for."""
    return [name for name in without_controls(ESTIMATORS) if ESTIMATORS[name].function]


def interacting(names: Collection[str]) -> str | None:
    """The one of these whose controls are reported under --interact-rank."""
    return next((name for name in (JOINT, SMOOTH) if name in names), None)


def chosen(names: Iterable[str]) -> list[Estimator]:
    return [ESTIMATORS[name] for name in names]


def without_controls(names: Iterable[str]) -> list[str]:
    """These estimators, but for that of the controls, which only ever accompanies another."""
    return [name for name in names if not ESTIMATORS[name].of_controls]
