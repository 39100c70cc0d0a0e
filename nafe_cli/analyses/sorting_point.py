"""Place x*, the point at which units are ranked."""

from nafe_cli.alerts import Alert
from nafe_cli.analyses import cautions
from nafe_cli.core.arrays import Floats
from nafe_cli.core.ranks.ranking import pooled_mean
from nafe_cli.core.regression.rows import WEIGHT, Column, Role, regressor
from nafe_cli.errors import UsageError
from nafe_cli.names import matching
from nafe_cli.options.model import SortingPoint
from nafe_cli.panel.loading import Panel
from nafe_cli.phrases import listed, quoted, suggestion
from nafe_cli.terms.habits import left_behind
from nafe_cli.terms.model import Model


def regressor_place(name: str, model: Model, flag: str) -> int:
    names = [variable.name for variable in model.regressors]
    matches = matching(name, names, expressions=True)
    if len(matches) != 1:
        raise UsageError(
            f"{flag}: {quoted(name)} is not a regressor. {suggestion(name, names)}Write it as "
            f"in -x: {listed([quoted(term) for term in names])}."
        )
    return matches[0]


def columns_to_place(model: Model, point: SortingPoint) -> list[Column]:
    """The columns whose rows ``place_xstar`` will read."""
    fixed = _fixed(model, point)
    if point.centre == "median":
        return [key for key in model.variables if key == WEIGHT or key.role is Role.REGRESSOR]
    return [regressor(place) for place in sorted(fixed)]


def place_xstar(panel: Panel, point: SortingPoint) -> tuple[Floats, list[Alert]]:
    """x*, and warnings about it. Any period means are held at their mean."""
    xstar = pooled_mean(panel.units.ranked.factors)[: panel.units.terms.own]
    fixed = _fixed(panel.model, point)
    warnings = list(left_behind(list(fixed), panel.model.regressors))
    for place, name in enumerate(panel.regressors):
        if place in fixed:
            xstar[place] = fixed[place]
            warnings += cautions.outside(
                name, [fixed[place]], panel.rows.extremes(regressor(place))
            )
        elif point.centre == "median":
            xstar[place] = panel.rows.median(regressor(place))
    return xstar, warnings


def _fixed(model: Model, point: SortingPoint) -> dict[int, float]:
    fixed = {regressor_place(term, model, "--xstar"): value for term, value in point.fixed.items()}
    if len(fixed) < len(point.fixed):
        raise UsageError("--xstar sets one term twice. Give it once.")
    return fixed
