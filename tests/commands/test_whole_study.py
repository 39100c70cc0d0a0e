"""nafe report: it only composes the other commands, and writes only what is its own."""

import base64
import html
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from nafe_cli.estimators import joint
from nafe_cli.questions.study import StudyOptions
from nafe_cli.render import files
from tests.manual import shell
from tests.studies.balanced import frame_of
from tests.worlds import dynamic, noisy_world, world

FLAGS = {option.flags[0] for option in StudyOptions.declared().values()} | {"--title", "--names"}
MODEL = ["--unit", "unit", "--time", "time", "-y", "y", "-x", "x1", "--reps", "20"]
INTERACTED = ["--interact-rank", "--thin"]
ODD = "<script>alert('$x')</script> & 100% #1"


def write_panel(name="true, a law", n=40, periods=12, path="a.csv"):
    x, y = world(name, np.random.default_rng(0), n, periods)
    panel = frame_of(x[None], y).with_columns(half=pl.col("unit") % 2, w=pl.col("y").sin())
    panel.write_csv(path)
    return panel


def answer(outcome):
    assert outcome.status == 0, outcome.err
    return " ".join(outcome.out.split())


@pytest.fixture
def no_figures(monkeypatch):
    """As if matplotlib and python-docx were not installed, which is also much quicker."""
    monkeypatch.setattr(files, "find_spec", lambda module: None)


@pytest.mark.usefixtures("no_figures")
def test_each_result_is_that_of_its_own_command(nafe):
    write_panel()
    shared = [*MODEL, "--time-effects", "--controls", "w", "--seed", "3"]
    effect = ["--effect", "twice=2*b[x1]", "--level", "0.9"]
    text = answer(nafe("report", "a.csv", *shared, *effect, "--profile", "half", "-o", "s/"))
    commands = {
        "joint": ["bootstrap", "--estimator", "joint", *effect, *INTERACTED],
        "mg": ["compare", "--estimators", "mg", *effect],
        "paper": ["bootstrap", "--se", "robust", "--contrast", "average", *effect],
        "fe": ["compare", "--estimators", "fe-all", *effect],
        "robustness": ["robustness", *INTERACTED],
        "diagnose": ["diagnose", *INTERACTED],
        "ranks": ["ranks", "--profile", "half", "--level", "0.9", *INTERACTED],
        "events": ["event-study", "--level", "0.9"],
        "net-of-trait-1": ["bootstrap", "--estimator=joint", "--net-of=half", *effect, *INTERACTED],
    }
    for name, (command, *flags) in commands.items():
        alone = nafe(command, "a.csv", *shared, *flags, "--format", "json").out
        assert Path(f"s/{name}.json").read_text() == alone, name
    mg, fe = (
        pl.DataFrame(json.loads(Path(f"s/{n}.json").read_text())["results"]) for n in ("mg", "fe")
    )
    assert f"Fixed effects on all 40 units give {fe['estimate'][0]:.3f}." in text
    assert f"- twice: {2 * mg.filter(term='x1')['estimate'][0]:.3f} (90% interval" in text
    assert not Path("s/curve.pdf").exists()
    assert "pip install matplotlib" in nafe("report", "a.csv", *MODEL, "-o", "b.html").err


@pytest.mark.parametrize(
    ("name", "n", "words"),
    [
        (
            "true, a law",
            100,
            ["rises from low-outcome", "That holds against every rival"],
        ),
        ("curvature", 100, ["falls from", "That is fragile", "with a common curvature"]),
        ("exposure", 30, ["By an event study", "with rank"]),
    ],
)
@pytest.mark.slow
def test_the_answer_follows_the_findings(nafe, name, n, words):
    write_panel(name, n, 20)
    text = answer(nafe("report", "a.csv", *MODEL, "--time-effects"))
    assert [each for each in words if each not in text] == []
    assert len(text.split(" - ")[0].split()) <= 130


