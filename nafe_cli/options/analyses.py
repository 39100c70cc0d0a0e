"""The options that several analyses of a data file share."""

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.phrases import joined
from nafe_cli.estimators.catalog import ESTIMATORS, PAPER, SMOOTH, Estimator, choices, chosen
from nafe_cli.options import checks as check
from nafe_cli.options.model import ModelOptions, Numbers, Texts
from nafe_cli.options.option import Option, Plain
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.options.reading import ReadOptions

_DEFAULT_TAU = "0.25,0.5,0.75"

TAU: Option[Numbers, list[float]] = Option(
    "--tau",
    "LIST",
    f"Ranks: {_DEFAULT_TAU} unless given. Also an inclusive range, like 0.05:0.95:0.05.",
    check.taus,
    default=_DEFAULT_TAU,
    section="Model",
    repeats=True,
)
SEED: Plain[int] = Option(
    "--seed", "N", "Seed of the random draws.", check.whole(0, 2**63 - 1), default=0
)
LEVEL: Plain[float] = Option("--level", "P", "Confidence level.", check.proportion, default=0.95)
BANDS: Plain[bool] = Option(
    "--bands",
    None,
    "Add bands that hold for all tau, or all horizons, at once.",
    check.switch,
    default=False,
)
BANDWIDTH: Plain[float | None] = Option(
    "--bandwidth",
    "H",
    "Half-width of the smoothing window, in ranks; chosen from the data unless given.",
    check.number,
    default=None,
    section="Model",
)
RANK_BY: Plain[str | None] = Option(
    "--rank-by",
    "EXPR",
    "Rank units by their mean of this trait, like 'first(gdp)', and not by their outcome.",
    lambda value, flag: ",".join(dict.fromkeys(check.texts(value, flag))) or None,
    default=None,
    section="Model",
    repeats=True,  # so that a second is refused, and does not replace the first
)

RANKED = [name for name, each in ESTIMATORS.items() if each.ranked]


def estimators_option(default: str) -> Option[Texts, list[str]]:
    return Option(
        "--estimators",
        "LIST",
        f"Of {joined(choices())}; {default} unless given.",
        lambda value, flag: check.choices(value, flag, choices()),
        default=default,
        repeats=True,
    )


def check_suited(estimators: list[Estimator], bandwidth: float | None, intercept: bool) -> None:
    if bandwidth is not None and not any(each.smooths for each in estimators):
        raise UsageError(
            "--bandwidth is for the estimators that smooth. Give --estimator smooth or joint."
        )
    for each in estimators:
        if each.own_ranking and not intercept:
            raise UsageError(
                f"{each.label} ranks units by their intercepts. Leave out --no-intercept."
            )


def _check_interacting(options: ModelOptions, estimators: list[Estimator]) -> None:
    if not any(each.smooths for each in estimators):
        raise UsageError("--interact-rank is for joint and smooth. Add --estimator joint.")
    if not (options.controls or options.absorb or options.time_effects):
        raise UsageError(
            "--interact-rank lets controls and period effects vary with rank, and the model has "
            "none. Add --time-effects or --controls, or leave it out."
        )
    if options.absorb and options.time is None:
        raise UsageError(
            "--interact-rank must know which effects of --absorb involve the period. Name the "
            "period column with --time."
        )


class RankingOptions(ModelOptions):
    """What the ranks of the joint estimator are, and what else may vary with them."""

    interact_rank: Plain[bool] = Option(
        "--interact-rank",
        None,
        "Let controls and period effects vary with rank, so that they do not leak into the "
        "gradient.",
        check.switch,
        default=False,
        section="Common part",
    )
    rank_by: Plain[str | None] = RANK_BY
    net_of: Option[Texts, list[str]] = Option(
        "--net-of",
        "EXPRS",
        "Hold these traits fixed in joint's curve and gradient. Repeat, or use commas.",
        check.texts,
        default=(),
        section="Model",
        repeats=True,
    )
    thin: Plain[bool] = Option(
        "--thin",
        None,
        "Among thousands of units, let each of joint's draws take only as many as it needs. That "
        "is far quicker under controls, fixed effects, weights or clusters.",
        check.switch,
        default=False,
    )

    def check_ranking(self, estimators: list[Estimator]) -> None:
        """Refuse those of these options that have nothing to act on, or no estimator to serve."""
        if self.interact_rank:
            _check_interacting(self, estimators)
        if (flags := self.given("rank_by", "net_of", "thin")) and not any(
            each.own_ranking for each in estimators
        ):
            raise UsageError(f"{flags[0]} is for the joint estimator. Add --estimator joint.")
        is_moved = self.xstar.spelled() != ["mean"] or self.moving_term is not None
        if self.rank_by and is_moved and sum(each.ranked for each in estimators) == 1:
            raise UsageError(
                "under --rank-by, x* ranks nobody, so --xstar and a scan have nothing to move. "
                "Leave one out."
            )


