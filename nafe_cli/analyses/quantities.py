"""Bind ``--effect`` and ``--change`` to a model, as functions of its coefficients."""

from collections.abc import Mapping

import numpy as np

from nafe_cli.alerts import Alert
from nafe_cli.core.arrays import Floats
from nafe_cli.core.quantities import Quantity
from nafe_cli.errors import UsageError
from nafe_cli.names import INTERCEPT, matching
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.panel.loading import Panel
from nafe_cli.phrases import joined, listed, quoted
from nafe_cli.terms.changes import Change
from nafe_cli.terms.derived import evaluated
from nafe_cli.terms.effects import EffectTree, coefficient
from nafe_cli.terms.model import Model


def effects_of(model: Model, options: QuantityOptions) -> list[Quantity]:
    """Bind each ``--effect`` to the model's terms, which can be done before the data is read."""
    terms = [INTERCEPT] * options.intercept + [v.name for v in (*model.regressors, *model.controls)]
    taken = [INTERCEPT, *terms, model.outcome.name]
    for name in options.quantity_names:
        if places := matching(name, taken, expressions=True):
            raise UsageError(
                f"the name {quoted(name)} is taken by {quoted(taken[places[0]])}. Give each "
                "--effect and --change a name of its own."
            )
        taken.append(name)
    return [_effect(name, EffectTree.of(name, text, terms)) for name, text in options.effect]


def quantities_of(panel: Panel, options: QuantityOptions) -> tuple[list[Quantity], list[Alert]]:
    changes = panel.model.changes
    found = [*effects_of(panel.model, options), *(_change(each, panel) for each in changes)]
    return found, [alert for each in changes for alert in _alerts(each, panel)]


def _effect(name: str, effect: EffectTree) -> Quantity:
    def function(by_term: Mapping[str, Floats]) -> Floats:
        known = {coefficient(term): by_term[term] for term in effect.terms}
        values: Floats = evaluated(effect.tree, known)
        return values

    denominators = [_effect(name, each) for each in effect.denominators()]
    return Quantity(name, effect.terms, function, effect.is_linear, denominators)


def _change(change: Change, panel: Panel) -> Quantity:
    """The quantity (x_B − x_A)'β(τ) of a change from A to B, with the controls among the x."""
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
