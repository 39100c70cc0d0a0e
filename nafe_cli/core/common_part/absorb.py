"""Solve for absorbed effects without a matrix of dummies.

With D the dummies, Ω the rows' weights and Q_i the basis of unit i's own columns, the effects on a
column c solve A·δ = D'ΩMc, where

    A = D'ΩMD = D'ΩD − Σ B_i'B_i,   B_i = Q_i'Ω_iD_i.

The loadings B are sums over rows by unit and level. With few levels A is formed and decomposed;
with many the equations are solved by conjugate gradients. A is singular, and any solution serves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.core.arrays import EPS, Floats, Ints, Mapper, as_slice, run_starts
from nafe_cli.core.common_part.connected import ConnectedSets
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.projection import loses_digits, project, project_exactly, residual_dof
from nafe_cli.core.regression.rows import Column, Role, RowBlock, Rows

DENSE_LEVELS = 1500
REMEMBERED_BYTES = 160 << 20  # sums beyond this are set aside with the rows

_SMALL_MATRIX = 1 << 21  # entries: below this, importing scipy costs more than zeros do
_NULL_EIGENVALUE = 1e-10  # of A scaled by the levels' weights, whose largest are about 1
_CLEARLY_NULL, _CLEARLY_NOT = 1e-11, 1e-4
_TOLERANCE = 1e-12
_MOST_ITERATIONS = 20_000
_FEW_LEVELS = 200  # in a unit, on average

Matrix: TypeAlias = Any  # a numpy array, or a scipy sparse one


class LevelSums:
    """Sums of some columns by unit and level, made a block of units at a time.

    Each matrix has a column for each level, and a row for each summed column and, within it, unit.
    """

    def __init__(
        self, system: LevelSystem, columns: Callable[[RowBlock], Sequence[Floats]], rows: Rows
    ) -> None:
        self._system, self._columns, self._rows = system, columns, rows
        self._made: list[tuple[Ints, Callable[[], Matrix]]] | None = None

    def __iter__(self) -> Iterator[tuple[Ints, Matrix]]:
        if self._made is not None:
            yield from ((units, fetch()) for units, fetch in self._made)
            return
        made, size = [], 0
        for units, matrix in self._system.mapper(self._of, self._rows.blocks()):
            size += matrix.nbytes if isinstance(matrix, np.ndarray) else 12 * matrix.nnz
            made.append((units, self._kept(matrix, in_memory=size <= REMEMBERED_BYTES)))
            yield units, matrix
        self._made = made

    def made_anew(self) -> Iterator[tuple[Ints, Floats]]:
        """The sums as dense matrices, for one use. They are not remembered."""
        for units, matrix in self._system.mapper(self._of, self._rows.blocks()):
            yield units, matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

    def _kept(self, matrix: Matrix, in_memory: bool) -> Callable[[], Matrix]:
        if in_memory:
            return lambda: matrix
        shape, kind = matrix.shape, type(matrix)
        if isinstance(matrix, np.ndarray):
            fetch = self._rows.set_aside([matrix.ravel()])
            return lambda: fetch()[0].reshape(shape)
        fetch = self._rows.set_aside([matrix.data, matrix.indices, matrix.indptr])
        return lambda: kind(tuple(fetch()), shape=shape)

    def _of(self, block: RowBlock) -> tuple[Ints, Matrix]:
        return block.units, self._system.sums(block, self._columns(block))


class LevelSystem:
    """The equations A·δ = D'ΩMc, with the levels numbered one effect after the other."""

    def __init__(
        self,
        rows: Rows,
        factors: Factors,
        sizes: Sequence[int],
        mapper: Mapper,
        exactly: bool = False,
    ) -> None:
        """Build the system in one pass over the rows. ``sizes`` count each effect's levels.

        A system whose rank ``is_in_doubt`` is to be built again, ``exactly``.
        """
        self.rows, self.factors, self.mapper = rows, factors, mapper
        self.sizes, self.size, self.firsts = sizes, sum(sizes), run_starts(np.array(sizes))
        self.plain = len(sizes)  # the leading effects, whose dummies hold 1
        self._dense = self.size <= DENSE_LEVELS
        self._project = project if self._dense and not exactly else project_exactly
        self.loadings = LevelSums(self, lambda b: self._project(b, factors[b.units])[0], rows)
        self.connected = [ConnectedSets(size) for size in sizes]
        self.sets = np.zeros((len(sizes), len(factors)), np.int64)  # by effect and unit

        totals: list[Any] = [0, 0, 0]
        for block, informative, parts in mapper(self._contribution, rows.blocks()):
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
            self.plain = len(sizes) - sum(key.role is Role.SCALE for key in block.values)
            self.sets[:, block.units] = [each[run_starts(block.lengths)] for each in block.levels]
            for sets, levels in zip(self.connected, informative.levels, strict=True):
                if sets.lowest.any():
                    sets.tie(levels, informative.by_row(levels[run_starts(informative.lengths)]))
        for row, sets in zip(self.sets, self.connected, strict=True):
            row[:] = sets.lowest[row]
        # ``right`` is D'ΩMc for each control and the outcome, as (levels, columns). ``weight`` is
        # the diagonal of D'ΩD, and ``rest`` is what has been formed of A beyond that.
        self.right, self.weight, self.rest = totals
        self._scale: Floats = 1 / np.sqrt(np.where(self.weight > 0, self.weight, np.inf))[:, None]
        self.root: Floats | None = None  # times its transpose, a generalised inverse of A
        self.is_in_doubt = False
        if self._dense:
            self.root, is_close = _decomposed(np.diag(self.weight) + self.rest, self.weight)
            self.is_in_doubt = is_close and loses_digits(factors, factors.p - self.right.shape[1])

    @property
    def lowest(self) -> Ints:
        """The lowest level in each level's connected set, which names that set."""
        pairs = zip(self.firsts, self.connected, strict=True)
        return np.concatenate([first + sets.lowest for first, sets in pairs])

    def codes(self, block: RowBlock) -> list[Ints]:
        return [first + levels for first, levels in zip(self.firsts, block.levels, strict=True)]

    def spread(self, block: RowBlock, effects: Floats) -> Floats:
        """The total absorbed effect D·δ in each row of a block."""
        first, *others = (block.scaled(j, effects[c].T).T for j, c in enumerate(self.codes(block)))
        total: Floats = sum(others, first)
        return total

    def by_level(self, block: RowBlock, column: Floats, squared: bool = False) -> Floats:
        """D'Ω·c for a ``column`` c. With ``squared``, each entry of D is squared first."""
        total, weighted = np.zeros(self.size), block.weighted(column)
        for j, codes in enumerate(self.codes(block)):
            values = block.scaled(j, block.scaled(j, weighted) if squared else weighted)
            total += np.bincount(codes, values, self.size)
        return total

    def solve(self, right: Floats, tolerance: Floats, often: bool = False) -> Floats:
        """Solve for δ in each column of ``right``, to within ``tolerance`` in the units of c.

        If that is done ``often``, as it is for draws, it may repay the forming of a sparse A.
        """
        if self.root is not None:
            return self.root @ (self.root.T @ right)
        if often and (formed := self._formed) is not None:
            return self._conjugate_gradients(
                lambda each: np.asfortranarray(formed @ each), right, tolerance
            )
        return self._conjugate_gradients(self._apply, right, tolerance)

    @cached_property
    def tolerance(self) -> Floats:
        """The solver's tolerance for each control and for the outcome.

        It includes the column's rounding error, below which the equations have no solution.
        """
        factors, columns = self.factors, slice(-self.right.shape[1], None)
        spread = np.sqrt(factors.sums_of_squares()[columns].sum(axis=1))
        size = np.sqrt(factors.mean[columns] ** 2 @ factors.weight)
        tolerance: Floats = _TOLERANCE * spread + 8 * EPS * size
        return tolerance

    def undetermined(self) -> Floats:
        """A random δ with A·δ = 0: one way in which the effects can move and leave the fit alone.

        It has some of every such way, and D·δ has a length of about 1 in each.
        """
        start = self._scale * np.random.default_rng(0).standard_normal((self.size, 1))
        determined = self.solve(self._apply(start), _TOLERANCE * np.sqrt([self.size]))
        free: Floats = (start - determined)[:, 0]
        return free

    def only_shifts_sets(self, effects: Floats, tolerance: float) -> bool:
        """Whether ``effects`` are constant within each connected set."""
        return float(self.weight @ (effects - effects[self.lowest]) ** 2) < tolerance**2

    def shared_sets(self, effect: int, other: int) -> int:
        """Count the connected sets of one effect's levels, when another effect links them."""
        tied, first = ConnectedSets(self.size), self.firsts[effect]
        for block in self.rows.blocks():
            has_dof = residual_dof(self.factors[block.units], len(block.regressors)) > 0
            codes = self.codes(block.only(has_dof))
            tied.tie(codes[effect], codes[other])
        return len(np.unique(tied.lowest[first : first + len(self.connected[effect].lowest)]))

    def is_nested(self, effect: int, column: Column) -> bool:
        """Whether all rows of each of an effect's levels have one value in the ``column``."""
        value = np.zeros(self.size, np.int64)
        for block in self.rows.blocks():
            value[block.levels[effect]] = block.values[column]
        return all((value[b.levels[effect]] == b.values[column]).all() for b in self.rows.blocks())

    def rank_of(self, effects: Sequence[int]) -> int:
        """The rank of a dense A, among the levels of some of the effects."""
        assert self.root is not None
        if len(effects) == len(self.firsts):
            return int(self.root.shape[1])
        kept = np.isin(np.repeat(np.arange(len(self.sizes)), self.sizes), effects)
        matrix = (np.diag(self.weight) + self.rest)[kept][:, kept]
        return int(inverse_root(matrix, self.weight[kept]).shape[1])

    @cached_property
    def traded_slopes(self) -> Ints:
        """For each effect, count the slopes that its connected sets can trade with their units.

        A set can trade one for each of the units' own columns that has one value at each level.
        """
        own = self.factors.p - self.right.shape[1]
        low, high = np.full((own, self.size), np.inf), np.full((own, self.size), -np.inf)
        for every in self.rows.blocks():
            block = every.only(residual_dof(self.factors[every.units], own) > 0)
            for codes, (j, column) in product(self.codes(block), enumerate(block.regressors)):
                np.minimum.at(low[j], codes, column)
                np.maximum.at(high[j], codes, column)
        lowest = self.lowest
        is_mixed = np.array([np.bincount(lowest, each, self.size) > 0 for each in high > low])
        varies = np.array(
            [np.bincount(lowest, each != each[lowest], self.size) > 0 for each in low]
        )
        traded: Ints = np.add.reduceat((varies & ~is_mixed).sum(axis=0), self.firsts)
        return traded

    def sums(self, block: RowBlock, columns: Sequence[Floats], among: int = 0) -> Matrix:
        """The weighted sums of ``columns`` by unit and level, as ``LevelSums`` holds them.

        With ``among``, each of so many units has a row, and not only those of the block.
        """
        n, codes = among or len(block.units), self.codes(block)
        unit = block.by_row(block.units if among else np.arange(n))
        weighted = [block.weighted(column) for column in columns]
        if n * self.size > max(4 * len(unit), _SMALL_MATRIX // len(columns)):
            from scipy.sparse import vstack

            shape = n, self.size
            each = (
                sum(sparse(block.scaled(j, column), unit, c, shape) for j, c in enumerate(codes))
                for column in weighted
            )
            return vstack(list(each), format="csr")
        cells, size = [unit * self.size + each for each in codes], n * self.size
        if len(cells) == 1 and len(unit) == size and (np.diff(cells[0]) > 0).all():
            return np.stack(weighted).reshape(-1, self.size)  # balanced and sorted: one row a cell
        sums = np.zeros((len(columns), size))
        for j, each in enumerate(cells):
            for total, column in zip(sums, weighted, strict=True):
                total += np.bincount(each, block.scaled(j, column), size)
        return sums.reshape(-1, self.size)

    def _contribution(
        self, block: RowBlock
    ) -> tuple[RowBlock, RowBlock, tuple[Floats, Floats, Matrix]]:
        """The block, its units with residual degrees of freedom, and its share of the system."""
        factors, codes, size = self.factors[block.units], self.codes(block), self.size
        basis, residuals = self._project(block, factors)
        right, ones = [self.by_level(block, each) for each in residuals], np.ones(len(codes[0]))
        rest: Matrix = 0  # what is formed of A, beyond the diagonal of D'ΩD
        for (i, one), (j, other) in combinations(enumerate(codes), 2):
            both = block.scaled(i, block.scaled(j, block.weighted(ones)))
            if self._dense:
                cross = np.bincount(one * size + other, both, size**2).reshape(size, size)
            else:
                cross = sparse(both, one, other, (size, size))
            rest = rest + cross + cross.T
        if self._dense:
            loadings = self.sums(block, basis)
            square = loadings.T @ loadings
            rest = rest - (square if isinstance(square, np.ndarray) else square.toarray())
        informative = block.only(residual_dof(factors, len(block.regressors)) > 0)
        return block, informative, (np.column_stack(right), self.by_level(block, ones, True), rest)

    def _apply(self, effects: Floats) -> Floats:
        """Multiply ``effects`` by A."""
        image: Floats = self.weight[:, None] * effects
        if np.ndim(self.rest):
            image += self.rest @ effects
        if not self._dense:
            for part in self.mapper(lambda each: each[1].T @ (each[1] @ effects), self.loadings):
                image -= part
        return image

    @cached_property
    def _formed(self) -> Matrix | None:
        """A as a sparse matrix, if that is quicker to apply than the loadings.

        It is where each unit meets few levels, as a worker meets few firms.
        """
        from scipy.sparse import csr_array, diags_array

        matrix, entries = diags_array(self.weight).tocsr(), 0
        if np.ndim(self.rest):
            matrix = matrix + csr_array(self.rest)
        for _, loadings in self.loadings:
            loadings = csr_array(loadings)
            if (np.diff(loadings.indptr) ** 2.0).sum() > _FEW_LEVELS * loadings.nnz:
                return None
            matrix, entries = matrix - loadings.T @ loadings, entries + loadings.nnz
            if 12 * matrix.nnz > REMEMBERED_BYTES:
                return None
        return matrix if matrix.nnz < 2 * entries else None

    def _conjugate_gradients(
        self, apply: Callable[[Floats], Floats], right: Floats, tolerance: Floats
    ) -> Floats:
        """Solve for all columns at once, with the levels' weights as the preconditioner."""
        solution, residual = np.zeros(right.shape, order="F"), self._scale * right
        square = (residual**2).sum(axis=0)
        residual, direction = np.asfortranarray(residual), residual.copy(order="F")
        for _ in range(_MOST_ITERATIONS):
            if not (unsolved := square > tolerance**2).any():
                return np.ascontiguousarray(self._scale * solution)
            going = as_slice(np.flatnonzero(unsolved))
            step = direction[:, going]
            image = self._scale * apply(self._scale * step)
            curvature = (step * image).sum(axis=0)
            # Once only rounding error is left, the direction is one that A does not see.
            flat = curvature <= _NULL_EIGENVALUE * (step**2).sum(axis=0)
            length = square[going] / np.where(flat, np.inf, curvature)
            solution[:, going] += length * step
            residual[:, going] -= length * image
            left = np.where(flat, 0, (residual[:, going] ** 2).sum(axis=0))
            direction[:, going] = residual[:, going] + left / square[going] * step
            square[going] = left
        raise DataError(
            "the absorbed effects did not converge: units tie their levels together too weakly",
            "Absorb coarser levels.",
        )


def inverse_root(matrix: Floats, weight: Floats) -> Floats:
    """R such that R·R' is a generalised inverse of A, whose levels have this total ``weight``."""
    return _decomposed(matrix, weight)[0]


def _decomposed(matrix: Floats, weight: Floats) -> tuple[Floats, bool]:
    """The ``inverse_root``, and whether some eigenvalue is neither clearly zero nor clearly not."""
    scale = 1 / np.sqrt(np.where(weight > 0, weight, np.inf))[:, None]
    values, vectors = np.linalg.eigh(scale * matrix * scale.T)
    kept = values > _NULL_EIGENVALUE
    is_close = (np.abs(values) > _CLEARLY_NULL) & (values < _CLEARLY_NOT)
    return scale * vectors[:, kept] / np.sqrt(values[kept]), bool(is_close.any())


def sparse(values: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    from scipy.sparse import csr_array

    return csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
