"""The checks of ``nafe robustness``. Each is the user's model with some further flags."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil, inf, isnan
from typing import Any

import numpy as np

from nafe_cli.analysis.prepared import PreparedPanel
from nafe_cli.analysis.sorting_point import followers
from nafe_cli.basics.phrases import joined
from nafe_cli.basics.same_terms import matching_terms
from nafe_cli.basics.syntax import Node, as_name
from nafe_cli.core.checks.regressor_kinds import RegressorKinds, regressor_kinds
from nafe_cli.core.curves.smooth import min_bandwidth
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.core.regression.rows import regressor
from nafe_cli.estimators.base import EstimatorResult
from nafe_cli.estimators.interacted import interactable
from nafe_cli.questions.estimates import BootstrapOptions
from nafe_cli.questions.robustness.judgement import LONG_ENOUGH
from nafe_cli.questions.robustness.rows import NOISE, SCALE, without
from nafe_cli.reading.terms import spelling
from nafe_cli.reading.terms.habits import left_behind, looks_back_at
from nafe_cli.reading.terms.model import Model

_NO_ORDER = "that needs periods in time order, and the model has none"
_FIXED_RANKS = "units are ranked by a trait, which neither x* nor noise in the slopes can move"
_STRAIGHT = "the gradient over a trait is that of a straight line, which has no bandwidth"
_LOGARITHM = re.compile(r"(?<![a-z])(l_|ln|log(?!ins?\b|istic|ging)|asinh|ihs)", re.IGNORECASE)
_FEWEST_TO_FLIP = 8  # clusters, whose signs have more patterns than the placebo draws
_HALVES = {"early": ("<=", "up to"), "late": (">", "after")}


@dataclass(frozen=True)
class Refit:
    check: str
    how: str  # in words, like "with a trend for each unit"
    changes: tuple[tuple[str, Any], ...] = ()  # options by name, with what is added to each
    needless: str | None = None  # why the check does not apply
    impossible: str | None = None  # why it applies, and cannot be made
    left_out: str | None = None  # the unit or cluster that it does without

    @property
    def flags(self) -> str | None:
        """The flags that give this refit when they are added to the model's command line."""
        words = []
        for name, value in self.changes:
            flag = BootstrapOptions.declared()[name].flags[0]
            words += [flag] if value is True else [flag, spelling.for_shell(str(value))]
        return " ".join(words) or None

    def applied(self, options: BootstrapOptions) -> BootstrapOptions:
        """The options that a command line has once the ``flags`` are added to it."""
        given = options.record()
        for name, value in self.changes:
            if options.declared()[name].repeats and name != "y":
                earlier = [given[name]] if isinstance(given[name], str) else given[name] or []
                value = [*earlier, value]
            given[name] = value
        return BootstrapOptions.of(given)


def refits(prepared: PreparedPanel, baseline: EstimatorResult) -> dict[str, list[Refit]]:
    """The refits of each regressor, in the order of its rows. Most are the same for all."""
    panel, units = prepared.panel, prepared.units
    places = range(len(panel.regressors))
    extremes = np.array([panel.rows.extremes(regressor(place)) for place in places])
    kinds = regressor_kinds(units.ranked.rows, extremes, units.periods if units.ordered else None)
    rivals = [
        _curvature(prepared, kinds),
        _trends(prepared, kinds),
        _exposure(prepared, kinds),
        _dynamics(prepared),
    ]
    assert baseline.record.bandwidth is not None
    assert baseline.influential is not None
    bandwidths, halves = list(_bandwidths(prepared, baseline.record.bandwidth)), _halves(prepared)
    influential = baseline.influential()
    further = _interactions(prepared), _noise(prepared), _scale(prepared)
    return {
        name: [
            *rivals,
            *_sorting_points(prepared, place),
            *bandwidths,
            _influence(prepared, int(influential[place])),
            *halves,
            *further,
        ]
        for place, name in enumerate(panel.regressors)
    }


def _expressions(model: Model) -> list[str]:
    return [spelling.expression(each, term, model) for term in model.x for each in term.variables]


