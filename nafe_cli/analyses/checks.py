"""The checks of ``nafe diagnose``. A verdict is one sentence, with the next step."""

from collections.abc import Iterator
from math import erfc, isnan, sqrt
from typing import NamedTuple

import numpy as np

from nafe_cli.core.checks.dependence import cross_dependence
from nafe_cli.core.checks.equal_slopes import delta_tests, f_test
from nafe_cli.core.checks.overlap import Stray, holding_shares
from nafe_cli.core.checks.stability import FEWEST_UNITS, stability
from nafe_cli.core.disturbances.serial import MOST_RHO, Series
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.estimators.base import EstimatorResult
from nafe_cli.estimators.units import Units

_SIZE = 0.05
_PERSISTENT = 0.3
_NOISY, _NOISE_DOMINATES = 0.3, 0.5
_FEW_HOLD = 0.5
_STRAYING_SHARE, _FAR_STRAYING_SHARE, _FAR = 0.1, 0.005, 3
_AGAINST_STRAYING = "move x* nearer the data, move a term to --controls, or use --estimator joint"


class Check(NamedTuple):
    check: str
    term: str | None  # a regressor, or the name of the statistic
    statistic: float | None
    p_value: float | None
    verdict: str


def not_run(check: str, why: str, term: str | None = None) -> Check:
    return Check(check, term, None, None, f"Not checked: {why}.")


def delta(units: Units, series: Series, rho: float, seed: int) -> Iterator[Check]:
    block = series.whitened(rho).only(series.fits.dof > 0)
    test, placebo = delta_tests(block, len(units.terms.regressors), seed)
    verdict = "No sign that slopes differ across units, so fixed effects may do: see nafe compare."
    if test.p_value <= _SIZE:
        then = "see the placebo" if placebo else "try --time-effects or --cce, and see the gradient"
        verdict = f"Slopes differ, or errors drift more than an AR(1) does: {then}."
    yield Check("slopes", "Pesaran-Yamagata", test.statistic, test.p_value, verdict)
    if placebo:
        verdict = (
            "Other units' regressors fit a unit's residuals as well as its own do, so drift could "
            "explain any difference in slopes: claim none without the gradient."
        )
        if placebo.p_value <= _SIZE:
            verdict = (
                "A unit's own regressors fit its residuals better than other units' do, so slopes "
                "do differ: see the gradient for how."
            )
        yield Check("slopes", "placebo", placebo.statistic, placebo.p_value, verdict)


def classical_f(units: Units) -> Check:
    fits, k = units.fits, len(units.terms.regressors)
    dof = int(fits.dof.sum()) - (units.common.parameters if units.common else 0)
    if dof < 1:
        return not_run("slopes", "the model leaves no degrees of freedom, so use fewer terms", "F")
    test = f_test(fits.factors, k, dof)
    found = "rejects" if test.p_value <= _SIZE else "does not reject"
    verdict = (
        f"F({(len(fits) - 1) * k:,}, {dof:,}) {found} equal slopes, but takes errors as "
        "independent and equally noisy, so go by the rows above."
    )
    return Check("slopes", "F", test.statistic, test.p_value, verdict)


def gradients(units: Units, joint: EstimatorResult) -> Iterator[Check]:
    for term in units.terms.regressors:
        found = joint.figures["gradient"][term]
        value, p_value = found["estimate"], found["p_value"]
        verdict = (
            "No trend with rank shows, which does not mean equal slopes: they may differ for "
            "other reasons or rise and fall, so plot the curve."
        )
        if p_value <= _SIZE:
            verdict = (
                f"The slope {'rises' if value > 0 else 'falls'} by {abs(value):.3g} from the "
                "lowest rank to the highest, so report its curve, with --estimator joint."
            )
        yield Check("gradient", term, value, p_value, verdict)


def stable_ranks(series: Series, ranking: Ranking, rho: float, seed: int) -> Iterator[Check]:
    found = stability(series, ranking.xstar, rho, seed)
    if found is None or isnan(found.correlation):
        yield not_run(
            "stability",
            f"fewer than {FEWEST_UNITS} units can be fitted and told apart in both halves of their "
            "rows, so argue for stable ranks from the subject",
        )
        return
    halves = f"The early and late halves of {found.units:,} units"
    verdict = f"{halves} rank alike, as nafe needs: see next whether as closely as noise allows."
    if found.p_unrelated > _SIZE:
        verdict = f"{halves} show no lasting rank: see next whether noise could hide one."
    yield Check("stability", "early and late", found.correlation, found.p_unrelated, verdict)
    if found.p_stable <= _SIZE:
        verdict = "Ranks drift more than AR(1) noise explains, so report FE-QR too."
    elif found.p_unrelated > _SIZE:
        verdict = "Noise would hide even stable ranks, so the data cannot choose: report FE-QR too."
    else:
        verdict = "Noise alone explains where the halves disagree, so prefer nafe to FE-QR."
    yield Check("stability", "if ranks were stable", found.if_stable, found.p_stable, verdict)


