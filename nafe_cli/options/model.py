"""Options that say what is estimated, and on which rows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted, suggestion
from nafe_cli.options import checks as check
from nafe_cli.options.option import Option, OptionGroup, Plain

Numbers = float | str | Sequence[float | str]
Texts = str | Sequence[str]

PERIODS = ("year", "half", "quarter", "month", "week", "weekday", "day", "observed")


@dataclass(frozen=True)
class SortingPoint:
    """Where x* is."""

    centre: str  # "mean" or "median", for the terms that are not fixed
    fixed: dict[str, float]  # by term as typed
    from_parts: bool = False  # terms that are made from others follow these

    def spelled(self) -> list[str]:
        fixed = (f"{term}={value!r}" for term, value in self.fixed.items())
        return [self.centre, *["point"] * self.from_parts, *fixed]


class TypedChange(NamedTuple):
    base: str
    start: str  # empty for a relative change
    end: str  # for that, like +10%

    @property
    def name(self) -> str:
        return f"{self.base}: {self.start and f'{self.start} to '}{self.end}"

    def spelled(self) -> str:
        return f"{self.base}={self.start and f'{self.start}:'}{self.end}"


def _sorting_point(value: object, flag: str) -> SortingPoint:
    if isinstance(value, Mapping):
        return SortingPoint(
            "mean", {check.text(k, flag): check.number(v, flag) for k, v in value.items()}
        )
    centres, fixed = set(), {}
    items = check.texts(value, flag)
    for item in (each for each in items if each != "point"):
        term, equals, number = item.rpartition("=")
        if item in ("mean", "median"):
            centres.add(item)
        elif not equals:
            raise UsageError(
                f"{flag} {quoted(item)} is unknown. Give mean, median, point or TERM=VALUE."
            )
        elif term in fixed:
            raise UsageError(f"{flag} sets {quoted(term)} twice. Give it once.")
        else:
            fixed[term] = check.number(number, flag)
    if len(centres) > 1:
        raise UsageError(f"{flag} names both mean and median. Give one of them.")
    return SortingPoint(centres.pop() if centres else "mean", fixed, "point" in items)


def _outcome(value: object, flag: str) -> str:
    outcomes = check.texts(value, flag)
    if len(outcomes) != 1:
        raise UsageError(f"the model takes one outcome. Give {flag} once.")
    return outcomes[0]


def _regressors(value: object, flag: str) -> list[str]:
    if not (terms := check.texts(value, flag)):
        raise UsageError(f"the model has no regressor. Give at least one with {flag}.")
    return terms


def _all_of(value: object, flag: str) -> str | None:
    conditions = check.texts(value, flag)
    if len(conditions) > 1:
        return " and ".join(f"({condition})" for condition in conditions)
    return conditions[0] if conditions else None


def _period(value: object, flag: str) -> str:
    """One of ``PERIODS``, or a step's number as text."""
    text = check.text(value, flag).strip().lower()
    if text in PERIODS:
        return text
    with suppress(ValueError):
        if 0 < (step := float(text)) < 1e18:
            return repr(step).removesuffix(".0")
    raise UsageError(
        f"{flag} {quoted(value)} is unknown. {suggestion(text, PERIODS)}Give "
        f"{', '.join(PERIODS)}, or the step as a number above 0."
    )


PERIOD: Option[str | float | None, str | None] = Option(
    "--period",
    "STEP",
    f"What one period is: {', '.join(PERIODS)}, or a number.",
    _period,
    default=None,
    section="Model",
    suggest=PERIODS,
)


