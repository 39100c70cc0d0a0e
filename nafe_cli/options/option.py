"""How an option is declared.

A group of options is a class whose attributes are ``Option``s. The flag, its help, the Python
keyword, the check and the form in a result file all follow from that one declaration::

    class Example(OptionGroup):
        seed: Plain[int] = Option("--seed", "N", "Seed of the draws.", check.seed, default=0)

    Example(seed=3).seed  # checked, and typed
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import MISSING
from typing import (
    Any,
    ClassVar,
    Generic,
    Self,
    TypeAlias,
    TypeVar,
    cast,
    dataclass_transform,
    get_args,
)

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted, suggestion

Given = TypeVar("Given")
Checked = TypeVar("Checked")


class Option(Generic[Given, Checked]):
    """An attribute that is set to a ``Given`` value and then holds a ``Checked`` one.

    Args:
        flags: As typed, like ``"--output -o"``. A switch has no ``metavar``.
        check: Called with the value and the flag; returns the checked value or raises.
        default: Checked like a given value, unless it is None. Without one the option is required.
        section: The heading under which ``--help`` lists it.
        repeats: The flag may be given several times, and ``check`` then gets a list.
        suggest: Values for shell completion.
        record: Turns the checked value into JSON that can be given again.
    """

    def __init__(
        self,
        flags: str,
        metavar: str | None,
        text: str,
        check: Callable[[Any, str], Checked],
        *,
        default: object = MISSING,
        section: str = "Options",
        repeats: bool = False,
        suggest: Sequence[str] = (),
        record: Callable[[Checked], object] = lambda value: value,
    ) -> None:
        self.flags, self.metavar, self.text, self.check = flags.split(), metavar, text, check
        self.default, self.section, self.repeats = default, section, repeats
        self.suggest, self.record = suggest, record

    def __set_name__(self, group: type, name: str) -> None:
        self.name = name
        self.given_type = get_args(group.__annotations__[name])[0]

    def __get__(self, group: object, owner: type) -> Checked:
        return cast(Checked, self.default if group is None else vars(group)[self.name])

    def __set__(self, group: object, value: Given) -> None:
        given = self.default if value is None and not self.required else value
        unset = given is None and not self.required
        called = self.flags[0] if self.metavar else self.name  # only Python can misuse a switch
        vars(group)[self.name] = None if unset else self.check(given, called)

    @property
    def required(self) -> bool:
        return self.default is MISSING

    @property
    def has_opposite(self) -> bool:
        """Whether it is a switch whose second flag turns it off. Without either, it is None."""
        return self.metavar is None and self.default is None


Plain: TypeAlias = Option[Checked, Checked]  # checking does not change its type


@dataclass_transform(kw_only_default=True, field_specifiers=(Option,))
class OptionGroup:
    """A subclass takes its options as keywords, like a dataclass. Groups combine by inheritance."""

    _options: ClassVar[Mapping[str, Option[Any, Any]]] = {}
    _left_out: ClassVar[Collection[str]] = ()

    def __init_subclass__(cls, without: Collection[str] = ()) -> None:
        """A group can do ``without`` some inherited options, which then keep their defaults."""
        cls._left_out = without
        cls._options = {
            name: value
            for group in reversed(cls.__mro__)
            for name, value in vars(group).items()
            if isinstance(value, Option)
        }

    def __init__(self, **given: Any) -> None:
        options = self._options
        if unknown := given.keys() - self.declared().keys():
            raise TypeError(f"unexpected keyword argument: {', '.join(sorted(unknown))}")
        if missing := [
            name for name, each in options.items() if each.required and name not in given
        ]:
            raise TypeError(f"missing required keyword argument: {', '.join(missing)}")
        for name in options:
            setattr(self, name, given.get(name))
        self.__post_init__()

    def __post_init__(self) -> None:
        """Check the options against each other. An override also calls this."""

    @classmethod
    def declared(cls) -> dict[str, Option[Any, Any]]:
        return {name: each for name, each in cls._options.items() if name not in cls._left_out}

    @classmethod
    def of(cls, keywords: Mapping[str, Any], hint: str = "") -> Self:
        if name := min(keywords.keys() - cls.declared().keys(), default=None):
            nearest = suggestion(name, cls.declared())
            raise UsageError(f"there is no option {quoted(name)}. {nearest}{hint}".rstrip())
        return cls(**keywords)

    def record(self) -> dict[str, Any]:
        """The keyword arguments that give these options again, as a result file holds them."""
        return {name: each.record(getattr(self, name)) for name, each in self.declared().items()}
