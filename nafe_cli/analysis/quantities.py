"""Bind ``--effect`` and ``--change`` to a model, as functions of its coefficients."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.names import INTERCEPT, INTERCEPT_WORDS, matching
from nafe_cli.basics.phrases import joined, listed, quoted
from nafe_cli.core.arrays import Floats
from nafe_cli.core.quantities import Quantity
from nafe_cli.options.analyses import FitOptions
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.panel.loading import Panel
from nafe_cli.reading.terms.changes import Change
from nafe_cli.reading.terms.derived import evaluated
from nafe_cli.reading.terms.effects import EffectTree, coefficient
from nafe_cli.reading.terms.model import Model


class Quantities(NamedTuple):
    """The effects and changes that were asked for, and what there is to say about them."""

    functions: list[Quantity]
    alerts: list[Alert]
    notes: list[str]


def effects_of(model: Model, options: QuantityOptions) -> list[Quantity]:
    """Bind each ``--effect`` to the model's terms, which can be done before the data is read."""
    terms = [INTERCEPT] * options.intercept + [v.name for v in (*model.regressors, *model.controls)]
    taken = [INTERCEPT, *INTERCEPT_WORDS, *terms, model.outcome.name]
    for name in options.quantity_names:
        if places := matching(name, taken, expressions=True):
            raise UsageError(
                f"the name {quoted(taken[places[0]])} is taken by a term, the outcome or another "
                "quantity. Give each --effect and --change a name of its own."
            )
        taken.append(name)
    bases = [name for term in model.x + model.common for name in term.omitted]
    return [_effect(name, EffectTree.of(name, text, terms, bases)) for name, text in options.effect]


def check_effects(model: Model, options: FitOptions) -> None:
    """Refuse, before the data is read, an effect that is mistyped or that no estimator can give."""
    for effect in effects_of(model, options):
        if INTERCEPT in effect.terms and not any(each.has_intercept for each in options.chosen):
            raise UsageError(
                f"--effect {quoted(effect.name)} needs an intercept, which fixed effects do not "
                "estimate. Add another estimator to --estimators."
            )


def quantities_of(panel: Panel, options: QuantityOptions) -> Quantities:
    changes = [each if each.typed.start else _relative(each, panel) for each in panel.model.changes]
    found = [*effects_of(panel.model, options), *(_change(each, panel) for each in changes)]
    notes = [
        f"{quoted(each.typed.name)} is a lasting change: it moves lags and leads too, and leaves "
        f"differences at zero. That concerns {listed(list(map(quoted, each.in_other_periods)))}."
        for each in changes
        if each.in_other_periods
    ]
    notes += [
        f"{quoted(each.typed.name)} is from its mean, "
        f"{each.ends[0][each.base]:.5g}, to {each.ends[1][each.base]:.5g}."
        for each in changes
        if not each.typed.start
    ]
    return Quantities(found, [alert for each in changes for alert in _alerts(each, panel)], notes)


def _relative(change: Change, panel: Panel) -> Change:
    column = panel.model.column_of(change.base)
    if panel.rows.extremes(column)[0] < 0:
        raise DataError(
            f"--change: {quoted(change.typed.base)} has negative values, so a percentage of it "
            "means nothing. Give two values, as in BASE=A:B."
        )
    return change.from_mean(panel.rows.mean(column))


def _effect(name: str, effect: EffectTree) -> Quantity:
    """An effect with all of its denominators, those within others among them."""
    denominators = [_quantity(name, each) for each in dict.fromkeys(effect.denominators())]
    return replace(_quantity(name, effect), denominators=denominators)


def _quantity(name: str, effect: EffectTree) -> Quantity:
    terms = effect.terms

    def function(by_term: Mapping[str, Floats]) -> Floats:
        known = {coefficient(term): by_term[term] for term in terms}
        values: Floats = evaluated(effect.tree, known)
        return values

    return Quantity(name, terms, function, effect.is_linear)


def _change(change: Change, panel: Panel) -> Quantity:
    """The quantity (x_B − x_A)'β(τ) of a change from A to B, with the controls among the x."""
    for level, test in change.occurrences.items():
        if not panel.rows.mean(panel.model.column_of(test)):
            raise DataError(
                f"--change: {quoted(change.typed.base)} is {quoted(level)} in no observation that "
                "is used. Check its spelling and case."
            )
    means = {part: panel.rows.mean(panel.model.column_of(part)) for part in change.held_at_means}
    values = change.values(means)
    steps = {term: end - start for term, (start, end) in values.items() if end != start}
    steps = steps or {panel.regressors[0]: 0}

    def function(by_term: Mapping[str, Floats]) -> Floats:
        total: Floats = np.sum([step * by_term[term] for term, step in steps.items()], axis=0)
        return total

    ends = np.array([values.get(name, [np.nan, np.nan]) for name in panel.regressors]).T
    return Quantity(
        change.typed.name, list(steps), function, ends=None if np.isnan(ends).all() else ends
    )


def _alerts(change: Change, panel: Panel) -> list[Alert]:
    found, name = [], quoted(change.typed.name)
    if base := change.number:
        low, high = panel.rows.extremes(panel.model.column_of(base))
        slack = 1e-7 * (high - low)  # a stored 0.1 may be a little less than the one typed
        ends = (known[base] for known in change.ends)
        if beyond := [f"{end:g}" for end in ends if not low - slack <= end <= high + slack]:
            message = (
                f"{name} reaches {joined(beyond)}, outside the data's range of {low:g} to "
                f"{high:g}, so it rests on extrapolation."
            )
            found.append(Alert("change-outside-data", message))
    if change.left_behind:
        found.append(
            Alert(
                "change-incomplete",
                f"{name} leaves {listed([quoted(each) for each in change.left_behind])} as it is, "
                f"since that is not written as a function of {quoted(change.typed.base)}.",
                "If it should follow, write it so, or change the column that they share.",
            )
        )
    return found
