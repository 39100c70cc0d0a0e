"""The one place that defines a gradient, judges its direction, and has the words for that."""

from collections.abc import Iterable
from typing import NamedTuple

from nafe_cli.basics.distributions import is_significant
from nafe_cli.basics.names import AVERAGE, GRADIENT, NET_OF

DEFINITIONS = {
    AVERAGE: "The average is over all ranks.",
    GRADIENT: (
        "The gradient is the slope of a straight line fitted to the effect over ranks 0 to 1."
    ),
    NET_OF: (
        "The line of a trait that is held fixed is the effect's change over that trait's own "
        "ranks, or from its base level."
    ),
}


def definitions(contrasts: Iterable[str | None]) -> list[str]:
    """The sentences that define those of the ``contrasts`` that need one."""
    names = {each for each in contrasts if each}
    return [text for key, text in DEFINITIONS.items() if any(n.startswith(key) for n in names)]


class Trend(NamedTuple):
    verb: str  # the effect ... with rank
    participle: str
    sign: str  # the gradient is ...


RISES, FALLS = Trend("rises", "rising", "positive"), Trend("falls", "falling", "negative")


def trend_of(gradient: float | None, p_value: float | None) -> Trend | None:
    """The direction of a significant gradient, and None for any other."""
    if not (gradient and is_significant(p_value)):
        return None
    return RISES if gradient > 0 else FALLS
