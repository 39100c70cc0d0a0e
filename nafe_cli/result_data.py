"""What an analysis found: all that a report knows. ``Result`` adds the methods that report it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from nafe_cli.errors import UsageError
from nafe_cli.phrases import listed, quoted
from nafe_cli.version import __version__

if TYPE_CHECKING:
    import polars as pl

# The columns that say what a row is about. All others are figures.
KEY_COLUMNS = ("group", "check", "estimator", "xstar", "term", "tau", "contrast")
IDS_RECORDED = 100  # of the units dropped for one reason


@dataclass(frozen=True)
class Input:
    """Both are None for a data frame."""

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
    absorbed_levels: dict[str, int] = field(default_factory=dict)  # by effect
    base_levels: dict[str, str] = field(default_factory=dict)  # by category
    period_reading: str | None = None  # of the time column, like "months"


@dataclass(frozen=True)
class Diagnostics:
    noise_share: float | None = None
    bandwidth: float | None = None
    heterogeneity_p_values: dict[str, float] | None = None  # by term
    conventions: dict[str, str] = field(default_factory=dict)  # of the errors, by estimator
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # By term, the change from the lowest rank to the highest: estimate, std_error and p_value.
    gradient: dict[str, dict[str, float | None]] | None = None
    # The share of units near whose own regressors the fitted outcome falls with rank.
    monotonicity_denied: float | None = None
    rho: float | None = None  # of the errors as an AR(1), under --se robust


@dataclass(frozen=True)
class Group:
    """What one group of ``--by`` has of its own."""

    sample: Sample
    xstar: dict[str, float]
    diagnostics: Diagnostics


@dataclass(frozen=True)
class Layout:
    """How the rows are shown to people. A key that has no place here splits them into parts."""

    title: str = "Nonadditive fixed effects"
    down: str = "term"  # the key whose values are the lines
    across: str | None = "tau"  # the key whose values are the columns; without one, figures are
    headings: tuple[str, ...] = ()  # the keys whose values head a part, even if there is only one
    intervals: bool = False  # the summary shows them
    chart: Literal["curve", "scan", "comparison"] | None = "curve"


@dataclass(frozen=True, eq=False, repr=False)
class ResultData:
    command: str
    settings: dict[str, Any]
    input: Input | None
    sample: Sample | None
    xstar: dict[str, float] | None
    diagnostics: Diagnostics
    table: pl.DataFrame
    _units: Callable[[], pl.DataFrame] | None = None
    layout: Layout = field(default_factory=Layout)
    nafe_version: str = __version__
    # With these, ``sample`` has totals, ``xstar`` is pooled and ranks nobody, and ``diagnostics``
    # has no figures but all warnings and notes. Those of one group start with "COL = VALUE: ".
    groups: dict[str, Group] | None = None

    @property
    def keys(self) -> list[str]:
        """The columns of ``table`` that together identify a row."""
        return [name for name in KEY_COLUMNS if name in self.table]

    @property
    def has_units(self) -> bool:
        return self._units is not None

    @cached_property
    def units(self) -> pl.DataFrame:
        """One row per unit, dropped ones included, as ``--units-output`` writes it."""
        if self.sample is None:
            raise UsageError("a simulation has no table of units. Use nafe generate for a panel.")
        if self._units is None:
            raise UsageError("a saved result has no table of units. Run the analysis again.")
        return self._units()

    def group(self, value: str) -> Self:
        """One group of ``--by`` alone, with the ``where`` that selects it in its settings."""
        if not self.groups:
            raise UsageError("the result has no groups. Run the analysis with by=COL.")
        if value not in self.groups:
            known = listed([quoted(each) for each in self.groups])
            raise UsageError(f"there is no group {quoted(value)}. Choose from {known}.")
        own, by, where = self.groups[value], self.settings["by"], self.settings["where"]
        column, text = by.replace("`", "``"), value.replace("'", "''")
        chosen = f"`{column}` == '{text}'"

        def rows(frame: pl.DataFrame) -> pl.DataFrame:
            return frame.filter(group=value).drop("group")

        def with_shared(mine: list[str], everyone: list[str]) -> list[str]:
            shared = [each for each in everyone if not each.startswith(f"{by} = ")]
            return list(dict.fromkeys(shared + mine))

        return replace(
            self,
            settings=self.settings
            | {"by": None, "where": f"({where}) and ({chosen})" if where else chosen},
            sample=own.sample,
            xstar=own.xstar,
            diagnostics=replace(
                own.diagnostics,
                conventions=own.diagnostics.conventions or self.diagnostics.conventions,
                warnings=with_shared(own.diagnostics.warnings, self.diagnostics.warnings),
                notes=with_shared(own.diagnostics.notes, self.diagnostics.notes),
            ),
            table=rows(self.table),
            _units=(lambda: rows(self.units)) if self.has_units else None,
            groups=None,
        )
