"""The one reading of a time column, which lags, conditions, effects and the summary share."""

from collections.abc import Callable, Iterable, Sequence
from threading import Lock
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.reading.periods import scale_choice
from nafe_cli.reading.periods.calendar import STRAY, Calendar
from nafe_cli.reading.periods.gaps import gap_warnings, look_coded
from nafe_cli.reading.periods.samples import (
    MOST_PERIODS,
    PeriodSurvey,
    by_distinct,
    distinct_periods,
    neighbours_of,
)
from nafe_cli.reading.periods.scales import MONTHS_IN, Coding, Scale
from nafe_cli.reading.periods.spellings import DAY

UnitPeriods = tuple[pl.Series, pl.Series]  # ids, and the numbers of their periods

NO_REGULAR_STEP = "no regular step"


class CodedTrend(DataError):
    """A trend was asked for in numbers like 2001.12, which do not measure time."""


class NoOrigin(DataError):
    """A term subtracts from the period a number that looks like one, and is none."""


class Timeline:
    """Gives each row its ``PERIOD`` and, after the read, the step from one period to the next.

    Once all rows are read, use ``ordered``, ``name``, ``steps`` and ``spell``. Before that, a
    reader calls ``survey`` if it ``needs_survey``, ``periods`` on each batch, and then ``revise``.
    """

    def __init__(
        self, calendar: Calendar, stated: str | None, first_rows: Callable[[], UnitPeriods]
    ) -> None:
        self.calendar, self.stated, self._first_rows = calendar, stated, first_rows
        # What the model does with the periods, which is set as it is compiled.
        self.as_levels = self.as_trend = self.as_number = self.by_calendar = False
        self.order_needed_by = ""
        self._lock, self._kind_is_known = Lock(), False
        self._whole: PeriodSurvey | None = None
        self._forget()
        if stated:
            self.require_order("--period")

    def _forget(self) -> None:
        # The calendar's numbers, rising.
        self._seen: Floats = self.of_whole.seen if self.of_whole else np.zeros(0)
        self._surveyed: scale_choice.Neighbours | None = None
        self._applied: Scale | None = None  # where it is, a row's PERIOD is its step
        self._used_strays: set[float] = set()
        self._used_others = False
        self._with_values: Floats = np.zeros(0)  # the steps in which a lag can find something
        self._scale: tuple[int, Scale | None] = (-1, None)  # and how many periods it has seen

    @property
    def ordered(self) -> bool:
        """Whether the ``PERIOD`` of the rows used sorts in time order."""
        return self.calendar.has_order and not self._used_strays

    @property
    def name(self) -> str:
        """The reading in words, like ``months`` or ``steps of 1``."""
        if not self.ordered:
            return "no order"
        return self.scale.name if self.scale else NO_REGULAR_STEP

    @property
    def counts_ones(self) -> bool:
        """Whether the periods are plain numbers, and a step is 1."""
        scale = self.scale if self.ordered else None
        return scale is not None and scale.step == 1 and scale.coding.unit == "number"

    def steps(self, periods: NDArray[Any]) -> Ints | None:
        """Values of ``PERIOD`` in the steps that lags count; None if there is no regular step."""
        if not (self.ordered and (scale := self.scale)):
            return None
        if self._applied or scale.is_plain:
            return periods.astype(np.int64, copy=False)
        steps: Ints = by_distinct(pl.Series(periods), scale.steps).to_numpy()
        return steps

    @property
    def counts_in_terms(self) -> bool:
        """Whether a term takes the periods' count, since they are no numbers that measure time.

        Years measure time. So does 201507 within one year, but not where 201601 follows 201512.
        """
        scale, seen = self.scale, self._seen
        if not (self.as_number and self.calendar.holds_numbers):
            return self.as_number
        if scale is None or len(seen) < 3:
            return False
        is_coded = scale.step == "observed" and self._look_coded
        if not (is_coded or scale.coding.form in ("digits", "dotted")):
            return False
        steps = scale.steps(seen)
        seen, steps = seen[~np.isnan(steps)], steps[~np.isnan(steps)]
        return not np.allclose(np.diff(seen) * np.ptp(steps), np.diff(steps) * np.ptp(seen))

    def in_terms(self, numbers: pl.Series) -> pl.Series:
        """The calendar's numbers as a term takes them, with null for a stray."""
        if not self.counts_in_terms:
            return self.calendar.as_numbers(numbers)
        if scale := self.scale:
            return by_distinct(numbers, lambda n: scale.steps(np.where(n > STRAY, n, np.nan)))
        return numbers.set((numbers <= STRAY).fill_null(False), None) / DAY  # irregular dates

    def origins(self, numbers: pl.Series) -> pl.Series:
        """Numbers that a term subtracts from the period. Those that are periods are counted too."""
        if not (self.counts_in_terms and (scale := self.scale)):
            return numbers
        values = numbers.to_numpy()
        is_period = np.isclose(values, self._seen[0], rtol=0.05) & self.calendar.holds_numbers
        counts = np.where(is_period, scale.steps(np.where(is_period, values, np.nan)), values)
        is_year = np.isin(counts, np.arange(1800, 2100)) & ~is_period & (scale.step != "year")
        if len(unread := values[is_year | (is_period & np.isnan(counts))]):
            raise NoOrigin(
                f"in a term, {quoted(self.calendar.name)} counts {scale.name}, and the "
                f"{unread[0]:.15g} that is subtracted from it is none of those",
                f"For the time since a period like {self._example()}, write since(after(PERIOD)).",
            )
        return pl.Series(counts, nan_to_null=True)

    def spell(self, period: float) -> str:
        """A ``PERIOD`` as the file writes it or, if that takes several dates, like 2001Q3."""
        scale = self._applied
        if scale is None or scale.is_plain or period <= STRAY:
            return self.calendar.spell(period)
        if scale.step in MONTHS_IN and self.merges:
            year, part = divmod(int(period), 12 // MONTHS_IN[str(scale.step)])
            forms = {"half": f"H{part + 1}", "quarter": f"Q{part + 1}", "month": f"-{part + 1:02}"}
            return f"{year}{forms.get(str(scale.step), '')}"
        found = self._seen[scale.steps(self._seen) == period]
        return self.calendar.spell(found[0]) if len(found) else f"step {int(period)}"

    @property
    def merges(self) -> bool:
        """Whether different cells, such as two dates in a month, have one ``PERIOD``."""
        return bool(self._applied and (np.diff(self._applied.steps(self._seen)) == 0).any())

    def sort_key(self, period: float) -> tuple[str, float]:
        """Time order, and then the strays as text."""
        return self.calendar.strays.get(period, ""), period

    @property
    def scale(self) -> Scale | None:
        """The reading of the periods so far."""
        if self._applied and self._surveyed:
            return self._applied
        if self._scale[0] != len(self._seen):
            self._scale = len(self._seen), self._choose()
        return self._scale[1]

    @property
    def coding(self) -> Coding:
        """What the numbers stand for, by the first rows until there has been a survey."""
        if self._applied and self._surveyed:
            return self._applied.coding
        seen = self._seen if self._surveyed else self.first_numbers
        if self.stated:
            return scale_choice.stated_coding(self.calendar, seen, self.stated)
        return scale_choice.detected_coding(self.calendar, seen)

    @cached_property
    def first_numbers(self) -> Floats:
        return distinct_periods(self._first_rows()[1])

    def is_early_stray(self, cell: str) -> bool:
        """Whether the first rows hold this text, among periods of another kind."""
        number = self.calendar.stray_number(cell)
        return self.calendar.mixed and bool((self._first_rows()[1] == number).any())

    def require_order(self, purpose: str) -> None:
        self.order_needed_by = purpose
        if not (self.calendar.has_order or self.calendar.mixed):
            raise self.calendar.no_order(purpose, self.calendar.example)

    def needs_survey(self, lags: Sequence[int]) -> bool:
        """Whether all periods must be known before any row can be given its own."""
        calendar = self.calendar
        if self._surveyed or not calendar.has_order:
            return False
        in_steps = bool(lags or self.as_levels or self.as_number)
        if self.stated or not (in_steps or self.by_calendar):
            return bool(self.stated)
        if calendar.kind != "number":
            return calendar.kind in ("date", "week") and in_steps
        numbers = self._seen if len(self._seen) else self.first_numbers
        return scale_choice.may_be_coded(numbers) or bool((numbers != np.floor(numbers)).any())

    def survey_of(self, batches: Iterable[UnitPeriods]) -> PeriodSurvey:
        return PeriodSurvey.of(batches, self.calendar.kind, keep_all=self.stated == "observed")

    def know(self, whole: PeriodSurvey) -> None:
        """Read the periods of some rows as those of the ``whole`` input are read."""
        self._whole = whole
        self._forget()

    @property
    def of_whole(self) -> PeriodSurvey | None:
        return self._whole if self._whole and self._whole.kind == self.calendar.kind else None

    def survey(self, survey: PeriodSurvey, lags: Sequence[int]) -> None:
        """Decide how to read the periods, from a survey of all rows."""
        self._forget()
        self._seen, self._surveyed = survey.seen, survey.neighbours
        if self.stated or lags or self.as_levels:
            self._applied = self.scale
        if lags and self._applied and not self.stated:
            self._applied = scale_choice.for_lags(self._applied, self._seen, lags)
        name = quoted(self.calendar.name)
        if lags and not self._applied:
            raise DataError(
                f"the periods of column {name} have no regular step for a lag to take",
                "State one with --period, such as quarter, day or 0.5, or count them with "
                "--period observed.",
            )
        is_unread = self._is_uneven_trend and not self.scale
        if is_unread and (part := scale_choice.part_after_point(self._seen)):
            raise CodedTrend(
                f"the periods of column {name} look like a year and its {part}, as in "
                f"{self._example()}, so --unit-trends would jump each year",
                f"Give --period {part} or, for a slope on the raw numbers, --unit-controls.",
            )
        scale = None if self.stated else self._applied
        if scale and (longer := scale_choice.longer_step(scale, self._surveyed)):
            gap = np.median(self._surveyed.gaps(scale))
            merges = (np.diff(Scale(scale.coding, longer).steps(self._seen)) == 0).any()
            if any(lag % gap for lag in lags) or (self.as_levels and merges):
                raise DataError(
                    f"the periods of column {name} can be read in two ways: they fall in "
                    f"different {scale.name}, but a unit has about one row per {longer}",
                    f"Give --period {longer}, or --period {scale.step}.",
                )

    def periods(self, numbers: pl.Series) -> pl.Series:
        """The ``PERIOD`` of each row, from the calendar's numbers. Safe on any thread."""
        is_watched = self.as_trend or self.as_number
        is_settled = numbers.dtype.is_integer() and self._counts_by_one() and not is_watched
        if not (self._surveyed or is_settled):
            self._observed(numbers)
        scale = self._applied
        if scale is None or (scale.is_plain and numbers.dtype.is_integer()):
            return numbers.cast(pl.Float64) if numbers.dtype == pl.Float32 else numbers

        def steps(distinct: Floats) -> Floats:
            found = scale.steps(np.where(distinct > STRAY, distinct, np.nan))
            for at in np.flatnonzero(np.isnan(found)):
                found[at] = self.calendar.stray(self.calendar.spell(distinct[at]))
            return found

        return by_distinct(numbers, steps)

    def note_used(self, periods: NDArray[Any]) -> None:
        """Record the periods of the rows that are used, or would be but for being strays."""
        strays = periods[periods <= STRAY] if self.calendar.strays else periods[:0]
        with self._lock:
            self._used_strays.update(np.unique(strays).tolist())
            self._used_others |= len(strays) < len(periods)

    def note_values(self, periods: pl.Series) -> None:
        """Record the periods of the rows that hold the values which the lags look for."""
        if len(self._with_values) <= MOST_PERIODS:
            distinct = distinct_periods(periods)
            with self._lock:
                self._with_values = np.union1d(self._with_values, distinct)

    def revise(self, lags: Sequence[int]) -> bool:
        """Correct the reading after a read. Return whether the file must be read again."""
        calendar, cells = self.calendar, self._stray_cells()
        if cells and not (self._used_others or self._kind_is_known):
            self._kind_is_known = True
            other = Calendar.of_cells(
                cells[:5000], calendar.name, calendar.style, calendar.date_order, self.stated
            )
            if other.kind not in (calendar.kind, "label") and calendar.kind != "ambiguous":
                calendar.become(other)
                vars(self).pop("first_numbers", None)
                self._forget()
                return True
        if self.needs_survey(lags):
            return True
        if cells and self.order_needed_by:
            raise self._stray_error(cells[0])
        return False

    def warnings(self, lags: Sequence[int]) -> list[Alert]:
        found, name = [], quoted(self.calendar.name)
        if self.calendar.has_order and (cells := self._stray_cells()):
            found.append(
                Alert(
                    "stray-periods",
                    f"Column {name} holds {listed(list(map(quoted, cells)), most=3)} beside "
                    f"periods like {self._example()}. Each counts as a period of its own.",
                    "If such rows do not belong, remove them with --keep-if.",
                )
            )
        elif lags and self.calendar.strays:
            unread = sorted(map(quoted, self.calendar.strays.values()))
            found.append(
                Alert(
                    "unreached-periods",
                    f"No lag reaches the rows of {listed(unread, most=3)} in column {name}, which "
                    f"are not periods like {self._example()}.",
                    "To leave them out, use --keep-if.",
                )
            )
        is_unread = self.as_number and not self.stated and (self.counts_ones or not self.scale)
        if self._is_uneven_trend or (is_unread and self._look_coded):
            takers = "the unit trends are slopes on" if self.as_trend else "a term takes"
            found.append(
                Alert(
                    "uneven-periods",
                    f"The periods of column {name} are unevenly spaced, and {takers} those values "
                    "as they are.",
                    "If they are codes that do not measure time, give --period observed.",
                )
            )
        if lags and (scale := self.scale):
            seen = self._with_values
            if not scale.is_plain:
                seen = self._seen[np.isin(scale.steps(self._seen), seen)]
            found += gap_warnings(scale, seen, lags, self.calendar.spell)
        return found

    @property
    def _look_coded(self) -> bool:
        """Whether the numbers jump as a year with its part does, like 9012 or 2001.12."""
        if len(seen := self._seen) < 3:
            return False
        if (seen == np.floor(seen)).all():
            return look_coded(seen, seen)
        gaps = np.diff(seen)
        return bool(scale_choice.part_after_point(seen) and gaps.max() > 2 * gaps.min())

    @property
    def _is_uneven_trend(self) -> bool:
        """Whether a trend must take the numbers as they are, and those are not evenly spaced."""
        if not self.as_trend or len(self._seen) < 3:
            return False
        if self.scale:
            return not self.stated and self.counts_ones and look_coded(self._seen, self._seen)
        gaps = np.diff(self._seen)
        return bool(np.ptp(gaps) > 1e-3 * gaps.min())

    def _choose(self) -> Scale | None:
        if self.stated:
            return scale_choice.stated_scale(self.calendar, self._seen, self.stated)
        if len(self._seen) > MOST_PERIODS:
            whole = self.calendar.kind == "number" and (self._seen == np.floor(self._seen)).all()
            return Scale(scale_choice.PLAIN, 1) if whole else None
        neighbours = self._surveyed
        if neighbours is None:
            dated = self.calendar.kind == "date" or scale_choice.may_be_coded(self._seen)
            neighbours = neighbours_of([self._first_rows()] if dated else [])
        return scale_choice.detected_scale(self.calendar, self._seen, neighbours)

    def _counts_by_one(self) -> bool:
        """Whether no further whole number can change the reading, so that none need be seen."""
        seen = self._seen
        return (
            self.calendar.kind == "number" and len(seen) > 0 and not scale_choice.may_be_coded(seen)
        )

    def _observed(self, numbers: pl.Series) -> pl.Series:
        if len(self._seen) <= MOST_PERIODS or self.stated == "observed":
            distinct = distinct_periods(numbers)
            with self._lock:
                self._seen = np.union1d(self._seen, distinct)
        return numbers

    def _stray_cells(self) -> list[str]:
        return sorted(self.calendar.strays[number] for number in self._used_strays)

    def _example(self) -> str:
        seen = self._seen
        if self._applied:
            seen = seen[~np.isnan(self._applied.steps(seen))]
        return quoted(self.calendar.spell(seen[0]) if len(seen) else self.calendar.example or 2001)

    def _stray_error(self, cell: str) -> DataError:
        if not self.calendar.has_order:
            return self.calendar.no_order(self.order_needed_by, cell)
        fault, remedy = "is not a period like", "Write all periods in one way"
        if self.stated and self.scale:
            fault = f"does not fit --period {self.stated}, which counts {self.scale.name} like"
            remedy = "Give another --period"
        return DataError(
            f"column {quoted(self.calendar.name)}: {quoted(cell)} {fault} {self._example()}, and "
            f"{self.order_needed_by} needs its place in time",
            f"{remedy}, remove such rows with --keep-if, or mark the cell as missing with --na.",
        )
