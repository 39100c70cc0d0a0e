"""Which unit is at each rank, and how sure is that?"""

from nafe_cli.estimators.catalog import JOINT, chosen
from nafe_cli.options import analyses
from nafe_cli.options import checks as check
from nafe_cli.options.model import Texts
from nafe_cli.options.option import Option, Plain
from nafe_cli.questions.question import ESTIMATE, Question


class RanksOptions(analyses.DataOptions, analyses.RankingOptions):
    estimator: Plain[str | None] = Option(
        "--estimator",
        "NAME",
        "joint (the default, from 20 units), nafe (the paper's) or smooth.",
        check.one_of(*analyses.RANKED),
        default=None,
        section="Model",
        suggest=analyses.RANKED,
    )
    bandwidth: Plain[float | None] = analyses.BANDWIDTH
    profile: Option[Texts, list[str]] = Option(
        "--profile",
        "COLS",
        "Append each unit's mean of these columns or, of text and i.COL, its commonest level. "
        "Repeat, or use commas.",
        check.texts,
        default=(),
        repeats=True,
    )
    level: Plain[float] = analyses.LEVEL
    reps: Plain[int] = Option(
        "--reps", "N", "Draws for the sampling variance of joint's curve.", check.draws, default=199
    )
    seed: Plain[int] = analyses.SEED
    one_way_only = "ranks", "use nafe bootstrap --estimator joint"

    def __post_init__(self) -> None:
        super().__post_init__()
        analyses.check_suited(chosen([self.estimator or JOINT]), self.bandwidth, self.intercept)
        self.check_ranking(chosen([self.estimator or JOINT]))

    @property
    def profiled(self) -> list[str]:
        return self.profile


RANKS = Question(
    ESTIMATE,
    RanksOptions,
    f"{__name__}.run:run",
    f"{__name__}.kind:Ranks",
    """List who is at each rank, with intervals.

    One row for each ranked unit, lowest first: its rank with a confidence interval, its Y*,
    and the coefficients at that rank beside its own. --profile shows how the units at low and
    high ranks differ.

    \b
    Example:
      nafe ranks sample_data/gapminder.csv --unit country --time year \\
        -y lifeExp -x 'log(gdpPercap)' --time-effects --profile continent,pop
    """,
)