def _with_controls(refit: Refit, controls: list[str], model: Model) -> Refit:
    """The refit that adds those of the ``controls`` that the model does not have yet."""
    known = {model.parts.tree(variable) for variable in model.own + model.controls}
    if not (new := [text for text in controls if model.parts.parsed(text) not in known]):
        return replace(refit, needless="the model has those terms already")
    return replace(refit, changes=(("controls", ",".join(new)),))


def _curvature(prepared: PreparedPanel, kinds: RegressorKinds) -> Refit:
    refit, model = Refit("curvature", "with a common curvature"), prepared.panel.model
    if not kinds.continuous.any():
        return replace(refit, needless="no term is continuous")
    trees = [model.parts.tree(variable) for variable in model.own + model.controls]
    squared = [each for tree in trees if (base := _squared(tree)) for each in (base, tree)]
    squares = [
        f"({text} {'+' if centre < 0 else '-'} {abs(centre):.6g})^2"
        for text, tree, centre, continuous in zip(
            _expressions(model), trees, prepared.xstar, kinds.continuous, strict=False
        )
        if continuous and tree not in squared
    ]
    return _with_controls(refit, squares, model)


def _squared(tree: Node) -> Node | None:
    """Return x if the tree is x^2, (x − c)^2 or x*x, and otherwise None."""
    if tree.op == "*" and len(tree.args) == 2 and tree.args[0] == tree.args[1]:
        return tree.args[0]
    if tree.op != "^" or tree.args[1] != Node("number", "2.0"):
        return None
    base = tree.args[0]
    return base.args[0] if base.op in ("+", "-") and not base.args[1].columns() else base


def _trends(prepared: PreparedPanel, kinds: RegressorKinds) -> Refit:
    refit, options = Refit("trends", "with a trend for each unit"), prepared.options
    if options.unit_trends or kinds.spans_trend:
        return replace(refit, needless="the model has unit trends already")
    if not prepared.units.ordered:
        return replace(refit, impossible=_NO_ORDER)
    coefficients = prepared.units.terms.own + 2  # with the intercept and the trend
    longer = [("min_periods", coefficients)] if (options.min_periods or inf) < coefficients else []
    return replace(refit, changes=(("unit_trends", True), *longer))


def _exposure(prepared: PreparedPanel, kinds: RegressorKinds) -> Refit:
    refit, model = Refit("exposure", "with an effect that grows over time"), prepared.panel.model
    if not prepared.units.ordered and not kinds.continuous.all():
        return replace(refit, impossible=_NO_ORDER)
    controls = []
    for text, variable, start in zip(
        _expressions(model), model.regressors, kinds.switches_from.tolist(), strict=True
    ):
        if isnan(start) or any(node.calls("since") for node in model.parts.tree(variable).walk()):
            continue
        if start:
            text = f"{text} != {str(start).removesuffix('.0')}"
        elif text.startswith("("):
            text = text[1:-1]
        controls += [f"since({text})", f"since({text})^2"]
    if not controls:
        return replace(refit, needless="no term switches once and stays")
    return _with_controls(refit, controls, model)


def _dynamics(prepared: PreparedPanel) -> Refit:
    refit, model = Refit("dynamics", "with the jackknife"), prepared.panel.model
    if not any(looks_back_at(model.outcome, term.trees) for term in model.terms):
        return replace(refit, needless="the model has no lagged outcome")
    if np.median(prepared.units.ranked.factors.count) >= LONG_ENOUGH:
        why = f"the median unit has {LONG_ENOUGH} periods or more, so the lag's bias is small"
        return replace(refit, needless=why)
    if any(looks_back_at(model.outcome, term.trees) for term in model.common):
        return replace(refit, impossible="the lagged outcome is a control, which it leaves alone")
    if prepared.options.jackknife:
        return replace(refit, needless="the model is jackknifed already")
    return replace(refit, changes=(("jackknife", True),))


def _interactions(prepared: PreparedPanel) -> Refit:
    options, units = prepared.options, prepared.units
    what = joined(interactable(units))
    refit = Refit("interactions", f"with {what or 'controls and effects'} that vary with rank")
    if getattr(options, "interact_rank", False):
        return replace(refit, needless="the model has --interact-rank already")
    if options.absorb and options.time is None:
        return replace(refit, impossible="the model has absorbed effects, and no periods")
    if not what:
        return replace(refit, needless="the model has no controls or period effects")
    return replace(refit, changes=(("interact_rank", True),))


