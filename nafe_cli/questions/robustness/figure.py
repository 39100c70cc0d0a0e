"""The chart of ``nafe robustness``: the gradient under each check, with its interval."""

from collections.abc import Collection

from matplotlib.axes import Axes

from nafe_cli.basics.distributions import critical_value
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import capitalised
from nafe_cli.questions.robustness.rows import RefitRow, TermRows, by_term
from nafe_cli.render.figures import frame
from nafe_cli.results import facts
from nafe_cli.results.kind import Chart

_LINE_HEIGHT = 0.19  # inches
_SIDE_BY_SIDE, _MOST_BANDS = 3, 12


def draw(chart: Chart) -> None:
    """Draw a band of panels for each group, one for each term, which share the checks' names."""
    figure, [result], selection, _, _ = chart
    bands = []
    for group, alone in facts.by_group(result, selection.labels).items():
        every = list(by_term(alone, selection).items())
        bands += [
            (group, dict(every[at : at + _SIDE_BY_SIDE]))
            for at in range(0, len(every), _SIDE_BY_SIDE)
        ]
    if not 0 < len(bands) <= _MOST_BANDS:
        raise UsageError(
            f"the plot would have {len(bands):,} rows of panels, and can have 1 to {_MOST_BANDS}. "
            "Choose terms of -x with --keep, or groups with --where."
        )
    names = [_checks_of(terms.values()) for _, terms in bands]
    heights = [len(each) + 4 for each in names]
    columns = max(len(terms) for _, terms in bands)
    figure.set_size_inches(frame.PAGE_WIDTH, _LINE_HEIGHT * sum(heights) + 0.4)
    grid = figure.add_gridspec(len(bands), columns, height_ratios=heights)
    for band, ((group, terms), checks) in enumerate(zip(bands, names, strict=True)):
        for column, (term, rows) in enumerate(terms.items()):
            axes = figure.add_subplot(grid[band, column])
            _panel(axes, [rows.baseline, *rows.telling], checks)
            labels = [frame.wrapped(capitalised(how), 44) if column == 0 else "" for how in checks]
            axes.set_yticks(range(len(checks)), labels)
            axes.set_title(frame.wrapped(group, 60 // columns))
            axes.set_xlabel(frame.wrapped(f"Gradient over ranks: {term}", 60 // columns))


def _checks_of(terms: Collection[TermRows]) -> list[str]:
    """The refits that some term has figures for, in the order of their checks."""
    order = [row.check for term in terms for row in (term.baseline, *term.checks)]
    rows = [row for term in terms for row in (term.baseline, *term.telling)]
    return list(dict.fromkeys(row.how for row in sorted(rows, key=lambda r: order.index(r.check))))


def _panel(axes: Axes, rows: list[RefitRow], checks: list[str]) -> None:
    colour = frame.look(0).colour
    axes.axvline(0, color="0.55", linewidth=0.5)
    baseline = rows[0].gradient or 0
    axes.axvline(baseline, color=colour, linewidth=0.7, linestyle=":", label="Baseline")
    for row in rows:
        if row.gradient is None:
            continue
        place = checks.index(row.how)
        if row.gradient_se is not None:
            for confidence, width in ((0.95, 0.7), (0.9, 1.9)):
                reach = critical_value(confidence, row.dof) * row.gradient_se
                ends = [row.gradient - reach, row.gradient + reach]
                label = f"{confidence:.0%} interval"
                axes.plot(ends, [place] * 2, c=colour, lw=width, solid_capstyle="butt", label=label)
        axes.plot(row.gradient, place, "o", color=colour, markersize=4.5)
    axes.set_ylim(len(checks) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
