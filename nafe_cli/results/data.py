"""The data of a result, from which its kind shows it. ``Result`` adds the public methods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.basics.records import CurveRecord, EstimatorRecord, HypothesisTest, RefitRecord
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.version import __version__

if TYPE_CHECKING:
    from nafe_cli.results.kind import Kind

IDS_RECORDED = 100  # of the units dropped for one reason

Value = TypeVar("Value")


@dataclass(frozen=True)
class Input:
    """The path and hash of the input file. Both are None for a data frame."""

    path: str | None
    sha256: str | None


@dataclass(frozen=True)
class DroppedUnits:
    """The units dropped for one reason. ``Result.units`` has all of their ids."""

    reason: str
    count: int
    units: list[str]  # the first 100


@dataclass(frozen=True)
class Sample:
    n_units: int
    n_rows: int
    min_periods: int
    max_periods: int
    units_read: int
    rows_read: int
    dropped_rows: dict[str, int]  # by cause
    dropped_units: list[DroppedUnits]
    # The kept units and the dropped ones with a complete row, where the common part or an
    # estimator uses those too.
    usable_units: int | None = None
    usable_rows: int | None = None
    n_clusters: int | None = None  # of the kept units
    two_way: dict[str, int] = field(default_factory=dict)  # each way's clusters, the units' first
    absorbed_levels: dict[str, int] = field(default_factory=dict)  # by effect
    base_levels: dict[str, str] = field(default_factory=dict)  # by category
    period_reading: str | None = None  # of the time column, like "months"
    # Whether Y* holds the controls and fixed effects at values that differ between units.
    reference_by_unit: bool = False
    periods_counted: bool = False  # a term takes the count of periods like 201507 or 2015Q3
    cohorts: dict[str, int] = field(default_factory=dict)  # in an event study: units by adoption


@dataclass(frozen=True)
class RankColumns:
    """What the columns of ``nafe ranks`` hold. Each dictionary gives a column's name."""

    curve: dict[str, str]  # by term
    own: dict[str, str]  # likewise
    profile: dict[str, str]  # by column as typed
    y_star_errors: list[float]  # the standard error of each row's Y*


