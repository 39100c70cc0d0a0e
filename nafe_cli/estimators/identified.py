"""Refuse controls and fixed effects that leave the units' slopes or ranking unidentified."""

from collections.abc import Callable

from nafe_cli.core.arrays import Ints
from nafe_cli.core.common_part.fit import CommonFit
from nafe_cli.core.common_part.identification import FreeChange
from nafe_cli.core.common_part.reference import Reference, Structure
from nafe_cli.core.common_part.set_levels import PeriodsOf
from nafe_cli.errors import DataError, NoRanking
from nafe_cli.estimators.terms import Terms
from nafe_cli.phrases import joined, quoted


def identified_reference(
    fit: CommonFit,
    ranked: Ints,
    terms: Terms,
    structure: Structure | None,
    periods: Callable[[], PeriodsOf | None],
) -> Reference:
    """The reference of the common part, if no choice among collinear effects changes the ranking.

    Absorbed effects and categories among the controls are judged alike.
    """
    free = []
    if change := FreeChange.of_effects(fit, ranked):
        absorbed = joined([quoted(name) for name in terms.absorbed])
        free.append((change, f"the effects absorbed by {absorbed}", "absorb less"))
    for place in sorted(terms.dummies.keys() - set(fit.kept)):
        effects = f"the effects of {quoted(terms.dummies[place])}"
        free.append((FreeChange.of_control(fit, place, ranked), effects, "use fewer effects"))
    for change, effects, remedy in free:
        if names := terms.regressors_at(change.slopes):
            raise DataError(
                f"the effect of {names} cannot be told from {effects}: in some or all units it "
                "changes only as they do, as a trend, experience or a policy that all adopt at "
                f"once does. Take it out of -x, or {remedy}."
            )
    for together in (False, True):
        reference = Reference(fit.factors.weight[ranked])
        if structure:
            reference = structure.reference(periods, together)
        trading = [each for each in free if each[0].moves_ranks(reference)]
        if not trading:
            return reference
    change, effects, remedy = trading[0]
    if change.slopes:
        raise NoRanking(
            f"{effects} can trade against the units' slopes on the period means of --cce, and "
            "so against their levels: the units have no one ranking. Leave out one of the two."
        )
    raise NoRanking(
        f"{effects} can trade against the units' levels, as age and year can against cohort, so "
        f"the units have no one ranking. {remedy.capitalize()}."
    )
