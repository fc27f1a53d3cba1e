"""From the two Gram matrices of a bond to its spectrum, by the cheaper of two routes.

The Schmidt weights are the eigenvalues of ρ = G_L G_R^T. Small or dense matrices are diagonalised.
For large sparse ones, entropies come from the determinants

    |det [[σ G_L, 1], [1, -σ G_R^T]]| = det(1 + σ²ρ),

which stay as sparse as the Gram matrices themselves, unlike their product. If the two
sides are coupled as O = L^T X^-T R, then ρ = G_L X^-T G_R^T X^-1, and X and X^T replace the ones.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import block_array, block_diag, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._tools.memory import require_memory
from .._tools.precision import GRAM_RESOLUTION, MACHINE_EPSILON, SVD_RESOLUTION
from .._tools.progress import progress
from .._tools.threads import map_dense, parallel_map, threads_lent_to_blas
from .._tools.warn import warn
from ..linalg.determinants import choose_shifts, determinants, largest_eigenvalue, with_own_trace
from ..linalg.eigenvalues import product_eigenvalues, square_root
from ..linalg.frontal import Plan, make_plan
from ..linalg.orderings import dissection
from .gram import REMEDY, overlap, scaled
from .spectra import Spectrum

# The overlaps of so light a state with all others cannot add up to 1e-10.
_NEGLIGIBLE_STATE_WEIGHT = 1e-21
ALWAYS_DIAGONALISED = 1500  # states in a block; planning the determinants would take as long
_SHARE_OF_TOLERANCE = 1e-3  # of the tolerance: smaller entries only add fill to the determinants
_FILL_FOR_DETERMINANTS = 0.1  # a fuller Gram matrix leaves the determinants nothing to gain
_COST_OF_PLANNING = 1000  # multiplications for each entry; it only decides on threads
_COST_OF_EIGENVALUES = 4  # measured: times the cube of the size, in the units of `Plan.cost`


class CoupledGrams(NamedTuple):
    """O = L^T X^-T R, given by the Gram matrices of L and R."""

    left: csr_array
    right: csr_array
    weights: tuple[np.ndarray, np.ndarray]  # about the squared norm of each L, and of each R
    coupling: csr_array  # X, which is real and lower triangular, with ones on its diagonal
    n_states: int  # a bound on the rank


def spectrum_of(
    left: csr_array, right: csr_array, resolution: float, tolerance: float | None
) -> Spectrum:
    """Weights of the order of `resolution` are neglected. Without a `tolerance`, diagonalise."""
    weights = (left.diagonal() * right.diagonal()).real
    kept = np.flatnonzero(weights > max(resolution / 100, _NEGLIGIBLE_STATE_WEIGHT))
    left, right, weights = left[kept][:, kept], right[kept][:, kept], weights[kept]
    # In this gauge the right parts have norm 1, so `left` has the states' weights on its diagonal.
    norms = np.sqrt(right.diagonal().real)
    left, right = scaled(left, norms), scaled(right, 1 / norms)
    trace = overlap(left, right)
    labels = _block_labels(left, right, weights, resolution)
    sizes = np.bincount(labels).astype(float)
    is_sparse = left.nnz + right.nnz < 2 * _FILL_FOR_DETERMINANTS * sizes @ sizes
    if tolerance and is_sparse and sizes.max() > ALWAYS_DIAGONALISED:
        budget = _COST_OF_EIGENVALUES * np.sum(sizes**3)
        if spectrum := _by_determinants(left, right, labels, tolerance, budget):
            return spectrum
    require_spectrum_fits(int(sizes.max()), np.result_type(left.dtype, right.dtype).itemsize)
    floor = max(resolution, 2 * MACHINE_EPSILON * weights.max())
    blocks = [block for block in _blocks(labels) if len(block) > 1]

    def eigenvalues(block: np.ndarray) -> np.ndarray:
        require_spectrum_fits(len(block), np.result_type(left.dtype, right.dtype).itemsize)
        return product_eigenvalues(left[block][:, block], right[block][:, block], floor)

    found = map_dense(eigenvalues, blocks, [len(block) ** 3 for block in blocks])
    values = np.sort(np.concatenate([weights[sizes[labels] == 1], *found]))[::-1]
    values = values[values > 8 * floor]
    if abs(values.sum() - trace) > 1e-9 + 100 * floor * len(weights):
        warn(
            f"the Schmidt weights add up to {values.sum():.12f} instead of {trace:.12f}, so the "
            "entropy is less accurate than discarded_weight suggests; use a smaller cutoff"
        )
    return Spectrum(values / values.sum(), floor=GRAM_RESOLUTION)


def all_weights(left: csr_array, right: csr_array) -> np.ndarray | None:
    """The Schmidt weights down to the smallest, or None if these Gram matrices cannot give them.

    With G = C C† on both sides, the Schmidt values are the singular values of C_L^T C_R. An SVD
    finds those to 1e-16, where an eigenvalue solver finds only their squares to 1e-16.
    """
    kept = np.flatnonzero((left.diagonal().real > 0) & (right.diagonal().real > 0))
    left, right = left[kept][:, kept], right[kept][:, kept]
    blocks = _blocks(connected_components((left != 0) + (right != 0), directed=False)[1])
    size = max(map(len, blocks))
    require_memory(100 * size**2, f"the Schmidt values of a block of {size} states", REMEDY)
    found = []
    for block in progress(blocks, "Schmidt values"):
        first, second = (square_root(matrix[block][:, block]) for matrix in (left, right))
        if first is None or second is None:
            return None
        with threads_lent_to_blas(len(block) ** 3):
            found.append(scipy.linalg.svdvals(first.T @ second, check_finite=False) ** 2)
    weights = np.sort(np.concatenate(found))[::-1]
    return weights[weights > SVD_RESOLUTION * weights.sum()] / weights.sum()


def _blocks(labels: np.ndarray) -> list[np.ndarray]:
    """The positions of each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def require_spectrum_fits(block_size: int, itemsize: int, remedy: str = REMEDY) -> None:
    """Refuse a diagonalisation whose dense matrices cannot fit."""
    require_memory(
        2.6 * itemsize * block_size**2, f"diagonalising a block of {block_size} states", remedy
    )


