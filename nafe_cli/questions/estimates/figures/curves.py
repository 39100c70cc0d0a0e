"""The chart of estimates by rank, for one estimator or for several overlaid."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from nafe_cli.options.figures import AUTO, BINS, UNITS
from nafe_cli.questions.estimates.figures import points
from nafe_cli.questions.estimates.figures.layers import (
    Facet,
    Layer,
    Trace,
    axis_name,
    has_layers,
    layers_of,
    panels_of,
    rank_name,
)
from nafe_cli.render.figures import frame
from nafe_cli.render.figures.frame import Legend, Look, Range
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Chart
from nafe_cli.results.selection import Selection, named_groups

_DOTS = (0, (1, 1.6))  # the dashes of an average
_GREY = "0.35"
_BETWEEN_MEANS = {1: 0.03, 2: 0.05, 3: 0.075}  # in ranks, by the number of columns of panels
_MANY_TAUS = 25
_BETWEEN_RECORDED = 5  # pieces of line from one recorded rank to the next
_AVERAGE, _BAND = "average", "band"


def draw(chart: Chart) -> Legend:
    figure, results, selection, options, sources = chart
    for result in results:
        result.require_placed("group", "estimator", "term", "tau", "contrast")
    names, groups = options.names, named_groups(results, options.names)
    if groups and not has_layers(results, len(groups)):
        names, selection = [], replace(selection, labels=selection.labels | groups)
    layers = layers_of(results, names, sources)
    panels = panels_of(results, layers, selection)
    every_axes, columns = frame.add_panels(figure, len(panels)), frame.columns_for(len(panels))
    shown = sorted({trace.layer for panel in panels for trace in panel.traces})
    # Curves take the first looks, so that the first of them has the plain band.
    curved = {trace.layer for panel in panels for trace in panel.traces if len(trace.tau)}
    joined = {trace.layer for panel in panels for trace in panel.traces if trace.joined}
    in_order = sorted(shown, key=lambda each: (each not in joined, each not in curved))
    looks = {each: frame.look(place) for place, each in enumerate(in_order)}

    ranges = _shared(panels, [frame.union([t.extent() for t in p.traces]) for p in panels])
    kind, marks = points.chosen(panels, ranges, options), points.marked_ids(panels, options.mark)
    widened = [
        points.widened(panel, ends, kind, options.points != AUTO, marks)
        for panel, ends in zip(panels, ranges, strict=True)
    ]
    artists: dict[int | str, Any] = {}
    for place, ends in enumerate(_shared(panels, widened)):
        axes, panel = every_axes[place], panels[place]
        frame.set_range(axes, options.ylim or frame.padded(ends))
        artists = _draw_panel(axes, panel, layers, looks, kind) | artists
        artists = _means(axes, panel, layers, looks, _BETWEEN_MEANS[columns]) | artists
        colours = [looks[t.layer].colour if len(curved) > 1 else "black" for t in panel.traces]
        points.name_units(axes, list(zip(panel.traces, colours, strict=True)), marks)
        name = axis_name(results, selection, panel.traces[0].term)
        if panel.is_difference:
            name = "Difference in " + name.replace("Effect of", "the effect of", 1)
        before = panels[place - 1] if place % columns else None
        if not before or (before.term, before.is_difference) != (panel.term, panel.is_difference):
            frame.name_axis(axes, name, frame.panel_height(figure, len(panels), options))
        axes.set_title(frame.wrapped(panel.group, 66 // columns))
        name = _ranks_named(axes, panel, results, layers, selection, columns)
        if place >= len(panels) - columns:
            axes.set_xlabel(frame.wrapped(name, 72 // columns))
    figure.align_ylabels()
    return _legend(results, layers, panels, artists, named=bool(names))


def _ranks_named(
    axes: Axes,
    panel: Facet,
    results: Sequence[ResultData],
    layers: Sequence[Layer],
    selection: Selection,
    columns: int,
) -> str:
    """What the ranks are, if all curves agree. This puts a trait's values below its ranks."""
    curves = [trace for trace in panel.traces if len(trace.tau)]
    names = {rank_name(results[layers[t.layer].result], layers[t.layer], selection) for t in curves}
    name = names.pop() if len(names) == 1 else "Rank τ"
    if len(values := {tuple(trace.trait_values) for trace in curves}) == 1 and any(*values):
        ticks, [texts] = axes.get_xticks() if columns == 1 else [0, 0.5, 1], values
        axes.set_xticks(ticks, [f"{tick:g}\n({texts[round(4 * tick)]})" for tick in ticks])
        ranking, *held = name.partition(", net of ")
        name = f"{ranking} (its values{' in parentheses' * (columns == 1)}){''.join(held)}"
    return name