def _noise(prepared: PreparedPanel) -> Refit:
    refit = Refit(NOISE, "against a placebo of noise")
    if prepared.units.rank_by:
        return replace(refit, needless=_FIXED_RANKS)
    if (count := int(prepared.units.ranked.resampled_together.max()) + 1) < _FEWEST_TO_FLIP:
        return replace(refit, impossible=f"{count} clusters are too few for the placebo")
    return refit


def _scale(prepared: PreparedPanel) -> Refit:
    refit, outcome = Refit(SCALE, "with the outcome in logarithms"), prepared.options.y
    model, header = prepared.panel.model, prepared.panel.model.header
    if _LOGARITHM.search(outcome) or (outcome.startswith("l") and outcome[1:] in header):
        return replace(refit, needless="the outcome is written or named like a logarithm")
    if any(looks_back_at(model.outcome, term.trees) for term in model.terms):
        return replace(refit, needless="the lagged outcome would stay in levels")
    if prepared.panel.outcome_range[0] <= 0:
        return replace(refit, needless="the outcome is not always positive")
    inner = as_name(outcome) if outcome in header else outcome
    return replace(refit, changes=(("y", f"log({inner})"),))


def _sorting_points(prepared: PreparedPanel, place: int) -> Iterator[Refit]:
    panel, point = prepared.panel, prepared.options.xstar
    name, unmoved = panel.regressors[place], Refit("xstar", "with another x*")
    is_tied = any(left_behind([place], panel.model.regressors))
    if prepared.units.rank_by:
        yield replace(unmoved, needless=_FIXED_RANKS)
        return
    if any(matching_terms(term, [name]) for term in point.fixed):
        yield replace(unmoved, needless="the model sets x* for this term")
        return
    if is_tied and len(followers(panel.model, place)) == 1:
        yield replace(unmoved, needless="this term cannot move alone")
        return
    follow = (("xstar", "point"),) if is_tied and not point.from_parts else ()
    lower, upper = (f"{q:.6g}" for q in panel.rows.quantiles(regressor(place), [0.25, 0.75]))
    ends = {"both quartiles": lower}
    if lower != upper:
        ends = {"the lower quartile": lower, "the upper quartile": upper}
    for where, value in ends.items():
        yield Refit("xstar", f"with x* at {where}", (("xstar", f"{name}={value}"), *follow))


def _bandwidths(prepared: PreparedPanel, used: float) -> Iterator[Refit]:
    if prepared.units.rank_by and not prepared.units.net_of:
        yield Refit("bandwidth", "with another bandwidth", needless=_STRAIGHT)
        return
    factors = prepared.units.ranked.factors
    least = ceil(1000 * min_bandwidth(effective_count(factors.mean_weight, len(factors)))) / 1000
    half, twice = float(f"{used / 2:.3g}"), float(f"{used * 2:.3g}")
    if least < used:
        how = "half the" if half >= least else "the least"
        yield Refit("bandwidth", f"with {how} bandwidth", (("bandwidth", max(half, least)),))
    if used < 1:
        how = "twice the" if twice <= 1 else "the greatest"
        yield Refit("bandwidth", f"with {how} bandwidth", (("bandwidth", min(twice, 1)),))


def _influence(prepared: PreparedPanel, cluster: int) -> Refit:
    options, level = prepared.options, prepared.panel.cluster_level(cluster)
    grouping = next(iter(prepared.panel.two_way), options.cluster or options.unit)
    condition = spelling.all_but(grouping, level, prepared.panel.model)
    name = ":".join(map(str, level))
    return Refit("influence", without(grouping, name), (("where", condition),), left_out=name)


def _halves(prepared: PreparedPanel) -> list[Refit]:
    periods, model = prepared.units.periods, prepared.panel.model
    if not (periods and prepared.units.ordered) or prepared.options.time is None:
        return [Refit(name, f"in the {name} periods", impossible=_NO_ORDER) for name in _HALVES]
    number = periods.numbers[periods.places < len(periods) // 2][-1].item()
    time, last = as_name(prepared.options.time), spelling.period(number, model)
    written = model.cells.spell_period(number)
    return [
        Refit(name, f"in the periods {words} {written}", (("where", f"{time} {sign} {last}"),))
        for name, (sign, words) in _HALVES.items()
    ]
