"""The chart of an event study: the average, and the effect at a low and a high rank."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from nafe_cli.basics.names import AVERAGE
from nafe_cli.basics.phrases import in_sentence
from nafe_cli.questions.events.kind import outer_taus
from nafe_cli.render.figures import frame
from nafe_cli.results import facts
from nafe_cli.results.kind import Chart

_APART = 0.3  # periods between the two ranks' estimates


def draw(chart: Chart) -> frame.Legend:
    """Draw two panels for each group, on one scale."""
    figure, [result], selection, options, _ = chart
    result.require_placed("group", "term", "horizon", "contrast", "tau")
    groups = {
        n: selection.described(g) for n, g in facts.by_group(result, selection.labels).items()
    }
    taus = outer_taus(result)
    frame.columns_for(2 * len(groups))  # which refuses too many
    figure.set_size_inches(frame.PAGE_WIDTH, 2.6 * len(groups) + 0.6)
    every = figure.subplots(len(groups), 2, sharey=True, squeeze=False)
    is_shown = (pl.col("contrast") == AVERAGE) | pl.col("tau").is_in(taus)
    ends = "^band_.*$" if result.settings["bands"] else "^conf_.*$"
    shown = result.table.drop_nulls("horizon").filter(is_shown).select("estimate", ends).to_numpy()
    limits = frame.union([frame.range_of(*shown.T), (0, 0)])
    for (name, group), (left, right) in zip(groups.items(), every, strict=True):
        rows, given = group.table.drop_nulls("horizon"), group.settings
        label = f"Average, {facts.confidence(result)} interval"
        _estimates(left, rows.filter(contrast=AVERAGE), 0, frame.look(0), label)
        for place, tau in enumerate(taus):
            shift = _APART * (place - (len(taus) - 1) / 2)
            _estimates(right, rows.filter(tau=tau), shift, frame.look(1 + place), f"Rank {tau}")
        if rows["tau"].null_count() == len(rows):
            right.text(0.5, 0.9, "No gradient", ha="center", transform=right.transAxes)
        by = in_sentence(given["rank_by"] or "earlier outcome")
        for axes, title in ((left, "On average"), (right, f"By rank of {by}")):
            frame.set_range(axes, options.ylim or frame.padded(limits))
            axes.axvline(-0.5, color="0.35", linewidth=0.7, linestyle=":", label="Adoption")
            axes.plot(-1, 0, "x", color="black", markersize=4.5, zorder=5, label="Base period")
            horizons = [-1, *rows["horizon"]]
            axes.set_xlim(min(horizons) - 0.7, max(horizons) + 0.7)
            axes.locator_params(axis="x", integer=True, nbins=8, steps=[1, 2, 5, 10])
            axes.set_title("\n".join(frame.wrapped(each, 36) for each in (name, title) if each))
            axes.set_xlabel("Periods since adoption")
        effect = f"Effect of {in_sentence(rows['term'][0])} on {in_sentence(given['y'])}"
        frame.name_axis(left, effect, 2.3)
    drawn = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    order = [label, *(f"Rank {tau}" for tau in taus), "Uniform band", "Adoption", "Base period"]
    return {text: drawn[text] for text in order if text in drawn}


def _estimates(axes: Axes, rows: pl.DataFrame, shift: float, look: frame.Look, name: str) -> None:
    """Draw estimates with their intervals. The lower rank's markers are open, for print in grey."""
    if rows.is_empty():
        return
    at, colour = rows["horizon"].to_numpy() + shift, look.colour
    axes.vlines(at, rows["conf_low"], rows["conf_high"], colour, linewidth=0.9)
    style = {"c": colour, "mfc": "white" if shift < 0 else colour, "ms": 3.4, "mew": 0.8}
    axes.plot(at, rows["estimate"], look.marker, label=name, zorder=4)[0].set(**style)
    if "band_low" in rows:
        ends = [*rows["band_low"], *rows["band_high"]]
        axes.plot(np.tile(at, 2), ends, "_", color="0.35", ms=4, mew=0.8, label="Uniform band")
