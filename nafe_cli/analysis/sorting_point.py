"""Place x*, the point at which units are ranked."""

from collections.abc import Callable, Collection
from math import isfinite
from typing import NamedTuple

from nafe_cli.analysis import cautions
from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.same_terms import matching_terms
from nafe_cli.basics.syntax import Node
from nafe_cli.core.arrays import Floats
from nafe_cli.core.regression.rows import WEIGHT, Column, Role, regressor
from nafe_cli.options.model import SortingPoint
from nafe_cli.panel.loading import Panel
from nafe_cli.reading.terms import derived
from nafe_cli.reading.terms.habits import left_behind
from nafe_cli.reading.terms.model import Model


class PlacedXstar(NamedTuple):
    values: Floats  # of all of a unit's regressors; any period means are held at their mean
    alerts: list[Alert]
    notes: list[str]


def regressor_place(name: str, model: Model, flag: str) -> int:
    names = [variable.name for variable in model.regressors]
    matches = matching_terms(name, names)
    if len(matches) != 1:
        raise UsageError(
            f"{flag}: {quoted(name)} is not a regressor",
            f"{suggestion(name, names)}Write it as in -x: "
            f"{listed([quoted(term) for term in names])}.",
        )
    return matches[0]


def columns_to_place(model: Model, point: SortingPoint) -> list[Column]:
    """The columns whose rows ``place_xstar`` will read, beside the parts of terms."""
    fixed = [] if point.from_parts else sorted(_fixed(model, point))
    if point.centre == "median" or point.from_parts:
        return [key for key in model.variables if key == WEIGHT or key.role is Role.REGRESSOR]
    return list(map(regressor, fixed))


def place_xstar(panel: Panel, point: SortingPoint) -> PlacedXstar:
    xstar = panel.units.sorting_point()
    if point.from_parts:
        return _from_parts(panel, point, xstar)
    fixed = _fixed(panel.model, point)
    alerts = list(left_behind(list(fixed), panel.model.regressors))
    for place, name in enumerate(panel.regressors):
        if place in fixed:
            xstar[place] = fixed[place]
            alerts += cautions.outside(name, [fixed[place]], panel.rows.extremes(regressor(place)))
        elif point.centre == "median":
            xstar[place] = panel.rows.median(regressor(place))
    return PlacedXstar(xstar, alerts, [] if fixed else _no_point(panel, xstar, point.centre))


def followers(model: Model, place: int) -> list[int]:
    """The places of a regressor, and of those that are made from it."""
    trees = list(map(model.parts.tree, model.regressors))
    return [j for j, tree in enumerate(trees) if derived.holds(tree, [trees[place]])]


def stranded(model: Model, given: Collection[Node]) -> list[Alert]:
    """Under ``--xstar point``, warn where a term is set that is itself made from others."""
    trees = list(map(model.parts.tree, model.regressors))
    made = set(trees) - set(derived.free_parts(trees))
    places = [place for place, tree in enumerate(trees) if tree in given and tree in made]
    return list(left_behind(places, model.regressors, offer_point=False))


def xstar_mover(
    panel: Panel, point: SortingPoint, xstar: Floats, place: int
) -> Callable[[float], Floats]:
    """A function that gives x* with one regressor moved to a value.

    Under ``--xstar point``, the regressors that are made from it follow.
    """
    model = panel.model
    trees = list(map(model.parts.tree, model.regressors))
    following = followers(model, place) if point.from_parts else [place]
    known = _known_parts(panel, point, trees[place]) if point.from_parts else {}

    def moved(to: float) -> Floats:
        found = xstar.copy()
        for j in following:
            found[j] = _value(panel.regressors[j], trees[j], known | {trees[place]: to})
        return found

    return moved


def _from_parts(panel: Panel, point: SortingPoint, xstar: Floats) -> PlacedXstar:
    """Place x* by its parts: each is at its centre or the user's value, and regressors follow."""
    model, known = panel.model, _known_parts(panel, point)
    given, alerts = model.parts.set_by_user(point.fixed, model.regressors), []
    for place, variable in enumerate(model.regressors):
        tree = model.parts.tree(variable)
        xstar[place] = _value(variable.name, tree, known)
        if derived.holds(tree, given):
            extremes = panel.rows.extremes(regressor(place))
            alerts += cautions.outside(variable.name, [xstar[place]], extremes)
    return PlacedXstar(xstar, [*stranded(model, given), *alerts], [])


def _known_parts(panel: Panel, point: SortingPoint, *moving: Node) -> dict[Node, float]:
    """The values of the parts that decide x*, beside any that are ``moving``."""
    model, centre = panel.model, panel.rows.median if point.centre == "median" else panel.rows.mean
    given = model.parts.set_by_user(point.fixed, model.regressors)
    given = {part: value for part, value in given.items() if not derived.holds(part, moving)}
    free = derived.free_parts(list(map(model.parts.tree, model.regressors)), [*given, *moving])
    return given | {part: centre(model.column_of(part)) for part in free}


def _value(name: str, tree: Node, known: dict[Node, float]) -> float:
    if not isfinite(value := float(derived.evaluated(tree, known))):
        raise UsageError(
            f"--xstar point leaves {quoted(name)} without a value, as the logarithm of 0 is",
            "Set its parts to other values, with --xstar PART=VALUE.",
        )
    return value


def _no_point(panel: Panel, xstar: Floats, centre: str) -> list[str]:
    """Note that x* may be no possible observation, where terms are made from one another."""
    trees = list(map(panel.model.parts.tree, panel.model.regressors))
    free = derived.free_parts(trees)
    made = [(panel.regressors[j], xstar[j]) for j, tree in enumerate(trees) if tree not in free]
    if not made:
        return []
    return [
        f"x* has each term at its own {centre}, as in the paper, so "
        f"{listed([f'{name} = {value:.5g}' for name, value in made], most=3)} need not fit the "
        "other terms: no unit may have such a point. With --xstar point, terms follow from their "
        "parts."
    ]


def _fixed(model: Model, point: SortingPoint) -> dict[int, float]:
    fixed = {regressor_place(term, model, "--xstar"): value for term, value in point.fixed.items()}
    if len(fixed) < len(point.fixed):
        raise UsageError("--xstar sets one term twice", "Give it once.")
    return fixed
