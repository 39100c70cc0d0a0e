"""Describe a model's columns to the estimators, once the levels of its groupings are known."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from nafe_cli.core.common_part.model_parts import ControlTerm, Effect
from nafe_cli.core.regression.rows import Column, Role
from nafe_cli.estimators.terms import Terms
from nafe_cli.terms.model import Model


def terms_of(
    model: Model, levels: Mapping[Column, pl.DataFrame], period_means: int, intercept: bool
) -> Terms:
    """Describe a model's columns for the estimators.

    ``levels`` has each grouping's levels as rows, with a column for each of its parts.
    """
    absorbed = [key for key in model.groupings if key.role is Role.LEVEL]
    return Terms(
        regressors=[variable.name for variable in model.regressors],
        controls=[variable.name for variable in model.controls],
        absorbed={model.groupings[key].name: len(levels[key]) for key in absorbed},
        unit_controls=[variable.name for variable in model.unit_controls],
        period_means=period_means,
        intercept=intercept,
        dummies={place: each.term for place, each in enumerate(model.controls) if each.levels},
        base_levels=[sum(level.is_base for level in v.levels.values()) for v in model.controls],
        effects=[_effect(key, levels[key]) for key in absorbed],
        products=_products(model, levels),
    )


def _effect(column: Column, levels: pl.DataFrame) -> Effect:
    codes = [part.rank("dense").to_numpy().astype(np.int64) - 1 for part in levels]
    return Effect(column, np.array(codes))


def _products(model: Model, levels: Mapping[Column, pl.DataFrame]) -> list[ControlTerm]:
    found, start = [], 0
    for place, term in enumerate(model.common, len(model.x)):
        places, start = list(range(start, start + len(term.variables))), start + len(term.variables)
        if (factors := model.parts.factors(term)) is None:
            continue
        control = ControlTerm(places, [model.column_of(factor) for factor in factors])
        if term.categories:
            key = Column(Role.CATEGORY, place)
            codes = {cell: code for code, cell in enumerate(levels[key].rows())}
            own = [codes[variable.cell] for variable in term.variables]
            control = control._replace(effect=_effect(key, levels[key]), levels=own)
        found.append(control)
    return found
