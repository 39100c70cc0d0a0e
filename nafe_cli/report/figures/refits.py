"""The chart of ``nafe robustness``: the gradient under each check, with its interval."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nafe_cli.distributions import critical_value
from nafe_cli.errors import UsageError
from nafe_cli.report import facts, refits
from nafe_cli.report.figures import frame
from nafe_cli.report.foot import capitalised
from nafe_cli.report.grid import Record
from nafe_cli.report.selection import Selection
from nafe_cli.result_data import ResultData

_LINE_HEIGHT = 0.21  # inches
_MOST_PANELS = 24


def draw(figure: Figure, result: ResultData, selection: Selection) -> None:
    """A panel for each term and group, one below the other, since the checks' names are long."""
    panels = [
        (", ".join(filter(None, [term, name])), [row for row in rows[:-1] if row["units"]])
        for name, group in facts.by_group(result).items()
        for term, rows in refits.by_term(group, selection).items()
    ]
    if not 0 < len(panels) <= _MOST_PANELS:
        raise UsageError(
            f"the plot would have {len(panels):,} panels, and can have 1 to {_MOST_PANELS}. Choose "
            "terms of -x with --keep, or groups with --where."
        )
    heights = [len(rows) + 3 for _, rows in panels]
    figure.set_size_inches(frame.PAGE_WIDTH, _LINE_HEIGHT * sum(heights) + 0.4)
    grid = figure.add_gridspec(len(panels), height_ratios=heights)
    for place, (name, rows) in enumerate(panels):
        axes = figure.add_subplot(grid[place])
        _checks(axes, rows)
        axes.set_xlabel(frame.wrapped(f"Gradient over ranks: {name}", 60))


def _checks(axes: Axes, rows: list[Record]) -> None:
    colour = frame.look(0).colour
    axes.axvline(0, color="0.55", linewidth=0.5)
    axes.axvline(rows[0]["gradient"], color=colour, linewidth=0.7, linestyle=":", label="Baseline")
    for place, row in enumerate(rows):
        for level, width in ((0.95, 0.7), (0.9, 1.9)) if row["gradient_se"] is not None else ():
            reach = critical_value(level, row["dof"]) * row["gradient_se"]
            ends = [row["gradient"] - reach, row["gradient"] + reach]
            label = f"{level:.0%} interval"
            axes.plot(ends, [place] * 2, color=colour, lw=width, solid_capstyle="butt", label=label)
        axes.plot(row["gradient"], place, "o", color=colour, markersize=4.5)
    names = [frame.wrapped(capitalised(row["how"]), 44) for row in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
