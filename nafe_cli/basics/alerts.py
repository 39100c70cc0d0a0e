"""Warnings as data. docs/warnings.md explains each code."""

from dataclasses import dataclass
from typing import Literal, get_args

from nafe_cli.basics.phrases import group_text

# Users name these in --ignore-warning, so a code is never renamed and never changes its meaning.
Code = Literal[
    # The file
    "guessed-encoding",
    "uncalculated-formulas",
    "unused-na",
    "missing-word",
    "missing-code",
    "numeric-labels",
    "lookalike-ids",
    "aggregate-units",
    # Periods
    "stray-periods",
    "unreached-periods",
    "uneven-periods",
    "regular-gaps",
    # The model as it was typed
    "unmatched-text",
    "idle-condition",
    "formula-habit",
    "number-or-column",
    "never-treated",
    "term-drops-units",
    "repeated-flag",
    "lagged-outcome",
    "dropped-control",
    "slope-includes-control",
    "rank-includes-control",
    "calendar-origin",
    "intercept-kept",
    "group-failed",
    # x* and the ranking
    "xstar-outside-data",
    "xstar-impossible",
    "no-shared-periods",
    "ystar-strays",
    "noise-dominates",
    "noisy-ranking",
    "shared-unit",
    "tied-ranks",
    "trait-reverts",
    "trait-after-adoption",
    # Standard errors
    "few-units",
    "few-clusters",
    "shared-shocks",
    "unequal-weights",
    "extreme-tau",
    "zero-standard-error",
    "noisy-unit",
    "no-residual-dof",
    # Curves
    "short-units",
    "not-converged",
    "not-monotone",
    "curve-swings",
    # Effects and changes
    "weak-denominator",
    "undefined-effect",
    "change-outside-data",
    "change-incomplete",
    "quantiles-cross",
    "no-time-order",
    # describe and reshape
    "unclear-periods",
    "repeated-rows",
    "not-a-number",
    "wide-file",
    "rows-without-key",
    "status-letters",
    "renamed-column",
    "spreadsheet-formula",
    "series-like-column",
    "two-digit-years",
    "mixed-multipliers",
    # Tables and figures
    "unprintable-character",
    "missing-font",
    # report
    "step-failed",
    # simulate
    "design-not-monotone",
    "heavy-tails",
    # A result file that was written before warnings had codes
    "uncoded",
]
CODES: tuple[str, ...] = get_args(Code)


@dataclass(frozen=True)
class Alert:
    """A warning: the result stands, but should not be taken at face value."""

    code: Code
    message: str  # what is wrong, as a sentence
    advice: str | None = None  # what to do about it, likewise
    group: str | None = None  # the one group of --by that it is about

    def text(self, by: str | None = None) -> str:
        """The warning in full. That of one group starts with the column ``by`` and its level."""
        start = "" if self.group is None else f"{group_text(by, self.group)}: "
        return f"{start}{self.message} {self.advice}" if self.advice else start + self.message

    def line(self, by: str | None = None) -> str:
        """The warning as the terminal shows it, with its code."""
        return f"{self.text(by)} [{self.code}]"
