"""Run an estimator, and add the rows of effects, changes and contrasts to what it found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pkgutil import resolve_name

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.names import AVERAGE, GRADIENT, INTERCEPT, NET_OF, contrast_name
from nafe_cli.basics.phrases import at_taus, joined, listed, quoted
from nafe_cli.basics.records import HypothesisTest, RowDof, t_test
from nafe_cli.core.arrays import Bools, Floats
from nafe_cli.core.quantities import Quantity, Sampling
from nafe_cli.estimators.base import Block, Controls, EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.estimators.resampling import check_draws
from nafe_cli.estimators.units import Units

_RANKS_CHECKED = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_MEDIAN = np.array([0.5])  # where a line in rank has its average
_CLEAR_FALL = 2  # standard errors


def run_estimator(name: str, units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """Run an estimator of the catalog, with the quantities and contrasts that were asked for."""
    estimate = resolve_name(f"{__package__}.{ESTIMATORS[name].function}")
    result = estimate(units, settings)
    units = result.interacted or units
    if units.usable.second and result.record.convention:
        result = _two_way(name, result, settings.bands)
    result = _with_quantities(name, result, units, settings)
    return replace(result, estimates=result.estimates.first(len(result.terms)))


def _two_way(name: str, found: EstimatorResult, bands: bool) -> EstimatorResult:
    """Complete the standard errors under two-way clusters, and say how they were made."""
    estimates, record, notes = found.estimates, found.record, list(found.notes)
    text = f"two-way {record.convention}"
    if found.sampling and found.sampling.second:
        estimates, one_way = found.sampling.estimates(bands), str(record.convention).split(";")[0]
        text = f"{one_way}, plus any variance that the second way adds; t intervals"
    elif estimates.covariance is not None:
        lacking = compress(found.terms, np.diag(estimates.covariance) <= 0)
        if terms := listed([quoted(term) for term in lacking]):
            start = f"In {name}, the two-way variance of {terms} is not positive"
            notes.append(f"{start}, so the sum of the two one-way variances stands in for it.")
    record = replace(record, convention=text, dof=estimates.dof)
    return replace(found, estimates=estimates, record=record, notes=notes)


def _with_quantities(
    name: str, found: EstimatorResult, units: Units, settings: EstimatorSettings
) -> EstimatorResult:
    """Add the quantities and contrasts to an estimator's result, from its ``sampling``."""
    if found.sampling is None:
        return found
    estimator, notes = ESTIMATORS[name], list(found.notes)
    quantities = list(available_quantities(name, found, settings.quantities, notes))
    pairs = sum(not isinstance(each, str) for each in settings.contrasts)
    if found.sampling.deviations and (quantities or pairs):
        curves = filter(None, [found.sampling, found.whole_curve])
        columns = pairs + sum(each.coef.shape[1] for each in curves)
        check_draws(settings.reps, (len(found.terms) + len(quantities)) * columns)
    controls, taus = found.controls, np.array(settings.taus) if estimator.has_tau else _MEDIAN
    curve = with_quantity_rows(found.sampling, quantities, controls, taus)
    over_ranks: dict[str, list[Sampling]] = {}
    if found.average and (AVERAGE in settings.contrasts or estimator.has_gradient):
        over_ranks[AVERAGE] = with_quantity_rows(found.average(), quantities, controls, _MEDIAN)
    if found.gradient:
        over_ranks[GRADIENT] = _gradients(found.gradient, quantities, controls)
        curved = [quoted(each.name) for each in quantities if not each.linear]
        if curved and GRADIENT in settings.contrasts:
            notes.append(
                f"Only linear effects have a gradient, so there is none of {joined(curved)}."
            )
    blocks = [Block(None, each, each.estimates(settings.bands)) for each in curve[1:]]
    for contrast in settings.contrasts if estimator.has_tau else ():
        if isinstance(contrast, str):
            parts = over_ranks.get(contrast, [])
        else:
            weights = np.array(
                [[(tau == contrast[0]) - (tau == contrast[1])] for tau in settings.taus]
            )
            parts = [each.combined(weights.astype(np.float64)) for each in curve]
        blocks += [Block(contrast_name(contrast), each, each.estimates()) for each in parts]
    common = controls and controls._replace(products=None)  # no control varies with a trait
    for trait, delta in found.deltas.items():
        parts = _gradients(delta, quantities, common)
        blocks += [Block(NET_OF + trait, each, each.estimates()) for each in parts]

    record = found.record
    if estimator.has_gradient:
        average, gradient = (_tests(each, over_ranks[each]) for each in (AVERAGE, GRADIENT))
        record = replace(record, average=average, gradient=gradient)
    elif AVERAGE in over_ranks:
        record = replace(
            record, other_dof=[RowDof({"contrast": AVERAGE}, over_ranks[AVERAGE][0].dof)]
        )
    alerts = [*found.alerts, *_doubts(name, blocks, settings)]
    if estimator.has_tau and units.terms.intercept:
        alerts += [a for each in quantities for a in _crossing(name, each, found, units, settings)]
    return replace(found, blocks=blocks, record=record, alerts=alerts, notes=notes)


def with_quantity_rows(
    sampling: Sampling,
    quantities: Sequence[Quantity],
    controls: Controls | None,
    taus: Floats | None,
) -> list[Sampling]:
    """The sampling of the terms at some ``taus``, followed by that of any quantities.

    Without ``taus``, it is of their gradients.
    """
    if not quantities:
        return [sampling]
    known = sampling
    if controls and any(term in controls.names for q in quantities for term in q.terms):
        known = sampling.with_controls(*controls[:3], partial(controls.at, taus))
    return [sampling, known.of(quantities)]


