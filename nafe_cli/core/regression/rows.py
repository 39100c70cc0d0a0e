"""Rows of a panel, with each column known by its role in the model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nafe_cli.core.arrays import Bools, Floats, Ints, Mapper, rows_of_runs, run_starts
from nafe_cli.core.regression.factors import Factors, factorize


class Role(Enum):
    REGRESSOR = auto()  # has a slope of its own in each unit
    CONTROL = auto()  # has one coefficient for all units
    OUTCOME = auto()
    WEIGHT = auto()
    PERIOD = auto()
    LEVEL = auto()  # of an absorbed effect, numbered from 0
    SCALE = auto()  # what the dummies of the absorbed effect in the same place hold, if not 1
    PERIOD_LEVEL = auto()  # the period, numbered likewise
    CLUSTER = auto()
    CATEGORY = auto()  # the levels of the categories in a term
    LABEL = auto()  # a level that only describes the unit
    PART = auto()  # a part of a term, which may be missing where the term is not


class Column(NamedTuple):
    role: Role
    place: int = 0  # among the columns of that role


OUTCOME, WEIGHT, PERIOD = Column(Role.OUTCOME), Column(Role.WEIGHT), Column(Role.PERIOD)
PERIOD_LEVEL, CLUSTER = Column(Role.PERIOD_LEVEL), Column(Role.CLUSTER)
WAYS = Column(Role.CLUSTER, 1), Column(Role.CLUSTER, 2)  # of two-way clusters, as they were typed

_FACTORED = (Role.REGRESSOR, Role.CONTROL, Role.OUTCOME)

Arrays: TypeAlias = Sequence[NDArray[Any]]
Values: TypeAlias = Mapping[Column, NDArray[Any]]  # arrays of one length


def regressor(place: int) -> Column:
    return Column(Role.REGRESSOR, place)


def control(place: int) -> Column:
    return Column(Role.CONTROL, place)


def factored(values: Values) -> list[Floats]:
    """The columns that enter a unit's factor, in the factor's order."""
    return [column for role in _FACTORED for column in _of_role(values, role)]


def _of_role(values: Values, role: Role) -> list[NDArray[Any]]:
    return [values[key] for key in sorted(key for key in values if key.role is role)]


@dataclass(frozen=True)
class RowBlock:
    """The rows of some units: ``units[i]`` owns the next ``lengths[i]`` ≥ 1 of them."""

    units: Ints
    lengths: Ints
    values: Values

    @property
    def regressors(self) -> list[Floats]:
        return _of_role(self.values, Role.REGRESSOR)

    @property
    def outcome(self) -> Floats:
        return self.values[OUTCOME]

    @property
    def controls(self) -> list[Floats]:
        return _of_role(self.values, Role.CONTROL)

    @property
    def levels(self) -> list[Ints]:
        return _of_role(self.values, Role.LEVEL)

    @property
    def weights(self) -> Floats | None:
        return self.values.get(WEIGHT)

    def weighted(self, per_row: Floats) -> Floats:
        return per_row if self.weights is None else per_row * self.weights

    def scaled(self, effect: int, per_row: Floats) -> Floats:
        """Multiply, along the last axis, by what the dummies of an absorbed effect hold."""
        scale = self.values.get(Column(Role.SCALE, effect))
        return per_row if scale is None else per_row * scale

    def factors(self) -> Factors:
        return factorize(factored(self.values), self.lengths, self.weights)

    def with_roles(
        self, regressors: Sequence[Floats], controls: Sequence[Floats], outcome: Floats
    ) -> RowBlock:
        """The same rows, with these columns in place of those that enter the factor."""
        values = {k: v for k, v in self.values.items() if k.role not in _FACTORED}
        values |= {regressor(j): column for j, column in enumerate(regressors)}
        values |= {control(j): column for j, column in enumerate(controls)}
        return RowBlock(self.units, self.lengths, values | {OUTCOME: outcome})

    def by_row(self, per_unit: NDArray[Any]) -> NDArray[Any]:
        """Repeat each unit's value, along the last axis, for each of its rows."""
        return np.repeat(per_unit, self.lengths, axis=-1)

    def by_unit(self, per_row: Floats) -> Floats:
        """Sum over each unit's rows, along the last axis."""
        return np.add.reduceat(per_row, run_starts(self.lengths), axis=-1)

    def only(self, wanted: Bools) -> RowBlock:
        """The block of the ``wanted`` among its units."""
        if wanted.all():
            return self
        rows = self.by_row(wanted)
        values = {key: column[rows] for key, column in self.values.items()}
        return RowBlock(self.units[wanted], self.lengths[wanted], values)


