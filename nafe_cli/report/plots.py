"""Figures, one panel per term. Series differ in line and marker too, so they print in greyscale."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nafe_cli.errors import UsageError
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.names import INTERCEPT
from nafe_cli.options.output import DisplayOptions
from nafe_cli.report import facts, ranks_plot
from nafe_cli.report.escaping import visible
from nafe_cli.report.layout import check_chart, label, varying_keys
from nafe_cli.report.selection import Selection
from nafe_cli.result_data import ResultData

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "nafe",
}
_SERIES = (
    ("#0b3c6f", "-", "o"),
    ("#c2571a", "--", "s"),
    ("#1b7f5c", "-.", "^"),
    ("#000000", ":", "D"),
    ("#777777", (0, (6, 2, 1, 2, 1, 2)), "v"),
)
_NO_DATE = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_CLOUD_POINTS = 4000
_MARKED_POINTS = 25
_MOST_PANELS = 120
_DRAWING = threading.Lock()


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks call this. By themselves they show only the figures that pyplot made."""
        return _saved(self, "png", dpi=100)


def plot(result: ResultData, kind: str, display: DisplayOptions | None = None) -> bytes:
    return _saved(figure_of(result, display), kind, dpi=200)


def _saved(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with _styled():
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATE[kind])
    return buffer.getvalue()


def figure_of(result: ResultData, display: DisplayOptions | None = None) -> Figure:
    """A term's panels, one for each group, follow one another and share a scale."""
    chart, selection = (
        check_chart(result.layout),
        Selection.of([result], display or DisplayOptions()),
    )
    if result.layout.lists_units:
        return _figure_of_units(result, selection)
    draw = {"curve": _curve, "scan": _scan, "comparison": _comparison}[chart]
    panels = _panels(result, selection)
    columns = _columns(len(panels))
    rows = -(-len(panels) // columns)
    with _styled():
        figure = _Figure((max(5, 3.4 * columns), 2.7 * rows + 0.8), layout="constrained")
        by_term: dict[str, list[Axes]] = {}
        for index, (title, source, panel) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.set_title(_wrapped(title, 36))
            axes.tick_params(labelsize=_STYLE["font.size"])  # ticks are made only when drawn
            draw(axes, source, panel)
            if result.layout.down == "xstar":
                axes.set_xlabel(_wrapped(f"x* for {selection.name(result.settings['vary'])}", 40))
            if index % columns == 0:
                axes.set_ylabel("Coefficient")
            by_term.setdefault(panel["term"][0], []).append(axes)
        for same_term in by_term.values():
            _share_scale(same_term)
        outcome = selection.name(result.settings["y"])
        figure.suptitle(_wrapped(f"Outcome: {outcome}", 28 * max(2, columns)), size=11)
        entries = {
            name: handle
            for axes in figure.axes
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        ncols = 3 if columns == 1 else 6
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=ncols)
    return figure


def _figure_of_units(result: ResultData, selection: Selection) -> Figure:
    groups = facts.by_group(result)
    columns = _columns(len(groups))
    with _styled():
        figure = _Figure(ranks_plot.size_of(groups, columns), layout="constrained")
        ranks_plot.draw(figure, groups, columns, selection.name(result.settings["y"]))
    return figure


def _columns(panels: int) -> int:
    """The columns in which so many panels are set."""
    if panels > _MOST_PANELS:
        raise UsageError(
            f"the plot would have {panels:,} panels, and {_MOST_PANELS} is the most. Choose "
            "terms with --keep, or groups with --where."
        )
    return panels if panels < 3 else 2 if panels == 4 else 3


def _panels(result: ResultData, selection: Selection) -> list[tuple[str, ResultData, pl.DataFrame]]:
    """Each panel's title, group and rows. Controls and contrasts have no curve, and no panel."""
    found, groups = [], facts.by_group(result)
    for term in selection.terms:
        for name, group in groups.items():
            table, layout = group.table.filter(term=term), group.layout
            if "contrast" in table:
                table = table.filter(pl.col("contrast").is_null())
            has_curve = table["tau"].count() or term in (INTERCEPT, *(group.xstar or ()))
            if not has_curve or table.is_empty():
                continue
            keys = varying_keys(replace(group, table=table), "tau", layout.down, layout.across)
            for panel in table.partition_by("term", *keys, maintain_order=True):
                words = [selection.name(term), name, *(label(key, panel[key][0]) for key in keys)]
                found.append((", ".join(filter(None, words)), group, panel))
    if not found:
        raise UsageError("--keep or --drop leaves only controls, which have no curve to plot.")
    return found


def _share_scale(panels: list[Axes]) -> None:
    ends = [end for axes in panels for end in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(ends), max(ends))
        if min(ends) < 0 < max(ends):
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)


@contextmanager
def _styled() -> Iterator[None]:
    """Apply nafe's plot style under a lock, since matplotlib's settings are global."""
    with _DRAWING, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _series(index: int) -> tuple[str, Any, str]:
    """Colour, dashes and marker. Past the listed ones, the colours pair up anew with the rest."""
    turn, place = divmod(index, len(_SERIES))
    _, dashes, marker = _SERIES[(place + turn) % len(_SERIES)]
    return _SERIES[place][0], dashes, marker


