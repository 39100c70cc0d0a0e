"""``nafe report``: ask the other questions of one model, and put their answers together."""

from nafe_cli.estimators.catalog import JOINT, chosen
from nafe_cli.options import analyses
from nafe_cli.options import checks as check
from nafe_cli.options.analyses import BANDWIDTH, LEVEL, SEED, TAU, DataOptions
from nafe_cli.options.display import PaperOptions
from nafe_cli.options.model import Numbers, Texts
from nafe_cli.options.option import Option, OptionGroup, Plain
from nafe_cli.options.quantities import QuantityOptions


class StudyOptions(DataOptions, QuantityOptions, analyses.RankingOptions):
    """Each step of a study takes those of these options that it has."""

    tau: Option[Numbers, list[float]] = TAU
    interact_rank: Plain[bool | None] = Option(  # type: ignore[assignment]
        "--interact-rank --no-interact-rank",
        None,
        "Let any controls and period effects vary with rank, as is done unless it is turned off.",
        check.switch,
        default=None,
        section="Common part",
    )
    bandwidth: Plain[float | None] = BANDWIDTH
    profile: Option[Texts, list[str]] = Option(
        "--profile",
        "COLS",
        "Describe the ranks by these traits, and give the gradient over each and net of it. "
        "Repeat, or use commas.",
        check.texts,
        default=(),
        repeats=True,
    )
    reps: Plain[int | None] = Option(
        "--reps", "N", "Draws in every step; else each has its own.", check.draws, default=None
    )
    seed: Plain[int] = SEED
    level: Plain[float] = LEVEL

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_ranking(chosen([JOINT]))

    @property
    def profiled(self) -> list[str]:
        return self.profile


class StudyDisplayOptions(PaperOptions):
    names: Option[Texts, list[str]] = Option(
        "--names",
        "LIST",
        "A name for each group of --by. Use commas, or repeat.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    title: Plain[str | None] = Option(
        "--title", "TEXT", "The page's heading.", check.text, default=None, section="Output"
    )


class StudyOutputOptions(OptionGroup):
    output: Option[Texts, list[str]] = Option(
        "--output -o",
        "PATH",
        "Write a page, like study.html, or a folder with all files, like study/. Repeatable.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
