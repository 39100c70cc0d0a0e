"""How large is the effect at each rank?"""

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_GRID_POINTS
from nafe_cli.basics.phrases import joined
from nafe_cli.estimators.catalog import MEAN_GROUP, PAPER, SMOOTH
from nafe_cli.options import checks as check
from nafe_cli.options.analyses import (
    BANDS,
    LEVEL,
    RANKED,
    SEED,
    FitOptions,
    StdErrorOptions,
    estimators_option,
)
from nafe_cli.options.model import Numbers, Texts
from nafe_cli.options.option import Option, Plain
from nafe_cli.questions.question import CHECK, ESTIMATE, Question

_SHORTCUT_REPS = 9999
_FE_ERRORS = ("stata", "hc1", "classical")


class BootstrapOptions(StdErrorOptions):
    reps: Plain[int | None] = Option(
        "--reps",
        "N",
        "Draws: 9999 for the paper's model and estimator, else 999.",
        check.draws,
        default=None,
    )
    seed: Plain[int] = SEED
    exact: Plain[bool] = Option(
        "--exact",
        None,
        "The limit of infinitely many draws; needs no seed.",
        check.switch,
        default=False,
    )
    level: Plain[float] = LEVEL
    bands: Plain[bool] = BANDS

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.exact:
            self.reps = self.reps or (self.usual_reps or _SHORTCUT_REPS)
            return
        if flags := self.beyond_shortcut:
            raise UsageError(
                f"--exact has no meaning with {flags[0]}, under which each draw ranks the units "
                "anew. Leave out --exact."
            )
        for flag, given in (
            ("--bands", self.bands),
            ("--smooth", self.smooth),
            (f"--estimator {self.estimator}", not self.chosen[0].selects_unit),
            ("--contrast", self.tau_pairs),
            ("--reps", self.reps),
        ):
            if given:
                raise UsageError(f"--exact makes no draws, and {flag} needs them. Leave one out.")
        self.seed = 0  # it has no effect, so it should not show in the result

    @property
    def makes_draws(self) -> bool:
        return not self.exact


class ScanOptions(StdErrorOptions):
    vary: Plain[str | None] = Option(
        "--vary", "TERM", "The regressor to move; the first unless given.", check.text, default=None
    )
    grid: Option[Numbers | None, list[float] | None] = Option(
        "--grid",
        "LIST",
        "Its values, like 1,1.5,2 or 1:2:0.1; its deciles unless given.",
        lambda value, flag: check.number_list(value, flag, MAX_GRID_POINTS),
        default=None,
        repeats=True,
    )
    level: Plain[float] = LEVEL
    reps: Plain[int | None] = Option(
        "--reps",
        "N",
        "Draws at each point, where standard errors are not exact; 999 unless given.",
        check.draws,
        default=None,
    )
    seed: Plain[int] = SEED

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.versus is not None and self.grid is None:
            raise UsageError("--versus needs the same x* in all groups. Give the scan a --grid.")
        if self.usual_reps or self.tau_pairs:
            self.reps = self.reps or self.chosen[0].default_reps
        elif self.reps is not None:
            raise UsageError(
                "the scan's standard errors are exact and need no --reps. It is for smooth, joint, "
                "weights, clusters or a common part."
            )

    @property
    def makes_draws(self) -> bool:
        return bool(self.reps)

    @property
    def moving_term(self) -> str:
        return self.vary or ""


class CompareOptions(StdErrorOptions):
    estimators: Option[Texts, list[str]] = estimators_option("nafe,feqr,fe,mg")
    fe_se: Plain[str] = Option(
        "--fe-se",
        "KIND",
        "Standard errors of fe: stata or hc1 (both clustered), or classical.",
        check.one_of(*_FE_ERRORS),
        default="stata",
        suggest=_FE_ERRORS,
    )
    reps: Plain[int | None] = Option(
        "--reps",
        "N",
        "Draws, where they are needed: 200 for feqr, else 999. With 0, those have estimates only.",
        check.draws_or_none,
        default=None,
    )
    seed: Plain[int] = SEED
    level: Plain[float] = LEVEL

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_periods and all(each.all_units for each in self.chosen):
            raise UsageError("fe-all uses every unit, whatever --min-periods is. Use fe instead.")
        if self.jackknife and all(each.unit_effects for each in self.chosen):
            raise UsageError(
                f"--jackknife is for {joined([*RANKED, MEAN_GROUP])}. Add one to --estimators."
            )
        if self.cluster and self.fe_se == "classical":
            raise UsageError("--fe-se classical is not clustered. Leave out it or --cluster.")

    def _resolve_estimators(self) -> None:
        """Here --smooth and --estimator add to the list."""
        names = self.estimators
        for name in (self.estimator, SMOOTH if self.smooth else None):
            if name and name not in names:
                names.insert(names.index(PAPER) + 1 if PAPER in names else 0, name)
        self.smooth = SMOOTH in names

    @property
    def names(self) -> list[str]:
        return self.estimators

    @property
    def makes_draws(self) -> bool:
        means_draw = bool(self.controls or self.absorb or self.time_effects)
        drawing = (each.has_tau or (means_draw and not each.unit_effects) for each in self.chosen)
        return self.reps != 0 and any(drawing)


FIT = Question(
    ESTIMATE,
    FitOptions,
    f"{__name__}.run:run_fit",
    f"{__name__}.kind:Fit",
    """Estimate the coefficients at each rank tau.

    Fits every unit by least squares, ranks the units by their predicted outcome at x*, and
    reports the coefficients of the unit at each rank. That is the paper's estimator;
    --estimator smooth and joint pool neighbouring ranks.

    \b
    Example:
      nafe fit sample_data/gapminder.csv --unit country --time year \\
        -y lifeExp -x 'log(gdpPercap)'
    """,
)
BOOTSTRAP = Question(
    ESTIMATE,
    BootstrapOptions,
    f"{__name__}.run:run_bootstrap",
    f"{__name__}.kind:Bootstrap",
    """Add standard errors, intervals and bands.

    Resamples whole units while x* stays fixed. For the paper's estimator, the standard error
    is the draws' interquartile range over that of a standard normal. On real panels, use
    --estimator joint, or the paper's with --se robust.

    \b
    Example:
      nafe bootstrap sample_data/driving.csv --unit state --time year \\
        -y 'log(totfatrte)' -x perse --time-effects --estimator joint
    """,
)
COMPARE = Question(
    ESTIMATE,
    CompareOptions,
    f"{__name__}.run:run_compare",
    f"{__name__}.kind:Comparison",
    """Set nafe beside FE-QR, fixed effects and mean group.

    All use one and the same sample: feqr is Canay's fixed effects quantile regression, fe the
    within estimator, and mg the mean of the unit coefficients. fe-all is fe on every usable
    unit, also those that nafe cannot rank.

    \b
    Example:
      nafe compare sample_data/gapminder.csv --unit country --time year \\
        -y lifeExp -x 'log(gdpPercap)'
    """,
)
XSTAR_SCAN = Question(
    CHECK,
    ScanOptions,
    f"{__name__}.scan:run",
    f"{__name__}.kind:Scan",
    """See how the estimates depend on the sorting point x*.

    Moves one term of x* while the others stay put, and gives the exact interval over which
    each rank keeps its unit.

    \b
    Example:
      nafe xstar-scan sample_data/gapminder.csv --unit country --time year \\
        -y lifeExp -x 'log(gdpPercap)' --grid 8:8.4:0.1
    """,
)
