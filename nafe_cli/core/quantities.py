"""Functions of the coefficients, and their standard errors.

An estimator describes how its coefficients vary: by draws, by a covariance matrix, or by both. A
function f is evaluated on the estimate and on every draw, and the estimator's own rule turns the
deviations f(draw) − f(estimate) into a standard error. With a covariance V, the standard error is
that of the delta method, √(∇f'·V·∇f).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol, TypeAlias

import numpy as np

from nafe_cli.basics.distributions import critical_value
from nafe_cli.core.arrays import Bools, Floats
from nafe_cli.core.inference import Estimates, SecondWay

Function: TypeAlias = Callable[[Mapping[str, Floats]], Floats]  # of arrays of one shape, by term

# A denominator comes near zero if this share of its draws is under this share of its estimate. With
# normal draws, that is about when it is within so many standard errors, which is the rule without.
_MANY_DRAWS, _NEAR, _NEAR_IN_STD_ERRORS = 0.0025, 0.25, 3.75
_STEP = 1e-4  # of a numerical derivative, in standard errors


class Summarise(Protocol):
    """An estimator's rule for standard errors, from deviations (rows, columns, draws)."""

    def __call__(
        self, coef: Floats, deviations: Floats, bias: Floats, bands: bool
    ) -> Estimates: ...


@dataclass(frozen=True)
class Quantity:
    """A named function of the coefficients, such as an effect or a change."""

    name: str
    terms: list[str]  # the coefficients that it needs
    function: Function
    linear: bool = True
    denominators: Sequence[Quantity] = ()
    # For a change, the regressors at its two ends. NaN stands for one that stays at x*.
    ends: Floats | None = None


@dataclass(frozen=True)
class Analytic:
    """Variances from independent sources, such as one regression or several selected units."""

    variance: Floats  # (rows, sources)
    sources: Floats  # (sources, columns) how much of each source is in each column
    covariance: Floats | None = None  # (rows, rows, sources); needed only by functions
    fallback: Floats | None = None  # (rows, rows), where that gives no positive variance

    def std_errors(self) -> Floats:
        return np.sqrt(self.variance @ self.sources**2)


