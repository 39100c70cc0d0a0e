"""Corrections to the findings of a ``robustness`` result from before the added checks."""

from nafe_cli.questions.robustness.judgement import LONG_ENOUGH
from nafe_cli.questions.robustness.rows import NOT_CONVERGED
from nafe_cli.results.data import ResultData
from nafe_cli.verification.corrections import Correction
from nafe_cli.verification.differences import ADDED_CHECKS, Difference
from nafe_cli.verification.other_models import LAG


def _rows_of(moved: Difference, result: ResultData) -> list[tuple[str, str, str]]:
    """Today's check, finding and outcome in each row of robustness for the term that moved."""
    rows = zip(result.table.iter_rows(named=True), result.diagnostics.refits, strict=True)
    own = ((row, record) for row, record in rows if row["term"] == moved.row.get("term"))
    return [(row["check"], row["finding"], record.outcome) for row, record in own]


def _is_overall(moved: Difference) -> bool:
    return (moved.row.get("check"), moved.figure) == ("overall", "finding")


def _fails_new_check(moved: Difference, result: ResultData) -> bool:
    rivals = (finding for check, finding, _ in _rows_of(moved, result) if check in ADDED_CHECKS[:2])
    return (
        _is_overall(moved)
        and moved.text.endswith("holds -> fragile")
        and bool({"fragile", "failed"} & {*rivals})
    )


def _not_converged(moved: Difference, result: ResultData) -> bool:
    checks = {check for check, _, outcome in _rows_of(moved, result) if outcome == NOT_CONVERGED}
    is_affected = bool(checks) and moved.row["check"] in {*checks, "overall"}
    return is_affected and moved.figure == "finding" and ": holds -> " in moved.text


def is_withdrawn(moved: Difference) -> bool:
    """Whether the figure is of a check of dynamics that is skipped today. It was not wrong."""
    return (moved.row.get("check"), moved.row.get("finding")) == ("dynamics", "skipped")


def _long_dynamics(moved: Difference, result: ResultData) -> bool:
    is_skipped = ("dynamics", "skipped") in (row[:2] for row in _rows_of(moved, result))
    lagged = [*result.settings["x"], *result.settings["controls"]]
    is_affected = is_withdrawn(moved) or _is_overall(moved)
    is_long = result.panel_sample.max_periods >= LONG_ENOUGH and any(map(LAG.search, lagged))
    return is_skipped and is_affected and is_long


CORRECTIONS = [
    Correction(
        "not-converged", "A fit that did not converge supports no finding of holds.", _not_converged
    ),
    Correction(
        "new-rivals",
        "A gradient holds only if it also survives the checks interactions and noise.",
        _fails_new_check,
    ),
    Correction(
        "long-dynamics",
        f"The check dynamics is skipped where the median unit has {LONG_ENOUGH} periods or more.",
        _long_dynamics,
    ),
]
