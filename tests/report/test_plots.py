"""A plot shows the numbers of its result."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event, current_thread, main_thread

import matplotlib as mpl
import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.report import plots
from nafe_cli.report.files import render
from tests.helpers import MODEL, random_panel
from tests.report.results import SLOPE, apart, gapminder, grouped, with_contrast

PANEL = random_panel(n=40)


def panels(result, **display):
    return {axes.get_title(): axes for axes in result.plot(**display).axes}


def drawn(axes, label):
    [artist] = (each for each in (*axes.lines, *axes.collections) if each.get_label() == label)
    return artist


@pytest.mark.parametrize("term", ["(Intercept)", "x1", "x2"])
def test_the_curve_its_intervals_and_the_units(term):
    result = nafe_cli.bootstrap(PANEL, **MODEL, bands=True, reps=99)
    axes, rows, units = panels(result)[term], result.table.filter(term=term), result.units
    np.testing.assert_array_equal(drawn(axes, "β(τ)").get_xydata(), rows.select("tau", "estimate"))
    bars = np.array(drawn(axes, "95% interval").get_segments())[:, :, 1]
    np.testing.assert_array_equal(bars, rows.select("conf_low", "conf_high"))
    np.testing.assert_array_equal(drawn(axes, "95% uniform band").get_ydata(), rows["band_low"])
    cloud = units.select((pl.col("rank") - 0.5) / 40, pl.nth(units.columns.index(term)))
    np.testing.assert_allclose(drawn(axes, "Units").get_offsets(), cloud)


def test_the_scan():
    result = nafe_cli.xstar_scan(PANEL, **MODEL, vary="x2")
    axes, rows = panels(result)["x1"], result.table.filter(term="x1", tau=0.75)
    line = drawn(axes, "τ = 0.75").get_xydata()
    np.testing.assert_array_equal(line, rows.select("xstar", "estimate"))
    assert drawn(axes, "Base x*").get_xdata()[0] == result.xstar["x2"]


def test_a_comparison_of_more_estimators_than_there_are_colours():
    names = ["nafe", "smooth", "joint", "feqr", "fe", "fe-all", "mg"]
    result = nafe_cli.compare(PANEL, **MODEL, estimators=names, reps=0)
    axes, looks = panels(result)["x2"], set()
    for name in names:
        line = drawn(axes, ESTIMATORS[name].label)
        assert set(line.get_ydata()) == set(
            result.table.filter(term="x2", estimator=name)["estimate"]
        )
        looks.add((line.get_color(), line.get_linestyle()))
    assert len(looks) == len(names)


def test_means_and_their_intervals_lie_level_within_the_ranks():
    result = nafe_cli.compare(PANEL, **MODEL, estimators="nafe,fe,mg", tau=[0.5, 0.999])
    axes = panels(result)["x1"]
    means = result.table.filter(pl.col("tau").is_null(), term="x1")
    assert axes.get_xlim() == (0, 1)
    assert max(max(line.get_xdata()) for line in axes.lines) <= 1
    bands = [(each.get_y(), each.get_y() + each.get_height()) for each in axes.patches]
    np.testing.assert_allclose(bands, means.select("conf_low", "conf_high"))


def test_chosen_and_renamed_terms_keep_their_own_units():
    result = nafe_cli.fit(PANEL.rename({"x2": "rank"}), **MODEL | {"x": "x1,rank"})
    figure = result.plot(keep="rank", label={"rank": "Seniority", "y": "Wage"})
    [axes] = figure.axes
    assert (axes.get_title(), figure.get_suptitle()) == ("Seniority", "Outcome: Wage")
    np.testing.assert_array_equal(
        drawn(axes, "Units").get_offsets()[:, 1], result.units["coef_rank"]
    )
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(nafe_cli.UsageError, match="only controls"):
        nafe_cli.fit(PANEL, **MODEL | {"x": "x1"}, controls="x2").plot(keep="x2")


def test_each_group_has_its_panel_and_contrasts_are_not_drawn():
    found = panels(with_contrast(grouped(exact=True)), keep=SLOPE)
    assert len({axes.get_ylim() for axes in found.values()}) == 1
    for (name, alone), axes in zip(apart(exact=True).items(), found.values(), strict=True):
        assert axes.get_title().replace("\n", " ") == f"{SLOPE}, continent = {name}"
        curve = alone.table.filter(term=SLOPE).select("tau", "estimate")
        np.testing.assert_array_equal(drawn(axes, "β(τ)").get_xydata(), curve)
        cloud = drawn(axes, "Units").get_offsets()[:, 1]
        np.testing.assert_array_equal(cloud, alone.units[SLOPE].drop_nulls())


@pytest.mark.slow
def test_a_thread_that_ends_its_plot_does_not_disturb_one_that_has_begun(monkeypatch):
    result, line, others = gapminder("fit", intercept=False), plots._line, []
    begun, ended = Event(), Event()

    def overlapping_line(*arguments):
        if current_thread() is not main_thread():
            begun.set()
            ended.wait(10)
        else:
            others.append(pool.submit(render, result, "svg"))
            begun.wait(0.5)  # in vain, if the other has to wait for its turn
        line(*arguments)

    monkeypatch.setattr(plots, "_line", overlapping_line)
    with mpl.rc_context({"font.size": 20}), ThreadPoolExecutor(1) as pool:
        first = render(result, "svg")
        ended.set()
        assert [other.result() == first for other in others] == [True]
        assert mpl.rcParams["font.size"] == 20
