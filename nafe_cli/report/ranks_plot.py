"""The plot of ``nafe ranks``: each unit's Y* with its interval, named where the names fit."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nafe_cli.distributions import critical_value
from nafe_cli.report import facts
from nafe_cli.report.escaping import visible
from nafe_cli.result_data import ResultData

_MOST_NAMED = 60  # units in a panel; of more, some are named, evenly spaced in rank
_NAMED_OF_MANY = 25
_MOST_DRAWN = 2000
_INCHES_A_NAME = 0.14
_COLOUR = "#0b3c6f"


def size_of(groups: dict[str, ResultData], columns: int) -> tuple[float, float]:
    names = max(len(_named(len(group.table))) for group in groups.values())
    return max(6, 4.2 * columns), -(-len(groups) // columns) * (_INCHES_A_NAME * names + 1.1) + 0.4


def draw(figure: Figure, groups: dict[str, ResultData], columns: int, outcome: str) -> None:
    for index, (name, group) in enumerate(groups.items(), 1):
        axes = figure.add_subplot(-(-len(groups) // columns), columns, index)
        _units(axes, group)
        axes.set_title(textwrap.fill(visible(name), 36))
        label = f"{outcome} at x*, with {facts.level(group)} intervals"
        axes.set_xlabel(textwrap.fill(visible(label), 50))


def _named(n: int) -> list[int]:
    return _evenly(n, n if n <= _MOST_NAMED else _NAMED_OF_MANY)


def _evenly(n: int, most: int) -> list[int]:
    places: list[int] = np.linspace(0, n - 1, min(n, most)).round().astype(int).tolist()
    return places


def _units(axes: Axes, result: ResultData) -> None:
    assert result.diagnostics.ranks is not None
    table, n = result.table, len(result.table)
    named = _named(n)
    shown = sorted({*_evenly(n, _MOST_DRAWN), *named})
    y_star, ranks = table["y_star"].to_numpy()[shown], table["rank"].to_numpy()[shown]
    errors = np.array(result.diagnostics.ranks.y_star_errors)[shown]
    reach, few = critical_value(result.settings["level"]) * errors, n <= _MOST_NAMED
    axes.hlines(
        ranks, y_star - reach, y_star + reach, _COLOUR, linewidth=1 if few else 0.5, alpha=0.45
    )
    axes.plot(y_star, ranks, "o", color=_COLOUR, markersize=3 if few else 1.5, zorder=3)
    names = (
        visible(each if len(each) <= 28 else f"{each[:25]}...")
        for each in table["unit"].gather(named)
    )
    labels = [f"{name}  {place + 1:,}" for name, place in zip(names, named, strict=True)]
    axes.set_yticks([place + 1 for place in named], labels, fontsize=7.5)
    axes.set_ylim(0.5 - 0.01 * n, 0.5 + 1.01 * n)
    axes.set_ylabel("Unit and rank" if few else "Rank, with some units named")
    # A few very wide intervals should not squeeze the rest.
    margin = np.quantile(reach, 0.9) + 0.04 * np.ptp(y_star)
    low, high = axes.get_xlim()
    if margin:
        axes.set_xlim(max(low, y_star.min() - margin), min(high, y_star.max() + margin))