def available_quantities(
    name: str, found: EstimatorResult, quantities: Sequence[Quantity], notes: list[str]
) -> Iterator[Quantity]:
    """The quantities whose coefficients the estimator has. Any other is named in ``notes``."""
    known = [*found.terms, *(found.controls.names if found.controls else ())]
    for quantity in quantities:
        lacking = [term for term in quantity.terms if term not in known]
        if dropped := [quoted(term) for term in lacking if term != INTERCEPT]:
            raise DataError(
                f"{quoted(quantity.name)} needs the coefficient of {joined(dropped)}, which the "
                f"rest of the model explains and {name} therefore drops",
                "Take out one of the two.",
            )
        if lacking:
            notes.append(f"{name} has no intercept, and so no estimate of {quoted(quantity.name)}.")
        else:
            yield quantity


def _gradients(
    gradient: Sampling, quantities: Sequence[Quantity], controls: Controls | None
) -> list[Sampling]:
    """The gradients of the terms, followed by those of the linear quantities.

    That of a linear f is f(the terms' gradients) − f(0). A control's gradient is zero, unless
    it is interacted with rank.
    """

    def change(quantity: Quantity) -> Quantity:
        def function(by_term: Mapping[str, Floats]) -> Floats:
            zeros = dict.fromkeys(quantity.terms, np.zeros_like(by_term[gradient.names[0]]))
            return quantity.function(by_term) - quantity.function(zeros)

        return replace(quantity, function=function)

    linear = [change(each) for each in quantities if each.linear]
    return with_quantity_rows(gradient, linear, controls, None)


def _tests(what: str, parts: list[Sampling]) -> dict[str, HypothesisTest]:
    found = {}
    for part in parts:
        estimates = part.estimates()
        std_errors = estimates.coef * np.nan if estimates.std_error is None else estimates.std_error
        for term, [value], [se] in zip(part.names, estimates.coef, std_errors, strict=True):
            found[term] = t_test(f"the {what} is zero", value, se, estimates.dof)
    return found


def _doubts(name: str, blocks: list[Block], settings: EstimatorSettings) -> Iterator[Alert]:
    """Warn of effects that have no value, or whose denominators come near zero."""
    for block in blocks:
        sampling = block.sampling
        if sampling.unstable is None or block.contrast not in (None, AVERAGE):
            continue

        def where(columns: Bools, contrast: str | None = block.contrast) -> str:
            if contrast or not ESTIMATORS[name].has_tau:
                return f"In {name}" + ", at the average" * bool(contrast)
            return f"In {name}, at {at_taus(list(compress(settings.taus, columns)))}"

        for term, values, unstable in zip(
            sampling.names, sampling.coef, sampling.unstable, strict=True
        ):
            if (undefined := ~np.isfinite(values)).any():
                message = f"{where(undefined)}, {quoted(term)} is undefined, and is left empty."
                yield Alert("undefined-effect", message)
            if settings.std_errors and (unstable := unstable & ~undefined).any():
                yield Alert(
                    "weak-denominator",
                    f"{where(unstable)}, {quoted(term)} has a denominator, or a root or "
                    "logarithm, whose argument comes near zero: it gets no standard error, and an "
                    "interval only from the percentiles of any draws.",
                    "Report the coefficients that it is made of.",
                )


def _crossing(
    name: str, quantity: Quantity, found: EstimatorResult, units: Units, settings: EstimatorSettings
) -> list[Alert]:
    """Warn where the fitted outcome falls with rank at either end of a change."""
    if quantity.ends is None or found.record.trait_quartiles:
        return []
    ends = np.pad(quantity.ends, [(0, 0), (0, units.terms.unreported)], constant_values=np.nan)
    ends = np.where(np.isnan(ends), units.sorting_point(settings.xstar), ends)
    falls = [
        word for word, at in zip(("start", "end"), ends, strict=True) if _falls(at, found, units)
    ]
    if not falls:
        return []
    return [
        Alert(
            "quantiles-cross",
            f"In {name}, the fitted outcome falls with rank at the {joined(falls)} of "
            f"{quoted(quantity.name)}: it is the effect on the units at each rank, and not "
            "on the outcome's quantiles.",
            "For a quantile treatment effect, choose values nearer x*.",
        )
    ]


def _falls(point: Floats, found: EstimatorResult, units: Units) -> bool:
    """Whether x'β(τ) falls from one fifth of the ranks to the next, at these regressors.

    A single unit's regression is too rough to show that. So for the paper's estimator, the means of
    all units' predictions are compared, and the fall must be beyond their standard errors.
    """
    if found.curve:
        coef = found.curve(_RANKS_CHECKED)
    elif found.ranking:
        fifths = np.array_split(units.fits.predict(point)[found.ranking.order], len(_RANKS_CHECKED))
        if min(map(len, fifths)) < 2:
            return False
        means, variances = np.transpose([(f.mean(), f.var(ddof=1) / len(f)) for f in fifths])
        return bool((np.diff(means) < -_CLEAR_FALL * np.sqrt(variances[1:] + variances[:-1])).any())
    else:
        coef = found.estimates.coef
    fitted = coef[0] + point[: len(coef) - 1] @ coef[1:]
    return bool((np.diff(fitted) < -1e-9 * np.abs(fitted).max()).any())