def test_a_step_that_cannot_run_says_why_and_the_rest_goes_on(nafe, no_figures):
    write_panel("true, continuous", n=12)
    outcome = nafe("report", "a.csv", *MODEL, "-o", "a.html")
    assert "differs by rank is unknown, since a curve takes 20 units" in answer(outcome)
    assert "The joint estimator could not run: 12 units are too few" in outcome.err
    page = Path("a.html").read_text()
    assert "The checks against rivals could not run" in page
    assert "Lowest units" in page
    assert "joint estimator finds" not in page
    assert nafe("report", "a.csv", *MODEL, "-o", "b/", "--fail-on-warning").status == 4
    assert not Path("b").exists()


def test_the_answer_is_on_the_first_term_that_is_no_lagged_outcome(nafe):
    x, y = dynamic(np.random.default_rng(0), 15, 12, 0.5)
    frame_of(x[None], y).write_csv("a.csv")
    line = ["report", "a.csv", *MODEL[:-4], "-x", "L.y,x1", "--reps", "20", "--jackknife"]
    assert re.match(
        "For the average unit, the short-run effect of x1 .* - L.y: ", answer(nafe(*line))
    )
    assert "the coefficient of L.y" in answer(nafe(*line, "--keep", "L.y,x1"))


@pytest.mark.slow
def test_groups_have_an_answer_each(nafe):
    panel = write_panel("true, continuous", n=60, periods=8)
    panel.with_columns(half=pl.col("unit") // 24).write_csv("a.csv")
    text = answer(nafe("report", "a.csv", *MODEL, "--by", "half", "--versus", "0", "-o", "s/"))
    assert re.match("half = 0 For the .* ranked by .*half = 2 For .* unknown, since a curve", text)
    assert "the effect of x1 on y differs by" in text.split("half = 1 less half = 0")[1]
    groups = [each["group"] for each in json.loads(Path("s/answer.json").read_text())]
    assert groups == ["0", "1", "2", "1 - 0", "2 - 0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", [["--names", "Even,Odd"], ["--label=half=0=Even", "--label=half = 1=Odd"]]
)
def test_groups_take_names_everywhere(nafe, flags):
    write_panel("true, continuous", n=44, periods=6)
    text = answer(
        nafe("report", "a.csv", *MODEL, "--by=half", "--versus=0", *flags, "-o", "a.html")
    )
    page = Path("a.html").read_text().split("<pre>")[0]
    figures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', page)]
    assert [
        each for each in (text, page, *figures) if "Even" not in each or "half = " in each
    ] == []
    assert all("Odd less Even" in each for each in (text, page, figures[0]))


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("extra", ["", "--cluster unit,time", "--where unit<12", "--rank-by w"])
def test_no_advice_names_a_flag_that_the_study_refuses(nafe, extra, monkeypatch):
    x, y = noisy_world(np.random.default_rng(0), 30, 8)
    frame = frame_of(x[None], y + 9 * np.sin(np.arange(8)))
    frame.with_columns(w=pl.col("unit").sin()).write_csv("a.csv")
    monkeypatch.setattr(joint, "_MANY_DENIED", -1)  # whose remedy is another estimator
    outcome = nafe("report", "a.csv", *MODEL, *extra.split(), "-o", "a.html")
    text = outcome.err + Path("a.html").read_text()
    assert "warning" in outcome.err
    assert set(re.findall(r"--[a-z][\w-]+", text)) <= FLAGS | {"--no-interact-rank"}


@pytest.mark.usefixtures("no_figures")
def test_the_page_has_what_tells_something_and_long_tables_only_if_asked(nafe):
    *x, noise = np.random.default_rng(1).normal(size=(6, 24, 16))
    frame_of(x, noise + np.arange(24)[:, None]).write_csv("a.csv")
    line = ["report", "a.csv", *MODEL, "-x", "x2,x3,x4,x5", "--label=x1=the cost", "-o", "s/"]
    assert "robustness.tex: The LaTeX table is taller" in nafe(*line).err
    assert "longtable" not in Path("s/robustness.tex").read_text()
    page = Path("s/study.html").read_text()
    assert page.count("<style>") == page.split("</head>")[0].count("<style>") == 1
    main, paper = (Path(f"s/{name}.tex").read_text() for name in ("table", "paper"))
    assert re.search("Joint.*Mean group.*Fixed effects.*Cost", main, re.DOTALL)
    assert ("Liu (2026)" in main, "Liu (2026)" in paper) == (False, True)
    assert not re.search("Not checked|F test|Pesaran–Yamagata|Insignificant|No gradient", page)
    assert all(each in page for each in ("Placebo test", "Overlap in the ranking of Liu (2026)"))
    assert nafe(*line, "--long").status == 0
    assert "longtable" in Path("s/robustness.tex").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        ["--profile", "nothing"],
        ["--keep", "nothing"],
        ["--effect", "a=b[nothing]"],
        ["--names", "A"],
        ["--names", "A,B,C", "--by", "half"],
        ["--names", "A,A", "--by", "half"],
        ["-o", "table.tex"],
        ["-o", "t/"],
        ["-o", "missing/a.html"],
    ],
)
def test_a_mistake_is_an_error_and_writes_nothing(nafe, flags):
    write_panel(n=10)
    outcome = nafe("report", "a.csv", *MODEL, "-o", "s/", *flags)
    assert (outcome.status, outcome.out, os.listdir()) == (2, "", ["a.csv"])