def _shared(panels: Sequence[Facet], ranges: Sequence[Range]) -> list[Range]:
    """Give the panels of one term the same range, and those of its differences another."""
    keys = [(panel.term, panel.is_difference) for panel in panels]
    pairs = list(zip(keys, ranges, strict=True))
    return [frame.union([ends for other, ends in pairs if other == key]) for key in keys]


def _draw_panel(
    axes: Axes, panel: Facet, layers: Sequence[Layer], looks: dict[int, Look], kind: str
) -> dict[int | str, Any]:
    """Draw a panel, and give the artists for the legend: by layer, and by what else it shows."""
    artists: dict[int | str, Any] = {}
    curves = [trace for trace in panel.traces if len(trace.tau)]
    apart = [trace.layer for trace in curves if not trace.joined]
    for trace in curves:
        look, name = looks[trace.layer], layers[trace.layer].name
        tau = trace.tau
        if trace.joined:
            artists[trace.layer] = _curve(axes, trace, look, name, overlaid=len(looks) > 1)
        else:  # estimates at the same τ stand side by side
            step = min(0.02, 0.6 * np.diff(tau).min(initial=1) / len(apart))
            tau = np.clip(tau + step * (apart.index(trace.layer) - (len(apart) - 1) / 2), 0, 1)
            artists[trace.layer] = _estimates(axes, trace, tau, look, name)
        if (holds := np.isfinite(trace.band_low)).any():
            at, ends = np.tile(tau[holds], 2), [*trace.band_low[holds], *trace.band_high[holds]]
            style: dict[str, Any] = {"color": look.colour, "markersize": 5, "markeredgewidth": 0.9}
            [artists[_BAND]] = axes.plot(at, ends, "_", label=_BAND, zorder=3, **style)
        colour = look.colour if len(curves) > 1 else _GREY
        for key, artist in points.draw(axes, trace, kind, colour, look.marker).items():
            artists.setdefault(key, artist)
    return artists


def _curve(axes: Axes, trace: Trace, look: Look, name: str, overlaid: bool) -> tuple[Any, ...]:
    """Draw a curve in its band. The first band is shaded, and any others are hatched."""
    style: dict[str, Any] = {"color": look.colour, "linestyle": look.dashes}
    tau, estimate, low, high = _smoothly(trace)
    [line] = axes.plot(tau, estimate, linewidth=1.7, label=name, zorder=4, **style)
    parts: list[Any] = [line]
    if trace.has_intervals:
        fill: dict[str, Any] = {"facecolor": to_rgba(look.colour, 0.17), "zorder": 1}
        if look.hatch:
            fill = {"facecolor": "none", "edgecolor": to_rgba(look.colour, 0.4), "zorder": 1.2}
            fill["hatch"] = look.hatch
            for end in (low, high):
                axes.plot(tau, end, linewidth=0.6, zorder=2, **style)
        band = axes.fill_between(tau, low, high, lw=0, label=name, **fill)
        edged = Patch(facecolor="none", edgecolor=look.colour, hatch=look.hatch, lw=0.5, alpha=0.6)
        parts.insert(0, edged if look.hatch else band)
    if overlaid and trace.mean:  # the marker that its average has
        parts.append(Line2D([], [], ls="", marker=look.marker, markersize=4, color=look.colour))
    return tuple(parts)


def _smoothly(trace: Trace) -> list[frame.Floats]:
    """The τ, estimates and interval ends of a curve, with more points between the recorded ones.

    Those lie on a monotone cubic, which passes through each recorded value and overshoots none.
    A curve that has gaps, or was not recorded whole, keeps its straight pieces.
    """
    columns = [trace.estimate, trace.low, trace.high]
    if not (trace.record and trace.term in trace.record.whole):
        return [trace.tau, *columns]
    from scipy.interpolate import PchipInterpolator

    places = np.arange((len(trace.tau) - 1) * _BETWEEN_RECORDED + 1) / _BETWEEN_RECORDED
    tau = np.interp(places, np.arange(len(trace.tau)), trace.tau)
    return [tau] + [
        PchipInterpolator(trace.tau, each)(tau)
        if np.isfinite(each).all()
        else np.interp(tau, trace.tau, each)
        for each in columns
    ]


