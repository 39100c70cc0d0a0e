"""The columns of a model, as the estimators know them."""

from dataclasses import dataclass, field

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.names import INTERCEPT
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.core.arrays import Ints
from nafe_cli.core.common_part.model_parts import ControlTerm, Effect


class SlopesAbsorbed(DataError):
    """The fixed effects take up a slope of some ``units``, given by their places among the ranked.

    So they do in a unit that is alone in its cells, as DC is under state-by-year effects.
    """

    def __init__(self, cause: str, remedy: str | None = None, units: Ints | None = None) -> None:
        super().__init__(cause, remedy)
        self.units = np.zeros(0, np.int64) if units is None else units


@dataclass(frozen=True)
class Terms:
    """The columns of the model. The factor has each unit's own slopes, the controls and y."""

    regressors: list[str]
    controls: list[str] = field(default_factory=list)
    absorbed: dict[str, int] = field(default_factory=dict)  # the levels of each effect
    # Further slopes in each unit, which are not reported: first these, and then the period means.
    unit_controls: list[str] = field(default_factory=list)
    period_means: int = 0
    intercept: bool = True
    dummies: dict[int, str] = field(default_factory=dict)  # the category of some controls, by place
    base_levels: list[int] = field(default_factory=list)  # how many of each control's factors are
    effects: list[Effect] = field(default_factory=list)  # what the absorbed levels are made of
    products: list[ControlTerm] = field(default_factory=list)  # controls with several factors

    @property
    def unreported(self) -> int:
        return len(self.unit_controls) + self.period_means

    @property
    def own(self) -> int:
        """The number of slopes in a unit's regression."""
        return len(self.regressors) + self.unreported

    @property
    def reported(self) -> list[str]:
        """The names of a unit's leading coefficients."""
        return [INTERCEPT, *self.regressors] if self.intercept else self.regressors

    @property
    def trends(self) -> set[int]:
        """The controls that are a category's level times numbers, as a region's trend is."""
        products = (term for term in self.products if term.effect and term.factors)
        return {place for term in products for place in term.places}

    def numbers_first(self) -> list[int]:
        """Priorities by which numbers are dropped before trends, and those before plain levels."""
        trends, step = self.trends, 1 + max(self.base_levels, default=0)
        return [
            base + step * (2 if place not in self.dummies else place in trends)
            for place, base in enumerate(self.base_levels)
        ]

    def controls_at(self, places: list[int]) -> list[str]:
        """The names of some controls. Their products with rank come last, and have none."""
        return [self.controls[place] for place in places if place < len(self.controls)]

    def regressors_at(self, places: list[int]) -> str:
        """The names of those of the unit's slopes that are reported, for a message."""
        return joined([quoted(name) for j, name in enumerate(self.regressors) if j in places])
