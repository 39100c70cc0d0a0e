"""What the estimation of the common part does to each unit's classical standard errors.

With Z the controls and dummies, C = (Z'MZ)⁺ and Q_i the basis of unit i's own columns,

    E[RSS_i] = σ²·(T_i − K − tr(M_iZ_i·C·Z_i'M_i)),    Var(Q_i'y_i) = σ²·(I + Q_i'Z_i·C·Z_i'Q_i).

So the common part uses up some of each unit's degrees of freedom, and adds its own sampling
variance. With m units in each region, region-by-year effects raise a slope's estimated variance by
a factor of about (m / (m − 1))².
"""

from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np

from nafe_cli.core.arrays import Floats, Ints, unit_chunks
from nafe_cli.core.common_part.absorb import LevelSystem, Matrix, inverse_root, sparse
from nafe_cli.core.common_part.connected import joint_codes
from nafe_cli.core.common_part.fit import Coefficients, CommonFit
from nafe_cli.core.common_part.response import Response
from nafe_cli.core.regression.projection import project, residual_dof
from nafe_cli.core.regression.rows import RowBlock

# The allowance takes a pass over the rows. It is left out of a large panel in which the common
# part has less than this share of the degrees of freedom, as year effects have.
_LARGE, _NEGLIGIBLE = 100_000, 1e-3


def allowance(response: Response) -> list[Floats]:
    """The ``used`` and ``added`` of ``UnitStdErrors``, or nothing if they are negligible."""
    if _is_negligible(response.fit):
        return []
    shares = [_of_controls(response)] if response.fit.kept else []
    shares += [_of_effects(response)] if response.fit.system else []
    return [np.sum(each, axis=0) for each in zip(*shares, strict=True)]


def _is_negligible(fit: CommonFit) -> bool:
    dof = residual_dof(fit.factors, fit.own).sum()
    parameters = len(fit.kept) + (fit.system.size if fit.system else 0)
    return bool(dof > _LARGE and parameters < _NEGLIGIBLE * dof)


def _of_controls(response: Response) -> tuple[Floats, Floats]:
    """The controls' part of ``used`` and ``added``.

    The controls are taken net of the absorbed effects, so the parts of the two add up.
    """
    fit, own = response.fit, response.fit.own
    factors, root = fit.partialled[response.ranked], fit.for_all_controls(fit.pooled.root)
    loadings = [root.T @ factors.row(j)[own - j : -1] for j in range(own)]
    levels = root.T @ factors.x_mean[own:]
    levels -= np.average(levels, axis=1, weights=factors.weight)[:, None]
    levels -= response.reference.offsets(Coefficients(root, -fit.absorbed[:, :-1] @ root))
    loadings.insert(0, levels * np.sqrt(factors.weight))
    used = np.zeros(len(factors))
    for j in range(len(root)):
        used += ((root[j:].T @ factors.row(own + j)[:-1]) ** 2).sum(axis=0)
    pairs = zip(*np.triu_indices(own + 1), strict=True)
    return used, np.array([(loadings[i] * loadings[j]).sum(axis=0) for i, j in pairs])


def _of_effects(response: Response) -> tuple[Floats, Floats]:
    """The absorbed effects' part of ``used`` and ``added``."""
    fit, system = response.fit, response.fit.system
    assert system is not None
    factors, rows = fit.factors[response.ranked], response.rows(slice(None))
    covariance, terms = level_covariance(system), fit.own + 1
    cell, with_mean, of_mean = _references(response, covariance)

    def moments(block: RowBlock) -> tuple[Ints, Floats, Floats]:
        n, cells, codes = len(block.units), cell[block.units], [*enumerate(system.codes(block))]
        basis = project(block, factors[block.units])[0]
        loadings, found = [system.sums(block, [q]) for q in basis], np.empty((terms, terms, n))
        for part, i in product(unit_chunks(n, system.size), range(terms)):
            weighted = loadings[i][part] @ covariance
            for j in range(i, terms):
                found[i, j, part] = _row_products(weighted, loadings[j][part])
        pairs = product(codes, repeat=2)
        by_row = [block.scaled(i, block.scaled(j, covariance[a, b])) for (i, a), (j, b) in pairs]
        used = block.by_unit(block.weighted(np.sum(by_row, 0))) - np.trace(found)
        by_row = [block.scaled(j, with_mean[block.by_row(cells), c]) for j, c in codes]
        crossed = block.weighted(np.sum(by_row, 0))
        weight = factors.weight[block.units]
        shared = np.sqrt(weight) * block.by_unit(np.array(basis) * crossed)
        found[0] -= shared
        found[0, 0] += weight * of_mean[cells] - shared[0]
        return block.units, used, found[np.triu_indices(terms)]

    used, added = np.zeros(len(factors)), np.zeros((terms * (terms + 1) // 2, len(factors)))
    for units, *found in system.mapper(moments, rows.blocks()):
        used[units], added[:, units] = found
    return used, added


def _references(response: Response, covariance: Matrix) -> tuple[Ints, Matrix, Floats]:
    """How the value r'δ at which a unit's effects are held varies, where δ has the covariance C.

    Units in the same connected sets form a cell, and share r. Returns each unit's cell, and for
    each cell C·r (cells, levels) and r'C·r. With too many levels for a dense C, r is taken as the
    mean over the cell's rows, which leaves out the noise of aligning sets with few shared periods.
    """
    fit, system, aligned = response.fit, response.fit.system, response.reference.sets
    assert system is not None
    sets = [*system.sets[:, response.ranked], *([aligned.cell_of_unit] if aligned else [])]
    cell = joint_codes(sets, len(response.ranked))
    if (root := system.root) is not None:
        one_each, controls = np.unique(cell, return_index=True)[1], len(fit.coefficients.controls)
        loadings = np.zeros((root.shape[1], len(one_each)))
        for part in unit_chunks(root.shape[1], system.size):
            change = Coefficients(np.zeros((controls, root[:, part].shape[1])), root[:, part])
            loadings[part] = response.constants(change, one_each)
        return cell, loadings.T @ root.T, (loadings**2).sum(axis=0)
    cell_weight = np.bincount(cell, fit.factors.weight[response.ranked])

    def by_cell(block: RowBlock) -> Matrix:
        shares = block.by_row(1 / cell_weight[cell[block.units]])
        return system.sums(replace(block, units=cell[block.units]), [shares], len(cell_weight))

    mean = sum(system.mapper(by_cell, response.rows(slice(None)).blocks()))
    with_mean = mean @ covariance
    return cell, with_mean, _row_products(with_mean, mean)


def _row_products(one: Matrix, other: Matrix) -> Floats:
    return np.asarray((one * other).sum(axis=1), np.float64).ravel()


LARGEST_BLOCK = 600  # levels


def level_covariance(system: LevelSystem) -> Matrix:
    """A generalised inverse of A = D'ΩMD (levels, levels); times σ², it is the covariance of δ.

    With few levels it is known from the fit. With many, A falls into blocks, such as one for each
    region of region-by-year effects, and each block is inverted. A block that is too large for
    that, such as a network of firms, is taken as diagonal.
    """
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
    for coarse, fine in permutations(spans[: system.plain], 2):
        if needed[fine].all() and (np.diff(rest[fine, coarse].indptr) <= 1).all():
            needed[coarse] = False
    return np.flatnonzero(needed)