class ModelOptions(OptionGroup):
    unit: Plain[str] = Option(
        "--unit",
        "COL",
        "The column that identifies units, or several as A:B.",
        check.text,
        section="Model",
    )
    time: Plain[str | None] = Option(
        "--time",
        "COL",
        "The period column, or two as in year:month: checks for repeats, and allows lags.",
        check.text,
        default=None,
        section="Model",
    )
    period: Option[str | float | None, str | None] = PERIOD
    y: Plain[str] = Option(
        "-y",
        "TERM",
        "The outcome: a column or an expression.",
        _outcome,
        section="Model",
        repeats=True,
    )
    x: Option[Texts, list[str]] = Option(
        "-x",
        "TERM",
        "A regressor, like 'log(gdp)', i.law or a:b. Repeat, or use commas.",
        _regressors,
        section="Model",
        repeats=True,
    )
    where: Option[Texts | None, str | None] = Option(
        "--where",
        "EXPR",
        "Keep rows where this holds, like 'year >= 1990'. Repeatable.",
        _all_of,
        default=None,
        section="Model",
        repeats=True,
    )
    keep_if: Option[Texts | None, str | None] = Option(
        "--keep-if",
        "EXPR",
        "Like --where, but before lags are taken. Repeatable.",
        _all_of,
        default=None,
        section="Model",
        repeats=True,
    )
    controls: Option[Texts, list[str]] = Option(
        "--controls",
        "TERM",
        "Terms with one coefficient for all units. Repeat, or use commas.",
        check.texts,
        default=(),
        section="Common part",
        repeats=True,
    )
    absorb: Option[Texts, list[str]] = Option(
        "--absorb",
        "COL",
        "One effect per level of a column, or of two as A:B; not reported. Repeatable.",
        check.texts,
        default=(),
        section="Common part",
        repeats=True,
    )
    time_effects: Plain[bool] = Option(
        "--time-effects",
        None,
        "Absorb the period.",
        check.switch,
        default=False,
        section="Common part",
    )
    cce: Plain[bool] = Option(
        "--cce",
        None,
        "Give each unit slopes on the period means of y and x (Pesaran).",
        check.switch,
        default=False,
        section="Common part",
    )
    unit_controls: Option[Texts, list[str]] = Option(
        "--unit-controls",
        "TERM",
        "Terms with a slope of their own in each unit, which is not reported. Repeat, or use "
        "commas.",
        check.texts,
        default=(),
        section="Common part",
        repeats=True,
    )
    unit_trends: Plain[bool] = Option(
        "--unit-trends",
        None,
        "Give each unit a linear trend of its own.",
        check.switch,
        default=False,
        section="Common part",
    )
    jackknife: Plain[bool] = Option(
        "--jackknife",
        None,
        "Correct each unit's coefficients for the bias of a lagged outcome, from the halves of its "
        "periods.",
        check.switch,
        default=False,
        section="Model",
    )
    weights: Plain[str | None] = Option(
        "--weights",
        "COL",
        "Weigh rows by this, and units by its mean.",
        check.text,
        default=None,
        section="Model",
    )
    cluster: Option[Texts | None, str | None] = Option(
        "--cluster",
        "COL",
        "Let the disturbances be related within each level of this, or two ways as in state,year.",
        lambda value, flag: ",".join(check.texts(value, flag)),
        default=None,
        section="Model",
    )
    by: Plain[str | None] = Option(
        "--by",
        "COL",
        "Run on each level of this column, of two as A:B, or of a condition like 'dist > 1000', "
        "with each group ranked on its own.",
        check.text,
        default=None,
        section="Model",
    )
    xstar: Option[Texts | Mapping[str, float], SortingPoint] = Option(
        "--xstar",
        "POINT",
        "Where units are ranked: mean (the default), median, or TERM=VALUE. With point, terms "
        "like x^2 follow from their parts. Repeatable.",
        _sorting_point,
        default="mean",
        section="Model",
        repeats=True,
        suggest=("mean", "median", "point"),
        record=SortingPoint.spelled,
    )
    min_periods: Plain[int | None] = Option(
        "--min-periods",
        "N",
        "Rows a unit needs; by default, coefficients + 1.",
        check.whole(1, 10**9),
        default=None,
        section="Model",
    )
    intercept: Plain[bool] = Option(
        "--no-intercept",
        None,
        "Fit each unit without an intercept.",
        check.switch,
        default=True,
        section="Model",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        by_period = self.given("period", "time_effects", "cce", "unit_trends", "jackknife")
        if by_period and self.time is None:
            raise UsageError(f"{by_period[0]} goes by period. Name the period column with --time.")
        flags = self.common_part + self.given("unit_controls", "unit_trends")
        if flags and not self.intercept:
            raise UsageError(
                f"{flags[0]} needs the units' intercepts, which take up its level. Leave out "
                "--no-intercept."
            )

    # The next three say which parts of terms, or further columns, a command needs row by row.
    @property
    def changes(self) -> list[TypedChange]:
        return []

    @property
    def profiled(self) -> list[str]:
        return []

    @property
    def moving_term(self) -> str | None:
        """The regressor that a scan moves through x*; empty for the first."""
        return None

    @property
    def one_way_only(self) -> tuple[str, str] | None:
        """What in the run cannot take two-way clusters, and what to do in its place."""
        return ("--jackknife", "leave that out") if self.jackknife else None

    @property
    def common_part(self) -> list[str]:
        """The given flags that ask for a common part."""
        return self.given("controls", "absorb", "time_effects", "cce")

    @property
    def beyond_shortcut(self) -> list[str]:
        """The given flags under which a bootstrap draw must rank the units again."""
        return self.common_part + self.given("weights", "cluster")

    def given(self, *names: str) -> list[str]:
        return [self.declared()[name].flags[0] for name in names if getattr(self, name)]