@dataclass(frozen=True)
class Sampling:
    """Estimates (rows, columns), usually terms by τ, and how they vary from sample to sample.

    With draws and an ``analytic`` variance both, the larger standard error is taken.
    """

    names: list[str]
    coef: Floats
    confidence: float
    deviations: Callable[[], Floats] | None = None  # (rows, columns, draws), made when asked for
    summarise: Summarise | None = None
    bias: Floats | None = None
    analytic: Analytic | None = None
    dof: float | None = None  # for an analytic variance alone
    # The standard errors (columns,) of a function in infinitely many draws, where those are known.
    exact: Callable[[Function], Floats] | None = None
    exact_std_errors: Floats | None = None
    unstable: Bools | None = None  # where a denominator comes near zero
    second: SecondWay | None = None  # adds to the variance

    def with_controls(
        self,
        names: list[str],
        coef: Floats,
        deviations: Callable[[], Floats],
        in_columns: Callable[[Floats], Floats],
    ) -> Sampling:
        """Add the controls, from common coefficients and their deviations (coefficients, draws).

        ``in_columns`` turns (coefficients, 1 or columns, ...) into (controls, columns, ...).
        """
        own, count, second = self.deviations, len(names), self.second

        def stacked() -> Floats:
            assert own is not None
            return np.concatenate([own(), in_columns(deviations()[:, None])])

        def padded(values: Floats, axes: int = 1) -> Floats:
            return np.pad(values, [(0, count)] * axes + [(0, 0)])

        if analytic := self.analytic:
            covariance = None if analytic.covariance is None else padded(analytic.covariance, 2)
            analytic = Analytic(padded(analytic.variance), analytic.sources, covariance)
        if second:
            of_terms, of_controls = np.split(second.root, [len(self.coef)])
            second = replace(second, root=np.vstack([of_terms, in_columns(of_controls)]))
        return replace(
            self,
            second=second,
            names=[*self.names, *names],
            coef=np.vstack([self.coef, in_columns(coef[:, None])]),
            deviations=own and cache(stacked),
            bias=None if self.bias is None else padded(self.bias),
            analytic=analytic,
        )

    def of(self, quantities: Sequence[Quantity]) -> Sampling:
        """The sampling variation of ``quantities``, which are functions of the rows."""

        def values(coef: Floats) -> Floats:
            by_name = dict(zip(self.names, coef, strict=True))
            return np.stack([each.function(by_name) for each in quantities])

        coef, own = values(self.coef), self.deviations

        def deviations() -> Floats:
            assert own is not None
            return values(self.coef[..., None] + own()) - coef[..., None]

        if second := self.second:
            at, step = self.coef[..., None], _STEP * second.root[: len(self.coef)]
            second = replace(second, root=(values(at + step) - values(at - step)) / (2 * _STEP))
        found = replace(
            self,
            names=[each.name for each in quantities],
            coef=coef,
            deviations=own and cache(deviations),
            bias=None if self.bias is None else values(self.coef + self.bias) - coef,
            analytic=self.analytic and self._delta_method(values, self.analytic),
            second=second,
            exact=None,
            exact_std_errors=self.exact and np.stack([self.exact(q.function) for q in quantities]),
        )
        unstable = np.array([self._near_zero(each.denominators) for each in quantities])
        if found.deviations and not all(each.linear for each in quantities):
            unstable |= ~np.isfinite(found.deviations()).all(axis=-1)
        return replace(found, unstable=unstable)

    def combined(self, weights: Floats) -> Sampling:
        """The sampling variation of sums of the columns, with ``weights`` (columns, sums)."""
        own, analytic, second = self.deviations, self.analytic, self.second
        used = weights.any(axis=1)  # an undefined figure in another column must not spread

        def deviations() -> Floats:
            assert own is not None
            return weights[used].T @ own()[:, used]

        return replace(
            self,
            coef=self.coef[:, used] @ weights[used],
            deviations=own and cache(deviations),
            bias=None if self.bias is None else self.bias[:, used] @ weights[used],
            analytic=analytic and replace(analytic, sources=analytic.sources @ weights),
            second=second and replace(second, root=weights[used].T @ second.root[:, used]),
            exact=None,
            exact_std_errors=None,
            unstable=None if self.unstable is None else self.unstable @ (weights != 0),
        )

    def estimates(self, bands: bool = False) -> Estimates:
        """The estimates with their standard errors and, with ``bands``, sup-t critical values.

        One that is ``unstable`` gets no standard error, and the percentile interval of any draws.
        """
        unstable = np.zeros(self.coef.shape, bool) if self.unstable is None else self.unstable
        found = Estimates(self.coef)
        if self.exact_std_errors is not None:
            found = Estimates(self.coef, self.exact_std_errors, critical_value(self.confidence))
        elif self.deviations and self.summarise:
            deviations = np.where(unstable[..., None], 0, self.deviations())
            bias = np.zeros(self.coef.shape) if self.bias is None else self.bias
            found = self.summarise(self.coef, deviations, bias, bands)
        elif self.analytic and not self.summarise:
            critical = critical_value(self.confidence, self.dof)
            found = Estimates(self.coef, self.analytic.std_errors(), critical, dof=self.dof)
        if found.std_error is None:
            return found
        std_errors = np.fmax(
            found.std_error, self.analytic.std_errors() if self.analytic else np.nan
        )
        found = replace(found, std_error=std_errors)
        if self.second:  # the draws lack it, so their percentiles would make too short an interval
            found = self.second.added_to(found, self.confidence)
        interval = np.full((2, *std_errors.shape), np.nan)
        for row, column in np.argwhere(unstable) if self.deviations and not self.second else ():
            assert self.deviations is not None
            draws = self.coef[row, column] + self.deviations()[row, column]
            if np.isfinite(draws).all():
                interval[:, row, column] = np.quantile(
                    draws, [(1 - self.confidence) / 2, (1 + self.confidence) / 2]
                )
        blanks = np.where(unstable | ~np.isfinite(self.coef), np.nan, 0)
        return replace(found, std_error=found.std_error + blanks, interval=interval)

    def _near_zero(self, denominators: Sequence[Quantity]) -> Bools:
        """By column, whether any of the denominators cannot be told from zero."""
        near = np.zeros(self.coef.shape[1], bool)
        for denominator in denominators:  # one at a time, so that memory does not grow with them
            near |= self.of([denominator])._is_near_zero()
        return near

    def _is_near_zero(self) -> Bools:
        near, size = np.zeros(self.coef.shape, bool), np.abs(self.coef)
        if self.deviations:
            toward_zero = -np.sign(self.coef)[..., None] * self.deviations()
            near |= (toward_zero >= (1 - _NEAR) * size[..., None]).mean(axis=-1) > _MANY_DRAWS
        elif self.exact_std_errors is not None:
            near |= size < _NEAR_IN_STD_ERRORS * self.exact_std_errors
        if self.analytic:
            near |= size < _NEAR_IN_STD_ERRORS * self.analytic.std_errors()
        if self.second and (both := replace(self, unstable=None).estimates().std_error) is not None:
            near |= size < _NEAR_IN_STD_ERRORS * both
        return np.asarray(near.any(axis=0))

    def _delta_method(self, values: Callable[[Floats], Floats], analytic: Analytic) -> Analytic:
        """The variance ∇f'·V·∇f of the functions ``values``, by central differences.

        Each source of variance belongs to one column, so its derivatives are taken in that column.
        """
        assert analytic.covariance is not None
        coef = self.coef[:, analytic.sources.argmax(axis=1)]
        steps = _STEP * np.sqrt(analytic.variance)
        shifts = np.eye(len(coef))[:, :, None] * steps  # (rows, moved row, sources)
        slopes = values(coef[:, None] + shifts) - values(coef[:, None] - shifts)
        slopes /= 2 * np.where(steps > 0, steps, np.inf)
        variance = np.einsum("qis,ijs,qjs->qs", slopes, analytic.covariance, slopes)
        if analytic.fallback is not None:
            other = np.einsum("qis,ij,qjs->qs", slopes, analytic.fallback, slopes)
            variance = np.where(variance > 0, variance, other)
        return Analytic(np.maximum(np.nan_to_num(variance), 0), analytic.sources)
