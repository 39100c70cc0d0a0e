"""Do the units' disturbances have different variances?

If they have one variance, and a unit has ν residual degrees of freedom, the logarithm of its
residual variance has the mean log σ² + ψ(ν/2) − log(ν/2) and the variance ψ'(ν/2). The test
compares the spread of these logarithms with that (Bartlett and Kendall 1946).
"""

import numpy as np

from nafe_cli.core.arrays import Floats


def excess_spread(variances: Floats, dof: Floats) -> float:
    """Test that all units' disturbances have one variance (Bartlett and Kendall 1946).

    With l_i the log variances less their bias, the statistic is Σ (l_i − l̄)² / ψ'(ν_i/2),
    standardised. It is about standard normal under one variance, and large under several.

    Args:
        variances: Each unit's residual variance, shape (n,).
        dof: Each unit's residual degrees of freedom ν, shape (n,).
    """
    from scipy.special import digamma, polygamma

    telling = (variances > 0) & (dof > 0)
    if telling.sum() < 2:
        return 0
    half = dof[telling] / 2
    logs, spread = np.log(variances[telling] * half) - digamma(half), polygamma(1, half)
    squares = (logs - np.average(logs, weights=1 / spread)) ** 2 / spread
    return float(
        (squares.sum() - len(logs) + 1) / np.sqrt((2 + polygamma(3, half) / spread**2).sum())
    )