class DataOptions(ReadOptions, ModelOptions):
    """The options that every analysis of a data file has."""


class CurveOptions(RankingOptions):
    tau: Option[Numbers, list[float]] = TAU
    estimator: Plain[str | None] = Option(
        "--estimator",
        "NAME",
        "nafe (the paper's, and the default), or the extensions smooth and joint.",
        check.one_of(*RANKED),
        default=None,
        section="Model",
        suggest=RANKED,
    )
    smooth: Plain[bool] = Option(
        "--smooth",
        None,
        "The same as --estimator smooth.",
        check.switch,
        default=False,
        section="Model",
    )
    bandwidth: Plain[float | None] = BANDWIDTH


class FitOptions(DataOptions, QuantityOptions, CurveOptions):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._resolve_estimators()
        self._check_contrasts()
        self.tau = [*self.tau, *(tau for pair in self.tau_pairs for tau in pair)]
        check_suited(self.chosen, self.bandwidth, self.intercept)
        self.check_ranking(self.chosen)

    def _check_contrasts(self) -> None:
        if self.contrast and not any(each.has_tau for each in self.chosen):
            raise UsageError("--contrast needs an estimator with τ. Add one to --estimators.")
        if GRADIENT in self.contrast and not any(each.has_gradient for each in self.chosen):
            raise UsageError("--contrast gradient is the joint estimator's. Add --estimator joint.")
        if AVERAGE in self.contrast and not any(each.ranked for each in self.chosen):
            raise UsageError(
                f"--contrast average is for {joined(RANKED)}. Add one to --estimators."
            )

    def _resolve_estimators(self) -> None:
        if self.smooth and self.estimator not in (None, SMOOTH):
            raise UsageError(f"--smooth and --estimator {self.estimator} differ. Leave one out.")
        self.smooth = self.smooth or self.estimator == SMOOTH

    @property
    def names(self) -> list[str]:
        """The names of the estimators to run."""
        return [SMOOTH if self.smooth else self.estimator or PAPER]

    @property
    def chosen(self) -> list[Estimator]:
        return chosen(self.names)

    @property
    def one_way_only(self) -> tuple[str, str] | None:
        others = joined([name for name in self.names if not ESTIMATORS[name].two_way])
        serving = ",".join(name for name in self.names if ESTIMATORS[name].two_way) or "fe,mg"
        flag = f"--estimators {serving}" if "estimators" in self.declared() else "--estimator joint"
        return (others, f"use {flag}") if others else super().one_way_only

    @property
    def usual_reps(self) -> int:
        """The number of draws for the standard errors; none where their limit is known."""
        [estimator] = self.chosen
        exact = estimator.selects_unit and not self.beyond_shortcut
        return 0 if exact else estimator.default_reps


class StdErrorOptions(FitOptions):
    se: Plain[str] = Option(
        "--se",
        "KIND",
        "Standard errors of the paper's estimator: bootstrap, or robust: at least the unit's own.",
        check.one_of("bootstrap", "robust"),
        default="bootstrap",
        suggest=("bootstrap", "robust"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.robust and not any(each.selects_unit for each in self.chosen):
            raise UsageError("--se robust is for the paper's estimator, nafe. Leave it out.")
        if self.robust and self.time is None:
            raise UsageError(
                "--se robust allows for persistent disturbances. Name the periods with --time."
            )

    @property
    def robust(self) -> bool:
        return self.se == "robust"

    @property
    def makes_draws(self) -> bool:
        """Whether some standard error of the run comes from draws, or could."""
        return bool(self.usual_reps)
