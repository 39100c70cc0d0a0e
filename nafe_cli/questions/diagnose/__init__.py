"""Do the model's assumptions hold in these data?"""

from nafe_cli.estimators.catalog import JOINT, PAPER, chosen
from nafe_cli.options import checks as check
from nafe_cli.options.analyses import SEED, DataOptions, RankingOptions
from nafe_cli.options.option import Option, Plain
from nafe_cli.questions.question import CHECK, Question


class DiagnoseOptions(DataOptions, RankingOptions):
    reps: Plain[int] = Option("--reps", "N", "Draws for the gradient.", check.draws, default=999)
    seed: Plain[int] = SEED

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_ranking(chosen([PAPER, JOINT]))


DIAGNOSE = Question(
    CHECK,
    DiagnoseOptions,
    f"{__name__}.run:run",
    f"{__name__}.kind:Diagnosis",
    """Run the checks that a referee asks for.

    Do slopes differ, and by rank? Are ranks stable? Are units dependent, and disturbances
    persistent? Does x* lie within the data? Each row has a verdict with the next step.

    \b
    Example:
      nafe diagnose sample_data/driving.csv --unit state --time year \\
        -y 'log(totfatrte)' -x perse --time-effects
    """,
)