def dependence(units: Units) -> Iterator[Check]:
    assert units.periods is not None
    found = cross_dependence(units.rows, units.fits, units.periods, units.mapper)
    if found is None:
        yield not_run("cd", "no two units have residuals in one period, so check --time")
        return
    dependent = "Units move together, so add --time-effects or --cce."
    p_value = _two_sided(found.cd)
    verdict = "No sign that units move together, so errors by unit can stand."
    if isnan(found.self_normalised):
        yield Check("cd", "CD", found.cd, p_value, dependent if p_value <= _SIZE else verdict)
        return
    rejects = "rejects" if p_value <= _SIZE else "does not reject"
    caveat = f"CD {rejects} independence, but persistent errors inflate it, so go by the next row."
    yield Check("cd", "CD", found.cd, p_value, caveat)
    p_value = _two_sided(found.self_normalised)
    verdict = dependent if p_value <= _SIZE else verdict
    yield Check("cd", "mean correlation", found.mean_correlation, p_value, verdict)


def persistence(series: Series, ranking: Ranking, rho: float) -> Iterator[Check]:
    verdict = "Errors are hardly persistent, so the usual noise share can stand."
    if abs(rho) > _PERSISTENT:
        extent = (
            "at least as persistent as a random walk" if rho >= MOST_RHO else "serially correlated"
        )
        verdict = f"Errors are {extent}, so use --estimator joint or --se robust."
    yield Check("serial", "rho", rho, None, verdict)
    known = series.fits.dof > 0
    weights = series.fits.factors.mean_weight
    noise = np.average(
        series.noise(rho).at(ranking.xstar)[0][known],
        weights=None if weights is None else weights[known],
    )
    if not (across := ranking.variance()):
        return
    share = float(noise / across)
    verdict = "Even with that persistence the ranking is mostly signal, so it can be used."
    if share > _NOISY:
        extent = "dominates" if share > _NOISE_DOMINATES else "blurs"
        verdict = f"With that persistence, noise {extent} the ranking, so use --estimator joint."
    yield Check("serial", "noise share", share, None, verdict)


def overlap(units: Units, ranking: Ranking, stray: Stray) -> Iterator[Check]:
    shares = holding_shares(units.ranked.rows, ranking.xstar, len(units.fits), units.mapper)
    for term, share in zip(units.terms.regressors, shares, strict=False):
        verdict = f"x* lies within the own range of {share:.0%} of units, so "
        if share < _FEW_HOLD:
            verdict += "most ranks rest on extrapolation: run nafe xstar-scan."
        else:
            verdict += "it can stay where it is."
        yield Check("overlap", term, float(share), None, verdict)
    verdict = (
        f"Y* stays near the observed outcomes ({_ranges(stray)}), so the ranking is plausible."
    )
    if stray.share >= _FAR_STRAYING_SHARE:
        verdict = (
            f"Y* lies beyond all observed outcomes for {stray.share:.0%} of units "
            f"({_ranges(stray)}), so read the lowest and highest ranks with care."
        )
    if strays := _strays(stray):
        verdict = f"{strays}, so {_AGAINST_STRAYING}."
    yield Check("overlap", "Y* beyond the outcomes", stray.reach, None, verdict)


def straying(stray: Stray) -> str | None:
    """A warning, if enough units are ranked on outcomes that were never seen."""
    strays = _strays(stray)
    return strays and f"{strays}. To mend that, {_AGAINST_STRAYING}."


def _strays(stray: Stray) -> str | None:
    if stray.share < (_FAR_STRAYING_SHARE if stray.reach > _FAR else _STRAYING_SHARE):
        return None
    return (
        f"Y* strays beyond all observed outcomes for {stray.share:.0%} of units "
        f"({_ranges(stray)}): ranks rest on extrapolation"
    )


def _ranges(stray: Stray) -> str:
    (low, high), (least, most) = stray.predicted, stray.observed
    return f"{low:.4g} to {high:.4g}, against {least:.4g} to {most:.4g}"


def _two_sided(z: float) -> float:
    return erfc(abs(z) / sqrt(2))
