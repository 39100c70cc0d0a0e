"""What did a law do over time, on average and by rank?"""

from collections.abc import Sequence

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_LAG
from nafe_cli.basics.phrases import quoted
from nafe_cli.options import checks as check
from nafe_cli.options.analyses import BANDS, LEVEL, RANK_BY, SEED, TAU, DataOptions
from nafe_cli.options.model import Numbers
from nafe_cli.options.option import Option, Plain
from nafe_cli.questions.question import ESTIMATE, Question

_COMPARISONS = ("not-yet", "never")
_OF_UNITS_FITS = ("cce", "unit_controls", "unit_trends", "jackknife", "xstar", "min_periods")


def _window(value: object, flag: str) -> list[int]:
    typed = value.split(":") if isinstance(value, str) else check.many(value)
    ends = [check.number(each, flag) for each in typed]
    if (
        len(ends) != 2
        or any(e % 1 or abs(e) > MAX_LAG for e in ends)
        or not ends[0] <= 0 <= ends[1]
    ):
        raise UsageError(
            f"{flag} {quoted(value)} is no window. Give a first and a last horizon around "
            f"adoption, which is 0, like {flag}=-4:3."
        )
    return list(map(int, ends))


class EventOptions(DataOptions, without=(*_OF_UNITS_FITS, "intercept")):
    window: Option[str | Sequence[int] | None, list[int] | None] = Option(
        "--window",
        "FROM:TO",
        "The horizons, like --window=-4:3; else those within 10 periods that enough units reach.",
        _window,
        default=None,
    )
    comparison: Plain[str] = Option(
        "--comparison",
        "WHO",
        "The comparison units: not-yet (the default) treated, or never treated.",
        check.one_of(*_COMPARISONS),
        default=_COMPARISONS[0],
        suggest=_COMPARISONS,
    )
    rank_by: Plain[str | None] = RANK_BY
    tau: Option[Numbers, list[float]] = TAU
    level: Plain[float] = LEVEL
    bands: Plain[bool] = BANDS
    reps: Plain[int] = Option(
        "--reps", "N", "Draws for the bands and the tests of pre-trends.", check.draws, default=9999
    )
    seed: Plain[int] = SEED
    one_way_only = "event-study", "name the way that holds whole units"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time is None:
            raise UsageError("an event study goes by period. Name the period column with --time.")
        self.time_effects = False  # any comparison is within a period, so this changes nothing


EVENT_STUDY = Question(
    ESTIMATE,
    EventOptions,
    f"{__name__}.run:run",
    f"{__name__}.kind:EventStudy",
    """Follow a law's effect over time, and by rank.

    A unit is treated from the first period in which the one term of -x is not zero. Gives
    Callaway and Sant'Anna's average at each horizon, its gradient over the units' ranks before
    adoption, and a test of pre-trends in each.

    \b
    Example:
      nafe event-study sample_data/driving.csv --unit state --time year \\
        -y 'log(totfatrte)' -x perse --window=-5:8
    """,
)
