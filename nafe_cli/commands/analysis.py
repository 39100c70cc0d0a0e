"""The command that asks one of the catalog's questions."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from nafe_cli.basics.names import INTERCEPT
from nafe_cli.commands.delivery import deliver
from nafe_cli.commands.framework import with_flags
from nafe_cli.commands.repeated_flags import with_repeats_recorded
from nafe_cli.options.analyses import StdErrorOptions
from nafe_cli.options.model import ModelOptions
from nafe_cli.options.option import OptionGroup
from nafe_cli.options.output import OutputOptions, PanelOutputOptions
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.options.running import WarningOptions
from nafe_cli.questions.question import Question

if TYPE_CHECKING:
    from nafe_cli.results.kind import Kind
    from nafe_cli.results.result import Result

# Only the data can name a category's levels, or tell a quote from a part of a column's name.
_NAMED_BY_DATA = re.compile(
    r"""\b(i|ib\d*|c)[.(]|factor|['"`]|\d\s*[:/]\s*-?\d|\)\.""", re.IGNORECASE
)

DataArgument = Annotated[
    str,
    typer.Argument(
        metavar="DATA",
        help="A long panel: CSV, TSV, Parquet (file or folder), .dta, .xlsx or .ods, packed or "
        "not; - reads standard input.",
    ),
]
ResultsArgument = Annotated[
    list[str], typer.Argument(metavar="RESULT.json", help="Results that nafe wrote.")
]


def command_for(question: Question) -> Callable[..., None]:
    def on_data(
        data: DataArgument, options: OptionGroup, outputs: PanelOutputOptions, run: WarningOptions
    ) -> None:
        def compute() -> "Result":
            _check_outputs(question.kind, options, outputs)
            if isinstance(options, ModelOptions):
                _check_names(options, outputs)
            result = with_repeats_recorded(question.run(data, options))
            return result.with_p_values() if outputs.p_values else result

        deliver(compute, outputs, run, data)

    def without_data(options: OptionGroup, outputs: OutputOptions, run: WarningOptions) -> None:
        deliver(lambda: question.run(None, options), outputs, run)

    command = with_flags(on_data if question.reads_data else without_data, options=question.options)
    command.__doc__ = question.help
    return command


def _check_outputs(kind: "Kind", options: OptionGroup, outputs: PanelOutputOptions) -> None:
    """Refuse, before the data is read, what this kind of result cannot give."""
    from nafe_cli.results.data import no_draws
    from nafe_cli.results.p_values import no_std_errors

    if outputs.wide:
        kind.check_wide()
    if outputs.plot is not None:
        kind.check_figure()
    if outputs.p_values and not kind.has_std_errors:
        raise no_std_errors("--p-values")
    if outputs.draws_output is not None and not (
        isinstance(options, StdErrorOptions) and options.makes_draws
    ):
        raise no_draws("--draws-output")


def _check_names(model: ModelOptions, outputs: PanelOutputOptions) -> None:
    """Refuse a mistyped --keep, --drop or --label now, if the flags alone name the terms."""
    from nafe_cli.basics.syntax import split_terms
    from nafe_cli.results.selection import Selection, other_columns

    texts, chosen = [*model.x, *model.controls, *model.profiled], [*outputs.keep, *outputs.drop]
    if not (chosen or outputs.label) or any(map(_NAMED_BY_DATA.search, texts)):
        return
    labelled = (term for readings in outputs.label for term, _ in readings)
    if "*" in "".join(chosen) or "," in "".join(labelled):
        return  # either may span a comma that is a part of a column's name
    if model.by and any(readings[1:] for readings in outputs.label):
        return  # it may name a group
    terms = [term for text in texts for term in split_terms(text, is_column=lambda _: False)]
    terms += model.quantity_names if isinstance(model, QuantityOptions) else []
    Selection.among([*terms, INTERCEPT], [model.y, *other_columns(model.record())], outputs)
