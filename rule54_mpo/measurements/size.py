"""The distribution of operator size: how many sites of a string are not the identity.

Each tensor is the sum of its part along the identity and the rest, and the two are orthogonal. So
the Gram matrix of a left part is a sum over its sizes, and one matrix for each size is carried
along. The two halves meet in the middle. For L sites that is L/4 times an ordinary pass.

With the block I along the identity and the other blocks B, a site and the meeting give

    G_k <- I† G_k I + Σ_B B† G_(k-1) B,      share[n] = Σ_k Σ_ab left_k[a, b] right_(n-k)[a, b].
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_array, issparse

from .._tools.memory import require_memory
from .._tools.progress import progress
from ..mpo.stored import Matrix, SiteTensor, StoredOperator, answerable
from .recording import MEASUREMENTS, Measurement, Profile

_FILL_FOR_DENSE_GRAMS = 0.25  # a fuller Gram matrix is faster as a dense one


@answerable("size_distribution")
def size_distribution(stored: StoredOperator) -> np.ndarray:
    """Item k is the share of tr(O†O) on strings of size k, for k up to the number of sites."""
    tensors = stored.site_tensors()
    middle = len(tensors) // 2
    bond = tensors[middle].blocks[0].shape[0]

    def require_room(gram: Matrix) -> None:
        """At the middle there is a matrix for each size, with rows at least as full as these."""
        require_memory(
            16 * (len(tensors) + 12) * bond * (gram.size // gram.shape[0]),
            f"the size distribution at bond dimension {bond}",
            "use a smaller t, or truncate with max_bond",
        )

    if not issparse(tensors[middle].blocks[0]):
        require_room(np.broadcast_to(0, (bond, bond)))
    left = _by_size((tensors[site] for site in progress(range(middle), "left half")), require_room)
    backwards = range(len(tensors) - 1, middle - 1, -1)
    right = _by_size(
        (tensors[site].mirrored() for site in progress(backwards, "right half")), lambda gram: None
    )
    shares = np.zeros(len(stored.sites) + 1)
    for size, gram in enumerate(left):
        shares[size : size + len(right)] += [(gram * other).sum().real for other in right]
    return np.maximum(shares, 0) / shares.sum()


def _by_size(tensors: Iterable[SiteTensor], require_room: Callable[[Matrix], None]) -> list[Matrix]:
    grams: list[Matrix] = [np.ones((1, 1))]
    for operators, blocks in tensors:
        along = np.einsum("kaa->k", operators).real / operators.shape[1]
        identity, *others = (
            sum(weight * block for weight, block in zip(row, blocks, strict=True) if weight)
            for row in (along, *null_space(along[np.newaxis]).round(15).T)
        )
        others = [block for block in others if np.sum(abs(block))]
        grams = _in_faster_form(grams, issparse(identity))
        require_room(grams[len(grams) // 2])
        # From the largest size down, so that each old matrix is freed once it has been used.
        grams.append(0 * _carried(grams[0], identity))
        for size in reversed(range(len(grams) - 1)):
            for block in others:
                grams[size + 1] = grams[size + 1] + _carried(grams[size], block)
            grams[size] = _carried(grams[size], identity)
    return grams


def _in_faster_form(grams: list[Matrix], are_blocks_sparse: bool) -> list[Matrix]:
    typical = grams[len(grams) // 2]
    n_entries = typical.nnz if issparse(typical) else np.count_nonzero(typical)
    if are_blocks_sparse and n_entries < _FILL_FOR_DENSE_GRAMS * typical.shape[0] ** 2:
        return [csr_array(gram) for gram in grams]
    return [gram.toarray() if issparse(gram) else gram for gram in grams]


def _carried(gram: Matrix, block: Matrix) -> Matrix:
    """block† gram block. The first product is the adjoint of gram block, as `gram` is Hermitian."""
    adjoint = block.conj().T
    if issparse(gram):
        return adjoint.tocsr() @ gram @ block
    return adjoint @ np.ascontiguousarray((adjoint @ gram).conj().T)


MEASUREMENTS["size_distribution"] = Measurement(
    lambda stored, _: Profile(0, size_distribution(stored))
)
