"""Options on where a result goes, and in what format."""

from nafe_cli.options import checks as check
from nafe_cli.options.display import P_VALUES, PaperOptions
from nafe_cli.options.model import Texts
from nafe_cli.options.option import Option, OptionGroup, Plain

_STDOUT_FORMATS = ("table", "csv", "json", "md", "tex", "html")
_TABLE_STDOUT_FORMATS = ("table", "md", "tex", "html", "csv")


def output_option(text: str) -> Option[Texts, list[str]]:
    return Option(
        "--output -o",
        "FILE",
        f"{text} Repeatable.",
        check.texts,
        default=(),
        section="Output",
        repeats=True,
    )


def format_option(text: str, formats: tuple[str, ...]) -> Plain[str | None]:
    return Option(
        "--format",
        "NAME",
        f"Of standard output: {text}",
        check.one_of(*formats),
        default=None,
        section="Output",
        suggest=formats,
    )


class TableOutputOptions(OptionGroup):
    output: Option[Texts, list[str]] = output_option(
        "Write .tex, .docx, .xlsx, .html, .md, or the rows as .csv."
    )
    format: Plain[str | None] = format_option(
        "table (the default), md, tex, html or csv.", _TABLE_STDOUT_FORMATS
    )


class OutputOptions(PaperOptions):
    output: Option[Texts, list[str]] = output_option(
        "Write .csv, .json, .parquet, .md, .tex, .html, .docx or .xlsx."
    )
    format: Plain[str | None] = format_option(
        "table (on a terminal), csv (in a pipe), json, md, tex or html.", _STDOUT_FORMATS
    )
    wide: Plain[bool] = Option(
        "--wide",
        None,
        "One row per term and one column per tau.",
        check.switch,
        default=False,
        section="Output",
    )


class PanelOutputOptions(OutputOptions):
    p_values: Plain[bool] = P_VALUES
    units_output: Plain[str | None] = Option(
        "--units-output",
        "FILE",
        "One row per unit: .csv, .json or .parquet.",
        check.text,
        default=None,
        section="Output",
    )
    draws_output: Plain[str | None] = Option(
        "--draws-output",
        "FILE",
        "One row per estimate and bootstrap draw: .csv, .json or .parquet.",
        check.text,
        default=None,
        section="Output",
    )
    plot: Plain[str | None] = Option(
        "--plot",
        "FILE",
        "Draw a figure: .png, .svg or .pdf.",
        check.text,
        default=None,
        section="Output",
    )
