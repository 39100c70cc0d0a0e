"""Show Typer the declared options, and list options and commands in sections in its help."""

import inspect
from collections.abc import Callable
from contextlib import nullcontext
from contextvars import ContextVar
from functools import wraps
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand, TyperGroup

from nafe_cli.commands.repeated_flags import WATCHED, adds_logarithm, warning_of_repeats
from nafe_cli.options.option import Option, OptionGroup
from nafe_cli.options.running import WarningOptions

SECTION_ORDER = (
    "Arguments",
    "Model",
    "Common part",
    "Quantities",
    "Design",
    "Options",
    "Output",
    "Reading",
    "Running",
)
# By the option's name, the words that give it its parsed value. A study repeats its command.
parsed_words: ContextVar[dict[str, list[str]]] = ContextVar("parsed_words")


def with_flags(command: Callable[..., None], **chosen: type[OptionGroup]) -> Callable[..., None]:
    """``command`` as Typer should see it, with flags in place of each group of options it takes.

    A parameter's group is the one that it is annotated with, unless another is ``chosen``. A
    command that has ``WarningOptions`` warns of a second --unit and its kin.
    """
    groups = {
        name: chosen.get(name, kind)
        for name, kind in inspect.get_annotations(command).items()
        if isinstance(kind, type) and issubclass(kind, OptionGroup)
    }
    warns = next((name for name, each in groups.items() if issubclass(each, WarningOptions)), None)
    declared = [option for group in groups.values() for option in group.declared().values()]
    watched = [option for option in declared if warns and option.flags[0] in WATCHED]
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if name in groups:
            flat += [_parameter(each, each in watched) for each in groups[name].declared().values()]
        else:
            flat.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(command)
    def gathering(**values: Any) -> None:
        def gathered(name: str) -> Any:
            own = groups[name].declared().items()
            return groups[name](**{key: _given(each, values.pop(key)) for key, each in own})

        in_help_order = sorted(declared, key=lambda option: SECTION_ORDER.index(option.section))
        parsed_words.set({each.name: _words(each, values[each.name]) for each in in_help_order})
        typed = {option.flags[0]: values[option.name] or [None] for option in watched}
        values |= {option.name: typed[option.flags[0]][-1] for option in watched}
        if warns and adds_logarithm(outcomes := values.get("y") or []):
            typed["-y"], values["y"] = outcomes, outcomes[-1:]
        first = {warns: gathered(warns)} if warns else {}
        with warning_of_repeats(typed, first[warns]) if warns else nullcontext():
            others = {name: gathered(name) for name in groups if name != warns}
            command(**values, **first, **others)

    gathering.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in flat}
    return gathering


def _parameter(option: Option[Any, Any], every_value: bool) -> inspect.Parameter:
    def complete(incomplete: str) -> list[str]:
        return [value for value in option.suggest if value.startswith(incomplete)]

    flag = typer.Option(
        *(["/".join(option.flags)] if option.has_opposite else option.flags),
        metavar=option.metavar,
        help=option.text,
        rich_help_panel=option.section,
        autocompletion=complete if option.suggest else None,
    )
    kind: Any
    default: object
    if option.metavar is None:
        kind, default = (bool | None, None) if option.has_opposite else (bool, False)
    elif option.repeats or every_value:
        kind, default = list[str] | None, None
    else:
        accepted = get_args(option.given_type) or [option.given_type]
        kind, default = next(k for k in (str, int, float) if k in accepted) | None, option.default
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if option.required else default,
        annotation=Annotated[kind, flag],
    )


def _given(option: Option[Any, Any], value: Any) -> Any:
    """Turn what Typer parsed for a flag into the option's value.

    A switch turns its default around, so --no-intercept gives ``intercept=False``.
    """
    if option.metavar is None and not option.has_opposite:
        return not option.default if value else option.default
    return (value or None) if option.repeats else value


def _words(option: Option[Any, Any], value: Any) -> list[str]:
    """The words of a command line from which Typer parses this value. A default needs none."""
    flag = option.flags[0]
    if option.metavar is None:
        return [flag] if value else option.flags[1:] * (option.has_opposite and value is False)
    if value is None or value == option.default:
        return []
    values = value if isinstance(value, list) else [value]
    return [word for each in values for word in (flag, str(each))]


class SectionedCommand(TyperCommand):
    """A command with plain-text help that keeps the options' sections."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in SECTION_ORDER}
        for parameter in self.get_params(ctx):
            default = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                sections[getattr(parameter, "rich_help_panel", None) or default].append(record)
        for name, records in sections.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)


class SectionedGroup(TyperGroup):
    """Plain-text help that keeps the commands' sections."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            record = name.ljust(width), command.get_short_help_str(limit=100)
            sections.setdefault(getattr(command, "rich_help_panel", ""), []).append(record)
        for name, records in sections.items():
            with formatter.section(name):
                formatter.write_dl(records)