@pytest.mark.usefixtures("no_figures")
def test_it_never_replaces_a_file_that_it_did_not_write(nafe):
    write_panel(periods=6)
    line, folder = ["report", "a.csv", *MODEL, "-q", "-o", "s"], Path("s")
    folder.mkdir()
    (folder / "Makefile").write_text("mine")
    (folder / "notes.txt").write_text("mine")
    outcome = nafe(*line)
    assert (outcome.status, "'Makefile', which nafe did not write" in outcome.err) == (2, True)
    assert sorted(os.listdir(folder)) == ["Makefile", "notes.txt"]
    (folder / "Makefile").unlink()
    assert nafe(*line).status == 0
    (folder / "Makefile").write_text("edited")
    assert nafe(*line, "--where", "unit < 15").status == 0
    assert (folder / "Makefile").read_text() == "edited"
    assert not (folder / "joint.json").exists()  # it is of the earlier model
    (folder / "table.tex").write_text("edited")
    assert nafe(*line).status == 2
    assert [(folder / name).read_text() for name in ("table.tex", "notes.txt")] == [
        "edited",
        "mine",
    ]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_a_pipe_serves_every_step(nafe, monkeypatch):
    write_panel(periods=6)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("a.csv").read_bytes())))
    assert nafe("report", "-", *MODEL, "-o", "s/").out == nafe("report", "a.csv", *MODEL).out
    assert 'nafe report "$(or $(DATA)' in Path("s/Makefile").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("data", ["my data.csv", "it's $5 #1.csv"])
def test_the_makefile_rebuilds_and_verifies(nafe, data):
    write_panel(n=12, path=data)
    flags = ["--label", f"x1={ODD}", "--note", "two\nlines \\n"]
    assert nafe("report", data, *MODEL, *flags, "-o", "out $dir/s/").status == 0
    folder = Path("out $dir/s")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert {"table.tex", "table.docx", "curve.pdf", "ranks.csv", "paper.json"} <= before.keys()
    (folder / "table.tex").unlink()
    assert shell("make", folder).count("nafe report") == 1
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert shell("make verify", folder).count("OK: ") == 6
    write_panel(n=13, path=data)
    assert "DIFFERENT" in shell("make verify || true", folder)
    assert shell("make && make verify", folder).count("nafe report") == 1


@pytest.fixture
def odd_page(nafe):
    panel = write_panel(n=30, periods=8)
    panel.with_columns(unit=pl.format("<b>${}$</b>", "unit")).write_csv("a.csv")
    flags = ["--label", f"x1={ODD}", "--title", "</title><i>$1 & $2", "--time-effects"]
    assert nafe("report", "a.csv", *MODEL, *flags, "-o", "a.html").status == 0
    return Path("a.html")


