"""``nafe ranks``: who is at each rank."""

from dataclasses import replace
from math import isnan

import numpy as np
import polars as pl

from nafe_cli.analysis.prepared import PreparedPanel, panel_needs
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import counted
from nafe_cli.core.ranks.intervals import rank_intervals
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS, FEWEST_TO_SMOOTH, JOINT, PAPER
from nafe_cli.estimators.units import Units
from nafe_cli.estimators.y_star_errors import y_star_errors
from nafe_cli.panel.loading import Panel
from nafe_cli.panel.traits import by_unit
from nafe_cli.questions.ranks import RanksOptions
from nafe_cli.questions.ranks.kind import Ranks
from nafe_cli.results.data import RankColumns
from nafe_cli.results.result import Result

_TAUS = [0.1, 0.3, 0.5, 0.7, 0.9]  # at which the curve's sampling variance is measured
_ALWAYS_ALLOWED = 0.8  # as ρ, however short the units
_ABOUT_A_TAU = ("extreme-tau", "shared-unit", "tied-ranks")
# These columns mean something else in other results, so a term of such a name gets a prefix.
_RESERVED = {"group", "check", "estimator", "xstar", "term", "contrast", "design", "verdict"}
_RESERVED |= {"estimate", "std_error", "conf_low", "conf_high", "statistic", "p_value"}
_RESERVED |= {"stable_low", "stable_high", "bias_mc_se"}


def run(data: object, options: RanksOptions) -> Result:
    """One row for each ranked unit, lowest first, with a confidence interval for its rank.

    The columns are unit, rank, tau, rank_low, rank_high and y_star; for each term, the curve's
    coefficient at the unit's rank and the unit's own; and then any ``profile``. The intervals are
    the marginal ones of Mogstad, Romano, Shaikh and Wilhelm (2024), under AR(1) disturbances.
    """
    needs = panel_needs(options, [options.estimator or JOINT], in_time=True)
    return analyse(data, Ranks(), options, needs, lambda prepared: _ranks(prepared, options))


def _ranks(prepared: PreparedPanel, options: RanksOptions) -> Result:
    units, name, notes = prepared.units, options.estimator or JOINT, []
    is_chosen = (
        options.estimator or options.bandwidth is not None or options.interact_rank or options.thin
    )
    if not (is_chosen or prepared.panel.model.traits) and len(units.fits) < FEWEST_TO_SMOOTH:
        name = PAPER
        notes.append(f"joint takes {FEWEST_TO_SMOOTH} units, so this is the paper's ranking.")
    settings = EstimatorSettings(
        _TAUS,
        reps=options.reps if ESTIMATORS[name].own_ranking else 0,
        seed=options.seed,
        std_errors=False,
        shortcut=not options.beyond_shortcut,
        bandwidth=options.bandwidth,
        interact_rank=options.interact_rank,
        thin=options.thin,
        xstar=prepared.xstar,
        in_run=[name],
    )
    estimated = prepared.estimate(name, settings)
    assert estimated.ranking is not None
    units = estimated.interacted or units
    ranking, trait = estimated.ranking, estimated.ranking.trait
    if trait is None:
        rho, alerts = _persistence(units, notes)
        std_errors = y_star_errors(units, estimated, settings, rho)
        low, high = rank_intervals(ranking.y_star, std_errors + ranking.rounding, options.level)
    else:  # a trait is observed, so an interval spans only the units that tie in it
        rho, alerts, std_errors, in_order = None, [], np.zeros(len(trait)), trait[ranking.order]
        low, high = 1 + in_order.searchsorted(trait), in_order.searchsorted(trait, "right")
    if np.isnan(std_errors).any():
        raise DataError(
            "no unit has residual degrees of freedom, so nothing shows how well they are ranked. "
            "Use fewer terms, or nafe fit --units-output for the ranks alone."
        )
    if trait is None and (tied := int(np.count_nonzero(ranking.joined))):
        message = (
            f"{counted(tied, 'unit')} tie in Y* with the one before, and ids decided the order."
        )
        alerts.append(Alert("tied-ranks", message))

    columns = {
        "unit": prepared.panel.ids.cast(pl.String),
        "rank": pl.Series(ranking.ranks() + 1),
        "tau": pl.Series(ranking.taus()),
        "rank_low": pl.Series(low),
        "rank_high": pl.Series(high),
        "y_star": pl.Series(ranking.y_star),
    } | ({} if trait is None else {"trait": pl.Series(trait)})
    names = _add_columns(columns, estimated, units, _profile(prepared.panel))
    record = replace(estimated.record, average=None, gradient=None, heterogeneity=None, rho=rho)
    own_alerts = [alert for alert in estimated.alerts if alert.code not in _ABOUT_A_TAU]
    results = {name: replace(estimated, record=record, alerts=own_alerts)}
    table = pl.DataFrame(columns)[ranking.order]
    result = result_of(prepared, settings, results, table, alerts, notes)
    described = RankColumns(*names, y_star_errors=std_errors[ranking.order].tolist())
    return replace(result, diagnostics=replace(result.diagnostics, ranks=described))


