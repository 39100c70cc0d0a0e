"""What all charts share: panels, the looks of layers, the range of an axis, title and legend."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted, suggestion
from nafe_cli.options.figures import FigureOptions
from nafe_cli.render.escaping import visible

Floats: TypeAlias = NDArray[np.float64]
Range = tuple[float, float]
Legend = dict[str, Any]  # from text to the artist, or the tuple of artists, that it explains

PAGE_WIDTH = 6.5  # inches, between margins of one inch
_MOST_PANELS = 120
_LEGEND_SIZES = (8.5, 8.1, 8, 7.5, 7)  # points, tried in turn
_LETTERS_AN_INCH, _TITLE_LETTERS_AN_INCH = 15, 11


class Look(NamedTuple):
    """The look of a layer. Layers differ in dashes, marker and hatching, for print in grey."""

    colour: str
    dashes: Any
    marker: str
    hatch: str


_LOOKS = (
    Look("#0b3c6f", "-", "o", ""),
    Look("#c2571a", (0, (4.5, 2)), "s", "////"),
    Look("#1b7f5c", (0, (6, 1.5, 1.2, 1.5)), "D", "\\\\\\\\"),
    Look("#000000", (0, (2, 1.2)), "P", "|||"),
    Look("#7b4f9d", (0, (6, 1.5, 1, 1.5, 1, 1.5)), "X", "---"),
)
DISTINCT_LOOKS = len(_LOOKS)


def look(index: int) -> Look:
    """Past the listed looks, the colours pair up anew with the rest."""
    turn, place = divmod(index, len(_LOOKS))
    return _LOOKS[(place + turn) % len(_LOOKS)]._replace(colour=_LOOKS[place].colour)


def columns_for(panels: int) -> int:
    if panels > _MOST_PANELS:
        raise UsageError(
            f"the plot would have {panels:,} panels, and {_MOST_PANELS} is the most. Choose "
            "terms with --keep, or groups with --where."
        )
    return panels if panels < 3 else 2 if panels == 4 else 3


def add_panels(figure: Figure, count: int) -> list[Axes]:
    """Add the axes of so many panels, in a figure that is no wider than a page's text."""
    columns = columns_for(count)
    rows = -(-count // columns)
    height = {1: 2.9, 2: 2.5, 3: 2.2}[columns]
    figure.set_size_inches(5.5 if count == 1 else PAGE_WIDTH, height * rows + 0.5)
    return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def range_of(estimates: Floats, low: Floats, high: Floats, widest: float = 8) -> Range | None:
    """The range of estimates and their intervals.

    So that a few intervals do not flatten the rest, none counts as more than ``widest`` times as
    wide as the median one. Such an interval runs out of the frame.
    """
    widths = (high - low)[np.isfinite(high - low)]
    reach = widest / 2 * np.median(widths[widths > 0]) if (widths > 0).any() else np.inf
    ends = np.clip([low, high], estimates - reach, estimates + reach)
    values = np.concatenate([estimates, *ends])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else None


def union(ranges: Sequence[Range | None]) -> Range:
    ends = [end for each in ranges if each for end in each] or [0]
    return min(ends), max(ends)


def padded(ends: Range) -> Range:
    """The limits of an axis for these ends. Those that only rounding parts count as one value."""
    low, high = ends
    size = max(abs(low), abs(high))
    margin = 0.06 * (high - low) if high - low > 1e-9 * size else 0.1 * size or 1
    return low - margin, high + margin


def set_range(axes: Axes, limits: Range) -> None:
    axes.set_ylim(limits)
    axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    if limits[0] < 0 < limits[1]:
        axes.axhline(0, color="0.55", linewidth=0.5, zorder=1.5)


def marked(wanted: Sequence[str], ids: Sequence[str]) -> list[str]:
    """The ids that --mark names. A comma parts two, unless it is a part of an id."""
    found = []
    for item in wanted:
        for name in [item] if matching(item, ids) else item.split(","):
            if not (places := matching(name, ids)):
                raise UsageError(
                    f"--mark {quoted(name.strip())} is no ranked unit. {suggestion(name, ids)}"
                    "nafe ranks lists them."
                )
            found += [ids[place] for place in places]
    return list(dict.fromkeys(found))


def wrapped(text: str, width: int) -> str:
    return textwrap.fill(visible(text), width, max_lines=4, placeholder="...")


def name_axis(axes: Axes, text: str, height: float) -> None:
    """Name the vertical axis of a panel of this height in inches. A long name breaks at "on"."""
    width = max(12, int(_LETTERS_AN_INCH * height))
    effect, on, outcome = text.rpartition(" on ")
    lines = [effect, on.lstrip() + outcome] if on and len(effect) <= width < len(text) else [text]
    axes.set_ylabel("\n".join(wrapped(line, width) for line in lines))


def panel_height(figure: Figure, panels: int, options: FigureOptions | None = None) -> float:
    """About how many inches high each of so many panels will be."""
    height = options.size[1] if options and options.size else figure.get_figheight()
    return (height - 0.8) / -(-panels // columns_for(panels))


def short(name: str) -> str:
    return visible(name if len(name) <= 28 else f"{name[:25]}...")


def finish(figure: Figure, options: FigureOptions, legend: Legend | None) -> None:
    """Give the figure its size, title and legend. Without a ``legend``, its labels make one."""
    if options.size:
        figure.set_size_inches(options.size)
    if options.title:
        width = int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth())
        figure.suptitle(textwrap.fill(visible(options.title), width), size=10.5)
    if legend is None:
        pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
        legend = {text: artist for own in pairs for artist, text in own}
    if legend and not figure.legends:
        _add_legend(figure, legend)


def _add_legend(figure: Figure, entries: Legend) -> None:
    """Set the legend on one line, in smaller type if need be, and only failing that on more."""
    count = len(entries)
    on_more_lines = sorted({-(-count // lines) for lines in range(2, count + 1)}, reverse=True)
    tries = [*((count, size) for size in _LEGEND_SIZES), *((n, 8) for n in on_more_lines)]
    for columns, size in tries:
        legend = figure.legend(
            entries.values(),
            ["entry"] * count,  # matplotlib would skip a name that starts with an underscore
            loc="outside lower center",
            ncols=columns,
            fontsize=size,
            handlelength=3.6 if size > 8 else 2.6,
            handleheight=1,
            handletextpad=0.5,
            columnspacing=1.1,
            borderpad=0.1,
        )
        for text, name in zip(legend.get_texts(), entries, strict=True):
            text.set_text(wrapped(name, int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth())))
        fits = legend.get_window_extent().width <= 0.95 * figure.bbox.width
        if fits or (columns, size) == tries[-1]:
            return
        legend.remove()


def text_of(figure: Figure) -> str:
    return "".join(each.get_text() for each in figure.findobj(Text))
