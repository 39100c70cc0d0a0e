"""Gather what a figure of curves shows: its layers, its panels, and the numbers in each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import AVERAGE, INTERCEPT
from nafe_cli.basics.phrases import counted, in_sentence, joined
from nafe_cli.basics.records import CurveRecord
from nafe_cli.estimators.catalog import ESTIMATORS, TITLES, without_controls
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.questions.estimates.over_ranks import with_recorded_rows
from nafe_cli.render.figures.frame import Floats, Range, range_of, union
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.selection import Selection, check_names

_FIGURES = ("tau", "estimate", "conf_low", "conf_high", "band_low", "band_high")
_FEWEST_JOINED = 6  # values of τ; a line through fewer would claim a shape that is not known


class Layer(NamedTuple):
    """One estimator of one result. It has the same look and name in every panel."""

    result: int  # its place among the results
    estimator: str
    name: str


class Mean(NamedTuple):
    """An estimate that holds for all ranks, or the average over them. NaN is an unknown end."""

    estimate: float
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class Trace:
    """One layer in one panel. Its arrays go by τ, and an estimator of the mean has none."""

    layer: int  # its place among the layers
    term: str
    tau: Floats
    estimate: Floats
    low: Floats
    high: Floats
    band_low: Floats  # NaN but at the τ that were asked for, where alone the band holds
    band_high: Floats
    joined: bool  # it is a curve, and not separate estimates
    mean: Mean | None
    record: CurveRecord | None
    trait_values: list[str]  # at the quartiles of rank, if a trait ranks its units

    @property
    def has_intervals(self) -> bool:
        return bool(np.isfinite(self.low).any())

    def extent(self) -> Range:
        """The range that the trace needs. Less is kept of a band, which flares at its ends."""
        pairs = [(self.low, self.high), (self.band_low, self.band_high)]
        ranges = [range_of(self.estimate, *pair, widest=3 if self.joined else 8) for pair in pairs]
        if self.mean:
            ranges.append(range_of(*np.array(self.mean)[:, None]))
        return union(ranges)


@dataclass(frozen=True)
class Facet:
    """What one panel of a figure shows."""

    term: str  # as it is shown
    group: str  # likewise; empty without --by
    is_difference: bool
    traces: list[Trace] = field(default_factory=list)


def layers_of(
    results: Sequence[ResultData], names: list[str], sources: Sequence[str]
) -> list[Layer]:
    """Name each layer by ``names``, or by its estimator, or else by the source of its result."""
    estimators = [without_controls(each.kind.estimators(each)) for each in results]
    pairs = [(place, name) for place, its in enumerate(estimators) for name in its]
    twins = {ESTIMATORS[name].on_all_units for _, name in pairs}
    words = [
        (TITLES[name].legend or TITLES[name].heading) + (", all units" if name in twins else "")
        for _, name in pairs
    ]
    if len(names) == 1 < len(pairs):
        names = [name.strip() for name in names[0].split(",")]
    if not names and len(set(words)) == len(words):
        names = words
    elif not names or len(names) == len(results) != len(pairs):
        given = names or sources or [f"({place})" for place in range(1, len(results) + 1)]
        names = [
            f"{given[place]}: {word}" if estimators[place][1:] else given[place]
            for (place, _), word in zip(pairs, words, strict=True)
        ]
    if len(names) != len(pairs):
        raise UsageError(
            f"--names has {counted(len(names), 'name')} for {counted(len(results), 'result')} "
            f"with {counted(len(pairs), 'estimator')}. Give one for each result, or for each "
            "estimator."
        )
    check_names(names, "curve")
    return [Layer(*pair, name) for pair, name in zip(pairs, names, strict=True)]


def has_layers(results: Sequence[ResultData], count: int) -> bool:
    """Whether so many names are one for each result, or for each estimator."""
    layers = sum(len(without_controls(each.kind.estimators(each))) for each in results)
    return count in (len(results), layers)


def panels_of(
    results: Sequence[ResultData], layers: Sequence[Layer], selection: Selection
) -> list[Facet]:
    """A panel for each term and group. A result without groups is drawn in that of every group."""
    groups = [facts.by_group(with_recorded_rows(result), selection.labels) for result in results]
    is_difference = {
        facts.group_name(result, value, selection.labels): bool(group.difference_of)
        for result in results
        for value, group in (result.groups or {}).items()
    } or {"": False}
    panels: dict[tuple[str, str], Facet] = {}
    drawn = set().union(*map(terms_with_curves, results))
    for term in (term for term in selection.terms if term in drawn):
        for group, differs in is_difference.items():
            key = selection.name(term), group
            for place, each in enumerate(layers):
                parts = groups[each.result]
                part = parts.get(group) or (None if differs else parts.get(""))
                if part and (trace := _trace(part, each.estimator, term, place)):
                    panels.setdefault(key, Facet(*key, differs)).traces.append(trace)
    if not panels:
        raise only_controls()
    return list(panels.values())


def only_controls() -> UsageError:
    return UsageError("--keep or --drop leaves only controls, which have no curve to plot.")


def terms_with_curves(result: ResultData) -> set[str]:
    """The intercept, the regressors, and the effects and changes: all terms but the controls."""
    effects, changes = _quantities(result)
    by_tau = result.table.drop_nulls("tau")["term"]
    return {INTERCEPT, *(result.xstar or ()), *effects, *changes, *by_tau}


def axis_name(results: Sequence[ResultData], selection: Selection, term: str) -> str:
    """Name the axis of a term for its effect. An ``--effect`` has the name that the user gave."""
    name = selection.name(term)
    having = [result for result in results if term in result.table["term"]]
    if term == INTERCEPT:
        return selection.labels.get(term, "Intercept")
    if any(term in _quantities(result)[0] for result in having):
        return name
    outcomes = {selection.name(result.settings["y"]) for result in having}
    return f"Effect of {in_sentence(name)}" + (
        f" on {in_sentence(outcomes.pop())}" if len(outcomes) == 1 else ""
    )


def rank_name(result: ResultData, layer: Layer, selection: Selection) -> str:
    given = selection.described(result).settings if ESTIMATORS[layer.estimator].own_ranking else {}
    name = f"Rank τ by {in_sentence(given.get('rank_by') or 'predicted outcome')}"
    name = name if ESTIMATORS[layer.estimator].ranked else "Rank τ"
    traits = joined(list(map(in_sentence, given.get("net_of", ()))))
    return f"{name}, net of {traits}" if traits else name


def _quantities(result: ResultData) -> tuple[list[str], list[str]]:
    """The names of the result's effects, and of its changes."""
    declared = QuantityOptions.declared()
    effects, changes = (
        [each.name for each in declared[key].check(result.settings.get(key) or (), key)]
        for key in ("effect", "change")
    )
    return effects, changes


