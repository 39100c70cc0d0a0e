"""Two-way clustered variances, from each row's score: its residual's effect on the estimates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.absorb import sparse
from nafe_cli.core.common_part.fit import CommonFit
from nafe_cli.core.regression.projection import project
from nafe_cli.core.regression.rows import ChangedRows, Column, RowBlock, Rows, RowsInMemory

VALUES_AT_ONCE, CELL_VALUES = 1 << 19, 1 << 23  # of the rows' scores, and of the cells' sums


@dataclass(frozen=True)
class TwoWays:
    """The rows of N units in two ways of clustering: A, which holds whole units, and B."""

    rows: Rows
    lengths: Ints  # (N,) each unit's rows
    first: Ints  # (N,) each unit's cluster of A, numbered from 0
    second: Column  # holds each row's cluster of B
    seconds: Ints  # the distinct values of that column, rising

    @property
    def fewest(self) -> int:
        return min(int(self.first.max()) + 1, len(self.seconds))

    def variances(self, scores: Callable[[RowBlock], Floats], width: int) -> tuple[Floats, Floats]:
        """V_B and V_AB: each is Σ s_g·s_g', for the sums s_g of the ``scores`` (width, rows)."""
        size = len(self.seconds)
        by_second, of_cells = np.zeros((size, width)), np.zeros((width, width))

        def cells_of(block: RowBlock) -> Ints:
            first: Ints = block.by_row(self.first[block.units])
            return first * size + self.seconds.searchsorted(block.values[self.second])

        for lot in self._lots(width):
            cells = np.unique(np.concatenate([np.unique(cells_of(b)) for b in lot.blocks()]))
            totals = np.zeros((len(cells), width))
            for block in _pieces(lot, width):
                _add_at(totals, cells.searchsorted(cells_of(block)), scores(block).T)
            _add_at(by_second, cells % size, totals)
            of_cells += totals.T @ totals
        return by_second.T @ by_second, of_cells

    def _lots(self, width: int) -> Iterator[Rows]:
        """The rows in lots that hold whole clusters of A, and few enough cells to sum at once."""
        if self.first.max() + 1 == len(self.first):  # the clusters are units, so one pass does
            return map(RowsInMemory, _pieces(self.rows, width))
        cells = np.minimum(np.bincount(self.first, self.lengths), len(self.seconds))
        lots = (cells.cumsum() * width // CELL_VALUES)[self.first]
        each = (lots == lot for lot in np.unique(lots))
        return map(lambda its: ChangedRows(self.rows, lambda b: b.only(its[b.units])), each)


def control_scores(fit: CommonFit, block: RowBlock) -> tuple[Floats, Floats, list[Floats]]:
    """Each row's (W'W)⁻¹·w·e for the kept controls, its residual e, and the units' own basis."""
    columns = np.array([*block.controls, block.outcome])
    if fit.system:
        columns -= fit.system.spread(block, fit.absorbed).T
    net = block.with_roles(block.regressors, list(columns[:-1]), columns[-1])
    basis, left = project(net, fit.partialled[block.units])
    controls, root = np.array(left)[fit.kept], fit.pooled.root
    residual = left[-1] - fit.pooled.coef @ controls
    return root @ (root.T @ controls) * block.weighted(residual), residual, basis


def scores_of_sums(
    fit: CommonFit, rows: Rows, multipliers: Callable[[RowBlock, bool], Floats], width: int
) -> Callable[[RowBlock], Floats]:
    """The scores of some sums h'(y − Zθ), and then of the controls, for Z = [W, D].

    With weights Ω, a row's score is its residual times h − ΩMZ·(Z'ΩMZ)⁺·Z'g. The ``multipliers``
    (width, rows) are h or, given True, g: the part of h through which the estimate of θ acts.
    """
    system, squares = fit.system, np.zeros(width)
    by_level, by_control = (np.zeros((size, width)) for size in fit.absorbed[:, :-1].shape)
    for block in _pieces(rows, width) if system or fit.kept else ():
        g = multipliers(block, True)
        by_control += np.reshape(block.controls, (-1, g.shape[1])) @ g.T
        squares += g**2 @ (1 / block.weighted(np.ones(g.shape[1])))
        for j, codes in enumerate(system.codes(block) if system else ()):
            _add_at(by_level, codes, block.scaled(j, g).T)
    by_control = (by_control - fit.absorbed[:, :-1].T @ by_level)[fit.kept]
    effects = system.solve(by_level, 1e-8 * np.sqrt(squares)) if system else by_level

    def scores(block: RowBlock) -> Floats:
        (of_controls, residual, basis), h = control_scores(fit, block), multipliers(block, False)
        if system:
            moved = system.spread(block, effects).T
            for column in basis:
                moved -= column * block.by_row(block.by_unit(block.weighted(column) * moved))
            h -= block.weighted(moved)
        return np.vstack([h * residual - by_control.T @ of_controls, of_controls])

    return scores


def _pieces(rows: Rows, width: int) -> Iterator[RowBlock]:
    """Blocks of whole units that are small enough to hold ``width`` values for each row."""
    for block in rows.blocks():
        piece = block.lengths.cumsum() * width // VALUES_AT_ONCE
        yield from (block.only(piece == each) for each in np.unique(piece))


def _add_at(totals: Floats, places: Ints, values: Floats) -> None:
    """``np.add.at`` for the rows of a matrix, which a sparse product does many times as fast."""
    (distinct, among), n = np.unique(places, return_inverse=True), len(places)
    totals[distinct] += sparse(np.ones(n), among, np.arange(n), (len(distinct), n)) @ values