def joined_blocks(parts: Sequence[RowBlock]) -> RowBlock:
    return RowBlock(
        np.concatenate([part.units for part in parts]),
        np.concatenate([part.lengths for part in parts]),
        {key: np.concatenate([part.values[key] for part in parts]) for key in parts[0].values},
    )


def by_unit(block: RowBlock) -> RowBlock:
    """The same rows with the units rising, and the runs of one unit joined."""
    units, lengths, values = block.units, block.lengths, block.values
    if (units[1:] < units[:-1]).any():
        order = np.argsort(units, kind="stable")
        units, lengths = units[order], lengths[order]
        rows = rows_of_runs(block.lengths, order)
        values = {key: column[rows] for key, column in values.items()}
    firsts = np.flatnonzero(np.diff(units, prepend=-1))
    return RowBlock(units[firsts], np.add.reduceat(lengths, firsts), values)


class Rows(Protocol):
    """Rows that can be gone through any number of times, and need not fit in memory."""

    @property
    def from_file(self) -> bool:
        """Whether the order of a unit's rows is a file's, which no result may depend on."""

    def blocks(self) -> Iterator[RowBlock]:
        """Yield blocks that hold every unit once and whole, in no set order."""

    def set_aside(self, arrays: Arrays) -> Callable[[], Arrays]:
        """Keep flat arrays where the rows are kept. The function fetches them."""


@dataclass(frozen=True)
class RowsInMemory:
    block: RowBlock
    from_file: bool = False

    def blocks(self) -> Iterator[RowBlock]:
        yield self.block

    def set_aside(self, arrays: Arrays) -> Callable[[], Arrays]:
        return lambda: arrays


@dataclass(frozen=True)
class ChangedRows:
    """A view of ``rows`` that changes each block as it is read, and may leave out whole units."""

    rows: Rows
    change: Callable[[RowBlock], RowBlock]

    @property
    def from_file(self) -> bool:
        return self.rows.from_file

    def blocks(self) -> Iterator[RowBlock]:
        return (block for block in map(self.change, self.rows.blocks()) if len(block.units))

    def set_aside(self, arrays: Arrays) -> Callable[[], Arrays]:
        return self.rows.set_aside(arrays)


def renumbering(units: Ints, among: int) -> Callable[[RowBlock], RowBlock]:
    """The change that keeps only ``units``, and numbers them from 0 in that order."""
    position = np.full(among, -1)
    position[units] = np.arange(len(units))

    def change(block: RowBlock) -> RowBlock:
        places = position[block.units]
        return replace(block, units=places).only(places >= 0)

    return change


def factors_of(
    rows: Rows, change: Callable[[RowBlock], RowBlock], n: int, mapper: Mapper
) -> Factors:
    """The factors of n units, from their rows after a ``change`` to each block."""
    factors = None

    def factor(block: RowBlock) -> tuple[Ints, Factors]:
        changed = change(block)
        return changed.units, changed.factors()

    for units, part in mapper(factor, rows.blocks()):
        if factors is None:
            factors = Factors.zeros(part.p, n, part.weight_sum is not None)
        factors[units] = part
    assert factors is not None
    return factors
