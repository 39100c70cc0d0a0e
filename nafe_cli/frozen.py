"""``@frozen``: a frozen dataclass that is quick to define.

``dataclass(frozen=True)`` compiles six methods for each class, which for all of nafe's classes
takes longer than a small fit does. Here only ``__init__`` is compiled, and the others are shared.
It is mypy that refuses an assignment to a field, so the classes that users get to see are the
standard library's frozen dataclasses.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or dataclass would work one out from the fields
    made: Any = dataclass(cls, repr=False, eq=False)
    values = attrgetter(*(each.name for each in fields(made) if each.compare))

    def equals(self: T, other: object) -> Any:
        return values(self) == values(other) if type(other) is type(self) else NotImplemented

    made.__eq__, made.__hash__, made.__repr__ = equals, lambda self: hash(values(self)), _shown
    return cls


def _shown(self: Any) -> str:
    named = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(named)})"