def _estimates(axes: Axes, trace: Trace, tau: frame.Floats, look: Look, name: str) -> Any:
    """Draw separate estimates with their intervals, and no line between their ranks."""
    few = len(tau) <= _MANY_TAUS
    style: dict[str, Any] = {"color": look.colour, "zorder": 4, "label": name}
    axes.vlines(tau, trace.low, trace.high, linewidth=1.1 if few else 0.5, **style)
    [dots] = axes.plot(tau, trace.estimate, look.marker, markersize=4.5 if few else 2, **style)
    if not trace.has_intervals:
        return dots
    return Line2D([], [], ls="", marker="|", markersize=11, color=look.colour), dots


def _means(
    axes: Axes, panel: Facet, layers: Sequence[Layer], looks: dict[int, Look], step: float
) -> dict[int | str, Any]:
    """Draw averages and estimators of the mean as level lines, with intervals right of rank 1."""
    artists: dict[int | str, Any] = {}
    stated = [trace.mean.estimate for trace in panel.traces if trace.mean and not len(trace.tau)]
    means = [
        (trace, trace.mean)
        for trace in panel.traces
        if trace.mean  # the mean group estimate is the paper's average, and is drawn only once
        and not (len(trace.tau) and np.isclose(trace.mean.estimate, stated, 1e-9, 0).any())
    ]
    in_margin = len(looks) > 1 or any(np.isfinite(mean.low) for _, mean in means)
    places = [1.02 + step * (n + 1) for n in range(len(means))]
    for (trace, mean), place in zip(means, places, strict=True):
        look, is_average = looks[trace.layer], bool(len(trace.tau))
        [line] = axes.plot(
            [0, place if in_margin else 1],
            [mean.estimate] * 2,
            color=look.colour,
            linestyle=_DOTS if is_average else look.dashes,
            linewidth=1 if is_average else 1.2,
            marker=look.marker if in_margin else "",
            markevery=[1],
            markersize=4,
            zorder=3,
            label=_AVERAGE if is_average else layers[trace.layer].name,
        )
        axes.vlines(place, mean.low, mean.high, look.colour, linewidth=1.1, label="mean")
        if is_average:
            colour = look.colour if len(looks) == 1 else _GREY
            artists[_AVERAGE] = Line2D([], [], color=colour, linestyle=_DOTS, linewidth=1)
        else:
            artists[trace.layer] = Line2D([], [])
            artists[trace.layer].update_from(line)
    crowded = step * len(means) > 0.2
    ticks = np.linspace(0, 1, 3 if crowded else 5)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(0, places[-1] + 0.7 * step if in_margin and means else 1)
    axes.spines["bottom"].set_bounds(0, 1)
    return artists


def _legend(
    results: Sequence[ResultData],
    layers: Sequence[Layer],
    panels: Sequence[Facet],
    artists: dict[int | str, Any],
    named: bool,
) -> Legend:
    traces = [trace for panel in panels for trace in panel.traces]
    confidences = {
        trace.layer: facts.confidence(results[layers[trace.layer].result])
        for trace in traces
        if trace.has_intervals or (trace.mean and np.isfinite(trace.mean.low))
    }
    shown, distinct = sorted({trace.layer for trace in traces}), set(confidences.values())
    confidence = f"{min(distinct)} " if len(distinct) == 1 else ""
    legend: Legend = {}

    def add(text: str, artist: Any) -> None:
        while text in legend:  # a layer may be named like one of the other entries
            text += " "
        legend[text] = artist

    for each in (each for each in shown if each in artists):
        name = layers[each].name
        if len(layers) == 1 and not named and len(traces[0].tau):
            name = "Estimate"
        if each in confidences and (len(shown) == 1 or not confidence):
            name += f", {confidences[each]} interval"
        add(name, artists[each])
    others = {
        _BAND: f"{confidence}uniform band" if confidence else "Uniform band",
        _AVERAGE: "Average",
        UNITS: "Units",
        BINS: "Binned means",
        points.BEYOND: "Off the scale",
    }
    for key, text in others.items():
        if key in artists:
            add(text, artists[key])
    if confidence and len(shown) > 1:
        add(f"{confidence}intervals", Line2D([], [], ls="", marker="|", markersize=9, color=_GREY))
    return legend