@pytest.mark.slow
def test_the_page_is_whole_and_names_stay_text(odd_page):
    page = odd_page.read_text()
    assert not re.search(r"<(script|b|i)\b|https?://|url\(|@import", page)
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert f"the effect of {html.escape(ODD)} on y" in page
    figures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', page)]
    assert len(figures) == 4
    assert "&lt;b&gt;$" in figures[3]
    order = ['class="answer"', "<img", "<table", "Checks of the", "The units", "Liu, X. (2026)"]
    assert sorted(order, key=page.index) == order
    assert re.search(r"<pre>nafe report a\.csv .* -o a\.html</pre>\s*</body>", page)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_fits_a_browser(odd_page, tmp_path, width):
    """A frame gives the page its width, and a script around it measures."""
    Path("frame.html").write_text(
        f'<iframe width="{width}" srcdoc="{html.escape(odd_page.read_text())}" onload="'
        "const page = this.contentDocument, root = page.documentElement;"
        "const cut = [...page.querySelectorAll('.nafe')].some(t => t.scrollWidth > t.clientWidth);"
        f"document.title = [root.scrollWidth - root.clientWidth, +(cut && {width} > 999), "
        "page.scripts.length,"
        ' [...page.images].filter(image => image.naturalWidth).length]"></iframe>'
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = ["chromium", *flags, (tmp_path / "frame.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert re.search("<title>(.*?)</title>", shown)[1] == "0,0,0,4"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "pattern"),
    [
        ("-x x1^2 --change x1=0:1", r"^For the average unit, the estimate of x1: 0 to 1 is "),
        ("--weights exp(w)", r"^For the average unit, weighted by exp\(w\), the effect"),
        ("--net-of w", "with rank, net of w"),
        ("--rank-by w --level 0.8", r"80% interval .* ranked by w\. .* with w"),
        ("-x x1^2", "its coefficient alone is not its effect"),
        ("--controls w --keep w", "^For the average unit, the effect of x1 on y"),
        ("--contrast 0.9,0.1", r"- Rank 0\.9 less rank 0\.1: \S+ \(95% interval "),
        (
            "--min-periods 8 --where time+unit>1",
            "the 28 units with slopes .* effects on all 30 units give",
        ),
        (
            "--by small --versus 0",
            r"small = 1 less small = 0 On average, .* differs by rank is unknown",
        ),
    ],
)
def test_the_answer_says_what_its_numbers_are(nafe, flags, pattern):
    panel = write_panel("true, continuous", n=30, periods=8)
    panel.with_columns(small=(pl.col("unit") < 6).cast(int)).write_csv("a.csv")
    assert re.search(pattern, answer(nafe("report", "a.csv", *MODEL, *flags.split())))


ALWAYS = {"Liu", "Pesaran and Smith", "Pesaran and Yamagata", "Mogstad, Romano, Shaikh and Wilhelm"}


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("flags", "further"),
    [
        ("", {"Pesaran 2004"}),
        (
            "--time-effects --jackknife",
            {"Chamberlain 1992", "Dhaene and Jochmans 2015", "Blackwell and Olson 2022"},
        ),
        ("--cce -y noisy", {"Pesaran 2006", "Harvey 1976"}),
    ],
)
@pytest.mark.slow
def test_the_methods_cite_what_the_study_used_and_nothing_else(nafe, flags, further):
    panel = write_panel("true, continuous", n=30, periods=20)
    noise = pl.Series(np.random.default_rng(1).normal(size=len(panel)))
    panel.with_columns(noisy=pl.col("y") + noise * pl.col("x1").exp()).write_csv("a.csv")
    model = [word for word in MODEL if "-y" not in flags or word not in ("-y", "y")]
    assert nafe("report", "a.csv", *model, *flags.split(), "-o", "a.html").status == 0
    text, *references = Path("a.html").read_text().split("<h2>Methods")[1].split('"reference">')
    cited = set(re.findall(r"(?:of|in|follows) ([A-Z][\w, ]+?) \((\d{4})\)", text))
    assert {f"{names} {year}" for names, year in cited if names not in ALWAYS} == further
    assert {names for names, _ in cited} >= ALWAYS
    listed = {re.match(r"(\w+).*?\((\d{4})\)", each).groups() for each in references}
    assert listed == {(re.match(r"\w+", names)[0], year) for names, year in cited}
