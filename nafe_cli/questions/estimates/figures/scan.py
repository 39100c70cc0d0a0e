"""The chart of ``nafe xstar-scan``: the estimates at each τ, as one term of x* moves."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from nafe_cli.questions.estimates.figures.layers import axis_name, only_controls
from nafe_cli.render.figures import frame
from nafe_cli.results import facts
from nafe_cli.results.kind import Chart

_MOST_MARKED = 25  # points of the grid


def draw(chart: Chart) -> None:
    """Draw a panel for each term and group. Those of one term share a scale."""
    figure, [result], selection, options, _ = chart
    # A contrast has no τ, and so no line.
    result.require_placed("group", "estimator", "xstar", "term", "tau", "contrast")
    groups = facts.by_group(result, selection.labels)
    panels = [
        (term, name, rows)
        for term in selection.terms
        for name, group in groups.items()
        if len(rows := group.table.filter(term=term).drop_nulls("tau"))
    ]
    if not panels:
        raise only_controls()
    every_axes, columns = frame.add_panels(figure, len(panels)), frame.columns_for(len(panels))
    vary, height = result.settings["vary"], frame.panel_height(figure, len(panels))
    ranges: dict[str, list[frame.Range | None]] = {}
    for axes, (term, name, rows) in zip(every_axes, panels, strict=True):
        ranges.setdefault(term, []).append(_lines(axes, rows))
        if (base := (groups[name].xstar or {}).get(vary)) is not None:
            axes.axvline(base, color="0.35", linewidth=0.8, linestyle=":", label="Base x*")
        axes.set_title(frame.wrapped(name, 84 // columns))
        axes.set_xlabel(frame.wrapped(f"Sorting point x* of {selection.name(vary)}", 84 // columns))
        frame.name_axis(axes, axis_name([result], selection, term), height)
    for axes, (term, _, _) in zip(every_axes, panels, strict=True):
        frame.set_range(axes, frame.padded(frame.union(ranges[term])))
        if options.ylim:
            axes.set_ylim(options.ylim)
    if result.table["conf_low"].count():
        every_axes[-1].plot(
            [], [], "|", color="0.35", label=f"{facts.confidence(result)} intervals"
        )


def _lines(axes: Axes, panel: pl.DataFrame) -> frame.Range | None:
    """Draw as many τ as have looks of their own, evenly chosen, and give their range."""
    curves = panel.sort("xstar").partition_by("tau", maintain_order=True)
    picks = np.unique(np.linspace(0, len(curves) - 1, frame.DISTINCT_LOOKS).round().astype(int))
    columns = "estimate", "conf_low", "conf_high"
    for index, rows in enumerate(curves[pick] for pick in picks):
        look, at = frame.look(index), rows["xstar"].to_numpy()
        estimate, low, high = rows.select(columns).to_numpy().T
        few = len(at) <= _MOST_MARKED
        # The estimates at one x* stand side by side, so that no interval hides another.
        step = min(0.012 * np.ptp(at), np.diff(at).min(initial=np.inf) / (len(picks) + 1))
        at = at + step * (index - (len(picks) - 1) / 2)
        axes.vlines(at, low, high, look.colour, linewidth=0.7 if few else 0.4, alpha=0.6)
        axes.plot(
            at,
            estimate,
            color=look.colour,
            linestyle=look.dashes,
            marker=look.marker if few else "",
            markersize=3.5,
            linewidth=1.3,
            label=f"τ = {rows['tau'][0]}",
        )
    return frame.range_of(*pl.concat(curves[pick] for pick in picks).select(columns).to_numpy().T)
