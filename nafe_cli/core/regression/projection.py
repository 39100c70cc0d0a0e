"""Project rows off their own unit's intercept and regressors, by the unit's known factor."""

import numpy as np

from nafe_cli.core.arrays import Floats
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.rows import RowBlock, factored


def project(block: RowBlock, factors: Factors) -> tuple[list[Floats], list[Floats]]:
    """Return the basis Q, and the residuals on it of each control and of the outcome.

    Within each unit [1, X] = QR, and Q is orthonormal under the rows' weights. This repeats
    Gram–Schmidt with R known. A regressor with a zero row in R gets a zero column in Q.
    ``factors`` are those of the block's own units.
    """
    own, by_row = len(block.regressors), block.by_row
    columns = zip(factored(block.values), factors.mean, strict=True)
    work = [column - by_row(mean) for column, mean in columns]
    for j, column in enumerate(work[:own]):
        diagonal, *beyond = factors.row(j)
        column /= by_row(np.where(diagonal > 0, diagonal, np.inf))
        for later, entry in zip(work[j + 1 :], beyond, strict=True):
            later -= by_row(entry) * column
    return [by_row(1 / np.sqrt(factors.weight)), *work[:own]], work[own:]


def residual_dof(factors: Factors, own: int) -> Floats:
    """Each unit's residual degrees of freedom, after its intercept and first ``own`` columns."""
    dof: Floats = factors.count - 1.0 - sum(factors.row(j)[0] > 0 for j in range(own))
    return dof