def _trace(result: ResultData, estimator: str, term: str, layer: int) -> Trace | None:
    rows = result.table.filter(estimator=estimator, term=term)
    if rows.is_empty() and without_controls(result.kind.estimators(result)) == [estimator]:
        rows = result.table.filter(term=term)  # another result has a curve of this one's control
    if rows.is_empty():
        return None
    contrast = pl.col("contrast") if "contrast" in rows else pl.lit(None, pl.String)
    asked, averages = (_figures(rows.filter(contrast.eq_missing(c))) for c in (None, AVERAGE))
    record = next((each for each in result.curve_records() if each.estimator == estimator), None)
    curve = asked.drop_nulls("tau")
    whole = record.whole.get(term) if record else None
    if whole:
        columns = {name: each for name, each in vars(whole).items() if each is not None}
        curve = pl.concat([curve, _figures(pl.DataFrame(columns, strict=False))])
    curve = curve.unique("tau", keep="first").sort("tau")

    stated = pl.concat([asked.filter(pl.col("tau").is_null()), averages]).drop_nulls("estimate")
    if len(stated):
        mean: Mean | None = Mean(*stated.select(_FIGURES[1:4]).to_numpy()[0])
    else:
        average = record.average.get(term) if record else None
        mean = None if average is None else Mean(average)
    is_joined = len(curve) >= _FEWEST_JOINED and not ESTIMATORS[estimator].selects_unit
    tau, estimate, low, high, band_low, band_high = curve.to_numpy().T
    values = facts.trait_values(result) if ESTIMATORS[estimator].own_ranking else []
    return Trace(
        layer, term, tau, estimate, low, high, band_low, band_high, is_joined, mean, record, values
    )


def _figures(rows: pl.DataFrame) -> pl.DataFrame:
    absent = {name: None for name in _FIGURES if name not in rows}
    return rows.with_columns(**absent).select(_FIGURES).cast(pl.Float64)
