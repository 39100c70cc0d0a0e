"""The covariance of the absorbed effects per unit of σ²: a generalised inverse of A = D'ΩMD.

With few levels it is known from the fit. With many, A falls into blocks, such as one for each
region of region-by-year effects, and each block is inverted. A block that is too large for that,
such as a network of firms, is taken as diagonal.
"""

from itertools import pairwise, permutations

import numpy as np

from nafe_cli.core.arrays import Ints
from nafe_cli.core.common_part.absorb import LevelSystem, Matrix, inverse_root, sparse

LARGEST_BLOCK = 600  # levels


def level_covariance(system: LevelSystem) -> Matrix:
    """A generalised inverse of A (levels, levels); times σ², it is the covariance of δ."""
    if system.root is not None:
        return system.root @ system.root.T
    from scipy.sparse import csr_array, diags_array
    from scipy.sparse.csgraph import connected_components

    shape, every = (system.size, system.size), np.arange(system.size)
    rest = csr_array(system.rest) if np.ndim(system.rest) else csr_array(shape)
    needed = _needed_levels(system, rest)
    ties = rest + sparse(np.ones(system.size), every, system.lowest, shape)
    block = connected_components(ties[needed][:, needed], directed=False)[1]
    in_small = np.bincount(block)[block] <= LARGEST_BLOCK
    large, order = needed[~in_small], np.argsort(block[in_small], kind="stable")
    small, block = needed[in_small][order], block[in_small][order]

    matrix = (diags_array(system.weight) + rest).tocsr()[small][:, small]
    diagonal = system.weight.copy()
    for _, loadings in system.loadings:
        diagonal -= (loadings**2).sum(axis=0)
        chosen = csr_array(loadings)[:, small]
        matrix = matrix - chosen.T @ chosen
    large = large[diagonal[large] > 1e-9 * system.weight[large]]
    values, rows, columns = [1 / diagonal[large]], [large], [large]
    for start, stop in pairwise(np.flatnonzero(np.diff(block, prepend=-1, append=-1))):
        if len(levels := small[start:stop]) > 1:
            root = inverse_root(matrix[start:stop, start:stop].toarray(), system.weight[levels])
            values.append((root @ root.T).ravel())
            rows.append(np.repeat(levels, len(levels)))
            columns.append(np.tile(levels, len(levels)))
    return sparse(np.concatenate(values), np.concatenate(rows), np.concatenate(columns), shape)


def _needed_levels(system: LevelSystem, rest: Matrix) -> Ints:
    """Leave out each effect that another refines, as year is refined by region by year."""
    spans = [slice(*ends) for ends in pairwise([*system.firsts, system.size])]
    needed = np.ones(system.size, bool)
    for coarse, fine in permutations(spans, 2):
        if needed[fine].all() and (np.diff(rest[fine, coarse].indptr) <= 1).all():
            needed[coarse] = False
    return np.flatnonzero(needed)