def _curve(axes: Axes, result: ResultData, rows: pl.DataFrame) -> None:
    colour = _SERIES[0][0]
    estimator = ESTIMATORS[rows["estimator"][0]]
    name = "β(τ)" if estimator.selects_unit else f"β(τ), {estimator.label}"
    _line(axes, rows["tau"], rows["estimate"], 0, name)
    if "conf_low" in rows:
        _interval(axes, rows["tau"], rows, colour, f"{facts.level(result)} interval")
    if "band_low" in rows:
        for end, name in (("band_low", f"{facts.level(result)} uniform band"), ("band_high", "")):
            marker = "_" if len(rows) == 1 else ""
            axes.plot(rows["tau"], rows[end], "--", color=colour, lw=0.8, marker=marker, label=name)

    if not result.has_units or rows["term"][0] not in (INTERCEPT, *(result.xstar or ())):
        axes.set(xlim=(0, 1), xlabel="Rank τ")
        return
    ranks, values = _cloud(result, rows["term"][0])
    # A few erratic units should not flatten the curve.
    first, third = np.quantile(values, [0.25, 0.75])
    usual = values[np.abs(values - (first + third) / 2) <= 3 * (third - first)]
    axes.update_datalim([(0, usual.min()), (1, usual.max())])
    axes.autoscale_view()
    axes.set(xlim=(0, 1), ylim=axes.get_ylim(), xlabel="Rank τ")
    size = 9 if len(values) < 300 else 2
    axes.scatter(
        ranks, values, size, "0.55", alpha=0.45, lw=0, zorder=1, label="Units", rasterized=size < 9
    )


def _cloud(result: ResultData, term: str) -> tuple[Any, Any]:
    """Ranks from 0 to 1 and coefficients, of units evenly spaced in rank if there are many."""
    assert result.sample is not None
    n, units = result.sample.n_units, result.units.drop_nulls("rank")
    ranks = units["rank"].to_numpy()
    weights = np.ones(n)
    if result.settings.get("weights"):
        weights[ranks - 1] = units["weight"].to_numpy()
    middles = (weights.cumsum() - weights / 2) / weights.sum()
    coefficients = units[_coefficient_column(result, term)]
    shown = ranks % -(-n // _CLOUD_POINTS) == 0
    return middles[ranks[shown] - 1], coefficients.to_numpy()[shown]


def _coefficient_column(result: ResultData, term: str) -> str:
    """The name of a term's column in the table of units, with ``coef_`` before a taken name."""
    columns, names = result.units.columns, {}
    terms = [*([INTERCEPT] if result.settings["intercept"] else []), *(result.xstar or ())]
    taken = {*columns[: columns.index("y_star") + 1], *(f"se_{each}" for each in terms)}
    for each in terms:
        name = each
        while name in taken or (name == "group" and name not in columns):
            name = f"coef_{name}"
        names[each] = name
        taken.add(name)
    return names[term]


def _scan(axes: Axes, result: ResultData, panel: pl.DataFrame) -> None:
    assert result.xstar is not None
    curves = panel.partition_by("tau", maintain_order=True)
    picks = np.unique(np.linspace(0, len(curves) - 1, len(_SERIES)).round().astype(int))
    for index, rows in enumerate(curves[pick] for pick in picks):
        _line(axes, rows["xstar"], rows["estimate"], index, f"τ = {rows['tau'][0]}")
    if (base := result.xstar.get(result.settings["vary"])) is not None:
        axes.axvline(base, color="0.3", linewidth=0.8, label="Base x*")


def _comparison(axes: Axes, result: ResultData, panel: pl.DataFrame) -> None:
    """Draw all estimators of one term in one panel.

    An estimator of the mean holds for every τ, so it is a level line in a level band.
    """
    for index, name in enumerate(facts.estimators(result)):
        rows = panel.filter(estimator=name)
        (colour, dashes, _), shown = _series(index), ESTIMATORS[name].label
        if rows["estimate"].count() and not ESTIMATORS[name].has_tau:
            axes.axhline(rows["estimate"][0], color=colour, linestyle=dashes, lw=1, label=shown)
            if not rows["conf_low"].has_nulls():
                ends = rows["conf_low"][0], rows["conf_high"][0]
                axes.axhspan(*ends, color=colour, alpha=0.07, linewidth=0, zorder=0)
                axes.hlines(ends, 0, 1, colour, dashes, linewidth=0.5, alpha=0.6, zorder=1)
        elif rows["tau"].count():
            taus = rows["tau"] + 0.012 * (index - 0.5) * (len(rows) <= 5)  # keeps the bars apart
            taus = taus.clip(0, 1)
            _line(axes, taus, rows["estimate"], index, shown)
            _interval(axes, taus, rows, colour, "")
    axes.set(xlim=(0, 1), xticks=np.linspace(0, 1, 5))
    axes.set_xlabel(f"Rank τ (with {facts.level(result)} intervals)")


def _line(axes: Axes, x: pl.Series, y: pl.Series, series: int, name: str) -> None:
    colour, dashes, marker = _series(series)
    axes.plot(
        x.to_numpy(),
        y.to_numpy(),
        color=colour,
        linestyle=dashes,
        marker=marker if len(x) <= _MARKED_POINTS else "",
        markersize=3.5,
        linewidth=1.4,
        label=name,
        zorder=3,
    )


def _interval(axes: Axes, x: pl.Series, rows: pl.DataFrame, colour: str, name: str) -> None:
    """Bars at a few points, and a shaded area along many."""
    if not rows["conf_low"].count():
        return
    at, low, high = x.to_numpy(), rows["conf_low"].to_numpy(), rows["conf_high"].to_numpy()
    if len(at) <= 5:
        axes.vlines(at, low, high, color=colour, linewidth=1, label=name, zorder=2)
    else:
        axes.fill_between(at, low, high, color=colour, alpha=0.16, linewidth=0, label=name)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(visible(text), width, max_lines=4, placeholder="...")