def _persistence(units: Units, notes: list[str]) -> tuple[float | None, list[Alert]]:
    """The disturbances' ρ for the rank intervals, or None and a warning that it is unknown.

    A disturbance that outlasts the sample cannot be told from the unit's level, and as noise it
    would swamp all ranks. So ρ is at most 1 − 2/T, whose memory is half the sample, or else 0.8.
    """
    if not units.periods:
        why, remedy = "There are no periods", "Name them with --time."
    elif not units.ordered:
        why, remedy = (
            "The periods have no order",
            "Give --time numbers or dates, or give --date-order.",
        )
    elif isnan(units.rho):
        why, remedy = "The residuals are too few to show serial correlation", None
    else:
        most = max(_ALWAYS_ALLOWED, 1 - 2 / float(np.median(units.fits.factors.count)))
        if units.rho > most:
            notes.append(
                f"The disturbances hardly die out within the sample (ρ = {units.rho:.2f}). The "
                f"intervals allow for ρ = {most:.2f}, and count what lasts longer as a part of a "
                "unit's lasting level: they are for its rank over these periods."
            )
        return min(units.rho, most), []
    message = (
        f"{why}, so the rank intervals take the disturbances as independent, and may be too short."
    )
    return None, [Alert("no-time-order", message, remedy)]


def _add_columns(
    columns: dict[str, pl.Series],
    estimated: EstimatorResult,
    units: Units,
    profile: dict[str, pl.Series],
) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """Add the coefficients and the profile. Gives the names that ``RankColumns`` holds."""
    assert estimated.ranking is not None
    own = units.fits.coef
    curve = estimated.curve(estimated.ranking.taus()) if estimated.curve else own

    def added(name: str, prefix: str, values: pl.Series) -> str:
        while name in columns or name in _RESERVED:
            name = prefix + name
        columns[name] = values
        return name

    of_curve, of_unit = {}, {}
    for place, term in enumerate(estimated.terms):
        of_curve[term] = added(term, "coef_", pl.Series(curve[place]))
        of_unit[term] = added(f"own_{term}", "coef_", pl.Series(own[place]))
    return (
        of_curve,
        of_unit,
        {name: added(name, "profile_", each) for name, each in profile.items()},
    )


def _profile(panel: Panel) -> dict[str, pl.Series]:
    """Each ranked unit's value of each profile column; null if all of its cells are missing."""
    columns = {part.text: panel.model.column_of(part.tree) for part in panel.model.profile}
    n, levels = len(panel.ids), panel.levels
    return {name: by_unit(panel.rows, n, key, levels.get(key)) for name, key in columns.items()}


ranks = public("ranks", run, RanksOptions)