@dataclass(frozen=True)
class Diagnostics:
    """What a result has beside its rows. The properties gather one figure over all estimators."""

    noise_share: float | None = None  # of the paper's ranking
    estimators: dict[str, EstimatorRecord] = field(default_factory=dict)
    tests: dict[str, dict[str, HypothesisTest]] = field(default_factory=dict)  # by check and term
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    by: str | None = None  # the column whose groups the alerts name
    ranks: RankColumns | None = None
    refits: list[RefitRecord] = field(default_factory=list)  # one for each row of robustness
    # Why diagnose could not make a check, as a paper says it: by the row's term, or else its check.
    unchecked: dict[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return [alert.text(self.by) for alert in self.alerts]

    @property
    def conventions(self) -> dict[str, str]:
        return {name: each.convention for name, each in self.estimators.items() if each.convention}

    @property
    def bandwidth(self) -> float | None:
        return self._first(lambda record: record.bandwidth)

    @property
    def monotonicity_denied(self) -> float | None:
        return self._first(lambda record: record.monotonicity_denied)

    @property
    def rho(self) -> float | None:
        return self._first(lambda record: record.rho)

    @property
    def heterogeneity_p_values(self) -> dict[str, float | None] | None:
        tests = self._first(lambda record: record.heterogeneity)
        return {term: test.p_value for term, test in tests.items()} if tests else None

    @property
    def gradient(self) -> dict[str, dict[str, float | None]] | None:
        if not (tests := self._first(lambda record: record.gradient)):
            return None
        return {
            term: {"estimate": test.estimate, "std_error": test.std_error, "p_value": test.p_value}
            for term, test in tests.items()
        }

    def _first(self, figure: Callable[[EstimatorRecord], Value | None]) -> Value | None:
        """The ``figure`` of the first estimator, in the catalog's order, that has one."""
        values = (figure(self.estimators[name]) for name in ESTIMATORS if name in self.estimators)
        return next((each for each in values if each is not None), None)


@dataclass(frozen=True)
class Group:
    """The sample, the sorting point and the diagnostics of one group of ``--by``."""

    sample: Sample
    xstar: dict[str, float]
    diagnostics: Diagnostics
    difference_of: list[str] | None = None  # under --versus: the group, and the one taken from it
    spellings: list[str] | None = None  # of its level in the file, where that is not just its name
    condition: str | None = None  # that selects it, where --by is a condition


def no_draws(what: str) -> UsageError:
    return UsageError(
        f"{what} is for bootstrap draws, and there are none: a saved result, exact standard errors "
        "and those from a formula have none. Get them from nafe bootstrap, without --exact."
    )


class LazyCurves:
    """The records of a result's curves, which are made only when a figure or a file needs them."""

    def __init__(self, make: Callable[[], list[CurveRecord]] = list) -> None:
        self._make = make

    @cached_property
    def records(self) -> list[CurveRecord]:
        return self._make()

    def __reduce__(self) -> tuple[object, ...]:
        """Another process gets the records themselves, as a local function cannot be pickled."""
        return LazyCurves, (partial(list, self.records),)


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    kind: Kind
    settings: dict[str, Any]
    input: Input | None
    sample: Sample | None
    xstar: dict[str, float] | None
    diagnostics: Diagnostics
    table: pl.DataFrame
    _units: Callable[[], pl.DataFrame] | None = None
    nafe_version: str = __version__
    # With these, ``sample`` has totals, ``xstar`` is pooled and ranks nobody, and ``diagnostics``
    # has no figures but all warnings and notes.
    groups: dict[str, Group] | None = None
    _draws: Callable[[], pl.DataFrame] | None = None
    _curves: LazyCurves = field(default_factory=LazyCurves)

    @property
    def command(self) -> str:
        return self.kind.command

    @property
    def keys(self) -> list[str]:
        """The columns of ``table`` that together identify a row."""
        return [name for name in ("group", *self.kind.keys) if name in self.table]

    @property
    def is_control(self) -> pl.Expr:
        """Whether a row holds the coefficient of a control, which all units share."""
        names = [name for name, each in ESTIMATORS.items() if each.of_controls]
        return pl.col("estimator").is_in(names) if "estimator" in self.keys else pl.lit(False)

    @property
    def panel_sample(self) -> Sample:
        """``sample``, for the code of a ``PanelKind``, whose results always have one."""
        assert self.sample is not None
        return self.sample

    def require_placed(self, *placed: str) -> None:
        """Refuse to be shown by a summary, table or figure that has places for only these keys.

        It would let rows that differ in another key overwrite each other.
        """
        if unplaced := [quoted(key) for key in self.keys if key not in placed]:
            fault = f"has no place for the key {listed(unplaced)}"
        elif self.table.select(self.keys).is_duplicated().any():
            fault = f"tells rows apart by {', '.join(self.keys)}, and some share all of those"
        else:
            return
        raise DataError(f"this output of {self.command} {fault}. Write the rows as CSV or JSON.")

    @cached_property
    def units(self) -> pl.DataFrame:
        """One row per unit, dropped ones included, as ``--units-output`` writes it."""
        if self._units is None:
            raise UsageError(self.kind.no_units)
        return self._units()

    @property
    def has_draws(self) -> bool:
        return self._draws is not None

    @cached_property
    def draws(self) -> pl.DataFrame:
        """One row per estimate and bootstrap draw, as ``--draws-output`` writes it."""
        if self._draws is None:
            raise no_draws("draws")
        return self._draws()

    def curve_records(self) -> list[CurveRecord]:
        """What a figure needs beside the rows. A file of nafe 0.2.0 or earlier has none of it."""
        return self._curves.records

    def group(self, value: str) -> Self:
        """One group of ``--by`` alone, with the ``where`` that selects it in its settings.

        A difference of ``--versus`` keeps the settings of the whole, and has no units.
        """
        if not self.groups:
            raise UsageError("the result has no groups. Run the analysis with by=COL.")
        if value not in self.groups:
            known = listed([quoted(each) for each in self.groups])
            raise UsageError(f"there is no group {quoted(value)}. Choose from {known}.")
        group, by, where = self.groups[value], self.settings["by"], self.settings["where"]
        texts = ["'" + each.replace("'", "''") + "'" for each in group.spellings or [value]]
        test = f"in ({', '.join(texts)})" if group.spellings else f"== {texts[0]}"
        chosen = group.condition or f"`{by.replace('`', '``')}` {test}"

        def rows(frame: pl.DataFrame) -> pl.DataFrame:
            return frame.filter(group=value).drop("group")

        def curves() -> list[CurveRecord]:
            return [replace(c, group=None) for c in self.curve_records() if c.group == value]

        alone = {"by": None, "where": f"({where}) and ({chosen})" if where else chosen}
        alone |= {"versus": None} if "versus" in self.settings else {}
        return replace(
            self,
            settings=self.settings if group.difference_of else self.settings | alone,
            sample=group.sample,
            xstar=group.xstar,
            diagnostics=group.diagnostics,
            table=rows(self.table),
            _units=(lambda: rows(self.units)) if self._units and not group.difference_of else None,
            _draws=(lambda: rows(self.draws)) if self.has_draws else None,
            _curves=LazyCurves(curves),
            groups=None,
        )
