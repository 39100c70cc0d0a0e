"""Warnings as they stand under a table: a plain clause for each that threatens an estimate."""

from collections.abc import Sequence

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import capitalised, joined
from nafe_cli.render.grid import Fact
from nafe_cli.results.columns import TableColumn, named
from nafe_cli.results.data import ResultData
from nafe_cli.results.facts import group_name

# The clauses, under the trait of the estimators that they concern. Those under None concern all.
_CLAUSES: dict[str | None, dict[str, str]] = {
    None: {
        "uncalculated-formulas": "some values in the data may be uncalculated formulas",
        "missing-code": "an extreme value in the data may mark a missing one",
        "aggregate-units": "some units may be totals of others",
        "never-treated": "units that are never treated may be miscoded",
        "term-drops-units": "missing values remove over a quarter of the units",
        "regular-gaps": "lags are missing at regular intervals",
        "lagged-outcome": "the lagged outcome biases estimates from a panel this short",
        "dropped-control": "a collinear control is omitted",
        "slope-includes-control": "a slope includes the effect of an omitted control",
        "trait-after-adoption": "the ranks include the law's own effect",
        "calendar-origin": "the estimates depend on the origin of time",
        "few-clusters": "clusters are few, so standard errors may be too small",
        "shared-shocks": "units share shocks, so standard errors may be too small",
        "unequal-weights": "a few units carry most of the weight",
        "no-residual-dof": "a regression has no residual degrees of freedom",
        "weak-denominator": "an effect's denominator comes near zero",
        "undefined-effect": "an effect is undefined at some estimates",
        "change-outside-data": "a change reaches beyond the data",
        "change-incomplete": "a change holds a related term fixed",
        "no-time-order": "the intervals assume serially independent disturbances",
        "design-not-monotone": "the design's outcome does not rise with rank",
        "heavy-tails": "so few periods make the mean squared error unstable",
    },
    "ranked": {
        "rank-includes-control": "the ranks include the effect of an omitted control",
        "xstar-outside-data": "units are ranked at a point outside the data",
        "xstar-impossible": "units are ranked at an impossible combination of regressors",
        "no-shared-periods": "a common trend could pass for rank",
        "ystar-strays": "some ranks rest on extrapolation",
        "noise-dominates": "noise dominates the ranking",
        "few-units": "the small number of units makes inference approximate",
        "extreme-tau": "estimates at extreme ranks rest on few units",
        "quantiles-cross": "a change is no quantile treatment effect, since quantiles cross",
    },
    "selects_unit": {
        "shared-unit": "several ranks fall on one unit",
        "tied-ranks": "some units tie in rank",
        "zero-standard-error": "a standard error of zero reflects ties, not precision",
        "noisy-unit": "some standard errors understate a single unit's noise",
    },
    "smooths": {
        "noisy-ranking": "noise in the ranking may bias the curve",
        "short-units": "short series may leave bias in the curve",
        "curve-swings": (
            "the curve turns faster than the bandwidth follows, so its intervals may be too narrow"
        ),
    },
    "own_ranking": {
        "not-converged": "the estimator did not converge",
        "trait-reverts": "a trait reverts to the mean, which can pass for a gradient",
        "not-monotone": (
            "the ranking reverses near many units' own regressors, which may bias the curve"
        ),
    },
}
# These ask the author to check how the file was read or the command was typed.
_FOR_THE_AUTHOR = {
    "guessed-encoding",
    "unused-na",
    "missing-word",
    "numeric-labels",
    "lookalike-ids",
    "stray-periods",
    "unreached-periods",
    "unmatched-text",
    "idle-condition",
    "formula-habit",
    "intercept-kept",
    "repeated-flag",
}
_OF_THE_PAPERS_RANKING = "noise-dominates"
_OF_ANY_RANKING = {"few-units", "extreme-tau", "quantiles-cross"}  # the rest of "ranked" are of Y*
_KNOWN = {code: (trait, text) for trait, own in _CLAUSES.items() for code, text in own.items()}


def clause(alert: Alert) -> str:
    """A warning as a paper words it; empty if it is only for the author of the command."""
    if alert.code in _FOR_THE_AUTHOR:
        return ""
    return _KNOWN[alert.code][1] if alert.code in _KNOWN else alert.message


def sentences(columns: Sequence[TableColumn]) -> list[str]:
    """The columns' clauses, with one sentence for those that concern the same columns."""
    concerned: dict[str, dict[TableColumn, None]] = {}
    for column in columns:
        beside = [c for c in columns if c.described is column.described]
        for alert in column.described.diagnostics.alerts:
            # A warning that seems to concern none of a result's columns is said of them all.
            if _concerns(alert, column) or not any(_concerns(alert, c) for c in beside):
                concerned.setdefault(clause(alert), {})[column] = None
    concerned.pop("", None)
    clauses: dict[str, list[str]] = {}
    verbatim = []
    for text, some in concerned.items():
        whose = "" if len(some) == len(columns) else named(list(some))
        if any(text == known for _, known in _KNOWN.values()):
            clauses.setdefault(whose, []).append(text)
        else:
            verbatim.append(f"In {whose}: {text}" if whose else text)
    said = []
    for whose, (*first, last) in clauses.items():
        text = f"{'; '.join(first)}{';' if first[1:] else ','} and {last}" if first else last
        said.append(capitalised(f"in {whose}, {text}." if whose else f"{text}."))
    return said + verbatim + _failed_groups(columns)


def _concerns(alert: Alert, column: TableColumn) -> bool:
    if alert.code == _OF_THE_PAPERS_RANKING and column.traits.own_ranking:
        return False
    trait = _KNOWN[alert.code][0] if alert.code in _KNOWN else None
    if column.rank_by and trait == "ranked":
        return alert.code in _OF_ANY_RANKING
    return trait is None or getattr(column.traits, trait)


def _failed_groups(columns: Sequence[TableColumn]) -> list[str]:
    names = {
        alert.group: group_name(column.result, str(alert.group), column.selection.labels)
        for column in columns
        for alert in _of_absent_groups(column.result)
    }
    is_partly = any(column.group in names for column in columns)
    subject = "Not every estimator can" if is_partly else "The model cannot"
    return [f"{subject} be fitted for {joined(list(names.values()))}."] if names else []


def _of_absent_groups(result: ResultData) -> list[Alert]:
    alerts = result.diagnostics.alerts
    return [each for each in alerts if each.group not in (None, *(result.groups or ()))]


def warnings(result: ResultData) -> list[Fact]:
    """All warnings of a result without groups, or of one group, without their advice."""
    return [("Warning", alert.message.removesuffix(".")) for alert in result.diagnostics.alerts]


def unclaimed(result: ResultData) -> list[Fact]:
    """The warnings about groups that have no rows, since they could not be fitted."""
    return [
        ("Warning", f"{group_name(result, str(alert.group))}: {alert.message.removesuffix('.')}")
        for alert in _of_absent_groups(result)
    ]
