"""How the model's absorbed effects and controls are made up, as the reference must know it."""

from collections.abc import Sequence
from typing import NamedTuple

from nafe_cli.core.arrays import Ints
from nafe_cli.core.regression.rows import Column


class Effect(NamedTuple):
    """The levels of an absorbed effect, or the cells of the categories in a control."""

    column: Column  # holds each row's level
    parts: Ints  # (parts, levels) each level's code in each of the columns that are crossed


class ControlTerm(NamedTuple):
    """Controls that were typed as one term, with categories or with several factors."""

    places: list[int]  # among the controls
    factors: list[Column]  # the numbers that they are all multiplied by
    effect: Effect | None = None
    levels: Sequence[int] = ()  # the level of ``effect`` that each control indicates
