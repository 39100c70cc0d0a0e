"""The chart of ``nafe ranks``: each unit's Y* with its interval, named where the names fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from nafe_cli.basics.distributions import critical_value
from nafe_cli.basics.phrases import in_sentence
from nafe_cli.questions.ranks.grids import ranked_on
from nafe_cli.render.figures import frame
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Chart

_MOST_NAMED = 60  # units in a panel; of more, some are named, evenly spaced in rank
_NAMED_OF_MANY = 25
_MOST_DRAWN = 2000
_INCHES_A_LETTER, _LEAST_WIDTH = 0.08, 1.8  # of a name, and of a panel without its names
_INCHES_A_NAME, _LEAST_INCHES_A_NAME, _MARGINS = 0.13, 0.105, 0.9


def draw(chart: Chart) -> None:
    figure, [result], selection, options, _ = chart
    groups = facts.by_group(result, selection.labels)
    columns = min(2, frame.columns_for(len(groups)))
    rows = -(-len(groups) // columns)
    sizes = [len(group.table) for group in groups.values()]
    counts = [n if n <= _MOST_NAMED else _NAMED_OF_MANY for n in sizes]
    height = max(2, _INCHES_A_NAME * max(counts) + _MARGINS)
    letters = len(frame.short(max(result.table["unit"], key=len)))
    least = columns * (_INCHES_A_LETTER * letters + _LEAST_WIDTH)
    figure.set_size_inches(max(least, 5.5 if columns == 1 else frame.PAGE_WIDTH), rows * height)
    height = options.size[1] / rows if options.size else height
    room = max(2, int((height - _MARGINS) / _LEAST_INCHES_A_NAME))
    marks = frame.marked(options.mark, result.table["unit"].to_list()) if options.mark else []
    outcome = selection.name(result.settings["y"])
    for index, (name, group) in enumerate(groups.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        what = in_sentence(outcome).removeprefix("the ")
        label = f"Predicted {what} at x*, with {facts.confidence(group)} intervals"
        label, column = ranked_on(group, selection, label)
        _units(axes, group, column, min(counts[index], room), marks)
        if options.ylim:
            axes.set_xlim(options.ylim)
        axes.set_title(frame.wrapped(name, 36))
        axes.set_xlabel(frame.wrapped(label, 60 // columns))


def _evenly(n: int, most: int) -> list[int]:
    places: list[int] = np.linspace(0, n - 1, min(n, most)).round().astype(int).tolist()
    return places


def _units(axes: Axes, result: ResultData, column: str, names: int, marks: Sequence[str]) -> None:
    assert result.diagnostics.ranks is not None
    result.require_placed("unit")
    table, n, colour = result.table, len(result.table), frame.look(0).colour
    marked = table["unit"].is_in(marks).arg_true().to_list()
    # A marked unit takes the place of any whose name would run into its own.
    apart = 0.8 * (n - 1) / max(names - 1, 1)
    others = (p for p in _evenly(n, names) if all(abs(p - mark) >= apart for mark in marked))
    named = sorted({*others, *marked})
    shown = sorted({*_evenly(n, _MOST_DRAWN), *named})
    y_star, ranks = table[column].to_numpy()[shown], table["rank"].to_numpy()[shown]
    errors = np.array(result.diagnostics.ranks.y_star_errors)[shown]
    reach, few = critical_value(result.settings["level"]) * errors, n <= _MOST_NAMED
    axes.hlines(
        ranks, y_star - reach, y_star + reach, colour, linewidth=1 if few else 0.5, alpha=0.45
    )
    axes.plot(y_star, ranks, "o", color=colour, markersize=3 if few else 1.5, zorder=3)
    if marked:
        is_marked, look = np.isin(shown, marked), frame.look(1)
        axes.plot(
            y_star[is_marked],
            ranks[is_marked],
            look.marker,
            color=look.colour,
            markersize=4.5,
            zorder=4,
        )
    labels: dict[int, str] = {}
    for place in named:
        text = f"{frame.short(table['unit'][place])} ({place + 1:,})"
        last = max(labels, default=-n)
        if labels and place - last < apart:  # marked neighbours share a line
            labels[last] += f", {text}"
        else:
            labels[place] = text
    axes.set_yticks([place + 1 for place in labels], list(labels.values()), fontsize=7.5)
    for place, text_drawn in zip(labels, axes.get_yticklabels(), strict=True):
        text_drawn.set_fontweight("bold" if place in marked else "normal")
    axes.set_ylim(0.5 - 0.01 * n, 0.5 + 1.01 * n)
    axes.set_ylabel("Unit (rank)" if len(named) == n else "Rank, with some units named")
    # A few very wide intervals should not squeeze the rest.
    margin = np.quantile(reach, 0.9) + 0.04 * np.ptp(y_star)
    low, high = axes.get_xlim()
    if margin:
        axes.set_xlim(max(low, y_star.min() - margin), min(high, y_star.max() + margin))
