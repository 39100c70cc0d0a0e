import sys
from contextlib import suppress
from typing import Annotated

import typer

from nafe_cli.commands.console import tell, writing_stdout
from nafe_cli.commands.delivery import running
from nafe_cli.commands.warning_policy import checked_warnings, tell_warnings
from nafe_cli.options.output import WarningOptions
from nafe_cli.options.preparing import ReshapeOptions
from nafe_cli.phrases import counted, listed, quoted
from nafe_cli.report import atomic
from nafe_cli.report.escaping import for_console

WideArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA", help="A file in any format that fit reads; - is standard input."
    ),
]


def reshape(data: WideArgument, options: ReshapeOptions, run: WarningOptions) -> None:
    """Make a long panel of a wide file, or one with a row per series.

    Periods in the header (1990, 1990 [YR1990], 2020-Q1, gdp1990) go into a column named period.
    For SDMX and OECD files, whose periods are rows, give --time and --values-from. Eurostat's
    joined keys are split, and its status letters removed.

    \b
    Example:
      nafe reshape sample_data/gapminder_wide.csv --unit country \\
        --names-from series -o long.csv
    """
    with running(run):
        from nafe_cli.cells.plain_columns import open_unhashed
        from nafe_cli.report.data_files import DATA_FORMATS, formula_warning, write_data
        from nafe_cli.reshaping.lengthen import lengthen

        output, kind = options.output, "csv"
        if output is not None:
            kind = atomic.extension(output, "-o", DATA_FORMATS)
            atomic.check_writable([output], data)
        with open_unhashed(data, options, options.unit) as opened:
            panel = lengthen(opened.source, options)
    frame = panel.frame
    warnings = checked_warnings(
        panel.warnings + (formula_warning(frame) if kind == "csv" else []), run
    )
    if output is None:
        with writing_stdout():
            write_data(frame, kind, sys.stdout.buffer)
    else:
        with atomic.replacing(output) as file:
            write_data(frame, kind, file)

    unit, period = frame.to_series(0), frame.to_series(1)
    values = sum(frame[name].count() for name in panel.variables)
    wrote = (
        f"Wrote {counted(len(frame), 'row')} to {output or 'standard output'}: "
        f"{counted(unit.n_unique(), 'unit')} in {quoted(unit.name)}, "
        f"{counted(period.n_unique(), 'period')} in {quoted(period.name)}, and "
        f"{counted(values, 'value')} in {listed([quoted(name) for name in panel.variables])}."
    )
    for note in [] if run.quiet else [*panel.notes, wrote]:
        tell("note", note)
    tell_warnings(warnings)


def tell_line(line: str) -> None:
    """A command to paste, below the message that offers it. It is never wrapped."""
    with suppress(OSError):
        print(for_console(f"  {line}", sys.stderr.encoding or "ascii"), file=sys.stderr, flush=True)
