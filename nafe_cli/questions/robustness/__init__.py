"""Does a gradient survive the rival explanations of it?"""

from nafe_cli.basics.errors import UsageError
from nafe_cli.options import checks as check
from nafe_cli.options.analyses import BANDWIDTH, SEED, DataOptions, RankingOptions
from nafe_cli.options.option import Option, Plain
from nafe_cli.questions.question import CHECK, Question


class RobustnessOptions(DataOptions, RankingOptions):
    bandwidth: Plain[float | None] = BANDWIDTH
    reps: Plain[int] = Option("--reps", "N", "Draws in each refit.", check.draws, default=999)
    seed: Plain[int] = SEED

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.intercept:
            raise UsageError(
                "robustness uses the joint estimator, which ranks units by their intercepts. "
                "Leave out --no-intercept."
            )


ROBUSTNESS = Question(
    CHECK,
    RobustnessOptions,
    f"{__name__}.run:run",
    f"{__name__}.kind:Robustness",
    """See whether a gradient survives its rivals.

    A curved response, trends or common shocks that differ by unit, an effect that grows over
    time, or a ranking of noise give a gradient even where all units respond alike. This checks
    the joint estimator against each, with other tuning, and on parts of the sample.

    \b
    Example:
      nafe robustness sample_data/gapminder.csv --unit country --time year \\
        -y lifeExp -x 'log(gdpPercap)' --time-effects
    """,
)
