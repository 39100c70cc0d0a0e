"""Options on what people see in the summary, in tables and in figures."""

from collections.abc import Mapping
from typing import TypedDict

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted, suggestion
from nafe_cli.options import checks as check
from nafe_cli.options.model import Texts
from nafe_cli.options.option import Option, OptionGroup, Plain

Labels = Texts | Mapping[str, str]

_NOTES = ("short", "full", "none")
# The lines that can stand below a table's rule, in their usual order.
STATS = (
    "outcome",
    "estimator",
    "sample",
    "weights",
    "xstar",
    "bandwidth",
    "jackknife",
    "controls",
    "effects",
    "interactions",
    "observations",
    "units",
    "ranked",
    "clusters",
    "dropped",
    "noise",
    "heterogeneity",
    "errors",
)
_STAT_WORDS = (*STATS, "default", "all", "none")


def _labels(value: object, flag: str) -> list[list[tuple[str, str]]]:
    """Each label's readings as a term and a text. Both may hold "=", as in ``law=='yes'=Law``."""
    if isinstance(value, Mapping):
        return [[(check.text(term, flag), check.text(text, flag))] for term, text in value.items()]
    found = []
    for item in check.texts(value, flag):
        cuts = [(item[:at], item[at + 1 :]) for at, char in enumerate(item) if char == "="]
        if not (readings := [(term, text) for term, text in reversed(cuts) if term]):
            raise UsageError(f"{flag} {quoted(item)} is no label. Write TERM=TEXT.")
        found.append(readings)
    return found


def _stats(value: object, flag: str) -> list[str]:
    names = [name.strip() for item in check.texts(value, flag) for name in item.split(",")]
    for name in names:
        if name not in _STAT_WORDS:
            raise UsageError(
                f"{flag} {quoted(name)} is no line of a table. {suggestion(name, _STAT_WORDS)}"
                f"Choose from {', '.join(_STAT_WORDS)}."
            )
    if "none" in names and len(set(names)) > 1:
        raise UsageError(f"{flag} none leaves no line, so it goes with no other. Give it alone.")
    return names


P_VALUES: Plain[bool] = Option(
    "--p-values",
    None,
    "Add p-values to the estimates that have standard errors.",
    check.switch,
    default=False,
    section="Output",
)


class DisplayOptions(OptionGroup):
    """What people see: tables, the summary and plots. Rows for programs are never changed."""

    keep: Option[Texts, list[str]] = Option(
        "--keep",
        "TERM",
        "Show only these terms, in this order; * matches any text. Repeat, or use commas.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    drop: Option[Texts, list[str]] = Option(
        "--drop",
        "TERM",
        "Do not show these terms. Like --keep, it changes no CSV, JSON or Parquet.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    label: Option[Labels, list[list[tuple[str, str]]]] = Option(
        "--label",
        "TERM=TEXT",
        "Show a term, a column or a group under another name, as in 'black=1=Black men'. "
        "Repeatable.",
        _labels,
        default=(),
        section="Output",
        repeats=True,
        record=lambda labels: ["=".join(readings[0]) for readings in labels],
    )
    digits: Plain[int | None] = Option(
        "--digits",
        "N",
        "Decimals in the summary and in tables; else they suit each term's size.",
        check.whole(0, 17),
        default=None,
        section="Output",
    )


class Display(TypedDict, total=False):
    """``DisplayOptions`` as the keywords of a ``Result``'s methods."""

    keep: Texts
    drop: Texts
    label: Labels
    digits: int | None


class PaperOptions(DisplayOptions):
    """What only a table for a paper has."""

    stars: Plain[bool] = Option(
        "--stars",
        None,
        "Mark p < 0.1, 0.05 and 0.01 with one, two and three stars.",
        check.switch,
        default=False,
        section="Output",
    )
    stats: Option[Texts, list[str]] = Option(
        "--stats",
        "LIST",
        "The lines below a table's rule, like observations,units or default,noise; also all or "
        "none.",
        _stats,
        default=(),
        section="Output",
        repeats=True,
        suggest=_STAT_WORDS,
    )
    notes: Plain[str] = Option(
        "--notes",
        "WHICH",
        "A table's notes: short, for a paper's reader; full, with every detail; or none.",
        check.one_of(*_NOTES),
        default="short",
        section="Output",
        suggest=_NOTES,
    )
    note: Option[Texts, list[str]] = Option(
        "--note",
        "TEXT",
        "Add a sentence to a table's notes. Repeatable.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    caption: Plain[str | None] = Option(
        "--caption",
        "TEXT",
        "A table's title. In LaTeX, this gives a whole float.",
        check.text,
        default=None,
        section="Output",
    )
    long: Plain[bool] = Option(
        "--long",
        None,
        "Let a LaTeX table break across pages.",
        check.switch,
        default=False,
        section="Output",
    )

    @classmethod
    def from_display(cls, display: DisplayOptions) -> "PaperOptions":
        """``display``, with the defaults of any options that it lacks."""
        options = cls()
        vars(options).update(vars(display))
        return options

    def given_for_paper(self) -> list[str]:
        """The flags of this group that are not at their defaults."""
        plain, declared = PaperOptions(), PaperOptions.declared()
        own = (name for name in declared if name not in DisplayOptions.declared())
        return [declared[n].flags[0] for n in own if getattr(self, n) != getattr(plain, n)]


class Paper(Display, total=False):
    """``PaperOptions`` as the keywords of a ``Result``'s methods."""

    stars: bool
    stats: Texts
    notes: str
    note: Texts
    caption: str | None
    long: bool


class TableOptions(PaperOptions):
    names: Option[Texts, list[str]] = Option(
        "--names",
        "LIST",
        "Headings, one per column or per file. Use commas, or repeat.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )
    p_values: Plain[bool] = P_VALUES
