"""The Typer application, and how its failures reach the user."""

import os
from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Annotated

import typer

from nafe_cli.basics.errors import NafeError
from nafe_cli.commands.analysis import command_for
from nafe_cli.commands.console import tell, tell_line
from nafe_cli.commands.framework import SectionedCommand, SectionedGroup, with_flags
from nafe_cli.questions.catalog import QUESTIONS
from nafe_cli.questions.question import CHECK, ESTIMATE, SIMULATE
from nafe_cli.reading.terms.formulas import formula_message
from nafe_cli.version import __version__

# In the order of a study, as --help lists them: each task's commands that are not questions.
_TASKS = {
    "The whole study": ["report"],
    "Prepare data": ["describe", "reshape"],
    ESTIMATE: [],
    CHECK: [],
    "Publish": ["table", "plot", "verify"],
    SIMULATE: ["generate"],
}


def commands() -> dict[str, str]:
    """The task of each command."""
    return {
        name: task
        for task, names in _TASKS.items()
        for name in [*names, *(name for name, each in QUESTIONS.items() if each.task == task)]
    }


def _command(name: str) -> Callable[..., None]:
    """The command of a question, or else the function that is named as its module here."""
    if name in QUESTIONS:
        return command_for(QUESTIONS[name])
    return with_flags(resolve_name(f"nafe_cli.commands.{name}:{name}"))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"nafe {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Estimate how an effect varies across the units of a panel, with Liu's quantile-based
    nonadditive fixed effects model.

    \b
    Example:
      nafe report sample_data/driving.csv --unit state --time year \\
        -y 'log(totfatrte)' -x perse --time-effects
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(2)


def build_app(first_word: str = "") -> typer.Typer:
    """Build the Typer app, with only the command that ``first_word`` names if it names one."""
    tasks = commands()
    # Typer's rich help would take longer to import than the rest of --help takes to run.
    app = typer.Typer(
        cls=SectionedGroup,
        # Before a command these flags are never given, and Typer would load pydantic for them.
        add_completion=first_word not in tasks,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True, add_help_option=first_word not in tasks)(_root)
    for name in [first_word] if first_word in tasks else tasks:
        app.command(name, cls=SectionedCommand, rich_help_panel=tasks[name])(_command(name))
    return app


def _maybe_formulas(arguments: Sequence[str]) -> list[str]:
    """The arguments that may be formulas, which would explain why Typer refused the line."""
    return [word for word in arguments if "~" in word[1:] and not os.path.exists(word)]


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. No failure shows a traceback."""
    try:
        status = build_app(*arguments[:1])(arguments, prog_name="nafe", standalone_mode=False)
    except NafeError as error:
        tell("error", str(error))
        for line in getattr(error, "__notes__", ()):
            tell_line(line)
        return error.exit_code
    except typer.TyperException as error:
        if formula := next(filter(None, map(formula_message, _maybe_formulas(arguments))), None):
            tell("error", formula)
            return error.exit_code
        command = f"{arguments[0]} " if arguments and arguments[0] in commands() else ""
        message = error.format_message()
        stop = "." * message[-1:].isalnum()
        if "extra argument" in message and {"-x", "--controls", "--absorb"} & {*arguments}:
            stop = ". Part a flag's terms with commas, as in -x a,b, and quote any with a space."
        tell("error", f"{message}{stop} See 'nafe {command}--help'.")
        return error.exit_code
    except MemoryError:
        tell("error", "out of memory. Use fewer rows, terms or draws, or --threads 1.")
        return 1
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in polars is not an Exception
        if os.environ.get("NAFE_DEBUG"):
            raise
        tell(
            "error",
            f"unexpected {type(error).__name__}: {error}. This is a fault in nafe: please report "
            "it, with the traceback that NAFE_DEBUG=1 shows.",
        )
        return 1
    return status if isinstance(status, int) else 0
