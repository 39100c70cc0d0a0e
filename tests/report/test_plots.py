"""A plot shows the numbers of its result."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from threading import Event, current_thread, main_thread

import matplotlib as mpl
import numpy as np
import polars as pl
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from numpy.testing import assert_allclose, assert_array_equal

import nafe_cli
from nafe_cli.render.figures import fonts, frame
from nafe_cli.results.outputs import render
from tests.helpers import FLAGS, MODEL, ROOT, random_panel
from tests.report.results import gapminder

PANEL = random_panel(n=44).with_columns(half=pl.col("unit") % 2)
FIXTURES = ROOT / "tests" / "fixtures" / "v1"
PAPER, JOINT = "Unit at rank τ", "Joint estimator"
NO_FONT = "\U0010fffd"  # for private use


@cache
def run(command="bootstrap", **options):
    return getattr(nafe_cli, command)(PANEL, **MODEL | options)


def joint(**options):
    return run(estimator="joint", reps=30, bands=True, **options)


def panel(*results, keep="x1", **options):
    [axes] = nafe_cli.plot(*results, keep=keep, **options).axes
    return axes


def drawn(axes, label, kind=Line2D):
    [artist] = (a for a in axes.get_children() if a.get_label() == label and isinstance(a, kind))
    return artist


def legend(axes):
    return [text.get_text() for text in axes.figure.legends[0].get_texts()]


def bars(axes, label):
    return np.array(drawn(axes, label, LineCollection).get_segments())[:, :, 1]


@pytest.mark.parametrize("term", ["(Intercept)", "x2"])
def test_the_papers_estimates_are_points_that_no_line_joins(term):
    result = run(bands=True, reps=99, tau="0.1:0.9:0.1")
    axes, rows = panel(result, keep=term, points="units"), result.table.filter(term=term)
    assert_array_equal(drawn(axes, PAPER).get_xydata(), rows.select("tau", "estimate"))
    assert drawn(axes, PAPER).get_linestyle() == "None"
    assert_array_equal(bars(axes, PAPER), rows.select("conf_low", "conf_high"))
    units = result.units.sort("rank")
    cloud = np.column_stack([(units["rank"] - 0.5) / 44, units[term]])
    assert_allclose(drawn(axes, "units").get_xydata(), cloud)
    assert_allclose(drawn(axes, "average").get_ydata(), units[term].mean())


def test_a_curve_is_whole_and_its_uniform_band_is_only_where_it_holds():
    result = joint(tau=(0.02, 0.33, 0.5))
    axes, rows = panel(result), result.table.filter(term="x1")
    dense = joint(tau="0.05:0.95:0.05").table.filter(term="x1")
    line, band = drawn(axes, JOINT), drawn(axes, JOINT, PolyCollection).get_paths()[0].vertices
    for row in pl.concat([rows, dense]).iter_rows(named=True):
        assert np.interp(row["tau"], *line.get_data()) == pytest.approx(row["estimate"])
        ends = band[np.isclose(band[:, 0], row["tau"]), 1]
        assert (ends.min(), ends.max()) == pytest.approx((row["conf_low"], row["conf_high"]))
    uniform = drawn(axes, "band")
    assert uniform.get_linestyle() == "None"
    assert uniform.get_xdata().tolist() == [0.02, 0.33, 0.5] * 2
    assert uniform.get_ydata().tolist() == [*rows["band_low"], *rows["band_high"]]
    average = joint(contrast="average").table.filter(term="x1", contrast="average")
    assert_allclose(drawn(axes, "average").get_ydata(), average["estimate"][0])
    assert_allclose(bars(axes, "mean"), average.select("conf_low", "conf_high"))


def test_the_curve_sets_the_axis_and_units_that_do_not_fit_become_bins():
    noise = np.random.default_rng(0).normal(size=len(panel_ := random_panel(n=300)))
    noisy = panel_.with_columns(y=pl.col("y") + 3 * noise)
    result = nafe_cli.bootstrap(noisy, **MODEL, estimator="joint", reps=20)
    axes, curve = panel(result), result.curve_records()[0].whole["x1"]
    low, high = axes.get_ylim()
    assert low < min(curve.conf_low) < max(curve.conf_high) < high
    assert (
        high - low
        < 2 * (max(curve.conf_high) - min(curve.conf_low))
        < np.ptp(result.units["x1"].to_numpy())
    )
    assert "Binned means" in legend(axes)
    # No unit is left out in silence.
    axes = panel(result, points="units", ylim="-1,1")
    assert axes.get_ylim() == (-1, 1)
    beyond = [y for line in axes.lines if line.get_label() == "beyond" for y in line.get_ydata()]
    assert len(beyond) == (result.units["x1"].abs() > 1).sum() > 0
    assert legend(axes)[-2:] == ["Units", "Off the scale"]
    assert "Units" in legend(panel(joint(), ylim=(-5, 5)))
    assert legend(panel(result, points="none")) == ["Estimate, 95% interval", "Average"]


def test_axes_are_named_for_the_effect_and_only_a_title_that_is_given_is_shown():
    result = run("fit", effect="both=b[x1]+b[x2]", change="x1=0:2")
    figure = result.plot(label={"x2": "tenure", "y": "wage"})
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "Effect of x1 on wage",
        "Effect of tenure on wage",
        "both",
        "Effect of x1: 0 to 2 on wage",
    ]
    assert {figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)} == {""}
    figure = panel(result, title="$5 & _more", size="12.7x7.62cm").figure
    assert figure.get_suptitle() == "$5 & _more"
    assert_allclose(figure.get_size_inches(), [5, 3])
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_marked_units_are_named_at_their_points():
    result = joint()
    units = result.units.sort("x1")
    lowest, middle = units.row(0, named=True), units.row(22, named=True)
    ylim = (lowest["x1"] + 0.01, 3)
    axes = panel(result, mark=f"{lowest['unit']},{middle['unit']}", ylim=ylim)
    value = f"{lowest['x1']:.3g}".replace("-", "−")
    assert {text.get_text(): text.xy for text in axes.texts} == {
        middle["unit"]: pytest.approx(((middle["rank"] - 0.5) / 44, middle["x1"])),
        f"{lowest['unit']} ({value})": pytest.approx(((lowest["rank"] - 0.5) / 44, ylim[0])),
    }


def test_ranks_name_a_marked_unit_that_they_would_pass_over():
    result = nafe_cli.ranks(random_panel(n=90), **MODEL, estimator="nafe")
    unit = result.table["unit"][5]
    [plain], [axes] = result.plot().axes, nafe_cli.plot(result, mark=unit, ylim=(0, 9)).axes
    assert 6 not in plain.get_yticks()
    [bold] = (each for each in axes.get_yticklabels() if each.get_fontweight() == "bold")
    assert (bold.get_text(), bold.get_position()[1]) == (f"{unit} (6)", 6)
    assert axes.get_xlim() == (0, 9)


def test_the_scan():
    result = run("xstar_scan", vary="x2")
    axes, rows = panel(result, ylim=(-3, 3)), result.table.filter(term="x1", tau=0.5)
    assert_array_equal(drawn(axes, "τ = 0.5").get_xydata(), rows.select("xstar", "estimate"))
    assert drawn(axes, "Base x*").get_xdata()[0] == result.xstar["x2"]
    assert axes.get_ylim() == (-3, 3)


def test_a_comparison_of_more_estimators_than_there_are_colours():
    names = ("nafe", "smooth", "joint", "feqr", "fe", "fe-all", "mg")
    result = run("compare", estimators=names, reps=0)
    axes, looks = panel(result, names=names), set()
    for name in names:
        line, rows = drawn(axes, name), result.table.filter(term="x1", estimator=name)
        assert set(np.round(line.get_ydata(), 10)) >= set(rows["estimate"].to_numpy().round(10))
        looks.add((line.get_color(), line.get_linestyle(), line.get_marker()))
    assert len(looks) == len(names)


def test_joint_on_fixed_effects_is_the_same_from_one_result_and_from_two():
    both, fe = run("compare", estimators="joint,fe", reps=30), run("compare", estimators="fe")
    one, two = panel(both), panel(run(estimator="joint", reps=30), fe)
    assert legend(one) == legend(two)
    assert legend(one)[:3] == [JOINT, "Fixed effects", "Average"]
    for name in (JOINT, "Fixed effects"):
        assert_allclose(drawn(one, name).get_xydata(), drawn(two, name).get_xydata())
    row = fe.table.filter(term="x1")
    assert_allclose(drawn(one, "Fixed effects").get_ydata(), row["estimate"][0])
    assert_allclose(
        one.collections[-1].get_segments()[0][:, 1], row["conf_low", "conf_high"].row(0)
    )


def test_overlaid_bands_differ_in_more_than_colour_under_a_legend_of_one_line():
    results = joint(), joint(where="half == 0"), joint(where="half == 1")
    axes = panel(results, names="_All,Even,Odd")
    bands = [drawn(axes, name, PolyCollection) for name in ("_All", "Even", "Odd")]
    assert len({band.get_hatch() for band in bands}) == 3
    assert legend(axes)[:3] == ["_All", "Even", "Odd"]
    axes.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.figure.legends[0].get_texts()]
    assert max(box.y0 for box in boxes) < min(box.y1 for box in boxes)
    assert 0 < boxes[0].x0 < boxes[-1].x1 < axes.figure.bbox.width
    levels = legend(panel(joint(), joint(level=0.9)))
    assert levels[:2] == ["(1), 95% interval", "(2), 90% interval"]


def test_groups_have_panels_and_a_result_without_groups_is_in_each():
    result, fe = joint(by="half", versus=0, contrast="0.75,0.25"), run("compare", estimators="fe")
    even, odd, less = nafe_cli.plot(result, fe, keep="x1").axes
    assert [axes.get_title()[7:] for axes in (even, odd, less)] == ["0", "1", "1 less half = 0"]
    assert even.get_ylim() == odd.get_ylim() != less.get_ylim()
    alone = panel(joint(where="half == 1"))
    assert_allclose(drawn(odd, JOINT).get_xydata(), drawn(alone, JOINT).get_xydata())
    at_ranks = [drawn(axes, JOINT).get_ydata()[::5] for axes in (even, odd, less)]
    assert_allclose(at_ranks[1] - at_ranks[0], at_ranks[2])
    has_fe = [any(a.get_label() == "Fixed effects" for a in each.lines) for each in (odd, less)]
    assert has_fe == [True, False]


@pytest.mark.parametrize(
    "line",
    [
        ["bootstrap", "--estimator", "joint", "--reps", "20", "--effect", "r=b[x1]/b[x2]"],
        pytest.param(["fit", "--by", "half", "--versus", "0"], marks=pytest.mark.slow),
        pytest.param(["compare", "--reps", "20"], marks=pytest.mark.slow),
        pytest.param(["xstar-scan"], marks=pytest.mark.slow),
        pytest.param(["ranks", "--reps", "20"], marks=pytest.mark.slow),
    ],
    ids=lambda line: line[0],
)
def test_a_saved_result_gives_the_figure_of_its_run_without_the_data(nafe, line):
    PANEL.write_csv("p.csv")
    shown = ["--drop", "x2", "--label", "y=Wage"]
    assert nafe(*line, "p.csv", *FLAGS, *shown, "-o", "a.json", "--plot", "a.svg").status == 0
    Path("p.csv").unlink()
    assert nafe("plot", "a.json", *shown, "-o", "b.svg").status == 0
    assert Path("a.svg").read_text() == Path("b.svg").read_text()


def test_an_old_file_is_drawn_from_its_rows():
    path = FIXTURES / "0.2.0" / "joint.json"
    rows = pl.DataFrame(json.loads(path.read_text())["results"])
    rows = rows.filter(term="log(gdpPercap)").drop_nulls("tau")
    [axes] = nafe_cli.plot(path).axes
    assert_array_equal(drawn(axes, JOINT).get_xydata(), rows.select("tau", "estimate"))
    assert drawn(axes, JOINT).get_linestyle() == "None"
    assert_array_equal(bars(axes, JOINT), rows.select("conf_low", "conf_high"))


@pytest.mark.slow
def test_every_old_file_with_a_figure_is_drawn(nafe):
    for path in FIXTURES.parent.rglob("*.json"):
        has_figure = json.loads(path.read_text())["command"] not in ("simulate", "diagnose")
        assert nafe("plot", path, "-o", "a.pdf").status == (0 if has_figure else 2), path


def test_the_flags_reach_the_figure(nafe):
    for name, result in {"all": joint(), "odd": joint(where="half == 1")}.items():
        result.save(f"{name}.json")
    flags = ["--keep", "x1", "--title", "$T$", "--ylim", "-7,7", "--size", "4x3", "--mark", "43"]
    outcome = nafe("plot", "all.json", "odd.json", *flags, "--points", "bins", "-o", "a.svg")
    assert outcome.status == 0
    assert "odd.json: 22 units are few" in outcome.err
    text = Path("a.svg").read_text()
    assert 'width="288pt" height="216pt"' in text
    for words in ("$T$", "−5", "43", "Binned means", "all", "odd"):
        assert f"<!-- {words} -->" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.json --ylim 1,0", "lower end first"),
        ("a.json --ylim 1", "LOW,HIGH"),
        ("a.json --ylim 0,nan", "finite"),
        ("a.json --size 600x400", "1.5 to 40 inches"),
        ("a.json --points some", "Choose from"),
        ("a.json --mark 444", "'444' is no ranked unit. Did you mean '44'"),
        ("a.json a.json --names A,B,C", "3 names for 2 results"),
        ("a.json a.json --names A,A", "tells no curve"),
        ("a.json --keep x2", "only controls"),
        ("a.json --digits 2", "--digits"),
        ("a.json -o b.gif", "extension"),
        ("a.json xstar-scan.json", "cannot be overlaid"),
        ("xstar-scan.json --mark 1", "--mark does not apply"),
        ("simulate.json", "has no figure"),
        ("fit.json --mark 1", "0.2.0 or earlier"),
        ("fit.json --points bins", "0.2.0 or earlier"),
        pytest.param("fit.json --keep * --size 1.5x1.5", "too small", marks=pytest.mark.slow),
    ],
)
def test_what_cannot_be_drawn_is_refused_by_name(nafe, arguments, message):
    run("fit", x="x1", controls="x2").save("a.json")
    words = [FIXTURES / w if (FIXTURES / w).is_file() else w for w in arguments.split()]
    status, _, err = nafe("plot", *words, "-o", "out.svg")
    assert status == 2
    assert message in " ".join(err.split())
    assert not Path("out.svg").exists()


@pytest.fixture
def few_fonts(monkeypatch):
    """Only one further font is installed, which comes with matplotlib."""
    entries = [e for e in mpl.font_manager.fontManager.ttflist if e.name == "STIXGeneral"]
    monkeypatch.setattr(fonts, "_installed", lambda: entries)


def test_an_installed_font_is_used_for_what_the_usual_one_lacks(few_fonts):
    assert fonts.for_text("Wałęsa π Ж\n").families == ("DejaVu Sans",)
    figure = panel(run("fit"), label={"y": "\N{MATHEMATICAL SCRIPT CAPITAL A}"}).figure
    assert figure.axes[0].yaxis.label.get_fontfamily() == ["DejaVu Sans", "STIXGeneral"]
    figure.draw_without_rendering()  # matplotlib would warn of a missing glyph


def test_a_character_that_no_font_has_is_a_warning(nafe, few_fonts):
    run("fit").save("a.json")
    line = ["plot", "a.json", "--keep", "x1", "--title", NO_FONT, "-o", "a.svg"]
    status, _, err = nafe(*line, "--fail-on-warning")
    assert (status, Path("a.svg").exists()) == (4, False)
    assert "U+10FFFD" in err
    assert nafe(*line, "--fail-on-warning", "--ignore-warning", "missing-font") == (0, "", "")
    with pytest.warns(UserWarning, match="missing-font"):
        panel(run("fit"), title=NO_FONT)


@pytest.mark.slow
def test_a_thread_that_ends_its_plot_does_not_disturb_one_that_has_begun(monkeypatch):
    result, finish, others = gapminder("fit", intercept=False), frame.finish, []
    begun, ended = Event(), Event()

    def overlapping_finish(*arguments):
        if current_thread() is not main_thread():
            begun.set()
            ended.wait(1)
        else:
            others.append(pool.submit(render, result, "svg"))
            begun.wait(0.5)  # in vain, if the other has to wait for its turn
        finish(*arguments)

    monkeypatch.setattr(frame, "finish", overlapping_finish)
    with mpl.rc_context({"font.size": 20}), ThreadPoolExecutor(1) as pool:
        first = render(result, "svg")
        ended.set()
        assert [other.result() == first for other in others] == [True]
        assert mpl.rcParams["font.size"] == 20
