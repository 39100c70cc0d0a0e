"""What a study's answer must know of a panel, beyond the rows of its results."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import polars as pl

from nafe_cli.basics.distributions import TEST_SIZE, critical_value
from nafe_cli.core.checks.regressor_kinds import regressor_kinds
from nafe_cli.core.regression.factors import recombine
from nafe_cli.core.regression.jackknife import JackknifedFits
from nafe_cli.core.regression.pooled import by_cluster, within_slopes
from nafe_cli.core.regression.rows import regressor
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.means import drawn_means
from nafe_cli.estimators.units import Units
from nafe_cli.panel.loading import Panel
from nafe_cli.render.grid import Record


class GapStep(Enum):
    """The steps that lead from the mean group estimate to that of fixed effects."""

    JACKKNIFE, WEIGHTS, OTHER_SLOPES, COMMON_PART, SAMPLE = (auto() for _ in range(5))


class Gap(NamedTuple):
    """A significant difference between the fixed effects and the mean group estimate."""

    parts: dict[GapStep, float]  # what each step adds, if that is a hundredth of it
    outside: tuple[float, float] | None  # the range of the units' slopes, if fixed effects leave it

    @property
    def chief(self) -> GapStep | None:
        """The step that makes more than half of the gap."""
        step = max(self.parts, key=self.share)
        return step if self.share(step) > 0.5 else None

    def share(self, step: GapStep) -> float:
        return self.parts[step] / sum(self.parts.values())


class RankOrder(NamedTuple):
    lowest: str
    highest: str
    correlation: float  # Spearman's, of the ranks with the units' observed mean outcomes


@dataclass(frozen=True)
class Evidence:
    made_of: dict[str, list[str]] = field(default_factory=dict)  # each effect's or change's terms
    order: RankOrder | None = None
    gap: Gap | None = None  # in the main term


def rank_order(panel: Panel, ranked: pl.DataFrame) -> RankOrder:
    """Compare the ranks in a result's table of units with the panel's observed outcomes."""
    observed = {"unit": panel.ids.cast(pl.String), "mean": panel.units.ranked.factors.y_mean}
    both = ranked.select("unit", "rank").drop_nulls().join(pl.DataFrame(observed), "unit")
    ids = both.sort("rank")["unit"]
    return RankOrder(
        ids[0], ids[-1], both.select(pl.corr("rank", "mean", method="spearman")).item()
    )


def is_law(panel: Panel, term: str) -> bool:
    """Whether a regressor switches from 0 to 1 and stays, in most units in which it moves."""
    units = panel.units
    if term not in panel.regressors or not (units.periods and units.ordered):
        return False
    place = panel.regressors.index(term)
    if panel.rows.extremes(regressor(place)) != (0, 1):
        return False
    kinds = regressor_kinds(units.ranked.rows, np.tile([0.0, 1], (place + 1, 1)), units.periods)
    return bool(kinds.switches_from[place] == 0 and not kinds.continuous[place])


def gap_of(units: Units, place: int, mg: Record, fe: Record, reps: int, seed: int) -> Gap | None:
    """Trace the gap between the rows ``mg`` and ``fe`` of the regressor at this ``place``.

    From the mean of the units' slopes b_i, undo any jackknife; weigh each b_i by the variation of
    its regressor, net of the unit's other ones; force one slope of those on all units; refit the
    common part beside such slopes; and last add the units that have no slopes of their own.
    """
    gap, k = fe["estimate"] - mg["estimate"], len(units.terms.regressors)
    if not _is_significant(gap, units, place, mg["std_error"], fe["std_error"], reps, seed):
        return None
    fits = units.fits.whole if isinstance(units.fits, JackknifedFits) else units.fits
    slopes, own = fits.slopes[place], units.terms.own
    unreported_first = recombine(fits.factors, np.eye(own + 1)[:, [*range(k, own), *range(k), own]])
    estimates = [
        mg["estimate"],
        np.average(slopes, weights=fits.factors.mean_weight),
        np.average(slopes, weights=1 / fits.coef_leverage()[1 + place]),
        within_slopes(unreported_first.beyond(own - k))[place],
        units.within_ranked.pooled.coef[place],
        fe["estimate"],
    ]
    parts = zip(GapStep, np.diff(estimates).tolist(), strict=True)
    low, high = np.quantile(units.fits.slopes[place], [0, 1]).tolist()
    outside = None if low <= fe["estimate"] <= high else (low, high)
    return Gap({step: size for step, size in parts if abs(size / gap) > 0.01}, outside)


def _is_significant(
    gap: float, units: Units, place: int, of_mg: float, of_fe: float, reps: int, seed: int
) -> bool:
    """Test the gap, whose standard error is at most the sum of those ``of_mg`` and ``of_fe``.

    Where that bound does not decide, both estimators are taken in the same bootstrap draws.
    """
    k, clusters = len(units.terms.regressors), units.usable.resampled_together
    is_comparable = units.terms.intercept and units.within_ranked.kept[:k] == [*range(k)]
    if not (is_comparable and of_mg and of_fe):
        return False
    critical = critical_value(1 - TEST_SIZE, max(1, int(units.ranked.resampled_together.max())))
    if abs(gap) > critical * (of_mg + of_fe):
        return True
    if units.usable.second or abs(gap) < critical * abs(of_mg - of_fe):
        return False
    influence = units.within_usable.pooled.influence[[place]]
    drawn = drawn_means(units, EstimatorSettings([], reps, seed))[1 + place]
    variance = np.var(drawn - units.resampler.control_deviations(influence, reps, seed))
    # Without a common part, the draws lack the units that have no slopes. Hausman's rule adds them.
    variance += max(0, (by_cluster(influence, clusters) ** 2).sum() - of_fe**2)
    return bool(abs(gap) > critical * np.sqrt(variance))
