"""Word the findings of the refits: as verdicts, and as a part of a study's answer."""

from math import inf

from nafe_cli.basics.phrases import capitalised, joined, p_value_text
from nafe_cli.questions.robustness.judgement import COULD_BE_NOISE, NEARLY_WHOLE, decisive
from nafe_cli.questions.robustness.rows import (
    NOISE,
    NOT_CONVERGED,
    SCALE,
    RefitRow,
    TermRows,
    by_term,
)
from nafe_cli.render.grid import Fact
from nafe_cli.results.data import ResultData
from nafe_cli.results.facts import by_group
from nafe_cli.results.selection import Selection

_FAR_NOISIER = 3
_IN_LOGARITHMS = {
    "holds": "holds",
    "shrinks": "shrinks, and is not significant",
    "imprecise": "is not significant",
    "proportional": "loses over half its size and is not significant: the effect is roughly "
    "proportional to the outcome",
}


def of_baseline(baseline: RefitRow) -> str:
    """What the baseline says, as a sentence without its end."""
    p_value = "" if baseline.p_value is None else f" ({p_value_text(baseline.p_value)})"
    unsettled = " in a fit that did not converge" * (baseline.outcome == NOT_CONVERGED)
    if not baseline.trend:
        return f"The gradient is not significant{p_value}{unsettled}"
    return f"The effect {baseline.trend.verb} with rank{p_value}{unsettled}"


def of_refit(row: RefitRow, baseline: RefitRow) -> str:
    """The verdict on a refit that was fitted and judged."""
    if row.outcome == NOT_CONVERGED:
        return "Could not be checked: the fit did not converge."
    if row.check == NOISE and row.finding != "holds":
        if row.finding == "none":
            return "There is no significant gradient for noise to explain."
        return "Noise in the ranking could make a gradient of that size by itself."
    return f"{capitalised(row.how)}, the gradient {_fate(row, baseline)}."


def _fate(row: RefitRow, baseline: RefitRow) -> str:
    if row.finding == "none" and row.trend:
        return f"is {row.trend.sign} and significant, unlike in the baseline"
    if row.finding == "none":
        return "is not significant either"
    if row.check == SCALE:
        return _IN_LOGARITHMS.get(row.outcome, row.outcome)
    share = row.share_of(baseline)
    if row.outcome == "holds":
        return f"holds{_kept_size(share)}"
    if row.outcome == "shrinks" and share < 0:
        return "shrinks to next to nothing"
    if row.outcome == "shrinks":
        return (
            f"shrinks to {share:.0%} of its size, and is not significant{_noisier(row, baseline)}"
        )
    if row.outcome == "imprecise":
        return f"keeps {'most of its' if share < 1 else 'its'} size, but loses precision"
    return row.outcome


def of_term(term: TermRows) -> str:
    """The verdict on a term, from its findings."""
    start, finding = of_baseline(term.baseline), term.overall.finding
    if finding == "none":
        return f"{start}."
    fragile, unchecked = decisive(term.checks, "fragile"), _unchecked(term)
    if fragile:
        said = [f"{start}, but that is fragile ({joined([row.check for row in fragile])})."]
        said += [of_refit(row, term.baseline) for row in fragile]
        said += [f"It could not be checked {unchecked}."] * bool(unchecked)
    elif term.baseline.outcome == NOT_CONVERGED:
        said = [f"{start}, so that is not established."]
    elif unchecked:
        said = [f"{start}, but that could not be checked {unchecked}."]
        said += [f"It holds {_passed(term)}."] * bool(_passed(term))
    else:
        said = [f"{start}, and that holds {_passed(term)}."]
        said += [f"It does not hold {_not_passed(term)}."] * bool(_not_passed(term))
    in_logs = [row for row in term.fitted if row.check == SCALE and row.standing != "failed"]
    if finding == "holds":
        said += [of_refit(row, term.baseline) for row in in_logs]
        left = "remains" if in_logs else "and the outcome's scale remain"
        return " ".join([*said, f"Measurement error {left} unchecked."])
    return " ".join(said + [of_refit(row, term.baseline) for row in _proportional(term)])


def verdicts(result: ResultData, selection: Selection) -> list[Fact]:
    """Each term's verdict, under its name and any group's."""
    return [
        (", ".join(filter(None, [name, group_name])), of_term(term))
        for group_name, group in by_group(result, selection.labels).items()
        for name, term in by_term(group, selection).items()
    ]


def in_answer(term: TermRows, gradient: str) -> str:
    """What became of a significant ``gradient``, as a study's answer says it."""
    if term.overall.finding == "holds":
        text = f"{gradient} holds against every rival explanation that was checked"
        text += f", though not {weak}" if (weak := _not_passed(term)) else ""
        return text + "; the effect is roughly proportional to the outcome" * len(
            _proportional(term)
        )
    hows: dict[str, list[str]] = {}
    for row in decisive(term.checks, "fragile"):
        verb = row.outcome if row.trend or row.check == NOISE else "is not significant"
        hows.setdefault(verb, []).append(row.how + _noisier(row, term.baseline))
    faults = [
        verb if verb == COULD_BE_NOISE else f"{verb} {joined(how)}" for verb, how in hows.items()
    ]
    if faults:
        return f"{gradient} is fragile: it {', and it '.join(faults)}"
    return f"{gradient} is not established, since it could not be checked {_unchecked(term)}"


def _noisier(row: RefitRow, baseline: RefitRow) -> str:
    """Says so if a refit is far less precise, since it then tells little against the gradient."""
    times = (row.gradient_se or 0) / (baseline.gradient_se or inf)
    is_noisier = times >= _FAR_NOISIER and not row.trend
    return f" (where its standard error is {times:.0f} times as large)" * is_noisier


def _passed(term: TermRows) -> str:
    held = decisive(term.checks, "holds")
    return joined([row.how + _kept_size(row.share_of(term.baseline)) for row in held])


def _not_passed(term: TermRows) -> str:
    weak = (row for row in term.checks if row.standing == "fragile" and row.check != SCALE)
    return joined([row.how for row in weak], "or")


def _unchecked(term: TermRows) -> str:
    return joined([row.how for row in decisive(term.checks, "failed")], "or")


def _proportional(term: TermRows) -> list[RefitRow]:
    return [row for row in term.checks if row.outcome == "proportional"]


def _kept_size(share: float) -> str:
    return f" (at {share:.0%} of its size)" if share < NEARLY_WHOLE else ""
