"""Lay a panel out by period and unit, with the period in which each unit adopts the law."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import counted, listed, quoted
from nafe_cli.basics.runtime import require_memory
from nafe_cli.basics.syntax import as_name
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.ranks.ranking import sort_with_ties, sorted_midranks
from nafe_cli.core.regression.sample_periods import SamplePeriods
from nafe_cli.panel.loading import Panel
from nafe_cli.panel.unit_rule import Status
from nafe_cli.reading.terms import spelling

_FROM_THE_START = Status("treated from its first row")
_NO_BASE = Status("no row just before its first treated one")
_MOST_IN_A_CONDITION = 6  # units


@dataclass(frozen=True)
class EventPanel:
    """T periods by n units. The units are in order of adoption, so that a cohort is one slice."""

    periods: SamplePeriods
    outcome: Floats  # (T, n) net of any common part, and 0 where the unit has no row
    present: Floats  # (T, n) 1 where it has one
    adoption: Ints  # (n,) the first treated period, or T for never
    order: Ints  # (n,) each unit's place among the ranked ones
    weights: Floats  # (n,)
    clusters: Ints | None  # (n,)
    # Turns an estimate's weights (T, n) on outcomes into each unit's influence by a common part.
    through_common: Callable[[Floats], Floats] | None = None
    for_errors: Floats | None = None  # (T, n) the outcome, where absorbed effects shrink no noise
    regions: Ints | None = None  # (T, n) the levels of absorbed effects that last one period
    by_group: bool = False  # a control, like a region's trend, leaves the groups' levels open

    def adopting_from(self, period: int) -> int:
        """The first of the units that are untreated before this period."""
        return int(self.adoption.searchsorted(period))

    def ranks_before(self, cohort: int, outcome: Floats) -> Floats:
        """The mid-ranks (n,) of the units not treated before a period, by their earlier outcome.

        That is their mean of ``outcome`` over the earlier periods, less their mean in each period.
        """
        start, ranks = self.adopting_from(cohort), np.zeros(len(self.adoption))
        y, present, weights = outcome[:cohort, start:], self.present[:cohort, start:], self.weights
        means = y @ weights[start:] / (present @ weights[start:]).clip(1e-300)
        rows = present.sum(axis=0)
        level = (y.sum(axis=0) - means @ present) / rows.clip(1)
        order, tied = sort_with_ties(level, np.full(len(level), 1e-12 * np.abs(means).max()))
        counts = (weights[start:] * (rows > 0))[order]
        ranks[start + order] = sorted_midranks(np.append(0.0, np.cumsum(~tied)), counts)
        return ranks


def laid_out(panel: Panel) -> tuple[Panel, EventPanel, list[str]]:
    """The panel without the units that have no base period, the same by period, and any notes."""
    units, [term], notes = panel.units, panel.regressors, list[str]()
    periods = _in_horizons(panel, notes)
    shape = len(periods), len(units.places)
    what = "a table of {:,} periods by {:,} units".format(*shape)
    require_memory(48.0 * shape[0] * shape[1], what, "Give --period a longer step.")
    outcome, (present, is_on), doses = np.zeros(shape), np.zeros((2, *shape), bool), set[float]()
    for block in units.ranked.rows.blocks():
        at, [x] = (periods.of_rows(block), block.by_row(block.units)), block.regressors
        outcome[at], present[at], is_on[at] = block.outcome, True, x != 0
        doses |= {x.min(), x.max(), x[x != 0].min(initial=x.max())}
    if present.sum() < units.ranked.factors.count.sum():
        raise DataError("a unit has two rows in one period", "Give --period a shorter step.")
    if not is_on.any():
        raise DataError(
            f"{quoted(term)} is zero in every row that is used, so no unit is treated",
            "Check the term, and any --where.",
        )
    adoption = np.where(is_on.any(axis=0), is_on.argmax(axis=0), shape[0])
    is_off_again = present & ~is_on & (np.arange(shape[0])[:, None] > adoption)
    if len(repealing := np.flatnonzero(is_off_again.any(axis=0))):
        raise _switches_off(panel, repealing)
    follows = np.append(np.diff(periods.steps, prepend=-2) == 1, True)  # the period before it
    has_base = follows[adoption] & present[adoption - 1, np.arange(shape[1])]
    is_early, kept = adoption == present.argmax(axis=0), has_base | (adoption == shape[0])
    if not (adoption[kept] < shape[0]).any():
        raise DataError(
            f"no unit has a row in the period before {quoted(term)} switches on, from which its "
            "effect is measured",
            "Give a term that is 0 before adoption, like after(first_year), or for uneven periods "
            "--period observed.",
        )
    panel = panel.without(np.flatnonzero(is_early), _FROM_THE_START)
    panel = panel.without(np.flatnonzero(~kept[~is_early]), _NO_BASE)
    order = np.argsort(adoption[kept], kind="stable")
    columns, ranked = np.flatnonzero(kept)[order], panel.units.ranked
    weights = ranked.factors.mean_weight
    weights = np.ones(len(order)) if weights is None else weights[order]
    clusters = None if ranked.clusters is None else ranked.clusters[order]
    outcome, rows = outcome.take(columns, axis=1), 1.0 * present.take(columns, axis=1)
    table = EventPanel(periods, outcome, rows, adoption[columns], order, weights, clusters)
    if doses - {0, 1}:
        notes.append(f"{quoted(term)} has values other than 0 and 1, and counts only as on or off.")
    return panel, table, notes


def _in_horizons(panel: Panel, notes: list[str]) -> SamplePeriods:
    """The periods, counted in the longest step that divides all of their distances."""
    periods, clock = panel.units.periods, panel.units.clock
    assert periods is not None
    assert clock is not None
    steps = np.unique(clock(periods.numbers))
    if (step := np.gcd.reduce(steps - steps[0])) > 1:
        notes.append(f"A horizon is {step} {panel.model.cells.timeline.name}.")
    if (np.diff(steps) > step).any():
        notes.append("Horizons count the periods that no unit has, unless --period is observed.")
    return replace(periods, steps=(steps - steps[0]) // max(step, 1))


def _switches_off(panel: Panel, places: Ints) -> DataError:
    model, ids = panel.model, panel.ids[places].to_list()
    unit, term = model.source.names[model.unit.column], spelling.operand(model.x[0].text, model)
    where = f"mean(since({term}) > 0 and {term} == 0) == 0"
    if len(ids) <= _MOST_IN_A_CONDITION and not model.by:  # other groups may have more
        where = f"{as_name(unit)} not in ({', '.join(spelling.text(str(each)) for each in ids)})"
    return DataError(
        f"{quoted(panel.regressors[0])} switches off again in {counted(len(ids), 'unit')} "
        f"({listed(list(map(str, ids)))}), and an event study needs it to stay on",
        f"Add --where {spelling.for_shell(where)} to leave {'them' if ids[1:] else 'it'} out.",
    )