def spectrum_by_determinants(
    bond: CoupledGrams, tolerance: float, budget: float = math.inf
) -> tuple[Spectrum, float, float] | None:
    """Of an operator whose norm is 1 but for a small loss. Also its trace, and that one's error.

    None if the determinants would take more multiplications than the `budget`.
    """
    bond = _balanced(bond, tolerance)
    costs = [_COST_OF_PLANNING * (bond.left.nnz + bond.right.nnz)] * 2
    tasks: list[Callable[[CoupledGrams], Any]] = [_largest, _plan]
    largest, plan = parallel_map(lambda task: task(bond), tasks, costs)
    if plan.cost * len(choose_shifts(bond.n_states, largest, tolerance)) > budget:
        return None
    known = determinants(plan, bond.n_states, 1.0, largest, tolerance)
    known, trace, error = with_own_trace(known)
    return Spectrum(np.zeros(0), known, GRAM_RESOLUTION, is_full=False), trace, error


def _by_determinants(
    left: csr_array, right: csr_array, labels: np.ndarray, tolerance: float, budget: float
) -> Spectrum | None:
    """None if they would cost more than the `budget`."""
    for matrix in (left, right):
        matrix.data[np.repeat(labels, np.diff(matrix.indptr)) != labels[matrix.indices]] = 0
    count, weights = len(labels), (left.diagonal().real, right.diagonal().real)
    bond = _balanced(
        CoupledGrams(left, right, weights, eye_array(count, format="csr"), count), tolerance
    )
    plan = _plan(bond)
    if plan.cost * len(choose_shifts(count, 1e-2, tolerance)) > budget:
        return None
    trace = overlap(bond.left, bond.right)
    known = determinants(plan, count, trace, _largest(bond), tolerance)
    return Spectrum(np.zeros(0), known, GRAM_RESOLUTION, is_full=False)


def _balanced(bond: CoupledGrams, tolerance: float) -> CoupledGrams:
    """In the gauge where both parts of a state weigh the same, so that pivots compare fairly."""
    require_memory(200 * (bond.left.nnz + bond.right.nnz), "planning the determinants", REMEDY)
    factors = (bond.weights[1] / bond.weights[0]) ** 0.25
    left, right = scaled(bond.left, factors), scaled(bond.right, 1 / factors)
    for matrix in (left, right):
        matrix.data[np.abs(matrix.data) < _SHARE_OF_TOLERANCE * tolerance] = 0
        matrix.eliminate_zeros()
    coupling = csr_array(diags_array(factors) @ bond.coupling @ diags_array(1 / factors))
    # This sorts their indices. SciPy would otherwise do that later, while another thread reads.
    for matrix in (left, right, coupling):
        matrix.sum_duplicates()
    return bond._replace(left=left, right=right, coupling=coupling)


def _plan(bond: CoupledGrams) -> Plan:
    return make_plan(
        block_array([[None, bond.coupling], [bond.coupling.T, None]], format="csr"),
        block_diag([bond.left, -bond.right.T], "csr"),
        partial(dissection, nodes=np.tile(np.arange(bond.left.shape[0]), 2)),
    )


def _largest(bond: CoupledGrams) -> float:
    """The largest eigenvalue of ρ."""
    dtype = np.result_type(bond.left.dtype, bond.right.dtype)
    solve = splu(bond.coupling.astype(dtype).tocsc(), "NATURAL", diag_pivot_thresh=0).solve
    left, right = bond.left.astype(dtype, copy=False), bond.right.T.astype(dtype, copy=False)
    return largest_eigenvalue(lambda v: left @ solve(right @ solve(v), "T"), left.shape[0], dtype)


def _block_labels(
    left: csr_array, right: csr_array, weights: np.ndarray, threshold: float
) -> np.ndarray:
    """Groups of states that can be treated apart.

    An overlap between groups moves weight only at second order, so its square is what counts.
    """
    links = [abs(scaled(left, weights**-0.25)), abs(scaled(right, weights**0.25))]
    for link in links:
        link.data = link.data**2 > threshold
    return connected_components((links[0] + links[1]) > 0, directed=False)[1]
